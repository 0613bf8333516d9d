"""The schedule of a circuit that is playable as it stands, from figures that are given one by one."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, TypeAlias

import networkx as nx

from ..circuits.circuit import Circuit, Location
from ..circuits.conditions import with_physical_conditions
from ..circuits.experiment import Kept, rewritten, unconditional
from ..circuits.footprints import Footprints
from ..circuits.operations import Gate, Native, Operation, Pulses, Unitary
from ..circuits.sources import refuse_parameters
from ..errors import TAQRError
from ..files.sources import read_any_circuit as read
from ..graphs.attributes import time_unit
from ..graphs.reading import EdgeValue, check_cost, check_edge_value, edge_value, level_labels
from ..machines.coupling import Coupling
from ..machines.machine import Machine
from ..machines.natives.cz import CZEntangler
from ..machines.natives.matrix import FixedGate
from ..machines.natives.ms import MSEntangler
from ..synthesis.options import check_flag
from ..validation import check_figure
from ..verification.playability import as_native
from .scheduling import Figure, Schedule, ScheduledGate, figures_of, is_driven, steps_of, timed

GateValue: TypeAlias = float | Callable[[Any], float] | None
"""One number for all entanglers, or a function of the framework's gate."""

# On so few levels, the levels that a gate touches do not tell its transition.
_FEW_LEVELS = 3
_REMEDY = "Only a native circuit has a schedule; make one with optimize(circuit, backend, entangler=...)."


def schedule(
    circuit: Any,  # noqa: ANN401
    backend: Any,  # noqa: ANN401
    *,
    pi_time: EdgeValue = None,
    entangler_time: GateValue = None,
    error: EdgeValue = None,
    entangler_error: GateValue = None,
    serial: bool = False,
) -> Schedule:
    """Return when each gate of a playable circuit starts, how long the circuit lasts, and how often it fails.

    The error is 1 - Π(1 - e) over the gates. It leaves out idling, crosstalk, leakage, coherent errors, and errors of
    preparation and readout. Virtual phases are free. `Program.schedule` also has them folded into the later gates.

    Args:
        circuit: A circuit of pulses, virtual phases and one kind of native entangler, as `optimize` returns it for
            MQT Qudits or for Cirq.
        backend: Its backend, or a `Machine`, whose figures count where none are given here.
        pi_time: How long a π pulse lasts, given as `weight` is in `decompose`. A pulse lasts pi_time·θ/π.
        entangler_time: How long an entangler lasts: one number, or a function of the framework's gate.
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
    played = recognised(refuse_parameters(read(circuit)))
    own: tuple[Figure, Figure] = None, None
    check_flag(serial, "serial")
    if isinstance(backend, Machine):
        graphs, mappings, pairs = backend.graphs, [device.whole(()) for device in backend.devices], backend.coupling
        own, serial = figures_of(backend), serial or backend.serial
    else:
        from ..interop.mqt.hardware import describe_backend

        graphs, mappings, pairs = describe_backend(backend, played.sizes)  # type: ignore[assignment]
    if len(graphs) < len(played.sizes) or any(len(graph) < d for graph, d in zip(graphs, played.sizes, strict=False)):
        raise TAQRError(f"The circuit has the dimensions {list(played.sizes)}, and the machine {[*map(len, graphs)]}.")
    graphs = graphs[: len(played.sizes)]
    times = _figure(graphs, ("pi_time", pi_time), ("entangler_time", entangler_time), math.inf) or own[0]
    errors = _figure(graphs, ("error", error), ("entangler_error", entangler_error), 1.0) or own[1]
    _check_playable(played, graphs, Coupling.of(pairs))
    units = {time_unit(graph, "pi_time" if times is own[0] and times else pi_time) for graph in graphs} - {None}
    if len(units) > 1:
        raise TAQRError(f"The π-times of the qudits have different units: {', '.join(sorted(map(str, units)))}.")
    unit = units.pop() if units else None

    steps = [step for operation in with_physical_conditions(played.operations) for step in steps_of(operation, unit)]
    end = played.end or [Location(qudit, tuple(mappings[qudit][:size])) for qudit, size in enumerate(played.sizes)]
    return replace(
        timed(steps, times, errors, serial=serial, late=False),
        labels=tuple(tuple(level_labels(graph, len(graph))[:d]) for graph, d in zip(graphs, played.sizes, strict=True)),
        mappings=tuple(levels for _, levels in end),
        layout=tuple(place for place, _ in end),
        time_unit=unit,
    )


def _check_playable(circuit: Circuit, graphs: Sequence[nx.Graph[int]], coupling: Coupling) -> None:
    kinds: dict[frozenset[int], set[str]] = defaultdict(set)
    for gate in (gate for gate in map(unconditional, circuit.operations) if isinstance(gate, Gate | Kept)):
        if not isinstance(gate, Pulses | Native) or (gate.source and gate.source.is_daggered):
            raise TAQRError(f"{gate.name} is not native. {_REMEDY}")
        if gate.entangles and not coupling.joins(*gate.qudits):
            raise TAQRError(f"{gate.name} acts on qudits that are not coupled. {_REMEDY}")
        for (row,), _ in steps_of(gate, None):
            if row.name in ("R", "CEx") and not graphs[row.qudits[-1]].has_edge(*row.levels[-1]):
                raise TAQRError(f"{gate.name} is on the levels {row.levels[-1]}, which are no allowed transition.")
            if isinstance(gate, Native):  # A machine's own matrix may happen to be CZ or MS.
                kinds[frozenset(gate.qudits)].add(row.name if gate.gate.instruction else "matrix")
    for qudits, names in kinds.items():
        if len(names) > 1:
            listed = ", ".join(sorted(names))
            raise TAQRError(f"The qudits {sorted(qudits)} have several kinds of entangler: {listed}. {_REMEDY}")


def _figure(
    graphs: Sequence[nx.Graph[int]],
    for_pulses: tuple[str, EdgeValue],
    for_entanglers: tuple[str, GateValue],
    most: float,
) -> Figure:
    """Return a time or an error for each row, from one named argument for pulses and one for entanglers."""
    check_edge_value(for_pulses[1], for_pulses[0])
    if for_entanglers[1] is not None and not callable(for_entanglers[1]):
        check_figure(for_entanglers[1], for_entanglers[0], most)

    def figure(row: ScheduledGate, operation: Operation) -> float:
        if not is_driven(row):
            return 0.0
        source: Any
        (name, source), other = (for_pulses, for_entanglers)[:: 1 if row.name == "R" else -1]
        if source is None:
            raise TAQRError(f"With {other[0]}, {name} must be given too. Give 0 to leave those gates out.")
        if row.name != "R":
            value = _called(source, _own_gate(operation, row), name) if callable(source) else source
            return check_figure(value, name, most)
        (qudit,), ((a, b),) = row.qudits, row.levels
        value = check_cost(edge_value(source, a, b, graphs[qudit].edges[a, b], name), source, (a, b), name)
        return check_figure(value, name, most) * (1.0 if most == 1 else abs(row.theta or 0.0) / math.pi)

    return None if for_pulses[1] is None and for_entanglers[1] is None else figure


def _called(function: Callable[[Any], object], gate: object, name: str) -> object:
    """Return what the user's function gives for an entangling gate."""
    try:
        return function(gate)
    except Exception as error:  # It may raise anything.
        raise TAQRError(f"{name} must be a number or a function of one gate, but it raised {error!r}.") from error


