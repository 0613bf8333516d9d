import json
from pathlib import Path

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr.gates import fourier, haar
from tests.oracle import circuit_of

from .running import check_refused, files_here, json_matrix, run


def prepared(*arguments):
    done = run("prepare", *arguments, "--format", "json")
    assert done.stderr == ""
    return json.loads(done.stdout)


@pytest.mark.parametrize("state", ["-0.6,0,0,0.8j", "[-3, 0, 0, 4i] / 5", "-0.6 0 0 0.8i", "state.npy"])
@pytest.mark.parametrize("device", ["star", "ion.csv"])
def test_a_state(lab, state, device):
    np.save("state.npy", [-0.6, 0, 0, 0.8j])
    value = prepared(state, "--device", device)
    assert np.abs(json_matrix(value)[:, 0] - [-0.6, 0, 0, 0.8j]).max() < 1e-12
    assert len(value["rotations"]) == 1


def test_a_state_on_labelled_levels_from_another_start(lab):
    options = ["--start", "S1/2 m=+1/2", "--levels", "6,D5/2 m=5/2", "--pi-time", 9, "--basis", "sx+z"]
    value = prepared("0.6,0.8j", "--device", "ca40", *options, "--plot", "state.svg")
    assert np.abs(json_matrix(value)[:, 2] - [0, 0, 0, 0, 0, 0, 0.6, 0.8j]).max() < 1e-12
    assert value["duration"] == 4.5 * len(value["rotations"])
    assert "<svg" in Path("state.svg").read_text()


def test_a_long_state_is_no_file_name():
    state = haar(40)[:, 0]
    assert np.abs(json_matrix(prepared(",".join(map(str, state)), "--device", "line"))[:, 0] - state).max() < 1e-12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("1,1 --device star", "not normalised"),
        ("1,0 --device ca40", "2 levels, but ca40 has 8"),
        ("1,one --device star", "cell 2: 'one'"),
        ("gate.npy --device star", "one row or one column"),
        ("gat.npy --device star", "Did you mean 'gate.npy'"),
        ("1,0 --device star --start 0,1", "one level"),
        ("1,0 --device star --start 2", "--start holds 2"),
    ],
)
def test_a_bad_state(lab, arguments, message):
    check_refused(f"prepare {arguments} --output out.json", message)


def verdict(*arguments):
    done = run("check", *arguments)
    assert done.stderr == ""
    return done.returncode, " ".join(done.stdout.split())


@pytest.mark.parametrize("file", ["out.json", "out.csv", "out.qasm"])
@pytest.mark.parametrize(
    ("gate", "shared", "options"),
    [
        ("gate.npy", "--device ion.csv", "--basis r"),
        ("stack.npy", "--device star", "--relabel"),
        ("F", "--device ca40 --levels 7,3,4", "--relabel"),
        ("printed.npy", "--device star", ""),
        ("ones.npy", "--device star", ""),
    ],
)
def test_what_decompose_writes_is_right(lab, file, gate, shared, options):
    np.save("printed.npy", fourier(6).round(7))
    np.save("ones.npy", [np.eye(2), fourier(2), np.eye(2)])
    run("decompose", gate, *shared.split(), *options.split(), "--output", file)
    status, text = verdict(file, gate, *shared.split())
    assert status == 0
    assert "is right" in text


def test_wrong_lists(lab):
    run("decompose", "gate.npy", "--device", "star", "--output", "out.json")
    status, text = verdict("out.json", "F", "--device", "star:4")
    assert (status, text.split(".")[1]) == (1, "json is wrong")
    status, text = verdict("out.json", "gate.npy", "--device", "line")
    assert status == 1
    assert "forbidden transition (0, 2)" in text or "forbidden transition (0, 3)" in text

    value = json.loads(Path("out.json").read_text())
    value["rotations"][2]["phi"] += 1e-6
    Path("off.json").write_text(json.dumps(value))
    assert verdict("off.json", "gate.npy", "--device", "star")[0] == 1
    assert verdict("off.json", "gate.npy", "--device", "star", "--atol", 1e-5)[0] == 0

    np.save("phased.npy", 1j * haar(4))
    assert "Only the global phase differs" in verdict("out.json", "phased.npy", "--device", "star")[1]
    assert verdict("out.json", "phased.npy", "--device", "star", "--infidelity", 0)[0] == 0


def test_one_wrong_gate_fails_a_stack(lab):
    run("decompose", "stack.npy", "--device", "star", "--output", "out.csv")
    np.save("other.npy", [haar(4, 1), np.load("stack.npy")[1]])
    status, text = verdict("out.csv", "other.npy", "--device", "star")
    assert (status, "gate 0, is wrong" in text, "gate 1, is right" in text) == (1, True, True)


def test_an_approximation_is_judged_by_the_users_budget_and_not_the_files(lab):
    run("decompose", "Haar", "--device", "star:6", "--infidelity", 0.01, "--output", "out.json")
    limits = [(), ("--infidelity", 0.001), ("--infidelity", 0.01)]
    assert [verdict("out.json", "Haar", "--device", "star:6", *limit)[0] for limit in limits] == [1, 1, 0]


