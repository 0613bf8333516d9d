"""Schedules written as CSV, JSON or OpenQASM 3, for a control system. `schedule_reading.py` reads the first two."""

from __future__ import annotations

import json
from typing import Any

from ..circuits.condition_texts import parse_conditions
from ..circuits.packing import Packing
from ..errors import TAQRError, unknown_name_error
from ..programs.binding import read_parameter_values
from ..programs.program import Program
from ..programs.scheduling import Schedule, ScheduledGate, refuse_unbound_rows
from .pulse_files import escape_label, render_csv_rows
from .schedule_openqasm import render_openqasm
from .storage import PathLike, as_path, check_is_text_name, write_all

FORMATS = ("csv", "json", "openqasm")
_MOST_ROWS = 2_000_000
# A schedule has the earliest format whose readers understand it: 2, with a sum in a condition 3, and with groups 4.
LATEST_FORMAT = 4

# The columns of a CSV file, in their order. Those of a qudit come twice, the second time after "second_".
_GATE_COLUMNS = ("format", "start", "duration", "time_unit", "error", "operation", "theta", "phi", "matrix")
_QUDIT_COLUMNS = ("qudit", "lev_a", "lev_b", "label_a", "label_b")
_LATER_COLUMNS = ("second_phi", "key", "bit", "digits", "condition")
FIRST_ROW_COLUMNS = (
    "start_qudits",
    "start_levels",
    "end_qudits",
    "end_levels",
    "keys",
    "labels",
    "from_ground",
    "total_error",
)
"""The columns that are filled only in the first row, each with a value in JSON."""
PACKING_COLUMNS = ("source_groups", "source_dimensions", "source_keys", "source_bits")
"""Further such columns, which only the schedule of a packed circuit has."""
CSV_COLUMNS = (
    *_GATE_COLUMNS,
    *_QUDIT_COLUMNS,
    *(f"second_{name}" for name in _QUDIT_COLUMNS),
    *_LATER_COLUMNS,
    *FIRST_ROW_COLUMNS,
)
# This goes before the name of a transition's column that could be taken for one of ours.
CLASH_PREFIX = "transition_"


def is_our_column(name: str) -> bool:
    """Return whether a column of a CSV file or a key of a record in JSON is ours, and not that of a transition."""
    plain = name.strip().lower().replace(" ", "_")
    return plain in (*CSV_COLUMNS, *PACKING_COLUMNS, "qudits", "levels", "point") or plain.startswith("value_")


def write_schedule(plan: Program | Schedule, path: PathLike, *, format: str | None = None, values: Any = None) -> None:  # noqa: ANN401
    """Write a schedule with the labels of its levels. On any error, the file is left as it was.

    Args:
        plan: A `Program` or a `Schedule`.
        path: The file.
        format: "csv", "json" or "openqasm". The default follows the file's suffix, where .qasm is OpenQASM 3.
        values: For a program with parameters, the points of a scan, as in `Program.sweep`. Each gets its schedule.
            OpenQASM takes no scan, since it keeps the parameters as inputs.
    """
    target = as_path(path)
    check_is_text_name(target)
    format = format or target.suffix.lower().lstrip(".")
    if format == "qasm":
        format = "openqasm"
    if values is None:
        text = render_schedule(plan, format)
    elif isinstance(plan, Program) and plan.parameters:
        text = render_scan(plan, values, format)
    else:
        raise TAQRError("values is for a Program that has parameters.")
    write_all({target: text.encode()})


def render_scan(program: Program, values: Any, format: str) -> str:  # noqa: ANN401
    """Return the text of a program's schedule at each of some points."""
    if format == "openqasm":
        raise TAQRError("OpenQASM keeps the parameters as inputs, and holds no scan. Write that as csv or json.")
    points = _list_points(program, values)
    schedules = [program.bind(point).schedule for point in points]
    _check_schedule(schedules[0], format)
    if format == "json":
        objects = []
        for point, schedule in zip(points, schedules, strict=True):
            objects.append({"values": point, **_as_json_object(schedule)})
        return _format_json({"format": objects[0]["format"], "points": objects})

    point_columns = ["point", *(f"value_{name}" for name in program.parameters)]
    rows: list[list[Any]] = [point_columns + _csv_header(schedules[0])]
    for number, (point, schedule) in enumerate(zip(points, schedules, strict=True)):
        for row in _as_csv_rows(schedule):
            rows.append([number, *point.values(), *row])
    return render_csv_rows(rows, point_columns + _list_user_texts(schedules[0]))


