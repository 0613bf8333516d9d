"""The options that several commands share, as typed and before anything is loaded."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from ..names import BASES, GATE_ALIASES, GATES, METHODS


class Format(StrEnum):
    """The formats of a pulse list."""

    table = "table"
    json = "json"
    csv = "csv"
    qasm = "qasm"


FORMAT_HELP = f"One of {', '.join(Format)}."
GATE_HELP = (
    "A matrix file (text, JSON, .npy, .npz, .mat or .xlsx), or a name with an optional :d, "
    f"from {', '.join([*GATES, *GATE_ALIASES])}."
)
DEVICE_HELP = "A device file, or a name such as ca40 or star:6; see `taqr devices`."

Device = Annotated[str, Option(help=DEVICE_HELP)]
Method = Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")]
Weight = Annotated[str | None, Option(help="A pulse's fixed cost: a column of the device file, or a number.")]
PiTime = Annotated[str | None, Option(help="How long a π pulse lasts: a column of the device file, or a number.")]
Basis = Annotated[str, Option(help=f"The pulses that the device has: {', '.join(BASES)}.")]
Infidelity = Annotated[float, Option(help="The error that each gate may spend on fewer pulses.")]
Levels = Annotated[
    str | None, Option(help='The levels in use, in order: numbers such as 0,5-28, or labels such as "S m=0,D m=1".')
]
Start = Annotated[str, Option(help="The level that is occupied before a state is prepared: a number or a label.")]
Relabel = Annotated[bool, Option("--relabel", help="Let the output levels end permuted.")]
Width = Annotated[int | None, Option(help="How many states the method search keeps.")]
Atol = Annotated[float, Option(help="Entries up to this magnitude count as zero.")]
Jobs = Annotated[int, Option(min=1, help="The number of processes to work in. It does not change the output.")]
OutputFormat = Annotated[
    Format | None, Option(metavar="NAME", help=f"{FORMAT_HELP} By default the suffix of --output, or a table.")
]
Output = Annotated[Path | None, Option(help="Write to this file in place of standard output, which is also called -.")]
Plot = Annotated[Path | None, Option(help="Draw the transitions and the pulses, as .png, .svg or .pdf.")]


@dataclass(frozen=True)
class Target:
    """The device, and those options whose meaning depends on it."""

    device: str
    levels: str | None = None
    weight: str | None = None
    pi_time: str | None = None


@dataclass(frozen=True)
class Choices:
    """The options of `decompose` that mean the same on any device."""

    method: str
    basis: str
    infidelity: float
    relabel: bool
    width: int | None
    atol: float


@dataclass(frozen=True)
class Destination:
    """Where a pulse list and its picture go."""

    format: str | None
    output: Path | None
    plot: Path | None

    @property
    def file(self) -> Path | None:
        """The file to write, or None for standard output, which is also called "-"."""
        return None if self.output == Path("-") else self.output
