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


class Layout(NamedTuple):
    """What is fixed of where a circuit starts. `choose_layout` chooses whatever is None.

    Attributes:
        places: The machine's qudit for each qudit of the circuit.
        levels: For each qudit, the physical level of each logical level.
    """

    places: Sequence[int] | None
    levels: Sequence[tuple[int, ...]] | None = None


def on_best_levels(
    circuit: Circuit,
    machine: Machine,
    places: Sequence[int],
    *,
    from_ground: bool,
    spare_levels: bool = True,
    is_routed: bool = False,
) -> list[Location]:
    """Return the locations of a circuit's qudits on some places: the cheapest of the levels that suit them."""
    suitability = Suitability(circuit, machine, CompileOptions(from_ground=from_ground, spare_levels=spare_levels))
    demands, locations = Demands(circuit, circuit.dimensions, lambda _: 1, from_ground=from_ground), []
    for qudit, place in enumerate(places):
        choices = suitability.choices(qudit, place, is_routed=is_routed)
        locations.append(Location(place, demands.cheapest(qudit, choices).levels))
    return locations


def first_places(circuit: Circuit, machine: Machine, place: Sequence[int] | None) -> list[int]:
    """Return the places that the user has given, or else the first that are large enough.

    Raises:
        TAQRError: If the circuit does not fit the machine.
    """
    dimensions, count = circuit.dimensions, len(machine.devices)
    if len(dimensions) > count:
        raise TAQRError(
            f"The circuit has {len(dimensions)} qudits, but the machine only {count}, so none is left for qudit {count}."
        )
    places = _first_that_fit(dimensions, machine) if place is None else _checked(place, len(dimensions), count)
    for qudit, (own, size) in enumerate(zip(places, dimensions, strict=True)):
        if (most := capacity(machine, own)) < size:
            what = "mapping names" if most < machine.devices[own].size else "device has"
            raise TAQRError(
                f"Qudit {qudit} has {size} levels, but on the machine's qudit {own} the {what} only {most}."
            )
    return places


def _checked(place: object, qudits: int, count: int) -> list[int]:
    listed = list(place) if isinstance(place, Iterable) and not isinstance(place, str | dict | set) else None
    if listed is None or len(listed) != qudits:
        raise TAQRError(f"place must list a qudit of the machine for each of the circuit's {qudits}; got {place!r}.")
    seen = set()
    for own in listed:
        if not is_integer(own) or not 0 <= own < count:
            raise TAQRError(f"place names qudit {own!r}, but the machine has the qudits 0 to {count - 1}.")
        if own in seen:
            raise TAQRError(f"place names qudit {own} twice.")
        seen.add(own)
    return list(map(int, listed))


def _first_that_fit(dimensions: Sequence[int], machine: Machine) -> list[int]:
    """Return the first qudits of the machine, or if those are too small, the first that are not."""
    free, places = list(range(len(machine.devices))), list(range(len(dimensions)))
    if all(capacity(machine, qudit) >= size for qudit, size in enumerate(dimensions)):
        return places
    for qudit in sorted(range(len(dimensions)), key=lambda qudit: -dimensions[qudit]):
        places[qudit] = next((own for own in free if capacity(machine, own) >= dimensions[qudit]), free[0])
        free.remove(places[qudit])
    return places
