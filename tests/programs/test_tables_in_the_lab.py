"""Tables as a lab meets them: swept on its control system, too large to simulate, saved again, outdated or damaged."""

import csv
import json
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import qiskit
from qiskit.circuit import Parameter
from typer.testing import CliRunner

import mqt_taqr as taqr
from mqt_taqr.cli.app import app
from mqt_taqr.files.shots import read_shots
from mqt_taqr.programs.sampling import sample_levels
from mqt_taqr.programs.virtual_z import track_virtual_z
from tests.replay_openqasm import read_openqasm


def lab(qudits=2, entangler=None, shift=0.1, labels="gef", channel="A", **options):
    device = nx.Graph(readout_time=1.5, reset_time=2)
    device.add_nodes_from((level, {"label": label}) for level, label in enumerate(labels))
    device.add_edge(0, 1, pi_time=0.0321234567, shifts={2: shift}, channel=channel)
    device.add_edge(1, 2, pi_time=0.048, shifts={0: shift})
    return taqr.Machine([device] * qudits, entangler or taqr.Entangler("cz", duration=0.2), **options)


def feedback(angle=0.3, wait=1):
    circuit = qiskit.QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.rx(angle, 1)
    circuit.rzz(angle, 0, 1)
    circuit.delay(wait, 0, "us")
    circuit.barrier()
    circuit.measure(0, 0)
    circuit.delay(2 * wait, 1, "us")
    with circuit.if_test((0, 1)):
        circuit.rx(angle, 1)
    circuit.reset(0)
    circuit.measure(1, 1)
    return circuit


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"feedback_time": 0.25, "dead_time": 0.003, "clock": 0.004},
        {"serial": True, "entangler": taqr.Entangler("ms", duration=[(0.1, 0.4), (1, 0.9), (math.pi, 1.2)])},
    ],
)
def test_openqasm_has_the_times_of_every_point(options, tmp_path):
    program = taqr.compile(feedback(Parameter("a"), Parameter("time_0")), lab(**options))
    taqr.files.write_schedule(program, tmp_path / "table.qasm")
    text = (tmp_path / "table.qasm").read_text(encoding="utf-8")
    for angle, wait in [(0.05, 0), (-7.3, 0.3333), (2.9, 41.0007)]:
        inputs = {"a": angle} | {f"parameter_{number}": wait for number in range(999)}
        played = read_openqasm(text, program.machine, inputs).operations
        expected = [row for row in program.bind([angle, wait]).schedule.operations if row.name != "Wait"]
        assert [row.start for row in played] == pytest.approx([row.start for row in expected], abs=1e-9)


def test_openqasm_refuses_times_that_it_cannot_work_out(tmp_path):
    machine = lab(entangler=taqr.Entangler("ms", duration=lambda theta: 1 + theta**2))
    program = taqr.compile(feedback(Parameter("a")), machine)
    with pytest.raises(taqr.TAQRError, match="as points"):
        taqr.files.write_schedule(program, tmp_path / "table.qasm")
    with pytest.raises(taqr.TAQRError, match="Write its Program"):
        taqr.files.write_schedule(program.schedule, tmp_path / "table.qasm")


def changed(schedule, index, **changes):
    rows = list(schedule.operations)
    rows[index] = replace(rows[index], **changes)
    return replace(schedule, operations=tuple(rows))


def test_a_stored_table_is_checked_at_any_size(tmp_path):
    circuit = qiskit.QuantumCircuit(24, 24)
    circuit.ry(0.3, range(24))
    circuit.cz(range(23), range(1, 24))
    circuit.rx(0.7, range(24))
    circuit.measure(range(24), range(24))
    machine = lab(24)
    taqr.files.write_schedule(taqr.compile(circuit, machine), tmp_path / "table.csv")
    table = taqr.files.read_schedule(tmp_path / "table.csv")
    report = taqr.verify(circuit, table, machine)
    assert report.ok
    assert "each step" in report.method

    wrong = taqr.verify(circuit, changed(table, 0, phi=table.operations[0].phi + 0.01), lab(24, dead_time=0.01))
    assert not wrong.error <= wrong.tolerance
    assert str(wrong).startswith("FAILED")
    assert "dead time" in wrong.finding


def save_again(path, convert):
    with path.open(newline="", encoding="utf-8") as file:
        rows = [[convert(cell) for cell in row] for row in csv.reader(file)]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def keep_ten_digits(cell):
    try:
        return f"{float(cell):.10g}"
    except ValueError:
        return cell


def test_a_table_with_ten_digits_is_in_time(tmp_path):
    machine = lab(feedback_time=0.25, dead_time=0.004)
    taqr.files.write_schedule(taqr.compile(feedback(), machine), tmp_path / "table.csv")
    save_again(tmp_path / "table.csv", keep_ten_digits)
    assert taqr.verify(feedback(), tmp_path / "table.csv", machine)
    assert taqr.verify(feedback(), tmp_path / "table.csv", lab(feedback_time=0.25, dead_time=0.004001)).mistimed


@pytest.mark.parametrize(("change", "finding"), [({"channel": "B"}, "channel 'A'"), ({"labels": "egf"}, "calls level")])
def test_a_table_fails_against_other_columns_and_labels(change, finding):
    report = taqr.verify(feedback(), taqr.compile(feedback(), lab()).schedule, lab(**change))
    assert report.forbidden
    assert finding in report.finding


