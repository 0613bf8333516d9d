import math
from itertools import pairwise
from pathlib import Path

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.interop.cirq import EntanglerGate, PhaseGate, PulseGate, optimize
from tests.generators import haar

QUTRITS = cirq.LineQid.range(3, dimension=3)
A, B, C = QUTRITS
CSUM = cirq.MatrixGate(np.eye(9)[:, [3 * j + (j + k) % 3 for j in range(3) for k in range(3)]], qid_shape=(3, 3))


def entangling(circuit):
    return [op for op in circuit.all_operations() if len(op.qubits) > 1 and not cirq.is_measurement(op)]


def check(compiled, circuit, graph=None):
    order = sorted(circuit.all_qubits())
    assert np.abs(compiled.unitary(order) - circuit.unitary(order)).max() < 1e-8
    for op in compiled.all_operations():
        assert len(op.qubits) == 2 or isinstance(op.gate, PhaseGate | PulseGate | cirq.GlobalPhaseGate)
        assert not isinstance(op.gate, PulseGate) or (graph or star(3)).has_edge(op.gate.lev_a, op.gate.lev_b)
    return len(entangling(compiled))


def random_circuit(rng, qids):
    circuit = cirq.Circuit(cirq.global_phase_operation(np.exp(1j * rng.random())))
    for _ in range(5):
        first, second, third = (qids[index] for index in rng.permutation(3))
        local = cirq.MatrixGate(haar(rng, first.dimension), qid_shape=[first.dimension]).on(first)
        shape = [first.dimension, second.dimension]
        circuit += [
            local,
            cirq.XPowGate(dimension=first.dimension).on(first).controlled_by(second, control_values=[0]),
            local.controlled_by(second, third, control_values=[(0, 1), 1]),
            cirq.MatrixGate(haar(rng, math.prod(shape)), qid_shape=shape).on(first, second),
        ][rng.integers(4)]
    return circuit + cirq.IdentityGate(qid_shape=cirq.qid_shape(qids)).on(*qids)


@pytest.mark.slow
@given(st.integers(0, 2**32), st.sampled_from(["cex", "ms", "ls", "cz", "csum"]))
@settings(max_examples=12)
def test_a_random_circuit_keeps_its_unitary(seed, entangler):
    circuit = random_circuit(np.random.default_rng(seed), QUTRITS)
    compiled = optimize(circuit, graphs=line(3), entangler=entangler, coupling=pairwise(QUTRITS) if seed % 2 else None)
    check(compiled, circuit, line(3))
    assert {op.gate.name.lower() for op in entangling(compiled)} <= {entangler}
    assert seed % 2 == 0 or all(B in op.qubits for op in entangling(compiled))
    assert cirq.read_json(json_text=cirq.to_json(compiled)) == compiled


@pytest.mark.parametrize("seed", range(4))
def test_mixed_dimensions_take_a_graph_for_each(seed):
    qids = cirq.LineQid.for_qid_shape([2, 3, 2])
    circuit = random_circuit(np.random.default_rng(seed), qids)
    check(optimize(circuit, graphs={qid: star(qid.dimension) for qid in qids}, entangler="cex"), circuit)


def test_a_cirq_gate_may_be_the_entangler():
    circuit = cirq.testing.random_circuit(3, 8, 1.0, random_state=0)
    compiled = optimize(circuit, graphs=line(2), entangler=cirq.ISWAP)
    check(compiled, circuit)
    assert {op.gate for op in entangling(compiled)} == {cirq.ISWAP}


@pytest.mark.parametrize("seed", range(4))
def test_the_gates_of_cirq_are_compiled(seed):
    qubits = cirq.LineQubit.range(4)
    circuit = cirq.testing.random_circuit(qubits, 5, 1.0, random_state=seed)
    circuit += [
        cirq.CCX(*qubits[:3]),
        cirq.qft(*qubits),
        cirq.CSWAP(*qubits[1:]),
        cirq.PhaseGradientGate(num_qubits=3, exponent=0.3)(*qubits[:3]),
    ]
    check(optimize(circuit, graphs=line(2), entangler="cz"), circuit)


def test_each_pair_may_have_its_own_gate():
    circuit = cirq.Circuit(CSUM(A, C), CSUM(B, A))
    compiled = optimize(circuit, graphs=star(3), entangler={(A, B): CSUM, (C, B): CSUM})
    check(compiled, circuit)
    assert set(entangling(compiled)) == {CSUM(A, B), CSUM(C, B)}


