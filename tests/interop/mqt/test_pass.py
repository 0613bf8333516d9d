import multiprocessing
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from mqt.qudits.compiler import CompilerPass, QuditCompiler
from mqt.qudits.core import LevelGraph
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider

import mqt_taqr as taqr
from mqt_taqr.devices import bipartite, line, star
from mqt_taqr.gates import fourier, haar, shift
from tests.generators import add_local_gate, kinds, random_circuit, random_gate, rngs, weighted_graph
from tests.oracle import check_circuit, circuit_matrix, circuit_of, placement, placements, pulse, qasm_matrix
from tests.synthesis.test_decompose import HARD


def compile_with(backend, circuit, name="TAQRPass"):
    return QuditCompiler().compile(backend, circuit, [name])


@pytest.mark.parametrize("name", ["TAQRPass", "TAQRStaticPass"])
@pytest.mark.parametrize("device", [line, star, bipartite])
def test_fake_backend(name, device):
    backend, circuit = taqr.FakeBackend([device(6)]), circuit_of(haar(6))
    compiled = compile_with(backend, circuit, name)
    assert check_circuit(compiled, circuit, backend) == 15
    assert np.allclose(qasm_matrix(compiled.to_qasm()), haar(6), atol=1e-12, rtol=0)


@pytest.mark.parametrize(("gate", "graph", "pulses"), HARD.values(), ids=HARD)
def test_hard_matrix(gate, graph, pulses):
    backend, circuit = taqr.FakeBackend([graph]), circuit_of(np.asanyarray(gate))
    compiled = compile_with(backend, circuit)
    assert np.allclose(qasm_matrix(compiled.to_qasm()), gate, atol=1e-9, rtol=0)
    assert compiled.to_qasm().count("rxy") == pulses


def test_identity_needs_no_gates():
    assert compile_with(taqr.FakeBackend([line(20)]), circuit_of(np.eye(20))).instructions == []


@pytest.mark.parametrize(
    ("name", "dims"),
    [("faketraps2trits", [3, 3]), ("faketraps2six", [6, 6]), ("faketraps2six", [3, 4]), ("faketraps3six", [6, 3, 5])],
)
def test_host_ion_traps(name, dims):
    backend, circuit = MQTQuditProvider().get_backend(name), QuantumCircuit(len(dims), dims, 0)
    for qudit, d in enumerate(dims):
        circuit.cu_one(qudit, haar(d))
    assert check_circuit(compile_with(backend, circuit), circuit, backend) == sum(d * (d - 1) // 2 for d in dims)


@given(rngs)
def test_every_one_qudit_gate_under_any_mapping(rng):
    d = int(rng.integers(2, 7))
    backend, circuit = taqr.FakeBackend([weighted_graph(rng, d)], [rng.permutation(d)]), QuantumCircuit(1, [d], 0)
    add_local_gate(rng, circuit, 0)
    add_local_gate(rng, circuit, 0).dag()
    check_circuit(compile_with(backend, circuit), circuit, backend)


@given(rngs)
def test_transpile_is_right_for_whole_circuits(rng):
    circuit, graphs, mappings = random_circuit(rng)
    backend, before = taqr.FakeBackend(graphs, mappings), circuit_matrix(circuit)
    compiled = taqr.TAQRPass(backend, weight=rng.choice([None, "time"])).transpile(circuit)
    check_circuit(compiled, circuit, backend, atol=1e-8)
    assert compiled.mappings == mappings
    assert all(gate.parent_circuit is compiled for gate in compiled.instructions)
    assert np.array_equal(circuit_matrix(circuit), before)
    assert circuit.mappings is None


def test_transpile_gate_takes_an_entangler():
    backend, circuit = taqr.FakeBackend([line(3)] * 2, [[2, 0, 1], [0, 1, 2]]), QuantumCircuit(2, [3, 3], 0)
    gates = taqr.TAQRPass(backend).transpile_gate(circuit.ms([0, 1], [1.0]))
    compiled = circuit.copy().set_instructions(gates).set_mapping([[2, 0, 1], [0, 1, 2]])
    assert check_circuit(compiled, circuit, backend) == 4


def test_gates_are_not_merged():
    backend, circuit = taqr.FakeBackend([star(4)]), circuit_of(haar(4), haar(4).conj().T)
    assert check_circuit(taqr.TAQRPass(backend).transpile(circuit), circuit, backend) == 12


def test_mapping_is_reported():
    backend, circuit = taqr.FakeBackend([line(3)], [[2, 0, 1]]), circuit_of(np.diag([1, 1j, -1]), fourier(3))
    compiled = compile_with(backend, circuit)
    assert check_circuit(compiled, circuit, backend) == 3
    assert compiled.mappings == [[2, 0, 1]]


def test_mixed_dimensions_and_a_daggered_entangler():
    dims = [3, 4, 4, 2]
    backend, circuit = taqr.FakeBackend([line(d) for d in dims]), QuantumCircuit(4, dims, 0)
    circuit.x(0)
    circuit.x(1)
    circuit.csum([1, 3]).dag()
    circuit.x(2)
    for compiled in (compile_with(backend, circuit), taqr.TAQRPass(backend).transpile(circuit)):
        assert check_circuit(compiled, circuit, backend) == 2 + 3 + 3


def test_simulated_states_agree():
    mappings = [[0, 2, 1], [0, 3, 1, 2]]
    backend, circuit = taqr.FakeBackend([line(3), star(4)], mappings), QuantumCircuit(2, [3, 4], 0)
    circuit.h(0)
    circuit.cu_one(1, haar(4))
    circuit.cx([0, 1], [1, 2, 1, 0.3])
    circuit.ms([0, 1], [0.7])
    circuit.csum([1, 0])
    circuit.h(1).control([0], [2])
    state = backend.run(taqr.TAQRPass(backend).transpile(circuit)).result().get_state_vector()
    assert np.allclose(state.ravel(), placements(mappings) @ circuit.simulate().ravel(), atol=1e-12, rtol=0)


def triangle(name, slow):
    return [(0, 1, {name: 1}), (1, 2, {name: 1}), (0, 2, {name: slow})]


def edges_used(circuit):
    return [(gate.lev_a, gate.lev_b) for gate in circuit.instructions if gate.qasm_tag == "rxy"]


def test_sensitivity_only_breaks_ties():
    backend = taqr.FakeBackend([triangle("sensitivity", 1000)])
    assert (0, 2) not in edges_used(compile_with(backend, circuit_of(haar(3))))
    assert edges_used(compile_with(backend, circuit_of(pulse(3, 0, 2, 1, 0)))) == [(0, 2)]


@given(rngs)
def test_sensitivity_never_adds_a_pulse(rng):
    graph, circuit = bipartite(6), circuit_of(fourier(6), shift(6))
    plain = check_circuit(compile_with(taqr.FakeBackend([graph]), circuit), circuit, taqr.FakeBackend([graph]))
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "sensitivity")
    assert len(edges_used(compile_with(taqr.FakeBackend([graph]), circuit))) <= plain


