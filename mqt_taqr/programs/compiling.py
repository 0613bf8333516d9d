"""From a circuit and a machine to a program."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Barrier, Measurement
from ..circuits.operations import Source
from ..circuits.packing import Groups, check_groups, single_groups
from ..circuits.sources import apply_input_rules, make_entangling_gates_opaque, refuse_opaque, restore_logical_levels
from ..errors import TAQRError
from ..garbage import collect_seldom
from ..machines.gaps import describe_dead_parts
from ..machines.machine import Machine
from ..stages.compilation import Compilation, entangled_pairs
from ..stages.options import CompileOptions
from ..stages.packing.choice import propose_groups, would_fit_if_packed
from ..stages.packing.packer import pack_circuit
from ..stages.pipeline import run_pass, run_pipeline
from ..synthesis.options import Options
from .program import Program

ADVICE_TO_PACK = "It would fit with several qudits in each of the machine's: give pack=True, or --pack."


@collect_seldom()
def compile_circuit(
    circuit: Circuit,
    machine: Machine,
    options: CompileOptions,
    layout: Sequence[int] | None = None,
    pack: bool | Sequence[Sequence[int]] = False,
) -> Program:
    """Return the program for a circuit as it was read. Every entry point but the passes comes here."""
    source = prepare_source(circuit, machine, options, len(circuit.operations))
    groups = _read_groups(pack, source)
    try:
        if groups is None:
            return _compile_on_best_groups(source, machine, options, layout)
        return _compile_packed(source, groups, machine, options, layout)
    except TAQRError as error:
        advice = [describe_dead_parts(machine)]
        if groups == single_groups(len(source.dimensions)) and would_fit_if_packed(source, machine):
            advice.append(ADVICE_TO_PACK)
        if not any(advice):
            raise
        raise TAQRError(" ".join(filter(None, [str(error), *advice]))) from None


def _read_groups(pack: object, source: Circuit) -> Groups | None:
    """Return the groups that the argument `pack` gives, or None if the compiler is to choose them."""
    if not isinstance(pack, bool | np.bool_):
        return check_groups(pack, source.dimensions)
    if pack:
        return None
    return single_groups(len(source.dimensions))


def _compile_packed(
    source: Circuit, groups: Groups, machine: Machine, options: CompileOptions, layout: Sequence[int] | None
) -> Program:
    """Return the program that holds a circuit's qudits in these groups."""
    if groups == single_groups(len(source.dimensions)):
        return Program(source, run_pipeline(source, machine, options, layout), machine, options, layout)
    packed = pack_circuit(source, groups)
    try:
        compiled = run_pipeline(packed.circuit, machine, options, layout)
    except TAQRError as error:
        raise TAQRError(f"{error} Each qudit here is one of the groups {list(map(list, groups))!s:.200}.") from None
    return Program(packed.circuit, compiled._replace(groups=groups), machine, options, layout, packed)


def _compile_on_best_groups(
    source: Circuit, machine: Machine, options: CompileOptions, layout: Sequence[int] | None
) -> Program:
    """Return the best program for any of the groups that are proposed: by its error, its entanglers and its pulses."""
    if layout is not None:
        raise TAQRError("place has an entry for each group, so with it, pack must list the groups.")
    programs = []
    refusals = []
    for groups in propose_groups(source, machine, options):
        try:
            programs.append(_compile_packed(source, groups, machine, options, None))
        except TAQRError as refusal:
            refusals.append(refusal)
    if not programs:
        raise refusals[0]
    if len(programs) == 1:
        return programs[0]
    return min(programs, key=lambda program: (round(program.error or 0.0, 12), program.entanglers, program.pulses))


def compile_gate_by_gate(circuit: Circuit, machine: Machine, pulse_options: Options, length: int) -> Circuit:
    """Return a circuit as a pass compiles it: in place, and with no gates merged.

    It may be a part of a circuit of `length` gates, which sets what counts as zero in each.
    """
    options = CompileOptions(pulse_options, merge=False, keeps_gates=True)
    source = prepare_source(circuit, machine, options, length)
    _refuse_broken_qudits(source, machine)
    start = [Location(qudit, device.whole(())) for qudit, device in enumerate(machine.devices)]
    compilation = Compilation(source, machine, start, options)
    return run_pass(source, compilation)


def _refuse_broken_qudits(source: Circuit, machine: Machine) -> None:
    """Refuse a circuit that stays on the machine's first qudits, if it has a gate on a broken one."""
    broken = {qudit for qudit, device in enumerate(machine.devices) if device.is_broken}
    if not broken:
        return
    for operation in source.operations:
        if not isinstance(operation, Barrier) and not broken.isdisjoint(operation.involved):
            raise TAQRError(f"{operation.name} needs a broken qudit. {describe_dead_parts(machine)}")


def prepare_source(circuit: Circuit, machine: Machine, options: CompileOptions, length: int) -> Circuit:
    """Return a circuit as the stages take it: on logical levels, with unitary matrices and all its measurements."""
    if options.keeps_gates and can_keep_gates(circuit, machine):
        circuit = make_entangling_gates_opaque(circuit)
    else:
        circuit = refuse_opaque(circuit)
    source = restore_logical_levels(circuit)
    if options.measure:
        source = add_final_measurement(source)
    return apply_input_rules(source, options.pulses.atol, length)


def can_keep_gates(source: Circuit, machine: Machine) -> bool:
    """Return whether entangling gates can keep their form. With parameters, spare levels or routing, they cannot."""
    links = machine.links
    has_spare_levels = source.dimensions != tuple(device.size for device in machine.devices)
    if links.given is not None or source.parameters or has_spare_levels:
        return False
    return links.coupling.pairs is None or entangled_pairs(source) <= links.coupling.pairs


def add_final_measurement(source: Circuit) -> Circuit:
    """Return a circuit that ends by measuring every qudit, under the key "m"."""
    if "m" in source.keys:
        raise TAQRError("measure=True needs the key 'm', which the circuit has already.")
    qudits = tuple(location.qudit for location in source.end)
    levels = tuple(location.levels for location in source.end)
    bits = tuple(("m", column) for column in range(len(qudits)))
    measurement = Measurement(qudits, bits, levels, source=Source("The measurement"))
    return source._replace(operations=[*source.operations, measurement], keys={**source.keys, "m": (len(qudits),)})
