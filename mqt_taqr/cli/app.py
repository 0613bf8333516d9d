"""The arguments and help of each command. The work is imported only when it is asked for, so that help is quick."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ..errors import TAQRError, TooLargeError
from ..names import DEFAULT_ATOL
from . import options as shared
from .options import DEVICE_HELP, FORMAT_HELP, GATE_HELP, Destination, Format, Judging, MachineFlags, Request


def _examples(*commands: str) -> str:
    return "Examples:\n\n\b\n" + "\n".join(f"taqr {command}" for command in commands)  # \b stops the wrapping.


def _devices(devices: list[str] | None, machine: Path | None) -> list[str]:
    if not devices and machine is None:
        raise typer.BadParameter("Give --device, or a machine file as --machine.")
    return devices or []


def _spare_levels(given: bool | None, machine: Path | None) -> bool:
    """Return the option, which by default is on for a machine file."""
    return machine is not None if given is None else given


app = typer.Typer(
    epilog=_examples("decompose F --device star:6", "compare", "devices"),
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from ..kernels import STATUS

        typer.echo(f"taqr {version('mqt-taqr')}, with {STATUS}")
        raise typer.Exit


@app.callback()
def taqr(
    _version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Turn qudit gates and circuits into pulses on allowed transitions."""


@app.command(
    epilog=_examples(
        "decompose F --device ca40 --method search --plot fourier.png",
        "decompose gate.npy --device ion.csv --pi-time time --output pulses.json",
        "decompose Haar --device ba137 --levels 0,5-28 --output barium.csv",
    )
)
def decompose(
    gate: Annotated[str, Argument(metavar="GATE", help=GATE_HELP)],
    device: shared.Device,
    method: shared.Method = "adaptive",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    infidelity: shared.Infidelity = 0.0,
    levels: shared.Levels = None,
    relabel: shared.Relabel = False,
    width: shared.Width = None,
    atol: shared.Atol = DEFAULT_ATOL,
    format: shared.OutputFormat = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    jobs: shared.Jobs = 1,
) -> None:
    """Write the pulses and phases that play a gate.

    GATE may also be a file with a stack of gates.
    """
    from .commands.decompose import decompose_and_write

    keywords = dict(method=method, basis=basis, infidelity=infidelity, relabel=relabel, width=width, atol=atol)
    decompose_and_write(
        gate, MachineFlags.of_one(device, levels, weight, pi_time), keywords, Destination(format, output, plot), jobs
    )


