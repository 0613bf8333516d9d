"""What the adapters share: their graphs and options, and the error for a missing framework."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..errors import TAQRError
from ..graphs.reading import GraphLike, is_graph
from ..synthesis.checks import as_numeric_array
from ..synthesis.decomposer import Decomposer
from ..synthesis.result import Decomposition


def missing_extra(name: str) -> ImportError:
    """Return the error for an adapter whose framework cannot be imported."""
    return ImportError(
        f'mqt_taqr.interop.{name} needs the extra mqt-taqr[{name}]. In a clone, run: pip install ".[{name}]"', name=name
    )


def is_list_of_graphs(graphs: object) -> bool:
    """Return whether an argument holds a graph for each qudit, and not the edges of one graph."""
    return isinstance(graphs, list | tuple) and len(graphs) > 0 and is_graph(graphs[0])


def check_one_graph_each(graphs: int, qudits: int) -> None:
    """Refuse a list of graphs that does not say which belongs to which qudit."""
    if graphs != qudits:
        raise TAQRError(f"The list has {graphs} graph(s), but the circuit has {qudits} qudit(s). Give one for each.")


class QuditGraphs:
    """One graph for all qudits, or one for each, with checked options of `decompose`.

    Attributes:
        by_qudit: The decomposer of each qudit, if there is a graph for each.
        common: The decomposer of all qudits, if there is one graph.
        is_list: Whether the graphs came as a list, so that `assign_to` has to say which qudits they belong to.
    """

    def __init__(
        self, graphs: GraphLike | Sequence[GraphLike] | Mapping[Any, GraphLike], options: Mapping[str, Any]
    ) -> None:
        if options.get("relabel") or options.get("levels") is not None:
            raise TAQRError("relabel and levels would change the circuit's unitary, so an adapter does not take them.")
        self.by_qudit: dict[Hashable, Decomposer] = {}
        self.common: Decomposer | None = None
        self.is_list = is_list_of_graphs(graphs)
        if self.is_list:
            graphs = dict(enumerate(graphs))
        if isinstance(graphs, Mapping):
            self.by_qudit = {qudit: Decomposer.of(graph, options) for qudit, graph in graphs.items()}
        else:
            self.common = Decomposer.of(graphs, options)  # type: ignore[arg-type]

    def assign_to(self, qudits: Sequence[Hashable]) -> None:
        """Give the graphs to these qudits in order, if they came as a list."""
        if self.is_list:
            check_one_graph_each(len(self.by_qudit), len(qudits))
            self.by_qudit = dict(zip(qudits, self.by_qudit.values(), strict=True))

    def _find_decomposer(self, qudit: Hashable, subject: str) -> Decomposer:
        """Return a qudit's graph with the options. An error starts with `subject`."""
        decomposer = self.by_qudit.get(qudit, self.common)
        if decomposer is None:
            known = ", ".join(map(str, self.by_qudit)) or "no qudit"
            raise TAQRError(f"{subject} has no graph; there are graphs for {known}.")
        return decomposer

    def decompose(self, unitary: ArrayLike, qudit: Hashable, name: str) -> Decomposition:
        """Decompose a gate on its qudit's graph. An error names both."""
        subject = f"{name} on qudit {qudit}"
        decomposer = self._find_decomposer(qudit, subject)
        dimension = len(as_numeric_array(unitary, subject))
        if dimension != decomposer.graph.size:
            raise TAQRError(
                f"{subject} has {dimension} levels, but its graph has {decomposer.graph.size}. "
                "Give a dictionary with a graph of the right size for each qudit."
            )
        try:
            return decomposer(unitary)
        except TAQRError as error:
            raise TAQRError(f"{subject}: {error}") from None


def needs_phase_gate(result: Decomposition) -> bool:
    """Return whether to emit the phases. A gate without pulses always does, so that its qudit stays in the circuit."""
    return any(result.phases) or not result.rotations
