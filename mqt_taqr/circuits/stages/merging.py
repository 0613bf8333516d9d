"""Joining the gates on a pair of qudits, wherever their product takes fewer entanglers than they do.

A sweep takes the gates in turn, and moves each back towards earlier ones on its pair. Past a one-qudit gate F, a gate G
becomes F†·G·F, and it passes another entangler if the two commute. Products with structure are joined first, because a
general product commutes with nothing. No fit runs until all is decided.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ..circuit import Circuit, Operation, Source, count_entanglers
from ..job import Job
from ..lowering.lowerer import Lowerer
from ..lowering.structure import partial_traces, product_factors
from ..lowering.two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from ..native_gate import NativeGate
from ..precision import structure_tolerance

# How many entanglers a gate may move past on each qudit, which keeps the time linear in the circuit.
_REACH = 64
# How many of the nearest gates on its pair it is multiplied with, in search of structure.
_STRUCTURED_REACH = 4
_COMMUTATOR_NOISE = 1e-13


def merge_entanglers(circuit: Circuit, job: Job) -> Circuit:
    """Return an equal circuit that takes no more entanglers. Its gates must involve at most two qudits."""
    steps = [_step_for(operation, circuit.sizes, job.lowerer) for operation in circuit.operations]
    for structured in (True, False):
        for backwards in (False, True):
            steps = _Sweep(circuit.sizes, job.lowerer, structured=structured, backwards=backwards).run(steps)
    return circuit.with_operations(operation for step in steps for operation in _settled(step, job.lowerer))


@dataclass(eq=False, slots=True)
class _Block:
    """A gate on a pair of qudits.

    Attributes:
        operation: The gate.
        pair: Its qudits in rising order.
        matrix: Its matrix on `pair`, or None for a gate that is too large to be moved or passed.
        entanglers: How many it will most likely take.
        parts: What it is the product of, in the order of play; empty for a gate of the circuit.
    """

    operation: Operation
    pair: tuple[int, ...]
    matrix: Matrix | None
    entanglers: float
    parts: Sequence[_Block | Operation] = ()


def _step_for(operation: Operation, sizes: Sequence[int], lowerer: Lowerer) -> _Block | Operation:
    if operation.is_local:
        return operation
    first, second = operation.involved
    pair, amplitudes = (min(first, second), max(first, second)), sizes[first] * sizes[second]
    if isinstance(operation.gate, NativeGate) and amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        return _Block(operation, pair, None, 1)
    try:
        entanglers = lowerer.lowering(operation).estimate
    except TAQRError:  # Lowering reports it.
        return _Block(operation, pair, None, 1)
    tensor = operation.tensor(sizes) if first < second else operation.tensor(sizes).transpose(1, 0, 3, 2)
    return _Block(operation, pair, tensor.reshape(amplitudes, -1), entanglers)


@dataclass(eq=False, slots=True)
class _Place:
    """A step that a sweep has laid down, or None once it has left.

    Attributes:
        frames: For each qudit of a block, the product of the one-qudit gates between it and the next block.
        traces: Its `partial_traces` on each qudit, once they have been needed.
        instead: The one-qudit gates that a block has left behind.
    """

    step: _Block | Operation | None
    frames: dict[int, Matrix] = field(default_factory=dict)
    traces: dict[int, Matrix] = field(default_factory=dict)
    instead: Sequence[Operation] = ()


class _Sweep:
    """One pass over a circuit. "Earlier" and "then" follow its direction."""

    def __init__(self, sizes: Sequence[int], lowerer: Lowerer, *, structured: bool, backwards: bool) -> None:
        self._sizes, self._lowerer, self._structured = sizes, lowerer, structured
        self._order = slice(None, None, -1 if backwards else 1)
        self._places: list[_Place] = []
        self._wires: list[list[_Place]] = [[] for _ in sizes]  # The blocks on each qudit.

    def run(self, steps: Sequence[_Block | Operation]) -> list[_Block | Operation]:
        for step in steps[self._order]:
            place = _Place(step)
            self._places.append(place)
            if isinstance(step, Operation):
                self._add_frame(step.qudits[0], len(self._wires[step.qudits[0]]), step.matrix)
                continue
            for qudit in step.pair:
                self._wires[qudit].append(place)
            self._join_with_earlier(place, step)
        return [step for place in self._places[self._order] for step in ([place.step] if place.step else place.instead)]

    def _then(self, *gates: Matrix) -> Matrix:
        """Return the product of gates that the sweep meets in this order."""
        product, *others = gates[self._order]
        for gate in others:
            product = gate @ product
        return product

    def _add_frame(self, qudit: int, position: int, gate: Matrix) -> None:
        """Note a one-qudit gate that comes just before the block at this position of a wire."""
        if position > 0:
            frames = self._wires[qudit][position - 1].frames
            frames[qudit] = self._then(frames[qudit], gate) if qudit in frames else gate

    def _join_with_earlier(self, place: _Place, block: _Block) -> None:
        if block.matrix is None or (block.entanglers == 0 and self._dissolve(place, block)):
            return
        chains = list(islice(self._chains(place, block), _STRUCTURED_REACH if self._structured else None))
        best, most_saved = None, 0.0
        for length, (_, matrix, _) in list(enumerate(chains, 1))[0 if self._structured else -1 :]:
            blocks = [block, *(_block_at(earlier) for earlier, _, _ in chains[:length])]
            apart = sum(part.entanglers for part in blocks)
            if not self._structured and not self._lowerer.exceeds_any_gate(apart, block.pair):
                continue
            tol = max(part.operation.tol for part in blocks)
            source = Source(_joined_name(blocks[-1].operation.name))
            operation = Operation(block.pair, _polished(matrix), tol=tol, source=source)
            lowering = self._lowerer.lowering(operation, keep=False)
            together = lowering.constructed if self._structured else lowering.estimate
            if apart - together > most_saved:
                best, most_saved = (length, operation, together), apart - together
        if best is None:
            return

        length, operation, together = best
        leaving, merged = place, block
        for earlier, _, frames in chains[:length]:
            there = [Operation((qudit,), frame, tol=operation.tol) for qudit, frame in frames.items()]
            back = [gate._replace(gate=gate.matrix.conj().T) for gate in there]
            parts: list[_Block | Operation] = [_block_at(earlier), *there, merged, *back]
            merged = _Block(operation, block.pair, operation.matrix, together, parts[self._order])
            self._remove(leaving, block.pair)
            leaving = earlier
        leaving.step, leaving.traces = merged, {}
        if together == 0:
            self._dissolve(leaving, merged)

    def _chains(self, place: _Place, block: _Block) -> Iterator[tuple[_Place, Matrix, dict[int, Matrix]]]:
        """Yield each earlier block on the pair that can be reached, the product up to it, and the frames on the way."""
        walks = [list(islice(reversed(self._wires[qudit]), 1, _REACH + 1)) for qudit in block.pair]
        matrix, shape = block.matrix, [self._sizes[qudit] for qudit in block.pair] * 2
        assert matrix is not None
        for earlier in [other for other in walks[0] if _block_at(other).pair == block.pair]:
            earlier_matrix = _block_at(earlier).matrix
            if earlier not in walks[1] or earlier_matrix is None:
                return
            frames = {}
            for axis, qudit in enumerate(block.pair):
                end = walks[axis].index(earlier) + 1
                frame = self._frame_along(walks[axis][:end], matrix.reshape(shape), axis, qudit)
                if frame is None:
                    return
                frames[qudit], walks[axis] = frame, walks[axis][end:]
            first, second = frames.values()
            both = (first[:, None, :, None] * second[:, None]).reshape(matrix.shape)
            matrix = self._then(earlier_matrix, both, matrix, both.conj().T)
            yield earlier, matrix, frames

    def _frame_along(self, walk: Sequence[_Place], tensor: Matrix, axis: int, qudit: int) -> Matrix | None:
        """Return the one-qudit gates from the last place of a walk on, or None if a gate cannot pass the others."""
        frame = np.eye(self._sizes[qudit], dtype=np.complex128)
        traces = partial_traces(tensor, axis) if len(walk) > 1 else frame
        for other in walk:
            if qudit in other.frames:
                frame = self._then(other.frames[qudit], frame)
            if other is not walk[-1] and not self._commutes(other, qudit, self._then(frame, traces, frame.conj().T)):
                return None
        return frame

    def _commutes(self, place: _Place, qudit: int, traces: Matrix) -> bool:
        """Return whether a block commutes with a gate that shares one qudit with it, and has these traces there."""
        block = _block_at(place)
        if block.matrix is None:
            return False
        if qudit not in place.traces:
            tensor = block.matrix.reshape([self._sizes[own] for own in block.pair] * 2)
            place.traces[qudit] = partial_traces(tensor, block.pair.index(qudit))[:, None]
        return bool(np.abs(place.traces[qudit] @ traces - traces @ place.traces[qudit]).max() <= _COMMUTATOR_NOISE)

    def _remove(self, place: _Place, pair: Iterable[int], gates: Sequence[Operation] = ()) -> None:
        """Take a block off its wires, and leave these one-qudit gates in its place."""
        for qudit in pair:
            wire = self._wires[qudit]
            position = next(index for index in reversed(range(len(wire))) if wire[index] is place)
            left = [gate.matrix for gate in gates if gate.qudits == (qudit,)]
            for frame in [*left, *([place.frames[qudit]] if qudit in place.frames else [])]:
                self._add_frame(qudit, position, frame)
            del wire[position]
        place.step, place.instead = None, gates

    def _dissolve(self, place: _Place, block: _Block) -> bool:
        """Turn a block into two one-qudit gates if it is their product, so that others can meet across it."""
        assert block.matrix is not None
        blocks = block.matrix.reshape([self._sizes[qudit] for qudit in block.pair] * 2).transpose(0, 2, 1, 3)
        tol, source = block.operation.tol, block.operation.source
        factors = product_factors(blocks, structure_tolerance(tol, len(block.matrix)))
        if factors is not None:
            gates = [
                Operation((q,), _polished(gate), (), tol, source) for q, gate in zip(block.pair, factors, strict=True)
            ]
            self._remove(place, block.pair, gates)
        return factors is not None


@dataclass(frozen=True)
class _Joined:
    """What a message calls a product."""

    first: object

    def __str__(self) -> str:
        return f"{self.first}, joined with others on its qudits,"


def _joined_name(name: object) -> _Joined:
    return name if isinstance(name, _Joined) else _Joined(name)


def _block_at(place: _Place) -> _Block:
    assert isinstance(place.step, _Block)
    return place.step


def _polished(matrix: Matrix) -> Matrix:
    """Return a nearly unitary matrix after one Newton step towards the nearest unitary, so that no error builds up."""
    return np.asarray(1.5 * matrix - 0.5 * matrix @ (matrix.conj().T @ matrix))


def _settled(step: _Block | Operation, lowerer: Lowerer) -> list[Operation]:
    """Return a product if it really takes no more entanglers than its parts, and otherwise those."""
    if isinstance(step, Operation) or not step.parts:
        return [step if isinstance(step, Operation) else step.operation]

    def entanglers(operation: Operation) -> float:
        try:
            return count_entanglers(lowerer.lowering(operation).operations)
        except TAQRError:
            return math.inf

    parts = _gates_of(step)
    leaves = [part for part in parts if not part.is_local]
    together, apart = entanglers(step.operation), sum(lowerer.lowering(leaf).least for leaf in leaves)
    for leaf in leaves:  # The parts are lowered only as far as it takes to decide.
        if apart >= together:
            break
        apart += entanglers(leaf) - lowerer.lowering(leaf).least
    return [step.operation] if together <= apart and together < math.inf else parts


def _gates_of(block: _Block) -> list[Operation]:
    """Return the gates of the circuit that a block is the product of. Blocks can nest too deeply for a recursion."""
    gates: list[Operation] = []
    waiting: list[_Block | Operation] = [block]
    while waiting:
        step = waiting.pop()
        if isinstance(step, _Block) and step.parts:
            waiting += reversed(step.parts)
        else:
            gates.append(step if isinstance(step, Operation) else step.operation)
    return gates
