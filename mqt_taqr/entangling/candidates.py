"""Choosing among the ways to implement a gate. Whatever is chosen has been checked against the gate.

A *recogniser* looks for one kind of structure in a gate, and yields a `Candidate` for each construction that this
structure allows. `constructions.py` has the table of recognisers for two qudits, and `splitting/constructions.py` the
one for more. Of two candidates with the same cost, the earlier one wins.

Throughout this package, `most` is the most entanglers that a result may take and still be of use, and `least` is a
lower bound on those that it takes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

from ..circuits.circuit import count_entanglers
from ..circuits.operations import ByQudit, Gate
from ..circuits.rewrites import deviation
from ..errors import TAQRError

# Entries and phases up to a gate's tolerance are taken for zero, and the deviations from that add up.
_SLACK = 10.0
_FINEST_CHECK = 1e-11


@dataclass(frozen=True, eq=False)
class Lowered:
    """Simpler gates that implement a gate.

    Attributes:
        operations: The gates.
        entanglers: How many they take, or will most likely take once they are all native.
        is_general: Whether its one-qudit gates have no structure, as those of a fit.
    """

    operations: list[Gate]
    entanglers: float
    is_general: bool = False

    @classmethod
    def of(cls, operations: Iterable[Gate], *, is_general: bool = False) -> Lowered:
        """Return the record for these gates, with their entanglers counted. Those must all be native."""
        listed = list(operations)
        return cls(listed, count_entanglers(listed), is_general)


class Candidate(NamedTuple):
    """One way to implement a gate, which is built only if it could win.

    Attributes:
        least: A lower bound on its entanglers. With infinity, it is built only if all before it have failed.
        build: Takes the most entanglers that are of use. It may return None if it would need more, and raises
            `TAQRError` if it is impossible.
    """

    least: float
    build: Callable[[float], Lowered | None]

    @classmethod
    def from_count(cls, entanglers: float, operations: Callable[[], list[Gate]]) -> Candidate:
        """Return the candidate for native gates whose entanglers are known before a function builds them."""
        return cls(entanglers, lambda _: Lowered.of(operations()))

    def build_operations(self) -> list[Gate]:
        """Build a candidate that `from_count` made, and return its gates."""
        lowered = self.build(math.inf)
        assert lowered is not None
        return lowered.operations

    def rewrite(self, function: Callable[[list[Gate]], list[Gate]]) -> Candidate:
        """Return this candidate with its gates passed through a function once built. `from_count` must have made it."""
        return Candidate.from_count(self.least, lambda: function(self.build_operations()))


_Gate = TypeVar("_Gate")
Recogniser: TypeAlias = Callable[[_Gate, float], Iterator[Candidate]]
"""Takes a gate and the most entanglers that are of use. Yields nothing if the gate lacks its structure."""


def choose_cheapest(
    candidates: Iterable[Candidate],
    is_right: Callable[[Lowered], bool],
    cost: Callable[[Lowered], float] = lambda lowered: lowered.entanglers,
    least_per_entangler: float = 1.0,
) -> Lowered:
    """Return the first right result with the least cost. Only candidates that could still win are built.

    Args:
        candidates: The ways to try.
        is_right: Checks a result.
        cost: Returns what a result costs, and is asked only once there is a rival. By default, that is its entanglers.
        least_per_entangler: The least that an entangler adds to the cost.

    Raises:
        TAQRError: If there is none. It gives the first candidate's reason.
    """
    best = None
    reasons = []
    for candidate in candidates:
        most = math.inf  # The most entanglers with which it could still win.
        if best is not None:
            if candidate.least == math.inf and best.entanglers < math.inf:
                continue
            if cost(best) < math.inf:
                most = math.ceil(cost(best) / least_per_entangler) - 1
        if candidate.least > most:
            continue
        try:
            lowered = candidate.build(most)
        except TAQRError as error:
            reasons.append(str(error))
            continue
        if lowered is None or lowered.entanglers > most:
            continue
        if best is not None and cost(lowered) >= cost(best):
            continue
        if not is_right(lowered):
            reasons.append("Every way that was found for it fails its own check. Please report this.")
            continue
        best = lowered
    if best is None:
        raise TAQRError(reasons[0] if reasons else "No way to play it was found.")
    return best


def implements_gate(gate: Gate, dimensions: ByQudit, lowered: Lowered, *, budget: float = 0.0) -> bool:
    """Return whether some gates do what a gate does, on the states that can occur and within its precision.

    `budget` is the infidelity that they may have. With one, their global phase is free.
    """
    amplitudes = min(math.prod(dimensions[qudit] for qudit in gate.qudits), 1024)
    per_column = _SLACK * max(gate.tol, _FINEST_CHECK) + 2 * math.sqrt(budget)
    allowed = math.sqrt(amplitudes) * per_column
    return deviation(gate, lowered.operations, dimensions, ignores_phase=budget > 0) <= allowed
