"""OpenQASM 2, which Qiskit reads."""

from __future__ import annotations

import re

from ...compiler.host_gates import HostCircuit
from ...errors import TAQRError
from ...validation import MAX_QUDITS
from ..storage import PlacedError
from .statements import Statement


def read_openqasm(text: str, header: Statement) -> HostCircuit:
    """Return the circuit in a text that starts with this header."""
    if header.text not in ("OPENQASM 2.0", "OPENQASM 2"):
        raise PlacedError("Of OpenQASM, only version 2.0 is read. Qiskit writes it with qasm2.dump.", header.line)
    try:
        from ...interop.qiskit import from_openqasm
    except ImportError as error:
        raise TAQRError(f"This is OpenQASM, which Qiskit reads. {error}") from None
    code = re.sub(r"//[^\n]*", "", text)
    # Qiskit would build each bit of a register, and aborts on a number that is past its integers.
    if re.search(r"\[\s*[0-9]{10}", code) or any(
        sum(map(int, re.findall(rf"\b{kind}\s+\w+\s*\[\s*([0-9]+)", code))) > MAX_QUDITS for kind in ("qreg", "creg")
    ):
        raise TAQRError(f"A circuit may have {MAX_QUDITS:,} qubits, and as many bits.")
    try:
        return from_openqasm(code)
    except TAQRError as error:
        if found := re.match(r"<input>:([0-9]+),[0-9]+: (.*)", str(error), re.DOTALL):
            raise PlacedError(f"Qiskit says: {found[2]}.", int(found[1])) from None
        raise
