"""Where a compiled circuit holds the qudits of its source, at its start and at its end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product

from ..circuits.circuit import Circuit, Location, in_place
from ..errors import TAQRError
from ..machines.machine import Machine
from ..stages.layout.levels import beside_pumped_level, level_choices, reserve_choices
from ..synthesis.options import check_levels

# Each start that is tried takes a whole check.
_MOST_STARTS = 16


def check_qudit_count(source: Circuit, compiled: Circuit) -> None:
    """Refuse a compiled circuit that has fewer qudits than its source, or more without saying which hold what."""
    surplus = len(compiled.dimensions) - len(source.dimensions)
    if surplus < 0 or (surplus > 0 and not compiled.start):
        raise _other_dimensions(source, compiled)


def locate_qudits(source: Circuit, compiled: Circuit, machine: Machine) -> Circuit:
    """Return a compiled circuit with a `start` and an `end`.

    It starts on the levels that the machine fixes, or else where it says so itself. Unless it says otherwise, it ends
    as it started.

    Raises:
        TAQRError: If it does not fit its source or the machine.
    """
    devices = machine.devices[: len(compiled.dimensions)]
    if compiled.dimensions != tuple(device.size for device in devices):
        raise _other_dimensions(source, compiled)
    start = list(compiled.start or in_place(compiled.dimensions))
    for qudit, size in enumerate(source.dimensions):
        place = start[qudit].qudit
        device = devices[place]
        if device.size < size:
            raise _other_dimensions(source, compiled)
        if device.mapping:
            start[qudit] = Location(place, device.whole(()))
    return compiled._replace(start=start, end=_checked_end(compiled) or start)


def starts_after_loading(compiled: Circuit, dimensions: Sequence[int], machine: Machine) -> Iterator[list[Location]]:
    """Yield where a stored circuit from the ground state may hold its qudits once it has loaded them, likeliest first.

    Such a circuit names the pumped level as the start of logical level 0, and the other levels as they are.
    """
    candidates = [_locations_after_loading(compiled, qudit, size, machine) for qudit, size in enumerate(dimensions)]
    unused = compiled.start[len(dimensions) :]
    for locations in islice(product(*candidates), _MOST_STARTS):
        yield [*locations, *unused]


def _locations_after_loading(compiled: Circuit, qudit: int, size: int, machine: Machine) -> list[Location]:
    """Return those ways to hold a qudit, of all that the layout ever tries, that have the stated higher levels.

    Most qudits end on the levels that they were loaded to, so those come first.
    """
    place, stated = compiled.start[qudit]
    choices = [
        *level_choices(machine, place, size),
        *reserve_choices(machine, place, size),
        beside_pumped_level(machine, place, size),
    ]
    matches = [choice.levels for choice in choices if choice and choice.levels[1:] == stated[1:size]]
    at_end = set(dict(compiled.end)[place][:size])
    matches.sort(key=lambda levels: set(levels) != at_end)
    locations = [Location(place, machine.devices[place].whole(levels)) for levels in dict.fromkeys(matches)]
    return locations or [compiled.start[qudit]]


def _checked_end(compiled: Circuit) -> list[Location]:
    if any(len(levels) != compiled.dimensions[place] for place, levels in compiled.end):
        mappings = [list(levels) for _, levels in compiled.end]
        raise TAQRError(
            f"The compiled circuit's mappings {mappings} do not fit its dimensions {list(compiled.dimensions)}."
        )
    return [
        Location(place, check_levels(levels, len(levels), f"The mapping of qudit {qudit}"))
        for qudit, (place, levels) in enumerate(compiled.end)
    ]


def _other_dimensions(source: Circuit, compiled: Circuit) -> TAQRError:
    return TAQRError(
        f"The original circuit has the dimensions {list(source.dimensions)}, the compiled one {list(compiled.dimensions)}."
    )
