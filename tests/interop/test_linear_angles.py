"""An angle is linear by its form, whatever values it takes near the origin."""

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import Operator, SparsePauliOp

import mqt_taqr as taqr
from mqt_taqr.interop.cirq import EntanglerGate, PhaseGate, PulseGate

T, U = sympy.symbols("t u")
X, Y = Parameter("x"), Parameter("y")
A, B = cirq.LineQubit.range(2)
MACHINE = taqr.Machine([taqr.devices.line(2)] * 2, "cz")
pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")


def compiled_matrix(circuit, values):
    program = taqr.compile(circuit, MACHINE, place=[0, 1])
    return cirq.unitary(program.bind({name: values[name] for name in program.parameters}).to_cirq())


class Saturating(cirq.Gate):
    """A rotation that stops at an angle of 10⁴."""

    def __init__(self, angle):
        self.angle = angle

    def _num_qubits_(self):
        return 1

    def _parameter_names_(self):
        return cirq.parameter_names(self.angle)

    def _is_parameterized_(self):
        return cirq.is_parameterized(self.angle)

    def _resolve_parameters_(self, resolver, recursive):
        return type(self)(resolver.value_of(self.angle, recursive))

    def _unitary_(self):
        return None if self._is_parameterized_() else cirq.unitary(cirq.rx(min(self.angle, 1e4)))


class Composite(Saturating):
    def _unitary_(self):
        return NotImplemented

    def _decompose_(self, qubits):
        return [cirq.H(*qubits), cirq.ry(self.angle)(*qubits)]


@pytest.mark.parametrize(
    "angle",
    [
        abs(T + 10),
        sympy.Max(T, -6),
        sympy.Min(T, 1000),
        sympy.Mod(T + 100, 10**4),
        sympy.Piecewise((T, T < 10**4), (0, True)),
        T * sympy.sign(T + 10),
        T + sympy.floor(T / 10**6 + 0.5),
        sympy.conjugate(T),
        sympy.sqrt((T + 10) ** 2),
        T + 1e-20 * T**2,
        (T + U + 1) ** 200,
    ],
    ids=str,
)
def test_cirq_refuses_an_angle_that_is_not_linear(angle):
    with pytest.raises(taqr.TAQRError, match="linear"):
        taqr.compile(cirq.Circuit(cirq.rx(angle)(A)), MACHINE)


CIRQ_GATES = [
    lambda angle: cirq.CZ(A, B) ** angle,
    lambda angle: cirq.FSimGate(0.2, angle)(A, B),
    lambda angle: cirq.PhasedISwapPowGate(phase_exponent=angle)(A, B),
    lambda angle: cirq.PhasedXPowGate(phase_exponent=angle)(A),
    lambda angle: cirq.TwoQubitDiagonalGate([0, 1, angle, 2])(A, B),
    lambda angle: cirq.PauliStringPhasor(cirq.X(A) * cirq.Z(B), exponent_neg=angle),
    lambda angle: cirq.GlobalPhaseGate(1j**angle)().controlled_by(A),
    lambda angle: cirq.PauliString({A: cirq.X}, coefficient=sympy.exp(sympy.I * angle)),
    lambda angle: cirq.ParallelGate(cirq.ry(angle), 2)(A, B),
    lambda angle: cirq.CircuitOperation(cirq.FrozenCircuit(cirq.rx(U)(A)), param_resolver={U: angle}),
    lambda angle: cirq.CircuitOperation(cirq.FrozenCircuit(cirq.rx(angle)(A))).controlled_by(B),
    lambda angle: Composite(angle)(A),
    lambda angle: PulseGate(2, 0, 1, 1.0, angle)(A),
    lambda angle: PhaseGate([0, angle])(A),
    lambda angle: EntanglerGate("LS", [2, 2], {"theta": angle})(A, B),
]


@pytest.mark.parametrize("gate", CIRQ_GATES)
def test_each_gate_of_cirq_takes_only_a_linear_angle(gate):
    with pytest.raises(taqr.TAQRError, match="linear"):
        taqr.compile(cirq.Circuit(gate(abs(T + 10))), MACHINE)
    circuit = cirq.Circuit(cirq.I.on_each(A, B), gate(T + 10))
    wanted = cirq.unitary(cirq.resolve_parameters(circuit, {T: -12.3}))
    assert np.abs(compiled_matrix(circuit, {"t": -12.3}) - wanted).max() < 1e-9


