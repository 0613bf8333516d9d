import csv
import json
import math

import networkx as nx
import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.gates import haar


@pytest.fixture
def backend():
    device = nx.Graph([(0, 1, {"time (us)": 10, "error": 0.01}), (0, 2, {"time (us)": 40, "error": 0.02})])
    nx.set_node_attributes(device, {0: "S", 1: "=D1", 2: "D;2"}, "label")
    return taqr.FakeBackend([device] * 3, [[2, 0, 1]] * 3, coupling=[(0, 1), (1, 2)])


@pytest.fixture
def circuit():
    circuit = QuantumCircuit(3, [3] * 3, 0)
    circuit.r(0, [0, 1, math.pi / 2, 0.3])
    circuit.r(1, [0, 2, math.pi / 10, 0.0])
    circuit.virtrz(1, [2, 0.1])
    circuit.cx([1, 0], [0, 2, 1, 0.5])
    circuit.r(2, [0, 2, math.pi, 0.0])
    return circuit


FIGURES = {"pi_time": "time", "entangler_time": 200, "error": "error", "entangler_error": 0.05}


def test_starts_duration_and_error(circuit, backend):
    plan = taqr.schedule(circuit, backend, **FIGURES)
    assert [gate.name for gate in plan.operations] == ["R", "R", "CEx", "R", "VirtRz"]
    assert [gate.start for gate in plan.operations] == pytest.approx([0, 1, 5, 165, 205])
    assert [gate.duration for gate in plan.operations] == pytest.approx([5, 4, 200, 40, 0])
    assert (plan.duration, plan.depth, plan.time_unit) == (205, 2, "µs")
    assert plan.error == pytest.approx(1 - 0.99 * 0.98**2 * 0.95)
    assert "leaves out" in str(plan)
    assert taqr.schedule(circuit, backend, serial=True, **FIGURES).duration == pytest.approx(249)


def test_figures_as_functions_or_not_at_all(circuit, backend):
    plan = taqr.schedule(
        circuit, backend, pi_time=lambda a, b, _: b, entangler_time=lambda gate: 7 + gate.target_qudits[0]
    )
    assert (plan.duration, plan.error) == (8.5, None)
    assert str(taqr.schedule(circuit, backend)) == "1 entangler, 3 pulses, depth 2"


@pytest.mark.parametrize(
    ("entangler", "name"),
    [("cex", "CEx"), ("ms", "MS"), ("ms:0,2", "MS"), ("ls", "LS"), ("cz", "CZ"), ("csum", "CSum"), (haar(9), "matrix")],
)
def test_every_entangler_is_named_and_drawn(backend, entangler, name, tmp_path):
    circuit = QuantumCircuit(3, [3] * 3, 0)
    circuit.csum([0, 1])
    compiled = taqr.optimize(circuit, backend, entangler=entangler)
    plan = taqr.schedule(compiled, backend, **FIGURES)
    assert {gate.name for gate in plan.operations if len(gate.qudits) == 2} == {name}
    taqr.files.write_schedule(plan, tmp_path / "plan.json")
    assert bool(json.loads((tmp_path / "plan.json").read_text())["matrices"]) == (name == "matrix")
    assert {"matrix": "U", "CSum": "+"}.get(name, name) in {
        text.get_text().split()[0] for text in taqr.plot.circuit(compiled).texts
    }


@pytest.mark.parametrize(
    ("add", "options", "message"),
    [
        (lambda c: c.h(0), {}, "Gate 5 .* is not native"),
        (lambda c: c.r(0, [0, 1, 1.0, 0.0]).dag(), {}, "not native"),
        (lambda c: c.r(0, [0, 1, 1.0, 0.0]).control([1], [1]), {}, "not native"),
        (lambda c: c.r(0, [1, 2, 1.0, 0.0]), {}, "no allowed transition"),
        (lambda c: c.cx([0, 2]), {}, "not coupled"),
        (lambda c: c.ms([0, 1], [1.0]), {}, "several kinds"),
        (lambda c: None, {"pi_time": 1}, "entangler_time must be given too"),
        (lambda c: None, {"error": 0, "entangler_error": 2}, "probability"),
        (lambda c: None, {"error": "time", "entangler_error": 0}, "holds a time"),
        (lambda c: None, {"pi_time": "tau", "entangler_time": 1}, "no attribute 'tau'"),
    ],
)
def test_refused(circuit, backend, add, options, message):
    add(circuit)
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.schedule(circuit, backend, **options)


