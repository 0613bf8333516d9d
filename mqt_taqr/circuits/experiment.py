"""The operations that make a circuit an experiment. No gate merges or moves across one of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Self

from .operations import ByQudit, Gate, Operation, Sites, Source

if TYPE_CHECKING:
    from .conditions import Bit, Condition


@dataclass(slots=True, eq=False)
class Barrier(Operation):
    """All that comes before it on its qudits is over before anything that comes after it starts."""


@dataclass(slots=True, eq=False)
class Wait(Barrier):
    """A barrier after which each qudit idles for its duration. Without a `unit`, that is in the machine's own.

    A duration may be a `LinearExpression` in parameters.
    """

    durations: tuple[float, ...]
    unit: str | None = None


@dataclass(slots=True, eq=False)
class Measurement(Operation):
    """Reads the level of each qudit into a bit, all at one time. The level `levels[i][n]` stands for digit n."""

    bits: tuple[Bit, ...]
    levels: tuple[tuple[int, ...], ...]

    @property
    def keys(self) -> Collection[str]:
        return dict.fromkeys(key for key, _ in self.bits)

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Operation:
        new_levels = []
        for qudit, levels in zip(self.qudits, self.levels, strict=True):
            new_levels.append(_map_levels(levels, sites.get(qudit)))
        return self.replace(levels=tuple(new_levels), supports=())


@dataclass(slots=True, eq=False)
class Reset(Operation):
    """Takes one qudit from any state to the level `to`. Before it, `levels` holds the logical levels."""

    levels: tuple[int, ...]
    to: int = 0

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Operation:
        mapping = sites.get(self.qudits[0])
        to = self.to if mapping is None else mapping[self.to]
        return self.replace(levels=_map_levels(self.levels, mapping), to=to, supports=())


@dataclass(slots=True, eq=False)
class Opaque(Operation):
    """An operation of a framework that is passed on whole, and that only its own writer can write.

    Attributes:
        gate: What it does, if that is known.
        refusal: Why it cannot be compiled, as a sentence. It is raised wherever the operation cannot be kept. One
            without a refusal may stay in any case.
        own_keys: The keys that it reads or writes.
        is_too_large: Whether it is a gate that is kept only because its matrix would be too large.
    """

    gate: Gate | None = None
    refusal: str = ""
    own_keys: tuple[str, ...] = ()
    is_too_large: bool = False

    @property
    def entangles(self) -> bool:
        return len(self.qudits) > 1

    @property
    def keys(self) -> Collection[str]:
        return self.own_keys

    def renumbered(self, new_qudits: ByQudit) -> Self:
        gate = None if self.gate is None else self.gate.renumbered(new_qudits)
        return Operation.renumbered(self, new_qudits).replace(gate=gate)

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Opaque:
        gate = None if self.gate is None else self.gate.relabelled(sites, dimensions)
        return self.replace(gate=gate, supports=())


@dataclass(slots=True, eq=False)
class Conditional(Operation):
    """An operation that is applied only if its conditions on earlier measurements hold. `add_conditions` makes it."""

    conditions: tuple[Condition, ...]
    operation: Operation

    @property
    def entangles(self) -> bool:
        return self.operation.entangles

    @property
    def keys(self) -> Collection[str]:
        keys: list[str] = []
        for condition in self.conditions:
            keys += [key for key, _ in condition.bits]
        keys += self.operation.keys
        return dict.fromkeys(keys)

    def renumbered(self, new_qudits: ByQudit) -> Self:
        inner = self.operation.renumbered(new_qudits)
        return self.replace(qudits=inner.involved, operation=inner)

    def relabelled(self, sites: Sites, dimensions: ByQudit) -> Operation:
        return self.replace(operation=self.operation.relabelled(sites, dimensions))


def _map_levels(levels: tuple[int, ...], mapping: Sequence[int] | None) -> tuple[int, ...]:
    """Return `mapping[n]` for each level n. Without a mapping, the levels stay."""
    if mapping is None:
        return levels
    return tuple(mapping[level] for level in levels)


def join_measurements(measurements: Sequence[Measurement]) -> Measurement:
    """Return measurements of different qudits as one. The gate of its source lists the framework's measurements."""
    qudits: list[int] = []
    bits: list[Bit] = []
    levels: list[tuple[int, ...]] = []
    framework_gates: list[object] = []
    for measurement in measurements:
        qudits += measurement.qudits
        bits += measurement.bits
        levels += measurement.levels
        if measurement.source is not None and measurement.source.gate:
            framework_gates += measurement.source.gate
    source = Source(measurements[0].name, tuple(framework_gates))
    return Measurement(tuple(qudits), tuple(bits), tuple(levels), source=source)


def strip_conditions(operation: Operation) -> Operation:
    """Return an operation without its conditions."""
    return operation.operation if isinstance(operation, Conditional) else operation


def conditions_of(operation: Operation) -> tuple[Condition, ...]:
    """Return what must hold for an operation to be applied."""
    return operation.conditions if isinstance(operation, Conditional) else ()


def add_conditions(conditions: tuple[Condition, ...], operation: Operation) -> Operation:
    """Return an operation under further conditions."""
    if not conditions:
        return operation
    inner = strip_conditions(operation)
    return Conditional(inner.involved, conditions + conditions_of(operation), inner, source=inner.source)


def group_by_conditions(operations: Iterable[Operation]) -> Iterator[tuple[tuple[Condition, ...], list[Operation]]]:
    """Yield each run of operations that have the same conditions, or none, without those conditions."""
    for conditions, run in groupby(operations, conditions_of):
        yield conditions, list(map(strip_conditions, run))


def rewrite_operations(
    operations: Iterable[Operation], rewrite: Callable[[Operation], Iterable[Operation]]
) -> list[Operation]:
    """Return what `rewrite` makes of each operation. It never sees a condition, which passes to what it returns."""
    result: list[Operation] = []
    for operation in operations:
        if isinstance(operation, Conditional):
            result += (add_conditions(operation.conditions, new) for new in rewrite(operation.operation))
        else:
            result += rewrite(operation)
    return result
