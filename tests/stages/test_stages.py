"""Each stage alone, on the package's own form of a circuit."""

import math

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr.circuits.circuit import Circuit, Location, count_entanglers
from mqt_taqr.circuits.experiment import Measurement
from mqt_taqr.circuits.operations import Native, Pulses, Source, Unitary
from mqt_taqr.circuits.parameters.evolutions import GateTarget, build_evolution
from mqt_taqr.circuits.parameters.linear import LinearExpression, Values
from mqt_taqr.circuits.parameters.operations import Evolution, bind_operation
from mqt_taqr.circuits.simulation import simulate
from mqt_taqr.devices import star
from mqt_taqr.gates import haar
from mqt_taqr.machines.natives.cex import CEx
from mqt_taqr.machines.natives.ms import MS
from mqt_taqr.stages.compilation import Compilation
from mqt_taqr.stages.controls import find_controls
from mqt_taqr.stages.known_states import propagate_known_states
from mqt_taqr.stages.layout.routing import route_qudits
from mqt_taqr.stages.level_mapping import place_levels
from mqt_taqr.stages.lowering import lower_to_natives
from mqt_taqr.stages.measuring import measure_last
from mqt_taqr.stages.optimisation.cancelling import cancel_large_gates
from mqt_taqr.stages.optimisation.merging import merge_entanglers
from mqt_taqr.stages.optimisation.ordering import order_for_depth
from mqt_taqr.stages.optimisation.resynthesis import resynthesise_cliffords
from mqt_taqr.stages.optimisation.swaps import elide_swaps
from mqt_taqr.stages.options import CompileOptions
from mqt_taqr.stages.parameterised import join_evolutions, replace_parameterised_phases, synthesise_evolutions
from mqt_taqr.stages.pulse_synthesis import synthesise_gate_by_gate, synthesise_pulses
from mqt_taqr.stages.restoring import restore_devices
from mqt_taqr.stages.splitting import split_into_pairs
from tests.oracle import exchange_matrix, ms_matrix, placements, rebuild

SIZES = (3, 2, 3)
MAPPINGS = [(2, 0, 1), (1, 0), (0, 1, 2)]


def compilation(entangler="cex"):
    machine = taqr.Machine([star(d) for d in SIZES], entangler)
    return Compilation(ON_PAIRS, machine, list(map(Location, range(3), MAPPINGS)), CompileOptions())


def circuit_of(*operations, dimensions=SIZES):
    return Circuit(dimensions, [operation.replace(source=Source("A gate")) for operation in operations])


def matrix_of(circuit):
    total = np.eye(math.prod(circuit.dimensions), dtype=complex).reshape(*circuit.dimensions, -1)
    for operation in circuit.operations:
        dimensions = [circuit.dimensions[qudit] for qudit in operation.qudits]
        if isinstance(operation, Pulses):
            gate = rebuild(operation.solution.pulses, operation.solution.phases)
        elif isinstance(operation, Unitary):
            gate = operation.matrix
        elif isinstance(operation.gate, CEx):
            gate = exchange_matrix(dimensions, *operation.gate.instruction[1])
        else:
            gate = ms_matrix(dimensions, operation.gate.theta, operation.gate.levels)
        view = np.moveaxis(total, operation.involved, range(len(operation.involved)))
        view = view[tuple(level for _, level in operation.controls)]
        view[:] = (gate @ view.reshape(len(gate), -1)).reshape(view.shape)
    return total.reshape(math.prod(circuit.dimensions), -1)


def assert_equal(first, second):
    assert np.abs(first - second).max() < 1e-10


ON_PAIRS = circuit_of(
    Unitary((0,), haar(3, 1)),
    Unitary((2, 1), haar(6, 2)),
    Native((1, 2), CEx(1, 1, 2, 0.4)),
    Native((2, 0), MS(-0.7)),
    Unitary((0,), haar(3, 3), ((1, 0),)),
)


def test_simulation():
    basis = np.eye(18, dtype=complex).reshape(*SIZES, -1)
    assert_equal(simulate(ON_PAIRS.operations, basis).reshape(18, 18), matrix_of(ON_PAIRS))


