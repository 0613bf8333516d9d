"""What a lab needs of a schedule: its defaults, its times, its readout, and a check of the rows themselves."""

import math
from dataclasses import replace
from functools import reduce
from itertools import product

import cirq
import networkx as nx
import numpy as np
import pytest
import qiskit
import sympy
from mqt.qudits.quantum_circuit import QuantumCircuit
from qiskit.circuit.classical import expr
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr.programs import virtual_z
from tests.experiments import as_cirq, csum, fourier, gate, shift
from tests.oracle import ms_matrix
from tests.replay import check_times, distance, holds

FEEDBACK = [
    gate([0], fourier(3)),
    csum([3, 3], 0, 1),
    ("measure", 0, "a"),
    ("reset", 0),
    ("if", "a", 1, gate([1], fourier(3))),
    gate([1], fourier(3)),
    ("measure", 1, "b"),
]


def timed(graph, shifts=None, **figures):
    graph = nx.Graph(graph, **figures)
    nx.set_edge_attributes(graph, 10.0, "pi_time")
    if shifts:
        graph.edges[0, 1]["shifts"] = shifts
    return graph


def lab(shifts=None, **options):
    device = timed(taqr.devices.star(3), shifts, readout_time=130, reset_time=21, coherence_time=1e4)
    return taqr.Machine([device] * 2, taqr.Entangler("ms", duration=200), **options)


def rows_of(schedule, name):
    return [row for row in schedule.operations if row.name == name]


def test_a_digit_is_measured_on_its_own_level_unless_levels_may_be_relabelled():
    circuit = as_cirq([gate([0], shift(3)), ("measure", 0, "m")], [3])
    machine = taqr.Machine([taqr.devices.line(3)])
    program = taqr.compile(circuit, machine)
    assert (program.pulses, rows_of(program.schedule, "Measure")[0].levels) == (2, ((0, 1, 2),))
    assert taqr.compile(circuit, machine, relabel=True).pulses == 0


@pytest.mark.parametrize("first", [[], [("wait", [0, 1])], [("reset", 0)]])
def test_a_program_that_measures_starts_in_the_pumped_level(first, tmp_path):
    steps = [*first, gate([0], shift(2)), csum([2, 2], 0, 1), ("measure", 0, "a"), ("measure", 1, "b")]
    circuit = as_cirq(steps, [2, 2])
    machine = taqr.Machine([timed(taqr.devices.ca40())] * 2, taqr.Entangler("ms", (1, 2), duration=200))
    program = taqr.compile(circuit, machine)
    assert [location.levels[0] for location in program.start] == [0, 0]
    assert distance(steps, [2, 2], program) < 1e-8
    digits = program.decode(cirq.Simulator().run(program.to_cirq()).measurements)
    assert (digits["a"].item(), digits["b"].item()) == (1, 1)
    assert program.verify()
    assert taqr.verify(circuit, program.schedule, machine)
    taqr.files.write_circuit(program, tmp_path / "stored.qasm")
    assert taqr.verify(circuit, tmp_path / "stored.qasm", machine)


def test_a_mapping_says_where_it_starts():
    machine = taqr.Machine([taqr.devices.ca40()], mappings=[[1, 2]])
    assert taqr.compile(as_cirq([("measure", 0, "m")], [2]), machine).start[0].levels == (1, 2)


def test_with_only_some_times_steps_are_counted_and_a_wait_is_refused():
    machine = taqr.Machine([taqr.devices.star(3)] * 2, taqr.Entangler("ms", duration=200))
    schedule = taqr.compile(as_cirq(FEEDBACK[:2], [3, 3]), machine).schedule
    assert schedule.duration is None
    assert {row.duration for row in schedule.operations if row.name != "VirtRz"} == {1}
    program = taqr.compile(as_cirq([*FEEDBACK[:2], ("wait", [0])], [3, 3]), machine)
    assert program.verify()
    with pytest.raises(taqr.TAQRError, match="lacks the pi_time of qudit"):
        _ = program.schedule


