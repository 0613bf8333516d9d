"""Reading a backend's level graphs: their nodes are logical levels, and pulses are played on physical ones."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from ...caches import cached
from ...circuits.circuit import Circuit
from ...circuits.operations import Unitary
from ...errors import TAQRError
from ...frameworks import framework_of
from ...graphs.graph import Edge, sorted_edges, transition_graph
from ...graphs.reading import EdgeValue, check_cost, costed_edges, edge_value
from ...machines.coupling import Coupling
from ...machines.device import Device, tie_breaking
from ...machines.machine import Machine
from ...synthesis.checks import Matrix
from ...synthesis.costs.prices import with_options
from ...synthesis.methods.square import check_lines
from ...synthesis.options import Options
from ...validation import check_size, is_finite_number, is_integer
from .host_gates import check_backend
from .provenance import has_played

if TYPE_CHECKING:
    from mqt.qudits.core import LevelGraph
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend

_Nodes = tuple[tuple[Any, Any, Any], ...]  # (logical level, lpmap, phase_storage), unchecked.
_Edges = tuple[tuple[Any, Any, Any], ...]  # (logical level, logical level, weight or sensitivity), unchecked.
_PLAIN = Options()
_UNREAD = Device(transition_graph(1, (), False), (0,))


def _qudit(dimension: int, nodes: _Nodes, edges: _Edges, weight: EdgeValue) -> tuple[Device, Matrix | None]:
    check_size(dimension, "the qudit")
    physical = _physical_levels(nodes, dimension)
    mapping = tuple(physical[level] for level in range(dimension))
    usable = [edge for edge in edges if max(edge[:2]) < dimension]
    costed = tie_breaking(usable) if weight is None else _weighted(usable, weight)
    on_sites = sorted_edges((physical[a], physical[b], cost) for a, b, cost in costed)
    stored = [phase for level, _, phase in sorted(nodes) if level < dimension]
    if not all(map(is_finite_number, stored)):
        raise TAQRError(f"its phase_storage must hold finite numbers; got {stored}.")
    owed = np.exp(-1j * np.array(stored))[np.argsort(mapping)] if any(stored) else None
    transitions = tuple((physical[a], physical[b]) for a, b, _ in edges)
    graph = transition_graph(dimension, on_sites, weight is None)
    return Device(graph, mapping, pumped=mapping[0], beyond=transitions), owed


def machine_for(
    backend: Backend,
    sizes: Sequence[int],
    entangler: object,
    options: Options,
    *,
    whole: bool = False,
    only: Collection[int] | None = None,
) -> Machine:
    """Return what a backend offers qudits of these sizes: as many levels each, or its `whole` devices.

    Each starts in its logical level 0. If `only` some qudits matter, no others are read.
    """
    devices = [
        read_qudit(backend, index, max(size, len(level_graph(backend, index))) if whole else size, options)[0]
        if only is None or index in only
        else _UNREAD
        for index, size in enumerate(sizes)
    ]
    coupling = read_coupling(backend)
    if only is not None:
        coupling = Coupling.of([pair for pair in combinations(only, 2) if coupling.joins(*pair)])
    return Machine._of_devices(devices, entangler, coupling, options.basis)


def with_backend(source: Circuit, circuit: Any, backend: Backend, machine: Machine) -> Circuit:  # noqa: ANN401
    """Return the source of a circuit after the phases that another pass has left to be played before its next gates."""
    is_host = framework_of(circuit) == "mqt"
    gates = [
        Unitary((index,), np.diag(owed[list(machine.devices[index].whole(())[: source.sizes[index]])]))
        for index, owed in enumerate(owed_phases(backend, machine)[: len(source.sizes)])
        if owed is not None and not (is_host and has_played(circuit, index, owed))
    ]
    return source.with_operations([*gates, *source.operations]) if gates else source


def with_marked_levels(circuit: QuantumCircuit, hardware: Backend | Machine) -> QuantumCircuit:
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


def owed_phases(backend: Backend, machine: Machine) -> list[Matrix | None]:
    """Return the diagonal, by physical level, that each qudit has yet to play; or None."""
    return [
        None if device is _UNREAD else read_qudit(backend, index, device.size, _PLAIN)[1]
        for index, device in enumerate(machine.devices)
    ]


def described(
    backend: Backend, sizes: Sequence[int] | None = None
) -> tuple[list[nx.Graph[int]], list[list[int]], list[tuple[int, int]] | None]:
    """Return a backend's graphs on physical levels, its mappings and its pairs: all, or for qudits of `sizes`."""
    check_backend(backend)
    level_graph(backend, 0)
    graphs, mappings = [], []
    for index in range(len(backend.energy_level_graphs) if sizes is None else len(sizes)):
        own = level_graph(backend, index)
        if (
            read_qudit(backend, index, len(own) if sizes is None else sizes[index], _PLAIN)[1] is not None
            and sizes is None
        ):
            raise TAQRError(f"Another pass has left phases in the graph of qudit {index}. Use a fresh backend.")
        mappings.append([int(own.nodes[level].get("lpmap", level)) for level in sorted(own)])
        site = dict(zip(sorted(own), mappings[-1], strict=True))
        graph: nx.Graph[int] = nx.empty_graph(max(mappings[-1]) + 1)
        graph.graph.update(own.graph)
        graph.add_edges_from((site[a], site[b], data) for a, b, data in own.edges(data=True) if a != b)
        graph.add_nodes_from((site[n], {"label": data["label"]}) for n, data in own.nodes(data=True) if "label" in data)
        graphs.append(graph)
    pairs = read_coupling(backend).pairs
    return graphs, mappings, None if pairs is None else sorted(pairs)