@pytest.mark.parametrize("entangler", [None, "cex"])
def test_placing(entangler):
    placed, moves = place_levels(ON_PAIRS, compilation(entangler)), placements(MAPPINGS)
    assert [levels for _, levels in placed.end] == MAPPINGS
    assert_equal(matrix_of(placed) @ moves, moves @ matrix_of(ON_PAIRS))


def test_splitting():
    circuit = circuit_of(Unitary((1,), haar(2), ((0, 2), (2, 1))), Unitary((0, 2), haar(9), ((1, 1),)))
    split = split_into_pairs(circuit, compilation())
    assert max(len(operation.involved) for operation in split.operations) == 2
    assert_equal(matrix_of(split), matrix_of(circuit))


def test_merging():
    merged = merge_entanglers(ON_PAIRS, compilation())
    assert [operation.involved for operation in merged.operations] == [(0,), (1, 2), (2, 0), (1, 0)]
    assert_equal(matrix_of(merged), matrix_of(ON_PAIRS))


@pytest.mark.parametrize(("entangler", "kind"), [("cex", CEx), ("ms", MS)])
def test_lowering(entangler, kind):
    lowered = lower_to_natives(ON_PAIRS, compilation(entangler))
    assert {type(operation.gate) for operation in lowered.operations if not operation.is_local} == {kind}
    assert_equal(matrix_of(lowered), matrix_of(ON_PAIRS))


@pytest.mark.parametrize("stage", [synthesise_pulses, synthesise_gate_by_gate])
def test_playing(stage):
    played = stage(ON_PAIRS, compilation(None))
    assert {type(operation) for operation in played.operations if operation.is_local} == {Pulses}
    assert sum(isinstance(operation, Native) for operation in played.operations) == 2
    assert_equal(matrix_of(played), matrix_of(ON_PAIRS))


QUTRITS = (3, 3, 3)
CSUM = np.eye(9)[[3 * j + (k - j) % 3 for j in range(3) for k in range(3)]] + 0j
SWAP = np.eye(9)[[3 * k + j for j in range(3) for k in range(3)]] + 0j


def on_qutrits(*operations, count=3, options=None, **more):
    """Return a circuit that has been placed, and its compilation."""
    circuit, machine = circuit_of(*operations, dimensions=(3,) * count), taqr.Machine([star(3)] * count, "cz", **more)
    shared = Compilation(circuit, machine, [Location(q, (0, 1, 2)) for q in range(count)], options or CompileOptions())
    return place_levels(circuit, shared), shared


def test_measuring_last():
    first, second = (Measurement((q,), (("m", q),), ((0, 1, 2),)) for q in range(2))
    circuit = circuit_of(first, Unitary((1,), haar(3)), second, dimensions=QUTRITS)._replace(keys={"m": (3, 3)})
    gate, last = measure_last(circuit, compilation()).operations
    assert gate.qudits == (1,)
    assert (last.qudits, last.bits) == ((0, 1), (("m", 0), ("m", 1)))


def test_finding_controls():
    matrix = np.eye(27, dtype=complex)
    matrix[15:18, 15:18] = haar(3)
    circuit, shared = on_qutrits(Unitary((0, 1, 2), matrix))
    found = find_controls(circuit, shared)
    assert [(gate.qudits, gate.controls) for gate in found.operations] == [((2,), ((0, 1), (1, 2)))]
    assert_equal(matrix_of(found), matrix)


def test_cancelling():
    gate, between = Unitary((2,), haar(3), ((0, 1), (1, 2))), Unitary((0,), np.diag(np.exp([1j, 2j, 3j])))
    circuit, shared = on_qutrits(gate, between, gate.replace(matrix=haar(3).conj().T))
    cancelled = cancel_large_gates(circuit, shared)
    assert count_entanglers(cancelled.operations) == 0
    assert_equal(matrix_of(cancelled), matrix_of(circuit))


