"""What the stages note: their rewrites, and gates to warn of.

From the rewrites, the audit in `verification/audit.py` checks a large program step by step. A stage calls
`note_rewrite` for each entangling gate that it replaces. `run_stages` notes the result of each stage by itself.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewrite_operations
from ..circuits.operations import Operation
from ..errors import warn

# A gate is long if it has at least so many pieces, and takes so many times the entanglers of a fit.
_FEWEST_PIECES = 200
_TIMES_A_FIT = 4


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
    """The circuit after a step that kept its entanglers, but changed their order, physical qudits or one-qudit gates.

    Attributes:
        circuit: The circuit.
        copy: The same with operations that are all distinct objects, to which later notes refer.
        sites: If its levels have been renumbered, the new number of each, for each qudit.
    """

    circuit: Circuit
    copy: Circuit
    sites: Mapping[int, Sequence[int]] | None = None


class LongGate(NamedTuple):
    """A gate that is too large for a fit, and has no structure that would make up for that.

    Attributes:
        name: What a message calls it.
        entanglers: How many it takes.
        least: The fewest that a general gate of its size can take.
    """

    name: object
    entanglers: float
    least: float


class Log:
    """The notes of one compilation, which know an operation by its identity.

    Attributes:
        keeps_entries: Whether the steps are noted. Only the audit needs them.
        entries: The steps in their order.
        long_gates: The gates to warn of.
    """

    def __init__(self, *, keeps_entries: bool = False) -> None:
        self.keeps_entries = keeps_entries
        self.entries: list[Rewrite | Reached] = []
        self.long_gates: list[LongGate] = []
        self._sites: Mapping[int, Sequence[int]] | None = None

    def note_rewrite(
        self, old: Sequence[Operation], new: Sequence[Operation], levels: Sequence[Sequence[int]] | None = None
    ) -> None:
        """Note that the operations `old` have been replaced by `new`. `Rewrite` explains the arguments."""
        if self.keeps_entries:
            self.entries.append(Rewrite(list(old), list(new), levels))

    def note_order(self, circuit: Circuit) -> None:
        """Note that the stage has brought its circuit into this order."""
        if self.keeps_entries:
            self.entries.append(Reached(circuit, circuit))

    def note_renumbering(self, sites: Mapping[int, Sequence[int]]) -> None:
        """Note that the stage gives the levels of each qudit these numbers."""
        self._sites = sites

    def finish_stage(self, circuit: Circuit) -> Circuit:
        """Note the result of a stage, and return what the next one starts from.

        For the audit that is a copy in which no object stands twice, so that a note names exactly one operation.
        """
        if not self.keeps_entries:
            return circuit
        distinct_operations = rewrite_operations(circuit.operations, lambda operation: [operation.replace()])
        copy = circuit.with_operations(distinct_operations)
        self.entries.append(Reached(circuit, copy, self._sites))
        self._sites = None
        return copy

    def extend(self, later: Log) -> None:
        """Add the notes of the stages that ran after those of this log."""
        self.entries += later.entries
        self.long_gates += later.long_gates

    def note_if_long(self, gate: Operation, pieces: int, counts: Callable[[], tuple[float, float]]) -> None:
        """Note a gate that has become so many pieces, if it is a `LongGate`.

        `counts` returns its entanglers, and the fewest that a general gate can take or 0. It is slow, so it is called
        only for a gate of many pieces.
        """
        if pieces < _FEWEST_PIECES:
            return
        entanglers, least = counts()
        if least > 0 and entanglers > _TIMES_A_FIT * least:
            self.long_gates.append(LongGate(gate.name, entanglers, least))

    def warn_of_long_gates(self, method: str) -> None:
        """Give one warning for all long gates, which names the longest. `method` is the option of the compiler."""
        if not self.long_gates:
            return
        longest = max(self.long_gates, key=lambda gate: gate.entanglers)
        message = (
            f"{longest.name} has no structure that the compiler knows, and is too large for a fit. It takes about "
            f"{longest.entanglers:,.0f} entanglers, where {longest.least:,.0f} or a few times that would do."
        )
        if len(self.long_gates) > 1:
            message += f" {len(self.long_gates) - 1} more are like it."
        message += (
            " It helps to write it as a product of gates on fewer qudits or levels, such as Trotter steps, or with "
            "controls."
        )
        if method != "search":
            message += ' With method="search", gates of up to 36 amplitudes are fitted.'
        warn(message)
