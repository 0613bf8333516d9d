"""A check says only what it has shown: right programs pass, and each small fault in an experiment is caught."""

import copy
import math
from itertools import count

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr.circuits.experiment import Conditional, Reset, Wait, add_conditions, conditions_of, strip_conditions
from mqt_taqr.circuits.operations import Pulses
from mqt_taqr.devices import line, star
from mqt_taqr.entangling import lowerer
from mqt_taqr.entangling.fits.fitting import Effort
from mqt_taqr.programs.program import export_circuit
from mqt_taqr.synthesis.kernel import Solution
from mqt_taqr.verification import comparison

QUBITS = taqr.Machine([line(2)] * 2, "cex")
TWO = "qreg q [2][2,2];"
ON_A_LINE = taqr.Machine([line(2)] * 3, "cex", [(0, 1), (1, 2)])


@pytest.fixture
def qasm(tmp_path):
    """Return a function that writes statements to a new file."""
    numbers = count()

    def write(text):
        path = tmp_path / f"{next(numbers)}.qasm"
        path.write_text("DITQASM 2.0;\n" + text.replace(";", ";\n"))
        return path

    return write


@pytest.fixture(params=["on states", "too large"])
def any_size(request, monkeypatch):
    """Run a test on whole states, and again with the checks for large circuits."""
    if request.param == "too large":
        monkeypatch.setattr(comparison, "MAX_SIMULATED", 0)


def with_operations(program, operations):
    spoiled = copy.copy(program)
    for name in ("_steps", "_estimate", "_table"):  # Its schedule is derived from the operations.
        vars(spoiled).pop(name, None)
    spoiled.compiled = program.compiled._replace(operations=operations)
    return spoiled


def reports(source, program, **options):
    """For a program that claims to play a source, return its report, and those of `verify` on it and as stored."""
    claimed = taqr.compile(source, program.machine, place=[start.qudit for start in program.start], **options)
    claimed.compiled = program.compiled
    stored = taqr.verify(source, export_circuit(program), program.machine, **options)
    return claimed.verify(), taqr.verify(source, program, program.machine), stored


def assert_told_apart(qasm, right, wrong, machine=QUBITS, **options):
    source = qasm(right)
    place = range(len(machine.graphs))
    for report in reports(source, taqr.compile(source, machine, place=place, **options), **options):
        assert report.ok, report
    for report in reports(source, taqr.compile(qasm(wrong), machine, place=place, **options), **options):
        assert not report.ok
        assert "agree on" not in report.finding


def test_a_fault_after_many_resets(qasm, monkeypatch):
    rounds = TWO + "h q[0]; reset q[0];" * 1500
    source = qasm(rounds + "x q[1];")
    program = taqr.compile(source, QUBITS)
    spoiled = with_operations(program, [gate for gate in program.compiled.operations if gate.qudits != (1,)])
    assert program.verify()
    assert spoiled.verify().error > 1
    monkeypatch.setattr(comparison, "MAX_SIMULATED", 0)
    assert not taqr.verify(source, spoiled, QUBITS)
    assert not taqr.verify(source, export_circuit(spoiled), QUBITS)


def test_resets_that_collapse_another_qudit(qasm):
    rounds = TWO + "reset q[0]; csum q[1], q[0]; h q[0];" * 100 + "reset q[0];"
    source = qasm(rounds)
    program = taqr.compile(source, QUBITS)
    assert not taqr.verify(qasm(rounds + "csum q[1], q[0];"), program, QUBITS)
    assert "may be missed" in taqr.verify(source, export_circuit(program), QUBITS).finding
    assert program.verify().finding == "The circuits agree on every input."


@pytest.mark.usefixtures("any_size")
def test_a_singlet_that_is_reset(qasm):
    singlet = TWO + "x q[0]; h q[0]; x q[1]; csum q[0], q[1]; reset q[0]; reset q[1];"
    assert_told_apart(qasm, singlet + "h q[0];", singlet + "h q[1];", from_ground=True)


def test_a_routed_singlet_that_is_reset(qasm, tmp_path):
    source = qasm("qreg q [3][2,2,2]; h q[1]; x q[0]; h q[0]; x q[2]; csum q[0], q[2]; reset q[0]; reset q[2];")
    program = taqr.compile(source, ON_A_LINE, place=[0, 1, 2], from_ground=True, relabel=True)
    taqr.files.write_circuit(program, tmp_path / "stored.qasm")
    assert program.verify()
    assert taqr.verify(source, tmp_path / "stored.qasm", ON_A_LINE, from_ground=True)


COINS = TWO + "creg c [16];" + "".join(f"h q[0]; measure q[0] -> c[{n}];" for n in range(16))


def all_ones(bits):
    return "if (" + " and ".join(f"c[{n}] == 1" for n in range(bits)) + ")"


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("wrong", [f"{all_ones(16)} z q[1];", f"{all_ones(15)} x q[1];", "x q[1];", ""])
def test_a_rare_condition(qasm, wrong):
    assert_told_apart(qasm, f"{COINS} {all_ones(16)} x q[1];", COINS + wrong)


