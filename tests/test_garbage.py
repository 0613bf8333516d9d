"""Compiling leaves Python's collector as it was."""

import gc

import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.garbage import collect_seldom


@pytest.fixture(params=[0, 700, 10**6])
def thresholds(request):
    before = gc.get_threshold()
    gc.set_threshold(request.param, 7, 9)
    yield gc.get_threshold()
    gc.set_threshold(*before)


def test_only_a_low_threshold_is_raised(thresholds):
    with collect_seldom():
        assert gc.get_threshold()[0] == {0: 0, 700: 100_000, 10**6: 10**6}[thresholds[0]]


def test_a_result_and_an_error_restore_the_thresholds(thresholds):
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.csum([0, 1])
    taqr.optimize(circuit, taqr.FakeBackend([taqr.devices.star(3)] * 2), entangler="cz")
    assert gc.get_threshold() == thresholds
    with pytest.raises(taqr.TAQRError):
        taqr.compile(circuit, taqr.Machine([taqr.devices.star(2)] * 2, "cz"))
    assert gc.get_threshold() == thresholds
