"""How many entanglers a general gate needs, and where they go."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cached_property
from itertools import cycle, islice

import numpy as np
from scipy.linalg import expm

from ...caches import cached
from ...circuits.matrices.structure import partial_traces
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...machines.natives.entangler import NativeEntangler
from .ansatz import Ansatz, EntanglerSlot, make_ansatz
from .descent import NormalEquations

# So many random orders of the pairs are tried for each length.
_ORDERS = 24
# An ansatz is sought up to twice the parameter bound, and so many entanglers more.
_MORE_LENGTHS = 16


class AnsatzFamily:
    """The ansatzes for gates on some qudits, of which the columns `inputs` matter. Get one from `shared_family`."""

    def __init__(
        self,
        graphs: tuple[TransitionGraph, ...],
        entangler: NativeEntangler,
        inputs: tuple[int, ...],
        pairs: tuple[tuple[int, int], ...],
    ) -> None:
        self._dimensions = tuple(graph.size for graph in graphs)
        self._inputs = inputs
        forwards: list[EntanglerSlot] = []
        backwards: list[EntanglerSlot] = []
        for pair in pairs:
            # An entangler that has a direction gains more when its target is the larger qudit.
            smaller, larger = sorted(pair, key=lambda qudit: graphs[qudit].size)
            slots = []
            for qudits in ((smaller, larger), (larger, smaller)):
                if slot := _make_slot(qudits, graphs, entangler):
                    slots.append(slot)
            forwards.append(slots[0])
            if len(slots) > 1 and not slots[0].gate.is_symmetric:
                backwards.append(slots[1])
        self._slots = forwards + backwards
        # A pattern is a sequence of slots that an ansatz repeats.
        self._patterns = [self._slots]
        if backwards:
            self._patterns.append(forwards)
        if self.schmidt_rank < 2 or not any(slot.gain for slot in self._slots):
            raise self._too_weak_error()

    @property
    def gates(self) -> tuple[Hashable, ...]:
        """The qudits and the gate of each slot, which are all that the family takes from the graphs' costs."""
        return tuple((slot.qudits, slot.gate) for slot in self._slots)

    @property
    def schmidt_rank(self) -> int:
        """The largest operator Schmidt rank of an entangler."""
        return max(slot.schmidt_rank for slot in self._slots)

    @property
    def _freedom(self) -> int:
        """The number of real parameters of the gates to fit."""
        return count_parameters(math.prod(self._dimensions), len(self._inputs))

    @cached_property
    def parameter_bound(self) -> int:
        """The number of entanglers below which a circuit has fewer parameters than a general gate."""
        input_levels = np.unravel_index(self._inputs, self._dimensions)  # (qudit, input)
        # Without entanglers, a circuit has an isometry on each qudit. Their phases make one global phase.
        without_entanglers = 1
        for levels, dimension in zip(input_levels, self._dimensions, strict=True):
            occupied = len(set(levels.tolist()))
            without_entanglers += count_parameters(dimension, occupied) - 1
        gain = max(slot.gain for slot in self._slots)
        return max(1, math.ceil((self._freedom - without_entanglers) / gain))

    @property
    def general(self) -> Ansatz:
        """The shortest ansatz whose Jacobian has full rank, so that it reaches all gates nearby.

        Counting parameters gives only a lower bound on its length.

        Raises:
            TAQRError: If there is none, because the entangler hardly entangles.
        """
        if self._general is None:
            raise self._too_weak_error()
        return self._general

    def _too_weak_error(self) -> TAQRError:
        dimensions = " and ".join(map(str, self._dimensions))
        return TAQRError(f"On {dimensions} levels, the entangler is a product of one-qudit gates, or too close to one.")

    @cached_property
    def _general(self) -> Ansatz | None:
        tries = len(self._patterns)
        is_square = len(self._inputs) == math.prod(self._dimensions)
        if len(self._dimensions) > 2 and not is_square:
            tries += _ORDERS  # Among several qudits, the order of the pairs matters to an isometry.
        rng = np.random.default_rng(0)
        for length in range(self.parameter_bound, 2 * self.parameter_bound + _MORE_LENGTHS):
            for start in range(tries):
                ansatz = self.draw(length, start, rng)
                if self._has_full_rank(ansatz):
                    return ansatz
        return None

    def lengthen_general(self, extra: int) -> Ansatz:
        """Return the general ansatz with `extra` more entanglers."""
        if extra == 0:
            return self.general
        slots = [*self.general.slots, *islice(cycle(self._slots), extra)]
        return make_ansatz(self._dimensions, tuple(slots), self._inputs)

    def draw(self, length: int, start: int, rng: np.random.Generator) -> Ansatz:
        """Return an ansatz with `length` entanglers, for the start with this number.

        The first starts take the pairs in turn. Later ones draw each pair at random, or repeat a random order.
        """
        if start < len(self._patterns):
            slots = list(islice(cycle(self._patterns[start]), length))
            return make_ansatz(self._dimensions, tuple(slots), self._inputs)
        if start % 2 == 1:
            order = rng.integers(len(self._slots), size=length)
        else:
            order = np.resize(rng.permutation(len(self._slots)), length)
        return make_ansatz(self._dimensions, tuple(self._slots[index] for index in order), self._inputs)

    def _has_full_rank(self, ansatz: Ansatz) -> bool:
        """Return whether the parameters of an ansatz can move it in every direction, from a random point."""
        point = ansatz.random_point(np.random.default_rng(0))
        jacobian = ansatz.jacobian(point, ansatz.products(point))
        values = np.linalg.eigvalsh(NormalEquations(jacobian).matrix, "L")
        rank = int((values > 1e-10).sum())
        return rank >= self._freedom


