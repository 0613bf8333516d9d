"""Rewriting gates on pairs of qudits as native entanglers and one-qudit gates."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from ...errors import TAQRError
from ..circuit import Circuit, Operation
from ..job import Job
from ..lowering.entangler import warn_of_doubts


def lower_to_natives(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit with only native entanglers. Its gates must involve at most two qudits.

    Raises:
        TAQRError: If a gate is too large, or needs levels that are not connected.
    """

    def lowered() -> Iterator[Operation]:
        # The pieces of one gate stay together, so that even a pass that plays gate by gate defers among them.
        for _, alike in groupby(circuit.operations, lambda operation: operation.source):
            pieces = list(alike)
            try:
                yield from job.lowerer.with_pulses(pieces, job.options.method)
            except TAQRError as error:
                raise TAQRError(f"{pieces[0].name} cannot be lowered. {error}") from None

    result = circuit.with_operations(lowered())
    assert job.entangler is not None
    warn_of_doubts(result.operations, job.graphs, job.entangler)
    return result
