"""Qiskit's conditions as ours. Qiskit reads a register as one number, with bit 0 the least significant."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

import qiskit
from qiskit.circuit import CASE_DEFAULT, ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from ...circuits.conditions import Bit, Condition, equal_to, where
from ...errors import TAQRError

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("BIT_AND", "LOGIC_AND"), operator.and_),
    **dict.fromkeys(("BIT_OR", "LOGIC_OR"), operator.or_),
    **{"BIT_XOR": operator.xor, "EQUAL": operator.eq, "NOT_EQUAL": operator.ne},
    **{"LESS": operator.lt, "LESS_EQUAL": operator.le, "GREATER": operator.gt, "GREATER_EQUAL": operator.ge},
    **{"SHIFT_LEFT": operator.lshift, "SHIFT_RIGHT": operator.rshift},
    **{"ADD": operator.add, "SUB": operator.sub, "MUL": operator.mul, "DIV": operator.floordiv},
}


def read_condition(condition: Any, bits: Mapping[Any, Bit]) -> Condition:
    """Return the condition of an `if`: a pair of a clbit or a register and a value, or an expression."""
    if isinstance(condition, tuple):
        return _equal(expr.lift(condition[0]), int(condition[1]), bits)
    if (
        isinstance(condition, expr.Binary)
        and condition.op.name in ("EQUAL", "NOT_EQUAL")
        and isinstance(condition.right, expr.Value)
    ):
        equal = _equal(condition.left, int(condition.right.value), bits)
        return equal if condition.op.name == "EQUAL" else equal.opposite()
    return _equal(condition, 0, bits).opposite()


def read_cases(switch: Any, bits: Mapping[Any, Bit]) -> list[tuple[tuple[Condition, ...], qiskit.QuantumCircuit]]:
    """Return the conditions and the block of each case of a `switch`."""
    target, branches, earlier = expr.lift(switch.target), [], list[Condition]()
    for values, block in switch.cases_specifier():
        if CASE_DEFAULT in values:
            branches.append((tuple(condition.opposite() for condition in earlier), block))
            continue
        for value in values:
            earlier.append(_equal(target, int(value), bits))
            branches.append(((earlier[-1],), block))
    return branches


def _equal(expression: Any, number: int, bits: Mapping[Any, Bit]) -> Condition:
    clbits = list(dict.fromkeys(clbit for variable in expr.iter_vars(expression) for clbit in _clbits(variable)))
    if missing := [clbit for clbit in clbits if clbit not in bits]:
        raise TAQRError(f"Its condition reads {missing[0]}, which its block does not have.")
    own, dimensions = [bits[clbit] for clbit in clbits], [2] * len(clbits)
    if isinstance(expression, expr.Var):
        return equal_to(own, dimensions, number)
    return where(own, dimensions, lambda digits: _value(expression, dict(zip(clbits, digits, strict=True))) == number)


def _clbits(variable: Any) -> list[Any]:
    if not isinstance(variable.var, Clbit | ClassicalRegister):
        raise TAQRError(f"Its condition reads the variable {variable.name}, and we can read only measured bits.")
    return [variable.var] if isinstance(variable.var, Clbit) else list(variable.var)


def _value(node: Any, digits: Mapping[Any, int]) -> int:
    if not isinstance(node.type, types.Bool | types.Uint):
        raise TAQRError("Its condition may compute only with truth values and whole numbers.")
    if isinstance(node, expr.Var):
        value = sum(digits[clbit] << place for place, clbit in enumerate(_clbits(node)))
    elif isinstance(node, expr.Value):
        value = int(node.value)
    elif isinstance(node, expr.Cast):
        value = _value(node.operand, digits)
        value = bool(value) if isinstance(node.type, types.Bool) else value
    elif isinstance(node, expr.Index):
        value = _value(node.target, digits) >> _value(node.index, digits)
    elif isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        value = ~_value(node.operand, digits)
    elif isinstance(node, expr.Binary) and node.op.name in _BINARY:
        value = _BINARY[node.op.name](_value(node.left, digits), _value(node.right, digits))
    else:
        raise TAQRError(f"Its condition has {node}, which we cannot read.")
    return int(value) % (1 << int(getattr(node.type, "width", 1)))
