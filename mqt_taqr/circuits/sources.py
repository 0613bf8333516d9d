"""What is done to a circuit between its reader and the stages, whichever framework it is from."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import TAQRError
from ..names import DEFAULT_ATOL
from ..synthesis.checks import Matrix, check_state, check_unitary
from .circuit import Circuit, Location, in_place
from .experiment import Barrier, Conditional, Measurement, Opaque, Reset, Wait, rewritten, unconditional
from .matrices.one_qudit import exchange
from .matrices.precision import check_entangling_gate, gate_tolerance
from .operations import Gate, Operation, Preparation, Source, Unitary


def preparing(state: Matrix, dimensions: Sequence[int]) -> Circuit:
    """Return the circuit that takes the ground state to a state, by the input rules."""
    vector, tol = check_state(state.ravel(), state.size, DEFAULT_ATOL)
    operation = Preparation(tuple(range(len(dimensions))), vector[:, None], tol=tol, source=Source("The state"))
    return Circuit(tuple(map(int, dimensions)), [operation])


def on_logical_levels(circuit: Circuit) -> Circuit:
    """Return a circuit as its author means it, so that nothing is mapped twice.

    What we compiled earlier is moved back from the physical levels, and `end` says how it permutes the logical ones.

    Raises:
        TAQRError: If a compiled circuit has a gate that may name either kind of level.
    """
    _check_levels_are_known(circuit)

    def moved_back(operation: Operation) -> list[Operation]:
        mappings = (operation.source and operation.source.mappings) or {}
        if logical := {qudit: np.argsort(own).tolist() for qudit, own in mappings.items() if list(own) != sorted(own)}:
            operation = operation.relabelled(logical, circuit.dimensions)
        if isinstance(operation, Reset) and operation.to:  # The stages reset to logical level 0.
            onwards = exchange(circuit.dimensions[operation.qudits[0]], 0, operation.to)
            return [operation.replace(to=0), Unitary(operation.qudits, onwards, source=operation.source)]
        return [operation]

    end = logical_locations(circuit.start, circuit.end, circuit.dimensions)
    return circuit._replace(operations=rewritten(circuit.operations, moved_back), start=(), end=end)


def logical_locations(start: Sequence[Location], end: Sequence[Location], dimensions: Sequence[int]) -> list[Location]:
    """Return how a compiled circuit permutes qudits and logical levels: where the state of each qudit ends."""
    locations = in_place(dimensions)
    mapping_on = dict(start)
    for first, last in zip(start, end, strict=False):
        logical_levels = tuple(mapping_on[last.qudit].index(level) for level in last.levels)
        locations[first.qudit] = Location(last.qudit, logical_levels)
    return locations


def _check_levels_are_known(circuit: Circuit) -> None:
    remapped = {place for place, levels in [*circuit.start, *circuit.end] if list(levels) != sorted(levels)}
    if not remapped:
        return
    for operation in map(unconditional, circuit.operations):
        is_unmarked = operation.source is not None and operation.source.mappings is None
        if is_unmarked and isinstance(operation, Gate | Opaque) and remapped.intersection(operation.involved):
            raise TAQRError(
                f"The circuit has mappings, as if compiled, and it is not known whether {operation.name} names logical "
                "or physical levels. Compile the original circuit. If that gate and its like name logical levels, "
                "remove the mappings."
            )


def with_input_rules(circuit: Circuit, atol: float, gates: int | None = None) -> Circuit:
    """Return a circuit whose matrices are unitary, each with its tolerance. That is finer, the more `gates` there are.

    Raises:
        TAQRError: If a matrix is far from unitary.
    """
    atol = gate_tolerance(atol, len(circuit.operations) if gates is None else gates)
    known: dict[tuple[int, ...], tuple[Matrix, float]] = {}  # By id, which is safe while the circuit lives.

    def checked(operation: Operation) -> list[Operation]:
        if not isinstance(operation, Unitary):
            is_exact = isinstance(operation, Gate) and operation.tol == DEFAULT_ATOL != atol
            return [operation.replace(tol=atol) if is_exact else operation]
        given, is_local = operation.matrix, operation.is_local
        dimensions, name = [circuit.dimensions[qudit] for qudit in operation.qudits], operation.name
        if (key := (id(given), is_local, *dimensions)) not in known:
            known[key] = (
                check_unitary(given, len(given), atol, name)
                if is_local
                else check_entangling_gate(given, dimensions, atol, name)
            )
        matrix, tol = known[key]
        return [Unitary(operation.qudits, matrix, operation.controls, tol=tol, source=operation.source)]

    return circuit.with_operations(rewritten(circuit.operations, checked))


def with_gates_kept(circuit: Circuit) -> Circuit:
    """Return a circuit whose entangling gates are to be passed on in the form that their framework gave them."""

    def kept(operation: Operation) -> list[Operation]:
        if operation.source is not None and operation.source.kept_as:
            return rewritten(operation.source.kept_as, kept)
        if isinstance(operation, Gate) and operation.entangles:
            return [Opaque(operation.involved, operation, source=operation.source)]
        return [operation]

    return circuit.with_operations(rewritten(circuit.operations, kept))


def refuse_kept(circuit: Circuit) -> Circuit:
    """Return a circuit, unless it has an operation that its reader could only keep."""
    for operation in map(unconditional, circuit.operations):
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


def _refusal(operation: Operation, reason: str) -> TAQRError:
    return TAQRError(f"{operation.name}: {reason}")


def unitary_part(circuit: Circuit, refusal: Callable[[Operation, str], TAQRError] = _refusal) -> Circuit:
    """Return a circuit without its leading resets and its final measurements, as MQT Qudits holds it.

    Raises:
        TAQRError: If it has any other operation that is no gate or barrier.
    """
    remedy = "MQT Qudits cannot hold that. mqt_taqr.compile takes the whole experiment, and so does to_cirq."
    operations, begun, measured = list[Operation](), set[int](), dict[int, Operation]()
    for operation in refuse_parameters(circuit).operations:
        if isinstance(operation, Conditional):
            raise refusal(operation, f"It has a classical condition, and so is no unitary gate. {remedy}")
        if isinstance(operation, Wait) and any(operation.durations):
            raise refusal(operation, f"A wait is no unitary gate. {remedy}")
        if isinstance(operation, Reset):
            if operation.qudits[0] in begun:
                raise refusal(operation, f"A reset is no gate, and no unitary gate can stand for this one. {remedy}")
        elif isinstance(operation, Barrier):
            operations.append(operation)
        elif isinstance(operation, Measurement):
            measured |= dict.fromkeys(operation.qudits, operation)
            begun.update(operation.qudits)
        else:
            for qudit in measured.keys() & operation.involved:
                earlier = str(measured[qudit].name)
                where = f"It follows the measurement in {earlier[0].lower()}{earlier[1:]}"
                raise refusal(operation, f"{where}. If a gate follows a measurement, {remedy}")
            operations.append(operation)
            begun.update(operation.involved)
    return circuit._replace(operations=operations, keys={})
