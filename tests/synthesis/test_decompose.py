import dataclasses
import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr
from benchmarks.published import paper_table, timed_ba137
from mqt_taqr.devices import bipartite, line, star
from mqt_taqr.gates import fourier, haar, shift
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import check, pulse

S = 2**-0.5
PAPER = paper_table()


@given(rngs, st.integers(1, 9), kinds, st.sampled_from([None, "time"]))
def test_exact_and_never_worse_than_static(rng, d, kind, weight):
    graph, gate = weighted_graph(rng, d), random_gate(rng, d, kind)
    before = gate.copy()
    static, adaptive = (taqr.decompose(gate, graph, method=m, weight=weight) for m in ("static", "adaptive"))
    for result in (static, adaptive):
        check(result, before, graph)
        assert result.cost == sum(graph.edges[r[:2]][weight] if weight else 1 for r in result.rotations)
        assert np.allclose(result.to_matrix(), before, atol=1e-9, rtol=0)
    assert adaptive.cost <= static.cost
    assert np.array_equal(gate, before)


@pytest.mark.parametrize("case", PAPER, ids=str)
def test_paper_cell(case):
    gate, graph, published = case.unitary(), case.graph(), PAPER[case]
    assert check(taqr.decompose(gate, graph, method="static"), gate, graph) == published["TAQR"]
    assert check(taqr.decompose(gate, graph), gate, graph) <= min(published["TAQR"], published["TAQR Adaptive"])


def test_paper_total():
    assert len(PAPER) == 54
    assert sum(taqr.decompose(case.unitary(), case.graph()).cost for case in PAPER) <= 284


@pytest.mark.parametrize("method", ["static", "adaptive"])
def test_barium_time(method):
    graph = timed_ba137()
    result = taqr.decompose(haar(29), graph, method=method, weight="pi_time")
    check(result, haar(29), graph)
    assert sum(graph.edges[r[:2]]["pi_time"] for r in result.rotations) <= 22_000


@pytest.mark.parametrize("seed", range(8))
def test_weighted_order_is_the_best_of_all_orders(seed):
    graph = weighted_graph(np.random.default_rng(seed), 6)
    cost = {}
    for size in range(1, 7):
        for levels in itertools.combinations(range(6), size):
            part = graph.subgraph(levels)
            cost[levels] = nx.minimum_spanning_tree(part, "time").size("time") if nx.is_connected(part) else np.inf
    best = min(sum(cost[tuple(sorted(o[k:]))] for k in range(6)) for o in itertools.permutations(range(6)))
    assert taqr.decompose(haar(6), graph, weight="time").cost == best


HARD = {
    "haar 6": (haar(6), line(6), 15),
    "haar 25": (haar(25), line(25), 300),
    "integers": (shift(4).real.astype(int), star(4), 3),
    "imaginary noise": (shift(3) + 1e-17j, line(3), 2),
    "identity": (np.eye(20), line(20), 0),
    "global phase": (np.exp(0.3j) * np.eye(4), star(4), 0),
    "real signs": (np.diag([1.0, 1.0, -1.0]), line(3), 0),
    "phases": (np.diag([1j, -1, 1]), star(3), 0),
    "zero angle": (pulse(3, 0, 1, 0, 0.4), line(3), 0),
    "full turn": (pulse(3, 0, 1, 2 * np.pi, 0.4), line(3), 0),
    "tiny angle": (pulse(3, 0, 1, 1e-7, 0.4), line(3), 1),
    "noisy pulse": (pulse(4, 0, 1, 0.02, 0.4) + 1e-17 * haar(4), line(4), 1),
    "native": (pulse(4, 0, 3, 1.1, 0.4), star(4), 1),
    "above one": (np.diag([1 + 2e-16, 1, 1]), line(3), 0),
    "zero pivot": (np.array([[S, 0, 0, S], [0, 1, 0, 0], [S, 0, 0, -S], [0, 0, 1, 0]]).view(np.matrix), line(4), 4),
    "reversal": (np.eye(4)[::-1], line(4), 6),
    "one level": ([[1j]], line(1), 0),
}


@pytest.mark.parametrize(("gate", "graph", "pulses"), HARD.values(), ids=HARD)
def test_hard_matrix(gate, graph, pulses):
    assert check(taqr.decompose(gate, graph), gate, graph) == pulses


def test_tiny_angle_keeps_its_digits():
    (rotation,) = taqr.decompose(pulse(3, 0, 1, 1e-7, 0.4), line(3)).rotations
    assert rotation == pytest.approx((0, 1, 1e-7, 0.4), rel=1e-14, abs=0)


@given(rngs, st.integers(2, 9))
def test_a_native_pulse_stays_one_pulse(rng, d):
    graph = weighted_graph(rng, d)
    for a, b in graph.edges:
        gate = pulse(d, a, b, 0.7, 0.2)
        assert check(taqr.decompose(gate, graph), gate, graph) == 1


def test_large_sparse_gate():
    assert check(taqr.decompose(shift(130), star(130)), shift(130), star(130)) == 129


def test_result_is_a_frozen_value():
    result = taqr.decompose(fourier(4), bipartite(4))
    assert pickle.loads(pickle.dumps(result)) == result == taqr.decompose(fourier(4), bipartite(4))
    assert len({result, result}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.cost = 0
    assert repr(result).startswith(f"Decomposition(4 levels, {len(result.rotations)} pulses")


def test_depth_counts_parallel_layers():
    gate = pulse(4, 1, 2, 1, 0) @ pulse(4, 0, 1, 1, 0) @ pulse(4, 2, 3, 1, 0)
    assert taqr.decompose(gate, line(4)).depth == 2
    assert taqr.decompose(np.eye(4), line(4)).depth == 0
