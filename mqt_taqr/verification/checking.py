"""The one verifier: does a compiled circuit do what its source does, and can the machine play it?

Behind it stand four comparisons: on whole states (`dense`), step by step through our compiler (`audit`), on product
states (`products`), and for a pulse list entry by entry (`entries`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..circuits.circuit import Circuit, count_entanglers
from ..circuits.experiment import Opaque, Wait, rewritten, unconditional
from ..circuits.operations import Operation, Preparation, Pulses, Unitary
from ..circuits.parameters.linear import Values
from ..circuits.parameters.values import swept_numbers, with_values
from ..circuits.sources import refuse_parameters
from ..errors import TAQRError, TooLargeError
from ..machines.machine import Machine
from ..names import DEFAULT_ATOL
from ..synthesis.checks import CHECK_TOLERANCE, EXACT, TYPED, nearest_unitary, rounding_allowance, unitarity_defect
from .audit import Audit
from .comparison import MAX_DISTANCE, Distance
from .dense import dense_distance
from .entries import entry_distance
from .locations import locate_qudits, starts_after_loading
from .playability import unplayable_gates
from .points import angle_rounding, choose_points
from .products import product_distance
from .report import Criteria, Report

# The most that is allowed in all for gates that are given to six digits or more, whose small entries count as zero,
# and again for angles that are so large that they have lost digits.
_MOST_ALLOWANCE = 1e-3


class Origin(NamedTuple):
    """How our compiler made a circuit.

    Attributes:
        audit: The source and the options, and the steps that they lead to.
        values: The values that the source's parameters have been given since, if any.
    """

    audit: Audit
    values: Values | None = None


def verify_circuit(
    readings: Sequence[Circuit], compiled: Circuit, machine: Machine, criteria: Criteria, origin: Origin | None = None
) -> Report:
    """Compare a compiled circuit with its source, and check that the machine can play each gate.

    Args:
        readings: Some readings of the source, on logical levels and with unitary matrices. The nearest one counts.
        compiled: The circuit on the physical levels of the machine's first qudits.
        machine: The machine.
        criteria: What counts as right.
        origin: How our compiler made it, if that is known. Its options then hold, and it may have parameters.

    Raises:
        TAQRError: If the circuits and the machine have different qudits.
    """
    source = readings[0]
    compiled = locate_qudits(source, compiled, machine)
    if origin is None:
        return _check_stored(readings, compiled, machine, criteria)

    if origin.audit.options.from_ground:
        criteria = replace(criteria, from_ground=True)
    if not compiled.parameters:
        if not set(source.parameters) <= set(origin.values or ()):
            refuse_parameters(source)
        return _check(readings, compiled, machine, criteria, origin)

    points = choose_points([source, compiled])
    reports = [_check(readings, compiled, machine, criteria, Origin(origin.audit, point)) for point in points]
    report = min(reports, key=bool)  # The first that is not ok, if there is one.
    return replace(report, method=f"{report.method}, for two random values of each parameter")


def _check_stored(readings: Sequence[Circuit], compiled: Circuit, machine: Machine, criteria: Criteria) -> Report:
    """Return the report on a circuit of unknown origin.

    A wait is compared on the levels that hold its qudit. From the ground state, a circuit does not name all of those.
    """
    report = _check(readings, compiled, machine, criteria)
    source = readings[0]
    if report or not criteria.from_ground or not _has_waits(source):
        return report
    for start in starts_after_loading(compiled, source.dimensions, machine):
        if start != compiled.start:
            after_loading = _check(readings, compiled._replace(start=start), machine, criteria)
            if after_loading:
                return after_loading
    return report


def _check(
    readings: Sequence[Circuit], compiled: Circuit, machine: Machine, criteria: Criteria, origin: Origin | None = None
) -> Report:
    """Return the report on a compiled circuit that has its `start` and its `end`, at any values of its origin."""
    values = None if origin is None else origin.values
    wanted = [_simulated(reading, values) for reading in readings]
    played = _simulated(compiled, values)
    tolerance = criteria.tolerance
    if tolerance is None:
        tolerance = _default_tolerance(wanted[0])
        if origin is not None and values is not None:
            tolerance += min(angle_rounding(origin.audit.source, values), _MOST_ALLOWANCE)

    if criteria.by_entries:
        distance = entry_distance(readings[0], played, tolerance)
    elif origin is not None and _can_audit(origin, readings[0], wanted[0], criteria):
        distance = _program_distance(wanted[0], played, machine, origin)
    else:
        distance = min(_circuit_distance(reading, played, machine, criteria) for reading in wanted)
    if criteria.tolerance is None:
        tolerance += distance.rounding
    max_infidelity = criteria.infidelity
    if origin is not None and distance.gate_infidelity is not None:
        max_infidelity = origin.audit.options.infidelity

    unplayable = unplayable_gates(played, machine)
    report = Report(
        error=distance.error,
        forbidden=unplayable.forbidden,
        non_native=unplayable.non_native,
        pulses=_count_pulses_by_qudit(played),
        tolerance=float(tolerance),
        entanglers=count_entanglers(played.operations),
        infidelity=distance.infidelity,
        max_infidelity=max_infidelity,
        method=distance.method,
        gate_infidelity=distance.gate_infidelity,
    )
    return replace(report, finding=_finding(report, distance))


def _can_audit(origin: Origin, source: Circuit, wanted: Circuit, criteria: Criteria) -> bool:
    """Return whether the compiler's steps answer the question. `wanted` is the source as it is simulated."""
    audit = origin.audit
    if criteria.infidelity is not None or criteria.from_ground != audit.options.from_ground:
        return False
    return source is audit.source or audit.starts_from(wanted, _simulated(audit.source, origin.values))


