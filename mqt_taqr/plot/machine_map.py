"""A machine's qudits and pairs with their errors, and what a program has chosen of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.ticker import PercentFormatter

from ..circuits.circuit import Location
from ..machines.coupling import Coupling, Pair
from ..machines.device import Device
from ..machines.machine import Machine, as_machine
from ..programs.program import Program
from .style import PAIR_ERROR_COLOURS, PULSE_ERROR_COLOURS, get_axes

# Past these numbers of qudits, there is no room for a program's marks, for all pairs, or for the qudits' numbers.
_MOST_MARKED = 12
_MOST_WITH_ALL_PAIRS = 16
_MOST_NUMBERED = 150
_DOT_AREA = 620


def machine(subject: Machine | Program, *, ax: Axes | None = None) -> Axes:
    """Draw a machine's coupled pairs by the error of their entangler, and its qudits by the mean error of a pulse.

    A pair with two directions has the colour of the better one. What is dead stays out of the colours: a pair that
    cannot be used is dotted, and a broken qudit is grey.

    For a program, the qudits and the pairs that it uses are bold. On a small machine, each such qudit is marked with
    the circuit's qudit that starts there and its levels, and each such pair with its number of entanglers.
    """
    if isinstance(subject, Program):
        return _draw_machine(
            ax, subject.machine, dict(zip(subject.groups, subject.start, strict=True)), _count_entanglers(subject)
        )
    return _draw_machine(ax, as_machine(subject, "subject"), start={}, entangler_counts={})


def _count_entanglers(program: Program) -> Counter[Pair]:
    """Return the number of entanglers on each pair of physical qudits."""
    counts: Counter[Pair] = Counter()
    for operation in program.compiled.operations:
        if operation.entangles:
            counts[min(operation.involved), max(operation.involved)] += 1
    return counts


def _draw_machine(
    ax: Axes | None, hardware: Machine, start: Mapping[tuple[int, ...], Location], entangler_counts: Mapping[Pair, int]
) -> Axes:
    """Draw a machine with where each group of a program starts, and its entanglers. Without one, both are empty."""
    count = len(hardware.devices)
    points = _arrange_qudits(count, hardware.coupling)
    aspect = np.ptp(points[:, 1]) / max(np.ptp(points[:, 0]), 1)
    ax = get_axes(ax, 6.5 + count / 40, (4.5 + count / 40) * max(0.55, aspect))
    scale = min(1.0, 4 / math.sqrt(count))

    shown_pairs = sorted({*_list_shown_pairs(hardware), *entangler_counts})
    pairs = [pair for pair in shown_pairs if _can_be_used(hardware, pair)]
    idle_width = 1.2 if start else 2.5
    widths = [scale * (5 if pair in entangler_counts else idle_width) for pair in pairs]
    lines = LineCollection([points[list(pair)] for pair in pairs], linewidths=widths, zorder=1)
    ax.add_collection(lines)
    entangler_errors = [_find_entangler_error(hardware, pair) for pair in pairs]
    _colour_by_error(ax, lines, entangler_errors, "error of an entangler", PAIR_ERROR_COLOURS)

    used_qudits = {physical for physical, _ in start.values()}
    rims = [scale * (3 if physical in used_qudits else 0.6) for physical in range(count)]
    dots = ax.scatter(points[:, 0], points[:, 1], _DOT_AREA * scale**2, edgecolors="k", linewidths=rims, zorder=2)
    pulse_errors = [_find_mean_pulse_error(device) for device in hardware.devices]
    _colour_by_error(ax, dots, pulse_errors, "mean error of a pulse", PULSE_ERROR_COLOURS)
    _draw_dead_parts(ax, hardware, points, sorted(set(shown_pairs).difference(pairs)), scale)

    if count <= _MOST_NUMBERED:
        for physical, (x, y) in enumerate(points):
            ax.text(x, y, str(physical), ha="center", va="center_baseline", fontsize=11 * scale**0.7, zorder=3)
    if count <= _MOST_MARKED:
        _mark_program(ax, points, start, entangler_counts)
    ax.margins(0.22 if count <= _MOST_MARKED else 0.06)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _can_be_used(hardware: Machine, pair: Pair) -> bool:
    return hardware.links.coupling.joins(*pair) and not any(hardware.devices[qudit].is_broken for qudit in pair)


def _find_entangler_error(hardware: Machine, pair: Pair) -> float | None:
    """Return the error of a typical entangler on a pair, in the direction that is played."""
    if hardware.links.given is None:
        return None
    return hardware.links.cheaper_direction(*pair).error(None)


def _find_mean_pulse_error(device: Device) -> float | None:
    """Return the mean error of the transitions that a qudit can use."""
    if device.is_broken or not device.errors:
        return None
    return fmean(error for transition, error in device.errors.items() if transition not in device.dead)


def _draw_dead_parts(ax: Axes, hardware: Machine, points: np.ndarray, pairs: Sequence[Pair], scale: float) -> None:
    """Draw the pairs that cannot be used as dotted lines, and the broken qudits in grey, each with a legend."""
    handles: list[Collection] = []
    if pairs:
        segments = [points[list(pair)] for pair in pairs]
        lines = LineCollection(segments, colors="0.4", linestyles="dotted", zorder=1, label="unusable pair")
        handles.append(ax.add_collection(lines))
    broken = [qudit for qudit, device in enumerate(hardware.devices) if device.is_broken]
    if broken:
        x, y = points[broken].T
        handles.append(ax.scatter(x, y, _DOT_AREA * scale**2, color="0.7", zorder=2, label="broken qudit"))
    if handles:
        ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False, markerscale=0.5)


def _list_shown_pairs(hardware: Machine) -> Sequence[Pair]:
    """Return the coupled pairs, or none if all are coupled and there are too many to draw."""
    if hardware.coupling is not None:
        return hardware.coupling
    count = len(hardware.devices)
    if count <= _MOST_WITH_ALL_PAIRS:
        return Coupling().among(range(count))
    return []


def _arrange_qudits(count: int, pairs: list[Pair] | None) -> np.ndarray:
    """Return (qudit, x or y): in rows for a grid, on a circle for a ring or a few, and otherwise by springs."""
    if pairs is None:
        return _arrange_on_circle(count)
    width = _find_grid_width(count, pairs)
    if width is not None:
        return np.array([(qudit % width, -(qudit // width)) for qudit in range(count)], float)
    is_ring = {b - a for a, b in pairs} == {1, count - 1}
    if is_ring or count <= _MOST_MARKED:
        return _arrange_on_circle(count)

    graph: nx.Graph[int] = nx.empty_graph(count)
    graph.add_edges_from(pairs)
    if count <= _MOST_NUMBERED and nx.is_connected(graph):
        positions = nx.kamada_kawai_layout(graph)
    else:
        positions = nx.spring_layout(graph, seed=0)
    return np.array(list(positions.values()))


def _find_grid_width(count: int, pairs: list[Pair]) -> int | None:
    """Return the length of a row if all pairs are neighbours on a grid that is numbered row by row, or else None."""
    steps = {b - a for a, b in pairs}
    if steps <= {1}:
        return count  # A line is one row.
    width = max(steps)
    joins_ends_of_rows = any(b - a == 1 and b % width == 0 for a, b in pairs)
    if steps <= {1, width} and not joins_ends_of_rows and width < count - 1:
        return width
    return None


def _arrange_on_circle(count: int) -> np.ndarray:
    """Return (qudit, x or y), going clockwise from the top."""
    angles = math.tau * np.arange(count) / count
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _colour_by_error(ax: Axes, shapes: Collection, errors: list[float | None], label: str, colours: object) -> None:
    """Colour lines or dots by their errors, and add a colour bar. If no error is known, they are grey or white."""
    if any(error is not None for error in errors):
        largest = max((error for error in errors if error), default=1.0)
        shapes.set(array=np.array(errors, float), cmap=colours, clim=(0, largest))
        ax.figure.colorbar(shapes, ax=ax, label=label, format=PercentFormatter(1), shrink=0.75, aspect=25)
    elif isinstance(shapes, LineCollection):
        shapes.set_color("0.6")
    else:
        shapes.set_facecolor("w")


def _mark_program(
    ax: Axes, points: np.ndarray, start: Mapping[tuple[int, ...], Location], entangler_counts: Mapping[Pair, int]
) -> None:
    """Write beside each physical qudit what starts on it, and on each pair its number of entanglers."""
    box = {"boxstyle": "round,pad=0.15", "fc": "w", "lw": 0}
    for group, (physical, levels) in start.items():
        members = " ".join(f"q{qudit}" for qudit in group)
        text = f"{members}: {', '.join(map(str, levels))}"
        is_in_upper_half = points[physical, 1] >= points[:, 1].mean()
        offset = (0, 25 if is_in_upper_half else -25)
        ax.annotate(text, points[physical], offset, textcoords="offset points", ha="center", va="center", bbox=box)
    for pair, count in entangler_counts.items():
        x, y = points[list(pair)].mean(axis=0)
        ax.text(x, y, f"{count}×", ha="center", va="center", fontsize=9, bbox=box)
