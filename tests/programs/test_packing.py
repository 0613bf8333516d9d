"""Several qudits of a circuit in one larger qudit."""

import json
import math
import os
from collections import Counter, defaultdict
from dataclasses import replace

import cirq
import numpy as np
import pytest
import qiskit
import qiskit.circuit.random
import sympy
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, Statevector

import mqt_taqr as taqr
from benchmarks.packing import build_ghz, list_packing_cases
from mqt_taqr.stages.packing import gates as gate_packing
from tests.experiments import (
    Evolution,
    as_cirq,
    as_mqt,
    as_qiskit,
    csum,
    fourier,
    gate,
    pick,
    random_device,
    random_entangler,
    random_gate_step,
    shift,
)
from tests.generators import haar
from tests.replay import on_machine, read_table, run_experiment, run_schedule

CASES = int(os.environ.get("DIFFERENTIAL_CASES", "60")) // 3
H = fourier(2)


def ions(count, levels=4, entangler="ms"):
    return taqr.Machine([taqr.devices.star(levels)] * count, entangler)


def packed_state(state, groups):
    """Return a state with one axis for each group, whose first member is the most significant."""
    order = [member for group in groups for member in group]
    return state.transpose(order).reshape([math.prod(state.shape[member] for member in group) for group in groups])


def check_replay(steps, dims, program, *, from_ground=False, table=None):
    """Assert that a schedule gives the state of an experiment, or if that measures, the distribution of its digits."""
    rng, machine = np.random.default_rng(0), program.machine
    state = rng.normal(size=dims) + 1j * rng.normal(size=dims)
    if from_ground:
        state = np.eye(1, state.size).reshape(dims).astype(complex)
    state /= np.linalg.norm(state)
    start = on_machine(packed_state(state, program.groups), program.start, machine)
    played = run_schedule(
        table or program.schedule, machine, on_machine(np.ones(()), [], machine) if from_ground else start
    )
    wanted = run_experiment(steps, state)
    if all(step[0] in ("gate", "barrier", "wait") for step in steps):
        assert np.allclose(played[0][1], on_machine(packed_state(wanted[0][1], program.groups), program.end, machine))
        return
    difference = defaultdict(float)
    for record, branch in wanted:
        difference[frozenset((key, digit) for (key, _), digit in record.items())] += np.linalg.norm(branch) ** 2
    for record, branch in played:
        digits = program.decode({key: [[level]] for (key, _), level in record.items()})
        difference[frozenset((key, digit.item()) for key, digit in digits.items())] -= np.linalg.norm(branch) ** 2
    assert max(map(abs, difference.values())) < 1e-7


def check(steps, dims, machine, write=as_cirq, **options):
    circuit = write(steps, dims)
    program = taqr.compile(circuit, machine, **options)
    check_replay(steps, dims, program, from_ground=options.get("from_ground", False))
    assert program.verify()
    return program


@pytest.mark.slow
@pytest.mark.parametrize("case", list_packing_cases(), ids=str)
def test_the_targets(case):
    program = case.compiled(case.levels, pack=True)
    assert program.entanglers <= case.target
    assert program.verify()


@pytest.mark.parametrize("seed", range(3))
def test_three_qubits_are_one_gate_of_a_calcium_ion(seed):
    circuit = qiskit.circuit.random.random_circuit(3, 8, max_operands=3, seed=seed)
    program = taqr.compile(circuit, taqr.Machine([taqr.devices.ca40()]), pack=True)
    assert program.entanglers == 0
    assert program.pulses <= 28
    check_replay([gate([2, 1, 0], Operator(circuit).data)], [2] * 3, program)


