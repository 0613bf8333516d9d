"""Noting on each operation which states of its qudits can occur, and dropping the controls that this decides.

A qudit's *support* is an orthonormal basis of those states, of the shape (level, state), or None if any can occur.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from operator import is_
from typing import NamedTuple

import numpy as np

from ..caches import cached_by
from ..circuits.circuit import Circuit
from ..circuits.experiment import Measurement, Opaque, Reset
from ..circuits.footprints import Footprints
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.supports import (
    Support,
    basis,
    drop_if_unknown,
    occupied_levels,
    output_supports,
    span_levels,
    span_vectors,
    support_dimension,
    tidy_support,
)
from ..circuits.operations import Gate, Operation, Preparation, Unitary, few_level_gate
from ..circuits.parameters.operations import Parameterised
from .compilation import Compilation

# Beyond this many amplitudes, a gate is taken to reach all levels that it acts on.
_MAX_TRACKED = 1024


def propagate_known_inputs(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return `propagate_known_states` of a circuit that `place_levels` has just made, if that can tell anything new.

    Each gate has its logical levels as its supports by then. They stay so, unless some qudit is in a known state.
    """
    starts_logical = all(
        occupied_levels(support, dimension) == sorted(space.mapping)
        for support, dimension, space in zip(circuit.inputs, circuit.dimensions, compilation.workspaces, strict=True)
    )
    knows_states = not starts_logical or compilation.has_resets or compilation.options.from_ground
    has_one_level = any(len(space.mapping) == 1 for space in compilation.workspaces[: compilation.qudit_count])
    # A control on a qudit of one level always fires, and a large gate that cannot must go before it is split.
    if knows_states or compilation.has_large_gates or has_one_level:
        return propagate_known_states(circuit, compilation)
    return circuit


