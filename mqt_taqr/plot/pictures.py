"""The pictures that the command writes. Their figures are made without pyplot, and so need no screen."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path

import networkx as nx
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..graphs.reading import EdgeValue
from ..programs.program import Program
from ..programs.scheduling import Schedule
from ..synthesis.result import Decomposition
from .charts import counts
from .circuit_diagram import FOLD, draw_diagram
from .layout import arrange_levels
from .level_diagram import choose_height, transitions
from .pulse_score import list_shown_levels, score


def draw_pulses(result: Decomposition, graph: nx.Graph[int], pi_time: EdgeValue) -> Figure:
    """Return a figure with the level diagram above the pulses."""
    width = 7 + 0.22 * min(len(graph), 32)
    diagram_height = min(choose_height(arrange_levels(graph)), 9)
    score_height = 1.6 + 0.2 * min(len(list_shown_levels(result)), 32)
    figure = Figure(figsize=(width, diagram_height + score_height), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=[diagram_height, score_height])
    transitions(result, graph, ax=figure.add_subfigure(grid[0]).add_subplot())
    score(result, graph, pi_time=pi_time, ax=figure.add_subfigure(grid[1]).add_subplot())
    return figure


def draw_circuit(subject: Program | Schedule) -> Figure:
    """Return a figure with a program's circuit, or with a schedule on a time axis."""
    figure = Figure()
    draw_diagram(subject, FOLD, figure=figure)
    return figure


def draw_counts(results: Mapping[str, ArrayLike]) -> Figure:
    """Return a figure with a bar for each outcome."""
    figure = Figure((6, 3.5), layout="constrained")
    counts(results, ax=figure.subplots())
    return figure


def encode_figure(figure: Figure, path: Path) -> bytes:
    """Return the content of a figure's file, in the format that the suffix of `path` names."""
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=110)
    return content.getvalue()
