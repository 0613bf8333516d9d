"""Turning a schedule in OpenQASM 3 back into rows, from the reference parser's syntax tree and a machine's figures."""

import math
import operator
from collections import defaultdict
from functools import partial
from types import SimpleNamespace

import openqasm3
from openqasm3 import ast

from tests.replay import duration_on

OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "<": operator.lt,
    "==": operator.eq,
    "!=": operator.ne,
    "&&": operator.and_,
    "||": operator.or_,
}
MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1, "ns": 1e-3}
# For each gate, its name in a table, how many levels it names on each qudit, and its angles.
GATES = {
    "r": ("R", [2], ["theta", "phi"]),
    "vz": ("VirtRz", [1], ["phi"]),
    "ms": ("MS", [2, 2], ["theta", "phi", "second_phi"]),
    "cex": ("CEx", [1, 2], ["phi"]),
    "ls": ("LS", [0, 0], ["theta"]),
    "cz": ("CZ", [0, 0], []),
    "csum": ("CSum", [0, 0], []),
}


def evaluate(node, values):
    """Return the value of an expression. `values` has those of names, and of bits under (key, column)."""
    match node:
        case ast.BinaryExpression():
            return OPERATORS[node.op.name](evaluate(node.lhs, values), evaluate(node.rhs, values))
        case ast.UnaryExpression():
            return {"-": operator.neg, "!": operator.not_}[node.op.name](evaluate(node.expression, values))
        case ast.Identifier():
            return values[node.name]
        case ast.IndexExpression():
            return values.get((node.collection.name, node.index[0].value), 0)
        case ast.Cast():
            return int(evaluate(node.argument, values))
        case ast.FunctionCall(name=ast.Identifier(name="floor")):
            return math.floor(evaluate(node.arguments[0], values))
        case ast.FunctionCall(name=ast.Identifier(name="ceiling")):
            return math.ceil(evaluate(node.arguments[0], values))
        case ast.DurationLiteral():
            return node.value * MICROSECONDS[node.unit.name]
    return node.value


def qudits_of(operands):
    return tuple(int(operand.name.removeprefix("$")) for operand in operands)


def make_row(statement, values):
    row = SimpleNamespace(theta=None, phi=None, second_phi=None, condition=None)
    if isinstance(statement, ast.QuantumMeasurementStatement):
        row.name, row.qudits = "Measure", qudits_of([statement.measure.qubit])
        row.key, row.bit = statement.target.name.name, statement.target.indices[0][0].value
    elif isinstance(statement, ast.QuantumReset):
        row.name, row.qudits = "Reset", qudits_of([statement.qubits])
    else:
        kind, *levels = statement.name.name.split("_")
        row.name, counts, angles = GATES[kind]
        row.qudits = qudits_of(statement.qubits)
        row.levels = tuple(tuple(int(levels.pop(0)) for _ in range(count)) for count in counts)
        for angle, argument in zip(angles, statement.arguments, strict=True):
            setattr(row, angle, evaluate(argument, values))
    return row


def read_openqasm(text, machine, inputs=None):
    """Return the rows of a text. Each starts once its qudits are free, and delays and waits have no rows."""
    values, free_at, rows = {}, defaultdict(float), []
    for statement in openqasm3.parse(text).statements:
        match statement:
            case ast.IODeclaration():
                values[statement.identifier.name] = inputs[statement.identifier.name]
            case ast.ClassicalDeclaration(type=ast.FloatType()):
                values[statement.identifier.name] = evaluate(statement.init_expression, values)
            case ast.ClassicalDeclaration():
                assert isinstance(statement.type.base_type, ast.IntType)
            case ast.BranchingStatement(if_block=[ast.ClassicalAssignment() as assignment]):
                if evaluate(statement.condition, values):
                    values[assignment.lvalue.name] = evaluate(assignment.rvalue, values)
            case ast.DelayInstruction():
                assert evaluate(statement.duration, values) >= 0
                free_at[qudits_of(statement.qubits)[0]] += evaluate(statement.duration, values)
            case _:
                is_conditional = isinstance(statement, ast.BranchingStatement)
                row = make_row(statement.if_block[0] if is_conditional else statement, values)
                row.start, row.duration = max(free_at[qudit] for qudit in row.qudits), duration_on(machine, row)
                row.end = row.start + row.duration
                free_at.update(dict.fromkeys(row.qudits, row.end))
                if is_conditional:
                    row.condition = partial(evaluate, statement.condition)
                    otherwise = sum(evaluate(delay.duration, values) for delay in statement.else_block)
                    assert math.isclose(otherwise, row.duration, abs_tol=1e-9)
                rows.append(row)
    return SimpleNamespace(operations=rows)
