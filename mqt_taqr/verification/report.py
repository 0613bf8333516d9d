"""What a check is to judge by, and what it has found."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import TAQRError
from ..synthesis.checks import CHECK_TOLERANCE
from ..synthesis.options import Options, check_flag
from ..validation import is_finite_number
from .comparison import MAX_DEVIATION
from .products import NOTHING

# What an infidelity may pass its limit by, so that an exact circuit meets a limit of 0.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Criteria:
    """What counts as right. `verify` explains the first three.

    Attributes:
        by_entries: Take the largest entry of the difference as the deviation, as for a pulse list. The source must then
            be one gate or one state on one qudit.
        judges_gates: Whether the machine must have each gate. For a schedule, its rows are judged instead.
        by_outcomes: Let the circuits differ by a phase for each outcome of their measurements and resets.
    """

    from_ground: bool = False
    tolerance: float | None = None
    infidelity: float | None = None
    by_entries: bool = False
    judges_gates: bool = True
    by_outcomes: bool = False

    def __post_init__(self) -> None:
        check_flag(self.from_ground, "from_ground")
        if self.tolerance is not None and not (is_finite_number(self.tolerance) and self.tolerance >= 0):
            raise TAQRError(f"tolerance must be a finite number, 0 or more; got {self.tolerance!r}.")
        if self.infidelity is not None:
            if self.tolerance is not None:
                raise TAQRError("Give tolerance or infidelity, not both.")
            Options(infidelity=self.infidelity)  # This refuses a value that is no infidelity.


@dataclass(frozen=True)
class Report:
    """What `verify` found. It is true if `ok`.

    Attributes:
        error: The deviation: the largest distance between the two circuits' outputs, from 0 to 2, global phase
            included. It is no probability of failure. For a program with a budget, it is the sum over all steps of the
            compiler but the approximations.
        forbidden: The indices in the compiled circuit's `instructions` of pulses that are on no allowed transition,
            of such CEx or MS gates if that is the entangler, and of gates on qudits that are not coupled.
        non_native: The indices of daggered pulses, of one-qudit gates other than the `R` and `VirtRz` gates of the
            basis, and if an entangler is named, of entangling gates that are of another kind or daggered.
        pulses: The number of pulses on each qudit.
        tolerance: The largest deviation that counts as right. From 2 on nothing could fail, and the report is not ok.
        entanglers: The number of gates on several qudits.
        infidelity: 1 - |tr(U†W)|²/n² of the whole circuit on the states that were tried, which ignores a global
            phase. For a circuit that is too large to simulate, it is a bound.
        max_infidelity: The largest infidelity that counts as right, or None if only the deviation is judged. For a
            program with a budget, it is the limit of `gate_infidelity`.
        method: What the circuits were compared on. If it is "nothing", no check applies, and the deviation is NaN.
        finding: What that proves if the report is ok; or else the reason, where one is known.
        gate_infidelity: For a program with a budget, the largest infidelity of one approximated gate; or else None.
        lacks_measurements: Whether the compiled circuit is in a form that cannot hold the final measurements of its
            source, so that those were not compared.
        mistimed: The indices of the rows of a schedule that cannot be played at their times. For a `Program` or a
            schedule, `forbidden` and `non_native` are indices of rows too.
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
    lacks_measurements: bool = False
    mistimed: tuple[int, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the circuits agree within limits that can be exceeded, and all gates can be played as written."""
        is_exact = self.error <= self.tolerance < MAX_DEVIATION
        if self.max_infidelity is None:
            agree = is_exact
        elif self.gate_infidelity is None:
            agree = self.infidelity <= self.max_infidelity + _ROUNDING < 1
        else:
            agree = is_exact and self.gate_infidelity <= self.max_infidelity + _ROUNDING
        return bool(agree) and is_playable(self)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        if self.method == NOTHING:
            verdict = "NOT CHECKED" if is_playable(self) else "FAILED"
            checked = "Nothing was checked but whether the machine can play it."
        else:
            verdict = "ok" if self.ok else "FAILED"
            checked = f"Checked on {self.method}."
        if self.lacks_measurements:
            checked += " The compiled circuit lacks the final measurements, so those were not compared."

        parts = [
            self._describe_agreement(),
            f"{len(self.forbidden)} forbidden and {len(self.non_native)} non-native gates",
            f"pulses per qudit {list(self.pulses)}",
        ]
        if self.mistimed:
            parts.append(f"{len(self.mistimed)} mistimed rows")
        if self.entanglers > 0:
            parts.append(f"{self.entanglers} entanglers")
        return f"{verdict}: {', '.join(parts)}\n{checked} {self.finding}".rstrip()

    def _describe_agreement(self) -> str:
        """Return the numbers that are judged, each with its limit."""
        if self.method == NOTHING:
            return "deviation unknown"
        deviation = f"deviation {self.error:.1e} (tolerance {self.tolerance:.2g})"
        if self.gate_infidelity is not None:
            return f"{deviation}, gate infidelity {self.gate_infidelity:.1e} (budget {self.max_infidelity:.2g})"
        if self.max_infidelity is not None:
            return f"infidelity {self.infidelity:.1e} (tolerance {self.max_infidelity:.2g})"
        return deviation


def is_playable(report: Report) -> bool:
    """Return whether the machine can play each gate as it is written. That is checked at any size."""
    return not (report.forbidden or report.non_native or report.mistimed)
