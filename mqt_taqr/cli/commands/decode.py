"""`taqr decode`: a schedule and the levels that a machine has read in, the counts of the circuit's digits out."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from .. import options as shared
from ..options import Destination

EXAMPLES = ["decode played.csv shots.csv --output counts.csv"]


def run(
    table: Annotated[Path, Argument(metavar="TABLE", help="The schedule that was played, in CSV or JSON.")],
    shots: Annotated[
        Path,
        Argument(
            metavar="SHOTS",
            help="A row of levels or labels for each shot, with a column for each qudit of the machine, or for each "
            "bit under a heading such as m[0].",
        ),
    ],
    output: shared.CountsOutput = None,
    plot: shared.Plot = None,
) -> None:
    """Count the circuit's own digits in the levels that a machine has read."""
    from ...files.schedule_reading import read_schedule
    from ...files.shots import read_shots
    from ..counts import check_counts_destination, write_counts

    destination = Destination(None, output, plot)
    check_counts_destination(destination, [str(table), str(shots)])
    schedule = read_schedule(table)
    if isinstance(schedule, list):  # All points of a scan measure on the same levels.
        schedule = schedule[0]
    write_counts(schedule.decode(read_shots(shots, schedule)), destination)
