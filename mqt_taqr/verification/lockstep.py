"""Running two unrolled circuits side by side, with the same random stand-in for each measurement, reset and wait.

These *events* are no gates, so each is replaced by a matrix with a random phase factor w_n, its *weight*, for each
digit n. A measurement or a wait becomes Σ w_n |n⟩⟨n|, and a reset Σ w_n |0⟩⟨n|. An event shares its weights only with
its *counterpart*, which is the same event in the other circuit. The outputs are polynomials in the weights, and so
agree only if they do for every sequence of outcomes and for any drift during a wait.

For example, let a source wait and then flip a qubit, and let a wrong compiled circuit do so in the other order. They
have the same gates, but the weights tell them apart:

    source:    a|0⟩ + b|1⟩  --wait-->  a·w_0|0⟩ + b·w_1|1⟩  --X----->  a·w_0|1⟩ + b·w_1|0⟩
    compiled:  a|0⟩ + b|1⟩  --X----->  a|1⟩ + b|0⟩          --wait-->  a·w_1|1⟩ + b·w_0|0⟩

The hard part is to find the counterparts. That of a measurement writes the same bit. That of a reset or a wait is on
the same logical qudit, but the compiled circuit does not say where routing has taken that qudit. So `Lockstep.run`
repeats three steps:

1. Each circuit runs until every qudit is at its end, at a reset or a wait, or at a gate that one of those holds up.
2. A reset or a wait of the compiled circuit is paired with one of the source. If qudits may move, the two must find
   their qudit with the same magnitudes |D_nm| in its density matrix D. Neither gates on other qudits nor pending
   virtual phases change those.
3. Both are applied with the same weights.

Where several pairs fit, or none, it guesses, and `dense.py` may make another attempt. A wrong guess can make two
circuits differ, but cannot make them agree.

A schedule leaves out the phases before a measurement or a reset, so its branches must not be added up. It is compared
*by outcomes*. An event then keeps one digit of each state, drawn with its probability. A final measurement keeps all,
with random positive weights, and `dense.py` allows a phase for each of its outcomes.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit, join_local_gates, last_operations
from ..circuits.operations import Gate, Operation
from ..circuits.simulation import apply
from ..synthesis.checks import Matrix
from .cases import Idle, Mismatch, Reading, describe_event, is_reset_or_wait
from .whereabouts import Whereabouts

# Density matrices that differ by less are equal.
_EQUAL = 1e-7

# A reset or a wait. A measurement is a `Reading` too, but its bit names its counterpart, so no circuit stops at it.
_Event = Reading | Idle


class _HaltingSimulation:
    """One circuit on some states. It applies all that it can without passing a reset or a wait.

    Args:
        circuit: The circuit, unrolled.
        states: Its inputs, which are changed in place.
        weigh: Returns the weight of each digit of a measurement, given the simulation that has come to it.

    Attributes:
        states: The states, with an axis for each qudit and a last one for the state.
        log_norms: The logarithm of what each has been divided by, so that resets cannot make it underflow.
    """

    def __init__(
        self, circuit: Circuit, states: Matrix, weigh: Callable[[_HaltingSimulation, Reading], Matrix]
    ) -> None:
        self.states = states
        self.log_norms = np.zeros(states.shape[-1])
        self._weigh = weigh
        # The operations that are still to come on each qudit, and their order in the circuit.
        self._queues: list[deque[Operation]] = [deque() for _ in circuit.dimensions]
        self._index_of: dict[Operation, int] = {}
        for operation in join_local_gates(circuit.operations):
            if is_reset_or_wait(operation) or any(self._queues[qudit] for qudit in operation.involved):
                self._index_of[operation] = len(self._index_of)
                for qudit in operation.involved:
                    self._queues[qudit].append(operation)
            else:
                self._apply(operation)

    def list_next_events(self) -> list[_Event]:
        """Return the resets and waits that it has stopped at, in the order of the circuit."""
        events = [queue[0] for queue in self._queues if queue and isinstance(queue[0], _Event)]
        return sorted(events, key=self._index_of.__getitem__)

    def compute_density(self, qudit: int) -> Matrix:
        """Return one qudit's density matrix D_nm = Σ_r ψ_nr·conj(ψ_mr) in each state ψ, as (state, level, level)."""
        rows = np.moveaxis(self.states, (-1, qudit), (0, 1))
        rows = rows.reshape(*rows.shape[:2], -1)  # (state, level n, the levels r of all other qudits)
        return np.asarray(rows @ rows.conj().transpose(0, 2, 1))

    def apply_event(self, event: _Event, levels: Sequence[int], weights: Matrix) -> None:
        """Apply a reset or a wait that it has stopped at, and then the gates that follow.

        Args:
            event: The reset or the wait.
            levels: The level of each digit, or -1 if the circuit never reaches that level.
            weights: The weights, as (digit, state).
        """
        (qudit,) = event.qudits
        view = np.moveaxis(self.states, qudit, 0)
        for level, weight in zip(levels, weights, strict=False):
            if level >= 0:
                view[level] *= weight
        if isinstance(event, Reading):  # A reset moves all amplitudes to one level.
            total = view.sum(axis=0)
            norms = np.linalg.norm(total.reshape(-1, len(self.log_norms)), axis=0).clip(1e-150)
            view[...] = 0.0
            view[event.to] = total / norms
            self.log_norms += np.log(norms)
        self._queues[qudit].popleft()
        self._advance([qudit])

    def _advance(self, qudits: list[int]) -> None:
        """Apply all that has become ready on some qudits, up to the next resets and waits."""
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
        """Apply a gate, or the random weights that stand for a measurement."""
        if isinstance(operation, Gate):
            apply(operation, self.states)
            return
        assert isinstance(operation, Reading)
        self.multiply_digits(operation, self._weigh(self, operation))

    def multiply_digits(self, measurement: Reading, weights: Matrix) -> None:
        """Multiply the level of each digit of a measurement by its weight, or by a weight for each state."""
        view = np.moveaxis(self.states, measurement.qudits[0], 0)
        for level, weight in zip(measurement.levels, weights, strict=False):
            if level >= 0:
                view[level] *= weight


