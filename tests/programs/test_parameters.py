"""Programs with parameters: one sequence for all values."""

import math
import pickle
from itertools import pairwise

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector, library
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr import Entangler, Machine, TAQRError
from mqt_taqr.devices import line, star
from mqt_taqr.interop.cirq import EntanglerGate, PhaseGate, PulseGate
from tests.experiments import gate, random_sweep
from tests.oracle import ms_matrix
from tests.replay import distance

A, B = sympy.symbols("a b")
SZ, SX = np.diag([1.0, 0, -1]), (np.eye(3, k=1) + np.eye(3, k=-1)) / math.sqrt(2)


def form(program):
    return [(row.name, row.qudits, row.levels, row.condition) for row in program.schedule.operations]


def check(program, steps_at, dims, **options):
    """Assert that each point is right, has the same rows, and has the angles that `sweep` gives."""
    rng, count = np.random.default_rng(0), len(program.parameters)
    points = np.array(
        [np.zeros(count), np.full(count, math.pi), rng.uniform(-1, 1, count), rng.uniform(-20, 20, count)]
    )
    for point, angles in zip(points, program.sweep(points), strict=True):
        bound = program.bind(point)
        assert form(bound) == form(program)
        rows = bound.schedule.operations
        own = np.reshape([[row.theta or 0, row.phi or 0, row.second_phi or 0] for row in rows], (-1, 3))
        assert np.allclose(np.exp(1j * angles), np.exp(1j * own), atol=1e-9)
        assert ((own[:, 0] >= 0) & (own[:, 0] <= 2 * math.pi)).all()
        assert distance(steps_at(dict(zip(program.parameters, point, strict=True))), dims, bound, **options) < 1e-7
        assert bound.verify()
    assert program.verify()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_random_sweeps(seed):
    steps_at, dims, circuit, machine, options = random_sweep(seed)
    check(taqr.compile(circuit, machine, **options), steps_at, dims, from_ground=options["from_ground"])


@pytest.mark.slow
@pytest.mark.parametrize("entangler", ["cex", "ms", "ls", "cz", "csum"])
@pytest.mark.parametrize("dims", [[2, 2], [3, 3], [2, 3], [4, 4], [2, 2, 2], [3, 3, 3]], ids=str)
@pytest.mark.parametrize("kind", ["product", "random", "one state"])
def test_a_diagonal_hamiltonian_costs_no_more_than_with_a_number(entangler, dims, kind):
    size = math.prod(dims)
    energies = {
        "product": np.prod(np.indices(dims).reshape(len(dims), -1).T - (np.array(dims) - 1) / 2, axis=1),
        "random": np.random.default_rng(0).normal(size=size),
        "one state": np.eye(size)[-1],
    }[kind]
    programs = []
    for angle in ("gamma", 0.37):
        circuit = QuantumCircuit(len(dims), dims, 0)
        taqr.evolve(circuit, np.diag(energies), range(len(dims)), angle)
        programs.append(taqr.compile(circuit, Machine(list(map(star, dims)), entangler)))
    assert programs[0].entanglers <= programs[1].entanglers
    check(programs[0], lambda at: [gate(range(len(dims)), np.diag(np.exp(-1j * at["gamma"] * energies)))], dims)


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["r+z", "r", "sx+z"])
@pytest.mark.parametrize("entangler", ["ms", "cex", ms_matrix([3, 3], 1.0), Entangler("ls", angle=2.0), None], ids=str)
def test_each_entangler_and_basis(entangler, basis):
    circuit = QuantumCircuit(2, [3, 3], 0)
    taqr.evolve(circuit, SX, 0, "x")
    taqr.evolve(circuit, np.kron(SZ, SX), [1, 0], "y")
    program = taqr.compile(circuit, Machine([line(3)] * 2, entangler, basis=basis))
    if entangler is None:
        assert program.verify()
        return
    check(
        program,
        lambda at: [gate([0], expm(-1j * at["x"] * SX)), gate([1, 0], expm(-1j * at["y"] * np.kron(SZ, SX)))],
        [3, 3],
    )


