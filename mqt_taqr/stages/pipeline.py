"""The stages of the compiler, in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeAlias

from ..circuits.circuit import Circuit, Location
from ..circuits.conditions import with_physical_conditions
from ..errors import TAQRError
from ..machines.machine import Machine
from .compilation import Compilation
from .controls import find_controls
from .layout.fallbacks import Layout, fallback_layouts
from .layout.placement import best_places, has_choice, needs_routing
from .layout.routing import route_qudits
from .layout.start import first_places, on_best_levels
from .layout.suitability import Suitability
from .log import Log
from .lowering import lower_to_natives
from .measuring import align_measurements, measure_last
from .narrowing import narrow_to_inputs
from .options import CompileOptions
from .placing import place_levels, with_unused_qudits
from .playing import defer_and_play, play_gate_by_gate
from .restoring import restore_devices
from .saving.cancelling import cancel_large_gates
from .saving.merging import merge_entanglers
from .saving.ordering import order_for_depth
from .saving.resynthesis import resynthesise_cliffords
from .saving.swaps import without_swaps
from .splitting import split_into_pairs
from .sweeping import join_evolutions, play_evolutions, without_swept_phases

Stage: TypeAlias = Callable[[Circuit, Compilation], Circuit]


class _Accepted(NamedTuple):
    """A layout that no stage has refused, and what the stages made of it."""

    layout: Layout
    circuit: Circuit
    compilation: Compilation


def compiled(source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None) -> Circuit:
    """Return a circuit on logical levels as the machine plays it. Without a `place`, the places are chosen."""
    accepted = _compile_first_accepted(source, machine, options, place)
    accepted.compilation.long_gates.report(searches=options.pulses.method == "search")
    return accepted.circuit


def on_coupled_pairs(
    source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None, log: Log
) -> tuple[Circuit, Compilation]:
    """Return a circuit on logical levels as gates on coupled pairs, which are not yet native, and its compilation."""
    layout = Layout(place)
    if Suitability(source, machine, options).may_mislead():
        layout = _compile_first_accepted(source, machine, options, place).layout
    return _compile_to_pairs(source, machine, options, layout, log)


def _compile_first_accepted(
    source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None
) -> _Accepted:
    """Compile on the layout that suits best, or else on the first fallback that works, or raise the first refusal."""
    fixed_places = None if place is None else first_places(source, machine, place)
    try:
        return _compile_on(source, machine, options, Layout(fixed_places))
    except TAQRError:
        suitability = Suitability(source, machine, options)
        if suitability.may_mislead():
            for layout in fallback_layouts(suitability, fixed_places):
                with suppress(TAQRError):
                    return _compile_on(source, machine, options, layout)
        raise


def _compile_on(source: Circuit, machine: Machine, options: CompileOptions, layout: Layout) -> _Accepted:
    circuit, compilation = _compile_to_pairs(source, machine, options, layout, Log())
    circuit = run(stages_to_pulses(compilation), circuit, compilation)
    if circuit.keys:  # A condition that could not be written down is refused now, and not when it is first needed.
        list(with_physical_conditions(circuit.operations))
    return _Accepted(layout, circuit, compilation)


def _compile_to_pairs(
    source: Circuit, machine: Machine, options: CompileOptions, layout: Layout, log: Log
) -> tuple[Circuit, Compilation]:
    places = first_places(source, machine, layout.places)
    if layout.places is None:
        places = Suitability(source, machine, options).improved(places)
    source = log.passed(without_swaps(source, machine, options, places))

    def on(places: Sequence[int], *, is_draft: bool = False) -> Compilation:
        if layout.levels is None:
            start = on_best_levels(
                source,
                machine,
                places,
                from_ground=options.from_ground,
                spare_levels=options.spare_levels,
                is_routed=not is_draft and needs_routing(source, machine, places),
            )
        else:
            start = [Location(place, levels) for place, levels in zip(places, layout.levels, strict=True)]
        return Compilation(source, machine, start, options, is_draft=is_draft, log=Log(log.entries))

    if layout.places is not None or not has_choice(source, machine, places):
        compilation = on(places)
        return run([*stages_to_pairs(compilation), *stages_on_pairs(compilation)], source, compilation), compilation

    # The places depend on the gates on pairs, and those depend a little on the devices.
    draft = on(places, is_draft=True)
    in_pairs = run(stages_to_pairs(draft), source, draft)
    compilation = on(best_places(in_pairs, draft, Suitability(source, machine, options)))
    if compilation.lowers:
        compilation.lowerer.learn_from(draft.lowerer)
    if compilation.is_like(draft):
        compilation.log, compilation.long_gates = draft.log, draft.long_gates
        in_pairs = run([with_unused_qudits], in_pairs, compilation)
    else:
        in_pairs = run(stages_to_pairs(compilation), source, compilation)
    return run(stages_on_pairs(compilation), in_pairs, compilation), compilation


def stages_to_pairs(compilation: Compilation) -> list[Stage]:
    """Return the stages after which gates involve at most two qudits, if there is an entangler."""
    if not compilation.lowers:
        return [measure_last, place_levels, narrow_to_inputs]
    merges = compilation.options.merge
    logical: list[Stage] = [measure_last, find_controls, *[cancel_large_gates] * merges]
    merging: list[Stage] = [*[join_evolutions] * compilation.sweeps, merge_entanglers] * merges
    return [*logical, place_levels, narrow_to_inputs, split_into_pairs, narrow_to_inputs, *merging]


def stages_on_pairs(compilation: Compilation) -> list[Stage]:
    """Return the stages that follow those, after which all pairs are coupled."""
    routing: list[Stage] = [route_qudits] if compilation.routes else []
    if not compilation.lowers or not compilation.options.merge:
        return routing
    ordering: list[Stage] = [] if compilation.machine.serial else [order_for_depth]
    return [*routing, *[merge_entanglers] * compilation.routes, resynthesise_cliffords, *ordering]


def stages_to_pulses(compilation: Compilation) -> list[Stage]:
    """Return the last stages, after which the machine can play the circuit."""
    playing: list[Stage] = [defer_and_play, restore_devices]
    if compilation.sweeps:
        playing[:1] = [play_evolutions, defer_and_play, *[without_swept_phases] * (compilation.machine.basis == "r")]
    lowering: list[Stage] = [lower_to_natives, narrow_to_inputs] if compilation.lowers else []
    return [*lowering, align_measurements, *playing]


def stages_of_a_pass(compilation: Compilation) -> list[Stage]:
    """Return the stages that compile each gate by itself."""
    routing: list[Stage] = [route_qudits] if compilation.routes else []
    if not compilation.lowers:
        return [place_levels, *routing, play_gate_by_gate, restore_devices]
    lowering = partial(lower_to_natives, defers_later=False)
    return [find_controls, place_levels, split_into_pairs, *routing, lowering, play_gate_by_gate, restore_devices]


def run(stages: Sequence[Stage], circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit after some stages."""
    for stage in stages:
        circuit = compilation.log.passed(stage(circuit, compilation))
    return circuit


def finished(stages: Sequence[Stage], circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit after the last stages, and warn of any gate that has come out far too long."""
    circuit = run(stages, circuit, compilation)
    compilation.long_gates.report(searches=compilation.options.pulses.method == "search")
    return circuit
