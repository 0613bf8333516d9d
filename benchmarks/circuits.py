"""Circuits from algorithms, and the most entanglers that each may take. The devices are stars."""

from __future__ import annotations

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import gates

_Builder = Callable[[QuantumCircuit, np.random.Generator], object]


def _csum_and_inverse(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    circuit.csum([0, 1])
    circuit.csum([0, 1]).dag()


def _csum_around_csum(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    circuit.csum([0, 1])
    circuit.csum([0, 2])
    circuit.csum([0, 1]).dag()


def _ten_haar_gates(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    for _ in range(10):
        circuit.cu_two([0, 1], gates.haar(circuit.dimensions[0] ** 2, rng))


def _two_rounds_of_ls(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    for pair in [[0, 1], [1, 2], [0, 2]] * 2:
        circuit.ls(pair, [float(rng.uniform(0.1, 3))])


def _packed_qft(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    """Add the QFT on four qubits without its swaps, gate by gate, with two qubits in each ququart."""
    bits = np.array(np.unravel_index(np.arange(16), [2] * 4))
    for qubit in range(4):
        factors = [np.eye(2), np.eye(2)]
        factors[qubit % 2] = gates.hadamards(2)
        circuit.cu_one(qubit // 2, np.kron(*factors).astype(complex))
        for other in range(qubit + 1, 4):
            phases = np.exp(1j * np.pi / 2 ** (other - qubit) * bits[qubit] * bits[other])
            if qubit // 2 != other // 2:
                circuit.cu_two([0, 1], np.diag(phases))
            else:
                circuit.cu_one(qubit // 2, np.diag(phases[::4] if qubit < 2 else phases[:4]))


def controlled_z(d: int) -> np.ndarray:
    """Return diag(exp(2πi·jk/d))."""
    return np.diag(np.exp(2j * np.pi / d * np.outer(range(d), range(d)).ravel()))


def _random_clifford(d: int, rng: np.random.Generator) -> np.ndarray:
    """Return a random word in the generators of the Clifford group of an odd prime d."""
    levels = np.arange(d)
    generators = [gates.fourier(d), gates.shift(d, 1), np.diag(np.exp(1j * np.pi * levels * (levels - 1) * 2 / d))]
    return np.linalg.multi_dot([generators[index] for index in rng.integers(3, size=20)])


def _clifford_word(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    d = circuit.dimensions[0]
    for _ in range(12):
        for qudit in range(2):
            circuit.cu_one(qudit, _random_clifford(d, rng))
        circuit.cu_two([0, 1], controlled_z(d))


WORKLOADS: dict[str, _Builder] = {
    "CSum and its inverse": _csum_and_inverse,
    "CSum around a CSum": _csum_around_csum,
    "ten Haar gates": _ten_haar_gates,
    "two rounds of LS": _two_rounds_of_ls,
    "packed QFT": _packed_qft,
    "Clifford word": _clifford_word,
}


class Case(NamedTuple):
    """A row of `data/circuit_targets.csv`."""

    group: str
    workload: str
    qudits: int
    d: int
    options: str
    entangler: str
    target: int

    def __str__(self) -> str:
        return f"{self.workload}, {self.qudits}×{self.d} {self.options} {self.entangler}"

    def circuit(self, seed: int = 0) -> QuantumCircuit:
        """Return the workload."""
        circuit = QuantumCircuit(self.qudits, [self.d] * self.qudits, 0)
        WORKLOADS[self.workload](circuit, np.random.default_rng(seed))
        return circuit

    def backend(self) -> taqr.FakeBackend:
        """Return its machine."""
        return taqr.FakeBackend([taqr.devices.star(self.d)] * self.qudits)

    def arguments(self) -> dict[str, Any]:
        """Return the options of `optimize`."""
        return {"entangler": self.entangler}


def cases(group: str) -> list[Case]:
    """Return the cases of a group."""
    with (Path(__file__).parent / "data" / "circuit_targets.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.reader(file) if row[0] == group]
    return [Case(*(int(cell) if cell.isdigit() else cell for cell in row)) for row in rows]
