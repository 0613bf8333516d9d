"""Pulses saved by search, weights, spare levels and whole-circuit optimisation, and what that costs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import mean
from typing import NamedTuple

import networkx as nx
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import devices, gates
from mqt_taqr.caches import empty_caches

from .. import workloads
from ..published import timed_ba137
from ..report import Settings, format_duration, format_table, measure_peak_megabytes, time_best


class _SearchRow(NamedTuple):
    """A search for a Fourier gate. The fields are the columns of the data file."""

    graph: str
    levels: int
    adaptive_pulses: int
    search_pulses: int
    seconds: float
    megabytes: float


def random_structure(settings: Settings) -> Iterator[str]:
    """Search on random structured gates."""
    families = {
        "Products of 10 allowed pulses on random graphs of 7 levels": workloads.draw_short_products(100),
        "Cliffords, d=4 to 6, on star, bipartite and ca40": workloads.cliffords(20),
    }
    rows = []
    for title, cases in families.items():
        counts = {"static": [], "adaptive": [], "search": []}
        for gate, graph in settings.select(cases, title):
            for method, pulses in counts.items():
                pulses.append(taqr.decompose(gate, graph, method=method).cost)
        means = [f"{mean(pulses):.2f}" for pulses in counts.values()]
        saved = 1 - mean(counts["search"]) / mean(counts["static"])
        rows.append([title, len(counts["search"]), *means, f"{saved:.1%}"])
    yield "Mean pulse counts; `benchmarks/workloads.py` defines the random gates."
    yield format_table(["Gates", "Number of gates", "static", "adaptive", "search", "Saved by search, of static"], rows)


def search_limits(settings: Settings) -> Iterator[str]:
    """Time and memory of search."""
    graphs = {
        "star": devices.star,
        "bipartite": devices.bipartite,
        "ring": devices.ring,
        "complete": nx.complete_graph,
    }
    rows = []
    for d, name in settings.select(product((4, 8, 12, 16, 24, 32), graphs), "Time and memory of search"):
        gate = gates.fourier(d)
        graph = graphs[name](d)
        search = partial(taqr.decompose, gate, graph, method="search")
        empty_caches("synthesis.search")
        (seconds,) = time_best(1, search)
        adaptive_pulses = len(taqr.decompose(gate, graph).rotations)
        search_pulses = len(search().rotations)
        empty_caches("synthesis.search")
        rows.append(_SearchRow(name, d, adaptive_pulses, search_pulses, seconds, measure_peak_megabytes(search)))
    link = settings.write_data("search_limits", _SearchRow._fields, rows)
    slowest = max(rows, key=lambda row: row.seconds)
    largest = max(rows, key=lambda row: row.megabytes)
    yield (
        f"On the Fourier gates of up to {rows[-1].levels} levels, a search of the default width takes at most "
        f"{format_duration(slowest.seconds)} ({slowest.graph}:{slowest.levels}) and "
        f"{largest.megabytes:.0f} MB ({largest.graph}:{largest.levels}). "
        f"Memory is the peak that `tracemalloc` sees, on top of the imports. {link} has each case."
    )


def barium(_: Settings) -> Iterator[str]:
    """A real barium qudit."""
    graph = timed_ba137()
    all_levels = range(29)
    one_s_and_all_d_levels = [0, *range(5, 29)]
    rows = []
    for levels, weight in product((all_levels, one_s_and_all_d_levels), (None, "pi_time")):
        result = taqr.decompose(gates.haar(len(levels)), graph, levels=levels, weight=weight)
        total = sum(graph.edges[pulse.lev_a, pulse.lev_b]["pi_time"] for pulse in result.rotations)
        rows.append([len(levels), weight, len(result.rotations), f"{total:,.0f} µs"])
    yield "A Haar gate on all levels of `ba137`, and on one S level with all D levels, which alone are disconnected."
    yield format_table(["Levels", "`weight`", "Pulses", "Summed π-time"], rows)


def _count_checked_pulses(original: QuantumCircuit, compiled: QuantumCircuit, backend: taqr.FakeBackend) -> int | str:
    report = taqr.verify(original, compiled, backend)
    # LocQRPass emits daggered pulses. They are not native, but the circuit is right.
    is_right = report.error <= report.tolerance and not report.forbidden
    return sum(report.pulses) if is_right else f"{sum(report.pulses)} (**wrong**)"


def circuits(settings: Settings) -> Iterator[str]:
    """Pulses between entanglers."""
    layered = [("star", 4, "MS"), ("bipartite", 6, "MS"), ("line", 6, "CEx"), ("ca40", 8, "MS"), ("ca40", 8, "CEx")]
    cases = [(f"20 {name} layers", device, workloads.layered_circuit(d, name)) for device, d, name in layered]
    host_output = workloads.run_host_entangler_pass(taqr.FakeBackend([devices.star(3)] * 2))
    cases.append(("`PhyEntQRCEXPass` of a CSum", "star", host_output))
    cases.append(("Output of `set_initial_state`", "star", workloads.run_host_state_preparation()))
    rows = []
    for title, device, circuit in settings.select(cases, "Whole circuits"):
        backend = taqr.FakeBackend([getattr(devices, device)(d) for d in circuit.dimensions])
        outputs = [
            QuditCompiler().compile(backend, circuit, ["LocQRPass"]),
            taqr.TAQRPass(backend).transpile(circuit),
            taqr.optimize(circuit, backend),
        ]
        counts = [_count_checked_pulses(circuit, output, backend) for output in outputs]
        rows.append([title, f"{device}:{circuit.dimensions[0]}", *counts])
    yield (
        "These are the pulses on two qudits whose entanglers are kept. A layered circuit has a Haar gate on each qudit "
        "before, between and after its entanglers."
    )
    yield format_table(["Circuit", "Device", "LocQRPass", "`transpile`", "`optimize`"], rows)
    rows = []
    for count in settings.select((1_000, 10_000, 100_000), "Long circuits"):
        run = partial(taqr.optimize, workloads.long_circuit(count), taqr.FakeBackend([devices.star(4)] * 10))
        (seconds,) = time_best(settings.limit_rounds(3), run)
        kilobytes_per_gate = measure_peak_megabytes(run) * 1e3 / count
        times = [format_duration(seconds), format_duration(seconds / count)]
        rows.append([f"{count:,}", *times, f"{kilobytes_per_gate:.1f} kB"])
    yield "This is `optimize` on 10 ququarts, with four Haar gates to each MS or CEx."
    yield format_table(["Gates", "Time", "Time per gate", "Peak memory per gate"], rows)
