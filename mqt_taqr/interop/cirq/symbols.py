"""Gates of Cirq that have symbols, and our `LinearExpression` angles as expressions of SymPy."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import cirq
import numpy as np
import sympy

from ...circuits.circuit import Circuit
from ...circuits.operations import Gate, Native, Operation
from ...circuits.parameters.evolutions import (
    NOT_LINEAR,
    GateTarget,
    MatrixAt,
    build_parameterised_pulse,
    conjugate_by_phase,
    decompose_into_evolutions,
)
from ...circuits.parameters.linear import LinearExpression, PartialSum, Values, Variable, draw_trial_points
from ...circuits.parameters.values import bind_circuit, find_parameterised_operations
from ...circuits.simulation import multiply_gates
from ...errors import TAQRError
from ...machines.natives.cex import CEx
from ...synthesis.checks import Matrix
from .expressions import as_linear, is_linear_phase
from .gates import EntanglerGate, PhaseGate, PulseGate

# A gate on more amplitudes is decomposed by Cirq first.
_MOST_AMPLITUDES = 256
_ROUNDING = 1e-11
# The value that each symbol gets where any will do.
_ANY_VALUE = 0.3
# The entries of these gates are sums of exp(iγ), where each γ is linear in the arguments of the gate.
_TRIGONOMETRIC_GATES = (
    cirq.DensePauliString,
    cirq.DiagonalGate,
    cirq.EigenGate,
    cirq.FSimGate,
    cirq.GlobalPhaseGate,
    cirq.PauliStringPhasorGate,
    cirq.PhasedFSimGate,
    cirq.PhasedXPowGate,
    cirq.PhasedXZGate,
    cirq.PhaseGradientGate,
    cirq.ThreeQubitDiagonalGate,
    cirq.TwoQubitDiagonalGate,
    EntanglerGate,
    PhaseGate,
)
# How far a user's own gate may be from the evolution that it is taken for. At large angles both lose digits.
_SAME_GATE = 1e-6


class _ArgumentRecorder(cirq.ParamResolver):
    """A resolver that notes each expression that it is asked for. Cirq has no other way to list those of a gate."""

    arguments: list[sympy.Expr]

    def value_of(self, value: Any, recursive: bool = True) -> Any:  # noqa: ANN401
        if isinstance(value, sympy.Expr):
            self.arguments.append(value)
        return cirq.ParamResolver(self.param_dict).value_of(value, recursive)


def _has_linear_arguments(op: cirq.Operation) -> bool:
    """Return whether each expression in an operation is a linear angle, or the phase factor of one."""
    recorder = _ArgumentRecorder(dict.fromkeys(cirq.parameter_names(op), _ANY_VALUE))
    recorder.arguments = []
    cirq.resolve_parameters(op, recorder)
    arguments = [argument for argument in recorder.arguments if argument.free_symbols]
    return all(as_linear(argument) is not None or is_linear_phase(argument) for argument in arguments)


def _is_trigonometric(gate: cirq.Gate | None) -> bool:
    """Return whether a gate is one of `_TRIGONOMETRIC_GATES`, and no subclass has given it another matrix."""
    if not isinstance(gate, _TRIGONOMETRIC_GATES):
        return False
    author = getattr(type(gate), "_unitary_", type(gate)).__module__
    return author.startswith(("cirq.", "mqt_taqr."))


@dataclass(frozen=True, eq=False)
class _CheckAgainstUsersMatrix:
    """Refuses values at which a user's own gate is not the evolutions that it seemed to be at a few trial points."""

    op: cirq.Operation
    model: Circuit
    subject: str

    def __call__(self, values: Mapping[str, float]) -> None:
        point = {name: float(values[name]) for name in sorted(cirq.parameter_names(self.op))}
        model = bind_circuit(self.model, find_parameterised_operations(self.model), Values(point.items()))
        gates = [operation for operation in model.operations if isinstance(operation, Gate)]
        modelled = multiply_gates(gates, range(len(model.dimensions)), model.dimensions)
        actual = cirq.unitary(cirq.resolve_parameters(self.op, point))
        agrees = np.abs(modelled - actual).max() <= _SAME_GATE  # A matrix that holds NaN does not.
        if not agrees:
            raise TAQRError(f"{self.subject} {NOT_LINEAR} That shows at {point}.")


