import csv
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.files.pulse_reading import read_any_pulses
from mqt_taqr.gates import haar
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import circuit_of, pulse

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1.json"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pulses")


@given(rngs, st.integers(1, 7), kinds, st.booleans(), st.sampled_from([{}, {"pi_time": 3}, {"infidelity": 0.1}]))
def test_json_reads_back_equal(folder, rng, d, kind, relabel, options):
    result = taqr.decompose(
        random_gate(rng, d, kind), weighted_graph(rng, d), weight="time", relabel=relabel, **options
    )
    for value in (result, [result, result]):
        taqr.files.write_pulses(value, folder / "pulses.json")
        assert taqr.files.read_pulses(folder / "pulses.json") == value


def test_format_1_still_opens():
    result = taqr.files.read_pulses(FORMAT_1)
    assert (result.mapping, result.cost) == ((1, 0, 2), 12.5)
    assert np.allclose(result.to_matrix(), np.exp([[0], [0.25j], [0]]) * pulse(3, 0, 2, 1.5, -0.5))


@pytest.mark.parametrize(
    "change",
    [
        {"format": 2},
        {"phases": [0, None, 0]},
        {"mapping": [0, 0, 1]},
        {"mapping": [0]},
        {"cost": "1"},
        {"duration": -1},
        {"infidelity": None},
        {"rotations": 1},
    ],
)
def test_damaged_json(folder, change):
    (folder / "damaged.json").write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    with pytest.raises(taqr.TAQRError, match=next(iter(change))):
        taqr.files.read_pulses(folder / "damaged.json")


@pytest.mark.parametrize("suffix", ["qasm", "csv"])
def test_a_relabelled_stack_reads_back(folder, suffix):
    results = [taqr.decompose(gate, line(4), relabel=True) for gate in (haar(4), np.eye(4)[::-1], np.eye(4))]
    taqr.files.write_pulses(results, folder / f"stack.{suffix}")
    for again, result in zip(read_any_pulses(folder / f"stack.{suffix}", 4, 3), results, strict=True):
        assert again.mapping == result.mapping
        assert np.allclose(again.to_matrix(), result.to_matrix(), atol=1e-14)


def test_a_pulse_list_is_ditqasm_as_any_circuit_is(folder):
    (folder / "typed.qasm").write_text(
        "DITQASM 2.0; qreg q [1][3];\nvirtrz (2, pi) q[0]; rxy (0, 2, pi/2, 0) q[0]; // Up"
    )
    (result,) = read_any_pulses(folder / "typed.qasm", 3, 1)
    assert np.allclose(result.to_matrix(), pulse(3, 0, 2, np.pi / 2, 0) @ np.diag([1, 1, -1]))


def test_qasm_is_the_hosts(folder):
    taqr.files.write_pulses(taqr.decompose(haar(4), star(4)), folder / "pulses.qasm")
    compiled = QuditCompiler().compile(taqr.FakeBackend([star(4)]), circuit_of(haar(4)), ["TAQRPass"])
    assert (folder / "pulses.qasm").read_text() == compiled.to_qasm()


@pytest.mark.parametrize("label", ["=1+1", "+1/2", "-1", "@x", "1/2", "007", "MAR1", "True", " =1", "\t=1"])
def test_a_label_stays_text(folder, label):
    graph = line(2)
    nx.set_node_attributes(graph, {0: 'S, "up";=1', 1: label}, "label")
    taqr.files.write_pulses(taqr.decompose(haar(2), graph), folder / "pulses.csv", graph=graph)
    row = next(csv.DictReader((folder / "pulses.csv").read_text().splitlines()))
    assert (row["label_a"], row["label_b"]) == ('S, "up";=1', "'" + label.replace("\t", " "))


def test_a_failed_write_changes_nothing(tmp_path):
    (tmp_path / "kept.csv").write_text("kept")
    result = taqr.decompose(haar(2), line(2))
    for name, options in (("kept.csv", {"graph": line(3)}), ("no/folder.csv", {}), ("suffix.xyz", {})):
        with pytest.raises(taqr.TAQRError):
            taqr.files.write_pulses(result, tmp_path / name, **options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.csv", "kept")]


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="no /dev/fd")
def test_a_redirected_stream_is_not_replaced(tmp_path):
    with (tmp_path / "log").open("a") as log:
        print("kept", file=log, flush=True)
        taqr.files.write_pulses(taqr.decompose(haar(2), line(2)), f"/dev/fd/{log.fileno()}", format="qasm")
    assert (tmp_path / "log").read_text().startswith("kept\nDITQASM")
