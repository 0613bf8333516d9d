"""The work of `taqr check`."""

from __future__ import annotations

import re
from pathlib import Path

import typer

from ..errors import TAQRError
from ..files.pulse_reading import read_any_pulses
from ..files.storage import read_text
from ..synthesis.result import Decomposition, is_relabelled
from ..verification.checking import verify_circuit
from ..verification.entries import ONLY_GLOBAL_PHASE
from ..verification.inputs import machine_of_one_qudit, pulse_list_as_circuit, target_as_circuit
from ..verification.report import Criteria, Report
from .arguments import is_circuit_file, is_state, load_gate, load_state
from .display import wrapped
from .levels import parse_start
from .options import Judging, MachineFlags


def show_check(path: Path, gate: str, machine: MachineFlags, start: str, judging: Judging) -> bool:
    """Print whether a file plays a gate, a state or a circuit on the machine, and return that."""
    atol, infidelity = judging.atol, judging.infidelity
    if atol is not None and infidelity is not None:
        raise TAQRError("Give --atol or --infidelity, not both.")
    for option, limit in (("--atol", atol), ("--infidelity", infidelity)):
        if limit is not None and not 0 <= limit < 1:
            raise TAQRError(f"{option} must be a number from 0 up to, but not including, 1; got {limit}.")
    is_circuit = is_circuit_file(gate)
    if is_circuit or (is_state(gate) and (judging.dimensions or machine.machine or _has_several_qudits(path))):
        from .circuit_check import show_circuit_check, show_state_check

        if start != "0":
            raise TAQRError("--start is for the state of one qudit.")
        if is_circuit:
            return show_circuit_check(path, Path(gate), machine, judging)
        return show_state_check(path, gate, machine, judging)
    if machine.machine is not None:
        raise TAQRError("--machine is for circuits. Give --device to check a pulse list.")
    if (machine.entangler, machine.coupling, machine.basis, judging) != (None, None, "r+z", Judging(atol, infidelity)):
        raise TAQRError("--entangler, --coupling, --basis, --from-ground and --dimensions are for circuits.")
    return _show_pulse_check(path, gate, machine, start, atol, infidelity)


def _has_several_qudits(path: Path) -> bool:
    if not is_circuit_file(str(path)):
        return False
    text = read_text(path, keep_circuits=True)
    return sum(map(int, re.findall(r"(?m)^\s*qreg\s+\w+\s*\[\s*([0-9]{1,9})", text))) > 1


def _show_pulse_check(
    path: Path, gate: str, flags: MachineFlags, start: str, atol: float | None, infidelity: float | None
) -> bool:
    matrix, chosen = load_state(gate, flags) if is_state(gate) else load_gate(gate, flags)
    inputs = [parse_start(start, chosen.graph)] if matrix.ndim == 1 else chosen.used
    if matrix.ndim > 1 and start != "0":
        raise TAQRError(f"--start is for a state, but {gate} is a gate.")
    unitaries = list(matrix) if matrix.ndim == 3 else [matrix]
    results = read_any_pulses(path, len(chosen.graph), len(unitaries))
    if len(results) != len(unitaries):
        raise TAQRError(f"The number of gates is {len(results)} in {path}, but {len(unitaries)} in {gate}.")
    for result in results:
        if len(result.phases) != len(chosen.graph):
            raise TAQRError(f"{path} has {len(result.phases)} levels, but {flags.device} has {len(chosen.graph)}.")

    machine = machine_of_one_qudit(chosen.graph)
    criteria = Criteria(tolerance=atol, infidelity=infidelity, by_entries=True)
    all_right = True
    for index, (result, unitary) in enumerate(zip(results, unitaries, strict=True)):
        played = pulse_list_as_circuit(result, inputs, chosen.used)
        report = verify_circuit([target_as_circuit(unitary)], played, machine, criteria)
        text = f"{'right' if report else 'wrong'}. {_describe_accuracy(report)} {_describe_transitions(report, result)}"
        if is_relabelled(result):
            text += f" The levels end relabelled as {list(result.mapping)}."
        subject = f"{path}, gate {index}," if matrix.ndim == 3 else path
        typer.echo(wrapped(f"{subject} is {text}"))
        all_right = all_right and report.ok
    return all_right


def _describe_accuracy(report: Report) -> str:
    """Return a sentence on how well the pulses play the gate or prepare the state."""
    if report.max_infidelity is not None:
        return f"The infidelity is {report.infidelity:.3g}, and may be {report.max_infidelity:g}."
    text = f"The largest error is {report.error:.1e}, and may be {report.tolerance:.2g}."
    if report.error <= report.tolerance:
        return text
    if report.finding == ONLY_GLOBAL_PHASE:
        return f"{text} Only the global phase differs, which --infidelity 0 would accept."
    return f"{text} The infidelity is {report.infidelity:.3g}; for an approximation, give --infidelity."


def _describe_transitions(report: Report, result: Decomposition) -> str:
    """Return a sentence on whether the device has every pulse's transition."""
    if not report.forbidden:
        return "Every pulse is on an allowed transition."
    first = report.forbidden[0]
    others = f", the first of {len(report.forbidden)} such pulses" if len(report.forbidden) > 1 else ""
    return f"Pulse {first + 1} is on the forbidden transition {result.rotations[first][:2]}{others}."
