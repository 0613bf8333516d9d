"""The pieces of one gate: putting them on the working levels, and counting their entanglers."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.one_qudit import embed_on_levels
from ...circuits.matrices.precision import MAX_LOWERED, structure_tolerance
from ...circuits.matrices.supports import Support, drop_if_unknown, level_columns, occupied_levels, span_levels
from ...circuits.operations import Gate, Native, Preparation, Unitary, as_matrix
from ...machines.coupling import Pair
from ...machines.natives.cex import CEx
from ..candidates import Lowered, implements_gate
from ..fits.fitting import Effort, FitTask
from ..frames import Isometry
from ..lowerer import Lowerer

_SWAP = np.array([[0, 1], [1, 0]], np.complex128)


class Pieces:
    """What the pieces of one gate share.

    A piece is written for the *gate levels*, which are those that the gate acts on, numbered from 0 on each qudit. It
    is *placed* once it names the working levels. The `neighbours` are the pairs that have gates nearby in the circuit.

    Attributes:
        levels: The working level of each gate level, for each qudit.
        tol: The magnitude up to which an entry or a phase counts as zero.
    """

    def __init__(
        self, operation: Gate, lowerer: Lowerer, *, fits: bool = True, neighbours: Collection[Pair] = ()
    ) -> None:
        operation = _drop_empty_target_levels(operation)
        self.lowerer = lowerer
        self._gate = operation
        self._allows_fits = fits
        self._neighbours = neighbours
        self._working_dimensions = {qudit: lowerer.dimensions[qudit] for qudit in operation.involved}
        gate_levels = operation.axis_levels(self._working_dimensions)
        self.levels = {qudit: list(levels) for qudit, levels in zip(operation.involved, gate_levels, strict=True)}
        for (qudit, _), support in zip(operation.controls, operation.supports, strict=False):
            self.levels[qudit] = occupied_levels(support, self._working_dimensions[qudit])
        self.tol = structure_tolerance(operation.tol, min(len(operation.matrix), MAX_LOWERED))
        self._swaps_are_cheaper: dict[tuple[int, ...], bool] = {}

    def dimension(self, qudit: int) -> int:
        """Return the number of a qudit's gate levels."""
        return len(self.levels[qudit])

    @contextmanager
    def borrowing_levels(self) -> Iterator[None]:
        """Let a block append empty levels to `levels`, and give them back however that block ends."""
        dimensions = {qudit: self.dimension(qudit) for qudit in self.levels}
        try:
            yield
        finally:
            for qudit, dimension in dimensions.items():
                del self.levels[qudit][dimension:]

    def restrict_gate(self) -> Gate:
        """Return the whole gate, restricted to the gate levels and written for those."""
        gate = self._gate
        controls = tuple((qudit, self.levels[qudit].index(level)) for qudit, level in gate.controls)
        supports = []
        for qudit, support in zip(gate.involved, gate.supports, strict=False):
            supports.append(None if support is None else support[self.levels[qudit]])
        if isinstance(gate, Preparation):
            return Preparation(gate.qudits, gate.matrix, supports=tuple(supports), budget=gate.budget)
        return Unitary(gate.qudits, gate.matrix, controls, supports=tuple(supports), budget=gate.budget)

    def place(self, piece: Gate) -> Gate:
        """Return a piece on the working levels, with what is known of its inputs."""
        known = piece.supports or [None] * len(piece.involved)
        supports = tuple(
            self._place_support(qudit, support) for qudit, support in zip(piece.involved, known, strict=False)
        )
        if len(piece.involved) > 2 or isinstance(piece, Preparation):
            piece = piece.replace(levels=[tuple(self.levels[qudit]) for qudit in piece.qudits])
        else:
            moved = {}
            for qudit in piece.involved:
                if self.levels[qudit] != list(range(self._working_dimensions[qudit])):
                    moved[qudit] = self.levels[qudit]
            piece = piece.relabelled(moved, self._working_dimensions)
        return piece.replace(tol=self._gate.tol, source=self._gate.source, supports=drop_if_unknown(supports))

    def _place_support(self, qudit: int, support: Support) -> Support:
        """Return the states on a qudit's working levels that some states on its gate levels stand for."""
        working_dimension = self._working_dimensions[qudit]
        if support is None or support.shape[1] == self.dimension(qudit):
            return span_levels(working_dimension, self.levels[qudit])
        return level_columns(working_dimension, self.levels[qudit]) @ support

    def cost(self, piece: Gate, *, exactly: bool = False) -> float:
        """Return the entanglers that a placed piece will most likely take, or `exactly` those, which may need a fit."""
        if piece.is_local:
            return 0
        if exactly:
            return self.lowerer.lower(piece).entanglers
        return self.lowerer.estimate(piece)

    def count(self, placed: Sequence[Gate], *, exactly: bool = False) -> Lowered:
        """Return placed pieces together with their entanglers, which are the sum of their `cost`."""
        entanglers = sum(self.cost(piece, exactly=exactly) for piece in placed)
        return Lowered(list(placed), entanglers)

    def price(self, gate: Gate, lowered: Lowered) -> float:
        """Return what the pieces of a gate cost in typical entanglers. Without a calibration, that is their number."""
        losses = self.lowerer.losses
        if losses is None or len(gate.involved) <= 2 or lowered.entanglers == math.inf:
            return lowered.entanglers
        return losses.of(lowered.operations, self.cost, self._neighbours) / losses.typical(gate.involved)

    def is_right(self, gate: Gate, lowered: Lowered) -> bool:
        """Return whether placed pieces do what a gate on the gate levels does."""
        whole = self.place(gate)
        if whole.levels is not None and whole.controls:
            controls = tuple((qudit, self.levels[qudit][level]) for qudit, level in whole.controls)
            whole = whole.replace(controls=controls)
        return implements_gate(whole.replace(tol=self.tol), self.lowerer.dimensions, lowered, budget=gate.budget)

    def flip(self, control: int, level: int, target: int, pair: tuple[int, int], direction: int) -> Gate:
        """Return a swap of a pair of the target's levels, if the control is in its level.

        It is R(±π) with the sign of `direction`, unless a plain swap is cheaper in this entangler.
        """
        phi = 0.0 if direction > 0 else math.pi
        pulse = Native((control, target), CEx(level, min(pair), max(pair), phi))
        if self._working_dimensions[control] * self._working_dimensions[target] > MAX_LOWERED:
            return pulse
        key = control, target, self.dimension(control), self.dimension(target)
        if key in self._swaps_are_cheaper and not self._swaps_are_cheaper[key]:
            return pulse
        swap = Unitary((target,), embed_on_levels(self.dimension(target), pair, _SWAP), ((control, level),))
        if key not in self._swaps_are_cheaper:
            pulse_cost = self.cost(self.place(pulse))
            self._swaps_are_cheaper[key] = pulse_cost > 1 and self.cost(self.place(swap)) < pulse_cost
        return swap if self._swaps_are_cheaper[key] else pulse

    def fit_task(self, piece: Gate) -> FitTask | None:
        """Return the task of fitting a piece, if fits are allowed and it is small enough."""
        if not self._allows_fits:
            return None
        task = self.task_for_bounds(piece)
        if task is None or not task.is_possible:
            return None
        return task

    def task_for_bounds(self, piece: Gate) -> FitTask | None:
        """Return the task of fitting a piece even if it cannot be run, or None if the piece has no matrix."""
        qudits = piece.involved
        dimensions = {qudit: self.dimension(qudit) for qudit in qudits}
        if math.prod(dimensions.values()) > MAX_LOWERED:
            return None
        entangler = self.lowerer.entangler_on(qudits)
        if piece.controls:
            matrix = as_matrix(piece.tensor(dimensions))
            piece = Unitary(qudits, matrix, supports=piece.supports, budget=piece.budget)
        graphs = [self.lowerer.graphs[qudit] for qudit in qudits]
        isometry = Isometry.of(self.place(piece), graphs, entangler, self.tol)
        pairs = self.lowerer.pairs_among(qudits)  # A fit on the coupled pairs needs no routing.
        return FitTask(isometry, entangler, self.tol, Effort(self.lowerer.searches, piece.budget), pairs)

    def fit(self, piece: Gate, task: FitTask, most: float) -> Lowered | None:
        """Return a piece as placed native gates, if its task finds a fit in at most `most` entanglers."""
        operations = self.lowerer.fit_gate(task, most)
        if operations is None:
            return None
        placed = renumbered(operations, piece.involved)
        return Lowered.of([gate.replace(tol=self._gate.tol, source=self._gate.source) for gate in placed])


def _drop_empty_target_levels(gate: Gate) -> Gate:
    """Return a gate on one target, written for only those levels that can be occupied before it or after it."""
    if len(gate.qudits) > 1 or gate.levels is not None or not gate.controls or not gate.supports:
        return gate
    is_mixed = np.abs(gate.matrix) > gate.tol
    levels = occupied_levels(gate.supports[-1], len(gate.matrix))
    while (reached := sorted({*levels, *np.flatnonzero(is_mixed[:, levels].any(axis=1)).tolist()})) != levels:
        levels = reached
    if len(levels) in (1, len(gate.matrix)):
        return gate
    return gate.replace(matrix=gate.matrix[np.ix_(levels, levels)], levels=[tuple(levels)])


def ground_supports(dimensions: Sequence[int]) -> tuple[Support, ...]:
    """Return the supports of qudits that are in their gate level 0."""
    return tuple(span_levels(dimension, [0]) for dimension in dimensions)