def test_only_a_near_miss_is_taken_for_an_approximation(lab):
    run("decompose", "Haar", "--device", "star:6", "--infidelity", 0.01, "--output", "out.json")
    assert "give --infidelity" in verdict("out.json", "Haar", "--device", "star:6")[1]
    status, said = verdict("out.json", "F", "--device", "star:6")
    assert status != 0
    assert "--infidelity" not in said


def test_the_qasm_of_a_compiled_circuit_whose_phases_stand_between_pulses(lab):
    compiled = taqr.TAQRPass(taqr.FakeBackend([taqr.devices.star(4)])).transpile(circuit_of(haar(4), fourier(4)))
    Path("out.qasm").write_text(compiled.to_qasm())
    np.save("product.npy", fourier(4) @ haar(4))
    assert [verdict("out.qasm", gate, "--device", "star")[0] for gate in ("product.npy", "gate.npy")] == [0, 1]
    check_refused("check out.qasm F --device star:5", "1 qudit.* with 5 levels")
    Path("out.qasm").write_text(circuit_of(haar(4)).to_qasm())
    check_refused("check out.qasm gate.npy --device star", "line 4: The matrix is missing")
    Path("out.qasm").write_text("DITQASM 2.0;\nqreg q [1][4];\nrxy (0, 1, pi, 0) q[0];\nx q[0];\n")
    check_refused("check out.qasm gate.npy --device star", "line 4: .*only the gates rxy and virtrz")


def test_csv_as_a_spreadsheet_saves_it(lab):
    rows = ["R;0;1;3,141592654;0", ";;;;", "phase;0;;;1,570796327", "phase;1;;;1,570796327"]
    Path("saved.csv").write_text("\n".join(["My pulses", "Operation;lev_a;lev_b;theta;phi", *rows]), encoding="utf-16")
    assert verdict("saved.csv", "X", "--device", "line:2")[0] == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("R,0,9,1,0", "line 2, cell 3: '9' is no level"),
        ("R,1,0,1,0", "higher level"),
        ("R,0,1,,0", "no angle"),
        ("R,0,1,1", "no angle"),
        ("wait,0,1,1,0", "no operation"),
        ("mapping,0,1,,", "level 1 twice"),
    ],
)
def test_bad_csv(lab, rows, message):
    Path("list.csv").write_text(f"operation,lev_a,lev_b,theta,phi\n{rows}\n")
    check_refused("check list.csv F --device star:4", message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("out.json F --device ca40", "4 levels, but ca40 has 8"),
        ("out.json stack.npy --device star", "1 in out.json, but 2 in stack.npy"),
        ("bad.csv F --device star:4", "or in CSV with the columns"),
        ("missing.json F --device star:4", "missing.json"),
        ("out.json F --device star:4 --atol nan", "--atol must be"),
        ("out.json F --device star:4 --atol 0.1 --infidelity 0.1", "not both"),
    ],
)
def test_bad_input_to_check(lab, arguments, message):
    run("decompose", "F", "--device", "star:4", "--output", "out.json")
    check_refused(f"check {arguments}", message)


@pytest.mark.parametrize("state", ["-0.6,0,0,0.8j", "state.npy", "state.txt"])
@pytest.mark.parametrize("output", ["state.json", "state.csv", "state.qasm"])
def test_what_prepare_wrote_can_be_checked(lab, state, output):
    np.save("state.npy", [-0.6, 0, 0, 0.8j])
    np.savetxt("state.txt", [-0.6, 0, 0, 0.8j])
    assert run("prepare", state, "--device", "star", "--start", 2, "--output", output).returncode == 0
    assert "is right" in run("check", output, state, "--device", "star", "--start", 2).stdout
    assert run("check", output, state, "--device", "star").returncode == 1
    assert run("check", output, "0.6,0,0,0.8j", "--device", "star", "--start", 2).returncode == 1


def test_a_dash_is_standard_output(lab):
    before = files_here()
    assert run("decompose", "F", "--device", "star:3", "--output", "-").stdout.startswith("3 levels")
    assert files_here() == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("decompose F --device star:3 --output x.xlsx", "no .xlsx file"),
        ("prepare 1,0 --device star --output x.npy --format csv", "no .npy file"),
        ("rb --device star:3 --lengths 1 --output -", "standard output"),
        ("decompose missing.npy --device star", "missing.npy: No such file"),
        ("decompose F --device data/ion", "data/ion: No such file"),
        ("prepare missing.npy --device star", "missing.npy: No such file"),
    ],
)
def test_names_that_would_mislead(lab, command, message):
    check_refused(command, message)


def test_a_missing_option_is_no_traceback():
    done = run("decompose", "F")
    assert (done.returncode, "Missing option '--device'" in done.stderr) == (2, True)
