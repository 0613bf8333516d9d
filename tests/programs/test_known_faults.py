"""Kinds of input that once gave a wrong circuit, a wrong verdict or a crash."""

import math
from itertools import pairwise

import cirq
import networkx as nx
import numpy as np
import pytest
import qiskit
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr import Entangler, Machine, TAQRError
from mqt_taqr.devices import line, star
from mqt_taqr.entangling.candidates import Candidate, Lowered, cheapest
from mqt_taqr.interop.cirq import optimize
from mqt_taqr.interop.qiskit import from_qiskit
from tests.experiments import as_mqt, csum, gate
from tests.generators import haar
from tests.oracle import check_lowered, circuit_matrix, exchange_matrix, ms_matrix, pulse
from tests.replay import distance


def check_qubits(circuit, matrix, entangler="cex"):
    count = len(matrix).bit_length() - 1
    program = taqr.compile(circuit, Machine([line(2)] * count, entangler))
    assert distance([gate(range(count), matrix)], [2] * count, program) < 1e-8


def operator(circuit):
    return Operator(circuit).reverse_qargs().data


FAMILIES = {
    "ms": ms_matrix,
    "ls": lambda dims, angle: np.diag(np.exp(-1j * angle * np.eye(*dims).ravel())),
    "phase": lambda dims, angle: np.diag(np.exp(1j * angle * np.outer(range(dims[0]), range(dims[1])).ravel())),
    "exchange": lambda dims, angle: exchange_matrix(dims, 0, 1, 1, angle),
}


@pytest.mark.slow
@pytest.mark.parametrize("entangler", ["cex", "ms", "ls", "cz", "csum", Entangler("ms", angle=math.pi / 2)], ids=str)
@settings(max_examples=25)
@given(
    st.sampled_from(sorted(FAMILIES)),
    st.sampled_from([(2, 2), (2, 2), (2, 3), (3, 3)]),
    st.sampled_from([0, 1 / 3, 1 / 2, 2 / 3, 1, 2]),
    st.sampled_from([-1, 1]),
    st.integers(60, 120),
)
def test_an_angle_next_to_a_special_one(entangler, family, dims, turns, sign, tenths):
    steps = [gate([0, 1], FAMILIES[family](dims, turns * math.pi + sign * 10 ** (-tenths / 10)))]
    program = taqr.compile(as_mqt(steps, dims), Machine(list(map(line, dims)), entangler))
    assert distance(steps, dims, program) < 1e-8


@pytest.mark.parametrize("entangler", ["cz", "csum"])
def test_pi_to_ten_digits(entangler):
    circuit, backend = QuantumCircuit(2, [2, 2], 0), taqr.FakeBackend([line(2)] * 2)
    circuit.ms([0, 1], [3.1415926535])
    check_lowered(taqr.optimize(circuit, backend, entangler=entangler), circuit, backend, entangler, atol=1e-8)


def test_a_candidate_that_fails_its_check_gives_way():
    short, long = Lowered([], 1), Lowered([], 2)
    candidates = [Candidate(1, lambda _: short), Candidate(2, lambda _: long)]
    assert cheapest(candidates, lambda found: found is long) is long
    with pytest.raises(TAQRError, match="fails its own check"):
        cheapest(candidates, lambda _: False)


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


@pytest.mark.filterwarnings("ignore::mqt_taqr.TAQRWarning")
def test_rounded_gates_hide_no_fault():
    rng, backend = np.random.default_rng(0), taqr.FakeBackend([line(2)] * 3)
    many, one = QuantumCircuit(3, [2] * 3, 0), QuantumCircuit(3, [2] * 3, 0)
    for _ in range(100):
        many.cu_one(0, haar(rng, 2).round(3))
    assert not taqr.verify(many, QuantumCircuit(3, [2] * 3, 0), backend)
    one.cu_multi([0, 1, 2], haar(rng, 8).round(3))
    compiled = taqr.optimize(one, backend, entangler="cex")
    assert "tolerance 1e-08" in str(report := taqr.verify(one, compiled, backend))
    assert report.ok
    one.x(2).control([0, 1], [1, 1])
    assert not taqr.verify(one, compiled, backend)


def test_a_daggered_pulse_is_not_native():
    circuit = QuantumCircuit(1, [2], 0)
    circuit.r(0, [0, 1, 1.0, 0.0]).dag()
    assert taqr.verify(circuit, circuit, taqr.FakeBackend([line(2)])).non_native == (0,)


def test_a_function_sees_the_angle_of_ms_on_any_levels():
    circuit, backend = QuantumCircuit(2, [2, 2], 0), taqr.FakeBackend([star(12)] * 2)
    circuit.ms([0, 1], [0.7])
    compiled = taqr.optimize(circuit, backend, entangler="ms:0,6", spare_levels=True)
    plan = taqr.schedule(compiled, backend, pi_time=0, entangler_time=lambda ms: 100 * ms.theta)
    assert plan.duration == pytest.approx(70)