def test_files(circuit, backend, tmp_path):
    plan = taqr.schedule(circuit, backend, **FIGURES)
    for name in ("plan.csv", "plan.json"):
        taqr.files.write_schedule(plan, tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["operation"] for row in rows] == ["R", "R", "CEx", "R", "VirtRz"]
    assert {name: value for name, value in rows[2].items() if value} == {
        **{"format": "2", "start": "5.0", "duration": "200.0", "time_unit": "µs", "error": "0.05", "operation": "CEx"},
        **{"phi": "0.5", "qudit": "1", "lev_a": "1", "label_a": "'=D1", "second_qudit": "0", "second_lev_a": "0"},
        **{"second_lev_b": "2", "second_label_a": "S", "second_label_b": "D;2", "second_time (us)": "40"},
    }
    content = json.loads((tmp_path / "plan.json").read_text())
    assert (content["format"], content["duration"], content["labels"][0]) == (2, 205, ["S", "=D1", "D;2"])
    assert np.allclose([content["operations"][1][name] for name in ("theta", "duration")], [math.pi / 10, 4])
    with pytest.raises(taqr.TAQRError, match="Unknown format"):
        taqr.files.write_schedule(plan, tmp_path / "plan.txt")


SHIFTING = taqr.Machine(
    [nx.Graph([(0, 1, {"pi_time": 10, "shifts": {2: 0.4}}), (0, 2, {"pi_time": 12})], coherence_time=1e4)] * 3,
    taqr.Entangler("ms", duration=lambda theta: 100 * theta, error=0.01, shifts={2: 1.0}),
)


@pytest.fixture
def program():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.h(0)
    circuit.csum([0, 1])
    circuit.h(1)
    return taqr.compile(circuit, SHIFTING, measure=True)


def test_a_program_and_its_file_have_the_schedule_of_the_program(program, tmp_path):
    assert taqr.schedule(program, SHIFTING) == program.schedule
    taqr.files.write_circuit(program, tmp_path / "program.qasm")
    stored = taqr.schedule(tmp_path / "program.qasm", SHIFTING)
    assert (stored.duration, stored.error) == pytest.approx((program.duration, program.error))
    turns = []
    for plan in (stored, program.schedule):
        turns.append([np.exp(1j * row.phi) for row in plan.operations if row.name == "R"])
    assert np.allclose(*turns)


def test_an_argument_replaces_only_its_own_value_of_a_machine(program):
    plan = taqr.schedule(program, SHIFTING, entangler_time=7)
    for row, original in zip(plan.operations, program.schedule.operations, strict=True):
        assert (row.phi, row.error) == (original.phi, original.error)
        assert row.duration == (7 if row.name == "MS" else original.duration)


def test_a_fixed_matrix_is_scheduled_in_both_directions():
    circuit, backend = QuantumCircuit(2, [2, 2], 0), taqr.FakeBackend([[(0, 1)]] * 2)
    cnot = np.eye(4)[[0, 1, 3, 2]]
    circuit.cu_two([0, 1], cnot)
    circuit.cu_two([0, 1], np.eye(4)[[0, 3, 2, 1]])
    circuit.cu_two([0, 1], cnot)
    rows = taqr.schedule(circuit, backend).operations
    assert [row.qudits for row in rows] == [(0, 1), (1, 0), (0, 1)]
    assert all(np.allclose(row.matrix, cnot) for row in rows)
