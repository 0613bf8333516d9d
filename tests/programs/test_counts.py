"""Playing the written table in QuTiP, and drawing counts."""

import csv
import json
import math
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import qutip
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import Entangler, Machine, TAQRError
from mqt_taqr.devices import ba137, line, star
from tests.cli.running import check_refused, run
from tests.experiments import as_cirq, as_mqt, csum, fourier, gate, random_case, shift
from tests.generators import haar
from tests.replay import applied, holds, on_machine, row_matrix, run_experiment

SHIFTS = {(0, 1): {2: 0.4, 3: -0.2}, (0, 2): {1: 0.7}, (0, 3): {1: -0.3, 2: 1.1}}
MS_SHIFTS = {2: 0.5, 3: -0.9}


def hamiltonian(row, size):
    """Return the Hamiltonian of a row of a table on two ions, with the shifts that it causes."""

    def on(qudit, operator):
        return qutip.expand_operator(operator, [size] * 2, int(qudit))

    def drive(side, phi):
        raising = qutip.projection(size, int(row[f"{side}lev_b"]), int(row[f"{side}lev_a"])) * np.exp(1j * float(phi))
        return on(row[f"{side}qudit"], raising + raising.dag())

    def energies(shifts):
        return qutip.qdiags([shifts.get(level, 0.0) for level in range(size)], 0)

    theta = float(row["theta"])
    if row["operation"] == "R":
        shifts = energies(SHIFTS[int(row["lev_a"]), int(row["lev_b"])])
        action = theta / 2 * drive("", row["phi"]) + theta / math.pi * on(row["qudit"], shifts)
    else:
        total = drive("", row["phi"]) + drive("second_", row["second_phi"])
        action = theta / 4 * total**2 + on(0, energies(MS_SHIFTS)) + on(1, energies(MS_SHIFTS))
    return action / float(row["duration"])


@pytest.mark.parametrize("measure", [False, True])
def test_the_table_plays_under_the_shifts_in_qutip(measure, tmp_path):
    rng, dims = np.random.default_rng(0), [3, 3]
    steps = [gate([0], haar(rng, 3)), csum(dims, 0, 1), gate([1], haar(rng, 3)), gate([0, 1], haar(rng, 9))]
    programs = []
    for scale in (0, 1):
        edges = [(a, b, {"pi_time": 10 + b, "shifts": own if scale else {}}) for (a, b), own in SHIFTS.items()]
        machine = Machine([edges] * 2, Entangler("ms", duration=200, shifts=MS_SHIFTS if scale else None))
        programs.append(taqr.compile(as_mqt(steps, dims), machine, measure=measure))
    plain, program = programs
    assert (program.pulses, program.entanglers, program.duration) == (plain.pulses, plain.entanglers, plain.duration)

    taqr.files.write_schedule(program, tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines()))
    names = [row["operation"] for row in rows]
    assert "VirtRz" not in (names if measure else names[: len(names) - names.count("VirtRz")])
    start = haar(rng, 9)[0].reshape(dims)
    state = qutip.Qobj(on_machine(start, program.start, machine).ravel(), dims=[[4, 4], [1, 1]])
    for row in sorted(rows, key=lambda row: float(row["start"])):
        if row["operation"] == "VirtRz":
            phase = qutip.qdiags(np.exp(-1j * float(row["phi"]) * (np.arange(4) == int(row["lev_a"]))), 0)
            state = qutip.expand_operator(phase, [4, 4], int(row["qudit"])) * state
        elif row["operation"] != "Measure":
            options = {"atol": 1e-11, "rtol": 1e-10}
            state = qutip.sesolve(hamiltonian(row, 4), state, [0, float(row["duration"])], options=options).states[-1]
    wanted, found = on_machine(run_experiment(steps, start)[0][1], program.end, machine).ravel(), state.full().ravel()
    assert np.abs(abs(found) - abs(wanted) if measure else found - wanted).max() < 1e-6


def test_a_phase_stays_a_row_only_where_nothing_can_take_it():
    steps = [gate([1], haar(np.random.default_rng(0), 3)), csum([3, 3], 0, 1), ("measure", 1, "b"), ("measure", 0, "a")]
    for entangler, has_rows in (("ms", False), ("cex", False), ("ls", False), ("cz", False), ("csum", True)):
        program = taqr.compile(as_cirq(steps, [3, 3]), Machine([line(3)] * 2, entangler))
        assert any(row.name == "VirtRz" for row in program.schedule.operations) == has_rows


