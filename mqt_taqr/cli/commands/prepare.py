"""`taqr prepare`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ...errors import TAQRError
from .. import options as shared
from ..options import Destination, MachineFlags

if TYPE_CHECKING:
    from ...synthesis.checks import Matrix

EXAMPLES = [
    "prepare 0.6,0,0,0.8j --device star --output state.json",
    'prepare "[1, 1, 1] / sqrt(3)" --device ca40 --levels 1,3,5',
    "prepare 0.6,0,0,0.8j --device line:2 --entangler cz --output pair.qasm",
]


def run(
    state: Annotated[str, Argument(metavar="STATE", help="The amplitudes, or a file with one row or column of them.")],
    device: shared.Devices = None,
    machine: shared.MachineFile = None,
    start: shared.Start = "0",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    levels: shared.EachLevels = None,
    format: shared.OutputFormat = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    entangler: shared.Entangler = None,
    dimensions: shared.Dimensions = None,
    coupling: shared.Coupling = None,
    spare_levels: shared.SpareLevels = None,
    method: shared.Method = "adaptive",
    infidelity: shared.Budget = 0.0,
    entangler_time: shared.EntanglerTime = None,
    error: shared.Error = None,
    entangler_error: shared.EntanglerError = None,
    serial: shared.Serial = False,
) -> None:
    """Write the pulses and phases that prepare a state.

    With --machine, --entangler or --dimensions, the state is one of several qudits, the first the most significant.
    The options from --entangler on are for such a state, and the result is that of `compile`.
    """
    for_pairs = entangler, coupling, entangler_time, entangler_error, serial
    flags = MachineFlags(
        shared.given_devices(device, machine), levels or (), weight, pi_time, error, basis, *for_pairs, machine
    )
    keywords = dict(method=method, infidelity=infidelity, spare_levels=shared.uses_spare_levels(spare_levels, machine))
    destination = Destination(format, output, plot)
    if entangler is not None or dimensions is not None or machine is not None:
        if start != "0":
            raise TAQRError("--start is for the state of one qudit. Several qudits start in the first of --levels.")
        prepare_circuit_and_write(state, dimensions, flags, keywords, destination)
    elif (*for_pairs, error, *keywords.values()) != (None, None, None, None, False, None, "adaptive", 0.0, False):
        raise TAQRError("These options are for a state of several qudits. Give --entangler too.")
    else:
        prepare_and_write(state, flags, start, basis, destination)


def prepare_and_write(state: str, flags: MachineFlags, start: str, basis: str, destination: Destination) -> None:
    """Write the pulses that take the level `start` to a state."""
    import numpy as np

    from ...synthesis.api import prepare_state
    from ..arguments import check_destination, load_state
    from ..display import progress
    from ..levels import parse_start
    from ..output import write_pulses

    amplitudes, chosen = load_state(state, flags)
    check_destination(destination, inputs=[state, flags.device])
    first = parse_start(start, chosen.graph)
    vector = np.zeros(len(chosen.graph), np.complex128)
    vector[chosen.used] = amplitudes
    with progress("Preparing", 1):
        result = prepare_state(
            vector, chosen.graph, start=first, weight=chosen.weight, pi_time=chosen.pi_time, basis=basis
        )
    write_pulses(result, chosen, destination)


def prepare_circuit_and_write(
    state: str, dimensions: str | None, flags: MachineFlags, keywords: Mapping[str, Any], destination: Destination
) -> None:
    """Write the circuit that takes the ground state of several qudits to a state."""
    from ...circuits.sources import preparing
    from ..arguments import read_amplitudes
    from ..levels import parse_dimensions
    from ..programs import check_request, compiled, write_program

    if flags.machine is None:
        flags = replace(flags, entangler=flags.entangler or "cex")
    elif dimensions is None:
        raise TAQRError("With --machine, give the state's --dimensions, as in 3,3.")
    check_request([state], flags, destination, entangles=True)
    sizes = None if dimensions is None else parse_dimensions(dimensions)
    amplitudes = read_amplitudes(state, None if sizes is None else math.prod(sizes))
    if math.prod(sizes := sizes or _sizes(amplitudes, flags)) != len(amplitudes):
        raise TAQRError(f"The dimensions {sizes} do not fit a state of {len(amplitudes)} amplitudes.")
    write_program(
        compiled(preparing(amplitudes, sizes), flags, {**keywords, "from_ground": True}, None), flags, destination, True
    )


def _sizes(amplitudes: Matrix, flags: MachineFlags) -> list[int]:
    """Return the dimensions of a state's qudits, as the devices give them."""
    from ..arguments import takes_its_size
    from ..machine import load_devices

    if any(map(takes_its_size, flags.devices)):
        raise TAQRError("Give the devices a size, as in star:3, or the state its --dimensions, as in 3,3.")
    sizes = [len(own.used) for own in load_devices(flags, [None] * max(len(flags.devices), len(flags.levels)))]
    if len(sizes) == 1 and sizes[0] > 1:
        sizes *= max(1, round(math.log(len(amplitudes), sizes[0])))
    if math.prod(sizes) != len(amplitudes):
        raise TAQRError(
            f"The state has {len(amplitudes)} amplitudes, which qudits of {sizes} levels do not have. "
            "Give --dimensions, or other devices."
        )
    return sizes
