"""The machine that a circuit of MQT Qudits is compiled for, from a backend or from a `Machine`.

The nodes of a backend's level graphs are logical levels, and pulses are played on physical ones. A backend differs from
a `Machine` in four ways: it is cut to the circuit's dimensions, it starts in logical level 0, it may owe phases, and
one gate reads only a part of it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeAlias

import networkx as nx
import numpy as np

from ...caches import cached
from ...circuits.circuit import Circuit
from ...circuits.operations import Unitary
from ...errors import TAQRError
from ...frameworks import framework_of
from ...graphs.reading import check_cost, costed_edges, edge_value
from ...machines.coupling import Coupling
from ...machines.device import NO_COSTS, Costs, Device, build_device, without_calibration
from ...machines.entangler import Entangler, as_entangler
from ...machines.machine import Machine, check_hardware, entangler_and_basis, machine_on_first_qudits
from ...synthesis.checks import Matrix
from ...synthesis.methods.square import check_lines
from ...synthesis.options import Options
from ...validation import check_size, is_finite_number, is_integer
from .provenance import has_played

if TYPE_CHECKING:
    from mqt.qudits.core import LevelGraph
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend

Hardware: TypeAlias = "Backend | Machine"

_Nodes: TypeAlias = tuple[tuple[Any, Any, Any], ...]
"""(logical level, lpmap, phase_storage) for each node of a level graph, unchecked."""
_Edges: TypeAlias = tuple[tuple[Any, Any, Any, Any], ...]
"""(logical level, logical level, weight or else sensitivity, π-time) for each of its edges, unchecked."""

_PLAIN = Options()
_UNREAD = build_device(nx.empty_graph(1), [0], reads_calibration=False)


def machine_for(
    hardware: Hardware,
    dimensions: Sequence[int],
    entangler: object,
    options: Options,
    *,
    whole: bool = False,
    only: Collection[int] | None = None,
) -> Machine:
    """Return what some hardware offers qudits of these sizes: as many levels each, or its `whole` devices.

    If `only` some qudits matter, no others are read.
    """
    devices = []
    for index, size in enumerate(dimensions):
        if only is not None and index not in only:
            devices.append(_UNREAD)
            continue
        dimension = max(size, len(level_graph(hardware, index))) if whole else size
        device, _ = read_qudit(hardware, index, dimension, options)
        devices.append(device)
    coupling = read_coupling(hardware)
    if only is not None:
        coupling = Coupling.of([pair for pair in combinations(only, 2) if coupling.joins(*pair)])
    if isinstance(hardware, Machine) and isinstance(entangler, Entangler):
        entangler = _for_first_qudits(entangler, len(hardware.devices), len(dimensions))
    elif isinstance(hardware, Machine) and isinstance(entangler, dict):
        entangler = {pair: _for_first_qudits(gate, 2, 2) for pair, gate in entangler.items()}
    return machine_on_first_qudits(devices, entangler, coupling, options.basis)


def check_pumped_levels(part: Machine, whole: Machine) -> None:
    """Refuse to start from the ground state if that lies beyond the levels that a circuit can address."""
    for qudit, (cut, device) in enumerate(zip(part.devices, whole.devices, strict=False)):
        if device.pumped >= cut.size:
            raise TAQRError(
                f"Qudit {qudit} is pumped to level {device.pumped}, which a gate on a qudit of dimension {cut.size} "
                "cannot address. Give spare_levels=True."
            )


def _for_first_qudits(entangler: Entangler, count: int, first: int) -> Entangler:
    """Return the entangler of `count` qudits for only the first ones. A circuit has no use for its shifts."""
    levels = entangler.levels
    if levels is not None and isinstance(levels[0], tuple) and len(levels) == count:
        levels = levels[:first] if first > 1 else levels[0]
    return Entangler(entangler.gate, levels, entangler.angle, entangler.duration, entangler.error)


def entangler_and_options(hardware: Hardware, entangler: Any, options: Options) -> tuple[Any, Options]:  # noqa: ANN401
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


def with_backend(source: Circuit, circuit: Any, backend: Hardware, machine: Machine) -> Circuit:  # noqa: ANN401
    """Return the source of a circuit after the phases that another pass has left to be played before its next gates."""
    is_host = framework_of(circuit) == "mqt"
    gates = [
        Unitary((index,), np.diag(owed[list(machine.devices[index].whole(())[: source.dimensions[index]])]))
        for index, owed in enumerate(owed_phases(backend, machine)[: len(source.dimensions)])
        if owed is not None and not (is_host and has_played(circuit, index, owed))
    ]
    return source.with_operations([*gates, *source.operations]) if gates else source


def with_marked_levels(circuit: QuantumCircuit, hardware: Hardware) -> QuantumCircuit:
    """Return a circuit that may have been compiled before as one that is safe to compile for this hardware.

    Raises:
        TAQRError: If it is not known whether a gate names logical or physical levels, and that matters.
    """
    if circuit.mappings is None:
        return circuit
    from .foreign import with_known_levels

    mappings = {}
    for qudit, size in enumerate(circuit.dimensions):
        if isinstance(hardware, Machine):
            mapping = hardware.devices[qudit].mapping if qudit < len(hardware.devices) else None
        else:
            graph = level_graph(hardware, qudit)
            mapping = tuple(graph.nodes[level].get("lpmap", level) for level in sorted(graph))
        if mapping is not None:
            mappings[qudit] = mapping[:size]
    return with_known_levels(circuit, mappings)


def owed_phases(backend: Hardware, machine: Machine) -> list[Matrix | None]:
    """Return the diagonal, by physical level, that each qudit has yet to play; or None."""
    return [
        None if device is _UNREAD else read_qudit(backend, index, device.size, _PLAIN)[1]
        for index, device in enumerate(machine.devices)
    ]


def describe_backend(backend: Backend) -> tuple[list[nx.Graph[int]], list[list[int]], list[tuple[int, int]] | None]:
    """Return a backend's graphs on physical levels, its mappings and its coupled pairs."""
    check_hardware(backend, "backend")
    if isinstance(backend, Machine):
        backend = backend.to_backend()
    level_graph(backend, 0)
    graphs, mappings = [], []
    for index, logical_graph in enumerate(backend.energy_level_graphs):
        device, owed = read_qudit(backend, index, len(logical_graph), _PLAIN)
        if owed is not None:
            raise TAQRError(f"Another pass has left phases in the graph of qudit {index}. Use a fresh backend.")
        graphs.append(_on_physical_levels(logical_graph))
        mappings.append(list(device.whole(())))
    pairs = read_coupling(backend).pairs
    return graphs, mappings, None if pairs is None else sorted(pairs)


