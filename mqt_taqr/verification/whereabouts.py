"""Where a compiled circuit can hold each logical qudit between its start and its end, which it does not state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit, in_place
from ..circuits.experiment import unconditional
from ..machines.machine import Machine
from ..stages.compilation import entangled_pairs
from ..stages.layout.routing import is_swap
from ..stages.layout.workspace import workspace
from .comparison import InUse

# A level with a smaller population is taken to be empty.
_EMPTY = 1e-18


class Whereabouts:
    """The places and levels of a source's qudits. Both are numbered as in `used.circuit`, where -1 is not reached.

    A qudit's *home* is the place that it starts on.
    """

    def __init__(self, wanted: Circuit, played: Circuit, used: InUse, machine: Machine) -> None:
        self._wanted = wanted
        self._played = played
        self._used = used
        self._machine = machine

    def home(self, qudit: int) -> int:
        """Return the place that a qudit starts on."""
        return self._used.starts[qudit].qudit

    def end(self, qudit: int) -> int:
        """Return the place that a qudit ends on."""
        return self._used.ends[qudit].qudit

    def levels_at_start(self, place: int, count: int) -> tuple[int, ...]:
        """Return the first logical levels of whatever starts on a place."""
        return self._numbered(dict(self._played.start)[self._used.places[place]][:count], place)

    @cached_property
    def may_move(self) -> bool:
        """Whether qudits may leave home: they end elsewhere, are swapped, or other pairs of them are entangled."""
        wires = [wire for wire, _ in self._wanted.end or in_place(self._wanted.dimensions)]
        if any(self.home(wire) != self.end(qudit) for qudit, wire in enumerate(wires)):
            return True
        if any(len(partners) > 1 for partners in self._swapped_with):
            return True
        pairs = {frozenset(map(self.home, pair)) for pair in entangled_pairs(self._wanted)}
        return pairs != set(map(frozenset, entangled_pairs(self._used.circuit)))

    def mappings(
        self, qudit: int, place: int, logical: NDArray[np.float64], physical: NDArray[np.float64]
    ) -> list[tuple[int, ...]]:
        """Return the ways in which a place may hold a qudit's logical levels, given the populations of both.

        At home, a qudit keeps its levels. Elsewhere it has the same physical levels, or the same order among the
        working levels, which is what our SWAP keeps. If a SWAP of the source is left out, it has its partner's levels.
        """
        mappings = []
        for origin in sorted(self._swapped_with[qudit]):
            mappings.append(self._numbered(self._played.start[origin].levels[: len(logical)], place))
            if self.home(origin) != place:
                mappings.append(self._in_same_order(origin, place, logical, physical))
        return list(dict.fromkeys(mappings))

    @cached_property
    def _swapped_with(self) -> list[set[int]]:
        """For each qudit, itself and those that SWAP gates of the source connect it with."""
        groups = [{qudit} for qudit in range(len(self._wanted.dimensions))]
        for gate in map(unconditional, self._wanted.operations):
            if is_swap(gate, self._wanted.dimensions):
                group = groups[gate.qudits[0]] | groups[gate.qudits[1]]
                for qudit in group:
                    groups[qudit] = group
        return groups

    def _numbered(self, physical: Sequence[int], place: int) -> tuple[int, ...]:
        reached = self._used.levels[place]
        return tuple(reached.index(level) if level in reached else -1 for level in physical)

    def _in_same_order(
        self, origin: int, place: int, logical: NDArray[np.float64], physical: NDArray[np.float64]
    ) -> tuple[int, ...]:
        """Return the mapping that takes the occupied logical levels to the fullest levels of a place, in order."""
        order_at_home = self._working_order(self.home(origin))
        order_here = self._working_order(place)
        home_levels = self._played.start[origin].levels
        digits = sorted(range(len(logical)), key=lambda digit: order_at_home.index(home_levels[digit]))
        if len(order_here) > len(digits):  # Only the populations tell which levels are spare.
            digits = [digit for digit in digits if logical[digit] > _EMPTY]
            fullest = {self._used.levels[place][level] for level in np.argsort(-physical)[: len(digits)]}
            order_here = [level for level in order_here if level in fullest]
        level_of = dict(zip(digits, self._numbered(order_here, place), strict=False))
        return tuple(level_of.get(digit, -1) for digit in range(len(logical)))

    def _working_order(self, place: int) -> list[int]:
        """Return the physical levels of a place in the order in which the compiler numbers those that it uses."""
        qudit = self._used.places[place]
        device = self._machine.devices[qudit]
        entanglers = tuple(self._machine.links.natives(qudit))
        sites = workspace(device.graph, (), (), entanglers, device.size, False).sites
        return list(dict.fromkeys([*sites, *range(device.size)]))
