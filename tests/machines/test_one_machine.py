"""A machine means the same at every entry point, and a backend may stand for one."""

import cirq
import networkx as nx
import numpy as np
import pytest
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.gates import haar
from tests.oracle import check_circuit, check_columns, check_lowered, circuit_matrix, circuit_of, deviation, pulse

# The transition (0, 2) fails often, and (0, 1) is slow.
TRIANGLE = nx.Graph(
    [(0, 1, {"error": 1e-4, "time": 90}), (1, 2, {"error": 1e-4, "time": 10}), (0, 2, {"error": 0.05, "time": 10})]
)


def transitions(circuit):
    return {(gate.lev_a, gate.lev_b) for gate in circuit.instructions if gate.qasm_tag == "rxy"}


@pytest.fixture
def bell():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.h(0)
    circuit.csum([0, 1])
    return circuit


WAYS = {
    "compile": lambda circuit, machine: taqr.compile(circuit, machine).to_mqt(),
    "optimize": taqr.optimize,
    "transpile": lambda circuit, machine: taqr.TAQRPass(machine).transpile(circuit),
    "named": lambda circuit, machine: QuditCompiler().compile(machine, circuit, ["TAQRPass", "TAQREntPass"]),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("weight", "avoided"), [(None, (0, 2)), ("time", (0, 1))])
def test_a_weight_is_the_cost_and_else_the_calibration(way, weight, avoided):
    machine, circuit = taqr.Machine([TRIANGLE], mappings=[[0, 1, 2]], weight=weight), circuit_of(haar(3))
    compiled = WAYS[way](circuit, machine)
    assert check_circuit(compiled, circuit, machine.to_backend()) == 3
    assert avoided not in transitions(compiled)
    assert machine.weight == weight


def test_a_weight_changes_the_choice_but_not_the_error_model():
    circuit = circuit_of(pulse(3, 0, 2, 1.0, 0.0))
    counted = taqr.compile(circuit, taqr.Machine([TRIANGLE], mappings=[[0, 1, 2]], weight=1))
    calibrated = taqr.compile(circuit, taqr.Machine([TRIANGLE], mappings=[[0, 1, 2]]))
    assert (counted.pulses, counted.error) == (1, pytest.approx(0.05))
    assert (calibrated.pulses, calibrated.error) == (3, pytest.approx(1 - 0.9999**3))
    assert transitions(taqr.optimize(circuit, taqr.Machine([TRIANGLE]), weight=1)) == {(0, 2)}


def test_a_machine_file_holds_the_weights(tmp_path):
    taqr.files.write_machine(taqr.Machine([TRIANGLE], weight=lambda a, b, edge: edge["time"]), tmp_path / "lab.toml")
    stored = taqr.files.read_machine(tmp_path / "lab.toml")
    assert nx.get_edge_attributes(stored.graphs[0], stored.weight) == nx.get_edge_attributes(TRIANGLE, "time")
    assert (0, 1) not in transitions(taqr.optimize(circuit_of(haar(3)), stored))


@pytest.mark.parametrize("way", ["optimize", "transpile", "named"])
def test_the_entangler_and_the_basis_of_a_larger_machine_hold(way, bell):
    entangler = taqr.Entangler("ms", [(0, 1), (0, 1), (0, 3)], shifts={2: 0.1})
    machine = taqr.Machine([star(4)] * 3, entangler, mappings=[[1, 0, 2], None, None], basis="sx+z")
    compiled = WAYS[way](bell, machine)
    check_lowered(compiled, bell, machine.to_backend(), "ms")
    assert {gate.theta for gate in compiled.instructions if gate.qasm_tag == "rxy"} == {np.pi / 2}


def test_optimize_drives_the_transition_that_the_machine_chooses(bell):
    ion = nx.Graph([(0, 2, {"error": 0.01}), (1, 2, {"error": 1e-4})], pumped=2)
    machine = taqr.Machine([ion] * 2, "ms")
    compiled = taqr.optimize(bell, machine)
    check_lowered(compiled, bell, machine.to_backend(), "ms:1,2")
    assert taqr.verify(bell, compiled, machine)


def test_a_state_is_prepared_with_the_entangler_of_a_machine():
    machine, state = taqr.Machine([star(3)] * 2, "ms"), np.eye(3).ravel() / np.sqrt(3)
    compiled = taqr.prepare_circuit(state, machine)
    assert check_columns(compiled, state[:, None], [3, 3], machine.to_backend(), "ms")[0] == 1


def test_from_the_ground_a_machine_starts_in_its_pumped_level():
    machine = taqr.Machine([nx.Graph(line(3).edges, pumped=2)])
    compiled = taqr.optimize(circuit_of(haar(3)), machine, from_ground=True)
    assert np.allclose(circuit_matrix(compiled)[:, 2], haar(3)[:, 0])
    with pytest.raises(taqr.TAQRError, match=r"pumped to level 2.*spare_levels=True"):
        taqr.optimize(circuit_of(haar(2)), machine, from_ground=True)


@pytest.mark.parametrize("options", [{"entangler": "cz"}, {"basis": "r"}])
def test_an_argument_may_not_contradict_a_machine(options, bell):
    with pytest.raises(taqr.TAQRError, match="its own entangler and basis"):
        taqr.optimize(bell, taqr.Machine([star(3)] * 2, "ms", basis="sx+z"), **options)


def test_a_backend_stands_for_a_machine(bell, tmp_path):
    backend = MQTQuditProvider().get_backend("faketraps2trits")
    program = taqr.compile(bell, backend, place=[0, 1])
    assert deviation(program.to_mqt(), bell, backend) < 1e-9
    taqr.files.write_machine(backend, tmp_path / "traps.toml")
    assert taqr.files.read_machine(tmp_path / "traps.toml").mappings == [(0, 2, 1)] * 2
    assert taqr.plot.machine(backend).texts


@pytest.mark.parametrize("entangler", [cirq.ISWAP, taqr.Entangler(cirq.ISWAP, error=0.01), {(1, 0): cirq.ISWAP}])
def test_a_gate_of_cirq_is_an_entangler(entangler):
    circuit = cirq.Circuit(cirq.CNOT(*cirq.LineQubit.range(2)))
    compiled = taqr.compile(circuit, taqr.Machine([line(2)] * 2, entangler), place=[0, 1]).to_cirq()
    assert {op.gate for op in compiled.all_operations() if len(op.qubits) == 2} == {cirq.ISWAP}
    assert np.allclose(compiled.unitary(), circuit.unitary())
