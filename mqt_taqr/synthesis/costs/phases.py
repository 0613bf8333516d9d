"""Letting π pulses absorb virtual phases.

On the levels a and b, R(π, φ + δ) = Z·R(π, φ), where Z has the phase -δ on a and +δ on b. So the φ of a π pulse can
move any phase from one of its levels to the other, and a set of levels that π pulses join needs only one phase.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import pi
from operator import itemgetter

from ..kernel import Pulse, wrap

# A smaller phase is rounding noise: it is reported as 0 and gets no gate.
NEGLIGIBLE_PHASE = 1e-13
# A larger θ is π but for rounding.
FULL_SWAP = pi - 1e-12
_theta_of = itemgetter(2)  # Every result is scanned for π pulses, and this is the quickest way.


def absorb_phases(
    pulses: list[Pulse], phases: list[float], free_levels: Collection[int] = ()
) -> tuple[list[Pulse], list[float]]:
    """Return pulses and phases for the same gate, with phases on as few levels as the π pulses allow.

    Args:
        pulses: The pulses in the order that they are played. Only their φ changes.
        phases: The phase of each level after the pulses.
        free_levels: Levels on which a phase costs nothing, and where phases are therefore best left.
    """
    if not pulses or max(map(_theta_of, pulses)) < FULL_SWAP:
        return pulses, phases
    if max(map(abs, phases)) <= NEGLIGIBLE_PHASE:
        return pulses, phases
    phases = list(phases)
    shifts = _gather_phases(pulses, phases, free_levels)
    # Each Z follows its pulse. It is tracked in a virtual-Z frame, which shifts the φ of the later pulses.
    frame = [0.0] * len(phases)
    shifted = []
    for index, (a, b, theta, phi) in enumerate(pulses):
        shift = shifts.get(index, 0.0)
        shifted.append((a, b, theta, wrap(phi + frame[b] - frame[a] + shift)))
        frame[a] -= shift
        frame[b] += shift
    return shifted, phases


def _gather_phases(pulses: Sequence[Pulse], phases: list[float], free_levels: Collection[int]) -> dict[int, float]:
    """Move `phases`, in place, to the root of each tree of π pulses. Return the δ of each such pulse, by its index."""
    swaps: dict[int, dict[int, int]] = {}  # For two levels, the index of a π pulse between them.
    for index, (a, b, theta, _) in enumerate(pulses):
        if theta >= FULL_SWAP:
            swaps.setdefault(a, {})[b] = index
            swaps.setdefault(b, {})[a] = index

    def rank_as_root(level: int) -> tuple[bool, bool, int]:
        """Put free levels first, and then those that have a phase anyway."""
        has_no_phase = abs(wrap(phases[level])) <= NEGLIGIBLE_PHASE
        return level not in free_levels, has_no_phase, level

    links = _span_forest(swaps, roots=sorted(swaps, key=rank_as_root))
    shifts = {}
    for level, parent in reversed(links):
        phase = phases[level]
        shifts[swaps[level][parent]] = phase if level > parent else -phase
        phases[parent] = wrap(phases[parent] + phase)
        phases[level] = 0.0
    return shifts


def _span_forest(neighbours: Mapping[int, Iterable[int]], roots: Sequence[int]) -> list[tuple[int, int]]:
    """Return (level, parent) links outwards, breadth first, from each of the roots that no earlier one has reached."""
    links = []
    reached = set()
    for root in roots:
        if root in reached:
            continue
        reached.add(root)
        tree = [root]
        for parent in tree:  # The list grows as it is read.
            for level in neighbours[parent]:
                if level not in reached:
                    reached.add(level)
                    tree.append(level)
                    links.append((level, parent))
    return links
