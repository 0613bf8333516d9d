"""From the levels that measurements read to the digits that they stand for, and back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ..errors import TAQRError
from .conditions import Bit, Condition
from .experiment import Conditional, Measurement, unconditional
from .operations import Operation


class Readings:
    """Follows a circuit, and knows which level stands for each digit in each bit that has been written so far."""

    def __init__(self) -> None:
        self._levels: dict[Bit, tuple[int, ...] | None] = {}

    def __contains__(self, bit: Bit) -> bool:
        return bit in self._levels

    def note(self, operation: Operation) -> None:
        """Take in the next operation."""
        if isinstance(measurement := unconditional(operation), Measurement):
            for bit, levels in zip(measurement.bits, measurement.levels, strict=True):
                old = self._levels.get(bit, (0,))
                if measurement is operation or (old is not None and old == levels[: len(old)]):
                    self._levels[bit] = levels
                elif old is None or levels != old[: len(levels)]:
                    self._levels[bit] = None

    def levels(self, bit: Bit) -> tuple[int, ...]:
        """Return the level of each digit of a bit. One that has not been written holds 0."""
        if (levels := self._levels.get(bit, (0,))) is None:
            raise TAQRError(
                f"Bit {bit[1]} of {bit[0]!r} is measured under a condition, on other levels than it held before, so a "
                "level does not tell its digit. Measure into a bit of its own, from a qudit whose logical 0 is level 0."
            )
        return levels

    def on_levels(self, condition: Condition) -> Condition:
        """Return a condition on digits as one on the levels that were read."""
        return _translated(condition, [dict(enumerate(self.levels(bit))) for bit in condition.bits])

    def on_digits(self, condition: Condition) -> Condition:
        """Return a condition on the levels that were read as one on digits."""
        return _translated(condition, [{level: n for n, level in enumerate(self.levels(b))} for b in condition.bits])


def _translated(condition: Condition, tables: Sequence[dict[int, int]]) -> Condition:
    values = (tuple(table.get(old, -1) for table, old in zip(tables, own, strict=True)) for own in condition.values)
    return condition._replace(values=frozenset(own for own in values if -1 not in own))


def with_physical_conditions(operations: Iterable[Operation]) -> Iterator[Operation]:
    """Yield the operations with conditions on the levels that were read, which is all that a machine knows."""
    readings = Readings()
    for operation in operations:
        if isinstance(operation, Conditional):
            yield operation.replace(conditions=tuple(map(readings.on_levels, operation.conditions)))
        else:
            yield operation
        readings.note(operation)
