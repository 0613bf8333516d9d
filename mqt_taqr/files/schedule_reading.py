"""Reading schedules back, in every format that has been written as CSV or JSON.

`schedule_csv.py` first brings a CSV file into the form that JSON has, so that one function checks both.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..circuits.condition_texts import parse_conditions
from ..circuits.experiment import add_conditions
from ..circuits.operations import Operation
from ..errors import TAQRError
from ..programs.scheduling import Schedule, ScheduledGate, Step, combine_errors, count_depth, is_driven
from ..synthesis.checks import Matrix
from ..units import time_symbol
from ..validation import MAX_GATES, MAX_LEVELS, MAX_QUDITS, is_finite_number, is_integer
from .schedule_csv import LINE, Record, convert_csv, has_header
from .schedule_files import CLASH_PREFIX, LATEST_FORMAT, is_our_column
from .schedule_packing import read_packing
from .storage import PathLike, as_path, is_circuit, name_in_errors, name_part_in_errors, parse_json, read_text

# For each operation, how many levels it names on each of its qudits (None for any number), and its angles.
_SIGNATURES: dict[str, tuple[tuple[int | None, ...], tuple[str, ...]]] = {
    "R": ((2,), ("theta", "phi")),
    "VirtRz": ((1,), ("phi",)),
    "CEx": ((1, 2), ("phi",)),
    "MS": ((2, 2), ("theta",)),
    "LS": ((0, 0), ("theta",)),
    "CZ": ((0, 0), ()),
    "CSum": ((0, 0), ()),
    "matrix": ((0, 0), ()),
    "Measure": ((None,), ()),
    "Reset": ((1,), ()),
    "Wait": ((0,), ()),
}
_NAME_OF = {name.lower(): name for name in _SIGNATURES}


def read_schedule(path: PathLike) -> Schedule | list[Schedule]:
    """Return the `Schedule` in a CSV or JSON file of any format, or for a scan the list of them.

    It has a `decode` of its own, and `verify` checks it against a circuit and a machine. A CSV file holds no matrices
    and no `note`.

    Raises:
        TAQRError: If the file is damaged or has a later format. The message names the row.
    """
    with name_in_errors(path):
        text = read_text(path, keep_circuits=True)
        if is_circuit(text):
            raise TAQRError("Expected a schedule in CSV or JSON. One in OpenQASM is for a control system only.")
        content = parse_json(text) if text.lstrip().startswith("{") else convert_csv(text)
        _check_format(content.get("format"))
        if "points" not in content:
            return _read_schedule(content)
        schedules = []
        for number, point in enumerate(_read_list(content["points"], "points")):
            with name_part_in_errors(f"Point {number}"):
                schedules.append(_read_schedule(point))
        if not schedules:
            raise TAQRError("The scan has no points.")
        return schedules


def read_one_schedule(path: PathLike) -> Schedule:
    """Return the schedule in a file, which must not be a scan."""
    schedule = read_schedule(path)
    if isinstance(schedule, list):
        raise TAQRError(f"{path} is a scan. Take one of its points from the list that files.read_schedule returns.")
    return schedule


def is_schedule_file(path: PathLike) -> bool:
    """Return whether a file looks like a schedule. A pipe, which can be read only once, is taken for none."""
    try:
        text = read_text(path, keep_circuits=True) if as_path(path).is_file() else ""
    except (OSError, TAQRError):
        return False
    if text.lstrip().startswith("{"):
        return '"operations"' in text
    return not is_circuit(text) and has_header(text)


def _check_format(number: object) -> None:
    if not is_integer(number) or number not in range(1, LATEST_FORMAT + 1):
        raise TAQRError(f"Expected a schedule of format 1 to {LATEST_FORMAT}; got the format {number!r:.20}.")


def _read_list(value: Any, name: str) -> list[Any]:  # noqa: ANN401
    if not isinstance(value, list):
        raise TAQRError(f"{name} must be a list; got {value!r:.60}.")
    return value


def _read_indices(value: Any, name: str, limit: int) -> tuple[int, ...]:  # noqa: ANN401
    """Return a list of different qudits or levels, each below a limit."""
    indices = _read_list(value, name)
    if not all(is_integer(index) and 0 <= index < limit for index in indices) or len(set(indices)) < len(indices):
        raise TAQRError(f"{name} must be different whole numbers from 0 to {limit - 1}; got {value!r:.60}.")
    return tuple(indices)


def _read_number(value: Any, name: str, least: float = -1e9, most: float = math.inf) -> float:  # noqa: ANN401
    if not is_finite_number(value) or not least <= value <= most:
        problem = "is missing" if value is None else f"is no number in its range: {value!r:.40}"
        raise TAQRError(f"Its {name} {problem}.")
    return float(value)


def _read_schedule(content: Any) -> Schedule:  # noqa: ANN401
    """Return one schedule. What an earlier format lacks is worked out from its rows, where that is possible."""
    if not isinstance(content, dict) or "operations" not in content:
        raise TAQRError('Expected a schedule, which has a list "operations".')
    matrices = [_read_matrix(parts) for parts in _read_list(content.get("matrices", []), "matrices")]
    records = _read_list(content["operations"], "operations")
    parse = cache(parse_conditions)
    rows = []
    steps = []
    for number, record in enumerate(records, 1):
        line = f" (line {record.pop(LINE)})" if isinstance(record, dict) and LINE in record else ""
        with name_part_in_errors(f"Row {number}{line}"):
            row = _read_row(record, matrices)
            steps.append(Step([row], add_conditions(parse(row.condition), Operation(row.qudits))))
        rows.append(row)

    start = _read_locations(content.get("start_qudits", []), content.get("start_levels", []), "start")
    end = _read_locations(content.get("layout", []), content.get("mappings", []), "end")
    if start and len(start) != len(end):
        raise TAQRError(f"It has {len(start)} qudits at the start, and {len(end)} at the end.")
    unit = content.get("time_unit")
    if unit is not None and time_symbol(str(unit).lower()) is None:
        raise TAQRError(f'time_unit must be a unit of time, such as "µs"; got {unit!r:.40}.')
    duration = content.get("duration")
    error = content.get("error")
    values = content.get("values", {})
    if not isinstance(values, dict) or not isinstance(content.get("from_ground", False), bool):
        raise TAQRError("values must be a number for each parameter, and from_ground must be true or false.")
    if content.get("is_timed"):
        duration = max((row.end for row in rows), default=0.0)
    if "error" not in content and any(record.get("error") is not None for record in records):
        error = combine_errors(rows)
    depth: Any = content.get("depth")
    if not is_integer(depth):  # This can be less than that of the program, whose barriers have no rows.
        depth = count_depth(steps, is_driven, serial=False)
    keys = _read_keys(content.get("keys"), rows)
    return Schedule(
        operations=tuple(rows),
        duration=None if duration is None else _read_number(duration, "duration", 0),
        error=None if error is None else _read_number(error, "error", 0, 1),
        depth=depth,
        labels=_read_labels(content.get("labels"), rows, records, [*start, *end]),
        mappings=tuple(levels for _, levels in end),
        layout=tuple(qudit for qudit, _ in end),
        time_unit=None if unit is None else time_symbol(unit.lower()),
        start=tuple(start),
        note=str(content.get("note", "")),
        keys=keys,
        from_ground=content.get("from_ground", False),
        values={name: _read_number(value, f"value of {name}") for name, value in values.items()},
        packing=read_packing(content, [len(levels) for _, levels in end], rows),
    )


def _read_matrix(parts: Any) -> Matrix:  # noqa: ANN401
    try:
        matrix = np.array(parts["real"], float) + 1j * np.array(parts["imag"], float)
    except (KeyError, TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or len(matrix) != len(matrix.T) or not np.isfinite(matrix).all():
        raise TAQRError("Each of its matrices must have real and imag, as square lists of lists of numbers.")
    return np.asarray(matrix, np.complex128)


def _read_locations(qudits: Any, levels: Any, name: str) -> list[tuple[int, tuple[int, ...]]]:  # noqa: ANN401
    """Return the physical qudit and the levels of each qudit of the source, at its "start" or at its "end"."""
    physical_qudits = _read_indices(qudits, f"{name}_qudits", MAX_QUDITS)
    mappings = [
        _read_indices(mapping, f"{name}_levels", MAX_LEVELS) for mapping in _read_list(levels, f"{name}_levels")
    ]
    if len(mappings) != len(physical_qudits) or not all(mappings):
        raise TAQRError(f"{name}_levels must have a list of levels for each of the {name}_qudits.")
    return list(zip(physical_qudits, mappings, strict=True))


def _read_row(record: Any, matrices: Sequence[Matrix]) -> ScheduledGate:  # noqa: ANN401
    if not isinstance(record, dict):
        raise TAQRError(f"Expected an object with an operation; got {record!r:.60}.")
    name = _NAME_OF.get(str(record.get("operation")).lower())
    if name is None:
        raise TAQRError(f"{record.get('operation')!r:.40} is no operation; expected one of {', '.join(_SIGNATURES)}.")
    level_counts, needed_angles = _SIGNATURES[name]
    qudits = _read_indices(record.get("qudits"), "Its qudits", MAX_QUDITS)
    levels = tuple(_read_indices(part, "Its levels", MAX_LEVELS) for part in _read_list(record.get("levels"), "levels"))
    if not len(qudits) == len(levels) == len(level_counts):
        raise TAQRError(f"{name} acts on {len(level_counts)} qudit(s); got {list(qudits)}.")
    for named, count in zip(levels, level_counts, strict=True):
        is_transition_reversed = count == 2 and list(named) != sorted(named)
        if len(named) != (max(len(named), 1) if count is None else count) or is_transition_reversed:
            raise TAQRError(f"{name} cannot have the levels {list(named)}. A transition has its lower level first.")

    angles: dict[str, Any] = {}
    for role in ("theta", "phi", "second_phi"):
        if role in needed_angles or (name == "MS" and record.get(role) is not None):
            angles[role] = _read_number(record.get(role), role, 0 if role == "theta" and name == "R" else -1e9, 1e9)
        elif record.get(role) is not None:
            raise TAQRError(f"{name} has no {role}; got {record[role]!r:.40}.")
    condition = record.get("condition")
    if not isinstance(condition, str | None):
        raise TAQRError(f"Its condition must be a text; got {condition!r:.60}.")
    row = ScheduledGate(
        name,
        qudits,
        levels,
        start=_read_number(record.get("start"), "start", 0),
        duration=_read_number(record.get("duration"), "duration", 0),
        error=0.0 if record.get("error") is None else _read_number(record["error"], "error", 0, 1),
        condition=condition,
        columns={key.removeprefix(CLASH_PREFIX): value for key, value in record.items() if not is_our_column(key)},
        **angles,
    )
    return _add_details(row, record, matrices)


def _add_details(row: ScheduledGate, record: Record, matrices: Sequence[Matrix]) -> ScheduledGate:
    """Return a row with what only a measurement, a reset or a matrix has."""
    if row.name == "Measure":
        if not isinstance(record.get("key"), str):
            raise TAQRError("A measurement needs a key.")
        (bit,) = _read_indices([record.get("bit")], "Its bit", MAX_GATES)
        return replace(row, key=record["key"], bit=bit)
    if row.name == "Reset" and record.get("digits") is not None:
        return replace(row, digits=_read_indices(record["digits"], "Its digits", MAX_LEVELS))
    if row.name == "matrix" and matrices:
        (index,) = _read_indices([record.get("matrix")], "The number of its matrix", len(matrices))
        return replace(row, matrix=matrices[index])
    return row


def _read_keys(given: Any, rows: Sequence[ScheduledGate]) -> dict[str, tuple[int, ...]]:  # noqa: ANN401
    """Return the shape of each key. Without those given, a key is as wide as the bits that are written."""
    widths: dict[str, int] = {}
    for row in rows:
        if row.key is not None:
            widths[row.key] = max(widths.get(row.key, 0), (row.bit or 0) + 1)
    if given is None:
        return {key: (width,) for key, width in widths.items()}
    if not isinstance(given, dict) or not all(isinstance(shape, list) for shape in given.values()):
        raise TAQRError(f"keys must give the shape of each key; got {given!r:.60}.")
    for key in given.keys() | widths.keys():
        shape = given.get(key, [0])
        is_shape = all(is_integer(length) and length > 0 for length in shape)
        if key not in widths or not is_shape or not widths[key] <= math.prod(shape) <= MAX_GATES:
            raise TAQRError(f"The measurements into {key!r:.40} do not fit its keys. Are rows missing?")
    return {key: tuple(shape) for key, shape in given.items()}


def _read_labels(
    given: Any,  # noqa: ANN401
    rows: Sequence[ScheduledGate],
    records: Sequence[Record],
    locations: Sequence[tuple[int, tuple[int, ...]]],
) -> tuple[tuple[str, ...], ...]:
    """Return the label of each level of each qudit. Without those given, they are the ones that the rows name."""
    label_of: dict[int, dict[int, str]] = {}
    for qudit, levels in locations:
        label_of.setdefault(qudit, {}).update(dict.fromkeys(levels, ""))
    for number, (row, record) in enumerate(zip(rows, records, strict=True), 1):
        for side, (qudit, levels) in enumerate(zip(row.qudits, row.levels, strict=True)):
            known = label_of.setdefault(qudit, {})
            known.update({level: "" for level in levels if level not in known})
            if given is None and "labels" in record:
                with name_part_in_errors(f"Row {number}"):
                    known.update(zip(levels, _read_row_labels(record["labels"], side), strict=False))
    sizes = [max(label_of.get(qudit) or [0]) + 1 for qudit in range(max(label_of, default=-1) + 1)]
    if given is None:
        return tuple(
            tuple(label_of.get(qudit, {}).get(level, "") for level in range(size)) for qudit, size in enumerate(sizes)
        )
    labels = tuple(tuple(map(str, _read_list(names, "labels"))) for names in _read_list(given, "labels"))
    if len(labels) < len(sizes) or any(len(names) < size for names, size in zip(labels, sizes, strict=False)):
        raise TAQRError(f"{_name_part_without_label(rows, labels)} names a qudit or a level that its labels lack.")
    return labels


def _read_row_labels(given: Any, side: int) -> list[str]:  # noqa: ANN401
    """Return the labels that a row gives the levels of its first or its second qudit."""
    sides = _read_list(given, "Its labels")
    if side >= len(sides):
        raise TAQRError(f"Its labels must have a list for each qudit; got {given!r:.60}.")
    return [str(label) for label in _read_list(sides[side], "Its labels")]


def _name_part_without_label(rows: Sequence[ScheduledGate], labels: Sequence[Sequence[str]]) -> str:
    """Return the first row that names a qudit or a level without a label, in words; or else the layout."""
    for number, row in enumerate(rows, 1):
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            if qudit >= len(labels) or max(levels, default=0) >= len(labels[qudit]):
                return f"Row {number}"
    return "Its layout"
