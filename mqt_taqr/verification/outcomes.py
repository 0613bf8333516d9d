"""Choosing the outcomes of measurements for which two circuits are compared.

A check does not wait for an outcome to occur. It dictates the digits that the conditions read, whatever the state is,
as a readout error would. So it reaches a correction that no ideal run needs, and a condition of any rarity.
"""

from __future__ import annotations

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple, TypeAlias

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit
from ..circuits.experiment import Measurement, conditions_of, strip_conditions
from ..circuits.operations import Operation
from ..circuits.sums import Sum


class Write(NamedTuple):
    """One value of a bit: the bit, and how many measurements into it have come so far."""

    bit: Bit
    number: int


Outcome: TypeAlias = Mapping[Write, int]
"""The digit that the conditions read after each write."""

# All outcomes are listed only if their number, times that of the guards, is at most this.
_MOST_LISTED = 1 << 14
# Up to so many guards, every two that read one write are told apart. Beyond, only those that one circuit lacks are.
_FEW_GUARDS = 32
# A negated clause has nearly all digits as solutions, of which so many are tried.
_MOST_SOLUTIONS = 64
# A sum is solved by trying random digits. All of these miss a remainder with the probability e⁻¹⁶.
_ROWS_PER_REMAINDER = 16


class Clause(NamedTuple):
    """A condition at one point of a circuit. It has writes in the place of the bits of a `Condition`."""

    writes: tuple[Write, ...]
    values: frozenset[tuple[int, ...]]
    negated: bool
    total: Sum | None

    def holds(self, outcome: Outcome) -> bool:
        """Return whether it holds for an outcome."""
        digits = tuple(outcome.get(write, 0) for write in self.writes)
        if self.total is not None:
            digits = (self.total.of(digits),)
        is_listed = digits in self.values
        return is_listed != self.negated

    def opposite(self) -> Clause:
        """Return the clause that holds whenever this one does not."""
        return self._replace(negated=not self.negated)


Guard: TypeAlias = tuple[Clause, ...]
"""The clauses that must all hold for an operation to be taken."""


class Outcomes(NamedTuple):
    """The outcomes to try, and whether every other one takes the same operations as one of them."""

    tried: list[Outcome]
    are_all: bool


def split_guards(operations: Iterable[Operation]) -> Iterator[tuple[Guard, Operation]]:
    """Yield the conditions of each operation as a guard, and the operation without them."""
    writes_so_far = Counter[Bit]()
    for conditional in operations:
        guard = []
        for condition in conditions_of(conditional):
            writes = tuple(Write(bit, writes_so_far[bit]) for bit in condition.bits)
            guard.append(Clause(writes, condition.values, condition.negated, condition.total))
        operation = strip_conditions(conditional)
        yield tuple(guard), operation
        if isinstance(operation, Measurement):
            writes_so_far.update(operation.bits)


def choose_outcomes(source: Circuit, compiled: Circuit, most: int) -> Outcomes:
    """Return one outcome for each way through the conditions of two circuits, if there are at most `most` ways.

    Otherwise return some with which each guard both holds and fails, and which tell different guards apart.
    """
    in_source = _list_guards(source)
    in_compiled = _list_guards(compiled)
    guards = list(dict.fromkeys([*in_source, *in_compiled]))
    if not guards:
        return Outcomes([{}], are_all=True)
    digit_counts = _count_digits(compiled) | _count_digits(source)
    dimensions = {}
    for guard in guards:
        for write in _list_writes(guard):
            dimensions[write] = digit_counts[write.bit] if write.number > 0 else 1  # A bit is 0 until it is written.

    if math.prod(dimensions.values()) * len(guards) <= _MOST_LISTED:
        ways = _keep_one_for_each_way(_list_all_outcomes(dimensions), guards)
        if len(ways) <= most:
            return Outcomes(ways, are_all=True)

    suspects = guards
    if len(guards) > _FEW_GUARDS:
        unshared = set(in_source) ^ set(in_compiled)
        suspects = [guard for guard in guards if guard in unshared]
    partial_outcomes = _encode_in_binary(guards, dimensions)
    for goal in _list_goals(guards, suspects):
        _meet_goal(goal, partial_outcomes, dimensions)
    outcomes = _complete_at_random(partial_outcomes, dimensions)
    return Outcomes(_keep_one_for_each_way(outcomes, guards), are_all=False)


def _list_all_outcomes(dimensions: Mapping[Write, int]) -> list[Outcome]:
    """Return every way to give each write a digit below its dimension."""
    ranges = [range(dimension) for dimension in dimensions.values()]
    return [dict(zip(dimensions, digits, strict=True)) for digits in product(*ranges)]


def _complete_at_random(partial_outcomes: Sequence[Outcome], dimensions: Mapping[Write, int]) -> list[Outcome]:
    """Return outcomes with a random digit for each write that they leave open."""
    rng = np.random.default_rng(0)
    outcomes: list[Outcome] = []
    for fixed in partial_outcomes:
        outcome = {write: int(rng.integers(dimension)) for write, dimension in dimensions.items()}
        outcome.update(fixed)
        outcomes.append(outcome)
    return outcomes


