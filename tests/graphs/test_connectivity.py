"""Sets of levels as masks, against networkx."""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.graphs.connectivity import components, levels_in, linked_groups, mask_of, removable_levels
from mqt_taqr.graphs.reading import read_graph
from mqt_taqr.graphs.trees import find_gathering_tree
from tests.generators import rngs, weighted_graph


@given(rngs, st.integers(1, 12))
def test_groups_and_removable_levels_of_any_region(rng, d):
    graph = weighted_graph(rng, d)
    region = graph.subgraph(level for level in graph if rng.random() < 0.7)
    neighbours = read_graph(graph).neighbours
    assert list(map(levels_in, components(neighbours, mask_of(region)))) == sorted(
        map(sorted, nx.connected_components(region))
    )
    assert set(levels_in(removable_levels(neighbours, mask_of(region)))) == set(region) - set(
        nx.articulation_points(region)
    )


@given(rngs, st.integers(1, 12))
def test_linked_groups_ignore_direction(rng, d):
    links = rng.random((d, d)) < 0.1
    expected = nx.weakly_connected_components(nx.DiGraph(links))
    assert list(map(levels_in, linked_groups(links))) == sorted(map(sorted, expected))


@given(rngs, st.integers(1, 12))
def test_the_tree_of_a_full_row_is_a_minimum_one(rng, d):
    graph = weighted_graph(rng, d)
    transitions = read_graph(graph, "time")
    tree = find_gathering_tree(transitions, transitions.all_levels, int(rng.integers(d)), transitions.all_levels)
    assert tree.cost == nx.minimum_spanning_tree(graph, "time").size("time")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_every_kind_of_networkx_graph(kind):
    assert read_graph(kind([(1, 0), (1, 2)])) is read_graph([(0, 1), (1, 2)])
    with pytest.raises(taqr.TAQRError, match=r"Edge \(1, 1\) joins a level to itself"):
        read_graph(kind([(0, 1), (1, 1)]))
