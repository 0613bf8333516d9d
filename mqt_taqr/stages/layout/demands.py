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
from ...circuits.experiment import Measurement, Reset, Wait, strip_conditions
from ...circuits.operations import Operation
from ...circuits.parameters.linear import nominal_time
from ...machines.coupling import Pair
from ...machines.machine import Machine
from ...units import convert_time
from .levels import LevelChoice, capacity, level_choices, loss_per_cost

# The pulses between two entanglers cost about this share of a general gate.
_RUN_SHARE = 0.7


class Demands:
    """How many gates each qudit and each pair of a circuit has. The gates involve at most two qudits.

    Args:
        circuit: The circuit.
        dimensions: The number of logical levels of each of its qudits.
        entanglers: Returns how many a gate will most likely take.
        loads: Whether each qudit starts in its pumped level.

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
        loads: bool,
    ) -> None:
        self.dimensions = dimensions
        self.pairs: dict[Pair, float] = defaultdict(float)
        self.runs = np.ones(len(dimensions))
        self.loadings = np.full(len(dimensions), 1.0 if loads else 0.0)
        self.readouts = np.zeros(len(dimensions))
        self._timed: list[tuple[Operation, float]] = []  # All but the one-qudit gates, each with its entanglers.
        for operation in map(strip_conditions, circuit.operations):
            if operation.is_local:
                continue
            qudits = operation.involved
            count = 0.0
            if operation.entangles:
                count = entanglers(operation)
                self.pairs[min(qudits), max(qudits)] += count
            self._timed.append((operation, count))
            for qudit in qudits:
                self.runs[qudit] += count or 1  # A new run follows each entangler, or else the operation.
                if isinstance(operation, Reset):
                    self.loadings[qudit] += 1
                elif isinstance(operation, Measurement):
                    self.readouts[qudit] += 1

    def idle_times(self, machine: Machine) -> list[float]:
        """Return how long each qudit waits for others after its first gate, with the machine's mean times."""
        entangler_times = [machine.links.of(*pair).duration(None) or 0.0 for pair in machine.links.samples()]
        entangler_time = fmean(entangler_times or [0.0])
        pi_times = [fmean(device.pi_times.values() or [0.0]) for device in machine.devices]
        pulse_time = fmean(pi_times) / 2

        # Each operation is as late as it can be, so times count back from the end.
        time_to_end = [0.0] * len(self.dimensions)
        busy_time = [0.0] * len(self.dimensions)
        start = 0.0
        for operation, entanglers in reversed(self._timed):
            qudits = operation.involved
            if isinstance(operation, Wait):
                longest = max(map(nominal_time, operation.durations))
                duration = convert_time(longest, operation.unit, machine.time_unit)
            else:
                dimension = max(self.dimensions[qudit] for qudit in qudits)
                run_time = _RUN_SHARE * math.comb(dimension, 2) * pulse_time
                duration = entanglers * (entangler_time + run_time)
            end = start if machine.serial else max(time_to_end[qudit] for qudit in qudits)
            start = duration + end
            for qudit in qudits:
                time_to_end[qudit] = start
                if entanglers > 0:
                    busy_time[qudit] += duration
        return [whole - busy for whole, busy in zip(time_to_end, busy_time, strict=True)]

    def choose_cheapest(self, qudit: int, choices: Sequence[LevelChoice]) -> LevelChoice:
        """Return the cheapest of some ways to hold a qudit, and the first of those that differ only by rounding."""
        counts = self.runs[qudit], self.loadings[qudit], self.readouts[qudit]
        return min(choices, key=lambda choice: round(choice.cost(*counts), 14))


class LayoutCosts:
    """What the gates of a circuit would cost on each physical qudit and each coupled pair of one machine.

    Attributes:
        alone: What each qudit costs apart from its entanglers, as (qudit, physical qudit): its pulses, readouts and
            idling. It is infinite where the qudit does not fit, or is not `allowed`.
        of_runs: The part of that which its pulses have.
    """

    def __init__(self, demands: Demands, machine: Machine, allowed: NDArray[np.bool_]) -> None:
        self.demands = demands
        self.machine = machine
        dimensions = np.array(demands.dimensions)
        self.alone = np.full((len(dimensions), len(machine.devices)), math.inf)
        self.of_runs = np.zeros_like(self.alone)
        idle_times = np.array(demands.idle_times(machine))
        for physical, device in enumerate(machine.devices):
            for dimension in set(demands.dimensions):
                if dimension > capacity(machine, physical):
                    continue
                qudits = dimensions == dimension  # All qudits of one dimension are done at once.
                gates = _RUN_SHARE * demands.runs[qudits]
                loadings = demands.loadings[qudits]
                choices = level_choices(machine, physical, dimension)
                by_choice = [choice.cost(gates, loadings, demands.readouts[qudits]) for choice in choices]
                pulses = loss_per_cost(device) * np.min(by_choice, axis=0)
                readouts = 0.0
                if device.confusion is None:  # Otherwise they are part of the choice.
                    readouts = demands.readouts[qudits] * (device.readout_error or 0.0)
                idling = idle_times[qudits] / (device.coherence_time or math.inf)
                self.of_runs[qudits, physical] = pulses
                self.alone[qudits, physical] = pulses + readouts + idling
        self.alone[~allowed] = math.inf

    @cached_property
    def pairs(self) -> dict[Pair, float]:
        """The cost of an entangler on each coupled pair."""
        return {pair: self.machine.links.loss(*pair) for pair in self.machine.coupling or ()}

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """The entanglers between each two qudits, as a symmetric matrix. Any pair with a gate has a positive entry."""
        qudit_count = len(self.alone)
        weights = np.zeros((qudit_count, qudit_count))
        for (a, b), count in self.demands.pairs.items():
            weights[a, b] = weights[b, a] = max(count, 1e-3)
        return weights

    def sum_without_entanglers(self, layout: Sequence[int]) -> float:
        """Return what all qudits cost in a layout, apart from their entanglers."""
        return float(self.alone[range(len(layout)), layout].sum())


def swap_costs(machine: Machine, dimension: int) -> dict[Pair, float]:
    """Return what each entangler of a SWAP costs on each coupled pair, with its pulses, for this qudit dimension."""
    run_costs = [0.0] * len(machine.devices)
    for physical, device in enumerate(machine.devices):
        if device.has_losses:
            choices = level_choices(machine, physical, min(dimension, capacity(machine, physical)))
            run_costs[physical] = _RUN_SHARE * min(choice.gate for choice in choices)
    return {(a, b): machine.links.loss(a, b) + run_costs[a] + run_costs[b] for a, b in machine.coupling or ()}
