import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.gates import haar
from tests.generators import rngs, weighted_graph
from tests.oracle import check


def test_line_has_the_papers_indices():
    scheme = taqr.static_scheme(line(4))
    assert (scheme.r, scheme.z, scheme.p) == ((3, 2, 1), ((0, 1, 2), (0, 1), (0,)), ((1, 2, 3), (1, 2), (1,)))


def test_computed_once_for_equal_graphs():
    assert taqr.static_scheme(star(5)) is taqr.static_scheme([(4, 0), (0, 1), (0, 2), (0, 3)])


@given(rngs, st.integers(2, 12), st.sampled_from([None, "time"]))
def test_follows_the_papers_rules(rng, d, weight):
    graph = weighted_graph(rng, d)
    scheme = taqr.static_scheme(graph, weight=weight)
    for row, zeroed, pivots in zip(scheme.r, scheme.z, scheme.p, strict=True):
        removable = set(graph) - set(nx.articulation_points(graph))
        assert row in removable if weight else row == max(removable)
        assert sorted([row, *zeroed]) == sorted(graph)
        assert all(
            graph.has_edge(z, p) and p not in zeroed[:i] for i, (z, p) in enumerate(zip(zeroed, pivots, strict=True))
        )
        graph.remove_node(row)
    assert len(graph) == 1


@pytest.mark.parametrize("order", [[1], [2, 4], [3, 1, 2, 0, 4]])
def test_order_goes_first(order):
    scheme = taqr.static_scheme(star(5), order=order)
    assert list(scheme.r[: len(order)]) == order[:4]
    result = scheme.decompose(haar(5))
    assert check(result, haar(5), star(5)) == 10
    assert all(order[0] not in rotation[:2] for rotation in result.rotations[4:])


@pytest.mark.parametrize(
    ("order", "message"),
    [([1], r"level 1 too early.*\{0\}, \{2, 3\}"), ([3, 3], "twice"), ([4], "0 to 3"), (3, "list of levels")],
)
def test_bad_order(order, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.static_scheme(line(4), order=order)
