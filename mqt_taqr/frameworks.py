"""The way up from a machine or a program to a framework, which is loaded only when its objects are met."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any

READERS = {
    "mqt": "interop.mqt.reading",
    "cirq": "interop.cirq.reading",
    "qiskit": "interop.qiskit.reading",
    "file": "files.circuits.reader",
}
"""For each framework, the module whose function `read` returns one of its circuits in our own form."""


def framework_of(circuit: object) -> str | None:
    """Return the package that a circuit belongs to, or "file" for a path, or None."""
    if isinstance(circuit, str | os.PathLike):
        return "file"
    packages = {kind.__module__.split(".")[0] for kind in type(circuit).__mro__ if "Circuit" in kind.__name__}
    return next((package for package in ("mqt", "cirq", "qiskit", "bqskit") if package in packages), None)


def adapter(module: str) -> Any:  # noqa: ANN401
    """Return a module of this package that needs a framework."""
    return import_module(f"{__package__}.{module}")
