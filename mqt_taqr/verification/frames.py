"""Comparing two circuits that have the same entanglers, on other qudits or levels, or with other one-qudit gates.

The *reference* circuit is trusted, and the *candidate* is checked against it. A qudit of the reference is called a
*wire*, and "qudit" alone means one of the candidate. No state of the whole circuit is ever built. The check shows that
at each entangler, the candidate's state is (F_0 ⊗ F_1 ⊗ …) times the reference's, with one matrix F for each wire.
This *frame* F holds what the two circuits have done differently to the wire so far. It is more general than a
virtual-Z frame, as it can also move levels.

A frame matters only on the states that can occur, so it is kept as two matrices with F·A = B, in a `_Track`. The
columns of A span the states that the wire can be in. Those of B are the same states as the candidate holds them. Both
have the shape (level, coordinate), where a *coordinate* is the number of a column.

- At the start, the columns are the levels that can be occupied.
- A one-qudit gate U takes A to U·A if it is in the reference, and B to U·B if it is in the candidate.
- An entangler H of the candidate is matched with the next one, G, of the reference. A frame is found for each of their
  wires, and with their tensor product F they agree if H·F = F·G on the spans. That is a check on their own qudits.
- At a measurement, a reset and the end, F may only take the level of each digit to its level in the candidate, with one
  phase for all. At a wait, each level may have a phase of its own.

For example, let the compiler move a phase gate P on wire 0 past a CZ:

    reference   candidate   A   B   check
    (start)     (start)     1   1
    P                       P   1
    CZ          CZ          P   1   F = P†, and CZ·(P† ⊗ 1) = (P† ⊗ 1)·CZ holds.
                P           P   P
    (end)       (end)       P   P   F = 1, as it must be.

With an X in place of P, the check of the CZ would fail. Whatever fails to vanish is added to the deviation.

The supports of the reference are taken to hold, and those of the candidate are checked. The *site* of a level of a wire
is the number that the candidate has for that level.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit, Location
from ..circuits.footprints import Footprint, Footprints
from ..circuits.matrices.precision import FINEST, MAX_LOWERED
from ..circuits.matrices.supports import Support, apply_to_axes, level_columns
from ..circuits.operations import Gate, Operation, Preparation, Unitary
from ..circuits.simulation import apply
from ..circuits.swaps import is_swap
from ..synthesis.checks import Matrix
from .cases import Idle, Mismatch, Reading, describe_event

# Two subspaces meet where they are closer than this.
_MEETING = 1e-7
# A state with a smaller amplitude keeps that as its length in A, since rounding errors would be scaled up with it.
_FAINT = 1e-2


@dataclass(eq=False, slots=True)
class _Track:
    """One wire and the qudit that holds it, on their way through both circuits.

    Attributes:
        wire: The wire that it is on now. A SWAP of the reference can change that.
        reference_span: The matrix A, as (level of the wire, coordinate).
        candidate_span: The matrix B, as (level of the qudit, coordinate).
        leaks: The parts of B that lay outside a support of the candidate. They count only at the next comparison, as a
            support of the reference may yet show that those states cannot occur.
    """

    wire: int
    reference_span: Matrix
    candidate_span: Matrix
    leaks: list[Matrix] = field(default_factory=list)

    def keep_within(self, support: Support) -> None:
        """Drop the states that lie outside a support S of the reference. At least one state is kept.

        A and B become A·K and B·K, where the columns of K span the kernel of (1 - S·S†)·A.
        """
        if support is None:
            return
        outside = _part_outside(support, self.reference_span)
        if np.abs(outside).max() > FINEST:
            _, singular_values, right_vectors = np.linalg.svd(outside)
            rank = int((singular_values > _MEETING).sum())
            dropped = min(rank, len(right_vectors) - 1)
            kernel = right_vectors[dropped:].conj().T  # (old coordinate, new coordinate)
            self.reference_span = self.reference_span @ kernel
            self.candidate_span = self.candidate_span @ kernel
            self.leaks = [leak @ kernel for leak in self.leaks]


class _GateOutput(NamedTuple):
    """What a gate has made of some states.

    Attributes:
        states: An axis for each qudit, and a last one for the state.
        levels: For each qudit, the levels that its axis stands for.
    """

    states: Matrix
    levels: list[list[int]]


def compare_in_frames(reference: Circuit, candidate: Circuit, sites: Mapping[int, Sequence[int]] | None) -> float:
    """Return the sum of the deviations between the parts of two unrolled circuits, whose `start` lists their inputs.

    Args:
        reference: The circuit that is trusted.
        candidate: The circuit that is checked.
        sites: The candidate's number for each level of each wire of the reference. With None, they have the same
            numbers, and SWAP gates may differ.

    Raises:
        Mismatch: If their entanglers, measurements, resets or waits do not correspond.
    """
    return _FrameComparison(reference, candidate, sites).run()


class _FrameComparison:
    """Goes through the candidate in its order, and through the reference as far as each step needs."""

    def __init__(self, reference: Circuit, candidate: Circuit, sites: Mapping[int, Sequence[int]] | None) -> None:
        self._candidate = candidate
        self._sites = sites
        self._deviation = 0.0
        self._rng = np.random.default_rng(0)

        # Each qudit that only the candidate has gets a wire with one level.
        extra_count = len(candidate.start) - len(reference.start)
        extra_wires = [Location(len(reference.dimensions) + n, (0,)) for n in range(extra_count)]
        self._wire_dimensions = (*reference.dimensions, *[1] * len(extra_wires))
        self._wire_ends = [*reference.end, *extra_wires]
        self._reference_footprints = Footprints(self._wire_dimensions)
        self._candidate_footprints = Footprints(candidate.dimensions)

        # The operations of the reference that are still to come on each wire.
        self._pending: list[deque[Operation]] = [deque() for _ in self._wire_dimensions]
        for operation in reference.operations:
            for wire in operation.involved:
                self._pending[wire].append(operation)

        self._track_of_wire: dict[int, _Track] = {}
        self._track_of_qudit: dict[int, _Track] = {}
        wire_starts = [*reference.start, *extra_wires]
        for (wire, wire_levels), (qudit, qudit_levels) in zip(wire_starts, candidate.start, strict=True):
            track = _Track(
                wire,
                reference_span=level_columns(self._wire_dimensions[wire], wire_levels),
                candidate_span=level_columns(candidate.dimensions[qudit], qudit_levels),
            )
            self._track_of_wire[wire] = track
            self._track_of_qudit[qudit] = track

    def run(self) -> float:
        """Return the sum of all deviations, that of the global phase included."""
        self._advance_reference(list(self._track_of_wire))
        for operation in self._candidate.operations:
            self._apply_in_candidate(operation)
        for pending in self._pending:
            if pending:
                raise Mismatch(f"{pending[0].name} is not played.")

        global_phase = 1 + 0j
        for (wire, wire_levels), (qudit, qudit_levels) in zip(self._wire_ends, self._candidate.end, strict=True):
            track = self._track_of_wire[wire]
            if track is not self._track_of_qudit[qudit]:
                raise Mismatch(f"Qudit {qudit} does not end with what it should.")
            global_phase *= self._check_relabelling(track, wire_levels, qudit_levels)
        return self._deviation + abs(global_phase - 1)

    def _add_deviations(self, *differences: Matrix) -> None:
        """Add the norms of some matrices that should vanish to the total."""
        self._deviation += sum(float(np.linalg.norm(difference)) for difference in differences)

    def _list_sites(self, wire: int) -> list[int]:
        """Return the candidate's number for each level of a wire."""
        if self._sites is not None and wire in self._sites:
            return list(self._sites[wire])
        return list(range(self._wire_dimensions[wire]))

    def _apply_in_candidate(self, operation: Operation) -> None:
        """Take the tracks past one operation of the candidate."""
        tracks = [self._track_of_qudit[qudit] for qudit in operation.involved]
        for track, support in zip(tracks, operation.supports, strict=False):
            if support is not None:
                track.leaks.append(_part_outside(support, track.candidate_span))

        effective = _simplify_on_states(operation, [track.candidate_span for track in tracks])
        if effective is None:
            return
        matrix = _one_qudit_matrix(effective)
        if matrix is not None:
            track = self._track_of_qudit[effective.qudits[0]]
            track.candidate_span = matrix @ track.candidate_span
        elif self._sites is None and is_swap(effective, self._candidate.dimensions):
            a, b = effective.qudits
            self._track_of_qudit[a], self._track_of_qudit[b] = self._track_of_qudit[b], self._track_of_qudit[a]
        else:
            self._match(effective)

    def _advance_reference(self, wires: list[int]) -> None:
        """Apply what the reference has on some wires, up to the operations that the candidate must match."""
        while wires:
            wire = wires.pop()
            if not self._pending[wire]:
                continue
            operation = self._pending[wire][0]
            if operation.supports:
                support = operation.supports[operation.involved.index(wire)]
                self._track_of_wire[wire].keep_within(support)
            if self._try_to_absorb(operation):
                self._remove_from_pending(operation)
                wires += operation.involved

    def _try_to_absorb(self, operation: Operation) -> bool:
        """Take the tracks past an operation of the reference if it needs no counterpart, and return whether it did.

        That is so if it does nothing to the states that reach it, if it acts on only one wire, and for a SWAP if
        those may differ.
        """
        effective = self._simplify_in_reference(operation)
        if effective is None:
            return True
        matrix = _one_qudit_matrix(effective)
        if matrix is not None:
            track = self._track_of_wire[effective.qudits[0]]
            track.reference_span = matrix @ track.reference_span
            return True
        if self._sites is None and self._is_next(operation) and is_swap(effective, self._wire_dimensions):
            a, b = effective.qudits
            self._track_of_wire[a], self._track_of_wire[b] = self._track_of_wire[b], self._track_of_wire[a]
            self._track_of_wire[a].wire = a
            self._track_of_wire[b].wire = b
            return True
        return False

    def _is_next(self, operation: Operation) -> bool:
        """Return whether an operation of the reference is the next on all its wires."""
        return all(self._pending[wire][0] is operation for wire in operation.involved)

    def _simplify_in_reference(self, operation: Operation) -> Operation | None:
        """Return what an operation of the reference does to the states that reach it, or None if it does nothing.

        Those states are known only once it is the next on all its wires. Until then, it is returned as it is.
        """
        if len(operation.involved) == 1 or not self._is_next(operation):
            return operation
        tracks = [self._track_of_wire[wire] for wire in operation.involved]
        for track, support in zip(tracks, operation.supports, strict=False):
            track.keep_within(support)
        return _simplify_on_states(operation, [track.reference_span for track in tracks])

    def _remove_from_pending(self, operation: Operation) -> None:
        for wire in operation.involved:
            self._pending[wire].popleft()

    def _match(self, candidate: Operation) -> None:
        """Compare an entangler, a measurement, a reset or a wait with the reference's next operation on its wires."""
        tracks = [self._track_of_qudit[qudit] for qudit in candidate.involved]
        pending = self._pending[tracks[0].wire]
        reference = None
        if pending and self._is_next(pending[0]):
            reference = self._simplify_in_reference(pending[0])
        if reference is None or set(reference.involved) != {track.wire for track in tracks}:
            raise Mismatch(f"A gate on the qudits {list(candidate.involved)} has no counterpart.")

        if isinstance(reference, Gate) and isinstance(candidate, Gate):
            self._compare_gates(reference, candidate)
        elif isinstance(reference, Reading) and isinstance(candidate, Reading) and reference.write == candidate.write:
            self._compare_readings(tracks[0], reference, candidate)
        elif _are_equal_waits(reference, candidate):
            self._check_wait(tracks[0])
        else:
            raise Mismatch(f"A measurement, a reset or a wait of qudit {candidate.qudits[0]} has no counterpart.")

        matched = pending[0]
        self._remove_from_pending(matched)
        self._advance_reference(list(matched.involved))

    def _compare_readings(self, track: _Track, reference: Reading, candidate: Reading) -> None:
        """Check that two measurements or resets read the same digits, and leave the track on what can come of them."""
        phase = self._check_relabelling(track, reference.levels, candidate.levels)
        wire_dimension = self._wire_dimensions[track.wire]
        qudit_dimension = self._candidate.dimensions[candidate.qudits[0]]
        if reference.write is None:  # They are resets.
            track.reference_span = level_columns(wire_dimension, [reference.to])
            track.candidate_span = phase * level_columns(qudit_dimension, [candidate.to])
            return

        # After a measurement, the qudit can be in any digit that was occupied.
        lengths = np.linalg.norm(track.reference_span[list(reference.levels)], axis=1)
        digits = np.flatnonzero(lengths > FINEST).tolist()
        weights = _round_up_lengths(lengths[digits])
        wire_levels = [reference.levels[digit] for digit in digits]
        qudit_levels = [candidate.levels[digit] for digit in digits]
        track.reference_span = level_columns(wire_dimension, wire_levels) * weights
        track.candidate_span = phase * (level_columns(qudit_dimension, qudit_levels) * weights)

    def _check_wait(self, track: _Track) -> None:
        """Check that a frame only takes each level to its site and gives it a phase, as it must during a wait."""
        sites = self._list_sites(track.wire)
        overlaps = (track.reference_span.conj() * track.candidate_span[sites]).sum(axis=1)
        frame = level_columns(len(track.candidate_span), sites) * _phase_factor(overlaps)
        self._add_deviations(frame @ track.reference_span - track.candidate_span, *track.leaks)

        # Any superposition of the occupied levels can come of the wait.
        lengths = np.linalg.norm(track.reference_span, axis=1)
        occupied = np.flatnonzero(lengths > FINEST).tolist()
        track.reference_span = level_columns(len(track.reference_span), occupied) * _round_up_lengths(lengths[occupied])
        track.candidate_span = frame @ track.reference_span
        track.leaks = []

    def _check_relabelling(self, track: _Track, wire_levels: Sequence[int], qudit_levels: Sequence[int]) -> complex:
        """Check that a frame is c·Σ |qudit_levels[n]⟩⟨wire_levels[n]| over the digits n. Return the phase factor c."""
        count = min(len(wire_levels), len(qudit_levels))
        wire_columns = level_columns(len(track.reference_span), wire_levels)  # (level, digit)
        qudit_columns = level_columns(len(track.candidate_span), qudit_levels[:count])
        track.keep_within(wire_columns)
        on_digits = wire_columns.T @ track.reference_span  # (digit, coordinate)
        expected = qudit_columns @ on_digits[:count]
        phase = complex(_phase_factor(np.vdot(expected, track.candidate_span)))
        self._add_deviations(track.candidate_span - phase * expected, *track.leaks)
        track.leaks = []
        return phase

    def _compare_gates(self, reference: Gate, candidate: Gate) -> None:
        """Check H·F = F·G for the candidate's gate H and the reference's G, and take the tracks past them."""
        qudit_of = {self._track_of_qudit[qudit].wire: qudit for qudit in candidate.involved}
        frames = {wire: self._find_frame(reference, candidate, wire, qudit) for wire, qudit in qudit_of.items()}
        amplitudes = math.prod(len(levels) for levels in reference.axis_levels(self._wire_dimensions))
        if len(reference.controls) > 1 or (reference.controls and amplitudes > MAX_LOWERED):
            outputs = self._compare_controlled(reference, candidate, qudit_of, frames)
        else:
            outputs = self._compare_on_random_states(reference, candidate, qudit_of, frames)

        # Check that each frame takes A to B, and give its track the spans after the gates.
        for wire, frame in frames.items():
            track = self._track_of_wire[wire]
            self._add_deviations(frame @ track.reference_span - track.candidate_span, *track.leaks)
            if outputs[wire] is not track.reference_span:  # The span may have changed, so it gets a new basis.
                vectors, lengths, _ = np.linalg.svd(outputs[wire], full_matrices=False)
                is_occupied = lengths > max(reference.tol, FINEST)
                track.reference_span = (vectors * _round_up_lengths(lengths))[:, is_occupied]
            track.candidate_span = frame @ track.reference_span
            track.leaks = []

    def _compare_controlled(
        self, reference: Gate, candidate: Gate, qudit_of: Mapping[int, int], frames: Mapping[int, Matrix]
    ) -> dict[int, Matrix]:
        """Check that the controls of two gates are set together, and simulate only their targets.

        `qudit_of` has the candidate's qudit for each wire of the gates, and `frames` its matrix F.

        Returns:
            For each wire, columns that span the states in which the gate can leave it.
        """
        control_level_of = dict(candidate.controls)
        if {qudit_of[wire] for wire, _ in reference.controls} != control_level_of.keys():
            raise Mismatch(f"{reference.name} has other controls.")

        outputs = {}
        for wire, level in reference.controls:
            states = self._track_of_wire[wire].reference_span
            is_set = np.arange(self._wire_dimensions[wire])[:, None] == level  # (level, 1)
            outputs[wire] = np.hstack([states * is_set, states * ~is_set])
            in_candidate = frames[wire] @ outputs[wire]
            candidate_level = control_level_of[qudit_of[wire]]
            self._add_deviations(np.abs(in_candidate[candidate_level]) - np.abs(outputs[wire][level]))

        on_targets = self._compare_on_random_states(
            reference.replace(controls=()), candidate.replace(controls=()), qudit_of, frames
        )
        for wire, changed in on_targets.items():
            unchanged = self._track_of_wire[wire].reference_span
            outputs[wire] = np.hstack([changed, unchanged])
        return outputs

    def _compare_on_random_states(
        self, reference: Gate, candidate: Gate, qudit_of: Mapping[int, int], frames: Mapping[int, Matrix]
    ) -> dict[int, Matrix]:
        """Check H·F = F·G on random states within the spans of the tracks.

        For random coordinates x, it compares H·(B_0 ⊗ B_1 ⊗ …)·x with F·G·(A_0 ⊗ A_1 ⊗ …)·x. `qudit_of` has the
        candidate's qudit for each wire of the gates, and `frames` its matrix F.

        Returns:
            For each wire, columns that span the states in which the gate can leave it.
        """
        wires = reference.involved
        qudits = [qudit_of[wire] for wire in wires]
        tracks = [self._track_of_wire[wire] for wire in wires]
        reference_spans = [track.reference_span for track in tracks]
        candidate_spans = [track.candidate_span for track in tracks]

        # One state is enough for the check. More are needed to find the spans afterwards, unless those are everything.
        ranks = [span.shape[1] for span in reference_spans]
        # A span of all d levels has d columns of length 1, and so the squared norm d.
        is_restricted = any(np.vdot(span, span).real < len(span) - 0.5 for span in reference_spans)
        samples = 1
        if is_restricted:
            largest_dimension = max(len(span) for span in reference_spans)
            samples = min(math.prod(ranks), largest_dimension)
        coordinates = self._rng.normal(size=(*ranks, 2 * samples)).view(np.complex128)
        coordinates /= np.linalg.norm(coordinates)

        expected = self._simulate_gate(reference, wires, reference_spans, coordinates)
        actual = self._simulate_gate(candidate, qudits, candidate_spans, coordinates)
        frame_blocks = []
        for wire, wire_levels, qudit_levels in zip(wires, expected.levels, actual.levels, strict=True):
            frame_blocks.append(frames[wire][np.ix_(qudit_levels, wire_levels)])
        self._add_deviations(actual.states - apply_to_axes(expected.states, frame_blocks))

        if not is_restricted:
            return dict(zip(wires, reference_spans, strict=True))
        outputs = {}
        for axis, wire in enumerate(wires):
            levels = expected.levels[axis]
            columns = np.moveaxis(expected.states, axis, 0).reshape(len(levels), -1)
            outputs[wire] = level_columns(self._wire_dimensions[wire], levels) @ columns
        return outputs

    def _simulate_gate(
        self, gate: Gate, order: Sequence[int], spans: Sequence[Matrix], coordinates: Matrix
    ) -> _GateOutput:
        """Return what a gate makes of some states, and count any part of them on levels that it takes to be empty.

        Args:
            gate: The gate.
            order: Its qudits, in the order of the axes.
            spans: For each of those, the matrix A or B.
            coordinates: An axis for the coordinate of each qudit, and a last one for the state.
        """
        dimensions = {qudit: len(span) for qudit, span in zip(order, spans, strict=True)}
        levels_of = dict(zip(gate.involved, gate.axis_levels(dimensions), strict=True))
        levels = [list(levels_of[qudit]) for qudit in order]
        if gate.levels is not None:
            outside = [np.delete(span, listed, 0) for span, listed in zip(spans, levels, strict=True)]
            self._add_deviations(*outside)
        inside = [span[listed] for span, listed in zip(spans, levels, strict=True)]
        states = apply_to_axes(coordinates, inside)
        axis_of = {qudit: axis for axis, qudit in enumerate(order)}
        apply(gate.renumbered(axis_of), states)
        return _GateOutput(states, levels)

    def _find_frame(self, reference: Gate, candidate: Gate, wire: int, qudit: int) -> Matrix:
        """Return F for one qudit of two gates, on all levels that they lead to, as (level of qudit, level of wire).

        Most often it only takes each level to its site, with one common phase. That is tried first: for the relabelling
        R = Σ |site of n⟩⟨n|, the phase is that of the overlap tr((R·A)†·B)/tr(A†·A). Otherwise F is fitted.
        """
        track = self._track_of_wire[wire]
        sites = self._list_sites(wire)
        relabelling = level_columns(self._candidate.dimensions[qudit], sites)
        norm_squared = np.vdot(track.reference_span, track.reference_span)
        overlap = np.vdot(relabelling @ track.reference_span, track.candidate_span) / norm_squared
        plain_frame = np.asarray(relabelling * _phase_factor(overlap))
        if reference.levels or candidate.levels or isinstance(reference, Preparation):
            return plain_frame

        footprint = self._reference_footprints.of(reference)[wire]
        touched_sites = tuple(sites[level] for level in footprint.touched)
        images = touched_sites
        if footprint.restatable and not footprint.mixed:  # The candidate may name other levels.
            named = self._candidate_footprints.of(candidate)[qudit].touched
            if len(named) == len(footprint.touched):
                images = named

        residual = track.candidate_span - overlap * relabelling @ track.reference_span
        if np.abs(residual).max() <= 100 * FINEST and images == touched_sites:
            return plain_frame
        return _fit_frame(track, footprint, images)