@pytest.mark.parametrize("steps", [FEEDBACK[:2], FEEDBACK])
def test_without_virtual_z_the_table_has_only_global_phases(steps):
    program = taqr.compile(as_cirq(steps, [3, 3]), lab({2: 0.3}, basis="r"))
    phases = np.zeros((2, 3))
    for row in rows_of(program.schedule, "VirtRz"):
        phases[row.qudits[0], row.levels[0][0]] += row.phi
    assert np.ptp(phases, axis=1).max() < 1e-9
    assert distance(steps, [3, 3], program) < 1e-8
    assert program.pulses == len(rows_of(program.schedule, "R"))
    assert program.verify()


def test_readout_and_feedback_take_time_and_cost_coherence():
    circuit = as_cirq(FEEDBACK, [3, 3])
    machine = lab(feedback_time=600, dead_time=0.5, clock=0.4)
    program = taqr.compile(circuit, machine)
    check_times(program.schedule, machine)
    first_conditional = next(row for row in program.schedule.operations if row.condition)
    assert 600 <= first_conditional.start - rows_of(program.schedule, "Measure")[0].end < 600.4 + 1e-9
    assert program.error > taqr.compile(circuit, lab()).error + 0.05


def test_the_simulation_dephases_while_it_waits_for_a_result():
    hadamard = fourier(2)
    steps = [gate([1], hadamard), ("barrier", [0, 1]), ("measure", 0, "a"), ("if", "a", 0, gate([1], hadamard))]
    device = timed(taqr.devices.line(2), readout_time=400, coherence_time=1000)
    program = taqr.compile(
        as_cirq([*steps, ("measure", 1, "b")], [2, 2]), taqr.Machine([device] * 2, feedback_time=595)
    )
    assert program.simulate(20_000, seed=0)["b"].mean() == pytest.approx((1 - math.exp(-1)) / 2, abs=0.015)


@pytest.mark.parametrize("name", ["ms", "ls"])
def test_an_angle_past_the_last_point_is_split(name):
    matrix = ms_matrix([3, 3], 2.0) if name == "ms" else np.diag(np.exp(-2j * np.eye(3).ravel()))
    steps = [gate([0, 1], matrix)]
    entangler = taqr.Entangler(name, duration=[(0, 40), (0.8, 240)], error=[(0, 0.002), (1.5, 0.02)])
    machine = taqr.Machine([timed(taqr.devices.star(3))] * 2, entangler)
    program = taqr.compile(as_cirq(steps, [3, 3]), machine)
    rows = rows_of(program.schedule, name.upper())
    assert [row.theta for row in rows] == pytest.approx([2 / 3] * 3)
    assert (rows[0].duration, rows[0].error) == pytest.approx((40 + 200 * 2 / 2.4, 0.01))
    assert distance(steps, [3, 3], program) < 1e-8
    assert program.verify()


def test_split_angles_pass_the_check_of_a_large_program_with_a_parameter():
    circuit = QuantumCircuit(24, [2] * 24, 0)
    for qudit in range(23):
        taqr.evolve(circuit, np.diag([1, -1, -1, 1]), [qudit, qudit + 1], "t/2" if qudit % 2 else 0.6)
    program = taqr.compile(
        circuit, taqr.Machine([timed(taqr.devices.line(2))] * 24, taqr.Entangler("ms", duration=[(0, 4), (1, 9)]))
    )
    report = program.verify()
    assert report.ok
    assert "each step" in report.method
    assert (
        program.sweep(np.linspace(-9, 9, 50))[:, [row.name == "MS" for row in program.schedule.operations], 0].max()
        <= 1
    )


@pytest.mark.parametrize("points", [[], [(1, 2), (0.5, 3)], [(0, 40), (90, 240)], [1, 2], [(0, 1), (1, -1)]])
def test_bad_points_are_refused(points):
    with pytest.raises(taqr.TAQRError, match="entangler's duration"):
        taqr.Entangler("ms", duration=points)


def swept_wait(framework, folder):
    if framework == "qiskit":
        circuit = qiskit.QuantumCircuit(1, 1)
        circuit.x(0)
        circuit.delay(qiskit.circuit.Parameter("t") / 2 + 1, 0, "us")
        circuit.measure(0, 0)
        return circuit
    if framework == "cirq":
        qubit = cirq.LineQubit(0)
        return cirq.Circuit(cirq.X(qubit), cirq.wait(qubit, micros=sympy.Symbol("t") / 2 + 1), cirq.measure(qubit))
    text = "DITQASM 2.0; input float t; qreg q [1][2]; creg c [1]; x q[0]; wait (t/2 + 1 us) q[0]; measure q -> c;"
    (folder / "t1.qasm").write_text(text)
    return folder / "t1.qasm"


