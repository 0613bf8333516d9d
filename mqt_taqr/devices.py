"""Transition graphs of real platforms, built from their selection rules.

Each function returns a new networkx graph on the levels 0..d-1. Atomic levels carry a `label`.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

import networkx as nx

from .errors import TAQRError
from .validation import MAX_LEVELS, is_integer

__all__ = ["ba137", "bipartite", "ca40", "line", "rb87", "ring", "star", "yb171"]


class _Level(NamedTuple):
    """A level of an atom: whether it is on the upper side of the transitions, its manifold, and its magnetic number."""

    upper: bool
    manifold: str
    m: float


def line(d: int) -> nx.Graph[int]:
    """Return a ladder, as in transmons and photonic meshes: level n joins level n+1."""
    _check_range("line", "d", d, 1, MAX_LEVELS)
    graph: nx.Graph[int] = nx.path_graph(d)
    return graph


def ring(d: int) -> nx.Graph[int]:
    """Return a ring: a line whose last level also joins level 0."""
    _check_range("ring", "d", d, 2, MAX_LEVELS)
    graph: nx.Graph[int] = nx.cycle_graph(d)
    return graph


def star(d: int) -> nx.Graph[int]:
    """Return a star: level 0 joins every other level."""
    _check_range("star", "d", d, 1, MAX_LEVELS)
    return _join_two_sets(d, 1)


def bipartite(d: int, p: int = 2) -> nx.Graph[int]:
    """Return two sets of levels: each of the first `p` joins each of the rest."""
    _check_range("bipartite", "p", p, 1, MAX_LEVELS - 1)
    _check_range("bipartite", "d", d, p + 1, MAX_LEVELS)
    return _join_two_sets(d, p)


def yb171(d: int = 4) -> nx.Graph[int]:
    """Return ¹⁷¹Yb⁺: S1/2 F=0, joined to the first d-1 of the D3/2 F=2 levels m = 0, +1, -1, +2, -2."""
    _check_range("yb171", "d", d, 2, 6)
    levels = [_Level(False, "S1/2 F=0", 0)]
    levels += [_Level(True, "D3/2 F=2", m) for m in (0, 1, -1, 2, -2)]
    return _apply_selection_rule(levels[:d], max_delta_m=2)


def ca40(d: int = 8) -> nx.Graph[int]:
    """Return ⁴⁰Ca⁺: S1/2 ↔ D5/2 with |Δm| ≤ 2, on the first d levels.

    They are S -1/2, D -1/2, S +1/2, D +1/2, D -3/2, D +3/2, D -5/2 and D +5/2.
    """
    _check_range("ca40", "d", d, 2, 8)
    levels = []
    for m in (-1 / 2, 1 / 2):
        levels += [_Level(False, "S1/2", m), _Level(True, "D5/2", m)]
    levels += [_Level(True, "D5/2", m) for m in (-3 / 2, 3 / 2, -5 / 2, 5 / 2)]
    return _apply_selection_rule(levels[:d], max_delta_m=2)


def rb87() -> nx.Graph[int]:
    """Return ⁸⁷Rb: the ground levels F=1, then F=2, each by rising m, joined with |Δm| ≤ 1."""
    lower = [_Level(False, "F=1", m) for m in range(-1, 2)]
    upper = [_Level(True, "F=2", m) for m in range(-2, 3)]
    return _apply_selection_rule(lower + upper, max_delta_m=1)


def ba137() -> nx.Graph[int]:
    """Return ¹³⁷Ba⁺: S1/2 F=2 by rising m, then D5/2 F=1 to 4 by falling m, joined with |Δm| ≤ 2."""
    ground = [_Level(False, "S1/2 F=2", m) for m in range(-2, 3)]
    metastable = []
    for f in range(1, 5):
        metastable += [_Level(True, f"D5/2 F={f}", m) for m in range(f, -f - 1, -1)]
    return _apply_selection_rule(ground + metastable, max_delta_m=2)


def _join_two_sets(d: int, p: int) -> nx.Graph[int]:
    graph: nx.Graph[int] = nx.empty_graph(d)
    graph.add_edges_from(product(range(p), range(p, d)))
    return graph


def _apply_selection_rule(levels: Sequence[_Level], max_delta_m: int) -> nx.Graph[int]:
    """Return the graph that joins each lower level to each upper one with |Δm| ≤ `max_delta_m`."""
    graph: nx.Graph[int] = nx.Graph()
    for index, level in enumerate(levels):
        sign = "+" if level.m > 0 else ""
        graph.add_node(index, label=f"{level.manifold} m={sign}{Fraction(level.m)}")
    for a, b in combinations(range(len(levels)), 2):
        if levels[a].upper != levels[b].upper and abs(levels[a].m - levels[b].m) <= max_delta_m:
            graph.add_edge(a, b)
    return graph


def _check_range(device: str, name: str, value: int, low: int, high: int) -> None:
    if not is_integer(value) or not low <= value <= high:
        raise TAQRError(f"{device} needs a whole number {name} from {low} to {high}; got {value!r}.")
