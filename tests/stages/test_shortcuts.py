"""The quick tests that spare a stage its full work must agree with that work."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

import mqt_taqr as taqr
from mqt_taqr.api import trace_stages
from mqt_taqr.circuits.cliffords.tableau import as_clifford, find_clifford_on_levels
from mqt_taqr.circuits.footprints import Footprints
from mqt_taqr.circuits.matrices.supports import span_vectors
from mqt_taqr.circuits.operations import Native, Unitary, as_matrix
from mqt_taqr.circuits.wires import Traces, wires_of
from mqt_taqr.graphs.graph import transition_graph
from mqt_taqr.machines.natives.cex import CEx
from mqt_taqr.machines.natives.cz import CZ
from mqt_taqr.machines.natives.ls import LS
from mqt_taqr.machines.natives.ms import MS
from mqt_taqr.stages.optimisation.ordering import _group_wires
from tests.experiments import as_cirq, csum, fourier, gate, shift
from tests.oracle import exchange_matrix, ms_matrix
from tests.replay import distance

X = np.array([[0, 1], [1, 0]], complex)
Z = np.diag([1, -1]).astype(complex)


def groups_on_qubit_0(operations):
    wires = [wires_of(operation) for operation in operations]
    groups = _group_wires(operations, wires, Traces([2, 2]))
    return [group.joint for group in groups[0][1:]]


@pytest.mark.parametrize(("axis", "across"), [(X, Z), (Z, X)])
def test_a_group_ends_at_the_first_gate_that_does_not_commute(axis, across):
    identity_on_0 = Unitary((0, 1), np.kron(np.eye(2), axis))
    commuting = [Unitary((0, 1), expm(0.1j * step * np.kron(axis, axis))) for step in range(1, 12)]
    turn = Unitary((0,), expm(1e-9j * across))
    assert groups_on_qubit_0([*commuting, commuting[0]]) == [list(range(12))]
    assert groups_on_qubit_0([*commuting, turn, commuting[0]]) == [list(range(11)), [12]]

    # Only the second member tells, and it is in the random sum by then.
    phases = [Unitary((0, 1), np.exp(1j * step) * identity_on_0.matrix) for step in range(9)]
    last = Unitary((0, 1), np.kron(across, axis))
    assert groups_on_qubit_0([identity_on_0, commuting[0], *phases, last]) == [list(range(11)), [11]]


@pytest.mark.parametrize("smallest", [0, 1e-13, 1e-11, 1e-7, 0.5])
def test_the_rank_of_a_support_follows_the_singular_values(smallest):
    rng = np.random.default_rng(0)
    for left in (np.eye(3), unitary_group.rvs(3, random_state=rng)):
        right = unitary_group.rvs(5, random_state=rng)[:3]
        support = span_vectors(left @ np.diag([1, 1, smallest]) @ right, 1e-12)
        if smallest > 1e-12:
            assert support is None
        else:
            assert np.allclose(support @ support.conj().T, left[:, :2] @ left[:, :2].conj().T)


@pytest.mark.parametrize("d", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("tol", [1e-12, 1e-4])
def test_a_clifford_gate_is_recognised_through_noise(d, tol):
    rng = np.random.default_rng(0)
    j = np.arange(d)
    fourier = np.exp(2j * np.pi / d * np.outer(j, j)) / np.sqrt(d)
    phase_gate = np.diag(np.exp(1j * np.pi / d * j * (j + d)))
    cz = np.diag(np.exp(2j * np.pi / d * np.outer(j, j)).ravel())
    gate = np.exp(0.3j) * np.kron(phase_gate @ fourier, fourier) @ cz @ np.kron(phase_gate, fourier)
    noise = np.exp(1j * rng.uniform(-1, 1, d * d) * tol / 4)
    assert as_clifford(noise[:, None] * gate, d, tol) is not None
    assert as_clifford(noise[:, None] ** 400 * gate, d, tol) is None


def test_a_gate_that_leaks_out_of_its_levels_is_no_clifford_gate():
    exchange = np.eye(3, dtype=complex)[[2, 1, 0]]
    leak = expm(1e-8j * np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]))
    assert find_clifford_on_levels(Unitary((0,), exchange), [3], [(2, 0)]) is not None
    assert find_clifford_on_levels(Unitary((0,), leak @ exchange), [3], [(2, 0)]) is None


@pytest.mark.parametrize("dims", [(2, 3), (3, 3), (4, 6), (7, 7)])
def test_the_tensor_of_a_gate_on_few_levels_is_its_matrix(dims):
    assert np.allclose(as_matrix(CEx(1, 0, 2, 0.7).tensor(dims)), exchange_matrix(dims, 0, 2, 1, 0.7))
    levels = ((0, 1), (1, 2))
    assert np.allclose(as_matrix(MS(0.9, levels).tensor(dims)), ms_matrix(dims, 0.9, levels))


@pytest.mark.parametrize("dims", [(2, 2), (2, 5), (4, 3)])
@pytest.mark.parametrize("native", [LS(0.4), LS(0.0), CZ()])
def test_a_diagonal_entangler_has_the_footprints_of_its_matrix(native, dims):
    footprints = Footprints(dims)
    assert footprints.of(Native((0, 1), native)) == footprints.of(Unitary((0, 1), as_matrix(native.tensor(dims))))


def test_a_run_of_qubit_gates_ends_at_anything_else_on_its_qubit():
    first, second, third = (gate([0], unitary_group.rvs(2, random_state=seed)) for seed in range(3))
    run = [first, gate([1], fourier(3)), second]
    steps = [*run, gate([1], shift(3), (0, 1)), third, first, ("measure", 0, "m"), second, third]
    machine = taqr.Machine([taqr.devices.line(3)] * 2, "cex")
    joined = dict(trace_stages(as_cirq(steps, [2, 3]), machine))["join_qubit_runs"]
    on_qubit = [step.matrix for step in joined.operations if step.is_local and step.qudits == (0,)]
    assert np.allclose(on_qubit, [second[2] @ first[2], first[2] @ third[2], third[2] @ second[2]])
    assert distance(steps, [2, 3], taqr.compile(as_cirq(steps, [2, 3]), machine)) < 1e-9


def test_a_graph_in_use_stays_the_only_one_with_its_content():
    edges = ((0, 1, 1.0), (1, 2, 1.0))
    graph = transition_graph(3, edges, False)
    for cost in range(2, 300):
        assert transition_graph(3, ((0, 1, 1.0), (1, 2, float(cost))), False).unweighted is graph


def test_a_long_clifford_run_that_shrinks_is_not_given_up():
    count = 30
    ladder = [csum([2] * count, qudit, qudit + 1) for qudit in range(count - 1)]
    # These four sums on neighbours are one sum between the outer two qubits.
    detours = [csum([2] * count, q + a, q + b) for q in range(0, count, 3) for a, b in ((0, 1), (1, 2), (0, 1), (1, 2))]
    machine = taqr.Machine([taqr.devices.line(2)] * count, "cz")
    program = taqr.compile(as_cirq(detours * 3 + ladder, [2] * count), machine)
    assert program.entanglers <= 60
    assert program.verify()
