"""`NativeGate`, the base class of the entangling gates that hardware plays. They are in `machines/natives/`."""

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

    A subclass is a frozen dataclass that defines `instruction` and `apply_to`, or derives from `FewLevelGate`. Its
    fields are its parameters. Schedules and parameter binding find an angle only if it is called `theta` or `phi`.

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
        """The name and the parameters of its class in MQT Qudits, or None if that has no such class.

        Then MQT Qudits and circuit files get its matrix, which `NativeEntangler.recognise` turns back into the gate.
        """

    @property
    def angle(self) -> float:
        """Its free angle, which its time and its error grow with; or 0 if it has none."""
        return 0.0

    @abstractmethod
    def apply_to(self, states: Matrix) -> Matrix:
        """Return new states of the shape (level of qudit 0, level of qudit 1, ...): these after the gate."""

    def tensor(self, dimensions: Sequence[int]) -> Matrix:
        """Return the gate with the axes (output 0, output 1, input 0, input 1)."""
        if math.prod(dimensions) <= SMALL:
            return _recall_tensor(self, *dimensions)
        return self._build_tensor(dimensions)

    def _build_tensor(self, dimensions: Sequence[int]) -> Matrix:
        """Return what it makes of each basis state."""
        identity = np.eye(math.prod(dimensions), dtype=np.complex128)
        return self.apply_to(identity.reshape(*dimensions, *dimensions))

    def in_frame(self, frame: Sequence[float]) -> Self:
        """Return F†·gate·F, where F = diag(exp(i·frame)) acts on the second qudit. It needs `has_free_phase`."""
        raise NotImplementedError

    def with_angle_in_range(self, dimensions: Sequence[int], sizes_in_use: Sequence[int]) -> BetweenPhases | None:
        """Return the same gate with an angle that the hardware takes, whatever the values of its parameters.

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
def _recall_tensor(gate: NativeGate, *dimensions: int) -> Matrix:
    return gate._build_tensor(dimensions)


class FewLevelGate(NativeGate):
    """A native gate that tells only a few levels apart. It needs no full matrix, so any dimension will do."""

    __slots__ = ()

    @classmethod
    @abstractmethod
    def from_parameters(cls, parameters: Sequence[Any]) -> Self:
        """Return the gate that its instruction applies with these parameters."""

    @property
    @abstractmethod
    def touched(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The levels that it tells apart on each qudit. Any unitary on the other levels commutes with it."""

    @property
    @abstractmethod
    def core(self) -> Matrix:
        """Its matrix on the touched levels of each qudit and a last level that stands for all the others.

        For m and n touched levels, it has (m + 1)·(n + 1) rows, in which qudit 0 is the more significant.
        """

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

    def _build_tensor(self, dimensions: Sequence[int]) -> Matrix:
        if math.prod(dimensions) > SMALL:
            return super()._build_tensor(dimensions)
        entries, is_nonzero = _locate_in_core(self.touched, tuple(dimensions))
        return np.asarray(self.core.take(entries) * is_nonzero, np.complex128)

    def apply_to(self, states: Matrix) -> Matrix:
        """Return new states of the shape (level of qudit 0, level of qudit 1, ...): these after the gate.

        The gate never mixes touched levels with untouched ones. So it has four blocks, each a part of `core`.
        """
        first_touched, second_touched = self.touched
        core_shape = (len(first_touched) + 1, len(second_touched) + 1)
        core = self.core.reshape(core_shape + core_shape)
        first_groups = _group_levels(first_touched, states.shape[0])
        second_groups = _group_levels(second_touched, states.shape[1])
        result = np.empty_like(states)
        for first, second in product(first_groups, second_groups):
            # This selects the axes (level in the core of qudit 0, the same of qudit 1, copy on 0, copy on 1).
            block = (first.levels[:, None, :, None], second.levels[None, :, None, :])
            core_block = core[first.in_core, second.in_core, first.in_core, second.in_core]
            result[block] = np.tensordot(core_block, states[block], 2)
        return result


@cached(256)
def _locate_in_core(touched: tuple[tuple[int, ...], ...], dimensions: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return for each entry of a gate's tensor its flat index in the core, and whether it is that entry and not 0.

    All untouched levels are copies of the core's last level, and the gate does not lead from one copy to another.
    """
    in_core = []
    may_join = []  # For each qudit, as (output, input).
    for levels, dimension in zip(touched, dimensions, strict=True):
        indices = np.array([levels.index(level) if level in levels else len(levels) for level in range(dimension)])
        is_touched = indices < len(levels)
        in_core.append(indices)
        may_join.append(np.outer(is_touched, is_touched) | np.eye(dimension, dtype=bool))
    core_shape = [len(levels) + 1 for levels in touched]
    entries = np.ravel_multi_index(np.ix_(*in_core, *in_core), core_shape * 2)
    return entries, may_join[0][:, None, :, None] & may_join[1][:, None, :]


class _LevelGroup(NamedTuple):
    """The touched or the untouched levels of one qudit.

    Attributes:
        levels: The levels, as (level in the core, copy of it). All untouched ones are copies of the core's last level.
        in_core: The levels of the core that stand for them.
    """

    levels: np.ndarray
    in_core: slice


def _group_levels(touched: tuple[int, ...], dimension: int) -> list[_LevelGroup]:
    """Return the group of the touched levels of a qudit, and that of the untouched ones."""
    untouched = np.array([level for level in range(dimension) if level not in touched], np.intp)
    return [
        _LevelGroup(np.array(touched)[:, None], in_core=slice(None, -1)),
        _LevelGroup(untouched[None, :], in_core=slice(-1, None)),
    ]
