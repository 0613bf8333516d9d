"""When the steps of a schedule can start.

A step needs some *resources* to itself: its qudits, the bits that it writes, and on a serial machine the beam. The bits
that its conditions read are shared with other readers, and are needed only at the instant of its start.

The steps are placed from the last to the first, so times count back from the end. A step's start then lies its duration
beyond the time at which its resources are free. For example, pulses of the durations 1 and 3 on two qudits start 1 and
3 before the end. The end is at time 3, so they start at the times 2 and 0.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from ..machines.machine import ControlTimes

# A time that passes a tick of the clock by less than this share of it has only been rounded.
TICK_ROUNDING = 1e-9


class Task(NamedTuple):
    """What one step needs.

    Attributes:
        needs: For how long it needs each of its resources.
        played_on: The qudits on which it keeps the dead time. A barrier or a virtual phase has none.
        reads: The bits that its conditions read.
    """

    needs: Mapping[Hashable, float]
    played_on: Sequence[int]
    reads: Sequence[Hashable]


class Arithmetic:
    """What the rules need beside sums. `swept_times.py` has the same for times that depend on parameters."""

    def find_latest(self, times: Sequence[float]) -> float:
        """Return the latest of some times, or 0 if there are none."""
        return max(times, default=0.0)

    def round_up(self, time: float, clock: float) -> float:
        """Return the first multiple of the clock that is not before a time."""
        return math.ceil(time / clock - TICK_ROUNDING) * clock


def find_late_starts(tasks: Sequence[Task], control_times: ControlTimes) -> list[float]:
    """Return when each task starts, if each is as late as it can be and the first starts at time 0."""
    times_to_end, end = count_back(tasks, control_times, Arithmetic())
    starts = [end - time for time in times_to_end]
    clock = control_times.clock
    if clock is None:
        return starts
    return [round(start / clock) * clock for start in starts]


def find_least_duration(tasks: Sequence[Task]) -> float:
    """Return how long some tasks last in all, if the control system itself takes no time."""
    _, duration = count_back(tasks, ControlTimes(), Arithmetic())
    return duration


def count_back(tasks: Sequence[Task], control_times: ControlTimes, arithmetic: Arithmetic) -> tuple[list[float], float]:
    """Return the time from the start of each task to the end of all, and the longest of those times."""
    feedback_time = control_times.feedback_time or 0.0
    dead_time = control_times.dead_time or 0.0
    clock = control_times.clock

    next_use: dict[Hashable, float] = {}  # For each resource, the start of the next task that needs it.
    next_row: dict[int, float] = {}  # For each qudit, the start of the next task that is played on it.
    next_reading: dict[Hashable, float] = {}  # For each bit, the earliest start of a later task that reads it.
    times_to_end = []
    for needs, played_on, reads in reversed(tasks):
        bounds = []
        for resource, duration in needs.items():
            bounds.append(next_use.get(resource, 0.0) + duration)
            if resource in next_reading:
                bounds.append(next_reading[resource] + feedback_time + duration)
        for qudit in played_on:
            if qudit in next_row:
                bounds.append(next_row[qudit] + dead_time + needs[qudit])
        for bit in reads:
            if bit in next_use:
                bounds.append(next_use[bit])
        start = arithmetic.find_latest(bounds)
        if clock is not None:
            start = arithmetic.round_up(start, clock)

        for resource in needs:
            next_use[resource] = start
        for qudit in played_on:
            next_row[qudit] = start
        for bit in reads:
            next_reading[bit] = arithmetic.find_latest([next_reading.get(bit, start), start])
        times_to_end.append(start)
    times_to_end.reverse()
    return times_to_end, arithmetic.find_latest(list(next_use.values()))
