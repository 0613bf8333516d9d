"""The circuit that a fit adjusts, and its derivatives.

The circuit is W = L_k·N_k ⋯ L_1·N_1·L_0. Each N is an entangler, the L before it is a gate on each of its two qudits,
and L_k is a gate on every qudit. A small change of one parameter turns W into W·exp(iG), for a Hermitian G.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ...caches import cached
from ...circuits.circuit import join_local_gates, renumbered
from ...circuits.matrices.one_qudit import draw_unitaries
from ...circuits.native_gate import NativeGate
from ...circuits.operations import Gate, Native, local_gate
from ...machines.natives.entangler import NativeEntangler
from ...synthesis.checks import Matrix

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class EntanglerSlot:
    """An entangler on an ordered pair of qudits.

    Attributes:
        qudits: The pair.
        entangler: The kind of entangler, as that pair has it.
        gate: The native gate, if its angle is fixed.
        matrix: The matrix of that gate, or else the H of exp(-iθH).
        spectrum: The eigenvalues and eigenvectors of H, if the angle is free.
        noncommuting: For each of the two qudits, whether |a⟩⟨b| fails to commute with the entangler, as (d, d). The
            others can be applied after it just as well, and so are no parameters of the gate before it.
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
        """Return the entangler's matrix, which is exp(-iθH) for the angle θ if that is free."""
        if self.spectrum is None:
            return self.matrix
        values, vectors = self.spectrum
        return np.asarray((vectors * np.exp(-1j * angle * values)) @ vectors.conj().T)


class Point(NamedTuple):
    """Values for an ansatz: each qudit's gates in their order, as (gate, d, d), and an angle for each slot."""

    gates: list[Matrix]
    angles: Floats


class _Parameters(NamedTuple):
    """The parameters of one qudit's gates. Parameter p is the entry (a[p], b[p]) of the generator of its gate[p]."""

    gate: NDArray[np.intp]
    a: NDArray[np.intp]
    b: NDArray[np.intp]


