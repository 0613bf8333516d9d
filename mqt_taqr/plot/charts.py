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
from ..programs.decoding import tallies
from ..rb.decay import Decay
from ..synthesis.methods.static import Scheme, static_scheme
from ..synthesis.result import Decomposition
from .style import FEW_LEVELS, ORDER_COLOURS, axes

_MOST_BARS = 32


def elimination(scheme: Scheme | GraphLike, *, ax: Axes | None = None) -> Axes:
    """Draw when a scheme, or a graph's static scheme, zeroes each entry. On a small matrix, arrows go to the pivots."""
    steps = (scheme if isinstance(scheme, Scheme) else static_scheme(scheme)).steps
    size = 1 + max(map(max, steps), default=0)
    turn = np.full((size, size), np.nan)
    for number, (row, level, _) in enumerate(steps, 1):
        turn[row, level] = number
    ax = axes(ax, 4.2 + 0.1 * size, 3.4 + 0.1 * size)
    small = size <= FEW_LEVELS
    image = ax.imshow(turn, cmap=ORDER_COLOURS, alpha=0.5 if small else 1)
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
    ax = axes(ax, 6, 1 + 0.4 * len(costs))
    bars = ax.barh(range(len(costs)), costs, color=["C0" if cost == min(costs) else "0.7" for cost in costs])
    ax.bar_label(bars, fmt="%g", padding=3)
    ax.set_yticks(range(len(costs)), list(results), parse_math=False)
    ax.set(xlabel="cost" if weighted else "pulses", ylim=(len(costs) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=not weighted))
    ax.margins(x=0.12)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def counts(results: Mapping[str, ArrayLike] | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw how often each outcome of `simulate` or `decode` occurs, as a share of the shots.

    The digits of several keys are joined. Outcomes with leakage share one bar, and so do all but the 32 commonest.
    """
    found = tallies(results)
    clean = {digits: count for digits, count in found.items() if min(digits, default=0) >= 0}
    shown = sorted(sorted(clean, key=clean.__getitem__, reverse=True)[:_MOST_BARS])
    gap = " " * any(digit > 9 for digits in shown for digit in digits)
    bars = {gap.join(map(str, digits)): clean[digits] for digits in shown}
    rest = {"others": sum(clean.values()) - sum(bars.values()), "leaked": sum(found.values()) - sum(clean.values())}
    bars |= {name: count for name, count in rest.items() if count}
    ax = axes(ax, 3.5 + 0.22 * len(bars), 3.5)
    colours = [{"others": "0.7", "leaked": "C3"}.get(name, "C0") for name in bars]
    ax.bar(range(len(bars)), np.array(list(bars.values())) / sum(found.values()), color=colours)
    ax.set_xticks(range(len(bars)), list(bars), rotation=90 * (sum(map(len, bars)) > 40))
    ax.set_xlabel(", ".join(map(str, results)) if isinstance(results, Mapping) else "outcome", parse_math=False)
    ax.set_ylabel(f"share of {sum(found.values()):,} shots")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def decay(fit: Decay, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a benchmarking decay: each value, the mean at each length, and the fitted curve with its error per gate.

    Draw several on the same `ax`, each with a `label`, to compare them.
    """
    if not isinstance(fit, Decay):
        raise TAQRError(f"fit must be a Decay, as rb.fit returns it; got {type(fit).__name__}.")
    ax = axes(ax, 6, 4)
    lengths, survival = np.array(fit.lengths), np.array(fit.survival)
    m = np.linspace(lengths.min(), lengths.max(), 300)
    figures = f"error per gate {fit.error:.3g} ± {fit.stderr:.2g}"
    text = figures if label is None else f"{label}: {figures}"
    (curve,) = ax.plot(m, fit.amplitude * fit.p**m + fit.asymptote, label=text)
    distinct = np.unique(lengths)
    ax.scatter(lengths, survival, color=curve.get_color(), s=8, alpha=0.3, linewidths=0)
    ax.scatter(distinct, [survival[lengths == length].mean() for length in distinct], color=curve.get_color(), s=24)
    ax.set(xlabel="random gates", ylabel="survival probability")
    ax.spines[["top", "right"]].set_visible(False)
    for entry in ax.legend(frameon=False).get_texts():
        entry.set_parse_math(False)
    return ax
