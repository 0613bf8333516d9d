"""Rewriting gates on pairs of qudits as native entanglers and one-qudit gates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import groupby

from ..circuits.circuit import Circuit, renumbered
from ..circuits.experiment import add_conditions, group_by_conditions, rewrite_operations
from ..circuits.matrices.supports import Support
from ..circuits.operations import Gate, Native, Operation, Unitary
from ..circuits.parameters.operations import Evolution, Parameterised
from ..entangling.lowerer import Lowerer
from ..entangling.parameterised import lower_evolution
from ..errors import TAQRError
from ..machines.natives.ls import build_alignment
from ..machines.natives.one_way import turn_round
from .compilation import Compilation
from .progress import track_progress

# A gate of at most so many pieces or entanglers is not worth comparing with a fit.
_MANY = 100


def lower_to_natives(circuit: Circuit, compilation: Compilation, *, defers_later: bool = True) -> Circuit:
    """Return the circuit with only native entanglers. Its gates must involve at most two qudits.

    `defers_later` says whether `synthesise_pulses` follows, which defers pulses past entanglers in the whole circuit.

    Raises:
        TAQRError: If a gate is too large, or needs levels that are not connected.
    """
    # The pieces of one gate stay together, so that even a pass that compiles gate by gate defers among them.
    groups = []
    for conditions, block in group_by_conditions(circuit.operations):
        for _, same_source in groupby(block, _source_and_kind):
            groups.append((conditions, list(same_source)))

    lowering = _NativeLowering(compilation)
    operations: list[Operation] = []
    for conditions, pieces in track_progress(groups, "Lowering", shown=compilation.options.progress):
        gates = [piece for piece in pieces if isinstance(piece, Gate)]
        lowered: list[Operation] = []
        if gates:  # Either all pieces are gates, or none is.
            lowered += lowering.lower_gates(gates, defers_later=defers_later)
        else:
            for piece in pieces:
                lowered += lowering.lower_if_evolution(piece)
        if conditions:
            lowered = [add_conditions(conditions, operation) for operation in lowered]
        operations += lowered
    return circuit.with_operations(operations)


def lower_one_by_one(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the same entanglers as `lower_to_natives`, without any deferral, and note each gate's for the audit."""
    lowering = _NativeLowering(compilation)

    def lower(old: Operation) -> Sequence[Operation]:
        if not old.entangles:
            return [old]
        if isinstance(old, Gate):
            native = renumbered(compilation.lowerer.lower(old).operations, old.involved)
            new = _with_supports(lowering.move_to_driven_levels(native), [old])
        else:
            new = lowering.lower_if_evolution(old)
        compilation.log.note_rewrite([old], new)
        return new

    return circuit.with_operations(rewrite_operations(circuit.operations, lower))


@contextmanager
def name_in_errors(operation: Operation) -> Iterator[None]:
    """Put the name of an operation in front of the reason why it cannot be lowered."""
    try:
        yield
    except TAQRError as error:
        raise TAQRError(f"{operation.name} cannot be lowered. {error}") from None


def _source_and_kind(operation: Operation) -> tuple[int, bool]:
    """Return what the pieces that are lowered together share: their source, and whether they are fixed gates."""
    return id(operation.source), isinstance(operation, Gate)


