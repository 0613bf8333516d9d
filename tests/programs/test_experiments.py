"""Measurements, resets, waits, barriers and conditions, beside the frameworks' own simulators."""

import math
import subprocess
import sys
from itertools import pairwise

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from mqt.qudits.quantum_circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator

import mqt_taqr as taqr
import mqt_taqr.interop.cirq
from mqt_taqr.devices import line, star
from tests.experiments import as_cirq, as_mqt, as_qiskit, csum, fourier, gate, shift
from tests.generators import haar
from tests.replay import distance

entanglers = pytest.mark.parametrize("entangler", ["cex", "ms", "cz"])


def on_a_line(count, levels, entangler, **options):
    return taqr.Machine([star(levels)] * count, entangler, list(pairwise(range(count))), **options)


def digits(program, shots=40):
    return program.decode(cirq.Simulator(seed=0).run(program.to_cirq(), repetitions=shots).measurements)


def timed(size, pi_time=10.0):
    graph = line(size)
    for edge in graph.edges:
        graph.edges[edge]["pi_time"] = pi_time
    return graph


def rows(program, name):
    return [row for row in program.schedule.operations if row.name == name]


@entanglers
@pytest.mark.parametrize("d", [2, 3])
def test_teleportation_by_feed_forward(entangler, d):
    dims, secret = [d] * 3, haar(np.random.default_rng(d), d)
    clock, back = np.diag(np.exp(2j * np.pi * np.arange(d) / d)), csum(dims, 0, 2)[2].T
    steps = [gate([0], secret), gate([2], fourier(d)), csum(dims, 2, 1), gate([0, 2], back), gate([0], fourier(d))]
    steps += [("measure", 0, "a"), ("measure", 2, "b")]
    steps += [("if", "b", n, gate([1], shift(d, -n))) for n in range(1, d)]
    steps += [("if", "a", n, gate([1], clock.conj() ** n)) for n in range(1, d)]
    steps += [gate([1], secret.conj().T), ("measure", 1, "out")]
    circuit = as_cirq(steps, dims)
    assert not cirq.Simulator(seed=0).run(circuit, repetitions=40).measurements["out"].any()

    program = taqr.compile(circuit, on_a_line(3, d + 1, entangler), from_ground=True, place=[0, 1, 2])
    found = digits(program)
    assert not found["out"].any()
    assert set(found["a"].flat) == set(found["b"].flat) == set(range(d))
    assert program.verify()
    assert distance(steps, dims, program, from_ground=True) < 1e-9


@pytest.mark.slow
@entanglers
@pytest.mark.parametrize("flipped", [0, 1, 2, None])
def test_a_repetition_code_beside_aer(entangler, flipped):
    syndrome, data = qiskit.ClassicalRegister(2, "syndrome"), qiskit.ClassicalRegister(3, "data")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(4), syndrome, data)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.barrier()
    if flipped is not None:
        circuit.x(flipped)
    for bit in range(2):  # One helper serves both checks.
        circuit.cx([bit, bit + 1], 3)
        circuit.measure(3, syndrome[bit])
        circuit.reset(3)
    for value, qubit in ((1, 0), (3, 1), (2, 2)):
        with circuit.if_test((syndrome, value)):
            circuit.x(qubit)
    circuit.measure([0, 1, 2], data)
    wanted = set(AerSimulator(seed_simulator=0).run(circuit, shots=40).result().get_counts())

    program = taqr.compile(circuit, on_a_line(4, 3, entangler), from_ground=True)
    found = digits(program)
    shots = zip(found["data"], found["syndrome"], strict=True)
    assert {" ".join("".join(map(str, own[::-1])) for own in shot) for shot in shots} == wanted
    assert {text.split()[0] for text in wanted} == {"000", "111"}
    assert program.verify()


def test_a_condition_means_the_same_on_a_larger_qudit():
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        cirq.X(a),
        cirq.measure(a, b, key="ab"),
        cirq.X(c).with_classical_controls(sympy.Eq(sympy.Symbol("ab"), 2)),
        cirq.measure(c, key="c"),
    )
    assert digits(taqr.compile(circuit, on_a_line(3, 3, "ms")))["c"].all()
    optimized = taqr.interop.cirq.optimize(circuit, graphs=[star(3)] * 3, entangler="ms", spare_levels=True)
    assert cirq.Simulator().run(optimized).measurements["c"].all()


@pytest.mark.parametrize("relabel", [False, True])
def test_measurements_follow_their_qudits(relabel):
    dims = [3] * 4
    steps = [gate([0], shift(3)), csum(dims, 0, 3), csum(dims, 0, 3), csum(dims, 3, 1), gate([1], shift(3))]
    qids = cirq.LineQid.for_qid_shape(dims)
    circuit = as_cirq(steps, dims) + cirq.measure(qids[3], qids[0], qids[2], key="z") + cirq.measure(qids[1], key="y")
    machine = on_a_line(4, 4, "cz", mappings=[[0, 3, 1]] * 4)
    found = digits(taqr.compile(circuit, machine, relabel=relabel, place=[0, 1, 2, 3]))
    assert (found["z"] == [2, 1, 0]).all()
    assert (found["y"] == [0]).all()


