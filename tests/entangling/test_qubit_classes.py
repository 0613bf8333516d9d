"""The class of a gate on two qubits, which counts its entanglers without a decomposition."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

import mqt_taqr as taqr
from mqt_taqr.entangling.qubit_classes import QubitClass, classify_on_levels, count_class_entanglers
from mqt_taqr.machines.natives.cex import CExEntangler
from mqt_taqr.machines.natives.ms import MSEntangler
from tests.experiments import as_cirq, gate
from tests.replay import distance

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
EXAMPLES = {
    QubitClass.PRODUCT: (0, 0, 0),
    QubitClass.CX: (0, math.pi / 4, 0),
    QubitClass.ONE_COUPLING: (0.2, 0, 0),
    QubitClass.TWO_COUPLINGS: (0.2, 0, 0.7),
    QubitClass.THREE_COUPLINGS: (0.2, 0.1, 0.7),
}


def coupled(coefficients):
    """Return exp(i(a X⊗X + b Y⊗Y + c Z⊗Z)) between random one-qubit gates."""
    a, b, c, d = unitary_group.rvs(2, 4, random_state=0)
    generator = sum(value * np.kron(pauli, pauli) for value, pauli in zip(coefficients, PAULIS, strict=True))
    return np.kron(a, b) @ expm(1j * generator) @ np.kron(c, d)


def classify(matrix):
    return classify_on_levels(matrix, (2, 2), ((0, 1), (0, 1)))


@pytest.mark.parametrize("kind", EXAMPLES)
@pytest.mark.parametrize(("name", "entangler"), [("cex", CExEntangler()), ("ms", MSEntangler())])
def test_a_class_has_the_entanglers_of_its_gates(kind, name, entangler):
    matrix = coupled(EXAMPLES[kind])
    assert classify(matrix) is kind
    steps = [gate([0, 1], matrix)]
    program = taqr.compile(as_cirq(steps, [2, 2]), taqr.Machine([taqr.devices.line(2)] * 2, name))
    assert distance(steps, [2, 2], program) < 1e-9
    assert program.entanglers == count_class_entanglers(kind, entangler)


@pytest.mark.parametrize("coefficients", [(0.6, 7e-11, 0.06), (0.6, 1e-6, 0), (math.pi / 4 - 1e-10, 0, 0)])
def test_a_gate_just_off_a_class_has_none(coefficients):
    assert classify(coupled(coefficients)) is None


def test_a_gate_that_leads_out_of_the_levels_has_no_class():
    shift = np.kron(np.eye(2), np.roll(np.eye(3), 1, axis=0)).astype(complex)
    assert classify_on_levels(shift, (2, 3), ((0, 1), (0, 1))) is None
