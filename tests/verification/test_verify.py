from importlib.metadata import version

import numpy as np
import pytest
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from benchmarks.workloads import layered_circuit, long_circuit
from mqt_taqr.devices import line, star
from mqt_taqr.gates import fourier, haar
from tests.oracle import circuit_matrix, circuit_of, placements

CIRCUIT = layered_circuit(4, "MS", layers=2)
BACKEND = taqr.FakeBackend([star(4)] * 2)


@pytest.fixture
def compiled():
    return taqr.optimize(CIRCUIT, BACKEND)


def test_a_right_circuit(compiled):
    report = taqr.verify(CIRCUIT, compiled, BACKEND)
    assert report.ok
    assert report.error < 1e-13
    assert (report.forbidden, report.non_native, report.pulses) == ((), (), (16, 16))
    assert str(report).startswith("ok")


def test_a_wrong_angle(compiled):
    compiled.instructions[0].theta += 1e-6
    report = taqr.verify(CIRCUIT, compiled, BACKEND)
    assert not report
    assert 1e-7 < report.error < 1e-6


def test_a_wrong_global_phase(compiled):
    for level in range(4):
        compiled.virtrz(0, [level, 0.01])
    assert taqr.verify(CIRCUIT, compiled, BACKEND).error == pytest.approx(0.01, rel=1e-3)


def test_a_forbidden_pulse(compiled):
    compiled.r(1, [1, 2, 0.0, 0.0])
    report = taqr.verify(CIRCUIT, compiled, BACKEND)
    assert not report
    assert report.error < 1e-13
    assert report.forbidden == (len(compiled.instructions) - 1,)


def test_a_wrong_mapping(compiled):
    compiled.mappings[1] = [0, 1, 3, 2]
    assert taqr.verify(CIRCUIT, compiled, BACKEND).error > 0.3


def test_non_native_gates():
    assert taqr.verify(CIRCUIT, CIRCUIT, BACKEND).non_native == (0, 1, 3, 4, 6, 7)


def test_from_ground():
    compiled = taqr.optimize(CIRCUIT, BACKEND, from_ground=True)
    assert taqr.verify(CIRCUIT, compiled, BACKEND, from_ground=True)
    assert not taqr.verify(CIRCUIT, compiled, BACKEND)


@pytest.mark.parametrize(("name", "pulses"), [("LocQRPass", 16), ("LocAdaPass", 8)])
def test_host_passes(name, pulses):
    compiled = QuditCompiler().compile(taqr.FakeBackend([star(4)]), circuit_of(haar(4)), [name])
    report = taqr.verify(circuit_of(haar(4)), compiled, taqr.FakeBackend([star(4)]))
    is_right = np.allclose(circuit_matrix(compiled), placements(compiled.mappings) @ haar(4))
    assert (report.error <= report.tolerance) == is_right
    assert report.non_native == tuple(place for place, gate in enumerate(compiled.instructions) if gate.dagger)
    assert is_right or (name, version("mqt.qudits")) == ("LocAdaPass", "0.4.0")  # That one returns a wrong gate.
    assert report.pulses == (pulses,)


def test_eight_ququarts():
    circuit, backend = long_circuit(100, qudits=8), taqr.FakeBackend([star(4)] * 8)
    assert taqr.verify(circuit, taqr.optimize(circuit, backend), backend)


def test_refusals(compiled):
    large = QuantumCircuit(12, [4] * 12, 0)
    assert "tableau" in taqr.verify(large, large, taqr.FakeBackend([line(4)] * 12)).method
    with pytest.raises(taqr.TAQRError, match="dimensions"):
        taqr.verify(CIRCUIT, large, BACKEND)
    with pytest.raises(taqr.TAQRError, match="twice"):
        taqr.verify(CIRCUIT, compiled.set_mapping([[0, 0, 1, 2], [0, 1, 2, 3]]), BACKEND)
    random = QuantumCircuit(2, [4, 4], 0)
    random.randu([0, 1])
    with pytest.raises(taqr.TAQRError, match="no fixed matrix"):
        taqr.verify(random, random, BACKEND)


@pytest.mark.parametrize("rounded", [lambda gate: gate.astype(np.complex64), lambda gate: gate.round(7)])
def test_rounded_gates_follow_the_input_rules(rounded):
    backend, circuit = taqr.FakeBackend([star(6)]), circuit_of(rounded(haar(6)))
    assert taqr.verify(circuit, taqr.optimize(circuit, backend), backend, tolerance=1e-13)
    circuit = circuit_of(rounded(fourier(6)))
    compiled = taqr.optimize(circuit, backend, method="search")
    assert taqr.verify(circuit, compiled, backend)
    compiled.instructions[0].theta += 1e-4
    assert not taqr.verify(circuit, compiled, backend)


def test_a_coarsely_rounded_gate_warns_in_both():
    backend, circuit = taqr.FakeBackend([star(4)]), circuit_of(haar(4).round(3))
    with pytest.warns(taqr.TAQRWarning, match="nearest unitary"):
        compiled = taqr.optimize(circuit, backend)
    with pytest.warns(taqr.TAQRWarning, match="nearest unitary"):
        assert taqr.verify(circuit, compiled, backend)


def test_tolerance(compiled):
    compiled.instructions[0].theta += 1e-6
    assert taqr.verify(CIRCUIT, compiled, BACKEND, tolerance=1e-5)
    assert not taqr.verify(CIRCUIT, compiled, BACKEND, tolerance=1e-7)
    with pytest.raises(taqr.TAQRError, match="tolerance"):
        taqr.verify(CIRCUIT, compiled, BACKEND, tolerance=-1)


def test_ms_on_levels_that_are_no_transition_is_forbidden():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.ms([0, 1], [0.7])
    backend = taqr.FakeBackend([[(0, 2), (1, 2)]] * 2)
    report = taqr.verify(circuit, circuit, backend, entangler="ms")
    assert not report.ok
    assert 0 in report.forbidden
