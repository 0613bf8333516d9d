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
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit, Location, join_local_gates, last_operations, trivial_locations
from ..circuits.cliffords.tableau import pauli_matrix
from ..circuits.matrices.supports import apply_to_axes, level_columns
from ..circuits.operations import Gate, Operation, Preparation, local_gate
from ..errors import TooLargeError
from ..machines.machine import Machine
from ..synthesis.checks import CHECK_TOLERANCE, Matrix
from .cases import Cases, Idle, Mismatch, Reading, check_same_events, choose_cases, describe_event, is_reset_or_wait
from .clusters import Clusters, Relocation
from .comparison import MAX_DEVIATION, Comparison, UsedPart, find_used_part
from .whereabouts import Whereabouts

NOTHING = "nothing"
"""The method of a report if no check applies."""

_BASIS_STATES = 64
# The most qudits whose tableau is worked out.
_MOST_QUDITS = 256
# A measurement or a wait that gates follow stands for a random power of Z in a tableau, so that takes several runs.
_TABLEAU_RUNS = 8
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


class _CircuitPair(NamedTuple):
    """A source and its compiled circuit, unrolled for one case."""

    source: Circuit
    compiled: Circuit


def compare_on_products(source: Circuit, compiled: Circuit, machine: Machine, *, from_ground: bool) -> Comparison:
    """Compare a circuit on logical levels with one on physical levels, on basis states and by their tableaus.

    If neither check applies, the deviation is NaN and the method is `NOTHING`.
    """
    used = find_used_part(compiled, source.dimensions, machine, from_ground=from_ground)
    whereabouts = Whereabouts(source, compiled, used, machine)
    start = _renumber_levels(used.starts, used)
    end = _renumber_levels(used.ends, used)
    reduced = used.circuit._replace(start=start, end=end)
    cases = choose_cases(source, compiled, machine.time_unit)
    pairs = [_CircuitPair(case.unroll(source), case.unroll(reduced)) for case in cases.tried]
    try:
        for pair in pairs:
            check_same_events(pair.source, pair.compiled)
    except Mismatch as mismatch:
        return Comparison(MAX_DEVIATION, 1.0, "the measurements, resets and waits", fault=str(mismatch))

    result = _compare_cases(pairs, whereabouts, cases, from_ground=from_ground)
    events: list[Operation] = []
    for pair in pairs:
        events += filter(is_reset_or_wait, pair.source.operations)
    if result.method == NOTHING or not events:
        return result

    waits = sum(isinstance(event, Idle) for event in events)
    resets = len(events) - waits
    if whereabouts.may_move:
        if result.deviation > CHECK_TOLERANCE and waits > 0:
            without_waits = [_CircuitPair(_drop_waits(pair.source), _drop_waits(pair.compiled)) for pair in pairs]
            of_gates = _compare_cases(without_waits, whereabouts, cases, from_ground=from_ground)
            if of_gates.deviation <= CHECK_TOLERANCE:
                reason = "The gates agree, but the waits are misplaced, or on qudits that were moved to other levels."
                return Comparison(math.nan, math.nan, NOTHING, fault=reason)
        caveat = "Qudits may have moved, so resets and waits were told apart only by their kind and duration."
    elif resets > _MOST_RESETS * len(pairs):
        caveat = "After so many resets, a fault on few states may be missed."
    else:
        return result
    return result._replace(proves=f"The circuits agree in those runs. {caveat}")


def _renumber_levels(locations: Sequence[Location], used: UsedPart) -> list[Location]:
    """Return locations with each physical level replaced by its number in `used.circuit`."""
    renumbered = []
    for qudit, levels in locations:
        numbers = tuple(used.levels[qudit].index(level) for level in levels)
        renumbered.append(Location(qudit, numbers))
    return renumbered


def _drop_waits(circuit: Circuit) -> Circuit:
    return circuit.with_operations(operation for operation in circuit.operations if not isinstance(operation, Idle))


def _compare_cases(
    pairs: Sequence[_CircuitPair], whereabouts: Whereabouts, cases: Cases, *, from_ground: bool
) -> Comparison:
    """Compare a source with its compiled circuit in each case, on basis states and by tableaus, as far as possible."""
    pairs = [_weight_pair(pair, whereabouts) for pair in pairs]
    dimensions = pairs[0].source.dimensions
    deviation_on: dict[str, float] = {}  # The keys say what the circuits were compared on.
    proves = ""
    with suppress(TooLargeError):
        states = _choose_basis_states(dimensions, from_ground=from_ground)
        worst = max(_compare_outputs(pair, states, seed=0) for pair in pairs)
        if from_ground:
            deviation_on["the ground state"] = worst
            proves = cases.describe_finding("the ground state")
        else:
            deviation_on[f"{_BASIS_STATES} random basis states"] = worst
            proves = "The circuits agree on those inputs, phases included. A fault on few other inputs may be missed."
    if not from_ground and all(_has_tableau(pair.source) for pair in pairs):
        with suppress(TooLargeError):
            worst = _compare_tableaus(pairs)
            # Only the basis states show a global phase.
            proves = cases.describe_finding("every input" if deviation_on else "every input, up to a global phase")
            deviation_on["the tableau, which is the image of each qudit's X and Z"] = worst

    if not deviation_on:
        reason = "The circuits are too large to simulate, and keep neither basis states nor Pauli gates a product."
        return Comparison(math.nan, math.nan, NOTHING, fault=reason)
    largest = min(MAX_DEVIATION, max(deviation_on.values()))
    infidelity = min(largest, 1.0) ** 2
    return Comparison(largest, infidelity, cases.describe_method(" and ".join(deviation_on)), proves)


