"""Comparing two circuits that have the same entanglers, on other places or levels, or with other one-qudit gates.

Each qudit is followed through both. Between entanglers, it lies in the span of the columns of a matrix A in the first
circuit, and with the same coordinates in that of a matrix B in the second. Its *frame* F takes A to B. Two entanglers
G and H agree if H·F = F·G on those spans, which is a check on their own qudits.

The first circuit's supports are taken to hold, and the second one's are checked.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..circuits.circuit import Circuit, Location
from ..circuits.footprints import Footprints
from ..circuits.matrices.precision import FINEST, MAX_LOWERED
from ..circuits.matrices.supports import Support, level_columns, on_axes
from ..circuits.operations import Gate, Operation, Preparation, Unitary
from ..circuits.simulation import apply
from ..stages.layout.routing import is_swap
from ..synthesis.checks import Matrix
from .cases import Idle, Mismatch, Reading, description

# Two subspaces meet where they are closer than this.
_MEETING = 1e-7
# A state with a smaller amplitude keeps that as its length in A, since rounding errors would be scaled up with it.
_FAINT = 1e-2


@dataclass(eq=False, slots=True)
class _Track:
    """One qudit: its wire in the first circuit, its A and its B, and what lies outside the second one's supports."""

    wire: int
    first: Matrix
    second: Matrix
    leaks: list[Matrix] = field(default_factory=list)

    def keep_within(self, support: Support) -> None:
        """Drop the states that lie outside a support of the first circuit."""
        if support is not None and np.abs(outside := _outside(support, self.first)).max() > FINEST:
            _, values, right = np.linalg.svd(outside)
            kept = right[min(int((values > _MEETING).sum()), len(right) - 1) :].conj().T
            self.first, self.second, *self.leaks = (own @ kept for own in (self.first, self.second, *self.leaks))


def frame_distance(first: Circuit, second: Circuit, sites: Mapping[int, Sequence[int]] | None) -> float:
    """Return the sum of the distances between the parts of two unrolled circuits, whose `start` lists their inputs.

    Args:
        first: The circuit that is trusted.
        second: The other one.
        sites: The second one's number for each level of each wire of the first. With None, they have the same numbers,
            and SWAP gates may differ.

    Raises:
        Mismatch: If their entanglers, measurements, resets or waits do not correspond.
    """
    return _Comparison(first, second, sites).distance()


