"""Comparing a compiled circuit with its source on whole states, and only on the levels that they can occupy."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit, Location, trivial_locations
from ..circuits.experiment import Measurement, Reset, strip_conditions
from ..machines.machine import Machine
from ..synthesis.checks import CHECK_TOLERANCE, Matrix
from ..synthesis.kernel import infidelity_of
from .cases import Mismatch, check_same_events, choose_cases
from .comparison import MAX_DEVIATION, Comparison, UsedPart, can_simulate, check_can_simulate, find_used_part
from .lockstep import Lockstep
from .whereabouts import Whereabouts

_STATES = 3
# Each state follows its own outcomes of the resets, so many resets get more states: at most so many, and so large.
_MOST_STATES = 64
_IN_ALL_STATES = 1 << 16
# The most ways through the conditions that are all followed, and the most amplitudes in all of them.
_MOST_WAYS = 64
_IN_ALL_WAYS = 1 << 24
# After more resets that collapse other qudits, the states may have lost the part that would show a fault.
_MOST_COLLAPSES = 8
# How often a run is tried whose resets and waits had to be paired by guesses.
_ATTEMPTS = 16


class _TestStates(NamedTuple):
    """The inputs of a check, with an axis for each qudit and a last one for the state, and what a report calls them."""

    states: Matrix
    name: str


def compare_on_states(
    source: Circuit,
    compiled: Circuit,
    machine: Machine,
    *,
    from_ground: bool,
    on_all_states: bool,
    by_outcomes: bool = False,
) -> Comparison:
    """Compare a circuit on logical levels with one on physical levels, whose spare levels must start and end empty.

    Args:
        source: The source. If it was itself compiled, its `end` says where it leaves each level.
        compiled: The compiled circuit, with its `start` and its `end`.
        machine: The machine that it is for.
        from_ground: Try only the ground state, in which each qudit of the machine is in its pumped level.
        on_all_states: Try every basis state if the size allows, and not only random states.
        by_outcomes: Allow a phase for each outcome, as `lockstep.py` explains.

    Raises:
        TooLargeError: If a state has more than 2²² amplitudes.
    """
    check_can_simulate(source.dimensions)
    used = find_used_part(compiled, source.dimensions, machine, from_ground=from_ground)
    check_can_simulate(used.circuit.dimensions)
    amplitudes = math.prod(used.circuit.dimensions)
    draws = sum(isinstance(strip_conditions(operation), Reset) for operation in source.operations)
    follows_outcomes = by_outcomes and _has_early_events(compiled)
    if follows_outcomes:
        draws = _MOST_STATES
    on_all_states = on_all_states and not by_outcomes  # A phase for each basis state would hide too much.
    states, name = _choose_test_states(source, amplitudes, draws, from_ground=from_ground, on_all_states=on_all_states)
    most = min(_MOST_WAYS, _IN_ALL_WAYS // (amplitudes * states.shape[-1]))
    cases = choose_cases(source, compiled, machine.time_unit, most=most)
    whereabouts = Whereabouts(source, compiled, used, machine)

    try:
        results = [
            _compare_one_case(
                case.unroll(source), case.unroll(used.circuit), states, used, whereabouts, by_outcomes=by_outcomes
            )
            for case in cases.tried
        ]
    except Mismatch as mismatch:
        return Comparison(MAX_DEVIATION, 1.0, cases.describe_method(name), fault=str(mismatch))
    caveats = [result.proves for result in results if result.proves]
    if follows_outcomes:
        caveats.append("Each state followed one random sequence of outcomes before the final measurements.")
    if caveats:
        proves = f"The circuits agree in those runs. {caveats[0]}"
    else:
        proves = cases.describe_finding("the ground state" if from_ground else "every input")
    worst = max(results, key=lambda result: result.deviation)
    return worst._replace(
        infidelity=max(result.infidelity for result in results),
        method=cases.describe_method(name),
        proves=proves,
        is_conclusive=all(result.is_conclusive for result in results),
    )


def _has_early_events(circuit: Circuit) -> bool:
    """Return whether a circuit has a reset, or a measurement that is not the last operation of its qudit."""
    measured: set[int] = set()
    for operation in map(strip_conditions, circuit.operations):
        if isinstance(operation, Reset) or not measured.isdisjoint(operation.involved):
            return True
        if isinstance(operation, Measurement):
            measured.update(operation.qudits)
    return False


def _choose_test_states(
    source: Circuit, amplitudes: int, draws: int, *, from_ground: bool, on_all_states: bool
) -> _TestStates:
    """Return the inputs for a source, whose compiled circuit has so many amplitudes on the levels in use.

    Each state follows its own outcomes, so there are more for more `draws` of an outcome.
    """
    dimension = math.prod(source.dimensions)
    count = max(_STATES, min(draws, _MOST_STATES, _IN_ALL_STATES // amplitudes))
    if from_ground:
        states = np.zeros((dimension, count if draws else 1), np.complex128)
        states[0] = 1.0
        name = "the ground state"
    elif on_all_states and can_simulate(dimension * amplitudes):
        states = np.eye(dimension, dtype=np.complex128)
        name = "every basis state"
    else:
        states = np.random.default_rng(0).normal(size=(dimension, 2 * count)).view(np.complex128)
        states /= np.linalg.norm(states, axis=0)
        name = "three random states" if count == _STATES else f"{count} random states"
    return _TestStates(states.reshape(*source.dimensions, -1), name)


def _compare_one_case(
    source: Circuit, compiled: Circuit, states: Matrix, used: UsedPart, whereabouts: Whereabouts, *, by_outcomes: bool
) -> Comparison:
    """Compare two unrolled circuits, for the best pairing of their resets and waits that is found.

    Its `proves` is empty, or says why agreement proves less than usual.

    Raises:
        Mismatch: If they have different measurements, resets or waits.
    """
    check_same_events(source, compiled)
    logical_starts = used.starts[: len(source.dimensions)]
    occupied_block = tuple(slice(len(start.levels)) for start in logical_starts)
    inputs = states[occupied_block]
    best = Comparison(MAX_DEVIATION, infidelity=1.0, method="")
    for attempt in range(_ATTEMPTS):
        physical = _embed_states(inputs, used.starts, used.levels)
        lockstep = Lockstep(source, states.copy(), compiled, physical, whereabouts, attempt, by_outcomes=by_outcomes)
        try:
            lockstep.run()
        except Mismatch:
            if lockstep.has_guessed:
                continue
            raise
        result = _compare_outputs(lockstep, source, used)
        if result.deviation <= CHECK_TOLERANCE or (attempt == 0 and not lockstep.has_guessed):
            return result
        if result.deviation < best.deviation:
            best = result
    fault = "No way to pair their resets and waits was found in which they agree."
    return best._replace(fault=fault, is_conclusive=False)


def _compare_outputs(lockstep: Lockstep, source: Circuit, used: UsedPart) -> Comparison:
    """Compare the outputs of a finished run. Each is scaled by the factor that gives the expected one the norm 1."""
    end = source.end or trivial_locations(source.dimensions)
    axes = [location.qudit for location in end]
    levels = [location.levels for location in end]
    logical = lockstep.expected.states.transpose(*axes, len(end))[np.ix_(*levels)]
    count = logical.shape[-1]
    expected = _embed_states(logical, used.ends, used.levels).reshape(-1, count)  # (amplitude, state)
    norms = np.linalg.norm(expected, axis=0)
    expected /= norms
    # Each reset has divided the states by their norms. Only the ratio between the two circuits has to be put back.
    ratios = np.exp((lockstep.actual.log_norms - lockstep.expected.log_norms).clip(-50, 50))
    actual = lockstep.actual.states.reshape(-1, count) * (ratios / norms)
    if lockstep.finally_measured is not None:
        actual = _align_phases(actual, expected, lockstep.actual.states.shape, lockstep.finally_measured)

    output_deviation = float(np.linalg.norm(actual - expected, axis=0).max())
    deviation = max(output_deviation, lockstep.wait_deviation)
    total_norm = np.linalg.norm(actual)
    infidelity = 1.0
    if total_norm > 0:
        infidelity = infidelity_of(actual * (math.sqrt(count) / total_norm), expected)
    caveat = ""
    if lockstep.collapses > _MOST_COLLAPSES:
        caveat = "So many resets collapse other qudits that a fault on few states may be missed."
    # Agreement leaves a doubt if a qudit was recognised by its state, and its levels by their populations.
    is_conclusive = deviation > CHECK_TOLERANCE or not (caveat or lockstep.has_moved)
    return Comparison(min(deviation, MAX_DEVIATION), infidelity, method="", proves=caveat, is_conclusive=is_conclusive)


def _align_phases(actual: Matrix, expected: Matrix, shape: tuple[int, ...], measured: Collection[int]) -> Matrix:
    """Return states with the expected phase for each state and each outcome of some measured qudits.

    Both have the shape (amplitude, state), or by qudit `shape`. The phase is that of the overlap on the other qudits.
    """
    unmeasured = tuple(qudit for qudit in range(len(shape) - 1) if qudit not in measured)
    overlaps = (actual.conj() * expected).reshape(shape).sum(axis=unmeasured, keepdims=True)
    aligned = actual.reshape(shape) * np.exp(1j * np.angle(overlaps))
    return np.asarray(aligned.reshape(actual.shape))


def _embed_states(states: Matrix, locations: Sequence[Location], used_levels: Sequence[list[int]]) -> Matrix:
    """Return states with each logical qudit at its location.

    The result has an axis for each physical qudit, with an entry for each of its `used_levels`, and one for the state.
    """
    count = states.shape[-1]
    physical_shape = [len(levels) for levels in used_levels]
    result = np.zeros((*physical_shape, count), np.complex128)

    axes = [location.qudit for location in locations]
    in_logical_order = result.transpose(*axes, len(locations))
    indices = []
    for qudit, levels in locations:
        indices.append([used_levels[qudit].index(level) for level in levels])
    logical_shape = [len(location.levels) for location in locations]
    in_logical_order[np.ix_(*indices)] = states.reshape(*logical_shape, -1)
    return result
