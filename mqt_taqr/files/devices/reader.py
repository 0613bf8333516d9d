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
from ...validation import check_size
from ..containers import read_content
from ..storage import PathLike, naming
from ..workbooks import as_text
from .json_forms import parse_json_device
from .text import parse_devices
from .values import check_count

_MAX_COLUMNS_OF_LIST = 100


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
    order = list(dict.fromkeys(label for graph in graphs.values() for label in _labels(graph)))
    for ion, graph in graphs.items():
        levels = sorted(labels := nx.get_node_attributes(graph, "label"), key=lambda own: order.index(labels[own]))
        if levels != sorted(levels):
            graphs[ion] = nx.relabel_nodes(graph, {old: new for new, old in enumerate(levels)})
    return graphs


def read_directed(path: PathLike) -> nx.Graph[int]:
    """Return a list of pairs as a directed graph, with an edge from the first to the second of each."""
    return _read(path, None, by_ion=False, directed=True)[""]


def _read(path: PathLike, weight: str | None, *, by_ion: bool, directed: bool = False) -> dict[str, nx.Graph[int]]:
    attribute = None if weight is None else attribute_name(weight)
    with naming(path):
        content = read_content(path, fits=lambda array: array.ndim == 2 and min(array.shape) > 1)
        text = content if isinstance(content, str) else _table_text(content)
        graph = parse_json_device(text, directed=directed)
        graphs = parse_devices(text, attribute, by_ion=by_ion, directed=directed) if graph is None else {"": graph}
        for graph in graphs.values():
            read_graph(graph, attribute)
        labels = [label for graph in graphs.values() for label in _labels(graph)]
        refuse_look_alikes(labels, "level")
        refuse_look_alikes(graphs, "ion")
    return graphs


def _labels(graph: nx.Graph[int]) -> list[str]:
    return list(nx.get_node_attributes(graph, "label").values())


def _table_text(array: NDArray[Any]) -> str:
    """Return an array as text, so that it is read by the same rules."""
    if array.ndim != 2 or np.iscomplexobj(array):
        raise TAQRError(f"Expected a table of real numbers; got the shape {array.shape} and the type {array.dtype}.")
    check_size(array.shape[1], "The table")
    check_count(len(array))
    if array.shape[1] > _MAX_COLUMNS_OF_LIST:
        check_size(len(array), "The table")
    with np.errstate(all="ignore"):
        return as_text(array.astype(float).tolist())


def refuse_look_alikes(labels: Iterable[str], noun: str) -> None:
    """Refuse two labels that differ only in case, blanks, a final point, a number's plus sign or a character's form.

    Neither reading is safe: S and s may be a slip of the hand, or two terms of one atom. `noun` is what they name.
    """
    first_spelling: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().replace(" ", "").replace("−", "-").rstrip(".")
        plain = re.sub(r"(^|=)\+(?=[0-9])", r"\1", plain)
        twin = first_spelling.setdefault(plain, label)
        if twin != label:
            raise TAQRError(
                f"{twin!r} and {label!r} look alike, and could be one {noun} or two. "
                "Spell them the same, or give them different names."
            )
