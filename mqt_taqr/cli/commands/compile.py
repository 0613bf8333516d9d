"""The work of `taqr compile`, and of `taqr prepare` for several qudits."""

from __future__ import annotations

import io
import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from ...circuits.circuit import Circuit
from ...circuits.sources import preparing, refuse_parameters
from ...errors import TAQRError, warn
from ...files.circuits.reader import read
from ...files.circuits.writer import circuit_files
from ...files.matrices.expressions import value_of
from ...files.pulse_files import format_of
from ...files.scans import read_values
from ...files.schedule_files import FORMATS, scan_text, schedule_text
from ...files.storage import write_all
from ...programs.compiling import compile_circuit
from ...programs.program import Program, details
from ...programs.scheduling import Schedule, schedule_of, summary
from ...stages.compilation import entangled_pairs
from ...stages.layout.router import unreachable
from ...stages.options import CompileOptions
from ...synthesis.checks import Matrix
from ..arguments import check_destination, read_amplitudes, takes_its_size
from ..display import wrapped
from ..levels import parse_dimensions
from ..machine import load_devices, load_machine
from ..options import Destination, MachineFlags, Request


def compile_and_write(
    path: Path, flags: MachineFlags, keywords: Mapping[str, Any], request: Request, destination: Destination
) -> None:
    """Compile the circuit in a file, check it, and write all of the results or none."""
    source = read(path)
    _check_request([str(path), str(request.scan or "")], flags, destination, entangles=bool(entangled_pairs(source)))
    if request.scan and _format(destination) not in FORMATS:
        raise TAQRError("--sweep writes a schedule for each point, so --output must end in .csv or .json.")
    points = read_values(request.scan) if request.scan else None
    program = compiled(source, flags, keywords, request.place)
    if points is not None:
        if not program.parameters:
            raise TAQRError(f"--sweep needs a circuit with parameters, which {path} declares as: input float gamma;")
        fixed = _settings(request.settings)
        for name in fixed.keys() & points.keys():
            raise TAQRError(f"{name} has values in both --set and --sweep.")
        points |= {name: [value] * len(next(iter(points.values()))) for name, value in fixed.items()}
    elif request.settings:
        program = with_settings(program, request.settings)
    _finish(program, flags, destination, request.verifies, points)


def with_settings(program: Program, settings: Sequence[str]) -> Program:
    """Return a program with the values of --set."""
    return program.bind(_settings(settings)) if settings or program.parameters else program


def _settings(settings: Sequence[str]) -> dict[str, float]:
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


def prepare_circuit_and_write(
    state: str, dimensions: str | None, flags: MachineFlags, keywords: Mapping[str, Any], destination: Destination
) -> None:
    """Write the circuit that takes the ground state of several qudits to a state."""
    if flags.machine is None:
        flags = replace(flags, entangler=flags.entangler or "cex")
    elif dimensions is None:
        raise TAQRError("With --machine, give the state's --dimensions, as in 3,3.")
    _check_request([state], flags, destination, entangles=True)
    sizes = None if dimensions is None else parse_dimensions(dimensions)
    amplitudes = read_amplitudes(state, None if sizes is None else math.prod(sizes))
    if math.prod(sizes := sizes or _sizes(amplitudes, flags)) != len(amplitudes):
        raise TAQRError(f"The dimensions {sizes} do not fit a state of {len(amplitudes)} amplitudes.")
    _finish(
        compiled(preparing(amplitudes, sizes), flags, {**keywords, "from_ground": True}, None), flags, destination, True
    )


def _sizes(amplitudes: Matrix, flags: MachineFlags) -> list[int]:
    """Return the dimensions of a state's qudits, as the devices give them."""
    if any(map(takes_its_size, flags.devices)):
        raise TAQRError("Give the devices a size, as in star:3, or the state its --dimensions, as in 3,3.")
    sizes = [len(own.used) for own in load_devices(flags, [None] * max(len(flags.devices), len(flags.levels)))]
    if len(sizes) == 1 and sizes[0] > 1:
        sizes *= max(1, round(math.log(len(amplitudes), sizes[0])))
    if math.prod(sizes) != len(amplitudes):
        raise TAQRError(
            f"The state has {len(amplitudes)} amplitudes, which qudits of {sizes} levels do not have. "
            "Give --dimensions, or other devices."
        )
    return sizes


def _format(destination: Destination) -> str | None:
    if destination.output is None:
        return destination.format
    return destination.format or format_of(destination.output) or "qasm"


def _check_request(sources: list[str], flags: MachineFlags, destination: Destination, *, entangles: bool) -> None:
    """Refuse now what could not be done after the long part. Pulses alone need no entangler."""
    check_destination(destination, inputs=[*sources, *inputs_of(flags)])
    if _format(destination) == "table":
        raise TAQRError("A circuit is written as qasm, and its schedule as csv or json. Choose one with --format.")
    if flags.entangler_time is not None and flags.pi_time is None:
        raise TAQRError("With --entangler-time, --pi-time must be given too. Give 0 to leave the pulses out.")
    if (flags.entangler_error is None) != (flags.error is None) and (entangles or flags.error is None):
        raise TAQRError("--error and --entangler-error must be given together. Give 0 to leave those gates out.")
    has_figures = flags.entangler_time is not None or flags.entangler_error is not None or flags.serial
    needs_entangler = entangles and (has_figures or _format(destination) in FORMATS)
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


def _finish(
    program: Program,
    flags: MachineFlags,
    destination: Destination,
    verifies: bool,
    points: Mapping[str, list[float]] | None = None,
) -> None:
    plan, notes = program._timed, []
    if program.parameters:
        notes.append(f"It has the parameters {', '.join(program.parameters)}. Any θ that they set counts as π/2 here.")
    if program.machine.entangler is None and program.entanglers:
        if _format(destination) in FORMATS:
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

    format, output = _format(destination), destination.file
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

    from ...plot.circuit_diagram import FOLD, draw

    figure, picture = Figure(), io.BytesIO()
    draw(subject, FOLD, None, figure)
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    return picture.getvalue()
