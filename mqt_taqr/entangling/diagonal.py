"""A gate in diagonal form, in the fewest native entanglers.

The gate gives |j, k⟩ the phase T[j, k]. Adding a constant to a row or a column of T is a one-qudit gate, so several
choices of those constants are tried, and the shortest construction wins.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..caches import cached
from ..circuits.circuit import joined, renumbered
from ..circuits.matrices.one_qudit import phase_gate
from ..circuits.matrices.phase_tables import balanced_tables, is_zero
from ..circuits.matrices.structure import DiagonalForm
from ..circuits.operations import Gate, local
from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..machines.natives.entangler import DiagonalPlan, NativeEntangler

# A table with much symmetry has many balanced forms, which are much alike.
_MAX_TABLES = 8


class DiagonalGate:
    """The ways to play a gate in diagonal form on the qudits 0 and 1. They are counted at once, and built on demand."""

    def __init__(
        self, form: DiagonalForm, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float
    ) -> None:
        self._forms = {(0, 1): form, (1, 0): form.exchanged()}
        # If the two qudits are alike in everything, so are their roles.
        is_symmetric = graphs[0] is graphs[1] and entangler == entangler.on((1, 0))
        is_symmetric = is_symmetric and all(
            np.array_equal(a, b) for a, b in (form.before, (form.table, form.table.T), form.after)
        )
        self._ways = _ways(form.table.astype(float).tobytes(), tuple(graphs), entangler, tol, is_symmetric)

    @property
    def entanglers(self) -> float:
        """The fewest entanglers of any way, or infinity if this entangler has none."""
        return self._ways[0][0].entanglers if self._ways else math.inf

    def ways_within(self, entanglers: float) -> int:
        """Return how many ways take at most so many entanglers."""
        return sum(plan.entanglers <= entanglers for plan, _ in self._ways)

    def ways(self) -> Iterator[list[Gate]]:
        """Yield the ways, those with the fewest entanglers first.

        Raises:
            TAQRError: If there is none, because levels are not connected.
        """
        errors = []
        for plan, roles in self._ways:
            form = self._forms[roles]
            try:
                operations, played = plan.build()
            except TAQRError as error:
                errors.append(error)
                continue
            rest = form.table - played  # Constants for the rows and the columns.
            before = [local(qudit, matrix) for qudit, matrix in enumerate(form.before)]
            after = [
                local(0, form.after[0] @ phase_gate(rest[:, 0])),
                local(1, form.after[1] @ phase_gate(rest[0] - rest[0, 0])),
            ]
            yield renumbered(joined([*before, *operations, *after]), roles)
        if len(errors) == len(self._ways):
            raise errors[0]


@cached(1024)
def _ways(
    entries: bytes, graphs: tuple[TransitionGraph, ...], entangler: NativeEntangler, tol: float, is_symmetric: bool
) -> list[tuple[DiagonalPlan, tuple[int, int]]]:
    """Return the plans for a table, each with the qudits of its rows and its columns, the shortest first."""
    given = np.frombuffer(entries).reshape(graphs[0].size, -1)
    if is_zero(given - given[:, :1] - given[0] + given[0, 0], tol).all():
        return [(DiagonalPlan(0, lambda: ([], np.zeros_like(given))), (0, 1))]
    ways = []
    for roles, oriented in [((0, 1), given), ((1, 0), given.T)][: 1 if is_symmetric else 2]:
        tables: list[np.ndarray] = []
        for table in balanced_tables(oriented, tol):
            if len(tables) < _MAX_TABLES and not any(is_zero(table - seen, tol).all() for seen in tables):
                tables.append(table)
                plans = entangler.on(roles).diagonal_plans(table, [graphs[qudit] for qudit in roles], tol)
                ways += [(plan, roles) for plan in plans]
    return sorted(ways, key=lambda way: way[0].entanglers)
