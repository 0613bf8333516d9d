"""The native entanglers. Each has one file, and one entry in the table below."""

from __future__ import annotations

from ...errors import TAQRError
from ..lowering.entangler import NativeEntangler
from .cex import CExEntangler
from .ms import MSEntangler

_ENTANGLERS: dict[str, NativeEntangler] = {"cex": CExEntangler(), "ms": MSEntangler()}
NATIVE_GATES = {entangler.gate_type.instruction: entangler.gate_type for entangler in _ENTANGLERS.values()}
"""The type of native gate for each instruction that has one."""


def native_entangler(name: object) -> NativeEntangler | None:
    """Return the entangler that the option `entangler` names."""
    if name is None:
        return None
    if not isinstance(name, str) or name not in _ENTANGLERS:
        raise TAQRError(f"Unknown entangler {name!r}; choose from {', '.join(_ENTANGLERS)} or None.")
    return _ENTANGLERS[name]
