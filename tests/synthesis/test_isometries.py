import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.devices import line
from mqt_taqr.gates import haar
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import check_form, rebuild


@settings(max_examples=300)
@given(rngs, st.integers(2, 9), kinds, st.sampled_from([{}, {"weight": "time"}, {"pi_time": "time"}]))
def test_any_columns_from_any_levels_within_the_bound(rng, d, kind, options):
    graph, k = weighted_graph(rng, d), int(rng.integers(1, d + 1))
    columns, start = random_gate(rng, d, kind)[:, :k], rng.permutation(d)[:k].tolist()
    result = taqr.prepare_state(columns, graph, start=start, **options)
    check_form(result, graph)
    assert np.abs(rebuild(result.rotations, result.phases)[:, start] - columns).max() < 1e-9
    assert len(result.rotations) <= k * d - k * (k + 1) // 2


@pytest.mark.parametrize("basis", ["sx+z", "r"])
@given(rngs, st.integers(2, 6), kinds)
def test_in_a_basis(basis, rng, d, kind):
    columns = random_gate(rng, d, kind)[:, :2]
    result = taqr.prepare_state(columns, weighted_graph(rng, d), basis=basis)
    assert np.abs(rebuild(result.rotations, result.phases)[:, :2] - columns).max() < 1e-9
    assert len(set(result.phases)) == 1 if basis == "r" else {pulse.theta for pulse in result.rotations} <= {np.pi / 2}


def test_a_device_in_two_parts():
    columns = np.zeros((6, 2), complex)
    columns[:3, 0], columns[3:, 1] = haar(3)[:, 0], haar(3)[:, 1]
    graph = nx.disjoint_union(line(3), line(3))
    assert np.allclose(taqr.prepare_state(columns, graph, start=[1, 4]).to_matrix()[:, [1, 4]], columns)
    with pytest.raises(taqr.TAQRError, match="not connected"):
        taqr.prepare_state(columns, graph, start=[4, 1])


@pytest.mark.parametrize(
    ("columns", "start", "message"),
    [
        (np.ones((3, 2)) / np.sqrt(3), [0, 1], "not orthonormal"),
        (np.eye(3, 2), [0], "one level for each of the 2"),
        (np.eye(3, 2), 1, "one level for each of the 2"),
        (np.eye(3, 2), [1, 1], "twice"),
        (np.eye(2, 3), [0, 1], r"got \(2, 3\)"),
    ],
)
def test_refused(columns, start, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.prepare_state(columns, line(3), start=start)