q = cirq.LineQubit.range(3)
t = cirq.LineQid.range(2, dimension=3)


@pytest.mark.parametrize(
    ("op", "entanglers", "pulses"),
    [
        (cirq.rx(2 * A - B + 0.3)(q[0]), 0, 1),
        (cirq.rz(A)(q[0]), 0, 0),
        (cirq.PhasedXPowGate(phase_exponent=A, exponent=0.5, global_shift=0.2)(q[0]), 0, 1),
        (cirq.PhasedXZGate(x_exponent=A, z_exponent=B, axis_phase_exponent=A / 3)(q[0]), 0, 1),
        (cirq.PhasedXZGate(x_exponent=A, z_exponent=A, axis_phase_exponent=0.2)(q[0]), 0, 1),
        (cirq.CZ(*q[:2]) ** (A + 0.25), 1, None),
        (cirq.XX(*q[:2]) ** A, 1, None),
        (cirq.ISWAP(*q[:2]) ** A, 2, None),
        (cirq.FSimGate(A, B)(*q[:2]), 3, None),
        (cirq.ry(1000 * A)(q[2]).controlled_by(*q[:2], control_values=[0, 1]), 4, None),
        (cirq.PauliStringPhasor(cirq.X(q[0]) * cirq.Y(q[1]) * cirq.Z(q[2]), exponent_neg=A), 3, None),
        (cirq.GlobalPhaseGate(sympy.exp(sympy.I * A))().controlled_by(q[0]), 0, 0),
        (cirq.XPowGate(exponent=A, dimension=3)(t[0]), 0, None),
        (PulseGate(3, 0, 2, A, B)(t[0]), 0, 1),
        ((PulseGate(3, 0, 1, 0.5, 0.2) ** A)(t[0]), 0, 1),
        (PhaseGate([A, B, 2 * A])(t[0]), 0, 0),
        (EntanglerGate("MS", [3, 3], {"theta": A, "levels": [[0, 1], [0, 1]]})(*t), 1, None),
        (EntanglerGate("LS", [3, 3], {"theta": A})(*t), 4, None),
        (EntanglerGate("CEx", [3, 3], {"control_level": 1, "lev_a": 0, "lev_b": 2, "phi": A})(*t), 2, None),
    ],
    ids=str,
)
def test_symbols_of_cirq(op, entanglers, pulses):
    circuit = cirq.Circuit(op)
    dims = list(cirq.qid_shape(circuit))
    program = taqr.compile(circuit, Machine(list(map(star, dims)), "ms"))
    assert program.entanglers <= entanglers
    assert pulses in (None, program.pulses)
    check(program, lambda at: [gate(range(len(dims)), cirq.unitary(cirq.resolve_parameters(circuit, at)))], dims)
    wanted, found = (
        cirq.unitary(cirq.resolve_parameters(own, {A: -2.5, B: 8})) for own in (circuit, program.to_cirq())
    )
    assert np.abs(wanted - found).max() < 1e-8


def test_our_gates_follow_cirqs_protocols_with_symbols():
    for own in (PulseGate(3, 0, 2, A, 2 * B), PhaseGate([A, 0.5]), EntanglerGate("LS", [2, 3], {"theta": A})):
        assert cirq.is_parameterized(own)
        assert not cirq.has_unitary(own)
        assert "a" in str(own)
        assert cirq.read_json(json_text=cirq.to_json(own)) == own
        assert cirq.has_unitary(cirq.resolve_parameters(cirq.inverse(own), {"a": 1, "b": 2}))


x, y = Parameter("x"), Parameter("y")


