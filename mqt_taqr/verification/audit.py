"""Checking a program of any size, stage by stage.

The stages run again and note what they do. Each rewrite is then checked on the few qudits that it involves, and each
other step qudit by qudit. The last step leads to the program's own gates, so nothing that the stages say is trusted.
Only a rewrite of one entangling gate may spend a budget.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..circuits.circuit import Circuit, Location, in_place
from ..circuits.experiment import rewritten
from ..circuits.matrices.supports import occupied
from ..circuits.sweeps.linear import Values
from ..machines.machine import Machine
from ..stages.log import Reached, Rewrite
from ..stages.options import CompileOptions
from ..stages.pipeline import rerun_for_audit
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


class Audit:
    """What the stages do to one circuit on logical levels."""

    def __init__(self, source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None) -> None:
        self._source, self._machine, self._from_ground = source, machine, options.from_ground
        self._has_budget = options.infidelity > 0
        compilation = rerun_for_audit(source, machine, options, place)
        self._entries = compilation.log.entries
        self._sites = dict(enumerate(space.sites for space in compilation.workspaces))

    def distance(self, played: Circuit, values: Values | None) -> Distance:
        """Return the sum of the distances of all steps from the source to a program's circuit."""
        played = played.with_operations(rewritten(played.operations, lambda own: [own.replace(supports=())]))
        cases = choose_cases(self._source, played, self._machine.time_unit, values=values)
        method = cases.method("each step of the compiler, on the qudits that it involves")
        try:
            totals = [self._total(played, case) for case in cases.tried]
        except Mismatch as mismatch:
            unknown = math.nan if self._has_budget else None
            return Distance(MAX_DISTANCE, 1.0, method, fault=str(mismatch), gate_infidelity=unknown)

        if any(total.has_sampled for total in totals):
            proves = "Each step is right, but gates with many controls were tried only on some basis states."
        else:
            proves = cases.finding("the ground state" if self._from_ground else "every input")
        error = min(max(total.error for total in totals), MAX_DISTANCE)
        infidelity = max(total.infidelity for total in totals)
        rounding = _MOST_ROUNDING if self._from_ground else min(_ROUNDING * len(played.operations), _MOST_ROUNDING)
        distance = Distance(error, infidelity, method, proves, rounding=rounding)
        if not self._has_budget:
            return distance
        worst = max((gate.infidelity for total in totals for gate in total.approximations), default=0.0)
        return distance._replace(gate_infidelity=worst)

    def _total(self, played: Circuit, case: Case) -> _Total:
        circuit, replay, total = self._source, None, _Total()
        for entry in [*self._entries, Reached(played, played, self._sites)]:
            if isinstance(entry, Rewrite):
                (replay := replay or Replay(circuit, case)).rewrite(entry)
                continue
            if replay or entry.circuit is not circuit:
                replay = replay or Replay(circuit, case)
                if not replay.reorder(entry.circuit) or _ends(circuit) != _ends(entry.circuit):
                    first = self._with_ends(case.unrolled(replay.circuit()), is_physical=False)
                    second = self._with_ends(case.unrolled(entry.circuit), is_physical=entry.circuit is played)
                    total.error += frame_distance(first, second, entry.sites)
                total.error += replay.error
                total.approximations += replay.approximations
                total.has_sampled |= replay.has_sampled
            circuit, replay = entry.copy, None
        return total

    def _with_ends(self, circuit: Circuit, *, is_physical: bool) -> Circuit:
        """Return a circuit whose `start` and `end` list only the levels that can be occupied there."""
        sizes = dict(enumerate(self._source.sizes))
        start, end = (
            [Location(qudit, levels[: sizes.get(number, 1)]) for number, (qudit, levels) in enumerate(side)]
            for side in _ends(circuit)
        )
        for number, (qudit, levels) in enumerate(start if self._from_ground else ()):
            if is_physical:
                levels = (self._machine.devices[qudit].pumped,)
            elif circuit.inputs:
                levels = tuple(occupied(circuit.inputs[qudit], circuit.sizes[qudit]))
            start[number] = Location(qudit, levels[:1])
        return circuit._replace(start=start, end=end)


def _ends(circuit: Circuit) -> tuple[list[Location], list[Location]]:
    return list(circuit.start or in_place(circuit.sizes)), list(circuit.end or in_place(circuit.sizes))
