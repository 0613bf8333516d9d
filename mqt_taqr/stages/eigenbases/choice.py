"""Choosing a cheap eigenbasis for each gate with parameters.

A reader knows nothing of the machine, and writes exp(-iγH) as a *conjugation*: V†, a diagonal evolution and V. Here
that is compared with the ways of `entangling/algebra/eigenbases.py`, in the machine's entangler.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, islice
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.experiment import add_conditions, group_by_conditions
from ...circuits.operations import Gate, Operation, Unitary
from ...circuits.parameters.operations import Evolution
from ...entangling.algebra.eigenbases import DiagonalTerm, find_ways_to_evolve
from ..compilation import Compilation
from .cancelling import Canceller
from .steps import Prices, are_inverses, restate_evolution

# No other basis is sought for a gate on more amplitudes.
_MOST_AMPLITUDES = 1024
# So many ways are looked at for one gate.
_MOST_WAYS = 32


def choose_eigenbases(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on logical levels with each V·exp(ipD)·V† in the way whose entanglers cost least.

    If gates may merge, the new gates then cancel across the evolutions between two steps, wherever that saves more.
    """
    prices = Prices(circuit, compilation)
    chooser = _BasisChooser(circuit.dimensions, compilation, prices)
    operations: list[Operation] = []
    for conditions, run in group_by_conditions(circuit.operations):
        operations += [add_conditions(conditions, operation) for operation in chooser.rewrite(run)]
    if compilation.options.merge and chooser.new_gates:
        canceller = Canceller(circuit.dimensions, compilation, prices)
        operations = canceller.cancel(operations, chooser.new_gates)
    return circuit.with_operations(operations)


class _Conjugation(NamedTuple):
    """V†, an evolution and V, where V acts on the two or more targets of the evolution."""

    before: Unitary
    evolution: Evolution
    after: Unitary


def _as_conjugation(operations: Sequence[Operation]) -> _Conjugation | None:
    """Return three operations as V†, an evolution and V, or None if they are anything else."""
    match operations:
        case [Unitary() as before, Evolution() as evolution, Unitary() as after]:
            if before.is_local or before.controls or before.qudits != evolution.gate.qudits:
                return None
            if len(before.matrix) <= _MOST_AMPLITUDES and are_inverses(before, after):
                return _Conjugation(before, evolution, after)
    return None


def _find_conjugations(operations: Sequence[Operation]) -> dict[int, _Conjugation]:
    """Return the conjugations among some operations, each by the index of its V†. They do not overlap."""
    conjugations = {}
    index = 0
    while index < len(operations):
        conjugation = _as_conjugation(operations[index : index + 3])
        if conjugation is None:
            index += 1
        else:
            conjugations[index] = conjugation
            index += 3
    return conjugations


def _find_gates_that_merge(operations: Sequence[Operation]) -> set[int]:
    """Return the indices of the entangling gates that later stages can join with a neighbour on the same qudits.

    Gates on a pair merge across fixed one-qudit gates. A larger gate only cancels against its inverse right beside it.
    """
    merging: set[int] = set()
    latest: dict[int, int] = {}  # The index of the latest operation on each qudit.
    latest_stop: dict[int, int] = {}  # The same without the fixed one-qudit gates.
    for index, operation in enumerate(operations):
        qudits = operation.involved
        if isinstance(operation, Gate) and operation.entangles:
            wire_ends = latest_stop if len(qudits) == 2 else latest
            neighbour, *further = {wire_ends.get(qudit) for qudit in qudits}
            if neighbour is not None and not further and _may_merge(operations[neighbour], operation):
                merging.update([neighbour, index])
        for qudit in qudits:
            latest[qudit] = index
            if not operation.is_local:
                latest_stop[qudit] = index
    return merging


def _find_first_gates(operations: Sequence[Operation]) -> set[int]:
    """Return the indices of the operations before which their qudits have had only fixed one-qudit gates."""
    first_gates = set()
    used: set[int] = set()
    for index, operation in enumerate(operations):
        if not operation.is_local:
            if used.isdisjoint(operation.involved):
                first_gates.add(index)
            used.update(operation.involved)
    return first_gates


def _may_merge(first: Operation, second: Gate) -> bool:
    if len(second.involved) == 2:
        return isinstance(first, Gate) and len(first.involved) == 2
    return isinstance(first, Unitary) and isinstance(second, Unitary) and are_inverses(first, second)


def _entangling_steps(steps: Sequence[Operation]) -> list[Operation]:
    return [step for step in steps if step.entangles]


def _count_large_steps(steps: Sequence[Operation]) -> int:
    return sum(len(step.involved) > 2 for step in steps)


