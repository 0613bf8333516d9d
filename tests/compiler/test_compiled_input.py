"""Circuits that have been compiled before."""

import pickle
from pathlib import Path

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
from tests.oracle import check_circuit, check_lowered, circuit_matrix, circuit_of

WAYS = {
    "optimize": taqr.optimize,
    "relabel": lambda circuit, backend: taqr.optimize(circuit, backend, relabel=True),
    "transpile": lambda circuit, backend: taqr.TAQRPass(backend).transpile(circuit),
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


@pytest.mark.parametrize("way", WAYS)
def test_the_levels_of_another_compilers_output_are_in_doubt(way, traps):
    circuit = circuit_of(haar(3))
    logical = QuditCompiler().compile(traps, circuit, [])
    with pytest.warns(taqr.TAQRWarning, match=r"Gate 0 .* may be on physical levels"):
        WAYS[way](QuditCompiler().compile(traps, circuit, ["LocQRPass"]), traps)
    logical.mappings = None
    check_circuit(WAYS[way](logical, traps), circuit, traps)


def test_a_relabelled_circuit(circuit, traps):
    relabelled = taqr.optimize(circuit, traps, relabel=True)
    with pytest.warns(taqr.TAQRWarning, match="replaces its mappings"):
        QuditCompiler().compile(traps, relabelled, ["TAQRPass"])
    relabelled.h(1)
    with pytest.raises(taqr.TAQRError, match=r"\(H3\) on qudit 1 was added"):
        taqr.optimize(relabelled, traps)


def test_a_circuit_that_commit_c5cd64b_compiled_and_pickled_still_loads():
    """It is H and a CSum on two qutrit stars with the mappings (2, 0, 1) and (0, 2, 1), in CEx and relabelled."""
    compiled = pickle.loads((Path(__file__).parents[1] / "data" / "compiled_circuit.pickle").read_bytes())
    circuit, backend = (
        QuantumCircuit(2, [3, 3], 0),
        taqr.FakeBackend([taqr.devices.star(3)] * 2, [[2, 0, 1], [0, 2, 1]]),
    )
    circuit.h(0)
    circuit.csum([0, 1])
    assert check_lowered(compiled, circuit, backend, "cex")[0] == 3
    assert check_lowered(taqr.optimize(compiled, backend, entangler="ms"), circuit, backend, "ms")[0] == 1
