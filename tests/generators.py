"""Random graphs, gates and circuits. Hypothesis supplies the seed."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.components.extensions.controls import ControlData
from scipy.linalg import expm
from scipy.stats import unitary_group

from benchmarks.workloads import pulse_product, random_graph

rngs = st.integers(0, 2**32).map(np.random.default_rng)
KINDS = ("dense", "pulses", "permutation", "blocks", "near identity", "fourier")
kinds = st.sampled_from(KINDS)


def weighted_graph(rng, d):
    graph = random_graph(rng, d, density=rng.choice([0, 0.2, 0.6]))
    nx.set_edge_attributes(graph, {edge: float(rng.choice([0, 1, 2, 7, 30])) for edge in graph.edges}, "time")
    return graph


def haar(rng, d):
    return unitary_group.rvs(d, random_state=rng) if d > 1 else np.exp(1j * rng.random((1, 1)))


def random_gate(rng, d, kind):
    if kind == "dense" or d == 1:
        return haar(rng, d)
    if kind == "pulses":
        return pulse_product(rng, nx.complete_graph(d), int(rng.integers(1, d + 1)))
    if kind == "near identity":
        generator = rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d))
        return expm((generator - generator.conj().T) * 10.0 ** -rng.uniform(3, 15))
    if kind == "fourier":
        return np.fft.fft(np.eye(d), norm="ortho")[rng.permutation(d)]
    gate = np.diag(np.exp(1j * rng.uniform(-3, 3, d)))
    if kind == "blocks":
        size = int(rng.integers(1, d))
        gate[:size, :size] = haar(rng, size)
    return gate[rng.permutation(d)][:, rng.permutation(d)]


def add_local_gate(rng, circuit, qudit, controls=None):
    d = circuit.dimensions[qudit]
    a, b = map(int, rng.choice(d, 2, replace=False))
    angle = float(rng.uniform(-7, 7))
    choices = [
        ("h",),
        ("x",),
        ("z",),
        ("s",) if d in (2, 3, 5) else ("z",),
        ("r", [a, b, angle, float(rng.uniform(-3, 3))]),
        ("rz", [a, b, angle]),
        ("rh", [a, b]),
        ("virtrz", [a, angle]),
        ("noisex", [a, b]),
        ("noisey", [a, b]),
        ("pm", rng.permutation(d).tolist()),
        ("cu_one", haar(rng, d)),
        ("cu_one", random_gate(rng, d, rng.choice(KINDS))),
    ]
    name, *parameters = choices[rng.integers(len(choices))]
    gate = getattr(circuit, name)(qudit, *parameters)
    if controls:
        # The host checks control levels against the wrong qudits, so they are set afterwards.
        gate.control(controls.indices, [0] * len(controls.indices))
        gate.control_info["controls"].ctrl_states = controls.ctrl_states
    return gate


def diagonal_gate(rng, size):
    """Return random phases, which half the time are quarter turns and so have many coincidences."""
    return np.diag(np.exp(1j * rng.uniform(-3, 3, size)) if rng.random() < 0.5 else 1j ** rng.integers(4, size=size))


def close_to(rng, gate, distance):
    generator = rng.normal(size=gate.shape) + 1j * rng.normal(size=gate.shape)
    return gate @ expm(distance * (generator - generator.conj().T))


def add_lowerable_entangler(rng, circuit):
    """Add any of the host's entanglers, or a custom gate with hidden structure."""
    first, second, *rest = sorted(rng.permutation(circuit.num_qudits)[: rng.integers(2, 4)].tolist())
    dimensions = [circuit.dimensions[qudit] for qudit in (first, second, *rest)]
    size = dimensions[0] * dimensions[1]
    before, after = (np.kron(*(random_gate(rng, d, rng.choice(KINDS)) for d in dimensions[:2])) for _ in range(2))
    match rng.choice(["host"] * 5 + ["product", "diagonal", "close", "multi"]):
        case "product":
            return circuit.cu_two([first, second], before)
        case "diagonal":
            return circuit.cu_two([first, second], after @ diagonal_gate(rng, size) @ before)
        case "close":
            return circuit.cu_two([first, second], close_to(rng, diagonal_gate(rng, size), 10 ** -rng.uniform(1, 13)))
        case "multi":
            gate = diagonal_gate(rng, int(np.prod(dimensions)))
            gate[-dimensions[-1] :, -dimensions[-1] :] = haar(rng, dimensions[-1])
            return circuit.cu_multi([first, second, *rest], gate)
    return add_entangler(rng, circuit, dense_on_three=False)


def add_entangler(rng, circuit, *, dense_on_three=True):
    dims = circuit.dimensions
    first, second, *rest = rng.permutation(len(dims)).tolist()
    angle = float(rng.uniform(0, 6))
    match rng.choice(["cx", "cx", "ms", "ls", "csum", "two", "sparse two", "multi", "controlled"]):
        case "cx":
            levels = sorted(rng.choice(dims[second], 2, replace=False).tolist())
            return circuit.cx([first, second], [*levels, int(rng.integers(dims[first])), angle])
        case "ms" | "ls" as name:
            return getattr(circuit, name)([first, second], [angle])
        case "csum":
            return circuit.csum([first, second])
        case "two":
            return circuit.cu_two([first, second], haar(rng, dims[first] * dims[second]))
        case "sparse two":
            return circuit.cu_two([first, second], pulse_product(rng, nx.complete_graph(dims[first] * dims[second]), 1))
        case "multi":
            lines = [first, second, *rest] if dense_on_three else [first, second]
            return circuit.cu_multi(lines, random_gate(rng, int(np.prod([dims[q] for q in lines])), "permutation"))
    lines = [second, *rest[: rng.integers(2)]]
    return add_local_gate(rng, circuit, first, ControlData(lines, [int(rng.integers(dims[q])) for q in lines]))


def random_circuit(rng, add_entangler=add_entangler, largest=6, most_gates=15):
    """Return a mixed-dimension circuit of every gate type, with a graph and a mapping for each qudit."""
    dims = (
        rng.integers(2, largest + 1, 2).tolist()
        if rng.random() < 0.6
        else rng.integers(2, min(largest, 4) + 1, 3).tolist()
    )
    circuit = QuantumCircuit(len(dims), dims, 0)
    for _ in range(rng.integers(1, most_gates + 1)):
        local = rng.random() < 0.65
        gate = add_local_gate(rng, circuit, int(rng.integers(len(dims)))) if local else add_entangler(rng, circuit)
        if rng.random() < 0.25:
            gate.dag()
    mappings = [rng.permutation(d).tolist() if rng.random() < 0.7 else list(range(d)) for d in dims]
    return circuit, [weighted_graph(rng, d) for d in dims], mappings
