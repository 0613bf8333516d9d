"""Reading a backend's level graphs: their nodes are logical levels, and pulses are played on physical ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from ..caches import cached
from ..errors import TAQRError
from ..graphs.graph import Edge, sorted_edges, transition_graph
from ..graphs.reading import EdgeValue, check_cost, costed_edges, edge_value
from ..machines.coupling import Coupling
from ..stages.job import Qudit
from ..synthesis.costs.prices import with_options
from ..synthesis.methods.square import check_lines
from ..synthesis.options import Options
from ..validation import check_size, is_finite_number, is_integer

if TYPE_CHECKING:
    from mqt.qudits.core import LevelGraph
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend

_Nodes = tuple[tuple[Any, Any, Any], ...]  # (logical level, lpmap, phase_storage), unchecked.
_Edges = tuple[tuple[Any, Any, Any], ...]  # (logical level, logical level, weight or sensitivity), unchecked.


def _qudit(dimension: int, nodes: _Nodes, edges: _Edges, weight: EdgeValue) -> Qudit:
    check_size(dimension, "the qudit")
    physical = _physical_levels(nodes, dimension)
    mapping = tuple(physical[level] for level in range(dimension))
    usable = [edge for edge in edges if max(edge[:2]) < dimension]
    costed = _tie_breaking(usable) if weight is None else _weighted(usable, weight)
    on_sites = sorted_edges((physical[a], physical[b], cost) for a, b, cost in costed)
    stored = [phase for level, _, phase in sorted(nodes) if level < dimension]
    if not all(map(is_finite_number, stored)):
        raise TAQRError(f"its phase_storage must hold finite numbers; got {stored}.")
    owed = np.exp(-1j * np.array(stored))[np.argsort(mapping)] if any(stored) else None
    transitions = tuple((physical[a], physical[b]) for a, b, _ in edges)
    return Qudit(transition_graph(dimension, on_sites, weight is None), mapping, transitions, owed)


def read_qudits(
    backend: Backend, circuit: QuantumCircuit, indices: Iterable[int], options: Options, *, whole: bool = False
) -> dict[int, Qudit]:
    """Return what the backend offers these qudits of a circuit: their own number of levels, or its `whole` devices."""
    sizes = {index: circuit.dimensions[index] for index in indices}
    return {
        index: read_qudit(backend, index, max(size, len(level_graph(backend, index))) if whole else size, options)
        for index, size in sizes.items()
    }


def read_coupling(backend: Backend) -> Coupling:
    """Return a backend's coupling map. One without that attribute couples all qudits."""
    return Coupling.of(getattr(backend, "coupling", None))


def needs_routing(circuit: QuantumCircuit, coupling: Coupling, gates: Iterable[Gate] | None = None) -> bool:
    """Return whether a gate of a circuit, or one of these `gates`, involves two qudits that are not coupled."""
    pairs = (pair for gate in gates or circuit.instructions for pair in combinations(gate.reference_lines, 2))
    return coupling.pairs is not None and not all(coupling.joins(*pair) for pair in pairs)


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


def read_qudit(backend: Backend, index: int, dimension: int, options: Options) -> Qudit:
    """Return what the backend offers qudit `index` right now. Other passes change graphs, so content is the key."""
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
        qudit = _cached_qudit(dimension, tuple(nodes), tuple(edges), weight)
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
    return qudit


def _sites(graph: LevelGraph, a: int, b: int) -> tuple[int, int]:
    """Return the physical levels of two logical ones, the lower first."""
    first, second = (graph.nodes[level].get("lpmap", level) for level in (a, b))
    return min(first, second), max(first, second)


def _with_prices(qudit: Qudit, graph: LevelGraph, options: Options) -> Qudit:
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


def _tie_breaking(edges: list[tuple[Any, Any, Any]]) -> list[Edge]:
    """Return costs of 1, plus a share of each sensitivity that is too small to outweigh a pulse."""
    values = [value for _, _, value in edges]
    if not all(map(is_finite_number, values)) or len(set(values)) < 2:
        return [(a, b, 1.0) for a, b, _ in edges]
    low, spread = min(values), max(values) - min(values)
    # A power of 2 keeps sums of whole sensitivities exact. 2^20 is above the most pulses that a gate can have.
    unit = 2.0 ** -(20 + np.ceil(np.log2(spread)))
    return [(a, b, float(1.0 + (value - low) * unit)) for a, b, value in edges]
