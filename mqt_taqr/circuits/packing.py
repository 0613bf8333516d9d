"""Several qudits of a circuit in one larger qudit, which is then called a *group*.

The level of a group is the number that the digits of its *members* spell, with the first as the most significant. So
two qubits a and b are the level 2a + b of a ququart.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from ..errors import TAQRError
from ..validation import MAX_LEVELS, is_integer
from .conditions import Bit

Groups: TypeAlias = tuple[tuple[int, ...], ...]
"""The members of each group."""


class HeldBit(NamedTuple):
    """Where a bit of the source is found.

    Attributes:
        key: The key that a whole group is measured into.
        member: The member to look at.
        levels: The level of that member for each digit of the bit, if they differ, as with Cirq's `invert_mask`.
    """

    key: str
    member: int
    levels: tuple[int, ...] = ()


class Packing(NamedTuple):
    """How the qudits and the bits of a circuit are held in groups.

    Attributes:
        groups: The members of each group.
        dimensions: The dimension of each qudit of the source.
        keys: The shape of each key of the source.
        bits: Those bits of the source that end as a digit of a group's level. The others are measured as they were.
    """

    groups: Groups
    dimensions: tuple[int, ...]
    keys: Mapping[str, tuple[int, ...]] = {}
    bits: Mapping[Bit, HeldBit] = {}

    @property
    def group_dimensions(self) -> tuple[int, ...]:
        """The number of levels of each group."""
        return tuple(math.prod(self.dimensions[member] for member in group) for group in self.groups)

    def group_with(self, member: int) -> tuple[int, ...]:
        """Return the members of the group that holds a qudit of the source."""
        return next(group for group in self.groups if member in group)

    def list_digits(self, held: HeldBit) -> list[int]:
        """Return the digit of a bit for each level that its group may be measured in."""
        group = self.group_with(held.member)
        levels_of_members = product(*(range(self.dimensions[member]) for member in group))
        position = group.index(held.member)
        member_levels = [levels[position] for levels in levels_of_members]
        if held.levels:
            return [held.levels.index(level) for level in member_levels]
        return member_levels


def single_groups(count: int) -> Groups:
    """Return the groups in which each of so many qudits is by itself."""
    return tuple((qudit,) for qudit in range(count))


def check_groups(given: object, dimensions: Sequence[int], name: str = "pack") -> Groups:
    """Return a user's list of groups, followed by each qudit that it leaves out, by itself."""
    expected = f"{name} must be True, or a list of groups of qudits such as [[0, 1], [2, 3]]; got {given!r:.80}."
    if not _is_ordered(given):
        raise TAQRError(expected)
    groups = []
    seen: set[int] = set()
    for listed in given:  # type: ignore[attr-defined]
        members = list(listed) if _is_ordered(listed) else []
        if not members or not all(map(is_integer, members)):
            raise TAQRError(expected)
        for member in members:
            if not 0 <= member < len(dimensions):
                raise TAQRError(f"{name} names qudit {member}, but the circuit has 0 to {len(dimensions) - 1}.")
            if member in seen:
                raise TAQRError(f"{name} names qudit {member} twice.")
            seen.add(member)
        if math.prod(dimensions[member] for member in members) > MAX_LEVELS:
            raise TAQRError(f"The group {members!s:.80} would have more than {MAX_LEVELS} levels, which is the limit.")
        groups.append(tuple(map(int, members)))
    singles = [(qudit,) for qudit in range(len(dimensions)) if qudit not in seen]
    return (*groups, *singles)


def _is_ordered(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)


def name_members(group: Sequence[int]) -> str:
    """Return a text such as "qudit 2" or "qudits 0, 1"."""
    return f"qudit {group[0]}" if len(group) == 1 else f"qudits {', '.join(map(str, group))}"
