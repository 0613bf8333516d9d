import asyncio
import pickle

import numpy as np
import pytest
from bqskit import Circuit
from bqskit.compiler import Compiler, PassData
from bqskit.ir.gates import (
    BarrierPlaceholder,
    CircuitGate,
    ConstantUnitaryGate,
    CSUMGate,
    EmbeddedGate,
    HGate,
    MeasurementPlaceholder,
    Reset,
)
from bqskit.ir.lang.qasm2 import OPENQASM2Language
from bqskit.passes import ForEachBlockPass, QuickPartitioner, UnfoldPass
from hypothesis import given, settings

from mqt_taqr import TAQRError
from mqt_taqr.devices import line, star
from mqt_taqr.gates import haar
from mqt_taqr.interop.bqskit import PhaseGate, TAQRSynthesisPass
from tests.generators import rngs, weighted_graph

pytestmark = pytest.mark.xdist_group("bqskit")  # Its local server listens on a fixed port.


def after(synthesis, circuit):
    result = circuit.copy()
    asyncio.run(synthesis.run(result, PassData(result)))
    return result


def check_native(result, original, graphs):
    assert np.abs(result.get_unitary().numpy - original.get_unitary().numpy).max() < 1e-9
    for op in result:
        if op.num_qudits == 1 and not isinstance(op.gate, PhaseGate):
            assert isinstance(op.gate, EmbeddedGate)
            assert graphs[op.location[0]].has_edge(*op.gate.level_maps[0])
    assert sum(op.num_qudits > 1 for op in result) == sum(op.num_qudits > 1 for op in original)


@settings(max_examples=25)
@given(rngs)
def test_random_circuits_of_mixed_dimensions(rng):
    radixes = rng.integers(2, 6, size=3).tolist()
    graphs = {qudit: weighted_graph(rng, radix) for qudit, radix in enumerate(radixes)}
    circuit = Circuit(3, radixes)
    for _ in range(6):
        location = rng.permutation(3)[: rng.integers(1, 3)].tolist()
        shape = [radixes[qudit] for qudit in location]
        circuit.append_gate(ConstantUnitaryGate(haar(int(np.prod(shape)), rng), shape), location)
    synthesis = pickle.loads(pickle.dumps(TAQRSynthesisPass(graphs, pi_time=lambda a, b, data: data["time"])))
    check_native(after(synthesis, circuit), circuit, graphs)


def qutrit_circuit():
    circuit = Circuit(3, [3, 3, 3])
    for qudit in range(2):
        circuit.append_gate(HGate(3), qudit)
        circuit.append_gate(CSUMGate(3), (qudit, qudit + 1))
    return circuit


def test_on_the_workers_of_a_real_compiler():
    circuit, synthesis = qutrit_circuit(), TAQRSynthesisPass(star(3), basis="sx+z", weight=lambda a, b, _: b)
    with Compiler(num_workers=1) as compiler:
        for workflow in ([synthesis], [QuickPartitioner(2), ForEachBlockPass([synthesis]), UnfoldPass()]):
            result = compiler.compile(circuit, workflow)
            check_native(result, circuit, [star(3)] * 3)
            assert {op.params[0] for op in result if isinstance(op.gate, EmbeddedGate)} == {np.pi / 2}


def test_placeholders_stay():
    circuit, block = Circuit(1), Circuit(1)
    block.append_gate(Reset(), 0)
    for gate in (BarrierPlaceholder(1), Reset(), CircuitGate(block), MeasurementPlaceholder([("c", 1)], {0: ("c", 0)})):
        circuit.append_gate(gate, 0)
    assert list(after(TAQRSynthesisPass(line(2)), circuit)) == list(circuit)


def test_an_error_names_the_gate_and_changes_nothing():
    circuit = qutrit_circuit()
    with pytest.raises(TAQRError, match="HGate in cycle 2 on qudit 1 has no graph"):
        asyncio.run(TAQRSynthesisPass({0: star(3)}).run(circuit, PassData(circuit)))
    assert circuit == qutrit_circuit()


def test_graphs_by_number_are_refused_inside_a_block():
    circuit = qutrit_circuit()
    workflow = [QuickPartitioner(2), ForEachBlockPass([TAQRSynthesisPass(dict.fromkeys(range(3), star(3)))])]
    with Compiler(num_workers=1) as compiler, pytest.raises(RuntimeError) as caught:
        compiler.compile(circuit, workflow)
    assert "numbers its qudits anew" in f"{caught.value} {caught.value.__cause__}"


def test_the_gradient_of_the_phases():
    gate, phases = PhaseGate(3), np.array([0.1, 0.5, -2.0])
    steps = [
        (gate.get_unitary(phases + step).numpy - gate.get_unitary(phases).numpy) / 1e-7 for step in 1e-7 * np.eye(3)
    ]
    assert np.allclose(gate.get_grad(phases), steps, atol=1e-6)
    assert len({gate, PhaseGate(3), PhaseGate(4)}) == 2


@pytest.mark.parametrize("graphs", [[line(4), line(4), star(4)], {2: star(4)}])
def test_a_placed_circuit_takes_the_graphs_of_the_machine(graphs):
    circuit = Circuit(1, [4])
    circuit.append_gate(ConstantUnitaryGate(haar(4), [4]), 0)
    data = PassData(circuit)
    data.placement = [2]
    asyncio.run(TAQRSynthesisPass(graphs).run(circuit, data))
    assert {op.gate.level_maps[0] for op in circuit if isinstance(op.gate, EmbeddedGate)} == set(star(4).edges)


def test_a_circuit_of_qubits_can_be_exported():
    circuit = Circuit(2)
    for qubit in range(2):
        circuit.append_gate(ConstantUnitaryGate(haar(2, qubit)), qubit)
    wanted = circuit.get_unitary().numpy
    asyncio.run(TAQRSynthesisPass(line(2)).run(circuit, PassData(circuit)))
    exported = OPENQASM2Language().decode(circuit.to("qasm")).get_unitary().numpy
    assert abs(np.vdot(exported, wanted)) == pytest.approx(4, abs=1e-12)
