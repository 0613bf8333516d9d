"""Schedules read back, as OpenQASM 3, and from the command."""

import csv
import json
from pathlib import Path

import cirq
import numpy as np
import openqasm3
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import expm
from typer.testing import CliRunner

import mqt_taqr as taqr
from mqt_taqr.cli.app import app
from tests.experiments import gate
from tests.replay import distance
from tests.replay_openqasm import read_openqasm

DATA = Path(__file__).parents[1] / "data"
SOURCE = DATA / "schedule_format2" / "source.qasm"
IONS = """from,to,pi_time (us),frequency (MHz),channel,duration
S,Da,24,80.5,=AOM 1,7
S,Db,18,91.25,AOM;2,8
"""
LAB = """format = 1
feedback_time = "0.6 ms"
dead_time = 0.01
clock = "4 ns"
[entangler]
gate = "ms"
duration = [[0, "40 us"], ["pi", 240]]
error = [[0, "0.2 %"], ["pi", 0.02]]
[[qudits]]
device = "ions.csv"
count = 2
readout_time = "0.3 ms"
reset_time = [20, 30]
confusion = "confusion.csv"
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ions.csv").write_text(IONS)
    Path("confusion.csv").write_text(",Da,S,Db\nDa,0.9,0.1,0\nS,0,1,0\nDb,0.05,0,0.95\n")
    Path("lab.toml").write_text(LAB)
    program = taqr.compile(SOURCE, taqr.files.read_machine("lab.toml"))
    taqr.files.write_schedule(program, "table.csv")
    return program


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_a_machine_file_has_every_figure(program):
    machine = program.machine
    assert (machine.feedback_time, machine.dead_time, machine.clock) == (600, 0.01, 0.004)
    assert machine.entangler.duration == ((0, 40), (np.pi, 240))
    assert [graph.graph["reset_time"] for graph in machine.graphs] == [20, 30]
    assert np.allclose(machine.graphs[0].graph["confusion"], [[1, 0, 0], [0.1, 0.9, 0], [0, 0.05, 0.95]])
    taqr.files.write_machine(machine, "copy.toml")
    assert taqr.compile(SOURCE, taqr.files.read_machine("copy.toml")).schedule == program.schedule


def test_other_columns_stand_on_the_rows_of_their_transition(program):
    with Path("table.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["operation"] == "R"]
    found = {(row["lev_b"], row["frequency_(mhz)"], row["channel"], float(row["transition_duration"])) for row in rows}
    assert found == {("1", "80.5", "'=AOM 1", 7), ("2", "91.25", "AOM;2", 8)}
    assert taqr.files.read_schedule("table.csv").operations == program.schedule.operations


@pytest.mark.parametrize("suffix", ["csv", "json"])
@pytest.mark.parametrize("number", [1, 2])
def test_stored_schedules_open_and_are_checked(number, suffix):
    folder = DATA / f"schedule_format{number}"
    table = taqr.files.read_schedule(folder / f"table.{suffix}")
    assert len(table.operations) == len(json.loads((folder / "table.json").read_text(encoding="utf-8"))["operations"])
    assert taqr.verify(folder / "source.qasm", table, taqr.Machine([taqr.devices.star(3)] * 2, "ms"))
    if number == 1:
        with pytest.raises(taqr.TAQRError, match="format 1"):
            table.decode([[0, 0]])
    else:
        levels = [row.levels[0][2] for row in table.operations if row.name == "Measure"]
        assert table.decode({"c": [levels]})["c"].tolist() == [[2, 2]]


def test_a_table_that_a_spreadsheet_has_saved_reads_alike(program):
    with Path("table.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    with Path("resaved.csv").open("w", encoding="utf-16", newline="") as file:
        with_commas = [[cell.replace(".", ",") for cell in row] for row in rows]
        titles = [name.upper() for name in header[:9]] + header[9:]
        csv.writer(file, delimiter=";").writerows([["Monday's run"], [], titles, *with_commas, [""] * len(header)])
    assert taqr.files.read_schedule("resaved.csv") == taqr.files.read_schedule("table.csv")


@pytest.mark.parametrize(
    ("column", "text"),
    [
        ("theta", ""),
        ("theta", "nan"),
        ("start", "soon"),
        ("lev_b", "9"),
        ("operation", "Q"),
        ("condition", "c = 1"),
        ("format", "1"),
    ],
)
def test_a_damaged_row_is_named(program, column, text):
    with Path("table.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))
    rows[2][rows[0].index(column)] = text
    with Path("table.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(taqr.TAQRError, match=r"Row 2|line 3"):
        taqr.files.read_schedule("table.csv")


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "table.json").write_text('{"format": 5, "operations": []}')
    with pytest.raises(taqr.TAQRError, match="format 1 to 4"):
        taqr.files.read_schedule(tmp_path / "table.json")


@pytest.mark.parametrize("key", ["measure", "a and b", '=1+1;\n"x"  */', "r_0_1", "θ"])
def test_keys_and_labels_stay_text(key, tmp_path):
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.H(a), cirq.measure(a, key=key), cirq.X(b).with_classical_controls(key))
    device = taqr.devices.line(2)
    device.nodes[1]["label"] = "D; reset $0; */"
    program = taqr.compile(circuit, taqr.Machine([device] * 2))
    for name in ("table.csv", "table.qasm"):
        taqr.files.write_schedule(program, tmp_path / name)
    statements = openqasm3.parse((tmp_path / "table.qasm").read_text(encoding="utf-8")).statements
    played = [statement for statement in statements if not isinstance(statement, openqasm3.ast.DelayInstruction)]
    assert len(played) == 1 + len(program.schedule.operations)
    assert taqr.files.read_schedule(tmp_path / "table.csv").operations == program.schedule.operations
    assert taqr.verify(circuit, tmp_path / "table.csv", program.machine)


@pytest.mark.parametrize("name", ["ms", "ls"])
@pytest.mark.parametrize("value", [-7.3, 0.4, 11.0])
def test_openqasm_keeps_parameters_as_inputs(name, value, tmp_path):
    hamiltonian = np.kron(np.diag([1, 0, -1]), np.diag([1, -1]))
    circuit = QuantumCircuit(2, [3, 2], 0)
    taqr.evolve(circuit, hamiltonian, [0, 1], "gamma")
    device = [(0, 1, {"pi_time": 10}), (0, 2, {"pi_time": 12})]
    program = taqr.compile(circuit, taqr.Machine([device] * 2, taqr.Entangler(name, duration=200)))
    taqr.files.write_schedule(program, tmp_path / "table.qasm")
    table = read_openqasm((tmp_path / "table.qasm").read_text(encoding="utf-8"), program.machine, {"gamma": value})
    assert distance([gate([0, 1], expm(-1j * value * hamiltonian))], [3, 2], program.bind([value]), table=table) < 1e-8


def test_the_command_writes_and_checks_tables(program):
    assert run("compile", SOURCE, "--machine", "lab.toml", "--format", "openqasm", "--output", "t.qasm").exit_code == 0
    assert len(read_openqasm(Path("t.qasm").read_text(encoding="utf-8"), program.machine).operations) == len(
        program.schedule.operations
    )
    assert run("check", "table.csv", SOURCE, "--machine", "lab.toml").exit_code == 0
    Path("lab.toml").write_text(LAB.replace("0.6 ms", "0.7 ms"))
    result = run("check", SOURCE, "table.csv", "--machine", "lab.toml")
    assert result.exit_code == 1
    assert "mistimed" in result.output


@pytest.mark.parametrize(
    "shots",
    [
        "2,2\n0,1\n0,1\n",
        "2.0e+00 2.0e+00\n0 1\n0 1\n",
        "q0,q1,note\n0,1,good\n2,2,\n0,1,\n",
        "Run 7\nshot;Q1;Q0\n1;Da;S\n\n2;da;S\n3;Db;Db\n",
        "c[1],c[0]\n1,0\n1,0\n2,2\n",
    ],
)
def test_the_command_decodes_shots(program, shots):
    Path("bell.qasm").write_text("DITQASM 2.0; qreg q [2][3,3]; creg c [2]; h q[0]; measure q -> c;")
    taqr.files.write_schedule(taqr.compile("bell.qasm", program.machine, place=[0, 1]), "bell.json")
    Path("shots.csv").write_text(shots)
    assert run("decode", "bell.json", "shots.csv", "--output", "-").output == "c[0],c[1],count\n0,1,2\n2,2,1\n"


@pytest.mark.parametrize(
    ("shots", "message"), [("0,1\n2,2\n", "headings"), ("q0,q1\nS,F\n", "line 2"), ("a,b\n0,0\n", "q0")]
)
def test_doubtful_shots_are_refused(program, shots, message):
    Path("shots.csv").write_text(shots)
    assert message in str(run("decode", "table.csv", "shots.csv").exception)
