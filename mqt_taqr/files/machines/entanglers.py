"""The coupling of a machine file, and its sections [entangler] and [[pairs]]."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ...errors import TAQRError, suggest_name
from ...graphs.attributes import find_attribute_key
from ...machines.coupling import Coupling, Pair, check_pair, list_named_pairs
from ...machines.entangler import Entangler, Figure
from ...validation import is_finite_number
from ..devices.reader import read_device, read_directed
from ..matrices.reader import read_matrix
from ..storage import PathLike, name_part_in_errors
from . import sections
from .qudits import list_columns, read_calibration_column
from .sections import Context

_ENTANGLER_KEYS = ("gate", "matrix", "levels", "angle", "duration", "error", "shifts")
_MOST_PAIRS = 100_000


class _PairEntry(NamedTuple):
    """A pair of qudits, and the arguments of `Entangler` in which it differs from the section [entangler]."""

    pair: Pair
    changes: dict[str, Any]


def read_coupled_pairs(content: dict[str, Any], qudit_count: int) -> list[Pair] | None:
    """Return the coupled pairs in rising order, or None if all are coupled."""
    given = content.get("coupling", "all")
    if isinstance(given, str):
        given = list_named_pairs(sections.read_name(given, "coupling"), qudit_count)
    pairs = Coupling.of(given, qudit_count).pairs
    return None if pairs is None else sorted(pairs)


def read_entanglers(
    content: dict[str, Any], coupling: list[Pair] | None, qudit_count: int, context: Context
) -> Entangler | dict[Pair, Entangler] | None:
    """Return the entangler that all pairs share, or that of each pair, or None if the file has none."""
    section = content.get("entangler", {})
    entries: list[_PairEntry] = []
    with name_part_in_errors("[entangler]"):
        if isinstance(section, str):
            section = {"gate": section}
        section = sections.read_known_keys(section, [*_ENTANGLER_KEYS, "pairs"])
        defaults = _read_arguments(section, context)
        if "pairs" in section:
            entries += _read_pair_table(sections.read_string(section["pairs"], "pairs"), defaults, context)
    entries += _read_pair_sections(content.get("pairs", []), context)
    if not entries:
        with name_part_in_errors("[entangler]"):
            return _make_entangler(defaults) if section else None

    if "coupling" in content:
        entries += _find_unlisted_pairs(entries, coupling, qudit_count)
    entanglers: dict[Pair, Entangler] = {}
    for entry in entries:
        with name_part_in_errors(f"The pair {entry.pair}"):
            if entry.pair in entanglers:
                raise TAQRError("It is given twice.")
            entanglers[entry.pair] = _make_entangler(_add_defaults(entry, defaults, qudit_count))
    return entanglers


def _read_pair_sections(given: object, context: Context) -> list[_PairEntry]:
    """Return what each section [[pairs]] says."""
    if isinstance(given, str):
        raise TAQRError("The path of a table of pairs belongs under [entangler].")
    entries = []
    for number, section in enumerate(sections.read_sections(given, "pairs"), 1):
        with name_part_in_errors(f"Section {number} of [[pairs]]"):
            section = sections.read_known_keys(section, ["qudits", *_ENTANGLER_KEYS])
            pair = check_pair(section.get("qudits"), "qudits")
            entries.append(_PairEntry(pair, _read_arguments(section, context)))
    return entries


def _find_unlisted_pairs(entries: list[_PairEntry], coupling: list[Pair] | None, qudit_count: int) -> list[_PairEntry]:
    """Return an entry with no changes for each coupled pair that has none yet, in either direction."""
    if coupling is None:
        if qudit_count * qudit_count > 2 * _MOST_PAIRS:
            raise TAQRError(f"At most {_MOST_PAIRS:,} pairs may each have an entangler of their own.")
        coupling = list(Coupling().among(range(qudit_count)))
    listed = {frozenset(entry.pair) for entry in entries}
    return [_PairEntry(pair, {}) for pair in coupling if frozenset(pair) not in listed]


def _add_defaults(entry: _PairEntry, defaults: dict[str, Any], qudit_count: int) -> dict[str, Any]:
    """Return all arguments of a pair's entangler. What the pair leaves out comes from the section [entangler]."""
    pair, changes = entry
    if "gate" in changes and "gate" in defaults and not np.array_equal(changes["gate"], defaults["gate"]):
        return changes  # A pair with another gate has nothing in common with the others.
    arguments = defaults | changes
    levels: Any = defaults.get("levels")
    # The section [entangler] may list the levels of every qudit of the machine, of which a pair takes its two.
    has_entry_for_each_qudit = isinstance(levels, list) and len(levels) == qudit_count
    if "levels" not in changes and has_entry_for_each_qudit and max(pair) < qudit_count:
        has_levels_of_each_qudit = isinstance(levels[0], list)
        if has_levels_of_each_qudit:
            arguments["levels"] = [levels[qudit] for qudit in pair]
    return arguments


