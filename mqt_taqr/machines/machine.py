"""`Machine`, the one description of the hardware.

Inside, a machine has a `Device` for each qudit, with its transitions and what a pulse costs there, and `Links`, with
the entangler of each coupled pair. The stages read those two attributes, `devices` and `links`. In both, the values
that a calibration lacks are filled in, and what is dead is left out, as `gaps.py` explains.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import networkx as nx

from ..errors import TAQRError, format_count, unknown_name_error
from ..graphs.reading import EdgeValue, GraphLike, as_networkx, check_edge_value, is_graph
from ..names import BASES
from ..synthesis.options import check_flag
from ..validation import MAX_QUDITS, check_calibration_value
from .coupling import Coupling, Pair, check_pair
from .device import Costs, Device, build_device
from .entangler import Entangler, EntanglerLike, Level, as_entangler
from .gaps import assume_worst_values
from .links import Links


class ControlTimes(NamedTuple):
    """The times of a machine's control system, which `Machine` explains."""

    feedback_time: float | None = None
    dead_time: float | None = None
    clock: float | None = None


class Machine:
    """All that a machine can do, and what it costs. It does not change once it is made.

    All calibration values are optional. Times may be in any one unit, which is taken to be µs where nothing names it.
    A value that some qudits or pairs have and others lack counts as the worst that is given. A transition, a pair or a
    readout with an error of 1 is never used.

    Args:
        graphs: For each qudit, the transitions between its physical levels, as in `decompose`. They are copied. An edge
            may have a `pi_time`, an `error`, and `shifts`: a pulse multiplies level k by exp(-i·shifts[k]·θ/π). A graph
            may have a `coherence_time`, a `readout_time`, a `reset_time`, and as `pumped` the level that it starts in,
            by default 0. It may have a `readout_error`, or in its place a matrix `confusion`, whose entry [a, b] is the
            probability that level a is read as b. Other attributes of an edge appear on its rows of the schedule.
        entangler: The native gate of all coupled pairs: an `Entangler`, or only its name, its matrix or its gate of
            Cirq. A dictionary gives each pair its own, and couples no others. A named gate plays in both directions,
            and each may have its own duration and error. With None, entangling gates are left as matrices.
        coupling: The pairs of qudits that can be entangled. The default couples all.
        mappings: For each qudit, the levels or labels that must hold its logical levels at the start, or None. By
            default the compiler chooses.
        basis: The pulses that the machine has, as in `decompose`.
        serial: Whether it plays only one gate at a time, as a machine with one beam does.
        weight: The cost of a pulse, as in `decompose`. By default the calibration gives that cost, and without errors
            or a coherence time pulses are counted.
        feedback_time: The time from the end of a measurement to the earliest start of a row whose condition reads it.
        dead_time: The least gap between two rows of the schedule on one qudit. Virtual phases take none.
        clock: What every start time must be a multiple of. Durations stay as they are.

    Raises:
        TAQRError: If an argument is invalid, or two contradict each other. The message names the qudit or the pair.

    Example:
        >>> print(taqr.Machine([taqr.devices.star(3)] * 3, "ms", coupling=[(0, 1), (1, 2)]))
        Machine(3 qudits of 3 levels, ms on 2 pairs)
    """

    def __init__(
        self,
        graphs: Iterable[GraphLike | Device],
        entangler: EntanglerLike = None,
        coupling: Iterable[Sequence[int]] | None = None,
        mappings: Sequence[Sequence[Level] | None] | None = None,
        basis: str = "r+z",
        serial: bool = False,
        *,
        weight: EdgeValue = None,
        feedback_time: float | None = None,
        dead_time: float | None = None,
        clock: float | None = None,
    ) -> None:
        if not isinstance(basis, str) or basis not in BASES:
            raise unknown_name_error("basis", basis, BASES)
        check_flag(serial, "serial")
        check_edge_value(weight)
        self.given_devices = _build_devices(graphs, mappings, basis, Costs(weight))
        self.devices = assume_worst_values(self.given_devices)
        self.links = Links(self.devices, entangler, Coupling.of(coupling, len(self.devices)))
        self.time_unit = _find_common_time_unit(self.devices)
        self._basis = basis
        self._serial = bool(serial)
        self.control_times = _check_control_times(ControlTimes(feedback_time, dead_time, clock))

    @classmethod
    def from_backend(
        cls,
        backend: Any,  # noqa: ANN401
        entangler: EntanglerLike = None,
        *,
        basis: str = "r+z",
        serial: bool = False,
        weight: EdgeValue = None,
    ) -> Self:
        """Return the machine that has the graphs, the mappings and any coupling map of a backend of MQT Qudits."""
        from ..interop.mqt.hardware import describe_backend  # MQT Qudits is slow to import.

        graphs, mappings, coupling = describe_backend(backend)
        return cls(graphs, entangler, coupling, mappings, basis, serial, weight=weight)

    def to_backend(self) -> Any:  # noqa: ANN401
        """Return a `FakeBackend` with these graphs and mappings, on which the pairs that work are coupled."""
        from ..interop.mqt.fake_backend import FakeBackend  # MQT Qudits is slow to import.

        mappings = [device.mapping or range(device.size) for device in self.devices]
        return FakeBackend(self.graphs, mappings, self.links.coupling.pairs)

    def _without_pairs(self, pairs: Collection[Pair]) -> Self:
        """Return the machine on which some pairs, each with the lower qudit first, are not coupled."""
        smaller = copy.copy(self)
        smaller.links = self.links.without(pairs)
        return smaller

    @property
    def graphs(self) -> tuple[nx.Graph[int], ...]:
        """The transitions of each qudit."""
        return tuple(device.description for device in self.devices)

    @property
    def entangler(self) -> Entangler | dict[Pair, Entangler] | None:
        """The entangler of all coupled pairs, or that of each."""
        given = self.links.given
        return dict(given) if isinstance(given, dict) else given

    @property
    def coupling(self) -> list[Pair] | None:
        """The pairs that can be entangled, each with the lower qudit first; or None if all can."""
        pairs = self.links.given_coupling.pairs
        return None if pairs is None else sorted(pairs)

    @property
    def mappings(self) -> list[tuple[int, ...] | None] | None:
        """The levels that are fixed on each qudit, or None if the compiler chooses all."""
        mappings = [device.mapping for device in self.devices]
        return mappings if any(mappings) else None

    @property
    def basis(self) -> str:
        """The pulses that it has."""
        return self._basis

    @property
    def serial(self) -> bool:
        """Whether it plays only one gate at a time."""
        return self._serial

    @property
    def weight(self) -> EdgeValue:
        """What is minimised in place of the calibration, or None."""
        return self.devices[0].costs.weight

    @property
    def feedback_time(self) -> float | None:
        """The least time from the end of a measurement to a row whose condition reads it."""
        return self.control_times.feedback_time

    @property
    def dead_time(self) -> float | None:
        """The least gap between two rows on one qudit."""
        return self.control_times.dead_time

    @property
    def clock(self) -> float | None:
        """What every start time is a multiple of."""
        return self.control_times.clock

    def __repr__(self) -> str:
        qudits = format_count(len(self.devices), "qudit")
        dimensions = sorted({device.size for device in self.devices})
        levels = " or ".join(map(str, dimensions))
        gate_names = sorted({entangler._name for entangler in self.links.entanglers})
        gates = " or ".join(gate_names) or "any gate"
        pairs = "all pairs" if self.coupling is None else format_count(len(self.coupling), "pair")
        return f"Machine({qudits} of {levels} levels, {gates} on {pairs})"


