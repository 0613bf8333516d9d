"""Circuits of Qiskit. `mqt_taqr.compile` takes them as they are, and `from_qiskit` converts one for MQT Qudits.

Read `reading.py` first, which walks through a circuit. It asks `gates.py` what each gate does, `parameters.py` about
those with parameters, and `conditions.py` about control flow. `evolutions.py` reads a `PauliEvolutionGate` exactly,
`registers.py` names the qubits and bits, and `openqasm.py` loads a text with Qiskit's own readers.
"""

from __future__ import annotations

from typing import Any

from ..shared import missing_extra

try:
    import qiskit
except ImportError as error:
    raise missing_extra("qiskit") from error

from ...circuits.sources import extract_unitary_part
from .reading import read
from .registers import refuse_moved_qubits

__all__ = ["from_qiskit"]


def from_qiskit(circuit: qiskit.QuantumCircuit) -> Any:
    """Return an MQT Qudits circuit of qubits that has the same unitary, global phase included.

    Qubit n becomes qudit n. Qiskit takes that qubit as the least significant and MQT Qudits as the most significant,
    so their matrices agree after `reverse_bits`. Controlled gates stay controlled gates, which `spare_levels` makes
    cheap. Nothing will merge across a barrier. Leading resets and final measurements are left out.

    Raises:
        TAQRError: If the circuit has unbound parameters, a delay, a condition, an opaque gate, a reset after a gate, or
            a measurement before one, or if Qiskit's transpiler has moved its qubits.

    Example:
        >>> import qiskit
        >>> source = qiskit.QuantumCircuit(3)
        >>> gates = source.ccx(0, 1, 2)
        >>> print(taqr.interop.qiskit.from_qiskit(source).instructions[0].reference_lines)
        [0, 1, 2]
    """
    from ..mqt.writing import write_source  # Only this function needs MQT Qudits.

    source = read(circuit)
    refuse_moved_qubits(circuit)
    return write_source(extract_unitary_part(source))
