"""The `taqr` command."""

from __future__ import annotations

import sys
from typing import Annotated

import networkx as nx
import typer
from rich.console import Console
from rich.table import Table

from . import devices, gates
from .compiler.comparison import HOST_PASSES, OUR_PASSES, measure_pass, within
from .synthesis.errors import TAQRError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def taqr() -> None:
    """Turn single-qudit gates into pulses on allowed transitions."""


@app.command()
def compare(
    gate: Annotated[str | None, typer.Argument(help=f"One of {', '.join(gates.NAMES)}.")] = None,
    device: Annotated[str | None, typer.Option(help="A device, as NAME or NAME:d.")] = None,
    timeout: Annotated[float, typer.Option(min=0.001, help="Seconds allowed to each pass.")] = 10.0,
) -> None:
    """Compare our passes with LocQRPass and LocAdaPass."""
    table = Table("Gate", "Device", "Pass", "Pulses", "Error", "ms", "Note")
    cases = [("Haar", "star:6"), ("F", "bipartite:6"), ("X+1", "star:5")]
    for name, spec in [(gate or "Haar", device or "star:4")] if gate or device else cases:
        graph = _device(spec)
        for pass_name in OUR_PASSES + HOST_PASSES:
            result = within(timeout, measure_pass, pass_name, gates.named(name, len(graph)), graph)
            if isinstance(result, str):
                table.add_row(name, spec, pass_name, "", "", "", result)
            else:
                figures = str(result.pulses), f"{result.error:.0e}", f"{result.seconds * 1e3:.2f}"
                table.add_row(name, spec, pass_name, *figures, result.note)
        table.add_section()
    Console().print(table)


def _device(spec: str) -> nx.Graph[int]:
    name, _, size = spec.partition(":")
    if name not in devices.__all__:
        raise TAQRError(f"Unknown device {name!r}; choose from {', '.join(devices.__all__)}.")
    try:
        graph: nx.Graph[int] = getattr(devices, name)(*[int(size)] if size else [])
    except (TypeError, ValueError) as error:
        raise TAQRError(f"Cannot build the device {spec!r}: {error}") from None
    return graph


def main() -> None:
    """Run the command, with one message and no traceback for bad input."""
    try:
        app(prog_name="taqr")
    except TAQRError as error:
        sys.exit(f"error: {error}")
