"""Running the command, and rebuilding what it writes."""

import csv
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path

from typer.testing import CliRunner

from mqt_taqr import TAQRError
from mqt_taqr.cli.app import app
from tests.oracle import rebuild

TAQR = shutil.which("taqr", path=sysconfig.get_path("scripts"))
ENVIRONMENT = {"COLUMNS": "120", "PYTHONIOENCODING": "utf-8"}


def run_installed(*arguments):
    command = [TAQR, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=os.environ | ENVIRONMENT)


def run(*arguments):
    """Run the command in this process, which is much quicker."""
    try:
        done = CliRunner().invoke(
            app, list(map(str, arguments)), prog_name="taqr", env=ENVIRONMENT, catch_exceptions=False
        )
    except TAQRError as error:
        return subprocess.CompletedProcess(arguments, 1, "", f"error: {error}\n")
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


def files_here():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def check_refused(command, message, runner=run):
    """Assert that a command gives one line of error, and changes no file."""
    before = files_here()
    done = runner(*shlex.split(command))
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(f"error: .*{message}.*\n", done.stderr), done.stderr
    assert files_here() == before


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
