"""Choosing the layout: the machine's qudit for each qudit of a circuit, and the levels that hold it there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...circuits.circuit import Circuit, Location
from ...machines.machine import Machine
from ..compilation import Compilation, Stage, entangled_pairs, run_stages
from ..level_mapping import with_unused_qudits
from ..log import Log
from ..optimisation.swaps import elide_swaps
from ..options import CompileOptions
from .demands import Demands, LayoutCosts
from .matching import complete_layout, find_layout_without_swaps
from .routing import find_dependencies, find_homebound_qudits
from .search import search_layout
from .start import FixedStart, choose_levels, find_initial_layout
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
    fixed: FixedStart,
    log: Log,
    *,
    draft_stages: Callable[[Compilation], list[Stage]],
) -> ChosenLayout:
    """Choose whatever `fixed` leaves open of where a circuit on logical levels starts.

    The circuit's own SWAP gates are left out first, where its qudits may end anywhere. The best layout depends on its
    gates on pairs, and those depend a little on the devices. So the `draft_stages` run as a *draft* on the first layout
    that suits, with all pairs coupled, and the cheapest layout is chosen for the gates that come out. If its devices
    are like the draft's, these gates are kept. No draft is made if the layout is fixed, or if none could be better.

    Raises:
        TAQRError: If the circuit does not fit the machine, or a stage refuses the draft.
    """
    is_fixed = fixed.physical_qudits is not None
    layout = find_initial_layout(source, machine, fixed.physical_qudits)
    if not is_fixed:
        layout = Suitability(source, machine, options).avoid_obstacles(layout)
    source = log.finish_stage(elide_swaps(source, machine, options, layout))

    if is_fixed or not _has_choice(source, machine, layout):
        if fixed.levels is None:
            start = choose_levels(source, machine, options, layout, is_routed=_needs_routing(source, machine, layout))
        else:
            start = [Location(physical, levels) for physical, levels in zip(layout, fixed.levels, strict=True)]
        return ChosenLayout(Compilation(source, machine, start, options, log=log), source)

    draft_start = choose_levels(source, machine, options, layout, is_routed=False)
    draft_log = Log(keeps_entries=log.keeps_entries)
    draft = Compilation(source, machine, draft_start, options, is_draft=True, log=draft_log)
    stages = draft_stages(draft)
    in_pairs = run_stages(stages, source, draft)

    layout = _find_best_layout(in_pairs, draft, Suitability(source, machine, options))
    start = choose_levels(source, machine, options, layout, is_routed=_needs_routing(source, machine, layout))
    compilation = Compilation(source, machine, start, options, log=log, memo=draft.memo)
    if not compilation.is_like(draft):
        return ChosenLayout(compilation, source)

    log.extend(draft_log)
    in_pairs = log.finish_stage(with_unused_qudits(in_pairs, compilation))
    return ChosenLayout(compilation, in_pairs, stages_done=len(stages))


def _has_choice(source: Circuit, machine: Machine, layout: Sequence[int]) -> bool:
    """Return whether another layout could be better: the qudits or the pairs differ in cost, or this needs routing."""
    calibrated = [device for device in machine.devices if device.is_calibrated]
    if 0 < len(calibrated) < len(machine.devices):
        return True
    calibrations = set()
    for device in calibrated:
        confusion = None if device.confusion is None else device.confusion.tobytes()
        calibrations.add((device.graph, device.coherence_time, device.readout_error, confusion))
    if len(calibrations) > 1:
        return True
    losses = {machine.links.loss(*pair) for pair in machine.links.samples()}
    if len(losses) > 1:
        return True
    return _needs_routing(source, machine, layout)


def _needs_routing(circuit: Circuit, machine: Machine, layout: Sequence[int]) -> bool:
    """Return whether any gate involves two qudits that are not coupled in this layout."""
    coupling = machine.links.coupling
    if coupling.pairs is None:
        return False
    return not all(coupling.joins(layout[a], layout[b]) for a, b in entangled_pairs(circuit))


def _find_best_layout(circuit: Circuit, draft: Compilation, suitability: Suitability) -> list[int]:
    """Return the layout with the least cost found for a circuit of gates on pairs."""
    draft_layout = [location.qudit for location in draft.start]
    if any(operation.entangles and len(operation.involved) > 2 for operation in circuit.operations):
        return draft_layout  # Without an entangler, such a gate stays.
    dimensions = [len(location.levels) for location in draft.start]
    demands = Demands(circuit, dimensions, draft.estimate_entanglers, loads=draft.options.loads(circuit))
    # The physical qudits that suit best may not be connected. On the others, the circuit may still compile.
    for allowed in (
        suitability.as_good_as(draft_layout),
        suitability.at_most(Obstacle.SPLIT_QUDIT),
        suitability.at_most(Obstacle.LAST_RESORT),
    ):
        layout = _find_cheapest_layout(circuit, draft, LayoutCosts(demands, draft.machine, allowed))
        if layout:
            return layout
    return draft_layout


def _find_cheapest_layout(circuit: Circuit, draft: Compilation, costs: LayoutCosts) -> list[int] | None:
    """Return a layout that needs no SWAP if there is one, or else the one with the cheapest route, or else None."""
    draft_layout = [location.qudit for location in draft.start]
    layout = find_layout_without_swaps(costs, draft_layout)
    if layout:
        return layout
    if not costs.pairs:
        return complete_layout(costs, {})
    dependencies = find_dependencies(circuit, draft)
    return search_layout(costs, dependencies, draft_layout, find_homebound_qudits(circuit, draft))
