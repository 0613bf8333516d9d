"""Giving values to the parameters of a program."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..circuits.experiment import Wait
from ..circuits.parameters.linear import LinearExpression, Values, Variable
from ..errors import TAQRError, TooLargeError, suggest_name
from ..synthesis.kernel import wrap
from .scheduling import ScheduledGate, Step

_ANGLES = ("theta", "phi", "second_phi")
# Past this, a double no longer holds an angle to a nanoradian.
_LARGEST = 1e6
# The most points of a sweep, and the most numbers in its values or its angles, which then take 1 GiB.
_MOST_POINTS = 10_000_000
_MOST_NUMBERS = 1 << 27
# The most names that a message lists.
_MOST_NAMED = 20


def read_parameter_values(given: Any, names: Sequence[str], *, axes: int, rows: int = 0) -> Values:  # noqa: ANN401
    """Return one value for each parameter, or with one axis an array. They come by name, or in the order of `names`.

    Cirq's sweeps and resolvers are known by their attributes, so that Cirq need not be imported.

    Raises:
        TooLargeError: If there are too many points for a schedule of so many `rows`. No value has been read by then.
    """
    if axes == 1:
        numbers_per_point = max(len(_ANGLES) * rows, len(names), 1)
        _check_length(given, numbers_per_point)
    if _is_sweep(given) or _is_list_of_points(given):
        if axes == 0:
            raise TAQRError("Expected one value for each parameter; got a sweep. Give it to Program.sweep.")
        given = _collect_columns(given)
    given = getattr(given, "param_dict", given)

    is_by_name = hasattr(given, "keys")  # A dictionary, or a table of pandas.
    arrays = _read_by_name(given, names, axes) if is_by_name else _read_in_order(given, names, axes)
    for name, array in zip(names, arrays, strict=True):
        _check_range(name, array)
    if axes == 0:
        return Values(zip(names, map(float, arrays), strict=True))
    return Values(zip(names, arrays, strict=True))


def _read_by_name(given: Any, names: Sequence[str], axes: int) -> list[NDArray[np.float64]]:  # noqa: ANN401
    """Return an array with so many axes for each parameter, from a dictionary or a table with named columns."""
    columns = {str(key): given[key] for key in given.keys()}  # noqa: SIM118
    expected = set(names)
    for name in columns:
        if name not in expected:
            known = ", ".join(names[:_MOST_NAMED]) or "none"
            raise TAQRError(f"The program has no parameter {name!r}; it has {known}.{suggest_name(name, names)}")
    missing = [name for name in names if name not in columns]
    if missing:
        raise TAQRError(f"No value is given for {', '.join(missing[:_MOST_NAMED])}.")

    arrays = [_read_numbers(columns[name], f"The value of {name}") for name in names]
    shapes = [array.shape for array in arrays]
    if len(set(shapes)) > 1 or any(array.ndim != axes for array in arrays):
        raise TAQRError(f"Expected {_describe_shape(axes)} for each parameter; got the shapes {shapes[:_MOST_NAMED]}.")
    return arrays


def _read_in_order(given: Any, names: Sequence[str], axes: int) -> list[NDArray[np.float64]]:  # noqa: ANN401
    """Return an array with so many axes for each parameter, from an array whose last axis is the parameter.

    With only one parameter, that axis may be left out.
    """
    table = _read_numbers(given, "The values")
    if table.ndim == axes and len(names) == 1:
        table = table[..., None]
    if table.ndim != axes + 1 or table.shape[-1] != len(names):
        raise TAQRError(
            f"Expected {_describe_shape(axes)} for each of the {len(names)} parameters; got the shape {table.shape}."
        )
    return list(table.T)


def _describe_shape(axes: int) -> str:
    return "a value" if axes == 0 else "a row of values for each point, or a list of values"


def _check_range(name: str, array: NDArray[np.float64]) -> None:
    """Refuse values of a parameter that are NaN or too large."""
    values = np.ravel(array)
    is_allowed = np.abs(values) <= _LARGEST
    if not is_allowed.all():
        refused = values[~is_allowed][0]
        raise TAQRError(f"The value of {name} must be finite, and at most {_LARGEST:g} in size; got {refused}.")


def _is_sweep(given: object) -> bool:
    return hasattr(given, "param_tuples")


def _has_names(given: object) -> bool:
    """Return whether values come with the names of their parameters, as in a dictionary, a resolver or a sweep."""
    return isinstance(given, Mapping) or hasattr(given, "param_dict") or _is_sweep(given)


def _is_list_of_points(given: object) -> bool:
    """Return whether values are a list of dictionaries, resolvers or sweeps, to judge by its first entry."""
    return isinstance(given, list | tuple) and len(given) > 0 and _has_names(given[0])


def _check_length(given: Any, numbers_per_point: int) -> None:  # noqa: ANN401
    """Refuse a sweep whose values or angles would not fit in memory."""
    most = min(_MOST_POINTS, _MOST_NUMBERS // numbers_per_point)
    try:
        is_too_long = _count_points(given) > most
    except OverflowError:  # Python has no length past 2⁶³.
        is_too_long = True
    if is_too_long:
        raise TooLargeError(
            f"A sweep of this program may have {most:,} points: the limits are {_MOST_POINTS:,} points and "
            f"{_MOST_NUMBERS:,} angles, with three for each row of the schedule. Sweep it in parts."
        )


def _count_points(given: Any) -> int:  # noqa: ANN401
    """Return the number of points in values of any form, without reading them. A single number has none."""
    if _is_sweep(given):
        return len(given)
    if hasattr(given, "keys"):
        return max((_count_points(given[key]) for key in given.keys()), default=0)  # noqa: SIM118
    if _is_list_of_points(given):
        return sum(len(part) if _is_sweep(part) else 1 for part in given)
    if not isinstance(given, Sized) or getattr(given, "ndim", 1) == 0:
        return 0
    return len(given)


def _collect_columns(given: Any) -> dict[str, list[Any]]:  # noqa: ANN401
    """Return the values of each parameter in a sweep, or in a list of sweeps, resolvers and dictionaries."""
    parts = [given] if _is_sweep(given) else given
    keys = parts[0].keys if _is_sweep(parts[0]) else ()  # Even a sweep without points has its names.
    columns: dict[str, list[Any]] = {str(key): [] for key in keys}
    points = chain.from_iterable(map(_list_points, parts))
    for number, point in enumerate(points):
        values = {str(key): value for key, value in point}
        if number == 0:
            columns = {name: [] for name in values}
        if values.keys() != columns.keys():
            raise TAQRError(
                f"Each point needs the same parameters, but point 0 has {sorted(columns)[:_MOST_NAMED]} "
                f"and point {number} has {sorted(values)[:_MOST_NAMED]}."
            )
        for name, value in values.items():
            columns[name].append(value)
    return columns


def _list_points(part: Any) -> Iterable[Iterable[tuple[Any, Any]]]:  # noqa: ANN401
    """Return the names and the values of each point of a sweep, or of the one point of a resolver or a dictionary."""
    if _is_sweep(part):
        return part.param_tuples()  # type: ignore[no-any-return]
    if not _has_names(part):
        raise TAQRError(f"Expected each point to name its parameters, as the first does; got {part!r:.80}.")
    return [getattr(part, "param_dict", part).items()]


def _read_numbers(given: Any, subject: str) -> NDArray[np.float64]:  # noqa: ANN401
    """Return real numbers as an array. Objects such as fractions are converted, but texts are not."""
    try:
        array = np.asarray(given)
        if array.dtype.kind == "O":
            is_numeric = not any(isinstance(entry, str) for entry in array.flat)
        else:
            is_numeric = array.dtype.kind in "iuf"
        if is_numeric:
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TAQRError(f"{subject} must be real numbers of one shape; got {given!r:.80}.")


def _bind_row(row: ScheduledGate, values: Values) -> ScheduledGate:
    """Return a row of a schedule at some values of its parameters. Its phases are brought into (-π, π]."""
    changes: dict[str, Any] = {}
    for name in (*_ANGLES, "duration"):
        expression = getattr(row, name)
        if isinstance(expression, LinearExpression):
            value = float(values.of(expression))
            changes[name] = value if name in ("theta", "duration") else wrap(value)
    return replace(row, **changes) if changes else row


def bind_step(step: Step, values: Values) -> Step:
    """Return a step of a schedule at some values of its parameters."""
    unplayed_phases = {}
    for qudit, phases in step.unplayed_phases.items():
        unplayed_phases[qudit] = {level: float(values.of(phase)) for level, phase in phases.items()}
    return Step([_bind_row(row, values) for row in step.rows], step.operation, unplayed_phases)


def check_waits(waits: Iterable[Wait], values: Values) -> None:
    """Refuse values, or arrays of them, for which a wait would be negative."""
    for wait in waits:
        for duration in wait.durations:
            least = np.min(values.of(duration), initial=0.0)
            if least < 0:
                raise TAQRError(f"{wait.name} would wait for {least:g} {wait.unit or 'units'}, which is less than 0.")


class AngleTable:
    """The angles of a schedule as c + S·x, for a vector x of variables.

    The constants c have an entry for each of the three angles of each row. The sparse matrix S of slopes has a row for
    each angle that depends on a parameter, and a column for each variable.
    """

    def __init__(self, rows: Sequence[ScheduledGate]) -> None:
        from scipy.sparse import csr_array

        angles = []
        for row in rows:
            angles += [getattr(row, name) or 0.0 for name in _ANGLES]
        expressions = {index: angle for index, angle in enumerate(angles) if isinstance(angle, LinearExpression)}
        constants = [angle.constant if isinstance(angle, LinearExpression) else angle for angle in angles]
        self._constants = np.array(constants)
        self._swept = np.array(list(expressions), int)  # The index in c of each row of S.

        self._column_of: dict[Variable, int] = {}
        slopes = []
        slope_rows = []
        slope_columns = []
        for slope_row, expression in enumerate(expressions.values()):
            for variable, slope in expression.terms.items():
                slopes.append(slope)
                slope_rows.append(slope_row)
                slope_columns.append(self._column_of.setdefault(variable, len(self._column_of)))
        indices = (np.array(slope_rows, int), np.array(slope_columns, int))
        shape = (len(expressions), len(self._column_of))
        self._slopes = csr_array((np.array(slopes, float), indices), shape)

    def evaluate(self, values: Values, points: int) -> NDArray[np.float64]:
        """Return the angles at so many points as (point, row, angle). The phases are in (-π, π]."""
        variables = [values[variable] for variable in self._column_of]
        x = np.reshape(variables, (len(variables), points))
        swept = (self._slopes @ x).T + self._constants[self._swept]  # (point, swept angle)
        is_phase = self._swept % len(_ANGLES) != _ANGLES.index("theta")
        swept -= math.tau * np.ceil(swept / math.tau - 0.5) * is_phase  # A mask, since indexing would copy a lot.

        table = np.tile(self._constants, (points, 1))
        table[:, self._swept] = swept
        row_count = len(self._constants) // len(_ANGLES)
        return table.reshape(points, row_count, len(_ANGLES))
