"""Checking a compiled circuit: does it do what its source does, and can its machine play it?"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..circuits.circuit import Circuit, count_entanglers
from ..circuits.comparison import Distance, distance
from ..circuits.experiment import Kept, Reset, rewritten, unconditional
from ..circuits.operations import Gate, Native, Operation, Preparation, Pulses, Unitary
from ..errors import TAQRError, TooLargeError
from ..machines.machine import Machine
from ..machines.natives.entangler import NativeEntangler, native_form
from ..names import DEFAULT_ATOL
from ..synthesis.checks import CHECK_TOLERANCE, EXACT, TYPED, nearest_unitary, rounding_allowance, unitarity_defect
from ..synthesis.costs.bases import has_angle
from .checks.products import NOTHING, product_distance

_SAME_MATRIX = 1e-9
# The most that is allowed in all for gates that are given to six digits or more, whose small entries count as zero.
_MOST_ALLOWANCE = 1e-3
# What an infidelity may pass its limit by, so that an exact circuit meets a limit of 0.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Report:
    """What `verify` found. It is true if `ok`.

    Attributes:
        error: The largest distance between the two circuits' outputs, from 0 to 2, global phase included.
        forbidden: The places in the compiled circuit's `instructions` of pulses that are on no allowed transition,
            of such CEx gates if CEx is the entangler, and of gates on qudits that are not coupled.
        non_native: The places of daggered pulses, of one-qudit gates other than the `R` and `VirtRz` gates of the
            basis, and if an entangler is named, of entangling gates that are of another kind or daggered.
        pulses: The number of pulses on each qudit.
        tolerance: The largest error that counts as right.
        entanglers: The number of gates on several qudits.
        infidelity: 1 - |tr(U†W)|²/n² on the states that were tried, which ignores a global phase.
        max_infidelity: The largest infidelity that counts as right, or None if the error is judged.
        method: What the circuits were compared on. If it is "nothing", no check applies, and the error is NaN.
        finding: What that proves if the report is ok; or else the reason, where one is known.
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

    @property
    def ok(self) -> bool:
        """Whether the error or the infidelity is within its limit, and no gate is forbidden or not native."""
        limit = self.max_infidelity
        is_close = self.error <= self.tolerance if limit is None else self.infidelity <= limit + _ROUNDING
        return bool(is_close) and not self.forbidden and not self.non_native

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        entanglers = f", {self.entanglers} entanglers" if self.entanglers > 0 else ""
        figure = f"error {self.error:.1e} (tolerance {self.tolerance:.2g})"
        if self.max_infidelity is not None:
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
    from_ground: bool,
    tolerance: float | None,
    infidelity: float | None,
    audit: Callable[[Circuit], Distance] | None = None,
) -> Report:
    """Compare a circuit that has its `start` and its `end` with the nearest of some readings of its source.

    If their states are too large, an `audit` of the compiler's steps takes over, or else the checks on products.
    """
    ground = [device.pumped for device in machine._devices] if from_ground else None
    played, wanted = simulated(compiled), list(map(simulated, sources))
    try:
        found = min(distance(source, played, ground, on_all_states=infidelity is not None) for source in wanted)
    except TooLargeError:
        found = audit(played) if audit else min(product_distance(source, played, ground) for source in wanted)
    if tolerance is None:
        gates = [gate for gate in map(unconditional, wanted[0].operations) if isinstance(gate, Unitary | Preparation)]
        allowance = sum(rounding_allowance(len(gate.matrix), gate.tol) for gate in gates if gate.tol > DEFAULT_ATOL)
        tolerance = CHECK_TOLERANCE + min(allowance, _MOST_ALLOWANCE) + found.rounding

    forbidden, non_native = [], []
    pulses = [0] * len(compiled.sizes)
    links = machine._links
    for place, gate in enumerate(map(unconditional, played.operations)):
        if isinstance(gate, Reset) and gate.to != machine._devices[gate.qudits[0]].pumped:
            forbidden.append(place)
        if not isinstance(gate, Gate):
            continue
        is_native, is_forbidden = False, False
        graphs = {qudit: machine._devices[qudit].graph for qudit in gate.involved}
        if isinstance(gate, Pulses):
            is_native = all(has_angle(machine.basis, theta) for _, _, theta, _ in gate.solution.pulses)
            is_forbidden = any(pulse[:2] not in graphs[gate.qudits[0]].costs for pulse in gate.solution.pulses)
            pulses[gate.qudits[0]] += len(gate.solution.pulses)
        elif gate.entangles:
            is_forbidden = not all(links.coupling.joins(*pair) for pair in combinations(gate.involved, 2))
            if links.given is not None and len(gate.qudits) == 2:
                entangler = links.nearest(*gate.qudits).native
                if form := as_native(gate, entangler, compiled.sizes):
                    is_native = True
                    is_forbidden |= entangler.is_forbidden(form.gate, [graphs[qudit] for qudit in form.qudits])
        is_daggered = gate.source is not None and gate.source.is_daggered
        if (not is_native or is_daggered) and not (gate.entangles and links.given is None):
            non_native.append(place)
        if is_forbidden:
            forbidden.append(place)
    if machine.basis == "r":
        non_native = sorted({*non_native, *_relative_phases(played)})
    entanglers = count_entanglers(played.operations)
    figures = tuple(pulses), float(tolerance), entanglers, found.infidelity, infidelity
    report = Report(found.error, tuple(forbidden), tuple(non_native), *figures, found.method, found.proves)
    return report if report else replace(report, finding=found.fault)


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


def as_native(gate: Gate, entangler: NativeEntangler, sizes: Sequence[int]) -> Native | None:
    """Return a gate on two qudits as one of their entangler's, if it is that and is written as that."""
    if isinstance(gate, Native) and entangler.is_allowed(gate.gate):
        return gate
    if not isinstance(gate, Unitary) or gate.controls:
        return None
    found = native_form(gate.tensor(sizes), entangler, _SAME_MATRIX)
    if found is None or found.gate.instruction is not None:  # Otherwise a matrix is the only way to write it.
        return None
    return found.renumbered(gate.qudits).replace(source=gate.source)


def _relative_phases(played: Circuit) -> list[int]:
    """Return the places of the virtual phases that do not add up, with their neighbours, to a global phase."""
    runs: dict[int, list[list[tuple[int, Pulses]]]] = defaultdict(lambda: [[]])
    for place, gate in enumerate(map(unconditional, played.operations)):
        for qudit in gate.involved:
            if not isinstance(gate, Pulses) or gate.solution.pulses:
                runs[qudit].append([])
            if isinstance(gate, Pulses) and gate.phases:
                runs[qudit][-1].append((place, gate))
    places = []
    for run in (run for own in runs.values() for run in own if run):
        diagonal = np.exp(1j * np.sum([gate.solution.phases for _, gate in run], axis=0))
        places += [place for place, _ in run] if np.abs(diagonal - diagonal[0]).max() > CHECK_TOLERANCE else []
    return places
