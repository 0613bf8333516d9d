"""`taqr simulate`."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ...errors import TAQRError
from .. import options as shared
from ..options import Destination, MachineFlags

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
    figures = dict(error=error, entangler=entangler, coupling=coupling, entangler_error=entangler_error)
    flags = MachineFlags(shared.given_devices(device, machine), machine=machine, **figures)  # type: ignore[arg-type]
    keywords = dict(from_ground=from_ground, spare_levels=shared.uses_spare_levels(spare_levels, machine))
    running = dict(shots=shots, noise=noise, seed=seed)
    simulate_and_show(circuit, flags, keywords, settings or (), running, Destination(None, output, plot))


_MOST_SHOWN = 32


def simulate_and_show(
    path: Path,
    flags: MachineFlags,
    keywords: Mapping[str, Any],
    settings: Sequence[str],
    running: Mapping[str, Any],
    destination: Destination,
) -> None:
    """Compile a circuit, run it with the keyword arguments `running` of `simulate`, and print or write the counts."""
    from ...files.circuits.reader import read
    from ...files.pulse_files import csv_text, safe_label
    from ...files.storage import write_all
    from ...programs.decoding import tallies
    from ..arguments import check_destination
    from ..programs import compiled, inputs_of, with_settings

    check_destination(destination, [str(path), *inputs_of(flags)])
    if destination.file and destination.file.suffix.lower() != ".csv":
        raise TAQRError(f"The counts are written as CSV, so --output must end in .csv; got {destination.file}.")
    source = read(path)
    program = compiled(source, flags, keywords, None, measure=not source.keys)
    results = with_settings(program, settings).simulate(**running)
    counts, contents = tallies(results), dict[Path, bytes]()
    columns = [f"{key}[{column}]" for key, digits in results.items() for column in range(digits[0].size)]
    table = csv_text(
        [[*map(safe_label, columns), "count"], *([*digits, count] for digits, count in counts.items())], columns
    )
    if destination.file:
        contents[destination.file] = table.encode()
    if destination.plot:
        from matplotlib.figure import Figure  # Slow to import, and seldom needed.

        from ...plot.charts import counts as draw

        figure, picture = Figure((6, 3.5), layout="constrained"), io.BytesIO()
        draw(results, ax=figure.subplots())
        figure.savefig(picture, format=destination.plot.suffix[1:].lower(), dpi=110)
        contents[destination.plot] = picture.getvalue()
    write_all(contents)
    if destination.output and not destination.file:
        typer.echo(table, nl=False)
        return
    commonest = sorted(sorted(counts, key=counts.__getitem__, reverse=True)[:_MOST_SHOWN])
    typer.echo("  ".join([*columns, "count"]))
    for digits in commonest:
        cells = zip([*digits, counts[digits]], [*columns, "count"], strict=True)
        typer.echo("  ".join(str(value).rjust(len(name)) for value, name in cells))
    if len(counts) > _MOST_SHOWN:
        typer.echo(f"… and {len(counts) - _MOST_SHOWN} rarer outcomes, which --output writes too.")
    if any(-1 in digits for digits in counts):
        typer.echo("The digit -1 stands for a level outside the qudit.")
