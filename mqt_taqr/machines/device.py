"""One qudit of a machine: its transitions, and their calibration."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from ..circuits.operations import relabelled_matrix
from ..errors import TAQRError, suggestion
from ..graphs.attributes import attribute_key, share_scale, time_unit
from ..graphs.graph import Edge, TransitionGraph, sorted_edges, transition_graph
from ..graphs.reading import labelled_level, level_labels
from ..synthesis.checks import Matrix, confine_to_groups
from ..synthesis.costs.prices import Pricing, priced
from ..synthesis.options import check_levels
from ..validation import check_figure, is_finite_number, is_integer
from .coupling import Pair

# A gate that never fails still costs a little, so that fewer are better.
LEAST_LOSS = 1e-12


@dataclass(frozen=True, eq=False)
class Device:
    """What the hardware offers one qudit.

    Attributes:
        graph: The transitions between its physical levels, with the costs that the compiler minimises.
        mapping: The physical level of each logical level, if that is fixed.
        pumped: The level that it starts in, and that a reset returns it to.
        labels: The label of each level, or nothing.
        pi_times: The duration of a π pulse on each transition, or nothing. Transitions have the lower level first.
        errors: The probability that a pulse fails on each transition, or nothing.
        shifts: For some transitions, the phase that a π pulse leaves on other levels.
        coherence_time: The time in which it loses a share 1 - 1/e of its fidelity, if that is known.
        readout_error: The probability that a measurement gives another level, if that is known.
        time_unit: The unit of its times, if that is known.
        beyond: For advice, the transitions of a backend's device of which the qudit has only the first levels.
        has_losses: Whether the costs of its graph are *losses*: parts of -ln(1 - error) of a program.
    """

    graph: TransitionGraph
    mapping: tuple[int, ...] | None = None
    pumped: int = 0
    labels: tuple[str, ...] = ()
    pi_times: Mapping[Pair, float] = field(default_factory=dict)
    errors: Mapping[Pair, float] = field(default_factory=dict)
    shifts: Mapping[Pair, Mapping[int, float]] = field(default_factory=dict)
    coherence_time: float | None = None
    readout_error: float | None = None
    time_unit: str | None = None
    beyond: tuple[Pair, ...] = ()
    has_losses: bool = False

    @property
    def size(self) -> int:
        """The number of levels."""
        return self.graph.size

    @cached_property
    def remapped(self) -> bool:
        """Whether `mapping` is other than the identity."""
        return self.mapping is not None and self.mapping != tuple(range(len(self.mapping)))

    @property
    def is_calibrated(self) -> bool:
        """Whether it has any figure that goes into the error of a program."""
        return bool(self.errors or self.coherence_time or self.readout_error)

    def level(self, given: object, subject: str) -> int:
        """Return the level that a number or a label stands for."""
        return level_named(given, self.labels or [""] * self.size, subject)

    def whole(self, levels: Sequence[int]) -> tuple[int, ...]:
        """Return some levels and then all others, in the order of `mapping`."""
        return tuple(dict.fromkeys([*levels, *(self.mapping or ()), *range(self.size)]))

    def best_transition(self, avoiding: Collection[int] = ()) -> Pair:
        """Return the transition that suits an entangler best, if possible without the levels `avoiding`.

        Under a fixed mapping it is that of the lowest logical levels, which even a small qudit holds. Otherwise it is
        the cheapest one of the pumped level. Only the second depends on costs, so that a backend gives the same
        transition under any `weight`, and `verify` finds it again.
        """
        order = self.whole(() if self.mapping else [self.pumped])
        position = {level: index for index, level in enumerate(order)}
        reachable = next(group for group in self.graph.groups if group >> order[0] & 1)

        def rank(pair: Pair) -> tuple[float, ...]:
            earlier, later = sorted(position[level] for level in pair)
            is_avoided = any(level in avoiding for level in pair)
            is_cut_off = not reachable >> pair[0] & 1
            if self.mapping:
                return is_avoided, is_cut_off, later, later - earlier
            return is_avoided, is_cut_off, self.pumped not in pair, self.graph.costs[pair], later, earlier

        return min(((a, b) for a, b, _ in self.graph.edges), key=rank)

    def named(self, levels: Iterable[int]) -> str:
        """Return levels as a list, each with any label."""
        return ", ".join(f"{n} ({self.labels[n]})" if self.labels and self.labels[n] else str(n) for n in levels)

    def physical_gate(self, matrix: Matrix, mapping: Sequence[int], tol: float, subject: object) -> Matrix:
        """Return a checked gate on all physical levels; refuse it if it mixes levels that are not connected."""
        is_moved = self.remapped if mapping is self.mapping else list(mapping) != list(range(len(mapping)))
        if is_moved or len(matrix) < self.size:
            matrix = relabelled_matrix(matrix, [mapping[: len(matrix)]], [self.size])
        if len(self.graph.groups) == 1:
            return matrix
        try:
            return confine_to_groups(matrix, self.graph, tol, subject)
        except TAQRError as error:
            note = " These are physical levels." if is_moved else ""
            raise TAQRError(f"{error}{note}{self._larger_dimension(np.abs(matrix) > tol)}") from None

    def _larger_dimension(self, mixed: np.ndarray) -> str:
        """Return advice, if the device's further levels would join the `mixed` pairs."""
        pairs = np.argwhere(mixed).tolist()
        joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        for a, b in sorted(self.beyond, key=max):
            joined.union(a, b)
            if all(joined[row] == joined[column] for row, column in pairs):
                return (
                    " The backend joins them through higher levels, which a gate cannot address: "
                    f"give the qudit dimension {max(a, b) + 1}, or give optimize spare_levels=True."
                )
        return ""


