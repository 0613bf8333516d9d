"""One qudit of a machine: its transitions, and their calibration."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ..caches import cached
from ..circuits.operations import relabel_matrix
from ..errors import TAQRError, suggest_name
from ..graphs.attributes import find_attribute_key, share_scale, time_unit
from ..graphs.connectivity import levels_in
from ..graphs.graph import Edge, TransitionGraph, sort_edges, transition_graph
from ..graphs.reading import EdgeValue, find_labelled_level, read_edge_costs, read_level_labels, read_levels_and_edges
from ..synthesis.checks import Matrix, confine_to_groups
from ..synthesis.costs.prices import Pricing, apply_pricing_options, basis_of, make_priced_graph
from ..synthesis.options import Options, check_levels
from ..validation import check_calibration_value, is_finite_number, is_integer
from .attributes import read_confusion, read_other_columns, read_qudit_value, refuse_misspelled_keys
from .coupling import Pair

# A gate that never fails still costs a little, so that fewer are better.
LEAST_LOSS = 1e-12
# A layout counts this much more for each assumed value, so that in a tie the calibrated qudit or pair wins.
ASSUMED_SURCHARGE = 1e-9


_Edges: TypeAlias = Mapping[Pair, Mapping[str, Any]]
"""The attributes of each transition. Transitions are in order, and have the lower level first."""


class Costs(NamedTuple):
    """What a caller wants minimised, as `decompose` takes it."""

    weight: EdgeValue = None
    pi_time: EdgeValue = None


NO_COSTS = Costs()


class Calibration(NamedTuple):
    """The calibration values of one qudit, which `Device` explains."""

    pi_times: Mapping[Pair, float] = {}
    errors: Mapping[Pair, float] = {}
    shifts: Mapping[Pair, Mapping[int, float]] = {}
    coherence_time: float | None = None
    readout_error: float | None = None
    time_unit: str | None = None
    readout_time: float | None = None
    reset_time: float | None = None
    confusion: NDArray[np.float64] | None = None
    dead: tuple[Pair, ...] = ()

    @property
    def gives_losses(self) -> bool:
        """Whether it tells what a pulse adds to the error of a program."""
        return bool(self.errors or (self.pi_times and self.coherence_time))


@dataclass(frozen=True, eq=False)
class Device:
    """What the hardware offers one qudit.

    Attributes:
        graph: The transitions between its physical levels that are not dead, with the costs that are minimised.
        description: The graph that it was built from, with all its levels and attributes.
        mapping: The physical level of each logical level, if that is fixed.
        pumped: The level that it starts in, and that a reset returns it to.
        labels: The label of each level, or nothing.
        pi_times: The duration of a π pulse on each transition, or nothing. Transitions have the lower level first.
        errors: The probability that a pulse fails on each transition, or nothing.
        shifts: For some transitions, the phase that a π pulse leaves on other levels.
        coherence_time: The time in which it loses a share 1 - 1/e of its fidelity, if that is known.
        readout_error: The probability that a measurement gives another level, if that is known.
        time_unit: The unit of its times, if that is known.
        readout_time: How long a measurement lasts, if that is known.
        reset_time: How long a reset lasts, if that is known.
        confusion: The probability that a level is read as another, as (level, level that is read), if that is known.
        dead: The transitions whose error is 1. They stay so if a caller gives other errors, or none.
        costs: What is minimised in place of the calibration, if anything.
        beyond: For advice, the transitions of a larger device of which the qudit has only the first levels.
        uncut: The device of a `Machine` that it was cut from, if it was.
        has_losses: Whether the costs of its graph are *losses*: parts of -ln(1 - error) of a program.
        assumed: The names of the calibration values that were not given, and are the worst of its machine.
    """

    graph: TransitionGraph
    description: nx.Graph[int]
    mapping: tuple[int, ...] | None = None
    pumped: int = 0
    labels: tuple[str, ...] = ()
    pi_times: Mapping[Pair, float] = field(default_factory=dict)
    errors: Mapping[Pair, float] = field(default_factory=dict)
    shifts: Mapping[Pair, Mapping[int, float]] = field(default_factory=dict)
    coherence_time: float | None = None
    readout_error: float | None = None
    time_unit: str | None = None
    readout_time: float | None = None
    reset_time: float | None = None
    confusion: NDArray[np.float64] | None = None
    dead: tuple[Pair, ...] = ()
    costs: Costs = NO_COSTS
    beyond: tuple[Pair, ...] = ()
    uncut: Device | None = None
    has_losses: bool = False
    assumed: tuple[str, ...] = ()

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
        """Whether it has any calibration value that goes into the error of a program."""
        return bool(self.errors or self.coherence_time or self.readout_error) or self.confusion is not None

    @property
    def all_labels(self) -> tuple[str, ...]:
        """The label of each level, or "" where it has none."""
        return self.labels or ("",) * self.size

    @property
    def decay_rate(self) -> float:
        """The loss for each unit of time, which is 1/T for the coherence time T, or 0 without one."""
        return 1 / (self.coherence_time or math.inf)

    @property
    def has_readout_errors(self) -> bool:
        """Whether it has a `readout_error` or a `confusion`."""
        return self.readout_error is not None or self.confusion is not None

    @cached_property
    def is_broken(self) -> bool:
        """Whether every pulse on it fails, or every readout."""
        if self.dead and not self.graph.edges:
            return True
        return self.readout_error_on(range(self.size)) == 1

    @property
    def transitions(self) -> list[Pair]:
        """All its transitions in rising order, the dead ones included."""
        return sorted([*self.dead, *((a, b) for a, b, _ in self.graph.edges)])

    def readout_error_on(self, levels: Sequence[int]) -> float:
        """Return the probability that a measurement errs, if each of these levels is as likely to be occupied."""
        if self.confusion is None:
            return self.readout_error or 0.0
        return max(1 - float(self.confusion.diagonal()[list(levels)].mean()), 0.0)

    @cached_property
    def columns(self) -> dict[Pair, dict[str, float | str]]:
        """For some transitions, the numbers and texts that only the lab reads, such as a frequency or a channel."""
        return read_other_columns(self.description.graph.get("original", self.description))

    def level(self, given: object, subject: str) -> int:
        """Return the level that a number or a label stands for."""
        return find_level(given, self.all_labels, subject)

    def whole(self, levels: Sequence[int]) -> tuple[int, ...]:
        """Return all physical levels: first these, then the rest of `mapping`, and then the others in rising order."""
        mapped = self.mapping or ()
        return tuple(dict.fromkeys([*levels, *mapped, *range(self.size)]))  # The keys keep each level once.

    def choose_transition(self, avoiding: Collection[int] = ()) -> Pair:
        """Return the transition that suits an entangler best, if possible without the levels `avoiding`.

        Under a fixed mapping it is that of the lowest logical levels, which even a small qudit holds. Otherwise it is
        the cheapest one of the pumped level. Only the second depends on costs, so that a backend gives the same
        transition under any `weight`, and `verify` finds it again.
        """
        if self.uncut is not None:
            transition = self.uncut.choose_transition(avoiding)
            if transition in self.graph.costs:
                return transition
        order = self.whole(()) if self.mapping else self.whole([self.pumped])
        position = {level: index for index, level in enumerate(order)}
        reachable = next(levels_in(group) for group in self.graph.groups if order[0] in levels_in(group))

        def rank(pair: Pair) -> tuple[float, ...]:
            """Return the criteria for a transition, the most important first. Lower is better."""
            earlier, later = sorted(position[level] for level in pair)
            is_avoided = any(level in avoiding for level in pair)
            is_cut_off = pair[0] not in reachable
            if self.mapping:
                return is_avoided, is_cut_off, later, later - earlier
            return is_avoided, is_cut_off, self.pumped not in pair, self.graph.costs[pair], later, earlier

        transitions = [(a, b) for a, b, _ in self.graph.edges]
        return min(transitions, key=rank)

    def named(self, levels: Iterable[int]) -> str:
        """Return levels as text, each with any label, as in "0 (S), 1 (D)"."""
        names = []
        for level in levels:
            label = self.labels[level] if self.labels else ""
            names.append(f"{level} ({label})" if label else str(level))
        return ", ".join(names)

    def physical_gate(self, matrix: Matrix, mapping: Sequence[int], tol: float, subject: object) -> Matrix:
        """Return a unitary on all physical levels, with its level n moved to `mapping[n]`.

        Raises:
            TAQRError: If an entry above `tol` mixes levels that are not connected. `subject` names the gate there.
        """
        if mapping is self.mapping:  # The default pass comes here for every gate, and `remapped` is cached.
            is_moved = self.remapped
        else:
            is_moved = list(mapping) != list(range(len(mapping)))
        if is_moved or len(matrix) < self.size:
            matrix = relabel_matrix(matrix, [mapping[: len(matrix)]], [self.size])
        if len(self.graph.groups) == 1:
            return matrix
        try:
            return confine_to_groups(matrix, self.graph, tol, subject)
        except TAQRError as error:
            note = " These are physical levels." if is_moved else ""
            raise TAQRError(f"{error}{note}{self._advise_larger_dimension(np.abs(matrix) > tol)}") from None

    def _advise_larger_dimension(self, mixed: np.ndarray) -> str:
        """Return advice, if the device's further levels would join all levels a and b with a true `mixed[a, b]`."""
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


