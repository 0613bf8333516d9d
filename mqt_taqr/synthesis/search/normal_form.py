"""One representative for all gates D₁·U·D₂, where D₁ and D₂ are diagonal.

Such gates differ only in virtual phases, so the same transitions and θ play them all, and one search serves them all.
"""

from __future__ import annotations

import numpy as np

from ..checks import Matrix

# Normal forms are rounded to this grid, so that those of one class are equal bit for bit.
GRID = 2.0**-40


def normal_form(matrix: Matrix, tol: float) -> Matrix:
    """Return the D₁·U·D₂ in which a spanning forest of large entries is real and positive, rounded to `GRID`.

    Think of each entry as a link between its row and its column. The forest depends only on magnitudes, which the
    phases do not change, and it fixes every phase that can be chosen. Prim's algorithm grows it from the largest
    entries, because the phase of a small one is mostly rounding error.
    """
    size = len(matrix)
    magnitudes = np.abs(matrix)
    # Whole powers of 2, so that entries of equal magnitude tie. The odd factor keeps 1/2 away from a boundary.
    strength = np.where(magnitudes > tol, np.frexp(1.1 * magnitudes)[1], -np.inf)
    links = np.full((2 * size, 2 * size), -np.inf)  # The rows, then the columns.
    links[:size, size:], links[size:, :size] = strength, strength.T

    factors = np.ones(2 * size, np.complex128)  # The diagonals of D₁ and D₂.
    best_link = np.full(2 * size, -np.inf)
    partner = np.zeros(2 * size, np.intp)
    waiting = list(range(2 * size))
    while waiting:
        strip = waiting.pop(int(best_link[waiting].argmax()))
        if best_link[strip] > -np.inf:
            row, column = sorted((strip, int(partner[strip])))
            entry = factors[partner[strip]] * matrix[row, column - size]
            factors[strip] = entry.conjugate() / abs(entry)
        stronger = links[strip] > best_link
        best_link[stronger], partner[stronger] = links[strip, stronger], strip

    phased = factors[:size, None] * matrix * factors[size:]
    return np.asarray(np.round(phased / GRID) * GRID + 0.0)  # Adding 0.0 turns -0.0 into 0.0.
