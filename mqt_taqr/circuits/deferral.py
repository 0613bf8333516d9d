"""The pulses of one qudit across a circuit: merge its runs of gates, and defer what an entangler cannot see.

A run need only be played far enough to make the levels that the next entangler touches right. What is left commutes
with the entangler, and is carried into the next run. That can lose on sparse gates, so the cheapest way to arrive with
nothing carried is always kept as well.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..graphs.graph import TransitionGraph
from ..synthesis.adaptive import clear_rows
from ..synthesis.checks import Matrix
from ..synthesis.kernel import Elimination, Solution
from ..synthesis.methods import solve
from ..synthesis.options import Options
from ..synthesis.spare import solve_state


class Run(NamedTuple):
    """The one-qudit gates between two entanglers.

    Attributes:
        gates: Each gate with its tolerance, in the order of play.
        touched: The levels that the entangler after them tells apart; None at the end of the circuit.
        restatable: Whether that entangler can be told to use other levels.
    """

    gates: list[tuple[Matrix, float]]
    touched: tuple[int, ...] | None = None
    restatable: bool = False


class _Path(NamedTuple):
    """One way to play the runs so far. `played` is the last run's part, and `earlier` leads back to the start."""

    cost: float
    pulses: int
    carried: Matrix | None
    played: Sequence[Solution]
    earlier: _Path | None


def plan_runs(
    runs: Sequence[Run], graph: TransitionGraph, options: Options, start: int | None
) -> list[Sequence[Solution]]:
    """Return what to play for each run, at no more cost than decomposing each gate alone.

    The `mapping` of a run's last solution says where the levels are that the next entangler touches, or at the end of
    the circuit where all levels are.

    Args:
        runs: All runs of a qudit, the last of which has no entangler after it.
        graph: The qudit's transitions.
        options: How to decompose.
        start: The level that the qudit is known to start in, or None.
    """
    planner = _Planner(graph, options, start)
    path: _Path | None = planner.cheapest_path(runs, restate=False)
    if path and options.relabel and any(run.restatable for run in runs):
        path = min(path, planner.cheapest_path(runs, restate=True), key=planner.rank)
    played = []
    while path and path.earlier:
        played.append(path.played)
        path = path.earlier
    return played[::-1]


class _Planner:
    def __init__(self, graph: TransitionGraph, options: Options, start: int | None) -> None:
        self._graph, self._start = graph, start
        self._final_options, self._options = options, replace(options, relabel=False)

    def rank(self, path: _Path) -> tuple[float, float]:
        return (path.pulses, path.cost) if self._graph.count_first else (path.cost, path.pulses)

    def cheapest_path(self, runs: Sequence[Run], *, restate: bool) -> _Path:
        paths = [_Path(0.0, 0, None, (), None)]  # The first carries nothing; a second, if any, is cheaper but does.
        for index, run in enumerate(runs):
            tol = max((tol for _, tol in run.gates), default=self._options.atol)
            matrices = [matrix for matrix, _ in run.gates]
            merged = reduce(lambda before, matrix: matrix @ before, matrices) if matrices else None
            owing = [(path, _after(merged, path.carried)) for path in paths]
            options = self._final_options if run.touched is None else self._options
            paid = [self._pay(path, owed, tol, options) for path, owed in owing]
            if index == 0 and self._start is not None and merged is not None:
                prepared = solve_state(merged[:, self._start], self._graph, self._start, tol)
                paid.insert(0, self._extend(paths[0], [prepared]))
            settled = min(paid, key=self.rank)
            if len(run.gates) > 1:
                settled = self._gate_by_gate(paths[0], run, settled)
            deferred = [way for path, owed in owing for way in self._deferrals(path, owed, tol, run, restate)]
            best = min(settled, *deferred, key=self.rank) if deferred else settled
            paths = [settled] if best is settled else [settled, best]
        return paths[0]

    def _extend(self, path: _Path, played: Sequence[Solution], carried: Matrix | None = None) -> _Path:
        cost = math.fsum(self._graph.cost(solution.pulses) for solution in played)
        pulses = sum(len(solution.pulses) for solution in played)
        # Only the newest paths need their matrices, so the history drops them.
        return _Path(path.cost + cost, path.pulses + pulses, carried, played, path._replace(carried=None))

    def _pay(self, path: _Path, owed: Matrix | None, tol: float, options: Options) -> _Path:
        return self._extend(path, [] if owed is None else [solve(owed, self._graph, tol, options)])

    def _gate_by_gate(self, path: _Path, run: Run, rival: _Path) -> _Path:
        """Return the path that decomposes each gate alone, or `rival` as soon as that is known to be no worse."""
        played, running = [], path
        for matrix, tol in run.gates:
            played.append(solve(matrix, self._graph, tol, self._options))
            running = self._extend(running, played[-1:])
            if self.rank(running) >= self.rank(rival):
                return rival
        return self._extend(path, played)

    def _deferrals(self, path: _Path, owed: Matrix | None, tol: float, run: Run, restate: bool) -> Iterator[_Path]:
        if owed is None or run.touched is None:
            return
        movable = restate and run.restatable
        if len(run.touched) + 1 >= self._graph.size and not movable:
            return
        for relabel in (False, True)[: 1 + movable]:
            elimination = Elimination(owed, tol)
            sites = clear_rows(elimination, self._graph, {level: level for level in run.touched}, relabel=relabel)
            solution, carried = elimination.solution(sites), elimination.matrix
            for level, site in sites.items():
                carried[level], carried[:, site], carried[level, site] = 0.0, 0.0, 1.0
            yield self._extend(path, [solution], carried)


def _after(later: Matrix | None, earlier: Matrix | None) -> Matrix | None:
    """Return the product of two gates, where None is the identity."""
    if later is None or earlier is None:
        return earlier if later is None else later
    return np.asarray(later @ earlier)
