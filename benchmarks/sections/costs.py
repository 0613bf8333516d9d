"""What labs pay: duration, pulses of a fixed angle, and pulses within an error budget."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import mean
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import expm
from scipy.stats import unitary_group

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches
from mqt_taqr.devices import bipartite, ca40, line, star

from ..published import ba137_star, timed_ba137
from ..report import Settings, format_duration, format_table
from ..workloads import two_qubit_cliffords


class Work(NamedTuple):
    """Gates on a device with some options, and the most that their mean cost may be by each method that is run."""

    gates: Callable[[], list[np.ndarray]]
    graph: nx.Graph
    options: dict[str, Any]
    targets: dict[str, float | None]


def haar_gates(d: int, count: int) -> list[np.ndarray]:
    """Return the Haar gates of the seeds from 0."""
    return [unitary_group.rvs(d, random_state=seed) for seed in range(count)]


def time_step(graph: nx.Graph, step: float) -> list[np.ndarray]:
    """Return exp(-i·step·A), for the adjacency matrix A."""
    return [expm(-1j * step * nx.to_numpy_array(graph))]


def _haar(
    graph: nx.Graph, *, count: int, adaptive: float | None = None, search: float | None = None, **options: object
) -> Work:
    """Return `count` Haar gates on a graph, with the target of each method and the options of `decompose`."""
    return Work(partial(haar_gates, len(graph), count), graph, options, {"adaptive": adaptive, "search": search})


def _step(graph: nx.Graph, *, step: float, adaptive: float | None = None, search: float, **options: object) -> Work:
    """Return a time step on a graph, with the target of each method and the options of `decompose`."""
    return Work(partial(time_step, graph, step), graph, options, {"adaptive": adaptive, "search": search})


def _fourier(d: int, *, most: int) -> Work:
    return Work(lambda: [taqr.gates.fourier(d)], line(d), {"basis": "sx+z"}, {"adaptive": most, "search": most})


def _cliffords(basis: str, *, search: float) -> Work:
    return Work(two_qubit_cliffords, line(4), {"basis": basis}, {"adaptive": None, "search": search})


WORK = {
    "Angle / π: 8 Haar gates on star:6": _haar(star(6), count=8, adaptive=6.2, search=5.8, pi_time=1),
    "Angle / π: 8 Haar gates on bipartite:6": _haar(bipartite(6), count=8, adaptive=5.9, search=5.4, pi_time=1),
    "Angle / π: 8 Haar gates on ca40": _haar(ca40(), count=8, adaptive=11.3, search=10.6, pi_time=1),
    "Angle / π: exp(-0.01i·A) on line:8": _step(line(8), step=0.01, adaptive=0.1, search=0.1, pi_time=1),
    "µs: 3 Haar gates on ba137": _haar(timed_ba137(), count=3, adaptive=9800, pi_time="pi_time"),
    "µs: H⊗H⊗H on the barium lab's star": Work(
        lambda: [taqr.gates.hadamards(8)], ba137_star(), {"pi_time": "pi_time"}, {"adaptive": None, "search": 471}
    ),
    "sx+z pulses: F on line:3": _fourier(3, most=4),
    "sx+z pulses: F on line:4": _fourier(4, most=10),
    "sx+z pulses: F on line:5": _fourier(5, most=18),
    "sx+z pulses: all two-qubit Cliffords on line:4": _cliffords("sx+z", search=7.1),
    "sx+x+z pulses: the same": _cliffords("sx+x+z", search=5.1),
    "r pulses: 4 Haar gates on ca40": _haar(ca40(), count=4, adaptive=35, search=35, basis="r"),
    "Pulses at infidelity 1e-3: 4 Haar gates on ca40": _haar(ca40(), count=4, search=25.5, infidelity=1e-3),
    "Pulses at infidelity 1e-2: the same": _haar(ca40(), count=4, search=22.5, infidelity=1e-2),
    "Pulses at infidelity 1e-4: exp(-0.1i·A) on ca40": _step(ca40(), step=0.1, search=10, infidelity=1e-4),
    "Pulses at infidelity 1e-4: exp(-0.1i·A) on line:11": _step(line(11), step=0.1, search=10, infidelity=1e-4),
}
# The angles that a basis plays as one pulse. Any other angle takes two.
_NATIVE_ANGLES = {"sx+z": [np.pi / 2], "sx+x+z": [np.pi / 2, np.pi]}
_BUDGETS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)


def lab_costs(settings: Settings) -> Iterator[str]:
    """Duration, bases and error budgets."""
    rows = []
    for title, work in settings.select(WORK.items(), "What labs pay"):
        without_options = _measure_without_options(work)
        with_options = [_measure(work, method) for method in work.targets]
        rows.append([title, without_options, *with_options])
    yield (
        "Each cell is the mean cost (and the mean time for a gate). Haar gates are "
        "`scipy.stats.unitary_group.rvs(d, random_state=seed)` for seeds from 0, and A is the device's adjacency "
        "matrix. The option is the one that minimises this cost: `pi_time`, `basis` or `infidelity`. "
        "For H⊗H⊗H, the lab's own sequence takes 737 µs (quoted; see `benchmarks/data/README.md`)."
    )
    yield format_table(
        ["What is counted, and for which gates", "Without the option", "With it, adaptive", "With it, search"], rows
    )
    _plot_against_budget(settings).savefig(settings.results / "budget.png", dpi=110)
    yield "![Pulses against the error budget](results/budget.png)"


def _measure(work: Work, method: str) -> str:
    """Return a method's mean cost and its time for a gate, and stop if it misses its target."""
    gates = work.gates()
    empty_caches("synthesis.search")
    start = time.perf_counter()
    costs = [taqr.decompose(gate, work.graph, method=method, **work.options).cost for gate in gates]
    seconds = time.perf_counter() - start
    most = work.targets[method]
    if most is not None and mean(costs) > most:
        raise AssertionError(f"{method} with {work.options} costs {mean(costs)}, and its target is {most}.")
    return f"{_format_cost(mean(costs))} ({format_duration(seconds / len(gates))})"