def test_decode_marks_leakage_and_refuses_what_does_not_fit():
    program = taqr.compile(
        QuantumCircuit(2, [2, 3], 0), on_a_line(2, 4, "cz", mappings=[[3, 0], [0, 2, 1]]), measure=True
    )
    assert program.decode({"m": [[3, 1], [0, 2], [1, 3]]})["m"].tolist() == [[0, 2], [1, 1], [-1, -1]]
    for levels, message in (
        ({}, "'m' is missing"),
        ({"n": [[0, 0]]}, "no key 'n'"),
        ({"m": [0, 0]}, r"shape \(shots, 2\)"),
        ({"m": [[0.5, 0]]}, "whole numbers"),
        ([[0, 0, 0]], "dictionary"),
    ):
        with pytest.raises(taqr.TAQRError, match=message):
            program.decode(levels)


@pytest.mark.parametrize("write", [as_mqt, as_cirq, as_qiskit])
@pytest.mark.parametrize("from_ground", [False, True])
def test_an_echo_between_barriers_is_played_in_full(write, from_ground):
    flip, barrier = gate([0], shift(2)), ("barrier", [0])
    circuit = write([flip, barrier, flip, barrier, flip], [2])
    assert taqr.compile(circuit, taqr.Machine([line(3)]), from_ground=from_ground).pulses == 3


@entanglers
def test_the_gate_under_test_is_played_in_full_from_the_ground_state(entangler):
    dims, machine, barrier = [3, 3], on_a_line(2, 3, entangler), ("barrier", [0, 1])
    alone = taqr.compile(as_mqt([csum(dims, 0, 1)], dims), machine)
    for preparation in ([], [gate([0], shift(3))], [gate([1], fourier(3))]):
        circuit = as_mqt([*preparation, barrier, csum(dims, 0, 1), barrier], dims)
        assert taqr.compile(circuit, machine, from_ground=True, measure=True).entanglers == alone.entanglers > 0


@pytest.mark.parametrize("write", [as_mqt, as_cirq, as_qiskit])
def test_a_barrier_orders_the_schedule(write):
    circuit = write([gate([0], shift(2)), ("barrier", [0, 1]), gate([1], shift(2))], [2, 2])
    program = taqr.compile(circuit, taqr.Machine([timed(2)] * 2, "cz"))
    assert [(row.qudits, row.start) for row in rows(program, "R")] == [((0,), 0), ((1,), 10)]


def test_what_shares_a_moment_stays_simultaneous():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit.from_moments(
        cirq.X(a),
        [cirq.wait(a, micros=50), cirq.wait(b, micros=20)],
        [cirq.measure(a, key="a"), cirq.measure(b, key="b")],
        cirq.X(b),
    )
    program = taqr.compile(circuit, taqr.Machine([timed(2)] * 2, "cz"))
    assert [(row.start, row.duration) for row in rows(program, "Wait")] == [(10, 50), (10, 20)]
    assert [row.start for row in rows(program, "Measure")] == [60, 60]
    assert program.duration == 70
    for kind in (cirq.WaitGate, cirq.MeasurementGate):
        assert len({moment for moment, _, _ in program.to_cirq().findall_operations_with_gate_type(kind)}) == 1


def test_a_circuit_may_start_with_a_reset_or_initialize():
    circuit = qiskit.QuantumCircuit(3, 3)
    circuit.reset(0)
    circuit.initialize([0, math.sqrt(0.5), 1j * math.sqrt(0.5), 0], [1, 2])
    circuit.cx(1, 0)
    circuit.measure(range(3), range(3))
    program = taqr.compile(circuit, on_a_line(3, 3, "ms"))
    assert set(map(tuple, digits(program)["c"].tolist())) == {(1, 1, 0), (0, 0, 1)}
    assert program.verify()
    assert program.to_mqt().dimensions == [3, 3, 3]


@entanglers
@pytest.mark.parametrize(
    "matrix", [haar(np.random.default_rng(0), 4), np.eye(4)[[0, 2, 1, 3]], np.diag([1, 1j, 1j, 1])]
)
def test_a_controlled_gate_costs_the_same_from_each_framework(entangler, matrix):
    steps, machine = [gate([1, 2], matrix, (0, 1))], taqr.Machine([line(2)] * 3, entangler)
    plain = qiskit.QuantumCircuit(3)
    plain.append(UnitaryGate(matrix).control(1), [0, 2, 1])
    circuits = [plain, *(write(steps, [2] * 3) for write in (as_mqt, as_cirq, as_qiskit))]
    programs = [taqr.compile(circuit, machine) for circuit in circuits]
    assert len({program.entanglers for program in programs}) == 1
    assert max(distance(steps, [2] * 3, program) for program in programs) < 1e-9


