import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.files import read_circuit
from tests.oracle import check_columns, check_lowered

from .running import check_refused, run

pytestmark = pytest.mark.usefixtures("circuits")


@pytest.fixture
def circuits(lab):
    Path("ghz.qasm").write_text("DITQASM 2.0;\nqreg q [3][3,3,3];\nh q[0];\ncsum q[0], q[1];\ncsum q[0], q[2];\n")
    Path("mixed.txt").write_text("DITQASM 2.0;\nqreg q [2][2,4];\nh q[0];\nx q[1] ctl q[0] [1];\n")
    Path("toffoli.qasm").write_text('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\nccx q[0], q[1], q[2];\n')
    np.save("native.npy", taqr.gates.haar(9))


def taqr_says(command, status=0):
    done = run(*shlex.split(command))
    assert done.returncode == status, done.stderr
    return " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("source", "machine", "options", "backend"),
    [
        ("ghz.qasm", "--device star --entangler ms", "", ([star(3)] * 3,)),
        (
            "ghz.qasm",
            "--device line --entangler cz --coupling line",
            "--relabel",
            ([line(3)] * 3, None, [(0, 1), (1, 2)]),
        ),
        (
            "ghz.qasm",
            "--device star --entangler native.npy --coupling 0-2,2-1",
            "",
            ([star(3)] * 3, None, [(0, 2), (1, 2)]),
        ),
        (
            "ghz.qasm",
            "--device star --levels 2,0,1 --entangler cex --basis sx+z",
            "--no-merge",
            ([star(3)] * 3, [[2, 0, 1]] * 3),
        ),
        ("mixed.txt", "--device line --device star:4 --entangler cex", "--method search", ([line(2), star(4)],)),
        ("toffoli.qasm", "--device line:3 --entangler cex", "--spare-levels", ([line(3)] * 3,)),
        (
            "toffoli.qasm",
            "--device star:5 --levels 4,0 --entangler cex",
            "--spare-levels",
            ([star(5)] * 3, [[4, 0]] * 3),
        ),
    ],
)
def test_a_compiled_file_is_right_and_passes_the_check(source, machine, options, backend):
    said = taqr_says(f"compile {source} {machine} {options} --output out.qasm --plot out.svg")
    name = machine.split("--entangler ")[1].split()[0]
    entangler = np.load(name) if name.endswith(".npy") else name
    counts = check_lowered(
        read_circuit("out.qasm"), read_circuit(source), taqr.FakeBackend(*backend), entangler, atol=1e-8
    )
    assert said.startswith("{} entanglers, {} pulses, depth ".format(*counts))
    assert "Verified." in said
    assert "<svg" in Path("out.svg").read_text(encoding="utf-8")
    assert "out.qasm is right" in taqr_says(f"check out.qasm {source} {machine}")
    assert "out.qasm is right" in taqr_says(f"check {source} out.qasm {machine}")


def test_the_check_finds_each_fault():
    taqr_says("compile ghz.qasm --device star --entangler cex --from-ground --output out.qasm")
    assert "Every gate is allowed" in taqr_says("check out.qasm ghz.qasm --device star --from-ground")
    assert "wrong. The deviation is 1." in taqr_says("check out.qasm ghz.qasm --device star", 1)
    for machine, fault in [
        ("line", "forbidden"),
        ("star --coupling 1-2", "forbidden"),
        ("star --entangler ms", "not native"),
    ]:
        assert fault in taqr_says(f"check out.qasm ghz.qasm --from-ground --device {machine}", 1)


def test_a_schedule_has_the_figures_that_are_printed():
    figures = "--pi-time 'Pi Time' --entangler-time 200 --error 1e-4 --entangler-error 0.01"
    command = f"compile mixed.txt --device ion.csv --entangler cex --spare-levels {figures}"
    said = taqr_says(f"{command} --output plan.json --plot plan.png")
    plan = json.loads(Path("plan.json").read_text())
    names = [gate["operation"] for gate in plan["operations"]]
    assert plan["error"] == pytest.approx(1 - 0.99 ** names.count("CEx") * 0.9999 ** names.count("R"))
    assert f"duration {plan['duration']:g}, error {plan['error']:.3g}." in said

    done = run(*shlex.split(f"{command} --serial --format csv"))
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [row["operation"] for row in rows] == names
    assert f"duration {sum(float(row['duration']) for row in rows):g}," in done.stderr


