"""Gates that theorists write, and the most entanglers that each may take. The devices are stars, all coupled."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr import gates
from mqt_taqr.machines.coupling import list_named_pairs

from .circuits import Builder, as_one_gate, controlled_z, random_clifford, read_targets


def _toffoli(circuit: QuantumCircuit, rng: np.random.Generator, step: int = 1) -> None:
    *controls, target = range(circuit.num_qudits)
    d = circuit.dimensions[0]
    circuit.cu_one(target, gates.shift(d, step)).control(controls, [d - 1] * len(controls))


def _toffoli_and_inverse(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    _toffoli(circuit, rng)
    _toffoli(circuit, rng, -1)


def _csum_network(circuit: QuantumCircuit, rng: np.random.Generator, *, with_cliffords: bool = False) -> None:
    for _ in range(50 * circuit.num_qudits):
        pair = rng.choice(circuit.num_qudits, 2, replace=False).tolist()
        circuit.csum(pair)
        if with_cliffords:
            for qudit in pair:
                circuit.cu_one(qudit, random_clifford(circuit.dimensions[0], rng))


def _cz_on_a_grid(circuit: QuantumCircuit, rng: np.random.Generator) -> None:
    for pair in sorted(list_named_pairs("grid", circuit.num_qudits)):
        circuit.cu_two(list(pair), controlled_z(circuit.dimensions[0]))


def permutation(dimensions: list[int], image: Callable[..., Any]) -> np.ndarray:
    """Return the gate that takes the digits of each basis state to their image, modulo each dimension."""
    digits = np.indices(dimensions).reshape(len(dimensions), -1)  # (qudit, basis state)
    image_digits = tuple(image(*digits))
    image_indices = np.ravel_multi_index(image_digits, dimensions, mode="wrap")
    return np.eye(math.prod(dimensions))[:, image_indices]


def _as_permutation_gate(image: Callable[..., Any]) -> Builder:
    return as_one_gate(lambda dimensions, rng: permutation(dimensions, image))


def coupling(factors: list[np.ndarray], angle: float) -> np.ndarray:
    """Return exp(-i·angle·(M + M†)), where M is a product of one-qudit operators."""
    term = reduce(np.kron, factors)
    return expm(-1j * angle * (term + term.conj().T))


def clock(d: int) -> np.ndarray:
    """Return diag(exp(2πi·j/d))."""
    return np.diag(np.exp(2j * np.pi / d * np.arange(d)))


def _plaquette(link: Callable[[int], np.ndarray]) -> Builder:
    """Return the builder of exp(-i·angle·(U⊗U⊗U†⊗U† + h.c.)) for a random angle. `link` gives U for a dimension."""

    def gate(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
        u = link(dimensions[0])
        return coupling([u, u, u.conj().T, u.conj().T], rng.uniform(0.1, 3))

    return as_one_gate(gate)


def _boson_hopping(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    lowering = np.diag(np.sqrt(np.arange(1, dimensions[0])), 1)
    return coupling([lowering, lowering.T], -rng.uniform(0.1, 3))


def _colouring(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    """Return the gate that gives one random phase to the states in which two qudits are in the same level."""
    is_same_level = np.eye(dimensions[0]).ravel()
    return np.diag(np.exp(-1j * rng.uniform(0.1, 3) * is_same_level))


def _increment(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    return gates.shift(math.prod(dimensions), 1)


def _diffuser(dimensions: list[int], rng: np.random.Generator) -> np.ndarray:
    """Return Grover's 1 - 2|s⟩⟨s|, where |s⟩ is the even superposition of all basis states."""
    state_count = math.prod(dimensions)
    return np.eye(state_count) - 2 / state_count


WORKLOADS: dict[str, Builder] = {
    "Toffoli": _toffoli,
    "Toffoli and its inverse": _toffoli_and_inverse,
    "CSum network": _csum_network,
    "Clifford circuit": partial(_csum_network, with_cliffords=True),
    "scrambler": _as_permutation_gate(lambda a, b: (2 * a + b, a + b)),
    "running sums": _as_permutation_gate(lambda *digits: np.cumsum(digits, axis=0)),
    "cycle of qudits": _as_permutation_gate(lambda *digits: np.roll(digits, 1, axis=0)),
    "increment": as_one_gate(_increment),
    "packed Toffoli": _as_permutation_gate(lambda a, b, c: (a, b, c ^ (a & b & 2))),
    "Z plaquette": _plaquette(clock),
    "X plaquette": _plaquette(lambda d: gates.shift(d, 1)),
    "ladder plaquette": _plaquette(lambda d: np.eye(d, k=-1)),
    "boson hopping": as_one_gate(_boson_hopping),
    "diffuser": as_one_gate(_diffuser),
    "LS": as_one_gate(_colouring),
    "CZ on a grid": _cz_on_a_grid,
}


class AlgebraCase(NamedTuple):
    """A row of `data/algebra_targets.csv`. Its `measure` is an attribute of a program."""

    workload: str
    qudits: int
    d: int
    spare: int
    entangler: str
    measure: str
    target: int

    def __str__(self) -> str:
        levels = f"{self.d} + {self.spare}" if self.spare else str(self.d)
        return f"{self.workload}, {self.qudits}×{levels} {self.entangler}"

    def circuit(self, seed: int = 0) -> QuantumCircuit:
        """Return the workload."""
        circuit = QuantumCircuit(self.qudits, [self.d] * self.qudits, 0)
        WORKLOADS[self.workload](circuit, np.random.default_rng(seed))
        return circuit

    def machine(self) -> taqr.Machine:
        """Return its machine."""
        return taqr.Machine([taqr.devices.star(self.d + self.spare)] * self.qudits, self.entangler)


def read_algebra_cases() -> list[AlgebraCase]:
    """Return the workloads, each with the count of a circuit that is made by hand or follows from the algebra."""
    return [AlgebraCase(*row) for row in read_targets("algebra_targets.csv")]