def _measure_without_options(work: Work) -> str:
    """Return the mean cost, as the options count it, of the pulses that `decompose` gives without them."""
    if work.options.get("basis") == "r":
        return ""  # Such a result cannot be played.
    costs = []
    for gate in work.gates():
        result = taqr.decompose(gate, work.graph)
        costs.append(sum(_price_pulse(work, pulse) for pulse in result.rotations))
    return _format_cost(mean(costs))


def _price_pulse(work: Work, pulse: taqr.Rotation) -> float:
    """Return a pulse's duration if the work is timed, and otherwise the number of native pulses that it takes."""
    if "pi_time" in work.options:
        pi_time = work.graph.edges[pulse.lev_a, pulse.lev_b].get("pi_time", 1)
        return pi_time * pulse.theta / np.pi
    basis = work.options.get("basis")
    if basis not in _NATIVE_ANGLES:
        return 1
    is_native = np.isclose(pulse.theta, _NATIVE_ANGLES[basis], atol=1e-9, rtol=0).any()
    return 1 if is_native else 2


def _format_cost(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _plot_against_budget(settings: Settings) -> Figure:
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="infidelity budget", ylabel="pulses", title="Gates on ca40")
    gates = {"Haar": haar_gates(8, 1)[0], "Fourier": taqr.gates.fourier(8), "exp(-0.1i·A)": time_step(ca40(), 0.1)[0]}
    budgets = _BUDGETS[:1] if settings.smoke else _BUDGETS
    for index, (name, gate) in enumerate(settings.select(gates.items(), "Pulses against the budget")):
        for method, style in (("adaptive", "o--"), ("search", "s-")):
            counts = [taqr.decompose(gate, ca40(), method=method, infidelity=budget).cost for budget in budgets]
            axes.plot(budgets, counts, style, color=f"C{index}", fillstyle="none", label=f"{name}, {method}")
    axes.set_ylim(bottom=0)
    axes.legend(ncols=2, fontsize=8, loc="lower left")
    return figure
