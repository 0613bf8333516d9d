"""Checking one rewrite: do some gates do what the gate that they replace did? Only its own qudits are simulated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..caches import cached
from ..synthesis.checks import Matrix
from ..synthesis.kernel import infidelity_of
from .circuit import Circuit, joined, renumbered
from .matrices.precision import FINEST
from .matrices.supports import Support, basis, level_columns, occupied, on_axes
from .operations import ByQudit, Gate, as_matrix, local
from .simulation import apply, on_reachable_levels, simulate

# An amplitude below this is what rounding has left of a cancellation.
_DROPPED = 1e-14


class SparseStates(NamedTuple):
    """Several states. Each row of `levels` is a basis state, with the number of the state that holds it at its end."""

    levels: NDArray[np.int16]
    amplitudes: Matrix

    @classmethod
    def of_basis_states(cls, levels: Sequence[Sequence[int]] | NDArray[np.integer]) -> SparseStates:
        """Return one state for each row of levels."""
        return cls(np.column_stack([levels, range(len(levels))]).astype(np.int16), np.ones(len(levels), np.complex128))

    def after(self, gate: Gate, dimensions: ByQudit) -> SparseStates:
        """Return the states after a gate."""
        targets, own = list(gate.qudits), gate.own_levels(dimensions)[len(gate.controls) :]
        matrix = as_matrix(gate.on_targets(dimensions))
        is_active, column = np.ones(len(self.levels), bool), np.zeros(len(self.levels), np.intp)
        for qudit, level in gate.controls:
            is_active &= self.levels[:, qudit] == level
        for qudit, listed in zip(targets, own, strict=True):
            places = np.full(dimensions[qudit], -1)
            places[list(listed)] = range(len(listed))
            is_active &= (place := places[self.levels[:, qudit]]) >= 0
            column = column * len(listed) + place
        active = np.flatnonzero(is_active)
        entries = matrix[:, column[active]]  # (output, active row)
        outputs, rows = np.nonzero(np.abs(entries) > _DROPPED)
        levels = self.levels[active[rows]]
        for qudit, listed, place in zip(targets, own, np.unravel_index(outputs, [*map(len, own)]), strict=True):
            levels[:, qudit] = np.asarray(listed)[place]
        changed = SparseStates(levels, entries[outputs, rows] * self.amplitudes[active[rows]])
        rest = SparseStates(self.levels[~is_active], self.amplitudes[~is_active])
        return rest.joined(changed if len(rows) == len(active) else changed.collected())

    def joined(self, other: SparseStates, factor: complex = 1) -> SparseStates:
        """Return the rows of both, with a factor on those of the other."""
        return SparseStates(
            np.vstack([self.levels, other.levels]), np.hstack([self.amplitudes, factor * other.amplitudes])
        )

    def collected(self) -> SparseStates:
        """Return the states with equal rows added up."""
        rows = np.ascontiguousarray(self.levels).view(f"V{2 * self.levels.shape[1]}").ravel()
        _, first, which = np.unique(rows, return_index=True, return_inverse=True)
        sums = np.bincount(which, self.amplitudes.real) + 1j * np.bincount(which, self.amplitudes.imag)
        is_left = np.abs(sums) > _DROPPED
        return SparseStates(self.levels[first[is_left]], sums[is_left])

    def distance(self, other: SparseStates) -> float:
        """Return the largest distance between one of these states and its counterpart."""
        levels, difference = self.joined(other, -1).collected()
        return float(np.sqrt(np.bincount(levels[:, -1], np.abs(difference) ** 2).max(initial=0.0)))


# A state of up to so many amplitudes is simulated whole. A larger gate with controls is tried on basis states.
_DENSE = 1 << 12
# The most amplitudes times gates. Only the preparation of a large state has more, and its pieces are still checked.
_MOST_WORK = 1 << 28


def deviation(
    gate: Gate,
    replacement: Sequence[Gate],
    dimensions: ByQudit,
    *,
    ignores_phase: bool = False,
    at_any_cost: bool = False,
) -> float:
    """Return the distance between the outputs of a gate and of its replacement, for random inputs that can occur."""
    others = (qudit for piece in replacement for qudit in piece.involved) if at_any_cost else ()
    places = {qudit: place for place, qudit in enumerate(dict.fromkeys([*gate.involved, *others]))}
    shape = [dimensions[qudit] for qudit in places]
    if list(places) != list(places.values()):
        gate, replacement = gate.renumbered(places), renumbered(replacement, places)
    if is_sampled(gate, shape):
        return _on_basis_states(gate, joined(replacement), shape)

    supports = list(map(basis, gate.supports or [None] * len(shape), shape))
    levels: Sequence[Sequence[int]] = [range(size) for size in shape]
    own = gate.own_levels(shape)
    if math.prod(shape) > _DENSE and gate.levels is not None:
        smaller, levels = on_reachable_levels(Circuit(tuple(shape), replacement), own)
        replacement = [piece for piece in smaller.operations if isinstance(piece, Gate)]
    if math.prod(map(len, levels)) * len(replacement) > _MOST_WORK and not at_any_cost:
        return 0.0
    weights = _random_state(tuple(support.shape[1] for support in supports))
    actual = on_axes(weights, [support[list(listed)] for support, listed in zip(supports, levels, strict=True)])
    wanted = actual.copy()
    if gate.levels is None:
        apply(gate, wanted)
    else:
        block = np.ix_(
            *([list(listed).index(level) for level in part] for listed, part in zip(levels, own, strict=True))
        )
        inner = wanted[block]
        apply(gate, inner)
        wanted[block] = inner
    for piece in joined(replacement):
        apply(piece, actual)
    phase = np.exp(1j * np.angle(np.vdot(actual, wanted))) if ignores_phase else 1.0
    return float(np.linalg.norm(phase * actual - wanted))


def is_sampled(gate: Gate, shape: Sequence[int]) -> bool:
    """Return whether `deviation` tries a gate on qudits of these dimensions only on some basis states."""
    return bool(gate.controls) and math.prod(shape) > _DENSE


def gate_infidelity(gate: Gate, replacement: Sequence[Gate], dimensions: ByQudit) -> float:
    """Return 1 - |tr(U†W)|²/n² for a small gate U and its replacement W, on the n states that can occur."""
    places = {qudit: place for place, qudit in enumerate(gate.involved)}
    shape = [dimensions[qudit] for qudit in places]
    gate = gate.renumbered(places)
    levels = gate.own_levels(shape)
    embeddings = list(map(level_columns, shape, levels))
    inputs = gate.inputs(shape)
    counts = [states.shape[1] for states in inputs]
    every = np.eye(math.prod(counts), dtype=np.complex128).reshape(*counts, -1)
    before = on_axes(every, inputs)  # (own level of each qudit, input)
    wanted = on_axes(simulate([gate], before), embeddings)
    actual = simulate(renumbered(replacement, places), on_axes(before, embeddings))
    return infidelity_of(actual.reshape(-1, every.shape[-1]), wanted.reshape(-1, every.shape[-1]))


def distance_between(
    first: Sequence[Gate], second: Sequence[Gate], supports: Mapping[int, Support], dimensions: ByQudit
) -> float:
    """Return the distance between what two circuits on few qudits make of a random state within some supports."""
    places = {qudit: place for place, qudit in enumerate({own for gate in first for own in gate.involved})}
    bases = [basis(supports.get(qudit), dimensions[qudit]) for qudit in places]
    state = _random_state(tuple(own.shape[1] for own in bases))
    state = on_axes(state, bases) if any(own is not None for own in supports.values()) else state
    one, other = (simulate(renumbered(gates, places), state) for gates in (first, second))
    return float(np.linalg.norm(one - other))


def projectors(supports: Iterable[tuple[int, Support]]) -> list[Gate]:
    """Return the projector on the support of each of some qudits, where one is known."""
    return [local(qudit, own @ own.conj().T) for qudit, own in supports if own is not None]


def with_projectors(gates: Iterable[Gate]) -> list[Gate]:
    """Return gates with the projectors on its supports before each. Those change nothing if the supports hold."""
    result: list[Gate] = []
    for gate in gates:
        result += [*projectors(zip(gate.involved, gate.supports, strict=False)), gate]
    return result


def gates_commute(first: Gate, second: Gate, dimensions: ByQudit) -> bool:
    """Return whether two gates are found to commute: by their controls, or on a random state if that is small."""
    if any(dict(first.controls).get(qudit, level) != level for qudit, level in second.controls):
        return True
    is_small = math.prod(dimensions[qudit] for qudit in {*first.involved, *second.involved}) <= _DENSE
    return is_small and distance_between([first, second], [second, first], {}, dimensions) <= FINEST


@cached(64)
def _random_state(shape: tuple[int, ...]) -> Matrix:
    state = np.random.default_rng(0).normal(size=2 * math.prod(shape)).view(np.complex128)
    return np.asarray(state / np.linalg.norm(state)).reshape(*shape, 1)


def _on_basis_states(gate: Gate, replacement: Sequence[Gate], shape: Sequence[int]) -> float:
    """Try inputs on which all controls are set, those on which one is not, and some on which half are not."""
    rng, count = np.random.default_rng(0), len(gate.controls)
    supports = [*gate.supports, *[None] * (len(shape) - len(gate.supports))]
    choices = list(map(occupied, supports, shape))
    is_set = np.vstack([np.ones((8, count), bool), ~np.eye(count, dtype=bool), rng.random((8, count)) < 0.5])
    levels = np.column_stack([rng.choice(own, len(is_set)) for own in choices])
    for (qudit, level), column in zip(gate.controls, is_set.T, strict=True):
        levels[:, qudit] = np.where(column, level, rng.choice([*set(choices[qudit]) - {level}] or [level], len(column)))
    for qudit, level in {control for piece in replacement for control in piece.controls}:
        levels[:, qudit] = levels[:, qudit] if qudit < len(gate.involved) else level  # Those of a gate that it passes.
    start = SparseStates.of_basis_states(levels)
    for projector in projectors((qudit, supports[qudit]) for qudit in gate.qudits):
        start = start.after(projector, shape)
    actual = start
    for piece in replacement:
        actual = actual.after(piece, shape)
    return actual.distance(start.after(gate, shape))
