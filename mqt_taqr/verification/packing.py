"""Checking that a circuit on groups is its source, operation by operation.

Each gate on groups is *unpacked*: its matrix is read as one on the members, which is what defines a group. The result
is simulated beside the gate of the source. So this check shares nothing with the stage that packs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..circuits.circuit import Circuit, Location
from ..circuits.conditions import Bit
from ..circuits.experiment import Measurement, conditions_of, strip_conditions
from ..circuits.operations import Control, Gate, Operation, Preparation, Unitary
from ..circuits.packing import Groups, Packing, check_groups
from ..circuits.parameters.operations import Evolution
from ..circuits.rewrites import deviation
from ..circuits.sources import apply_input_rules, refuse_opaque
from ..entangling.splitting.pieces import ground_supports
from ..errors import TAQRError
from ..names import DEFAULT_ATOL
from ..stages.packing.packer import Packed, PackedStep, pack_circuit
from .cases import Mismatch
from .comparison import MAX_DEVIATION
from .report import Report

# An evolution is compared at this power.
_POWER = 23.7
# A condition is compared on so many random results.
_RECORDS = 64
_ROUNDING_PER_GATE = 1e-11


def pack_for_check(source: Circuit, groups: Groups) -> Packed:
    """Return a source on logical levels in the groups that some compiled circuit or schedule names.

    Raises:
        TAQRError: If those do not hold each of its qudits, or cannot.
    """
    count = len(source.dimensions)
    if sorted(member for group in groups for member in group) != list(range(count)):
        raise TAQRError(f"The original circuit has {count} qudits, but the compiled one the groups {groups!s:.200}.")
    checked = apply_input_rules(refuse_opaque(source), DEFAULT_ATOL)
    return pack_circuit(checked, check_groups(groups, source.dimensions))


def add_check_of_packing(report: Report, packed: Packed | None, stated: Packing | None = None) -> Report:
    """Return the report on a circuit on groups as one on its source. Without groups it stays as it is.

    `stated` is the packing by which its results are decoded, if that is another object than the source's own.
    """
    if packed is None:
        return report
    try:
        if stated is not None and stated != packed.packing:
            raise Mismatch("The groups hold other dimensions or bits than the circuit has.")
        packing_deviation = _compare_packed(packed)
    except Mismatch as mismatch:
        return replace(report, error=MAX_DEVIATION, infidelity=1.0, finding=str(mismatch))
    # Rounding adds up over the gates, as it does in the audit.
    if packing_deviation <= report.tolerance + _ROUNDING_PER_GATE * len(packed.steps):
        return report
    error = min(packing_deviation, MAX_DEVIATION)
    return replace(report, error=error, infidelity=min(error, 1.0) ** 2, finding="A gate is another one after packing.")


def _compare_packed(packed: Packed) -> float:
    """Return the sum of the deviations between each gate of a source and what stands for it on the groups.

    Raises:
        Mismatch: If a bit or a condition differs.
    """
    _check_bits(packed)
    dimensions = packed.packing.dimensions
    total = 0.0
    known: dict[object, float] = {}  # The same gate on the same qudits has the same deviation.
    for step in packed.steps:
        _check_conditions(step, packed.packing)
        gate = _as_gate(step.operation)
        if gate is None:
            continue
        pieces = [piece for piece in map(_as_gate, step.replacement) if piece is not None]
        key: object = id(step)
        if isinstance(step.operation, Unitary):  # Its matrices live as long as the circuit, and so keep their ids.
            key = _identify(gate), *map(_identify, pieces)
        if key not in known:
            unpacked = [_unpack(piece, packed.packing) for piece in pieces]
            known[key] = deviation(_restrict_inputs(gate, unpacked, dimensions), unpacked, dimensions, at_any_cost=True)
        total += known[key]
    return total


def _restrict_inputs(gate: Gate, pieces: Sequence[Gate], dimensions: Sequence[int]) -> Gate:
    """Return a preparation with the ground state as its only input, and any input on the pieces' further qudits."""
    if not isinstance(gate, Preparation):
        return gate
    spectators = {qudit for piece in pieces for qudit in piece.involved}.difference(gate.qudits)
    ground = ground_supports([dimensions[qudit] for qudit in gate.qudits])
    return gate.replace(supports=(*ground, *[None] * len(spectators)))


