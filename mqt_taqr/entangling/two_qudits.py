"""The candidates for a gate on two qudits: a fit, the constructions for its structure, and the recursion.

`Lowering._candidates` shows their order. If only some inputs can occur, the gate is lowered on fewer levels, and then
put back on the *real levels*, which are all those of its qudits (see `frames.py`). The *closed levels* are the fewest
that hold those inputs, and that the gate does not lead out of.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ..caches import cached
from ..circuits.circuit import count_entanglers
from ..circuits.matrices.one_qudit import draw_unitaries
from ..circuits.matrices.structure import DiagonalForm, find_product_factors
from ..circuits.matrices.supports import complete_to_unitary, level_columns, occupied_levels, support_dimension
from ..circuits.native_gate import SMALL
from ..circuits.operations import Gate, local_gate
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups
from ..machines.natives.entangler import NativeEntangler
from ..names import DEFAULT_ATOL
from .candidates import Candidate, Lowered, choose_cheapest, implements_gate
from .constructions import (
    GateOnPair,
    Graphs,
    as_two_level_rotations,
    by_phase_gadgets,
    by_recursion,
    count_factors,
    find_candidates,
)
from .diagonal import DiagonalGate
from .factors.copies import factorise_copy
from .factors.exchanges import factorise_permutation
from .fits.fitting import Effort, Fit, FitTask, WarmStarts
from .frames import Isometry
from .prices import Price
from .pulses import confine_gates

MAX_UNSTRUCTURED_AMPLITUDES = 256
# Rounding lowers the purity of a product by far less than this.
_CLEARLY_IMPURE = 1e-9
# Any gate on two qubits takes at most so many entanglers that have constructions.
_MOST_ON_QUBITS = 3


class _Extension(NamedTuple):
    """A unitary that agrees with a gate on the states that occur.

    Attributes:
        unitary: It may have fewer levels than the gate.
        on_real_levels: Takes operations that implement it, and returns those that implement the gate.
    """

    unitary: GateOnPair
    on_real_levels: Callable[[list[Gate]], list[Gate]]


class _FitResult(NamedTuple):
    """A fit, and its gates on the real levels."""

    fit: Fit
    lowered: Lowered


class Lowering:
    """How one gate on the qudits 0 and 1 is implemented. Each answer is worked out when it is first asked for.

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
        self._gate = gate
        self._graphs = graphs
        self._entangler = entangler
        self._effort = effort
        self._tol = gate.tol
        self._dimensions = [graph.size for graph in graphs]
        self._tensor = gate.tensor(self._dimensions)
        self._cold_fits: dict[float, _FitResult | None] = {}
        self._built: dict[Candidate, Lowered] = {}
        self._is_right = cache(partial(implements_gate, gate, self._dimensions, budget=effort.infidelity))

    @property
    def is_product(self) -> bool:
        """Whether it is a product of one-qudit gates on the states that are known to occur."""
        return self._product is not None

    @cached_property
    def simplest(self) -> float:
        """The entanglers that it takes as one diagonal gate between one-qudit gates, or infinity if it is none."""
        if self._product:
            return 0
        return _fewest_entanglers(unitary.diagonal for unitary, _ in self._extensions if unitary.diagonal)

    @property
    def constructed(self) -> float:
        """The entanglers of the best construction for its structure, or infinity if it has none."""
        return self._constructions[0].least if self._constructions else math.inf

    @cached_property
    def estimate(self) -> float:
        """The entanglers that it will most likely take, found without a fit."""
        if self._is_settled or self.constructed <= self._task.parameter_bound:
            return self.constructed
        if self._task.is_possible:
            return min(_fewest_entanglers(self._without_fit), self._task.general)
        if self._without_fit:  # The recursion is then not used, and it takes seconds to count.
            return _fewest_entanglers(self._without_fit)
        return _count_general_recursion(self._isometry.graphs, self._entangler)

    @property
    def least(self) -> float:
        """A number of entanglers that the result will not fall below."""
        if self._is_settled:
            return self.constructed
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
        if self._is_settled:
            return False
        return self._task.parameter_bound < entanglers and self.estimate < entanglers

    def build(self, warm_starts: WarmStarts) -> Lowered:
        """Return native entanglers and one-qudit gates whose product is the gate, global phase included.

        Raises:
            TAQRError: If the gate is too large, or needs levels that are not connected.
        """
        if self._price is None:
            return choose_cheapest(self._candidates(warm_starts), self._is_right)
        cost = cache(partial(self._price.of, graphs=self._graphs))
        return choose_cheapest(self._candidates(warm_starts), self._is_right, cost, self._price.least)

    def diagonal_ways(self, entangler: NativeEntangler) -> Iterator[list[Gate]]:
        """Yield the constructions for a diagonal gate in some entangler, the shortest first."""
        isometry = self._on_levels(self._closed_levels, entangler)
        diagonal = np.einsum("jkjk->jk", isometry.as_unitary())
        form = DiagonalForm.of(np.angle(diagonal))
        with suppress(TAQRError):
            gate = DiagonalGate(form, isometry.graphs, entangler, self._tol)
            if gadgets := by_phase_gadgets(form, isometry.graphs, entangler, self._tol, gate.entanglers - 1):
                yield isometry.on_real_levels(gadgets.build_operations())
            for way in gate.ways():
                yield isometry.on_real_levels(way)

    @property
    def dimensions_in_use(self) -> list[int]:
        """How many levels of each qudit can be occupied."""
        return [len(levels) for levels in self._closed_levels]

    def _candidates(self, warm_starts: WarmStarts) -> Iterator[Candidate]:
        """Yield a fit that beats all constructions, then those, and then what is left if they all fail."""
        task = self._task
        if not self._is_settled and task.is_possible and self.constructed > task.least_by_counting:
            most_for_fit = _fewest_entanglers(self._without_fit) - 1
            yield Candidate(0, lambda _: self._fit(warm_starts, most_for_fit))
        for candidate in self._without_fit:
            yield Candidate(candidate.least, partial(self._build_once, candidate))
        if task.is_possible and self._without_fit:
            yield Candidate(math.inf, partial(self._fit, warm_starts))
        yield Candidate(math.inf, self._build_last_resort)

    def _fit(self, warm_starts: WarmStarts, most: float) -> Lowered | None:
        """Return a fit in at most `most` entanglers: from a warm start if one succeeds, or else from random starts."""
        if fit := warm_starts.try_fit(self._task, most):
            warm_starts.add(self._task, fit)
            return self._lower_fit(fit)
        result = self._fit_cold(most)
        if result is None:
            return None
        warm_starts.add(self._task, result.fit)
        return result.lowered

    def _fit_cold(self, most: float) -> _FitResult | None:
        """Return the fit from random starts in at most `most` entanglers, if there is one. All circuits share it."""
        if most not in self._cold_fits:
            fit = self._task.run(most)
            self._cold_fits[most] = _FitResult(fit, self._lower_fit(fit)) if fit else None
        return self._cold_fits[most]

    def _lower_fit(self, fit: Fit) -> Lowered:
        """Return the gates of a fit, on the real levels."""
        gates = fit.operations()
        if self._gate.supports:
            gates = self._isometry.on_real_levels(gates)
        return Lowered.of(gates, is_general=True)

    def _build_once(self, candidate: Candidate, most: float) -> Lowered:
        """Return a construction, and refuse it if it needs levels that are not connected. All circuits share it."""
        if candidate not in self._built:
            self._built[candidate] = Lowered.of(confine_gates(candidate.build_operations(), self._graphs, self._tol))
        return self._built[candidate]

    def _build_last_resort(self, most: float) -> Lowered:
        """Return the shortest construction that has not been tried, or raise the reason why there is none."""
        if self._last_resort is None:
            raise TAQRError(_find_obstacle(self._isometry.graphs) or self._task.failure)
        return self._build_once(self._last_resort, most)

    @cached_property
    def _last_resort(self) -> Candidate | None:
        """The shortest construction that has not been tried, however long it is."""
        unitary, on_real_levels = self._extensions[-1]
        if _find_obstacle(self._isometry.graphs):
            return None
        candidates: list[Candidate] = []
        if not self._without_fit:
            candidates += find_candidates(unitary, math.inf)
        if recursion := by_recursion(unitary):
            candidates.append(recursion)
        if not candidates:
            return None
        shortest = min(candidates, key=lambda candidate: candidate.least)
        return shortest.rewrite(on_real_levels)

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
        """The candidate for a gate that is a product of one-qudit gates on the states that occur."""
        if not self._gate.supports or self._clearly_entangles() or not self._isometry.is_square:
            return None
        isometry = self._isometry
        factors = find_product_factors(isometry.core.transpose(0, 2, 1, 3), self._tol)
        if not factors:
            return None
        gates: list[Gate] = []
        for qudit, factor in enumerate(factors):
            inputs = isometry.inputs[qudit]  # (level, input)
            dimension, count = inputs.shape
            levels = occupied_levels(inputs, dimension)[:count]
            to_outputs = complete_to_unitary(isometry.outputs[qudit] @ factor, levels)
            to_inputs = complete_to_unitary(inputs, levels)
            gates.append(local_gate(qudit, to_outputs @ to_inputs.conj().T))
        return Candidate.from_count(0, lambda: gates)

    def _clearly_entangles(self) -> bool:
        """Return whether it is far from a product on the states that occur. That is quicker to see than its isometry.

        With the axes (output 0, input 0) as its rows, a product is a matrix M of rank 1, and so has ‖M†M‖ = ‖M‖².
        """
        dimension = self._dimensions[0]
        rows = dimension * support_dimension(self._gate.supports[0], dimension)
        if rows > SMALL:
            return False
        columns = self._gate.columns(self._dimensions)  # (output 0, output 1, input 0, input 1)
        matrix = columns.transpose(0, 2, 1, 3).reshape(rows, -1)
        gram = matrix.conj().T.dot(matrix)
        purity = np.vdot(gram, gram).real / np.vdot(matrix, matrix).real ** 2
        return bool(purity < 1 - _CLEARLY_IMPURE - matrix.size * self._tol)

    @cached_property
    def _extensions(self) -> list[_Extension]:
        """The gate on its closed levels, and then, if that is smaller, on the states that occur."""
        if not self._gate.supports:
            unitary = GateOnPair(self._tensor, self._graphs, self._entangler, self._tol, self._price)
            return [_Extension(unitary, on_real_levels=list)]  # It is on the real levels already.
        isometries = [self._on_levels(self._closed_levels, self._entangler)]
        if isometries[0].core.shape != self._isometry.core.shape:
            isometries.append(self._isometry)
        extensions = []
        for isometry in isometries:
            unitary = GateOnPair(isometry.as_unitary(), isometry.graphs, self._entangler, self._tol, self._price)
            extensions.append(_Extension(unitary, isometry.on_real_levels))
        return extensions

    def _on_levels(self, levels: list[list[int]], entangler: NativeEntangler) -> Isometry:
        """Return the gate on some levels of each qudit, which it does not lead out of."""
        columns = [level_columns(self._dimensions[qudit], levels[qudit]) for qudit in (0, 1)]
        core = self._tensor
        for axis, chosen in enumerate([*levels, *levels]):
            core = core.take(chosen, axis)
        return Isometry(core, columns, columns, self._graphs, entangler)

    @cached_property
    def _closed_levels(self) -> list[list[int]]:
        """The fewest levels of each qudit that hold the inputs, and that the gate does not lead out of."""
        if not self._gate.supports:
            return [list(range(dimension)) for dimension in self._dimensions]
        levels = [occupied_levels(self._gate.supports[qudit], self._dimensions[qudit]) for qudit in (0, 1)]
        while True:
            columns = self._tensor.take(levels[0], axis=2).take(levels[1], axis=3)
            reached = np.nonzero(np.abs(columns) > self._tol)  # For each axis, the index of each entry.
            grown = []
            for qudit in (0, 1):
                outputs = set(reached[qudit].tolist())
                grown.append(sorted(outputs.union(levels[qudit])))
            if grown == levels:
                return levels
            levels = grown

    @property
    def _is_settled(self) -> bool:
        """Whether it has constructions that are so short that neither a fit nor any other is worth trying."""
        return bool(self._unrivalled)

    @cached_property
    def _unrivalled(self) -> list[Candidate]:
        """The constructions that settle it, the shortest first.

        They take at most one entangler, or are those of two qubits, which are minimal, or stand beside `_exchanges`.
        """
        if self._effort.infidelity > 0:  # A budget could buy shorter ones.
            return []
        if self._product:
            return [self._product]
        if len(self._extensions) == 1:
            unitary, on_real_levels = self._extensions[0]
            if unitary.diagonal and unitary.diagonal.least <= 1:
                return [unitary.diagonal.rewrite(on_real_levels)]
            if unitary.is_on_qubits and self._isometry.is_square and self._entangler.has_constructions:
                return self._find_minimal_on_qubits()
        if not self._exchanges or self._effort.search:
            return []
        candidates = [self._exchanges]
        for unitary, on_real_levels in self._extensions:
            if unitary.diagonal:
                candidates.append(unitary.diagonal.rewrite(on_real_levels))
        # Two couplings exchange states that differ on both qudits, which takes three CEx gates one after another.
        unitary, on_real_levels = self._extensions[-1]
        for candidate in as_two_level_rotations(unitary, _fewest_entanglers(candidates) - 1):
            candidates.append(candidate.rewrite(on_real_levels))
        return sorted(candidates, key=lambda candidate: candidate.least)

    def _find_minimal_on_qubits(self) -> list[Candidate]:
        """Return the candidates for two qubits. KAK is minimal, but in a tie exchanges take far fewer pulses."""
        candidates = [self._exchanges] if self._exchanges else []
        if _fewest_entanglers(candidates) > 2:  # One entangler would have had a diagonal form.
            unitary, on_real_levels = self._extensions[0]
            candidates += [candidate.rewrite(on_real_levels) for candidate in find_candidates(unitary, _MOST_ON_QUBITS)]
        return sorted(candidates, key=lambda candidate: candidate.least)

    @cached_property
    def _exchanges(self) -> Candidate | None:
        """The candidate in CEx gates for a permutation of basis states: on two qubits, or if it can use empty ones."""
        if not self._entangler.exchanges_states:
            return None
        isometry = self._isometry
        is_on_qubits = isometry.core.shape == (2, 2, 2, 2)
        if (isometry.is_square and not is_on_qubits) or not isometry.is_connected:
            return None
        gates = factorise_permutation(self._task.target, isometry.states, isometry.graphs, self._tol)
        if gates is None:
            return None
        return Candidate.from_count(count_entanglers(gates), partial(isometry.on_real_levels, gates))

    @cached_property
    def _constructions(self) -> list[Candidate]:
        """The candidates for its structure, the shortest first."""
        if self._is_settled:
            return self._unrivalled
        if self._product:
            return [self._product]
        # A construction must be able to beat a fit, which may need a few more entanglers than its bound.
        most = self._task.parameter_bound + 2 if self._task.is_possible else math.inf
        candidates = [self._exchanges] if self._exchanges else []
        for unitary, on_real_levels in self._extensions:
            for candidate in find_candidates(unitary, most):
                candidates.append(candidate.rewrite(on_real_levels))
        if self._gate.supports:
            isometry = self._isometry
            for factors in factorise_copy(isometry.core, isometry.dimensions, self._tol):
                if copy := count_factors(factors, isometry.graphs, self._entangler, self._tol, most):
                    candidates.append(copy.rewrite(isometry.on_real_levels))
        return sorted(candidates, key=lambda candidate: candidate.least)

    @cached_property
    def _without_fit(self) -> list[Candidate]:
        """The `_constructions`, after the recursion if the gate is so sparse that it beats them and a fit."""
        if self._is_settled:
            return self._constructions
        unitary, on_real_levels = self._extensions[0]
        has_diagonal_form = self.simplest < math.inf
        if has_diagonal_form or not unitary.may_gain_from_recursion or _find_obstacle(self._isometry.graphs):
            return self._constructions
        most = self.constructed - 1
        if self._task.is_possible:
            most = min(most, self._task.general)
        if recursion := by_recursion(unitary, most):
            return [recursion.rewrite(on_real_levels), *self._constructions]
        return self._constructions


def _fewest_entanglers(candidates: Iterable[Candidate]) -> float:
    """Return the entanglers of the shortest of some constructions, or infinity if there is none."""
    return min((candidate.least for candidate in candidates), default=math.inf)


@cached(128)
def _count_general_recursion(graphs: Graphs, entangler: NativeEntangler) -> float:
    """Return the entanglers that the recursion takes for a gate without structure, or infinity if it cannot."""
    if _find_obstacle(graphs):
        return math.inf
    dimensions = [graph.size for graph in graphs]
    (sample,) = draw_unitaries(np.random.default_rng(0), 1, math.prod(dimensions))
    gate = GateOnPair(sample.reshape(dimensions * 2), graphs, entangler, DEFAULT_ATOL)
    recursion = by_recursion(gate)
    return recursion.least if recursion else math.inf


def _find_obstacle(graphs: Graphs) -> str | None:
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