def has_unitary(op: cirq.Operation) -> bool:
    """Return whether an operation is a unitary gate once its symbols have values."""
    try:
        resolved = cirq.resolve_parameters(op, dict.fromkeys(cirq.parameter_names(op), _ANY_VALUE))
    except (ArithmeticError, TypeError, ValueError):
        return False
    return not isinstance(op.gate, cirq.WaitGate) and cirq.has_unitary(resolved)


def decompose_without_ancillas(op: cirq.Operation) -> list[cirq.Operation] | None:
    """Return Cirq's decomposition of an operation, or None unless it has one on the operation's qudits alone."""
    parts = cirq.decompose_once(op, None)
    if parts is None:
        return None
    qids = set(op.qubits)
    if not all(qids.issuperset(part.qubits) for part in parts):
        return None
    return list(parts)


def decompose_symbolic_gate(
    op: cirq.Operation, target: GateTarget, dimensions: Sequence[int]
) -> Sequence[Operation | cirq.Operation]:
    """Return a gate of a circuit with these `dimensions` as our operations, or as simpler ones of Cirq.

    Raises:
        TAQRError: If it does not depend linearly on its symbols.
    """
    return _SymbolicGate(op, target, dimensions).decompose()


class _SymbolicGate:
    """One gate of Cirq that has symbols, with the ways to take it apart."""

    def __init__(self, op: cirq.Operation, target: GateTarget, circuit_dimensions: Sequence[int]) -> None:
        self._op = op
        self._target = target
        self._circuit_dimensions = circuit_dimensions
        self._names = sorted(cirq.parameter_names(op))
        self._subject = f"{target.source.name} cannot be compiled with the symbols {', '.join(self._names)}."

    def decompose(self) -> Sequence[Operation | cirq.Operation]:
        """Return it in the first way that works.

        Our pulse and our CEx have a formula. The matrix of a small trigonometric gate may be a product of evolutions.
        Then comes Cirq's decomposition, and last the matrix of a user's own gate.
        """
        gate = self._op.gate
        target = self._target
        if not _has_linear_arguments(self._op):
            raise self._build_refusal()
        if isinstance(gate, PulseGate):
            return build_parameterised_pulse(
                gate.lev_a, gate.lev_b, self._read_angle(gate.theta), self._read_angle(gate.phi), target
            )
        if isinstance(gate, EntanglerGate) and gate.name == "CEx" and not target.controls:
            return self._decompose_cex(gate.parameters)

        is_small = math.prod(target.dimensions) <= _MOST_AMPLITUDES
        is_trigonometric = _is_trigonometric(gate)
        if is_trigonometric and not target.qudits:
            return self._implement_phase(self._evaluate_matrix)
        if is_trigonometric and is_small:
            evolutions = decompose_into_evolutions(self._evaluate_matrix, self._names, target)
            if evolutions is not None:
                return evolutions

        try:
            parts = decompose_without_ancillas(self._op)
        except TypeError:  # Its code takes the symbols for numbers.
            parts = None
        if parts is not None and is_small:
            return [*parts, *self._implement_missing_phase(parts)]
        if parts is not None:
            return parts
        if is_trigonometric or not is_small or not target.qudits:
            raise self._build_refusal()
        return self._model_users_gate()

    def _build_refusal(self) -> TAQRError:
        return TAQRError(f"{self._subject} {NOT_LINEAR}")

    def _read_angle(self, expression: Any) -> float:  # noqa: ANN401
        """Return a number or a linear expression as an angle, and refuse any other."""
        if not isinstance(expression, sympy.Expr):
            return float(expression)
        angle = as_linear(expression)
        if angle is None:
            raise self._build_refusal()
        return angle

    def _evaluate_matrix(self, point: Mapping[str, float]) -> Matrix:
        """Return the gate's matrix for a value of each symbol."""
        with warnings.catch_warnings(action="ignore"):
            matrix = cirq.unitary(cirq.resolve_parameters(self._op, point))
        return np.asarray(matrix, np.complex128)

    def _evaluate_missing_factor(self, parts: Sequence[cirq.Operation], point: Mapping[str, float]) -> Matrix:
        """Return tr(W†·U)/n as a 1×1 matrix, for the n×n gate U and the product W of its parts at some values."""
        whole = self._evaluate_matrix(point)
        qids = self._op.qubits
        circuit = cirq.Circuit(parts)
        with warnings.catch_warnings(action="ignore"):
            product = cirq.resolve_parameters(circuit, point).unitary(qids, qids)
        overlap = np.vdot(np.asarray(product, np.complex128), whole)
        return np.array([[overlap / len(whole)]])

    def _require_evolutions(self, matrix_at: MatrixAt, target: GateTarget) -> list[Operation]:
        """Return a matrix that depends on the gate's symbols as evolutions, or refuse the gate."""
        evolutions = decompose_into_evolutions(matrix_at, self._names, target)
        if evolutions is None:
            raise self._build_refusal()
        return evolutions

    def _decompose_cex(self, parameters: Mapping[str, Any]) -> list[Operation]:
        """Return CEx(φ) as CEx(0) between phases on its target."""
        gate = CEx.from_parameters([parameters["lev_a"], parameters["lev_b"], parameters["control_level"], 0.0])
        cex = Native(self._target.qudits, gate, source=self._target.source)
        return conjugate_by_phase([cex], parameters["lev_b"], self._read_angle(parameters["phi"]), self._target.one(1))

    def _implement_phase(self, factor_at: MatrixAt) -> list[Operation]:
        """Return a phase factor, given as a 1×1 matrix, as a gate on the last control, or else on qudit 0."""
        controls = self._target.controls
        if controls:
            qudit, level = controls[-1]
            gets_phase = np.arange(self._circuit_dimensions[qudit]) == level
        else:
            qudit = 0
            gets_phase = np.ones(self._circuit_dimensions[qudit], bool)

        def build_diagonal(point: Mapping[str, float]) -> Matrix:
            factor = factor_at(point)[0, 0]
            return np.diag(np.where(gets_phase, factor, 1))

        target = GateTarget((qudit,), (self._circuit_dimensions[qudit],), controls[:-1], self._target.source)
        return self._require_evolutions(build_diagonal, target)

    def _implement_missing_phase(self, parts: Sequence[cirq.Operation]) -> list[Operation]:
        """Return the phase by which Cirq's decomposition of the gate is off."""
        factor_at = partial(self._evaluate_missing_factor, parts)
        try:
            return self._implement_phase(factor_at)
        except TAQRError:  # In a factor that is constant, rounding can pass for a slope.
            points = draw_trial_points(np.random.default_rng(0), dict.fromkeys(self._names, 1.0))
            constant, *later_factors = map(factor_at, points)
            if np.abs(np.array(later_factors) - constant).max() > _ROUNDING:
                raise
            return self._implement_phase(lambda _: constant)

    def _model_users_gate(self) -> list[Operation]:
        """Return the evolutions that a user's own gate seems to be.

        Only its own code knows its matrix, so they are held to that for each value that they get.
        """
        target = self._target
        on_first_qudits = GateTarget(tuple(range(len(target.qudits))), target.dimensions, (), target.source)
        model = self._require_evolutions(self._evaluate_matrix, on_first_qudits)
        check = _CheckAgainstUsersMatrix(self._op, Circuit(target.dimensions, model), self._subject)
        checked_source = target.source._replace(check_values=check)
        return self._require_evolutions(self._evaluate_matrix, target._replace(source=checked_source))


def write_angle(angle: Any) -> Any:  # noqa: ANN401
    """Return a `LinearExpression` as an expression of SymPy, and anything else as it is."""
    if not isinstance(angle, LinearExpression):
        return angle
    terms = [slope * _write_variable(variable) for variable, slope in angle.terms.items()]
    return angle.constant + sum(terms)


def _write_variable(variable: Variable) -> Any:  # noqa: ANN401
    """Return a variable with symbols. Cirq takes any angle, so none is reduced: it has no sign and no whole turns."""
    if isinstance(variable, str):
        return sympy.Symbol(variable)
    if isinstance(variable, PartialSum) or variable.part in ("size", "rest"):
        return write_angle(variable.angle)
    return 0