@pytest.mark.usefixtures("any_size")
def test_a_correction_that_no_ideal_run_needs(qasm):
    syndrome = TWO + "creg c [1]; measure q[0] -> c[0]; if (c[0] == 1)"
    assert_told_apart(qasm, f"{syndrome} x q[1];", f"{syndrome} h q[1];", from_ground=True)


def test_every_input_is_claimed_only_for_every_outcome(qasm):
    corrections = [f"if (c[{n}] == 1) rxy (0,1,1,{n}) q[1];" for n in range(16)]
    few = taqr.compile(qasm(COINS + "".join(corrections[:3])), QUBITS).verify()
    assert (few.ok, few.finding) == (True, "The circuits agree on every input.")
    assert "all 8 ways" in few.method
    many = taqr.compile(qasm(COINS + "".join(corrections)), QUBITS).verify()
    assert many.ok
    assert "every input" not in many.finding
    right = COINS + "".join(corrections)
    assert_told_apart(qasm, right, right.replace("c[7] ==", "c[8] =="))


ECHO = TWO + "h q[0]; h q[1]; wait (50 us) q[0]; x q[0]; wait (50 us) q[0]; x q[0]; h q[0];"


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("from_ground", [False, True])
@pytest.mark.parametrize(
    "wrong",
    [
        ECHO.replace("wait (50 us) q[0];", "", 1),
        ECHO.replace("50 us", "50.001 us", 1),
        ECHO.replace("50 us", "50 ns", 1),
        ECHO.replace("us) q[0]", "us) q[1]", 1),
        ECHO.replace("wait (50 us) q[0]; x q[0];", "x q[0]; wait (50 us) q[0];", 1),
        ECHO + "wait (1 us) q[1];",
    ],
    ids=["dropped", "longer", "another unit", "another qudit", "moved", "added"],
)
def test_waits_are_compared(qasm, wrong, from_ground):
    assert_told_apart(qasm, ECHO, wrong, from_ground=from_ground)


def test_a_wait_may_be_written_in_another_unit(qasm):
    assert taqr.verify(qasm(ECHO), taqr.compile(qasm(ECHO.replace("50 us", "0.05 ms")), QUBITS), QUBITS)


def test_a_wait_may_not_pass_a_diagonal_entangler(qasm):
    entangler, wait = "ls (1) q[0], q[1];", "wait (5 us) q[0];"
    assert_told_apart(qasm, TWO + entangler + wait, TWO + wait + entangler)


@pytest.mark.parametrize("qudit", range(3))
@pytest.mark.parametrize("machine", [ON_A_LINE, taqr.Machine([star(3), line(3), star(4)], "ms", [(0, 1), (1, 2)])])
def test_waits_of_routed_qudits(qasm, qudit, machine):
    def circuit(middle):
        return f"qreg q [3][2,2,2]; csum q[0], q[2]; h q[{qudit}]; {middle} csum q[2], q[0]; csum q[1], q[0];"

    right = circuit(f"wait (5 us) q[{qudit}]; x q[{qudit}];")
    assert_told_apart(qasm, right, circuit(f"wait (5 us) q[{(qudit + 1) % 3}]; x q[{qudit}];"), machine)
    assert_told_apart(qasm, right, circuit(f"x q[{qudit}]; wait (5 us) q[{qudit}];"), machine)


WEAK = "qreg q [2][2,2];" + "csum q[0], q[1]; rxy (0,1,1,0) q[0]; barrier; ls (0.02) q[0], q[1]; barrier;" * 12


@pytest.mark.usefixtures("any_size")
def test_a_budget_holds_for_each_gate(qasm):
    program = taqr.compile(qasm(WEAK), QUBITS, infidelity=1e-3)
    report = program.verify()
    assert report.ok
    assert report.gate_infidelity == pytest.approx(math.sin(0.01) ** 2, rel=1e-3)  # LS(θ) is about exp(-iθ·ZZ/2).
    assert report.max_infidelity == 1e-3
    assert "every input" not in report.finding
    assert not with_operations(program, []).verify()


def test_a_gate_past_its_budget_is_caught(qasm, monkeypatch):
    monkeypatch.setattr(lowerer, "Effort", lambda search, budget: Effort(search, 1.5 * budget))
    report = taqr.compile(qasm(TWO + "ls (0.0271) q[0], q[1];"), QUBITS, infidelity=1.5e-4).verify()
    assert not report.ok
    assert report.gate_infidelity > 1.5e-4


def test_a_check_that_cannot_fail_is_not_ok(qasm):
    source = qasm(TWO + "x q[0];")
    report = taqr.verify(source, taqr.compile(source, QUBITS), QUBITS, tolerance=2)
    assert not report.ok
    assert "could not have failed" in report.finding