class _EventPair(NamedTuple):
    """A reset or a wait of the source, and one of the compiled circuit that may be its counterpart.

    Attributes:
        levels: The compiled circuit's level for each digit.
        deviation: The largest difference between the magnitudes of their density matrices.
    """

    source: _Event
    compiled: _Event
    levels: Sequence[int]
    deviation: float


class Lockstep:
    """One run of a source and of its compiled circuit.

    Args:
        source: The source, unrolled.
        source_states: Its input states.
        compiled: The compiled circuit, unrolled.
        compiled_states: The same states on its qudits and levels.
        whereabouts: Where that can hold each qudit.
        attempt: The number of the attempt. Of several equal counterparts, attempt 0 takes the likeliest, attempt 1 the
            first of the same name, and later ones take a random one.
        by_outcomes: Whether to compare them by outcomes.

    Attributes:
        expected: The simulation of the source.
        actual: That of the compiled circuit.
        wait_deviation: The largest difference between the states in which a qudit waits in the two circuits.
        has_guessed: Whether a reset or a wait had several counterparts with an equal state, or only unequal ones.
        has_moved: Whether one was applied on another physical qudit than its logical qudit started on.
        finally_measured: If they are compared by outcomes, the physical qudits that end with a measurement.
        collapses: How many resets have collapsed other qudits, which makes some of their states faint.
    """

    def __init__(
        self,
        source: Circuit,
        source_states: Matrix,
        compiled: Circuit,
        compiled_states: Matrix,
        whereabouts: Whereabouts,
        attempt: int,
        *,
        by_outcomes: bool,
    ) -> None:
        self._rng = np.random.default_rng([1, attempt])
        self._attempt = attempt
        self._whereabouts = whereabouts
        self._by_outcomes = by_outcomes
        self._phases: dict[Hashable, complex] = defaultdict(lambda: complex(self._draw_phases()))
        self._kept_digits: dict[Hashable, Matrix] = {}
        self._final_measurements = _pair_final_measurements(source, compiled) if by_outcomes else {}
        self.finally_measured: set[int] | None = None
        if by_outcomes:
            self.finally_measured = {last.qudits[0] for _, last in self._final_measurements.values()}
        self.expected = _HaltingSimulation(source, source_states, self._weigh_measurement)
        self.actual = _HaltingSimulation(compiled, compiled_states, self._weigh_measurement)
        self.wait_deviation = 0.0
        self.has_guessed = False
        self.has_moved = False
        self.collapses = 0
        # For each logical qudit, the physical qudit of its last reset or wait.
        self._last_seen_on: dict[int, int] = {}
        # For the events that the source has applied, and the compiled circuit not yet: the density matrices just before
        # them, and their weights.
        self._unpaired_densities: dict[_Event, Matrix] = {}
        self._unpaired_weights: dict[_Event, Matrix] = {}

    def run(self) -> None:
        """Run both circuits to their end.

        Raises:
            Mismatch: If a reset or a wait has no counterpart.
        """
        while events := self.actual.list_next_events():
            pair = self._find_next_pair(events)
            if pair is not None:
                self._apply_pair(pair)
                continue
            source_events = self.expected.list_next_events()
            if not source_events:
                raise Mismatch(f"The compiled circuit has {describe_event(events[0])} on a wrong qudit.")
            # The counterpart may stand behind a gate that the compiler has cancelled, so the source goes on alone.
            self._apply_in_source(source_events[0])
        for in_source, in_compiled in self._final_measurements.values():
            weights = self._rng.uniform(1, 2, len(in_source.levels)).astype(np.complex128)
            self.expected.multiply_digits(in_source, weights)
            self.actual.multiply_digits(in_compiled, weights)

    def _weigh_measurement(self, simulation: _HaltingSimulation, measurement: Reading) -> Matrix:
        """Return the weights of a measurement. The circuit that comes to it first draws them for both."""
        digits = range(len(measurement.levels))
        if not self._by_outcomes:
            return np.array([self._phases[measurement.write, digit] for digit in digits])
        if measurement.write in self._final_measurements:  # It is weighed at the end of the run.
            return np.ones(len(digits), np.complex128)
        if measurement.write not in self._kept_digits:
            density = simulation.compute_density(measurement.qudits[0])
            on_digits = _restrict_to_digits(density, measurement.levels, len(digits))
            self._kept_digits[measurement.write] = self._draw_outcome(on_digits)
        return self._kept_digits[measurement.write]

    def _draw_outcome(self, density: Matrix) -> Matrix:
        """Return weights as (digit, state) that keep one digit n of each state, and its norm: 1/√p_n, and else 0."""
        populations = density.diagonal(axis1=1, axis2=2).real + 1e-300  # (state, digit)
        probabilities = populations / populations.sum(axis=1, keepdims=True)
        drawn = (np.cumsum(probabilities, axis=1)[:, :-1] < self._rng.random((len(density), 1))).sum(axis=1)
        is_drawn = np.arange(populations.shape[1]) == drawn[:, None]
        return np.asarray((is_drawn / np.sqrt(probabilities)).T, np.complex128)

    def _find_next_pair(self, events: Sequence[_Event]) -> _EventPair | None:
        """Return one of the compiled circuit's next events with its counterpart, or None to let the source go on first.

        If qudits cannot move, it is the first pair on the same qudit. Otherwise it is the first pair whose states are
        equal. Failing that, it is the nearest pair, except that every second attempt lets the source go on, as it may
        still come to a better one.
        """
        source_events = self.expected.list_next_events()
        candidates: list[_EventPair] = []
        for event in events:
            pairs = self._list_pairs(event, [*self._unpaired_weights, *source_events])
            if pairs and not self._whereabouts.may_move:
                return pairs[0]
            equal = [pair for pair in pairs if pair.deviation <= _EQUAL]
            if equal:
                return self._choose_among_equals(equal)
            candidates += pairs
        if not candidates:
            return None
        self.has_guessed = True
        if source_events and self._attempt % 2 == 1 and not self._unpaired_weights:
            return None
        return min(candidates, key=lambda pair: pair.deviation)

    def _list_pairs(self, compiled: _Event, in_source: Sequence[_Event]) -> list[_EventPair]:
        """Return the possible counterparts of an event of the compiled circuit, once for each way to map the levels.

        `in_source` lists events of the source in their order. Only the first of each qudit can be the counterpart.
        """
        (physical_qudit,) = compiled.qudits
        # In reverse, the first event of a qudit overwrites its later ones.
        first_of_qudit = {event.qudits[0]: event for event in reversed(in_source)}
        compiled_magnitudes = None  # They take a pass over all amplitudes, so they are found only if needed.
        pairs = []
        for qudit, source in reversed(first_of_qudit.items()):
            if self._whereabouts.home_of(qudit) != physical_qudit and not self._whereabouts.may_move:
                continue
            if describe_event(source) != describe_event(compiled):
                continue
            if compiled_magnitudes is None:
                compiled_magnitudes = np.abs(self.actual.compute_density(physical_qudit))
            source_magnitudes = np.abs(self._find_source_density(source))
            if isinstance(compiled, Reading):  # A reset names the level of each digit, and a wait does not.
                mappings = [compiled.levels]
            else:
                digit_populations = _populations(source_magnitudes)
                level_populations = _populations(compiled_magnitudes)
                mappings = self._whereabouts.list_mappings(qudit, physical_qudit, digit_populations, level_populations)
            for levels in mappings:
                on_digits = _restrict_to_digits(compiled_magnitudes, levels, source_magnitudes.shape[-1])
                deviation = np.abs(on_digits - source_magnitudes).max()
                pairs.append(_EventPair(source, compiled, levels, float(deviation)))
        return pairs

    def _find_source_density(self, source: _Event) -> Matrix:
        """Return the density matrix of the digits at an event of the source, which it has stopped at or passed."""
        if source in self._unpaired_densities:
            return self._unpaired_densities[source]
        density = self.expected.compute_density(source.qudits[0])
        if isinstance(source, Reading):
            return _restrict_to_digits(density, source.levels, len(source.levels))
        return density

    def _choose_among_equals(self, pairs: Sequence[_EventPair]) -> _EventPair:
        """Return one of some pairs that the states cannot tell apart."""
        if len(pairs) == 1:
            return pairs[0]
        self.has_guessed = True
        if self._attempt > 1:
            return pairs[int(self._rng.integers(len(pairs)))]
        return max(pairs, key=self._rank_pair)

    def _rank_pair(self, pair: _EventPair) -> tuple[bool, ...]:
        """Return the signs that two events belong together, with the strongest first."""
        has_same_name = str(pair.source.name) == str(pair.compiled.name)
        if self._attempt > 0:
            return (has_same_name,)  # The first is taken, since a wait of many qudits lists them in the same order.
        (qudit,) = pair.source.qudits
        (physical_qudit,) = pair.compiled.qudits
        was_here = self._last_seen_on.get(qudit, self._whereabouts.home_of(qudit)) == physical_qudit
        ends_here = self._whereabouts.end_of(qudit) == physical_qudit
        return has_same_name, was_here, ends_here

    def _apply_pair(self, pair: _EventPair) -> None:
        """Apply two events that belong together, with the same weights. The source may have passed its own already."""
        (qudit,) = pair.source.qudits
        (physical_qudit,) = pair.compiled.qudits
        if isinstance(pair.source, Idle) and not self._unpaired_weights and not self._kept_digits:
            # A wait that has passed a diagonal entangler leaves the same output, but finds its qudit in another state.
            self.wait_deviation = max(self.wait_deviation, pair.deviation)
        if pair.source not in self._unpaired_weights:
            self._apply_in_source(pair.source)
        del self._unpaired_densities[pair.source]
        weights = self._unpaired_weights.pop(pair.source)
        self.actual.apply_event(pair.compiled, pair.levels, weights)
        self.has_moved |= physical_qudit != self._whereabouts.home_of(qudit)
        self._last_seen_on[qudit] = physical_qudit

    def _apply_in_source(self, event: _Event) -> None:
        """Draw the weights of an event of the source, apply it, and keep them for its counterpart."""
        density = self._find_source_density(event)
        count, dimension, _ = density.shape
        if isinstance(event, Idle):
            levels: Sequence[int] = range(dimension)
            weights = self._draw_phases(dimension, count)
        elif self._by_outcomes:
            levels = event.levels
            weights = self._draw_outcome(density)
        else:
            levels = event.levels
            weights = self._draw_reset_weights(density)
            if _collapses_others(density):
                self.collapses += 1
        self._unpaired_densities[event] = density
        self._unpaired_weights[event] = weights
        self.expected.apply_event(event, levels, weights)

    def _draw_phases(self, *shape: int) -> Matrix:
        return np.asarray(np.exp(2j * np.pi * self._rng.random(shape)))

    def _draw_reset_weights(self, density: Matrix) -> Matrix:
        """Return the weights of a reset as (digit, state), for density matrices D as (state, digit, digit).

        The rows w_jn = exp(iφ_n + 2πi·jn/d) with random φ are a basis. Row j is drawn with the probability
        Σ w_jn·D_nm·conj(w_jm)/d that a measurement in that basis has. A less likely row would scale up rounding errors.
        """
        count, dimension, _ = density.shape
        fourier = np.exp(2j * np.pi * np.outer(range(dimension), range(dimension)) / dimension)
        rows = self._draw_phases(count, 1, dimension) * fourier  # (state, j, n)
        probabilities = ((rows @ density) * rows.conj()).sum(axis=2).real  # (state, j), not normalised
        cumulative = np.cumsum(probabilities, axis=1)
        thresholds = self._rng.random((count, 1)) * cumulative[:, -1:]
        drawn = (cumulative < thresholds).sum(axis=1)
        return np.asarray(rows[range(count), drawn].T)


