"""Replaying the rewrites that a stage has noted, with a check of each on its own few qudits.

A support stands for the projector on it. If the projectors of a circuit change nothing, and a rewrite leaves its
product with them as it was, then the new projectors change nothing either.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit, joined
from ..circuits.cliffords.phase import global_phase
from ..circuits.cliffords.tableau import Paulis, Step, clifford_on, tableau_after
from ..circuits.matrices.precision import MAX_LOWERED
from ..circuits.matrices.supports import Support, basis, content, occupied
from ..circuits.operations import Gate, Operation, Unitary, local, undone
from ..circuits.rewrites import deviation, distance_between, gate_infidelity, is_sampled, projectors, with_projectors
from ..circuits.simulation import matrix_on
from ..stages.log import Rewrite
from .cases import Case, Mismatch

_Position = tuple[int, ...]
# Larger gates have many controls, and are tried on basis states.
_DENSE = 1 << 16
# A gate with a budget was approximated if its replacement is further from it than this. No larger one is ever fitted.
_EXACT, _MOST_APPROXIMATED = 1e-10, 1 << 12


class Approximation(NamedTuple):
    """A gate that was replaced within a budget: its infidelity, and the number of amplitudes that it acts on."""

    infidelity: float
    amplitudes: int


class Replay:
    """A circuit that is being rewritten.

    Attributes:
        error: The sum of the distances so far, without those of the gates that were approximated.
        approximations: Those gates.
        has_sampled: Whether a gate with many controls was tried only on some basis states.
    """

    def __init__(self, circuit: Circuit, case: Case) -> None:
        self._circuit, self._case, self._dimensions, self.error = circuit, case, circuit.dimensions, 0.0
        self._at: dict[_Position, Operation] = {}
        self._positions: dict[Operation, _Position] = {}
        self._wires: dict[int, list[_Position]] = defaultdict(list)
        self._passed = set[_Position]()  # One-qudit gates that have been passed, so that their supports are void.
        self._known: dict[tuple[object, ...], float | Approximation] = {}
        self.approximations: list[Approximation] = []
        self.has_sampled = False
        for number, operation in enumerate(case.played(circuit.operations)):
            self._insert((number,), operation)

    def circuit(self) -> Circuit:
        """Return the circuit as it is now."""
        listed = (own.replace(supports=()) if at in self._passed else own for at, own in sorted(self._at.items()))
        return self._circuit.with_operations(listed)

    def _insert(self, position: _Position, operation: Operation) -> None:
        self._at[position], self._positions[operation] = operation, position
        for qudit in operation.involved:
            insort(self._wires[qudit], position)

    def _gate(self, position: _Position) -> Gate:
        if not isinstance(gate := self._case.gate(self._at[position]), Gate):
            raise Mismatch(f"A gate has moved past {gate.name}.")
        return gate.replace(supports=()) if position in self._passed else gate

    def rewrite(self, rewrite: Rewrite) -> None:
        """Check a rewrite and make it, unless it is under a condition that does not hold."""
        if not all(operation in self._positions for operation in rewrite.old):
            return
        positions = [self._positions[operation] for operation in rewrite.old]
        old, new = (
            list(map(self._gate, positions)),
            [g for g in map(self._case.gate, rewrite.new) if isinstance(g, Gate)],
        )
        if not {qudit for gate in new for qudit in gate.involved} <= {qudit for gate in old for qudit in gate.involved}:
            raise Mismatch(f"{old[0].name} has spread to other qudits.")
        for position, operation in zip(positions, rewrite.old, strict=True):
            del self._at[position], self._positions[operation]
            for qudit in operation.involved:
                del self._wires[qudit][bisect_left(self._wires[qudit], position)]
        if rewrite.levels is not None:
            if positions != sorted(positions) or self._between(old, positions[0], positions[-1]):
                raise Mismatch(f"{old[0].name} and the gates that it was joined with are not neighbours.")
            self.error += _clifford_distance(old, new, self._dimensions, rewrite.levels)
        elif len(old) == 1:
            result = self._deviation(old[0], new)
            if isinstance(result, Approximation):
                self.approximations.append(result)
            else:
                self.error += result
        else:
            gates, supports = self._gathered(old, positions)
            self.error += self._distance(gates, with_projectors(new), supports)
        for number, operation in enumerate(rewrite.new):
            self._insert((*positions[-1], number), operation)

    def _deviation(self, old: Gate, new: Sequence[Gate]) -> float | Approximation:
        """Return how far some gates are from one. Circuits repeat themselves, and each distinct case is run once."""
        index = {qudit: place for place, qudit in enumerate(old.involved)}
        key = tuple(
            (
                (
                    type(gate),
                    getattr(gate, "gate", None) or gate.matrix.tobytes(),
                    tuple(map(tuple, gate.levels or ())),
                ),
                (*(index[qudit] for qudit in gate.involved), *(self._dimensions[qudit] for qudit in gate.involved)),
                (*(level for _, level in gate.controls), *content(gate.supports), gate.budget),
            )
            for gate in (old, *new)
        )
        if key not in self._known:
            self._known[key] = self._compare(old, with_projectors(new))
        return self._known[key]

    def _compare(self, old: Gate, new: Sequence[Gate]) -> float | Approximation:
        """Return the distance of some gates from one; or their infidelity, if they are not exact and need not be."""
        shape = [self._dimensions[qudit] for qudit in old.involved]
        self.has_sampled |= is_sampled(old, shape)
        distance = deviation(old, new, self._dimensions, at_any_cost=True)
        if distance > _EXACT and old.budget > 0 and old.entangles and math.prod(shape) <= _MOST_APPROXIMATED:
            return Approximation(gate_infidelity(old, new, self._dimensions), math.prod(shape))
        return distance

    def _between(self, gates: Iterable[Gate], start: _Position, end: _Position) -> list[_Position]:
        """Return the positions on the wires of some gates that lie between two, in the order in which they are met."""
        low, high = sorted((start, end))
        wires = [self._wires[qudit] for qudit in {qudit for gate in gates for qudit in gate.involved}]
        found = {position for own in wires for position in own[bisect_right(own, low) : bisect_left(own, high)]}
        return sorted(found, reverse=start > end)

    def _gathered(self, old: Sequence[Gate], positions: Sequence[_Position]) -> tuple[list[Gate], dict[int, Support]]:
        """Move each gate to the next, and return what then stands at the last one's place, and its supports."""
        gates, supports = [old[0]], _supports(old[0])
        for gate, start, end in zip(old[1:], positions, positions[1:], strict=False):
            for position in self._between(gates, start, end):
                other = self._gate(position)
                if other.is_local:  # G·F = F·(F†·G·F)
                    (qudit,), frame = other.qudits, other.matrix if start > end else other.matrix.conj().T
                    gates = [local(qudit, frame), *gates, local(qudit, frame.conj().T)]
                    supports[qudit] = None if (own := supports[qudit]) is None else frame.conj().T @ own
                    self._passed.add(position)
                else:
                    gates = self._shortened(gates)
                    self.error += self._commutator([*projectors(supports.items()), *gates], with_projectors([other]))
            gates = [gate, *gates] if start > end else [*gates, gate]
            supports = supports | _supports(gate) if start > end else _supports(gate) | supports
        return gates, supports

    def _shortened(self, gates: list[Gate]) -> list[Gate]:
        qudits = sorted({qudit for gate in gates for qudit in gate.involved})
        if len(gates) < 4 or math.prod(self._dimensions[qudit] for qudit in qudits) > MAX_LOWERED:
            return joined(gates)
        return [Unitary(tuple(qudits), matrix_on(gates, qudits, self._dimensions))]

    def _commutator(self, first: Sequence[Gate], second: Sequence[Gate]) -> float:
        return self._distance([*first, *second], [*second, *first], {})

    def _distance(self, first: Sequence[Gate], second: Sequence[Gate], supports: dict[int, Support]) -> float:
        qudits = {qudit for gate in first for qudit in gate.involved}
        if math.prod(self._dimensions[qudit] for qudit in qudits) <= _DENSE:
            return distance_between(first, second, supports, self._dimensions)
        self.has_sampled = True
        largest = max(first, key=lambda gate: len(gate.controls))
        back = undone([gate.as_unitary(self._dimensions) for gate in first])
        return deviation(largest, [*second, *back, largest], self._dimensions, at_any_cost=True)

    def reorder(self, circuit: Circuit) -> bool:
        """Check that a circuit is this one in another order; or return False if it has other operations."""
        operations = list(self._case.played(circuit.operations))
        if len(operations) != len(self._at) or {*operations} != self._positions.keys() or self._passed:
            return False
        wires, pairs = defaultdict[int, list[_Position]](list), set[tuple[_Position, _Position]]()
        for operation in operations:
            position = self._positions[operation]
            for qudit in operation.involved:
                earlier = wires[qudit]
                pairs |= {(position, other) for other in earlier[bisect_right(earlier, position) :]}
                insort(earlier, position)
        for pair in pairs:
            self.error += self._commutator(*(with_projectors([self._gate(position)]) for position in pair))
        return True


