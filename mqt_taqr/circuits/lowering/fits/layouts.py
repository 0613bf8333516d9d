"""How many entanglers a general gate needs, and where they go."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import combinations, count, cycle, islice

import numpy as np

from ....graphs.graph import TransitionGraph
from ..entangler import NativeEntangler
from ..structure import partial_traces
from .descent import NormalEquations
from .template import Slot, Template


class Layouts:
    """The templates for gates on some qudits, of which the columns `inputs` matter. Get one from `layouts_for`."""

    def __init__(
        self, graphs: tuple[TransitionGraph, ...], entangler: NativeEntangler, inputs: tuple[int, ...]
    ) -> None:
        self._sizes, self._inputs = [graph.size for graph in graphs], inputs
        # An entangler that has a direction gains more when its target is the larger qudit.
        pairs = [(a, b) if graphs[a].size <= graphs[b].size else (b, a) for a, b in combinations(range(len(graphs)), 2)]
        forwards = [_slot(pair, graphs, entangler) for pair in pairs]
        self._patterns = [forwards]
        if not entangler.gate_type.is_symmetric:
            self._patterns.insert(0, forwards + [_slot((b, a), graphs, entangler) for a, b in pairs])

    @property
    def _freedom(self) -> int:
        """The number of real parameters of k orthonormal columns with n entries."""
        return len(self._inputs) * (2 * math.prod(self._sizes) - len(self._inputs))

    @cached_property
    def parameter_bound(self) -> int:
        """The number of entanglers below which a circuit has fewer parameters than a general gate."""
        levels = np.unravel_index(self._inputs, self._sizes)
        occupied = [len(set(own.tolist())) for own in levels]
        local = 1 + sum(k * (2 * d - k) - 1 for k, d in zip(occupied, self._sizes, strict=True))
        return math.ceil((self._freedom - local) / max(slot.gain for slot in self._patterns[0]))

    @cached_property
    def general(self) -> Template:
        """The shortest template that can move in every direction. A count of parameters can promise more."""
        templates = (template for length in count(self.parameter_bound) for template in self.of_length(length))
        return next(filter(self._has_full_rank, templates))

    def of_length(self, length: int) -> Iterator[Template]:
        """Yield templates that take the pairs in turn."""
        for pattern in self._patterns:
            yield Template(self._sizes, list(islice(cycle(pattern), length)), self._inputs)

    def longer(self, extra: int) -> Template:
        """Return the general template with more entanglers."""
        more = islice(cycle(self._patterns[0]), extra)
        return Template(self._sizes, [*self.general.slots, *more], self._inputs) if extra else self.general

    def _has_full_rank(self, template: Template) -> bool:
        products = template.products(template.random_point(np.random.default_rng(0)))
        values = np.linalg.eigvalsh(NormalEquations(template.jacobian(products)).matrix, "U")
        return int((values > 1e-10).sum()) >= self._freedom


layouts_for = lru_cache(maxsize=128)(Layouts)


def _slot(qudits: tuple[int, int], graphs: tuple[TransitionGraph, ...], entangler: NativeEntangler) -> Slot:
    pair = [graphs[qudit] for qudit in qudits]
    sizes = [graph.size for graph in pair]
    gate, generator = entangler.gate_for_fits(pair), entangler.generator(sizes)
    matrix = gate.tensor(sizes).reshape(math.prod(sizes), -1) if generator is None else generator
    felt, gain = [], 0 if generator is None else 1
    for axis, d in enumerate(sizes):
        units = np.eye(d * d).reshape(d * d, 1, d, d)  # Each |a⟩⟨b|.
        traces = partial_traces(matrix.reshape(sizes * 2), axis)
        commutators = (units @ traces - traces @ units).reshape(d * d, -1)
        felt.append(np.abs(commutators).max(axis=1).reshape(d, d) > 1e-12)
        gain += int(np.linalg.matrix_rank(commutators, 1e-10))
    spectrum = None if generator is None else tuple(np.linalg.eigh(generator))
    return Slot(qudits, entangler, gate, matrix, spectrum, felt, gain)  # type: ignore[arg-type]
