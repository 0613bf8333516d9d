"""Reading a circuit of MQT Qudits into our own form. A gate is read as MQT Qudits simulates it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np
from mqt.qudits.quantum_circuit.gates import LS, MS, CEx, CSum, H, R, RandU, Rz, S, VirtRz, X, Z

from ...circuits.circuit import Circuit
from ...circuits.experiment import Barrier
from ...circuits.matrices.precision import MAX_MATRIX
from ...circuits.native_gate import NativeGate
from ...circuits.operations import Control, Native, Operation, Pulses, Source, Unitary
from ...circuits.parameters.evolutions import Target, evolution
from ...circuits.parameters.linear import LinearExpression
from ...errors import TAQRError
from ...machines.natives import cex, csum, ls, ms
from ...synthesis.checks import Matrix, check_finite, check_shape, numeric_array
from ...validation import is_finite_number, is_integer
from ..instructions import label_of, one_pulse, too_large
from . import own_gates
from .daggers import inverse_sum_as_kept
from .host_gates import GateName, check_parameters, check_qudits, controls_of, own_matrix, parameters_of, targets_of
from .provenance import locations_of, marks_of

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

# The matrices of these follow from a few attributes, and MQT Qudits is slow to build them.
_PARAMETRIC = frozenset({CSum, H, R, Rz, S, VirtRz, X, Z})


def read(circuit: QuantumCircuit, gates: Iterable[Gate] | None = None) -> Circuit:
    """Return some gates of a circuit, or all, on the levels that it names. One without a parameter is one operation."""
    reader, (start, end) = _Reader(circuit), locations_of(circuit)
    operations, names = list[Operation](), set[str]()
    for gate in circuit.instructions if gates is None else gates:
        if isinstance(gate, own_gates.Evolution):
            names.add(gate.parameter)
            operations += reader.evolution(gate)
        else:
            operations.append(reader.operation(gate))
    registers = [(str(register.label), register.size) for register in circuit.quantum_registers]
    return Circuit(
        tuple(circuit.dimensions), operations, start, end, registers=registers, parameters=tuple(sorted(names))
    )


class _Reader:
    """Reads the gates of one circuit."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit, self._dimensions = circuit, tuple(circuit.dimensions)
        self._known: dict[Hashable, Matrix] = {}

    def operation(self, gate: Gate) -> Operation:
        """Return what a gate does."""
        name = GateName(gate, self._circuit)
        controls, targets = self._checked_controls(gate, name), tuple(targets_of(gate))
        label = label_of(gate.qasm_tag, (gate.lev_a, gate.lev_b)) + "†" * bool(gate.dagger)
        source = Source(name, gate, label, marks_of(gate) or None, bool(gate.dagger), isinstance(gate, RandU))
        if type(gate) is CSum and gate.dagger:
            source = source._replace(kept_as=inverse_sum_as_kept(gate, source, self._dimensions))
        dimensions = [self._dimensions[qudit] for qudit in targets]
        if isinstance(gate, own_gates.Barrier):
            return Barrier(gate.together or targets, source=source)
        if not controls:
            if type(gate) in (R, VirtRz) and (pulses := self._pulses(gate, dimensions[0], source)):
                return pulses
            if len(targets) == 2 and (native := self._native(gate, name, math.prod(dimensions))):
                return Native(tuple(gate.reference_lines), native, source=source)
        if math.prod(dimensions) > MAX_MATRIX and len(gate.reference_lines) > 1:
            return too_large(tuple(gate.reference_lines), math.prod(dimensions), source)
        key = self._key(gate, dimensions)
        if key is None or key not in self._known:
            self._known[key] = self._matrix(gate, math.prod(dimensions), name)
        return Unitary(targets, self._known[key], controls, source=source)

    def evolution(self, gate: own_gates.Evolution) -> list[Operation]:
        """Return a gate that `evolve` has added."""
        name, qudits = GateName(gate, self._circuit), tuple(targets_of(gate))
        target = Target(
            qudits, tuple(self._dimensions[q] for q in qudits), self._checked_controls(gate, name), Source(name)
        )
        return evolution(gate.hamiltonian, LinearExpression({gate.parameter: -1.0 if gate.dagger else 1.0}), target)

    def _key(self, gate: Gate, dimensions: list[int]) -> Hashable | None:
        """Return all that MQT Qudits builds a gate's matrix from, or None if that is more than a few numbers."""
        values = gate.lev_a, gate.lev_b, gate.theta, gate.phi
        if type(gate) not in _PARAMETRIC or not all(map(is_finite_number, values)):
            return None
        in_order = gate.reference_lines[-len(dimensions) :] == targets_of(gate)
        return type(gate), in_order, *dimensions, str(gate.dimensions), gate.dagger, *values

    def _checked_controls(self, gate: Gate, name: GateName) -> tuple[Control, ...]:
        """Return a gate's controls, once its qudits and its parameters have been checked."""
        check_qudits(gate, len(self._dimensions), name)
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
            if not is_integer(level) or not 0 <= level < self._dimensions[qudit]:
                raise TAQRError(f"{name} names level {level}, which qudit {qudit} does not have.")

    def _pulses(self, gate: Gate, size: int, source: Source) -> Pulses | None:
        """Return an `R` or a `VirtRz`, unless something is odd about it that only its matrix can show."""
        is_pulse, sign = type(gate) is R, -1 if gate.dagger else 1
        levels = (gate.lev_a, gate.lev_b) if is_pulse else (gate.lev_a,)
        is_plain = all(map(is_integer, levels)) and 0 <= levels[0] <= levels[-1] < size == gate.dimensions
        if (
            not is_plain
            or len(set(levels)) < len(levels)
            or not (is_finite_number(gate.theta) and is_finite_number(gate.phi))
        ):
            return None
        angles = (sign * gate.theta, gate.phi) if is_pulse else (sign * gate.phi,)
        return Pulses(tuple(gate.reference_lines), one_pulse(size, (*levels, *angles)), source=source)

    def _native(self, gate: Gate, name: GateName, amplitudes: int) -> NativeGate | None:
        """Return a gate that needs no matrix, if it is one."""
        if isinstance(gate, own_gates.LargeMatrix):
            return gate.native.inverse() if gate.dagger else gate.native
        if type(gate) is CSum and not gate.dagger and amplitudes <= MAX_MATRIX:
            return csum.CSum()
        # With two sizes in falling order of qudit, MQT Qudits builds MS and LS in one order and applies the other.
        is_in_order = gate.dimensions == [self._dimensions[qudit] for qudit in targets_of(gate)]
        if type(gate) is not CEx and not (type(gate) in (MS, LS) and is_in_order):
            return None
        parameters = parameters_of(gate) if type(gate) is CEx else [gate.theta]
        if not all(map(is_finite_number, parameters)):
            raise TAQRError(f"{name} has the parameters {parameters}; NaN and inf are no use.")
        if type(gate) is LS:
            return ls.LS(float(-gate.theta if gate.dagger else gate.theta)) if amplitudes <= MAX_MATRIX else None
        native = (cex.CEx if type(gate) is CEx else ms.MS).from_parameters(parameters)
        for qudit, levels in zip(gate.reference_lines, native.touched, strict=True):
            self._check_levels([(qudit, level) for level in reversed(levels)], name)
            if len(set(levels)) < len(levels):
                raise TAQRError(f"{name} names level {levels[0]} of qudit {qudit} twice.")
        return native.inverse() if gate.dagger else native

    def _matrix(self, gate: Gate, size: int, name: GateName) -> Matrix:
        """Return a copy of a gate's finite matrix on its targets, which need not be unitary."""
        matrix = numeric_array(own_matrix(gate, name), name)
        if len(gate.reference_lines) == 1:
            check_shape(matrix.shape, size, name, "the qudit")
        if matrix.shape != (size, size):
            raise TAQRError(f"{name} must be a {size}×{size} matrix; got shape {matrix.shape}.")
        if not np.isfinite(matrix).all():
            check_finite(matrix, name)
        return matrix.astype(np.complex128)
