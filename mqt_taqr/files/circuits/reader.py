"""Reading a circuit. MQT Qudits' own reader drops parameters and passes text to `eval`, so it is never used."""

from __future__ import annotations

import re
from typing import Any

from ...circuits.circuit import Circuit
from ...circuits.sources import extract_unitary_part
from ...errors import TAQRError
from ...interop.instructions import SIGNATURES
from ..storage import PathLike, as_path, name_in_errors, read_text
from .ditqasm import error_at, read_ditqasm
from .openqasm import read_openqasm
from .statements import blank_out

# "// note" or "/* note */", which may be left open.
_COMMENT = re.compile(r"(?s)//[^\n]*|/\*.*?(?:\*/|\Z)")
_FIRST_WORD_OF_STATEMENT = re.compile(r"(?:\A|;)\s*(\w+)")
# The "][" of qreg q [2][3,3], or the word ctl.
_ONLY_IN_DITQASM = re.compile(r"\]\s*\[|\bctl\b")
# The words that DITQASM and OpenQASM share.
_IN_BOTH = {"qreg", "creg", "measure", "reset", "barrier", "if", "h", "s", "x", "z", "cx", "rz"}


def read_circuit(path: PathLike) -> Any:  # noqa: ANN401
    """Return the MQT Qudits circuit in a DITQASM file, or with the extra `qiskit` in an OpenQASM file.

    Leading resets and final measurements are accepted and left out. `compile` takes the path itself, and keeps them. A
    circuit that `write_circuit` wrote comes back with its `mappings` and its `layout`. Nothing in the file is executed
    or unpickled.

    Raises:
        TAQRError: If a line is not understood in full or has lost its meaning, or if the circuit has a condition, a
            wait, a reset after a gate, or a measurement before one. The message names the line.
    """
    from ...interop.mqt.writing import write_source  # Only this function needs MQT Qudits.

    source = read_circuit_as_written(path, gates_only=True)
    with name_in_errors(path):
        return write_source(extract_unitary_part(source, error_at))


def read_circuit_as_written(path: PathLike, *, gates_only: bool = False) -> Circuit:
    """Return a file's circuit in our own form. `gates_only` says that its final measurements will not count."""
    with name_in_errors(path):
        text = read_text(path, keep_circuits=True)
        code = _COMMENT.sub(blank_out, text)
        if header := re.match(r"\s*OPENQASM\s+([^\s;]*)", code):
            line = 1 + code.count("\n", 0, header.end())
            return read_openqasm(text, header[1], line)
        if not re.match(r"\s*DITQASM\b", code):
            version = _infer_openqasm_version(text, code)
            if version is not None:
                return read_openqasm(text, version, 1)
        return read_ditqasm(text, as_path(path).resolve().parent, gates_only=gates_only)


def _infer_openqasm_version(text: str, code: str) -> str | None:
    """Return the version of OpenQASM that a text can only be, or None for DITQASM. Their `cx` gates differ."""
    words = set(_FIRST_WORD_OF_STATEMENT.findall(code))
    if _ONLY_IN_DITQASM.search(code) or "// mqt_taqr circuit" in text or not words & {"qreg", "qubit"}:
        return None
    if "qubit" in words or "stdgates.inc" in code:
        return "3"
    qudit_gates = SIGNATURES.keys() - _IN_BOTH
    if words & qudit_gates and "gate" not in words:
        return None
    if words - _IN_BOTH:
        return "2"
    raise TAQRError("This text could be DITQASM or OpenQASM. Start it with DITQASM 2.0; or with OPENQASM 2.0;")
