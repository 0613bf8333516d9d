"""Lowering the gates of one circuit, each distinct one only once."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..caches import cached
from ..circuits.circuit import renumbered
from ..circuits.matrices.precision import MAX_LOWERED, check_lowerable, local_tolerance, structure_tolerance
from ..circuits.matrices.supports import Support, drop_if_unknown, occupied_levels, support_dimension, supports_key
from ..circuits.native_gate import SMALL, FewLevelGate, NativeGate
from ..circuits.operations import Gate, Native, Unitary, as_matrix, local_gate
from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..machines.coupling import Pair
from ..machines.natives.entangler import NativeEntangler
from ..machines.natives.one_way import restrict_direction
from ..names import DEFAULT_ATOL
from ..synthesis.checks import Matrix
from ..synthesis.options import Options
from .candidates import Candidate, Lowered, choose_cheapest, implements_gate
from .constructions import Graphs
from .fits.fitting import Effort, Fit, FitTask, WarmStarts
from .frames import convert_native
from .prices import Price
from .pulses import confine_gates, defer_pulses, has_forced_pulses
from .qubit_classes import QubitClass, classify_on_levels, count_class_entanglers
from .splitting.losses import Losses
from .two_qudits import Lowering

_Levels: TypeAlias = tuple[tuple[int, ...], ...]


class _Request(NamedTuple):
    """All that the lowering of a gate depends on, in a form that can be a key."""

    entries: bytes
    supports: tuple[bytes | None, ...]
    graphs: Graphs
    entangler: NativeEntangler
    tol: float
    effort: Effort
    price: Price | None


class _LoweredPiece(NamedTuple):
    """A lowered piece of a gate, and the qudits of that gate that its qudits 0 and 1 stand for."""

    lowered: Lowered
    qudits: tuple[int, ...]


@dataclass
class LoweringMemo:
    """What has been worked out for the gates of one circuit. It holds on any layout, so lowerers can share it."""

    warm_starts: WarmStarts = field(default_factory=WarmStarts)
    fits: dict[tuple[object, ...], Fit | None] = field(default_factory=dict)
    # The cache for all circuits is small, and must not drop a gate between two stages of one circuit.
    lowerings: dict[_Request, Lowering] = field(default_factory=dict)
    results: dict[Lowering, Lowered] = field(default_factory=dict)


class Lowerer:
    """Lowers gates on pairs of a circuit's qudits.

    What depends on the gate alone is shared between circuits. A fit with a warm start is not, so that a result never
    depends on what was compiled before its circuit.

    Attributes:
        graphs: The transitions between each qudit's working levels.
        dimensions: The number of each qudit's working levels.
        pairs_among: Returns the pairs that a fit on some qudits should use, by their indices in that list; or None.
        entangler_on: Returns the entangler of some qudits, which it numbers anew from 0.
        losses: What decides between the ways to split a gate on more qudits, or None if entanglers are counted.
        searches: Whether to look for fewer entanglers than the constructions and a general fit take.
    """

    def __init__(
        self,
        graphs: Sequence[TransitionGraph],
        pairs_among: Callable[[tuple[int, ...]], tuple[Pair, ...] | None],
        entangler_on: Callable[[tuple[int, ...]], NativeEntangler],
        price_on: Callable[[tuple[int, ...]], Price | None],
        memo: LoweringMemo,
        *,
        searches: bool,
        losses: Losses | None = None,
    ) -> None:
        self.graphs = graphs
        self.dimensions = [graph.size for graph in graphs]
        self.pairs_among = cache(pairs_among)
        self.entangler_on = cache(entangler_on)
        self.searches = searches
        self.losses = losses
        self._price_on = cache(price_on)
        self._memo = memo
        self._lowering_of: dict[Hashable, tuple[Gate, Lowering]] = {}  # Each holds the gate whose ids are its key.
        self._estimate_of: dict[Gate, float] = {}
        self.kind_of_pair = cache(self._number_kind_of_pair)
        self._pair_kinds: dict[Hashable, int] = {}
        self._qubit_pairs: dict[Hashable, tuple[Sequence[Support], _Levels | None]] = {}  # The key has their ids.
        self._class_counts: dict[Hashable, tuple[Gate, float]] = {}  # As in `_lowering_of`.

    @cached_property
    def uncalibrated(self) -> Lowerer:
        """The lowerer without any costs. Estimates need no more, and calibrated pairs then share them."""
        graphs = [graph.unweighted if graph.simpler else graph for graph in self.graphs]
        if graphs == list(self.graphs):
            return self
        return Lowerer(graphs, self.pairs_among, self.entangler_on, lambda _: None, self._memo, searches=self.searches)

    def plan_lowering(self, gate: Gate, *, keep: bool = True) -> Lowering:
        """Return the `Lowering` of a gate's matrix, on the qudits 0 and 1 in the order of `gate.involved`.

        It gives bounds and estimates, and builds nothing until asked. With `keep`, it is remembered for the rest of the
        circuit.
        """
        key = self._key_of(gate)
        if key in self._lowering_of:
            return self._lowering_of[key][1]
        lowering = self._plan_in(self.entangler_on(gate.involved), gate, keep=keep)
        if keep:
            self._lowering_of[key] = gate, lowering
        return lowering

    def _key_of(self, gate: Gate) -> Hashable:
        """Return a quick key for all that a gate's lowering depends on. It has ids, so keep the gate with it."""
        return gate.action, self.kind_of_pair(gate.involved), gate.tol, gate.budget, *map(id, gate.supports)

    def _number_kind_of_pair(self, qudits: tuple[int, ...]) -> int:
        """Return a number that pairs share if every gate is lowered alike on them."""
        kind = self._graphs_of(qudits), self.entangler_on(qudits), self._price_on(qudits)
        return self._pair_kinds.setdefault(kind, len(self._pair_kinds))

    def _plan_in(self, entangler: NativeEntangler, gate: Gate, *, keep: bool) -> Lowering:
        graphs = self._graphs_of(gate.involved)
        amplitudes = graphs[0].size * graphs[1].size
        check_lowerable(amplitudes, "It")
        request = _Request(
            entries=gate.tensor(self.dimensions).tobytes(),
            supports=supports_key(drop_if_unknown(gate.supports)),
            graphs=graphs,
            price=self._price_on(gate.involved),
            entangler=entangler,
            tol=structure_tolerance(gate.tol, amplitudes),
            effort=Effort(self.searches, gate.budget),
        )
        lowering = self._memo.lowerings.get(request) or _shared_lowering(request)
        if keep:
            self._memo.lowerings[request] = lowering
        return lowering

    def estimate(self, gate: Gate) -> float:
        """Return the entanglers that a gate will most likely take, found without a fit."""
        if gate not in self._estimate_of:
            self._estimate_of[gate] = self._find_estimate(gate)
        return self._estimate_of[gate]

    def _find_estimate(self, gate: Gate) -> float:
        if lowered := self._lower_without_matrix(gate):
            return lowered.entanglers
        return self.uncalibrated._count_by_class(gate) or self.uncalibrated.plan_lowering(gate).estimate

    def may_classify(self, gate: Gate) -> bool:
        """Return whether `classify` serves for a gate. It knows neither of rounded entries nor of a budget."""
        first, second = gate.involved
        is_small = self.dimensions[first] * self.dimensions[second] <= SMALL
        return is_small and gate.tol <= DEFAULT_ATOL and not gate.budget

    def classify(
        self, matrix: Matrix, pair: tuple[int, ...], supports: Sequence[Support]
    ) -> tuple[QubitClass, float] | None:
        """Return the class of a matrix that stays on two levels of each qudit, and the entanglers of any such gate.

        It is None for other matrices, and if the entanglers depend on more than the class.
        """
        key = self.kind_of_pair(pair), *map(id, supports)
        if key not in self._qubit_pairs:
            self._qubit_pairs[key] = supports, self._find_qubit_levels(pair, supports)
        _, levels = self._qubit_pairs[key]
        if levels is None:
            return None
        first, second = pair
        dimensions = self.dimensions[first], self.dimensions[second]
        kind = classify_on_levels(matrix, dimensions, levels)
        if kind is None:
            return None
        return kind, count_class_entanglers(kind, self.entangler_on(pair))

    def _count_by_class(self, gate: Gate) -> float:
        """Return the entanglers of a gate's class, which is quicker to find than a plan, or 0 if that tells nothing."""
        key = self._key_of(gate)
        if key not in self._class_counts:
            classified = None
            if self.may_classify(gate):
                matrix = as_matrix(gate.tensor(self.dimensions))
                classified = self.classify(matrix, gate.involved, gate.supports or (None, None))
            self._class_counts[key] = gate, classified[1] if classified else 0
        return self._class_counts[key][1]

    def _find_qubit_levels(self, pair: tuple[int, ...], supports: Sequence[Support]) -> _Levels | None:
        """Return the two levels that each of two supports spans, if they do and a class tells the entanglers."""
        entangler = self.entangler_on(pair)
        if not entangler.has_constructions or not entangler.shrinks:
            return None
        all_levels = []
        for qudit, support in zip(pair, supports, strict=True):
            levels = occupied_levels(support, self.dimensions[qudit])
            if not len(levels) == support_dimension(support, self.dimensions[qudit]) == 2:
                return None
            all_levels.append(tuple(levels))
        return tuple(all_levels)

    def has_price(self, qudits: tuple[int, ...]) -> bool:
        """Return whether the `cost` of a gate on a pair is more than a count of its entanglers."""
        return self._price_on(qudits) is not None

    def bound_cost(self, gate: Gate) -> float:
        """Return a `cost` that a gate will not fall below."""
        lowered = self._lower_without_matrix(gate)
        entanglers = lowered.entanglers if lowered else self._bound_entanglers(gate)
        price = self._price_on(gate.involved)
        if price is None:
            return entanglers
        return entanglers * price.least

    def _bound_entanglers(self, gate: Gate) -> float:
        """Return a number of entanglers that a gate will not fall below."""
        if self.uncalibrated._count_by_class(gate):
            return 1
        return self.plan_lowering(gate).least

    def cost(self, gate: Gate) -> float:
        """Return what a gate costs in typical entanglers. Without a calibration, that is their number.

        Raises:
            TAQRError: If it cannot be lowered.
        """
        price = self._price_on(gate.involved)
        graphs = self._graphs_of(gate.involved)
        if price is not None:
            return price.of(self.lower(gate), graphs)
        is_connected = all(len(graph.groups) == 1 for graph in graphs)
        if is_connected and self.uncalibrated._count_by_class(gate) == 1:  # Nothing can beat that, or prevent it.
            return 1
        return self.lower(gate).entanglers

    def lower(self, gate: Gate) -> Lowered:
        """Return a gate as native entanglers and one-qudit gates, on the qudits 0 and 1.

        Raises:
            TAQRError: If it is too large, or needs levels that are not connected.
        """
        lowered = self._lower_without_matrix(gate) or self._build(self.plan_lowering(gate))
        price = self._price_on(gate.involved)
        if price and price.dearer and any(native.qudits == price.dearer[0] for native in lowered.operations):
            one_way = self.cheaper_direction(gate.involved)
            assert one_way is not None
            with suppress(TAQRError):  # It may be impossible in that direction.
                turned = self._build(self._plan_in(one_way, gate, keep=True))
                return min(lowered, turned, key=partial(price.of, graphs=self._graphs_of(gate.involved)))
        return lowered

    def cheaper_direction(self, qudits: tuple[int, ...]) -> NativeEntangler | None:
        """Return the entangler of a pair in only its cheaper direction, or None if neither is."""
        price = self._price_on(qudits)
        if price is None or price.dearer is None:
            return None
        return restrict_direction(self.entangler_on(qudits), forwards=price.dearer[0] == (1, 0))

    def weigh_direction(self, qudits: tuple[int, ...]) -> float:
        """Return the cost of an entangler from one qudit to another, which is 1 unless the way back is cheaper."""
        price = self._price_on(qudits)
        return 1.0 if price is None else price.weigh_direction((0, 1))

    def fit_gate(self, task: FitTask, most: float) -> list[Gate] | None:
        """Return a gate on any number of qudits in at most `most` entanglers, or None if no fit is found."""
        if most < task.least_by_counting:
            return None
        key = task.family, task.target.tobytes(), task.effort, most
        if key not in self._memo.fits:
            fit = self._memo.warm_starts.try_fit(task, most) or task.run(most)
            self._memo.fits[key] = fit
            if fit:
                self._memo.warm_starts.add(task, fit)
        fit = self._memo.fits[key]
        if fit is None:
            return None
        return task.isometry.on_real_levels(fit.operations())

    def lower_with_pulses(self, pieces: Sequence[Gate], method: str, *, defers_later: bool) -> Sequence[Gate]:
        """Return the pieces of one gate as native entanglers, and one-qudit gates that do no more than those need.

        Args:
            pieces: Gates on one or two qudits. If there is nothing to do, this very sequence is returned.
            method: The method that synthesises one-qudit gates.
            defers_later: Whether a later stage defers pulses across the whole circuit.

        Raises:
            TAQRError: If a piece is too large, or needs levels that are not connected.
        """
        index_of: dict[int, int] = {}  # The pieces are lowered with their qudits numbered as they first appear.
        for piece in pieces:
            for qudit in piece.involved:
                index_of.setdefault(qudit, len(index_of))
        qudits = list(index_of)
        graphs = self._graphs_of(qudits)
        has_entangler = any(piece.entangles for piece in pieces)
        if not has_entangler and all(len(graph.groups) == 1 for graph in graphs):
            return pieces

        parts = tuple([self._lower_piece(piece, index_of) for piece in pieces])
        tol = local_tolerance(max([piece.tol for piece in pieces]))
        is_general = all(part.lowered.is_general for part in parts)
        if defers_later and is_general and not any(graph.simpler for graph in graphs):
            # Without zeros or costs, deferring now can find nothing that deferring later would not.
            gates = confine_gates(_concatenate(parts), graphs, tol)
        elif defers_later and all(map(has_forced_pulses, graphs)):  # The later stage goes by the costs.
            gates = _defer_among_pieces(parts, tuple([graph.unweighted for graph in graphs]), method, tol)
        else:
            gates = _defer_among_pieces(parts, graphs, method, tol)
        return renumbered(gates, qudits)

    def _graphs_of(self, qudits: Sequence[int]) -> Graphs:
        return tuple([self.graphs[qudit] for qudit in qudits])

    def _lower_piece(self, piece: Gate, index_of: Mapping[int, int]) -> _LoweredPiece:
        """Return a piece lowered, with the new numbers of its qudits."""
        lowered = _lower_one_qudit_gate(piece.matrix.tobytes()) if piece.is_local else self.lower(piece)
        indices = tuple([index_of[qudit] for qudit in piece.involved])
        return _LoweredPiece(lowered, indices)

    def _lower_without_matrix(self, gate: Gate) -> Lowered | None:
        """Lower a native gate that can stay native, or that is too large for a matrix. Return None for other gates."""
        if not isinstance(gate, Native):
            return None
        graphs = self._graphs_of(gate.qudits)
        entangler = self.entangler_on(gate.qudits)
        is_large = graphs[0].size * graphs[1].size > MAX_LOWERED
        if entangler.can_implement(gate.gate):
            if not is_large and self._needs_no_entangler(gate):
                return None
            return _lower_in_place(gate.gate, graphs, entangler, gate.tol)
        if is_large and isinstance(gate.gate, FewLevelGate) and issubclass(entangler.gate_type, FewLevelGate):
            tol = structure_tolerance(gate.tol, MAX_LOWERED)
            return _lower_by_conversion(gate.gate, graphs, entangler, tol)
        return None

    def _needs_no_entangler(self, gate: Native) -> bool:
        """Return whether a native gate's known inputs, or its budget of infidelity, let one-qudit gates replace it."""
        has_known_inputs = any(support is not None for support in gate.supports)
        if not gate.budget and not has_known_inputs:
            return False
        lowering = self.plan_lowering(gate)
        if not gate.budget:
            return lowering.is_product
        if lowering.simplest == 0:
            return True
        return lowering.least == 0 and self._build(lowering).entanglers == 0

    def _build(self, lowering: Lowering) -> Lowered:
        """Return the result of a lowering, which is built once for each circuit."""
        if lowering not in self._memo.results:
            self._memo.results[lowering] = lowering.build(self._memo.warm_starts)
        return self._memo.results[lowering]


