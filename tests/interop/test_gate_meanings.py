"""A gate of Cirq or Qiskit means what its own framework says."""

import cirq
import numpy as np
import pytest
import qiskit
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr import Machine, TAQRError
from mqt_taqr.devices import line
from mqt_taqr.interop.cirq import optimize
from mqt_taqr.interop.qiskit import from_qiskit
from tests.experiments import csum, gate
from tests.generators import haar
from tests.replay import distance


def check_qubits(circuit, matrix, entangler="cex"):
    count = len(matrix).bit_length() - 1
    program = taqr.compile(circuit, Machine([line(2)] * count, entangler))
    assert distance([gate(range(count), matrix)], [2] * count, program) < 1e-8


def operator(circuit):
    return Operator(circuit).reverse_qargs().data


@pytest.mark.parametrize(
    "op",
    [
        cirq.UniformSuperpositionGate(5, 3).on(*cirq.LineQubit.range(3)),
        cirq.H(cirq.LineQubit(2)).controlled_by(*cirq.LineQubit.range(2), control_values=[True, False]),
    ],
)
def test_control_values_of_cirq_may_be_true_or_false(op):
    check_qubits(cirq.Circuit(op), cirq.unitary(cirq.Circuit(op)))


def test_a_controlled_gate_of_qiskit_is_what_its_operator_says():
    inner = qiskit.QuantumCircuit(2)
    inner.h(0)
    inner.cx(0, 1)
    inner.t(1)
    first, second, angle = qiskit.QuantumCircuit(3), qiskit.QuantumCircuit(3), Parameter("a")
    first.append(inner.to_gate().control(1), range(3))
    second.append(library.RZZGate(angle).control(1, annotated=False), range(3))
    for circuit in (first.reverse_ops(), second.assign_parameters([0.4])):
        check_qubits(circuit, operator(circuit))


@pytest.mark.parametrize("terms", [["XX", "ZI", "IY"], ["ZZI", "IZZ", "XXX"], ["XYZ", "ZII", "IXX"]])
def test_a_pauli_evolution_is_exact(terms):
    hamiltonian = SparsePauliOp(terms, [0.3, 0.9, -0.5])
    circuit = qiskit.QuantumCircuit(hamiltonian.num_qubits)
    circuit.append(library.PauliEvolutionGate(hamiltonian, 0.8), circuit.qubits[::-1])
    check_qubits(circuit, expm(-0.8j * hamiltonian.to_matrix()))


def test_a_large_pauli_evolution_is_refused():
    terms = [(name, [qubit, qubit + 1], 1.0) for qubit in range(11) for name in ("XX", "ZI")]
    circuit = qiskit.QuantumCircuit(12)
    circuit.append(library.PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, 12), 0.1), range(12))
    with pytest.raises(TAQRError, match="product formula"):
        from_qiskit(circuit)


def test_the_layout_of_a_transpiled_circuit_is_not_dropped_silently():
    circuit = qiskit.QuantumCircuit(3)
    circuit.cx(0, 2)
    circuit.measure_all()
    transpiled = qiskit.transpile(circuit, coupling_map=[[0, 1], [1, 2]], initial_layout=[2, 0, 1], seed_transpiler=0)
    with pytest.raises(TAQRError, match=r"start on \[2, 0, 1\]"):
        from_qiskit(transpiled)


@pytest.mark.parametrize(
    ("make", "entanglers"),
    [
        (lambda qubits: cirq.qft(*qubits, without_reverse=True), 66),
        (lambda qubits: cirq.PauliString(dict.fromkeys(qubits, cirq.X)), 0),
        (lambda qubits: cirq.IdentityGate(12).on(*qubits), 0),
    ],
)
def test_a_wide_gate_of_cirq_is_decomposed(make, entanglers):
    circuit = cirq.Circuit(make(cirq.LineQubit.range(12)))
    program = taqr.compile(circuit, Machine([line(2)] * 12, "ms"))
    state = haar(np.random.default_rng(0), 2)[0]
    state = np.kron(np.kron(state, state), np.ones(1024) / 32)
    wanted, found = (own.final_state_vector(initial_state=state) for own in (circuit, program.to_cirq()))
    assert np.abs(wanted - found).max() < 1e-9
    assert program.entanglers == entanglers


@pytest.mark.parametrize("entangler", ["cex", "ms", "ls", "cz", "csum"])
def test_cirq_inverts_our_gates(entangler):
    qids = cirq.LineQid.range(2, dimension=3)
    circuit = cirq.Circuit(cirq.MatrixGate(csum([3, 3], 0, 1)[2], qid_shape=[3, 3]).on(*qids))
    compiled = optimize(circuit, graphs=[line(3)] * 2, entangler=entangler)
    assert np.abs(cirq.unitary(compiled + cirq.inverse(compiled)) - np.eye(9)).max() < 1e-9
