"""Joining the gates on a pair of qudits, wherever their product takes fewer entanglers than they do.

A sweep takes the gates in turn, and moves each back towards earlier ones on its pair: past one-qudit gates, and past
the entanglers that it commutes with (see `pair_actions.py`). Products with structure are joined first, because a
general product commutes with nothing. No fit runs until all is decided.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice
from typing import NamedTuple, TypeAlias

from ...circuits.circuit import Circuit, last_operations, renumbered
from ...circuits.matrices.rounding import polish_unitary
from ...circuits.matrices.supports import drop_if_unknown
from ...circuits.operations import Gate, Native, Operation, Source, Unitary
from ...circuits.rewrites import deviation, insert_projectors
from ...entangling.lowerer import Lowerer
from ...entangling.qubit_classes import QubitClass
from ...entangling.two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from ...errors import TAQRError
from ..compilation import Compilation
from ..progress import track_progress
from .pair_actions import Action, Actions, Frame, Product, can_pass, join_actions, multiply_frames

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
        action: What it does to `pair`, or None for what cannot be moved or passed: no gate, or too large a one.
        entanglers: How many it will most likely take.
        parts: What it is the product of, in the order of the circuit; empty for a gate of the circuit.
        stuck_at: For each direction in which it has reached no partner, how often its wires had changed by then.
    """

    operation: Operation
    pair: tuple[int, ...]
    action: Action | None
    entanglers: float
    parts: Sequence[Block | Gate] = ()
    stuck_at: dict[bool, int] = field(default_factory=dict)

    @property
    def gate(self) -> Gate:
        """The operation of a block that has an action."""
        assert isinstance(self.operation, Gate)
        return self.operation


# What a sweep works on: a block, or a one-qudit gate.
_Item: TypeAlias = Block | Gate


class _Findings:
    """What the sweeps over one circuit share.

    Attributes:
        actions: What its gates do.
        changes: How often each qudit has lost a block.
    """

    def __init__(self, lowerer: Lowerer) -> None:
        self._lowerer = lowerer
        self.actions = Actions(lowerer.dimensions)
        self.changes = [0] * len(lowerer.dimensions)
        self._classes: dict[Hashable, tuple[QubitClass, float]] = {}

    def classify(self, action: Action, pair: tuple[int, ...]) -> tuple[QubitClass, float] | None:
        """Return the class of a gate that entangles two qubits, and its entanglers. Other gates have none.

        A product has the same class at either end of its factors, so the sweeps in both directions share it.
        """
        key = action.factors, self._lowerer.uncalibrated.kind_of_pair(pair)
        if key not in self._classes:
            classified = self._lowerer.classify(action.matrix, pair, action.supports)
            # A block without entanglers is dissolved at once, for which its class is too coarse a test.
            if classified is None or classified[1] == 0:
                return None
            self._classes[key] = classified
        return self._classes[key]


