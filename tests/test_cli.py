"""The installed command, end to end."""

import os
import re
import shutil
import subprocess
import sysconfig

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
