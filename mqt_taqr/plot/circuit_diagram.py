"""A circuit with one wire for each qudit, and a schedule on a time axis.

Each gate becomes a `Symbol`, which is placed along one long strip: in the first free column for a circuit, and from its
start to its end for a schedule. The strip is then broken into *rows*, as a text is into lines. These are rows of the
picture, and not those of a schedule.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from ..circuits.packing import Groups, name_members
from ..circuits.parameters.linear import nominal_time
from ..errors import TAQRError
from ..files.sources import read_any_circuit
from ..programs.scheduling import Schedule, summarise_schedule
from ..validation import is_integer
from .style import ANGLE_COLOURS, Point, box_corners
from .symbols import Symbol, choose_symbol, list_symbols

FOLD = 24
# The side of one column, and the distance of two wires, in inches.
_INCHES = 0.42
# Past this many wires in all rows, the rest of the circuit is left out, and a note says so.
_MAX_WIRES = 160
# A gate leaves this share of its column free on each side.
_MARGIN = 0.09
# Positions, in columns, that are this close count as equal.
_ROUNDING = 1e-9
_ENTANGLER_COLOUR = "#cfe2f3"
_PLAIN_COLOUR = "#f2f2f2"
_INK = "0.15"


class _PlacedSymbol(NamedTuple):
    """A symbol from `left` to `right`, in columns along the circuit before it is broken into rows."""

    symbol: Symbol
    left: float
    right: float


class _Sheet(NamedTuple):
    """How a circuit is broken into rows. x counts columns, and y counts wires from the top.

    Attributes:
        fold: The number of columns after which a new row starts.
        width: The number of columns that are drawn in a row.
        rows: The number of rows that are drawn.
        pitch: The distance in y from one row to the next.
        has_time_axes: Whether each row has a time axis under it.
    """

    fold: int
    width: int
    rows: int
    pitch: float
    has_time_axes: bool


@dataclass
class _Shapes:
    """The boxes and lines of all gates. Matplotlib draws a collection much faster than its members one by one."""

    boxes: list[list[Point]] = field(default_factory=list)
    box_colours: list[ColorType] = field(default_factory=list)
    box_outlines: list[str] = field(default_factory=list)
    links: list[list[Point]] = field(default_factory=list)
    phase_ticks: list[list[Point]] = field(default_factory=list)
    barriers: list[list[Point]] = field(default_factory=list)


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
    return draw_diagram(circuit_or_plan, fold, ax=ax)


def draw_diagram(subject: object, fold: int, *, ax: Axes | None = None, figure: Figure | None = None) -> Axes:
    """Draw a circuit or a schedule on `ax`, or else on an empty `figure` that needs no screen, or else on a new one."""
    if not is_integer(fold) or fold < 1:
        raise TAQRError(f"fold must be a whole number of columns, 1 or more; got {fold!r}.")
    if isinstance(subject, Schedule):
        wire_names = [f"q[{qudit}], d={len(labels)}" for qudit, labels in enumerate(subject.labels)]
        if subject.packing is not None:
            _name_groups(wire_names, subject.groups, subject.start)
        placed = _place_in_time(subject, fold)
    else:
        source = read_any_circuit(subject)
        wire_names = [f"{name}, d={d}" for name, d in zip(source.qudit_names(), source.dimensions, strict=True)]
        _name_groups(wire_names, source.groups, source.start)
        placed = _place_in_columns(list_symbols(source), len(wire_names))

    sheet = _plan_sheet(placed, len(wire_names), fold, has_time_axes=isinstance(subject, Schedule))
    has_pulses = any(gate.symbol.angle_over_pi is not None for gate in placed)
    if ax is None:
        ax = _add_axes(figure or plt.figure(), sheet, has_colour_bar=has_pulses)

    _draw_wires(ax, wire_names, sheet)
    _draw_gates(ax, placed, sheet)
    if isinstance(subject, Schedule):
        _draw_time_axes(ax, subject, sheet)
    hidden = sum(gate.right > sheet.rows * fold + 1e-6 for gate in placed)
    if hidden:
        ax.set_xlabel(f"… and {hidden:,} more gates, which are not drawn", fontsize=8)
    if has_pulses:
        _draw_colour_bar(ax, sheet)
    return ax


def _name_groups(wire_names: list[str], groups: Groups, start: Sequence[tuple[int, tuple[int, ...]]]) -> None:
    """Add to the name of each wire the qudits of a packed circuit that start on it."""
    for group, (physical, _) in zip(groups, start, strict=False):
        wire_names[physical] += f"\n{name_members(group)}"


def _place_in_columns(symbols: Sequence[Symbol], wire_count: int) -> list[_PlacedSymbol]:
    """Put each gate in the first column in which its wires, and those between them, are free."""
    first_free_column = [0] * wire_count
    placed = []
    for symbol in symbols:
        crossed_wires = range(symbol.qudits[0], symbol.qudits[-1] + 1)
        column = max(first_free_column[wire] for wire in crossed_wires)
        if symbol.is_virtual:  # It stands between two columns.
            placed.append(_PlacedSymbol(symbol, column, column))
            for wire in symbol.qudits:
                first_free_column[wire] = column
        else:
            placed.append(_PlacedSymbol(symbol, column + _MARGIN, column + (1 - _MARGIN)))
            for wire in crossed_wires:
                first_free_column[wire] = column + 1
    return placed


def _place_in_time(schedule: Schedule, fold: int) -> list[_PlacedSymbol]:
    """Put each gate from its start to its end. A measurement or a reset without a time gets room for its box."""
    time_per_column = _choose_time_per_column(schedule, fold)
    instant_box_width = _find_instant_box_width(schedule)
    placed = []
    for gate in schedule.operations:
        symbol = choose_symbol(gate)
        left = gate.start / time_per_column
        right = (gate.start + nominal_time(gate.duration)) / time_per_column
        is_plain_box = len(symbol.qudits) == 1 and symbol.angle_over_pi is None and any(symbol.boxes.values())
        is_instant = left == right
        if is_instant and is_plain_box:
            right = left + instant_box_width
        placed.append(_PlacedSymbol(symbol, left, right))
    return placed


def _find_instant_box_width(schedule: Schedule) -> float:
    """Return the columns that the box of a measurement or a reset without a time takes, or 0 if there is none."""
    has_instant_box = any(gate.name in ("Measure", "Reset") and not gate.duration for gate in schedule.operations)
    return 0.6 if has_instant_box else 0.0


def _choose_time_per_column(schedule: Schedule, fold: int) -> float:
    """Return the time that one column stands for: whole rows are filled, with about two steps of depth a column."""
    end = max((gate.start + nominal_time(gate.duration) for gate in schedule.operations), default=0.0) or 1.0
    rows = max(1, round(schedule.depth / (2 * fold)))
    return end / (fold * rows - _find_instant_box_width(schedule))


def _plan_sheet(placed: Sequence[_PlacedSymbol], wire_count: int, fold: int, *, has_time_axes: bool) -> _Sheet:
    """Return the rows that these gates need, up to the limit of wires."""
    length = max((gate.right for gate in placed), default=1.0) or 1.0
    needed_rows = math.ceil(length / fold - _ROUNDING)
    most_rows = max(1, _MAX_WIRES // (wire_count + 1))
    columns = max(math.ceil(length - _ROUNDING), 4)
    gap = 1.4 if has_time_axes else 0.6
    return _Sheet(
        fold=fold,
        width=min(columns, fold),
        rows=min(needed_rows, most_rows),
        pitch=wire_count + gap,
        has_time_axes=has_time_axes,
    )


def _add_axes(figure: Figure, sheet: _Sheet, *, has_colour_bar: bool) -> Axes:
    """Give an empty figure the size of a sheet, and return its new axes."""
    width = 1.1 + _INCHES * (sheet.width + 0.5)
    if has_colour_bar:
        width += 0.8
    height = 0.35 + _INCHES * sheet.rows * sheet.pitch
    if sheet.has_time_axes:
        height += 0.3
    figure.set(size_inches=(width, max(height, 1.3)), layout_engine="constrained")
    return figure.add_subplot()


def _draw_wires(ax: Axes, names: list[str], sheet: _Sheet) -> None:
    """Draw each row's wires with their names, and no frame."""
    heights = []
    for row in range(sheet.rows):
        heights += [row * sheet.pitch + wire for wire in range(len(names))]
    ax.hlines(heights, -0.25, sheet.width + 0.25, colors="0.55", linewidths=0.9, zorder=0)
    ax.set_yticks(heights, names * sheet.rows, fontsize=8, parse_math=False)
    bottom = sheet.rows * sheet.pitch - (0.7 if sheet.has_time_axes else 1.0)
    ax.set(xlim=(-0.25, sheet.width + 0.25), ylim=(bottom, -0.6), xticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _draw_gates(ax: Axes, placed: Sequence[_PlacedSymbol], sheet: _Sheet) -> None:
    shapes = _Shapes()
    for gate in placed:
        for row in _find_rows(gate, sheet):
            _draw_gate_in_row(ax, shapes, gate, row, sheet)

    outline_widths = [0.5 if outline == "-" else 1.3 for outline in shapes.box_outlines]
    boxes = PolyCollection(
        shapes.boxes,
        facecolors=shapes.box_colours,
        edgecolors=_INK,
        linewidths=outline_widths or 0.5,
        linestyles=shapes.box_outlines or "-",
        zorder=2,
    )
    ax.add_collection(LineCollection(shapes.links, colors=_INK, linewidths=1.2, zorder=1))
    ax.add_collection(boxes)
    ax.add_collection(LineCollection(shapes.barriers, colors="0.4", linewidths=1.2, linestyles=":", zorder=3))
    ax.add_collection(LineCollection(shapes.phase_ticks, colors="#1b7837", linewidths=1.6, zorder=3))


def _find_rows(gate: _PlacedSymbol, sheet: _Sheet) -> range:
    """Return the drawn rows in which a gate appears. On a time axis, a bar may be cut in two."""
    if gate.left == gate.right:  # At the break of a row, a tick stays with the gates before it.
        first_row = int(max(gate.left - _ROUNDING, 0) // sheet.fold)
    else:
        first_row = int((gate.left + _ROUNDING) // sheet.fold)
    end_row = max(math.ceil(gate.right / sheet.fold - _ROUNDING), first_row + 1)
    return range(first_row, min(end_row, sheet.rows))


def _draw_gate_in_row(ax: Axes, shapes: _Shapes, gate: _PlacedSymbol, row: int, sheet: _Sheet) -> None:
    """Draw the dots and texts of the part of a gate that lies in a row, and add its boxes and lines to `shapes`."""
    symbol = gate.symbol
    left = max(gate.left - row * sheet.fold, 0)
    right = min(gate.right - row * sheet.fold, sheet.fold)
    middle = (left + right) / 2
    heights = {qudit: row * sheet.pitch + qudit for qudit in symbol.qudits}

    if symbol.is_barrier:
        shapes.barriers += [[(middle, y - 0.5), (middle, y + 0.5)] for y in heights.values()]
        return
    if symbol.is_virtual:
        shapes.phase_ticks += [[(middle, y - 0.16), (middle, y + 0.16)] for y in heights.values()]
        return
    if len(symbol.qudits) > 1:
        shapes.links.append([(middle, min(heights.values())), (middle, max(heights.values()))])

    is_in_column = math.isclose(gate.right - gate.left, 1 - 2 * _MARGIN)
    for qudit, text in {**symbol.dots, **symbol.boxes}.items():
        y = heights[qudit]
        is_dot = is_in_column and qudit in symbol.dots  # On a time axis, a control is busy too, and gets a box.
        if is_dot:
            ax.plot(middle, y, "o", color=_INK, markersize=11 if text else 6, zorder=2)
        else:
            half_height = 0.36 if symbol.angle_over_pi is None else 0.27
            shapes.boxes.append(box_corners(left, right, y - half_height, y + half_height))
            shapes.box_outlines.append("--" if symbol.is_conditional else "-")
            shapes.box_colours.append(_choose_box_colour(symbol))
        is_on_dark = is_dot or (symbol.angle_over_pi or 0) > 0.55
        _write_if_it_fits(ax, text, (middle, y), right - left, is_in_dot=is_dot, is_on_dark=is_on_dark)


def _choose_box_colour(symbol: Symbol) -> ColorType:
    if len(symbol.qudits) > 1:
        return _ENTANGLER_COLOUR
    if symbol.angle_over_pi is None:
        return _PLAIN_COLOUR
    return ANGLE_COLOURS(symbol.angle_over_pi)


def _write_if_it_fits(ax: Axes, text: str, centre: Point, width: float, *, is_in_dot: bool, is_on_dark: bool) -> None:
    """Write the text of a box or a dot that is `width` columns wide. A longer text is smaller."""
    longest_line = max(len(line) for line in text.split("\n"))
    if not text or width < 0.15 * longest_line:
        return
    if len(text) <= 2 and not is_in_dot:
        fontsize = 9.0
    elif longest_line <= 4:
        fontsize = 7.0
    else:
        fontsize = 5.5
    colour = "w" if is_on_dark else _INK
    ax.text(*centre, text, ha="center", va="center", fontsize=fontsize, color=colour, parse_math=False, linespacing=1)


def _draw_time_axes(ax: Axes, schedule: Schedule, sheet: _Sheet) -> None:
    """Draw a time axis under each row, and write the schedule's summary and its unit of time as the title."""
    unit = schedule.time_unit or "the unit of the π-times"
    if schedule.duration is None:
        unit = "steps"
    ax.set_title(f"{summarise_schedule(schedule)}\ntime, in {unit}", fontsize=9, parse_math=False)

    time_per_column = _choose_time_per_column(schedule, sheet.fold)
    locator = MaxNLocator(max(2, sheet.width // 3))
    for row in range(sheet.rows):
        y = row * sheet.pitch + len(schedule.labels) - 0.35
        ax.hlines(y, 0, sheet.width, colors=_INK, linewidths=0.6)
        start = row * sheet.width * time_per_column
        end = start + sheet.width * time_per_column
        for time in locator.tick_values(start, end):
            x = (time - start) / time_per_column
            if -_ROUNDING <= x <= sheet.width + _ROUNDING:
                ax.vlines(x, y, y + 0.1, colors=_INK, linewidths=0.6)
                ax.text(x, y + 0.17, f"{time:g}", ha="center", va="top", fontsize=7)


def _draw_colour_bar(ax: Axes, sheet: _Sheet) -> None:
    """Draw the scale of θ/π at the top right, at most four wires high."""
    colours = ScalarMappable(Normalize(0, 1), ANGLE_COLOURS)
    share = min(1.0, 4 / (sheet.rows * sheet.pitch))
    bar = ax.figure.colorbar(colours, ax=ax, shrink=share, aspect=14, pad=0.015, anchor=(0, 1), ticks=[0, 0.5, 1])
    bar.set_label("θ / π", fontsize=8)
    bar.ax.tick_params(labelsize=7)
