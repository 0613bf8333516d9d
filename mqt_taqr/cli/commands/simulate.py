"""`taqr simulate`: a circuit file in, the counts of a noisy run out."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
    pack: shared.Pack = False,
    groups: shared.Groups = None,
    error: shared.Error = None,
    entangler_error: shared.EntanglerError = None,
    output: shared.CountsOutput = None,
    plot: shared.Plot = None,
) -> None:
    """Compile a circuit, run it with the machine's errors, and print the counts.

    If the circuit measures nothing, every qudit is measured at the end.
    """
    from ...files.circuits.reader import read_circuit_as_written
    from ..counts import check_counts_destination, write_counts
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
    check_counts_destination(destination, [str(circuit), *flags.inputs])

    source = read_circuit_as_written(circuit)
    values = parse_settings(settings or ())
    program = compile_program(
        source,
        flags,
        spare_levels=spare_levels,
        pack=pack,
        groups=groups,
        from_ground=from_ground,
        measure=not source.keys,
    )
    if values or program.parameters:
        program = program.bind(values)
    results = program.simulate(shots, noise, seed)

    write_counts(results, destination)
