"""`taqr rb`."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ...errors import TAQRError
from ...names import DEFAULT_ATOL
from .. import options as shared
from ..options import FORMAT_HELP, Format, MachineFlags

if TYPE_CHECKING:
    import networkx as nx

    from ...rb.drawing import Experiment, Slot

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
    keywords = dict(method=method, basis=basis, infidelity=infidelity, relabel=relabel, width=width, atol=atol)
    plan = SequenceRequest(lengths, count, seed, interleave)
    write_sequences(plan, MachineFlags.of_one(device, levels, weight, pi_time), keywords, output, format, jobs)


_INDEX_COLUMNS = ("file", "length", "number", "pulses", "cost", "duration")
# A sequence is held in memory, and each one is a file.
_MAX_LENGTH = _MAX_SEQUENCES = 1_000_000


@dataclass(frozen=True)
class SequenceRequest:
    """Which sequences to draw, as typed."""

    lengths: str
    count: int
    seed: int
    interleave: str | None


@dataclass(frozen=True)
class _Writer:
    """Turns a slot into the content of its file, and its figures for the index."""

    experiment: Experiment
    format: str
    graph: nx.Graph[int]

    def __call__(self, slot: Slot) -> tuple[bytes, tuple[int, float, float | None]]:
        from ...files.pulse_files import render

        pulses = self.experiment.sequence(slot).pulses
        return render(pulses, self.format, self.graph).encode(), (len(pulses.rotations), pulses.cost, pulses.duration)


def write_sequences(
    plan: SequenceRequest, flags: MachineFlags, keywords: Mapping[str, Any], folder: Path, format: str, jobs: int
) -> None:
    """Write a pulse list for each sequence and their index, all or nothing."""
    import csv

    from ...files.pulse_files import SUFFIXES
    from ...files.storage import naming, new_folder
    from ...rb.drawing import Experiment
    from ..arguments import load_device, load_gate
    from ..display import progress
    from ..workers import in_order

    slots = _slots(plan)
    gate, chosen = (None, load_device(flags)) if plan.interleave is None else load_gate(plan.interleave, flags)
    if gate is not None and gate.ndim == 3:
        raise TAQRError(f"--interleave takes one gate, but {plan.interleave} holds a stack of {len(gate)}.")
    writer = _Writer(Experiment(chosen.decomposer(keywords), plan.seed, gate), format, chosen.graph)

    index = io.StringIO()
    rows = csv.writer(index, lineterminator="\n")
    rows.writerow(_INDEX_COLUMNS)
    # Zeros in front, so that the names sort as the numbers do.
    length_digits, number_digits = (len(str(max(column))) for column in zip(*slots, strict=True))
    with (
        new_folder(folder) as staging,
        in_order(writer, slots, jobs) as results,
        progress("Drawing sequences", sum(slot.length + 1 for slot in slots)) as advance,
    ):
        for slot, (content, figures) in zip(slots, results, strict=True):
            name = f"length{slot.length:0{length_digits}}_{slot.number:0{number_digits}}{SUFFIXES[format]}"
            with naming(folder):
                (staging / name).write_bytes(content)
            rows.writerow([name, *slot, *figures])
            advance(slot.length + 1)
        with naming(folder):
            (staging / "index.csv").write_bytes(index.getvalue().encode())
    typer.echo(f"Wrote {len(slots)} {'sequence' if len(slots) == 1 else 'sequences'} and index.csv to {folder}.")


def _slots(plan: SequenceRequest) -> list[Slot]:
    from ...rb.drawing import schedule
    from ..levels import parse_ranges

    lengths = parse_ranges(plan.lengths, _MAX_LENGTH + 1)
    if lengths is None:
        raise TAQRError(f"--lengths takes whole numbers up to {_MAX_LENGTH:,}, such as 1,10,100; got {plan.lengths!r}.")
    if len(lengths) * plan.count > _MAX_SEQUENCES:
        raise TAQRError(f"That is {len(lengths) * plan.count:,} files, and the limit is {_MAX_SEQUENCES:,}.")
    return list(schedule(lengths, plan.count))
