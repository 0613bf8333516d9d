"""Running passes on a gate or a circuit, under a time limit, and checking what they return."""

from __future__ import annotations

import math
import multiprocessing
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from multiprocessing.pool import Pool
from typing import TYPE_CHECKING, NamedTuple, ParamSpec, TypeVar

import networkx as nx
import numpy as np
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.gates import R

from ...api import verify
from ...caches import empty_caches
from ...cli.interrupts import postponing_stops
from ...errors import TAQRError
from ...machines.entangler import EntanglerLike
from ...synthesis.checks import Matrix
from .fake_backend import FakeBackend
from .host_gates import is_local
from .optimizer import optimize

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit.gate import Gate

OUR_PASSES = ("TAQRSearchPass", "TAQRPass", "TAQRStaticPass")
HOST_PASSES = ("LocQRPass", "LocAdaPass")
# For a circuit, each name but the first stands for these calls of `QuditCompiler.compile`. The host's entangler passes
# leave one-qudit gates that are not native, so they get a second call.
_CALLS = {
    "TAQREntPass": [["TAQRPass", "TAQREntPass", "TAQRMultiPass"]],
    "LogEntQRCEXPass": [["LogEntQRCEXPass"], ["LocQRPass"]],
    "PhyEntQRCEXPass": [["PhyEntQRCEXPass"], ["LocQRPass"]],
}
CIRCUIT_COMPILERS = ("optimize", *_CALLS)
_REPEATS, _REPEAT_SECONDS = 20, 0.03
_PHASE_ONLY = 1e-8  # Below this infidelity, an error is only a global phase.
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Trial(NamedTuple):
    """How one method did on one gate.

    Attributes:
        pulses: The number of pulses.
        error: The largest entry of the difference from the gate, global phase included.
        seconds: The best time.
        note: Anything else that a reader must know, or "".
        entanglers: The number of gates on several qudits.
    """

    pulses: int
    error: float
    seconds: float
    note: str = ""
    entanglers: int = 0


def one_gate_circuit(unitary: Matrix) -> QuantumCircuit:
    """Return a circuit of one qudit and this gate."""
    circuit = QuantumCircuit(1, [len(unitary)], 0)
    circuit.cu_one(0, unitary)
    return circuit


def measure_pass(name: str, unitary: Matrix, graph: nx.Graph[int]) -> Trial:
    """Compile a gate with the pass `name`, and check the gates that come back."""
    circuit = one_gate_circuit(unitary)
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS:
        backend = FakeBackend([graph])  # LocAdaPass changes its backend.
        empty_caches("synthesis.search")
        start = time.perf_counter()
        compiled = QuditCompiler().compile(backend, circuit, [name])
        times.append(time.perf_counter() - start)
    mapping = (compiled.mappings or [])[0]
    pulses = [gate for gate in compiled.instructions if isinstance(gate, R)]
    notes = []
    if mapping != sorted(mapping):
        notes.append("relabels")
    if not all(graph.has_edge(pulse.lev_a, pulse.lev_b) for pulse in pulses):
        notes.append("forbidden pulses")
    error = np.abs(_product(compiled.instructions, len(unitary))[mapping] - unitary).max()
    return Trial(len(pulses), float(error), min(times), ", ".join(notes))


def measure_compiler(
    name: str, circuit: QuantumCircuit, new_backend: Callable[[], FakeBackend], entangler: EntanglerLike
) -> Trial:
    """Compile a circuit with one of `CIRCUIT_COMPILERS`, and verify it. The passes ignore `entangler`, and make CEx."""
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS:
        backend, compiled = new_backend(), circuit
        empty_caches()
        start = time.perf_counter()
        if name not in _CALLS:
            compiled = optimize(circuit, backend, entangler=entangler)
        for passes in _CALLS.get(name, []):
            compiled = QuditCompiler().compile(backend, compiled, passes)
        times.append(time.perf_counter() - start)
    pulses = sum(isinstance(gate, R) and is_local(gate) for gate in compiled.instructions)
    entanglers = sum(not is_local(gate) for gate in compiled.instructions)
    try:
        report = verify(circuit, compiled, new_backend(), entangler="cex" if name in _CALLS else entangler)
    except TAQRError as error:
        return Trial(pulses, math.nan, min(times), f"not verified: {error}", entanglers)
    faults = {"forbidden gates": report.forbidden, "not native": report.non_native}
    notes = [fault for fault, places in faults.items() if places]
    if report.error > report.tolerance:
        notes.insert(0, "global phase" if report.infidelity < _PHASE_ONLY else "wrong")
    return Trial(pulses, report.error, min(times), ", ".join(notes), entanglers)


def _product(gates: list[Gate], size: int) -> Matrix:
    """Multiply up `R` and `VirtRz` gates. Their own `to_matrix` would take minutes on a large qudit."""
    matrix = np.eye(size, dtype=np.complex128)
    for gate in gates:
        turn = 1j if gate.dagger else -1j
        if isinstance(gate, R):
            cos, sin, phase = np.cos(gate.theta / 2), turn * np.sin(gate.theta / 2), np.exp(1j * gate.phi)
            levels = [gate.lev_a, gate.lev_b]
            matrix[levels] = np.array([[cos, sin / phase], [sin * phase, cos]]) @ matrix[levels]
        else:
            matrix[gate.lev_a] *= np.exp(turn * gate.phi)
    return matrix


def within(
    seconds: float, function: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
) -> _Result | str:
    """Return what `function` returns in another process, or why there is no result: peers can hang or raise."""
    with ExitStack() as stack:
        with postponing_stops():
            pool = multiprocessing.Pool(1, _leave_signals_to_the_parent)
            stack.callback(_stop, pool)
        pool.apply(one_gate_circuit, (np.eye(2),))  # Start-up and imports do not count against the limit.
        try:
            return pool.apply_async(function, args, kwargs).get(seconds)
        except multiprocessing.TimeoutError:
            return f"over {seconds:g} s"
        except Exception as error:
            return f"failed: {type(error).__name__}: {error}".removesuffix(": ")


def _stop(pool: Pool) -> None:
    with postponing_stops():
        pool.terminate()
        pool.join()


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # A forked handler would wait for a peer's long call to end.
