"""Going from the working levels to the qudits and the physical levels of the whole machine."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..circuits.circuit import Circuit, Location, renumbered
from ..circuits.experiment import rewritten
from ..circuits.matrices.precision import check_lowerable
from ..circuits.operations import Native, Operation, Pulses, Unitary, few_level_gate
from ..circuits.parameters.operations import Parameterised
from ..synthesis.costs.prices import basis_of
from ..synthesis.solving.columns import on_whole_graph
from .compilation import Compilation, unused


def restore_devices(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit on all qudits and levels of the machine, with its `start` and its `end`."""
    spaces, devices, machine = compilation.workspaces, compilation.devices, compilation.machine
    dimensions, places = [device.size for device in devices], [place for place, _ in compilation.start]
    sites = {qudit: space.sites for qudit, space in enumerate(spaces) if space.sites != tuple(range(dimensions[qudit]))}

    def restored(operation: Operation) -> list[Operation]:
        if type(operation) is Parameterised:  # From here on, nothing asks for its matrix.
            if not isinstance(operation.gate, Pulses):
                return restored(operation.gate)
            gate = operation.relabelled(sites, dimensions).gate
            if basis_of(devices[gate.qudits[0]].graph) == "r" and isinstance(gate, Pulses):
                gate.solution.phases[:] = operation.gate.solution.phases[:1] * dimensions[gate.qudits[0]]
            return [gate]
        if isinstance(operation, Native) and not few_level_gate(operation):
            return [operation]  # Its working levels are the lowest physical ones.
        if isinstance(operation, Unitary):
            amplitudes = math.prod(dimensions[qudit] for qudit in operation.qudits)
            check_lowerable(amplitudes, f"Without an entangler, {operation.name}")
        if not isinstance(operation, Pulses):
            return [operation.relabelled(sites, dimensions)]
        if (qudit := operation.qudits[0]) not in sites:
            return [operation]
        solution = on_whole_graph(operation.solution, sites[qudit], dimensions[qudit])
        if basis_of(devices[qudit].graph) == "r":  # Its one phase is global.
            solution = solution._replace(phases=operation.solution.phases[:1] * dimensions[qudit])
        return [Pulses(operation.qudits, solution)]

    operations = rewritten(circuit.operations, restored) if sites or circuit.parameters else circuit.operations
    if places != list(range(len(places))):
        operations = renumbered(operations, places)
    machine.links.check_transitions(operations)

    others = unused(machine, compilation.start)
    start = [Location(place, machine.devices[place].whole(levels)) for place, levels in [*compilation.start, *others]]
    end = [
        Location(places[place], _with_spare_levels([spaces[place].sites[n] for n in levels], start[place].levels))
        for place, levels in circuit.end
    ]
    every = tuple(device.size for device in machine.devices)
    registers = circuit.registers if places[: compilation.count] == list(range(len(every))) else ()
    return Circuit(every, operations, start, end + start[len(end) :], circuit.keys, registers, (), circuit.parameters)


def _with_spare_levels(logical: list[int], initial: Sequence[int]) -> tuple[int, ...]:
    """Return a whole mapping, in which each spare level stays in its place unless a logical one has taken it."""
    freed = (site for site in initial[: len(logical)] if site not in logical)
    return (*logical, *(next(freed) if site in logical else site for site in initial[len(logical) :]))
