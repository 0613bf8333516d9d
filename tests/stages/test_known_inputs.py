"""Compiling for the states that occur: `from_ground`, `spare_levels` and `prepare_circuit`."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider

import mqt_taqr as taqr
from mqt_taqr.devices import ba137, line, star
from tests.generators import add_local_gate, add_lowerable_entangler, haar, random_circuit, rngs, weighted_graph
from tests.oracle import check_columns, check_lowered, circuit_matrix, initial_mappings, is_local, on_levels

entanglers = st.sampled_from(["cex", "ms"])
both = pytest.mark.parametrize("entangler", ["cex", "ms"])
OTHER_OPTIONS = [{}, {}, {"merge": False}, {"relabel": True}, {"method": "static"}, {"pi_time": "time"}, {"basis": "r"}]


def larger_backend(rng, dims):
    dimensions = [d + int(rng.integers(3)) for d in dims]
    mappings = [
        rng.permutation(size)[: d if rng.random() < 0.5 else size].tolist()
        for size, d in zip(dimensions, dims, strict=True)
    ]
    return taqr.FakeBackend([weighted_graph(rng, size) for size in dimensions], mappings)


def reversible_circuit(rng):
    """Return permutations with many controls, in which few levels are occupied, and now and then another gate."""
    dims = rng.choice([2, 2, 3], 4).tolist()
    circuit = QuantumCircuit(4, dims, 0)
    for _ in range(rng.integers(1, 8)):
        target, *controls = rng.permutation(4)[: rng.integers(1, 5)].tolist()
        gate = circuit.x(target) if rng.random() < 0.7 else add_local_gate(rng, circuit, target)
        if controls:
            gate.control(controls, [0] * len(controls))
            gate.control_info["controls"].ctrl_states = [int(rng.integers(dims[qudit])) for qudit in controls]
    return circuit


def any_circuit(rng):
    if rng.random() < 0.5:
        return reversible_circuit(rng)
    return random_circuit(rng, add_lowerable_entangler, largest=3, most_gates=10)[0]


@pytest.mark.slow
@settings(max_examples=35)
@given(rngs, entanglers, st.booleans(), st.sampled_from(OTHER_OPTIONS))
def test_right_on_every_allowed_input(rng, entangler, from_ground, options):
    circuit = any_circuit(rng)
    backend = larger_backend(rng, circuit.dimensions)
    compiled = taqr.optimize(
        circuit, backend, entangler=entangler, spare_levels=True, from_ground=from_ground, **options
    )
    assert compiled.dimensions == [len(graph) for graph in backend.energy_level_graphs]
    assert [sorted(mapping) for mapping in compiled.mappings] == [list(range(d)) for d in compiled.dimensions]
    check_lowered(compiled, circuit, backend, entangler, atol=1e-8, from_ground=from_ground)
    basis = options.get("basis", "r+z")
    assert taqr.verify(circuit, compiled, backend, entangler=entangler, from_ground=from_ground, basis=basis)


@pytest.mark.slow
@both
@pytest.mark.parametrize("merge", [True, False])
def test_both_options_are_right_and_save_entanglers_on_the_whole(entangler, merge):
    counts = Counter()
    for rng in map(np.random.default_rng, range(6)):
        circuit = any_circuit(rng)
        graphs = [weighted_graph(rng, d) for d in circuit.dimensions]
        for graph in graphs:
            graph.add_edge(int(rng.integers(len(graph))), len(graph))
        backend = taqr.FakeBackend(graphs, [rng.permutation(d) for d in circuit.dimensions])
        for ground, spare in itertools.product((False, True), repeat=2):
            options = {"merge": merge, "from_ground": ground, "spare_levels": spare}
            compiled = taqr.optimize(circuit, backend, entangler=entangler, **options)
            found = check_lowered(compiled, circuit, backend, entangler, atol=1e-8, from_ground=ground)
            counts[ground, spare] += found[0]
    assert all(count <= min(counts[False, spare], counts[ground, False]) for (ground, spare), count in counts.items())


@settings(max_examples=30)
@given(rngs, st.booleans())
def test_spare_levels_without_an_entangler(rng, from_ground):
    circuit = random_circuit(rng, largest=3)[0]
    backend, dims = larger_backend(rng, circuit.dimensions), circuit.dimensions
    compiled = taqr.optimize(circuit, backend, spare_levels=True, from_ground=from_ground)
    wanted = circuit_matrix(circuit)[:, : 1 if from_ground else None]
    inputs = on_levels(np.eye(*wanted.shape), dims, initial_mappings(backend, compiled), compiled.dimensions)
    expected = on_levels(wanted, dims, compiled.mappings, compiled.dimensions)
    assert np.abs(circuit_matrix(compiled) @ inputs - expected).max() < 1e-9
    assert taqr.verify(circuit, compiled, backend, from_ground=from_ground)


@both
@pytest.mark.parametrize("merge", [True, False])
def test_a_control_that_cannot_fire_goes_and_so_does_one_that_must(entangler, merge):
    circuit, backend = QuantumCircuit(4, [3] * 4, 0), taqr.FakeBackend([star(3)] * 4)
    circuit.x(0)
    circuit.r(1, [0, 1, 1.0, 0.0])
    circuit.h(3).control([0, 1], [1, 2])
    circuit.h(3).control([0, 2], [1, 0])
    compiled = taqr.optimize(circuit, backend, entangler=entangler, from_ground=True, merge=merge)
    assert check_lowered(compiled, circuit, backend, entangler, from_ground=True) == (0, 1 + 1 + 2)


def test_an_algorithm_collapses_unless_gates_stay_apart():
    circuit, backend = QuantumCircuit(2, [3, 3], 0), taqr.FakeBackend([star(3)] * 2)
    circuit.x(1)
    circuit.h(0), circuit.h(1)
    circuit.csum([0, 1])
    circuit.h(0).dag()
    compiled = [taqr.optimize(circuit, backend, entangler="cex", from_ground=True, merge=on) for on in (True, False)]
    assert [check_lowered(one, circuit, backend, "cex", from_ground=True)[0] for one in compiled] == [0, 3]


def test_a_qubit_works_on_the_hosts_six_level_trap():
    circuit, backend = QuantumCircuit(2, [2, 2], 0), MQTQuditProvider().get_backend("faketraps2six")
    circuit.h(0)
    circuit.csum([0, 1])
    with pytest.raises(taqr.TAQRError, match="spare_levels=True"):
        taqr.optimize(circuit, backend, entangler="cex")
    compiled = taqr.optimize(circuit, backend, entangler="cex", spare_levels=True)
    assert check_lowered(compiled, circuit, backend, "cex")[0] == 1
    assert "qreg q [2][6,6]" in compiled.to_qasm()
    assert circuit.dimensions == [2, 2]


@both
def test_barium_ions(entangler):
    for count in (2, 5):
        circuit, backend = (
            QuantumCircuit(count, [3] * count, 0),
            taqr.FakeBackend([ba137()] * count, [[0, 28, 19]] * count),
        )
        for qudit in range(1, count):
            circuit.h(qudit - 1)
            circuit.csum([qudit - 1, qudit])
        circuit.x(0).control(list(range(1, count)), [1] * (count - 1))
        compiled = taqr.optimize(circuit, backend, entangler=entangler, spare_levels=True)
        assert [mapping[:4] for mapping in compiled.mappings] == [[0, 28, 19, 1]] * count
        assert taqr.verify(circuit, compiled, backend, entangler=entangler)
        assert count > 2 or check_lowered(compiled, circuit, backend, entangler)


def test_verify_sees_a_spare_level_that_is_left_occupied():
    circuit, backend = QuantumCircuit(2, [2, 2], 0), taqr.FakeBackend([line(4)] * 2)
    circuit.csum([0, 1])
    compiled = taqr.optimize(circuit, backend, entangler="cex", spare_levels=True)
    compiled.r(0, [2, 3, 1.0, 0.0])
    assert taqr.verify(circuit, compiled, backend)
    compiled.r(0, [1, 2, 1e-6, 0.0])
    assert not taqr.verify(circuit, compiled, backend)


def random_state(rng, dims, kind):
    if kind == "factors" and len(dims) > 1:
        order, cut = rng.permutation(len(dims)), int(rng.integers(1, len(dims)))
        parts = [random_state(rng, [dims[q] for q in part], "dense") for part in (order[:cut], order[cut:])]
        return np.multiply.outer(*parts).transpose(np.argsort(order))
    state = rng.normal(size=dims) + (0 if kind == "real" else 1j * rng.normal(size=dims))
    if kind == "sparse":
        state *= rng.random(dims) < 0.15
        state.flat[rng.integers(state.size)] = 1j
    if kind == "faint":
        state *= 10.0 ** -rng.uniform(3, 14)
        state.flat[0] = 1
    return state / np.linalg.norm(state)


@pytest.mark.slow
@settings(max_examples=12)
@given(rngs, entanglers, st.sampled_from(["dense", "real", "sparse", "factors", "faint"]), st.booleans())
def test_any_state_is_prepared_exactly(rng, entangler, kind, spare):
    dims = rng.choice([2, 2, 3, 4], rng.integers(1, 5)).tolist()
    state = random_state(rng, dims, kind)
    plain = taqr.FakeBackend([weighted_graph(rng, d) for d in dims], [rng.permutation(d) for d in dims])
    backend = larger_backend(rng, dims) if spare else plain
    compiled = taqr.prepare_circuit(state, backend, entangler=entangler, spare_levels=spare, dimensions=dims)
    check_columns(compiled, state.reshape(-1, 1), dims, backend, entangler, atol=1e-8)


@both
def test_factors_are_prepared_apart(entangler):
    bell = np.eye(3) / math.sqrt(3)
    state, backend = np.einsum("ad,be,c->abcde", bell, bell, [0.6, 0.8j, 0]), taqr.FakeBackend([star(3)] * 5)
    compiled = taqr.prepare_circuit(state.ravel(), backend, entangler=entangler)
    assert (
        check_columns(compiled, state.reshape(-1, 1), [3] * 5, backend, entangler)[0] == {"cex": 4, "ms": 2}[entangler]
    )


@pytest.mark.slow
def test_a_w_state_of_twenty_qubits():
    state, backend = np.zeros(2**20), taqr.FakeBackend([line(2)] * 20)
    state[2 ** np.arange(20)] = 20**-0.5
    compiled = taqr.prepare_circuit(state, backend, entangler="cex")
    assert sum(not is_local(gate) for gate in compiled.instructions) <= 2 * 19
    check_columns(compiled, state[:, None], [2] * 20, backend, "cex")


@pytest.mark.parametrize("dims", [[40, 40], [36, 2, 30]])
def test_states_of_large_qudits(dims):
    state, backend = np.zeros(dims, complex), taqr.FakeBackend([star(d) for d in dims])
    state[(slice(-2, None),) * len(dims)] = random_state(np.random.default_rng(0), [2] * len(dims), "dense")
    compiled = taqr.prepare_circuit(state, backend, entangler="cex")
    assert check_columns(compiled, state.reshape(-1, 1), dims, backend, "cex")[0] <= 150


def test_a_dense_gate_from_the_ground_state_is_a_preparation():
    circuit, backend = QuantumCircuit(4, [3] * 4, 0), taqr.FakeBackend([star(3)] * 4)
    circuit.cu_multi([0, 1, 2, 3], haar(np.random.default_rng(0), 81))
    compiled = taqr.optimize(circuit, backend, entangler="ms", from_ground=True)
    assert check_lowered(compiled, circuit, backend, "ms", from_ground=True)[0] == 12


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (np.ones(8), {}, "not normalised"),
        (np.ones(7) / 7**0.5, {}, "7 amplitudes"),
        (np.ones(2**21), {}, "limit is 1,048,576"),
        (random_state(np.random.default_rng(0), [2] * 18, "dense"), {}, "over 100,000 controlled gates"),
        ([1, 0, 0, np.nan], {}, "nan"),
        ([1, 0], {"entangler": None}, "needs an entangler"),
        ([1, 0], {"relable": True}, "Did you mean 'relabel'"),
    ],
    ids=range(7),
)
def test_refused_states(state, options, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.prepare_circuit(state, taqr.FakeBackend([line(2)] * 21), **options)
