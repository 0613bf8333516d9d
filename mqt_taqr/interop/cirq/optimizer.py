"""The whole pipeline on a Cirq circuit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import networkx as nx

from ...circuits.circuit import Circuit
from ...circuits.experiment import Measurement, Opaque, Reset, Wait, rewritten
from ...circuits.operations import Operation
from ...errors import TAQRError
from ...graphs.reading import GraphLike, as_networkx
from ...machines.coupling import Coupling
from ...machines.device import Costs, Device, build_device
from ...machines.machine import Machine, machine_on_first_qudits
from ...programs.compiling import can_keep_gates, compile_circuit
from ...stages.options import CompileOptions
from ..shared import check_one_graph_each, is_list_of_graphs
from .reading import check_circuit, read
from .writing import Writer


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
    if isinstance(entangler, Mapping):
        entangler = {_numbered(pair, index): gate for pair, gate in entangler.items()}
    checked = CompileOptions.of(**options)
    devices = _devices(qids, graphs, checked)
    pairs = coupling.edges() if isinstance(coupling, nx.Graph) else coupling
    coupled = Coupling.of([_numbered(pair, index) for pair in pairs] if isinstance(pairs, Iterable) else pairs)
    if not qids:
        return circuit.unfreeze()
    machine = machine_on_first_qudits(devices, entangler, coupled, checked.pulses.basis)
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
    source = source.with_operations(rewritten(source.operations, _allow_to_stay))
    compiled = compile_circuit(source, machine, checked, range(len(qids))).compiled
    return _SourceWriter(compiled, enlarged, machine).circuit(compiled.operations)


def _allow_to_stay(operation: Operation) -> list[Operation]:
    """Take the refusal off what we cannot compile, such as a channel. A gate that is only too large is refused."""
    if isinstance(operation, Opaque) and not operation.is_too_large:
        return [operation.replace(refusal="")]
    return [operation]


def _numbered(pair: Any, index: Mapping[cirq.Qid, int]) -> Any:  # noqa: ANN401
    """Return a pair with numbers for its qudits. Those that the circuit lacks get numbers past its own."""
    if not isinstance(pair, Iterable):
        return pair
    return tuple(
        index.get(qid, len(index) + place) if isinstance(qid, cirq.Qid) else qid for place, qid in enumerate(pair)
    )


def _devices(qids: Sequence[cirq.Qid], graphs: Any, options: CompileOptions) -> list[Device]:  # noqa: ANN401
    """Return the device of each qudit, from one graph for all, a list or a dictionary."""
    if options.relabel:
        raise TAQRError("relabel would change the circuit's unitary, so an adapter does not take it.")
    if is_list_of_graphs(graphs):
        check_one_graph_each(len(graphs), len(qids))
        graphs = dict(zip(qids, graphs, strict=True))
    elif not isinstance(graphs, Mapping):
        graphs = dict.fromkeys(qids, as_networkx(graphs))
    costs = Costs(options.pulses.weight, options.pulses.pi_time)
    devices = []
    for qid in qids:
        if qid not in graphs:
            raise TAQRError(
                f"Qudit {qid} has no graph; there are graphs for {', '.join(map(str, graphs)) or 'no qudit'}."
            )
        graph = as_networkx(graphs[qid])
        if len(graph) < qid.dimension or (len(graph) > qid.dimension and not options.spare_levels):
            remedy = ", or spare_levels=True" if len(graph) > qid.dimension else ""
            raise TAQRError(
                f"Qudit {qid} has {qid.dimension} levels, but its graph has {len(graph)}. "
                f"Give a graph of the right size for each qudit{remedy}."
            )
        devices.append(build_device(graph, range(len(graph)), options.pulses.basis, costs, reads_calibration=False))
    return devices


class _SourceWriter(Writer):
    """Writes on the source's qudits, with its own measurements and all else that stays. Conditions read its digits."""

    def __init__(self, circuit: Circuit, qids: Sequence[cirq.Qid], machine: Machine) -> None:
        super().__init__(circuit, qids, machine)
        self._enlarged_keys = set[str]()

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

    def kept(self, kept: Opaque, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        assert kept.source is not None
        op: cirq.Operation = kept.source.gate
        if (op.qubits and cirq.qid_shape(op) != cirq.qid_shape(qids)) or not self._enlarged_keys.isdisjoint(kept.keys):
            raise TAQRError(
                f"{op} has to stay as it is, but with spare_levels its qudits or its keys get more levels. Of such "
                "operations, only a measurement, a reset or a wait can follow them."
            )
        return op if not op.qubits or list(op.qubits) == list(qids) else op.with_qubits(*qids)