def _supports(gate: Gate) -> dict[int, Support]:
    return dict(zip(gate.involved, gate.supports or [None] * len(gate.involved), strict=True))


def _clifford_distance(
    old: Sequence[Gate], new: Sequence[Gate], dimensions: Sequence[int], levels: Sequence[Sequence[int]]
) -> float:
    """Compare two Clifford circuits by their tableaus and their global phases."""
    first = {qudit: support for gate in reversed(old) for qudit, support in _supports(gate).items()}
    for qudit, support in first.items():
        if not {*occupied(support, dimensions[qudit])} <= {*levels[qudit]}:
            raise Mismatch(f"{old[0].name} was taken for a Clifford gate on too few levels.")
    for gate in new:
        for qudit, support in _supports(gate).items():
            if (np.linalg.norm(basis(support, dimensions[qudit])[list(levels[qudit])], axis=1) < 1 - 1e-14).any():
                raise Mismatch(f"{gate.name} has too narrow a support.")
    index, steps = {qudit: place for place, qudit in enumerate(first)}, []
    for gate in joined([*old, *undone([gate.as_unitary(dimensions) for gate in new])]):
        if not (found := clifford_on(gate, dimensions, [levels[qudit] for qudit in gate.involved])):
            raise Mismatch(f"{gate.name} is no Clifford gate.")
        steps.append(Step(found, tuple(index[qudit] for qudit in gate.involved)))
    size = steps[0].gate.tableau.size
    tableau, identity = tableau_after(steps, size, len(index)), Paulis.generators(size, len(index))
    if tableau.phases.any() or not np.array_equal(tableau.powers, identity.powers):
        raise Mismatch(f"{old[0].name} and the gates that it was joined with have another tableau.")
    return abs(global_phase(steps, size, len(index)) - 1)
