"""Phase gadgets: sums gather a diagonal gate onto fewer qudits, which get its phases, and are then undone.

Levels that a table of phases treats alike form a *class*, such as the levels with the same high bit. The sums are taken
over the classes, modulo their number.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ...circuits.cliffords.tableau import Integers
from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import Phases, find_commonest_row, is_zero, solve_modulo_two_pi, wrap_phases
from ...circuits.matrices.structure import DiagonalForm
from ...circuits.operations import Unitary, invert_gates, local_gate
from ...graphs.connectivity import contains, levels_in, removable_levels, without
from ...graphs.graph import TransitionGraph
from .sums import controlled_permutation, sum_orders


def remove_stray_phases(form: DiagonalForm) -> DiagonalForm:
    """Return a gate as A·D·A† if it has that form, with no phases left in A.

    Phases in the one-qudit gates would shift the table of D past ±π, and the jumps would look like further terms.
    """
    table = form.table
    after = list(form.after)
    for axis, before in enumerate(form.before):
        diagonal = (before @ after[axis]).diagonal()
        if np.abs(diagonal).min() > 1 - 1e-9:
            phases = np.angle(diagonal)
            after[axis] = after[axis] * np.exp(-1j * phases)
            table = table + _along(phases, axis, table.ndim)
    return DiagonalForm(form.before, table, after)


def make_sparse(table: Phases, tol: float) -> tuple[Phases, list[Unitary]]:
    """Return a table of phases with many zeros, and the one-qudit gates that make it this one."""
    gates = []
    for axis in range(table.ndim):
        rows = np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1)
        if axis < table.ndim - 1:  # The last qudit takes the phase that all rows share.
            rows = rows - rows[0]
        phases = np.array([row[find_commonest_row(row, tol)] for row in rows])
        gates.append(local_gate(axis, phase_gate(phases)))
        table = table - _along(phases, axis, table.ndim)
    return table, gates


def _unwrap(table: Phases) -> Phases:
    """Return an equal table, modulo 2π, in which a sum of terms on few qudits has no others, however large they are."""
    table = table.copy()
    for axis in range(table.ndim):
        by_level = np.moveaxis(table, axis, 0)  # A view, through which the table is changed.
        by_level[1:] -= by_level[0]
    table = wrap_phases(table)
    for axis in range(table.ndim):
        by_level = np.moveaxis(table, axis, 0)
        by_level[1:] += by_level[0]
    return table


def lifts(table: Phases) -> list[Phases]:
    """Return real tables T that have the same exp(iT).

    Adding 2π to an entry leaves the gate as it is, but changes the Fourier terms of T, so several choices are tried.
    """
    first_phase = table.flat[0]
    return [_unwrap(table), wrap_phases(table - first_phase) + first_phase]


def negligible_term(tol: float, count: int) -> float:
    """Return the magnitude up to which each of `count` terms is left out.

    The deviations from that add up, but rounding must not pass for terms.
    """
    return max(tol / math.sqrt(count), 2e-15)


def in_gray_order(wanted: np.ndarray) -> list[tuple[int, ...]]:
    """Return the indices of the true entries, along a path on which one index rises by 1, cyclically, in each step."""
    steps = np.arange(wanted.size)
    strides = np.cumprod([1, *wanted.shape])
    digits = []  # (axis, step)
    for axis, length in enumerate(wanted.shape):
        digits.append((steps // strides[axis] - steps // strides[axis + 1]) % length)
    is_wanted = wanted[tuple(digits)]
    path = np.transpose(digits)[is_wanted]
    return [tuple(index) for index in path.tolist()]


class _ClassSum(NamedTuple):
    """Two qudits whose classes (j, k) matter only through π = orders[j, k], which can be written into the target."""

    control: int
    target: int
    orders: Integers


class Classes:
    """A diagonal gate on the classes of its levels. A qudit whose classes differ in size keeps its levels apart.

    Attributes:
        table: The phases, with an axis for each qudit and an entry for each class.
    """

    def __init__(self, table: Phases, tol: float) -> None:
        self._tol = tol
        self._sums: dict[tuple[int, int, int], Unitary] = {}  # Each has d⁴ entries, and a walk repeats it.
        self._labels: list[Integers] = []  # For each qudit, the class of each level.
        self._one_qudit_gates: list[Unitary] = []  # The phases by which the levels of a class differ.
        for axis, dimension in enumerate(table.shape):
            rows = np.moveaxis(table, axis, 0).reshape(dimension, -1)
            first_alike = _find_first_equal(rows, rows, tol)
            kept, labels, counts = np.unique(first_alike, return_inverse=True, return_counts=True)
            if counts.min() < counts.max():
                first_alike = kept = labels = np.arange(dimension)
            self._labels.append(labels)
            offsets = rows[:, 0] - rows[first_alike, 0]
            self._one_qudit_gates.append(local_gate(axis, phase_gate(offsets)))
            table = table.take(kept, axis)
        self.table = table

    def gather(self, coupling: TransitionGraph, *, as_tree: bool) -> Iterator[list[Unitary]]:
        """Yield circuits for a table that depends on some qudits only through their sum, whatever the order of levels.

        Each step takes one qudit off the table. The first circuit stops at two qudits, and the second goes on to one.
        """
        table = self.table
        remaining = coupling.all_levels  # The qudits that are still on the table, as a mask.
        depths = [0] * coupling.size
        gates: list[Unitary] = []
        while remaining.bit_count() > 1:
            class_sum = self._find_sum(_order_pairs(coupling, remaining, depths, as_tree=as_tree))
            if class_sum is None:
                break
            step = self._take_off_control(table, class_sum)
            if step is None:
                break
            if remaining.bit_count() == 2:
                yield self._complete_circuit(gates, table, remaining)
            table, step_gates = step
            gates += step_gates
            control, target, _ = class_sum
            remaining = without(remaining, control)
            depths[target] = max(depths[control], depths[target]) + 1
        if gates:
            yield self._complete_circuit(gates, table, remaining)

    def _find_sum(self, pairs: Sequence[tuple[int, int]]) -> _ClassSum | None:
        """Return the sum for the first (control, target) that the table depends on only through a sum, if any."""
        for control, target in pairs:
            pair_first = np.moveaxis(self.table, (control, target), (0, 1))
            control_classes, target_classes = pair_first.shape[:2]
            rows = pair_first.reshape(control_classes * target_classes, -1)
            rows_of_class_0 = pair_first[0].reshape(target_classes, -1)
            orders = _find_first_equal(rows, rows_of_class_0, self._tol).reshape(control_classes, target_classes)
            are_permutations = (np.sort(orders) == np.arange(target_classes)).all()
            if are_permutations:
                return _ClassSum(control, target, orders)
        return None

    def _take_off_control(self, table: Phases, class_sum: _ClassSum) -> tuple[Phases, list[Unitary]] | None:
        """Return G and the gates for α, β and π with T(j, k) = G(π[j, k]) + α(j) + β(k), or None if there are none.

        T is the table, which may have further axes, and j and k are the classes of the control and of the target.
        """
        control, target, orders = class_sum
        control_classes, target_classes = orders.shape
        pair_first = np.moveaxis(table, (control, target), (0, 1))
        pair_table = pair_first.reshape(control_classes, target_classes, -1)[..., 0]
        excess = wrap_phases(pair_table - pair_table[0][orders])  # α(j) + β(k) - β(π[j, k])

        # There is one equation for each (j, k).
        of_alpha = np.repeat(np.eye(control_classes), target_classes, axis=0)
        of_beta = np.tile(np.eye(target_classes), (control_classes, 1)) - np.eye(target_classes)[orders.ravel()]
        equations = np.hstack([of_alpha, of_beta]).astype(np.int64)
        alpha, beta = np.split(solve_modulo_two_pi(equations, excess.ravel()), [control_classes])
        if not is_zero(alpha[:, None] + beta - beta[orders] - excess, 10 * self._tol).all():
            return None

        gates = [self._phase_gate(alpha, [control]), self._phase_gate(beta, [target])]
        if (orders != orders[0]).any():
            gates.append(self._permutation_gate(control, target, orders))
        return table.take([0], control) - _along(beta, target, table.ndim), gates

    def _complete_circuit(self, gates: Sequence[Unitary], table: Phases, remaining: int) -> list[Unitary]:
        """Return the gates that gather, then the table on the mask of `remaining` qudits, and then the sums undone."""
        sums = [gate for gate in gates if not gate.is_local]
        centre = self._phase_gate(table, levels_in(remaining))
        return [*self._one_qudit_gates, *gates, centre, *invert_gates(sums)]

    def walk(self, lift: int, down_to: int) -> list[Unitary] | None:
        """Return gates that implement one of the table's `lifts` term by term, until only so many qudits are left.

        After each control c has added m·c to the target's class k, a phase gate gives any function of k + Σ m·c. The
        table's Fourier component at the frequencies u of the controls and v of the target is one of those, for u = m·v.

        `lift` is an index into `lifts`, and `down_to` is the most qudits that the last diagonal gate may act on.
        """
        classes = len(self.table)
        count = self.table.ndim
        if set(self.table.shape) != {classes} or classes < 2:
            return None
        spectrum = np.fft.fftn(lifts(self.table)[lift], norm="forward")
        negligible = negligible_term(self._tol, classes**count)
        gates = list(self._one_qudit_gates)
        for target in reversed(range(count)):
            if len(_qudits_in(spectrum, negligible)) <= down_to:
                break
            phases = _extract_gadgets(np.moveaxis(spectrum, target, -1), negligible)
            gates += self._visit_gadgets(target, phases, negligible)

        involved = _qudits_in(spectrum, negligible) or [0]
        if len(involved) > down_to:
            return None
        rest = np.fft.ifftn(spectrum, norm="forward").real
        uninvolved = tuple(qudit for qudit in range(count) if qudit not in involved)
        gates.append(self._phase_gate(rest.mean(uninvolved), involved))
        return gates

    def _visit_gadgets(self, target: int, phases: Phases, negligible: float) -> list[Unitary]:
        """Return the sums and phase gates on one target for `phases`, as (m for each control, k + Σ m·c)."""
        no_sums = (0,) * (self.table.ndim - 1)
        current = no_sums
        gates = []
        for multiples in in_gray_order(np.abs(phases).max(axis=-1) > negligible):
            gates += self._change_sums(target, current, multiples)
            gates.append(self._phase_gate(phases[multiples], [target]))
            current = multiples
        return gates + self._change_sums(target, current, no_sums)

    def _change_sums(self, target: int, old_multiples: Sequence[int], new_multiples: Sequence[int]) -> list[Unitary]:
        """Return the sums that change the multiple of each other qudit that has been added to the target."""
        classes = len(self.table)
        controls = [qudit for qudit in range(self.table.ndim) if qudit != target]
        gates = []
        for control, old, new in zip(controls, old_multiples, new_multiples, strict=True):
            multiple = (new - old) % classes
            if multiple == 0:
                continue
            key = control, target, multiple
            if key not in self._sums:
                self._sums[key] = self._permutation_gate(control, target, sum_orders(classes, classes, multiple))
            gates.append(self._sums[key])
        return gates

    def _phase_gate(self, table: Phases, qudits: Sequence[int]) -> Unitary:
        """Return the gate for phases on the classes of some qudits."""
        on_classes = table.reshape([self.table.shape[qudit] for qudit in qudits])
        labels = [self._labels[qudit] for qudit in qudits]
        on_levels = on_classes[np.ix_(*labels)]
        return Unitary(tuple(qudits), phase_gate(on_levels.ravel()))

    def _permutation_gate(self, control: int, target: int, orders: Integers) -> Unitary:
        """Return the gate that takes the classes (j, k) to (j, orders[j, k]), and keeps the order within each."""
        members = np.argsort(self._labels[target], kind="stable").reshape(orders.shape[1], -1)  # (class, member)
        on_levels = np.empty((len(orders), members.size), np.int64)
        on_levels[:, members] = members[orders]
        return controlled_permutation(control, target, on_levels[self._labels[control]])


def _order_pairs(
    coupling: TransitionGraph, remaining: int, depths: Sequence[int], *, as_tree: bool
) -> list[tuple[int, int]]:
    """Return each (control, target) among a mask of qudits, in the order in which to try taking the control off.

    Coupled pairs come first, and among them those that leave the others connected. A tree prefers shallow pairs.
    """
    leaves = removable_levels(coupling.neighbours, remaining)

    def rank(pair: tuple[int, int]) -> tuple[int, ...]:
        control, target = pair
        depth = depths[control] + depths[target] if as_tree else 0
        return pair not in coupling.costs, not contains(leaves, control), depth, control, -target

    return sorted(permutations(levels_in(remaining), 2), key=rank)


def _qudits_in(spectrum: np.ndarray, negligible: float) -> list[int]:
    """Return the qudits that the terms of a Fourier spectrum depend on."""
    frequencies = np.argwhere(np.abs(spectrum) > negligible)  # (term, qudit)
    return list(np.flatnonzero(frequencies.any(axis=0)).tolist())


def _extract_gadgets(spectrum: np.ndarray, negligible: float) -> Phases:
    """Remove from a Fourier spectrum the terms that phases on the last qudit can give, and return those phases.

    A term with the frequency v on the last qudit and u = m·v on the others belongs to the multiples m. The phases have
    the shape of the spectrum, as (m for each control, k + Σ m·c).
    """
    classes = spectrum.shape[-1]
    components = np.zeros_like(spectrum)  # (m for each control, v)
    all_multiples = np.indices(spectrum.shape[:-1])
    # Several m serve a frequency that shares a factor with d. Those come last, and take an m that is needed anyway.
    for frequency in sorted(range(1, classes), key=lambda v: math.gcd(v, classes)):
        control_frequencies = all_multiples * frequency % classes
        is_wanted = np.abs(spectrum[(*control_frequencies, frequency)]) > negligible
        wanted = [tuple(multiples) for multiples in np.argwhere(is_wanted)]
        wanted.sort(key=lambda multiples: not components[multiples].any())
        for multiples in wanted:
            term = (*(np.array(multiples) * frequency % classes), frequency)
            components[(*multiples, frequency)] = spectrum[term]
            spectrum[term] = 0
    return np.fft.ifft(components, norm="forward").real


def _along(phases: Phases, axis: int, count: int) -> Phases:
    """Return a vector of phases shaped so that it is added along one axis of a table with `count` axes."""
    shape = [1] * count
    shape[axis] = -1
    return phases.reshape(shape)


def _find_first_equal(rows: Phases, among: Phases, tol: float) -> Integers:
    """Return for each row the index of the first row of `among` that it equals but for a constant, or -1."""
    differences = (rows - rows[:, :1])[:, None] - (among - among[:, :1])  # (row, row of among, entry)
    is_equal = np.asarray(is_zero(differences, tol).all(axis=2))
    return np.where(is_equal.any(axis=1), is_equal.argmax(axis=1), -1)
