"""Rewriting gates on pairs of qudits as native entanglers and one-qudit gates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from ..circuits.circuit import Circuit, Operation
from ..circuits.matrices.supports import Support
from ..errors import TAQRError
from .job import Job
from .progress import tracked


def lower_to_natives(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit with only native entanglers. Its gates must involve at most two qudits.

    Raises:
        TAQRError: If a gate is too large, or needs levels that are not connected.
    """
    # The pieces of one gate stay together, so that even a pass that plays gate by gate defers among them.
    gates = [list(pieces) for _, pieces in groupby(circuit.operations, lambda operation: operation.source)]
    operations: list[Operation] = []
    for pieces in tracked(gates, "Lowering", shown=job.progress):
        if pieces[0].is_barrier:
            operations += pieces
            continue
        try:
            operations += _with_supports(
                job.lowerer.with_pulses(pieces, job.options.method, defers_later=not job.gate_by_gate), pieces
            )
        except TAQRError as error:
            raise TAQRError(f"{pieces[0].name} cannot be lowered. {error}") from None
    return circuit.with_operations(operations)


def least_entanglers(circuit: Circuit, job: Job) -> float:
    """Return a number of entanglers that lowering a circuit will not fall below."""
    return sum(job.lowerer.lowering(operation).least for operation in circuit.operations if not operation.is_local)


def _with_supports(lowered: Sequence[Operation], pieces: Sequence[Operation]) -> Sequence[Operation]:
    """Return lowered operations with the supports of their pieces on the first one of each qudit."""
    if lowered is pieces or not any(piece.supports for piece in pieces):
        return lowered
    first: dict[int, Support] = {}
    for piece in reversed(pieces):
        first.update(zip(piece.involved, piece.supports or [None] * len(piece.involved), strict=True))
    result = list(lowered)
    for place, operation in enumerate(result):
        if not first:
            break
        result[place] = operation._replace(supports=tuple(first.pop(qudit, None) for qudit in operation.qudits))
    return result
