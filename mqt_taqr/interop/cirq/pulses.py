"""A transformer that puts one-qudit gates on allowed transitions, one by one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import cirq

from ...graphs.reading import GraphLike
from ..shared import QuditGraphs, needs_phase_gate
from .gates import PhaseGate, PulseGate
from .reading import check_circuit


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
    check_circuit(circuit)
    qudit_graphs = QuditGraphs(graphs, options)
    qudit_graphs.assign_to(sorted(circuit.all_qubits()))
    converted = _convert(circuit, qudit_graphs, context or cirq.TransformerContext(), [])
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

    def convert_operation(op: cirq.Operation, moment: int) -> list[cirq.Operation]:
        bare = op.without_classical_controls().untagged
        parts: list[cirq.Operation] | None
        if isinstance(bare, cirq.CircuitOperation):
            if not context.deep:
                return [op]
            inner = _convert(bare.circuit, graphs, context, [bare, *around])
            parts = [bare.replace(circuit=inner.freeze())]
        else:
            parts = _synthesise_pulses(bare, moment, graphs, around)
            if parts is None:
                return [op]
        controls = sorted(op.classical_controls, key=str)
        return [part.with_classical_controls(*controls).with_tags(*op.tags) for part in parts]

    ordered = cirq.map_moments(circuit, _separate_uses_of_keys)
    return cirq.map_operations_and_unroll(ordered, convert_operation, tags_to_ignore=context.tags_to_ignore)


def _synthesise_pulses(
    op: cirq.Operation, moment: int, graphs: QuditGraphs, around: Sequence[cirq.CircuitOperation]
) -> list[cirq.Operation] | None:
    """Return the pulses and the virtual phases of a one-qudit unitary, or None for any other operation."""
    if len(op.qubits) != 1 or isinstance(op.gate, cirq.WaitGate):
        return None
    resolved = _resolve_in_subcircuits(op, around)
    if not cirq.has_unitary(resolved):
        return None
    name = f"{type(op.gate or op).__name__} in moment {moment}"
    decomposition = graphs.decompose(cirq.unitary(resolved), resolved.qubits[0], name)
    (qid,) = op.qubits
    parts = [PulseGate(qid.dimension, *pulse).on(qid) for pulse in decomposition.rotations]
    if needs_phase_gate(decomposition):
        parts.append(PhaseGate(decomposition.phases).on(qid))
    return parts


def _separate_uses_of_keys(moment: cirq.Moment, _: int) -> Sequence[cirq.Moment]:
    """Return a moment as several, if a condition in it reads a key that it also measures.

    The pulses of a gate take several moments, and all of them must read the record that the gate read.
    """
    measured = cirq.measurement_key_objs(moment)
    if not measured or all(measured.isdisjoint(cirq.control_keys(op)) for op in moment):
        return [moment]
    return [cirq.Moment(op) for op in moment]


def _resolve_in_subcircuits(op: cirq.Operation, around: Sequence[cirq.CircuitOperation]) -> cirq.Operation:
    """Return a one-qudit operation with the qudit and the parameters that the sub-circuits around it give it."""
    for outer in around:
        op = cirq.resolve_parameters(op, outer.param_resolver, recursive=False)
        (qid,) = op.qubits
        op = op.with_qubits(outer.qubit_map.get(qid, qid))
    return op