def test_it_says_what_it_did_not_do():
    Path("large.qasm").write_text("DITQASM 2.0;\nqreg q [30];\ncsum q[0], q[29];\n")
    assert "Verified" in taqr_says("compile large.qasm --device line --entangler cz")
    assert "Not verified" in taqr_says("compile ghz.qasm --device line --entangler cz --no-verify")
    assert "Give --entangler" in taqr_says("compile ghz.qasm --device line")
    assert "needs --entangler-time" in taqr_says("compile ghz.qasm --device line --entangler cz --pi-time 10")
    with pytest.warns(taqr.TAQRWarning, match="line:3"):
        taqr_says("compile toffoli.qasm --device line --entangler cex --spare-levels")


def test_a_budget_reports_the_infidelity():
    Path("weak.qasm").write_text("DITQASM 2.0;\nqreg q [2][3,3];\nls (0.01) q[0], q[1];\n")
    said = taqr_says("compile weak.qasm --device star --entangler ms --infidelity 1e-3")
    assert said.startswith("0 entanglers")
    assert "infidelity is 2.22e-05" in said


@pytest.mark.parametrize(
    ("machine", "options", "dimensions", "backend"),
    [
        ("--device star:3 --entangler ms", "", [3, 3, 3], ([star(3)] * 3,)),
        ("--device line --dimensions 2,3 --entangler cex", "", [2, 3], ([line(2), line(3)],)),
        ("--device line:2 --device star:4 --entangler cex", "", [2, 4], ([line(2), star(4)],)),
        ("--device star:4 --levels 3,0 --entangler cex", "--spare-levels", [2, 2], ([star(4)] * 2, [[3, 0]] * 2)),
        ("--device line:2 --entangler cz --coupling line", "", [2] * 3, ([line(2)] * 3, None, [(0, 1), (1, 2)])),
    ],
)
def test_a_state_of_several_qudits(machine, options, dimensions, backend):
    state = taqr.gates.haar(int(np.prod(dimensions)))[:, :1]
    np.save("state.npy", state)
    np.save("other.npy", state[::-1])
    assert "Verified" in taqr_says(f"prepare state.npy {machine} {options} --output out.qasm")
    entangler = machine.split("--entangler ")[1].split()[0]
    check_columns(read_circuit("out.qasm"), state, dimensions, taqr.FakeBackend(*backend), entangler)
    assert "is right" in taqr_says(f"check out.qasm state.npy {machine}")
    assert "is wrong" in taqr_says(f"check out.qasm other.npy {machine}", 1)


