"""The machine that a circuit of MQT Qudits is compiled for, from a backend or from a `Machine`.

The nodes of a backend's level graphs are logical levels, and pulses are played on physical ones. A backend differs from
a `Machine` in four ways: it is cut to the circuit's dimensions, it starts in logical level 0, it may owe phases, and
one gate reads only a part of it.

A backend owes phases when a pass of MQT Qudits has left them in the `phase_storage` of its nodes, in place of emitting
them. They have to be applied before the next gate on that qudit.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from ...caches import cached
from ...circuits.circuit import Circuit
from ...circuits.operations import Unitary
from ...errors import TAQRError
from ...frameworks import framework_of
from ...graphs.reading import check_cost, read_edge_costs, read_edge_value
from ...machines.coupling import Coupling
from ...machines.device import NO_COSTS, Costs, Device, build_device, find_dead_transitions, remove_calibration
from ...machines.entangler import Entangler, as_entangler
from ...machines.machine import Machine, check_hardware, entangler_and_basis, machine_on_first_qudits
from ...synthesis.checks import Matrix
from ...synthesis.methods.square import check_lines
from ...synthesis.options import Options
from ...validation import check_level_count, is_finite_number, is_integer
from .provenance import includes_phases

if TYPE_CHECKING:
    from mqt.qudits.core import LevelGraph
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend

Hardware: TypeAlias = "Backend | Machine"

# These are plain tuples, since they are built for every gate as the key of a cache.
_Nodes: TypeAlias = tuple[tuple[Any, Any, Any], ...]
"""(logical level, lpmap, phase_storage) for each node of a level graph, unchecked."""
_Edges: TypeAlias = tuple[tuple[Any, Any, Any, Any], ...]
"""(logical level, logical level, weight or else sensitivity, π-time) for each of its edges, unchecked."""

_DEFAULT_OPTIONS = Options()
# It stands for each qudit that a gate has no need to read.
_UNREAD = build_device(nx.empty_graph(1), [0], reads_calibration=False)


class QuditReading(NamedTuple):
    """What some hardware offers one qudit now.

    Attributes:
        device: Its levels, transitions and mapping.
        owed: The diagonal of the phases that the backend owes there, by physical level; or None.
    """

    device: Device
    owed: Matrix | None


class BackendDescription(NamedTuple):
    """A backend's graphs on physical levels, its mappings, and its coupled pairs or None if all are coupled."""

    graphs: list[nx.Graph[int]]
    mappings: list[list[int]]
    pairs: list[tuple[int, int]] | None


class LevelCounts(NamedTuple):
    """For each qudit, the number of levels that its mapping names, and the number of all its levels."""

    named: list[int]
    whole: list[int]


def build_machine(
    hardware: Hardware,
    dimensions: Sequence[int],
    entangler: object,
    options: Options,
    *,
    whole: bool = False,
    only: Collection[int] | None = None,
) -> Machine:
    """Return the machine that the first qudits of some hardware offer a circuit.

    Args:
        hardware: A backend or a `Machine`.
        dimensions: The dimension of each qudit of the circuit. Each device is cut to that many levels.
        entangler: The entangler that `resolve_entangler_and_options` has returned.
        options: The options, whose `weight`, `pi_time` and `basis` become part of the devices.
        whole: Keep all levels of each device, so that those beyond the dimension can serve as spare levels.
        only: The qudits to read, or None for all. Each of the others gets a placeholder of one level.
    """
    devices = []
    for qudit, dimension in enumerate(dimensions):
        if only is not None and qudit not in only:
            devices.append(_UNREAD)
            continue
        level_count = dimension
        if whole:
            level_count = max(dimension, len(find_level_graph(hardware, qudit)))
        devices.append(read_qudit(hardware, qudit, level_count, options).device)

    coupling = read_coupling(hardware)
    if only is not None:
        coupled_pairs = [(a, b) for a, b in combinations(only, 2) if coupling.joins(a, b)]
        coupling = Coupling.of(coupled_pairs)

    if isinstance(hardware, Machine):
        if isinstance(entangler, Entangler):
            entangler = _restrict_entangler(entangler, len(hardware.devices), len(dimensions))
        elif isinstance(entangler, dict):
            entangler = {pair: _restrict_entangler(gate, 2, 2) for pair, gate in entangler.items()}
    return machine_on_first_qudits(devices, entangler, coupling, options.basis)


