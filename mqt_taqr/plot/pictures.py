"""The command's picture: the level diagram above the pulses."""

from __future__ import annotations

import networkx as nx
from matplotlib.figure import Figure

from ..graphs.reading import EdgeValue
from ..synthesis.result import Decomposition
from .layout import layout_of
from .level_diagram import height_of, transitions
from .pulse_score import score, shown_levels


def overview(result: Decomposition, graph: nx.Graph[int], pi_time: EdgeValue) -> Figure:
    """Return a new figure that needs no screen."""
    size = min(len(graph), 32)
    heights = [min(height_of(layout_of(graph)), 9), 1.6 + 0.2 * min(len(shown_levels(result)), 32)]
    figure = Figure(figsize=(7 + 0.22 * size, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    transitions(result, graph, ax=above.add_subplot())
    score(result, graph, pi_time=pi_time, ax=below.add_subplot())
    return figure
