"""Comparing any two large circuits on what they keep nearly a product: basis states, or the Pauli gates of one qudit.

A reversible circuit keeps basis states. A Clifford circuit keeps Pauli gates, and their images are its tableau. Pulses
need not be Clifford gates themselves, since a one-qudit gate never spoils a product.

Measurements, resets and waits get random weights, as in `lockstep.py`. If qudits may move, there is no state to
recognise them by, so all resets share their weights, and so do all waits of one duration.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..circuits.circuit import Circuit, Location, in_place, joined, last_operations
from ..circuits.cliffords.tableau import pauli_matrix
from ..circuits.matrices.supports import level_columns, on_axes
from ..circuits.operations import Gate, Operation, Preparation, local
from ..errors import TooLargeError
from ..machines.machine import Machine
from ..synthesis.checks import CHECK_TOLERANCE, Matrix
from .cases import Cases, Idle, Mismatch, Reading, check_same_events, choose_cases, description, is_reset_or_wait
from .clusters import Clusters
from .comparison import MAX_DISTANCE, Distance, in_use
from .whereabouts import Whereabouts

_STATES, _MOST_QUDITS = 64, 256
NOTHING = "nothing"
# A state that a reset leaves shorter than this has cancelled, as a singlet does if two resets share their weights.
_CANCELLED = 1e-9
# With more resets, the states may have lost the part that would show a fault.
_MOST_RESETS = 8


@dataclass(slots=True, eq=False)
class _Weighted(Operation):
    """Σ w_n |n⟩⟨n| on the levels of one qudit's digits, or with `to` Σ w_n |to⟩⟨n|. Equal keys get equal weights."""

    key: Hashable
    levels: Sequence[int]
    to: int | None = None


def product_distance(wanted: Circuit, played: Circuit, machine: Machine, *, from_ground: bool) -> Distance:
    """Compare two circuits as `dense_distance` does. If neither check applies, the result is NaN."""
    used = in_use(played, wanted.dimensions, [device.pumped for device in machine.devices] if from_ground else None)
    whereabouts = Whereabouts(wanted, played, used, machine)
    starts, ends = (
        [Location(place, tuple(map(used.levels[place].index, levels))) for place, levels in side]
        for side in (used.starts, used.ends)
    )
    reduced = used.circuit._replace(start=starts, end=ends)
    cases = choose_cases(wanted, played, machine.time_unit)
    pairs = [(case.unrolled(wanted), case.unrolled(reduced)) for case in cases.tried]
    try:
        for pair in pairs:
            check_same_events(*pair)
    except Mismatch as mismatch:
        return Distance(MAX_DISTANCE, 1.0, "the measurements, resets and waits", fault=str(mismatch))

    found = _compare([_with_weights(*pair, whereabouts) for pair in pairs], cases, from_ground=from_ground)
    events = [operation for source, _ in pairs for operation in source.operations if is_reset_or_wait(operation)]
    if found.method == NOTHING or not events:
        return found
    if whereabouts.may_move:
        if found.error > CHECK_TOLERANCE and any(isinstance(event, Idle) for event in events):
            gates = [
                _with_weights(_without_waits(source), _without_waits(compiled), whereabouts)
                for source, compiled in pairs
            ]
            if _compare(gates, cases, from_ground=from_ground).error <= CHECK_TOLERANCE:
                reason = "The gates agree, but the waits are misplaced, or on qudits that were moved to other levels."
                return Distance(math.nan, math.nan, NOTHING, fault=reason)
        caveat = "Qudits may have moved, so resets and waits were told apart only by their kind and duration."
    elif sum(isinstance(event, Reading) for event in events) > _MOST_RESETS * len(pairs):
        caveat = "After so many resets, a fault on few states may be missed."
    else:
        return found
    return found._replace(proves=f"The circuits agree in those runs. {caveat}")


def _compare(pairs: Sequence[tuple[Circuit, Circuit]], cases: Cases, *, from_ground: bool) -> Distance:
    """Compare a source with its compiled circuit in each case, on basis states and by tableaus, as far as possible."""
    dimensions = pairs[0][0].dimensions
    errors: dict[str, float] = {}
    proves = ""
    with suppress(TooLargeError):
        error = max(_distance(*pair, _basis_states(dimensions, from_ground), 0) for pair in pairs)
        if from_ground:
            errors["the ground state"] = error
            proves = cases.finding("the ground state")
        else:
            errors[f"{_STATES} random basis states"] = error
            proves = "The circuits agree on those inputs, phases included. A fault on few other inputs may be missed."
    if not from_ground and all(_has_tableau(source) for source, _ in pairs):
        with suppress(TooLargeError):
            # A measurement or a wait that gates follow stands for a random power of Z, so several runs are needed.
            seeds = range(8 if any(_followed_keys(source) for source, _ in pairs) else 1)
            error = max(_distance(*pair, _paulis(dimensions), seed) for pair in pairs for seed in seeds)
            proves = cases.finding("every input" if errors else "every input, up to a global phase")
            errors["the tableau, which is the image of each qudit's X and Z"] = error
    if not errors:
        reason = "The circuits are too large to simulate, and keep neither basis states nor Pauli gates a product."
        return Distance(math.nan, math.nan, NOTHING, fault=reason)
    error = min(MAX_DISTANCE, max(errors.values()))
    return Distance(error, min(error, 1.0) ** 2, cases.method(" and ".join(errors)), proves)


def _without_waits(circuit: Circuit) -> Circuit:
    return circuit.with_operations(operation for operation in circuit.operations if not isinstance(operation, Idle))


