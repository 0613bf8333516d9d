"""Comparing a compiled circuit with its source on whole states, and only on the levels that they can occupy."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..circuits.circuit import Circuit, Location, in_place
from ..circuits.experiment import Reset, unconditional
from ..machines.machine import Machine
from ..synthesis.checks import CHECK_TOLERANCE, Matrix
from ..synthesis.kernel import infidelity_of
from .cases import Mismatch, check_same_events, choose_cases
from .comparison import MAX_DISTANCE, Distance, InUse, can_simulate, check_size, in_use
from .lockstep import Lockstep
from .whereabouts import Whereabouts

_STATES = 3
# Each state follows its own outcomes of the resets, so many resets get more states: at most so many, and so large.
_MOST_STATES, _IN_ALL_STATES = 64, 1 << 16
# The most ways through the conditions that are all followed, and the most amplitudes in all of them.
_MOST_WAYS, _IN_ALL_WAYS = 64, 1 << 24
# After more resets that collapse other qudits, the states may have lost the part that would show a fault.
_MOST_COLLAPSES = 8
# How often a run is tried whose resets and waits had to be paired by guesses.
_ATTEMPTS = 16


def dense_distance(
    wanted: Circuit, played: Circuit, machine: Machine, *, from_ground: bool, on_all_states: bool
) -> Distance:
    """Compare a circuit on logical levels with one on physical levels, whose spare levels must start and end empty.

    Args:
        wanted: The source. If it was itself compiled, its `end` says where it leaves each level.
        played: The compiled circuit, with its `start` and its `end`.
        machine: The machine that it is for.
        from_ground: Try only the ground state, in which each qudit of the machine is in its pumped level.
        on_all_states: Try every basis state if the size allows, and not only random states.

    Raises:
        TooLargeError: If a state has more than 2²² amplitudes.
    """
    check_size(wanted.dimensions)
    used = in_use(played, wanted.dimensions, [device.pumped for device in machine.devices] if from_ground else None)
    check_size(used.circuit.dimensions)
    amplitudes = math.prod(used.circuit.dimensions)
    states, name = _test_states(wanted, amplitudes, from_ground=from_ground, on_all_states=on_all_states)
    most = min(_MOST_WAYS, _IN_ALL_WAYS // (amplitudes * states.shape[-1]))
    cases = choose_cases(wanted, played, machine.time_unit, most=most)
    whereabouts = Whereabouts(wanted, played, used, machine)

    try:
        results = [
            _in_one_case(case.unrolled(wanted), case.unrolled(used.circuit), states, used, whereabouts)
            for case in cases.tried
        ]
    except Mismatch as mismatch:
        return Distance(MAX_DISTANCE, 1.0, cases.method(name), fault=str(mismatch))
    caveats = [result.proves for result in results if result.proves]
    if caveats:
        proves = f"The circuits agree in those runs. {caveats[0]}"
    else:
        proves = cases.finding("the ground state" if from_ground else "every input")
    worst = max(results, key=lambda result: result.error)
    return worst._replace(
        infidelity=max(result.infidelity for result in results),
        method=cases.method(name),
        proves=proves,
        is_conclusive=all(result.is_conclusive for result in results),
    )


def _test_states(wanted: Circuit, amplitudes: int, *, from_ground: bool, on_all_states: bool) -> tuple[Matrix, str]:
    """Return the inputs, with an axis for each qudit and a last one for the state, and what a report calls them."""
    size = math.prod(wanted.dimensions)
    resets = sum(isinstance(unconditional(operation), Reset) for operation in wanted.operations)
    count = max(_STATES, min(resets, _MOST_STATES, _IN_ALL_STATES // amplitudes))
    if from_ground:
        states = np.zeros((size, count if resets else 1), np.complex128)
        states[0] = 1.0
        name = "the ground state"
    elif on_all_states and can_simulate(size * amplitudes):
        states = np.eye(size, dtype=np.complex128)
        name = "every basis state"
    else:
        states = np.random.default_rng(0).normal(size=(size, 2 * count)).view(np.complex128)
        states /= np.linalg.norm(states, axis=0)
        name = "three random states" if count == _STATES else f"{count} random states"
    return states.reshape(*wanted.dimensions, -1), name


def _in_one_case(wanted: Circuit, played: Circuit, states: Matrix, used: InUse, whereabouts: Whereabouts) -> Distance:
    """Return the distance of two unrolled circuits, for the best pairing of their resets and waits that is found.

    Its `proves` is empty, or says why agreement proves less than usual.

    Raises:
        Mismatch: If they have different measurements, resets or waits.
    """
    check_same_events(wanted, played)
    inputs = states[tuple(slice(len(start.levels)) for start in used.starts[: len(wanted.dimensions)])]
    best = Distance(MAX_DISTANCE, 1.0, "")
    for attempt in range(_ATTEMPTS):
        physical = _embedded(inputs, used.starts, used.levels)
        lockstep = Lockstep((wanted, states.copy()), (played, physical), whereabouts, attempt)
        try:
            lockstep.run()
        except Mismatch:
            if lockstep.has_guessed:
                continue
            raise
        result = _at_end(lockstep, wanted, used)
        if result.error <= CHECK_TOLERANCE or (attempt == 0 and not lockstep.has_guessed):
            return result
        if result.error < best.error:
            best = result
    fault = "No way to pair their resets and waits was found in which they agree."
    return best._replace(fault=fault, is_conclusive=False)


def _at_end(lockstep: Lockstep, wanted: Circuit, used: InUse) -> Distance:
    """Return the distance between the outputs of a finished run."""
    end = wanted.end or in_place(wanted.dimensions)
    logical = lockstep.expected.states.transpose(*(place for place, _ in end), len(end))
    logical = logical[np.ix_(*(levels for _, levels in end))]
    count = logical.shape[-1]
    expected = _embedded(logical, used.ends, used.levels).reshape(-1, count)
    norms = np.linalg.norm(expected, axis=0)
    expected /= norms
    ratios = np.exp((lockstep.actual.log_norms - lockstep.expected.log_norms).clip(-50, 50))
    actual = lockstep.actual.states.reshape(-1, count) * (ratios / norms)

    error = max(float(np.linalg.norm(actual - expected, axis=0).max()), lockstep.wait_error)
    total = np.linalg.norm(actual)
    infidelity = infidelity_of(actual * (math.sqrt(count) / total), expected) if total > 0 else 1.0
    caveat = ""
    if lockstep.collapses > _MOST_COLLAPSES:
        caveat = "So many resets collapse other qudits that a fault on few states may be missed."
    # Agreement leaves a doubt if a qudit was recognised by its state, and its levels by their populations.
    is_conclusive = error > CHECK_TOLERANCE or not (caveat or lockstep.has_moved)
    return Distance(min(error, MAX_DISTANCE), infidelity, "", caveat, is_conclusive=is_conclusive)


def _embedded(states: Matrix, locations: Sequence[Location], levels: Sequence[list[int]]) -> Matrix:
    """Return states with each qudit at its location, where only `levels[place]` have an entry."""
    result = np.zeros((*map(len, levels), states.shape[-1]), np.complex128)
    view = result.transpose(*(place for place, _ in locations), len(locations))
    sites = [[levels[place].index(level) for level in held] for place, held in locations]
    view[np.ix_(*sites)] = states.reshape(*map(len, sites), -1)
    return result
