"""The structures that are found from a matrix, the gates near them, and what the search and a budget add."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import block_diag, expm

import mqt_taqr as taqr
from benchmarks.circuits import controlled_z, rotation_between, spin_step
from mqt_taqr.caches import empty_caches
from mqt_taqr.devices import star
from tests.entangling.test_lowering import anywhere, both, custom, disguised, entanglers, lowered
from tests.generators import close_to, diagonal_gate, haar, rngs
from tests.oracle import check_lowered, circuit_matrix, infidelity

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def swap(d):
    return np.eye(d * d)[np.arange(d * d).reshape(d, d).T.ravel()]


def canonical(coefficients):
    return expm(1j * sum(value * np.kron(pauli, pauli) for value, pauli in zip(coefficients, PAULIS, strict=True)))


def on_states(size, states, block):
    gate = np.eye(size, dtype=complex)
    gate[np.ix_(states, states)] = block
    return gate


@pytest.mark.slow
@given(rngs, st.integers(2, 9), st.integers(2, 9), entanglers)
def test_a_rotation_of_two_states_at_any_size(rng, a, b, entangler):
    block = haar(rng, 2)
    gate = on_states(a * b, rng.choice(a * b, 2, replace=False), block / np.sqrt(np.linalg.det(block)))
    assert anywhere(rng, custom(np.exp(0.3j) * gate, a, b), entangler) <= (4 if entangler == "cex" else 8)


@settings(max_examples=30)
@given(rngs, st.integers(4, 12), entanglers)
def test_a_cycle_of_three_states_at_any_size(rng, d, entangler):
    gate = on_states(d * d, rng.choice(d * d, 3, replace=False), np.eye(3)[[1, 2, 0]])
    assert anywhere(rng, custom(gate, d, d), entangler) <= 8


@pytest.mark.slow
@settings(max_examples=18)
@given(rngs, st.sampled_from([2, 3, 6, 7]), entanglers)
def test_swap_in_any_disguise_and_with_a_diagonal_gate(rng, d, entangler):
    one = anywhere(rng, custom(controlled_z(d), d, d), entangler)
    most = d * (d // 2) if entangler == "cex" else (d // 2) ** 2
    assert anywhere(rng, disguised(rng, swap(d), d, d), entangler) <= 3 * most
    assert lowered(custom(swap(d) @ controlled_z(d), d, d), entangler)[0] <= 2 * max(one, most)


@given(rngs, st.integers(0, 3), st.floats(0, 8), entanglers)
def test_two_qubits_in_their_least_count_however_weak(rng, terms, weakness, entangler):
    coefficients = rng.permutation([*(rng.uniform(0.1, 0.7, terms) * 10**-weakness), *[0] * (3 - terms)])
    least = terms if entangler == "ms" else [0, 2, 2, 3][terms]
    assert anywhere(rng, disguised(rng, canonical(coefficients), 2, 2), entangler) == least


@both
def test_two_qubits_at_the_corners(entangler):
    for quarters in itertools.product((0, 1, -1, 2, 0.5), repeat=3):
        gate, terms = canonical(np.array(quarters) * np.pi / 4), [value % 2 for value in quarters if value % 2]
        least = len(terms) + (entangler == "cex" and terms == [0.5])
        assert lowered(disguised(np.random.default_rng(0), gate, 2, 2), entangler)[0] == least


@pytest.mark.slow
@settings(max_examples=12)
@given(rngs, entanglers)
def test_diagonal_gates_on_any_qudits(rng, entangler):
    dims = rng.choice([2, 3, 4], rng.integers(3, 5)).tolist()
    count = anywhere(rng, custom(diagonal_gate(rng, math.prod(dims)), *dims), entangler)
    assert count <= (1.2 if entangler == "cex" else 4) * math.prod(dims)


@pytest.mark.slow
@settings(max_examples=15)
@given(rngs, st.integers(3, 6), entanglers)
def test_a_pauli_rotation_is_a_ladder(rng, count, entangler):
    string = np.eye(1)
    for axis in rng.integers(3, size=count):
        string = np.kron(string, PAULIS[axis])
    assert anywhere(rng, custom(expm(1j * rng.uniform(-7, 7) * string), *[2] * count), entangler) <= 2 * (count - 1)


@both
def test_a_diagonal_gate_costs_what_its_terms_do(entangler):
    rng, spins = np.random.default_rng(0), 1 - 2 * np.indices([2] * 7).reshape(7, -1)
    phases = sum(rng.uniform(1, 3) * spins[q] * spins[(q + 1) % 7] + rng.normal() * spins[q] for q in range(7))
    assert lowered(custom(np.diag(np.exp(1j * phases)), *[2] * 7), entangler)[0] <= (14 if entangler == "cex" else 7)


@pytest.mark.slow
@both
@pytest.mark.parametrize(("dims", "most"), [((2, 3, 2), 25), ((2,) * 5, 600), ((2, 4, 4), 400)])
@pytest.mark.filterwarnings("ignore:.*has no structure")
def test_dense_gates_on_three_or_more_qudits(entangler, dims, most):
    assert anywhere(np.random.default_rng(0), custom(taqr.gates.haar(math.prod(dims)), *dims), entangler) <= most


@both
def test_a_controlled_dense_gate_and_a_permutation(entangler):
    rng = np.random.default_rng(0)
    assert anywhere(rng, custom(block_diag(np.eye(8), haar(rng, 8)), 2, 2, 2, 2), entangler) <= 45
    assert anywhere(rng, custom(on_states(64, [5, 40, 63], np.eye(3)[[1, 2, 0]]), 4, 4, 4), entangler) <= 50


STRUCTURES = {
    "exchange": (rotation_between(3, (0, 1), (1, 0), 0.7), 3, 3),
    "large exchange": (rotation_between(6, (0, 1), (1, 0), 0.7), 6, 6),
    "SWAP": (swap(3), 3, 3),
    "two qubits": (canonical([0.3, 0.2, 0]), 2, 2),
    "CNOT": (canonical([np.pi / 4, 0, 0]), 2, 2),
    "parity": (np.diag(np.exp(0.4j * (-1.0) ** np.indices([2] * 3).sum(axis=0).ravel())), 2, 2, 2),
    "Toffoli": (np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]], 2, 2, 2),
    "permutation": (on_states(12, [1, 6, 11], np.eye(3)[[1, 2, 0]]), 2, 3, 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.filterwarnings("ignore:.*has no structure")
@settings(max_examples=6)
@given(rngs, st.floats(3, 12), entanglers)
def test_gates_near_each_structure(name, rng, closeness, entangler):
    gate, *dims = STRUCTURES[name]
    circuit = custom(close_to(rng, gate, 10**-closeness), *dims)
    assert lowered(circuit, entangler, atol=3e-9)[0] <= (900 if len(gate) > 27 else 45)


@pytest.mark.slow
@settings(max_examples=4)
@given(rngs, entanglers)
def test_the_search_finds_a_gate_that_was_built_from_few_entanglers(rng, entangler):
    circuit, backend = QuantumCircuit(2, [3, 3], 0), taqr.FakeBackend([star(3)] * 2)
    for _ in range(2):
        circuit.cu_two([0, 1], np.kron(haar(rng, 3), haar(rng, 3)))
        circuit.cx([0, 1]) if entangler == "cex" else circuit.ms([0, 1], [float(rng.uniform(1, 2))])
    whole = custom(circuit_matrix(circuit), 3, 3)
    compiled = taqr.optimize(whole, backend, entangler=entangler, method="search")
    # A general gate takes 7 CEx. With no angle to turn, the fit of just two is often trapped.
    assert check_lowered(compiled, whole, backend, entangler)[0] <= {"cex": 4, "ms": 2}[entangler]


@both
@pytest.mark.parametrize("budget", [1e-1, 1e-2, 1e-4])
def test_a_budget_is_never_exceeded(entangler, budget):
    circuit, backend = custom(spin_step(0.1), 3, 3), taqr.FakeBackend([star(3)] * 2)
    compiled = taqr.optimize(circuit, backend, entangler=entangler, infidelity=budget)
    lost = infidelity(compiled, circuit, backend, entangler)
    report = taqr.verify(circuit, compiled, backend, entangler=entangler, infidelity=budget)
    assert lost <= budget
    assert (report.ok, report.infidelity) == (True, pytest.approx(lost, abs=1e-12))
    assert report.entanglers <= (0 if budget == 0.1 else 7)
    assert lost < 1e-12 or not taqr.verify(circuit, compiled, backend, infidelity=lost / 2)


@pytest.mark.parametrize(("dims", "distance", "most"), [((3, 3), 2.5e-4, 1), ((2, 3), 2.5e-4, 1), ((2, 2), 1e-3, 0.05)])
def test_a_weak_gate_takes_small_angles(dims, distance, most):
    for seed in range(2):
        circuit = disguised(
            np.random.default_rng(seed), close_to(np.random.default_rng(seed), np.eye(math.prod(dims)), distance), *dims
        )
        compiled = taqr.optimize(circuit, backend := taqr.FakeBackend([star(d) for d in dims]), entangler="ms")
        check_lowered(compiled, circuit, backend, "ms")
        assert sum(gate.theta for gate in compiled.instructions if gate.qasm_tag == "ms") <= most


def test_options_of_a_budget_that_are_refused():
    circuit, backend = custom(np.eye(4), 2, 2), taqr.FakeBackend([star(2)] * 2)
    with pytest.raises(taqr.TAQRError, match="needs an entangler"):
        taqr.optimize(circuit, backend, infidelity=0.1)
    with pytest.raises(taqr.TAQRError, match="not both"):
        taqr.verify(circuit, circuit, backend, infidelity=0.1, tolerance=0.1)


def test_a_result_does_not_depend_on_earlier_circuits():
    backend, circuit = taqr.FakeBackend([star(3)] * 3), QuantumCircuit(3, [3] * 3, 0)
    for index, angle in enumerate((0.1, 0.12, 0.14, 0.11)):
        circuit.cu_two([index % 2, index % 2 + 1], spin_step(angle))
    empty_caches()
    first = taqr.optimize(circuit, backend, entangler="cex")
    empty_caches()
    for angle in (0.14, 0.13, 0.12):
        taqr.optimize(custom(spin_step(angle), 3, 3), backend, entangler="cex")
    assert taqr.optimize(circuit, backend, entangler="cex").to_qasm() == first.to_qasm()
    assert check_lowered(first, circuit, backend, "cex")[0] == 4 * 7


def test_progress_goes_to_standard_error(capsys):
    for progress in (False, True):
        taqr.optimize(custom(swap(2), 2, 2), taqr.FakeBackend([star(2)] * 2), entangler="ms", progress=progress)
        captured = capsys.readouterr()
        assert (captured.out, "Lowering" in captured.err) == ("", progress)
