"""Rewriting a solution in the pulses that a device has."""

from __future__ import annotations

from collections.abc import Collection
from math import pi, remainder

from ...graphs.graph import TransitionGraph
from ..kernel import Pulse, Solution, wrap
from .phase_free import remove_virtual_phases
from .phases import absorb_phases
from .prices import PricedGraph

# The angles θ of the bases that do not have them all.
_FIXED_ANGLES = {"sx+z": [pi / 2], "sx+x+z": [pi / 2, pi]}


def convert_to_basis(solution: Solution, graph: TransitionGraph, free_levels: Collection[int] = ()) -> Solution:
    """Return the same gate in the pulses of the graph's basis.

    In the basis "r", all levels but the `free_levels` end with the same phase.
    """
    if not isinstance(graph, PricedGraph) or graph.pricing.basis == "r+z":
        return solution
    if graph.pricing.basis == "r":
        pulses, phases = remove_virtual_phases(solution.pulses, solution.phases, graph, free_levels)
    else:
        pulses, phases = absorb_phases(solution.pulses, solution.phases)
        pulses, phases = _convert_to_fixed_angles(pulses, phases, graph)
    return solution._replace(pulses=pulses, phases=phases)


def has_angle(basis: str, theta: float) -> bool:
    """Return whether a basis has a pulse of this angle, which counts modulo 4π and in either direction."""
    if basis not in _FIXED_ANGLES:
        return True
    magnitude = abs(remainder(theta, 4 * pi))
    return any(abs(magnitude - angle) <= 1e-9 for angle in _FIXED_ANGLES[basis])


def reduce_virtual_phases(
    pulses: list[Pulse], phases: list[float], graph: TransitionGraph, free_levels: Collection[int] = ()
) -> tuple[list[Pulse], list[float]]:
    """Let π pulses absorb phases, unless the basis has only a global one, which must stay the same on all levels."""
    if type(graph) is PricedGraph and graph.pricing.basis == "r":
        return pulses, phases
    return absorb_phases(pulses, phases, free_levels)


def _convert_to_fixed_angles(
    pulses: list[Pulse], phases: list[float], graph: PricedGraph
) -> tuple[list[Pulse], list[float]]:
    """Return pulses whose θ is exactly π/2, or π if the basis has that.

    R(θ, φ) = R(π/2, φ + π/2)·Z·R(π/2, φ - π/2), where Z has the phase -θ/2 on the lower level and θ/2 on the upper one.
    Z passes all later pulses by shifting their φ.
    """
    tol = graph.pricing.angle_tol
    has_pi_pulse = graph.pricing.basis == "sx+x+z"
    frame = [0.0] * len(phases)  # The virtual-Z frame: the summed phase of the Z gates so far, on each level.
    converted: list[Pulse] = []

    def append_pulse(a: int, b: int, theta: float, phi: float) -> None:
        converted.append((a, b, theta, wrap(phi + frame[a] - frame[b])))

    for a, b, theta, phi in pulses:
        if abs(theta - pi / 2) <= tol:
            append_pulse(a, b, pi / 2, phi)
        elif theta >= pi - tol and has_pi_pulse:
            append_pulse(a, b, pi, phi)
        elif theta >= pi - tol:
            append_pulse(a, b, pi / 2, phi)
            append_pulse(a, b, pi / 2, phi)
        else:
            append_pulse(a, b, pi / 2, phi - pi / 2)
            frame[a] -= theta / 2
            frame[b] += theta / 2
            append_pulse(a, b, pi / 2, phi + pi / 2)
    return converted, [wrap(phase + shift) for phase, shift in zip(phases, frame, strict=True)]