def _read_arguments(section: dict[str, Any], context: Context) -> dict[str, Any]:
    """Return what a section says of an entangler, as the arguments of `Entangler`."""
    if "gate" in section and "matrix" in section:
        raise TAQRError("Give gate or matrix, not both.")
    readers: dict[str, Callable[[Any, str], Any]] = {
        "gate": sections.read_name,
        "levels": lambda value, _: value,
        "angle": sections.read_angle,
        "duration": partial(_read_by_angle, context.read_time),
        "error": partial(_read_by_angle, sections.read_probability),
        "shifts": sections.read_shifts,
    }
    arguments = {key: read(section[key], key) for key, read in readers.items() if key in section}
    if "matrix" in section:
        arguments["gate"] = _read_gate_matrix(section["matrix"], context)
    return arguments


def _read_by_angle(read: Callable[[object, str], float], given: object, key: str) -> Figure:
    """Return one value, or the points of a list such as [[0, "40 us"], ["pi/2", "240 us"]]."""
    if not isinstance(given, list):
        return read(given, key)
    if not all(isinstance(point, list) and len(point) == 2 for point in given):
        raise TAQRError(f'{key} must be one value, or points such as [[0, 40], ["pi/2", 240]]; got {given!r:.60}.')
    return [(sections.read_angle(theta, f"Each θ of {key}"), read(value, key)) for theta, value in given]


def _make_entangler(arguments: dict[str, Any]) -> Entangler:
    if "gate" not in arguments:
        raise TAQRError('It needs a gate, such as gate = "ms", or a matrix.')
    return Entangler(**arguments)


def _read_gate_matrix(value: object, context: Context) -> Any:  # noqa: ANN401
    """Return the matrix in a file, or in a table of its real and its imaginary parts."""
    if isinstance(value, str):
        return read_matrix(context.resolve_path(sections.read_string(value, "matrix")))
    parts = sections.read_known_keys(value, ["real", "imag"])
    if not (
        _is_square(parts.get("real")) and _is_square(parts.get("imag")) and len(parts["real"]) == len(parts["imag"])
    ):
        raise TAQRError("matrix must be a path, or have real and imag, each a square list of lists of numbers.")
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def _is_square(rows: object) -> bool:
    """Return whether a value is a list of n lists, each of n finite numbers."""
    if not isinstance(rows, list):
        return False
    for row in rows:
        if not isinstance(row, list) or len(row) != len(rows) or not all(map(is_finite_number, row)):
            return False
    return True


def _read_pair_table(name: str, defaults: dict[str, Any], context: Context) -> Iterator[_PairEntry]:
    """Yield the rows of a table that has two columns of qudits, and the calibration values of their entangler.

    A matrix acts in the direction of its row. A named gate acts in both, so its pairs are put in rising order, unless
    each direction has values of its own.
    """
    is_matrix = isinstance(defaults.get("gate"), np.ndarray)
    path = context.resolve_path(name)
    graph = read_directed(path) if is_matrix else _read_named_pairs(path)
    if nx.get_node_attributes(graph, "label"):
        raise TAQRError(f"{name} must name the qudits by their numbers, from 0.")
    calibration = {}
    for key, column in _find_calibration_columns(graph, name).items():
        calibration[key] = read_calibration_column(graph, column, key, context)

    changes_on = {}
    for edge in graph.edges:
        changes_on[edge] = {key: values[edge] for key, values in calibration.items() if edge in values}
    for (a, b), changes in changes_on.items():
        if is_matrix or changes_on.get((b, a), changes) != changes:
            yield _PairEntry((a, b), changes)
        elif a < b or (b, a) not in changes_on:
            yield _PairEntry((min(a, b), max(a, b)), changes)


def _read_named_pairs(path: PathLike) -> nx.Graph[int]:
    """Return a list or a square table of pairs. It is directed only if the two directions of some pair differ."""
    try:
        return read_device(path)
    except TAQRError as refusal:
        try:
            return read_directed(path)
        except TAQRError:
            raise refusal from None


def _find_calibration_columns(graph: nx.Graph[int], name: str) -> dict[str, str]:
    """Return the column that holds the duration and that which holds the error. Any other must be one of remarks."""
    columns = list_columns(graph)
    column_of: dict[str, str] = {}
    for key, heading in (("duration", "duration"), ("error", "error"), ("error", "fidelity")):
        column = find_attribute_key(heading, columns)
        if column in columns:
            column_of.setdefault(key, column)
    for column in columns:
        is_text = all(isinstance(value, str) for value in nx.get_edge_attributes(graph, column).values())
        is_remark = is_text and not suggest_name(column, _ENTANGLER_KEYS)
        if column not in column_of.values() and not is_remark:
            raise TAQRError(
                f"{name} has the unknown column {column!r}. "
                "After the qudits, it may have duration, and either error or fidelity."
            )
    return column_of
