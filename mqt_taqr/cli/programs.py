"""What `compile`, `prepare` and `simulate` share: compiling for the machine of the options, and writing the result."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from .. import api
from ..circuits.circuit import Circuit
from ..circuits.packing import Groups, Packing, check_groups
from ..circuits.sources import refuse_parameters
from ..errors import TAQRError, warn
from ..files.circuits.writer import render_circuit_files
from ..files.pulse_files import find_format
from ..files.schedule_files import FORMATS, render_scan, render_schedule
from ..files.storage import write_all
from ..machines.machine import Machine
from ..notation.expressions import try_evaluate
from ..programs.compiling import ADVICE_TO_PACK, compile_circuit
from ..programs.program import Program, describe_program, table_of
from ..programs.scheduling import Schedule, summarise_schedule
from ..programs.vetting import vet_program
from ..stages.compilation import entangled_pairs
from ..stages.layout.router import find_unreachable_pairs
from ..stages.options import CompileOptions
from ..stages.packing.choice import would_fit_if_packed
from ..synthesis.options import Options
from .arguments import lacks_dimension
from .display import wrap_text
from .machine import count_named_qudits, load_machine
from .options import Destination, MachineFlags
from .output import check_destination


def check_request(sources: list[str], flags: MachineFlags, destination: Destination, *, entangles: bool) -> None:
    """Refuse options that do not go together, before the time goes into compiling.

    `sources` are the arguments that may name input files. `entangles` says that the circuit has an entangling gate;
    without one, it needs neither an entangler nor an error for it.
    """
    check_destination(destination, [*sources, *flags.inputs])
    if _choose_format(destination) == "table":
        raise TAQRError(
            "A circuit is written as qasm, and its schedule as csv, json or openqasm. Choose one with --format."
        )
    if flags.entangler_time is not None and flags.pi_time is None:
        raise TAQRError("With --entangler-time, --pi-time must be given too. Give 0 to leave the pulses out.")
    check_entangler_flags(flags, destination, entangles=entangles)


def check_entangler_flags(flags: MachineFlags, destination: Destination, *, entangles: bool) -> None:
    """Refuse options that need an entangler or its error and lack it, given whether the result has entangling gates."""
    lacks_pulse_error = flags.error is None and flags.entangler_error is not None
    lacks_entangler_error = entangles and flags.error is not None and flags.entangler_error is None
    if lacks_pulse_error or lacks_entangler_error:
        raise TAQRError("--error and --entangler-error must be given together. Give 0 to leave those gates out.")

    describes_entangler = flags.entangler_time is not None or flags.entangler_error is not None or flags.serial
    needs_entangler = entangles and (describes_entangler or writes_schedule(destination))
    if needs_entangler and flags.entangler is None and flags.machine is None:
        raise TAQRError("A schedule, a duration and an error need a native circuit. Give --entangler.")


def compile_program(
    source: Circuit,
    flags: MachineFlags,
    *,
    place: str | None = None,
    pack: bool = False,
    groups: str | None = None,
    spare_levels: bool | None = None,
    method: str = "adaptive",
    **options: Any,  # noqa: ANN401
) -> Program:
    """Return the program for a circuit. `options` are further keyword arguments of `compile`.

    With --machine or --pack, this is `compile`. With --device alone, the result stays closer to its source: spare
    levels are used only on request, and measured levels keep their order. Without --place the qudits keep their
    numbers, and without --entangler too, entangling gates keep their form.
    """
    options["progress"] = sys.stderr.isatty()
    layout = _parse_place(place)
    packing = pack if groups is None else _parse_groups(groups, source)
    if flags.machine is not None or packing:
        if spare_levels is not None:
            options["spare_levels"] = spare_levels
        machine = load_machine(flags) if flags.machine else _load_machine_for_groups(source, flags, packing)
        return api.compile(source, machine, method=method, place=layout, pack=packing, **options)

    if place is None:
        layout = range(len(source.dimensions))
    compile_options = CompileOptions(
        Options(method), spare_levels=bool(spare_levels), keeps_gates=place is None, moves_measured=True, **options
    )
    machine = _load_machine_for(source, flags, bool(spare_levels))
    return compile_circuit(source, machine, compile_options, layout)


def _load_machine_for(source: Circuit, flags: MachineFlags, spare_levels: bool) -> Machine:
    """Return the machine of --device, with the levels beyond each qudit if they are asked for or needed."""
    try:
        machine = load_machine(flags, source.dimensions, whole=spare_levels)
    except TAQRError as error:
        if _would_fit_with_pack(source, flags):
            raise TAQRError(f"{error} {ADVICE_TO_PACK}") from None
        raise
    if spare_levels and tuple(device.size for device in machine.devices) == source.dimensions:
        example = f"line:{max(source.dimensions) + 1}"
        warn(f"No device has a level to spare. Give it more than its qudit has, as in {example}.")
    if machine.coupling is not None and find_unreachable_pairs(
        source.dimensions, machine.coupling, entangled_pairs(source)
    ):
        # A SWAP of unequal qudits needs their further levels.
        return load_machine(flags, source.dimensions, whole=True)
    return machine


def _load_machine_for_groups(source: Circuit, flags: MachineFlags, groups: Groups | bool) -> Machine:
    """Return the whole devices of --device: one for each group, or for True all that are named, or one per qudit."""
    if not isinstance(groups, bool):
        return load_machine(flags, Packing(groups, source.dimensions).group_dimensions, whole=True)
    if any(map(lacks_dimension, flags.devices)):
        raise TAQRError("--pack needs to know how many levels each device has, as in --device star:4.")
    count = count_named_qudits(flags) or len(source.dimensions)
    return load_machine(flags, [1] * count, whole=True, only_listed=True)


def _would_fit_with_pack(source: Circuit, flags: MachineFlags) -> bool:
    """Return whether --device names too few qudits for a circuit as it is, but enough for --pack."""
    try:
        machine = _load_machine_for_groups(source, flags, True)
    except TAQRError:
        return False
    return would_fit_if_packed(source, machine)


def _parse_groups(text: str, source: Circuit) -> Groups:
    """Return the groups that --groups lists."""
    listed = [group.split("-") for group in text.replace(" ", "").split(",")]
    if not all(re.fullmatch("[0-9]{1,9}", member) for group in listed for member in group):
        raise TAQRError(f"--groups takes the qudits of each group, as in 0-1,2-3; got {text!r}.")
    return check_groups([list(map(int, group)) for group in listed], source.dimensions, "--groups")


def _parse_place(text: str | None) -> Sequence[int] | None:
    """Return the qudits that --place lists, or None if it lists none."""
    if text is None or text == "auto":
        return None
    if not re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", text):
        raise TAQRError(f"--place takes auto, or a qudit of the machine for each qudit, as in 2,0,1; got {text!r}.")
    return [int(part) for part in text.split(",")]


def parse_settings(settings: Sequence[str]) -> dict[str, float]:
    """Return the value that --set gives each parameter."""
    values = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        value = try_evaluate(text)
        if value is None or value.imag or name.strip() in values:
            raise TAQRError(f"--set takes one real value for each parameter, as in gamma=pi/2; got {name}={text}.")
        values[name.strip()] = value.real
    return values


def writes_schedule(destination: Destination) -> bool:
    """Return whether a program is to be written as a schedule."""
    return _choose_format(destination) in FORMATS


def _choose_format(destination: Destination) -> str | None:
    """Return the format in which a program is written, or None if only its cost is printed."""
    if destination.output is None:
        return destination.format
    return destination.format or find_format(destination.output) or "qasm"


def write_program(
    program: Program,
    flags: MachineFlags,
    destination: Destination,
    *,
    verify: bool = True,
    points: Mapping[str, list[float]] | None = None,
) -> None:
    """Verify a program, write all of its files or none, and print its cost. `points` are those of --sweep."""
    if _keeps_entangling_gates(program) and writes_schedule(destination):
        raise TAQRError("A schedule needs a native circuit. Give the machine an entangler.")
    schedule = table_of(program)
    verdict = vet_program(program) if verify else "Not verified, as --no-verify asks."
    lines = [f"{summarise_schedule(schedule)}.", verdict, *_describe_program(program, schedule, flags)]

    contents: dict[Path, bytes] = {}
    text = None
    format = _choose_format(destination)
    if format in FORMATS:
        text = _render_schedule(program, points, format).encode()
    elif format is not None:
        path = destination.file or Path("-")
        contents = render_circuit_files(program, path)
        text = contents.pop(path)
        if contents and destination.file is None:
            raise TAQRError("This circuit has matrices, which go into files beside its text. Name a file as --output.")
    if destination.file and text is not None:
        contents[destination.file] = text
    if destination.plot:
        from ..plot.pictures import draw_circuit, encode_figure  # Slow to import, and seldom needed.

        figure = draw_circuit(program if schedule.duration is None else schedule)
        contents[destination.plot] = encode_figure(figure, destination.plot)
    write_all(contents)

    is_piped = destination.file is None and text is not None
    if is_piped:
        typer.echo(text, nl=False)
    typer.echo("\n".join(map(wrap_text, lines)), err=is_piped)


def _keeps_entangling_gates(program: Program) -> bool:
    return program.machine.entangler is None and program.entanglers > 0


def _lacks_entangler_time(program: Program, flags: MachineFlags) -> bool:
    return flags.pi_time is not None and flags.entangler_time is None and program.entanglers > 0


def _describe_program(program: Program, schedule: Schedule, flags: MachineFlags) -> list[str]:
    """Return sentences on the compiler's choices, and on what the printed cost leaves out."""
    lines = describe_program(program, schedule, in_full=flags.machine is not None)
    if program.parameters:
        lines.append(f"It has the parameters {', '.join(program.parameters)}. Any θ that they set counts as π/2 here.")
    if _keeps_entangling_gates(program):
        lines.append("The entangling gates were kept. Give --entangler to make them native.")
    if _lacks_entangler_time(program, flags):
        lines.append("The duration needs --entangler-time too.")
    if schedule.error is not None or (flags.machine is not None and program.duration != schedule.duration):
        lines.append(schedule.note)
    return lines


def _render_schedule(program: Program, points: Mapping[str, list[float]] | None, format: str) -> str:
    if points is not None:
        return render_scan(program, points, format)
    if format != "openqasm":
        refuse_parameters(program.compiled)
    return render_schedule(program, format)
