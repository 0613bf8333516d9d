"""What the figures share. Each colour scale has one meaning in all of them."""

from __future__ import annotations

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ..errors import TAQRError
from ..graphs.reading import GraphLike, read_level_labels
from ..synthesis.result import Decomposition

FEW_LEVELS = 10  # With more levels, text must be smaller.
NAMED_LEVELS = 40  # With more, their names would overlap.

Point = tuple[float, float]


def _drop_palest(name: str) -> ListedColormap:
    """Return a colour scale without its palest part, which would vanish on white."""
    return ListedColormap(colormaps[name](np.linspace(0.3, 1, 256)), name)


COUNT_COLOURS = _drop_palest("Blues")
ANGLE_COLOURS = _drop_palest("YlOrRd")
ORDER_COLOURS = _drop_palest("Greens")
PAIR_ERROR_COLOURS = _drop_palest("RdPu")
PULSE_ERROR_COLOURS = ListedColormap(colormaps["Oranges"](np.linspace(0, 0.6, 256)))  # Black text stays legible.


def get_axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the user's axes, or those of a new figure of about this size in inches."""
    if ax is not None:
        return ax
    _, new_axes = plt.subplots(figsize=(min(width, 14), min(height, 9)), layout="constrained")
    return new_axes


def box_corners(left: float, right: float, first_y: float, second_y: float) -> list[Point]:
    """Return the corners of a rectangle, in the order in which a polygon joins them."""
    return [(left, first_y), (right, first_y), (right, second_y), (left, second_y)]


def name_levels(graph: GraphLike | None, dimension: int) -> list[str]:
    """Return each level's number, with its label if it has one."""
    labels = read_level_labels(graph, dimension)
    return [f"{level}: {label}" if label else str(level) for level, label in enumerate(labels)]


def check_transitions(result: Decomposition, is_allowed: Callable[[int, int], bool]) -> None:
    """Refuse to draw a result on a graph that lacks one of its transitions."""
    for a, b, _, _ in result.rotations:
        if not is_allowed(a, b):
            raise TAQRError(f"The result has a pulse on {(a, b)}, which is no transition of this graph.")
