"""`taqr decompose`, `compare` and `devices`."""

import json
import re
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from mqt_taqr.gates import fourier, haar, hadamards, named, shift
from mqt_taqr.kernels import STATUS
from tests.oracle import pulse, qasm_matrix

from .running import check_refused, csv_matrix, json_matrix, run, run_installed


def test_compare():
    table = run_installed("compare", "Haar", "--device", "star:4").stdout
    assert re.search(r"TAQRPass\W+6\W+\de-1\d", table)
    assert re.search(r"LocQRPass\W+16\W", table)


def test_compare_stops_a_slow_pass():
    assert "over 0.001 s" in run_installed("compare", "Haar", "--device", "line:12", "--timeout", 0.001).stdout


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
    done = run_installed("decompose", "typed.txt", "--device", "star", "--method", "search")
    assert done.stdout.startswith("8 levels, 18 pulses")
    assert re.fullmatch(r"warning: typed\.txt: .*nearest unitary.*\n", done.stderr)


def test_a_part_of_a_file_is_picked_by_name(lab):
    np.savez("lab.npz", U=haar(4), V=shift(4))
    assert "lab.npz:U" in run("decompose", "lab.npz", "--device", "star").stderr
    assert run("decompose", "lab.npz:V", "--device", "star").stdout.startswith("4 levels, 3 pulses")
    assert "already an input" in run("decompose", "lab.npz:V", "--device", "star", "--output", "lab.npz").stderr


def test_a_weight_that_is_a_rabi_frequency_is_converted(lab):
    Path("rabi.csv").write_text("a,b,Rabi kHz\n0,1,80\n1,2,60\n0,2,5\n")
    done = run_installed("decompose", "F", "--device", "rabi.csv", "--weight", "Rabi kHz")
    assert done.returncode == 0
    Path("times.csv").write_text(f"a,b,time\n0,1,{500 / 80}\n1,2,{500 / 60}\n0,2,{500 / 5}\n")
    assert done.stderr == ""
    assert done.stdout == run("decompose", "F", "--device", "times.csv", "--weight", "time").stdout


def test_duration_basis_and_budget(lab):
    arguments = ["decompose", "gate.npy", "--device", "ion.csv", "--pi-time", "Pi Time", "--weight", "0.5"]
    assert re.match(r".*cost [\d.]+, duration [\d.]+, infidelity 0\.\d+\n", run(*arguments, "--infidelity", 0.2).stdout)
    value = json.loads(run(*arguments, "--basis", "sx+z", "--format", "json").stdout)
    assert np.abs(json_matrix(value) - haar(4)).max() < 1e-12
    assert [rotation["theta"] for rotation in value["rotations"]] == [np.pi / 2] * 12
    assert (value["cost"], value["infidelity"]) == (pytest.approx(value["duration"] + 6), 0)
    assert "duration" in run("decompose", "F", "--device", "ca40", "--pi-time", 1).stdout


def test_compare_takes_files(lab):
    assert re.search(r"TAQRPass\W+6\W", run_installed("compare", "gate.npy", "--device", "ion.csv").stdout)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bad.csv --device line", "bad.csv, line 2, cell 2"),
        ("nothing --device line:3", "neither a file nor a gate"),
        ("F --device star", "needs a number of levels"),
        ("gate.npy --device ca40", "4 levels, but ca40 has 8"),
        ("F --device ion.csv --weight error", "ion.csv: There is no attribute 'error'"),
        ("F --device star:4 --method square", "needs a line"),
        ("Har --device line:3", "Did you mean 'Haar'"),
        ("hadamard --device line:3", "Did you mean 'H'"),
        ("F --device transmon:3", "Did you mean 'line'"),
        ("gates.npy --device line", "Did you mean 'gate.npy'"),
        ("F --device ca-40:4", "Did you mean 'ca40'"),
        ("F --device ca40 --method serch", "Did you mean 'search'"),
        ("F --device ion.csv --pi-time pitime", "Did you mean 'pi_time'"),
        ("F --device ca40 --levels 'S1/2 m=-1/2,D5/2 m=-7/2'", "Did you mean 'D5/2 m=-./2'"),
        ("F --device ca40 --levels 'S1/2 m=-1/2,0'", "level 0 twice"),
        ("F --device ca40 --atol 1", "atol must be"),
        ("F --device star:4 --basis sx", "Unknown basis"),
        ("F --device star:4 --pi-time time", "no attribute 'time'"),
        ("F --device star:4 --levels 1-x", "--levels"),
        ("F --device star:4 --plot no/folder.png", "folder.png"),
        ("gate.npy --device ion.csv --output ion.csv", "already an input"),
    ],
)
def test_bad_input(lab, arguments, message):
    Path("out.json").write_text("kept")
    check_refused(f"decompose --output out.json {arguments}", message)


