"""Giving values to the parameters of a program."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..circuits.parameters.linear import LinearExpression, Values, Variable
from ..errors import TAQRError, TooLargeError, suggestion
from ..synthesis.kernel import wrap
from .scheduling import ScheduledGate

_ANGLES = ("theta", "phi", "second_phi")
# Past this, a double no longer holds an angle to a nanoradian.
_LARGEST = 1e6
# The most points of a sweep, and the most numbers in its values or its angles, which then take 1 GiB.
_MOST_POINTS, _MOST_NUMBERS = 10_000_000, 1 << 27


def checked_values(given: Any, names: Sequence[str], *, axes: int, rows: int = 0) -> Values:  # noqa: ANN401
    """Return one value for each parameter, or with one axis an array. They come by name, or in the order of `names`.

    Cirq's sweeps and resolvers are known by their attributes, so that Cirq need not be imported.

    Raises:
        TooLargeError: If there are too many points for a schedule of so many `rows`. No value has been read by then.
    """
    if axes == 1:
        _check_length(given, max(len(_ANGLES) * rows, len(names), 1))
    if _is_sweep(given) or (isinstance(given, list | tuple) and given and _has_names(given[0])):
        if axes == 0:
            raise TAQRError("Expected one value for each parameter; got a sweep. Give it to Program.sweep.")
        given = _columns(given)
    given = getattr(given, "param_dict", given)
    shape = "a value" if axes == 0 else "a row of values for each point, or a list of values"
    if hasattr(given, "keys"):  # A dictionary, or a table of pandas.
        columns = {str(key): given[key] for key in given.keys()}  # noqa: SIM118
        for name in (name for name in columns if name not in names):
            known = ", ".join(names[:20]) or "none"
            raise TAQRError(f"The program has no parameter {name!r}; it has {known}.{suggestion(name, names)}")
        if missing := [name for name in names if name not in columns]:
            raise TAQRError(f"No value is given for {', '.join(missing[:20])}.")
        arrays = [_numbers(columns[name], f"The value of {name}") for name in names]
        if len({array.shape for array in arrays}) > 1 or any(array.ndim != axes for array in arrays):
            raise TAQRError(f"Expected {shape} for each parameter; got the shapes {[a.shape for a in arrays[:20]]}.")
    else:
        table = _numbers(given, "The values")
        table = table[..., None] if table.ndim == axes and len(names) == 1 else table
        if table.ndim != axes + 1 or table.shape[-1] != len(names):
            raise TAQRError(f"Expected {shape} for each of the {len(names)} parameters; got the shape {table.shape}.")
        arrays = list(table.T)
    for name, array in zip(names, arrays, strict=True):
        if not (np.abs(array) <= _LARGEST).all():
            bad = np.ravel(array)[~(np.abs(np.ravel(array)) <= _LARGEST)][0]
            raise TAQRError(f"The value of {name} must be finite, and at most {_LARGEST:g} in size; got {bad}.")
    return Values(zip(names, arrays if axes else map(float, arrays), strict=True))


def _is_sweep(given: object) -> bool:
    return hasattr(given, "param_tuples")


def _has_names(given: object) -> bool:
    """Return whether values come with the names of their parameters, as in a dictionary, a resolver or a sweep."""
    return isinstance(given, Mapping) or hasattr(given, "param_dict") or _is_sweep(given)


def _check_length(given: Any, numbers_per_point: int) -> None:  # noqa: ANN401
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
    if _is_sweep(given):
        return len(given)
    if hasattr(given, "keys"):
        return max((_count_points(given[key]) for key in given.keys()), default=0)  # noqa: SIM118
    if isinstance(given, list | tuple) and given and _has_names(given[0]):
        return sum(len(part) if _is_sweep(part) else 1 for part in given)
    if not isinstance(given, Sized) or getattr(given, "ndim", 1) == 0:
        return 0
    return len(given)


def _columns(given: Any) -> dict[str, list[Any]]:  # noqa: ANN401
    """Return the values of each parameter in a sweep, or in a list of sweeps, resolvers and dictionaries."""
    parts = [given] if _is_sweep(given) else given
    keys = parts[0].keys if _is_sweep(parts[0]) else ()  # Even a sweep without points has its names.
    columns: dict[str, list[Any]] = {str(key): [] for key in keys}
    for number, point in enumerate(point for part in parts for point in _points(part)):
        values = {str(key): value for key, value in point}
        if number == 0:
            columns = {name: [] for name in values}
        if values.keys() != columns.keys():
            raise TAQRError(
                f"Each point needs the same parameters, but point 0 has {sorted(columns)[:20]} "
                f"and point {number} has {sorted(values)[:20]}."
            )
        for name, value in values.items():
            columns[name].append(value)
    return columns


def _points(part: Any) -> Iterable[Iterable[tuple[Any, Any]]]:  # noqa: ANN401
    """Return the names and the values of each point of a sweep, or of the one point of a resolver or a dictionary."""
    if _is_sweep(part):
        return part.param_tuples()  # type: ignore[no-any-return]
    if not _has_names(part):
        raise TAQRError(f"Expected each point to name its parameters, as the first does; got {part!r:.80}.")
    return [getattr(part, "param_dict", part).items()]


def _numbers(given: Any, subject: str) -> NDArray[np.float64]:  # noqa: ANN401
    try:
        array = np.asarray(given)
        if array.dtype.kind in "iuf" or (array.dtype.kind == "O" and not any(isinstance(x, str) for x in array.flat)):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TAQRError(f"{subject} must be real numbers of one shape; got {given!r:.80}.")


def row_with_values(row: ScheduledGate, values: Values) -> ScheduledGate:
    """Return a row of a schedule without parameters."""
    changes = {
        name: float(values.of(angle)) for name in _ANGLES if isinstance(angle := getattr(row, name), LinearExpression)
    }
    angles: Mapping[str, Any] = {name: own if name == "theta" else wrap(own) for name, own in changes.items()}
    return replace(row, **angles) if angles else row


class AngleTable:
    """The angles of a schedule as constants + variables·slopes, with a column for each angle of each row."""

    def __init__(self, rows: Sequence[ScheduledGate]) -> None:
        from scipy.sparse import csr_array

        angles = [getattr(row, name) or 0.0 for row in rows for name in _ANGLES]
        self._constants = np.array(
            [angle.constant if isinstance(angle, LinearExpression) else angle for angle in angles]
        )
        self._swept = np.flatnonzero([isinstance(angle, LinearExpression) for angle in angles])
        self._variables: dict[Variable, int] = {}
        entries = [
            (slope, number, self._variables.setdefault(variable, len(self._variables)))
            for number, column in enumerate(self._swept)
            for variable, slope in angles[column].terms.items()  # type: ignore[union-attr]
        ]
        slopes, *places = np.reshape(entries, (-1, 3)).T
        shape = len(self._swept), len(self._variables)
        self._slopes = csr_array((slopes, tuple(own.astype(int) for own in places)), shape)

    def at(self, values: Values, points: int) -> NDArray[np.float64]:
        """Return the angles as (point, row, angle)."""
        variables = np.reshape([values[variable] for variable in self._variables], (len(self._variables), points))
        swept = (self._slopes @ variables).T + self._constants[self._swept]  # (point, swept angle)
        swept -= math.tau * np.ceil(swept / math.tau - 0.5) * (self._swept % 3 > 0)  # Phases are in (-π, π].
        table = np.tile(self._constants, (points, 1))
        table[:, self._swept] = swept
        return table.reshape(points, len(self._constants) // 3, 3)
