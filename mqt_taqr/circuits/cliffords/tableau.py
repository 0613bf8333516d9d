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


def is_prime(dimension: int) -> bool:
    """Return whether a dimension is a prime."""
    return dimension > 1 and all(dimension % factor != 0 for factor in range(2, dimension))


@dataclass(eq=False)
class Paulis:
    """Some Pauli gates on qudits of one dimension.

    Attributes:
        size: The dimension d.
        powers: The x and the z of each, as (gate, qudit, 2).
        phases: The p of each, modulo 2d.
    """

    size: int
    powers: Integers
    phases: Integers

    @classmethod
    def generators(cls, dimension: int, qudit_count: int) -> Paulis:
        """Return X and Z of the first qudit, of the second, and so on. This is the tableau of the identity."""
        powers = np.eye(2 * qudit_count, dtype=np.int64).reshape(-1, qudit_count, 2)
        phases = np.zeros(2 * qudit_count, np.int64)
        return cls(dimension, powers, phases)

    def conjugate(self, gate: Clifford, qudits: Sequence[int]) -> None:
        """Replace each P by U·P·U†, for a gate U on some of the qudits.

        On those qudits, P is a product of the generators X and Z to some powers c. So U·P·U† is the product of their
        images to the same powers. It has the phases of the images, and that of `Clifford.reordering`.
        """
        targets = list(qudits)
        images = gate.tableau
        old_powers = self.powers[:, targets].reshape(len(self.phases), -1)  # (Pauli gate, generator)
        image_powers = images.powers.reshape(2 * len(targets), -1)  # (generator, generator)
        new_powers = old_powers @ image_powers % self.size
        self.powers[:, targets] = new_powers.reshape(len(old_powers), -1, 2)

        linear_phases = old_powers @ (images.phases - gate.reordering.diagonal())
        quadratic_phases = (old_powers @ gate.reordering * old_powers).sum(axis=1)
        self.phases += linear_phases + quadratic_phases
        self.phases %= 2 * self.size

    def multiply(self, by: int, exponents: Integers) -> None:
        """Replace the k-th gate P by P·Qᵉ, where Q is the gate with the index `by`, and e is `exponents[k]`.

        Since Zᶻ·Xˣ = ωᶻˣ·Xˣ·Zᶻ, the phase of P gains e·(p_Q + (e - 1)·z_Q·x_Q + 2·z_P·x_Q).
        """
        overlaps = self.powers[:, :, 1] @ self.powers[by, :, 0]  # z·x_Q for each gate.
        gains = exponents * (self.phases[by] + overlaps[by] * (exponents - 1) + 2 * overlaps)
        self.phases = (self.phases + gains) % (2 * self.size)
        self.powers = (self.powers + exponents[:, None, None] * self.powers[by]) % self.size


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
        z_in_images_of_x = self.tableau.powers[::2, :, 1]
        x_in_images_of_z = self.tableau.powers[1::2, :, 0]
        return not z_in_images_of_x.any() and not x_in_images_of_z.any()


class CliffordStep(NamedTuple):
    """A Clifford gate on some qudits."""

    gate: Clifford
    qudits: tuple[int, ...]


def pauli_matrix(dimension: int, x: int, z: int, phase: int) -> Matrix:
    """Return exp(iπ·phase/d)·XˣZᶻ, as a d×d matrix."""
    level_phases = (phase + 2 * z * np.arange(dimension)) % (2 * dimension)
    diagonal = np.exp(1j * np.pi / dimension * level_phases)
    return np.roll(np.diag(diagonal), x, axis=0)


def find_clifford_on_levels(gate: Gate, dimensions: ByQudit, levels: Sequence[Sequence[int]]) -> Clifford | None:
    """Return what a gate does on these levels of each involved qudit, if that is a Clifford gate on them."""
    dimension = len(levels[0])
    if isinstance(gate, Preparation) or any(len(chosen) != dimension for chosen in levels):
        return None
    gate_levels = gate.axis_levels(dimensions)
    if math.prod(map(len, gate_levels)) > MAX_LOWERED:
        return None
    tol = structure_tolerance(gate.tol, dimension ** len(levels))
    tensor = _restrict_to_levels(gate.tensor(dimensions), gate_levels, levels, tol)
    if tensor is None:
        return None
    return as_clifford(as_matrix(tensor), dimension, tol)


