"""Lowering entangling gates, beside the passes of MQT Qudits."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.circuits.circuit import Circuit
from mqt_taqr.circuits.simulation import simulate
from mqt_taqr.compiler.comparison import within
from mqt_taqr.compiler.reading import CheckingReader

from .algorithms import afresh
from .report import Settings, best_times, duration, table
from .workloads import ENTANGLER_TARGETS, EntanglerCase, controlled_gate

_HOST_PASSES = ("LogEntQRCEXPass", "PhyEntQRCEXPass")
_LARGE = [EntanglerCase("Haar", "star", d, entangler) for d in (6, 8) for entangler in ("cex", "ms")]


def lowering(settings: Settings) -> Iterator[str]:
    """Lowering entanglers."""
    rows = []
    for case in settings.some([*ENTANGLER_TARGETS, *_LARGE], "Lowering entanglers"):
        ours = _lower(case.circuit(), case.backend(), case.entangler, settings.rounds(3))
        compared = case.entangler == "cex" and case not in _LARGE
        theirs = [within(settings.limit, _host_pass, name, case) if compared else "" for name in _HOST_PASSES]
        rows.append(
            [case.gate, f"{case.device}:{case.d}", case.entangler, *ours, *(text.split(":")[0] for text in theirs)]
        )
    yield (
        "One gate through `optimize`, with empty caches, checked by `verify`. The passes of MQT Qudits make only CEx. "
        "Their cells are the CEx count, the pulses once `optimize` has made their one-qudit gates native, the error "
        f"apart from a global phase, and the time of the pass alone, which may take {settings.limit:g} s. What they "
        "return depends on rounding in BLAS: with `OPENBLAS_CORETYPE=Haswell`, their CSum at d=3 is right, in 8 CEx."
    )
    yield table(["Gate", "Device", "To", "Entanglers", "Pulses", "Error", "Time", *_HOST_PASSES], rows)

    rows = []
    for count in settings.some((1, 2, 3, 4, 6, 8), "Several controls"):
        backend = taqr.FakeBackend([taqr.devices.star(3)] * (count + 1))
        rows.append([count, *_lower(controlled_gate(count), backend, "cex", settings.rounds(3))])
    yield "A Haar gate with several controls, on qutrit stars:"
    yield table(["Controls", "CEx", "Pulses", "Error", "Time"], rows)


def _lower(circuit: QuantumCircuit, backend: taqr.FakeBackend, entangler: str, rounds: int) -> list[object]:
    """Return the entanglers, the pulses, the error and the time."""
    (seconds,) = best_times(rounds, partial(afresh, circuit, backend, entangler=entangler))
    report = taqr.verify(circuit, taqr.optimize(circuit, backend, entangler=entangler), backend, entangler=entangler)
    error = f"{report.error:.0e}" if report else f"{report.error:.0e}, **wrong**"
    return [report.entanglers, sum(report.pulses), error, duration(seconds)]


def _host_pass(name: str, case: EntanglerCase) -> str:
    circuit, backend = case.circuit(), case.backend()
    start = time.perf_counter()
    compiled = QuditCompiler().compile(backend, circuit, [name])
    seconds = time.perf_counter() - start
    basis = np.eye(case.d**2, dtype=complex).reshape(case.d, case.d, -1)
    wanted, played = (simulate(_as_it_stands(which), basis) for which in (circuit, compiled))
    error = np.abs(played * np.exp(1j * np.angle(np.vdot(played, wanted))) - wanted).max()
    report = taqr.verify(compiled, taqr.optimize(compiled, backend), backend)
    verdict = f"{error:.0e}" if error < 1e-3 else f"{error:.1f} **wrong**"
    return f"{report.entanglers}, {sum(report.pulses)}, {verdict}, {duration(seconds)}"


def _as_it_stands(circuit: QuantumCircuit) -> Circuit:
    operations = map(CheckingReader(circuit, 0.0, strict=False).operation, circuit.instructions)
    return Circuit(tuple(circuit.dimensions), list(operations), [])
