"""The installed command, end to end."""

import csv
import json
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from mqt_taqr.gates import haar, hadamards, named, shift
from tests.oracle import qasm_matrix, rebuild

TAQR = shutil.which("taqr", path=sysconfig.get_path("scripts"))


def run(*arguments):
    environment = os.environ | {"COLUMNS": "120", "PYTHONIOENCODING": "utf-8"}
    return subprocess.run([TAQR, *map(str, arguments)], capture_output=True, encoding="utf-8", env=environment)


def test_compare():
    table = run("compare", "Haar", "--device", "star:4").stdout
    assert re.search(r"TAQRPass\W+6\W+\de-1\d", table)
    assert re.search(r"LocQRPass\W+16\W", table)


def test_compare_stops_a_slow_pass():
    assert "over 0.001 s" in run("compare", "Haar", "--device", "line:12", "--timeout", 0.001).stdout


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("gate.npy", haar(4))
    np.save("stack.npy", [haar(4), shift(4)])
    Path("ion.csv").write_text("From;To;Pi Time\nS;=D;12,5\nS;E;40\nS;F;230\n=D;F;3\n", encoding="utf-16")
    Path("bad.csv").write_text("1,0\n0,one\n")
    return tmp_path


def csv_matrix(text):
    rotations, phases, mapping = [], [0.0] * 4, [0, 1, 2, 3]
    for row in csv.DictReader(text.splitlines()):
        if row["operation"] == "R":
            rotations.append((int(row["lev_a"]), int(row["lev_b"]), float(row["theta"]), float(row["phi"])))
        elif row["operation"] == "phase":
            phases[int(row["lev_a"])] = float(row["phi"])
        else:
            mapping[int(row["lev_a"])] = int(row["lev_b"])
    return rebuild(rotations, phases)[mapping]


def json_matrix(value):
    return rebuild([rotation.values() for rotation in value["rotations"]], value["phases"])[value["mapping"]]


@pytest.mark.parametrize(
    ("format", "matrix_of"),
    [("json", lambda text: json_matrix(json.loads(text))), ("csv", csv_matrix), ("qasm", qasm_matrix)],
)
def test_each_format_rebuilds_the_gate(lab, format, matrix_of):
    done = run("decompose", "gate.npy", "--device", "ion.csv", "--weight", "Pi Time", "--format", format)
    assert (done.returncode, done.stderr) == (0, "")
    assert np.abs(matrix_of(done.stdout) - haar(4)).max() < 1e-12


def test_files_and_relabelling(lab):
    done = run("decompose", "CH", "--device", "ion.csv", "--relabel", "--output", "out.csv", "--plot", "out.png")
    assert (done.returncode, done.stdout) == (0, "")
    assert np.abs(csv_matrix(Path("out.csv").read_text()) - named("CH")).max() < 1e-12
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_stack_on_spare_levels(lab):
    done = run("decompose", "stack.npy", "--device", "ca40", "--levels", "7,3-5", "--format", "json")
    for value, gate in zip(json.loads(done.stdout)["gates"], (haar(4), shift(4)), strict=True):
        assert np.abs(json_matrix(value)[np.ix_([7, 3, 4, 5], [7, 3, 4, 5])] - gate).max() < 1e-12


def test_a_warning_goes_to_standard_error(lab):
    Path("typed.txt").write_text(str(hadamards(8).round(3)))
    done = run("decompose", "typed.txt", "--device", "star", "--method", "search")
    assert done.stdout.startswith("8 levels, 18 pulses")
    assert re.fullmatch(r"warning: typed\.txt: .*nearest unitary.*\n", done.stderr)


def test_a_part_of_a_file_is_picked_by_name(lab):
    np.savez("lab.npz", U=haar(4), V=shift(4))
    assert "lab.npz:U" in run("decompose", "lab.npz", "--device", "star").stderr
    assert run("decompose", "lab.npz:V", "--device", "star").stdout.startswith("4 levels, 3 pulses")
    assert "already an input" in run("decompose", "lab.npz:V", "--device", "star", "--output", "lab.npz").stderr


def test_a_weight_that_is_a_merit_warns_once(lab):
    Path("rabi.csv").write_text("a,b,Rabi kHz\n0,1,80\n1,2,60\n0,2,5\n")
    done = run("decompose", "F", "--device", "rabi.csv", "--weight", "Rabi kHz")
    assert done.returncode == 0
    assert re.fullmatch(r"warning: .*π-time.*\n", done.stderr)


def test_duration_basis_and_budget(lab):
    arguments = ["decompose", "gate.npy", "--device", "ion.csv", "--pi-time", "Pi Time", "--weight", "0.5"]
    assert re.match(r".*cost [\d.]+, duration [\d.]+, infidelity 0\.\d+\n", run(*arguments, "--infidelity", 0.2).stdout)
    value = json.loads(run(*arguments, "--basis", "sx+z", "--format", "json").stdout)
    assert np.abs(json_matrix(value) - haar(4)).max() < 1e-12
    assert [rotation["theta"] for rotation in value["rotations"]] == [np.pi / 2] * 12
    assert (value["cost"], value["infidelity"]) == (pytest.approx(value["duration"] + 6), 0)
    assert "duration" in run("decompose", "F", "--device", "ca40", "--pi-time", 1).stdout


def test_compare_takes_files(lab):
    assert re.search(r"TAQRPass\W+6\W", run("compare", "gate.npy", "--device", "ion.csv").stdout)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bad.csv --device line", "bad.csv, line 2, cell 2"),
        ("nothing --device line:3", "neither a file nor a gate"),
        ("F --device star", "needs a number of levels"),
        ("gate.npy --device ca40", "4 levels, but ca40 has 8"),
        ("F --device ion.csv --weight error", "ion.csv: There is no attribute 'error'"),
        ("F --device star:4 --method square", "needs a line"),
        ("F --device star:4 --basis sx", "Unknown basis"),
        ("F --device star:4 --pi-time time", "no attribute 'time'"),
        ("F --device star:4 --levels 1-x", "--levels"),
        ("F --device star:4 --plot no/folder.png", "folder.png"),
        ("gate.npy --device ion.csv --output ion.csv", "already an input"),
    ],
)
def test_bad_input(lab, arguments, message):
    Path("out.json").write_text("kept")
    before = {path: path.read_bytes() for path in lab.iterdir()}
    done = run("decompose", "--output", "out.json", *arguments.split())
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(f"error: .*{message}.*\n", done.stderr)
    assert {path: path.read_bytes() for path in lab.iterdir()} == before


def test_devices_and_help():
    assert "ca40[:d]" in run("devices").stdout
    assert "taqr decompose F --device" in run("decompose", "--help").stdout
