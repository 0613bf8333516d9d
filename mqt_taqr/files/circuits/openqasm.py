"""OpenQASM, which Qiskit reads once the text is known to be small enough."""

from __future__ import annotations

import re

from ...circuits.circuit import Circuit
from ...errors import TAQRError
from ...validation import MAX_GATES, MAX_QUDITS
from ..storage import PositionedError
from .statements import blank_out

# "// note" or "/* note */".
_COMMENT = re.compile(r"(?s)//[^\n]*|/\*.*?\*/")
# gate g(t) a, b { crz(t) a, b; }
_DEFINITION = re.compile(r"\bgate\s+(?P<name>\w+)[^{};]*+\{(?P<body>[^{}]*+)\}")
# if (c == 1)
_CONDITION = re.compile(r"\bif\s*\([^()]*\)")
# The 3 of "qreg q[3]" or "qubit[3] q", and of "creg c[3]" or "bit[3] c".
_QUBIT_COUNT = re.compile(r"\b(?:qreg\s+\w+|qubit)\s*\[([^\]]*)\]")
_BIT_COUNT = re.compile(r"\b(?:creg\s+\w+|bit)\s*\[([^\]]*)\]")
# The index in q[1234567890], or the physical qubit $12345.
_HUGE_INDEX = re.compile(r"\[\s*[0-9]{10}|\$[0-9]{5}")
# "<input>:3,7: text", "L3:C7: text" or "line 3:7 text".
_MESSAGE_WITH_LINE = re.compile(r"(?:<input>:|L|line )?(?P<line>[0-9]+)[,:]C?[0-9]+:? (?P<message>.*)", re.DOTALL)


def read_openqasm(text: str, version: str, line: int) -> Circuit:
    """Return the circuit in a text, which names its version in this line."""
    if not re.fullmatch(r"2(\.0)?|3(\.[0-9])?", version):
        raise PositionedError("Of OpenQASM, the versions 2 and 3 are read.", line)
    try:
        from ...interop.qiskit import openqasm, reading
    except ImportError as error:
        raise TAQRError(f"This is OpenQASM, which Qiskit reads. {error}") from None
    code = _COMMENT.sub(blank_out, text)
    _check_register_lengths(code)
    _check_gate_count(code)
    load = openqasm.load_version_2 if version[0] == "2" else openqasm.load_version_3
    try:
        circuit, registers = load(code)
    except TAQRError as error:
        # Qiskit gives the line only as a part of its message. This changes the wording of the error, and no more.
        if parts := _MESSAGE_WITH_LINE.match(str(error)):
            raise PositionedError(f"Qiskit says: {parts['message']}.", int(parts["line"])) from None
        raise
    return reading.read(circuit, registers)


def _check_register_lengths(code: str) -> None:
    """Refuse too many bits. Qiskit would build each, and aborts on a number that is past its integers."""
    for pattern in (_QUBIT_COUNT, _BIT_COUNT):
        lengths = pattern.findall(code)
        are_plain = all(re.fullmatch(r"\s*[0-9]{1,9}\s*", length) for length in lengths)
        if not are_plain or _HUGE_INDEX.search(code) or sum(map(int, lengths)) > MAX_QUDITS:
            raise TAQRError(
                f"A circuit may have {MAX_QUDITS:,} qubits and as many bits, in registers of plain lengths."
            )


def _check_gate_count(code: str) -> None:
    """Refuse definitions that expand to too many gates, before Qiskit builds them."""
    gates_in: dict[str, int] = {}
    for name, body in _DEFINITION.findall(code):
        count = max(_count_gates(body, gates_in), 1)
        gates_in[name] = min(count, MAX_GATES + 1)
    without_definitions = _DEFINITION.sub("", code)
    if _count_gates(_CONDITION.sub("", without_definitions), gates_in) > MAX_GATES:
        raise TAQRError(f"A circuit may have {MAX_GATES:,} gates, and the definitions of this one expand to more.")


def _count_gates(code: str, gates_in: dict[str, int]) -> int:
    """Return how many gates some statements expand to, given that number for each defined gate."""
    count = 0
    for statement in re.split(r"[;{}]", code):
        _modifiers, _, call = statement.rpartition("@")
        if name := re.match(r"\s*(\w+)", call):
            count += gates_in.get(name[1], 1)
    return count