def check_pumped_levels(part: Machine, whole: Machine) -> None:
    """Refuse to start from the ground state if that lies beyond the levels that a circuit can address."""
    for qudit, (cut, device) in enumerate(zip(part.devices, whole.devices, strict=False)):
        if device.pumped >= cut.size:
            raise TAQRError(
                f"Qudit {qudit} is pumped to level {device.pumped}, which a gate on a qudit of dimension {cut.size} "
                "cannot address. Give spare_levels=True."
            )


def _restrict_entangler(entangler: Entangler, qudit_count: int, kept_count: int) -> Entangler:
    """Return the entangler of `qudit_count` qudits for the first `kept_count` of them.

    Its `shifts` are left out, since a circuit of MQT Qudits has no use for them.
    """
    levels = entangler.levels
    if levels is not None and isinstance(levels[0], tuple) and len(levels) == qudit_count:
        # There is a transition for each qudit.
        levels = levels[:kept_count] if kept_count > 1 else levels[0]
    return Entangler(entangler.gate, levels, entangler.angle, entangler.duration, entangler.error)


def resolve_entangler_and_options(hardware: Hardware, entangler: Any, options: Options) -> tuple[Any, Options]:  # noqa: ANN401
    """Return the entangler and the options that hold: a machine's own entangler and basis, or else those given.

    Raises:
        TAQRError: If the machine and the arguments contradict each other.
    """
    if not isinstance(hardware, Machine):
        return entangler, options
    entangler, basis = entangler_and_basis(hardware, entangler, options.basis)
    options = replace(options, basis=basis)
    if entangler is None:
        return None, options
    if isinstance(entangler, Mapping):
        return {pair: as_entangler(gate) for pair, gate in entangler.items()}, options
    return as_entangler(entangler), options


def prepend_owed_phases(source: Circuit, circuit: Any, backend: Hardware, machine: Machine) -> Circuit:  # noqa: ANN401
    """Return the source of a circuit with a diagonal gate in front, for each qudit on which the backend owes phases."""
    is_host_circuit = framework_of(circuit) == "mqt"
    owed_by_qudit = owed_phases(backend, machine)[: len(source.dimensions)]
    phase_gates = []
    for qudit, owed in enumerate(owed_by_qudit):
        if owed is None:
            continue
        if is_host_circuit and includes_phases(circuit, qudit, owed):
            continue
        mapping = machine.devices[qudit].whole(())
        physical_levels = list(mapping[: source.dimensions[qudit]])
        phase_gates.append(Unitary((qudit,), np.diag(owed[physical_levels])))
    if not phase_gates:
        return source
    return source.with_operations([*phase_gates, *source.operations])


def mark_levels(circuit: QuantumCircuit, hardware: Hardware) -> QuantumCircuit:
    """Return a circuit whose gates say which kind of level they name, so that no level is mapped twice.

    A circuit without `mappings` has never been compiled, and is returned as it is. Any other goes to `infer_marks`.

    Raises:
        TAQRError: If it is not known whether a gate names logical or physical levels, and that matters.
    """
    if circuit.mappings is None:
        return circuit
    from .foreign import infer_marks

    mappings = {}
    for qudit, dimension in enumerate(circuit.dimensions):
        mapping = _read_mapping(hardware, qudit)
        if mapping is not None:
            mappings[qudit] = mapping[:dimension]
    return infer_marks(circuit, mappings)


