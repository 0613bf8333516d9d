"""A gate in diagonal form, in the fewest native entanglers that any balancing of its table gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ..circuit import Operation, joined, local, renumbered
from .entangler import DiagonalPlan, NativeEntangler
from .one_qudit import phase_gate
from .phase_tables import balanced_tables, is_zero
from .structure import DiagonalForm

# A table with much symmetry has many balanced forms, which are much alike.
_MAX_TABLES = 8


class DiagonalGate:
    """The ways to play a gate in diagonal form on the qudits 0 and 1. They are counted at once, and built on demand."""

    def __init__(
        self, form: DiagonalForm, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float
    ) -> None:
        self._ways: list[tuple[DiagonalPlan, tuple[int, int], DiagonalForm]] = []
        for roles, oriented in (((0, 1), form), ((1, 0), form.exchanged())):
            tables: list[np.ndarray] = []
            for table in balanced_tables(oriented.table, tol):
                if len(tables) < _MAX_TABLES and not any(is_zero(table - seen, tol).all() for seen in tables):
                    tables.append(table)
                    plans = entangler.diagonal_plans(table, [graphs[qudit] for qudit in roles], tol)
                    self._ways += [(plan, roles, oriented) for plan in plans]
        self._ways.sort(key=lambda way: way[0].entanglers)

    @property
    def entanglers(self) -> int:
        """The fewest entanglers of any way."""
        return self._ways[0][0].entanglers

    def ways(self) -> Iterator[list[Operation]]:
        """Yield the ways, those with the fewest entanglers first.

        Raises:
            TAQRError: If there is none, because levels are not connected.
        """
        errors = []
        for plan, roles, form in self._ways:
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
