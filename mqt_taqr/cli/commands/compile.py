"""`taqr compile`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ...errors import TAQRError
from .. import options as shared
from ..options import Destination, Format, MachineFlags, Request

EXAMPLES = [
    "compile circuit.qasm --machine lab.toml --output plan.csv",
    "compile circuit.qasm --device star --entangler ms --output compiled.qasm",
    "compile circuit.qasm --device line:4 --entangler cz --coupling line --spare-levels --plot compiled.png",
    "compile circuit.qasm --device ion.csv --entangler cex --pi-time time --entangler-time 200 --output plan.csv",
]


def run(
    circuit: Annotated[Path, Argument(metavar="CIRCUIT", help="A circuit in DITQASM or OpenQASM.")],
    device: shared.Devices = None,
    machine: shared.MachineFile = None,
    entangler: shared.Entangler = None,
    coupling: shared.Coupling = None,
    levels: shared.EachLevels = None,
    spare_levels: shared.SpareLevels = None,
    from_ground: shared.FromGround = False,
    merge: Annotated[bool, Option(help="Join and cancel neighbouring entangling gates.")] = True,
    method: shared.Method = "adaptive",
    weight: shared.Weight = None,
    basis: shared.Basis = "r+z",
    infidelity: shared.Budget = 0.0,
    relabel: Annotated[bool, Option("--relabel", help="Let the levels and the qudits end permuted.")] = False,
    place: Annotated[
        str | None,
        Option(help="The machine's qudit for each qudit, as in 2,0,1; or auto, which is the default with --machine."),
    ] = None,
    pi_time: shared.PiTime = None,
    entangler_time: shared.EntanglerTime = None,
    error: shared.Error = None,
    entangler_error: shared.EntanglerError = None,
    serial: shared.Serial = False,
    settings: shared.Settings = None,
    sweep: Annotated[
        Path | None, Option(help="A table with a column for each parameter. Each row gets its schedule in --output.")
    ] = None,
    verify: Annotated[bool, Option(help="Simulate the result beside its source, if the size allows.")] = True,
    format: Annotated[
        Format | None,
        Option(metavar="NAME", help="qasm, or csv or json for a schedule. By default the suffix of --output."),
    ] = None,
    output: Annotated[Path | None, Option(help="Write the result to this file, or with - to standard output.")] = None,
    plot: shared.Plot = None,
) -> None:
    """Compile a circuit for a machine, verify it, and print its cost.

    A device such as star or line without a size takes that of each qudit.
    """
    for_pairs = entangler, coupling, entangler_time, entangler_error, serial
    flags = MachineFlags(
        shared.given_devices(device, machine), levels or (), weight, pi_time, error, basis, *for_pairs, machine
    )
    keywords = dict(
        method=method,
        infidelity=infidelity,
        relabel=relabel,
        spare_levels=shared.uses_spare_levels(spare_levels, machine),
        from_ground=from_ground,
        merge=merge,
    )
    compile_and_write(
        circuit, flags, keywords, Request(place, settings or (), sweep, verify), Destination(format, output, plot)
    )


def compile_and_write(
    path: Path, flags: MachineFlags, keywords: Mapping[str, Any], request: Request, destination: Destination
) -> None:
    """Compile the circuit in a file, check it, and write all of the results or none."""
    from ...files.circuits.reader import read
    from ...files.scans import read_values
    from ...files.schedule_files import FORMATS
    from ...stages.compilation import entangled_pairs
    from ..programs import check_request, compiled, output_format, parse_settings, with_settings, write_program

    source = read(path)
    check_request([str(path), str(request.scan or "")], flags, destination, entangles=bool(entangled_pairs(source)))
    if request.scan and output_format(destination) not in FORMATS:
        raise TAQRError("--sweep writes a schedule for each point, so --output must end in .csv or .json.")
    points = read_values(request.scan) if request.scan else None
    program = compiled(source, flags, keywords, request.place)
    if points is not None:
        if not program.parameters:
            raise TAQRError(f"--sweep needs a circuit with parameters, which {path} declares as: input float gamma;")
        fixed = parse_settings(request.settings)
        for name in fixed.keys() & points.keys():
            raise TAQRError(f"{name} has values in both --set and --sweep.")
        points |= {name: [value] * len(next(iter(points.values()))) for name, value in fixed.items()}
    elif request.settings:
        program = with_settings(program, request.settings)
    write_program(program, flags, destination, request.verifies, points)
