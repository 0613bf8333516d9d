"""The whole pipeline on a Cirq circuit."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import networkx as nx

from ...circuits.circuit import Circuit
from ...circuits.experiment import Measurement, Opaque, Reset, Wait, rewrite_operations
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
        coupling: The pairs that can be entangled, as qudits or as their indices among the sorted qudits.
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
    number_of = {qid: number for number, qid in enumerate(qids)}
    if isinstance(entangler, Mapping):
        entangler = {_number_pair(pair, number_of): gate for pair, gate in entangler.items()}
    checked_options = CompileOptions.of(**options)
    devices = _build_devices(qids, graphs, checked_options)
    checked_coupling = _read_coupling(coupling, number_of)
    if not qids:
        return circuit.unfreeze()
    machine = machine_on_first_qudits(devices, entangler, checked_coupling, checked_options.pulses.basis)
    enlarged_qids = [_enlarge_qid(qid, device.size) for qid, device in zip(qids, devices, strict=True)]
    has_spare_levels = enlarged_qids != qids

    passed_on = _PassedOn(
        tags=set(context.tags_to_ignore if context else ()),
        conditional_gates=not has_spare_levels,
        entangling_gates=entangler is None,
    )
    source = read(circuit, passed_on.includes)
    if passed_on.entangling_gates and not can_keep_gates(source, machine):
        # Parameters, spare levels or routing need the matrices of the entangling gates, so those are read after all.
        passed_on = passed_on._replace(entangling_gates=False)
        source = read(circuit, passed_on.includes)
    source = source.with_operations(rewrite_operations(source.operations, _allow_to_stay))

    layout = range(len(qids))
    compiled = compile_circuit(source, machine, checked_options, layout).compiled
    return _SourceWriter(compiled, enlarged_qids, machine).write_circuit(compiled.operations)


class _PassedOn(NamedTuple):
    """Which operations stay as they are, besides those with symbols.

    Attributes:
        tags: An operation stays if it has one of these tags.
        conditional_gates: Whether the operations under a condition stay.
        entangling_gates: Whether the operations on several qudits stay.
    """

    tags: set[Hashable]
    conditional_gates: bool
    entangling_gates: bool

    def includes(self, op: cirq.Operation) -> bool:
        """Return whether an operation stays. A sub-circuit is unrolled, unless it has one of the tags."""
        if not self.tags.isdisjoint(op.tags):
            return True
        if isinstance(op.untagged, cirq.CircuitOperation):
            return False
        if self.conditional_gates and isinstance(op.untagged, cirq.ClassicallyControlledOperation):
            return True
        if self.entangling_gates and len(op.qubits) > 1:
            return True
        return cirq.is_parameterized(op)


def _allow_to_stay(operation: Operation) -> list[Operation]:
    """Let an operation that we cannot compile, such as a channel, pass through. A gate that is too large may not.

    The compiler raises the `refusal` of an opaque operation unless that is empty.
    """
    if isinstance(operation, Opaque) and not operation.is_too_large:
        return [operation.replace(refusal="")]
    return [operation]


def _number_pair(pair: Any, number_of: Mapping[cirq.Qid, int]) -> Any:  # noqa: ANN401
    """Return a pair with numbers for its qudits. Those that the circuit lacks get numbers past its last one."""
    if not isinstance(pair, Iterable):
        return pair  # It is refused later, where the pairs are checked.
    numbers = []
    for index, qudit in enumerate(pair):
        if isinstance(qudit, cirq.Qid):
            qudit = number_of.get(qudit, len(number_of) + index)
        numbers.append(qudit)
    return tuple(numbers)


def _read_coupling(coupling: Any, number_of: Mapping[cirq.Qid, int]) -> Coupling:  # noqa: ANN401
    """Return the coupling that a graph or some pairs give, of qudits or of their numbers."""
    if isinstance(coupling, nx.Graph):
        coupling = coupling.edges()
    if isinstance(coupling, Iterable):
        coupling = [_number_pair(pair, number_of) for pair in coupling]
    return Coupling.of(coupling)


def _enlarge_qid(qid: cirq.Qid, dimension: int) -> cirq.Qid:
    return qid if qid.dimension == dimension else qid.with_dimension(dimension)


def _build_devices(qids: Sequence[cirq.Qid], graphs: Any, options: CompileOptions) -> list[Device]:  # noqa: ANN401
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
            with_graphs = ", ".join(map(str, graphs)) or "no qudit"
            raise TAQRError(f"Qudit {qid} has no graph; there are graphs for {with_graphs}.")
        graph = as_networkx(graphs[qid])
        has_spare_levels = len(graph) > qid.dimension
        if len(graph) < qid.dimension or (has_spare_levels and not options.spare_levels):
            remedy = ", or spare_levels=True" if has_spare_levels else ""
            raise TAQRError(
                f"Qudit {qid} has {qid.dimension} levels, but its graph has {len(graph)}. "
                f"Give a graph of the right size for each qudit{remedy}."
            )
        devices.append(build_device(graph, range(len(graph)), options.pulses.basis, costs, reads_calibration=False))
    return devices


class _SourceWriter(Writer):
    """Writes on the source's qudits, with its measurements and all else that stays. Conditions read its digits."""

    def __init__(self, circuit: Circuit, qids: Sequence[cirq.Qid], machine: Machine) -> None:
        super().__init__(circuit, qids, machine)
        self._enlarged_keys = set[str]()  # The keys that are measured on qudits with spare levels.

    def write_measurements(self, measurement: Measurement, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        assert measurement.source is not None
        plain_ops = super().write_measurements(measurement, qids)
        ops: list[cirq.Operation] = []
        for plain, original in zip(plain_ops, measurement.source.gate, strict=True):
            if cirq.qid_shape(plain) != cirq.qid_shape(original):
                self._enlarged_keys.add(original.gate.key)
            op = cirq.measure(*plain.qubits, key=original.gate.mkey, invert_mask=original.gate.invert_mask)
            ops.append(op.with_tags(*original.tags))
        return ops

    def write_waits(self, wait: Wait, qids: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        assert wait.source is not None
        originals = wait.source.gate
        # The qudits that are measured meanwhile come first, and then those of each of the source's waits.
        start = len(qids) - sum(len(original.qubits) for original in originals)
        ops = []
        for original in originals:
            end = start + len(original.qubits)
            waiting = qids[start:end]
            gate = cirq.WaitGate(original.gate.duration, qid_shape=cirq.qid_shape(waiting))
            ops.append(gate.on(*waiting).with_tags(*original.tags))
            start = end
        return ops

    def write_reset(self, reset: Reset, qid: cirq.Qid) -> cirq.Operation:
        tags = () if reset.source is None else reset.source.gate.tags
        return super().write_reset(reset, qid).with_tags(*tags)

    def write_opaque(self, opaque: Opaque, qids: Sequence[cirq.Qid]) -> cirq.Operation:
        assert opaque.source is not None
        op: cirq.Operation = opaque.source.gate
        has_enlarged_qudit = bool(op.qubits) and cirq.qid_shape(op) != cirq.qid_shape(qids)
        has_enlarged_key = not self._enlarged_keys.isdisjoint(opaque.keys)
        if has_enlarged_qudit or has_enlarged_key:
            raise TAQRError(
                f"{op} has to stay as it is, but with spare_levels its qudits or its keys get more levels. Of such "
                "operations, only a measurement, a reset or a wait can follow them."
            )
        if not op.qubits or list(op.qubits) == list(qids):
            return op
        return op.with_qubits(*qids)
