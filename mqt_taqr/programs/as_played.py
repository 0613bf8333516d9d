"""The machine for a circuit that is playable as it stands, so that it gets its schedule as a program does.

`schedule` may get no more than a backend and a few numbers. The entangler of each pair is then read off the circuit.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

from ..circuits.circuit import Circuit, Location, count_entanglers, count_pulses
from ..circuits.experiment import rewrite_operations, strip_conditions
from ..circuits.footprints import Footprints
from ..circuits.operations import Gate, Native, Operation, Unitary, as_matrix
from ..errors import TAQRError
from ..graphs.reading import EdgeValue, check_edge_value
from ..machines.coupling import Pair
from ..machines.device import add_calibration, build_device
from ..machines.entangler import Entangler
from ..machines.gaps import describe_dead_parts
from ..machines.links import is_dead
from ..machines.machine import Machine
from ..machines.natives.cz import CZEntangler
from ..machines.natives.entangler import NativeEntangler
from ..machines.natives.matrix import FixedGate, MatrixEntangler
from ..machines.natives.ms import MSEntangler
from ..machines.natives.one_way import turn_round
from ..validation import check_calibration_value
from ..verification.playability import as_native, find_unplayable_gates
from .scheduling import (
    Layout,
    RowValue,
    Schedule,
    ScheduledGate,
    build_schedule,
    count_in_steps,
    look_up_calibration,
    refuse_waits_among_steps,
)
from .virtual_z import track_virtual_z

GateValue: TypeAlias = float | Callable[[Any], float] | None
"""One number for all entanglers, or a function of the framework's gate."""

# On so few levels, the levels that a gate touches do not tell its transition.
_FEW_LEVELS = 3
_REMEDY = "Only a native circuit has a schedule; make one with optimize(circuit, backend, entangler=...)."


class GivenCalibration(NamedTuple):
    """The calibration values that `schedule` takes as arguments. Each replaces that of the machine."""

    pi_time: EdgeValue
    entangler_time: GateValue
    error: EdgeValue
    entangler_error: GateValue


def schedule_as_played(circuit: Circuit, machine: Machine, given: GivenCalibration, layout: Layout) -> Schedule:
    """Return the schedule of a circuit. Unless `layout` says where, it starts and ends on the machine's mappings."""
    on_mappings = []
    for qudit, dimension in enumerate(circuit.dimensions):
        on_mappings.append(Location(qudit, machine.devices[qudit].whole(())[:dimension]))
    layout = layout._replace(start=layout.start or on_mappings, end=layout.end or on_mappings)
    steps = list(track_virtual_z(_convert_to_native_gates(circuit, machine), machine, layout.start))
    refuse_waits_among_steps(steps, machine)
    calibration = look_up_calibration(
        machine,
        entangler_time=_wrap_user_function(given.entangler_time, "entangler_time", math.inf),
        entangler_error=_wrap_user_function(given.entangler_error, "entangler_error", 1.0),
    )
    return count_in_steps(build_schedule(steps, machine, layout, calibration), steps, machine)


def complete_machine(circuit: Circuit, machine: Machine, given: GivenCalibration, *, serial: bool) -> Machine:
    """Return a machine with the given calibration, and with the circuit's own entanglers if it has none."""
    check_edge_value(given.pi_time, "pi_time")
    check_edge_value(given.error, "error")
    _check_circuit_fits(circuit, machine)

    devices = []
    for device in machine.given_devices:
        if given.pi_time is not None or given.error is not None:
            graph = add_calibration(device.description, given.pi_time, given.error, device.size)
            device = build_device(graph, device.mapping, machine.basis, device.costs, size=device.size)
        devices.append(device)

    entangler = machine.entangler
    coupling = machine.coupling
    if entangler is None:
        entangler = _find_entanglers(circuit, machine)
        coupling = None
    if isinstance(entangler, dict):
        entangler = {pair: _recalibrate(gate, given) for pair, gate in entangler.items()}
    else:
        entangler = _recalibrate(entangler, given)
    control_times = machine.control_times._asdict()
    result = Machine(
        devices, entangler, coupling, basis=machine.basis, serial=serial or machine.serial, **control_times
    )
    _check_both_kinds_are_given(circuit, result, given)
    return result


