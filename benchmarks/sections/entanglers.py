"""Lowering entangling gates, beside the passes of MQT Qudits."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.circuits.simulation import simulate
from mqt_taqr.cli.workers import run_with_time_limit
from mqt_taqr.interop.mqt.reading import read

from ..compiling import optimize_afresh, require_ok
from ..peers import deviation_up_to_phase
from ..report import Settings, format_duration, format_table, time_best
from ..workloads import ENTANGLER_TARGETS, EntanglerCase, controlled_gate

_HOST_PASSES = ("LogEntQRCEXPass", "PhyEntQRCEXPass")
_LARGE = [EntanglerCase("Haar", "star", d, entangler) for d, entangler in product((6, 8), ("cex", "ms"))]
_WRONG = 1e-3  # A result with a larger deviation is wrong.


class _Lowering(NamedTuple):
    """How a compiler did on one entangling gate."""

    entanglers: int
    pulses: int
    deviation: float
    seconds: float


def lowering(settings: Settings) -> Iterator[str]:
    """Lowering entanglers."""
    rounds = settings.limit_rounds(3)
    data_rows = []
    shown_rows = []
    for case in settings.select([*ENTANGLER_TARGETS, *_LARGE], "Lowering entanglers"):
        results: dict[str, _Lowering | str] = {}
        results["optimize"] = _measure_optimize(case.circuit(), case.backend(), case.entangler, rounds)
        has_peers = case.entangler == "cex" and case not in _LARGE
        if has_peers:
            for name in _HOST_PASSES:
                results[name] = run_with_time_limit(settings.limit, _measure_host_pass, name, case)
        for name, result in results.items():
            cells = result if isinstance(result, _Lowering) else ["", "", "", _format_result(result)]
            data_rows.append([*case, name, *cells])
        if has_peers and case.device == "star" and case.d <= 4:
            shown_rows.append([case.gate, case.d, *map(_format_result, results.values())])
    for count in settings.select((2, 3, 4, 6, 8), "Several controls"):
        backend = taqr.FakeBackend([taqr.devices.star(3)] * (count + 1))
        result = _measure_optimize(controlled_gate(count), backend, "cex", rounds)
        data_rows.append([f"Haar with {count} controls", "star", 3, "cex", "optimize", *result])

    link = settings.write_data("lowering", [*EntanglerCase._fields, "compiler", *_Lowering._fields], data_rows)
    yield (
        "Each cell is the number of CEx gates for one gate on two stars, with empty caches. The passes of MQT Qudits "
        f"may take {settings.limit:g} s, and count as wrong if they are off by more than a global phase. What they "
        "return depends on rounding in BLAS: their CSum at d=3 is right with some kernels, and wrong with others. "
        f"{link} also has MS, more levels, several controls, and the pulses, which "
        "for those passes are counted once `optimize` has made their one-qudit gates native."
    )
    yield format_table(["Gate", "Levels", "`optimize`", *_HOST_PASSES], shown_rows)


def _format_result(result: _Lowering | str) -> str:
    """Return the entanglers and the time, or in short why there is no result."""
    if isinstance(result, str):
        return result.split(":")[0]
    text = f"{result.entanglers} in {format_duration(result.seconds)}"
    if result.deviation > _WRONG:
        text += ", **wrong**"
    return text


def _measure_optimize(circuit: QuantumCircuit, backend: taqr.FakeBackend, entangler: str, rounds: int) -> _Lowering:
    (seconds,) = time_best(rounds, partial(optimize_afresh, circuit, backend, entangler=entangler))
    compiled = taqr.optimize(circuit, backend, entangler=entangler)
    report = taqr.verify(circuit, compiled, backend, entangler=entangler)
    require_ok(report, "Lowering")
    return _Lowering(report.entanglers, sum(report.pulses), report.error, seconds)


def _measure_host_pass(name: str, case: EntanglerCase) -> _Lowering:
    """Run a pass of MQT Qudits. Its pulses are counted once `optimize` has made its one-qudit gates native."""
    circuit = case.circuit()
    backend = case.backend()
    start = time.perf_counter()
    compiled = QuditCompiler().compile(backend, circuit, [name])
    seconds = time.perf_counter() - start

    basis = np.eye(case.d**2, dtype=complex).reshape(case.d, case.d, -1)  # (level, level, input)
    wanted = simulate(read(circuit).operations, basis)
    actual = simulate(read(compiled).operations, basis)
    report = taqr.verify(compiled, taqr.optimize(compiled, backend), backend)
    return _Lowering(report.entanglers, sum(report.pulses), deviation_up_to_phase(actual, wanted), seconds)