def exact_probabilities(program):
    """Return the probability of each record of levels by the documented model, from density matrices."""
    machine, count = program.machine, len(program.machine.graphs)
    ground = on_machine(np.ones(()), [], machine)
    records, latest = {(): np.multiply.outer(ground, ground.conj())}, {}

    def conjugated(rho, qudits, matrix):
        return applied(applied(rho, qudits, matrix), [count + qudit for qudit in qudits], matrix.conj())

    def jump(qudit, a, b):
        size = len(machine.graphs[qudit])
        return np.outer(np.eye(size)[a], np.eye(size)[b])

    def mixed(rho, qudit, levels):
        others = np.eye(len(machine.graphs[qudit])) - sum(jump(qudit, a, a) for a in levels)
        inside = sum(conjugated(rho, [qudit], jump(qudit, a, b)) for a, b in product(levels, repeat=2))
        return conjugated(rho, [qudit], others) + inside / len(levels)

    for row in program.schedule.operations:
        (first, *_), new = row.qudits, defaultdict(float)
        every = range(len(machine.graphs[first]))
        for qudit in row.qudits if row.name in ("R", "MS", "CEx", "CZ") else ():
            kept = math.exp(-(row.start - latest.get(qudit, row.start)) / machine.graphs[qudit].graph["coherence_time"])
            latest[qudit] = row.start
            for record, rho in records.items():
                records[record] = kept * rho + (1 - kept) * sum(
                    conjugated(rho, [qudit], jump(qudit, a, a)) for a in every
                )
        for record, rho in records.items():
            if row.name == "Wait" or not holds(row.condition, dict(record)):
                new[record] += rho
            elif row.name == "Reset":
                new[record] += sum(conjugated(rho, [first], jump(first, 0, a)) for a in every)
            elif row.name == "Measure":
                for level in every:
                    wrong = [other for other in row.levels[0] if other != level]
                    for read, weight in [(level, 1 - row.error), *((other, row.error / len(wrong)) for other in wrong)]:
                        after = conjugated(rho, [first], jump(first, level, level))
                        new[(*record, ((row.key, row.bit), read))] += weight * after
            else:
                failed = right = conjugated(rho, row.qudits, row_matrix(row, machine))
                for qudit, levels in zip(row.qudits, row.levels, strict=True):
                    failed = mixed(failed, qudit, levels or every)
                new[record] += (1 - row.error) * right + row.error * failed
        records = new
    return {record: np.trace(rho.reshape(ground.size, -1)).real for record, rho in records.items()}


def check_counts(results, probabilities):
    """Assert that each count is within five standard deviations."""
    counts = Counter(map(tuple, np.hstack([results[key] for key in sorted(results)]).tolist()))
    for outcome in counts.keys() | probabilities.keys():
        mean = counts.total() * probabilities.get(outcome, 0.0)
        assert abs(counts[outcome] - mean) <= 5 * math.sqrt(max(mean, 0.0)) + (mean > 1e-6) + 1e-6


@pytest.mark.parametrize("entangler", ["ms", "cex", "cz"])
def test_noise_agrees_with_a_density_matrix(entangler):
    dims, rng = [2, 3], np.random.default_rng(1)
    edges = [(0, 1, {"pi_time": 10, "error": 0.03}), (1, 2, {"pi_time": 25, "error": 0.05})]
    graphs = [nx.Graph(edges, coherence_time=time, readout_error=0.04) for time in (900, 2500)]
    machine = Machine(graphs, Entangler(entangler, duration=100, error=0.08), mappings=[[1, 2], [0, 1, 2]])
    steps = [gate([0], fourier(2)), gate([1], haar(rng, 3)), ("barrier", [0, 1]), csum(dims, 0, 1), ("wait", [0])]
    steps += [gate([0], haar(rng, 2)), ("measure", 0, "a"), ("reset", 0), ("if", "a", 1, gate([1], shift(3)))]
    steps += [gate([1], fourier(3)), csum(dims, 1, 0), ("measure", 0, "b"), ("measure", 1, "c")]
    program = taqr.compile(as_cirq(steps, dims), machine, from_ground=True, place=[0, 1])
    probabilities = defaultdict(float)
    for record, probability in exact_probabilities(program).items():
        digits = program.decode({key: [[level]] for (key, _), level in record})
        probabilities[tuple(digits[key].item() for key in "abc")] += probability
    results = program.simulate(100_000, seed=0)
    check_counts(results, probabilities)
    assert (results["b"] == -1).any() or entangler == "ms"  # MS drives only the levels of the qubit.


@pytest.mark.parametrize("seed", range(2000, 2030))
def test_without_noise_the_counts_are_those_of_the_source(seed, tmp_path):
    steps, dims, circuit, machine, options = random_case(seed, tmp_path)
    program = taqr.compile(circuit, machine, measure=True, **options)
    steps += [("measure", qudit, f"m{qudit}") for qudit in range(len(dims))]
    probabilities = defaultdict(float)
    for record, state in run_experiment(steps, np.eye(1, math.prod(dims), dtype=complex).reshape(dims)):
        probabilities[tuple(record[key] for key in sorted(record))] += np.linalg.norm(state) ** 2
    check_counts(program.simulate(2000, noise=False, seed=seed), probabilities)


