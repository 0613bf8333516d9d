"""The controlled-Z gate CZ = diag(exp(2πi·jk/d)) as the native entangler. Of two dimensions, d is the larger.

Between Fourier gates on the larger qudit, CZ is the shift |j, k⟩ → |j, k + j⟩. After a shift, a phase gate on that
qudit plays any function of k + j, and with permutations any function of σ(k) + τ(j). A table is a sum of those.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import tau
from typing import ClassVar, NamedTuple

import numpy as np

from ...caches import cached
from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import Phases, is_zero
from ...circuits.native_gate import NativeGate
from ...circuits.operations import Gate, Native, local
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from .entangler import DiagonalPlan, NativeEntangler
from .ls import centred, lined_up, single_pattern

# How often to draw orders before one more is allowed, and the least singular value with which they span well.
_TRIES, _WELL_APART = 8, 0.02


def _table(dimensions: Sequence[int]) -> Phases:
    return np.asarray(tau / max(dimensions) * (np.outer(range(dimensions[0]), range(dimensions[1])) % max(dimensions)))


def fourier(size: int) -> Matrix:
    """Return F, for which F†·CZ·F on the target adds the control's level to it."""
    return np.asarray(np.exp(1j * _table((size, size))) / np.sqrt(size))


@dataclass(frozen=True, slots=True)
class CZ(NativeGate):
    """diag(exp(2πi·jk/d))."""

    is_symmetric = True
    is_diagonal = True
    passes_frames = True

    @property
    def instruction(self) -> None:
        return None

    def applied(self, states: Matrix) -> Matrix:
        return np.asarray(np.einsum("jk,jk...->jk...", np.exp(1j * _table(states.shape[:2])), states))


class _Term(NamedTuple):
    """The phases[(columns[k] + rows[j]) mod d] on the state (j, k)."""

    rows: Sequence[int]
    columns: Sequence[int]
    phases: Phases


@dataclass(frozen=True)
class CZEntangler(NativeEntangler):
    """CZ, and never its inverse."""

    gate_type: ClassVar[type[NativeGate]] = CZ

    @property
    def shrinks(self) -> bool:
        return False

    def pinned(self, size: int, highest: int) -> int:
        return size

    def most_parameters(self, size: int) -> int:
        return 2 * size * size

    def recognised(self, tensor: Matrix) -> NativeGate | None:
        return self.gate_type()

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        return self.gate_type()

    def controlled_z(self, size: int) -> list[Gate]:
        """Return what plays CZ, where qudit 1 has this size and qudit 0 no more."""
        return [Native((0, 1), CZ())]

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        rows, size = table.shape
        if rows > size:
            return
        if orders := _as_one_gate(table, tol):
            yield DiagonalPlan(1, partial(self._play_one, *orders))
        elif all(size % factor for factor in range(2, size)):
            terms = _by_multiples(table, tol)
            yield DiagonalPlan(len(terms) + 1, partial(self._play_multiples, terms, table.shape))
        else:
            pattern = single_pattern(table, tol)
            if pattern:
                columns = -lined_up(pattern.columns, size).real.argmax(axis=0) % size
                sums = [_Term(range(rows), columns.tolist(), pattern.phase * np.eye(size)[0])]
            else:
                sums = _by_orders(table, tol)
            yield DiagonalPlan(2 * len(sums), partial(self._play_terms, sums, table.shape))

    def _play_one(self, rows: Sequence[int], columns: Sequence[int]) -> tuple[list[Gate], Phases]:
        there = [
            local(qudit, lined_up(np.argsort(order).tolist(), len(order)))
            for qudit, order in enumerate((rows, columns))
        ]
        back = [gate.replace(matrix=gate.matrix.T) for gate in there]
        return [*there, *self.controlled_z(len(columns)), *back], _table((len(rows), len(columns)))[
            np.ix_(rows, columns)
        ]

    def _shift(self, size: int, multiple: int) -> list[Gate]:
        """Return |j, k⟩ → |j, k + multiple·j⟩, for a multiple that is prime to the size."""
        basis = fourier(size) @ np.eye(size)[np.arange(size) * multiple % size]
        return [local(1, basis), *self.controlled_z(size), local(1, basis.conj().T)]

    def _play_multiples(self, terms: dict[int, Phases], shape: tuple[int, ...]) -> tuple[list[Gate], Phases]:
        operations: list[Gate] = []
        played, now = np.zeros(shape), 0
        rows, columns = np.indices(shape)
        for multiple, phases in terms.items():
            operations += [*self._shift(shape[1], multiple - now), local(1, phase_gate(phases))]
            played, now = played + phases[(columns + multiple * rows) % shape[1]], multiple
        return [*operations, *self._shift(shape[1], -now)], played

    def _play_terms(self, terms: Sequence[_Term], shape: tuple[int, ...]) -> tuple[list[Gate], Phases]:
        operations: list[Gate] = []
        played = np.zeros(shape)
        for rows, columns, phases in terms:
            there = [
                local(q, lined_up(np.argsort(order).tolist(), len(order))) for q, order in enumerate((rows, columns))
            ]
            operations += [*there, *self._shift(shape[1], 1), local(1, phase_gate(phases)), *self._shift(shape[1], -1)]
            operations += [gate.replace(matrix=gate.matrix.T) for gate in there]
            played += phases[np.add.outer(rows, columns) % shape[1]]
        return operations, played


