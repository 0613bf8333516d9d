"""Lowering the gates of one circuit, each distinct one only once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...errors import TAQRError
from ...graphs.graph import TransitionGraph
from ...synthesis.options import Options
from ..circuit import Operation, count_entanglers, local, renumbered
from ..native_gate import NativeGate
from ..precision import local_tolerance, structure_tolerance
from .embedding import converted
from .entangler import NativeEntangler
from .pulses import confined, deferred
from .two_qudits import Graphs, Lowering, exceeds_general_count

MAX_AMPLITUDES = 1024


def check_size(amplitudes: int, subject: object) -> None:
    """Refuse a gate whose matrix would be too large."""
    if amplitudes > MAX_AMPLITUDES:
        raise TAQRError(f"{subject} has {amplitudes:,} amplitudes; the limit for lowering is {MAX_AMPLITUDES}.")


@dataclass(frozen=True, eq=False)
class Known:
    """A lowering that needs no work. It answers as `Lowering` does."""

    operations: list[Operation]

    @property
    def estimate(self) -> float:
        """Its entanglers."""
        return count_entanglers(self.operations)

    constructed = least = estimate


class Lowerer:
    """Lowers gates on pairs of a circuit's qudits."""

    def __init__(self, graphs: Mapping[int, TransitionGraph], entangler: NativeEntangler) -> None:
        self._graphs, self._entangler = graphs, entangler
        self._sizes = {qudit: graph.size for qudit, graph in graphs.items()}
        # The shared cache is small, and must not drop a fit between two stages of one circuit.
        self._kept: dict[tuple[bytes, Graphs, float], Lowering] = {}

    def lowering(self, operation: Operation, *, keep: bool = True) -> Lowering | Known:
        """Return the lowering of a gate, on the qudits 0 and 1 in the order of `operation.involved`."""
        graphs = tuple(self._graphs[qudit] for qudit in operation.involved)
        if isinstance(operation.gate, self._entangler.gate_type):
            return _in_place(operation.gate, graphs, self._entangler, operation.tol)
        amplitudes = math.prod(graph.size for graph in graphs)
        tol = structure_tolerance(operation.tol, min(amplitudes, MAX_AMPLITUDES))
        if isinstance(operation.gate, NativeGate) and amplitudes > MAX_AMPLITUDES:
            return _converted(operation.gate, graphs, self._entangler, tol)
        key = operation.tensor(self._sizes).tobytes(), graphs, tol
        lowering = self._kept.get(key) or _shared(*key, self._entangler)
        if keep:
            self._kept[key] = lowering
        return lowering

    def exceeds_any_gate(self, entanglers: float, qudits: Sequence[int]) -> bool:
        """Return whether a gate without structure on these qudits takes fewer entanglers."""
        return exceeds_general_count(entanglers, tuple(self._graphs[qudit] for qudit in qudits), self._entangler)

    def with_pulses(self, pieces: Sequence[Operation], method: str) -> Sequence[Operation]:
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
                _one_qudit(piece.matrix.tobytes()) if piece.is_local else self.lowering(piece),
                tuple(map(qudits.index, piece.involved)),
            )
            for piece in pieces
        )
        # The graphs hold the costs.
        options = Options(method, atol=local_tolerance(max(piece.tol for piece in pieces)))
        return renumbered(_with_pulses(parts, graphs, options), qudits)


def forget_lowerings() -> None:
    """Empty the caches, so that a timing measures the work."""
    _shared.cache_clear()
    _with_pulses.cache_clear()


@lru_cache(maxsize=256)
def _shared(entries: bytes, graphs: Graphs, tol: float, entangler: NativeEntangler) -> Lowering:
    tensor = np.frombuffer(entries, np.complex128).reshape([graph.size for graph in graphs] * 2)
    return Lowering(tensor, graphs, entangler, tol)


@lru_cache(maxsize=1024)
def _in_place(gate: NativeGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Known:
    return Known(entangler.in_place(gate, graphs, tol))


@lru_cache(maxsize=256)
def _converted(gate: NativeGate, graphs: Graphs, entangler: NativeEntangler, tol: float) -> Known:
    return Known(converted(gate, graphs, entangler, tol))


@lru_cache(maxsize=256)
def _one_qudit(entries: bytes) -> Known:
    matrix = np.frombuffer(entries, np.complex128)
    return Known([local(0, matrix.reshape(math.isqrt(len(matrix)), -1))])


@lru_cache(maxsize=256)
def _with_pulses(
    parts: tuple[tuple[Lowering | Known, tuple[int, ...]], ...], graphs: Graphs, options: Options
) -> list[Operation]:
    operations = [step for lowering, qudits in parts for step in renumbered(lowering.operations, qudits)]
    if options.method in ("static", "square"):  # These play whole gates, in their one order of transitions.
        return confined(operations, graphs, options.atol)
    return deferred(operations, graphs, options).operations