@pytest.mark.parametrize(
    "operation",
    [
        library.RYGate(x / 2 + y),
        library.UGate(x, y, x - y),
        library.RGate(x, y),
        library.CUGate(x, y, 0.3, 2 * x),
        library.CRZGate(x, ctrl_state=0),
        library.RZXGate(x),
        library.XXPlusYYGate(x, y),
        library.MCPhaseGate(x, 2),
        library.RZZGate(x).control(1, annotated=False),
        library.RXGate(x).control(2, annotated=True),
        library.GlobalPhaseGate(x),
        library.PauliEvolutionGate(SparsePauliOp(["XX", "ZI", "IY"], [0.3, 0.9, -0.5]), x),
        library.PauliEvolutionGate(SparsePauliOp(["ZZI", "XXY", "III"]), y),
        library.efficient_su2(2, reps=1).to_gate(),
    ],
    ids=lambda operation: operation.name,
)
@pytest.mark.parametrize("entangler", ["ms", "cz"])
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_parameters_of_qiskit(operation, entangler):
    circuit = qiskit.QuantumCircuit(count := max(operation.num_qubits, 1), global_phase=x / 3)
    circuit.append(operation, range(operation.num_qubits))

    def steps_at(at):
        bound = circuit.assign_parameters(list(at.values()))
        return [gate(range(count), Operator(bound).reverse_qargs().data)]

    check(taqr.compile(circuit, Machine([line(2)] * count, entangler)), steps_at, [2] * count)


@pytest.mark.parametrize(("entangler", "count"), [("ms", 2), ("ls", 2), ("cex", 4)])
def test_a_rotation_between_two_cx_gates_is_one_coupling(entangler, count):
    circuit = qiskit.QuantumCircuit(3)
    for control, target in ((0, 1), (2, 1)):
        circuit.cx(control, target)
        circuit.rz(2 * x, target)
        circuit.cx(control, target)
    program = taqr.compile(circuit, Machine([line(3)] * 3, entangler))
    assert program.entanglers == count
    check(program, lambda at: [gate(range(3), Operator(circuit.assign_parameters(at)).reverse_qargs().data)], [2] * 3)


def test_qiskits_order_of_parameters_is_kept():
    circuit, angles = qiskit.QuantumCircuit(1), ParameterVector("t", 12)
    for angle in angles:
        circuit.rx(angle, 0)
    program = taqr.compile(circuit, Machine([line(2)]))
    assert program.parameters == tuple(f"t[{n}]" for n in range(12))
    assert program.bind(dict(zip(angles, range(12), strict=True))).schedule == program.bind(range(12)).schedule


def test_any_other_dependence_names_the_gate():
    circuit = qiskit.QuantumCircuit(1)
    circuit.rx(x * y, 0)
    with pytest.raises(TAQRError, match=r"Instruction 0 \(rx\).*linear"):
        taqr.compile(circuit, Machine([line(2)]))
    for angle in (A**2, sympy.sin(A), 1 / A, A * B, abs(A), sympy.Min(A, 3)):
        with pytest.raises(TAQRError, match=r"(Rx|PulseGate) in moment 0.*linear"):
            taqr.compile(cirq.Circuit(cirq.rx(angle)(q[0])), Machine([line(2)]))
        with pytest.raises(TAQRError, match=r"PulseGate in moment 0.*linear"):
            taqr.compile(cirq.Circuit(PulseGate(2, 0, 1, 1, angle)(q[0])), Machine([line(2)]))


def chain():
    circuit = QuantumCircuit(3, [3] * 3, 0)
    for pair in pairwise(range(3)):
        taqr.evolve(circuit, np.kron(SZ, SZ), pair, "gamma")
    taqr.evolve(circuit, SX, 2, "beta").control([0], [1])
    return circuit


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"gamma": 1}, "No value is given for beta"),
        ({"gamma": 1, "beta": 2, "gama": 3}, "no parameter 'gama'"),
        ({"gamma": math.nan, "beta": 2}, "gamma must be finite"),
        ({"gamma": 1j, "beta": 2}, "real numbers"),
        ({"gamma": "1", "beta": 2}, "real numbers"),
        ([1, 2, 3], "each of the 2 parameters"),
        (None, "parameters|real numbers"),
    ],
)
def test_bad_values_are_refused(values, message):
    program = taqr.compile(chain(), Machine([star(3)] * 3, "ms"))
    with pytest.raises(TAQRError, match=message):
        program.bind(values)
    with pytest.raises(TAQRError, match=message):
        program.sweep({name: [own] for name, own in values.items()} if isinstance(values, dict) else [values])


