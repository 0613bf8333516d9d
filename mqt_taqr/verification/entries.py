"""Comparing the pulses on one qudit with a gate or a state, entry by entry."""

from __future__ import annotations

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.operations import Gate, Pulses
from ..synthesis.checks import Matrix
from ..synthesis.kernel import Pulse, infidelity_of, product
from .comparison import Comparison

ONLY_GLOBAL_PHASE = "Only the global phase differs."


def compare_entries(source: Circuit, compiled: Circuit, tolerance: float) -> Comparison:
    """Return the largest entry of W·S - E·U, and say if it would be within a tolerance but for a global phase.

    U is the one gate of `source`, or the one column of a state, and W the product of the gates of `compiled`. Column n
    of S and of E is the physical level that holds logical level n at the start and at the end.
    """
    (gate,) = source.operations
    assert isinstance(gate, Gate)
    rows, columns = gate.matrix.shape
    actual = _multiply(compiled)[:, compiled.start[0].levels[:columns]]  # (physical level, input)
    expected = np.zeros_like(actual)
    expected[list(compiled.end[0].levels[:rows])] = gate.matrix

    deviation = float(np.abs(actual - expected).max())
    phase = np.exp(1j * np.angle(np.vdot(expected, actual)))
    up_to_phase = np.abs(actual - phase * expected).max()
    fault = ONLY_GLOBAL_PHASE if up_to_phase <= tolerance < deviation else ""
    return Comparison(deviation, infidelity_of(actual, expected), "every entry", "The matrices agree.", fault)


def _multiply(circuit: Circuit) -> Matrix:
    """Return the product of the gates on one qudit. Pulses are gathered, as a matrix for each would take too long."""
    (dimension,) = circuit.dimensions
    no_phases = [0.0] * dimension
    matrix = np.eye(dimension, dtype=np.complex128)
    pulses: list[Pulse] = []
    for gate in circuit.operations:
        assert isinstance(gate, Gate)
        if not isinstance(gate, Pulses):
            matrix = gate.matrix @ product(pulses, no_phases) @ matrix
            pulses = []
            continue
        pulses += gate.solution.pulses
        if any(gate.solution.phases):
            matrix = product(pulses, gate.solution.phases) @ matrix
            pulses = []
    return product(pulses, no_phases) @ matrix
