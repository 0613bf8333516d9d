"""Reading a machine file."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...errors import TAQRError, suggestion
from ...graphs.attributes import attribute_key
from ...graphs.reading import numbered_alike
from ...machines.coupling import Coupling, Pair, checked_pair, named_pairs
from ...machines.entangler import Entangler
from ...machines.machine import Machine
from ...units import time_symbol
from ...validation import MAX_QUDITS, is_finite_number, is_integer
from ..devices.reader import read_device, read_directed
from ..matrices.reader import read_matrix
from ..storage import PathLike, as_path, naming, read_text
from . import sections
from .qudits import column_names, figures_in, read_qudits
from .sections import Context, within

FORMAT = 1
_KEYS = ("format", "basis", "serial", "time_unit", "coupling", "entangler", "qudits", "pairs")
_OF_ENTANGLER = ("gate", "matrix", "levels", "angle", "duration", "error", "shifts")
_MOST_PAIRS = 100_000


def read_machine(path: PathLike) -> Machine:
    """Return the machine in a TOML file, which may point to the lab's own tables.

    The manual's page on machines lists its keys.

    Raises:
        TAQRError: If a key is unknown, a level is missing or a figure is out of range. The message names it.
    """
    return read_with_paths(path)[0]


def read_with_paths(path: PathLike) -> tuple[Machine, list[str]]:
    """Return a machine, and the paths of the tables that its file points to."""
    with naming(path):
        try:
            content = tomllib.loads(read_text(path).replace("\N{NO-BREAK SPACE}", " "))
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            raise (error if isinstance(error, TAQRError) else TAQRError(f"This is not valid TOML: {error}")) from None
        content = sections.with_lower_keys(content)
        if not is_integer(content.get("format")) or content["format"] != FORMAT:
            found = f"has format {content['format']!r:.20}" if "format" in content else "has no format"
            raise TAQRError(f"A machine file starts with the line format = {FORMAT}; this one {found}.")
        sections.table(content, _KEYS)
        unit = time_symbol(sections.name_in(content["time_unit"], "time_unit")) if "time_unit" in content else None
        if "time_unit" in content and unit is None:
            raise TAQRError(f"time_unit must be s, ms, us, ns or ps; got {content['time_unit']!r}.")
        context = Context(as_path(path).resolve().parent, unit)
        return _machine(content, context), context.paths


def _machine(content: dict[str, Any], context: Context) -> Machine:
    qudits: list[tuple[nx.Graph[int], Any]] = []
    for number, section in enumerate(sections.tables(content.get("qudits", []), "qudits"), 1):
        with within(f"Section {number} of [[qudits]]"):
            qudits += read_qudits(section, context)
            if len(qudits) > MAX_QUDITS:
                raise TAQRError(f"A machine may have {MAX_QUDITS:,} qudits.")
    if not qudits:
        raise TAQRError("A machine needs a section [[qudits]].")
    graphs, mappings = numbered_alike([graph for graph, _ in qudits]), [mapping for _, mapping in qudits]
    for qudit, (graph, (given, mapping)) in enumerate(zip(graphs, qudits, strict=True)):
        named = [given.graph.get("pumped"), *(mapping if isinstance(mapping, list) else ())]
        named += [level for shifts in nx.get_edge_attributes(given, "shifts").values() for level in shifts]
        if graph is not given and any(map(is_integer, named)):
            raise TAQRError(f"Qudit {qudit} lists its labels in a new order, so name its levels by those.")

    entangler, coupling = _entanglers(content, len(graphs), context)
    for graph in graphs if context.time_unit else ():
        graph.graph["units"] = {"pi_time": context.time_unit}
    basis = sections.name_in(content.get("basis", "r+z"), "basis")
    has_weights = any(nx.get_edge_attributes(graph, "weight") for graph in graphs)
    weight = "weight" if has_weights else None
    return Machine(graphs, entangler, coupling, mappings, basis, content.get("serial", False), weight=weight)


def _entanglers(content: dict[str, Any], count: int, context: Context) -> tuple[Any, list[Pair] | None]:
    """Return the entangler of all pairs and those pairs, or the entangler of each."""
    given = content.get("coupling", "all")
    if isinstance(given, str):
        given = named_pairs(sections.name_in(given, "coupling"), count)
    coupling = Coupling.of(given, count).pairs
    common = content.get("entangler", {})
    with within("[entangler]"):
        common = {"gate": common} if isinstance(common, str) else sections.table(common, [*_OF_ENTANGLER, "pairs"])
        values = _values(common, context)
        own = (
            list(_pairs_in_table(sections.text(common["pairs"], "pairs"), values, context)) if "pairs" in common else []
        )
    if isinstance(content.get("pairs"), str):
        raise TAQRError("The path of a table of pairs belongs under [entangler].")
    for number, section in enumerate(sections.tables(content.get("pairs", []), "pairs"), 1):
        with within(f"Section {number} of [[pairs]]"):
            section = sections.table(section, ["qudits", *_OF_ENTANGLER])
            pair = checked_pair(section.get("qudits"), "qudits")
            own.append((pair, _values(section, context)))
    if not own:
        with within("[entangler]"):
            return _entangler(values) if common else None, None if coupling is None else sorted(coupling)

    listed = {frozenset(pair) for pair, _ in own}
    if "coupling" in content:
        if coupling is None and count * count > 2 * _MOST_PAIRS:
            raise TAQRError(f"At most {_MOST_PAIRS:,} pairs may each have an entangler of their own.")
        every = Coupling().among(range(count)) if coupling is None else sorted(coupling)
        own += [(pair, {}) for pair in every if frozenset(pair) not in listed]
    each: dict[Pair, Entangler] = {}
    for pair, changes in own:
        with within(f"The pair {pair}"):
            if pair in each:
                raise TAQRError("It is given twice.")
            # A pair with another gate has nothing in common with the others.
            is_other = "gate" in changes and "gate" in values and not np.array_equal(changes["gate"], values["gate"])
            whole = changes if is_other else values | changes
            levels = whole.get("levels")
            if "levels" not in changes and isinstance(levels, list) and len(levels) == count > max(pair):
                whole = whole | ({"levels": [levels[q] for q in pair]} if isinstance(levels[0], list) else {})
            each[pair] = _entangler(whole)
    return each, None if coupling is None else sorted(coupling)


def _values(section: dict[str, Any], context: Context) -> dict[str, Any]:
    """Return what a section says of an entangler, as the arguments of `Entangler`."""
    if "gate" in section and "matrix" in section:
        raise TAQRError("Give gate or matrix, not both.")
    readers = {
        "gate": sections.name_in,
        "levels": lambda value, _: value,
        "angle": sections.angle,
        "duration": context.time,
        "error": sections.probability,
        "shifts": sections.shifts,
    }
    values = {key: read(section[key], key) for key, read in readers.items() if key in section}
    return values | ({"gate": _matrix(section["matrix"], context)} if "matrix" in section else {})


def _entangler(values: dict[str, Any]) -> Entangler:
    if "gate" not in values:
        raise TAQRError('It needs a gate, such as gate = "ms", or a matrix.')
    return Entangler(**values)


def _matrix(value: object, context: Context) -> Any:  # noqa: ANN401
    """Return the matrix in a file, or in a table of its real and its imaginary parts."""
    if isinstance(value, str):
        return read_matrix(context.path(sections.text(value, "matrix")))
    parts = [sections.table(value, ["real", "imag"]).get(key) for key in ("real", "imag")]
    for rows in parts:
        is_square = isinstance(rows, list) and all(isinstance(row, list) and len(row) == len(rows) for row in rows)
        if not is_square or len(rows) != len(parts[0]) or not all(is_finite_number(x) for row in rows for x in row):  # type: ignore[arg-type, union-attr]
            raise TAQRError("matrix must be a path, or have real and imag, each a square list of lists of numbers.")
    return np.array(parts[0]) + 1j * np.array(parts[1])


def _pairs_in_table(name: str, defaults: dict[str, Any], context: Context) -> Iterator[tuple[Pair, dict[str, Any]]]:
    """Yield the rows of a table that has two columns of qudits, and the figures of their entangler.

    A matrix acts in the direction of its row. A named gate acts in both, so its pairs are put in rising order.
    """
    is_matrix = isinstance(defaults.get("gate"), np.ndarray)
    graph = read_directed(context.path(name)) if is_matrix else read_device(context.path(name))
    if nx.get_node_attributes(graph, "label"):
        raise TAQRError(f"{name} must name the qudits by their numbers, from 0.")
    figures = {key: figures_in(graph, column, key, context) for key, column in _columns_of_pairs(graph, name).items()}
    for edge in graph.edges:
        for key in (key for key, values in figures.items() if edge not in values and key not in defaults):
            raise TAQRError(f"{name} has no {key} for the pair {edge}, and this section gives none for all pairs.")
        pair = edge if is_matrix else (min(edge), max(edge))
        yield pair, {key: values[edge] for key, values in figures.items() if edge in values}


def _columns_of_pairs(graph: nx.Graph[int], name: str) -> dict[str, str]:
    """Return the column that holds the duration and that which holds the error. Any other must be one of remarks."""
    columns = column_names(graph)
    column_of: dict[str, str] = {}
    for key, heading in (("duration", "duration"), ("error", "error"), ("error", "fidelity")):
        column = attribute_key(heading, columns)
        if column in columns:
            column_of.setdefault(key, column)
    for column in columns:
        is_text = all(isinstance(value, str) for value in nx.get_edge_attributes(graph, column).values())
        is_remark = is_text and not suggestion(column, _OF_ENTANGLER)
        if column not in column_of.values() and not is_remark:
            raise TAQRError(
                f"{name} has the unknown column {column!r}. "
                "After the qudits, it may have duration, and either error or fidelity."
            )
    return column_of