def _circuit_distance(wanted: Circuit, played: Circuit, machine: Machine, criteria: Criteria) -> Distance:
    """Compare any two circuits: on whole states, or if those are too large, on products."""
    from_ground = criteria.from_ground
    on_all_states = criteria.infidelity is not None
    try:
        return dense_distance(wanted, played, machine, from_ground=from_ground, on_all_states=on_all_states)
    except TooLargeError:
        return product_distance(wanted, played, machine, from_ground=from_ground)


def _program_distance(wanted: Circuit, played: Circuit, machine: Machine, origin: Origin) -> Distance:
    """Compare a program with its source on whole states, and step by step where those cannot settle the question."""
    audit, values = origin
    has_budget = audit.options.infidelity > 0
    try:
        whole = dense_distance(wanted, played, machine, from_ground=audit.options.from_ground, on_all_states=has_budget)
    except TooLargeError:
        return audit.distance(played, machine, values)
    if has_budget:
        return audit.distance(played, machine, values)._replace(infidelity=whole.infidelity)
    if whole.is_conclusive:
        return whole
    return audit.distance(played, machine, values)


def _default_tolerance(source: Circuit) -> float:
    """Return the error that a right circuit may have, with an allowance for each rounded gate of its source."""
    allowance = 0.0
    for gate in map(unconditional, source.operations):
        if isinstance(gate, Unitary | Preparation) and gate.tol > DEFAULT_ATOL:
            allowance += rounding_allowance(len(gate.matrix), gate.tol)
    return CHECK_TOLERANCE + min(allowance, _MOST_ALLOWANCE)


def _has_waits(circuit: Circuit) -> bool:
    return any(isinstance(unconditional(operation), Wait) for operation in circuit.operations)


def _count_pulses_by_qudit(circuit: Circuit) -> tuple[int, ...]:
    counts = [0] * len(circuit.dimensions)
    for gate in map(unconditional, circuit.operations):
        if isinstance(gate, Pulses):
            counts[gate.qudits[0]] += len(gate.solution.pulses)
    return tuple(counts)


def _finding(report: Report, distance: Distance) -> str:
    """Return what a report has shown, or why it is not ok."""
    if report.tolerance >= MAX_DISTANCE:
        return f"No error is above {MAX_DISTANCE:g}, so with this tolerance the check could not have failed."
    if not report:
        return distance.fault
    if report.gate_infidelity:
        return "Each approximated gate is within the budget, and all other steps are exact."
    if report.error > min(report.tolerance, _MOST_ALLOWANCE):
        return "The circuits differ, but on the states that were tried by no more than is allowed."
    return distance.proves


def _simulated(circuit: Circuit, values: Values | None) -> Circuit:
    """Return a circuit at any values, with the gates that kept operations stand for, and with no rounded matrices."""
    if circuit.parameters and values is not None:
        circuit = with_values(circuit, swept_numbers(circuit), values)
    known: dict[int, Unitary] = {}

    def gate_of(operation: Operation) -> list[Operation]:
        if isinstance(operation, Opaque):
            if operation.gate is None:
                raise (TooLargeError if operation.is_too_large else TAQRError)(operation.refusal)
            operation = operation.gate
        if not isinstance(operation, Unitary):
            return [operation]
        if (key := id(operation.matrix)) not in known:
            is_rounded = EXACT < unitarity_defect(operation.matrix) <= TYPED
            known[key] = (
                operation.replace(matrix=nearest_unitary(operation.matrix, 0.0)[0]) if is_rounded else operation
            )
        return [operation if known[key].matrix is operation.matrix else operation.replace(matrix=known[key].matrix)]

    return circuit.with_operations(rewritten(circuit.operations, gate_of))
