"""Reading a circuit of MQT Qudits into our own form. A gate is read as MQT Qudits simulates it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from mqt.qudits.quantum_circuit.gates import LS, MS, CEx, CSum, H, R, RandU, Rz, S, VirtRz, X, Z

from ...circuits.circuit import Circuit
from ...circuits.experiment import Barrier
from ...circuits.matrices.precision import MAX_MATRIX
from ...circuits.native_gate import FewLevelGate, NativeGate
from ...circuits.operations import Control, Native, Operation, Pulses, Source, Unitary
from ...circuits.parameters.evolutions import GateTarget, build_evolution
from ...errors import TAQRError
from ...machines.natives import cex, csum, ls, ms
from ...synthesis.checks import Matrix, as_numeric_array, check_finite, check_shape
from ...synthesis.kernel import Solution
from ...validation import is_finite_number, is_integer
from ..instructions import build_oversized_gate, build_rotation, format_label
from .daggers import expand_inverse_csum
from .host_gates import (
    GateName,
    check_parameters,
    check_qudits,
    controls_of,
    matrix_on_targets,
    parameters_of,
    targets_of,
)
from .own_gates import BarrierGate, EvolutionGate, LargeMatrix
from .provenance import history_of, locations_of, marks_of

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

# The matrices of these follow from a few attributes, and MQT Qudits is slow to build them.
_GATES_THAT_SHARE_MATRICES = frozenset({CSum, H, R, Rz, S, VirtRz, X, Z})


def read(circuit: QuantumCircuit, gates: Iterable[Gate] | None = None) -> Circuit:
    """Return these `gates` of a circuit, or for None all of them, in our own form and on the levels that they name.

    Each gate becomes exactly one operation, except for an `EvolutionGate`.
    """
    reader = _HostGateReader(circuit)
    start, end = locations_of(circuit)
    if gates is None:
        gates = circuit.instructions
    operations: list[Operation] = []
    parameter_names: set[str] = set()
    for gate in gates:
        if isinstance(gate, EvolutionGate):
            parameter_names.update(map(str, gate.angle.terms))
            operations += reader.read_evolution(gate)
        else:
            operations.append(reader.read_gate(gate))
    registers = [(str(register.label), register.size) for register in circuit.quantum_registers]
    parameters = tuple(sorted(parameter_names))
    history = history_of(circuit)
    groups = () if history is None else history.groups
    dimensions = tuple(circuit.dimensions)
    return Circuit(dimensions, operations, start, end, registers=registers, parameters=parameters, groups=groups)


class _HostGateReader:
    """Reads the gates of one circuit. Equal gates share one matrix."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit = circuit
        self._dimensions = tuple(circuit.dimensions)
        self._matrices: dict[Hashable, Matrix] = {}

    def read_gate(self, gate: Gate) -> Operation:
        """Return what a gate does: as pulses or a native entangler if it is one, and otherwise as a matrix."""
        name = GateName(gate, self._circuit)
        controls = self._read_controls(gate, name)
        targets = tuple(targets_of(gate))
        source = self._read_source(gate, name)
        if isinstance(gate, BarrierGate):
            return Barrier(gate.together or targets, source=source)

        qudits = tuple(gate.reference_lines)
        dimensions = [self._dimensions[qudit] for qudit in targets]
        amplitudes = math.prod(dimensions)
        if not controls and type(gate) in (R, VirtRz) and _is_plain_rotation(gate, dimensions[0]):
            return Pulses(qudits, _read_rotation(gate, dimensions[0]), source=source)
        if not controls and len(targets) == 2:
            native = self._read_native(gate, name, amplitudes)
            if native is not None:
                return Native(qudits, native, source=source)
        if amplitudes > MAX_MATRIX and len(qudits) > 1:
            return build_oversized_gate(qudits, amplitudes, source)

        key = _build_matrix_key(gate, dimensions)
        if key is None:
            return Unitary(targets, _read_matrix(gate, amplitudes, name), controls, source=source)
        if key not in self._matrices:
            self._matrices[key] = _read_matrix(gate, amplitudes, name)
        return Unitary(targets, self._matrices[key], controls, source=source)

    def read_evolution(self, gate: EvolutionGate) -> list[Operation]:
        """Return the operations of a gate exp(-i·parameter·H) that `evolve` has added."""
        name = GateName(gate, self._circuit)
        qudits = tuple(targets_of(gate))
        dimensions = tuple(self._dimensions[qudit] for qudit in qudits)
        controls = self._read_controls(gate, name)
        angle = -gate.angle if gate.dagger else gate.angle
        return build_evolution(gate.hamiltonian, angle, GateTarget(qudits, dimensions, controls, Source(name)))

    def _read_source(self, gate: Gate, name: GateName) -> Source:
        """Return what later stages need to know of a gate beside what it does."""
        label = format_label(gate.qasm_tag, (gate.lev_a, gate.lev_b))
        if gate.dagger:
            label += "†"
        source = Source(
            name,
            gate,
            label,
            mappings=marks_of(gate) or None,
            is_daggered=bool(gate.dagger),
            is_random=isinstance(gate, RandU),
        )
        if type(gate) is CSum and gate.dagger:
            return source._replace(kept_as=expand_inverse_csum(gate, source, self._dimensions))
        return source

    def _read_controls(self, gate: Gate, name: GateName) -> tuple[Control, ...]:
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
        for qudit, level in controls:
            self._check_level(qudit, level, name)
        return controls

    def _check_level(self, qudit: int, level: int, name: GateName) -> None:
        if not is_integer(level) or not 0 <= level < self._dimensions[qudit]:
            raise TAQRError(f"{name} names level {level}, which qudit {qudit} does not have.")

    def _read_native(self, gate: Gate, name: GateName, amplitudes: int) -> NativeGate | None:
        """Return a gate on two qudits as a native entangler, which needs no matrix, if it is one."""
        if isinstance(gate, LargeMatrix):
            return gate.native.inverse() if gate.dagger else gate.native
        if type(gate) is CSum and not gate.dagger and amplitudes <= MAX_MATRIX:
            return csum.CSum()
        if type(gate) is CEx:
            return self._read_few_level_gate(gate, cex.CEx, parameters_of(gate), name)

        # With two dimensions in falling order of qudit, MQT Qudits builds MS and LS in one order and applies the other.
        is_in_order = gate.dimensions == [self._dimensions[qudit] for qudit in targets_of(gate)]
        if type(gate) is MS and is_in_order:
            return self._read_few_level_gate(gate, ms.MS, [gate.theta], name)
        if type(gate) is LS and is_in_order:
            _check_finite_parameters([gate.theta], name)
            if amplitudes <= MAX_MATRIX:
                return ls.LS(float(-gate.theta if gate.dagger else gate.theta))
        return None

    def _read_few_level_gate(
        self, gate: Gate, native_type: type[FewLevelGate], parameters: Sequence[Any], name: GateName
    ) -> FewLevelGate:
        """Return a CEx or an MS gate, once its parameters and its levels have been checked."""
        _check_finite_parameters(parameters, name)
        native = native_type.from_parameters(parameters)
        for qudit, levels in zip(gate.reference_lines, native.touched, strict=True):
            for level in reversed(levels):
                self._check_level(qudit, level, name)
            if len(set(levels)) < len(levels):
                raise TAQRError(f"{name} names level {levels[0]} of qudit {qudit} twice.")
        return native.inverse() if gate.dagger else native


