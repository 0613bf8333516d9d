"""SWAP as three CZ gates between Fourier gates. A diagonal gate before the SWAP merges into the first CZ."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...circuits.matrices.structure import DiagonalForm, Factor, diagonal_form
from ...circuits.operations import local
from ...synthesis.checks import Matrix


def swap_factorisations(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield ways to play a gate that is a SWAP after a gate in diagonal form.

    With CZ = diag(ω^{jk}) and the Fourier gate F, three rounds of CZ and then F ⊗ F make a SWAP. Any factor m of jk
    serves that is prime to d, if F has it too. With m = -1, a CZ before the SWAP cancels the first round's.
    """
    size = len(tensor)
    if tensor.shape[1] != size or not (form := diagonal_form(tensor.transpose(1, 0, 2, 3), tol)):
        return
    for factor in (m for m in range(1, size) if np.gcd(m, size) == 1):
        table = 2 * np.pi / size * (factor * np.outer(range(size), range(size)) % size)
        fourier = np.exp(1j * table) / np.sqrt(size)
        rounds: list[Factor] = [DiagonalForm(form.before, form.table + table, [fourier] * 2)]
        rounds += [DiagonalForm(DiagonalForm.of(table).before, table, [fourier] * 2)] * 2
        yield [*rounds, local(0, form.after[1]), local(1, form.after[0])]