def _read_mapping(hardware: Hardware, qudit: int) -> tuple[int, ...] | None:
    """Return the unchecked physical level of each logical level of a qudit, or None if the hardware fixes none."""
    if not isinstance(hardware, Machine):
        graph = find_level_graph(hardware, qudit)
        return tuple(graph.nodes[level].get("lpmap", level) for level in sorted(graph))
    if qudit < len(hardware.devices):
        return hardware.devices[qudit].mapping
    return None


def owed_phases(backend: Hardware, machine: Machine) -> list[Matrix | None]:
    """Return for each qudit of a machine the diagonal, by physical level, that the backend owes there; or None."""
    owed: list[Matrix | None] = []
    for qudit, device in enumerate(machine.devices):
        if device is _UNREAD:
            owed.append(None)
        else:
            owed.append(read_qudit(backend, qudit, device.size, _DEFAULT_OPTIONS).owed)
    return owed


def describe_backend(backend: Backend) -> BackendDescription:
    """Return a backend's graphs on physical levels, its mappings and its coupled pairs."""
    check_hardware(backend, "backend")
    if isinstance(backend, Machine):
        backend = backend.to_backend()
    find_level_graph(backend, 0)  # This refuses a backend without graphs.
    graphs = []
    mappings = []
    for index, logical_graph in enumerate(backend.energy_level_graphs):
        device, owed = read_qudit(backend, index, len(logical_graph), _DEFAULT_OPTIONS)
        if owed is not None:
            raise TAQRError(f"Another pass has left phases in the graph of qudit {index}. Use a fresh backend.")
        graphs.append(_relabel_to_physical_levels(logical_graph))
        mappings.append(list(device.whole(())))
    pairs = read_coupling(backend).pairs
    return BackendDescription(graphs, mappings, None if pairs is None else sorted(pairs))


def build_uncalibrated_machine(backend: Backend, dimensions: Sequence[int]) -> Machine:
    """Return what a backend offers qudits of these dimensions, with its labels. Attributes count only where named."""
    devices = []
    for qudit, dimension in enumerate(dimensions):
        mapping = read_qudit(backend, qudit, dimension, _DEFAULT_OPTIONS).device.mapping
        graph = _relabel_to_physical_levels(find_level_graph(backend, qudit))
        devices.append(build_device(remove_calibration(graph), mapping, size=dimension))
    return machine_on_first_qudits(devices, None, read_coupling(backend), "r+z")


def _relabel_to_physical_levels(logical_graph: LevelGraph) -> nx.Graph[int]:
    """Return a backend's graph with physical levels as its nodes. It keeps the labels and the edges' attributes."""
    physical = {level: int(data.get("lpmap", level)) for level, data in logical_graph.nodes(data=True)}
    graph: nx.Graph[int] = nx.empty_graph(max(physical.values()) + 1)
    graph.graph.update(logical_graph.graph)
    for a, b, attributes in logical_graph.edges(data=True):
        if a != b:
            graph.add_edges_from([(physical[a], physical[b], attributes)])
    for level, attributes in logical_graph.nodes(data=True):
        if "label" in attributes:
            graph.nodes[physical[level]]["label"] = attributes["label"]
    return graph


def read_coupling(backend: Hardware) -> Coupling:
    """Return a backend's coupling map. One without that attribute couples all qudits."""
    return Coupling.of(getattr(backend, "coupling", None))


def count_levels(hardware: Hardware) -> LevelCounts:
    """Return how many levels each qudit of some hardware has."""
    if isinstance(hardware, Machine):
        named = [len(device.mapping or device.whole(())) for device in hardware.devices]
        whole = [device.size for device in hardware.devices]
    else:
        find_level_graph(hardware, 0)  # This refuses a backend without graphs.
        graphs = hardware.energy_level_graphs
        named = [int(graph.graph.get("named_levels", len(graph))) for graph in graphs]
        whole = [len(graph) for graph in graphs]
    return LevelCounts(named, whole)


