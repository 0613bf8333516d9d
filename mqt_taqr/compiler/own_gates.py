"""The gates that MQT Qudits lacks. Each is a custom gate, so that its simulator and its passes can take them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit.gates import CustomOne, CustomTwo

from ..caches import cached
from ..circuits.native_gate import FewLevelGate
from ..synthesis.checks import Matrix
from .host_gates import append, check_circuit, checked_qudits

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit


class Barrier(CustomOne):
    """The identity on one qudit, across which no gates merge. A barrier on several is one of these on each.

    Attributes:
        together: On the first of those, all their qudits. On the others it is empty, and on a lone one None.
    """

    together: tuple[int, ...] | None = None

    def __init__(self, circuit: QuantumCircuit, qudit: int) -> None:
        size = circuit.dimensions[qudit]
        super().__init__(circuit, "Barrier", qudit, _identity(size), size)
        self.qasm_tag, self._params = "barrier", None


def barrier(circuit: QuantumCircuit, qudits: Iterable[int] | int | None = None) -> None:
    """Append a barrier to a circuit of MQT Qudits, on some qudits or by default on all.

    No gate merges or moves across it, and all that comes before it on its qudits is over before anything after it
    starts. Each qudit gets an identity gate, so MQT Qudits can still simulate the circuit.

    Example:
        >>> circuit = QuantumCircuit(1, [2], 0)
        >>> gates = circuit.x(0), taqr.barrier(circuit), circuit.x(0)
        >>> print(taqr.compile(circuit, taqr.Machine([taqr.devices.line(2)])).pulses)
        2
    """
    listed = checked_qudits(circuit, range(check_circuit(circuit, "circuit").num_qudits) if qudits is None else qudits)
    for qudit in listed:
        gate = append(circuit, Barrier(circuit, qudit))
        if len(listed) > 1:
            gate.together = listed if qudit == listed[0] else ()


@cached(None)
def _identity(size: int) -> Matrix:
    matrix = np.eye(size, dtype=np.complex128)
    matrix.flags.writeable = False
    return matrix


class LargeMatrix(CustomTwo):
    """A native gate on two qudits in rising order. It builds its matrix when asked, which on barium ions is 11 MB."""

    def __init__(self, circuit: QuantumCircuit, qudits: list[int], native: FewLevelGate) -> None:
        sizes = [circuit.dimensions[qudit] for qudit in qudits]
        super().__init__(circuit, f"CUt{sizes}", qudits, np.eye(1, dtype=np.complex128), sizes)
        self.native, self._sizes = native, sizes

    def __array__(self) -> Matrix:
        return self.native.tensor(self._sizes).reshape(math.prod(self._sizes), -1)

    @property
    def _params(self) -> Matrix:
        return self.__array__()

    @_params.setter
    def _params(self, _: object) -> None:
        """Ignore what the constructor stores."""
