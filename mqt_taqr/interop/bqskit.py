"""A BQSKit pass that puts one-qudit gates on allowed transitions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import TAQRError
from ..graphs.reading import GraphLike
from ..synthesis.checks import Matrix
from .shared import QuditGraphs, missing_extra, needs_phase_gate

try:
    from bqskit.compiler import BasePass, PassData
    from bqskit.ir import Circuit, Gate, Operation
    from bqskit.ir.gates import BarrierPlaceholder, CircuitGate, EmbeddedGate, MeasurementPlaceholder, Reset, U1qGate
    from bqskit.qis.unitary import DifferentiableUnitary, UnitaryMatrix
except ImportError as error:
    raise missing_extra("bqskit") from error

__all__ = ["PhaseGate", "TAQRSynthesisPass"]


class PhaseGate(Gate, DifferentiableUnitary):  # type: ignore[misc]
    """The virtual phases diag(exp(i·params)), with one parameter for each of `radix` levels."""

    _num_qudits = 1

    def __init__(self, radix: int) -> None:
        self._radixes = (radix,)
        self._num_params = radix

    def get_unitary(self, params: Sequence[float] = ()) -> UnitaryMatrix:
        """Return the gate's matrix."""
        self.check_parameters(params)
        return UnitaryMatrix(np.diag(np.exp(1j * np.array(params))), self.radixes)

    def get_grad(self, params: Sequence[float] = ()) -> Matrix:
        """Return the derivative by each parameter, as (parameter, row, column)."""
        return np.array([np.diag(1j * row) for row in self.get_unitary(params).numpy])

    def get_qasm(self, params: Sequence[float], location: Sequence[int]) -> str:
        """Return a qubit's line of OpenQASM 2, which has no global phase."""
        return f"u1({float(params[1] - params[0])}) q[{location[0]}];\n"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PhaseGate) and self.radixes == other.radixes

    def __hash__(self) -> int:
        return hash((PhaseGate.__name__, self.radixes))


class _Pulse(EmbeddedGate):  # type: ignore[misc]
    """A pulse that a circuit of qubits can write as OpenQASM 2."""

    def get_qasm(self, params: Sequence[float], location: Sequence[int]) -> str:
        theta, phi = map(float, params)
        return f"u3({theta}, {phi - np.pi / 2}, {np.pi / 2 - phi}) q[{location[0]}];\n"


class TAQRSynthesisPass(BasePass):  # type: ignore[misc]
    """Turn each one-qudit unitary into pulses on allowed transitions, and a `PhaseGate`.

    A pulse is BQSKit's `U1qGate` inside an `EmbeddedGate`, whose `level_maps` are the two levels and whose parameters
    are θ and φ. The circuit's unitary is unchanged, global phase included. Gates are never merged. Measurements,
    resets, barriers, and gates or blocks on several qudits stay.

    Args:
        graph: The allowed transitions, as in `decompose`: one graph for all qudits, or a list or a dictionary by the
            number of the machine's qudit, on which a placement has put the circuit's.
        **options: Any keyword arguments of `decompose` but `relabel` and `levels`.

    Raises:
        TAQRError: If a graph or an option is invalid.
    """

    def __init__(self, graph: GraphLike | Sequence[GraphLike] | Mapping[int, GraphLike], **options: Any) -> None:  # noqa: ANN401
        self._graphs = QuditGraphs(graph, options)

    async def run(self, circuit: Circuit, data: PassData) -> None:
        """Rewrite the circuit in place, as BQSKit expects. After an error, it is as it was."""
        if self._graphs.common is None and "subnumbering" in data:
            raise TAQRError(
                "A block numbers its qudits anew, so inside ForEachBlockPass give one graph for all qudits."
            )
        result = Circuit(circuit.num_qudits, circuit.radixes)
        for cycle, operation in circuit.operations_with_cycles():
            if operation.num_qudits == 1 and _is_unitary(operation.gate):
                result.extend(self._synthesise(operation, cycle, data.placement))
            else:
                result.append(operation)
        circuit.become(result)

    def _synthesise(self, operation: Operation, cycle: int, placement: Sequence[int]) -> list[Operation]:
        """Return the pulses and the phase gate that implement a one-qudit operation."""
        (qudit,) = operation.location
        (radix,) = operation.radixes
        name = f"{type(operation.gate).__name__} in cycle {cycle}"
        result = self._graphs.decompose(operation.get_unitary().numpy, placement[qudit], name)
        pulse_class = _Pulse if radix == 2 else EmbeddedGate
        operations = []
        for a, b, theta, phi in result.rotations:
            pulse = pulse_class(U1qGate(), radix, [a, b])
            operations.append(Operation(pulse, qudit, [theta, phi]))
        if needs_phase_gate(result):
            operations.append(Operation(PhaseGate(radix), qudit, list(result.phases)))
        return operations


def _is_unitary(gate: Gate) -> bool:
    if isinstance(gate, CircuitGate):
        return all(map(_is_unitary, gate._circuit.gate_set))  # BQSKit has no public way into a block.
    return not isinstance(gate, BarrierPlaceholder | MeasurementPlaceholder | Reset)
