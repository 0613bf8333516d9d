"""Gates that differ only by phases share one search."""

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import dft, expm

from mqt_taqr.synthesis.costs.prices import read_priced_graph
from mqt_taqr.synthesis.options import Options
from mqt_taqr.synthesis.solving import up_to_phases
from mqt_taqr.synthesis.solving.playable import solve_checked_gate

LINE = nx.Graph([(0, 1, {"pi_time": 3.0}), (1, 2, {"pi_time": 5.0})])
GRAPH = read_priced_graph(LINE, Options(pi_time="pi_time"))
WEAK = expm(1e-11j * np.ones((3, 3)))
GATES = [dft(3, "sqrtn"), np.eye(3)[[1, 2, 0]], np.eye(3), WEAK, WEAK @ dft(3, "sqrtn")]


def rebuild(solution):
    matrix = np.eye(3, dtype=complex)
    for a, b, theta, phi in solution.pulses:
        generator = np.zeros((3, 3), complex)
        generator[b, a] = np.exp(1j * phi)
        matrix = expm(-0.5j * theta * (generator + generator.conj().T)) @ matrix
    return (np.exp(1j * np.array(solution.phases))[:, None] * matrix)[list(solution.mapping)]


def between_phases(gate, rng):
    after, before = np.exp(1j * rng.uniform(-3, 3, (2, 3)))
    return after[:, None] * gate * before


@pytest.mark.parametrize("relabel", [False, True])
@pytest.mark.parametrize("tol", [1e-10, 1e-12])
def test_a_shared_solution_is_right_and_as_cheap(relabel, tol):
    rng = np.random.default_rng(0)
    options = Options(relabel=relabel)
    for gate in GATES:
        matrix = between_phases(gate, rng)
        solution = up_to_phases.solve_up_to_phases(matrix, GRAPH, tol, options)
        assert np.abs(rebuild(solution) - matrix).max() <= 2 * tol
        alone = solve_checked_gate(matrix, GRAPH, tol, options)
        assert GRAPH.cost(solution.pulses) == pytest.approx(GRAPH.cost(alone.pulses))


def test_phases_and_tolerances_need_no_new_search():
    rng = np.random.default_rng(1)
    up_to_phases._solve_class.cache_clear()
    for tol in (1e-10, 1e-11, 1e-12):
        up_to_phases.solve_up_to_phases(between_phases(GATES[1], rng), GRAPH, tol, Options())
    assert up_to_phases._solve_class.cache_info().misses == 1
