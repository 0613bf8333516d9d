"""Drawing benchmarking sequences, and turning them into pulses."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import TAQRError
from ..graphs.connectivity import describe_groups, mask_of
from ..graphs.reading import GraphLike
from ..synthesis.checks import Matrix, check_unitary
from ..synthesis.decomposer import Decomposer
from ..synthesis.kernel import before_phases, infidelity_of, wrap
from ..synthesis.result import Decomposition, Rotation
from ..validation import is_integer
from .designs import random_gate


@dataclass(frozen=True, repr=False)
class Sequence:
    """Random gates and their inverse, as pulses.

    Attributes:
        length: The number of random gates. Interleaved gates and the inverse are not counted.
        gates: Each gate by itself, in the order of play, with the inverse last.
        pulses: The whole sequence, with each gate's phases carried into the φ of later pulses. Play this one.
    """

    length: int
    gates: tuple[Decomposition, ...]
    pulses: Decomposition

    def __repr__(self) -> str:
        return f"Sequence(length {self.length}, {len(self.gates)} gates, {len(self.pulses.rotations)} pulses)"


def sequences(
    graph: GraphLike,
    lengths: Iterable[int],
    count: int,
    seed: int = 0,
    interleave: ArrayLike | None = None,
    **options: Any,  # noqa: ANN401
) -> Iterator[Sequence]:
    """Return an iterator over `count` random sequences of each length, each of which multiplies to the identity.

    The gates are uniform Clifford gates of n digits in base p if d = pⁿ for a prime p, and Haar-random otherwise. They
    are decomposed one by one, and never merged. The arguments are checked at once, but a sequence is made only when
    it is asked for.

    Args:
        graph: The allowed transitions, as in `decompose`.
        lengths: The numbers of random gates. A length that is listed again gets new sequences.
        count: How many sequences to draw for each length.
        seed: With a sequence's length and its number, this fixes its random gates, whatever the other arguments are.
        interleave: A gate to play after each random one.
        **options: Any keyword arguments of `decompose`. With `levels`, d is their number. With `relabel`, the inverse
            brings the levels back. With `infidelity`, the inverse undoes the ideal gates, so that the decay includes
            the budget.

    Raises:
        TAQRError: If an argument is invalid, or the levels are not connected.

    Example:
        >>> found = list(taqr.rb.sequences(taqr.devices.star(3), [1, 10], 1))
        >>> print([len(sequence.gates) for sequence in found])
        [2, 11]
    """
    return map(Experiment(Decomposer.of(graph, options), seed, interleave).sequence, schedule(lengths, count))


class Slot(NamedTuple):
    """A sequence's place in an experiment: its length, and its number among those of that length."""

    length: int
    number: int


def schedule(lengths: Iterable[int], count: int) -> Iterator[Slot]:
    """Check the lengths and the count at once, and return the slots in order."""
    if not isinstance(lengths, Iterable) or isinstance(lengths, str | bytes) or getattr(lengths, "ndim", 1) != 1:
        raise TAQRError(f"lengths must be a list of whole numbers, such as [1, 10, 100]; got {lengths!r}.")
    count = _whole_number(count, "count", least=1)
    listed: Counter[int] = Counter()
    firsts = []
    for value in lengths:
        length = _whole_number(value, "Each length", least=0)
        firsts.append(Slot(length, count * listed[length]))
        listed[length] += 1
    if not firsts:
        raise TAQRError("lengths is empty; list at least one.")
    return (Slot(first.length, first.number + step) for first in firsts for step in range(count))


def _whole_number(value: Any, name: str, least: int) -> int:  # noqa: ANN401
    if not is_integer(value) or value < least:
        raise TAQRError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


