"""The one verifier: does a compiled circuit do what its source does, and can the machine play it?

Behind it stand four comparisons: on whole states (`dense`), step by step through our compiler (`audit`), on product
states (`products`), and for a pulse list entry by entry (`entries`).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..circuits.circuit import Circuit, count_entanglers
from ..circuits.experiment import Opaque, Wait, rewrite_operations, strip_conditions
from ..circuits.operations import Operation, Preparation, Pulses, Unitary
from ..circuits.parameters.linear import Values
from ..circuits.parameters.values import bind_circuit, find_parameterised_operations
from ..circuits.sources import refuse_parameters
from ..errors import TAQRError, TooLargeError
from ..machines.machine import Machine
from ..names import DEFAULT_ATOL
from ..synthesis.checks import (
    CHECK_TOLERANCE,
    EXACT,
    TYPED,
    Matrix,
    nearest_unitary,
    rounding_allowance,
    unitarity_defect,
)
from .audit import Audit
from .comparison import MAX_DEVIATION, Comparison
from .dense import compare_on_states
from .entries import compare_entries
from .locations import list_starts_after_loading, locate_qudits
from .playability import UnplayableGates, find_unplayable_gates
from .points import angle_rounding, choose_points
from .products import NOTHING, compare_on_products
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
    interpretations: Sequence[Circuit],
    compiled: Circuit,
    machine: Machine,
    criteria: Criteria,
    origin: Origin | None = None,
) -> Report:
    """Compare a compiled circuit with its source, and check that the machine can play each gate.

    Args:
        interpretations: The source, on logical levels and with unitary matrices. If it has rounded gates, there is one
            circuit for each way to make those unitary, and the nearest one counts.
        compiled: The circuit on the physical levels of the machine's first qudits.
        machine: The machine.
        criteria: What counts as right.
        origin: How our compiler made it, if that is known. Its options then hold, and it may have parameters.

    Raises:
        TAQRError: If the circuits and the machine have different qudits.
    """
    source = interpretations[0]
    compiled = locate_qudits(source, compiled, machine)
    if origin is None:
        return _check_stored(interpretations, compiled, machine, criteria)

    if origin.audit.options.from_ground:
        criteria = replace(criteria, from_ground=True)
    if not compiled.parameters:
        if not set(source.parameters) <= set(origin.values or ()):
            refuse_parameters(source)
        return _check(interpretations, compiled, machine, criteria, origin)

    points = choose_points([source, compiled])
    reports = [_check(interpretations, compiled, machine, criteria, Origin(origin.audit, point)) for point in points]
    failed = [report for report in reports if not report.ok]
    report = failed[0] if failed else reports[0]
    return replace(report, method=f"{report.method}, for two random values of each parameter")


def _check_stored(
    interpretations: Sequence[Circuit], compiled: Circuit, machine: Machine, criteria: Criteria
) -> Report:
    """Return the report on a circuit of unknown origin.

    A wait is compared on the levels that hold its qudit. One that loads its qudits does not name all of those.
    """
    report = _check(interpretations, compiled, machine, criteria)
    source = interpretations[0]
    may_load = criteria.from_ground or bool(compiled.keys)
    if report.ok or not may_load or not _has_waits(source):
        return report
    for loaded in list_starts_after_loading(compiled, source.dimensions, machine):
        if loaded != compiled.start:
            after_loading = _check(interpretations, compiled._replace(loaded=loaded), machine, criteria)
            if after_loading.ok:
                return after_loading
    return report


def _check(
    interpretations: Sequence[Circuit],
    compiled: Circuit,
    machine: Machine,
    criteria: Criteria,
    origin: Origin | None = None,
) -> Report:
    """Return the report on a compiled circuit that has its `start` and its `end`, at any values of its origin."""
    values = None if origin is None else origin.values
    sources = [_prepare_for_simulation(circuit, values) for circuit in interpretations]
    compiled = _prepare_for_simulation(compiled, values)
    tolerance = criteria.tolerance
    if tolerance is None:
        tolerance = _choose_tolerance(sources[0])
        if origin is not None and values is not None:
            tolerance += min(angle_rounding(origin.audit.source, values), _MOST_ALLOWANCE)

    if criteria.by_entries:
        comparison = compare_entries(interpretations[0], compiled, tolerance)
    elif origin is not None and _can_audit(origin, interpretations[0], sources[0], criteria):
        comparison = _compare_program(sources[0], compiled, machine, origin)
    else:
        # Comparisons sort by their deviation first, so this is the nearest interpretation.
        comparison = min(_compare_circuits(source, compiled, machine, criteria) for source in sources)
    if criteria.tolerance is None:
        tolerance += comparison.rounding
    max_infidelity = criteria.infidelity
    if origin is not None and comparison.gate_infidelity is not None:
        max_infidelity = origin.audit.options.infidelity

    unplayable = find_unplayable_gates(compiled, machine) if criteria.judges_gates else UnplayableGates((), ())
    report = Report(
        error=comparison.deviation,
        forbidden=unplayable.forbidden,
        non_native=unplayable.non_native,
        pulses=_count_pulses_by_qudit(compiled),
        tolerance=float(tolerance),
        entanglers=count_entanglers(compiled.operations),
        infidelity=comparison.infidelity,
        max_infidelity=max_infidelity,
        method=comparison.method,
        gate_infidelity=comparison.gate_infidelity,
    )
    return replace(report, finding=_describe_finding(report, comparison))


def _can_audit(origin: Origin, source: Circuit, simulated: Circuit, criteria: Criteria) -> bool:
    """Return whether the compiler's steps answer the question. `simulated` is the source as it is simulated."""
    audit = origin.audit
    if criteria.infidelity is not None or criteria.from_ground != audit.options.from_ground:
        return False
    if source is audit.source:
        return True
    return audit.starts_from(simulated, _prepare_for_simulation(audit.source, origin.values))


