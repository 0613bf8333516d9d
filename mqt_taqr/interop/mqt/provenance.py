"""Telling our own output from a circuit on logical levels, so that nothing is mapped twice.

MQT Qudits has no way to say which kind of level a gate names. So each gate that we emit carries the mappings that it
was compiled for, and each circuit that we return carries a `History`. Both survive copying and pickling.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...circuits.circuit import Location
from ...circuits.packing import Groups
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ...synthesis.options import check_levels

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

_MARK = "taqr_mappings"
_HISTORY = "taqr_history"


class History(NamedTuple):
    """What compiling has done to a circuit beside changing its gates.

    Attributes:
        start: Where it holds each qudit of its source at the start.
        end: The same at the end. The public `mappings` and `layout` repeat this, by the physical qudit at the start.
        applied_phases: For each qudit, the backend's owed phases that the gates already include, by physical level; or
            None. A file does not store them, so a circuit that was read from one has None for the whole list.
        groups: The qudits of the source in each of its own, if it was packed.
    """

    start: list[Location]
    end: list[Location]
    applied_phases: list[Matrix | None] | None
    groups: Groups = ()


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


def history_of(circuit: QuantumCircuit) -> History | None:
    """Return the history of a circuit that we have compiled. Setting `mappings` to None takes it away."""
    return None if circuit.mappings is None else getattr(circuit, _HISTORY, None)


def locations_of(circuit: QuantumCircuit) -> tuple[list[Location], list[Location]]:
    """Return the `start` of a compiled circuit, and the `end` that it reports. Only our own output knows its start."""
    if circuit.mappings is None:
        return [], []
    layout = check_levels(getattr(circuit, "layout", None) or (), circuit.num_qudits, "The circuit's layout")
    whole_layout = [*layout, *range(len(layout), circuit.num_qudits)]
    end = [Location(qudit, tuple(levels)) for qudit, levels in zip(whole_layout, circuit.mappings, strict=False)]
    history = history_of(circuit)
    if history is None:
        return [], end
    if len(end) < len(history.start):
        raise TAQRError(f"The compiled circuit has {len(history.start)} qudits, but {len(end)} mappings.")
    return history.start, [end[first.qudit] for first in history.start]


def includes_phases(circuit: QuantumCircuit, index: int, owed: Matrix) -> bool:
    """Return whether a circuit includes the phases that a backend has left for one of its qudits.

    Raises:
        TAQRError: If that is not known.
    """
    history: History | None = getattr(circuit, _HISTORY, None)
    if history is None:
        return False
    if history.applied_phases is None:
        raise TAQRError(
            f"Another pass has left phases in the graph of qudit {index}, and a compiled circuit from a file does not "
            "say whether it plays them already. Use a fresh backend, or compile the original circuit."
        )
    if index >= len(history.applied_phases):
        return False
    applied = history.applied_phases[index]
    return applied is not None and np.array_equal(applied, owed)


def set_locations(
    result: QuantumCircuit,
    start: Sequence[Location],
    end: Sequence[Location],
    applied_phases: list[Matrix | None] | None,
    groups: Groups = (),
) -> QuantumCircuit:
    """Give a compiled circuit its history, and its `mappings` and `layout` by the physical qudit at the start."""
    setattr(result, _HISTORY, History(list(start), list(end), applied_phases, groups))
    end_of = {first.qudit: last for first, last in zip(start, end, strict=True)}
    final = [end_of[qudit] for qudit in sorted(end_of)]
    result.layout = [last.qudit for last in final]  # type: ignore[attr-defined]
    mappings = [list(map(int, last.levels)) for last in final]
    return result.set_mapping(mappings)
