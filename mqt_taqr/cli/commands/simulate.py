"""The work of `taqr simulate`."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from ...errors import TAQRError
from ...files.circuits.reader import read
from ...files.pulse_files import csv_text, safe_label
from ...files.storage import write_all
from ...programs.decoding import tallies
from ..arguments import check_destination
from ..options import Destination, MachineFlags
from .compile import compiled, inputs_of, with_settings

_MOST_SHOWN = 32


def simulate_and_show(
    path: Path,
    flags: MachineFlags,
    keywords: Mapping[str, Any],
    settings: Sequence[str],
    running: Mapping[str, Any],
    destination: Destination,
) -> None:
    """Compile a circuit, run it with the keyword arguments `running` of `simulate`, and print or write the counts."""
    check_destination(destination, [str(path), *inputs_of(flags)])
    if destination.file and destination.file.suffix.lower() != ".csv":
        raise TAQRError(f"The counts are written as CSV, so --output must end in .csv; got {destination.file}.")
    source = read(path)
    program = compiled(source, flags, keywords, None, measure=not source.keys)
    results = with_settings(program, settings).simulate(**running)
    counts, contents = tallies(results), dict[Path, bytes]()
    columns = [f"{key}[{column}]" for key, digits in results.items() for column in range(digits[0].size)]
    table = csv_text(
        [[*map(safe_label, columns), "count"], *([*digits, count] for digits, count in counts.items())], columns
    )
    if destination.file:
        contents[destination.file] = table.encode()
    if destination.plot:
        from matplotlib.figure import Figure  # Slow to import, and seldom needed.

        from ...plot.charts import counts as draw

        figure, picture = Figure((6, 3.5), layout="constrained"), io.BytesIO()
        draw(results, ax=figure.subplots())
        figure.savefig(picture, format=destination.plot.suffix[1:].lower(), dpi=110)
        contents[destination.plot] = picture.getvalue()
    write_all(contents)
    if destination.output and not destination.file:
        typer.echo(table, nl=False)
        return
    commonest = sorted(sorted(counts, key=counts.__getitem__, reverse=True)[:_MOST_SHOWN])
    typer.echo("  ".join([*columns, "count"]))
    for digits in commonest:
        cells = zip([*digits, counts[digits]], [*columns, "count"], strict=True)
        typer.echo("  ".join(str(value).rjust(len(name)) for value, name in cells))
    if len(counts) > _MOST_SHOWN:
        typer.echo(f"… and {len(counts) - _MOST_SHOWN} rarer outcomes, which --output writes too.")
    if any(-1 in digits for digits in counts):
        typer.echo("The digit -1 stands for a level outside the qudit.")
