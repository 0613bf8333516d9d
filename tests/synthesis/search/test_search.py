import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler
from scipy.linalg import block_diag

import mqt_taqr as taqr
from benchmarks.published import SEARCH_TARGETS, Case, paper_table
from benchmarks.workloads import cliffords, draw_short_products
from mqt_taqr.caches import empty_caches
from mqt_taqr.devices import bipartite, line, star
from mqt_taqr.gates import fourier, haar, hadamards
from mqt_taqr.synthesis.search import method as search
from mqt_taqr.synthesis.search.normal_form import normal_form
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import check, check_circuit, circuit_of, placement


def searched(gate, graph, **options):
    result = taqr.decompose(gate, graph, method="search", **options)
    return check(result, gate, graph, relabel=options.get("relabel", False))


@pytest.mark.slow
@pytest.mark.parametrize("case", SEARCH_TARGETS, ids=str)
def test_target(case):
    assert searched(case.unitary(), case.graph()) <= SEARCH_TARGETS[case][1]


@given(rngs, st.integers(1, 7), kinds, st.sampled_from([None, "time"]))
def test_each_freedom_is_exact_and_never_costs_more(rng, d, kind, weight):
    graph, gate, cost = weighted_graph(rng, d), random_gate(rng, d, kind), {}
    for method, relabel in itertools.product(("static", "adaptive", "search"), (False, True)):
        width = 10 if method == "search" else None
        result = taqr.decompose(gate, graph, method=method, weight=weight, relabel=relabel, width=width)
        check(result, gate, graph, relabel=relabel)
        cost[method, relabel] = result.cost
        assert result.cost <= cost[method, False]
    assert all(cost["search", relabel] <= cost["adaptive", relabel] for relabel in (False, True))


def test_short_products():
    assert np.mean([searched(gate, graph) for gate, graph in draw_short_products(20)]) <= 8.7


def test_cliffords():
    cases = cliffords(4)
    static = sum(taqr.decompose(gate, graph, method="static").cost for gate, graph in cases)
    assert sum(searched(gate, graph) for gate, graph in cases) <= 0.86 * static


def swap_distance(order, graph, weight):
    swaps = nx.Graph()
    for state, (a, b) in itertools.product(itertools.permutations(range(len(order))), graph.edges):
        after = list(state)
        after[a], after[b] = after[b], after[a]
        swaps.add_edge(state, tuple(after), weight=graph.edges[a, b][weight] if weight else 1)
    path = nx.dijkstra_path(swaps, tuple(order), tuple(sorted(order)))
    return nx.path_weight(swaps, path, "weight"), len(path) - 1


@settings(max_examples=40)
@given(rngs, st.integers(2, 6), st.sampled_from([None, "time"]))
def test_permutations_take_the_token_swapping_distance(rng, d, weight):
    graph, order = weighted_graph(rng, d), rng.permutation(d).tolist()
    gate = placement(order) * np.exp(1j * rng.random(d))
    result = taqr.decompose(gate, graph, method="search", weight=weight)
    check(result, gate, graph)
    cost, swaps = swap_distance(order, graph, weight)
    assert result.cost == cost or swaps > d * (d - 1) // 2


