"""The work of `taqr check` on a circuit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import typer

from ...compiler.host_gates import HostCircuit
from ...compiler.verification import Report, verify, verify_state
from ...errors import TAQRError
from ...files.circuits.reader import read_circuit
from ..arguments import load_target, read_amplitudes
from ..display import wrapped
from ..levels import parse_dimensions
from ..options import Judging, Machine
from .machine import load_machine, targets_of


def show_circuit_check(first: Path, second: Path, machine: Machine, judging: Judging) -> bool:
    """Print whether a compiled circuit plays its source on the machine, and return that. Either may come first."""
    if judging.dimensions is not None:
        raise TAQRError(f"--dimensions is for a state, but {second} is a circuit.")
    compiled, original = read_circuit(first), read_circuit(second)
    if compiled.mappings is None and original.mappings is not None:
        compiled, original, first = original, compiled, second
    if compiled.num_qudits != original.num_qudits:
        raise TAQRError(f"The circuits have {compiled.num_qudits} and {original.num_qudits} qudits.")
    check = partial(verify, original, from_ground=judging.from_ground)
    return _show(first, compiled, original.dimensions, check, machine, judging)


def show_state_check(path: Path, state: str, machine: Machine, judging: Judging) -> bool:
    """Print whether a circuit prepares a state from the ground state, and return that."""
    compiled = read_circuit(path)
    if judging.dimensions is not None:
        sizes = parse_dimensions(judging.dimensions)
    else:
        pairs = zip(targets_of(machine, compiled.num_qudits), compiled.dimensions, strict=True)
        sizes = [
            size if own.levels is None else len(load_target(own, size, keeps_size=True).used) for own, size in pairs
        ]
    amplitudes = read_amplitudes(state, math.prod(sizes))
    if len(amplitudes) != math.prod(sizes) or len(sizes) != compiled.num_qudits:
        raise TAQRError(
            f"The state has {len(amplitudes)} amplitudes, and {path} has {compiled.num_qudits} qudits. The dimensions "
            f"{sizes} do not fit them; give the state's own with --dimensions."
        )
    return _show(path, compiled, sizes, partial(verify_state, amplitudes, sizes), machine, judging)


def _show(
    path: Path,
    compiled: HostCircuit,
    sizes: list[int],
    check: Callable[..., Report],
    machine: Machine,
    judging: Judging,
) -> bool:
    lab = load_machine(machine, sizes, spare_levels=True, device_sizes=compiled.dimensions)
    limits = {"tolerance": judging.atol, "infidelity": judging.infidelity}
    report = check(compiled, lab.backend(), entangler=lab.entangler, basis=judging.basis, **limits)
    if judging.infidelity is None:
        sentences = [f"The error is {report.error:.1e}, and may be {report.tolerance:.2g}."]
    else:
        sentences = [f"The infidelity is {report.infidelity:.3g}, and may be {judging.infidelity:g}."]
    for places, fault in ((report.forbidden, "forbidden on this machine"), (report.non_native, "not native")):
        if places:
            others = f", the first of {len(places)} such gates" if len(places) > 1 else ""
            sentences.append(f"Gate {places[0] + 1} is {fault}{others}.")
    if len(sentences) == 1:
        sentences.append("Every gate is allowed.")
    typer.echo(wrapped(f"{path} is {'right' if report else 'wrong'}. {' '.join(sentences)}"))
    return report.ok
