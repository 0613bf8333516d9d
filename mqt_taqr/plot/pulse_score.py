"""The pulses in their order of play, like a musical score."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.colors import Normalize

from ..errors import TAQRError
from ..graphs.attributes import time_unit
from ..graphs.reading import EdgeValue, GraphLike, as_networkx, check_edge_value, costed_edges, levels_and_edges
from ..synthesis.result import Decomposition, check_result, counted_pulses
from .style import ANGLE_COLOURS, FEW_LEVELS, NAMED_LEVELS, axes, check_transitions, level_names


def score(
    result: Decomposition, graph: GraphLike | None = None, *, pi_time: EdgeValue = None, ax: Axes | None = None
) -> Axes:
    """Draw the pulses from left to right, with one horizontal line per level, and the final phases on the right.

    Of more than 10 levels, those with no pulse and no phase are left out.

    Args:
        result: The pulses. Their colour shows θ.
        graph: The device, for its labels and π-times. Names are left out above 40 levels.
        pi_time: As in `decompose`. With it, the pulses stand one after another on a time axis, as wide as they last.
        ax: Where to draw.
    """
    check_result(result)
    size, count = len(result.phases), len(result.rotations)
    device = None if graph is None else as_networkx(graph)
    names = level_names(device, size)
    durations = None if pi_time is None else _durations(result, device, pi_time)
    levels = shown_levels(result)
    result, size, names = _on_rows(result, levels), len(levels), [names[level] for level in levels]
    columns = _columns(result)
    ax = axes(ax, 4.5 + 0.2 * (count if durations else max(columns, default=0)), 1.6 + 0.22 * size)
    ax.hlines(range(size), 0, 1, colors="0.8", linewidths=0.8, zorder=0, transform=ax.get_yaxis_transform())
    pulses = (
        _draw_in_order(ax, result, columns)
        if durations is None
        else _draw_in_time(ax, result, durations, time_unit(device, pi_time))
    )

    ax.set_ylim(-0.6, size - 0.4)
    if size <= NAMED_LEVELS:
        fontsize = 9 if size <= FEW_LEVELS else 7
        ax.set_yticks(range(size), names, fontsize=fontsize, parse_math=False)
        right = ax.secondary_yaxis("right")
        right.set_ticks(range(size), [f"{phase / math.pi:+z.2f}" for phase in result.phases], fontsize=fontsize)
        right.set_ylabel("final phase / π")
    ax.spines["top"].set_visible(False)
    ax.figure.colorbar(pulses, ax=ax, label="θ / π", pad=0.02)
    return ax


def shown_levels(result: Decomposition) -> list[int]:
    """Return the levels that get a line."""
    used = {level for pulse in result.rotations for level in pulse[:2]} | set(np.flatnonzero(result.phases).tolist())
    return list(range(len(result.phases))) if len(result.phases) <= FEW_LEVELS else sorted(used or {0})


def _on_rows(result: Decomposition, levels: list[int]) -> Decomposition:
    """Return a result with each level replaced by the number of its line."""
    row = {level: index for index, level in enumerate(levels)}
    pulses = tuple(pulse._replace(lev_a=row[pulse.lev_a], lev_b=row[pulse.lev_b]) for pulse in result.rotations)
    return replace(result, rotations=pulses, phases=tuple(result.phases[level] for level in levels))


def _columns(result: Decomposition) -> list[int]:
    """Return each pulse's column. Pulses share one only if they do not overlap."""
    free_from, columns = np.zeros(len(result.phases), int), []
    for a, b, _, _ in result.rotations:
        columns.append(int(free_from[a : b + 1].max()))
        free_from[a : b + 1] = columns[-1] + 1
    return columns


def _durations(result: Decomposition, graph: GraphLike | None, pi_time: EdgeValue) -> list[float]:
    check_edge_value(pi_time, "pi_time")
    pairs = {rotation[:2] for rotation in result.rotations}
    if graph is None and isinstance(pi_time, str):
        raise TAQRError(f"pi_time names the edge attribute {pi_time!r}, so the graph must be given too.")
    edges = [(a, b, {}) for a, b in pairs] if graph is None else levels_and_edges(graph)[1]
    pi_times = {(a, b): value for a, b, value in costed_edges(edges, pi_time, "pi_time")}
    check_transitions(result, lambda a, b: (a, b) in pi_times)
    return [pi_times[a, b] * theta / math.pi for a, b, theta, _ in result.rotations]


def _colour_by_angle(pulses: Collection, result: Decomposition) -> None:
    turns = np.array([rotation.theta / math.pi for rotation in result.rotations])
    pulses.set(cmap=ANGLE_COLOURS, norm=Normalize(0, 1), array=turns)


def _draw_in_order(ax: Axes, result: Decomposition, columns: list[int]) -> Collection:
    length = 1 + max(columns, default=0)
    segments = [[(x, a), (x, b)] for x, (a, b, _, _) in zip(columns, result.rotations, strict=True)]
    ends = np.array(segments).reshape(-1, 2, 2)  # (pulse, end, x or y)
    thickness = float(np.clip(150 / length, 0.6, 2.5))
    lines = LineCollection(list(ends), linewidths=thickness)
    _colour_by_angle(lines, result)
    ax.add_collection(lines)
    colours = lines.to_rgba(np.repeat(np.asarray(lines.get_array()), 2))
    ax.scatter(ends[..., 0], ends[..., 1], color=colours, s=max(6, 6 * thickness**2), linewidths=0, zorder=3)
    ax.set(xlim=(-1, length), xticks=[], xlabel=f"{counted_pulses(result)}, played from left to right")
    ax.spines["bottom"].set_visible(False)
    return lines


def _draw_in_time(ax: Axes, result: Decomposition, durations: list[float], unit: str | None) -> Collection:
    """Draw each pulse as a bar on each of its two levels, with a pale band between them."""
    times = np.cumsum([0.0, *durations])
    spans = [(start, end, a, b) for start, end, (a, b, _, _) in zip(times, times[1:], result.rotations, strict=False)]

    def box(start: float, end: float, bottom: float, top: float) -> list[tuple[float, float]]:
        return [(start, bottom), (end, bottom), (end, top), (start, top)]

    bands = PolyCollection([box(*span) for span in spans], alpha=0.25, linewidths=0)
    lower = PolyCollection([box(start, end, a - 0.25, a + 0.25) for start, end, a, _ in spans], linewidths=0.3)
    upper = PolyCollection([box(start, end, b - 0.25, b + 0.25) for start, end, _, b in spans], linewidths=0.3)
    for boxes in (lower, upper, bands):
        _colour_by_angle(boxes, result)
        boxes.set_edgecolor("0.2")  # The outline parts neighbours, and keeps a very short pulse visible.
        ax.add_collection(boxes)
    total = times[-1] or 1.0
    ax.set(
        xlim=(-0.01 * total, 1.01 * total),
        xlabel=f"time, in {unit or 'the unit of the π-times'} ({counted_pulses(result)})",
    )
    return lower
