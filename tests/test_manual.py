"""Every example of the manual runs, and prints what is shown. UPDATE_MANUAL=1 rewrites the outputs and the pictures."""

import contextlib
import io
import math
import os
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import mqt_taqr as taqr
from docs.generate_reference import PAGES as GENERATED
from mqt_taqr.cli.app import app

from .cli.running import run, run_installed

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md")), ROOT / "benchmarks" / "README.md"]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
UPDATING = os.environ.get("UPDATE_MANUAL") == "1"

_BODY = r"(?:(?!```).*\n)*"
BLOCK = re.compile(
    rf"^(?:<!-- file: (?P<file>\S+) -->\n)?```(?P<kind>\w+)\n(?P<body>{_BODY})```\n"
    rf"(?:(?<=```\n)\n```text\n(?P<output>{_BODY})```\n)?",
    re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)")


def check_output(actual, shown):
    """Assert that two texts are equal, but for blanks and for the rounding errors of another machine."""
    parts, shown_parts = NUMBER.split(actual), NUMBER.split(shown)
    same_words = [text.split() for text in parts[::2]] == [text.split() for text in shown_parts[::2]]
    numbers = zip(parts[1::2], shown_parts[1::2], strict=False)
    if not (same_words and all(math.isclose(float(a), float(b), abs_tol=1e-9) for a, b in numbers)):
        assert UPDATING or actual == shown


def shell_session(block):
    """Return a console block with the output that its commands give now."""
    transcript, status = "", 0
    for line in re.findall(r"^\$ (.*)", block, re.MULTILINE):
        program, *arguments = shlex.split(line)
        if line == "echo $?":
            output, status = f"{status}\n", 0
        else:
            assert status == 0, "a page must show that a command fails"
            if program == "cat":
                output = Path(*arguments).read_text(encoding="utf-8")
            else:
                assert program == "taqr"
                done = (run_installed if "--jobs" in arguments else run)(*arguments)
                output, status = done.stdout + done.stderr, done.returncode
        transcript += f"$ {line}\n" + re.sub(r"(?m) +$", "", output)
    assert status == 0, transcript
    return transcript


def run_block(block, namespace):
    """Run one block, and return it as it should stand on the page."""
    kind, body = block["kind"], block["body"]
    if block["file"]:
        Path(block["file"]).write_text(body, encoding="utf-8")
    elif kind == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(body, namespace)
        check_output(printed.getvalue(), block["output"] or "")
        return f"```python\n{body}```\n" + (f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else "")
    elif kind == "console":
        transcript = shell_session(body)
        check_output(transcript, body)
        return f"```console\n{transcript}```\n"
    elif kind == "sh":  # .ci/run does the installing and the building.
        for command in re.findall(r"&& taqr ([^#\n]*)", body):
            assert run_installed(*shlex.split(command)).returncode == 0
    else:  # Formulas, signatures, and the examples of the command's help, which have a test of their own.
        assert kind in ("math", "py", "shell")
    return block[0]


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def with_marks(page):
    """BQSKit's local server listens on a fixed port, so a page that starts it must not run beside its other tests."""
    starts_server = "bqskit.compiler" in page.read_text(encoding="utf-8")
    return pytest.param(page, id=page.name, marks=[pytest.mark.xdist_group("bqskit")] * starts_server)


@pytest.mark.parametrize("page", list(map(with_marks, PAGES)))
def test_page(page, empty_folder):
    text, namespace = page.read_text(encoding="utf-8"), {}
    current = BLOCK.sub(lambda block: run_block(block, namespace), text)
    for picture in re.findall(r"\]\(((?:\S*/)?images/\S+)\)", text):
        assert Path(Path(picture).name).exists(), "a page makes its own pictures"
        if UPDATING:
            shutil.copy(Path(picture).name, page.parent / picture)
    if UPDATING:
        page.write_text(current, encoding="utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"`[^`]*`", "", text)):
        assert (page.parent / target).exists()


def text_output(cell):
    """Return what a cell prints, and the text of what it shows."""
    shown = [output.get("data", {}) for output in cell.outputs]
    texts = [data.get("text/markdown", data.get("text/plain", "")) for data in shown if "image/png" not in data]
    return "".join([output.text for output in cell.outputs if output.get("name") == "stdout"] + texts)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook(path):
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    NotebookClient(fresh, timeout=300, record_timing=False, resources={"metadata": {"path": path.parent}}).execute()
    for cell, stored_cell in zip(fresh.cells, stored.cells, strict=True):
        if cell.cell_type == "code":
            check_output(text_output(cell), text_output(stored_cell))
    if UPDATING:
        nbformat.write(fresh, path)


@pytest.mark.parametrize("name", GENERATED)
def test_the_reference_is_current(name):
    stored = (DOCS / "reference" / name).read_text(encoding="utf-8")
    assert stored == GENERATED[name](), "run python docs/generate_reference.py"


def test_the_examples_of_the_help(empty_folder):
    np.save("gate.npy", np.eye(3)[[1, 2, 0]])
    Path("ion.csv").write_text("source,target,time\nS,D,20\nS,E,35\n")
    Path("circuit.qasm").write_text("DITQASM 2.0;\nqreg q [3][3,3,3];\nh q[0];\ncsum q[0], q[2];\n")
    Path("lab.toml").write_text('format = 1\nentangler = "ms"\n[[qudits]]\ncount = 4\ndevice = "ca40"\n')
    program = taqr.compile("circuit.qasm", taqr.files.read_machine("lab.toml"), measure=True)
    taqr.files.write_schedule(program, "played.csv")
    Path("shots.csv").write_text("0,0,0,0\n1,0,1,0\n")
    examples = [line for command in app.registered_commands for line in command.epilog.splitlines()]
    # `taqr compare` is slow, and the README and the command's own tests run it in all these forms.
    for line in [line for line in examples if line.startswith("taqr ") and not line.startswith("taqr compare")]:
        done = run(*shlex.split(line)[1:])
        assert done.returncode == 0, (line, done.stdout, done.stderr)
