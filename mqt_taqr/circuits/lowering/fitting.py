"""Fitting a two-qudit gate with no structure: general one-qudit gates around as few entanglers as can reach it.

The circuit is W = L_k·N_k ⋯ L_1·N_1·L_0, where each L is a gate on each qudit and each N is an entangler. A small
change of a parameter turns W into W·exp(iG) for a Hermitian G, and the aim is W·exp(iR) = U. Levenberg–Marquardt steps
solve the linear problem Σ x·G = R, in which each Hermitian matrix M stands as the real vector Re M + Im M.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cho_factor, cho_solve, schur
from scipy.linalg.blas import dsyrk

from ...graphs.graph import TransitionGraph
from ...synthesis.checks import Matrix
from ...synthesis.kernel import Elimination
from ...synthesis.methods.adaptive import clear_rows
from .steps import MS, CEx, Local, Step, merged, on_levels, xx_rotation

Floats: TypeAlias = NDArray[np.float64]

MAX_AMPLITUDES = 25
# The norm of R at which a fit is finished, and the largest entry of W - U that is accepted.
_CONVERGED, _ACCEPTED = 1e-13, 1e-10
# The starts with the least number of entanglers, times the amplitudes. Small fits are quick, and often trapped.
_START_BUDGET = 100
# How many entanglers to add, for each further start in turn.
_EXTRA_ENTANGLERS = (1, 1, 2, 4, 8)
_MAX_STEPS = 150
# A start is given up when this many steps have not halved the residual.
_PATIENCE = 25


class _Circuit(NamedTuple):
    """A point of the search.

    Attributes:
        gates: For each qudit, its k + 1 gates, as (k + 1, d, d).
        entanglers: The k entanglers. Only the angles of MS gates change, and here they stand for exp(-iθ/2 X⊗X).
    """

    gates: Sequence[Matrix]
    entanglers: Sequence[CEx | MS]


def least_entanglers(sizes: Sequence[int], entangler: str) -> int:
    """Return the number of entanglers below which a circuit has fewer parameters than a general gate.

    Beyond its one-qudit gates, a gate has (d₁² - 1)(d₂² - 1) parameters. An entangler adds those of the one-qudit gates
    before it that do not commute with it: 2d - 2 where it touches one level, and 4d - 6 where it touches two.
    """
    small, large = sorted(sizes)
    added = (2 * small - 2) + (4 * large - 6) if entangler == "cex" else (4 * small - 6) + (4 * large - 6) + 1
    return math.ceil((small**2 - 1) * (large**2 - 1) / added)


def fitted_steps(matrix: Matrix, graphs: Sequence[TransitionGraph], entangler: str, most: int) -> list[Step] | None:
    """Return a gate on the qudits 0 and 1 in at most `most` entanglers, or None if no fit is found."""
    sizes = [graph.size for graph in graphs]
    fewest = _full_rank_layout(tuple(graphs), entangler)
    rng = np.random.default_rng(0)
    for extra in [*[0] * (_START_BUDGET // len(matrix)), *_EXTRA_ENTANGLERS]:
        if len(fewest) + extra > most:
            break
        layout = [*fewest, *_layout(graphs, entangler, extra, alternate=True)]
        circuit = _descend(_random_start(rng, sizes, layout), matrix)
        if np.abs(_partial_products(circuit)[-1] - matrix).max() <= _ACCEPTED:
            return _as_steps(circuit, sizes)
    return None


@lru_cache(maxsize=128)
def _full_rank_layout(graphs: tuple[TransitionGraph, ...], entangler: str) -> list[CEx | MS]:
    """Return the fewest entanglers with which W can move in every direction. A count of parameters can promise more."""
    sizes, rng = [graph.size for graph in graphs], np.random.default_rng(0)
    count = least_entanglers(sizes, entangler)
    while True:
        for alternate in (True, False):
            layout = _layout(graphs, entangler, count, alternate=alternate)
            start = _random_start(rng, sizes, layout)
            if np.linalg.eigvalsh(_normal_matrix(_jacobian(start, _partial_products(start))), "U")[0] > 1e-10:
                return layout
        count += 1


def _layout(graphs: Sequence[TransitionGraph], entangler: str, count: int, *, alternate: bool) -> list[CEx | MS]:
    """Return entanglers whose target is the larger qudit, or is each qudit in turn."""
    if entangler == "ms":
        return [MS(0, 1, 0.0)] * count
    larger = 1 if graphs[1].size >= graphs[0].size else 0
    targets = [1 - larger if alternate and index % 2 == 1 else larger for index in range(count)]
    layout: list[CEx | MS] = []
    for target in targets:
        (control_level,) = _cheapest_levels(graphs[1 - target], 1)
        lev_a, lev_b = _cheapest_levels(graphs[target], 2)
        layout.append(CEx(1 - target, target, control_level, lev_a, lev_b, 0.0))
    return layout


@lru_cache(maxsize=128)
def _cheapest_levels(graph: TransitionGraph, count: int) -> tuple[int, ...]:
    """Return the level, or the transition, whose rows of a general gate cost the least to clear."""
    (generic,) = _random_unitaries(np.random.default_rng(0), 1, graph.size)

    def cost(levels: tuple[int, ...]) -> tuple[float, float]:
        elimination = Elimination(generic, 1e-12)
        clear_rows(elimination, graph, {level: level for level in levels})
        return graph.cost(elimination.early), graph.costs.get((levels[0], levels[-1]), 0.0)

    return min(
        [(level,) for level in range(graph.size)] if count == 1 else [(a, b) for a, b, _ in graph.edges], key=cost
    )


def _random_unitaries(rng: np.random.Generator, count: int, size: int) -> Matrix:
    return np.asarray(np.linalg.qr(rng.normal(size=(count, size, 2 * size)).view(np.complex128))[0])


def _random_start(rng: np.random.Generator, sizes: Sequence[int], layout: Sequence[CEx | MS]) -> _Circuit:
    gates = [_random_unitaries(rng, len(layout) + 1, size) for size in sizes]
    return _Circuit(gates, [MS(0, 1, rng.uniform(1.5, 3.0)) if isinstance(gate, MS) else gate for gate in layout])


def _descend(circuit: _Circuit, target: Matrix) -> _Circuit:
    """Return the circuit at which the steps converge, stall or run out."""
    products = _partial_products(circuit)
    residual = _residual(products[-1], target)
    errors = [float(np.linalg.norm(residual))]
    damping = 1.0
    for _ in range(_MAX_STEPS):
        stalled = len(errors) > _PATIENCE and errors[-1] > errors[-1 - _PATIENCE] / 2
        if errors[-1] <= _CONVERGED or stalled:
            break
        jacobian = _jacobian(circuit, products)
        normal = _normal_matrix(jacobian)
        while True:  # Damp more until a step helps.
            if damping > 1e6:
                return circuit
            change = _damped_step(jacobian, normal, residual, damping * errors[-1])
            trial = _moved(circuit, change)
            trial_products = _partial_products(trial)
            trial_residual = _residual(trial_products[-1], target)
            if np.linalg.norm(trial_residual) < errors[-1]:
                break
            damping *= 5
        circuit, products, residual = trial, trial_products, trial_residual
        errors.append(float(np.linalg.norm(residual)))
        damping /= 3
    return circuit


def _normal_matrix(jacobian: Floats) -> Floats:
    """Return the upper triangle of JᵀJ, for J of the shape (parameter, n²)."""
    return np.asarray(dsyrk(1.0, jacobian.T))


def _damped_step(jacobian: Floats, normal: Floats, residual: Floats, damping: float) -> Floats:
    """Return the change J·(JᵀJ + damping)⁻¹·R of the parameters, or none if rounding makes that matrix singular."""
    try:
        factor = cho_factor(normal + damping * np.eye(len(normal)), overwrite_a=True, check_finite=False)
    except LinAlgError:
        return np.zeros(len(jacobian))
    return np.asarray(jacobian @ cho_solve(factor, residual, check_finite=False))


def _partial_products(circuit: _Circuit) -> Matrix:
    """Return L_j·N_j ⋯ L_0 for each j, as (k + 1, n, n). The last is W."""
    first, second = circuit.gates
    sizes = first.shape[1], second.shape[1]
    size = sizes[0] * sizes[1]
    products = np.einsum("jac,jbd->jabcd", first, second).reshape(-1, size, size)
    for index, entangler in enumerate(circuit.entanglers, 1):
        products[index] = products[index] @ _entangler_matrix(entangler, sizes) @ products[index - 1]
    return np.asarray(products)


@lru_cache(maxsize=32)
def _xx(sizes: tuple[int, int]) -> Matrix:
    flips = [on_levels(size, (0, 1), np.array([[1, 1], [1, 1]], np.complex128)) - np.eye(size) for size in sizes]
    return np.asarray(np.kron(*flips), np.complex128)


def _entangler_matrix(entangler: CEx | MS, sizes: tuple[int, int]) -> Matrix:
    size = sizes[0] * sizes[1]
    if isinstance(entangler, MS):
        xx, half = _xx(sizes), entangler.theta / 2
        return np.asarray(np.eye(size) + (math.cos(half) - 1) * (xx @ xx) - 1j * math.sin(half) * xx)
    by_control = np.arange(size).reshape(sizes) if entangler.control == 0 else np.arange(size).reshape(sizes).T
    states = by_control[entangler.control_level, [entangler.lev_a, entangler.lev_b]].tolist()
    return on_levels(size, states, np.array([[0, -1j], [-1j, 0]]))


def _residual(product: Matrix, target: Matrix) -> Floats:
    """Return R, for which product·exp(iR) = target."""
    triangle, vectors = schur(product.conj().T @ target, output="complex")
    logarithm = (vectors * np.angle(triangle.diagonal())) @ vectors.conj().T
    return np.asarray(logarithm.real + logarithm.imag).ravel()


def _jacobian(circuit: _Circuit, products: Matrix) -> Floats:
    """Return G for each parameter, as (parameter, n²): the gates of qudit 0, those of qudit 1, and any angles.

    Playing exp(iH) after the partial product S gives G = S†·H·S. The parameter (a, b) of a gate has
    H = ((1 + i)|a⟩⟨b| + (1 - i)|b⟩⟨a|)/2. With T = S†·|a⟩⟨b|·S, the vector of its G is then Re T - Im Tᵀ.
    """
    layers, size = products.shape[:2]
    sizes = circuit.gates[0].shape[1], circuit.gates[1].shape[1]
    by_level = products.reshape(layers, *sizes, size)  # (layer, level 0, level 1, n)
    blocks = []
    for rows in (by_level, by_level.swapaxes(1, 2)):  # (layer, this qudit's level, the other's, n)
        sandwiches = rows.conj().swapaxes(2, 3)[:, :, None] @ rows[:, None]  # T: (layer, a, b, n, n)
        blocks.append((sandwiches.real - sandwiches.imag.swapaxes(3, 4)).reshape(-1, size * size))
    if isinstance(circuit.entanglers[0], MS):
        before = products[:-1]
        generators = before.conj().swapaxes(1, 2) @ (-_xx(sizes) / 2) @ before
        blocks.append((generators.real + generators.imag).reshape(-1, size * size))
    return np.concatenate(blocks)


def _moved(circuit: _Circuit, change: Floats) -> _Circuit:
    """Return the circuit with its parameters changed, in the order of `_jacobian`."""
    *gate_changes, angle_changes = np.split(change, np.cumsum([gates.size for gates in circuit.gates]))
    moved_gates = []
    for gates, flat in zip(circuit.gates, gate_changes, strict=True):
        real = flat.reshape(gates.shape)
        values, vectors = np.linalg.eigh(((1 + 1j) * real + (1 - 1j) * real.swapaxes(1, 2)) / 2)
        moved_gates.append((vectors * np.exp(1j * values)[:, None]) @ vectors.conj().swapaxes(1, 2) @ gates)
    entanglers = [
        MS(0, 1, gate.theta + float(angle_changes[index])) if isinstance(gate, MS) else gate
        for index, gate in enumerate(circuit.entanglers)
    ]
    return _Circuit(moved_gates, entanglers)


def _as_steps(circuit: _Circuit, sizes: Sequence[int]) -> list[Step]:
    steps: list[Step] = [Local(qudit, gates[0]) for qudit, gates in enumerate(circuit.gates)]
    for index, entangler in enumerate(circuit.entanglers, 1):
        steps += xx_rotation(entangler.theta, sizes) if isinstance(entangler, MS) else [entangler]
        steps += [Local(qudit, gates[index]) for qudit, gates in enumerate(circuit.gates)]
    return merged(steps)
