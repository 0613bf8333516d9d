"""What a circuit asks of the qudits that it is put on, and what that costs on each qudit and pair of a machine.

Costs are parts of -ln(1 - error). On a machine without errors an entangler costs 1, and a pulse next to nothing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from ...circuits.circuit import Circuit
from ...circuits.experiment import Measurement, Reset, Wait, unconditional
from ...circuits.operations import Operation
from ...machines.coupling import Pair
from ...machines.machine import Machine
from ...units import in_unit
from .levels import LevelChoice, capacity, level_choices

# The pulses between two entanglers cost about this share of a general gate.
_RUN_SHARE = 0.7
_UNCALIBRATED_PULSE = 1e-6


class Demands:
    """How many gates each qudit and each pair of a circuit has. The gates involve at most two qudits.

    Args:
        circuit: The circuit.
        dimensions: The number of logical levels of each of its qudits.
        entanglers: Returns how many a gate will most likely take.
        from_ground: Whether each qudit starts in its pumped level.

    Attributes:
        pairs: The entanglers on each pair of qudits, the lower first, in the order of their first gates.
        runs: For each qudit, how many runs of one-qudit gates it will have.
        loadings: How often each is taken from its pumped level to logical level 0.
        readouts: How often each is measured.
    """

    def __init__(
        self,
        circuit: Circuit,
        dimensions: Sequence[int],
        entanglers: Callable[[Operation], float],
        *,
        from_ground: bool,
    ) -> None:
        self.dimensions, self.pairs = dimensions, defaultdict[Pair, float](float)
        self.runs, self.loadings, self.readouts = (np.full(len(dimensions), float(n)) for n in (1, from_ground, 0))
        self._steps: list[tuple[Operation, float]] = []
        for operation in map(unconditional, circuit.operations):
            qudits = list(operation.involved)
            count = entanglers(operation) if operation.entangles else 0.0
            if operation.entangles:
                self.pairs[min(qudits), max(qudits)] += count
            if not operation.is_local:
                self._steps.append((operation, count))
                for qudit in qudits:
                    self.runs[qudit] += count or 1
                    self.loadings[qudit] += isinstance(operation, Reset)
                    self.readouts[qudit] += isinstance(operation, Measurement)

    def idle_times(self, machine: Machine) -> list[float]:
        """Return how long each qudit waits for others after its first gate, with the machine's mean times."""
        links, devices = machine.links, machine.devices
        entangler = fmean([links.of(*pair).duration(None) or 0.0 for pair in links.samples()] or [0.0])
        pulse = fmean([fmean(device.pi_times.values() or [0.0]) for device in devices]) / 2
        to_end, busy, latest = [0.0] * len(self.dimensions), [0.0] * len(self.dimensions), 0.0
        for operation, count in reversed(self._steps):
            size = max(self.dimensions[qudit] for qudit in operation.involved)
            duration = count * (entangler + _RUN_SHARE * math.comb(size, 2) * pulse)
            if isinstance(operation, Wait):
                duration = in_unit(max(operation.durations), operation.unit, machine.time_unit)
            latest = duration + (latest if machine.serial else max(to_end[qudit] for qudit in operation.involved))
            for qudit in operation.involved:
                to_end[qudit], busy[qudit] = latest, busy[qudit] + duration * (count > 0)
        return [whole - own for whole, own in zip(to_end, busy, strict=True)]

    def cheapest(self, qudit: int, choices: Sequence[LevelChoice]) -> LevelChoice:
        """Return the cheapest of some ways to hold a qudit."""
        return min(choices, key=lambda choice: round(choice.cost(self.runs[qudit], self.loadings[qudit]), 14))


class Costs:
    """What the gates of a circuit would cost on each place and each coupled pair of one machine.

    Attributes:
        alone: What each qudit costs on each place apart from its entanglers, as (qudit, place). It is infinite where
            the qudit does not fit, or the place is not `allowed`.
        of_runs: The part of that which its pulses have.
    """

    def __init__(self, demands: Demands, machine: Machine, allowed: NDArray[np.bool_]) -> None:
        self.demands, self.machine = demands, machine
        dimensions, devices = np.array(demands.dimensions), machine.devices
        self.alone = np.full((len(dimensions), len(devices)), math.inf)
        self.of_runs = np.zeros_like(self.alone)
        idle = np.array(demands.idle_times(machine))
        for place, device in enumerate(devices):
            for size in (size for size in set(demands.dimensions) if size <= capacity(machine, place)):
                own, scale = dimensions == size, 1.0 if device.has_losses else _UNCALIBRATED_PULSE
                runs, loadings = _RUN_SHARE * demands.runs[own], demands.loadings[own]
                pulses = [choice.cost(runs, loadings) for choice in level_choices(machine, place, size)]
                readouts = demands.readouts[own] * (device.readout_error or 0.0)
                idling = idle[own] / (device.coherence_time or math.inf)
                self.of_runs[own, place] = scale * np.min(pulses, axis=0)
                self.alone[own, place] = self.of_runs[own, place] + readouts + idling
        self.alone[~allowed] = math.inf

    @cached_property
    def pairs(self) -> dict[Pair, float]:
        """The cost of an entangler on each coupled pair."""
        return {pair: self.machine.links.loss(*pair) for pair in self.machine.coupling or ()}

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """The entanglers between each two qudits, as a symmetric matrix."""
        weights = np.zeros((len(self.alone),) * 2)
        for (a, b), count in self.demands.pairs.items():
            weights[a, b] = weights[b, a] = max(count, 1e-3)
        return weights

    def of_places(self, places: Sequence[int]) -> float:
        """Return what all qudits cost on some places, apart from their entanglers."""
        return float(self.alone[range(len(places)), places].sum())


def swap_costs(machine: Machine, size: int) -> dict[Pair, float]:
    """Return what each entangler of a SWAP costs on each coupled pair, with its pulses, for qudits of this size."""
    runs = [0.0] * len(machine.devices)
    for place in (place for place, device in enumerate(machine.devices) if device.has_losses):
        choices = level_choices(machine, place, min(size, capacity(machine, place)))
        runs[place] = _RUN_SHARE * min(choice.gate for choice in choices)
    return {(a, b): machine.links.loss(a, b) + runs[a] + runs[b] for a, b in machine.coupling or ()}
