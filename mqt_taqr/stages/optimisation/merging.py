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
from typing import NamedTuple

import numpy as np

from ...caches import cached_by
from ...circuits.circuit import Circuit, last_operations, renumbered
from ...circuits.matrices.precision import FINEST
from ...circuits.matrices.rounding import polished
from ...circuits.matrices.structure import partial_traces
from ...circuits.matrices.supports import Support, basis, content, if_any_known, tidied
from ...circuits.native_gate import SMALL
from ...circuits.operations import Gate, Native, Operation, Source, Unitary
from ...circuits.rewrites import deviation, with_projectors
from ...circuits.wires import commute
from ...entangling.lowerer import Lowerer
from ...entangling.two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ..compilation import Compilation
from ..progress import tracked

# How far a product may be from its parts, for each of those.
_MERGING_NOISE = 1e-11
# How many entanglers a gate may move past on each qudit, which keeps the time linear in the circuit.
_REACH = 64
# How many of the nearest gates on its pair it is multiplied with, in search of structure.
_STRUCTURED_REACH = 4


@dataclass(eq=False, slots=True)
class Block:
    """A gate on a pair of qudits.

    Attributes:
        operation: The gate.
        pair: Its qudits in rising order.
        matrix: Its matrix on `pair`, or None for what cannot be moved or passed: no gate, or too large a one.
        entanglers: How many it will most likely take.
        parts: What it is the product of, in the order of play; empty for a gate of the circuit.
        traces: What a gate that passes it must commute with on each qudit, once that has been needed.
    """

    operation: Operation
    pair: tuple[int, ...]
    matrix: Matrix | None
    entanglers: float
    parts: Sequence[Block | Gate] = ()
    traces: dict[int, Matrix] = field(default_factory=dict)

    @property
    def gate(self) -> Gate:
        """The operation of a block that has a matrix."""
        assert isinstance(self.operation, Gate)
        return self.operation

    def support(self, qudit: int) -> Support:
        """Return the states that one of its qudits can be in before it."""
        supports = self.operation.supports
        return supports[self.operation.involved.index(qudit)] if supports else None

    def projectors(self, qudit: int) -> list[Matrix]:
        """Return the projector on that support. A gate that moves past the block must commute with it too."""
        return [] if (states := self.support(qudit)) is None else [states @ states.conj().T]