def read_coupling(backend: Backend) -> Coupling:
    """Return a backend's coupling map. One without that attribute couples all qudits."""
    return Coupling.of(getattr(backend, "coupling", None))


def named_levels(graph: LevelGraph) -> int:
    """Return the number of levels that a short mapping names, or else that of all levels."""
    return int(graph.graph.get("named_levels", len(graph)))


def level_graph(backend: Backend, index: int) -> LevelGraph:
    """Return the backend's own graph for qudit `index`."""
    try:
        graphs = backend.energy_level_graphs
    except (NotImplementedError, AttributeError):
        raise TAQRError(
            f"The backend ({type(backend).__name__}) has no level graph for qudit {index}, so its transitions are "
            "unknown. Use a device backend, or mqt_taqr.FakeBackend(graphs)."
        ) from None
    if index >= len(graphs):
        raise TAQRError(
            f"The backend has {len(graphs)} level graph(s), so none for qudit {index}. "
            "Use a backend with one graph for each qudit."
        )
    return graphs[index]


def read_qudit(backend: Backend, index: int, dimension: int, options: Options) -> tuple[Device, Matrix | None]:
    """Return what the backend offers a qudit now, and its owed phases. Passes change graphs, so content is the key."""
    graph, weight = level_graph(backend, index), options.weight
    name = "sensitivity" if weight is None else weight
    try:
        # The plain dicts behind `graph.nodes` and `graph.adj`, because building a view for every gate is slow.
        levels = vars(graph)["_node"].items()
        nodes = [(n, data.get("lpmap", n), data.get("phase_storage", 0)) for n, data in levels]
        if weight is None:
            adjacency = vars(graph)["_adj"].items()
            edges = [(a, b, data.get(name)) for a, near in adjacency for b, data in near.items() if a < b]
        else:
            edges = [
                (a, b, edge_value(weight, *_sites(graph, a, b), data) if max(a, b) < dimension else None)
                for a, b, data in graph.edges(data=True)
                if a != b
            ]
        qudit, owed = _cached_qudit(dimension, tuple(nodes), tuple(edges), weight)
        if options.pi_time is not None or options.basis != "r+z":
            qudit = _with_prices(qudit, graph, options)
    except TAQRError as error:
        raise TAQRError(f"The level graph of qudit {index} cannot be used: {error}") from None
    except TypeError as error:
        raise TAQRError(
            f"The level graph of qudit {index} must have numbers as its levels, lpmap and {name!r}: {error}"
        ) from None
    if options.method == "square":
        check_lines(qudit.graph, f"the graph of qudit {index}")
    return qudit, owed


def _sites(graph: LevelGraph, a: int, b: int) -> tuple[int, int]:
    """Return the physical levels of two logical ones, the lower first."""
    first, second = (graph.nodes[level].get("lpmap", level) for level in (a, b))
    return min(first, second), max(first, second)


def _with_prices(qudit: Device, graph: LevelGraph, options: Options) -> Device:
    """Return a copy whose graph has the π-times and the basis of the options."""
    timed_edges = None
    if options.pi_time is not None:
        usable = [
            (*_sites(graph, a, b), data)
            for a, b, data in graph.edges(data=True)
            if a != b and max(a, b) < qudit.graph.size
        ]
        timed_edges = costed_edges(usable, options.pi_time, "pi_time")
    return replace(qudit, graph=with_options(qudit.graph, timed_edges, options))


_cached_qudit = cached(256)(_qudit)


def clear_owed_phases(backend: Backend, index: int, dimension: int) -> None:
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
        sizes = range(dimension + 1, len(physical) + 1)
        enough = next((n for n in sizes if all(physical.get(level, n) < n for level in range(n))), None)
        remedy = f", or give the qudit dimension {enough}" if enough else ""
        raise TAQRError(
            f"it puts logical level {beyond[0]} on physical level {physical[beyond[0]]}, which a gate on a qudit of "
            f"dimension {dimension} cannot address. Change the mapping{remedy}, or give optimize spare_levels=True."
        )
    return physical


def _weighted(edges: list[tuple[Any, Any, Any]], weight: EdgeValue) -> list[Edge]:
    return [(a, b, check_cost(value, weight, (a, b))) for a, b, value in edges]
