"""Reading a circuit of MQT Qudits into our own form. A gate is read as MQT Qudits simulates it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit import gates as host
from mqt.qudits.quantum_circuit.gates import LS, MS, CEx, CSum, H, R, RandU, Rz, S, VirtRz, X, Z

from ..circuits.circuit import Circuit, Control, Operation, Source, renumbered
from ..circuits.matrices.one_qudit import phase_gate
from ..circuits.matrices.precision import check_entangling_gate, entangling_tolerance, gate_tolerance
from ..circuits.native_gate import FewLevelGate, NativeGate
from ..entangling.lowerer import check_size
from ..errors import TAQRError
from ..machines.natives import FEW_LEVEL_GATES
from ..machines.natives.entangler import NativeEntangler, native_form
from ..stages.job import Job, Qudit
from ..synthesis.checks import (
    EXACT,
    TYPED,
    Matrix,
    check_finite,
    check_unitary,
    nearest_unitary,
    numeric_array,
    unitarity_defect,
)
from ..validation import is_finite_number, is_integer
from .host_gates import GateName, check_parameters, check_qudits, controls_of, own_matrix, parameters_of, targets_of
from .own_gates import Barrier, LargeMatrix
from .provenance import layout_of, logical_levels, owed_phases, relabelling_of

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

# The matrices of these follow from a few attributes, and MQT Qudits is slow to build them.
_PARAMETRIC = frozenset({CSum, H, LS, R, Rz, S, VirtRz, X, Z})
# A matrix on more amplitudes would take gigabytes.
_MAX_MATRIX = 8192
_SAME_MATRIX = 1e-9


class Reader:
    """Reads the gates of one circuit, to be lowered. The subclasses read them for other ends."""

    def __init__(self, circuit: QuantumCircuit, atol: float) -> None:
        self._circuit, self._sizes = circuit, tuple(circuit.dimensions)
        self._atol = gate_tolerance(atol, len(circuit.instructions))
        self._known: dict[Hashable, tuple[Matrix | None, float]] = {}

    def on_logical_levels(self, gates: Iterable[Gate], qudits: Mapping[int, Qudit]) -> Circuit:
        """Return the phases that the qudits are owed and then the gates, with our own output moved back."""
        operations = [
            Operation((index,), np.diag(owed[list(qudit.mapping[: self._sizes[index]])]), tol=self._atol)
            for index, qudit in qudits.items()
            if (owed := owed_phases(self._circuit, index, qudit)) is not None
        ]
        operations += map(self.logical_operation, gates)
        return Circuit(self._sizes, operations, relabelling_of(self._circuit), layout=layout_of(self._circuit))

    def logical_operation(self, gate: Gate) -> Operation:
        """Return a gate on logical levels."""
        operation = self.operation(gate)
        logical = logical_levels(gate)
        if not logical:
            return operation
        written_as = {qudit: np.argsort(levels).tolist() for qudit, levels in logical.items()}
        source = Source(operation.name, gate, written_as, operation.is_barrier)
        return operation.relabelled(logical, self._sizes)._replace(source=source)

    def operation(self, gate: Gate) -> Operation:
        """Return a gate on the levels that it names."""
        name = GateName(gate, self._circuit)
        controls = self.checked_controls(gate, name)
        if native := self._native(gate, name):
            return Operation(tuple(gate.reference_lines), native, (), self._atol, Source(name, gate))
        targets = tuple(targets_of(gate))
        sizes = [self._sizes[qudit] for qudit in targets]
        is_local = len(targets) == 1 and not controls
        key = self._key(gate, sizes, is_local)
        if key in self._known:
            matrix, tol = self._known[key]
        else:
            matrix, tol = self._local(gate, sizes[0], name) if is_local else self._entangling(gate, sizes, name)
            if key is not None:
                self._known[key] = matrix, tol
        return Operation(targets, matrix, controls, tol, Source(name, gate, is_barrier=isinstance(gate, Barrier)))

    def _key(self, gate: Gate, sizes: list[int], is_local: bool) -> Hashable | None:
        """Return all that MQT Qudits builds a gate's matrix from, or None if that is more than a few numbers."""
        values = gate.lev_a, gate.lev_b, gate.theta, gate.phi
        if type(gate) not in _PARAMETRIC or not all(map(is_finite_number, values)):
            return None
        in_order = gate.reference_lines[-len(sizes) :] == targets_of(gate)
        return type(gate), is_local, in_order, *sizes, str(gate.dimensions), gate.dagger, *values

    def checked_controls(self, gate: Gate, name: GateName) -> tuple[Control, ...]:
        """Return a gate's controls, once its qudits and its parameters have been checked."""
        check_qudits(gate, len(self._sizes), name)
        check_parameters(gate, name)
        data = controls_of(gate)
        if not data:
            return ()
        if len(data.indices) != len(data.ctrl_states):
            raise TAQRError(
                f"{name} has {len(data.indices)} control(s), but {len(data.ctrl_states)} level(s) for them."
            )
        controls = tuple(zip(data.indices, data.ctrl_states, strict=True))
        self._check_levels(controls, name)
        return controls

    def _check_levels(self, named: Iterable[Control], name: GateName) -> None:
        for qudit, level in named:
            if not is_integer(level) or not 0 <= level < self._sizes[qudit]:
                raise TAQRError(f"{name} names level {level}, which qudit {qudit} does not have.")

    def _native(self, gate: Gate, name: GateName) -> FewLevelGate | None:
        """Return a gate that needs no matrix, if it is one."""
        if isinstance(gate, LargeMatrix):
            return gate.native.inverse() if gate.dagger else gate.native
        if type(gate) not in (CEx, MS) or self._is_misordered(gate):
            return None
        parameters = [gate.theta] if type(gate) is MS else parameters_of(gate)
        if not all(map(is_finite_number, parameters)):
            raise TAQRError(f"{name} has the parameters {parameters}; NaN and inf are no use.")
        native = FEW_LEVEL_GATES[type(gate).__name__].from_parameters(parameters)
        for qudit, levels in zip(gate.reference_lines, native.touched, strict=True):
            self._check_levels([(qudit, level) for level in reversed(levels)], name)
            if len(set(levels)) < len(levels):
                raise TAQRError(f"{name} names level {levels[0]} of qudit {qudit} twice.")
        return native.inverse() if gate.dagger else native

    def _is_misordered(self, gate: Gate) -> bool:
        """Return whether MQT Qudits builds a matrix in one order of two sizes, and applies it in the other."""
        return isinstance(gate, MS | LS) and gate.dimensions != [self._sizes[qudit] for qudit in targets_of(gate)]

    def _local(self, gate: Gate, size: int, name: GateName) -> tuple[Matrix, float]:
        return check_unitary(own_matrix(gate, name), size, self._atol, name, "the qudit")

    def _entangling(self, gate: Gate, sizes: list[int], name: GateName) -> tuple[Matrix | None, float]:
        check_size(math.prod(sizes), name)
        if type(gate) is LS and is_finite_number(gate.theta) and not self._is_misordered(gate):
            # Time steps have a new angle in each gate, and MQT Qudits is slow to build its matrix.
            return phase_gate(
                (gate.theta if gate.dagger else -gate.theta) * np.eye(sizes[0], sizes[1]).ravel()
            ), self._atol
        return check_entangling_gate(self._matrix(gate, sizes, name), math.prod(sizes), self._atol, name)

    def _matrix(self, gate: Gate, sizes: list[int], name: GateName) -> Matrix:
        """Return a gate's finite matrix on its targets, which need not be unitary."""
        matrix, size = numeric_array(own_matrix(gate, name), name), math.prod(sizes)
        if matrix.shape != (size, size):
            raise TAQRError(f"{name} must be a {size}×{size} matrix; got shape {matrix.shape}.")
        check_finite(matrix, name)
        return matrix.astype(np.complex128, copy=False)