def merge_entanglers(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit of gates on at most two qudits, with gates joined where that takes fewer entanglers."""
    steps = [step_for(operation, circuit.dimensions, compilation.lowerer) for operation in circuit.operations]
    for structured in (True, False):
        for backwards in (False, True):
            steps = _Sweep(compilation, structured=structured, backwards=backwards).run(steps)
    operations = [
        gate
        for step in tracked(steps, "Merging", shown=compilation.options.progress)
        for gate in settled(step, compilation)
    ]
    # Gates have moved past one-qudit gates, whose supports therefore hold only at the end of the circuit.
    last = set(last_operations(circuit.operations).values())
    return circuit.with_operations(
        gate.replace(supports=()) if gate.supports and gate.is_local and gate not in last else gate
        for gate in operations
    )


@dataclass(eq=False, slots=True)
class _Place:
    """A position in the circuit that a sweep builds. Its `step` is None once that has been joined with another.

    Attributes:
        frames: For each qudit of a block, the product of the one-qudit gates between it and the next block.
        instead: The one-qudit gates that a block has left behind.
    """

    step: Block | Gate | None
    pair: tuple[int, ...] = ()
    frames: dict[int, Matrix] = field(default_factory=dict)
    instead: Sequence[Gate] = ()


class _Link(NamedTuple):
    """An earlier block that a new one can reach, the one-qudit gates between them, and the product of them all."""

    place: _Place
    frames: dict[int, Matrix]
    matrix: Matrix
    supports: tuple[Support, ...]


class _Sweep:
    """One pass over a circuit, forwards or backwards. "Earlier" and "then" refer to the direction of the pass."""

    def __init__(self, compilation: Compilation, *, structured: bool, backwards: bool) -> None:
        self._lowerer, self._log, self._dimensions = (
            compilation.lowerer,
            compilation.log,
            compilation.lowerer.dimensions,
        )
        self._structured, self._backwards = structured, backwards
        self._order = slice(None, None, -1 if backwards else 1)
        self._places: list[_Place] = []
        self._pairs: set[tuple[int, ...]] = set()  # Those that have had a block.
        self._wires: list[list[_Place]] = [[] for _ in self._dimensions]  # The blocks on each qudit.

    def run(self, steps: Sequence[Block | Gate]) -> list[Block | Gate]:
        for step in steps[self._order]:
            self._places.append(place := _Place(step, () if isinstance(step, Gate) else step.pair))
            if isinstance(step, Gate):
                self._add_frame(step.qudits[0], len(self._wires[step.qudits[0]]), step.matrix)
                continue
            for qudit in step.pair:
                self._wires[qudit].append(place)
            self._join_with_earlier(place, step)
            self._pairs.add(step.pair)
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

    def _join_with_earlier(self, place: _Place, block: Block) -> None:
        if block.matrix is None or (block.entanglers == 0 and self._dissolve(place, block)):
            return
        if block.pair not in self._pairs:
            return
        chains = list(islice(self._chains(block), _STRUCTURED_REACH if self._structured else None))
        best, most_saved = None, 0.0
        for length in range(1, len(chains) + 1) if self._structured else sorted({1, len(chains)} if chains else ()):
            blocks = [block, *(_block_at(link.place) for link in chains[:length])]
            apart = sum(part.entanglers for part in blocks)
            if not self._structured and apart <= 2 and not block.operation.supports:
                continue  # One entangler, or none, would have had a diagonal form.
            operation = self._product(blocks, chains[length - 1])
            lowering = self._lowerer.lowering(operation, keep=False)
            together = lowering.simplest if self._structured else lowering.estimate if lowering.beats(apart) else apart
            if apart - together > most_saved:
                best, most_saved = (length, operation, together), apart - together
        if best is None:
            return

        length, operation, together = best
        self._log.note([block.operation, *(_block_at(link.place).operation for link in chains[:length])], [operation])
        leaving, merged = place, block
        for link in chains[:length]:
            there = [Unitary((qudit,), frame, tol=operation.tol) for qudit, frame in link.frames.items()]
            back = [gate.replace(matrix=gate.matrix.conj().T) for gate in there]
            parts: list[Block | Gate] = [_block_at(link.place), *there, merged, *back]
            merged = Block(operation, block.pair, operation.matrix, together, parts[self._order])
            self._remove(leaving, block.pair)
            leaving = link.place
        leaving.step = merged
        if together == 0:
            self._dissolve(leaving, merged)

    def _product(self, blocks: Sequence[Block], link: _Link) -> Unitary:
        """Return the operation for blocks that a chain has joined, up to one of its links."""
        supports = if_any_known(link.supports)
        tol, budget = max(b.gate.tol for b in blocks), max(b.gate.budget for b in blocks)
        source = Source(_joined_name(blocks[-1].operation.name))
        return Unitary(blocks[0].pair, polished(link.matrix), tol=tol, source=source, supports=supports, budget=budget)

    def _chains(self, block: Block) -> Iterator[_Link]:
        """Yield a link to each earlier block on the pair that a block can reach, the nearest first."""
        walks = [self._wires[qudit][-2 : -_REACH - 2 : -1] for qudit in block.pair]
        matrix, shape = block.matrix, [self._dimensions[qudit] for qudit in block.pair] * 2
        supports = [block.support(qudit) for qudit in block.pair]
        projectors = [block.projectors(qudit) for qudit in block.pair]
        assert matrix is not None
        for place in [other for other in walks[0] if other.pair == block.pair]:
            earlier, frames = _block_at(place), {}
            if place not in walks[1] or earlier.matrix is None:
                return
            for axis, qudit in enumerate(block.pair):
                end = walks[axis].index(place) + 1
                traces = _traces(matrix.reshape(shape), axis, projectors[axis]) if end > 1 else None
                frame = self._frame_along(walks[axis][:end], qudit, traces)
                if frame is None:
                    return
                frames[qudit], walks[axis] = frame, walks[axis][end:]
                moved = [self._then(frame, projector, frame.conj().T) for projector in projectors[axis]]
                projectors[axis] = [*moved, *earlier.projectors(qudit)]
                # The product starts from the states of whichever block is played first.
                if not self._backwards:
                    supports[axis] = earlier.support(qudit)
                elif (states := supports[axis]) is not None:
                    supports[axis] = tidied(frame @ states, FINEST)
            first, second = frames.values()
            both = (first[:, None, :, None] * second[:, None]).reshape(matrix.shape)
            matrix = self._then(earlier.matrix, both, matrix, both.conj().T)
            yield _Link(place, frames, matrix, tuple(supports))

    def _frame_along(self, walk: Sequence[_Place], qudit: int, traces: Matrix | None) -> Matrix | None:
        """Return the product of the one-qudit gates along a wire, or None if a block on it cannot be passed."""
        frame, seen = None, None
        for other in walk:
            if qudit in other.frames:
                frame = other.frames[qudit] if frame is None else self._then(other.frames[qudit], frame)
            if traces is None or other is walk[-1]:
                continue
            if seen is None or qudit in other.frames:
                seen = traces if frame is None else self._then(frame, traces, frame.conj().T)
            if not self._commutes(other, qudit, seen):
                return None
        return basis(None, self._dimensions[qudit]) if frame is None else frame

    def _commutes(self, place: _Place, qudit: int, traces: Matrix) -> bool:
        """Return whether a block commutes with a gate that shares one qudit with it, and has these traces there."""
        block = _block_at(place)
        if block.matrix is None:
            return False
        if qudit not in block.traces:
            tensor = block.matrix.reshape([self._dimensions[own] for own in block.pair] * 2)
            block.traces[qudit] = _traces(tensor, block.pair.index(qudit), block.projectors(qudit))
        return commute(block.traces[qudit], traces)

    def _remove(self, place: _Place, pair: Iterable[int], gates: Sequence[Gate] = ()) -> None:
        """Take a block off its wires, and leave these one-qudit gates in its place."""
        for qudit in pair:
            wire = self._wires[qudit]
            position = next(index for index in reversed(range(len(wire))) if wire[index] is place)
            left = [gate.matrix for gate in gates if gate.qudits == (qudit,)]
            for frame in [*left, *([place.frames[qudit]] if qudit in place.frames else [])]:
                self._add_frame(qudit, position, frame)
            del wire[position]
        place.step, place.instead = None, gates

    def _dissolve(self, place: _Place, block: Block) -> bool:
        """Turn a block into two one-qudit gates if it is their product, so that others can meet across it."""
        try:
            factors = renumbered(self._lowerer.lowered(block.gate).operations, block.operation.involved)
        except TAQRError:  # Lowering reports it.
            return False
        tol, source = block.gate.tol, block.operation.source
        gates = [Unitary(gate.qudits, polished(gate.matrix), tol=tol, source=source) for gate in factors]
        self._log.note([block.operation], gates)
        self._remove(place, block.pair, gates)
        return True


@dataclass(frozen=True)
class _Joined:
    """What a message calls a product."""

    first: object

    def __str__(self) -> str:
        return f"{self.first}, joined with others on its qudits,"


def _joined_name(name: object) -> _Joined:
    return name if isinstance(name, _Joined) else _Joined(name)


@cached_by(
    lambda tensor, axis, more: (tensor.shape, axis, content([tensor, *more])) if tensor.size <= SMALL**2 else None, 1024
)
def _traces(tensor: Matrix, axis: int, projectors: Sequence[Matrix]) -> Matrix:
    """Return what another gate has to commute with on one qudit, to pass this one."""
    return np.array([*partial_traces(tensor, axis), *projectors])


def _block_at(place: _Place) -> Block:
    assert isinstance(place.step, Block)
    return place.step


def step_for(operation: Operation, dimensions: Sequence[int], lowerer: Lowerer) -> Block | Gate:
    """Return a one-qudit gate as it is, and any other operation as a block."""
    if not isinstance(operation, Gate):
        return Block(operation, operation.involved, None, 0)
    if operation.is_local:
        return operation
    first, second = operation.involved
    pair, amplitudes = (min(first, second), max(first, second)), dimensions[first] * dimensions[second]
    if isinstance(operation, Native) and amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        return Block(operation, pair, None, 1)
    try:
        entanglers = lowerer.estimate(operation)
    except TAQRError:  # Lowering reports it.
        return Block(operation, pair, None, 1)
    tensor = operation.tensor(dimensions) if first < second else operation.tensor(dimensions).transpose(1, 0, 3, 2)
    return Block(operation, pair, tensor.reshape(amplitudes, -1), entanglers)


def settled(step: Block | Gate, compilation: Compilation) -> list[Operation]:
    """Return a product if lowering it really costs no more than lowering its parts, and otherwise the parts."""
    if isinstance(step, Gate) or not step.parts:
        return [step if isinstance(step, Gate) else step.operation]

    def cost(operation: Gate) -> float:
        try:
            return lowerer.cost(operation)
        except TAQRError:
            return math.inf

    def pays() -> bool:
        leaves = [part for part in parts if not part.is_local]
        together, apart = cost(step.gate), sum(lowerer.least(leaf) for leaf in leaves)
        for leaf in leaves:  # The parts are lowered only as far as it takes to decide.
            if apart >= together:
                break
            apart += cost(leaf) - lowerer.least(leaf)
        return together <= apart and together < math.inf

    lowerer, parts = compilation.lowerer, _gates_of(step)
    if deviation(step.gate, parts, lowerer.dimensions) <= _MERGING_NOISE * len(parts) and pays():
        return [step.operation]
    # The parts may have moved together since, past gates that their own supports do not commute with.
    if deviation(step.gate, with_projectors(parts), lowerer.dimensions) > _MERGING_NOISE * len(parts):
        first = next(part for part in parts if part.entangles)
        parts = [part if part is first else part.replace(supports=()) for part in parts]
    compilation.log.note([step.operation], parts)
    return [*parts]


def _gates_of(block: Block) -> list[Gate]:
    """Return the gates of the circuit that a block is the product of. Blocks can nest too deeply for a recursion."""
    gates: list[Gate] = []
    waiting: list[Block | Gate] = [block]
    while waiting:
        step = waiting.pop()
        if isinstance(step, Block) and step.parts:
            waiting += reversed(step.parts)
        else:
            gates.append(step if isinstance(step, Gate) else step.gate)
    return gates
