"""Keeping an entangling gate without its dagger, which `to_qasm` would drop and no machine plays."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit.gates import LS, MS, CustomMulti, CustomOne, CustomTwo, R, RandU, Rz, VirtRz

from ...circuits.matrices.precision import MAX_MATRIX
from ...circuits.operations import Native, Operation, Source, Unitary
from ...machines.natives import csum
from ..instructions import too_large
from .host_gates import GateName, own_matrix, simulated_parameters, targets_of
from .own_gates import LargeMatrix

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit.gate import Gate

# The attribute that holds the angle of a rotation, and its place among the parameters.
_ANGLES: dict[type, tuple[str, int]] = {
    R: ("theta", 2),
    Rz: ("phi", 2),
    VirtRz: ("phi", 1),
    LS: ("theta", 0),
    MS: ("theta", 0),
}


def name_without_dagger(gate: Gate) -> str:
    """Return the name that a gate had before `dag` was called."""
    return str(gate._name).replace("_dag", "")


def without_dagger(gate: Gate) -> Gate:
    """Return a gate that does to its targets what a daggered one does: a rotation backwards, or else a matrix."""
    circuit, targets = gate.parent_circuit, targets_of(gate)
    if isinstance(gate, LargeMatrix):
        return LargeMatrix(circuit, targets, gate.native.inverse())
    if type(gate) in _ANGLES:
        attribute, place = _ANGLES[type(gate)]
        parameters = simulated_parameters(gate)
        parameters[place] = -parameters[place]
        inverse = _undaggered_copy(gate)
        inverse._params = parameters
        setattr(inverse, attribute, parameters[place])
        return inverse
    if isinstance(gate, RandU):  # The inverse of a random gate is as random.
        return _undaggered_copy(gate)
    matrix = np.array(own_matrix(gate, GateName(gate)), np.complex128)
    dimensions = [circuit.dimensions[qudit] for qudit in targets]
    if len(targets) == 1:
        return CustomOne(circuit, f"CUo{dimensions[0]}", targets[0], matrix, dimensions[0])
    if len(targets) == 2:
        return CustomTwo(circuit, f"CUt{dimensions}", targets, matrix, dimensions)
    return CustomMulti(circuit, f"CUm{dimensions}", targets, matrix, dimensions)


def inverse_sum_as_kept(gate: Gate, source: Source, dimensions: Sequence[int]) -> tuple[Operation, ...]:
    """Return a daggered CSum as a plain one between two negations of its target.

    With N|k⟩ = |-k mod d⟩, N·CSum·N takes |j, k⟩ to |j, k - j⟩. So the gate keeps its name, and needs no matrix.
    """
    control, target = gate.reference_lines
    size = dimensions[target]
    negation = np.eye(size, dtype=np.complex128)[-np.arange(size)]
    negating = Unitary((target,), negation, source=source._replace(gate=None, is_daggered=False))
    plain = source._replace(gate=_undaggered_copy(gate), is_daggered=False)
    amplitudes = dimensions[control] * size
    if amplitudes > MAX_MATRIX:
        return negating, too_large((control, target), amplitudes, plain), negating
    return negating, Native((control, target), csum.CSum(), source=plain), negating


def _undaggered_copy(gate: Gate) -> Gate:
    plain = copy.copy(gate)
    plain.dagger = False
    plain._name = name_without_dagger(gate)
    return plain