def render_schedule(plan: Program | Schedule, format: str) -> str:
    """Return the text of a schedule, or of a program's."""
    schedule = plan.schedule if isinstance(plan, Program) else plan
    _check_schedule(schedule, format)
    if format == "json":
        return _format_json(_as_json_object(schedule))
    if format == "openqasm":
        return render_openqasm(schedule, plan if isinstance(plan, Program) else None)
    return render_csv_rows([_csv_header(schedule), *_as_csv_rows(schedule)], _list_user_texts(schedule))


def _list_points(program: Program, values: Any) -> list[dict[str, float]]:  # noqa: ANN401
    """Return the value of each parameter at each point of a scan, unless the scan is empty or too long."""
    rows_per_point = len(program.schedule.operations)
    columns = list(read_parameter_values(values, program.parameters, axes=1, rows=rows_per_point).values())
    count = len(columns[0]) if columns else 0
    if not count:
        raise TAQRError("A scan needs at least one point.")
    if count * rows_per_point > _MOST_ROWS:
        raise TAQRError(f"A scan may have {_MOST_ROWS:,} rows in all. Program.sweep gives the angles of a longer one.")
    points = []
    for point in zip(*columns, strict=True):
        points.append(dict(zip(program.parameters, map(float, point), strict=True)))
    return points


def _check_schedule(schedule: Schedule, format: str) -> None:
    """Refuse what is no schedule, an unknown format, and a schedule whose angles are not all known."""
    if not isinstance(schedule, Schedule):
        raise TAQRError(f"plan must be a Program or a Schedule; got {type(schedule).__name__}.")
    if format not in FORMATS:
        raise unknown_name_error("format", format, FORMATS)
    if format != "openqasm":
        refuse_unbound_rows(schedule)


def _choose_format_number(schedule: Schedule) -> int:
    if schedule.packing is not None:
        return 4
    for text in {gate.condition for gate in schedule.operations}:
        if any(condition.total is not None for condition in parse_conditions(text)):
            return 3
    return 2


def _format_json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _as_json_object(schedule: Schedule) -> dict[str, Any]:
    """Return a schedule as JSON holds it. Each distinct matrix is stored once, and gates name it by its index."""
    matrices = {gate.matrix.tobytes(): gate.matrix for gate in schedule.operations if gate.matrix is not None}
    index_of = {content: index for index, content in enumerate(matrices)}
    operations = []
    for gate in schedule.operations:
        matrix_index = None if gate.matrix is None else index_of[gate.matrix.tobytes()]
        operations.append(_describe_gate(gate, schedule, matrix_index))
    return {
        "format": _choose_format_number(schedule),
        "duration": schedule.duration,
        "time_unit": schedule.time_unit,
        "error": schedule.error,
        "depth": schedule.depth,
        "labels": schedule.labels,
        "mappings": schedule.mappings,
        "layout": schedule.layout,
        "note": schedule.note,
        "start_qudits": [qudit for qudit, _ in schedule.start],
        "start_levels": [levels for _, levels in schedule.start],
        "end_qudits": schedule.layout,
        "end_levels": schedule.mappings,
        "keys": schedule.keys,
        "from_ground": schedule.from_ground,
        **_describe_packing(schedule.packing),
        "matrices": [{"real": matrix.real.tolist(), "imag": matrix.imag.tolist()} for matrix in matrices.values()],
        "operations": operations,
    }


