"""Which places and levels suit the qudits of a circuit. A cost decides only among those that suit equally well."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from itertools import islice, permutations

import numpy as np
from numpy.typing import NDArray

from ...circuits.circuit import Circuit
from ...circuits.experiment import Reset, unconditional
from ...graphs.connectivity import mask_of
from ...machines.machine import Machine
from ..options import CompileOptions
from .levels import LevelChoice, beside_pumped_level, capacity, level_choices, reserve_choices
from .workspace import workspace

# After a refusal, so many assignments of places are ranked, and so many of the best are compiled.
_MOST_RANKED, _MOST_ALTERNATIVES = 1000, 24


class Obstacle(IntEnum):
    """Why a later stage may refuse a qudit on some levels. The last two are always refused."""

    NONE = 0
    CUT_OFF_LEVEL = 1  # A level that its entangler acts on is not connected to the qudit.
    SPLIT_QUDIT = 2  # Its own levels, and the pumped one if that is needed, are not connected.
    LAST_RESORT = 3  # It fits only beside the pumped level, which its entangler then acts on too.
    SPARE_LEVEL = 4  # Its entangler needs a spare level, and the options allow none.
    TOO_SMALL = 5


class Suitability:
    """The obstacles that the qudits of one circuit meet on one machine."""

    def __init__(self, circuit: Circuit, machine: Machine, options: CompileOptions) -> None:
        self._dimensions, self._machine, self._spare_levels = circuit.dimensions, machine, options.spare_levels
        resets = {op.qudits[0] for op in map(unconditional, circuit.operations) if isinstance(op, Reset)}
        self._is_pumped = [options.from_ground or qudit in resets for qudit in range(len(circuit.dimensions))]

    def choices(self, qudit: int, place: int, *, is_routed: bool) -> list[LevelChoice]:
        """Return the ways to hold a qudit on a device that have the least obstacle.

        Routing can take a reset or an unused qudit to any device, so it needs the pumped level of each.
        """
        return self._best(place, self._dimensions[qudit], self._is_pumped[qudit] or is_routed)[1]

    def improved(self, places: Sequence[int]) -> list[int]:
        """Return these places if they have no obstacle, or else those with the least."""
        qudits = np.arange(len(places))
        if not self._obstacles[qudits, places].any():
            return list(places)

        from scipy.optimize import linear_sum_assignment

        # Each obstacle outweighs all lesser ones, and the least of them outweighs moving all qudits.
        costs = (len(places) + 1.0) ** self._obstacles
        costs[qudits, places] -= 1 / (len(places) + 1)
        return list(linear_sum_assignment(costs)[1].tolist())

    def as_good_as(self, places: Sequence[int]) -> NDArray[np.bool_]:
        """Return whether each place suits each qudit as well as the one that it has, as (qudit, place)."""
        present = self._obstacles[np.arange(len(places)), places]
        return np.asarray(self._obstacles <= present[:, None])

    def at_most(self, obstacle: Obstacle) -> NDArray[np.bool_]:
        """Return whether each qudit meets no worse obstacle than this on each place, as (qudit, place)."""
        return np.asarray(self._obstacles <= obstacle)

    def alternatives(self, worst: Obstacle = Obstacle.SPLIT_QUDIT) -> list[tuple[int, ...]]:
        """Return some places to try in turn after a refusal, from the least obstacles up to the `worst`."""
        qudits = np.arange(len(self._dimensions))
        usable = np.flatnonzero(self.at_most(worst).any(axis=0)).tolist()
        ranks = {}
        for places in islice(permutations(usable, len(qudits)), _MOST_RANKED):
            obstacles = sorted(self._obstacles[qudits, places].tolist(), reverse=True)
            if max(obstacles, default=Obstacle.NONE) <= worst:
                ranks[places] = obstacles
        return sorted(ranks, key=ranks.__getitem__)[:_MOST_ALTERNATIVES]

    def levels_to_try(self, qudit: int, place: int) -> list[tuple[int, ...]]:
        """Return the levels to try for a qudit on a device after a refusal, those with the least obstacle first."""
        machine, size = self._machine, self._dimensions[qudit]
        if self._obstacles[qudit, place] == Obstacle.NONE:
            return [self.choices(qudit, place, is_routed=True)[0].levels]
        choices = [*level_choices(machine, place, size), *reserve_choices(machine, place, size)]
        if last_resort := beside_pumped_level(machine, place, size):
            choices.append(last_resort)
        obstacles = {choice.levels: self._obstacle(place, choice.levels, self._is_pumped[qudit]) for choice in choices}
        possible = [levels for levels, obstacle in obstacles.items() if obstacle < Obstacle.SPARE_LEVEL]
        return sorted(possible, key=obstacles.__getitem__)

    def may_mislead(self) -> bool:
        """Return whether the layout that suits best could be refused where another is accepted."""
        if any(len(device.graph.groups) > 1 for device in self._machine.devices):
            return True
        return bool((self.at_most(Obstacle.LAST_RESORT) & ~self.at_most(Obstacle.NONE)).any())

    @cached_property
    def _obstacles(self) -> NDArray[np.int8]:
        """The least obstacle of each qudit on each place, as (qudit, place)."""
        places, needs = range(len(self._machine.devices)), list(zip(self._dimensions, self._is_pumped, strict=True))
        rows = {need: np.array([self._least(place, *need) for place in places], np.int8) for need in set(needs)}
        return np.array([rows[need] for need in needs], np.int8).reshape(len(needs), len(places))

    def _least(self, place: int, size: int, is_pumped: bool) -> Obstacle:
        if capacity(self._machine, place) < size:
            return Obstacle.TOO_SMALL
        if self._suits_all(place):
            return Obstacle.NONE
        return self._best(place, size, is_pumped)[0]

    def _suits_all(self, place: int) -> bool:
        return self._spare_levels and len(self._machine.devices[place].graph.groups) == 1

    def _best(self, place: int, size: int, is_pumped: bool) -> tuple[Obstacle, list[LevelChoice]]:
        choices = level_choices(self._machine, place, size)
        if self._suits_all(place):
            return Obstacle.NONE, choices
        obstacles = {choice: self._obstacle(place, choice.levels, is_pumped) for choice in choices}
        if min(obstacles.values()) > Obstacle.NONE:
            for choice in reserve_choices(self._machine, place, size):
                obstacles[choice] = self._obstacle(place, choice.levels, is_pumped)
        least = min(obstacles.values())
        if least == Obstacle.SPARE_LEVEL:
            last_resort = beside_pumped_level(self._machine, place, size)
            if last_resort and self._obstacle(place, last_resort.levels, is_pumped) < least:
                return Obstacle.LAST_RESORT, [last_resort]
        return least, [choice for choice, obstacle in obstacles.items() if obstacle == least]

    def _obstacle(self, place: int, levels: tuple[int, ...], is_pumped: bool) -> Obstacle:
        device = self._machine.devices[place]
        pumped = (device.pumped,) if is_pumped else ()
        entanglers = tuple(self._machine.links.natives(place)) if len(self._dimensions) > 1 else ()
        space = workspace(device.graph, levels, pumped, entanglers, len(levels), self._spare_levels)
        if not self._spare_levels and not {*space.sites} <= {*levels, device.pumped}:
            return Obstacle.SPARE_LEVEL
        needed = mask_of(space.sites.index(level) for level in (*levels, *pumped))
        if not any(needed & group == needed for group in space.graph.groups):
            return Obstacle.SPLIT_QUDIT
        return Obstacle.CUT_OFF_LEVEL if len(space.graph.groups) > 1 else Obstacle.NONE