def ghz(count, d=3):
    circuit = QuantumCircuit(count, [d] * count, 0)
    circuit.h(0)
    for qudit in range(1, count):
        circuit.csum([qudit - 1, qudit])
    return circuit


def test_only_the_qudits_and_levels_in_use_are_simulated():
    program = taqr.compile(ghz(6), Machine([ba137()] * 50, "ms:0,28"), measure=True, from_ground=True)
    digits = program.simulate(300, seed=1)["m"]
    assert (digits == digits[:, :1]).all()
    assert set(digits.flat) == {0, 1, 2}
    assert np.array_equal(digits, program.simulate(300, seed=1)["m"])
    assert [label.get_text() for label in taqr.plot.counts({"m": digits}).get_xticklabels()] == [
        "000000",
        "111111",
        "222222",
    ]


def test_what_cannot_be_simulated_is_refused():
    machine = Machine([star(3)] * 20, "ms")
    small = taqr.compile(ghz(2), machine, measure=True)
    for call, message in (
        (lambda: taqr.compile(ghz(20), machine, measure=True).simulate(1), "too large to simulate"),
        (lambda: taqr.compile(ghz(2), machine).simulate(1), "measures nothing"),
        (lambda: small.simulate(10**12), "Ask for fewer"),
        (lambda: small.simulate(0), "shots"),
        (lambda: small.simulate(1, seed=-1), "seed"),
        (lambda: taqr.plot.counts({"m": [0.5]}), "whole numbers"),
    ):
        with pytest.raises(TAQRError, match=message):
            call()


SCAN = """DITQASM 2.0;
input float phase;
input angle;
qreg q [2][3,3];
creg c [2];
rxy (0, 2, pi/2, 2*phase) q[0];
cx (0, 1, 2, phase) q[0], q[1];
ms (angle - 0.5) q[0], q[1];
rz (0, 1, angle/2) q[1] ctl q[0] [1];
rxy (0, 1, angle, 0) q[1];
measure q -> c;
"""
MACHINE = ("--device", "star", "--entangler", "ms")


def test_the_command_writes_a_scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scan.qasm").write_text(SCAN)
    Path("values.csv").write_text("phase;angle\n0;0,25\npi/2;-3\n")
    for name in ("out.csv", "out.json"):
        assert "Verified" in run("compile", "scan.qasm", *MACHINE, "--sweep", "values.csv", "--output", name).stdout
    rows, points = (
        list(csv.DictReader(Path("out.csv").read_text().splitlines())),
        json.loads(Path("out.json").read_text())["points"],
    )
    assert [point["values"] for point in points] == [{"angle": 0.25, "phase": 0}, {"angle": -3, "phase": math.pi / 2}]
    assert [float(row["theta"] or 0) for row in rows] == [
        row["theta"] or 0 for own in points for row in own["operations"]
    ]
    assert {(row["point"], row["value_angle"]) for row in rows} == {("0", "0.25"), ("1", "-3.0")}

    Path("fixed.qasm").write_text(SCAN.replace("input", "//").replace("angle", "(-3)").replace("phase", "(pi/2)"))
    run("compile", "scan.qasm", *MACHINE, "--set", "phase=pi/2", "--set", "angle=-3", "--output", "one.qasm")
    assert run("check", "one.qasm", "fixed.qasm", *MACHINE).returncode == 0

    command = "compile scan.qasm --device star --entangler ms --output new.csv"
    check_refused(command, "Give angle, phase values")
    check_refused(f"{command} --set phase=1", "No value is given for angle")
    for table, message in (("phase,angel\n1,2\n", "no parameter 'angel'"), ("phase,angle\n1,nan\n", "line 2, cell 2")):
        Path("values.csv").write_text(table)
        check_refused(f"{command} --sweep values.csv", message)
    Path("scan.qasm").write_text(SCAN.replace("2*phase", "phase*angle"))
    check_refused(command, "line 6.*not linear")


def test_the_command_simulates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.qasm").write_text(
        'OPENQASM 3.0; include "stdgates.inc"; input float a; qubit[2] q; rx(a) q[0]; cx q[0], q[1];'
    )
    done = run("simulate", "in.qasm", "--device", "line", "--entangler", "ms", "--set", "a=pi", "--plot", "counts.png")
    assert done.stdout.split() == ["m[0]", "m[1]", "count", "1", "1", "1000"]
    assert Path("counts.png").stat().st_size > 1000
    noisy = "--device line --entangler ms --set a=pi --error 0 --entangler-error 0.5 --seed 0 --output counts.csv"
    run("simulate", "in.qasm", *noisy.split())
    counts = [int(row["count"]) for row in csv.DictReader(Path("counts.csv").read_text().splitlines())]
    assert np.allclose(counts, [125, 125, 125, 625], atol=60)
