"""Checking a compiled circuit: does it do what its source does, and can its machine play it?"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..circuits.circuit import Circuit, count_entanglers
from ..circuits.experiment import Kept, rewritten, unconditional
from ..circuits.operations import Operation, Preparation, Pulses, Unitary
from ..errors import TAQRError, TooLargeError
from ..machines.machine import Machine
from ..names import DEFAULT_ATOL
from ..synthesis.checks import CHECK_TOLERANCE, EXACT, TYPED, nearest_unitary, rounding_allowance, unitarity_defect
from .comparison import MAX_DISTANCE, Distance
from .dense import dense_distance
from .playability import unplayable_gates
from .products import NOTHING, product_distance

# The most that is allowed in all for gates that are given to six digits or more, whose small entries count as zero,
# and again for angles that are so large that they have lost digits.
_MOST_ALLOWANCE = 1e-3
# What an infidelity may pass its limit by, so that an exact circuit meets a limit of 0.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Report:
    """What `verify` found. It is true if `ok`.

    Attributes:
        error: The largest distance between the two circuits' outputs, from 0 to 2, global phase included. For a
            program with a budget, it is the sum over all steps of the compiler but the approximations.
        forbidden: The places in the compiled circuit's `instructions` of pulses that are on no allowed transition,
            of such CEx or MS gates if that is the entangler, and of gates on qudits that are not coupled.
        non_native: The places of daggered pulses, of one-qudit gates other than the `R` and `VirtRz` gates of the
            basis, and if an entangler is named, of entangling gates that are of another kind or daggered.
        pulses: The number of pulses on each qudit.
        tolerance: The largest error that counts as right. From 2 on nothing could fail, and the report is not ok.
        entanglers: The number of gates on several qudits.
        infidelity: 1 - |tr(U†W)|²/n² of the whole circuit on the states that were tried, which ignores a global
            phase. For a circuit that is too large to simulate, it is a bound.
        max_infidelity: The largest infidelity that counts as right, or None if only the error is judged. For a program
            with a budget, it is the limit of `gate_infidelity`.
        method: What the circuits were compared on. If it is "nothing", no check applies, and the error is NaN.
        finding: What that proves if the report is ok; or else the reason, where one is known.
        gate_infidelity: For a program with a budget, the largest infidelity of one approximated gate; or else None.
    """

    error: float
    forbidden: tuple[int, ...]
    non_native: tuple[int, ...]
    pulses: tuple[int, ...]
    tolerance: float = CHECK_TOLERANCE
    entanglers: int = 0
    infidelity: float = 0.0
    max_infidelity: float | None = None
    method: str = ""
    finding: str = ""
    gate_infidelity: float | None = None

    @property
    def ok(self) -> bool:
        """Whether the circuits agree within limits that can be exceeded, and all gates are allowed and native."""
        is_exact = self.error <= self.tolerance < MAX_DISTANCE
        if self.max_infidelity is None:
            agree = is_exact
        elif self.gate_infidelity is None:
            agree = self.infidelity <= self.max_infidelity + _ROUNDING < 1
        else:
            agree = is_exact and self.gate_infidelity <= self.max_infidelity + _ROUNDING
        return bool(agree) and not self.forbidden and not self.non_native

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        entanglers = f", {self.entanglers} entanglers" if self.entanglers > 0 else ""
        figure = f"error {self.error:.1e} (tolerance {self.tolerance:.2g})"
        if self.gate_infidelity is not None:
            figure += f", gate infidelity {self.gate_infidelity:.1e} (budget {self.max_infidelity:.2g})"
        elif self.max_infidelity is not None:
            figure = f"infidelity {self.infidelity:.1e} (tolerance {self.max_infidelity:.2g})"
        verdict, checked = "ok" if self else "FAILED", f"Checked on {self.method}."
        if self.method == NOTHING:
            verdict, figure, checked = "NOT CHECKED", "error unknown", "Nothing was checked."
        return (
            f"{verdict}: {figure}, {len(self.forbidden)} forbidden and {len(self.non_native)} non-native gates, "
            f"pulses per qudit {list(self.pulses)}{entanglers}\n{checked} {self.finding}"
        ).rstrip()


def check(
    sources: Sequence[Circuit],
    compiled: Circuit,
    machine: Machine,
    *,
    from_ground: bool,
    tolerance: float | None = None,
    infidelity: float | None = None,
    budget: float = 0.0,
    rounding: float = 0.0,
    audit: Callable[[Circuit], Distance] | None = None,
) -> Report:
    """Compare a compiled circuit with its source, and check that the machine can play each gate.

    Args:
        sources: Some readings of the source, of which the nearest counts.
        compiled: The compiled circuit, with its `start` and its `end`.
        machine: The machine.
        from_ground: Compare only what they make of the ground state.
        tolerance: The largest error, if not the default.
        infidelity: The largest infidelity of the whole circuit, if that is judged in place of the error.
        budget: The largest infidelity of each approximated gate, which only an audit can judge.
        rounding: What large angles add to the default tolerance.
        audit: Checks each step of the compiler, if the circuit is a program's.
    """
    played = simulated(compiled)
    wanted = list(map(simulated, sources))
    if audit is None:
        on_all_states = infidelity is not None
        found = min(_distance(source, played, machine, from_ground, on_all_states=on_all_states) for source in wanted)
    else:
        found = _program_distance(wanted[0], played, machine, from_ground, audit, has_budget=budget > 0)
    if tolerance is None:
        gates = [gate for gate in map(unconditional, wanted[0].operations) if isinstance(gate, Unitary | Preparation)]
        allowance = sum(rounding_allowance(len(gate.matrix), gate.tol) for gate in gates if gate.tol > DEFAULT_ATOL)
        tolerance = CHECK_TOLERANCE + min(allowance, _MOST_ALLOWANCE) + min(rounding, _MOST_ALLOWANCE) + found.rounding

    unplayable = unplayable_gates(played, machine)
    pulses = [0] * len(compiled.sizes)
    for gate in map(unconditional, played.operations):
        if isinstance(gate, Pulses):
            pulses[gate.qudits[0]] += len(gate.solution.pulses)
    report = Report(
        error=found.error,
        forbidden=unplayable.forbidden,
        non_native=unplayable.non_native,
        pulses=tuple(pulses),
        tolerance=float(tolerance),
        entanglers=count_entanglers(played.operations),
        infidelity=found.infidelity,
        max_infidelity=budget or infidelity,
        method=found.method,
        gate_infidelity=found.gate_infidelity,
    )
    return replace(report, finding=_finding(report, found))


def _distance(
    wanted: Circuit, played: Circuit, machine: Machine, from_ground: bool, *, on_all_states: bool
) -> Distance:
    """Compare any two circuits: on whole states, or if those are too large, on products."""
    try:
        return dense_distance(wanted, played, machine, from_ground=from_ground, on_all_states=on_all_states)
    except TooLargeError:
        return product_distance(wanted, played, machine, from_ground=from_ground)


def _program_distance(
    wanted: Circuit,
    played: Circuit,
    machine: Machine,
    from_ground: bool,
    audit: Callable[[Circuit], Distance],
    *,
    has_budget: bool,
) -> Distance:
    """Compare a program with its source on whole states, and step by step where those cannot settle the question."""
    try:
        whole = dense_distance(wanted, played, machine, from_ground=from_ground, on_all_states=has_budget)
    except TooLargeError:
        return audit(played)
    if has_budget:
        return audit(played)._replace(infidelity=whole.infidelity)
    return whole if whole.is_conclusive else audit(played)


def _finding(report: Report, found: Distance) -> str:
    """Return what a report has shown, or why it is not ok."""
    if report.tolerance >= MAX_DISTANCE:
        return f"No error is above {MAX_DISTANCE:g}, so with this tolerance the check could not have failed."
    if not report:
        return found.fault
    if report.gate_infidelity:
        return "Each approximated gate is within the budget, and all other steps are exact."
    if report.error > min(report.tolerance, _MOST_ALLOWANCE):
        return "The circuits differ, but on the states that were tried by no more than is allowed."
    return found.proves


def simulated(circuit: Circuit) -> Circuit:
    """Return a circuit with the gates that kept operations stand for, and the nearest unitary for a rounded matrix."""
    known: dict[int, Unitary] = {}

    def gate_of(operation: Operation) -> list[Operation]:
        if isinstance(operation, Kept):
            if operation.gate is None:
                raise (TooLargeError if "amplitudes" in operation.refusal else TAQRError)(operation.refusal)
            operation = operation.gate
        if not isinstance(operation, Unitary):
            return [operation]
        if (key := id(operation.matrix)) not in known:
            is_rounded = EXACT < unitarity_defect(operation.matrix) <= TYPED
            known[key] = (
                operation.replace(matrix=nearest_unitary(operation.matrix, 0.0)[0]) if is_rounded else operation
            )
        return [operation if known[key].matrix is operation.matrix else operation.replace(matrix=known[key].matrix)]

    return circuit.with_operations(rewritten(circuit.operations, gate_of))
