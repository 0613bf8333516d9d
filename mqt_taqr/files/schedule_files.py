"""Schedules written as CSV or JSON, for a control system."""

from __future__ import annotations

import json
from typing import Any

from ..circuits.timing import LEFT_OUT, Schedule, ScheduledGate
from ..errors import TAQRError, unknown
from .pulse_files import csv_text, safe_label
from .storage import PathLike, as_path, check_is_text_name, write_all

FORMAT_VERSION = 1
FORMATS = ("csv", "json")
_SIDE = ("qudit", "lev_a", "lev_b", "label_a", "label_b")
_COLUMNS = ("format", "start", "duration", "time_unit", "error", "operation", "theta", "phi", "matrix")


def write_schedule(plan: Schedule, path: PathLike, *, format: str | None = None) -> None:
    """Write a `Schedule` with the labels of its levels. On any error, the file is left as it was.

    Args:
        plan: What `schedule` has returned.
        path: The file.
        format: "csv" or "json". The default follows the file's suffix.
    """
    target = as_path(path)
    check_is_text_name(target)
    write_all({target: schedule_text(plan, format or target.suffix.lower().lstrip(".")).encode()})


def schedule_text(plan: Schedule, format: str) -> str:
    """Return the text of a schedule."""
    if not isinstance(plan, Schedule):
        raise TAQRError(f"plan must be a Schedule, as schedule returns it; got {type(plan).__name__}.")
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    matrices = {gate.matrix.tobytes(): gate.matrix for gate in plan.operations if gate.matrix is not None}
    numbers = {key: number for number, key in enumerate(matrices)}
    records = [
        _record(gate, plan, None if gate.matrix is None else numbers[gate.matrix.tobytes()]) for gate in plan.operations
    ]
    if format == "csv":
        header = [*_COLUMNS, *_SIDE, *(f"second_{name}" for name in _SIDE)]
        return csv_text(
            [header, *(_row(record, plan) for record in records)], [text for own in plan.labels for text in own]
        )
    content = {
        "format": FORMAT_VERSION,
        **{
            name: getattr(plan, name)
            for name in ("duration", "time_unit", "error", "depth", "labels", "mappings", "layout")
        },
        "note": LEFT_OUT,
        "matrices": [{"real": matrix.real.tolist(), "imag": matrix.imag.tolist()} for matrix in matrices.values()],
        "operations": records,
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _record(gate: ScheduledGate, plan: Schedule, matrix: int | None) -> dict[str, Any]:
    return {
        "operation": gate.name,
        "qudits": gate.qudits,
        "levels": gate.levels,
        "labels": [
            [plan.labels[qudit][level] for level in own] for qudit, own in zip(gate.qudits, gate.levels, strict=True)
        ],
        "theta": gate.theta,
        "phi": gate.phi,
        "matrix": matrix,
        "start": gate.start,
        "duration": gate.duration,
        "error": None if plan.error is None else gate.error,
    }


def _row(record: dict[str, Any], plan: Schedule) -> list[object]:
    record = record | {"format": FORMAT_VERSION, "time_unit": "step" if plan.duration is None else plan.time_unit}
    row = [record[name] for name in _COLUMNS]
    for qudit, levels, labels in zip(record["qudits"], record["levels"], record["labels"], strict=True):
        row += [qudit, *[*levels, None, None][:2], *[*map(safe_label, labels), None, None][:2]]
    return [*row, *[None] * len(_SIDE)][: len(_COLUMNS) + 2 * len(_SIDE)]
