"""The work that `against_commit.py` times. It prints the seconds, the pulses and the entanglers of each, as JSON.

This text runs in each of the two trees, so it may use only what both have.
"""

from __future__ import annotations

import inspect
import json
import time
import timeit
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import expm

import mqt_taqr as taqr
from benchmarks.published import SEARCH_TARGETS, paper_table


class Timing(NamedTuple):
    """What a piece of work took."""

    seconds: float
    pulses: float
    entanglers: int = 0


class _Chain(NamedTuple):
    """`length` gates on neighbours among six qutrits, each of which may be followed by a Fourier gate."""

    gate: str
    length: int
    has_fourier: bool
    merge: bool


# LS gates alone commute, and merge at once. Between Fourier gates, only fits can merge them.
_CHAINS = [
    _Chain("Heisenberg", 40, has_fourier=True, merge=True),
    _Chain("LS", 100, has_fourier=False, merge=True),
    _Chain("LS", 100, has_fourier=True, merge=False),
    _Chain("LS", 100, has_fourier=True, merge=True),
]


def _time_search() -> Timing:
    start = time.perf_counter()
    pulses = sum(taqr.decompose(case.unitary(), case.graph(), method="search").cost for case in SEARCH_TARGETS)
    return Timing(time.perf_counter() - start, pulses)


def _run_default_pass(backend: taqr.FakeBackend, circuit: QuantumCircuit) -> QuantumCircuit:
    return QuditCompiler().compile(backend, circuit, ["TAQRPass"])


def _time_default_pass() -> Timing:
    pulses = 0
    seconds = 0.0
    for case in paper_table():
        circuit = QuantumCircuit(1, [case.d], 0)
        circuit.cu_one(0, case.unitary())
        run = partial(_run_default_pass, taqr.FakeBackend([case.graph()]), circuit)
        pulses += run().to_qasm().count("rxy")
        seconds += min(timeit.repeat(run, number=1, repeat=200))
    return Timing(seconds, pulses)


def _build_chain(chain: _Chain, seed: int) -> QuantumCircuit:
    raising = np.sqrt(2) * np.eye(3, k=1)
    z = np.diag([1.0, 0, -1])
    heisenberg = (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2 + np.kron(z, z)
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(6, [3] * 6, 0)
    for first in [0, 2, 4, 1, 3] * (chain.length // 5):
        angle = float(rng.uniform(0.05, 0.5))
        pair = [first, first + 1]
        if chain.gate == "LS":
            circuit.ls(pair, [angle])
        else:
            circuit.cu_two(pair, expm(-1j * angle * heisenberg))
        if chain.has_fourier:
            circuit.h(first)
    return circuit


def _name_chain(chain: _Chain, entangler: str) -> str:
    gates = f"{chain.gate} and Fourier" if chain.has_fourier else chain.gate
    name = f"A chain of {chain.length} {gates} gates, to {entangler}"
    return name if chain.merge else f"{name}, not merged"


def _time_chains() -> dict[str, Timing]:
    """Return the timing of each chain with each entangler, or nothing in a tree that cannot lower entanglers."""
    known_options = inspect.signature(taqr.optimize).parameters
    if "entangler" not in known_options:
        return {}
    backend = taqr.FakeBackend([taqr.devices.star(3)] * 6)
    timings = {}
    for seed, (chain, entangler) in enumerate(product(_CHAINS, ("cex", "ms"))):
        circuit = _build_chain(chain, seed)
        options = {"merge": chain.merge} if "merge" in known_options else {}
        start = time.perf_counter()
        compiled = taqr.optimize(circuit, backend, entangler=entangler, **options)
        seconds = time.perf_counter() - start
        report = taqr.verify(circuit, compiled, backend)
        assert report, report
        timings[_name_chain(chain, entangler)] = Timing(seconds, sum(report.pulses), report.entanglers)
    return timings


def main() -> None:
    """Print the timing of each piece of work."""
    timings = {
        "Search on the structured gates": _time_search(),
        "The default pass on the paper's cases": _time_default_pass(),
    }
    print(json.dumps(timings | _time_chains()))


if __name__ == "__main__":
    main()
