"""Moving a circuit from logical levels to the working levels of its devices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..circuits.circuit import Circuit, Operation, Sites, relabelled_matrix
from ..circuits.footprints import NOISE, Footprints
from ..circuits.matrices.supports import Support, basis, of_levels
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups
from ..synthesis.checks import Matrix, unconnected_pairs
from ..synthesis.kernel import Elimination, product
from ..synthesis.methods.adaptive import clear_rows
from .job import Job


def place_levels(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit that does on working levels what this one does on logical ones.

    Without a native entangler, an entangling gate keeps its form. A control or a CEx is restated on physical levels.
    Around any other gate, permutations bring the levels that it touches to where it expects them, and back.
    """
    placer = Placer(job)
    operations = [new for old in circuit.operations for new in placer.placed(old)]
    mappings = list(circuit.mappings)
    inputs: list[Support] = [None] * len(circuit.sizes)
    for index, space in job.workspaces.items():
        mappings[index] = [job.workspaces[circuit.place_of(index)].mapping[level] for level in mappings[index]]
        inputs[index] = of_levels(space.graph.size, space.mapping[: 1 if job.from_ground else None])
        if (logical := placer.logical[index]) is not None:  # Later stages must know that the spare levels end empty.
            operations.append(Operation((index,), basis(None, space.graph.size), supports=(logical,)))
    return Circuit(placer.sizes, operations, mappings, inputs, circuit.layout)


class Placer:
    """Places the operations of one circuit.

    Attributes:
        sizes: The number of working levels of each qudit.
        logical: The support of each qudit's logical levels.
    """

    def __init__(self, job: Job) -> None:
        self._job, spaces = job, job.workspaces
        self.sizes = tuple(spaces[index].graph.size if index in spaces else d for index, d in enumerate(job.sizes))
        self.logical = {index: of_levels(space.graph.size, space.mapping) for index, space in spaces.items()}
        self._has_spare = any(support is not None for support in self.logical.values())
        self._mappings = {index: space.mapping for index, space in spaces.items() if not space.is_plain}
        self._footprints = Footprints(self.sizes)

    def placed(self, operation: Operation) -> Iterator[Operation]:
        """Yield what plays an operation on working levels."""
        if operation.is_local and operation.is_gate:
            operation = self._checked(operation)
        elif self._job.keeps_gates:
            yield from self._kept_whole(operation)
            return
        if self._job.lowers and (len(operation.qudits) > 2 or not operation.is_gate):
            controls = tuple((q, self._job.workspaces[q].mapping[level]) for q, level in operation.controls)
            levels = [self._job.workspaces[qudit].mapping for qudit in operation.qudits]
            operation = operation._replace(controls=controls, levels=levels)
        else:
            operation = operation.relabelled(self._mappings, self.sizes)
        if self._job.infidelity > 0:
            operation = operation._replace(budget=self._job.infidelity)
        if self._has_spare:
            operation = operation._replace(supports=tuple(self.logical[qudit] for qudit in operation.involved))
        yield operation

    def _checked(self, operation: Operation) -> Operation:
        """Return a one-qudit gate with exact zeros between unconnected levels; refuse it if it mixes them."""
        qudit = self._job.qudits[operation.qudits[0]]
        if len(qudit.graph.groups) == 1:
            return operation
        size = len(operation.matrix)
        padded = relabelled_matrix(operation.matrix, [range(size)], [qudit.graph.size])
        physical, logical = qudit.physical_gate(padded, operation.tol, operation.name), qudit.mapping[:size]
        return operation._replace(gate=physical[np.ix_(logical, logical)])

    def misplaces(self, operation: Operation) -> bool:
        """Return whether an entangling gate, left as it was written, would act on the wrong levels."""
        return bool(self._as_written(operation)[1])

    def _as_written(self, operation: Operation) -> tuple[Operation, Sites]:
        """Return a gate on the levels that it was written for, and where those are on each qudit where it matters."""
        written_as = {} if operation.source is None else operation.source.levels
        written = operation.relabelled(written_as, self.sizes)
        named, fixed = {}, {}
        for index in operation.involved:
            sites: Sequence[int] = self._job.qudits[index].mapping
            if index in written_as:
                sites = [sites[level] for level in np.argsort(written_as[index])]
            if list(sites) == sorted(sites):
                continue
            footprint = self._footprints.of(written)[index]
            if all(sites[level] == level for level in footprint.touched):
                continue
            if footprint.restatable:
                named[index] = sites
            elif not self._is_unchanged(written, {index: sites}):
                fixed[index] = sites
        if not fixed or self._is_unchanged(written, fixed):  # The mappings of two qudits can cancel, as in a SWAP.
            return written, named
        return written, named | fixed

    def _is_unchanged(self, operation: Operation, sites: Sites) -> bool:
        """Return whether a gate stays the same when the levels of these targets are permuted."""
        moved = operation.relabelled(sites, self.sizes)
        if isinstance(operation.gate, np.ndarray):
            return bool(np.abs(moved.matrix - operation.matrix).max() <= NOISE)
        return operation.gate is not None and moved.gate == operation.gate

    def _kept_whole(self, operation: Operation) -> Iterator[Operation]:
        written, misplaced = self._as_written(operation)
        restated, moves = {}, {}
        for index, sites in misplaced.items():
            if self._footprints.of(written)[index].restatable:
                restated[index] = sites
            else:
                moves[index] = self._fetch_levels(written, index, sites)
        atol = self._job.options.atol
        yield from (Operation((index,), move, tol=atol) for index, move in moves.items())
        yield written.relabelled(restated, self.sizes)
        yield from (Operation((index,), move.T, tol=atol) for index, move in moves.items())

    def _fetch_levels(self, operation: Operation, index: int, sites: Sequence[int]) -> Matrix:
        """Return a cheap permutation that brings each touched logical level to the physical level of its number."""
        graph = self._job.qudits[index].graph
        touched, apart = self._footprints.of(operation)[index].touched, unconnected_pairs(graph)
        for level in touched:
            if apart[level, sites[level]]:
                raise TAQRError(
                    f"{operation.name} needs logical level {level} of qudit {index} on physical level {level}, but no "
                    f"allowed transitions lead there from physical level {sites[level]}. "
                    f"Connected groups: {describe_groups(graph.groups)}."
                )
        elimination = Elimination(np.eye(graph.size, dtype=np.complex128)[list(sites)], self._job.options.atol)
        clear_rows(elimination, graph, {level: level for level in touched})
        return np.abs(product(elimination.early, [0.0] * graph.size)).round().astype(np.complex128)
