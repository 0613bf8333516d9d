"""What a gate on several qudits does to the levels of each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..caches import cached
from ..graphs.connectivity import levels_in, linked_groups
from ..synthesis.checks import Matrix
from .experiment import Barrier, Measurement, Opaque
from .native_gate import NativeGate
from .operations import Gate, Native, Operation, few_level_gate
from .parameters.operations import Parameterised

# An entry of a gate, or a difference of two entries, up to this is rounding.
NOISE = 1e-13


class Footprint(NamedTuple):
    """Which levels of one of its qudits a gate tells apart, and which it mixes.

    Attributes:
        touched: The levels that it tells apart. Any unitary on the others commutes with the gate.
        mixed: The groups of levels that it mixes. A phase that is common to each group commutes with the gate.
        restatable: Whether the gate names its levels on this qudit, so that it can be told to use others.
    """

    touched: tuple[int, ...]
    mixed: tuple[tuple[int, ...], ...]
    restatable: bool


class Footprints:
    """The footprints of one circuit's operations. Those that share a matrix share the work."""

    def __init__(self, dimensions: Sequence[int]) -> None:
        self._dimensions = dimensions
        self._known: dict[tuple[object, ...], list[Footprint]] = {}
        self._known_gates: list[Gate] = []  # Kept alive, so that no new matrix can get the id of one of theirs.

    def of(self, operation: Operation) -> dict[int, Footprint]:
        """Return the footprint on each qudit."""
        if isinstance(operation, Parameterised):
            footprints = self.of(operation.with_generic_values(self._dimensions))
            return {qudit: footprint._replace(restatable=False) for qudit, footprint in footprints.items()}
        gate = operation.gate if isinstance(operation, Opaque) else operation
        if not isinstance(gate, Gate):
            return {qudit: self._find_without_matrix(operation, qudit) for qudit in operation.involved}
        footprints = {qudit: Footprint(touched=(level,), mixed=(), restatable=True) for qudit, level in gate.controls}
        footprints.update(zip(gate.qudits, self._find_on_targets(gate), strict=True))
        return footprints

    def _find_without_matrix(self, operation: Operation, qudit: int) -> Footprint:
        """Return the footprint of what is no gate. It tells all levels apart, and may mix them all."""
        levels = tuple(range(self._dimensions[qudit]))
        if isinstance(operation, Barrier | Measurement):
            return Footprint(touched=levels, mixed=(), restatable=False)
        return Footprint(touched=levels, mixed=(levels,), restatable=False)

    def _find_on_targets(self, gate: Gate) -> list[Footprint]:
        """Return the footprint on each of a gate's qudits that is no control."""
        native = few_level_gate(gate)
        if native is not None:
            footprints = []
            for levels in native.touched:
                mixed = (levels,) if len(levels) > 1 else ()
                footprints.append(Footprint(levels, mixed, restatable=native.names_levels))
            return footprints

        dimensions = [self._dimensions[qudit] for qudit in gate.qudits]
        if isinstance(gate, Native):
            return _find_native_footprints(gate.gate, tuple(dimensions))
        key = (id(gate.matrix), *dimensions)
        if key not in self._known:
            tensor = gate.on_targets(self._dimensions)
            self._known[key] = [_find_footprint(tensor, axis) for axis in range(len(dimensions))]
            self._known_gates.append(gate)
        return self._known[key]


@cached(1024)
def _find_native_footprints(gate: NativeGate, dimensions: tuple[int, ...]) -> list[Footprint]:
    """Return the footprint on each qudit of a native gate. All circuits share it."""
    if gate.is_diagonal:  # Its d² phases tell all, and its matrix would have d⁴ entries.
        factors = gate.apply_to(np.ones(dimensions, np.complex128))
        return [_build_footprint(by_level, mixed=()) for by_level in (factors, factors.T)]
    tensor = gate.tensor(dimensions)
    return [_find_footprint(tensor, axis) for axis in range(len(dimensions))]


def _find_footprint(tensor: Matrix, axis: int) -> Footprint:
    """Return the footprint on one qudit of a gate U that has an output axis for each qudit, and then an input axis."""
    dimension = tensor.shape[axis]
    input_axis = axis + tensor.ndim // 2
    # blocks[a, b] is ⟨a|U|b⟩ for two levels of this qudit: an operator on the other qudits, flattened.
    blocks = np.moveaxis(tensor, (axis, input_axis), (0, 1)).reshape(dimension, dimension, -1)
    is_coupled = np.abs(blocks).max(axis=2) > NOISE
    groups = [levels_in(group) for group in linked_groups(is_coupled)]
    mixed = tuple(tuple(group) for group in groups if len(group) > 1)
    return _build_footprint(blocks[range(dimension), range(dimension)], mixed)


def _build_footprint(diagonal_blocks: Matrix, mixed: tuple[tuple[int, ...], ...]) -> Footprint:
    """Return the footprint of a gate U that mixes these groups of levels, and has ⟨a|U|a⟩ = `diagonal_blocks[a]`.

    It leaves untouched the largest group of other levels with equal blocks, or the last such group. The other qudits
    undergo the same thing whichever level of that is occupied.
    """
    levels = range(len(diagonal_blocks))
    unmixed = np.array([level for level in levels if not any(level in group for group in mixed)], np.intp)
    blocks = diagonal_blocks[unmixed]
    untouched: list[int] = []
    for block in blocks:
        alike = unmixed[np.abs(blocks - block).max(axis=1) <= NOISE].tolist()
        if len(alike) >= len(untouched):
            untouched = alike
    return Footprint(tuple(level for level in levels if level not in untouched), mixed, restatable=False)
