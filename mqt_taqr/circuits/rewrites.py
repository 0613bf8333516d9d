"""Checking one rewrite: do some gates do what the gate that they replace did? Only its own qudits are simulated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..caches import cached
from ..synthesis.checks import Matrix
from ..synthesis.kernel import infidelity_of
from .circuit import Circuit, join_local_gates, renumbered
from .matrices.precision import FINEST
from .matrices.supports import Support, apply_to_axes, basis, level_columns, occupied_levels
from .operations import ByQudit, Control, Gate, local_gate
from .simulation import apply, restrict_to_reachable_levels, simulate
from .sparse_states import SparseStates

# A state of up to so many amplitudes is simulated whole. A larger gate with controls is tried on basis states.
_DENSE = 1 << 12
# The most amplitudes times gates. Only the preparation of a large state has more, and its pieces are still checked.
_MOST_WORK = 1 << 28
# How many basis states are tried with all controls set, and how many with a random half of them.
_SAMPLES = 8


def deviation(
    gate: Gate,
    replacement: Sequence[Gate],
    dimensions: ByQudit,
    *,
    ignores_phase: bool = False,
    at_any_cost: bool = False,
) -> float:
    """Return ‖Wψ - Uψ‖ for a gate U, its replacement W, and a random state ψ that can occur.

    Args:
        gate: The gate U.
        replacement: The gates of W, in their order.
        dimensions: The dimension of each qudit.
        ignores_phase: Whether W may differ by a global phase.
        at_any_cost: Whether to simulate however much work that is, and also any further qudits of the replacement.
            Without it, a check that would take too long gives 0.
    """
    qudits = list(gate.involved)
    if at_any_cost:
        for piece in replacement:
            qudits += piece.involved
    axis_of = _number_axes(dict.fromkeys(qudits))
    shape = [dimensions[qudit] for qudit in axis_of]
    if any(qudit != axis for qudit, axis in axis_of.items()):
        gate = gate.renumbered(axis_of)
        replacement = renumbered(replacement, axis_of)
    if is_sampled(gate, shape):
        return _compare_on_basis_states(gate, join_local_gates(replacement), shape)

    levels: Sequence[Sequence[int]] = [range(dimension) for dimension in shape]
    if math.prod(shape) > _DENSE and gate.levels is not None:
        smaller, levels = restrict_to_reachable_levels(Circuit(tuple(shape), replacement), gate.axis_levels(shape))
        replacement = [piece for piece in smaller.operations if isinstance(piece, Gate)]
    work = math.prod(map(len, levels)) * len(replacement)
    if work > _MOST_WORK and not at_any_cost:
        return 0.0

    actual = _draw_input(gate, shape, levels)
    wanted = actual.copy()
    _apply_on_levels(gate, wanted, shape, levels)
    for piece in join_local_gates(replacement):
        apply(piece, actual)
    phase = np.exp(1j * np.angle(np.vdot(actual, wanted))) if ignores_phase else 1.0
    return float(np.linalg.norm(phase * actual - wanted))


def _number_axes(qudits: Iterable[int]) -> dict[int, int]:
    """Return the axis of each qudit in a state of only these."""
    return {qudit: axis for axis, qudit in enumerate(qudits)}


def _draw_input(gate: Gate, shape: Sequence[int], levels: Sequence[Sequence[int]]) -> Matrix:
    """Return a random state within a gate's supports. The axis of qudit q has an entry for each of `levels[q]`."""
    supports = gate.supports or [None] * len(shape)
    bases = list(map(basis, supports, shape))
    weights = _draw_state(tuple(columns.shape[1] for columns in bases))
    bases_on_levels = [columns[list(listed)] for columns, listed in zip(bases, levels, strict=True)]
    return apply_to_axes(weights, bases_on_levels)


def _apply_on_levels(gate: Gate, state: Matrix, shape: Sequence[int], levels: Sequence[Sequence[int]]) -> None:
    """Apply a gate, in place, to a state whose axes stand for `levels`. Its matrix may be written for fewer."""
    if gate.levels is None:
        apply(gate, state)
        return
    indices = []
    for state_levels, gate_levels in zip(levels, gate.axis_levels(shape), strict=True):
        indices.append([list(state_levels).index(level) for level in gate_levels])
    block = np.ix_(*indices)
    amplitudes = state[block]
    apply(gate, amplitudes)
    state[block] = amplitudes


def is_sampled(gate: Gate, shape: Sequence[int]) -> bool:
    """Return whether `deviation` tries a gate on qudits of these dimensions only on some basis states."""
    return bool(gate.controls) and math.prod(shape) > _DENSE


