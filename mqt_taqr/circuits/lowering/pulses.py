"""What the one-qudit gates of a lowered gate cost, once all that can wait has been deferred."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...graphs.graph import TransitionGraph
from ...synthesis.checks import confine_to_groups
from ...synthesis.kernel import product
from ...synthesis.options import Options
from ..deferral import CheckedGate, Run, plan_runs, total_cost
from .steps import Local, Step, merged


class Deferred(NamedTuple):
    """Steps in which each one-qudit gate does no more than the next entangler needs, and the cost of their pulses."""

    steps: list[Step]
    cost: float


def confined(steps: Sequence[Step], graphs: Sequence[TransitionGraph], tol: float) -> list[Step]:
    """Return the steps merged; refuse them if a one-qudit gate mixes levels that are not connected."""
    subject = "A one-qudit gate that it needs"
    return [
        Local(step.qudit, confine_to_groups(step.matrix, graphs[step.qudit], tol, subject))
        if isinstance(step, Local)
        else step
        for step in merged(steps)
    ]


def deferred(steps: Sequence[Step], graphs: Sequence[TransitionGraph], options: Options) -> Deferred:
    """Move each part of a one-qudit gate as late as pays.

    Raises:
        TAQRError: If a one-qudit gate mixes levels that are not connected.
    """
    runs = [[Run([])] for _ in graphs]
    entanglers = []
    for step in confined(steps, graphs, options.atol):
        if isinstance(step, Local):
            runs[step.qudit][-1].gates.append(CheckedGate(step.matrix, options.atol))
            continue
        entanglers.append(step)
        for qudit, touched in step.touched().items():
            runs[qudit] += [Run(runs[qudit].pop().gates, touched), Run([])]

    plans = [plan_runs(qudit_runs, graph, options, None) for qudit_runs, graph in zip(runs, graphs, strict=True)]
    cost = sum(map(total_cost, plans, graphs))
    next_runs = [iter(plan) for plan in plans]

    def next_gates(qudit: int) -> list[Step]:
        return [
            Local(qudit, product(solution.pulses, solution.phases), solution) for solution in next(next_runs[qudit])
        ]

    result: list[Step] = []
    for entangler in entanglers:
        for qudit in entangler.touched():
            result += next_gates(qudit)
        result.append(entangler)
    for qudit in range(len(graphs)):
        result += next_gates(qudit)
    return Deferred(result, cost)
