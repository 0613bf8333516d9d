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
from ..synthesis.kernel import commute_before_phases, infidelity_of, wrap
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
    experiment = Experiment(Decomposer.of(graph, options), seed, interleave)
    slots = list_slots(lengths, count)
    return map(experiment.sequence, slots)


class SequenceSlot(NamedTuple):
    """A sequence's position in an experiment: its length, and its number among those of that length."""

    length: int
    number: int


def list_slots(lengths: Iterable[int], count: int) -> Iterator[SequenceSlot]:
    """Check the lengths and the count at once, and return the slots in order."""
    if not isinstance(lengths, Iterable) or isinstance(lengths, str | bytes) or getattr(lengths, "ndim", 1) != 1:
        raise TAQRError(f"lengths must be a list of whole numbers, such as [1, 10, 100]; got {lengths!r}.")
    count = _check_whole_number(count, "count", least=1)
    listed: Counter[int] = Counter()  # How often each length has come so far.
    firsts = []
    for value in lengths:
        length = _check_whole_number(value, "Each length", least=0)
        firsts.append(SequenceSlot(length, count * listed[length]))
        listed[length] += 1
    if not firsts:
        raise TAQRError("lengths is empty; list at least one.")
    return _expand_slots(firsts, count)


def _expand_slots(firsts: Iterable[SequenceSlot], count: int) -> Iterator[SequenceSlot]:
    """Yield `count` slots in a row from each of the first ones on."""
    for first in firsts:
        for number in range(first.number, first.number + count):
            yield SequenceSlot(first.length, number)


def _check_whole_number(value: Any, name: str, least: int) -> int:  # noqa: ANN401
    if not is_integer(value) or value < least:
        raise TAQRError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


class Experiment:
    """What all sequences of one experiment share. It can be sent to another process."""

    # Clifford gates come again and again. This many matrix entries cover the 3,000 of them on five levels.
    _REMEMBERED_ENTRIES = 100_000

    def __init__(self, decomposer: Decomposer, seed: int, interleave: ArrayLike | None) -> None:
        self._decompose = decomposer
        self._decompose_unrelabelled = replace(decomposer, options=replace(decomposer.options, relabel=False))
        self._seed = _check_whole_number(seed, "seed", least=0)
        self._levels = decomposer.gate_levels
        self._remembered: dict[bytes, Decomposition] = {}
        self._check_levels()
        self._interleave = None if interleave is None else self._check_interleaved_gate(interleave)
        self._decompose(np.eye(len(self._levels)))  # A method that does not suit the graph fails now.

    def _check_levels(self) -> None:
        if len(self._levels) < 2:
            raise TAQRError("Randomised benchmarking needs at least 2 levels.")
        used = mask_of(self._levels)
        groups = self._decompose.graph.groups
        if not any(used & group == used for group in groups):
            raise TAQRError(
                "Random gates mix all levels, but these are not all connected by allowed transitions. "
                f"Connected groups: {describe_groups(groups)}. Choose the levels of one group."
            )

    def _check_interleaved_gate(self, gate: ArrayLike) -> Matrix:
        """Return the unitary that will be implemented. For a rounded gate, that is what its exact pulses make."""
        options = self._decompose.options
        owner = "the graph" if self._decompose.levels is None else "levels"
        nearest, tol = check_unitary(gate, len(self._levels), options.atol, "The interleaved gate", owner)
        if tol == options.atol:
            return nearest.copy()
        exact_options = replace(options, atol=tol, relabel=False, infidelity=0.0)
        decompose_exactly = replace(self._decompose, options=exact_options)
        on_all_levels = decompose_exactly(nearest).to_matrix()
        return on_all_levels[np.ix_(self._levels, self._levels)]

    def sequence(self, slot: SequenceSlot) -> Sequence:
        """Return the sequence in one slot."""
        d = len(self._levels)
        row_of_level = {level: row for row, level in enumerate(self._levels)}
        rows = np.arange(d)  # The row that now holds each of the gates' levels. Only `relabel` changes it.
        total = np.eye(d, dtype=np.complex128)
        decompositions = []
        for gate in self._draw_gates(slot):
            total = gate @ total
            if self._decompose.options.relabel:
                held = np.argsort(rows)  # The gates' level in each row.
                decomposition = self._decompose_cached(gate[np.ix_(held, held)])
                new_levels = [decomposition.mapping[self._levels[row]] for row in rows]
                rows = np.array([row_of_level[level] for level in new_levels])
            else:
                decomposition = self._decompose_cached(gate)
            decompositions.append(decomposition)
        inverse = total[np.argsort(rows)].conj().T  # It also brings the levels back.
        decompositions.append(self._decompose_unrelabelled(inverse))
        return Sequence(slot.length, tuple(decompositions), self._join(decompositions))

    def _draw_gates(self, slot: SequenceSlot) -> Iterator[Matrix]:
        """Yield the random gates of a slot, each followed by the interleaved gate if there is one."""
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=slot))
        for _ in range(slot.length):
            yield random_gate(len(self._levels), rng)
            if self._interleave is not None:
                yield self._interleave

    def _decompose_cached(self, gate: Matrix) -> Decomposition:
        """Return the decomposition of a gate, and remember it while there is room."""
        key = gate.tobytes()
        decomposition = self._remembered.get(key) or self._decompose(gate)
        if len(self._remembered) * gate.size < self._REMEMBERED_ENTRIES:
            self._remembered[key] = decomposition
        return decomposition

    def _join(self, gates: list[Decomposition]) -> Decomposition:
        """Return the gates as one list of pulses, with all their phases carried to the end in a virtual-Z frame."""
        dimension = self._decompose.graph.size
        frame = [0.0] * dimension
        rotations: list[Rotation] = []
        for gate in gates:
            rotations += map(Rotation._make, commute_before_phases(gate.rotations, frame))
            frame = [wrap(owed + phase) for owed, phase in zip(frame, gate.phases, strict=True)]
        durations = [gate.duration for gate in gates if gate.duration is not None]
        duration = math.fsum(durations) if durations else None
        cost = math.fsum(gate.cost for gate in gates)
        mapping = tuple(range(dimension))
        whole = Decomposition(tuple(rotations), tuple(frame), mapping, cost, duration, time_unit=gates[0].time_unit)
        if all(gate.infidelity == 0 for gate in gates):
            return whole
        # Whole columns, so that population left on other levels counts.
        implemented = whole.to_matrix()[:, self._levels]
        wanted = np.eye(dimension, dtype=np.complex128)[:, self._levels]
        return replace(whole, infidelity=infidelity_of(implemented, wanted))
