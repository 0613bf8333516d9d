"""Schedules written as CSV or JSON, for a control system."""

from __future__ import annotations

import json
import math
from typing import Any

from ..errors import TAQRError, unknown
from ..programs.binding import checked_values
from ..programs.program import Program
from ..programs.scheduling import Schedule, ScheduledGate
from .pulse_files import csv_text, safe_label
from .storage import PathLike, as_path, check_is_text_name, write_all

FORMATS = ("csv", "json")
_MOST_ROWS = 2_000_000
_SIDE = ("qudit", "lev_a", "lev_b", "label_a", "label_b")
_COLUMNS = ("format", "start", "duration", "time_unit", "error", "operation", "theta", "phi", "matrix")
_FORMAT = 2
_MORE = ("second_phi", "key", "bit", "digits", "condition")
# These stand only in the first row.
_PLACEMENT = ("start_qudits", "start_levels", "end_qudits", "end_levels")


def write_schedule(plan: Program | Schedule, path: PathLike, *, format: str | None = None, values: Any = None) -> None:  # noqa: ANN401
    """Write a schedule with the labels of its levels. On any error, the file is left as it was.

    Args:
        plan: A `Program` or a `Schedule`.
        path: The file.
        format: "csv" or "json". The default follows the file's suffix.
        values: For a program with parameters, the points of a scan, as in `Program.sweep`. Each gets its schedule.
    """
    check_is_text_name(target := as_path(path))
    format = format or target.suffix.lower().lstrip(".")
    if values is None:
        text = schedule_text(plan.schedule if isinstance(plan, Program) else plan, format)
    elif isinstance(plan, Program) and plan.parameters:
        text = scan_text(plan, values, format)
    else:
        raise TAQRError("values is for a Program that has parameters.")
    write_all({target: text.encode()})


def scan_text(program: Program, values: Any, format: str) -> str:  # noqa: ANN401
    """Return the text of a program's schedule at each of some points."""
    rows_per_point = len(program.schedule.operations)
    columns = checked_values(values, program.parameters, axes=1, rows=rows_per_point)
    count = len(next(iter(columns.values()), ()))
    if not count:
        raise TAQRError("A scan needs at least one point.")
    if count * rows_per_point > _MOST_ROWS:
        raise TAQRError(f"A scan may have {_MOST_ROWS:,} rows in all. Program.sweep gives the angles of a longer one.")
    points = [
        dict(zip(program.parameters, map(float, point), strict=True)) for point in zip(*columns.values(), strict=True)
    ]
    plans = [program.bind(point).schedule for point in points]
    if _checked(plans[0], format) == "json":
        each = [{"values": point, **_content(plan)} for point, plan in zip(points, plans, strict=True)]
        return json.dumps({"format": _FORMAT, "points": each}, indent=1, allow_nan=False) + "\n"
    names = ["point", *(f"value_{name}" for name in program.parameters)]
    tables = list(map(_table, plans))
    rows = [[number, *points[number].values(), *row] for number, table in enumerate(tables) for row in table[1:]]
    return csv_text([[*names, *tables[0][0]], *rows], [*names, *_texts(plans[0])])


def schedule_text(plan: Schedule, format: str) -> str:
    """Return the text of a schedule."""
    if _checked(plan, format) == "csv":
        return csv_text(_table(plan), _texts(plan))
    return json.dumps(_content(plan), indent=1, allow_nan=False) + "\n"


def _checked(plan: Schedule, format: str) -> str:
    if not isinstance(plan, Schedule):
        raise TAQRError(f"plan must be a Program or a Schedule; got {type(plan).__name__}.")
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if any(math.isnan(angle or 0) for row in plan.operations for angle in (row.theta, row.phi, row.second_phi)):
        raise TAQRError("The program has parameters. Bind it first, or give the values of a scan.")
    return format


def _content(plan: Schedule) -> dict[str, Any]:
    """Return a schedule as JSON holds it."""
    matrices = {gate.matrix.tobytes(): gate.matrix for gate in plan.operations if gate.matrix is not None}
    numbers = {key: number for number, key in enumerate(matrices)}
    operations = []
    for gate in plan.operations:
        matrix_number = None if gate.matrix is None else numbers[gate.matrix.tobytes()]
        operations.append(_record(gate, plan, matrix_number))
    names = ("duration", "time_unit", "error", "depth", "labels", "mappings", "layout", "note")
    return {
        "format": _FORMAT,
        **{name: getattr(plan, name) for name in names},
        "start_qudits": [place for place, _ in plan.start],
        "start_levels": [levels for _, levels in plan.start],
        "end_qudits": plan.layout,
        "end_levels": plan.mappings,
        "matrices": [{"real": matrix.real.tolist(), "imag": matrix.imag.tolist()} for matrix in matrices.values()],
        "operations": operations,
    }


def _table(plan: Schedule) -> list[list[Any]]:
    """Return the header and the rows of a schedule."""
    content = _content(plan)
    second_side = [f"second_{name}" for name in _SIDE]
    header = [*_COLUMNS, *_SIDE, *second_side, *_MORE, *_PLACEMENT]
    rows = [_cells(record) for record in content["operations"]]
    if not rows:  # An empty schedule still has a placement.
        rows.append({"start": 0.0, "duration": 0.0})
    for name in _PLACEMENT:
        rows[0][name] = json.dumps(content[name])
    table: list[list[Any]] = [header]
    for row in rows:
        row["format"] = _FORMAT
        row["time_unit"] = "step" if plan.duration is None else plan.time_unit
        table.append([row.get(name) for name in header])
    return table


def _texts(plan: Schedule) -> list[str]:
    return [*(text for own in plan.labels for text in own), *(f"{row.key}{row.condition}" for row in plan.operations)]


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
        **{name: getattr(gate, name) for name in _MORE if name != "digits"},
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
