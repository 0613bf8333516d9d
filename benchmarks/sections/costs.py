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
from ..report import Settings, duration, table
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


def _haar(graph: nx.Graph, count: int, default: float | None, search: float | None, **options: object) -> Work:
    return Work(partial(haar_gates, len(graph), count), graph, options, {"adaptive": default, "search": search})


def _step(graph: nx.Graph, step: float, default: float | None, search: float | None, **options: object) -> Work:
    return Work(partial(time_step, graph, step), graph, options, {"adaptive": default, "search": search})


def _fourier(d: int, most: int) -> Work:
    return Work(lambda: [taqr.gates.fourier(d)], line(d), {"basis": "sx+z"}, {"adaptive": most, "search": most})


def _cliffords(basis: str, most: float) -> Work:
    return Work(two_qubit_cliffords, line(4), {"basis": basis}, {"adaptive": None, "search": most})


WORK = {
    "Angle / π: 8 Haar gates on star:6": _haar(star(6), 8, 6.2, 5.8, pi_time=1),
    "Angle / π: 8 Haar gates on bipartite:6": _haar(bipartite(6), 8, 5.9, 5.4, pi_time=1),
    "Angle / π: 8 Haar gates on ca40": _haar(ca40(), 8, 11.3, 10.6, pi_time=1),
    "Angle / π: exp(-0.01i·A) on line:8": _step(line(8), 0.01, 0.1, 0.1, pi_time=1),
    "µs: 3 Haar gates on ba137": _haar(timed_ba137(), 3, 9800, None, pi_time="pi_time"),
    "µs: H⊗H⊗H on the barium lab's star": Work(
        lambda: [taqr.gates.hadamards(8)], ba137_star(), {"pi_time": "pi_time"}, {"adaptive": None, "search": 471}
    ),
    "sx+z pulses: F on line:3": _fourier(3, 4),
    "sx+z pulses: F on line:4": _fourier(4, 10),
    "sx+z pulses: F on line:5": _fourier(5, 18),
    "sx+z pulses: all two-qubit Cliffords on line:4": _cliffords("sx+z", 7.1),
    "sx+x+z pulses: the same": _cliffords("sx+x+z", 5.1),
    "r pulses: 4 Haar gates on ca40": _haar(ca40(), 4, 35, 35, basis="r"),
    "Pulses at infidelity 1e-3: 4 Haar gates on ca40": _haar(ca40(), 4, None, 25.5, infidelity=1e-3),
    "Pulses at infidelity 1e-2: the same": _haar(ca40(), 4, None, 22.5, infidelity=1e-2),
    "Pulses at infidelity 1e-4: exp(-0.1i·A) on ca40": _step(ca40(), 0.1, None, 10, infidelity=1e-4),
    "Pulses at infidelity 1e-4: exp(-0.1i·A) on line:11": _step(line(11), 0.1, None, 10, infidelity=1e-4),
}
_BUDGETS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)


def lab_costs(settings: Settings) -> Iterator[str]:
    """Duration, bases and error budgets."""
    rows = []
    for title, work in settings.some(WORK.items(), "What labs pay"):
        rows.append([title, _without_options(work), *(_measure(work, method) for method in work.targets)])
    yield (
        "Each cell is the mean cost (and the mean time for a gate). Haar gates are "
        "`scipy.stats.unitary_group.rvs(d, random_state=seed)` for seeds from 0, and A is the device's adjacency "
        "matrix. The option is the one that minimises this cost: `pi_time`, `basis` or `infidelity`. "
        "For H⊗H⊗H, the lab's own sequence takes 737 µs (quoted; see `benchmarks/data/README.md`)."
    )
    yield table(
        ["What is counted, and for which gates", "Without the option", "With it, adaptive", "With it, search"], rows
    )
    _plot(settings).savefig(settings.results / "budget.png", dpi=110)
    yield "![Pulses against the error budget](results/budget.png)"


def _measure(work: Work, method: str) -> str:
    gates = work.gates()
    empty_caches("synthesis.search")
    start = time.perf_counter()
    costs = [taqr.decompose(gate, work.graph, method=method, **work.options).cost for gate in gates]
    seconds, most = time.perf_counter() - start, work.targets[method]
    if most is not None and mean(costs) > most:
        raise AssertionError(f"{method} with {work.options} costs {mean(costs)}, and its target is {most}.")
    return f"{_figure(mean(costs))} ({duration(seconds / len(gates))})"


def _without_options(work: Work) -> str:
    if work.options.get("basis") == "r":
        return ""  # Such a result cannot be played.

    def cost(a: int, b: int, theta: float, _phi: float) -> float:
        if "pi_time" in work.options:
            return work.graph.edges[a, b].get("pi_time", 1) * theta / np.pi
        single_angles = {"sx+z": [np.pi / 2], "sx+x+z": [np.pi / 2, np.pi]}.get(work.options.get("basis"), [theta])
        return 1 if np.isclose(theta, single_angles, atol=1e-9, rtol=0).any() else 2

    results = [taqr.decompose(gate, work.graph) for gate in work.gates()]
    return _figure(mean(sum(cost(*pulse) for pulse in result.rotations) for result in results))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _plot(settings: Settings) -> Figure:
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="infidelity budget", ylabel="pulses", title="Gates on ca40")
    gates = {"Haar": haar_gates(8, 1)[0], "Fourier": taqr.gates.fourier(8), "exp(-0.1i·A)": time_step(ca40(), 0.1)[0]}
    for index, (name, gate) in enumerate(settings.some(gates.items(), "Pulses against the budget")):
        budgets = _BUDGETS[: 1 if settings.smoke else None]
        for method, style in (("adaptive", "o--"), ("search", "s-")):
            counts = [taqr.decompose(gate, ca40(), method=method, infidelity=budget).cost for budget in budgets]
            axes.plot(budgets, counts, style, color=f"C{index}", fillstyle="none", label=f"{name}, {method}")
    axes.set_ylim(bottom=0)
    axes.legend(ncols=2, fontsize=8, loc="lower left")
    return figure
