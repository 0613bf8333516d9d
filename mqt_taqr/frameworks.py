"""Telling which framework an object is from, without importing any."""

from __future__ import annotations

import os


def framework_of(circuit: object) -> str | None:
    """Return the package that a circuit belongs to, or "file" for a path, or None."""
    if isinstance(circuit, str | os.PathLike):
        return "file"
    packages = {_package_of(kind) for kind in type(circuit).__mro__ if "Circuit" in kind.__name__}
    for package in ("mqt", "cirq", "qiskit", "bqskit"):
        if package in packages:
            return package
    return None


def is_cirq_gate(gate: object) -> bool:
    """Return whether an object is a `cirq.Gate`."""
    return any(kind.__name__ == "Gate" and _package_of(kind) == "cirq" for kind in type(gate).__mro__)


def _package_of(kind: type) -> str:
    return kind.__module__.split(".")[0]
