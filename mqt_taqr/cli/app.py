"""The arguments and help of each command. The work is imported only when it is asked for, so that help is quick."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import TAQRError
from ..names import BASES, GATES, METHODS

_GATE_HELP = (
    f"A matrix file (text, JSON, .npy, .npz, .mat or .xlsx), or a name with an optional :d, from {', '.join(GATES)}."
)
_DEVICE_HELP = "A device file, or a name such as ca40 or star:6; see `taqr devices`."

app = typer.Typer(
    help="Turn single-qudit gates into pulses on allowed transitions.",
    epilog="Examples:\n\n\b\ntaqr decompose F --device star:6\ntaqr compare\ntaqr devices",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Format(StrEnum):
    """The formats of a pulse list."""

    table = "table"
    json = "json"
    csv = "csv"
    qasm = "qasm"


@app.command(
    epilog="Examples:\n\n\b\ntaqr decompose F --device ca40 --method search --plot fourier.png\n"
    "taqr decompose gate.npy --device ion.csv --weight pi_time --output pulses.json\n"
    "taqr decompose Haar --device ba137 --levels 0,5-28 --format csv"
)
def decompose(
    gate: Annotated[str, typer.Argument(metavar="GATE", help=_GATE_HELP)],
    device: Annotated[str, typer.Option(help=_DEVICE_HELP)],
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "adaptive",
    weight: Annotated[
        str | None, typer.Option(help="A pulse's fixed cost: a column of the device, or a number.")
    ] = None,
    pi_time: Annotated[str | None, typer.Option(help="How long a π pulse lasts: a column, or a number.")] = None,
    basis: Annotated[str, typer.Option(help=f"The pulses that the device has: {', '.join(BASES)}.")] = "r+z",
    infidelity: Annotated[float, typer.Option(help="The error that may be spent on fewer pulses.")] = 0.0,
    levels: Annotated[str | None, typer.Option(help="The levels that the gate acts on, such as 0,5-28.")] = None,
    relabel: Annotated[bool, typer.Option("--relabel", help="Let the output levels end permuted.")] = False,
    width: Annotated[int | None, typer.Option(help="The states that the method search keeps.")] = None,
    format: Annotated[Format | None, typer.Option(help="By default the suffix of --output, or a table.")] = None,
    output: Annotated[Path | None, typer.Option(help="Write here in place of standard output.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the transitions and pulses: .png, .svg or .pdf.")] = None,
) -> None:
    """Write the pulses and phases that play a gate on a device."""
    from .decomposing import decompose_and_write

    decompose_and_write(
        gate,
        device,
        method=method,
        weight=weight,
        pi_time=pi_time,
        basis=basis,
        infidelity=infidelity,
        levels=levels,
        relabel=relabel,
        width=width,
        format=format,
        output=output,
        plot=plot,
    )


@app.command(
    epilog="Examples:\n\n\b\ntaqr compare\ntaqr compare F --device bipartite:6\ntaqr compare gate.npy --device ion.csv"
)
def compare(
    gate: Annotated[str | None, typer.Argument(metavar="[GATE]", help=_GATE_HELP)] = None,
    device: Annotated[str | None, typer.Option(help=_DEVICE_HELP)] = None,
    timeout: Annotated[float, typer.Option(min=0.001, max=1e6, help="Seconds allowed to each pass.")] = 10.0,
) -> None:
    """Compare our passes with LocQRPass and LocAdaPass: pulses, checked error and time."""
    from .comparing import show_comparison

    show_comparison(gate, device, timeout)


@app.command("devices", epilog="Examples:\n\n\b\ntaqr devices\ntaqr decompose F --device ca40:6")
def list_devices() -> None:
    """List the devices that --device knows by name."""
    from .listing import show_devices

    show_devices()


def main() -> None:
    """Run the command, with one line and no traceback for each warning and for bad input."""
    # Imports make many objects and no garbage. Scanning them again and again would take a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_args, **_kwargs: f"warning: {message}\n"
    try:
        app(prog_name="taqr")
    except TAQRError as error:
        sys.exit(f"error: {error}")
