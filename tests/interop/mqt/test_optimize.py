import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import block_diag

import mqt_taqr as taqr
from benchmarks.workloads import layered_circuit, run_host_entangler_pass, run_host_state_preparation
from mqt_taqr.devices import bipartite, ca40, line, star
from mqt_taqr.gates import fourier, haar
from tests.generators import random_circuit, rngs
from tests.oracle import check_circuit, circuit_matrix, circuit_of, is_local, placement, pulse_count


def optimized(circuit, backend, **options):
    compiled = taqr.optimize(circuit, backend, **options)
    return check_circuit(compiled, circuit, backend, atol=1e-8, from_ground=options.get("from_ground", False))


@pytest.mark.parametrize(
    ("graph", "entangler", "pulses"),
    [(star(4), "MS", 212), (bipartite(6), "MS", 390), (line(6), "CEx", 310), (ca40(), "MS", 576), (ca40(), "CEx", 456)],
)
def test_layers(graph, entangler, pulses):
    assert optimized(layered_circuit(len(graph), entangler), taqr.FakeBackend([graph] * 2)) <= pulses


@pytest.mark.slow
@settings(max_examples=150)
@given(rngs, st.booleans(), st.booleans(), st.sampled_from(["adaptive", "static"]))
def test_random_circuits(rng, relabel, from_ground, method):
    circuit, graphs, mappings = random_circuit(rng)
    backend, before = taqr.FakeBackend(graphs, mappings), circuit_matrix(circuit)
    compiled = taqr.optimize(circuit, backend, method=method, relabel=relabel, from_ground=from_ground)
    pulses = check_circuit(compiled, circuit, backend, atol=1e-8, from_ground=from_ground)
    assert pulses <= pulse_count(taqr.TAQRPass(backend, method=method).transpile(circuit))
    assert relabel or compiled.mappings == mappings
    assert taqr.verify(circuit, compiled, backend, from_ground=from_ground)
    assert np.array_equal(circuit_matrix(circuit), before)
    assert not set(map(id, circuit.instructions)) & set(map(id, compiled.instructions))


@given(rngs)
def test_never_more_weight_than_gate_by_gate(rng):
    circuit, graphs, mappings = random_circuit(rng)
    backend = taqr.FakeBackend(graphs, mappings)

    def time(compiled):
        check_circuit(compiled, circuit, backend, atol=1e-8)
        pulses = [gate for gate in compiled.instructions if is_local(gate) and gate.qasm_tag == "rxy"]
        return sum(graphs[gate.target_qudits].edges[gate.lev_a, gate.lev_b]["time"] for gate in pulses)

    gate_by_gate = taqr.TAQRPass(backend, weight="time").transpile(circuit)
    assert time(taqr.optimize(circuit, backend, weight="time")) <= time(gate_by_gate)


def test_runs_merge_across_other_qudits():
    circuit = QuantumCircuit(3, [4, 2, 2], 0)
    circuit.cu_one(0, haar(4))
    circuit.csum([1, 2])
    circuit.cu_one(0, haar(4)).dag()
    assert len(taqr.optimize(circuit, taqr.FakeBackend([star(4), line(2), line(2)])).instructions) == 1


def around(add_entangler, d=6):
    circuit = QuantumCircuit(2, [d, d], 0)
    circuit.cu_one(1, haar(d, 1))
    add_entangler(circuit)
    circuit.cu_one(1, haar(d, 2))
    return circuit


@pytest.mark.parametrize(
    ("add_entangler", "before"),
    [
        (lambda c: c.cx([0, 1], [2, 3, 1, 0.2]), 11),  # Both levels are cut vertices.
        (lambda c: c.cx([1, 0], [0, 1, 3, 0.2]), 5),
        (lambda c: c.h(0).control([1], [2]), 5),
        (lambda c: c.r(1, [4, 5, 1.0, 0.0]).control([0], [2]), 9),
        (lambda c: c.cu_two([0, 1], np.diag([-1.0] + [1.0] * 35)), 5),
        (lambda c: c.csum([0, 1]), 15),
    ],
)
def test_only_touched_levels_are_paid_for(add_entangler, before):
    assert optimized(around(add_entangler), taqr.FakeBackend([line(6)] * 2)) == before + 15


