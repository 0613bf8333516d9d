"""One representative for all gates D₁·U·D₂, where D₁ and D₂ are diagonal.

Such gates differ only in virtual phases, so the same transitions and θ implement them, and they share one search.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..checks import Matrix

# Normal forms are rounded to this grid, so that those of one class are equal bit for bit.
GRID = 2.0**-40


def normal_form(matrix: Matrix, tol: float) -> Matrix:
    """Return the D₁·U·D₂ in which a spanning forest of large entries is real and positive, rounded to `GRID`.

    Think of each entry of the d×d gate U as a link between its row and its column. The forest depends only on
    magnitudes, which the phases do not change, and it fixes every phase that can be chosen. Prim's algorithm grows it
    from the largest entries, because the phase of a small one is mostly rounding error.
    """
    dimension = len(matrix)
    strip_count = 2 * dimension  # The rows, then the columns.
    links = _link_strengths(matrix, tol)

    factors = np.ones(strip_count, np.complex128)  # The diagonals of D₁ and D₂.
    best_link = np.full(strip_count, -np.inf)  # The strongest link from each strip to the forest so far,
    partner = np.zeros(strip_count, np.intp)  # and the strip that it leads to.
    waiting = list(range(strip_count))
    while waiting:
        strip = waiting.pop(int(best_link[waiting].argmax()))
        if best_link[strip] > -np.inf:  # Otherwise it starts a new tree, and keeps the factor 1.
            row, column = sorted((strip, int(partner[strip])))
            entry = factors[partner[strip]] * matrix[row, column - dimension]
            factors[strip] = entry.conjugate() / abs(entry)
        is_stronger = links[strip] > best_link
        best_link[is_stronger] = links[strip, is_stronger]
        partner[is_stronger] = strip

    phased = factors[:dimension, None] * matrix * factors[dimension:]
    return np.asarray(np.round(phased / GRID) * GRID + 0.0)  # Adding 0.0 turns -0.0 into 0.0.


def _link_strengths(matrix: Matrix, tol: float) -> NDArray[np.float64]:
    """Return about log₂|entry| between each row and column, or -inf for a zero, as (2d, 2d) with the rows first."""
    dimension = len(matrix)
    magnitudes = np.abs(matrix)
    # Whole powers of 2, so that entries of equal magnitude tie. The odd factor keeps 1/2 away from a boundary.
    _, exponents = np.frexp(1.1 * magnitudes)
    strength = np.where(magnitudes > tol, exponents, -np.inf)
    links = np.full((2 * dimension, 2 * dimension), -np.inf)
    links[:dimension, dimension:] = strength
    links[dimension:, :dimension] = strength.T
    return links
