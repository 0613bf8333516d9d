"""Circuits that invite a silently wrong or a needlessly dear result."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.gates import fourier
from tests.generators import diagonal_gate, haar, rngs
from tests.oracle import check_circuit, check_lowered, circuit_matrix, exchange_matrix, ms_matrix, pulse

both = pytest.mark.parametrize("entangler", ["cex", "ms"])


def two_qudits(d=3, mappings=None):
    return QuantumCircuit(2, [d, d], 0), taqr.FakeBackend([star(d)] * 2, mappings)


def add_with_reused_list(circuit, name):
    parameters = [0.0]
    for angle in (0.3, 1.1):
        parameters[0] = angle
        getattr(circuit, name)([0, 1], parameters)
        circuit.h(0)


def add_and_change(circuit, add, attribute, value):
    add(circuit)
    circuit.h(1)
    setattr(add(circuit), attribute, value)


CHANGED = {
    "reused LS": lambda c: add_with_reused_list(c, "ls"),
    "reused MS": lambda c: add_with_reused_list(c, "ms"),
    "LS": lambda c: add_and_change(c, lambda c: c.ls([0, 1], [0.3]), "theta", 1.1),
    "MS": lambda c: add_and_change(c, lambda c: c.ms([0, 1], [0.3]), "theta", 1.1),
    "CEx": lambda c: add_and_change(c, lambda c: c.cx([0, 1], [0, 1, 1, 0.3]), "phi", 1.1),
    "R": lambda c: add_and_change(c, lambda c: c.r(0, [0, 1, 0.3, 0.2]), "lev_b", 2),
    "controlled R": lambda c: add_and_change(c, lambda c: c.r(0, [0, 1, 0.3, 0.2]).control([1], [1]), "theta", 1.1),
    "controlled Rz": lambda c: add_and_change(c, lambda c: c.rz(0, [0, 1, 0.3]).control([1], [1]), "phi", 1.1),
    "controlled VirtRz": lambda c: add_and_change(c, lambda c: c.virtrz(0, [0, 0.3]).control([1], [1]), "lev_a", 2),
    "controlled Perm": lambda c: add_and_change(
        c, lambda c: c.pm(0, [1, 2, 0]).control([1], [1]), "perm_data", [2, 1, 0]
    ),
}


@pytest.mark.parametrize("entangler", [None, "cex", "ms"])
@pytest.mark.parametrize("name", CHANGED)
def test_the_simulated_gate_is_compiled_and_verified(name, entangler):
    circuit, backend = two_qudits(mappings=[[2, 0, 1], [1, 2, 0]])
    CHANGED[name](circuit)
    compiled = taqr.optimize(circuit, backend, entangler=entangler)
    check_lowered(compiled, circuit, backend, entangler) if entangler else check_circuit(compiled, circuit, backend)
    assert taqr.verify(circuit, compiled, backend)


def test_verify_sees_an_angle_that_was_set_afterwards():
    circuit, backend = two_qudits()
    circuit.ls([0, 1], [0.3])
    circuit.ls([0, 1], [0.3])
    compiled = taqr.optimize(circuit, backend, entangler="cex")
    circuit.instructions[1].theta = 1.1
    assert taqr.verify(circuit, compiled, backend).error > 0.1


def test_a_kept_gate_is_exported_as_it_is_simulated():
    circuit, backend = two_qudits()
    add_with_reused_list(circuit, "ls")
    circuit.r(0, [0, 1, 0.3, 0.2]).control([1], [1]).phi = 0.9
    text = taqr.optimize(circuit, backend).to_qasm()
    assert ["ls (0.3)" in text, "ls (1.1)" in text, "rxy (0, 1, 0.3, 0.9) q[0] ctl" in text] == [True] * 3


@pytest.mark.parametrize("names", [["ours", "TAQREntPass", "TAQRMultiPass"], ["TAQRMultiPass", "TAQREntPass", "ours"]])
@pytest.mark.parametrize("basis", ["sx+z", "sx+x+z", "r"])
def test_the_entangler_passes_follow_the_one_qudit_pass(names, basis):
    circuit, backend = QuantumCircuit(3, [3] * 3, 0), taqr.FakeBackend([star(3)] * 3)
    circuit.csum([0, 1])
    circuit.h(0)
    circuit.h(2).control([0, 1], [1, 1])
    taqr.register("ours", basis=basis)
    compiled = QuditCompiler().compile(backend, circuit, names)
    check_lowered(compiled, circuit, backend, "cex")
    angles = {gate.theta for gate in compiled.instructions if gate.qasm_tag == "rxy"}
    assert basis == "r" or angles <= {math.pi / 2, math.pi if basis == "sx+x+z" else None}
    assert taqr.verify(circuit, compiled, backend, basis=basis, entangler="cex")
    plain = QuditCompiler().compile(backend, circuit, ["TAQRPass", "TAQREntPass", "TAQRMultiPass"])
    assert taqr.verify(circuit, plain, backend, basis=basis).non_native


def test_verify_names_the_gates_outside_a_basis():
    circuit, backend = two_qudits(2)
    for theta in (math.pi / 2, math.pi, 0.3):
        circuit.r(0, [0, 1, theta, 0.0])
    for qudit, level in ((0, 0), (1, 0), (0, 1)):
        circuit.virtrz(qudit, [level, 0.4])
    found = [taqr.verify(circuit, circuit, backend, basis=basis).non_native for basis in ("r+z", "sx+z", "sx+x+z", "r")]
    assert found == [(), (1, 2), (2,), (4,)]


ROUNDINGS = [lambda gate: gate.astype(np.complex64), *(lambda gate, n=n: gate.round(n) for n in (4, 6, 8, 10, 12, 13))]


@pytest.mark.filterwarnings("ignore:.*as if rounded")
@settings(max_examples=80)
@given(rngs, st.integers(2, 6), st.sampled_from(["product", "CSum", "diagonal"]), st.sampled_from(ROUNDINGS))
def test_rounding_hides_no_structure(rng, d, kind, rounded):
    circuit, backend = two_qudits(d)
    circuit.csum([0, 1])
    core = {"product": np.eye(d * d), "CSum": circuit_matrix(circuit), "diagonal": diagonal_gate(rng, d * d)}[kind]
    gate = np.kron(haar(rng, d), haar(rng, d)) @ core @ np.kron(haar(rng, d), fourier(d))
    entangler, counts = rng.choice(["cex", "ms"]), []
    for matrix in (gate, rounded(gate).astype(complex)):
        circuit.set_instructions([]).cu_two([0, 1], matrix)
        compiled = taqr.optimize(circuit, backend, entangler=entangler)
        error = max(1e-9, 20 * np.abs(matrix - gate).max())
        counts.append(check_lowered(compiled, circuit, backend, entangler, atol=error)[0])
        assert taqr.verify(circuit, compiled, backend)
    assert counts[1] <= counts[0] or (kind == "diagonal" and counts[1] <= d * (d - 1))


def test_ms_on_levels_that_are_no_transition_is_forbidden():
    circuit, backend = QuantumCircuit(2, [4, 4], 0), taqr.FakeBackend([star(4), taqr.devices.bipartite(4)])
    circuit.ms([0, 1], [0.7])
    assert taqr.verify(circuit, circuit, backend, entangler="ms").forbidden == (0,)
    assert taqr.verify(circuit, taqr.optimize(circuit, backend, entangler="ms"), backend, entangler="ms")


@pytest.mark.parametrize("entangler", [None, "cex", "ms"])
@pytest.mark.parametrize("name", ["cx", "ms"])
def test_a_native_gate_on_large_qudits_needs_no_matrix(name, entangler):
    circuit, backend = QuantumCircuit(2, [128, 128], 0), taqr.FakeBackend([line(128)] * 2)
    circuit.cx([0, 1], [2, 3, 4, 0.3]) if name == "cx" else circuit.ms([0, 1], [0.3])
    report = taqr.verify(circuit, taqr.optimize(circuit, backend, entangler=entangler), backend, entangler=entangler)
    assert report.ok
    assert report.entanglers == (1 if entangler in (None, {"cx": "cex", "ms": "ms"}[name]) else 4)


@both
@pytest.mark.parametrize("dimensions", [(3, 342), (36, 29)])
def test_a_converted_gate_is_right_on_all_levels(entangler, dimensions):
    circuit, backend = QuantumCircuit(2, list(dimensions), 0), taqr.FakeBackend([star(d) for d in dimensions])
    circuit.cx([0, 1], [0, 20, 2, 0.3]) if entangler == "ms" else circuit.ms([0, 1], [0.3])
    state = np.random.default_rng(0).normal(size=math.prod(dimensions)) + 0j
    wanted = (exchange_matrix(dimensions, 0, 20, 2, 0.3) if entangler == "ms" else ms_matrix(dimensions, 0.3)) @ state
    for gate in taqr.optimize(circuit, backend, entangler=entangler).instructions:
        view, parameters = (
            np.moveaxis(state.reshape(dimensions), gate.reference_lines[-1], 0),
            gate.control_info["params"],
        )
        if gate.qasm_tag == "virtrz":
            view[parameters[0]] *= np.exp(-1j * parameters[1])
        elif gate.qasm_tag == "ms":
            state = ms_matrix(dimensions, *parameters) @ state
        else:
            a, b, theta, phi = parameters
            view, theta = (view[:, theta], math.pi) if gate.qasm_tag == "cx" else (view, theta)
            view[[a, b]] = pulse(2, 0, 1, theta, phi) @ view[[a, b]]
    assert np.abs(state - wanted).max() < 1e-9


def test_other_own_gates_are_kept_or_refused_at_once():
    circuit, backend = QuantumCircuit(2, [128, 128], 0), taqr.FakeBackend([line(128)] * 2)
    circuit.csum([0, 1])
    compiled = taqr.optimize(circuit, backend)
    for call in (
        lambda: taqr.optimize(circuit, backend, entangler="ms"),
        lambda: taqr.verify(circuit, compiled, backend),
    ):
        with pytest.raises(taqr.TAQRError, match="16,384 amplitudes"):
            call()


@both
@pytest.mark.parametrize("merge", [True, False])
def test_many_faint_gates_add_up(entangler, merge):
    circuit, backend = two_qudits()
    for _ in range(200):
        circuit.ls([0, 1], [9e-11])
    compiled = taqr.optimize(circuit, backend, entangler=entangler, merge=merge)
    assert check_lowered(compiled, circuit, backend, entangler)[0] > 0
    assert taqr.verify(circuit, compiled, backend)


def test_many_faint_pulses_add_up():
    circuit, backend = two_qudits()
    for _ in range(300):
        circuit.cu_one(0, pulse(3, 0, 1, 1.8e-10, 0.0))
    assert check_circuit(QuditCompiler().compile(backend, circuit, ["TAQRPass"]), circuit, backend) == 300


@both
@pytest.mark.parametrize("merge", [True, False])
def test_a_native_gate_that_does_nothing_goes(entangler, merge):
    circuit, backend = two_qudits()
    circuit.ms([0, 1], [0.0])
    compiled = taqr.optimize(circuit, backend, entangler=entangler, merge=merge)
    assert check_lowered(compiled, circuit, backend, entangler) == (0, 0)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: c.h(-1), "names qudit -1"),
        (lambda c: c.csum([0, 0]), "one qudit twice"),
        (lambda c: c.ms([-1, 0], [1.0]), "names qudit -1"),
        (lambda c: c.h(0).control([-1], [0]), "names qudit -1"),
    ],
)
def test_qudits_that_do_not_exist(add, message):
    circuit, backend = two_qudits()
    add(circuit)
    for call in (
        lambda: taqr.optimize(circuit, backend),
        lambda: taqr.verify(circuit, circuit, backend),
        lambda: taqr.TAQRPass(backend).transpile(circuit),
        lambda: QuditCompiler().compile(backend, circuit, ["TAQRPass", "TAQREntPass"]),
    ):
        with pytest.raises(taqr.TAQRError, match=f"Gate 0 .*{message}"):
            call()