def gate_infidelity(gate: Gate, replacement: Sequence[Gate], dimensions: ByQudit) -> float:
    """Return 1 - |tr(U†W)|²/n² for a small gate U and its replacement W, on the n states that can occur."""
    axis_of = _number_axes(gate.involved)
    shape = [dimensions[qudit] for qudit in axis_of]
    gate = gate.renumbered(axis_of)
    # Each takes the levels that the gate is written for to all levels of one qudit.
    embeddings = list(map(level_columns, shape, gate.axis_levels(shape)))

    bases = gate.inputs(shape)
    counts = [columns.shape[1] for columns in bases]
    state_count = math.prod(counts)
    identity = np.eye(state_count, dtype=np.complex128).reshape(*counts, state_count)
    inputs = apply_to_axes(identity, bases)  # (the gate's level of each qudit, input)

    wanted = apply_to_axes(simulate([gate], inputs), embeddings)
    actual = simulate(renumbered(replacement, axis_of), apply_to_axes(inputs, embeddings))
    return infidelity_of(actual.reshape(-1, state_count), wanted.reshape(-1, state_count))


def deviation_between(
    first: Sequence[Gate], second: Sequence[Gate], supports: Mapping[int, Support], dimensions: ByQudit
) -> float:
    """Return ‖Uψ - Wψ‖ for two circuits U and W on few qudits, and a random state ψ within some supports."""
    qudits: set[int] = set()
    for gate in first:
        qudits.update(gate.involved)
    axis_of = _number_axes(qudits)
    bases = [basis(supports.get(qudit), dimensions[qudit]) for qudit in axis_of]
    state = _draw_state(tuple(columns.shape[1] for columns in bases))
    if any(support is not None for support in supports.values()):
        state = apply_to_axes(state, bases)
    after_first = simulate(renumbered(first, axis_of), state)
    after_second = simulate(renumbered(second, axis_of), state)
    return float(np.linalg.norm(after_first - after_second))


def projectors(supports: Iterable[tuple[int, Support]]) -> list[Gate]:
    """Return the projector on the support of each of some qudits, where one is known."""
    return [local_gate(qudit, support @ support.conj().T) for qudit, support in supports if support is not None]


def insert_projectors(gates: Iterable[Gate]) -> list[Gate]:
    """Return gates with the projectors on its supports before each. Those change nothing if the supports hold."""
    result: list[Gate] = []
    for gate in gates:
        result += projectors(zip(gate.involved, gate.supports, strict=False))
        result.append(gate)
    return result


def gates_commute(first: Gate, second: Gate, dimensions: ByQudit) -> bool:
    """Return whether two gates are seen to commute: by their controls, or on a random state if that is small."""
    first_controls = dict(first.controls)
    for qudit, level in second.controls:
        if qudit in first_controls and first_controls[qudit] != level:
            return True  # They never both act.
    qudits = {*first.involved, *second.involved}
    if math.prod(dimensions[qudit] for qudit in qudits) > _DENSE:
        return False
    return deviation_between([first, second], [second, first], {}, dimensions) <= FINEST


@cached(64)
def _draw_state(shape: tuple[int, ...]) -> Matrix:
    """Return a random unit vector, as (*shape, 1). It is the same each time, and must not be written to."""
    state = np.random.default_rng(0).normal(size=2 * math.prod(shape)).view(np.complex128)
    return np.asarray(state / np.linalg.norm(state)).reshape(*shape, 1)


def _compare_on_basis_states(gate: Gate, replacement: Sequence[Gate], shape: Sequence[int]) -> float:
    """Return the largest deviation between a gate with controls and its replacement on a sample of basis states."""
    supports = list(gate.supports)
    supports += [None] * (len(shape) - len(supports))
    levels = _sample_basis_states(gate, list(map(occupied_levels, supports, shape)))

    # Any further qudits are the controls of a gate that it has been moved past. They are set, so that this acts.
    controls: set[Control] = set()
    for piece in replacement:
        controls.update(piece.controls)
    for qudit, level in controls:
        if qudit >= len(gate.involved):
            levels[:, qudit] = level

    inputs = SparseStates.of_basis_states(levels)
    for projector in projectors((qudit, supports[qudit]) for qudit in gate.qudits):
        inputs = inputs.apply(projector, shape)
    wanted = inputs.apply(gate, shape)
    actual = inputs
    for piece in replacement:
        actual = actual.apply(piece, shape)
    return actual.deviation_from(wanted)


def _sample_basis_states(gate: Gate, possible_levels: Sequence[Sequence[int]]) -> NDArray[np.int64]:
    """Return random levels, as (state, qudit), out of those that are possible for each qudit.

    In some states all controls of the gate are set, in some all but one, and in some about half.
    """
    rng = np.random.default_rng(0)
    control_count = len(gate.controls)
    all_set = np.ones((_SAMPLES, control_count), bool)
    all_but_one_set = ~np.eye(control_count, dtype=bool)
    half_set = rng.random((_SAMPLES, control_count)) < 0.5
    is_set = np.vstack([all_set, all_but_one_set, half_set])  # (state, control)
    state_count = len(is_set)

    levels = np.column_stack([rng.choice(choices, state_count) for choices in possible_levels])
    for index, (qudit, level) in enumerate(gate.controls):
        unset_levels = list(set(possible_levels[qudit]) - {level})
        if not unset_levels:  # This control is known to be set.
            unset_levels = [level]
        levels[:, qudit] = np.where(is_set[:, index], level, rng.choice(unset_levels, state_count))
    return levels