def random_packed_case(seed):
    rng = np.random.default_rng(seed)
    dims = rng.choice(pick(rng, [[2], [2], [2, 2, 3]]), rng.integers(3, 6)).tolist()
    steps = [random_gate_step(rng, dims) for _ in range(rng.integers(2, 8))]
    steps.insert(int(rng.integers(len(steps))), ("barrier", rng.permutation(len(dims))[:2].tolist()))
    order = rng.permutation(len(dims)).tolist()
    groups = [[order.pop()]]
    for qudit in order:
        if len(groups) > 1 and math.prod(dims[member] for member in [*groups[-1], qudit]) <= 6:
            groups[-1].append(qudit)
        else:
            groups.append([qudit])
    if rng.random() < 0.6:  # The first qudit stays single, and so may be measured and reset at any time.
        (single,), target = groups[0], groups[-1][0]
        steps[1:1] = [("measure", single, "early"), ("if", "early", 1, gate([target], shift(dims[target])))]
        steps += [("measure", qudit, f"m{qudit}") for qudit in order if rng.random() < 0.8]
        steps += [
            ("if", step[2], 1, gate([single], shift(dims[single]))) for step in steps[-1:] if step[0] == "measure"
        ]
        steps += [("measure", single, "late")]
    size = max(math.prod(dims[member] for member in group) for group in groups) + pick(rng, [0, 1])
    is_calibrated = rng.random() < 0.5
    graphs = [random_device(rng, size, is_calibrated=is_calibrated) for _ in groups]
    entangler = random_entangler(rng, graphs, pick(rng, ["cex", "ms", "ms"]), is_calibrated=is_calibrated)
    if entangler.angle is not None:  # Every gate would be fitted, which takes long on such large qudits.
        entangler = "ms"
    options = {name: bool(rng.random() < 0.4) for name in ("from_ground", "relabel")}
    options["pack"] = pick(rng, [groups, groups, True])
    return steps, dims, taqr.Machine(graphs, entangler), options


@pytest.mark.parametrize("seed", range(CASES))
def test_a_packed_schedule_plays_its_experiment(seed, tmp_path):
    steps, dims, machine, options = random_packed_case(seed)
    write = as_qiskit if max(dims) == 2 and seed % 2 else as_cirq
    program = check(steps, dims, machine, write, **options)
    for name in ("table.csv", "table.json"):
        taqr.files.write_schedule(program, tmp_path / name)
        assert taqr.files.read_schedule(tmp_path / name).packing == program.schedule.packing
    check_replay(steps, dims, program, from_ground=options["from_ground"], table=read_table(tmp_path / "table.csv"))
    assert taqr.verify(write(steps, dims), tmp_path / "table.csv", machine)


def test_the_first_member_is_the_most_significant():
    steps = [gate([0], shift(2)), gate([1], shift(3, 2))] + [("measure", qudit, f"m{qudit}") for qudit in (0, 1)]
    for groups, level in (([[0, 1]], 5), ([[1, 0]], 5)):
        program = check(steps, [2, 3], taqr.Machine([taqr.devices.line(7)], mappings=[range(7)]), pack=groups)
        assert program.groups == tuple(map(tuple, groups))
        assert {key: digits.tolist() for key, digits in program.decode([[level], [6]]).items()} == {
            "m0": [[1], [-1]],
            "m1": [[2], [-1]],
        }
    assert program.decode([[1]])["m0"] == 1
    assert taqr.compile(as_cirq(steps, [2, 3]), ions(2)).groups == ((0,), (1,))


def test_results_agree_with_the_simulators_of_qiskit_and_cirq():
    circuit = qiskit.circuit.random.random_circuit(4, 4, max_operands=3, seed=5)
    wanted = Statevector(circuit).probabilities()
    circuit.measure_all()
    program = taqr.compile(circuit, ions(2), pack=True, from_ground=True)
    in_cirq = cirq.Simulator(seed=1).run(program.to_cirq(), repetitions=4000).measurements
    for results in (program.simulate(4000, seed=1), program.decode(in_cirq)):
        assert list(results) == ["meas"]
        frequencies = np.bincount(results["meas"] @ 2 ** np.arange(4), minlength=16) / 4000
        assert np.abs(frequencies - wanted).max() < 0.03