def test_only_compile_takes_parameters(tmp_path):
    circuit, backend = chain(), taqr.FakeBackend([star(3)] * 3)
    program = taqr.compile(circuit, Machine([star(3)] * 3, "ms"), measure=True)
    for call in (
        lambda: taqr.optimize(circuit, backend),
        lambda: taqr.TAQRPass(backend).transpile(circuit),
        lambda: QuditCompiler().compile(backend, circuit, ["TAQRPass", "TAQREntPass"]),
        lambda: taqr.verify(circuit, circuit, backend),
        lambda: taqr.files.write_circuit(program, tmp_path / "a.qasm"),
        lambda: taqr.files.write_schedule(program, tmp_path / "a.csv"),
        lambda: program.simulate(10),
        program.to_mqt,
    ):
        with pytest.raises(TAQRError, match="parameters"):
            call()
    assert not list(tmp_path.iterdir())
    assert all(taqr.plot.circuit(own).texts for own in (circuit, program, program.schedule))
    again = pickle.loads(pickle.dumps(program))
    assert np.array_equal(again.sweep([[1, 2]]), program.sweep({"gamma": [2], "beta": [1]}))
    assert program.bind([1, 2]).to_mqt().dimensions == [3] * 3


def two_angles():
    qubit = cirq.LineQubit(0)
    circuit = cirq.Circuit(cirq.rx(sympy.Symbol("a"))(qubit), cirq.ry(sympy.Symbol("b"))(qubit), cirq.measure(qubit))
    return taqr.compile(circuit, taqr.Machine([taqr.devices.line(2)]))


@pytest.mark.parametrize(
    ("sweep", "points"),
    [
        (cirq.Linspace("b", 0, 1, 2) * cirq.Points("a", [3, 4]), [[3, 0], [4, 0], [3, 1], [4, 1]]),
        (cirq.Linspace(sympy.Symbol("a"), 0, 1, 3) + cirq.Points("b", [5, 6]), [[0, 5], [0.5, 6]]),
        (cirq.ListSweep([{"a": 1, "b": 2}, {"b": 3, "a": sympy.pi}]), [[1, 2], [np.pi, 3]]),
        ([cirq.ParamResolver({sympy.Symbol("b"): 2, "a": 1}), {"a": 3, "b": 4}], [[1, 2], [3, 4]]),
        ([cirq.Points("a", [1, 2]) * cirq.Points("b", [0])] * 2, [[1, 0], [2, 0]] * 2),
    ],
)
def test_cirqs_sweeps_are_values(sweep, points):
    program = two_angles()
    assert np.array_equal(program.sweep(sweep), program.sweep(points))


def test_a_resolver_is_one_point():
    program = two_angles()
    assert program.bind(cirq.ParamResolver({"b": 2, "a": 1})).schedule == program.bind([1, 2]).schedule
    with pytest.raises(taqr.TAQRError, match="got a sweep"):
        program.bind(cirq.Linspace("a", 0, 1, 3))
    with pytest.raises(taqr.TAQRError, match="same parameters"):
        program.sweep([{"a": 1, "b": 2}, {"a": 1}])


def test_too_many_points_or_shots_are_refused_before_any_is_made():
    program, axis = two_angles(), range(10**12)
    grid = cirq.Linspace("a", 0, 1, 10**10) * cirq.Linspace("b", 0, 1, 10**10)
    for values in ({"a": axis, "b": axis}, np.broadcast_to(0.0, (10**12, 2)), grid):
        with pytest.raises(taqr.TAQRError, match=r"may have [0-9,]+ points"):
            program.sweep(values)
    for shots in (10**7 + 1, np.int64(2**62), 10**5000):
        with pytest.raises(taqr.TAQRError, match="10,000,000 shots"):
            program.bind([0, 0]).simulate(shots)