class _Comparison:
    def __init__(self, first: Circuit, second: Circuit, sites: Mapping[int, Sequence[int]] | None) -> None:
        unused = [Location(len(first.dimensions) + n, (0,)) for n in range(len(second.start) - len(first.start))]
        self._dimensions, self._ends, self._second = (
            (*first.dimensions, *[1] * len(unused)),
            [*first.end, *unused],
            second,
        )
        self._sites, self._error, self._rng = sites, 0.0, np.random.default_rng(0)
        self._footprints = Footprints(self._dimensions), Footprints(second.dimensions)
        self._waiting: list[deque[Operation]] = [deque() for _ in self._dimensions]
        for operation in first.operations:
            for wire in operation.involved:
                self._waiting[wire].append(operation)
        self._in_first, self._in_second = dict[int, _Track](), dict[int, _Track]()
        for (wire, levels), (place, others) in zip([*first.start, *unused], second.start, strict=True):
            track = _Track(
                wire, level_columns(self._dimensions[wire], levels), level_columns(second.dimensions[place], others)
            )
            self._in_first[wire] = self._in_second[place] = track

    def distance(self) -> float:
        self._advance(list(self._in_first))
        for operation in self._second.operations:
            tracks = [self._in_second[place] for place in operation.involved]
            for track, support in zip(tracks, operation.supports, strict=False):
                track.leaks += [] if support is None else [_outside(support, track.second)]
            if (own := _on_states(operation, [track.second for track in tracks])) is None:
                continue
            if _is_single(own):
                track = self._in_second[own.qudits[0]]
                track.second = own.matrix @ track.second  # type: ignore[attr-defined]
            elif self._sites is None and is_swap(own, self._second.dimensions):
                a, b = own.qudits
                self._in_second[a], self._in_second[b] = self._in_second[b], self._in_second[a]
            else:
                self._match(own)
        if any(self._waiting):
            raise Mismatch(f"{next(own[0].name for own in self._waiting if own)} is not played.")
        factor = 1 + 0j
        for (wire, levels), (place, others) in zip(self._ends, self._second.end, strict=True):
            if (track := self._in_first[wire]) is not self._in_second[place]:
                raise Mismatch(f"Qudit {place} does not end with what it should.")
            factor *= self._factor(track, levels, others)
        return self._error + abs(factor - 1)

    def _advance(self, wires: list[int]) -> None:
        """Play what the first circuit has on some wires, up to the operations that the second must match."""
        while wires:
            waiting = self._waiting[wire := wires.pop()]
            if not waiting:
                continue
            operation, track = waiting[0], self._in_first[wire]
            if operation.supports:
                track.keep_within(operation.supports[operation.involved.index(wire)])
            if (own := self._next(operation)) is not None and not _is_single(own):
                if self._sites is not None or not self._is_next(operation) or not is_swap(own, self._dimensions):
                    continue
                a, b = (self._in_first[qudit] for qudit in own.qudits)
                self._in_first[a.wire], self._in_first[b.wire], a.wire, b.wire = b, a, b.wire, a.wire
            elif own is not None:
                track = self._in_first[own.qudits[0]]
                track.first = own.matrix @ track.first  # type: ignore[attr-defined]
            wires += self._taken(operation)

    def _is_next(self, operation: Operation) -> bool:
        return all(self._waiting[wire][0] is operation for wire in operation.involved)

    def _next(self, operation: Operation) -> Operation | None:
        """Return what an operation of the first circuit does, once all before it have been played."""
        if len(operation.involved) == 1 or not self._is_next(operation):
            return operation
        tracks = [self._in_first[wire] for wire in operation.involved]
        for track, support in zip(tracks, operation.supports, strict=False):
            track.keep_within(support)
        return _on_states(operation, [track.first for track in tracks])

    def _taken(self, operation: Operation) -> list[int]:
        for wire in operation.involved:
            self._waiting[wire].popleft()
        return list(operation.involved)

    def _match(self, second: Operation) -> None:
        tracks = [self._in_second[place] for place in second.involved]
        waiting = self._waiting[tracks[0].wire]
        first = self._next(waiting[0]) if waiting and self._is_next(waiting[0]) else None
        if first is None or {*first.involved} != {track.wire for track in tracks}:
            raise Mismatch(f"A gate on the qudits {list(second.involved)} has no counterpart.")
        if isinstance(first, Gate) and isinstance(second, Gate):
            self._compare(first, second)
        elif isinstance(first, Reading) and isinstance(second, Reading) and first.event == second.event:
            track, dimensions = tracks[0], (self._dimensions[tracks[0].wire], self._second.dimensions[second.qudits[0]])
            factor = self._factor(track, first.levels, second.levels)
            lengths = np.linalg.norm(track.first[list(first.levels)], axis=1)
            digits = np.flatnonzero(lengths > FINEST).tolist()
            levels = ([own.levels[n] for n in digits] if own.event else [own.to] for own in (first, second))
            weights = _rounded_up(lengths[digits]) if first.event else 1
            track.first, track.second = (own * weights for own in map(level_columns, dimensions, levels))
            track.second = factor * track.second
        elif isinstance(first, Idle) and isinstance(second, Idle) and description(first) == description(second):
            self._wait(tracks[0])
        else:
            raise Mismatch(f"A measurement, a reset or a wait of qudit {second.qudits[0]} has no counterpart.")
        self._advance(self._taken(waiting[0]))

    def _wait(self, track: _Track) -> None:
        """Check that a frame only takes each level to its site and gives it a phase, as it must during a wait."""
        size = len(track.first)
        sites = list((self._sites or {}).get(track.wire, range(size)))
        overlaps = (track.first.conj() * track.second[sites]).sum(axis=1)
        frame = level_columns(len(track.second), sites) * np.exp(1j * np.angle(overlaps))
        self._count(frame @ track.first - track.second, *track.leaks)
        # Any superposition of the occupied levels can come of the wait.
        lengths = np.linalg.norm(track.first, axis=1)
        occupied = np.flatnonzero(lengths > FINEST).tolist()
        track.first = level_columns(size, occupied) * _rounded_up(lengths[occupied])
        track.second = frame @ track.first
        track.leaks = []

    def _factor(self, track: _Track, levels: Sequence[int], others: Sequence[int]) -> complex:
        """Return the phase by which a frame differs from taking some levels to others, and count any rest as error."""
        count, first = min(len(levels), len(others)), level_columns(len(track.first), levels)
        track.keep_within(first)
        wanted = level_columns(len(track.second), others[:count]) @ (first.T @ track.first)[:count]
        factor = complex(np.exp(1j * np.angle(np.vdot(wanted, track.second))))
        self._count(track.second - factor * wanted, *track.leaks)
        track.leaks = []
        return factor

    def _count(self, *differences: Matrix) -> None:
        self._error += sum(float(np.linalg.norm(own)) for own in differences)

    def _compare(self, first: Gate, second: Gate) -> None:
        places = {self._in_second[place].wire: place for place in second.involved}
        frames = {wire: self._frame(first, second, wire, place) for wire, place in places.items()}
        is_large = math.prod(map(len, first.own_levels(self._dimensions))) > MAX_LOWERED
        if len(first.controls) > 1 or (first.controls and is_large):  # Only the targets are simulated.
            reached = self._on_controls(first, second, places, frames)
            outputs = self._simulated(first.replace(controls=()), second.replace(controls=()), places, frames)
            reached |= {wire: np.hstack([own, self._in_first[wire].first]) for wire, own in outputs.items()}
        else:
            reached = self._simulated(first, second, places, frames)
        for wire, frame in frames.items():
            track = self._in_first[wire]
            self._count(frame @ track.first - track.second, *track.leaks)
            if reached[wire] is not track.first:
                vectors, lengths, _ = np.linalg.svd(reached[wire], full_matrices=False)
                track.first = (vectors * _rounded_up(lengths))[:, lengths > max(first.tol, FINEST)]
            track.second, track.leaks = frame @ track.first, []

    def _on_controls(
        self, first: Gate, second: Gate, places: Mapping[int, int], frames: Mapping[int, Matrix]
    ) -> dict[int, Matrix]:
        """Check that the controls of two gates are set together, and return states that span each one's outputs."""
        reached, levels = {}, dict(second.controls)
        if {places[wire] for wire, _ in first.controls} != levels.keys():
            raise Mismatch(f"{first.name} has other controls.")
        for wire, level in first.controls:
            states, is_set = self._in_first[wire].first, np.arange(self._dimensions[wire])[:, None] == level
            reached[wire] = np.hstack([states * is_set, states * ~is_set])
            self._count(np.abs((frames[wire] @ reached[wire])[levels[places[wire]]]) - np.abs(reached[wire][level]))
        return reached

    def _simulated(
        self, first: Gate, second: Gate, places: Mapping[int, int], frames: Mapping[int, Matrix]
    ) -> dict[int, Matrix]:
        """Check H·F = F·G on random states, and return states that span each qudit's outputs."""
        wires, tracks = first.involved, [self._in_first[wire] for wire in first.involved]
        counts = [track.first.shape[1] for track in tracks]
        is_known = any(np.vdot(track.first, track.first).real < len(track.first) - 0.5 for track in tracks)
        samples = min(math.prod(counts), max(len(track.first) for track in tracks)) if is_known else 1
        weights = self._rng.normal(size=(*counts, 2 * samples)).view(np.complex128)
        weights /= np.linalg.norm(weights)
        wanted, own = self._output(first, wires, [track.first for track in tracks], weights)
        actual, others = self._output(second, [places[w] for w in wires], [track.second for track in tracks], weights)
        own_frames = [frames[wire][np.ix_(b, a)] for wire, a, b in zip(wires, own, others, strict=True)]
        self._count(actual - on_axes(wanted, own_frames))
        if not is_known:
            return {track.wire: track.first for track in tracks}
        rows = [np.moveaxis(wanted, axis, 0).reshape(len(levels), -1) for axis, levels in enumerate(own)]
        return {wire: level_columns(self._dimensions[wire], own[axis]) @ rows[axis] for axis, wire in enumerate(wires)}

    def _output(
        self, gate: Gate, order: Sequence[int], inputs: Sequence[Matrix], weights: Matrix
    ) -> tuple[Matrix, list[list[int]]]:
        """Return what a gate makes of states with these coordinates, with its qudits in an order, and their levels."""
        own = dict(zip(gate.involved, gate.own_levels(dict(zip(order, map(len, inputs), strict=True))), strict=True))
        levels = [list(own[qudit]) for qudit in order]
        if gate.levels is not None:
            self._count(*(np.delete(states, listed, 0) for states, listed in zip(inputs, levels, strict=True)))
        states = on_axes(weights, [columns[listed] for columns, listed in zip(inputs, levels, strict=True)])
        apply(gate.renumbered({qudit: axis for axis, qudit in enumerate(order)}), states)
        return states, levels

    def _frame(self, first: Gate, second: Gate, wire: int, place: int) -> Matrix:
        """Return F on all levels that a gate leads to: phases on those that it touches, and any gate on the others."""
        track, size = self._in_first[wire], self._second.dimensions[place]
        sites = list((self._sites or {}).get(wire, range(self._dimensions[wire])))
        plain = level_columns(size, sites)
        overlap = np.vdot(plain @ track.first, track.second) / np.vdot(track.first, track.first)
        is_plain = np.abs(track.second - overlap * plain @ track.first).max() <= 100 * FINEST
        if first.levels or second.levels or isinstance(first, Preparation):
            return np.asarray(plain * np.exp(1j * np.angle(overlap)))
        touched, mixed, restatable = self._footprints[0].of(first)[wire]
        moved = self._footprints[1].of(second)[place].touched if restatable and not mixed else ()
        moved = moved if len(moved) == len(touched) else tuple(sites[level] for level in touched)
        if is_plain and moved == tuple(sites[level] for level in touched):
            return np.asarray(plain * np.exp(1j * np.angle(overlap)))

        frame = np.zeros((size, self._dimensions[wire]), np.complex128)
        overlaps = np.zeros(self._dimensions[wire], np.complex128)
        overlaps[list(touched)] = (track.first[list(touched)].conj() * track.second[list(moved)]).sum(axis=1)
        for group in map(list, mixed):
            overlaps[group] = np.where(np.abs(overlaps[group]) > _FAINT**2, overlaps[group], overlaps[group].sum())
        frame[moved, touched] = np.exp(1j * np.angle(overlaps[list(touched)]))
        rest, others = (
            sorted({*range(count)} - {*own}) for count, own in zip(frame.shape[::-1], (touched, moved), strict=True)
        )
        if rest and np.abs(track.first[rest]).max() > FINEST:
            cutoff = FINEST / np.abs(track.first[rest]).max()
            frame[np.ix_(others, rest)] = track.second[others] @ np.linalg.pinv(track.first[rest], cutoff)
        return frame


def _rounded_up(lengths: np.ndarray) -> np.ndarray:
    relative = lengths / lengths.max()
    return np.where(relative < _FAINT, relative, 1)


def _outside(support: Matrix, states: Matrix) -> Matrix:
    return np.asarray(states - support @ (support.conj().T @ states))


def _is_single(operation: Operation) -> bool:
    return operation.is_local and not isinstance(operation, Preparation)


def _on_states(operation: Operation, states: Sequence[Matrix]) -> Operation | None:
    """Return an operation without the controls that are always set, or None if it leaves these states alone."""
    if not isinstance(operation, Unitary) or not operation.controls:
        return operation
    controls, tol = [], max(operation.tol, FINEST)
    for (qudit, level), own in zip(operation.controls, states, strict=False):
        is_occupied = np.abs(own).max(axis=1) > tol
        if not is_occupied[level]:
            return None
        controls += [(qudit, level)] * int(is_occupied.sum() > 1)
    if len(operation.qudits) == 1 and np.abs(operation.matrix @ states[-1] - states[-1]).max() <= tol:
        return None
    return operation if len(controls) == len(operation.controls) else operation.replace(controls=tuple(controls))
