"""Lowering the gates of one circuit, each distinct one only once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..caches import cached
from ..circuits.circuit import Operation, local, renumbered
from ..circuits.matrices.precision import local_tolerance, structure_tolerance
from ..circuits.native_gate import FewLevelGate, NativeGate
from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..machines.natives.entangler import NativeEntangler
from ..synthesis.options import Options
from .constructions import Graphs
from .fits.fitting import Effort, Fit, FitTask
from .fits.history import FitHistory
from .frames import Isometry, converted
from .pulses import confined, deferred
from .two_qudits import Lowered, Lowering

MAX_AMPLITUDES = 1024


def check_size(amplitudes: int, subject: object) -> None:
    """Refuse a gate whose matrix would be too large."""
    if amplitudes > MAX_AMPLITUDES:
        raise TAQRError(f"{subject} has {amplitudes:,} amplitudes; the limit for lowering is {MAX_AMPLITUDES}.")


class _Request(NamedTuple):
    """All that the lowering of a gate depends on, in a form that can be a key."""

    entries: bytes
    supports: tuple[bytes | None, ...]
    graphs: Graphs
    entangler: NativeEntangler
    tol: float
    effort: Effort


class Lowerer:
    """Lowers gates on pairs of a circuit's qudits.

    What depends on the gate alone is shared between circuits. A fit that starts from an earlier one is not, so that a
    result never depends on what was compiled before its circuit.
    """

    def __init__(self, graphs: Mapping[int, TransitionGraph], entangler: NativeEntangler, *, search: bool) -> None:
        self._graphs, self._search = graphs, search
        self._sizes = {qudit: graph.size for qudit, graph in graphs.items()}
        self._entangler_on = cache(entangler.on)
        self._history = FitHistory()
        self._fits: dict[tuple[object, ...], Fit | None] = {}
        # The shared cache is small, and must not drop a gate between two stages of one circuit.
        self._kept: dict[_Request, Lowering] = {}
        self._results: dict[Lowering | Lowered, Lowered] = {}

    def lowering(self, operation: Operation, *, keep: bool = True) -> Lowering | Lowered:
        """Return the lowering of a gate, on the qudits 0 and 1 in the order of `operation.involved`."""
        gate, involved = operation.gate, operation.involved
        graphs, entangler = tuple(self._graphs[qudit] for qudit in involved), self._entangler_on(involved)
        amplitudes = graphs[0].size * graphs[1].size
        tol = structure_tolerance(operation.tol, min(amplitudes, MAX_AMPLITUDES))
        is_known = amplitudes <= MAX_AMPLITUDES and any(support is not None for support in operation.supports)
        own = (
            _in_place(gate, graphs, entangler, operation.tol)
            if isinstance(gate, NativeGate) and entangler.plays(gate)
            else None
        )
        if own and (amplitudes > MAX_AMPLITUDES or not (is_known or operation.budget)):
            return own
        if (
            isinstance(gate, FewLevelGate)
            and amplitudes > MAX_AMPLITUDES
            and issubclass(entangler.gate_type, FewLevelGate)
        ):
            return _converted(gate, graphs, entangler, tol)

        check_size(amplitudes, "It")
        supports = tuple(None if s is None else s.tobytes() for s in operation.supports) if is_known else ()
        effort = Effort(self._search, operation.budget)
        request = _Request(operation.tensor(self._sizes).tobytes(), supports, graphs, entangler, tol, effort)
        lowering = self._kept.get(request) or _shared(request)
        if keep:
            self._kept[request] = lowering
        return own if own and self._entangles(lowering) else lowering

    def _entangles(self, lowering: Lowering) -> bool:
        return lowering.simplest > 0 and not (lowering.least == 0 and self._result(lowering).entanglers == 0)

    def lowered(self, operation: Operation) -> Lowered:
        """Return a gate as native entanglers and one-qudit gates, on the qudits 0 and 1.

        Raises:
            TAQRError: If it is too large, or needs levels that are not connected.
        """
        return self._result(self.lowering(operation))

    def _result(self, lowering: Lowering | Lowered) -> Lowered:
        if lowering not in self._results:
            self._results[lowering] = lowering.result(self._history)
        return self._results[lowering]

    def fitted(self, task: FitTask, isometry: Isometry, most: float) -> list[Operation] | None:
        """Return a gate on any number of qudits in at most `most` entanglers, or None if no fit is found."""
        if most < task.least_by_counting:
            return None
        key = task.layouts, task.target.tobytes(), task.effort, most
        if key not in self._fits:
            self._fits[key] = self._history.continued(task, most) or task.run(most)
            if fit := self._fits[key]:
                self._history.add(task, fit)
        fit = self._fits[key]
        return None if fit is None else isometry.on_real_levels(fit.template.operations(fit.point))

    def with_pulses(self, pieces: Sequence[Operation], method: str, *, defers_later: bool) -> Sequence[Operation]:
        """Return the pieces of one gate as native entanglers, and one-qudit gates that do no more than those need.

        Raises:
            TAQRError: If a piece is too large, or needs levels that are not connected.
        """
        qudits = list(dict.fromkeys(qudit for piece in pieces for qudit in piece.involved))
        graphs = tuple(self._graphs[qudit] for qudit in qudits)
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


@cached(256)
def _shared(request: _Request) -> Lowering:
    sizes = [graph.size for graph in request.graphs]
    supports = tuple(
        None if entries is None else np.frombuffer(entries, np.complex128).reshape(size, -1)
        for entries, size in zip(request.supports, sizes, strict=False)
    )
    matrix = np.frombuffer(request.entries, np.complex128).reshape(math.prod(sizes), -1)
    gate = Operation((0, 1), matrix, tol=request.tol, supports=supports)
    return Lowering(gate, request.graphs, request.entangler, request.effort)


@cached(1024)
def _in_place(gate: NativeGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Lowered:
    return Lowered(entangler.in_place(gate, graphs, tol))


@cached(256)
def _converted(gate: FewLevelGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Lowered:
    return Lowered(converted(gate, graphs, entangler, tol))


@cached(256)
def _one_qudit(entries: bytes) -> Lowered:
    matrix = np.frombuffer(entries, np.complex128)
    return Lowered([local(0, matrix.reshape(math.isqrt(len(matrix)), -1))])


@cached(256)
def _with_pulses(
    parts: tuple[tuple[Lowered, tuple[int, ...]], ...], graphs: Graphs, options: Options
) -> list[Operation]:
    operations = [step for lowered, qudits in parts for step in renumbered(lowered.operations, qudits)]
    if options.method in ("static", "square"):  # These play whole gates, in their one order of transitions.
        return confined(operations, graphs, options.atol)
    return deferred(operations, graphs, options).operations