def _identify(gate: Gate) -> tuple[object, ...]:
    """Return a key that only equal gates share, for as long as their matrices exist."""
    return gate.action, gate.qudits, gate.controls


def _as_gate(outer: Operation) -> Gate | None:
    """Return an operation without its conditions and at some value of its parameters, or None if it is no gate."""
    operation = strip_conditions(outer)
    if isinstance(operation, Evolution):
        return operation.at(_POWER).replace(supports=())
    return operation.replace(supports=()) if isinstance(operation, Gate) else None


def _unpack(gate: Gate, packing: Packing) -> Gate:
    """Return a gate on groups as the same gate on their members."""
    targets = tuple(member for group in gate.qudits for member in packing.groups[group])
    if not gate.controls:
        return gate.replace(qudits=targets)
    controls: list[Control] = []
    for group, level in gate.controls:
        members = packing.groups[group]
        controls += zip(members, _split_level(level, members, packing), strict=True)
    return gate.replace(qudits=targets, controls=tuple(controls))


def _split_level(level: int, members: Sequence[int], packing: Packing) -> list[int]:
    """Return the digit of each member in a level of their group."""
    return list(map(int, np.unravel_index(level, [packing.dimensions[member] for member in members])))


def _check_bits(packed: Packed) -> None:
    """Check that each bit of the source ends with the digit of the qudit that was last measured into it."""
    packing = packed.packing
    dimensions = packing.group_dimensions
    group_of = {member: index for index, group in enumerate(packing.groups) for member in group}
    on_groups = _find_last_measured(packed.circuit.operations)
    for bit, (qudit, levels) in _find_last_measured(packed.source.operations).items():
        held = packing.bits.get(bit)
        group = group_of[qudit]
        if held is None:
            is_right = packing.groups[group] == (qudit,) and on_groups.get(bit) == Location(group, levels)
        else:
            whole_group = Location(group, tuple(range(dimensions[group])))
            stated = Location(held.member, held.levels or tuple(sorted(levels)))
            is_right = stated == Location(qudit, levels) and on_groups.get((held.key, 0)) == whole_group
        if not is_right:
            raise Mismatch(f"Bit {bit[1]} of {bit[0]!r} does not hold the digit of qudit {qudit} after packing.")


def _find_last_measured(operations: Sequence[Operation]) -> dict[Bit, Location]:
    """Return for each bit the qudit that is last measured into it, and the level of each digit."""
    measured: dict[Bit, Location] = {}
    for operation in map(strip_conditions, operations):
        if isinstance(operation, Measurement):
            for bit, qudit, levels in zip(operation.bits, operation.qudits, operation.levels, strict=True):
                measured[bit] = Location(qudit, levels)
    return measured


def _check_conditions(step: PackedStep, packing: Packing) -> None:
    """Check that an operation and its replacement are applied for the same results, on random ones."""
    if not step.held or not step.replacement:
        return
    rng = np.random.default_rng(0)
    members_in = {held.key: packing.group_with(held.member) for held in step.held.values()}
    for _ in range(_RECORDS):
        packed_record: dict[Bit, int] = {}
        level_of: dict[int, int] = {}
        for key, members in members_in.items():
            level = int(rng.integers(math.prod(packing.dimensions[member] for member in members)))
            packed_record[key, 0] = level
            level_of.update(zip(members, _split_level(level, members, packing), strict=True))
        record = {}  # Any other bit holds 0 in both.
        for bit, held in step.held.items():
            level = level_of[held.member]
            record[bit] = held.levels.index(level) if held.levels else level
        is_applied = all(condition.holds(record) for condition in conditions_of(step.operation))
        for operation in step.replacement:
            if all(condition.holds(packed_record) for condition in conditions_of(operation)) != is_applied:
                raise Mismatch(f"{step.operation.name} has another condition after packing.")
