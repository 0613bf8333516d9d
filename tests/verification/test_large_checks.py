"""Checks past the size of a state: right circuits pass them, and each kind of fault is caught."""

import copy
import math
from functools import cache

import pytest

import mqt_taqr as taqr
from benchmarks.algebra import AlgebraCase
from benchmarks.calibrated import list_qubit_workloads
from benchmarks.sections.theory import trotter_steps
from mqt_taqr.circuits.operations import Pulses
from mqt_taqr.programs.program import export_circuit
from mqt_taqr.stages import known_states
from mqt_taqr.stages.optimisation import merging, ordering, resynthesis
from mqt_taqr.synthesis.kernel import Solution
from mqt_taqr.verification import comparison
from tests.experiments import as_cirq, csum, fourier, gate, random_case, random_sweep, random_wide_case, shift
from tests.replay import distance


@cache
def large(name):
    circuit, size, count, entangler = {
        "adder": lambda: (list_qubit_workloads()["Adder of Cuccaro et al."](26), 3, 26, "cex"),
        "Trotter steps": lambda: (trotter_steps(20), 4, 20, "ms"),
        "Clifford circuit": lambda: (AlgebraCase("Clifford circuit", 14, 3, 0, "", "", 0).circuit(), 4, 14, "ms"),
    }[name]()
    return circuit, taqr.compile(circuit, taqr.Machine([taqr.devices.star(size)] * count, entangler))


def middle(operations, is_wanted):
    places = [place for place, operation in enumerate(operations) if is_wanted(operation)]
    return places[len(places) // 2]


def has_pulses(operation):
    return isinstance(operation, Pulses) and operation.solution.pulses


def dropped_gate(circuit, operations):
    del operations[middle(operations, lambda own: own.entangles)]


def wrong_phase(circuit, operations):
    old = operations[place := middle(operations, has_pulses)]
    (a, b, theta, phi), *others = old.solution.pulses
    operations[place] = old.replace(solution=old.solution._replace(pulses=[(a, b, theta, phi + 1e-3), *others]))


def wrong_place(circuit, operations):
    first, second, *others = circuit.end
    return {"end": [first._replace(qudit=second.qudit), second._replace(qudit=first.qudit), *others]}


def leakage(circuit, operations):
    qudit, levels = circuit.end[3]
    size = len(levels)
    operations.append(Pulses((qudit,), Solution([(0, levels[-1], 1e-3, 0.0)], [0.0] * size, range(size))))


def global_phase(circuit, operations):
    size = circuit.dimensions[0]
    operations.append(Pulses((0,), Solution([], [1e-3] * size, range(size))))


def mutated(program, fault):
    mutant, operations = copy.copy(program), list(program.compiled.operations)
    for name in ("_steps", "_estimate", "_table"):  # Its schedule is derived from the operations.
        vars(mutant).pop(name, None)
    changes = fault(program.compiled, operations) or {}
    mutant.compiled = program.compiled._replace(operations=operations, **changes)
    return mutant


FAULTS = [dropped_gate, wrong_phase, wrong_place, leakage]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["adder", "Trotter steps", "Clifford circuit"])
def test_a_large_program_is_checked_step_by_step(name):
    _, program = large(name)
    report = program.verify()
    assert report.ok
    assert report.error < 1e-10
    assert "Checked on each step of the compiler" in str(report)
    assert report.finding == "The circuits agree on every input."
    for fault in [*FAULTS, global_phase] if name != "Clifford circuit" else [global_phase]:
        report = mutated(program, fault).verify()
        assert report.error > 1e-4, fault
        assert not report.ok
        assert "agree" not in str(report)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), [("adder", "64 random basis states"), ("Clifford circuit", "the tableau")])
def test_a_stored_circuit_is_checked_on_products(name, method, tmp_path):
    circuit, program = large(name)
    taqr.files.write_circuit(program, tmp_path / "stored.qasm")
    report = taqr.verify(circuit, tmp_path / "stored.qasm", program.machine)
    assert report.ok
    assert report.method.startswith(method)
    assert ("up to a global phase" if name != "adder" else "may be missed") in report.finding
    for fault in FAULTS:
        assert not taqr.verify(circuit, export_circuit(mutated(program, fault)), program.machine), fault


def test_where_no_check_applies_the_report_says_so():
    circuit, program = large("Trotter steps")
    report = taqr.verify(circuit, program.to_mqt(), program.machine)
    assert not report.ok
    assert (report.method, math.isnan(report.error)) == ("nothing", True)
    assert "Nothing was checked" in str(report)


@pytest.fixture
def no_states(monkeypatch):
    """Make every circuit too large to simulate."""
    monkeypatch.setattr(comparison, "MAX_SIMULATED", 0)


@pytest.mark.slow
@pytest.mark.usefixtures("no_states")
@pytest.mark.parametrize("seed", [0, 1, 2, 50104])  # The last has a controlled SWAP whose control is always set.
def test_each_step_is_checked_with_many_controls(seed):
    _, _, circuit, machine, options = random_wide_case(seed)
    assert taqr.compile(circuit, machine, **options).verify()


@pytest.mark.slow
@pytest.mark.usefixtures("no_states")
@pytest.mark.parametrize("seed", [*range(100, 116), 56, 284, 820, 2057, 16418])
def test_both_checks_take_any_experiment(seed, tmp_path):
    _, _, circuit, machine, options = random_case(seed, tmp_path)
    program = taqr.compile(circuit, machine, **options)
    assert program.verify()
    assert taqr.verify(circuit, program, machine)
    assert taqr.verify(circuit, export_circuit(program), machine, from_ground=options["from_ground"])
    if any(map(has_pulses, program.compiled.operations)) and not options["from_ground"]:
        assert not mutated(program, global_phase).verify()


@pytest.mark.slow
@pytest.mark.usefixtures("no_states")
@pytest.mark.parametrize("seed", range(10))
def test_a_program_with_parameters_is_checked_step_by_step(seed):
    _, _, circuit, machine, options = random_sweep(seed)
    report = taqr.compile(circuit, machine, **options).verify()
    assert report.ok
    assert report.method.startswith("each step")


DIMS = [3] * 4
CHAIN = [csum(DIMS, 0, 1), csum(DIMS, 1, 2), csum(DIMS, 0, 1), csum(DIMS, 0, 1), csum(DIMS, 2, 3)]
NETWORK = [own for a, b in [(0, 1), (1, 2), (2, 0)] * 9 for own in (csum(DIMS, a, b), gate([a], fourier(3)))]


@pytest.mark.usefixtures("no_states")
@pytest.mark.parametrize(
    ("stage", "name", "wrong", "steps"),
    [
        (merging, "can_pass", lambda *_, **__: True, CHAIN),
        (ordering, "commute", lambda *_: True, [csum(DIMS, a, a + 1) for a in range(3)]),
        (resynthesis, "find_global_phase", lambda *_: 1j, NETWORK),
        (known_states, "_can_fire", lambda *_: False, [gate([2], shift(3), (0, 1), (1, 1))]),
    ],
)
def test_the_check_does_not_trust_a_stage(stage, name, wrong, steps, monkeypatch):
    machine = taqr.Machine([taqr.devices.star(4)] * 4, "ms")
    assert taqr.compile(as_cirq(steps, DIMS), machine).verify()
    monkeypatch.setattr(stage, name, wrong)
    program = taqr.compile(as_cirq(steps, DIMS), machine)
    assert distance(steps, DIMS, program) > 0.1
    assert not program.verify()
