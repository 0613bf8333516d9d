"""The circuit that a fit adjusts, and its derivatives.

The circuit is W = L_k·N_k ⋯ L_1·N_1·L_0. Each N is an entangler, the L before it is a gate on each of its two qudits,
and L_k is a gate on every qudit. A small change of one parameter turns W into W·exp(iG), for a Hermitian G.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...circuits.circuit import joined, renumbered
from ...circuits.matrices.one_qudit import random_unitaries
from ...circuits.native_gate import NativeGate
from ...circuits.operations import Gate, Native, local
from ...machines.natives.entangler import NativeEntangler
from ...synthesis.checks import Matrix

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Slot:
    """An entangler on an ordered pair of qudits.

    Attributes:
        gate: The native gate, if its angle is fixed.
        matrix: The matrix of that gate, or else the H of exp(-iθH).
        spectrum: The eigenvalues and eigenvectors of H, if the angle is free.
        noncommuting: For each of the two qudits, whether |a⟩⟨b| fails to commute with the entangler, as (d, d). The
            others can be played after it just as well, and so are no parameters of the gate before it.
        gain: The number of parameters that it adds to a circuit.
        schmidt_rank: The most products of one-qudit operators that it is a sum of.
    """

    qudits: tuple[int, int]
    entangler: NativeEntangler
    gate: NativeGate
    matrix: Matrix
    spectrum: tuple[Floats, Matrix] | None
    noncommuting: Sequence[NDArray[np.bool_]]
    gain: int
    schmidt_rank: int

    def at(self, angle: float) -> Matrix:
        """Return the entangler's matrix."""
        if self.spectrum is None:
            return self.matrix
        values, vectors = self.spectrum
        return np.asarray((vectors * np.exp(-1j * angle * values)) @ vectors.conj().T)


class Point(NamedTuple):
    """Values for a template: each qudit's gates in their order, as (gate, d, d), and an angle for each slot."""

    gates: Sequence[Matrix]
    angles: Floats