shared_family = cached(128)(AnsatzFamily)


def count_parameters(rows: int, columns: int) -> int:
    """Return k·(2n - k), the number of real parameters of k orthonormal columns with n rows."""
    return columns * (2 * rows - columns)


def _make_slot(
    qudits: tuple[int, int], graphs: tuple[TransitionGraph, ...], entangler: NativeEntangler
) -> EntanglerSlot | None:
    """Return the slot for an entangler on an ordered pair of qudits, or None if it has no gate in that direction."""
    pair_graphs = [graphs[qudit] for qudit in qudits]
    dimensions = [graph.size for graph in pair_graphs]
    entangler = entangler.on(qudits)
    gate = entangler.gate_for_fits(pair_graphs)
    generator = entangler.generator(dimensions)
    if gate is None:
        return None
    if generator is None:
        matrix = gate.tensor(dimensions).reshape(math.prod(dimensions), -1)
        unitary = matrix
        spectrum = None
        gain = 0
    else:
        matrix = generator
        unitary = expm(-1j * generator)
        values, vectors = np.linalg.eigh(generator)
        spectrum = (values, vectors)
        gain = 1  # Its angle.

    # Each independent one-qudit operator that does not commute with the entangler is a further parameter.
    noncommuting = []
    for axis, d in enumerate(dimensions):
        units = np.eye(d * d).reshape(d * d, 1, d, d)  # Each |a⟩⟨b|.
        traces = partial_traces(matrix.reshape(dimensions * 2), axis)
        commutators = (units @ traces - traces @ units).reshape(d * d, -1)
        noncommuting.append(np.abs(commutators).max(axis=1).reshape(d, d) > 1e-12)
        gain += int(np.linalg.matrix_rank(commutators, 1e-10))

    by_qudit = unitary.reshape(dimensions * 2).transpose(0, 2, 1, 3)  # (output 0, input 0, output 1, input 1)
    schmidt_rank = int(np.linalg.matrix_rank(by_qudit.reshape(dimensions[0] ** 2, -1), 1e-10))
    return EntanglerSlot(qudits, entangler, gate, matrix, spectrum, noncommuting, gain, schmidt_rank)