def merge_entanglers(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit of gates on at most two qudits, with gates joined where that takes fewer entanglers."""
    findings = _Findings(compilation.lowerer)
    items = [_as_item(operation, compilation.lowerer, findings) for operation in circuit.operations]
    for structured in (True, False):
        for backwards in (False, True):
            sweep = _MergingSweep(compilation, findings, structured=structured, backwards=backwards)
            is_first = structured and not backwards
            if is_first or sweep.may_merge(items):
                items = sweep.run(items)

    # Gates have moved past one-qudit gates, whose supports therefore hold only at the end of the circuit.
    final_operations = set(last_operations(circuit.operations).values())
    operations = []
    accepted: set[Hashable] = set()
    for item in track_progress(items, "Merging", shown=compilation.options.progress):
        for operation in _choose_product_or_parts(item, compilation, accepted):
            if operation.is_local and operation.supports and operation not in final_operations:
                operations.append(operation.with_supports(()))
            else:
                operations.append(operation)
    return circuit.with_operations(operations)


def _as_item(operation: Operation, lowerer: Lowerer, findings: _Findings) -> _Item:
    """Return a one-qudit gate as it is, and any other operation as a block."""
    if not isinstance(operation, Gate):
        return Block(operation, operation.involved, action=None, entanglers=0)
    if operation.is_local:
        return operation
    first, second = operation.involved
    pair = (first, second) if first < second else (second, first)
    amplitudes = lowerer.dimensions[first] * lowerer.dimensions[second]
    if isinstance(operation, Native) and amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        return Block(operation, pair, action=None, entanglers=1)
    if not isinstance(operation, Native) and lowerer.may_classify(operation):
        action = findings.actions.action_of(operation)
        if classified := findings.classify(action, pair):
            return Block(operation, pair, action, classified[1])
    try:
        entanglers = lowerer.estimate(operation)
    except TAQRError:  # Lowering reports it.
        return Block(operation, pair, action=None, entanglers=1)
    return Block(operation, pair, findings.actions.action_of(operation), entanglers)


@dataclass(eq=False, slots=True)
class _Position:
    """The position of a block in the circuit that a sweep builds.

    Attributes:
        block: What stands there, or None once that has been joined with another.
        frames: For each qudit of the block, the one-qudit gates between it and the next block, or their product.
        left_behind: The one-qudit gates that stand there once the block has gone.
    """

    block: Block | None
    frames: dict[int, list[Frame]]
    left_behind: Sequence[Gate] = ()


class _MergePartner(NamedTuple):
    """An earlier block on the same pair that a new block can reach, once it has joined all nearer partners.

    Attributes:
        position: Where the earlier block is.
        frames: For each qudit, the product of any one-qudit gates between it and the next nearer partner.
        product: The product of it, the nearer partners and the new block, as that would stand at `position`.
    """

    position: _Position
    frames: tuple[Frame | None, ...]
    product: Product


class _Merge(NamedTuple):
    """The partners that a block is to join, the nearest first, and the entanglers of the product of them all."""

    partners: Sequence[_MergePartner]
    entanglers: float


class _MergingSweep:
    """One pass over a circuit, forwards or backwards. "Earlier" refers to the direction of the pass.

    A `structured` sweep makes only products that have structure, and any other makes general gates too.
    """

    def __init__(self, compilation: Compilation, findings: _Findings, *, structured: bool, backwards: bool) -> None:
        self._lowerer = compilation.lowerer
        self._log = compilation.log
        self._findings = findings
        self._changes = findings.changes
        self._structured = structured
        self._backwards = backwards
        self._on_pair: dict[tuple[int, ...], list[_Position]] = defaultdict(list)  # The blocks on each pair.
        self._wires: list[list[_Position]] = [[] for _ in self._changes]  # The blocks on each qudit.

    def may_merge(self, items: Sequence[_Item]) -> bool:
        """Return whether any block could find a partner."""
        blocks = [item for item in items if isinstance(item, Block) and item.action is not None]
        on_pair = Counter([block.pair for block in blocks])
        return any(on_pair[block.pair] > 1 and not self._is_stuck(block) for block in blocks)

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
        swept: list[_Position | Gate] = []
        for item in items:
            if isinstance(item, Block):
                swept.append(self._add(item))
            else:
                (qudit,) = item.qudits
                self._add_frame(qudit, len(self._wires[qudit]), self._findings.actions.frame_of(item))
                swept.append(item)
        if self._backwards:
            swept.reverse()
        result: list[_Item] = []
        for entry in swept:
            if not isinstance(entry, _Position):
                result.append(entry)
            elif entry.block is None:
                result += entry.left_behind
            else:
                result.append(entry.block)
        return result

    def _add(self, block: Block) -> _Position:
        """Put the next block on its wires, join it with earlier ones if that pays, and return its position."""
        position = _Position(block, {})
        for qudit in block.pair:
            self._wires[qudit].append(position)
        self._on_pair[block.pair].append(position)
        self._join_with_earlier(position, block)
        return position

    def _add_frame(self, qudit: int, index: int, frame: Frame) -> None:
        """Note a one-qudit gate that comes just before the block at this index of a wire."""
        if index > 0:
            self._wires[qudit][index - 1].frames.setdefault(qudit, []).append(frame)

    def _frame_after(self, position: _Position, qudit: int) -> Frame:
        """Return the product of the one-qudit gates after a block. Few are ever needed, so they are multiplied late."""
        frames = position.frames[qudit]
        if len(frames) > 1:
            frames[:] = [self._multiply(frames)]
        return frames[0]

    def _multiply(self, frames: Sequence[Frame]) -> Frame:
        """Return the product of frames that the sweep meets in this order."""
        return reduce(multiply_frames, reversed(frames) if self._backwards else frames)

    def _join_with_earlier(self, position: _Position, block: Block) -> None:
        """Join the newest block with those earlier ones on its pair with which it saves the most entanglers."""
        if block.action is None:
            return
        if block.entanglers == 0 and self._dissolve(position, block):
            return
        if len(self._on_pair[block.pair]) == 1:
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
            together = self._estimate_product(blocks, joined[-1].product, apart)
            if apart - together > most_saved:
                best = _Merge(joined, together)
                most_saved = apart - together
        return best

    def _estimate_product(self, blocks: Sequence[Block], product: Product, apart: float) -> float:
        """Return the entanglers of the product of some blocks, without a fit. By themselves they take `apart`."""
        may_classify = all(self._lowerer.may_classify(block.gate) for block in blocks)
        if may_classify and (classified := self._findings.classify(product, blocks[0].pair)):
            kind, entanglers = classified
            return entanglers if kind.has_diagonal_form or not self._structured else math.inf

        lowering = self._lowerer.uncalibrated.plan_lowering(_as_gate(blocks, product.settled), keep=False)
        if self._structured:
            return lowering.simplest
        if lowering.beats(apart):
            return lowering.estimate
        return apart

    def _apply_merge(self, position: _Position, block: Block, merge: _Merge) -> None:
        """Move a block back from partner to partner, and leave the product at the position of the last."""
        blocks = [block, *(_block_at(partner.position) for partner in merge.partners)]
        action = merge.partners[-1].product.settled
        product = _as_gate(blocks, action)
        self._log.note_rewrite([part.operation for part in blocks], [product])
        merged = block
        for partner in merge.partners:
            frames = zip(block.pair, partner.frames, strict=True)
            there = [Unitary((qudit,), frame.matrix, tol=product.tol) for qudit, frame in frames if frame]
            back = [Unitary(gate.qudits, gate.matrix.conj().T, tol=product.tol) for gate in there]
            parts: list[_Item] = [_block_at(partner.position), *there, merged, *back]
            if self._backwards:
                parts.reverse()
            merged = Block(product, block.pair, action, merge.entanglers, parts)
            self._remove(position, block.pair)
            position = partner.position
        position.block = merged
        if merge.entanglers == 0:
            self._dissolve(position, merged)

    def _find_partners(self, block: Block) -> Iterator[_MergePartner]:
        """Yield each earlier block on its pair that the newest block can reach, the nearest first."""
        assert block.action is not None
        moving = block.action
        # On each of the two wires, the blocks that are still ahead, the nearest first. The last of a wire is this one.
        ahead = [self._wires[qudit][-2 : -_REACH - 2 : -1] for qudit in block.pair]
        for position in reversed(self._on_pair[block.pair][-_REACH - 1 : -1]):
            earlier = _block_at(position)
            if position not in ahead[0] or position not in ahead[1] or earlier.action is None:
                return
            frames = []
            for axis, qudit in enumerate(block.pair):
                distance = ahead[axis].index(position) + 1
                arrives, frame = self._move_along(ahead[axis][:distance], qudit, moving, axis)
                if not arrives:
                    return
                frames.append(frame)
                ahead[axis] = ahead[axis][distance:]
            moving = join_actions(moving, tuple(frames), earlier.action, backwards=self._backwards)
            yield _MergePartner(position, tuple(frames), moving)

    def _move_along(self, way: Sequence[_Position], qudit: int, moving: Action, axis: int) -> tuple[bool, Frame | None]:
        """Return whether a gate can pass the blocks along a wire, and the product of any one-qudit gates there.

        Args:
            way: The blocks to pass, the nearest first, and then the one to join.
            qudit: The qudit of the wire.
            moving: The gate.
            axis: Which of the gate's two qudits that is.
        """
        frame = None
        for position in way:
            if qudit in position.frames:
                farther = self._frame_after(position, qudit)
                frame = farther if frame is None else self._multiply([farther, frame])
            if position is way[-1]:
                break
            block = _block_at(position)
            if block.action is None:
                return False, None
            if not can_pass(moving, axis, frame, block.action, block.pair.index(qudit), backwards=self._backwards):
                return False, None
        return True, frame

    def _remove(self, position: _Position, pair: tuple[int, ...], gates: Sequence[Gate] = ()) -> None:
        """Take a block off its wires, and leave these one-qudit gates at its position."""
        for qudit in pair:
            wire = self._wires[qudit]
            index = _find_from_end(wire, position)
            for gate in gates:
                if gate.qudits == (qudit,):
                    self._add_frame(qudit, index, self._findings.actions.frame_of(gate))
            if qudit in position.frames:
                self._add_frame(qudit, index, self._frame_after(position, qudit))
            del wire[index]
            self._changes[qudit] += 1
        on_pair = self._on_pair[pair]
        del on_pair[_find_from_end(on_pair, position)]
        position.block = None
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


def _as_gate(blocks: Sequence[Block], product: Action) -> Unitary:
    """Return the gate that stands for the product of a block and its partners."""
    name = blocks[-1].operation.name
    if not isinstance(name, _ProductName):
        name = _ProductName(name)
    return Unitary(
        blocks[0].pair,
        product.matrix,
        tol=max(block.gate.tol for block in blocks),
        source=Source(name),
        supports=drop_if_unknown(product.supports),
        budget=max(block.gate.budget for block in blocks),
    )


@dataclass(frozen=True)
class _ProductName:
    """What a message calls a product."""

    first: object

    def __str__(self) -> str:
        return f"{self.first}, joined with others on its qudits,"


def _block_at(position: _Position) -> Block:
    assert position.block is not None
    return position.block


def _find_from_end(positions: Sequence[_Position], position: _Position) -> int:
    """Return the index of a position that is near the end of a long list."""
    index = len(positions) - 1
    while positions[index] is not position:
        index -= 1
    return index


def _choose_product_or_parts(item: _Item, compilation: Compilation, accepted: set[Hashable]) -> Sequence[Operation]:
    """Return a product if lowering it really costs no more than lowering its parts, and otherwise the parts.

    `accepted` collects the products that were chosen, each with the kind of its pair.
    """
    if isinstance(item, Gate):
        return [item]
    if not item.parts:
        return [item.operation]
    lowerer = compilation.lowerer
    key = item.action, lowerer.kind_of_pair(item.pair)
    if key in accepted:
        return [item.operation]
    parts = _flatten(item)
    allowed_deviation = _MERGING_NOISE * len(parts)
    is_right = deviation(item.gate, parts, lowerer.dimensions) <= allowed_deviation
    is_chosen = is_right and _is_cheaper(item.gate, parts, lowerer)
    # The parts may have moved together since, past gates that their own supports do not commute with.
    if not is_chosen and deviation(item.gate, insert_projectors(parts), lowerer.dimensions) > allowed_deviation:
        first = next(part for part in parts if part.entangles)
        parts = [part if part is first else part.with_supports(()) for part in parts]
        is_chosen = is_right and _is_cheaper(item.gate, parts, lowerer)  # Without supports they cost more.
    if is_chosen:
        accepted.add(key)
        return [item.operation]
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
