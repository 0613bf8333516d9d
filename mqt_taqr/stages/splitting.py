"""Taking gates on three or more qudits apart, down to gates on pairs."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Sequence

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewrite_operations, strip_conditions
from ..circuits.matrices.precision import check_lowerable
from ..circuits.matrices.supports import supports_key
from ..circuits.operations import Gate, Operation, Preparation, Unitary
from ..circuits.parameters.operations import Evolution
from ..entangling.lowerer import Lowerer
from ..entangling.parameterised import split_evolution
from ..entangling.splitting.gates import Splitter
from ..entangling.splitting.pieces import Pieces
from ..machines.coupling import Pair
from .compilation import Compilation
from .lowering import name_in_errors
from .progress import track_progress

_NEARBY = 2


def split_into_pairs(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with no gate on more than two qudits, its controls included.

    Raises:
        TAQRError: If a gate is too large.
    """
    splits = Splits(compilation.lowerer)
    may_cancel = _find_gates_that_may_cancel(circuit.operations) if compilation.options.merge else {}

    losses = compilation.lowerer.losses
    neighbours = _find_neighbours(circuit.operations) if losses is not None and losses.meeting else {}

    def split(gate: Operation) -> Sequence[Operation]:
        if isinstance(gate, Unitary) and not gate.is_local:
            # With several controls, no matrix is built on more than the targets and one of them.
            largest_control = max((circuit.dimensions[qudit] for qudit, _ in gate.controls), default=1)
            check_lowerable(largest_control * len(gate.matrix), gate.name)
        as_trees = gate not in may_cancel  # Trees are shallower, but ladders cancel better against a neighbour's.
        parts: Sequence[Operation]
        if isinstance(gate, Evolution) and len(gate.qudits) > 2:
            with name_in_errors(gate):
                parts = split_evolution(gate, compilation.lowerer, as_trees=as_trees)
        elif isinstance(gate, Unitary | Preparation) and (gate.levels is not None or len(gate.involved) > 2):
            parts = splits.split(gate, as_trees=as_trees, neighbours=neighbours.get(gate, ()))
            if not as_trees and len(gate.controls) > 2 and not _ends_within(parts, may_cancel[gate]):
                parts = splits.split(gate, as_trees=True, neighbours=neighbours.get(gate, ()))
            compilation.log.note_if_long(gate, len(parts), lambda: splits.compare_with_fit(gate, parts))
        else:
            return [gate]
        compilation.log.note_rewrite([gate], parts)
        return parts

    operations = track_progress(circuit.operations, "Splitting", shown=compilation.options.progress)
    return circuit.with_operations(rewrite_operations(operations, split))


def _find_gates_that_may_cancel(operations: Sequence[Operation]) -> dict[Operation, list[set[int]]]:
    """Return the gates on three or more qudits that share two with a like neighbour, so that pieces may cancel.

    Each comes with the qudits that it shares with each such neighbour.
    """
    may_cancel: dict[Operation, list[set[int]]] = {}
    latest: dict[int, Operation] = {}  # The latest such gate on each qudit.
    for gate in map(strip_conditions, operations):
        if not gate.entangles or len(gate.involved) <= 2:
            continue
        qudits = set(gate.involved)
        neighbours = {latest[qudit] for qudit in qudits if qudit in latest}
        for earlier in neighbours:
            shared = qudits.intersection(earlier.involved)
            if len(shared) > 1:
                may_cancel.setdefault(gate, []).append(shared)
                may_cancel.setdefault(earlier, []).append(shared)
        for qudit in qudits:
            latest[qudit] = gate
    return may_cancel


def _ends_within(ladder: Sequence[Operation], shared_qudits: Sequence[set[int]]) -> bool:
    """Return whether a ladder begins or ends on qudits that a neighbour has too. If not, none of it can cancel."""
    steps = [part.involved for part in ladder if part.entangles]
    ends = steps[:1] + steps[-1:]
    return any(shared.issuperset(end) for shared in shared_qudits for end in ends)


