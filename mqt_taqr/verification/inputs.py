"""Bringing circuits, gates, pulse lists and hardware of any origin into the forms that `verify_circuit` takes."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import networkx as nx

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Barrier, Measurement, Opaque, rewrite_operations, strip_conditions
from ..circuits.matrices.precision import MAX_LOWERED, check_entangling_gate
from ..circuits.operations import Operation, Pulses, Unitary
from ..circuits.sources import apply_input_rules, build_preparation, make_entangling_gates_opaque
from ..errors import TAQRError, TAQRWarning
from ..machines.device import build_device
from ..machines.entangler import EntanglerLike
from ..machines.machine import Machine, entangler_and_basis, machine_on_first_qudits
from ..names import DEFAULT_ATOL
from ..synthesis.checks import EXACT, TYPED, Matrix, check_unitary, unitarity_defect
from ..synthesis.kernel import Solution
from ..synthesis.result import Decomposition


def list_interpretations(source: Circuit) -> list[Circuit]:
    """Return a source with its rounded entangling gates as we compile them, and then as their nearest unitaries.

    Without such gates, there is only one interpretation.
    """
    plain = apply_input_rules(make_entangling_gates_opaque(source), DEFAULT_ATOL)
    if not any(_find_rounded_gate(strip_conditions(operation)) for operation in plain.operations):
        return [plain]

    def as_compiled(operation: Operation) -> list[Operation]:
        gate = _find_rounded_gate(operation)
        if gate is None:
            return [operation]
        dimensions = [source.dimensions[qudit] for qudit in gate.qudits]
        with warnings.catch_warnings(action="ignore", category=TAQRWarning):
            matrix, tol = check_entangling_gate(gate.matrix, dimensions, DEFAULT_ATOL, gate.name)
        return [gate.replace(matrix=matrix, tol=tol)]

    as_we_compile_it = plain.with_operations(rewrite_operations(plain.operations, as_compiled))
    return [as_we_compile_it, plain]


def _find_rounded_gate(operation: Operation) -> Unitary | None:
    """Return the matrix that an opaque operation stands for, if that is rounded and small enough to be lowered."""
    if not isinstance(operation, Opaque) or not isinstance(operation.gate, Unitary):
        return None
    matrix = operation.gate.matrix
    if len(matrix) <= MAX_LOWERED and EXACT < unitarity_defect(matrix) <= TYPED:
        return operation.gate
    return None


def refuse_random_gates(circuit: Circuit) -> None:
    """Refuse a circuit that is another one each time that it is read."""
    for operation in map(strip_conditions, circuit.operations):
        if operation.source and operation.source.is_random:
            raise TAQRError(f"{operation.name} has no fixed matrix: MQT Qudits draws a new one each time.")


def has_stock_measurements(compiled: Circuit, source: Circuit, framework: str | None) -> bool:
    """Return whether the final measurements of a compiled circuit of MQT Qudits or of a file are not its source's.

    MQT Qudits holds no measurements, and ends every file by measuring each qudit into `meas`. And what a source does
    not measure at all may be measured in any way.
    """
    if framework in ("cirq", "qiskit"):
        return False
    if not source.keys:
        return bool(compiled.keys)
    if framework == "mqt":
        return True
    return compiled.keys.keys() == {"meas"} and source.keys.keys() != {"meas"}


def drop_final_measurements(circuit: Circuit) -> Circuit:
    """Return a circuit without the measurements whose qudits and keys nothing uses afterwards."""
    operations = []
    used_later: set[int | str] = set()
    for operation in reversed(circuit.operations):
        needs: list[int | str] = [*operation.involved, *operation.keys]
        if isinstance(operation, Measurement) and used_later.isdisjoint(needs):
            continue
        operations.append(operation)
        if not isinstance(operation, Barrier):
            used_later.update(needs)
    return circuit.with_operations(reversed(operations))


def target_as_circuit(target: Matrix) -> Circuit:
    """Return the circuit on one qudit that is a gate, or that prepares a state, by the input rules."""
    dimension = len(target)
    if target.ndim == 1:
        return build_preparation(target, [dimension])
    matrix, tol = check_unitary(target, dimension, DEFAULT_ATOL)
    return Circuit((dimension,), [Unitary((0,), matrix, tol=tol)])


def pulse_list_as_circuit(result: Decomposition, inputs: Sequence[int], outputs: Sequence[int]) -> Circuit:
    """Return a pulse list with an operation for each pulse, and then one for its phases.

    `inputs` hold the logical levels at the start, and `outputs` at the end, before any relabelling.
    """
    dimension = len(result.phases)
    no_phases = [0.0] * dimension
    operations = [Pulses((0,), Solution([rotation], no_phases, range(dimension))) for rotation in result.rotations]
    operations.append(Pulses((0,), Solution([], list(result.phases), range(dimension))))

    start = tuple(dict.fromkeys([*inputs, *range(dimension)]))
    before_relabelling = dict.fromkeys([*outputs, *range(dimension)])
    end = tuple(result.mapping[level] for level in before_relabelling)
    return Circuit((dimension,), operations, [Location(0, start)], [Location(0, end)])


def set_native_gates(machine: Machine, entangler: EntanglerLike, basis: str) -> Machine:
    """Return a machine with the entangler and the basis of some arguments, where it has none of its own.

    Raises:
        TAQRError: If the machine and the arguments contradict each other.
    """
    if entangler is None and basis in ("r+z", machine.basis):
        return machine
    entangler, basis = entangler_and_basis(machine, entangler, basis)
    changed = machine_on_first_qudits(machine.given_devices, entangler, machine.links.given_coupling, basis)
    control_times = machine.control_times._asdict()
    return Machine(
        changed.given_devices, changed.entangler, changed.coupling, basis=basis, serial=machine.serial, **control_times
    )


def machine_of_one_qudit(graph: nx.Graph[int]) -> Machine:
    """Return the machine that has the transitions of a graph, without any calibration."""
    transitions: nx.Graph[int] = nx.empty_graph(len(graph))
    transitions.add_edges_from((a, b) for a, b in graph.edges if a != b)
    return Machine([build_device(transitions)])
