"""Seeded random inputs, which the tests use too."""

from __future__ import annotations

from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import networkx as nx
import numpy as np
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation.backends.backendv2 import Backend

from mqt_taqr import FakeBackend, devices, gates


def random_graph(rng: np.random.Generator, d: int, density: float = 0.2) -> nx.Graph:
    """Return a random tree on d levels, plus each other edge with probability `density`."""
    order = rng.permutation(d).tolist()
    graph = nx.empty_graph(d)
    for index in range(1, d):
        parent = order[rng.integers(index)]
        graph.add_edge(order[index], parent)
    for a, b in combinations(range(d), 2):
        if rng.random() < density:
            graph.add_edge(a, b)
    return graph


def pulse_product(rng: np.random.Generator, graph: nx.Graph, count: int) -> np.ndarray:
    """Return the product of `count` pulses with random angles on random edges."""
    edges = list(graph.edges)
    gate = np.eye(len(graph), dtype=complex)
    for _ in range(count):
        levels = list(edges[rng.integers(len(edges))])
        half_angle = rng.uniform(0.1, 1.5)
        phase = np.exp(2j * np.pi * rng.random())
        cos = np.cos(half_angle)
        sin = np.sin(half_angle)
        block = np.array([[cos, -sin / phase], [sin * phase, cos]])
        gate[levels] = block @ gate[levels]
    return gate


def _draw_clifford(rng: np.random.Generator, d: int) -> np.ndarray:
    """Return a product of 40 random generators of the Clifford group: the Fourier, phase and shift gates."""
    levels = np.arange(d)
    phase_gate = np.diag(np.exp(1j * np.pi * levels * (levels + d % 2) / d))
    generators = [gates.fourier(d), phase_gate, gates.shift(d)]
    return np.linalg.multi_dot([generators[index] for index in rng.integers(3, size=40)])


def draw_short_products(count: int) -> list[tuple[np.ndarray, nx.Graph]]:
    """Return products of 10 random allowed pulses, each with its random graph of 7 levels."""
    rng = np.random.default_rng(0)
    graphs = [random_graph(rng, 7) for _ in range(count)]
    return [(pulse_product(rng, graph, 10), graph) for graph in graphs]


def cliffords(each: int) -> list[tuple[np.ndarray, nx.Graph]]:
    """Return `each` random Cliffords for d = 4, 5 and 6 on the star, bipartite and ca40 graphs."""
    rng = np.random.default_rng(0)
    cases = []
    for d, device in product((4, 5, 6), (devices.star, devices.bipartite, devices.ca40)):
        graph = device(d)
        cases += [(_draw_clifford(rng, d), graph) for _ in range(each)]
    return cases


def layered_circuit(d: int, entangler: str, layers: int = 20) -> QuantumCircuit:
    """Return two qudits with `layers` entanglers, "MS" or "CEx", and a Haar gate on each before, between and after."""
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(2, [d, d], 0)
    for layer in range(layers + 1):
        circuit.cu_one(0, gates.haar(d, rng))
        circuit.cu_one(1, gates.haar(d, rng))
        if layer == layers:
            break
        if entangler == "MS":
            circuit.ms([0, 1], [np.pi / 2])
        else:
            circuit.cx([0, 1], [0, 1, 1, 0.0])
    return circuit


def long_circuit(count: int, qudits: int = 10, d: int = 4) -> QuantumCircuit:
    """Return `count` gates on random qudits: four in five are Haar gates, the rest MS and CEx."""
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(qudits, [d] * qudits, 0)
    for index in range(count):
        pair = rng.choice(qudits, 2, replace=False).tolist()
        if index % 5 < 4:
            circuit.cu_one(pair[0], gates.haar(d, rng))
        elif index % 2:
            circuit.ms(pair, [np.pi / 2])
        else:
            circuit.cx(pair)
    return circuit


def run_host_entangler_pass(backend: Backend) -> QuantumCircuit:
    """Return what the host's PhyEntQRCEXPass makes of a CSum on two qutrits."""
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.csum([0, 1])
    return QuditCompiler().compile(backend, circuit, ["PhyEntQRCEXPass"])


def run_host_state_preparation() -> QuantumCircuit:
    """Return the host's preparation of a random state of two ququarts."""
    return QuantumCircuit(2, [4, 4], 0).set_initial_state(gates.haar(16)[:, 0])


class EntanglerCase(NamedTuple):
    """A two-qudit gate on two equal devices, and the entangler to lower it to."""

    gate: str
    device: str
    d: int
    entangler: str

    def circuit(self) -> QuantumCircuit:
        """Return a circuit of this one gate."""
        circuit = QuantumCircuit(2, [self.d, self.d], 0)
        if self.gate == "CSum":
            circuit.csum([0, 1])
        elif self.gate == "Haar":
            circuit.cu_two([0, 1], gates.haar(self.d**2))
        else:
            circuit.cu_one(1, gates.haar(self.d)).control([0], [1])
        return circuit

    def backend(self) -> FakeBackend:
        """Return a new backend."""
        graph = getattr(devices, self.device)(self.d)
        return FakeBackend([graph, graph])


