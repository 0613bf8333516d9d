"""What the stages of one compilation share beside the circuit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import combinations, pairwise

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Reset, unconditional
from ..circuits.operations import Gate, Operation
from ..circuits.sweeps.operations import Evolution
from ..entangling.lowerer import Lowerer
from ..entangling.prices import Price
from ..errors import TAQRError
from ..machines.coupling import Coupling, Pair
from ..machines.links import Link
from ..machines.machine import Machine
from ..machines.natives.entangler import NativeEntangler
from ..machines.natives.per_pair import PerPair
from .layout.router import unreachable
from .layout.workspace import Workspace, workspace
from .log import Log, LongGates
from .options import CompileOptions

_MOST_ESTIMATED = 1e4
# From so many controls on, a second spare level makes their flags shallower.
_CONTROLS_OF_A_TREE = 7


class Compilation:
    """One circuit on one machine.

    Until the last stage, the machine's qudits are numbered so that qudit q of the circuit starts on qudit q. If gates
    have to be routed, the unused qudits follow, each as a qudit of one level.
    A *draft* serves to choose the places, and takes all pairs to be coupled.

    Attributes:
        count: The number of the circuit's own qudits.
        start: Where each of those is on the machine.
        devices: Their devices.
        coupling: Their coupled pairs.
        lowers: Whether entangling gates become native ones.
        routes: Whether any gate involves two qudits that are not coupled.
        sweeps: Whether the circuit has parameters.
        workspaces: The levels of each that the stages work on.
        log: Where the stages note what they do.
        long_gates: The gates to warn of.
    """

    def __init__(
        self,
        circuit: Circuit,
        machine: Machine,
        start: Sequence[Location],
        options: CompileOptions,
        *,
        is_draft: bool = False,
        log: Log | None = None,
    ) -> None:
        self.log, self.long_gates = log or Log(), LongGates()
        self.machine, self.options, self.start, self._is_draft = machine, options, list(start), is_draft
        self.lowers, coupling = machine.links.given is not None, Coupling() if is_draft else machine.links.coupling
        if options.infidelity > 0 and not self.lowers:
            raise TAQRError(
                "infidelity is a budget for each entangling gate that is lowered, so it needs an entangler."
            )
        pairs = set() if coupling.pairs is None else entangled_pairs(circuit)
        self.routes = not all(coupling.joins(start[a].qudit, start[b].qudit) for a, b in pairs)
        if self.routes:
            self.start += unused(machine, start)
        self.devices = [machine.devices[place] for place, _ in self.start]
        self.coupling = coupling.renumbered([place for place, _ in self.start])
        self._pumps = {op.qudits[0] for op in map(unconditional, circuit.operations) if isinstance(op, Reset)}
        gates = (op for op in map(unconditional, circuit.operations) if isinstance(op, Gate))
        self._forks = {
            qudit for gate in gates if len(gate.controls) >= _CONTROLS_OF_A_TREE for qudit, _ in gate.controls
        }
        self.count, self.sweeps = len(start), bool(circuit.parameters)
        if is_draft:  # Without their costs most devices are alike, and share all that is worked out.
            self.devices = [replace(own, graph=own.graph.unweighted) if own.has_losses else own for own in self.devices]
        self.workspaces = self._workspaces(pairs)

    @cached_property
    def lowerer(self) -> Lowerer:
        """What lowers this circuit's gates, and remembers them from one stage to the next."""
        graphs, searches = [space.graph for space in self.workspaces], self.options.pulses.method == "search"
        return Lowerer(graphs, self._pairs_among, self._entangler_on, self._price_on, searches=searches)

    def estimate(self, operation: Operation) -> float:
        """Return the entanglers that an operation on two qudits will most likely take."""
        gate = unconditional(operation)
        gate = gate.at(1) if isinstance(gate, Evolution) else gate
        with suppress(TAQRError):  # Lowering reports it.
            if self.lowers and isinstance(gate, Gate):
                return min(self.lowerer.estimate(gate), _MOST_ESTIMATED)
        return 1

    def is_like(self, other: Compilation) -> bool:
        """Return whether the circuit's qudits have the same working levels and entanglers in both, and no prices."""
        links = self.machine.links
        if any(links.of(*pair).tells_ways_apart for pair in links.samples()):
            return False
        return all(
            (self.workspaces[q], self.devices[q].pumped, links.natives(self.start[q].qudit))
            == (other.workspaces[q], other.devices[q].pumped, links.natives(other.start[q].qudit))
            for q in range(self.count)
        )

    def pumped(self, qudit: int) -> int:
        """Return the working level that a qudit is pumped to."""
        return self.workspaces[qudit].sites.index(self.devices[qudit].pumped)

    def native(self, a: int, b: int) -> NativeEntangler:
        """Return the entangler of two qudits, on physical levels."""
        return self._link(a, b).native

    def loss(self, a: int, b: int) -> float:
        """Return the loss of a typical entangler on a coupled pair, or 1 without a calibration."""
        return self.machine.links.loss(self.start[a].qudit, self.start[b].qudit)

    def _link(self, a: int, b: int) -> Link:
        return self.machine.links.nearest(self.start[a].qudit, self.start[b].qudit)

    def _price_on(self, qudits: tuple[int, ...]) -> Price | None:
        return Price(link) if (link := self._link(*qudits)).tells_ways_apart and not self._is_draft else None

    def _pairs_among(self, qudits: tuple[int, ...]) -> tuple[Pair, ...] | None:
        if self._is_draft and self.machine.coupling is not None:  # Any machine has a line.
            return tuple(pairwise(range(len(qudits))))
        return tuple(self.coupling.among(qudits)) if self.coupling.connects(qudits) else None

    def _entangler_on(self, qudits: tuple[int, ...]) -> NativeEntangler:
        pairs = list(combinations(range(len(qudits)), 2))
        natives = [self.native(qudits[a], qudits[b]).on_lowest_levels() for a, b in pairs]
        return natives[0] if len(set(natives)) == 1 else PerPair(tuple(zip(pairs, natives, strict=True)))

    def _workspaces(self, pairs: set[Pair]) -> list[Workspace]:
        """Return the first workspaces with which routing can join all pairs. A SWAP needs two of the same size."""
        options, logical = self.options, [len(levels) for _, levels in self.start]
        is_alone = len(logical) == 1  # It has no use for the levels that entanglers need.
        entanglers = [() if is_alone else tuple(self.machine.links.natives(place)) for place, _ in self.start]
        # Routing can take a reset, or an unused qudit that has to end in its pumped level, to any device.
        all_pump = options.from_ground or (self.routes and (bool(self._pumps) or len(logical) > self.count))
        further = [(device.pumped,) * (all_pump or qudit in self._pumps) for qudit, device in enumerate(self.devices)]

        def with_sizes(sizes: Sequence[int]) -> list[Workspace]:
            return [
                workspace(device.graph, levels, *more, options.spare_levels or qudit >= self.count)
                for qudit, (device, (_, levels), *more) in enumerate(
                    zip(self.devices, self.start, further, entanglers, sizes, strict=True)
                )
            ]

        flags = [options.spare_levels * (1 + (q in self._forks and not self.routes)) for q in range(len(logical))]
        own = with_sizes([size + more for size, more in zip(logical, flags, strict=True)])
        if not options.spare_levels:
            self._check_no_spare_levels(own)
        if not self.routes:
            return own

        def candidates() -> Iterator[list[int]]:
            for spaces in (own, with_sizes(logical)):
                needs = dict.fromkeys(logical[: self.count], 0)
                for size, space in zip(logical[: self.count], spaces, strict=False):
                    needs[size] = max(needs[size], len(space.sites))
                alike = [[needs.get(size, other) for size in logical] for other in sorted(set(needs.values()))]
                equal = [[max(needs.values())] * len(logical)]
                yield from equal + alike if options.spare_levels else alike + equal
            if options.spare_levels:  # A device on the way may need more levels than the circuit's own.
                largest = max(device.size for device in self.devices)
                yield from ([size] * len(logical) for size in range(max(needs.values()) + 1, largest + 1))

        for sizes in candidates():
            spaces = with_sizes(sizes)
            if not unreachable([len(space.sites) for space in spaces], self.coupling.pairs or (), pairs):
                return spaces
        return with_sizes(next(candidates()))  # Routing names the gate, unless it has gone by then.

    def _check_no_spare_levels(self, spaces: Sequence[Workspace]) -> None:
        for (place, levels), space in zip(self.start[: self.count], spaces, strict=False):
            if spare := sorted(set(space.sites) - {*levels, self.machine.devices[place].pumped}):
                raise TAQRError(
                    f"Qudit {place} holds the levels {list(levels)}, but its entangler needs level "
                    f"{spare[0]} too. Give spare_levels=True."
                )


def entangled_pairs(circuit: Circuit) -> set[Pair]:
    """Return the pairs of qudits that some gate involves, each with the lower first."""
    groups = {operation.involved for operation in circuit.operations if operation.entangles}
    return {pair for group in groups for pair in combinations(sorted(group), 2)}


def unused(machine: Machine, start: Sequence[Location]) -> list[Location]:
    """Return the machine's other qudits, each in its pumped level."""
    taken = {place for place, _ in start}
    return [Location(place, (device.pumped,)) for place, device in enumerate(machine.devices) if place not in taken]
