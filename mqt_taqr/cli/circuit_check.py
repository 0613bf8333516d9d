"""The work of `taqr check` on a circuit."""

from __future__ import annotations

import math
from pathlib import Path

import typer

from ..api import verify
from ..circuits.circuit import Circuit
from ..circuits.sources import preparing
from ..errors import TAQRError, TooLargeError
from ..files.circuits.reader import read
from ..verification.comparison import MAX_DISTANCE
from ..verification.products import NOTHING
from .arguments import read_amplitudes
from .display import wrapped
from .levels import parse_dimensions
from .machine import load_devices, load_machine
from .options import Judging, MachineFlags


def show_circuit_check(first: Path, second: Path, flags: MachineFlags, judging: Judging) -> bool:
    """Print whether a compiled circuit plays its source on the machine, and return that. Either may come first."""
    if judging.dimensions is not None:
        raise TAQRError(f"--dimensions is for a state, but {second} is a circuit.")
    compiled, original = read(first), read(second)
    if not compiled.end and original.end:
        compiled, original, first = original, compiled, second
    if len(compiled.dimensions) != len(original.dimensions) and flags.machine is None:
        raise TAQRError(f"The circuits have {len(compiled.dimensions)} and {len(original.dimensions)} qudits.")
    return _show(first, compiled, original, flags, judging, judging.from_ground)


def show_state_check(path: Path, state: str, flags: MachineFlags, judging: Judging) -> bool:
    """Print whether a circuit prepares a state from the ground state, and return that."""
    compiled = read(path)
    if judging.dimensions is not None:
        dimensions = parse_dimensions(judging.dimensions)
    elif flags.machine is not None:
        raise TAQRError("With --machine, give the state's --dimensions, as in 3,3.")
    else:
        pairs = zip(load_devices(flags, compiled.dimensions), compiled.dimensions, strict=True)
        dimensions = [size if own.levels is None else len(own.levels) for own, size in pairs]
    amplitudes = read_amplitudes(state, math.prod(dimensions))
    if len(amplitudes) != math.prod(dimensions) or (
        len(dimensions) != len(compiled.dimensions) and flags.machine is None
    ):
        raise TAQRError(
            f"The state has {len(amplitudes)} amplitudes, and {path} has {len(compiled.dimensions)} qudits. The dimensions "
            f"{dimensions} do not fit them; give the state's own with --dimensions."
        )
    return _show(path, compiled, preparing(amplitudes, dimensions), flags, judging, from_ground=True)


def _show(
    path: Path, compiled: Circuit, original: Circuit, flags: MachineFlags, judging: Judging, from_ground: bool
) -> bool:
    if judging.atol is not None and judging.atol >= MAX_DISTANCE:
        raise TAQRError(f"--atol must be below {MAX_DISTANCE:g}, or no circuit could fail; got {judging.atol:g}.")
    machine = load_machine(flags, compiled.dimensions, whole=False, held=original.dimensions)
    report = verify(
        original, compiled, machine, from_ground=from_ground, tolerance=judging.atol, infidelity=judging.infidelity
    )
    if report.lacks_measurements:
        typer.echo(wrapped(f"{path} lacks the measurements of its source, so only their gates are compared."))
    if report.method == NOTHING and not report.forbidden and not report.non_native:
        raise TooLargeError(report.finding)
    if report.method == NOTHING:
        sentences = ["It is too large to compare with its source."]
    elif judging.infidelity is None:
        sentences = [f"The error is {report.error:.1e}, and may be {report.tolerance:.2g}."]
    else:
        sentences = [f"The infidelity is {report.infidelity:.3g}, and may be {judging.infidelity:g}."]
    for places, fault in ((report.forbidden, "forbidden on this machine"), (report.non_native, "not native")):
        if places:
            others = f", the first of {len(places)} such gates" if len(places) > 1 else ""
            sentences.append(f"Gate {places[0] + 1} is {fault}{others}.")
    if len(sentences) == 1:
        sentences.append("Every gate is allowed.")
    if report.method != NOTHING:
        sentences += [f"It was checked on {report.method}.", report.finding]
    typer.echo(wrapped(f"{path} is {'right' if report else 'wrong'}. {' '.join(sentences)}".rstrip()))
    return report.ok
