"""A Cirq transformer that puts one-qudit gates on allowed transitions, and the two gates that it emits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import TAQRError
from ..graphs.reading import GraphLike
from ..synthesis.checks import Matrix
from ..synthesis.kernel import product
from ..validation import is_finite_number, is_integer
from .shared import QuditGraphs, missing_extra, needs_phase_gate

try:
    import cirq
except ImportError as error:
    raise missing_extra("cirq") from error

__all__ = ["PhaseGate", "PulseGate", "to_pulses"]

_NAMESPACE = "mqt_taqr"


class _Gate(cirq.Gate):
    """The parts of Cirq's protocols that both gates answer alike."""

    def _has_unitary_(self) -> bool:
        return True

    def __str__(self) -> str:
        return cirq.circuit_diagram_info(self).wire_symbols[0]

    @classmethod
    def _json_namespace_(cls) -> str:
        return _NAMESPACE


@cirq.value_equality(approximate=True)
class PulseGate(_Gate):
    """The pulse exp(-iθ/2 (e^{iφ}|b⟩⟨a| + e^{-iφ}|a⟩⟨b|)) on the levels a < b of a qudit. A power scales θ."""

    def __init__(self, dimension: int, lev_a: int, lev_b: int, theta: float, phi: float) -> None:
        if not all(map(is_integer, (dimension, lev_a, lev_b))) or not 0 <= lev_a < lev_b < dimension:
            raise TAQRError(f"A pulse needs 0 ≤ lev_a < lev_b < dimension; got {lev_a!r}, {lev_b!r} and {dimension!r}.")
        self.dimension, self.lev_a, self.lev_b = int(dimension), int(lev_a), int(lev_b)
        self.theta, self.phi = _angles([theta, phi])

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.dimension,)

    def _unitary_(self) -> Matrix:
        return product([(self.lev_a, self.lev_b, self.theta, self.phi)], [0.0] * self.dimension)

    def __pow__(self, exponent: float) -> PulseGate:
        if not is_finite_number(exponent):
            return NotImplemented
        return PulseGate(self.dimension, self.lev_a, self.lev_b, self.theta * exponent, self.phi)

    def _value_equality_values_(self) -> tuple[int, int, int, float, float]:
        return self.dimension, self.lev_a, self.lev_b, self.theta, self.phi

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"R[{self.lev_a},{self.lev_b}]({args.format_radians(self.theta)}, {args.format_radians(self.phi)})"

    def __repr__(self) -> str:
        return f"{__name__}.PulseGate{self._value_equality_values_()}"

    def _json_dict_(self) -> dict[str, Any]:
        return cirq.obj_to_dict_helper(self, ["dimension", "lev_a", "lev_b", "theta", "phi"])


@cirq.value_equality(approximate=True)
class PhaseGate(_Gate):
    """The virtual phases diag(exp(i·phases)), with one entry for each level of a qudit. A power scales them."""

    def __init__(self, phases: Iterable[float]) -> None:
        self.phases = _angles(phases)
        if not self.phases:
            raise TAQRError("phases is empty; it must hold one phase for each level.")

    def _qid_shape_(self) -> tuple[int, ...]:
        return (len(self.phases),)

    def _unitary_(self) -> Matrix:
        return np.diag(np.exp(1j * np.array(self.phases)))

    def __pow__(self, exponent: float) -> PhaseGate:
        if not is_finite_number(exponent):
            return NotImplemented
        return PhaseGate(phase * exponent for phase in self.phases)

    def _value_equality_values_(self) -> tuple[float, ...]:
        return self.phases

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"P({', '.join(map(args.format_radians, self.phases))})"

    def __repr__(self) -> str:
        return f"{__name__}.PhaseGate({self.phases})"

    def _json_dict_(self) -> dict[str, Any]:
        return cirq.obj_to_dict_helper(self, ["phases"])


def _angles(values: Iterable[float]) -> tuple[float, ...]:
    listed = list(values)
    if not all(map(is_finite_number, listed)):
        raise TAQRError(f"Angles must be finite numbers; got {listed}.")
    return tuple(float(value) + 0.0 for value in listed)


