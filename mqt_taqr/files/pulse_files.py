"""Pulse lists written as a table, JSON, CSV or DITQASM."""

from __future__ import annotations

import csv
import io
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..errors import TAQRError, unknown_name_error
from ..graphs.reading import GraphLike, read_level_labels
from ..synthesis.result import Decomposition, is_relabelled, summarise_decomposition
from .storage import PathLike, as_path, check_is_text_name, write_all

Results: TypeAlias = Decomposition | Sequence[Decomposition]

FORMAT_VERSION = 1
CSV_COLUMNS = ("operation", "lev_a", "lev_b", "theta", "phi")
SUFFIXES = {"json": ".json", "csv": ".csv", "qasm": ".qasm", "table": ".txt"}
_TABLE_WIDTH = 80
# A spreadsheet turns anything else into a formula, a number, a date or a truth value.
_SAFE_LABEL = re.compile(
    r"(?!(true|false)$"  # Neither TRUE
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d)"  # nor "March 1",
    r"[^\W\d]|$",  # but a text that starts with a letter, as "S -1/2" does, or an empty one.
    re.IGNORECASE,
)


class _PulseRow(NamedTuple):
    """A row of a table or a CSV file. The operation is "R", "phase" or "mapping", and what it lacks is None."""

    operation: str
    lev_a: int
    lev_b: int | None
    theta: float | None
    phi: float | None


def write_pulses(
    results: Results, path: PathLike, *, format: str | None = None, graph: GraphLike | None = None
) -> None:
    """Write a `Decomposition`, or a list of them. On any error, the file is left as it was.

    Args:
        results: What to write.
        path: The file.
        format: "json", "csv", "qasm" or "table". The default follows the file's suffix, where .txt is a table.
        graph: The device, whose labels go into a CSV file or a table.
    """
    target = as_path(path)
    check_is_text_name(target)
    chosen = format or find_format(target)
    if chosen is None:
        raise TAQRError(f"The suffix of {path} names no format; give one of {', '.join(_WRITERS)}.")
    write_all({target: render(results, chosen, graph).encode()})


def find_format(path: Path) -> str | None:
    """Return the format that a file's suffix names, if any."""
    for name, suffix in SUFFIXES.items():
        if suffix == path.suffix.lower():
            return name
    return None


def render(results: Results, format: str, graph: GraphLike | None) -> str:
    """Return the text of a pulse list."""
    if format not in _WRITERS:
        raise unknown_name_error("format", format, list(_WRITERS))
    gates = list(results) if isinstance(results, Iterable) else [results]
    if not gates or not all(isinstance(gate, Decomposition) for gate in gates):
        raise TAQRError("Expected a Decomposition, or a list of one or more.")
    dimensions = {len(gate.phases) for gate in gates}
    labels = max((read_level_labels(graph, dimension) for dimension in dimensions), key=len)
    is_stack = not isinstance(results, Decomposition)
    return _WRITERS[format](gates, is_stack, labels)


def _list_rows(result: Decomposition) -> Iterator[_PulseRow]:
    """Yield the pulses in the order of play, then each phase that is not 0, and then each level that has moved."""
    for rotation in result.rotations:
        yield _PulseRow("R", *rotation)
    for level, phase in enumerate(result.phases):
        if phase:
            yield _PulseRow("phase", level, None, None, phase)
    for level, physical_level in enumerate(result.mapping):
        if level != physical_level:
            yield _PulseRow("mapping", level, physical_level, None, None)


def _render_table(results: list[Decomposition], is_stack: bool, labels: list[str]) -> str:
    """Return tables of at most 80 columns. Labels stand beside the pulses if they fit, and otherwise in a key below."""
    tables = [_format_rows(result, labels) for result in results]
    needs_key = any(len(line) > _TABLE_WIDTH for line in chain.from_iterable(tables))
    if needs_key:
        tables = [_format_rows(result, []) for result in results]

    lines = []
    for index, (result, table) in enumerate(zip(results, tables, strict=True)):
        title = f"gate {index}: {summarise_decomposition(result)}" if is_stack else summarise_decomposition(result)
        lines += textwrap.wrap(title, _TABLE_WIDTH)
        lines.append("")
        lines.append(f"{'operation':<9} {'lev_a':>5} {'lev_b':>5} {'theta':>15} {'phi':>15}")
        lines += table
        lines.append("")
    if needs_key:
        lines.append("level  label")
        for level, label in enumerate(labels):
            lines += textwrap.wrap(label, _TABLE_WIDTH, initial_indent=f"{level:>5}  ", subsequent_indent=" " * 7)
        lines.append("")
    return "\n".join(lines)