def swept(angle, second="t"):
    return f"input float t; {TWO} rxy (0,1,{angle},0) q[0]; ls ({angle}) q[0], q[1]; rxy (0,1,{second},0) q[1];"


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (swept("2*pi*1e6*t"), swept("2*pi*1e6*(1+1e-10)*t")),
        (swept("2*pi*1e6*t"), swept("2*pi*1e6*t+1e-6")),
        (swept("2*pi*1e6*t"), swept("2*pi*1e6*t", "1.001*t")),
        (swept("2*pi*1e8*t", "1e7*t"), swept("2*pi*1e8*t", "1.000001e7*t")),
        (swept("1e-12*t", "1e-12*t"), swept("1e-12*t", "2e-12*t")),
        (swept("t", "1e-10*t"), swept("t", "2e-10*t")),
    ],
    ids=["slope", "constant", "beside a steep one", "steeper", "shallow", "beside a usual one"],
)
def test_steep_and_shallow_angles(qasm, right, wrong):
    program = taqr.compile(qasm(right), QUBITS)
    assert program.verify()
    assert program.bind([1.3e-7]).verify()
    assert program.bind([0.3]).verify()
    assert not with_operations(program, taqr.compile(qasm(wrong), QUBITS).compiled.operations).verify()


def random_statements(rng, size):
    """Return an experiment on three qudits with resets, conditions and waits, and a weak gate for a budget."""
    statements = [f"qreg q [3][{size},{size},{size}]; creg c [2];"]
    for bit in range(2):
        a, b, c = (f"q[{qudit}]" for qudit in rng.permutation(3))
        statements += [
            *(f"rxy (0,1,{rng.uniform(0.5, 2.5)},{rng.uniform(0, 6)}) {qudit};" for qudit in (a, b, c)),
            f"csum {a}, {b}; wait ({rng.integers(1, 4)} us) {b}; h {b}; measure {a} -> c[{bit}];",
            f"if (c[{bit}] == {rng.integers(size)}) h {c}; reset {a}; csum {c}, {a}; h {c};",
        ]
    return " ".join([*statements, "barrier; ls (0.004) q[0], q[1]; barrier; measure q[2] -> c[0];"])


def spoiled_versions(rng, operations, dimensions):
    """Yield the name of each small fault, and the operations with that fault at a random place."""

    def one_of(is_wanted):
        return rng.choice([place for place, operation in enumerate(operations) if is_wanted(operation)])

    def replaced(place, *new):
        return [*operations[:place], *new, *operations[place + 1 :]]

    def nudge(qudit):
        return Pulses((qudit,), Solution([(0, 1, 1e-4, 0.3)], [0.0] * dimensions[qudit], range(dimensions[qudit])))

    place = one_of(lambda operation: isinstance(operation, Reset))
    reset = operations[place]
    yield "dropped reset", replaced(place)
    yield "pulse after a reset", replaced(place, reset, nudge(reset.qudits[0]))

    place = one_of(lambda operation: isinstance(operation, Wait))
    wait = operations[place]
    turn = nudge(wait.qudits[0])
    back = turn.replace(solution=turn.solution._replace(pulses=[(0, 1, -1e-4, 0.3)]))
    yield "dropped wait", replaced(place)
    yield "longer wait", replaced(place, wait.replace(durations=(wait.durations[0] * 1.0001,)))
    yield "wait on another qudit", replaced(place, wait.replace(qudits=((wait.qudits[0] + 1) % 3,)))
    yield "wait within a gate", replaced(place, turn, wait, back)

    place = one_of(lambda operation: isinstance(operation, Conditional))
    gate = strip_conditions(operations[place])
    (condition,) = conditions_of(operations[place])
    yield "dropped condition", replaced(place, gate)
    yield "pulse if taken", replaced(place, operations[place], add_conditions((condition,), nudge(gate.qudits[0])))
    yield "pulse if not taken", replaced(place, operations[place], add_conditions((condition.opposite(),), nudge(0)))


@pytest.mark.parametrize("seed", range(4))
def test_each_small_fault_is_caught(qasm, seed):
    rng = np.random.default_rng(seed)
    size = 3 if seed == 0 else 2
    budget = 1e-3 if seed >= 2 else 0.0
    machine = taqr.Machine([star(size)] * 3, "cz", [(0, 1), (1, 2)] if seed % 2 else None)
    source = qasm(random_statements(rng, size))
    program = taqr.compile(source, machine, place=[0, 1, 2], infidelity=budget)
    report = program.verify()
    assert report.ok
    assert bool(report.gate_infidelity) == bool(budget)
    assert taqr.verify(source, program, machine)
    assert budget or taqr.verify(source, export_circuit(program), machine)
    for name, operations in spoiled_versions(rng, program.compiled.operations, program.compiled.dimensions):
        spoiled = with_operations(program, operations)
        assert not spoiled.verify(), name
        assert budget or not taqr.verify(source, export_circuit(spoiled), machine), name
