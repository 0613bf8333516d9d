"""The attributes of a device's graph: those that describe its readout, those that only the lab reads, and typos."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ..errors import TAQRError
from ..graphs.attributes import find_attribute_key, split_heading
from ..validation import check_calibration_value, is_finite_number
from .coupling import Pair

QUDIT_KEYS = ("coherence_time", "readout_error", "readout_time", "reset_time", "confusion", "pumped")
CALIBRATION_KEYS = ("pi_time", "error", "shifts")
TRANSITION_KEYS = (*CALIBRATION_KEYS, "sensitivity", "weight")
MACHINE_KEYS = ("feedback_time", "dead_time", "clock")
# How alike two names are, by the ratio of difflib, if one is a typo for the other.
_ALIKE = 0.85
# A measured table is rounded, so a row of it may sum to 1 only so closely.
_ROUNDED_SUM = 0.02


def read_qudit_value(graph: nx.Graph[int], name: str, most: float = math.inf) -> float | None:
    """Return a calibration value of a whole qudit, or None if its graph has none."""
    value = graph.graph.get(name)
    return None if value is None else check_calibration_value(value, name, most)


def read_confusion(graph: nx.Graph[int]) -> NDArray[np.float64] | None:
    """Return the probability that level a is read as b, as (a, b) with rows that sum to 1; or None without one."""
    given = graph.graph.get("confusion")
    if given is None:
        return None
    dimension = len(graph)
    expected = f"confusion must be a {dimension}×{dimension} table of probabilities, with a row for each level"
    try:
        table = np.array(given, np.complex128)
    except (TypeError, ValueError):
        raise TAQRError(f"{expected}.") from None
    if table.shape != (dimension, dimension):
        raise TAQRError(f"{expected}; got the shape {table.shape}.")
    if table.imag.any() or not (table.real >= 0).all():
        raise TAQRError(f"{expected}; got an entry that is negative, complex or NaN.")
    sums = table.real.sum(axis=1)
    worst = int(np.abs(sums - 1).argmax())
    if abs(sums[worst] - 1) > _ROUNDED_SUM:
        raise TAQRError(
            f"Row {worst} of confusion sums to {sums[worst]:.3g}, and not to 1. "
            "The entry [a, b] is the probability that level a is read as b."
        )
    return np.asarray(table.real / sums[:, None])


def find_intended_key(key: object, known: Collection[str]) -> str | None:
    """Return the one of our keys that another is nearly, if there is one."""
    if not isinstance(key, str) or key in known:
        return None
    from difflib import get_close_matches

    name, _ = split_heading(key[:200])
    near = get_close_matches(name.casefold(), known, n=1, cutoff=_ALIKE)
    return near[0] if near else None


def refuse_misspelled_keys(graph: nx.Graph[int], weight: object) -> None:
    """Refuse an attribute that is nearly one of ours, since it would be left out. One that `weight` names is read."""
    for key in graph.graph.keys() - {"units", "name", "original"}:
        if key in MACHINE_KEYS:
            raise TAQRError(f"{key} belongs to the whole machine. Give it to Machine, and not to a device.")
        longer_names = [name for name in QUDIT_KEYS if key != name and str(key).startswith(name)]
        if intended := find_intended_key(key, QUDIT_KEYS) or next(iter(longer_names), None):
            raise TAQRError(f"The device has the unknown key {key!r}. Did you mean {intended!r}?")
    keys = _list_keys(attributes for _, _, attributes in graph.edges(data=True))
    missing = [name for name in CALIBRATION_KEYS if find_attribute_key(name, keys) not in keys]
    weight_key = find_attribute_key(weight, keys) if isinstance(weight, str) else None
    for key in list_other_keys(keys):
        is_of_qudit = split_heading(key)[0] in QUDIT_KEYS  # A lab's table may repeat such a value in each row.
        if key == weight_key or is_of_qudit:
            continue
        intended = find_intended_key(key, [*missing, *QUDIT_KEYS])
        if intended is not None:
            raise TAQRError(f"A transition has the unknown key {key!r}. Did you mean {intended!r}?")


def read_other_columns(graph: nx.Graph[int]) -> dict[Pair, dict[str, float | str]]:
    """Return the numbers and texts of each transition that are no calibration values, with any unit in their names."""
    other_keys = list_other_keys(_list_keys(attributes for _, _, attributes in graph.edges(data=True)))
    units = graph.graph.get("units") or {}
    columns: dict[Pair, dict[str, float | str]] = {}
    for key in other_keys:
        _, named_unit = split_heading(key)
        name = f"{key}_({units[key]})" if units.get(key) and not named_unit else key
        for (a, b), value in nx.get_edge_attributes(graph, key).items():
            if isinstance(value, str) or is_finite_number(value):
                columns.setdefault((min(a, b), max(a, b)), {})[name] = _as_plain_value(value)
    return columns


def _as_plain_value(value: Any) -> float | str:  # noqa: ANN401
    if isinstance(value, str):
        return str(value)
    return int(value) if isinstance(value, Integral) else float(value)


def _list_keys(all_attributes: Iterable[dict[Any, Any]]) -> list[str]:
    """Return the keys of some transitions that are texts, each once."""
    keys: dict[Any, Any] = {}
    for attributes in all_attributes:
        keys.update(attributes)
    return [key for key in keys if isinstance(key, str)]


def list_other_keys(keys: Collection[str]) -> list[str]:
    """Return those keys of a transition that mean nothing to the compiler."""
    ours = {find_attribute_key(name, keys) for name in TRANSITION_KEYS}
    return [key for key in keys if key not in ours]