@pytest.mark.parametrize(
    ("step", "most"),
    [
        (gate([1, 2], haar(np.random.default_rng(0), 4)), 3),
        (gate([1, 2], np.eye(4)[[0, 2, 1, 3]]), 3),
        (gate([1, 2], np.diag([1, 1, 1, 1j])), 2),
        (gate([0, 1], np.eye(4)[[0, 2, 1, 3]], (2, 1)), 4),
        (gate([0, 2, 4], haar(np.random.default_rng(0), 8)), 30),
    ],
)
def test_a_gate_between_groups_keeps_its_structure(step, most):
    assert check([step], [2] * 6, ions(3), as_mqt, pack=[[0, 1], [2, 3], [4, 5]]).entanglers <= most


def test_controls_in_many_large_groups_need_no_large_matrix():
    circuit = qiskit.QuantumCircuit(12)
    circuit.mcx([0, 3, 6], 9)
    program = taqr.compile(circuit, ions(4, 8), pack=np.arange(12).reshape(4, 3))
    assert program.entanglers < 200
    assert program.verify()


def test_a_state_is_prepared_on_whole_groups_and_on_parts():
    state = haar(np.random.default_rng(0), 4)[0]
    for qubits in ([0, 1], [3, 0]):
        circuit = qiskit.QuantumCircuit(4)
        circuit.reset(sorted({0, 1, 2, 3} - set(qubits)))
        circuit.initialize(state, qubits)
        circuit.measure_all()
        program = taqr.compile(circuit, ions(2), pack=[[0, 1], [2, 3]])
        digits = program.simulate(2000, seed=0)["meas"]
        assert np.abs(np.bincount(digits[:, qubits] @ [1, 2], minlength=4) / 2000 - np.abs(state) ** 2).max() < 0.04
        assert program.verify()


def test_parameters_stay_parameters():
    zz = np.diag([1, -1, -1, 1])

    def steps_at(angle, make):
        evolutions = [((1, 2), zz), ((0,), np.array([[0, 1], [1, 0]])), ((0, 1), zz)]
        return [gate([1], H), *(("gate", qudits, make(h, (2,) * len(qudits), angle), ()) for qudits, h in evolutions)]

    program = taqr.compile(as_cirq(steps_at(sympy.Symbol("t"), Evolution), [2] * 4), ions(2), pack=[[0, 1], [2, 3]])
    assert program.parameters == ("t",)
    assert program.verify()
    bound = program.bind({"t": 0.7})
    check_replay(steps_at(0.7, lambda *arguments: cirq.unitary(Evolution(*arguments))), [2] * 4, bound)
    assert bound.verify()


@pytest.mark.parametrize("kind", ["bit", "register", "not", "parity"])
def test_a_condition_reads_the_digits_of_a_group(kind):
    bits = qiskit.ClassicalRegister(3, "c")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(4), bits, qiskit.ClassicalRegister(1, "out"))
    circuit.h([0, 1, 2])
    circuit.measure([0, 1, 2], [2, 0, 1])
    condition, holds = {
        "bit": ((bits[2], 1), lambda c: c[2] == 1),
        "register": ((bits, 6), lambda c: list(c) == [0, 1, 1]),
        "not": (expr.not_equal(bits, 6), lambda c: list(c) != [0, 1, 1]),
        "parity": (expr.bit_xor(expr.bit_xor(bits[0], bits[1]), bits[2]), lambda c: sum(c) % 2),
    }[kind]
    with circuit.if_test(condition):
        circuit.x(3)
    circuit.measure(3, 3)
    program = taqr.compile(circuit, ions(3), pack=[[0, 1]])
    results = program.simulate(200, seed=0)
    assert len(Counter(map(tuple, results["c"]))) == 8
    assert [holds(row) for row in results["c"]] == results["out"][:, 0].tolist()
    assert program.verify()


