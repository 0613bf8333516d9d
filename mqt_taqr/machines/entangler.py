"""An entangler as a lab describes it."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import TAQRError, suggest_name
from ..frameworks import is_cirq_gate
from ..synthesis.checks import as_dense
from ..validation import check_calibration_value, is_finite_number, is_integer
from .natives import ENTANGLERS
from .natives.entangler import SAME_ANGLE
from .natives.matrix import FixedGate

Level: TypeAlias = int | str
"""A physical level, by its number or its label."""
Figure: TypeAlias = float | Callable[[float], float] | Sequence[Sequence[float]] | None
"""A calibration value: a number, a function of the angle θ, points (θ, value), or None if it is not known."""
EntanglerLike: TypeAlias = "str | ArrayLike | Entangler | Mapping[tuple[int, int], str | ArrayLike | Entangler] | None"
"""A name, a matrix or an `Entangler`; or one of those for each pair of qudits."""

_WITH_ANGLE = ("ms", "ls")
# The range of the last point of a calibration. With less, one gate would be split into hundreds. More means degrees.
_LEAST_RANGE = 0.01
_MOST_RANGE = 4.001 * math.pi


class Entangler:
    """A machine's own gate on two qudits, with its calibration.

    Args:
        gate: "cex", "ms", "ls", "cz" or "csum"; or one fixed gate, as a gate of Cirq or as a matrix in which the first
            qudit is the more significant.
        levels: For MS, the transition that it drives, as two levels or their labels; or one such pair for each qudit.
            The default is (0, 1). On a qudit that lacks that transition, it is the cheapest one of the pumped level,
            or under a fixed mapping that of the lowest logical levels.
        angle: For MS and LS, the only θ that can be played. By default any can.
        duration: How long it lasts, in the unit of the π-times. For MS and LS this may be a function of θ, or a list of
            points (θ, duration), which are joined by straight lines. No θ beyond the last point is played: a larger one
            is split into equal parts.
        error: The probability that it fails, given like `duration`. Where it reaches 1, the gate is split too.
        shifts: Known phases on levels that it does not drive. It multiplies level k by exp(-i·shifts[k]) on both
            qudits. The schedule makes up for them.

    Raises:
        TAQRError: If an argument is invalid.

    Example:
        >>> print(taqr.Entangler("ms", levels=(0, 5), duration=200))
        Entangler('ms', levels=(0, 5), duration=200.0)
    """

    def __init__(
        self,
        gate: str | ArrayLike,
        levels: Sequence[Level] | Sequence[Sequence[Level]] | None = None,
        angle: float | None = None,
        duration: Figure = None,
        error: Figure = None,
        shifts: Mapping[Level, float] | None = None,
    ) -> None:
        self._fixed: FixedGate | None = None
        self.cirq_gate: Any = None  # A circuit of Cirq holds this in place of its matrix.
        if is_cirq_gate(gate):
            self.cirq_gate = gate
            gate = _matrix_of_cirq_gate(gate)
        self._name, levels_in_name = _parse_gate(gate)
        if self._name == "matrix":
            self._fixed = FixedGate.of(gate, "The entangler")

        gate_text = repr(gate) if isinstance(gate, str) else "a matrix"
        if levels is not None and (self._name != "ms" or levels_in_name):
            raise TAQRError(f"levels is the transition of the entangler 'ms'; it does not go with {gate_text}.")
        if angle is not None and self._name not in _WITH_ANGLE:
            raise TAQRError(f"Only 'ms' and 'ls' have an angle; got one for {gate_text}.")
        if angle is not None and not (is_finite_number(angle) and 1e-6 < angle < math.tau - 1e-6):
            raise TAQRError(f"angle must be a number of radians between 0 and 2π; got {angle!r}.")

        self._levels = levels_in_name if levels is None else _check_transitions(levels)
        self._angle = None if angle is None else float(angle)
        self._duration = self._check_calibration(duration, "duration", math.inf)
        self._error = self._check_calibration(error, "error", 1.0)
        self._shifts = _check_shifts(shifts)
        last_points = [points[-1] for points in (self._duration, self._error) if isinstance(points, tuple)]
        self.largest_angle: float = min([theta for theta, _ in last_points], default=math.inf)
        if self._angle is not None and self._angle > self.largest_angle + SAME_ANGLE:
            raise TAQRError(f"The angle {self._angle:g} lies beyond the last point, at θ = {self.largest_angle:g}.")
        if self._angle is None:
            self.largest_angle = min(self.largest_angle, _find_last_working_angle(self._error))

    @property
    def gate(self) -> Any:  # noqa: ANN401
        """The name or the matrix."""
        return self._name if self._fixed is None else self._fixed.matrix

    @property
    def levels(self) -> tuple[Any, ...] | None:
        """The transition of MS, or one for each qudit."""
        return self._levels

    @property
    def angle(self) -> float | None:
        """The only θ that can be played."""
        return self._angle

    @property
    def duration(self) -> Figure:
        """How long it lasts."""
        return self._duration

    @property
    def error(self) -> Figure:
        """The probability that it fails."""
        return self._error

    @property
    def shifts(self) -> dict[Level, float]:
        """The phases that it leaves on other levels."""
        return dict(self._shifts)

    def _check_calibration(self, value: Figure, name: str, most: float) -> Figure:
        """Return a calibration value: None, a number of at most `most`, or for MS and LS a function of θ or points."""
        if value is None:
            return None
        is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if not callable(value) and not is_list:
            return check_calibration_value(value, f"The entangler's {name}", most)
        if self._name not in _WITH_ANGLE:
            raise TAQRError(f"The {name} may be a function of θ only for 'ms' and 'ls'. Give a number.")
        if not callable(value):
            return _check_points(value, name, most)
        _check_takes_angle(value, name)
        return value

    def _values(self) -> dict[str, Any]:
        """Return the arguments after `gate` that were given, by name."""
        options = {
            "levels": self.levels,
            "angle": self.angle,
            "duration": self.duration,
            "error": self.error,
            "shifts": self.shifts or None,
        }
        return {name: value for name, value in options.items() if value is not None}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Entangler):
            return False
        is_same_gate = self._name == other._name and self._fixed == other._fixed
        return is_same_gate and self._values() == other._values()

    def __hash__(self) -> int:
        return hash((self._name, self._fixed, self._levels, self._angle))

    def __repr__(self) -> str:
        if self._fixed is None:
            arguments = [repr(self._name)]
        else:
            size = len(self._fixed.matrix)
            arguments = [f"<{size}×{size} matrix>"]
        arguments += [f"{name}={value!r}" for name, value in self._values().items()]
        return f"Entangler({', '.join(arguments)})"


def as_entangler(given: Any) -> Entangler:  # noqa: ANN401
    """Return a name, a matrix or an `Entangler` as an `Entangler`."""
    return given if isinstance(given, Entangler) else Entangler(given)


def _matrix_of_cirq_gate(gate: Any) -> Any:  # noqa: ANN401
    import cirq  # It has been loaded, or there would be no such gate.

    if cirq.num_qubits(gate) != 2 or not cirq.has_unitary(gate):
        raise TAQRError(f"The entangler must be a unitary gate on two qudits, without symbols; got {gate}.")
    return cirq.unitary(gate)


def _check_points(given: Any, name: str, most: float) -> tuple[tuple[float, float], ...]:  # noqa: ANN401
    """Return the points (θ, value) of a duration or an error, which must be in rising order of θ."""
    points = []
    for point in given:
        if not isinstance(point, list | tuple | np.ndarray) or len(point) != 2:
            raise TAQRError(f"The entangler's {name} must be a number, or points such as [(0, 40), (1.57, 240)].")
        theta = check_calibration_value(point[0], f"Each θ of the entangler's {name}")
        points.append((theta, check_calibration_value(point[1], f"The entangler's {name} at θ = {theta:g}", most)))
    angles = [theta for theta, _ in points]
    if angles != sorted(set(angles)):
        raise TAQRError(f"The points of the entangler's {name} must have rising angles; got {angles[:20]}.")
    if not angles or angles[-1] < _LEAST_RANGE:
        raise TAQRError(f"The points of the entangler's {name} must reach θ = {_LEAST_RANGE:g} or more, in radians.")
    if angles[-1] > _MOST_RANGE:
        raise TAQRError(f"The angles of the entangler's {name} must be in radians, up to 4π; got {angles[-1]:g}.")
    return tuple(points)


def _find_last_working_angle(error: Figure) -> float:
    """Return the last θ before an error reaches 1, or infinity if it never does or starts there."""
    points: Sequence[Sequence[float]] = ()
    if isinstance(error, Sequence):
        points = error
    elif callable(error):
        points = _sample_error(error)
    errors = [value for _, value in points]
    if 1 not in errors[1:] or errors[0] == 1:
        return math.inf
    first_dead = errors.index(1)
    working_angle = points[first_dead - 1][0]
    if working_angle < _LEAST_RANGE:  # Only a line from there to the error of 1 is known.
        return max(points[first_dead][0] / 2, _LEAST_RANGE)
    return working_angle


def _sample_error(error: Callable[[float], float]) -> list[tuple[float, float]]:
    """Return points (θ, error) of a function at each multiple of π/64 up to 2π, as far as it gives numbers."""
    points = []
    with suppress(Exception):  # The function is the user's. Its failure is reported if such a gate is played.
        for multiple in range(1, 129):
            theta = multiple * math.pi / 64
            points.append((theta, float(error(theta))))
    return points


def _check_takes_angle(function: Callable[..., object], name: str) -> None:
    """Refuse a function that cannot be called with θ alone."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some built-in functions do not tell.
        return
    try:
        signature.bind(math.pi / 2)
    except TypeError:
        raise TAQRError(
            f"The entangler's {name} must be a number or a function of θ alone, as in lambda theta: 0.01 * theta; "
            f"got a function of {signature}."
        ) from None