class Ansatz:
    """A sequence of k entanglers, with room for one-qudit gates. Of its n columns, only `inputs` matter.

    Attributes:
        dimensions: The dimension of each qudit. Their product is n.
        slots: The entanglers. Layer j is the slot j with the one-qudit gates before it, and layer k has the last gates.
        inputs: The numbers of the basis states that can occur.
        is_square: Whether those are all.
        identity: The first columns of the identity, one for each input.
        free_layers: The layers whose entangler has a free angle.
    """

    def __init__(self, dimensions: Sequence[int], slots: Sequence[EntanglerSlot], inputs: Sequence[int]) -> None:
        self.dimensions = tuple(dimensions)
        self.slots = tuple(slots)
        self.inputs = tuple(inputs)
        amplitudes = math.prod(dimensions)
        self.is_square = len(inputs) == amplitudes
        self.free_layers = [layer for layer, slot in enumerate(slots) if slot.spectrum is not None]
        unused = sorted(set(range(amplitudes)).difference(inputs))
        self.identity = np.eye(amplitudes, len(inputs), dtype=np.complex128)
        self._columns = [*inputs, *unused]
        self._start = np.eye(amplitudes, dtype=np.complex128)[:, self._columns]

        # Orders of the basis states are worked out once, so that each step of a fit only has to index with them.
        states = np.arange(amplitudes).reshape(dimensions)
        self._pair_first = {slot.qudits: np.moveaxis(states, slot.qudits, (0, 1)).ravel() for slot in slots}
        self._by_level = []  # For each qudit, the basis states as (state of the other qudits, level).
        self._layers = []  # For each qudit, the layers in which it has a gate.
        self._parameters: list[_Parameters] = []
        for qudit, dimension in enumerate(dimensions):
            self._by_level.append(np.moveaxis(states, qudit, 0).reshape(dimension, -1).T)
            layers = []
            is_parameter = []  # (gate, a, b)
            for layer, slot in enumerate(slots):
                if qudit in slot.qudits:
                    layers.append(layer)
                    is_parameter.append(slot.noncommuting[slot.qudits.index(qudit)])
            layers.append(len(slots))
            is_parameter.append(np.ones((dimension, dimension), bool))
            self._layers.append(np.array(layers))
            self._parameters.append(_Parameters(*np.nonzero(is_parameter)))

    @cached_property
    def key(self) -> Hashable:
        """All that its arithmetic depends on. Pairs that differ only in their calibration have the same."""
        slots = tuple((slot.qudits, slot.spectrum is None, slot.matrix.tobytes()) for slot in self.slots)
        return self.dimensions, self.inputs, slots

    @cached_property
    def work(self) -> float:
        """Roughly the seconds of one step without the kernel. It is a formula, so that no result depends on a clock."""
        amplitudes = len(self._start)
        unknowns = sum(len(parameters.gate) for parameters in self._parameters)
        equations = amplitudes * len(self.inputs)
        if not self.is_square:
            equations *= 2
        small, large = sorted((unknowns, equations))
        for_products = len(self.slots) * (2e-5 + 5e-8 * amplitudes * amplitudes)
        for_solving = 3e-11 * small**2 * (large + small / 3)
        return 2e-4 + for_products + for_solving

    def random_point(self, rng: np.random.Generator) -> Point:
        """Return general gates, and angles that entangle well."""
        gates = []
        for layers, dimension in zip(self._layers, self.dimensions, strict=True):
            gates.append(np.ascontiguousarray(draw_unitaries(rng, len(layers), dimension)))
        return Point(gates, rng.uniform(1.5, 3.0, len(self.slots)))

    def small_angle_point(self, rng: np.random.Generator, product: Sequence[Matrix], angle: float) -> Point:
        """Return general gates whose product is the given gate on each qudit, and angles of about this size."""
        gates = self.random_point(rng).gates
        for qudit_gates, total in zip(gates, product, strict=True):
            last = total
            for gate in qudit_gates[:-1]:
                last = last @ gate.conj().T
            qudit_gates[-1] = last
        return Point(gates, angle * rng.uniform(0.5, 1.5, len(self.slots)))

    def products(self, point: Point) -> Matrix:
        """Return L_j·N_j ⋯ L_0 for each j, as (k + 1, n, n), with the inputs as the first columns. The last is W."""
        state = self._start.copy()
        products = np.empty((len(self.slots) + 1, *state.shape), np.complex128)
        remaining = [iter(qudit_gates) for qudit_gates in point.gates]
        for product, slot, angle in zip(products, self.slots, point.angles.tolist(), strict=False):
            first = next(remaining[slot.qudits[0]])
            second = next(remaining[slot.qudits[1]])
            # This is first ⊗ second. Broadcasting is several times as fast as np.kron.
            both = (first[:, None, :, None] * second[:, None]).reshape(len(first) * len(second), -1)
            order = self._pair_first[slot.qudits]
            turned = both @ state[order].reshape(len(both), -1)
            product[order] = turned.reshape(state.shape)
            state[order] = (slot.at(angle) @ turned).reshape(state.shape)
        for qudit, qudit_gates in enumerate(point.gates):
            earlier_states = math.prod(self.dimensions[:qudit])
            state = qudit_gates[-1] @ state.reshape(earlier_states, self.dimensions[qudit], -1)
        products[-1] = state.reshape(products.shape[1:])
        return products

    def as_vector(self, matrices: Matrix) -> Floats:
        """Return the input columns (..., n, inputs) of Hermitian matrices as real vectors of the same norm."""
        flat = matrices.reshape(*matrices.shape[:-2], -1)
        if self.is_square:  # The real part is symmetric and the imaginary part antisymmetric, so their sum holds both.
            return np.asarray(flat.real + flat.imag)
        return np.ascontiguousarray(flat).view(np.float64)

    def jacobian(self, point: Point, products: Matrix, *, turning: bool = False) -> Floats:
        """Return the vector of G for each parameter: those of the gates of each qudit, and then the free angles.

        Applying exp(iH) after the product S gives G = S†·H·S. With `turning`, exp(-iH) is also applied after the next
        entangler, so that a parameter only turns that. This keeps the steps straight when the entanglers are weak.
        """
        after_entanglers = self._apply_entanglers(point, products) if turning else None
        blocks = []
        for qudit, parameters in enumerate(self._parameters):
            block = self._generators(qudit, products)
            if after_entanglers is not None:
                last_gate = parameters.gate[-1]
                has_entangler = parameters.gate < last_gate
                block[has_entangler] -= self._generators(qudit, after_entanglers)[has_entangler]
                block[has_entangler] *= _parameter_scale(point)
            blocks.append(block)
        for layer in self.free_layers:
            blocks.append(self._angle_generator(layer, products)[None])
        return np.concatenate(blocks)

    def _apply_entanglers(self, point: Point, products: Matrix) -> Matrix:
        """Return each of the `products` with the next entangler applied after it. The last stays as it is."""
        amplitudes = products.shape[1]
        after = products.copy()
        for layer, (slot, angle) in enumerate(zip(self.slots, point.angles.tolist(), strict=True)):
            order = self._pair_first[slot.qudits]
            before = products[layer, order].reshape(len(slot.matrix), -1)
            after[layer, order] = (slot.at(angle) @ before).reshape(amplitudes, -1)
        return after

    def _angle_generator(self, layer: int, products: Matrix) -> Floats:
        """Return the vector of G = -S†·H·S for the angle θ of an entangler exp(-iθH) that follows the product S."""
        slot = self.slots[layer]
        width = len(self.inputs)
        before = products[layer, self._pair_first[slot.qudits]]
        changed = slot.matrix @ before[:, :width].reshape(len(slot.matrix), -1)
        return self.as_vector(-before.conj().T @ changed.reshape(len(before), width))

    def _generators(self, qudit: int, products: Matrix) -> Floats:
        """Return the vector of S†·H·S for each parameter (a, b) of a qudit, with H = ((1 + i)|a⟩⟨b| + h.c.)/2."""
        amplitudes = products.shape[1]
        width = len(self.inputs)
        gate, a, b = self._parameters[qudit]
        rows = products[self._layers[qudit][:, None, None], self._by_level[qudit]]  # (gate, spectators, level, column)
        count, spectators, dimension, _ = rows.shape
        left = rows.reshape(count, spectators, -1)
        right = rows[..., :width].reshape(count, spectators, -1)
        # One matrix product gives S†·|a⟩⟨b|·S for all a and b, as (gate, a, row, b, column).
        sandwiches = (left.conj().swapaxes(1, 2) @ right).reshape(count, dimension, amplitudes, dimension, width)
        if self.is_square:  # The same as below, with half the arithmetic.
            return np.asarray(sandwiches.real[gate, a, :, b] + sandwiches.imag[gate, b, :, a]).reshape(len(gate), -1)
        return self.as_vector((0.5 + 0.5j) * sandwiches[gate, a, :, b] + (0.5 - 0.5j) * sandwiches[gate, b, :, a])

    def move(self, point: Point, change: Floats, *, turning: bool = False) -> Point:
        """Return the point with its parameters changed, in the order of `jacobian`.

        Each one-qudit gate L becomes exp(iH)·L, with H = Σ x_ab·((1 + i)|a⟩⟨b| + h.c.)/2 for its changes x_ab.
        """
        moved_gates = []
        start = 0
        for gates, parameters in zip(point.gates, self._parameters, strict=True):
            end = start + len(parameters.gate)
            x = np.zeros(gates.shape)  # (gate, a, b)
            x[parameters] = change[start:end]
            start = end
            if turning:
                x[:-1] *= _parameter_scale(point)
            values, vectors = np.linalg.eigh((0.5 + 0.5j) * x + (0.5 - 0.5j) * x.swapaxes(1, 2))
            turns = (vectors * np.exp(1j * values)[:, None]) @ vectors.conj().swapaxes(1, 2)
            moved = turns @ gates
            if turning:  # The next gate undoes each turn.
                moved[1:] = moved[1:] @ turns[:-1].conj().swapaxes(1, 2)
            moved_gates.append(moved)
        angles = point.angles.copy()
        angles[self.free_layers] += change[start:]
        return Point(moved_gates, angles)

    def operations(self, point: Point) -> list[Gate]:
        """Return the circuit at a point."""
        remaining = [iter(qudit_gates) for qudit_gates in point.gates]
        operations: list[Gate] = []
        for slot, angle in zip(self.slots, point.angles.tolist(), strict=True):
            operations += [local_gate(qudit, next(remaining[qudit])) for qudit in slot.qudits]
            if slot.spectrum is None:
                operations.append(Native(slot.qudits, slot.gate))
            else:
                dimensions = [self.dimensions[qudit] for qudit in slot.qudits]
                operations += renumbered(slot.entangler.with_angle(angle, dimensions), slot.qudits)
        for qudit, qudit_gates in enumerate(point.gates):
            operations.append(local_gate(qudit, qudit_gates[-1]))
        return join_local_gates(operations)