def test_propagating_known_states():
    gates = [Unitary((1,), haar(3, level), ((0, level),)) for level in range(2)]
    circuit, shared = on_qutrits(*gates, options=CompileOptions(from_ground=True))
    narrowed = propagate_known_states(circuit, shared)
    assert count_entanglers(narrowed.operations) == 0  # One control always fires, and the other never.
    assert_equal(matrix_of(narrowed)[:, 0], matrix_of(circuit)[:, 0])


def test_leaving_out_swaps():
    circuit = circuit_of(Unitary((0, 1), SWAP), Unitary((0,), haar(3)), dimensions=QUTRITS)
    result = elide_swaps(
        circuit,
        taqr.Machine([star(3)] * 3, "cz"),
        CompileOptions(relabel=True, moves_measured=True, is_decoded=True),
        range(3),
    )
    assert [gate.qudits for gate in result.operations] == [(1,)]
    assert_equal(np.kron(SWAP, np.eye(3)) @ matrix_of(result), matrix_of(circuit))


def test_routing():
    circuit, shared = on_qutrits(Unitary((0, 2), haar(9)), coupling=[(0, 1), (1, 2)])
    routed = route_qudits(circuit, shared)
    assert [abs(a - b) for a, b in (gate.qudits for gate in routed.operations)] == [1, 1, 1]
    assert_equal(matrix_of(routed), matrix_of(circuit))


def test_resynthesis():
    circuit, shared = on_qutrits(*(Unitary(pair, CSUM) for pair in [(0, 1), (1, 2), (2, 0), (1, 0)] * 4))
    shorter = resynthesise_cliffords(circuit, shared)
    assert count_entanglers(shorter.operations) < 9
    assert_equal(matrix_of(shorter), matrix_of(circuit))


def test_ordering():
    diagonal = np.diag(np.exp(2j * np.pi / 3 * np.outer(range(3), range(3)).ravel()))
    circuit, shared = on_qutrits(*(Unitary((q, q + 1), diagonal) for q in range(4)), count=5)
    ordered, depths = order_for_depth(circuit, shared), np.zeros(5)
    for gate in ordered.operations:
        depths[[*gate.qudits]] = depths[[*gate.qudits]].max() + 1
    assert depths.max() == 2
    assert_equal(matrix_of(ordered), matrix_of(circuit))


def turning(qudit):
    return build_evolution(
        np.diag([1.0, 0, -1]), LinearExpression({"t": 1.0}), GateTarget((qudit,), (3,), (), Source("A gate"))
    )


def matrix_at(circuit, value):
    return matrix_of(circuit.with_operations([bind_operation(step, Values(t=value).of) for step in circuit.operations]))


def test_joining_evolutions():
    flip = Unitary((1,), np.eye(3)[::-1] + 0j, ((0, 1),))
    circuit, shared = on_qutrits(flip, *turning(1), flip)
    joined = join_evolutions(circuit, shared)
    assert [len(step.qudits) for step in joined.operations if isinstance(step, Evolution)] == [2]
    assert_equal(matrix_at(joined, 0.7), matrix_at(circuit, 0.7))


def test_playing_evolutions():
    circuit, shared = on_qutrits(*turning(1), basis="r")
    played = synthesise_evolutions(circuit, shared)
    assert not any(isinstance(step, Evolution) for step in played.operations)
    assert_equal(matrix_at(played, 0.7), matrix_at(circuit, 0.7))
    pulses = replace_parameterised_phases(played, shared)
    for step in pulses.operations:
        assert np.ptp(bind_operation(step, Values(t=0.7).of).solution.phases) == 0
    assert_equal(matrix_at(pulses, 0.7), matrix_at(circuit, 0.7))


def test_restoring():
    circuit = circuit_of(Unitary((0,), haar(2)), dimensions=(2,))
    shared = Compilation(circuit, taqr.Machine([star(5)] * 2), [Location(1, (0, 3))], CompileOptions())
    restored = restore_devices(synthesise_gate_by_gate(place_levels(circuit, shared), shared), shared)
    assert tuple(restored.dimensions) == (5, 5)
    assert_equal(matrix_of(restored)[np.ix_([0, 3], [0, 3])], haar(2))
