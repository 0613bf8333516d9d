"""What the stages of one compilation share beside the circuit."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import TypeAlias

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Reset, strip_conditions
from ..circuits.operations import Gate, Operation, Preparation, Unitary
from ..circuits.parameters.operations import Evolution
from ..entangling.lowerer import Lowerer, LoweringMemo
from ..entangling.prices import Price
from ..errors import TAQRError
from ..machines.coupling import Coupling, Pair
from ..machines.links import Link
from ..machines.machine import Machine
from ..machines.natives.entangler import NativeEntangler
from ..machines.natives.per_pair import PerPair
from .layout.levels import best_read_levels
from .layout.router import find_unreachable_pairs
from .layout.workspace import Workspace, build_workspace
from .log import Log
from .losses import find_losses_in_place, find_typical_losses
from .options import CompileOptions

# An estimate is capped at so many entanglers, so that it stays finite.
_MOST_ESTIMATED = 1e4
# From so many controls on, a second spare level as an ancilla makes the gate shallower.
_CONTROLS_OF_A_TREE = 7


class Compilation:
    """One circuit on one machine.

    Until the last stage, the machine's qudits are numbered so that qudit q of the circuit starts on qudit q. If gates
    have to be routed, the unused qudits follow, each as a qudit of one level.
    A *draft* serves to choose the layout, and takes all pairs to be coupled.

    Attributes:
        machine: The hardware.
        options: The options of `compile`.
        qudit_count: The number of the circuit's own qudits, without the unused ones.
        start: Where each qudit is on the machine, the unused ones included.
        devices: The device of each qudit.
        coupling: The coupled pairs of qudits.
        lowers: Whether entangling gates are *lowered* to native ones, as they are if the machine has an entangler.
        routes: Whether any gate involves two qudits that are not coupled. In a draft none does.
        has_parameters: Whether the circuit has parameters.
        has_resets: Whether it resets any qudit.
        has_large_gates: Whether it has any gate on three or more qudits, or prepares a state.
        loaded_qudits: The qudits that start in their pumped level, and are taken to logical level 0 from there.
        workspaces: The levels of each qudit that the stages work on.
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
        self.qudit_count = len(start)
        self.has_parameters = bool(circuit.parameters)
        self.lowers = machine.links.given is not None
        if options.infidelity > 0 and not self.lowers:
            raise TAQRError(
                "infidelity is a budget for each entangling gate that is lowered, so it needs an entangler."
            )

        coupling = Coupling() if is_draft else machine.links.coupling
        pairs = set() if coupling.pairs is None else entangled_pairs(circuit)
        self.routes = not all(coupling.joins(start[a].qudit, start[b].qudit) for a, b in pairs)
        self._may_route = self.routes or (is_draft and not machine.links.coupling.is_complete(len(machine.devices)))
        self.start = list(start)
        if self.routes:
            self.start += unused_locations(machine, start)
        layout = [location.qudit for location in self.start]
        self.coupling = coupling.renumbered(layout)
        self.devices = [machine.devices[physical] for physical in layout]
        if is_draft:  # Without their costs most devices are alike, and share all that is worked out.
            for qudit, device in enumerate(self.devices):
                if device.has_losses:
                    self.devices[qudit] = replace(device, graph=device.graph.unweighted)

        self.loaded_qudits: set[int] = set()
        if options.loads(circuit):
            for qudit in range(self.qudit_count):
                if options.from_ground or self.devices[qudit].mapping is None:
                    self.loaded_qudits.add(qudit)
        self._reset_qudits: set[int] = set()
        self._tree_controls: set[int] = set()
        self.has_large_gates = False
        for operation in map(strip_conditions, circuit.operations):
            if isinstance(operation, Unitary) and len(operation.involved) <= 2:  # The usual case.
                continue
            if isinstance(operation, Preparation) or (len(operation.involved) > 2 and operation.entangles):
                self.has_large_gates = True
            if isinstance(operation, Reset):
                self._reset_qudits.add(operation.qudits[0])
            elif isinstance(operation, Gate) and len(operation.controls) >= _CONTROLS_OF_A_TREE:
                self._tree_controls.update(qudit for qudit, _ in operation.controls)
        self.has_resets = bool(self._reset_qudits)
        self._measures_elsewhere = self.routes and bool(circuit.keys)
        self.workspaces = self._choose_workspaces(pairs)

    @cached_property
    def lowerer(self) -> Lowerer:
        """What lowers this circuit's gates, and remembers them from one stage to the next."""
        graphs = [space.graph for space in self.workspaces]
        searches = self.options.pulses.method == "search"
        losses = None
        if self.machine.links.typical_loss is not None:
            if self._is_draft or self.routes:
                losses = find_typical_losses(self.machine, self.workspaces, may_route=self._may_route)
            else:
                losses = find_losses_in_place(self.machine, self.start, self.workspaces)
        return Lowerer(
            graphs, self._pairs_among, self._entangler_on, self._price_on, self.memo, searches=searches, losses=losses
        )

    def estimate_entanglers(self, operation: Operation) -> float:
        """Return the entanglers that an operation on two qudits will most likely take."""
        gate = strip_conditions(operation)
        if isinstance(gate, Evolution):
            gate = gate.at(1)
        if not self.lowers or not isinstance(gate, Gate):
            return 1
        try:
            return min(self.lowerer.estimate(gate), _MOST_ESTIMATED)
        except TAQRError:  # Lowering reports it.
            return 1

    def is_like(self, draft: Compilation) -> bool:
        """Return whether the stages of a draft would give the same circuit here, so that they need not run again.

        Each of the circuit's qudits must have the same working levels, pumped level and entanglers in both. A draft
        only counts entanglers, so no pair may have a calibration that could lead to another choice.
        """
        links = self.machine.links
        if any(links.of(*pair).has_informative_losses for pair in links.samples()):
            return False
        for qudit in range(self.qudit_count):
            if self.workspaces[qudit] != draft.workspaces[qudit]:
                return False
            if (qudit in self.loaded_qudits) != (qudit in draft.loaded_qudits):
                return False
            if self.devices[qudit].pumped != draft.devices[qudit].pumped:
                return False
            if links.natives(self.start[qudit].qudit) != links.natives(draft.start[qudit].qudit):
                return False
        return True

    def can_route(self, pairs: Iterable[Pair], spaces: Sequence[Workspace] | None = None) -> bool:
        """Return whether SWAP gates can join some pairs of qudits, on their workspaces or on these others."""
        working_dimensions = [len(space.sites) for space in spaces or self.workspaces]
        return not find_unreachable_pairs(working_dimensions, self.coupling.pairs or (), pairs)

    @property
    def limits_angles(self) -> bool:
        """Whether the calibration of some entangler ends at a largest angle."""
        return any(entangler.largest_angle < math.inf for entangler in self.machine.links.entanglers)

    def pumped_level(self, qudit: int) -> int:
        """Return the working level that a qudit is pumped to."""
        return self.workspaces[qudit].sites.index(self.devices[qudit].pumped)

    def entangler_of(self, a: int, b: int) -> NativeEntangler:
        """Return the entangler of two qudits, on physical levels."""
        return self.link(a, b).native

    def loss(self, a: int, b: int) -> float:
        """Return the loss -ln(1 - error) of a typical entangler on a coupled pair, or 1 without a calibration."""
        return self.machine.links.loss(self.start[a].qudit, self.start[b].qudit)

    def link(self, a: int, b: int) -> Link:
        """Return what two of the circuit's qudits can play. If they are not coupled, it is what a similar pair can."""
        return self.machine.links.nearest(self.start[a].qudit, self.start[b].qudit)

    def is_better_backwards(self, a: int, b: int) -> bool:
        """Return whether an entangler from qudit a to qudit b has a larger loss than one from b to a."""
        return self.machine.links.is_better_backwards(self.start[a].qudit, self.start[b].qudit)

    @cached_property
    def _has_calibrated_pairs(self) -> bool:
        links = self.machine.links
        return links.typical_loss is not None or links.has_uneven_directions or self.limits_angles

    def _price_on(self, qudits: tuple[int, ...]) -> Price | None:
        """Return what the entanglers of a pair cost, or None if counting them is enough."""
        if self._is_draft or not self._has_calibrated_pairs:
            return None
        a, b = qudits
        link = self.link(a, b)
        dearer = None
        if self.is_better_backwards(a, b):
            dearer = (0, 1), link
            link = self.link(b, a)
        elif self.is_better_backwards(b, a):
            dearer = (1, 0), self.link(b, a)
        if link.native.gate_type.is_symmetric:  # Such a gate is simply turned round after it has been lowered.
            dearer = None
        if link.has_informative_losses or dearer:
            return Price(link, dearer)
        return None

    def _pairs_among(self, qudits: tuple[int, ...]) -> tuple[Pair, ...] | None:
        """Return the coupled pairs of some qudits, as indices into `qudits`, or None if they do not connect them."""
        if self._is_draft and self._may_route:  # Any machine has a line.
            return tuple(pairwise(range(len(qudits))))
        if not self.coupling.connects(qudits):
            return None
        return tuple(self.coupling.among(qudits))

    def _entangler_on(self, qudits: tuple[int, ...]) -> NativeEntangler:
        """Return the entangler of some qudits on their lowest levels, or one for each pair if they differ."""
        if len(qudits) == 2:
            return self.entangler_of(*qudits).on_lowest_levels()
        pairs = list(combinations(range(len(qudits)), 2))
        natives = [self.entangler_of(qudits[a], qudits[b]).on_lowest_levels() for a, b in pairs]
        if len(set(natives)) == 1:
            return natives[0]
        return PerPair(tuple(zip(pairs, natives, strict=True)))

    def _choose_workspaces(self, pairs: set[Pair]) -> list[Workspace]:
        """Return the first workspaces with which routing can join all pairs. A SWAP needs two of one dimension."""
        dimensions = [len(location.levels) for location in self.start]
        if self.options.spare_levels:
            for qudit in range(len(dimensions)):
                if qudit in self._tree_controls and not self._may_route:
                    dimensions[qudit] += 2
                else:
                    dimensions[qudit] += 1
        preferred = self._workspaces_of(dimensions)
        if not self.options.spare_levels:
            self._check_no_spare_levels(preferred)
        if self._is_draft and self._may_route and self.options.spare_levels and len(set(dimensions)) > 1:
            return self._workspaces_of(next(self._dimensions_for_routing(preferred)))  # As routing will have them.
        if not self.routes:
            return preferred

        for dimensions in self._dimensions_for_routing(preferred):
            spaces = self._free_stranded_qudits(self._workspaces_of(dimensions))
            if self.can_route(pairs, spaces):
                return spaces
        # Routing names the gate that cannot be reached, unless it has gone by then.
        return self._workspaces_of(next(self._dimensions_for_routing(preferred)))

    def _free_stranded_qudits(self, spaces: list[Workspace]) -> list[Workspace]:
        """Return workspaces without the spare levels that would leave a qudit with no neighbour to be swapped with.

        Its partners would have to take turns beside it, which costs more than an ancilla level saves.
        """
        dimensions = [len(space.sites) for space in spaces]
        beside: dict[int, set[int]] = defaultdict(set)  # The dimensions of each qudit's neighbours.
        for a, b in self.coupling.pairs or ():
            beside[a].add(dimensions[b])
            beside[b].add(dimensions[a])
        freed = list(dimensions)
        for qudit, dimension in enumerate(dimensions):
            is_stranded = dimension > max(beside[qudit], default=dimension)
            if is_stranded and max(beside[qudit]) >= len(self.start[qudit].levels):
                freed[qudit] = max(beside[qudit])
        return spaces if freed == dimensions else self._workspaces_of(freed)

    def _workspaces_of(self, dimensions: Sequence[int]) -> list[Workspace]:
        """Return a workspace for each qudit, of about these dimensions: its device and entanglers have a say too."""
        # Routing can take a reset, or an unused qudit that has to end in its pumped level, to any device.
        has_unused = len(self.start) > self.qudit_count
        routes_pumped_qudits = self.routes and (self.has_resets or has_unused)
        all_need_pumped_level = self.options.from_ground or routes_pumped_qudits
        spaces = []
        for qudit, (physical, levels) in enumerate(self.start):
            device = self.devices[qudit]
            spare_levels = self.options.spare_levels or qudit >= self.qudit_count
            further: tuple[int, ...] = ()
            if all_need_pumped_level or qudit in self._reset_qudits or qudit in self.loaded_qudits:
                further += (device.pumped,)
            if self._measures_elsewhere and spare_levels and device.confusion is not None and not device.is_broken:
                largest = max(len(location.levels) for location in self.start)
                further += best_read_levels(self.machine, physical, largest)
            entanglers: tuple[NativeEntangler, ...] = ()
            if len(self.start) > 1:  # A qudit alone has no use for the levels that entanglers need.
                entanglers = tuple(self.machine.links.natives(physical))
            spaces.append(build_workspace(device.graph, levels, further, entanglers, dimensions[qudit], spare_levels))
        return spaces

    def _dimensions_for_routing(self, preferred: Sequence[Workspace]) -> Iterator[list[int]]:
        """Yield dimensions for the workspaces, in the order in which to try whether SWAP gates can join all pairs.

        They follow first from the `preferred` workspaces, and then from the smallest. Each time there are two kinds:
        one dimension for all qudits, or one for each logical dimension, with the unused qudits taking each in turn.
        One dimension for all takes spare levels, so it comes first only if those are allowed.
        """
        logical_dimensions = [len(location.levels) for location in self.start]
        total_qudits = len(logical_dimensions)  # The unused ones included.
        smallest = self._workspaces_of(logical_dimensions)
        for spaces in (preferred, smallest):
            working_for: dict[int, int] = {}  # The most working levels of any qudit of each logical dimension.
            for qudit in range(self.qudit_count):
                logical = logical_dimensions[qudit]
                working_for[logical] = max(working_for.get(logical, 0), len(spaces[qudit].sites))
            largest = max(working_for.values())
            if self.options.spare_levels:
                yield [largest] * total_qudits
            for unused_dimension in sorted(set(working_for.values())):
                yield [working_for.get(logical, unused_dimension) for logical in logical_dimensions]
            if not self.options.spare_levels:
                yield [largest] * total_qudits

        if self.options.spare_levels:  # A device on the way may need more levels than the circuit's own.
            # `largest` is now that of the smallest workspaces.
            largest_device = max(device.size for device in self.devices)
            for dimension in range(largest + 1, largest_device + 1):
                yield [dimension] * total_qudits

    def _check_no_spare_levels(self, spaces: Sequence[Workspace]) -> None:
        """Refuse a workspace with a level that is neither a logical one nor the pumped one."""
        for qudit in range(self.qudit_count):
            physical, levels = self.start[qudit]
            allowed = {*levels, self.machine.devices[physical].pumped}
            spare = set(spaces[qudit].sites) - allowed
            if spare:
                raise TAQRError(
                    f"Qudit {physical} holds the levels {list(levels)}, but its entangler needs level "
                    f"{min(spare)} too. Give spare_levels=True."
                )


Stage: TypeAlias = Callable[[Circuit, Compilation], Circuit]


def run_stages(stages: Sequence[Stage], circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit after some stages, and note the result of each in the log."""
    for stage in stages:
        circuit = stage(circuit, compilation)
        circuit = compilation.log.finish_stage(circuit)
    return circuit


def entangled_pairs(circuit: Circuit) -> set[Pair]:
    """Return the pairs of qudits that some gate involves, each with the lower first."""
    groups = {operation.involved for operation in circuit.operations if operation.entangles}
    pairs: set[Pair] = set()
    for group in groups:
        pairs.update(combinations(sorted(group), 2))
    return pairs


def unused_locations(machine: Machine, start: Sequence[Location]) -> list[Location]:
    """Return the physical qudits that are not in `start`, each in its pumped level."""
    taken = {location.qudit for location in start}
    locations = []
    for physical, device in enumerate(machine.devices):
        if physical not in taken:
            locations.append(Location(physical, (device.pumped,)))
    return locations