def test_without_an_entangler_the_entangling_gates_are_kept():
    circuit = random_circuit(np.random.default_rng(1), QUTRITS)
    compiled = optimize(circuit, graphs=star(3))
    assert np.allclose(compiled.unitary(), circuit.unitary())
    assert set(entangling(compiled)) == set(entangling(circuit))


@pytest.mark.parametrize(
    "kept",
    [
        [cirq.measure(A, key="a")],
        [cirq.ResetChannel(3)(B)],
        [cirq.ZPowGate(dimension=3, exponent=sympy.Symbol("t"))(A)],
        [cirq.measure(C, key="c"), cirq.XPowGate(dimension=3)(B).with_classical_controls("c")],
        [cirq.ZPowGate(dimension=3)(A).with_tags("keep")],
    ],
    ids=["measurement", "channel", "symbolic", "controlled", "ignored"],
)
def test_nothing_moves_across_what_stays(kept):
    context = cirq.TransformerContext(tags_to_ignore=("keep",))
    assert not entangling(optimize(cirq.Circuit(CSUM(A, B), CSUM(A, B) ** -1), graphs=star(3), entangler="ms"))
    circuit = cirq.Circuit(CSUM(A, B), kept, CSUM(A, B) ** -1)
    operations = list(optimize(circuit, graphs=star(3), entangler="ms", context=context).all_operations())
    first, second = (place for place, op in enumerate(operations) if isinstance(op.gate, EntanglerGate))
    assert [op for op in operations if op in kept] == kept
    assert first < operations.index(kept[-1]) < second


def test_a_toffoli_gate_uses_spare_levels_and_is_measured():
    qubits = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[:2]), cirq.CCX(*qubits), cirq.measure(*qubits, key="m"))
    compiled = optimize(circuit, graphs=line(3), entangler="cex", spare_levels=True)
    assert len(entangling(compiled)) == 3
    assert cirq.Simulator().run(compiled, repetitions=5).measurements["m"].tolist() == [[1, 1, 1]] * 5


def test_from_ground_ends_at_the_first_operation_that_stays():
    flip = cirq.XPowGate(dimension=3)(A).with_tags("keep")
    circuit, context = cirq.Circuit(CSUM(A, B), flip, CSUM(A, B)), cirq.TransformerContext(tags_to_ignore=("keep",))
    compiled = optimize(circuit, graphs=star(3), entangler="ms", from_ground=True, context=context)
    assert len(entangling(compiled)) == 1
    assert np.allclose(compiled.unitary()[:, 0], circuit.unitary()[:, 0])


def test_a_stored_entangler_still_opens():
    stored = cirq.read_json(Path(__file__).parent.parent / "data" / "cirq_entanglers.json")
    assert [gate.name for gate in stored] == ["CEx", "MS", "LS", "CZ", "CSum"]
    assert np.allclose(cirq.unitary(stored[-1]), cirq.unitary(CSUM))
    assert eval(repr(stored), {"mqt_taqr": taqr}) == stored


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relabel": True}, "relabel"),
        ({"graphs": star(4)}, "spare_levels=True"),
        ({"entangler": cirq.X}, "on two qudits"),
        ({"entangler": cirq.CZ}, "4×4|levels"),
        ({"marge": False}, "merge"),
        ({"coupling": [(A, C)]}, "no coupled pairs"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(taqr.TAQRError, match=message):
        optimize(cirq.Circuit(CSUM(A, B), CSUM(B, C)), **{"graphs": star(3), "entangler": "cz"} | options)


@pytest.mark.parametrize(
    ("circuit", "function"),
    [
        (cirq.Circuit(), "interop.cirq.optimize"),
        (qiskit.QuantumCircuit(1), "from_qiskit"),
        ("circuit.qasm", "read_circuit"),
        (Path("circuit.qasm"), "read_circuit"),
    ],
    ids=["cirq", "qiskit", "text", "path"],
)
def test_optimize_names_the_function_that_takes_its_argument(circuit, function):
    with pytest.raises(taqr.TAQRError, match=function):
        taqr.optimize(circuit, taqr.FakeBackend([star(3)]))
