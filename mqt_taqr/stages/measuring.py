"""When measurements are made, and on which levels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit, Readings
from ..circuits.experiment import (
    Conditional,
    Measurement,
    add_conditions,
    conditions_of,
    join_measurements,
    strip_conditions,
)
from ..circuits.operations import Operation, Unitary
from ..errors import TAQRError
from ..graphs.connectivity import levels_in
from ..synthesis.checks import Matrix
from .compilation import Compilation
from .layout.workspace import Workspace


def measure_last(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with one last `Measurement` for all that nothing depends on, so that no SWAP follows it."""
    if not circuit.keys:
        return circuit
    final: list[Measurement] = []
    body: list[Operation] = []
    later_qudits: set[int] = set()
    later_keys: set[str] = set()
    final_bits: set[Bit] = set()
    for operation in reversed(circuit.operations):
        is_free = later_qudits.isdisjoint(operation.involved) and later_keys.isdisjoint(operation.keys)
        if isinstance(operation, Measurement) and is_free and final_bits.isdisjoint(operation.bits):
            final.append(operation)
            final_bits.update(operation.bits)
        else:
            body.append(operation)
            later_keys.update(operation.keys)
        later_qudits.update(operation.involved)
    body.reverse()
    final.reverse()
    if final:
        body.append(join_measurements(final))
    return circuit.with_operations(body)


def align_measurements(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit in which each level that a bit may hold stands for one digit.

    A bit that is measured under a condition may also keep what it held, which at first is level 0. If the qudit has
    another digit on such a level, its levels are exchanged for the measurement, and back afterwards.

    Raises:
        TAQRError: If the qudit has too few levels for that.
    """
    if not any(isinstance(operation, Conditional) and operation.operation.keys for operation in circuit.operations):
        return circuit
    sites = {qudit: space.sites for qudit, space in enumerate(compilation.workspaces)}
    readings = Readings()
    operations: list[Operation] = []
    for outer in circuit.operations:
        measurement = strip_conditions(outer)
        conditions = conditions_of(outer)
        if conditions and isinstance(measurement, Measurement):
            there, aligned = _align(measurement, readings, compilation.workspaces)
            back = [permutation.replace(matrix=permutation.matrix.T) for permutation in there]
            operations += [add_conditions(conditions, operation) for operation in (*there, aligned, *back)]
            readings.note(add_conditions(conditions, aligned.relabelled(sites, circuit.dimensions)))
        else:
            operations.append(outer)
            if isinstance(outer, Measurement):
                readings.note(outer.relabelled(sites, circuit.dimensions))
    return circuit.with_operations(operations)


def _align(
    measurement: Measurement, readings: Readings, spaces: Sequence[Workspace]
) -> tuple[list[Unitary], Measurement]:
    """Return the permutations that go before a measurement under a condition, and that measurement after them."""
    permutations = []
    all_levels = []
    for qudit, bit, levels in zip(measurement.qudits, measurement.bits, measurement.levels, strict=True):
        agreeing = _find_agreeing_levels(levels, spaces[qudit], readings.digits(bit))
        if agreeing is None:
            key, index = bit
            raise TAQRError(
                f"{measurement.name} is under a condition, so bit {index} of {key!r} may keep a level that stands "
                "for another digit, and the qudit has no level to use instead. Measure into a bit of its own."
            )
        all_levels.append(agreeing)
        if agreeing != levels:
            matrix = _product_of_exchanges(levels, agreeing, len(spaces[qudit].sites))
            permutations.append(Unitary((qudit,), matrix))
    if not permutations:
        return [], measurement
    return permutations, measurement.replace(levels=tuple(all_levels), supports=())


def _find_agreeing_levels(
    levels: tuple[int, ...], space: Workspace, digits: Mapping[int, int]
) -> tuple[int, ...] | None:
    """Return a working level for each digit that stands for no other in `digits`, with the fewest changes; or None.

    Args:
        levels: The working level that holds each digit now.
        space: The qudit's working levels.
        digits: The digit that some physical levels stand for already.
    """
    from scipy.optimize import linear_sum_assignment

    changes = np.full((len(levels), len(space.sites)), np.inf)  # (digit, working level)
    for digit, present in enumerate(levels):
        connected = next(group for group in space.graph.groups if group >> present & 1)
        for level in levels_in(connected):
            if digits.get(space.sites[level], digit) == digit:
                changes[digit, level] = 0 if level == present else 1
    try:
        _, level_of_digit = linear_sum_assignment(changes)
    except ValueError:  # Every assignment has an infinite cost.
        return None
    return tuple(level_of_digit.tolist())


def _product_of_exchanges(old: Sequence[int], new: Sequence[int], dimension: int) -> Matrix:
    """Return the product of exchanges that takes each level of `old` to that of `new`."""
    matrix = np.eye(dimension, dtype=np.complex128)
    for source, goal in zip(old, new, strict=True):
        present = int(np.abs(matrix[:, source]).argmax())
        matrix[[present, goal]] = matrix[[goal, present]]
    return matrix
