"""`Decomposition`, the public result of decomposing one gate, and the step from a `Solution` to it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from .checks import Matrix
from .costs.bases import reduce_virtual_phases
from .costs.phases import NEGLIGIBLE_PHASE
from .costs.prices import PricedGraph, duration_of
from .kernel import Solution, product, wrap

_PULSES_IN_REPR = 40


class Rotation(NamedTuple):
    """The pulse exp(-iθ/2 (e^{iφ}|b⟩⟨a| + e^{-iφ}|a⟩⟨b|)), with a < b, 0 < θ ≤ π and -π < φ ≤ π."""

    lev_a: int
    lev_b: int
    theta: float
    phi: float


@dataclass(frozen=True, repr=False)
class Decomposition:
    """A gate U as pulses and virtual phases: diag(exp(i·phases)) · R_n ⋯ R_1 = P · U, global phase included.

    It is frozen and can be pickled, and a notebook shows it as a table.

    Attributes:
        rotations: The pulses R_1 to R_n, in the order that they are played.
        phases: One phase for each level, applied after the pulses.
        mapping: The level that holds each output level of U: P[mapping[k], k] = 1.
        cost: The sum of weight + pi_time·θ/π over the pulses, or their number if neither was given.
        duration: The sum of pi_time·θ/π, or None without `pi_time`.
        infidelity: 1 - |tr(U†W)|²/d² for the implemented gate W. It is 0 for an exact result.
        time_unit: The unit of `duration`, such as "µs", if the device file or the name of `pi_time` gives one.
    """

    rotations: tuple[Rotation, ...]
    phases: tuple[float, ...]
    mapping: tuple[int, ...]
    cost: float
    # Pickles from before these existed find their defaults on the class.
    duration: float | None = None
    infidelity: float = 0.0
    time_unit: str | None = None

    @property
    def depth(self) -> int:
        """The number of layers, when pulses on disjoint levels are played together."""
        layers = [0] * len(self.phases)
        for a, b, _, _ in self.rotations:
            layers[a] = layers[b] = max(layers[a], layers[b]) + 1
        return max(layers)

    def to_matrix(self) -> Matrix:
        """Return diag(exp(i·phases)) · R_n ⋯ R_1."""
        return product(self.rotations, self.phases)

    def __repr__(self) -> str:
        lines = [f"Decomposition({summarise_decomposition(self)})"]
        for a, b, theta, phi in self.rotations[:_PULSES_IN_REPR]:
            lines.append(f"  R({a}, {b})  theta={theta:.6g}  phi={phi:.6g}")
        for note in self._list_notes():
            lines.append(f"  {note}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """Return the table that a notebook shows."""
        rows = ["".join(f"<th>{name}</th>" for name in ("pulse", *Rotation._fields))]
        for number, (a, b, theta, phi) in enumerate(self.rotations[:_PULSES_IN_REPR], start=1):
            cells = [str(number), str(a), str(b), f"{theta:.6g}", f"{phi:.6g}"]
            rows.append("".join(f"<td>{cell}</td>" for cell in cells))
        for note in self._list_notes():
            rows.append(f'<td colspan="5">{note}</td>')
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table><caption>{summarise_decomposition(self)}</caption>{body}</table>"

    def _list_notes(self) -> list[str]:
        """Return the lines that are shown below the pulses."""
        notes = []
        if len(self.rotations) > _PULSES_IN_REPR:
            notes.append(f"... and {len(self.rotations) - _PULSES_IN_REPR} more")
        notes.append("phases: " + ", ".join(f"{phase:.6g}" for phase in self.phases))
        if is_relabelled(self):
            notes.append(f"mapping: {list(self.mapping)}")
        return notes


def check_result(result: object) -> None:
    """Refuse an argument that is no `Decomposition`."""
    if not isinstance(result, Decomposition):
        raise TAQRError(f"result must be a Decomposition, as decompose returns it; got {type(result).__name__}.")


def describe_pulse_count(result: Decomposition) -> str:
    """Return "1 pulse", "2 pulses" and so on."""
    return "1 pulse" if len(result.rotations) == 1 else f"{len(result.rotations)} pulses"


def summarise_decomposition(result: Decomposition) -> str:
    """Return a result's dimension, pulse count, depth, cost, and any duration and infidelity, on one line."""
    parts = [
        f"{len(result.phases)} levels",
        describe_pulse_count(result),
        f"depth {result.depth}",
        f"cost {result.cost:g}",
    ]
    if result.duration is not None:
        parts.append(f"duration {result.duration:g} {result.time_unit or ''}".strip())
    if result.infidelity > 0:
        parts.append(f"infidelity {result.infidelity:.3g}")
    return ", ".join(parts)


def is_relabelled(result: Decomposition) -> bool:
    """Return whether any output level has moved."""
    return any(level != destination for level, destination in enumerate(result.mapping))


def finish(solution: Solution, graph: TransitionGraph) -> Decomposition:
    """Return a solution in its public form, with as few phases as its pulses allow."""
    pulses, phases = reduce_virtual_phases(solution.pulses, solution.phases, graph)
    return freeze_solution(Solution(pulses, phases, solution.mapping, solution.infidelity), graph)


def freeze_solution(solution: Solution, graph: TransitionGraph) -> Decomposition:
    """Return a solution as it stands, in its public form."""
    cost = graph.cost(solution.pulses)
    if cost == math.inf:
        raise TAQRError("The weights are too large to add up: the cost overflows. Scale them down.")
    return Decomposition(
        rotations=tuple(map(Rotation._make, solution.pulses)),
        phases=tuple(wrap(phase) if abs(phase) > NEGLIGIBLE_PHASE else 0.0 for phase in solution.phases),
        mapping=tuple(solution.mapping),
        cost=cost,
        duration=duration_of(solution.pulses, graph),
        infidelity=solution.infidelity,
        time_unit=graph.pricing.time_unit if isinstance(graph, PricedGraph) else None,
    )
