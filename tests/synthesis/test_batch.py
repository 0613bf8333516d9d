import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, polar
from scipy.stats import unitary_group

import mqt_taqr as taqr
from mqt_taqr.devices import bipartite, line, star
from mqt_taqr.gates import fourier, haar, shift
from tests.generators import KINDS, random_gate, rngs, weighted_graph
from tests.oracle import check, rebuild


@given(rngs, st.integers(1, 8), st.sampled_from([None, "time"]))
def test_each_gate_is_exact(rng, d, weight):
    graph = weighted_graph(rng, d)
    stack = np.array([np.eye(d), -np.eye(d), shift(d), *(random_gate(rng, d, kind) for kind in KINDS)])
    before = stack.copy()
    batch = taqr.decompose_many(stack, graph, weight=weight)
    assert batch.theta.shape == batch.phi.shape == (len(stack), d * (d - 1) // 2)
    assert np.array_equal(stack, before)
    for index, (gate, result) in enumerate(zip(stack, batch, strict=True)):
        check(result, gate, graph)
        assert result.cost == taqr.decompose(gate, graph, method="static", weight=weight).cost
        pulses = zip(*batch.transitions.T, batch.theta[index], batch.phi[index], strict=True)
        assert np.abs(rebuild(pulses, batch.phases[index]) - gate).max() < 1e-9
    assert not batch.theta[0].any()
    assert not batch.phi[0].any()


def test_indexes_like_a_list():
    batch = taqr.decompose_many([haar(4, seed) for seed in range(5)], star(4))
    assert batch[-1] == batch[4] == batch[np.int64(4)] == pickle.loads(pickle.dumps(batch))[4]
    assert list(batch[1::2]) == [batch[1], batch[3]]
    assert not batch.theta.flags.writeable
    with pytest.raises(IndexError):
        batch[5]
    assert list(taqr.decompose_many([], star(4))) == []


def test_many_chunks():
    stack = unitary_group.rvs(8, 3000, random_state=0)
    batch = taqr.decompose_many(stack, line(8))
    assert all(check(batch[index], stack[index], line(8)) == 28 for index in (0, 1023, 1024, 2999))
    stack[2500, 0, 0] = np.nan
    with pytest.raises(taqr.TAQRError, match="Matrix 2500 has the entry"):
        taqr.decompose_many(stack, line(8))


def test_each_matrix_has_its_own_precision():
    stack = np.array([fourier(6).astype(np.complex64), haar(6), haar(6, 1).round(3), haar(6, 2).round(3)])
    with pytest.warns(taqr.TAQRWarning, match="Matrix 2 .*1 more") as caught:
        batch = taqr.decompose_many(stack, bipartite(6))
    assert len(caught) == 1
    assert check(batch[0], fourier(6), bipartite(6), atol=1e-5) == 14
    check(batch[1], haar(6), bipartite(6))
    check(batch[3], polar(stack[3])[0], bipartite(6))


def test_integers():
    assert check(taqr.decompose_many([[[0, 1], [1, 0]]], line(2))[0], shift(2), line(2)) == 1


def test_disconnected_graph():
    graph, gate = [(0, 1), (2, 3)], block_diag(haar(2), haar(2, 1))
    assert check(taqr.decompose_many([gate], graph)[0], gate, graph) == 2
    with pytest.raises(taqr.TAQRError, match="Matrix 1 mixes levels"):
        taqr.decompose_many([gate, shift(4)], graph)


@pytest.mark.parametrize(
    ("stack", "message"),
    [
        ([np.eye(2), 2 * np.eye(2)], "Matrix 1 is not unitary"),
        ([np.eye(2), [[1, 1], [0, 1]]], "Matrix 1 is not unitary"),
        ([np.eye(2), [[1, 0], [1, 1]]], "Matrix 1 is not unitary"),
        ([np.eye(2), np.zeros((2, 2))], "Matrix 1 is not unitary"),
        ([np.eye(2), np.full((2, 2), np.inf)], "Matrix 1 has the entry"),
        ([np.eye(2), np.eye(3)], "Matrix 1 is 3×3"),
        ([np.eye(3)], "Matrix 0 is 3×3"),
        (np.eye(2), r"shape \(n, 2, 2\)"),
    ],
)
def test_bad_stack(stack, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.decompose_many(stack, line(2))
