"""The public functions on plain arrays."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from ..errors import TAQRError
from ..graphs.reading import EdgeValue, GraphLike
from ..names import DEFAULT_ATOL
from ..validation import is_integer
from .checks import as_numeric_array, check_isometry, check_state
from .costs.prices import read_priced_graph
from .decomposer import decompose_on
from .one_call import decompose_in_one_call
from .options import Options, check_gate_levels, check_levels
from .result import Decomposition, finish
from .solving.columns import solve_isometry

# Two defaults of `decompose` have names, so that it can recognise them by `is`.
_DEFAULT_BASIS = "r+z"
_DEFAULT_INFIDELITY = 0.0


def decompose(
    unitary: ArrayLike,
    graph: GraphLike,
    *,
    method: str = "adaptive",
    weight: EdgeValue = None,
    atol: float = DEFAULT_ATOL,
    levels: Iterable[int] | None = None,
    relabel: bool = False,
    width: int | None = None,
    pi_time: EdgeValue = None,
    basis: str = _DEFAULT_BASIS,
    infidelity: float = _DEFAULT_INFIDELITY,
) -> Decomposition:
    """Turn a gate into at most d(d-1)/2 pulses on allowed transitions, followed by virtual phases.

    The result satisfies diag(exp(i·phases)) · R_n ⋯ R_1 = P · U, global phase included, where R_1 is played first
    and R(θ, φ) = exp(-iθ/2 (e^{iφ}|b⟩⟨a| + e^{-iφ}|a⟩⟨b|)) on levels a < b.

    Args:
        unitary: The d×d gate. If it is unitary only to between 1e-6 and 1e-2, the nearest unitary is used, with a
            warning.
        graph: The allowed transitions: a networkx graph or a list of edges, on levels 0..d-1.
        method: "static" follows the graph's fixed scheme. "adaptive" also uses the gate's zeros, and is never worse.
            "search" takes up to seconds to find more structure, and is never worse than "adaptive".
            "square" is the Clements scheme, in at most d layers, for lines only.
        weight: The fixed cost of a pulse: an edge attribute's name, one number, or a function (a, b, attributes).
            A pulse costs weight + pi_time·θ/π. With only `pi_time` the weight is 0, and with neither it is 1.
        atol: Entries up to this magnitude count as zero. It widens to the precision of the input.
        levels: The levels of a larger graph that the gate acts on, in the gate's order. The others must start empty,
            end empty, and may serve as bridges. The result covers the whole graph, and d in the bound counts bridges.
        relabel: Let the output levels end permuted, as `mapping` reports. It never costs more.
        width: How many states "search" keeps. More takes longer, and may save pulses. The default shrinks as d grows.
        pi_time: How long a π pulse lasts on each transition, given like `weight`.
        basis: The pulses that the device has. "r+z" is any angle, with virtual phases. "sx+z" has only θ = π/2, and
            "sx+x+z" also θ = π; both take up to d(d-1) pulses. "r" has any angle but no virtual phases, so `phases` is
            one global phase; it takes up to d - 1 more pulses for a generic gate.
        infidelity: The most that 1 - |tr(U†W)|²/d² may be for the implemented gate W. It is spent on fewer pulses.

    Raises:
        TAQRError: If the gate, the graph or an option is invalid, or the gate mixes levels that are not connected.

    Example:
        >>> result = taqr.decompose(taqr.gates.fourier(4), taqr.devices.star(4))
        >>> print(len(result.rotations), result.rotations[0][:2])
        5 (0, 2)
    """
    # `is` is quick, and leaves any value that a caller has passed to the checks below.
    has_default_options = (
        atol is DEFAULT_ATOL
        and relabel is False
        and infidelity is _DEFAULT_INFIDELITY
        and basis is _DEFAULT_BASIS
        and weight is None
        and levels is None
        and width is None
        and pi_time is None
    )
    if has_default_options:
        result = decompose_in_one_call(unitary, graph, method)
        if result is not None:
            return result
    options = Options(method, weight, atol, relabel, width, pi_time=pi_time, basis=basis, infidelity=infidelity)
    transitions = read_priced_graph(graph, options)
    gate_levels = None if levels is None else check_gate_levels(levels, transitions.size)
    return decompose_on(unitary, transitions, gate_levels, options)


def prepare_state(
    state: ArrayLike,
    graph: GraphLike,
    *,
    start: int | Iterable[int] = 0,
    weight: EdgeValue = None,
    pi_time: EdgeValue = None,
    basis: str = "r+z",
) -> Decomposition:
    """Return at most d-1 pulses, fewer for a sparse state, and phases that take level `start` to `state`.

    Column `start` of the result's matrix is the state, global phase included. An isometry takes k levels to k
    orthonormal states at once, in at most kd - k(k+1)/2 pulses.

    Args:
        state: One amplitude for each level, with norm 1. Or an isometry, as a d×k matrix with orthonormal columns.
        graph: The allowed transitions, as in `decompose`.
        start: The level that is occupied at first. For an isometry it is a level for each column, by default 0 to k-1.
        weight: As in `decompose`.
        pi_time: As in `decompose`.
        basis: As in `decompose`. With fixed angles there may be twice as many pulses.

    Raises:
        TAQRError: If an argument is invalid, or the state occupies a level that `start` is not connected to.

    Example:
        >>> result = taqr.prepare_state([0.6, 0, 0.8], taqr.devices.line(3))
        >>> print(len(result.rotations), abs(result.to_matrix()[:, 0]).round(3))
        2 [0.6 0.  0.8]
    """
    transitions = read_priced_graph(graph, Options(weight=weight, pi_time=pi_time, basis=basis))
    dimension = transitions.size
    array = as_numeric_array(state, "The state")
    is_isometry = array.ndim == 2 and min(array.shape) > 1
    if is_isometry:
        columns, tol = check_isometry(array, dimension, DEFAULT_ATOL)
    else:
        vector, tol = check_state(array, dimension, DEFAULT_ATOL)
        columns = vector[:, None]
    homes = _check_start(start, dimension, column_count=columns.shape[1])
    solution = solve_isometry(columns, transitions, homes, tol)
    return finish(solution, transitions)


def _check_start(start: int | Iterable[int], dimension: int, column_count: int) -> list[int]:
    """Return the level that each column of a state or an isometry starts on."""
    is_scalar_array = getattr(start, "shape", None) == ()
    if isinstance(start, Iterable) and not isinstance(start, str) and not is_scalar_array:
        homes = list(check_levels(start, dimension, "start"))
    elif not is_integer(start) or not 0 <= start < dimension:  # type: ignore[operator]
        raise TAQRError(f"start must be a level from 0 to {dimension - 1}; got {start!r}.")
    elif start == 0:  # The default, which for k columns stands for the levels 0 to k - 1.
        homes = list(range(column_count))
    else:
        homes = [int(start)]  # type: ignore[arg-type]
    if len(homes) != column_count:
        raise TAQRError(f"start must have one level for each of the {column_count} column(s); got {homes}.")
    return homes
