"""What the figures share. Each colour scale has one meaning in all of them."""

from __future__ import annotations

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ..errors import TAQRError
from ..graphs.reading import GraphLike, level_labels
from ..synthesis.result import Decomposition

# Past these numbers of levels, text must be smaller, and then would overlap.
FEW_LEVELS, NAMED_LEVELS = 10, 40


def _visible(name: str) -> ListedColormap:
    """Return a colour scale without its palest part, which would vanish on white."""
    return ListedColormap(colormaps[name](np.linspace(0.3, 1, 256)), name)


COUNT_COLOURS, ANGLE_COLOURS, ORDER_COLOURS = _visible("Blues"), _visible("YlOrRd"), _visible("Greens")
PAIR_ERROR_COLOURS = _visible("RdPu")
PULSE_ERROR_COLOURS = ListedColormap(colormaps["Oranges"](np.linspace(0, 0.6, 256)))  # Black text stays legible.


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the user's axes, or those of a new figure of about this size in inches."""
    return ax or plt.subplots(figsize=(min(width, 14), min(height, 9)), layout="constrained")[1]


def level_names(graph: GraphLike | None, size: int) -> list[str]:
    """Return each level's number, with its label if it has one."""
    return [f"{level}: {label}" if label else str(level) for level, label in enumerate(level_labels(graph, size))]


def check_transitions(result: Decomposition, is_allowed: Callable[[int, int], bool]) -> None:
    """Refuse to draw a result on a graph that lacks one of its transitions."""
    for a, b, _, _ in result.rotations:
        if not is_allowed(a, b):
            raise TAQRError(f"The result has a pulse on {(a, b)}, which is no transition of this graph.")
