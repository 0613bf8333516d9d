"""A gate on three or more qudits as gates on pairs: by its structure, by a fit, or by the recursion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial

from ...circuits.matrices.supports import complete_to_unitary
from ...circuits.operations import Gate, Preparation, local_gate
from ..candidates import Candidate, Lowered, choose_cheapest
from .constructions import GateOnMany, as_product, by_recursion, find_candidates
from .pieces import Pieces
from .states import prepare_state


class Splitter:
    """Takes one gate apart. Each construction yields simpler gates, which are taken apart in turn.

    With `as_trees`, ancilla levels and sums are filled along trees, which are shallow. Ladders cancel better against
    a neighbour's.
    """

    def __init__(self, pieces: Pieces, *, as_trees: bool = False) -> None:
        self._pieces = pieces
        self._as_trees = as_trees

    def split(self, gate: Gate) -> list[Gate]:
        """Return the placed gates on pairs that implement a gate with the least loss or the fewest entanglers found.

        Raises:
            TAQRError: If it is too large.
        """
        pieces = self._pieces
        if not isinstance(gate, Preparation) and len(gate.involved) <= 2:
            return [pieces.place(gate)]
        cost = partial(pieces.price, gate)
        return choose_cheapest(self._candidates(gate), partial(pieces.is_right, gate), cache(cost)).operations

    def estimate(self, gate: Gate) -> float:
        """Return the entanglers of a gate's best construction, or of a fit, or at most about those of the recursion."""
        fewest = math.inf
        if len(gate.qudits) > 1 and (task := self._pieces.task_for_bounds(gate)):
            fewest = task.general if task.is_possible else len(gate.matrix) ** 2
        on_many = GateOnMany(gate, self._pieces, self.split, self._as_trees)
        candidates = list(as_product(on_many, math.inf)) or find_candidates(on_many, math.inf)
        for candidate in candidates:
            if lowered := candidate.build(fewest):
                fewest = lowered.entanglers
        return fewest

    def _candidates(self, gate: Gate) -> Iterator[Candidate]:
        """Yield the constructions, a fit and the recursion. A state or a product needs no rivals."""
        pieces = self._pieces
        dimensions = {qudit: pieces.dimension(qudit) for qudit in gate.involved}
        if not gate.controls and all(states.shape[1] == 1 for states in gate.inputs(dimensions)):
            yield Candidate(0, lambda _: self._as_state(gate, dimensions))
            return
        on_many = GateOnMany(gate, pieces, self.split, self._as_trees)
        if product := list(as_product(on_many, math.inf)):
            yield from product
            return
        # A fit is a rival of gates with several controls only in a search, since it hides their structure from merging.
        tries_fit = len(gate.qudits) > 1 or pieces.lowerer.searches or gate.budget
        if tries_fit and (task := pieces.fit_task(gate)):
            yield from find_candidates(on_many, 2 * task.parameter_bound + 1)
            yield Candidate(task.least_by_counting, partial(pieces.fit, gate, task))
        else:
            yield from find_candidates(on_many, math.inf)
        yield Candidate(math.inf, partial(by_recursion, on_many))

    def _as_state(self, gate: Gate, dimensions: dict[int, int]) -> Lowered:
        """Return a gate of which only one input can occur, as the preparation of its output."""
        inputs = gate.inputs(dimensions)
        gates = []
        for qudit, input_state in zip(gate.qudits, inputs, strict=True):
            to_ground = local_gate(qudit, complete_to_unitary(input_state, [0]).conj().T)
            gates.append(self._pieces.place(to_ground))
        shape = [len(input_state) for input_state in inputs]
        output = gate.columns(dimensions).reshape(shape)
        gates += prepare_state(output, gate.qudits, self._pieces, gate.budget)
        return Lowered.of(gates)
