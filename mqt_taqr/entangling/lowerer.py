"""Lowering the gates of one circuit, each distinct one only once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..caches import cached
from ..circuits.circuit import renumbered
from ..circuits.matrices.precision import MAX_LOWERED, check_lowerable, local_tolerance, structure_tolerance
from ..circuits.matrices.supports import content, if_any_known
from ..circuits.native_gate import FewLevelGate, NativeGate
from ..circuits.operations import Gate, Native, Unitary, local
from ..graphs.graph import TransitionGraph
from ..machines.coupling import Pair
from ..machines.natives.entangler import NativeEntangler
from ..synthesis.options import Options
from .candidates import Candidate, Lowered, cheapest, plays_gate
from .constructions import Graphs
from .fits.fitting import Effort, Fit, FitTask, WarmStarts
from .frames import Isometry, converted
from .prices import Price
from .pulses import confined, deferred
from .two_qudits import Lowering


class _Request(NamedTuple):
    """All that the lowering of a gate depends on, in a form that can be a key."""

    entries: bytes
    supports: tuple[bytes | None, ...]
    graphs: Graphs
    entangler: NativeEntangler
    tol: float
    effort: Effort
    price: Price | None


@dataclass
class LoweringMemo:
    """What has been worked out for the gates of one circuit. It holds on any layout, so lowerers can share it."""

    history: WarmStarts = field(default_factory=WarmStarts)
    fits: dict[tuple[object, ...], Fit | None] = field(default_factory=dict)
    # The cache for all circuits is small, and must not drop a gate between two stages of one circuit.
    lowerings: dict[_Request, Lowering] = field(default_factory=dict)
    results: dict[Lowering, Lowered] = field(default_factory=dict)


class Lowerer:
    """Lowers gates on pairs of a circuit's qudits.

    What depends on the gate alone is shared between circuits. A fit that starts from an earlier one is not, so that a
    result never depends on what was compiled before its circuit.

    Attributes:
        graphs: The transitions between each qudit's working levels.
        pairs_among: Returns the pairs that a fit on some qudits should use, by their places in that list; or None.
        entangler_on: Returns the entangler of some qudits, which it numbers anew from 0.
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
    ) -> None:
        self.graphs, self.searches = graphs, searches
        self.pairs_among, self.entangler_on = cache(pairs_among), cache(entangler_on)
        self._price_on = cache(price_on)
        self.dimensions = [graph.size for graph in graphs]
        self._memo = memo
        self._of_gate: dict[Gate, Lowering] = {}

    def lowering(self, gate: Gate, *, keep: bool = True) -> Lowering:
        """Return the lowering of a gate's matrix, on the qudits 0 and 1 in the order of `gate.involved`."""
        if keep and gate in self._of_gate:
            return self._of_gate[gate]
        involved = gate.involved
        graphs = tuple(self.graphs[qudit] for qudit in involved)
        check_lowerable(amplitudes := graphs[0].size * graphs[1].size, "It")
        supports = content(if_any_known(gate.supports))
        tol, effort = structure_tolerance(gate.tol, amplitudes), Effort(self.searches, gate.budget)
        entries, price = gate.tensor(self.dimensions).tobytes(), self._price_on(involved)
        request = _Request(entries, supports, graphs, self.entangler_on(involved), tol, effort, price)
        lowering = self._memo.lowerings.get(request) or _shared(request)
        if keep:
            self._memo.lowerings[request] = self._of_gate[gate] = lowering
        return lowering

    def estimate(self, gate: Gate) -> float:
        """Return the entanglers that a gate will most likely take, found without a fit."""
        return own.entanglers if (own := self._without_matrix(gate)) else self.lowering(gate).estimate

    def least(self, gate: Gate) -> float:
        """Return a `cost` that a gate will not fall below."""
        count = own.entanglers if (own := self._without_matrix(gate)) else self.lowering(gate).least
        return count * price.least if (price := self._price_on(gate.involved)) else count

    def cost(self, gate: Gate) -> float:
        """Return what a gate costs in typical entanglers. Without a calibration, that is their number.

        Raises:
            TAQRError: If it cannot be lowered.
        """
        lowered, price = self.lowered(gate), self._price_on(gate.involved)
        return price.of(lowered, tuple(self.graphs[q] for q in gate.involved)) if price else lowered.entanglers

    def lowered(self, gate: Gate) -> Lowered:
        """Return a gate as native entanglers and one-qudit gates, on the qudits 0 and 1.

        Raises:
            TAQRError: If it is too large, or needs levels that are not connected.
        """
        return self._without_matrix(gate) or self._result(self.lowering(gate))

    def _without_matrix(self, gate: Gate) -> Lowered | None:
        """Return what plays a native gate that can stay native, or that is too large for a matrix."""
        if not isinstance(gate, Native):
            return None
        graphs, entangler = tuple(self.graphs[qudit] for qudit in gate.qudits), self.entangler_on(gate.qudits)
        is_large = graphs[0].size * graphs[1].size > MAX_LOWERED
        if not entangler.plays(gate.gate):
            if is_large and isinstance(gate.gate, FewLevelGate) and issubclass(entangler.gate_type, FewLevelGate):
                return _converted(gate.gate, graphs, entangler, structure_tolerance(gate.tol, MAX_LOWERED))
            return None
        if not is_large and (gate.budget or any(support is not None for support in gate.supports)):
            lowering = self.lowering(gate)  # It may need no entangler at all.
            if lowering.simplest == 0 or (lowering.least == 0 and self._result(lowering).entanglers == 0):
                return None
        return _in_place(gate.gate, graphs, entangler, gate.tol)

    def _result(self, lowering: Lowering) -> Lowered:
        if lowering not in self._memo.results:
            self._memo.results[lowering] = lowering.result(self._memo.history)
        return self._memo.results[lowering]

    def fitted(self, task: FitTask, isometry: Isometry, most: float) -> list[Gate] | None:
        """Return a gate on any number of qudits in at most `most` entanglers, or None if no fit is found."""
        if most < task.least_by_counting:
            return None
        key = task.layouts, task.target.tobytes(), task.effort, most
        if key not in self._memo.fits:
            self._memo.fits[key] = self._memo.history.continued(task, most) or task.run(most)
            if fit := self._memo.fits[key]:
                self._memo.history.add(task, fit)
        fit = self._memo.fits[key]
        return None if fit is None else isometry.on_real_levels(fit.template.operations(fit.point))

    def with_pulses(self, pieces: Sequence[Gate], method: str, *, defers_later: bool) -> Sequence[Gate]:
        """Return the pieces of one gate as native entanglers, and one-qudit gates that do no more than those need.

        Raises:
            TAQRError: If a piece is too large, or needs levels that are not connected.
        """
        qudits = list(dict.fromkeys(qudit for piece in pieces for qudit in piece.involved))
        graphs = tuple(self.graphs[qudit] for qudit in qudits)
        if all(piece.is_local for piece in pieces) and all(len(graph.groups) == 1 for graph in graphs):
            return pieces
        parts = tuple(
            (
                _one_qudit(piece.matrix.tobytes()) if piece.is_local else self.lowered(piece),
                tuple(map(qudits.index, piece.involved)),
            )
            for piece in pieces
        )
        if defers_later and all(part.is_general for part, _ in parts) and not any(graph.simpler for graph in graphs):
            # Without zeros or costs, deferring now can find nothing that deferring later would not.
            tol = local_tolerance(max(piece.tol for piece in pieces))
            steps = (step for part, places in parts for step in renumbered(part.operations, places))
            return renumbered(confined(list(steps), graphs, tol), qudits)
        # The graphs hold the costs.
        options = Options(method, atol=local_tolerance(max(piece.tol for piece in pieces)))
        return renumbered(_with_pulses(parts, graphs, options), qudits)