def _format_rows(result: Decomposition, labels: list[str]) -> list[str]:
    """Return a line of the table for each operation, which ends with the labels of its levels if there are any."""
    lines = []
    for row in _list_rows(result):
        lev_b = "" if row.lev_b is None else row.lev_b
        line = f"{row.operation:<9} {row.lev_a:>5} {lev_b:>5} {_format_angle(row.theta)} {_format_angle(row.phi)}"
        if any(labels):
            names = [labels[level] or str(level) for level in (row.lev_a, row.lev_b) if level is not None]
            line += "  " + " - ".join(names)
        lines.append(line.rstrip())
    return lines


def _format_angle(angle: float | None) -> str:
    return " " * 15 if angle is None else f"{angle:z15.12f}"


def _render_csv(results: list[Decomposition], is_stack: bool, labels: list[str]) -> str:
    rows: list[Sequence[object]] = [["gate", *CSV_COLUMNS, "label_a", "label_b"]]
    for index, result in enumerate(results):
        for row in _list_rows(result):
            label_a = escape_label(labels[row.lev_a])
            label_b = None if row.lev_b is None else escape_label(labels[row.lev_b])
            rows.append([index, *row, label_a, label_b])
    if not is_stack:  # A single gate needs no number.
        rows = [cells[1:] for cells in rows]
    return render_csv_rows(rows, labels)


def escape_label(label: str) -> str:
    """Return a label that a spreadsheet takes for text."""
    return label if _SAFE_LABEL.match(label) else f"'{label}"


def render_csv_rows(rows: Iterable[Sequence[object]], labels: Iterable[str]) -> str:
    """Return rows as CSV. A spreadsheet that splits at semicolons must not find a cell inside one of the labels."""
    has_semicolon = any(";" in label for label in labels)
    output = io.StringIO()
    writer = csv.writer(
        output, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if has_semicolon else csv.QUOTE_MINIMAL
    )
    writer.writerows(rows)
    return output.getvalue()


def _render_qasm(results: list[Decomposition], _is_stack: bool, _labels: list[str]) -> str:
    """Return a circuit in DITQASM with one qudit for each gate."""
    dimensions = ",".join(str(len(result.phases)) for result in results)
    lines = ["DITQASM 2.0;", f"qreg q [{len(results)}][{dimensions}];", f"creg meas[{len(results)}];"]
    for index, result in enumerate(results):
        lines += [f"rxy ({a}, {b}, {theta}, {phi}) q[{index}];" for a, b, theta, phi in result.rotations]
        lines += [f"virtrz ({level}, {-phase}) q[{index}];" for level, phase in enumerate(result.phases) if phase]
        if is_relabelled(result):
            lines.append(f"// mapping of q[{index}]: {list(result.mapping)}")
    lines += [f"measure q[{index}] -> meas[{index}];" for index in range(len(results))]
    return "\n".join(lines) + "\n"


def _as_json_object(result: Decomposition) -> dict[str, Any]:
    rotations = [rotation._asdict() for rotation in result.rotations]
    members = {"rotations": rotations, "phases": result.phases, "mapping": result.mapping, "cost": result.cost}
    if result.duration is not None or result.infidelity > 0:
        members |= {"duration": result.duration, "infidelity": result.infidelity}
    if result.time_unit is not None:
        members["time_unit"] = result.time_unit
    return members


def _render_json(results: list[Decomposition], is_stack: bool, _labels: list[str]) -> str:
    gates = [_as_json_object(result) for result in results]
    content = {"gates": gates} if is_stack else gates[0]
    try:
        return json.dumps({"format": FORMAT_VERSION, **content}, indent=1, allow_nan=False) + "\n"
    except ValueError:
        raise TAQRError("The result holds NaN or infinity, which JSON cannot store.") from None


_WRITERS: dict[str, Callable[[list[Decomposition], bool, list[str]], str]] = {
    "table": _render_table,
    "json": _render_json,
    "csv": _render_csv,
    "qasm": _render_qasm,
}
