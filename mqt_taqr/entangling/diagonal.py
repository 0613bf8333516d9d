"""A gate in diagonal form, in the fewest native entanglers.

The gate gives |j, k⟩ the phase T[j, k]. Adding a constant to a row or a column of T is a one-qudit gate, so several
choices of those constants are tried, and the shortest construction wins.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..caches import cached, cached_by
from ..circuits.circuit import join_local_gates, renumbered
from ..circuits.matrices.phase_tables import Phases, balance_table, is_all_zero
from ..circuits.matrices.structure import DiagonalForm
from ..circuits.native_gate import SMALL
from ..circuits.operations import Gate, local_gate
from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..machines.natives.entangler import DiagonalPlan, NativeEntangler

# A table with much symmetry has many balanced forms, which are much alike.
_MAX_TABLES = 8


class _OrientedPlan(NamedTuple):
    """A plan for a table of phases, and the `roles`: the qudit of the table's rows, and that of its columns."""

    plan: DiagonalPlan
    roles: tuple[int, int]


class DiagonalGate:
    """The ways to implement a gate in diagonal form on the qudits 0 and 1. They are counted now, and built later."""

    def __init__(
        self, form: DiagonalForm, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float
    ) -> None:
        self._form = form
        # If the two qudits are alike in everything, so are their roles.
        is_symmetric = graphs[0] is graphs[1] and entangler == entangler.on((1, 0)) and _is_symmetric(form)
        entries = form.table.astype(float).tobytes()
        self._plans = _find_plans(entries, entangler.graphs_for_plans(graphs), entangler, tol, is_symmetric)

    @property
    def entanglers(self) -> float:
        """The fewest entanglers of any way, or infinity if this entangler has none."""
        return self._plans[0].plan.entanglers if self._plans else math.inf

    def count_ways_within(self, entanglers: float) -> int:
        """Return how many ways take at most so many entanglers."""
        return sum(plan.entanglers <= entanglers for plan, _ in self._plans)

    def ways(self) -> Iterator[list[Gate]]:
        """Yield the ways, those with the fewest entanglers first.

        Raises:
            TAQRError: If there is none, because levels are not connected.
        """
        errors = []
        for plan, roles in self._plans:
            form = self._form if roles == (0, 1) else self._form.exchanged()
            try:
                if form.table.size <= SMALL:
                    operations, applied_table = _build_small_plan(plan)
                else:
                    operations, applied_table = plan.build()
            except TAQRError as error:
                errors.append(error)
                continue
            rest = form.table - applied_table  # A constant for each row, plus one for each column.
            row_phases = np.exp(1j * rest[:, 0])
            column_phases = np.exp(1j * (rest[0] - rest[0, 0]))
            before = [local_gate(qudit, matrix) for qudit, matrix in enumerate(form.before)]
            # A·diag(v) is A with its columns multiplied by v.
            after = [local_gate(0, form.after[0] * row_phases), local_gate(1, form.after[1] * column_phases)]
            gates = join_local_gates([*before, *operations, *after])
            yield renumbered(gates, roles)
        if len(errors) == len(self._plans):
            raise errors[0]


@cached(256)  # The factors of many gates have the same table, and so the same plans.
def _build_small_plan(plan: DiagonalPlan) -> tuple[list[Gate], Phases]:
    return plan.build()


def _is_symmetric(form: DiagonalForm) -> bool:
    """Return whether a diagonal form stays exactly the same when its two qudits are exchanged."""
    return bool(  # Small arrays are compared quicker as lists.
        form.table.tolist() == form.table.T.tolist()
        and form.before[0].tolist() == form.before[1].tolist()
        and form.after[0].tolist() == form.after[1].tolist()
    )


@cached(1024)
def _find_plans(
    entries: bytes, graphs: tuple[TransitionGraph, ...], entangler: NativeEntangler, tol: float, is_symmetric: bool
) -> list[_OrientedPlan]:
    """Return the plans for the table of phases with these entries, the shortest first."""
    table = np.frombuffer(entries).reshape(graphs[0].size, -1)
    entangling_part = table - table[:, :1] - table[0] + table[0, 0]
    if is_all_zero(entangling_part, tol):
        empty_plan = DiagonalPlan(0, lambda: ([], np.zeros_like(table)))
        return [_OrientedPlan(empty_plan, (0, 1))]

    orientations = {(0, 1): table}
    if not is_symmetric:
        orientations[1, 0] = table.T
    plans = []
    for roles, oriented_table in orientations.items():
        oriented_graphs = tuple([graphs[qudit] for qudit in roles])
        for balanced in _distinct_balanced_tables(oriented_table, tol):
            for plan in _plan_balanced_table(balanced, oriented_graphs, entangler.on(roles), tol):
                plans.append(_OrientedPlan(plan, roles))
    return sorted(plans, key=lambda oriented: oriented.plan.entanglers)


@cached_by(lambda table, *others: (table.tobytes(), *others), 512)  # Many tables have the same balanced form.
def _plan_balanced_table(
    table: np.ndarray, graphs: tuple[TransitionGraph, ...], entangler: NativeEntangler, tol: float
) -> list[DiagonalPlan]:
    """Return an entangler's plans for a balanced table."""
    return list(entangler.diagonal_plans(table, graphs, tol))


@cached_by(lambda table, tol: (table.tobytes(), table.shape, tol), 256)  # They hold on any graphs.
def _distinct_balanced_tables(table: np.ndarray, tol: float) -> list[np.ndarray]:
    """Return the first few balanced forms of a table that differ from each other, modulo 2π."""
    distinct: list[np.ndarray] = []
    for balanced in balance_table(table, tol):
        if len(distinct) < _MAX_TABLES and not any(is_all_zero(balanced - seen, tol) for seen in distinct):
            distinct.append(balanced)
    return distinct