@pytest.mark.parametrize(
    ("operation", "damage"), [("Reset", {"digits": [0, 9]}), ("R", {"labels": 3}), ("R", {"labels": []})]
)
def test_a_damaged_row_is_named(operation, damage, tmp_path):
    path = tmp_path / "table.json"
    taqr.files.write_schedule(taqr.compile(feedback(), lab()), path)
    content = json.loads(path.read_text(encoding="utf-8"))
    del content["labels"]
    index = [row["operation"] for row in content["operations"]].index(operation)
    content["operations"][index] |= damage
    path.write_text(json.dumps(content), encoding="utf-8")
    with pytest.raises(taqr.TAQRError, match=rf"Row {index + 1}\b"):
        taqr.verify(feedback(), path, lab())


def test_shots_may_have_remarks_but_no_counts(tmp_path):
    schedule = taqr.compile(feedback(), lab()).schedule

    def decode(text):
        (tmp_path / "shots.csv").write_text(text)
        return schedule.decode(read_shots(tmp_path / "shots.csv", schedule))["c"].tolist()

    assert decode("shots,C[0],c[1],time\n1,g,e,12.5\n2,1,1,13.0\n") == [[0, 1], [1, 1]]
    for heading in ("count", "Shots", "probability"):
        with pytest.raises(taqr.TAQRError, match="column of counts"):
            decode(f"c[0],c[1],{heading}\n0,1,3000\n1,1,2000\n")
    with pytest.raises(taqr.TAQRError, match=r"'c\[0\]' is missing"):
        decode("c[1]\n1\n0\n")
    with pytest.raises(taqr.TAQRError, match=r"'c\[2\]' is no bit"):
        decode("c[0],c[1],c[2]\n0,1,1\n")


def test_the_shots_of_a_scan_are_decoded(tmp_path):
    scan, shots = tmp_path / "scan.csv", tmp_path / "shots.csv"
    taqr.files.write_schedule(taqr.compile(feedback(wait=Parameter("t")), lab()), scan, values=[1, 2])
    shots.write_text("c[0],c[1]\ne,g\n")
    result = CliRunner().invoke(app, ["decode", str(scan), str(shots), "--output", "-"])
    assert result.output == "c[0],c[1],count\n1,0,1\n"


@pytest.mark.parametrize("heading", ["readout_tme", "reset_tme", "shift", "shifts", "confusoin", "pumpd"])
def test_a_machine_file_with_a_misspelled_column_opens_and_says_so(heading, tmp_path):
    (tmp_path / "ion.csv").write_text(f"from,to,pi_time,{heading}\n0,1,3,1\n")
    (tmp_path / "lab.toml").write_text('format = 1\n[[qudits]]\ndevice = "ion.csv"\n')
    with pytest.warns(taqr.TAQRWarning, match=f"'{heading}' is not used"):
        taqr.files.read_machine(tmp_path / "lab.toml")


def test_columns_may_hold_the_times_of_readout_and_reset(tmp_path):
    (tmp_path / "ion.csv").write_text("from,to,readout_time (ms),pumping (us)\n0,1,0.3,20\n")
    (tmp_path / "lab.toml").write_text('format = 1\n[[qudits]]\ndevice = "ion.csv"\nreset_time = "pumping"\n')
    (graph,) = taqr.files.read_machine(tmp_path / "lab.toml").graphs
    assert (graph.graph["readout_time"], graph.graph["reset_time"]) == pytest.approx((300, 20))


def sample_table(program, shots, noise):
    steps = list(track_virtual_z(program.compiled, program.machine, program.start))
    rng = np.random.default_rng(0)
    return sample_levels(program.compiled, program.machine, [0, 0], shots, rng, noise=noise, table_steps=steps)


def test_the_pulses_that_make_up_for_shifts_can_fail(tmp_path):
    (tmp_path / "flip.qasm").write_text(
        "DITQASM 2.0; qreg q [1][3]; creg c [1]; creg d [1]; measure q -> c;"
        "if (c[0] == 0) rxy (0, 1, pi, 0) q[0]; measure q -> d;"
    )
    device = [(0, 1, {"error": 0.0, "shifts": {2: 0.3}}), (1, 2, {"error": 0.2})]
    program = taqr.compile(tmp_path / "flip.qasm", taqr.Machine([device], basis="r", mappings=[[0, 1, 2]]))
    populations = np.eye(3)[0]
    for row in program.schedule.operations:
        if row.name == "R":  # Each is a π pulse, and one that fails mixes its two levels.
            pair = list(row.levels[0])
            populations[pair] = (1 - row.error) * populations[pair[::-1]] + row.error * populations[pair].mean()
    assert populations[1] < 0.9
    levels = sample_table(program, 20_000, noise=True)["d", 0]
    assert np.bincount(levels, minlength=3) / 20_000 == pytest.approx(populations, abs=0.015)


@pytest.mark.parametrize("name", ["ms", "cex", "csum"])
def test_the_table_without_virtual_z_is_simulated_with_its_shifts(name):
    circuit = qiskit.QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.ry(0.4, 1)
    circuit.cx(0, 1)
    circuit.rx(1.1, [0, 1])
    expected = qiskit.quantum_info.Statevector(circuit).probabilities()
    circuit.measure([0, 1], [0, 1])
    program = taqr.compile(circuit, lab(entangler=taqr.Entangler(name, shifts={2: 0.7}), shift=0.9, basis="r"))
    levels = sample_table(program, 20_000, noise=False)
    digits = program.decode({"c": np.stack([levels["c", 0], levels["c", 1]], axis=1)})["c"]
    assert np.bincount(digits @ [1, 2], minlength=4) / 20_000 == pytest.approx(expected, abs=0.015)
