"""Figures. Each function draws on `ax`, or on a new figure of a fitting size, and returns the axes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from .errors import TAQRError
from .graphs.reading import GraphLike, as_networkx, level_labels, read_graph
from .synthesis.result import Decomposition, check_result
from .synthesis.static import Scheme, static_scheme

__all__ = ["elimination", "methods", "score", "transitions"]

# Past these numbers of edges and levels, text on each would overlap.
_FEW_EDGES, _FEW_LEVELS, _NAMED_LEVELS = 16, 10, 40


def transitions(result: Decomposition, graph: GraphLike, *, ax: Axes | None = None) -> Axes:
    """Draw the level diagram, with how many pulses each transition carries. Unused ones are dotted."""
    check_result(result)
    device = as_networkx(graph)
    names, place = _names(device, len(result.phases)), _layout(device)
    uses = Counter(rotation[:2] for rotation in result.rotations)
    if forbidden := [edge for edge in uses if not device.has_edge(*edge)]:
        raise TAQRError(f"The result has a pulse on {forbidden[0]}, which is no transition of this graph.")
    ax = _axes(ax, 4.5 + 0.22 * len(device), 4.2)
    idle = [[place[a], place[b]] for a, b in device.edges if (min(a, b), max(a, b)) not in uses]
    ax.add_collection(LineCollection(idle, colors="0.7", linestyles=":", linewidths=0.8))
    counts = np.array([*uses.values()], float)
    most = counts.max(initial=1)
    lines = LineCollection(
        [[place[a], place[b]] for a, b in uses], linewidths=1 + 2.5 * counts / most, cmap="viridis_r"
    )
    lines.set(array=counts, norm=Normalize(0, most))
    ax.add_collection(lines)
    if len(uses) > _FEW_EDGES:
        ax.figure.colorbar(lines, ax=ax, label="pulses", ticks=MaxNLocator(integer=True), shrink=0.7)
    else:
        for (a, b), count in uses.items():
            low, high = sorted([place[a], place[b]], key=lambda point: point[1])
            x, y = np.average([low, high], axis=0, weights=[0.11, 0.89] if high[1] - low[1] == 1 else None)
            ax.text(x, y, str(count), ha="center", va="center", bbox={"boxstyle": "round,pad=0.15", "fc": "w", "lw": 0})
    crowded = len(device) > _FEW_LEVELS
    points = np.array([*place.values()])
    ax.scatter(points[:, 0], points[:, 1], s=150 if crowded else 700, marker="_", c="k", lw=3, zorder=3)
    named_places = place if len(device) <= _NAMED_LEVELS else {}
    for level, (x, y) in named_places.items():
        side = 1 if y > 0 else -1
        upright = crowded and side == 1 and len(names[level]) > 4
        text = names[level] if upright else names[level].replace(" m=", "\nm=")
        style: dict[str, Any] = {
            "ha": "center",
            "va": "bottom" if side == 1 else "top",
            "rotation": 90 if upright else 0,
            "parse_math": False,
        }
        ax.annotate(text, (x, y), (0, 6 * side), textcoords="offset points", fontsize=7 if crowded else 9, **style)
    ax.margins(0.08, 0.18)
    ax.set_axis_off()
    return ax


def score(result: Decomposition, graph: GraphLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the pulses from left to right with one line per level, coloured by θ, and then the final phases."""
    check_result(result)
    size = len(result.phases)
    free_from, columns = np.zeros(size, int), []
    for a, b, _, _ in result.rotations:
        columns.append(int(free_from[a : b + 1].max()))  # Pulses share a column only if they do not overlap.
        free_from[a : b + 1] = columns[-1] + 1
    length = max(1, int(free_from.max()))
    ax = _axes(ax, 4.5 + 0.2 * length, 1.6 + 0.22 * size)
    ax.hlines(range(size), -1, length, colors="0.8", linewidths=0.8, zorder=0)
    segments = [[(x, a), (x, b)] for x, (a, b, _, _) in zip(columns, result.rotations, strict=True)]
    ends = np.array(segments).reshape(-1, 2, 2)  # (pulse, end, x or y)
    turns = np.array([rotation.theta / math.pi for rotation in result.rotations])
    thickness = float(np.clip(150 / length, 0.6, 2.5))
    lines = LineCollection(list(ends), linewidths=thickness, cmap="viridis_r", norm=Normalize(0, 1), array=turns)
    ax.add_collection(lines)
    ax.scatter(
        ends[..., 0],
        ends[..., 1],
        color=lines.to_rgba(turns.repeat(2)),
        s=max(6, 6 * thickness**2),
        linewidths=0,
        zorder=3,
    )
    ax.set(
        xlim=(-1, length),
        ylim=(-0.6, size - 0.4),
        xticks=[],
        xlabel=f"{len(columns)} pulses, played from left to right",
    )
    if size <= _NAMED_LEVELS:
        fontsize = 9 if size <= _FEW_LEVELS else 7
        ax.set_yticks(range(size), _names(graph, size), fontsize=fontsize, parse_math=False)
        right = ax.secondary_yaxis("right")
        right.set_ticks(range(size), [f"{phase / math.pi:+.2f}" for phase in result.phases], fontsize=fontsize)
        right.set_ylabel("phase / π")
    ax.spines[["top", "bottom"]].set_visible(False)
    ax.figure.colorbar(lines, ax=ax, label="θ / π", pad=0.02)
    return ax


