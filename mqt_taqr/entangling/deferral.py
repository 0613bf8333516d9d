"""The pulses of one qudit across a circuit: merge its runs of gates, and defer what an entangler cannot see.

A run need only be synthesised far enough to make the levels that the next entangler touches right. What is left
commutes with the entangler, and is carried into the next run. That can lose on sparse gates, so the cheapest way to
arrive with nothing carried is always kept as well.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..caches import cached, cached_by
from ..circuits.footprints import Footprint
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.supports import Support, supports_key
from ..circuits.native_gate import SMALL
from ..circuits.operations import Gate, Operation, Pulses
from ..graphs.graph import TransitionGraph
from ..synthesis.checks import Matrix
from ..synthesis.costs.bases import convert_to_basis
from ..synthesis.costs.prices import PricedGraph, basis_of, is_timed, widen_angle_tolerance
from ..synthesis.kernel import Elimination, Solution, product
from ..synthesis.methods.adaptive import clear_rows
from ..synthesis.options import Options
from ..synthesis.search.gathering import clear_rows_by_cost
from ..synthesis.solving.columns import solve_isometry
from ..synthesis.solving.spare import solve_on_levels
from ..synthesis.solving.up_to_phases import solve_up_to_phases


def solve_alone(gate: Gate, graph: TransitionGraph, options: Options) -> Solution:
    """Return the pulses of a one-qudit gate by itself."""
    return gate.solution if isinstance(gate, Pulses) else solve_up_to_phases(gate.matrix, graph, gate.tol, options)


class GateRun(NamedTuple):
    """The one-qudit gates between two entanglers.

    Attributes:
        gates: The gates, in the order in which they are applied.
        touched: The levels that the entangler after them tells apart; None at the end of the circuit.
        restatable: Whether that entangler can be told to use other levels.
    """

    gates: list[Gate]
    touched: tuple[int, ...] | None = None
    restatable: bool = False

    @property
    def support(self) -> Support:
        """The states that the qudit can be in before it."""
        if self.gates and self.gates[0].supports:
            return self.gates[0].supports[0]
        return None


class _RunChoice(NamedTuple):
    """One way to synthesise a run.

    Attributes:
        cost: The summed cost of its pulses.
        pulses: Their number.
        solutions: The pulses and phases that are applied now.
        carried: The gate that has been deferred and is still to be applied, or None.
    """

    cost: float
    pulses: int
    solutions: Sequence[Solution]
    carried: Matrix | None = None


_NO_PULSES = _RunChoice(0.0, 0, ())


class _DeferralPlan(NamedTuple):
    """One way to synthesise the runs so far.

    Attributes:
        cost: The summed cost of the pulses of all those runs.
        pulses: Their number.
        solutions: The pulses and phases of the last run.
        carried: The gate that has been deferred beyond the last run, or None.
        earlier: The plan for the runs before the last, or None if this plan has no runs.
    """

    cost: float
    pulses: int
    solutions: Sequence[Solution]
    carried: Matrix | None
    earlier: _DeferralPlan | None

    def then(self, choice: _RunChoice) -> _DeferralPlan:
        """Return this plan with one more run."""
        cost = self.cost + choice.cost
        pulses = self.pulses + choice.pulses
        return _DeferralPlan(cost, pulses, choice.solutions, choice.carried, self)


def split_into_runs(
    operations: Iterable[Operation], footprints_of: Callable[[Operation], dict[int, Footprint]]
) -> tuple[dict[int, list[GateRun]], list[tuple[Operation, dict[int, Footprint]]]]:
    """Return the runs of each qudit, and the other operations that end them, each with its footprints."""
    runs: dict[int, list[GateRun]] = defaultdict(list)
    waiting: dict[int, list[Gate]] = defaultdict(list)  # The gates of each qudit since its last entangler.
    entanglers = []
    for operation in operations:
        if isinstance(operation, Gate) and operation.is_local:
            waiting[operation.qudits[0]].append(operation)
            continue
        footprints = footprints_of(operation)
        entanglers.append((operation, footprints))
        for qudit, footprint in footprints.items():
            runs[qudit].append(GateRun(waiting.pop(qudit, []), footprint.touched, footprint.restatable))
    for qudit in {*runs, *waiting}:
        runs[qudit].append(GateRun(waiting[qudit]))
    return runs, entanglers


def plan_runs(runs: Sequence[GateRun], graph: TransitionGraph, options: Options) -> list[Sequence[Solution]]:
    """Return the pulses for each run, at no more cost than decomposing each gate alone.

    The `mapping` of a run's last solution says where the levels are that the next entangler touches, or at the end of
    the circuit where all levels are.

    Args:
        runs: All runs of a qudit, the last of which has no entangler after it.
        graph: The qudit's transitions.
        options: How to decompose.
    """
    planner = _shared_planner(graph, options)
    plan = planner.find_plan(runs, restate=False)
    if options.relabel and any(run.restatable for run in runs):
        restated_plan = planner.find_plan(runs, restate=True)
        plan = min(plan, restated_plan, key=planner.rank)
    solutions = []
    while plan.earlier is not None:
        solutions.append(plan.solutions)
        plan = plan.earlier
    solutions.reverse()
    return solutions


def total_cost(plan: Sequence[Sequence[Solution]], graph: TransitionGraph) -> float:
    """Return the cost of all pulses that `plan_runs` has returned."""
    return math.fsum(graph.cost(solution.pulses) for solution in chain.from_iterable(plan))


class _DeferralPlanner:
    """Plans the runs of one qudit."""

    def __init__(self, graph: TransitionGraph, options: Options) -> None:
        self.dimension = graph.size
        self._graph = graph
        self._last_run_options = options
        self._options = replace(options, relabel=False)  # Only the end of the circuit takes any order of levels.
        self._only_counts_pulses = not graph.simpler and options.infidelity == 0

    def rank(self, plan: _DeferralPlan | _RunChoice) -> tuple[float, float]:
        """Return the key that sorts better plans first."""
        if self._graph.count_first:
            return plan.pulses, plan.cost
        return plan.cost, plan.pulses

    def find_plan(self, runs: Sequence[GateRun], *, restate: bool) -> _DeferralPlan:
        """Return the best plan found. With `restate`, levels may move, and the next entangler is renumbered to fit.

        At most two plans are kept from run to run: the cheapest that carries nothing, and a cheaper one that defers.
        """
        plans = [_DeferralPlan(0.0, 0, (), None, None)]
        for run in runs:
            if not run.gates and len(plans) == 1:  # Nothing is carried, and there is nothing to do.
                plans = [plans[0].then(_NO_PULSES)]
                continue
            merged, tol = _merge_gates(run.gates, self._options.atol)
            choices = _shared_choices(self, plans[0].carried, merged, tol, run, restate)
            if len(plans) == 1 and choices.unbeatable:
                plans = [plans[0].then(choices.unbeatable)]
                continue
            branches = [(plans[0], choices)]
            for plan in plans[1:]:
                branches.append((plan, _shared_choices(self, plan.carried, merged, tol, run, restate)))

            complete = self._best_complete(branches)
            if len(run.gates) > 1 or (run.gates and isinstance(run.gates[0], Pulses)):
                complete = self._try_gate_by_gate(plans[0], run, rival=complete)

            fewest_pulses_before = min(plans[0].pulses, plans[-1].pulses)
            is_free = complete.pulses == fewest_pulses_before and complete.cost <= plans[-1].cost
            plans = [complete]
            # If the run took no pulses, nothing can be saved.
            if not is_free and (deferring := self._best_deferring(branches, rival=complete)):
                plans.append(deferring)
        return plans[0]

    def _best_complete(self, branches: Sequence[tuple[_DeferralPlan, _RunChoices]]) -> _DeferralPlan:
        """Return the best plan that carries nothing, given the plans so far and each one's choices for a run."""
        plans = [plan.then(choices.occupied) for plan, choices in reversed(branches) if choices.occupied]
        plans += [plan.then(choices.whole) for plan, choices in branches]
        return min(plans, key=self.rank)

    def _best_deferring(
        self, branches: Sequence[tuple[_DeferralPlan, _RunChoices]], *, rival: _DeferralPlan
    ) -> _DeferralPlan | None:
        """Return the best plan that carries part of a run onwards, if it is better than `rival`."""
        plans = [rival]
        for plan, choices in branches:
            plans += map(plan.then, choices.parts_of_whole)
        for plan, choices in branches:
            plans += map(plan.then, choices.parts_of_occupied)
        best = min(plans, key=self.rank)
        return None if best is rival else best

    def _try_gate_by_gate(self, plan: _DeferralPlan, run: GateRun, *, rival: _DeferralPlan) -> _DeferralPlan:
        """Return the plan that decomposes each gate alone, or `rival` as soon as that is known to be no worse."""
        rival_rank = self.rank(rival)
        solutions = []
        cost = 0.0
        pulses = 0
        for gate in run.gates:
            solution = _shared_solution(gate, self._graph, self._options)
            solutions.append(solution)
            cost += self._graph.cost(solution.pulses)
            pulses += len(solution.pulses)
            longer = _DeferralPlan(plan.cost + cost, plan.pulses + pulses, solutions, None, plan)
            if self.rank(longer) >= rival_rank:
                return rival
        return longer

    def _as_choice(self, solution: Solution, carried: Matrix | None = None) -> _RunChoice:
        return _RunChoice(self._graph.cost(solution.pulses), len(solution.pulses), [solution], carried)

    def _options_for(self, run: GateRun) -> Options:
        return self._last_run_options if run.touched is None else self._options

    def is_shortest(self, choice: _RunChoice) -> bool:
        """Return whether no other pulses for the same gate can cost less, as it takes at most one and all are alike."""
        return self._only_counts_pulses and choice.pulses <= 1

    def may_defer(self, choice: _RunChoice, run: GateRun, restate: bool) -> bool:
        """Return whether a part of a choice may cost less than all of it. One pulse on a touched level cannot wait."""
        if run.touched is None:
            return False
        if not self.is_shortest(choice) or (restate and run.restatable):
            return True
        (solution,) = choice.solutions
        return any(a not in run.touched and b not in run.touched for a, b, _, _ in solution.pulses)

    def solve_all_levels(self, gate: Matrix, tol: float, run: GateRun) -> _RunChoice:
        """Return the choice that synthesises the whole of `gate`."""
        return self._as_choice(solve_up_to_phases(gate, self._graph, tol, self._options_for(run)))

    def solve_occupied_levels(
        self, carried: Matrix | None, gate: Matrix, tol: float, run: GateRun, whole: _RunChoice
    ) -> _RunChoice | None:
        """Return the choice that synthesises `gate` on the levels that can be occupied before it, unless those are all.

        `gate` begins with the `carried` gate, and so starts from the states that the qudit is in before that.
        `whole` is the choice that synthesises it on all levels.
        """
        states = run.support  # (level, state)
        if states is None:
            return None
        if carried is not None:
            states = carried.conj().T @ states
        largest_zero = max(tol, FINEST)
        levels = [level for level, row in enumerate(states.tolist()) if max(map(abs, row)) > largest_zero]
        if len(levels) == self.dimension:
            return None
        if self.is_shortest(whole) and not self._options_for(run).relabel:
            (solution,) = whole.solutions
            if all(a in levels and b in levels for a, b, _, _ in solution.pulses):
                # All that is left to save is the phases of the empty levels.
                phases = [phase if level in levels else 0.0 for level, phase in enumerate(solution.phases)]
                return _RunChoice(whole.cost, whole.pulses, [Solution(solution.pulses, phases, solution.mapping)])
        columns = gate[:, levels]
        into_empty_levels = np.delete(columns, levels, axis=0)
        if len(levels) == 1 or np.abs(into_empty_levels).max() > tol:
            solution = solve_isometry(columns, self._graph, levels, tol)
        else:
            block = gate[np.ix_(levels, levels)]
            solution = solve_on_levels(block, self._graph, levels, tol, self._options_for(run))
        return self._as_choice(solution)

    def solve_touched_levels(self, gate: Matrix, tol: float, run: GateRun, restate: bool) -> Iterator[_RunChoice]:
        """Yield choices that synthesise only the rows of `gate` that the next entangler touches, and carry the rest."""
        assert run.touched is not None
        is_movable = restate and run.restatable
        untouched = self.dimension - len(run.touched)
        if untouched <= 1 and not is_movable:
            return  # Clearing all rows but one clears that one too.
        homes = {level: level for level in run.touched}
        relabellings = (False, True) if is_movable else (False,)
        for relabel in relabellings:
            elimination = Elimination(gate, tol)
            sites = clear_rows(elimination, self._graph, homes, relabel=relabel)
            yield self._carry_rest(elimination, sites)
        if is_timed(self._graph):
            elimination = Elimination(gate, tol)
            if clear_rows_by_cost(elimination, self._graph, homes):
                yield self._carry_rest(elimination, homes)

    def _carry_rest(self, elimination: Elimination, sites: dict[int, int]) -> _RunChoice:
        """Return the choice that applies the pulses found so far, and defers the rest of the gate.

        Those pulses have cleared some rows, and `sites` has the level on which each of them ended.
        """
        solution = elimination.solution(sites)
        # The solution holds the phase of each cleared row, so the gate that is carried has exactly 1 there.
        carried = elimination.matrix
        for row, site in sites.items():
            carried[row, :] = 0.0
            carried[:, site] = 0.0
            carried[row, site] = 1.0
        if isinstance(self._graph, PricedGraph):
            free_levels = [level for level in range(self.dimension) if level not in sites.values()]
            solution = convert_to_basis(
                solution, widen_angle_tolerance(self._graph, elimination.tol), free_levels=free_levels
            )
            if basis_of(self._graph) == "r":  # The phases of the free levels are carried too.
                global_phase = 0.0
                if sites:
                    first_site = next(iter(sites.values()))
                    global_phase = solution.phases[first_site]
                carried = carried * np.exp(1j * (np.array(solution.phases) - global_phase))
                solution = solution._replace(phases=[global_phase] * self.dimension)
        return self._as_choice(solution, carried)


