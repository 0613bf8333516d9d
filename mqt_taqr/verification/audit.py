"""Checking a program of any size, stage by stage.

The stages run again and note what they do. `replay.py` then checks each rewrite on the few qudits that it involves,
and `frames.py` each other step qudit by qudit. The last step leads to the program's own gates, so nothing that the
stages say is trusted. Only a rewrite of one entangling gate may spend a budget.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ..circuits.circuit import Circuit, Location, trivial_locations
from ..circuits.experiment import rewrite_operations
from ..circuits.matrices.supports import occupied_levels
from ..circuits.parameters.linear import Values
from ..machines.machine import Machine
from ..stages.log import Reached, Rewrite
from ..stages.options import CompileOptions
from ..stages.pipeline import rerun_for_audit
from ..synthesis.checks import CHECK_TOLERANCE
from .cases import Case, Mismatch, choose_cases
from .comparison import MAX_DEVIATION, Comparison
from .frames import compare_in_frames
from .replay import Approximation, Replay

# The rounding errors of the checks themselves add up: so much for each gate, and at most. From the ground state, those
# of small amplitudes are scaled up.
_ROUNDING_PER_GATE = 1e-11
_MOST_ROUNDING = 1e-5


@dataclass
class _Total:
    """What the steps of one case add up to.

    Attributes:
        deviation: The sum of their deviations, without those of the gates that were approximated.
        approximations: Those gates.
        has_sampled: Whether a gate with many controls was tried only on some basis states.
    """

    deviation: float = 0.0
    approximations: list[Approximation] = field(default_factory=list)
    has_sampled: bool = False

    @property
    def infidelity(self) -> float:
        """A bound for the whole circuit. A gate of infidelity ε on n amplitudes turns a state by up to √(2nε)."""
        turns = [math.sqrt(2 * gate.amplitudes * gate.infidelity) for gate in self.approximations]
        return min(self.deviation + sum(turns), 1.0) ** 2

    def add(self, replay: Replay) -> None:
        """Add what the checks of some rewrites have found."""
        self.deviation += replay.total_deviation
        self.approximations += replay.approximations
        self.has_sampled |= replay.has_sampled


class _Notes(NamedTuple):
    """What the stages have noted, and the physical level of each working level of each qudit."""

    entries: Sequence[Reached | Rewrite]
    sites: Mapping[int, Sequence[int]]


class Audit:
    """What the stages do to one circuit on logical levels. They run only when that is first needed.

    Attributes:
        source: The circuit.
        options: The options that it was compiled with.
    """

    def __init__(
        self, source: Circuit, machine: Machine, options: CompileOptions, layout: Sequence[int] | None
    ) -> None:
        self.source = source
        self.options = replace(options, progress=False)
        self._machine = machine
        self._layout = layout

    @cached_property
    def _notes(self) -> _Notes:
        compilation = rerun_for_audit(self.source, self._machine, self.options, self._layout)
        sites = {qudit: space.sites for qudit, space in enumerate(compilation.workspaces)}
        return _Notes(compilation.log.entries, sites)

    def starts_from(self, circuit: Circuit, source: Circuit) -> bool:
        """Return whether a circuit is, entangler by entangler, the `source` with any parameters given values."""
        if circuit.dimensions != source.dimensions:
            return False
        try:
            for case in choose_cases(source, circuit, self._machine.time_unit).tried:
                reference = self._restrict_ends(case.unroll(source))
                candidate = self._restrict_ends(case.unroll(circuit))
                if compare_in_frames(reference, candidate, None) > CHECK_TOLERANCE:
                    return False
        except Mismatch:
            return False
        return True

    def compare_steps(self, compiled: Circuit, machine: Machine, values: Values | None) -> Comparison:
        """Check all steps from the source to a program's circuit on some machine, and add up their deviations."""
        has_budget = self.options.infidelity > 0
        from_ground = self.options.from_ground
        without_supports = rewrite_operations(compiled.operations, lambda gate: [gate.replace(supports=())])
        compiled = compiled.with_operations(without_supports)
        cases = choose_cases(self.source, compiled, machine.time_unit, values=values)
        method = cases.describe_method("each step of the compiler, on the qudits that it involves")
        try:
            totals = [self._check_case(compiled, machine, case) for case in cases.tried]
        except Mismatch as mismatch:
            gate_infidelity = math.nan if has_budget else None
            return Comparison(MAX_DEVIATION, 1.0, method, fault=str(mismatch), gate_infidelity=gate_infidelity)

        if any(total.has_sampled for total in totals):
            proves = "Each step is right, but gates with many controls were tried only on some basis states."
        else:
            proves = cases.describe_finding("the ground state" if from_ground else "every input")
        rounding = _MOST_ROUNDING
        if not from_ground:
            rounding = min(_ROUNDING_PER_GATE * len(compiled.operations), _MOST_ROUNDING)
        worst_deviation = max(total.deviation for total in totals)
        return Comparison(
            deviation=min(worst_deviation, MAX_DEVIATION),
            infidelity=max(total.infidelity for total in totals),
            method=method,
            proves=proves,
            rounding=rounding,
            gate_infidelity=_worst_gate_infidelity(totals) if has_budget else None,
        )

    def _check_case(self, compiled: Circuit, machine: Machine, case: Case) -> _Total:
        """Follow the notes of the stages from the source to the compiled circuit, for one way through the conditions.

        The rewrites are replayed. Each circuit that a stage reached is then compared with what the replay has led to.
        """
        total = _Total()
        circuit = self.source
        replay = None
        last_entry = Reached(compiled, compiled, self._notes.sites)
        for entry in [*self._notes.entries, last_entry]:
            if replay is None and isinstance(entry, Reached) and entry.circuit is circuit:  # The stage did nothing.
                circuit = entry.copy
                continue
            if replay is None:
                replay = Replay(circuit, case)
            if isinstance(entry, Rewrite):
                replay.rewrite(entry)
                continue

            is_reordering = replay.check_reordering(entry.circuit)
            has_same_start = _start_of(circuit) == _start_of(entry.circuit)
            has_same_end = _end_of(circuit) == _end_of(entry.circuit)
            if not (is_reordering and has_same_start and has_same_end):
                on_machine = machine if entry.circuit is compiled else None
                reference = self._restrict_ends(case.unroll(replay.build_circuit()))
                candidate = self._restrict_ends(case.unroll(entry.circuit), on_machine)
                total.deviation += compare_in_frames(reference, candidate, entry.sites)
            total.add(replay)
            circuit = entry.copy
            replay = None
        return total

    def _restrict_ends(self, circuit: Circuit, machine: Machine | None = None) -> Circuit:
        """Return a circuit whose `start` and `end` list only the levels that can be occupied there.

        A `machine` is given if the circuit is on its physical levels.
        """
        start = self._drop_spare_levels(_start_of(circuit))
        end = self._drop_spare_levels(_end_of(circuit))
        if self.options.from_ground:
            start = [_locate_ground_state(location, circuit, machine) for location in start]
        return circuit._replace(start=start, end=end)

    def _drop_spare_levels(self, locations: Sequence[Location]) -> list[Location]:
        """Return locations with as many levels as each qudit of the source has, and with one for any further qudit."""
        dimensions = self.source.dimensions
        shortened = []
        for index, (qudit, levels) in enumerate(locations):
            dimension = dimensions[index] if index < len(dimensions) else 1
            shortened.append(Location(qudit, levels[:dimension]))
        return shortened


def _locate_ground_state(start: Location, circuit: Circuit, machine: Machine | None) -> Location:
    """Return the one level in which a qudit starts if its circuit runs from the ground state."""
    qudit, levels = start
    if machine is not None:
        levels = (machine.devices[qudit].pumped,)
    elif circuit.inputs:
        levels = tuple(occupied_levels(circuit.inputs[qudit], circuit.dimensions[qudit]))
    return Location(qudit, levels[:1])


def _worst_gate_infidelity(totals: Sequence[_Total]) -> float:
    infidelities = []
    for total in totals:
        infidelities += [gate.infidelity for gate in total.approximations]
    return max(infidelities, default=0.0)


def _start_of(circuit: Circuit) -> list[Location]:
    return list(circuit.start or trivial_locations(circuit.dimensions))


def _end_of(circuit: Circuit) -> list[Location]:
    return list(circuit.end or trivial_locations(circuit.dimensions))