def _pair_final_measurements(source: Circuit, compiled: Circuit) -> dict[Hashable, tuple[Reading, Reading]]:
    """Return, by their write, the measurements that are the last operations of their qudits in both circuits."""
    in_source = _find_final_measurements(source)
    in_compiled = _find_final_measurements(compiled)
    return {write: (last, in_compiled[write]) for write, last in in_source.items() if write in in_compiled}


def _find_final_measurements(circuit: Circuit) -> dict[Hashable, Reading]:
    last_of_qudit = last_operations(circuit.operations).values()
    return {last.write: last for last in last_of_qudit if isinstance(last, Reading) and last.write is not None}


def _populations(magnitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the population of each level, averaged over some density matrices given as (state, level, level)."""
    return np.asarray(magnitudes.mean(axis=0).diagonal())


def _restrict_to_digits(density: np.ndarray, levels: Sequence[int], dimension: int) -> np.ndarray:
    """Return density matrices D as (state, digit, digit), with the entries D[levels[n], levels[m]].

    The digits n and m run up to `dimension`. One that has no level, or the level -1, gets zeros.
    """
    digits = [digit for digit, level in enumerate(levels[:dimension]) if level >= 0]
    held = [levels[digit] for digit in digits]
    result = np.zeros((len(density), dimension, dimension), density.dtype)
    states = range(len(density))
    result[np.ix_(states, digits, digits)] = density[np.ix_(states, held, held)]
    return result


def _collapses_others(density: Matrix) -> bool:
    """Return whether a qudit is entangled, and its levels go with states of the others that are not orthogonal.

    For its density matrices D as (state, level, level), that is tr(D²) < 1 with some entry off the diagonal.
    """
    squares = np.abs(density) ** 2
    purity = squares.sum(axis=(1, 2))
    coherence = purity - squares.trace(axis1=1, axis2=2)
    return bool(((purity < 1 - 1e-12) & (coherence > 1e-14)).any())
