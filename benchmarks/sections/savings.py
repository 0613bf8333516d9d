"""Pulses saved by search, weights, spare levels and whole-circuit optimisation, and what that costs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from operator import itemgetter
from statistics import mean

import networkx as nx
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import devices, gates
from mqt_taqr.caches import empty_caches

from .. import workloads
from ..published import timed_ba137
from ..report import Settings, best_times, duration, peak_megabytes, table


def random_structure(settings: Settings) -> Iterator[str]:
    """Search on random structured gates."""
    families = {
        "Products of 10 allowed pulses on random graphs of 7 levels": workloads.short_products(100),
        "Cliffords, d=4 to 6, on star, bipartite and ca40": workloads.cliffords(20),
    }
    rows = []
    for title, cases in families.items():
        methods = ("static", "adaptive", "search")
        counts = [[taqr.decompose(*case, method=name).cost for name in methods] for case in settings.some(cases, title)]
        means = [mean(column) for column in zip(*counts, strict=True)]
        rows.append([title, len(counts), *(f"{count:.2f}" for count in means), f"{1 - means[2] / means[0]:.1%}"])
    yield "Mean pulse counts; `benchmarks/workloads.py` defines the random gates."
    yield table(["Gates", "Number of gates", "static", "adaptive", "search", "Saved by search, of static"], rows)


def search_limits(settings: Settings) -> Iterator[str]:
    """Time and memory of search."""
    graphs = {
        "star": devices.star,
        "bipartite": devices.bipartite,
        "ring": devices.ring,
        "complete": nx.complete_graph,
    }
    rows = []
    for d, name in settings.some(product((4, 8, 12, 16, 24, 32), graphs), "Time and memory of search"):
        gate, graph = gates.fourier(d), graphs[name](d)
        search = partial(taqr.decompose, gate, graph, method="search")
        empty_caches("synthesis.search")
        (seconds,) = best_times(1, search)
        counts = [len(result.rotations) for result in (taqr.decompose(gate, graph), search())]
        empty_caches("synthesis.search")
        rows.append([name, d, *counts, seconds, peak_megabytes(search)])
    header = ["graph", "levels", "adaptive_pulses", "search_pulses", "seconds", "megabytes"]
    link = settings.data("search_limits", header, rows)
    slowest, largest = (max(rows, key=itemgetter(column)) for column in (4, 5))
    yield (
        f"On the Fourier gates of up to {rows[-1][1]} levels, a search of the default width takes at most "
        f"{duration(slowest[4])} ({slowest[0]}:{slowest[1]}) and {largest[5]:.0f} MB ({largest[0]}:{largest[1]}). "
        f"Memory is the peak that `tracemalloc` sees, on top of the imports. {link} has each case."
    )


def barium(_: Settings) -> Iterator[str]:
    """A real barium qudit."""
    graph, rows = timed_ba137(), []
    for levels, weight in product((range(29), [0, *range(5, 29)]), (None, "pi_time")):
        result = taqr.decompose(gates.haar(len(levels)), graph, levels=levels, weight=weight)
        total = sum(graph.edges[rotation[:2]]["pi_time"] for rotation in result.rotations)
        rows.append([len(levels), weight, len(result.rotations), f"{total:,.0f} µs"])
    yield "A Haar gate on all levels of `ba137`, and on one S level with all D levels, which alone are disconnected."
    yield table(["Levels", "`weight`", "Pulses", "Summed π-time"], rows)


def _checked_pulses(original: QuantumCircuit, compiled: QuantumCircuit, backend: taqr.FakeBackend) -> int | str:
    report = taqr.verify(original, compiled, backend)
    # LocQRPass emits daggered pulses. They are not native, but the circuit is right.
    is_right = report.error <= report.tolerance and not report.forbidden
    return sum(report.pulses) if is_right else f"{sum(report.pulses)} (**wrong**)"


def circuits(settings: Settings) -> Iterator[str]:
    """Pulses between entanglers."""
    layered = [("star", 4, "MS"), ("bipartite", 6, "MS"), ("line", 6, "CEx"), ("ca40", 8, "MS"), ("ca40", 8, "CEx")]
    cases = [(f"20 {name} layers", device, workloads.layered_circuit(d, name)) for device, d, name in layered]
    host_output = workloads.entangler_pass_output(taqr.FakeBackend([devices.star(3)] * 2))
    cases += [("`PhyEntQRCEXPass` of a CSum", "star", host_output)]
    cases += [("Output of `set_initial_state`", "star", workloads.state_preparation_output())]
    rows = []
    for title, device, circuit in settings.some(cases, "Whole circuits"):
        backend = taqr.FakeBackend([getattr(devices, device)(d) for d in circuit.dimensions])
        outputs = [
            QuditCompiler().compile(backend, circuit, ["LocQRPass"]),
            taqr.TAQRPass(backend).transpile(circuit),
            taqr.optimize(circuit, backend),
        ]
        counts = [_checked_pulses(circuit, output, backend) for output in outputs]
        rows.append([title, f"{device}:{circuit.dimensions[0]}", *counts])
    yield (
        "These are the pulses on two qudits whose entanglers are kept. A layered circuit has a Haar gate on each qudit "
        "before, between and after its entanglers."
    )
    yield table(["Circuit", "Device", "LocQRPass", "`transpile`", "`optimize`"], rows)
    rows = []
    for count in settings.some((1_000, 10_000, 100_000), "Long circuits"):
        run = partial(taqr.optimize, workloads.long_circuit(count), taqr.FakeBackend([devices.star(4)] * 10))
        (seconds,) = best_times(settings.rounds(3), run)
        per_gate = duration(seconds / count), f"{peak_megabytes(run) * 1e3 / count:.1f} kB"
        rows.append([f"{count:,}", duration(seconds), *per_gate])
    yield "This is `optimize` on 10 ququarts, with four Haar gates to each MS or CEx."
    yield table(["Gates", "Time", "Time per gate", "Peak memory per gate"], rows)
