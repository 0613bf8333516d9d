"""The work of `taqr compile`, and of `taqr prepare` for several qudits."""

from __future__ import annotations

import io
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import typer

from ...circuits.timing import LEFT_OUT, Schedule, summary
from ...compiler.host_gates import HostCircuit
from ...compiler.optimizer import optimize
from ...compiler.preparation import prepare_circuit
from ...compiler.scheduling import counted, schedule
from ...compiler.verification import Report, verify, verify_state
from ...errors import TAQRError, warn
from ...files.circuits.reader import read_circuit
from ...files.circuits.writer import circuit_files
from ...files.pulse_files import format_of
from ...files.schedule_files import FORMATS, schedule_text
from ...files.storage import write_all
from ...synthesis.checks import Matrix
from ..arguments import check_destination, load_target, read_amplitudes, takes_its_size
from ..display import wrapped
from ..levels import parse_dimensions
from ..options import CircuitChoices, Destination, Figures, Machine
from .machine import Lab, load_machine, targets_of


def compile_and_write(
    path: Path, machine: Machine, choices: CircuitChoices, figures: Figures, destination: Destination, verifies: bool
) -> None:
    """Compile the circuit in a file, check it, and write all of the results or none."""
    _check_request(str(path), machine, figures, destination)
    circuit = read_circuit(path)
    lab = load_machine(machine, circuit.dimensions, spare_levels=choices.spare_levels)
    compiled = optimize(circuit, lab.backend(), **_options(lab, choices, circuit.dimensions))
    check = partial(verify, circuit, from_ground=choices.from_ground)
    _finish(compiled, check if verifies else None, lab, choices, figures, destination)


def prepare_circuit_and_write(
    state: str, dimensions: str | None, machine: Machine, choices: CircuitChoices, figures: Figures, where: Destination
) -> None:
    """Write the circuit that takes the ground state of several qudits to a state."""
    machine = replace(machine, entangler=machine.entangler or "cex")
    _check_request(state, machine, figures, where)
    sizes = None if dimensions is None else parse_dimensions(dimensions)
    amplitudes = read_amplitudes(state, None if sizes is None else math.prod(sizes))
    sizes = sizes or _sizes(amplitudes, machine)
    lab = load_machine(machine, sizes, spare_levels=choices.spare_levels)
    compiled = prepare_circuit(amplitudes, lab.backend(), dimensions=sizes, **_options(lab, choices, sizes))
    _finish(compiled, partial(verify_state, amplitudes, sizes), lab, choices, figures, where)


def _sizes(amplitudes: Matrix, machine: Machine) -> list[int]:
    """Return the dimensions of a state's qudits, as the devices give them."""
    targets = targets_of(machine, max(len(machine.devices), len(machine.levels)))
    if any(map(takes_its_size, targets)):
        raise TAQRError("Give the devices a size, as in star:3, or the state its --dimensions, as in 3,3.")
    sizes = [len(load_target(target).used) for target in targets]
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


def _check_request(source: str, machine: Machine, figures: Figures, destination: Destination) -> None:
    """Refuse now what could not be done after the long part."""
    check_destination(destination, inputs=[source, *machine.devices, machine.entangler or ""])
    if _format(destination) == "table":
        raise TAQRError("A circuit is written as qasm, and its schedule as csv or json. Choose one with --format.")
    if figures.entangler_time is not None and machine.target.pi_time is None:
        raise TAQRError("With --entangler-time, --pi-time must be given too. Give 0 to leave the pulses out.")
    if (figures.entangler_error is None) != (machine.target.error is None):
        raise TAQRError("--error and --entangler-error must be given together. Give 0 to leave those gates out.")
    if machine.entangler is None and _needs_schedule(figures, destination):
        raise TAQRError("A schedule, a duration and an error need a native circuit. Give --entangler.")


def _needs_schedule(figures: Figures, destination: Destination) -> bool:
    return _format(destination) in FORMATS or figures != Figures()


def _options(lab: Lab, choices: CircuitChoices, sizes: Sequence[int]) -> dict[str, Any]:
    if choices.spare_levels and [len(setup.graph) for setup in lab.setups] == list(sizes):
        warn(f"No device has a level to spare. Give it more levels than its qudit has, as in line:{max(sizes) + 1}.")
    costs = {"weight": lab.setups[0].weight, "pi_time": lab.setups[0].pi_time}
    return asdict(choices) | costs | {"entangler": lab.entangler, "progress": sys.stderr.isatty()}


def _finish(
    compiled: HostCircuit,
    check: Callable[..., Report] | None,
    lab: Lab,
    choices: CircuitChoices,
    figures: Figures,
    destination: Destination,
) -> None:
    plan = counted(compiled) if lab.entangler is None else _schedule(compiled, lab, figures)
    lines = [f"{summary(plan)}.", _verdict(compiled, check, lab, choices)]
    if lab.entangler is None and any(len(gate.qudits) > 1 for gate in plan.operations):
        lines.append("The entangling gates were kept. Give --entangler to make them native.")
    if plan.duration is None and lab.setups[0].pi_time is not None:
        lines.append("The duration needs --entangler-time too.")
    lines += [LEFT_OUT] * (plan.error is not None)

    format, output = _format(destination), destination.file
    contents, text = {}, None
    if format in FORMATS:
        text = schedule_text(plan, format).encode()
    elif format is not None:
        contents = circuit_files(compiled, output or Path("-"))
        text = contents.pop(output or Path("-"))
        if contents and output is None:
            raise TAQRError("This circuit has matrices, which go into files beside its text. Name a file as --output.")
    if output is not None and text is not None:
        contents[output] = text
    if destination.plot:
        contents[destination.plot] = _picture(compiled if plan.duration is None else plan, destination.plot)
    write_all(contents)
    is_piped = output is None and text is not None
    if is_piped:
        typer.echo(text, nl=False)
    typer.echo("\n".join(map(wrapped, lines)), err=is_piped)


def _schedule(compiled: HostCircuit, lab: Lab, figures: Figures) -> Schedule:
    has_entanglers = any(len(gate.reference_lines) > 1 for gate in compiled.instructions)
    pi_time = None if has_entanglers and figures.entangler_time is None else lab.setups[0].pi_time
    return schedule(compiled, lab.backend(), pi_time=pi_time, error=lab.setups[0].error, **asdict(figures))


def _verdict(compiled: HostCircuit, check: Callable[..., Report] | None, lab: Lab, choices: CircuitChoices) -> str:
    if check is None:
        return "Not verified, as --no-verify asks."
    options = {"entangler": lab.entangler, "basis": choices.basis, "infidelity": choices.infidelity or None}
    try:
        report = check(compiled, lab.backend(), **options)
    except TAQRError as error:
        return f"Not verified. {error}"
    if choices.infidelity:  # The budget is for each gate, so the whole circuit has none.
        report = replace(report, max_infidelity=1.0)
    if not report:
        raise TAQRError(f"The compiled circuit is wrong, so nothing was written. Please report this. {report}")
    figure = f"infidelity is {report.infidelity:.3g}" if choices.infidelity else f"error is {report.error:.1e}"
    return f"Verified. The whole circuit's {figure}."


def _picture(subject: HostCircuit | Schedule, path: Path) -> bytes:
    from matplotlib.figure import Figure  # Slow to import, and seldom needed.

    from ...plot.circuit_diagram import FOLD, draw

    figure, picture = Figure(), io.BytesIO()
    draw(subject, FOLD, None, figure)
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    return picture.getvalue()
