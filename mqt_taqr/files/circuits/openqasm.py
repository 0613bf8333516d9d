"""OpenQASM, which Qiskit reads once the text is known to be small enough."""

from __future__ import annotations

import re

from ...circuits.circuit import Circuit
from ...errors import TAQRError
from ...validation import MAX_GATES, MAX_QUDITS
from ..storage import PlacedError

_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]*+\{([^{}]*+)\}")


def read_openqasm(text: str, version: str, line: int) -> Circuit:
    """Return the circuit in a text, which names its version in this line."""
    if not re.fullmatch(r"2(\.0)?|3(\.[0-9])?", version):
        raise PlacedError("Of OpenQASM, the versions 2 and 3 are read.", line)
    try:
        from ...interop.qiskit import openqasm, reading
    except ImportError as error:
        raise TAQRError(f"This is OpenQASM, which Qiskit reads. {error}") from None
    code = re.sub(r"(?s)//[^\n]*|/\*.*?\*/", lambda found: " " + "\n" * found[0].count("\n"), text)
    _check_size(code)
    load = openqasm.load_version_2 if version[0] == "2" else openqasm.load_version_3
    try:
        circuit, registers = load(code)
    except TAQRError as error:
        if found := re.match(r"(?:<input>:|L|line )?([0-9]+)[,:]C?[0-9]+:? (.*)", str(error), re.DOTALL):
            raise PlacedError(f"Qiskit says: {found[2]}.", int(found[1])) from None
        raise
    return reading.read(circuit, registers)


def _check_size(code: str) -> None:
    """Refuse too many bits or gates before Qiskit builds them."""
    # Qiskit would build each bit of a register, and aborts on a number that is past its integers.
    for old, new in (("qreg", "qubit"), ("creg", "bit")):
        lengths = re.findall(rf"\b(?:{old}\s+\w+|{new})\s*\[([^\]]*)\]", code)
        is_plain = all(re.fullmatch(r"\s*[0-9]{1,9}\s*", length) for length in lengths)
        if not is_plain or re.search(r"\[\s*[0-9]{10}|\$[0-9]{5}", code) or sum(map(int, lengths)) > MAX_QUDITS:
            raise TAQRError(
                f"A circuit may have {MAX_QUDITS:,} qubits and as many bits, in registers of plain lengths."
            )
    dimensions: dict[str, int] = {}

    def expanded(body: str) -> int:
        calls = (re.match(r"\s*(\w*)", statement.rpartition("@")[2]) for statement in re.split(r"[;{}]", body))
        return sum(dimensions.get(call[1], 1) for call in calls if call and call[1])

    for name, body in _DEFINITION.findall(code):
        dimensions[name] = min(max(expanded(body), 1), MAX_GATES + 1)
    if expanded(re.sub(r"\bif\s*\([^()]*\)", "", _DEFINITION.sub("", code))) > MAX_GATES:
        raise TAQRError(f"A circuit may have {MAX_GATES:,} gates, and the definitions of this one expand to more.")
