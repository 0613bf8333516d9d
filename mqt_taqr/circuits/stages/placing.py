"""Moving a circuit from logical to physical levels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import TAQRError
from ...graphs.connectivity import describe_groups
from ...synthesis.checks import Matrix, unconnected_pairs
from ...synthesis.kernel import Elimination, product
from ...synthesis.methods.adaptive import clear_rows
from ..circuit import Circuit, Operation, Sites
from ..footprints import NOISE, Footprints
from ..job import Job


def place_levels(circuit: Circuit, job: Job) -> Circuit:
    """Return the circuit that does on physical levels what this one does on logical ones.

    Without a native entangler, an entangling gate keeps its form. A control or a CEx is restated on physical levels.
    Around any other gate, permutations bring the levels that it touches to where it expects them, and back.
    """
    placer = Placer(circuit.sizes, job)
    mappings = [
        [job.qudits[index].mapping[level] for level in levels] if index in job.qudits else levels
        for index, levels in enumerate(circuit.mappings)
    ]
    return Circuit(circuit.sizes, [new for old in circuit.operations for new in placer.placed(old)], mappings)


class Placer:
    """Places the operations of one circuit."""

    def __init__(self, sizes: Sequence[int], job: Job) -> None:
        self._sizes, self._job = sizes, job
        self._mappings = {index: qudit.mapping for index, qudit in job.qudits.items() if qudit.remapped}
        self._footprints = Footprints(sizes)

    def placed(self, operation: Operation) -> Iterator[Operation]:
        """Yield what plays an operation on physical levels."""
        if operation.is_local:
            qudit = self._job.qudits[operation.qudits[0]]
            matrix = qudit.physical_gate(operation.matrix, operation.tol, operation.name)
            yield operation if matrix is operation.gate else operation._replace(gate=matrix)
        elif self._job.entangler is None:
            yield from self._kept_whole(operation)
        else:
            yield operation.relabelled(self._mappings, self._sizes)

    def misplaces(self, operation: Operation) -> bool:
        """Return whether an entangling gate, left as it was written, would act on the wrong levels."""
        return bool(self._as_written(operation)[1])

    def _as_written(self, operation: Operation) -> tuple[Operation, Sites]:
        """Return a gate on the levels that it was written for, and where those are on each qudit where it matters."""
        written_as = {} if operation.source is None else operation.source.levels
        written = operation.relabelled(written_as, self._sizes)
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
        moved = operation.relabelled(sites, self._sizes)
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
        yield written.relabelled(restated, self._sizes)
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
