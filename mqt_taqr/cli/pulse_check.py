"""The work of `taqr check` on a pulse list."""

from __future__ import annotations

from pathlib import Path

import typer

from ..errors import TAQRError
from ..files.pulse_reading import read_any_pulses
from ..synthesis.result import Decomposition, is_relabelled
from ..verification.checking import verify_circuit
from ..verification.entries import ONLY_GLOBAL_PHASE
from ..verification.inputs import machine_of_one_qudit, pulse_list_as_circuit, target_as_circuit
from ..verification.report import Criteria, Report
from .arguments import is_state, load_gate, load_state
from .display import wrap_text
from .levels import parse_start
from .options import CheckOptions, MachineFlags

# Pulses with a larger infidelity are more likely meant for another gate.
_MOST_FOR_AN_APPROXIMATION = 0.1


def show_pulse_check(path: Path, gate: str, flags: MachineFlags, start: str, options: CheckOptions) -> bool:
    """Print whether a pulse list implements a gate or a stack of them, or prepares a state, and return that."""
    if is_state(gate):
        target, chosen = load_state(gate, flags)
        input_levels = [parse_start(start, chosen.graph)]
    else:
        target, chosen = load_gate(gate, flags)
        input_levels = chosen.used_levels
        if start != "0":
            raise TAQRError(f"--start is for a state, but {gate} is a gate.")
    is_stack = target.ndim == 3
    targets = list(target) if is_stack else [target]

    results = read_any_pulses(path, len(chosen.graph), len(targets))
    if len(results) != len(targets):
        raise TAQRError(f"The number of gates is {len(results)} in {path}, but {len(targets)} in {gate}.")
    for result in results:
        if len(result.phases) != len(chosen.graph):
            raise TAQRError(f"{path} has {len(result.phases)} levels, but {flags.device} has {len(chosen.graph)}.")

    machine = machine_of_one_qudit(chosen.graph)
    criteria = Criteria(tolerance=options.atol, infidelity=options.infidelity, by_entries=True)
    all_right = True
    for index, (result, wanted) in enumerate(zip(results, targets, strict=True)):
        compiled = pulse_list_as_circuit(result, input_levels, chosen.used_levels)
        report = verify_circuit([target_as_circuit(wanted)], compiled, machine, criteria)
        subject = f"{path}, gate {index}," if is_stack else str(path)
        verdict = "right" if report.ok else "wrong"
        sentences = [f"{subject} is {verdict}.", _describe_accuracy(report), _describe_transitions(report, result)]
        if is_relabelled(result):
            sentences.append(f"The levels end relabelled as {list(result.mapping)}.")
        typer.echo(wrap_text(" ".join(sentences)))
        all_right = all_right and report.ok
    return all_right


def _describe_accuracy(report: Report) -> str:
    """Return a sentence on how well the pulses implement the gate or prepare the state."""
    if report.max_infidelity is not None:
        return f"The infidelity is {report.infidelity:.3g}, and the limit is {report.max_infidelity:g}."
    text = f"The largest deviation is {report.error:.1e}, and the limit is {report.tolerance:.2g}."
    if report.error <= report.tolerance:
        return text
    if report.finding == ONLY_GLOBAL_PHASE:
        return f"{text} Only the global phase differs, which --infidelity 0 would accept."
    if report.infidelity > _MOST_FOR_AN_APPROXIMATION:
        return f"{text} The infidelity is {report.infidelity:.3g}."
    return f"{text} The infidelity is {report.infidelity:.3g}; for an approximation, give --infidelity."


def _describe_transitions(report: Report, result: Decomposition) -> str:
    """Return a sentence on whether the device has every pulse's transition."""
    if not report.forbidden:
        return "Every pulse is on an allowed transition."
    first = report.forbidden[0]
    pulse = result.rotations[first]
    sentence = f"Pulse {first + 1} is on the forbidden transition {(pulse.lev_a, pulse.lev_b)}"
    if len(report.forbidden) > 1:
        sentence += f", the first of {len(report.forbidden)} such pulses"
    return f"{sentence}."