def _compare_tableaus(pairs: Sequence[_CircuitPair]) -> float:
    """Return a bound on the largest deviation between the images of each qudit's X and Z, in any of the cases."""
    generators = _build_pauli_generators(pairs[0].source.dimensions)
    is_random = any(_find_followed_keys(pair.source) for pair in pairs)
    runs = _TABLEAU_RUNS if is_random else 1
    deviations = []
    for pair in pairs:
        for seed in range(runs):
            deviations.append(_compare_outputs(pair, generators, seed))
    return max(deviations)


def _weight_pair(pair: _CircuitPair, whereabouts: Whereabouts) -> _CircuitPair:
    """Return two unrolled circuits with a `_Weighted` for each measurement, reset and wait."""
    dimensions = pair.source.dimensions
    homes = [whereabouts.home_of(qudit) for qudit in range(len(dimensions))]
    logical_levels = [range(dimension) for dimension in dimensions]
    source = _weight_events(pair.source, homes, logical_levels, may_move=whereabouts.may_move)

    dimension_at = dict(zip(homes, dimensions, strict=True))
    physical_qudits = range(len(pair.compiled.dimensions))
    physical_levels = []
    for physical_qudit in physical_qudits:
        dimension = dimension_at.get(physical_qudit, max(dimensions))
        physical_levels.append(whereabouts.list_start_levels(physical_qudit, dimension))
    compiled = _weight_events(pair.compiled, physical_qudits, physical_levels, may_move=whereabouts.may_move)
    return _CircuitPair(source, compiled)


def _weight_events(
    circuit: Circuit, layout: Sequence[int], levels_of: Sequence[Sequence[int]], *, may_move: bool
) -> Circuit:
    """Return an unrolled circuit with a `_Weighted` for each measurement, reset and wait.

    Args:
        circuit: The circuit.
        layout: The physical qudit of each of its qudits.
        levels_of: For each qudit, the level of each digit during a wait.
        may_move: Whether qudits may move. If not, a reset or a wait is known by its qudit and its number there.
    """
    operations: list[Operation] = []
    events_so_far = Counter[int]()
    for operation in circuit.operations:
        qudit = operation.qudits[0]
        if not isinstance(operation, Reading | Idle):
            operations.append(operation)
        elif isinstance(operation, Reading) and operation.write is not None:
            operations.append(_Weighted((qudit,), operation.write, operation.levels))
        else:
            events_so_far[qudit] += 1
            key: Hashable = describe_event(operation)
            if not may_move:
                key = (key, layout[qudit], events_so_far[qudit])
            if isinstance(operation, Idle):
                operations.append(_Weighted((qudit,), key, levels_of[qudit]))
            else:
                operations.append(_Weighted((qudit,), key, operation.levels, operation.to))
    return circuit.with_operations(operations)


def _has_tableau(circuit: Circuit) -> bool:
    """Return whether a circuit is unitary, and has few enough qudits for its tableau to be worked out."""
    has_reset = any(isinstance(operation, _Weighted) and operation.to is not None for operation in circuit.operations)
    has_state = any(isinstance(operation, Preparation) for operation in circuit.operations)
    return len(circuit.dimensions) <= _MOST_QUDITS and not has_reset and not has_state


def _find_followed_keys(circuit: Circuit) -> set[Hashable]:
    """Return the keys of the measurements and waits that are not the last operation of their qudit."""
    last = set(last_operations(circuit.operations).values())
    weighted = (operation for operation in circuit.operations if isinstance(operation, _Weighted))
    return {operation.key for operation in weighted if operation not in last}


def _choose_basis_states(dimensions: Sequence[int], *, from_ground: bool) -> list[Matrix]:
    """Return each qudit's part of some basis states, as (level, state).

    They range from the ground state, through random ones, to that with every qudit in its top level. So gates with many
    controls act on some of them.
    """
    rng = np.random.default_rng(0)
    count = 1 if from_ground else _BASIS_STATES
    bias = np.linspace(-1, 1, count)
    states = []
    for dimension in dimensions:
        is_extreme = rng.random(count) < np.abs(bias)
        extreme_levels = np.where(bias > 0, dimension - 1, 0)
        random_levels = rng.integers(dimension, size=count)
        levels = np.where(is_extreme, extreme_levels, random_levels)
        states.append(np.eye(dimension, dtype=np.complex128)[:, levels])
    return states


