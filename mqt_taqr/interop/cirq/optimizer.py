"""The whole pipeline on a Cirq circuit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import combinations
from typing import Any

import cirq
import networkx as nx

from ...circuits.circuit import Circuit, Operation
from ...circuits.matrices.precision import gate_tolerance
from ...circuits.native_gate import NativeGate
from ...errors import TAQRError
from ...graphs.reading import GraphLike
from ...machines.coupling import Coupling
from ...machines.natives import NAMED_GATES
from ...stages.choices import Choices
from ...stages.job import Job, Qudit
from ...stages.pipeline import compile_circuit
from ...synthesis.costs.phases import NEGLIGIBLE_PHASE
from ...synthesis.kernel import Solution
from ..shared import QuditGraphs
from .gates import EntanglerGate, PhaseGate, PulseGate
from .reading import Reader, check_circuit, stretches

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

    Measurements, channels, waits, and symbolic, classically controlled and ignored operations stay, and nothing moves
    across them. Sub-circuits are unrolled. Gates merge, so their tags are lost.

    Args:
        circuit: The circuit, which is not changed.
        graphs: The allowed transitions, as in `to_pulses`.
        entangler: As in `optimize` for MQT Qudits, where a Cirq gate may stand for a matrix and a qudit for its number.
            A named entangler is emitted as an `EntanglerGate`, and a Cirq gate as itself.
        coupling: The pairs that can be entangled, as qudits or as their places among the sorted qudits.
        context: Operations with one of its `tags_to_ignore` stay.
        **options: Any other keyword arguments of `optimize` but `relabel`. `from_ground` holds up to the first
            operation that stays. With `spare_levels`, each qudit of the result has the dimension of its graph.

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
    choices = Choices.of(options | {"entangler": _as_matrices(given)})
    devices = _devices(qids, graphs, options)
    pairs = coupling.edges() if isinstance(coupling, nx.Graph) else coupling
    coupled = Coupling.of([_numbered(pair, index) for pair in pairs] if isinstance(pairs, Iterable) else pairs)
    job = choices.job(tuple(qid.dimension for qid in qids), devices, coupled)

    parts = stretches(circuit, context.tags_to_ignore if context else ())
    gates = [op for part in parts for op, _ in part.gates]
    if not job.lowers and all(coupled.joins(index[a], index[b]) for op in gates for a, b in combinations(op.qubits, 2)):
        job = replace(job, coupling=Coupling())
    reader = Reader(index, gate_tolerance(job.options.atol, len(gates)), keeps_gates=job.keeps_gates)
    writer = _Writer({qid: devices[place].graph.size for qid, place in index.items()}, given)
    result: list[cirq.Operation] = []
    for part in parts:
        if operations := [operation for gate in part.gates for operation in reader.operations(*gate)]:
            compiled = compile_circuit(Circuit(job.sizes, operations, list(map(range, job.sizes))), job)
            result += [op for operation in compiled.operations for op in writer.written(operation, job)]
        result += map(writer.kept, part.kept)
        job = replace(job, from_ground=False) if job.from_ground else job
    used = {qid for op in result for qid in op.qubits}
    return cirq.Circuit([PhaseGate([0.0] * qid.dimension).on(qid) for qid in writer.qids if qid not in used], result)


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


def _devices(qids: Sequence[cirq.Qid], graphs: Any, options: Mapping[str, Any]) -> dict[int, Qudit]:  # noqa: ANN401
    by_qudit = QuditGraphs(graphs, {name: options[name] for name in options.keys() & _FOR_GRAPHS})
    by_qudit.number(qids)
    devices = {}
    for place, qid in enumerate(qids):
        graph = by_qudit.decomposer(qid, f"Qudit {qid}").graph
        if graph.size < qid.dimension or (graph.size > qid.dimension and not options.get("spare_levels")):
            remedy = ", or spare_levels=True" if graph.size > qid.dimension else ""
            raise TAQRError(
                f"Qudit {qid} has {qid.dimension} levels, but its graph has {graph.size}. "
                f"Give a graph of the right size for each qudit{remedy}."
            )
        devices[place] = Qudit(graph, tuple(range(graph.size)))
    return devices


class _Writer:
    """Writes operations on the sorted qudits, each with the dimension of its device."""

    def __init__(self, sizes: Mapping[cirq.Qid, int], entangler: Any) -> None:  # noqa: ANN401
        self._enlarged = {qid: qid if qid.dimension == d else qid.with_dimension(d) for qid, d in sizes.items()}
        self.qids, self._entangler = list(self._enlarged.values()), entangler

    def written(self, operation: Operation, job: Job) -> Iterator[cirq.Operation]:
        gate, targets = operation.gate, [self.qids[qudit] for qudit in operation.qudits]
        shape = [qid.dimension for qid in targets]
        if isinstance(gate, Solution):
            yield from (PulseGate(*shape, *pulse).on(*targets) for pulse in gate.pulses)  # type: ignore[call-arg]
            if any(abs(phase) > NEGLIGIBLE_PHASE for phase in gate.phases):
                yield PhaseGate(gate.phases).on(*targets)
        elif job.keeps_gates:
            yield operation.source.gate  # type: ignore[misc, union-attr]
        elif type(gate).__name__ in NAMED_GATES:
            yield EntanglerGate(type(gate).__name__, shape, asdict(gate)).on(*targets)  # type: ignore[call-overload]
        else:
            own = self._entangler.get(operation.qudits) if isinstance(self._entangler, Mapping) else self._entangler
            if not (isinstance(gate, NativeGate) and isinstance(own, cirq.Gate)):
                tensor = operation._replace(controls=()).tensor([qid.dimension for qid in self.qids])
                own = cirq.MatrixGate(tensor.reshape(math.prod(shape), -1), qid_shape=shape)
            elif list(cirq.qid_shape(own)) != shape:
                raise TAQRError(f"The entangler has the dimensions {cirq.qid_shape(own)}, and its qudits {shape}.")
            controls, levels = [self.qids[q] for q, _ in operation.controls], [n for _, n in operation.controls]
            yield own.on(*targets).controlled_by(*controls, control_values=levels)

    def kept(self, op: cirq.Operation) -> cirq.Operation:
        qids = [self._enlarged[qid] for qid in op.qubits]
        if qids == list(op.qubits):
            return op
        if not isinstance(op.gate, cirq.MeasurementGate) or op.gate.confusion_map:
            raise TAQRError(
                f"{op} has to stay as it is, but with spare_levels its qudits get more levels. Of such operations, "
                "only a measurement can follow them."
            )
        return cirq.measure(*qids, key=op.gate.mkey, invert_mask=op.gate.invert_mask).with_tags(*op.tags)