@cached(512)
def _shared_lowering(request: _Request) -> Lowering:
    """Return the lowering for a request. All circuits share it."""
    dimensions = [graph.size for graph in request.graphs]
    supports = tuple(
        None if entries is None else np.frombuffer(entries, np.complex128).reshape(dimension, -1)
        for entries, dimension in zip(request.supports, dimensions, strict=False)
    )
    matrix = np.frombuffer(request.entries, np.complex128).reshape(math.prod(dimensions), -1)
    gate = Unitary((0, 1), matrix, tol=request.tol, supports=supports)
    return Lowering(gate, request.graphs, request.entangler, request.effort, request.price)


@cached(1024)
def _lower_in_place(gate: NativeGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Lowered:
    """Return a gate of the entangler's kind, between any one-qudit gates that bring it onto the driven levels."""
    lowered = Lowered.of(entangler.implement_gate(gate, graphs, tol))
    if len(lowered.operations) == 1 and type(lowered.operations[0]) is Native:
        return lowered
    return _check(lowered, gate, graphs, tol)


@cached(256)
def _lower_by_conversion(gate: FewLevelGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Lowered:
    """Return a native gate of another kind in this entangler."""
    lowered = Lowered.of(convert_native(gate, graphs, entangler, tol))
    return _check(lowered, gate, graphs, tol)


def _check(lowered: Lowered, gate: NativeGate, graphs: Graphs, tol: float) -> Lowered:
    """Return `lowered` if it implements a native gate, and otherwise raise the error of a failed candidate."""
    dimensions = [graph.size for graph in graphs]
    is_right = partial(implements_gate, Native((0, 1), gate, tol=tol), dimensions)
    return choose_cheapest([Candidate(0, lambda _: lowered)], is_right)


@cached(256)
def _lower_one_qudit_gate(entries: bytes) -> Lowered:
    """Return the gate with these entries. Equal gates get the same object, which can then be part of a key."""
    flat = np.frombuffer(entries, np.complex128)
    dimension = math.isqrt(len(flat))
    return Lowered.of([local_gate(0, flat.reshape(dimension, -1))])


def _concatenate(parts: Sequence[_LoweredPiece]) -> list[Gate]:
    """Return the gates of all pieces in turn, each on its qudits."""
    operations: list[Gate] = []
    for part in parts:
        operations += renumbered(part.lowered.operations, part.qudits)
    return operations


@cached(256)
def _defer_among_pieces(parts: tuple[_LoweredPiece, ...], graphs: Graphs, method: str, tol: float) -> list[Gate]:
    """Return the gates of all pieces, with their pulses deferred as far as the method allows."""
    options = Options(method, atol=tol)  # The graphs hold the costs.
    operations = _concatenate(parts)
    if not options.is_adaptive:  # A fixed scheme synthesises whole gates, in its one order of transitions.
        return confine_gates(operations, graphs, options.atol)
    return defer_pulses(operations, graphs, options).operations
