"""Keeping an entangling gate without its dagger, which `to_qasm` would drop and no machine plays."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from mqt.qudits.quantum_circuit.gates import LS, MS, CustomMulti, CustomOne, CustomTwo, R, RandU, Rz, VirtRz

from ...circuits.matrices.precision import MAX_MATRIX
from ...circuits.operations import Native, Operation, Source, Unitary
from ...machines.natives import csum
from ..instructions import build_oversized_gate
from .host_gates import GateName, matrix_on_targets, simulated_parameters, targets_of
from .own_gates import LargeMatrix

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit.gate import Gate


class _AngleField(NamedTuple):
    """Where a rotation holds its angle: the name of the attribute, and the index among its parameters."""

    attribute: str
    parameter_index: int


_ANGLES: dict[type, _AngleField] = {
    R: _AngleField("theta", 2),
    Rz: _AngleField("phi", 2),
    VirtRz: _AngleField("phi", 1),
    LS: _AngleField("theta", 0),
    MS: _AngleField("theta", 0),
}


def name_without_dagger(gate: Gate) -> str:
    """Return the name that a gate had before `dag` was called."""
    return str(gate._name).replace("_dag", "")


def remove_dagger(gate: Gate) -> Gate:
    """Return a gate that does to its targets what a daggered one does: a rotation backwards, or else a matrix."""
    circuit = gate.parent_circuit
    targets = targets_of(gate)
    if isinstance(gate, LargeMatrix):
        return LargeMatrix(circuit, targets, gate.native.inverse())
    if type(gate) in _ANGLES:
        attribute, index = _ANGLES[type(gate)]
        parameters = simulated_parameters(gate)
        parameters[index] = -parameters[index]
        inverse = _copy_without_dagger(gate)
        inverse._params = parameters
        setattr(inverse, attribute, parameters[index])
        return inverse
    if isinstance(gate, RandU):  # The inverse of a random gate is as random.
        return _copy_without_dagger(gate)
    matrix = np.array(matrix_on_targets(gate, GateName(gate)), np.complex128)
    dimensions = [circuit.dimensions[qudit] for qudit in targets]
    if len(targets) == 1:
        return CustomOne(circuit, f"CUo{dimensions[0]}", targets[0], matrix, dimensions[0])
    if len(targets) == 2:
        return CustomTwo(circuit, f"CUt{dimensions}", targets, matrix, dimensions)
    return CustomMulti(circuit, f"CUm{dimensions}", targets, matrix, dimensions)


def expand_inverse_csum(gate: Gate, source: Source, dimensions: Sequence[int]) -> tuple[Operation, ...]:
    """Return a daggered CSum as a plain one between two negations of its target.

    With N|k⟩ = |-k mod d⟩, N·CSum·N takes |j, k⟩ to |j, k - j⟩. So the gate keeps its name, and needs no matrix.
    """
    control, target = gate.reference_lines
    dimension = dimensions[target]
    negation_matrix = np.eye(dimension, dtype=np.complex128)[-np.arange(dimension)]
    negation = Unitary((target,), negation_matrix, source=source._replace(gate=None, is_daggered=False))
    plain_source = source._replace(gate=_copy_without_dagger(gate), is_daggered=False)
    amplitudes = dimensions[control] * dimension
    if amplitudes > MAX_MATRIX:
        return negation, build_oversized_gate((control, target), amplitudes, plain_source), negation
    return negation, Native((control, target), csum.CSum(), source=plain_source), negation


def _copy_without_dagger(gate: Gate) -> Gate:
    plain = copy.copy(gate)
    plain.dagger = False
    plain._name = name_without_dagger(gate)
    return plain
