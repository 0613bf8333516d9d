"""Which physical qudits and levels suit the qudits of a circuit. A cost decides only among those that suit equally."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...circuits.circuit import Circuit
from ...circuits.experiment import Reset, strip_conditions
from ...graphs.connectivity import mask_of
from ...machines.machine import Machine
from ..options import CompileOptions
from .levels import LevelChoice, beside_pumped_level, capacity, level_choices, reserve_choices
from .workspace import build_workspace

# After a refusal, so many layouts are ranked, and so many of the best are compiled.
_MOST_RANKED = 1000
_MOST_ALTERNATIVES = 24


class Obstacle(IntEnum):
    """Why a later stage may refuse a qudit on some levels. The last two are always refused."""

    NONE = 0
    CUT_OFF_LEVEL = 1  # A level that its entangler acts on is not connected to the qudit.
    SPLIT_QUDIT = 2  # Its own levels, and the pumped one if that is needed, are not connected.
    LAST_RESORT = 3  # It fits only beside the pumped level, which its entangler then acts on too.
    SPARE_LEVEL = 4  # Its entangler needs a spare level, and the options allow none.
    TOO_SMALL = 5


class _QuditNeed(NamedTuple):
    """All that a qudit asks of a device: so many levels, and whether it starts in the pumped one or is reset to it."""

    dimension: int
    is_pumped: bool


class _BestLevels(NamedTuple):
    """The least obstacle of a qudit on a device, and the ways to hold it that have no worse."""

    obstacle: Obstacle
    choices: list[LevelChoice]


class Suitability:
    """The obstacles that the qudits of one circuit meet on one machine."""

    def __init__(self, circuit: Circuit, machine: Machine, options: CompileOptions) -> None:
        self._machine = machine
        self._spare_levels = options.spare_levels
        operations = map(strip_conditions, circuit.operations)
        reset_qudits = {operation.qudits[0] for operation in operations if isinstance(operation, Reset)}
        self._needs = [
            _QuditNeed(dimension, is_pumped=options.loads(circuit) or qudit in reset_qudits)
            for qudit, dimension in enumerate(circuit.dimensions)
        ]

    def choices(self, qudit: int, physical: int, *, is_routed: bool) -> list[LevelChoice]:
        """Return the ways to hold a qudit on a device that have the least obstacle.

        Routing can take a reset or an unused qudit to any device, so it needs the pumped level of each.
        """
        need = self._needs[qudit]
        if is_routed:
            need = need._replace(is_pumped=True)
        return self._find_best_levels(physical, need).choices

    def avoid_obstacles(self, layout: Sequence[int]) -> list[int]:
        """Return this layout if it has no obstacle, or else the one with the least."""
        qudits = np.arange(len(layout))
        if not self._obstacles[qudits, layout].any():
            return list(layout)

        from scipy.optimize import linear_sum_assignment

        # Each obstacle outweighs all lesser ones, and the least of them outweighs moving all qudits.
        costs = (len(layout) + 1.0) ** self._obstacles
        costs[qudits, layout] -= 1 / (len(layout) + 1)
        _, best_layout = linear_sum_assignment(costs)
        return list(best_layout.tolist())

    def as_good_as(self, layout: Sequence[int]) -> NDArray[np.bool_]:
        """Return where each qudit meets no worse obstacle than in this layout, as (qudit, physical qudit)."""
        present = self._obstacles[np.arange(len(layout)), layout]
        return np.asarray(self._obstacles <= present[:, None])

    def at_most(self, obstacle: Obstacle) -> NDArray[np.bool_]:
        """Return where each qudit meets no worse obstacle than this, as (qudit, physical qudit)."""
        return np.asarray(self._obstacles <= obstacle)

    def alternatives(self, worst: Obstacle = Obstacle.SPLIT_QUDIT) -> list[tuple[int, ...]]:
        """Return some layouts to try in turn after a refusal, from the least obstacles up to the `worst`."""
        qudits = np.arange(len(self._needs))
        usable = np.flatnonzero(self.at_most(worst).any(axis=0)).tolist()
        ranks = {}
        for layout in islice(permutations(usable, len(qudits)), _MOST_RANKED):
            obstacles = sorted(self._obstacles[qudits, layout].tolist(), reverse=True)
            if max(obstacles, default=Obstacle.NONE) <= worst:
                ranks[layout] = obstacles
        return sorted(ranks, key=ranks.__getitem__)[:_MOST_ALTERNATIVES]

    def levels_to_try(self, qudit: int, physical: int) -> list[tuple[int, ...]]:
        """Return the levels to try for a qudit on a device after a refusal, those with the least obstacle first."""
        if self._obstacles[qudit, physical] == Obstacle.NONE:
            return [self.choices(qudit, physical, is_routed=True)[0].levels]
        need = self._needs[qudit]
        choices = [
            *level_choices(self._machine, physical, need.dimension),
            *reserve_choices(self._machine, physical, need.dimension),
        ]
        last_resort = beside_pumped_level(self._machine, physical, need.dimension)
        if last_resort:
            choices.append(last_resort)
        obstacles = {choice.levels: self._obstacle(physical, choice.levels, need) for choice in choices}
        possible = [levels for levels, obstacle in obstacles.items() if obstacle < Obstacle.SPARE_LEVEL]
        return sorted(possible, key=obstacles.__getitem__)

    def may_mislead(self) -> bool:
        """Return whether the layout that suits best could be refused where another is accepted."""
        if any(len(device.graph.groups) > 1 for device in self._machine.devices):
            return True
        is_uncertain = self.at_most(Obstacle.LAST_RESORT) & ~self.at_most(Obstacle.NONE)
        return bool(is_uncertain.any())

    @cached_property
    def _obstacles(self) -> NDArray[np.int8]:
        """The least obstacle of each qudit on each device, as (qudit, physical qudit)."""
        physical_count = len(self._machine.devices)
        obstacles = np.zeros((len(self._needs), physical_count), np.int8)
        rows: dict[_QuditNeed, NDArray[np.int8]] = {}
        for qudit, need in enumerate(self._needs):
            if need not in rows:
                rows[need] = np.array(
                    [self._least_obstacle(physical, need) for physical in range(physical_count)], np.int8
                )
            obstacles[qudit] = rows[need]
        return obstacles

    def _least_obstacle(self, physical: int, need: _QuditNeed) -> Obstacle:
        if capacity(self._machine, physical) < need.dimension:
            return Obstacle.TOO_SMALL
        if self._suits_all(physical):
            return Obstacle.NONE
        return self._find_best_levels(physical, need).obstacle

    def _suits_all(self, physical: int) -> bool:
        """Return whether any levels of a device will do, because spare levels can connect them."""
        return self._spare_levels and len(self._machine.devices[physical].graph.groups) == 1

    def _find_best_levels(self, physical: int, need: _QuditNeed) -> _BestLevels:
        """Try the good choices of levels, then the reserves, and then the last resort, while an obstacle remains."""
        choices = level_choices(self._machine, physical, need.dimension)
        if self._suits_all(physical):
            return _BestLevels(Obstacle.NONE, choices)
        obstacles = {choice: self._obstacle(physical, choice.levels, need) for choice in choices}
        if min(obstacles.values()) > Obstacle.NONE:
            for choice in reserve_choices(self._machine, physical, need.dimension):
                obstacles[choice] = self._obstacle(physical, choice.levels, need)
        least = min(obstacles.values())
        if least == Obstacle.SPARE_LEVEL:
            last_resort = beside_pumped_level(self._machine, physical, need.dimension)
            if last_resort and self._obstacle(physical, last_resort.levels, need) < least:
                return _BestLevels(Obstacle.LAST_RESORT, [last_resort])
        return _BestLevels(least, [choice for choice, obstacle in obstacles.items() if obstacle == least])

    def _obstacle(self, physical: int, levels: tuple[int, ...], need: _QuditNeed) -> Obstacle:
        """Return the obstacle of a qudit that is held on these levels of a device."""
        device = self._machine.devices[physical]
        pumped = (device.pumped,) if need.is_pumped else ()
        entanglers = tuple(self._machine.links.natives(physical)) if len(self._needs) > 1 else ()
        space = build_workspace(device.graph, levels, pumped, entanglers, len(levels), self._spare_levels)
        if not self._spare_levels and not set(space.sites) <= {*levels, device.pumped}:
            return Obstacle.SPARE_LEVEL
        needed = mask_of(space.sites.index(level) for level in (*levels, *pumped))
        if not any(needed & group == needed for group in space.graph.groups):
            return Obstacle.SPLIT_QUDIT
        return Obstacle.CUT_OFF_LEVEL if len(space.graph.groups) > 1 else Obstacle.NONE
