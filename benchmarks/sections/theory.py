"""Gates that theorists write, beside circuits made by hand, and the checks of large circuits."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr

from ..algebra import AlgebraCase, algebra_cases
from ..calibrated import qubit_workloads
from ..circuits import spin_step
from ..report import Headline, Settings, best_times, duration, table
from .calibration import afresh


def algebra(settings: Settings) -> Iterator[str | Headline]:
    """Algebra."""
    rows = []
    for case in settings.some(algebra_cases(), "Algebra"):
        circuit, machine = case.circuit(), case.machine()
        (seconds,) = best_times(1, partial(afresh, circuit, machine))
        program = taqr.compile(circuit, machine)
        assert program.verify()
        count = getattr(program, case.measure)
        name = str(case) + ", depth" * (case.measure != "entanglers")
        rows.append([name, f"**{count}**" if count > case.target else count, case.target, duration(seconds)])
    yield (
        "Entanglers on stars that are all coupled, from empty caches. `benchmarks/algebra.py` defines each workload, "
        "and n×d + s stands for n qudits with d levels and s spare ones. *By hand* is a circuit that was written by "
        "hand or follows from the algebra. A count in bold is above it."
    )
    yield table(["Work", "Ours", "By hand", "Time"], rows)


def trotter_steps(count: int) -> QuantumCircuit:
    """Return four Trotter steps of a Heisenberg chain of spins 1."""
    circuit = QuantumCircuit(count, [3] * count, 0)
    for qudit in [*range(0, count - 1, 2), *range(1, count - 1, 2)] * 4:
        circuit.cu_two([qudit, qudit + 1], spin_step(0.1))
    return circuit


def large_checks(settings: Settings) -> Iterator[str | Headline]:
    """Checks of large programs."""
    works = [
        ("Adder on 26 qubits with spare levels", partial(qubit_workloads()["Adder of Cuccaro et al."], 26), 26, "cex"),
        ("Four Trotter steps on 20 spins 1", partial(trotter_steps, 20), 20, "ms"),
        ("Clifford circuit on 20 qutrits", AlgebraCase("Clifford circuit", 20, 3, 0, "", "", 0).circuit, 20, "cz"),
    ]
    rows = []
    for name, build, count, entangler in settings.some(works, "Checks"):
        circuit, machine = build(), taqr.Machine([taqr.devices.star(3)] * count, entangler)
        (compiling,) = best_times(1, partial(afresh, circuit, machine))
        (checking,) = best_times(1, (program := afresh(circuit, machine)).verify)
        assert program.verify()
        stored = taqr.verify(circuit, program.to_mqt(), machine)
        rows.append([name, duration(compiling), duration(checking), stored.method])
    yield table(["Work", "`compile`", "`program.verify()`", "Once it is stored, it is checked on"], rows)
