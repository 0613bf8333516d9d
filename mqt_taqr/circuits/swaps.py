"""The SWAP of two qudits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..caches import cached
from ..synthesis.checks import Matrix
from .matrices.precision import FINEST
from .operations import Operation, Unitary


@cached(8)
def swap_matrix(d: int) -> Matrix:
    """Return the SWAP of two qudits of dimension d, which takes |j, k⟩ to |k, j⟩. Its shape is (d², d²)."""
    exchanged_rows = np.arange(d * d).reshape(d, d).T.ravel()
    return np.eye(d * d, dtype=np.complex128)[exchanged_rows]


def is_swap(operation: Operation, dimensions: Sequence[int]) -> bool:
    """Return whether an operation is the SWAP of two qudits."""
    if not isinstance(operation, Unitary) or operation.controls or len(operation.qudits) != 2:
        return False
    d1, d2 = (dimensions[qudit] for qudit in operation.qudits)
    if d1 != d2 or d1 < 2:
        return False
    if abs(operation.matrix[1, d1] - 1) > FINEST:  # The one entry ⟨0, 1|U|1, 0⟩ rules out most gates quickly.
        return False
    return bool(np.abs(operation.matrix - swap_matrix(d1)).max() <= FINEST)