def _parse_gate(gate: object) -> tuple[str, tuple[int, int] | None]:
    """Return a gate's name, and any transition in that name."""
    if isinstance(gate, str):
        if gate in ENTANGLERS:
            return gate, None
        transition = re.fullmatch(r"ms: ?([0-9]{1,4}), ?([0-9]{1,4})", gate)
        if transition is not None:
            low, high = sorted(map(int, transition.groups()))
            if low != high:
                return "ms", (low, high)
    elif np.asarray(as_dense(gate), object).ndim == 2:
        return "matrix", None
    raise TAQRError(
        f"Unknown entangler {gate!r}; choose from {', '.join(ENTANGLERS)}, MS on a transition as in 'ms:0,5', "
        f"a matrix, a dictionary with one for each pair, or None.{suggest_name(gate, ENTANGLERS)}"
    )


def _check_shifts(shifts: Mapping[Level, float] | None) -> dict[Level, float]:
    """Return the phase that an entangler leaves on each level, as a new dictionary of floats."""
    if shifts is None:
        return {}
    if not isinstance(shifts, Mapping) or not all(map(is_finite_number, shifts.values())):
        raise TAQRError(f"shifts must be a dictionary from levels to radians; got {shifts!r}.")
    return {level: float(phase) for level, phase in shifts.items()}


def _check_transitions(levels: Any) -> tuple[Any, ...]:  # noqa: ANN401
    """Return the `levels` of MS as a pair of levels, or as a tuple with such a pair for each qudit."""
    if _is_level_pair(levels):
        return _as_level_pair(levels)
    if isinstance(levels, list | tuple | np.ndarray) and len(levels) > 1 and all(map(_is_level_pair, levels)):
        return tuple(_as_level_pair(pair) for pair in levels)
    raise TAQRError(
        f"levels must be two different levels, such as (0, 5), or such a pair for each qudit; got {levels!r}."
    )


def _is_level_pair(value: object) -> bool:
    """Return whether a value lists two different levels, each by its number or its label."""
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        return False
    are_levels = all(is_integer(level) or isinstance(level, str) for level in value)
    return are_levels and bool(value[0] != value[1])


def _as_level_pair(pair: Sequence[Level]) -> tuple[Level, ...]:
    return tuple(level if isinstance(level, str) else int(level) for level in pair)
