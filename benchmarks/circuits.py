"""Circuits from algorithms, and the most entanglers that each may take. The devices are stars."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import expm, null_space

import mqt_taqr as taqr
from mqt_taqr import gates

Builder = Callable[[QuantumCircuit, np.random.Generator], object]
"""Adds a workload's gates to an empty circuit."""

ArrayMaker = Callable[[list[int], np.random.Generator], np.ndarray]
"""Returns a workload's matrix or state, for qudits of these dimensions."""


def _csum(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    circuit.csum([0, 1])


def _csum_between_ends(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    circuit.csum([0, circuit.num_qudits - 1])


def _ls(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    circuit.ls([0, 1], [float(rng.uniform(0.3, 1.5))])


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
    bits = np.array(np.unravel_index(np.arange(16), [2] * 4))  # (qubit, basis state)
    for qubit in range(4):
        ququart = qubit // 2
        factors = [np.eye(2), np.eye(2)]
        factors[qubit % 2] = gates.hadamards(2)
        circuit.cu_one(ququart, np.kron(*factors).astype(complex))
        for control in range(qubit + 1, 4):
            phases = np.exp(1j * np.pi / 2 ** (control - qubit) * bits[qubit] * bits[control])
            if control // 2 != ququart:
                circuit.cu_two([0, 1], np.diag(phases))
            else:
                phases_by_level = phases.reshape(4, 4)  # (level of ququart 0, level of ququart 1)
                local_phases = phases_by_level[:, 0] if ququart == 0 else phases_by_level[0, :]
                circuit.cu_one(ququart, np.diag(local_phases))


def controlled_z(d: int) -> np.ndarray:
    """Return the d²×d² matrix that multiplies |j, k⟩ by exp(2πi·jk/d)."""
    products = np.outer(range(d), range(d)).ravel()
    return np.diag(np.exp(2j * np.pi / d * products))


def random_clifford(d: int, rng: np.random.Generator) -> np.ndarray:
    """Return a random word in the generators of the Clifford group of an odd prime d."""
    levels = np.arange(d)
    phase_gate = np.diag(np.exp(1j * np.pi * levels * (levels - 1) * 2 / d))
    generators = [gates.fourier(d), gates.shift(d, 1), phase_gate]
    return np.linalg.multi_dot([generators[index] for index in rng.integers(3, size=20)])


def _clifford_word(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    d = circuit.dimensions[0]
    for _ in range(12):
        for qudit in range(2):
            circuit.cu_one(qudit, random_clifford(d, rng))
        circuit.cu_two([0, 1], controlled_z(d))


def _ghz_circuit(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    circuit.h(0)
    for qudit in range(1, circuit.num_qudits):
        circuit.csum([qudit - 1, qudit])


def _aklt_chain(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    """Let a qubit meet each qutrit. The gate is the AKLT tensor on the qutrit's level 0, and random on the others."""
    raising = np.sqrt(2 / 3) * np.array([[0, 1], [0, 0]])
    tensor = np.array([raising, -np.diag([1, -1]) / np.sqrt(3), -raising.T])  # (spin, bond out, bond in)
    columns = tensor.transpose(1, 0, 2).reshape(6, 2)  # (bond out and spin, bond in)
    for site in range(1, circuit.num_qudits):
        gate = np.empty((6, 6), complex)
        gate[:, [0, 3]] = columns
        gate[:, [1, 2, 4, 5]] = null_space(columns.T) @ gates.haar(4, rng)
        circuit.cu_two([0, site], gate)


def _toffoli(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    *controls, target = range(circuit.num_qudits)
    circuit.x(target).control(controls, [1] * len(controls))


def as_one_gate(make: ArrayMaker) -> Builder:
    """Return the builder of one gate on all qudits."""

    def add(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
        matrix = np.asarray(make(circuit.dimensions, rng), complex)
        qudits = list(range(circuit.num_qudits))
        if len(qudits) == 2:
            circuit.cu_two(qudits, matrix)
        else:
            circuit.cu_multi(qudits, matrix)

    return add


def rotation_between(d: int, first: tuple[int, int], second: tuple[int, int], angle: float) -> np.ndarray:
    """Return exp(-i·angle·(|first⟩⟨second| + h.c.)) on two qudits."""
    coupling = np.zeros((d * d, d * d))
    coupling[first[0] * d + first[1], second[0] * d + second[1]] = 1
    return expm(-1j * angle * (coupling + coupling.T))


def _hopping(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    term = np.kron(np.kron(np.eye(2, k=1), np.eye(3, k=1)), np.eye(2, k=-1))
    return expm(-0.3j * (term + term.T))


def spin_step(angle: float, zz: float = 1.0) -> np.ndarray:
    """Return exp(-i·angle·(SxSx + SySy + zz·SzSz)) for two spins 1."""
    raising = np.sqrt(2) * np.eye(3, k=1)
    z = np.diag([1.0, 0, -1])
    xx_plus_yy = (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2
    return expm(-1j * angle * (xx_plus_yy + zz * np.kron(z, z)))


def _clifford(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    layers = []
    for _ in range(12):
        local_gates = np.kron(random_clifford(3, rng), random_clifford(3, rng))
        layers.append(local_gates @ controlled_z(3))
    return np.linalg.multi_dot(layers)


def _haar(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    return gates.haar(math.prod(dimensions), rng)


def _exchange(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    return rotation_between(dimensions[0], (0, 1), (1, 0), rng.uniform(0.1, 1.4))


def _swap(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    state_count = math.prod(dimensions)
    indices = np.arange(state_count).reshape(dimensions)  # (level of qudit 0, level of qudit 1)
    return np.eye(state_count)[indices.T.ravel()]


def _parity_rotation(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    """Return exp(i·angle·(-1)ˢ) for a random angle, where s is the sum of the levels."""
    level_sums = np.indices(dimensions).sum(axis=0).ravel()
    parities = (-1.0) ** level_sums
    return np.diag(np.exp(1j * rng.uniform(0.1, 3) * parities))


def _random_diagonal(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    phases = rng.uniform(-3, 3, math.prod(dimensions))
    return np.diag(np.exp(1j * phases))


def _random_state(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    real_and_imaginary_parts = rng.normal(size=2 * math.prod(dimensions))
    return real_and_imaginary_parts.view(complex)


def _ghz_state(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    """Return the sum of the basis states in which all qudits are in the same level."""
    levels = np.indices(dimensions).reshape(len(dimensions), -1)  # (qudit, basis state)
    return (levels == levels[0]).all(axis=0)


def _fixed_ms() -> np.ndarray:
    """Return exp(-iπ/8·(X⊗1 + 1⊗X)²) on two qutrits, where X = |0⟩⟨1| + |1⟩⟨0|."""
    x = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    total_x = np.kron(x, np.eye(3)) + np.kron(np.eye(3), x)
    return expm(-0.125j * np.pi * (total_x @ total_x))


WORKLOADS: dict[str, Builder] = {
    "CSum and its inverse": _csum_and_inverse,
    "CSum around a CSum": _csum_around_csum,
    "ten Haar gates": _ten_haar_gates,
    "two rounds of LS": _two_rounds_of_ls,
    "packed QFT": _packed_qft,
    "Clifford word": _clifford_word,
    "CSum": _csum,
    "CSum between the ends": _csum_between_ends,
    "LS": _ls,
    "GHZ circuit": _ghz_circuit,
    "AKLT chain": _aklt_chain,
    "Toffoli": _toffoli,
    "Haar": as_one_gate(_haar),
    "exchange": as_one_gate(_exchange),
    "SWAP": as_one_gate(_swap),
    "parity rotation": as_one_gate(_parity_rotation),
    "random diagonal": as_one_gate(_random_diagonal),
    "hopping": as_one_gate(_hopping),
    "Clifford": as_one_gate(_clifford),
    "Heisenberg step": as_one_gate(lambda dimensions, rng: spin_step(0.1)),
    "XY step": as_one_gate(lambda dimensions, rng: spin_step(0.1, zz=0)),
}
# These are not normalised.
STATES: dict[str, ArrayMaker] = {"random state": _random_state, "GHZ state": _ghz_state}
NATIVE_MATRICES = {
    "fixed MS": _fixed_ms(),
    "phase on 11": np.diag([1, 1, 1, 1, -1, 1, 1, 1, 1]),
    "swap of 11 and 22": rotation_between(3, (1, 1), (2, 2), np.pi / 2),
}


class CircuitCase(NamedTuple):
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

    @property
    def dimensions(self) -> list[int]:
        """The dimensions of its qudits."""
        if self.workload == "AKLT chain":
            return [2] + [3] * (self.qudits - 1)
        if self.workload == "hopping":
            return [2, 3, 2]
        return [self.d] * self.qudits

    def circuit(self, seed: int = 0) -> QuantumCircuit:
        """Return the workload, if it is a circuit."""
        circuit = QuantumCircuit(self.qudits, self.dimensions, 0)
        WORKLOADS[self.workload](circuit, np.random.default_rng(seed))
        return circuit

    def state(self, seed: int = 0) -> np.ndarray | None:
        """Return the workload, if it is a state."""
        if self.workload not in STATES:
            return None
        state = STATES[self.workload](self.dimensions, np.random.default_rng(seed))
        return state / np.linalg.norm(state)

    def backend(self) -> taqr.FakeBackend:
        """Return its machine. With spare levels, each device has one more level."""
        spare = 1 if "spare_levels" in self.options else 0
        graphs = [taqr.devices.star(dimension + spare) for dimension in self.dimensions]
        if "line" in self.options:
            return taqr.FakeBackend(graphs, coupling=list(pairwise(range(self.qudits))))
        return taqr.FakeBackend(graphs)

    def arguments(self) -> dict[str, Any]:
        """Return the options of `optimize`."""
        arguments: dict[str, Any] = {"entangler": NATIVE_MATRICES.get(self.entangler, self.entangler)}
        for option in self.options.split():
            name, _, value = option.partition("=")
            if name == "line":
                continue  # It describes the machine.
            if name == "search":
                arguments["method"] = "search"
            elif value:
                arguments[name] = float(value)
            else:
                arguments[name] = True
        return arguments

    def compiled(self, seed: int = 0) -> QuantumCircuit:
        """Return what the compiler makes of it."""
        state = self.state(seed)
        if state is not None:
            return taqr.prepare_circuit(state, self.backend(), **self.arguments())
        return taqr.optimize(self.circuit(seed), self.backend(), **self.arguments())


def read_targets(file_name: str) -> list[list[Any]]:
    """Return the rows of a table in `data/` without its heading. A cell that holds only digits becomes an integer."""
    _heading, *lines = (Path(__file__).parent / "data" / file_name).read_text(encoding="utf-8").splitlines()
    rows = []
    for cells in csv.reader(lines):
        rows.append([int(cell) if cell.isdigit() else cell for cell in cells])
    return rows


def cases(group: str) -> list[CircuitCase]:
    """Return the cases of a group."""
    all_cases = [CircuitCase(*row) for row in read_targets("circuit_targets.csv")]
    return [case for case in all_cases if case.group == group]
