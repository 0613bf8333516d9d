"""Which templates and starts a fit tries."""

from __future__ import annotations

import numpy as np

from ....synthesis.checks import Matrix
from ...circuit import Operation
from .descent import descend
from .layouts import Layouts

MAX_AMPLITUDES = 25
# The largest entry of W - U that is accepted follows the gate's tolerance, between these bounds.
_FINEST, _COARSEST = 1e-12, 1e-10
# The starts with the least number of entanglers, times the amplitudes. Small fits are quick, and often trapped.
_START_BUDGET = 100
# How many entanglers to add, for each further start in turn.
_EXTRA_ENTANGLERS = (1, 1, 2, 4, 8)


def fitted(target: Matrix, layouts: Layouts, most: float, tol: float) -> list[Operation] | None:
    """Return a gate in at most `most` entanglers, or None if no fit is found."""
    rng = np.random.default_rng(0)
    for extra in [*[0] * (_START_BUDGET // len(target)), *_EXTRA_ENTANGLERS]:
        template = layouts.longer(extra)
        if len(template.slots) > most:
            break
        point, columns = descend(template, template.random_point(rng), target)
        if np.abs(columns - target).max() <= np.clip(tol, _FINEST, _COARSEST):
            return template.operations(point)
    return None
