"""Giving values to parameters, and drawing counts."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr

from ..calibrated import read_error_cases
from ..compiling import compile_afresh
from ..peers import name_with_version
from ..report import Headline, Settings, format_duration, format_table, time_best


def _build_xy_ansatz(angles: list[str] | list[float]) -> QuantumCircuit:
    """Return two layers on three spins 1, each of SxSx + SySy on both bonds and Sz on every spin."""
    raising = np.sqrt(2) * np.eye(3, k=1)
    xx_plus_yy = (np.kron(raising, raising.T) + np.kron(raising.T, raising)) / 2
    z = np.diag([1, 0, -1])
    remaining_angles = iter(angles)
    circuit = QuantumCircuit(3, [3] * 3, 0)
    for _ in range(2):
        for pair in pairwise(range(3)):
            taqr.evolve(circuit, xx_plus_yy, pair, next(remaining_angles))
        for qudit in range(3):
            taqr.evolve(circuit, z, qudit, next(remaining_angles))
    return circuit


def _build_gauge_link(angle: str | float) -> QuantumCircuit:
    """Return two Trotter steps of a fermion that hops across a link of three levels, with field and mass terms."""
    hop = np.kron(np.kron(np.eye(2, k=-1), np.eye(3, k=-1)), np.eye(2, k=1))
    mass = np.diag([0.5, -0.5])
    circuit = QuantumCircuit(3, [2, 3, 2], 0)
    for _ in range(2):
        taqr.evolve(circuit, hop + hop.T, [0, 1, 2], angle)
        taqr.evolve(circuit, np.diag([1, 0, 1]), 1, angle)
        taqr.evolve(circuit, mass, 0, angle)
        taqr.evolve(circuit, -mass, 2, angle)
    return circuit


def parameters(settings: Settings) -> Iterator[str | Headline]:
    """Parameters and counts."""
    rng = np.random.default_rng(0)
    rounds = settings.limit_rounds(5)
    machine = taqr.Machine([taqr.devices.star(3)] * 3, "ms")
    program = taqr.compile(_build_xy_ansatz([f"x{index}" for index in range(10)]), machine)
    point = rng.uniform(0, 1, 10)
    with_numbers = _build_xy_ansatz(point.tolist())
    binding, scheduling, compiling = time_best(
        rounds,
        lambda: program.bind(point),
        lambda: program.bind(point).schedule,
        lambda: compile_afresh(with_numbers, machine),
    )
    rows = []
    for work, seconds in (("`bind`", binding), ("`bind` and its schedule", scheduling)):
        beside = f"Compiling again: {compiling / seconds:.0f} times as long"
        rows.append([f"{work}, XY ansatz on 3 qutrits", format_duration(seconds), beside])

    if find_spec("qiskit"):
        headline = _time_sweep(settings, rng, rounds)
        rows.append(["`sweep`, for each point of 100 parameters on 10 qubits", headline.ours, headline.peers])
        yield headline

    ghz = read_error_cases()[0].compiled(measure=True, from_ground=True)
    (simulating,) = time_best(rounds, lambda: ghz.simulate(4000))
    rows.append(["4,000 noisy shots of a GHZ circuit on 4 ions", format_duration(simulating), ""])
    yield format_table(["Work", "Time", "Beside it"], rows)
    entanglers_with_numbers = compile_afresh(with_numbers, machine).entanglers
    ions = taqr.Machine([taqr.devices.star(4)] * 3, "ms")
    link_with_parameter = taqr.compile(_build_gauge_link("dt"), ions).entanglers
    link_with_number = taqr.compile(_build_gauge_link(0.37), ions).entanglers
    yield (
        f"**One sequence for all values has its price**: the XY ansatz takes {program.entanglers} MS gates with "
        f"parameters, and {entanglers_with_numbers} with numbers. Two Trotter steps of a gauge link take "
        f"{link_with_parameter} and {link_with_number}. A diagonal Hamiltonian takes no more."
    )


def _time_sweep(settings: Settings, rng: np.random.Generator, rounds: int) -> Headline:
    """Time `sweep` for each point of an ansatz with 100 parameters, beside Qiskit's `assign_parameters`."""
    from qiskit.circuit.library import efficient_su2

    ansatz = efficient_su2(10, reps=4)
    point_count = 10 if settings.smoke else 1000
    points = rng.uniform(-3, 3, (point_count, 100))
    program = taqr.compile(ansatz, taqr.Machine([taqr.devices.line(2)] * 10, "ms"))
    ours, theirs = time_best(
        rounds, lambda: program.sweep(points), lambda: [ansatz.assign_parameters(point) for point in points]
    )
    beside = f"`assign_parameters` of {name_with_version('Qiskit')}: {theirs / ours:.0f} times as long"
    return Headline("One point of a sweep", format_duration(ours / point_count), beside)
