"""Phases for a machine that has no virtual Z gates, where its shifts leave some that no later gate can take.

Two π pulses on a transition a < b, with the phases φ = 0 and φ = δ, give level a the phase π - δ and level b the phase
π + δ. Their shifts on the other levels do not depend on δ. So one such pair on each edge of a tree of transitions
makes any phases, up to a global one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import networkx as nx

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Reset, strip_conditions
from ..circuits.operations import Gate, Native, Pulses, few_level_gate
from ..circuits.parameters.linear import is_negligible, wrap_if_numeric
from ..errors import TAQRError
from ..machines.device import Device
from ..synthesis.kernel import Pulse, Solution

# A smaller difference between two phases is due to rounding.
_SAME_PHASE = 1e-11


def find_used_levels(circuit: Circuit, start: Sequence[Location]) -> dict[int, set[int]]:
    """Return the levels of each qudit that may ever be occupied. The phases of the others do not matter."""
    used: dict[int, set[int]] = defaultdict(set)
    for qudit, levels in circuit.start:
        used[qudit].add(levels[0])
    for qudit, levels in start:
        used[qudit].update(levels)
    for operation in map(strip_conditions, circuit.operations):
        if isinstance(operation, Pulses):
            for a, b, _, _ in operation.solution.pulses:
                used[operation.qudits[0]].update((a, b))
        elif isinstance(operation, Reset):
            used[operation.qudits[0]].add(operation.to)
        elif on_few_levels := few_level_gate(operation):
            for qudit, touched in zip(operation.qudits, on_few_levels.touched, strict=True):
                used[qudit].update(touched)
        elif isinstance(operation, Gate) and not (isinstance(operation, Native) and operation.gate.is_diagonal):
            for qudit in operation.involved:
                used[qudit].update(range(circuit.dimensions[qudit]))
    return used


def play_phases(phases: Sequence[float], used: set[int], device: Device) -> Solution:
    """Return pulses and one global phase that give the `used` levels these phases, with the pulses' own shifts.

    Raises:
        TAQRError: If levels that no transitions connect need different phases.
    """
    levels = range(len(phases))
    root = min(used, default=0)
    if all(is_negligible(wrap_if_numeric(phases[level] - phases[root]), _SAME_PHASE) for level in used):
        return Solution([], [phases[root]] * len(phases), levels)

    parent_of = _find_tree(device, root, used)
    # What the δ must add to each level of the tree, once the fixed phases π and the shifts are counted.
    missing = {level: phases[level] for level in (root, *parent_of)}
    for child, parent in parent_of.items():
        missing[child] -= math.pi
        missing[parent] -= math.pi
        for level, shift in device.shifts.get((min(child, parent), max(child, parent)), {}).items():
            if level in missing:
                missing[level] += 2 * shift
    global_phase = sum(missing.values()) / len(missing)

    pulses: list[Pulse] = []
    for child, parent in parent_of.items():  # What a child gets, its parent loses.
        phase = missing[child] - global_phase
        missing[parent] += phase
        a, b = sorted((child, parent))
        delta = phase if child == b else -phase
        pulses += [(a, b, math.pi, 0.0), (a, b, math.pi, wrap_if_numeric(delta))]
    return Solution(pulses, [wrap_if_numeric(global_phase)] * len(phases), levels)


def _find_tree(device: Device, root: int, used: set[int]) -> dict[int, int]:
    """Return the parent of each level on the cheapest ways from a root to the used levels, the leaves first."""
    graph: nx.Graph[int] = nx.empty_graph(device.size)
    graph.add_weighted_edges_from(device.graph.edges)
    paths = nx.single_source_dijkstra_path(graph, root)
    on_tree = set()
    for level in used:
        if level not in paths:
            raise TAQRError(
                f"The shifts leave a phase between the levels {root} and {level}, which no transitions connect, and "
                'the basis "r" has no virtual phases.'
            )
        on_tree.update(paths[level][1:])
    leaves_first = sorted(on_tree, key=lambda level: (-len(paths[level]), level))
    return {level: paths[level][-2] for level in leaves_first}
