"""The native entanglers. Each has one file, and one entry in the table below."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...circuits.native_gate import FewLevelGate
from ...errors import TAQRError, suggestion
from ...synthesis.checks import as_dense
from .cex import CEx, CExEntangler
from .csum import CSumEntangler
from .cz import CZEntangler
from .entangler import NativeEntangler
from .ls import LSEntangler
from .matrix import MatrixEntangler
from .ms import MS, MSEntangler

EntanglerLike: TypeAlias = str | ArrayLike | Mapping[tuple[int, int], ArrayLike] | None
"""A name, a matrix, or a matrix for each ordered pair of qudits."""

_ENTANGLERS: dict[str, NativeEntangler] = {
    "cex": CExEntangler(),
    "ms": MSEntangler(),
    "ls": LSEntangler(),
    "cz": CZEntangler(),
    "csum": CSumEntangler(),
}
NAMED_GATES: dict[str, Any] = {own.gate_type.__name__: own.gate_type for own in _ENTANGLERS.values()}
"""The dataclass of each named entangler's gates."""
FEW_LEVEL_GATES: dict[str, type[FewLevelGate]] = {"CEx": CEx, "MS": MS}
"""The instructions that are read without a matrix."""


def native_entangler(given: object) -> NativeEntangler | None:
    """Return the entangler that the option `entangler` stands for."""
    if given is None or isinstance(given, NativeEntangler):
        return given
    if isinstance(given, str):
        if given in _ENTANGLERS:
            return _ENTANGLERS[given]
        if (found := re.fullmatch(r"ms: ?([0-9]{1,4}), ?([0-9]{1,4})", given)) and int(found[1]) != int(found[2]):
            low, high = sorted(map(int, found.groups()))
            return MSEntangler((low, high))
    elif isinstance(given, Mapping) or np.asarray(as_dense(given), object).ndim == 2:
        return MatrixEntangler.of(given)
    raise TAQRError(
        f"Unknown entangler {given!r}; choose from {', '.join(_ENTANGLERS)}, MS on a transition as in 'ms:0,5', "
        f"a matrix, a dictionary of matrices, or None.{suggestion(given, _ENTANGLERS)}"
    )
