"""Choosing layouts, levels and routes, beside the best by trial and beside Qiskit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import pairwise, product
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.machines.coupling import list_named_pairs

from ..calibrated import (
    compute_qiskit_error,
    draw_calibrated_qubits,
    list_qubit_workloads,
    list_timed_workloads,
    read_error_cases,
)
from ..compiling import compile_afresh
from ..options import FREEDOMS, RESTRICTIONS, compare_options
from ..peers import LEVEL_3, name_with_version
from ..report import Headline, Settings, format_duration, format_table, time_best

_RANDOM_CASES = 200


class _Timing(NamedTuple):
    """Our time to compile a circuit, and Qiskit's. The fields are the columns of the data file."""

    circuit: str
    coupling: str
    levels: int
    qubits: int
    seconds: float
    qiskit_seconds: float


class _Cost(NamedTuple):
    """Our entanglers and Qiskit's, or on the machine "calibrated" -ln(1 - error). The fields are those of the file."""

    circuit: str
    machine: str
    qubits: int
    ours: float
    qiskit: float


def calibrated_machines(settings: Settings) -> Iterator[str | Headline]:
    """Calibrated machines."""
    rows = []
    ratios = []
    for case in settings.select(read_error_cases(), "Calibrated machines"):
        program = case.compiled()
        assert program.verify()
        on_first_qudits = case.compiled(place=range(case.qudits))
        rows.append([str(case), f"{on_first_qudits.error:.4f}", f"{program.error:.4f}", f"{case.target:.4f}"])
        ratios.append(program.error / case.target)
    yield (
        "The error of circuits on qutrits, with `relabel`, on the two machines in `benchmarks/data`. *By trial* is the "
        "least that compiling for each layout and choice of levels has given."
    )
    yield format_table(["Work", "On the first qudits", "As chosen", "By trial"], rows)
    span = f"{min(ratios):.2f} to {max(ratios):.2f} times"
    yield Headline("Error on a calibrated machine", span, "The best by trial")

    rows = []
    for shape, is_calibrated in settings.select(product(("chain", "grid", "random"), (False, True)), "Choosing"):
        circuit = _build_scrambled_circuit(shape, 10 if settings.smoke else 100)
        machine = _build_large_grid(is_calibrated=is_calibrated)
        run = partial(compile_afresh, circuit, machine, relabel=True)
        layout = [physical for physical, _ in run().start]
        with_choosing, with_layout = time_best(1, run, partial(run, place=layout))
        rows.append(
            [shape, "yes" if is_calibrated else "no", format_duration(with_choosing), format_duration(with_layout)]
        )
    yield "These times are for CSum gates between 100 qutrits in a scrambled order, on a grid of 1,000."
    yield format_table(["The gates' pairs", "Calibrated", "Compiling", "With those places given"], rows)


def options_beside_default(settings: Settings) -> Iterator[str | Headline]:
    """More freedom, on calibrated machines."""
    ratios: dict[str, list[float]] = {name: [] for name in (*RESTRICTIONS, *FREEDOMS)}
    seeds = list(settings.select(range(_RANDOM_CASES), "Options"))
    cases = []
    for seed in seeds:
        for name, ratio in compare_options(seed).items():
            if ratio > 0:
                ratios[name].append(ratio)
            if ratio > 1.05:
                cases.append((seed, name, round(ratio, 3)))
    link = settings.write_data("harmful_options", ("seed", "option", "ratio"), cases)
    yield (
        f"Each choice of `compile` is made once, by an estimate, so more freedom can do harm. These are {len(seeds)} "
        "random circuits of 3 to 12 gates on 2 to 5 qudits, each on a random calibrated machine. A ratio is "
        "-ln(1 - error) with more freedom over that with less, so **above 1, the freedom did harm**. A case is "
        f"left out if an option leaves nothing to play, or cannot be compiled. {link} has each ratio above 1.05."
    )
    rows = []
    for name, values in ratios.items():
        title = f"The default over `{name}`" if name in RESTRICTIONS else f"`{name}` over the default"
        if values:
            harmful = sum(value > 1.05 for value in values)
            rows.append([title, f"{geometric_mean(values):.2f}", f"{harmful} of {len(values)}", f"{max(values):.2f}"])
    yield format_table(["Ratio", "Geometric mean", "Above 1.05", "Worst"], rows)


