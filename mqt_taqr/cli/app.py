"""The arguments and help of each command. The work is imported only when it is asked for, so that help is quick."""

from __future__ import annotations

import atexit
import gc
import io
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ..errors import TAQRError
from ..names import DEFAULT_ATOL
from . import options as shared
from .options import DEVICE_HELP, FORMAT_HELP, GATE_HELP, Choices, Destination, Format, Target


def _examples(*commands: str) -> str:
    return "Examples:\n\n\b\n" + "\n".join(f"taqr {command}" for command in commands)  # \b stops the wrapping.


app = typer.Typer(
    epilog=_examples("decompose F --device star:6", "compare", "devices"),
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"taqr {version('mqt-taqr')}")
        raise typer.Exit


@app.callback()
def taqr(
    _version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Turn single-qudit gates into pulses on allowed transitions."""


@app.command(
    epilog=_examples(
        "decompose F --device ca40 --method search --plot fourier.png",
        "decompose gate.npy --device ion.csv --pi-time time --output pulses.json",
        "decompose Haar --device ba137 --levels 0,5-28 --output barium.csv",
    )
)
def decompose(
    gate: Annotated[str, Argument(metavar="GATE", help=GATE_HELP)],
    device: shared.Device,
    method: shared.Method = "adaptive",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    infidelity: shared.Infidelity = 0.0,
    levels: shared.Levels = None,
    relabel: shared.Relabel = False,
    width: shared.Width = None,
    atol: shared.Atol = DEFAULT_ATOL,
    format: shared.OutputFormat = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    jobs: shared.Jobs = 1,
) -> None:
    """Write the pulses and phases that play a gate.

    GATE may also be a file with a stack of gates.
    """
    from .decomposing import decompose_and_write

    choices = Choices(method, basis, infidelity, relabel, width, atol)
    decompose_and_write(gate, Target(device, levels, weight, pi_time), choices, Destination(format, output, plot), jobs)


@app.command(
    epilog=_examples(
        "prepare 0.6,0,0,0.8j --device star --output state.json",
        'prepare "[1, 1, 1] / sqrt(3)" --device ca40 --levels 1,3,5',
    ),
    context_settings={"ignore_unknown_options": True},  # A state may start with a minus sign.
)
def prepare(
    state: Annotated[str, Argument(metavar="STATE", help="The amplitudes, or a file with one row or column of them.")],
    device: shared.Device,
    start: shared.Start = "0",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    levels: shared.Levels = None,
    format: shared.OutputFormat = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
) -> None:
    """Write the pulses and phases that prepare a state."""
    from .decomposing import prepare_and_write

    prepare_and_write(state, Target(device, levels, weight, pi_time), start, basis, Destination(format, output, plot))


@app.command(
    epilog=_examples(
        "check pulses.json gate.npy --device ion.csv",
        "check barium.csv Haar --device ba137 --levels 0,5-28",
        "check state.json 0.6,0,0,0.8j --device star",
    ),
    context_settings={"ignore_unknown_options": True},  # A state may start with a minus sign.
)
def check(
    pulses: Annotated[Path, Argument(metavar="PULSES", help="A pulse list in JSON, CSV or DITQASM.")],
    gate: Annotated[str, Argument(metavar="GATE", help=f"{GATE_HELP} Or a state, as `prepare` takes it.")],
    device: shared.Device,
    levels: shared.Levels = None,
    start: shared.Start = "0",
    atol: Annotated[
        float | None, Option(help="The largest error allowed in an entry: by default 1e-8, or more for a rounded gate.")
    ] = None,
    infidelity: Annotated[float | None, Option(help="Judge by the infidelity in place of --atol, up to this.")] = None,
) -> None:
    """Check a pulse list against a gate or a state, and a device.

    The exit status is 1 if the list plays another gate or uses a forbidden transition.
    """
    from .checking import show_check

    if not show_check(pulses, gate, Target(device, levels), start, atol, infidelity):
        raise typer.Exit(1)


@app.command(
    epilog=_examples(
        "rb --device yb171 --lengths 1,10,100 --count 20 --output reference",
        "rb --device yb171 --lengths 1,10,100 --interleave F --output with_f",
    )
)
def rb(
    device: shared.Device,
    lengths: Annotated[str, Option(help="The numbers of random gates, such as 1,10,100.")],
    output: Annotated[Path, Option(help="A new or empty folder, for the pulse lists and index.csv.")],
    count: Annotated[int, Option(help="How many sequences to draw for each length.")] = 10,
    seed: Annotated[int, Option(help="The same seed gives the same sequences.")] = 0,
    interleave: Annotated[str | None, Option(metavar="GATE", help="A gate to play after each random one.")] = None,
    method: shared.Method = "adaptive",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    infidelity: shared.Infidelity = 0.0,
    levels: shared.Levels = None,
    relabel: shared.Relabel = False,
    width: shared.Width = None,
    atol: shared.Atol = DEFAULT_ATOL,
    format: Annotated[Format, Option(metavar="NAME", help=FORMAT_HELP)] = Format.json,
    jobs: shared.Jobs = 1,
) -> None:
    """Write sequences for randomised benchmarking."""
    from .benchmarking import Plan, write_sequences

    choices = Choices(method, basis, infidelity, relabel, width, atol)
    plan = Plan(lengths, count, seed, interleave)
    write_sequences(plan, Target(device, levels, weight, pi_time), choices, output, format, jobs)


@app.command(epilog=_examples("compare", "compare F --device bipartite:6", "compare gate.npy --device ion.csv"))
def compare(
    gate: Annotated[str | None, Argument(metavar="[GATE]", help=GATE_HELP)] = None,
    device: Annotated[str | None, Option(help=DEVICE_HELP)] = None,
    timeout: Annotated[float, Option(min=0.001, max=1e6, help="Seconds allowed to each pass.")] = 10.0,
) -> None:
    """Compare our passes with LocQRPass and LocAdaPass.

    The table shows the pulses, the largest entry of the error, and the best time of up to 20 runs through
    QuditCompiler.compile. Without arguments there are five cases; otherwise the defaults are Haar, star and 4 levels.
    """
    from .comparing import show_comparison

    show_comparison(gate, device, timeout)


@app.command("devices", epilog=_examples("devices", "devices ca40", "devices ion.csv"))
def list_devices(
    device: Annotated[str | None, Argument(metavar="[DEVICE]", help="A device's name, or a device file.")] = None,
) -> None:
    """List the named devices, or one device's levels and transitions."""
    from .listing import show_device, show_devices

    if device is None:
        show_devices()
    else:
        show_device(device)


def main() -> None:
    """Run the command, with one line and no traceback for each warning and for bad input."""
    # Imports make many objects and no garbage. Scanning them again and again would take a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_args, **_kwargs: f"warning: {message}\n"
    # A queue manager's request to stop unwinds like Ctrl-C, so that no worker and no partial output is left.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        app(prog_name="taqr")
    except TAQRError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
