"""The work of `taqr decompose` and `taqr prepare`."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
import typer

from ..errors import TAQRError
from ..files.pulse_files import format_of, render
from ..files.storage import write_all
from ..synthesis.api import prepare_state
from ..synthesis.result import Decomposition
from .arguments import Setup, check_destination, load_gate, load_state
from .display import progress
from .levels import parse_start
from .options import Choices, Destination, Target
from .workers import in_order

# A worker takes at most this many gates at once, and fewer if that would leave others idle.
_LARGEST_BATCH = 32


def decompose_and_write(gate: str, target: Target, choices: Choices, destination: Destination, jobs: int) -> None:
    """Decompose a gate or a stack, and write all of the results or none."""
    matrix, setup = load_gate(gate, target)
    check_destination(destination, inputs=[gate, target.device])
    is_stack = matrix.ndim == 3
    if destination.plot and is_stack:
        raise TAQRError(f"--plot draws one gate, but {gate} holds a stack of {len(matrix)}.")

    unitaries = list(matrix) if is_stack else [matrix]
    batch_size = max(1, min(_LARGEST_BATCH, len(unitaries) // (8 * jobs)))
    results: list[Decomposition] = []
    try:
        with (
            in_order(setup.decomposer(choices), unitaries, jobs, batch_size) as found,
            progress("Decomposing", len(unitaries)) as advance,
        ):
            for result in found:
                results.append(result)
                advance(1)
    except TAQRError as error:
        subject = f"{gate}, matrix {len(results)}" if is_stack else gate
        raise TAQRError(f"{subject} on {target.device}: {error}") from None
    _write(results if is_stack else results[0], setup, destination)


def prepare_and_write(state: str, target: Target, start: str, basis: str, destination: Destination) -> None:
    """Write the pulses that take the level `start` to a state."""
    amplitudes, setup = load_state(state, target)
    check_destination(destination, inputs=[state, target.device])
    first = parse_start(start, setup.graph)
    vector = np.zeros(len(setup.graph), np.complex128)
    vector[setup.used] = amplitudes
    with progress("Preparing", 1):
        result = prepare_state(
            vector, setup.graph, start=first, weight=setup.weight, pi_time=setup.pi_time, basis=basis
        )
    _write(result, setup, destination)


def _write(results: Decomposition | list[Decomposition], setup: Setup, destination: Destination) -> None:
    output = destination.file
    format = destination.format or (format_of(output) if output else None) or "table"
    text = render(results, format, setup.graph)
    contents = {}
    if output:
        contents[output] = text.encode()
    if destination.plot and isinstance(results, Decomposition):
        contents[destination.plot] = _picture(results, setup, destination.plot)
    write_all(contents)
    if not output:
        typer.echo(text, nl=False)


def _picture(result: Decomposition, setup: Setup, path: Path) -> bytes:
    from ..plot.overview import overview  # Slow to import, and seldom needed.

    picture = io.BytesIO()
    overview(result, setup.graph, setup.pi_time).savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    return picture.getvalue()
