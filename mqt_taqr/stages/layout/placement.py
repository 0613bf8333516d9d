"""Choosing the layout: the machine's qudit for each qudit of a circuit, and the levels that hold it there."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

from ...circuits.circuit import Circuit, Location
from ...entangling.lowerer import LoweringMemo
from ...errors import TAQRError
from ...machines.coupling import Pair
from ...machines.machine import Machine
from ..compilation import Compilation, Stage, entangled_pairs, run_stages
from ..level_mapping import with_unused_qudits
from ..log import Log
from ..optimisation.resynthesis import resynthesise_cliffords
from ..optimisation.swaps import elide_swaps
from ..options import CompileOptions
from .demands import Demands, LayoutCosts, swap_costs
from .detours import RoutedBill, find_poor_pairs, has_uneven_pairs
from .matching import complete_layout, find_layout_without_swaps
from .router import Dependencies
from .routing import find_dependencies, find_homebound_qudits
from .search import RoutedLayout, search_layout
from .start import FixedStart, choose_levels, find_initial_layout
from .suitability import Obstacle, Suitability

# The shares of a SWAP that a step of a detour is taken to cost, in turn: from a merged one, to one that is undone.
_DETOUR_SWAP_SHARES = (0.4, 1.0, 2.0)
# The share of a whole search for a layout that is repeated without some poor pairs, for more than so many gates.
_DETOUR_EFFORT = 0.2
_SHORT_CIRCUIT = 30

StageList: TypeAlias = Callable[[Compilation], list[Stage]]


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
    draft_stages: StageList,
    routing_stages: StageList,
) -> ChosenLayout:
    """Choose whatever `fixed` leaves open of where a circuit on logical levels starts.

    The circuit's own SWAP gates are left out first, where its qudits may end anywhere. The best layout depends on its
    gates on pairs, and those depend a little on the devices. So the `draft_stages` run as a *draft* on the first layout
    that suits, with all pairs coupled, and the cheapest layout is chosen for the gates that come out. No draft is made
    if there is nothing to choose.

    The compilation's machine lacks the pairs that are better gone round. If pairs differ, the `routing_stages`, which
    follow the `draft_stages`, run here too, since only they show all that a pair has to play.

    Raises:
        TAQRError: If the circuit does not fit the machine, or a stage refuses it.
    """
    is_fixed = fixed.physical_qudits is not None
    layout = find_initial_layout(source, machine, fixed.physical_qudits)
    if not is_fixed:
        layout = Suitability(source, machine, options).avoid_obstacles(layout)
    source = log.finish_stage(elide_swaps(source, machine, options, layout))

    may_detour = fixed.levels is None and has_uneven_pairs(machine)
    if not may_detour and (is_fixed or not _has_choice(source, machine, layout)):
        if fixed.levels is None:
            return ChosenLayout(_start_compilation(source, machine, options, layout, log), source)
        start = [Location(physical, levels) for physical, levels in zip(layout, fixed.levels, strict=True)]
        return ChosenLayout(Compilation(source, machine, start, options, log=log), source)

    draft = _Draft(source, machine, options, layout, draft_stages, is_fixed=is_fixed, keeps_entries=log.keeps_entries)
    chosen = draft.lay_out(machine, may_detour=may_detour)
    if may_detour:
        chosen = _route_round_heavy_pairs(chosen, draft, routing_stages)
    log.extend(chosen.compilation.log)
    chosen.compilation.log = log
    return chosen


class _Draft:
    """A circuit as gates on pairs, all of which are taken to be coupled. With `is_fixed`, its layout has to stay."""

    def __init__(
        self,
        source: Circuit,
        machine: Machine,
        options: CompileOptions,
        layout: Sequence[int],
        stages: StageList,
        *,
        is_fixed: bool,
        keeps_entries: bool,
    ) -> None:
        start = choose_levels(source, machine, options, layout, is_routed=False)
        log = Log(keeps_entries=keeps_entries)
        self._compilation = Compilation(source, machine, start, options, is_draft=True, log=log)
        self._source = source
        self._is_fixed = is_fixed
        self._suitability = Suitability(source, machine, options)
        self.stages = stages(self._compilation)
        self._in_pairs = run_stages(self.stages, source, self._compilation)

    def lay_out(self, machine: Machine, *, may_detour: bool) -> ChosenLayout:
        """Return the cheapest layout on the draft's machine, or on that without some pairs. It has a log of its own.

        If the devices there are like the draft's, its gates are kept.
        """
        draft = self._compilation
        chooser = _LayoutChooser(self._in_pairs, draft, machine, self._suitability, is_fixed=self._is_fixed)
        layout = chooser.find_layout()
        detour = chooser.find_detours(layout) if may_detour else None
        if may_detour and not self._is_fixed and (shorter := _resynthesise_draft(self._in_pairs, self._source, draft)):
            rival = _LayoutChooser(shorter, draft, machine, self._suitability, is_fixed=False)
            rival_layout = rival.find_layout()
            if rival.price(rival_layout) < (detour.cost if detour else chooser.price(layout)):
                layout, detour = rival_layout, None

        log = Log(keeps_entries=draft.log.keeps_entries)
        compilation = _start_compilation(self._source, machine, draft.options, layout, log, draft.memo)
        if detour:
            on_detour = _start_compilation(self._source, detour.machine, draft.options, detour.layout, log, draft.memo)
            if on_detour.can_route(entangled_pairs(self._source)):
                compilation = on_detour
        # The draft has split its gates for typical pairs. A layout that is fixed may suit another split better.
        splits_again = self._is_fixed and draft.has_large_gates and not compilation.routes
        if splits_again or not compilation.is_like(draft):
            return ChosenLayout(compilation, self._source)
        log.extend(draft.log)
        in_pairs = log.finish_stage(with_unused_qudits(self._in_pairs, compilation))
        return ChosenLayout(compilation, in_pairs, stages_done=len(self.stages))


def _route_round_heavy_pairs(chosen: ChosenLayout, draft: _Draft, routing_stages: StageList) -> ChosenLayout:
    """Return a layout with its circuit routed, or a cheaper one without the poor pairs that add much to its cost.

    A search for a layout can only estimate the way home, and what merging and new Clifford networks save. So where
    much is at stake, both ways are really routed.
    """

    def route(start: ChosenLayout) -> ChosenLayout:
        stages = draft.stages + routing_stages(start.compilation)
        routed = run_stages(stages[start.stages_done :], start.circuit, start.compilation)
        return ChosenLayout(start.compilation, routed, stages_done=len(stages))

    direct = route(chosen)
    bill = RoutedBill(direct.circuit, direct.compilation)
    heavy = bill.find_heavy_pairs()
    if not heavy:
        return direct
    try:
        detour = route(draft.lay_out(direct.compilation.machine._without_pairs(heavy), may_detour=True))
    except TAQRError:  # Qudits of other dimensions may stand in the way.
        return direct
    if RoutedBill(detour.circuit, detour.compilation).total() < bill.total():
        return detour
    return direct


def _resynthesise_draft(in_pairs: Circuit, source: Circuit, draft: Compilation) -> Circuit | None:
    """Return a draft with shorter Clifford networks, or None if it has none, or if routing would come between.

    Those networks may use other pairs than the gates that they replace, and so be cheapest in another layout.
    """
    machine = draft.machine
    if not draft.lowers or not draft.options.merge or not machine.links.coupling.is_complete(len(machine.devices)):
        return None
    unlogged = Compilation(source, machine, draft.start, draft.options, is_draft=True, memo=draft.memo)
    shorter = resynthesise_cliffords(in_pairs, unlogged)
    return None if shorter is in_pairs else shorter


def _start_compilation(
    source: Circuit,
    machine: Machine,
    options: CompileOptions,
    layout: Sequence[int],
    log: Log,
    memo: LoweringMemo | None = None,
) -> Compilation:
    """Return the compilation on a layout, with the best levels there."""
    start = choose_levels(source, machine, options, layout, is_routed=_needs_routing(source, machine, layout))
    return Compilation(source, machine, start, options, log=log, memo=memo)


def _has_choice(source: Circuit, machine: Machine, layout: Sequence[int]) -> bool:
    """Return whether another layout could be better: the qudits or the pairs differ in cost, or this needs routing."""
    calibrated = [device for device in machine.devices if device.is_calibrated]
    if 0 < len(calibrated) < len(machine.devices):
        return True
    calibrations = set()
    for device in calibrated:
        confusion = None if device.confusion is None else device.confusion.tobytes()
        calibrations.add((device.graph, device.coherence_time, device.readout_error, confusion))
    if len(calibrations) > 1 or any(device.assumed for device in machine.devices):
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


class _Detour(NamedTuple):
    """A machine without its poor pairs, the layout for it, and what the circuit costs from there."""

    machine: Machine
    layout: list[int]
    cost: float


class _LayoutChooser:
    """Prices layouts on a machine for the gates that a draft has made. With `is_fixed`, its layout has to stay."""

    def __init__(
        self, circuit: Circuit, draft: Compilation, machine: Machine, suitability: Suitability, *, is_fixed: bool
    ) -> None:
        self._circuit = circuit
        self._draft = draft
        self._machine = machine
        self._suitability = suitability
        self._is_fixed = is_fixed
        self._draft_layout = [location.qudit for location in draft.start]
        self._homebound = find_homebound_qudits(circuit, draft)
        self._costs: LayoutCosts | None = None  # Those with which the layout was found.
        self._routed: RoutedLayout | None = None

    @cached_property
    def _dependencies(self) -> Dependencies:
        return find_dependencies(self._circuit, self._draft)

    def find_layout(self) -> list[int]:
        """Return the layout with the least cost found."""
        circuit = self._circuit
        draft = self._draft
        if any(operation.entangles and len(operation.involved) > 2 for operation in circuit.operations):
            return self._draft_layout  # Without an entangler, such a gate stays.
        dimensions = [len(location.levels) for location in draft.start]
        demands = Demands(circuit, dimensions, draft.estimate_entanglers, loads=draft.options.loads(circuit))
        # The physical qudits that suit best may not be connected. On the others, the circuit may still compile.
        for allowed in (
            self._suitability.as_good_as(self._draft_layout),
            self._suitability.at_most(Obstacle.SPLIT_QUDIT),
            self._suitability.at_most(Obstacle.LAST_RESORT),
        ):
            costs = LayoutCosts(demands, self._machine, allowed)
            if layout := self._find_cheapest_layout(costs):
                self._costs = costs
                return layout
        return self._draft_layout

    def _find_cheapest_layout(self, costs: LayoutCosts) -> list[int] | None:
        """Return a layout that needs no SWAP if there is one, or else the one with the cheapest route, or else None."""
        if self._is_fixed:
            return self._draft_layout
        if layout := find_layout_without_swaps(costs, self._draft_layout):
            return layout
        if not costs.pairs:
            return complete_layout(costs, {})
        self._routed = search_layout(costs, self._dependencies, self._draft_layout, self._homebound)
        return None if self._routed is None else self._routed.layout

    def price(self, layout: list[int]) -> float:
        """Return what the circuit costs from the layout that `find_layout` has returned, or infinity if unknown."""
        if self._costs is None or not self._costs.demands.pairs:
            return math.inf
        routed = self._routed or search_layout(self._costs, self._dependencies, layout, self._homebound, effort=0)
        return routed.cost if routed else math.inf

    def find_detours(self, layout: list[int]) -> _Detour | None:
        """Return the machine without those pairs that the circuit had better go round from a layout, if there are any.

        Pairs are left out while that lowers the cost of the whole route: first all for which a detour may pay, and if
        that fails, those for which it clearly does.
        """
        costs = self._costs
        if costs is None or not costs.demands.pairs:
            return None
        best = self._routed
        loads = best.loads if best else self._count_loads(costs, layout)
        detour = None
        for swap_share in _DETOUR_SWAP_SHARES:
            pair_costs = swap_costs(costs.machine, max(costs.demands.dimensions))
            poor = find_poor_pairs(pair_costs, loads, swap_share * self._dependencies.swap_entanglers)
            if not poor:
                break
            best = best or search_layout(costs, self._dependencies, layout, self._homebound, effort=0)
            if best is None:
                break
            smaller = costs.on_machine(costs.machine._without_pairs(poor))
            routed = self._search_again(smaller, best.layout)
            if routed is not None and routed.cost < best.cost:
                costs = smaller
                best = routed
                loads = routed.loads
                detour = _Detour(smaller.machine, routed.layout, routed.cost)
        return detour

    def _search_again(self, costs: LayoutCosts, layout: list[int]) -> RoutedLayout | None:
        """Return the best layout on a machine with fewer pairs. A long circuit starts from the one that it had."""
        if self._is_fixed:
            return search_layout(costs, self._dependencies, layout, self._homebound, effort=0)
        if len(self._dependencies.nodes) > _SHORT_CIRCUIT:
            return search_layout(costs, self._dependencies, layout, self._homebound, _DETOUR_EFFORT)
        return search_layout(costs, self._dependencies, self._draft_layout, self._homebound)

    def _count_loads(self, costs: LayoutCosts, layout: list[int]) -> Mapping[Pair, float]:
        """Return how many entanglers the circuit's own gates take on each coupled pair, from a layout."""
        loads = costs.demands.count_loads(layout)
        if loads.keys() <= costs.pairs.keys():
            return loads
        routed = search_layout(costs, self._dependencies, layout, self._homebound, effort=0)
        return routed.loads if routed else {}
