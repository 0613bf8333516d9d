"""What the stages of one compilation share beside the circuit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

from ..circuits.circuit import Circuit, Location
from ..circuits.experiment import Reset, unconditional
from ..entangling.lowerer import Lowerer
from ..errors import TAQRError
from ..machines.coupling import Pair
from ..machines.machine import Machine
from ..machines.natives.entangler import NativeEntangler
from ..machines.natives.per_pair import PerPair
from .options import CompileOptions
from .router import unreachable
from .workspace import Workspace, workspace


class Compilation:
    """One circuit on one machine.

    Until the last stage, the machine's qudits are numbered so that qudit q of the circuit starts on qudit q. If gates
    have to be routed, the unused qudits follow, each as a qudit of one level.

    Attributes:
        count: The number of the circuit's own qudits.
        start: Where each of those is on the machine.
        devices: Their devices.
        coupling: Their coupled pairs.
        lowers: Whether entangling gates become native ones.
        routes: Whether any gate involves two qudits that are not coupled.
        workspaces: The levels of each that the stages work on.
    """

    def __init__(self, circuit: Circuit, machine: Machine, start: Sequence[Location], options: CompileOptions) -> None:
        self.machine, self.options, self.start = machine, options, list(start)
        self.lowers, coupling = machine._links.given is not None, machine._links.coupling
        if options.infidelity > 0 and not self.lowers:
            raise TAQRError(
                "infidelity is a budget for each entangling gate that is lowered, so it needs an entangler."
            )
        pairs = set() if coupling.pairs is None else entangled_pairs(circuit)
        self.routes = not all(coupling.joins(start[a].qudit, start[b].qudit) for a, b in pairs)
        if self.routes:
            self.start += unused(machine, start)
        self.devices = [machine._devices[place] for place, _ in self.start]
        self.coupling = coupling.renumbered([place for place, _ in self.start])
        self._pumps = {op.qudits[0] for op in map(unconditional, circuit.operations) if isinstance(op, Reset)}
        self.count = len(start)
        self.workspaces = self._workspaces(pairs)

    @cached_property
    def lowerer(self) -> Lowerer:
        """What lowers this circuit's gates, and remembers them from one stage to the next."""
        graphs, searches = [space.graph for space in self.workspaces], self.options.pulses.method == "search"
        return Lowerer(graphs, self.coupling, self._entangler_on, searches=searches)

    @cached_property
    def pair_costs(self) -> dict[Pair, float] | None:
        """What an entangler costs on each coupled pair, or None if they are all alike."""
        return None

    def pumped(self, qudit: int) -> int:
        """Return the working level that a qudit is pumped to."""
        return self.workspaces[qudit].sites.index(self.devices[qudit].pumped)

    def native(self, a: int, b: int) -> NativeEntangler:
        """Return the entangler of two qudits, on physical levels."""
        return self.machine._links.nearest(self.start[a].qudit, self.start[b].qudit)

    def _entangler_on(self, qudits: tuple[int, ...]) -> NativeEntangler:
        pairs = list(combinations(range(len(qudits)), 2))
        natives = [self.native(qudits[a], qudits[b]).on_lowest_levels() for a, b in pairs]
        return natives[0] if len(set(natives)) == 1 else PerPair(tuple(zip(pairs, natives, strict=True)))

    def _workspaces(self, pairs: set[Pair]) -> list[Workspace]:
        """Return the first workspaces with which routing can join all pairs. A SWAP needs two of the same size."""
        options, logical = self.options, [len(levels) for _, levels in self.start]
        entanglers = self._entanglers_of_each()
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

        own = with_sizes([size + options.spare_levels for size in logical])  # One more level is a flag.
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

    def _entanglers_of_each(self) -> list[tuple[NativeEntangler, ...]]:
        count, found = len(self.start), [dict[NativeEntangler, None]() for _ in self.start]
        pairs = (
            [(0, qudit) for qudit in range(1, count)] if self.coupling.pairs is None else sorted(self.coupling.pairs)
        )
        for a, b in pairs if self.lowers else ():
            found[a][self.native(a, b)] = found[b][self.native(b, a)] = None
        return list(map(tuple, found))

    def _check_no_spare_levels(self, spaces: Sequence[Workspace]) -> None:
        for (place, levels), space in zip(self.start[: self.count], spaces, strict=False):
            if spare := sorted(set(space.sites) - {*levels, self.machine._devices[place].pumped}):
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
    return [Location(place, (device.pumped,)) for place, device in enumerate(machine._devices) if place not in taken]
