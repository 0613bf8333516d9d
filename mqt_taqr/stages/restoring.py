"""Going from the working levels to the physical levels of the whole device."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..circuits.circuit import Circuit, Operation
from ..circuits.native_gate import FewLevelGate, NativeGate
from ..entangling.lowerer import check_size
from ..synthesis.costs.prices import basis_of
from ..synthesis.kernel import Solution
from ..synthesis.solving.columns import on_whole_graph
from .job import Job


def restore_devices(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit on all physical levels. Its mappings also give each spare level a place."""
    sizes = [job.qudits[index].graph.size if index in job.qudits else d for index, d in enumerate(circuit.sizes)]
    sites = {index: space.sites for index, space in job.workspaces.items() if space.sites != tuple(range(sizes[index]))}
    if not sites and tuple(sizes) == job.sizes:
        return circuit

    def restored(operation: Operation) -> Operation:
        index = operation.qudits[0]
        if isinstance(operation.gate, NativeGate) and not isinstance(operation.gate, FewLevelGate):
            return operation  # Its working levels are the lowest physical ones.
        if not isinstance(operation.gate, Solution):
            if not isinstance(operation.gate, NativeGate):
                check_size(
                    math.prod(sizes[qudit] for qudit in operation.qudits), f"Without an entangler, {operation.name}"
                )
            return operation.relabelled(sites, sizes)
        if index not in sites:
            return operation
        solution = on_whole_graph(operation.gate, sites[index], sizes[index])
        if basis_of(job.qudits[index].graph) == "r":  # Its one phase is global.
            solution = solution._replace(phases=operation.gate.phases[:1] * sizes[index])
        return operation._replace(gate=solution)

    mappings = []
    for qudit, working in enumerate(circuit.mappings):
        place = circuit.place_of(qudit)
        physical = [sites[place][level] for level in working] if place in sites else list(working)
        mappings.append(_with_spare_levels(physical, job.qudits[place].mapping) if place in job.qudits else physical)
    return circuit._replace(sizes=tuple(sizes), operations=list(map(restored, circuit.operations)), mappings=mappings)


def _with_spare_levels(logical: list[int], initial: Sequence[int]) -> list[int]:
    """Return a whole mapping, in which each spare level stays in its place unless a logical one has taken it."""
    freed = (site for site in initial[: len(logical)] if site not in logical)
    return logical + [next(freed) if site in logical else site for site in initial[len(logical) :]]
