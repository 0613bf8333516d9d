"""The error and the warning that users can catch."""

from __future__ import annotations

import inspect
import warnings


class TAQRError(ValueError):
    """Input that cannot be compiled. The message names the cause."""


class TAQRWarning(UserWarning):
    """Input that was compiled, but perhaps not as its author meant."""


def warn(message: str) -> None:
    """Issue a `TAQRWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("mqt_taqr", "mqt.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TAQRWarning, stacklevel=level)
