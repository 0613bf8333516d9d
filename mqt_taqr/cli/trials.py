"""Timing a compiler on one gate or circuit, and judging its result, for `taqr compare` and the benchmarks."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import networkx as nx

from ..api import verify
from ..caches import empty_caches
from ..errors import TAQRError
from ..interop.mqt.comparison import (
    build_one_gate_circuit,
    count_entangling_gates,
    list_pulse_transitions,
    run_passes,
    verify_pulses,
)
from ..interop.mqt.fake_backend import FakeBackend
from ..interop.mqt.optimizer import optimize
from ..machines.entangler import EntanglerLike
from ..synthesis.checks import Matrix

if TYPE_CHECKING:
    from ..interop.mqt.comparison import QuantumCircuit

GATE_PASSES = ("TAQRSearchPass", "TAQRPass", "TAQRStaticPass", "LocQRPass", "LocAdaPass")
# For a circuit, each name stands for these calls of `QuditCompiler.compile`. The host's entangler passes leave
# one-qudit gates that are not native, so they get a second call.
_CALLS = {
    "TAQREntPass": [["TAQRPass", "TAQREntPass", "TAQRMultiPass"]],
    "LogEntQRCEXPass": [["LogEntQRCEXPass"], ["LocQRPass"]],
    "PhyEntQRCEXPass": [["PhyEntQRCEXPass"], ["LocQRPass"]],
}
CIRCUIT_COMPILERS = ("optimize", *_CALLS)
# A compiler runs again until it has had this many runs, or this much time.
_MAX_RUNS = 20
_ENOUGH_SECONDS = 0.03
_PHASE_ONLY = 1e-8  # Below this infidelity, a deviation is only a global phase.


class Trial(NamedTuple):
    """How one compiler did on one gate or circuit.

    Attributes:
        pulses: The number of pulses.
        deviation: The largest entry of the difference from the gate, global phase included.
        seconds: The best time.
        note: Anything else that a reader must know, or "".
        entanglers: The number of gates on several qudits.
    """

    pulses: int
    deviation: float
    seconds: float
    note: str = ""
    entanglers: int = 0


def measure_pass(name: str, unitary: Matrix, graph: nx.Graph[int]) -> Trial:
    """Compile a gate with the pass `name`, and check the gates that come back."""
    circuit = build_one_gate_circuit(unitary)

    def prepare() -> FakeBackend:
        empty_caches("synthesis.search")
        return FakeBackend([graph])

    compiled, seconds = _time_compiler(lambda backend: run_passes(circuit, backend, [name]), prepare)
    mapping = (compiled.mappings or [])[0]
    report = verify_pulses(compiled, unitary, graph)
    notes = []
    if mapping != sorted(mapping):
        notes.append("relabels")
    if report.forbidden:
        notes.append("forbidden pulses")
    return Trial(sum(report.pulses), report.error, seconds, ", ".join(notes))


def measure_compiler(
    name: str, circuit: QuantumCircuit, graphs: list[nx.Graph[int]], entangler: EntanglerLike
) -> Trial:
    """Compile a circuit with one of `CIRCUIT_COMPILERS`, and verify it. The passes ignore `entangler`, and make CEx."""

    def prepare() -> FakeBackend:
        backend = FakeBackend(graphs)
        empty_caches()
        return backend

    def compile_for(backend: FakeBackend) -> QuantumCircuit:
        if name == "optimize":
            return optimize(circuit, backend, entangler=entangler)
        compiled = circuit
        for passes in _CALLS[name]:
            compiled = run_passes(compiled, backend, passes)
        return compiled

    compiled, seconds = _time_compiler(compile_for, prepare)
    pulses = len(list_pulse_transitions(compiled))
    entanglers = count_entangling_gates(compiled)
    try:
        report = verify(circuit, compiled, FakeBackend(graphs), entangler=entangler if name == "optimize" else "cex")
    except TAQRError as error:
        return Trial(pulses, math.nan, seconds, f"not verified: {error}", entanglers)
    notes = []
    if report.error > report.tolerance:
        notes.append("global phase" if report.infidelity < _PHASE_ONLY else "wrong")
    if report.forbidden:
        notes.append("forbidden gates")
    if report.non_native:
        notes.append("not native")
    return Trial(pulses, report.error, seconds, ", ".join(notes), entanglers)


def _time_compiler(
    compile_for: Callable[[FakeBackend], QuantumCircuit], prepare: Callable[[], FakeBackend]
) -> tuple[QuantumCircuit, float]:
    """Return a compiled circuit and the best time. Each run gets a new backend, as LocAdaPass changes its own."""
    times: list[float] = []
    while len(times) < _MAX_RUNS and sum(times) < _ENOUGH_SECONDS:
        backend = prepare()
        start = time.perf_counter()
        compiled = compile_for(backend)
        times.append(time.perf_counter() - start)
    return compiled, min(times)
