"""Phase gadgets: sums gather a diagonal gate onto fewer qudits, which play its phases, and are then undone.

Levels that a table of phases treats alike form a *class*, such as the levels with the same high bit. The sums are taken
over the classes, modulo their number.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from ...circuits.cliffords.tableau import Integers
from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import Phases, commonest, is_zero, solved, wrapped
from ...circuits.matrices.structure import DiagonalForm
from ...circuits.operations import Unitary, local, undone
from ...graphs.connectivity import contains, levels_in, removable_levels, without
from ...graphs.graph import TransitionGraph
from .sums import controlled_permutation, sum_orders


def without_stray_phases(form: DiagonalForm) -> DiagonalForm:
    """Return a gate as A·D·A† if it has that form, with no phases left in A.

    Phases in the one-qudit gates would shift the table of D past ±π, and the jumps would look like further terms.
    """
    table, after = form.table, list(form.after)
    for axis, before in enumerate(form.before):
        phases = (before @ after[axis]).diagonal()
        if np.abs(phases).min() > 1 - 1e-9:
            after[axis] = after[axis] * np.exp(-1j * np.angle(phases))
            table = table + _along(np.angle(phases), axis, table.ndim)
    return DiagonalForm(form.before, table, after)


def sparsest(table: Phases, tol: float) -> tuple[Phases, list[Unitary]]:
    """Return a table with many zeros, and the one-qudit gates that make it this one."""
    gates = []
    for axis in range(table.ndim):
        rows = np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1)
        phases = np.array([own[commonest(own, tol)] for own in rows - rows[0] * (axis < table.ndim - 1)])
        gates.append(local(axis, phase_gate(phases)))
        table = table - _along(phases, axis, table.ndim)
    return table, gates


def unwrapped(table: Phases) -> Phases:
    """Return an equal table, modulo 2π, in which a sum of terms on few qudits has no others, however large they are."""
    table = table.copy()
    for axis in range(table.ndim):
        np.moveaxis(table, axis, 0)[1:] -= np.moveaxis(table, axis, 0)[0]
    table = wrapped(table)
    for axis in range(table.ndim):
        np.moveaxis(table, axis, 0)[1:] += np.moveaxis(table, axis, 0)[0]
    return table


def lifts(table: Phases) -> list[Phases]:
    """Return real tables T that have the same exp(iT).

    Adding 2π to an entry leaves the gate as it is, but changes the Fourier terms of T, so several choices are tried.
    """
    return [unwrapped(table), wrapped(table - table.flat[0]) + table.flat[0]]


def negligible_term(tol: float, count: int) -> float:
    """Return the size of a term that is left out. Their errors add up, but rounding must not pass for terms."""
    return max(tol / math.sqrt(count), 2e-15)


def in_gray_order(wanted: np.ndarray) -> list[tuple[int, ...]]:
    """Return the indices of the true entries, along a path on which one index rises by 1, cyclically, in each step."""
    steps, strides = np.arange(wanted.size), np.cumprod([1, *wanted.shape])
    digits = [(steps // strides[q] - steps // strides[q + 1]) % d for q, d in enumerate(wanted.shape)]
    return list(map(tuple, np.transpose(digits)[wanted[tuple(digits)]].tolist()))


class Classes:
    """A diagonal gate on the classes of its levels. A qudit whose classes differ in size keeps its levels apart.

    Attributes:
        table: The phases, with an axis for each qudit and an entry for each class.
    """

    def __init__(self, table: Phases, tol: float) -> None:
        self._tol, self._labels, self._singles = tol, list[Integers](), list[Unitary]()
        for axis, size in enumerate(table.shape):
            rows = np.moveaxis(table, axis, 0).reshape(size, -1)
            first = _first_equal(rows, rows, tol)
            kept, labels, counts = np.unique(first, return_inverse=True, return_counts=True)
            if counts.min() < counts.max():
                first = kept = labels = np.arange(size)
            self._labels.append(labels)
            self._singles.append(local(axis, phase_gate(rows[:, 0] - rows[first, 0])))
            table = table.take(kept, axis)
        self.table = table

    def gathered(self, coupling: TransitionGraph, *, as_tree: bool) -> Iterator[list[Unitary]]:
        """Yield ways to play a table that depends on some qudits only through their sum, whatever the order of levels.

        Each step takes one qudit off the table. The first way stops at two qudits, and the second goes on to one.
        """
        table, left, depths = self.table, coupling.all_levels, [0] * coupling.size
        sums: list[Unitary] = []
        while left.bit_count() > 1:
            leaves = removable_levels(coupling.neighbours, left)
            ranked = sorted(  # Coupled pairs come first, and among them those that leave the others connected.
                (
                    (a, b) not in coupling.costs,
                    not contains(leaves, a),
                    as_tree * (depths[a] + depths[b]),
                    a,
                    -b,
                    (a, b),
                )
                for a, b in permutations(levels_in(left), 2)
            )
            step = next(((pair, orders) for *_, pair in ranked if (orders := self._sum_of(*pair)) is not None), None)
            if step is None or not (found := self._taken_off(table, *step[0], step[1])):
                break
            if left.bit_count() == 2:
                yield self._around(sums, table, left)
            (control, target), (table, gates) = step[0], found
            sums += gates
            left, depths[target] = without(left, control), max(depths[control], depths[target]) + 1
        if sums:
            yield self._around(sums, table, left)

    def _sum_of(self, control: int, target: int) -> Integers | None:
        """Return a table π such that the classes (j, k) of two qudits matter only through π[j, k], if there is one."""
        rows = np.moveaxis(self.table, (control, target), (0, 1))
        orders = _first_equal(
            rows.reshape(math.prod(rows.shape[:2]), -1), rows[0].reshape(rows.shape[1], -1), self._tol
        )
        orders = orders.reshape(rows.shape[:2])
        return orders if (np.sort(orders) == np.arange(rows.shape[1])).all() else None

    def _taken_off(
        self, table: Phases, control: int, target: int, orders: Integers
    ) -> tuple[Phases, list[Unitary]] | None:
        """Return G and the gates α and β for which T(j, k) = G(π[j, k]) + α(j) + β(k). T may have further axes."""
        rows, (count, size) = np.moveaxis(table, (control, target), (0, 1)), orders.shape
        pair = rows.reshape(count, size, -1)[..., 0]
        excess = wrapped(pair - pair[0][orders])  # α(j) + β(k) - β(π[j, k])
        equations = np.hstack([np.repeat(np.eye(count), size, axis=0), np.tile(np.eye(size), (count, 1))])
        equations[:, count:] -= np.eye(size)[orders.ravel()]
        alpha, beta = np.split(solved(equations.astype(np.int64), excess.ravel()), [count])
        if not is_zero(alpha[:, None] + beta - beta[orders] - excess, 10 * self._tol).all():
            return None
        gates = [self._phases(alpha, [control]), self._phases(beta, [target])]
        gates += [self._permutation(control, target, orders)] * bool((orders != orders[0]).any())
        return table.take([0], control) - _along(beta, target, table.ndim), gates

    def _around(self, gates: Sequence[Unitary], table: Phases, left: int) -> list[Unitary]:
        sums = [gate for gate in gates if not gate.is_local]
        return [*self._singles, *gates, self._phases(table, levels_in(left)), *undone(sums)]

    def walk(self, lift: int, down_to: int) -> list[Unitary] | None:
        """Return gates that play one of the table's `lifts` term by term, until only so many qudits are left.

        After each control c has added m·c to the target's class k, a phase gate plays any function of k + Σ m·c. The
        table's Fourier component at the frequencies u of the controls and v of the target is one of those, for u = m·v.
        """
        size, count, gates = len(self.table), self.table.ndim, list(self._singles)
        if set(self.table.shape) != {size} or size < 2:
            return None
        spectrum, least = np.fft.fftn(lifts(self.table)[lift], norm="forward"), negligible_term(self._tol, size**count)
        for target in reversed(range(count)):
            if len(_qudits_in(spectrum, least)) <= down_to:
                break
            controls, now = [qudit for qudit in range(count) if qudit != target], (0,) * (count - 1)
            phases = _gadgets(np.moveaxis(spectrum, target, -1), least)  # (m for each control, k + Σ m·c)
            for pattern in [*in_gray_order(np.abs(phases).max(axis=-1) > least), None]:
                for control, old, new in zip(controls, now, pattern or [0] * len(now), strict=True):
                    gates += [self._permutation(control, target, sum_orders(size, size, new - old))] * (new != old)
                if pattern is not None:
                    now = pattern
                    gates.append(self._phases(phases[pattern], [target]))
        if len(involved := _qudits_in(spectrum, least) or [0]) > down_to:
            return None
        rest = np.fft.ifftn(spectrum, norm="forward").real
        return [*gates, self._phases(rest.mean(tuple({*range(count)} - {*involved})), involved)]

    def _phases(self, table: Phases, qudits: Sequence[int]) -> Unitary:
        """Return the gate for phases on the classes of some qudits."""
        table = table.reshape([self.table.shape[qudit] for qudit in qudits])
        return Unitary(tuple(qudits), phase_gate(table[np.ix_(*(self._labels[qudit] for qudit in qudits))].ravel()))

    def _permutation(self, control: int, target: int, orders: Integers) -> Unitary:
        """Return the gate that takes the classes (j, k) to (j, orders[j, k]), and keeps the order within each."""
        members = np.argsort(self._labels[target], kind="stable").reshape(orders.shape[1], -1)  # (class, member)
        on_levels = np.empty((len(orders), members.size), np.int64)
        on_levels[:, members] = members[orders]
        return controlled_permutation(control, target, on_levels[self._labels[control]])


def _qudits_in(spectrum: np.ndarray, least: float) -> list[int]:
    """Return the qudits that the terms of a Fourier spectrum depend on."""
    return list(np.flatnonzero(np.argwhere(np.abs(spectrum) > least).any(axis=0)).tolist())


def _gadgets(spectrum: np.ndarray, least: float) -> Phases:
    """Remove from a Fourier spectrum the terms that the last qudit can play, and return their phases for each m."""
    size = spectrum.shape[-1]
    components, multiples = np.zeros_like(spectrum), np.indices(spectrum.shape[:-1])
    # Several m serve a frequency that shares a factor with d. Those come last, and take an m that is needed anyway.
    for frequency in sorted(range(1, size), key=lambda own: math.gcd(own, size)):
        wanted = np.abs(spectrum[(*(multiples * frequency % size), frequency)]) > least
        for pattern in sorted(map(tuple, np.argwhere(wanted)), key=lambda own: not components[own].any()):
            source = (*(np.array(pattern) * frequency % size), frequency)
            components[(*pattern, frequency)], spectrum[source] = spectrum[source], 0
    return np.fft.ifft(components, norm="forward").real


def _along(phases: Phases, axis: int, count: int) -> Phases:
    return phases.reshape([-1 if other == axis else 1 for other in range(count)])


def _first_equal(rows: Phases, among: Phases, tol: float) -> Integers:
    """Return for each row the first of some others that it equals but for a constant, or -1."""
    is_equal = np.asarray(is_zero((rows - rows[:, :1])[:, None] - (among - among[:, :1]), tol).all(axis=2))
    return np.where(is_equal.any(axis=1), is_equal.argmax(axis=1), -1)
