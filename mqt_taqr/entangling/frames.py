"""Lowering a gate of which only some inputs can occur, on as few levels as it needs.

The gate is written as (B₁ ⊗ B₂)·core·(A₁ ⊗ A₂)†, where the columns of each A span the inputs of a qudit, and those of
each B its outputs. The small core is lowered, and the result is put back on the real levels.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations

import numpy as np

from ..caches import cached, cached_by
from ..circuits.circuit import join_local_gates, renumbered
from ..circuits.matrices.one_qudit import embed_on_levels
from ..circuits.matrices.precision import FINEST
from ..circuits.matrices.structure import find_diagonal_form
from ..circuits.matrices.supports import (
    apply_to_axes,
    basis,
    complete_to_unitary,
    level_columns,
    occupied_levels,
    output_supports,
)
from ..circuits.native_gate import SMALL, FewLevelGate
from ..circuits.operations import Gate, few_level_gate, local_gate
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
        self.core = core
        self.inputs = inputs
        self.outputs = outputs
        self._real_graphs = graphs
        self._entangler = entangler
        self._levels: list[list[int]] = []  # For each qudit, the real level that each level of the core stands on.
        self.is_connected = True
        for input_states, output_states, graph in zip(inputs, outputs, graphs, strict=True):
            used = [*occupied_levels(input_states, graph.size), *occupied_levels(output_states, graph.size)]
            dimension = graph.size
            if entangler.shrinks:
                needed = max(input_states.shape[1], output_states.shape[1], 2)
                dimension = min(needed, graph.size)
            preferred = used if entangler.names_levels and dimension < graph.size else []
            levels = _choose_levels(preferred, graph.size, dimension)
            self._levels.append(levels)
            if not _is_in_one_group([*used, *levels], graph):
                self.is_connected = False
        self.dimensions = tuple(len(levels) for levels in self._levels)
        self.graphs = tuple(
            _graph_among(graph, tuple(levels)) for graph, levels in zip(graphs, self._levels, strict=True)
        )

    @classmethod
    def of(cls, operation: Gate, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float) -> Isometry:
        """Return what an operation does to the states that can occur. `graphs` are those of its involved qudits."""
        dimensions = {qudit: graph.size for qudit, graph in zip(operation.involved, graphs, strict=True)}
        columns = operation.columns(dimensions)
        gate_levels = operation.axis_levels(dimensions)
        reached = _find_reached_states(columns, tol)
        core = apply_to_axes(columns, [states.conj().T for states in reached])

        inputs = []
        outputs = []
        for axis, input_states in enumerate(operation.inputs(dimensions)):
            embedding = level_columns(graphs[axis].size, gate_levels[axis])  # (real level, level of the gate)
            inputs.append(embedding @ input_states)
            outputs.append(embedding @ reached[axis])
        return cls(core, inputs, outputs, graphs, entangler)

    @property
    def is_square(self) -> bool:
        """Whether each qudit has as many outputs as inputs."""
        count = len(self.dimensions)
        return self.core.shape[:count] == self.core.shape[count:]

    @property
    def states(self) -> tuple[int, ...]:
        """The numbers of the basis states of the core that stand for its inputs."""
        numbers = np.arange(math.prod(self.dimensions)).reshape(self.dimensions)
        input_levels = tuple(slice(states.shape[1]) for states in self.inputs)
        return tuple(numbers[input_levels].ravel().tolist())

    def columns(self) -> Matrix:
        """Return the core as an (n, k) matrix, with a row for each of its basis states and a column for each input."""
        input_shape = self.core.shape[len(self.dimensions) :]
        padded = np.zeros((*self.dimensions, *input_shape), np.complex128)
        corner = tuple(slice(length) for length in self.core.shape)
        padded[corner] = self.core
        return padded.reshape(-1, math.prod(input_shape))

    def as_unitary(self) -> Matrix:
        """Return a unitary on the levels of the core that has these columns, as a tensor."""
        return complete_to_unitary(self.columns(), self.states).reshape(self.dimensions * 2)

    def on_real_levels(self, operations: Iterable[Gate]) -> list[Gate]:
        """Return gates that implement the whole gate, given operations that implement its core."""
        before = [local_gate(qudit, self._frame(qudit, states).conj().T) for qudit, states in enumerate(self.inputs)]
        after = [local_gate(qudit, self._frame(qudit, states)) for qudit, states in enumerate(self.outputs)]
        middle = _embed(operations, self._levels, self._real_graphs, self._entangler)
        return join_local_gates([*before, *middle, *after])

    def _frame(self, qudit: int, states: Matrix) -> Matrix:
        """Return a one-qudit gate that takes the first levels of the core to the columns of `states`."""
        return _shared_frame(states, self._levels[qudit][: states.shape[1]])


def _find_reached_states(columns: Matrix, tol: float) -> list[Matrix]:
    """Return a basis of each qudit's outputs, as (level, state).

    The orthonormal `columns` have an output axis for each qudit, and then an input axis for each.
    """
    count = columns.ndim // 2
    dimensions = columns.shape[:count]
    input_count = math.prod(columns.shape[count:])
    entries = np.nonzero(np.abs(columns) > tol)  # For each axis, the index of each entry that is not zero.
    reached_levels = [sorted(set(levels.tolist())) for levels in entries[:count]]
    if math.prod(map(len, reached_levels)) == input_count:  # Then the columns span all states of these levels.
        return list(map(level_columns, dimensions, reached_levels))
    return list(map(basis, output_supports(columns, count, tol), dimensions))


def _key_of_frame(states: Matrix, levels: Sequence[int]) -> Hashable:
    """Return all that a frame depends on, or None if the qudit is too large to remember it."""
    if len(states) > SMALL:
        return None
    return states.tobytes(), tuple(levels)


_shared_frame = cached_by(_key_of_frame, 256)(complete_to_unitary)


def _choose_levels(preferred: Iterable[int], dimension: int, count: int) -> list[int]:
    """Return at most `count` distinct levels of a qudit: the preferred ones, and then the lowest."""
    levels = list(dict.fromkeys([*preferred, *range(dimension)]))
    return levels[:count]


def _is_in_one_group(levels: Sequence[int], graph: TransitionGraph) -> bool:
    """Return whether allowed transitions connect all of some levels."""
    mask = mask_of(levels)
    return any(mask & group == mask for group in graph.groups)


@cached(256)
def _graph_among(graph: TransitionGraph, levels: tuple[int, ...]) -> TransitionGraph:
    """Return the transitions among some levels. If those need bridges, any pair of them is as good as another."""
    if levels == tuple(range(graph.size)):
        return graph
    among = graph.restricted(levels)
    return among if len(among.groups) == 1 else _complete_graph(len(levels))


def _complete_graph(dimension: int) -> TransitionGraph:
    edges = tuple((a, b, 1.0) for a, b in combinations(range(dimension), 2))
    return transition_graph(dimension, edges, False)


def _embed(
    operations: Iterable[Gate],
    levels: Sequence[Sequence[int]],
    graphs: Sequence[TransitionGraph],
    entangler: NativeEntangler,
    *,
    last_stands_for_others: bool = False,
) -> list[Gate]:
    """Return operations with each level n of qudit q moved to `levels[q][n]`.

    The remaining levels are empty, or with `last_stands_for_others` are treated like the last of those.
    """
    embedded: list[Gate] = []
    for operation in operations:
        qudits = operation.qudits
        if operation.is_local:
            (qudit,) = qudits
            matrix = embed_on_levels(graphs[qudit].size, levels[qudit], operation.matrix)
            if last_stands_for_others:
                remaining = [level for level in range(len(matrix)) if level not in levels[qudit]]
                matrix[remaining, remaining] = operation.matrix[-1, -1]
            embedded.append(local_gate(qudit, matrix))
        elif native := few_level_gate(operation):
            relabelled = native.relabelled([levels[qudit] for qudit in qudits])
            pair_graphs = [graphs[qudit] for qudit in qudits]
            gates = entangler.on(qudits).implement_gate(relabelled, pair_graphs, FINEST)
            embedded += renumbered(gates, qudits)
        else:  # It is lowered on the lowest levels, and does the same there in a qudit of any dimension.
            embedded.append(operation)
    return join_local_gates(embedded)


def convert_native(
    gate: FewLevelGate, graphs: Sequence[TransitionGraph], entangler: NativeEntangler, tol: float
) -> list[Gate]:
    """Return one kind of native gate in another, with no matrix on all levels of its qudits.

    It is lowered on a few levels of each qudit, of which the last stands for all that are left out.

    Raises:
        TAQRError: If every construction involves all levels.
    """
    levels = []
    indices = []
    stand_ins: dict[int, int] = {}
    for qudit, graph in enumerate(graphs):
        chosen = _choose_levels(gate.touched[qudit], graph.size, _FEW_LEVELS)
        levels.append(chosen)
        indices.append({level: index for index, level in enumerate(chosen)})
        if len(chosen) < graph.size:
            stand_ins[qudit] = len(chosen) - 1
    dimensions = [len(chosen) for chosen in levels]
    small_gate = gate.relabelled(indices)  # type: ignore[arg-type]

    if form := find_diagonal_form(small_gate.tensor(dimensions), tol):
        small_graphs = [_complete_graph(dimension) for dimension in dimensions]
        for way in DiagonalGate(form, small_graphs, entangler, tol).ways():
            if all(_spares_levels(operation, stand_ins) for operation in way):
                return _embed(way, levels, graphs, entangler, last_stands_for_others=True)
    raise TAQRError("Its qudits are too large for a construction in this entangler.")


def _spares_levels(operation: Gate, last_levels: dict[int, int]) -> bool:
    """Return whether a gate does no more than a one-qudit phase to the last level of each qudit in `last_levels`."""
    if native := few_level_gate(operation):
        for qudit, touched in zip(operation.qudits, native.touched, strict=True):
            if qudit in last_levels and last_levels[qudit] in touched:
                return False
        return True
    if operation.qudits[0] not in last_levels:
        return True
    return bool(np.abs(operation.matrix[-1, :-1]).max() <= FINEST)
