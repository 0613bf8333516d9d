"""A `cu_two` that builds its matrix only when asked. On two barium ions, each would otherwise take 11 MB."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit.gates import CustomTwo

from ..circuits.native_gate import FewLevelGate
from ..synthesis.checks import Matrix

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit

# A matrix on at most so many amplitudes is simply stored.
SMALL = 100


class LargeMatrix(CustomTwo):
    """A native gate on two qudits in rising order, for which MQT Qudits has no instruction."""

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
