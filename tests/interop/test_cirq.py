from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given, settings

import mqt_taqr
from mqt_taqr import TAQRError
from mqt_taqr.devices import line, star
from mqt_taqr.gates import fourier, haar
from mqt_taqr.interop.cirq import PhaseGate, PulseGate, to_pulses
from tests.generators import rngs, weighted_graph
from tests.oracle import pulse

A, B = cirq.LineQid.range(2, dimension=4)
GATES = [PulseGate(4, 1, 3, 0.7, -2.0), PhaseGate([0.0, 0.5, -1.0])]


def gate_on(*qids, seed=0):
    shape = [qid.dimension for qid in qids]
    return cirq.MatrixGate(haar(int(np.prod(shape)), seed), qid_shape=shape).on(*qids)


def transitions(circuit):
    return {(op.gate.lev_a, op.gate.lev_b) for op in circuit.all_operations() if isinstance(op.gate, PulseGate)}


@settings(max_examples=25)
@given(rngs)
def test_random_circuits_of_mixed_dimensions(rng):
    qids = cirq.LineQid.for_qid_shape(rng.integers(2, 6, size=3).tolist())
    graphs = {qid: weighted_graph(rng, qid.dimension) for qid in qids}
    chosen = [[qids[index] for index in rng.permutation(3)[: rng.integers(1, 3)]] for _ in range(6)]
    circuit = cirq.Circuit([gate_on(*targets, seed=rng) for targets in chosen], cirq.global_phase_operation(1j))
    circuit += [cirq.XPowGate(dimension=qid.dimension).on(qid) for qid in qids]
    before = circuit.copy()
    options = [{}, {"pi_time": "time"}, {"basis": "sx+z"}, {"basis": "r"}][rng.integers(4)]
    result = to_pulses(circuit, graphs=graphs, **options)
    assert circuit == before
    assert np.abs(cirq.unitary(result) - cirq.unitary(circuit)).max() < 1e-9
    for op in result.all_operations():
        if len(op.qubits) == 1:
            assert isinstance(op.gate, PhaseGate) or graphs[op.qubits[0]].has_edge(op.gate.lev_a, op.gate.lev_b)


def test_everything_else_stays():
    qubit = cirq.LineQubit(5)
    circuit = cirq.Circuit(
        gate_on(A, B),
        cirq.depolarize(0.1).on(qubit),
        cirq.X(qubit) ** sympy.Symbol("t"),
        cirq.WaitGate(cirq.Duration(nanos=5), qid_shape=(4,)).on(A),
        cirq.ResetChannel(4).on(B),
        cirq.measure(A, key="m"),
    )
    result = to_pulses(circuit, graphs=star(4))
    assert result == circuit
    assert result is not circuit


def test_an_identity_keeps_its_qudit():
    assert to_pulses(cirq.Circuit(cirq.IdentityGate(qid_shape=(4,)).on(A)), graphs=star(4)).all_qubits() == {A}


def test_tags_and_classical_controls_pass_to_the_pulses():
    kept = gate_on(B).with_tags("keep")
    circuit = cirq.FrozenCircuit(cirq.measure(B, key="m"), kept, gate_on(A).with_classical_controls("m").with_tags("t"))
    logger = cirq.TransformerLogger()
    result = to_pulses(circuit, graphs=star(4), context=cirq.TransformerContext(logger, tags_to_ignore=("keep",)))
    assert [op for op in result.all_operations() if op.qubits == (B,)][1:] == [kept]
    played = [op for op in result.all_operations() if op.qubits == (A,)]
    assert [(op.tags, set(map(str, op.classical_controls))) for op in played] == [(("t",), {"m"})] * 7
    bare = cirq.Circuit(op.without_classical_controls() for op in played)
    assert np.abs(cirq.unitary(bare) - haar(4)).max() < 1e-9
    assert logger._logs[0].transformer_name == "to_pulses"


def test_a_sub_circuit_takes_the_graph_of_the_qudit_that_it_stands_for():
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(gate_on(A)), repetitions=-2)
    circuit = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(inner)).with_qubits(B))
    graphs = {A: star(4), B: line(4)}
    assert to_pulses(circuit, graphs=graphs) == circuit
    result = to_pulses(circuit, graphs=graphs, context=cirq.TransformerContext(deep=True))
    assert transitions(cirq.unroll_circuit_op(result, deep=True, tags_to_check=None)) == set(line(4).edges)
    assert np.abs(cirq.unitary(result) - cirq.unitary(circuit)).max() < 1e-9


