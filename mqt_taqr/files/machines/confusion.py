"""The key `confusion` of a machine file: a matrix in the file itself, or the path of one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import TAQRError
from ...graphs.reading import find_labelled_level
from ..cells import filled_cells, find_content_lines, split_rows
from ..containers import read_content
from ..matrices.reader import read_matrix
from . import sections
from .sections import Context


def list_confusions(given: Any, count: int) -> list[Any]:  # noqa: ANN401
    """Return the one matrix or path of a section, or that of each of its `count` qudits."""
    first = given[0] if isinstance(given, list) and given else None
    is_list_of_matrices = isinstance(first, list) and bool(first) and isinstance(first[0], list)
    if not isinstance(first, str) and not is_list_of_matrices:
        return [given]
    if len(given) != count:
        raise TAQRError(f"confusion must be one matrix, or one for each of the {count} qudits; got {len(given)}.")
    return list(given)


def read_confusion_table(given: Any, labels: Sequence[str], context: Context) -> Any:  # noqa: ANN401
    """Return a matrix in the order of a device's levels. A file may be headed by their labels in any order."""
    if not isinstance(given, str):
        return given  # `Machine` checks it.
    path = context.resolve_path(sections.read_string(given, "confusion"))
    matrix = read_matrix(path)
    levels = _find_levels_of_columns(path, labels)
    if levels is None or matrix.shape != (len(levels), len(levels)):
        return matrix
    columns = np.argsort(levels)
    return matrix[np.ix_(columns, columns)]


def _find_levels_of_columns(path: str, labels: Sequence[str]) -> list[int] | None:
    """Return the level that heads each column of a table, or None if no row has the labels of all levels."""
    text = read_content(path, fits=lambda array: array.ndim == 2)
    if not isinstance(text, str) or not any(labels):
        return None
    rows, _ = split_rows(find_content_lines(text))
    for row in rows:
        found = [find_labelled_level(cell.text, labels, "confusion") for cell in filled_cells(row)]
        levels = [level for level in found if level is not None]
        if sorted(levels) == list(range(len(labels))):
            return levels
    return None