@pytest.mark.parametrize(("d", "swaps"), [(8, 16), (12, 36)])
def test_half_a_turn_of_a_ring(d, swaps):
    # Each of d tokens travels d/2 steps, and a swap moves two.
    assert searched(taqr.gates.shift(d, d // 2), nx.cycle_graph(d)) == swaps


@pytest.mark.parametrize(
    ("device", "most"), [("line", (4, 0, 2, 0)), ("star", (3, 0, 2, 0)), ("bipartite", (2, 0, 1, 0))]
)
def test_relabelled_two_qubit_gates(device, most):
    for name, pulses in zip(("RXX", "CX", "CH", "SWAP"), most, strict=True):
        case = Case(device, name, 4)
        assert searched(case.unitary(), case.graph(), relabel=True) <= pulses


def test_no_published_method_wins_a_cell():
    for case, published in paper_table().items():
        assert searched(case.unitary(), case.graph(), relabel=True, width=100) <= min(published.values())


def test_relabelling_scales():
    rng = np.random.default_rng(0)
    gate = block_diag(*[haar(2, rng) for _ in range(10)])[rng.permutation(20)]
    assert searched(gate, line(20), relabel=True, width=5) == 10
    assert taqr.decompose(gate, line(20), relabel=True).cost == 10


@pytest.mark.parametrize("relabel", [False, True])
def test_disconnected_graph(relabel):
    graph = nx.disjoint_union(star(4), bipartite(4))
    assert searched(block_diag(hadamards(4), fourier(4)), graph, relabel=relabel, width=100) <= 10


def test_single_precision_keeps_its_structure():
    result = taqr.decompose(fourier(6).astype(np.complex64), bipartite(6), method="search")
    assert check(result, fourier(6), bipartite(6), atol=1e-5) == 10


def test_deterministic():
    first = taqr.decompose(fourier(6), star(6), method="search")
    empty_caches("synthesis.search")
    assert taqr.decompose(fourier(6), star(6), method="search") == first


def test_a_repeated_gate_is_searched_once():
    empty_caches("synthesis.search")
    backend, circuit = taqr.FakeBackend([bipartite(6)]), circuit_of(*[fourier(6)] * 5)
    assert check_circuit(QuditCompiler().compile(backend, circuit, ["TAQRSearchPass"]), circuit, backend) == 50
    assert search._search_for_plan.cache_info().misses == 1


def rephased(rng, gate):
    before, after = np.exp(2j * np.pi * rng.random((2, len(gate))))
    return after[:, None] * gate * before


@pytest.mark.parametrize("relabel", [False, True])
@pytest.mark.parametrize("gate", [fourier(6), block_diag(hadamards(4), haar(2))[::-1]], ids=["dense", "blocks"])
def test_gates_that_differ_by_phases_share_a_search(gate, relabel):
    empty_caches("synthesis.search")
    first = taqr.decompose(gate, bipartite(6), method="search", relabel=relabel)
    searches = search._search_for_plan.cache_info().misses
    other = rephased(np.random.default_rng(0), gate)
    second = taqr.decompose(other, bipartite(6), method="search", relabel=relabel)
    check(second, other, bipartite(6), relabel=relabel, atol=1e-14)
    assert search._search_for_plan.cache_info().misses == searches
    assert np.allclose([pulse[:3] for pulse in second.rotations], [pulse[:3] for pulse in first.rotations])


@settings(max_examples=30)
@given(rngs, kinds)
def test_a_result_does_not_depend_on_the_cache(rng, kind):
    graph, gate = weighted_graph(rng, 5), random_gate(rng, 5, kind)
    other = rephased(rng, gate)
    empty_caches("synthesis.search")
    alone = taqr.decompose(other, graph, method="search")
    empty_caches("synthesis.search")
    taqr.decompose(gate, graph, method="search")
    assert taqr.decompose(other, graph, method="search") == alone


@pytest.mark.parametrize(("d", "classes"), [(5, 24), (7, 48)])
def test_cliffords_have_few_normal_forms(d, classes):
    # Up to diagonal Cliffords on either side, each is n → a·n + b, with or without a Fourier gate after it.
    rng, levels = np.random.default_rng(0), np.arange(d)
    affine = [placement((a * levels + b) % d) for a in range(1, d) for b in range(d)]
    gates = [rephased(rng, gate) for gate in affine + [fourier(d) @ gate for gate in affine] for _ in range(5)]
    assert len({normal_form(gate, 1e-10).tobytes() for gate in gates}) == classes


@pytest.mark.parametrize("width", [0, -1, 2.5, "3", True, 10**12])
def test_bad_width(width):
    with pytest.raises(taqr.TAQRError, match="width"):
        taqr.decompose(fourier(4), star(4), method="search", width=width)


@pytest.mark.parametrize("option", [{"width": 3}, {"relabel": "no"}])
def test_option_that_would_be_misread(option):
    with pytest.raises(taqr.TAQRError, match=next(iter(option))):
        taqr.decompose(fourier(4), star(4), **option)