def test_options_and_simulation():
    qid = cirq.LineQid(0, 6)
    result = to_pulses(cirq.Circuit(cirq.MatrixGate(fourier(6), qid_shape=[6])(qid)), graphs=star(6), method="search")
    assert len(result) == 12 + 1
    assert np.allclose(cirq.final_state_vector(result), np.full(6, 6**-0.5), atol=1e-6)


@pytest.mark.filterwarnings("ignore:Skipped assert_qasm")
@pytest.mark.parametrize("gate", GATES, ids=["pulse", "phases"])
def test_the_gates_follow_cirq(gate):
    cirq.testing.assert_implements_consistent_protocols(
        gate, exponents=(0, 1, -1, 0.5), global_vals={"mqt_taqr": mqt_taqr}, ignore_decompose_to_default_gateset=True
    )
    assert np.allclose(cirq.unitary(cirq.inverse(gate)), cirq.unitary(gate).conj().T)
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
    assert len({gate, gate**1, gate**-1}) == 2
    assert cirq.approx_eq(gate, gate ** (1 + 1e-12))
    swept = gate ** sympy.Symbol("t")
    assert cirq.parameter_names(swept) == {"t"}
    assert cirq.approx_eq(cirq.resolve_parameters(swept, {"t": 0.3}), gate**0.3)


def test_matrices_diagram_and_stored_json():
    assert np.allclose(cirq.unitary(GATES[0]), pulse(4, 1, 3, 0.7, -2.0))
    assert np.allclose(cirq.unitary(GATES[1]), np.diag(np.exp([0, 0.5j, -1j])))
    circuit = cirq.Circuit(PulseGate(4, 0, 2, np.pi / 2, np.pi)(A), PhaseGate([0, 0, np.pi / 4, 0])(A))
    assert str(circuit) == "0 (d=4): ───R[0,2](0.5π, π)───P(0, 0, 0.25π, 0)───"
    assert cirq.read_json(Path(__file__).parents[1] / "data" / "cirq_gates.json") == GATES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graphs": star(3)}, r"MatrixGate in moment 0 on qudit q\(0\) \(d=4\) has 4 levels, but its graph has 3"),
        ({"graphs": {B: star(4)}}, "has no graph"),
        ({"graphs": [(0, 1), (2, 3)]}, "moment 0 .* not connected"),
        ({"graphs": star(4), "relabel": True}, "would change the circuit's unitary"),
        ({"graphs": star(4), "metod": "search"}, "Unknown option 'metod'"),
    ],
)
def test_errors(arguments, message):
    with pytest.raises(TAQRError, match=message):
        to_pulses(cirq.Circuit(gate_on(A)), **arguments)


@pytest.mark.parametrize("arguments", [(3, 2, 1, 1.0, 0.0), (3, 0, 3, 1.0, 0.0), (3, 0, 1, np.nan, 0.0)])
def test_a_bad_pulse(arguments):
    with pytest.raises(TAQRError):
        PulseGate(*arguments)


def test_a_sub_circuit_whose_symbols_are_fixed():
    qubit, (s, t, u) = cirq.LineQubit(0), sympy.symbols("s t u")
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.rx(s)(qubit), cirq.ry(u)(qubit)), param_resolver={s: t})
    circuit = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(inner), param_resolver={t: 0.3}))
    compiled = to_pulses(circuit, graphs=line(2), context=cirq.TransformerContext(deep=True))
    flat = cirq.unroll_circuit_op(compiled, deep=True, tags_to_check=None)
    assert [type(op.gate) for op in flat.all_operations()] == [PulseGate, cirq.Ry]
    assert np.allclose(*(cirq.unitary(cirq.resolve_parameters(which, {u: 0.5})) for which in (flat, circuit)))


@pytest.mark.parametrize("as_list", [lambda graph: graph, lambda graph: list(graph.edges)])
def test_a_list_of_graphs(as_list):
    circuit, graphs = cirq.Circuit(gate_on(B), gate_on(A)), [as_list(line(4)), as_list(star(4))]
    assert to_pulses(circuit, graphs=graphs) == to_pulses(circuit, graphs={A: line(4), B: star(4)})
    with pytest.raises(TAQRError, match=r"1 graph.*2 qudit"):
        to_pulses(circuit, graphs=graphs[:1])
    for wrong in (graphs, [as_list(line(3))]):
        with pytest.raises(TAQRError, match="a list of graphs"):
            mqt_taqr.decompose(np.eye(4), wrong)
