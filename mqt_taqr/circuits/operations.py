"""The operations of a circuit, with a type for each kind. Circuits share them, so none is ever changed.

A `Gate` is unitary, and is a `Unitary`, a `Native`, some `Pulses` or a `Preparation`. Nothing moves across the other
kinds, which are in `experiment.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..caches import cached, cached_by
from ..names import DEFAULT_ATOL
from ..synthesis.checks import Matrix
from ..synthesis.costs.phases import NEGLIGIBLE_PHASE
from ..synthesis.kernel import Solution, product
from .matrices.supports import Support, apply_to_axes, basis, supports_key
from .native_gate import SMALL, FewLevelGate, NativeGate
from .parameters.linear import is_negligible

Control: TypeAlias = tuple[int, int]
"""(qudit, level)."""
Sites: TypeAlias = Mapping[int, Sequence[int]]
"""For some qudits, the level that each of their levels goes to: level n of qudit q goes to `sites[q][n]`."""
ByQudit: TypeAlias = Sequence[int] | Mapping[int, int]
"""A number for each qudit, such as its dimension."""


class Source(NamedTuple):
    """Where operations came from. Those that came from one gate share one, which is compared by identity.

    Attributes:
        name: What a message calls the gate, once it is formatted.
        gate: The framework's own gate, which only the framework's writer looks at.
        label: What a picture calls it.
        mappings: If it is the output of a compiler, the physical level of each logical level on its qudits.
        is_daggered: Whether it is written as the inverse of a gate, which no machine plays.
        is_random: Whether its framework draws a new matrix each time.
        kept_as: The operations that stand for it if gates keep their form, where that is not the gate itself.
        check_values: If it has parameters, what refuses values for which its operations would not be the gate.
    """

    name: object
    gate: Any = None
    label: str = "U"
    mappings: Sites | None = None
    is_daggered: bool = False
    is_random: bool = False
    kept_as: tuple[Operation, ...] = ()
    check_values: Callable[[Mapping[str, float]], None] | None = None


@dataclass(slots=True, eq=False)
class Operation:
    """Anything that is done to some qudits.

    Attributes:
        qudits: The qudits, without any controls.
        source: Where it came from.
        supports: The states that each involved qudit can be in before it, if anything is known. What it does to any
            others does not matter.
    """

    qudits: tuple[int, ...]
    _: KW_ONLY
    source: Source | None = None
    supports: tuple[Support, ...] = ()

    @property
    def involved(self) -> tuple[int, ...]:
        """The qudits of any controls, and then the others."""
        return self.qudits

    @property
    def is_local(self) -> bool:
        """Whether it is a gate that involves only one qudit."""
        return False

    @property
    def entangles(self) -> bool:
        """Whether its qudits have to be coupled."""
        return False

    @property
    def keys(self) -> Collection[str]:
        """The keys of the measurements that it makes or depends on."""
        return ()

    @property
    def name(self) -> object:
        """What a message calls it."""
        return "A gate" if self.source is None else self.source.name

    def replace(self, **changes: Any) -> Self:  # noqa: ANN401
        """Return a copy with other attributes."""
        copy = object.__new__(type(self))  # Several times as quick as `dataclasses.replace`.
        for name in self.__dataclass_fields__:
            setattr(copy, name, changes[name] if name in changes else getattr(self, name))
        if not changes.keys() <= self.__dataclass_fields__.keys():
            raise TypeError(f"{type(self).__name__} lacks one of the attributes {list(changes)}.")
        return copy

    def with_supports(self, supports: tuple[Support, ...]) -> Self:
        """Return a copy with other supports. Every stage does that, and so the common kinds have a quicker way."""
        return self.replace(supports=supports)

    def renumbered(self, new_qudits: ByQudit) -> Self:
        """Return it with each qudit q replaced by `new_qudits[q]`."""
        return self.replace(qudits=tuple([new_qudits[qudit] for qudit in self.qudits]))

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Operation:
        """Return the operation that does to the levels `sites[q][n]` what this one does to the levels n.

        The qudits then have these `dimensions`, and any further levels are left alone.
        """
        return self


@dataclass(slots=True, eq=False)
class Gate(Operation):
    """A unitary operation.

    Attributes:
        tol: The magnitude up to which an entry or a phase counts as zero.
        budget: The infidelity that its lowering may have.
        levels: The levels of each target that its matrix is written for, or None for all in their order. No other
            level is occupied. This keeps a matrix on many qudits small.
    """

    _: KW_ONLY
    tol: float = DEFAULT_ATOL
    budget: float = 0.0
    levels: Sequence[Sequence[int]] | None = None

    @property
    def matrix(self) -> Matrix:
        """The matrix on the targets, of which the first is the most significant. A `Native` has only a `tensor`."""
        raise NotImplementedError

    @property
    def controls(self) -> tuple[Control, ...]:
        """The level that each further qudit must be in for the gate to act."""
        return ()

    @property
    def is_local(self) -> bool:
        return len(self.qudits) == 1 and not self.controls

    @property
    def entangles(self) -> bool:
        return len(self.qudits) > 1 or bool(self.controls)

    @property
    def action(self) -> Hashable:
        """What it does, as a key that is quick to find. That may be an `id`, so keep the gate as long as the key."""
        return id(self.matrix)

    def content(self, dimensions: ByQudit) -> Hashable:
        """Return a key that small gates share if they are equal but for their qudits and source, or else None."""
        shape = [dimensions[qudit] for qudit in self.involved]
        if self.levels is not None or math.prod(shape) > SMALL:
            return None
        action = self.gate if isinstance(self, Native) else self.matrix.tobytes()
        control_levels = tuple([level for _, level in self.controls])
        key: tuple[object, ...] = (
            type(self),
            action,
            control_levels,
            supports_key(self.supports),
            self.tol,
            self.budget,
        )
        return key + tuple(shape)

    def axis_levels(self, dimensions: ByQudit) -> list[Sequence[int]]:
        """Return the levels of each involved qudit that the axes of `tensor` stand for."""
        levels: list[Sequence[int]] = [range(dimensions[qudit]) for qudit in self.involved]
        if self.levels is not None:
            levels[len(self.controls) :] = self.levels
        return levels

    def inputs(self, dimensions: ByQudit) -> list[Matrix]:
        """Return a basis of the states that each involved qudit can be in, as (level of `tensor`, state)."""
        supports = self.supports or [None] * len(self.involved)
        bases = []
        for support, levels in zip(supports, self.axis_levels(dimensions), strict=True):
            if support is None:
                bases.append(basis(None, len(levels)))
            elif self.levels is None:
                bases.append(support)
            else:
                bases.append(support[list(levels)])
        return bases

    def columns(self, dimensions: ByQudit) -> Matrix:
        """Return U·(B₁ ⊗ B₂ ⊗ …), where the B are its `inputs`: an output axis for each qudit, then an input axis."""
        transposed_bases = [input_basis.T for input_basis in self.inputs(dimensions)]
        return apply_to_axes(self.tensor(dimensions), transposed_bases, len(transposed_bases))

    def on_targets(self, dimensions: ByQudit) -> Matrix:
        """Return the gate without its controls, with an output axis and then an input axis for each target."""
        if self.levels is None:
            shape = [dimensions[qudit] for qudit in self.qudits]
        else:
            shape = [len(levels) for levels in self.levels]
        return self.matrix.reshape(shape + shape)

    def tensor(self, dimensions: ByQudit) -> Matrix:
        """Return the gate with its controls, with an output axis and then an input axis for each involved qudit."""
        if not self.controls:
            return self.on_targets(dimensions)
        shape = [len(levels) for levels in self.axis_levels(dimensions)]
        tensor = np.eye(math.prod(shape), dtype=np.complex128).reshape(shape + shape)
        # The gate is the identity but for one block, in which each control is in its level.
        block: list[int | slice] = [level for _, level in self.controls]
        block += [slice(None)] * len(self.qudits)
        tensor[tuple(block + block)] = self.on_targets(dimensions)
        return tensor

    def as_unitary(self, dimensions: ByQudit) -> Unitary:
        """Return it as a matrix."""
        matrix = as_matrix(self.on_targets(dimensions))
        return Unitary(self.qudits, matrix, self.controls, tol=self.tol, source=self.source, budget=self.budget)

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Gate:
        if not any(qudit in sites for qudit in self.involved):
            return self
        controls = []
        for qudit, level in self.controls:
            new_level = sites[qudit][level] if qudit in sites else level
            controls.append((qudit, new_level))
        target_sites = [sites.get(qudit, range(dimensions[qudit])) for qudit in self.qudits]
        matrix = self._matrix_on([len(levels) for levels in target_sites])
        if any(qudit in sites for qudit in self.qudits):
            matrix = relabel_matrix(matrix, target_sites, [dimensions[qudit] for qudit in self.qudits])
        return Unitary(self.qudits, matrix, tuple(controls), tol=self.tol, source=self.source, budget=self.budget)

    def _matrix_on(self, shape: Sequence[int]) -> Matrix:
        """Return its matrix on targets of these dimensions, which only a `Native` has to be told."""
        return self.matrix


@dataclass(slots=True, eq=False)
class Unitary(Gate):
    """A matrix, with any controls."""

    matrix: Matrix = field()
    controls: tuple[Control, ...] = ()
    # Every stage asks for these, so they are stored.
    involved: tuple[int, ...] = field(init=False, repr=False)
    is_local: bool = field(init=False, repr=False)
    entangles: bool = field(init=False, repr=False)
    keys = ()

    def __post_init__(self) -> None:
        involved = self.qudits
        if self.controls:
            involved = tuple([qudit for qudit, _ in self.controls]) + involved
        self.involved = involved
        self.is_local = len(involved) == 1
        self.entangles = len(involved) > 1

    def replace(self, **changes: Any) -> Self:  # noqa: ANN401
        copy = Operation.replace(self, **changes)
        copy.__post_init__()
        return copy

    @property
    def action(self) -> Hashable:
        if not self.controls:
            return id(self.matrix)
        if len(self.controls) == 1:
            return id(self.matrix), self.controls[0][1]
        return id(self.matrix), *[level for _, level in self.controls]

    def with_supports(self, supports: tuple[Support, ...]) -> Self:
        return type(self)(
            self.qudits, self.matrix, self.controls,
            source=self.source, supports=supports, tol=self.tol, budget=self.budget, levels=self.levels,
        )  # fmt: skip

    def as_unitary(self, dimensions: ByQudit) -> Unitary:
        return self

    def renumbered(self, new_qudits: ByQudit) -> Self:
        # This is the router's hot path, where the constructor is quicker than `replace`.
        qudits = tuple([new_qudits[qudit] for qudit in self.qudits])
        controls = self.controls
        if controls:
            controls = tuple([(new_qudits[qudit], level) for qudit, level in controls])
        return type(self)(
            qudits, self.matrix, controls,
            source=self.source, supports=self.supports, tol=self.tol, budget=self.budget, levels=self.levels,
        )  # fmt: skip


@dataclass(slots=True, eq=False)
class Native(Gate):
    """One of the entanglers that machines have, though not necessarily this machine."""

    gate: NativeGate
    controls = ()
    keys = ()
    is_local = False
    entangles = True

    @property
    def action(self) -> Hashable:
        return self.gate

    def with_supports(self, supports: tuple[Support, ...]) -> Self:
        return type(self)(
            self.qudits, self.gate, source=self.source, supports=supports, tol=self.tol, budget=self.budget
        )

    def renumbered(self, new_qudits: ByQudit) -> Self:
        first, second = self.qudits
        return type(self)(
            (new_qudits[first], new_qudits[second]), self.gate,
            source=self.source, supports=self.supports, tol=self.tol, budget=self.budget,
        )  # fmt: skip

    def on_targets(self, dimensions: ByQudit) -> Matrix:
        return self.gate.tensor([dimensions[qudit] for qudit in self.qudits])

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Gate:
        if not isinstance(self.gate, FewLevelGate) or not any(qudit in sites for qudit in self.qudits):
            return Gate.relabelled(self, sites, dimensions)
        gate = self.gate.relabelled([sites.get(qudit, range(dimensions[qudit])) for qudit in self.qudits])
        return Native(self.qudits, gate, tol=self.tol, source=self.source, budget=self.budget)

    def _matrix_on(self, shape: Sequence[int]) -> Matrix:
        return as_matrix(self.gate.tensor(shape))


@dataclass(slots=True, eq=False)
class Pulses(Gate):
    """Pulses on one qudit, and then virtual phases."""

    solution: Solution
    controls = ()
    keys = ()
    is_local = True
    entangles = False

    @property
    def matrix(self) -> Matrix:
        return _matrix_of(self.solution)

    @property
    def action(self) -> Hashable:
        return id(self.solution)

    def with_supports(self, supports: tuple[Support, ...]) -> Self:
        return type(self)(
            self.qudits, self.solution, source=self.source, supports=supports, tol=self.tol, budget=self.budget
        )

    def renumbered(self, new_qudits: ByQudit) -> Self:
        return type(self)(
            (new_qudits[self.qudits[0]],), self.solution,
            source=self.source, supports=self.supports, tol=self.tol, budget=self.budget,
        )  # fmt: skip

    @property
    def phases(self) -> list[tuple[int, float]]:
        """Each level whose phase is not zero, or has no value yet, with that phase."""
        return [
            (level, phase)
            for level, phase in enumerate(self.solution.phases)
            if not is_negligible(phase, NEGLIGIBLE_PHASE)
        ]


@dataclass(slots=True, eq=False)
class Preparation(Gate):
    """Takes qudits that are known to be in logical level 0 to a state, which is the one column of `matrix`."""

    matrix: Matrix = field()

    def columns(self, dimensions: ByQudit) -> Matrix:
        output_shape = [len(levels) for levels in self.axis_levels(dimensions)]
        input_shape = [1] * len(self.qudits)
        return self.matrix.reshape(output_shape + input_shape)


def _key_if_small(solution: Solution) -> int | None:
    """Return a solution's key in a cache. The entry holds the solution, so that no other can get the same id."""
    return id(solution) if len(solution.phases) <= SMALL else None