@pytest.mark.parametrize("options", [{"spare_levels": True}, {"from_ground": True}, {}])
@pytest.mark.parametrize("angle", [0.7, math.pi])
def test_a_daggered_ms_gate_without_an_entangler(options, angle):
    circuit, graph = QuantumCircuit(3, [2] * 3, 0), nx.Graph([(0, 1)])
    graph.add_node(2)
    circuit.ms([0, 2], [angle])
    circuit.ms([0, 2], [angle]).dag()
    circuit.ms([0, 2], [angle]).dag()
    backend = taqr.FakeBackend([graph] * 3, coupling=[(0, 1), (1, 2)])
    compiled = taqr.optimize(circuit, backend, **options)
    assert taqr.verify(circuit, compiled, backend, from_ground="from_ground" in options)


def test_a_gate_on_three_qudits_is_not_left_on_uncoupled_pairs():
    circuit = QuantumCircuit(3, [2] * 3, 0)
    circuit.x(2).control([0, 1], [1, 1])
    with pytest.raises(TAQRError, match="give an entangler"):
        taqr.optimize(circuit, taqr.FakeBackend([line(2)] * 3, coupling=[(0, 1), (1, 2)]))


def test_schedule_takes_a_matrix_that_equals_cz():
    dims, backend = [2] * 3, taqr.FakeBackend([line(2)] * 3)
    entangler = {(0, 1): np.diag([1, 1, 1, -1]), (1, 2): ms_matrix([2, 2], math.pi / 2)}
    compiled = taqr.optimize(as_mqt([csum(dims, 0, 1), csum(dims, 1, 2)], dims), backend, entangler=entangler)
    assert taqr.schedule(compiled, backend, pi_time=0, entangler_time=5).duration == 10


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


def test_the_hosts_simulator_takes_a_distant_control():
    circuit = qiskit.QuantumCircuit(4)
    circuit.h(0)
    circuit.ch(0, 3)
    circuit.ccx(3, 0, 1)
    state = MQTQuditProvider().get_backend("tnsim").run(from_qiskit(circuit)).result().get_state_vector()
    assert np.abs(state.ravel() - operator(circuit)[:, 0]).max() < 1e-9


def test_a_state_of_17_qubits():
    state = np.zeros(2**17)
    state[[0, -1]] = math.sqrt(0.5)
    prepared = taqr.prepare_circuit(state, taqr.FakeBackend([line(2)] * 17), entangler="cex")
    assert sum(len(own.reference_lines) > 1 for own in prepared.instructions) == 16


def test_a_long_line_needs_one_swap():
    circuit = QuantumCircuit(2000, [2] * 2000, 0)
    circuit.csum([0, 2])
    program = taqr.compile(circuit, Machine([line(2)] * 2000, "cz", pairwise(range(2000))), place=range(2000))
    assert {qudit for row in program.schedule.operations for qudit in row.qudits} == {0, 1, 2}


@pytest.mark.parametrize("d", [2, 3, 5])
def test_a_file_means_by_each_name_what_the_host_does(d, tmp_path):
    circuit = QuantumCircuit(2, [d, d], 0)
    for name, *parameters in [
        *[("h",), ("s",), ("x",), ("z",), ("r", [d - 1, 0, 0.3, 0.9]), ("rz", [0, d - 1, 0.4]), ("rh", [0, d - 1])],
        *[("virtrz", [1, 0.5]), ("noisex", [0, 1]), ("noisey", [0, d - 1]), ("pm", [*range(1, d), 0])],
    ]:
        getattr(circuit, name)(1, *parameters)
        circuit.cu_one(1, pulse(d, 0, 1, 0.3, 0.2))
    for name, *parameters in [("csum",), ("cx", [0, d - 1, 1, 0.6]), ("ls", [0.7]), ("ms", [0.8])]:
        getattr(circuit, name)([1, 0], *parameters)
    taqr.files.write_circuit(circuit, path := tmp_path / "all.qasm")
    path.write_text(path.read_text().partition("measure")[0])
    program = taqr.compile(path, Machine([line(d)] * 2, "cex"), merge=False)
    assert distance([gate([0, 1], circuit_matrix(circuit))], [d, d], program) < 1e-9


@pytest.mark.parametrize("name", ["ms", "ls"])
@pytest.mark.parametrize("angle", [math.pi, math.pi - 1e-9])
@pytest.mark.parametrize("count", [2, 3])
def test_a_fixed_angle_that_cannot_entangle_qubits_is_refused(name, angle, count):
    circuit = QuantumCircuit(count, [2] * count, 0)
    circuit.cu_multi(list(range(count)), taqr.gates.haar(2**count))
    with pytest.raises(taqr.TAQRError, match="the entangler is a product of one-qudit gates"):
        taqr.compile(circuit, taqr.Machine([line(2)] * count, Entangler(name, angle=angle)))
