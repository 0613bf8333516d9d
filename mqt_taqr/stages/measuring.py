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
from ..circuits.operations import Operation, Unitary, invert_gates
from ..errors import TAQRError
from ..graphs.connectivity import levels_in
from ..machines.device import Device
from ..synthesis.checks import Matrix
from .compilation import Compilation
from .layout.levels import find_distances, loss_per_cost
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
            levels = _choose_agreeing_levels(measurement, readings, compilation.workspaces)
            there, aligned = measure_on_levels(measurement, levels, circuit.dimensions)
            back = invert_gates(there)
            operations += [add_conditions(conditions, operation) for operation in (*there, aligned, *back)]
            readings.note(add_conditions(conditions, aligned.relabelled(sites, circuit.dimensions)))
        else:
            operations.append(outer)
            if isinstance(outer, Measurement):
                readings.note(outer.relabelled(sites, circuit.dimensions))
    return circuit.with_operations(operations)


def measure_on_levels(
    measurement: Measurement, levels: Sequence[tuple[int, ...]], dimensions: Sequence[int]
) -> tuple[list[Unitary], Measurement]:
    """Return the permutations that take the measured digits to other levels, and the measurement there."""
    permutations = []
    for qudit, old, new in zip(measurement.qudits, measurement.levels, levels, strict=True):
        if new != old:
            permutations.append(Unitary((qudit,), _product_of_exchanges(old, new, dimensions[qudit])))
    if not permutations:
        return [], measurement
    return permutations, measurement.replace(levels=tuple(levels), supports=())


def choose_readable_levels(levels: tuple[int, ...], device: Device, space: Workspace) -> tuple[int, ...]:
    """Return the working level on which to read each digit, for the least loss of the readout and of the way there.

    Digit n is now on `levels[n]`, and all other levels are empty. The way counts twice, since it may be undone.
    """
    if device.confusion is None:
        return levels
    from scipy.optimize import linear_sum_assignment

    losses = np.full((len(levels), len(space.sites)), np.inf)  # (digit, working level)
    for digit, present in enumerate(levels):
        for level, distance in find_distances(space.graph, present).items():
            readout_error = device.readout_error_on([space.sites[level]]) / len(levels)
            losses[digit, level] = readout_error + 2 * distance * loss_per_cost(device)
    _, level_of_digit = linear_sum_assignment(losses)
    return tuple(level_of_digit.tolist())


def _choose_agreeing_levels(
    measurement: Measurement, readings: Readings, spaces: Sequence[Workspace]
) -> list[tuple[int, ...]]:
    """Return the levels of each qudit on which a measurement under a condition agrees with what its bits may hold."""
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
    return all_levels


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
