"""The controlled-Z gate CZ = diag(exp(2πi·jk/d)) as the native entangler. Of two dimensions, d is the larger.

Between Fourier gates on the larger qudit, CZ is the shift |j, k⟩ → |j, k + j⟩. After a shift, a phase gate on that
qudit implements any function of k + j, and with permutations any function of σ(k) + τ(j). A table is a sum of those.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import tau
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...circuits.matrices.one_qudit import phase_gate
from ...circuits.matrices.phase_tables import Phases, is_zero
from ...circuits.native_gate import NativeGate
from ...circuits.operations import Gate, Native, local_gate
from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from .entangler import DiagonalPlan, NativeEntangler
from .ls import build_alignment, find_single_pattern, remove_constants

# How often `_find_spanning_orders` draws before it allows one more order.
_TRIES = 8
# The least singular value with which the functions of some orders span all tables well.
_WELL_APART = 0.02


def _cz_phases(dimensions: Sequence[int]) -> Phases:
    """Return the table 2π/d·(jk mod d) of the shape `dimensions`, where d is the larger of the two."""
    modulus = max(dimensions)
    products = np.outer(range(dimensions[0]), range(dimensions[1]))
    return np.asarray(tau / modulus * (products % modulus))


def cz_fourier(dimension: int) -> Matrix:
    """Return F[j, k] = exp(2πi·jk/d)/√d, for which F†·CZ·F on the target adds the control's level to it."""
    return np.asarray(np.exp(1j * _cz_phases((dimension, dimension))) / np.sqrt(dimension))


@dataclass(frozen=True, slots=True)
class CZ(NativeGate):
    """|j, k⟩ → exp(2πi·jk/d)·|j, k⟩, where d is the larger dimension."""

    is_symmetric = True
    is_diagonal = True
    passes_frames = True

    @property
    def instruction(self) -> None:
        return None

    def apply_to(self, states: Matrix) -> Matrix:
        factors = np.exp(1j * _cz_phases(states.shape[:2]))
        return np.asarray(np.einsum("jk,jk...->jk...", factors, states))


class _Orders(NamedTuple):
    """A renumbering of the levels: level j of qudit 0 counts as rows[j], and level k of qudit 1 as columns[k]."""

    rows: Sequence[int]
    columns: Sequence[int]

    def build_permutations(self) -> list[Gate]:
        """Return the gate on each qudit that takes each level to the one that it counts as."""
        gates: list[Gate] = []
        for qudit, order in enumerate((self.rows, self.columns)):
            inverse_order = np.argsort(order).tolist()
            gates.append(local_gate(qudit, build_alignment(inverse_order, len(order))))
        return gates

    def sums(self) -> NDArray[np.int_]:
        """Return the table (rows[j] + columns[k]) mod d, where d is the number of columns."""
        return np.asarray(np.add.outer(self.rows, self.columns) % len(self.columns))


class _PhasesOfSum(NamedTuple):
    """The phase phases[(rows[j] + columns[k]) mod d] on the state (j, k), for the rows and columns of `orders`."""

    orders: _Orders
    phases: Phases


@dataclass(frozen=True)
class CZEntangler(NativeEntangler):
    """CZ, and never its inverse.

    An entangler that is CZ between one-qudit gates inherits all of this, and overrides `gate_type` and `controlled_z`.
    """

    gate_type: ClassVar[type[NativeGate]] = CZ

    @property
    def shrinks(self) -> bool:
        return False

    def count_pinned_levels(self, dimension: int, highest: int) -> int:
        return dimension

    def most_parameters(self, dimension: int) -> int:
        return 2 * dimension * dimension

    def recognise(self, tensor: Matrix) -> NativeGate | None:
        return self.gate_type()

    def gate_for_fits(self, graphs: Sequence[TransitionGraph]) -> NativeGate:
        return self.gate_type()

    def controlled_z(self, dimension: int) -> list[Gate]:
        """Return the gates that implement CZ, where qudit 1 has this dimension and qudit 0 no larger one."""
        return [Native((0, 1), CZ())]

    def diagonal_plans(self, table: Phases, graphs: Sequence[TransitionGraph], tol: float) -> Iterator[DiagonalPlan]:
        row_count, dimension = table.shape
        if row_count > dimension:  # The caller also tries the transposed table.
            return
        orders = _find_orders_of_cz(table, tol)
        is_prime = all(dimension % factor != 0 for factor in range(2, dimension))
        if orders is not None:
            yield DiagonalPlan(1, partial(self._implement_one_cz, orders))
        elif is_prime:
            by_multiple = _expand_in_multiples(table, tol)
            yield DiagonalPlan(len(by_multiple) + 1, partial(self._implement_multiples, by_multiple, table.shape))
        else:
            terms = _expand_in_sums(table, tol)
            yield DiagonalPlan(2 * len(terms), partial(self._implement_sums, terms, table.shape))

    def _implement_one_cz(self, orders: _Orders) -> tuple[list[Gate], Phases]:
        """Return CZ between permutations, and its table 2π/d·rows[j]·columns[k]."""
        rows, columns = orders
        permutations = orders.build_permutations()
        operations = [*permutations, *self.controlled_z(len(columns)), *_invert_permutations(permutations)]
        cz_table = _cz_phases((len(rows), len(columns)))
        return operations, cz_table[np.ix_(rows, columns)]

    def _implement_shift(self, dimension: int, multiple: int) -> list[Gate]:
        """Return |j, k⟩ → |j, k + multiple·j⟩ with one entangler, for a multiple that is prime to the dimension."""
        multiplied_levels = np.arange(dimension) * multiple % dimension
        basis = cz_fourier(dimension) @ np.eye(dimension)[multiplied_levels]
        return [local_gate(1, basis), *self.controlled_z(dimension), local_gate(1, basis.conj().T)]

    def _implement_multiples(self, by_multiple: dict[int, Phases], shape: tuple[int, ...]) -> tuple[list[Gate], Phases]:
        """Return the gates for Σ_m by_multiple[m][k + m·j], and that table. Each shift goes on from the last one."""
        dimension = shape[1]
        rows, columns = np.indices(shape)
        operations: list[Gate] = []
        implemented = np.zeros(shape)
        current_multiple = 0
        for multiple, phases in by_multiple.items():
            operations += self._implement_shift(dimension, multiple - current_multiple)
            operations.append(local_gate(1, phase_gate(phases)))
            implemented += phases[(columns + multiple * rows) % dimension]
            current_multiple = multiple
        operations += self._implement_shift(dimension, -current_multiple)
        return operations, implemented

    def _implement_sums(self, terms: Sequence[_PhasesOfSum], shape: tuple[int, ...]) -> tuple[list[Gate], Phases]:
        """Return the gates for a sum of terms, and its table. Each term takes a shift and its inverse."""
        dimension = shape[1]
        operations: list[Gate] = []
        implemented = np.zeros(shape)
        for orders, phases in terms:
            permutations = orders.build_permutations()
            operations += permutations
            operations += self._implement_shift(dimension, 1)
            operations.append(local_gate(1, phase_gate(phases)))
            operations += self._implement_shift(dimension, -1)
            operations += _invert_permutations(permutations)
            implemented += phases[orders.sums()]
        return operations, implemented


