"""Levels as they are typed: numbers, ranges and labels."""

from __future__ import annotations

import re

import networkx as nx

from ..errors import TAQRError, suggestion
from ..graphs.reading import labelled_level, level_labels
from ..synthesis.options import check_levels
from ..validation import MAX_LEVELS


def parse_levels(text: str, graph: nx.Graph[int], option: str = "--levels") -> list[int]:
    """Return the levels in a text such as `0,5-28` or `S1/2 m=-1/2,D5/2 m=-1/2`. A number wins over a label."""
    labels = level_labels(graph, len(graph))
    most_parts = 1 + max(label.count(",") for label in labels)
    parts = [part for part in text.split(",") if part.strip()] or [text]
    levels: list[int] = []
    while parts:
        if numbers := parse_ranges(parts[0], MAX_LEVELS):
            levels += numbers
            del parts[0]
            continue
        for count in range(min(most_parts, len(parts)), 0, -1):  # A label may hold commas itself.
            if (level := labelled_level(",".join(parts[:count]).strip(), labels, option)) is not None:
                levels.append(level)
                del parts[:count]
                break
        else:
            kinds = "numbers, rising ranges such as 5-28, and the device's labels"
            wrong = parts[0].strip()
            raise TAQRError(f"{option} takes {kinds}; got {wrong!r}.{suggestion(wrong, filter(None, labels))}")
    return list(check_levels(levels, len(graph), option))


def parse_start(text: str, graph: nx.Graph[int]) -> int:
    """Return the level that --start names."""
    first, *others = parse_levels(text, graph, "--start")
    if others:
        raise TAQRError(f"--start takes one level; got {text!r}.")
    return first


def parse_ranges(text: str, limit: int) -> list[int] | None:
    """Return the whole numbers below `limit` in a text such as `0,5-28`, or None if it holds anything else."""
    numbers: list[int] = []
    for part in re.split(r"[,\s]+", text.strip()):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not found or not int(found[1]) <= int(found[2] or found[1]) < limit:
            return None
        numbers += range(int(found[1]), int(found[2] or found[1]) + 1)
    return numbers


def parse_dimensions(text: str) -> list[int]:
    """Return the numbers of levels that --dimensions lists."""
    if not re.fullmatch(r"[1-9][0-9]{0,3}(, ?[1-9][0-9]{0,3})*", text):
        raise TAQRError(f"--dimensions takes the number of levels of each qudit, such as 3,3,2; got {text!r}.")
    return [int(part) for part in text.split(",")]