class Ansatz:
    """A sequence of entanglers, with room for one-qudit gates. Of its n columns, only `inputs` matter."""

    def __init__(self, dimensions: Sequence[int], slots: Sequence[Slot], inputs: Sequence[int]) -> None:
        self.dimensions, self.slots, self.inputs = tuple(dimensions), tuple(slots), tuple(inputs)
        size = math.prod(dimensions)
        self.is_square = len(inputs) == size
        others = sorted(set(range(size)).difference(inputs))
        self._start = np.eye(size, dtype=np.complex128)[:, [*inputs, *others]]
        states = np.arange(size).reshape(dimensions)
        self._pair_first = {slot.qudits: np.moveaxis(states, slot.qudits, (0, 1)).ravel() for slot in slots}
        self._by_level = [np.moveaxis(states, qudit, 0).reshape(d, -1).T for qudit, d in enumerate(dimensions)]
        self.free = [layer for layer, slot in enumerate(slots) if slot.spectrum is not None]
        self._layers, self._parameters = [], []
        for qudit, d in enumerate(dimensions):
            layers = [layer for layer, slot in enumerate(slots) if qudit in slot.qudits]
            noncommuting = [slots[layer].noncommuting[slots[layer].qudits.index(qudit)] for layer in layers]
            self._layers.append(np.array([*layers, len(slots)]))
            self._parameters.append(np.nonzero([*noncommuting, np.ones((d, d), bool)]))  # (gate, a, b)

    @property
    def work(self) -> float:
        """Roughly the seconds that one step takes. It is a formula, so that no result depends on a clock."""
        size, parameters = len(self._start), sum(len(gate) for gate, _, _ in self._parameters)
        small, large = sorted((parameters, size * len(self.inputs) * (1 if self.is_square else 2)))
        return 2e-4 + len(self.slots) * (2e-5 + 5e-8 * size * size) + 3e-11 * small**2 * (large + small / 3)

    def random_point(self, rng: np.random.Generator) -> Point:
        """Return general gates, and angles that entangle well."""
        gates = [random_unitaries(rng, len(layers), d) for layers, d in zip(self._layers, self.dimensions, strict=True)]
        return Point(gates, rng.uniform(1.5, 3.0, len(self.slots)))

    def small_angle_point(self, rng: np.random.Generator, product: Sequence[Matrix], angle: float) -> Point:
        """Return general gates whose product is the given gate on each qudit, and angles of about this size."""
        gates = self.random_point(rng).gates
        for own, total in zip(gates, product, strict=True):
            own[-1] = reduce(lambda rest, gate: rest @ gate.conj().T, own[:-1], total)
        return Point(gates, angle * rng.uniform(0.5, 1.5, len(self.slots)))

    def products(self, point: Point) -> Matrix:
        """Return L_j·N_j ⋯ L_0 for each j, as (k + 1, n, n), with the inputs as the first columns. The last is W."""
        state = self._start.copy()
        products = np.empty((len(self.slots) + 1, *state.shape), np.complex128)
        gates = [iter(own) for own in point.gates]
        for product, slot, angle in zip(products, self.slots, point.angles.tolist(), strict=False):
            first, second = (next(gates[qudit]) for qudit in slot.qudits)
            both = (first[:, None, :, None] * second[:, None]).reshape(len(first) * len(second), -1)
            order = self._pair_first[slot.qudits]
            turned = both @ state[order].reshape(len(both), -1)
            product[order] = turned.reshape(state.shape)
            state[order] = (slot.at(angle) @ turned).reshape(state.shape)
        for qudit, own in enumerate(point.gates):
            state = own[-1] @ state.reshape(math.prod(self.dimensions[:qudit]), self.dimensions[qudit], -1)
        products[-1] = state.reshape(products.shape[1:])
        return products

    def as_vector(self, matrices: Matrix) -> Floats:
        """Return the input columns (..., n, k) of Hermitian matrices as real vectors of the same norm."""
        flat = matrices.reshape(*matrices.shape[:-2], -1)
        return np.asarray(flat.real + flat.imag) if self.is_square else np.ascontiguousarray(flat).view(np.float64)

    def jacobian(self, point: Point, products: Matrix, *, turning: bool = False) -> Floats:
        """Return the vector of G for each parameter: those of the gates of each qudit, and then the free angles.

        Playing exp(iH) after the product S gives G = S†·H·S. With `turning`, exp(-iH) is also played after the next
        entangler, so that a parameter only turns that. This keeps the steps straight when the entanglers are weak.
        """
        size, width = products.shape[1], len(self.inputs)
        after = products.copy() if turning else products
        for layer, (slot, angle) in enumerate(zip(self.slots, point.angles.tolist(), strict=True)) if turning else ():
            order = self._pair_first[slot.qudits]
            after[layer, order] = (slot.at(angle) @ products[layer, order].reshape(len(slot.matrix), -1)).reshape(
                size, -1
            )
        blocks = []
        for qudit, (gate, _, _) in enumerate(self._parameters):
            blocks.append(self._generators(qudit, products))
            if turning:
                is_inner = gate < gate[-1]
                blocks[-1][is_inner] -= self._generators(qudit, after)[is_inner]
                blocks[-1][is_inner] *= _gain(point)
        for layer in self.free:
            slot = self.slots[layer]
            before = products[layer, self._pair_first[slot.qudits]]
            changed = (slot.matrix @ before[:, :width].reshape(len(slot.matrix), -1)).reshape(size, width)
            blocks.append(self.as_vector(-before.conj().T @ changed)[None])
        return np.concatenate(blocks)

    def _generators(self, qudit: int, products: Matrix) -> Floats:
        """Return the vector of S†·H·S for each parameter (a, b) of a qudit, with H = ((1 + i)|a⟩⟨b| + h.c.)/2."""
        size, width, (gate, a, b) = products.shape[1], len(self.inputs), self._parameters[qudit]
        rows = products[self._layers[qudit][:, None, None], self._by_level[qudit]]  # (gate, the others, level, column)
        count, others, d, _ = rows.shape
        left, right = rows.reshape(count, others, -1), rows[..., :width].reshape(count, others, -1)
        sandwiches = (left.conj().swapaxes(1, 2) @ right).reshape(count, d, size, d, width)  # S†·|a⟩⟨b|·S
        if self.is_square:  # The same as below, with half the arithmetic.
            return np.asarray(sandwiches.real[gate, a, :, b] + sandwiches.imag[gate, b, :, a]).reshape(len(gate), -1)
        return self.as_vector((0.5 + 0.5j) * sandwiches[gate, a, :, b] + (0.5 - 0.5j) * sandwiches[gate, b, :, a])

    def moved(self, point: Point, change: Floats, *, turning: bool = False) -> Point:
        """Return the point with its parameters changed, in the order of `jacobian`."""
        moved_gates, start = [], 0
        for gates, parameters in zip(point.gates, self._parameters, strict=True):
            real = np.zeros(gates.shape)
            real[parameters] = change[start : start + len(parameters[0])]
            start += len(parameters[0])
            if turning:
                real[:-1] *= _gain(point)
            values, vectors = np.linalg.eigh((0.5 + 0.5j) * real + (0.5 - 0.5j) * real.swapaxes(1, 2))
            turns = (vectors * np.exp(1j * values)[:, None]) @ vectors.conj().swapaxes(1, 2)
            moved_gates.append(turns @ gates)
            if turning:
                moved_gates[-1][1:] = moved_gates[-1][1:] @ turns[:-1].conj().swapaxes(1, 2)
        angles = point.angles.copy()
        angles[self.free] += change[start:]
        return Point(moved_gates, angles)

    def operations(self, point: Point) -> list[Gate]:
        """Return the circuit at a point."""
        gates = [iter(own) for own in point.gates]
        operations: list[Gate] = []
        for slot, angle in zip(self.slots, point.angles.tolist(), strict=True):
            operations += [local(qudit, next(gates[qudit])) for qudit in slot.qudits]
            if slot.spectrum is None:
                operations.append(Native(slot.qudits, slot.gate))
            else:
                dimensions = [self.dimensions[qudit] for qudit in slot.qudits]
                operations += renumbered(slot.entangler.with_angle(angle, dimensions), slot.qudits)
        return joined([*operations, *(local(qudit, own[-1]) for qudit, own in enumerate(point.gates))])


def _gain(point: Point) -> float:
    """Return the scale of the one-qudit parameters beside weak entanglers.

    An entangler with a small angle θ makes their effect small too. Scaling them up keeps the steps well conditioned.
    """
    return 1 / float(np.clip(np.abs(point.angles).mean(), 1e-9, 1))