def _gate_class(cirq_type: str) -> type[cirq.Gate] | None:
    return next((gate for gate in (PulseGate, PhaseGate) if cirq_type == f"{_NAMESPACE}.{gate.__name__}"), None)


cirq.DEFAULT_RESOLVERS.append(_gate_class)  # So that a plain `cirq.read_json` knows both gates.


def to_pulses(
    circuit: cirq.AbstractCircuit,
    *,
    graphs: GraphLike | Sequence[GraphLike] | Mapping[cirq.Qid, GraphLike],
    context: cirq.TransformerContext | None = None,
    **options: Any,  # noqa: ANN401
) -> cirq.Circuit:
    """Return a new circuit in which each one-qudit unitary is `PulseGate`s on allowed transitions and a `PhaseGate`.

    The circuit's unitary is unchanged, global phase included. Gates are never merged, and their tags and classical
    controls pass to their pulses. Measurements, channels, waits, and symbolic and multi-qudit operations stay.

    Args:
        circuit: The circuit, which is not changed.
        graphs: The allowed transitions, as in `decompose`: one graph for all qudits, a dictionary by qudit, or a list
            with a graph for each of the sorted qudits.
        context: Operations with one of its `tags_to_ignore` stay. Sub-circuits are entered only if it is `deep`.
        **options: Any keyword arguments of `decompose` but `relabel` and `levels`.

    Raises:
        TAQRError: If a graph or an option is invalid, or a gate does not fit its qudit's graph.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TAQRError(f"circuit must be a Cirq circuit; got {type(circuit).__name__}.")
    by_qudit = QuditGraphs(graphs, options)
    by_qudit.number(sorted(circuit.all_qubits()))
    converted = _convert(circuit, by_qudit, context or cirq.TransformerContext(), [])
    return converted.unfreeze(copy=False)


if not TYPE_CHECKING:  # Cirq's type for a transformer has no room for a required argument.
    to_pulses = cirq.transformer(to_pulses)


def _convert(
    circuit: cirq.AbstractCircuit,
    graphs: QuditGraphs,
    context: cirq.TransformerContext,
    around: Sequence[cirq.CircuitOperation],
) -> cirq.AbstractCircuit:
    """Convert a circuit inside the sub-circuits `around`, the innermost first, which give it qudits and parameters."""

    def replace(op: cirq.Operation, moment: int) -> list[cirq.Operation]:
        bare = op.without_classical_controls().untagged
        if isinstance(bare, cirq.CircuitOperation):
            if not context.deep:
                return [op]
            inner = _convert(bare.circuit, graphs, context, [bare, *around])
            parts: list[cirq.Operation] = [bare.replace(circuit=inner.freeze())]
        elif (
            len(bare.qubits) == 1
            and not isinstance(bare.gate, cirq.WaitGate)
            and cirq.has_unitary(real := _as_played(bare, around))
        ):
            (qid,) = bare.qubits
            name = f"{type(bare.gate or bare).__name__} in moment {moment}"
            result = graphs.decompose(cirq.unitary(real), real.qubits[0], name)
            parts = [PulseGate(qid.dimension, *pulse).on(qid) for pulse in result.rotations]
            if needs_phase_gate(result):
                parts.append(PhaseGate(result.phases).on(qid))
        else:
            return [op]
        controls = sorted(op.classical_controls, key=str)
        return [part.with_classical_controls(*controls).with_tags(*op.tags) for part in parts]

    return cirq.map_operations_and_unroll(circuit, replace, tags_to_ignore=context.tags_to_ignore)


def _as_played(op: cirq.Operation, around: Sequence[cirq.CircuitOperation]) -> cirq.Operation:
    """Return a one-qudit operation with the qudit and the parameters that the sub-circuits around it give it."""
    for outer in around:
        op = cirq.resolve_parameters(op, outer.param_resolver, recursive=False)
        op = op.with_qubits(outer.qubit_map.get(op.qubits[0], op.qubits[0]))
    return op
