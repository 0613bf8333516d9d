import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler

import mqt_taqr as taqr
from benchmarks.workloads import layered_circuit
from mqt_taqr.devices import ca40, line, star
from mqt_taqr.gates import haar
from tests.generators import add_lowerable_entangler, random_circuit, rngs
from tests.oracle import check_circuit, check_lowered, circuit_matrix, circuit_of, is_local
from tests.synthesis.costs.test_costs import ANGLES, bases


def pulses_of(circuit):
    return [gate for gate in circuit.instructions if is_local(gate) and gate.qasm_tag == "rxy"]


def duration(circuit, graphs):
    pulses = pulses_of(circuit)
    return sum(graphs[gate.target_qudits].edges[gate.lev_a, gate.lev_b]["time"] * gate.theta / np.pi for gate in pulses)


def check_basis(circuit, basis):
    assert basis not in ANGLES or {gate.theta for gate in pulses_of(circuit)} <= ANGLES[basis]
    if basis == "r":  # Phases come only as the same one on every level of a qudit, which is a global phase.
        turns = [gate for gate in circuit.instructions if gate.qasm_tag == "virtrz"]
        while turns:
            size = turns[0].dimensions
            assert [(gate.lev_a, gate.phi) for gate in turns[:size]] == [(level, turns[0].phi) for level in range(size)]
            turns = turns[size:]


@settings(max_examples=40)
@given(rngs, bases, st.sampled_from([None, "time"]), st.booleans(), st.booleans())
def test_random_circuits(rng, basis, pi_time, relabel, from_ground):
    circuit, graphs, mappings = random_circuit(rng)
    backend, options = taqr.FakeBackend(graphs, mappings), {"relabel": relabel, "from_ground": from_ground}
    compiled = taqr.optimize(circuit, backend, basis=basis, pi_time=pi_time, **options)
    count = check_circuit(compiled, circuit, backend, atol=1e-8, from_ground=from_ground)
    gate_by_gate = taqr.TAQRPass(backend, basis=basis, pi_time=pi_time).transpile(circuit)
    assert count <= check_circuit(gate_by_gate, circuit, backend, atol=1e-8) or pi_time
    for result in (compiled, gate_by_gate):
        check_basis(result, basis)
    if pi_time:
        untimed = taqr.optimize(circuit, backend, basis=basis, **options)
        assert duration(compiled, graphs) <= min(duration(gate_by_gate, graphs), duration(untimed, graphs)) + 1e-7


@settings(max_examples=30)
@given(rngs, bases, st.sampled_from([None, "time"]), st.sampled_from(["cex", "ms"]))
def test_with_lowered_entanglers(rng, basis, pi_time, entangler):
    circuit, graphs, mappings = random_circuit(rng, add_lowerable_entangler, largest=3, most_gates=6)
    backend, options = taqr.FakeBackend(graphs, mappings), {"basis": basis, "pi_time": pi_time, "entangler": entangler}
    for compiled in (taqr.optimize(circuit, backend, **options), taqr.TAQRPass(backend, **options).transpile(circuit)):
        check_lowered(compiled, circuit, backend, entangler, atol=1e-8)
        check_basis(compiled, basis)


def test_deferred_rows_get_shorter_too():
    circuit, backend = layered_circuit(8, "CEx", layers=4), taqr.FakeBackend([ca40()] * 2)
    plain, timed = (
        sum(gate.theta for gate in pulses_of(taqr.optimize(circuit, backend, pi_time=t))) for t in (None, 1)
    )
    assert timed < 0.9 * plain


def test_a_function_gets_physical_levels():
    backend, seen = taqr.FakeBackend([star(3)], [[2, 0, 1]]), set()

    def record(a, b, attributes):
        seen.add((a, b))
        return 1.0

    check_circuit(
        taqr.optimize(circuit_of(haar(3)), backend, weight=record, pi_time=record), circuit_of(haar(3)), backend
    )
    assert seen == {(0, 1), (0, 2)}


def test_a_registered_pass_with_a_budget():
    taqr.register("RoughPass", pi_time=1, basis="sx+x+z", infidelity=0.05)
    compiled = QuditCompiler().compile(taqr.FakeBackend([line(6)]), circuit_of(haar(6)), ["RoughPass"])
    check_basis(compiled, "sx+x+z")
    assert len(pulses_of(compiled)) < 30
    assert 0 < 1 - abs(np.vdot(haar(6), circuit_matrix(compiled))) ** 2 / 36 <= 0.05


def test_a_budget_does_not_go_with_lowering():
    with pytest.raises(taqr.TAQRError, match="cannot be combined with entangler"):
        taqr.TAQRPass(taqr.FakeBackend([line(3)]), infidelity=0.01, entangler="cex")
