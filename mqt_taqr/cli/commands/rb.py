"""`taqr rb`: sequences for randomised benchmarking, as a folder of pulse lists."""

from __future__ import annotations

import io
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer
from typer import Option

from ...errors import TAQRError
from ...names import DEFAULT_ATOL
from .. import options as shared
from ..options import FORMAT_HELP, Format, MachineFlags

if TYPE_CHECKING:
    import networkx as nx

    from ...rb.drawing import Experiment, SequenceSlot

_INDEX_COLUMNS = ("file", "length", "number", "pulses", "cost", "duration")
# A sequence is held in memory, and each one is a file.
_MAX_LENGTH = 1_000_000
_MAX_SEQUENCES = 1_000_000

EXAMPLES = [
    "rb --device yb171 --lengths 1,10,100 --count 20 --output reference",
    "rb --device yb171 --lengths 1,10,100 --interleave F --output with_f",
]


def run(
    device: shared.Device,
    lengths: Annotated[str, Option(help="The numbers of random gates, such as 1,10,100.")],
    output: Annotated[Path, Option(help="A new or empty folder, for the pulse lists and index.csv.")],
    count: Annotated[int, Option(help="How many sequences to draw for each length.")] = 10,
    seed: Annotated[int, Option(help="The same seed gives the same sequences.")] = 0,
    interleave: Annotated[str | None, Option(metavar="GATE", help="A gate to play after each random one.")] = None,
    method: shared.Method = "adaptive",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    infidelity: shared.Infidelity = 0.0,
    levels: shared.Levels = None,
    relabel: shared.Relabel = False,
    width: shared.Width = None,
    atol: shared.Atol = DEFAULT_ATOL,
    format: Annotated[Format, Option(metavar="NAME", help=FORMAT_HELP)] = Format.json,
    jobs: shared.Jobs = 1,
) -> None:
    """Write sequences for randomised benchmarking."""
    from ...rb.drawing import Experiment
    from ..arguments import load_device, load_gate

    slots = _list_slots(lengths, count)
    flags = MachineFlags.for_one_qudit(device, levels, weight, pi_time)
    if interleave is None:
        gate = None
        chosen = load_device(flags)
    else:
        gate, chosen = load_gate(interleave, flags)
        if gate.ndim == 3:
            raise TAQRError(f"--interleave takes one gate, but {interleave} holds a stack of {len(gate)}.")

    options = dict(method=method, basis=basis, infidelity=infidelity, relabel=relabel, width=width, atol=atol)
    experiment = Experiment(chosen.build_decomposer(options), seed, gate)
    _write_sequences(experiment, chosen.graph, slots, output, format, jobs)
    noun = "sequence" if len(slots) == 1 else "sequences"
    typer.echo(f"Wrote {len(slots)} {noun} and index.csv to {output}.")


def _list_slots(lengths: str, count: int) -> list[SequenceSlot]:
    """Return the length and the number of each sequence."""
    from ...rb.drawing import list_slots
    from ..levels import parse_ranges

    numbers = parse_ranges(lengths, _MAX_LENGTH + 1)
    if numbers is None:
        raise TAQRError(f"--lengths takes whole numbers up to {_MAX_LENGTH:,}, such as 1,10,100; got {lengths!r}.")
    if len(numbers) * count > _MAX_SEQUENCES:
        raise TAQRError(f"That is {len(numbers) * count:,} files, and the limit is {_MAX_SEQUENCES:,}.")
    return list(list_slots(numbers, count))


def _write_sequences(
    experiment: Experiment, graph: nx.Graph[int], slots: list[SequenceSlot], folder: Path, format: str, jobs: int
) -> None:
    """Write a pulse list for each sequence, and their index: all of the files, or none."""
    import csv

    from ...files.pulse_files import SUFFIXES
    from ...files.storage import fill_new_folder, name_in_errors
    from ..display import show_progress
    from ..workers import map_in_order

    index = io.StringIO()
    rows = csv.writer(index, lineterminator="\n")
    rows.writerow(_INDEX_COLUMNS)
    # Zeros in front, so that the names sort as the numbers do.
    length_digits = len(str(max(slot.length for slot in slots)))
    number_digits = len(str(max(slot.number for slot in slots)))
    with (
        fill_new_folder(folder) as staging,
        map_in_order(partial(_render_sequence, experiment, graph, format), slots, jobs) as sequences,
        show_progress("Drawing sequences", sum(slot.length + 1 for slot in slots)) as advance,
    ):
        for slot, sequence in zip(slots, sequences, strict=True):
            name = f"length{slot.length:0{length_digits}}_{slot.number:0{number_digits}}{SUFFIXES[format]}"
            with name_in_errors(folder):
                (staging / name).write_bytes(sequence.content)
            rows.writerow([name, slot.length, slot.number, sequence.pulses, sequence.cost, sequence.duration])
            advance(slot.length + 1)
        with name_in_errors(folder):
            (staging / "index.csv").write_bytes(index.getvalue().encode())


class _SequenceFile(NamedTuple):
    """The file of one sequence, and what the index says of it."""

    content: bytes
    pulses: int
    cost: float
    duration: float | None


def _render_sequence(experiment: Experiment, graph: nx.Graph[int], format: str, slot: SequenceSlot) -> _SequenceFile:
    from ...files.pulse_files import render

    pulses = experiment.sequence(slot).pulses
    return _SequenceFile(render(pulses, format, graph).encode(), len(pulses.rotations), pulses.cost, pulses.duration)
