"""Where each level stands in a level diagram."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import NamedTuple

import networkx as nx

from ..graphs.reading import read_graph, read_level_labels
from .style import Point

_M = r"[0-9]{1,3}(?:/2|\.[05])?"
# "D5/2 m=-3/2", "F=2, mF=1" or "|F=2, m_F=1>"; and the short forms "D-3/2" and "S +1/2".
_LONG_LABEL = re.compile(rf"[|(]?(?P<manifold>.*?)(?<![a-z])m_?[fjs]?\s*=\s*(?P<m>[-+]?{_M})\s*[)>⟩]?", re.I)
_SHORT_LABEL = re.compile(rf"(?P<manifold>[A-Za-z].*?)(?P<m>[-+]{_M}|(?<=\s)0)")
_LONGEST_LABEL = 100


class LevelArrangement(NamedTuple):
    """Where the levels stand in a diagram.

    Attributes:
        positions: (x, y) for each level.
        half_width: Half the length of a level's bar.
        manifolds: If x is the magnetic quantum number m, the name of the manifold at y = 0, 1, and so on.
    """

    positions: dict[int, Point]
    half_width: float
    manifolds: tuple[str, ...] = ()


class _ZeemanState(NamedTuple):
    """A level by its manifold, such as "D5/2", and its magnetic quantum number."""

    manifold: str
    m: float


def arrange_levels(device: nx.Graph[int]) -> LevelArrangement:
    """Arrange Zeeman levels by m, a line as a staircase, two sets as two rows, and anything else on a circle."""
    dimension = len(device)
    states = _parse_zeeman_states(read_level_labels(device, dimension))
    if states is not None:
        return _arrange_by_m(states)
    line = read_graph(device).lines[0]
    if line and len(line) == dimension:
        staircase: dict[int, Point] = {level: (step, step) for step, level in enumerate(line)}
        return LevelArrangement(staircase, half_width=0.35)
    is_connected = nx.is_connected(device)
    is_ring = is_connected and all(len(device[level]) == 2 for level in device)
    if is_ring:
        return _arrange_on_circle([a for a, _ in nx.find_cycle(device, 0)])
    if is_connected and nx.is_bipartite(device):
        return _arrange_in_two_rows(device)
    return _arrange_on_circle(list(range(dimension)))


def _parse_zeeman_states(labels: list[str]) -> list[_ZeemanState] | None:
    """Return the state that each label names, or None unless they all name one and all of those differ."""
    states = []
    for label in labels:
        text = label.replace("−", "-").strip()
        if len(text) > _LONGEST_LABEL:
            return None
        match = _LONG_LABEL.fullmatch(text) or _SHORT_LABEL.fullmatch(text)
        if match is None:
            return None
        manifold = match["manifold"].strip(" ,;(_")
        states.append(_ZeemanState(manifold, float(Fraction(match["m"]))))
    if len(set(states)) < len(states):
        return None
    return states


def _arrange_by_m(states: list[_ZeemanState]) -> LevelArrangement:
    """Return a row for each manifold, in the order in which they appear, with m along the row."""
    manifolds = tuple(dict.fromkeys(state.manifold for state in states))
    positions = {}
    for level, state in enumerate(states):
        row = manifolds.index(state.manifold)
        positions[level] = (state.m, float(row))
    return LevelArrangement(positions, half_width=0.3, manifolds=manifolds)


def _arrange_in_two_rows(device: nx.Graph[int]) -> LevelArrangement:
    """Return the smaller set of a bipartite graph below the larger, in an order in which few transitions cross."""
    sides = [sorted(side) for side in nx.bipartite.sets(device)]
    lower, upper = sorted(sides, key=len)
    positions = {}
    for index, level in enumerate(lower):
        positions[level] = ((index + 0.5) / len(lower), 0.0)

    mean_x_of_neighbours = {}
    for level in upper:
        neighbours_x = [positions[neighbour][0] for neighbour in device[level]]
        mean_x_of_neighbours[level] = round(sum(neighbours_x) / len(neighbours_x), 9)
    upper.sort(key=lambda level: mean_x_of_neighbours[level])
    for index, level in enumerate(upper):
        positions[level] = ((index + 0.5) / len(upper), 1.0)
    return LevelArrangement(positions, half_width=0.3 / len(upper))


def _arrange_on_circle(levels: list[int]) -> LevelArrangement:
    """Return levels going clockwise from the bottom."""
    positions = {}
    for step, level in enumerate(levels):
        angle = math.tau * step / len(levels)
        positions[level] = (-math.sin(angle), -math.cos(angle))
    return LevelArrangement(positions, half_width=min(0.12, 1.2 / len(levels)))
