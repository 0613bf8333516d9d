"""Pauli gates, and what a Clifford gate makes of them.

With ω = exp(2πi/d), X|j⟩ = |j + 1⟩ and Z|j⟩ = ωʲ|j⟩, a Pauli gate is exp(iπp/d) times XˣZᶻ on each qudit. A Clifford
gate U takes each Pauli gate P to another one, U·P·U†. Its tableau lists those images for the X and the Z of each qudit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...synthesis.checks import Matrix
from ..matrices.precision import MAX_LOWERED, structure_tolerance
from ..operations import ByQudit, Gate, Preparation, as_matrix

Integers: TypeAlias = NDArray[np.int64]


def is_prime(size: int) -> bool:
    """Return whether a dimension is a prime."""
    return size > 1 and all(size % factor for factor in range(2, size))


@dataclass(eq=False)
class Paulis:
    """Some Pauli gates on qudits of one size.

    Attributes:
        size: d.
        powers: The x and the z of each, as (gate, qudit, 2).
        phases: The p of each, modulo 2d.
    """

    size: int
    powers: Integers
    phases: Integers

    @classmethod
    def generators(cls, size: int, count: int) -> Paulis:
        """Return X and Z of the first qudit, of the second, and so on. This is the tableau of the identity."""
        return cls(size, np.eye(2 * count, dtype=np.int64).reshape(-1, count, 2), np.zeros(2 * count, np.int64))

    def conjugate(self, gate: Clifford, qudits: Sequence[int]) -> None:
        """Replace each P by U·P·U†, for a gate U on some of the qudits."""
        places, images = list(qudits), gate.tableau
        own = self.powers[:, places].reshape(len(self.phases), -1)
        self.powers[:, places] = (own @ images.powers.reshape(2 * len(places), -1) % self.size).reshape(len(own), -1, 2)
        reordering = gate.reordering
        self.phases += own @ (images.phases - reordering.diagonal()) + (own @ reordering * own).sum(axis=1)
        self.phases %= 2 * self.size

    def multiply(self, by: int, exponents: Integers) -> None:
        """Multiply each of them by a power of one of them, from the right."""
        other, overlaps = self.powers[by], self.powers[:, :, 1] @ self.powers[by, :, 0]
        self.phases = self.phases + exponents * (self.phases[by] + overlaps[by] * (exponents - 1) + 2 * overlaps)
        self.phases %= 2 * self.size
        self.powers = (self.powers + exponents[:, None, None] * other) % self.size


@dataclass(eq=False)
class Clifford:
    """A Clifford gate, as its matrix and its tableau."""

    matrix: Matrix
    tableau: Paulis

    @cached_property
    def reordering(self) -> Integers:
        """The Q for which the product of the images to the powers c gains the phase p = cᵀQc - Σ c_i·Q_ii."""
        overlaps = self.tableau.powers[:, :, 1] @ self.tableau.powers[:, :, 0].T
        return np.asarray(np.triu(overlaps) + np.triu(overlaps, 1))

    @cached_property
    def is_linear(self) -> bool:
        """Whether it takes X gates to X gates and Z gates to Z gates, as a network of CSum gates does."""
        return not (self.tableau.powers[::2, :, 1].any() or self.tableau.powers[1::2, :, 0].any())


class Step(NamedTuple):
    """A Clifford gate on some qudits."""

    gate: Clifford
    qudits: tuple[int, ...]


def pauli_matrix(size: int, x: int, z: int, phase: int) -> Matrix:
    """Return exp(iπ·phase/d)·XˣZᶻ."""
    diagonal = np.exp(1j * np.pi / size * ((phase + 2 * z * np.arange(size)) % (2 * size)))
    return np.roll(np.diag(diagonal), x, axis=0)


def clifford_on(gate: Gate, dimensions: ByQudit, levels: Sequence[Sequence[int]]) -> Clifford | None:
    """Return what a gate does on these levels of each involved qudit, if that is a Clifford gate on them."""
    size, own = len(levels[0]), gate.own_levels(dimensions)
    if isinstance(gate, Preparation) or {*map(len, levels)} != {size} or math.prod(map(len, own)) > MAX_LOWERED:
        return None
    tensor, tol = gate.tensor(dimensions), structure_tolerance(gate.tol, size ** len(levels))
    if any(list(listed) != list(wanted) for listed, wanted in zip(own, levels, strict=True)):
        places = [[list(listed).index(level) for level in wanted] for listed, wanted in zip(own, levels, strict=True)]
        columns = tensor[np.ix_(*map(range, map(len, own)), *places)]
        tensor, columns[np.ix_(*places)] = columns[np.ix_(*places)], 0
        if np.abs(columns).max() > tol:
            return None
    return as_clifford(as_matrix(tensor), size, tol)


def as_clifford(matrix: Matrix, size: int, tol: float) -> Clifford | None:
    """Return a matrix on qudits of one size with its tableau, if it is a Clifford gate."""
    # The entries of such a gate that are not zero are all equally large.
    magnitudes = np.abs(matrix[:, -1])
    largest = magnitudes.max()
    if size < 2 or largest <= tol or (magnitudes * (largest - magnitudes)).max() > 2 * tol:
        return None
    return _as_clifford(matrix.astype(np.complex128, copy=False).tobytes(), size, tol)


@cached(512)
def _as_clifford(entries: bytes, size: int, tol: float) -> Clifford | None:
    matrix = as_matrix(np.frombuffer(entries, np.complex128))
    count = round(math.log(len(matrix), size))
    shape, identity = (size,) * count, Paulis.generators(size, count)
    digits = np.indices(shape).reshape(count, -1).T  # (state, qudit)
    probes = [0, *(size**qudit for qudit in reversed(range(count)))]  # The ground state, and each qudit in level 1.

    def action(powers: Integers, phase: int) -> tuple[Integers, Matrix]:
        """Return the state that a Pauli gate takes each state to, and the factor that it gives."""
        states = np.ravel_multi_index(tuple((digits + powers[:, 0]).T), shape, mode="wrap")
        return states, np.exp(1j * np.pi / size * (phase + 2 * digits @ powers[:, 1]))

    images, phases = [], []
    for generator in identity.powers:
        states, factors = action(generator, 0)
        product = matrix[:, states] * factors  # U·P
        columns = product @ matrix[probes].conj().T
        rows = np.abs(columns).argmax(axis=0)
        angles = np.round(np.angle(columns[rows, range(count + 1)]) * size / np.pi).astype(np.int64)
        images.append(np.column_stack([digits[rows[0]], (angles[1:] - angles[0]) // 2 % size]))
        phases.append(angles[0] % (2 * size))
        states, factors = action(images[-1], phases[-1])
        if np.abs(product[states] - factors[:, None] * matrix).max() > tol or np.abs(columns).max() < 1 - 10 * tol:
            return None
    return Clifford(matrix, Paulis(size, np.array(images), np.array(phases)))


def tableau_after(steps: Sequence[Step], size: int, count: int) -> Paulis:
    """Return the tableau of a circuit."""
    tableau = Paulis.generators(size, count)
    for step in steps:
        tableau.conjugate(*step)
    return tableau
