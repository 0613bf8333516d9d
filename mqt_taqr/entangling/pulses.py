"""What the one-qudit gates of a lowered gate cost, once all that can wait has been deferred."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..circuits.circuit import join_local_gates
from ..circuits.footprints import Footprints
from ..circuits.operations import Gate, Pulses, Unitary
from ..graphs.graph import TransitionGraph
from ..synthesis.checks import confine_to_groups
from ..synthesis.costs.prices import basis_of
from ..synthesis.kernel import Solution
from ..synthesis.options import Options
from .deferral import GateRun, plan_runs, split_into_runs, total_cost

_ROUNDING = 1e-15


class Deferred(NamedTuple):
    """Operations whose one-qudit gates do no more than the next entangler needs, and the cost of their pulses."""

    operations: list[Gate]
    cost: float


def has_forced_pulses(graph: TransitionGraph) -> bool:
    """Return whether costs hardly change which pulses a gate needs, since no transition has a way round it.

    Calibrated qudits can then share a first search for pulses, on their graph without its costs.
    """
    return graph.is_forest and basis_of(graph) == "r+z"


def confine_gates(operations: Sequence[Gate], graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
    """Return the operations with neighbouring one-qudit gates joined, and confined to the connected groups of levels.

    Raises:
        TAQRError: If a one-qudit gate mixes levels that are not connected.
    """
    confined: list[Gate] = []
    for gate in join_local_gates(operations):
        if gate.is_local:
            matrix = confine_to_groups(gate.matrix, graphs[gate.qudits[0]], tol, "A one-qudit gate that it needs")
            confined.append(Unitary(gate.qudits, matrix, tol=tol))
        else:
            confined.append(gate)
    return confined


def defer_pulses(operations: Sequence[Gate], graphs: Sequence[TransitionGraph], options: Options) -> Deferred:
    """Move each part of a one-qudit gate as late as pays, and give it as pulses.

    Raises:
        TAQRError: If a one-qudit gate mixes levels that are not connected.
    """
    footprints = Footprints([graph.size for graph in graphs])
    confined = confine_gates(operations, graphs, options.atol)
    runs, entanglers = split_into_runs(confined, footprints.of)
    idle = [GateRun([])]
    plans = [plan_runs(runs.get(qudit, idle), graph, options) for qudit, graph in enumerate(graphs)]
    remaining_runs = [iter(plan) for plan in plans]

    def take_next_run(qudit: int) -> list[Gate]:
        solutions = next(remaining_runs[qudit])
        return [Pulses((qudit,), solution, tol=options.atol) for solution in solutions if not _is_idle(solution)]

    gates: list[Gate] = []
    for entangler, _ in entanglers:
        assert isinstance(entangler, Gate)
        for qudit in entangler.qudits:
            gates += take_next_run(qudit)
        gates.append(entangler)
    for qudit in range(len(graphs)):
        gates += take_next_run(qudit)
    cost = sum(total_cost(plan, graph) for plan, graph in zip(plans, graphs, strict=True))
    return Deferred(gates, cost)


def _is_idle(solution: Solution) -> bool:
    """Return whether a solution is the identity, but for rounding. Later stages are quicker without it."""
    return not solution.pulses and max(map(abs, solution.phases)) <= _ROUNDING
