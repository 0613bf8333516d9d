"""Gates of Qiskit that have parameters."""

from __future__ import annotations

import ast
import cmath
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import qiskit
from qiskit.circuit import ForLoopOp, Parameter, ParameterExpression, library

from ...circuits.operations import Operation
from ...circuits.parameters.evolutions import NOT_LINEAR, GateTarget, build_evolution, decompose_into_evolutions
from ...circuits.parameters.linear import LinearExpression, Values
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from .gates import expand_operation, is_standard

# Derivatives are taken up to this order, to see whether the higher terms of a polynomial cancel.
_MAX_DEGREE = 4


def as_linear(expression: ParameterExpression) -> float | None:
    """Return c + Σ aₖ·xₖ as an angle, or None if the expression is no such sum with finite, real c and aₖ."""
    if isinstance(expression, Parameter):
        return LinearExpression({expression.name: 1.0})
    if expression.parameters and not _is_polynomial(expression):
        return None
    constant = _evaluate_at_origin(expression)
    slopes = {}
    for parameter in sorted(expression.parameters, key=str):
        derivative = expression.gradient(parameter)
        if not _is_constant(derivative, _MAX_DEGREE):
            return None
        slopes[parameter.name] = _evaluate_at_origin(derivative)
    if any(number.imag or not cmath.isfinite(number) for number in (constant, *slopes.values())):
        return None
    angle = constant.real
    for name, slope in slopes.items():
        angle = angle + LinearExpression({name: 1.0}) * slope.real
    return angle


def _is_polynomial(expression: ParameterExpression) -> bool:
    """Return whether no parameter is in a function, a divisor or an exponent, and their powers are whole numbers."""
    names = sorted((parameter.name for parameter in expression.parameters), key=len, reverse=True)
    text = re.sub("|".join(map(re.escape, names)), "x", str(expression))  # A parameter may have any name.
    try:
        tree = ast.parse(text, mode="eval")
    except SyntaxError:  # It has an imaginary number.
        return False
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and _has_parameter(node):
            return False
        if not isinstance(node, ast.BinOp):
            continue
        if isinstance(node.op, ast.Div) and _has_parameter(node.right):
            return False
        if isinstance(node.op, ast.Pow) and _has_parameter(node) and not ast.unparse(node.right).isdigit():
            return False
    return True


def _has_parameter(tree: ast.AST) -> bool:
    """Return whether a parsed expression has a name that is not that of a function."""
    functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return any(isinstance(node, ast.Name) and node not in functions for node in ast.walk(tree))


def _is_constant(polynomial: Any, orders: int) -> bool:
    """Return whether all derivatives of a polynomial vanish at the origin, and there are at most so many orders."""
    if not isinstance(polynomial, ParameterExpression):
        return True
    for parameter in polynomial.parameters:
        derivative = polynomial.gradient(parameter)
        if orders == 0 or _evaluate_at_origin(derivative) != 0 or not _is_constant(derivative, orders - 1):
            return False
    return True


def _evaluate_at_origin(polynomial: Any) -> complex:
    if isinstance(polynomial, ParameterExpression):
        polynomial = polynomial.bind(dict.fromkeys(polynomial.parameters, 0.0))
    return complex(polynomial)


def find_free_parameters(circuit: qiskit.QuantumCircuit) -> list[Parameter]:
    """Return the parameters that occur outside the loops that count with them, in Qiskit's order."""
    if not circuit.has_control_flow_op():
        return list(circuit.parameters)
    free = collect_parameters([circuit.global_phase])
    for item in circuit.data:
        if not item.is_control_flow():
            free |= collect_parameters(item.params)
            continue
        inside: set[Parameter] = set()
        for block in item.operation.blocks:
            inside.update(find_free_parameters(block))
        if isinstance(item.operation, ForLoopOp):
            _, counter, _ = item.operation.params
            inside.discard(counter)
        free |= inside
    return [parameter for parameter in circuit.parameters if parameter in free]


def has_loop_over(counter: Any, circuit: qiskit.QuantumCircuit) -> bool:
    """Return whether a loop at any depth of a circuit has this counter."""
    for item in circuit.data:
        if not item.is_control_flow():
            continue
        if isinstance(item.operation, ForLoopOp):
            _, loop_counter, _ = item.operation.params
            if loop_counter == counter:
                return True
        if any(has_loop_over(counter, block) for block in item.operation.blocks):
            return True
    return False


def collect_parameters(values: Iterable[Any]) -> set[Parameter]:
    """Return the parameters in some numbers and expressions."""
    parameters: set[Parameter] = set()
    for value in values:
        if isinstance(value, ParameterExpression):
            parameters.update(value.parameters)
    return parameters


def read_angle(value: Any) -> float:
    """Return a number or an expression as an angle.

    Raises:
        TAQRError: If it is not linear.
    """
    if not isinstance(value, ParameterExpression):
        return float(value)
    angle = as_linear(value)
    if angle is None:
        raise TAQRError(f"It has the angle {value}. {NOT_LINEAR}")
    return angle


def read_as_evolutions(operation: Any, target: GateTarget) -> list[Operation] | None:
    """Return a gate with parameters as evolutions, or None if it has to be taken apart first."""
    if isinstance(operation, library.HamiltonianGate):
        hamiltonian, time = operation.params
        return build_evolution(np.asarray(hamiltonian, np.complex128), read_angle(time), target)
    if not is_standard(operation) or operation.num_qubits == 0:
        return None
    angles = [read_angle(value) for value in operation.params]
    names: set[str] = set()
    for angle in angles:
        if isinstance(angle, LinearExpression):
            names.update(map(str, angle.terms))

    def evaluate_matrix(point: Mapping[str, float]) -> Matrix:
        values = Values(point.items())
        gate = operation.base_class(*[values.of(angle) for angle in angles])
        return np.asarray(gate.to_matrix(), np.complex128)

    return decompose_into_evolutions(evaluate_matrix, sorted(names), target)


def expand_parameterised_gate(operation: Any) -> qiskit.QuantumCircuit:
    """Return a gate with parameters as a circuit of simpler ones."""
    if getattr(operation, "base_class", None) is library.UGate:
        theta, phi, lam = operation.params
        circuit = qiskit.QuantumCircuit(1)
        circuit.p(lam, 0)
        circuit.ry(theta, 0)
        circuit.p(phi, 0)
        return circuit
    return expand_operation(operation)
