"""A circuit with one wire for each qudit, and a schedule on a time axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import TAQRError
from ..files.sources import read_any_circuit
from ..programs.scheduling import Schedule, summary
from ..validation import is_integer
from .style import ANGLE_COLOURS
from .symbols import Symbol, symbol_of, symbols_of

FOLD = 24
# The side of one column, and the distance of two wires, in inches.
_INCHES = 0.42
# Past this many wires in all rows, the rest of the circuit is left out, and a note says so.
_MAX_WIRES = 160
_ENTANGLER, _PLAIN, _INK = "#cfe2f3", "#f2f2f2", "0.15"


class _Placed(NamedTuple):
    """A symbol from `left` to `right`, in columns along the unfolded circuit."""

    symbol: Symbol
    left: float
    right: float


def circuit(circuit_or_plan: Any, *, fold: int = FOLD, ax: Axes | None = None) -> Axes:  # noqa: ANN401
    """Draw a circuit with one wire for each qudit, or a schedule on a time axis.

    A pulse is a box with its two levels, whose colour shows θ, and virtual phases are a tick. A control is a dot with
    its level. Entanglers are blue, a barrier is a dotted line, M is a measurement, and a dashed box has a condition.
    Long circuits fold into rows, and past 160 wires a note says what is left out.

    Args:
        circuit_or_plan: A `Program`, a `Schedule`, or any circuit that `compile` takes, logical or compiled.
        fold: The width of a row, in columns of one gate each.
        ax: Where to draw.
    """
    return draw(circuit_or_plan, fold, ax, None)


def draw(subject: object, fold: int, ax: Axes | None, figure: Figure | None) -> Axes:
    """Draw on the axes, or else on an empty figure that needs no screen, or else on a new one."""
    if not is_integer(fold) or fold < 1:
        raise TAQRError(f"fold must be a whole number of columns, 1 or more; got {fold!r}.")
    scale = None
    if isinstance(subject, Schedule):
        wires = [f"q[{index}], d={len(labels)}" for index, labels in enumerate(subject.labels)]
        placed, scale = _in_time(subject, fold)
    else:
        source = read_any_circuit(subject)
        wires = [f"{name}, d={size}" for name, size in zip(source.qudit_names(), source.dimensions, strict=True)]
        placed = _in_columns(list(symbols_of(source)), len(wires))
    length = max((item.right for item in placed), default=1.0) or 1.0
    rows = min(math.ceil(length / fold - 1e-9), max(1, _MAX_WIRES // (len(wires) + 1)))
    width, pitch = min(max(math.ceil(length - 1e-9), 4), fold), len(wires) + (0.6 if scale is None else 1.4)
    has_pulses = any(item.symbol.turn is not None for item in placed)
    if ax is None:
        size = (
            1.1 + _INCHES * (width + 0.5) + 0.8 * has_pulses,
            0.35 + _INCHES * rows * pitch + 0.3 * (scale is not None),
        )
        figure = figure or plt.figure()
        figure.set(size_inches=(size[0], max(size[1], 1.3)), layout_engine="constrained")
        ax = figure.add_subplot()

    heights = [row * pitch + wire for row in range(rows) for wire in range(len(wires))]
    ax.hlines(heights, -0.25, width + 0.25, colors="0.55", linewidths=0.9, zorder=0)
    ax.set_yticks(heights, wires * rows, fontsize=8, parse_math=False)
    ax.set(xlim=(-0.25, width + 0.25), ylim=(rows * pitch - (1.0 if scale is None else 0.7), -0.6), xticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    _draw_gates(ax, placed, fold, rows, pitch)
    if isinstance(subject, Schedule) and scale is not None:
        _draw_time_axes(ax, subject, scale, width, rows, pitch)
    if hidden := sum(item.right > rows * fold + 1e-6 for item in placed):
        ax.set_xlabel(f"… and {hidden:,} more gates, which are not drawn", fontsize=8)
    if has_pulses:
        colours, share = ScalarMappable(Normalize(0, 1), ANGLE_COLOURS), min(1.0, 4 / (rows * pitch))
        bar = ax.figure.colorbar(colours, ax=ax, shrink=share, aspect=14, pad=0.015, anchor=(0, 1), ticks=[0, 0.5, 1])
        bar.set_label("θ / π", fontsize=8)
        bar.ax.tick_params(labelsize=7)
    return ax


def _in_columns(symbols: Sequence[Symbol], count: int) -> list[_Placed]:
    """Put each gate in the first column in which its wires, and those between them, are free."""
    free_from, placed = [0] * count, []
    for symbol in symbols:
        wires = range(symbol.qudits[0], symbol.qudits[-1] + 1)
        column = max(free_from[wire] for wire in wires)
        if symbol.is_virtual:  # It stands between two columns.
            placed.append(_Placed(symbol, column, column))
            for wire in symbol.qudits:
                free_from[wire] = column
            continue
        placed.append(_Placed(symbol, column + 0.09, column + 0.91))
        free_from[wires.start : wires.stop] = [column + 1] * len(wires)
    return placed


def _in_time(plan: Schedule, fold: int) -> tuple[list[_Placed], float]:
    """Return the gates, and the time that one column stands for: about half a column for each step of the depth."""
    end = max((gate.end for gate in plan.operations), default=0.0) or 1.0
    room = 0.6 * any(gate.name in ("Measure", "Reset") for gate in plan.operations)
    scale = end / (fold * max(1, round(plan.depth / (2 * fold))) - room)
    placed = [_Placed(symbol_of(gate), gate.start / scale, gate.end / scale) for gate in plan.operations]
    # A measurement or a reset takes no time, but needs room for its box.
    return [
        old._replace(right=old.left + room)
        if old.left == old.right
        and any(old.symbol.boxes.values())
        and old.symbol.turn is None
        and len(old.symbol.qudits) == 1
        else old
        for old in placed
    ], scale


def _draw_gates(ax: Axes, placed: Sequence[_Placed], fold: int, rows: int, pitch: float) -> None:
    boxes, colours, links, outlines = [], [], [], []
    ticks: list[list[tuple[float, float]]] = []
    barriers: list[list[tuple[float, float]]] = []
    for symbol, start, end in placed:
        first_row = int(max(start - 1e-9, 0) // fold) if start == end else int((start + 1e-9) // fold)
        for row in range(
            first_row, min(max(math.ceil(end / fold - 1e-9), first_row + 1), rows)
        ):  # A bar may be cut in two.
            left, right, top = max(start - row * fold, 0), min(end - row * fold, fold), row * pitch
            middle = (left + right) / 2
            if symbol.is_virtual:
                marks, half = (barriers, 0.5) if symbol.is_barrier else (ticks, 0.16)
                marks += [[(middle, top + qudit - half), (middle, top + qudit + half)] for qudit in symbol.qudits]
                continue
            is_entangler = len(symbol.qudits) > 1
            if is_entangler:
                links.append([(middle, top + symbol.qudits[0]), (middle, top + symbol.qudits[-1])])
            is_timed = not math.isclose(end - start, 0.82)
            dots = {} if is_timed else symbol.dots  # On a time axis, a control is busy too.
            for qudit, text in {**symbol.dots, **symbol.boxes}.items():
                y, ink = top + qudit, "w" if qudit in dots or (symbol.turn or 0) > 0.55 else _INK
                if qudit in dots:
                    ax.plot(middle, y, "o", color=_INK, markersize=11 if text else 6, zorder=2)
                else:
                    half = 0.36 if symbol.turn is None else 0.27
                    boxes.append([(left, y - half), (right, y - half), (right, y + half), (left, y + half)])
                    outlines.append("--" if symbol.is_conditional else "-")
                    colours.append(
                        _ENTANGLER if is_entangler else _PLAIN if symbol.turn is None else ANGLE_COLOURS(symbol.turn)
                    )
                longest = max(map(len, text.split("\n")))
                if text and right - left >= 0.15 * longest:
                    size = 9 if len(text) <= 2 and qudit not in dots else 7 if longest <= 4 else 5.5
                    ax.text(
                        middle,
                        y,
                        text,
                        ha="center",
                        va="center",
                        fontsize=size,
                        color=ink,
                        parse_math=False,
                        linespacing=1,
                    )
    ax.add_collection(LineCollection(links, colors=_INK, linewidths=1.2, zorder=1))
    ax.add_collection(
        PolyCollection(
            boxes,
            facecolors=colours,
            edgecolors=_INK,
            linewidths=[0.5 if own == "-" else 1.3 for own in outlines] or 0.5,
            linestyles=outlines or "-",
            zorder=2,
        )
    )
    ax.add_collection(LineCollection(barriers, colors="0.4", linewidths=1.2, linestyles=":", zorder=3))
    ax.add_collection(LineCollection(ticks, colors="#1b7837", linewidths=1.6, zorder=3))


def _draw_time_axes(ax: Axes, plan: Schedule, scale: float, width: float, rows: int, pitch: float) -> None:
    unit = "steps" if plan.duration is None else plan.time_unit or "the unit of the π-times"
    ax.set_title(f"{summary(plan)}\ntime, in {unit}", fontsize=9, parse_math=False)
    for row in range(rows):
        y, first = row * pitch + len(plan.labels) - 0.35, row * width * scale
        ax.hlines(y, 0, width, colors=_INK, linewidths=0.6)
        for time in MaxNLocator(max(2, int(width) // 3)).tick_values(first, first + width * scale):
            if -1e-9 <= (x := (time - first) / scale) <= width + 1e-9:
                ax.vlines(x, y, y + 0.1, colors=_INK, linewidths=0.6)
                ax.text(x, y + 0.17, f"{time:g}", ha="center", va="top", fontsize=7)