@app.command(
    "compile",
    epilog=_examples(
        "compile circuit.qasm --machine lab.toml --output plan.csv",
        "compile circuit.qasm --device star --entangler ms --output compiled.qasm",
        "compile circuit.qasm --device line:4 --entangler cz --coupling line --spare-levels --plot compiled.png",
        "compile circuit.qasm --device ion.csv --entangler cex --pi-time time --entangler-time 200 --output plan.csv",
    ),
)
def compile_file(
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
    from .commands.compile import compile_and_write

    for_pairs = entangler, coupling, entangler_time, entangler_error, serial
    flags = MachineFlags(_devices(device, machine), levels or (), weight, pi_time, error, basis, *for_pairs, machine)
    keywords = dict(
        method=method,
        infidelity=infidelity,
        relabel=relabel,
        spare_levels=_spare_levels(spare_levels, machine),
        from_ground=from_ground,
        merge=merge,
    )
    compile_and_write(
        circuit, flags, keywords, Request(place, settings or (), sweep, verify), Destination(format, output, plot)
    )


@app.command(
    epilog=_examples(
        "simulate circuit.qasm --machine lab.toml --shots 4000 --plot counts.png",
        "simulate circuit.qasm --device star --entangler ms --error 1e-3 --entangler-error 0.02 --seed 1",
    )
)
def simulate(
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
    from .commands.simulate import simulate_and_show

    figures = dict(error=error, entangler=entangler, coupling=coupling, entangler_error=entangler_error)
    flags = MachineFlags(_devices(device, machine), machine=machine, **figures)  # type: ignore[arg-type]
    keywords = dict(from_ground=from_ground, spare_levels=_spare_levels(spare_levels, machine))
    running = dict(shots=shots, noise=noise, seed=seed)
    simulate_and_show(circuit, flags, keywords, settings or (), running, Destination(None, output, plot))


@app.command(
    epilog=_examples(
        "prepare 0.6,0,0,0.8j --device star --output state.json",
        'prepare "[1, 1, 1] / sqrt(3)" --device ca40 --levels 1,3,5',
        "prepare 0.6,0,0,0.8j --device line:2 --entangler cz --output pair.qasm",
    ),
    context_settings={"ignore_unknown_options": True},  # A state may start with a minus sign.
)
def prepare(
    state: Annotated[str, Argument(metavar="STATE", help="The amplitudes, or a file with one row or column of them.")],
    device: shared.Devices = None,
    machine: shared.MachineFile = None,
    start: shared.Start = "0",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    levels: shared.EachLevels = None,
    format: shared.OutputFormat = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    entangler: shared.Entangler = None,
    dimensions: shared.Dimensions = None,
    coupling: shared.Coupling = None,
    spare_levels: shared.SpareLevels = None,
    method: shared.Method = "adaptive",
    infidelity: shared.Budget = 0.0,
    entangler_time: shared.EntanglerTime = None,
    error: shared.Error = None,
    entangler_error: shared.EntanglerError = None,
    serial: shared.Serial = False,
) -> None:
    """Write the pulses and phases that prepare a state.

    With --machine, --entangler or --dimensions, the state is one of several qudits, the first the most significant.
    The options from --entangler on are for such a state, and the result is that of `compile`.
    """
    for_pairs = entangler, coupling, entangler_time, entangler_error, serial
    flags = MachineFlags(_devices(device, machine), levels or (), weight, pi_time, error, basis, *for_pairs, machine)
    keywords = dict(method=method, infidelity=infidelity, spare_levels=_spare_levels(spare_levels, machine))
    destination = Destination(format, output, plot)
    if entangler is not None or dimensions is not None or machine is not None:
        from .commands.compile import prepare_circuit_and_write

        if start != "0":
            raise TAQRError("--start is for the state of one qudit. Several qudits start in the first of --levels.")
        prepare_circuit_and_write(state, dimensions, flags, keywords, destination)
    elif (*for_pairs, error, *keywords.values()) != (None, None, None, None, False, None, "adaptive", 0.0, False):
        raise TAQRError("These options are for a state of several qudits. Give --entangler too.")
    else:
        from .commands.decompose import prepare_and_write

        prepare_and_write(state, flags, start, basis, destination)


@app.command(
    epilog=_examples(
        "check pulses.json gate.npy --device ion.csv",
        "check barium.csv Haar --device ba137 --levels 0,5-28",
        "check state.json 0.6,0,0,0.8j --device star",
        "check compiled.qasm circuit.qasm --device star --entangler ms",
    ),
    context_settings={"ignore_unknown_options": True},  # A state may start with a minus sign.
)
def check(
    pulses: Annotated[
        Path, Argument(metavar="PULSES", help="A pulse list in JSON, CSV or DITQASM, or a compiled circuit.")
    ],
    gate: Annotated[
        str, Argument(metavar="GATE", help=f"{GATE_HELP} Or a state, as `prepare` takes it, or a circuit file.")
    ],
    device: shared.Devices = None,
    machine: shared.MachineFile = None,
    levels: shared.EachLevels = None,
    start: shared.Start = "0",
    atol: Annotated[
        float | None, Option(help="The largest error allowed in an entry: by default 1e-8, or more for a rounded gate.")
    ] = None,
    infidelity: Annotated[float | None, Option(help="Judge by the infidelity in place of --atol, up to this.")] = None,
    entangler: shared.Entangler = None,
    coupling: shared.Coupling = None,
    basis: shared.Basis = "r+z",
    from_ground: shared.FromGround = False,
    dimensions: shared.Dimensions = None,
) -> None:
    """Check a pulse list or a compiled circuit against its source and a device.

    The exit status is 1 if it plays something else, or uses what the device does not have, and 3 if it is too large
    for any check. The options from --entangler on are for circuits.
    """
    from .pulse_check import show_check

    flags = MachineFlags(
        _devices(device, machine), levels or (), basis=basis, entangler=entangler, coupling=coupling, machine=machine
    )
    try:
        is_right = show_check(pulses, gate, flags, start, Judging(atol, infidelity, from_ground, dimensions))
    except TooLargeError as error:
        typer.echo(f"Nothing was checked. {error}", err=True)
        raise typer.Exit(3) from None
    raise typer.Exit(0 if is_right else 1)


@app.command(
    epilog=_examples(
        "rb --device yb171 --lengths 1,10,100 --count 20 --output reference",
        "rb --device yb171 --lengths 1,10,100 --interleave F --output with_f",
    )
)
def rb(
    device: shared.Device,
    lengths: Annotated[str, Option(help="The numbers of random gates, such as 1,10,100.")],
    output: Annotated[Path, Option(help="A new or empty folder, for the pulse lists and index.csv.")],
    count: Annotated[int, Option(help="How many sequences to draw for each length.")] = 10,
    seed: Annotated[int, Option(help="The same seed gives the same sequences.")] = 0,
    interleave: Annotated[str | None, Option(metavar="GATE", help="A gate to play after each random one.")] = None,
    method: shared.Method = "adaptive",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    infidelity: shared.Infidelity = 0.0,
    levels: shared.Levels = None,
    relabel: shared.Relabel = False,
    width: shared.Width = None,
    atol: shared.Atol = DEFAULT_ATOL,
    format: Annotated[Format, Option(metavar="NAME", help=FORMAT_HELP)] = Format.json,
    jobs: shared.Jobs = 1,
) -> None:
    """Write sequences for randomised benchmarking."""
    from .commands.rb import SequenceRequest, write_sequences

    keywords = dict(method=method, basis=basis, infidelity=infidelity, relabel=relabel, width=width, atol=atol)
    plan = SequenceRequest(lengths, count, seed, interleave)
    write_sequences(plan, MachineFlags.of_one(device, levels, weight, pi_time), keywords, output, format, jobs)


@app.command(
    epilog=_examples(
        "compare",
        "compare F --device bipartite:6",
        "compare gate.npy --device ion.csv",
        "compare circuit.qasm --device line --output counts.csv",
    )
)
def compare(
    gate: Annotated[list[str] | None, Argument(metavar="[GATE]...", help=f"{GATE_HELP} Or a circuit file.")] = None,
    device: Annotated[list[str] | None, Option(help=f"{DEVICE_HELP} {shared.FOR_EACH}")] = None,
    timeout: Annotated[float, Option(min=0.001, max=1e6, help="Seconds allowed to each pass.")] = 10.0,
    entangler: shared.Entangler = None,
    output: Annotated[Path | None, Option(help="Also write the table as CSV, or with - print only that.")] = None,
) -> None:
    """Compare our passes with those of MQT Qudits, on gates or circuits.

    The table shows the counts, the error, and the best time of up to 20 runs. Without arguments there are five cases;
    otherwise the defaults are Haar, star and 4 levels. --entangler is for `optimize`, as all passes make CEx.
    """
    from .commands.compare import show_comparison

    show_comparison(gate or (), MachineFlags(device or (), entangler=entangler), timeout, output)


@app.command("devices", epilog=_examples("devices", "devices ca40", "devices ion.csv"))
def list_devices(
    device: Annotated[str | None, Argument(metavar="[DEVICE]", help="A device's name, or a device file.")] = None,
) -> None:
    """List the named devices, or one device's levels and transitions."""
    from .commands.devices import show_device, show_devices

    if device is None:
        show_devices()
    else:
        show_device(device)
