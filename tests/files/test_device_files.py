import json

import networkx as nx
import pytest

import mqt_taqr as taqr

from .resaving import ANY_CSV, ANY_TEXT

EDGES = {(0, 1): 12.5, (0, 2): 40.0, (1, 3): 230.75}
LABELS = ["g m=0", "e m=0", "e m=+1", "f m=-1"]
CSVS = {
    "header": ("lev_a,lev_b,time\n0,1,12.5\n2,0,40\n1,3,230.75\n", "time"),
    "capitals": ("FROM,To,Pi Time\n0,1,12.5\n0,2,40.0\n1,3,230.75\n", "pi_time"),
    "own header": ("unten,oben,zeit\n0,1,12.5\n0,2,40\n1,3,230.75\n", "zeit"),
    "other order": ("time,note,target,source\n12.5,fast,1,0\n40,,2,0\n230.75,slow,3,1\n", "time"),
    "no header": ("0,1,12.5\n0,2,40\n1,3,230.75\n", "weight"),
    "labels": ("source,target,time\ng m=0,e m=0,12.5\ng m=0,e m=+1,40\ne m=0,f m=-1,230.75\n", "time"),
    "labels, no header": ("g m=0,e m=0,12.5\ng m=0,e m=+1,40\ne m=0,f m=-1,230.75\n", "weight"),
    "table": ("nan,12.5,40,nan\n12.5,nan,nan,230.75\n40,nan,nan,nan\nnan,230.75,nan,nan\n", "weight"),
    "table with blanks": (",12.5,40,\n12.5,,,230.75\n40,,,\n,230.75,,\n", "weight"),
}


def weights(graph, name):
    return {tuple(sorted(edge)): value for edge, value in nx.get_edge_attributes(graph, name).items()}


@pytest.mark.parametrize("save", ANY_CSV)
@pytest.mark.parametrize("form", CSVS)
def test_resaved_csv(read_device, form, save):
    text, name = CSVS[form]
    graph = read_device(ANY_CSV[save](text), weight=name)
    assert (len(graph), graph.size(), weights(graph, name)) == (4, 3, EDGES)
    assert [*nx.get_node_attributes(graph, "label").values()] == (LABELS if "labels" in form else [])


@pytest.mark.parametrize(
    "text",
    [
        "0 1 12.5\n0 2 40\n1 3 230.75",
        "0 1 12,5\n0 2 40\n1 3 230,75",
        "# source target weight\n0.0e+00 1.0e+00 12.5\n0 2 40\n1 3 230.75",
        "0 1 {'weight': 12.5}\n0 2 {'weight': 40}\n1 3 {'weight': 230.75}",
        ",source,target,weight\n0,0,1,12.5\n1,0,2,40\n2,1,3,230.75",
        "0,1,12.5\n1,0,12.5\n0,2,40\n1,3,230.75",
        "0 12.5 40 nan\nnan 0 nan 230.75\nnan nan 0 nan\nnan nan nan 0",
        ",12.5,40,\n,,,230.75\n,,,\n,,,\n",
        ",,,\n12.5,,,\n40,,,\n,230.75,,\n",
        ",a,b,c,d\na,,12.5,40,\nb,12.5,,,230.75\nc,40,,,\nd,,230.75,,",
        ",0,1,2,3\n0,,12.5,40,\n1,12.5,,,230.75\n2,40,,,\n3,,230.75,,",
        "[[0, 1, 12.5], [0, 2, 40], [1, 3, 230.75]]",
        '{"levels": ["a", "b", "c", "d"], "transitions": [[0, 1, 12.5], [0, 2, 40], [1, 3, 230.75]]}',
    ],
)
def test_other_forms(read_device, text):
    graph = read_device(text)
    assert (len(graph), graph.size(), weights(graph, "weight")) == (4, 3, EDGES)


@pytest.mark.parametrize(
    "text", ["0,1\n0,2", "a,b\n0,1\n0,2", "S,D\nS,E", "a,b\na,c", "u,v\nS,D\nS,E", "0,1,1\n1,0,0\n1,0,0"]
)
def test_without_weights(read_device, text):
    assert sorted(read_device(text).edges) == [(0, 1), (0, 2)]


@pytest.mark.parametrize("save", ANY_TEXT)
@pytest.mark.parametrize(("key", "ids"), [("links", [0, 1, 2, 3]), ("edges", LABELS)])
def test_node_link(read_device, key, ids, save):
    edges = [{"source": ids[a], "target": ids[b], "time": time} for (a, b), time in EDGES.items()]
    value = {"directed": False, "multigraph": False, "graph": {}, "nodes": [{"id": one} for one in ids], key: edges}
    graph = read_device(ANY_TEXT[save](json.dumps(value, indent=1)))
    assert weights(graph, "time") == EDGES
    assert graph.nodes[3].get("label", 3) == ids[3]