def test_register_carries_options():
    taqr.register("QuietPass", weight="error")
    backend, circuit = taqr.FakeBackend([triangle("error", 1000)]), circuit_of(pulse(3, 0, 2, 1, 0))
    assert check_circuit(compile_with(backend, circuit, "QuietPass"), circuit, backend) == 3
    taqr.register("QuietPass")
    assert check_circuit(compile_with(backend, circuit, "QuietPass"), circuit, backend) == 1
    assert issubclass(QuditCompiler.passes_enabled["QuietPass"], CompilerPass)


@pytest.mark.parametrize("name", ["LocQRPass", "TAQRPass", "", None])
def test_register_refuses(name):
    with pytest.raises(taqr.TAQRError, match="pass name"):
        taqr.register(name)


@pytest.mark.parametrize("run", [compile_with, lambda backend, circuit: taqr.TAQRPass(backend).transpile(circuit)])
def test_owed_phases_are_played_once(run):
    backend, owed = taqr.FakeBackend([line(3)], [[2, 0, 1]]), {0: 0.3, 1: 0.0, 2: -1.0}
    graph, moved = backend.energy_level_graphs[0], placement([2, 0, 1])
    nx.set_node_attributes(graph, owed, "phase_storage")
    with pytest.raises(taqr.TAQRError):
        run(backend, circuit_of(np.ones((3, 3))))
    assert nx.get_node_attributes(graph, "phase_storage") == owed
    for expected in (haar(3) * np.exp(-1j * np.array([*owed.values()])), haar(3)):
        assert np.allclose(circuit_matrix(run(backend, circuit_of(haar(3)))), moved @ expected @ moved.T)


def test_a_pass_follows_a_changed_backend():
    backend, circuit = taqr.FakeBackend([line(4)]), circuit_of(haar(4))
    taqr_pass = taqr.TAQRPass(backend)
    check_circuit(taqr_pass.transpile(circuit), circuit, backend)
    backend.energy_level_graphs[0] = LevelGraph([(0, 1, {}), (0, 2, {}), (0, 3, {})], [0, 1, 2, 3])  # No lpmap.
    check_circuit(taqr_pass.transpile(circuit), circuit, backend)


