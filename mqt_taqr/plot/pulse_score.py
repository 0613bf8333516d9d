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
from ..graphs.reading import EdgeValue, GraphLike, as_networkx, check_edge_value, read_edge_costs, read_levels_and_edges
from ..synthesis.result import Decomposition, check_result, describe_pulse_count
from .style import ANGLE_COLOURS, FEW_LEVELS, NAMED_LEVELS, box_corners, check_transitions, get_axes, name_levels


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
    device = None if graph is None else as_networkx(graph)
    names = name_levels(device, len(result.phases))
    durations = None if pi_time is None else _compute_durations(result, device, pi_time)
    levels = list_shown_levels(result)
    rows = len(levels)
    on_rows = _renumber_as_rows(result, levels)
    columns = _assign_columns(on_rows)

    length = len(durations) if durations else max(columns, default=0)
    ax = get_axes(ax, 4.5 + 0.2 * length, 1.6 + 0.22 * rows)
    ax.hlines(range(rows), 0, 1, colors="0.8", linewidths=0.8, zorder=0, transform=ax.get_yaxis_transform())
    if durations is None:
        pulses = _draw_in_order(ax, on_rows, columns)
    else:
        pulses = _draw_in_time(ax, on_rows, durations, time_unit(device, pi_time))

    ax.set_ylim(-0.6, rows - 0.4)
    if rows <= NAMED_LEVELS:
        _label_rows(ax, [names[level] for level in levels], on_rows.phases)
    ax.spines["top"].set_visible(False)
    ax.figure.colorbar(pulses, ax=ax, label="θ / π", pad=0.02)
    return ax


def list_shown_levels(result: Decomposition) -> list[int]:
    """Return the levels that get a line: all of a few, and otherwise those with a pulse or a phase."""
    dimension = len(result.phases)
    if dimension <= FEW_LEVELS:
        return list(range(dimension))
    used = {level for level, phase in enumerate(result.phases) if phase != 0}
    for pulse in result.rotations:
        used.update((pulse.lev_a, pulse.lev_b))
    return sorted(used) or [0]


def _renumber_as_rows(result: Decomposition, levels: list[int]) -> Decomposition:
    """Return a result with each level replaced by the number of its line."""
    row = {level: index for index, level in enumerate(levels)}
    pulses = tuple(pulse._replace(lev_a=row[pulse.lev_a], lev_b=row[pulse.lev_b]) for pulse in result.rotations)
    phases = tuple(result.phases[level] for level in levels)
    return replace(result, rotations=pulses, phases=phases)


def _assign_columns(result: Decomposition) -> list[int]:
    """Return each pulse's column. Pulses share one only if they do not overlap."""
    first_free_column = np.zeros(len(result.phases), int)
    columns = []
    for pulse in result.rotations:
        crossed_rows = slice(pulse.lev_a, pulse.lev_b + 1)
        column = int(first_free_column[crossed_rows].max())
        columns.append(column)
        first_free_column[crossed_rows] = column + 1
    return columns


def _compute_durations(result: Decomposition, graph: GraphLike | None, pi_time: EdgeValue) -> list[float]:
    """Return t·θ/π for each pulse, where t is the π-time of its transition."""
    check_edge_value(pi_time, "pi_time")
    if graph is not None:
        _, edges = read_levels_and_edges(graph)
    elif isinstance(pi_time, str):
        raise TAQRError(f"pi_time names the edge attribute {pi_time!r}, so the graph must be given too.")
    else:
        used_transitions = {(pulse.lev_a, pulse.lev_b) for pulse in result.rotations}
        edges = [(a, b, {}) for a, b in used_transitions]
    pi_times = {(a, b): value for a, b, value in read_edge_costs(edges, pi_time, "pi_time")}
    check_transitions(result, lambda a, b: (a, b) in pi_times)
    return [pi_times[a, b] * theta / math.pi for a, b, theta, _ in result.rotations]


def _label_rows(ax: Axes, names: list[str], phases: tuple[float, ...]) -> None:
    """Write each level's name on the left, and its final phase on the right."""
    rows = range(len(names))
    fontsize = 9 if len(names) <= FEW_LEVELS else 7
    ax.set_yticks(rows, names, fontsize=fontsize, parse_math=False)
    right = ax.secondary_yaxis("right")
    right.set_ticks(rows, [f"{phase / math.pi:+z.2f}" for phase in phases], fontsize=fontsize)
    right.set_ylabel("final phase / π")


def _colour_by_angle(pulses: Collection, result: Decomposition) -> None:
    angles_over_pi = np.array([rotation.theta / math.pi for rotation in result.rotations])
    pulses.set(cmap=ANGLE_COLOURS, norm=Normalize(0, 1), array=angles_over_pi)


def _draw_in_order(ax: Axes, result: Decomposition, columns: list[int]) -> Collection:
    """Draw each pulse in its column, as a line between two dots. Return the shapes that the colour bar explains."""
    length = 1 + max(columns, default=0)
    segments = []
    for column, pulse in zip(columns, result.rotations, strict=True):
        segments.append([(column, pulse.lev_a), (column, pulse.lev_b)])
    ends = np.array(segments).reshape(-1, 2, 2)  # (pulse, end, x or y)
    thickness = float(np.clip(150 / length, 0.6, 2.5))
    lines = LineCollection(list(ends), linewidths=thickness)
    _colour_by_angle(lines, result)
    ax.add_collection(lines)

    angles_over_pi = np.asarray(lines.get_array())
    end_colours = lines.to_rgba(np.repeat(angles_over_pi, 2))
    ax.scatter(ends[..., 0], ends[..., 1], color=end_colours, s=max(6, 6 * thickness**2), linewidths=0, zorder=3)
    ax.set(xlim=(-1, length), xticks=[], xlabel=f"{describe_pulse_count(result)}, played from left to right")
    ax.spines["bottom"].set_visible(False)
    return lines


def _draw_in_time(ax: Axes, result: Decomposition, durations: list[float], unit: str | None) -> Collection:
    """Draw each pulse as a bar on each of its two levels, with a pale band between them.

    Return the shapes that the colour bar explains.
    """
    times = np.cumsum([0.0, *durations])
    band_corners = []
    lower_corners = []
    upper_corners = []
    for index, pulse in enumerate(result.rotations):
        start, end = times[index : index + 2]
        band_corners.append(box_corners(start, end, pulse.lev_a, pulse.lev_b))
        lower_corners.append(box_corners(start, end, pulse.lev_a - 0.25, pulse.lev_a + 0.25))
        upper_corners.append(box_corners(start, end, pulse.lev_b - 0.25, pulse.lev_b + 0.25))

    bands = PolyCollection(band_corners, alpha=0.25, linewidths=0)
    lower_bars = PolyCollection(lower_corners, linewidths=0.3)
    upper_bars = PolyCollection(upper_corners, linewidths=0.3)
    for boxes in (lower_bars, upper_bars, bands):
        _colour_by_angle(boxes, result)
        boxes.set_edgecolor("0.2")  # The outline parts neighbours, and keeps a very short pulse visible.
        ax.add_collection(boxes)
    total = times[-1] or 1.0
    label = f"time, in {unit or 'the unit of the π-times'} ({describe_pulse_count(result)})"
    ax.set(xlim=(-0.01 * total, 1.01 * total), xlabel=label)
    return lower_bars
