"""Reading a device from a file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ...errors import TAQRError
from ...graphs.attributes import attribute_name
from ...graphs.reading import read_graph
from ...validation import check_level_count
from ..containers import read_content
from ..storage import PathLike, name_in_errors
from ..workbooks import rows_to_text
from .json_forms import parse_json_device
from .text import parse_devices
from .values import check_count

_MAX_COLUMNS_OF_LIST = 100
# The + of "+1/2" or "m=+1".
_PLUS_OF_NUMBER = re.compile(r"(^|=)\+(?=[0-9])")


def read_device(path: PathLike, *, weight: str | None = None) -> nx.Graph[int]:
    """Return the device in a list of transitions or a table of weights, as a graph on the levels 0..d-1.

    Labelled levels are numbered in order of first appearance, and keep their `label`. Attribute names are put in lower
    case, with underscores for blanks.

    Args:
        path: A text, JSON, .npy, .npz, .mat or .xlsx file. If it holds several tables, `file:NAME` picks one.
        weight: An attribute to check now, so that an error can name its line and cell.

    Raises:
        TAQRError: If the file cannot be read beyond doubt. The message names the file, and the line and cell.
    """
    if weight is not None and not isinstance(weight, str):
        raise TAQRError(f"weight must be the name of an edge attribute, or None; got {weight!r}.")
    return _read(path, weight, by_ion=False)[""]


def read_devices(path: PathLike, weight: str | None = None) -> dict[str, nx.Graph[int]]:
    """Return the device of each ion of a list with a column for that, or else the one device under "".

    Equal labels are numbered in the same order on all ions.
    """
    graphs = _read(path, weight, by_ion=True)
    order = list(dict.fromkeys(_list_labels(graphs.values())))
    return {ion: _sort_levels(graph, order) for ion, graph in graphs.items()}


def _sort_levels(graph: nx.Graph[int], order: list[str]) -> nx.Graph[int]:
    """Return a graph whose levels are numbered in this order of their labels."""
    labels = nx.get_node_attributes(graph, "label")
    levels = sorted(labels, key=lambda level: order.index(labels[level]))
    if levels == sorted(levels):
        return graph
    return nx.relabel_nodes(graph, {old: new for new, old in enumerate(levels)})


def read_directed(path: PathLike) -> nx.Graph[int]:
    """Return a list of pairs as a directed graph, with an edge from the first to the second of each."""
    return _read(path, None, by_ion=False, directed=True)[""]


def _read(path: PathLike, weight: str | None, *, by_ion: bool, directed: bool = False) -> dict[str, nx.Graph[int]]:
    """Return the checked device of each ion, or the one device under ""."""
    attribute = None if weight is None else attribute_name(weight)
    with name_in_errors(path):
        content = read_content(path, fits=lambda array: array.ndim == 2 and min(array.shape) > 1)
        text = content if isinstance(content, str) else _array_to_text(content)
        json_graph = parse_json_device(text, directed=directed)
        if json_graph is None:
            graphs = parse_devices(text, attribute, by_ion=by_ion, directed=directed)
        else:
            graphs = {"": json_graph}
        for graph in graphs.values():
            read_graph(graph, attribute)  # Only to check it, while an error still gets the file's name.
        refuse_look_alikes(_list_labels(graphs.values()), "level")
        refuse_look_alikes(graphs.keys(), "ion")
    return graphs


def _list_labels(graphs: Iterable[nx.Graph[int]]) -> list[str]:
    labels: list[str] = []
    for graph in graphs:
        labels.extend(nx.get_node_attributes(graph, "label").values())
    return labels


def _array_to_text(array: NDArray[Any]) -> str:
    """Return an array as text, so that it is read by the same rules."""
    if array.ndim != 2 or np.iscomplexobj(array):
        raise TAQRError(f"Expected a table of real numbers; got the shape {array.shape} and the type {array.dtype}.")
    check_level_count(array.shape[1], "The table")
    check_count(len(array))
    if array.shape[1] > _MAX_COLUMNS_OF_LIST:
        check_level_count(len(array), "The table")
    with np.errstate(all="ignore"):
        return rows_to_text(array.astype(float).tolist())


def refuse_look_alikes(labels: Iterable[str], noun: str) -> None:
    """Refuse two labels that differ only in case, blanks, a final point, a number's plus sign or a character's form.

    Neither reading is safe: S and s may be a slip of the hand, or two terms of one atom. `noun` is what they name.
    """
    first_spelling: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold()
        plain = plain.replace(" ", "").replace("−", "-").rstrip(".")
        plain = _PLUS_OF_NUMBER.sub(r"\1", plain)
        twin = first_spelling.setdefault(plain, label)
        if twin != label:
            raise TAQRError(
                f"{twin!r} and {label!r} look alike, and could be one {noun} or two. "
                "Spell them the same, or give them different names."
            )