def build_device(
    graph: nx.Graph[int],
    mapping: object = None,
    basis: str = "r+z",
    costs: Costs = NO_COSTS,
    *,
    size: int | None = None,
    reads_calibration: bool = True,
) -> Device:
    """Return the device that a checked graph describes. All are built here, by one rule for the cost of a pulse.

    1. If `costs` gives a weight or a π-time, the cost is weight + pi_time·θ/π, as in `decompose`.
    2. Otherwise, with errors or a coherence time T, it is -ln(1 - error) + t/T, where t is the duration of the pulse.
    3. Otherwise pulses are counted, and any π-times or sensitivities only break ties.

    A transition with an error of 1 is left out in any case.

    Args:
        graph: The transitions between the physical levels.
        mapping: The levels or labels that hold the logical levels, if those are fixed.
        basis: The pulses that it has.
        costs: What the caller wants minimised, in place of the calibration.
        size: Use only so many of the lowest levels. By default all are used.
        reads_calibration: Whether attributes such as `error` and `pumped` have the meaning that `Machine` gives them.
            If not, the qudit starts in its logical level 0.
    """
    size = len(graph) if size is None else size
    labels = tuple(read_level_labels(graph, len(graph))) if reads_calibration else ("",) * size
    levels = None if mapping is None else _read_mapping(mapping, labels)
    all_edges = {(min(a, b), max(a, b)): attributes for a, b, attributes in graph.edges(data=True)}
    edges = {edge: all_edges[edge] for edge in sorted(all_edges) if edge[1] < size}

    marked_dead = find_dead_transitions(graph)
    if isinstance(graph.graph.get("original"), nx.Graph):  # Its errors have been removed or replaced.
        marked_dead |= find_dead_transitions(graph.graph["original"])
    dead = tuple(edge for edge in edges if edge in marked_dead)
    calibration = Calibration(dead=dead)
    if reads_calibration:
        refuse_misspelled_keys(graph, costs.weight)
        calibration = _read_calibration(graph, edges, labels, size, dead)
    pumped = find_level(graph.graph.get("pumped", 0), labels, "pumped") if reads_calibration else None
    if pumped is None or pumped >= size:
        pumped = levels[0] if levels else 0
    edges = {edge: attributes for edge, attributes in edges.items() if edge not in dead}
    has_losses = costs == NO_COSTS and calibration.gives_losses
    if has_losses:
        priced_graph = _price_by_losses(size, edges, calibration, basis)
    else:
        priced_graph = _price_by_costs(size, edges, calibration, basis, costs)
    return Device(
        priced_graph,
        graph,
        levels,
        pumped,
        labels[:size] if reads_calibration else (),
        **calibration._asdict(),
        costs=costs,
        beyond=tuple(all_edges) if size < len(graph) else (),
        has_losses=has_losses,
    )


