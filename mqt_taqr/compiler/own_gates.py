"""The gates that MQT Qudits lacks. Each is a custom gate, so that its simulator and its passes can take them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit.gates import CustomOne, CustomTwo

from ..caches import cached
from ..circuits.native_gate import FewLevelGate
from ..synthesis.checks import Matrix

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit

# A matrix on at most so many amplitudes is simply stored.
SMALL = 100


class Barrier(CustomOne):
    """The identity on one qudit, across which no gates merge."""

    def __init__(self, circuit: QuantumCircuit, qudit: int) -> None:
        size = circuit.dimensions[qudit]
        super().__init__(circuit, "Barrier", qudit, _identity(size), size)
        self.qasm_tag, self._params = "barrier", None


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