def _check_control_times(given: ControlTimes) -> ControlTimes:
    times = []
    for name, time in given._asdict().items():
        times.append(None if time is None else check_calibration_value(time, name))
    if given.clock == 0:
        raise TAQRError("clock must be more than 0. Leave it out if gates may start at any time.")
    return ControlTimes(*times)


def as_machine(hardware: object, name: str = "machine") -> Machine:
    """Return a `Machine` as it is, and a backend of MQT Qudits as one. `name` is the argument that it came in."""
    if isinstance(hardware, Machine):
        return hardware
    check_hardware(hardware, name)
    return Machine.from_backend(hardware)


def check_hardware(hardware: object, name: str) -> None:
    """Refuse an argument that is no machine and no backend. A backend without level graphs is refused when read."""
    if not isinstance(hardware, Machine) and "energy_level_graphs" not in dir(hardware):
        raise TAQRError(
            f"{name} must be a Machine, or a backend such as mqt_taqr.FakeBackend(graphs); "
            f"got {type(hardware).__name__}. Are the arguments in order?"
        )


def entangler_and_basis(machine: Machine, entangler: EntanglerLike, basis: str) -> tuple[Any, str]:
    """Return the entangler and the basis to use: the arguments, or the machine's own where those have their defaults.

    Raises:
        TAQRError: If the machine and the arguments contradict each other.
    """
    has_two_entanglers = entangler is not None and machine.entangler is not None
    has_two_bases = basis != "r+z" and machine.basis not in ("r+z", basis)
    if has_two_entanglers or has_two_bases:
        raise TAQRError("A Machine has its own entangler and basis, so leave those arguments out.")
    if entangler is None:
        entangler = machine.entangler
    if basis == "r+z":
        basis = machine.basis
    return entangler, basis