def find_dead_transitions(graph: nx.Graph[int]) -> set[Pair]:
    """Return the transitions whose attribute `error` is 1, or 100%, each with the lower level first."""
    # A pass asks for every gate, so this reads the plain dictionary behind `graph.adj`, and each name only once.
    adjacency = vars(graph)["_adj"]
    names = {name for neighbours in adjacency.values() for attributes in neighbours.values() for name in attributes}
    key = _find_error_key(frozenset(names))
    if key is None:
        return set()
    always = share_scale(graph, key)
    errors = {edge: error for edge, error in nx.get_edge_attributes(graph, key).items() if is_finite_number(error)}
    if any(error > always for error in errors.values()):
        return set()  # These are weights for the option `weight`, and no probabilities.
    return {(min(edge), max(edge)) for edge, error in errors.items() if error == always}


@cached(64)
def _find_error_key(names: frozenset[Any]) -> str | None:
    key = find_attribute_key("error", names)
    return key if key in names else None


def price_again(device: Device) -> Device:
    """Return a device whose calibration values have been added to, with the costs that follow from them."""
    calibration = Calibration(*(getattr(device, name) for name in Calibration._fields))
    if device.costs != NO_COSTS or not calibration.gives_losses:
        return device
    edges = [(a, b) for a, b, _ in device.graph.edges]
    graph = _price_by_losses(device.size, edges, calibration, basis_of(device.graph))
    return replace(device, graph=graph, has_losses=True)


