"""Building runs of Clifford gates anew from their tableaus, on the pairs that are coupled.

This follows routing and merging, so that a run is compared with what it would really cost, its SWAP gates included.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from networkx.utils import UnionFind

from ...circuits.circuit import Circuit, renumbered
from ...circuits.cliffords.phase import global_phase
from ...circuits.cliffords.tableau import Clifford, Step, clifford_on, is_prime, tableau_after
from ...circuits.matrices.supports import if_any_known, occupied, of_levels
from ...circuits.native_gate import SMALL
from ...circuits.operations import Gate, Operation, Source, Unitary
from ...circuits.wires import in_order, wires_of
from ...entangling.algebra.cliffords import Move, clearing_moves, coupled, inverse, played, remainder
from ...errors import TAQRError
from ..compilation import Compilation

# A run on more qudits than this is tried only if it has a sixteenth of a general one's n² gates.
_FEW_QUDITS = 64


@dataclass(slots=True)
class _Run:
    """Clifford gates that can be played one after another: their positions in the circuit, and their tableaus."""

    numbers: list[int] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)


def resynthesise_cliffords(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each run of Clifford gates, or of CSum gates if d is no prime, replaced if that pays."""
    operations, builder = circuit.operations, _Builder(circuit, compilation)
    runs = [(sorted(run.numbers), found) for run in builder.runs() if (found := builder.cheaper(run)) is not None]
    if not runs:
        return circuit
    first = list(range(len(operations)))  # For each operation, the first of its run.
    for numbers, _ in runs:
        for number in numbers:
            first[number] = numbers[0]
    wires = defaultdict(list)
    for number, operation in enumerate(operations):
        for wire in wires_of(operation):
            wires[wire].append(first[number])
    order = in_order(wires.values(), set(first))
    old = {numbers[0]: [operations[number] for number in numbers] for numbers, _ in runs}
    new = {numbers[0]: gates for numbers, gates in runs}
    together = (gate for number in order for gate in old.get(number, [operations[number]]))
    compilation.log.reordered(circuit.with_operations(together))
    for number, gates in old.items():
        compilation.log.note(gates, new[number], builder.levels)
    return circuit.with_operations(gate for number in order for gate in new.get(number, [operations[number]]))


