"""No writer replaces a file that is write-protected, even for the superuser."""

from pathlib import Path

import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from tests.cli.running import check_refused


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def protected(name):
    path = Path(name)
    path.write_text("kept")
    path.chmod(0o444)
    return path


def files_here():
    return {path.name: path.read_text() for path in Path().iterdir()}


def test_no_writer_replaces_it():
    circuit, machine = QuantumCircuit(1, [3], 0), taqr.Machine([taqr.devices.line(3)])
    circuit.cu_one(0, taqr.gates.haar(3))
    path = protected("out.json")
    Path("link.json").symlink_to(path)
    for write, content in (
        (taqr.files.write_circuit, circuit),
        (taqr.files.write_machine, machine),
        (taqr.files.write_schedule, taqr.compile(circuit, machine)),
        (taqr.files.write_pulses, taqr.decompose(taqr.gates.haar(3), taqr.devices.line(3))),
    ):
        for name in ("out.json", "link.json"):
            with pytest.raises(taqr.TAQRError, match=f"{name}: The file is write-protected"):
                write(content, name)
    assert files_here() == {"out.json": "kept", "link.json": "kept"}


def test_a_protected_figure_leaves_the_other_output_as_it_was():
    protected("out.png")
    Path("out.csv").write_text("old")
    check_refused("decompose F:3 --device line --output out.csv --plot out.png", "write-protected")
    assert files_here() == {"out.png": "kept", "out.csv": "old"}


def test_a_protected_folder_is_not_filled():
    Path("sequences").mkdir(mode=0o555)
    check_refused("rb --device line:2 --lengths 1 --output sequences", "folder is write-protected")
    check_refused("decompose F:3 --device line --output sequences/out.csv", "folder is write-protected")
    assert not list(Path("sequences").iterdir())
