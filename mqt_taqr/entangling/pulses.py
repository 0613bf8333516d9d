"""What the one-qudit gates of a lowered gate cost, once all that can wait has been deferred."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..circuits.circuit import joined
from ..circuits.footprints import Footprints
from ..circuits.operations import Gate, Pulses, Unitary
from ..graphs.graph import TransitionGraph
from ..synthesis.checks import confine_to_groups
from ..synthesis.options import Options
from .deferral import plan_runs, runs_between, total_cost


class Deferred(NamedTuple):
    """Operations whose one-qudit gates do no more than the next entangler needs, and the cost of their pulses."""

    operations: list[Gate]
    cost: float


def confined(operations: Sequence[Gate], graphs: Sequence[TransitionGraph], tol: float) -> list[Gate]:
    """Return the operations joined; refuse them if a one-qudit gate mixes levels that are not connected."""
    subject = "A one-qudit gate that it needs"
    return [
        Unitary(old.qudits, confine_to_groups(old.matrix, graphs[old.qudits[0]], tol, subject), tol=tol)
        if old.is_local
        else old
        for old in joined(operations)
    ]


def deferred(operations: Sequence[Gate], graphs: Sequence[TransitionGraph], options: Options) -> Deferred:
    """Move each part of a one-qudit gate as late as pays, and give it as pulses.

    Raises:
        TAQRError: If a one-qudit gate mixes levels that are not connected.
    """
    footprints = Footprints([graph.size for graph in graphs])
    runs, entanglers = runs_between(confined(operations, graphs, options.atol), footprints.of)
    plans = [plan_runs(runs[qudit], graph, options) for qudit, graph in enumerate(graphs)]
    next_runs = [iter(plan) for plan in plans]

    def next_gates(qudit: int) -> list[Gate]:
        return [Pulses((qudit,), solution, tol=options.atol) for solution in next(next_runs[qudit])]

    result: list[Gate] = []
    for entangler, _ in entanglers:
        assert isinstance(entangler, Gate)
        for qudit in entangler.qudits:
            result += next_gates(qudit)
        result.append(entangler)
    for qudit in range(len(graphs)):
        result += next_gates(qudit)
    return Deferred(result, sum(map(total_cost, plans, graphs)))