def _fit_frame(track: _Track, footprint: Footprint, images: Sequence[int]) -> Matrix:
    """Return F with F·A ≈ B that is a phase on each level that a gate touches, and any matrix on the rest.

    It takes the touched level n to its level m among the `images`, with the phase of the overlap Σ_k conj(A_nk)·B_mk.
    On the rest, it is B·A⁺, with the pseudo-inverse A⁺.
    """
    qudit_dimension = len(track.candidate_span)
    wire_dimension = len(track.reference_span)
    touched = list(footprint.touched)

    overlaps = np.zeros(wire_dimension, np.complex128)
    overlaps[touched] = (track.reference_span[touched].conj() * track.candidate_span[list(images)]).sum(axis=1)
    for mixed in footprint.mixed:  # An empty level takes the phase of those that the gate mixes it with.
        group = list(mixed)
        is_telling = np.abs(overlaps[group]) > _FAINT**2
        overlaps[group] = np.where(is_telling, overlaps[group], overlaps[group].sum())
    frame = np.zeros((qudit_dimension, wire_dimension), np.complex128)
    frame[images, footprint.touched] = _phase_factor(overlaps[touched])

    wire_rest = sorted(set(range(wire_dimension)) - set(touched))
    qudit_rest = sorted(set(range(qudit_dimension)) - set(images))
    largest = np.abs(track.reference_span[wire_rest]).max(initial=0.0)
    if largest > FINEST:
        inverse = np.linalg.pinv(track.reference_span[wire_rest], FINEST / largest)
        frame[np.ix_(qudit_rest, wire_rest)] = track.candidate_span[qudit_rest] @ inverse
    return frame


