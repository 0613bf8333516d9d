"""Writing pulse lists."""

from __future__ import annotations

import io
from pathlib import Path

import typer

from ..files.pulse_files import format_of, render
from ..files.storage import write_all
from ..synthesis.result import Decomposition
from .arguments import ChosenDevice
from .options import Destination


def write_pulses(results: Decomposition | list[Decomposition], chosen: ChosenDevice, destination: Destination) -> None:
    """Write pulse lists, and any picture."""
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
    from ..plot.pictures import overview  # Slow to import, and seldom needed.

    picture = io.BytesIO()
    overview(result, chosen.graph, chosen.pi_time).savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    return picture.getvalue()