def _describe_packing(packing: Packing | None) -> dict[str, Any]:
    """Return the values of `PACKING_COLUMNS`.

    A bit is listed as its key, its column, its group's key, its qudit, and the levels of its digits if it has those.
    """
    if packing is None:
        return {}
    bits = []
    for bit, held in packing.bits.items():
        entry: list[object] = [*bit, held.key, held.member]
        if held.levels:
            entry.append(held.levels)
        bits.append(entry)
    return dict(zip(PACKING_COLUMNS, (packing.groups, packing.dimensions, packing.keys, bits), strict=True))


def _describe_gate(gate: ScheduledGate, schedule: Schedule, matrix_index: int | None) -> dict[str, Any]:
    """Return a gate as JSON holds it."""
    labels = []
    for qudit, levels in zip(gate.qudits, gate.levels, strict=True):
        labels.append([schedule.labels[qudit][level] for level in levels])
    record = {
        "operation": gate.name,
        "qudits": gate.qudits,
        "levels": gate.levels,
        "labels": labels,
        "theta": gate.theta,
        "phi": gate.phi,
        "matrix": matrix_index,
        "start": gate.start,
        "duration": gate.duration,
        "error": None if schedule.error is None else gate.error,
        "second_phi": gate.second_phi,
        "key": gate.key,
        "bit": gate.bit,
        "condition": gate.condition,
    }
    if gate.digits is not None:
        record["digits"] = gate.digits
    return record | {_name_column(name): value for name, value in gate.columns.items()}


def _name_column(name: str) -> str:
    """Return the name under which a column of a transition is written."""
    return CLASH_PREFIX + name if is_our_column(name) or name.startswith(CLASH_PREFIX) else name


def _list_transition_columns(schedule: Schedule) -> list[str]:
    """Return the written names of the transitions' own columns, each once."""
    columns: dict[str, Any] = {}
    for gate in schedule.operations:
        columns.update(gate.columns)
    return [_name_column(name) for name in columns]


def _csv_header(schedule: Schedule) -> list[str]:
    return [*CSV_COLUMNS, *_describe_packing(schedule.packing), *map(escape_label, _list_transition_columns(schedule))]


def _as_csv_rows(schedule: Schedule) -> list[list[Any]]:
    """Return the rows of a schedule, without the header."""
    content = _as_json_object(schedule)
    rows = [_as_csv_cells(operation) for operation in content["operations"]]
    if not rows:  # An empty schedule still has a layout.
        rows.append({"start": 0.0, "duration": 0.0})
    content["total_error"] = content["error"]
    packing_columns = list(_describe_packing(schedule.packing))
    for name in (*FIRST_ROW_COLUMNS, *packing_columns):
        rows[0][name] = json.dumps(content[name], ensure_ascii=False)
    header = [*CSV_COLUMNS, *packing_columns, *_list_transition_columns(schedule)]
    table = []
    for row in rows:
        row["format"] = content["format"]
        row["time_unit"] = "step" if schedule.duration is None else schedule.time_unit
        table.append([row.get(name) for name in header])
    return table


def _as_csv_cells(operation: dict[str, Any]) -> dict[str, Any]:
    """Return the cells of a gate by column name, from its JSON object. Empty cells may be left out."""
    cells = {name: escape_label(value) if isinstance(value, str) else value for name, value in operation.items()}
    del cells["labels"]
    if "digits" in cells:
        cells["digits"] = json.dumps(cells["digits"])
    sides = zip(("", "second_"), operation["qudits"], operation["levels"], operation["labels"], strict=False)
    for prefix, qudit, levels, labels in sides:
        cells[f"{prefix}qudit"] = qudit
        if operation["operation"] == "Measure":
            cells["digits"] = json.dumps(levels)
            continue
        for end, level, label in zip("ab", levels, labels, strict=False):
            cells[f"{prefix}lev_{end}"] = level
            cells[f"{prefix}label_{end}"] = escape_label(label)
    return cells


def _list_user_texts(schedule: Schedule) -> list[str]:
    """Return all of the user's texts in a schedule, which decide how its CSV file is quoted."""
    texts: list[str] = []
    for labels in schedule.labels:
        texts += labels
    texts += schedule.keys
    if schedule.packing is not None:
        texts += schedule.packing.keys
    texts += [f"{gate.key}{gate.condition}{gate.columns}" for gate in schedule.operations]
    return texts