def _as_one_gate(table: Phases, tol: float) -> tuple[list[int], list[int]] | None:
    """Return the j of each row and the k of each column, if the table is 2π·jk/d up to constants."""
    rows, size = table.shape
    for origin in range(1 if rows == size else rows):  # Of fewer rows than d, it matters which has j = 0.
        steps = (table - table[origin] - table[:, :1] + table[origin, 0]) * size / tau
        multiples = np.round(steps).astype(int) % size
        if np.abs(steps - np.round(steps)).max() > tol * size:
            return None
        for columns in (row for row in multiples if len(set(row.tolist())) == size):
            orders = multiples[:, np.flatnonzero(columns == 1)[0]]
            if sorted(orders) == list(range(rows)) and np.array_equal(np.outer(orders, columns) % size, multiples):
                return orders.tolist(), columns.tolist()
    return None


def _by_multiples(table: Phases, tol: float) -> dict[int, Phases]:
    """Return the function of k + m·j for each m from 1 to d - 1 that has one. It holds the frequencies (m·v, v)."""
    size = table.shape[1]
    spectrum = np.fft.fft2(table, (size, size), norm="forward")
    frequencies = np.arange(size)
    parts = {
        m: np.fft.ifft(spectrum[m * frequencies % size, frequencies] * (frequencies > 0), norm="forward")
        for m in range(1, size)
    }
    return {m: phases.real for m, phases in parts.items() if not is_zero(phases.real, tol / size).all()}


def _by_orders(table: Phases, tol: float) -> list[_Term]:
    orders, inverse = _spanning_orders(table.shape)
    phases = (inverse @ centred(table)).reshape(len(orders), -1)
    return [_Term(*order, own) for order, own in zip(orders, phases, strict=True)]


@cached(16)
def _spanning_orders(shape: tuple[int, int]) -> tuple[list[tuple[list[int], list[int]]], Phases]:
    """Return few random orders of the rows and columns whose functions span all tables, and their inverse."""
    rng, (rows, size) = np.random.default_rng(0), shape
    for attempt in count():
        orders = [
            (rng.permutation(rows).tolist(), rng.permutation(size).tolist())
            for _ in range(rows - 1 + attempt // _TRIES)
        ]
        sums = [np.add.outer(*order) % size for order in orders]
        functions = np.transpose([centred((own == value).astype(float)) for own in sums for value in range(size)])
        if np.linalg.matrix_rank(functions, _WELL_APART) == (rows - 1) * (size - 1):
            break
    return orders, np.linalg.pinv(functions, 1e-9)
