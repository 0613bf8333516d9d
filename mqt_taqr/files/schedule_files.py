"""Schedules written as CSV or JSON, for a control system."""

from __future__ import annotations

import json
from typing import Any

from ..circuits.timing import Schedule, ScheduledGate
from ..errors import TAQRError, unknown
from ..programs.program import Program
from .pulse_files import csv_text, safe_label
from .storage import PathLike, as_path, check_is_text_name, write_all

FORMATS = ("csv", "json")
_SIDE = ("qudit", "lev_a", "lev_b", "label_a", "label_b")
_COLUMNS = ("format", "start", "duration", "time_unit", "error", "operation", "theta", "phi", "matrix")
# Format 2 adds these for each row, and the placement in its first row.
_MORE = ("second_phi", "key", "bit", "digits", "condition")
_PLACEMENT = ("start_qudits", "start_levels", "end_qudits", "end_levels")


def write_schedule(plan: Program | Schedule, path: PathLike, *, format: str | None = None) -> None:
    """Write a schedule with the labels of its levels. On any error, the file is left as it was.

    Args:
        plan: A `Program` or its schedule, which is written in format 2; or what `schedule` has returned, in format 1.
        path: The file.
        format: "csv" or "json". The default follows the file's suffix.
    """
    target = as_path(path)
    check_is_text_name(target)
    write_all(
        {
            target: schedule_text(
                plan.schedule if isinstance(plan, Program) else plan, format or target.suffix.lower().lstrip(".")
            ).encode()
        }
    )


def schedule_text(plan: Schedule, format: str) -> str:
    """Return the text of a schedule."""
    if not isinstance(plan, Schedule):
        raise TAQRError(f"plan must be a Program or a Schedule; got {type(plan).__name__}.")
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    matrices = {gate.matrix.tobytes(): gate.matrix for gate in plan.operations if gate.matrix is not None}
    numbers = {key: number for number, key in enumerate(matrices)}
    is_new = bool(plan.start) or any(
        gate.condition or gate.name in ("Measure", "Reset", "Wait") for gate in plan.operations
    )
    records = [
        _record(gate, plan, None if gate.matrix is None else numbers[gate.matrix.tobytes()], is_new)
        for gate in plan.operations
    ]
    places = [place for place, _ in plan.start], [levels for _, levels in plan.start], plan.layout, plan.mappings
    placement = dict(zip(_PLACEMENT, places, strict=True)) if is_new else {}
    if format == "csv":
        header = [*_COLUMNS, *_SIDE, *(f"second_{name}" for name in _SIDE), *(_MORE + _PLACEMENT) * is_new]
        common = {"format": 1 + is_new, "time_unit": "step" if plan.duration is None else plan.time_unit}
        cells = [_cells(record) | common for record in records] or [{**common, "start": 0.0, "duration": 0.0}] * is_new
        for first in cells[:1]:
            first |= {name: json.dumps(value) for name, value in placement.items()}
        texts = [
            *(text for own in plan.labels for text in own),
            *(f"{gate.key}{gate.condition}" for gate in plan.operations),
        ]
        return csv_text([header, *([own.get(name) for name in header] for own in cells)], texts)
    content = {
        "format": 1 + is_new,
        **{
            name: getattr(plan, name)
            for name in ("duration", "time_unit", "error", "depth", "labels", "mappings", "layout", "note")
        },
        **placement,
        "matrices": [{"real": matrix.real.tolist(), "imag": matrix.imag.tolist()} for matrix in matrices.values()],
        "operations": records,
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _record(gate: ScheduledGate, plan: Schedule, matrix: int | None, is_new: bool) -> dict[str, Any]:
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
        **{name: getattr(gate, name) for name in _MORE * is_new if name != "digits"},
    }


def _cells(record: dict[str, Any]) -> dict[str, Any]:
    """Return a record by the columns of a table."""
    cells = record | {name: safe_label(record[name]) for name in ("key", "condition") if record.get(name) is not None}
    for prefix, qudit, levels, labels in zip(
        ("", "second_"), record["qudits"], record["levels"], record["labels"], strict=False
    ):
        if record["operation"] == "Measure":
            cells["digits"], levels, labels = json.dumps(levels), (), ()
        values = [qudit, *[*levels, None, None][:2], *[*map(safe_label, labels), None, None][:2]]
        cells |= {prefix + name: value for name, value in zip(_SIDE, values, strict=True)}
    return cells
