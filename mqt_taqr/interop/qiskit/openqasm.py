"""OpenQASM 2 and 3, which Qiskit's own readers turn into one of its circuits."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

import qiskit
from qiskit import qasm2

from ...errors import TAQRError
from .registers import Registers


def load_version_2(code: str) -> tuple[qiskit.QuantumCircuit, Registers]:
    """Return the circuit and the registers in a text without comments. It may use Qiskit's gates without an include."""
    taken = set(re.findall(r"\b(?:gate|opaque|qreg|creg)\s+(\w+)", code))  # The text's own meaning of a name wins.
    if re.search(r"\bopaque\s+delay\b", code):  # That is how Qiskit declares its own delay.
        taken.discard("delay")
    known = [
        qasm2.CustomInstruction(gate.name, gate.num_params, gate.num_qubits, gate.constructor, builtin=True)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.name not in taken
    ]
    # Those gates stand in for the include. Its line breaks stay, so that an error names the right line.
    code = re.sub(r'\binclude\s*"qelib1\.inc"\s*;', lambda include: "\n" * include[0].count("\n"), code)
    try:
        circuit = qasm2.loads(
            code, include_path=(), custom_instructions=known, custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL
        )
    except (qiskit.QiskitError, RecursionError) as error:
        raise TAQRError(getattr(error, "message", str(error))) from None
    return circuit, Registers(circuit.qregs, circuit.cregs)


def load_version_3(code: str) -> tuple[qiskit.QuantumCircuit, Registers]:
    """Return the circuit and the registers in a text. Qiskit's importer reads no other file than its stdgates.inc."""
    try:
        import openqasm3
        import qiskit_qasm3_import
    except ImportError:
        raise TAQRError('OpenQASM 3 needs Qiskit\'s importer. In a clone, run: pip install ".[qiskit]"') from None
    try:
        with contextlib.redirect_stderr(io.StringIO()) as printed:  # The parser prints what it cannot read.
            program = openqasm3.parse(code)
            circuit = qiskit_qasm3_import.convert(program)
    except Exception as error:  # The parser and the importer have no common class of errors.
        message = getattr(error, "message", None) or str(error) or printed.getvalue().strip()
        raise TAQRError(message or "It is not valid OpenQASM 3") from None
    return circuit, _read_declared_registers(program.statements, circuit)


def _read_declared_registers(statements: Iterable[Any], circuit: qiskit.QuantumCircuit) -> Registers:
    """Return a register for each declaration of qubits or bits, under the name that the text gives it.

    The importer renames Data to esc_Data, drops the name of a single qubit or bit, and adds a register for each alias.
    """
    from openqasm3 import ast

    def count_bits(size: Any) -> int:
        return 1 if size is None else int(size.value)

    qubits = iter(circuit.qubits)
    clbits = iter(circuit.clbits)
    quantum = []
    classical = []
    for statement in statements:
        if isinstance(statement, ast.QubitDeclaration):
            bits = list(islice(qubits, count_bits(statement.size)))
            quantum.append(qiskit.QuantumRegister(name=statement.qubit.name, bits=bits))
        elif isinstance(statement, ast.ClassicalDeclaration) and isinstance(statement.type, ast.BitType):
            bits = list(islice(clbits, count_bits(statement.type.size)))
            classical.append(qiskit.ClassicalRegister(name=statement.identifier.name, bits=bits))
    return Registers(quantum, classical)
