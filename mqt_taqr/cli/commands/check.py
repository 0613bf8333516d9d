"""`taqr check`: whether a pulse list or a compiled circuit is right."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...errors import TooLargeError
from .. import options as shared
from ..options import GATE_HELP, Judging, MachineFlags

EXAMPLES = [
    "check pulses.json gate.npy --device ion.csv",
    "check barium.csv Haar --device ba137 --levels 0,5-28",
    "check state.json 0.6,0,0,0.8j --device star",
    "check compiled.qasm circuit.qasm --device star --entangler ms",
]


def run(
    pulses: Annotated[
        Path, Argument(metavar="PULSES", help="A pulse list in JSON, CSV or DITQASM, or a compiled circuit.")
    ],
    gate: Annotated[
        str, Argument(metavar="GATE", help=f"{GATE_HELP} Or a state, as `prepare` takes it, or a circuit file.")
    ],
    device: shared.Devices = None,
    machine: shared.MachineFile = None,
    levels: shared.EachLevels = None,
    start: shared.Start = "0",
    atol: Annotated[
        float | None, Option(help="The largest error allowed in an entry: by default 1e-8, or more for a rounded gate.")
    ] = None,
    infidelity: Annotated[float | None, Option(help="Judge by the infidelity in place of --atol, up to this.")] = None,
    entangler: shared.Entangler = None,
    coupling: shared.Coupling = None,
    basis: shared.Basis = "r+z",
    from_ground: shared.FromGround = False,
    dimensions: shared.Dimensions = None,
) -> None:
    """Check a pulse list or a compiled circuit against its source and a device.

    The exit status is 1 if it plays something else, or uses what the device does not have, and 3 if it is too large
    for any check. The options from --entangler on are for circuits.
    """
    from ..pulse_check import show_check

    flags = MachineFlags(
        shared.given_devices(device, machine),
        levels or (),
        basis=basis,
        entangler=entangler,
        coupling=coupling,
        machine=machine,
    )
    try:
        is_right = show_check(pulses, gate, flags, start, Judging(atol, infidelity, from_ground, dimensions))
    except TooLargeError as error:
        typer.echo(f"Nothing was checked. {error}", err=True)
        raise typer.Exit(3) from None
    raise typer.Exit(0 if is_right else 1)