class KeepingReader(Reader):
    """Reads a circuit whose entangling gates are kept whole. Their matrices only tell which levels they touch."""

    def _entangling(self, gate: Gate, sizes: list[int], name: GateName) -> tuple[Matrix | None, float]:
        # RandU draws a new matrix at each look. Assuming nothing about a gate is right whichever matrix is meant.
        if isinstance(gate, RandU) or self._is_misordered(gate) or math.prod(sizes) > _MAX_MATRIX:
            return None, self._atol
        return self._matrix(gate, sizes, name), self._atol


class CheckingReader(Reader):
    """Reads a circuit for `verify`. It builds every matrix anew, and takes a gate that is not unitary as it is.

    Args:
        circuit: The circuit.
        atol: The tolerance of an exact gate.
        strict: Apply the input rules to one-qudit gates, with their warnings and errors.
    """

    def __init__(self, circuit: QuantumCircuit, atol: float, *, strict: bool) -> None:
        super().__init__(circuit, atol)
        self._strict = strict

    def _key(self, gate: Gate, sizes: list[int], is_local: bool) -> None:
        return None

    def _local(self, gate: Gate, size: int, name: GateName) -> tuple[Matrix, float]:
        matrix = self._matrix(gate, [size], name)
        return check_unitary(matrix, size, self._atol, name) if self._strict else self._nearest(matrix)

    def _entangling(self, gate: Gate, sizes: list[int], name: GateName) -> tuple[Matrix | None, float]:
        if math.prod(sizes) > _MAX_MATRIX:
            raise TAQRError(f"{name} has {math.prod(sizes):,} amplitudes; the limit for a matrix is {_MAX_MATRIX:,}.")
        matrix = self._matrix(gate, sizes, name)
        nearest, _ = self._nearest(matrix)
        return nearest, self._atol if nearest is matrix else entangling_tolerance(matrix, self._atol)

    def _matrix(self, gate: Gate, sizes: list[int], name: GateName) -> Matrix:
        if isinstance(gate, RandU):
            raise TAQRError(f"{name} has no fixed matrix: MQT Qudits draws a new one each time.")
        return super()._matrix(gate, sizes, name)

    def _nearest(self, matrix: Matrix) -> tuple[Matrix, float]:
        is_rounded = EXACT < unitarity_defect(matrix) <= TYPED
        return nearest_unitary(matrix, self._atol) if is_rounded else (matrix, self._atol)


def reader_for(circuit: QuantumCircuit, job: Job) -> Reader:
    """Return the reader for a circuit that is to be compiled."""
    return (KeepingReader if job.keeps_gates else Reader)(circuit, job.options.atol)


def as_native(gate: Gate, operation: Operation, entangler: NativeEntangler, sizes: Sequence[int]) -> Operation | None:
    """Return a gate that has been read as one of an entangler's, if it is that and has the instruction of that."""
    if operation.controls or len(operation.qudits) != 2:
        return None
    found: Operation | None = operation
    if not isinstance(operation.gate, NativeGate):
        found = native_form(operation.tensor(sizes), entangler.on(operation.qudits), _SAME_MATRIX)
        found = found and renumbered([found], operation.qudits)[0]
    if found is None or not isinstance(found.gate, NativeGate) or not entangler.on(found.qudits).is_allowed(found.gate):
        return None
    name = "CustomTwo" if found.gate.instruction is None else found.gate.instruction[0]
    return found if isinstance(gate, getattr(host, name)) else None
