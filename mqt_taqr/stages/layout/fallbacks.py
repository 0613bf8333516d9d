"""Trying other layouts when a stage refuses the first.

Only lowering tells whether the gates of a qudit stay inside the connected groups of its working levels. A qudit that
is only a control, for example, needs no transition at all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, product
from typing import NamedTuple

from ...circuits.circuit import Circuit
from ...errors import TAQRError
from ...machines.machine import Machine
from ..log import Log
from ..options import CompileOptions
from .start import FixedStart, find_initial_layout
from .suitability import Obstacle, Suitability

# So many layouts with other levels are compiled in all, and so many of them on the same physical qudits.
_MOST_WITH_LEVELS = 48
_MOST_ON_SAME_QUDITS = 12


class Accepted(NamedTuple):
    """What was fixed in an attempt that no stage has refused, the circuit that the stages made, and their notes."""

    fixed: FixedStart
    circuit: Circuit
    log: Log


def try_layouts(
    source: Circuit,
    machine: Machine,
    options: CompileOptions,
    place: Sequence[int] | None,
    compile_on: Callable[[Circuit, Machine, CompileOptions, FixedStart, Log], Circuit],
) -> Accepted:
    """Compile on the layout that suits best, or else on the first fallback that works. All keep the user's `place`.

    Raises:
        TAQRError: The refusal of the first layout, if no other works either.
    """

    def attempt(fixed: FixedStart) -> Accepted:
        log = Log()
        circuit = compile_on(source, machine, options, fixed, log)
        return Accepted(fixed, circuit, log)

    fixed_qudits = None
    if place is not None:
        fixed_qudits = find_initial_layout(source, machine, place)
    try:
        return attempt(FixedStart(fixed_qudits))
    except TAQRError:
        suitability = Suitability(source, machine, options)
        if suitability.may_mislead():
            for fallback in _fallback_layouts(suitability, fixed_qudits):
                with suppress(TAQRError):
                    return attempt(fallback)
        raise


def _fallback_layouts(suitability: Suitability, fixed_qudits: Sequence[int] | None) -> Iterator[FixedStart]:
    """Yield other physical qudits with their best levels, unless the user has fixed them, and then other levels."""
    if fixed_qudits is None:
        for physical_qudits in suitability.alternatives():
            yield FixedStart(physical_qudits)
        candidates = suitability.alternatives(Obstacle.LAST_RESORT)
    else:
        candidates = [tuple(fixed_qudits)]
    yield from islice(_with_other_levels(suitability, candidates), _MOST_WITH_LEVELS)


def _with_other_levels(suitability: Suitability, candidates: Sequence[Sequence[int]]) -> Iterator[FixedStart]:
    """Yield each candidate list of physical qudits with the first few combinations of levels on them."""
    for physical_qudits in candidates:
        choices = [suitability.levels_to_try(qudit, physical) for qudit, physical in enumerate(physical_qudits)]
        for levels in islice(product(*choices), _MOST_ON_SAME_QUDITS):
            yield FixedStart(physical_qudits, levels)
