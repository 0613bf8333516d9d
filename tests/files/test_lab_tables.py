"""Devices as labs keep them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr
from benchmarks.published import timed_ba137
from tests.generators import rngs, weighted_graph

from .resaving import ANY_CSV
from .test_device_files import EDGES, weights

TWO_BY_THREE = {(0, 2): 7.5, (0, 3): 8, (1, 3): 9, (1, 4): 6}
LAB_TABLES = [
    ("g/e,e1,e2,e3\ng1,7.5,8,\ng2,,9,6\n", ["g1", "g2", "e1", "e2", "e3"]),
    (",g1,g2\ne1,7.5,nan\ne2,8,9\ne3,nan,6\n", ["g1", "g2", "e1", "e2", "e3"]),
    ("g1,g2\ne1,7.5,nan\ne2,8,9\ne3,nan,6\n", ["g1", "g2", "e1", "e2", "e3"]),
    ("m_S/m_D,-1,0,1\n-1,7.5,8,\n1,,9,6\n", ["-1", "1", "-1", "0", "1"]),
    (",-1/2,+1/2,+3/2\n-1/2,7.5,8,\n+1/2,,9,6\n", ["-1/2", "+1/2", "-1/2", "+1/2", "+3/2"]),
    (",2,3,4\n0,7.5,8,nan\n1,nan,9,6\n", []),
    ("7.5,nan\n8,9\nnan,6\n", []),
    ("7.5 us,8 us,nan\nnan,0.009 ms,6000 ns\n", []),
]
LAB_LISTS = [
    "0 1 12.5 us\n0 2 0.04 ms\n1 3 230750 ns",
    "a b weight error\n0 1 12.5 µs 0.1\n0 2 40us 0.2\n1 3 0.23075 ms 0.3",
    "a;b;weight\n0;1;12,5 us\n0;2;0,04 ms\n1;3;230,75 us",
    "a,b,weight,unit\n0,1,12.5,us\n0,2,0.04,ms\n1,3,230.75,us",
    "a,b,weight\n-,-,-\n0,1,12.5\n0,2,\uff14\uff10\n1,3,230.75",
    "a,b,weight\n,,us\n0,1,12.5\n0,2,40\n1,3,230.75",
    "unten,oben,weight\n-,-,[a.u.]\n0,1,12.5\n0,2,40\n1,3,230.75",
    "a b weight\n    (us)\n0 1 12.5\n0 2 40\n1 3 230.75",
    "nan 12.5 us 0.04 ms nan\nnan nan nan 230.75 us\nnan nan nan nan\nnan nan nan nan",
    "no,unten,oben,weight\n0,1,0,12.5\n1,2,0,40\n2,3,1,230.75",
    "k,initial,final,weight\n0,1,0,12.5\n1,2,0,40\n2,3,1,230.75",
    str(pd.DataFrame([(*edge, time) for edge, time in EDGES.items()], columns=["x", "y", "weight"])),
]


@pytest.mark.parametrize("save", ANY_CSV)
@pytest.mark.parametrize(("text", "labels"), LAB_TABLES)
def test_lower_by_upper_levels(read_device, text, labels, save):
    if text.startswith("g1,g2") and save == "margins":
        text = "," + text
    graph = read_device(ANY_CSV[save](text), weight="weight")
    assert (len(graph), weights(graph, "weight")) == (5, TWO_BY_THREE)
    assert [*nx.get_node_attributes(graph, "label").values()] == labels


def test_other_names_make_a_square_table_rectangular(read_device):
    graph = read_device(",x,y\na,,5\nb,5,\n")
    assert (len(graph), weights(graph, "weight")) == (4, {(0, 3): 5, (1, 2): 5})


def test_a_square_table_is_matched_by_name(read_device):
    graph = read_device(",c,a,b\na,6,,5\nb,,5,\nc,,6,\n")
    assert (len(graph), weights(graph, "weight")) == (3, {(0, 1): 5, (0, 2): 6})


def test_the_barium_table_has_the_numbering_of_the_named_device(read_device):
    table = nx.to_numpy_array(timed_ba137(), weight="pi_time", nonedge=np.nan)[5:, :5]
    graph = read_device("\n".join(" ".join(map(str, row)) for row in table))
    assert weights(graph, "weight") == weights(timed_ba137(), "pi_time")


@pytest.mark.parametrize("text", LAB_LISTS)
def test_units_and_row_numbers(read_device, text):
    graph = read_device(text, weight="weight")
    assert (len(graph), weights(graph, "weight")) == (4, EDGES)


@pytest.mark.parametrize(
    ("text", "weight", "message"),
    [
        ("J,mJ,J',mJ',time\n1,0,2,1,5\n2,0,3,-1,6", None, "columns 'J' and 'mJ' could hold"),
        ("F,F',mF,mF',time\n1,2,0,1,5\n2,3,0,-1,6", None, "columns 'mF' and .* could hold"),
        ("k,x,y,time\n0,1,0,5\n1,2,0,6", None, "columns 'k' and 'x' could hold"),
        ("0,1,0,5\n1,2,0,6", None, "columns 1 and 2 could hold"),
        ("lower,upper,time\n-1/2,1/2,5\n1/2,3/2,6", None, "'1/2' stands under both 'lower' and 'upper'"),
        ("mF,mF',time\n0,1,5\n1,2,6", None, "'1' stands under both"),
        ("mF,mF',time\n-1,0,5\n0,1,6", None, "'0' stands under both"),
        ("s,d,time\n0,1,5\n1,2,6", None, "'1' stands under both"),
        ("a,b,rabi\n0,1,50", "rabi", "π-time"),
        ("a,b,drive\n0,1,50 kHz", "drive", "'drive' looks like a merit"),
        ("a,b\nS m=1,D\nS m=+1,E", None, "look alike"),
        ("a,b\nS m=-1,D\nS m=\u22121,E", None, "look alike"),
        ("a,b\nS m=1,D\nS m = 1,E", None, "look alike"),
    ],
)
def test_what_has_two_readings_is_refused(read_device, text, weight, message):
    with pytest.raises(taqr.TAQRError, match=message):
        read_device(text, weight=weight)


@pytest.mark.parametrize(
    "headings", ["m_S,m_D", "mS,mD", "m_g,m_e", "mF (F=1),mF (F=2)", "S1/2,D5/2", "ground,excited"]
)
@pytest.mark.parametrize("values", [("-1/2", "1/2", "3/2"), ("-1", "0", "1"), ("-0.5", "0.5", "1.5")], ids=str)
def test_one_m_in_two_manifolds_is_two_levels(read_device, headings, values):
    low, middle, high = values
    graph = read_device(f"{headings},time\n{low},{low},5\n{low},{middle},6\n{middle},{high},7\n")
    assert weights(graph, "time") == {(0, 1): 5, (0, 2): 6, (3, 4): 7}
    assert len(set(nx.get_node_attributes(graph, "label").values())) == 5


def test_manifolds_are_found_after_another_column(read_device):
    graph = read_device("time,m_S,m_D\n5,-1/2,+1/2\n6,1/2,3/2\n")
    assert [label for _, label in graph.nodes(data="label")] == ["m_S=-1/2", "m_D=+1/2", "m_S=1/2", "m_D=3/2"]


@pytest.mark.parametrize("text", ["source,target\n-1/2,1/2\n1/2,3/2", "ground,excited,time\nS,P,5\nP,D,6"])
def test_a_ladder_shares_its_levels(read_device, text):
    assert list(read_device(text).edges) == [(0, 1), (1, 2)]


@pytest.mark.parametrize("name", ["infidelity", "rabi_period", "1-fidelity", "error_rate"])
def test_costs_raise_no_doubt(read_device, name):
    assert read_device(f"a,b,{name}\n0,1,0.5", weight=name).size() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 5 us\n0 2 6", "line 2, cell 3.*needs a unit of time"),
        ("0,1,5 us\n0,2,6 kHz", "line 2, cell 3.*needs a unit of time"),
        ("a,b,weight,unit\n0,1,5,us\n0,2,6,ticks", "line 3, cell 4.*no unit"),
        ("0 1 5 us\n0 2 6 ticks", "line"),
        (",x,y,z\na,1,2,3\nb,4,S,6\nc,7,8,9", "line"),
        (",a,b,x\na,,2,3\nb,2,,6", "'a' names both"),
        (",a,b\na,1,2\nb,2,", "line 2, cell 2.*itself"),
        (",x,y,z\na,5,0,7\nb,0,8,9", "free transition"),
        (",x,y,z\na,1,2,3\nb,4,5,6\nTotal,5,7,9", "'Total' looks like a summary"),
        ("nan,5,6\n5,nan,7", "line 1"),
        ("1.5,5,6\n5,2.5,7\n6,7,3.5", "line 1"),
        ("1,2,5\n1,3,nan", "count from 0"),
    ],
)
def test_refused(read_device, text, message):
    with pytest.raises(taqr.TAQRError, match=rf"ion\.csv.*{message}"):
        read_device(text, weight="weight")


@pytest.mark.parametrize("method", ["static", "adaptive", "search"])
@pytest.mark.parametrize("other", ["1e308", "9e307"])
def test_a_cost_that_overflows_is_an_error(read_device, method, other):
    graph = read_device(f"a,b,w\n0,1,1e308\n0,2,{other}\n0,3,1e308")
    with pytest.raises(taqr.TAQRError, match="too large to add up"):
        taqr.decompose(taqr.gates.fourier(4), graph, weight="w", method=method)


def square_frame(graph):
    names = [f"level {n}" for n in graph]
    return pd.DataFrame(nx.to_numpy_array(graph, nonedge=np.nan), index=names, columns=names)


WRITERS = {
    "list": lambda graph: nx.to_pandas_edgelist(graph).to_csv(index=False),
    "numbered list": lambda graph: nx.to_pandas_edgelist(graph).to_csv(sep=";", decimal=","),
    "printed list": lambda graph: nx.to_pandas_edgelist(graph).to_string(float_format=str),
    "networkx": lambda graph: "\n".join(nx.generate_edgelist(graph)),
    "named table": lambda graph: square_frame(graph).to_csv(),
    "shuffled table": lambda graph: square_frame(graph).iloc[:, ::-1].to_csv(sep="\t"),
    "bare table": lambda graph: square_frame(graph).to_csv(index=False, header=False, na_rep="nan"),
}


@pytest.mark.parametrize("form", WRITERS)
@given(rngs, st.integers(3, 12))
def test_a_written_device_reads_back(read_device, form, rng, d):
    graph = nx.empty_graph(d)
    graph.add_weighted_edges_from((a, b, float(rng.integers(1, 4000) / 4)) for a, b in weighted_graph(rng, d).edges)
    read = read_device(WRITERS[form](graph), weight="weight")
    assert (len(read), weights(read, "weight")) == (d, weights(graph, "weight"))
