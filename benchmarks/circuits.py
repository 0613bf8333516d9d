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
_FLIP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])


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


def random_clifford(d: int, rng: np.random.Generator) -> np.ndarray:
    """Return a random word in the generators of the Clifford group of an odd prime d."""
    levels = np.arange(d)
    generators = [gates.fourier(d), gates.shift(d, 1), np.diag(np.exp(1j * np.pi * levels * (levels - 1) * 2 / d))]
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
    columns = tensor.transpose(1, 0, 2).reshape(6, 2)
    for site in range(1, circuit.num_qudits):
        gate = np.empty((6, 6), complex)
        gate[:, [0, 3]], gate[:, [1, 2, 4, 5]] = columns, null_space(columns.T) @ gates.haar(4, rng)
        circuit.cu_two([0, site], gate)


def _toffoli(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    *controls, target = range(circuit.num_qudits)
    circuit.x(target).control(controls, [1] * len(controls))


def one_matrix(make: Callable[[list[int], np.random.Generator], np.ndarray]) -> Builder:
    """Return the builder of one gate on all qudits."""

    def add(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
        matrix = np.asarray(make(circuit.dimensions, rng), complex)
        (circuit.cu_two if circuit.num_qudits == 2 else circuit.cu_multi)(list(range(circuit.num_qudits)), matrix)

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
    raising, z = np.sqrt(2) * np.eye(3, k=1), np.diag([1.0, 0, -1])
    return expm(-1j * angle * ((np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2 + zz * np.kron(z, z)))


def _clifford(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    layers = [np.kron(random_clifford(3, rng), random_clifford(3, rng)) @ controlled_z(3) for _ in range(12)]
    return np.linalg.multi_dot(layers)


def _parities(dimensions: list[int]) -> np.ndarray:
    return (-1.0) ** np.indices(dimensions).sum(axis=0).ravel()


WORKLOADS: dict[str, Builder] = {
    "CSum and its inverse": _csum_and_inverse,
    "CSum around a CSum": _csum_around_csum,
    "ten Haar gates": _ten_haar_gates,
    "two rounds of LS": _two_rounds_of_ls,
    "packed QFT": _packed_qft,
    "Clifford word": _clifford_word,
    "CSum": lambda circuit, rng: circuit.csum([0, 1]),
    "CSum between the ends": lambda circuit, rng: circuit.csum([0, circuit.num_qudits - 1]),
    "LS": lambda circuit, rng: circuit.ls([0, 1], [float(rng.uniform(0.3, 1.5))]),
    "GHZ circuit": _ghz_circuit,
    "AKLT chain": _aklt_chain,
    "Toffoli": _toffoli,
    "Haar": one_matrix(lambda dimensions, rng: gates.haar(math.prod(dimensions), rng)),
    "exchange": one_matrix(
        lambda dimensions, rng: rotation_between(dimensions[0], (0, 1), (1, 0), rng.uniform(0.1, 1.4))
    ),
    "SWAP": one_matrix(
        lambda dimensions, rng: np.eye(math.prod(dimensions))[
            np.arange(math.prod(dimensions)).reshape(dimensions).T.ravel()
        ]
    ),
    "parity rotation": one_matrix(
        lambda dimensions, rng: np.diag(np.exp(1j * rng.uniform(0.1, 3) * _parities(dimensions)))
    ),
    "random diagonal": one_matrix(
        lambda dimensions, rng: np.diag(np.exp(1j * rng.uniform(-3, 3, math.prod(dimensions))))
    ),
    "hopping": one_matrix(_hopping),
    "Clifford": one_matrix(_clifford),
    "Heisenberg step": one_matrix(lambda dimensions, rng: spin_step(0.1)),
    "XY step": one_matrix(lambda dimensions, rng: spin_step(0.1, zz=0)),
}
STATES: dict[str, Callable[[list[int], np.random.Generator], np.ndarray]] = {
    "random state": lambda dimensions, rng: rng.normal(size=2 * math.prod(dimensions)).view(complex),
    "GHZ state": lambda dimensions, rng: (np.ptp(np.indices(dimensions), axis=0) == 0).ravel(),
}
NATIVE_MATRICES = {
    "fixed MS": expm(
        -0.125j * np.pi * np.linalg.matrix_power(np.kron(_FLIP, np.eye(3)) + np.kron(np.eye(3), _FLIP), 2)
    ),
    "phase on 11": np.diag([1, 1, 1, 1, -1, 1, 1, 1, 1]),
    "swap of 11 and 22": rotation_between(3, (1, 1), (2, 2), np.pi / 2),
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

    @property
    def dimensions(self) -> list[int]:
        """The dimensions of its qudits."""
        return {"AKLT chain": [2, *[3] * (self.qudits - 1)], "hopping": [2, 3, 2]}.get(
            self.workload, [self.d] * self.qudits
        )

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
        graphs = [taqr.devices.star(size + ("spare_levels" in self.options)) for size in self.dimensions]
        line = {"coupling": list(pairwise(range(self.qudits)))} if "line" in self.options else {}
        return taqr.FakeBackend(graphs, **line)

    def arguments(self) -> dict[str, Any]:
        """Return the options of `optimize`."""
        arguments = {"entangler": NATIVE_MATRICES.get(self.entangler, self.entangler)}
        for name, _, value in (option.partition("=") for option in self.options.split()):
            arguments |= {"search": {"method": name}, "line": {}}.get(name, {name: float(value) if value else True})
        return arguments

    def compiled(self, seed: int = 0) -> QuantumCircuit:
        """Return what the compiler makes of it."""
        if (state := self.state(seed)) is not None:
            return taqr.prepare_circuit(state, self.backend(), **self.arguments())
        return taqr.optimize(self.circuit(seed), self.backend(), **self.arguments())


def cases(group: str) -> list[Case]:
    """Return the cases of a group."""
    with (Path(__file__).parent / "data" / "circuit_targets.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.reader(file) if row[0] == group]
    return [Case(*(int(cell) if cell.isdigit() else cell for cell in row)) for row in rows]
