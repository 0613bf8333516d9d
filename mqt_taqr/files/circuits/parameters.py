"""The parameters of a gate: numbers, expressions, and matrices in other files."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ...circuits.parameters.texts import parse_linear
from ...errors import TAQRError
from ...notation.expressions import ExpressionError, evaluate_tree, parse
from ...synthesis.checks import Matrix, check_finite
from ..containers import read_npy
from ..storage import MAX_BYTES, name_in_errors, read_bytes

MAX_MATRIX_BYTES = 4 * MAX_BYTES
_MAX_ANGLE = 1e9  # Far past any real one, and sums of them stay finite.
_MAX_LENGTH = 10_000
# -1.5 or 2e-3, which `float` reads much faster than the parser of expressions.
_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*(e[-+]?[0-9]+)?")
# The names that save_to_file gives: CUt[3, 2]_aBcD.npy on several qudits, and CUo3_dag_aBcD.npy to an inverse.
_SAVED_BY_HOST = re.compile(r"CU[tm]\[[0-9, ]+\]_[A-Za-z]{4}\.npy")
_DAGGERED_BY_HOST = re.compile(r"CU[otm].*_dag_[A-Za-z]{4}\.npy")
_DEFAULT_CX = "0, 1, 1, 0"
_MS_ON_LEVELS = ("type", "level", "level", "level", "level", "angle")
_REMEDY = "Write the circuit with mqt_taqr.files.write_circuit"


def parse_parameters(text: str | None, name: str, roles: tuple[str, ...], inputs: Collection[str] = ()) -> list[Any]:
    """Return the values between a gate's parentheses, which have these roles. An angle may be linear in `inputs`."""
    if text is not None and len(text) > _MAX_LENGTH:
        raise TAQRError(f"The parameters of a gate may have {_MAX_LENGTH:,} characters.")
    if name == "pm" and text is not None:  # MQT Qudits also writes the list in brackets.
        text = re.sub(r"^\s*\[(.*)\]\s*$", r"\1", text)
    if name == "cx" and not text:
        text = _DEFAULT_CX
    parts = _split_at_commas(text or "")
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
    return [_parse_value(part, role, name, inputs) for part, role in zip(parts, roles, strict=True)]


def _split_at_commas(text: str) -> list[str]:
    """Divide a text at the commas that are in no parentheses."""
    if not text.strip():
        return []
    parts: list[str] = []
    for part in text.split(","):
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += f",{part}"
        else:
            parts.append(part.strip())
    return parts


def _parse_value(text: str, role: str, gate_name: str, inputs: Collection[str]) -> Any:  # noqa: ANN401
    """Return one parameter, whose role is "type", "level" or "angle"."""
    if role == "type":
        kind = text.strip("\"'").lower()
        if gate_name == "gell" and kind not in ("s", "a", "d"):
            raise TAQRError(f"The type of gell is s, a or d; got {text[:40]!r}.")
        return kind

    if inputs and role == "angle" and any(word in inputs for word in re.findall(r"\w+", text)):
        return parse_linear(text, inputs, role)
    try:
        value = complex(float(text)) if _PLAIN_NUMBER.fullmatch(text) else evaluate_tree(parse(text), {})
    except ExpressionError as error:
        raise TAQRError(f"{text[:40]!r} is no {role}: {error}.") from None

    is_in_range = not value.imag and abs(value.real) < _MAX_ANGLE
    if role == "level":
        if not is_in_range or not value.real.is_integer():
            raise TAQRError(f"{text[:40]!r} is no level: expected a whole number.")
        return int(value.real)
    if not is_in_range:
        raise TAQRError(f"{text[:40]!r} is no {role}: expected a real number of radians below {_MAX_ANGLE:g}.")
    return value.real


def is_saved_by_host(name: str) -> bool:
    """Return whether a matrix on several qudits has the name that `save_to_file` gives, as `CUt[3, 2]_aBcD.npy`."""
    return _SAVED_BY_HOST.fullmatch(PureWindowsPath(name).name) is not None


class MatrixFiles:
    """The .npy files of one circuit, each read once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[Path, Matrix] = {}
        self._total_bytes = 0

    def read(self, name: str) -> Matrix:
        """Return the matrix at a path, or else the one of that name beside the text."""
        path = self._find(name)
        if path not in self._known:
            with name_in_errors(path):
                matrix = read_npy(read_bytes(path)).astype(np.complex128)
                check_finite(matrix, "The matrix")
            self._known[path] = matrix
            self._total_bytes += matrix.nbytes
            if self._total_bytes > MAX_MATRIX_BYTES:
                raise TAQRError(f"The matrices of a circuit may take {MAX_MATRIX_BYTES >> 20} MiB in all.")
        return self._known[path]

    def _find(self, name: str) -> Path:
        bare_name = PureWindowsPath(name).name  # It divides at both kinds of slash.
        if _DAGGERED_BY_HOST.fullmatch(bare_name):
            raise TAQRError(f"This gate was daggered, which save_to_file does not write. {_REMEDY}.")
        for path in (self._folder / name, self._folder / bare_name):
            if os.path.isfile(path):  # noqa: PTH113 (pathlib's can raise)
                return path
        raise TAQRError(f"There is no file {name[:300]!r}. Put {bare_name[:100]!r} beside the circuit.")
