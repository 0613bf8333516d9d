"""A machine's qudits and pairs with their errors, and what a program has chosen of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from statistics import fmean

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.ticker import PercentFormatter

from ..machines.coupling import Coupling, Pair
from ..machines.machine import Machine, as_machine
from ..programs.program import Program
from .style import PAIR_ERROR_COLOURS, PULSE_ERROR_COLOURS, axes

# Past these numbers of qudits, there is no room for all pairs, for their figures, or for names.
_ALL_PAIRS, _FEW, _NAMED = 16, 12, 150


def machine(subject: Machine | Program, *, ax: Axes | None = None) -> Axes:
    """Draw a machine's coupled pairs by the error of their entangler, and its qudits by the mean error of a pulse.

    For a program, the qudits and the pairs that it uses are bold. On a small machine, each such qudit is marked with
    the circuit's qudit that starts there and its levels, and each such pair with its number of entanglers.
    """
    whole = subject.machine if isinstance(subject, Program) else as_machine(subject, "subject")
    start = subject.start if isinstance(subject, Program) else ()
    operations = subject.compiled.operations if isinstance(subject, Program) else ()
    uses = Counter((min(op.involved), max(op.involved)) for op in operations if op.entangles)
    count = len(whole.devices)
    pairs = whole.coupling or (Coupling().among(range(count)) if whole.coupling is None and count <= _ALL_PAIRS else [])
    pairs, points = sorted({*pairs, *uses}), _points(count, whole.coupling)
    ax = axes(ax, 6.5 + count / 40, (4.5 + count / 40) * max(0.55, np.ptp(points[:, 1]) / max(np.ptp(points[:, 0]), 1)))

    scale = min(1.0, 4 / math.sqrt(count))
    widths = [scale * (5 if pair in uses else 1.2 if start else 2.5) for pair in pairs]
    lines = LineCollection([points[list(pair)] for pair in pairs], linewidths=widths, zorder=1)
    errors = [whole.links.of(*pair).error(None) if whole.entangler else None for pair in pairs]
    _colour(ax, ax.add_collection(lines), errors, "error of an entangler", PAIR_ERROR_COLOURS)
    taken = {place: qudit for qudit, (place, _) in enumerate(start)}
    rims = [scale * (3 if place in taken else 0.6) for place in range(count)]
    dots = ax.scatter(points[:, 0], points[:, 1], 620 * scale**2, edgecolors="k", linewidths=rims, zorder=2)
    means = [fmean(device.errors.values()) if device.errors else None for device in whole.devices]
    _colour(ax, dots, means, "mean error of a pulse", PULSE_ERROR_COLOURS)

    for place, (x, y) in enumerate(points if count <= _NAMED else ()):
        ax.text(x, y, str(place), ha="center", va="center_baseline", fontsize=11 * scale**0.7, zorder=3)
    if count <= _FEW:
        marks = {place: f"q{qudit}: {', '.join(map(str, start[qudit].levels))}" for place, qudit in taken.items()}
        _mark(ax, points, marks, uses)
    ax.margins(0.22 if count <= _FEW else 0.06)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _points(count: int, pairs: list[Pair] | None) -> np.ndarray:
    """Return (qudit, x or y): in rows for a grid, on a circle for a ring or a few, and otherwise by springs."""
    steps = {b - a for a, b in pairs or ()}
    width = max(steps) if steps - {1} else count
    is_grid = steps <= {1, width} and all(b % width for a, b in pairs or () if b - a == 1 and width > 1)
    if pairs is not None and is_grid and (width < count - 1 or steps <= {1}):
        return np.array([(qudit % width, -(qudit // width)) for qudit in range(count)], float)
    if pairs is None or count <= _FEW or steps == {1, count - 1}:
        angles = math.tau * np.arange(count) / count
        return np.column_stack([np.sin(angles), np.cos(angles)])
    graph: nx.Graph[int] = nx.empty_graph(count)
    graph.add_edges_from(pairs)
    is_small = count <= _NAMED and nx.is_connected(graph)
    return np.array(list((nx.kamada_kawai_layout(graph) if is_small else nx.spring_layout(graph, seed=0)).values()))


def _colour(ax: Axes, drawn: Collection, values: list[float | None], label: str, colours: object) -> None:
    if any(value is not None for value in values):
        drawn.set(array=np.array(values, float), cmap=colours, clim=(0, max(filter(None, values), default=1.0)))
        ax.figure.colorbar(drawn, ax=ax, label=label, format=PercentFormatter(1), shrink=0.75, aspect=25)
    elif isinstance(drawn, LineCollection):
        drawn.set_color("0.6")
    else:
        drawn.set_facecolor("w")


def _mark(ax: Axes, points: np.ndarray, marks: Mapping[int, str], uses: Mapping[Pair, int]) -> None:
    box = {"boxstyle": "round,pad=0.15", "fc": "w", "lw": 0}
    for place, text in marks.items():
        side = 1 if points[place, 1] >= points[:, 1].mean() else -1
        ax.annotate(text, points[place], (0, 25 * side), textcoords="offset points", ha="center", va="center", bbox=box)
    for pair, number in uses.items():
        x, y = points[list(pair)].mean(axis=0)
        ax.text(x, y, f"{number}×", ha="center", va="center", fontsize=9, bbox=box)