def test_a_channel_is_refused_by_name_or_kept_on_a_coupled_pair():
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.CZ(a, b), cirq.depolarize(0.1, 2).on(a, c))
    with pytest.raises(taqr.TAQRError, match=r"DepolarizingChannel in moment 1 .* cannot be compiled"):
        taqr.compile(circuit, on_a_line(3, 2, "cz"))
    kept = taqr.interop.cirq.optimize(circuit, graphs=[line(2)] * 3, entangler="cz", coupling=[(0, 1), (1, 2)])
    (channel,) = (op for op in kept.all_operations() if isinstance(op.gate, cirq.DepolarizingChannel))
    assert abs(channel.qubits[0].x - channel.qubits[1].x) == 1


def test_to_mqt_refuses_what_it_cannot_hold():
    flip = gate([0], shift(2))
    for steps, message in (
        ([("measure", 0, "a"), flip], "follows the measurement"),
        ([("measure", 0, "a"), ("if", "a", 1, gate([1], shift(2)))], "condition"),
        ([flip, ("barrier", [0]), ("reset", 0)], "reset"),
        ([("wait", [0])], "wait"),
    ):
        with pytest.raises(taqr.TAQRError, match=message):
            taqr.compile(as_cirq(steps, [2, 2]), on_a_line(2, 2, "cz")).to_mqt()


def test_all_helpers_take_what_cirq_optimize_returns(tmp_path):
    dims = [3, 3]
    circuit = as_cirq([gate([0], fourier(3)), csum(dims, 0, 1), ("measure", 1, "b")], dims)
    compiled = taqr.interop.cirq.optimize(circuit, graphs=[star(3)] * 2, entangler="ms")
    machine = taqr.Machine([star(3)] * 2, "ms")
    assert taqr.verify(circuit, compiled, machine)
    rows = taqr.schedule(compiled, machine).operations
    measured = [row.name for row in rows].index("Measure")
    assert (rows[measured].qudits, rows[measured].key) == ((1,), "b")
    assert {(row.name, row.qudits) for row in rows[measured + 1 :]} == {("VirtRz", (0,))}  # The other qudit's frame.
    assert taqr.plot.circuit(compiled).axes
    taqr.files.write_circuit(compiled, tmp_path / "compiled.qasm")
    assert taqr.verify(circuit, tmp_path / "compiled.qasm", machine)


@pytest.mark.slow
@pytest.mark.parametrize(
    "lines",
    [
        "import cirq; a, b = cirq.LineQubit.range(2); c = cirq.Circuit(cirq.CX(a, b), cirq.measure(b)); ",
        "import qiskit; c = qiskit.QuantumCircuit(2); c.cx(0, 1); c.measure_all(); ",
    ],
)
def test_other_frameworks_never_import_mqt(lines, tmp_path):
    lines += (
        "import sys, mqt_taqr as t; p = t.compile(c, t.Machine([t.devices.star(3)] * 2, 'ms')); assert p.verify(); "
        "p.to_cirq(); print(p); t.plot.circuit(p); t.files.write_circuit(p, 'a.qasm'); "
        "t.files.write_schedule(p, 'a.csv'); t.compile('a.qasm', p.machine); assert 'mqt.qudits' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", lines], check=True, cwd=tmp_path)


def test_the_control_flow_of_qiskit():
    circuit = qiskit.QuantumCircuit(4, 4)
    with circuit.for_loop(range(3)) as turn:
        circuit.rx(turn * math.pi / 3, 0)
    circuit.measure(0, 0)
    with circuit.switch(circuit.clbits[0]) as case, case(1):
        circuit.x(1)
    circuit.measure(1, 1)
    with circuit.switch(circuit.cregs[0]) as case:
        with case(0, 1):
            circuit.x(2)
        with case(case.DEFAULT), circuit.box():
            circuit.x(3)
    circuit.measure([2, 3], [2, 3])
    program = taqr.compile(circuit, on_a_line(4, 3, "ms"))
    assert program.simulate(20)["c"].tolist() == [[1, 1, 0, 1]] * 20


def test_a_box_of_qiskit_keeps_its_gates_apart():
    circuit = qiskit.QuantumCircuit(1)
    circuit.x(0)
    with circuit.box():
        circuit.x(0)
    assert taqr.compile(circuit, taqr.Machine([line(2)], "ms")).pulses == 2


@pytest.mark.parametrize("kind", ["while", "break"])
def test_a_loop_that_depends_on_a_measurement_is_refused(kind):
    circuit = qiskit.QuantumCircuit(1, 1)
    with circuit.while_loop((circuit.clbits[0], 0)) if kind == "while" else circuit.for_loop(range(3)):
        circuit.h(0)
        circuit.measure(0, 0)
        if kind == "break":
            with circuit.if_test((circuit.clbits[0], 1)):
                circuit.break_loop()
    with pytest.raises(taqr.TAQRError, match=r"Instruction 0 \((while|for)_loop\)"):
        taqr.compile(circuit, taqr.Machine([line(2)], "ms"))
