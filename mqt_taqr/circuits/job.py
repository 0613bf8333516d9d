"""What the stages need to know beside the circuit: the machine and the options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..synthesis.checks import Matrix, confine_to_groups
from ..synthesis.options import Options
from .circuit import relabelled_matrix
from .lowering.entangler import NativeEntangler
from .lowering.lowerer import Lowerer
from .natives import native_entangler


@dataclass(frozen=True)
class Qudit:
    """What the hardware offers one qudit of a circuit.

    Attributes:
        graph: The transitions between the physical levels that the qudit can address.
        mapping: The physical level of each logical level.
        transitions: All transitions of the device, which may have more levels than the qudit.
        owed: The diagonal, by physical level, that an earlier pass left to be played before the next gate; or None.
    """

    graph: TransitionGraph
    mapping: tuple[int, ...]
    transitions: tuple[tuple[int, int], ...] = ()
    owed: Matrix | None = None

    @cached_property
    def remapped(self) -> bool:
        """Whether `mapping` is other than the identity."""
        return self.mapping != tuple(range(len(self.mapping)))

    def physical_gate(self, matrix: Matrix, tol: float, subject: object) -> Matrix:
        """Return a checked gate on physical levels; refuse it if it mixes levels that are not connected."""
        if self.remapped:
            matrix = relabelled_matrix(matrix, [self.mapping])
        if len(self.graph.groups) == 1:
            return matrix
        try:
            return confine_to_groups(matrix, self.graph, tol, subject)
        except TAQRError as error:
            note = " These are physical levels." if self.remapped else ""
            raise TAQRError(f"{error}{note}{self._larger_dimension(np.abs(matrix) > tol)}") from None

    def _larger_dimension(self, mixed: np.ndarray) -> str:
        """Return advice, if the device's further levels would join the `mixed` pairs."""
        pairs = np.argwhere(mixed).tolist()
        joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        for a, b in sorted(self.transitions, key=max):
            joined.union(a, b)
            if all(joined[row] == joined[column] for row, column in pairs):
                return (
                    " The backend joins them through higher levels, which a gate cannot address: "
                    f"give the qudit dimension {max(a, b) + 1}."
                )
        return ""


@dataclass(frozen=True)
class Job:
    """One circuit's machine and options; `optimize` explains those.

    Attributes:
        qudits: What the hardware offers each qudit that the circuit involves.
    """

    qudits: Mapping[int, Qudit]
    options: Options
    merge: bool = False
    from_ground: bool = False

    @cached_property
    def graphs(self) -> dict[int, TransitionGraph]:
        """The transitions of each qudit."""
        return {index: qudit.graph for index, qudit in self.qudits.items()}

    @cached_property
    def entangler(self) -> NativeEntangler | None:
        """The native entangler, or None if entangling gates are kept whole."""
        return native_entangler(self.options.entangler)

    @cached_property
    def lowerer(self) -> Lowerer:
        """What lowers this circuit's gates, and remembers them from one stage to the next."""
        assert self.entangler is not None
        return Lowerer(self.graphs, self.entangler)
