"""Rabi frequencies and fidelities are converted or refused, wherever a column can be named."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.files import read_device, read_machine
from tests.cli.running import run

FLIP = np.array([[0, 1], [1, 0]])
# Each stands for a π-time of 10 µs, or for an error of 0.01.
RABI = [
    ("rabi (kHz)", "0,1,50"),
    ("Rabi frequency [MHz]", "0,1,0.05"),
    ("rabi_hz", "0,1,50000"),
    ("Ω/2π (kHz)", "0,1,50"),
    ("rabi", "0,1,50 kHz"),
    ("rabi", ",,MHz\n0,1,0.05"),
]
ERRORS = [
    ("fidelity", "0,1,0.99"),
    ("Gate Fidelity (%)", "0,1,99"),
    ("fidelity", "0,1,99 %"),
    ("infidelity (%)", "0,1,1"),
    ("error \uff08%\uff09", "0,1,1"),
    ("1-fidelity", "0,1,0.01"),
]
REFUSED = [
    ("pi_time", "rabi", "50", "'rabi \\(kHz\\)'"),
    ("pi_time", "omega (kHz)", "50", "merit"),
    ("pi_time", "rabi (rad/s)", "50", "merit"),
    ("pi_time", "drive", "50 kHz", "merit"),
    ("pi_time", "rabi (kHz)", "0", "more than 0"),
    ("pi_time", "fidelity", "0.99", "holds a fidelity"),
    ("error", "fidelity", "99", "percent"),
    ("error", "F", "0.99", "more like a fidelity"),
    ("error", "rabi (MHz)", "0.1", "holds a Rabi frequency"),
    ("error", "time (ms)", "0.1", "holds a time"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("x.qasm").write_text("DITQASM 2.0;\nqreg q [1][2];\nx q[0];\n")


def table(heading, rows):
    Path("ion.csv").write_text(f"a,b,{heading}\n{rows}\n", encoding="utf-8")
    return read_device("ion.csv")


def machine(text):
    Path("lab.toml").write_text(f"format = 1\n{text}\n", encoding="utf-8")
    return read_machine("lab.toml")


def one_ion(line=""):
    return machine(f'[[qudits]]\ndevice = "ion.csv"\n{line}')


def compiled_flip(graph):
    circuit, backend = QuantumCircuit(1, [2], 0), taqr.FakeBackend([graph])
    circuit.x(0)
    return taqr.optimize(circuit, backend), backend


def command(option, heading):
    entangler = {"pi_time": "--entangler-time", "error": "--entangler-error"}[option]
    flag = f"--{option.replace('_', '-')}"
    return run("compile", "x.qasm", "--device", "ion.csv", "--entangler", "cex", entangler, "0", flag, heading)


@pytest.mark.parametrize(("heading", "rows"), RABI)
def test_a_rabi_frequency_becomes_a_pi_time(heading, rows):
    graph = pickle.loads(pickle.dumps(table(heading, rows)))
    result = taqr.decompose(FLIP, graph, pi_time=heading)
    assert (result.duration, result.time_unit) == (pytest.approx(10), "µs")
    assert taqr.decompose(FLIP, graph, weight=heading).cost == pytest.approx(10)
    assert taqr.schedule(*compiled_flip(graph), pi_time=heading).duration == pytest.approx(10)
    assert one_ion(f'pi_time = "{heading}"').graphs[0].edges[0, 1] == {"pi_time": pytest.approx(10)}
    assert "duration 10 µs" in command("pi_time", heading).stdout


@pytest.mark.parametrize(("heading", "rows"), ERRORS)
def test_a_fidelity_becomes_an_error(heading, rows):
    graph = table(heading, rows)
    assert taqr.schedule(*compiled_flip(graph), error=heading).error == pytest.approx(0.01)
    assert one_ion(f'error = "{heading}"').graphs[0].edges[0, 1] == {"error": pytest.approx(0.01)}
    assert "error 0.01" in command("error", heading).stdout


@pytest.mark.filterwarnings("ignore:The column .* is not used")
@pytest.mark.parametrize(("option", "heading", "value", "message"), REFUSED)
def test_what_cannot_be_converted_is_refused(option, heading, value, message):
    graph = table(heading, f"0,1,{value}")
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.schedule(*compiled_flip(graph), **{option: heading})
    with pytest.raises(taqr.TAQRError, match=message):
        one_ion(f'{option} = "{heading}"')
    assert re.search(message, command(option, heading).stderr)


def test_the_worst_transition_is_avoided():
    graph = table("fidelity", "0,1,0.999\n0,2,0.999\n1,2,0.5")
    result = taqr.decompose(taqr.gates.haar(3), graph, weight="fidelity")
    assert result.cost == pytest.approx(0.003)

    circuit = QuantumCircuit(1, [3], 0)
    circuit.cu_one(0, taqr.gates.haar(3))
    compiled = taqr.optimize(circuit, taqr.FakeBackend([graph]), weight="fidelity")
    assert {(gate.lev_a, gate.lev_b) for gate in compiled.instructions if gate.qasm_tag == "rxy"} == {(0, 1), (0, 2)}


def test_the_warning_advises_only_what_works():
    table("rabi (kHz)", "0,1,50")
    with pytest.warns(taqr.TAQRWarning) as caught:
        one_ion()
    advised = re.search(r'write (pi_time = ".*") in', str(caught[0].message))[1]
    assert one_ion(advised).graphs[0].edges[0, 1] == {"pi_time": 10}

    table("rabi", "0,1,50")
    with pytest.warns(taqr.TAQRWarning, match="with their unit") as caught:
        one_ion()
    assert "write pi_time" not in str(caught[0].message)


def test_the_fidelities_of_readout_and_of_pairs():
    table("readout fidelity (%)", "0,1,98")
    with pytest.warns(taqr.TAQRWarning, match="write readout_error ="):
        one_ion()
    assert one_ion('readout_error = "readout fidelity"').graphs[0].graph["readout_error"] == pytest.approx(0.02)

    table("fidelity", "0,1,0.97")
    pair = machine('[entangler]\ngate = "cz"\npairs = "ion.csv"\n[[qudits]]\ndevice = "line:2"\ncount = 2')
    assert pair.entangler[0, 1].error == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("text", "errors"),
    [
        ("control,target,error\n1,0,0.01\n1,2,0.02", {(1, 0): 0.01, (1, 2): 0.02}),
        ("target,control,error\n0,1,0.01", {(1, 0): 0.01}),
        ("q1,q2,error\n1,0,0.01\n0,1,0.02", {(1, 0): 0.01, (0, 1): 0.02}),
        ('[[1, 0, {"error": 0.01}]]', {(1, 0): 0.01}),
    ],
)
def test_a_table_of_pairs_keeps_the_direction_of_a_matrix(text, errors):
    np.save("cnot.npy", np.eye(4)[[0, 1, 3, 2]])
    Path("pairs.csv").write_text(text)
    read = machine('[entangler]\nmatrix = "cnot.npy"\npairs = "pairs.csv"\n[[qudits]]\ndevice = "line:2"\ncount = 3')
    assert {pair: entangler.error for pair, entangler in read.entangler.items()} == errors
