"""The work of `taqr check` on a circuit."""

from __future__ import annotations

import math
from pathlib import Path

import typer

from ..api import verify
from ..circuits.circuit import Circuit
from ..circuits.sources import build_preparation
from ..errors import TAQRError, TooLargeError
from ..files.circuits.reader import read_circuit_as_written
from ..files.schedule_reading import is_schedule_file, read_one_schedule
from ..programs.scheduling import Schedule
from ..verification.comparison import MAX_DEVIATION
from ..verification.products import NOTHING
from ..verification.report import Report, is_playable
from .arguments import read_amplitudes
from .display import wrap_text
from .levels import parse_dimensions
from .machine import load_devices, load_machine
from .options import CheckOptions, MachineFlags


def show_circuit_check(first: Path, second: Path, flags: MachineFlags, options: CheckOptions) -> bool:
    """Print whether a compiled circuit or a schedule implements its source on the machine, and return that.

    Either file may come first.
    """
    if options.dimensions is not None:
        raise TAQRError(f"--dimensions is for a state, but {second} is a circuit.")
    for table, source in ((first, second), (second, first)):
        if is_schedule_file(table):
            schedule = read_one_schedule(table)
            original = read_circuit_as_written(source)
            return _verify_and_print(table, schedule, original, flags, options, from_ground=options.from_ground)
    compiled_path = first
    compiled = read_circuit_as_written(first)
    original = read_circuit_as_written(second)
    if not compiled.end and original.end:  # Only a compiled circuit says where its qudits end.
        compiled, original = original, compiled
        compiled_path = second
    if len(compiled.dimensions) != len(original.dimensions) and flags.machine is None and not compiled.groups:
        raise TAQRError(f"The circuits have {len(compiled.dimensions)} and {len(original.dimensions)} qudits.")
    return _verify_and_print(compiled_path, compiled, original, flags, options, from_ground=options.from_ground)


def show_state_check(path: Path, state: str, flags: MachineFlags, options: CheckOptions) -> bool:
    """Print whether a circuit prepares a state from the ground state, and return that."""
    compiled = read_circuit_as_written(path)
    if options.dimensions is not None:
        dimensions = parse_dimensions(options.dimensions)
    elif flags.machine is not None:
        raise TAQRError("With --machine, give the state's --dimensions, as in 3,3.")
    else:
        dimensions = []
        for device, dimension in zip(load_devices(flags, compiled.dimensions), compiled.dimensions, strict=True):
            dimensions.append(dimension if device.levels is None else len(device.levels))

    amplitudes = read_amplitudes(state, math.prod(dimensions))
    fits_state = len(amplitudes) == math.prod(dimensions)
    fits_circuit = len(dimensions) == len(compiled.dimensions) or flags.machine is not None
    if not (fits_state and fits_circuit):
        raise TAQRError(
            f"The state has {len(amplitudes)} amplitudes, and {path} has {len(compiled.dimensions)} qudits. "
            f"The dimensions {dimensions} do not fit them; give the state's own with --dimensions."
        )
    return _verify_and_print(
        path, compiled, build_preparation(amplitudes, dimensions), flags, options, from_ground=True
    )


def _verify_and_print(
    path: Path,
    compiled: Circuit | Schedule,
    original: Circuit,
    flags: MachineFlags,
    options: CheckOptions,
    *,
    from_ground: bool,
) -> bool:
    """Print whether the circuit that was read from `path` implements `original`, and return that."""
    if options.atol is not None and options.atol >= MAX_DEVIATION:
        raise TAQRError(f"--atol must be below {MAX_DEVIATION:g}, or no circuit could fail; got {options.atol:g}.")
    dimensions = compiled.dimensions if isinstance(compiled, Circuit) else tuple(map(len, compiled.labels))
    source_dimensions = original.dimensions
    is_packed = bool(compiled.groups if isinstance(compiled, Circuit) else compiled.packing)
    if is_packed:  # `verify` compares the groups with the source.
        source_dimensions = (1,) * len(dimensions)
    if len(dimensions) != len(source_dimensions) and flags.machine is None:
        raise TAQRError(f"{path} has {len(dimensions)} qudits, and its source {len(source_dimensions)}.")
    machine = load_machine(flags, dimensions, whole=False, source_dimensions=source_dimensions)
    report = verify(
        original, compiled, machine, from_ground=from_ground, tolerance=options.atol, infidelity=options.infidelity
    )
    if report.lacks_measurements:
        typer.echo(wrap_text(f"{path} lacks the measurements of its source, so only their gates are compared."))
    if report.method == NOTHING and is_playable(report):
        raise TooLargeError(f"The machine can play it as it is written. {report.finding}")

    verdict = "right" if report.ok else "wrong"
    noun = "Gate" if isinstance(compiled, Circuit) else "Row"
    sentences = [f"{path} is {verdict}.", _describe_accuracy(report, options), *_describe_gates(report, noun)]
    if report.method != NOTHING:
        sentences.append(f"It was checked on {report.method}.")
    sentences.append(report.finding)
    typer.echo(wrap_text(" ".join(sentences).rstrip()))
    return report.ok


def _describe_accuracy(report: Report, options: CheckOptions) -> str:
    """Return a sentence on how close a circuit is to its source."""
    if report.method == NOTHING:
        return "It is too large to compare with its source."
    if options.infidelity is None:
        return f"The deviation is {report.error:.1e}, and the limit is {report.tolerance:.2g}."
    return f"The infidelity is {report.infidelity:.3g}, and the limit is {options.infidelity:g}."


def _describe_gates(report: Report, noun: str) -> list[str]:
    """Return sentences on whether the machine can play every "Gate" of a circuit, or every "Row" of a schedule."""
    sentences = []
    if report.forbidden:
        sentences.append(_describe_first_fault(report.forbidden, noun, "forbidden on this machine"))
    if report.non_native:
        sentences.append(_describe_first_fault(report.non_native, noun, "not native"))
    if report.mistimed:
        sentences.append(_describe_first_fault(report.mistimed, noun, "mistimed"))
    return sentences or [f"Every {noun.lower()} is allowed."]


def _describe_first_fault(gate_indices: tuple[int, ...], noun: str, fault: str) -> str:
    sentence = f"{noun} {gate_indices[0] + 1} is {fault}"
    if len(gate_indices) > 1:
        sentence += f", the first of {len(gate_indices)} such {noun.lower()}s"
    return f"{sentence}."
