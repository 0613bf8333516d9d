"""Running two unrolled circuits side by side, with the same random stand-in for each operation that is no gate.

A measurement or a wait becomes Σ w_n |n⟩⟨n| with random phases w, and a reset Σ w_n |0⟩⟨n|. Each has its own phases,
which it shares only with its counterpart. The outputs are polynomials in those, and so agree only if they do for every
sequence of outcomes and for any drift during a wait.

A measurement's counterpart writes the same bit. That of a reset or a wait is on the same logical qudit. If qudits are
routed, that is recognised by the magnitudes of its density matrix, which neither gates on other qudits nor pending
virtual phases change. A wrong guess can make two circuits differ, but cannot make them agree.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit, joined
from ..circuits.operations import Gate, Operation
from ..circuits.simulation import apply
from ..synthesis.checks import Matrix
from .cases import Idle, Mismatch, Reading, description, is_reset_or_wait
from .whereabouts import Whereabouts

# Density matrices that differ by less are equal.
_EQUAL = 1e-7

_Event = Reading | Idle


class Simulation:
    """One circuit on some states. It plays all that it can without passing a reset or a wait.

    Attributes:
        states: The states, with an axis for each qudit and a last one for the state.
        log_norms: The logarithm of what each has been divided by, so that resets cannot make it underflow.
    """

    def __init__(self, circuit: Circuit, states: Matrix, phases: Mapping[Hashable, complex]) -> None:
        self.states = states
        self.log_norms = np.zeros(states.shape[-1])
        self._phases = phases
        self._queues: list[deque[Operation]] = [deque() for _ in circuit.dimensions]
        self._numbers: dict[Operation, int] = {}
        for operation in joined(circuit.operations):
            if is_reset_or_wait(operation) or any(self._queues[qudit] for qudit in operation.involved):
                self._numbers[operation] = len(self._numbers)
                for qudit in operation.involved:
                    self._queues[qudit].append(operation)
            else:
                self._apply(operation)

    def next_events(self) -> list[_Event]:
        """Return the resets and waits that it has stopped at, in the order of the circuit."""
        events = [queue[0] for queue in self._queues if queue and isinstance(queue[0], _Event)]
        return sorted(events, key=self._numbers.__getitem__)

    def density(self, qudit: int) -> Matrix:
        """Return the density matrix of one qudit in each state, as (state, level, level)."""
        rows = np.moveaxis(self.states, (-1, qudit), (0, 1))
        rows = rows.reshape(*rows.shape[:2], -1)
        return np.asarray(rows @ rows.conj().transpose(0, 2, 1))

    def play(self, event: _Event, levels: Sequence[int], weights: Matrix) -> None:
        """Play a reset or a wait, with weights as (digit, state) on these levels, and then the gates that follow."""
        (qudit,) = event.qudits
        view = np.moveaxis(self.states, qudit, 0)
        for level, weight in zip(levels, weights, strict=False):
            if level >= 0:
                view[level] *= weight
        if isinstance(event, Reading):
            total = view.sum(axis=0)
            norms = np.linalg.norm(total.reshape(-1, len(self.log_norms)), axis=0).clip(1e-150)
            view[...] = 0.0
            view[event.to] = total / norms
            self.log_norms += np.log(norms)
        self._queues[qudit].popleft()
        self._advance([qudit])

    def _advance(self, qudits: list[int]) -> None:
        while qudits:
            queue = self._queues[qudits.pop()]
            if not queue or is_reset_or_wait(queue[0]):
                continue
            operation = queue[0]
            if all(self._queues[qudit][0] is operation for qudit in operation.involved):
                self._apply(operation)
                for qudit in operation.involved:
                    self._queues[qudit].popleft()
                qudits += operation.involved

    def _apply(self, operation: Operation) -> None:
        if isinstance(operation, Gate):
            apply(operation, self.states)
            return
        assert isinstance(operation, Reading)
        view = np.moveaxis(self.states, operation.qudits[0], 0)
        for digit, level in enumerate(operation.levels):
            if level >= 0:
                view[level] *= self._phases[operation.event, digit]


class _Pair(NamedTuple):
    """A reset or a wait of the source, and one of the compiled circuit that may be its counterpart.

    Attributes:
        levels: The compiled circuit's level for each digit.
        distance: The largest difference between the magnitudes of their density matrices.
    """

    wanted: _Event
    played: _Event
    levels: Sequence[int]
    distance: float


class Lockstep:
    """One run of a source and of its compiled circuit.

    Args:
        wanted: The source, unrolled, and its input states.
        played: The same for the compiled circuit.
        whereabouts: Where that can hold each qudit.
        attempt: In attempt 0 the likeliest of several equal counterparts is taken, and in later ones a random one.

    Attributes:
        expected: The simulation of the source.
        actual: That of the compiled circuit.
        wait_error: The largest difference between the states in which a qudit waits in the two circuits.
        has_guessed: Whether a reset or a wait had several equal counterparts.
        has_moved: Whether one was played away from its qudit's home.
        collapses: How many resets have collapsed other qudits, which makes some of their states faint.
    """

    def __init__(
        self, wanted: tuple[Circuit, Matrix], played: tuple[Circuit, Matrix], whereabouts: Whereabouts, attempt: int
    ) -> None:
        self._rng = np.random.default_rng([1, attempt])
        self._attempt = attempt
        self._whereabouts = whereabouts
        phases: dict[Hashable, complex] = defaultdict(lambda: complex(self._random_phases()))
        self.expected = Simulation(*wanted, phases)
        self.actual = Simulation(*played, phases)
        self.wait_error = 0.0
        self.has_guessed = False
        self.has_moved = False
        self.collapses = 0
        self._last_place: dict[int, int] = {}
        self._densities: dict[_Event, Matrix] = {}
        # The weights of what the source has played, and the compiled circuit not yet.
        self._ahead: dict[_Event, Matrix] = {}

    def run(self) -> None:
        """Play both circuits to their end.

        Raises:
            Mismatch: If a reset or a wait has no counterpart.
        """
        while events := self.actual.next_events():
            pair = self._next_pair(events)
            if pair is not None:
                self._play(pair)
            elif waiting := self.expected.next_events():  # A gate that was cancelled can hold the source back.
                self._play_in_source(waiting[0])
            else:
                raise Mismatch(f"The compiled circuit has {description(events[0])} on a wrong qudit.")

    def _next_pair(self, events: Sequence[_Event]) -> _Pair | None:
        """Return the first pair of equal states; or else the nearest, unless the source may still come to a better."""
        waiting = self.expected.next_events()
        candidates: list[_Pair] = []
        for event in events:
            pairs = self._pairs(event, [*self._ahead, *waiting])
            if pairs and not self._whereabouts.may_move:
                return pairs[0]
            if equal := [pair for pair in pairs if pair.distance <= _EQUAL]:
                return self._choose(equal)
            candidates += pairs
        if not candidates:
            return None
        self.has_guessed = True
        if waiting and self._attempt % 2 == 1 and not self._ahead:
            return None
        return min(candidates, key=lambda pair: pair.distance)

    def _pairs(self, played: _Event, in_source: Sequence[_Event]) -> list[_Pair]:
        """Return the ways in which an event of the compiled circuit may be the next of some qudit of the source."""
        (place,) = played.qudits
        first_of_qudit = {event.qudits[0]: event for event in reversed(in_source)}
        physical = None
        pairs = []
        for qudit, wanted in reversed(first_of_qudit.items()):
            if self._whereabouts.home(qudit) != place and not self._whereabouts.may_move:
                continue
            if description(wanted) != description(played):
                continue
            if physical is None:
                physical = np.abs(self.actual.density(place))
            logical = np.abs(self._density(wanted))
            if isinstance(played, Reading):
                mappings = [played.levels]
            else:
                mappings = self._whereabouts.mappings(qudit, place, _populations(logical), _populations(physical))
            for levels in mappings:
                distance = np.abs(_on_levels(physical, levels, logical.shape[-1]) - logical).max()
                pairs.append(_Pair(wanted, played, levels, float(distance)))
        return pairs

    def _density(self, wanted: _Event) -> Matrix:
        """Return the density matrix of the digits at an event of the source, which it has stopped at or played."""
        if wanted in self._densities:
            return self._densities[wanted]
        density = self.expected.density(wanted.qudits[0])
        if isinstance(wanted, Reading):
            return _on_levels(density, wanted.levels, len(wanted.levels))
        return density

    def _choose(self, pairs: Sequence[_Pair]) -> _Pair:
        """Return one of some pairs that the states cannot tell apart."""
        if len(pairs) == 1:
            return pairs[0]
        self.has_guessed = True
        if self._attempt > 1:
            return pairs[int(self._rng.integers(len(pairs)))]

        def likelihood(pair: _Pair) -> tuple[bool, ...]:
            (qudit,) = pair.wanted.qudits
            (place,) = pair.played.qudits
            has_same_name = str(pair.wanted.name) == str(pair.played.name)
            was_here = self._last_place.get(qudit, self._whereabouts.home(qudit)) == place
            if self._attempt == 0:
                return has_same_name, was_here, self._whereabouts.end(qudit) == place
            return (has_same_name,)  # The first is taken, since a wait of many qudits lists them in the same order.

        return max(pairs, key=likelihood)

    def _play(self, pair: _Pair) -> None:
        (qudit,) = pair.wanted.qudits
        (place,) = pair.played.qudits
        if isinstance(pair.wanted, Idle) and not self._ahead:  # This shows a wait that has passed a diagonal entangler.
            self.wait_error = max(self.wait_error, pair.distance)
        if pair.wanted not in self._ahead:
            self._play_in_source(pair.wanted)
        del self._densities[pair.wanted]
        self.actual.play(pair.played, pair.levels, self._ahead.pop(pair.wanted))
        self.has_moved |= place != self._whereabouts.home(qudit)
        self._last_place[qudit] = place

    def _play_in_source(self, event: _Event) -> None:
        density = self._density(event)
        count, size, _ = density.shape
        if isinstance(event, Idle):
            levels: Sequence[int] = range(size)
            weights = self._random_phases(size, count)
        else:
            levels = event.levels
            weights = self._reset_weights(density)
            self.collapses += _collapses_others(density)
        self._densities[event] = density
        self._ahead[event] = weights
        self.expected.play(event, levels, weights)

    def _random_phases(self, *shape: int) -> Matrix:
        return np.asarray(np.exp(2j * np.pi * self._rng.random(shape)))

    def _reset_weights(self, density: Matrix) -> Matrix:
        """Return the weights of a reset as (digit, state), for density matrices D as (state, digit, digit).

        The rows w_jn = exp(iφ_n + 2πi·jn/d) with random φ are a basis. Row j is drawn with the probability
        Σ w_jn·D_nm·conj(w_jm)/d that a measurement in that basis has. A less likely row would scale up rounding errors.
        """
        count, size, _ = density.shape
        fourier = np.exp(2j * np.pi * np.outer(range(size), range(size)) / size)
        rows = self._random_phases(count, 1, size) * fourier  # (state, j, n)
        cumulative = np.cumsum(((rows @ density) * rows.conj()).sum(axis=2).real, axis=1)
        drawn = (cumulative < self._rng.random((count, 1)) * cumulative[:, -1:]).sum(axis=1)
        return np.asarray(rows[range(count), drawn].T)


def _populations(magnitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the population of each level, averaged over the states."""
    return np.asarray(magnitudes.mean(axis=0).diagonal())


def _on_levels(density: np.ndarray, levels: Sequence[int], size: int) -> np.ndarray:
    """Return density matrices on the digits 0 to size - 1, given the level of each digit that has one."""
    digits = [digit for digit, level in enumerate(levels[:size]) if level >= 0]
    held = [levels[digit] for digit in digits]
    result = np.zeros((len(density), size, size), density.dtype)
    states = range(len(density))
    result[np.ix_(states, digits, digits)] = density[np.ix_(states, held, held)]
    return result


def _collapses_others(density: Matrix) -> bool:
    """Return whether a qudit is entangled, and its levels go with states of the others that are not orthogonal."""
    squares = np.abs(density) ** 2
    purity = squares.sum(axis=(1, 2))
    coherence = purity - squares.trace(axis1=1, axis2=2)
    return bool(((purity < 1 - 1e-12) & (coherence > 1e-14)).any())
