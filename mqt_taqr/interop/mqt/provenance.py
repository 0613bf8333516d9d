"""Telling our own output from a circuit on logical levels, so that nothing is mapped twice.

MQT Qudits has no way to say which kind of level a gate names. So each gate that we emit carries the mappings that it
was compiled for, and each circuit that we return carries a `History`. Both survive copying and pickling.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...circuits.circuit import Location
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ...synthesis.options import check_levels

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

_MARK = "taqr_mappings"
_HISTORY = "taqr_history"
_LAYOUT = "layout"
_PLACES = "taqr_places"


class History(NamedTuple):
    """What compiling has done to a circuit beside changing its gates. Each member has an entry for each qudit.

    Attributes:
        relabelling: For each logical level, the logical level whose place it has taken by the end.
        played_phases: The backend's owed phases, by physical level, that the gates already include; or None. A file
            does not store them, so a circuit that was read from one has None for the whole list.
    """

    relabelling: list[tuple[int, ...]]
    played_phases: list[Matrix | None] | None


def mark(gate: Gate, mappings: Mapping[int, tuple[int, ...]]) -> Gate:
    """Note on a gate that it names the physical levels of these mappings, and return it."""
    setattr(gate, _MARK, mappings)
    return gate


def marks_of(gate: Gate) -> Mapping[int, tuple[int, ...]]:
    """Return the mapping that a gate was compiled for on each of its qudits, if it was."""
    return getattr(gate, _MARK, {})


def is_marked(gate: Gate) -> bool:
    """Return whether a gate is our own output."""
    return hasattr(gate, _MARK)


def has_history(circuit: QuantumCircuit) -> bool:
    """Return whether we have compiled a circuit, so that it knows where its levels start."""
    return hasattr(circuit, _HISTORY)


def relabelling_of(circuit: QuantumCircuit) -> list[tuple[int, ...]]:
    """Return the `relabelling` of a circuit's history, or the identity."""
    history: History | None = getattr(circuit, _HISTORY, None)
    relabelling = [tuple(range(size)) for size in circuit.dimensions]
    if history is not None and circuit.mappings is not None:
        relabelling[: len(history.relabelling)] = history.relabelling
    return relabelling


def layout_of(circuit: QuantumCircuit) -> list[int]:
    """Return the qudit that holds each qudit's state at the end of a circuit."""
    layout, count = getattr(circuit, _LAYOUT, None), circuit.num_qudits
    if layout is None or circuit.mappings is None:
        return list(range(count))
    places = check_levels(layout, count, "The circuit's layout")
    return [*places, *range(len(places), count)]


def locations_of(circuit: QuantumCircuit) -> tuple[list[Location], list[Location]]:
    """Return the `start` and the `end` of a compiled circuit. Only our own output knows its start."""
    if circuit.mappings is None:
        return [], []
    end = [Location(place, tuple(levels)) for place, levels in zip(layout_of(circuit), circuit.mappings, strict=False)]
    if not has_history(circuit):
        return [], end
    start = {}
    for order, (place, levels) in zip(relabelling_of(circuit), end, strict=False):
        is_whole = sorted(levels) == sorted(order)  # Otherwise it has been changed, and a check says so.
        start[place] = Location(
            place, tuple(int(levels[n]) for n in np.argsort(order)) if is_whole else tuple(sorted(order))
        )
    places = getattr(circuit, _PLACES, range(len(end)))
    return [start[place] for place in places], [end[place] for place in places]


def is_relabelled(circuit: QuantumCircuit) -> bool:
    """Return whether compiling has left a circuit's levels or qudits in another order than they started in."""
    return any(list(order) != sorted(order) for order in [*relabelling_of(circuit), layout_of(circuit)])


def has_played(circuit: QuantumCircuit, index: int, owed: Matrix) -> bool:
    """Return whether a circuit includes the phases that a backend has left for one of its qudits.

    Raises:
        TAQRError: If that is not known.
    """
    history: History | None = getattr(circuit, _HISTORY, None)
    if history is None:
        return False
    if history.played_phases is None:
        raise TAQRError(
            f"Another pass has left phases in the graph of qudit {index}, and a compiled circuit from a file does not "
            "say whether it plays them already. Use a fresh backend, or compile the original circuit."
        )
    played = history.played_phases[index] if index < len(history.played_phases) else None
    return played is not None and np.array_equal(played, owed)


def set_locations(
    result: QuantumCircuit,
    start: Sequence[Location],
    end: Sequence[Location],
    played_phases: list[Matrix | None] | None,
) -> QuantumCircuit:
    """Give a compiled circuit its `mappings`, its `layout` and its history, in the order of the starting places."""
    initial, places = dict(start), [place for place, _ in start]
    if places != sorted(places):
        setattr(result, _PLACES, places)
    final = [last for _, last in sorted(zip(places, end, strict=True))]
    setattr(result, _LAYOUT, [place for place, _ in final])
    relabelling = [tuple(map(initial[place].index, levels)) for place, levels in final]
    setattr(result, _HISTORY, History(relabelling, played_phases))
    return result.set_mapping([[int(level) for level in levels] for _, levels in final])
