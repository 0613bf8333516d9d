"""Checking a program of any size, stage by stage.

The stages run again and note what they do. Each rewrite is then checked on the few qudits that it involves, and each
other step qudit by qudit. The last step leads to the program's own gates, so nothing that the stages say is trusted.
Only a rewrite of one entangling gate may spend a budget.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ..circuits.circuit import Circuit, Location, in_place
from ..circuits.experiment import rewritten
from ..circuits.matrices.supports import occupied
from ..circuits.parameters.linear import Values
from ..machines.machine import Machine
from ..stages.log import Reached, Rewrite
from ..stages.options import CompileOptions
from ..stages.pipeline import rerun_for_audit
from ..synthesis.checks import CHECK_TOLERANCE
from .cases import Case, Mismatch, choose_cases
from .comparison import MAX_DISTANCE, Distance
from .frames import frame_distance
from .replay import Approximation, Replay

# The rounding errors of the checks themselves add up: so much for each gate, and at most. From the ground state, those
# of small amplitudes are scaled up.
_ROUNDING, _MOST_ROUNDING = 1e-11, 1e-5


@dataclass
class _Total:
    """What the steps of one case add up to. The attributes are those of a `Replay`."""

    error: float = 0.0
    approximations: list[Approximation] = field(default_factory=list)
    has_sampled: bool = False

    @property
    def infidelity(self) -> float:
        """A bound for the whole circuit. A gate of infidelity ε on n amplitudes turns a state by up to √(2nε)."""
        turns = (math.sqrt(2 * gate.amplitudes * gate.infidelity) for gate in self.approximations)
        return min(self.error + sum(turns), 1.0) ** 2


class _Steps(NamedTuple):
    """What the stages have noted, and the physical level of each working level of each qudit."""

    entries: Sequence[Reached | Rewrite]
    sites: Mapping[int, Sequence[int]]


class Audit:
    """What the stages do to one circuit on logical levels. They run only when that is first needed.

    Attributes:
        source: The circuit.
        options: The options that it was compiled with.
    """

    def __init__(self, source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None) -> None:
        self.source = source
        self.options = replace(options, progress=False)
        self._machine = machine
        self._place = place

    @cached_property
    def _steps(self) -> _Steps:
        compilation = rerun_for_audit(self.source, self._machine, self.options, self._place)
        sites = dict(enumerate(space.sites for space in compilation.workspaces))
        return _Steps(compilation.log.entries, sites)

    def starts_from(self, circuit: Circuit, source: Circuit) -> bool:
        """Return whether a circuit is, entangler by entangler, the `source` with any parameters given values."""
        if circuit.dimensions != source.dimensions:
            return False
        try:
            for case in choose_cases(source, circuit, self._machine.time_unit).tried:
                first = self._with_ends(case.unrolled(source))
                second = self._with_ends(case.unrolled(circuit))
                if frame_distance(first, second, None) > CHECK_TOLERANCE:
                    return False
        except Mismatch:
            return False
        return True

    def distance(self, played: Circuit, machine: Machine, values: Values | None) -> Distance:
        """Return the sum of the distances of all steps from the source to a program's circuit, on some machine."""
        has_budget = self.options.infidelity > 0
        from_ground = self.options.from_ground
        played = played.with_operations(rewritten(played.operations, lambda gate: [gate.replace(supports=())]))
        cases = choose_cases(self.source, played, machine.time_unit, values=values)
        method = cases.method("each step of the compiler, on the qudits that it involves")
        try:
            totals = [self._total(played, machine, case) for case in cases.tried]
        except Mismatch as mismatch:
            unknown = math.nan if has_budget else None
            return Distance(MAX_DISTANCE, 1.0, method, fault=str(mismatch), gate_infidelity=unknown)

        if any(total.has_sampled for total in totals):
            proves = "Each step is right, but gates with many controls were tried only on some basis states."
        else:
            proves = cases.finding("the ground state" if from_ground else "every input")
        error = min(max(total.error for total in totals), MAX_DISTANCE)
        infidelity = max(total.infidelity for total in totals)
        rounding = _MOST_ROUNDING if from_ground else min(_ROUNDING * len(played.operations), _MOST_ROUNDING)
        distance = Distance(error, infidelity, method, proves, rounding=rounding)
        if not has_budget:
            return distance
        worst = max((gate.infidelity for total in totals for gate in total.approximations), default=0.0)
        return distance._replace(gate_infidelity=worst)

    def _total(self, played: Circuit, machine: Machine, case: Case) -> _Total:
        circuit = self.source
        replay = None
        total = _Total()
        for entry in [*self._steps.entries, Reached(played, played, self._steps.sites)]:
            if isinstance(entry, Rewrite):
                (replay := replay or Replay(circuit, case)).rewrite(entry)
                continue
            if replay or entry.circuit is not circuit:
                replay = replay or Replay(circuit, case)
                if not replay.reorder(entry.circuit) or _ends(circuit) != _ends(entry.circuit):
                    first = self._with_ends(case.unrolled(replay.circuit()))
                    second = self._with_ends(case.unrolled(entry.circuit), machine if entry.circuit is played else None)
                    total.error += frame_distance(first, second, entry.sites)
                total.error += replay.error
                total.approximations += replay.approximations
                total.has_sampled |= replay.has_sampled
            circuit, replay = entry.copy, None
        return total

    def _with_ends(self, circuit: Circuit, machine: Machine | None = None) -> Circuit:
        """Return a circuit whose `start` and `end` list only the levels that can be occupied there.

        A `machine` is given if the circuit is on its physical levels.
        """
        dimensions = dict(enumerate(self.source.dimensions))
        start, end = (
            [Location(qudit, levels[: dimensions.get(number, 1)]) for number, (qudit, levels) in enumerate(side)]
            for side in _ends(circuit)
        )
        for number, (qudit, levels) in enumerate(start if self.options.from_ground else ()):
            if machine is not None:
                levels = (machine.devices[qudit].pumped,)
            elif circuit.inputs:
                levels = tuple(occupied(circuit.inputs[qudit], circuit.dimensions[qudit]))
            start[number] = Location(qudit, levels[:1])
        return circuit._replace(start=start, end=end)


def _ends(circuit: Circuit) -> tuple[list[Location], list[Location]]:
    return list(circuit.start or in_place(circuit.dimensions)), list(circuit.end or in_place(circuit.dimensions))
