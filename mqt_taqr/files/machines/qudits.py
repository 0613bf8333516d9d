"""The sections [[qudits]] of a machine file."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from typing import Any

import networkx as nx

from ... import devices
from ...errors import TAQRError, suggestion, warn
from ...graphs.attributes import attribute_key, time_unit
from ...graphs.calibration import value_for_option
from ...graphs.reading import level_labels
from ...machines.device import level_named
from ...validation import MAX_LEVELS, MAX_QUDITS, check_figure
from ..devices.reader import read_devices, refuse_look_alikes
from . import sections
from .sections import Context

_OF_QUDIT, _OF_TRANSITION = ("coherence_time", "readout_error"), ("pi_time", "error")
_KEYS = ("count", "device", "ion", "levels", "transitions", *_OF_TRANSITION, *_OF_QUDIT, "pumped", "mapping")
_TRANSITION_KEYS = ("levels", *_OF_TRANSITION, "shifts", "sensitivity", "weight")
# Columns of a lab's table that may hold a figure under another name.
_RESEMBLING = {
    "pi_time": r"time|dur|t_?pi|weight|rabi|omega|ω",
    "error": r"err|fid",
    "coherence_time": r"coherence|t_?2",
    "readout_error": r"readout.*(err|fid)",
}


def read_qudits(given: object, context: Context) -> Iterator[tuple[nx.Graph[int], Any]]:
    """Yield the graph and the mapping of each qudit of one section."""
    section = sections.table(given, _KEYS)
    graphs = [_with_figures(graph, section, context) for graph in _devices(section, context)]
    count = sections.whole_number(section.get("count", len(graphs)), "count", 1, MAX_QUDITS)
    if len(graphs) not in (1, count):
        raise TAQRError(f"count is {count}, but the device's table has {len(graphs)} ions.")
    lists = {key: value for key in _OF_QUDIT if isinstance(value := section.get(key), list)}
    for key in (key for key, values in lists.items() if len(values) != count):
        raise TAQRError(f"{key} must be one value, or one for each of the {count} qudits; got {len(lists[key])}.")
    for index, graph in enumerate(graphs * (count // len(graphs))):
        own = graph.copy() if lists else graph
        for key in _OF_QUDIT:
            if key in section and not _names_column(section[key]):
                own.graph[key] = _figure(key, lists[key][index] if key in lists else section[key], context)
        own.graph |= {"pumped": section["pumped"]} if "pumped" in section else {}
        yield own, section.get("mapping")


def _names_column(value: object) -> bool:
    """Return whether a value is a heading. A text that starts like a number is none, even if it is a faulty number."""
    return isinstance(value, str) and value[:1].isalpha() and not sections.is_quantity(value)


def _figure(key: str, value: object, context: Context) -> float:
    return context.time(value, key) if key.endswith("time") else sections.probability(value, key)


def _devices(section: dict[str, Any], context: Context) -> list[nx.Graph[int]]:
    """Return the section's graphs as they are given: one, or one for each ion of a table."""
    if "device" not in section:
        if "ion" in section or not {"transitions", "levels"} & section.keys():
            raise TAQRError('It needs a device, such as device = "ca40" or "ion.csv", or a list of transitions.')
        return [_listed(section)]
    if "levels" in section:
        raise TAQRError("levels is for a list of transitions; a device has its own. mapping chooses among them.")
    name = sections.text(section["device"], "device")
    found = re.fullmatch(r"(\w+)((?::[0-9]{1,9})*)", name)
    if found and found[1].lower() in devices.__all__:
        make, dimensions = getattr(devices, found[1].lower()), list(map(int, found[2].split(":")[1:]))
        try:
            inspect.signature(make).bind(*dimensions)
        except TypeError:
            raise TAQRError(f"The device {name!r} has too few or too many numbers; write it as in star:4.") from None
        ions = {"": make(*dimensions)}
    else:
        try:
            ions = read_devices(context.path(name))
        except TAQRError as error:
            raise TAQRError(f"{error}{suggestion(found[1], devices.__all__) if found else ''}") from None
    if "ion" not in section:
        return list(ions.values())
    ion = str(section["ion"])
    for label, graph in ions.items():
        if label and label.casefold() == ion.casefold():
            return [graph]
    raise TAQRError(f"{name} has no ion {ion!r}; it has {', '.join(filter(None, ions)) or 'no column for one'}.")