def _build_scrambled_circuit(shape: str, count: int) -> QuantumCircuit:
    """Return CSum gates on a "chain", a "grid" or "random" pairs of qutrits, which are numbered in a random order."""
    rng = np.random.default_rng(0)
    order = rng.permutation(count).tolist()
    if shape == "chain":
        pairs = list(pairwise(range(count)))
    elif shape == "grid":
        pairs = list_named_pairs("grid", count)
    else:
        pairs = [rng.choice(count, 2, replace=False) for _ in range(2 * count)]
    circuit = QuantumCircuit(count, [3] * count, 0)
    for a, b in pairs:
        circuit.csum([order[a], order[b]])
    return circuit


def _build_large_grid(*, is_calibrated: bool) -> taqr.Machine:
    """Return a grid of 1,000 qutrits with CZ. If it is calibrated, each transition and each pair has a random error."""
    pairs = list_named_pairs("grid", 1000)
    if not is_calibrated:
        return taqr.Machine([taqr.devices.line(3)] * 1000, "cz", pairs)
    rng = np.random.default_rng(0)
    graphs = []
    for _ in range(1000):
        graph = nx.Graph()
        graph.add_edge(0, 1, error=rng.uniform(2e-4, 2e-3))
        graph.add_edge(1, 2, error=rng.uniform(2e-4, 2e-3))
        graphs.append(graph)
    entanglers = {pair: taqr.Entangler("cz", error=rng.uniform(0.002, 0.02)) for pair in pairs}
    return taqr.Machine(graphs, entanglers)


def _list_both_directions(pairs: Sequence[tuple[int, int]]) -> list[list[int]]:
    """Return pairs as a coupling map of Qiskit."""
    coupling_map = []
    for a, b in pairs:
        coupling_map += [[a, b], [b, a]]
    return coupling_map


def compile_times(settings: Settings) -> Iterator[str | Headline]:
    """Time to compile, beside Qiskit."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    from ..textbook import list_textbook_circuits

    couplings = ("all", "line")
    circuits = list_textbook_circuits()
    textbook = []
    for name, coupling in settings.select(product(circuits, couplings), "Textbook circuits"):
        textbook.append(_time_compilers(name, circuits[name], coupling, 3, settings.limit_rounds(3)))
    textbook_link = settings.write_data("textbook_times", _Timing._fields, textbook)

    workloads = list_timed_workloads()
    scaled = []
    for name, coupling, levels, qubits in settings.select(product(workloads, couplings, (2, 3), (10, 20, 30)), "Times"):
        rounds = settings.limit_rounds(1 if name == "Reversible gates" else 2)
        scaled.append(_time_compilers(name, workloads[name](qubits), coupling, levels, rounds))
    scaled_link = settings.write_data("compile_times", _Timing._fields, scaled)

    timings = textbook + scaled
    yield (
        f"The time of `compile` for measured circuits and CEx, from empty caches, over that of "
        f"{name_with_version('Qiskit')} at level 3, as a geometric mean. **Qiskit wins.** Our median time is "
        f"{format_duration(median(timing.seconds for timing in timings))}. The {len(circuits)} textbook circuits "
        f"({textbook_link}) have 15 to 27 qubits. They follow the algorithms and sizes of QASMBench, but are not its "
        f"files. The {len(workloads)} families ({scaled_link}) are built for 10, 20 and 30 qubits."
    )
    groups = {
        "Textbook circuits, on qutrits": textbook,
        "Families, on qutrits": [timing for timing in scaled if timing.levels == 3],
        "Families, on qubits": [timing for timing in scaled if timing.levels == 2],
    }
    rows = []
    for title, group in groups.items():
        row = [title]
        for coupling in couplings:
            row.append(_describe_slowdown([timing for timing in group if timing.coupling == coupling]))
        rows.append([*row, _describe_slowdown(group)])
    yield format_table(["Work", "All pairs coupled", "On a line", "Both"], rows)
    yield Headline("Time to compile a circuit", f"**{_describe_slowdown(timings)}**", "Qiskit at level 3")


def _time_compilers(name: str, circuit: Any, coupling: str, levels: int, rounds: int) -> _Timing:  # noqa: ANN401
    """Time both compilers on a circuit with all qubits measured, for "all" pairs or a "line"."""
    from qiskit import transpile

    measured = circuit.measure_all(inplace=False)
    pairs = None
    coupling_map = None
    if coupling == "line":
        pairs = list_named_pairs("line", circuit.num_qubits)
        coupling_map = _list_both_directions(pairs)

    def run_ours() -> taqr.Program:
        # A machine remembers what it has worked out, so each round gets a new one.
        machine = taqr.Machine([taqr.devices.line(levels)] * circuit.num_qubits, "cex", pairs)
        return compile_afresh(measured, machine)

    run_qiskit = partial(transpile, measured, coupling_map=coupling_map, basis_gates=["cx", "u"], **LEVEL_3)
    seconds, qiskit_seconds = time_best(rounds, run_ours, run_qiskit)
    return _Timing(name, coupling, levels, circuit.num_qubits, seconds, qiskit_seconds)


def _describe_slowdown(timings: Sequence[_Timing]) -> str:
    """Return the geometric mean and the worst of our times over Qiskit's. A smoke run may have none."""
    ratios = [timing.seconds / timing.qiskit_seconds for timing in timings] or [1.0]
    return f"{geometric_mean(ratios):.1f} times, and {max(ratios):.0f} at worst"


