"""The gates that MQT Qudits lacks. Each is a custom gate, so that its simulator and its passes can take them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gates import CustomOne, CustomTwo

from ...caches import cached
from ...circuits.matrices.precision import check_lowerable
from ...circuits.native_gate import FewLevelGate
from ...circuits.parameters.linear import LinearExpression
from ...circuits.parameters.texts import parse_linear_in_any_names
from ...errors import TAQRError
from ...synthesis.checks import Matrix, as_numeric_array, check_finite
from ...validation import is_finite_number
from .host_gates import append, check_circuit, normalise_qudits

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from numpy.typing import ArrayLike

# An identifier, which may have an index: gamma, or x[0].
_PARAMETER_NAME = re.compile(r"[^\W\d]\w*(\[[0-9]+\])?")


class BarrierGate(CustomOne):
    """The identity on one qudit, across which no gates merge. A barrier on several is one of these on each.

    Attributes:
        together: On the first of those, all their qudits. On the others it is empty, and on a lone one None.
    """

    together: tuple[int, ...] | None = None

    def __init__(self, circuit: QuantumCircuit, qudit: int) -> None:
        dimension = circuit.dimensions[qudit]
        super().__init__(circuit, "Barrier", qudit, _identity(dimension), dimension)
        self.qasm_tag = "barrier"
        self._params = None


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
    check_circuit(circuit, "circuit")
    if qudits is None:
        qudits = range(circuit.num_qudits)
    targets = normalise_qudits(circuit, qudits)
    for qudit in targets:
        gate = append(circuit, BarrierGate(circuit, qudit))
        if len(targets) > 1:
            gate.together = targets if qudit == targets[0] else ()


class EvolutionGate(CustomOne):
    """exp(-i·parameter·H), on qudits in rising order. It has no matrix, so only `compile` takes it."""

    def __init__(
        self, circuit: QuantumCircuit, qudits: list[int], hamiltonian: Matrix, parameter: str, angle: LinearExpression
    ) -> None:
        super().__init__(circuit, f"exp(-i·{parameter}·H)", qudits[0], _identity(1), circuit.dimensions[qudits[0]])
        self.hamiltonian = hamiltonian
        self.parameter = parameter  # The angle as it was written.
        self.angle = angle
        if len(qudits) > 1:
            self._target_qudits = qudits
            self._dimensions = [circuit.dimensions[qudit] for qudit in qudits]
            self.gate_type = GateTypes.TWO if len(qudits) == 2 else GateTypes.MULTI

    def __array__(self) -> Matrix:
        raise TAQRError(f"Its parameter {self.parameter} has no value. Only mqt_taqr.compile takes parameters.")


def evolve(circuit: QuantumCircuit, hamiltonian: ArrayLike, qudits: Iterable[int] | int, angle: str | float) -> Gate:
    """Append exp(-i·angle·H) to a circuit of MQT Qudits, and return that gate.

    Args:
        circuit: The circuit.
        hamiltonian: A Hermitian matrix, in which the first of the qudits is the most significant.
        qudits: One qudit, or several in any order.
        angle: A number, the name of a parameter, or a linear expression in such names, as in "dt/2". Only `compile`
            takes a circuit that has parameters.

    Raises:
        TAQRError: If the matrix is not Hermitian, or does not fit the qudits.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> spin = np.diag([1, 0, -1])
        >>> gate = taqr.evolve(circuit, np.kron(spin, spin), [0, 1], "gamma")
        >>> program = taqr.compile(circuit, taqr.Machine([taqr.devices.star(3)] * 2, "ms"))
        >>> print(program.parameters, program.entanglers, program.bind({"gamma": 0.3}).verify().ok)
        ('gamma',) 1 True
    """
    targets = normalise_qudits(circuit, qudits)
    dimensions = [circuit.dimensions[qudit] for qudit in targets]
    matrix = as_numeric_array(hamiltonian, "The Hamiltonian")
    _check_hamiltonian(matrix, dimensions)
    value = _read_angle(angle)

    # MQT Qudits wants the tensor factors in rising order of qudit. The axes are (outputs..., inputs...).
    hermitian_part = (matrix + matrix.conj().T).astype(np.complex128) / 2
    tensor = hermitian_part.reshape(*dimensions, *dimensions)
    output_axes = np.argsort(targets)
    input_axes = output_axes + len(targets)
    matrix = tensor.transpose(*output_axes, *input_axes).reshape(matrix.shape)
    rising = sorted(targets)
    if isinstance(value, LinearExpression):
        return append(circuit, EvolutionGate(circuit, rising, matrix, str(angle), value))

    energies, vectors = np.linalg.eigh(matrix)
    unitary = (vectors * np.exp(-1j * value * energies)) @ vectors.conj().T
    if len(rising) == 1:
        return circuit.cu_one(rising[0], unitary)
    if len(rising) == 2:
        return circuit.cu_two(rising, unitary)
    return circuit.cu_multi(rising, unitary)


def _read_angle(angle: str | float) -> float:
    """Return the angle of `evolve`: a number, or a text that is linear in parameters such as gamma or x[0]."""
    if not isinstance(angle, str) and is_finite_number(angle):
        return float(angle)
    if isinstance(angle, str) and _PARAMETER_NAME.fullmatch(angle):
        return LinearExpression({angle: 1.0})
    expected = "angle must be a finite number, a name such as 'gamma' or 'x[0]', or a linear expression such as 'dt/2'"
    try:
        value = parse_linear_in_any_names(angle) if isinstance(angle, str) else None
    except TAQRError as error:
        raise TAQRError(f"{expected}. {error}") from None
    if value is None:
        raise TAQRError(f"{expected}; got {angle!r}.")
    return value


def _check_hamiltonian(matrix: Matrix, dimensions: list[int]) -> None:
    """Refuse a matrix that is not a finite Hermitian one on qudits of these dimensions, or is too large to lower."""
    amplitudes = math.prod(dimensions)
    if not dimensions or matrix.shape != (amplitudes, amplitudes):
        raise TAQRError(f"On qudits of {dimensions} levels, the Hamiltonian cannot have the shape {matrix.shape}.")
    check_lowerable(len(matrix), "The Hamiltonian")
    check_finite(matrix, "The Hamiltonian")
    if np.abs(matrix - matrix.conj().T).max() > 1e-9 * np.abs(matrix).max():
        raise TAQRError("The Hamiltonian is not Hermitian.")


@cached(None)
def _identity(dimension: int) -> Matrix:
    matrix = np.eye(dimension, dtype=np.complex128)
    matrix.flags.writeable = False
    return matrix


class LargeMatrix(CustomTwo):
    """A native gate on two qudits in rising order. It builds its matrix when asked, which on barium ions is 11 MB."""

    def __init__(self, circuit: QuantumCircuit, qudits: list[int], native: FewLevelGate) -> None:
        dimensions = [circuit.dimensions[qudit] for qudit in qudits]
        super().__init__(circuit, f"CUt{dimensions}", qudits, np.eye(1, dtype=np.complex128), dimensions)
        self.native = native
        self._shape = dimensions

    def __array__(self) -> Matrix:
        return self.native.tensor(self._shape).reshape(math.prod(self._shape), -1)

    @property
    def _params(self) -> Matrix:
        return self.__array__()

    @_params.setter
    def _params(self, _: object) -> None:
        """Ignore what the constructor stores."""
