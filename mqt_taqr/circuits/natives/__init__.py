"""The native entanglers. Each has one file, and one entry in the table below."""

from __future__ import annotations

from ...errors import TAQRError
from ..lowering.entangler import NativeEntangler
from ..native_gate import FewLevelGate
from .cex import CEx, CExEntangler
from .ms import MS, MSEntangler

_ENTANGLERS: dict[str, NativeEntangler] = {"cex": CExEntangler(), "ms": MSEntangler()}
FEW_LEVEL_GATES: dict[str, type[FewLevelGate]] = {"CEx": CEx, "MS": MS}
"""The instructions that are read without a matrix."""


def native_entangler(name: object) -> NativeEntangler | None:
    """Return the entangler that the option `entangler` names."""
    if name is None:
        return None
    if not isinstance(name, str) or name not in _ENTANGLERS:
        raise TAQRError(f"Unknown entangler {name!r}; choose from {', '.join(_ENTANGLERS)} or None.")
    return _ENTANGLERS[name]
