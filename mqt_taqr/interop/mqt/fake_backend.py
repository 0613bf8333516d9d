"""A backend made from transition graphs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import networkx as nx
from mqt.qudits.core import LevelGraph
from mqt.qudits.simulation import MQTQuditProvider
from mqt.qudits.simulation.backends.tnsim import TNSim

from ...errors import TAQRError
from ...graphs.reading import GraphLike, as_networkx
from ...machines.coupling import Coupling
from ...synthesis.options import check_levels


class FakeBackend(TNSim):
    """A backend with the transitions that you give it, which runs circuits on a noiseless simulator.

    As on the fake backends of MQT Qudits, `run` starts every qudit in physical level 0 and reports physical levels.

    Args:
        graphs: For each qudit, the transitions between its physical levels. They are copied, with their attributes.
        mappings: For each qudit, the physical level of each logical level. The default is the identity. A short
            mapping names the levels that hold the qudit, and the others follow in rising order.
        coupling: The pairs of qudits that can be entangled, in either direction. The default couples all.
    """

    def __init__(
        self,
        graphs: Iterable[GraphLike],
        mappings: Sequence[Sequence[int]] | None = None,
        coupling: Iterable[Sequence[int]] | None = None,
    ) -> None:
        super().__init__(MQTQuditProvider(), name="FakeBackend", description="A backend made from transition graphs")
        if isinstance(graphs, nx.Graph) or not isinstance(graphs, Iterable):
            raise TAQRError("FakeBackend takes a list with one graph for each qudit, such as [graph].")
        physical_graphs = [as_networkx(graph) for graph in graphs]
        if mappings is None:
            mappings = [range(len(physical_graph)) for physical_graph in physical_graphs]
        if len(mappings) != len(physical_graphs):
            raise TAQRError(
                f"Expected one mapping for each of the {len(physical_graphs)} graph(s); got {len(mappings)}."
            )
        pairs = Coupling.of(coupling, len(physical_graphs)).pairs
        self.coupling = None if pairs is None else sorted(pairs)
        self._energy_level_graphs = [
            _build_level_graph(physical_graph, mapping, index)
            for index, (physical_graph, mapping) in enumerate(zip(physical_graphs, mappings, strict=True))
        ]

    @property
    def energy_level_graphs(self) -> list[LevelGraph]:
        """The graphs as MQT Qudits wants them: on logical levels, with the physical level as `lpmap`."""
        return self._energy_level_graphs


def _build_level_graph(physical_graph: nx.Graph[int], mapping: Sequence[int], index: int) -> LevelGraph:
    """Return the graph of qudit `index` on its logical levels, from its graph on physical ones and its mapping."""
    physical = check_levels(mapping, len(physical_graph), f"The mapping of qudit {index}")
    named = len(physical)
    if named == 0:
        raise TAQRError(f"The mapping of qudit {index} is empty, but its graph has {len(physical_graph)} levels.")
    physical += tuple(level for level in range(len(physical_graph)) if level not in physical)
    logical = {physical_level: level for level, physical_level in enumerate(physical)}
    edges = [(logical[a], logical[b], data) for a, b, data in physical_graph.edges(data=True)]
    graph = LevelGraph(edges, list(range(len(physical_graph))), list(physical), [0])
    graph.graph.update(physical_graph.graph, named_levels=named)
    for physical_level, label in nx.get_node_attributes(physical_graph, "label").items():
        graph.nodes[logical[physical_level]]["label"] = label
    return graph
