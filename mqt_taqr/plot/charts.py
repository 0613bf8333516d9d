"""Charts of schemes, of costs, of counts and of benchmarking decays."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..errors import TAQRError
from ..graphs.reading import GraphLike
from ..programs.decoding import count_outcomes
from ..rb.decay import Decay
from ..synthesis.methods.static import Scheme, static_scheme
from ..synthesis.result import Decomposition
from .style import FEW_LEVELS, ORDER_COLOURS, get_axes

_MOST_BARS = 32
_COLOURS_OF_SHARED_BARS = {"others": "0.7", "leaked": "C3"}


def elimination(scheme: Scheme | GraphLike, *, ax: Axes | None = None) -> Axes:
    """Draw when a scheme, or a graph's static scheme, zeroes each entry. On a small matrix, arrows go to the pivots."""
    if not isinstance(scheme, Scheme):
        scheme = static_scheme(scheme)
    dimension = 1 + max((max(step) for step in scheme.steps), default=0)
    pulse_numbers = np.full((dimension, dimension), np.nan)
    for number, (row, column, _) in enumerate(scheme.steps, 1):
        pulse_numbers[row, column] = number

    ax = get_axes(ax, 4.2 + 0.1 * dimension, 3.4 + 0.1 * dimension)
    is_small = dimension <= FEW_LEVELS
    image = ax.imshow(pulse_numbers, cmap=ORDER_COLOURS, alpha=0.5 if is_small else 1)
    ax.scatter(range(dimension), range(dimension), c="0.3", s=300 / dimension, linewidths=0)
    if is_small:
        _draw_steps(ax, scheme)
        ax.set(xticks=range(dimension), yticks=range(dimension))
    else:
        ax.figure.colorbar(image, ax=ax, label="pulse", shrink=0.8)
    ax.set(xlabel="column", ylabel="row")
    return ax


def _draw_steps(ax: Axes, scheme: Scheme) -> None:
    """Write each step's number on the entry that it zeroes, and draw an arrow from there to its pivot."""
    for number, (row, column, pivot) in enumerate(scheme.steps, 1):
        ax.text(column, row + 0.22, str(number), ha="center", va="center", fontsize=9)
        bend = math.copysign(0.35 / abs(pivot - column) ** 0.8, column - pivot)
        arrow = {"arrowstyle": "->", "connectionstyle": f"arc3,rad={bend}", "color": "0.25", "lw": 0.7}
        ax.annotate("", (pivot, row - 0.08), (column, row - 0.08), arrowprops=arrow)


def methods(results: Mapping[str, Decomposition | float], *, ax: Axes | None = None) -> Axes:
    """Draw named results side by side: a bar each, for a `Decomposition`'s cost or for a plain pulse count."""
    if not isinstance(results, Mapping):
        raise TAQRError(f"results must map names to results or to pulse counts; got {type(results).__name__}.")
    costs = [result.cost if isinstance(result, Decomposition) else result for result in results.values()]
    decompositions = [result for result in results.values() if isinstance(result, Decomposition)]
    is_weighted = any(result.cost != len(result.rotations) for result in decompositions)

    ax = get_axes(ax, 6, 1 + 0.4 * len(costs))
    colours = ["C0" if cost == min(costs) else "0.7" for cost in costs]
    bars = ax.barh(range(len(costs)), costs, color=colours)
    ax.bar_label(bars, fmt="%g", padding=3)
    ax.set_yticks(range(len(costs)), list(results), parse_math=False)
    ax.set(xlabel="cost" if is_weighted else "pulses", ylim=(len(costs) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=not is_weighted))
    ax.margins(x=0.12)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def counts(results: Mapping[str, ArrayLike] | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw how often each outcome of `simulate` or `decode` occurs, as a share of the shots.

    The digits of several keys are joined. Outcomes with leakage share one bar, and so do all but the 32 commonest.
    """
    outcomes = count_outcomes(results)
    shots = sum(outcomes.values())
    bars = _group_into_bars(outcomes)

    ax = get_axes(ax, 3.5 + 0.22 * len(bars), 3.5)
    shares = np.array(list(bars.values())) / shots
    colours = [_COLOURS_OF_SHARED_BARS.get(name, "C0") for name in bars]
    ax.bar(range(len(bars)), shares, color=colours)
    is_crowded = sum(len(name) for name in bars) > 40
    ax.set_xticks(range(len(bars)), list(bars), rotation=90 if is_crowded else 0)
    keys = ", ".join(map(str, results)) if isinstance(results, Mapping) else "outcome"
    ax.set_xlabel(keys, parse_math=False)
    ax.set_ylabel(f"share of {shots:,} shots")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _group_into_bars(outcomes: Mapping[tuple[int, ...], int]) -> dict[str, int]:
    """Return the name and the shots of each bar: the commonest outcomes, then "others" and "leaked" if they occur."""
    without_leakage = {digits: count for digits, count in outcomes.items() if min(digits, default=0) >= 0}
    commonest_first = sorted(without_leakage, key=lambda digits: without_leakage[digits], reverse=True)
    shown = sorted(commonest_first[:_MOST_BARS])
    has_long_digits = any(max(digits, default=0) > 9 for digits in shown)
    separator = " " if has_long_digits else ""
    bars = {separator.join(map(str, digits)): without_leakage[digits] for digits in shown}

    rare_shots = sum(without_leakage.values()) - sum(bars.values())
    leaked_shots = sum(outcomes.values()) - sum(without_leakage.values())
    if rare_shots:
        bars["others"] = rare_shots
    if leaked_shots:
        bars["leaked"] = leaked_shots
    return bars


def decay(fit: Decay, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a benchmarking decay: each value, the mean at each length, and the fitted curve with its error per gate.

    Draw several on the same `ax`, each with a `label`, to compare them.
    """
    if not isinstance(fit, Decay):
        raise TAQRError(f"fit must be a Decay, as rb.fit returns it; got {type(fit).__name__}.")
    ax = get_axes(ax, 6, 4)
    lengths = np.array(fit.lengths)
    survival = np.array(fit.survival)

    legend = f"error per gate {fit.error:.3g} ± {fit.stderr:.2g}"
    if label is not None:
        legend = f"{label}: {legend}"
    m = np.linspace(lengths.min(), lengths.max(), 300)
    (curve,) = ax.plot(m, fit.amplitude * fit.p**m + fit.asymptote, label=legend)  # A·pᵐ + B after m gates.

    distinct_lengths = np.unique(lengths)
    means = [survival[lengths == length].mean() for length in distinct_lengths]
    ax.scatter(lengths, survival, color=curve.get_color(), s=8, alpha=0.3, linewidths=0)
    ax.scatter(distinct_lengths, means, color=curve.get_color(), s=24)
    ax.set(xlabel="random gates", ylabel="survival probability")
    ax.spines[["top", "right"]].set_visible(False)
    for entry in ax.legend(frameon=False).get_texts():
        entry.set_parse_math(False)
    return ax
