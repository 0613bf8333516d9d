"""What the stages note: their rewrites, from which a large program is checked step by step, and gates to warn of."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewritten
from ..circuits.operations import Operation
from ..errors import warn

# A gate is long if it has at least so many pieces, and takes so many times the entanglers of a fit.
_PIECES, _TIMES = 200, 4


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
    """The circuit after a step that kept its entanglers, but changed their order, places or one-qudit gates.

    Attributes:
        circuit: The circuit.
        copy: The same with operations that are all distinct objects, to which later notes refer.
        sites: If its levels have been renumbered, the new number of each, for each qudit.
    """

    circuit: Circuit
    copy: Circuit
    sites: Mapping[int, Sequence[int]] | None = None


class LongGates:
    """The gates that are too large for a fit, and have no structure that would make up for that."""

    def __init__(self) -> None:
        self._found: list[tuple[float, float, object]] = []

    def note(self, gate: Operation, pieces: int, counts: Callable[[], tuple[float, float]]) -> None:
        """Note a gate if it is long. `counts` returns its entanglers, and the fewest that a general one can take."""
        entanglers, least = counts() if pieces >= _PIECES else (0, 0)
        if entanglers > _TIMES * least > 0:
            self._found.append((entanglers, least, gate.name))

    def report(self, *, searches: bool) -> None:
        """Warn of the longest one."""
        if not self._found:
            return
        entanglers, least, name = max(self._found, key=lambda own: own[0])
        others = f" {len(self._found) - 1} more are like it." * (len(self._found) > 1)
        search = ' With method="search", gates of up to 36 amplitudes are fitted.' * (not searches)
        warn(
            f"{name} has no structure that the compiler knows, and is too large for a fit. It takes about "
            f"{entanglers:,.0f} entanglers, where {least:,.0f} or a few times that would do.{others} It helps to write "
            f"it as a product of gates on fewer qudits or levels, such as Trotter steps, or with controls.{search}"
        )


class Log:
    """The notes of one compilation, which know an operation by its identity.

    Attributes:
        entries: The notes in their order, or None if they are not kept. Only a check keeps them.
    """

    def __init__(self, entries: Sequence[Rewrite | Reached] | None = None) -> None:
        self.entries = None if entries is None else list(entries)
        self._sites: Mapping[int, Sequence[int]] | None = None

    def note(
        self, old: Sequence[Operation], new: Sequence[Operation], levels: Sequence[Sequence[int]] | None = None
    ) -> None:
        """Note a `Rewrite`."""
        if self.entries is not None:
            self.entries.append(Rewrite(list(old), list(new), levels))

    def reordered(self, circuit: Circuit) -> None:
        """Note that the stage has brought its circuit into this order."""
        if self.entries is not None:
            self.entries.append(Reached(circuit, circuit))

    def renumbered(self, sites: Mapping[int, Sequence[int]]) -> None:
        """Note that the stage gives the levels of each qudit these numbers."""
        self._sites = sites

    def passed(self, circuit: Circuit) -> Circuit:
        """Note the result of a stage, and return what the next one starts from."""
        if self.entries is None:
            return circuit
        copy = circuit.with_operations(rewritten(circuit.operations, lambda operation: [operation.replace()]))
        self.entries.append(Reached(circuit, copy, self._sites))
        self._sites = None
        return copy
