"""The native entanglers. Each has one file, and one entry in the table below."""

from __future__ import annotations

from typing import Any

from .cex import CExEntangler
from .csum import CSumEntangler
from .cz import CZEntangler
from .entangler import NativeEntangler
from .ls import LSEntangler
from .ms import MSEntangler

ENTANGLERS: dict[str, type[NativeEntangler]] = {
    "cex": CExEntangler,
    "ms": MSEntangler,
    "ls": LSEntangler,
    "cz": CZEntangler,
    "csum": CSumEntangler,
}
NAMED_GATES: dict[str, Any] = {own.gate_type.__name__: own.gate_type for own in ENTANGLERS.values()}
"""The dataclass of each named entangler's gates."""
