"""`QuditCompiler.compile` gives a right circuit whenever one of our passes is named, under any mapping."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit, QuantumRegister
from mqt.qudits.simulation import MQTQuditProvider

import mqt_taqr as taqr
from mqt_taqr.devices import bipartite, line, star
from mqt_taqr.gates import haar
from tests.generators import random_circuit, rngs
from tests.oracle import (
    check_circuit,
    check_lowered,
    circuit_matrix,
    circuit_of,
    deviation,
    initial_mappings,
    is_local,
    placements,
)

BACKENDS = {
    "faketraps2trits": (lambda: MQTQuditProvider().get_backend("faketraps2trits"), [3, 3]),
    "faketraps2six": (lambda: MQTQuditProvider().get_backend("faketraps2six"), [6, 3]),
    "faketraps3six": (lambda: MQTQuditProvider().get_backend("faketraps3six"), [3, 4, 3]),
    "star": (lambda: taqr.FakeBackend([star(3)] * 3, [[2, 0, 1], [0, 1, 2], [1, 0, 2]]), [3, 3, 3]),
    "bipartite": (lambda: taqr.FakeBackend([bipartite(3), bipartite(4)], [[1, 2, 0], [3, 1, 0, 2]]), [3, 4]),
}
ENTANGLERS = {
    "cx": lambda c: c.cx([1, 0], [0, 2, 1, 0.4]),
    "ms": lambda c: c.ms([0, 1], [0.7]),
    "reversed ms": lambda c: c.ms([1, 0], [0.3]),
    "ls": lambda c: c.ls([0, 1], [1.1]),
    "csum": lambda c: c.csum([1, 0]),
    "cu_two": lambda c: c.cu_two([0, 1], np.roll(np.eye(c.dimensions[0] * c.dimensions[1]), 1, 0) * 1j),
    "controlled r": lambda c: c.r(0, [0, 2, 0.5, 0.2]).control([1], [2]),
    "controlled rz": lambda c: c.rz(0, [1, 2, 0.1]).control([1], [0]),
    "controlled virtrz": lambda c: c.virtrz(1, [1, 0.9]).control([0], [1]),
    "controlled h": lambda c: c.h(1).control([0], [1]),
}


def every_kind_of_gate(dimensions):
    circuit = QuantumCircuit(len(dimensions), dimensions, 0)
    for qudit, d in enumerate(dimensions):
        circuit.cu_one(qudit, haar(d, qudit))
    for add in ENTANGLERS.values():
        add(circuit)
    circuit.cu_multi([1], haar(dimensions[1]))
    circuit.csum([0, 1]).dag()
    if len(dimensions) == 3:
        circuit.x(2).control([0, 1], [1, 2])
    return circuit


@pytest.mark.parametrize("name", ["TAQRPass", "TAQRStaticPass", "TAQREntPass", "TAQRMultiPass", "Registered"])
@pytest.mark.parametrize("device", BACKENDS)
def test_any_name_alone_gives_the_right_state(device, name):
    taqr.register("Registered", basis="sx+z")
    new_backend, dimensions = BACKENDS[device]
    backend, circuit = new_backend(), every_kind_of_gate(dimensions)
    compiled = QuditCompiler().compile(backend, circuit, [name])
    assert deviation(compiled, circuit, backend) < 1e-9
    assert not any(gate.dagger for gate in compiled.instructions)
    assert {gate.qasm_tag for gate in compiled.instructions if is_local(gate)} == {"rxy", "virtrz"}
    if name not in ("TAQREntPass", "TAQRMultiPass"):
        check_circuit(compiled, circuit, backend)

    # tnsim starts in physical level 0, which need not be logical level 0.
    start = placements(initial_mappings(backend, circuit))[0]
    state = MQTQuditProvider().get_backend("tnsim").run(compiled).result().get_state_vector().ravel()
    assert np.abs(state - placements(compiled.mappings) @ circuit_matrix(circuit) @ start).max() < 1e-9


@settings(max_examples=30)
@given(rngs, st.sampled_from(["TAQRPass", "TAQRStaticPass"]))
def test_random_circuits_are_those_of_transpile(rng, name):
    circuit, graphs, mappings = random_circuit(rng)
    backend, before = taqr.FakeBackend(graphs, mappings), circuit.to_qasm()
    compiled = QuditCompiler().compile(backend, circuit, [name])
    check_circuit(compiled, circuit, backend, atol=1e-8)
    transpiled = QuditCompiler.passes_enabled[name](backend).transpile(circuit)
    assert [gate.qasm_tag for gate in compiled.instructions] == [gate.qasm_tag for gate in transpiled.instructions]
    assert all(gate.parent_circuit is compiled for gate in compiled.instructions)
    assert circuit.to_qasm() == before
    assert circuit.mappings is None


@pytest.mark.parametrize("names", [[], ["LocQRPass"], ["LocQRPass", "PhyEntQRCEXPass"]])
def test_a_call_without_our_names_is_the_hosts_own(names):
    backend, circuit = BACKENDS["faketraps2trits"][0](), QuantumCircuit(2, [3, 3], 0)
    circuit.h(0)
    circuit.cx([0, 1])
    ours = QuditCompiler().compile(backend=backend, circuit=circuit, passes_names=iter(names))
    hosts = QuditCompiler.compile.__wrapped__(QuditCompiler(), backend, circuit, names)
    assert ours.to_qasm() == hosts.to_qasm()
    assert vars(ours).keys() == vars(hosts).keys()
    assert [vars(gate).keys() for gate in ours.instructions] == [vars(gate).keys() for gate in hosts.instructions]


@pytest.mark.parametrize(
    "names",
    [
        ["TAQRPass", "PhyEntQRCEXPass"],
        ["TAQRPass", "LogEntQRCEXPass"],
        ["LocQRPass", "TAQREntPass"],
        ["TAQRPass", "LocQRPass"],
        ["TAQRPass", "ZPropagationOptPass"],
    ],
)
@pytest.mark.parametrize("d", [2, 3])
def test_our_passes_beside_those_of_the_host(names, d):
    backend = taqr.FakeBackend([star(d)] * 2, [[1, 0], [0, 1]] if d == 2 else [[1, 2, 0], [0, 2, 1]])
    circuit = QuantumCircuit(2, [d, d], 0)
    circuit.cu_one(0, haar(d))
    circuit.cx([0, 1])
    circuit.x(1)
    compiled = QuditCompiler().compile(backend, circuit, names)
    assert deviation(compiled, circuit, backend) < 1e-7
    check_lowered(taqr.optimize(compiled, backend, entangler="cex"), circuit, backend, "cex", atol=1e-7)


@pytest.mark.parametrize("name", ["LocAdaPass", "LogLocQRPass"])
def test_a_host_pass_that_may_be_wrong_gives_a_right_circuit_or_an_error(name):
    circuit = QuantumCircuit(2, [3, 3], 0)
    for seed in range(3):
        circuit.cu_one(seed % 2, haar(3, seed))
        circuit.ms([0, 1], [0.4])
    changed, fresh = (BACKENDS["faketraps2trits"][0]() for _ in range(2))
    try:
        compiled = QuditCompiler().compile(changed, circuit, [name, "TAQRMultiPass"])
    except taqr.TAQRError as error:
        refusal = str(error)
    else:
        assert deviation(compiled, circuit, fresh) < 1e-7
        assert deviation(taqr.optimize(compiled, fresh), circuit, fresh) < 1e-7
        return
    assert "into another gate" in refusal


def test_a_wrong_gate_from_a_host_pass_is_refused():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.cx([0, 1], [0, 1, 1, 0.4]).dag()  # That pass drops the dagger.
    with pytest.raises(taqr.TAQRError, match=r"PhyEntQRCEXPass turns Gate 0 .* into another gate.*TAQREntPass"):
        QuditCompiler().compile(taqr.FakeBackend([line(3)] * 2), circuit, ["TAQRPass", "PhyEntQRCEXPass"])


def test_the_first_example_with_entangling_gates_on_a_backend_that_maps_its_levels():
    backend, circuit = BACKENDS["faketraps2trits"][0](), QuantumCircuit(2, [3, 3], 0)
    circuit.h(0)
    circuit.csum([0, 1])
    circuit.cx([0, 1])
    compiled = QuditCompiler().compile(backend, circuit, ["TAQRPass"])
    state = compiled.simulate().reshape(3, 3)[np.ix_(*compiled.mappings)]
    assert np.allclose(state * np.sqrt(3), [[1, 0, 0], [-1j, 0, 0], [0, 0, 1]])


def test_changing_the_result_leaves_the_original_alone():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.ms([0, 1], [0.3])
    before = circuit.to_qasm()
    compiled = QuditCompiler().compile(taqr.FakeBackend([line(3)] * 2), circuit, ["TAQRPass"])
    compiled.append(QuantumRegister("more", 1, [2]))
    compiled.quantum_registers[0].dimensions[0] = 5
    compiled.instructions[0].dag().theta = 1.0
    assert (circuit.to_qasm(), circuit.dimensions, len(circuit.sitemap)) == (before, [3, 3], 2)
    assert (circuit.instructions[0].dagger, circuit.instructions[0].theta) == (False, 0.3)


def test_owed_phases_are_played_on_a_qudit_without_gates():
    backend = taqr.FakeBackend([line(3)])
    nx.set_node_attributes(backend.energy_level_graphs[0], {0: 0.3, 1: 0.0, 2: -1.0}, "phase_storage")
    compiled = QuditCompiler().compile(backend, QuantumCircuit(1, [3], 0), ["TAQRPass"])
    assert np.allclose(circuit_matrix(compiled), np.diag(np.exp([-0.3j, 0, 1j])))


def test_the_mappings_do_not_depend_on_the_order_of_the_nodes():
    backend = taqr.FakeBackend([line(3)], [[2, 0, 1]])
    graph = backend.energy_level_graphs[0]
    edges, data = list(graph.edges(0)), dict(graph.nodes[0])
    graph.remove_node(0)
    graph.add_node(0, **data)
    graph.add_edges_from(edges)
    assert QuditCompiler().compile(backend, circuit_of(haar(3)), ["TAQRPass"]).mappings == [[2, 0, 1]]


@pytest.mark.parametrize("mappings", [None, [[1, 2, 0], [3, 1, 0, 2]]])
@pytest.mark.parametrize("name", ENTANGLERS)
def test_a_kept_gate_has_no_dagger(name, mappings):
    backend, circuit = taqr.FakeBackend([star(3), line(4)], mappings), QuantumCircuit(2, [3, 4], 0)
    ENTANGLERS[name](circuit).dag()
    for compiled in (QuditCompiler().compile(backend, circuit, ["TAQRPass"]), taqr.optimize(circuit, backend)):
        check_circuit(compiled, circuit, backend)


def test_the_exported_text_of_daggered_entanglers_is_the_circuit(tmp_path):
    backend, circuit = taqr.FakeBackend([star(3)] * 2), QuantumCircuit(2, [3, 3], 0)
    for name in ("cx", "ms", "ls", "csum"):
        ENTANGLERS[name](circuit).dag()
    (tmp_path / "text.qasm").write_text(QuditCompiler().compile(backend, circuit, ["TAQRPass"]).to_qasm())
    assert np.allclose(circuit_matrix(taqr.files.read_circuit(tmp_path / "text.qasm")), circuit_matrix(circuit))


def test_an_inverse_sum_on_large_qudits_needs_no_matrix():
    circuit = QuantumCircuit(2, [100, 100], 0)
    circuit.csum([0, 1]).dag()
    compiled = QuditCompiler().compile(taqr.FakeBackend([star(100)] * 2), circuit, ["TAQRPass"])
    assert [(gate.qasm_tag, gate.dagger) for gate in compiled.instructions if not is_local(gate)] == [("csum", False)]