class _RunChoices:
    """The ways to synthesise one run after a gate that was carried. Circuits repeat these, so they are shared.

    Attributes:
        whole: The choice that synthesises all of it.
        occupied: The one that synthesises it only for the states that occur, if those are not all.
        unbeatable: One of those two, if it is known that neither deferring nor going gate by gate costs less.
    """

    def __init__(
        self,
        planner: _DeferralPlanner,
        carried: Matrix | None,
        merged: Matrix | None,
        tol: float,
        run: GateRun,
        restate: bool,
    ) -> None:
        self._solve_touched_levels = partial(planner.solve_touched_levels, tol=tol, run=run, restate=restate)
        self._gate = _multiply(merged, carried)
        self.whole = _NO_PULSES
        self.occupied: _RunChoice | None = None
        self.unbeatable: _RunChoice | None = None
        self._may_defer_whole = False
        self._may_defer_occupied = False
        if self._gate is None:
            self.unbeatable = self.whole
            return

        self.whole = planner.solve_all_levels(self._gate, tol, run)
        self.occupied = planner.solve_occupied_levels(carried, self._gate, tol, run, self.whole)
        self._may_defer_whole = planner.may_defer(self.whole, run, restate)
        best = self.whole
        if self.occupied:
            self._may_defer_occupied = planner.may_defer(self.occupied, run, restate)
            best = min(self.occupied, self.whole, key=planner.rank)
        if planner.is_shortest(best) and not self._may_defer_whole and not self._may_defer_occupied:
            self.unbeatable = best

    @cached_property
    def parts_of_whole(self) -> list[_RunChoice]:
        """The choices that synthesise only what the next entangler needs of the whole gate."""
        if self._gate is None or not self._may_defer_whole:
            return []
        return list(self._solve_touched_levels(self._gate))

    @cached_property
    def parts_of_occupied(self) -> list[_RunChoice]:
        """The choices that synthesise only what the next entangler needs of the gate that `occupied` applies."""
        if self.occupied is None or not self._may_defer_occupied:
            return []
        (solution,) = self.occupied.solutions
        gate = product(solution.pulses, solution.phases)
        return list(self._solve_touched_levels(gate))


