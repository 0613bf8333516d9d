"""Compiling for a measurement: from empty caches, and with a checked result."""

from __future__ import annotations

from typing import Any

from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches


def compile_afresh(circuit: Any, machine: taqr.Machine, **options: Any) -> taqr.Program:  # noqa: ANN401
    """Return what `compile` makes of a circuit with empty caches."""
    empty_caches()
    return taqr.compile(circuit, machine, **options)


def optimize_afresh(circuit: QuantumCircuit, backend: taqr.FakeBackend, **options: Any) -> QuantumCircuit:  # noqa: ANN401
    """Return what `optimize` makes of a circuit with empty caches."""
    empty_caches()
    return taqr.optimize(circuit, backend, **options)


def require_ok(report: taqr.Report, subject: object) -> None:
    """Stop at a report that fails: a wrong result of ours is not measured."""
    if not report:
        raise AssertionError(f"{subject}: {report}")
