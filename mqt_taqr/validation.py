"""Checks of single values, which every layer needs."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

from .errors import TAQRError

MAX_LEVELS = 1024
MAX_STATE = 1 << 20  # The most amplitudes of a state that is prepared.
# The most qudits and gates of a circuit that is read or converted.
MAX_QUDITS = 4096
MAX_GATES = 1_000_000


def check_level_count(size: int, subject: object) -> None:
    """Refuse more levels than we compile."""
    if size > MAX_LEVELS:
        raise TAQRError(f"{subject} has {size} levels; the limit is {MAX_LEVELS}.")


def check_amplitudes(count: int) -> None:
    """Refuse a larger state than we prepare."""
    if count > MAX_STATE:
        raise TAQRError(f"The state has {count:,} amplitudes; the limit is {MAX_STATE:,}.")


def check_calibration_value(value: Any, subject: str, most: float = math.inf) -> float:  # noqa: ANN401
    """Return a calibration value as a float: a time, or with the limit 1 a probability."""
    if not is_finite_number(value) or not 0 <= value <= most:
        expected = "a probability from 0 to 1" if most == 1 else "a finite number, 0 or more"
        raise TAQRError(f"{subject} must be {expected}; got {value!r}.")
    return float(value)


def is_integer(value: object) -> bool:
    """Return whether `value` is a Python or NumPy integer, and no truth value."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def is_finite_number(value: Any) -> bool:  # noqa: ANN401
    """Return whether `value` is a real, finite number, and no truth value."""
    if type(value) is float:  # Much quicker than asking the abstract class.
        return math.isfinite(value)
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False
