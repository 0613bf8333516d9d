"""The stages of the compiler, in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

from ..circuits.circuit import Circuit
from .compilation import Compilation
from .controls import find_controls
from .lowering import lower_to_natives
from .measuring import measure_last
from .merging import merge_entanglers
from .narrowing import narrow_to_inputs
from .placing import place_levels
from .playing import defer_and_play, play_gate_by_gate
from .restoring import restore_devices
from .routing import route_qudits
from .splitting import split_into_pairs

Stage: TypeAlias = Callable[[Circuit, Compilation], Circuit]


def stages_of(compilation: Compilation) -> list[Stage]:
    """Return the stages that take a circuit on logical levels to one that the machine can play."""
    routing: list[Stage] = [route_qudits] if compilation.routes else []
    if not compilation.lowers:
        return [measure_last, place_levels, narrow_to_inputs, *routing, defer_and_play, restore_devices]
    merging: list[Stage] = [merge_entanglers] if compilation.options.merge else []
    return [
        *(measure_last, find_controls, place_levels, narrow_to_inputs),
        *(split_into_pairs, narrow_to_inputs, *merging),
        *(routing and routing + merging),
        *(lower_to_natives, narrow_to_inputs),
        *(defer_and_play, restore_devices),
    ]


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
