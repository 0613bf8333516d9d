"""Where each qudit of a circuit starts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...circuits.circuit import Circuit, Location
from ...errors import TAQRError
from ...machines.machine import Machine
from ...validation import is_integer
from ..options import CompileOptions
from .demands import Demands
from .levels import capacity
from .suitability import Suitability


class FixedStart(NamedTuple):
    """What is fixed of where a circuit starts. `choose_layout` chooses whatever is None.

    Attributes:
        physical_qudits: The machine's qudit for each qudit of the circuit.
        levels: For each qudit, the physical level of each logical level.
    """

    physical_qudits: Sequence[int] | None
    levels: Sequence[tuple[int, ...]] | None = None


def choose_levels(
    circuit: Circuit, machine: Machine, options: CompileOptions, layout: Sequence[int], *, is_routed: bool
) -> list[Location]:
    """Return the locations of a circuit's qudits in a layout: the cheapest of the levels that suit them."""
    suitability = Suitability(circuit, machine, options)
    demands = Demands(circuit, circuit.dimensions, entanglers=lambda _: 1, loads=options.loads(circuit))
    locations = []
    for qudit, physical in enumerate(layout):
        choices = suitability.choices(qudit, physical, is_routed=is_routed)
        locations.append(Location(physical, demands.choose_cheapest(qudit, choices).levels))
    return locations


def find_initial_layout(circuit: Circuit, machine: Machine, place: Sequence[int] | None) -> list[int]:
    """Return the layout `place` that the user has given, or else the first physical qudits that are large enough.

    Raises:
        TAQRError: If the circuit does not fit the machine.
    """
    dimensions = circuit.dimensions
    count = len(machine.devices)
    if len(dimensions) > count:
        raise TAQRError(
            f"The circuit has {len(dimensions)} qudits, but the machine only {count}, so none is left for "
            f"qudit {count}."
        )
    layout = _find_first_fit(dimensions, machine) if place is None else _check_place(place, len(dimensions), count)
    for qudit, (physical, dimension) in enumerate(zip(layout, dimensions, strict=True)):
        available = capacity(machine, physical)
        if machine.devices[physical].is_broken:
            raise TAQRError(f"Qudit {qudit} would have to be on the machine's qudit {physical}, which is broken.")
        if available < dimension:
            limit = "mapping names" if available < machine.devices[physical].size else "device has"
            raise TAQRError(
                f"Qudit {qudit} has {dimension} levels, but on the machine's qudit {physical} the {limit} only "
                f"{available}."
            )
    return layout


def _check_place(place: object, circuit_qudits: int, machine_qudits: int) -> list[int]:
    """Return the user's `place` as a list, if it names a different physical qudit for each qudit of the circuit."""
    layout = None
    if isinstance(place, Iterable) and not isinstance(place, str | dict | set):
        layout = list(place)
    if layout is None or len(layout) != circuit_qudits:
        raise TAQRError(
            f"place must list a qudit of the machine for each of the circuit's {circuit_qudits}; got {place!r}."
        )
    seen = set()
    for physical in layout:
        if not is_integer(physical) or not 0 <= physical < machine_qudits:
            last = machine_qudits - 1
            raise TAQRError(f"place names qudit {physical!r}, but the machine has the qudits 0 to {last}.")
        if physical in seen:
            raise TAQRError(f"place names qudit {physical} twice.")
        seen.add(physical)
    return [int(physical) for physical in layout]


def _find_first_fit(dimensions: Sequence[int], machine: Machine) -> list[int]:
    """Return the first qudits of the machine, or if those are too small, the first that are not.

    The largest qudits choose first. One that fits nowhere gets any physical qudit, for the caller to refuse.
    """
    layout = list(range(len(dimensions)))
    if all(capacity(machine, qudit) >= dimension for qudit, dimension in enumerate(dimensions)):
        return layout
    free = list(range(len(machine.devices)))
    largest_first = sorted(range(len(dimensions)), key=lambda qudit: -dimensions[qudit])
    for qudit in largest_first:
        large_enough = (physical for physical in free if capacity(machine, physical) >= dimensions[qudit])
        layout[qudit] = next(large_enough, free[0])
        free.remove(layout[qudit])
    return layout