class _CompiledAnsatz(Ansatz):
    """An ansatz whose arithmetic is done by `kernels/ansatz.py`."""

    def __init__(self, dimensions: Sequence[int], slots: Sequence[EntanglerSlot], inputs: Sequence[int]) -> None:
        super().__init__(dimensions, slots, inputs)
        self._kernel = kernels.load_ansatz().CompiledAnsatz(self.dimensions, self.slots, self._columns, len(inputs))
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return make_ansatz, (self.dimensions, self.slots, self.inputs)

    def products(self, point: Point) -> Matrix:
        with self._lock:
            products: Matrix = self._kernel.products(point.gates, point.angles)
        return products

    def jacobian(self, point: Point, products: Matrix, *, turning: bool = False) -> Floats:
        scale = _parameter_scale(point) if turning else 0.0
        with self._lock:
            jacobian: Floats = self._kernel.jacobian(point.angles, products, scale)
        return jacobian

    def move(self, point: Point, change: Floats, *, turning: bool = False) -> Point:
        scale = _parameter_scale(point) if turning else 0.0
        with self._lock:
            return Point(*self._kernel.move(point.gates, point.angles, change, scale))


@cached(256)
def make_ansatz(dimensions: tuple[int, ...], slots: tuple[EntanglerSlot, ...], inputs: tuple[int, ...]) -> Ansatz:
    """Return the ansatz with these slots, compiled if the kernels are. Many starts share it."""
    if kernels.load_ansatz():
        return _CompiledAnsatz(dimensions, slots, inputs)
    return Ansatz(dimensions, slots, inputs)


def _parameter_scale(point: Point) -> float:
    """Return the scale of the one-qudit parameters beside weak entanglers.

    An entangler with a small angle θ makes their effect small too. Scaling them up keeps the steps well conditioned.
    """
    mean_angle = float(np.abs(point.angles).sum()) / len(point.angles)
    return 1 / min(max(mean_angle, 1e-9), 1)