@cached(512)
def _shared(request: _Request) -> Lowering:
    dimensions = [graph.size for graph in request.graphs]
    supports = tuple(
        None if entries is None else np.frombuffer(entries, np.complex128).reshape(size, -1)
        for entries, size in zip(request.supports, dimensions, strict=False)
    )
    matrix = np.frombuffer(request.entries, np.complex128).reshape(math.prod(dimensions), -1)
    gate = Unitary((0, 1), matrix, tol=request.tol, supports=supports)
    return Lowering(gate, request.graphs, request.entangler, request.effort, request.price)


@cached(1024)
def _in_place(gate: NativeGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Lowered:
    played = Lowered.of(entangler.in_place(gate, graphs, tol))
    return played if [*map(type, played.operations)] == [Native] else _checked(played, gate, graphs, tol)


@cached(256)
def _converted(gate: FewLevelGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Lowered:
    return _checked(Lowered.of(converted(gate, graphs, entangler, tol)), gate, graphs, tol)


def _checked(played: Lowered, gate: NativeGate, graphs: Graphs, tol: float) -> Lowered:
    is_right = partial(plays_gate, Native((0, 1), gate, tol=tol), [graph.size for graph in graphs])
    return cheapest([Candidate(0, lambda _: played)], is_right)


@cached(256)
def _one_qudit(entries: bytes) -> Lowered:
    matrix = np.frombuffer(entries, np.complex128)
    return Lowered.of([local(0, matrix.reshape(math.isqrt(len(matrix)), -1))])


@cached(256)
def _with_pulses(parts: tuple[tuple[Lowered, tuple[int, ...]], ...], graphs: Graphs, options: Options) -> list[Gate]:
    operations = [step for lowered, qudits in parts for step in renumbered(lowered.operations, qudits)]
    if options.method in ("static", "square"):  # These play whole gates, in their one order of transitions.
        return confined(operations, graphs, options.atol)
    return deferred(operations, graphs, options).operations
