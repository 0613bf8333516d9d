"""Lists that name levels by their magnetic quantum number m, which does not tell the levels of two manifolds apart."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...notation.numbers import parse_real
from ..cells import Cell
from .headings import find_manifold, is_magnetic

# -1/2, +1.5 or m_F = 2.
_VALUE_OF_M = re.compile(r"(?:m_?[fj]? ?= ?)?(?P<number>[-+−]?[0-9]{1,2}(?:[.,][05]0*)?)(?P<half>/2)?", re.IGNORECASE)


class LevelColumn(NamedTuple):
    """One of the two columns of a list that hold its levels."""

    heading: str
    cells: Sequence[Cell]


def needs_headings_in_labels(first: LevelColumn, second: LevelColumn) -> bool:
    """Return whether the cells alone cannot name the levels.

    That is so if one m stands under two manifolds, or if values of m would be taken for the numbers of levels.
    """
    if _find_shared_m(first, second) and _are_two_manifolds(first, second):
        return True
    are_numbers = all(parse_real(cell.text) is not None for cell in (*first.cells, *second.cells))
    return are_numbers and _are_magnetic(first, second)


def label_with_heading(column: LevelColumn) -> list[Cell]:
    """Return the cells of a column as labels such as `m_S=-1/2`, or `S -1/2`."""
    separator = "=" if is_magnetic(column.heading) else " "
    cells = []
    for cell in column.cells:
        if _parse_m(cell) is None:
            raise cell.make_error("is no value of m, as the other levels are.")
        cells.append(cell._replace(text=f"{column.heading}{separator}{cell.text}"))
    return cells


def describe_ambiguous_m(first: LevelColumn, second: LevelColumn, *, are_ends: bool) -> str | None:
    """Return the message for an m that stands in both columns, and may mean one level or two.

    `are_ends` says that the headings are like source and target, under which equal texts are one level.
    """
    shared = _find_shared_m(first, second)
    if are_ends or not shared or _are_two_manifolds(first, second):
        return None
    may_be_manifolds = find_manifold(first.heading) and find_manifold(second.heading)
    if not (_are_magnetic(first, second) or may_be_manifolds):
        shared = [text for text in shared if text.endswith("/2")]
    if not shared:
        return None
    return (
        f"{shared[0]!r} stands under both {first.heading!r} and {second.heading!r}, and could be one level or two. "
        "If it is one, head the columns source and target. If it is two, name the manifolds, as in m_S and m_D."
    )


def _are_magnetic(first: LevelColumn, second: LevelColumn) -> bool:
    return is_magnetic(first.heading) and is_magnetic(second.heading)


def _are_two_manifolds(first: LevelColumn, second: LevelColumn) -> bool:
    manifolds = {find_manifold(first.heading), find_manifold(second.heading)}
    if None in manifolds or len(manifolds) < 2:
        return False
    # Over plain numbers of levels, s and d may as well stand for source and destination.
    are_level_numbers = all(cell.text.isdigit() for cell in (*first.cells, *second.cells))
    return _are_magnetic(first, second) or not are_level_numbers


def _find_shared_m(first: LevelColumn, second: LevelColumn) -> list[str]:
    """Return the texts in the first column whose value of m stands in the second too."""
    values = {_parse_m(cell) for cell in second.cells} - {None}
    return [cell.text for cell in first.cells if _parse_m(cell) in values]


def _parse_m(cell: Cell) -> float | None:
    parts = _VALUE_OF_M.fullmatch(cell.text)
    if parts is None:
        return None
    number = parse_real(parts["number"])
    if number is not None and parts["half"]:
        return number / 2
    return number
