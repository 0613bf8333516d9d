"""The schedule of entanglers that MQT Qudits holds as matrices."""

import math

import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from tests.experiments import as_mqt, csum
from tests.oracle import ms_matrix


def test_a_function_sees_the_angle_of_ms_on_any_levels():
    circuit, backend = QuantumCircuit(2, [2, 2], 0), taqr.FakeBackend([star(12)] * 2)
    circuit.ms([0, 1], [0.7])
    compiled = taqr.optimize(circuit, backend, entangler="ms:0,6", spare_levels=True)
    plan = taqr.schedule(compiled, backend, pi_time=0, entangler_time=lambda ms: 100 * ms.theta)
    assert plan.duration == pytest.approx(70)


def test_schedule_takes_a_matrix_that_equals_cz():
    dims, backend = [2] * 3, taqr.FakeBackend([line(2)] * 3)
    entangler = {(0, 1): np.diag([1, 1, 1, -1]), (1, 2): ms_matrix([2, 2], math.pi / 2)}
    compiled = taqr.optimize(as_mqt([csum(dims, 0, 1), csum(dims, 1, 2)], dims), backend, entangler=entangler)
    assert taqr.schedule(compiled, backend, pi_time=0, entangler_time=5).duration == 10
