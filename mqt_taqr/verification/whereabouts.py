"""Where a compiled circuit can hold each logical qudit between its start and its end, which it does not state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..circuits.circuit import Circuit, trivial_locations
from ..circuits.experiment import strip_conditions
from ..circuits.swaps import is_swap
from ..machines.machine import Machine
from ..stages.compilation import entangled_pairs
from ..stages.layout.workspace import build_workspace
from .comparison import UsedPart

# A level with a smaller population is taken to be empty.
_EMPTY = 1e-18


class Whereabouts:
    """The physical qudits and levels that hold a source's qudits.

    Both are numbered as in `used.circuit`, and -1 stands for a level that is not reached. A qudit's *home* is the
    physical qudit that it starts on.
    """

    def __init__(self, source: Circuit, compiled: Circuit, used: UsedPart, machine: Machine) -> None:
        self._source = source
        self._homes = compiled.loaded or compiled.start
        self._used = used
        self._machine = machine

    def home_of(self, qudit: int) -> int:
        """Return the physical qudit that a qudit starts on."""
        return self._used.starts[qudit].qudit

    def end_of(self, qudit: int) -> int:
        """Return the physical qudit that a qudit ends on."""
        return self._used.ends[qudit].qudit

    def list_start_levels(self, physical_qudit: int, count: int) -> tuple[int, ...]:
        """Return the levels that hold the first `count` digits of whatever starts on a physical qudit."""
        machine_qudit = self._used.machine_qudits[physical_qudit]
        levels = dict(self._homes)[machine_qudit]
        return self._number_levels(levels[:count], physical_qudit)

    @cached_property
    def may_move(self) -> bool:
        """Whether qudits may leave home: they end elsewhere, are swapped, or other pairs of them are entangled."""
        wires = [wire for wire, _ in self._source.end or trivial_locations(self._source.dimensions)]
        if any(self.home_of(wire) != self.end_of(qudit) for qudit, wire in enumerate(wires)):
            return True
        if any(len(partners) > 1 for partners in self._swapped_with):
            return True
        pairs_at_home = {frozenset(map(self.home_of, pair)) for pair in entangled_pairs(self._source)}
        compiled_pairs = {frozenset(pair) for pair in entangled_pairs(self._used.circuit)}
        return pairs_at_home != compiled_pairs

    def list_mappings(
        self, qudit: int, physical_qudit: int, logical: NDArray[np.float64], physical: NDArray[np.float64]
    ) -> list[tuple[int, ...]]:
        """Return the ways in which a physical qudit may hold a qudit's logical levels, given the populations of both.

        At home, a qudit keeps its levels. Elsewhere it has the same physical levels, or the same order among the
        working levels, which is what our SWAP keeps. If a SWAP of the source is left out, it has its partner's levels.
        """
        mappings = []
        for origin in sorted(self._swapped_with[qudit]):
            home_levels = self._homes[origin].levels[: len(logical)]
            mappings.append(self._number_levels(home_levels, physical_qudit))
            if self.home_of(origin) != physical_qudit:
                mappings.append(self._map_in_same_order(origin, physical_qudit, logical, physical))
        return list(dict.fromkeys(mappings))

    @cached_property
    def _swapped_with(self) -> list[set[int]]:
        """For each qudit, itself and those that SWAP gates of the source connect it with."""
        groups = [{qudit} for qudit in range(len(self._source.dimensions))]
        for gate in map(strip_conditions, self._source.operations):
            if is_swap(gate, self._source.dimensions):
                group = groups[gate.qudits[0]] | groups[gate.qudits[1]]
                for qudit in group:
                    groups[qudit] = group
        return groups

    def _number_levels(self, physical: Sequence[int], physical_qudit: int) -> tuple[int, ...]:
        """Return the numbers that some physical levels of a physical qudit have in `used.circuit`."""
        reached = self._used.levels[physical_qudit]
        return tuple(reached.index(level) if level in reached else -1 for level in physical)

    def _map_in_same_order(
        self, origin: int, physical_qudit: int, logical: NDArray[np.float64], physical: NDArray[np.float64]
    ) -> tuple[int, ...]:
        """Return the level of each digit, if a SWAP has brought the qudit `origin` to a physical qudit.

        The digits keep their order among the working levels. If there are more levels than digits, the occupied digits
        go to the most populated levels. `logical` has the population of each digit, and `physical` that of each level.
        """
        order_at_home = self._list_in_working_order(self.home_of(origin))
        order_here = self._list_in_working_order(physical_qudit)
        home_levels = self._homes[origin].levels
        digits = sorted(range(len(logical)), key=lambda digit: order_at_home.index(home_levels[digit]))
        if len(order_here) > len(digits):  # Only the populations tell which levels are spare.
            digits = [digit for digit in digits if logical[digit] > _EMPTY]
            fullest_first = np.argsort(-physical)
            fullest = {self._used.levels[physical_qudit][index] for index in fullest_first[: len(digits)]}
            order_here = [level for level in order_here if level in fullest]
        level_of = dict(zip(digits, self._number_levels(order_here, physical_qudit), strict=False))
        return tuple(level_of.get(digit, -1) for digit in range(len(logical)))

    def _list_in_working_order(self, physical_qudit: int) -> list[int]:
        """Return the levels of a physical qudit in the order in which the compiler numbers those that it uses."""
        qudit = self._used.machine_qudits[physical_qudit]
        device = self._machine.devices[qudit]
        entanglers = tuple(self._machine.links.natives(qudit))
        sites = build_workspace(device.graph, (), (), entanglers, device.size, False).sites
        return list(dict.fromkeys([*sites, *range(device.size)]))
