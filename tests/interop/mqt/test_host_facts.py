"""What we rely on in mqt.qudits, so that a release which changes it fails here."""

import numpy as np
import pytest
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider

import mqt_taqr as taqr
from mqt_taqr.gates import haar
from mqt_taqr.interop.mqt import emission
from tests.oracle import circuit_matrix, circuit_of, pulse


@pytest.fixture
def circuit():
    return QuantumCircuit(2, [3, 4], 0)


def test_a_pass_without_loc_in_its_name_is_ignored(monkeypatch):
    monkeypatch.setitem(QuditCompiler.passes_enabled, "Plain", taqr.TAQRPass)
    compiled = QuditCompiler().compile(taqr.FakeBackend([taqr.devices.line(3)]), circuit_of(haar(3)), ["Plain"])
    assert [gate.qasm_tag for gate in compiled.instructions] == ["cuone"]


@pytest.mark.parametrize("theta", [1e-3, 2.0])
def test_sign_conventions(circuit, theta):
    assert np.allclose(circuit.r(0, [0, 2, theta, 0.4]).to_matrix(), pulse(3, 0, 2, theta, 0.4))
    assert np.allclose(circuit.r(0, [2, 0, theta, 0.4]).to_matrix(), pulse(3, 0, 2, theta, 0.4))
    assert np.allclose(circuit.virtrz(0, [1, theta]).to_matrix(), np.diag([1, np.exp(-1j * theta), 1]))


def test_dagger_is_a_flag_that_qasm_ignores(circuit):
    gate = circuit.cu_one(0, haar(3))
    text = circuit.to_qasm()
    assert np.array_equal(gate.dag().dag().to_matrix(), haar(3).conj().T)
    assert np.array_equal(gate.__array__(), haar(3))
    assert circuit.to_qasm() == text


def test_a_control_changes_the_gate_type(circuit):
    assert circuit.h(1).control([0], [1]).gate_type.name == "TWO"


def test_lpmap_is_the_physical_level():
    graph = MQTQuditProvider().get_backend("faketraps2trits").energy_level_graphs[0]
    assert [graph.nodes[level]["lpmap"] for level in range(3)] == [0, 2, 1]


def test_the_simulator_applies_matrices_to_sorted_targets(circuit):
    circuit.cu_two([1, 0], haar(12))
    circuit.ms([1, 0], [0.4])
    circuit.cx([1, 0], [0, 2, 3, 0.5])
    circuit.h(1).control([0], [2])
    assert np.allclose(circuit.simulate().ravel(), circuit_matrix(circuit)[:, 0])


def test_randu_has_no_fixed_matrix(circuit):
    gate = circuit.randu([0, 1])
    assert not np.allclose(gate.to_matrix(), gate.to_matrix())


def test_a_gate_is_only_the_attributes_that_we_copy():
    assert emission.COPIES_ARE_FAITHFUL


def test_copied_and_constructed_gates_agree(monkeypatch):
    backend, circuit = taqr.FakeBackend([taqr.devices.star(5)]), circuit_of(haar(5), pulse(5, 0, 1, 1e-7, 0.2))
    copied = taqr.TAQRPass(backend).transpile(circuit)
    monkeypatch.setattr(emission, "COPIES_ARE_FAITHFUL", False)
    constructed = taqr.TAQRPass(backend).transpile(circuit)
    assert copied.to_qasm() == copied.copy().to_qasm() == constructed.to_qasm()
    assert np.allclose(circuit_matrix(copied), circuit_matrix(constructed), atol=1e-13, rtol=0)
    assert copied.instructions[-1].theta == pytest.approx(1e-7, rel=1e-14, abs=0)


def test_qasm_drops_the_parameters_of_a_cex_without_a_trace(circuit):
    circuit.cx([0, 1], [1, 2, 0, 0.5])
    read = QuantumCircuit()
    read.from_qasm(circuit.to_qasm())
    assert read.instructions[0].control_info["params"] == [0, 1, 1, 0.0]
