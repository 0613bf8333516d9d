"""Lowering a diagonal gate Dᵖ whose power p depends on parameters.

The angles of our constructions are linear in the phases of the gate. So if each is a(1) for p = 1 and a(2) for p = 2,
it is a(1) + (p - 1)·(a(2) - a(1)) for any p. The result is checked at a large p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..circuits.circuit import renumbered
from ..circuits.matrices.structure import eigenbasis
from ..circuits.operations import Gate, Native, Operation, Unitary
from ..circuits.parameters.linear import LinearExpression, Values
from ..circuits.parameters.operations import Evolution, Parameterised, bound, swept_phases
from ..circuits.rewrites import deviation
from ..errors import TAQRError
from ..machines.natives.cex import CExEntangler
from ..machines.natives.cz import CZEntangler
from .lowerer import Lowerer
from .splitting.gates import Splitter
from .splitting.pieces import Pieces

_SAME, _MOST_WAYS, _TRIAL_POWER = 1e-14, 8, -317.3
_POWER = LinearExpression({"power": 1.0})


def split_evolution(evolution: Evolution, lowerer: Lowerer, *, as_trees: bool) -> list[Operation]:
    """Return fixed gates and evolutions on at most two qudits that play one on more."""
    both = [Pieces(evolution.at(power), lowerer, fits=False) for power in (1, 2)]
    first, second = (Splitter(pieces, as_trees=as_trees).split(pieces.whole()) for pieces in both)
    if not _plays(evolution, _for_any_power(first, second, _POWER), lowerer):
        raise TAQRError("No construction for it was found whose angles are linear. Please report this.")
    return _for_any_power(first, second, evolution.power) or []


def lowered_evolution(evolution: Evolution, lowerer: Lowerer) -> list[Operation]:
    """Return native entanglers, whose angles may be `LinearExpression`, and one-qudit operations that play one on two qudits.

    Raises:
        TAQRError: If it is too large, or needs levels that are not connected.
    """
    own, qudits = lowerer.entangler_on(evolution.qudits), evolution.qudits
    lowerings = [lowerer.lowering(evolution.at(power), keep=False) for power in (1, 2)]
    found: list[list[Operation]] = []
    # An entangler without a free angle plays the fixed gates of a construction in another.
    for entangler in [own] if own.has_constructions else [CExEntangler(), CZEntangler()]:
        for first, second in islice(
            zip(*(one.diagonal_ways(entangler) for one in lowerings), strict=False), _MOST_WAYS
        ):
            way = renumbered(first, qudits), renumbered(second, qudits)
            if _plays(evolution, _for_any_power(*way, _POWER, has_phases=entangler is own), lowerer):
                found.append(_for_any_power(*way, evolution.power, has_phases=entangler is own) or [])
    if not found:
        raise TAQRError("No construction for it was found whose angles are linear. Are its levels connected?")
    best = min(found, key=lambda way: _cost(way, lowerer, is_native=own.has_constructions))
    if own.has_constructions:
        return [new for old in best for new in _in_range(old, lowerer.dimensions, lowerings[0].sizes_in_use)]
    return [
        new
        for old in best
        for new in (renumbered(lowerer.lowered(old).operations, old.qudits) if isinstance(old, Native) else [old])
    ]


def _cost(way: Sequence[Operation], lowerer: Lowerer, *, is_native: bool) -> tuple[float, float, int]:
    """Return the entanglers of a construction, the slope of their angles in p, and the entries of its other gates."""
    fixed = [gate for gate in way if isinstance(gate, Gate)]
    count = sum(1 if is_native else lowerer.estimate(gate) for gate in fixed if gate.entangles)
    swept = [operation.gate for operation in way if isinstance(operation, Parameterised) and operation.entangles]
    angles = [getattr(getattr(gate, "gate", None), "theta", 0.0) for gate in swept]
    slope = sum(abs(own) for angle in angles if isinstance(angle, LinearExpression) for own in angle.terms.values())
    entries = sum(int((np.abs(np.triu(gate.matrix, 1)) > 1e-9).sum()) for gate in fixed if gate.is_local)
    return count + len(swept), round(math.log(slope or 1.0), 1), entries


def _plays(evolution: Evolution, way: list[Operation] | None, lowerer: Lowerer) -> bool:
    values = Values(power=_TRIAL_POWER)
    gates = [gate for operation in way or () if isinstance(gate := bound(operation, values.of), Gate)]
    return way is not None and deviation(evolution.at(_TRIAL_POWER), gates, lowerer.dimensions) <= 1e-9


def _for_any_power(
    first: Sequence[Gate], second: Sequence[Gate], power: float, *, has_phases: bool = True
) -> list[Operation] | None:
    """Return the operations that are these gates for the powers 1 and 2, or None if the two differ in their form."""
    if [(type(g), g.qudits, g.controls) for g in first] != [(type(g), g.qudits, g.controls) for g in second]:
        return None
    operations: list[Operation] = []
    for one, two in zip(first, second, strict=True):
        if not isinstance(one, Native) or not isinstance(two, Native):
            operations += _matrix_for_any_power(one, two, power)
            continue
        name = "theta" if hasattr(one.gate, "theta") else "phi"
        angle, later = getattr(one.gate, name, 0.0), getattr(two.gate, name, 0.0)
        if abs(slope := math.remainder(later - angle, math.tau)) <= _SAME:
            operations.append(one)
        elif has_phases:
            gate = replace(one.gate, **{name: angle - slope + slope * power})  # type: ignore[type-var]
            operations.append(Parameterised.of(one.replace(gate=gate)))
        else:  # The φ of CEx is a phase on its upper level, before it and after it.
            size = next(len(gate.matrix) for gate in first if gate.is_local and gate.qudits == one.qudits[1:])
            turn = (power - 1) * slope
            before, after = ([phase if n == one.gate.lev_b else 0.0 for n in range(size)] for phase in (-turn, turn))  # type: ignore[attr-defined]
            operations += [swept_phases(one.qudits[1], before), one, swept_phases(one.qudits[1], after)]
    return operations


def _matrix_for_any_power(one: Gate, two: Gate, power: float) -> Iterator[Operation]:
    """Yield G(p) = Rᵖ·R†·G(1), where R = G(2)·G(1)† = V·D·V†."""
    ratio, identity = two.matrix @ one.matrix.conj().T, np.eye(len(one.matrix), dtype=np.complex128)
    if np.abs(ratio - identity).max() <= _SAME:
        yield one
        return
    is_diagonal = np.abs(ratio - np.diag(ratio.diagonal())).max() <= _SAME
    vectors, phases = (identity, np.angle(ratio.diagonal())) if is_diagonal else eigenbasis(ratio, 10 * _SAME)
    basis = [] if is_diagonal else [Unitary(one.qudits, vectors, source=one.source)]
    if np.abs((rest := ratio.conj().T @ one.matrix) - identity).max() > 10 * _SAME:
        yield one.replace(matrix=rest)
    keeps_levels = is_diagonal and np.abs(rest - np.diag(rest.diagonal())).max() <= 10 * _SAME
    unit = one.replace(matrix=np.diag(np.exp(1j * phases)), supports=one.supports if keeps_levels else ())
    yield from (gate.replace(matrix=vectors.conj().T) for gate in basis)
    yield Evolution.of(unit, power)
    yield from basis


def _in_range(operation: Operation, dimensions: Sequence[int], sizes_in_use: Sequence[int]) -> list[Operation]:
    """Return operations that do the same as this one, and in which no entangler's angle can leave its range."""
    if not isinstance(operation, Parameterised) or not isinstance(operation.gate, Native):
        return [operation]
    native = operation.gate
    reduced = native.gate.with_angle_in_range([dimensions[qudit] for qudit in native.qudits], sizes_in_use)
    if reduced is None:
        return [operation]
    before = [swept_phases(native.qudits[axis], phases) for axis, phases in reduced.before.items()]
    after = [swept_phases(native.qudits[axis], phases) for axis, phases in reduced.after.items()]
    return [*before, Parameterised.of(native.replace(gate=reduced.gate)), *after]