def remove_calibration(graph: nx.Graph[int]) -> nx.Graph[int]:
    """Return a graph in which `build_device` finds no calibration. `add_calibration` can still name its attributes."""
    bare: nx.Graph[int] = nx.Graph(original=graph)
    bare.add_nodes_from(graph.nodes(data=True))
    for a, b, attributes in graph.edges(data=True):
        bare.add_edge(a, b, sensitivity=attributes.get("sensitivity"))
    return bare


def add_calibration(graph: nx.Graph[int], pi_time: EdgeValue, error: EdgeValue, size: int) -> nx.Graph[int]:
    """Return a copy of a graph in which two arguments give the π-times and the errors among the first `size` levels."""
    original = graph.graph.get("original", graph)
    _, edges = read_levels_and_edges(original)
    in_use = [(a, b, attributes) for a, b, attributes in edges if b < size]
    calibrated = graph.copy()
    calibrated.graph["original"] = original
    units = dict(graph.graph.get("units") or {})
    if pi_time is not None:
        calibrated.add_weighted_edges_from(read_edge_costs(in_use, pi_time, "pi_time"), "pi_time")
        units["pi_time"] = time_unit(original, pi_time) or ""
    if error is not None:
        calibrated.add_weighted_edges_from(read_edge_costs(in_use, error, "error"), "error")
        units["error"] = ""
    calibrated.graph["units"] = units
    return calibrated


def _read_calibration(
    graph: nx.Graph[int], edges: _Edges, labels: Sequence[str], size: int, dead: tuple[Pair, ...]
) -> Calibration:
    pi_times = _read_edge_values(edges, "pi_time", math.inf, optional=dead)
    errors = _read_edge_values(edges, "error", 1.0, share_scale(graph, "error"))
    shifts = {}
    for edge, attributes in edges.items():
        if attributes.get("shifts") is not None:
            on_all_levels = _read_pulse_shifts(attributes["shifts"], edge, labels)
            shifts[edge] = {level: phase for level, phase in on_all_levels.items() if level < size}

    coherence_time = graph.graph.get("coherence_time")
    if isinstance(coherence_time, Real) and coherence_time == math.inf:
        coherence_time = None
    if coherence_time is not None:
        coherence_time = check_calibration_value(coherence_time, "coherence_time")
        if coherence_time == 0:
            raise TAQRError("coherence_time must be more than 0.")
    return Calibration(
        pi_times,
        errors,
        shifts,
        coherence_time,
        readout_error=read_qudit_value(graph, "readout_error", 1.0),
        time_unit=time_unit(graph, "pi_time"),
        readout_time=read_qudit_value(graph, "readout_time"),
        reset_time=read_qudit_value(graph, "reset_time"),
        confusion=read_confusion(graph),
        dead=dead,
    )


def _price_by_losses(size: int, edges: Collection[Pair], calibration: Calibration, basis: str) -> TransitionGraph:
    """Return the graph on which a pulse costs -ln(1 - error) + t/T."""
    losses = []
    for a, b in edges:
        loss = loss_of(calibration.errors.get((a, b), 0.0))
        losses.append((a, b, max(loss, LEAST_LOSS)))
    idling = None
    if calibration.pi_times and calibration.coherence_time:
        idling = tuple(calibration.pi_times[edge] / calibration.coherence_time for edge in edges)
    return make_priced_graph(transition_graph(size, tuple(losses), False), Pricing(idling, basis, weights_count=True))


