"""Comparing any two large circuits on what they keep nearly a product: basis states, or the Pauli gates of one qudit.

A reversible circuit keeps basis states. A Clifford circuit keeps Pauli gates, and their images are its tableau. Pulses
need not be Clifford gates themselves, since a one-qudit gate never spoils a product.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

import numpy as np

from ...circuits.circuit import Circuit, Location, in_place, joined, last_operations
from ...circuits.cliffords.tableau import pauli_matrix
from ...circuits.comparison import Distance, in_use
from ...circuits.matrices.supports import level_columns, on_axes
from ...circuits.operations import Gate, Operation, Preparation, local
from ...errors import TooLargeError
from ...synthesis.checks import Matrix
from .cases import Reading, cases, in_cases
from .clusters import Clusters

_STATES, _MOST_QUDITS = 64, 256
NOTHING = "nothing"


def product_distance(wanted: Circuit, played: Circuit, ground: Sequence[int] | None) -> Distance:
    """Compare two circuits as `distance` does. If neither check applies, the result is NaN."""
    played, starts, ends, levels = in_use(played, wanted.sizes, ground)
    starts, ends = ([Location(q, tuple(map(levels[q].index, own))) for q, own in side] for side in (starts, ends))
    played, tried = played._replace(start=starts, end=ends), cases([wanted, played])
    pairs = [(case.unrolled(wanted), case.unrolled(played)) for case in tried]
    found: list[tuple[float, str, str]] = []
    with suppress(TooLargeError):
        error = max(_distance(*pair, _basis_states(wanted.sizes, ground is not None), 0) for pair in pairs)
        if ground is None:
            proves = "The circuits agree on those inputs, phases included. A fault on few other inputs may be missed."
            found.append((error, f"{_STATES} random basis states", proves))
        else:
            found.append((error, "the ground state", "The circuits agree on the ground state."))
    if _has_tableau(pairs[0][0]) and ground is None:
        with suppress(TooLargeError):
            # A measurement that gates follow stands for a random power of Z, so several runs are needed.
            seeds = range(8 if any(_is_followed(first) for first, _ in pairs) else 1)
            error = max(_distance(*pair, _paulis(wanted.sizes), seed) for pair in pairs for seed in seeds)
            proves = f"The circuits agree on every input{'' if found else ', up to a global phase'}."
            found.append((error, "the tableau, which is the image of each qudit's X and Z", proves))
    if not found:
        reason = "The circuits are too large to simulate, and keep neither basis states nor Pauli gates a product."
        return Distance(math.nan, math.nan, NOTHING, fault=reason)
    error, method = min(2.0, max(own[0] for own in found)), " and ".join(own[1] for own in found)
    return Distance(error, min(error, 1.0) ** 2, method + in_cases(len(tried)), found[-1][2])


def _has_tableau(circuit: Circuit) -> bool:
    has_reset = any(isinstance(own, Reading) and own.event is None for own in circuit.operations)
    has_state = any(isinstance(own, Preparation) for own in circuit.operations)
    return len(circuit.sizes) <= _MOST_QUDITS and not has_reset and not has_state


def _is_followed(circuit: Circuit) -> set[Hashable]:
    """Return the measurements that are not the last operation of their qudit."""
    last = set(last_operations(circuit.operations).values())
    return {own.event for own in circuit.operations if isinstance(own, Reading) and own not in last}


def _basis_states(sizes: Sequence[int], is_ground: bool) -> list[Matrix]:
    """Return each qudit's part of some basis states. Few or many are in their top level, so that controls fire."""
    rng, count = np.random.default_rng(0), 1 if is_ground else _STATES
    bias = np.linspace(-1, 1, count)
    states = []
    for size in sizes:
        levels = np.where(rng.random(count) < np.abs(bias), (bias > 0) * (size - 1), rng.integers(size, size=count))
        states.append(np.eye(size, dtype=np.complex128)[:, levels])
    return states


def _paulis(sizes: Sequence[int]) -> list[Matrix]:
    """Return each qudit's part of X and Z on the first qudit, on the second, and so on."""
    factors = [np.repeat(np.eye(size, dtype=np.complex128)[..., None], 2 * len(sizes), axis=2) for size in sizes]
    for qudit, (size, own) in enumerate(zip(sizes, factors, strict=True)):
        own[..., 2 * qudit], own[..., 2 * qudit + 1] = pauli_matrix(size, 1, 0, 0), pauli_matrix(size, 0, 1, 0)
    return factors


def _distance(wanted: Circuit, played: Circuit, inputs: Sequence[Matrix], seed: int) -> float:
    """Run both circuits on some inputs, and compare them where the compiled one ends."""
    rng, followed, sides = np.random.default_rng(seed), _is_followed(wanted), inputs[0].ndim - 1
    turns: dict[Hashable, float] = defaultdict(rng.random)

    def weight(reading: Reading, digit: int) -> complex:
        if sides == 2 and reading.event in followed:
            return complex(
                np.exp(2j * np.pi * digit * int(turns[reading.event] * len(reading.levels)) / len(reading.levels))
            )
        return complex(np.exp(2j * np.pi * turns[reading.event, digit]))

    ground = np.ones((*[1] * sides, inputs[0].shape[-1]), np.complex128)
    inputs = [*inputs, *[ground] * (len(played.start) - len(inputs))]
    physical = dict[int, Matrix]()
    for own, (place, levels) in zip(inputs, played.start, strict=True):
        cut = own[(slice(len(levels)),) * sides]
        physical[place] = on_axes(cut, [level_columns(played.sizes[place], levels)] * sides)
    actual = _run(Clusters([physical[place] for place in sorted(physical)]), played, weight)
    expected = _run(Clusters(inputs), wanted, weight)

    ends = [
        *(wanted.end or in_place(wanted.sizes)),
        *(Location(q, (0,)) for q in range(len(wanted.sizes), len(inputs))),
    ]
    moves = {
        wire: (place, level_columns(played.sizes[place], others) @ level_columns(len(inputs[wire]), levels).T)
        for (wire, levels), (place, others) in zip(ends, played.end, strict=True)
    }
    return expected.moved(moves).distance(actual) + expected.dropped + actual.dropped


def _run(clusters: Clusters, circuit: Circuit, weight: Callable[[Reading, int], complex]) -> Clusters:
    def as_gate(operation: Operation) -> Gate:
        if isinstance(operation, Gate):
            return operation
        assert isinstance(operation, Reading)
        matrix = np.eye(circuit.sizes[operation.qudits[0]], dtype=np.complex128)
        for digit, level in enumerate(operation.levels):
            matrix[level, level] *= weight(operation, digit) if level >= 0 else 1
        if operation.event is None:
            matrix = np.outer(np.eye(len(matrix))[operation.to], matrix.diagonal())
        return local(operation.qudits[0], matrix)

    for gate in joined(map(as_gate, circuit.operations)):
        clusters.play(gate)
    return clusters
