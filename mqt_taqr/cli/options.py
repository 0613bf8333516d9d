"""The options that several commands share, as typed and before anything is loaded."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from ..errors import TAQRError
from ..names import BASES, GATE_ALIASES, GATES, METHODS

if TYPE_CHECKING:
    import networkx as nx

    from ..machines.machine import Machine


class Format(StrEnum):
    """The formats of a pulse list."""

    table = "table"
    json = "json"
    csv = "csv"
    qasm = "qasm"


class ProgramFormat(StrEnum):
    """The formats of a compiled circuit, and of its schedule."""

    qasm = "qasm"
    csv = "csv"
    json = "json"
    openqasm = "openqasm"
    table = "table"  # It is refused with advice, since `decompose` takes it.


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
Infidelity = Annotated[float, Option(help="The infidelity that each gate may spend on fewer pulses.")]
_LEVELS_HELP = 'The levels in use, in order: numbers such as 0,5-28, or labels such as "S m=0,D m=1".'
Levels = Annotated[str | None, Option(help=_LEVELS_HELP)]
Start = Annotated[str, Option(help="The level that is occupied before a state is prepared: a number or a label.")]
Relabel = Annotated[bool, Option("--relabel", help="Let the output levels end permuted.")]
Width = Annotated[int | None, Option(help="How many states the method search keeps.")]
Atol = Annotated[float, Option(help="Entries up to this magnitude count as zero.")]
Jobs = Annotated[int, Option(min=1, help="The number of processes to work in. It does not change the output.")]
CountsOutput = Annotated[Path | None, Option(help="Write the counts as CSV, or with - to standard output.")]
OutputFormat = Annotated[
    Format | None, Option(metavar="NAME", help=f"{FORMAT_HELP} By default the suffix of --output, or a table.")
]
Output = Annotated[Path | None, Option(help="Write to this file in place of standard output, which is also called -.")]
Plot = Annotated[Path | None, Option(help="Draw the result, as .png, .svg or .pdf.")]

FOR_EACH = "For several qudits, give it once for all or once for each."
Devices = Annotated[list[str] | None, Option("--device", help=f"{DEVICE_HELP} {FOR_EACH}")]
MachineFile = Annotated[
    Path | None, Option("--machine", help="A machine file, in place of --device and all that describes the machine.")
]
EachLevels = Annotated[list[str] | None, Option("--levels", help=f"{_LEVELS_HELP} {FOR_EACH}")]
Entangler = Annotated[
    str | None, Option(help="The native entangler: cex, ms, ls, cz, csum, a transition as in ms:0,5, or a matrix file.")
]
Coupling = Annotated[
    str | None, Option(help="The qudits that can be entangled: line, ring, grid, or pairs as in 0-1,1-2.")
]
Settings = Annotated[
    list[str] | None, Option("--set", help="The value of a parameter, as in gamma=pi/2. Give it once for each.")
]
Dimensions = Annotated[str | None, Option(help="The levels of each qudit of a state, as in 3,3,2.")]
Pack = Annotated[bool, Option("--pack", help="Hold several qudits of the circuit in one of the machine's.")]
Groups = Annotated[
    str | None, Option(help="Pack just these groups, as in 0-1,2-3. The first member is the most significant.")
]
SpareLevels = Annotated[
    bool | None, Option(help="Use the levels that a device has beyond its qudit. With --machine, that is the default.")
]
FromGround = Annotated[bool, Option("--from-ground", help="Every qudit starts in level 0; only that input counts.")]
Budget = Annotated[
    float, Option("--infidelity", help="The infidelity that each entangling gate may spend on fewer entanglers.")
]
EntanglerTime = Annotated[float | None, Option(min=0, help="How long an entangler lasts, in the unit of --pi-time.")]
Error = Annotated[
    str | None,
    Option(
        help="How often a pulse fails: a column of the device file, or a number. It is minimised if no weight is given."
    ),
]
EntanglerError = Annotated[float | None, Option(min=0, max=1, help="How often an entangler fails.")]
Serial = Annotated[bool, Option("--serial", help="Play one gate at a time.")]


def require_devices(devices: list[str] | None, machine: Path | None) -> list[str]:
    """Return the values of --device, which must be given unless --machine is."""
    if not devices and machine is None:
        raise BadParameter("Give --device, or a machine file as --machine.")
    return devices or []


@dataclass(frozen=True)
class MachineFlags:
    """What the options say of the machine. `devices` and `levels` have one value for all qudits, or one for each."""

    devices: Sequence[str]
    levels: Sequence[str] = ()
    weight: str | None = None
    pi_time: str | None = None
    error: str | None = None
    basis: str = "r+z"
    entangler: str | None = None
    coupling: str | None = None
    entangler_time: float | None = None
    entangler_error: float | None = None
    serial: bool = False
    machine: Path | None = None

    def __post_init__(self) -> None:
        if self.machine is None:
            return
        for field in fields(self):
            is_given = getattr(self, field.name) not in (field.default, (), [])
            if is_given and field.name != "machine":
                option = field.name.replace("devices", "device").replace("_", "-")
                raise TAQRError(f"--machine describes the whole machine, so --{option} does not go with it.")

    @classmethod
    def for_one_qudit(cls, device: str, levels: str | None, weight: str | None, pi_time: str | None) -> MachineFlags:
        """Return the options of a command for one qudit."""
        return cls([device], [] if levels is None else [levels], weight, pi_time)

    @cached_property
    def machine_file(self) -> tuple[Machine, list[str]]:
        """The machine of --machine, and the tables that its file points to."""
        from ..files.machines.reader import read_machine_with_paths

        return read_machine_with_paths(self.machine or "")

    @cached_property
    def load_ions(self) -> Callable[[str, int | None], list[nx.Graph[int]]]:
        """Gives the graph of each ion of a --device, given any dimension that it lacks. A pipe is read only once."""
        from .arguments import load_graphs

        @cache
        def load(name: str, dimension: int | None) -> list[nx.Graph[int]]:
            return list(load_graphs(name, self.columns, dimension).values())

        return load

    @property
    def inputs(self) -> list[str]:
        """All that the options name which may be a file, and so must not be written over."""
        inputs = list(self.devices)
        if self.entangler is not None:
            inputs.append(self.entangler)
        if self.machine is not None:
            _, tables = self.machine_file
            inputs += [str(self.machine), *tables]
        return inputs

    @property
    def device(self) -> str:
        """The device of a command for one qudit, where the last of a repeated option counts."""
        return self.devices[-1]

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of a device file that the options name."""
        number = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
        given = [text for text in (self.weight, self.pi_time, self.error) if text is not None]
        return tuple(text for text in given if not re.fullmatch(number, text))


@dataclass(frozen=True)
class CheckOptions:
    """The options of `taqr check` that say what counts as right."""

    atol: float | None
    infidelity: float | None
    from_ground: bool = False
    dimensions: str | None = None


@dataclass(frozen=True)
class Destination:
    """Where a result and its picture go: the values of --format, --output and --plot."""

    format: str | None
    output: Path | None
    plot: Path | None

    @property
    def file(self) -> Path | None:
        """The file to write, or None for standard output, which is also called "-"."""
        return None if self.output == Path("-") else self.output
