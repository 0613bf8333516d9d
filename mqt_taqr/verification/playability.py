"""The one check of playability: does a machine have every gate of a circuit on physical levels?"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import Measurement, Opaque, Reset, strip_conditions
from ..circuits.operations import Gate, Native, Operation, Pulses, Unitary
from ..machines.machine import Machine
from ..machines.natives.entangler import NativeEntangler, find_native_form
from ..synthesis.checks import CHECK_TOLERANCE
from ..synthesis.costs.bases import has_angle

_SAME_MATRIX = 1e-9


class UnplayableGates(NamedTuple):
    """The operations of a circuit that a machine cannot play, by their indices in the circuit.

    Attributes:
        forbidden: Pulses and native entanglers on a transition that the machine lacks, gates on qudits that are not
            coupled or are broken, and resets to a level that is not the pumped one.
        non_native: Daggered gates, one-qudit gates other than the pulses and virtual phases of the basis, and
            entangling gates other than the machine's entangler. A machine without an entangler takes any.
    """

    forbidden: tuple[int, ...]
    non_native: tuple[int, ...]


def find_unplayable_gates(circuit: Circuit, machine: Machine) -> UnplayableGates:
    """Return the indices of the operations that a machine cannot play. The circuit is on its first qudits."""
    forbidden = []
    non_native = set()
    for index, operation in enumerate(map(strip_conditions, circuit.operations)):
        if isinstance(operation, Opaque) and operation.gate is not None:
            operation = operation.gate
        if _is_forbidden(operation, machine, circuit.dimensions):
            forbidden.append(index)
        if not _is_native(operation, machine, circuit.dimensions):
            non_native.add(index)
    if machine.basis == "r":
        non_native.update(_find_relative_phases(circuit))
    return UnplayableGates(tuple(forbidden), tuple(sorted(non_native)))


def as_native(gate: Gate, entangler: NativeEntangler, dimensions: Sequence[int]) -> Native | None:
    """Return a gate on two qudits as one of their entangler's, if it is that and is written as that."""
    if isinstance(gate, Native) and entangler.is_allowed(gate.gate):
        return gate
    if not isinstance(gate, Unitary) or gate.controls:
        return None
    native = find_native_form(gate.tensor(dimensions), entangler, _SAME_MATRIX)
    if native is None or native.gate.instruction is not None:  # Otherwise a matrix is the only way to write it.
        return None
    return native.renumbered(gate.qudits).replace(source=gate.source)


def _is_forbidden(operation: Operation, machine: Machine, dimensions: Sequence[int]) -> bool:
    """Return whether an operation needs a transition, a coupling, a qudit or a reset that the machine lacks."""
    if _uses_broken_qudit(operation, machine):
        return True
    if isinstance(operation, Reset):
        return operation.to != machine.devices[operation.qudits[0]].pumped
    if isinstance(operation, Pulses):
        transitions = machine.devices[operation.qudits[0]].graph.costs
        return any((a, b) not in transitions for a, b, _, _ in operation.solution.pulses)
    if not isinstance(operation, Gate) or not operation.entangles:
        return False

    links = machine.links
    if not all(links.coupling.joins(*pair) for pair in combinations(operation.involved, 2)):
        return True
    native = _as_entangler_of(machine, operation, dimensions)
    if native is None:
        return False
    graphs = [machine.devices[qudit].graph for qudit in native.qudits]
    return links.nearest(*operation.qudits).native.is_forbidden(native.gate, graphs)


def _uses_broken_qudit(operation: Operation, machine: Machine) -> bool:
    """Return whether an operation drives or measures a broken qudit. A virtual phase does neither."""
    if not any(machine.devices[qudit].is_broken for qudit in operation.involved):
        return False
    if isinstance(operation, Pulses):
        return bool(operation.solution.pulses)
    return isinstance(operation, Gate | Measurement)


def _is_native(operation: Operation, machine: Machine, dimensions: Sequence[int]) -> bool:
    """Return whether an operation is of a kind that the machine has, on whichever levels and qudits."""
    if isinstance(operation, Opaque):  # It has no matrix.
        return False
    if not isinstance(operation, Gate):
        return True
    if operation.entangles and machine.links.given is None:
        return True
    if operation.source is not None and operation.source.is_daggered:
        return False
    if isinstance(operation, Pulses):
        return all(has_angle(machine.basis, theta) for _, _, theta, _ in operation.solution.pulses)
    native = _as_entangler_of(machine, operation, dimensions) if operation.entangles else None
    if native is None:
        return False
    is_beyond_calibration = machine.links.nearest(*native.qudits).count_parts(getattr(native.gate, "theta", 0.0)) > 1
    return not is_beyond_calibration


def _as_entangler_of(machine: Machine, gate: Gate, dimensions: Sequence[int]) -> Native | None:
    """Return an entangling gate as the machine's entangler for its qudits, or None if it is not that."""
    if machine.links.given is None or len(gate.qudits) != 2:
        return None
    return as_native(gate, machine.links.nearest(*gate.qudits).native, dimensions)


def _find_relative_phases(circuit: Circuit) -> list[int]:
    """Return the indices of the virtual phases that add up to no global phase between two gates of their qudit."""
    closed_runs = []
    open_runs: dict[int, dict[int, Pulses]] = defaultdict(dict)  # By qudit, and then by index.
    for index, gate in enumerate(map(strip_conditions, circuit.operations)):
        for qudit in gate.involved:
            is_virtual = isinstance(gate, Pulses) and not gate.solution.pulses
            if not is_virtual and qudit in open_runs:
                closed_runs.append(open_runs.pop(qudit))
            if isinstance(gate, Pulses) and gate.phases:
                open_runs[qudit][index] = gate

    indices: list[int] = []
    for run in [*closed_runs, *open_runs.values()]:
        phases = np.sum([gate.solution.phases for gate in run.values()], axis=0)
        diagonal = np.exp(1j * phases)
        if np.abs(diagonal - diagonal[0]).max() > CHECK_TOLERANCE:
            indices.extend(run)
    return indices
