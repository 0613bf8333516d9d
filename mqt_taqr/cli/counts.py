"""What `simulate` and `decode` share: printing, writing and drawing how often each outcome has occurred."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import typer
from numpy.typing import NDArray

from ..errors import TAQRError
from ..files.pulse_files import escape_label, render_csv_rows
from ..files.storage import write_all
from ..programs.decoding import count_outcomes
from .options import Destination
from .output import check_destination

_MOST_SHOWN = 32


def check_counts_destination(destination: Destination, inputs: Iterable[str]) -> None:
    """Refuse outputs that would replace an input, or that have the wrong kind of name."""
    check_destination(destination, inputs)
    if destination.file and destination.file.suffix.lower() != ".csv":
        raise TAQRError(f"The counts are written as CSV, so --output must end in .csv; got {destination.file}.")


def write_counts(digits_by_key: Mapping[str, NDArray[np.int64]], destination: Destination) -> None:
    """Print the counts of some shots, and write any files: all of them, or none."""
    counts = count_outcomes(digits_by_key)
    columns = []
    for key, digits in digits_by_key.items():
        columns += [f"{key}[{column}]" for column in range(digits[0].size)]
    contents = {}
    if destination.file:
        contents[destination.file] = _render_csv(columns, counts).encode()
    if destination.plot:
        from ..plot.pictures import draw_counts, encode_figure  # Slow to import, and seldom needed.

        contents[destination.plot] = encode_figure(draw_counts(digits_by_key), destination.plot)
    write_all(contents)
    if destination.output and not destination.file:
        typer.echo(_render_csv(columns, counts), nl=False)
    else:
        _print_counts(columns, counts)


def _render_csv(columns: list[str], counts: Mapping[tuple[int, ...], int]) -> str:
    rows: list[list[object]] = [[*map(escape_label, columns), "count"]]
    for digits, count in counts.items():
        rows.append([*digits, count])
    return render_csv_rows(rows, columns)


def _print_counts(columns: list[str], counts: Mapping[tuple[int, ...], int]) -> None:
    """Print the commonest outcomes, in the order of their digits."""
    headings = [*columns, "count"]
    commonest = sorted(counts, key=lambda digits: counts[digits], reverse=True)[:_MOST_SHOWN]
    typer.echo("  ".join(headings))
    for digits in sorted(commonest):
        cells = zip([*digits, counts[digits]], headings, strict=True)
        typer.echo("  ".join(str(value).rjust(len(heading)) for value, heading in cells))
    if len(counts) > _MOST_SHOWN:
        typer.echo(f"… and {len(counts) - _MOST_SHOWN} rarer outcomes, which --output writes too.")
    if any(-1 in digits for digits in counts):
        typer.echo("The digit -1 stands for a level outside the qudit.")