def uncalibrated_machine(backend: Backend, dimensions: Sequence[int]) -> Machine:
    """Return what a backend offers qudits of these sizes, with its labels. Its attributes count only where named."""
    devices = []
    for index, size in enumerate(dimensions):
        device, _ = read_qudit(backend, index, size, _PLAIN)
        graph = without_calibration(_on_physical_levels(level_graph(backend, index)))
        devices.append(build_device(graph, device.mapping, size=size))
    return machine_on_first_qudits(devices, None, read_coupling(backend), "r+z")


def _on_physical_levels(logical_graph: LevelGraph) -> nx.Graph[int]:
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


def qudit_sizes(hardware: Hardware) -> tuple[list[int], list[int]]:
    """Return the number of levels that each qudit's mapping names, and the number of all its levels."""
    if isinstance(hardware, Machine):
        named = [len(device.mapping or device.whole(())) for device in hardware.devices]
        return named, [device.size for device in hardware.devices]
    level_graph(hardware, 0)
    graphs = hardware.energy_level_graphs
    return [int(graph.graph.get("named_levels", len(graph))) for graph in graphs], [len(graph) for graph in graphs]


def level_graph(hardware: Hardware, index: int) -> Any:  # noqa: ANN401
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


def read_qudit(hardware: Hardware, index: int, dimension: int, options: Options) -> tuple[Device, Matrix | None]:
    """Return what some hardware offers a qudit now, and the diagonal of the phases that it owes there, if any."""
    graph = level_graph(hardware, index)
    try:
        if isinstance(hardware, Machine):
            device, owed = _cut_device(hardware.devices[index], dimension, options), None
        else:
            device, owed = _read_level_graph(graph, dimension, options)
    except TAQRError as error:
        raise TAQRError(f"The level graph of qudit {index} cannot be used: {error}") from None
    except TypeError as error:
        name = "sensitivity" if options.weight is None else options.weight
        raise TAQRError(
            f"The level graph of qudit {index} must have numbers as its levels, lpmap and {name!r}: {error}"
        ) from None
    if options.method == "square":
        check_lines(device.graph, f"the graph of qudit {index}")
    return device, owed