class _NativeLowering:
    """Lowers the operations of one circuit onto the levels that its pairs drive."""

    def __init__(self, compilation: Compilation) -> None:
        self._compilation = compilation
        self._lowerer = compilation.lowerer
        self._driven_levels_first = cache(partial(_driven_levels_first, compilation=compilation))
        self._are_connected = all(len(graph.groups) == 1 for graph in self._lowerer.graphs)

    def lower_gates(self, gates: list[Gate], *, defers_later: bool) -> Sequence[Operation]:
        """Return the native entanglers and one-qudit gates for the pieces of one gate of the source."""
        method = self._compilation.options.pulses.method
        if self._are_connected and not any(gate.entangles for gate in gates):
            return gates
        with name_in_errors(gates[0]):
            native = self._lowerer.lower_with_pulses(gates, method, defers_later=defers_later)
        if len(native) > _MANY:
            for gate in gates:
                self._compilation.log.note_if_long(gate, len(native), partial(_compare_with_fit, gate, self._lowerer))
        if native is gates:  # There was nothing to lower.
            return gates
        return _with_supports(self.move_to_driven_levels(native), gates)

    def lower_if_evolution(self, operation: Operation) -> list[Operation]:
        """Return an entangling evolution in native entanglers, and any other operation as it is."""
        if not isinstance(operation, Evolution) or not operation.entangles:
            return [operation]
        with name_in_errors(operation):
            native = lower_evolution(operation, self._lowerer)
        return _with_supports(self.move_to_driven_levels(native), [operation])

    def move_to_driven_levels(self, gates: Iterable[Operation]) -> list[Operation]:
        """Return gates that were lowered for the lowest working levels, on the levels that their pairs really drive.

        These differ only on a qudit whose pairs do not all drive the same transition. Permutations then
        enclose the gate.
        """
        dimensions = self._lowerer.dimensions
        moved: list[Operation] = []
        for gate in gates:
            if not gate.entangles:
                moved.append(gate)
                continue
            orders = self._driven_levels_first(gate.qudits)
            if not orders:
                moved.append(_turn_if_cheaper(gate, self._compilation))
                continue
            back = [Unitary((qudit,), build_alignment(order, dimensions[qudit])) for qudit, order in orders.items()]
            there = [permutation.replace(matrix=permutation.matrix.T) for permutation in back]
            moved += [*there, _turn_if_cheaper(gate.relabelled(orders, dimensions), self._compilation), *back]
        return moved


def _compare_with_fit(gate: Gate, lowerer: Lowerer) -> tuple[float, float]:
    """Return the entanglers of a gate on a pair, and about how many a fit would take if those are many, or else 0."""
    if not gate.entangles or not isinstance(gate, Unitary):
        return 0, 0
    entanglers = lowerer.lower(gate).entanglers
    if entanglers > _MANY:
        return entanglers, lowerer.plan_lowering(gate).parameter_bound
    return entanglers, 0


def _turn_if_cheaper(operation: Operation, compilation: Compilation) -> Operation:
    """Return a symmetric entangler with its qudits in the order that has the smaller loss, and others as they are."""
    if not compilation.machine.links.has_uneven_directions:
        return operation
    gate = operation.gate if isinstance(operation, Parameterised) else operation
    if not isinstance(gate, Native) or not gate.gate.is_symmetric or not compilation.is_better_backwards(*gate.qudits):
        return operation
    turned = turn_round(gate.replace(supports=operation.supports))
    return Parameterised.of(turned) if isinstance(operation, Parameterised) else turned


def _driven_levels_first(qudits: tuple[int, ...], compilation: Compilation) -> dict[int, list[int]]:
    """Return the working levels with the driven ones first, for each qudit of a pair where they are not first yet."""
    orders = {}
    native = compilation.entangler_of(*qudits)
    for qudit, driven in zip(qudits, native.driven, strict=False):
        sites = compilation.workspaces[qudit].sites
        if sites[: len(driven)] != driven:
            driven_levels = [sites.index(site) for site in driven]
            idle_levels = [level for level in range(len(sites)) if level not in driven_levels]
            orders[qudit] = driven_levels + idle_levels
    return orders


def _with_supports(lowered: list[Operation], pieces: Sequence[Operation]) -> list[Operation]:
    """Return lowered gates in which the first on each qudit has the support of the first piece on that qudit."""
    if not any(piece.supports for piece in pieces):
        return lowered
    initial: dict[int, Support] = {}
    for piece in reversed(pieces):
        supports = piece.supports or [None] * len(piece.involved)
        initial.update(zip(piece.involved, supports, strict=True))
    for index, gate in enumerate(lowered):
        if not initial:
            break
        lowered[index] = gate.with_supports(tuple([initial.pop(qudit, None) for qudit in gate.qudits]))
    return lowered
