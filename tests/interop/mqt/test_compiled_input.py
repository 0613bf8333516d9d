"""Circuits that have been compiled before."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider

import mqt_taqr as taqr
from mqt_taqr.devices import line
from mqt_taqr.gates import haar
from tests.generators import random_circuit, rngs
from tests.oracle import check_circuit, circuit_matrix, circuit_of, deviation

WAYS = {
    "optimize": taqr.optimize,
    "relabel": lambda circuit, backend: taqr.optimize(circuit, backend, relabel=True),
    "transpile": lambda circuit, backend: taqr.TAQRPass(backend).transpile(circuit),
    "named": lambda circuit, backend: QuditCompiler().compile(backend, circuit, ["TAQRPass"]),
}
ways = st.sampled_from(sorted(WAYS))


@pytest.fixture
def traps():
    return MQTQuditProvider().get_backend("faketraps2trits")


@pytest.fixture
def circuit():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.h(0)
    circuit.cx([0, 1])
    circuit.x(1)
    return circuit


def test_optimizing_twice(circuit, traps):
    once = taqr.optimize(circuit, traps)
    twice = taqr.optimize(pickle.loads(pickle.dumps(once.copy())), traps)
    assert check_circuit(twice, circuit, traps) <= check_circuit(once, circuit, traps)


@given(rngs, ways, ways, st.booleans())
def test_compiling_again_is_right_for_any_backend(rng, first, second, same_backend):
    circuit, graphs, mappings = random_circuit(rng)
    once = WAYS[first](circuit, taqr.FakeBackend(graphs, mappings))
    if not same_backend:
        mappings = [rng.permutation(mapping).tolist() for mapping in mappings]
    backend = taqr.FakeBackend(graphs, mappings)
    twice = WAYS[second](once, backend)
    check_circuit(twice, circuit, backend, atol=1e-8)
    assert taqr.verify(once, twice, backend)


def test_the_output_of_a_named_pass(traps):
    circuit = circuit_of(haar(3), haar(3, 1))
    once = QuditCompiler().compile(traps, circuit, ["TAQRPass"])
    assert check_circuit(taqr.optimize(once, traps), circuit, traps) == 3
    assert check_circuit(QuditCompiler().compile(traps, once, ["TAQRPass"]), circuit, traps) == 6


def test_owed_phases_are_not_played_again():
    backend = taqr.FakeBackend([line(3)], [[1, 2, 0]])
    nx.set_node_attributes(backend.energy_level_graphs[0], {0: 0.3, 1: 0.0, 2: -1.0}, "phase_storage")
    once = taqr.optimize(circuit_of(haar(3)), backend)
    assert np.allclose(circuit_matrix(taqr.optimize(once, backend)), circuit_matrix(once))


def test_a_file_does_not_say_whether_it_plays_owed_phases(tmp_path):
    backend = taqr.FakeBackend([line(3)])
    nx.set_node_attributes(backend.energy_level_graphs[0], {0: 0.3, 1: 0.0, 2: -1.0}, "phase_storage")
    taqr.files.write_circuit(taqr.optimize(circuit_of(haar(3)), backend), tmp_path / "once.qasm")
    with pytest.raises(taqr.TAQRError, match="Use a fresh backend"):
        taqr.optimize(taqr.files.read_circuit(tmp_path / "once.qasm"), backend)


HOST_OUTPUTS = {
    "nothing": lambda backend, circuit: QuditCompiler().compile(backend, circuit, []),
    "physical pulses": lambda backend, circuit: QuditCompiler().compile(backend, circuit, ["LocQRPass"]),
    "logical entanglers": lambda backend, circuit: QuditCompiler().compile(backend, circuit, ["LogEntQRCEXPass"]),
    "O0": QuditCompiler().compile_O0,
    "O1": QuditCompiler.compile_O1,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("host", HOST_OUTPUTS)
def test_another_compilers_output_is_read_on_the_levels_that_it_names(host, way, circuit, traps):
    output = HOST_OUTPUTS[host](traps, circuit)
    compiled = WAYS[way](pickle.loads(pickle.dumps(output)), traps)
    assert deviation(compiled, circuit, traps) < 1e-7
    assert not hasattr(output, "layout")


def test_another_compilers_output_on_a_machine_and_from_a_file(circuit, traps, tmp_path):
    output = QuditCompiler.compile_O1(traps, circuit)
    taqr.files.write_circuit(output, tmp_path / "output.qasm")
    machine = taqr.Machine([line(3)] * 2, "cex", mappings=[[0, 1, 2]] * 2)
    for source in (output, tmp_path / "output.qasm", taqr.files.read_circuit(tmp_path / "output.qasm")):
        compiled = taqr.compile(source, machine, place=[0, 1]).to_mqt()
        assert deviation(compiled, circuit, machine.to_backend()) < 1e-7


def test_readings_that_differ_by_a_global_phase_are_told_apart():
    backend, circuit = taqr.FakeBackend([line(3)], [[1, 2, 0]]), circuit_of(taqr.gates.clock(3))
    for names in ([], ["LocQRPass"]):
        check_circuit(taqr.optimize(QuditCompiler().compile(backend, circuit, names), backend), circuit, backend)


@pytest.mark.parametrize("seed", range(4))
def test_the_output_of_a_pass_that_relabels_is_right_or_refused(seed):
    circuit = circuit_of(haar(4, seed))
    backends = [taqr.FakeBackend([line(4)], [[1, 3, 0, 2]]) for _ in range(2)]
    output = QuditCompiler().compile(backends[0], circuit, ["LocAdaPass"])
    if deviation(output, circuit, backends[1]) < 1e-7:
        assert deviation(taqr.optimize(output, backends[1]), circuit, backends[1]) < 1e-7
    else:  # In 0.4.0 that pass is wrong.
        with pytest.raises(taqr.TAQRError, match="logical or physical levels"):
            taqr.optimize(output, backends[1])


@pytest.mark.parametrize("way", WAYS)
def test_levels_that_cannot_be_known_are_refused(way, traps):
    circuit = circuit_of(haar(3))
    for names in (["LocQRPass"], ["TAQRPass"]):
        extended = QuditCompiler().compile(traps, circuit, names)
        extended.x(0)
        with pytest.raises(taqr.TAQRError, match=r"logical or physical levels\. Compile the original circuit"):
            WAYS[way](extended, traps)
    extended.mappings = None
    circuit.x(0)
    check_circuit(WAYS[way](extended, traps), circuit, traps)


def test_a_stored_circuit_whose_levels_are_unknown_opens_but_is_not_compiled(traps, tmp_path):
    circuit = circuit_of(haar(3)).set_mapping([[0, 2, 1]])
    path = tmp_path / "mapped.qasm"
    taqr.files.write_circuit(circuit, path)
    assert taqr.files.read_circuit(path).mappings == [[0, 2, 1]]
    for source in (circuit, path):
        with pytest.raises(taqr.TAQRError, match="logical or physical levels"):
            taqr.compile(source, taqr.Machine([line(3)]))


def test_a_relabelled_circuit(circuit, traps):
    relabelled = taqr.optimize(circuit, traps, relabel=True)
    again = QuditCompiler().compile(traps, relabelled, ["TAQRPass"])
    check_circuit(again, circuit, traps)
    assert again.mappings == relabelled.mappings != [[0, 2, 1]] * 2
    relabelled.h(1)
    with pytest.raises(taqr.TAQRError, match=r"\(H3\) on qudit 1 was added"):
        taqr.optimize(relabelled, traps)
