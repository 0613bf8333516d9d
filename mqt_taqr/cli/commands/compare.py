"""`taqr compare`: our passes beside those of MQT Qudits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer
from typer import Argument, Option

from ...errors import TAQRError
from .. import options as shared
from ..options import DEVICE_HELP, GATE_HELP, Destination, MachineFlags

if TYPE_CHECKING:
    from ..trials import Trial

_SHOWCASE = [("Haar", "star:6"), ("F", "bipartite:6"), ("Hn", "ca40:8"), ("X+1", "star:5"), ("CX", "line:4")]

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

    The table shows the counts, the deviation, and the best time of up to 20 runs. Without arguments there are five
    cases; otherwise the defaults are Haar, star and 4 levels. --entangler is for `optimize`, as all passes make CEx.
    """
    from ...files.storage import write_all
    from ..arguments import is_circuit_file
    from ..display import show_progress
    from ..output import check_destination
    from ..workers import run_with_time_limit

    subjects = gate or []
    flags = MachineFlags(device or ["star"], entangler=entangler or "cex")
    destination = Destination("csv", output, None)
    check_destination(destination, [*subjects, *(device or []), entangler or ""])
    has_circuits = any(map(is_circuit_file, subjects))
    if entangler is not None and not has_circuits:
        raise TAQRError("--entangler is for circuit files, and none is given.")

    runs: list[_PlannedTrial] = []
    if subjects or device:
        for subject in subjects or ["Haar"]:
            if is_circuit_file(subject):
                runs += _list_circuit_runs(subject, flags)
            else:
                runs += _list_gate_runs(subject, flags.device)
    else:
        for subject, device_name in _SHOWCASE:
            runs += _list_gate_runs(subject, device_name)

    results = []
    with show_progress("Comparing", len(runs), animated=False) as advance:
        for planned in runs:
            results.append(run_with_time_limit(timeout, planned.measure))
            advance(1)
    if destination.file:
        write_all({destination.file: _render_csv(runs, results).encode()})
    if output and not destination.file:
        typer.echo(_render_csv(runs, results), nl=False)
    else:
        _print_table(runs, results, has_circuits)


class _PlannedTrial(NamedTuple):
    """One row of the table, before it is measured."""

    case: str
    compiler: str
    measure: Callable[[], Trial]
    starts_case: bool


def _list_circuit_runs(path: str, flags: MachineFlags) -> list[_PlannedTrial]:
    from ...files.circuits.reader import read_circuit
    from ..machine import load_devices, load_machine
    from ..trials import CIRCUIT_COMPILERS, measure_compiler

    circuit = read_circuit(path)
    entangler = load_machine(flags, circuit.dimensions).entangler  # Bad input is an error, not a row of failures.
    graphs = [device.graph for device in load_devices(flags, circuit.dimensions)]
    runs = []
    for name in CIRCUIT_COMPILERS:
        measure = partial(measure_compiler, name, circuit, graphs, entangler)
        runs.append(_PlannedTrial(path, name, measure, starts_case=name == CIRCUIT_COMPILERS[0]))
    return runs


def _list_gate_runs(gate: str, device: str) -> list[_PlannedTrial]:
    from ...synthesis.api import decompose
    from ..arguments import load_gate
    from ..trials import GATE_PASSES, measure_pass

    matrix, chosen = load_gate(gate, MachineFlags([device]), default_dimension=4)
    if matrix.ndim == 3:
        raise TAQRError(f"compare takes one gate, but {gate} holds a stack of {len(matrix)}.")
    decompose(matrix, chosen.graph, method="static")  # Bad input is an error, not a row of failures.
    runs = []
    for name in GATE_PASSES:
        measure = partial(measure_pass, name, matrix, chosen.graph)
        runs.append(_PlannedTrial(f"{gate} on {device}", name, measure, starts_case=name == GATE_PASSES[0]))
    return runs


def _print_table(runs: Sequence[_PlannedTrial], results: Sequence[Trial | str], has_circuits: bool) -> None:
    from ..display import new_console, new_table

    headings = ["Pulses", "Deviation", "ms"]
    if has_circuits:
        headings.insert(0, "Entanglers")
    table = new_table("Case", "Pass", *headings, "Note")
    for column in table.columns[2:-1]:
        column.justify = "right"
    for planned, result in zip(runs, results, strict=True):
        if isinstance(result, str):
            cells = [""] * len(headings) + [result]
        else:
            cells = [str(result.pulses), f"{result.deviation:.0e}", f"{result.seconds * 1e3:.2f}", result.note]
            if has_circuits:
                cells.insert(0, str(result.entanglers))
        if planned.starts_case:
            table.add_section()
        table.add_row(planned.case if planned.starts_case else "", planned.compiler, *cells)
    new_console().print(table)


def _render_csv(runs: Sequence[_PlannedTrial], results: Sequence[Trial | str]) -> str:
    from ...files.pulse_files import escape_label, render_csv_rows

    # Programs read these names, so the deviation stands under "error".
    rows: list[list[object]] = [["case", "pass", "entanglers", "pulses", "error", "seconds", "note"]]
    for planned, result in zip(runs, results, strict=True):
        if isinstance(result, str):
            cells: list[object] = [None, None, None, None, result]
        else:
            cells = [result.entanglers, result.pulses, result.deviation, result.seconds, result.note]
        rows.append([escape_label(planned.case), planned.compiler, *cells])
    texts = [str(cell) for cell in chain.from_iterable(rows)]
    return render_csv_rows(rows, texts)