def _check_circuit_fits(circuit: Circuit, machine: Machine) -> None:
    """Refuse a circuit that has more qudits than the machine, or more levels on one."""
    needed = list(circuit.dimensions)
    available = [device.size for device in machine.devices]
    lacks_levels = any(levels < dimension for levels, dimension in zip(available, needed, strict=False))
    if lacks_levels or len(available) < len(needed):
        raise TAQRError(f"The circuit has the dimensions {needed}, and the machine {available}.")


def _recalibrate(entangler: Entangler, given: GivenCalibration) -> Entangler:
    """Return an entangler with the duration and the error that are given, where they are. A dead one stays dead."""
    duration = _choose_calibration_value(given.entangler_time, entangler.duration, "entangler_time", math.inf)
    error = _choose_calibration_value(given.entangler_error, entangler.error, "entangler_error", 1.0)
    if is_dead(entangler):
        error = 1.0
    return Entangler(entangler.gate, entangler.levels, entangler.angle, duration, error, entangler.shifts)


def _choose_calibration_value(given: GateValue, machine_value: Any, name: str, most: float) -> Any:  # noqa: ANN401
    """Return the calibration value that the machine is to hold for an entangler: the given one, or else its own."""
    if given is None:
        return machine_value
    if callable(given):
        return 0.0  # A machine knows no framework's gates, so `_wrap_user_function` gives each row its own value.
    return check_calibration_value(given, name, most)


def _check_both_kinds_are_given(circuit: Circuit, machine: Machine, given: GivenCalibration) -> None:
    """Refuse a duration or an error for only one of the circuit's two kinds of gate."""
    entanglers = machine.links.entanglers
    if count_pulses(circuit.operations):
        if given.entangler_time is not None and not any(device.pi_times for device in machine.devices):
            raise _missing_argument("pi_time", beside="entangler_time")
        if given.entangler_error is not None and not any(device.errors for device in machine.devices):
            raise _missing_argument("error", beside="entangler_error")
    if count_entanglers(circuit.operations):
        if given.pi_time is not None and any(entangler.duration is None for entangler in entanglers):
            raise _missing_argument("entangler_time", beside="pi_time")
        if given.error is not None and any(entangler.error is None for entangler in entanglers):
            raise _missing_argument("entangler_error", beside="error")


def _missing_argument(missing: str, *, beside: str) -> TAQRError:
    return TAQRError(f"With {beside}, {missing} must be given too. Give 0 to leave those gates out.")


def _wrap_user_function(given: GateValue, name: str, most: float) -> RowValue | None:
    """Return what gives the row of an entangler its duration or its error, if that is a function of its gate."""
    if not callable(given):
        return None

    def find_value(row: ScheduledGate, operation: Operation) -> float:
        gate: Any = None if operation.source is None else operation.source.gate
        if row.theta is not None and getattr(gate, "theta", row.theta) != row.theta:
            gate = copy.copy(gate)  # MQT Qudits holds MS on other levels as a matrix, which has no θ of its own.
            gate.theta = row.theta
        try:
            result = given(gate)
        except Exception as error:  # The function is the user's, and may raise anything.
            raise TAQRError(f"{name} must be a number or a function of one gate, but it raised {error!r}.") from error
        return check_calibration_value(result, name, most)

    return find_value


def _convert_to_native_gates(circuit: Circuit, machine: Machine) -> Circuit:
    """Return a circuit with each matrix on two qudits as the machine's gate that it is, in its best direction.

    Raises:
        TAQRError: If the machine cannot play one of its operations.
    """
    unplayable = find_unplayable_gates(circuit, machine)
    if unplayable.non_native:
        name = circuit.operations[unplayable.non_native[0]].name
        problem = f"{name} is not native, or its qudits have several kinds of entangler. {_REMEDY}"
        raise TAQRError(f"{problem} {describe_dead_parts(machine)}".rstrip())
    if unplayable.forbidden:
        name = circuit.operations[unplayable.forbidden[0]].name
        problem = f"{name} is on levels that are no allowed transition, or on qudits that are not coupled."
        raise TAQRError(f"{problem} {describe_dead_parts(machine)}".rstrip())

    def convert(operation: Operation) -> list[Operation]:
        if not (isinstance(operation, Gate) and operation.entangles):
            return [operation]
        link = machine.links.of(*operation.qudits)
        native = as_native(operation, link.native, circuit.dimensions)
        if native is None:
            return [operation]
        # MQT Qudits and DITQASM hold a symmetric gate with its qudits in rising order, whichever was compiled.
        if native.gate.is_symmetric and machine.links.is_better_backwards(*native.qudits):
            return [turn_round(native)]
        return [native]

    return circuit.with_operations(rewrite_operations(circuit.operations, convert))


