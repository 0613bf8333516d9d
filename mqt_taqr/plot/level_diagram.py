"""The level diagram."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..graphs.reading import GraphLike, as_networkx
from ..synthesis.result import Decomposition, check_result
from .layout import Layout, layout_of
from .style import COUNT_COLOURS, FEW_LEVELS, NAMED_LEVELS, axes, check_transitions, level_names

Path: TypeAlias = NDArray[np.float64]
"""(point, x or y), from the lower end to the upper one."""

# Past this number of transitions, a count on each would overlap.
_FEW_EDGES = 16
_POINTS = 21
_BOX = {"boxstyle": "round,pad=0.12", "fc": "w", "lw": 0}


def transitions(result: Decomposition, graph: GraphLike, *, ax: Axes | None = None) -> Axes:
    """Draw the level diagram, with how many pulses each transition carries. Unused transitions are dotted.

    If every label names a manifold and a magnetic quantum number, as "D5/2 m=-3/2" and "D-3/2" do, levels are placed
    by m, with one row for each manifold. Heights are not energies. Names are left out above 40 levels.
    """
    check_result(result)
    device = as_networkx(graph)
    names, layout = level_names(device, len(result.phases)), layout_of(device)
    uses = Counter(rotation[:2] for rotation in result.rotations)
    check_transitions(result, device.has_edge)
    ax = axes(ax, 4.5 + 0.22 * len(device), height_of(layout))
    idle = [_path(layout, a, b) for a, b in device.edges if (min(a, b), max(a, b)) not in uses]
    ax.add_collection(LineCollection(idle, colors="0.55", linestyles=":", linewidths=1))
    _draw_counts(ax, [_path(layout, a, b) for a, b in uses], np.array([*uses.values()], float), idle)

    x, y = np.array([layout.places[level] for level in range(len(device))]).T
    ax.hlines(y, x - layout.half_width, x + layout.half_width, colors="k", linewidths=2.5, zorder=3)
    if layout.manifolds:
        _name_manifolds(ax, layout)
    else:
        if len(device) <= NAMED_LEVELS:
            _name_levels(ax, layout, names)
        ax.margins(0.08, 0.18)
        ax.set_axis_off()
    return ax


def height_of(layout: Layout) -> float:
    """Return a fitting height for a diagram, in inches."""
    return max(3.8, 1.1 * len(layout.manifolds))


def _path(layout: Layout, a: int, b: int) -> Path:
    low, high = np.array(sorted((layout.places[a], layout.places[b]), key=lambda place: place[::-1]), float)
    rows_apart, rows = high[1] - low[1], len(layout.manifolds)
    if rows > 2 and rows_apart > 0:
        # Transitions that span different numbers of rows run side by side, and not on top of each other.
        shift = layout.half_width * (1.6 * (rows_apart - 1) / (rows - 2) - 0.8)
        low[0], high[0] = low[0] + shift, high[0] + shift
    share = np.linspace(0, 1, _POINTS)
    path = low + share[:, None] * (high - low)
    if rows > 0 and rows_apart == 0:  # Within a manifold, an arc keeps clear of the bars.
        path[:, 1] += min(0.4, 0.12 * (high[0] - low[0])) * 4 * share * (1 - share)
    return np.asarray(path)


def _draw_counts(ax: Axes, paths: list[Path], counts: NDArray[np.float64], idle: list[Path]) -> None:
    most = counts.max(initial=1)
    lines = LineCollection(paths, linewidths=0.8 + 2.4 * counts / most, cmap=COUNT_COLOURS)
    lines.set(array=counts, norm=Normalize(0, most))
    ax.add_collection(lines)
    ends = np.array([path[[0, -1]] for path in paths]).reshape(-1, 2)
    ax.scatter(ends[:, 0], ends[:, 1], color=lines.to_rgba(counts.repeat(2)), s=22, linewidths=0, zorder=4)
    if len(paths) > _FEW_EDGES:
        ticks = MaxNLocator(integer=True)
        ax.figure.colorbar(lines, ax=ax, label="pulses on the transition", ticks=ticks, shrink=0.7, pad=0.02)
        return
    for (x, y), count in zip(_clear_spots(paths, idle), counts, strict=True):
        ax.text(x, y, f"{count:.0f}", ha="center", va="center", color=COUNT_COLOURS(1.0), bbox=_BOX, zorder=5)
    ax.set_title("Pulses on each transition", fontsize=10)


def _clear_spots(paths: list[Path], idle: list[Path]) -> list[NDArray[np.float64]]:
    """Return a point on each path that is far from the other paths, so that a number there has one meaning."""
    if not paths:
        return []
    points = np.array(paths + idle)  # (path, point, x or y)
    # A diagram is about twice as wide as it is high.
    scaled = points / np.maximum(np.ptp(points, axis=(0, 1)), 1e-9) * [2, 1]
    inner = sorted(range(3, _POINTS - 3), key=lambda index: abs(index - _POINTS // 2))  # The middle wins a tie.
    spots = []
    for index, path in enumerate(paths):
        others = np.delete(scaled, index, axis=0).reshape(-1, 2)
        distances = np.linalg.norm(scaled[index, inner, None] - others, axis=2)  # (candidate, point of another path)
        spots.append(path[inner[int(distances.min(axis=1, initial=0.25).argmax())]])
    return spots


def _name_manifolds(ax: Axes, layout: Layout) -> None:
    values = sorted({m for m, _ in layout.places.values()})
    if len(values) <= NAMED_LEVELS:
        ax.set_xticks(values, [f"+{Fraction(m)}" if m > 0 else str(Fraction(m)).replace("-", "−") for m in values])
    ax.set_yticks(range(len(layout.manifolds)), layout.manifolds, parse_math=False)
    ax.set(xlabel="m", xlim=(values[0] - 0.8, values[-1] + 0.7))
    ax.set_ylim(-0.15, max(len(layout.manifolds) - 0.85, ax.dataLim.y1 + 0.1))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if len(layout.places) <= NAMED_LEVELS:
        for level, (m, row) in layout.places.items():
            left_end = m - layout.half_width, row
            style: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": 9, "bbox": _BOX, "zorder": 5}
            ax.annotate(f"|{level}⟩", left_end, (-3, 0), textcoords="offset points", **style)


def _name_levels(ax: Axes, layout: Layout, names: list[str]) -> None:
    crowded = len(names) > FEW_LEVELS
    for level, (x, y) in layout.places.items():
        side = 1 if y > 0 else -1
        upright = crowded and side == 1 and len(names[level]) > 4
        style: dict[str, Any] = {
            "ha": "center",
            "va": "bottom" if side == 1 else "top",
            "rotation": 90 if upright else 0,
            "fontsize": 7 if crowded else 9,
            "bbox": _BOX,
            "parse_math": False,
        }
        text = f"|{level}⟩" if names[level] == str(level) else names[level]  # A bare number would pass for a count.
        ax.annotate(text, (x, y), (0, 6 * side), textcoords="offset points", **style)
