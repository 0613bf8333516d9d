"""The pulses of one qudit across a circuit: merge its runs of gates, and defer what an entangler cannot see.

A run need only be played far enough to make the levels that the next entangler touches right. What is left commutes
with the entangler, and is carried into the next run. That can lose on sparse gates, so the cheapest way to arrive with
nothing carried is always kept as well.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..caches import cached, cached_by
from ..circuits.footprints import Footprint
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.supports import Support, content
from ..circuits.native_gate import SMALL
from ..circuits.operations import Gate, Operation, Pulses
from ..graphs.graph import TransitionGraph
from ..synthesis.checks import Matrix
from ..synthesis.costs.bases import in_basis
from ..synthesis.costs.prices import PricedGraph, basis_of, for_tolerance, is_timed
from ..synthesis.kernel import Elimination, Solution, product
from ..synthesis.methods.adaptive import clear_rows
from ..synthesis.options import Options
from ..synthesis.search.gathering import clear_rows_by_cost
from ..synthesis.solving.columns import solve_isometry
from ..synthesis.solving.playable import solve
from ..synthesis.solving.spare import solve_on_levels


def solved_alone(gate: Gate, graph: TransitionGraph, options: Options) -> Solution:
    """Return what plays a one-qudit gate by itself."""
    return gate.solution if isinstance(gate, Pulses) else solve(gate.matrix, graph, gate.tol, options)


class Run(NamedTuple):
    """The one-qudit gates between two entanglers.

    Attributes:
        gates: The gates in the order of play.
        touched: The levels that the entangler after them tells apart; None at the end of the circuit.
        restatable: Whether that entangler can be told to use other levels.
    """

    gates: list[Gate]
    touched: tuple[int, ...] | None = None
    restatable: bool = False

    @property
    def support(self) -> Support:
        """The states that the qudit can be in before it."""
        return self.gates[0].supports[0] if self.gates and self.gates[0].supports else None


class _Move(NamedTuple):
    """One way to play a run.

    Attributes:
        cost: The summed cost of its pulses.
        pulses: Their number.
        played: What is played.
        carried: The gate that has been deferred and is still to be played, or None.
    """

    cost: float
    pulses: int
    played: Sequence[Solution]
    carried: Matrix | None = None


class _Plan(NamedTuple):
    """One way to play the runs so far, with their summed cost and pulses. `played` is for the last run."""

    cost: float
    pulses: int
    played: Sequence[Solution]
    earlier: _Plan | None

    def then(self, move: _Move) -> _Plan:
        return _Plan(self.cost + move.cost, self.pulses + move.pulses, move.played, self)


def runs_between(
    operations: Iterable[Operation], footprints_of: Callable[[Operation], dict[int, Footprint]]
) -> tuple[dict[int, list[Run]], list[tuple[Operation, dict[int, Footprint]]]]:
    """Return the runs of each qudit, and the other operations that end them, each with its footprints."""
    runs: dict[int, list[Run]] = defaultdict(lambda: [Run([])])
    entanglers = []
    for operation in operations:
        if isinstance(operation, Gate) and operation.is_local:
            runs[operation.qudits[0]][-1].gates.append(operation)
            continue
        footprints = footprints_of(operation)
        entanglers.append((operation, footprints))
        for index, footprint in footprints.items():
            ended = runs[index].pop()
            runs[index] += [Run(ended.gates, footprint.touched, footprint.restatable), Run([])]
    return runs, entanglers


def plan_runs(runs: Sequence[Run], graph: TransitionGraph, options: Options) -> list[Sequence[Solution]]:
    """Return what to play for each run, at no more cost than decomposing each gate alone.

    The `mapping` of a run's last solution says where the levels are that the next entangler touches, or at the end of
    the circuit where all levels are.

    Args:
        runs: All runs of a qudit, the last of which has no entangler after it.
        graph: The qudit's transitions.
        options: How to decompose.
    """
    planner = _planner(graph, options)
    plan = planner.cheapest_plan(runs, restate=False)
    if options.relabel and any(run.restatable for run in runs):
        plan = min(plan, planner.cheapest_plan(runs, restate=True), key=planner.rank)
    played = []
    while plan.earlier is not None:
        played.append(plan.played)
        plan = plan.earlier
    return played[::-1]


def total_cost(plan: Sequence[Sequence[Solution]], graph: TransitionGraph) -> float:
    """Return the cost of all pulses that `plan_runs` has returned."""
    return math.fsum(graph.cost(solution.pulses) for run in plan for solution in run)


class _Planner:
    """Plans the runs of one qudit."""

    def __init__(self, graph: TransitionGraph, options: Options) -> None:
        self._graph, self.size = graph, graph.size
        self._last_run_options = options
        self._options = replace(options, relabel=False)  # Only the end of the circuit takes any order of levels.

    def rank(self, plan: _Plan | _Move) -> tuple[float, float]:
        """Return the key that sorts better plans first."""
        return (plan.pulses, plan.cost) if self._graph.count_first else (plan.cost, plan.pulses)

    def cheapest_plan(self, runs: Sequence[Run], *, restate: bool) -> _Plan:
        """Return the best plan found. With `restate`, levels may move, and the next entangler is renumbered to fit."""
        settled = _Plan(0.0, 0, (), None)  # The cheapest plan that carries nothing.
        deferring: list[tuple[_Plan, Matrix | None]] = []  # A cheaper one with what it carries, if there is one.
        for run in runs:
            merged = _product([gate.matrix for gate in run.gates])
            tol = max([gate.tol for gate in run.gates], default=self._options.atol)
            plans = [(settled, None), *deferring]
            ways = [(plan, _moves(self, carried, merged, tol, run, restate)) for plan, carried in plans]
            complete = [plan.then(moves.occupied) for plan, moves in reversed(ways) if moves.occupied]
            best_complete = min(complete + [plan.then(moves.whole) for plan, moves in ways], key=self.rank)
            if len(run.gates) > 1 or (run.gates and isinstance(run.gates[0], Pulses)):
                best_complete = self._gate_by_gate(settled, run, rival=best_complete)

            settled, deferring, last = best_complete, [], plans[-1][0]
            if settled.pulses == min(plans[0][0].pulses, last.pulses) and settled.cost <= last.cost:
                continue  # Nothing was played, so nothing can be saved.
            least = self.rank(settled)
            for plan, move in [(plan, move) for k in range(2) for plan, moves in ways for move in moves.partial[k]]:
                if self.rank(longer := plan.then(move)) < least:
                    deferring, least = [(longer, move.carried)], self.rank(longer)
        return settled

    def move(self, solution: Solution, carried: Matrix | None = None) -> _Move:
        """Return the move that plays a solution."""
        return _Move(self._graph.cost(solution.pulses), len(solution.pulses), [solution], carried)

    def on_all_levels(self, gate: Matrix, tol: float, run: Run) -> Solution:
        """Return what plays the whole of `gate`."""
        return solve(gate, self._graph, tol, self._last_run_options if run.touched is None else self._options)

    def on_occupied_levels(self, carried: Matrix | None, gate: Matrix, tol: float, run: Run) -> Solution | None:
        """Return what plays `gate` on the levels that can be occupied before it, unless those are all."""
        if run.support is None:
            return None
        states = run.support if carried is None else carried.conj().T @ run.support
        homes = np.flatnonzero(np.abs(states).max(axis=1) > max(tol, FINEST)).tolist()
        if len(homes) == self._graph.size:
            return None
        if len(homes) == 1 or np.abs(np.delete(gate[:, homes], homes, axis=0)).max() > tol:
            return solve_isometry(gate[:, homes], self._graph, homes, tol)
        options = self._last_run_options if run.touched is None else self._options
        return solve_on_levels(gate[np.ix_(homes, homes)], self._graph, homes, tol, options)

    def _gate_by_gate(self, plan: _Plan, run: Run, *, rival: _Plan) -> _Plan:
        """Return the plan that decomposes each gate alone, or `rival` as soon as that is known to be no worse."""
        played, cost, pulses, limit = [], 0.0, 0, self.rank(rival)
        for gate in run.gates:
            played.append(solution := _solved_once(gate, self._graph, self._options))
            cost, pulses = cost + self._graph.cost(solution.pulses), pulses + len(solution.pulses)
            if self.rank(longer := _Plan(plan.cost + cost, plan.pulses + pulses, played, plan)) >= limit:
                return rival
        return longer

    def on_touched_levels(self, gate: Matrix | None, tol: float, run: Run, restate: bool) -> Iterator[_Move]:
        """Yield moves that play only the rows of `gate` that the next entangler touches, and carry the rest."""
        if gate is None or run.touched is None:
            return
        movable = restate and run.restatable
        untouched = self._graph.size - len(run.touched)
        if untouched <= 1 and not movable:
            return  # Clearing all rows but one clears that one too.
        homes = {level: level for level in run.touched}
        choices = (False, True) if movable else (False,)
        for relabel in choices:
            elimination = Elimination(gate, tol)
            sites = clear_rows(elimination, self._graph, homes, relabel=relabel)
            yield self._carry_rest(elimination, sites)
        if is_timed(self._graph):
            elimination = Elimination(gate, tol)
            if clear_rows_by_cost(elimination, self._graph, homes):
                yield self._carry_rest(elimination, homes)

    def _carry_rest(self, elimination: Elimination, sites: dict[int, int]) -> _Move:
        """Return the move that plays the pulses found so far, and defers the rest of the gate.

        Those pulses have cleared some rows, and `sites` has the level on which each of them ended.
        """
        # The solution holds the phase of each cleared row, so the gate that is carried has exactly 1 there.
        solution, carried = elimination.solution(sites), elimination.matrix
        for row, site in sites.items():
            carried[row, :] = 0.0
            carried[:, site] = 0.0
            carried[row, site] = 1.0
        if isinstance(self._graph, PricedGraph):
            others = [level for level in range(self._graph.size) if level not in sites.values()]
            solution = in_basis(solution, for_tolerance(self._graph, elimination.tol), free_levels=others)
            if basis_of(self._graph) == "r":  # The phases of the other levels are carried too.
                global_phase = solution.phases[next(iter(sites.values()))] if sites else 0.0
                carried = carried * np.exp(1j * (np.array(solution.phases) - global_phase))
                solution = solution._replace(phases=[global_phase] * self._graph.size)
        return self.move(solution, carried)


class _Moves:
    """The ways to play one run after a gate that was carried. Circuits repeat these, so they are shared.

    Attributes:
        whole: The move that plays all of it.
        occupied: The one that plays it only for the states that occur, if those are not all.
    """

    def __init__(
        self, planner: _Planner, carried: Matrix | None, merged: Matrix | None, tol: float, run: Run, restate: bool
    ) -> None:
        self._planner, self._gate, self._rest = planner, _product([carried, merged]), (tol, run, restate)
        self.whole, self.occupied = _Move(0.0, 0, ()), None
        if self._gate is not None:
            self.whole = planner.move(planner.on_all_levels(self._gate, tol, run))
            if solution := planner.on_occupied_levels(carried, self._gate, tol, run):
                self.occupied = planner.move(solution)

    @cached_property
    def partial(self) -> list[list[_Move]]:
        """The moves that play only what the next entangler needs: of the whole gate, and of the `occupied` one."""
        narrower = self.occupied and product(*self.occupied.played[0][:2])
        return [list(self._planner.on_touched_levels(gate, *self._rest)) for gate in (self._gate, narrower)]


def _key_of_moves(
    planner: _Planner, carried: Matrix | None, merged: Matrix | None, tol: float, run: Run, restate: bool
) -> Hashable:
    if planner.size > SMALL:
        return None
    return planner, content([carried, merged, run.support]), tol, run.touched, restate and run.restatable


_planner = cached(64)(_Planner)
_moves = cached_by(_key_of_moves, 2048)(_Moves)
_solved_once = cached_by(
    lambda gate, graph, options: (
        (gate.matrix.tobytes(), gate.tol, graph, options)
        if graph.size <= SMALL and not isinstance(gate, Pulses)
        else None
    ),
    1024,
)(solved_alone)


def _product(gates: Sequence[Matrix | None]) -> Matrix | None:
    """Return the product of gates in the order of play, where None is the identity."""
    total = None
    for gate in gates:
        if gate is not None:
            total = gate if total is None else gate @ total
    return total
