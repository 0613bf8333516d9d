"""The schedule of a playable circuit of MQT Qudits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from mqt.qudits.quantum_circuit.gates import LS, MS, CEx, CSum, CustomTwo, R, VirtRz

from ..circuits.circuit import Operation
from ..circuits.footprints import Footprints
from ..circuits.native_gate import NativeGate
from ..circuits.timing import Schedule, ScheduledGate, start_times, total_error
from ..errors import TAQRError
from ..graphs.attributes import time_unit
from ..graphs.reading import EdgeValue, check_cost, check_edge_value, edge_value, printable
from ..machines.natives import cex, cz, ms
from ..machines.natives.entangler import native_form
from ..names import DEFAULT_ATOL
from ..synthesis.options import Options, check_flag
from ..validation import is_finite_number
from .hardware import level_graph, read_coupling, read_qudits
from .host_gates import GateName, check_backend, check_circuit, controls_of, is_local
from .provenance import layout_of
from .reading import CheckingReader

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend

GateValue: TypeAlias = "float | Callable[[Gate], float] | None"
"""One number for all entanglers, or a function of the gate of MQT Qudits."""

# On so few levels, the levels that a gate touches do not tell its transition.
_FEW_LEVELS = 3
_REMEDY = "Only a native circuit has a schedule; make one with optimize(circuit, backend, entangler=...)."


def schedule(
    circuit: QuantumCircuit,
    backend: Backend,
    *,
    pi_time: EdgeValue = None,
    entangler_time: GateValue = None,
    error: EdgeValue = None,
    entangler_error: GateValue = None,
    serial: bool = False,
) -> Schedule:
    """Return when each gate of a playable circuit starts, how long the circuit lasts, and how often it fails.

    The error is 1 - Π(1 - e) over the gates. It leaves out idling, crosstalk, leakage, coherent errors, and errors of
    preparation and readout. Virtual phases are free.

    Args:
        circuit: A circuit of pulses, virtual phases and one kind of native entangler, as `optimize` returns it.
        backend: Its backend.
        pi_time: How long a π pulse lasts, given as `weight` is in `decompose`. A pulse lasts pi_time·θ/π.
        entangler_time: How long an entangler lasts: one number, or a function of the gate.
        error: The probability that a pulse fails, given like `pi_time`.
        entangler_error: The probability that an entangler fails, given like `entangler_time`.
        serial: Start each gate after the one before it, as a machine with one beam must. Otherwise a gate starts as
            soon as its qudits are free.

    Raises:
        TAQRError: If the circuit is not native, or a figure is given for only one of its two kinds of gate.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> gate = circuit.csum([0, 1])
        >>> backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
        >>> compiled = taqr.optimize(circuit, backend, entangler="cz")
        >>> print(taqr.schedule(compiled, backend, pi_time=0, entangler_time=600).duration)
        600.0
    """
    check_circuit(circuit, "circuit")
    check_backend(backend)
    check_flag(serial, "serial")
    qudits, coupling = read_qudits(backend, circuit, range(circuit.num_qudits), Options()), read_coupling(backend)
    graphs = [level_graph(backend, index) for index in qudits]
    edges = [_physical_edges(graph) for graph in graphs]
    times = _Figure(edges, ("pi_time", pi_time), ("entangler_time", entangler_time), math.inf)
    errors = _Figure(edges, ("error", error), ("entangler_error", entangler_error), 1.0)

    gates, describer = [], Describer(circuit)
    for gate in circuit.instructions:
        described, name = describer.native(gate), GateName(gate, circuit)
        if described is None:
            raise TAQRError(f"{name} is not native. {_REMEDY}")
        if len(described.qudits) == 2 and not coupling.joins(*described.qudits):
            raise TAQRError(f"{name} acts on qudits that are not coupled. {_REMEDY}")
        if described.name in ("R", "CEx") and described.levels[-1] not in edges[described.qudits[-1]]:
            raise TAQRError(f"{name} is on the levels {described.levels[-1]}, which are no allowed transition.")
        length = times.of(described, gate) * (abs(described.theta or 0.0) / math.pi if described.name == "R" else 1.0)
        steps = float(described.name != "VirtRz")
        gates.append(replace(described, duration=length if times.is_given else steps, error=errors.of(described, gate)))
    if len(kinds := sorted({gate.name for gate in gates if len(gate.qudits) == 2})) > 1:
        raise TAQRError(f"The circuit has several kinds of entangler: {', '.join(kinds)}. {_REMEDY}")

    starts, end = start_times(gates, [gate.duration for gate in gates], serial=serial)
    _, depth = start_times(gates, [gate.name != "VirtRz" for gate in gates], serial=serial)
    units = {time_unit(graph, pi_time) for graph in graphs} - {None}
    if len(units) > 1:
        raise TAQRError(f"The π-times of the qudits have different units: {', '.join(sorted(map(str, units)))}.")
    return Schedule(
        tuple(replace(gate, start=start) for gate, start in zip(gates, starts, strict=True)),
        end if times.is_given else None,
        total_error(gates) if errors.is_given else None,
        int(depth),
        tuple(_labels(graph, size) for graph, size in zip(graphs, circuit.dimensions, strict=True)),
        tuple(map(tuple, circuit.mappings or [list(qudit.mapping) for qudit in qudits.values()])),
        tuple(layout_of(circuit)),
        units.pop() if units else None,
    )


def counted(circuit: QuantumCircuit) -> Schedule:
    """Return the counts and the depth of any circuit, native or not, as a schedule without times."""
    gates = [
        ScheduledGate(type(gate).__name__ if is_local(gate) else "entangling", tuple(gate.reference_lines))
        for gate in circuit.instructions
    ]
    _, depth = start_times(gates, [gate.name != "VirtRz" for gate in gates], serial=False)
    return Schedule(tuple(gates), None, None, int(depth), (), (), ())


def _physical_edges(graph: Any) -> dict[tuple[int, ...], Mapping[str, Any]]:  # noqa: ANN401
    site = {level: data.get("lpmap", level) for level, data in graph.nodes(data=True)}
    return {tuple(sorted((site[a], site[b]))): data for a, b, data in graph.edges(data=True)}


def _labels(graph: Any, size: int) -> tuple[str, ...]:  # noqa: ANN401
    labels = {data.get("lpmap", level): printable(data.get("label", "")) for level, data in graph.nodes(data=True)}
    return tuple(labels[site] for site in range(size))


class _Figure:
    """A time or an error for each gate, from one argument for pulses and one for entanglers, each with its name."""

    def __init__(
        self,
        edges: list[dict[tuple[int, ...], Mapping[str, Any]]],
        for_pulses: tuple[str, EdgeValue],
        for_entanglers: tuple[str, GateValue],
        most: float,
    ) -> None:
        check_edge_value(for_pulses[1], for_pulses[0])
        self._edges, self._for_pulses, self._for_entanglers, self._most = edges, for_pulses, for_entanglers, most
        self.is_given = for_pulses[1] is not None or for_entanglers[1] is not None
        if for_entanglers[1] is not None and not callable(for_entanglers[1]):
            self._checked(for_entanglers[1], for_entanglers[0])

    def of(self, described: ScheduledGate, gate: Gate) -> float:
        if described.name == "VirtRz" or not self.is_given:
            return 0.0
        (name, source), other = (self._for_pulses, self._for_entanglers)[:: 1 if described.name == "R" else -1]
        if source is None:
            raise TAQRError(f"With {other[0]}, {name} must be given too. Give 0 to leave those gates out.")
        if described.name != "R":
            return self._checked(source(gate) if callable(source) else source, name)  # type: ignore[call-arg, arg-type]
        (qudit,), ((a, b),) = described.qudits, described.levels
        value = edge_value(source, a, b, self._edges[qudit][a, b], name)  # type: ignore[arg-type]
        return self._checked(check_cost(value, source, (a, b), name), name)  # type: ignore[arg-type]

    def _checked(self, value: Any, name: str) -> float:  # noqa: ANN401
        if not is_finite_number(value) or not 0 <= value <= self._most:
            expected = "a probability from 0 to 1" if self._most == 1 else "a finite number, 0 or more"
            raise TAQRError(f"{name} must be {expected}; got {value!r}.")
        return float(value)


class Describer:
    """Says what the gates of one circuit are, in the words of a schedule."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._sizes, self._reader = circuit.dimensions, CheckingReader(circuit, DEFAULT_ATOL, strict=False)

    def native(self, gate: Gate) -> ScheduledGate | None:
        """Return a gate without its times, or None if no machine has it as it stands."""
        lines = tuple(gate.reference_lines)
        if gate.dagger or controls_of(gate):
            return None
        if isinstance(gate, R):
            theta = math.remainder(gate.theta, 2 * math.tau)  # MQT Qudits adds 4π to a small angle.
            return ScheduledGate("R", lines, ((gate.lev_a, gate.lev_b),), theta, float(gate.phi))
        if isinstance(gate, VirtRz):
            return ScheduledGate("VirtRz", lines, ((gate.lev_a,),), phi=math.remainder(gate.phi, math.tau))
        if isinstance(gate, LS | CSum):
            return ScheduledGate(type(gate).__name__, lines, ((), ()), gate.theta if isinstance(gate, LS) else None)
        if not isinstance(gate, CEx | MS | CustomTwo):
            return None
        operation = self._reader.operation(gate)
        if not isinstance(operation.gate, NativeGate):
            operation = self._recognised(operation)
        native, lines = operation.gate, operation.qudits
        if isinstance(native, cex.CEx):
            return ScheduledGate("CEx", lines, native.touched, phi=native.phi)
        if isinstance(native, ms.MS):
            return ScheduledGate("MS", lines, native.touched, native.theta)
        is_matrix = isinstance(native, np.ndarray)
        return ScheduledGate(
            "matrix" if is_matrix else "CZ", lines, ((), ()), matrix=operation.matrix if is_matrix else None
        )

    def _recognised(self, operation: Operation) -> Operation:
        """Return a matrix as CZ or as MS on some transition, which have no instruction, if it is one."""
        tensor = operation.tensor(self._sizes)
        touched = max((own.touched for own in Footprints(self._sizes).of(operation).values()), key=len)
        pairs = combinations(range(len(tensor)), 2) if len(tensor) <= _FEW_LEVELS else [touched] * (len(touched) == 2)
        for entangler in [cz.CZEntangler(), *(ms.MSEntangler((a, b)) for a, b in pairs)]:
            found = native_form(tensor, entangler, 1e-9)
            # MS on the levels 0 and 1 has an instruction, so as a matrix it is some machine's fixed gate.
            if found and isinstance(found.gate, NativeGate) and found.gate.instruction is None:
                return operation._replace(gate=found.gate)
        return operation
