"""The native entanglers. Each has one file, and each that has a name has one entry in the table below.

A file holds two classes: a `NativeGate`, which is one gate with its parameters, and a `NativeEntangler`, which builds
diagonal two-qudit gates from such gates. Read their base classes first, in `circuits/native_gate.py` and in
`entangler.py` here. Then `csum.py` is the shortest example, and `cex.py` one with a construction of its own.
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
"""Each entangler by the name that users give, which must be the name of its gate's class in lower case."""
NAMED_GATES: dict[str, Any] = {entangler.gate_type.__name__: entangler.gate_type for entangler in ENTANGLERS.values()}
"""The dataclass of each named entangler's gates, by the name that they have in a schedule and in Cirq."""