def _price_by_costs(size: int, edges: _Edges, calibration: Calibration, basis: str, costs: Costs) -> TransitionGraph:
    """Return the graph on which a pulse costs weight + pi_time·θ/π, or without those 1."""
    listed = [(a, b, attributes) for (a, b), attributes in edges.items()]
    if costs.weight is None:
        ties = []
        for a, b, attributes in listed:
            ties.append((a, b, calibration.pi_times.get((a, b), attributes.get("sensitivity"))))
        plain = transition_graph(size, sort_edges(_add_tie_breakers(ties)), True)
    else:
        plain = transition_graph(size, read_edge_costs(listed, costs.weight), False)
    timed_edges = None if costs.pi_time is None else read_edge_costs(listed, costs.pi_time, "pi_time")
    return apply_pricing_options(plain, timed_edges, Options(weight=costs.weight, basis=basis))


def loss_of(error: float) -> float:
    """Return -ln(1 - error), which adds up over independent errors. It is finite even for a gate that always fails."""
    return -math.log1p(-min(error, 1 - 1e-16))


def _add_tie_breakers(edges: Sequence[tuple[Any, Any, Any]]) -> list[Edge]:
    """Return costs of 1, plus a share of each edge's value that is too small to outweigh a pulse."""
    values = [value for _, _, value in edges]
    if not all(map(is_finite_number, values)) or len(set(values)) < 2:
        return [(a, b, 1.0) for a, b, _ in edges]
    low = min(values)
    spread = max(values) - low
    # A power of 2 keeps sums of whole values exact. 2^20 is above the most pulses that a gate can have.
    unit = 2.0 ** -(20 + np.ceil(np.log2(spread)))
    return [(a, b, float(1.0 + (value - low) * unit)) for a, b, value in edges]


def _read_edge_values(
    edges: _Edges, name: str, most: float, scale: int = 1, *, optional: Collection[Pair] = ()
) -> dict[Pair, float]:
    """Return an attribute of all transitions, divided by `scale`; or nothing if none has it. Some may be `optional`."""
    given = {}
    for edge, attributes in edges.items():
        key = find_attribute_key(name, attributes)
        if key in attributes:
            given[edge] = attributes[key]
    missing = [edge for edge in edges if edge not in given and edge not in optional]
    if given and missing:
        raise TAQRError(f"The transition {missing[0]} has no {name}, though {next(iter(given))} has one.")
    values = {}
    for edge, value in given.items():
        scaled = value / scale if is_finite_number(value) else value
        values[edge] = check_calibration_value(scaled, f"The {name} of the transition {edge}", most)
    return values


def find_level(given: object, labels: Sequence[str], subject: str) -> int:
    """Return the level that a number or a label stands for."""
    if isinstance(given, str):
        level = find_labelled_level(given, labels, subject)
        if level is None:
            near = suggest_name(given, filter(None, labels))
            raise TAQRError(f"{subject} names the level {given!r}, which is no label of the device.{near}")
        return level
    if not is_integer(given) or not 0 <= given < len(labels):  # type: ignore[operator]
        raise TAQRError(f"{subject} names level {given!r}, but the device has the levels 0 to {len(labels) - 1}.")
    return int(given)  # type: ignore[call-overload, no-any-return]


def _read_mapping(given: Any, labels: Sequence[str]) -> tuple[int, ...]:  # noqa: ANN401
    """Return a list of levels or labels as distinct levels."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    entries = list(given) if is_list else []
    if not entries:
        raise TAQRError(f"The mapping must be a list of levels; got {given!r}.")
    levels = [find_level(entry, labels, "The mapping") for entry in entries]
    return check_levels(levels, len(labels), "The mapping")


def _read_pulse_shifts(given: Any, edge: Pair, labels: Sequence[str]) -> dict[int, float]:  # noqa: ANN401
    """Return the phase that a π pulse on a transition leaves on each level that `given` names."""
    subject = f"shifts of the transition {edge}"
    if not isinstance(given, Mapping) or not all(map(is_finite_number, given.values())):
        raise TAQRError(f"The {subject} must be a dictionary from levels to radians; got {given!r}.")
    shifts = {find_level(level, labels, f"One of the {subject}"): float(phase) for level, phase in given.items()}
    for level in edge:
        if shifts.get(level):
            raise TAQRError(f"The {subject} name level {level}, which it drives. They are for the other levels.")
    return shifts