def _transitions(section: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each transition as a table. It may be written as the list [a, b, pi_time, error], or the start of that."""
    if not isinstance(rows := section.get("transitions", []), list):
        raise TAQRError(f"transitions must be a list, such as [[0, 1], [0, 2]]; got {rows!r:.60}.")
    result = []
    for row in rows:
        if isinstance(row, list) and 2 <= len(row) <= 4:
            row = {"levels": row[:2], **dict(zip(_OF_TRANSITION, row[2:], strict=False))}
        if not isinstance(row, dict) or not isinstance(row.get("levels"), list) or len(row["levels"]) != 2:
            raise TAQRError(f"A transition is [a, b], [a, b, pi_time, error] or a table with levels; got {row!r:.60}.")
        result.append(sections.table(row, _TRANSITION_KEYS))
    return result


def _listed(section: dict[str, Any]) -> nx.Graph[int]:
    """Return the levels and the transitions of a list, without any figures."""
    pairs = [row["levels"] for row in _transitions(section)]
    named, levels = [level for pair in pairs for level in pair], section.get("levels")
    if levels is None and all(isinstance(level, str) for level in named):
        levels = list(dict.fromkeys(named))
        refuse_look_alikes(levels, "level")
    elif levels is None:
        levels = 1 + max(sections.whole_number(level, "A level", 0, MAX_LEVELS - 1) for level in named)
    labels = levels if isinstance(levels, list) else [""] * sections.whole_number(levels, "levels", 1, MAX_LEVELS)
    if not all(isinstance(label, str) for label in labels) or not 0 < len(labels) <= MAX_LEVELS:
        raise TAQRError(f"levels must be their number, or a list of up to {MAX_LEVELS} labels; got {levels!r:.60}.")
    graph: nx.Graph[int] = nx.empty_graph(len(labels))
    nx.set_node_attributes(graph, {level: label for level, label in enumerate(labels) if label}, "label")
    graph.add_edges_from(_edge(pair, labels) for pair in pairs)
    return graph


def _edge(pair: list[Any], labels: list[str]) -> tuple[int, int]:
    a, b = sorted(level_named(level, labels, f"The transition {pair}") for level in pair)
    if a == b:
        raise TAQRError(f"The transition {pair} joins a level to itself.")
    return a, b


def _with_figures(given: nx.Graph[int], section: dict[str, Any], context: Context) -> nx.Graph[int]:
    """Return a graph with only the attributes that a machine reads, in the machine's units."""
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(sorted(given.nodes(data=True)))
    for a, b, data in given.edges(data=True):
        graph.add_edge(a, b, **{key: data[key] for key in data.keys() & {"sensitivity"}})
    for key in _OF_TRANSITION:
        if key in section and sections.is_quantity(section[key]):
            values = dict.fromkeys(given.edges, _figure(key, section[key], context))
        else:
            values = _column(given, key, sections.text(section[key], key) if key in section else None, context)
        nx.set_edge_attributes(graph, values, key)
    for key in _OF_QUDIT:
        heading = section.get(key)
        if key in section and not _names_column(heading):
            continue
        if len(found := set(_column(given, key, heading, context).values())) > 1:
            raise TAQRError(f"The table has several values of {key} for one ion.")
        graph.graph |= dict.fromkeys([key] if found else [], *found)

    labels, seen = level_labels(graph, len(graph)), set[tuple[int, int]]()
    for row in _transitions(section):
        if (edge := _edge(row["levels"], labels)) in seen or not graph.has_edge(*edge):
            problem = "is listed twice" if edge in seen else "is not one of the device's"
            raise TAQRError(f"The transition {row['levels']} {problem}.")
        seen.add(edge)
        with sections.within(f"The transition {row['levels']}"):
            graph.edges[edge].update({key: _figure(key, row[key], context) for key in _OF_TRANSITION if key in row})
            if "shifts" in row:
                graph.edges[edge]["shifts"] = sections.shifts(row["shifts"], "shifts")
            for key in ("sensitivity", "weight"):
                if key in row:
                    graph.edges[edge][key] = check_figure(row[key], key)
    return graph


def _column(graph: nx.Graph[int], key: str, heading: str | None, context: Context) -> dict[tuple[int, int], float]:
    """Return a figure for each transition of a table that has one, from its own column or that with a `heading`."""
    columns = column_names(graph)
    name = attribute_key(heading or key, columns)
    if name in columns:
        return figures_in(graph, name, key, context)
    if heading is not None:
        known = ", ".join(map(repr, columns)) or "none"
        raise TAQRError(f"{key} is no number, and the device has no column {heading!r}; it has {known}.")
    _warn_of_unused_column(graph, key)
    return {}


def _warn_of_unused_column(graph: nx.Graph[int], key: str) -> None:
    """Point out a column that may hold a figure which the machine lacks. Advise naming it only if that would work."""
    for name in column_names(graph):
        is_of_qudit = re.search("coherence|readout|t_?2", name) is not None
        resembles = re.search(_RESEMBLING[key], name) or suggestion(name, [key])
        if not resembles or is_of_qudit != (key in _OF_QUDIT):
            continue
        try:
            for value in nx.get_edge_attributes(graph, name).values():
                value_for_option(value, name, key)
        except TAQRError as error:
            advice = str(error)
        else:
            advice = f'To take the {key} from it, write {key} = "{name}" in the machine file.'
        warn(f"The column {name!r} is not used, so there is no {key}. {advice}")
        return


def column_names(graph: nx.Graph[int]) -> list[str]:
    """Return the attributes that a table gives its rows."""
    return list(dict.fromkeys(name for _, _, data in graph.edges(data=True) for name in data))


def figures_in(graph: nx.Graph[int], name: str, key: str, context: Context) -> dict[tuple[int, int], float]:
    """Return a column of a table as the figure `key`, in the machine's units."""
    values = {}
    for edge, given in nx.get_edge_attributes(graph, name).items():
        value = value_for_option(given, name, key)
        subject = f"The {key} of {edge}"
        if key.endswith("error"):
            values[edge] = check_figure(value, subject, 1.0)
        else:
            values[edge] = context.converted(check_figure(value, subject), time_unit(graph, name))
    return values
