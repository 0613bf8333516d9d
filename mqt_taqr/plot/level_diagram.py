"""The level diagram: a bar for each level, and a line for each transition with its number of pulses."""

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
from .layout import LevelArrangement, arrange_levels
from .style import COUNT_COLOURS, FEW_LEVELS, NAMED_LEVELS, check_transitions, get_axes, name_levels

Path: TypeAlias = NDArray[np.float64]
"""(point, x or y), from the lower end to the upper one."""

# Past this number of transitions, a count on each would overlap.
_FEW_EDGES = 16
_POINTS = 21  # On each path.
_BOX = {"boxstyle": "round,pad=0.12", "fc": "w", "lw": 0}


def transitions(result: Decomposition, graph: GraphLike, *, ax: Axes | None = None) -> Axes:
    """Draw the level diagram, with how many pulses each transition carries. Unused transitions are dotted.

    If every label names a manifold and a magnetic quantum number, as "D5/2 m=-3/2" and "D-3/2" do, levels are placed
    by m, with one row for each manifold. Heights are not energies. Names are left out above 40 levels.
    """
    check_result(result)
    device = as_networkx(graph)
    names = name_levels(device, len(result.phases))
    arrangement = arrange_levels(device)
    pulse_counts = Counter((pulse.lev_a, pulse.lev_b) for pulse in result.rotations)
    check_transitions(result, device.has_edge)
    ax = get_axes(ax, 4.5 + 0.22 * len(device), choose_height(arrangement))

    idle_transitions = [(a, b) for a, b in device.edges if (min(a, b), max(a, b)) not in pulse_counts]
    idle_paths = [_trace_transition(arrangement, a, b) for a, b in idle_transitions]
    used_paths = [_trace_transition(arrangement, a, b) for a, b in pulse_counts]
    ax.add_collection(LineCollection(idle_paths, colors="0.55", linestyles=":", linewidths=1))
    _draw_used_transitions(ax, used_paths, np.array(list(pulse_counts.values()), float), idle_paths)

    x, y = np.array([arrangement.positions[level] for level in range(len(device))]).T
    ax.hlines(y, x - arrangement.half_width, x + arrangement.half_width, colors="k", linewidths=2.5, zorder=3)
    if arrangement.manifolds:
        _label_manifolds(ax, arrangement)
    else:
        if len(device) <= NAMED_LEVELS:
            _label_levels(ax, arrangement, names)
        ax.margins(0.08, 0.18)
        ax.set_axis_off()
    return ax


def choose_height(arrangement: LevelArrangement) -> float:
    """Return a fitting height for a level diagram, in inches."""
    return max(3.8, 1.1 * len(arrangement.manifolds))


def _trace_transition(arrangement: LevelArrangement, a: int, b: int) -> Path:
    """Return the points of the line between the levels a and b."""
    ends = [arrangement.positions[a], arrangement.positions[b]]
    ends.sort(key=lambda end: (end[1], end[0]))  # By y, and then by x.
    low, high = np.array(ends, float)
    rows_apart = high[1] - low[1]
    rows = len(arrangement.manifolds)
    if rows > 2 and rows_apart > 0:
        # Transitions that span different numbers of rows run side by side, and not on top of each other.
        shift = arrangement.half_width * (1.6 * (rows_apart - 1) / (rows - 2) - 0.8)
        low[0] += shift
        high[0] += shift
    share = np.linspace(0, 1, _POINTS)
    path = low + share[:, None] * (high - low)
    if rows > 0 and rows_apart == 0:  # Within a manifold, an arc keeps clear of the bars.
        arc_height = min(0.4, 0.12 * (high[0] - low[0]))
        path[:, 1] += arc_height * 4 * share * (1 - share)
    return np.asarray(path)