def test_a_random_gate_is_paid_for_in_full():
    compiled = taqr.optimize(around(lambda c: c.randu([0, 1]), 3), taqr.FakeBackend([line(3)] * 2))
    assert pulse_count(compiled) == 6


def test_few_phases_remain():
    compiled = taqr.optimize(layered_circuit(6, "CEx"), taqr.FakeBackend([line(6)] * 2))
    assert compiled.to_qasm().count("virtrz") == 20 + 2 * 6


def test_relabelling_restates_a_cex_instead_of_playing_a_permutation():
    circuit = QuantumCircuit(2, [4, 4], 0)
    for _ in range(3):
        circuit.x(0)
        circuit.x(1)
        circuit.cx([0, 1])
    assert optimized(circuit, taqr.FakeBackend([star(4)] * 2), relabel=True) == 0


def test_from_ground_prepares_a_state():
    assert optimized(circuit_of(haar(6)), taqr.FakeBackend([line(6)], [[3, 1, 2, 0, 5, 4]]), from_ground=True) == 5


def test_search():
    assert optimized(circuit_of(fourier(6)), taqr.FakeBackend([bipartite(6)]), method="search") == 10


def test_disconnected_graph():
    circuit = layered_circuit(4, "MS", layers=0).set_instructions([])
    for seed in range(3):
        circuit.cu_one(0, block_diag(haar(2, seed), haar(2, seed + 5)))
        circuit.ms([0, 1], [1.0])
    assert optimized(circuit, taqr.FakeBackend([[(0, 1), (2, 3)]] * 2)) == 4
    with pytest.raises(taqr.TAQRError, match=r"Gate 0 \(MS.*logical level 1 of qudit 0"):
        taqr.optimize(
            circuit.set_instructions(circuit.instructions[1:2]),
            taqr.FakeBackend([[(0, 1), (2, 3)]] * 2, [[0, 2, 1, 3], range(4)]),
        )


def test_host_outputs_become_native():
    backend = taqr.FakeBackend([star(3)] * 2)
    for circuit, device in (
        (run_host_entangler_pass(backend), backend),
        (run_host_state_preparation(), taqr.FakeBackend([star(4)] * 2)),
    ):
        assert not taqr.verify(circuit, circuit, device)
        assert optimized(circuit, device) <= pulse_count(taqr.TAQRPass(device).transpile(circuit))


def test_owed_phases_are_played_and_the_backend_is_left_alone():
    backend, owed = taqr.FakeBackend([line(3)], [[1, 2, 0]]), {0: 0.3, 1: 0.0, 2: -1.0}
    nx.set_node_attributes(backend.energy_level_graphs[0], owed, "phase_storage")
    compiled, moved = taqr.optimize(circuit_of(haar(3)), backend), placement([1, 2, 0])
    assert np.allclose(circuit_matrix(compiled), moved @ (haar(3) * np.exp(-1j * np.array([*owed.values()]))) @ moved.T)
    assert nx.get_node_attributes(backend.energy_level_graphs[0], "phase_storage") == owed
    assert taqr.verify(circuit_of(haar(3)), compiled, backend)


@pytest.mark.parametrize(
    ("add_gate", "message"),
    [
        (lambda c: c.cu_two([0, 1], np.eye(4)), "9×9"),
        (lambda c: c.cu_two([0, 1], np.full((9, 9), np.nan)), "nan"),
        (lambda c: c.cx([0, 1], [0, 3, 1, 0.0]), "level 3"),
    ],
)
def test_bad_entangler(add_gate, message):
    with pytest.raises(taqr.TAQRError, match=f"Gate 1 .* on qudits 0, 1.*{message}"):
        taqr.optimize(around(add_gate, 3), taqr.FakeBackend([line(3)] * 2))
