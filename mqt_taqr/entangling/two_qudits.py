"""The candidates for a gate on two qudits: a fit, the constructions for its structure, and the recursion."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..caches import cached
from ..circuits.matrices.one_qudit import random_unitaries
from ..circuits.matrices.structure import DiagonalForm, product_factors
from ..circuits.matrices.supports import completed, level_columns, occupied
from ..circuits.operations import Gate, local
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups
from ..machines.natives.entangler import NativeEntangler
from ..names import DEFAULT_ATOL
from .candidates import Candidate, Lowered, cheapest, plays_gate
from .constructions import GateOnPair, Graphs, by_phase_gadgets, by_recursion, count_factors, find_candidates
from .diagonal import DiagonalGate
from .factors.copies import copy_factorisations
from .fits.fitting import Effort, Fit, FitTask, WarmStarts
from .frames import Isometry
from .prices import Price
from .pulses import confined

MAX_UNSTRUCTURED_AMPLITUDES = 256


class _Extension(NamedTuple):
    """A unitary that agrees with a gate on the states that occur.

    Attributes:
        unitary: It may have fewer levels than the gate.
        on_real_levels: Takes operations that implement it, and returns those that implement the gate.
    """

    unitary: GateOnPair
    on_real_levels: Callable[[list[Gate]], list[Gate]]


class Lowering:
    """How one gate on the qudits 0 and 1 is played. Each answer is worked out when it is first asked for.

    Args:
        gate: A matrix on the qudits 0 and 1, with their supports, and with the tolerance for its structure.
        graphs: The transitions of the two qudits.
        entangler: The native entangler.
        effort: How hard to look for a fit.
        price: What its gates cost. Without one, entanglers are counted.
    """

    def __init__(
        self, gate: Gate, graphs: Graphs, entangler: NativeEntangler, effort: Effort, price: Price | None = None
    ) -> None:
        self._price = price
        self._gate, self._graphs, self._entangler, self._effort, self._tol = gate, graphs, entangler, effort, gate.tol
        self._dimensions = [graph.size for graph in graphs]
        self._tensor = gate.tensor(self._dimensions)
        self._cold_fits: dict[float, tuple[Fit, Lowered] | None] = {}
        self._built: dict[Candidate, Lowered] = {}
        self._is_right = cache(partial(plays_gate, gate, self._dimensions, budget=effort.infidelity))

    @cached_property
    def simplest(self) -> float:
        """The entanglers that it takes as one diagonal gate between one-qudit gates, or infinity if it is none."""
        if self._product:
            return 0
        return _fewest(unitary.diagonal for unitary, _ in self._extensions if unitary.diagonal)

    @property
    def constructed(self) -> float:
        """The entanglers of the best construction for its structure, or infinity if it has none."""
        return self._constructions[0].least if self._constructions else math.inf

    @cached_property
    def estimate(self) -> float:
        """The entanglers that it will most likely take, found without a fit."""
        if self.constructed <= self._task.parameter_bound:
            return self.constructed
        general = (
            self._task.general if self._task.is_possible else _general_count(self._isometry.graphs, self._entangler)
        )
        return min(_fewest(self._without_fit), general)

    @property
    def least(self) -> float:
        """A number of entanglers that the result will not fall below."""
        if self._task.is_possible:
            return min(self.estimate, self._task.least)
        return self.constructed if self.constructed <= self._task.parameter_bound else 1

    @property
    def parameter_bound(self) -> float:
        """About the fewest entanglers that a general gate of its shape can take."""
        return self._task.parameter_bound

    def beats(self, entanglers: float) -> bool:
        """Return whether `estimate` is below a number of entanglers. Quick bounds decide most cases."""
        if self.constructed < entanglers:
            return True
        return self._task.parameter_bound < entanglers and self.estimate < entanglers

    def result(self, history: WarmStarts) -> Lowered:
        """Return native entanglers and one-qudit gates whose product is the gate, global phase included.

        Raises:
            TAQRError: If the gate is too large, or needs levels that are not connected.
        """
        if self._price is None:
            return cheapest(self._candidates(history), self._is_right)
        cost = partial(self._price.of, graphs=self._graphs)
        return cheapest(self._candidates(history), self._is_right, cost, self._price.least)

    def diagonal_ways(self, entangler: NativeEntangler) -> Iterator[list[Gate]]:
        """Yield the constructions for a diagonal gate in some entangler, the shortest first."""
        levels = self._closed_levels() if self._gate.supports else [list(range(size)) for size in self._dimensions]
        isometry = self._on_levels(levels, entangler)
        form = DiagonalForm.of(np.angle(np.einsum("jkjk->jk", isometry.as_unitary())))
        with suppress(TAQRError):
            gate = DiagonalGate(form, isometry.graphs, entangler, self._tol)
            if gadgets := by_phase_gadgets(form, isometry.graphs, entangler, self._tol, gate.entanglers - 1):
                yield isometry.on_real_levels(gadgets.operations())
            yield from map(isometry.on_real_levels, gate.ways())

    @property
    def sizes_in_use(self) -> list[int]:
        """How many levels of each qudit can be occupied."""
        return list(map(len, self._closed_levels())) if self._gate.supports else self._dimensions

    def _candidates(self, history: WarmStarts) -> Iterator[Candidate]:
        """Yield a fit that beats all constructions, then those, and then what is left if they all fail."""
        task = self._task
        if task.is_possible and self.constructed > task.least_by_counting:
            shorter = _fewest(self._without_fit) - 1
            yield Candidate(0, lambda _: self._fitted(history, shorter))
        for candidate in self._without_fit:
            yield Candidate(candidate.least, partial(self._build_once, candidate))
        if task.is_possible and self._without_fit:
            yield Candidate(math.inf, partial(self._fitted, history))
        yield Candidate(math.inf, self._build_last_resort)

    def _fitted(self, history: WarmStarts, most: float) -> Lowered | None:
        if fit := history.continued(self._task, most):
            found: tuple[Fit, Lowered] | None = fit, self._from_fit(fit)
        elif most in self._cold_fits:
            found = self._cold_fits[most]
        else:
            found = self._cold_fits[most] = (fit, self._from_fit(fit)) if (fit := self._task.run(most)) else None
        if found:
            history.add(self._task, found[0])
        return found and found[1]

    def _from_fit(self, fit: Fit) -> Lowered:
        gates = fit.template.operations(fit.point)
        return Lowered.of(self._isometry.on_real_levels(gates) if self._gate.supports else gates, is_general=True)

    def _build_once(self, candidate: Candidate, most: float) -> Lowered:
        """Return a construction, and refuse it if it needs levels that are not connected. All circuits share it."""
        if candidate not in self._built:
            self._built[candidate] = Lowered.of(confined(candidate.operations(), self._graphs, self._tol))
        return self._built[candidate]

    def _build_last_resort(self, most: float) -> Lowered:
        if self._last_resort is None:
            raise TAQRError(_obstacle(self._isometry.graphs) or self._task.failure)
        return self._build_once(self._last_resort, most)

    @cached_property
    def _last_resort(self) -> Candidate | None:
        """The shortest construction that has not been tried, however long it is."""
        unitary, on_real_levels = self._extensions[-1]
        if _obstacle(self._isometry.graphs):
            return None
        candidates: list[Candidate] = []
        if not self._without_fit:
            candidates += find_candidates(unitary, math.inf)
        if recursion := by_recursion(unitary):
            candidates.append(recursion)
        if not candidates:
            return None
        return min(candidates, key=lambda candidate: candidate.least).rewritten(on_real_levels)

    @cached_property
    def _isometry(self) -> Isometry:
        if self._gate.supports:
            return Isometry.of(self._gate, self._graphs, self._entangler, self._tol)
        everything = [level_columns(graph.size, range(graph.size)) for graph in self._graphs]
        return Isometry(self._tensor, everything, everything, self._graphs, self._entangler)

    @cached_property
    def _task(self) -> FitTask:
        return FitTask(self._isometry, self._entangler, self._tol, self._effort)

    @cached_property
    def _product(self) -> Candidate | None:
        """The candidate for a gate that is a product on the states that occur."""
        if not self._gate.supports or not (isometry := self._isometry).is_square:
            return None
        if not (factors := product_factors(isometry.core.transpose(0, 2, 1, 3), self._tol)):
            return None
        gates: list[Gate] = []
        for qudit, (factor, before, after) in enumerate(zip(factors, isometry.inputs, isometry.outputs, strict=True)):
            places = occupied(before, len(before))[: before.shape[1]]
            gates.append(local(qudit, completed(after @ factor, places) @ completed(before, places).conj().T))
        return Candidate.counted(0, lambda: gates)

    @cached_property
    def _extensions(self) -> list[_Extension]:
        """The gate on its closed levels, and then, if that is smaller, on the states that occur."""
        if not self._gate.supports:
            return [_Extension(GateOnPair(self._tensor, self._graphs, self._entangler, self._tol, self._price), list)]
        isometries = [self._on_levels(self._closed_levels(), self._entangler)]
        if isometries[0].core.shape != self._isometry.core.shape:
            isometries.append(self._isometry)
        extensions = []
        for isometry in isometries:
            unitary = GateOnPair(isometry.as_unitary(), isometry.graphs, self._entangler, self._tol, self._price)
            extensions.append(_Extension(unitary, isometry.on_real_levels))
        return extensions

    def _on_levels(self, levels: list[list[int]], entangler: NativeEntangler) -> Isometry:
        """Return the gate on some levels of each qudit, which it does not lead out of."""
        columns = [level_columns(size, closed) for size, closed in zip(self._dimensions, levels, strict=True)]
        return Isometry(self._tensor[np.ix_(*levels, *levels)], columns, columns, self._graphs, entangler)

    def _closed_levels(self) -> list[list[int]]:
        """Return the fewest levels that hold the inputs, and that the gate does not lead out of."""
        levels = [
            occupied(support, graph.size) for support, graph in zip(self._gate.supports, self._graphs, strict=True)
        ]
        while True:
            reached = np.abs(self._tensor[:, :, levels[0]][..., levels[1]]).max(axis=(2, 3)) > self._tol
            more = [sorted({*levels[q], *np.flatnonzero(reached.any(axis=1 - q)).tolist()}) for q in range(2)]
            if more == levels:
                return levels
            levels = more

    @cached_property
    def _constructions(self) -> list[Candidate]:
        """The candidates for its structure, the shortest first."""
        if self._product:
            return [self._product]
        # A construction must be able to beat a fit, which may need a few more entanglers than its bound.
        most = self._task.parameter_bound + 2 if self._task.is_possible else math.inf
        candidates = []
        for unitary, on_real_levels in self._extensions:
            for candidate in find_candidates(unitary, most):
                candidates.append(candidate.rewritten(on_real_levels))
        if self._gate.supports:
            isometry = self._isometry
            for factors in copy_factorisations(isometry.core, isometry.dimensions, self._tol):
                if copy := count_factors(factors, isometry.graphs, self._entangler, self._tol, most):
                    candidates.append(copy.rewritten(isometry.on_real_levels))
        return sorted(candidates, key=lambda candidate: candidate.least)

    @cached_property
    def _without_fit(self) -> list[Candidate]:
        """The `_constructions`, after the recursion if the gate is so sparse that it beats them and a fit."""
        unitary, on_real_levels = self._extensions[0]
        if self.simplest < math.inf or not unitary.may_gain_from_recursion or _obstacle(self._isometry.graphs):
            return self._constructions
        most = self.constructed - 1
        if self._task.is_possible:
            most = min(most, self._task.general)
        if recursion := by_recursion(unitary, most):
            return [recursion.rewritten(on_real_levels), *self._constructions]
        return self._constructions


def _fewest(candidates: Iterable[Candidate]) -> float:
    """Return the entanglers of the shortest of some constructions, or infinity if there is none."""
    return min((candidate.least for candidate in candidates), default=math.inf)


@cached(128)
def _general_count(graphs: Graphs, entangler: NativeEntangler) -> float:
    """Return the entanglers that the recursion takes for a gate without structure, or infinity if it cannot."""
    if _obstacle(graphs):
        return math.inf
    dimensions = [graph.size for graph in graphs]
    (sample,) = random_unitaries(np.random.default_rng(0), 1, math.prod(dimensions))
    recursion = by_recursion(GateOnPair(sample.reshape(dimensions * 2), graphs, entangler, DEFAULT_ATOL))
    return recursion.least if recursion else math.inf


def _obstacle(graphs: Graphs) -> str | None:
    """Return why a gate without structure cannot be lowered on these qudits, if that is so."""
    amplitudes = math.prod(graph.size for graph in graphs)
    if amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        return f"It has {amplitudes} amplitudes, and without structure the limit is {MAX_UNSTRUCTURED_AMPLITUDES}."
    for graph in graphs:
        if len(graph.groups) > 1:
            return (
                "A gate without structure needs all levels of its qudits to be connected by allowed transitions. "
                f"Connected groups: {describe_groups(graph.groups)}."
            )
    return None
