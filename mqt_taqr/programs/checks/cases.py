"""A circuit without its conditions and parameters: one case of those that a check tries."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.conditions import Bit
from ...circuits.experiment import Barrier, Kept, Measurement, Reset, conditions_of, unconditional
from ...circuits.matrices.supports import basis
from ...circuits.operations import Gate, Operation, Unitary
from ...circuits.sweeps.linear import Values
from ...circuits.sweeps.operations import Swept, bound
from ...errors import TAQRError

_RANDOM_CASES = 6


@dataclass(slots=True, eq=False)
class Reading(Operation):
    """A measurement or a reset of one qudit, as Σ w_n |n⟩⟨n| or Σ w_n |to⟩⟨n| over its digits n, with any weights.

    Attributes:
        event: The bit and how often it has been written, or None for a reset.
        levels: The level of each digit.
        to: Where a reset leaves the qudit.
    """

    event: tuple[Bit, int] | None
    levels: tuple[int, ...]
    to: int = 0


class Case:
    """One choice of the conditions that hold. A condition is known by what it tests, and by when its bits were written.

    Circuits that agree for every such choice agree for every outcome of their measurements.
    """

    def __init__(self, share: float, seed: int, values: Values | None) -> None:
        rng = np.random.default_rng(seed)
        self._holds: dict[Hashable, bool] = defaultdict(lambda: bool(rng.random() < share))
        self._values = values

    def played(self, operations: Iterable[Operation]) -> Iterator[Operation]:
        """Yield the operations whose conditions hold, without those."""
        times = Counter[Bit]()
        for outer in operations:
            if all(self._holds[own, *(times[bit] for bit in own.bits)] for own in conditions_of(outer)):
                yield (operation := unconditional(outer))
                times.update(operation.bits if isinstance(operation, Measurement) else ())

    def gate(self, operation: Operation) -> Operation:
        """Return the gate that an operation stands for, if it does."""
        if isinstance(operation, Kept) and operation.gate is not None:
            return operation.gate
        if isinstance(operation, Swept) and self._values is not None:
            return bound(operation, self._values.of).replace(supports=operation.supports)
        return operation

    def unrolled(self, circuit: Circuit) -> Circuit:
        """Return a circuit of gates and readings. Of a barrier, only its supports are left."""
        operations, times = list[Operation](), Counter[Bit]()
        for operation in map(self.gate, self.played(circuit.operations)):
            supports = operation.supports or [None] * len(operation.qudits)
            if isinstance(operation, Measurement):
                times.update(operation.bits)
                for qudit, bit, levels in zip(operation.qudits, operation.bits, operation.levels, strict=True):
                    operations.append(Reading((qudit,), (bit, times[bit]), levels))
            elif isinstance(operation, Reset):
                operations.append(Reading(operation.qudits, None, operation.levels, operation.to))
            elif isinstance(operation, Barrier):
                for qudit, support in zip(operation.qudits, supports, strict=True):
                    identity = basis(None, circuit.sizes[qudit])
                    operations += [] if support is None else [Unitary((qudit,), identity, supports=(support,))]
            elif isinstance(operation, Gate):
                operations.append(operation)
            else:
                raise TAQRError(f"{operation.name} cannot be checked.")
        return circuit.with_operations(operations)


def cases(circuits: Iterable[Circuit], values: Values | None = None) -> list[Case]:
    """Return the cases to try: all conditions hold, none does, and some random choices."""
    has_conditions = any(conditions_of(operation) for circuit in circuits for operation in circuit.operations)
    shares = [1.0, 0.0, *[0.5] * _RANDOM_CASES] if has_conditions else [1.0]
    return [Case(share, seed, values) for seed, share in enumerate(shares)]


def in_cases(count: int) -> str:
    """Return what a report adds about them."""
    return f", for {count} choices of the conditions that hold" * (count > 1)
