"""`taqr check`: whether a pulse list or a compiled circuit is right."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...errors import TAQRError, TooLargeError
from .. import options as shared
from ..options import GATE_HELP, CheckOptions, MachineFlags

EXAMPLES = [
    "check pulses.json gate.npy --device ion.csv",
    "check barium.csv Haar --device ba137 --levels 0,5-28",
    "check state.json 0.6,0,0,0.8j --device star",
    "check compiled.qasm circuit.qasm --device star --entangler ms",
    "check played.csv circuit.qasm --machine lab.toml",
]


def run(
    pulses: Annotated[
        Path,
        Argument(metavar="PULSES", help="A pulse list in JSON, CSV or DITQASM, a compiled circuit, or a schedule."),
    ],
    gate: Annotated[
        str, Argument(metavar="GATE", help=f"{GATE_HELP} Or a state, as `prepare` takes it, or a circuit file.")
    ],
    device: shared.Devices = None,
    machine: shared.MachineFile = None,
    levels: shared.EachLevels = None,
    start: shared.Start = "0",
    atol: Annotated[
        float | None,
        Option(help="The largest deviation allowed in an entry: by default 1e-8, or more for a rounded gate."),
    ] = None,
    infidelity: Annotated[float | None, Option(help="Judge by the infidelity in place of --atol, up to this.")] = None,
    entangler: shared.Entangler = None,
    coupling: shared.Coupling = None,
    basis: shared.Basis = "r+z",
    from_ground: shared.FromGround = False,
    dimensions: shared.Dimensions = None,
) -> None:
    """Check a pulse list, a compiled circuit or a schedule against its source and a device.

    The exit status is 1 if it plays something else, or uses what the device does not have, and 3 if it is too large
    for any check. The options from --entangler on are for circuits.
    """
    flags = MachineFlags(
        shared.require_devices(device, machine),
        levels or (),
        basis=basis,
        entangler=entangler,
        coupling=coupling,
        machine=machine,
    )
    options = CheckOptions(atol, infidelity, from_ground, dimensions)
    try:
        is_right = show_check(pulses, gate, flags, start, options)
    except TooLargeError as error:
        typer.echo(f"Nothing was checked against the source. {error}", err=True)
        raise typer.Exit(3) from None
    raise typer.Exit(0 if is_right else 1)


def show_check(path: Path, gate: str, flags: MachineFlags, start: str, options: CheckOptions) -> bool:
    """Print whether a file implements a gate, a state or a circuit on the machine, and return that."""
    from ..arguments import is_circuit_file, is_state

    if options.atol is not None and options.infidelity is not None:
        raise TAQRError("Give --atol or --infidelity, not both.")
    _check_limit("--atol", options.atol)
    _check_limit("--infidelity", options.infidelity)

    is_circuit = is_circuit_file(gate) or (is_circuit_file(str(path)) and _is_schedule(gate))
    is_state_of_circuit = False
    if not is_circuit and is_state(gate):
        is_state_of_circuit = bool(options.dimensions or flags.machine) or _has_several_qudits(path)
    if is_circuit or is_state_of_circuit:
        from ..circuit_check import show_circuit_check, show_state_check

        if start != "0":
            raise TAQRError("--start is for the state of one qudit.")
        if is_circuit:
            return show_circuit_check(path, Path(gate), flags, options)
        return show_state_check(path, gate, flags, options)

    from ..pulse_check import show_pulse_check

    _refuse_circuit_options(flags, options)
    return show_pulse_check(path, gate, flags, start, options)


def _is_schedule(path: str) -> bool:
    from ...files.schedule_reading import is_schedule_file

    return is_schedule_file(path)


def _check_limit(option: str, limit: float | None) -> None:
    if limit is not None and not 0 <= limit < 1:
        raise TAQRError(f"{option} must be a number from 0 up to, but not including, 1; got {limit}.")


def _has_several_qudits(path: Path) -> bool:
    """Return whether a file is a circuit whose registers hold more than one qudit."""
    from ...files.storage import read_text
    from ..arguments import is_circuit_file

    if not is_circuit_file(str(path)):
        return False
    text = read_text(path, keep_circuits=True)
    register_lengths = re.findall(r"(?m)^\s*qreg\s+\w+\s*\[\s*([0-9]{1,9})", text)
    return sum(map(int, register_lengths)) > 1


def _refuse_circuit_options(flags: MachineFlags, options: CheckOptions) -> None:
    """Refuse the options that mean nothing for a pulse list."""
    if flags.machine is not None:
        raise TAQRError("--machine is for circuits. Give --device to check a pulse list.")
    describes_machine = flags.entangler is not None or flags.coupling is not None or flags.basis != "r+z"
    if describes_machine or options.from_ground or options.dimensions is not None:
        raise TAQRError("--entangler, --coupling, --basis, --from-ground and --dimensions are for circuits.")
