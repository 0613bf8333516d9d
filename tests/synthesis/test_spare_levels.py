import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.devices import ba137, line, star
from mqt_taqr.gates import haar, shift
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import check_form, placement, rebuild


def check_on_levels(result, gate, graph, levels):
    check_form(result, graph)
    embedded = np.zeros((len(graph), len(levels)), complex)
    embedded[levels] = gate
    assert sorted(result.mapping[level] for level in levels) == sorted(levels)
    actual = rebuild(result.rotations, result.phases)[:, levels]
    assert np.abs(actual - placement(result.mapping) @ embedded).max() < 1e-9
    return len(result.rotations)


def fewest_bridges(graph, used):
    spare = set(graph) - set(used)
    sets = (extra for count in range(len(spare) + 1) for extra in itertools.combinations(spare, count))
    return next(len(extra) for extra in sets if nx.is_connected(graph.subgraph([*used, *extra])))


@settings(max_examples=200)
@given(
    rngs, st.integers(1, 9), kinds, st.sampled_from(["static", "adaptive", "search"]), st.sampled_from([None, "time"])
)
def test_gate_on_some_levels(rng, d, kind, method, weight):
    graph, levels = weighted_graph(rng, d), rng.permutation(d)[: rng.integers(1, min(d, 6) + 1)].tolist()
    gate, costs = random_gate(rng, len(levels), kind), []
    for relabel in (False, True):
        width = 5 if method == "search" else None
        result = taqr.decompose(gate, graph, levels=levels, method=method, weight=weight, relabel=relabel, width=width)
        check_on_levels(result, gate, graph, levels)
        assert relabel or list(result.mapping) == list(range(d))
        touched = {level for rotation in result.rotations for level in rotation[:2]}
        assert len(touched - set(levels)) <= fewest_bridges(graph, levels)
        costs.append(result.cost)
    assert costs[1] <= costs[0]


@pytest.mark.parametrize(("ground", "bridges"), [(0, 1), (2, 2)])
def test_25_levels_of_barium(ground, bridges):
    levels = [ground, *range(5, 29)]
    result = taqr.decompose(haar(25), ba137(), levels=levels)
    assert check_on_levels(result, haar(25), ba137(), levels) == 300 + 2 * bridges


def test_levels_that_the_gate_does_not_mix_need_no_bridge():
    assert taqr.decompose(np.diag([1, 1j]), line(5), levels=[4, 0]).cost == 0
    result = taqr.decompose(shift(2), line(5), levels=[4, 0], relabel=True)
    assert check_on_levels(result, shift(2), line(5), [4, 0]) == 0


@pytest.mark.parametrize("levels", [[0, 0], [0, 4], [0, -1], [0, 1.0], [0], [0, 1, 2], [], 2, "01"])
def test_bad_levels(levels):
    with pytest.raises(taqr.TAQRError, match="levels"):
        taqr.decompose(haar(2), line(4), levels=levels)


def test_levels_that_nothing_connects():
    with pytest.raises(taqr.TAQRError, match="levels 1 and 3"):
        taqr.decompose(haar(2), [(0, 1), (2, 3)], levels=[3, 1])


@given(rngs, st.integers(1, 10), st.sampled_from([None, "time"]))
def test_prepare_state(rng, d, weight):
    graph, start = weighted_graph(rng, d), int(rng.integers(d))
    support = rng.permutation(d)[: rng.integers(1, d + 1)].tolist()
    state = np.zeros(d, complex)
    state[support] = random_gate(rng, len(support), "dense")[0]
    result = taqr.prepare_state(state, graph, start=start, weight=weight)
    check_form(result, graph)
    assert np.abs(rebuild(result.rotations, result.phases)[:, start] - state).max() < 1e-12
    used = {start, *support}
    assert len(result.rotations) <= d - 1
    assert weight or len(result.rotations) == len(used) + fewest_bridges(graph, used) - 1


def test_a_state_takes_the_cheap_detour():
    assert taqr.prepare_state([0, 0, 1], [(0, 1, 1), (1, 2, 1), (0, 2, 9)], weight="weight").cost == 2


def test_rounded_state():
    with pytest.warns(taqr.TAQRWarning, match="norm"):
        result = taqr.prepare_state([0.707, 0, 0.707], star(3))
    assert np.allclose(rebuild(result.rotations, result.phases)[:, 0], [2**-0.5, 0, 2**-0.5])


@pytest.mark.parametrize(
    ("state", "start", "message"),
    [
        ([1, 1, 0, 0], 0, "not normalised.*1.414"),
        ([0, 0, 0, 0], 0, "not normalised"),
        ([1, 0, 0], 0, "4 levels"),
        (np.eye(2), 0, "vector"),
        ([np.nan, 0, 0, 0], 0, "nan"),
        ([1, 0, 0, 0], 4, "start"),
        ([1, 0, 0, 0], 0.0, "start"),
        ([0, 0, 1, 0], 0, "levels 0 and 2"),
    ],
)
def test_bad_state(state, start, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.prepare_state(state, [(0, 1), (2, 3)], start=start)
