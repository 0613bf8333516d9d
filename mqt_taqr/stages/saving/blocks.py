"""The gates on a pair that merging works on, and the last word on whether a product replaces its parts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...circuits.matrices.supports import Support
from ...circuits.operations import Gate, Native, Operation
from ...circuits.rewrites import deviation, with_projectors
from ...entangling.lowerer import Lowerer
from ...entangling.two_qudits import MAX_UNSTRUCTURED_AMPLITUDES
from ...errors import TAQRError
from ...synthesis.checks import Matrix
from ..compilation import Compilation

# How far a product may be from its parts, for each of those.
_MERGING_NOISE = 1e-11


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


def step_for(operation: Operation, sizes: Sequence[int], lowerer: Lowerer) -> Block | Gate:
    """Return a one-qudit gate as it is, and any other operation as a block."""
    if not isinstance(operation, Gate):
        return Block(operation, operation.involved, None, 0)
    if operation.is_local:
        return operation
    first, second = operation.involved
    pair, amplitudes = (min(first, second), max(first, second)), sizes[first] * sizes[second]
    if isinstance(operation, Native) and amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        return Block(operation, pair, None, 1)
    try:
        entanglers = lowerer.estimate(operation)
    except TAQRError:  # Lowering reports it.
        return Block(operation, pair, None, 1)
    tensor = operation.tensor(sizes) if first < second else operation.tensor(sizes).transpose(1, 0, 3, 2)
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
    if deviation(step.gate, parts, lowerer.sizes) <= _MERGING_NOISE * len(parts) and pays():
        return [step.operation]
    # The parts may have moved together since, past gates that their own supports do not commute with.
    if deviation(step.gate, with_projectors(parts), lowerer.sizes) > _MERGING_NOISE * len(parts):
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
