"""The work of `taqr check`."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import typer

from ..errors import TAQRError
from ..files.pulse_reading import read_any_pulses
from ..files.storage import read_text
from ..names import DEFAULT_ATOL
from ..synthesis.checks import CHECK_TOLERANCE, Matrix, check_state, check_unitary, rounding_allowance
from ..synthesis.kernel import infidelity_of
from ..synthesis.result import Decomposition, is_relabelled
from .arguments import ChosenDevice, is_circuit_file, is_state, load_gate, load_state
from .display import wrapped
from .levels import parse_start
from .options import Judging, MachineFlags

# What an infidelity may pass its limit by, so that an exact list meets a limit of 0.
_ROUNDING = 1e-13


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

    all_right = True
    for index, (result, unitary) in enumerate(zip(results, unitaries, strict=True)):
        is_exact, accuracy = _accuracy(result, unitary, chosen, inputs, atol, infidelity)
        is_allowed, transitions = _transitions(result, chosen)
        is_right = is_exact and is_allowed
        text = f"{'right' if is_right else 'wrong'}. {accuracy} {transitions}"
        if is_relabelled(result):
            text += f" The levels end relabelled as {list(result.mapping)}."
        subject = f"{path}, gate {index}," if matrix.ndim == 3 else path
        typer.echo(wrapped(f"{subject} is {text}"))
        all_right = all_right and is_right
    return all_right


def _accuracy(
    result: Decomposition,
    unitary: Matrix,
    chosen: ChosenDevice,
    inputs: list[int],
    atol: float | None,
    budget: float | None,
) -> tuple[bool, str]:
    """Return whether the pulses play the gate or prepare the state, and a sentence on how well."""
    gate, tol = (check_state if unitary.ndim == 1 else check_unitary)(unitary, len(unitary), DEFAULT_ATOL)
    played = result.to_matrix()[list(result.mapping)][:, inputs]  # (level before any relabelling, input)
    wanted = np.zeros_like(played)
    wanted[chosen.used] = gate.reshape(len(gate), -1)
    infidelity = infidelity_of(played, wanted)
    if budget is not None:
        return infidelity <= budget + _ROUNDING, f"The infidelity is {infidelity:.3g}, and may be {budget:g}."

    if atol is None:
        atol = CHECK_TOLERANCE + (rounding_allowance(len(gate), tol) if tol > DEFAULT_ATOL else 0.0)
    error = np.abs(played - wanted).max()
    text = f"The largest error is {error:.1e}, and may be {atol:.2g}."
    if error <= atol:
        return True, text
    if np.abs(played - wanted * np.exp(1j * np.angle(np.vdot(wanted, played)))).max() <= atol:
        return False, f"{text} Only the global phase differs, which --infidelity 0 would accept."
    return False, f"{text} The infidelity is {infidelity:.3g}; for an approximation, give --infidelity."


def _transitions(result: Decomposition, chosen: ChosenDevice) -> tuple[bool, str]:
    """Return whether the device has every pulse's transition, and a sentence on that."""
    pairs = [rotation[:2] for rotation in result.rotations]
    forbidden = [(number, pair) for number, pair in enumerate(pairs, 1) if not chosen.graph.has_edge(*pair)]
    if not forbidden:
        return True, "Every pulse is on an allowed transition."
    number, pair = forbidden[0]
    others = f", the first of {len(forbidden)} such pulses" if len(forbidden) > 1 else ""
    return False, f"Pulse {number} is on the forbidden transition {pair}{others}."
