"""Entanglers on the workloads of `circuits.py`."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches
from mqt_taqr.circuits.sources import build_preparation

from ..circuits import STATES, CircuitCase, cases
from ..compiling import optimize_afresh, require_ok
from ..report import Headline, Settings, format_duration, format_table, measure_peak_megabytes, time_best
from ..workloads import layers_of_csum

_METHOD = "The devices are stars, the caches start empty, and `benchmarks/circuits.py` defines each workload."


class _Result(NamedTuple):
    """What a case took."""

    entanglers: int
    pulses: int
    seconds: float


class _Workload(NamedTuple):
    """What the cases in one row of a table share."""

    name: str
    qudits: int
    d: int


class _StateRow(NamedTuple):
    """Our preparation of a state, and that of `set_initial_state`. The fields are the columns of the data file."""

    state: str
    entanglers: int
    seconds: float
    its_controlled_gates: int
    its_seconds: float
    its_entanglers: int


_SHOWN_INPUTS = {
    _Workload("Toffoli", 10, 2),
    _Workload("AKLT chain", 5, 3),
    _Workload("GHZ circuit", 4, 3),
    _Workload("Haar", 2, 3),
    _Workload("GHZ state", 10, 3),
    _Workload("GHZ state", 4, 3),
    _Workload("random state", 3, 3),
    _Workload("random state", 4, 3),
}
_SHOWN_STRUCTURES = {
    _Workload("exchange", 2, 6),
    _Workload("SWAP", 2, 3),
    _Workload("parity rotation", 8, 2),
    _Workload("random diagonal", 3, 3),
    _Workload("Haar", 3, 3),
    _Workload("Haar", 2, 6),
    _Workload("hopping", 3, 3),
    _Workload("Heisenberg step", 2, 3),
}
_ENTANGLER_NAMES = {"cex": "CEx", "csum": "CSum", "cz": "CZ", "ls": "LS", "ms": "MS"}


def merging(settings: Settings) -> Iterator[str]:
    """Merging entanglers."""
    merged = _measure_groups(settings, "merging")
    unmerged = _measure_groups(settings, "merging", merge=False)
    counts: dict[_Workload, list[int]] = defaultdict(list)
    for case in merged:
        counts[_get_workload(case)] += [unmerged[case].entanglers, merged[case].entanglers]
    yield f"{_METHOD} {_write_data(settings, 'merging', merged)} has the pulses and the times."
    header = ["Workload", "Qudits", "Levels", "CEx, not merged", "CEx, merged", "MS, not merged", "MS, merged"]
    yield format_table(header, [[*workload, *row] for workload, row in counts.items()])

    backend = taqr.FakeBackend([taqr.devices.star(3)] * 10)
    rows = []
    for count in settings.select((1_000, 10_000, 100_000), "Long circuits"):
        run_unmerged = partial(optimize_afresh, layers_of_csum(count), backend, entangler="cex", merge=False)
        run_merged = partial(optimize_afresh, layers_of_csum(count), backend, entangler="cex", merge=True)
        rounds = settings.limit_rounds(3 if count < 100_000 else 1)
        times_per_gate = [format_duration(seconds / count) for seconds in time_best(rounds, run_unmerged, run_merged)]
        kilobytes_per_gate = 1e3 * measure_peak_megabytes(run_merged) / count
        rows.append([f"{count:,}", *times_per_gate, f"{kilobytes_per_gate:.0f} kB"])
    yield "Time and memory are linear. These circuits have CSum and Haar gates in turn on 10 qutrits, lowered to CEx."
    yield format_table(["Gates", "Time per gate, not merged", "Time per gate, merged", "Peak memory per gate"], rows)


def known_inputs(settings: Settings) -> Iterator[str | Headline]:
    """Spare levels, known inputs and states."""
    results = _measure_groups(settings, "inputs")
    link = _write_data(settings, "inputs", results)
    yield f"{_METHOD} With `spare_levels`, each device has one more level. {link} has more."
    yield _tabulate_by_entangler(results, ("cex", "ms"), shown=_SHOWN_INPUTS)

    state_cases = []
    for case in cases("inputs"):
        is_small_state = case.workload in STATES and case.qudits < 5
        if is_small_state and case.entangler == "cex" and _get_workload(case) in _SHOWN_INPUTS:
            state_cases.append(case)
    rows = []
    for case in settings.select(state_cases, "set_initial_state"):
        row = _compare_with_host(case, results.get(case) or _measure(case))
        rows.append(row)
        if case.workload == "random state" and case.qudits == 4:
            beside = f"`set_initial_state`: {row.its_entanglers} CEx once lowered"
            yield Headline(row.state, f"{row.entanglers} CEx", beside)
    settings.write_data("states", _StateRow._fields, rows)
    yield (
        "`set_initial_state` of MQT Qudits returns rotations with several controls, which no machine plays. The last "
        "column counts them after `optimize` has lowered them, without `from_ground`."
    )
    cells = []
    for row in rows:
        ours = [row.entanglers, format_duration(row.seconds)]
        theirs = [row.its_controlled_gates, format_duration(row.its_seconds), row.its_entanglers]
        cells.append([row.state, *ours, *theirs])
    header = ["State", "CEx of `prepare_circuit`", "Time", "Controlled gates of `set_initial_state`", "Time", "As CEx"]
    yield format_table(header, cells)


def _compare_with_host(case: CircuitCase, ours: _Result) -> _StateRow:
    """Prepare the state of a case with `set_initial_state`, and lower that circuit to CEx."""
    start = time.perf_counter()
    circuit = QuantumCircuit(case.qudits, case.dimensions, 0).set_initial_state(case.state().astype(complex))
    seconds = time.perf_counter() - start
    controlled_gates = sum(len(gate.reference_lines) > 1 for gate in circuit.instructions)
    lowered = optimize_afresh(circuit, case.backend(), entangler="cex")
    report = taqr.verify(circuit, lowered, case.backend(), entangler="cex")
    require_ok(report, case)
    name = f"{case.workload[0].upper()}{case.workload[1:]}, {case.qudits} qutrits"
    return _StateRow(name, ours.entanglers, ours.seconds, controlled_gates, seconds, report.entanglers)


def structure(settings: Settings) -> Iterator[str]:
    """Structure and fits."""
    results = _measure_groups(settings, "structure", "fits")
    link = _write_data(settings, "structure", results)
    yield f"Each gate is given as a plain matrix. {_METHOD} {link} has more."
    yield _tabulate_by_entangler(results, ("cex", "ms"), shown=_SHOWN_STRUCTURES)


def machines(settings: Settings) -> Iterator[str]:
    """Other native entanglers."""
    results = _measure_groups(settings, "machines")
    link = _write_data(settings, "machines", results)
    yield f"{_METHOD} The option `line` couples only neighbours. {link} also has three fixed matrices as the entangler."
    yield _tabulate_by_entangler(results, ("cz", "ls", "csum"))


def _measure(case: CircuitCase, **changes: Any) -> _Result:  # noqa: ANN401
    """Compile a case up to three times, and verify it. Without `changes` to its options, it must meet its target."""
    backend = case.backend()
    options = case.arguments() | changes
    state = case.state()
    if state is None:
        run = partial(taqr.optimize, case.circuit(), backend, **options)
        source = case.circuit()
        from_ground = options.get("from_ground", False)
    else:
        run = partial(taqr.prepare_circuit, state, backend, **options)
        source = build_preparation(state, case.dimensions)
        from_ground = True

    times = []
    while len(times) < 3 and sum(times) < 1:
        empty_caches()
        start = time.perf_counter()
        compiled = run()
        times.append(time.perf_counter() - start)

    infidelity = options.get("infidelity")
    report = taqr.verify(
        source, compiled, backend, entangler=options["entangler"], from_ground=from_ground, infidelity=infidelity
    )
    require_ok(report, case)
    if not changes:
        assert report.entanglers <= case.target, f"{case} misses its target"
    return _Result(report.entanglers, sum(report.pulses), min(times))


def _measure_groups(settings: Settings, *groups: str, **changes: Any) -> dict[CircuitCase, _Result]:  # noqa: ANN401
    all_cases = []
    for group in groups:
        all_cases += cases(group)
    return {case: _measure(case, **changes) for case in settings.select(all_cases, ", ".join(groups))}


def _get_workload(case: CircuitCase) -> _Workload:
    return _Workload(case.workload, case.qudits, case.d)


def _write_data(settings: Settings, name: str, results: dict[CircuitCase, _Result]) -> str:
    """Write a data file with a row for each case, and return the link to it."""
    header = ["workload", "qudits", "levels", "options", "entangler", *_Result._fields]
    rows = [[*_get_workload(case), case.options, case.entangler, *result] for case, result in results.items()]
    return settings.write_data(name, header, rows)


def _tabulate_by_entangler(
    results: dict[CircuitCase, _Result], entanglers: Sequence[str], shown: Collection[_Workload] | None = None
) -> str:
    """Return a table with a column for each entangler, of the `shown` workloads or of all."""
    cells_by_row: dict[tuple[_Workload, str], dict[str, str]] = defaultdict(dict)
    for case, result in results.items():
        workload = _get_workload(case)
        is_shown = shown is None or workload in shown
        if is_shown and case.entangler in entanglers:
            options = ", ".join(f"`{option}`" for option in case.options.split())
            cell = f"{result.entanglers} in {format_duration(result.seconds)}"
            cells_by_row[workload, options][case.entangler] = cell

    rows = []
    for (workload, options), cell_by_entangler in cells_by_row.items():
        cells = [cell_by_entangler.get(entangler, "") for entangler in entanglers]
        rows.append([*workload, options, *cells])
    names = [_ENTANGLER_NAMES[entangler] for entangler in entanglers]
    return format_table(["Workload", "Qudits", "Levels", "Options", *names], rows)
