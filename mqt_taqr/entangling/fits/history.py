"""Starting a fit from that of a similar gate earlier in the circuit, such as the time step before."""

from __future__ import annotations

from collections import defaultdict, deque

import numpy as np

from ...synthesis.checks import Matrix
from .fitting import Fit, FitTask
from .layouts import Layouts

# How many earlier fits are remembered, and how far their gates may be, as a share of a gate's norm.
_REMEMBERED, _SIMILAR = 32, 0.5
_ZERO = 1e-13


class FitHistory:
    """The latest fits of one circuit, from which those of similar gates can start."""

    def __init__(self) -> None:
        self._fits: dict[Layouts, deque[tuple[Matrix, Fit]]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))

    def add(self, task: FitTask, fit: Fit) -> None:
        """Remember a fit."""
        self._fits[task.layouts].append((task.target, fit))

    def continued(self, task: FitTask, most: float) -> Fit | None:
        """Return a fit in at most `most` entanglers that starts from the most similar gate's, if that succeeds."""
        zeros = np.abs(task.target) < _ZERO
        earlier = [
            (float(np.linalg.norm(old - task.target)), fit)
            for old, fit in self._fits[task.layouts]
            # More entanglers than most gates need are a matter of structure, which the zeros show.
            if fit.entanglers <= most
            and (fit.entanglers <= task.general or (zeros.any() and np.array_equal(zeros, np.abs(old) < _ZERO)))
        ]
        for distance, fit in sorted(earlier, key=lambda pair: pair[0])[:2]:
            if distance <= _SIMILAR * np.linalg.norm(task.target) and (found := task.continued(fit)):
                return found
        return None
