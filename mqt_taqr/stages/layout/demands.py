"""What a circuit asks of the qudits that it is put on, and what that costs on each qudit and pair of a machine.

Costs are parts of -ln(1 - error). On a machine without errors an entangler costs 1, and a pulse next to nothing.
"""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from ...circuits.circuit import Circuit, join_local_gates
from ...circuits.experiment import Measurement, Reset, Wait, strip_conditions
from ...circuits.operations import Operation, Unitary
from ...circuits.parameters.linear import nominal_time
from ...machines.coupling import Pair
from ...machines.device import ASSUMED_SURCHARGE, Device
from ...machines.machine import Machine
from ...names import DEFAULT_ATOL
from ...units import convert_time
from .levels import LevelChoice, capacity, level_choices, loss_per_cost
from .router import Router, RouteTiming

# The pulses between two entanglers cost about this share of a general gate.
_RUN_SHARE = 0.7
# A qudit that needs no pulse counts so many runs, which only break ties.
_RESTING_RUNS = 1e-3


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
        lone_runs: How many of those follow no entangler.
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
        self.lone_runs = np.ones(len(dimensions))
        self.loadings = np.full(len(dimensions), 1.0 if loads else 0.0)
        self.readouts = np.zeros(len(dimensions))
        self._timed: list[tuple[Operation, float]] = []  # All but the one-qudit gates, each with its entanglers.
        in_use: set[int] = set()
        for operation in map(strip_conditions, circuit.operations):
            if operation.is_local:
                continue
            qudits = operation.involved
            in_use.update(qudits)
            count = 0.0
            if operation.entangles:
                count = entanglers(operation)
                self.pairs[min(qudits), max(qudits)] += count
            self._timed.append((operation, count))
            for qudit in qudits:
                self.runs[qudit] += count or 1  # A new run follows each entangler, or else the operation.
                if count == 0:
                    self.lone_runs[qudit] += 1
                if isinstance(operation, Reset):
                    self.loadings[qudit] += 1
                elif isinstance(operation, Measurement):
                    self.readouts[qudit] += 1
        for qudit in _find_resting_qudits(circuit, set(range(len(dimensions))) - in_use):
            self.runs[qudit] = self.lone_runs[qudit] = _RESTING_RUNS

    def count_loads(self, layout: Sequence[int]) -> dict[Pair, float]:
        """Return the entanglers on each pair of physical qudits in a layout, with the lower one first."""
        loads = {}
        for (a, b), entanglers in self.pairs.items():
            loads[min(layout[a], layout[b]), max(layout[a], layout[b])] = entanglers
        return loads

    def idle_times(self, machine: Machine, *, with_gates: bool) -> list[float]:
        """Return how long each qudit decoheres beyond what its gates count, with the machine's mean times.

        That is the time for which it waits after its first gate. If all pairs are coupled, they have no costs of their
        own, and so the time of its entanglers is added. Unless `with_gates`, pulses and entanglers take no time.
        """
        entangler_time = machine.links.typical_duration if with_gates else 0.0
        pulse_time = fmean(map(_mean_pulse_time, machine.devices)) if with_gates else 0.0
        readout_time = fmean(device.readout_time or 0.0 for device in machine.devices)
        reset_time = fmean(device.reset_time or 0.0 for device in machine.devices)
        counted_entangler_time = 0.0 if machine.links.coupling.pairs is None else entangler_time

        # Each operation is as late as it can be, so times count back from the end.
        time_to_end = [0.0] * len(self.dimensions)
        busy_time = [0.0] * len(self.dimensions)
        start = 0.0
        for operation, entanglers in reversed(self._timed):
            qudits = operation.involved
            run_time = _run_time(max(self.dimensions[qudit] for qudit in qudits), pulse_time)
            if isinstance(operation, Wait):
                longest = max(map(nominal_time, operation.durations))
                duration = convert_time(longest, operation.unit, machine.time_unit)
            elif isinstance(operation, Measurement):
                duration = readout_time
            elif isinstance(operation, Reset):
                duration = reset_time
            else:
                duration = entanglers * (entangler_time + run_time)
            end = start if machine.serial else max(time_to_end[qudit] for qudit in qudits)
            start = duration + end
            for qudit in qudits:
                time_to_end[qudit] = start
                busy_time[qudit] += entanglers * (counted_entangler_time + run_time)
        return [whole - busy for whole, busy in zip(time_to_end, busy_time, strict=True)]

    def choose_cheapest(self, qudit: int, choices: Sequence[LevelChoice]) -> LevelChoice:
        """Return the cheapest of some ways to hold a qudit, and the first of those that differ only by rounding."""
        if len(choices) == 1:
            return choices[0]
        # NumPy's scalars would make this several times as slow.
        counts = self.runs.item(qudit), self.loadings.item(qudit), self.readouts.item(qudit)
        return min(choices, key=lambda choice: round(choice.cost(*counts), 14))


def _find_resting_qudits(circuit: Circuit, lone_qudits: set[int]) -> set[int]:
    """Return those that need no pulse, of some qudits that have only one-qudit gates: their product is diagonal."""
    if not lone_qudits:
        return set()
    on_lone_qudits = [operation for operation in circuit.operations if not lone_qudits.isdisjoint(operation.involved)]
    resting = set(lone_qudits)
    for operation in on_lone_qudits:
        if not isinstance(operation, Unitary):
            resting.difference_update(operation.involved)
    for product in join_local_gates(operation for operation in on_lone_qudits if isinstance(operation, Unitary)):
        off_diagonal = product.matrix - np.diag(product.matrix.diagonal())
        if np.abs(off_diagonal).max() > DEFAULT_ATOL:
            resting.difference_update(product.qudits)
    return resting


