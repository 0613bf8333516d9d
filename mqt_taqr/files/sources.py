"""Reading a circuit into our own form from wherever it comes: a file, a framework or a program."""

from __future__ import annotations

from typing import Any

from ..circuits.circuit import Circuit
from ..errors import TAQRError, advise_on_circuit
from ..frameworks import framework_of
from ..programs.program import Program, export_circuit


def read_any_circuit(circuit: Any, name: str = "circuit") -> Circuit:  # noqa: ANN401
    """Return a circuit as it is written. `name` is the argument that it came in.

    Each reader is imported only when it is needed, since a framework is slow to import or may not be installed.
    """
    if isinstance(circuit, Circuit):
        return circuit
    if isinstance(circuit, Program):
        return export_circuit(circuit)
    match framework_of(circuit):
        case "file":
            from .circuits.reader import read_circuit_as_written

            return read_circuit_as_written(circuit)
        case "mqt":
            from ..interop.mqt.reading import read as read_mqt

            return read_mqt(circuit)
        case "cirq":
            from ..interop.cirq.reading import read as read_cirq

            return read_cirq(circuit)
        case "qiskit":
            from ..interop.qiskit.reading import read as read_qiskit

            return read_qiskit(circuit)
    advice = advise_on_circuit(circuit) or "Are the arguments in order?"
    raise TAQRError(
        f"{name} must be a QuantumCircuit of MQT Qudits or Qiskit, a circuit of Cirq, or the path of a file; "
        f"got {type(circuit).__name__}. {advice}"
    )
