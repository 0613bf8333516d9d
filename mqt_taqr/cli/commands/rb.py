"""The work of `taqr rb`."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import typer

from ...errors import TAQRError
from ...files.pulse_files import SUFFIXES, render
from ...files.storage import naming, new_folder
from ...rb.drawing import Experiment, Slot, schedule
from ..arguments import load_device, load_gate
from ..display import progress
from ..levels import parse_ranges
from ..options import MachineFlags
from ..workers import in_order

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
        pulses = self.experiment.sequence(slot).pulses
        return render(pulses, self.format, self.graph).encode(), (len(pulses.rotations), pulses.cost, pulses.duration)


def write_sequences(
    plan: SequenceRequest, flags: MachineFlags, keywords: Mapping[str, Any], folder: Path, format: str, jobs: int
) -> None:
    """Write a pulse list for each sequence and their index, all or nothing."""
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
    lengths = parse_ranges(plan.lengths, _MAX_LENGTH + 1)
    if lengths is None:
        raise TAQRError(f"--lengths takes whole numbers up to {_MAX_LENGTH:,}, such as 1,10,100; got {plan.lengths!r}.")
    if len(lengths) * plan.count > _MAX_SEQUENCES:
        raise TAQRError(f"That is {len(lengths) * plan.count:,} files, and the limit is {_MAX_SEQUENCES:,}.")
    return list(schedule(lengths, plan.count))
