"""OpenQASM 2 and 3, which Qiskit's own readers turn into one of its circuits."""

from __future__ import annotations

import contextlib
import io
import re

import qiskit
from qiskit import qasm2, qasm3

from ...errors import TAQRError


def load_version_2(code: str) -> qiskit.QuantumCircuit:
    """Return the circuit in a text without comments. It may use Qiskit's gates, with or without an include."""
    taken = set(re.findall(r"\b(?:gate|opaque|qreg|creg)\s+(\w+)", code))  # The text's own meaning of a name wins.
    taken -= {"delay"} if re.search(r"\bopaque\s+delay\b", code) else set()
    known = [
        qasm2.CustomInstruction(gate.name, gate.num_params, gate.num_qubits, gate.constructor, builtin=True)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.name not in taken
    ]
    code = re.sub(r'\binclude\s*"qelib1\.inc"\s*;', lambda found: "\n" * found[0].count("\n"), code)
    try:
        return qasm2.loads(
            code, include_path=(), custom_instructions=known, custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL
        )
    except (qiskit.QiskitError, RecursionError) as error:
        raise TAQRError(getattr(error, "message", str(error))) from None


def load_version_3(code: str) -> qiskit.QuantumCircuit:
    """Return the circuit in a text. Qiskit's importer reads no other file than its own stdgates.inc."""
    try:
        with contextlib.redirect_stderr(io.StringIO()) as said:  # Its parser prints what it cannot read.
            return qasm3.loads(code)
    except ImportError:
        raise TAQRError('OpenQASM 3 needs Qiskit\'s importer. In a clone, run: pip install ".[qiskit]"') from None
    except Exception as error:  # The parser and the importer have no common class of errors.
        raise TAQRError(
            getattr(error, "message", None) or str(error) or said.getvalue().strip() or "It is not valid OpenQASM 3"
        ) from None
