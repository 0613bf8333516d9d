"""Files with measurements, resets and conditions, through the command and back."""

import csv
import json
import shutil
from pathlib import Path

import cirq
import pytest

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from tests.cli.running import check_refused, run
from tests.experiments import random_case

pytestmark = pytest.mark.usefixtures("lab")

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
ON_LINES = ("--device", "line", "--entangler", "cex")
DATA = Path(__file__).parents[1] / "data"


def compiled(text, *options, output="out.qasm"):
    Path("in.qasm").write_text(text)
    done = run("compile", "in.qasm", *(options or ON_LINES), "--output", output)
    assert done.returncode == 0, done.stderr
    assert "Verified" in done.stdout
    return done.stdout


def outcomes(path, key):
    """Return the rows that a file gives under a key, by Cirq's simulator."""
    program = taqr.compile(path, taqr.Machine([line(2)] * 3, "cex"), place=None)
    result = cirq.Simulator(seed=0).run(program.to_cirq(), repetitions=30)
    return set(map(tuple, program.decode(result.measurements)[key].tolist()))


@pytest.mark.parametrize("options", [(), ("--coupling", "line"), ("--coupling", "line", "--relabel")])
def test_measurements_keep_their_bits(options):
    body = "qreg a[3]; creg z[3]; x a[0]; cx a[0], a[2]; x a[0];"
    compiled(f"{HEAD}{body} measure a[2] -> z[0]; measure a[0] -> z[1]; measure a[1] -> z[2];", *ON_LINES, *options)
    assert outcomes("out.qasm", "z") == {(1, 0, 0)}
    assert run("check", "out.qasm", "in.qasm", *ON_LINES, *options[:2]).returncode == 0
    Path("out.qasm").write_text(
        Path("out.qasm").read_text().replace("-> z[1]", "-> z[9]").replace("-> z[0]", "-> z[1]").replace("z[9]", "z[0]")
    )
    assert run("check", "out.qasm", "in.qasm", *ON_LINES, *options[:2]).returncode == 1


@pytest.mark.parametrize(
    "text",
    [
        "OPENQASM 2.0; qreg q[2]; creg c[2]; h q[0]; cx q[0], q[1]; measure q -> c;",
        f"{HEAD}gate initialize a, b {{ h a; cx a, b; }} qreg q[2]; creg c[2]; initialize q[0], q[1]; measure q -> c;",
        f"{HEAD}qreg p[2]; creg c[2]; h p[0]; cx p[0], p[1]; measure p -> c;",
        f"{HEAD}qreg q[2]; creg c[2]; reset q; h q[0]; cx q[0], q[1]; measure q -> c;",
        f"{HEAD}qreg q[2]; creg m[1]; creg c[2]; h q[0]; measure q[0] -> m[0]; if (m == 1) x q[1]; measure q -> c;",
        'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; bit[2] c; h q[0]; ctrl @ x q[0], q[1]; c = measure q;',
        "qreg q[2]; creg c[2]; u2(0, pi) q[0]; cx q[0], q[1]; measure q -> c;",
    ],
)
def test_a_bell_pair_however_it_is_written(text):
    compiled(text)
    assert outcomes("out.qasm", "c") == outcomes("in.qasm", "c") == {(0, 0), (1, 1)}


def test_text_that_could_be_either_language_is_refused():
    Path("in.qasm").write_text("qreg q[2];\ncx q[0], q[1];\n")
    check_refused("compile in.qasm --device line", "could be DITQASM or OpenQASM")


def test_definitions_are_sized_before_they_are_expanded():
    gates = "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}\n" for n in range(50))
    Path("in.qasm").write_text(f"{HEAD}gate g0 a {{ x a; }}\n{gates}qreg q[1];\ng50 q[0];")
    check_refused("compile in.qasm --device line", "expand to more")


def test_what_the_host_writes_in_its_tests_and_tutorial():
    compiled("DITQASM 2.0;\nqreg r [1][3];\npm ([1, 2, 0]) r[0];\n")
    Path("in.qasm").write_text("DITQASM 2.0;\nqreg r [1][3];\nh r[0];\nmeasure q[0] -> meas[0];\n")
    check_refused("compile in.qasm --device line", "No qreg 'q' is declared")
    assert len(taqr.files.read_circuit("in.qasm").instructions) == 1


def test_a_schedule_has_the_barrier_the_measurements_and_the_places():
    body = "qreg q[3]; creg c[1]; x q[0]; barrier q; x q[1]; measure q[1] -> c[0]; if (c == 1) x q[2]; cx q[0], q[2];"
    options = (*ON_LINES, "--pi-time", "10", "--entangler-time", "50", "--coupling", "line", "--relabel")
    printed = compiled(HEAD + body, *options, output="out.csv")
    compiled(HEAD + body, *options, output="out.json")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    whole = json.loads(Path("out.json").read_text())
    first = {row["qudit"]: float(row["start"]) for row in reversed(rows) if row["operation"] == "R"}
    assert first["1"] >= first["0"] + 10
    assert [(row["key"], row["bit"]) for row in rows if row["operation"] == "Measure"] == [("c", "0")]
    assert {row["condition"] for row in rows} == {"", "c[0] == 1"}
    for name in ("start_qudits", "start_levels", "end_qudits", "end_levels"):
        assert json.loads(rows[0][name]) == whole[name]
    assert whole["format"] == 2
    assert whole["end_qudits"] != whole["start_qudits"] == [0, 1, 2]
    assert "and ends on machine qudit" in printed


