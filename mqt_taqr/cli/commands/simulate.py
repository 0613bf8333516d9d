"""`taqr simulate`: a circuit file in, the counts of a noisy run out."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...errors import TAQRError
from .. import options as shared
from ..options import Destination, MachineFlags

_MOST_SHOWN = 32

EXAMPLES = [
    "simulate circuit.qasm --machine lab.toml --shots 4000 --plot counts.png",
    "simulate circuit.qasm --device star --entangler ms --error 1e-3 --entangler-error 0.02 --seed 1",
]


def run(
    circuit: Annotated[Path, Argument(metavar="CIRCUIT", help="A circuit in DITQASM or OpenQASM.")],
    machine: shared.MachineFile = None,
    shots: Annotated[int, Option(min=1, help="How often to run it.")] = 1000,
    noise: Annotated[bool, Option(help="Draw the machine's errors.")] = True,
    seed: Annotated[int | None, Option(min=0, help="For counts that can be repeated.")] = None,
    settings: shared.Settings = None,
    from_ground: shared.FromGround = False,
    device: shared.Devices = None,
    entangler: shared.Entangler = None,
    coupling: shared.Coupling = None,
    spare_levels: shared.SpareLevels = None,
    error: shared.Error = None,
    entangler_error: shared.EntanglerError = None,
    output: Annotated[Path | None, Option(help="Write the counts as CSV, or with - to standard output.")] = None,
    plot: shared.Plot = None,
) -> None:
    """Compile a circuit, run it with the machine's errors, and print the counts.

    If the circuit measures nothing, every qudit is measured at the end.
    """
    from ...files.circuits.reader import read_circuit_as_written
    from ...files.storage import write_all
    from ...programs.decoding import count_outcomes
    from ..output import check_destination
    from ..programs import compile_program, parse_settings

    flags = MachineFlags(
        devices=shared.require_devices(device, machine),
        error=error,
        entangler=entangler,
        coupling=coupling,
        entangler_error=entangler_error,
        machine=machine,
    )
    destination = Destination(None, output, plot)
    check_destination(destination, [str(circuit), *flags.inputs])
    if destination.file and destination.file.suffix.lower() != ".csv":
        raise TAQRError(f"The counts are written as CSV, so --output must end in .csv; got {destination.file}.")

    source = read_circuit_as_written(circuit)
    values = parse_settings(settings or ())
    program = compile_program(
        source, flags, spare_levels=spare_levels, from_ground=from_ground, measure=not source.keys
    )
    if values or program.parameters:
        program = program.bind(values)
    results = program.simulate(shots, noise, seed)

    counts = count_outcomes(results)
    columns = []
    for key, digits in results.items():
        columns += [f"{key}[{column}]" for column in range(digits[0].size)]
    contents = {}
    if destination.file:
        contents[destination.file] = _render_csv(columns, counts).encode()
    if plot:
        from ...plot.pictures import draw_counts, encode_figure  # Slow to import, and seldom needed.

        contents[plot] = encode_figure(draw_counts(results), plot)
    write_all(contents)
    if output and not destination.file:
        typer.echo(_render_csv(columns, counts), nl=False)
    else:
        _print_counts(columns, counts)


def _render_csv(columns: list[str], counts: Mapping[tuple[int, ...], int]) -> str:
    from ...files.pulse_files import escape_label, render_csv_rows

    rows: list[list[object]] = [[*map(escape_label, columns), "count"]]
    for digits, count in counts.items():
        rows.append([*digits, count])
    return render_csv_rows(rows, columns)


def _print_counts(columns: list[str], counts: Mapping[tuple[int, ...], int]) -> None:
    """Print the commonest outcomes, in the order of their digits."""
    headings = [*columns, "count"]
    commonest = sorted(counts, key=lambda digits: counts[digits], reverse=True)[:_MOST_SHOWN]
    typer.echo("  ".join(headings))
    for digits in sorted(commonest):
        cells = zip([*digits, counts[digits]], headings, strict=True)
        typer.echo("  ".join(str(value).rjust(len(heading)) for value, heading in cells))
    if len(counts) > _MOST_SHOWN:
        typer.echo(f"… and {len(counts) - _MOST_SHOWN} rarer outcomes, which --output writes too.")
    if any(-1 in digits for digits in counts):
        typer.echo("The digit -1 stands for a level outside the qudit.")
