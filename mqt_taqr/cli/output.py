"""Checking where results are to go, and writing pulse lists there."""

from __future__ import annotations

import os
from collections.abc import Iterable

import typer

from ..errors import TAQRError
from ..files.pulse_files import find_format, render
from ..files.storage import check_is_text_name, check_is_writable, split_member, write_all
from ..synthesis.result import Decomposition
from .arguments import ChosenDevice
from .options import Destination


def check_destination(destination: Destination, inputs: Iterable[str]) -> None:
    """Refuse outputs that would replace an input or a write-protected file, or that have the wrong kind of name."""
    paths = [split_member(text)[0] for text in inputs]
    taken = {path.resolve() for path in paths if os.path.isfile(path)}  # noqa: PTH113 (pathlib's can raise)
    targets = [path for path in (destination.file, destination.plot) if path is not None]
    for target in targets:
        if target.resolve() in taken:
            raise TAQRError(f"{target} is already an input or an output of this command; choose another name.")
        check_is_writable(target)
        taken.add(target.resolve())
    if destination.file:
        check_is_text_name(destination.file)
    if destination.plot and destination.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise TAQRError(f"--plot writes .png, .svg or .pdf; got {destination.plot}.")


def write_pulses(results: Decomposition | list[Decomposition], device: ChosenDevice, destination: Destination) -> None:
    """Write a pulse list or a stack of them, and any picture: all of the files, or none."""
    format = destination.format
    if format is None and destination.file:
        format = find_format(destination.file)
    text = render(results, format or "table", device.graph)

    contents = {}
    if destination.file:
        contents[destination.file] = text.encode()
    if destination.plot and isinstance(results, Decomposition):
        from ..plot.pictures import draw_pulses, encode_figure  # Slow to import, and seldom needed.

        figure = draw_pulses(results, device.graph, device.pi_time)
        contents[destination.plot] = encode_figure(figure, destination.plot)
    write_all(contents)
    if not destination.file:
        typer.echo(text, nl=False)