def test_the_installed_command_gives_no_traceback(lab):
    check_refused("decompose bad.csv --device line", "bad.csv, line 2, cell 2", run_installed)


def test_devices_and_help():
    assert "ca40[:d]" in run("devices").stdout
    assert "taqr decompose F --device" in run("decompose", "--help").stdout
    assert run("-h").stdout == run("--help").stdout
    assert run_installed("--version").stdout == f"taqr {version('mqt-taqr')}, with {STATUS}\n"


@pytest.mark.parametrize(
    ("name", "gate"),
    [("H", fourier(5)), ("qft:5", fourier(5)), ("X", shift(5)), ("Z", np.diag(np.exp(0.4j * np.pi * np.arange(5))))],
)
def test_the_names_that_users_try_first(name, gate):
    value = json.loads(run("decompose", name, "--device", "ring:5", "--format", "json").stdout)
    assert np.abs(json_matrix(value) - gate).max() < 1e-12


def test_a_name_wins_over_a_file_unless_that_is_given_as_a_path(lab):
    Path("H").write_text("0 1\n1 0\n")
    Path("ring").write_text("0 1\n")
    assert run("decompose", "./H", "--device", "./ring").stdout.startswith("2 levels, 1 pulse")
    assert "3.14159" in run("decompose", "./H", "--device", "./ring").stdout
    assert "1.57079" in run("decompose", "H", "--device", "./ring").stdout
    assert run("decompose", "H:3", "--device", "ring").stdout.startswith("3 levels")


@pytest.mark.parametrize("levels", ["S1/2 m=-1/2,D5/2 m=+1/2,6", " s1/2 m=−1/2, D5/2 m=1/2, 6", "0 3,,D5/2 m=-5/2"])
def test_levels_by_label(levels):
    by_label, by_number = (run("decompose", "F", "--device", "ca40", "--levels", text) for text in (levels, "0,3,6"))
    assert by_label.stdout == by_number.stdout != ""


def test_labels_with_commas_and_labels_that_differ_by_case(lab):
    Path("atom.csv").write_text("source;target\nF=1, m=0;F=2, m=0\nF=2, m=0;D\nD;S\n")
    chosen = run("decompose", "X", "--device", "atom.csv", "--levels", "F=1, m=0,S,F=2,m=0")
    assert chosen.stdout == run("decompose", "X", "--device", "atom.csv", "--levels", "0,3,1").stdout != ""
    Path("atom.csv").write_text("source;target\nD;s\ns;S\n")
    check_refused("decompose X --device atom.csv", "look alike")


def test_atol_sets_what_counts_as_zero(lab):
    np.save("weak.npy", pulse(3, 0, 1, 1e-5, 0))
    assert "1 pulse," in run("decompose", "weak.npy", "--device", "line").stdout
    assert "0 pulses" in run("decompose", "weak.npy", "--device", "line", "--atol", 1e-4).stdout


def test_one_device(lab):
    rows = [line.split() for line in run("devices", "ion.csv").stdout.splitlines()]
    assert ["1", "=D", "0,", "3"] in rows
    assert ["0", "1", "S", "-", "=D", "12.5"] in rows
    assert re.search(r"6\s+D5/2 m=-5/2\s+0\s", run("devices", "ca40").stdout)
    Path("apart.csv").write_text("0,1\n2,3\n1,4\n")
    assert "Connected groups: {0, 1, 4}, {2, 3}" in run("devices", "apart.csv").stdout
    check_refused("devices star", "as in star:6")


@pytest.mark.parametrize(
    "arguments",
    [
        "decompose Haar --device ba137 --pi-time 12345.678 --infidelity 0.01 --method static",
        "decompose F --device ca40",
        "decompose F --device long.csv",
        "devices",
        "devices ba137",
        "devices long.csv",
        *(f"{command} -h" for command in ("", "decompose", "prepare", "check", "rb", "compare", "devices")),
    ],
)
def test_everything_fits_80_columns(lab, arguments):
    Path("long.csv").write_text(f"source,target,{'time' * 20}\n{'S' * 100},D,1\n")
    assert 0 < max(map(len, run(*arguments.split()).stdout.splitlines())) <= 80


def test_labels_that_do_not_fit_stand_in_a_key():
    assert "S1/2 m=-1/2 - D5/2" in run("decompose", "F", "--device", "ca40").stdout
    assert "\n   28  D5/2 F=4 m=-4\n" in run("decompose", "X", "--device", "ba137").stdout
