"""Compiling a circuit for the machine of the options, and writing the program."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from ..circuits.circuit import Circuit
from ..circuits.sources import refuse_parameters
from ..errors import TAQRError, warn
from ..files.circuits.writer import circuit_files
from ..files.matrices.expressions import value_of
from ..files.pulse_files import format_of
from ..files.schedule_files import FORMATS, scan_text, schedule_text
from ..files.storage import write_all
from ..programs.compiling import compile_circuit
from ..programs.program import Program, details
from ..programs.scheduling import Schedule, schedule_of, summary
from ..stages.compilation import entangled_pairs
from ..stages.layout.router import unreachable
from ..stages.options import CompileOptions
from .arguments import check_destination
from .display import wrapped
from .machine import load_machine
from .options import Destination, MachineFlags


def with_settings(program: Program, settings: Sequence[str]) -> Program:
    """Return a program with the values of --set."""
    return program.bind(parse_settings(settings)) if settings or program.parameters else program


def parse_settings(settings: Sequence[str]) -> dict[str, float]:
    """Return the values of --set."""
    values = {}
    for name, _, text in (setting.partition("=") for setting in settings):
        if (value := value_of(text)) is None or value.imag or name.strip() in values:
            raise TAQRError(f"--set takes one real value for each parameter, as in gamma=pi/2; got {name}={text}.")
        values[name.strip()] = value.real
    return values


def inputs_of(flags: MachineFlags) -> list[str]:
    """Return what the options name that may be a file."""
    tables = [] if flags.machine is None else [str(flags.machine), *flags.machine_file[1]]
    return [*flags.devices, flags.entangler or "", *tables]


def output_format(destination: Destination) -> str | None:
    """Return the format that is asked for."""
    if destination.output is None:
        return destination.format
    return destination.format or format_of(destination.output) or "qasm"


def check_request(sources: list[str], flags: MachineFlags, destination: Destination, *, entangles: bool) -> None:
    """Refuse now what could not be done after the long part. Pulses alone need no entangler."""
    check_destination(destination, inputs=[*sources, *inputs_of(flags)])
    if output_format(destination) == "table":
        raise TAQRError("A circuit is written as qasm, and its schedule as csv or json. Choose one with --format.")
    if flags.entangler_time is not None and flags.pi_time is None:
        raise TAQRError("With --entangler-time, --pi-time must be given too. Give 0 to leave the pulses out.")
    if (flags.entangler_error is None) != (flags.error is None) and (entangles or flags.error is None):
        raise TAQRError("--error and --entangler-error must be given together. Give 0 to leave those gates out.")
    has_figures = flags.entangler_time is not None or flags.entangler_error is not None or flags.serial
    needs_entangler = entangles and (has_figures or output_format(destination) in FORMATS)
    if needs_entangler and flags.entangler is None and flags.machine is None:
        raise TAQRError("A schedule, a duration and an error need a native circuit. Give --entangler.")


def compiled(
    source: Circuit, flags: MachineFlags, keywords: Mapping[str, Any], place: str | None, measure: bool = False
) -> Program:
    """Return the program for a circuit. With --device, the qudits keep their numbers unless --place says otherwise."""
    options = replace(CompileOptions.of(**keywords, progress=sys.stderr.isatty()), moves_measured=True, measure=measure)
    places = None if place == "auto" or (place is None and flags.machine) else _places(place, len(source.sizes))
    if flags.machine is not None:
        return compile_circuit(source, load_machine(flags), replace(options, relabels_measured=True), places)
    machine = load_machine(flags, source.sizes, whole=options.spare_levels)
    if options.spare_levels and tuple(device.size for device in machine.devices) == source.sizes:
        warn(f"No device has a level to spare. Give it more than its qudit has, as in line:{max(source.sizes) + 1}.")
    if machine.coupling is not None and unreachable(source.sizes, machine.coupling, entangled_pairs(source)):
        machine = load_machine(flags, source.sizes, whole=True)  # A SWAP of unequal qudits needs their further levels.
    return compile_circuit(source, machine, replace(options, keeps_gates=place is None), places)


def _places(text: str | None, count: int) -> Sequence[int]:
    if text is not None and not re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", text):
        raise TAQRError(f"--place takes auto, or a qudit of the machine for each qudit, as in 2,0,1; got {text!r}.")
    return range(count) if text is None else list(map(int, text.split(",")))


def write_program(
    program: Program,
    flags: MachineFlags,
    destination: Destination,
    verifies: bool,
    points: Mapping[str, list[float]] | None = None,
) -> None:
    """Check a program, write it, and print its cost."""
    plan, notes = program._timed, []
    if program.parameters:
        notes.append(f"It has the parameters {', '.join(program.parameters)}. Any θ that they set counts as π/2 here.")
    if program.machine.entangler is None and program.entanglers:
        if output_format(destination) in FORMATS:
            raise TAQRError("A schedule needs a native circuit. Give the machine an entangler.")
        notes.append("The entangling gates were kept. Give --entangler to make them native.")
    if flags.pi_time is not None and flags.entangler_time is None and program.entanglers:
        plan = schedule_of(program._steps, program.machine, program.start, program.end, in_steps=True)
        notes.append("The duration needs --entangler-time too.")
    lines = [f"{summary(plan)}.", _verdict(program) if verifies else "Not verified, as --no-verify asks."]
    lines += [
        *details(program, plan, in_full=flags.machine is not None),
        *notes,
        *[plan.note] * (plan.error is not None),
    ]

    format, output = output_format(destination), destination.file
    contents, text = {}, None
    if format in FORMATS:
        if program.parameters and points is None:
            refuse_parameters(program.compiled)
        text = (schedule_text(plan, format) if points is None else scan_text(program, points, format)).encode()
    elif format is not None:
        contents = circuit_files(program, output or Path("-"))
        text = contents.pop(output or Path("-"))
        if contents and output is None:
            raise TAQRError("This circuit has matrices, which go into files beside its text. Name a file as --output.")
    if output is not None and text is not None:
        contents[output] = text
    if destination.plot:
        contents[destination.plot] = _picture(program if plan.duration is None else plan, destination.plot)
    write_all(contents)
    is_piped = output is None and text is not None
    if is_piped:
        typer.echo(text, nl=False)
    typer.echo("\n".join(map(wrapped, lines)), err=is_piped)


def _verdict(program: Program) -> str:
    try:
        report = program.verify()
    except TAQRError as error:  # A gate that is kept may have no matrix.
        return f"Not verified. {error}"
    if not report:
        raise TAQRError(f"The compiled circuit is wrong, so nothing was written. Please report this. {report}")
    figure = (
        f"error is {report.error:.1e}" if report.max_infidelity is None else f"infidelity is {report.infidelity:.3g}"
    )
    return f"Verified. The whole circuit's {figure}."


def _picture(subject: Program | Schedule, path: Path) -> bytes:
    from matplotlib.figure import Figure  # Slow to import, and seldom needed.

    from ..plot.circuit_diagram import FOLD, draw

    figure, picture = Figure(), io.BytesIO()
    draw(subject, FOLD, None, figure)
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    return picture.getvalue()