def _check_finite_parameters(parameters: Sequence[Any], name: GateName) -> None:
    if not all(map(is_finite_number, parameters)):
        raise TAQRError(f"{name} has the parameters {parameters}; NaN and inf are no use.")


def _is_plain_rotation(gate: Gate, dimension: int) -> bool:
    """Return whether an `R` or a `VirtRz` has nothing odd about it that only its matrix could show."""
    if type(gate) is R:
        has_valid_levels = (
            is_integer(gate.lev_a) and is_integer(gate.lev_b) and 0 <= gate.lev_a < gate.lev_b < dimension
        )
    else:
        has_valid_levels = is_integer(gate.lev_a) and 0 <= gate.lev_a < dimension
    has_finite_angles = is_finite_number(gate.theta) and is_finite_number(gate.phi)
    return has_valid_levels and has_finite_angles and gate.dimensions == dimension


def _read_rotation(gate: Gate, dimension: int) -> Solution:
    """Return the pulse of a plain `R`, or the phase of a plain `VirtRz`."""
    sign = -1 if gate.dagger else 1
    if type(gate) is R:
        return build_rotation(dimension, (gate.lev_a, gate.lev_b, sign * gate.theta, gate.phi))
    return build_rotation(dimension, (gate.lev_a, sign * gate.phi))


def _build_matrix_key(gate: Gate, dimensions: list[int]) -> Hashable | None:
    """Return all that MQT Qudits builds a gate's matrix from, or None if that is more than a few numbers."""
    values = gate.lev_a, gate.lev_b, gate.theta, gate.phi
    if type(gate) not in _GATES_THAT_SHARE_MATRICES or not all(map(is_finite_number, values)):
        return None
    targets_as_written = gate.reference_lines[-len(dimensions) :]
    is_in_order = targets_as_written == targets_of(gate)
    return type(gate), is_in_order, *dimensions, str(gate.dimensions), gate.dagger, *values


def _read_matrix(gate: Gate, amplitudes: int, name: GateName) -> Matrix:
    """Return a copy of a gate's finite matrix on its targets, which need not be unitary."""
    matrix = as_numeric_array(matrix_on_targets(gate, name), name)
    if len(gate.reference_lines) == 1:
        check_shape(matrix.shape, amplitudes, name, "the qudit")
    if matrix.shape != (amplitudes, amplitudes):
        raise TAQRError(f"{name} must be a {amplitudes}×{amplitudes} matrix; got shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        check_finite(matrix, name)
    return matrix.astype(np.complex128)
