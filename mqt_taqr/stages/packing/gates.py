"""One gate of a circuit as gates on its groups.

Inside one group, any gate is a one-qudit gate. Between groups it is U ⊗ 1, where the identity is on the *spectators*:
the members that the gate does not involve. That keeps a control a control, on some levels of its group, and a diagonal
gate diagonal. A denser gate would lose its structure among the spectators, and is first *opened* into simpler ones.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from ...circuits.circuit import renumbered
from ...circuits.matrices.precision import MAX_LOWERED, check_lowerable, structure_tolerance
from ...circuits.matrices.structure import find_diagonal_form
from ...circuits.matrices.supports import complete_to_unitary
from ...circuits.operations import Control, Gate, Operation, Preparation, Unitary
from ...circuits.packing import Packing
from ...circuits.parameters.operations import Evolution
from ...circuits.simulation import multiply_gates
from ...entangling.lowerer import Lowerer, LoweringMemo
from ...entangling.parameterised import split_evolution
from ...errors import TAQRError
from ...graphs.graph import transition_graph
from ...machines.natives.cz import CZEntangler
from ...synthesis.checks import Matrix
from ..controls import with_fewest_targets
from ..lowering import name_in_errors
from ..splitting import Splits

# A gate on three or more groups is opened if its matrix and a control would have more amplitudes.
_MOST_AMPLITUDES = 256


class GatePacker:
    """Restates the gates of one circuit on its groups."""

    def __init__(self, packing: Packing) -> None:
        self._groups = packing.groups
        self._dimensions = packing.dimensions
        self._group_dimensions = packing.group_dimensions
        self.group_of = {member: index for index, group in enumerate(packing.groups) for member in group}
        # Each entry holds the matrix whose id is in its key, so that no other can get that id.
        self._matrices: dict[Hashable, tuple[Matrix, Matrix]] = {}

    def groups_of(self, qudits: Sequence[int]) -> tuple[int, ...]:
        """Return the groups that hold some qudits, each once."""
        return tuple(dict.fromkeys(self.group_of[qudit] for qudit in qudits))

    def pack(self, operation: Operation) -> list[Operation]:
        """Return the operations on groups that implement a gate or an evolution.

        Raises:
            TAQRError: If it is neither, or its matrix would be too large.
        """
        if all(len(self._groups[self.group_of[qudit]]) == 1 for qudit in operation.involved):
            return [operation.renumbered(self.group_of)]
        if isinstance(operation, Evolution):
            return self._pack_evolution(operation)
        if isinstance(operation, Preparation):
            return self._pack_preparation(operation)
        if not isinstance(operation, Gate):
            raise TAQRError(f"{operation.name} has no matrix, so its qudits cannot be packed.")

        gate = operation.as_unitary(self._dimensions)
        if len(self.groups_of(gate.qudits)) > 1:
            gate = with_fewest_targets(gate, self._dimensions)
        if self._keeps_its_structure(gate):
            return [self._embed(gate)]
        return [packed for piece in self._open(gate) for packed in self.pack(piece)]

    def _pack_evolution(self, evolution: Evolution) -> list[Operation]:
        unit_step = evolution.gate.as_unitary(self._dimensions)
        if not self._is_too_large(unit_step):
            return [Evolution.of(self._embed(unit_step), evolution.power).replace(source=evolution.source)]
        with name_in_errors(evolution):
            pieces = split_evolution(evolution, self._lowerer, as_trees=False)
        return [packed for piece in pieces for packed in self.pack(piece)]

    def _pack_preparation(self, preparation: Preparation) -> list[Operation]:
        """Return the preparation of whole groups. With spectators, which may be in any state, it becomes a gate."""
        groups = self.groups_of(preparation.qudits)
        members = self._members_of(groups)
        if len(members) > len(preparation.qudits):
            check_lowerable(len(preparation.matrix), preparation.name)
            matrix = complete_to_unitary(preparation.matrix, [0])
            return self.pack(Unitary(preparation.qudits, matrix, tol=preparation.tol, source=preparation.source))
        state = preparation.matrix.reshape([self._dimensions[qudit] for qudit in preparation.qudits])
        in_member_order = state.transpose([preparation.qudits.index(member) for member in members])
        return [preparation.replace(qudits=groups, matrix=in_member_order.reshape(-1, 1))]

    def _keeps_its_structure(self, gate: Unitary) -> bool:
        """Return whether the later stages will find as much in a gate on groups as in the gate itself."""
        if self._is_too_large(gate):
            return False
        target_groups = self.groups_of(gate.qudits)
        has_spectators = len(self._members_of(target_groups)) > len(gate.qudits)
        if len(target_groups) == 1 or not has_spectators:
            return True
        tol = structure_tolerance(gate.tol, len(gate.matrix))
        return find_diagonal_form(gate.on_targets(self._dimensions), tol) is not None

    def _is_too_large(self, gate: Unitary) -> bool:
        """Return whether a gate on many groups would have a large matrix. One on two qudits has no simpler pieces."""
        in_matrix, controls = self._divide_groups(gate)
        amplitudes = math.prod(self._group_dimensions[group] for group in in_matrix)
        amplitudes *= max((self._group_dimensions[group] for group, _ in controls), default=1)
        limit = _MOST_AMPLITUDES if len(in_matrix) + len(controls) > 2 else MAX_LOWERED
        return amplitudes > limit and len(gate.involved) > 2

    def _divide_groups(self, gate: Unitary) -> tuple[tuple[int, ...], tuple[Control, ...]]:
        """Return the groups that a gate's matrix acts on, and as controls those whose members are all controls."""
        level_of = dict(gate.controls)
        in_matrix = []
        controls = []
        for index in self.groups_of(gate.involved):
            group = self._groups[index]
            if all(member in level_of for member in group):
                digits = [level_of[member] for member in group]
                level = np.ravel_multi_index(digits, [self._dimensions[member] for member in group])
                controls.append((index, int(level)))
            else:
                in_matrix.append(index)
        return tuple(in_matrix), tuple(controls)

    def _embed(self, gate: Unitary) -> Unitary:
        """Return a gate as U ⊗ 1 on its groups."""
        in_matrix, controls = self._divide_groups(gate)
        members = self._members_of(in_matrix)
        shape = tuple(self._dimensions[member] for member in members)
        check_lowerable(math.prod(shape), f"On its groups, {gate.name}")
        inner_controls = tuple((qudit, level) for qudit, level in gate.controls if qudit in members)
        on_axes = gate.replace(controls=inner_controls).renumbered(
            {member: axis for axis, member in enumerate(members)}
        )
        key = id(gate.matrix), on_axes.qudits, on_axes.controls, shape
        if key not in self._matrices:
            self._matrices[key] = gate.matrix, multiply_gates([on_axes], range(len(shape)), shape)
        _, matrix = self._matrices[key]
        return Unitary(in_matrix, matrix, controls, tol=gate.tol, source=gate.source)

    def _members_of(self, groups: Sequence[int]) -> list[int]:
        return [member for group in groups for member in self._groups[group]]

    def _open(self, gate: Unitary) -> Iterator[Gate]:
        """Yield simpler gates on the source's qudits: those on pairs for a larger gate, and CZ for one on a pair."""
        if len(gate.involved) > 2:
            yield from self._splits.split(gate, as_trees=False)
            return
        with name_in_errors(gate):
            lowered = self._lowerer.lower(gate)
        for piece in renumbered(lowered.operations, gate.involved):
            yield piece.replace(tol=gate.tol, source=gate.source)

    @cached_property
    def _splits(self) -> Splits:
        return Splits(self._lowerer)

    @cached_property
    def _lowerer(self) -> Lowerer:
        """What opens gates. The members are no hardware, so they have every transition, and CZ on every pair."""
        graphs = []
        for dimension in self._dimensions:
            edges = tuple((a, b, 1.0) for a, b in combinations(range(dimension), 2))
            graphs.append(transition_graph(dimension, edges, False))
        return Lowerer(graphs, lambda _: None, lambda _: CZEntangler(), lambda _: None, LoweringMemo(), searches=False)
