"""The pieces of one gate: putting them on the working levels, and counting their entanglers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.one_qudit import on_levels
from ...circuits.matrices.precision import MAX_LOWERED, structure_tolerance
from ...circuits.matrices.supports import Support, if_any_known, level_columns, occupied, of_levels
from ...circuits.operations import Gate, Native, Preparation, Unitary, as_matrix
from ...machines.natives.cex import CEx
from ..candidates import Lowered, plays_gate
from ..fits.fitting import Effort, FitTask
from ..frames import Isometry
from ..lowerer import Lowerer

_SWAP = np.array([[0, 1], [1, 0]], np.complex128)


class Pieces:
    """What the pieces of one gate share.

    A piece is written for the gate's *own* levels, which are those that it acts on, numbered from 0 on each qudit. It
    is *placed* once it names the working levels.

    Attributes:
        levels: The working level of each own level, for each qudit.
        tol: The magnitude up to which an entry or a phase counts as zero.
    """

    def __init__(self, operation: Gate, lowerer: Lowerer, *, fits: bool = True) -> None:
        self.lowerer, self._gate, self._fits = lowerer, operation, fits
        self._working = {qudit: lowerer.dimensions[qudit] for qudit in operation.involved}
        self.levels = dict(zip(operation.involved, map(list, operation.own_levels(self._working)), strict=True))
        for (qudit, _), support in zip(operation.controls, operation.supports, strict=False):
            self.levels[qudit] = occupied(support, self._working[qudit])
        self.tol = structure_tolerance(operation.tol, min(len(operation.matrix), MAX_LOWERED))
        self._swaps_are_cheaper: dict[tuple[int, ...], bool] = {}

    def size(self, qudit: int) -> int:
        """Return the number of a qudit's own levels."""
        return len(self.levels[qudit])

    @contextmanager
    def borrowing_levels(self) -> Iterator[None]:
        """Let a block append empty levels to `levels`, and give them back however that block ends."""
        dimensions = {qudit: self.size(qudit) for qudit in self.levels}
        try:
            yield
        finally:
            for qudit, size in dimensions.items():
                del self.levels[qudit][size:]

    def whole(self) -> Gate:
        """Return the gate itself on its own levels."""
        gate = self._gate
        controls = tuple((qudit, self.levels[qudit].index(level)) for qudit, level in gate.controls)
        supports = [
            None if s is None else s[self.levels[q]] for q, s in zip(gate.involved, gate.supports, strict=False)
        ]
        if isinstance(gate, Preparation):
            return Preparation(gate.qudits, gate.matrix, supports=tuple(supports), budget=gate.budget)
        return Unitary(gate.qudits, gate.matrix, controls, supports=tuple(supports), budget=gate.budget)

    def placed(self, piece: Gate) -> Gate:
        """Return a piece on the working levels, with what is known of its inputs."""
        known = piece.supports or [None] * len(piece.involved)
        supports = tuple(map(self._support, piece.involved, known))
        if len(piece.involved) > 2 or isinstance(piece, Preparation):
            piece = piece.replace(levels=[tuple(self.levels[qudit]) for qudit in piece.qudits])
        else:
            moved = {q: self.levels[q] for q in piece.involved if self.levels[q] != list(range(self._working[q]))}
            piece = piece.relabelled(moved, self._working)
        return piece.replace(tol=self._gate.tol, source=self._gate.source, supports=if_any_known(supports))

    def _support(self, qudit: int, own: Support) -> Support:
        if own is None or own.shape[1] == self.size(qudit):
            return of_levels(self._working[qudit], self.levels[qudit])
        return level_columns(self._working[qudit], self.levels[qudit]) @ own

    def cost(self, piece: Gate, *, exactly: bool = False) -> float:
        """Return the entanglers that a placed piece will most likely take, or `exactly` those, which may need a fit."""
        if piece.is_local:
            return 0
        return self.lowerer.lowered(piece).entanglers if exactly else self.lowerer.estimate(piece)

    def counted(self, placed: Sequence[Gate], *, exactly: bool = False) -> Lowered:
        """Return placed pieces with the sum of their `cost`."""
        return Lowered(list(placed), sum(self.cost(piece, exactly=exactly) for piece in placed))

    def plays(self, gate: Gate, found: Lowered) -> bool:
        """Return whether placed pieces do what a gate on the own levels does."""
        whole = self.placed(gate)
        if whole.levels is not None and whole.controls:
            controls = tuple((qudit, self.levels[qudit][level]) for qudit, level in whole.controls)
            whole = whole.replace(controls=controls)
        return plays_gate(whole.replace(tol=self.tol), self.lowerer.dimensions, found, budget=gate.budget)

    def flip(self, control: int, level: int, target: int, pair: tuple[int, int], direction: int) -> Gate:
        """Return a controlled swap of two levels: a plain one, or R(±π) if that is no dearer in this entangler."""
        pulse = Native((control, target), CEx(level, min(pair), max(pair), 0.0 if direction > 0 else math.pi))
        if self._working[control] * self._working[target] > MAX_LOWERED:
            return pulse
        key = control, target, self.size(control), self.size(target)
        if not self._swaps_are_cheaper.get(key, True):
            return pulse
        swap = Unitary((target,), on_levels(self.size(target), pair, _SWAP), ((control, level),))
        if key not in self._swaps_are_cheaper:
            self._swaps_are_cheaper[key] = self.cost(self.placed(swap)) < self.cost(self.placed(pulse))
        return swap if self._swaps_are_cheaper[key] else pulse

    def fit_task(self, piece: Gate) -> tuple[FitTask, Isometry] | None:
        """Return the fit of a piece, if it is small enough."""
        return found if self._fits and (found := self.any_fit_task(piece)) and found[0].is_possible else None

    def any_fit_task(self, piece: Gate) -> tuple[FitTask, Isometry] | None:
        """Return the fit of a piece even if it cannot be run, for its bounds; or None if it has no matrix."""
        if math.prod(map(self.size, piece.involved)) > MAX_LOWERED:
            return None
        qudits, entangler = piece.involved, self.lowerer.entangler_on(piece.involved)
        if piece.controls:
            tensor = piece.tensor({qudit: self.size(qudit) for qudit in qudits})
            piece = Unitary(qudits, as_matrix(tensor), supports=piece.supports, budget=piece.budget)
        isometry = Isometry.of(
            self.placed(piece), [self.lowerer.graphs[qudit] for qudit in qudits], entangler, self.tol
        )
        # A fit on the coupled pairs needs no routing.
        pairs = self.lowerer.pairs_among(qudits)
        task = FitTask(isometry, entangler, self.tol, Effort(self.lowerer.searches, piece.budget), pairs)
        return task, isometry

    def fitted(self, piece: Gate, found: tuple[FitTask, Isometry], most: float) -> Lowered | None:
        """Return a piece as placed native gates, if a fit finds at most `most` of them."""
        operations = self.lowerer.fitted(*found, most)
        if operations is None:
            return None
        placed = renumbered(operations, piece.involved)
        return Lowered.of([gate.replace(tol=self._gate.tol, source=self._gate.source) for gate in placed])


def ground(dimensions: Sequence[int]) -> tuple[Support, ...]:
    """Return the supports of qudits that are in their own level 0."""
    return tuple(of_levels(size, [0]) for size in dimensions)
