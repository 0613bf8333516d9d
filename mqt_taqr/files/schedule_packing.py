"""Reading what the schedule of a packed circuit says of its groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ..circuits.conditions import Bit
from ..circuits.packing import HeldBit, Packing, check_groups
from ..errors import TAQRError
from ..programs.scheduling import ScheduledGate
from ..validation import MAX_GATES, MAX_LEVELS, is_integer
from .schedule_csv import Record
from .schedule_files import PACKING_COLUMNS


def read_packing(content: Record, dimensions: Sequence[int], rows: Sequence[ScheduledGate]) -> Packing | None:
    """Return the packing of a schedule whose qudits have these dimensions, or None if it was not packed.

    Raises:
        TAQRError: If a part of it is missing, or does not fit the rest of the schedule.
    """
    missing = [name for name in PACKING_COLUMNS if name not in content]
    if len(missing) == len(PACKING_COLUMNS) and content.get("format") != 4:
        return None
    if missing:
        raise TAQRError(f"The schedule of a packed circuit needs {missing[0]}.")
    groups, source_dimensions, keys, bits = (content[name] for name in PACKING_COLUMNS)
    if not _are_counts(source_dimensions, MAX_LEVELS):
        raise TAQRError(f"source_dimensions must list numbers of levels; got {source_dimensions!r:.60}.")
    has_shapes = isinstance(keys, dict) and all(_are_counts(shape, MAX_GATES) for shape in keys.values())
    if not has_shapes or any(math.prod(shape) > MAX_GATES for shape in keys.values()):
        raise TAQRError(f"source_keys must give the shape of each key; got {keys!r:.60}.")

    shapes = {key: tuple(shape) for key, shape in keys.items()}
    packing = Packing(check_groups(groups, source_dimensions, "source_groups"), tuple(source_dimensions), shapes)
    if list(packing.group_dimensions) != list(dimensions):
        raise TAQRError(f"source_groups make qudits of {packing.group_dimensions} levels, but it has {dimensions}.")
    return packing._replace(bits=_read_bits(bits, packing, rows))


def _are_counts(value: object, most: int) -> bool:
    return isinstance(value, list) and bool(value) and all(is_integer(count) and 0 < count <= most for count in value)


def _read_bits(given: Any, packing: Packing, rows: Sequence[ScheduledGate]) -> dict[Bit, HeldBit]:  # noqa: ANN401
    """Return each bit of the source that a group's measurement holds."""
    levels_read_into = {row.key: len(row.levels[0]) for row in rows if row.key is not None}
    bits = {}
    for entry in given if isinstance(given, list) else [given]:
        misfit = TAQRError(f"source_bits has {entry!r:.60}, which does not fit the keys and groups of the schedule.")
        match entry:
            case [str(key), int(column), str(group_key), int(member)]:
                held = HeldBit(group_key, member)
            case [str(key), int(column), str(group_key), int(member), list(levels)]:
                held = HeldBit(group_key, member, tuple(levels))
            case _:
                raise misfit
        is_bit_of_source = key in packing.keys and 0 <= column < math.prod(packing.keys[key])
        if not is_bit_of_source or not _fits_measurement(held, packing, levels_read_into.get(group_key)):
            raise misfit
        bits[key, column] = held
    return bits


def _fits_measurement(held: HeldBit, packing: Packing, level_count: int | None) -> bool:
    """Return whether a bit can be a digit of a measurement on so many levels."""
    if not 0 <= held.member < len(packing.dimensions):
        return False
    member_levels = list(range(packing.dimensions[held.member]))
    if held.levels and not (all(map(is_integer, held.levels)) and sorted(held.levels) == member_levels):
        return False
    return level_count == math.prod(packing.dimensions[member] for member in packing.group_with(held.member))