@pytest.mark.parametrize("framework", ["qiskit", "cirq", "file"])
def test_a_wait_may_be_swept(framework, tmp_path):
    program = taqr.compile(swept_wait(framework, tmp_path), taqr.Machine([timed(taqr.devices.line(2))]))
    assert program.parameters == ("t",)
    assert program.verify()
    assert program.bind([100]).verify()
    assert program.bind([100]).duration == pytest.approx(61)
    assert cirq.parameter_names(program.to_cirq()) == {"t"}
    taqr.files.write_schedule(program, tmp_path / "scan.csv", values={"t": [-2, 8]})
    scan = taqr.files.read_schedule(tmp_path / "scan.csv")
    assert [(point.values["t"], round(point.operations[-1].start, 9)) for point in scan] == [(-2, 10), (8, 15)]
    with pytest.raises(taqr.TAQRError, match="less than 0"):
        program.bind([-3])


def test_evolve_takes_a_linear_expression():
    circuit, hamiltonian = QuantumCircuit(1, [3], 0), np.diag([1.0, 0, -2]) + np.eye(3, k=1) + np.eye(3, k=-1)
    taqr.evolve(circuit, hamiltonian, 0, "dt/2 - 1e-1*x[0] + pi")
    program = taqr.compile(circuit, taqr.Machine([taqr.devices.line(3)])).bind({"dt": 3, "x[0]": 2})
    assert distance([gate([0], expm(-1j * (1.3 + math.pi) * hamiltonian))], [3], program) < 1e-8
    with pytest.raises(taqr.TAQRError, match="not linear"):
        taqr.evolve(circuit, hamiltonian, 0, "dt*dt")


@pytest.mark.parametrize("levels", [(0, 1), (0, 2), (2, 1)])
def test_a_long_parity_stays_a_sum(levels):
    circuit = qiskit.QuantumCircuit(31, 30)
    circuit.h(range(30))
    circuit.measure(range(30), range(30))
    with circuit.if_test(reduce(expr.bit_xor, circuit.clbits)):
        circuit.x(30)
    program = taqr.compile(circuit, taqr.Machine([taqr.devices.ring(3)] * 31, mappings=[levels] * 31))
    condition = rows_of(program.schedule, "R")[-1].condition
    assert len(condition) < 400
    for digits in np.random.default_rng(0).integers(2, size=(20, 30)):
        assert holds(condition, {("c", bit): levels[digit] for bit, digit in enumerate(digits)}) == digits.sum() % 2
    assert program.verify()