def _find_entanglers(circuit: Circuit, machine: Machine) -> dict[Pair, Entangler]:
    """Return the entangler of each pair: its first gate. A fixed matrix may have another for the way back."""
    footprints = Footprints(circuit.dimensions)
    entanglers: dict[Pair, Entangler] = {}
    for gate in map(strip_conditions, circuit.operations):
        if not isinstance(gate, Native | Unitary) or len(gate.qudits) != 2 or gate.controls:
            continue
        a, b = gate.qudits
        if not machine.links.coupling.joins(a, b):
            raise TAQRError(f"{gate.name} acts on qudits that are not coupled. {_REMEDY}")
        if (a, b) not in entanglers and (b, a) not in entanglers:
            entanglers[a, b] = _identify_entangler(gate, footprints, circuit.dimensions)
        elif isinstance(gate, Unitary):
            _add_reverse_direction(entanglers, gate, circuit.dimensions)
    return entanglers


def _identify_entangler(gate: Native | Unitary, footprints: Footprints, dimensions: Sequence[int]) -> Entangler:
    """Return the entangler that a gate is one of. A matrix may be CZ, MS on some transition, or a fixed gate."""
    native = gate if isinstance(gate, Native) else _recognise(gate, footprints, dimensions)
    if native is None or native.gate.matrix is not None:
        return Entangler(as_matrix(gate.tensor(dimensions)))
    name = native.gate.name.lower()
    if name != "ms":
        return Entangler(name)
    transition_of = dict(zip(native.qudits, native.gate.driven, strict=True))
    return Entangler("ms", [transition_of[qudit] for qudit in gate.qudits])


def name_native_gates(circuit: Circuit) -> Circuit:
    """Return a circuit with each matrix that is CZ, or MS on some transition, as that gate."""
    footprints = Footprints(circuit.dimensions)

    def name_gate(operation: Operation) -> list[Operation]:
        if not isinstance(operation, Unitary) or len(operation.qudits) != 2 or operation.controls:
            return [operation]
        return [_recognise(operation, footprints, circuit.dimensions) or operation]

    return circuit.with_operations(rewrite_operations(circuit.operations, name_gate))


def _recognise(gate: Unitary, footprints: Footprints, dimensions: Sequence[int]) -> Native | None:
    """Return a matrix on two qudits as CZ or as MS on some transitions, or None if it is neither."""
    transitions = []
    for qudit, footprint in footprints.of(gate).items():
        transitions.append(_list_possible_transitions(footprint.touched, dimensions[qudit]))
    candidates: list[NativeEntangler] = [CZEntangler()]
    for first in transitions[0]:
        for second in transitions[1]:
            candidates.append(MSEntangler((first, second)))
    for candidate in candidates:
        native = as_native(gate, candidate, dimensions)
        if native is not None:
            return native
    return None


def _list_possible_transitions(touched: Sequence[int], dimension: int) -> list[Pair]:
    """Return the transitions that MS may drive on a qudit of some dimension, if it touches these levels."""
    if dimension <= _FEW_LEVELS:
        return list(combinations(range(dimension), 2))
    if len(touched) == 2:
        return [(touched[0], touched[1])]
    return []


def _add_reverse_direction(entanglers: dict[Pair, Entangler], gate: Unitary, dimensions: Sequence[int]) -> None:
    """Take a second matrix on a pair for its entangler in the other direction, as MQT Qudits holds that."""
    a, b = gate.qudits
    if (a, b) in entanglers and (b, a) in entanglers:
        return
    known = (a, b) if (a, b) in entanglers else (b, a)
    if isinstance(entanglers[known].gate, str):
        return
    tensor = gate.tensor(dimensions)  # (output a, output b, input a, input b)
    if known != (a, b):
        tensor = tensor.transpose(1, 0, 3, 2)
    known_entangler = MatrixEntangler(FixedGate.of(entanglers[known].gate, "The entangler"), None)
    if as_native(Unitary(known, as_matrix(tensor)), known_entangler, dimensions) is None:
        first, second = known
        entanglers[second, first] = Entangler(as_matrix(tensor.transpose(1, 0, 3, 2)))
