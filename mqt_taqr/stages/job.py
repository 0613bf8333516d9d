"""What the stages need to know beside the circuit: the machine and the options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import networkx as nx
import numpy as np

from ..circuits.circuit import Circuit, relabelled_matrix
from ..entangling.lowerer import Lowerer
from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..machines.coupling import Coupling
from ..machines.natives.entangler import NativeEntangler, warn_of_doubts
from ..synthesis.checks import Matrix, confine_to_groups
from ..synthesis.options import Options
from .workspace import Workspace, workspace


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
            matrix = relabelled_matrix(matrix, [self.mapping], [len(matrix)])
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
                    f"give the qudit dimension {max(a, b) + 1}, or give optimize spare_levels=True."
                )
        return ""


@dataclass(frozen=True)
class Job:
    """One circuit's machine and options; `optimize` explains those.

    Attributes:
        sizes: The number of logical levels of each qudit.
        qudits: What the hardware offers each qudit that the circuit involves. With `spare_levels`, that is the whole
            device.
        entangler: The native entangler, or None if entangling gates are kept whole.
        gate_by_gate: Play each one-qudit gate by itself, as a pass does.
    """

    sizes: tuple[int, ...]
    qudits: Mapping[int, Qudit]
    options: Options
    entangler: NativeEntangler | None = None
    coupling: Coupling = field(default_factory=Coupling)
    merge: bool = False
    from_ground: bool = False
    spare_levels: bool = False
    gate_by_gate: bool = False
    infidelity: float = 0.0
    progress: bool = False

    @property
    def lowers(self) -> bool:
        """Whether entangling gates become native ones."""
        return self.entangler is not None

    @property
    def searches(self) -> bool:
        """Whether to look for fewer entanglers than the constructions and a general fit take."""
        return self.options.method == "search"

    @cached_property
    def keeps_gates(self) -> bool:
        """Whether entangling gates keep their form. On more levels, or on other qudits, they cannot."""
        is_in_place = not self.lowers and self.coupling.pairs is None
        return is_in_place and all(qudit.graph.size == self.sizes[index] for index, qudit in self.qudits.items())

    @cached_property
    def workspaces(self) -> dict[int, Workspace]:
        """The levels of each qudit that the stages work on."""

        def with_sizes(sizes: Mapping[int, int]) -> dict[int, Workspace]:
            return {
                index: workspace(
                    qudit.graph, qudit.mapping[: self.sizes[index]], self.entangler, sizes[self.sizes[index]]
                )
                for index, qudit in self.qudits.items()
            }

        spaces = with_sizes({size: size + 1 if self.spare_levels else 0 for size in self.sizes})  # One more is a flag.
        if self.coupling.pairs is None:
            return spaces
        # A SWAP needs as many working levels on both of its qudits.
        return with_sizes({d: max(len(spaces[q].sites) for q in spaces if self.sizes[q] == d) for d in set(self.sizes)})

    @cached_property
    def graphs(self) -> dict[int, TransitionGraph]:
        """The transitions between the working levels of each qudit."""
        return {index: space.graph for index, space in self.workspaces.items()}

    @cached_property
    def lowerer(self) -> Lowerer:
        """What lowers this circuit's gates, and remembers them from one stage to the next."""
        assert self.entangler is not None
        return Lowerer(self.graphs, self.entangler, search=self.searches)

    def simpler(self) -> list[Job]:
        """Return the jobs with fewer options, whose entanglers this one promises not to exceed."""
        if not self.lowers:
            return []
        assert self.entangler is not None
        has_spare = (
            self.spare_levels
            and self.entangler.shrinks
            and any(qudit.graph.size > self.sizes[q] for q, qudit in self.qudits.items())
        )
        grounds, spares = {self.from_ground, False}, {self.spare_levels, self.spare_levels and not has_spare}
        jobs = [replace(self, from_ground=g, spare_levels=s, progress=False) for g in grounds for s in spares]
        return [job for job in jobs if (job.from_ground, job.spare_levels) != (self.from_ground, self.spare_levels)]

    def warn_of_doubts(self, circuit: Circuit) -> None:
        """Warn if the device may be unable to play the native gates of a compiled circuit."""
        if self.entangler is not None:
            warn_of_doubts(
                circuit.operations, {index: qudit.graph for index, qudit in self.qudits.items()}, self.entangler
            )
