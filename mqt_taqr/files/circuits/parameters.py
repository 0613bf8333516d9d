"""The parameters of a gate: numbers, expressions, and matrices in other files."""

from __future__ import annotations

import ast
import os
import re
from collections.abc import Collection
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ...circuits.parameters.linear import LinearExpression
from ...errors import TAQRError
from ...synthesis.checks import Matrix, check_finite
from ..containers import npy_array
from ..matrices.expressions import ExpressionError, parse, value_of_tree
from ..storage import MAX_BYTES, naming, read_bytes

MAX_MATRIX_BYTES = 4 * MAX_BYTES
_MAX_ANGLE = 1e9  # Far past any real one, and sums of them stay finite.
_MAX_LENGTH = 10_000
_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*(e[-+]?[0-9]+)?")
_DEFAULT_CX = "0, 1, 1, 0"
_MS_ON_LEVELS = ("type", "level", "level", "level", "level", "angle")
_REMEDY = "Write the circuit with mqt_taqr.files.write_circuit"


def parameters_in(text: str | None, name: str, roles: tuple[str, ...], inputs: Collection[str] = ()) -> list[Any]:
    """Return the values between a gate's parentheses, which have these roles. An angle may be linear in `inputs`."""
    if text is not None and len(text) > _MAX_LENGTH:
        raise TAQRError(f"The parameters of a gate may have {_MAX_LENGTH:,} characters.")
    if name == "pm" and text is not None:  # MQT Qudits also writes the list in brackets.
        text = re.sub(r"^\s*\[(.*)\]\s*$", r"\1", text)
    parts = _divided(text or (_DEFAULT_CX if name == "cx" else ""))
    if roles == ("matrix",):
        if parts == ["custom_data"]:
            raise TAQRError(f"The matrix is missing, because to_qasm leaves it out. {_REMEDY}, or with save_to_file.")
        if name != "cutwo" or not parts or parts[0].lower() != "ms":
            raise TAQRError(f"{name} takes the name of a .npy file, as in {name} (gate.npy).")
        roles = _MS_ON_LEVELS
    elif roles == ("permutation",):
        roles = ("level",) * max(len(parts), 1)
    if len(parts) != len(roles):
        expected = f"the parameters ({', '.join(roles)})" if roles else "no parameters"
        raise TAQRError(f"{name} takes {expected}; got {len(parts)}.")
    return [_value(part, role, name, inputs) for part, role in zip(parts, roles, strict=True)]


def _divided(text: str) -> list[str]:
    """Divide a text at the commas that are in no parentheses."""
    parts: list[str] = []
    for part in text.split(",") if text.strip() else []:
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += f",{part}"
        else:
            parts.append(part.strip())
    return parts


def _value(text: str, role: str, name: str, inputs: Collection[str]) -> Any:  # noqa: ANN401
    if role == "type":
        kind = text.strip("\"'").lower()
        if name == "gell" and kind not in ("s", "a", "d"):
            raise TAQRError(f"The type of gell is s, a or d; got {text[:40]!r}.")
        return kind
    names = sorted(word for word in set(re.findall(r"\w+", text)) if word in inputs) if inputs else []
    try:
        if names and role == "angle":
            value_of_tree(tree := parse(text), dict.fromkeys(names, 0.3))  # This checks the limits and the divisors.
            return _linear_angle(tree, names)
        value = complex(float(text)) if _PLAIN_NUMBER.fullmatch(text) else value_of_tree(parse(text), {})
    except ExpressionError as error:
        raise TAQRError(f"{text[:40]!r} is no {role}: {error}.") from None
    if value.imag or not abs(value.real) < _MAX_ANGLE or (role == "level" and not value.real.is_integer()):
        expected = "a whole number" if role == "level" else f"a real number of radians below {_MAX_ANGLE:g}"
        raise TAQRError(f"{text[:40]!r} is no {role}: expected {expected}.")
    return int(value.real) if role == "level" else value.real


def _linear_angle(node: ast.expr, inputs: Collection[str]) -> float:
    """Return an expression as a `LinearExpression`, or as a number if it has no input.

    Inputs may be added, and multiplied or divided by real constants. That is decided from the form of the expression,
    because one such as sqrt((t + 10)^2) is linear wherever one may try it.
    """
    if not any(isinstance(part, ast.Name) and part.id in inputs for part in ast.walk(node)):
        constant = value_of_tree(node, {})
        if constant.imag:
            raise ExpressionError("it is not linear in the inputs, with real factors")
        return constant.real
    match node:
        case ast.Name(name):
            return LinearExpression({name: 1.0})
        case ast.UnaryOp(ast.UAdd(), operand):
            return _linear_angle(operand, inputs)
        case ast.UnaryOp(ast.USub(), operand):
            return -_linear_angle(operand, inputs)
        case ast.BinOp(left, operation, right):
            first = _linear_angle(left, inputs)
            second = _linear_angle(right, inputs)
            if isinstance(operation, ast.Add):
                return first + second
            if isinstance(operation, ast.Sub):
                return first - second
            if isinstance(operation, ast.Mult) and not (
                isinstance(first, LinearExpression) and isinstance(second, LinearExpression)
            ):
                return first * second
            if isinstance(operation, ast.Div) and not isinstance(second, LinearExpression) and second != 0:
                return first / second
    raise ExpressionError("it is not linear in the inputs")


def is_saved_by_host(name: str) -> bool:
    """Return whether a matrix on several qudits has the name that `save_to_file` gives, as `CUt[3, 2]_aBcD.npy`."""
    return re.fullmatch(r"CU[tm]\[[0-9, ]+\]_[A-Za-z]{4}\.npy", PureWindowsPath(name).name) is not None


class Matrices:
    """The .npy files of one circuit, each read once."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._bytes = folder, 0
        self._known: dict[Path, Matrix] = {}

    def named(self, name: str) -> Matrix:
        """Return the matrix at a path, or else the one of that name beside the text."""
        bare = PureWindowsPath(name).name  # It divides at both kinds of slash.
        if re.fullmatch(r"CU[otm].*_dag_[A-Za-z]{4}\.npy", bare):
            raise TAQRError(f"This gate was daggered, which save_to_file does not write. {_REMEDY}.")
        path = next(filter(os.path.isfile, (self._folder / name, self._folder / bare)), None)
        if path is None:
            raise TAQRError(f"There is no file {name[:300]!r}. Put {bare[:100]!r} beside the circuit.")
        if path not in self._known:
            with naming(path):
                matrix = npy_array(read_bytes(path)).astype(np.complex128)
                check_finite(matrix, "The matrix")
            self._known[path], self._bytes = matrix, self._bytes + matrix.nbytes
            if self._bytes > MAX_MATRIX_BYTES:
                raise TAQRError(f"The matrices of a circuit may take {MAX_MATRIX_BYTES >> 20} MiB in all.")
        return self._known[path]
