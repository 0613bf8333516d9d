"""Random circuits on random calibrated machines, and the error that each option of `compile` gives them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeVar

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.stats import unitary_group

import mqt_taqr as taqr

_Choice = TypeVar("_Choice")

# With each of these, `compile` has less freedom than by default, and so should not find a smaller error.
RESTRICTIONS = ("spare_levels=False", "place=range(n)", "merge=False")
# With each of these it has more.
FREEDOMS = ("from_ground", "relabel")


def _pick(rng: np.random.Generator, choices: Sequence[_Choice]) -> _Choice:
    return choices[rng.integers(len(choices))]


def draw_circuit(rng: np.random.Generator) -> QuantumCircuit:
    """Return 3 to 12 gates on 2 to 5 qubits or qutrits: one-qudit gates, sums, phases, and gates with controls."""
    dimensions = rng.choice(_pick(rng, [[2], [2], [3], [2, 3]]), rng.integers(2, 6)).tolist()
    circuit = QuantumCircuit(len(dimensions), dimensions, 0)
    for _ in range(rng.integers(3, 13)):
        target, *others = rng.permutation(len(dimensions)).tolist()
        kind = _pick(rng, ["fourier", "general", "sum", "sum", "phases", "controlled", "controlled"])
        if kind == "fourier":
            circuit.h(target)
        elif kind == "general":
            circuit.cu_one(target, unitary_group.rvs(dimensions[target], random_state=rng))
        elif kind == "sum":
            circuit.csum(sorted([target, others[0]]))
        elif kind == "phases":
            pair = sorted([target, others[0]])
            products = np.outer(range(dimensions[pair[0]]), range(dimensions[pair[1]])).ravel()
            circuit.cu_two(pair, np.diag(np.exp(1j * rng.uniform(0, math.tau) * products)))
        else:
            controls = others[: _pick(rng, [1, 2, 2, 3])]
            circuit.x(target).control(controls, [1] * len(controls))
    return circuit


def draw_machine(rng: np.random.Generator, dimensions: Sequence[int]) -> taqr.Machine:
    """Return a machine with room for a circuit. Each calibration value varies by a factor of about 2."""

    def vary(mean: float) -> float:
        return float(mean * rng.lognormal(0, 0.7))

    count = len(dimensions) + _pick(rng, [0, 0, 1, 2])
    size = max(dimensions) + _pick(rng, [0, 1, 1, 2])
    shape = _pick(rng, [taqr.devices.line, taqr.devices.star])
    graphs = []
    for _ in range(count):
        graph = nx.Graph(coherence_time=vary(2e5), readout_error=vary(0.005))
        for a, b in shape(size).edges:
            graph.add_edge(a, b, pi_time=vary(10), error=vary(5e-4))
        graphs.append(graph)
    gate = _pick(rng, ["ms", "ms", "cex", "cex", "cz", "ls"])
    coupling = _pick(rng, [nx.complete_graph, nx.path_graph, nx.cycle_graph])(count)
    entanglers = {pair: taqr.Entangler(gate, duration=vary(150), error=vary(0.008)) for pair in coupling.edges}
    return taqr.Machine(graphs, entanglers)


def compare_options(seed: int) -> dict[str, float]:
    """Return, for each option that a random case allows, -ln(1 - error) with more freedom over that with less."""
    rng = np.random.default_rng(seed)
    circuit = draw_circuit(rng)
    machine = draw_machine(rng, circuit.dimensions)
    measure = bool(rng.random() < 0.5)

    def find_loss(**options: Any) -> float:  # noqa: ANN401
        return -math.log1p(-taqr.compile(circuit, machine, measure=measure, **options).error)

    default = find_loss()
    ratios = {name: find_loss(**{name: True}) / default for name in FREEDOMS}
    restrictions = ({"spare_levels": False}, {"place": range(circuit.num_qudits)}, {"merge": False})
    for name, options in zip(RESTRICTIONS, restrictions, strict=True):
        with suppress(taqr.TAQRError):  # Some entanglers and routes need spare levels.
            ratios[name] = default / find_loss(**options)
    return ratios
