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
from .matrices.supports import Support, basis, on_axes
from .native_gate import FewLevelGate, NativeGate

Control: TypeAlias = tuple[int, int]
"""(qudit, level)."""
Sites: TypeAlias = Mapping[int, Sequence[int]]
"""For some qudits, the level that each of their levels goes to."""
Sizes: TypeAlias = Sequence[int] | Mapping[int, int]
"""The number of levels of each qudit."""


@dataclass(frozen=True, slots=True, eq=False)
class Source:
    """Where operations came from. Those that came from one gate share one.

    Attributes:
        name: What a message calls the gate, once it is formatted.
        gate: The framework's own gate, which only the framework's writer looks at.
        levels: Where that gate was written for other levels than the circuit's, the level that it calls each of them.
        is_barrier: Whether it is the identity on one qudit, across which nothing may merge.
    """

    name: object
    gate: object = None
    levels: Sites = field(default_factory=dict)
    is_barrier: bool = False


class Operation(NamedTuple):
    """A gate at its place in a circuit.

    Attributes:
        qudits: The targets.
        gate: A matrix in which the first target is the most significant, a native entangler, or the pulses and phases
            of one qudit. None stands for a gate that is passed on whole, and about which nothing is known.
        controls: The level that each further qudit must be in for the gate to act.
        tol: The magnitude up to which an entry or a phase counts as zero.
        source: Where it came from.
        supports: The states that each involved qudit can be in before it, if anything is known. What it does to any
            others does not matter. A matrix that is not square has only the columns for these states.
        levels: The levels of each target that the matrix is written for, if not all in their order. The others are
            empty. This keeps a matrix on many qudits small.
        budget: The infidelity that its lowering may have.
    """

    qudits: tuple[int, ...]
    gate: Matrix | NativeGate | Solution | None
    controls: tuple[Control, ...] = ()
    tol: float = DEFAULT_ATOL
    source: Source | None = None
    supports: tuple[Support, ...] = ()
    levels: Sequence[Sequence[int]] | None = None
    budget: float = 0.0

    @property
    def involved(self) -> tuple[int, ...]:
        """The qudits of the controls, and then the targets."""
        return (*(qudit for qudit, _ in self.controls), *self.qudits) if self.controls else self.qudits

    @property
    def is_local(self) -> bool:
        """Whether it involves only one qudit."""
        return len(self.qudits) == 1 and not self.controls

    @property
    def is_barrier(self) -> bool:
        """Whether nothing may merge across it."""
        return self.source is not None and self.source.is_barrier

    @property
    def is_gate(self) -> bool:
        """Whether it is defined on all states, as the preparation of a state is not."""
        return not isinstance(self.gate, np.ndarray) or self.gate.shape[0] == self.gate.shape[1]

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

    def own_levels(self, sizes: Sizes) -> list[Sequence[int]]:
        """Return the levels of each involved qudit that the axes of `tensor` stand for."""
        every: list[Sequence[int]] = [range(sizes[qudit]) for qudit in self.involved]
        return every if self.levels is None else [*every[: len(self.controls)], *self.levels]

    def inputs(self, sizes: Sizes) -> list[Matrix]:
        """Return a basis of each involved qudit's support, on its own levels."""
        supports = self.supports or [None] * len(self.involved)
        return [
            basis(None, len(own)) if support is None else support[list(own)]
            for support, own in zip(supports, self.own_levels(sizes), strict=True)
        ]

    def columns(self, sizes: Sizes) -> Matrix:
        """Return what it makes of the states that can occur: an output axis for each qudit, then one for its inputs."""
        inputs = self.inputs(sizes)
        if not self.is_gate:
            return self.matrix.reshape([*map(len, inputs), *(own.shape[1] for own in inputs)])
        return on_axes(self.tensor(sizes), [own.T for own in inputs], len(inputs))

    def tensor(self, sizes: Sizes) -> Matrix:
        """Return the gate with its controls, with an output axis and then an input axis for each involved qudit."""
        shape = [len(own) for own in self.own_levels(sizes)]
        if isinstance(self.gate, NativeGate):
            return self.gate.tensor(shape)
        if not self.controls:
            return self.matrix.reshape(shape * 2)
        tensor = np.eye(math.prod(shape), dtype=np.complex128).reshape(shape * 2)
        active: tuple[int | slice, ...] = (*(level for _, level in self.controls), *[slice(None)] * len(self.qudits))
        tensor[active * 2] = self.matrix.reshape(shape[len(self.controls) :] * 2)
        return tensor

    def relabelled(self, sites: Sites, sizes: Sizes) -> Operation:
        """Return the operation that does to the levels `sites[q][n]` what this one does to the levels n.

        The qudits then have these `sizes`, and any further levels are left alone.
        """
        if not any(qudit in sites for qudit in self.involved):
            return self
        controls = tuple((qudit, sites[qudit][level] if qudit in sites else level) for qudit, level in self.controls)
        gate = self.gate
        if gate is not None and any(qudit in sites for qudit in self.qudits):
            moves = [sites.get(qudit, range(sizes[qudit])) for qudit in self.qudits]
            if isinstance(gate, FewLevelGate):
                gate = gate.relabelled(moves)
            else:
                gate = relabelled_matrix(self.matrix, moves, [sizes[qudit] for qudit in self.qudits])
        return Operation(self.qudits, gate, controls, self.tol, self.source, budget=self.budget)


