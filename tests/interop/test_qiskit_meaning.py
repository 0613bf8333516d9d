"""Powers, evolutions, loops, names and layouts mean what they mean in Qiskit, or are refused."""

import cirq
import numpy as np
import pytest
import qiskit
from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier, Parameter, PowerModifier, library
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr.interop.qiskit import from_qiskit
from tests.interop.test_qiskit import circuit_of, unitary, with_a_phase
from tests.oracle import circuit_matrix

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
T = Parameter("t")


def machine(count):
    return taqr.Machine([taqr.devices.line(2)] * count, "cz")


def wrapped(operation):
    circuit = qiskit.QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    gate = qiskit.circuit.Gate("wrapper", operation.num_qubits, list(circuit.parameters))
    gate.definition = circuit
    return gate


def ising(count, time=0.4):
    terms = [("ZZ", [n, n + 1], 1.0) for n in range(count - 1)] + [("X", [n], 0.7) for n in range(count)]
    return library.PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, count), time)


def check(circuit):
    assert np.abs(circuit_matrix(from_qiskit(circuit)) - unitary(circuit)).max() < 1e-9


@pytest.mark.parametrize(
    "modifiers",
    [
        [PowerModifier(0.5), InverseModifier()],
        [InverseModifier(), PowerModifier(0.5)],
        [PowerModifier(-0.5)],
        [PowerModifier(2), PowerModifier(0.5)],
        [PowerModifier(-2.0)],
        [PowerModifier(0)],
        [ControlModifier(1, 0), PowerModifier(1.5), ControlModifier(1), InverseModifier()],
        [ControlModifier(2, 1), InverseModifier()],
    ],
    ids=str,
)
def test_modifiers_apply_in_their_order(modifiers):
    root = wrapped(library.XGate().power(0.5, annotated=True))
    bases = [library.XGate(), library.CZGate(ctrl_state=0), library.GlobalPhaseGate(2.0), with_a_phase(), root]
    for base in (*bases, ising(2, 3.0), wrapped(ising(2)), AnnotatedOperation(root, InverseModifier())):
        gate = AnnotatedOperation(base, modifiers)
        circuit = qiskit.QuantumCircuit(max(gate.num_qubits, 1))
        circuit.append(gate, range(gate.num_qubits)[::-1])
        check(circuit)


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (AnnotatedOperation(library.RXGate(T), PowerModifier(0.5)), "linear"),
        (AnnotatedOperation(library.XGate(), PowerModifier(T)), "exponent is a parameter"),
        (AnnotatedOperation(library.QFTGate(12), PowerModifier(0.5)), "fractional power"),
        (AnnotatedOperation(with_a_phase(), PowerModifier(10**9)), "may have"),
        (AnnotatedOperation(qiskit.circuit.Reset(), ControlModifier(1)), "under a control"),
        (wrapped(ising(2)).control(1, annotated=False), r"annotated=True.*decompose\(\)"),
    ],
)
def test_a_modified_gate_without_an_exact_meaning_is_refused(gate, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.compile(circuit_of(gate), machine(gate.num_qubits))


@pytest.mark.parametrize(
    "gate",
    [
        ising(7),
        ising(7, T),
        ising(7).inverse(),
        ising(7).control(1),
        wrapped(ising(7)),
        AnnotatedOperation(wrapped(ising(7)), [InverseModifier(), ControlModifier(1), PowerModifier(2)]),
        ising(2).control(12),
    ],
)
def test_an_evolution_that_cannot_be_exact_is_refused(gate):
    with pytest.raises(taqr.TAQRError, match=r"decompose\(\) gives Qiskit's product formula"):
        taqr.compile(circuit_of(gate), machine(gate.num_qubits))


def test_decompose_gives_the_product_formula():
    check(circuit_of(ising(7)).decompose())


def test_a_small_evolution_is_exact_under_a_control():
    exact = expm(-0.4j * ising(2).operator.to_matrix())
    circuit = qiskit.QuantumCircuit(3)
    circuit.append(ising(2).control(1), [2, 0, 1])
    wanted = Operator(np.kron(np.diag([1, 0]), np.eye(4)) + np.kron(np.diag([0, 1]), exact)).reverse_qargs().data
    assert np.abs(circuit_matrix(from_qiskit(circuit)) - wanted).max() < 1e-9


def test_commuting_terms_are_exact_at_any_size():
    hamiltonian = SparsePauliOp(["X" * 8, "Z" * 8, "YY" + "X" * 6, "I" * 8], [0.3, -0.8, 0.5, 0.2])
    check(circuit_of(library.PauliEvolutionGate(hamiltonian, 0.9)))
    check(circuit_of(library.PauliEvolutionGate(SparsePauliOp(["XX", "ZZ"], [1e-9, 2e-9]), 1e9)))
    check(circuit_of(wrapped(library.PauliEvolutionGate(SparsePauliOp(["XX", "ZZ"]))).control(1, annotated=False)))


def test_many_projectors_are_not_written_out():
    gate = library.PauliEvolutionGate(SparseObservable("1" * 20), 0.3)
    (only,) = from_qiskit(circuit_of(gate).compose(qiskit.QuantumCircuit(20, global_phase=-0.3))).instructions
    assert len(only.reference_lines) == 20


def test_a_loop_counter_is_a_parameter_outside_its_loop():
    counter = Parameter("n")
    circuit = qiskit.QuantumCircuit(1)
    with circuit.for_loop([1, 2], T):
        circuit.rx(T, 0)
    with circuit.for_loop(range(2), counter):
        circuit.ry(T + counter, 0)
    program = taqr.compile(circuit, machine(1))
    assert program.parameters == ("t",)
    wanted = cirq.unitary(cirq.ry(2 * 0.4 + 1)) @ cirq.unitary(cirq.rx(3))
    assert np.abs(cirq.unitary(program.bind([0.4]).to_cirq()) - wanted).max() < 1e-9


def test_nested_loops_need_different_counters():
    circuit = qiskit.QuantumCircuit(1)
    with circuit.for_loop([1, 2], T), circuit.for_loop([5], T):
        circuit.rx(T, 0)
    with pytest.raises(taqr.TAQRError, match="same counter"):
        taqr.compile(circuit, machine(1))


def test_a_parameter_that_the_circuit_does_not_list_is_refused():
    gate = qiskit.circuit.Gate("hidden", 1, [])
    gate.definition = circuit_of(library.RXGate(T))
    with pytest.raises(taqr.TAQRError, match="parameter t, which the circuit does not have"):
        taqr.compile(circuit_of(gate), machine(1))


def openqasm(tmp_path, body):
    path = tmp_path / "circuit.qasm"
    path.write_text(f'OPENQASM 3.0;\ninclude "stdgates.inc";\n{body}\n', encoding="utf-8")
    return path


def test_a_loop_of_openqasm_leaves_no_parameter(tmp_path):
    path = openqasm(tmp_path, "qubit q; for int i in [0:2] { x q; } for int j in [1:2] { rx(j * pi) q; }")
    program = taqr.compile(path, machine(1), measure=True)
    assert program.parameters == ()
    assert program.simulate(1)["m"].tolist() == [[0]]


def test_physical_qubits_keep_their_numbers(tmp_path):
    assert taqr.compile(openqasm(tmp_path, "x $1;"), machine(2), measure=True).simulate(1)["m"].tolist() == [[0, 1]]
    path = openqasm(tmp_path, "bit c; x $1; c = measure $1;")
    assert taqr.compile(path, machine(2)).simulate(1)["c"].tolist() == [[1]]
    assert taqr.files.read_circuit(path).dimensions == [2, 2]


def test_openqasm_keeps_the_names_of_its_registers(tmp_path):
    declarations = "qubit[2] Data; qubit _a; qreg ψ[1]; bit Flag; bit[2] Out; creg _c[1]; let pair = Out[0:1];"
    gates = "x Data[1]; x _a; Flag = measure _a; Out = measure Data; "
    circuit = taqr.files.read_circuit(openqasm(tmp_path, declarations + gates))
    assert [(each.label, each.size) for each in circuit.quantum_registers] == [("Data", 2), ("_a", 1), ("ψ", 1)]
    path = openqasm(tmp_path, declarations + gates + "if (Out == 2) { x ψ[0]; } _c = measure ψ;")
    outcome = taqr.compile(path, machine(4)).simulate(1)
    assert [outcome[key].tolist() for key in ("Flag", "Out", "_c")] == [[[1]], [[0, 1]], [[1]]]


def test_qiskit_keeps_the_names_of_its_registers_beside_loose_bits():
    names = ["bits", "two words", "Größe", "c[0]", "if"]
    classical = [qiskit.ClassicalRegister(1, name) for name in names]
    quantum = [qiskit.QuantumRegister(1, "q"), [qiskit.circuit.Qubit()], qiskit.QuantumRegister(2, "Data")]
    circuit = qiskit.QuantumCircuit(*quantum, *classical, [qiskit.circuit.Clbit()])
    circuit.x(0)
    assert [register.label for register in from_qiskit(circuit).quantum_registers] == ["q", "q_", "Data"]
    circuit.measure(0, circuit.clbits)
    outcome = taqr.compile(circuit, machine(4)).simulate(1)
    assert [outcome[key].tolist() for key in (*names, "bits_")] == [[[1]]] * 6


@pytest.mark.parametrize("options", [{"coupling_map": [[0, 1], [1, 2]], "initial_layout": [2, 0, 1]}, {}])
def test_moved_qubits_need_their_measurements(options):
    circuit = qiskit.QuantumCircuit(3)
    circuit.x(0)
    circuit.swap(0, 1)
    circuit.cx(1, 2)
    measured = qiskit.transpile(circuit.measure_all(inplace=False), **options, seed_transpiler=0)
    assert taqr.compile(measured, machine(3)).simulate(1)["meas"].tolist() == [[0, 1, 1]]

    transpiled = qiskit.transpile(circuit, **options, optimization_level=3, seed_transpiler=0)
    with pytest.raises(taqr.TAQRError, match="has transpiled"):
        taqr.compile(transpiled, machine(3), measure=True)
    check(qiskit.QuantumCircuit(transpiled.qubits, transpiled.clbits).compose(transpiled))
