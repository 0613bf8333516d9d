"""The machine that a compiled circuit is checked on, where that is a part of some hardware, as for `optimize`."""

from __future__ import annotations

from ...circuits.circuit import Circuit
from ...circuits.experiment import Reset, strip_conditions
from ...machines.entangler import EntanglerLike
from ...machines.machine import Machine
from ...synthesis.options import Options
from .hardware import Hardware, build_machine, check_pumped_levels, resolve_entangler_and_options


def build_machine_for_check(
    hardware: Hardware, source: Circuit, compiled: Circuit, entangler: EntanglerLike, basis: str, *, from_ground: bool
) -> Machine:
    """Return what some hardware offers a compiled circuit: its whole devices if that uses spare levels."""
    entangler, options = resolve_entangler_and_options(hardware, entangler, Options(basis=basis))
    dimensions = source.dimensions if len(source.dimensions) == len(compiled.dimensions) else compiled.dimensions
    uses_spare_levels = compiled.dimensions != source.dimensions
    machine = build_machine(hardware, dimensions, entangler, options, whole=uses_spare_levels)
    has_resets = any(isinstance(strip_conditions(operation), Reset) for operation in compiled.operations)
    if isinstance(hardware, Machine) and (from_ground or has_resets):
        check_pumped_levels(machine, hardware)
    return machine
