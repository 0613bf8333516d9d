"""Connectivity of sets of levels.

A set of levels is a mask: an `int` whose bit n is set if the set holds level n. So `a | b` is the union, `a & b` the
intersection, `a & ~b` the difference, and `1 << n` the set of level n alone. These questions come up for every row of
every sparse gate, where building a networkx subgraph would cost more than the whole decomposition.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..caches import cached


def mask_of(levels: Iterable[int]) -> int:
    """Return the set that holds these levels."""
    mask = 0
    for level in levels:
        mask |= 1 << level
    return mask


def levels_in(mask: int) -> list[int]:
    """Return the levels of a set in rising order."""
    levels = []
    while mask:
        bit = mask & -mask  # In two's complement, only the lowest set bit is common to both.
        levels.append(bit.bit_length() - 1)
        mask ^= bit
    return levels


def contains(mask: int, level: int) -> bool:
    """Return whether a set holds a level."""
    return (mask >> level) & 1 == 1


def without(mask: int, level: int) -> int:
    """Return a set less one level."""
    return mask & ~(1 << level)


def lowest(mask: int) -> int:
    """Return the lowest level of a set."""
    return (mask & -mask).bit_length() - 1


def highest(mask: int) -> int:
    """Return the highest level of a set."""
    return mask.bit_length() - 1


def adjacent(neighbours: Sequence[int], mask: int) -> int:
    """Return the levels that are one transition from some level of `mask`."""
    reached = 0
    for level in levels_in(mask):
        reached |= neighbours[level]
    return reached


def component(neighbours: Sequence[int], region: int, level: int) -> int:
    """Return the levels that `level` reaches without leaving `region`."""
    reached = frontier = 1 << level
    while frontier:
        frontier = adjacent(neighbours, frontier) & region & ~reached
        reached |= frontier
    return reached


def components(neighbours: Sequence[int], region: int) -> list[int]:
    """Return the connected groups of `region`, by lowest level."""
    groups = []
    while region:
        group = component(neighbours, region, lowest(region))
        groups.append(group)
        region &= ~group
    return groups


def linked_groups(links: NDArray[np.bool_]) -> list[int]:
    """Return the connected groups of a square table that says which levels are linked, in either direction."""
    packed = np.packbits(links | links.T, axis=1, bitorder="little")  # Each row is a mask.
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in packed]
    return components(neighbours, (1 << len(links)) - 1)


@cached(4096)
def removable_levels(neighbours: tuple[int, ...], region: int) -> int:
    """Return the levels of `region` whose removal leaves the rest of their group connected."""
    cut_levels = 0
    for group in components(neighbours, region):
        cut_levels |= _cut_levels(neighbours, group)
    return region & ~cut_levels


def _cut_levels(neighbours: tuple[int, ...], group: int) -> int:
    """Return the levels whose removal would split a connected group, by depth-first search.

    The root is such a level if it has several subtrees. Any other level is one if a subtree below it has no transition
    to a level above it.
    """
    root = lowest(group)
    path = [root]
    on_path = 1 << root
    reach = [0]  # For each level of the path, the levels that its subtree has a transition to.
    unseen = without(group, root)
    cut_levels = 0
    subtrees_of_root = 0
    while path:
        onward = neighbours[path[-1]] & unseen
        if onward:  # Go one level deeper.
            level = lowest(onward)
            unseen &= ~(1 << level)
            on_path |= 1 << level
            path.append(level)
            reach.append(neighbours[level])
            continue
        finished = path.pop()
        subtree_reach = reach.pop()
        on_path &= ~(1 << finished)
        if len(path) == 1:
            subtrees_of_root += 1
        elif path:
            parent = 1 << path[-1]
            reach[-1] |= subtree_reach
            if (subtree_reach & on_path) == parent:
                cut_levels |= parent
    if subtrees_of_root > 1:
        cut_levels |= 1 << root
    return cut_levels


def describe_groups(groups: Iterable[int]) -> str:
    """Return sets of levels as text, such as `{0, 1}, {2, 3}`."""
    texts = []
    for group in groups:
        levels = ", ".join(map(str, levels_in(group)))
        texts.append("{" + levels + "}")
    return ", ".join(texts)
