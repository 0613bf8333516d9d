"""How far a compiled circuit is from its source. Both run on states, and only on the levels that they can occupy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import TAQRError
from ..synthesis.checks import Matrix
from ..synthesis.kernel import infidelity_of
from .circuit import Circuit, Operation, joined
from .native_gate import FewLevelGate
from .simulation import permuted, simulate

MAX_AMPLITUDES = 1 << 22
_STATES = 3
# An entry below this cannot lead to a level, as a rounded cos(π/2) does not.
_ROUNDING = 1e-15


class Distance(NamedTuple):
    """The largest distance between two circuits' outputs, and 1 - |tr(U†W)|²/n² on the states that were tried."""

    error: float
    infidelity: float


def distance(
    wanted: Circuit, played: Circuit, initial: Sequence[Sequence[int]], *, from_ground: bool, on_all_states: bool
) -> Distance:
    """Compare a circuit on logical levels with one on physical levels, whose spare levels must start and end empty.

    Args:
        wanted: The source. If it was itself compiled, its `mappings` and `layout` say where it leaves each level.
        played: The compiled circuit, with its final `mappings` and `layout`.
        initial: The physical level of each logical level at the start.
        from_ground: Try only the state in which every qudit is in logical level 0.
        on_all_states: Try every basis state if the size allows, and not only three random states.

    Raises:
        TAQRError: If a state has more than 2²² amplitudes.
    """
    count = len(wanted.sizes)
    final: list[Sequence[int]] = [()] * count
    for qudit, mapping in enumerate(played.mappings):
        final[played.place_of(qudit)] = mapping[: wanted.sizes[qudit]]
    starts = [mapping[:size] for mapping, size in zip(initial, wanted.sizes, strict=True)]
    _check_size(wanted.sizes)
    played, levels = _on_reachable_levels(played, [{*start, *end} for start, end in zip(starts, final, strict=True)])
    _check_size(played.sizes)

    exhaustive = on_all_states and math.prod(wanted.sizes) * math.prod(played.sizes) <= MAX_AMPLITUDES
    states = _test_states(wanted.sizes, 1 if from_ground else None if exhaustive else _STATES)
    expected = simulate(wanted, states).transpose(*map(wanted.place_of, range(count)), count)
    expected = permuted(expected, [np.argsort(mapping).tolist() for mapping in wanted.mappings])
    expected = np.moveaxis(expected, range(count), list(map(played.place_of, range(count))))
    actual = simulate(played, _embedded(states, starts, levels)).reshape(-1, states.shape[-1])
    expected = _embedded(expected, final, levels).reshape(actual.shape)
    return Distance(float(np.linalg.norm(actual - expected, axis=0).max()), infidelity_of(actual, expected))


def _check_size(sizes: Sequence[int]) -> None:
    if math.prod(sizes) > MAX_AMPLITUDES:
        raise TAQRError(
            f"The circuit is too large to verify: a state has {math.prod(sizes):,} amplitudes, "
            f"and the limit is {MAX_AMPLITUDES:,}."
        )


def _on_reachable_levels(circuit: Circuit, used: list[set[int]]) -> tuple[Circuit, list[list[int]]]:
    """Return a circuit on only the levels that it can reach from those in use, and these levels."""
    if all(len(levels) == size for levels, size in zip(used, circuit.sizes, strict=True)):
        return circuit, [list(range(size)) for size in circuit.sizes]
    operations = joined(circuit.operations)
    for operation in operations:
        for qudit, level in operation.controls:
            used[qudit].add(level)
        if isinstance(operation.gate, FewLevelGate):
            reached: Sequence[Sequence[int]] = operation.gate.touched
        else:
            tensor, count = operation._replace(controls=()).tensor(circuit.sizes), len(operation.qudits)
            columns = tensor[np.ix_(*map(range, tensor.shape[:count]), *(sorted(used[q]) for q in operation.qudits))]
            reached = [np.unique(axis).tolist() for axis in np.nonzero(np.abs(columns) > _ROUNDING)[:count]]
        for qudit, more in zip(operation.qudits, reached, strict=True):
            used[qudit].update(more)
    levels = list(map(sorted, used))
    places = [{level: place for place, level in enumerate(own)} for own in levels]

    def restricted(operation: Operation) -> Operation:
        controls = tuple((qudit, places[qudit][level]) for qudit, level in operation.controls)
        if isinstance(operation.gate, FewLevelGate):
            return Operation(operation.qudits, operation.gate.relabelled([places[q] for q in operation.qudits]))  # type: ignore[misc]
        tensor = operation._replace(controls=()).tensor(circuit.sizes)[
            np.ix_(*[levels[q] for q in operation.qudits] * 2)
        ]
        return Operation(operation.qudits, tensor.reshape(math.isqrt(tensor.size), -1), controls)

    return circuit._replace(sizes=tuple(map(len, levels)), operations=list(map(restricted, operations))), levels


def _embedded(states: Matrix, sites: Sequence[Sequence[int]], levels: Sequence[list[int]]) -> Matrix:
    """Return states with level n of qudit q on `sites[q][n]`, where only `levels[q]` have a place."""
    result = np.zeros((*map(len, levels), states.shape[-1]), np.complex128)
    result[np.ix_(*([own.index(site) for site in wanted] for wanted, own in zip(sites, levels, strict=True)))] = states
    return result


def _test_states(sizes: Sequence[int], count: int | None) -> Matrix:
    """Return the ground state, some random states, or for None all basis states. The last axis is that of the state."""
    if count in (1, None):
        return np.eye(math.prod(sizes), count, dtype=np.complex128).reshape(*sizes, -1)
    states = np.random.default_rng(0).normal(size=(math.prod(sizes), 2 * _STATES)).view(np.complex128)
    return np.asarray(states / np.linalg.norm(states, axis=0)).reshape(*sizes, _STATES)
