"""What every native entangling gate has."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..caches import cached
from ..synthesis.checks import Matrix

# Up to so many amplitudes, the matrix of a gate is remembered. It must not be written to.
SMALL = 36


class NativeGate(ABC):
    """A gate on two qudits that hardware can play, with its parameters. It is a frozen value.

    Attributes:
        names_levels: Whether its parameters name the levels that it touches, so that it can be told to use others.
        is_symmetric: Whether the order of its qudits makes no difference.
        is_diagonal: Whether it changes only phases, and moves no population.
        passes_frames: Whether virtual Z gates can be moved through it, with no change but to the phases of its drive.
        has_free_phase: Whether it is native with any phase, so that it absorbs a frame by `in_frame`.
    """

    __slots__ = ()
    names_levels: ClassVar[bool] = False
    is_symmetric: ClassVar[bool] = False
    is_diagonal: ClassVar[bool] = False
    passes_frames: ClassVar[bool] = False
    has_free_phase: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """Its name in a schedule."""
        return type(self).__name__

    @property
    def matrix(self) -> Matrix | None:
        """The matrix that defines it, or None if its name and its parameters do."""
        return None

    @property
    def driven(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The transition that it drives on each qudit, if the machine fixes those. Otherwise, both are empty."""
        return (), ()

    @property
    @abstractmethod
    def instruction(self) -> tuple[str, list[Any] | None] | None:
        """The name and the parameters of its class in MQT Qudits, or None if it is written as a matrix."""

    @property
    def angle(self) -> float:
        """Its free angle, which its time and its error grow with; or 0 if it has none."""
        return 0.0

    @abstractmethod
    def applied(self, states: Matrix) -> Matrix:
        """Return states of the shape (level of one qudit, level of the other, ...) after the gate."""

    def tensor(self, dimensions: Sequence[int]) -> Matrix:
        """Return the gate with the axes (output 0, output 1, input 0, input 1)."""
        return (_tensor if math.prod(dimensions) <= SMALL else _tensor.__wrapped__)(self, *dimensions)

    def in_frame(self, frame: Sequence[float]) -> Self:
        """Return F†·gate·F, where F = diag(exp(i·frame)) acts on the second qudit. It needs `has_free_phase`."""
        raise NotImplementedError

    def with_angle_in_range(self, dimensions: Sequence[int], sizes_in_use: Sequence[int]) -> BetweenPhases | None:
        """Return the same gate with an angle that can be played, whatever the values of its parameters.

        Its own angle is a parameter expression. A gate whose angles have no limits returns None.

        Args:
            dimensions: The dimensions of its two qudits.
            sizes_in_use: How many levels of each can be occupied.
        """
        return None


class BetweenPhases(NamedTuple):
    """A native gate between virtual phases.

    Attributes:
        before: The phase of each level before the gate, for those of its qudits 0 and 1 that have any.
        gate: The gate.
        after: The same for the phases after it.
    """

    before: dict[int, list[float]]
    gate: NativeGate
    after: dict[int, list[float]]


@cached(1024)
def _tensor(gate: NativeGate, *dimensions: int) -> Matrix:
    return gate.applied(np.eye(math.prod(dimensions), dtype=np.complex128).reshape(*dimensions, *dimensions))


class FewLevelGate(NativeGate):
    """A native gate that tells only a few levels apart. It needs no matrix on all, so its qudits may be of any size."""

    __slots__ = ()

    @classmethod
    @abstractmethod
    def from_parameters(cls, parameters: Sequence[Any]) -> Self:
        """Return the gate that its instruction plays with these parameters."""

    @property
    @abstractmethod
    def touched(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The levels that it tells apart on each qudit. Any unitary on the other levels commutes with it."""

    @property
    @abstractmethod
    def core(self) -> Matrix:
        """Its matrix on the touched levels of each qudit and a last level that stands for all the others."""

    @abstractmethod
    def inverse(self) -> Self:
        """Return the gate that undoes it."""

    @abstractmethod
    def relabelled(self, sites: Sequence[Sequence[int]]) -> Self:
        """Return the gate that does to the levels `sites[q][n]` what this one does to the levels n."""

    def exchanged(self) -> Self:
        """Return the same gate with its qudits in the other order. Only one without an instruction needs this."""
        raise NotImplementedError

    def short_form(self) -> tuple[Any, ...]:
        """Return what stands for its matrix in a circuit file. Only one without an instruction needs this."""
        raise NotImplementedError

    def applied(self, states: Matrix) -> Matrix:
        """Return states of the shape (level of one qudit, level of the other, ...) after the gate."""
        first, second = self.touched
        core = self.core.reshape(len(first) + 1, len(second) + 1, len(first) + 1, len(second) + 1)
        result = np.empty_like(states)
        for (rows, a), (columns, b) in product(_classes(first, len(states)), _classes(second, states.shape[1])):
            # The block has the axes (level in the core, copy of it) for each qudit.
            block = rows[:, None, :, None], columns[None, :, None, :]
            result[block] = np.tensordot(core[a, b, a, b], states[block], 2)
        return result


def _classes(touched: tuple[int, ...], size: int) -> list[tuple[np.ndarray, slice]]:
    """Return the touched levels as a column and the others as a row, each with its part of the core."""
    others = np.array([level for level in range(size) if level not in touched], np.intp)
    return [(np.array(touched)[:, None], slice(-1)), (others[None, :], slice(-1, None))]
