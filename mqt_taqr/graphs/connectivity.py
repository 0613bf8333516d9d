"""Connectivity of sets of levels.

A set of levels is an `int` with one bit a level. These questions come up for every row of every sparse gate, where
building a networkx subgraph would cost more than the whole decomposition.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache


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
        bit = mask & -mask
        levels.append(bit.bit_length() - 1)
        mask ^= bit
    return levels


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
        groups.append(component(neighbours, region, lowest(region)))
        region &= ~groups[-1]
    return groups


@lru_cache(maxsize=4096)
def removable_levels(neighbours: tuple[int, ...], region: int) -> int:
    """Return the levels of `region` whose removal leaves the rest of their group connected."""
    unseen, cut = region, 0
    while unseen:
        root = lowest(unseen)
        unseen ^= 1 << root
        # Depth first: a level is a cut if some subtree below it has no transition to a level above it.
        path, reach, on_path, branches = [root], [0], 1 << root, 0
        while path:
            if onward := neighbours[path[-1]] & unseen:
                level = lowest(onward)
                unseen ^= 1 << level
                on_path |= 1 << level
                path.append(level)
                reach.append(neighbours[level])
                continue
            on_path ^= 1 << path.pop()
            subtree_reach = reach.pop()
            if len(path) == 1:
                branches += 1
            elif path:
                reach[-1] |= subtree_reach
                if subtree_reach & on_path == 1 << path[-1]:
                    cut |= 1 << path[-1]
        if branches > 1:
            cut |= 1 << root
    return region & ~cut


def describe_groups(groups: Iterable[int]) -> str:
    """Return sets of levels as text, such as `{0, 1}, {2, 3}`."""
    return ", ".join("{" + ", ".join(map(str, levels_in(group))) + "}" for group in groups)
