"""Qiskit's conditions as ours. Qiskit reads a register as one number, with bit 0 the least significant."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import qiskit
from qiskit.circuit import CASE_DEFAULT, ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from ...circuits.conditions import Bit, Condition, require_number, require_sum, tabulate_condition
from ...errors import TAQRError

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "BIT_AND": operator.and_,
    "LOGIC_AND": operator.and_,
    "BIT_OR": operator.or_,
    "LOGIC_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.floordiv,
}


class Branch(NamedTuple):
    """A block of control flow, and the conditions that must all hold for it to run."""

    conditions: tuple[Condition, ...]
    block: qiskit.QuantumCircuit


def read_condition(condition: Any, bits: Mapping[Any, Bit]) -> Condition:
    """Return the condition of an `if`: a pair of a clbit or a register and a value, or an expression."""
    if isinstance(condition, tuple):
        return _read_equality(expr.lift(condition[0]), int(condition[1]), bits)
    if (
        isinstance(condition, expr.Binary)
        and condition.op.name in ("EQUAL", "NOT_EQUAL")
        and isinstance(condition.right, expr.Value)
    ):
        equal = _read_equality(condition.left, int(condition.right.value), bits)
        return equal if condition.op.name == "EQUAL" else equal.opposite()
    return _read_equality(condition, 0, bits).opposite()


def read_cases(switch: Any, bits: Mapping[Any, Bit]) -> list[Branch]:
    """Return a branch for each value of each case of a `switch`, and one for any default."""
    target = expr.lift(switch.target)
    branches = []
    earlier_cases: list[Condition] = []
    for values, block in switch.cases_specifier():
        if CASE_DEFAULT in values:
            no_case_holds = tuple(condition.opposite() for condition in earlier_cases)
            branches.append(Branch(no_case_holds, block))
            continue
        for value in values:
            condition = _read_equality(target, int(value), bits)
            earlier_cases.append(condition)
            branches.append(Branch((condition,), block))
    return branches


def _read_equality(expression: Any, number: int, bits: Mapping[Any, Bit]) -> Condition:
    """Return the condition that an expression has a value.

    Unless it is a bit, a register or a parity, each outcome is tried.
    """
    parity = _find_parity(expression)
    mentioned = []
    if parity is not None:
        mentioned = parity.clbits
    else:
        for variable in expr.iter_vars(expression):
            mentioned += _list_clbits(variable)
    clbits = list(dict.fromkeys(mentioned))
    for clbit in clbits:
        if clbit not in bits:
            raise TAQRError(f"Its condition reads {clbit}, which its block does not have.")
    read_bits = [bits[clbit] for clbit in clbits]
    dimensions = [2] * len(clbits)
    if isinstance(expression, expr.Var):
        return require_number(read_bits, dimensions, number)
    if parity is not None and number in (0, 1):
        counts = Counter(parity.clbits)
        tables = {bits[clbit]: {0: 0, 1: counts[clbit] % 2} for clbit in clbits}
        return require_sum(tables, 2, number ^ parity.is_inverted)

    def holds(digits: tuple[int, ...]) -> bool:
        digit_of = dict(zip(clbits, digits, strict=True))
        return _evaluate(expression, digit_of) == number

    return tabulate_condition(read_bits, dimensions, holds)


class _Parity(NamedTuple):
    """The exclusive or of some clbits, which may repeat, or its negation."""

    clbits: list[Any]
    is_inverted: bool


def _find_parity(expression: Any) -> _Parity | None:
    """Return an expression as a parity of several clbits, or None if it is none."""
    clbits = []
    is_inverted = False
    waiting = [expression]  # A long parity is nested too deeply for recursion.
    while waiting:
        node = waiting.pop()
        if not isinstance(node.type, types.Bool):
            return None
        if isinstance(node, expr.Binary) and node.op.name in ("BIT_XOR", "NOT_EQUAL", "EQUAL"):
            is_inverted ^= node.op.name == "EQUAL"
            waiting += [node.right, node.left]
        elif isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
            is_inverted = not is_inverted
            waiting.append(node.operand)
        elif isinstance(node, expr.Value):
            is_inverted ^= bool(node.value)
        elif isinstance(node, expr.Var):
            clbits += _list_clbits(node)
        elif isinstance(node, expr.Index) and isinstance(node.target, expr.Var) and isinstance(node.index, expr.Value):
            clbits += _list_clbits(node.target)[node.index.value : node.index.value + 1]
        else:
            return None
    return _Parity(clbits, is_inverted) if len(clbits) > 1 else None


def _list_clbits(variable: Any) -> list[Any]:
    """Return the clbits of a variable that is a clbit or a register, with the least significant first."""
    if isinstance(variable.var, Clbit):
        return [variable.var]
    if isinstance(variable.var, ClassicalRegister):
        return list(variable.var)
    raise TAQRError(f"Its condition reads the variable {variable.name}, and we can read only measured bits.")


def _evaluate(node: Any, digits: Mapping[Any, int]) -> int:
    """Return the value of an expression, given the digit in each clbit. It wraps around at the width of its type."""
    if not isinstance(node.type, types.Bool | types.Uint):
        raise TAQRError("Its condition may compute only with truth values and whole numbers.")
    if isinstance(node, expr.Var):
        value = sum(digits[clbit] << position for position, clbit in enumerate(_list_clbits(node)))
    elif isinstance(node, expr.Value):
        value = int(node.value)
    elif isinstance(node, expr.Cast):
        value = _evaluate(node.operand, digits)
        if isinstance(node.type, types.Bool):
            value = bool(value)
    elif isinstance(node, expr.Index):
        value = _evaluate(node.target, digits) >> _evaluate(node.index, digits)
    elif isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        value = ~_evaluate(node.operand, digits)
    elif isinstance(node, expr.Binary) and node.op.name in _BINARY:
        value = _BINARY[node.op.name](_evaluate(node.left, digits), _evaluate(node.right, digits))
    else:
        raise TAQRError(f"Its condition has {node}, which we cannot read.")
    width = int(getattr(node.type, "width", 1))  # A truth value has one bit.
    return int(value) % (1 << width)
