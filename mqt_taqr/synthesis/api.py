"""The public functions on plain arrays."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .checks import check_unitary, confine_to_groups
from .graph import GraphLike, read_graph
from .methods import solve
from .options import DEFAULT_ATOL, Options
from .result import Decomposition, finish


def decompose(
    unitary: ArrayLike,
    graph: GraphLike,
    *,
    method: str = "adaptive",
    weight: str | None = None,
    atol: float = DEFAULT_ATOL,
) -> Decomposition:
    """Turn a gate into at most d(d-1)/2 pulses on allowed transitions, followed by virtual phases.

    The result satisfies diag(exp(i·phases)) · R_n ⋯ R_1 = P · U, global phase included, where R_1 is played first
    and R(θ, φ) = exp(-iθ/2 (e^{iφ}|b⟩⟨a| + e^{-iφ}|a⟩⟨b|)) on levels a < b.

    Args:
        unitary: The d×d gate. If it is unitary only to between 1e-6 and 1e-2, the nearest unitary is used, with a
            warning.
        graph: The allowed transitions: a networkx graph or a list of edges, on levels 0..d-1.
        method: "static" plays the graph's fixed scheme. "adaptive" also uses the gate's zeros, and is never worse.
        weight: The edge attribute that holds the cost of a pulse. Without it, each pulse costs 1.
        atol: Entries up to this magnitude count as zero. It widens to the precision of the input.

    Raises:
        TAQRError: If the gate, the graph or an option is invalid, or the gate mixes levels that are not connected.
    """
    options = Options(method, weight, atol)
    transitions = read_graph(graph, weight)
    matrix, tol = check_unitary(unitary, transitions.size, atol)
    return finish(solve(confine_to_groups(matrix, transitions, tol), transitions, tol, options), transitions)
