"""Running passes of MQT Qudits by their names, and reading what they return, for `taqr compare`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.gates import R

from ...synthesis.checks import Matrix
from .fake_backend import FakeBackend
from .host_gates import is_local

# Only this package imports MQT Qudits, so the command takes the type of its circuits from here.
__all__ = [
    "QuantumCircuit",
    "count_entangling_gates",
    "list_pulse_transitions",
    "multiply_pulses",
    "one_gate_circuit",
    "run_passes",
]


def one_gate_circuit(unitary: Matrix) -> QuantumCircuit:
    """Return a circuit of one qudit and this gate."""
    circuit = QuantumCircuit(1, [len(unitary)], 0)
    circuit.cu_one(0, unitary)
    return circuit


def run_passes(circuit: QuantumCircuit, backend: FakeBackend, passes: Sequence[str]) -> QuantumCircuit:
    """Return what one call of `QuditCompiler.compile` makes of a circuit."""
    return QuditCompiler().compile(backend, circuit, list(passes))


def list_pulse_transitions(circuit: QuantumCircuit) -> list[tuple[int, int]]:
    """Return the two levels of each pulse, which is an `R` gate without a control."""
    return [(gate.lev_a, gate.lev_b) for gate in circuit.instructions if isinstance(gate, R) and is_local(gate)]


def count_entangling_gates(circuit: QuantumCircuit) -> int:
    """Return the number of gates on several qudits."""
    return sum(not is_local(gate) for gate in circuit.instructions)


def multiply_pulses(circuit: QuantumCircuit) -> Matrix:
    """Return the matrix of `R` and `VirtRz` gates on one qudit. Their `to_matrix` would take minutes on a large one."""
    matrix = np.eye(circuit.dimensions[0], dtype=np.complex128)
    for gate in circuit.instructions:
        turn = 1j if gate.dagger else -1j
        if isinstance(gate, R):
            cos = np.cos(gate.theta / 2)
            sin = turn * np.sin(gate.theta / 2)
            phase = np.exp(1j * gate.phi)
            levels = [gate.lev_a, gate.lev_b]
            matrix[levels] = np.array([[cos, sin / phase], [sin * phase, cos]]) @ matrix[levels]
        else:
            matrix[gate.lev_a] *= np.exp(turn * gate.phi)
    return matrix
