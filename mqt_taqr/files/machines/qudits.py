"""The sections [[qudits]] of a machine file."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import networkx as nx

from ... import devices
from ...errors import TAQRError, suggest_name, warn
from ...graphs.attributes import find_attribute_key, split_heading, time_unit
from ...graphs.calibration import convert_for_option
from ...graphs.reading import read_level_labels
from ...machines.attributes import CALIBRATION_KEYS, QUDIT_KEYS, find_intended_key, list_other_keys, read_other_columns
from ...machines.device import find_level
from ...validation import MAX_LEVELS, MAX_QUDITS, check_calibration_value, is_finite_number
from ..devices.reader import read_devices, refuse_look_alikes
from ..storage import name_part_in_errors
from . import sections
from .confusion import list_confusions, read_confusion_table
from .sections import Context

# The calibration values. One whose name ends in "time" is read as a time, and one in "error" as a probability.
_QUDIT_CALIBRATION = ("coherence_time", "readout_error", "readout_time", "reset_time")
_TRANSITION_CALIBRATION = ("pi_time", "error")  # In the order of the list [a, b, pi_time, error].
_KEYS = (
    "count",
    "device",
    "ion",
    "levels",
    "transitions",
    *_TRANSITION_CALIBRATION,
    *_QUDIT_CALIBRATION,
    "confusion",
    "pumped",
    "mapping",
)
_TRANSITION_KEYS = ("levels", *_TRANSITION_CALIBRATION, "shifts", "sensitivity", "weight", "columns")
# ca40 or star:4.
_BUILT_IN_DEVICE = re.compile(r"(?P<name>\w+)(?P<numbers>(?::[0-9]{1,9})*)")
# For each calibration value, the headings of a lab's table that may hold it under another name.
_RESEMBLING_HEADINGS = {
    "pi_time": r"time|dur|t_?pi|weight|rabi|omega|ω",
    "error": r"err|fid",
    "coherence_time": r"coherence|t_?2",
    "readout_error": r"readout.*(err|fid)",
    "readout_time": r"readout.*(time|dur)",
    "reset_time": r"reset",
}
# A heading that speaks of a whole qudit, and so is never suggested for a transition.
_HEADING_OF_QUDIT = re.compile("coherence|readout|reset|t_?2")


class QuditEntry(NamedTuple):
    """What a file says of one qudit: its graph, and its mapping as that is written, or None."""

    graph: nx.Graph[int]
    mapping: Any


def read_qudits(given: object, context: Context) -> Iterator[QuditEntry]:
    """Yield each qudit of one section.

    A calibration value of a qudit ends up in `graph.graph`. `_calibrate` has put it there if it comes from a column of
    the device's table. Here it is added if the section gives one number for all qudits, or a list with one for each.
    """
    section = sections.read_known_keys(given, _KEYS)
    graphs = [_calibrate(graph, section, context) for graph in _read_graphs(section, context)]
    count = sections.read_whole_number(section.get("count", len(graphs)), "count", 1, MAX_QUDITS)
    if len(graphs) not in (1, count):
        raise TAQRError(f"count is {count}, but the device's table has {len(graphs)} ions.")
    if len(graphs) == 1:
        graphs *= count

    per_qudit = {key: section[key] for key in _QUDIT_CALIBRATION if isinstance(section.get(key), list)}
    for key, values in per_qudit.items():
        if len(values) != count:
            raise TAQRError(f"{key} must be one value, or one for each of the {count} qudits; got {len(values)}.")
    confusions = list_confusions(section["confusion"], count) if "confusion" in section else []
    for index, graph in enumerate(graphs):
        if per_qudit or len(confusions) > 1:  # Otherwise equal qudits share one graph.
            graph = graph.copy()
        if confusions and "confusion" not in graph.graph:
            labels = read_level_labels(graph, len(graph))
            graph.graph["confusion"] = read_confusion_table(confusions[index % len(confusions)], labels, context)
        for key in _QUDIT_CALIBRATION:
            if key in section and not _names_column(section[key]):
                value = per_qudit[key][index] if key in per_qudit else section[key]
                is_gap = key in per_qudit and isinstance(value, float) and math.isnan(value)
                if not is_gap:
                    graph.graph[key] = _read_calibration_value(key, value, context)
        if "pumped" in section:
            graph.graph["pumped"] = section["pumped"]
        yield QuditEntry(graph, section.get("mapping"))


def _names_column(value: object) -> bool:
    """Return whether a value is a heading. A text that starts like a number is none, even if it is a faulty number."""
    return isinstance(value, str) and value[:1].isalpha() and not sections.is_quantity(value)


def _read_calibration_value(key: str, value: object, context: Context) -> float:
    """Return a time in the machine's unit, or a probability. The end of the key's name says which."""
    if key.endswith("time"):
        return context.read_time(value, key)
    return sections.read_probability(value, key)


def _read_graphs(section: dict[str, Any], context: Context) -> list[nx.Graph[int]]:
    """Return the section's graphs as they are given: one, or one for each ion of a table."""
    if "device" not in section:
        lists_its_device = "transitions" in section or "levels" in section
        if "ion" in section or not lists_its_device:
            raise TAQRError('It needs a device, such as device = "ca40" or "ion.csv", or a list of transitions.')
        return [_build_listed_graph(section)]
    if "levels" in section:
        raise TAQRError("levels is for a list of transitions; a device has its own. mapping chooses among them.")
    name = sections.read_string(section["device"], "device")
    ions = _read_named_device(name, context)
    if "ion" not in section:
        return list(ions.values())
    ion = str(section["ion"])
    for label, graph in ions.items():
        if label and label.casefold() == ion.casefold():
            return [graph]
    known = ", ".join(label for label in ions if label) or "no column for one"
    raise TAQRError(f"{name} has no ion {ion!r}; it has {known}.")