def _invert_permutations(permutations: Sequence[Gate]) -> list[Gate]:
    return [gate.replace(matrix=gate.matrix.T) for gate in permutations]


def _find_orders_of_cz(table: Phases, tol: float) -> _Orders | None:
    """Return the orders for which table[j, k] is 2π/d·rows[j]·columns[k] up to constants, if there are any."""
    row_count, dimension = table.shape
    # Of fewer rows than d, it matters which counts as 0.
    origins = [0] if row_count == dimension else range(row_count)
    for origin in origins:
        # The table in units of 2π/d, with zeros in the row `origin` and in column 0.
        steps = (table - table[origin] - table[:, :1] + table[origin, 0]) * dimension / tau
        if np.abs(steps - np.round(steps)).max() > tol * dimension:
            return None
        products = np.round(steps).astype(int) % dimension
        # The row that counts as 1 holds the order of the columns, and the column that counts as 1 that of the rows.
        for columns in products:
            if len(set(columns.tolist())) < dimension:
                continue
            rows = products[:, columns.tolist().index(1)]
            is_permutation = sorted(rows) == list(range(row_count))
            if is_permutation and np.array_equal(np.outer(rows, columns) % dimension, products):
                return _Orders(rows.tolist(), columns.tolist())
    return None


def _expand_in_multiples(table: Phases, tol: float) -> dict[int, Phases]:
    """Return the functions f_m, by m, for which table[j, k] is Σ_m f_m[(k + m·j) mod d] up to constants.

    The dimension d is prime, and m runs from 1 to d - 1. f_m has d entries, and holds the frequencies (m·v, v) of the
    table for all v > 0. Functions that vanish are left out.
    """
    dimension = table.shape[1]
    spectrum = np.fft.fft2(table, (dimension, dimension), norm="forward")
    frequencies = np.arange(dimension)
    without_constant = frequencies > 0
    by_multiple = {}
    for multiple in range(1, dimension):
        coefficients = spectrum[multiple * frequencies % dimension, frequencies] * without_constant
        phases = np.fft.ifft(coefficients, norm="forward").real
        if not is_zero(phases, tol / dimension).all():
            by_multiple[multiple] = phases
    return by_multiple


def _expand_in_sums(table: Phases, tol: float) -> list[_PhasesOfSum]:
    """Return terms that add up to a table up to constants, for any dimension. A pattern of LS takes only one."""
    row_count, dimension = table.shape
    pattern = find_single_pattern(table, tol)
    if pattern is not None:
        # The column of row j counts as -j, so that the pattern is on the states whose sum is 0.
        row_of_column = build_alignment(pattern.columns, dimension).real.argmax(axis=0)
        columns = -row_of_column % dimension
        phases = pattern.phase * np.eye(dimension)[0]
        return [_PhasesOfSum(_Orders(range(row_count), columns.tolist()), phases)]
    all_orders, inverse = _find_spanning_orders(table.shape)
    all_phases = (inverse @ remove_constants(table)).reshape(len(all_orders), dimension)
    return [_PhasesOfSum(orders, phases) for orders, phases in zip(all_orders, all_phases, strict=True)]


@cached(16)
def _find_spanning_orders(shape: tuple[int, int]) -> tuple[list[_Orders], Phases]:
    """Return few random orders whose functions of the sum span all tables up to constants, and the inverse of that map.

    For n orders and tables of the shape (r, d), the inverse has the shape (n·d, r·d). It takes a table from
    `remove_constants` to the d phases of each order.
    """
    row_count, dimension = shape
    rng = np.random.default_rng(0)
    for attempt in count():
        all_orders = []
        indicators = []  # For each order and each value of the sum, the table that is 1 where the sum has that value.
        for _ in range(row_count - 1 + attempt // _TRIES):
            orders = _Orders(rng.permutation(row_count).tolist(), rng.permutation(dimension).tolist())
            all_orders.append(orders)
            sums = orders.sums()
            indicators += [remove_constants((sums == value).astype(float)) for value in range(dimension)]
        basis = np.transpose(indicators)
        if np.linalg.matrix_rank(basis, _WELL_APART) == (row_count - 1) * (dimension - 1):
            break
    inverse: Phases = np.asarray(np.linalg.pinv(basis, 1e-9), np.float64)
    return all_orders, inverse
