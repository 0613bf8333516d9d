"""Levels as they are typed: numbers, ranges and labels."""

from __future__ import annotations

import re

import networkx as nx

from ..errors import TAQRError, suggest_name
from ..graphs.reading import find_labelled_level, read_level_labels
from ..synthesis.options import check_levels
from ..validation import MAX_LEVELS


def parse_levels(text: str, graph: nx.Graph[int], option: str = "--levels") -> list[int]:
    """Return the levels in a text such as `0,5-28` or `S1/2 m=-1/2,D5/2 m=-1/2`. A number wins over a label."""
    labels = read_level_labels(graph, len(graph))
    parts = [part for part in text.split(",") if part.strip()] or [text]
    levels: list[int] = []
    while parts:
        numbers = parse_ranges(parts[0], MAX_LEVELS)
        if numbers:
            levels += numbers
            del parts[0]
        else:
            levels.append(_take_label(parts, labels, option))
    return list(check_levels(levels, len(graph), option))


def _take_label(parts: list[str], labels: list[str], option: str) -> int:
    """Remove the longest label from the front of `parts`, and return its level. A label may hold commas itself."""
    most_parts = 1 + max(label.count(",") for label in labels)
    for count in range(min(most_parts, len(parts)), 0, -1):
        level = find_labelled_level(",".join(parts[:count]).strip(), labels, option)
        if level is not None:
            del parts[:count]
            return level
    kinds = "numbers, rising ranges such as 5-28, and the device's labels"
    unknown = parts[0].strip()
    hint = suggest_name(unknown, [label for label in labels if label])
    raise TAQRError(f"{option} takes {kinds}; got {unknown!r}.{hint}")


def parse_start(text: str, graph: nx.Graph[int]) -> int:
    """Return the level that --start names."""
    levels = parse_levels(text, graph, "--start")
    if len(levels) > 1:
        raise TAQRError(f"--start takes one level; got {text!r}.")
    return levels[0]


def parse_ranges(text: str, limit: int) -> list[int] | None:
    """Return the whole numbers below `limit` in a text such as `0,5-28`, or None if it holds anything else."""
    numbers: list[int] = []
    for part in re.split(r"[,\s]+", text.strip()):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if match is None:
            return None
        first = int(match[1])
        last = int(match[2] or match[1])
        if not first <= last < limit:
            return None
        numbers += range(first, last + 1)
    return numbers


def parse_dimensions(text: str) -> list[int]:
    """Return the numbers of levels that --dimensions lists."""
    if not re.fullmatch(r"[1-9][0-9]{0,3}(, ?[1-9][0-9]{0,3})*", text):
        raise TAQRError(f"--dimensions takes the number of levels of each qudit, such as 3,3,2; got {text!r}.")
    return [int(part) for part in text.split(",")]
