"""Each stage alone, on the package's own form of a circuit."""

import math

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr.circuits.circuit import Circuit, Location
from mqt_taqr.circuits.operations import Native, Pulses, Source, Unitary
from mqt_taqr.circuits.simulation import simulate
from mqt_taqr.devices import star
from mqt_taqr.gates import haar
from mqt_taqr.machines.natives.cex import CEx
from mqt_taqr.machines.natives.ms import MS
from mqt_taqr.stages.compilation import Compilation
from mqt_taqr.stages.lowering import lower_to_natives
from mqt_taqr.stages.options import CompileOptions
from mqt_taqr.stages.placing import place_levels
from mqt_taqr.stages.playing import defer_and_play, play_gate_by_gate
from mqt_taqr.stages.saving.merging import merge_entanglers
from mqt_taqr.stages.splitting import split_into_pairs
from tests.oracle import exchange_matrix, ms_matrix, placements, rebuild

SIZES = (3, 2, 3)
MAPPINGS = [(2, 0, 1), (1, 0), (0, 1, 2)]


def compilation(entangler="cex"):
    machine = taqr.Machine([star(d) for d in SIZES], entangler)
    return Compilation(ON_PAIRS, machine, list(map(Location, range(3), MAPPINGS)), CompileOptions())


def circuit_of(*operations):
    return Circuit(SIZES, [operation.replace(source=Source("A gate")) for operation in operations])


def matrix_of(circuit):
    total = np.eye(math.prod(SIZES), dtype=complex).reshape(*SIZES, -1)
    for operation in circuit.operations:
        sizes = [SIZES[qudit] for qudit in operation.qudits]
        if isinstance(operation, Pulses):
            gate = rebuild(operation.solution.pulses, operation.solution.phases)
        elif isinstance(operation, Unitary):
            gate = operation.matrix
        elif isinstance(operation.gate, CEx):
            gate = exchange_matrix(sizes, *operation.gate.instruction[1])
        else:
            gate = ms_matrix(sizes, operation.gate.theta, operation.gate.levels)
        view = np.moveaxis(total, operation.involved, range(len(operation.involved)))
        view = view[tuple(level for _, level in operation.controls)]
        view[:] = (gate @ view.reshape(len(gate), -1)).reshape(view.shape)
    return total.reshape(math.prod(SIZES), -1)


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


@pytest.mark.parametrize("stage", [defer_and_play, play_gate_by_gate])
def test_playing(stage):
    played = stage(ON_PAIRS, compilation(None))
    assert {type(operation) for operation in played.operations if operation.is_local} == {Pulses}
    assert sum(isinstance(operation, Native) for operation in played.operations) == 2
    assert_equal(matrix_of(played), matrix_of(ON_PAIRS))
