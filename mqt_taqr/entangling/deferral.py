"""The pulses of one qudit across a circuit: merge its runs of gates, and defer what an entangler cannot see.

A run need only be played far enough to make the levels that the next entangler touches right. What is left commutes
with the entangler, and is carried into the next run. That can lose on sparse gates, so the cheapest way to arrive with
nothing carried is always kept as well.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..circuits.footprints import Footprint
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.supports import Support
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


class _Plan(NamedTuple):
    """One way to play the runs so far.

    Attributes:
        cost: The summed cost of its pulses.
        pulses: Their number.
        carried: The gate that has been deferred and is still to be played, or None.
        played: What is played for the last run.
        earlier: The plan for the runs before that, or None at the start of the circuit.
    """

    cost: float
    pulses: int
    carried: Matrix | None
    played: Sequence[Solution]
    earlier: _Plan | None


_EMPTY_PLAN = _Plan(0.0, 0, None, (), None)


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
    planner = _Planner(graph, options)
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
        self._graph = graph
        self._last_run_options = options
        self._options = replace(options, relabel=False)  # Only the end of the circuit takes any order of levels.

    def rank(self, plan: _Plan) -> tuple[float, float]:
        """Return the key that sorts better plans first."""
        return (plan.pulses, plan.cost) if self._graph.count_first else (plan.cost, plan.pulses)

    def cheapest_plan(self, runs: Sequence[Run], *, restate: bool) -> _Plan:
        """Return the best plan found. With `restate`, an entangler may follow its levels to wherever they end."""
        settled = _EMPTY_PLAN  # The cheapest plan that carries nothing.
        deferring = None  # A cheaper plan that does carry something, if there is one.
        for run in runs:
            tol = max((gate.tol for gate in run.gates), default=self._options.atol)
            merged = _product([gate.matrix for gate in run.gates])
            plans = [settled] if deferring is None else [settled, deferring]
            due = [(plan, _product([plan.carried, merged])) for plan in plans]

            complete = [self._play_all(plan, gate, tol, run) for plan, gate in due]
            for plan, gate in due[:] if run.support is not None else []:
                # What plays only the states that occur is another gate, of which as little may be played.
                if gate is not None and (solution := self._on_occupied_levels(plan, gate, tol, run)):
                    complete.insert(0, self._extend(plan, [solution]))
                    due.append((plan, product(solution.pulses, solution.phases)))
            best_complete = min(complete, key=self.rank)
            if len(run.gates) > 1 or any(isinstance(gate, Pulses) for gate in run.gates):
                best_complete = self._gate_by_gate(settled, run, rival=best_complete)

            if best_complete.pulses == min(plan.pulses for plan in plans) and best_complete.cost <= plans[-1].cost:
                due = []  # Nothing was played, so nothing can be saved.
            partial = [longer for plan, gate in due for longer in self._play_touched(plan, gate, tol, run, restate)]
            best = min([best_complete, *partial], key=self.rank)
            settled = best_complete
            deferring = None if best is settled else best
        return settled

    def _extend(self, plan: _Plan, played: Sequence[Solution], carried: Matrix | None = None) -> _Plan:
        """Return `plan` with one more run."""
        cost = math.fsum(self._graph.cost(solution.pulses) for solution in played)
        pulses = sum(len(solution.pulses) for solution in played)
        # Only the newest plans need their matrices, so the history drops them.
        return _Plan(plan.cost + cost, plan.pulses + pulses, carried, played, plan._replace(carried=None))

    def _play_all(self, plan: _Plan, gate: Matrix | None, tol: float, run: Run) -> _Plan:
        """Return the plan that plays the whole of `gate`, and carries nothing."""
        if gate is None:
            return self._extend(plan, [])
        options = self._last_run_options if run.touched is None else self._options
        return self._extend(plan, [solve(gate, self._graph, tol, options)])

    def _on_occupied_levels(self, plan: _Plan, gate: Matrix, tol: float, run: Run) -> Solution | None:
        """Return what plays `gate` on the levels that can be occupied after `plan`, unless those are all."""
        assert run.support is not None
        states = run.support if plan.carried is None else plan.carried.conj().T @ run.support
        homes = np.flatnonzero(np.abs(states).max(axis=1) > max(tol, FINEST)).tolist()
        if len(homes) == self._graph.size:
            return None
        if len(homes) == 1 or np.abs(np.delete(gate[:, homes], homes, axis=0)).max() > tol:
            return solve_isometry(gate[:, homes], self._graph, homes, tol)
        options = self._last_run_options if run.touched is None else self._options
        return solve_on_levels(gate[np.ix_(homes, homes)], self._graph, homes, tol, options)

    def _gate_by_gate(self, plan: _Plan, run: Run, *, rival: _Plan) -> _Plan:
        """Return the plan that decomposes each gate alone, or `rival` as soon as that is known to be no worse."""
        played, so_far = [], plan
        for gate in run.gates:
            solution = solved_alone(gate, self._graph, self._options)
            played.append(solution)
            so_far = self._extend(so_far, [solution])
            if self.rank(so_far) >= self.rank(rival):
                return rival
        return self._extend(plan, played)

    def _play_touched(self, plan: _Plan, gate: Matrix | None, tol: float, run: Run, restate: bool) -> Iterator[_Plan]:
        """Yield plans that play only the rows of `gate` that the next entangler touches, and carry the rest."""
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
            yield self._carry_rest(plan, elimination, sites)
        if is_timed(self._graph):
            elimination = Elimination(gate, tol)
            if clear_rows_by_cost(elimination, self._graph, homes):
                yield self._carry_rest(plan, elimination, homes)

    def _carry_rest(self, plan: _Plan, elimination: Elimination, sites: dict[int, int]) -> _Plan:
        """Return the plan that plays the pulses which have cleared some rows onto `sites`, and carries what is left."""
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
        return self._extend(plan, [solution], carried)


def _product(gates: Sequence[Matrix | None]) -> Matrix | None:
    """Return the product of gates in the order of play, where None is the identity."""
    total = None
    for gate in gates:
        if gate is not None:
            total = gate if total is None else gate @ total
    return total
