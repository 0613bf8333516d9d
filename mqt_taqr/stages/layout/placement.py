"""Choosing the machine's qudit for each qudit of a circuit."""

from __future__ import annotations

from collections.abc import Sequence

from ...circuits.circuit import Circuit
from ...machines.machine import Machine
from ..compilation import Compilation, entangled_pairs
from .demands import Costs, Demands
from .matching import assigned, best_match
from .routing import joint_operations, staying
from .search import searched
from .suitability import Obstacle, Suitability


def has_choice(source: Circuit, machine: Machine, first: Sequence[int]) -> bool:
    """Return whether any places could be better than the first ones."""
    links, devices = machine.links, machine.devices
    if len({(own.graph, own.coherence_time, own.readout_error) for own in devices if own.is_calibrated}) > 1:
        return True
    if len({own.is_calibrated for own in devices}) > 1 or len({links.loss(*pair) for pair in links.samples()}) > 1:
        return True
    return needs_routing(source, machine, first)


def needs_routing(circuit: Circuit, machine: Machine, places: Sequence[int]) -> bool:
    """Return whether any gate involves two qudits whose places are not coupled."""
    coupling = machine.links.coupling
    pairs = () if coupling.pairs is None else entangled_pairs(circuit)
    return not all(coupling.joins(places[a], places[b]) for a, b in pairs)


def best_places(circuit: Circuit, draft: Compilation, suitability: Suitability) -> list[int]:
    """Return the places with the least cost found for a circuit of gates on pairs."""
    first, sizes = [place for place, _ in draft.start], [len(levels) for _, levels in draft.start]
    if any(operation.entangles and len(operation.involved) > 2 for operation in circuit.operations):
        return first  # Without an entangler, such a gate stays.
    demands = Demands(circuit, sizes, draft.estimate, from_ground=draft.options.from_ground)
    # The places that suit best may not be connected. On the others, the circuit may still compile.
    for allowed in (
        suitability.as_good_as(first),
        suitability.at_most(Obstacle.SPLIT_QUDIT),
        suitability.at_most(Obstacle.LAST_RESORT),
    ):
        if places := _cheapest_places(circuit, draft, Costs(demands, draft.machine, allowed)):
            return places
    return first


def _cheapest_places(circuit: Circuit, draft: Compilation, costs: Costs) -> list[int] | None:
    first = [place for place, _ in draft.start]
    if places := best_match(costs, first):
        return places
    if not costs.pairs:
        return assigned(costs, {})
    return searched(costs, joint_operations(circuit, draft)[1], first, staying(circuit, draft))
