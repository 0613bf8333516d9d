"""Reading pulse lists back. JSON is complete in itself, and CSV needs to be told its size."""

from __future__ import annotations

import math
from typing import Any

from ..errors import TAQRError
from ..synthesis.options import check_levels
from ..synthesis.result import Decomposition, Rotation
from ..validation import check_size, is_finite_number, is_integer
from .cells import Cell, content_lines, filled, split_rows
from .numbers import parse_real
from .pulse_files import CSV_COLUMNS, FORMAT_VERSION
from .storage import PathLike, PlacedError, decode, naming, parse_json, read_bytes


def read_pulses(path: PathLike) -> Decomposition | list[Decomposition]:
    """Return the `Decomposition`, or the list of them, that a JSON file was written from.

    Raises:
        TAQRError: If the file is not such a file, or has a later format.
    """
    with naming(path):
        return _from_json_text(decode(read_bytes(path))[0])


def read_json_or_csv(path: PathLike, size: int, count: int) -> list[Decomposition]:
    """Return the gates of a pulse list. CSV omits what is trivial, so it is told of `count` gates on `size` levels."""
    with naming(path):
        text = decode(read_bytes(path))[0]
        results = _from_json_text(text) if text.lstrip().startswith(("{", "[")) else _from_csv(text, size, count)
    return results if isinstance(results, list) else [results]


def _from_json_text(text: str) -> Decomposition | list[Decomposition]:
    value = parse_json(text)
    version = value.get("format") if isinstance(value, dict) else None
    if not is_integer(version) or version != FORMAT_VERSION:
        raise TAQRError(f'Expected a pulse list with "format": {FORMAT_VERSION}; this file has {version!r}.')
    return [_from_json(gate) for gate in _list(value, "gates")] if "gates" in value else _from_json(value)


def _list(value: Any, key: str) -> list[Any]:  # noqa: ANN401
    if not isinstance(value, dict) or not isinstance(member := value.get(key), list):
        raise TAQRError(f'Expected an object with a list "{key}".')
    return member


def _from_json(value: Any) -> Decomposition:  # noqa: ANN401
    phases, mapping = _list(value, "phases"), _list(value, "mapping")
    check_size(size := len(phases), "The pulse list")
    if not phases or not all(map(is_finite_number, phases)):
        raise TAQRError('"phases" must hold one finite number for each level.')
    if len(check_levels(mapping, size, '"mapping"')) != size:
        raise TAQRError(f'"mapping" has {len(mapping)} levels, but "phases" has {size}.')
    rotations = tuple(_rotation(item, index, size) for index, item in enumerate(_list(value, "rotations")))
    duration = None if value.get("duration") is None else _figure(value, "duration", 0.0)
    cost, infidelity = _figure(value, "cost", len(rotations)), _figure(value, "infidelity", 0.0)
    return Decomposition(rotations, tuple(map(float, phases)), tuple(mapping), cost, duration, infidelity)


def _figure(members: dict[str, Any], key: str, default: float) -> float:
    figure = members.get(key, default)
    if not is_finite_number(figure) or figure < 0:
        raise TAQRError(f'"{key}" must be a finite number, 0 or more; got {figure!r}.')
    return float(figure)


def _rotation(item: Any, index: int, size: int) -> Rotation:  # noqa: ANN401
    if isinstance(item, dict) and item.keys() >= set(Rotation._fields):
        a, b, theta, phi = (item[key] for key in Rotation._fields)
        levels_fit = is_integer(a) and is_integer(b) and 0 <= a < b < size
        if (
            levels_fit
            and all(map(is_finite_number, (theta, phi)))
            and 0 < theta <= math.pi
            and -math.pi < phi <= math.pi
        ):
            return Rotation(a, b, float(theta), float(phi))
    raise TAQRError(f"Rotation {index} must have 0 ≤ lev_a < lev_b < {size}, 0 < theta ≤ π and -π < phi ≤ π.")


def _from_csv(text: str, size: int, count: int) -> list[Decomposition]:
    records: list[list[dict[str, Cell]]] = [[] for _ in range(count)]
    for record in _records(text):
        records[_index(record["gate"], count, "gate") if "gate" in record else 0].append(record)
    return [_from_records(of_gate, size) for of_gate in records]


def _records(text: str) -> list[dict[str, Cell]]:
    """Return each row under the header, with its cells by column name."""
    lines = content_lines(text)
    start = next((index for index, (_, line) in enumerate(lines) if "operation" in line.lower()), len(lines))
    declared = [line for line in lines[:1] if start > 0 and "sep=" in line[1].lower()]
    rows, delimiter = split_rows([*declared, *lines[start:]])
    names = [cell.text.lower().replace(" ", "_") for cell in rows[0]] if rows else []
    if delimiter == " " or any(names.count(name) != 1 for name in CSV_COLUMNS):
        raise TAQRError(f"Expected a pulse list in JSON, or in CSV with the columns {', '.join(CSV_COLUMNS)}.")
    records = []
    for row in filter(filled, rows[1:]):
        missing = [Cell("", row[0].line, place + 1) for place in range(len(row), len(names))]
        records.append(dict(zip(names, row + missing, strict=False)))
    return records


def _from_records(records: list[dict[str, Cell]], size: int) -> Decomposition:
    rotations, phases, mapping = [], [0.0] * size, list(range(size))
    for record in records:
        operation = record["operation"].text.lower()
        if operation not in ("r", "phase", "mapping"):
            raise record["operation"].error("is no operation; expected R, phase or mapping.")
        a = _index(record["lev_a"], size, "level")
        if operation == "phase":
            phases[a] += _angle(record["phi"])
            continue
        b = _index(record["lev_b"], size, "level")
        if operation == "mapping":
            mapping[a] = b
        elif a >= b:
            raise record["lev_b"].error("must be a higher level than lev_a.")
        elif any(phases):
            raise PlacedError("A pulse follows a phase, but the phases must come last.", record["operation"].line)
        else:
            rotations.append(Rotation(a, b, _angle(record["theta"]), _angle(record["phi"])))
    return Decomposition(tuple(rotations), tuple(phases), check_levels(mapping, size, "The mapping"), len(rotations))


def _index(cell: Cell, count: int, kind: str) -> int:
    number = parse_real(cell.text)
    if number is None or not 0 <= number < count or number != int(number):
        raise cell.error(f"is no {kind} from 0 to {count - 1}.")
    return int(number)


def _angle(cell: Cell) -> float:
    angle = parse_real(cell.text)
    if angle is None or not math.isfinite(angle):
        raise cell.error("is no angle in radians.")
    return angle
