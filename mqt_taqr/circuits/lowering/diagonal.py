"""A gate in diagonal form, in the fewest native entanglers that any balancing of its table gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from .diagonal_cex import cex_plans, cex_steps
from .diagonal_ms import ms_plans, ms_steps
from .phase_tables import balanced_tables, is_zero
from .steps import Local, Step, merged, phase_gate, renumbered
from .structure import DiagonalForm

# A table with much symmetry has many balanced forms, which are much alike.
_MAX_TABLES = 8


def diagonal_steps(
    form: DiagonalForm, graphs: Sequence[TransitionGraph], entangler: str, tol: float
) -> Iterator[list[Step]]:
    """Yield ways to play a gate on the qudits 0 and 1, those with the fewest entanglers first.

    Raises:
        TAQRError: If there is none, because levels are not connected.
    """
    plans_of, steps_of = (cex_plans, cex_steps) if entangler == "cex" else (ms_plans, ms_steps)
    plans = []
    for roles, oriented in (((0, 1), form), ((1, 0), form.exchanged())):
        tables: list[np.ndarray] = []
        for table in balanced_tables(oriented.table, tol):
            if len(tables) < _MAX_TABLES and not any(is_zero(table - seen, tol).all() for seen in tables):
                tables.append(table)
                for count, rotations in plans_of(table, graphs[roles[1]], tol):
                    plans.append((count, roles, oriented, rotations))

    errors = []
    for _, roles, oriented, rotations in sorted(plans, key=lambda plan: plan[0]):
        try:
            steps, played = steps_of(rotations, [graphs[qudit] for qudit in roles], tol)
        except TAQRError as error:
            errors.append(error)
            continue
        rest = oriented.table - played  # Constants for the rows and the columns.
        before = [Local(qudit, matrix) for qudit, matrix in enumerate(oriented.before)]
        after = [
            Local(0, oriented.after[0] @ phase_gate(rest[:, 0])),
            Local(1, oriented.after[1] @ phase_gate(rest[0] - rest[0, 0])),
        ]
        yield renumbered(merged([*before, *steps, *after]), roles)
    if len(errors) == len(plans):
        raise errors[0]
