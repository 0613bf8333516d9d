"""Taking gates on three or more qudits apart, down to gates on pairs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ..circuit import Circuit, Control, Operation
from ..job import Job
from ..lowering.factors.controls import ControlledGates
from ..lowering.lowerer import check_size
from ..lowering.structure import eigenbasis, product_factors
from ..native_gate import NativeGate
from ..precision import structure_tolerance


def split_into_pairs(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit with no gate on more than two qudits, its controls included.

    Raises:
        TAQRError: If a gate is too large, or is dense on three qudits.
    """

    def pieces(operation: Operation) -> Iterator[Operation]:
        if not operation.is_local and not isinstance(operation.gate, NativeGate):
            _check_size(operation, circuit.sizes)
        if len(operation.involved) <= 2:
            yield operation
            return
        tensor = operation.matrix.reshape([circuit.sizes[qudit] for qudit in operation.qudits] * 2)
        splitter = _Splitter(job.graphs, structure_tolerance(operation.tol, len(operation.matrix)))
        try:
            for piece in splitter.pieces(tensor, list(operation.qudits), operation.controls):
                yield piece._replace(tol=operation.tol, source=operation.source)
        except TAQRError as error:
            raise TAQRError(f"{operation.name} cannot be lowered. {error}") from None

    return circuit.with_operations(piece for operation in circuit.operations for piece in pieces(operation))


def _check_size(operation: Operation, sizes: Sequence[int]) -> None:
    # With several controls, no matrix is built on more than the targets and one of them.
    largest_control = max((sizes[qudit] for qudit, _ in operation.controls), default=1)
    check_size(largest_control * math.prod(sizes[qudit] for qudit in operation.qudits), operation.name)


class _Splitter:
    """Takes a gate apart by its matrix. A tensor has an output axis for each of its qudits, then an input axis."""

    def __init__(self, graphs: Mapping[int, TransitionGraph], tol: float) -> None:
        self._tol = tol
        self._controlled = ControlledGates(graphs, tol)

    def pieces(self, tensor: Matrix, qudits: list[int], controls: Sequence[Control]) -> list[Operation]:
        """Return the gates that play a tensor on `qudits` when all controls are in their levels."""
        if len(qudits) == 1:
            return self._controlled.pieces(tensor, qudits[0], controls)
        if len(qudits) == 2 and not controls:
            return [Operation(tuple(qudits), _as_matrix(tensor))]

        # blocks[axis][a, b] is ⟨a|U|b⟩ for two levels of one qudit: a tensor on the others.
        blocks = [np.moveaxis(tensor, (axis, axis + len(qudits)), (0, 1)) for axis in range(len(qudits))]
        others = [[other for other in qudits if other != qudit] for qudit in qudits]
        for axis, qudit in enumerate(qudits):
            if factors := product_factors(blocks[axis], self._tol):
                return self.pieces(factors[0], [qudit], controls) + self.pieces(factors[1], others[axis], controls)

        # A qudit whose levels are not mixed is a control, for each level on which something happens.
        active = {
            axis: self._active_levels(blocks[axis]) for axis in range(len(qudits)) if self._is_diagonal(blocks[axis])
        }
        if active:
            axis = min(active, key=lambda axis: len(active[axis]))
            return [
                piece
                for level in active[axis]
                for piece in self.pieces(blocks[axis][level, level], others[axis], [*controls, (qudits[axis], level)])
            ]
        if len(qudits) > 2:
            raise TAQRError(
                f"It is dense on {len(qudits)} qudits, and only gates that mix the levels of at most two can be "
                "lowered. Write it as a circuit of such gates."
            )
        # With U = W·D·W†, only the diagonal D needs the controls.
        basis, phases = eigenbasis(_as_matrix(tensor), self._tol)
        diagonal = np.diag(np.exp(1j * phases)).reshape(tensor.shape)
        before, after = Operation(tuple(qudits), basis.conj().T), Operation(tuple(qudits), basis)
        return [before, *self.pieces(diagonal, qudits, controls), after]

    def _is_diagonal(self, blocks: Matrix) -> bool:
        return bool(np.abs(blocks[~np.eye(len(blocks), dtype=bool)]).max(initial=0.0) <= self._tol)

    def _active_levels(self, blocks: Matrix) -> list[int]:
        matrices = [_as_matrix(blocks[level, level]) for level in range(len(blocks))]
        return [
            level for level, matrix in enumerate(matrices) if np.abs(matrix - np.eye(len(matrix))).max() > self._tol
        ]


def _as_matrix(tensor: Matrix) -> Matrix:
    return tensor.reshape(math.isqrt(tensor.size), -1)
