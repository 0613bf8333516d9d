"""What the stages have done, for a check that does not trust them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..circuits.circuit import Circuit
from ..circuits.operations import Operation


class Rewrite(NamedTuple):
    """Some operations of a circuit have been brought together and replaced.

    Attributes:
        old: The operations. Each has joined the next, and the last has stayed in its place.
        new: What stands there now.
        levels: If both are Clifford circuits, the levels of each qudit on which they are.
    """

    old: Sequence[Operation]
    new: Sequence[Operation]
    levels: Sequence[Sequence[int]] | None = None


class Reached(NamedTuple):
    """The circuit has become this one, by another order, by moving qudits or by moving one-qudit gates.

    Attributes:
        circuit: The circuit.
        sites: If its levels have been renumbered, the new number of each, for each qudit.
    """

    circuit: Circuit
    sites: Mapping[int, Sequence[int]] | None = None


class Log:
    """Takes notes and drops them. A check has the stages write to a `KeptLog`."""

    def note(
        self, old: Sequence[Operation], new: Sequence[Operation], levels: Sequence[Sequence[int]] | None = None
    ) -> None:
        """Note a `Rewrite`."""

    def reordered(self, operations: Sequence[Operation]) -> None:
        """Note that the circuit now has these operations."""

    def renumbered(self, sites: Mapping[int, Sequence[int]]) -> None:
        """Note that the stage gives the levels of each qudit these numbers."""

    def passed(self, circuit: Circuit) -> Circuit:
        """Note the result of a stage, and return what the next one starts from."""
        return circuit

    def branch(self) -> Log:
        """Return a log that goes on from here by itself."""
        return self


class KeptLog(Log):
    """Keeps its notes, which know an operation by its identity.

    Attributes:
        entries: The notes in their order.
    """

    def __init__(self, entries: Sequence[Rewrite | Reached] = ()) -> None:
        self.entries = list(entries)
        self._sites: Mapping[int, Sequence[int]] | None = None

    def note(
        self, old: Sequence[Operation], new: Sequence[Operation], levels: Sequence[Sequence[int]] | None = None
    ) -> None:
        self.entries.append(Rewrite(list(old), list(new), levels))

    def reordered(self, operations: Sequence[Operation]) -> None:
        last = next(entry for entry in reversed(self.entries) if isinstance(entry, Reached))
        self.entries.append(Reached(last.circuit.with_operations(operations)))

    def renumbered(self, sites: Mapping[int, Sequence[int]]) -> None:
        self._sites = sites

    def passed(self, circuit: Circuit) -> Circuit:
        self.entries.append(Reached(circuit, self._sites))
        self._sites = None
        return circuit

    def branch(self) -> Log:
        return KeptLog(self.entries)