class Circuit(NamedTuple):
    """Qudits and operations.

    Attributes:
        sizes: The number of levels of each qudit.
        operations: The operations in the order of play.
        mappings: For each qudit, the level that holds each logical level at the end.
        inputs: The states that each qudit can start in, if anything is known.
        layout: The qudit that holds each qudit's state at the end, if they have changed places.
    """

    sizes: tuple[int, ...]
    operations: Sequence[Operation]
    mappings: Sequence[Sequence[int]]
    inputs: Sequence[Support] = ()
    layout: Sequence[int] = ()

    def place_of(self, qudit: int) -> int:
        """Return the qudit that holds a qudit's state at the end."""
        return self.layout[qudit] if self.layout else qudit

    def with_operations(self, operations: Iterable[Operation]) -> Circuit:
        """Return the circuit with other operations."""
        return self._replace(operations=list(operations))


def local(qudit: int, matrix: Matrix) -> Operation:
    """Return a one-qudit gate."""
    return Operation((qudit,), matrix)


def relabelled_matrix(matrix: Matrix, sites: Sequence[Sequence[int]], sizes: Sequence[int]) -> Matrix:
    """Return a matrix with level n of the q-th qudit moved to `sites[q][n]`, and the identity on any other levels."""
    states = np.asarray(sites[0])
    for levels, size in zip(sites[1:], sizes[1:], strict=True):
        states = np.add.outer(states * size, levels).ravel()
    result = np.eye(math.prod(sizes), dtype=np.complex128)
    result[states[:, None], states] = matrix
    return result


def count_entanglers(operations: Iterable[Operation]) -> int:
    """Return the number of operations on several qudits."""
    return len([operation for operation in operations if not operation.is_local])


def total_angle(operations: Iterable[Operation]) -> float:
    """Return the sum of the free angles of the native entanglers."""
    return sum(operation.gate.angle for operation in operations if isinstance(operation.gate, NativeGate))


def renumbered(operations: Iterable[Operation], qudits: Sequence[int] | Mapping[int, int]) -> list[Operation]:
    """Return the operations with each qudit n replaced by `qudits[n]`."""
    return [
        Operation(
            tuple([qudits[qudit] for qudit in old.qudits]),
            old.gate,
            old.controls and tuple((qudits[qudit], level) for qudit, level in old.controls),
            *old[3:],
        )
        for old in operations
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
