"""Putting a gate that keeps its form on the right levels.

A control or a CEx is restated on physical levels. Around any other gate, permutations bring the levels that it touches
to where it expects them, and back.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..circuits.experiment import Kept
from ..circuits.footprints import NOISE, Footprints
from ..circuits.operations import Operation, Sites, Unitary, few_level_gate
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups
from ..machines.device import Device
from ..synthesis.checks import Matrix, unconnected_pairs
from ..synthesis.kernel import Elimination, product
from ..synthesis.methods.adaptive import clear_rows


class Keeper:
    """Places the kept operations of one circuit, whose qudits are as large as their devices."""

    def __init__(self, devices: Sequence[Device], atol: float) -> None:
        self._devices, self._atol, self._sizes = devices, atol, [device.size for device in devices]
        self._footprints = Footprints(self._sizes)

    def _as_written(self, operation: Kept) -> tuple[Kept, Sites]:
        """Return a gate on the levels that it was written for, and where those are on each qudit where it matters."""
        written_as = (operation.source and operation.source.mappings) or {}
        written_as = {qudit: own for qudit, own in written_as.items() if list(own) != sorted(own)}
        written = operation.relabelled(written_as, self._sizes)
        named, fixed = {}, {}
        for index in operation.involved:
            sites: Sequence[int] = self._devices[index].whole(())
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

    def _is_unchanged(self, operation: Kept, sites: Sites) -> bool:
        """Return whether a gate stays the same when the levels of these targets are permuted."""
        if (gate := operation.gate) is None:
            return False
        moved = gate.relabelled(sites, self._sizes)
        if few_level_gate(gate):
            return few_level_gate(moved) == few_level_gate(gate)
        return bool(np.abs(moved.on_targets(self._sizes) - gate.on_targets(self._sizes)).max() <= NOISE)

    def placed(self, operation: Kept) -> Iterator[Operation]:
        """Yield what plays a kept operation on physical levels."""
        written, misplaced = self._as_written(operation)
        restated, moves = {}, {}
        for index, sites in misplaced.items():
            if self._footprints.of(written)[index].restatable:
                restated[index] = sites
            else:
                moves[index] = self._fetch_levels(written, index, sites)
        atol = self._atol
        yield from (Unitary((index,), move, tol=atol) for index, move in moves.items())
        yield written.relabelled(restated, self._sizes)
        yield from (Unitary((index,), move.T, tol=atol) for index, move in moves.items())

    def _fetch_levels(self, operation: Operation, index: int, sites: Sequence[int]) -> Matrix:
        """Return a cheap permutation that brings each touched logical level to the physical level of its number."""
        graph = self._devices[index].graph
        touched, apart = self._footprints.of(operation)[index].touched, unconnected_pairs(graph)
        for level in touched:
            if apart[level, sites[level]]:
                raise TAQRError(
                    f"{operation.name} needs logical level {level} of qudit {index} on physical level {level}, but no "
                    f"allowed transitions lead there from physical level {sites[level]}. "
                    f"Connected groups: {describe_groups(graph.groups)}."
                )
        elimination = Elimination(np.eye(graph.size, dtype=np.complex128)[list(sites)], self._atol)
        clear_rows(elimination, graph, {level: level for level in touched})
        return np.abs(product(elimination.early, [0.0] * graph.size)).round().astype(np.complex128)
