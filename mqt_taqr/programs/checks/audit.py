"""Checking a program of any size, stage by stage.

The stages run again and note what they do. Each rewrite is then checked on the few qudits that it involves, and each
other step qudit by qudit. The last step leads to the program's own gates, so nothing that the stages say is trusted.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...circuits.circuit import Circuit, Location, in_place
from ...circuits.comparison import Distance
from ...circuits.experiment import rewritten
from ...circuits.matrices.supports import occupied
from ...circuits.sweeps.linear import Values
from ...machines.machine import Machine
from ...stages.log import Log, Reached, Rewrite
from ...stages.lowering import lower_one_by_one
from ...stages.options import CompileOptions
from ...stages.pipeline import on_coupled_pairs, run
from .cases import Case, cases, in_cases
from .frames import Mismatch, frame_distance
from .replay import Replay

# The rounding errors of the checks themselves add up: so much for each gate, and at most. From the ground state, those
# of small amplitudes are scaled up.
_ROUNDING, _MOST_ROUNDING = 1e-11, 1e-5


class Audit:
    """What the stages do to one circuit on logical levels."""

    def __init__(self, source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None) -> None:
        self._source, self._machine, self._from_ground = source, machine, options.from_ground
        circuit, compilation = on_coupled_pairs(source, machine, options, place, Log([]))
        run([lower_one_by_one] * compilation.lowers, circuit, compilation)
        self._entries = compilation.log.entries or []
        self._sites = dict(enumerate(space.sites for space in compilation.workspaces))

    def distance(self, played: Circuit, values: Values | None) -> Distance:
        """Return the sum of the distances of all steps from the source to a program's circuit."""
        played = played.with_operations(rewritten(played.operations, lambda own: [own.replace(supports=())]))
        tried = cases([self._source, played], values)
        method = f"each step of the compiler, on the qudits that it involves{in_cases(len(tried))}"
        proves = f"The circuits agree on {'the ground state' if self._from_ground else 'every input'}."
        try:
            error = max(self._distance(played, case) for case in tried)
        except Mismatch as mismatch:
            return Distance(2.0, 1.0, method, fault=str(mismatch))
        rounding = _MOST_ROUNDING if self._from_ground else min(_ROUNDING * len(played.operations), _MOST_ROUNDING)
        return Distance(min(error, 2.0), min(error, 1.0) ** 2, method, proves, rounding=rounding)

    def _distance(self, played: Circuit, case: Case) -> float:
        circuit, replay, error = self._source, None, 0.0
        for entry in [*self._entries, Reached(played, played, self._sites)]:
            if isinstance(entry, Rewrite):
                (replay := replay or Replay(circuit, case)).rewrite(entry)
                continue
            if replay or entry.circuit is not circuit:
                replay = replay or Replay(circuit, case)
                if not replay.reorder(entry.circuit) or _ends(circuit) != _ends(entry.circuit):
                    first = self._with_ends(case.unrolled(replay.circuit()), is_physical=False)
                    second = self._with_ends(case.unrolled(entry.circuit), is_physical=entry.circuit is played)
                    error += frame_distance(first, second, entry.sites)
                error += replay.error
            circuit, replay = entry.copy, None
        return error

    def _with_ends(self, circuit: Circuit, *, is_physical: bool) -> Circuit:
        """Return a circuit whose `start` and `end` list only the levels that can be occupied there."""
        sizes = dict(enumerate(self._source.sizes))
        start, end = (
            [Location(qudit, levels[: sizes.get(number, 1)]) for number, (qudit, levels) in enumerate(side)]
            for side in _ends(circuit)
        )
        for number, (qudit, levels) in enumerate(start if self._from_ground else ()):
            if is_physical:
                levels = (self._machine._devices[qudit].pumped,)
            elif circuit.inputs:
                levels = tuple(occupied(circuit.inputs[qudit], circuit.sizes[qudit]))
            start[number] = Location(qudit, levels[:1])
        return circuit._replace(start=start, end=end)


def _ends(circuit: Circuit) -> tuple[list[Location], list[Location]]:
    return list(circuit.start or in_place(circuit.sizes)), list(circuit.end or in_place(circuit.sizes))
