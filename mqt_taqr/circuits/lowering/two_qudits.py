"""Lowering a gate on two qudits: construct it if it has structure, fit it if it is small, and otherwise recurse."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from ...errors import TAQRError
from ...graphs.connectivity import describe_groups
from ...graphs.graph import TransitionGraph
from ...names import DEFAULT_ATOL
from ...synthesis.checks import Matrix
from ...synthesis.options import Options
from .diagonal import diagonal_steps
from .fitting import MAX_AMPLITUDES, fitted_steps
from .pulses import deferred
from .recursion import diagonal_factors
from .steps import Step, count_entanglers, merged, renumbered
from .structure import diagonal_form

MAX_UNSTRUCTURED_AMPLITUDES = 256
# Constructions with equally few entanglers whose pulses are counted. A long one is slow, and gets fewer rivals.
_MAX_CANDIDATES, _CANDIDATES_IF_LONG, _LONG = 8, 4, 5
# The recursion has many factors, whose errors add up.
_RECURSION_TOL = 1e-12

_Graphs = tuple[TransitionGraph, TransitionGraph]


def lower_two_qudit_gate(tensor: Matrix, graphs: _Graphs, entangler: str, tol: float) -> list[Step]:
    """Return the steps for a unitary with the axes (output 0, output 1, input 0, input 1). They are shared."""
    return _remembered(tensor.tobytes(), graphs, entangler, tol)


def forget_lowerings() -> None:
    """Empty the cache, so that a timing measures the work."""
    _remembered.cache_clear()


@lru_cache(maxsize=256)
def _remembered(entries: bytes, graphs: _Graphs, entangler: str, tol: float) -> list[Step]:
    sizes = graphs[0].size, graphs[1].size
    tensor = np.frombuffer(entries, np.complex128).reshape(sizes + sizes)
    form = diagonal_form(tensor, tol)
    if form is not None:
        return _cheapest(diagonal_steps(form, graphs, entangler, tol), graphs, tol)

    amplitudes = sizes[0] * sizes[1]
    if amplitudes > MAX_UNSTRUCTURED_AMPLITUDES:
        raise TAQRError(
            f"It has {amplitudes} amplitudes, and the limit is {MAX_UNSTRUCTURED_AMPLITUDES} for a gate that is not "
            "a diagonal one between one-qudit gates."
        )
    for graph in graphs:
        if len(graph.groups) > 1:
            raise TAQRError(
                "A gate without structure needs all levels of both qudits to be connected by allowed transitions. "
                f"Connected groups: {describe_groups(graph.groups)}."
            )
    recursion_tol = tol if tol > DEFAULT_ATOL else _RECURSION_TOL
    over_first = _by_recursion(tensor, graphs, entangler, recursion_tol)
    over_second = _by_recursion(tensor.transpose(1, 0, 3, 2), graphs[::-1], entangler, recursion_tol)
    exact = min(over_first, renumbered(over_second, (1, 0)), key=count_entanglers)
    if amplitudes > MAX_AMPLITUDES:
        return exact
    return fitted_steps(tensor.reshape(amplitudes, -1), graphs, entangler, most=count_entanglers(exact) - 1) or exact


def _cheapest(candidates: Iterator[list[Step]], graphs: _Graphs, tol: float) -> list[Step]:
    """Return the steps with the fewest entanglers, and then the cheapest pulses, that the graphs can play."""
    playable: list[tuple[int, float, list[Step]]] = []
    errors = []
    for steps in islice(candidates, _MAX_CANDIDATES):
        count = count_entanglers(steps)
        enough = count >= _LONG and len(playable) >= _CANDIDATES_IF_LONG
        if enough or (playable and count > playable[0][0]):
            break
        try:
            playable.append((count, deferred(steps, graphs, Options(atol=tol)).cost, steps))
        except TAQRError as error:
            errors.append(error)
    if not playable:
        raise errors[0]
    return min(playable, key=lambda candidate: candidate[:2])[2]


def _by_recursion(tensor: Matrix, graphs: _Graphs, entangler: str, tol: float) -> list[Step]:
    forms = diagonal_factors(tensor, tol)
    return merged(step for form in forms for step in next(diagonal_steps(form, graphs, entangler, tol)))