def find_level_graph(hardware: Hardware, index: int) -> Any:  # noqa: ANN401
    """Return the hardware's own graph for qudit `index`."""
    try:
        graphs = hardware.graphs if isinstance(hardware, Machine) else hardware.energy_level_graphs
    except (NotImplementedError, AttributeError):
        raise TAQRError(
            f"The backend ({type(hardware).__name__}) has no level graph for qudit {index}, so its transitions are "
            "unknown. Use a device backend, or mqt_taqr.FakeBackend(graphs)."
        ) from None
    if index >= len(graphs):
        raise TAQRError(
            f"The backend has {len(graphs)} level graph(s), so none for qudit {index}. "
            "Use a backend with one graph for each qudit."
        )
    return graphs[index]


def read_qudit(hardware: Hardware, index: int, dimension: int, options: Options) -> QuditReading:
    """Return what some hardware offers a qudit now, and the diagonal of the phases that it owes there, if any."""
    graph = find_level_graph(hardware, index)
    try:
        if isinstance(hardware, Machine):
            reading = _cut_device(hardware.devices[index], dimension, options)
        else:
            reading = _read_level_graph(graph, dimension, options)
    except TAQRError as error:
        raise TAQRError(f"The level graph of qudit {index} cannot be used: {error}") from None
    except TypeError as error:
        name = "sensitivity" if options.weight is None else options.weight
        raise TAQRError(
            f"The level graph of qudit {index} must have numbers as its levels, lpmap and {name!r}: {error}"
        ) from None
    if options.method == "square":
        check_lines(reading.device.graph, f"the graph of qudit {index}")
    return reading


@cached(256)
def _cut_device(device: Device, dimension: int, options: Options) -> QuditReading:
    """Return a machine's device for a qudit of this dimension. Without a fixed mapping, it has the identity."""
    mapping = device.whole(())
    nodes = tuple((logical, physical, 0) for logical, physical in enumerate(mapping))
    _check_mapping(nodes, dimension)
    costs = Costs(options.weight, options.pi_time)
    if costs == NO_COSTS:
        costs = device.costs
    cut = build_device(device.description, mapping[:dimension], options.basis, costs, size=dimension)
    return QuditReading(replace(cut, uncut=device), owed=None)


def _read_level_graph(graph: LevelGraph, dimension: int, options: Options) -> QuditReading:
    """Return the device and the owed phases in a backend's level graph, for a qudit of this dimension.

    The graph is read anew for each gate, since other passes change it. What follows from its content is cached.
    """
    # `_node` and `_adj` are the plain dicts behind `graph.nodes` and `graph.adj`. A view for every gate would be slow.
    nodes = []
    for level, attributes in vars(graph)["_node"].items():
        nodes.append((level, attributes.get("lpmap", level), attributes.get("phase_storage", 0)))

    has_weight = options.weight is not None
    has_pi_time = options.pi_time is not None
    dead = find_dead_transitions(graph)
    edges = []
    if has_weight or has_pi_time:
        for a, b in graph.edges:
            if a != b and (min(a, b), max(a, b)) not in dead:
                edges.append(_read_edge(graph, a, b, dimension, options))
    else:
        for a, neighbours in vars(graph)["_adj"].items():
            for b, attributes in neighbours.items():
                if a < b and (a, b) not in dead:
                    edges.append((a, b, attributes.get("sensitivity"), None))
    return _build_reading(dimension, tuple(nodes), tuple(edges), options.basis, has_weight, has_pi_time)


