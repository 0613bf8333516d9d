"""Gates whose angles are at, or next to, those at which a construction changes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import Entangler, Machine, TAQRError
from mqt_taqr.devices import line
from mqt_taqr.entangling.candidates import Candidate, Lowered, choose_cheapest
from tests.experiments import as_mqt, gate
from tests.oracle import check_lowered, exchange_matrix, ms_matrix
from tests.replay import distance

FAMILIES = {
    "ms": ms_matrix,
    "ls": lambda dims, angle: np.diag(np.exp(-1j * angle * np.eye(*dims).ravel())),
    "phase": lambda dims, angle: np.diag(np.exp(1j * angle * np.outer(range(dims[0]), range(dims[1])).ravel())),
    "exchange": lambda dims, angle: exchange_matrix(dims, 0, 1, 1, angle),
}


@pytest.mark.slow
@pytest.mark.parametrize("entangler", ["cex", "ms", "ls", "cz", "csum", Entangler("ms", angle=math.pi / 2)], ids=str)
@settings(max_examples=25)
@given(
    st.sampled_from(sorted(FAMILIES)),
    st.sampled_from([(2, 2), (2, 2), (2, 3), (3, 3)]),
    st.sampled_from([0, 1 / 3, 1 / 2, 2 / 3, 1, 2]),
    st.sampled_from([-1, 1]),
    st.integers(60, 120),
)
def test_an_angle_next_to_a_special_one(entangler, family, dims, turns, sign, tenths):
    steps = [gate([0, 1], FAMILIES[family](dims, turns * math.pi + sign * 10 ** (-tenths / 10)))]
    program = taqr.compile(as_mqt(steps, dims), Machine(list(map(line, dims)), entangler))
    assert distance(steps, dims, program) < 1e-8


@pytest.mark.parametrize("entangler", ["cz", "csum"])
def test_pi_to_ten_digits(entangler):
    circuit, backend = QuantumCircuit(2, [2, 2], 0), taqr.FakeBackend([line(2)] * 2)
    circuit.ms([0, 1], [3.1415926535])
    check_lowered(taqr.optimize(circuit, backend, entangler=entangler), circuit, backend, entangler, atol=1e-8)


def test_a_candidate_that_fails_its_check_gives_way():
    short, long = Lowered([], 1), Lowered([], 2)
    candidates = [Candidate(1, lambda _: short), Candidate(2, lambda _: long)]
    assert choose_cheapest(candidates, lambda found: found is long) is long
    with pytest.raises(TAQRError, match="fails its own check"):
        choose_cheapest(candidates, lambda _: False)


@pytest.mark.parametrize("name", ["ms", "ls"])
@pytest.mark.parametrize("angle", [math.pi, math.pi - 1e-9])
@pytest.mark.parametrize("count", [2, 3])
def test_a_fixed_angle_that_cannot_entangle_qubits_is_refused(name, angle, count):
    circuit = QuantumCircuit(count, [2] * count, 0)
    circuit.cu_multi(list(range(count)), taqr.gates.haar(2**count))
    with pytest.raises(taqr.TAQRError, match="the entangler is a product of one-qudit gates"):
        taqr.compile(circuit, taqr.Machine([line(2)] * count, Entangler(name, angle=angle)))
