"""Pulses as optics: real beam splitters and phase shifters."""

from __future__ import annotations

import math
from typing import NamedTuple

from .costs.phases import NEGLIGIBLE_PHASE
from .kernel import wrap
from .result import Decomposition, check_result


class BeamSplitter(NamedTuple):
    """The real matrix [[r, -t], [t, r]] on the modes `lev_a` < `lev_b`. t is √(1 - r²), kept for its digits."""

    lev_a: int
    lev_b: int
    r: float
    t: float


class PhaseShifter(NamedTuple):
    """The factor exp(i·phase) on one mode."""

    level: int
    phase: float


def to_optics(result: Decomposition) -> list[BeamSplitter | PhaseShifter]:
    """Return the elements, in the order that light meets them, whose product is `result.to_matrix()`.

    Each pulse becomes one beam splitter with at most one phase shifter before it. At most d more shifters follow.

    Example:
        >>> elements = taqr.to_optics(taqr.decompose(taqr.gates.fourier(4), taqr.devices.line(4), method="square"))
        >>> print(sum(isinstance(element, taqr.BeamSplitter) for element in elements))
        6
    """
    check_result(result)
    # R(θ, φ) is a beam splitter between the phases π/2 - φ and φ - π/2 on its upper mode. A phase common to both
    # modes passes through, so it is owed until the end.
    owed = [0.0] * len(result.phases)
    elements: list[BeamSplitter | PhaseShifter] = []
    for a, b, theta, phi in result.rotations:
        elements.append(PhaseShifter(b, wrap(owed[b] - owed[a] + math.pi / 2 - phi)))
        elements.append(BeamSplitter(a, b, math.cos(theta / 2), math.sin(theta / 2)))
        owed[b] = wrap(owed[a] + phi - math.pi / 2)
    elements += [PhaseShifter(level, wrap(owed[level] + phase)) for level, phase in enumerate(result.phases)]
    return [element for element in elements if not _is_idle(element)]


def _is_idle(element: BeamSplitter | PhaseShifter) -> bool:
    return isinstance(element, PhaseShifter) and abs(element.phase) <= NEGLIGIBLE_PHASE
