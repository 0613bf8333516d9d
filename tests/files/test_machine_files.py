"""Machines in TOML, and the tables that they point to."""

import dataclasses
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr import Entangler, Machine, TAQRError, TAQRWarning
from mqt_taqr.devices import ba137, ca40, line
from mqt_taqr.files import read_machine, write_machine
from tests.cli.running import check_refused, run
from tests.experiments import random_machine

DATA = Path(__file__).parents[1] / "data" / "machine_format1"
HEAD = 'format = 1\nentangler = "cz"\n'
LINES = '[[qudits]]\ncount = 3\ndevice = "line:3"\n'


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "lab")
    monkeypatch.chdir(tmp_path)


def content(machine):
    devices = []
    for device in machine.devices:
        # Graphs are compared by identity, and the description is where the other fields come from.
        names = [field.name for field in dataclasses.fields(device) if field.name != "description"]
        fields = {name: getattr(device, name) for name in names}
        devices.append(fields | {"columns": device.columns, "graph": (device.graph.edges, device.graph.size)})
    return devices, machine.entangler, machine.coupling, machine.basis, machine.serial


def read_text(text):
    Path("lab/new.toml").write_text(text, encoding="utf-8")
    return read_machine("lab/new.toml")


def test_a_stored_file_means_what_it_says():
    machine = read_machine("lab/lab.toml")
    common = {"levels": ("S", "D1"), "angle": math.pi / 2, "shifts": {"D2": 0.1}}
    assert machine.entangler == {
        (0, 1): Entangler("ms", duration=200, error=0.012, **common),
        (1, 2): Entangler("ms", duration=250, error=0.02, **common),
        (2, 3): Entangler("cz", duration=0.5),
    }
    second, last = machine.graphs[1], machine.graphs[3]
    assert dict(second.nodes(data="label")) == {0: "S", 1: "D1", 2: "D2"}
    assert second.edges[0, 1] == {"pi_time": 22.0, "error": 0.0011}
    assert second.graph == {"coherence_time": 62_000, "readout_error": 0.002, "units": {"pi_time": "µs"}}
    assert last.edges[1, 2] == {"pi_time": 0.06, "error": 1e-3, "shifts": {0: math.pi / 50}}
    assert (machine.mappings, machine.serial, last.graph["pumped"]) == ([None, None, None, (1, 0)], True, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_it_reads_the_same_however_it_is_saved(encoding, newline):
    wanted = content(read_machine("lab/lab.toml"))
    for path in Path("lab").iterdir():
        text = path.read_text(encoding="utf-8")
        text = text.replace(",", ";").replace(".", ",") if path.suffix == ".csv" else text
        path.write_bytes(text.replace("\n", newline).encode(encoding))
    assert content(read_machine("lab/lab.toml")) == wanted


@pytest.mark.parametrize(
    "machine",
    [
        *(random_machine(np.random.default_rng(seed), [3, 3, 2]) for seed in range(12)),
        Machine([ca40(), ba137()], "ms:0,6", mappings=[None, [0, 28]]),
        Machine([line(2)] * 3, {(1, 0): np.eye(4)[[0, 1, 3, 2]], (1, 2): "ls"}),
        Machine([line(2)] * 2, None, []),
        read_machine(DATA / "lab.toml"),
    ],
    ids=str,
)
def test_what_is_written_reads_back(machine):
    write_machine(machine, "again.toml")
    assert content(read_machine("again.toml")) == content(machine)


def test_names_and_keys_in_any_letter_case():
    Path("lab/named.csv").write_text("ion,from,to\nleft,g,e\nleft,g,f\nright,g,e\n")
    text = (
        'format = 1\ncoupling = "grid:1x4"\nbasis = "sx+z"\ntime_unit = "ms"\n'
        f'[entangler]\ngate = "ms:0,1"\nduration = "2 ms"\n{LINES}[[qudits]]\ndevice = "named.csv"\nion = "left"\n'
        '[[pairs]]\nqudits = [0, 1]\ngate = "cex"\nduration = 3\n'
    )
    assert content(read_text(text.upper().replace("NAMED.CSV", "named.csv"))) == content(read_text(text))


def test_a_table_of_pairs_may_have_remarks_and_gaps():
    wanted, table = content(read_machine("lab/lab.toml")), Path("lab/pairs.csv")
    table.write_text("a,b,duration (ms),error (%),remarks\n0,1,0.2,1.2,new\n1,2,0.25,2,\n")
    assert content(read_machine("lab/lab.toml")) == wanted
    table.write_text("a,b,error\n0,1,0.1\n1,2,\n")
    entanglers = read_machine("lab/lab.toml").entangler
    assert (entanglers[0, 1].error, entanglers[1, 2].error) == (0.1, None)
    table.write_text("a,b,eror\n0,1,0.1\n")
    with pytest.raises(TAQRError, match="'eror'"):
        read_machine("lab/lab.toml")


def test_a_label_stays_text_and_a_function_is_refused():
    graph = line(2)
    graph.nodes[1]["label"] = 'a" ]\\ #'
    write_machine(Machine([graph]), "out.toml")
    before = Path("out.toml").read_bytes()
    assert read_machine("out.toml").graphs[0].nodes[1] == graph.nodes[1]
    with pytest.raises(TAQRError, match="duration is a function"):
        write_machine(Machine([graph] * 2, Entangler("ms", duration=abs)), "out.toml")
    assert Path("out.toml").read_bytes() == before


@pytest.mark.parametrize(
    ("coupling", "pairs"),
    [
        ('"line"', [(0, 1), (1, 2)]),
        ('"ring"', [(0, 1), (0, 2), (1, 2)]),
        ('"grid"', [(0, 1), (0, 2)]),
        ('"grid:3x1"', [(0, 1), (1, 2)]),
        ("[[2, 0]]", [(0, 2)]),
        ('"all"', None),
    ],
)
def test_coupling(coupling, pairs):
    assert read_text(f"{HEAD}coupling = {coupling}\n{LINES}").coupling == pairs


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINES, "has no format"),
        (f"format = 2\n{LINES}", "has format 2"),
        ("format = 1\n[[qudits]\n", r"not valid TOML.*line 2"),
        (HEAD, r"needs a section \[\[qudits\]\]"),
        (f"{HEAD}{LINES}coherance_time = 3", "Section 1 of .*'coherance_time'.*Did you mean 'coherence_time'"),
        (f"{HEAD}{LINES}Count = 2", "'Count' is given twice"),
        (f'{HEAD}[[qudits]]\ntransitions = [["g", "e"], ["G", "f"]]', "'g' and 'G' look alike"),
        (f'{HEAD}{LINES}basis = "r"', "belongs at the top"),
        (f'{HEAD}{LINES}coherence_time = "3 Hz"', "coherence_time must be a time"),
        (f'{HEAD}{LINES}coherence_time = "1,500 us"', "coherence_time must be"),
        (f"{HEAD}{LINES}coherence_time = [1, 2]", "one for each of the 3"),
        (f'{HEAD}{LINES}readout_error = "120 %"', "readout_error must be a probability"),
        (f"{HEAD}{LINES}error = nan", "error must be a probability"),
        (f"{HEAD}{LINES}pumped = 3", "Qudit 0: pumped names level 3"),
        (f'{HEAD}{LINES}mapping = ["S"]', "level 'S', which is no label"),
        (f"{HEAD}{LINES}transitions = [[0, 2, 5]]", r"\[0, 2\] is not one of the device's"),
        (f"{HEAD}{LINES}transitions = [[0, 1, 5]]", r"\(1, 2\) has no pi_time"),
        (f"{HEAD}{LINES}transitions = [[0, 1], [1, 0]]", "listed twice"),
        (f'{HEAD}{LINES}pi_time = "time"', "no column 'time'"),
        (f'{HEAD}[[qudits]]\ndevice = "star"', "as in star:4"),
        (f'{HEAD}[[qudits]]\ndevice = "ca4O"', "No such file.*Did you mean 'ca40'"),
        (f'{HEAD}[[qudits]]\ndevice = "ions.csv"\nion = 7', "no ion '7'; it has 0, 1, 2"),
        (f'{HEAD}[[qudits]]\ndevice = "ions.csv"\ncount = 2', "has 3 ions"),
        (f"{HEAD}{LINES}[[pairs]]\nqudits = [0, 3]", r"pair \(0, 3\), but there are only 3"),
        (f"{HEAD}{LINES}[[pairs]]\nqudits = [0, 1]\n[[pairs]]\nqudits = [0, 1]", "given twice"),
        (f'{HEAD}coupling = "line"\n{LINES}[[pairs]]\nqudits = [0, 2]', "is not in coupling"),
        (f'{HEAD}coupling = "grid:2x3"\n{LINES}', "make 1 rows"),
        (f'format = 1\n[entangler]\ngate = "ms"\nangle = "__import__(1)"\n{LINES}', "angle must be"),
        (f'format = 1\n[entangler]\ngate = "ms"\npairs = "ions.csv"\n{LINES}', "ions.csv"),
        (f"format = 1\n[entangler]\nerror = 0.1\n{LINES}", "needs a gate"),
    ],
)
def test_an_error_names_its_cause(text, message):
    with pytest.raises(TAQRError, match=rf"new\.toml: .*{message}"):
        read_text(text)