def test_an_empty_row_of_a_table_may_be_a_level(read_device):
    graph = read_device(",5,,6\n5,,,\n,,,\n6,,,\n")
    assert (len(graph), weights(graph, "weight")) == (4, {(0, 1): 5, (0, 3): 6})


def test_what_networkx_writes(read_device):
    graph = read_device(json.dumps(nx.node_link_data(taqr.devices.ca40())))
    assert nx.utils.graphs_equal(graph, taqr.devices.ca40())


@pytest.mark.parametrize(
    ("cells", "expected"), [("1.234,5;7", 1234.5), ("1,234.5;7", 1234.5), ("1,234;7", 1.234), ("1.234;7.5", 1.234)]
)
def test_grouped_digits(read_device, cells, expected):
    assert read_device(f"a;b;x;y\n0;1;{cells}\n").edges[0, 1]["x"] == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("labels", [("Grund", "Höher"), ("Ä", "Ö"), ("µ", "é"), ("€", "°")])
def test_labels_in_any_encoding(read_device, labels, encoding):
    graph = read_device(f"a,b\n{','.join(labels)}\n".encode(encoding))
    assert tuple(nx.get_node_attributes(graph, "label").values()) == labels


def test_short_utf_8_is_not_taken_for_a_code_page(read_device):
    assert read_device("a,b,m\n0,1,−2\n").edges[0, 1] == {"m": -2}


def test_labels_in_doubt(read_device):
    for text in ("S m=0,D\ns m=0,D", '[["S", "D"], ["s", "D"]]', ",D,d\nS,1.5,2.5"):
        with pytest.raises(taqr.TAQRError, match="look alike"):
            read_device(text)
    assert len(read_device("caf\u00e9,D\ncafe\u0301,E")) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,5\n0,2,x\n0,3,6", "line 2, cell 3: 'x'"),
        ("0,1,5\n0,2,-1", "line 2, cell 3: '-1'"),
        ("0,1,5\n0,2,", "line 2, cell 3: The empty cell"),
        ("O,1,5\n0,2,6\n0,3,7", "line 1, cell 1: 'O'"),
        ("0,x,5\n0,2,6\n0,3,7", "line 1, cell 2: 'x'"),
        ("0,1,5\n0,2.5,6", "line 2, cell 2"),
        ("0,1,5\n0,99999,6", "line 2, cell 2"),
        ("1,2,5\n1,3,6", "count from 0"),
        ("0,1,5\n2,2,6", "line 2, cell 2.*itself"),
        ("0,1,5\n1,0,6", "line 2.*earlier line"),
        ("a,b,weight\n0,1,31,5\n0,2,48", "line 2, cell 4.*decimal comma"),
        ("0,1,31,5\n0,2,48", "line 2"),
        ("0;1;1.234\n0;2;31,5", "1.234 or 1234"),
        ('0,1,"1,234"\n0,2,7', "1.234 or 1234"),
        ("a,b,weight,Weight\n0,1,2,3", "two columns"),
        ("a,b,time\n0,1,2", "no attribute 'weight'.*'time'"),
        ("nan,1,2\n1,nan,nan\n3,nan,nan", "line 1, cell 3.*mirror"),
        ("0,5,6\n5,0,0\n6,0,0", "free transition"),
        ("0,1,2\n1,0,2\n2,2,0\n9", "line"),
        ("ground,excited\nS,D\nS,E", "header or a transition"),
        ("a,b,weight\n", "Expected transitions"),
        ('{"nodes": [{"id": 0}], "edges": [{"source": 0, "target": 1}]}', "not listed"),
        ('{"nodes": []}', "links"),
        ("0 1 {'weight': 2}\n\n1 2 {'weight': f(2)}\n2 3 {}", "line 3, cell 3: Attributes"),
        ("0 1 {'weight': 2}\n1 e {'weight': 2}", "all be labels"),
        ("0 1 {'weight': 2}\n1 0 {'weight': 3}", "given twice"),
        ("[[0, 1, 2], [0, 1, 3]]", "given twice"),
        ("[[0, 1, -2]]", r"Edge \(0, 1\)"),
    ],
)
def test_refused(read_device, text, message):
    with pytest.raises(taqr.TAQRError, match=rf"ion\.csv.*{message}"):
        read_device(text, weight="weight")
