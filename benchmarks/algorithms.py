"""Entanglers on whole algorithms."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.circuits.lowering.lowerer import forget_lowerings

from .circuits import cases
from .report import Settings, best_times, duration, peak_megabytes, table
from .workloads import layers_of_csum


def afresh(circuit: QuantumCircuit, backend: taqr.FakeBackend, **options: Any) -> QuantumCircuit:  # noqa: ANN401
    """Return what `optimize` makes of a circuit with empty caches."""
    forget_lowerings()
    return taqr.optimize(circuit, backend, **options)


def _checked(circuit: QuantumCircuit, backend: taqr.FakeBackend, rounds: int, **options: Any) -> list[object]:  # noqa: ANN401
    """Return the entanglers and the time."""
    (seconds,) = best_times(rounds, partial(afresh, circuit, backend, **options))
    report = taqr.verify(circuit, afresh(circuit, backend, **options), backend, entangler=options["entangler"])
    return [report.entanglers if report else "**wrong**", duration(seconds)]


def merging(settings: Settings) -> Iterator[str]:
    """Merging entanglers."""
    rows = []
    for case in settings.some(cases("merging"), "Merging"):
        measure = partial(_checked, case.circuit(), case.backend(), settings.rounds(3), **case.arguments())
        rows.append([case.workload, case.qudits, case.d, case.entangler, *measure(merge=False), *measure()])
    yield "Each circuit goes through `optimize` on stars, with empty caches, and is checked by `verify`."
    yield table(["Circuit", "Qudits", "d", "Entangler", "Count, not merged", "Time", "Count, merged", "Time"], rows)

    rows, backend = [], taqr.FakeBackend([taqr.devices.star(3)] * 10)
    for count in settings.some((100, 1_000, 10_000, 100_000), "Long circuits"):
        calls = [partial(afresh, layers_of_csum(count), backend, entangler="cex", merge=on) for on in (False, True)]
        times = best_times(settings.rounds(3 if count < 100_000 else 1), *calls)
        memory = 1e3 * peak_megabytes(calls[1]) / count
        rows.append([f"{count:,}", *(duration(seconds / count) for seconds in times), f"{memory:.0f} kB"])
    yield "CSum and Haar gates in turn on 10 qutrits, lowered to CEx. The figures are for each gate of the input."
    yield table(["Gates", "Time, not merged", "Time, merged", "Peak memory, merged"], rows)