def _find_neighbours(operations: Sequence[Operation]) -> dict[Operation, set[Pair]]:
    """Return for each gate on three or more qudits those of its pairs that have a gate on two qudits nearby.

    Such a gate is nearby if it is among the nearest few entangling gates of each of its qudits, before or after.
    """
    gates = [gate for gate in map(strip_conditions, operations) if gate.entangles]
    neighbours: dict[Operation, set[Pair]] = {gate: set() for gate in gates if len(gate.involved) > 2}
    for in_order in (gates, reversed(gates)):
        latest: dict[int, deque[Operation]] = defaultdict(lambda: deque(maxlen=_NEARBY))
        for gate in in_order:
            if gate in neighbours:
                counts = Counter(other for qudit in gate.involved for other in latest[qudit])
                for other, count in counts.items():
                    if count >= len(other.involved) == 2:
                        neighbours[gate].add((min(other.involved), max(other.involved)))
            for qudit in gate.involved:
                latest[qudit].append(gate)
    return neighbours


class Splits:
    """Splits gates on working levels, each distinct one only once."""

    def __init__(self, lowerer: Lowerer) -> None:
        self._lowerer = lowerer
        self._parts: dict[tuple[object, ...], tuple[Gate, list[Gate]]] = {}  # The first gate of a kind, and its parts.
        self._estimates: dict[tuple[object, ...], float] = {}

    def split(self, gate: Gate, *, as_trees: bool, neighbours: Collection[Pair] = ()) -> list[Gate]:
        """Return the gates on pairs that implement a gate. `Pieces` explains the `neighbours`."""
        neighbouring_axes = frozenset(tuple(map(gate.involved.index, pair)) for pair in neighbours)
        key = (self._key(gate), as_trees, neighbouring_axes)
        if key not in self._parts:
            with name_in_errors(gate):
                pieces = Pieces(gate, self._lowerer, neighbours=neighbours)
                self._parts[key] = gate, Splitter(pieces, as_trees=as_trees).split(pieces.restrict_gate())
        first_gate, parts = self._parts[key]
        new_qudits = dict(zip(first_gate.involved, gate.involved, strict=True))
        return [part.renumbered(new_qudits).replace(source=gate.source) for part in parts]

    def estimate(self, gate: Operation) -> float:
        """Return the entanglers that a gate will most likely take, found without a fit."""
        assert isinstance(gate, Gate)
        key = self._key(gate)
        if key not in self._estimates:
            pieces = Pieces(gate, self._lowerer, fits=False)
            self._estimates[key] = Splitter(pieces).estimate(pieces.restrict_gate())
        return self._estimates[key]

    def compare_with_fit(self, gate: Gate, parts: Sequence[Gate]) -> tuple[float, float]:
        """Return the entanglers of a gate's parts and about how many a fit would take, or zeros if no fit applies."""
        if gate.controls or isinstance(gate, Preparation):
            return 0, 0
        pieces = Pieces(gate, self._lowerer)
        task = pieces.task_for_bounds(pieces.restrict_gate())
        if task is None:
            return 0, 0
        return pieces.count(parts).entanglers, task.parameter_bound

    def _key(self, gate: Gate) -> tuple[object, ...]:
        """Return all that the pieces of a gate depend on."""
        qudits = gate.involved
        target_levels = tuple(map(tuple, gate.levels or ()))
        control_levels = tuple(level for _, level in gate.controls)
        qudit_order = tuple(sorted(range(len(qudits)), key=lambda index: qudits[index]))
        graphs = tuple(self._lowerer.graphs[qudit] for qudit in qudits)
        entangler = self._lowerer.entangler_on(qudits) if len(qudits) > 1 else None
        of_gate = (type(gate), gate.matrix.tobytes(), gate.tol, gate.budget, target_levels, control_levels)
        of_machine = (qudit_order, graphs, entangler, self._lowerer.pairs_among(qudits))
        calibration = None if self._lowerer.losses is None else self._lowerer.losses.among(qudits)
        return of_gate, supports_key(gate.supports), of_machine, calibration
