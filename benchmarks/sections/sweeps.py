"""Giving values to parameters, and drawing counts."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr

from ..calibrated import error_cases
from ..peers import named
from ..report import Headline, Settings, best_times, duration, table
from .calibration import afresh


def _xy_ansatz(angles: list[str] | list[float]) -> QuantumCircuit:
    """Return two layers on three spins 1, each of SxSx + SySy on both bonds and Sz on every spin."""
    raising, circuit, names = np.sqrt(2) * np.eye(3, k=1), QuantumCircuit(3, [3] * 3, 0), iter(angles)
    for _ in range(2):
        for pair in pairwise(range(3)):
            taqr.evolve(circuit, (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2, pair, next(names))
        for qudit in range(3):
            taqr.evolve(circuit, np.diag([1, 0, -1]), qudit, next(names))
    return circuit


def parameters(settings: Settings) -> Iterator[str | Headline]:
    """Parameters and counts."""
    rng, rounds, machine = np.random.default_rng(0), settings.rounds(5), taqr.Machine([taqr.devices.star(3)] * 3, "ms")
    program, point = taqr.compile(_xy_ansatz([f"x{n}" for n in range(10)]), machine), rng.uniform(0, 1, 10)
    fixed = _xy_ansatz(point.tolist())
    times = best_times(
        rounds, lambda: program.bind(point), lambda: program.bind(point).schedule, lambda: afresh(fixed, machine)
    )
    rows = [
        [
            f"`bind`{more}, XY ansatz on 3 qutrits",
            duration(ours),
            f"Compiling again: {times[2] / ours:.0f} times as long",
        ]
        for more, ours in zip(("", " and its schedule"), times, strict=False)
    ]
    if find_spec("qiskit"):
        from qiskit.circuit.library import efficient_su2

        ansatz, points = efficient_su2(10, reps=4), rng.uniform(-3, 3, (10 if settings.smoke else 1000, 100))
        swept = taqr.compile(ansatz, taqr.Machine([taqr.devices.line(2)] * 10, "ms"))
        ours, theirs = best_times(rounds, lambda: swept.sweep(points), lambda: [*map(ansatz.assign_parameters, points)])
        beside = f"`assign_parameters` of {named('Qiskit')}: {theirs / ours:.0f} times as long"
        rows.append(["`sweep`, for each point of 100 parameters on 10 qubits", duration(ours / len(points)), beside])
        yield Headline("One point of a sweep", *rows[-1][1:])
    ghz = error_cases()[0].compiled(measure=True, from_ground=True)
    rows.append(
        ["4,000 noisy shots of a GHZ circuit on 4 ions", duration(*best_times(rounds, lambda: ghz.simulate(4000))), ""]
    )
    yield table(["Work", "Time", "Beside it"], rows)
    yield (
        f"**One sequence for all values has its price**: the XY ansatz takes {program.entanglers} MS gates with "
        f"parameters, and {afresh(fixed, machine).entanglers} with numbers. A diagonal Hamiltonian takes no more."
    )