def elimination(scheme: Scheme | GraphLike, *, ax: Axes | None = None) -> Axes:
    """Draw when a scheme, or a graph's static scheme, zeroes each entry. On a small matrix, arrows go to the pivots."""
    steps = (scheme if isinstance(scheme, Scheme) else static_scheme(scheme)).steps
    size = 1 + max(map(max, steps), default=0)
    turn = np.full((size, size), np.nan)
    for number, (row, level, _) in enumerate(steps, 1):
        turn[row, level] = number
    ax = _axes(ax, 4.2 + 0.1 * size, 3.4 + 0.1 * size)
    small = size <= _FEW_LEVELS
    image = ax.imshow(turn, cmap="viridis_r", alpha=0.4 if small else 1)
    ax.scatter(range(size), range(size), c="0.3", s=300 / size, linewidths=0)
    if small:
        for number, (row, level, pivot) in enumerate(steps, 1):
            ax.text(level, row + 0.22, str(number), ha="center", va="center", fontsize=9)
            bend = math.copysign(0.35 / abs(pivot - level) ** 0.8, level - pivot)
            arrow = {"arrowstyle": "->", "connectionstyle": f"arc3,rad={bend}", "color": "0.25", "lw": 0.7}
            ax.annotate("", (pivot, row - 0.08), (level, row - 0.08), arrowprops=arrow)
        ax.set(xticks=range(size), yticks=range(size))
    else:
        ax.figure.colorbar(image, ax=ax, label="pulse", shrink=0.8)
    ax.set(xlabel="column", ylabel="row")
    return ax


def methods(results: Mapping[str, Decomposition | float], *, ax: Axes | None = None) -> Axes:
    """Draw named results side by side: a bar each, for a `Decomposition`'s cost or for a plain pulse count."""
    if not isinstance(results, Mapping):
        raise TAQRError(f"results must map names to results or to pulse counts; got {type(results).__name__}.")
    costs = [result.cost if isinstance(result, Decomposition) else result for result in results.values()]
    decompositions = [result for result in results.values() if isinstance(result, Decomposition)]
    weighted = any(result.cost != len(result.rotations) for result in decompositions)
    ax = _axes(ax, 6, 1 + 0.4 * len(costs))
    bars = ax.barh(range(len(costs)), costs, color=["C0" if cost == min(costs) else "0.7" for cost in costs])
    ax.bar_label(bars, fmt="%g", padding=3)
    ax.set_yticks(range(len(costs)), list(results), parse_math=False)
    ax.set(xlabel="cost" if weighted else "pulses", ylim=(len(costs) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=not weighted))
    ax.margins(x=0.12)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _axes(ax: Axes | None, width: float, height: float) -> Axes:
    return ax or plt.subplots(figsize=(min(width, 14), min(height, 9)), layout="constrained")[1]


def _names(graph: GraphLike | None, size: int) -> list[str]:
    return [f"{level}: {label}" if label else str(level) for level, label in enumerate(level_labels(graph, size))]


def _layout(device: nx.Graph[int]) -> dict[int, tuple[float, float]]:
    """Place a line as a staircase, two manifolds as two rows, and anything else on a circle."""
    order = read_graph(device).lines[0]
    if order and len(order) == len(device):
        return {level: (step / len(order), step / len(order)) for step, level in enumerate(order)}
    if not nx.is_connected(device) or not nx.is_bipartite(device):
        return {level: (float(x), float(y)) for level, (x, y) in nx.circular_layout(device).items()}
    lower, upper = sorted(map(sorted, nx.bipartite.sets(device)), key=len)
    place = {level: ((index + 0.5) / len(lower), 0.0) for index, level in enumerate(lower)}
    upper.sort(key=lambda level: round(sum(place[other][0] for other in device[level]) / len(device[level]), 9))
    return place | {level: ((index + 0.5) / len(upper), 1.0) for index, level in enumerate(upper)}
