import numpy as np
import pytest
import qiskit
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm2
from qiskit.circuit import Gate, Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_unitary

import mqt_taqr as taqr
from mqt_taqr.interop.qiskit import from_qiskit
from tests.oracle import check_columns, circuit_matrix


def unitary(circuit):
    return Operator(circuit).reverse_qargs().data


def circuit_of(gate, qubits=None):
    circuit = qiskit.QuantumCircuit(gate.num_qubits, global_phase=0.3)
    circuit.append(gate, qubits or list(range(gate.num_qubits))[::-1])
    return circuit


def entanglers(circuit, levels, **options):
    backend = taqr.FakeBackend([taqr.devices.line(levels)] * circuit.num_qubits)
    compiled = taqr.optimize(from_qiskit(circuit), backend, entangler="cex", spare_levels=True, **options)
    return check_columns(compiled, unitary(circuit), [2] * circuit.num_qubits, backend, "cex", 1e-8)[0]


def test_standard_gates_that_are_read_once_keep_their_qubits_angles_and_controls():
    circuit = qiskit.QuantumCircuit(3)
    for a, b, c in ((0, 1, 2), (2, 0, 1)):
        circuit.cx(a, b)
        circuit.cx(a, b, ctrl_state=0)
        circuit.cu(0.1, 0.2, 0.3, 0.4 * a, b, c)
        circuit.rzx(0.5, c, a)
        circuit.cswap(a, b, c)
        circuit.rccx(a, b, c)
    whole = qiskit.QuantumCircuit(4)
    whole.compose(circuit, [1, 2, 3], inplace=True)
    whole.append(circuit.to_gate().control(1, ctrl_state=0, annotated=True), range(4))
    assert np.abs(circuit_matrix(from_qiskit(whole)) - unitary(whole)).max() < 1e-9


@given(st.integers(0, 2**32))
@settings(max_examples=40)
def test_a_random_circuit_is_compiled_exactly(seed):
    circuit = random_circuit(4, 4, max_operands=4, seed=seed)
    circuit.global_phase = seed % 7
    assert np.abs(circuit_matrix(from_qiskit(circuit)) - unitary(circuit)).max() < 1e-8
    entanglers(circuit, 2 + seed % 2)


def with_a_phase():
    inner = qiskit.QuantumCircuit(2, global_phase=0.7)
    inner.h(0)
    inner.rzz(0.4, 0, 1)
    return inner.to_gate()


GATES = [
    *(
        type(gate)(*np.linspace(0.3, 1.2, len(gate.params)))
        for gate in library.get_standard_gate_name_mapping().values()
        if isinstance(gate, Gate) and gate.num_qubits and gate.params
    ),
    *(g for g in library.get_standard_gate_name_mapping().values() if isinstance(g, Gate) and not g.params),
    library.MCXGate(3, ctrl_state=0b010),
    library.MCPhaseGate(0.4, 3),
    library.CUGate(0.1, 0.2, 0.3, 0.4).control(1, ctrl_state=0, annotated=False),
    library.HGate().control(2, annotated=True),
    library.SXGate().inverse(annotated=True).control(2, ctrl_state=1, annotated=True),
    library.SwapGate().control(2, annotated=False),
    library.MCMTGate(library.RYGate(0.3), 2, 2),
    library.UnitaryGate(random_unitary(8, seed=0)),
    library.QFTGate(3),
    library.DiagonalGate(np.exp(1j * np.arange(8)).tolist()),
    library.PermutationGate([2, 0, 1]),
    library.HalfAdderGate(2),
    qiskit.quantum_info.random_clifford(2, seed=0).to_instruction(),
    with_a_phase(),
    with_a_phase().control(2, annotated=True),
]


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_each_gate_keeps_its_matrix(gate):
    circuit = circuit_of(gate, np.random.default_rng(1).permutation(gate.num_qubits).tolist())
    assert np.abs(circuit_matrix(from_qiskit(circuit)) - unitary(circuit)).max() < 1e-9


@pytest.mark.parametrize(("controls", "count"), [(2, 3), (3, 5), (5, 9)])
def test_controls_stay_so_that_spare_levels_pay(controls, count):
    assert entanglers(circuit_of(library.MCXGate(controls)), 3) == count


def test_nothing_merges_across_a_barrier():
    circuit = qiskit.QuantumCircuit(2)
    circuit.cx(0, 1)
    assert entanglers(circuit.compose(circuit), 2) == 0
    circuit.barrier()
    assert entanglers(circuit.compose(circuit), 2) == 2


def test_registers_keep_their_names_and_final_measurements_go():
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(1, "a"), qiskit.QuantumRegister(2, "b"))
    circuit.cx(2, 0)
    converted = from_qiskit(circuit.measure_all(inplace=False))
    assert [register.label for register in converted.quantum_registers] == ["a", "b"]
    assert np.allclose(circuit_matrix(converted), unitary(circuit))


def conditioned(circuit):
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit: (circuit.h(0), circuit.reset(0)), r"Instruction 1 \(reset\)"),
        (lambda circuit: (circuit.h(0), circuit.initialize([0, 1], 0)), "no unitary gate"),
        (lambda circuit: (circuit.measure(0, 0), circuit.cx(0, 1)), "follows a measurement"),
        (lambda circuit: circuit.rx(Parameter("t"), 0), "Give t values"),
        (lambda circuit: circuit.append(Gate("mine", 1, []), [0]), "no definition of mine"),
        (conditioned, "no unitary gate"),
    ],
)
def test_what_is_no_gate_is_refused(add, message):
    circuit = qiskit.QuantumCircuit(2, 1)
    add(circuit)
    with pytest.raises(taqr.TAQRError, match=message):
        from_qiskit(circuit)


@pytest.mark.parametrize("seed", range(5))
def test_openqasm_is_read(tmp_path, seed):
    circuit = random_circuit(4, 4, max_operands=3, seed=seed)
    qasm2.dump(circuit.measure_all(inplace=False), tmp_path / "circuit.qasm")
    played = circuit_matrix(taqr.files.read_circuit(tmp_path / "circuit.qasm"))
    assert abs(np.vdot(played, unitary(circuit))) == pytest.approx(16)  # OpenQASM 2 has no global phase.


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\nfoo q[0];', "line 4: Qiskit says.*foo"),
        ('OPENQASM 2.0;\ninclude "other.inc";\nqreg q[1];', "line 2"),
        ("OPENQASM 4.0;\nqubit q;", "versions 2 and 3"),
        ("OPENQASM 2.0;\nqreg q[100000000];", "may have 4,096"),
        ("OPENQASM 2.0;\nqreg q[1];\nh q[0];\nreset q[0];", "no unitary gate"),
    ],
)
def test_bad_openqasm_is_refused(tmp_path, text, message):
    (tmp_path / "circuit.qasm").write_text(text)
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.files.read_circuit(tmp_path / "circuit.qasm")
