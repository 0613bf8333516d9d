"""Permutations of basis states on qubits or with empty levels, in the fewest CEx gates."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.circuits.circuit import count_entanglers
from mqt_taqr.entangling.factors.exchanges import factorise_permutation
from mqt_taqr.entangling.fits.fitting import FitTask
from mqt_taqr.graphs.reading import read_graph
from tests.experiments import as_cirq, gate, shift
from tests.oracle import exchange_matrix
from tests.replay import distance


def multiply(gates, dims):
    """Return the matrix of CEx gates and one-qudit gates on two qudits."""
    total = np.eye(math.prod(dims))
    for step in gates:
        if step.is_local:
            factors = [step.matrix if qudit in step.qudits else np.eye(d) for qudit, d in enumerate(dims)]
            matrix = np.kron(*factors)
        else:
            shape = [dims[qudit] for qudit in step.qudits]
            cex = step.gate
            tensor = exchange_matrix(shape, cex.lev_a, cex.lev_b, cex.control_level, cex.phi).reshape(shape * 2)
            if step.qudits == (1, 0):
                tensor = tensor.transpose(1, 0, 3, 2)
            matrix = tensor.reshape(total.shape)
        total = matrix @ total
    return total


def factorise(columns, inputs, dims):
    return factorise_permutation(columns, inputs, tuple(read_graph(taqr.devices.line(d)) for d in dims), 1e-12)


@given(st.integers(0, 2**32), st.sampled_from([((2, 3), (2, 2)), ((3, 3), (2, 2)), ((3, 3), (3, 2)), ((4, 3), (3, 1))]))
@settings(max_examples=40)
def test_a_permutation_is_exact_with_its_phases(seed, shapes):
    dims, counts = shapes
    rng = np.random.default_rng(seed)
    inputs = [row * dims[1] + column for row, column in product(*map(range, counts))]
    outputs = rng.permutation(math.prod(dims))[: len(inputs)]
    columns = np.eye(math.prod(dims))[:, outputs] * np.exp(1j * rng.uniform(-4, 4, len(inputs)))
    gates = factorise(columns, inputs, dims)
    if gates is None:  # Phases that entangle cannot be given to tokens that do not move.
        assert min(counts) > 1
    else:
        assert np.abs(multiply(gates, dims)[:, inputs] - columns).max() < 1e-12


def test_a_qutrit_and_a_qubit_swap_in_seven_exchanges():
    inputs = [3 * row + column for row in range(3) for column in range(2)]
    columns = np.eye(9, dtype=complex)[:, [3 * (cell % 3) + cell // 3 for cell in inputs]]
    gates = factorise(columns, inputs, (3, 3))
    assert count_entanglers(gates) == 7
    assert np.abs(multiply(gates, (3, 3))[:, inputs] - columns).max() < 1e-12


@pytest.mark.parametrize("angle", [1e-9, 0.5])
def test_a_superposition_is_no_permutation(angle):
    columns = np.eye(6, dtype=complex)[:, [0, 1, 3, 5]]
    columns[[5, 4], 3] = math.cos(angle), math.sin(angle)
    assert factorise(columns, [0, 1, 3, 4], (2, 3)) is None


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize(
    ("order", "entanglers"), [((0, 2, 1, 3), 3), ((0, 2, 3, 1), 2), ((0, 3, 1, 2), 2), ((3, 1, 2, 0), 3)]
)
def test_a_swap_of_qubits_takes_no_pulse_even_with_a_cx(order, entanglers, levels):
    steps = [gate([0, 1], np.eye(4)[:, order])]
    program = taqr.compile(as_cirq(steps, [2, 2]), taqr.Machine([taqr.devices.line(levels)] * 2, "cex"))
    assert (program.entanglers, program.pulses) == (entanglers, 0)
    assert distance(steps, [2, 2], program) < 1e-9


@pytest.mark.parametrize(("phase", "entanglers"), [(math.pi, 2), (0.4, 3), (1e-8, 3)])
def test_a_swap_with_a_controlled_phase_takes_its_fewest_entanglers(phase, entanglers):
    steps = [gate([0, 1], np.eye(4)[:, [0, 2, 1, 3]] * np.exp([0, 0, 0, 1j * phase]))]
    program = taqr.compile(as_cirq(steps, [2, 2]), taqr.Machine([taqr.devices.line(3)] * 2, "cex"))
    assert program.entanglers == entanglers
    assert distance(steps, [2, 2], program) < 1e-9


@pytest.mark.parametrize("device", [taqr.devices.line(3), taqr.devices.star(4)])
def test_routed_toffoli_gates_need_no_fit(device, monkeypatch):
    monkeypatch.setattr(FitTask, "run", lambda *_: pytest.fail("A fit was run."))
    triples = [(0, 2, 4), (1, 3, 0), (4, 1, 2), (0, 3, 1), (2, 4, 3)]
    steps = [gate([target], shift(2), (a, 1), (b, 1)) for a, b, target in triples]
    program = taqr.compile(as_cirq(steps, [2] * 5), taqr.Machine([device] * 5, "cex", [(q, q + 1) for q in range(4)]))
    assert distance(steps, [2] * 5, program) < 1e-9
    assert program.verify()
