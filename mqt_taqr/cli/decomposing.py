"""The work of `taqr decompose`."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import networkx as nx
import typer

from ..errors import TAQRError
from ..files.pulse_files import format_of, render
from ..files.storage import split_member, write_all
from ..synthesis.api import decompose
from ..synthesis.result import Decomposition
from .arguments import edge_value_of, is_number, load, parse_levels
from .display import progress


def decompose_and_write(
    gate: str,
    device: str,
    *,
    method: str,
    weight: str | None,
    pi_time: str | None,
    basis: str,
    infidelity: float,
    levels: str | None,
    relabel: bool,
    width: int | None,
    format: str | None,
    output: Path | None,
    plot: Path | None,
) -> None:
    """Decompose a gate or a stack, and write all of the results or none."""
    used = None if levels is None else parse_levels(levels)
    matrix, graph = load(
        gate,
        device,
        levels=used,
        columns=[text for text in (weight, pi_time) if text is not None and not is_number(text)],
    )
    _check_targets(output, plot, inputs=[split_member(gate)[0], split_member(device)[0]])
    is_stack = matrix.ndim == 3
    if plot and is_stack:
        raise TAQRError(f"--plot draws one gate, but {gate} holds a stack of {len(matrix)}.")

    costs: dict[str, Any] = {"weight": edge_value_of(weight, graph), "pi_time": edge_value_of(pi_time, graph)}
    options: dict[str, Any] = {
        "method": method,
        "levels": used,
        "relabel": relabel,
        "width": width,
        "basis": basis,
        "infidelity": infidelity,
    }
    unitaries = list(matrix) if is_stack else [matrix]
    results = []
    for index, unitary in enumerate(progress(unitaries, "Decomposing", animate=True)):
        try:
            result = decompose(unitary, graph, **options, **costs)
        except TAQRError as error:
            subject = f"{gate}, matrix {index}" if is_stack else gate
            raise TAQRError(f"{subject} on {device}: {error}") from None
        results.append(result)

    if format is None and output:
        format = format_of(output)
    text = render(results if is_stack else results[0], format or "table", graph)
    contents = {}
    if output:
        contents[output] = text.encode()
    if plot:
        contents[plot] = _picture(results[0], graph, plot)
    write_all(contents)
    if not output:
        typer.echo(text, nl=False)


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
