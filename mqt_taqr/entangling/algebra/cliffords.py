"""A Clifford gate as few two-qudit gates, by Gaussian elimination on its tableau.

Write a Pauli gate on one qudit as its vector a = (x, z), and let ⟨u, a⟩ = u_z·a_x - u_x·a_z. The controlled Pauli gate
G(u, v) plays the j-th power of v on its second qudit where u has the eigenvalue ωʲ on its first. It is one CZ between
one-qudit gates, and CSum is G(Z, X). It changes the vectors a and b that any Pauli gate has on its two qudits by

    a → a + ⟨v, b⟩·u,    b → b + ⟨u, a⟩·v.

So one such gate clears b, unless a is zero. The images of one qudit's X and Z are gathered onto that qudit along a tree
of coupled pairs, as TAQR gathers a row onto a level. That frees the qudit. What is left at last is one-qudit gates.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...caches import cached
from ...circuits.cliffords.tableau import Clifford, Integers, Paulis, Step, as_clifford, is_prime, pauli_matrix
from ...circuits.matrices.precision import FINEST
from ...circuits.operations import Unitary, local
from ...circuits.simulation import simulate
from ...graphs.connectivity import levels_in, mask_of, removable_levels, without
from ...graphs.graph import TransitionGraph, transition_graph
from ...graphs.trees import gathering_tree
from ...synthesis.checks import Matrix

_Vector = tuple[int, int]


class Move(NamedTuple):
    """G(u, v) on two qudits."""

    qudits: tuple[int, int]
    u: _Vector
    v: _Vector

    def steps(self, size: int, *, in_units: bool = False) -> list[Step]:
        """Return the move as one gate, or as several whose v is coprime to d, if those may be cheaper."""
        times = math.gcd(*self.v) if in_units and math.gcd(*self.v, size) > 1 else 1
        return [Step(_controlled_pauli(size, self.u, (self.v[0] // times, self.v[1] // times)), self.qudits)] * times


def coupled(count: int, pairs: Sequence[tuple[int, int]] | None) -> TransitionGraph:
    """Return the graph of some pairs of qudits, or of all."""
    return transition_graph(count, tuple((a, b, 1.0) for a, b in pairs or combinations(range(count), 2)), False)


def clearing_moves(tableau: Paulis, coupling: TransitionGraph, most: float = math.inf) -> list[Move] | None:
    """Return gates after which only one-qudit gates are left of a tableau, unless they are more than `most`."""
    elimination = _Elimination(tableau, coupling)
    while elimination.left.bit_count() > 1 and len(elimination.moves) <= most:
        elimination.free_a_qudit()
    return elimination.moves if len(elimination.moves) <= most else None


def remainder(tableau: Paulis, steps: Sequence[Step]) -> list[Step]:
    """Return the one-qudit gates that are left of a tableau after its clearing moves, up to a global phase."""
    left, size = Paulis(tableau.size, tableau.powers.copy(), tableau.phases.copy()), tableau.size
    for step in steps:
        left.conjugate(*step)
    images = [(*left.powers[row, row // 2].tolist(), int(left.phases[row])) for row in range(len(left.phases))]
    return [Step(_one_qudit(size, *images[row : row + 2]), (row // 2,)) for row in range(0, len(images), 2)]


def played(singles: Sequence[Step], steps: Sequence[Step], factor: complex) -> list[Unitary]:
    """Return the gates that play a tableau: a `factor`, its `remainder`, and its clearing moves undone."""
    gates = [local(qudit, gate.matrix * (factor if qudit == 0 else 1)) for gate, (qudit,) in singles]
    return gates + [Unitary(qudits, inverse(gate).matrix) for gate, qudits in reversed(steps)]


def clifford_networks(matrix: Matrix, size: int, coupling: TransitionGraph, tol: float) -> Iterator[list[Unitary]]:
    """Yield gates on pairs that play a matrix, if it is a Clifford gate. Unless d is a prime, it must be linear."""
    if not (gate := as_clifford(matrix, size, tol)) or not (gate.is_linear or is_prime(size)):
        return
    moves = clearing_moves(gate.tableau, coupling) or []
    for in_units in sorted({False, any(math.gcd(*move.v, size) > 1 for move in moves)}):
        steps = [step for move in moves for step in move.steps(size, in_units=in_units)]
        singles, state = remainder(gate.tableau, steps), matrix[:, :1].reshape(*[size] * coupling.size, 1) + 0j
        back = [*steps, *(Step(inverse(own), qudits) for own, qudits in singles)]
        state = simulate([Unitary(qudits, own.matrix) for own, qudits in back], state)
        yield played(singles, steps, state.flat[0] / abs(state.flat[0]))


@cached(512)
def inverse(gate: Clifford) -> Clifford:
    """Return the inverse of a gate that is exact."""
    return _exact(gate.matrix.conj().T, gate.tableau.size)


def _exact(matrix: Matrix, size: int) -> Clifford:
    gate = as_clifford(np.where(np.abs(matrix) < FINEST, 0, matrix), size, 1e-9)
    assert gate is not None
    return gate


def _powers(size: int, x: int, z: int, phase: int) -> Matrix:
    """Return the powers of a Pauli gate, as (exponent, d, d)."""
    return np.array([pauli_matrix(size, j * x, j * z, j * phase + x * z * j * (j - 1)) for j in range(size)])


@cached(512)
def _controlled_pauli(size: int, u: _Vector, v: _Vector) -> Clifford:
    first, second = (_powers(size, x, z, x * z * (size - 1) % 2) for x, z in (u, v))  # Their d-th powers are 1.
    projectors = np.fft.fft(first, axis=0, norm="forward")
    return _exact(np.einsum("jac,jbd->abcd", projectors, second).reshape(size * size, -1), size)


@cached(512)
def _one_qudit(size: int, of_x: tuple[int, int, int], of_z: tuple[int, int, int]) -> Clifford:
    """Return the Clifford gate U with these U·X·U† and U·Z·U†. U|0⟩ is the eigenvector of the latter for 1."""
    projector = _powers(size, *of_z).mean(axis=0)
    column = projector[:, np.abs(projector.diagonal()).round(9).argmax()]
    return _exact((_powers(size, *of_x) @ column).T / np.linalg.norm(column), size)


def _form(u: Integers, a: Integers) -> Integers:
    """Return ⟨u, a⟩."""
    return np.asarray(u[..., 1] * a[..., 0] - u[..., 0] * a[..., 1])


class _Elimination:
    """A tableau on its way to one-qudit gates, without its phases.

    Attributes:
        left: The set of qudits that are not yet free, as a mask.
        moves: The gates so far.
    """

    def __init__(self, tableau: Paulis, coupling: TransitionGraph) -> None:
        self._size, self._coupling, self._rows = tableau.size, coupling, tableau.powers.copy()
        self._is_prime, self._depths = is_prime(tableau.size), [0] * coupling.size
        self.left, self.moves = coupling.all_levels, list[Move]()

    def free_a_qudit(self) -> None:
        """Gather both images of the qudit for which that is the least work, and whose neighbours stay connected."""
        ranks = self._ranks(self._rows[::2], self._rows[1::2])  # (input qudit, output qudit)
        work = ranks.sum(axis=1) - 2 * ranks.diagonal()
        root = min(levels_in(removable_levels(self._coupling.neighbours, self.left)), key=work.__getitem__)
        first, second = (2 * root, 2 * root + 1)[:: 1 if self._rows[2 * root, root].any() else -1]
        for leaf, parent in self._links(first, second, root):
            self._clear(first, second, leaf, parent, None)
        for leaf, parent in self._links(second, first, root):  # On the root, only this u leaves the first one alone.
            self._clear(second, first, leaf, parent, self._rows[first, root].copy() if parent == root else None)
        self.left = without(self.left, root)

    def _ranks(self, first: Integers, second: Integers) -> Integers:
        """Return how many independent vectors two Pauli gates have on each qudit. Each takes a gate to clear."""
        return np.asarray((_form(first, second) % self._size != 0) * 1 + (first | second).any(axis=-1))

    def _links(self, row: int, other: int, root: int) -> Iterator[tuple[int, int]]:
        """Yield each (leaf, parent) of a tree that joins the qudits of one row to the root, the leaves first."""
        qudits = np.flatnonzero(self._rows[row].any(axis=1)).tolist()
        if len(self._coupling.edges) < self._coupling.most_pulses:
            tree = gathering_tree(self._coupling, self.left, root, mask_of(qudits))
            yield from tree.links if tree else ()
            return
        while waiting := [qudit for qudit in qudits if qudit != root]:
            forms = (_form(self._rows[row], self._rows[other]) % self._size).tolist()
            is_single = (self._rows[other].any(axis=1) & np.equal(forms, 0)).tolist()
            leaf = min(waiting, key=lambda qudit: (not is_single[qudit], self._depths[qudit]))
            qudits.remove(leaf)
            # A leaf of rank 1 is cleared in both rows by a parent of rank 2. Opposite forms leave one of rank 1.
            gains = [
                form != 0 if is_single[leaf] else q != root and form == -forms[leaf] % self._size != 0
                for q, form in enumerate(forms)
            ]
            yield leaf, max(qudits or [root], key=lambda qudit: (gains[qudit], -self._depths[qudit]))

    def _clear(self, row: int, other: int, leaf: int, parent: int, fixed: Integers | None) -> None:
        size, (a, b) = self._size, self._rows[row, [parent, leaf]]
        if fixed is None and math.gcd(*a, size) != (common := math.gcd(*a, *b, size)):
            # The parent lacks a factor that the leaf has, and gets a multiple of the leaf's vector first.
            u, axis = self._partners(b)[0], np.eye(2, dtype=np.int64)[0 if b[0] else 1]
            v = next(t * axis for t in range(size) if math.gcd(*(a + _form(u, b) * t * axis), size) == common)
            self._play((leaf, parent), u, v)
            a, b = self._rows[row, [parent, leaf]]
        if not b.any():
            return
        choices = self._partners(a) if fixed is None else fixed[None]
        product = int(_form(choices[0], a)) % size
        common = math.gcd(product, size)
        v = -(b // common) * pow(product // common, -1, size // common) % (size // common)
        if len(choices) > 1:  # The best u clears the other row too, and leaves the fewest entries in all rows.
            on_parent, on_leaf = self._after((parent, leaf), choices[:, None], v)
            entries = on_parent.any(axis=2).sum(axis=1) + on_leaf.any(axis=2).sum(axis=1)
            choices = choices[np.lexsort([entries, on_leaf[:, other].any(axis=1)])]
        self._play((parent, leaf), choices[0], v)

    def _partners(self, a: Integers) -> Integers:
        """Return each u for which ⟨u, a⟩ is the first entry of a that is not zero. That keeps a linear gate linear."""
        u = np.array([0, 1] if a[0] else [self._size - 1, 0])
        return np.asarray((u + np.arange(self._size if self._is_prime else 1)[:, None] * a) % self._size)

    def _after(self, qudits: tuple[int, int], u: Integers, v: Integers) -> tuple[Integers, Integers]:
        a, b = self._rows[:, qudits[0]], self._rows[:, qudits[1]]
        return (a + _form(v, b)[..., None] * u) % self._size, (b + _form(u, a)[..., None] * v) % self._size

    def _play(self, qudits: tuple[int, int], u: Integers, v: Integers) -> None:
        first, second = qudits
        self._rows[:, first], self._rows[:, second] = self._after(qudits, u, v)
        self._depths[first] = self._depths[second] = max(self._depths[first], self._depths[second]) + 1
        self.moves.append(Move(qudits, (int(u[0]), int(u[1])), (int(v[0]), int(v[1]))))
