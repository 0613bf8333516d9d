"""What `verify` makes of rounded gates and of daggered ones."""

import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.devices import line
from tests.generators import haar


@pytest.mark.filterwarnings("ignore::mqt_taqr.TAQRWarning")
def test_rounded_gates_hide_no_fault():
    rng, backend = np.random.default_rng(0), taqr.FakeBackend([line(2)] * 3)
    many, one = QuantumCircuit(3, [2] * 3, 0), QuantumCircuit(3, [2] * 3, 0)
    for _ in range(100):
        many.cu_one(0, haar(rng, 2).round(3))
    assert not taqr.verify(many, QuantumCircuit(3, [2] * 3, 0), backend)
    one.cu_multi([0, 1, 2], haar(rng, 8).round(3))
    compiled = taqr.optimize(one, backend, entangler="cex")
    assert "tolerance 1e-08" in str(report := taqr.verify(one, compiled, backend))
    assert report.ok
    one.x(2).control([0, 1], [1, 1])
    assert not taqr.verify(one, compiled, backend)


def test_a_daggered_pulse_is_not_native():
    circuit = QuantumCircuit(1, [2], 0)
    circuit.r(0, [0, 1, 1.0, 0.0]).dag()
    assert taqr.verify(circuit, circuit, taqr.FakeBackend([line(2)])).non_native == (0,)
