import csv
import json
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr.gates import fourier, haar, shift

from .running import TAQR, check_refused, csv_matrix, files_here, json_matrix, run, run_installed


def index_of(folder):
    return list(csv.DictReader((Path(folder) / "index.csv").read_text().splitlines()))


def test_sequences_and_their_index(lab):
    done = run(
        *[
            "rb",
            "--device",
            "ion.csv",
            "--lengths",
            "2,10",
            "--count",
            "2",
            "--seed",
            "5",
            "--interleave",
            "F",
            "--output",
            "rb",
        ],
        "--pi-time",
        7,
    )
    assert done.stdout == "Wrote 4 sequences and index.csv to rb.\n"
    expected = taqr.rb.sequences(taqr.files.read_device("ion.csv"), [2, 10], 2, 5, fourier(4), pi_time=7)
    for row, sequence in zip(index_of("rb"), expected, strict=True):
        path = Path("rb", row["file"])
        assert taqr.files.read_pulses(path) == sequence.pulses
        assert np.abs(json_matrix(json.loads(path.read_text())) - np.eye(4)).max() < 1e-9
        assert (int(row["length"]), int(row["pulses"])) == (sequence.length, len(sequence.pulses.rotations))
        assert float(row["duration"]) == sequence.pulses.duration
    assert sorted(path.name for path in Path("rb").iterdir())[:3] == ["index.csv", "length02_0.json", "length02_1.json"]
    assert run("check", "rb/length10_1.json", "I", "--device", "ion.csv").returncode == 0


def test_an_empty_working_directory_is_filled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(*["rb", "--device", "star:4", "--lengths", "3", "--count", "1", "--format", "csv", "--output", "."])
    assert set(map(str, files_here())) == {"index.csv", "length3_0.csv"}
    assert np.abs(csv_matrix(Path("length3_0.csv").read_text()) - np.eye(4)).max() < 1e-9


@pytest.mark.slow
def test_sequences_do_not_depend_on_the_jobs(lab):
    for jobs in (1, 3):
        command = (
            f"rb --device bipartite:5 --lengths 1-4,20 --count 3 --method search --width 2 --pi-time 1 --jobs {jobs}"
        )
        assert run_installed(*command.split(), "--output", f"jobs{jobs}").stderr == ""
    one, three = ({path.name: path.read_bytes() for path in Path(name).iterdir()} for name in ("jobs1", "jobs3"))
    assert len(one) == 16
    assert one == three


def test_a_stack_does_not_depend_on_the_jobs(lab):
    stack = [haar(4, seed) for seed in range(70)]
    np.save("many.npy", stack)
    command = "decompose many.npy --device ion.csv --format json --basis sx+z --jobs"
    one, two = (run_installed(*command.split(), jobs).stdout for jobs in (1, 2))
    assert one == two
    assert np.abs(np.array([json_matrix(value) for value in json.loads(two)["gates"]]) - stack).max() < 1e-12


def test_a_worker_names_the_matrix_that_failed(lab):
    np.save("many.npy", [np.eye(4)] * 37 + [shift(4)] * 13)
    Path("apart.csv").write_text("source,target\n0,1\n2,3\n")
    command = "decompose many.npy --device apart.csv --jobs 2 --output out.json"
    check_refused(command, "many.npy, matrix 37 on apart.csv: .*not connected", run_installed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--output .", "new folder or an empty one"),
        ("--output gate.npy", "new folder or an empty one"),
        ("--output no/folder", "no/folder"),
        ("--lengths 1,x", "--lengths"),
        ("--count 0", "count must"),
        ("--count 99999999", "the limit is"),
        ("--seed -1", "seed must"),
        ("--interleave stack.npy", "takes one gate"),
        ("--interleave F:3", "3 levels, but star:4 has 4"),
        ("--method square", "needs a line"),
    ],
)
def test_bad_input(lab, arguments, message):
    check_refused(f"rb --device star:4 --lengths 1 --output rb {arguments}", message)


def read_terminal(terminal, until, seconds=120):
    shown, deadline = b"", time.monotonic() + seconds
    while not until(shown) and time.monotonic() < deadline:
        if select.select([terminal], [], [], 0.1)[0]:
            try:
                shown += os.read(terminal, 65536)
            except OSError:  # Every process that held the terminal has ended.
                return shown, True
    return shown, False


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a Linux terminal")
@pytest.mark.parametrize(
    ("command", "title", "stop"),
    [
        ("rb --device star:6 --lengths 1,2000 --count 500 --output rb", b"Drawing sequences", signal.SIGINT),
        ("rb --device star:6 --lengths 1,2000 --count 500 --output rb --jobs 2", b"0:00:02", signal.SIGINT),
        ("rb --device star:6 --lengths 1,2000 --count 500 --output rb --jobs 2", b"0:00:01", signal.SIGTERM),
        ("decompose F --device ring:24 --method search --width 5000 --output out.json", b"Decomposing", signal.SIGINT),
        ("compare Haar --device line:12 --timeout 100", b"80%", signal.SIGINT),
    ],
    ids=["rb", "rb-jobs", "rb-terminated", "decompose", "compare"],
)
def test_progress_and_a_clean_end(lab, command, title, stop):
    before = files_here()
    terminal, stderr = os.openpty()
    process = subprocess.Popen(
        [TAQR, *command.split()],
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        # A test run in the background ignores Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(stderr)
    try:
        assert title in read_terminal(terminal, lambda shown: title in shown)[0]
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        shown, all_ended = read_terminal(terminal, lambda _: False)
        assert all_ended, shown[:2000]
        assert (process.communicate()[0], process.returncode) == (b"", 128 + stop)
    finally:
        process.kill()
        os.close(terminal)
    assert b"Traceback" not in shown
    assert b"Warning" not in shown
    assert files_here() == before


def test_workers_stop_although_one_is_killed_in_the_middle_of_a_result():
    script = """
import time
from mqt_taqr.cli.workers import map_in_order
for _ in range(3):
    with map_in_order(bytes, [50_000_000] * 9, jobs=2) as results:
        next(results)
        time.sleep(0.02)
print("ended")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=True)
    assert (result.stdout, result.stderr) == ("ended\n", "")