def _read_edge(graph: LevelGraph, a: int, b: int, dimension: int, options: Options) -> tuple[int, int, Any, Any]:
    """Return an edge of a level graph with its checked costs. A function of the user's gets physical levels."""
    if max(a, b) >= dimension:
        return a, b, None, None
    attributes = graph.edges[a, b]
    low, high = sorted(graph.nodes[level].get("lpmap", level) for level in (a, b))
    weight = attributes.get("sensitivity")
    if options.weight is not None:
        unchecked_weight = read_edge_value(options.weight, low, high, attributes)
        weight = check_cost(unchecked_weight, options.weight, (a, b))
    pi_time = None
    if options.pi_time is not None:
        ((_, _, pi_time),) = read_edge_costs([(low, high, attributes)], options.pi_time, "pi_time")
    return a, b, weight, pi_time


@cached(256)
def _build_reading(
    dimension: int, nodes: _Nodes, edges: _Edges, basis: str, has_weight: bool, has_pi_time: bool
) -> QuditReading:
    """Check the content of a level graph, and return its device and its owed phases, exp(-i·phase_storage).

    `has_weight` and `has_pi_time` say whether the user gave those options. The arguments are the key of the cache, so
    any option that changes a device has to be among them.
    """
    check_level_count(dimension, "the qudit")
    physical = _check_mapping(nodes, dimension)
    mapping = tuple(physical[level] for level in range(dimension))
    graph: nx.Graph[int] = nx.empty_graph(physical.values())
    for a, b, weight, pi_time in edges:
        graph.add_edge(physical[a], physical[b], weight=weight, sensitivity=weight, pi_time=pi_time)
    costs = Costs("weight" if has_weight else None, "pi_time" if has_pi_time else None)
    device = build_device(graph, mapping, basis, costs, size=dimension, reads_calibration=False)

    stored = [phase for level, _, phase in sorted(nodes) if level < dimension]
    if not all(map(is_finite_number, stored)):
        raise TAQRError(f"its phase_storage must hold finite numbers; got {stored}.")
    if not any(stored):
        return QuditReading(device, owed=None)
    by_logical_level = np.exp(-1j * np.array(stored))
    return QuditReading(device, owed=by_logical_level[np.argsort(mapping)])


def clear_owed_phases(backend: Hardware, index: int, dimension: int) -> None:
    """Note that the phases owed on a qudit have been applied. This is our only write to a backend."""
    graph = find_level_graph(backend, index)
    for level in range(dimension):
        if "phase_storage" in graph.nodes[level]:
            graph.nodes[level]["phase_storage"] = 0


def _check_mapping(nodes: _Nodes, dimension: int) -> dict[int, int]:
    """Return the physical level of each logical level, unless gates on a qudit of this dimension cannot use them."""
    for level, lpmap, _ in nodes:
        if not (is_integer(level) and is_integer(lpmap) and min(level, lpmap) >= 0):
            raise TAQRError("its levels and their lpmap must be whole numbers from 0.")
    physical = {int(level): int(lpmap) for level, lpmap, _ in nodes}
    missing = [level for level in range(dimension) if level not in physical]
    if missing:
        raise TAQRError(
            f"it has {len(nodes)} levels and lacks level {missing[0]}, but the qudit has dimension {dimension}. "
            "Use a larger graph or a smaller qudit."
        )
    if len(set(physical.values())) < len(physical):
        raise TAQRError(f"its lpmap puts two logical levels on one physical level: {physical}.")
    beyond = [level for level in range(dimension) if physical[level] >= dimension]
    if beyond:
        enough = _find_next_usable_dimension(physical, dimension)
        remedy = f", or give the qudit dimension {enough}" if enough else ""
        raise TAQRError(
            f"it puts logical level {beyond[0]} on physical level {physical[beyond[0]]}, which a gate on a qudit of "
            f"dimension {dimension} cannot address. Change the mapping{remedy}, or give optimize spare_levels=True."
        )
    return physical


def _find_next_usable_dimension(physical: Mapping[int, int], dimension: int) -> int | None:
    """Return the least d above `dimension` for which a mapping permutes the levels 0 to d - 1, if there is one."""
    for larger in range(dimension + 1, len(physical) + 1):
        if all(level in physical and physical[level] < larger for level in range(larger)):
            return larger
    return None
