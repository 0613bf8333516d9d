"""`taqr compile`: a circuit file in, a native circuit or its schedule out."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...errors import TAQRError
from .. import options as shared
from ..options import Destination, MachineFlags, ProgramFormat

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
    pack: shared.Pack = False,
    groups: shared.Groups = None,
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
        ProgramFormat | None,
        Option(
            metavar="NAME", help="qasm, or for a schedule csv, json or openqasm. By default the suffix of --output."
        ),
    ] = None,
    output: Annotated[Path | None, Option(help="Write the result to this file, or with - to standard output.")] = None,
    plot: shared.Plot = None,
) -> None:
    """Compile a circuit for a machine, verify it, and print its cost.

    A device such as star or line without a size takes that of each qudit.
    """
    from ...files.circuits.reader import read_circuit_as_written
    from ...files.scans import read_values
    from ...stages.compilation import entangled_pairs
    from ..programs import (
        check_entangler_flags,
        check_request,
        compile_program,
        parse_settings,
        write_program,
        writes_schedule,
    )

    flags = MachineFlags(
        devices=shared.require_devices(device, machine),
        levels=levels or (),
        weight=weight,
        pi_time=pi_time,
        error=error,
        basis=basis,
        entangler=entangler,
        coupling=coupling,
        entangler_time=entangler_time,
        entangler_error=entangler_error,
        serial=serial,
        machine=machine,
    )
    destination = Destination(format, output, plot)
    source = read_circuit_as_written(circuit)
    is_packed = pack or groups is not None
    entangles = bool(entangled_pairs(source)) and not is_packed  # A group may hold all its gates.
    check_request([str(circuit), str(sweep or "")], flags, destination, entangles=entangles)
    values = parse_settings(settings or ())
    points = None
    if sweep is not None:
        if not writes_schedule(destination):
            raise TAQRError("--sweep writes a schedule for each point, so --output must end in .csv or .json.")
        points = _add_fixed_values(read_values(sweep), values)
        if not source.parameters:
            raise TAQRError(f"--sweep needs a circuit with parameters, which {circuit} declares as: input float gamma;")

    program = compile_program(
        source,
        flags,
        place=place,
        spare_levels=spare_levels,
        pack=pack,
        groups=groups,
        method=method,
        from_ground=from_ground,
        relabel=relabel,
        merge=merge,
        infidelity=infidelity,
    )
    if is_packed:
        check_entangler_flags(flags, destination, entangles=program.entanglers > 0)
    if values and points is None:
        program = program.bind(values)
    write_program(program, flags, destination, verify=verify, points=points)


def _add_fixed_values(points: dict[str, list[float]], values: dict[str, float]) -> dict[str, list[float]]:
    """Return the columns of --sweep, and a constant one for each parameter of --set."""
    count = len(next(iter(points.values())))
    columns = dict(points)
    for name, value in values.items():
        if name in points:
            raise TAQRError(f"{name} has values in both --set and --sweep.")
        columns[name] = [value] * count
    return columns
