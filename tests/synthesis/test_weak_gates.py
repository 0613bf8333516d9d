import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr
from benchmarks.workloads import random_graph
from mqt_taqr.devices import line
from tests.generators import rngs
from tests.oracle import check, rebuild

WAYS = {
    "static": lambda gate, graph: taqr.decompose(gate, graph, method="static"),
    "adaptive": taqr.decompose,
    "search": lambda gate, graph: taqr.decompose(gate, graph, method="search"),
    "square": lambda gate, graph: taqr.decompose(gate, graph, method="square"),
    "scheme": lambda gate, graph: taqr.static_scheme(graph).decompose(gate),
    "batch": lambda gate, graph: taqr.decompose_many([np.eye(len(gate)), gate], graph)[1],
}


def brickwork(d, layers):
    return [(a, a + 1) for layer in range(layers) for a in range(layer % 2, d - 1, 2)]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("d", "layers", "theta", "pulses"), [(5, 3, 1e-4, 6), (8, 5, 0.01, 18), (16, 8, 0.1, 60)])
def test_layers_of_small_pulses(way, d, layers, theta, pulses):
    gate = rebuild([(a, b, theta, 0) for a, b in brickwork(d, layers)], [0] * d)
    result = WAYS[way](gate, line(d))
    assert check(result, gate, line(d)) == pulses
    assert max(rotation.theta for rotation in result.rotations) < 5 * theta


@given(rngs, st.integers(3, 16), st.integers(1, 10), st.floats(0, 8), st.sampled_from(["static", "square", "batch"]))
def test_a_line_never_takes_more_pulses_than_were_put_in(rng, d, layers, digits, way):
    pulses = [(a, b, rng.uniform(0.5, 1.5) * 10**-digits, rng.uniform(-3, 3)) for a, b in brickwork(d, layers)]
    gate = rebuild(pulses, rng.uniform(-3, 3, d))
    assert check(WAYS[way](gate, line(d)), gate, line(d)) <= len(pulses)


@pytest.mark.parametrize("method", ["static", "adaptive"])
@pytest.mark.parametrize("scale", [1e-2, 1e-4])
def test_weak_gates_cost_no_more_than_strong_ones_on_other_graphs(method, scale):
    rng, totals = np.random.default_rng(1), {1: 0, scale: 0}
    for _ in range(40):
        graph = random_graph(rng, 7)
        pulses = [(*edge, rng.uniform(0.5, 1.5), rng.uniform(-3, 3)) for edge in rng.choice(list(graph.edges), 10)]
        for factor in totals:
            gate = rebuild([(a, b, factor * theta, phi) for a, b, theta, phi in pulses], [0] * 7)
            totals[factor] += check(taqr.decompose(gate, graph, method=method), gate, graph)
    assert totals[scale] <= totals[1]