def _with_weights(wanted: Circuit, played: Circuit, whereabouts: Whereabouts) -> tuple[Circuit, Circuit]:
    """Return two unrolled circuits with a `_Weighted` for each measurement, reset and wait."""
    homes = [whereabouts.home(qudit) for qudit in range(len(wanted.dimensions))]
    size_at = dict(zip(homes, wanted.dimensions, strict=True))
    places = range(len(played.dimensions))
    physical = [whereabouts.levels_at_start(place, size_at.get(place, max(wanted.dimensions))) for place in places]

    def weighted(circuit: Circuit, place_of: Sequence[int], levels_of: Sequence[Sequence[int]]) -> Circuit:
        operations: list[Operation] = []
        times = Counter[int]()
        for operation in circuit.operations:
            qudit = operation.qudits[0]
            if not isinstance(operation, Reading | Idle):
                operations.append(operation)
            elif isinstance(operation, Reading) and operation.event is not None:
                operations.append(_Weighted((qudit,), operation.event, operation.levels))
            else:
                times[qudit] += 1
                key: Hashable = description(operation)
                if not whereabouts.may_move:
                    key = key, place_of[qudit], times[qudit]
                if isinstance(operation, Idle):
                    operations.append(_Weighted((qudit,), key, levels_of[qudit]))
                else:
                    operations.append(_Weighted((qudit,), key, operation.levels, operation.to))
        return circuit.with_operations(operations)

    return weighted(wanted, homes, list(map(range, wanted.dimensions))), weighted(played, places, physical)


def _has_tableau(circuit: Circuit) -> bool:
    has_reset = any(isinstance(operation, _Weighted) and operation.to is not None for operation in circuit.operations)
    has_state = any(isinstance(operation, Preparation) for operation in circuit.operations)
    return len(circuit.dimensions) <= _MOST_QUDITS and not has_reset and not has_state


def _followed_keys(circuit: Circuit) -> set[Hashable]:
    """Return the keys of the measurements and waits that are not the last operation of their qudit."""
    last = set(last_operations(circuit.operations).values())
    weighted = (operation for operation in circuit.operations if isinstance(operation, _Weighted))
    return {operation.key for operation in weighted if operation not in last}


def _basis_states(dimensions: Sequence[int], is_ground: bool) -> list[Matrix]:
    """Return each qudit's part of some basis states. Few or many are in their top level, so that controls fire."""
    rng, count = np.random.default_rng(0), 1 if is_ground else _STATES
    bias = np.linspace(-1, 1, count)
    states = []
    for size in dimensions:
        levels = np.where(rng.random(count) < np.abs(bias), (bias > 0) * (size - 1), rng.integers(size, size=count))
        states.append(np.eye(size, dtype=np.complex128)[:, levels])
    return states


def _paulis(dimensions: Sequence[int]) -> list[Matrix]:
    """Return each qudit's part of X and Z on the first qudit, on the second, and so on."""
    factors = [
        np.repeat(np.eye(size, dtype=np.complex128)[..., None], 2 * len(dimensions), axis=2) for size in dimensions
    ]
    for qudit, (size, own) in enumerate(zip(dimensions, factors, strict=True)):
        own[..., 2 * qudit], own[..., 2 * qudit + 1] = pauli_matrix(size, 1, 0, 0), pauli_matrix(size, 0, 1, 0)
    return factors


def _distance(wanted: Circuit, played: Circuit, inputs: Sequence[Matrix], seed: int) -> float:
    """Run both circuits on some inputs, and compare them where the compiled one ends."""
    rng, followed, sides = np.random.default_rng(seed), _followed_keys(wanted), inputs[0].ndim - 1
    turns: dict[Hashable, float] = defaultdict(rng.random)

    def as_gate(operation: _Weighted, size: int) -> Gate:
        weights = np.ones(size, np.complex128)
        count = len(operation.levels)
        for digit, level in enumerate(operation.levels):
            if sides == 2 and operation.key in followed:
                turn = digit * int(turns[operation.key] * count) / count
            else:
                turn = turns[operation.key, digit]
            if level >= 0:
                weights[level] = np.exp(2j * np.pi * turn)
        matrix = np.diag(weights) if operation.to is None else np.outer(np.eye(size)[operation.to], weights)
        return local(operation.qudits[0], matrix)

    def run(clusters: Clusters, circuit: Circuit) -> float:
        """Play a circuit, and return the least norm that a reset has left."""
        least = 1.0
        for operation in joined(circuit.operations):
            if isinstance(operation, Gate):
                clusters.play(operation)
                continue
            assert isinstance(operation, _Weighted)
            clusters.play(as_gate(operation, circuit.dimensions[operation.qudits[0]]))
            if operation.to is not None:
                least = min(least, clusters.normalise(operation.qudits[0]))
        return least

    ground = np.ones((*[1] * sides, inputs[0].shape[-1]), np.complex128)
    inputs = [*inputs, *[ground] * (len(played.start) - len(inputs))]
    physical = dict[int, Matrix]()
    for own, (place, levels) in zip(inputs, played.start, strict=True):
        cut = own[(slice(len(levels)),) * sides]
        physical[place] = on_axes(cut, [level_columns(played.dimensions[place], levels)] * sides)
    actual = Clusters([physical[place] for place in sorted(physical)])
    expected = Clusters(inputs)
    run(actual, played)
    if run(expected, wanted) < _CANCELLED:
        raise TooLargeError("The resets cannot be told apart.")

    ends = [
        *(wanted.end or in_place(wanted.dimensions)),
        *(Location(q, (0,)) for q in range(len(wanted.dimensions), len(inputs))),
    ]
    moves = {
        wire: (place, level_columns(played.dimensions[place], others) @ level_columns(len(inputs[wire]), levels).T)
        for (wire, levels), (place, others) in zip(ends, played.end, strict=True)
    }
    return expected.moved(moves).distance(actual) + expected.dropped + actual.dropped
