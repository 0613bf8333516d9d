"""Replaying the rewrites that a stage has noted, with a check of each on its own few qudits.

A support stands for the projector on it. If the projectors of a circuit change nothing, and a rewrite leaves its
product with them as it was, then the new projectors change nothing either.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..circuits.circuit import Circuit, join_local_gates
from ..circuits.cliffords.phase import find_global_phase
from ..circuits.cliffords.tableau import CliffordStep, Paulis, compute_tableau, find_clifford_on_levels
from ..circuits.matrices.precision import MAX_LOWERED
from ..circuits.matrices.supports import Support, basis, occupied_levels, supports_key
from ..circuits.operations import Gate, Operation, Unitary, invert_gates, local_gate
from ..circuits.rewrites import deviation, deviation_between, gate_infidelity, insert_projectors, is_sampled, projectors
from ..circuits.simulation import multiply_gates
from ..stages.log import Rewrite
from .cases import Case, Mismatch

# Positions sort as the circuit does. What replaces the operation at (7,) stands at (7, 0), (7, 1) and so on.
_Position: TypeAlias = tuple[int, ...]

# Gates on more amplitudes have many controls, and are tried on basis states.
_MOST_DENSE = 1 << 16
# A gate with a budget was approximated if its replacement deviates from it by more than this.
_EXACT = 1e-10
# No gate on more amplitudes is ever fitted.
_MOST_APPROXIMATED = 1 << 12


class Approximation(NamedTuple):
    """A gate that was replaced within a budget: its infidelity, and the number of amplitudes that it acts on."""

    infidelity: float
    amplitudes: int


class _Gathered(NamedTuple):
    """Gates that have been brought next to each other, and the support of each of their qudits before them."""

    gates: list[Gate]
    supports: dict[int, Support]


class Replay:
    """A circuit that is being rewritten.

    Attributes:
        total_deviation: The sum of the deviations so far, without those of the gates that were approximated.
        approximations: Those gates.
        has_sampled: Whether a gate with many controls was tried only on some basis states.
    """

    def __init__(self, circuit: Circuit, case: Case) -> None:
        self.total_deviation = 0.0
        self.approximations: list[Approximation] = []
        self.has_sampled = False
        self._circuit = circuit
        self._dimensions = circuit.dimensions
        self._case = case
        self._operation_at: dict[_Position, Operation] = {}
        self._position_of: dict[Operation, _Position] = {}
        self._positions_on: dict[int, list[_Position]] = defaultdict(list)  # Those of each qudit, sorted.
        self._passed: set[_Position] = set()  # One-qudit gates that have been passed, so that their supports are void.
        self._results: dict[Hashable, float | Approximation] = {}
        for index, operation in enumerate(case.select_operations(circuit.operations)):
            self._insert((index,), operation)

    def build_circuit(self) -> Circuit:
        """Return the circuit as it is now."""
        operations = []
        for position, operation in sorted(self._operation_at.items()):
            if position in self._passed:
                operation = operation.replace(supports=())
            operations.append(operation)
        return self._circuit.with_operations(operations)

    def rewrite(self, rewrite: Rewrite) -> None:
        """Check a rewrite and make it, unless it is under a condition that does not hold."""
        if not all(operation in self._position_of for operation in rewrite.old):
            return
        positions = [self._position_of[operation] for operation in rewrite.old]
        old = [self._gate_at(position) for position in positions]
        new = [gate for gate in map(self._case.resolve_gate, rewrite.new) if isinstance(gate, Gate)]
        if not _qudits_of(new) <= _qudits_of(old):
            raise Mismatch(f"{old[0].name} has spread to other qudits.")

        for operation in rewrite.old:
            self._remove(operation)
        if rewrite.levels is not None:  # The gates were rewritten as a Clifford circuit on those levels.
            is_in_order = positions == sorted(positions)
            if not is_in_order or self._list_positions_between(old, positions[0], positions[-1]):
                raise Mismatch(f"{old[0].name} and the gates that it was joined with are not neighbours.")
            self.total_deviation += _compare_cliffords(old, new, self._dimensions, rewrite.levels)
        elif len(old) == 1:
            self._check_replacement(old[0], new)
        else:
            gathered = self._gather(old, positions)
            self.total_deviation += self._compare_products(gathered.gates, insert_projectors(new), gathered.supports)
        for index, operation in enumerate(rewrite.new):
            self._insert((*positions[-1], index), operation)

    def check_reordering(self, circuit: Circuit) -> bool:
        """Return whether a circuit is this one in another order. If so, check that the exchanged gates commute."""
        operations = list(self._case.select_operations(circuit.operations))
        if len(operations) != len(self._operation_at) or set(operations) != self._position_of.keys() or self._passed:
            return False

        seen_on: dict[int, list[_Position]] = defaultdict(list)
        exchanged: set[tuple[_Position, _Position]] = set()
        for operation in operations:
            position = self._position_of[operation]
            for qudit in operation.involved:
                seen = seen_on[qudit]
                once_later = seen[bisect_right(seen, position) :]
                exchanged |= {(position, later) for later in once_later}
                insort(seen, position)

        for earlier, later in exchanged:
            first = insert_projectors([self._gate_at(earlier)])
            second = insert_projectors([self._gate_at(later)])
            self._check_commutation(first, second)
        return True

    def _insert(self, position: _Position, operation: Operation) -> None:
        self._operation_at[position] = operation
        self._position_of[operation] = position
        for qudit in operation.involved:
            insort(self._positions_on[qudit], position)

    def _remove(self, operation: Operation) -> None:
        position = self._position_of.pop(operation)
        del self._operation_at[position]
        for qudit in operation.involved:
            positions = self._positions_on[qudit]
            del positions[bisect_left(positions, position)]

    def _gate_at(self, position: _Position) -> Gate:
        """Return the gate at a position, with the supports that still hold. Nothing may move past any other kind."""
        gate = self._case.resolve_gate(self._operation_at[position])
        if not isinstance(gate, Gate):
            raise Mismatch(f"A gate has moved past {gate.name}.")
        return gate.replace(supports=()) if position in self._passed else gate

    def _list_positions_between(self, gates: Iterable[Gate], start: _Position, end: _Position) -> list[_Position]:
        """Return the positions on the qudits of some gates that lie between two, in the order in which they are met."""
        low, high = sorted((start, end))
        between: set[_Position] = set()
        for qudit in _qudits_of(gates):
            positions = self._positions_on[qudit]
            between.update(positions[bisect_right(positions, low) : bisect_left(positions, high)])
        return sorted(between, reverse=start > end)

    def _check_replacement(self, old: Gate, new: Sequence[Gate]) -> None:
        """Note how far some gates are from the one they replace. Circuits repeat themselves, so results are kept."""
        axis_of = {qudit: axis for axis, qudit in enumerate(old.involved)}
        key = tuple(self._make_key(gate, axis_of) for gate in (old, *new))
        if key not in self._results:
            self._results[key] = self._compare_replacement(old, insert_projectors(new))
        result = self._results[key]
        if isinstance(result, Approximation):
            self.approximations.append(result)
        else:
            self.total_deviation += result

    def _make_key(self, gate: Gate, axis_of: dict[int, int]) -> tuple[object, ...]:
        """Return all that a comparison can depend on in a gate, with each qudit replaced by its axis."""
        action = getattr(gate, "gate", None) or gate.matrix.tobytes()  # A native gate has no matrix.
        levels = tuple(map(tuple, gate.levels or ()))
        axes = tuple(axis_of[qudit] for qudit in gate.involved)
        shape = tuple(self._dimensions[qudit] for qudit in gate.involved)
        control_levels = tuple(level for _, level in gate.controls)
        return type(gate), action, levels, axes, shape, control_levels, tuple(supports_key(gate.supports)), gate.budget

    def _compare_replacement(self, old: Gate, new: Sequence[Gate]) -> float | Approximation:
        """Return the deviation of some gates from one; or their infidelity, if they are not exact and need not be."""
        shape = [self._dimensions[qudit] for qudit in old.involved]
        amplitudes = math.prod(shape)
        self.has_sampled |= is_sampled(old, shape)
        measured = deviation(old, new, self._dimensions, at_any_cost=True)
        may_be_approximated = old.budget > 0 and old.entangles and amplitudes <= _MOST_APPROXIMATED
        if measured > _EXACT and may_be_approximated:
            return Approximation(gate_infidelity(old, new, self._dimensions), amplitudes)
        return measured

    def _gather(self, old: Sequence[Gate], positions: Sequence[_Position]) -> _Gathered:
        """Move each gate up to the next, and return what then stands at the position of the last."""
        gathered = _Gathered([old[0]], _supports_of(old[0]))
        for gate, start, end in zip(old[1:], positions, positions[1:], strict=False):
            is_backwards = start > end
            for position in self._list_positions_between(gathered.gates, start, end):
                gathered = self._move_past(gathered, position, is_backwards=is_backwards)
            # The support of a qudit is that of its earliest gate.
            if is_backwards:
                gathered = _Gathered([gate, *gathered.gates], gathered.supports | _supports_of(gate))
            else:
                gathered = _Gathered([*gathered.gates, gate], _supports_of(gate) | gathered.supports)
        return gathered

    def _move_past(self, gathered: _Gathered, position: _Position, *, is_backwards: bool) -> _Gathered:
        """Return some gates G as they are on the far side of the gate at a position.

        They must commute with an entangler. Past a one-qudit gate F they become F†·G·F, since G·F = F·(F†·G·F), and
        forwards F† takes the role of F.
        """
        obstacle = self._gate_at(position)
        if not obstacle.is_local:
            gates = self._shorten(gathered.gates)
            projected = [*projectors(gathered.supports.items()), *gates]
            self._check_commutation(projected, insert_projectors([obstacle]))
            return _Gathered(gates, gathered.supports)

        (qudit,) = obstacle.qudits
        frame = obstacle.matrix if is_backwards else obstacle.matrix.conj().T
        inverse = frame.conj().T
        gates = [local_gate(qudit, frame), *gathered.gates, local_gate(qudit, inverse)]
        supports = dict(gathered.supports)
        support = supports[qudit]
        if support is not None:
            supports[qudit] = inverse @ support
        self._passed.add(position)
        return _Gathered(gates, supports)

    def _shorten(self, gates: list[Gate]) -> list[Gate]:
        """Return gates with the same product that are quicker to simulate: one matrix, if that is small."""
        qudits = sorted(_qudits_of(gates))
        if len(gates) < 4 or self._count_amplitudes(qudits) > MAX_LOWERED:
            return join_local_gates(gates)
        return [Unitary(tuple(qudits), multiply_gates(gates, qudits, self._dimensions))]

    def _check_commutation(self, first: Sequence[Gate], second: Sequence[Gate]) -> None:
        """Add the deviation between the two orders of two products of gates to the total."""
        self.total_deviation += self._compare_products([*first, *second], [*second, *first], {})

    def _compare_products(self, first: Sequence[Gate], second: Sequence[Gate], supports: dict[int, Support]) -> float:
        """Return the deviation between two products of gates, on states within some supports."""
        if self._count_amplitudes(_qudits_of(first)) <= _MOST_DENSE:
            return deviation_between(first, second, supports, self._dimensions)

        # Compare G with G·first†·second, on basis states that are chosen for the gate G with the most controls.
        self.has_sampled = True
        most_controlled = max(first, key=lambda gate: len(gate.controls))
        inverse = invert_gates([gate.as_unitary(self._dimensions) for gate in first])
        return deviation(most_controlled, [*second, *inverse, most_controlled], self._dimensions, at_any_cost=True)

    def _count_amplitudes(self, qudits: Iterable[int]) -> int:
        return math.prod(self._dimensions[qudit] for qudit in qudits)


def _qudits_of(gates: Iterable[Gate]) -> set[int]:
    qudits: set[int] = set()
    for gate in gates:
        qudits.update(gate.involved)
    return qudits


def _supports_of(gate: Gate) -> dict[int, Support]:
    """Return the support of each qudit of a gate, which is None where nothing is known."""
    if not gate.supports:
        return dict.fromkeys(gate.involved)
    return dict(zip(gate.involved, gate.supports, strict=True))


def _compare_cliffords(
    old: Sequence[Gate], new: Sequence[Gate], dimensions: Sequence[int], levels: Sequence[Sequence[int]]
) -> float:
    """Return |c - 1| for two circuits with new†·old = c·1, which are Clifford circuits on the `levels` of each qudit.

    Raises:
        Mismatch: If they are no such circuits, or their tableaus differ.
    """
    initial_supports: dict[int, Support] = {}
    for gate in reversed(old):
        initial_supports |= _supports_of(gate)
    for qudit, support in initial_supports.items():
        if not set(occupied_levels(support, dimensions[qudit])) <= set(levels[qudit]):
            raise Mismatch(f"{old[0].name} was taken for a Clifford gate on too few levels.")
    for gate in new:
        _check_supports_hold_levels(gate, dimensions, levels)

    axis_of = {qudit: axis for axis, qudit in enumerate(initial_supports)}
    inverse = invert_gates([gate.as_unitary(dimensions) for gate in new])
    steps = []
    for gate in join_local_gates([*old, *inverse]):
        clifford = find_clifford_on_levels(gate, dimensions, [levels[qudit] for qudit in gate.involved])
        if not clifford:
            raise Mismatch(f"{gate.name} is no Clifford gate.")
        axes = tuple(axis_of[qudit] for qudit in gate.involved)
        steps.append(CliffordStep(clifford, axes))

    dimension = steps[0].gate.tableau.size
    tableau = compute_tableau(steps, dimension, len(axis_of))
    identity = Paulis.generators(dimension, len(axis_of))
    if tableau.phases.any() or not np.array_equal(tableau.powers, identity.powers):
        raise Mismatch(f"{old[0].name} and the gates that it was joined with have another tableau.")
    return abs(find_global_phase(steps, dimension, len(axis_of)) - 1)


def _check_supports_hold_levels(gate: Gate, dimensions: Sequence[int], levels: Sequence[Sequence[int]]) -> None:
    """Raise a `Mismatch` unless the support of each qudit of a gate contains all the `levels` of that qudit."""
    for qudit, support in _supports_of(gate).items():
        rows = basis(support, dimensions[qudit])[list(levels[qudit])]
        if (np.linalg.norm(rows, axis=1) < 1 - 1e-14).any():
            raise Mismatch(f"{gate.name} has too narrow a support.")