def _read_named_device(name: str, context: Context) -> dict[str, nx.Graph[int]]:
    """Return the graph of each ion of a device that is built in or in a file. A single graph stands under ""."""
    parts = _BUILT_IN_DEVICE.fullmatch(name)
    if parts and parts["name"].lower() in devices.__all__:
        make_device = getattr(devices, parts["name"].lower())
        numbers = [int(number) for number in re.findall("[0-9]+", parts["numbers"])]
        try:
            inspect.signature(make_device).bind(*numbers)
        except TypeError:
            raise TAQRError(f"The device {name!r} has too few or too many numbers; write it as in star:4.") from None
        return {"": make_device(*numbers)}
    try:
        return read_devices(context.resolve_path(name))
    except TAQRError as error:
        advice = suggest_name(parts["name"], devices.__all__) if parts else ""
        raise TAQRError(f"{error}{advice}") from None


def _read_transitions(section: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each transition as a table. It may be written as the list [a, b, pi_time, error], or the start of that."""
    rows = section.get("transitions", [])
    if not isinstance(rows, list):
        raise TAQRError(f"transitions must be a list, such as [[0, 1], [0, 2]]; got {rows!r:.60}.")
    transitions = []
    for row in rows:
        if isinstance(row, list) and 2 <= len(row) <= 4:
            a, b, *values = row
            row = {"levels": [a, b]}
            row.update(zip(_TRANSITION_CALIBRATION, values, strict=False))
        if not isinstance(row, dict) or not isinstance(row.get("levels"), list) or len(row["levels"]) != 2:
            raise TAQRError(f"A transition is [a, b], [a, b, pi_time, error] or a table with levels; got {row!r:.60}.")
        transitions.append(sections.read_known_keys(row, _TRANSITION_KEYS))
    return transitions


def _build_listed_graph(section: dict[str, Any]) -> nx.Graph[int]:
    """Return the levels and the transitions of a list, without any calibration values."""
    pairs = [row["levels"] for row in _read_transitions(section)]
    levels = section.get("levels")
    if levels is None:
        levels = _infer_levels(pairs)
    if isinstance(levels, list):
        labels = levels
    else:
        dimension = sections.read_whole_number(levels, "levels", 1, MAX_LEVELS)
        labels = [""] * dimension
    if not all(isinstance(label, str) for label in labels) or not 0 < len(labels) <= MAX_LEVELS:
        raise TAQRError(f"levels must be their number, or a list of up to {MAX_LEVELS} labels; got {levels!r:.60}.")
    graph: nx.Graph[int] = nx.empty_graph(len(labels))
    nx.set_node_attributes(graph, {level: label for level, label in enumerate(labels) if label}, "label")
    graph.add_edges_from(_find_edge(pair, labels) for pair in pairs)
    return graph


def _infer_levels(pairs: list[list[Any]]) -> list[str] | int:
    """Return the labels that some transitions name, in order of first appearance; or else the number of levels."""
    ends = list(chain.from_iterable(pairs))
    if all(isinstance(level, str) for level in ends):
        labels = list(dict.fromkeys(ends))
        refuse_look_alikes(labels, "level")
        return labels
    return 1 + max(sections.read_whole_number(level, "A level", 0, MAX_LEVELS - 1) for level in ends)


def _find_edge(pair: list[Any], labels: list[str]) -> tuple[int, int]:
    """Return the two levels that a transition names by number or by label, the lower first."""
    a, b = sorted(find_level(level, labels, f"The transition {pair}") for level in pair)
    if a == b:
        raise TAQRError(f"The transition {pair} joins a level to itself.")
    return a, b


def _calibrate(given: nx.Graph[int], section: dict[str, Any], context: Context) -> nx.Graph[int]:
    """Return a graph with its calibration values under our names, and in the machine's units.

    The section gives each calibration value as a number, or as the heading of a column of the table that `given` was
    read from. Where it gives neither, a column that is named like the value counts.
    """
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(sorted(given.nodes(data=True)))
    for a, b, data in given.edges(data=True):
        graph.add_edge(a, b)
        if "sensitivity" in data:
            graph.edges[a, b]["sensitivity"] = data["sensitivity"]

    for key in _TRANSITION_CALIBRATION:
        if key not in section:
            values = _look_up_column(given, key, None, context)
        elif sections.is_quantity(section[key]):
            values = dict.fromkeys(given.edges, _read_calibration_value(key, section[key], context))
        else:
            values = _look_up_column(given, key, sections.read_string(section[key], key), context)
        nx.set_edge_attributes(graph, values, key)

    for key in _QUDIT_CALIBRATION:
        heading = section.get(key)
        if key in section and not _names_column(heading):
            continue  # `read_qudits` gives each qudit its value.
        distinct_values = set(_look_up_column(given, key, heading, context).values())
        if len(distinct_values) > 1:
            raise TAQRError(f"The table has several values of {key} for one ion.")
        if distinct_values:
            graph.graph[key] = distinct_values.pop()

    _copy_other_columns(given, graph, section)
    _calibrate_listed_transitions(graph, section, context)
    return graph


def _copy_other_columns(given: nx.Graph[int], graph: nx.Graph[int], section: dict[str, Any]) -> None:
    """Give a graph the columns of a table that are no calibration values, and are not nearly named like one."""
    names = list_columns(given)
    used = {"ion"}
    for key in (*_TRANSITION_CALIBRATION, *_QUDIT_CALIBRATION):
        value = section.get(key)
        heading = value if isinstance(value, str) and not sections.is_quantity(value) else key
        used.add(split_heading(find_attribute_key(heading, names))[0])
    for name in names:
        if split_heading(name)[0] not in used:
            _warn_of_unreadable_column(name)
    for edge, columns in read_other_columns(given).items():
        for name, value in columns.items():
            if split_heading(name)[0] not in used and not find_intended_key(name, CALIBRATION_KEYS + QUDIT_KEYS):
                graph.edges[edge][name] = value


def _warn_of_unreadable_column(name: str) -> None:
    """Point out a column that is named nearly like a key that only the machine file itself can hold.

    Like a misspelled calibration value, it is no error, since a machine file that once opened must always open.
    """
    keys = ("shifts", "confusion", "pumped")
    key = name if name in keys else find_intended_key(name, keys)
    if key is not None:
        warn(f"The column {name!r} is not used as the {key}. If it holds that, give {key} in the machine file.")


def _read_columns(given: object) -> dict[str, float | str]:
    """Return what the table `columns` of a transition holds for the lab: numbers and texts, under names of its own."""
    is_table = isinstance(given, dict) and all(
        isinstance(item, str) or is_finite_number(item) for item in given.values()
    )
    if not isinstance(given, dict) or not is_table or len(list_other_keys(given)) < len(given):
        raise TAQRError(
            f'columns must hold numbers and texts for the lab, as in {{ channel = "A" }}; got {given!r:.60}.'
        )
    return given


def _calibrate_listed_transitions(graph: nx.Graph[int], section: dict[str, Any], context: Context) -> None:
    """Give each transition that a section lists its values, which replace those of the whole device."""
    labels = read_level_labels(graph, len(graph))
    seen: set[tuple[int, int]] = set()
    for row in _read_transitions(section):
        subject = f"The transition {row['levels']}"
        edge = _find_edge(row["levels"], labels)
        if edge in seen:
            raise TAQRError(f"{subject} is listed twice.")
        if not graph.has_edge(*edge):
            raise TAQRError(f"{subject} is not one of the device's.")
        seen.add(edge)
        attributes = graph.edges[edge]
        with name_part_in_errors(subject):
            for key in _TRANSITION_CALIBRATION:
                if key in row:
                    attributes[key] = _read_calibration_value(key, row[key], context)
            if "shifts" in row:
                attributes["shifts"] = sections.read_shifts(row["shifts"], "shifts")
            attributes.update(_read_columns(row.get("columns", {})))
            for key in ("sensitivity", "weight"):
                if key in row:
                    attributes[key] = check_calibration_value(row[key], key)


def _look_up_column(
    graph: nx.Graph[int], key: str, heading: str | None, context: Context
) -> dict[tuple[int, int], float]:
    """Return the calibration value `key` of each transition that has one, from the column `heading` or else `key`."""
    columns = list_columns(graph)
    name = find_attribute_key(heading or key, columns)
    if name in columns:
        return read_calibration_column(graph, name, key, context)
    if heading is not None:
        known = ", ".join(map(repr, columns)) or "none"
        raise TAQRError(f"{key} is no number, and the device has no column {heading!r}; it has {known}.")
    _warn_of_unused_column(graph, key)
    return {}


def _warn_of_unused_column(graph: nx.Graph[int], key: str) -> None:
    """Point out a column that may hold a calibration value that is missing. Advise naming it only if that works."""
    for name in list_columns(graph):
        is_of_qudit = _HEADING_OF_QUDIT.search(name) is not None
        is_of_other_key = any(find_attribute_key(other, [name]) == name for other in _QUDIT_CALIBRATION)
        is_near = find_intended_key(name, [key]) if key in ("readout_time", "reset_time") else suggest_name(name, [key])
        resembles = not is_of_other_key and (re.search(_RESEMBLING_HEADINGS[key], name) or is_near)
        if not resembles or is_of_qudit != (key in _QUDIT_CALIBRATION):
            continue
        try:
            for value in nx.get_edge_attributes(graph, name).values():
                _convert_cell(value, name, key)
        except TAQRError as error:
            advice = str(error)
        else:
            advice = f'To take the {key} from it, write {key} = "{name}" in the machine file.'
        warn(f"The column {name!r} is not used, so there is no {key}. {advice}")
        return


def _convert_cell(value: object, heading: str, key: str) -> object:
    """Return a cell of a column as the calibration value `key`. A readout or a reset time is a duration like any."""
    option = "duration" if key in ("readout_time", "reset_time") else key
    return convert_for_option(value, heading, option)


def list_columns(graph: nx.Graph[int]) -> list[str]:
    """Return the columns of the table that a graph was read from, which are the attributes of its edges."""
    names: list[str] = []
    for _, _, data in graph.edges(data=True):
        names.extend(data)
    return list(dict.fromkeys(names))


def read_calibration_column(
    graph: nx.Graph[int], name: str, key: str, context: Context
) -> dict[tuple[int, int], float]:
    """Return the column `name` of a table as the calibration value `key`, in the machine's units."""
    values = {}
    for edge, given in nx.get_edge_attributes(graph, name).items():
        value = _convert_cell(given, name, key)
        subject = f"The {key} of {edge}"
        if key.endswith("error"):
            values[edge] = check_calibration_value(value, subject, 1.0)
        else:
            values[edge] = context.convert_time(check_calibration_value(value, subject), time_unit(graph, name))
    return values