def machine_on_first_qudits(devices: Sequence[Device], entangler: Any, coupling: Coupling, basis: str) -> Machine:  # noqa: ANN401
    """Return a part of a larger machine. Pairs beyond its devices are left out, as are those that are not coupled."""
    qudits = range(len(devices))
    if not isinstance(entangler, Mapping):
        return Machine(devices, entangler, coupling.renumbered(qudits).pairs, basis=basis)
    entangler_of_pair = {}
    for key, gate in entangler.items():
        pair = check_pair(key, "A key of the entangler")
        checked_gate = as_entangler(gate)
        if max(pair) in qudits and coupling.joins(*pair):
            entangler_of_pair[pair] = checked_gate
    return Machine(devices, entangler_of_pair, basis=basis)


def _build_devices(graphs: Any, mappings: Any, basis: str, costs: Costs) -> tuple[Device, ...]:  # noqa: ANN401
    """Return the device of each qudit. An entry point that has its own costs gives devices in place of graphs."""
    is_list = isinstance(graphs, Iterable) and not isinstance(graphs, nx.Graph | str | Mapping)
    listed = list(graphs) if is_list else []
    if len(listed) > MAX_QUDITS:
        raise TAQRError(f"A machine may have {MAX_QUDITS:,} qudits; got {len(listed):,}.")
    if listed and isinstance(listed[0], Device):
        return tuple(listed)
    if not listed or not is_graph(listed[0]):
        raise TAQRError("Machine takes a list with one graph for each qudit, such as [graph] * 3.")
    if mappings is None:
        mappings = [None] * len(listed)
    mappings = list(mappings) if isinstance(mappings, Iterable) else []
    if len(mappings) != len(listed):
        raise TAQRError(f"Expected one mapping for each of the {len(listed)} graph(s); got {len(mappings)}.")

    devices = []
    built: dict[tuple[int, int], Device] = {}  # Qudits that were given the same objects share one device.
    for qudit, (graph, mapping) in enumerate(zip(listed, mappings, strict=True)):
        key = id(graph), id(mapping)
        if key not in built:
            try:
                built[key] = build_device(nx.freeze(as_networkx(graph)), mapping, basis, costs)
            except TAQRError as error:
                raise TAQRError(f"Qudit {qudit}: {error}") from None
        devices.append(built[key])
    return tuple(devices)


def _find_common_time_unit(devices: Sequence[Device]) -> str | None:
    qudit_with_unit = {device.time_unit: qudit for qudit, device in enumerate(devices) if device.time_unit}
    if len(qudit_with_unit) > 1:
        listed = " and ".join(f"{unit} on qudit {qudit}" for unit, qudit in qudit_with_unit.items())
        raise TAQRError(f"The π-times of the qudits have different units: {listed}.")
    return next(iter(qudit_with_unit), None)