class Experiment:
    """What all sequences of one experiment share. It can be sent to another process."""

    # Clifford gates come again and again. This many matrix entries cover the 3,000 of them on five levels.
    _REMEMBERED_ENTRIES = 100_000

    def __init__(self, decomposer: Decomposer, seed: int, interleave: ArrayLike | None) -> None:
        self._decompose = decomposer
        self._decompose_in_place = replace(decomposer, options=replace(decomposer.options, relabel=False))
        self._seed = _whole_number(seed, "seed", least=0)
        self._levels = decomposer.gate_levels
        self._known: dict[bytes, Decomposition] = {}
        self._check_levels()
        self._interleave = None if interleave is None else self._checked_gate(interleave)
        self._decompose(np.eye(len(self._levels)))  # A method that does not suit the graph fails now.

    def _check_levels(self) -> None:
        if len(self._levels) < 2:
            raise TAQRError("Randomised benchmarking needs at least 2 levels.")
        used, groups = mask_of(self._levels), self._decompose.graph.groups
        if not any(used & group == used for group in groups):
            raise TAQRError(
                "Random gates mix all levels, but these are not all connected by allowed transitions. "
                f"Connected groups: {describe_groups(groups)}. Choose the levels of one group."
            )

    def _checked_gate(self, gate: ArrayLike) -> Matrix:
        """Return the unitary that will be played. For a rounded gate, that is what its exact pulses make."""
        options = self._decompose.options
        owner = "the graph" if self._decompose.levels is None else "levels"
        nearest, tol = check_unitary(gate, len(self._levels), options.atol, "The interleaved gate", owner)
        if tol == options.atol:
            return nearest.copy()
        exact = replace(self._decompose, options=replace(options, atol=tol, relabel=False, infidelity=0.0))
        return exact(nearest).to_matrix()[np.ix_(self._levels, self._levels)]

    def sequence(self, slot: Slot) -> Sequence:
        """Return the sequence in one slot."""
        size = len(self._levels)
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=slot))
        row_of = {level: row for row, level in enumerate(self._levels)}
        holder = np.arange(size)  # The row that holds each of the gates' levels. Only `relabel` changes it.
        total = np.eye(size, dtype=np.complex128)
        results = []
        for _ in range(slot.length):
            drawn = random_gate(size, rng)
            for gate in [drawn] if self._interleave is None else [drawn, self._interleave]:
                total = gate @ total
                if self._decompose.options.relabel:
                    held = np.argsort(holder)
                    results.append(self._remembered(gate[np.ix_(held, held)]))
                    holder = np.array([row_of[results[-1].mapping[self._levels[row]]] for row in holder])
                else:
                    results.append(self._remembered(gate))
        results.append(self._decompose_in_place(total[np.argsort(holder)].conj().T))
        return Sequence(slot.length, tuple(results), self._joined(results))

    def _remembered(self, gate: Matrix) -> Decomposition:
        key = gate.tobytes()
        result = self._known.get(key) or self._decompose(gate)
        if len(self._known) * gate.size < self._REMEMBERED_ENTRIES:
            self._known[key] = result
        return result

    def _joined(self, results: list[Decomposition]) -> Decomposition:
        """Return the gates as one list of pulses, with all their phases moved to the end."""
        size = self._decompose.graph.size
        frame = [0.0] * size
        rotations: list[Rotation] = []
        for result in results:
            rotations += map(Rotation._make, before_phases(result.rotations, frame))
            frame = [wrap(owed + phase) for owed, phase in zip(frame, result.phases, strict=True)]
        durations = [result.duration for result in results if result.duration is not None]
        cost = math.fsum(result.cost for result in results)
        whole = Decomposition(
            tuple(rotations),
            tuple(frame),
            tuple(range(size)),
            cost,
            math.fsum(durations) if durations else None,
            time_unit=results[0].time_unit,
        )
        if all(result.infidelity == 0 for result in results):
            return whole
        # Whole columns, so that population left on other levels counts.
        played, wanted = whole.to_matrix(), np.eye(size, dtype=np.complex128)
        return replace(whole, infidelity=infidelity_of(played[:, self._levels], wanted[:, self._levels]))
