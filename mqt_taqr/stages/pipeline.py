"""The stages of the compiler, in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

from ..circuits.circuit import Circuit
from ..machines.machine import Machine
from .choosing import best_places, has_choice
from .compilation import Compilation
from .controls import find_controls
from .layout.start import first_places, on_best_levels
from .lowering import lower_to_natives
from .measuring import measure_last
from .merging import merge_entanglers
from .narrowing import narrow_to_inputs
from .options import CompileOptions
from .placing import place_levels, with_unused_qudits
from .playing import defer_and_play, play_gate_by_gate
from .restoring import restore_devices
from .routing import route_qudits
from .splitting import split_into_pairs
from .swaps import without_swaps
from .sweeping import join_evolutions, play_evolutions, without_swept_phases

Stage: TypeAlias = Callable[[Circuit, Compilation], Circuit]


def compiled(source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None) -> Circuit:
    """Return a circuit on logical levels as the machine plays it. Without a `place`, the places are chosen."""
    places = first_places(source, machine, place)
    source = without_swaps(source, machine, options, places)

    def on(places: Sequence[int], *, is_draft: bool = False) -> Compilation:
        start = on_best_levels(source, machine, places, from_ground=options.from_ground)
        return Compilation(source, machine, start, options, is_draft=is_draft)

    if place is not None or not has_choice(source, machine, places):
        compilation = on(places)
        return run(stages_of(compilation), source, compilation)

    # The places depend on the gates on pairs, and those depend a little on the devices.
    draft = on(places, is_draft=True)
    in_pairs = run(stages_to_pairs(draft), source, draft)
    compilation = on(best_places(in_pairs, draft))
    if compilation.lowers:
        compilation.lowerer.learn_from(draft.lowerer)
    if compilation.is_like(draft):
        in_pairs = with_unused_qudits(in_pairs, compilation)
    else:
        in_pairs = run(stages_to_pairs(compilation), source, compilation)
    return run(stages_from_pairs(compilation), in_pairs, compilation)


def stages_of(compilation: Compilation) -> list[Stage]:
    """Return the stages that take a circuit on logical levels to one that the machine can play."""
    return [*stages_to_pairs(compilation), *stages_from_pairs(compilation)]


def stages_to_pairs(compilation: Compilation) -> list[Stage]:
    """Return the stages after which gates involve at most two qudits, if there is an entangler."""
    if not compilation.lowers:
        return [measure_last, place_levels, narrow_to_inputs]
    merging: list[Stage] = [*[join_evolutions] * compilation.sweeps, merge_entanglers] * compilation.options.merge
    return [measure_last, find_controls, place_levels, narrow_to_inputs, split_into_pairs, narrow_to_inputs, *merging]


def stages_from_pairs(compilation: Compilation) -> list[Stage]:
    """Return the stages that follow those."""
    routing: list[Stage] = [route_qudits] if compilation.routes else []
    playing: list[Stage] = [defer_and_play, restore_devices]
    if compilation.sweeps:
        playing[:1] = [play_evolutions, defer_and_play, *[without_swept_phases] * (compilation.machine.basis == "r")]
    if not compilation.lowers:
        return [*routing, *playing]
    merging: list[Stage] = [merge_entanglers] if routing and compilation.options.merge else []
    return [*routing, *merging, lower_to_natives, narrow_to_inputs, *playing]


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
        circuit = stage(circuit, compilation)
    return circuit
