"""Pulse lists written as a table, JSON, CSV or DITQASM."""

from __future__ import annotations

import csv
import io
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import TAQRError, unknown
from ..graphs.reading import GraphLike, level_labels
from ..synthesis.result import Decomposition, is_relabelled, summary
from .storage import PathLike, as_path, check_is_text_name, write_all

Results: TypeAlias = Decomposition | Sequence[Decomposition]

FORMAT_VERSION = 1
CSV_COLUMNS = ("operation", "lev_a", "lev_b", "theta", "phi")
SUFFIXES = {"json": ".json", "csv": ".csv", "qasm": ".qasm", "table": ".txt"}
_TABLE_WIDTH = 80
# A spreadsheet turns anything else into a formula, a number, a date or a truth value.
_SAFE_LABEL = re.compile(
    r"(?!(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d)[^\W\d]|$", re.I
)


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
    chosen = format or format_of(target)
    if chosen is None:
        raise TAQRError(f"The suffix of {path} names no format; give one of {', '.join(_WRITERS)}.")
    write_all({target: render(results, chosen, graph).encode()})


def format_of(path: Path) -> str | None:
    """Return the format that a file's suffix names, if any."""
    return next((name for name, suffix in SUFFIXES.items() if suffix == path.suffix.lower()), None)


def render(results: Results, format: str, graph: GraphLike | None) -> str:
    """Return the text of a pulse list."""
    if format not in _WRITERS:
        raise unknown("format", format, list(_WRITERS))
    listed = list(results) if isinstance(results, Iterable) else [results]
    if not listed or not all(isinstance(result, Decomposition) for result in listed):
        raise TAQRError("Expected a Decomposition, or a list of one or more.")
    labels = [level_labels(graph, size) for size in {len(result.phases) for result in listed}]
    return _WRITERS[format](listed, not isinstance(results, Decomposition), max(labels, key=len))


def _operations(result: Decomposition) -> Iterator[tuple[str, int, int | None, float | None, float | None]]:
    """Yield (operation, lev_a, lev_b, theta, phi) in the order of play."""
    yield from (("R", *rotation) for rotation in result.rotations)
    yield from (("phase", level, None, None, phase) for level, phase in enumerate(result.phases) if phase)
    yield from (("mapping", level, site, None, None) for level, site in enumerate(result.mapping) if level != site)


def _table(results: list[Decomposition], stack: bool, labels: list[str]) -> str:
    """Return tables of at most 80 columns. Labels stand beside the pulses if they fit, and otherwise in a key below."""
    rows = [_table_rows(result, labels) for result in results]
    needs_key = any(len(line) > _TABLE_WIDTH for lines in rows for line in lines)
    lines = []
    for index, result in enumerate(results):
        lines += [*textwrap.wrap(f"gate {index}: {summary(result)}" if stack else summary(result), _TABLE_WIDTH), ""]
        lines.append(f"{'operation':<9} {'lev_a':>5} {'lev_b':>5} {'theta':>15} {'phi':>15}")
        lines += [*(_table_rows(result, []) if needs_key else rows[index]), ""]
    if needs_key:
        lines.append("level  label")
        for level, label in enumerate(labels):
            lines += textwrap.wrap(label, _TABLE_WIDTH, initial_indent=f"{level:>5}  ", subsequent_indent=" " * 7)
        lines.append("")
    return "\n".join(lines)


def _table_rows(result: Decomposition, labels: list[str]) -> list[str]:
    lines = []
    for name, a, b, theta, phi in _operations(result):
        angles = " ".join(" " * 15 if angle is None else f"{angle:z15.12f}" for angle in (theta, phi))
        named = " - ".join(labels[level] or str(level) for level in (a, b) if level is not None) if any(labels) else ""
        lines.append(f"{name:<9} {a:>5} {'' if b is None else b:>5} {angles}  {named}".rstrip())
    return lines


def _csv(results: list[Decomposition], stack: bool, labels: list[str]) -> str:
    rows: list[Sequence[object]] = [["gate", *CSV_COLUMNS, "label_a", "label_b"]]
    for index, result in enumerate(results):
        for name, a, b, theta, phi in _operations(result):
            rows.append(
                [index, name, a, b, theta, phi, *(None if n is None else safe_label(labels[n]) for n in (a, b))]
            )
    return csv_text(rows if stack else [row[1:] for row in rows], labels)


def safe_label(label: str) -> str:
    """Return a label that a spreadsheet takes for text."""
    return label if _SAFE_LABEL.match(label) else f"'{label}"


def csv_text(rows: Iterable[Sequence[object]], labels: Iterable[str]) -> str:
    """Return rows as CSV. A spreadsheet that splits at semicolons must not find a cell inside one of the labels."""
    output, risky = io.StringIO(), any(";" in label for label in labels)
    csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL).writerows(
        rows
    )
    return output.getvalue()


def _qasm(results: list[Decomposition], _stack: bool, _labels: list[str]) -> str:
    dimensions = ",".join(str(len(result.phases)) for result in results)
    lines = ["DITQASM 2.0;", f"qreg q [{len(results)}][{dimensions}];", f"creg meas[{len(results)}];"]
    for index, result in enumerate(results):
        lines += [f"rxy ({a}, {b}, {theta}, {phi}) q[{index}];" for a, b, theta, phi in result.rotations]
        lines += [f"virtrz ({level}, {-phase}) q[{index}];" for level, phase in enumerate(result.phases) if phase]
        if is_relabelled(result):
            lines.append(f"// mapping of q[{index}]: {list(result.mapping)}")
    return "\n".join([*lines, *(f"measure q[{index}] -> meas[{index}];" for index in range(len(results))), ""])


def _as_object(result: Decomposition) -> dict[str, Any]:
    rotations = [rotation._asdict() for rotation in result.rotations]
    members = {"rotations": rotations, "phases": result.phases, "mapping": result.mapping, "cost": result.cost}
    if result.duration is not None or result.infidelity > 0:
        members |= {"duration": result.duration, "infidelity": result.infidelity}
    if result.time_unit is not None:
        members["time_unit"] = result.time_unit
    return members


def _json(results: list[Decomposition], stack: bool, _labels: list[str]) -> str:
    gates = [_as_object(result) for result in results]
    content = {"gates": gates} if stack else gates[0]
    try:
        return json.dumps({"format": FORMAT_VERSION, **content}, indent=1, allow_nan=False) + "\n"
    except ValueError:
        raise TAQRError("The result holds NaN or infinity, which JSON cannot store.") from None


_WRITERS: dict[str, Callable[[list[Decomposition], bool, list[str]], str]] = {
    "table": _table,
    "json": _json,
    "csv": _csv,
    "qasm": _qasm,
}
