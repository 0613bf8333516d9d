"""Joining the gates on a pair of qudits, wherever their product takes fewer entanglers than they do.

A sweep takes the gates in turn, and moves each back towards earlier ones on its pair. Past a one-qudit gate F, a gate G
becomes F†·G·F, and it passes another entangler if the two commute. Products with structure are joined first, because a
general product commutes with nothing. No fit runs until all is decided.

Such an F is called a *frame* here. The *traces* of a gate Σ Aₖ ⊗ Bₖ on its first qudit are random combinations of the
Aₖ, which `partial_traces` makes. Two gates that share only that qudit commute if their traces do.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from ...caches import cached_by
from ...circuits.circuit import Circuit, last_operations, renumbered
from ...circuits.matrices.precision import FINEST
from ...circuits.matrices.rounding import polish_unitary
from ...circuits.matrices.structure import partial_traces
from ...circuits.matrices.supports import Support, basis, drop_if_unknown, supports_key, tidy_support
from ...circuits.native_gate import SMALL
from ...circuits.operations import Gate, Native, Operation, Source, Unitary
from ...circuits.rewrites import deviation, insert_projectors
from ...circuits.wires import commute
from ...entangling.lowerer import Lowerer
from ...entangling.two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ..compilation import Compilation
from ..progress import track_progress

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
        parts: What it is the product of, in the order of the circuit; empty for a gate of the circuit.
        traces: What a gate that passes it must commute with on each qudit, once that has been needed.
        stuck_at: For each direction in which it has reached no partner, how often its wires had changed by then.
    """

    operation: Operation
    pair: tuple[int, ...]
    matrix: Matrix | None
    entanglers: float
    parts: Sequence[Block | Gate] = ()
    traces: dict[int, Matrix] = field(default_factory=dict)
    stuck_at: dict[bool, int] = field(default_factory=dict)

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
        """Return the projector on that support, if any. A gate that moves past the block must commute with it too."""
        states = self.support(qudit)
        if states is None:
            return []
        return [states @ states.conj().T]


# What a sweep works on: a block, or a one-qudit gate.
_Item: TypeAlias = Block | Gate


