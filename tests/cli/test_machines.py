"""The options that describe a machine, and machine files, mean the same."""

import csv
import json
import re
import shlex
from pathlib import Path

import pytest

from .running import check_refused, run

pytestmark = pytest.mark.usefixtures("triangle")

# The transition 0-2 is the quickest and the lightest, and fails most often.
TRIANGLE = "source,target,pi_time,error,load\n0,1,50,0.0001,9\n1,2,60,0.0002,9\n0,2,1,0.05,1\n"


@pytest.fixture
def triangle(lab):
    Path("triangle.csv").write_text(TRIANGLE)
    Path("one.qasm").write_text("DITQASM 2.0;\nqreg q [1][3];\nh q[0];\n")
    Path("two.qasm").write_text("DITQASM 2.0;\nqreg q [2][3,3];\nh q[0];\ncsum q[0], q[1];\nx q[1];\n")


def schedule(arguments):
    done = run("compile", *shlex.split(arguments), "--format", "json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def transitions(arguments):
    rows = csv.DictReader(run("compile", *shlex.split(arguments), "--format", "csv").stdout.splitlines())
    pairs = {(int(row["lev_a"]), int(row["lev_b"])) for row in rows if row["operation"] == "R"}
    assert pairs
    return pairs


@pytest.mark.parametrize(("circuit", "count"), [("one.qasm", 1), ("two.qasm", 2)])
def test_options_give_what_a_machine_file_with_the_same_values_gives(circuit, count):
    Path("lab.toml").write_text(
        'format = 1\n[entangler]\ngate = "cex"\nduration = 200\nerror = 0.01\n'
        f'[[qudits]]\ncount = {count}\ndevice = "triangle.csv"\nmapping = [0, 1, 2]\n'
    )
    options = "--pi-time pi_time --error error --entangler cex --entangler-time 200 --entangler-error 0.01"
    from_options = schedule(f"{circuit} --device triangle.csv {options}")
    from_file = schedule(f"{circuit} --machine lab.toml --place {','.join(map(str, range(count)))}")
    for key in ("operations", "duration", "error"):
        assert from_options[key] == from_file[key]


@pytest.mark.parametrize(
    ("options", "uses_the_worst"),
    [
        ("--error error", False),
        ("--error error --pi-time pi_time", False),
        ("--error error --weight load", True),
        ("--pi-time pi_time", True),
    ],
)
def test_a_weight_comes_before_the_error_and_that_before_the_duration(options, uses_the_worst):
    assert ((0, 2) in transitions(f"one.qasm --device triangle.csv {options}")) == uses_the_worst


def shown_rows(path):
    done = run("devices", path)
    assert done.returncode == 0, done.stderr
    return [re.sub(r"\s+", " ", line).strip() for line in done.stdout.splitlines()]


@pytest.mark.parametrize("name", ["lab.toml", "lab.txt"])
def test_devices_shows_a_machine_file(name):
    Path(name).write_text(
        'format = 1\ncoupling = "line"\nserial = true\n'
        '[entangler]\ngate = "ms"\nlevels = [1, 2]\nduration = "0.2 ms"\nerror = "2 %"\nshifts = {0 = 0.25}\n'
        '[[qudits]]\ncount = 4\ndevice = "triangle.csv"\ncoherence_time = [500, 500, 700, 500]\n'
        '[[pairs]]\nqudits = [1, 2]\ngate = "cz"\n'
    )
    rows = shown_rows(name)
    assert rows[0] == "Qudits: 4. Basis: r+z. Times are in µs. It plays one gate at a time."
    assert {"0-1, 3 3 0 500", "2 3 0 700", "0-3 0 2 1 0.05"} <= set(rows)
    assert {"0-1, 2-3 ms (1, 2) 200 0.02 0: 0.25", "1-2 cz"} <= set(rows)


def test_devices_shows_a_machine_without_a_calibration():
    Path("lab.toml").write_text('format = 1\n[[qudits]]\ndevice = "line:2"\n')
    assert {"Qudits lev_a lev_b", "0 0 1", "all any"} <= set(shown_rows("lab.toml"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("devices lab.toml", "needs a section"),
        ("decompose F --device lab.toml", "is a machine file"),
        ("compile one.qasm --device lab.toml", "goes with --machine"),
    ],
)
def test_a_machine_file_is_not_read_as_a_device(command, message):
    Path("lab.toml").write_text("format = 1\n")
    check_refused(command, message)
