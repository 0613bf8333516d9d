"""The constructions of `algebra`, for a gate on two qudits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...caches import cached
from ...circuits.cliffords.tableau import is_prime
from ...circuits.matrices.structure import DiagonalForm, Factor, diagonal_form, eigenbasis
from ...circuits.operations import Unitary, local, undone
from ...synthesis.checks import Matrix
from ..algebra.cliffords import clifford_networks, coupled
from ..algebra.gadgets import Classes, without_stray_phases
from ..algebra.multiplexors import Box, multiplexors
from ..algebra.sums import with_conserved_sums
from ..algebra.symmetries import in_own_frames


def gadget_factorisations(form: DiagonalForm, tol: float, most: float, csum: float) -> Iterator[list[Factor]]:
    """Yield ways to play a gate in diagonal form by sums, unless those must take more than `most` entanglers.

    `csum` is what a CSum gate takes. For a prime d, so does every sum over all levels.
    """
    form = without_stray_phases(form)
    classes = Classes(form.table, tol)
    if classes.table.shape == form.table.shape and is_prime(len(form.table)):
        most /= csum
    for lift in range(2 if most >= 2 else 0):  # A sum has to be undone.
        if (gates := classes.walk(lift, 1)) and sum(gate.entangles for gate in gates) <= most:
            yield [
                *map(local, (0, 1), form.before),
                *_factors(gates, form.table.shape),
                *map(local, (0, 1), form.after),
            ]


def sum_factorisations(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield ways to play a Clifford gate, or a gate that is a multiplexor once a sum that it conserves is a control."""
    sizes = tensor.shape[:2]
    if sizes[0] == sizes[1] > 2:  # Two qubits have a construction for any gate.
        for gates in clifford_networks(tensor.reshape(sizes[0] ** 2, -1), sizes[0], coupled(2, None), tol):
            yield list(_factors(gates, sizes))
    sums, inner = with_conserved_sums(tensor, tol) or ([], tensor)
    for target, boxes, permutation in multiplexors(inner, tol):
        middle = [_controlled(box, sizes[1 - target], target, tol) for box in boxes]
        last = [] if permutation is None else [local(1 - target, permutation)]
        yield [*_factors(sums, sizes), *middle, *last, *_factors(undone(sums), sizes)]


def framed_factorisations(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield the same for a structure that one-qudit gates around the gate have hidden."""
    if framed := in_own_frames(tensor, tol):
        before, inner, after = framed
        for factors in sum_factorisations(inner, tol):
            yield [*map(local, (0, 1), before), *factors, *map(local, (0, 1), after)]


def _controlled(box: Box, control_size: int, target: int, tol: float) -> DiagonalForm:
    (basis, phases), identity = eigenbasis(box.gate, tol), np.eye(control_size, dtype=np.complex128)
    table = np.outer(np.isin(range(control_size), box.levels[0]), phases)
    form = DiagonalForm((identity, basis.conj().T), table, (identity, basis))
    return form if target == 1 else form.exchanged()


def _factors(gates: Iterable[Unitary], sizes: tuple[int, ...]) -> Iterator[Factor]:
    for gate in gates:
        if gate.is_local:
            yield gate
        else:
            form = _form_of(gate.matrix.tobytes(), tuple(sizes[qudit] for qudit in gate.qudits))
            yield form if gate.qudits == (0, 1) else form.exchanged()


@cached(256)
def _form_of(entries: bytes, sizes: tuple[int, ...]) -> DiagonalForm:
    """Return the form of a sum or of a controlled Pauli gate, which always has one."""
    form = diagonal_form(np.frombuffer(entries, np.complex128).reshape(sizes * 2), 1e-12)
    assert form is not None
    return form