def merge_entanglers(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit of gates on at most two qudits, with gates joined where that takes fewer entanglers."""
    pairs = Counter(frozenset(operation.involved) for operation in circuit.operations if operation.entangles)
    items = _make_items(circuit, compilation.lowerer)
    changes = [0] * len(circuit.dimensions)
    for structured in (True, False):
        for backwards in (False, True):
            sweep = _MergingSweep(compilation, changes, structured=structured, backwards=backwards)
            is_first = structured and not backwards
            if is_first or sweep.may_merge(items, pairs):
                items = sweep.run(items)

    # Gates have moved past one-qudit gates, whose supports therefore hold only at the end of the circuit.
    final_operations = set(last_operations(circuit.operations).values())
    operations = []
    for item in track_progress(items, "Merging", shown=compilation.options.progress):
        for operation in _choose_product_or_parts(item, compilation):
            if operation.supports and operation.is_local and operation not in final_operations:
                operations.append(operation.with_supports(()))
            else:
                operations.append(operation)
    return circuit.with_operations(operations)


def _make_items(circuit: Circuit, lowerer: Lowerer) -> list[_Item]:
    """Return the one-qudit gates of a circuit as they are, and all other operations as blocks."""
    matrices: dict[Hashable, Matrix] = {}  # Equal gates share theirs. The circuit keeps the ids in the keys alive.
    return [
        operation if isinstance(operation, Gate) and operation.is_local else _make_block(operation, lowerer, matrices)
        for operation in circuit.operations
    ]


def _make_block(operation: Operation, lowerer: Lowerer, matrices: dict[Hashable, Matrix]) -> Block:
    if not isinstance(operation, Gate):
        return Block(operation, operation.involved, matrix=None, entanglers=0)
    dimensions = lowerer.dimensions
    first, second = operation.involved
    pair = (min(first, second), max(first, second))
    amplitudes = dimensions[first] * dimensions[second]
    if isinstance(operation, Native) and amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        return Block(operation, pair, matrix=None, entanglers=1)
    try:
        entanglers = lowerer.estimate(operation)
    except TAQRError:  # Lowering reports it.
        return Block(operation, pair, matrix=None, entanglers=1)
    key = operation.action, first > second, dimensions[first], dimensions[second]
    if key not in matrices:
        tensor = operation.tensor(dimensions)  # (first out, second out, first in, second in)
        if first > second:
            tensor = tensor.transpose(1, 0, 3, 2)
        matrices[key] = tensor.reshape(amplitudes, -1)
    return Block(operation, pair, matrices[key], entanglers)


@dataclass(eq=False, slots=True)
class _Position:
    """A position in the circuit that a sweep builds.

    Attributes:
        item: What stands there, or None once that has been joined with another.
        pair: The qudits of a block.
        frames: For each qudit of a block, the one-qudit gates between it and the next block, or their product.
        left_behind: The one-qudit gates that stand there once the block has gone.
    """

    item: _Item | None
    pair: tuple[int, ...] = ()
    frames: dict[int, list[Matrix]] = field(default_factory=dict)
    left_behind: Sequence[Gate] = ()


class _MergePartner(NamedTuple):
    """An earlier block on the same pair that a new block can reach, once it has joined all nearer partners.

    Attributes:
        position: Where the earlier block is.
        frames: For each qudit, the product of the one-qudit gates between it and the next nearer partner.
        matrix: The product of it, the nearer partners and the new block, as that would stand at `position`.
        supports: The states that each qudit can be in before this product.
    """

    position: _Position
    frames: dict[int, Matrix]
    matrix: Matrix
    supports: tuple[Support, ...]


class _Merge(NamedTuple):
    """The partners that a block is to join, the nearest first, the product of them all, and its entanglers."""

    partners: Sequence[_MergePartner]
    product: Unitary
    entanglers: float


class _MergingSweep:
    """One pass over a circuit, forwards or backwards. "Earlier" refers to the direction of the pass.

    A `structured` sweep makes only products that have structure, and any other makes general gates too. `changes`
    counts how often each qudit has lost a block, in this sweep and in those before it.
    """

    def __init__(self, compilation: Compilation, changes: list[int], *, structured: bool, backwards: bool) -> None:
        self._lowerer = compilation.lowerer
        self._log = compilation.log
        self._dimensions = compilation.lowerer.dimensions
        self._changes = changes
        self._structured = structured
        self._backwards = backwards
        self._seen_pairs: set[tuple[int, ...]] = set()
        self._wires: list[list[_Position]] = [[] for _ in self._dimensions]  # The blocks on each qudit.

    def may_merge(self, items: Sequence[_Item], pairs: Mapping[frozenset[int], int]) -> bool:
        """Return whether any block could find a partner, given how many gates the circuit has on each pair."""
        return any(
            isinstance(item, Block)
            and item.matrix is not None
            and pairs[frozenset(item.pair)] > 1
            and not self._is_stuck(item)
            for item in items
        )

    def _count_changes(self, block: Block) -> int:
        first, second = block.pair
        return self._changes[first] + self._changes[second]

    def _is_stuck(self, block: Block) -> bool:
        """Return whether a block has reached no partner in this direction before, and its wires are the same still."""
        return block.stuck_at.get(self._backwards) == self._count_changes(block)

    def run(self, items: Sequence[_Item]) -> list[_Item]:
        """Return the items after the sweep. Both lists are in the order of the circuit."""
        if self._backwards:
            items = items[::-1]
        positions = [self._add(item) for item in items]
        if self._backwards:
            positions.reverse()
        result: list[_Item] = []
        for position in positions:
            if position.item is None:
                result += position.left_behind
            else:
                result.append(position.item)
        return result

    def _add(self, item: _Item) -> _Position:
        """Put the next item on its wires, join it with earlier ones if that pays, and return its position."""
        if isinstance(item, Gate):
            qudit = item.qudits[0]
            self._add_frame(qudit, len(self._wires[qudit]), item.matrix)
            return _Position(item)
        position = _Position(item, item.pair)
        for qudit in item.pair:
            self._wires[qudit].append(position)
        self._join_with_earlier(position, item)
        self._seen_pairs.add(item.pair)
        return position

    def _multiply(self, *gates: Matrix) -> Matrix:
        """Return the product of gates that the sweep meets in this order."""
        if self._backwards:
            gates = gates[::-1]
        product = gates[0]
        for gate in gates[1:]:
            product = gate @ product
        return product

    def _add_frame(self, qudit: int, index: int, gate: Matrix) -> None:
        """Note a one-qudit gate that comes just before the block at this index of a wire."""
        if index == 0:
            return
        self._wires[qudit][index - 1].frames.setdefault(qudit, []).append(gate)

    def _frame_after(self, position: _Position, qudit: int) -> Matrix:
        """Return the product of the one-qudit gates after a block. Few are ever needed, so they are multiplied late."""
        gates = position.frames[qudit]
        if len(gates) > 1:
            gates[:] = [self._multiply(*gates)]
        return gates[0]

    def _join_with_earlier(self, position: _Position, block: Block) -> None:
        """Join the newest block with those earlier ones on its pair with which it saves the most entanglers."""
        if block.matrix is None:
            return
        if block.entanglers == 0 and self._dissolve(position, block):
            return
        if block.pair not in self._seen_pairs:
            block.stuck_at[self._backwards] = self._count_changes(block)
        if self._is_stuck(block):
            return
        merge = self._find_best_merge(block)
        if merge is not None:
            self._apply_merge(position, block, merge)

    def _find_best_merge(self, block: Block) -> _Merge | None:
        """Return the merge that saves the most entanglers, or None if none saves any.

        A structured sweep tries the nearest one, two, three or four partners. Any other tries the nearest, and all.
        """
        if self._structured:
            partners = list(islice(self._find_partners(block), _STRUCTURED_REACH))
            counts = list(range(1, len(partners) + 1))
        else:
            partners = list(self._find_partners(block))
            counts = sorted({1, len(partners)}) if partners else []
        if not partners:
            block.stuck_at[self._backwards] = self._count_changes(block)

        best = None
        most_saved = 0.0
        for count in counts:
            joined = partners[:count]
            blocks = [block, *(_block_at(partner.position) for partner in joined)]
            apart = sum(part.entanglers for part in blocks)
            if not self._structured and apart <= 2 and not block.operation.supports:
                continue  # One entangler, or none, would have had a diagonal form.
            together = self._estimate_product(blocks, joined[-1], apart)
            if apart - together > most_saved:
                best = blocks, joined, together
                most_saved = apart - together
        if best is None:
            return None
        blocks, joined, together = best
        return _Merge(joined, _make_product(blocks, joined[-1]), together)

    def _estimate_product(self, blocks: Sequence[Block], farthest: _MergePartner, apart: float) -> float:
        """Return the entanglers of the product of some blocks, without a fit. By themselves they take `apart`."""
        classified = None
        if not blocks[0].gate.budget:
            classified = self._lowerer.classify(farthest.matrix, blocks[0].pair, farthest.supports)
        # A block without entanglers is dissolved at once, for which its class is too coarse a test.
        if classified is not None and classified[1] > 0:
            kind, entanglers = classified
            return entanglers if kind.has_diagonal_form or not self._structured else math.inf

        lowering = self._lowerer.plan_lowering(_make_product(blocks, farthest), keep=False)
        if self._structured:
            return lowering.simplest
        if lowering.beats(apart):
            return lowering.estimate
        return apart

    def _apply_merge(self, position: _Position, block: Block, merge: _Merge) -> None:
        """Move a block back from partner to partner, and leave the product at the position of the last."""
        product = merge.product
        earlier_operations = [_block_at(partner.position).operation for partner in merge.partners]
        self._log.note_rewrite([block.operation, *earlier_operations], [product])
        merged = block
        for partner in merge.partners:
            there = [Unitary((qudit,), frame, tol=product.tol) for qudit, frame in partner.frames.items()]
            back = [gate.replace(matrix=gate.matrix.conj().T) for gate in there]
            parts: list[_Item] = [_block_at(partner.position), *there, merged, *back]
            if self._backwards:
                parts.reverse()
            merged = Block(product, block.pair, product.matrix, merge.entanglers, parts)
            self._remove(position, block.pair)
            position = partner.position
        position.item = merged
        if merge.entanglers == 0:
            self._dissolve(position, merged)

    def _find_partners(self, block: Block) -> Iterator[_MergePartner]:
        """Yield each earlier block on its pair that the newest block can reach, the nearest first.

        The moving gate G starts as the block. To join an earlier block E across the one-qudit gates F = F₁ ⊗ F₂, it
        becomes F†·G·F·E in a forward sweep, and then moves on. All have the shape (d₁d₂, d₁d₂).
        """
        assert block.matrix is not None
        matrix = block.matrix
        tensor_shape = [self._dimensions[qudit] for qudit in block.pair] * 2
        # On each of the two wires, the blocks that are still ahead, the nearest first. The last of a wire is this one.
        ahead = [self._wires[qudit][-_REACH - 1 : -1][::-1] for qudit in block.pair]
        supports = [block.support(qudit) for qudit in block.pair]
        projectors = [block.projectors(qudit) for qudit in block.pair]
        on_same_pair = [position for position in ahead[0] if position.pair == block.pair]
        for position in on_same_pair:
            earlier = _block_at(position)
            if position not in ahead[1] or earlier.matrix is None:
                return
            frames = {}
            for axis, qudit in enumerate(block.pair):
                distance = ahead[axis].index(position) + 1
                traces = None
                if distance > 1:  # Other blocks are in the way.
                    traces = _traces(matrix.reshape(tensor_shape), axis, projectors[axis])
                frame = self._frame_along(ahead[axis][:distance], qudit, traces)
                if frame is None:
                    return
                frames[qudit] = frame
                ahead[axis] = ahead[axis][distance:]
                moved = [self._multiply(frame, projector, frame.conj().T) for projector in projectors[axis]]
                projectors[axis] = [*moved, *earlier.projectors(qudit)]
                # The product starts from the states of whichever block comes first in the circuit.
                states = supports[axis]
                if not self._backwards:
                    supports[axis] = earlier.support(qudit)
                elif states is not None:
                    supports[axis] = tidy_support(frame @ states, FINEST)
            first, second = frames.values()
            both = (first[:, None, :, None] * second[:, None]).reshape(matrix.shape)  # np.kron, but much faster.
            matrix = self._multiply(earlier.matrix, both, matrix, both.conj().T)
            yield _MergePartner(position, frames, matrix, tuple(supports))

    def _frame_along(self, way: Sequence[_Position], qudit: int, traces: Matrix | None) -> Matrix | None:
        """Return the product of the one-qudit gates along a wire, or None if a block on it cannot be passed.

        Args:
            way: The blocks to pass, the nearest first, and then the one to join.
            qudit: The qudit of the wire.
            traces: The `_traces` of the moving gate on this qudit, or None if there is no block to pass.
        """
        frame = None
        moved_traces = None
        for position in way:
            has_frame = qudit in position.frames
            if has_frame:
                nearer = self._frame_after(position, qudit)
                frame = nearer if frame is None else self._multiply(nearer, frame)
            if traces is None or position is way[-1]:
                continue
            if moved_traces is None or has_frame:
                moved_traces = traces if frame is None else self._multiply(frame, traces, frame.conj().T)
            if not self._commutes(_block_at(position), qudit, moved_traces):
                return None
        if frame is None:
            return basis(None, self._dimensions[qudit])  # The identity.
        return frame

    def _commutes(self, block: Block, qudit: int, traces: Matrix) -> bool:
        """Return whether a block commutes with a gate that shares one qudit with it, and has these traces there."""
        if block.matrix is None:
            return False
        if qudit not in block.traces:
            tensor = block.matrix.reshape([self._dimensions[member] for member in block.pair] * 2)
            block.traces[qudit] = _traces(tensor, block.pair.index(qudit), block.projectors(qudit))
        return commute(block.traces[qudit], traces)

    def _remove(self, position: _Position, pair: Iterable[int], gates: Sequence[Gate] = ()) -> None:
        """Take a block off its wires, and leave these one-qudit gates at its position."""
        for qudit in pair:
            wire = self._wires[qudit]
            index = len(wire) - 1
            while wire[index] is not position:  # It is near the end of a long wire.
                index -= 1
            for gate in gates:
                if gate.qudits == (qudit,):
                    self._add_frame(qudit, index, gate.matrix)
            if qudit in position.frames:
                self._add_frame(qudit, index, self._frame_after(position, qudit))
            del wire[index]
            self._changes[qudit] += 1
        position.item = None
        position.left_behind = gates

    def _dissolve(self, position: _Position, block: Block) -> bool:
        """Turn a block without entanglers into one-qudit gates, and return whether that worked.

        Other blocks can then meet across it.
        """
        try:
            factors = renumbered(self._lowerer.lower(block.gate).operations, block.operation.involved)
        except TAQRError:  # Lowering reports it.
            return False
        source = block.operation.source
        gates = [
            Unitary(gate.qudits, polish_unitary(gate.matrix), tol=block.gate.tol, source=source) for gate in factors
        ]
        self._log.note_rewrite([block.operation], gates)
        self._remove(position, block.pair, gates)
        return True


def _make_product(blocks: Sequence[Block], farthest: _MergePartner) -> Unitary:
    """Return the gate that stands for a block and its partners, up to the `farthest`."""
    name = blocks[-1].operation.name
    if not isinstance(name, _ProductName):
        name = _ProductName(name)
    return Unitary(
        blocks[0].pair,
        polish_unitary(farthest.matrix),
        tol=max(block.gate.tol for block in blocks),
        source=Source(name),
        supports=drop_if_unknown(farthest.supports),
        budget=max(block.gate.budget for block in blocks),
    )


@dataclass(frozen=True)
class _ProductName:
    """What a message calls a product."""

    first: object

    def __str__(self) -> str:
        return f"{self.first}, joined with others on its qudits,"


def _traces_key(tensor: Matrix, axis: int, projectors: Sequence[Matrix]) -> Hashable | None:
    """Return the key under which `_traces` is remembered, or None for a gate that is too large for that."""
    if tensor.size > SMALL**2:
        return None
    return tensor.shape, axis, supports_key([tensor, *projectors])


@cached_by(_traces_key, 1024)
def _traces(tensor: Matrix, axis: int, projectors: Sequence[Matrix]) -> Matrix:
    """Return what another gate has to commute with on one qudit, to pass this one, as (matrix, d, d)."""
    return np.array([*partial_traces(tensor, axis), *projectors])


def _block_at(position: _Position) -> Block:
    assert isinstance(position.item, Block)
    return position.item


def _choose_product_or_parts(item: _Item, compilation: Compilation) -> Sequence[Operation]:
    """Return a product if lowering it really costs no more than lowering its parts, and otherwise the parts."""
    if isinstance(item, Gate):
        return [item]
    if not item.parts:
        return [item.operation]
    lowerer = compilation.lowerer
    parts = _flatten(item)
    allowed_deviation = _MERGING_NOISE * len(parts)
    if deviation(item.gate, parts, lowerer.dimensions) <= allowed_deviation and _is_cheaper(item.gate, parts, lowerer):
        return [item.operation]
    # The parts may have moved together since, past gates that their own supports do not commute with.
    if deviation(item.gate, insert_projectors(parts), lowerer.dimensions) > allowed_deviation:
        first = next(part for part in parts if part.entangles)
        parts = [part if part is first else part.replace(supports=()) for part in parts]
    compilation.log.note_rewrite([item.operation], parts)
    return parts


def _is_cheaper(product: Gate, parts: Sequence[Gate], lowerer: Lowerer) -> bool:
    """Return whether a product can be lowered, at no more cost than its parts."""
    entangling = [part for part in parts if not part.is_local]
    together = _lowered_cost(product, lowerer)
    # Start from a lower bound, so that the parts are lowered only as far as it takes to decide.
    apart = sum(lowerer.bound_cost(part) for part in entangling)
    for part in entangling:
        if apart >= together:
            break
        apart += _lowered_cost(part, lowerer) - lowerer.bound_cost(part)
    if together == apart < math.inf and lowerer.lower(product).is_general:
        # A fit brings many more pulses than constructions do, so it replaces them only if it saves something.
        saves = together < sum(_lowered_cost(part, lowerer) for part in entangling)
        return saves or any(lowerer.lower(part).is_general for part in entangling)
    return together <= apart and together < math.inf


def _lowered_cost(gate: Gate, lowerer: Lowerer) -> float:
    """Return the cost of a gate once it is lowered, which is infinite if it cannot be."""
    try:
        return lowerer.cost(gate)
    except TAQRError:
        return math.inf


def _flatten(block: Block) -> list[Gate]:
    """Return the gates of the circuit that a block is the product of. Blocks can nest too deeply for a recursion."""
    gates: list[Gate] = []
    waiting: list[_Item] = [block]
    while waiting:
        item = waiting.pop()
        if isinstance(item, Gate):
            gates.append(item)
        elif item.parts:
            waiting += reversed(item.parts)
        else:
            gates.append(item.gate)
    return gates