@pytest.mark.parametrize("gate", [Saturating(T), cirq.ParallelGate(Saturating(T), 2), Saturating(T).controlled()])
def test_a_matrix_that_only_its_own_code_knows_is_held_to_that_at_each_value(gate):
    circuit = cirq.Circuit(gate(*[A, B][: gate.num_qubits()]))
    wanted = cirq.unitary(cirq.resolve_parameters(circuit, {T: 0.7}))
    program = taqr.compile(circuit, MACHINE)
    compiled = program.bind([0.7]).to_cirq()
    assert np.abs(cirq.unitary(compiled) - np.kron(wanted, np.eye(4 // len(wanted)))).max() < 1e-9
    with pytest.raises(taqr.TAQRError, match=r"linear.*shows at \{'t': 10001"):
        program.bind([10001])
    with pytest.raises(taqr.TAQRError, match=r"linear.*shows at \{'t': 10001"):
        program.sweep([0.1, 10001, 0.2])


LINEAR = [
    lambda t, u: 2 * (t - 3 * (u + 1)) / 7,
    lambda t, u: 1 - (2 - t) - (u - t) / 3,
    lambda t, u: (t + 1) ** 2 - t**2,
    lambda t, u: (t + 1) ** 2.0 - t * t,
    lambda t, u: t * (u + 2) - u * t,
    lambda t, u: (t + 1e5) * 1e-3 - u,
]


@pytest.mark.parametrize("angle", LINEAR)
def test_a_linear_angle_may_be_written_in_any_way(angle):
    wanted = np.kron(cirq.unitary(cirq.rx(angle(-12.3, 4.5))), np.eye(2))
    circuit = qiskit.QuantumCircuit(2)
    circuit.rx(angle(X, Y), 0)
    for source in (circuit, cirq.Circuit(cirq.rx(angle(T, U))(A), cirq.I(B))):
        assert np.abs(compiled_matrix(source, {"t": -12.3, "u": 4.5, "x": -12.3, "y": 4.5}) - wanted).max() < 1e-9


def test_a_function_of_a_parameter_that_has_a_value_is_a_number():
    circuit = qiskit.QuantumCircuit(2)
    circuit.rx(1.37 * X + 2 + X * Y.sin() + abs(Y), 0)
    wanted = Operator(circuit.assign_parameters({X: 5.0, Y: -0.3})).reverse_qargs().data
    assert np.abs(compiled_matrix(circuit.assign_parameters({Y: -0.3}), {"x": 5.0}) - wanted).max() < 1e-9


@pytest.mark.parametrize("angle", [X + X**3, X + (X + Y) ** 200, ((X + 10) ** 2) ** 0.5, X / (Y + 10), 2**X, 1j * X])
def test_qiskit_refuses_an_angle_that_is_not_linear(angle):
    circuit = qiskit.QuantumCircuit(1)
    circuit.rx(angle, 0)
    with pytest.raises(taqr.TAQRError, match="linear"):
        taqr.compile(circuit, MACHINE)


def inside_a_gate(angle):
    inner = qiskit.QuantumCircuit(2)
    inner.cry(angle, 0, 1)
    return inner.to_gate()


@pytest.mark.parametrize(
    "gate",
    [
        library.RZZGate,
        library.GlobalPhaseGate,
        inside_a_gate,
        lambda angle: library.CUGate(0.1, 0.2, 0.3, angle),
        lambda angle: library.RXGate(angle).inverse(annotated=True),
        lambda angle: library.UGate(angle, 0.2, angle).power(-2, annotated=True),
        lambda angle: library.PauliEvolutionGate(SparsePauliOp(["XX", "ZI"]), angle),
    ],
)
def test_each_gate_of_qiskit_takes_only_a_linear_angle(gate):
    def circuit_with(angle):
        circuit = qiskit.QuantumCircuit(2)
        circuit.append(gate(angle), range(gate(angle).num_qubits))
        return circuit

    for angle in (abs(X + 10), X * (X + 10).sign(), X.conjugate(), X + abs(Y + 10)):
        with pytest.raises(taqr.TAQRError, match="linear"):
            taqr.compile(circuit_with(angle), MACHINE)
    wanted = Operator(circuit_with(-2.3)).reverse_qargs().data
    assert np.abs(compiled_matrix(circuit_with(X + 10), {"x": -12.3}) - wanted).max() < 1e-9


def test_the_global_phase_of_qiskit_is_an_angle_too():
    with pytest.raises(taqr.TAQRError, match=r"global phase.*linear"):
        taqr.compile(qiskit.QuantumCircuit(1, global_phase=abs(X + 10)), MACHINE)


def test_openqasm_refuses_an_angle_that_is_not_linear(tmp_path):
    path = tmp_path / "circuit.qasm"
    path.write_text('OPENQASM 3.0; include "stdgates.inc"; input float a; qubit q; rx(a + 0.0000000000001 * a * a) q;')
    with pytest.raises(taqr.TAQRError, match="linear"):
        taqr.compile(path, MACHINE)
