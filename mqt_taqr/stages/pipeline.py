"""The stages of the compiler, in order.

A stage takes a circuit and its `Compilation`, and returns a new circuit that does the same. `all_stages` lists them in
three groups. These leave gates on pairs, then gates on coupled pairs, and at last pulses and native entanglers.

`run_pipeline` is what `compile` calls. Before it runs the stages, `choose_layout` decides on which physical qudits and
levels the circuit starts. If a stage refuses that layout, `try_layouts` starts again on another.

Two others run stages too. `run_pass` serves the passes of other frameworks, which compile each gate by itself.
`rerun_for_audit` serves the *audit*, in which `verify` checks a program step by step because it is too large to
simulate.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..circuits.circuit import Circuit
from ..circuits.conditions import map_conditions_to_levels
from ..circuits.experiment import Conditional
from ..machines.machine import Machine
from .angle_limits import split_large_angles
from .compilation import Compilation, Stage, run_stages
from .controls import find_controls
from .eigenbases.choice import choose_eigenbases
from .known_states import propagate_known_inputs, propagate_known_states
from .layout.fallbacks import try_layouts
from .layout.placement import ChosenLayout, choose_layout
from .layout.routing import route_qudits
from .layout.start import FixedStart
from .layout.suitability import Suitability
from .level_mapping import place_levels
from .log import Log
from .lowering import lower_one_by_one, lower_to_natives
from .measuring import align_measurements, measure_last
from .optimisation.cancelling import cancel_large_gates
from .optimisation.merging import merge_entanglers
from .optimisation.ordering import order_for_depth
from .optimisation.qubit_runs import join_qubit_runs
from .optimisation.resynthesis import resynthesise_cliffords
from .options import CompileOptions
from .parameterised import join_evolutions, replace_parameterised_phases, synthesise_evolutions
from .pulse_synthesis import synthesise_gate_by_gate, synthesise_pulses
from .restoring import restore_devices
from .splitting import split_into_pairs


def all_stages(compilation: Compilation) -> list[Stage]:
    """Return the stages from a circuit on logical levels to one that the machine can play."""
    return stages_to_pairs(compilation) + stages_to_coupled_pairs(compilation) + stages_to_pulses(compilation)


def stages_to_pairs(compilation: Compilation) -> list[Stage]:
    """Return the first stages. If the machine has an entangler, gates then involve at most two qudits.

    They also run on the draft that chooses the layout, and the compilation may then skip as many stages as the draft
    has run. So this list must not depend on the layout, as `compilation.routes` does.
    """
    stages: list[Stage] = []
    stages.append(measure_last)
    if compilation.lowers:
        if compilation.has_parameters:
            stages.append(choose_eigenbases)
        stages.append(find_controls)
        if compilation.options.merge:
            stages.append(join_qubit_runs)
            stages.append(cancel_large_gates)
    stages.append(place_levels)
    stages.append(propagate_known_inputs)
    if compilation.lowers:
        stages.append(split_into_pairs)
        if compilation.has_large_gates:  # Otherwise splitting changes nothing.
            stages.append(propagate_known_states)
        if compilation.options.merge:
            if compilation.has_parameters:
                stages.append(join_evolutions)
            stages.append(merge_entanglers)
            if compilation.options.from_ground:  # Gates that have cancelled no longer hide a known state.
                stages.append(propagate_known_states)
    return stages


def stages_to_coupled_pairs(compilation: Compilation) -> list[Stage]:
    """Return the middle stages, after which every entangling gate acts on a coupled pair."""
    stages: list[Stage] = []
    if compilation.routes:
        stages.append(route_qudits)
    if compilation.lowers and compilation.options.merge:
        if compilation.routes:  # A SWAP can join the gate beside it.
            stages.append(merge_entanglers)
        stages.append(resynthesise_cliffords)
        if not compilation.machine.serial:
            stages.append(order_for_depth)
    return stages


def stages_to_pulses(compilation: Compilation) -> list[Stage]:
    """Return the last stages, after which the machine can play the circuit.

    The audit does not run these again, and reads no notes of theirs. So a stage that adds, removes or replaces an
    entangler must stand in `rerun_for_audit` too, or a large program fails `verify`.
    """
    stages: list[Stage] = []
    if compilation.lowers:
        stages.append(lower_to_natives)
        if compilation.limits_angles:
            stages.append(split_large_angles)
        stages.append(propagate_known_states)
    stages.append(align_measurements)
    if compilation.has_parameters:
        stages.append(synthesise_evolutions)
    stages.append(synthesise_pulses)
    if compilation.has_parameters and compilation.machine.basis == "r":
        stages.append(replace_parameterised_phases)
    stages.append(restore_devices)
    return stages


def stages_of_a_pass(compilation: Compilation) -> list[Stage]:
    """Return the short list that a pass runs in place of `all_stages`. It compiles each gate by itself."""
    stages: list[Stage] = []
    if compilation.lowers:
        stages.append(find_controls)
    stages.append(place_levels)
    if compilation.lowers:
        stages.append(split_into_pairs)
    if compilation.routes:
        stages.append(route_qudits)
    if compilation.lowers:
        stages.append(partial(lower_to_natives, defers_later=False))
        if compilation.limits_angles:
            stages.append(split_large_angles)
    stages.append(synthesise_gate_by_gate)
    stages.append(restore_devices)
    return stages


def run_pipeline(source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None) -> Circuit:
    """Return a circuit on logical levels as the machine plays it. Without a `place`, the layout is chosen.

    Raises:
        TAQRError: If a stage refuses the circuit on every layout that is tried.
    """
    accepted = try_layouts(source, machine, options, place, _run_all_stages)
    accepted.log.warn_of_long_gates(options.pulses.method)
    return accepted.circuit


def _run_all_stages(source: Circuit, machine: Machine, options: CompileOptions, fixed: FixedStart, log: Log) -> Circuit:
    """Choose what `fixed` leaves open, and run every stage that choosing it has not run already."""
    chosen = _choose_layout(source, machine, options, fixed, log)
    stages = all_stages(chosen.compilation)
    remaining_stages = stages[chosen.stages_done :]
    circuit = run_stages(remaining_stages, chosen.circuit, chosen.compilation)
    # A condition that could not be written down is refused now, and not when it is first needed.
    if circuit.keys and any(isinstance(operation, Conditional) for operation in source.operations):
        list(map_conditions_to_levels(circuit.operations))
    return circuit


def _choose_layout(
    source: Circuit, machine: Machine, options: CompileOptions, fixed: FixedStart, log: Log
) -> ChosenLayout:
    return choose_layout(
        source, machine, options, fixed, log, draft_stages=stages_to_pairs, routing_stages=stages_to_coupled_pairs
    )


def run_pass(source: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on logical levels after the stages of a pass."""
    circuit = run_stages(stages_of_a_pass(compilation), source, compilation)
    compilation.log.warn_of_long_gates(compilation.options.pulses.method)
    return circuit


def rerun_for_audit(
    source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None
) -> Compilation:
    """Repeat `run_pipeline` as far as the native entanglers, and return a compilation whose log holds every step."""
    fixed = FixedStart(place)
    if Suitability(source, machine, options).may_mislead():  # Only the last stages tell which layout was accepted.
        fixed = try_layouts(source, machine, options, place, _run_all_stages).fixed
    log = Log(keeps_entries=True)
    chosen = _choose_layout(source, machine, options, fixed, log)
    compilation = chosen.compilation
    stages = stages_to_pairs(compilation) + stages_to_coupled_pairs(compilation)
    if compilation.lowers:
        stages.append(lower_one_by_one)
        if compilation.limits_angles:
            stages.append(split_large_angles)
    remaining_stages = stages[chosen.stages_done :]
    run_stages(remaining_stages, chosen.circuit, compilation)
    return compilation
