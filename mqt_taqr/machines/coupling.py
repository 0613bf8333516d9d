"""Which pairs of qudits a machine can entangle."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from statistics import median
from typing import Any, Self, TypeAlias

import networkx as nx

from ..errors import TAQRError, unknown_name_error
from ..validation import is_integer

Pair: TypeAlias = tuple[int, int]

# A pair is poor if it costs so many times the median, and very poor if it costs about as much as a detour.
POOR_RATIO = 1.75
VERY_POOR_RATIO = 4.0


@dataclass(frozen=True)
class Coupling:
    """A coupling map. `pairs` has the lower qudit of each pair first, or is None if all qudits are coupled."""

    pairs: frozenset[Pair] | None = None

    @classmethod
    def of(cls, given: Any, count: int | None = None) -> Self:  # noqa: ANN401
        """Check a list of pairs, a networkx graph or None, for a machine that has `count` qudits."""
        if given is None:
            return cls()
        if not isinstance(given, Iterable) or isinstance(given, str):
            raise TAQRError(f"coupling must be a list of pairs of qudits, or None; got {given!r}.")
        if isinstance(given, nx.Graph):
            given = given.edges()
        pairs = [check_pair(pair, "A pair of coupling") for pair in given]
        for pair in pairs:
            if count is not None and max(pair) >= count:
                raise TAQRError(f"coupling has the pair {pair}, but there are only {count} qudit(s).")
        return cls(frozenset((min(pair), max(pair)) for pair in pairs))

    def joins(self, a: int, b: int) -> bool:
        """Return whether two qudits can be entangled."""
        return self.pairs is None or (min(a, b), max(a, b)) in self.pairs

    def is_complete(self, count: int) -> bool:
        """Return whether all pairs of a machine's `count` qudits are coupled."""
        return self.pairs is None or len(self.pairs) == math.comb(count, 2)

    def renumbered(self, qudits: Sequence[int]) -> Coupling:
        """Return the map among some qudits, by their indices in that list."""
        if self.pairs is None:
            return self
        index_of = {qudit: index for index, qudit in enumerate(qudits)}
        pairs = [(index_of[a], index_of[b]) for a, b in self.pairs if a in index_of and b in index_of]
        return Coupling(frozenset((min(pair), max(pair)) for pair in pairs))

    def among(self, qudits: Sequence[int]) -> list[Pair]:
        """Return the coupled pairs among some qudits, by their indices in that list."""
        return [(a, b) for a, b in combinations(range(len(qudits)), 2) if self.joins(qudits[a], qudits[b])]

    def connects(self, qudits: Sequence[int]) -> bool:
        """Return whether some qudits are connected without any other."""
        if self.pairs is None:
            return True
        graph: nx.Graph[int] = nx.empty_graph(len(qudits))
        graph.add_edges_from(self.among(qudits))
        return nx.is_connected(graph)


def list_named_pairs(name: str, count: int) -> list[Pair] | None:
    """Return the pairs of "line", "ring", "grid" or "grid:2x3", or None for "all". A grid is filled row by row."""
    if name == "all":
        return None
    neighbours = list(pairwise(range(count)))
    if name == "ring" and count > 2:
        return [*neighbours, (0, count - 1)]
    if name in ("line", "ring"):
        return neighbours

    grid = re.fullmatch(r"grid(?::(?P<rows>[0-9]{1,4})[x×](?P<width>[1-9][0-9]{0,3}))?", name)
    if grid is None:
        raise unknown_name_error("coupling", name, ["all", "line", "ring", "grid", "grid:2x3"])
    if grid["width"] is None:
        width = math.isqrt(count - 1) + 1  # The side of the smallest square that holds all qudits.
    else:
        width = int(grid["width"])
        rows = math.ceil(count / width)
        if int(grid["rows"]) != rows:
            raise TAQRError(f"{count} qudits in rows of {width} make {rows} rows; got {name!r}.")
    in_rows = [(a, b) for a, b in neighbours if b % width != 0]
    in_columns = [(a, a + width) for a in range(count - width)]
    return sorted(in_rows + in_columns)


def check_pair(pair: Any, subject: str) -> Pair:  # noqa: ANN401
    """Return two different qudits."""
    listed = list(pair) if isinstance(pair, Iterable) else []
    are_two_qudits = len(listed) == 2 and all(is_integer(qudit) and qudit >= 0 for qudit in listed)
    if not are_two_qudits or listed[0] == listed[1]:
        raise TAQRError(f"{subject} must be two different qudits, such as (0, 1); got {pair!r}.")
    return int(listed[0]), int(listed[1])


def drop_poor_pairs(costs: Mapping[Pair, float], ratio: float) -> list[Pair]:
    """Return some pairs without those that cost over `ratio` times the median, unless they are needed to connect."""
    limit = ratio * median(costs.values() or [0.0])
    if all(cost <= limit for cost in costs.values()):
        return list(costs)
    graph: nx.Graph[int] = nx.Graph()
    graph.add_weighted_edges_from((a, b, cost) for (a, b), cost in costs.items())
    needed = nx.minimum_spanning_tree(graph)
    return [pair for pair, cost in costs.items() if cost <= limit or needed.has_edge(*pair)]
