"""Where a compiled circuit holds the qudits of its source, at its start and at its end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product

from ..circuits.circuit import Circuit, Location, trivial_locations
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
        raise _dimension_mismatch(source, compiled)


def locate_qudits(source: Circuit, compiled: Circuit, machine: Machine) -> Circuit:
    """Return a compiled circuit with a `start` and an `end`.

    It starts on the levels that the machine fixes, or else where it says so itself. Unless it says otherwise, it ends
    as it started.

    Raises:
        TAQRError: If it does not fit its source or the machine.
    """
    devices = machine.devices[: len(compiled.dimensions)]
    if compiled.dimensions != tuple(device.size for device in devices):
        raise _dimension_mismatch(source, compiled)
    start = list(compiled.start or trivial_locations(compiled.dimensions))
    for qudit, dimension in enumerate(source.dimensions):
        physical_qudit = start[qudit].qudit
        device = devices[physical_qudit]
        if device.size < dimension:
            raise _dimension_mismatch(source, compiled)
        if device.mapping:
            start[qudit] = Location(physical_qudit, device.whole(()))
    return compiled._replace(start=start, end=_check_end(compiled) or start)


def list_starts_after_loading(
    compiled: Circuit, dimensions: Sequence[int], machine: Machine
) -> Iterator[list[Location]]:
    """Yield where a stored circuit may hold its qudits once it has loaded them, likeliest first.

    Such a circuit names the pumped level as the start of logical level 0, and the other levels as they are.
    """
    candidates = []
    for qudit, dimension in enumerate(dimensions):
        candidates.append(_list_locations_after_loading(compiled, qudit, dimension, machine))
    unused = compiled.start[len(dimensions) :]
    for locations in islice(product(*candidates), _MOST_STARTS):
        yield [*locations, *unused]


def _list_locations_after_loading(compiled: Circuit, qudit: int, dimension: int, machine: Machine) -> list[Location]:
    """Return those ways to hold a qudit, of all that the layout ever tries, that have the stated higher levels.

    Most qudits end on the levels that they were loaded to, so those come first.
    """
    physical_qudit, stated = compiled.start[qudit]
    choices = [
        *level_choices(machine, physical_qudit, dimension),
        *reserve_choices(machine, physical_qudit, dimension),
        beside_pumped_level(machine, physical_qudit, dimension),
    ]
    matches = [choice.levels for choice in choices if choice and choice.levels[1:] == stated[1:dimension]]
    end_levels = dict(compiled.end)[physical_qudit]
    at_end = set(end_levels[:dimension])
    matches.sort(key=lambda levels: set(levels) != at_end)
    device = machine.devices[physical_qudit]
    locations = [Location(physical_qudit, device.whole(levels)) for levels in dict.fromkeys(matches)]
    return locations or [compiled.start[qudit]]


def _check_end(compiled: Circuit) -> list[Location]:
    """Return the `end` that a compiled circuit states, if each of its mappings is a permutation of the levels."""
    if any(len(levels) != compiled.dimensions[physical_qudit] for physical_qudit, levels in compiled.end):
        mappings = [list(levels) for _, levels in compiled.end]
        raise TAQRError(
            f"The compiled circuit's mappings {mappings} do not fit its dimensions {list(compiled.dimensions)}."
        )
    return [
        Location(physical_qudit, check_levels(levels, len(levels), f"The mapping of qudit {qudit}"))
        for qudit, (physical_qudit, levels) in enumerate(compiled.end)
    ]


def _dimension_mismatch(source: Circuit, compiled: Circuit) -> TAQRError:
    return TAQRError(
        f"The original circuit has the dimensions {list(source.dimensions)}, "
        f"the compiled one {list(compiled.dimensions)}."
    )
