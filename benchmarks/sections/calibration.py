"""Choosing places, levels and routes, beside the best by trial and beside Qiskit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import pairwise, product
from statistics import geometric_mean, median
from typing import Any

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches
from mqt_taqr.machines.coupling import named_pairs

from ..calibrated import calibrated_qubits, error_cases, error_on, qubit_workloads, timed_workloads
from ..peers import named
from ..report import Headline, Settings, best_times, duration, table

LEVEL_3 = {"optimization_level": 3, "seed_transpiler": 0, "qubits_initially_zero": False}


def afresh(circuit: Any, machine: taqr.Machine, **options: Any) -> taqr.Program:  # noqa: ANN401
    """Compile with empty caches."""
    empty_caches()
    return taqr.compile(circuit, machine, **options)


def calibrated_machines(settings: Settings) -> Iterator[str | Headline]:
    """Calibrated machines."""
    rows = []
    for case in settings.some(error_cases(), "Calibrated machines"):
        program = case.compiled()
        assert program.verify()
        rows.append([str(case), case.compiled(place=range(case.qudits)).error, program.error, case.target])
    yield (
        "The error of circuits on qutrits, with `relabel`, on the two machines in `benchmarks/data`. *By trial* is the "
        "least that compiling for each choice of places and levels has given."
    )
    header = ["Work", "On the first qudits", "As chosen", "By trial"]
    yield table(header, [[name, *(f"{error:.4f}" for error in errors)] for name, *errors in rows])
    ratios = [chosen / target for _, _, chosen, target in rows]
    yield Headline(
        "Error on a calibrated machine", f"{min(ratios):.2f} to {max(ratios):.2f} times", "The best by trial"
    )

    rows = []
    for shape, is_calibrated in settings.some(product(("chain", "grid", "random"), (False, True)), "Choosing"):
        circuit, machine = _scrambled(shape, 10 if settings.smoke else 100), _large_grid(is_calibrated=is_calibrated)
        places = [place for place, _ in afresh(circuit, machine, relabel=True).start]
        whole, rest = best_times(1, *(partial(afresh, circuit, machine, relabel=True, place=p) for p in (None, places)))
        rows.append([shape, "yes" if is_calibrated else "no", duration(whole), duration(rest)])
    yield "These times are for CSum gates between 100 qutrits in a scrambled order, on a grid of 1,000."
    yield table(["The gates' pairs", "Calibrated", "Compiling", "With those places given"], rows)


def _scrambled(shape: str, count: int) -> QuantumCircuit:
    rng, circuit = np.random.default_rng(0), QuantumCircuit(count, [3] * count, 0)
    order = rng.permutation(count).tolist()
    random = [rng.choice(count, 2, replace=False) for _ in range(2 * count)]
    for a, b in {"chain": pairwise(range(count)), "grid": named_pairs("grid", count), "random": random}[shape]:
        circuit.csum([order[a], order[b]])
    return circuit


def _large_grid(*, is_calibrated: bool) -> taqr.Machine:
    rng, pairs = np.random.default_rng(0), named_pairs("grid", 1000)
    if not is_calibrated:
        return taqr.Machine([taqr.devices.line(3)] * 1000, "cz", pairs)
    graphs = [nx.Graph([(n, n + 1, {"error": rng.uniform(2e-4, 2e-3)}) for n in range(2)]) for _ in range(1000)]
    return taqr.Machine(graphs, {pair: taqr.Entangler("cz", error=rng.uniform(0.002, 0.02)) for pair in pairs})


def compile_times(settings: Settings) -> Iterator[str | Headline]:
    """Time to compile, beside Qiskit."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    from qiskit import transpile

    rows, workloads = [], timed_workloads()
    for name, shape, levels, size in settings.some(product(workloads, ("all", "line"), (2, 3), (10, 20, 30)), "Times"):
        circuit = workloads[name](size)
        circuit.measure_all()
        pairs = named_pairs(shape, circuit.num_qubits) if shape == "line" else None
        machine = taqr.Machine([taqr.devices.line(levels)] * circuit.num_qubits, "cex", pairs)
        both_ways = pairs and [[*pair[::step]] for pair in pairs for step in (1, -1)]
        theirs = partial(transpile, circuit, coupling_map=both_ways, basis_gates=["cx", "u"], **LEVEL_3)
        times = best_times(
            settings.rounds(1 if name == "Reversible gates" else 2), partial(afresh, circuit, machine), theirs
        )
        rows.append([name, shape, levels, circuit.num_qubits, *times])
    link = settings.data(
        "compile_times", ["circuit", "coupling", "levels", "qubits", "seconds", "qiskit_seconds"], rows
    )

    def cell(shapes: Any, dimensions: Any) -> str:  # noqa: ANN401
        own = [ours / theirs for _, shape, levels, _, ours, theirs in rows if shape in shapes and levels in dimensions]
        return f"{geometric_mean(own or [1]):.0f} times, and {max(own or [1]):.0f} at worst"

    yield (
        f"The time of `compile` from empty caches, over that of {named('Qiskit')} at level 3, as a geometric mean over "
        f"{len(workloads)} kinds of measured circuits on 10 to 30 qubits. **Qiskit wins.** Our median time is "
        f"{duration(median(row[4] for row in rows))}. {link} has each case."
    )
    cells = [[title, cell(["all"], [d]), cell(["line"], [d])] for title, d in (("Qubits", 2), ("Qutrits", 3))]
    yield table(["Our machine", "All pairs coupled", "On a line"], cells)
    yield Headline("Time to compile a circuit", f"**{cell(['all', 'line'], [2, 3])}**", "Qiskit at level 3")


