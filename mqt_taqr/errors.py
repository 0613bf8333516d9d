"""The error and the warning that users can catch."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence

from .frameworks import framework_of

_TAKES_CIRCUITS = {
    "mqt": "A circuit of MQT Qudits goes to mqt_taqr.compile, or to mqt_taqr.optimize(circuit, backend).",
    "cirq": "A circuit of Cirq goes to mqt_taqr.compile, or to mqt_taqr.interop.cirq.optimize(circuit, graphs=...).",
    "qiskit": "A circuit of Qiskit goes to mqt_taqr.compile, or through mqt_taqr.interop.qiskit.from_qiskit(circuit).",
    "bqskit": "A circuit of BQSKit goes through the pass in mqt_taqr.interop.bqskit.",
    "file": "A file goes to mqt_taqr.compile, or through mqt_taqr.files.read_circuit(path).",
}


class TAQRError(ValueError):
    """Input that cannot be compiled. The message names the cause."""


class TooLargeError(TAQRError):
    """Input that may well be right, but is too large for what was asked."""


class TAQRWarning(UserWarning):
    """Input that was compiled, but perhaps not as its author meant."""


def warn(message: str) -> None:
    """Issue a `TAQRWarning` that points at the user's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("mqt_taqr", "mqt.")):
        frame = frame.f_back
        level += 1
    warnings.warn(message, TAQRWarning, stacklevel=level)


def suggest_name(name: object, known: Iterable[str], synonyms: Mapping[str, str] | None = None) -> str:
    """Return " Did you mean …?" with the known name nearest to a wrong one, or "" if none is near.

    `synonyms` gives the known name for other words that people use.
    """
    from difflib import get_close_matches

    spelled = {text.casefold(): text for text in known} | dict(synonyms or {})
    near = get_close_matches(str(name).casefold()[:200], spelled, n=1)
    return f" Did you mean {spelled[near[0]]!r}?" if near else ""


def unknown_name_error(
    kind: str, name: object, known: Sequence[str], synonyms: Mapping[str, str] | None = None
) -> TAQRError:
    """Return the error for a name that is not one of those `known`."""
    return TAQRError(f"Unknown {kind} {name!r}; choose from {', '.join(known)}.{suggest_name(name, known, synonyms)}")


def advise_on_circuit(circuit: object) -> str | None:
    """Return which function takes a circuit that has come to the wrong one, if any does."""
    return _TAKES_CIRCUITS.get(framework_of(circuit) or "")


def format_count(count: int, noun: str) -> str:
    """Return a text such as "1 pulse" or "3 pulses"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
