"""Preparing a state of many qudits."""

import math

import numpy as np

import mqt_taqr as taqr
from mqt_taqr.devices import line


def test_a_state_of_17_qubits():
    state = np.zeros(2**17)
    state[[0, -1]] = math.sqrt(0.5)
    prepared = taqr.prepare_circuit(state, taqr.FakeBackend([line(2)] * 17), entangler="cex")
    assert sum(len(own.reference_lines) > 1 for own in prepared.instructions) == 16
