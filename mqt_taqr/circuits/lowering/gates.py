"""Lowering a gate on any number of qudits, given by its matrix and its controls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...names import DEFAULT_ATOL
from ...synthesis.checks import Matrix
from ...synthesis.options import Options
from . import two_qudits
from .controls import Control, ControlledGates
from .pulses import confined, deferred
from .steps import Step, renumbered
from .structure import eigenbasis
from .two_qudits import lower_two_qudit_gate

MAX_AMPLITUDES = 1024
# What an exact gate's one-qudit gates take for zero. They are many, and their errors add up.
_FINE_TOL = 1e-11


def local_tolerance(tol: float) -> float:
    """Return the magnitude that counts as zero in the one-qudit gates of a gate that was lowered with `tol`."""
    return tol if tol > DEFAULT_ATOL else _FINE_TOL


def lower_gate(
    matrix: Matrix, control_levels: Sequence[int], graphs: Sequence[TransitionGraph], options: Options, tol: float
) -> list[Step]:
    """Return native entanglers and one-qudit gates whose product is a gate, global phase included.

    Args:
        matrix: A checked unitary on the first qudits, of which the first is the most significant.
        control_levels: The level that each of the further qudits must be in for the gate to act.
        graphs: The transitions of each qudit. The steps number the qudits by their place here.
        options: The entangler, and the method by which the one-qudit gates will be played.
        tol: The magnitude up to which an entry or a phase counts as zero.

    Raises:
        TAQRError: If the gate is too large, is dense on three qudits, or needs levels that are not connected.
    """
    options = Options(
        options.method, atol=local_tolerance(tol), entangler=options.entangler
    )  # The graphs hold the costs.
    return _remembered(matrix.tobytes(), tuple(control_levels), tuple(graphs), options, max(tol, _FINE_TOL))


def forget_lowerings() -> None:
    """Empty the caches, so that a timing measures the work."""
    _remembered.cache_clear()
    two_qudits.forget_lowerings()


@lru_cache(maxsize=256)
def _remembered(
    entries: bytes, control_levels: tuple[int, ...], graphs: tuple[TransitionGraph, ...], options: Options, tol: float
) -> list[Step]:
    assert options.entangler is not None
    targets = list(range(len(graphs) - len(control_levels)))
    tensor = np.frombuffer(entries, np.complex128).reshape([graphs[qudit].size for qudit in targets] * 2)
    controls = list(enumerate(control_levels, len(targets)))
    steps = _Lowering(graphs, options.entangler, tol).steps(tensor, targets, controls)
    if options.method in ("static", "square"):  # These play whole gates, in their one order of transitions.
        return confined(steps, graphs, options.atol)
    return deferred(steps, graphs, options).steps


class _Lowering:
    """Takes a gate apart, down to gates on two qudits and controlled one-qudit gates.

    A tensor has an output axis for each of its qudits, and then an input axis for each.
    """

    def __init__(self, graphs: Sequence[TransitionGraph], entangler: str, tol: float) -> None:
        self._graphs, self._entangler, self._tol = graphs, entangler, tol
        self._controlled = ControlledGates(graphs, entangler, tol)

    def steps(self, tensor: Matrix, qudits: list[int], controls: Sequence[Control]) -> list[Step]:
        """Return the steps that play a tensor on `qudits` when all controls are in their levels."""
        if len(qudits) == 1:
            return self._controlled.steps(tensor, qudits[0], controls)
        if len(qudits) == 2 and not controls:
            graphs = self._graphs[qudits[0]], self._graphs[qudits[1]]
            return renumbered(lower_two_qudit_gate(tensor, graphs, self._entangler, self._tol), qudits)

        # blocks[axis][a, b] is ⟨a|U|b⟩ for two levels of one qudit: a tensor on the others.
        blocks = [np.moveaxis(tensor, (axis, axis + len(qudits)), (0, 1)) for axis in range(len(qudits))]
        others = [[other for other in qudits if other != qudit] for qudit in qudits]
        for axis, qudit in enumerate(qudits):
            if factors := self._factors(blocks[axis]):
                return self.steps(factors[0], [qudit], controls) + self.steps(factors[1], others[axis], controls)

        # A qudit whose levels are not mixed is a control, for each level on which something happens.
        active = {
            axis: self._active_levels(blocks[axis]) for axis in range(len(qudits)) if self._is_diagonal(blocks[axis])
        }
        if active:
            axis = min(active, key=lambda axis: len(active[axis]))
            return [
                step
                for level in active[axis]
                for step in self.steps(blocks[axis][level, level], others[axis], [*controls, (qudits[axis], level)])
            ]
        if len(qudits) > 2:
            raise TAQRError(
                f"It is dense on {len(qudits)} qudits, and only gates that mix the levels of at most two can be "
                "lowered. Write it as a circuit of such gates."
            )
        # With U = W·D·W†, only the diagonal D needs the controls.
        basis, phases = eigenbasis(_as_matrix(tensor), self._tol)
        diagonal = np.diag(np.exp(1j * phases)).reshape(tensor.shape)
        before, after = basis.conj().T.reshape(tensor.shape), basis.reshape(tensor.shape)
        return self.steps(before, qudits, []) + self.steps(diagonal, qudits, controls) + self.steps(after, qudits, [])

    def _factors(self, blocks: Matrix) -> tuple[Matrix, Matrix] | None:
        """Return unitaries A and B if the gate is A⊗B, in which case each block is a multiple of B."""
        size = len(blocks)
        flat = blocks.reshape(size * size, -1)
        norms = np.linalg.norm(flat, axis=1)
        other_size = math.isqrt(flat.shape[1])
        rest = flat[norms.argmax()] * math.sqrt(other_size) / norms.max()
        own = flat @ rest.conj() / other_size
        if np.abs(flat - np.outer(own, rest)).max() > self._tol:
            return None
        return own.reshape(size, size), rest.reshape(blocks.shape[2:])

    def _is_diagonal(self, blocks: Matrix) -> bool:
        return bool(np.abs(blocks[~np.eye(len(blocks), dtype=bool)]).max(initial=0.0) <= self._tol)

    def _active_levels(self, blocks: Matrix) -> list[int]:
        matrices = [_as_matrix(blocks[level, level]) for level in range(len(blocks))]
        return [
            level for level, matrix in enumerate(matrices) if np.abs(matrix - np.eye(len(matrix))).max() > self._tol
        ]


def _as_matrix(tensor: Matrix) -> Matrix:
    return tensor.reshape(math.isqrt(tensor.size), -1)
