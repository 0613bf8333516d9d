"""What a gate does to a pair of qudits, and what comes of moving it past other gates. This is the algebra of merging.

Past a one-qudit gate F, which is called a *frame* here, a gate G becomes F†·G·F. The *traces* of a gate Σ Aₖ ⊗ Bₖ on
its first qudit are random combinations of the Aₖ, which `partial_traces` makes. Two gates that share only that qudit
commute if their traces do.

Circuits repeat themselves. So equal gates share one `Frame` or `Action`, and each step is remembered by those objects.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...caches import cached
from ...circuits.matrices.precision import FINEST
from ...circuits.matrices.rounding import polish_unitary
from ...circuits.matrices.structure import partial_traces
from ...circuits.matrices.supports import Support, basis, tidy_support
from ...circuits.native_gate import SMALL
from ...circuits.operations import Gate
from ...circuits.wires import commute
from ...synthesis.checks import Matrix

_REMEMBERED = 4096


@dataclass(frozen=True, eq=False, slots=True)
class Frame:
    """A one-qudit gate, or the product of several."""

    matrix: Matrix


@cached(_REMEMBERED)
def multiply_frames(first: Frame, second: Frame) -> Frame:
    """Return the product of two frames, which a circuit has in this order."""
    return Frame(second.matrix @ first.matrix)


class Action:
    """What a gate does to two qudits, which are its axes 0 and 1.

    Args:
        matrix: The gate, as (d₁d₂, d₁d₂).
        shape: d₁ and d₂.
        supports: The states that each qudit can be in before it.

    Attributes:
        factors: The actions and frames that it is the product of, in the order of the circuit.
    """

    def __init__(self, matrix: Matrix, shape: tuple[int, ...], supports: tuple[Support, ...]) -> None:
        self.matrix = matrix
        self.shape = shape
        self.supports = supports
        self.factors: tuple[Hashable, ...] = (self,)
        self._traces: dict[int, Matrix] = {}

    @property
    def is_small(self) -> bool:
        """Whether the steps with it are remembered."""
        return self.shape[0] * self.shape[1] <= SMALL

    def projectors(self, axis: int) -> list[Matrix]:
        """Return the projector on a support, if any. A gate that moves past this one must commute with it too."""
        states = self.supports[axis]
        return [] if states is None else [states @ states.conj().T]

    def traces(self, axis: int) -> Matrix:
        """Return what another gate has to commute with on one qudit, to pass this one, as (matrix, d, d)."""
        if axis not in self._traces:
            self._traces[axis] = np.array([*self.traces_of_matrix(axis), *self.projectors(axis)])
        return self._traces[axis]

    def traces_of_matrix(self, axis: int) -> Matrix:
        """Return the `traces` without the projectors."""
        return partial_traces(self.matrix.reshape(self.shape * 2), axis)


class Product(Action):
    """A moving gate G that has joined another, E, across the frames F = F₁ ⊗ F₂, and now stands where E stood.

    If E comes first in the circuit, that is F†·G·F·E. With `backwards` it comes last, which gives E·F·G·F†. Most
    products are never used, so the matrix and the supports wait until they are needed.
    """

    def __init__(self, moving: Action, frames: tuple[Frame | None, ...], met: Action, *, backwards: bool) -> None:
        self._moving = moving
        self._frames = frames
        self._met = met
        self._backwards = backwards
        self.shape = met.shape
        self.factors = (*moving.factors, frames, met) if backwards else (met, frames, *moving.factors)
        self._traces = {}

    @cached_property
    def matrix(self) -> Matrix:  # type: ignore[override]
        """The product, as (d₁d₂, d₁d₂)."""
        moved = self._moving.matrix
        if any(self._frames):
            first, second = (
                frame.matrix if frame else basis(None, d) for frame, d in zip(self._frames, self.shape, strict=True)
            )
            both = (first[:, None, :, None] * second[:, None]).reshape(moved.shape)  # np.kron, but much faster.
            moved = _move(moved, Frame(both), backwards=self._backwards)
        return self._met.matrix @ moved if self._backwards else moved @ self._met.matrix

    @cached_property
    def supports(self) -> tuple[Support, ...]:  # type: ignore[override]
        """The states that each qudit can be in before whichever gate comes first in the circuit."""
        if not self._backwards:
            return self._met.supports
        return tuple(
            states if states is None or frame is None else tidy_support(frame.matrix @ states, FINEST)
            for states, frame in zip(self._moving.supports, self._frames, strict=True)
        )

    def projectors(self, axis: int) -> list[Matrix]:
        """Return the projectors of all its parts, since those may yet be played in its place."""
        frame = self._frames[axis]
        moved = [_move(projector, frame, backwards=self._backwards) for projector in self._moving.projectors(axis)]
        return [*moved, *self._met.projectors(axis)]

    @cached_property
    def settled(self) -> Action:
        """The product as a gate in its own right, without the rounding errors of its parts."""
        return Action(polish_unitary(self.matrix), self.shape, self.supports)


def _move(matrix: Matrix, frame: Frame | None, *, backwards: bool) -> Matrix:
    """Return F†·G·F for a matrix or a stack G, or with `backwards` F·G·F†."""
    if frame is None:
        return matrix
    inverse = frame.matrix.conj().T
    return frame.matrix @ matrix @ inverse if backwards else inverse @ matrix @ frame.matrix


def join_actions(moving: Action, frames: tuple[Frame | None, ...], met: Action, *, backwards: bool) -> Product:
    """Return the `Product` of a moving gate and one that it meets on the same pair."""
    make = _shared_product if met.is_small else Product
    return make(moving, frames, met, backwards=backwards)


@cached(_REMEMBERED)
def _shared_product(moving: Action, frames: tuple[Frame | None, ...], met: Action, *, backwards: bool) -> Product:
    return Product(moving, frames, met, backwards=backwards)


def can_pass(moving: Action, axis: int, frame: Frame | None, met: Action, its_axis: int, *, backwards: bool) -> bool:
    """Return whether a gate that has moved past a frame commutes with one that shares only that qudit with it."""
    decide = _shared_commutation if moving.is_small and met.is_small else _commutes
    return decide(moving, axis, frame, met, its_axis, backwards=backwards)


def _commutes(moving: Action, axis: int, frame: Frame | None, met: Action, its_axis: int, *, backwards: bool) -> bool:
    in_the_way = met.traces(its_axis)
    if not commute(in_the_way, _move(moving.traces_of_matrix(axis), frame, backwards=backwards)):
        return False
    projectors = moving.projectors(axis)  # Those of a product are slow to find, and most gates have failed by now.
    return not projectors or commute(in_the_way, _move(np.array(projectors), frame, backwards=backwards))


_shared_commutation = cached(_REMEMBERED)(_commutes)


class Actions:
    """The frames and actions of one circuit's gates. The gates must outlive it, since it knows them by `id`."""

    def __init__(self, dimensions: Sequence[int]) -> None:
        self._dimensions = dimensions
        self._frames: dict[Hashable, Frame] = {}
        self._actions: dict[Hashable, Action] = {}

    def frame_of(self, gate: Gate) -> Frame:
        """Return a one-qudit gate as a frame."""
        key = gate.action
        if key not in self._frames:
            self._frames[key] = Frame(gate.matrix)
        return self._frames[key]

    def action_of(self, gate: Gate) -> Action:
        """Return what a gate does to its two qudits, in rising order."""
        first, second = gate.involved
        shape = self._dimensions[first], self._dimensions[second]
        key = gate.action, first > second, shape, gate.tol, gate.budget, *map(id, gate.supports)
        if key not in self._actions:
            tensor = gate.tensor(self._dimensions)  # (first out, second out, first in, second in)
            supports = gate.supports or (None, None)
            if first > second:
                tensor, shape, supports = tensor.transpose(1, 0, 3, 2), shape[::-1], supports[::-1]
            self._actions[key] = Action(tensor.reshape(shape[0] * shape[1], -1), shape, supports)
        return self._actions[key]
