"""The native entanglers. Each has one file, and one entry in the table below.

A file holds the gate itself, and the construction of diagonal two-qudit gates from it. Read `entangler.py` first, which
says what each must answer, and then `cex.py` as an example.
"""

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
NAMED_GATES: dict[str, Any] = {entangler.gate_type.__name__: entangler.gate_type for entangler in ENTANGLERS.values()}
"""The dataclass of each named entangler's gates."""