def _phase_factor(numbers: np.ndarray | np.complexfloating) -> np.ndarray:
    """Return z/|z| for each number z, and 1 for 0."""
    factors: np.ndarray = np.exp(1j * np.angle(numbers))
    return factors


def _round_up_lengths(lengths: np.ndarray) -> np.ndarray:
    """Return the lengths for some new columns of A: 1, except that a faint one keeps its ratio to the largest."""
    relative = lengths / lengths.max()
    return np.where(relative < _FAINT, relative, 1)


def _part_outside(support: Matrix, states: Matrix) -> Matrix:
    """Return (1 - S·S†)·A, for a support S with orthonormal columns and states A as (level, state)."""
    return np.asarray(states - support @ (support.conj().T @ states))


def _one_qudit_matrix(operation: Operation) -> Matrix | None:
    """Return the matrix of a gate on one qudit, or None for a preparation or any other operation."""
    if isinstance(operation, Gate) and operation.is_local and not isinstance(operation, Preparation):
        return operation.matrix
    return None


def _are_equal_waits(reference: Operation, candidate: Operation) -> bool:
    if isinstance(reference, Idle) and isinstance(candidate, Idle):
        return describe_event(reference) == describe_event(candidate)
    return False


def _simplify_on_states(operation: Operation, spans: Sequence[Matrix]) -> Operation | None:
    """Return an operation without the controls that are always set, or None if it leaves the states alone.

    The columns of `spans` span the states of each involved qudit.
    """
    if not isinstance(operation, Unitary) or not operation.controls:
        return operation
    tol = max(operation.tol, FINEST)
    controls = []
    for (qudit, level), span in zip(operation.controls, spans, strict=False):
        is_occupied = np.abs(span).max(axis=1) > tol
        if not is_occupied[level]:
            return None
        if is_occupied.sum() > 1:
            controls.append((qudit, level))

    if len(operation.qudits) == 1:
        target = spans[-1]
        if np.abs(operation.matrix @ target - target).max() <= tol:
            return None
    if len(controls) == len(operation.controls):
        return operation
    return operation.replace(controls=tuple(controls))
