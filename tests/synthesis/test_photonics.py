import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.gates import haar
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import check, check_circuit, circuit_of, placement, pulse


@given(rngs, st.integers(1, 12), kinds, st.booleans())
def test_square_on_any_line(rng, d, kind, relabel):
    graph, gate = nx.path_graph(rng.permutation(d).tolist()), random_gate(rng, d, kind)
    result = taqr.decompose(gate, graph, method="square", relabel=relabel)
    check(result, gate, graph, relabel=relabel)
    assert result.depth <= d


def test_square_halves_the_depth():
    square, static = (taqr.decompose(haar(10), line(10), method=method) for method in ("square", "static"))
    assert (len(square.rotations), square.depth, static.depth) == (45, 10, 17)


def test_square_on_two_lines_and_as_a_pass():
    gate, graph = block_diag(haar(2), haar(3)), [(0, 1), (2, 3), (3, 4)]
    backend, circuit = taqr.FakeBackend([graph]), circuit_of(gate)
    assert check_circuit(taqr.TAQRPass(backend, method="square").transpile(circuit), circuit, backend) == 4


@pytest.mark.parametrize(("graph", "flaw"), [(star(4), "level 0"), (nx.cycle_graph(4), "ring")])
def test_square_needs_a_line(graph, flaw):
    with pytest.raises(taqr.TAQRError, match=rf"needs a line.*{flaw}"):
        taqr.decompose(np.eye(4), graph, method="square")
    with pytest.raises(taqr.TAQRError, match=r"needs a line.*qudit 0"):
        taqr.TAQRPass(taqr.FakeBackend([graph]), method="square").transpile(circuit_of(np.eye(4)))


def mesh_matrix(elements, d):
    matrix = np.eye(d, dtype=complex)
    for element in elements:
        if isinstance(element, taqr.PhaseShifter):
            matrix[element.level] *= np.exp(1j * element.phase)
        else:
            a, b, r, t = element
            assert min(r, t) >= 0
            assert r * r + t * t == pytest.approx(1)
            matrix[[a, b]] = np.array([[r, -t], [t, r]]) @ matrix[[a, b]]
    return matrix


@given(rngs, st.integers(1, 8), kinds, st.booleans())
def test_optics_rebuild_the_gate(rng, d, kind, relabel):
    gate = random_gate(rng, d, kind)
    result = taqr.decompose(gate, weighted_graph(rng, d), relabel=relabel)
    elements = taqr.to_optics(result)
    assert np.abs(mesh_matrix(elements, d) - placement(result.mapping) @ gate).max() < 1e-9
    assert sum(isinstance(element, taqr.BeamSplitter) for element in elements) == len(result.rotations)
    assert len(elements) <= 2 * len(result.rotations) + d


def test_a_real_rotation_is_one_beam_splitter():
    (splitter,) = taqr.to_optics(taqr.decompose(pulse(2, 0, 1, 2e-9, np.pi / 2), line(2)))
    assert splitter == pytest.approx((0, 1, 1.0, 1e-9), rel=1e-12, abs=0)
