"""The keyword arguments of `optimize`, which each framework's adapter takes too."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..errors import TAQRError, unknown
from ..machines.coupling import Coupling
from ..machines.natives import native_entangler
from ..machines.natives.entangler import NativeEntangler
from ..synthesis.options import Options, check_flag
from .job import Job, Qudit

_FOR_PULSES = ("method", "weight", "relabel", "pi_time", "basis")
_FLAGS = ("from_ground", "merge", "spare_levels", "progress")


@dataclass(frozen=True)
class Choices:
    """Checked keyword arguments. `options` holds those for the pulses."""

    options: Options
    entangler: object = None
    infidelity: float = 0.0
    from_ground: bool = False
    merge: bool = True
    spare_levels: bool = False
    progress: bool = False

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Choices:
        """Check keyword arguments.

        Raises:
            TAQRError: If one is unknown or invalid.
        """
        known = [*_FOR_PULSES, *(field.name for field in fields(cls)[1:])]
        for name in keywords.keys() - known:
            raise unknown("option", name, known)
        options = Options(**{name: value for name, value in keywords.items() if name in _FOR_PULSES})
        choices = cls(options, **{name: value for name, value in keywords.items() if name not in _FOR_PULSES})
        for name in _FLAGS:
            check_flag(getattr(choices, name), name)
        if Options(infidelity=choices.infidelity).infidelity > 0 and choices.entangler is None:
            raise TAQRError(
                "infidelity is a budget for each entangling gate that is lowered, so it needs an entangler."
            )
        return choices

    def job(self, sizes: tuple[int, ...], qudits: Mapping[int, Qudit], coupling: Coupling) -> Job:
        """Return the job for qudits of these logical sizes on these devices."""
        flags = {name: bool(getattr(self, name)) for name in _FLAGS}
        entangler, coupling = on_machine(self.entangler, qudits, coupling)
        return Job(sizes, qudits, self.options, entangler, coupling, infidelity=self.infidelity, **flags)


def on_machine(
    given: object, qudits: Mapping[int, Qudit], coupling: Coupling
) -> tuple[NativeEntangler | None, Coupling]:
    """Return what the option `entangler` stands for on some devices, and the pairs of qudits that it can join."""
    entangler = native_entangler(given)
    if entangler is None:
        return None, coupling
    return entangler.for_machine({index: qudit.graph.size for index, qudit in qudits.items()}, coupling)
