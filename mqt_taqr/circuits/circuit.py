"""The one form that a circuit has, from the first stage to the last."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ..names import DEFAULT_ATOL
from ..synthesis.checks import Matrix
from ..synthesis.kernel import Solution, product
from .native_gate import NativeGate

Control: TypeAlias = tuple[int, int]
"""(qudit, level)."""
Sites: TypeAlias = Mapping[int, Sequence[int]]
"""For some qudits, the level that each of their levels goes to."""


@dataclass(frozen=True, slots=True, eq=False)
class Source:
    """Where operations came from. Those that came from one gate share one.

    Attributes:
        name: What a message calls the gate, once it is formatted.
        gate: The framework's own gate, which only the framework's writer looks at.
        levels: Where that gate was written for other levels than the circuit's, the level that it calls each of them.
    """

    name: object
    gate: object = None
    levels: Sites = field(default_factory=dict)


class Operation(NamedTuple):
    """A gate at its place in a circuit.

    Attributes:
        qudits: The targets.
        gate: A matrix in which the first target is the most significant, a native entangler, or the pulses and phases
            of one qudit. None stands for a gate that is passed on whole, and about which nothing is known.
        controls: The level that each further qudit must be in for the gate to act.
        tol: The magnitude up to which an entry or a phase counts as zero.
        source: Where it came from.
    """

    qudits: tuple[int, ...]
    gate: Matrix | NativeGate | Solution | None
    controls: tuple[Control, ...] = ()
    tol: float = DEFAULT_ATOL
    source: Source | None = None

    @property
    def involved(self) -> tuple[int, ...]:
        """The qudits of the controls, and then the targets."""
        return (*(qudit for qudit, _ in self.controls), *self.qudits) if self.controls else self.qudits

    @property
    def is_local(self) -> bool:
        """Whether it involves only one qudit."""
        return len(self.qudits) == 1 and not self.controls

    @property
    def name(self) -> object:
        """What a message calls it."""
        return "A gate" if self.source is None else self.source.name

    @property
    def matrix(self) -> Matrix:
        """The matrix on the targets. A native entangler has one only for given sizes; see `tensor`."""
        if isinstance(self.gate, Solution):
            return product(self.gate.pulses, self.gate.phases)
        assert isinstance(self.gate, np.ndarray)
        return self.gate

    def tensor(self, sizes: Sequence[int] | Mapping[int, int]) -> Matrix:
        """Return the gate with its controls, with an output axis and then an input axis for each involved qudit."""
        shape = [sizes[qudit] for qudit in self.involved]
        if isinstance(self.gate, NativeGate):
            return self.gate.tensor(shape)
        if not self.controls:
            return self.matrix.reshape(shape * 2)
        tensor = np.eye(math.prod(shape), dtype=np.complex128).reshape(shape * 2)
        active: tuple[int | slice, ...] = (*(level for _, level in self.controls), *[slice(None)] * len(self.qudits))
        tensor[active * 2] = self.matrix.reshape(shape[len(self.controls) :] * 2)
        return tensor

    def relabelled(self, sites: Sites, sizes: Sequence[int]) -> Operation:
        """Return the operation that does to the levels `sites[q][n]` what this one does to the levels n."""
        controls = tuple((qudit, sites[qudit][level] if qudit in sites else level) for qudit, level in self.controls)
        gate = self.gate
        if gate is not None and any(qudit in sites for qudit in self.qudits):
            moves = [sites.get(qudit, range(sizes[qudit])) for qudit in self.qudits]
            gate = gate.relabelled(moves) if isinstance(gate, NativeGate) else relabelled_matrix(self.matrix, moves)
        return Operation(self.qudits, gate, controls, self.tol, self.source)


class Circuit(NamedTuple):
    """Qudits and operations.

    Attributes:
        sizes: The number of levels of each qudit.
        operations: The operations in the order of play.
        mappings: For each qudit, the level that holds each logical level at the end.
    """

    sizes: tuple[int, ...]
    operations: Sequence[Operation]
    mappings: Sequence[Sequence[int]]

    def with_operations(self, operations: Iterable[Operation]) -> Circuit:
        """Return the circuit with other operations."""
        return self._replace(operations=list(operations))


def local(qudit: int, matrix: Matrix) -> Operation:
    """Return a one-qudit gate."""
    return Operation((qudit,), matrix)


def relabelled_matrix(matrix: Matrix, sites: Sequence[Sequence[int]]) -> Matrix:
    """Return a matrix on some qudits with level n of the q-th one moved to `sites[q][n]`."""
    state_on = np.arange(len(matrix)).reshape([len(levels) for levels in sites])
    for axis, levels in enumerate(sites):
        state_on = state_on.take(np.argsort(levels), axis)
    return matrix.take(state_on.ravel(), 0).take(state_on.ravel(), 1)


def count_entanglers(operations: Iterable[Operation]) -> int:
    """Return the number of operations on several qudits."""
    return len([operation for operation in operations if not operation.is_local])


def renumbered(operations: Iterable[Operation], qudits: Sequence[int] | Mapping[int, int]) -> list[Operation]:
    """Return the operations with each qudit n replaced by `qudits[n]`."""
    return [
        Operation(
            tuple([qudits[qudit] for qudit in targets]),
            gate,
            controls and tuple((qudits[qudit], level) for qudit, level in controls),
            tol,
            source,
        )
        for targets, gate, controls, tol, source in operations
    ]


def joined(operations: Iterable[Operation]) -> list[Operation]:
    """Return the operations with at most one gate on each qudit between its entanglers."""
    result: list[Operation] = []
    waiting: dict[int, Matrix] = {}
    for operation in operations:
        if operation.is_local:
            (qudit,) = operation.qudits
            waiting[qudit] = operation.matrix @ waiting[qudit] if qudit in waiting else operation.matrix
        else:
            result += [local(qudit, waiting.pop(qudit)) for qudit in operation.involved if qudit in waiting]
            result.append(operation)
    return result + [local(qudit, matrix) for qudit, matrix in waiting.items()]
