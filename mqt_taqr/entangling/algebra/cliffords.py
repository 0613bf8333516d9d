"""A Clifford gate as few two-qudit gates, by Gaussian elimination on its tableau.

Write a Pauli gate on one qudit as its vector a = (x, z), and let ⟨u, a⟩ = u_z·a_x - u_x·a_z. The controlled Pauli gate
G(u, v) applies the j-th power of v to its second qudit where u has the eigenvalue ωʲ on its first. It is one CZ between
one-qudit gates, and CSum is G(Z, X). It changes the vectors a and b that any Pauli gate has on its two qudits by

    a → a + ⟨v, b⟩·u,    b → b + ⟨u, a⟩·v.

So one such gate clears b, unless a is zero. The images of one qudit's X and Z are gathered onto that qudit along a tree
of coupled pairs, as TAQR gathers a row onto a level. That frees the qudit. What is left at last is one-qudit gates.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from statistics import median
from typing import NamedTuple

import numpy as np

from ...caches import cached
from ...circuits.cliffords.tableau import Clifford, CliffordStep, Integers, Paulis, as_clifford, is_prime, pauli_matrix
from ...circuits.matrices.precision import FINEST
from ...circuits.operations import Unitary, local_gate
from ...circuits.simulation import simulate
from ...graphs.connectivity import levels_in, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph, transition_graph
from ...graphs.trees import find_gathering_tree
from ...synthesis.checks import Matrix

_Vector = tuple[int, int]
# The gates for so many qudits tell how many all will take.
_ENOUGH_TO_FORESEE = 8


class ControlledPauli(NamedTuple):
    """The controlled Pauli gate G(u, v) on two qudits."""

    qudits: tuple[int, int]
    u: _Vector
    v: _Vector

    def steps(self, dimension: int, *, in_units: bool = False) -> list[CliffordStep]:
        """Return G(u, v) as one gate, or with `in_units` as several whose v is coprime to d, which may be cheaper."""
        repeats = 1
        if in_units and math.gcd(*self.v, dimension) > 1:
            repeats = math.gcd(*self.v)
        v = (self.v[0] // repeats, self.v[1] // repeats)
        step = CliffordStep(_controlled_pauli(dimension, self.u, v), self.qudits)
        return [step] * repeats


class _PauliImage(NamedTuple):
    """The Pauli gate exp(iπ·phase/d)·XˣZᶻ on one qudit."""

    x: int
    z: int
    phase: int


def coupling_graph(count: int, pairs: Sequence[tuple[int, int]] | None) -> TransitionGraph:
    """Return the graph on `count` qudits whose edges are these pairs, or all pairs if none are given."""
    if not pairs:
        pairs = list(combinations(range(count), 2))
    return transition_graph(count, tuple((a, b, 1.0) for a, b in pairs), False)


def find_clearing_gates(
    tableau: Paulis,
    coupling: TransitionGraph,
    are_too_many: Callable[[list[ControlledPauli], float], bool] = lambda gates, factor: False,
) -> list[ControlledPauli] | None:
    """Return gates after which only one-qudit gates are left of a tableau, or None once they `are_too_many`.

    That takes the gates so far, and a factor by which they will most likely grow at least. The gates for each further
    qudit fall about evenly from the present rate to zero, and two thirds of that are counted on.
    """
    elimination = _TableauElimination(tableau, coupling)
    counts = [0]  # The gates after each number of qudits.
    for freed in range(1, coupling.size):
        elimination.free_a_qudit()
        counts.append(len(elimination.gates))
        factor = 1.0
        if freed >= _ENOUGH_TO_FORESEE and elimination.gates:
            rate = median(np.diff(counts[-_ENOUGH_TO_FORESEE - 1 :]).tolist())
            factor += rate * (coupling.size - freed) / 3 / len(elimination.gates)
        if are_too_many(elimination.gates, factor):
            return None
    return elimination.gates


def find_remaining_gates(tableau: Paulis, steps: Sequence[CliffordStep]) -> list[CliffordStep]:
    """Return the one-qudit gates that are left of a tableau after the steps that clear it, up to a global phase."""
    cleared = Paulis(tableau.size, tableau.powers.copy(), tableau.phases.copy())
    for step in steps:
        cleared.conjugate(*step)
    images = []  # Of X and of Z, for each qudit in turn.
    for row, phase in enumerate(cleared.phases):
        x, z = cleared.powers[row, row // 2].tolist()
        images.append(_PauliImage(x, z, int(phase)))
    singles = []
    for qudit in range(len(images) // 2):
        gate = _one_qudit_clifford(tableau.size, images[2 * qudit], images[2 * qudit + 1])
        singles.append(CliffordStep(gate, (qudit,)))
    return singles


def implement_tableau(singles: Sequence[CliffordStep], steps: Sequence[CliffordStep], factor: complex) -> list[Unitary]:
    """Return the gates that implement a tableau: its one-qudit `singles`, and then the `steps` that clear it undone.

    The global phase `factor` goes into the gate on qudit 0.
    """
    gates = []
    for gate, (qudit,) in singles:
        phase = factor if qudit == 0 else 1
        gates.append(local_gate(qudit, gate.matrix * phase))
    for gate, qudits in reversed(steps):
        gates.append(Unitary(qudits, invert_clifford(gate).matrix))
    return gates


def find_clifford_networks(
    matrix: Matrix, dimension: int, coupling: TransitionGraph, tol: float
) -> Iterator[list[Unitary]]:
    """Yield a matrix as networks of gates on pairs, if it is a Clifford gate. Unless d is prime, it must be linear."""
    gate = as_clifford(matrix, dimension, tol)
    if gate is None or not (gate.is_linear or is_prime(dimension)):
        return
    clearing = find_clearing_gates(gate.tableau, coupling) or []
    variants = [False]
    if any(math.gcd(*controlled.v, dimension) > 1 for controlled in clearing):
        variants.append(True)
    for in_units in variants:
        steps = []
        for controlled in clearing:
            steps += controlled.steps(dimension, in_units=in_units)
        singles = find_remaining_gates(gate.tableau, steps)

        # Undoing the whole network takes the gate's first column back to |0…0⟩, times the global phase.
        undoing = [Unitary(step.qudits, step.gate.matrix) for step in steps]
        undoing += [Unitary(step.qudits, invert_clifford(step.gate).matrix) for step in singles]
        dimensions = [dimension] * coupling.size
        first_column = matrix[:, :1].reshape(*dimensions, 1) + 0j  # A complex copy.
        amplitude = simulate(undoing, first_column).flat[0]
        yield implement_tableau(singles, steps, amplitude / abs(amplitude))


@cached(512)
def invert_clifford(gate: Clifford) -> Clifford:
    """Return the inverse of a gate that is exact."""
    return _as_exact_clifford(gate.matrix.conj().T, gate.tableau.size)


def _as_exact_clifford(matrix: Matrix, dimension: int) -> Clifford:
    """Return a matrix that is known to be a Clifford gate, with its zeros cleared of rounding."""
    cleaned = np.where(np.abs(matrix) < FINEST, 0, matrix)
    gate = as_clifford(cleaned, dimension, 1e-9)
    assert gate is not None
    return gate


def _pauli_powers(dimension: int, x: int, z: int, phase: int) -> Matrix:
    """Return the powers of exp(iπ·phase/d)·XˣZᶻ, as (exponent, d, d)."""
    powers = []
    for j in range(dimension):
        from_reordering = x * z * j * (j - 1)
        powers.append(pauli_matrix(dimension, j * x, j * z, j * phase + from_reordering))
    return np.array(powers)


def _cyclic_powers(dimension: int, vector: _Vector) -> Matrix:
    """Return the powers of XˣZᶻ with the phase that makes its d-th power 1, as (exponent, d, d)."""
    x, z = vector
    return _pauli_powers(dimension, x, z, x * z * (dimension - 1) % 2)


@cached(512)
def _controlled_pauli(dimension: int, u: _Vector, v: _Vector) -> Clifford:
    """Return G(u, v) = Σ_j P_j ⊗ vʲ, where P_j projects onto the eigenvalue ωʲ of u."""
    projectors = np.fft.fft(_cyclic_powers(dimension, u), axis=0, norm="forward")
    tensor = np.einsum("jac,jbd->abcd", projectors, _cyclic_powers(dimension, v))
    return _as_exact_clifford(tensor.reshape(dimension * dimension, -1), dimension)


@cached(512)
def _one_qudit_clifford(dimension: int, of_x: _PauliImage, of_z: _PauliImage) -> Clifford:
    """Return the Clifford gate U with these U·X·U† and U·Z·U†.

    U|0⟩ is the eigenvector of the latter for 1, and U|j⟩ = (U·X·U†)ʲ·U|0⟩.
    """
    projector = _pauli_powers(dimension, *of_z).mean(axis=0)
    largest = np.abs(projector.diagonal()).round(9).argmax()
    eigenvector = projector[:, largest]
    columns = (_pauli_powers(dimension, *of_x) @ eigenvector).T
    return _as_exact_clifford(columns / np.linalg.norm(eigenvector), dimension)


def _symplectic_form(u: Integers, a: Integers) -> Integers:
    """Return ⟨u, a⟩ = u_z·a_x - u_x·a_z, for arrays whose last axis is (x, z)."""
    return np.asarray(u[..., 1] * a[..., 0] - u[..., 0] * a[..., 1])


class _TableauElimination:
    """A tableau on its way to one-qudit gates, without its phases.

    The rows 2q and 2q + 1 are the images of X and Z on qudit q, and each is the other's *conjugate*. The *rank* of a
    qudit is the number of independent vectors that two such rows have on it. Each takes a gate to clear.

    Attributes:
        remaining: The set of qudits that are not yet free, as a mask.
        gates: The gates so far.
    """

    def __init__(self, tableau: Paulis, coupling: TransitionGraph) -> None:
        self.remaining = coupling.all_levels
        self.gates: list[ControlledPauli] = []
        self._dimension = tableau.size
        self._is_prime = is_prime(tableau.size)
        self._coupling = coupling
        self._rows = tableau.powers.copy()  # (row, qudit, x or z)
        self._depths = [0] * coupling.size

    def free_a_qudit(self) -> None:
        """Gather both images of the qudit for which that is the least work, and whose neighbours stay connected."""
        ranks = self._ranks()
        work = ranks.sum(axis=1) - 2 * ranks.diagonal()
        removable = levels_in(removable_levels(self._coupling.neighbours, self.remaining))
        root = min(removable, key=lambda qudit: work[qudit])
        first = 2 * root
        second = 2 * root + 1
        if not self._rows[first, root].any():
            first, second = second, first
        for leaf, parent in self._tree_links(first, second, root):
            self._clear(first, second, leaf, parent, None)
        for leaf, parent in self._tree_links(second, first, root):
            # On the root, only this u leaves the first row alone.
            fixed_u = self._rows[first, root].copy() if parent == root else None
            self._clear(second, first, leaf, parent, fixed_u)
        self.remaining = without(self.remaining, root)

    def _ranks(self) -> Integers:
        """Return the rank of each qudit in the images of each qudit, as (input qudit, output qudit)."""
        of_x = self._rows[::2]
        of_z = self._rows[1::2]
        has_one = (of_x | of_z).any(axis=-1)
        has_two = _symplectic_form(of_x, of_z) % self._dimension != 0
        return np.asarray(has_two.astype(int) + has_one)

    def _tree_links(self, row: int, conjugate: int, root: int) -> Iterator[tuple[int, int]]:
        """Yield each (leaf, parent) of a tree that joins the qudits of one row to the root, the leaves first.

        If all pairs are coupled, each link is chosen after the caller has cleared the leaf of the one before.
        """
        qudits = np.flatnonzero(self._rows[row].any(axis=1)).tolist()
        is_fully_coupled = len(self._coupling.edges) >= self._coupling.most_pulses
        if not is_fully_coupled:
            if tree := find_gathering_tree(self._coupling, self.remaining, root, mask_of(qudits)):
                yield from tree.links
            return
        while any(qudit != root for qudit in qudits):
            leaf, parent = self._choose_link(row, conjugate, root, qudits)
            qudits.remove(leaf)
            yield leaf, parent

    def _choose_link(self, row: int, conjugate: int, root: int, qudits: list[int]) -> tuple[int, int]:
        """Return the next (leaf, parent) among the qudits of a row: one that saves a gate, or else the shallowest."""
        forms = (_symplectic_form(self._rows[row], self._rows[conjugate]) % self._dimension).tolist()
        has_rank_one = (self._rows[conjugate].any(axis=1) & np.equal(forms, 0)).tolist()
        leaves = [qudit for qudit in qudits if qudit != root]
        leaf = min(leaves, key=lambda qudit: (not has_rank_one[qudit], self._depths[qudit]))

        # A leaf of rank 1 is cleared in both rows by a parent of rank 2. Opposite forms leave one of rank 1.
        if has_rank_one[leaf]:
            saves_a_gate = [form != 0 for form in forms]
        else:
            opposite = -forms[leaf] % self._dimension
            saves_a_gate = [form != 0 and form == opposite for form in forms]
            saves_a_gate[root] = False
        parents = [qudit for qudit in qudits if qudit != leaf] or [root]
        parent = max(parents, key=lambda qudit: (saves_a_gate[qudit], -self._depths[qudit]))
        return leaf, parent

    def _clear(self, row: int, conjugate: int, leaf: int, parent: int, fixed_u: Integers | None) -> None:
        """Clear a row's vector b on the leaf with its vector a on the parent, by G(u, v) with b + ⟨u, a⟩·v = 0."""
        if fixed_u is None:
            self._prepare_parent(row, leaf, parent)
        a, b = self._rows[row, [parent, leaf]]
        if not b.any():
            return
        choices = self._partners(a) if fixed_u is None else fixed_u[None]  # (choice of u, x or z)
        form = int(_symplectic_form(choices[0], a)) % self._dimension
        common = math.gcd(form, self._dimension)
        modulus = self._dimension // common
        v = -(b // common) * pow(form // common, -1, modulus) % modulus
        best = 0
        if len(choices) > 1:  # The best u clears the conjugate row too, and leaves the fewest entries in all rows.
            on_parent, on_leaf = self._vectors_after((parent, leaf), choices[:, None], v)  # (choice, row, x or z)
            entries = on_parent.any(axis=2).sum(axis=1) + on_leaf.any(axis=2).sum(axis=1)
            misses_conjugate = on_leaf[:, conjugate].any(axis=1)
            best = np.lexsort([entries, misses_conjugate])[0]
        self._apply((parent, leaf), choices[best], v)

    def _prepare_parent(self, row: int, leaf: int, parent: int) -> None:
        """Add a multiple of the leaf's vector b to the parent's vector a, unless gcd(a, d) divides b already."""
        dimension = self._dimension
        a = self._rows[row, parent]
        b = self._rows[row, leaf]
        common_in_a = math.gcd(*a.tolist(), dimension)
        common = math.gcd(*b.tolist(), common_in_a)
        if common_in_a == common:
            return
        u = self._partners(b)[0]
        direction = np.array([1, 0] if b[0] else [0, 1])
        shift = _symplectic_form(u, b) * direction
        multiple = next(t for t in range(dimension) if math.gcd(*(a + t * shift), dimension) == common)
        self._apply((leaf, parent), u, multiple * direction)

    def _partners(self, a: Integers) -> Integers:
        """Return each u for which ⟨u, a⟩ is the first entry of a that is not zero. That keeps a linear gate linear."""
        u = np.array([0, 1] if a[0] else [self._dimension - 1, 0])
        multiples = np.arange(self._dimension if self._is_prime else 1)
        return np.asarray((u + multiples[:, None] * a) % self._dimension)

    def _vectors_after(self, qudits: tuple[int, int], u: Integers, v: Integers) -> tuple[Integers, Integers]:
        """Return a + ⟨v, b⟩·u and b + ⟨u, a⟩·v, for the vectors a and b that each row has on two qudits."""
        a = self._rows[:, qudits[0]]
        b = self._rows[:, qudits[1]]
        new_a = a + _symplectic_form(v, b)[..., None] * u
        new_b = b + _symplectic_form(u, a)[..., None] * v
        return new_a % self._dimension, new_b % self._dimension

    def _apply(self, qudits: tuple[int, int], u: Integers, v: Integers) -> None:
        """Apply G(u, v) to all rows, and append it to the gates."""
        first, second = qudits
        self._rows[:, first], self._rows[:, second] = self._vectors_after(qudits, u, v)
        depth = max(self._depths[first], self._depths[second]) + 1
        self._depths[first] = self._depths[second] = depth
        self.gates.append(ControlledPauli(qudits, (int(u[0]), int(u[1])), (int(v[0]), int(v[1]))))