@pytest.mark.parametrize(
    "steps",
    [
        [gate([0], H), ("measure", 0, "a"), gate([0], H)],
        [gate([0], H), ("reset", 0), gate([0], H)],
        [("reset", 0), gate([0], H)],
        [gate([0], H), ("measure", 0, "a"), ("if", "a", 1, gate([1], H))],
    ],
)
def test_no_operation_destroys_another_member(steps):
    steps = [*steps, *[csum([2] * 3, 0, 1), gate([1], H)] * (len(steps) == 2)]
    circuit = as_qiskit(steps, [2] * 3)
    with pytest.raises(taqr.TAQRError, match=r"Instruction \d \((measure|reset)\) on the qubits \[0\]"):
        taqr.compile(circuit, ions(2), pack=[[0, 1], [2]])
    program = taqr.compile(circuit, ions(2), pack=True)
    assert not any({0, 1} <= set(group) for group in program.groups)
    assert program.verify()


def test_members_that_wait_alike_wait_once():
    circuit = qiskit.QuantumCircuit(2)
    for qubit in (0, 1):
        circuit.x(qubit)
        circuit.delay(50, qubit, "us")
    circuit.measure_all()
    ion = [(0, level, {"pi_time": 1}) for level in (1, 2, 3)]
    program = taqr.compile(circuit, taqr.Machine([ion]), pack=True)
    assert [row.duration for row in program.schedule.operations if row.name == "Wait"] == [50]
    assert program.verify()


