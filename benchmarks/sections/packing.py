"""Qubit algorithms on fewer, larger qudits."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import mqt_taqr as taqr

from ..calibrated import list_timed_workloads
from ..compiling import compile_afresh, require_ok
from ..packing import build_ghz, list_packing_cases
from ..report import Headline, Settings, format_duration, format_table, time_best


def packing(settings: Settings) -> Iterator[str | Headline]:
    """Packing."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    rows = []
    for case in settings.select(list_packing_cases(), "Packing"):
        programs = [case.compiled(2), case.compiled(3), case.compiled(case.levels, pack=True)]
        for program in programs:
            require_ok(program.verify(), case)
        rows.append([case.name, *(program.entanglers for program in programs), case.target])
    yield (
        "MS gates for circuits of Qiskit on ions that are all coupled. With `pack=True` there are half as many ions, "
        "each a star of four levels. *By trial* is the best of three groupings that were packed gate by gate. "
        "**A spare level wins for the Toffoli gates**, but takes twice as many ions."
    )
    yield format_table(["Circuit", "On qubits", "On qutrits", "Packed", "By trial"], rows)

    workloads = list_timed_workloads()
    circuits = {"GHZ": build_ghz(30)}
    for name in ("Adder of Cuccaro et al.", "Fourier transform", "Ising steps"):
        circuits[name] = workloads[name](30)
    rows = []
    for name, ions in settings.select([(name, ions) for name in circuits for ions in (15, 30)], "Choosing groups"):
        run = partial(compile_afresh, circuits[name], taqr.Machine([taqr.devices.star(4)] * ions, "ms"))
        groups = run(pack=True).groups
        choosing, given = time_best(settings.limit_rounds(2), partial(run, pack=True), partial(run, pack=groups))
        rows.append([f"{name}, on {ions} ions", len(groups), format_duration(choosing), format_duration(given)])
    yield "These are the times for 30 qubits."
    yield format_table(["Circuit", "Groups", "With `pack=True`", "With those groups given"], rows)