def coupling_maps(settings: Settings) -> Iterator[str | Headline]:
    """Coupling maps, beside Qiskit."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    workloads = list_qubit_workloads()
    costs = []
    for name, shape, qubits in settings.select(product(workloads, ("line", "grid"), (10, 20, 30)), "Coupling maps"):
        costs.append(_compare_entanglers(name, workloads[name](qubits), shape))
    for name, qubits, seed in settings.select(product(workloads, (6, 13), range(3)), "Calibrated qubits"):
        costs.append(_compare_errors(name, workloads[name](qubits), seed))
    link = settings.write_data("coupling_maps", _Cost._fields, costs)
    yield (
        f"Each figure is ours over that of {name_with_version('Qiskit')} at level 3, so **above 1, Qiskit wins**. On "
        "lines and grids of 10 to 30 qubits it compares entanglers, and we have a spare level and `relabel`. On a "
        "calibrated grid of 64 plain qubits, with random errors of CZ and of readout, it compares -ln(1 - error) for "
        f"measured circuits of 5 to 13 qubits, with `relabel` too. "
        f"{link} has each case."
    )

    rows = []
    for name in workloads:
        costs_of_workload = [cost for cost in costs if cost.circuit == name]
        rows.append([name, *_summarise_by_machine(costs_of_workload)])
    rows.append(["All", *_summarise_by_machine(costs)])
    yield format_table(["Geometric mean (worst)", "Line", "Grid", "Calibrated"], rows)
    ratios = [cost.ours / cost.qiskit for cost in costs if cost.machine != "calibrated"]
    summary = f"{geometric_mean(ratios):.2f} times, and {max(ratios):.2f} at worst"
    yield Headline("Entanglers on lines and grids", summary, "Qiskit at level 3")


def _compare_entanglers(name: str, circuit: Any, shape: str) -> _Cost:  # noqa: ANN401
    """Count our CEx gates on a "line" or a "grid" of qutrits, and Qiskit's CX gates on one of qubits."""
    from qiskit import transpile

    pairs = list_named_pairs(shape, circuit.num_qubits)
    machine = taqr.Machine([taqr.devices.line(3)] * circuit.num_qubits, "cex", pairs)
    program = taqr.compile(circuit, machine, relabel=True)
    assert program.verify()
    transpiled = transpile(circuit, coupling_map=_list_both_directions(pairs), basis_gates=["cx", "u"], **LEVEL_3)
    return _Cost(name, shape, circuit.num_qubits, program.entanglers, transpiled.count_ops()["cx"])


def _compare_errors(name: str, circuit: Any, seed: int) -> _Cost:  # noqa: ANN401
    """Add measurements to a circuit, and find -ln(1 - error) for us and for Qiskit on a random grid of 64 qubits."""
    from qiskit import transpile

    machine, target = draw_calibrated_qubits(64, seed)
    circuit.measure_all()
    our_error = taqr.compile(circuit, machine, relabel=True).error
    qiskit_error = compute_qiskit_error(target, transpile(circuit, target=target, **LEVEL_3))
    return _Cost(name, "calibrated", circuit.num_qubits, -math.log1p(-our_error), -math.log1p(-qiskit_error))


def _summarise_by_machine(costs: Sequence[_Cost]) -> list[str]:
    """Return the geometric mean and the worst of our costs over Qiskit's, for each kind of machine."""
    cells = []
    for machine in ("line", "grid", "calibrated"):
        ratios = [cost.ours / cost.qiskit for cost in costs if cost.machine == machine]
        if not ratios:  # A smoke run leaves out most cases.
            ratios = [1.0]
        cells.append(f"{geometric_mean(ratios):.2f} ({max(ratios):.2f})")
    return cells
