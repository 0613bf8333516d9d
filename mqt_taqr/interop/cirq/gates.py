"""The native gates, as Cirq has none for qudits."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any

import cirq
import numpy as np
import sympy

from ...circuits.native_gate import FewLevelGate
from ...errors import TAQRError, unknown_name_error
from ...machines.natives import NAMED_GATES
from ...synthesis.checks import Matrix
from ...synthesis.kernel import product
from ...synthesis.options import check_levels
from ...validation import is_finite_number, is_integer

_NAMESPACE = "mqt_taqr"
_ANGLE_NAMES = {"theta", "phi"}


class _Gate(cirq.Gate):
    """The parts of Cirq's protocols that all these gates answer alike."""

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _is_parameterized_(self) -> bool:
        return bool(self._parameter_names_())

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names(self._value_equality_values_()))  # type: ignore[attr-defined]

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> cirq.Gate:
        arguments = _resolve_value(self._json_dict_(), resolver, recursive)
        return type(self)(**arguments)

    def _unitary_(self) -> Matrix | None:
        return None if self._is_parameterized_() else self._build_matrix()

    def _build_matrix(self) -> Matrix:
        raise NotImplementedError

    def __str__(self) -> str:
        return cirq.circuit_diagram_info(self).wire_symbols[0]

    @classmethod
    def _json_namespace_(cls) -> str:
        return _NAMESPACE


@cirq.value_equality(approximate=True)
class PulseGate(_Gate):
    """The pulse exp(-iθ/2 (e^{iφ}|b⟩⟨a| + e^{-iφ}|a⟩⟨b|)) on the levels a < b of a qudit. A power scales θ.

    Like the other gates of this module, it takes SymPy's expressions for its angles too.
    """

    def __init__(self, dimension: int, lev_a: int, lev_b: int, theta: float, phi: float) -> None:
        if not all(map(is_integer, (dimension, lev_a, lev_b))) or not 0 <= lev_a < lev_b < dimension:
            raise TAQRError(f"A pulse needs 0 ≤ lev_a < lev_b < dimension; got {lev_a!r}, {lev_b!r} and {dimension!r}.")
        self.dimension = int(dimension)
        self.lev_a = int(lev_a)
        self.lev_b = int(lev_b)
        self.theta, self.phi = _check_angles([theta, phi])

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.dimension,)

    def _build_matrix(self) -> Matrix:
        return product([(self.lev_a, self.lev_b, self.theta, self.phi)], [0.0] * self.dimension)

    def __pow__(self, exponent: float) -> PulseGate:
        if not _is_angle(exponent):
            return NotImplemented
        return PulseGate(self.dimension, self.lev_a, self.lev_b, self.theta * exponent, self.phi)

    def _value_equality_values_(self) -> tuple[int, int, int, float, float]:
        return self.dimension, self.lev_a, self.lev_b, self.theta, self.phi

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"R[{self.lev_a},{self.lev_b}]({args.format_radians(self.theta)}, {args.format_radians(self.phi)})"

    def __repr__(self) -> str:
        return f"{__package__}.PulseGate({_format_as_code(self._value_equality_values_())})"

    def _json_dict_(self) -> dict[str, Any]:
        return cirq.obj_to_dict_helper(self, ["dimension", "lev_a", "lev_b", "theta", "phi"])


@cirq.value_equality(approximate=True)
class PhaseGate(_Gate):
    """The virtual phases diag(exp(i·phases)), with one entry for each level of a qudit. A power scales them."""

    def __init__(self, phases: Iterable[float]) -> None:
        self.phases = _check_angles(phases)
        if not self.phases:
            raise TAQRError("phases is empty; it must hold one phase for each level.")

    def _qid_shape_(self) -> tuple[int, ...]:
        return (len(self.phases),)

    def _build_matrix(self) -> Matrix:
        return np.diag(np.exp(1j * np.array(self.phases)))

    def __pow__(self, exponent: float) -> PhaseGate:
        if not _is_angle(exponent):
            return NotImplemented
        return PhaseGate(phase * exponent for phase in self.phases)

    def _value_equality_values_(self) -> tuple[float, ...]:
        return self.phases

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"P({', '.join(map(args.format_radians, self.phases))})"

    def __repr__(self) -> str:
        phases = _format_as_code(self.phases)
        if len(self.phases) == 1:
            phases += ","
        return f"{__package__}.PhaseGate(({phases}))"

    def _json_dict_(self) -> dict[str, Any]:
        return cirq.obj_to_dict_helper(self, ["phases"])


