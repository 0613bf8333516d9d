"""Choosing the outcomes of measurements for which two circuits are compared.

A check does not wait for an outcome to occur. It dictates the digits that the conditions read, whatever the state is,
as a readout error would. So it reaches a correction that no ideal run needs, and a condition of any rarity.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple, TypeAlias

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit
from ..circuits.experiment import Measurement, conditions_of, unconditional
from ..circuits.operations import Operation

Write: TypeAlias = tuple[Bit, int]
"""A bit, and how many measurements into it have come so far."""
Outcome: TypeAlias = Mapping[Write, int]
"""The digit that the conditions read after each write."""

# All outcomes are listed only if their number, times that of the guards, is at most this.
_MOST_LISTED = 1 << 14
# Up to so many guards, every two that read one write are told apart. Beyond, only those that one circuit lacks are.
_FEW_GUARDS = 32
# A negated clause has nearly all digits as solutions, of which so many are tried.
_MOST_SOLUTIONS = 64


class Clause(NamedTuple):
    """A condition at its place in a circuit. It holds if the digits are among `values`, or if `negated` are not."""

    writes: tuple[Write, ...]
    values: frozenset[tuple[int, ...]]
    negated: bool

    def holds(self, outcome: Outcome) -> bool:
        """Return whether it holds for an outcome."""
        return (tuple(outcome.get(write, 0) for write in self.writes) in self.values) != self.negated

    def opposite(self) -> Clause:
        """Return the clause that holds whenever this one does not."""
        return self._replace(negated=not self.negated)


Guard: TypeAlias = tuple[Clause, ...]
"""The clauses that must all hold for an operation to be taken."""


class Outcomes(NamedTuple):
    """The outcomes to try, and whether every other one takes the same operations as one of them."""

    tried: list[Outcome]
    are_all: bool


def with_guards(operations: Iterable[Operation]) -> Iterator[tuple[Guard, Operation]]:
    """Yield each operation without its conditions, and those as its guard."""
    times = Counter[Bit]()
    for outer in operations:
        guard = []
        for condition in conditions_of(outer):
            writes = tuple((bit, times[bit]) for bit in condition.bits)
            guard.append(Clause(writes, condition.values, condition.negated))
        operation = unconditional(outer)
        yield tuple(guard), operation
        if isinstance(operation, Measurement):
            times.update(operation.bits)


def choose_outcomes(wanted: Circuit, played: Circuit, most: int) -> Outcomes:
    """Return one outcome for each way through the conditions of two circuits, if there are at most `most` ways.

    Otherwise return some with which each guard both holds and fails, and which tell different guards apart.
    """
    in_wanted = _guards(wanted)
    in_played = _guards(played)
    guards = list(dict.fromkeys([*in_wanted, *in_played]))
    if not guards:
        return Outcomes([{}], are_all=True)
    digits = _digits_of_bits(played) | _digits_of_bits(wanted)
    dimensions = {}
    for guard in guards:
        for bit, time in _writes(guard):
            dimensions[bit, time] = digits[bit] if time > 0 else 1  # A bit is 0 until it is written.

    if math.prod(dimensions.values()) * len(guards) <= _MOST_LISTED:
        every = [dict(zip(dimensions, row, strict=True)) for row in product(*map(range, dimensions.values()))]
        ways = _one_for_each_way(every, guards)
        if len(ways) <= most:
            return Outcomes(ways, are_all=True)

    unshared = set(in_wanted) ^ set(in_played)
    suspects = [guard for guard in guards if len(guards) <= _FEW_GUARDS or guard in unshared]
    partial = _binary_code(guards, dimensions)
    for goal in _goals(guards, suspects):
        _meet(goal, partial, dimensions)
    rng = np.random.default_rng(0)
    whole = [{write: int(rng.integers(size)) for write, size in dimensions.items()} | outcome for outcome in partial]
    return Outcomes(_one_for_each_way(whole, guards), are_all=False)


def _guards(circuit: Circuit) -> list[Guard]:
    if not any(map(conditions_of, circuit.operations)):
        return []
    return [guard for guard, _ in with_guards(circuit.operations) if guard]


def _writes(guard: Guard) -> list[Write]:
    return [write for clause in guard for write in clause.writes]


def _digits_of_bits(circuit: Circuit) -> dict[Bit, int]:
    """Return how many digits each bit that is written can hold."""
    digits: dict[Bit, int] = {}
    for operation in map(unconditional, circuit.operations):
        if isinstance(operation, Measurement):
            for bit, levels in zip(operation.bits, operation.levels, strict=True):
                digits[bit] = max(len(levels), digits.get(bit, 1))
    return digits


def _one_for_each_way(outcomes: Iterable[Outcome], guards: Sequence[Guard]) -> list[Outcome]:
    """Return the outcomes without those for which the same guards hold as for an earlier one."""
    ways: dict[tuple[bool, ...], Outcome] = {}
    for outcome in outcomes:
        way = tuple(all(clause.holds(outcome) for clause in guard) for guard in guards)
        ways.setdefault(way, outcome)
    return list(ways.values())


def _binary_code(guards: Sequence[Guard], dimensions: Mapping[Write, int]) -> list[dict[Write, int]]:
    """Return outcomes of which the k-th makes guard n hold if bit k of n + 1 is set, as far as the guards allow that.

    Any two guards that read different writes then differ on one of these.
    """
    outcomes = []
    for position in range(len(guards).bit_length()):
        outcome: dict[Write, int] = {}
        for number, guard in enumerate(guards, start=1):
            should_hold = (number >> position) & 1
            goal = guard if should_hold else (guard[0].opposite(),)
            outcome |= _solve(goal, outcome, dimensions) or {}
        outcomes.append(outcome)
    return outcomes


def _goals(guards: Sequence[Guard], suspects: Sequence[Guard]) -> Iterator[Guard]:
    """Yield the clauses with which a guard holds, fails by each clause alone, or differs from a suspect."""
    for guard in guards:
        yield guard
        for place, clause in enumerate(guard):
            yield *guard[:place], clause.opposite(), *guard[place + 1 :]
    for suspect in suspects:
        writes = set(_writes(suspect))
        for guard in guards:
            if guard != suspect and not writes.isdisjoint(_writes(guard)):
                yield from ((*suspect, clause.opposite()) for clause in guard)
                yield from ((*guard, clause.opposite()) for clause in suspect)


def _meet(goal: Guard, outcomes: list[dict[Write, int]], dimensions: Mapping[Write, int]) -> None:
    """Add the digits that a goal needs to the first outcome that allows them, or as a new one, unless none can."""
    alone = _solve(goal, {}, dimensions)
    if alone is None:
        return
    for outcome in outcomes:
        digits = _solve(goal, outcome, dimensions)
        if digits is not None:
            outcome |= digits
            return
    outcomes.append(alone)


def _solve(goal: Guard, fixed: Outcome, dimensions: Mapping[Write, int]) -> dict[Write, int] | None:
    """Return digits that agree with the fixed ones and make all clauses hold, or None if none are found."""
    known = {write: fixed[write] for write in _writes(goal) if write in fixed}
    if not goal:
        return known
    first, *rest = sorted(goal, key=lambda clause: clause.negated)  # One that is not negated has few solutions.
    for digits in _solutions(first, known, dimensions):
        further = _solve(tuple(rest), digits, dimensions)
        if further is not None:
            return digits | further
    return None


def _solutions(clause: Clause, known: dict[Write, int], dimensions: Mapping[Write, int]) -> Iterator[dict[Write, int]]:
    """Yield ways to add to the known digits so that a clause holds."""
    choices = [[known[write]] if write in known else range(dimensions[write]) for write in clause.writes]
    rows: Iterable[tuple[int, ...]]
    if clause.negated:
        rows = islice((row for row in product(*choices) if row not in clause.values), _MOST_SOLUTIONS)
    else:
        rows = sorted(clause.values)
    for row in rows:
        digits = known | dict(zip(clause.writes, row, strict=True))
        if all(digit in choice for digit, choice in zip(row, choices, strict=True)) and clause.holds(digits):
            yield digits