def propagate_known_states(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with `supports` on its gates.

    Supports that operations have already are kept where they are smaller. They can tell what tracking each qudit
    alone cannot, such as that an ancilla level has been emptied again. A barrier or a wait forgets all but its own, so
    that what follows it is implemented in full.
    """
    has_known_input = any(support is not None for support in circuit.inputs)
    if not has_known_input and not any(isinstance(operation, Reset) for operation in circuit.operations):
        return circuit
    tracker = _Tracker(circuit, compilation)
    for operation in circuit.operations:
        tracker.add(operation)
    return circuit.with_operations(tracker.operations)


class _Effect(NamedTuple):
    """What a gate does to some supports, which it has as `gate.supports`.

    Attributes:
        gate: One such gate. It keeps alive all whose ids are in the key of this entry.
        after: The support of each involved qudit after it.
    """

    gate: Gate
    after: Sequence[Support]


class _Tracker:
    """Follows the support of each qudit through a circuit.

    Attributes:
        operations: The operations so far, with their supports.
    """

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._dimensions = circuit.dimensions
        self._drops_controls = compilation.lowers
        self._merges = compilation.options.merge
        self._current = list(circuit.inputs)  # The support of each qudit at this point of the circuit.
        # For each qudit, the indices in `operations` of its one-qudit gates since its last other operation.
        self._runs: list[list[int]] = [[] for _ in circuit.dimensions]
        # Circuits repeat their gates on the same supports, and those are then the same objects.
        self._effects: dict[Hashable, _Effect] = {}
        self.operations: list[Operation] = []

    def add(self, operation: Operation) -> None:
        """Append an operation with its supports, unless it is a controlled gate that cannot fire."""
        involved = operation.involved
        current = self._current
        for axis, stated in enumerate(operation.supports):
            if stated is not current[involved[axis]]:
                self._take_if_smaller(involved[axis], stated)
        if operation.is_local and type(operation) is not Preparation:
            assert isinstance(operation, Gate)
            self._add_local_gate(operation, involved[0])
            return

        before = tuple([current[qudit] for qudit in involved])
        if isinstance(operation, Gate):
            key = self._make_key(operation, involved, before)
            effect = self._effects.get(key)
            if effect is None and self._drops_controls:
                simpler = _simplify_controls(operation, current, self._dimensions)
                if simpler is not operation:
                    if simpler is not None:
                        self.add(simpler.replace(supports=()))
                    return
            operation = _set_supports(operation, before)
            if effect is None:
                after = self._widen(_supports_after(operation, before, self._dimensions), involved)
                self._effects[key] = _Effect(operation, after)
            else:
                after = effect.after
        else:
            after = self._widen(_supports_after(operation, before, self._dimensions), involved)

        for qudit, support in zip(involved, after, strict=True):
            self._runs[qudit].clear()
            current[qudit] = support
        self.operations.append(operation)

    def _add_local_gate(self, gate: Gate, qudit: int) -> None:
        """Append a one-qudit gate U, which takes the support S of its qudit to U·S."""
        support = self._current[qudit]
        if support is None:
            gate = _set_supports(gate, (None,))
        elif not gate.supports or gate.supports[0] is not support:
            gate = gate.with_supports((support,))
        self._runs[qudit].append(len(self.operations))
        self.operations.append(gate)
        if support is None:
            return
        key = gate.action, gate.tol, id(support)
        effect = self._effects.get(key)
        if effect is None:
            reached = tidy_support(gate.matrix.dot(support), max(gate.tol, FINEST))
            effect = _Effect(gate, self._widen([reached], [qudit]))
            self._effects[key] = effect
        self._current[qudit] = effect.after[0]

    def _make_key(self, gate: Gate, involved: Sequence[int], before: Sequence[Support]) -> Hashable:
        """Return all that the effect of a gate depends on. An unknown support stands for its qudit's dimension."""
        key = [gate.action, gate.tol, gate.levels and tuple(map(tuple, gate.levels))]
        for axis, support in enumerate(before):
            key.append(-self._dimensions[involved[axis]] if support is None else id(support))
        return tuple(key)

    def _take_if_smaller(self, qudit: int, stated: Support) -> None:
        """Take the support that an operation states for a qudit, unless the tracked one is smaller."""
        dimension = self._dimensions[qudit]
        tracked_count = support_dimension(self._current[qudit], dimension)
        stated_count = support_dimension(stated, dimension)
        if stated_count <= tracked_count:
            self._current[qudit] = stated
        if stated_count < tracked_count:
            _trace_back(self.operations, self._runs[qudit], basis(stated, dimension))

    def _widen(self, supports: Sequence[Support], qudits: Sequence[int]) -> Sequence[Support]:
        """Return supports as they are, or else their whole levels, for which each gate must then be right."""
        if self._merges:
            return supports
        dimensions = [self._dimensions[qudit] for qudit in qudits]
        return [span_levels(d, occupied_levels(support, d)) for support, d in zip(supports, dimensions, strict=True)]


def _simplify_controls(gate: Gate, current: Sequence[Support], dimensions: Sequence[int]) -> Gate | None:
    """Return a gate without the controls that are certain, or None if it cannot fire."""
    if not isinstance(gate, Unitary) or not gate.controls:
        return gate
    return _drop_certain_controls(gate, current, dimensions) if _can_fire(gate, current) else None


def _trace_back(operations: list[Operation], run: Sequence[int], states: Support) -> None:
    """Restrict the one-qudit gates at the indices `run` to the inputs that lead to `states`: U†·states for each U."""
    for index in reversed(run):
        gate = operations[index]
        assert states is not None
        assert isinstance(gate, Gate)
        states = tidy_support(gate.matrix.conj().T.dot(states), max(gate.tol, FINEST))
        operations[index] = gate.with_supports((states,))


def _can_fire(operation: Gate, current: Sequence[Support]) -> bool:
    """Return whether a controlled gate changes any state that can occur."""
    for qudit, level in operation.controls:
        support = current[qudit]
        if support is not None and not support[level].any():
            return False
    states = current[operation.qudits[0]]
    if len(operation.qudits) > 1 or states is None:
        return True
    return bool(np.abs(operation.matrix @ states - states).max() > operation.tol)


def _drop_certain_controls(gate: Unitary, current: Sequence[Support], dimensions: Sequence[int]) -> Unitary:
    """Return a gate without the controls whose qudits are known to be in the control level."""
    uncertain = []
    for qudit, level in gate.controls:
        if occupied_levels(current[qudit], dimensions[qudit]) != [level]:
            uncertain.append((qudit, level))
    if len(uncertain) == len(gate.controls):
        return gate
    return gate.replace(controls=tuple(uncertain))


def _set_supports(gate: Gate, supports: tuple[Support, ...]) -> Gate:
    """Return a gate with these supports. It is the same object if it has these very arrays already."""
    known = drop_if_unknown(supports)
    if len(known) == len(gate.supports) and all(map(is_, known, gate.supports)):
        return gate
    return gate.with_supports(known)


def _supports_after(operation: Operation, before: tuple[Support, ...], dimensions: Sequence[int]) -> Sequence[Support]:
    """Return the support of each involved qudit after an operation."""
    if isinstance(operation, Gate):
        return _supports_after_gate(operation, dimensions) if operation.supports else before
    shape = [dimensions[qudit] for qudit in operation.involved]
    is_any_known = any(support is not None for support in before)
    if isinstance(operation, Opaque) and operation.gate is not None and is_any_known:
        return _supports_after_gate(operation.gate.replace(supports=before), dimensions)
    if isinstance(operation, Measurement | Parameterised):
        levels_before = [occupied_levels(support, d) for support, d in zip(before, shape, strict=True)]
        if isinstance(operation, Parameterised) and is_any_known:  # Any level that it mixes may be occupied after it.
            footprints = Footprints(dimensions).of(operation).values()
            for levels, footprint in zip(levels_before, footprints, strict=False):
                for group in footprint.mixed:
                    levels.extend(group)
        return [span_levels(d, levels) for d, levels in zip(shape, levels_before, strict=True)]
    if isinstance(operation, Reset):
        return [span_levels(shape[0], [operation.to])]
    return operation.supports or [None] * len(shape)


@cached_by(Gate.content, 4096)
def _supports_after_gate(gate: Gate, dimensions: Sequence[int]) -> list[Support]:
    """Return the support of each involved qudit after a gate that has `supports`."""
    tol = max(gate.tol, FINEST)
    shape = [dimensions[qudit] for qudit in gate.involved]
    if gate.is_local and not isinstance(gate, Preparation):
        return [tidy_support(gate.matrix @ basis(gate.supports[0], shape[0]), tol)]
    gate_levels = gate.axis_levels(dimensions)
    if len(gate.controls) > 1 or math.prod(map(len, gate_levels)) > _MAX_TRACKED:
        return _bound_supports(gate, shape, gate_levels, tol)
    reached = output_supports(gate.columns(dimensions), len(gate_levels), tol)
    if gate.levels is None:
        return reached
    return [_embed(support, levels, d, tol) for support, levels, d in zip(reached, gate_levels, shape, strict=True)]


def _bound_supports(gate: Gate, shape: list[int], gate_levels: Sequence[Sequence[int]], tol: float) -> list[Support]:
    """Return supports that contain the true ones after a gate that is too large to apply.

    A control keeps its levels. A target may stay as it is, or reach what the gate takes it to. `shape` and
    `gate_levels` give the dimension of each involved qudit, and the levels on which the gate is defined there.
    """
    before = [occupied_levels(support, d) for support, d in zip(gate.supports, shape, strict=True)]
    few_levels = few_level_gate(gate)
    if few_levels:
        return [span_levels(d, [*old, *new]) for d, old, new in zip(shape, before, few_levels.touched, strict=True)]
    control_count = len(gate.controls)
    supports = [span_levels(shape[axis], before[axis]) for axis in range(control_count)]
    if len(gate.qudits) == 1 and not isinstance(gate, Preparation):
        states = basis(gate.supports[-1], shape[-1])
        supports.append(span_vectors(np.hstack([states, gate.matrix @ states]), tol))
    else:
        supports += [span_levels(shape[axis], gate_levels[axis]) for axis in range(control_count, len(shape))]
    return supports


def _embed(support: Support, levels: Sequence[int], d: int, tol: float) -> Support:
    """Return a support on some `levels` as one on all d levels of its qudit."""
    columns = np.zeros((d, support_dimension(support, len(levels))), np.complex128)
    columns[list(levels)] = basis(support, len(levels))
    return tidy_support(columns, tol)
