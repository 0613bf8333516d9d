"""Gates of Cirq that have symbols, and our `LinearExpression` angles as expressions of SymPy."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
import sympy

from ...circuits.circuit import Circuit
from ...circuits.operations import Gate, Native, Operation
from ...circuits.parameters.evolutions import NOT_LINEAR, Target, evolutions_of, swept_pulse, turned
from ...circuits.parameters.linear import LinearExpression, Values, Variable, trial_points
from ...circuits.parameters.values import swept_numbers, with_values
from ...circuits.simulation import matrix_on
from ...errors import TAQRError
from ...machines.natives.cex import CEx
from ...synthesis.checks import Matrix
from .expressions import as_linear, is_linear_phase
from .gates import EntanglerGate, PhaseGate, PulseGate

# A gate on more amplitudes is decomposed by Cirq first.
_MOST_AMPLITUDES = 256
_ROUNDING = 1e-11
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
    recorder = _ArgumentRecorder(dict.fromkeys(cirq.parameter_names(op), 0.3))
    recorder.arguments = []
    cirq.resolve_parameters(op, recorder)
    arguments = [argument for argument in recorder.arguments if argument.free_symbols]
    return all(as_linear(argument) is not None or is_linear_phase(argument) for argument in arguments)


def _is_trigonometric(gate: cirq.Gate | None) -> bool:
    """Return whether a gate is of such a class, and no subclass has given it another matrix."""
    if not isinstance(gate, _TRIGONOMETRIC_GATES):
        return False
    author = getattr(type(gate), "_unitary_", type(gate)).__module__
    return author.startswith(("cirq.", "mqt_taqr."))


@dataclass(frozen=True, eq=False)
class _CheckAgainstOwnMatrix:
    """Refuses values at which a user's own gate is not the evolutions that it seemed to be at a few trial points."""

    op: cirq.Operation
    model: Circuit
    subject: str

    def __call__(self, values: Mapping[str, float]) -> None:
        point = {name: float(values[name]) for name in sorted(cirq.parameter_names(self.op))}
        bound = with_values(self.model, swept_numbers(self.model), Values(point.items()))
        gates = [operation for operation in bound.operations if isinstance(operation, Gate)]
        modelled = matrix_on(gates, range(len(bound.dimensions)), bound.dimensions)
        if not np.abs(modelled - cirq.unitary(cirq.resolve_parameters(self.op, point))).max() <= _SAME_GATE:
            raise TAQRError(f"{self.subject} {NOT_LINEAR} That shows at {point}.")


def has_unitary(op: cirq.Operation) -> bool:
    """Return whether an operation is a unitary gate once its symbols have values."""
    try:
        resolved = cirq.resolve_parameters(op, dict.fromkeys(cirq.parameter_names(op), 0.3))
    except (ArithmeticError, TypeError, ValueError):
        return False
    return not isinstance(op.gate, cirq.WaitGate) and cirq.has_unitary(resolved)


def swept_parts(op: cirq.Operation, target: Target, dimensions: Sequence[int]) -> list[Operation | cirq.Operation]:
    """Return a gate of a circuit with these `dimensions` as our operations, or as simpler ones of Cirq.

    Raises:
        TAQRError: If it does not depend linearly on its symbols.
    """
    gate, names = op.gate, sorted(cirq.parameter_names(op))
    subject = f"{target.source.name} cannot be compiled with the symbols {', '.join(names)}."
    refusal = TAQRError(f"{subject} {NOT_LINEAR}")
    if not _has_linear_arguments(op):
        raise refusal

    def linear(expression: Any) -> float:  # noqa: ANN401
        if not isinstance(expression, sympy.Expr):
            return float(expression)
        if (angle := as_linear(expression)) is None:
            raise refusal
        return angle

    def matrix_at(point: Mapping[str, float], own: Any = op) -> Matrix:  # noqa: ANN401
        with warnings.catch_warnings(action="ignore"):
            resolved = cirq.resolve_parameters(own, point)
            matrix = cirq.unitary(resolved) if own is op else resolved.unitary(op.qubits, op.qubits)
        return np.asarray(matrix, np.complex128)

    def phase(factor_at: Callable[[Mapping[str, float]], Matrix]) -> list[Operation]:
        """Return a global phase as a gate on the last control, or else on qudit 0."""
        qudit, level = target.controls[-1] if target.controls else (0, None)
        is_on = np.array([level in (None, own) for own in range(dimensions[qudit])])
        alone = Target((qudit,), (dimensions[qudit],), target.controls[:-1], target.source)
        if (found := evolutions_of(lambda at: np.diag(np.where(is_on, factor_at(at)[0, 0], 1)), names, alone)) is None:
            raise refusal
        return found

    if isinstance(gate, PulseGate):
        return [*swept_pulse(gate.lev_a, gate.lev_b, linear(gate.theta), linear(gate.phi), target)]
    if isinstance(gate, EntanglerGate) and gate.name == "CEx" and not target.controls:
        cex = Native(
            target.qudits,
            CEx.from_parameters([*(gate.parameters[name] for name in ("lev_a", "lev_b", "control_level")), 0.0]),
            source=target.source,
        )
        return [*turned([cex], gate.parameters["lev_b"], linear(gate.parameters["phi"]), target.one(1))]
    is_small = np.prod(target.dimensions, dtype=float) <= _MOST_AMPLITUDES
    is_trigonometric = _is_trigonometric(gate)
    if is_trigonometric and not target.qudits:
        return [*phase(matrix_at)]
    if is_trigonometric and is_small and (found := evolutions_of(matrix_at, names, target)) is not None:
        return [*found]
    try:
        parts = cirq.decompose_once(op, None)
    except TypeError:  # Its code takes the symbols for numbers.
        parts = None
    if parts is None or not {qid for part in parts for qid in part.qubits} <= set(op.qubits):
        if is_trigonometric or not is_small or not target.qudits:
            raise refusal
        # Only its own code knows its matrix, so it is held to that for each value that it gets.
        on_own_qudits = Target(tuple(range(len(target.qudits))), target.dimensions, (), target.source)
        if (model := evolutions_of(matrix_at, names, on_own_qudits)) is None:
            raise refusal
        check = _CheckAgainstOwnMatrix(op, Circuit(target.dimensions, model), subject)
        checked_target = target._replace(source=target.source._replace(check_values=check))
        return [*(evolutions_of(matrix_at, names, checked_target) or ())]
    if not is_small:
        return [*parts]

    def lacking(point: Mapping[str, float]) -> Matrix:  # Cirq's decompositions may be off by a phase.
        whole = matrix_at(point)
        return np.array([[np.vdot(matrix_at(point, cirq.Circuit(parts)), whole) / len(whole)]])

    try:
        return [*parts, *phase(lacking)]
    except TAQRError:  # In a factor that is constant, rounding can pass for a slope.
        constant, *others = map(lacking, trial_points(np.random.default_rng(0), dict.fromkeys(names, 1.0)))
        if np.abs(np.array(others) - constant).max() > _ROUNDING:
            raise
        return [*parts, *phase(lambda _: constant)]


def expression_of(angle: Any) -> Any:  # noqa: ANN401
    """Return a `LinearExpression` angle with symbols, and anything else as it is. No angle is reduced: each is its own size."""
    if not isinstance(angle, LinearExpression):
        return angle

    def symbol(variable: Variable) -> Any:  # noqa: ANN401
        if isinstance(variable, str):
            return sympy.Symbol(variable)
        return expression_of(variable.angle) if variable.part in ("size", "rest") else 0

    return angle.constant + sum(slope * symbol(variable) for variable, slope in angle.terms.items())
