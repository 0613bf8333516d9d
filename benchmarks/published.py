"""Figures that others published; data/README.md has the sources."""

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
        device, method = row.pop("graph"), row.pop("method")
        for column, count in row.items():
            gate, d = column.split(":")
            if count:
                table.setdefault(Case(device, gate, int(d)), {})[method] = int(count)
    return table


def timed_ba137() -> nx.Graph:
    """Return the barium qudit with the `pi_time` of each transition."""
    graph = devices.ba137()
    for row in csv.DictReader((_DATA / "ba137.csv").read_text().splitlines()):
        graph.edges[int(row["lev_a"]), int(row["lev_b"])]["pi_time"] = float(row["pi_time"])
    return graph