def _compare_circuits(source: Circuit, compiled: Circuit, machine: Machine, criteria: Criteria) -> Comparison:
    """Compare any two circuits: on whole states, or if those are too large, on products."""
    from_ground = criteria.from_ground
    on_all_states = criteria.infidelity is not None
    try:
        return compare_on_states(
            source,
            compiled,
            machine,
            from_ground=from_ground,
            on_all_states=on_all_states,
            by_outcomes=criteria.by_outcomes,
        )
    except TooLargeError:
        comparison = compare_on_products(source, compiled, machine, from_ground=from_ground)
    # That check counts the phases of outcomes, so only a fault that it can name is certain.
    if criteria.by_outcomes and comparison.deviation > CHECK_TOLERANCE and not comparison.fault:
        fault = "It is too large to simulate outcome by outcome."
        return Comparison(math.nan, math.nan, NOTHING, fault=fault)
    return comparison


def _compare_program(source: Circuit, compiled: Circuit, machine: Machine, origin: Origin) -> Comparison:
    """Compare a program with its source on whole states, and step by step where those cannot settle the question."""
    audit, values = origin
    has_budget = audit.options.infidelity > 0
    from_ground = audit.options.from_ground
    try:
        whole = compare_on_states(source, compiled, machine, from_ground=from_ground, on_all_states=has_budget)
    except TooLargeError:
        return audit.compare_steps(compiled, machine, values)
    if has_budget:
        return audit.compare_steps(compiled, machine, values)._replace(infidelity=whole.infidelity)
    if whole.is_conclusive:
        return whole
    return audit.compare_steps(compiled, machine, values)


def _choose_tolerance(source: Circuit) -> float:
    """Return the deviation that a right circuit may have, with an allowance for each rounded gate of its source."""
    allowance = 0.0
    for gate in map(strip_conditions, source.operations):
        if isinstance(gate, Unitary | Preparation) and gate.tol > DEFAULT_ATOL:
            allowance += rounding_allowance(len(gate.matrix), gate.tol)
    return CHECK_TOLERANCE + min(allowance, _MOST_ALLOWANCE)


def _has_waits(circuit: Circuit) -> bool:
    return any(isinstance(strip_conditions(operation), Wait) for operation in circuit.operations)


def _count_pulses_by_qudit(circuit: Circuit) -> tuple[int, ...]:
    counts = [0] * len(circuit.dimensions)
    for gate in map(strip_conditions, circuit.operations):
        if isinstance(gate, Pulses):
            counts[gate.qudits[0]] += len(gate.solution.pulses)
    return tuple(counts)


def _describe_finding(report: Report, comparison: Comparison) -> str:
    """Return what a report has shown, or why it is not ok."""
    if report.tolerance >= MAX_DEVIATION:
        return f"No deviation is above {MAX_DEVIATION:g}, so with this tolerance the check could not have failed."
    if not report.ok:
        return comparison.fault
    if report.gate_infidelity:
        return "Each approximated gate is within the budget, and all other steps are exact."
    if report.error > min(report.tolerance, _MOST_ALLOWANCE):
        return "The circuits differ, but on the states that were tried by no more than is allowed."
    return comparison.proves


def _prepare_for_simulation(circuit: Circuit, values: Values | None) -> Circuit:
    """Return a circuit at any values, with the gates that opaque operations stand for, and with no rounded matrices."""
    if circuit.parameters and values is not None:
        circuit = bind_circuit(circuit, find_parameterised_operations(circuit), values)
    # Gates share their matrices, so each is repaired once. The circuit keeps them alive, and so their ids distinct.
    repaired: dict[int, Matrix] = {}

    def prepare(operation: Operation) -> list[Operation]:
        if isinstance(operation, Opaque):
            operation = _open_opaque(operation)
        if not isinstance(operation, Unitary):
            return [operation]
        key = id(operation.matrix)
        if key not in repaired:
            repaired[key] = _repair_rounding(operation.matrix)
        if repaired[key] is operation.matrix:
            return [operation]
        return [operation.replace(matrix=repaired[key])]

    return circuit.with_operations(rewrite_operations(circuit.operations, prepare))


def _open_opaque(operation: Opaque) -> Operation:
    """Return the gate that an opaque operation stands for, or raise its refusal if it has none."""
    if operation.gate is not None:
        return operation.gate
    if operation.is_too_large:
        raise TooLargeError(operation.refusal)
    raise TAQRError(operation.refusal)


def _repair_rounding(matrix: Matrix) -> Matrix:
    """Return the nearest unitary of a matrix that was typed with few digits, and any other matrix itself."""
    if EXACT < unitarity_defect(matrix) <= TYPED:
        return nearest_unitary(matrix, 0.0)[0]
    return matrix