class LayoutCosts:
    """What the gates of a circuit would cost on each physical qudit and each coupled pair of one machine.

    Attributes:
        alone: What each qudit costs apart from its entanglers, as (qudit, physical qudit): its pulses, readouts and
            idling. It is infinite where the qudit does not fit, or is not `allowed`.
        beside_route: The part of that which the cost of a route leaves out: mostly readouts, and waiting for those.
    """

    def __init__(self, demands: Demands, machine: Machine, allowed: NDArray[np.bool_]) -> None:
        self.demands = demands
        self.machine = machine
        dimensions = np.array(demands.dimensions)
        self.alone = np.full((len(dimensions), len(machine.devices)), math.inf)
        self.beside_route = self.alone.copy()
        idle_times = np.array(demands.idle_times(machine, with_gates=True))
        times_between_gates = np.array(demands.idle_times(machine, with_gates=False))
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
                fixed = readouts + ASSUMED_SURCHARGE * len(device.assumed)
                self.alone[qudits, physical] = fixed + pulses + idle_times[qudits] * device.decay_rate
                # Each run beside an entangler is part of that in a route.
                other_runs = pulses * demands.lone_runs[qudits] / demands.runs[qudits]
                waiting = times_between_gates[qudits] * device.decay_rate
                self.beside_route[qudits, physical] = fixed + other_runs + waiting
        self.alone[~allowed] = math.inf
        self.beside_route[~allowed] = math.inf

    def on_machine(self, machine: Machine) -> LayoutCosts:
        """Return the costs on a machine that has the same devices, and fewer pairs."""
        costs = copy.copy(self)
        costs.machine = machine
        vars(costs).pop("pairs", None)  # It is cached.
        return costs

    @cached_property
    def pairs(self) -> dict[Pair, float]:
        """The cost of an entangler on each coupled pair."""
        return {pair: self.machine.links.loss(*pair) for pair in sorted(self.machine.links.coupling.pairs or ())}

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """The entanglers between each two qudits, as a symmetric matrix. Any pair with a gate has a positive entry."""
        qudit_count = len(self.alone)
        weights = np.zeros((qudit_count, qudit_count))
        for (a, b), count in self.demands.pairs.items():
            weights[a, b] = weights[b, a] = max(count, 1e-3)
        return weights

    @cached_property
    def partners(self) -> list[tuple[NDArray[np.intp], NDArray[np.float64]]]:
        """For each qudit, those that it has gates with, and their `weights` as (partner, 1)."""
        partners = []
        for weights in self.weights:
            qudits = np.flatnonzero(weights)
            partners.append((qudits, weights[qudits, None]))
        return partners

    def sum_without_entanglers(self, layout: Sequence[int]) -> float:
        """Return what all qudits cost in a layout, apart from their entanglers."""
        return float(self.alone[np.arange(len(layout)), layout].sum())


def swap_costs(machine: Machine, dimension: int) -> dict[Pair, float]:
    """Return what each entangler of a SWAP costs on each coupled pair, with its pulses, for this qudit dimension."""
    run_costs = [0.0] * len(machine.devices)
    for physical, device in enumerate(machine.devices):
        if device.has_losses and not device.is_broken:
            choices = level_choices(machine, physical, min(dimension, capacity(machine, physical)))
            run_costs[physical] = _RUN_SHARE * min(choice.gate for choice in choices)
    pairs = sorted(machine.links.coupling.pairs or ())
    return {(a, b): machine.links.loss(a, b) + run_costs[a] + run_costs[b] for a, b in pairs}


def build_router(
    machine: Machine, layout: Sequence[int], dimensions: Sequence[int], largest: int
) -> tuple[Router, float]:
    """Return a router for a machine, and what an entangler of a SWAP costs in the mean.

    Args:
        machine: The machine.
        layout: All its qudits, in the order in which the router is to number them.
        dimensions: How many levels a SWAP exchanges on each, in that order.
        largest: The largest logical dimension of the circuit.
    """
    number_of = {physical: number for number, physical in enumerate(layout)}
    costs = swap_costs(machine, largest)
    mean_cost = fmean(costs.values())
    run_times = [_run_time(largest, _mean_pulse_time(device)) for device in machine.devices]
    relative_costs = {}
    durations = {}
    for (a, b), cost in costs.items():
        pair = number_of[a], number_of[b]
        relative_costs[pair] = cost / mean_cost
        entangler_time = machine.links.cheaper_direction(a, b).duration(None) if machine.links.given else None
        durations[pair] = (entangler_time or 0.0) + max(run_times[a], run_times[b])
    # Costs and durations are both those of one entangler here, which gives the same ratio as for a whole SWAP.
    decay_rates = [machine.devices[physical].decay_rate / mean_cost for physical in layout]
    timing = RouteTiming(durations, decay_rates, machine.serial)
    return Router(dimensions, list(relative_costs), relative_costs, timing), mean_cost


def _mean_pulse_time(device: Device) -> float:
    """Return how long a pulse of θ = π/2 lasts in the mean, or 0 if that is not known."""
    return fmean(device.pi_times.values() or [0.0]) / 2


def _run_time(dimension: int, pulse_time: float) -> float:
    """Return how long the pulses between two entanglers last on a qudit of some dimension."""
    return _RUN_SHARE * math.comb(dimension, 2) * pulse_time
