"""What a gate on several qudits does to the levels of each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..graphs.connectivity import levels_in, linked_groups
from ..synthesis.checks import Matrix
from .experiment import Barrier, Measurement, Opaque
from .operations import Gate, Native, Operation, few_level_gate
from .parameters.operations import Parameterised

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
        # Each entry holds its matrix, so that no other can get the same id.
        self._known: dict[tuple[object, ...], tuple[object, list[Footprint]]] = {}

    def of(self, operation: Operation) -> dict[int, Footprint]:
        """Return the footprint on each qudit."""
        if isinstance(operation, Parameterised):
            return {
                q: own._replace(restatable=False) for q, own in self.of(operation.example(self._dimensions)).items()
            }
        gate = operation.gate if isinstance(operation, Opaque) else operation
        if not isinstance(gate, Gate):
            mixes = not isinstance(operation, Barrier | Measurement)
            every = {qudit: tuple(range(self._dimensions[qudit])) for qudit in operation.involved}
            return {qudit: Footprint(levels, (levels,) * mixes, False) for qudit, levels in every.items()}
        found = {qudit: Footprint((level,), (), True) for qudit, level in gate.controls}
        found.update(zip(gate.qudits, self._on_targets(gate), strict=True))
        return found

    def _on_targets(self, gate: Gate) -> list[Footprint]:
        if few := few_level_gate(gate):
            return [Footprint(levels, (levels,) if len(levels) > 1 else (), few.names_levels) for levels in few.touched]
        dimensions = [self._dimensions[qudit] for qudit in gate.qudits]
        key = gate.gate if isinstance(gate, Native) else id(gate.matrix), *dimensions
        if key not in self._known:
            tensor = gate.on_targets(self._dimensions)
            self._known[key] = gate, [_footprint(tensor, axis) for axis in range(len(dimensions))]
        return self._known[key][1]


def _footprint(tensor: Matrix, axis: int) -> Footprint:
    size = tensor.shape[axis]
    # blocks[a, b] is ⟨a|U|b⟩ for two levels of this qudit: an operator on the other qudits, flattened.
    blocks = np.moveaxis(tensor, (axis, axis + tensor.ndim // 2), (0, 1)).reshape(size, size, -1)
    coupled = np.abs(blocks).max(axis=2) > NOISE
    groups = [levels_in(group) for group in linked_groups(coupled)]
    # Unmixed levels are alike if the other qudits undergo the same thing whichever of them is occupied.
    unmixed = [group[0] for group in groups if len(group) == 1]
    alike = [[b for b in unmixed if np.abs(blocks[a, a] - blocks[b, b]).max() <= NOISE] for a in unmixed]
    unseen = max(reversed(alike), key=len, default=[])
    touched = tuple(level for level in range(size) if level not in unseen)
    return Footprint(touched, tuple(tuple(group) for group in groups if len(group) > 1), False)
