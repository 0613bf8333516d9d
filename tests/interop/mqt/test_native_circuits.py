"""Whole circuits, lowered by `optimize` and by the passes."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.gates import haar
from tests.generators import add_lowerable_entangler, random_circuit, rngs
from tests.oracle import check_circuit, check_lowered, circuit_matrix, native_matrix

ALL_PASSES = ["TAQRPass", "TAQREntPass", "TAQRMultiPass"]
entanglers = st.sampled_from(["cex", "ms"])


def small_circuit(rng):
    circuit, graphs, mappings = random_circuit(rng, add_lowerable_entangler, largest=4, most_gates=7)
    return circuit, taqr.FakeBackend(graphs, mappings)


@pytest.mark.slow
@settings(max_examples=30)
@given(rngs, entanglers, st.booleans(), st.booleans(), st.sampled_from([{}, {"method": "static"}, {"weight": "time"}]))
def test_random_circuits(rng, entangler, relabel, from_ground, options):
    circuit, backend = small_circuit(rng)
    before = circuit_matrix(circuit)
    compiled = taqr.optimize(
        circuit, backend, entangler=entangler, relabel=relabel, from_ground=from_ground, merge=False, **options
    )
    count, pulses = check_lowered(compiled, circuit, backend, entangler, atol=1e-8, from_ground=from_ground)
    report = taqr.verify(circuit, compiled, backend, entangler=entangler, from_ground=from_ground)
    assert (report.ok, report.entanglers) == (True, count)
    gate_by_gate = taqr.TAQRPass(backend, entangler=entangler, **options).transpile(circuit)
    assert "weight" in options or pulses <= check_lowered(gate_by_gate, circuit, backend, entangler, atol=1e-8)[1]
    assert np.array_equal(circuit_matrix(circuit), before)


@settings(max_examples=20)
@given(rngs, st.permutations(ALL_PASSES))
def test_the_named_passes_are_right_under_any_mapping_and_do_not_warn(rng, names):
    circuit, backend = small_circuit(rng)
    compiled = QuditCompiler().compile(backend, circuit, names)
    check_lowered(compiled, circuit, backend, "cex", atol=1e-8)
    check_lowered(taqr.optimize(compiled, backend, entangler="ms"), circuit, backend, "ms", atol=1e-8)


@pytest.fixture
def ghz():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.h(0)
    circuit.csum([0, 1])
    return circuit


def test_a_gate_without_a_pass_is_restated(ghz):
    backend = MQTQuditProvider().get_backend("faketraps2trits")
    ghz.cx([0, 1])
    held = QuditCompiler.passes_enabled["TAQREntPass"](backend)
    held.transpile_gate(ghz.instructions[1])
    QuditCompiler().compile(backend, ghz.copy().set_instructions([]), ALL_PASSES)
    check_circuit(QuditCompiler().compile(backend, ghz, ["TAQRPass", "TAQRMultiPass"]), ghz, backend)
    assert pickle.loads(pickle.dumps(held)).transpile_gate(ghz.instructions[2])


@pytest.mark.parametrize("entangler", ["cex", "ms"])
def test_the_formulas_are_those_of_the_host(entangler):
    backend, circuit = taqr.FakeBackend([line(3), line(2), star(4)]), QuantumCircuit(3, [3, 2, 4], 0)
    circuit.h(2)
    circuit.csum([2, 0])
    compiled = taqr.optimize(circuit, backend, entangler=entangler)
    assert np.allclose(native_matrix(compiled, backend, entangler), circuit_matrix(compiled), atol=1e-12, rtol=0)
    assert np.allclose(backend.run(compiled).result().get_state_vector().ravel(), circuit_matrix(circuit)[:, 0])


@pytest.mark.parametrize("entangler", ["cex", "ms"])
def test_the_hosts_state_preparation_becomes_playable(entangler):
    state = haar(27)[:, 0]
    circuit, backend = QuantumCircuit(3, [3] * 3, 0).set_initial_state(state), taqr.FakeBackend([line(3)] * 3)
    assert max(len(gate.reference_lines) for gate in circuit.instructions) == 3
    check_lowered(taqr.optimize(circuit, backend, entangler=entangler), circuit, backend, entangler, atol=1e-8)


def test_a_random_gate_is_drawn_once():
    backend, circuit = taqr.FakeBackend([line(2)] * 2), QuantumCircuit(2, [2, 2], 0)
    circuit.randu([0, 1])
    matrix = native_matrix(taqr.optimize(circuit, backend, entangler="ms"), backend, "ms")
    assert np.allclose(matrix @ matrix.conj().T, np.eye(4))
    assert np.abs(matrix).min() > 0


def test_relabelling_moves_a_control_but_keeps_the_target_on_its_transition():
    backend, circuit = taqr.FakeBackend([star(4)] * 2), QuantumCircuit(2, [4, 4], 0)
    for _ in range(3):
        circuit.x(0)
        circuit.cx([0, 1])
    compiled = taqr.optimize(circuit, backend, entangler="cex", relabel=True, merge=False)
    assert check_lowered(compiled, circuit, backend, "cex") == (3, 0)


def test_verify_reports_entanglers(ghz):
    backend = taqr.FakeBackend([star(3)] * 2)
    circuit = ghz.set_instructions(ghz.instructions[1:])
    circuit.cx([0, 1], [0, 1, 1, 0.0])
    circuit.cx([0, 1], [1, 2, 1, 0.0])
    circuit.cx([1, 0], [0, 2, 1, 0.0]).dag()
    circuit.ms([0, 1], [1.0])
    circuit.r(0, [0, 1, 1.0, 0.0]).control([1], [1])
    reports = {name: taqr.verify(circuit, circuit, backend, entangler=name) for name in (None, "cex", "ms")}
    assert [report.entanglers for report in reports.values()] == [6, 6, 6]
    assert reports[None].ok
    assert (reports["cex"].non_native, reports["cex"].forbidden) == ((0, 3, 4, 5), (2,))
    assert (reports["ms"].non_native, reports["ms"].forbidden) == ((0, 1, 2, 3, 5), ())


@pytest.mark.parametrize("name", ["CX", "", 1, ["cex"]])
def test_unknown_entangler(ghz, name):
    backend = taqr.FakeBackend([star(3)] * 2)
    calls = [(taqr.optimize, [ghz, backend]), (taqr.verify, [ghz, ghz, backend]), (taqr.TAQRPass, [backend])]
    for function, arguments in calls:
        with pytest.raises(taqr.TAQRError, match=r"entangler.*cex, ms"):
            function(*arguments, entangler=name)
