"""An isometry that takes each basis state to a basis state, in the fewest CEx gates that do so one after another.

Draw the basis states of two qudits as a grid, with a *token* on each input. A CEx exchanges two cells of one row or
one column, and a token that moves to an empty cell may get any phase. Rows and columns can be reordered for free.
A breadth-first search from both ends finds the fewest exchanges, and linear equations then give their phases.

Such gates arise in routing: SWAP gates of qubits, also merged with a CX or with a filled ancilla level. A fit and the
KAK decomposition find them with many more pulses.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...caches import cached
from ...circuits.cliffords.tableau import Integers
from ...circuits.matrices.phase_tables import Phases, is_all_zero, solve_modulo_two_pi
from ...circuits.operations import Gate, Native, local_gate
from ...graphs.graph import TransitionGraph
from ...machines.natives.cex import CEx
from ...synthesis.checks import Matrix

# The search is made only if the tokens can lie in at most so many ways, as six can on two qutrits.
_MOST_ARRANGEMENTS = 60_480
_MOST_LEVELS = 4
# The phases are sought for so many of the shortest paths.
_MOST_PATHS = 8
# A level that is moved takes about one pulse, and two levels without a transition take one before and one after.
_PULSES_TO_BRIDGE = 2
# The pulses of any way fit into so many bits.
_PULSE_BITS = 6


class _Exchange(NamedTuple):
    """A CEx without its phase: its control and its target, and the cells of its lower and its upper target level."""

    qudits: tuple[int, int]
    control_level: int
    levels: tuple[int, int]
    cells: tuple[int, int]


class _Path(NamedTuple):
    """Some exchanges, and the level that each level of each qudit then has to be moved to."""

    exchanges: list[_Exchange]
    orders: tuple[tuple[int, ...], ...]


def factorise_permutation(
    columns: Matrix, inputs: Sequence[int], graphs: tuple[TransitionGraph, ...], tol: float
) -> list[Gate] | None:
    """Return CEx gates and then a gate on each qudit, or None if the isometry is no small permutation with phases.

    Args:
        columns: The isometry, as (basis state, input).
        inputs: The basis state of each input.
        graphs: The transitions of the two qudits.
        tol: The magnitude up to which an entry counts as zero.
    """
    dimensions = [graph.size for graph in graphs]
    if max(dimensions) > _MOST_LEVELS or math.perm(*columns.shape) > _MOST_ARRANGEMENTS:
        return None
    tokens, outputs = np.nonzero(np.abs(columns.T) > tol)
    if len(tokens) > len(inputs):
        return None
    phases = np.angle(columns[outputs, tokens])
    for path in _find_shortest_paths(tuple(inputs), tuple(outputs.tolist()), graphs):
        if gates := _give_phases(path, inputs, phases, dimensions, tol):
            return gates
    return None


def _give_phases(
    path: _Path, inputs: Sequence[int], phases: Phases, dimensions: Sequence[int], tol: float
) -> list[Gate] | None:
    """Return the gates of a path with which each token gets its phase, or None if there are none.

    A CEx gives -π/2 + φ to a token that moves up, and -π/2 - φ to one that moves down. The unknowns are each φ, and
    then a last phase for each level of each qudit.
    """
    count = len(path.exchanges)
    equations = np.zeros((len(inputs), count + sum(dimensions)), np.int64)  # (token, unknown)
    wanted = phases.copy()
    for token, start in enumerate(inputs):
        cell = start
        for index, exchange in enumerate(path.exchanges):
            lower, upper = exchange.cells
            if cell in (lower, upper):
                equations[token, index] = 1 if cell == lower else -1
                wanted[token] += math.pi / 2
                cell = upper if cell == lower else lower
        row, column = divmod(cell, dimensions[1])
        equations[token, count + row] = 1
        equations[token, count + dimensions[0] + column] = 1
    solution = solve_modulo_two_pi(equations, wanted)
    if not is_all_zero(equations @ solution - wanted, tol):
        return None

    gates: list[Gate] = []
    for exchange, phi in zip(path.exchanges, solution.tolist(), strict=False):
        gates.append(Native(exchange.qudits, CEx(exchange.control_level, *exchange.levels, phi % math.tau)))
    last_phases = np.split(solution[count:], dimensions[:1])
    for qudit, order in enumerate(path.orders):
        permutation = np.eye(len(order))[:, order]
        gates.append(local_gate(qudit, permutation * np.exp(1j * last_phases[qudit])))
    return gates


class _Layer(NamedTuple):
    """The arrangements of the tokens that a number of exchanges can reach, each by the way with the fewest pulses.

    With c cells, token t has the *weight* cᵗ. The *code* of an arrangement is the sum of each weight times its cell.

    Attributes:
        find_weights: Returns the weight on each cell, or 0, as (arrangement, cell). The last layer never needs them.
        codes: The code of each arrangement, in rising order.
        pulses: About how many pulses the way to each takes.
        origins: For each, exchange·n + index, for its index among the n arrangements of the layer before.
    """

    find_weights: Callable[[], NDArray[np.float64]]
    codes: Integers
    pulses: Integers
    origins: Integers

    @classmethod
    def of(cls, cells: Integers, pulses: Integers, cell_count: int) -> _Layer:
        """Return a first layer from the cell of each token, as (arrangement, token). `origins` index those rows."""
        weights = np.zeros((len(cells), cell_count))
        np.put_along_axis(weights, cells, cell_count ** np.arange(cells.shape[1]), axis=1)
        codes = (weights @ np.arange(cell_count)).astype(np.int64)
        kept = _find_distinct(codes, pulses)
        return cls(lambda: weights[kept], codes[kept], pulses[kept], kept)

    def after(self, moves: Integers, bridges: Integers) -> _Layer:
        """Return the next layer. Exchange e takes the cell j to `moves[e, j]` and back, for `bridges[e, 0]` pulses."""
        weights = self.find_weights()
        codes = (moves.astype(float) @ weights.T).astype(np.int64).ravel()  # Floats are multiplied the fastest.
        pulses = (bridges + self.pulses).ravel()
        kept = _find_distinct(codes, pulses)

        def find_weights() -> NDArray[np.float64]:
            exchanges, indices = np.divmod(kept, len(weights))
            return np.take_along_axis(weights[indices], moves[exchanges], axis=1)

        return _Layer(find_weights, codes[kept], pulses[kept], kept)


def _find_distinct(codes: Integers, pulses: Integers) -> Integers:
    """Return for each code, in rising order, the first index at which it has the fewest pulses."""
    # One sort of plain numbers is quicker than `argsort`. The bits of each hold a code, the pulses and an index.
    index_bits = len(codes).bit_length()
    keys = codes << _PULSE_BITS
    keys |= pulses
    keys <<= index_bits
    keys |= np.arange(len(codes))
    keys.sort()
    sorted_codes = keys >> (_PULSE_BITS + index_bits)
    is_first = np.append(True, sorted_codes[1:] != sorted_codes[:-1])
    return np.asarray(keys[is_first] % 2**index_bits)


@cached(256)
def _find_shortest_paths(
    inputs: tuple[int, ...], outputs: tuple[int, ...], graphs: tuple[TransitionGraph, ...]
) -> list[_Path]:
    """Return a few of the shortest paths that take tokens from some cells to others, those with few pulses first."""
    rows, columns = (graph.size for graph in graphs)
    cell_count = rows * columns
    exchanges = list(_list_exchanges(rows, columns))
    moves = np.tile(np.arange(cell_count), (len(exchanges), 1))  # Where each exchange takes each cell.
    bridges = np.zeros((len(exchanges), 1), np.int64)
    for index, exchange in enumerate(exchanges):
        lower, upper = exchange.cells
        moves[index, lower], moves[index, upper] = upper, lower
        if exchange.levels not in graphs[exchange.qudits[1]].costs:
            bridges[index] = _PULSES_TO_BRIDGE

    # The search may end wherever an order of the rows and one of the columns lead on to the outputs.
    all_orders = list(product(permutations(range(rows)), permutations(range(columns))))
    goals = []
    moved_levels = []
    for row_order, column_order in all_orders:
        goal_cells = []
        for output in outputs:
            row, column = divmod(output, columns)
            goal_cells.append(row_order.index(row) * columns + column_order.index(column))
        goals.append(goal_cells)
        moved_levels.append(_count_moved(row_order) + _count_moved(column_order))
    forwards = [_Layer.of(np.array([inputs]), np.zeros(1, np.int64), cell_count)]
    backwards = [_Layer.of(np.array(goals), np.array(moved_levels), cell_count)]

    while True:  # Each exchange is its own inverse, so both ends take the same steps.
        _, ahead, behind = np.intersect1d(forwards[-1].codes, backwards[-1].codes, True, return_indices=True)
        if len(ahead):
            break
        layers = min(forwards, backwards, key=lambda side: len(side[-1].codes))
        layers.append(layers[-1].after(moves, bridges))

    pulses = forwards[-1].pulses[ahead] + backwards[-1].pulses[behind]
    paths = []
    for meeting in np.argsort(pulses, kind="stable")[:_MOST_PATHS]:
        to_start, _ = _trace_back(forwards, ahead[meeting])
        to_goal, goal = _trace_back(backwards, behind[meeting])
        from_start = to_start[::-1]
        in_order = [exchanges[index] for index in from_start + to_goal]
        paths.append(_Path(in_order, all_orders[goal]))
    return paths


def _count_moved(order: Sequence[int]) -> int:
    return sum(level != goal for level, goal in enumerate(order))


def _list_exchanges(rows: int, columns: int) -> Iterator[_Exchange]:
    """Yield each exchange within a row, and then each within a column."""
    for row in range(rows):
        for a, b in combinations(range(columns), 2):
            yield _Exchange((0, 1), row, (a, b), (row * columns + a, row * columns + b))
    for column in range(columns):
        for a, b in combinations(range(rows), 2):
            yield _Exchange((1, 0), column, (a, b), (a * columns + column, b * columns + column))


def _trace_back(layers: Sequence[_Layer], index: int) -> tuple[list[int], int]:
    """Return the exchanges from an arrangement of the last layer back to the first, and its origin there."""
    exchanges = []
    for depth in range(len(layers) - 1, 0, -1):
        exchange, index = divmod(int(layers[depth].origins[index]), len(layers[depth - 1].codes))
        exchanges.append(exchange)
    return exchanges, int(layers[0].origins[index])