def _own_gate(operation: Operation, row: ScheduledGate) -> Any:  # noqa: ANN401
    """Return the framework's gate. MQT Qudits holds MS on other levels as a matrix, so a copy of that gets its θ."""
    gate: Any = operation.source and operation.source.gate
    if row.theta is not None and getattr(gate, "theta", row.theta) != row.theta:
        gate = copy.copy(gate)
        gate.theta = row.theta
    return gate


def recognised(circuit: Circuit) -> Circuit:
    """Return a circuit with each matrix on two qudits as a native gate: CZ, MS on some transition, or a fixed one."""
    footprints = Footprints(circuit.sizes)

    def native(gate: Operation) -> list[Operation]:
        if not isinstance(gate, Unitary) or len(gate.qudits) != 2 or gate.controls:
            return [gate]
        touched = [own.touched for own in footprints.of(gate).values()]
        choices = [
            list(combinations(range(size), 2)) if size <= _FEW_LEVELS else [(own[0], own[1])] if len(own) == 2 else []
            for size, own in zip((circuit.sizes[qudit] for qudit in gate.qudits), touched, strict=True)
        ]
        for entangler in [
            CZEntangler(),
            *(MSEntangler((first, second)) for first in choices[0] for second in choices[1]),
        ]:
            if found := as_native(gate, entangler, circuit.sizes):
                return [found]
        return [Native(gate.qudits, FixedGate(gate.matrix.tobytes()), source=gate.source)]

    return circuit.with_operations(rewritten(circuit.operations, native))
