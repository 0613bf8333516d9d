"""Checking a schedule that comes without its program, as one from a file does."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..circuits.circuit import Circuit
from ..errors import TAQRError
from ..machines.machine import Machine
from ..stages.options import CompileOptions
from ..verification.checking import verify_circuit
from ..verification.inputs import list_interpretations
from ..verification.locations import check_qudit_count
from ..verification.packing import add_check_of_packing, pack_for_check
from ..verification.products import NOTHING
from ..verification.report import Criteria, Report
from .compiling import add_final_measurement, compile_circuit
from .program import Program, origin_of
from .scheduling import Schedule
from .table_check import check_table, list_unplayed_phases, outline_schedule
from .virtual_z import track_virtual_z


def verify_schedule(source: Circuit, table: Schedule, machine: Machine, criteria: Criteria) -> Report:
    """Compare a schedule of any origin with a circuit on logical levels.

    If it is too large for that, the circuit is compiled again. Should that lead to the same gates, the compiler's steps
    lead from the circuit to the table's own rows, and can be checked at any size.
    """
    if table.packing is not None:
        if "m" in table.packing.keys and "m" not in source.keys:
            source = add_final_measurement(source)
        packed = pack_for_check(source, table.packing.groups)
        report = verify_schedule(packed.circuit, replace(table, packing=None), machine, criteria)
        return add_check_of_packing(report, packed, table.packing)

    needs_measurement = "m" in table.keys and "m" not in source.keys  # It was compiled with measure=True.
    measured_source = add_final_measurement(source) if needs_measurement else source
    criteria = replace(criteria, from_ground=criteria.from_ground or table.from_ground, judges_gates=False)
    has_outcomes = any(row.name in ("Measure", "Reset") for row in table.operations)

    def compare(played: Circuit) -> Report:
        check_qudit_count(measured_source, played)
        interpretations = list_interpretations(measured_source)
        return verify_circuit(interpretations, played, machine, replace(criteria, by_outcomes=has_outcomes))

    report = check_table(table, outline_schedule(table, machine), machine, compare, {})
    if report.method != NOTHING or criteria.infidelity is not None:
        return report
    options = CompileOptions(
        from_ground=criteria.from_ground,
        spare_levels=True,
        measure=needs_measurement,
        moves_measured=True,
        is_decoded=True,
    )
    for program in _compile_again(source, table, machine, options):
        if _has_same_gates(program.schedule, table):
            by_steps = _check_by_steps(table, program, criteria)
            if by_steps.error <= by_steps.tolerance:
                return by_steps
    reason = "Its rows are not those that the circuit compiles to on this machine, so they have no check by steps."
    return replace(report, finding=f"{report.finding} {reason}")


def _compile_again(source: Circuit, table: Schedule, machine: Machine, options: CompileOptions) -> Iterator[Program]:
    """Yield the program with the compiler's own layout, and then that with the table's, if they have schedules."""
    for layout in (None, [qudit for qudit, _ in table.start] or None):
        try:
            program = compile_circuit(source, machine, options, layout)
            _ = program.schedule
        except TAQRError:
            continue
        yield program


def _has_same_gates(first: Schedule, second: Schedule) -> bool:
    """Return whether two schedules have the same layout and rows, whatever their angles and times."""
    if (first.start, first.layout, first.mappings) != (second.start, second.layout, second.mappings):
        return False
    first_gates = [(row.name, row.qudits, row.levels) for row in first.operations]
    second_gates = [(row.name, row.qudits, row.levels) for row in second.operations]
    return first_gates == second_gates


def _check_by_steps(table: Schedule, program: Program, criteria: Criteria) -> Report:
    """Check a table with the steps and the unplayed phases of a program. Neither of those is trusted."""
    machine = program.machine
    origin = origin_of(program)

    def compare(played: Circuit) -> Report:
        return verify_circuit([origin.audit.source], played, machine, criteria, origin)

    unplayed_phases = list_unplayed_phases(list(track_virtual_z(program.compiled, machine, program.start)))
    return check_table(table, program.compiled, machine, compare, unplayed_phases)
