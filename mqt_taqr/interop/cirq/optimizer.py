"""The whole pipeline on a Cirq circuit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import networkx as nx

from ...circuits.circuit import Circuit
from ...circuits.experiment import Kept, Measurement, Reset, Wait
from ...circuits.operations import Gate, Native
from ...errors import TAQRError
from ...graphs.reading import GraphLike
from ...machines.coupling import Coupling
from ...machines.device import Device
from ...machines.machine import Machine
from ...programs.compiling import can_keep_gates, compile_source
from ...stages.options import CompileOptions
from ..shared import QuditGraphs
from .reading import check_circuit, read
from .writing import Writer

_FOR_GRAPHS = ("method", "weight", "pi_time", "basis", "relabel")


def optimize(
    circuit: cirq.AbstractCircuit,
    *,
    graphs: GraphLike | Sequence[GraphLike] | Mapping[cirq.Qid, GraphLike],
    entangler: Any = None,  # noqa: ANN401
    coupling: Iterable[Sequence[cirq.Qid | int]] | None = None,
    context: cirq.TransformerContext | None = None,
    **options: Any,  # noqa: ANN401
) -> cirq.Circuit:
    """Return a new circuit with the same unitary, of `PulseGate`s, `PhaseGate`s and native entanglers.

    Measurements, resets, channels, waits, and symbolic, classically controlled and ignored operations stay, and nothing
    moves across them. Sub-circuits are unrolled. Gates merge, so their tags are lost. `mqt_taqr.compile` also turns
    the gates under a condition into pulses.

    Args:
        circuit: The circuit, which is not changed.
        graphs: The allowed transitions, as in `to_pulses`.
        entangler: As in `optimize` for MQT Qudits, where a Cirq gate may stand for a matrix and a qudit for its number.
            A named entangler is emitted as an `EntanglerGate`, and a Cirq gate as itself.
        coupling: The pairs that can be entangled, as qudits or as their places among the sorted qudits.
        context: Operations with one of its `tags_to_ignore` stay.
        **options: Any other keyword arguments of `optimize` but `relabel`. With `spare_levels`, each qudit of the
            result has the dimension of its graph, and gates under a condition are compiled so that it means the same.

    Raises:
        TAQRError: If a gate, a graph or an option is invalid.

    Example:
        >>> import cirq
        >>> circuit = cirq.Circuit(cirq.SWAP(*cirq.LineQubit.range(2)))
        >>> compiled = taqr.interop.cirq.optimize(circuit, graphs=taqr.devices.line(2), entangler="cz")
        >>> print(sum(len(op.qubits) == 2 for op in compiled.all_operations()))
        3
    """
    check_circuit(circuit)
    qids = sorted(circuit.all_qubits())
    index = {qid: place for place, qid in enumerate(qids)}
    given = entangler
    if isinstance(entangler, Mapping):
        given = {_numbered(pair, index): gate for pair, gate in entangler.items()}
    checked, devices = CompileOptions.of(**options), _devices(qids, graphs, options)
    pairs = coupling.edges() if isinstance(coupling, nx.Graph) else coupling
    coupled = Coupling.of([_numbered(pair, index) for pair in pairs] if isinstance(pairs, Iterable) else pairs)
    machine = Machine._of_devices(devices, _as_matrices(given), coupled, checked.pulses.basis)
    if not qids:
        return circuit.unfreeze()
    enlarged = [
        qid if qid.dimension == d.size else qid.with_dimension(d.size) for qid, d in zip(qids, devices, strict=True)
    ]
    ignored = set(context.tags_to_ignore if context else ())

    def stays(op: cirq.Operation) -> bool:
        is_conditional = isinstance(op.untagged, cirq.ClassicallyControlledOperation)
        is_symbolic = cirq.is_parameterized(op) and not isinstance(op.untagged, cirq.CircuitOperation)
        return is_symbolic or not ignored.isdisjoint(op.tags) or (is_conditional and enlarged == qids)

    def stays_or_entangles(op: cirq.Operation) -> bool:
        return stays(op) or (len(op.qubits) > 1 and not isinstance(op.untagged, cirq.CircuitOperation))

    source = read(circuit, stays if entangler is not None else stays_or_entangles)
    if entangler is None and not can_keep_gates(source, machine):
        source = read(circuit, stays)
    for operation in source.operations:
        if isinstance(operation, Kept) and "amplitudes" in operation.refusal:
            raise TAQRError(operation.refusal)
    compiled = compile_source(source, machine, checked, range(len(qids))).compiled
    return _SourceWriter(compiled, enlarged, given).circuit(compiled.operations)


def _numbered(pair: Any, index: Mapping[cirq.Qid, int]) -> Any:  # noqa: ANN401
    """Return a pair with numbers for its qudits. Those that the circuit lacks get numbers past its own."""
    if not isinstance(pair, Iterable):
        return pair
    return tuple(
        index.get(qid, len(index) + place) if isinstance(qid, cirq.Qid) else qid for place, qid in enumerate(pair)
    )


def _as_matrices(entangler: Any) -> Any:  # noqa: ANN401
    if isinstance(entangler, Mapping):
        return {pair: _as_matrices(gate) for pair, gate in entangler.items()}
    if isinstance(entangler, cirq.Gate):
        if cirq.num_qubits(entangler) != 2 or not cirq.has_unitary(entangler):
            raise TAQRError(f"The entangler must be a unitary gate on two qudits, without symbols; got {entangler}.")
        return cirq.unitary(entangler)
    return entangler


def _devices(qids: Sequence[cirq.Qid], graphs: Any, options: Mapping[str, Any]) -> list[Device]:  # noqa: ANN401
    by_qudit = QuditGraphs(graphs, {name: options[name] for name in options.keys() & _FOR_GRAPHS})
    by_qudit.number(qids)
    devices = []
    for qid in qids:
        graph = by_qudit.decomposer(qid, f"Qudit {qid}").graph
        if graph.size < qid.dimension or (graph.size > qid.dimension and not options.get("spare_levels")):
            remedy = ", or spare_levels=True" if graph.size > qid.dimension else ""
            raise TAQRError(
                f"Qudit {qid} has {qid.dimension} levels, but its graph has {graph.size}. "
                f"Give a graph of the right size for each qudit{remedy}."
            )
        devices.append(Device(graph, tuple(range(graph.size))))
    return devices


class _SourceWriter(Writer):
    """Writes on the source's qudits, with its own measurements and all else that stays. Conditions read its digits."""

    def __init__(self, circuit: Circuit, qids: Sequence[cirq.Qid], entangler: Any) -> None:  # noqa: ANN401
        super().__init__(circuit, qids)
        self._entangler, self._enlarged_keys = entangler, set[str]()

    def entangler(self, gate: Gate, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        own = self._entangler.get(gate.qudits) if isinstance(self._entangler, Mapping) else self._entangler
        if not (isinstance(gate, Native) and isinstance(own, cirq.Gate)):
            return super().entangler(gate, qids)
        if cirq.qid_shape(own) != cirq.qid_shape(qids):
            raise TAQRError(
                f"The entangler has the dimensions {cirq.qid_shape(own)}, and its qudits {cirq.qid_shape(qids)}."
            )
        return own.on(*qids)

    def measurements(self, measurement: Measurement, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        assert measurement.source is not None
        ops: list[cirq.Operation] = []
        for new, old in zip(super().measurements(measurement, qids), measurement.source.gate, strict=True):
            if cirq.qid_shape(new) != cirq.qid_shape(old):
                self._enlarged_keys.add(old.gate.key)
            ops.append(
                cirq.measure(*new.qubits, key=old.gate.mkey, invert_mask=old.gate.invert_mask).with_tags(*old.tags)
            )
        return ops

    def waits(self, wait: Wait, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        assert wait.source is not None
        ops, waiting = [], list(qids[len(qids) - sum(len(old.qubits) for old in wait.source.gate) :])
        for old in wait.source.gate:
            own, waiting = waiting[: len(old.qubits)], waiting[len(old.qubits) :]
            ops.append(cirq.WaitGate(old.gate.duration, qid_shape=cirq.qid_shape(own)).on(*own).with_tags(*old.tags))
        return ops

    def reset(self, reset: Reset, qid: cirq.Qid) -> cirq.Operation:
        return super().reset(reset, qid).with_tags(*(reset.source.gate.tags if reset.source else ()))

    def kept(self, kept: Kept, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        assert kept.source is not None
        op: cirq.Operation = kept.source.gate
        if (op.qubits and cirq.qid_shape(op) != cirq.qid_shape(qids)) or not self._enlarged_keys.isdisjoint(kept.keys):
            raise TAQRError(
                f"{op} has to stay as it is, but with spare_levels its qudits or its keys get more levels. Of such "
                "operations, only a measurement, a reset or a wait can follow them."
            )
        return op if not op.qubits or list(op.qubits) == list(qids) else op.with_qubits(*qids)
