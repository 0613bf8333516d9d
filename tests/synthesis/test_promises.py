"""Each "never worse" of the manual, as a property across methods, weights and options."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.devices import line
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import check, placement, pulse, rebuild

METHODS = ("static", "adaptive", "search")


def test_relabelling_keeps_the_order_of_the_methods():
    gate = pulse(4, 0, 3, 1, 0) @ pulse(4, 0, 1, 2, 0)
    for method in METHODS:
        assert check(taqr.decompose(gate, line(4), method=method, relabel=True), gate, line(4), relabel=True) <= 3


def time_of(result, graph):
    return sum(graph.edges[rotation[:2]]["time"] for rotation in result.rotations)


@settings(max_examples=150)
@given(rngs, st.integers(2, 6), st.just("pulses") | kinds, st.booleans())
def test_more_freedom_never_costs_more(rng, d, kind, on_some_levels):
    graph = weighted_graph(rng, d)
    levels = rng.permutation(d)[: rng.integers(1, d + 1)].tolist() if on_some_levels else None
    used = levels or list(range(d))
    gate, results = random_gate(rng, len(used), kind), {}
    for method, relabel, weight in itertools.product(METHODS, (False, True), (None, "time")):
        width = 3 if method == "search" else None
        result = taqr.decompose(gate, graph, method=method, relabel=relabel, weight=weight, levels=levels, width=width)
        played = placement(result.mapping).T @ rebuild(result.rotations, result.phases)
        assert np.abs(played[np.ix_(used, used)] - gate).max() <= 1e-9
        assert len(result.rotations) <= d * (d - 1) // 2
        results[method, relabel, weight] = result
    for (method, relabel, weight), result in results.items():
        assert result.cost <= results[method, False, weight].cost
        assert all(result.cost <= results[lesser, relabel, weight].cost for lesser in METHODS[: METHODS.index(method)])
        if weight and method != "static":
            assert result.cost <= time_of(results[method, relabel, None], graph)


@given(rngs, st.integers(2, 8), kinds)
def test_all_methods_agree_on_a_line(rng, d, kind):
    gate = random_gate(rng, d, "pulses" if kind == "near identity" else kind)
    assert len({taqr.decompose(gate, line(d), method=method).cost for method in (*METHODS, "square")}) == 1


@given(rngs, st.integers(2, 8), kinds)
def test_a_weight_never_makes_a_state_dearer(rng, d, kind):
    graph, state = weighted_graph(rng, d), random_gate(rng, d, kind)[:, 0]
    weighted = taqr.prepare_state(state, graph, weight="time")
    assert len(weighted.rotations) <= d - 1
    assert weighted.cost <= time_of(taqr.prepare_state(state, graph), graph)


@pytest.mark.parametrize("way", ["static", "adaptive", "search", "batch"])
@given(rngs, st.integers(2, 7), st.sampled_from(["permutation", "blocks"]))
def test_levels_that_swaps_join_have_one_phase(way, rng, d, kind):
    graph, gate = weighted_graph(rng, d), random_gate(rng, d, kind)
    if way == "batch":
        result = taqr.decompose_many([gate], graph)[0]
    else:
        result = taqr.decompose(gate, graph, method=way, width=3 if way == "search" else None)
    check(result, gate, graph)
    swaps = nx.Graph([rotation[:2] for rotation in result.rotations if rotation.theta > np.pi - 1e-13])
    assert all(np.count_nonzero([result.phases[n] for n in group]) <= 1 for group in nx.connected_components(swaps))


def test_relabelling_costs_no_more_when_the_fewest_pulses_are_dear():
    edges = [(0, 1, 6), (0, 2, 5), (0, 3, 1), (0, 4, 1), (1, 2, 1), (1, 3, 5), (2, 3, 4), (2, 4, 4), (3, 4, 8)]
    block = pulse(5, 1, 4, 1.6, 0.3) @ pulse(5, 1, 3, 2.2, 1.0)
    for rows, columns in itertools.product(itertools.permutations(range(1, 5)), ([1, 2, 3, 4], [3, 2, 4, 1])):
        gate = block[[0, *rows]][:, [0, *columns]]
        fixed, free = (taqr.decompose(gate, edges, weight="weight", relabel=relabel) for relabel in (False, True))
        check(free, gate, edges, relabel=True)
        assert free.cost <= fixed.cost
