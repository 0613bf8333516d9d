"""Lowering entangling gates, beside the passes of MQT Qudits."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.circuits.simulation import simulate
from mqt_taqr.cli.workers import within
from mqt_taqr.interop.mqt.reading import read

from ..peers import error_apart_from_a_phase
from ..report import Settings, best_times, duration, table
from ..workloads import ENTANGLER_TARGETS, EntanglerCase, controlled_gate
from .algorithms import afresh, checked

_Result = tuple[int, int, float, float]  # Entanglers, pulses, error and time.
_HOST_PASSES = ("LogEntQRCEXPass", "PhyEntQRCEXPass")
_LARGE = [EntanglerCase("Haar", "star", d, entangler) for d in (6, 8) for entangler in ("cex", "ms")]


def lowering(settings: Settings) -> Iterator[str]:
    """Lowering entanglers."""
    rows, shown = [], []
    for case in settings.some([*ENTANGLER_TARGETS, *_LARGE], "Lowering entanglers"):
        results = {"optimize": _lower(case.circuit(), case.backend(), case.entangler, settings.rounds(3))}
        if case.entangler == "cex" and case not in _LARGE:
            results |= {name: within(settings.limit, _host_pass, name, case) for name in _HOST_PASSES}
        for name, result in results.items():
            rows.append([*case, name, *(["", "", "", result.split(":")[0]] if isinstance(result, str) else result)])
        if len(results) > 1 and case.device == "star" and case.d <= 4:
            shown.append([case.gate, case.d, *map(_cell, results.values())])
    for count in settings.some((2, 3, 4, 6, 8), "Several controls"):
        backend = taqr.FakeBackend([taqr.devices.star(3)] * (count + 1))
        result = _lower(controlled_gate(count), backend, "cex", settings.rounds(3))
        rows.append([f"Haar with {count} controls", "star", 3, "cex", "optimize", *result])
    header = [*EntanglerCase._fields, "compiler", "entanglers", "pulses", "error", "seconds"]
    yield (
        "Each cell is the number of CEx gates for one gate on two stars, with empty caches. The passes of MQT Qudits "
        f"may take {settings.limit:g} s, and count as wrong if they are off by more than a global phase. What they "
        "return depends on rounding in BLAS: their CSum at d=3 is right with some kernels, and wrong with others. "
        f"{settings.data('lowering', header, rows)} also has MS, more levels, several controls, and the pulses, which "
        "for those passes are counted once `optimize` has made their one-qudit gates native."
    )
    yield table(["Gate", "Levels", "`optimize`", *_HOST_PASSES], shown)


def _cell(result: _Result | str) -> str:
    if isinstance(result, str):
        return result.split(":")[0]
    count, _, error, seconds = result
    return f"{count} in {duration(seconds)}{', **wrong**' * (error > 1e-3)}"


def _lower(circuit: QuantumCircuit, backend: taqr.FakeBackend, entangler: str, rounds: int) -> _Result:
    (seconds,) = best_times(rounds, partial(afresh, circuit, backend, entangler=entangler))
    report = taqr.verify(circuit, taqr.optimize(circuit, backend, entangler=entangler), backend, entangler=entangler)
    return checked(report, "Lowering").entanglers, sum(report.pulses), report.error, seconds


def _host_pass(name: str, case: EntanglerCase) -> _Result:
    circuit, backend = case.circuit(), case.backend()
    start = time.perf_counter()
    compiled = QuditCompiler().compile(backend, circuit, [name])
    seconds = time.perf_counter() - start
    basis = np.eye(case.d**2, dtype=complex).reshape(case.d, case.d, -1)
    wanted, played = (simulate(read(which).operations, basis) for which in (circuit, compiled))
    report = taqr.verify(compiled, taqr.optimize(compiled, backend), backend)
    return report.entanglers, sum(report.pulses), error_apart_from_a_phase(played, wanted), seconds
