"""What counts as zero in the gates of a circuit, and how far the compiled circuit may then be off."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...errors import TAQRError
from ...names import DEFAULT_ATOL
from ...synthesis.checks import (
    NOISE_MARGIN,
    PRINTED,
    TYPED,
    Matrix,
    check_unitary,
    unitarity_defect,
)
from .rounding import snap_to_structure

# The most amplitudes of a matrix that is lowered.
MAX_LOWERED = 1024
# The most amplitudes of a matrix that is only passed on or simulated.
MAX_MATRIX = 8192
# What all the entries that a circuit's gates take for zero may add up to. It leaves room below `verify`'s 1e-8.
_CIRCUIT_BUDGET = 2e-9
# Below this, the rounding of our own arithmetic would pass for entries.
FINEST = 1e-13
# What the one-qudit gates of an exact entangling gate take for zero. They are many, and their deviations add up.
_FINE = 1e-11


def check_lowerable(amplitudes: int, subject: object) -> None:
    """Refuse a gate whose matrix would be too large."""
    if amplitudes > MAX_LOWERED:
        raise TAQRError(f"{subject} has {amplitudes:,} amplitudes; the limit for lowering is {MAX_LOWERED}.")


def gate_tolerance(atol: float, gates: int) -> float:
    """Return what counts as zero in each exact gate of a circuit. A wider `atol` is the user's own choice."""
    if atol > DEFAULT_ATOL or gates * atol <= _CIRCUIT_BUDGET:
        return atol
    # Powers of ten, so that circuits of about the same length share what has been cached.
    share = 10.0 ** math.floor(math.log10(_CIRCUIT_BUDGET / gates))
    return min(atol, max(FINEST, share))


def check_entangling_gate(
    given: Matrix, dimensions: Sequence[int], atol: float, subject: object
) -> tuple[Matrix, float]:
    """Return the unitary that a gate on targets of these dimensions stands for, and what counts as zero in it.

    The rounding of its entries must not hide a structure. So a finely rounded gate gets a wider tolerance, and a
    coarsely rounded one is given the exact structure that it nearly has.
    """
    check_lowerable(len(given), subject)
    matrix, _ = check_unitary(given, len(given), atol, subject)
    defect = unitarity_defect(given)
    if defect <= PRINTED:
        return matrix, max(atol, NOISE_MARGIN * defect)
    rounding = min(NOISE_MARGIN * defect, TYPED)
    return snap_to_structure(matrix, dimensions, rounding), atol


def structure_tolerance(tol: float, amplitudes: int) -> float:
    """Return what counts as zero in a search for structure, which has rounding errors of its own."""
    return max(tol, FINEST, 2e-15 * amplitudes)


def local_tolerance(tol: float) -> float:
    """Return what counts as zero in the one-qudit gates of an entangling gate that has this tolerance."""
    if tol > DEFAULT_ATOL:  # The gate was rounded, or the user chose a wide tolerance.
        return min(tol, NOISE_MARGIN * PRINTED)
    return min(max(tol, FINEST), _FINE)
