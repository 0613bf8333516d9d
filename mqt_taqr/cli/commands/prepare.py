"""`taqr prepare`: a state in, the pulses or the circuit that prepare it out."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated, Any

from typer import Argument

from ...errors import TAQRError
from .. import options as shared
from ..options import Destination, MachineFlags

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
    flags = MachineFlags(
        devices=shared.require_devices(device, machine),
        levels=levels or (),
        weight=weight,
        pi_time=pi_time,
        error=error,
        basis=basis,
        entangler=entangler,
        coupling=coupling,
        entangler_time=entangler_time,
        entangler_error=entangler_error,
        serial=serial,
        machine=machine,
    )
    destination = Destination(format, output, plot)
    if entangler is not None or dimensions is not None or machine is not None:
        if start != "0":
            raise TAQRError("--start is for the state of one qudit. Several qudits start in the first of --levels.")
        _prepare_several_qudits(
            state, dimensions, flags, destination, spare_levels=spare_levels, method=method, infidelity=infidelity
        )
        return

    describes_machine = any(value is not None for value in (coupling, entangler_time, entangler_error, error))
    steers_compiler = spare_levels or method != "adaptive" or infidelity != 0
    if describes_machine or serial or steers_compiler:
        raise TAQRError("These options are for a state of several qudits. Give --entangler too.")
    _prepare_one_qudit(state, start, flags, destination)


def _prepare_one_qudit(state: str, start: str, flags: MachineFlags, destination: Destination) -> None:
    """Write the pulses that take the level `start` to a state."""
    import numpy as np

    from ...synthesis.api import prepare_state
    from ..arguments import load_state
    from ..display import show_progress
    from ..levels import parse_start
    from ..output import check_destination, write_pulses

    amplitudes, device = load_state(state, flags)
    check_destination(destination, [state, flags.device])
    start_level = parse_start(start, device.graph)
    on_all_levels = np.zeros(len(device.graph), np.complex128)
    on_all_levels[device.used_levels] = amplitudes
    with show_progress("Preparing", 1):
        result = prepare_state(
            on_all_levels,
            device.graph,
            start=start_level,
            weight=device.weight,
            pi_time=device.pi_time,
            basis=flags.basis,
        )
    write_pulses(result, device, destination)


def _prepare_several_qudits(
    state: str,
    dimensions: str | None,
    flags: MachineFlags,
    destination: Destination,
    **options: Any,  # noqa: ANN401
) -> None:
    """Write the circuit that takes the ground state to a state. `options` are those of `compile_program`."""
    from ...circuits.sources import build_preparation
    from ..arguments import read_amplitudes
    from ..levels import parse_dimensions
    from ..programs import check_request, compile_program, write_program

    if flags.machine is None:
        flags = replace(flags, entangler=flags.entangler or "cex")
    elif dimensions is None:
        raise TAQRError("With --machine, give the state's --dimensions, as in 3,3.")
    check_request([state], flags, destination, entangles=True)

    if dimensions is None:
        amplitudes = read_amplitudes(state, None)
        qudit_dimensions = _infer_dimensions(flags, len(amplitudes))
    else:
        qudit_dimensions = parse_dimensions(dimensions)
        amplitudes = read_amplitudes(state, math.prod(qudit_dimensions))
        if math.prod(qudit_dimensions) != len(amplitudes):
            raise TAQRError(f"The dimensions {qudit_dimensions} do not fit a state of {len(amplitudes)} amplitudes.")
    program = compile_program(build_preparation(amplitudes, qudit_dimensions), flags, from_ground=True, **options)
    write_program(program, flags, destination)


def _infer_dimensions(flags: MachineFlags, amplitudes: int) -> list[int]:
    """Return the dimensions of a state of so many amplitudes. One device stands for as many qudits as it takes."""
    from ..arguments import lacks_dimension
    from ..machine import load_devices

    if any(map(lacks_dimension, flags.devices)):
        raise TAQRError("Give the devices a size, as in star:3, or the state its --dimensions, as in 3,3.")
    listed = max(len(flags.devices), len(flags.levels))
    dimensions = [len(device.used_levels) for device in load_devices(flags, [None] * listed)]
    if len(dimensions) == 1 and dimensions[0] > 1:
        qudits = round(math.log(amplitudes, dimensions[0]))
        dimensions *= max(1, qudits)
    if math.prod(dimensions) != amplitudes:
        raise TAQRError(
            f"The state has {amplitudes} amplitudes, which qudits of {dimensions} levels do not have. "
            "Give --dimensions, or other devices."
        )
    return dimensions
