"""The work of `taqr decompose` and `taqr prepare`."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import typer

from ...errors import TAQRError
from ...files.pulse_files import format_of, render
from ...files.storage import write_all
from ...synthesis.api import prepare_state
from ...synthesis.result import Decomposition
from ..arguments import ChosenDevice, check_destination, load_gate, load_state
from ..display import progress
from ..levels import parse_start
from ..options import Destination, MachineFlags
from ..workers import in_order

# A worker takes at most this many gates at once, and fewer if that would leave others idle.
_LARGEST_BATCH = 32


def decompose_and_write(
    gate: str, flags: MachineFlags, keywords: Mapping[str, Any], destination: Destination, jobs: int
) -> None:
    """Decompose a gate or a stack, and write all of the results or none."""
    matrix, chosen = load_gate(gate, flags)
    check_destination(destination, inputs=[gate, flags.device])
    is_stack = matrix.ndim == 3
    if destination.plot and is_stack:
        raise TAQRError(f"--plot draws one gate, but {gate} holds a stack of {len(matrix)}.")

    unitaries = list(matrix) if is_stack else [matrix]
    batch_size = max(1, min(_LARGEST_BATCH, len(unitaries) // (8 * jobs)))
    results: list[Decomposition] = []
    try:
        with (
            in_order(chosen.decomposer(keywords), unitaries, jobs, batch_size) as found,
            progress("Decomposing", len(unitaries)) as advance,
        ):
            for result in found:
                results.append(result)
                advance(1)
    except TAQRError as error:
        subject = f"{gate}, matrix {len(results)}" if is_stack else gate
        raise TAQRError(f"{subject} on {flags.device}: {error}") from None
    _write(results if is_stack else results[0], chosen, destination)


def prepare_and_write(state: str, flags: MachineFlags, start: str, basis: str, destination: Destination) -> None:
    """Write the pulses that take the level `start` to a state."""
    amplitudes, chosen = load_state(state, flags)
    check_destination(destination, inputs=[state, flags.device])
    first = parse_start(start, chosen.graph)
    vector = np.zeros(len(chosen.graph), np.complex128)
    vector[chosen.used] = amplitudes
    with progress("Preparing", 1):
        result = prepare_state(
            vector, chosen.graph, start=first, weight=chosen.weight, pi_time=chosen.pi_time, basis=basis
        )
    _write(result, chosen, destination)


def _write(results: Decomposition | list[Decomposition], chosen: ChosenDevice, destination: Destination) -> None:
    output = destination.file
    format = destination.format or (format_of(output) if output else None) or "table"
    text = render(results, format, chosen.graph)
    contents = {}
    if output:
        contents[output] = text.encode()
    if destination.plot and isinstance(results, Decomposition):
        contents[destination.plot] = _picture(results, chosen, destination.plot)
    write_all(contents)
    if not output:
        typer.echo(text, nl=False)


def _picture(result: Decomposition, chosen: ChosenDevice, path: Path) -> bytes:
    from ...plot.overview import overview  # Slow to import, and seldom needed.

    picture = io.BytesIO()
    overview(result, chosen.graph, chosen.pi_time).savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    return picture.getvalue()