def _key_of_choices(
    planner: _DeferralPlanner, carried: Matrix | None, merged: Matrix | None, tol: float, run: GateRun, restate: bool
) -> Hashable:
    """Return all that the choices for a run depend on, or None if the qudit is too large to remember them."""
    if planner.dimension > SMALL:
        return None
    return planner, supports_key([carried, merged, run.support]), tol, run.touched, restate and run.restatable


def _key_of_solution(gate: Gate, graph: TransitionGraph, options: Options) -> Hashable:
    """Return all that the pulses of one gate depend on, or None if they are not worth remembering."""
    if graph.size > SMALL or isinstance(gate, Pulses):
        return None
    return gate.matrix.tobytes(), gate.tol, graph, options


_shared_planner = cached(1024)(_DeferralPlanner)
_shared_choices = cached_by(_key_of_choices, 2048)(_RunChoices)
_shared_solution = cached_by(_key_of_solution, 1024)(solve_alone)


def _merge_gates(gates: Sequence[Gate], default_tol: float) -> tuple[Matrix | None, float]:
    """Return the product of the gates of a run, or None if there are none, and the largest of their tolerances."""
    if not gates:
        return None, default_tol
    merged = gates[0].matrix
    tol = gates[0].tol
    for gate in gates[1:]:
        merged = gate.matrix.dot(merged)  # On small matrices, `dot` takes half the time of `@`.
        tol = max(tol, gate.tol)
    return merged, tol


def _multiply(later: Matrix | None, earlier: Matrix | None) -> Matrix | None:
    """Return the product of two gates, where None is the identity."""
    if earlier is None:
        return later
    if later is None:
        return earlier
    return later @ earlier
