"""Pulse lists with one operation on each line: CSV and DITQASM."""

from __future__ import annotations

import re
from typing import TypeAlias

from ..errors import TAQRError
from ..synthesis.kernel import before_phases
from ..synthesis.options import check_levels
from ..synthesis.result import Decomposition, Rotation
from .cells import WHITESPACE, Cell, content_lines, filled, split_rows
from .numbers import parse_real
from .pulse_files import CSV_COLUMNS
from .storage import PlacedError, is_circuit

Record: TypeAlias = dict[str, Cell]
"""One operation, by the names of the CSV columns."""

_MAX_ANGLE = 1e9  # Far past any real one, and sums of them stay finite.
_QASM_GATE = re.compile(r"(?P<name>rxy|virtrz) ?\((?P<values>[^()]*)\) ?\w+\[(?P<qudit>\d+)\];")
_QASM_MAPPING = re.compile(r"// mapping of \w+\[(?P<qudit>\d+)\]: \[(?P<values>[\d, ]*)\]")
_QASM_REGISTER = re.compile(r"qreg \w+ ?\[\d+\]\[(?P<sizes>[\d, ]*)\];")
_QASM_IGNORED = re.compile(r"|//.*|(DITQASM|creg|measure) [^;]*;")
_QASM_OPERATIONS = {"rxy": ("R", CSV_COLUMNS[1:]), "virtrz": ("phase", ("lev_a", "negated_phi"))}


def from_operations(text: str, size: int, count: int) -> list[Decomposition]:
    """Return `count` gates on `size` levels. CSV omits whatever is trivial, so it cannot say these itself."""
    records: list[list[Record]] = [[] for _ in range(count)]
    for record in _qasm_records(text, [size] * count) if is_circuit(text) else _csv_records(text):
        records[_index(record["gate"], count, "gate") if "gate" in record else 0].append(record)
    return [_from_records(of_gate, size) for of_gate in records]


def _qasm_records(text: str, sizes: list[int]) -> list[Record]:
    records: list[Record] = []
    registers = 0
    for number, line in enumerate((" ".join(line.split()) for line in text.split("\n")), 1):
        if found := _QASM_GATE.fullmatch(line):
            operation, names = _QASM_OPERATIONS[found["name"]]
            values = found["values"].split(",")
            if len(values) != len(names):
                raise PlacedError(f"{found['name']} takes {len(names)} numbers; got {len(values)}.", number)
            records.append(_record(number, found["qudit"], operation, **dict(zip(names, values, strict=True))))
        elif found := _QASM_MAPPING.fullmatch(line):
            moves = enumerate(found["values"].split(","))
            records += [_record(number, found["qudit"], "mapping", lev_a=str(a), lev_b=b) for a, b in moves]
        elif found := _QASM_REGISTER.fullmatch(line):
            registers += 1
            if registers > 1 or found["sizes"].replace(" ", "").split(",") != list(map(str, sizes)):
                raise PlacedError(f"Expected one register, of {len(sizes)} qudit(s) with {sizes[0]} levels.", number)
        elif not _QASM_IGNORED.fullmatch(line):
            raise PlacedError("A pulse list has only the gates rxy and virtrz, one on each line.", number)
    return records


def _record(line: int, gate: str, operation: str, **values: str) -> Record:
    texts = {"gate": gate, "operation": operation, **values}
    return {name: Cell(text.strip(), line, 0) for name, text in texts.items()}


def _csv_records(text: str) -> list[Record]:
    """Return each row under the header, with its cells by column name."""
    lines = content_lines(text)
    start = next((index for index, (_, line) in enumerate(lines) if "operation" in line.lower()), len(lines))
    declared = [line for line in lines[:1] if start > 0 and "sep=" in line[1].lower()]
    rows, delimiter = split_rows([*declared, *lines[start:]])
    names = [cell.text.lower().replace(" ", "_") for cell in rows[0]] if rows else []
    if delimiter == WHITESPACE or any(names.count(name) != 1 for name in CSV_COLUMNS):
        raise TAQRError(
            f"Expected a pulse list in JSON or DITQASM, or in CSV with the columns {', '.join(CSV_COLUMNS)}."
        )
    records = []
    for row in filter(filled, rows[1:]):
        missing = [Cell("", row[0].line, place + 1) for place in range(len(row), len(names))]
        records.append(dict(zip(names, row + missing, strict=False)))
    return records


def _from_records(records: list[Record], size: int) -> Decomposition:
    rotations, phases, mapping = [], [0.0] * size, list(range(size))
    for record in records:
        operation = record["operation"].text.lower()
        if operation not in ("r", "phase", "mapping"):
            raise record["operation"].error("is no operation; expected R, phase or mapping.")
        a = _index(record["lev_a"], size, "level")
        if operation == "phase":
            phases[a] += _angle(record["phi"]) if "phi" in record else -_angle(record["negated_phi"])
            continue
        b = _index(record["lev_b"], size, "level")
        if operation == "mapping":
            mapping[a] = b
        elif a >= b:
            raise record["lev_b"].error("must be a higher level than lev_a.")
        else:  # Any phases so far move past the pulse to the end.
            (pulse,) = before_phases([(a, b, _angle(record["theta"]), _angle(record["phi"]))], phases)
            rotations.append(Rotation(*pulse))
    return Decomposition(tuple(rotations), tuple(phases), check_levels(mapping, size, "The mapping"), len(rotations))


def _index(cell: Cell, count: int, kind: str) -> int:
    number = parse_real(cell.text)
    if number is None or not 0 <= number < count or number != int(number):
        raise cell.error(f"is no {kind} from 0 to {count - 1}.")
    return int(number)


def _angle(cell: Cell) -> float:
    angle = parse_real(cell.text)
    if angle is None or not abs(angle) < _MAX_ANGLE:
        raise cell.error("is no angle in radians.")
    return angle
