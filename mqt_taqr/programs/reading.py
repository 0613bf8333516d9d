"""Reading a circuit of any framework, or a file, into our own form."""

from __future__ import annotations

from ..circuits.circuit import Circuit
from ..errors import TAQRError, advice_on_circuit
from ..frameworks import READERS, adapter, framework_of


def read_source(circuit: object, name: str = "circuit") -> Circuit:
    """Return a circuit that is to be compiled, or that a compiled one is compared with."""
    if hasattr(circuit, "_exported"):
        raise TAQRError(f"{name} is a Program, which is compiled already. Give the circuit that it came from.")
    return read(circuit, name)


def read(circuit: object, name: str = "circuit") -> Circuit:
    """Return a circuit as it is written. `name` is the argument that it came in."""
    if isinstance(circuit, Circuit):
        return circuit
    if isinstance(compiled := getattr(circuit, "_exported", None), Circuit):  # A `Program`.
        return compiled
    if (framework := framework_of(circuit)) not in READERS:
        advice = advice_on_circuit(circuit) or "Are the arguments in order?"
        raise TAQRError(
            f"{name} must be a QuantumCircuit of MQT Qudits or Qiskit, a circuit of Cirq, or the path of a file; "
            f"got {type(circuit).__name__}. {advice}"
        )
    found: Circuit = adapter(READERS[framework]).read(circuit)
    return found
