"""Cheap eigenbases for gates with parameters, and their cancelling between Trotter steps."""

from functools import reduce

import numpy as np
import pytest
import qiskit
from mqt.qudits.quantum_circuit import QuantumCircuit
from qiskit.circuit import Parameter, library
from scipy.linalg import expm
from scipy.stats import unitary_group

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.entangling.algebra.eigenbases import DiagonalTerm, find_ways_to_evolve
from tests.experiments import gate
from tests.replay import distance

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
BOSON = np.diag([1, np.sqrt(2)], 1)
SHIFT, CLOCK = np.roll(np.eye(3), 1, 0), np.diag(np.exp(2j * np.pi / 3 * np.arange(3)))


def kron(*factors):
    return reduce(np.kron, factors)


def hermitian(*factors):
    term = kron(*factors)
    return term + term.conj().T


def link(dimension):
    return hermitian(np.eye(2, k=-1), np.eye(dimension, k=-1), np.eye(2, k=1))


def embed(matrix, qudits, dims):
    rest = [qudit for qudit in range(len(dims)) if qudit not in qudits]
    order = [*qudits, *rest]
    whole = np.kron(matrix, np.eye(int(np.prod([dims[qudit] for qudit in rest]))))
    axes = np.argsort(order)
    tensor = whole.reshape([dims[qudit] for qudit in order] * 2)
    return tensor.transpose(*axes, *(axes + len(dims))).reshape(whole.shape)


def circuit_of(terms, dims):
    """Each term is a Hamiltonian, its qudits and its angle."""
    circuit = QuantumCircuit(len(dims), list(dims), 0)
    for hamiltonian, qudits, angle in terms:
        taqr.evolve(circuit, hamiltonian, qudits, angle)
    return circuit


def compile_and_check(terms, dims, machine, **options):
    program = taqr.compile(circuit_of(terms, dims), machine, **options)
    values = dict(zip(program.parameters, [7.3, -0.4], strict=False))
    steps = [gate(qudits, expm(-1j * values.get(angle, angle) * matrix)) for matrix, qudits, angle in terms]
    assert distance(steps, dims, program.bind(values), **options) < 1e-8
    return program


def gauge_step(dimension, first=0):
    field = np.diag((np.arange(dimension) - (dimension - 1) / 2) ** 2)
    qudits = [first, first + 1, first + 2]
    return [(link(dimension), qudits, "t"), (field, qudits[1:2], "t"), (Z, qudits[:1], "m"), (-Z, qudits[2:], "m")]


@pytest.mark.parametrize(
    ("hamiltonian", "dims"),
    [
        (link(3), (2, 3, 2)),
        (link(5), (2, 5, 2)),
        (hermitian(BOSON, BOSON.T), (3, 3)),
        (hermitian(SHIFT, SHIFT) + hermitian(CLOCK, CLOCK.conj()), (3, 3)),
        (kron(X, Y, X) + kron(Y, Y, Y), (2, 2, 2)),
        (kron(X, X) + kron(Z, np.eye(2)), (2, 2)),
        (kron(np.eye(2), np.eye(2), X) + 1e-9 * kron(Z, Z, Z), (2, 2, 2)),
    ],
)
def test_every_way_is_the_evolution(hamiltonian, dims):
    ways = list(find_ways_to_evolve(hamiltonian.astype(complex).reshape(dims * 2)))
    assert min(sum(isinstance(step, DiagonalTerm) for step in way) for way in ways) == 1
    for way in ways:
        product = np.eye(len(hamiltonian))
        for step in way:
            if isinstance(step, DiagonalTerm):
                product = np.diag(np.exp(-2.9j * step.energies.ravel())) @ product
            else:
                product = embed(step.matrix, step.qudits, dims) @ product
        assert np.abs(product - expm(-2.9j * hamiltonian)).max() < 1e-11


def test_a_hamiltonian_without_structure_has_no_way():
    hamiltonian = hermitian(unitary_group.rvs(6, random_state=0))
    assert list(find_ways_to_evolve(hamiltonian.reshape(2, 3, 2, 3))) == []


def test_the_sums_of_a_gauge_link_cancel_between_steps():
    machine = taqr.Machine([star(4)] * 3, "ms")
    one = compile_and_check(gauge_step(3), (2, 3, 2), machine)
    two = compile_and_check(gauge_step(3) * 2, (2, 3, 2), machine)
    assert two.entanglers <= 17
    assert two.entanglers < 2 * one.entanglers


def test_an_idle_qudit_is_left_alone():
    hamiltonian = kron(X, np.eye(3), X) + kron(Y, np.eye(3), Y)
    program = compile_and_check([(hamiltonian, [0, 1, 2], "t")], (2, 3, 2), taqr.Machine([star(3)] * 3, "ms"))
    assert not any(1 in row.qudits for row in program.schedule.operations if len(row.qudits) == 2)


@pytest.mark.parametrize(("steps", "entanglers"), [(1, 8), (4, 18)])
def test_a_dense_basis_stays_where_it_cancels(steps, entanglers):
    terms = [(hermitian(BOSON, BOSON.T), [0, 1], "t")] * steps
    assert compile_and_check(terms, (3, 3), taqr.Machine([star(4)] * 2, "ms")).entanglers <= entanglers


def test_sums_stay_around_a_gate_that_they_cannot_pass():
    hopping = (hermitian(np.eye(2, k=1), BOSON.T), [1, 0], "t")
    terms = [hopping, (X, [1], "m"), hopping, (hermitian(BOSON), [0], 0.3), hopping]
    compile_and_check(terms, (3, 2), taqr.Machine([line(3)] * 2, "cex"))


def test_a_gate_under_a_control_and_one_under_a_condition():
    hopping = library.HamiltonianGate(link(2), Parameter("t"))
    circuit = qiskit.QuantumCircuit(4, 1)
    circuit.append(hopping.control(1, annotated=True), range(4))
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.append(hopping, [1, 2, 3])
    circuit.append(hopping, [1, 2, 3])
    program = taqr.compile(circuit, taqr.Machine([line(2)] * 4, "ms"))
    assert program.entanglers <= 40
    assert program.verify()


def test_a_program_too_large_to_simulate():
    terms = []
    for first in range(0, 24, 3):
        terms += gauge_step(3, first) * 2
    program = taqr.compile(circuit_of(terms, (2, 3, 2) * 8), taqr.Machine([star(4)] * 24, "ms"))
    report = program.verify()
    assert report.ok
    assert "each step of the compiler" in str(report)
    assert program.entanglers <= 8 * 17
