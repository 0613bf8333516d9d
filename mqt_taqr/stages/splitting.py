"""Taking gates on three or more qudits apart, down to gates on pairs."""

from __future__ import annotations

from collections.abc import Sequence

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewritten, unconditional
from ..circuits.matrices.precision import check_lowerable
from ..circuits.matrices.supports import content
from ..circuits.operations import Gate, Operation, Preparation, Unitary
from ..circuits.parameters.operations import Evolution
from ..entangling.lowerer import Lowerer
from ..entangling.parameterised import split_evolution
from ..entangling.splitting.gates import Splitter
from ..entangling.splitting.pieces import Pieces
from .compilation import Compilation
from .lowering import naming
from .progress import tracked


def split_into_pairs(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with no gate on more than two qudits, its controls included.

    Raises:
        TAQRError: If a gate is too large.
    """
    splits, crowded = Splits(compilation.lowerer), _crowded(circuit.operations) if compilation.options.merge else set()

    def split(gate: Operation) -> Sequence[Operation]:
        if isinstance(gate, Unitary) and not gate.is_local:
            # With several controls, no matrix is built on more than the targets and one of them.
            largest_control = max((circuit.dimensions[qudit] for qudit, _ in gate.controls), default=1)
            check_lowerable(largest_control * len(gate.matrix), gate.name)
        if isinstance(gate, Evolution) and len(gate.qudits) > 2:
            with naming(gate):
                parts: Sequence[Operation] = split_evolution(gate, compilation.lowerer, as_trees=gate not in crowded)
        elif isinstance(gate, Unitary | Preparation) and (gate.levels is not None or len(gate.involved) > 2):
            parts = splits.parts(gate, as_trees=gate not in crowded)
            compilation.log.note_if_long(gate, len(parts), lambda: splits.beside_a_fit(gate, parts))
        else:
            return [gate]
        compilation.log.note([gate], parts)
        return parts

    operations = tracked(circuit.operations, "Splitting", shown=compilation.options.progress)
    return circuit.with_operations(rewritten(operations, split))


def _crowded(operations: Sequence[Operation]) -> set[Operation]:
    """Return the gates on three or more qudits that share two with a like neighbour, so that pieces may cancel."""
    crowded, last = set(), dict[int, Operation]()
    for gate in map(unconditional, operations):
        if gate.entangles and len(qudits := gate.involved) > 2:
            for earlier in {last[qudit] for qudit in qudits if qudit in last}:
                crowded |= {gate, earlier} if len({*qudits} & {*earlier.involved}) > 1 else set()
            last |= dict.fromkeys(qudits, gate)
    return crowded


class Splits:
    """Splits placed gates, each distinct one only once."""

    def __init__(self, lowerer: Lowerer) -> None:
        self._lowerer = lowerer
        self._parts: dict[tuple[object, ...], tuple[Gate, list[Gate]]] = {}
        self._estimates: dict[tuple[object, ...], float] = {}

    def parts(self, gate: Gate, *, as_trees: bool) -> list[Gate]:
        """Return the gates on pairs that play a gate."""
        if (key := (self._key(gate), as_trees)) not in self._parts:
            with naming(gate):
                pieces = Pieces(gate, self._lowerer)
                self._parts[key] = gate, Splitter(pieces, as_trees=as_trees).split(pieces.whole())
        first, parts = self._parts[key]
        places = dict(zip(first.involved, gate.involved, strict=True))
        return [part.renumbered(places).replace(source=gate.source) for part in parts]

    def estimate(self, gate: Operation) -> float:
        """Return the entanglers that a gate will most likely take, found without a fit."""
        assert isinstance(gate, Gate)
        if (key := self._key(gate)) not in self._estimates:
            pieces = Pieces(gate, self._lowerer, fits=False)
            self._estimates[key] = Splitter(pieces).estimate(pieces.whole())
        return self._estimates[key]

    def beside_a_fit(self, gate: Gate, parts: Sequence[Gate]) -> tuple[float, float]:
        """Return the entanglers of a gate's parts, and about how many a fit would take."""
        pieces = Pieces(gate, self._lowerer)
        task = None if gate.controls or isinstance(gate, Preparation) else pieces.any_fit_task(pieces.whole())
        return (pieces.counted(parts).entanglers, task[0].parameter_bound) if task else (0, 0)

    def _key(self, gate: Gate) -> tuple[object, ...]:
        """Return all that the pieces of a gate depend on."""
        qudits, lowerer = gate.involved, self._lowerer
        return (
            (type(gate), gate.matrix.tobytes(), gate.tol, gate.budget, tuple(map(tuple, gate.levels or ()))),
            tuple(level for _, level in gate.controls),
            content(gate.supports),
            tuple(sorted(range(len(qudits)), key=qudits.__getitem__)),
            tuple(lowerer.graphs[qudit] for qudit in qudits),
            len(qudits) > 1 and lowerer.entangler_on(qudits),
            lowerer.pairs_among(qudits),
        )