@pytest.mark.parametrize(
    ("backend", "gate", "message"),
    [
        (MQTQuditProvider().get_backend("tnsim"), haar(3), "no level graph for qudit 1.*FakeBackend"),
        (taqr.FakeBackend([line(3)]), haar(3), "none for qudit 1"),
        (taqr.FakeBackend([line(3), line(2)]), haar(3), "qudit 1.*2 levels.*dimension 3"),
        (MQTQuditProvider().get_backend("faketraps2six"), haar(2), r"qudit 1 mixes levels 0 and 1.*dimension 3"),
        (taqr.FakeBackend([line(4)] * 2, [range(4), [0, 3, 1, 2]]), haar(3), "qudit 1.*physical level 3.*dimension 4"),
        (taqr.FakeBackend([line(3)] * 2), np.ones((3, 3)), r"Gate 0 \(CUo3\) on qudit 1 is not unitary"),
        (taqr.FakeBackend([line(3)] * 2), np.ones((3, 2)), r"Gate 0 \(CUo3\) on qudit 1 must be a square"),
        (taqr.FakeBackend([line(2)] * 2), [[0, 1], [1, 0]], r"Gate 0 \(CUo2\) on qudit 1 has no matrix"),
    ],
)
def test_errors_name_the_qudit(backend, gate, message):
    circuit = QuantumCircuit(2, [3, len(gate)], 0)
    circuit.cu_one(1, gate)
    with pytest.raises(taqr.TAQRError, match=message):
        compile_with(backend, circuit)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((line(3),), "one graph for each"), (([line(3)], []), "one mapping"), (([line(3)], [[]]), "is empty")],
)
def test_bad_fake_backend(arguments, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.FakeBackend(*arguments)


def test_swaps_absorb_phases():
    backend, circuit = MQTQuditProvider().get_backend("faketraps2six"), circuit_of(np.eye(6)[[3, 1, 0, 2, 5, 4]])
    for compiled in (compile_with(backend, circuit), taqr.optimize(circuit, backend)):
        check_circuit(compiled, circuit, backend)
        assert compiled.to_qasm().count("virtrz") <= 1


@given(rngs, kinds)
def test_the_static_pass_keeps_one_order(rng, kind):
    backend = MQTQuditProvider().get_backend("faketraps3six")
    order = iter(edges_used(compile_with(backend, circuit_of(haar(6)), "TAQRStaticPass")))
    used = edges_used(compile_with(backend, circuit_of(random_gate(rng, 6, kind)), "TAQRStaticPass"))
    assert all(edge in order for edge in used)


@pytest.mark.parametrize("run", [taqr.optimize, lambda circuit, backend: taqr.TAQRPass(backend).transpile(circuit)])
def test_gates_for_several_qudits_on_one(run):
    backend, circuit = taqr.FakeBackend([line(3)], [[2, 0, 1]]), QuantumCircuit(1, [3], 0)
    circuit.cu_multi([0], haar(3))
    assert taqr.verify(circuit, circuit, backend).non_native == (0,)
    assert check_circuit(run(circuit, backend), circuit, backend) == 3
    circuit.set_instructions([]).randu([0])
    assert len(edges_used(run(circuit, backend))) == 3
    circuit.h(0)
    assert len(edges_used(compile_with(backend, circuit))) == 6


@pytest.mark.parametrize(
    "add_gate",
    [
        lambda c: c.virtrz(0, [1, 0.5]),
        lambda c: c.r(0, [0, 1, 0.5, 0.2]),
        lambda c: c.rz(0, [0, 1, 0.5]),
        lambda c: c.rh(0, [0, 1]),
        lambda c: c.pm(0, [1, 2, 0]),
    ],
)
def test_gates_that_qasm_has_robbed_of_their_parameters(add_gate):
    backend, written, read = taqr.FakeBackend([line(3)]), QuantumCircuit(1, [3], 0), QuantumCircuit()
    add_gate(written)
    read.from_qasm(written.to_qasm())
    for run in (taqr.optimize, lambda c, b: compile_with(b, c), lambda c, b: taqr.verify(written, c, b)):
        with pytest.raises(taqr.TAQRError, match=r"Gate 0 .* on qudit 0 has lost its parameters.*from_qasm"):
            run(read, backend)


def test_a_phase_that_the_host_dropped_for_being_an_int():
    circuit = QuantumCircuit(1, [3], 0)
    circuit.virtrz(0, [1, 2])
    with pytest.raises(taqr.TAQRError, match="lost its parameters"):
        taqr.optimize(circuit, taqr.FakeBackend([line(3)]))


@pytest.mark.parametrize("name", ["TAQRSearchPass", "PickledPass"])
def test_named_passes_work_in_a_process_pool(name):
    taqr.register("PickledPass", method="search", atol=1e-9)
    backend, circuit = taqr.FakeBackend([bipartite(6)]), circuit_of(fourier(6))
    named = QuditCompiler.passes_enabled[name]
    assert pickle.loads(pickle.dumps(named)) is named
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert check_circuit(pool.apply(named(backend).transpile, [circuit]), circuit, backend) == 10


@pytest.mark.parametrize("vrz_prop", [False, True])
def test_phases_are_played_whatever_vrz_prop_says(vrz_prop):
    backend, circuit = taqr.FakeBackend([star(4)]), circuit_of(haar(4))
    assert check_circuit(taqr.TAQRPass(backend, vrz_prop).transpile(circuit), circuit, backend) == 6
