"""From a circuit and a machine to a program."""

from __future__ import annotations

from collections.abc import Sequence

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Measurement
from ..circuits.operations import Source
from ..circuits.sources import apply_input_rules, make_entangling_gates_opaque, refuse_opaque, restore_logical_levels
from ..errors import TAQRError
from ..garbage import collect_seldom
from ..machines.gaps import describe_dead_parts
from ..machines.machine import Machine
from ..stages.compilation import Compilation, entangled_pairs
from ..stages.options import CompileOptions
from ..stages.pipeline import run_pass, run_pipeline
from ..synthesis.options import Options
from .program import Program


def compile_circuit(
    circuit: Circuit, machine: Machine, options: CompileOptions, layout: Sequence[int] | None = None
) -> Program:
    """Return the program for a circuit as it was read. Every entry point but the passes comes here."""
    source = prepare_source(circuit, machine, options, len(circuit.operations))
    with collect_seldom():
        try:
            compiled = run_pipeline(source, machine, options, layout)
        except TAQRError as error:
            if dead_parts := describe_dead_parts(machine):
                raise TAQRError(f"{error} {dead_parts}") from None
            raise
        return Program(source, compiled, machine, options, layout)


def compile_gate_by_gate(circuit: Circuit, machine: Machine, pulse_options: Options, length: int) -> Circuit:
    """Return a circuit as a pass compiles it: in place, and with no gates merged.

    It may be a part of a circuit of `length` gates, which sets what counts as zero in each.
    """
    options = CompileOptions(pulse_options, merge=False, keeps_gates=True)
    source = prepare_source(circuit, machine, options, length)
    start = [Location(qudit, device.whole(())) for qudit, device in enumerate(machine.devices)]
    compilation = Compilation(source, machine, start, options)
    return run_pass(source, compilation)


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
