"""How far a compiled circuit is from its source. Both run on states, and only on the levels that they can occupy.

An outcome that a condition reads splits the run into branches. Any other measurement has too many outcomes to follow
one by one, so it is replaced by Σ w_n |n⟩⟨n| with random phases w, and a reset by Σ w_n |0⟩⟨n|. Both circuits get the
same phases. Their outputs are polynomials in those, and so agree only if they do for every sequence of outcomes.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..errors import TooLargeError
from ..synthesis.checks import Matrix
from ..synthesis.kernel import infidelity_of
from .circuit import Circuit, Location, in_place, joined, renumbered
from .conditions import Bit
from .experiment import Measurement, Reset, conditions_of, unconditional
from .operations import Gate, Operation
from .simulation import apply, on_reachable_levels

MAX_SIMULATED = 1 << 22
_STATES = 3
# The most branches that are followed, and the most amplitudes in all of them.
_BRANCHES, _IN_ALL_BRANCHES = 256, 1 << 24
_EMPTY_BRANCH = 1e-13

_Outcomes: TypeAlias = frozenset[tuple[tuple[Bit, int], int]]
"""The digit of each bit, at each time that it was written."""


class Distance(NamedTuple):
    """What a check has found.

    Attributes:
        error: The largest distance between two circuits' outputs, or a bound on it.
        infidelity: 1 - |tr(U†W)|²/n² on them, or a bound on it.
        method: What they were run on.
        proves: What it proves if they agree.
        fault: Why they do not, or were not compared, if that is known.
        rounding: What the check itself may have added to the error.
    """

    error: float
    infidelity: float
    method: str
    proves: str = ""
    fault: str = ""
    rounding: float = 0.0


def distance(wanted: Circuit, played: Circuit, ground: Sequence[int] | None, *, on_all_states: bool) -> Distance:
    """Compare a circuit on logical levels with one on physical levels, whose spare levels must start and end empty.

    Args:
        wanted: The source. If it was itself compiled, its `end` says where it leaves each level.
        played: The compiled circuit, with its `start` and its `end`.
        ground: To try only the ground state, the physical level that each qudit of the machine then starts in.
        on_all_states: Try every basis state if the size allows, and not only three random states.

    Raises:
        TooLargeError: If a state has more than 2²² amplitudes.
    """
    _check_size(wanted.sizes)
    played, starts, ends, levels = in_use(played, wanted.sizes, ground)
    _check_size(played.sizes)

    exhaustive = on_all_states and math.prod(wanted.sizes) * math.prod(played.sizes) <= MAX_SIMULATED
    states = _test_states(wanted.sizes, 1 if ground is not None else None if exhaustive else _STATES)
    runner = _Runner([*wanted.operations, *played.operations], math.prod(played.sizes) * states.shape[-1])
    expected = runner.run(joined(wanted.operations), states.copy())
    inputs = states[tuple(slice(len(start.levels)) for start in starts[: len(wanted.sizes)])]
    actual = runner.run(played.operations, _embedded(inputs, starts, levels), expected if runner.has_sampled else None)

    own_end, count = wanted.end or in_place(wanted.sizes), states.shape[-1]
    for outcomes, final in expected.items():
        final = final.transpose(*(place for place, _ in own_end), len(own_end))[np.ix_(*(own for _, own in own_end))]
        expected[outcomes] = _embedded(final, ends, levels)
    empty = np.zeros((*played.sizes, count), np.complex128)
    sides = [
        np.concatenate([side.get(outcomes, empty).reshape(-1, count) for outcomes in {**expected, **actual}])
        for side in (actual, expected)
    ]
    first, second = (side / np.linalg.norm(sides[1], axis=0).clip(1e-300) for side in sides)
    method = "the ground state" if ground is not None else "every basis state" if exhaustive else "three random states"
    sample = f", for {len(expected)} random outcomes of the measurements that conditions read" * runner.has_sampled
    inputs_tried = "the ground state" if ground is not None else "every input"
    error, proves = float(np.linalg.norm(first - second, axis=0).max()), f"The circuits agree on {inputs_tried}."
    return Distance(error, infidelity_of(first, second), method + sample, proves)


def _check_size(sizes: Sequence[int]) -> None:
    if math.prod(sizes) > MAX_SIMULATED:
        raise TooLargeError(f"A state has more than {MAX_SIMULATED:,} amplitudes.")


def in_use(
    played: Circuit, sizes: Sequence[int], ground: Sequence[int] | None
) -> tuple[Circuit, list[Location], list[Location], list[list[int]]]:
    """Return a circuit on only the qudits and levels that it reaches, its start and its end, and those levels."""
    touched = {qudit for operation in played.operations for qudit in operation.involved}
    starts, ends = [], []
    for qudit, (start, end) in enumerate(zip(played.start, played.end, strict=True)):
        if qudit < len(sizes) or start.qudit in touched or start.qudit != end.qudit:
            size = sizes[qudit] if qudit < len(sizes) else 1
            starts.append(Location(start.qudit, start.levels[:size] if ground is None else (ground[start.qudit],)))
            ends.append(Location(end.qudit, end.levels[:size]))
    index = {place: number for number, place in enumerate(sorted({place for place, _ in [*starts, *ends]}))}
    starts, ends = ([Location(index[place], own) for place, own in side] for side in (starts, ends))
    played = Circuit(tuple(played.sizes[place] for place in index), renumbered(played.operations, index))
    played, levels = on_reachable_levels(played, _levels_of([*starts, *ends], len(played.sizes)))
    return played, starts, ends, levels


def _levels_of(locations: Sequence[Location], count: int) -> list[set[int]]:
    levels: list[set[int]] = [set() for _ in range(count)]
    for place, own in locations:
        levels[place].update(own)
    return levels


def _embedded(states: Matrix, locations: Sequence[Location], levels: Sequence[list[int]]) -> Matrix:
    """Return states with each qudit at its location, where only `levels[place]` have an entry."""
    result = np.zeros((*map(len, levels), states.shape[-1]), np.complex128)
    view = result.transpose(*(place for place, _ in locations), len(locations))
    sites = [[levels[place].index(level) for level in own] for place, own in locations]
    view[np.ix_(*sites)] = states.reshape(*map(len, sites), -1)
    return result


def _test_states(sizes: Sequence[int], count: int | None) -> Matrix:
    """Return the ground state, some random states, or for None all basis states. The last axis is that of the state."""
    if count in (1, None):
        return np.eye(math.prod(sizes), count, dtype=np.complex128).reshape(*sizes, -1)
    states = np.random.default_rng(0).normal(size=(math.prod(sizes), 2 * _STATES)).view(np.complex128)
    return np.asarray(states / np.linalg.norm(states, axis=0)).reshape(*sizes, _STATES)


class _Branch(NamedTuple):
    outcomes: _Outcomes
    record: dict[Bit, int]
    states: Matrix


class _Runner:
    """Runs circuits with the same random phases.

    Attributes:
        has_sampled: Whether there were too many branches, so that only some were followed.
    """

    def __init__(self, operations: Sequence[Operation], amplitudes: int) -> None:
        self._tested = {bit for operation in operations for own in conditions_of(operation) for bit in own.bits}
        self._most, self.has_sampled = max(1, min(_BRANCHES, _IN_ALL_BRANCHES // amplitudes)), False
        self._rng = np.random.default_rng(1)
        self._phases: dict[Hashable, complex] = defaultdict(lambda: complex(np.exp(2j * np.pi * self._rng.random())))

    def run(
        self, operations: Sequence[Operation], states: Matrix, only: Collection[_Outcomes] | None = None
    ) -> dict[_Outcomes, Matrix]:
        """Return the states at the end of each branch, or of those that lead to `only` some outcomes."""
        branches, times = [_Branch(frozenset(), {}, states)], Counter[Bit]()
        for outer in operations:
            operation, playing, resting = unconditional(outer), list[_Branch](), list[_Branch]()
            for branch in branches:
                (playing if all(own.holds(branch.record) for own in conditions_of(outer)) else resting).append(branch)
            if isinstance(operation, Measurement):
                for qudit, bit, levels in zip(operation.qudits, operation.bits, operation.levels, strict=True):
                    times[bit] += 1
                    playing = [new for old in playing for new in self._measured(old, qudit, (bit, times[bit]), levels)]
                    playing = self._followed(playing, only) if bit in self._tested else playing
                branches = playing + resting
            for branch in playing:
                if isinstance(operation, Gate):
                    apply(operation, branch.states)
                elif isinstance(operation, Reset):
                    view = self._weighted(branch.states, operation.qudits[0], "reset", operation.levels)
                    view[...], view[operation.to] = 0.0, view.sum(axis=0)
        return {branch.outcomes: branch.states for branch in branches}

    def _measured(self, old: _Branch, qudit: int, event: tuple[Bit, int], levels: Sequence[int]) -> Iterator[_Branch]:
        if event[0] not in self._tested:
            self._weighted(old.states, qudit, event, levels)
            yield old
            return
        view = np.moveaxis(old.states, qudit, 0)
        digits = np.array([levels.index(level) if level in levels else -1 for level in range(len(view))])
        for digit in dict.fromkeys(digits.tolist()):  # Levels without a digit are one outcome, wherever they are.
            if np.linalg.norm(part := view[digits == digit]) > _EMPTY_BRANCH * np.linalg.norm(old.states):
                states = np.zeros_like(old.states)
                np.moveaxis(states, qudit, 0)[digits == digit] = part
                yield _Branch(old.outcomes | {(event, digit)}, old.record | {event[0]: digit}, states)

    def _followed(self, branches: list[_Branch], only: Collection[_Outcomes] | None) -> list[_Branch]:
        if only is not None:
            return [branch for branch in branches if any(branch.outcomes <= outcomes for outcomes in only)]
        if len(branches) <= self._most:
            return branches
        self.has_sampled = True
        return [branches[index] for index in self._rng.choice(len(branches), self._most, replace=False)]

    def _weighted(self, states: Matrix, qudit: int, event: Hashable, levels: Sequence[int]) -> Matrix:
        """Give each digit of a qudit its phase, and return a view of the states with that qudit first."""
        view = np.moveaxis(states, qudit, 0)
        for digit, level in enumerate(levels):
            if level >= 0:
                view[level] *= self._phases[event, digit]
        return view