def test_compare_takes_circuits_and_writes_csv():
    Path("=pair.qasm").write_text("DITQASM 2.0;\nqreg q [2][3,3];\nh q[0];\ncx q[0], q[1];\ncx q[0], q[1];\n")
    assert "Entanglers" in taqr_says("compare =pair.qasm F:3 --device star --output table.csv")
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [row["case"] for row in rows] == ["'=pair.qasm"] * 4 + ["F:3 on star"] * 5
    assert [(row["pass"], row["entanglers"], row["note"]) for row in rows[:2]] == [
        ("optimize", "2", ""),
        ("TAQREntPass", "2", ""),
    ]
    assert [row["pass"] for row in rows[2:4]] == ["LogEntQRCEXPass", "PhyEntQRCEXPass"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compile absent.qasm --device star", "absent.qasm: No such file"),
        ("compile gate.npy --device star", "not text"),
        ("compile ghz.qasm --device star --device star", "once for each of the 3"),
        ("compile ghz.qasm --device star:2", "Qudit 0 has 3 levels, but star:2 has 2"),
        ("compile ghz.qasm --device ba137 --levels 0,28,19", "needs --spare-levels"),
        ("compile ghz.qasm --device star --entangler mx", "Unknown entangler 'mx'"),
        ("compile ghz.qasm --device star --entangler absent.npy", "No such file"),
        ("compile ghz.qasm --device star --entangler cz --coupling 0:1", "--coupling takes"),
        ("compile ghz.qasm --device star --entangler cz --coupling 0-1", "no coupled pairs"),
        ("compile ghz.qasm --device star --entangler cz --output -", "Name a file"),
        ("compile ghz.qasm --device star --entangler cz --output ghz.qasm", "already an input"),
        ("compile ghz.qasm --device star --entangler cz --output out.qasm --plot absent/out.png", "absent"),
        ("compile ghz.qasm --device star --entangler cz --format table", "qasm"),
        ("compile ghz.qasm --device star --entangler cz --error 0.1", "together"),
        ("compile ghz.qasm --device star --entangler cz --entangler-time 1", "--pi-time must be given"),
        ("compile ghz.qasm --device star --output plan.csv", "Give --entangler"),
        ("prepare 1,0,0,0 --device star --entangler cz", "--dimensions"),
        ("prepare 1,0,0,0 --device star:3 --entangler cz", "4 amplitudes"),
        ("prepare 1,0,0,0 --device star --dimensions 2x2", "--dimensions takes"),
        ("prepare 1,0,0,0 --device star:2", "For several qudits, give --entangler"),
        ("prepare 1,0,0,0 --device star --coupling line", "Give --entangler"),
        ("prepare 1,0,0,0 --device star:2 --entangler cz --start 1", "--start"),
        ("check ghz.qasm mixed.txt --device star", "3 and 2 qudits"),
        ("check ghz.qasm 1,0,0,0 --device star", "--dimensions"),
        ("check ghz.qasm F --device star:3 --from-ground", "for circuits"),
        ("compare F --entangler ms", "for circuit files"),
    ],
)
def test_bad_input_is_refused(command, message):
    check_refused(command, message)


@pytest.mark.parametrize("output", ["packed.qasm", "packed.csv"])
@pytest.mark.parametrize("options", ["--device ca40 --pack", "--device star:4 --entangler ms --groups 1-0"])
def test_a_packed_circuit_is_written_and_checked(options, output):
    assert "Group 0, of the qudits" in taqr_says(f"compile toffoli.qasm {options} --output {output}")
    machine = options.partition(" --pack")[0].partition(" --groups")[0]
    assert "is right" in taqr_says(f"check {output} toffoli.qasm {machine}")


def test_a_packed_circuit_gives_its_own_bits():
    assert taqr_says("simulate toffoli.qasm --device ca40 --pack --shots 9") == "m[0] m[1] m[2] count 0 0 0 9"
    assert "as in 0-1,2-3" in run("compile", "toffoli.qasm", "--device", "ca40", "--groups", "0;1").stderr
    assert "star:4" in run("compile", "toffoli.qasm", "--device", "star", "--pack").stderr


def test_packing_uses_the_ions_that_the_options_name():
    rows = [f"{ion},0,{level}" for ion in (0, 1) for level in (1, 2, 3)]
    Path("ions.csv").write_text("\n".join(["ion,source,target", *rows]))
    for machine in ("--device ions.csv", "--device ca40 --levels 0,5,1,6 --levels 0,4,1,5"):
        assert "Group 1" in taqr_says(f"compile toffoli.qasm {machine} --pack --entangler ms --output ions.qasm")
        assert "is right" in taqr_says(f"check ions.qasm toffoli.qasm {machine} --entangler ms")
        check_refused(f"compile toffoli.qasm {machine}", "give pack=True, or --pack")
    check_refused("compile toffoli.qasm --device ions.csv --pack --entangler ms --error 0.01", "--entangler-error")


def test_a_dead_transition_is_left_out_and_named():
    Path("dead.csv").write_text("source,target,error\n0,1,1\n0,2,0.001\n1,2,0.001\n")
    Path("h.qasm").write_text("DITQASM 2.0;\nqreg q [1][3];\nh q[0];\n")
    for options in ("", "--error 0.01"):
        text = taqr_says(f"compile h.qasm --device dead.csv --output - {options}")
        assert "rxy (0, 2" in text
        assert "rxy (0, 1" not in text
    Path("dead.toml").write_text('format = 1\n[[qudits]]\ndevice = "dead.csv"\n[[qudits]]\ndevice = "star:3"\n')
    text = taqr_says("devices dead.toml")
    assert "never used: transition (0, 1) of qudit 0." in text
    assert "The error of machine qudit 1 is not given" in text
