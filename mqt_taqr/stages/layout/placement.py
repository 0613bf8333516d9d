"""Choosing the layout: the machine's qudit for each qudit of a circuit, and the levels that hold it there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...circuits.circuit import Circuit, Location
from ...machines.machine import Machine
from ..compilation import Compilation, Stage, entangled_pairs, run_stages
from ..level_mapping import with_unused_qudits
from ..log import Log
from ..optimisation.swaps import without_swaps
from ..options import CompileOptions
from .demands import Costs, Demands
from .matching import assigned, best_match
from .routing import joint_operations, staying
from .search import searched
from .start import Layout, first_places, on_best_levels
from .suitability import Obstacle, Suitability


class ChosenLayout(NamedTuple):
    """A layout, with the work that went into choosing it and need not be done again.

    Attributes:
        compilation: The compilation on this layout. It remembers every gate that has been lowered so far.
        circuit: The circuit to go on with.
        stages_done: How many of the first stages this circuit has passed already.
    """

    compilation: Compilation
    circuit: Circuit
    stages_done: int = 0


def choose_layout(
    source: Circuit,
    machine: Machine,
    options: CompileOptions,
    fixed: Layout,
    log: Log,
    *,
    draft_stages: Callable[[Compilation], list[Stage]],
) -> ChosenLayout:
    """Choose whatever `fixed` leaves open of where a circuit on logical levels starts.

    The circuit's own SWAP gates are left out first, where its qudits may end anywhere. The best places depend on its
    gates on pairs, and those depend a little on the devices. So the `draft_stages` run as a *draft* on the first places
    that suit, with all pairs coupled, and the cheapest places are chosen for the gates that come out. If their devices
    are like the draft's, these gates are kept. No draft is made if the places are fixed, or if none could be better.

    Raises:
        TAQRError: If the circuit does not fit the machine, or a stage refuses the draft.
    """
    places = first_places(source, machine, fixed.places)
    if fixed.places is None:
        places = Suitability(source, machine, options).improved(places)
    source = log.passed(without_swaps(source, machine, options, places))

    if fixed.places is not None or not _has_choice(source, machine, places):
        if fixed.levels is None:
            start = _choose_levels(source, machine, options, places)
        else:
            start = [Location(place, levels) for place, levels in zip(places, fixed.levels, strict=True)]
        return ChosenLayout(Compilation(source, machine, start, options, log=log), source)

    draft_start = _choose_levels(source, machine, options, places, is_draft=True)
    draft_log = Log(keeps_entries=log.keeps_entries)
    draft = Compilation(source, machine, draft_start, options, is_draft=True, log=draft_log)
    stages = draft_stages(draft)
    in_pairs = run_stages(stages, source, draft)

    places = _best_places(in_pairs, draft, Suitability(source, machine, options))
    start = _choose_levels(source, machine, options, places)
    compilation = Compilation(source, machine, start, options, log=log, memo=draft.memo)
    if not compilation.is_like(draft):
        return ChosenLayout(compilation, source)

    log.extend(draft_log)
    in_pairs = log.passed(with_unused_qudits(in_pairs, compilation))
    return ChosenLayout(compilation, in_pairs, stages_done=len(stages))


def _choose_levels(
    source: Circuit, machine: Machine, options: CompileOptions, places: Sequence[int], *, is_draft: bool = False
) -> list[Location]:
    """Return the locations of a circuit's qudits on some places. A draft is never routed."""
    is_routed = not is_draft and _needs_routing(source, machine, places)
    return on_best_levels(
        source, machine, places, from_ground=options.from_ground, spare_levels=options.spare_levels, is_routed=is_routed
    )


def _has_choice(source: Circuit, machine: Machine, places: Sequence[int]) -> bool:
    """Return whether other places could be better: the qudits or the pairs differ in cost, or these need routing."""
    calibrated = [device for device in machine.devices if device.is_calibrated]
    if 0 < len(calibrated) < len(machine.devices):
        return True
    calibrations = {(device.graph, device.coherence_time, device.readout_error) for device in calibrated}
    if len(calibrations) > 1:
        return True
    losses = {machine.links.loss(*pair) for pair in machine.links.samples()}
    if len(losses) > 1:
        return True
    return _needs_routing(source, machine, places)


def _needs_routing(circuit: Circuit, machine: Machine, places: Sequence[int]) -> bool:
    """Return whether any gate involves two qudits whose places are not coupled."""
    coupling = machine.links.coupling
    if coupling.pairs is None:
        return False
    return not all(coupling.joins(places[a], places[b]) for a, b in entangled_pairs(circuit))


def _best_places(circuit: Circuit, draft: Compilation, suitability: Suitability) -> list[int]:
    """Return the places with the least cost found for a circuit of gates on pairs."""
    draft_places = [location.qudit for location in draft.start]
    if any(operation.entangles and len(operation.involved) > 2 for operation in circuit.operations):
        return draft_places  # Without an entangler, such a gate stays.
    dimensions = [len(location.levels) for location in draft.start]
    demands = Demands(circuit, dimensions, draft.estimate, from_ground=draft.options.from_ground)
    # The places that suit best may not be connected. On the others, the circuit may still compile.
    for allowed in (
        suitability.as_good_as(draft_places),
        suitability.at_most(Obstacle.SPLIT_QUDIT),
        suitability.at_most(Obstacle.LAST_RESORT),
    ):
        if places := _cheapest_places(circuit, draft, Costs(demands, draft.machine, allowed)):
            return places
    return draft_places


def _cheapest_places(circuit: Circuit, draft: Compilation, costs: Costs) -> list[int] | None:
    """Return places that need no SWAP if there are any, or else those with the cheapest route, or else None."""
    draft_places = [location.qudit for location in draft.start]
    if places := best_match(costs, draft_places):
        return places
    if not costs.pairs:
        return assigned(costs, {})
    _, order = joint_operations(circuit, draft)
    return searched(costs, order, draft_places, staying(circuit, draft))
