"""Taking gates on three or more qudits apart, down to gates on pairs."""

from __future__ import annotations

from collections.abc import Sequence

from ..circuits.circuit import Circuit
from ..circuits.experiment import rewritten
from ..circuits.matrices.precision import check_lowerable
from ..circuits.operations import Gate, Operation, Preparation, Unitary
from ..circuits.sweeps.operations import Evolution
from ..entangling.lowerer import Lowerer
from ..entangling.splitting.gates import Splitter
from ..entangling.splitting.pieces import Pieces
from ..entangling.sweeping import split_evolution
from .compilation import Compilation
from .lowering import naming
from .progress import tracked


def split_into_pairs(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with no gate on more than two qudits, its controls included.

    Raises:
        TAQRError: If a gate is too large.
    """
    known: dict[tuple[object, ...], tuple[Gate, list[Gate]]] = {}

    def split(gate: Operation) -> Sequence[Operation]:
        if isinstance(gate, Evolution) and len(gate.qudits) > 2:
            with naming(gate):
                return split_evolution(gate, compilation.lowerer)
        if isinstance(gate, Unitary) and not gate.is_local:
            # With several controls, no matrix is built on more than the targets and one of them.
            largest_control = max((circuit.sizes[qudit] for qudit, _ in gate.controls), default=1)
            check_lowerable(largest_control * len(gate.matrix), gate.name)
        if not isinstance(gate, Unitary | Preparation) or (gate.levels is None and len(gate.involved) <= 2):
            return [gate]
        if (key := _key(gate, compilation.lowerer)) not in known:
            with naming(gate):
                pieces = Pieces(gate, compilation.lowerer)
                known[key] = gate, Splitter(pieces).split(pieces.whole())
        first, parts = known[key]
        places = dict(zip(first.involved, gate.involved, strict=True))
        return parts if first is gate else [part.renumbered(places).replace(source=gate.source) for part in parts]

    operations = tracked(circuit.operations, "Splitting", shown=compilation.options.progress)
    return circuit.with_operations(rewritten(operations, split))


def _key(gate: Gate, lowerer: Lowerer) -> tuple[object, ...]:
    """Return all that the pieces of a gate depend on."""
    qudits = gate.involved
    return (
        (type(gate), gate.matrix.tobytes(), gate.tol, gate.budget, tuple(map(tuple, gate.levels or ()))),
        tuple(level for _, level in gate.controls),
        tuple(None if support is None else support.tobytes() for support in gate.supports),
        tuple(sorted(range(len(qudits)), key=qudits.__getitem__)),
        tuple(lowerer.graphs[qudit] for qudit in qudits),
        len(qudits) > 1 and lowerer.entangler_on(qudits),
        lowerer.pairs_among(qudits),
    )
