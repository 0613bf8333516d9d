"""Trees of transitions that gather the entries of a row onto one level, with one pulse for each edge."""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple, TypeAlias

from ..caches import cached
from .connectivity import adjacent, contains, levels_in, lowest, without
from .graph import TransitionGraph

TreeEdge: TypeAlias = tuple[int, int]
"""(level, parent): the paper's z and p."""


class Tree(NamedTuple):
    """A tree of transitions.

    Attributes:
        links: In the order of their pulses, which has every level before its parent.
        cost: The summed cost of the links.
        levels: The levels of the tree, as a mask.
    """

    links: tuple[TreeEdge, ...]
    cost: float
    levels: int


@cached(4096)  # Gates with the same zeros ask for the same trees.
def find_gathering_tree(graph: TransitionGraph, region: int, root: int, terminals: int) -> Tree | None:
    """Return a cheap tree inside `region` that joins `terminals` to `root`, or None if there is none.

    If all of `region` is wanted, this is the breadth-first tree, or with weights the minimum spanning tree. Otherwise
    it is a Steiner tree by the shortest-path heuristic: join the nearest terminal until none is left.
    """
    grow = _grow_by_cost if graph.weighted else _grow_by_layers
    links, levels = grow(graph, region, root, without(terminals, root))
    if terminals & ~levels:
        return None
    return Tree(tuple(reversed(links)), graph.link_cost(links), levels)


def _grow_by_layers(graph: TransitionGraph, region: int, root: int, missing: int) -> tuple[list[TreeEdge], int]:
    """Return the links from the root outwards, and their levels, by breadth-first search."""
    neighbours = graph.neighbours
    links: list[TreeEdge] = []
    tree = frontier = 1 << root
    while missing:
        layer = adjacent(neighbours, frontier) & missing
        if layer:
            links += [(level, lowest(neighbours[level] & frontier)) for level in levels_in(layer)]
            tree |= layer
            missing &= ~layer
            frontier = layer
            continue
        bridge = _find_shortest_bridge(neighbours, region, tree, missing)
        if not bridge:
            break
        links += bridge
        for level, _ in bridge:
            frontier = 1 << level
            tree |= frontier
    return links, tree


def _find_shortest_bridge(neighbours: tuple[int, ...], region: int, tree: int, missing: int) -> list[TreeEdge]:
    """Return the shortest path out of `tree` to a level beside `missing`, the one beside most of them, or []."""
    layers = [tree]  # The levels at each distance from the tree.
    seen = tree
    while layer := adjacent(neighbours, layers[-1]) & region & ~seen:
        level = max(levels_in(layer), key=lambda candidate: (neighbours[candidate] & missing).bit_count())
        if neighbours[level] & missing:
            return _trace_path(neighbours, layers, level)
        layers.append(layer)
        seen |= layer
    return []


def _trace_path(neighbours: tuple[int, ...], layers: list[int], level: int) -> list[TreeEdge]:
    """Return the links of a path through each breadth-first layer in turn, and on to `level`."""
    path = []
    for layer in reversed(layers):
        parent = lowest(neighbours[level] & layer)
        path.append((level, parent))
        level = parent
    path.reverse()
    return path


def _grow_by_cost(graph: TransitionGraph, region: int, root: int, missing: int) -> tuple[list[TreeEdge], int]:
    """Return the links from the root outwards, and their levels, by Dijkstra's algorithm from the growing tree."""
    links: list[TreeEdge] = []
    tree = 1 << root
    # (cost, hops) from the tree to each level. Hops break ties, so that free transitions add no idle pulses.
    best = {root: (0.0, 0)}
    parent = {root: root}
    queue = [(0.0, 0, root)]
    while missing and queue:
        distance, hops, level = heapq.heappop(queue)
        if (distance, hops) > best[level]:
            continue
        if contains(missing, level):  # Its path joins the tree, and the search goes on from there at distance 0.
            path = []
            while not contains(tree, level):
                path.append((level, parent[level]))
                tree |= 1 << level
                best[level] = (0.0, 0)
                heapq.heappush(queue, (0.0, 0, level))
                level = parent[level]
            links += reversed(path)
            missing &= ~tree
            continue
        for onward in levels_in(graph.neighbours[level] & region & ~tree):
            reach = (distance + graph.costs[level, onward], hops + 1)
            if reach < best.get(onward, (math.inf, graph.size)):
                best[onward] = reach
                parent[onward] = level
                heapq.heappush(queue, (*reach, onward))
    return links, tree
