import io
from functools import partial

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.devices import ba137, ca40, line, star
from mqt_taqr.gates import haar
from tests.generators import random_circuit


def drawn(draw, *arguments):
    ax = Figure().add_subplot()
    assert draw(*arguments, ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), dpi=30)
    return ax


@pytest.mark.parametrize("graph", [line(1), line(4), ca40(), ba137(), nx.complete_graph(5)], ids=len)
def test_each_pulse_is_drawn(graph):
    for gate in (haar(len(graph)), np.eye(len(graph))):
        result = taqr.decompose(gate, graph)
        assert drawn(taqr.plot.transitions, result, graph).collections[1].get_array().sum() == len(result.rotations)
        segments = drawn(taqr.plot.score, result, graph).collections[1].get_segments()
        assert [tuple(segment[:, 1]) for segment in segments] == [rotation[:2] for rotation in result.rotations]


def test_elimination_order():
    turns = drawn(taqr.plot.elimination, line(3)).images[0].get_array()
    assert turns.filled(0).tolist() == [[0, 0, 0], [3, 0, 0], [1, 2, 0]]


def test_methods():
    ax = drawn(taqr.plot.methods, {"ours": taqr.decompose(haar(4), star(4)), r"$\broken$": 16})
    assert [bar.get_width() for bar in ax.patches] == [6, 16]


def test_labels_stay_text():
    graph = star(4)
    graph.nodes[1]["label"] = r"$\broken$"
    result = taqr.decompose(haar(4), graph)
    assert r"1: $\broken$" in [text.get_text() for text in drawn(taqr.plot.transitions, result, graph).texts]
    assert drawn(taqr.plot.score, result, graph).get_yticklabels()[1].get_text() == r"1: $\broken$"


def test_the_wrong_graph():
    with pytest.raises(taqr.TAQRError, match="no transition"):
        taqr.plot.transitions(taqr.decompose(haar(4), star(4)), line(4))


def test_notebook_table():
    assert taqr.decompose(haar(4), star(4))._repr_html_().count("<tr>") == 1 + 6 + 1


def bars(graph):
    """Return the middle of each level's bar."""
    ax = drawn(taqr.plot.transitions, taqr.decompose(haar(len(graph)), graph), graph)
    return ax, [tuple(segment.mean(axis=0).round(9)) for segment in ax.collections[3].get_segments()]


def test_zeeman_levels_stand_by_m_with_a_row_for_each_manifold():
    ax, places = bars(ca40())
    assert places == [(-0.5, 0), (-0.5, 1), (0.5, 0), (0.5, 1), (-1.5, 1), (1.5, 1), (-2.5, 1), (2.5, 1)]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["S1/2", "D5/2"]
    upper = [(m, f) for f in range(1, 5) for m in range(f, -f - 1, -1)]
    assert bars(ba137())[1] == [(m, 0) for m in range(-2, 3)] + upper


@pytest.mark.parametrize(
    ("labels", "places"),
    [
        (["S-1/2", "D+3/2", "D−1/2"], [(-0.5, 0), (1.5, 1), (-0.5, 1)]),
        (["|F=1, mF=0>", "|F=2, m_F=-1>", "|F=2, mF = 1>"], [(0, 0), (-1, 1), (1, 1)]),
        (["m=1", "m=0", "m=-1"], [(1, 0), (0, 0), (-1, 0)]),
        ([r"$\broken$ m=0.5", "D m=1.5", "D m=-0.5"], [(0.5, 0), (1.5, 1), (-0.5, 1)]),
        (["S m=0", "D m=0", "aux"], [(0, 0), (1, 1), (2, 2)]),
        (["S m=0", "D m=0", "D m=0"], [(0, 0), (1, 1), (2, 2)]),
    ],
)
def test_labels_of_labs(labels, places):
    graph = line(3)
    nx.set_node_attributes(graph, dict(enumerate(labels)), "label")
    assert bars(graph)[1] == places


def test_a_ring_is_drawn_as_one():
    graph = nx.cycle_graph([0, 3, 1, 5, 2, 4])
    places = np.array(bars(graph)[1])
    assert [np.linalg.norm(places[a] - places[b]) for a, b in graph.edges] == pytest.approx([1] * 6)


def test_counts_and_angles_have_different_colours():
    result = taqr.decompose(haar(8), ca40())
    scales = [drawn(draw, result, ca40()).collections[1].cmap for draw in (taqr.plot.transitions, taqr.plot.score)]
    counts, angles = (scale(np.linspace(0, 1, 50)) for scale in scales)
    assert np.linalg.norm(counts[:, None] - angles, axis=2).min() > 0.3


def test_a_time_axis():
    edges = [(0, 1, {"time": 10.0}), (1, 2, {"time": 40.0})]
    result = taqr.decompose(haar(3), edges, pi_time="time")
    ax = drawn(partial(taqr.plot.score, pi_time="time"), result, iter(edges))
    spans = np.array([path.get_extents().intervalx for path in ax.collections[1].get_paths()])
    ends = np.cumsum([(10, 40)[a] * theta / np.pi for a, _, theta, _ in result.rotations])
    assert spans.ravel() == pytest.approx([0, ends[0], ends[0], ends[1], ends[1], result.duration])
    assert "time" in drawn(partial(taqr.plot.score, pi_time=1), taqr.decompose(np.eye(3), edges)).get_xlabel()
    with pytest.raises(taqr.TAQRError, match="graph must be given"):
        taqr.plot.score(result, pi_time="time")
    with pytest.raises(taqr.TAQRError, match="no transition"):
        taqr.plot.score(result, star(3), pi_time=1)


def test_a_decay():
    lengths = np.array([1, 5, 20, 80])
    ax = drawn(partial(taqr.plot.decay, label=r"$\broken$"), taqr.rb.fit(lengths, 0.5 * 0.98**lengths + 0.5, 2))
    m, survival = ax.lines[0].get_data()
    assert survival == pytest.approx(0.5 * 0.98**m + 0.5)
    assert ax.get_legend().get_texts()[0].get_text().startswith(r"$\broken$: error per gate 0.01 ±")


def test_unused_levels_of_a_large_device_get_no_line():
    result = taqr.decompose(taqr.gates.fourier(2), taqr.devices.ba137(), levels=[0, 28])
    used = {level for pulse in result.rotations for level in pulse[:2]}
    assert [int(label.get_text()) for label in taqr.plot.score(result).get_yticklabels()] == sorted(used)


@pytest.mark.parametrize("seed", range(5))
def test_any_circuit_is_drawn_and_folds(seed):
    circuit = random_circuit(np.random.default_rng(seed))[0]
    wide, narrow = taqr.plot.circuit(circuit, fold=100), taqr.plot.circuit(circuit, fold=1)
    assert len(wide.get_yticks()) == circuit.num_qudits
    assert len(narrow.get_yticks()) >= circuit.num_qudits * (len(circuit.instructions) // 3)
    assert len(wide.texts) == len(narrow.texts)


def test_a_very_long_circuit_says_what_is_left_out():
    circuit = QuantumCircuit(1, [2], 0)
    for _ in range(100):
        circuit.h(0)
    assert taqr.plot.circuit(circuit, fold=1).get_xlabel().startswith("… and 20 more gates")