def calibrated(graph: nx.Graph[int], mapping: object, basis: str) -> Device:
    """Return the device that a checked graph and its attributes describe.

    A pulse costs -ln(1 - error) + t/T, where t is its duration and T the coherence time. Without errors or a coherence
    time, pulses are counted, and any π-times or sensitivities only break ties.
    """
    size, labels, whole = len(graph), tuple(level_labels(graph, len(graph))), graph.graph
    edges = {(min(a, b), max(a, b)): data for a, b, data in sorted(graph.edges(data=True), key=lambda e: sorted(e[:2]))}
    pi_times, errors = _figures(edges, "pi_time", math.inf), _figures(edges, "error", 1.0, share_scale(graph, "error"))
    coherence, readout = whole.get("coherence_time"), whole.get("readout_error")
    is_endless = coherence is None or (isinstance(coherence, Real) and coherence == math.inf)
    if (coherence := None if is_endless else check_figure(coherence, "coherence_time")) == 0:
        raise TAQRError("coherence_time must be more than 0.")
    if has_losses := bool(errors or (pi_times and coherence)):
        losses = [(*edge, max(loss_of(errors.get(edge, 0.0)), LEAST_LOSS)) for edge in edges]
        plain = transition_graph(size, tuple(losses), False)
        idling = tuple(time / coherence for time in pi_times.values()) if pi_times and coherence else None
    else:
        ties = [(*edge, pi_times.get(edge, data.get("sensitivity"))) for edge, data in edges.items()]
        plain, idling = transition_graph(size, sorted_edges(tie_breaking(ties)), True), None
    return Device(
        priced(plain, Pricing(idling, basis, weights_count=True)),
        None if mapping is None else _mapping(mapping, labels),
        level_named(whole.get("pumped", 0), labels, "pumped"),
        labels,
        pi_times,
        errors,
        {edge: _shifts(data["shifts"], edge, labels) for edge, data in edges.items() if data.get("shifts") is not None},
        coherence,
        None if readout is None else check_figure(readout, "readout_error", 1.0),
        time_unit(graph, "pi_time"),
        has_losses=has_losses,
    )


def loss_of(error: float) -> float:
    """Return -ln(1 - error), which adds up over independent errors. It is finite even for a gate that always fails."""
    return -math.log1p(-min(error, 1 - 1e-16))


def tie_breaking(edges: Sequence[tuple[Any, Any, Any]]) -> list[Edge]:
    """Return costs of 1, plus a share of each edge's value that is too small to outweigh a pulse."""
    values = [value for _, _, value in edges]
    if not all(map(is_finite_number, values)) or len(set(values)) < 2:
        return [(a, b, 1.0) for a, b, _ in edges]
    low, spread = min(values), max(values) - min(values)
    # A power of 2 keeps sums of whole values exact. 2^20 is above the most pulses that a gate can have.
    unit = 2.0 ** -(20 + np.ceil(np.log2(spread)))
    return [(a, b, float(1.0 + (value - low) * unit)) for a, b, value in edges]


def _figures(edges: Mapping[Pair, Mapping[str, Any]], name: str, most: float, scale: int = 1) -> dict[Pair, float]:
    """Return an attribute of all transitions, or of none."""
    found = {edge: data[key] for edge, data in edges.items() if (key := attribute_key(name, data)) in data}
    if found and (missing := [edge for edge in edges if edge not in found]):
        raise TAQRError(f"The transition {missing[0]} has no {name}, though {next(iter(found))} has one.")
    found = {edge: value / scale if is_finite_number(value) else value for edge, value in found.items()}
    return {edge: check_figure(value, f"The {name} of the transition {edge}", most) for edge, value in found.items()}


def level_named(given: object, labels: Sequence[str], subject: str) -> int:
    """Return the level that a number or a label stands for."""
    if isinstance(given, str):
        if (level := labelled_level(given, labels, subject)) is None:
            near = suggestion(given, filter(None, labels))
            raise TAQRError(f"{subject} names the level {given!r}, which is no label of the device.{near}")
        return level
    if not is_integer(given) or not 0 <= given < len(labels):  # type: ignore[operator]
        raise TAQRError(f"{subject} names level {given!r}, but the device has the levels 0 to {len(labels) - 1}.")
    return int(given)  # type: ignore[call-overload, no-any-return]


def _mapping(given: Any, labels: Sequence[str]) -> tuple[int, ...]:  # noqa: ANN401
    if isinstance(given, str) or not isinstance(given, Iterable) or not len(listed := list(given)):
        raise TAQRError(f"The mapping must be a list of levels; got {given!r}.")
    return check_levels([level_named(level, labels, "The mapping") for level in listed], len(labels), "The mapping")


def _shifts(given: Any, edge: Pair, labels: Sequence[str]) -> dict[int, float]:  # noqa: ANN401
    subject = f"shifts of the transition {edge}"
    if not isinstance(given, Mapping) or not all(map(is_finite_number, given.values())):
        raise TAQRError(f"The {subject} must be a dictionary from levels to radians; got {given!r}.")
    shifts = {level_named(level, labels, f"One of the {subject}"): float(phase) for level, phase in given.items()}
    for level in (level for level in edge if shifts.get(level)):
        raise TAQRError(f"The {subject} name level {level}, which it drives. They are for the other levels.")
    return shifts