class _Builder:
    """Finds the runs of one circuit, and their replacements.

    Attributes:
        levels: The working levels of each qudit on which gates are taken for Clifford gates.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._operations, self._dimensions, self._compilation = circuit.operations, circuit.dimensions, compilation
        self.levels = [space.mapping for space in compilation.workspaces[: compilation.count]]
        # An unused qudit holds whatever is routed through it.
        usual = dict(
            reversed([own for own, _ in Counter(zip(self._dimensions, self.levels, strict=False)).most_common()])
        )
        self.levels += [usual.get(size, (0,)) for size in self._dimensions[compilation.count :]]
        self._known: dict[Hashable, tuple[Gate, Clifford | None]] = {}

    def runs(self) -> list[_Run]:
        """Return the runs. Whatever depends on a run and is no part of it lies in a later layer."""
        operations, layers = self._operations, defaultdict[Hashable, int](int)
        parts: UnionFind[Hashable] = UnionFind()
        members: list[tuple[tuple[int, int], list[int], Step]] = []
        since: dict[Hashable, list[int]] = {}  # The one-qudit gates after a run's last gate, on each of its qudits.
        for number, operation in enumerate(operations):
            if isinstance(operation, Gate) and operation.is_local:
                since.get(operation.qudits[0], []).append(number)
                continue
            wires, gate = wires_of(operation), self._as_entangler(operation)
            between = {wire: since.pop(wire) for wire in wires if wire in since}
            singles = {wire: gate and self._as_product(numbers) for wire, numbers in between.items()}
            layer = max((layers[wire] + (singles.get(wire, ()) is None) for wire in wires), default=0)
            if gate:
                keys = [(layer, qudit) for qudit in operation.involved]
                for wire, steps in singles.items():
                    members += [(keys[0], between[wire], own) for own in steps or () if layers[wire] == layer]
                members.append((keys[0], [number], Step(gate, operation.involved)))
                parts.union(*keys)
                since |= {wire: [] for wire in wires}
            layers |= dict.fromkeys(wires, layer)
        runs = defaultdict[Hashable, _Run](_Run)
        for key, numbers, step in members:
            runs[parts[key]].numbers += numbers
            runs[parts[key]].steps.append(step)
        return list(runs.values())

    def _as_entangler(self, operation: Operation) -> Clifford | None:
        if not isinstance(operation, Gate) or len(qudits := operation.involved) != 2:
            return None
        for qudit, support in zip(qudits, operation.supports or (None, None), strict=True):
            size, own = self._dimensions[qudit], self.levels[qudit]
            if len(own) < size and not set(occupied(support, size)) <= set(own):
                return None
        return self._clifford(operation)

    def _as_product(self, numbers: Sequence[int]) -> list[Step] | None:
        """Return some one-qudit gates as one Clifford gate, or as none if there are none."""
        gates = [gate for number in numbers if isinstance(gate := self._operations[number], Gate)]
        if not gates:
            return []
        matrix = reduce(np.matmul, [gate.matrix for gate in reversed(gates)])
        found = self._clifford(Unitary(gates[0].qudits, matrix, tol=min(gate.tol for gate in gates)))
        return [Step(found, gates[0].qudits)] if found else None

    def _clifford(self, gate: Gate) -> Clifford | None:
        what = getattr(gate, "gate", None) or (gate.matrix.tobytes() if len(gate.matrix) <= SMALL else id(gate.matrix))
        levels = [self.levels[qudit] for qudit in gate.involved]
        key = (
            what,
            gate.tol,
            *(level for _, level in gate.controls),
            *levels,
            *(self._dimensions[q] for q in gate.involved),
        )
        if key not in self._known:
            found = clifford_on(gate, self._dimensions, levels)
            self._known[key] = gate, found if found and (found.is_linear or is_prime(found.tableau.size)) else None
        return self._known[key][1]

    def cheaper(self, run: _Run) -> list[Gate] | None:
        """Return gates that play a run at a lower cost, if any are found."""
        qudits, size = sorted({qudit for step in run.steps for qudit in step.qudits}), run.steps[0].gate.tableau.size
        old = [gate for number in run.numbers if isinstance(gate := self._operations[number], Gate) and gate.entangles]
        count = len(qudits)
        if count < 3 or len(old) < count or (count > _FEW_QUDITS and 16 * len(old) < count**2):
            return None
        index = {qudit: place for place, qudit in enumerate(qudits)}
        steps = [Step(gate, tuple(index[qudit] for qudit in own)) for gate, own in run.steps]
        tableau, coupling = tableau_after(steps, size, count), coupled(count, self._compilation.coupling.among(qudits))
        like = old[0].replace(source=Source(f"{old[0].name}, joined with other Clifford gates,"))

        def cost(own: Sequence[Step]) -> float:
            return sum(map(self._cost, self._placed(played((), own, 1), qudits, like)))

        try:
            least = min(cost(Move((index[a], index[b]), (0, 1), (1, 0)).steps(size)) for a, b in {*map(_pair, old)})
            limit = sum(map(self._cost, old))
            if (moves := clearing_moves(tableau, coupling, math.ceil(limit / least) - 1)) is None:
                return None
            clearing = [
                step for move in moves for step in min(move.steps(size), move.steps(size, in_units=True), key=cost)
            ]
            if cost(clearing) >= limit * (1 - 1e-9):
                return None
        except TAQRError:  # The levels of a general Clifford gate are not connected.
            return None
        singles = remainder(tableau, clearing)
        factor = global_phase([*steps, *clearing, *(Step(inverse(gate), own) for gate, own in singles)], size, count)
        return self._placed(played(singles, clearing, factor), qudits, like)

    def _cost(self, gate: Gate) -> float:
        return self._compilation.lowerer.cost(gate) * self._compilation.loss(*gate.involved)

    def _placed(self, gates: Sequence[Unitary], qudits: Sequence[int], like: Gate) -> list[Gate]:
        result = []
        for gate in renumbered(gates, qudits):
            supports = tuple(of_levels(self._dimensions[qudit], self.levels[qudit]) for qudit in gate.qudits)
            moved = gate.relabelled({qudit: self.levels[qudit] for qudit in gate.qudits}, self._dimensions)
            result.append(moved.replace(supports=if_any_known(supports), tol=like.tol, source=like.source))
        return result


def _pair(gate: Gate) -> tuple[int, ...]:
    return tuple(sorted(gate.involved))