class _BasisChooser:
    """Replaces the conjugations of one circuit. Equal ones all get the same way, so that their gates can cancel.

    Attributes:
        new_gates: The fixed entangling gates that it has brought into the circuit.
    """

    def __init__(self, dimensions: Sequence[int], compilation: Compilation, prices: Prices) -> None:
        self._dimensions = dimensions
        self._log = compilation.log
        self._lowerer = compilation.lowerer
        self._options = compilation.options
        self._prices = prices
        self.new_gates: set[Operation] = set()

    def rewrite(self, operations: Sequence[Operation]) -> list[Operation]:
        """Return operations without conditions, with each conjugation replaced if that pays."""
        conjugations = _find_conjugations(operations)
        if not conjugations:
            return list(operations)
        indices_by_kind: dict[Hashable, list[int]] = defaultdict(list)
        for index, (before, evolution, _) in conjugations.items():
            calibration = None  # On one pair, it weighs all ways alike.
            if self._lowerer.losses is not None and len(evolution.involved) > 2:
                calibration = self._lowerer.losses.among(evolution.involved)
            indices_by_kind[self._prices.key(before), self._prices.key(evolution), calibration].append(index)
        free_ends: set[int] = set()
        if self._options.merge:
            free_ends |= _find_gates_that_merge(operations)
        if self._options.from_ground:  # Such a gate only has to prepare one state.
            free_ends |= _find_first_gates(operations)

        replacements: dict[int, list[Operation]] = {}
        for indices in indices_by_kind.values():
            closing_indices = {index + 2 for index in indices}
            ends = closing_indices.union(indices)
            first = conjugations[indices[0]]
            way = self._find_cheapest(first, paid_ends=len(ends - free_ends) / len(indices))
            if way is None:
                continue
            for index in indices:
                replacements[index] = self._replace(conjugations[index], way, first.evolution.qudits)
                replacements[index + 1] = []
                replacements[index + 2] = []

        result: list[Operation] = []
        for index, operation in enumerate(operations):
            result += replacements.get(index, [operation])
        return result

    def _replace(self, conjugation: _Conjugation, way: Sequence[Operation], qudits: Sequence[int]) -> list[Operation]:
        """Return the steps for a conjugation, from the way that was found for an equal one on these qudits."""
        evolution = conjugation.evolution
        new_qudits = dict(zip(qudits, evolution.qudits, strict=True))
        steps: list[Operation] = []
        for step in way:
            if isinstance(step, Evolution):
                unit = step.gate.renumbered(new_qudits).replace(source=evolution.source)
                steps.append(Evolution.of(unit, evolution.power))
            else:
                gate = step.renumbered(new_qudits).replace(source=evolution.source)
                steps.append(gate)
                if gate.entangles:
                    self.new_gates.add(gate)
        self._log.note_rewrite(conjugation, steps)
        return steps

    def _find_cheapest(self, conjugation: _Conjugation, paid_ends: float) -> list[Operation] | None:
        """Return the cheapest way, or None if none costs less than the conjugation itself."""
        best = None
        lowest_price = math.inf
        for way in self._shortlist_ways(conjugation):
            price = self._price(way, paid_ends, most=lowest_price)
            if price < lowest_price:
                best = way
                lowest_price = price
        if best is None or self._price(conjugation, paid_ends, most=lowest_price) <= lowest_price:
            return None
        return best

    def _shortlist_ways(self, conjugation: _Conjugation) -> list[list[Operation]]:
        """Return the ways that are worth pricing, which is slow. Those with the least routing and loss come first.

        Steps on three or more qudits are dear, so a way with only one needs no rival with more. Of ways that differ
        only in the roles of like qudits, one is enough.
        """
        ways = list(islice(self._find_ways(conjugation), _MOST_WAYS))
        ways = [way for way in ways if _count_large_steps(way) <= 1] or ways
        if self._lowerer.losses is not None:
            ways.sort(key=lambda way: fmean(map(self._prices.per_entangler, _entangling_steps(way) or way)))
        ways.sort(key=lambda way: self._count_uncoupled_steps(way, conjugation.evolution.qudits))
        by_outline: dict[Hashable, list[Operation]] = {}
        for way in ways:
            shapes = [tuple(self._dimensions[qudit] for qudit in step.involved) for step in _entangling_steps(way)]
            by_outline.setdefault(tuple(sorted(shapes)), way)
        return list(by_outline.values())

    def _count_uncoupled_steps(self, way: Sequence[Operation], qudits: Sequence[int]) -> int:
        """Return how many steps of a way on some qudits act on a pair that is not coupled."""
        qudits = tuple(sorted(qudits))
        pairs = self._lowerer.pairs_among(qudits)
        if pairs is None:
            return 0
        coupled = [{qudits[a], qudits[b]} for a, b in pairs]
        return sum(len(step.involved) == 2 and set(step.involved) not in coupled for step in way)

    def _price(self, way: Sequence[Operation], paid_ends: float, *, most: float) -> float:
        """Return the price of a way, or infinity as soon as it is more than `most`.

        Its two *ends* are the fixed gates before and after all evolutions. An end counts as free if a later stage can
        shorten it, as by merging it with a neighbour. `paid_ends` is how many of the two are not free, on average.
        """
        evolutions = [index for index, step in enumerate(way) if isinstance(step, Evolution)]
        first = evolutions[0]
        last = evolutions[-1]
        opening = way[:first]
        closing = way[last + 1 :]
        both_ends = sum(map(self._prices.of, chain(opening, closing)))
        if both_ends == math.inf:
            return math.inf
        total = both_ends * paid_ends / 2
        for step in way[first : last + 1]:
            if total > most:
                return math.inf
            total += self._prices.of(step)
        return total

    def _find_ways(self, conjugation: _Conjugation) -> Iterator[list[Operation]]:
        """Yield the steps of each way to implement V·exp(ipD)·V† = exp(ip·V·D·V†)."""
        before, evolution, after = conjugation
        qudits = before.qudits
        norm = np.abs(evolution.phases).max()
        generator = (after.matrix * evolution.phases / norm) @ before.matrix
        shape = [self._dimensions[qudit] for qudit in qudits]
        for way in find_ways_to_evolve(generator.reshape(shape + shape)):
            steps: list[Operation] = []
            for step in way:
                if isinstance(step, DiagonalTerm):
                    steps.append(restate_evolution(evolution, qudits, norm * step.energies, keeps_controls=True))
                else:
                    steps.append(step.renumbered(qudits))
            yield steps
