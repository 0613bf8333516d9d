"""How many entanglers a SWAP takes: by itself, with a filled ancilla level, and merged with a gate on its pair."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache

from ...circuits.experiment import strip_conditions
from ...circuits.matrices.precision import MAX_LOWERED
from ...circuits.matrices.supports import drop_if_unknown, span_levels, support_dimension
from ...circuits.operations import Gate, Operation, Unitary, as_matrix
from ...circuits.swaps import swap_matrix
from ...machines.coupling import Pair
from ..compilation import Compilation

# The entanglers of a SWAP of two qubits. It stands in where a SWAP cannot be priced.
_USUAL_SWAP = 3
# Beyond so many amplitudes it takes too long to try a merge, and none is counted on.
_MOST_MERGED = 36
# A SWAP with a filled ancilla level often merges with a gate on that level, and then costs little more.
_SURCHARGE_SHARE = 0.5


class SwapPrices:
    """The estimates for the SWAP gates of one circuit. Each is worked out once for all qudits that are alike."""

    def __init__(self, compilation: Compilation, dimensions: Sequence[int]) -> None:
        self._compilation = compilation
        self._dimensions = dimensions
        self._estimates: dict[tuple[object, ...], float] = {}
        self._savings: dict[tuple[object, ...], float] = {}
        self._surcharge = cache(self._find_surcharge)

    def typical(self, pairs: Collection[Pair]) -> float:
        """Return the entanglers of a SWAP on the first of these pairs that can be swapped."""
        for a, b in sorted(pairs):
            if self._can_swap(a, b):
                return max(self._estimate(a, b, self._count_logical(a), self._count_logical(b)), 1)
        return _USUAL_SWAP

    def surcharges(self, operation: Operation) -> tuple[float, float]:
        """Return the share by which a SWAP of each qudit of a gate costs more before it, for its further states."""
        a, b = operation.involved[:2]
        states_of_a, states_of_b = self._count_states(operation)
        return self._surcharge(a, b, states_of_a), self._surcharge(b, a, states_of_b)

    def saving(self, gate: Operation, entanglers: float) -> float:
        """Return how many entanglers are saved by merging a SWAP with a gate, which takes `entanglers` by itself.

        The first gate of a kind stands for all that take as many entanglers, on as many states.
        """
        a, b = gate.involved[:2]
        is_mergeable = isinstance(gate, Gate) and self._compilation.options.merge and len(gate.involved) == 2
        if not is_mergeable or not self._can_swap(a, b) or self._dimensions[a] ** 2 > _MOST_MERGED:
            return 0.0
        assert isinstance(gate, Gate)
        states = self._count_states(gate)
        if states[0] > self._count_logical(a) or states[1] > self._count_logical(b):
            return 0.0  # A SWAP with a filled ancilla level is so dear that the router avoids it anyway.
        key = (entanglers, self._kind_of_pair(a, b), states)
        if key not in self._savings:
            matrix = swap_matrix(self._dimensions[a]) @ as_matrix(gate.tensor(self._dimensions))
            product = Unitary((a, b), matrix, tol=gate.tol, supports=gate.supports)
            apart = entanglers + self._estimate(a, b, self._count_logical(a), self._count_logical(b))
            self._savings[key] = max(apart - self._compilation.estimate_entanglers(product), 0.0)
        return self._savings[key]

    def _find_surcharge(self, qudit: int, partner: int, states: int) -> float:
        logical_states = self._count_logical(qudit)
        if states <= logical_states or not self._can_swap(qudit, partner):
            return 0.0
        usual = self._estimate(qudit, partner, logical_states, logical_states)
        surcharge = self._estimate(qudit, partner, states, logical_states) / max(usual, 1) - 1
        return _SURCHARGE_SHARE * max(surcharge, 0.0)

    def _estimate(self, a: int, b: int, states_of_a: int, states_of_b: int) -> float:
        """Return the entanglers of a SWAP of two qudits that are in so many of their lowest levels."""
        key = (self._kind_of_pair(a, b), states_of_a, states_of_b)
        if key not in self._estimates:
            d = self._dimensions[a]
            supports = drop_if_unknown((span_levels(d, range(states_of_a)), span_levels(d, range(states_of_b))))
            swap = Unitary((a, b), swap_matrix(d), supports=supports)
            self._estimates[key] = self._compilation.estimate_entanglers(swap)
        return self._estimates[key]

    def _kind_of_pair(self, a: int, b: int) -> object:
        return self._dimensions[a], self._compilation.lowerer.entangler_on((a, b))

    def _can_swap(self, a: int, b: int) -> bool:
        d = self._dimensions[a]
        return self._compilation.lowers and self._dimensions[b] == d and d * d <= MAX_LOWERED

    def _count_logical(self, qudit: int) -> int:
        return len(self._compilation.start[qudit].levels)

    def _count_states(self, operation: Operation) -> tuple[int, int]:
        """Return how many states each of the two qudits of a gate can be in before it."""
        a, b = operation.involved[:2]
        supports = strip_conditions(operation).supports or (None, None)
        return support_dimension(supports[0], self._dimensions[a]), support_dimension(supports[1], self._dimensions[b])
