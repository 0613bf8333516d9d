"""Preparing a state of several qudits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mqt.qudits.quantum_circuit import QuantumCircuit
from numpy.typing import ArrayLike

from ...circuits.sources import preparing
from ...errors import TAQRError
from ...machines.entangler import EntanglerLike
from ...synthesis.checks import numeric_array
from ...validation import check_amplitudes, is_integer
from .hardware import level_graph, named_levels
from .host_gates import check_backend
from .optimizer import compiled_for

if TYPE_CHECKING:
    from mqt.qudits.simulation.backends.backendv2 import Backend


def prepare_circuit(
    state: ArrayLike,
    backend: Backend,
    *,
    entangler: EntanglerLike = "cex",
    dimensions: Sequence[int] | None = None,
    **options: Any,  # noqa: ANN401
) -> QuantumCircuit:
    """Return a playable circuit that takes logical level 0 of every qudit to a state, global phase included.

    Args:
        state: Up to 2²⁰ amplitudes with norm 1, in which the first qudit is the most significant. It may also have an
            axis for each qudit. The input rules are those of `prepare_state`.
        backend: A backend with a level graph for each qudit.
        entangler: The native entangler, as in `optimize`.
        dimensions: The number of levels of each qudit. By default they are the axes of the state, or else the sizes of
            the backend's first graphs, or of their short mappings.
        **options: Any other keyword arguments of `optimize`.

    Raises:
        TAQRError: If an argument is invalid, or the state would take more than 100,000 controlled gates.

    Example:
        >>> backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
        >>> compiled = taqr.prepare_circuit(np.eye(3) / np.sqrt(3), backend, entangler="ms")
        >>> print(sum(gate.qasm_tag == "ms" for gate in compiled.instructions))
        1
    """
    check_backend(backend)
    array = numeric_array(state, "The state")
    check_amplitudes(array.size)
    sizes = _sizes(array.shape, backend) if dimensions is None else list(dimensions)
    if not sizes or not all(is_integer(size) and size > 0 for size in sizes) or math.prod(sizes) != array.size:
        raise TAQRError(f"The dimensions {sizes} do not fit a state of {array.size} amplitudes.")
    if entangler is None or not options.pop("from_ground", True):
        raise TAQRError("prepare_circuit needs an entangler, and always starts from the ground state.")
    empty = QuantumCircuit(len(sizes), [int(size) for size in sizes], 0)
    return compiled_for(empty, preparing(array, sizes), backend, entangler, from_ground=True, **options)


def _sizes(shape: tuple[int, ...], backend: Backend) -> list[int]:
    if len([size for size in shape if size > 1]) > 1:
        return list(shape)
    level_graph(backend, 0)
    graphs, amplitudes = backend.energy_level_graphs, math.prod(shape)
    for every in (list(map(named_levels, graphs)), list(map(len, graphs))):
        for count in range(len(every), 0, -1):
            if math.prod(every[:count]) == amplitudes:
                return every[:count]
    raise TAQRError(
        f"The state has {amplitudes} amplitudes, but the backend's qudits have {list(map(len, graphs))} levels. "
        "Give dimensions, or a state with an axis for each qudit."
    )
