"""Any fixed matrix as the native entangler, or one for each ordered pair of qudits. Every gate is fitted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any, Self

import numpy as np

from ...circuits.matrices.phase_tables import Phases
from ...circuits.matrices.structure import product_factors
from ...circuits.native_gate import NativeGate
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...names import DEFAULT_ATOL
from ...synthesis.checks import Matrix, check_unitary, numeric_array
from ..coupling import Coupling, Pair, checked_pair
from .entangler import DiagonalPlan, NativeEntangler

# A matrix that is this close to a product cannot be told from one by a fit.
_ENTANGLES = 1e-6


@dataclass(frozen=True, slots=True)
class FixedGate(NativeGate):
    """A matrix in which the first qudit is the more significant."""

    entries: bytes

    @classmethod
    def of(cls, matrix: Any, subject: str) -> Self:  # noqa: ANN401
        """Apply the input rules to a matrix."""
        array = numeric_array(matrix, subject)
        return cls(check_unitary(array, len(array) if array.ndim else 0, DEFAULT_ATOL, subject)[0].tobytes())

    @property
    def matrix(self) -> Matrix:
        flat = np.frombuffer(self.entries, np.complex128)
        return flat.reshape(math.isqrt(len(flat)), -1)

    @property
    def instruction(self) -> None:
        return None

    def applied(self, states: Matrix) -> Matrix:
        return (self.matrix @ states.reshape(len(self.matrix), -1)).reshape(states.shape)


@dataclass(frozen=True)
class MatrixEntangler(NativeEntangler):
    """A gate for each of some ordered pairs of qudits, or one for all.

    Attributes:
        gates: Each ordered pair with its gate.
        common: The gate of every pair, until `for_machine` has listed those.
        sizes: The size of each qudit, from `for_machine` on.
    """

    gate_type = FixedGate
    shrinks = has_constructions = False

    gates: tuple[tuple[Pair, FixedGate], ...] = ()
    common: FixedGate | None = None
    sizes: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, given: Any) -> Self:  # noqa: ANN401
        """Return the entangler for a matrix, or for a dictionary from ordered pairs of qudits to matrices."""
        if not isinstance(given, Mapping):
            return cls(common=FixedGate.of(given, "The entangler"))
        pairs = [checked_pair(pair, "A key of the entangler") for pair in given]
        return cls(
            tuple(
                (pair, FixedGate.of(gate, f"The entangler of {pair}"))
                for pair, gate in zip(pairs, given.values(), strict=True)
            )
        )

    @cached_property
    def _gate_of(self) -> dict[Pair, FixedGate]:
        return dict(self.gates)

    def for_machine(self, sizes: Mapping[int, int], coupling: Coupling) -> tuple[NativeEntangler, Coupling]:
        gates = self._gate_of
        if self.common is not None:  # Between unequal qudits, the other direction would be another gate.
            gates = {(a, b): self.common for a, b in permutations(sizes, 2) if a < b or sizes[a] == sizes[b]}
        gates = {pair: gate for pair, gate in gates.items() if set(pair) <= sizes.keys() and coupling.joins(*pair)}
        for gate, a, b in {(gate, sizes[pair[0]], sizes[pair[1]]): pair for pair, gate in gates.items()}:
            _check_gate(gate, a, b)
        joined = coupling if self.common is not None else Coupling.of(list(gates))
        return MatrixEntangler(tuple(gates.items()), sizes=tuple(sizes.items())), joined

    def on(self, qudits: Sequence[int]) -> NativeEntangler:
        """Return the gates among these qudits. A pair that routing has yet to join borrows one, for an estimate."""
        size_of, gates = dict(self.sizes), {}
        for (a, first), (b, second) in permutations(enumerate(qudits), 2):
            if (first, second) in self._gate_of:
                gates[a, b] = self._gate_of[first, second]
            elif (second, first) not in self._gate_of:
                alike = (
                    gate for (c, d), gate in self.gates if (size_of[c], size_of[d]) == (size_of[first], size_of[second])
                )
                if borrowed := next(alike, None):
                    gates[a, b] = borrowed
        return MatrixEntangler(tuple(gates.items()), sizes=tuple((a, size_of[qudit]) for a, qudit in enumerate(qudits)))

    def joins(self, a: int, b: int) -> bool:
        return (a, b) in self._gate_of or (b, a) in self._gate_of

    def plays(self, gate: object) -> bool:
        return isinstance(gate, FixedGate) and gate == self._gate_of.get((0, 1))

    def arranged(self, levels: Sequence[int], size: int) -> Sequence[int]:
        return range(size)

    def most_parameters(self, size: int) -> int:
        return 2 * size * size

    def recognised(self, tensor: Matrix) -> NativeGate | None:
        return self._gate_of.get((0, 1))

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        return iter(())

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate | None:
        return self._gate_of.get((0, 1))


def _check_gate(gate: FixedGate, a: int, b: int) -> None:
    size = len(gate.matrix)
    if size != a * b:
        raise TAQRError(
            f"The entangler is {size}×{size}, but on qudits of {a} and {b} levels it must be {a * b}×{a * b}."
        )
    tensor = gate.tensor((a, b))
    if product_factors(tensor.transpose(0, 2, 1, 3), _ENTANGLES):
        raise TAQRError("The entangler cannot entangle: it is a product of one-qudit gates.")
    if a == b and product_factors(tensor.transpose(1, 2, 0, 3), _ENTANGLES):
        raise TAQRError("The entangler cannot entangle: it is a SWAP between one-qudit gates.")
