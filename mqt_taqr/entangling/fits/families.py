"""How many entanglers a general gate needs, and where they go."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import cycle, islice

import numpy as np
from scipy.linalg import expm

from ...caches import cached
from ...circuits.matrices.structure import partial_traces
from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...machines.natives.entangler import NativeEntangler
from .ansatz import Ansatz, Slot
from .descent import NormalEquations

_ORDERS = 24
# A template is sought up to twice the parameter bound, and so many entanglers more.
_MORE_LENGTHS = 16


class Layouts:
    """The templates for gates on some qudits, of which the columns `inputs` matter. Get one from `layouts_for`."""

    def __init__(
        self,
        graphs: tuple[TransitionGraph, ...],
        entangler: NativeEntangler,
        inputs: tuple[int, ...],
        pairs: tuple[tuple[int, int], ...],
    ) -> None:
        self._dimensions, self._inputs = [graph.size for graph in graphs], inputs
        forwards: list[Slot] = []
        backwards: list[Slot] = []
        for pair in pairs:
            # An entangler that has a direction gains more when its target is the larger qudit.
            a, b = sorted(pair, key=lambda qudit: graphs[qudit].size)
            slots = [slot for slot in (_slot((a, b), graphs, entangler), _slot((b, a), graphs, entangler)) if slot]
            forwards += slots[:1]
            backwards += [] if slots[0].gate.is_symmetric else slots[1:]
        self._patterns = [forwards + backwards, forwards] if backwards else [forwards]
        if self.schmidt_rank < 2 or not any(slot.gain for slot in self._patterns[0]):
            raise self._too_weak()

    @property
    def schmidt_rank(self) -> int:
        """The largest operator Schmidt rank of an entangler."""
        return max(slot.schmidt_rank for slot in self._patterns[0])

    @property
    def _freedom(self) -> int:
        """The number of real parameters of k orthonormal columns with n entries."""
        return len(self._inputs) * (2 * math.prod(self._dimensions) - len(self._inputs))

    @cached_property
    def parameter_bound(self) -> int:
        """The number of entanglers below which a circuit has fewer parameters than a general gate."""
        levels = np.unravel_index(self._inputs, self._dimensions)
        occupied = [len(set(own.tolist())) for own in levels]
        local = 1 + sum(k * (2 * d - k) - 1 for k, d in zip(occupied, self._dimensions, strict=True))
        return max(1, math.ceil((self._freedom - local) / max(slot.gain for slot in self._patterns[0])))

    @property
    def general(self) -> Ansatz:
        """The shortest template whose Jacobian has full rank, so that it reaches all gates nearby.

        Counting parameters gives only a lower bound on its length.

        Raises:
            TAQRError: If there is none, because the entangler hardly entangles.
        """
        if self._general is None:
            raise self._too_weak()
        return self._general

    def _too_weak(self) -> TAQRError:
        dimensions = " and ".join(map(str, self._dimensions))
        return TAQRError(f"On {dimensions} levels, the entangler is a product of one-qudit gates, or too close to one.")

    @cached_property
    def _general(self) -> Ansatz | None:
        # Among several qudits, the order of the pairs matters to an isometry.
        tries = len(self._patterns) + (
            _ORDERS if len(self._dimensions) > 2 and len(self._inputs) < math.prod(self._dimensions) else 0
        )
        rng, lengths = np.random.default_rng(0), range(self.parameter_bound, 2 * self.parameter_bound + _MORE_LENGTHS)
        templates = (self.varied(length, start, rng) for length in lengths for start in range(tries))
        return next(filter(self._has_full_rank, templates), None)

    def longer(self, extra: int) -> Ansatz:
        """Return the general template with more entanglers."""
        more = islice(cycle(self._patterns[0]), extra)
        return Ansatz(self._dimensions, [*self.general.slots, *more], self._inputs) if extra else self.general

    def varied(self, length: int, start: int, rng: np.random.Generator) -> Ansatz:
        """Return a template for one of many starts. The first take the pairs in turn, and the others at random."""
        if start < len(self._patterns):
            return Ansatz(self._dimensions, list(islice(cycle(self._patterns[start]), length)), self._inputs)
        slots = self._patterns[0]
        order = rng.integers(len(slots), size=length) if start % 2 else np.resize(rng.permutation(len(slots)), length)
        return Ansatz(self._dimensions, [slots[index] for index in order], self._inputs)

    def _has_full_rank(self, template: Ansatz) -> bool:
        point = template.random_point(np.random.default_rng(0))
        values = np.linalg.eigvalsh(NormalEquations(template.jacobian(point, template.products(point))).matrix, "U")
        return int((values > 1e-10).sum()) >= self._freedom


layouts_for = cached(128)(Layouts)


def _slot(qudits: tuple[int, int], graphs: tuple[TransitionGraph, ...], entangler: NativeEntangler) -> Slot | None:
    pair = [graphs[qudit] for qudit in qudits]
    dimensions = [graph.size for graph in pair]
    entangler = entangler.on(qudits)
    gate, generator = entangler.gate_for_fits(pair), entangler.generator(dimensions)
    if gate is None:
        return None
    matrix = gate.tensor(dimensions).reshape(math.prod(dimensions), -1) if generator is None else generator
    noncommuting, gain = [], 0 if generator is None else 1
    for axis, d in enumerate(dimensions):
        units = np.eye(d * d).reshape(d * d, 1, d, d)  # Each |a⟩⟨b|.
        traces = partial_traces(matrix.reshape(dimensions * 2), axis)
        commutators = (units @ traces - traces @ units).reshape(d * d, -1)
        noncommuting.append(np.abs(commutators).max(axis=1).reshape(d, d) > 1e-12)
        gain += int(np.linalg.matrix_rank(commutators, 1e-10))
    spectrum = None if generator is None else tuple(np.linalg.eigh(generator))
    unitary = (matrix if generator is None else expm(-1j * generator)).reshape(dimensions * 2)
    rank = int(np.linalg.matrix_rank(unitary.transpose(0, 2, 1, 3).reshape(dimensions[0] ** 2, -1), 1e-10))
    return Slot(qudits, entangler, gate, matrix, spectrum, noncommuting, gain, rank)  # type: ignore[arg-type]