class EntanglerTarget(NamedTuple):
    """The most entanglers and the most pulses that `optimize` may need."""

    entanglers: int
    pulses: int


ENTANGLER_TARGETS: dict[EntanglerCase, EntanglerTarget] = {
    EntanglerCase("CSum", "star", 2, "cex"): EntanglerTarget(entanglers=1, pulses=0),
    EntanglerCase("CSum", "star", 3, "cex"): EntanglerTarget(entanglers=3, pulses=6),
    EntanglerCase("CSum", "line", 3, "cex"): EntanglerTarget(entanglers=3, pulses=6),
    EntanglerCase("CSum", "star", 4, "cex"): EntanglerTarget(entanglers=8, pulses=11),
    EntanglerCase("CSum", "star", 5, "cex"): EntanglerTarget(entanglers=10, pulses=23),
    EntanglerCase("CSum", "bipartite", 6, "cex"): EntanglerTarget(entanglers=18, pulses=29),
    EntanglerCase("CSum", "ca40", 7, "cex"): EntanglerTarget(entanglers=21, pulses=46),
    EntanglerCase("CSum", "star", 3, "ms"): EntanglerTarget(entanglers=1, pulses=10),
    EntanglerCase("CSum", "line", 3, "ms"): EntanglerTarget(entanglers=1, pulses=12),
    EntanglerCase("CSum", "star", 4, "ms"): EntanglerTarget(entanglers=4, pulses=30),
    EntanglerCase("CSum", "star", 5, "ms"): EntanglerTarget(entanglers=4, pulses=41),
    EntanglerCase("CSum", "bipartite", 6, "ms"): EntanglerTarget(entanglers=9, pulses=53),
    EntanglerCase("CSum", "ca40", 7, "ms"): EntanglerTarget(entanglers=9, pulses=74),
    EntanglerCase("controlled Haar", "star", 3, "cex"): EntanglerTarget(entanglers=4, pulses=6),
    EntanglerCase("controlled Haar", "star", 4, "cex"): EntanglerTarget(entanglers=6, pulses=12),
    EntanglerCase("controlled Haar", "bipartite", 6, "cex"): EntanglerTarget(entanglers=10, pulses=30),
    EntanglerCase("Haar", "star", 2, "cex"): EntanglerTarget(entanglers=3, pulses=8),
    EntanglerCase("Haar", "star", 3, "cex"): EntanglerTarget(entanglers=7, pulses=41),
    EntanglerCase("Haar", "star", 4, "cex"): EntanglerTarget(entanglers=15, pulses=132),
    EntanglerCase("Haar", "star", 5, "cex"): EntanglerTarget(entanglers=27, pulses=317),
    EntanglerCase("Haar", "star", 2, "ms"): EntanglerTarget(entanglers=3, pulses=8),
    EntanglerCase("Haar", "star", 3, "ms"): EntanglerTarget(entanglers=5, pulses=36),
    EntanglerCase("Haar", "star", 4, "ms"): EntanglerTarget(entanglers=11, pulses=122),
    EntanglerCase("Haar", "star", 5, "ms"): EntanglerTarget(entanglers=20, pulses=300),
}


def controlled_gate(controls: int, d: int = 3) -> QuantumCircuit:
    """Return a Haar gate on the last qudit, for when all the others are in level 1."""
    circuit = QuantumCircuit(controls + 1, [d] * (controls + 1), 0)
    circuit.cu_one(controls, gates.haar(d)).control(list(range(controls)), [1] * controls)
    return circuit


def layers_of_csum(count: int, qudits: int = 10, d: int = 3) -> QuantumCircuit:
    """Return `count` gates on random qudits, which are CSum and Haar gates in turn."""
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(qudits, [d] * qudits, 0)
    for _ in range(count // 2):
        pair = rng.choice(qudits, 2, replace=False).tolist()
        circuit.csum(pair)
        circuit.cu_one(pair[0], gates.haar(d, rng))
    return circuit


@cache
def two_qubit_cliffords() -> list[np.ndarray]:
    """Return the 11,520 Clifford gates of two qubits, up to a global phase, as gates on one ququart."""
    generators = []
    for gate in (gates.hadamards(2), np.diag([1, 1j])):
        generators.append(np.kron(gate, np.eye(2)))
        generators.append(np.kron(np.eye(2), gate))
    generators.append(gates.named("CZ"))

    identity = np.eye(4, dtype=complex)
    group = [identity]
    seen = {_encode_up_to_phase(identity)}
    for gate in group:  # The list grows as it is read.
        for generator in generators:
            candidate = generator @ gate
            key = _encode_up_to_phase(candidate)
            if key not in seen:
                seen.add(key)
                group.append(candidate)
    return group


def _encode_up_to_phase(gate: np.ndarray) -> bytes:
    """Return bytes that are equal for Clifford gates which differ only by a global phase."""
    first_nonzero = gate.flat[np.argmax(np.abs(gate) > 0.1)]
    rounded = (gate / first_nonzero).round(6) + 0.0  # Adding zero turns -0.0 into 0.0.
    return rounded.tobytes()