def coupling_maps(settings: Settings) -> Iterator[str | Headline]:
    """Coupling maps, beside Qiskit."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    from qiskit import transpile

    rows, workloads = [], qubit_workloads()
    for name, shape, size in settings.some(product(workloads, ("line", "grid"), (10, 20, 30)), "Coupling maps"):
        circuit = workloads[name](size)
        count = circuit.num_qubits
        pairs = named_pairs(shape, count)
        program = taqr.compile(circuit, taqr.Machine([taqr.devices.line(3)] * count, "cex", pairs), relabel=True)
        assert program.verify()
        both_ways = [[*pair[::step]] for pair in pairs for step in (1, -1)]
        theirs = transpile(circuit, coupling_map=both_ways, basis_gates=["cx", "u"], **LEVEL_3).count_ops()["cx"]
        rows.append([name, shape, count, program.entanglers, theirs])
    for name, size, seed in settings.some(product(workloads, (6, 13), range(3)), "Calibrated qubits"):
        (machine, target), circuit = calibrated_qubits(64, seed), workloads[name](size)
        circuit.measure_all()
        errors = taqr.compile(circuit, machine).error, error_on(target, transpile(circuit, target=target, **LEVEL_3))
        rows.append([name, "calibrated", circuit.num_qubits, *(-math.log1p(-error) for error in errors)])
    link = settings.data("coupling_maps", ["circuit", "machine", "qubits", "ours", "qiskit"], rows)
    yield (
        f"Each figure is ours over that of {named('Qiskit')} at level 3, so **above 1, Qiskit wins**. On lines and "
        "grids of 10 to 30 qubits it compares entanglers, and we have a spare level and `relabel`. On a calibrated "
        "grid of 64 plain qubits, with random errors of CZ and of readout, it compares -ln(1 - error) for measured "
        f"circuits of 5 to 13 qubits. {link} has each case."
    )

    def ratios(names: Any, shapes: Any) -> list[float]:  # noqa: ANN401
        return [ours / theirs for name, shape, _, ours, theirs in rows if name in names and shape in shapes] or [1.0]

    def cell(own: list[float]) -> str:
        return f"{geometric_mean(own):.2f} ({max(own):.2f})"

    cells = [
        [title, *(cell(ratios(names, [shape])) for shape in ("line", "grid", "calibrated"))]
        for title, names in [*((name, [name]) for name in workloads), ("All", workloads)]
    ]
    yield table(["Geometric mean (worst)", "Line", "Grid", "Calibrated"], cells)
    counts = ratios(workloads, ["line", "grid"])
    yield Headline(
        "Entanglers on lines and grids",
        f"{geometric_mean(counts):.2f} times, and {max(counts):.2f} at worst",
        "Qiskit at level 3",
    )