def test_groups_follow_the_gates_and_leave_qudits_single_where_that_pays():
    pairs = qiskit.QuantumCircuit(12)
    for a, b in [(0, 7), (3, 9), (5, 2), (1, 11), (4, 8), (6, 10)] * 3:
        pairs.cx(a, b)
        pairs.h(a)
    assert taqr.compile(pairs, ions(6), pack=True).entanglers == 0
    everywhere = qiskit.QuantumCircuit(4)
    everywhere.mcx([0, 1, 2], 3)
    assert taqr.compile(everywhere, ions(4), pack=True).entanglers <= 5
    poor = [(0, 1, {"error": 1e-5}), (0, 2, {"error": 0.2}), (0, 3, {"error": 0.2})]
    for count in (4, 12):
        program = taqr.compile(
            build_ghz(count), taqr.Machine([poor] * count, taqr.Entangler("ms", error=0.01)), pack=True
        )
        assert len(program.groups) == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give pack=True"),
        ({"pack": [[0, 1], [1, 2]]}, "qudit 1 twice"),
        ({"pack": [[0, 4]]}, "names qudit 4"),
        ({"pack": [0, 1]}, "list of groups"),
        ({"pack": [{0, 1}, {2, 3}]}, "list of groups"),
        ({"pack": "auto"}, "list of groups"),
        ({"pack": [[0, 1, 2], [3]]}, r"8 levels.*groups \[\[0, 1, 2\], \[3\]\]"),
        ({"pack": True, "place": [1, 0]}, "must list the groups"),
    ],
)
def test_what_cannot_be_packed_is_refused(options, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.compile(build_ghz(4), ions(2), **options)


def test_packing_is_advised_only_if_it_helps():
    with pytest.raises(taqr.TAQRError, match=r"for qudit 2\.$"):
        taqr.compile(build_ghz(5), ions(2))
    with pytest.raises(taqr.TAQRError, match="Even packed"):
        taqr.compile(build_ghz(5), ions(2), pack=True)


def test_verify_compares_with_the_source_itself(monkeypatch, tmp_path):
    circuit, other = build_ghz(4), build_ghz(4)
    other.z(1)
    program = taqr.compile(circuit, ions(3), pack=[[1, 0], [2, 3]], place=[2, 0], measure=True)
    assert [qudit for qudit, _ in program.start] == [2, 0]
    taqr.files.write_circuit(program, tmp_path / "compiled.qasm")
    for compiled in (program, tmp_path / "compiled.qasm"):
        assert taqr.verify(circuit, compiled, ions(3))
        assert not taqr.verify(other, compiled, ions(3))
    assert not taqr.verify(
        circuit, replace(program.schedule, packing=program.schedule.packing._replace(bits={})), ions(3)
    )
    with pytest.raises(taqr.TAQRError, match="has 3 qudits"):
        taqr.verify(build_ghz(3), program, ions(3))

    multiply = gate_packing.multiply_gates
    monkeypatch.setattr(gate_packing, "multiply_gates", lambda gates, axes, shape: multiply(gates, axes[::-1], shape))
    assert not taqr.compile(circuit, ions(2), pack=[[0, 1], [2, 3]]).verify()


def test_the_table_the_files_and_the_pictures_name_the_groups(tmp_path):
    program = taqr.compile(build_ghz(4), ions(2), pack=[[1, 0], [2, 3]], measure=True)
    assert "Group 0, of the qudits 1, 0, is on machine qudit 0" in str(program)
    for name in ("table.json", "table.csv", "table.qasm"):
        taqr.files.write_schedule(program, tmp_path / name)
    assert "the group of the qudits 1, 0" in (tmp_path / "table.qasm").read_text(encoding="utf-8")
    table = taqr.files.read_schedule(tmp_path / "table.csv")
    assert table.groups == program.groups
    assert table.decode([[2, 1]])["m"].tolist() == [[0, 1, 0, 1]]
    for subject in (program, table):
        texts = [text.get_text() for text in taqr.plot.circuit(subject).findobj(lambda art: hasattr(art, "get_text"))]
        assert any("qudits 1, 0" in text for text in texts)
    assert any("q1 q0" in text.get_text() for text in taqr.plot.machine(program).texts)

    content = json.loads((tmp_path / "table.json").read_text(encoding="utf-8"))
    assert content["format"] == 4
    for name, damaged in (
        ("source_groups", [[0, 1, 2], [3]]),
        ("source_bits", [["m", 9, "group0", 1]]),
        ("source_keys", 3),
    ):
        (tmp_path / "damaged.json").write_text(json.dumps(content | {name: damaged}))
        with pytest.raises(taqr.TAQRError, match=name):
            taqr.files.read_schedule(tmp_path / "damaged.json")


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_members_may_be_measured_with_an_invert_mask(tmp_path, suffix):
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        cirq.X(b),
        cirq.measure(a, b, key="k", invert_mask=(True, False)),
        cirq.X(c).with_classical_controls(sympy.Eq(sympy.Symbol("k"), 3)),
    )
    machine = taqr.Machine([taqr.devices.star(4)] * 2, "ms")
    program = taqr.compile(circuit, machine, pack=[[0, 1]], measure=True)
    digits = program.simulate(1)
    assert digits["k"].tolist() == [[1, 1]]
    assert digits["m"].tolist() == [[0, 1, 1]]

    path = tmp_path / f"table.{suffix}"
    taqr.files.write_schedule(program, path)
    assert taqr.files.read_schedule(path).packing == program.schedule.packing
    assert taqr.verify(circuit, path, machine).ok
    circuit[1] = cirq.Moment(cirq.measure(a, b, key="k"))
    assert not taqr.verify(circuit, path, machine).ok


def test_a_circuit_of_mqt_qudits_keeps_its_groups(tmp_path):
    circuit = qiskit.QuantumCircuit(3)
    circuit.h(0)
    circuit.ccx(0, 1, 2)
    machine = taqr.Machine([taqr.devices.star(4)] * 2, "ms")
    program = taqr.compile(circuit, machine, pack=[[2, 0]])
    assert taqr.verify(circuit, program.to_mqt(), machine).ok
    path = tmp_path / "packed.qasm"
    taqr.files.write_circuit(program.to_mqt(), path)
    assert taqr.verify(circuit, taqr.files.read_circuit(path), machine).ok


def test_decoding_a_key_of_the_source_says_what_the_machine_reads():
    program = taqr.compile(qiskit.QuantumCircuit(2), taqr.Machine([taqr.devices.star(4)]), pack=np.True_, measure=True)
    with pytest.raises(taqr.TAQRError, match="Give the levels under the keys 'group0'"):
        program.decode({"m": [[0, 1]]})
