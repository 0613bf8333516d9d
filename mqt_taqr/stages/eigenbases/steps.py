"""The steps of a gate with parameters, which are fixed gates and evolutions on logical levels, and their prices."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...circuits.circuit import Circuit
from ...circuits.operations import Gate, Operation, Unitary
from ...circuits.parameters.operations import Evolution
from ...entangling.parameterised import estimate_evolution
from ...errors import TAQRError
from ..compilation import Compilation
from ..level_mapping import LevelPlacer
from ..splitting import Splits

# An entry of a gate, or a difference of two phases of an evolution, up to this is rounding.
ROUNDING = 1e-14


class Prices:
    """What gates and evolutions on logical levels will most likely cost. Without a calibration, entanglers count."""

    def __init__(self, circuit: Circuit, compilation: Compilation) -> None:
        self._compilation = compilation
        self._placer = LevelPlacer(circuit, compilation)
        self._splits = Splits(compilation.lowerer)
        self._known: dict[tuple[object, ...], float] = {}

    def of(self, step: Operation) -> float:
        """Return the loss of the entanglers of one step, or infinity if the machine cannot implement it."""
        return self._count_entanglers(step) * self.per_entangler(step)

    def per_entangler(self, step: Operation) -> float:
        """Return the mean loss of an entangler among the qudits of a step."""
        losses = self._compilation.lowerer.losses
        if losses is None or not step.entangles:
            return 1.0
        return losses.typical(step.involved)

    def _count_entanglers(self, step: Operation) -> float:
        key = self.key(step)
        if key not in self._known:
            try:
                (placed,) = self._placer.place(step)
                self._known[key] = self._estimate(placed)
            except TAQRError:  # If no other way is left, a later stage reports it.
                self._known[key] = math.inf
            if isinstance(step, Unitary):  # Its inverse, which is sure to follow, takes as many.
                inverse = step.replace(matrix=step.matrix.conj().T)
                self._known[self.key(inverse)] = self._known[key]
        return self._known[key]

    def key(self, step: Operation) -> tuple[object, ...]:
        """Return all that the entanglers of a step depend on."""
        gate = step.gate if isinstance(step, Evolution) else step
        assert isinstance(gate, Gate)
        lowerer = self._compilation.lowerer
        qudits = gate.involved
        control_levels = tuple(level for _, level in gate.controls)
        devices = tuple((lowerer.graphs[qudit], self._compilation.workspaces[qudit].mapping) for qudit in qudits)
        links = (lowerer.entangler_on(qudits), lowerer.pairs_among(qudits)) if step.entangles else None
        return type(step), gate.matrix.tobytes(), control_levels, devices, links

    def _estimate(self, placed: Operation) -> float:
        if not placed.entangles:
            return 0
        if isinstance(placed, Evolution):
            return estimate_evolution(placed, self._compilation.lowerer)
        if len(placed.involved) > 2:
            return self._splits.estimate(placed)
        assert isinstance(placed, Gate)
        return self._compilation.lowerer.estimate(placed)


def are_inverses(first: Unitary, second: Unitary) -> bool:
    """Return whether two gates undo each other, on the same targets and under the same controls."""
    if first.qudits != second.qudits or first.controls != second.controls:
        return False
    return bool(np.abs(first.matrix - second.matrix.conj().T).max() <= ROUNDING)


def restate_evolution(
    evolution: Evolution, qudits: Sequence[int], phases: NDArray[np.float64], *, keeps_controls: bool
) -> Evolution:
    """Return an evolution with a new table of phases, on only those of the table's `qudits` that it depends on."""
    targets = list(qudits)
    for axis in reversed(range(len(qudits))):
        if len(targets) > 1 and np.ptp(phases, axis=axis).max() <= ROUNDING:
            phases = np.moveaxis(phases, axis, 0)[0]
            del targets[axis]
    controls = evolution.gate.controls if keeps_controls else ()
    matrix = np.diag(np.exp(1j * phases.ravel()))
    unit = evolution.gate.replace(qudits=tuple(targets), matrix=matrix, controls=controls)
    return Evolution.of(unit, evolution.power)
