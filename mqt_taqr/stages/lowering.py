"""Rewriting gates on pairs of qudits as native entanglers and one-qudit gates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import groupby

from ..circuits.circuit import Circuit, renumbered
from ..circuits.experiment import blocks, rewritten, under
from ..circuits.matrices.supports import Support
from ..circuits.operations import Gate, Operation, Unitary
from ..circuits.parameters.operations import Evolution
from ..entangling.lowerer import Lowerer
from ..entangling.parameterised import lowered_evolution
from ..errors import TAQRError
from ..machines.natives.ls import lined_up
from .compilation import Compilation
from .progress import tracked

_MANY = 100


def lower_to_natives(circuit: Circuit, compilation: Compilation, *, defers_later: bool = True) -> Circuit:
    """Return the circuit with only native entanglers. Its gates must involve at most two qudits.

    Raises:
        TAQRError: If a gate is too large, or needs levels that are not connected.
    """
    # The pieces of one gate stay together, so that even a pass that plays gate by gate defers among them.
    groups = [
        (conditions, list(pieces))
        for conditions, block in blocks(circuit.operations)
        for _, pieces in groupby(block, lambda operation: (id(operation.source), isinstance(operation, Gate)))
    ]
    operations: list[Operation] = []
    for conditions, pieces in tracked(groups, "Lowering", shown=compilation.options.progress):
        lowered: Sequence[Operation] = pieces
        if gates := [piece for piece in pieces if isinstance(piece, Gate)]:
            with naming(pieces[0]):
                method = compilation.options.pulses.method
                native = compilation.lowerer.with_pulses(gates, method, defers_later=defers_later)
            for gate in gates if len(native) > _MANY else ():
                compilation.log.note_if_long(gate, len(native), partial(_beside_a_fit, gate, compilation.lowerer))
            if native is not gates:
                lowered = _with_supports([new for old in native for new in _on_driven_levels(old, compilation)], gates)
        elif any(isinstance(piece, Evolution) and piece.entangles for piece in pieces):
            lowered = [new for old in pieces for new in _evolution(old, compilation)]
        operations += [under(conditions, operation) for operation in lowered] if conditions else lowered
    return circuit.with_operations(operations)


def lower_one_by_one(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the same entanglers as `lower_to_natives`, without any deferral, and note each gate's for a check."""

    def lowered(old: Operation) -> Sequence[Operation]:
        if not old.entangles:
            return [old]
        if isinstance(old, Gate):
            native = renumbered(compilation.lowerer.lowered(old).operations, old.involved)
            new = _with_supports([own for gate in native for own in _on_driven_levels(gate, compilation)], [old])
        else:
            new = list(_evolution(old, compilation))
        compilation.log.note([old], new)
        return new

    return circuit.with_operations(rewritten(circuit.operations, lowered))


def _beside_a_fit(gate: Gate, lowerer: Lowerer) -> tuple[float, float]:
    """Return the entanglers of a gate on a pair, and about how many a fit would take if those are many."""
    entanglers = lowerer.lowered(gate).entanglers if gate.entangles and isinstance(gate, Unitary) else 0
    return entanglers, lowerer.lowering(gate).parameter_bound if entanglers > _MANY else 0


@contextmanager
def naming(operation: Operation) -> Iterator[None]:
    """Put the name of an operation in front of the reason why it cannot be lowered."""
    try:
        yield
    except TAQRError as error:
        raise TAQRError(f"{operation.name} cannot be lowered. {error}") from None


def _evolution(operation: Operation, compilation: Compilation) -> Sequence[Operation]:
    if not isinstance(operation, Evolution) or not operation.entangles:
        return [operation]
    with naming(operation):
        native = lowered_evolution(operation, compilation.lowerer)
    return _with_supports([new for old in native for new in _on_driven_levels(old, compilation)], [operation])


def _on_driven_levels(gate: Operation, compilation: Compilation) -> Iterator[Operation]:
    """Yield what plays a gate that was lowered for the lowest working levels, on those that its pair really drives.

    They differ only on a qudit whose pairs do not all drive the same transition.
    """
    sites, dimensions = {}, compilation.lowerer.dimensions
    for qudit, driven in zip(
        gate.qudits, compilation.native(*gate.qudits).driven if gate.entangles else (), strict=False
    ):
        if (own := compilation.workspaces[qudit].sites)[: len(driven)] != driven:
            sites[qudit] = list(dict.fromkeys([*map(own.index, driven), *range(dimensions[qudit])]))
    back = [Unitary((qudit,), lined_up(order, dimensions[qudit])) for qudit, order in sites.items()]
    yield from (move.replace(matrix=move.matrix.T) for move in back)
    yield gate.relabelled(sites, dimensions) if sites else gate
    yield from back


def _with_supports(lowered: list[Operation], pieces: Sequence[Operation]) -> list[Operation]:
    """Return lowered gates with the supports of their pieces on the first one of each qudit."""
    first: dict[int, Support] = {}
    for piece in reversed(pieces if any(piece.supports for piece in pieces) else ()):
        first.update(zip(piece.involved, piece.supports or [None] * len(piece.involved), strict=True))
    for place, gate in enumerate(lowered):
        if not first:
            break
        lowered[place] = gate.replace(supports=tuple(first.pop(qudit, None) for qudit in gate.qudits))
    return lowered