def _build_pauli_generators(dimensions: Sequence[int]) -> list[Matrix]:
    """Return each qudit's part of the operators X_0, Z_0, X_1, Z_1 and so on, as (row, column, operator)."""
    factors = []
    for qudit, dimension in enumerate(dimensions):
        identity = np.eye(dimension, dtype=np.complex128)
        factor = np.repeat(identity[..., None], 2 * len(dimensions), axis=2)
        factor[..., 2 * qudit] = pauli_matrix(dimension, 1, 0, 0)
        factor[..., 2 * qudit + 1] = pauli_matrix(dimension, 0, 1, 0)
        factors.append(factor)
    return factors


class _RandomWeights:
    """The weights of one run, which are drawn when they are first needed.

    Args:
        seed: The seed of the run.
        clifford_keys: The keys whose weights must be a power of Z, so that Pauli gates stay Pauli gates.
    """

    def __init__(self, seed: int, clifford_keys: set[Hashable]) -> None:
        self._clifford_keys = clifford_keys
        self._uniform: dict[Hashable, float] = defaultdict(np.random.default_rng(seed).random)

    def make_gate(self, operation: _Weighted, dimension: int) -> Gate:
        """Return the matrix that stands for a measurement, a reset or a wait of a qudit of some dimension."""
        weights = np.ones(dimension, np.complex128)
        digit_count = len(operation.levels)
        for digit, level in enumerate(operation.levels):
            if operation.key in self._clifford_keys:
                power = int(self._uniform[operation.key] * digit_count)
                turns = digit * power / digit_count
            else:
                turns = self._uniform[operation.key, digit]
            if level >= 0:
                weights[level] = np.exp(2j * np.pi * turns)
        if operation.to is None:
            return local_gate(operation.qudits[0], np.diag(weights))
        return local_gate(operation.qudits[0], np.outer(np.eye(dimension)[operation.to], weights))


def _compare_outputs(pair: _CircuitPair, inputs: Sequence[Matrix], seed: int) -> float:
    """Run both circuits on some product inputs, and return a bound on the deviation where the compiled one ends.

    `inputs` has each logical qudit's part of each input: as (d, input) for states, or (d, d, input) for operators.

    Raises:
        TooLargeError: If too many qudits get entangled, or resets cancel a state.
    """
    source, compiled = pair
    level_axes = inputs[0].ndim - 1
    are_operators = level_axes == 2
    weights = _RandomWeights(seed, _find_followed_keys(source) if are_operators else set())

    # Each qudit that only the compiled circuit has gets a logical one with a single level.
    inputs = list(inputs)
    source_ends = list(source.end or trivial_locations(source.dimensions))
    single_level = np.ones((1,) * level_axes + (inputs[0].shape[-1],), np.complex128)
    for extra_qudit in range(len(inputs), len(compiled.start)):
        inputs.append(single_level)
        source_ends.append(Location(extra_qudit, (0,)))

    actual = Clusters(_embed_inputs(inputs, compiled))
    expected = Clusters(inputs)
    _run_circuit(actual, compiled, weights)
    least_norm = _run_circuit(expected, source, weights)
    if least_norm < _CANCELLED:
        raise TooLargeError("The resets cannot be told apart.")

    relocations = {}
    for (qudit, levels), (physical_qudit, physical_levels) in zip(source_ends, compiled.end, strict=True):
        to_digits = level_columns(len(inputs[qudit]), levels).T
        from_digits = level_columns(compiled.dimensions[physical_qudit], physical_levels)
        relocations[qudit] = Relocation(physical_qudit, from_digits @ to_digits)
    expected.move(relocations)
    return expected.bound_deviation(actual) + expected.dropped + actual.dropped


def _embed_inputs(inputs: Sequence[Matrix], compiled: Circuit) -> list[Matrix]:
    """Return each physical qudit's part of some product inputs, on the levels where a compiled circuit starts."""
    factor_of = {}
    for factor, (physical_qudit, levels) in zip(inputs, compiled.start, strict=True):
        level_axes = factor.ndim - 1
        occupied_block = (slice(len(levels)),) * level_axes
        isometry = level_columns(compiled.dimensions[physical_qudit], levels)
        factor_of[physical_qudit] = apply_to_axes(factor[occupied_block], [isometry] * level_axes)
    return [factor_of[physical_qudit] for physical_qudit in sorted(factor_of)]


def _run_circuit(clusters: Clusters, circuit: Circuit, weights: _RandomWeights) -> float:
    """Apply a circuit to some clusters, and return the least norm that a reset has left."""
    least_norm = 1.0
    for operation in join_local_gates(circuit.operations):
        if isinstance(operation, Gate):
            clusters.apply_gate(operation)
            continue
        assert isinstance(operation, _Weighted)
        (qudit,) = operation.qudits
        clusters.apply_gate(weights.make_gate(operation, circuit.dimensions[qudit]))
        if operation.to is not None:
            least_norm = min(least_norm, clusters.normalise(qudit))
    return least_norm