@pytest.mark.parametrize("levels", [(0, 1, 2), (2, 0, 1), (0, 1, 3), (0, 2, 4)])
@pytest.mark.parametrize("from_file", [False, True])
def test_a_sum_of_digits_is_restated_on_any_levels(levels, from_file, tmp_path):
    qids, (a, b) = cirq.LineQid.range(3, dimension=3), sympy.symbols("a b")
    spread, flip = (cirq.MatrixGate(matrix, qid_shape=[3]) for matrix in (fourier(3), shift(3)))
    circuit = cirq.Circuit(
        [(spread(qid), cirq.measure(qid, key=key)) for qid, key in zip(qids, "ab", strict=False)],
        flip(qids[2]).with_classical_controls(sympy.Eq(sympy.Mod(a + 2 * b + 1, 3), 2)),
        cirq.measure(qids[2], key="c"),
    )
    if from_file:
        taqr.files.write_circuit(circuit, circuit := tmp_path / "source.qasm")
        assert "(a[0] + 2*b[0]) % 3 == 1" in circuit.read_text()
    machine = taqr.Machine([nx.complete_graph(5)] * 3, mappings=[levels] * 3)
    program = taqr.compile(circuit, machine)
    condition = rows_of(program.schedule, "R")[-1].condition
    assert "%" in condition
    for x, y in product(range(3), repeat=2):
        assert holds(condition, {("a", 0): levels[x], ("b", 0): levels[y]}) == ((x + 2 * y) % 3 == 1)
    runs = [program.simulate(30, seed=0)]
    if levels[0] == 0:  # Cirq starts there.
        runs.append(program.decode(cirq.Simulator(seed=0).run(program.to_cirq(), repetitions=30).measurements))
    for digits in runs:
        assert (digits["c"] == ((digits["a"] + 2 * digits["b"]) % 3 == 1)).all()
    taqr.files.write_circuit(program, tmp_path / "stored.qasm")
    taqr.files.write_schedule(program, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines()[1].startswith("3,")
    assert taqr.verify(circuit, tmp_path / "stored.qasm", machine)
    assert taqr.verify(circuit, tmp_path / "table.csv", machine)


@pytest.mark.parametrize("entangler", ["ms", "cex", "cz"])
@pytest.mark.parametrize(("d", "dark"), [(3, 0.0), (3, 0.5), (5, 0.0)])
def test_no_qudit_is_measured_on_two_levels_that_look_alike(entangler, d, dark):
    ion = taqr.devices.ca40()
    ion.graph["confusion"] = np.eye(8)
    ion.graph["confusion"][[0, 2]] = [1 - dark, 0, dark, 0, 0, 0, 0, 0]
    steps = [gate([0], shift(d)), gate([1], shift(d), (0, 1)), ("measure", 0, "a"), ("measure", 1, "b")]
    program = taqr.compile(as_cirq(steps, [d, d]), taqr.Machine([ion] * 2, entangler), from_ground=True)
    assert not any({0, 2} <= set(row.levels[0]) for row in rows_of(program.schedule, "Measure"))
    assert program.error == 0
    assert program.verify()


@pytest.mark.parametrize("relabel", [False, True])
@pytest.mark.parametrize("entangler", ["ms", "cex"])
def test_nor_is_one_that_has_been_routed_to_another_device(entangler, relabel):
    alike = [(1, 2), (0, 2), (1, 3), (2, 3)]
    devices = [nx.Graph(taqr.devices.star(4), confusion=np.eye(4)) for _ in alike]
    for device, (dark, bright) in zip(devices, alike, strict=True):
        device.graph["confusion"][dark] = device.graph["confusion"][bright]
    steps = [gate([0], fourier(3)), gate([1], fourier(3)), gate([2], shift(3), (0, 1)), ("measure", 0, "a")]
    steps += [("measure", 2, "b"), gate([1], shift(3), (2, 1)), ("if", "a", 1, gate([0], shift(3), (1, 2)))]
    steps += [("measure", qudit, f"end{qudit}") for qudit in range(3)]
    machine = taqr.Machine(devices, entangler, [(0, 1), (1, 2), (2, 3)])
    program = taqr.compile(as_cirq(steps, [3] * 3), machine, place=[0, 1, 3], relabel=relabel)
    assert not any(alike[row.qudits[0]][0] in row.levels[0] for row in rows_of(program.schedule, "Measure"))
    assert distance(steps, [3] * 3, program) < 1e-8
    assert program.verify()


def test_confusion_decides_the_error_and_the_counts():
    device = nx.Graph(taqr.devices.line(3), confusion=[[1, 0, 0], [0.2, 0.7, 0.1], [0, 0, 1]], readout_error=0.5)
    circuit = as_cirq([gate([0], shift(2)), ("measure", 0, "m")], [2])
    program = taqr.compile(circuit, taqr.Machine([device], mappings=[[0, 1]]))
    assert program.error == pytest.approx(0.15)
    digits = program.simulate(20_000, seed=0)["m"]
    assert [(digits == digit).mean() for digit in (0, 1, -1)] == pytest.approx([0.2, 0.7, 0.1], abs=0.015)
    assert (program.simulate(10, noise=False)["m"] == 1).all()


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"confusion": np.eye(2)}, "3×3"),
        ({"confusion": np.ones((3, 3))}, "sums to 3"),
        ({"readout_tme": 1}, "Did you mean 'readout_time'"),
        ({"confusion_matrix": np.eye(3)}, "Did you mean 'confusion'"),
        ({"dead_time": 1}, "whole machine"),
        ({"reset_time": -1}, "reset_time"),
    ],
)
def test_a_bad_figure_of_a_device_is_refused(figures, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.Machine([nx.Graph(taqr.devices.line(3), **figures)])


def test_so_is_a_misspelled_key_of_a_transition():
    with pytest.raises(taqr.TAQRError, match="Did you mean 'shifts'"):
        taqr.Machine([[(0, 1, {"shift": {2: 0.1}}), (1, 2, {})]])
    with pytest.raises(taqr.TAQRError, match="Did you mean 'readout_time'"):
        taqr.Machine([[(0, 1, {"readout_tme": 3})]])


@pytest.mark.parametrize("place", [[0, 1], [2, 0]])
def test_decode_takes_the_whole_machine_and_labels(place):
    ion = taqr.devices.ca40(4)
    program = taqr.compile(as_cirq([], [3, 3]), taqr.Machine([ion] * 3, "ms"), measure=True, place=place)
    shots = np.zeros((1, 3), int)
    for digit, (qudit, levels) in zip([1, 2], program.end, strict=True):
        shots[0, qudit] = levels[digit]
    labels = [[ion.nodes[level]["label"] for level in shots[0]]]
    for decode, given in product([program.decode, program.schedule.decode], [shots, labels]):
        assert decode(given)["m"].tolist() == [[1, 2]]
    with pytest.raises(taqr.TAQRError, match="each of the machine's 3 qudits"):
        program.decode([[0, 1]])


def test_the_last_readout_gives_only_the_final_keys():
    assert list(taqr.compile(as_cirq(FEEDBACK, [3, 3]), lab()).decode([[0, 1]])) == ["b"]


def changed(schedule, index, **changes):
    rows = list(schedule.operations)
    rows[index] = replace(rows[index], **changes)
    return replace(schedule, operations=tuple(rows))


def test_a_table_fails_against_other_shifts_and_with_any_wrong_angle():
    circuit, machine = as_cirq(FEEDBACK, [3, 3]), lab({2: 0.3})
    program = taqr.compile(circuit, machine)
    assert taqr.verify(circuit, program.schedule, machine)
    assert not taqr.verify(circuit, program.schedule, lab({2: 0.31}))
    assert not taqr.verify(circuit, program, lab({2: 0.31}))
    found = 0
    for index, row in enumerate(program.schedule.operations):
        if row.name in ("R", "MS"):
            table = changed(program.schedule, index, theta=row.theta - 0.01)
            # One of these pulses amounts to a phase before the measurement, which nothing can observe.
            is_observable = distance(FEEDBACK, [3, 3], program, table=table) > 1e-6
            assert (taqr.verify(circuit, table, machine).error > 1e-6) == is_observable
            found += is_observable
    assert found >= program.pulses


@pytest.mark.parametrize(
    ("options", "finding"),
    [
        ({"feedback_time": 5}, "is known"),
        ({"dead_time": 1}, "dead time"),
        ({"clock": 7}, "clock"),
        ({"serial": True}, "serial"),
    ],
)
def test_a_table_fails_against_other_times(options, finding):
    circuit = as_cirq(FEEDBACK, [3, 3])
    report = taqr.verify(circuit, taqr.compile(circuit, lab()).schedule, lab(**options))
    assert report.error < 1e-8
    assert report.mistimed
    assert not report.ok
    assert finding in report.finding
    assert taqr.compile(circuit, lab(**options)).verify()


def test_rows_that_overlap_or_are_forbidden_are_found():
    circuit, machine = as_cirq(FEEDBACK, [3, 3]), lab()
    schedule = taqr.compile(circuit, machine).schedule
    assert 1 in taqr.verify(circuit, changed(schedule, 1, start=0.0), machine).mistimed
    assert taqr.verify(circuit, changed(schedule, 1, levels=((1, 2),)), machine).forbidden == (1,)


@pytest.mark.parametrize("qudits", [2, 16])
def test_verify_finds_a_fault_in_the_table_alone(qudits, monkeypatch):
    dims = [3] * qudits
    circuit = as_cirq([gate([0], fourier(3)), *(csum(dims, a, a + 1) for a in range(qudits - 1))], dims)
    machine = taqr.Machine([timed(taqr.devices.star(3), {2: 0.3})] * qudits, "ms")
    assert taqr.compile(circuit, machine, measure=True).verify()
    monkeypatch.setattr(virtual_z._FrameTracker, "_add_shifts", lambda *_: None)
    assert not taqr.compile(circuit, machine, measure=True).verify()