def _draw_used_transitions(ax: Axes, paths: list[Path], counts: NDArray[np.float64], idle_paths: list[Path]) -> None:
    """Draw each path by its count of pulses. A few get that number written on them, and many get a colour bar."""
    most = counts.max(initial=1)
    lines = LineCollection(paths, linewidths=0.8 + 2.4 * counts / most, cmap=COUNT_COLOURS)
    lines.set(array=counts, norm=Normalize(0, most))
    ax.add_collection(lines)
    ends = np.array([path[[0, -1]] for path in paths]).reshape(-1, 2)  # (end of any path, x or y)
    ax.scatter(ends[:, 0], ends[:, 1], color=lines.to_rgba(counts.repeat(2)), s=22, linewidths=0, zorder=4)
    if len(paths) > _FEW_EDGES:
        ticks = MaxNLocator(integer=True)
        ax.figure.colorbar(lines, ax=ax, label="pulses on the transition", ticks=ticks, shrink=0.7, pad=0.02)
        return
    for (x, y), count in zip(_find_clear_spots(paths, idle_paths), counts, strict=True):
        ax.text(x, y, f"{count:.0f}", ha="center", va="center", color=COUNT_COLOURS(1.0), bbox=_BOX, zorder=5)
    ax.set_title("Pulses on each transition", fontsize=10)


def _find_clear_spots(paths: list[Path], idle_paths: list[Path]) -> list[NDArray[np.float64]]:
    """Return a point on each of `paths` that is far from all other paths, so that a number there has one meaning."""
    if not paths:
        return []
    points = np.array(paths + idle_paths)  # (path, point, x or y)
    extent = np.maximum(np.ptp(points, axis=(0, 1)), 1e-9)
    scaled = points / extent * [2, 1]  # A diagram is about twice as wide as it is high.
    candidates = sorted(range(3, _POINTS - 3), key=lambda index: abs(index - _POINTS // 2))  # The middle wins a tie.
    spots = []
    for index, path in enumerate(paths):
        obstacles = np.delete(scaled, index, axis=0).reshape(-1, 2)  # (point of another path, x or y)
        distances = np.linalg.norm(scaled[index, candidates, None] - obstacles, axis=2)  # (candidate, obstacle)
        clearances = distances.min(axis=1, initial=0.25)  # More room than this is no better.
        clearest = candidates[int(clearances.argmax())]
        spots.append(path[clearest])
    return spots


def _label_manifolds(ax: Axes, arrangement: LevelArrangement) -> None:
    """Write m along the x axis, the manifolds along the y axis, and each level's number to the left of its bar."""
    rows = len(arrangement.manifolds)
    m_values = sorted({m for m, _ in arrangement.positions.values()})
    if len(m_values) <= NAMED_LEVELS:
        ax.set_xticks(m_values, [_format_m(m) for m in m_values])
    ax.set_yticks(range(rows), arrangement.manifolds, parse_math=False)
    ax.set(xlabel="m", xlim=(m_values[0] - 0.8, m_values[-1] + 0.7))
    ax.set_ylim(-0.15, max(rows - 0.85, ax.dataLim.y1 + 0.1))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if len(arrangement.positions) <= NAMED_LEVELS:
        style: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": 9, "bbox": _BOX, "zorder": 5}
        for level, (m, row) in arrangement.positions.items():
            left_end = (m - arrangement.half_width, row)
            ax.annotate(f"|{level}⟩", left_end, (-3, 0), textcoords="offset points", **style)


def _format_m(m: float) -> str:
    """Return a magnetic quantum number as in +3/2, 0 or −1."""
    fraction = str(Fraction(m))
    return f"+{fraction}" if m > 0 else fraction.replace("-", "−")


def _label_levels(ax: Axes, arrangement: LevelArrangement, names: list[str]) -> None:
    """Write each level's name above its bar, or below it for a level at the bottom."""
    is_crowded = len(names) > FEW_LEVELS
    for level, (x, y) in arrangement.positions.items():
        is_above = y > 0
        is_upright = is_crowded and is_above and len(names[level]) > 4
        style: dict[str, Any] = {
            "ha": "center",
            "va": "bottom" if is_above else "top",
            "rotation": 90 if is_upright else 0,
            "fontsize": 7 if is_crowded else 9,
            "bbox": _BOX,
            "parse_math": False,
        }
        text = f"|{level}⟩" if names[level] == str(level) else names[level]  # A bare number would pass for a count.
        offset = 6 if is_above else -6
        ax.annotate(text, (x, y), (0, offset), textcoords="offset points", **style)
