"""What is done to a circuit between its reader and the stages, whichever framework it is from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..errors import TAQRError
from ..names import DEFAULT_ATOL
from ..synthesis.checks import Matrix, check_state, check_unitary
from .circuit import Circuit, Location, trivial_locations
from .experiment import Barrier, Conditional, Measurement, Opaque, Reset, Wait, rewrite_operations, strip_conditions
from .matrices.one_qudit import exchange
from .matrices.precision import check_entangling_gate, gate_tolerance
from .native_gate import SMALL
from .operations import Gate, Operation, Preparation, Source, Unitary

_NOT_UNITARY_ADVICE = "MQT Qudits cannot hold that. mqt_taqr.compile takes the whole experiment, and so does to_cirq."


def build_preparation(state: Matrix, dimensions: Sequence[int]) -> Circuit:
    """Return the circuit that takes the ground state to a state, which `check_state` checks first."""
    vector, tol = check_state(state.ravel(), state.size, DEFAULT_ATOL)
    operation = Preparation(tuple(range(len(dimensions))), vector[:, None], tol=tol, source=Source("The state"))
    return Circuit(tuple(map(int, dimensions)), [operation])


def restore_logical_levels(circuit: Circuit) -> Circuit:
    """Return a circuit as its author means it, so that nothing is mapped twice.

    What we compiled earlier is moved back from the physical levels, and `end` says how it permutes the logical ones.

    Raises:
        TAQRError: If a compiled circuit has a gate that may name either kind of level.
    """
    _check_levels_are_known(circuit)
    end = logical_locations(circuit.start, circuit.end, circuit.dimensions)
    operations = rewrite_operations(circuit.operations, partial(_move_to_logical_levels, dimensions=circuit.dimensions))
    return circuit._replace(operations=operations, start=(), end=end, groups=())


def _move_to_logical_levels(operation: Operation, dimensions: Sequence[int]) -> list[Operation]:
    """Undo the level mappings that an operation was compiled with, if it has any."""
    if operation.source is not None and operation.source.mappings:
        inverse_mappings = {}
        for qudit, mapping in operation.source.mappings.items():
            if _is_permuted(mapping):
                inverse_mappings[qudit] = np.argsort(mapping).tolist()
        if inverse_mappings:
            operation = operation.relabelled(inverse_mappings, dimensions)
    if isinstance(operation, Reset) and operation.to != 0:  # The stages reset to logical level 0.
        swap = exchange(dimensions[operation.qudits[0]], 0, operation.to)
        return [operation.replace(to=0), Unitary(operation.qudits, swap, source=operation.source)]
    return [operation]


def _is_permuted(levels: Sequence[int]) -> bool:
    return list(levels) != sorted(levels)


def logical_locations(start: Sequence[Location], end: Sequence[Location], dimensions: Sequence[int]) -> list[Location]:
    """Return how a compiled circuit permutes qudits and logical levels: where the state of each qudit ends."""
    locations = trivial_locations(dimensions)
    mapping_on = dict(start)
    for first, last in zip(start, end, strict=False):
        logical_levels = tuple(mapping_on[last.qudit].index(level) for level in last.levels)
        locations[first.qudit] = Location(last.qudit, logical_levels)
    return locations


def _check_levels_are_known(circuit: Circuit) -> None:
    """Refuse a gate that does not say which kind of level it names, on a qudit whose levels have been remapped."""
    locations = [*circuit.start, *circuit.end]
    remapped = {location.qudit for location in locations if _is_permuted(location.levels)}
    if not remapped:
        return
    for operation in map(strip_conditions, circuit.operations):
        is_unmarked = operation.source is not None and operation.source.mappings is None
        if is_unmarked and isinstance(operation, Gate | Opaque) and remapped.intersection(operation.involved):
            raise TAQRError(
                f"The circuit has mappings, as if compiled, and it is not known whether {operation.name} names logical "
                "or physical levels. Compile the original circuit. If that gate and its like name logical levels, "
                "remove the mappings."
            )


def apply_input_rules(circuit: Circuit, atol: float, gates: int | None = None) -> Circuit:
    """Return a circuit whose matrices are unitary, each with its tolerance. That is finer, the more `gates` there are.

    Raises:
        TAQRError: If a matrix is far from unitary.
    """
    if gates is None:
        gates = len(circuit.operations)
    rules = _InputRules(circuit.dimensions, gate_tolerance(atol, gates))
    return circuit.with_operations(rewrite_operations(circuit.operations, rules.check))


class _InputRules:
    """Makes the matrices of one circuit unitary, or refuses them. Equal matrices are checked once.

    They then become one object, by which the stages know that they have worked on a gate before.
    """

    def __init__(self, dimensions: Sequence[int], atol: float) -> None:
        self._dimensions = dimensions
        self._atol = atol
        # The unitary and the tolerance for each matrix. A large one is known by its id, safely while the circuit lives.
        self._known: dict[tuple[object, ...], tuple[Matrix, float]] = {}

    def check(self, operation: Operation) -> list[Operation]:
        """Return an operation with its tolerance, and with a unitary for any matrix that it has."""
        if isinstance(operation, Unitary):
            matrix, tol = self._check_matrix(operation)
            return [Unitary(operation.qudits, matrix, operation.controls, tol=tol, source=operation.source)]
        is_exact = isinstance(operation, Gate) and operation.tol == DEFAULT_ATOL
        if is_exact and self._atol != DEFAULT_ATOL:
            return [operation.replace(tol=self._atol)]
        return [operation]

    def _check_matrix(self, gate: Unitary) -> tuple[Matrix, float]:
        dimensions = [self._dimensions[qudit] for qudit in gate.qudits]
        matrix = gate.matrix
        identity = (matrix.dtype.char, matrix.tobytes()) if len(matrix) <= SMALL else id(matrix)
        key = (identity, gate.is_local, *dimensions)
        if key not in self._known:
            if gate.is_local:
                self._known[key] = check_unitary(gate.matrix, len(gate.matrix), self._atol, gate.name)
            else:
                self._known[key] = check_entangling_gate(gate.matrix, dimensions, self._atol, gate.name)
        return self._known[key]


def make_entangling_gates_opaque(circuit: Circuit) -> Circuit:
    """Return a circuit whose entangling gates are to be passed on in the form that their framework gave them."""
    return circuit.with_operations(rewrite_operations(circuit.operations, _make_opaque_if_entangling))


def _make_opaque_if_entangling(operation: Operation) -> list[Operation]:
    if operation.source is not None and operation.source.kept_as:
        return rewrite_operations(operation.source.kept_as, _make_opaque_if_entangling)
    if isinstance(operation, Gate) and operation.entangles:
        return [Opaque(operation.involved, operation, source=operation.source)]
    return [operation]


def refuse_opaque(circuit: Circuit) -> Circuit:
    """Return a circuit, unless it has an opaque operation that cannot be compiled."""
    for operation in map(strip_conditions, circuit.operations):
        if isinstance(operation, Opaque) and operation.refusal:
            raise TAQRError(operation.refusal)
    return circuit


def refuse_parameters(circuit: Circuit) -> Circuit:
    """Return a circuit, unless it has parameters."""
    if circuit.parameters:
        raise TAQRError(
            f"Give {', '.join(circuit.parameters[:20])} values first: with Program.bind, --set, or Qiskit's "
            "assign_parameters. Only compile takes a circuit with parameters."
        )
    return circuit


def _build_refusal(operation: Operation, reason: str) -> TAQRError:
    return TAQRError(f"{operation.name}: {reason}")


def extract_unitary_part(circuit: Circuit, refusal: Callable[[Operation, str], TAQRError] = _build_refusal) -> Circuit:
    """Return a circuit without its leading resets and its final measurements, as MQT Qudits holds it.

    Raises:
        TAQRError: If it has any other operation that is no gate or barrier. `refusal` builds this error.
    """
    refuse_parameters(circuit)
    advice = _NOT_UNITARY_ADVICE
    operations: list[Operation] = []
    used_qudits: set[int] = set()
    measurement_of: dict[int, Operation] = {}
    for operation in circuit.operations:
        if isinstance(operation, Conditional):
            raise refusal(operation, f"It has a classical condition, and so is no unitary gate. {advice}")
        if isinstance(operation, Wait) and any(operation.durations):
            raise refusal(operation, f"A wait is no unitary gate. {advice}")
        if isinstance(operation, Reset):
            if operation.qudits[0] in used_qudits:
                raise refusal(operation, f"A reset is no gate, and no unitary gate can stand for this one. {advice}")
        elif isinstance(operation, Barrier):
            operations.append(operation)
        elif isinstance(operation, Measurement):
            measurement_of |= dict.fromkeys(operation.qudits, operation)
            used_qudits.update(operation.qudits)
        else:
            measured_qudits = measurement_of.keys() & operation.involved
            if measured_qudits:
                name = str(measurement_of[measured_qudits.pop()].name)
                reason = f"It follows the measurement in {name[0].lower()}{name[1:]}"
                raise refusal(operation, f"{reason}. If a gate follows a measurement, {advice}")
            operations.append(operation)
            used_qudits.update(operation.involved)
    return circuit._replace(operations=operations, keys={})
