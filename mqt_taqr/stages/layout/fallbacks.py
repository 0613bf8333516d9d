"""The layouts to try when the first is refused.

Only lowering tells whether the gates of a qudit stay inside the connected groups of its working levels. A qudit that
is only a control, for example, needs no transition at all.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from .suitability import Obstacle, Suitability

# So many layouts with other levels are compiled in all, and so many of them on the same places.
_MOST_WITH_LEVELS, _MOST_ON_SAME_PLACES = 48, 12


class Layout(NamedTuple):
    """What is fixed of where a circuit starts. The stages choose whatever is None.

    Attributes:
        places: The machine's qudit for each qudit of the circuit.
        levels: For each qudit, the physical level of each logical level.
    """

    places: Sequence[int] | None
    levels: Sequence[tuple[int, ...]] | None = None


def fallback_layouts(suitability: Suitability, fixed_places: Sequence[int] | None) -> Iterator[Layout]:
    """Yield other places with their best levels, unless the user has fixed the places, and then other levels."""
    if fixed_places is None:
        for places in suitability.alternatives():
            yield Layout(places)
        candidates = suitability.alternatives(Obstacle.LAST_RESORT)
    else:
        candidates = [tuple(fixed_places)]
    yield from islice(_with_other_levels(suitability, candidates), _MOST_WITH_LEVELS)


def _with_other_levels(suitability: Suitability, candidates: Sequence[Sequence[int]]) -> Iterator[Layout]:
    for places in candidates:
        ways = [suitability.levels_to_try(qudit, place) for qudit, place in enumerate(places)]
        for levels in islice(product(*ways), _MOST_ON_SAME_PLACES):
            yield Layout(places, levels)
