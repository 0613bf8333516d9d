"""Lowering a diagonal gate Dᵖ whose power p depends on parameters.

The angles of our constructions are linear in the phases of the gate. So if each is a(1) for p = 1 and a(2) for p = 2,
it is a(1) + (p - 1)·(a(2) - a(1)) for any p. The result is checked at a large p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import renumbered
from ..circuits.matrices.structure import eigenbasis
from ..circuits.operations import Gate, Native, Operation, Unitary
from ..circuits.parameters.linear import LinearExpression, Values
from ..circuits.parameters.operations import Evolution, Parameterised, bind_operation, build_parameterised_phases
from ..circuits.rewrites import deviation
from ..errors import TAQRError
from ..machines.natives.cex import CExEntangler
from ..machines.natives.cz import CZEntangler
from .lowerer import Lowerer
from .splitting.gates import Splitter
from .splitting.pieces import Pieces

# Angles and entries that differ by no more than this are the same for both powers.
_SAME = 1e-14
# So many constructions in each entangler are compared.
_MOST_WAYS = 8
# A construction is checked at this power, and may deviate by so much there.
_TRIAL_POWER = -317.3
_TRIAL_TOL = 1e-9
_POWER = LinearExpression({"power": 1.0})


class _WayCost(NamedTuple):
    """What constructions are compared by, in this order.

    Attributes:
        entanglers: Their number, in which one in the dearer direction of its pair counts for more.
        log_slope: The logarithm of how fast their angles grow with the parameters, rounded so that near ties count.
        entries: The entries above the diagonal of the one-qudit gates, which stand for their pulses.
    """

    entanglers: float
    log_slope: float
    entries: int


def split_evolution(evolution: Evolution, lowerer: Lowerer, *, as_trees: bool) -> list[Operation]:
    """Return fixed gates and evolutions on at most two qudits that implement an evolution on more."""
    splits = []
    for power in (1, 2):
        pieces = Pieces(evolution.at(power), lowerer, fits=False)
        splits.append(Splitter(pieces, as_trees=as_trees).split(pieces.restrict_gate()))
    operations = _extrapolate_and_check(evolution, splits[0], splits[1], lowerer, has_free_angles=True)
    if operations is None:
        raise TAQRError("No construction for it was found whose angles are linear. Please report this.")
    return operations


def lower_evolution(evolution: Evolution, lowerer: Lowerer) -> list[Operation]:
    """Return an evolution on two qudits as native entanglers and one-qudit operations, whose angles may be expressions.

    Raises:
        TAQRError: If it is too large, or needs levels that are not connected.
    """
    native_entangler = lowerer.entangler_on(evolution.qudits)
    is_native = native_entangler.has_constructions
    # An entangler without a free angle implements the fixed gates of a construction in another.
    entanglers = [native_entangler] if is_native else [CExEntangler(), CZEntangler()]
    if is_native and (one_way := lowerer.cheaper_direction(evolution.qudits)):
        entanglers.append(one_way)
    at_one = lowerer.plan_lowering(evolution.at(1), keep=False)
    at_two = lowerer.plan_lowering(evolution.at(2), keep=False)

    ways: list[list[Operation]] = []
    for entangler in entanglers:
        constructions = zip(at_one.diagonal_ways(entangler), at_two.diagonal_ways(entangler), strict=False)
        for first, second in islice(constructions, _MOST_WAYS):
            first = renumbered(first, evolution.qudits)
            second = renumbered(second, evolution.qudits)
            way = _extrapolate_and_check(evolution, first, second, lowerer, has_free_angles=is_native)
            if way is not None:
                ways.append(way)
    if not ways:
        raise TAQRError("No construction for it was found whose angles are linear. Are its levels connected?")

    best = min(ways, key=lambda way: _rate(way, lowerer, is_native=is_native))
    operations: list[Operation] = []
    for operation in best:
        if is_native:
            operations += _keep_angle_in_range(operation, lowerer.dimensions, at_one.dimensions_in_use)
        elif isinstance(operation, Native):
            operations += renumbered(lowerer.lower(operation).operations, operation.qudits)
        else:
            operations.append(operation)
    return operations


def estimate_evolution(evolution: Evolution, lowerer: Lowerer) -> float:
    """Return the entanglers that an evolution on two or more qudits will most likely take.

    Raises:
        TAQRError: If it is too large, or needs levels that are not connected.
    """
    if len(evolution.qudits) > 2:
        pieces = Pieces(evolution.at(1), lowerer, fits=False)
        return pieces.count(Splitter(pieces).split(pieces.restrict_gate())).entanglers
    if lowerer.entangler_on(evolution.qudits).has_constructions:
        return lowerer.plan_lowering(evolution.at(1)).constructed  # No fit holds for all values.
    return sum(operation.entangles for operation in lower_evolution(evolution, lowerer))


def _rate(way: Sequence[Operation], lowerer: Lowerer, *, is_native: bool) -> _WayCost:
    """Return the cost of a construction. Unless it `is_native`, each of its entanglers has yet to be lowered."""
    entanglers = 0.0
    slopes: list[float] = []
    entries = 0
    for operation in way:
        if isinstance(operation, Gate) and operation.entangles:
            entanglers += lowerer.weigh_direction(operation.qudits) if is_native else lowerer.estimate(operation)
        elif isinstance(operation, Gate) and operation.is_local:
            above_diagonal = np.triu(operation.matrix, 1)
            entries += int((np.abs(above_diagonal) > 1e-9).sum())
        elif isinstance(operation, Parameterised) and operation.entangles:
            entanglers += lowerer.weigh_direction(operation.qudits)
            native_gate = getattr(operation.gate, "gate", None)
            angle = getattr(native_gate, "theta", 0.0)
            if isinstance(angle, LinearExpression):
                slopes += [abs(coefficient) for coefficient in angle.terms.values()]
    log_slope = math.log(sum(slopes) or 1.0)
    return _WayCost(entanglers, round(log_slope, 1), entries)


def _extrapolate_and_check(
    evolution: Evolution, first: Sequence[Gate], second: Sequence[Gate], lowerer: Lowerer, *, has_free_angles: bool
) -> list[Operation] | None:
    """Return an evolution from its gates for the powers 1 and 2, or None if their angles are not linear."""
    if _outline(first) != _outline(second):
        return None
    values = Values(power=_TRIAL_POWER)
    trial = [bind_operation(operation, values.of) for operation in _extrapolate(first, second, _POWER, has_free_angles)]
    trial_gates = [gate for gate in trial if isinstance(gate, Gate)]
    if deviation(evolution.at(_TRIAL_POWER), trial_gates, lowerer.dimensions) <= _TRIAL_TOL:
        return _extrapolate(first, second, evolution.power, has_free_angles)
    return None


def _outline(gates: Sequence[Gate]) -> list[object]:
    """Return what two circuits share if they differ only in their angles and matrices."""
    return [(type(gate), gate.qudits, gate.controls) for gate in gates]


def _extrapolate(first: Sequence[Gate], second: Sequence[Gate], power: float, has_free_angles: bool) -> list[Operation]:
    """Return the operations for any power that are `first` for the power 1, and `second` for the power 2.

    Unless it `has_free_angles`, the entanglers stay fixed, and only one-qudit phases depend on the power.
    """
    operations: list[Operation] = []
    for at_one, at_two in zip(first, second, strict=True):
        if not isinstance(at_one, Native) or not isinstance(at_two, Native):
            operations += _extrapolate_matrix(at_one, at_two, power)
            continue
        name = "theta" if hasattr(at_one.gate, "theta") else "phi"
        angle = getattr(at_one.gate, name, 0.0)
        slope = math.remainder(getattr(at_two.gate, name, 0.0) - angle, math.tau)
        if abs(slope) <= _SAME:
            operations.append(at_one)
        elif has_free_angles:
            gate = replace(at_one.gate, **{name: angle - slope + slope * power})  # type: ignore[type-var]
            operations.append(Parameterised.of(at_one.replace(gate=gate)))
        else:
            target = at_one.qudits[1]
            on_target = next(gate for gate in first if gate.is_local and gate.qudits == (target,))
            operations += _shift_phi(at_one, (power - 1) * slope, len(on_target.matrix))
    return operations


def _shift_phi(cex: Native, shift: float, target_dimension: int) -> list[Operation]:
    """Return a CEx gate with `shift` added to its φ, which is a phase on its upper level, before it and after it."""
    target = cex.qudits[1]
    upper_level = cex.gate.lev_b  # type: ignore[attr-defined]
    before = [0.0] * target_dimension
    before[upper_level] = -shift
    after = [0.0] * target_dimension
    after[upper_level] = shift
    return [build_parameterised_phases(target, before), cex, build_parameterised_phases(target, after)]


def _extrapolate_matrix(at_one: Gate, at_two: Gate, power: float) -> Iterator[Operation]:
    """Yield G(p) = Rᵖ·R†·G(1), where R = G(2)·G(1)† = V·D·V† with a diagonal D, and so Rᵖ = V·Dᵖ·V†."""
    identity = np.eye(len(at_one.matrix), dtype=np.complex128)
    ratio = at_two.matrix @ at_one.matrix.conj().T
    if np.abs(ratio - identity).max() <= _SAME:
        yield at_one
        return
    at_zero = ratio.conj().T @ at_one.matrix
    if np.abs(at_zero - identity).max() > 10 * _SAME:
        yield at_one.replace(matrix=at_zero)

    if _is_diagonal(ratio, _SAME):
        diagonal = np.diag(np.exp(1j * np.angle(ratio.diagonal())))
        supports = at_one.supports if _is_diagonal(at_zero, 10 * _SAME) else ()
        yield Evolution.of(at_one.replace(matrix=diagonal, supports=supports), power)
        return
    vectors, phases = eigenbasis(ratio, 10 * _SAME)
    diagonal = np.diag(np.exp(1j * phases))
    yield Unitary(at_one.qudits, vectors.conj().T, source=at_one.source)
    yield Evolution.of(at_one.replace(matrix=diagonal, supports=()), power)
    yield Unitary(at_one.qudits, vectors, source=at_one.source)


def _is_diagonal(matrix: np.ndarray, tol: float) -> bool:
    return bool(np.abs(matrix - np.diag(matrix.diagonal())).max() <= tol)


def _keep_angle_in_range(
    operation: Operation, dimensions: Sequence[int], dimensions_in_use: Sequence[int]
) -> list[Operation]:
    """Return operations that do the same as this one, and in which no entangler's angle can leave its range."""
    if not isinstance(operation, Parameterised) or not isinstance(operation.gate, Native):
        return [operation]
    native = operation.gate
    reduced = native.gate.with_angle_in_range([dimensions[qudit] for qudit in native.qudits], dimensions_in_use)
    if reduced is None:
        return [operation]
    before = [build_parameterised_phases(native.qudits[axis], phases) for axis, phases in reduced.before.items()]
    after = [build_parameterised_phases(native.qudits[axis], phases) for axis, phases in reduced.after.items()]
    return [*before, Parameterised.of(native.replace(gate=reduced.gate)), *after]
