"""Gates that theorists write, beside circuits made by hand, and the checks of large circuits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr

from ..algebra import AlgebraCase, read_algebra_cases
from ..calibrated import list_qubit_workloads
from ..circuits import spin_step
from ..compiling import compile_afresh
from ..report import Headline, Settings, format_duration, format_table, time_best


class _LargeCircuit(NamedTuple):
    """What builds a circuit that is too large to simulate, and the machine of qutrits for it."""

    name: str
    build: Callable[[], Any]
    qudits: int
    entangler: str


def algebra(settings: Settings) -> Iterator[str | Headline]:
    """Algebra."""
    rows = []
    for case in settings.select(read_algebra_cases(), "Algebra"):
        circuit = case.circuit()
        machine = case.machine()
        (seconds,) = time_best(1, partial(compile_afresh, circuit, machine))
        program = taqr.compile(circuit, machine)
        assert program.verify()
        count = getattr(program, case.measure)
        name = str(case) if case.measure == "entanglers" else f"{case}, depth"
        cell = f"**{count}**" if count > case.target else str(count)
        rows.append([name, cell, case.target, format_duration(seconds)])
    yield (
        "Entanglers on stars that are all coupled, from empty caches. `benchmarks/algebra.py` defines each workload, "
        "and n×d + s stands for n qudits with d levels and s spare ones. *By hand* is a circuit that was written by "
        "hand or follows from the algebra. A count in bold is above it."
    )
    yield format_table(["Work", "Ours", "By hand", "Time"], rows)


def trotter_steps(count: int) -> QuantumCircuit:
    """Return four Trotter steps of a Heisenberg chain of spins 1."""
    circuit = QuantumCircuit(count, [3] * count, 0)
    even_then_odd = [*range(0, count - 1, 2), *range(1, count - 1, 2)]
    for _ in range(4):
        for qudit in even_then_odd:
            circuit.cu_two([qudit, qudit + 1], spin_step(0.1))
    return circuit


def large_checks(settings: Settings) -> Iterator[str | Headline]:
    """Checks of large programs."""
    build_adder = list_qubit_workloads()["Adder of Cuccaro et al."]
    clifford = AlgebraCase("Clifford circuit", qudits=20, d=3, spare=0, entangler="", measure="", target=0)
    cases = [
        _LargeCircuit("Adder on 26 qubits with spare levels", partial(build_adder, 26), 26, "cex"),
        _LargeCircuit("Four Trotter steps on 20 spins 1", partial(trotter_steps, 20), 20, "ms"),
        _LargeCircuit("Clifford circuit on 20 qutrits", clifford.circuit, 20, "cz"),
    ]
    rows = []
    for case in settings.select(cases, "Checks"):
        circuit = case.build()
        machine = taqr.Machine([taqr.devices.star(3)] * case.qudits, case.entangler)
        (compiling,) = time_best(1, partial(compile_afresh, circuit, machine))
        program = compile_afresh(circuit, machine)
        (checking,) = time_best(1, program.verify)
        assert program.verify()
        stored_report = taqr.verify(circuit, program.to_mqt(), machine)
        rows.append([case.name, format_duration(compiling), format_duration(checking), stored_report.method])
    yield format_table(["Work", "`compile`", "`program.verify()`", "Once it is stored, it is checked on"], rows)