@cached_by(_key_if_small, 1024)
def _matrix_of(solution: Solution) -> Matrix:
    return product(solution.pulses, solution.phases)


def local_gate(qudit: int, matrix: Matrix) -> Unitary:
    """Return a one-qudit gate."""
    return Unitary((qudit,), matrix)


def invert_gates(gates: Sequence[Unitary]) -> list[Unitary]:
    """Return the inverse of some gates."""
    return [gate.replace(matrix=gate.matrix.conj().T) for gate in reversed(gates)]


def as_matrix(tensor: Matrix) -> Matrix:
    """Return a gate's tensor as a matrix."""
    return tensor.reshape(math.isqrt(tensor.size), -1)


def relabel_matrix(matrix: Matrix, sites: Sequence[Sequence[int]], dimensions: Sequence[int]) -> Matrix:
    """Return a matrix with level n of the q-th qudit moved to `sites[q][n]`, and the identity on any other levels.

    That is P·U·Pᵀ + (1 - P·Pᵀ), where P|n₀, n₁, …⟩ = |sites[0][n₀], sites[1][n₁], …⟩ on qudits of these `dimensions`.
    """
    amplitudes = math.prod(dimensions)
    if amplitudes <= SMALL:
        identity, entries = _list_embedded_entries(tuple(map(tuple, sites)), tuple(dimensions))
        result = identity.copy()
        result.put(entries, matrix)
        return result
    new_indices = _index_states(sites, dimensions)
    result = np.eye(amplitudes, dtype=np.complex128)
    result[new_indices[:, None], new_indices] = matrix
    return result


def _index_states(sites: Sequence[Sequence[int]], dimensions: Sequence[int]) -> np.ndarray:
    """Return the index of the new basis state for each old one, as `relabel_matrix` moves them."""
    new_indices = np.asarray(sites[0])
    for levels, dimension in zip(sites[1:], dimensions[1:], strict=True):
        new_indices = np.add.outer(new_indices * dimension, levels).ravel()
    return new_indices


@cached(256)
def _list_embedded_entries(sites: Sequence[Sequence[int]], dimensions: Sequence[int]) -> tuple[Matrix, np.ndarray]:
    """Return the identity, and the flat index in that of each entry of a matrix that `relabel_matrix` moves."""
    amplitudes = math.prod(dimensions)
    new_indices = _index_states(sites, dimensions)
    return np.eye(amplitudes, dtype=np.complex128), np.add.outer(new_indices * amplitudes, new_indices)


def few_level_gate(operation: Operation) -> FewLevelGate | None:
    """Return the native gate of an operation, if that tells only a few levels apart."""
    if isinstance(operation, Native) and isinstance(operation.gate, FewLevelGate):
        return operation.gate
    return None
