"""How the time of `compile` grows: with a calibration, with parameters, with the dimension, and for fits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr

from ..compiling import compile_afresh
from ..report import Settings, format_duration, format_table, measure_peak_megabytes, time_best

_FIXED_ANGLES = [taqr.Entangler(name, angle=math.pi / 2) for name in ("ms", "ls")]


def scaling(settings: Settings) -> Iterator[str]:
    """Time to compile large or hard cases."""
    side = 3 if settings.smoke else 10
    yield (
        f"A circuit of {3 * side**2} random CSum gates and as many Fourier gates is compiled for a grid of {side**2} "
        "qutrits, with `relabel`. With a calibration, each transition, qutrit and pair has its own random values."
    )
    rows = [_time_grid(side, name) for name in settings.select(("cz", "cex", "ls", "ms"), "Calibrated grid")]
    yield format_table(["Entangler", "Time without a calibration", "Time with one, over that"], rows)

    yield "One CSum gate is compiled for two stars of d levels. Its matrix alone has d⁴ entries of 16 bytes."
    cases = product(("ms", "ls"), (10, 20, 30))
    rows = [_time_large_sum(name, d) for name, d in settings.select(cases, "Large sums")]
    yield format_table(["Entangler", "d", "Entanglers", "Pulses", "Time", "Peak memory"], rows)

    shapes = [(2, 3), (2, 4), (3, 4), (4, 4)]  # The dimension of the gate's qudits, and that of the devices.
    cases = product(shapes, ("swap", "haar"), ["cex", "ms", "ls", "cz", "csum", *_FIXED_ANGLES])
    seconds = [_time_one_gate(*shape, kind, name) for shape, kind, name in settings.select(cases, "One gate")]
    yield (
        "A SWAP or a Haar gate on two qudits of 2 to 4 levels is compiled in each named entangler, and in MS and LS of "
        f"a fixed angle. The slowest of these {len(seconds)} cases takes {format_duration(max(seconds))}."
    )

    few = 2 if settings.smoke else 100
    growth = _time_schedule(10 * few) / _time_schedule(few)
    yield f"The schedule of a circuit with {10 * few:,} parameters takes {growth:.0f} times as long as that with {few}."


def _time_grid(side: int, entangler: str) -> list[object]:
    """Return a row with the time for a random circuit on a plain grid, and that on a calibrated one over it."""
    rng = np.random.default_rng(1)
    count = side**2
    circuit = QuantumCircuit(count, [3] * count, 0)
    for _ in range(3 * count):
        control, target = rng.choice(count, 2, replace=False).tolist()
        circuit.h(control)
        circuit.csum([control, target])

    pairs = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges)
    graphs = []
    for _ in range(count):
        graph = nx.Graph(coherence_time=rng.uniform(1e3, 1e4))
        for level in (0, 1):
            graph.add_edge(level, level + 1, pi_time=rng.uniform(0.03, 0.06), error=rng.uniform(1e-4, 1e-3))
        graphs.append(graph)
    entanglers = {pair: taqr.Entangler(entangler, duration=0.3, error=rng.uniform(1e-3, 1e-2)) for pair in pairs}
    machines = taqr.Machine([taqr.devices.line(3)] * count, entangler, pairs), taqr.Machine(graphs, entanglers)
    plain, calibrated = time_best(2, *(partial(compile_afresh, circuit, each, relabel=True) for each in machines))
    return [entangler, format_duration(plain), f"{calibrated / plain:.1f}"]


def _time_large_sum(entangler: str, d: int) -> list[object]:
    """Return a row with the counts, the time and the memory of a CSum gate on two qudits of d levels."""
    circuit = QuantumCircuit(2, [d, d], 0)
    circuit.csum([0, 1])
    run = partial(compile_afresh, circuit, taqr.Machine([taqr.devices.star(d)] * 2, entangler))
    program = run()
    (seconds,) = time_best(1, run)
    memory = f"{measure_peak_megabytes(run):.0f} MB"
    return [entangler, d, program.entanglers, program.pulses, format_duration(seconds), memory]


def _time_one_gate(d: int, levels: int, kind: str, entangler: Any) -> float:  # noqa: ANN401
    """Return the seconds for a SWAP or a Haar gate on two qudits of dimension d, on lines of so many levels."""
    swap = np.eye(d * d).reshape(d, d, -1).swapaxes(0, 1).reshape(d * d, -1)
    circuit = QuantumCircuit(2, [d, d], 0)
    circuit.cu_two([0, 1], swap if kind == "swap" else taqr.gates.haar(d * d))
    machine = taqr.Machine([taqr.devices.line(levels)] * 2, entangler)
    (seconds,) = time_best(1, partial(compile_afresh, circuit, machine))
    return seconds


def _time_schedule(parameters: int) -> float:
    """Return the seconds for the schedule of a qutrit that has a pulse and a phase for each of some parameters."""
    circuit = QuantumCircuit(1, [3], 0)
    for index in range(parameters):
        coupling = np.zeros((3, 3))
        coupling[index % 2, index % 2 + 1] = 0.5
        taqr.evolve(circuit, coupling + coupling.T, 0, f"p{index}")
        taqr.evolve(circuit, np.diag([0, 1, 0]), 0, f"p{index}")
    programs = [compile_afresh(circuit, taqr.Machine([taqr.devices.line(3)])) for _ in range(3)]
    (seconds,) = time_best(len(programs), lambda: programs.pop().schedule)  # A program remembers its schedule.
    return seconds
