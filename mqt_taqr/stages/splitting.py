"""Taking gates on three or more qudits apart, down to gates on pairs."""

from __future__ import annotations

from collections.abc import Iterator

from ..circuits.circuit import Circuit, Operation
from ..circuits.native_gate import NativeGate
from ..entangling.lowerer import check_size
from ..entangling.splitting.gates import Splitter
from ..entangling.splitting.pieces import Pieces
from ..errors import TAQRError
from .job import Job
from .progress import tracked


def split_into_pairs(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit with no gate on more than two qudits, its controls included.

    Raises:
        TAQRError: If a gate is too large.
    """

    def split(operation: Operation) -> Iterator[Operation]:
        if operation.is_gate and not operation.is_local and not isinstance(operation.gate, NativeGate):
            # With several controls, no matrix is built on more than the targets and one of them.
            largest_control = max((circuit.sizes[qudit] for qudit, _ in operation.controls), default=1)
            check_size(largest_control * len(operation.matrix), operation.name)
        if operation.levels is None and len(operation.involved) <= 2:
            yield operation
            return
        try:
            pieces = Pieces(operation, job)
            yield from Splitter(pieces).split(pieces.whole())
        except TAQRError as error:
            raise TAQRError(f"{operation.name} cannot be lowered. {error}") from None

    operations = tracked(circuit.operations, "Splitting", shown=job.progress)
    return circuit.with_operations(piece for operation in operations for piece in split(operation))
