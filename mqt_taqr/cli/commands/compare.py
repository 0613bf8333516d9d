"""`taqr compare`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer
from typer import Argument, Option

from ...errors import TAQRError
from .. import options as shared
from ..options import DEVICE_HELP, GATE_HELP, Destination, MachineFlags

if TYPE_CHECKING:
    from ...interop.mqt.comparison import Trial

EXAMPLES = [
    "compare",
    "compare F --device bipartite:6",
    "compare gate.npy --device ion.csv",
    "compare circuit.qasm --device line --output counts.csv",
]


def run(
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
    show_comparison(gate or (), MachineFlags(device or (), entangler=entangler), timeout, output)


_SHOWCASE = [("Haar", "star:6"), ("F", "bipartite:6"), ("Hn", "ca40:8"), ("X+1", "star:5"), ("CX", "line:4")]


class _Run(NamedTuple):
    case: str
    compiler: str
    measure: Callable[[], Trial]


def show_comparison(subjects: Sequence[str], machine: MachineFlags, timeout: float, output: Path | None) -> None:
    """Print how each pass does on some gates and circuits, or on a few gates if nothing is given."""
    from ...files.storage import write_all
    from ...interop.mqt.comparison import within
    from ..arguments import check_destination, is_circuit_file
    from ..display import progress

    destination = Destination("csv", output, None)
    check_destination(destination, inputs=[*subjects, *machine.devices, machine.entangler or ""])
    has_circuits = any(map(is_circuit_file, subjects))
    if machine.entangler is not None and not has_circuits:
        raise TAQRError("--entangler is for circuit files, and none is given.")
    if subjects or machine.devices:
        machine = replace(machine, devices=machine.devices or ["star"], entangler=machine.entangler or "cex")
        runs = [run for subject in subjects or ["Haar"] for run in _runs(subject, machine)]
    else:
        runs = [run for gate, device in _SHOWCASE for run in _gate_runs(gate, device)]

    results = []
    with progress("Comparing", len(runs), animate=False) as advance:
        for run in runs:
            results.append(within(timeout, run.measure))
            advance(1)
    if destination.file:
        write_all({destination.file: _csv(runs, results).encode()})
    if output is not None and destination.file is None:
        typer.echo(_csv(runs, results), nl=False)
    else:
        _print_table(runs, results, has_circuits)


def _runs(subject: str, machine: MachineFlags) -> Iterator[_Run]:
    from ...files.circuits.reader import read_circuit
    from ...interop.mqt.comparison import CIRCUIT_COMPILERS, measure_compiler
    from ...interop.mqt.fake_backend import FakeBackend
    from ..arguments import is_circuit_file
    from ..machine import load_devices, load_machine

    if not is_circuit_file(subject):
        yield from _gate_runs(subject, machine.devices[-1])
        return
    circuit = read_circuit(subject)
    # Bad input is an error, not a row of failures.
    entangler = load_machine(machine, circuit.dimensions, whole=False).entangler
    backend = partial(FakeBackend, [own.graph for own in load_devices(machine, circuit.dimensions)])
    for name in CIRCUIT_COMPILERS:
        yield _Run(subject, name, partial(measure_compiler, name, circuit, backend, entangler))


def _gate_runs(gate: str, device: str) -> Iterator[_Run]:
    from ...interop.mqt.comparison import HOST_PASSES, OUR_PASSES, measure_pass
    from ...synthesis.api import decompose
    from ..arguments import load_gate

    matrix, setup = load_gate(gate, MachineFlags([device]), default_size=4)
    if matrix.ndim == 3:
        raise TAQRError(f"compare takes one gate, but {gate} holds a stack of {len(matrix)}.")
    decompose(matrix, setup.graph, method="static")  # Bad input is an error, not a row of failures.
    for name in OUR_PASSES + HOST_PASSES:
        yield _Run(f"{gate} on {device}", name, partial(measure_pass, name, matrix, setup.graph))


def _print_table(runs: Sequence[_Run], results: Sequence[Trial | str], has_circuits: bool) -> None:
    from ...interop.mqt.comparison import CIRCUIT_COMPILERS, OUR_PASSES
    from ..display import console, new_table

    figures = [*["Entanglers"] * has_circuits, "Pulses", "Error", "ms"]
    table = new_table("Case", "Pass", *figures, "Note")
    for column in table.columns[2:-1]:
        column.justify = "right"
    for place, (run, result) in enumerate(zip(runs, results, strict=True)):
        if isinstance(result, str):
            cells = [*[""] * len(figures), result]
        else:
            cells = [*[str(result.entanglers)] * has_circuits, str(result.pulses), f"{result.error:.0e}"]
            cells += [f"{result.seconds * 1e3:.2f}", result.note]
        is_first = run.compiler in (OUR_PASSES[0], CIRCUIT_COMPILERS[0])
        if is_first and place:
            table.add_section()
        table.add_row(run.case if is_first else "", run.compiler, *cells)
    console().print(table)


def _csv(runs: Sequence[_Run], results: Sequence[Trial | str]) -> str:
    from ...files.pulse_files import csv_text, safe_label

    rows: list[list[object]] = [["case", "pass", "entanglers", "pulses", "error", "seconds", "note"]]
    for run, result in zip(runs, results, strict=True):
        if isinstance(result, str):
            cells: list[object] = [None, None, None, None, result]
        else:
            cells = [result.entanglers, result.pulses, result.error, result.seconds, result.note]
        rows.append([safe_label(run.case), run.compiler, *cells])
    return csv_text(rows, [str(cell) for row in rows for cell in row])