def test_a_column_that_may_be_a_figure_is_not_dropped_silently():
    Path("lab/ion.csv").write_text("from,to,time (ns)\n0,1,500\n")
    with pytest.warns(TAQRWarning, match="write pi_time = "):
        read_text(f'{HEAD}[[qudits]]\ndevice = "ion.csv"')
    assert read_text(f'{HEAD}[[qudits]]\ndevice = "ion.csv"\npi_time = "time"').graphs[0].edges[0, 1] == {
        "pi_time": 0.5
    }


@pytest.mark.parametrize(
    "table", ["from,to,error (%)\n0,1,0.4\n", "from,to,error\n0,1,0.4 %\n", "from,to,error\n,,%\n0,1,0.4\n"]
)
def test_an_error_in_percent(table):
    Path("ion.csv").write_text(table)
    Path("x.qasm").write_text("DITQASM 2.0;\nqreg q [1][2];\nx q[0];\n")
    assert taqr.compile("x.qasm", Machine([taqr.files.read_device("ion.csv")])).error == pytest.approx(0.004)
    options = "--device ion.csv --entangler ms --error error --entangler-error 0"
    assert "error 0.004" in run("compile", "x.qasm", *options.split()).stdout


def test_the_command_takes_a_machine_file():
    Path("in.qasm").write_text(
        "DITQASM 2.0;\nqreg q [2][2,2];\ncreg c [2];\nh q[0];\ncx q[0], q[1];\nmeasure q -> c;\n"
    )
    done = run("compile", "in.qasm", "--machine", "lab/lab.toml", "--output", "out.qasm")
    assert "Verified" in done.stdout
    assert (
        str(taqr.compile("in.qasm", read_machine("lab/lab.toml"))).split()[-20:]
        == done.stdout.partition("The error leaves")[0].split()[-20:]
    )
    assert run("check", "out.qasm", "in.qasm", "--machine", "lab/lab.toml").returncode == 0
    assert "Qudit 0 is on machine qudit 2" in run(
        "compile", "in.qasm", "--machine", "lab/lab.toml", "--place", "2,1"
    ).stdout.replace("starts", "is")
    state = ("0.6,0,0,0.8", "--dimensions", "2,2", "--machine", "lab/lab.toml")
    assert run("prepare", *state, "--output", "state.qasm").returncode == 0
    assert run("check", "state.qasm", *state).returncode == 0
    check_refused("compile in.qasm --machine lab/lab.toml --entangler cz", "--entangler does not go with it")
    check_refused("compile in.qasm --machine lab/lab.toml --output lab/ions.csv", "already an input")
    check_refused("compile in.qasm --machine lab/lab.toml --place 0", "for each of the circuit's 2")


def test_the_command_takes_a_table_of_ions_a_grid_and_mixed_sizes():
    Path("in.qasm").write_text("DITQASM 2.0;\nqreg q [3][2,3,2];\nh q[0];\ncx q[0], q[2];\ncx q[0], q[1];\n")
    times = [
        run("compile", "in.qasm", "--device", "lab/ions.csv", *more, "--entangler", "cex", "--coupling", "line").stdout
        for more in ((), ("--place", "auto"))
    ]
    assert all("Verified" in text for text in times)
    assert times[1].startswith("2 entanglers")
    assert run("compile", "in.qasm", "--device", "line", "--entangler", "cex", "--coupling", "grid").stdout.startswith(
        "2 ent"
    )
