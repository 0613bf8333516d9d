"""What the stages of one compilation share beside the circuit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import TypeAlias

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Reset, unconditional
from ..circuits.operations import Gate, Operation
from ..circuits.parameters.operations import Evolution
from ..entangling.lowerer import Lowerer, LoweringMemo
from ..entangling.prices import Price
from ..errors import TAQRError
from ..machines.coupling import Coupling, Pair
from ..machines.links import Link
from ..machines.machine import Machine
from ..machines.natives.entangler import NativeEntangler
from ..machines.natives.per_pair import PerPair
from .layout.router import unreachable
from .layout.workspace import Workspace, workspace
from .log import Log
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
        has_parameters: Whether the circuit has parameters.
        workspaces: The levels of each that the stages work on.
        log: Where the stages note what they do.
        memo: The lowerings and fits that have been worked out for this circuit, on any layout.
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
        memo: LoweringMemo | None = None,
    ) -> None:
        self.machine = machine
        self.options = options
        self.log = log or Log()
        self.memo = memo or LoweringMemo()
        self._is_draft = is_draft
        self.count = len(start)
        self.has_parameters = bool(circuit.parameters)
        self.lowers = machine.links.given is not None
        if options.infidelity > 0 and not self.lowers:
            raise TAQRError(
                "infidelity is a budget for each entangling gate that is lowered, so it needs an entangler."
            )

        coupling = Coupling() if is_draft else machine.links.coupling
        pairs = set() if coupling.pairs is None else entangled_pairs(circuit)
        self.routes = not all(coupling.joins(start[a].qudit, start[b].qudit) for a, b in pairs)
        self.start = list(start)
        if self.routes:
            self.start += unused(machine, start)
        places = [location.qudit for location in self.start]
        self.coupling = coupling.renumbered(places)
        self.devices = [machine.devices[place] for place in places]
        if is_draft:  # Without their costs most devices are alike, and share all that is worked out.
            for qudit, device in enumerate(self.devices):
                if device.has_losses:
                    self.devices[qudit] = replace(device, graph=device.graph.unweighted)

        self._reset_qudits: set[int] = set()
        self._tree_controls: set[int] = set()
        for operation in map(unconditional, circuit.operations):
            if isinstance(operation, Reset):
                self._reset_qudits.add(operation.qudits[0])
            elif isinstance(operation, Gate) and len(operation.controls) >= _CONTROLS_OF_A_TREE:
                self._tree_controls.update(qudit for qudit, _ in operation.controls)
        self.workspaces = self._choose_workspaces(pairs)

    @cached_property
    def lowerer(self) -> Lowerer:
        """What lowers this circuit's gates, and remembers them from one stage to the next."""
        graphs = [space.graph for space in self.workspaces]
        searches = self.options.pulses.method == "search"
        return Lowerer(graphs, self._pairs_among, self._entangler_on, self._price_on, self.memo, searches=searches)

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

    def _choose_workspaces(self, pairs: set[Pair]) -> list[Workspace]:
        """Return the first workspaces with which routing can join all pairs. A SWAP needs two of the same size."""
        dimensions = [len(location.levels) for location in self.start]
        if self.options.spare_levels:
            for qudit in range(len(dimensions)):
                if qudit in self._tree_controls and not self.routes:
                    dimensions[qudit] += 2
                else:
                    dimensions[qudit] += 1
        preferred = self._workspaces_of(dimensions)
        if not self.options.spare_levels:
            self._check_no_spare_levels(preferred)
        if not self.routes:
            return preferred

        for dimensions in self._sizes_for_routing(preferred):
            spaces = self._workspaces_of(dimensions)
            if not unreachable([len(space.sites) for space in spaces], self.coupling.pairs or (), pairs):
                return spaces
        # Routing names the gate that cannot be reached, unless it has gone by then.
        return self._workspaces_of(next(self._sizes_for_routing(preferred)))

    def _workspaces_of(self, dimensions: Sequence[int]) -> list[Workspace]:
        """Return a workspace for each qudit, of about these sizes: its device and its entanglers have a say too."""
        # Routing can take a reset, or an unused qudit that has to end in its pumped level, to any device.
        has_unused = len(self.start) > self.count
        all_pump = self.options.from_ground or (self.routes and (bool(self._reset_qudits) or has_unused))
        spaces = []
        for qudit, (place, levels) in enumerate(self.start):
            device = self.devices[qudit]
            pumped: tuple[int, ...] = ()
            if all_pump or qudit in self._reset_qudits:
                pumped = (device.pumped,)
            entanglers: tuple[NativeEntangler, ...] = ()
            if len(self.start) > 1:  # A qudit alone has no use for the levels that entanglers need.
                entanglers = tuple(self.machine.links.natives(place))
            spare_levels = self.options.spare_levels or qudit >= self.count
            spaces.append(workspace(device.graph, levels, pumped, entanglers, dimensions[qudit], spare_levels))
        return spaces

    def _sizes_for_routing(self, preferred: Sequence[Workspace]) -> Iterator[list[int]]:
        """Yield sizes for the workspaces, in the order in which to try whether SWAP gates can join all pairs.

        They follow first from the `preferred` workspaces, and then from the smallest. Each time there are two kinds:
        one size for all qudits, or one for each dimension of the circuit, with the unused qudits taking each in turn.
        One size for all takes spare levels, so it comes first only if those are allowed.
        """
        dimensions = [len(location.levels) for location in self.start]
        for spaces in (preferred, self._workspaces_of(dimensions)):
            size_for: dict[int, int] = {}
            for qudit in range(self.count):
                dimension = dimensions[qudit]
                size_for[dimension] = max(size_for.get(dimension, 0), len(spaces[qudit].sites))
            largest = max(size_for.values())
            if self.options.spare_levels:
                yield [largest] * len(dimensions)
            for size_of_unused in sorted(set(size_for.values())):
                yield [size_for.get(dimension, size_of_unused) for dimension in dimensions]
            if not self.options.spare_levels:
                yield [largest] * len(dimensions)

        if self.options.spare_levels:  # A device on the way may need more levels than the circuit's own.
            largest_device = max(device.size for device in self.devices)
            for size in range(largest + 1, largest_device + 1):
                yield [size] * len(dimensions)

    def _check_no_spare_levels(self, spaces: Sequence[Workspace]) -> None:
        for (place, levels), space in zip(self.start[: self.count], spaces, strict=False):
            if spare := sorted(set(space.sites) - {*levels, self.machine.devices[place].pumped}):
                raise TAQRError(
                    f"Qudit {place} holds the levels {list(levels)}, but its entangler needs level "
                    f"{spare[0]} too. Give spare_levels=True."
                )


Stage: TypeAlias = Callable[[Circuit, Compilation], Circuit]


def run_stages(stages: Sequence[Stage], circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit after some stages, and note the result of each in the log."""
    for stage in stages:
        circuit = stage(circuit, compilation)
        circuit = compilation.log.passed(circuit)
    return circuit


def entangled_pairs(circuit: Circuit) -> set[Pair]:
    """Return the pairs of qudits that some gate involves, each with the lower first."""
    groups = {operation.involved for operation in circuit.operations if operation.entangles}
    return {pair for group in groups for pair in combinations(sorted(group), 2)}


def unused(machine: Machine, start: Sequence[Location]) -> list[Location]:
    """Return the machine's other qudits, each in its pumped level."""
    taken = {place for place, _ in start}
    return [Location(place, (device.pumped,)) for place, device in enumerate(machine.devices) if place not in taken]
