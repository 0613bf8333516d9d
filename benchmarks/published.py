"""Counts and π-times that others published; data/README.md has the sources."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from mqt_taqr import devices, gates

_DATA = Path(__file__).parent / "data"


class Case(NamedTuple):
    """A named gate on a named device."""

    device: str
    gate: str
    d: int

    def unitary(self) -> np.ndarray:
        """Return the gate."""
        return gates.named(self.gate, self.d)

    def graph(self) -> nx.Graph:
        """Return the device."""
        return getattr(devices, self.device)(self.d)

    def __str__(self) -> str:
        return f"{self.gate} on {self.device}:{self.d}"


def paper_table() -> dict[Case, dict[str, int]]:
    """Return the paper's pulse count for each of its 54 cases and each method that finished."""
    table: dict[Case, dict[str, int]] = {}
    for row in csv.DictReader((_DATA / "paper_table.csv").read_text().splitlines()):
        device = row.pop("graph")
        method = row.pop("method")
        for column, count in row.items():
            gate, d = column.split(":")
            if count:
                counts_by_method = table.setdefault(Case(device, gate, int(d)), {})
                counts_by_method[method] = int(count)
    return table


def timed_ba137() -> nx.Graph:
    """Return the barium qudit with the `pi_time` of each transition."""
    graph = devices.ba137()
    for row in csv.DictReader((_DATA / "ba137.csv").read_text().splitlines()):
        graph.edges[int(row["lev_a"]), int(row["lev_b"])]["pi_time"] = float(row["pi_time"])
    return graph


class SearchTarget(NamedTuple):
    """The best published count of pulses, if there is one, and the most that `search` may need."""

    published: int | None
    most: int


SEARCH_TARGETS: dict[Case, SearchTarget] = {
    Case("star", "F", 4): SearchTarget(published=5, most=5),
    Case("star", "F", 6): SearchTarget(published=15, most=12),
    Case("bipartite", "F", 4): SearchTarget(published=6, most=5),
    Case("bipartite", "F", 5): SearchTarget(published=10, most=8),
    Case("bipartite", "F", 6): SearchTarget(published=13, most=10),
    Case("star", "Hn", 4): SearchTarget(published=5, most=5),
    Case("star", "1+HH", 5): SearchTarget(published=7, most=7),
    Case("star", "Hn", 8): SearchTarget(published=21, most=19),
    Case("star", "F", 8): SearchTarget(published=None, most=19),
    Case("bipartite", "F", 8): SearchTarget(published=None, most=16),
    Case("ca40", "F", 7): SearchTarget(published=None, most=16),
    Case("ca40", "F", 8): SearchTarget(published=None, most=18),
    Case("ca40", "Hn", 8): SearchTarget(published=None, most=18),
    Case("star", "Hn", 16): SearchTarget(published=None, most=57),
}


def ba137_star() -> nx.Graph:
    """Return the eight levels on which the barium lab ran H⊗H⊗H, with the `pi_time` of each transition."""
    graph = devices.star(8)
    pi_times = (61.346, 54.454, 50.690, 45.157, 49.706, 43.150, 38.748)
    for level, pi_time in enumerate(pi_times, 1):
        graph.edges[0, level]["pi_time"] = pi_time
    return graph


# The fewest entanglers in print. `data/README.md` has the sources.
PUBLISHED_ENTANGLERS = {"Toffoli, 3 qubits": 3, "Toffoli, 10 qubits": 17, "Haar gate, 2 qutrits": 6}
