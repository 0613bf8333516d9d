"""Pauli gates, and what a Clifford gate makes of them.

With ω = exp(2πi/d), X|j⟩ = |j + 1⟩ and Z|j⟩ = ωʲ|j⟩, a Pauli gate is exp(iπp/d) times XˣZᶻ on each qudit. A Clifford
gate U takes each Pauli gate P to another one, U·P·U†. Its tableau lists those images for the X and the Z of each qudit.
"""

from __future__ import annotations

import cmath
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
_Levels: TypeAlias = tuple[tuple[int, ...], ...]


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
        old_powers = self.powers.take(qudits, axis=1).reshape(len(self.phases), -1)  # (Pauli gate, generator)
        image_powers = gate.tableau.powers.reshape(2 * len(qudits), -1)  # (generator, generator)
        new_powers = old_powers.dot(image_powers) % self.size
        for position, qudit in enumerate(qudits):
            self.powers[:, qudit] = new_powers[:, 2 * position : 2 * position + 2]

        phase_per_power = gate.linear_phases + old_powers.dot(gate.reordering)  # (Pauli gate, generator)
        self.phases += (phase_per_power * old_powers).sum(axis=1)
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
    def linear_phases(self) -> Integers:
        """The part of the phase of that product that is linear in each c_i: that of the image, less Q_ii."""
        return self.tableau.phases - self.reordering.diagonal()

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
    matrix = as_matrix(gate.tensor(dimensions))
    inside, outside = _split_basis_states(tuple(map(tuple, gate_levels)), tuple(map(tuple, levels)))
    columns = matrix.take(inside, axis=1)
    clifford = as_clifford(columns.take(inside, axis=0), dimension, tol)
    if clifford is None or np.abs(columns[outside]).max(initial=0) > tol:  # It may leak out of these levels.
        return None
    return clifford


@cached(256)
def _split_basis_states(gate_levels: _Levels, levels: _Levels) -> tuple[Integers, Integers]:
    """Return the indices of the basis states on `levels`, in their order, and of all others on `gate_levels`."""
    shape = [len(listed) for listed in gate_levels]
    positions = []
    for listed, chosen in zip(gate_levels, levels, strict=True):
        positions.append([listed.index(level) for level in chosen])
    states = np.arange(math.prod(shape))
    inside = states.reshape(shape)[np.ix_(*positions)].ravel()
    return inside, np.delete(states, inside)


def as_clifford(matrix: Matrix, dimension: int, tol: float) -> Clifford | None:
    """Return a matrix on qudits of one dimension with its tableau, if it is a Clifford gate."""
    # A quick test first: the entries of such a gate that are not zero are all equally large.
    magnitudes = [abs(entry) for entry in matrix[:, -1].tolist()]
    largest = max(magnitudes)
    if dimension < 2 or largest <= tol:
        return None
    for magnitude in magnitudes:
        if magnitude * (largest - magnitude) > 2 * tol:
            return None
    return _find_tableau(matrix.astype(np.complex128, copy=False).tobytes(), dimension, tol)


def _has_clifford_entries(matrix: Matrix, dimension: int, tol: float) -> bool:
    """Return whether the ratio r of each entry to the largest is 0 or a 2d-th root of unity, as in a Clifford gate.

    The bound on r·(r²ᵈ - 1) leaves ample room for errors of `tol` in each relation between two entries.
    """
    ratios = matrix / matrix.flat[np.abs(matrix).argmax()]
    deviation = np.abs(ratios ** (2 * dimension + 1) - ratios).max()
    return bool(deviation <= 100 * tol * dimension**2 * len(matrix))


@cached(512)
def _find_tableau(entries: bytes, dimension: int, tol: float) -> Clifford | None:
    """Return the matrix U with these entries and its tableau, or None if it is no Clifford gate.

    If the image Q = U·P·U† of a generator P is a Pauli gate, a few of its columns tell which. The column of the ground
    state gives x and p, and that with one qudit in level 1 gives the z of that qudit. Then U·P = Q·U is checked.
    """
    matrix = as_matrix(np.frombuffer(entries, np.complex128))
    if not _has_clifford_entries(matrix, dimension, tol):
        return None
    qudit_count = round(math.log(len(matrix), dimension))
    digits = _list_basis_states(dimension, qudit_count)
    singly_excited = [dimension**qudit for qudit in reversed(range(qudit_count))]
    probe_rows = matrix[[0, *singly_excited]].conj().T  # (state, probe)
    probes = np.arange(qudit_count + 1)

    image_powers = []
    image_phases = []
    for index in range(2 * qudit_count):
        states, factors = _act_with_generator(dimension, qudit_count, index)
        product = matrix.take(states, axis=1) * factors  # U·P
        columns = product.dot(probe_rows)  # Q, as (state, probe).
        rows = np.abs(columns).argmax(axis=0)
        largest_entries = columns[rows, probes].tolist()
        if max(map(abs, largest_entries)) < 1 - 10 * tol:
            return None
        phases = [round(cmath.phase(entry) * dimension / math.pi) for entry in largest_entries]  # In units of π/d.

        x = tuple(digits[rows[0]].tolist())
        z = tuple([(phase - phases[0]) // 2 % dimension for phase in phases[1:]])
        phase = phases[0] % (2 * dimension)
        states, factors = _act_on_basis_states(dimension, x, z, phase)
        if np.abs(product.take(states, axis=0) - factors[:, None] * matrix).max() > tol:
            return None
        image_powers.append(list(zip(x, z, strict=True)))
        image_phases.append(phase)
    return Clifford(matrix, Paulis(dimension, np.array(image_powers, np.int64), np.array(image_phases, np.int64)))


@cached(64)
def _list_basis_states(dimension: int, qudit_count: int) -> Integers:
    """Return the levels of all basis states, as (state, qudit)."""
    return np.indices((dimension,) * qudit_count).reshape(qudit_count, -1).T


def _act_with_generator(dimension: int, qudit_count: int, index: int) -> tuple[Integers, Matrix]:
    """Return `_act_on_basis_states` for one of `Paulis.generators`."""
    powers = [0] * (2 * qudit_count)  # The x and the z of each qudit in turn.
    powers[index] = 1
    return _act_on_basis_states(dimension, tuple(powers[::2]), tuple(powers[1::2]), 0)


@cached(256)
def _act_on_basis_states(dimension: int, x: tuple[int, ...], z: tuple[int, ...], phase: int) -> tuple[Integers, Matrix]:
    """Return the index of the state that a Pauli gate takes each basis state to, and the factor that it gives.

    That is |j⟩ → exp(iπ(phase + 2z·j)/d)·|j + x⟩, where j, x and z have an entry for each qudit.
    """
    digits = _list_basis_states(dimension, len(x))
    states = np.ravel_multi_index(tuple((digits + x).T), (dimension,) * len(x), mode="wrap")
    factors = np.exp(1j * np.pi / dimension * (phase + 2 * digits.dot(z)))
    return states, factors


def compute_tableau(steps: Sequence[CliffordStep], dimension: int, qudit_count: int) -> Paulis:
    """Return the tableau of a circuit."""
    tableau = Paulis.generators(dimension, qudit_count)
    for step in steps:
        tableau.conjugate(step.gate, step.qudits)
    return tableau
