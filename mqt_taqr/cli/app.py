"""The `taqr` command. Results go to standard output; warnings, errors and progress to standard error."""

from __future__ import annotations

import inspect
import io
import sys
import warnings
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeVar

import networkx as nx
import typer
from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.progress import track
from rich.table import Table

from .. import devices, gates
from ..compiler.comparison import HOST_PASSES, OUR_PASSES, measure_pass, within
from ..errors import TAQRError
from ..files.device_text import attribute_name
from ..files.pulse_files import format_of, render
from ..files.storage import write_all
from ..synthesis import api
from ..synthesis.options import METHODS
from ..synthesis.result import Decomposition
from .arguments import device_usage, load, parse_levels

_T = TypeVar("_T")
_GATE_HELP = f"A matrix file (.npy, JSON or text), or a name with an optional :d, from {', '.join(gates.NAMES)}."
_DEVICE_HELP = "A device file, or a name such as ca40 or star:6; see `taqr devices`."
_SHOWCASE = (("Haar", "star:6"), ("F", "bipartite:6"), ("Hn", "ca40:8"), ("X+1", "star:5"), ("CX", "line:4"))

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
    weight: Annotated[str | None, typer.Option(help="The device file's column to minimise the sum of.")] = None,
    levels: Annotated[str | None, typer.Option(help="The levels that the gate acts on, such as 0,5-28.")] = None,
    relabel: Annotated[bool, typer.Option("--relabel", help="Let the output levels end permuted.")] = False,
    width: Annotated[int | None, typer.Option(help="The states that the method search keeps.")] = None,
    format: Annotated[Format | None, typer.Option(help="By default the suffix of --output, or a table.")] = None,
    output: Annotated[Path | None, typer.Option(help="Write here in place of standard output.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the transitions and pulses: .png, .svg or .pdf.")] = None,
) -> None:
    """Write the pulses and phases that play a gate on a device."""
    used = None if levels is None else parse_levels(levels)
    matrix, graph = load(gate, device, levels=used, weight=weight)
    _check_targets(output, plot, inputs=[Path(gate), Path(device)])
    if plot and matrix.ndim == 3:
        raise TAQRError(f"--plot draws one gate, but {gate} holds a stack of {len(matrix)}.")
    results, name = [], weight and attribute_name(weight)
    for index, one in enumerate(_progress(list(matrix.reshape(-1, *matrix.shape[-2:])), "Decomposing", animate=True)):
        try:
            results.append(
                api.decompose(one, graph, method=method, weight=name, levels=used, relabel=relabel, width=width)
            )
        except TAQRError as error:
            raise TAQRError(f"{gate}{f', matrix {index}' * (matrix.ndim == 3)} on {device}: {error}") from None
    text = render(
        results if matrix.ndim == 3 else results[0], format or (output and format_of(output)) or "table", graph
    )
    write_all(({output: text.encode()} if output else {}) | ({plot: _picture(results[0], graph, plot)} if plot else {}))
    if not output:
        typer.echo(text, nl=False)


@app.command(
    epilog="Examples:\n\n\b\ntaqr compare\ntaqr compare F --device bipartite:6\ntaqr compare gate.npy --device ion.csv"
)
def compare(
    gate: Annotated[str | None, typer.Argument(metavar="[GATE]", help=_GATE_HELP)] = None,
    device: Annotated[str | None, typer.Option(help=_DEVICE_HELP)] = None,
    timeout: Annotated[float, typer.Option(min=0.001, max=1e6, help="Seconds allowed to each pass.")] = 10.0,
) -> None:
    """Compare our passes with LocQRPass and LocAdaPass: pulses, checked error and time."""
    runs = []
    for name, place in [(gate or "Haar", device or "star")] if gate or device else _SHOWCASE:
        matrix, graph = load(name, place, default_size=4)
        if matrix.ndim == 3:
            raise TAQRError(f"compare takes one gate, but {name} holds a stack of {len(matrix)}.")
        api.decompose(matrix, graph, method="static")  # Bad input is an error, not a row of failures.
        runs += [(f"{name} on {place}", pass_name, matrix, graph) for pass_name in OUR_PASSES + HOST_PASSES]
    table = _table("Case", "Pass", "Pulses", "Error", "ms", "Note")
    for column in table.columns[2:5]:
        column.justify = "right"
    for case, pass_name, matrix, graph in _progress(runs, "Comparing", animate=False):
        result = within(timeout, measure_pass, pass_name, matrix, graph)
        if isinstance(result, str):
            cells = ["", "", "", result]
        else:
            cells = [str(result.pulses), f"{result.error:.0e}", f"{result.seconds * 1e3:.2f}", result.note]
        table.add_row(case * (pass_name == OUR_PASSES[0]), pass_name, *cells, end_section=pass_name == HOST_PASSES[-1])
    _console().print(table)


@app.command("devices", epilog="Examples:\n\n\b\ntaqr devices\ntaqr decompose F --device ca40:6")
def list_devices() -> None:
    """List the devices that --device knows by name."""
    table = _table("Device", "Description")
    for name in devices.__all__:
        description = (inspect.getdoc(getattr(devices, name)) or "").split("\n")[0].removeprefix("Return ")
        table.add_row(device_usage(name), description.replace("`", ""))
    _console().print(table)


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)  # File names stay text.


def _table(*headings: str) -> Table:
    table = Table(*headings, box=SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for column in table.columns:
        column.overflow = "fold"
    return table


def _progress(items: Sequence[_T], title: str, *, animate: bool) -> Iterable[_T]:
    """Show progress on a terminal. Animation takes a thread, which must not be there when a process forks."""
    console = _console(stderr=True)
    if not console.is_terminal:
        return items
    return track(items, title, auto_refresh=animate, console=console, transient=True)


def _check_targets(output: Path | None, plot: Path | None, inputs: list[Path]) -> None:
    taken = {path.resolve() for path in inputs if path.is_file()}
    for target in filter(None, (output, plot)):
        if target.resolve() in taken:
            raise TAQRError(f"{target} is already an input or an output of this command; choose another name.")
        taken.add(target.resolve())
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise TAQRError(f"--plot writes .png, .svg or .pdf; got {plot}.")


def _picture(result: Decomposition, graph: nx.Graph[int], path: Path) -> bytes:
    from matplotlib.figure import Figure  # Slow to import, and seldom needed.

    from .. import plot

    size = min(len(graph), 32)
    figure = Figure(figsize=(7 + 0.22 * size, 5 + 0.22 * size), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=[3.4, 1.6 + 0.22 * size])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    plot.transitions(result, graph, ax=above.add_subplot())
    plot.score(result, graph, ax=below.add_subplot())
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    return picture.getvalue()


def main() -> None:
    """Run the command, with one line and no traceback for each warning and for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_args, **_kwargs: f"warning: {message}\n"
    try:
        app(prog_name="taqr")
    except TAQRError as error:
        sys.exit(f"error: {error}")