def test_equal_labels_name_the_same_level():
    Path("a.csv").write_text("from,to\nS,X\nS,Y\nS,Z\n")
    Path("b.csv").write_text("from,to\nS,Z\nS,Y\nS,X\n")
    options = ("--device", "a.csv", "--device", "b.csv", "--entangler", "ms", "--spare-levels", "--levels", "S,X,Y")
    printed = compiled("DITQASM 2.0;\nqreg r [2][3,3];\ncsum r[0], r[1];\n", *options, output="out.json")
    rows = json.loads(Path("out.json").read_text())["operations"]
    assert {str(row["labels"]) for row in rows if row["operation"] == "MS"} == {"[['S', 'X'], ['S', 'X']]"}
    assert "MS drives the levels 0 (S), 1 (X)." in printed


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.partition("\n")[2],
        lambda text: text.replace("DITQASM 2.0", "DITQASM\t2.0"),
        lambda text: "// A long licence.\n" * 2000 + text,
    ],
)
def test_a_compiled_file_keeps_its_placement(change):
    text = "DITQASM 2.0;\nqreg r [3][3,3,3];\nx r[0];\ncsum r[0], r[2];\nx r[1];\n"
    compiled(text, *ON_LINES, "--coupling", "line", "--relabel")
    before = taqr.files.read_circuit("out.qasm")
    Path("out.qasm").write_text(change(Path("out.qasm").read_text()))
    after = taqr.files.read_circuit("out.qasm")
    assert (after.mappings, after.layout) == (before.mappings, before.layout) != ([[0, 1, 2]] * 3, [0, 1, 2])
    assert run("check", "out.qasm", "in.qasm", *ON_LINES).returncode == 0


def test_too_large_is_not_wrong():
    gates = "".join(f"rxy (0, 1, 1.0, 0.0) r[{n}];\nls (0.3) r[{n}], r[{n + 1}];\n" for n in [*range(39)] * 20)
    Path("in.qasm").write_text(f"DITQASM 2.0;\nqreg r [40][{','.join('3' * 40)}];\n{gates}")
    done = run("check", "in.qasm", "in.qasm", "--device", "line")
    assert done.returncode == 3
    assert "Nothing was checked" in done.stderr


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_a_written_program_reads_back(seed, tmp_path):
    _, _, circuit, machine, options = random_case(seed, tmp_path)
    taqr.files.write_circuit(taqr.compile(circuit, machine, **options), "program.qasm")
    assert taqr.verify(circuit, "program.qasm", machine, from_ground=options["from_ground"])


def test_a_stored_experiment_still_opens():
    shutil.copytree(DATA / "circuit_format2", "stored")
    assert taqr.verify(
        "stored/source.qasm", "stored/compiled.qasm", taqr.Machine([star(3)] * 3, "ms"), from_ground=True
    )
    assert outcomes("stored/source.qasm", "out") == {(1,)}


def test_pulses_alone_are_scheduled_without_an_entangler():
    rabi = "DITQASM 2.0;\ninput float gamma;\nqreg q [1][3];\nrxy (0, 2, gamma, 0) q[0];\n"
    figures = "--device", "star", "--pi-time", "10", "--error", "0.001"
    assert "duration 5, error 0.001" in compiled(rabi, *figures, "--set", "gamma=pi/2", output="plan.csv")
    Path("values.csv").write_text("gamma\n0.5\n1.5\n")
    compiled(rabi, *figures, "--sweep", "values.csv", output="scan.csv")
    rows = list(csv.DictReader(Path("scan.csv").read_text().splitlines()))
    assert [float(row["theta"]) for row in rows if row["operation"] == "R"] == pytest.approx([0.5, 1.5])


def test_a_program_that_loads_its_logical_ground_state_reads_back_with_the_same_bits():
    Path("lab.toml").write_text(
        'format = 1\n[entangler]\ngate = "cex"\n[[qudits]]\ndevice = "star:3"\ncount = 2\nmapping = [2, 0]\n'
    )
    text = HEAD + "qreg q[2];\ncreg c[2];\nx q[0];\nmeasure q -> c;\n"
    compiled(text, "--machine", "lab.toml", "--from-ground")
    assert run("check", "out.qasm", "in.qasm", "--machine", "lab.toml", "--from-ground").returncode == 0
    machine = taqr.files.read_machine("lab.toml")
    program = taqr.compile("in.qasm", machine, from_ground=True)
    assert [levels for _, levels in program.start] == [(2, 0)] * 2
    assert taqr.verify("in.qasm", program, machine, from_ground=True)
    assert taqr.compile("out.qasm", taqr.Machine([star(3)] * 2, "ms")).simulate(1)["c"].tolist() == [[1, 0]]
    with pytest.raises(taqr.TAQRError, match="compiled already"):
        taqr.compile(program, machine)