@cached(256)
def _cut_device(device: Device, dimension: int, options: Options) -> Device:
    """Return a machine's device for a qudit of this dimension. Without a fixed mapping, it has the identity."""
    mapping = device.whole(())
    _physical_levels(tuple((level, site, 0) for level, site in enumerate(mapping)), dimension)
    costs = Costs(options.weight, options.pi_time)
    if costs == NO_COSTS:
        costs = device.costs
    cut = build_device(device.description, mapping[:dimension], options.basis, costs, size=dimension)
    return replace(cut, uncut=device)


def _read_level_graph(graph: LevelGraph, dimension: int, options: Options) -> tuple[Device, Matrix | None]:
    """Read a graph for each gate anew, since other passes change it. What follows from its content is cached."""
    # The plain dicts behind `graph.nodes` and `graph.adj`, because building a view for every gate is slow.
    levels = vars(graph)["_node"].items()
    nodes = [(level, data.get("lpmap", level), data.get("phase_storage", 0)) for level, data in levels]
    if options.weight is None and options.pi_time is None:
        adjacency = vars(graph)["_adj"].items()
        edges = [(a, b, data.get("sensitivity"), None) for a, near in adjacency for b, data in near.items() if a < b]
    else:
        edges = [_with_costs(graph, a, b, dimension, options) for a, b in graph.edges if a != b]
    has_weight, has_pi_time = options.weight is not None, options.pi_time is not None
    return _device_of(dimension, tuple(nodes), tuple(edges), options.basis, has_weight, has_pi_time)


def _with_costs(graph: LevelGraph, a: int, b: int, dimension: int, options: Options) -> tuple[int, int, Any, Any]:
    """Return an edge of a level graph with its checked costs. A function of the user's gets physical levels."""
    if max(a, b) >= dimension:
        return a, b, None, None
    attributes = graph.edges[a, b]
    low, high = sorted(graph.nodes[level].get("lpmap", level) for level in (a, b))
    weight, pi_time = attributes.get("sensitivity"), None
    if options.weight is not None:
        weight = check_cost(edge_value(options.weight, low, high, attributes), options.weight, (a, b))
    if options.pi_time is not None:
        ((_, _, pi_time),) = costed_edges([(low, high, attributes)], options.pi_time, "pi_time")
    return a, b, weight, pi_time


@cached(256)
def _device_of(
    dimension: int, nodes: _Nodes, edges: _Edges, basis: str, has_weight: bool, has_pi_time: bool
) -> tuple[Device, Matrix | None]:
    check_size(dimension, "the qudit")
    physical = _physical_levels(nodes, dimension)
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
        return device, None
    return device, np.exp(-1j * np.array(stored))[np.argsort(mapping)]


def clear_owed_phases(backend: Hardware, index: int, dimension: int) -> None:
    """Mark the owed phases as played. This is our only write to a backend."""
    graph = level_graph(backend, index)
    for level in range(dimension):
        if "phase_storage" in graph.nodes[level]:
            graph.nodes[level]["phase_storage"] = 0


def _physical_levels(nodes: _Nodes, dimension: int) -> dict[int, int]:
    if not all(is_integer(level) and is_integer(site) and min(level, site) >= 0 for level, site, _ in nodes):
        raise TAQRError("its levels and their lpmap must be whole numbers from 0.")
    physical = {int(level): int(site) for level, site, _ in nodes}
    if missing := [level for level in range(dimension) if level not in physical]:
        raise TAQRError(
            f"it has {len(nodes)} levels and lacks level {missing[0]}, but the qudit has dimension {dimension}. "
            "Use a larger graph or a smaller qudit."
        )
    if len(set(physical.values())) < len(physical):
        raise TAQRError(f"its lpmap puts two logical levels on one physical level: {physical}.")
    if beyond := [level for level in range(dimension) if physical[level] >= dimension]:
        dimensions = range(dimension + 1, len(physical) + 1)
        enough = next((n for n in dimensions if all(physical.get(level, n) < n for level in range(n))), None)
        remedy = f", or give the qudit dimension {enough}" if enough else ""
        raise TAQRError(
            f"it puts logical level {beyond[0]} on physical level {physical[beyond[0]]}, which a gate on a qudit of "
            f"dimension {dimension} cannot address. Change the mapping{remedy}, or give optimize spare_levels=True."
        )
    return physical