def guard_holds(guard: Guard, outcome: Outcome) -> bool:
    """Return whether all clauses of a guard hold for an outcome."""
    return all(clause.holds(outcome) for clause in guard)


def _list_guards(circuit: Circuit) -> list[Guard]:
    if not any(map(conditions_of, circuit.operations)):
        return []
    return [guard for guard, _ in split_guards(circuit.operations) if guard]


def _list_writes(guard: Guard) -> list[Write]:
    writes: list[Write] = []
    for clause in guard:
        writes += clause.writes
    return writes


def _count_digits(circuit: Circuit) -> dict[Bit, int]:
    """Return how many digits each bit that is written can hold."""
    digits: dict[Bit, int] = {}
    for operation in map(strip_conditions, circuit.operations):
        if isinstance(operation, Measurement):
            for bit, levels in zip(operation.bits, operation.levels, strict=True):
                digits[bit] = max(len(levels), digits.get(bit, 1))
    return digits


def _keep_one_for_each_way(outcomes: Iterable[Outcome], guards: Sequence[Guard]) -> list[Outcome]:
    """Return the outcomes without those for which the same guards hold as for an earlier one."""
    ways: dict[tuple[bool, ...], Outcome] = {}
    for outcome in outcomes:
        way = tuple(guard_holds(guard, outcome) for guard in guards)
        ways.setdefault(way, outcome)
    return list(ways.values())


def _encode_in_binary(guards: Sequence[Guard], dimensions: Mapping[Write, int]) -> list[dict[Write, int]]:
    """Return outcomes of which the k-th makes guard n hold if bit k of n + 1 is set, as far as the guards allow that.

    Any two guards that read different writes then differ on one of these.
    """
    outcomes = []
    for position in range(len(guards).bit_length()):
        outcome: dict[Write, int] = {}
        for number, guard in enumerate(guards, start=1):
            should_hold = (number >> position) & 1
            goal = guard if should_hold else (guard[0].opposite(),)
            digits = _solve(goal, outcome, dimensions)
            if digits is not None:
                outcome |= digits
        outcomes.append(outcome)
    return outcomes


def _list_goals(guards: Sequence[Guard], suspects: Sequence[Guard]) -> Iterator[Guard]:
    """Yield the clauses with which a guard holds, fails by each clause alone, or differs from a suspect."""
    for guard in guards:
        yield guard
        for index, clause in enumerate(guard):
            clauses = list(guard)
            clauses[index] = clause.opposite()
            yield tuple(clauses)

    readers_of: dict[Write, list[int]] = defaultdict(list)  # The indices of the guards that read each write.
    for index, guard in enumerate(guards):
        for write in _list_writes(guard):
            readers_of[write].append(index)
    for suspect in suspects:
        neighbours: set[int] = set()
        for write in _list_writes(suspect):
            neighbours.update(readers_of[write])
        for index in sorted(neighbours):
            guard = guards[index]
            if guard != suspect:
                for clause in guard:
                    yield (*suspect, clause.opposite())
                for clause in suspect:
                    yield (*guard, clause.opposite())


def _meet_goal(goal: Guard, outcomes: list[dict[Write, int]], dimensions: Mapping[Write, int]) -> None:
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
    known = {write: fixed[write] for write in _list_writes(goal) if write in fixed}
    if not goal:
        return known
    first, *rest = sorted(goal, key=_has_many_solutions)
    for digits in _solve_clause(first, known, dimensions):
        further = _solve(tuple(rest), digits, dimensions)
        if further is not None:
            return digits | further
    return None


def _has_many_solutions(clause: Clause) -> bool:
    return clause.negated or clause.total is not None


def _solve_clause(
    clause: Clause, known: dict[Write, int], dimensions: Mapping[Write, int]
) -> Iterator[dict[Write, int]]:
    """Yield ways to add to the known digits so that a clause holds."""
    choices = [[known[write]] if write in known else range(dimensions[write]) for write in clause.writes]
    rows: Iterable[tuple[int, ...]]
    if clause.total is not None:
        rows = _draw_rows(choices, clause.total.modulus)
    elif clause.negated:
        unlisted = (row for row in product(*choices) if row not in clause.values)
        rows = islice(unlisted, _MOST_SOLUTIONS)
    else:
        rows = sorted(clause.values)
    for row in rows:
        digits = known | dict(zip(clause.writes, row, strict=True))
        is_possible = all(digit in choice for digit, choice in zip(row, choices, strict=True))
        if is_possible and clause.holds(digits):
            yield digits


def _draw_rows(choices: Sequence[Sequence[int]], modulus: int) -> Iterator[tuple[int, ...]]:
    """Yield so many random rows of digits that a sum will most likely take each remainder, or all if they are fewer."""
    count = min(_ROWS_PER_REMAINDER * modulus, _MOST_LISTED)
    if math.prod(map(len, choices)) <= count:
        yield from product(*choices)
        return
    rng = random.Random(0)
    for _ in range(count):
        yield tuple(map(rng.choice, choices))
