"""Going from the working levels to the qudits and the physical levels of the whole machine."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..circuits.circuit import Circuit, Location, renumbered
from ..circuits.experiment import rewrite_operations
from ..circuits.matrices.precision import check_lowerable
from ..circuits.operations import Native, Operation, Pulses, Unitary, few_level_gate
from ..circuits.parameters.operations import Parameterised
from ..synthesis.costs.prices import basis_of
from ..synthesis.solving.columns import embed_solution
from .compilation import Compilation, unused_locations


def restore_devices(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit on all qudits and levels of the machine, with its `start` and its `end`."""
    machine = compilation.machine
    layout = [location.qudit for location in compilation.start]
    restorer = _LevelRestorer(compilation)
    operations = circuit.operations
    if restorer.sites or circuit.parameters:
        operations = rewrite_operations(operations, restorer.restore)
    if layout != list(range(len(layout))):
        operations = renumbered(operations, layout)
    machine.links.check_transitions(operations)

    start = []
    for physical, levels in [*compilation.start, *unused_locations(machine, compilation.start)]:
        start.append(Location(physical, machine.devices[physical].whole(levels)))
    end = []
    for qudit, levels in circuit.end:
        physical_levels = [compilation.workspaces[qudit].sites[level] for level in levels]
        end.append(Location(layout[qudit], _with_spare_levels(physical_levels, start[qudit].levels)))
    end += start[len(end) :]  # The qudits that no stage has seen stay where they are.

    loaded = []
    if compilation.loaded_qudits and not compilation.options.from_ground:
        loaded = list(start)
        for qudit in compilation.loaded_qudits:
            start[qudit] = start[qudit].before_loading(compilation.devices[qudit].pumped)

    dimensions = tuple(device.size for device in machine.devices)
    fills_machine_in_order = layout[: compilation.qudit_count] == list(range(len(dimensions)))
    registers = circuit.registers if fills_machine_in_order else ()
    return Circuit(dimensions, operations, start, end, circuit.keys, registers, (), circuit.parameters, loaded)


class _LevelRestorer:
    """Restates operations on working levels as operations on all physical levels of their devices.

    Attributes:
        sites: The physical level of each working level, for the qudits on which the two differ.
    """

    def __init__(self, compilation: Compilation) -> None:
        self._devices = compilation.devices
        self._dimensions = [device.size for device in self._devices]
        self.sites: dict[int, tuple[int, ...]] = {}
        for qudit, space in enumerate(compilation.workspaces):
            if space.sites != tuple(range(self._dimensions[qudit])):
                self.sites[qudit] = space.sites

    def restore(self, operation: Operation) -> list[Operation]:
        """Return an operation on physical levels."""
        if type(operation) is Parameterised:
            return self._unwrap(operation)
        if isinstance(operation, Pulses):
            return [self._restore_pulses(operation)]
        if isinstance(operation, Native) and not few_level_gate(operation):
            return [operation]  # Its working levels are the lowest physical ones.
        if isinstance(operation, Unitary):
            amplitudes = math.prod(self._dimensions[qudit] for qudit in operation.qudits)
            check_lowerable(amplitudes, f"Without an entangler, {operation.name}")
        return [operation.relabelled(self.sites, self._dimensions)]

    def _unwrap(self, operation: Parameterised) -> list[Operation]:
        """Return the gate inside a parameterised operation. From here on, nothing asks for its matrix."""
        if not isinstance(operation.gate, Pulses):
            return self.restore(operation.gate)
        gate = operation.relabelled(self.sites, self._dimensions).gate
        qudit = gate.qudits[0]
        if self._has_only_global_phase(qudit) and isinstance(gate, Pulses):
            global_phase = operation.gate.solution.phases[0]
            gate.solution.phases[:] = [global_phase] * self._dimensions[qudit]
        return [gate]

    def _restore_pulses(self, pulses: Pulses) -> Pulses:
        qudit = pulses.qudits[0]
        if qudit not in self.sites:
            return pulses
        solution = embed_solution(pulses.solution, self.sites[qudit], self._dimensions[qudit])
        if self._has_only_global_phase(qudit):
            global_phase = pulses.solution.phases[0]
            solution = solution._replace(phases=[global_phase] * self._dimensions[qudit])
        return Pulses(pulses.qudits, solution)

    def _has_only_global_phase(self, qudit: int) -> bool:
        """Return whether a qudit has no virtual Z, so that all its levels must get the same phase."""
        return basis_of(self._devices[qudit].graph) == "r"


def _with_spare_levels(logical: list[int], initial: Sequence[int]) -> tuple[int, ...]:
    """Return a whole mapping, in which each spare level stays where it was unless a logical one has moved there.

    Args:
        logical: The physical level on which each logical level ends.
        initial: The whole mapping at the start: the logical levels, and then the spare ones.
    """
    freed = [site for site in initial[: len(logical)] if site not in logical]
    mapping = list(logical)
    for site in initial[len(logical) :]:
        if site in logical:
            mapping.append(freed.pop(0))
        else:
            mapping.append(site)
    return tuple(mapping)
