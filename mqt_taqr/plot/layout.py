"""Where each level stands in a level diagram."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import NamedTuple

import networkx as nx

from ..graphs.reading import level_labels, read_graph

_M = r"[0-9]{1,3}(?:/2|\.[05])?"
# "D5/2 m=-3/2", "F=2, mF=1" or "|F=2, m_F=1>"; and the short forms "D-3/2" and "S +1/2".
_LONG_LABEL = re.compile(rf"[|(]?(?P<manifold>.*?)(?<![a-z])m_?[fjs]?\s*=\s*(?P<m>[-+]?{_M})\s*[)>⟩]?", re.I)
_SHORT_LABEL = re.compile(rf"(?P<manifold>[A-Za-z].*?)(?P<m>[-+]{_M}|(?<=\s)0)")
_LONGEST_LABEL = 100


class Layout(NamedTuple):
    """The places of the levels.

    Attributes:
        places: (x, y) for each level.
        half_width: Half the length of a level's bar.
        manifolds: If x is the magnetic quantum number m, the name of the manifold at y = 0, 1, and so on.
    """

    places: dict[int, tuple[float, float]]
    half_width: float
    manifolds: tuple[str, ...] = ()


def layout_of(device: nx.Graph[int]) -> Layout:
    """Place Zeeman levels by m, a line as a staircase, two sets as two rows, and anything else on a circle."""
    if zeeman := _zeeman(level_labels(device, len(device))):
        return zeeman
    size, order = len(device), read_graph(device).lines[0]
    if order and len(order) == size:
        return Layout({level: (step, step) for step, level in enumerate(order)}, 0.35)
    is_connected = nx.is_connected(device)
    if is_connected and all(len(device[level]) == 2 for level in device):
        return _circle([a for a, _ in nx.find_cycle(device, 0)])
    if is_connected and nx.is_bipartite(device):
        return _two_rows(device)
    return _circle(list(range(size)))


def _zeeman(labels: list[str]) -> Layout | None:
    """Return a row for each manifold, in the order in which they appear, if every label names one and a value of m."""
    states = []
    for label in labels:
        text = label.replace("−", "-").strip()
        found = len(text) <= _LONGEST_LABEL and (_LONG_LABEL.fullmatch(text) or _SHORT_LABEL.fullmatch(text))
        if not found:
            return None
        states.append((found["manifold"].strip(" ,;(_"), float(Fraction(found["m"]))))
    if len(set(states)) < len(states):
        return None
    manifolds = tuple(dict.fromkeys(manifold for manifold, _ in states))
    places = {level: (m, float(manifolds.index(manifold))) for level, (manifold, m) in enumerate(states)}
    return Layout(places, 0.3, manifolds)


def _two_rows(device: nx.Graph[int]) -> Layout:
    lower, upper = sorted(map(sorted, nx.bipartite.sets(device)), key=len)
    places = {level: ((index + 0.5) / len(lower), 0.0) for index, level in enumerate(lower)}
    upper.sort(key=lambda level: round(sum(places[other][0] for other in device[level]) / len(device[level]), 9))
    places |= {level: ((index + 0.5) / len(upper), 1.0) for index, level in enumerate(upper)}
    return Layout(places, 0.3 / len(upper))


def _circle(order: list[int]) -> Layout:
    """Return levels going clockwise from the bottom."""
    angles = [math.tau * step / len(order) for step in range(len(order))]
    places = {level: (-math.sin(angle), -math.cos(angle)) for level, angle in zip(order, angles, strict=True)}
    return Layout(places, min(0.12, 1.2 / len(order)))
