"""Any fixed matrix as the native entangler. Every gate is fitted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...circuits.matrices.phase_tables import Phases
from ...circuits.matrices.structure import find_product_factors
from ...circuits.native_gate import NativeGate
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...names import DEFAULT_ATOL
from ...synthesis.checks import Matrix, as_numeric_array, check_unitary
from .entangler import DiagonalPlan, NativeEntangler

# A matrix that is this close to a product cannot be told from one by a fit.
_ENTANGLES = 1e-6


@dataclass(frozen=True, slots=True)
class FixedGate(NativeGate):
    """A matrix in which the first qudit is the more significant. It is held as bytes, so that it can be hashed."""

    entries: bytes

    @classmethod
    def of(cls, matrix: Any, subject: str) -> Self:  # noqa: ANN401
        """Return the gate for a matrix that is unitary up to rounding. `subject` is what an error calls it."""
        array = as_numeric_array(matrix, subject)
        size = len(array) if array.ndim > 0 else 0
        unitary, _ = check_unitary(array, size, DEFAULT_ATOL, subject)
        return cls(unitary.tobytes())

    @property
    def name(self) -> str:
        return "matrix"

    @property
    def matrix(self) -> Matrix:
        flat = np.frombuffer(self.entries, np.complex128)
        return flat.reshape(math.isqrt(len(flat)), -1)

    @property
    def instruction(self) -> None:
        return None

    def apply_to(self, states: Matrix) -> Matrix:
        matrix = self.matrix
        columns = states.reshape(len(matrix), -1)
        return (matrix @ columns).reshape(states.shape)


@dataclass(frozen=True)
class MatrixEntangler(NativeEntangler):
    """The gate from qudit 0 to qudit 1, and the one from qudit 1 to qudit 0. Either may be missing."""

    gate_type = FixedGate
    has_fixed_dimensions = True

    forwards: FixedGate | None
    backwards: FixedGate | None

    @property
    def shrinks(self) -> bool:
        return False

    @property
    def has_constructions(self) -> bool:
        return False

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        return self if qudits[0] < qudits[1] else MatrixEntangler(self.backwards, self.forwards)

    def joins(self, a: int, b: int) -> bool:
        return bool(self.forwards or self.backwards)

    def can_implement(self, gate: object) -> bool:
        return isinstance(gate, FixedGate) and gate == self.forwards

    def count_pinned_levels(self, dimension: int, highest: int) -> int:
        return dimension

    def most_parameters(self, dimension: int) -> int:
        return 2 * dimension * dimension

    def recognise(self, tensor: Matrix) -> NativeGate | None:
        return self.forwards

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        return iter(())

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate | None:
        return self.forwards


def check_entangles(gate: FixedGate, a: int, b: int, subject: str) -> None:
    """Refuse a matrix that does not fit qudits of the dimensions a and b, or that cannot entangle them."""
    size = len(gate.matrix)
    if size != a * b:
        raise TAQRError(f"{subject} is {size}×{size}, but on qudits of {a} and {b} levels it must be {a * b}×{a * b}.")
    tensor = gate.tensor((a, b))  # (output 0, output 1, input 0, input 1)
    if find_product_factors(tensor.transpose(0, 2, 1, 3), _ENTANGLES):
        raise TAQRError(f"{subject} cannot entangle: it is a product of one-qudit gates.")
    if a == b and find_product_factors(tensor.transpose(1, 2, 0, 3), _ENTANGLES):
        raise TAQRError(f"{subject} cannot entangle: it is a SWAP between one-qudit gates.")
