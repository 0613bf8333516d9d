"""Moving a circuit from logical to physical levels, before anything is decomposed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..circuits.deferral import CheckedGate
from ..circuits.lowering.steps import Local
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups
from ..synthesis.checks import Matrix, unconnected_pairs
from ..synthesis.kernel import Elimination, product
from ..synthesis.methods.adaptive import clear_rows
from ..synthesis.options import Options
from .entanglers import Action, Actions, Footprint, restated
from .hardware import Qudit, read_qudit
from .host_gates import GateName, is_local, own_matrix
from .native_entanglers import NativeEntangler, lowered
from .provenance import mark, owed_phases, physical_levels

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend


class LocalGate(NamedTuple):
    """A checked one-qudit gate on physical levels."""

    qudit: int
    gate: CheckedGate


class Entangler(NamedTuple):
    """Any other gate of the circuit, and where the levels that it names are to be found on each qudit."""

    gate: Gate
    action: Action
    sites: Mapping[int, tuple[int, ...]]

    def on_physical_levels(self, circuit: QuantumCircuit, qudits: Mapping[int, Qudit]) -> Gate:
        """Return the gate as it is played, as part of `circuit`."""
        mappings = {index: qudits[index].mapping for index in self.gate.reference_lines}
        return mark(restated(self.gate, self.sites, circuit), mappings)

    def followed(self, moved: Mapping[int, tuple[int, ...]]) -> Entangler:
        """Return the gate once the levels of its restatable qudits have moved to `moved[qudit][level]`."""
        sites = {
            index: tuple(places[site] for site in self.sites.get(index, range(len(places))))
            for index, places in moved.items()
        }
        return self._replace(sites=sites)

    def footprints(self) -> dict[int, Footprint]:
        """Return the footprint, in physical levels, on each qudit."""
        return {
            index: footprint.moved(self.sites[index]) if index in self.sites else footprint
            for index, footprint in self.action.footprints.items()
        }


PlacedGate: TypeAlias = LocalGate | Entangler | NativeEntangler


def read_qudits(
    backend: Backend, circuit: QuantumCircuit, indices: Iterable[int], options: Options
) -> dict[int, Qudit]:
    """Return what the backend offers these qudits of a circuit."""
    return {index: read_qudit(backend, index, circuit.dimensions[index], options) for index in indices}


class Placement:
    """Turns gates on logical levels into gates that do the same on physical ones."""

    def __init__(self, circuit: QuantumCircuit, qudits: Mapping[int, Qudit], options: Options) -> None:
        self._circuit, self._qudits, self._options, self._atol = circuit, qudits, options, options.atol
        self._actions = Actions(circuit)

    def place(self, gates: Iterable[Gate]) -> Iterator[PlacedGate]:
        """Yield the phases that the qudits are owed, and then the gates."""
        for index, qudit in self._qudits.items():
            owed = owed_phases(self._circuit, index, qudit)
            if owed is not None:
                yield LocalGate(index, CheckedGate(np.diag(owed), self._atol))
        for gate in gates:
            if is_local(gate):
                (index,) = gate.reference_lines
                qudit, name = self._qudits[index], GateName(gate, self._circuit)
                sites = physical_levels(gate, index, qudit)
                yield LocalGate(
                    index, CheckedGate(*qudit.physical_gate(own_matrix(gate, name), sites, self._atol, name))
                )
            elif self._options.entangler is None:
                yield from self._place_entangler(gate)
            else:
                yield from self._lower_entangler(gate)

    def _lower_entangler(self, gate: Gate) -> Iterator[PlacedGate]:
        name = GateName(gate, self._circuit)
        steps, tol = lowered(gate, self._actions.of(gate), name, self._qudits, self._options)
        for step in steps:
            if isinstance(step, Local):
                yield LocalGate(step.qudit, CheckedGate(step.matrix, tol, step.solution))
            else:
                yield NativeEntangler(step)

    def misplaces(self, gate: Gate) -> bool:
        """Return whether an entangler, left as it is, would act on the wrong levels."""
        return bool(self._misplaced(gate, self._actions.of(gate)))

    def _misplaced(self, gate: Gate, action: Action) -> dict[int, tuple[int, ...]]:
        """Return the mapping of each qudit on which that is so."""
        named, fixed = {}, {}
        for index in gate.reference_lines:
            mapping = physical_levels(gate, index, self._qudits[index])
            if mapping == self._qudits[index].identity:
                continue
            footprint = action.footprints[index]
            if all(mapping[level] == level for level in footprint.touched):
                continue
            if footprint.restatable:
                named[index] = mapping
            elif not action.is_unchanged_by({index: mapping}):
                fixed[index] = mapping
        if not fixed or action.is_unchanged_by(fixed):  # The mappings of two qudits can cancel, as in a SWAP.
            return named
        return named | fixed

    def _place_entangler(self, gate: Gate) -> Iterator[LocalGate | Entangler]:
        action, sites, moves = self._actions.of(gate), {}, {}
        for index, mapping in self._misplaced(gate, action).items():
            if action.footprints[index].restatable:
                sites[index] = mapping
            else:
                moves[index] = self._fetch_levels(gate, action, index, mapping)
        yield from (LocalGate(index, CheckedGate(move, self._atol)) for index, move in moves.items())
        yield Entangler(gate, action, sites)
        yield from (LocalGate(index, CheckedGate(move.T, self._atol)) for index, move in moves.items())

    def _fetch_levels(self, gate: Gate, action: Action, index: int, mapping: tuple[int, ...]) -> Matrix:
        """Return a cheap permutation that brings each touched logical level to the physical level of its number."""
        graph = self._qudits[index].graph
        touched, apart = action.footprints[index].touched, unconnected_pairs(graph)
        for level in touched:
            if apart[level, mapping[level]]:
                raise TAQRError(
                    f"{GateName(gate, self._circuit)} needs logical level {level} of qudit {index} on physical level "
                    f"{level}, but no allowed transitions lead there from physical level {mapping[level]}. "
                    f"Connected groups: {describe_groups(graph.groups)}."
                )
        elimination = Elimination(np.eye(graph.size, dtype=np.complex128)[list(mapping)], self._atol)
        clear_rows(elimination, graph, {level: level for level in touched})
        return np.abs(product(elimination.early, [0.0] * graph.size)).round().astype(np.complex128)
