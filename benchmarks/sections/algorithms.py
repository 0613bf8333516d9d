"""Entanglers on the workloads of `circuits.py`."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches
from mqt_taqr.circuits.sources import preparing

from ..circuits import Case, cases
from ..report import Headline, Settings, best_times, duration, peak_megabytes, table
from ..workloads import layers_of_csum

_METHOD = "The devices are stars, the caches start empty, and `benchmarks/circuits.py` defines each workload."


class Result(NamedTuple):
    """What a case took."""

    entanglers: int
    pulses: int
    seconds: float


def afresh(circuit: QuantumCircuit, backend: taqr.FakeBackend, **options: Any) -> QuantumCircuit:  # noqa: ANN401
    """Return what `optimize` makes of a circuit with empty caches."""
    empty_caches()
    return taqr.optimize(circuit, backend, **options)


def checked(report: taqr.Report, subject: object) -> taqr.Report:
    """Return a report, and stop at one that fails: a wrong result of ours has no figures."""
    if not report:
        raise AssertionError(f"{subject}: {report}")
    return report


def measure(case: Case, **changes: Any) -> Result:  # noqa: ANN401
    """Compile a case up to three times, and verify it."""
    state, backend, options = case.state(), case.backend(), case.arguments() | changes
    if state is None:
        run = partial(taqr.optimize, case.circuit())
        check = partial(taqr.verify, case.circuit(), from_ground=options.get("from_ground", False))
    else:
        run, check = (
            partial(taqr.prepare_circuit, state),
            partial(taqr.verify, preparing(state, case.dimensions), from_ground=True),
        )
    times = []
    while len(times) < 3 and sum(times) < 1:
        empty_caches()
        start = time.perf_counter()
        compiled = run(backend, **options)
        times.append(time.perf_counter() - start)
    report = check(compiled, backend, entangler=options["entangler"], infidelity=options.get("infidelity"))
    assert changes or report.entanglers <= case.target, f"{case} misses its target"
    return Result(checked(report, case).entanglers, sum(report.pulses), min(times))


def _measured(settings: Settings, *groups: str, **changes: Any) -> dict[Case, Result]:  # noqa: ANN401
    chosen = settings.some([case for group in groups for case in cases(group)], ", ".join(groups))
    return {case: measure(case, **changes) for case in chosen}


def _data(settings: Settings, name: str, results: dict[Case, Result]) -> str:
    header = ["workload", "qudits", "levels", "options", "entangler", *Result._fields]
    return settings.data(name, header, [[*case[1:6], *result] for case, result in results.items()])


def _side_by_side(
    results: dict[Case, Result], shown: Collection[tuple[str, int, int]] | None, entanglers: Sequence[str]
) -> str:
    """Return a table with a column for each entangler, of the cases with these names, qudits and levels."""
    rows: dict[tuple[object, ...], dict[str, str]] = {}
    for case, result in results.items():
        if (shown is None or case[1:4] in shown) and case.entangler in entanglers:
            options = ", ".join(f"`{option}`" for option in case.options.split())
            row = rows.setdefault((*case[1:4], options), {})
            row[case.entangler] = f"{result.entanglers} in {duration(result.seconds)}"
    names = [{"cex": "CEx", "csum": "CSum"}.get(name, name.upper()) for name in entanglers]
    cells = [[*key, *(row.get(name, "") for name in entanglers)] for key, row in rows.items()]
    return table(["Workload", "Qudits", "Levels", "Options", *names], cells)


def merging(settings: Settings) -> Iterator[str]:
    """Merging entanglers."""
    merged, alone = _measured(settings, "merging"), _measured(settings, "merging", merge=False)
    rows: dict[tuple[object, ...], list[int]] = {}
    for case, result in merged.items():
        rows.setdefault(case[1:4], []).extend([alone[case].entanglers, result.entanglers])
    yield f"{_METHOD} {_data(settings, 'merging', merged)} has the pulses and the times."
    header = ["Workload", "Qudits", "Levels", "CEx, not merged", "CEx, merged", "MS, not merged", "MS, merged"]
    yield table(header, [[*key, *counts] for key, counts in rows.items()])

    long, backend = [], taqr.FakeBackend([taqr.devices.star(3)] * 10)
    for count in settings.some((1_000, 10_000, 100_000), "Long circuits"):
        calls = [partial(afresh, layers_of_csum(count), backend, entangler="cex", merge=on) for on in (False, True)]
        times = best_times(settings.rounds(3 if count < 100_000 else 1), *calls)
        memory = 1e3 * peak_megabytes(calls[1]) / count
        long.append([f"{count:,}", *(duration(seconds / count) for seconds in times), f"{memory:.0f} kB"])
    yield "Time and memory are linear. These circuits have CSum and Haar gates in turn on 10 qutrits, lowered to CEx."
    yield table(["Gates", "Time per gate, not merged", "Time per gate, merged", "Peak memory per gate"], long)


def known_inputs(settings: Settings) -> Iterator[str | Headline]:
    """Spare levels, known inputs and states."""
    results = _measured(settings, "inputs")
    shown = {("Toffoli", 10, 2), ("AKLT chain", 5, 3), ("GHZ circuit", 4, 3), ("Haar", 2, 3), ("GHZ state", 10, 3)}
    shown |= {("random state", 3, 3), ("random state", 4, 3), ("GHZ state", 4, 3)}
    link = _data(settings, "inputs", results)
    yield f"{_METHOD} With `spare_levels`, each device has one more level. {link} has more."
    yield _side_by_side(results, shown, ("cex", "ms"))

    rows = []
    states = [case for case in cases("inputs") if case[1:4] in shown and case.state() is not None and case.qudits < 5]
    for case in settings.some([case for case in states if case.entangler == "cex"], "set_initial_state"):
        ours, start = results.get(case) or measure(case), time.perf_counter()
        host = QuantumCircuit(case.qudits, case.dimensions, 0).set_initial_state(case.state().astype(complex))
        seconds = time.perf_counter() - start
        controlled = sum(len(gate.reference_lines) > 1 for gate in host.instructions)
        report = taqr.verify(host, afresh(host, case.backend(), entangler="cex"), case.backend(), entangler="cex")
        name = f"{case.workload[0].upper()}{case.workload[1:]}, {case.qudits} qutrits"
        rows.append([name, ours.entanglers, ours.seconds, controlled, seconds, checked(report, case).entanglers])
        if case[1:3] == ("random state", 4):
            yield Headline(name, f"{ours.entanglers} CEx", f"`set_initial_state`: {report.entanglers} CEx once lowered")
    header = ["state", "entanglers", "seconds", "its_controlled_gates", "its_seconds", "its_entanglers"]
    settings.data("states", header, rows)
    yield (
        "`set_initial_state` of MQT Qudits returns rotations with several controls, which no machine plays. The last "
        "column counts them after `optimize` has lowered them, without `from_ground`."
    )
    header = ["State", "CEx of `prepare_circuit`", "Time", "Controlled gates of `set_initial_state`", "Time", "As CEx"]
    yield table(header, [[name, a, duration(b), c, duration(d), e] for name, a, b, c, d, e in rows])


def structure(settings: Settings) -> Iterator[str]:
    """Structure and fits."""
    results = _measured(settings, "structure", "fits")
    shown = {("exchange", 2, 6), ("SWAP", 2, 3), ("parity rotation", 8, 2), ("random diagonal", 3, 3), ("Haar", 3, 3)}
    shown |= {("Haar", 2, 6), ("hopping", 3, 3), ("Heisenberg step", 2, 3)}
    yield f"Each gate is given as a plain matrix. {_METHOD} {_data(settings, 'structure', results)} has more."
    yield _side_by_side(results, shown, ("cex", "ms"))


def machines(settings: Settings) -> Iterator[str]:
    """Other native entanglers."""
    results = _measured(settings, "machines")
    link = _data(settings, "machines", results)
    yield f"{_METHOD} The option `line` couples only neighbours. {link} also has three fixed matrices as the entangler."
    yield _side_by_side(results, None, ("cz", "ls", "csum"))
