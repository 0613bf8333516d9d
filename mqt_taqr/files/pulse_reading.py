"""Reading pulse lists back. Only JSON holds a whole result; the other formats serve `taqr check`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import TAQRError
from ..notation.numbers import parse_real
from ..synthesis.kernel import Pulse, commute_before_phases
from ..synthesis.options import check_levels
from ..synthesis.result import Decomposition, Rotation
from ..units import time_symbol
from ..validation import check_level_count, is_finite_number, is_integer
from .cells import WHITESPACE, Cell, Line, cell_at, filled_cells, find_content_lines, split_rows
from .pulse_files import CSV_COLUMNS, FORMAT_VERSION
from .storage import PathLike, as_path, is_circuit, name_in_errors, parse_json, read_text

Record: TypeAlias = dict[str, Cell]
"""One operation, by the names of the CSV columns."""

_MAX_ANGLE = 1e9  # Far past any real one, and sums of them stay finite.


def read_pulses(path: PathLike) -> Decomposition | list[Decomposition]:
    """Return the `Decomposition`, or the list of them, that a JSON file was written from.

    Raises:
        TAQRError: If the file is not such a file, or has a later format.
    """
    with name_in_errors(path):
        return _from_json_text(read_text(path))


def read_any_pulses(path: PathLike, dimension: int, count: int) -> list[Decomposition]:
    """Return the gates of a pulse list in JSON, CSV or DITQASM, which should be `count` of this `dimension`."""
    with name_in_errors(path):
        text = read_text(path, keep_circuits=True)
        if is_circuit(text):
            return _from_ditqasm(text, as_path(path).resolve().parent, dimension, count)
        if not text.lstrip().startswith(("{", "[")):
            return _from_csv(text, dimension, count)
        results = _from_json_text(text)
    if isinstance(results, list):
        return results
    return [results]


def _from_json_text(text: str) -> Decomposition | list[Decomposition]:
    value = parse_json(text)
    version = value.get("format") if isinstance(value, dict) else None
    if not is_integer(version) or version != FORMAT_VERSION:
        raise TAQRError(f'Expected a pulse list with "format": {FORMAT_VERSION}; this file has {version!r}.')
    if "gates" in value:
        return [_read_gate(gate) for gate in _read_list(value, "gates")]
    return _read_gate(value)


def _read_list(value: Any, key: str) -> list[Any]:  # noqa: ANN401
    member = value.get(key) if isinstance(value, dict) else None
    if not isinstance(member, list):
        raise TAQRError(f'Expected an object with a list "{key}".')
    return member


def _read_gate(value: Any) -> Decomposition:  # noqa: ANN401
    """Return the decomposition in a JSON object."""
    phases = _read_list(value, "phases")
    mapping = _read_list(value, "mapping")
    dimension = len(phases)
    check_level_count(dimension, "The pulse list")
    if not phases or not all(map(is_finite_number, phases)):
        raise TAQRError('"phases" must hold one finite number for each level.')
    if len(check_levels(mapping, dimension, '"mapping"')) != dimension:
        raise TAQRError(f'"mapping" has {len(mapping)} levels, but "phases" has {dimension}.')
    items = _read_list(value, "rotations")
    rotations = tuple(_read_rotation(item, index, dimension) for index, item in enumerate(items))

    duration = None
    if value.get("duration") is not None:
        duration = _read_nonnegative(value, "duration", 0.0)
    cost = _read_nonnegative(value, "cost", len(rotations))
    infidelity = _read_nonnegative(value, "infidelity", 0.0)
    given_unit = value.get("time_unit")
    unit = time_symbol(str(given_unit).lower())
    if given_unit is not None and unit is None:
        raise TAQRError(f'"time_unit" must be a unit of time, such as "µs"; got {given_unit!r}.')
    return Decomposition(rotations, tuple(map(float, phases)), tuple(mapping), cost, duration, infidelity, unit)


def _read_nonnegative(members: dict[str, Any], key: str, default: float) -> float:
    number = members.get(key, default)
    if not is_finite_number(number) or number < 0:
        raise TAQRError(f'"{key}" must be a finite number, 0 or more; got {number!r}.')
    return float(number)


def _read_rotation(item: Any, index: int, dimension: int) -> Rotation:  # noqa: ANN401
    if isinstance(item, dict) and item.keys() >= set(Rotation._fields):
        a, b, theta, phi = (item[key] for key in Rotation._fields)
        levels_fit = is_integer(a) and is_integer(b) and 0 <= a < b < dimension
        theta_fits = is_finite_number(theta) and 0 < theta <= math.pi
        phi_fits = is_finite_number(phi) and -math.pi < phi <= math.pi
        if levels_fit and theta_fits and phi_fits:
            return Rotation(a, b, float(theta), float(phi))
    raise TAQRError(f"Rotation {index} must have 0 ≤ lev_a < lev_b < {dimension}, 0 < theta ≤ π and -π < phi ≤ π.")


class _PulseList:
    """The pulses of one gate, as they are read. Virtual phases may stand between them, and are moved to the end."""

    def __init__(self, dimension: int) -> None:
        self.rotations: list[Rotation] = []
        self.phases = [0.0] * dimension
        self.mapping = list(range(dimension))

    def add_pulses(self, pulses: list[Pulse]) -> None:
        self.rotations.extend(Rotation(*pulse) for pulse in commute_before_phases(pulses, self.phases))

    def to_decomposition(self) -> Decomposition:
        mapping = check_levels(self.mapping, len(self.phases), "The mapping")
        return Decomposition(tuple(self.rotations), tuple(self.phases), mapping, len(self.rotations))


def _from_ditqasm(text: str, folder: Path, dimension: int, count: int) -> list[Decomposition]:
    """Return the gate on each qudit of a circuit, which needs `count` qudits of this `dimension` and only pulses."""
    from ..circuits.operations import Pulses  # Only this format needs the circuits.
    from ..circuits.sources import extract_unitary_part
    from .circuits.ditqasm import error_at, read_ditqasm

    only_pulses = "A pulse list has only the gates rxy and virtrz, and may end with measurements."
    circuit = read_ditqasm(text, folder, gates_only=True)
    if circuit.dimensions != (dimension,) * count:
        raise TAQRError(
            f"Expected {count} qudit(s) with {dimension} levels; got the dimensions {list(circuit.dimensions[:20])}."
        )
    gates = [_PulseList(dimension) for _ in range(count)]
    unitary_circuit = extract_unitary_part(circuit, lambda operation, _: error_at(operation, only_pulses))
    for operation in unitary_circuit.operations:
        if not isinstance(operation, Pulses):
            raise error_at(operation, only_pulses)
        gate = gates[operation.qudits[0]]
        if operation.solution.pulses:  # rxy has one pulse and no phases, and virtrz has one phase.
            gate.add_pulses(operation.solution.pulses)
        else:
            for level, phase in enumerate(operation.solution.phases):
                gate.phases[level] += phase
    for (qudit, _), (_, final_levels) in zip(circuit.start, circuit.end, strict=True):
        gates[qudit].mapping = list(final_levels)
    return [gate.to_decomposition() for gate in gates]


def _from_csv(text: str, dimension: int, count: int) -> list[Decomposition]:
    """Return `count` gates of this `dimension`. CSV omits whatever is trivial, so it cannot say these itself."""
    gates = [_PulseList(dimension) for _ in range(count)]
    for record in _read_csv_records(text):
        number = _read_index(record["gate"], count, "gate") if "gate" in record else 0
        _add_record(record, gates[number])
    return [gate.to_decomposition() for gate in gates]


def _read_csv_records(text: str) -> list[Record]:
    """Return each row under the header, with its cells by column name."""
    rows, delimiter = split_rows(_drop_titles(find_content_lines(text)))
    header = rows[0] if rows else []
    names = [cell.text.lower().replace(" ", "_") for cell in header]
    if delimiter == WHITESPACE or any(names.count(name) != 1 for name in CSV_COLUMNS):
        raise TAQRError(
            f"Expected a pulse list in JSON or DITQASM, or in CSV with the columns {', '.join(CSV_COLUMNS)}."
        )
    records = []
    for row in rows[1:]:
        if filled_cells(row):
            records.append({name: cell_at(row, index) for index, name in enumerate(names)})
    return records


def _drop_titles(lines: list[Line]) -> list[Line]:
    """Return the lines from the header on, and a first line that declares the delimiter."""
    kept: list[Line] = []
    for index, (number, line) in enumerate(lines):
        if "operation" in line.lower():
            return kept + lines[index:]
        if index == 0 and "sep=" in line.lower():
            kept.append((number, line))
    return kept


def _add_record(record: Record, gate: _PulseList) -> None:
    dimension = len(gate.phases)
    operation = record["operation"].text.lower()
    if operation not in ("r", "phase", "mapping"):
        raise record["operation"].make_error("is no operation; expected R, phase or mapping.")
    a = _read_index(record["lev_a"], dimension, "level")
    if operation == "phase":
        gate.phases[a] += _read_angle(record["phi"])
        return
    b = _read_index(record["lev_b"], dimension, "level")
    if operation == "mapping":
        gate.mapping[a] = b
    elif a < b:
        gate.add_pulses([(a, b, _read_angle(record["theta"]), _read_angle(record["phi"]))])
    else:
        raise record["lev_b"].make_error("must be a higher level than lev_a.")


def _read_index(cell: Cell, count: int, kind: str) -> int:
    number = parse_real(cell.text)
    if number is None or not 0 <= number < count or number != int(number):
        raise cell.make_error(f"is no {kind} from 0 to {count - 1}.")
    return int(number)


def _read_angle(cell: Cell) -> float:
    angle = parse_real(cell.text)
    if angle is None or not abs(angle) < _MAX_ANGLE:
        raise cell.make_error("is no angle in radians.")
    return angle
