"""Lowering a gate of which only some inputs can occur, on as few levels as it needs.

The gate is written as (B₁ ⊗ B₂)·core·(A₁ ⊗ A₂)†, where the columns of each A span the inputs of a qudit, and those of
each B its outputs. The small core is lowered, and the result is put back on the real levels.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from ..caches import cached
from ..circuits.circuit import joined, renumbered
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.structure import diagonal_form
from ..circuits.matrices.supports import basis, completed, level_columns, occupied, on_axes, output_supports
from ..circuits.native_gate import FewLevelGate
from ..circuits.operations import Gate, few_level_gate, local
from ..errors import TAQRError
from ..graphs.connectivity import mask_of
from ..graphs.graph import TransitionGraph, transition_graph
from ..machines.natives.entangler import NativeEntangler
from ..synthesis.checks import Matrix
from .diagonal import DiagonalGate

# With this many levels, the constructions that leave all other levels alone are the shortest.
_FEW_LEVELS = 8


class Isometry:
    """A gate on the states that can occur, as (outputs[0] ⊗ outputs[1] ⊗ …)·core·(inputs[0] ⊗ inputs[1] ⊗ …)†.

    It is lowered on a few levels of each qudit, of which the first ones stand for its inputs and its outputs.

    Attributes:
        core: A tensor with an axis for each qudit's outputs, and then one for each qudit's inputs.
        dimensions: How many levels of each qudit it is lowered on.
        graphs: The transitions between those.
        is_connected: Whether pulses can take any of these levels, its inputs and its outputs to each other.
    """

    def __init__(
        self,
        core: Matrix,
        inputs: Sequence[Matrix],
        outputs: Sequence[Matrix],
        graphs: Sequence[TransitionGraph],
        entangler: NativeEntangler,
    ) -> None:
        self.core, self.inputs, self.outputs = core, inputs, outputs
        self._real_graphs, self._entangler = graphs, entangler
        self._levels, self.is_connected = [], True
        for before, after, graph in zip(inputs, outputs, graphs, strict=True):
            size = min(max(before.shape[1], after.shape[1], 2), graph.size) if entangler.shrinks else graph.size
            used = [*occupied(before, graph.size), *occupied(after, graph.size)]
            preferred = used if entangler.names_levels and size < graph.size else []
            self._levels.append(list(dict.fromkeys([*preferred, *range(graph.size)]))[:size])
            self.is_connected &= any(not mask_of([*used, *self._levels[-1]]) & ~group for group in graph.groups)
        self.dimensions = tuple(map(len, self._levels))
        self.graphs = tuple(map(_graph_among, graphs, map(tuple, self._levels)))

    @classmethod
    def of(cls, operation: Gate, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float) -> Isometry:
        """Return what an operation does to the states that can occur. `graphs` are those of its involved qudits."""
        dimensions = {qudit: graph.size for qudit, graph in zip(operation.involved, graphs, strict=True)}
        columns, own = operation.columns(dimensions), operation.own_levels(dimensions)
        reached = list(map(basis, output_supports(columns, len(own), tol), map(len, own)))
        core = on_axes(columns, [states.conj().T for states in reached])
        embeddings = list(map(level_columns, dimensions.values(), own))
        inputs, outputs = (list(map(np.matmul, embeddings, side)) for side in (operation.inputs(dimensions), reached))
        return cls(core, inputs, outputs, graphs, entangler)

    @property
    def is_square(self) -> bool:
        """Whether each qudit has as many outputs as inputs."""
        return self.core.shape[: len(self.dimensions)] == self.core.shape[len(self.dimensions) :]

    @property
    def states(self) -> tuple[int, ...]:
        """The numbers of the basis states of the core that stand for its inputs."""
        grid = np.arange(math.prod(self.dimensions)).reshape(self.dimensions)
        return tuple(grid[tuple(slice(own.shape[1]) for own in self.inputs)].ravel().tolist())

    def columns(self) -> Matrix:
        """Return the core as an (n, k) matrix, with a column for each input."""
        shape = self.core.shape[len(self.dimensions) :]
        padded = np.zeros((*self.dimensions, *shape), np.complex128)
        padded[tuple(map(slice, self.core.shape))] = self.core
        return padded.reshape(-1, math.prod(shape))

    def as_unitary(self) -> Matrix:
        """Return a unitary on the levels of the core that has these columns, as a tensor."""
        return completed(self.columns(), self.states).reshape(self.dimensions * 2)

    def on_real_levels(self, operations: Iterable[Gate]) -> list[Gate]:
        """Return what plays the gate, given operations that play its core."""
        ends = [
            [local(q, completed(states, self._levels[q][: states.shape[1]])) for q, states in enumerate(side)]
            for side in (self.inputs, self.outputs)
        ]
        before = [gate.replace(matrix=gate.matrix.conj().T) for gate in ends[0]]
        return joined([*before, *_embedded(operations, self._levels, self._real_graphs, self._entangler), *ends[1]])


@cached(256)
def _graph_among(graph: TransitionGraph, levels: tuple[int, ...]) -> TransitionGraph:
    """Return the transitions among some levels. If those need bridges, any pair of them is as good as another."""
    if levels == tuple(range(graph.size)):
        return graph
    among = graph.restricted(levels)
    return among if len(among.groups) == 1 else _complete_graph(len(levels))


def _complete_graph(size: int) -> TransitionGraph:
    return transition_graph(size, tuple((a, b, 1.0) for a, b in combinations(range(size), 2)), False)


def _embedded(
    operations: Iterable[Gate],
    levels: Sequence[Sequence[int]],
    graphs: Sequence[TransitionGraph],
    entangler: NativeEntangler,
    *,
    last_stands_for_others: bool = False,
) -> list[Gate]:
    """Return operations with each level n of qudit q moved to `levels[q][n]`.

    The other levels are either empty, or are treated like the last of those.
    """
    result: list[Gate] = []
    for operation in operations:
        if operation.is_local:
            (qudit,) = operation.qudits
            matrix = np.eye(graphs[qudit].size, dtype=np.complex128)
            if last_stands_for_others:
                matrix *= operation.matrix[-1, -1]
            matrix[np.ix_(levels[qudit], levels[qudit])] = operation.matrix
            result.append(local(qudit, matrix))
        elif few := few_level_gate(operation):
            gate, qudits = few.relabelled([levels[qudit] for qudit in operation.qudits]), operation.qudits
            played = entangler.on(qudits).in_place(gate, [graphs[qudit] for qudit in qudits], FINEST)
            result += renumbered(played, operation.qudits)
        else:  # It is lowered on the lowest levels, and does the same there in a qudit of any size.
            result.append(operation)
    return joined(result)


def converted(
    gate: FewLevelGate, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float
) -> list[Gate]:
    """Return one kind of native gate in another, with no matrix on all levels of its qudits.

    Raises:
        TAQRError: If every construction involves all levels.
    """
    levels = [
        list(dict.fromkeys([*touched, *range(graph.size)]))[:_FEW_LEVELS]
        for touched, graph in zip(gate.touched, graphs, strict=True)
    ]
    dimensions = [len(own) for own in levels]
    small = gate.relabelled([{level: place for place, level in enumerate(own)} for own in levels])  # type: ignore[misc]
    shortened = [size < graph.size for size, graph in zip(dimensions, graphs, strict=True)]

    def spares_the_last_level(operation: Gate) -> bool:
        if few := few_level_gate(operation):
            pairs = zip(operation.qudits, few.touched, strict=True)
            return not any(shortened[qudit] and dimensions[qudit] - 1 in touched for qudit, touched in pairs)
        return not shortened[operation.qudits[0]] or bool(np.abs(operation.matrix[-1, :-1]).max() <= FINEST)

    form = diagonal_form(small.tensor(dimensions), tol)
    ways = DiagonalGate(form, [_complete_graph(size) for size in dimensions], entangler, tol).ways() if form else []
    for way in ways:
        if all(map(spares_the_last_level, way)):
            return _embedded(way, levels, graphs, entangler, last_stands_for_others=True)
    raise TAQRError("Its qudits are too large for a construction in this entangler.")