@cirq.value_equality(approximate=True)
class EntanglerGate(_Gate):
    """A native entangler on two qudits.

    Args:
        name: "CEx", "MS", "LS", "CZ" or "CSum". The control of CEx and CSum is the first qudit.
        dimensions: The number of levels of each qudit.
        parameters: For CEx, `control_level`, `lev_a`, `lev_b` and `phi`. For MS, `theta`, and as `levels` a pair for
            each qudit. For LS, `theta`.
    """

    def __init__(self, name: str, dimensions: Sequence[int], parameters: dict[str, Any] | None = None) -> None:
        if name not in NAMED_GATES:
            raise unknown_name_error("entangler", name, list(NAMED_GATES))
        given = {key: _make_hashable(value) for key, value in (parameters or {}).items()}
        expected = [field.name for field in fields(NAMED_GATES[name])]
        if len(dimensions) != 2 or sorted(given) != sorted(expected):
            raise TAQRError(f"{name} needs two dimensions, and the parameters {expected}.")
        for key in given.keys() & _ANGLE_NAMES:
            (given[key],) = _check_angles([given[key]])
        self._native = NAMED_GATES[name](**given)
        self.name = name
        self.dimensions = tuple(map(int, dimensions))
        self.parameters = asdict(self._native)
        if isinstance(self._native, FewLevelGate):
            for levels, dimension in zip(self._native.touched, self.dimensions, strict=True):
                check_levels(levels, dimension, name)

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.dimensions

    def _build_matrix(self) -> Matrix:
        return np.asarray(self._native.tensor(self.dimensions).reshape(math.prod(self.dimensions), -1))

    def __pow__(self, exponent: float) -> cirq.Gate:
        if not _is_angle(exponent):
            return NotImplemented
        if "theta" in self.parameters:
            return self._replace_parameters(theta=self.parameters["theta"] * exponent)
        if exponent == -1 and "phi" in self.parameters:
            return self._replace_parameters(phi=self.parameters["phi"] + math.pi)
        if exponent == 1:
            return self
        if self._is_parameterized_() or not is_finite_number(exponent):
            return NotImplemented
        return cirq.MatrixGate(self._build_matrix(), qid_shape=self.dimensions) ** exponent

    def _replace_parameters(self, **changes: float) -> EntanglerGate:
        return EntanglerGate(self.name, self.dimensions, self.parameters | changes)

    def _value_equality_values_(self) -> tuple[Any, ...]:
        return self.name, self.dimensions, *self.parameters.values()

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, str]:
        angles = ""
        for key in self.parameters.keys() & _ANGLE_NAMES:
            angles += f"({args.format_radians(self.parameters[key])})"
        touched = self._native.touched if isinstance(self._native, FewLevelGate) else ((), ())
        first_levels, second_levels = map(_format_levels, touched)
        on_second = f"{self.name}{second_levels}{angles}"
        if self._native.is_symmetric:
            return f"{self.name}{first_levels}{angles}", on_second
        return f"@{first_levels}", on_second

    def __str__(self) -> str:
        return cirq.circuit_diagram_info(self).wire_symbols[1]

    def __repr__(self) -> str:
        parameters = ", ".join(f"{key!r}: {_format_as_code([value])}" for key, value in self.parameters.items())
        return f"{__package__}.EntanglerGate({self.name!r}, {self.dimensions}, {{{parameters}}})"

    def _json_dict_(self) -> dict[str, Any]:
        return cirq.obj_to_dict_helper(self, ["name", "dimensions", "parameters"])


def _make_hashable(value: Any) -> Any:  # noqa: ANN401
    """Return a parameter with tuples for its lists, and Python's numbers for NumPy's."""
    if isinstance(value, list | tuple):
        return tuple(map(_make_hashable, value))
    return value.item() if isinstance(value, np.generic) else value


def _is_angle(value: object) -> bool:
    """Return whether a value is a finite number, or an expression that is real or has symbols."""
    if is_finite_number(value):
        return True
    return isinstance(value, sympy.Expr) and bool(value.free_symbols or value.is_real)


def _check_angles(values: Iterable[Any]) -> tuple[Any, ...]:
    """Return some angles as floats, except for the expressions with symbols among them."""
    listed = list(values)
    if not all(map(_is_angle, listed)):
        raise TAQRError(f"Angles must be finite numbers, or expressions with symbols; got {listed}.")
    angles = []
    for value in listed:
        if getattr(value, "free_symbols", None):
            angles.append(value)
        else:
            angles.append(float(value) + 0.0)  # The sum turns -0.0 into 0.0.
    return tuple(angles)


def _resolve_value(value: Any, resolver: cirq.ParamResolver, recursive: bool) -> Any:  # noqa: ANN401
    """Return an argument of a gate, or a dictionary of those, with the resolver's values for its symbols."""
    if isinstance(value, dict):
        return {key: _resolve_value(entry, resolver, recursive) for key, entry in value.items()}
    if cirq.is_parameterized(value):
        return cirq.resolve_parameters(value, resolver, recursive)
    return value


def _format_levels(levels: Sequence[int]) -> str:
    """Return some levels as in [0,1], and nothing for none."""
    if not levels:
        return ""
    return "[" + ",".join(map(str, levels)) + "]"


def _format_as_code(values: Iterable[Any]) -> str:
    """Return values as Python writes them, with any symbols."""
    texts = []
    for value in values:
        if isinstance(value, sympy.Expr):
            # SymPy writes Symbol('t'), so each call of a class still needs the module's name.
            texts.append(re.sub(r"\b(?=[A-Z]\w*\()", "sympy.", sympy.srepr(value)))
        else:
            texts.append(repr(value))
    return ", ".join(texts)


def _find_gate_class(cirq_type: str) -> type[cirq.Gate] | None:
    """Return the class that a name in Cirq's JSON stands for, if it is one of ours."""
    for gate_class in (PulseGate, PhaseGate, EntanglerGate):
        if cirq_type == f"{_NAMESPACE}.{gate_class.__name__}":
            return gate_class
    return None


cirq.DEFAULT_RESOLVERS.append(_find_gate_class)  # So that a plain `cirq.read_json` knows these gates.
