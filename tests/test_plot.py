import io

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import mqt_taqr as taqr
from mqt_taqr.devices import ba137, ca40, line, star
from mqt_taqr.gates import haar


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
