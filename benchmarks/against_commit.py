"""Compare this checkout with an earlier commit, side by side: `python -m benchmarks.against_commit COMMIT`."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import typer

from .report import duration, table

# It runs in each of the two trees, so it may use only what both have.
_MEASURE = """
import inspect, itertools, json, time, timeit
import numpy as np
from scipy.linalg import expm
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.compiler import QuditCompiler
import mqt_taqr as taqr
from benchmarks.published import SEARCH_TARGETS, paper_table

start = time.perf_counter()
pulses = sum(taqr.decompose(case.unitary(), case.graph(), method="search").cost for case in SEARCH_TARGETS)
results = {"Search on the structured gates": (time.perf_counter() - start, pulses, 0)}
pulses = seconds = 0
for case in paper_table():
    circuit = QuantumCircuit(1, [case.d], 0)
    circuit.cu_one(0, case.unitary())
    arguments = taqr.FakeBackend([case.graph()]), circuit, ["TAQRPass"]
    pulses += QuditCompiler().compile(*arguments).to_qasm().count("rxy")
    seconds += min(timeit.repeat(lambda: QuditCompiler().compile(*arguments), number=1, repeat=200))
results["The default pass on the paper's cases"] = seconds, pulses, 0
known = inspect.signature(taqr.optimize).parameters
raising, z = np.sqrt(2) * np.eye(3, k=1), np.diag([1.0, 0, -1])
coupling = (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2 + np.kron(z, z)
backend = taqr.FakeBackend([taqr.devices.star(3)] * 6)
# LS gates alone commute, and merge at once. Between Fourier gates, only fits can merge them.
chains = [("Heisenberg", 40, True, True), ("LS", 100, False, True), ("LS", 100, True, False), ("LS", 100, True, True)]
for seed, ((name, count, fourier, merge), entangler) in enumerate(itertools.product(chains, ("cex", "ms"))):
    if "entangler" not in known:
        break
    chain, rng = QuantumCircuit(6, [3] * 6, 0), np.random.default_rng(seed)
    for first in [0, 2, 4, 1, 3] * (count // 5):
        angle, pair = float(rng.uniform(0.05, 0.5)), [first, first + 1]
        chain.ls(pair, [angle]) if name == "LS" else chain.cu_two(pair, expm(-1j * angle * coupling))
        if fourier:
            chain.h(first)
    start = time.perf_counter()
    compiled = taqr.optimize(chain, backend, entangler=entangler, **({"merge": merge} if "merge" in known else {}))
    seconds = time.perf_counter() - start
    report = taqr.verify(chain, compiled, backend)
    assert report, report
    work = f"A chain of {count} {name}{' and Fourier' * fourier} gates, to {entangler}{', not merged' * (not merge)}"
    results[work] = seconds, sum(report.pulses), report.entanglers
print(json.dumps(results))
"""


def main(commit: str, rounds: int = 3) -> None:
    """Print counts and best times, from runs in new processes that alternate between the two trees."""
    checkout = Path(__file__).parent.parent
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", "--end-of-options", commit], cwd=checkout)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        runs = [[_measure(Path(earlier)), _measure(checkout)] for _ in range(rounds)]
    rows = []
    for work in runs[0][0]:
        then, *counts_then = min(old[work] for old, _ in runs)
        now, *counts_now = min(new[work] for _, new in runs)
        counts = [f"{old:g} → {new:g}" for old, new in zip(counts_then, counts_now, strict=True)]
        rows.append([work, *counts, f"{duration(then)} → {duration(now)}", f"{then / now:.2f}"])
    print(table(["Work, then → now", "Pulses", "Entanglers", "Time", "Times faster"], rows))


def _measure(tree: Path) -> dict[str, list[float]]:
    return json.loads(subprocess.check_output([sys.executable, "-c", _MEASURE], cwd=tree))


if __name__ == "__main__":
    typer.run(main)