def _restrict_to_levels(
    tensor: Matrix, gate_levels: Sequence[Sequence[int]], levels: Sequence[Sequence[int]], tol: float
) -> Matrix | None:
    """Return the block on `levels` of a gate whose axes stand for `gate_levels`, or None if it leaks out of them."""
    if list(map(list, gate_levels)) == list(map(list, levels)):
        return tensor
    indices = []
    for listed, chosen in zip(gate_levels, levels, strict=True):
        indices.append([list(listed).index(level) for level in chosen])
    all_outputs = [range(len(listed)) for listed in gate_levels]
    columns = tensor[np.ix_(*all_outputs, *indices)]
    block = columns[np.ix_(*indices)]
    columns[np.ix_(*indices)] = 0  # What is left is the leakage.
    if np.abs(columns).max() > tol:
        return None
    return block


def as_clifford(matrix: Matrix, dimension: int, tol: float) -> Clifford | None:
    """Return a matrix on qudits of one dimension with its tableau, if it is a Clifford gate."""
    # A quick test first: the entries of such a gate that are not zero are all equally large.
    magnitudes = np.abs(matrix[:, -1])
    largest = magnitudes.max()
    if dimension < 2 or largest <= tol:
        return None
    if (magnitudes * (largest - magnitudes)).max() > 2 * tol:
        return None
    return _find_tableau(matrix.astype(np.complex128, copy=False).tobytes(), dimension, tol)


@cached(512)
def _find_tableau(entries: bytes, dimension: int, tol: float) -> Clifford | None:
    """Return the matrix U with these entries and its tableau, or None if it is no Clifford gate.

    If the image Q = U·P·U† of a generator P is a Pauli gate, a few of its columns tell which. The column of the ground
    state gives x and p, and that with one qudit in level 1 gives the z of that qudit. Then U·P = Q·U is checked.
    """
    matrix = as_matrix(np.frombuffer(entries, np.complex128))
    qudit_count = round(math.log(len(matrix), dimension))
    shape = (dimension,) * qudit_count
    digits = np.indices(shape).reshape(qudit_count, -1).T  # (state, qudit)
    singly_excited = [dimension**qudit for qudit in reversed(range(qudit_count))]
    probes = [0, *singly_excited]

    image_powers = []
    image_phases = []
    for generator in Paulis.generators(dimension, qudit_count).powers:
        states, factors = _act_on_basis_states(digits, dimension, generator, 0)
        product = matrix[:, states] * factors  # U·P
        columns = product @ matrix[probes].conj().T  # Q, as (state, probe).
        rows = np.abs(columns).argmax(axis=0)
        largest_entries = columns[rows, range(len(probes))]
        phases = np.round(np.angle(largest_entries) * dimension / np.pi).astype(np.int64)  # In units of π/d.

        x = digits[rows[0]]
        z = (phases[1:] - phases[0]) // 2 % dimension
        powers = np.column_stack([x, z])
        phase = phases[0] % (2 * dimension)

        states, factors = _act_on_basis_states(digits, dimension, powers, phase)
        deviation = np.abs(product[states] - factors[:, None] * matrix).max()
        if deviation > tol or np.abs(columns).max() < 1 - 10 * tol:
            return None
        image_powers.append(powers)
        image_phases.append(phase)
    return Clifford(matrix, Paulis(dimension, np.array(image_powers), np.array(image_phases)))


def _act_on_basis_states(digits: Integers, dimension: int, powers: Integers, phase: int) -> tuple[Integers, Matrix]:
    """Return the index of the state that a Pauli gate takes each basis state to, and the factor that it gives.

    That is |j⟩ → exp(iπ(phase + 2z·j)/d)·|j + x⟩. `digits` holds the levels j as (state, qudit), and `powers` holds
    x and z as (qudit, 2).
    """
    x, z = powers.T
    states = np.ravel_multi_index(tuple((digits + x).T), (dimension,) * len(x), mode="wrap")
    factors = np.exp(1j * np.pi / dimension * (phase + 2 * digits @ z))
    return states, factors


def compute_tableau(steps: Sequence[CliffordStep], dimension: int, qudit_count: int) -> Paulis:
    """Return the tableau of a circuit."""
    tableau = Paulis.generators(dimension, qudit_count)
    for step in steps:
        tableau.conjugate(step.gate, step.qudits)
    return tableau
