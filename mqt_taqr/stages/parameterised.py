"""The stages for one-qudit gates that have parameters.

Such a gate is an *evolution* exp(ipD), where p is a parameter expression and D is diagonal, between fixed gates. It
becomes virtual phases, or pulses whose angles are parameter expressions.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import Barrier, add_conditions, conditions_of, rewrite_operations, strip_conditions
from ..circuits.footprints import Footprints
from ..circuits.matrices.supports import occupied_levels, span_levels
from ..circuits.operations import Gate, Native, Operation, Pulses, Unitary
from ..circuits.parameters.linear import LinearExpression, abbreviate, is_negligible, wrap_if_numeric
from ..circuits.parameters.operations import Evolution, Parameterised, build_parameterised_phases
from ..circuits.simulation import multiply_gates
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups, levels_in
from ..graphs.graph import TransitionGraph
from ..graphs.trees import find_gathering_tree
from ..synthesis.checks import Matrix
from ..synthesis.costs.prices import FIXED_ANGLE_BASES, basis_of
from ..synthesis.kernel import Pulse, Solution
from ..synthesis.options import Options
from ..synthesis.solving.playable import solve_checked_gate
from .compilation import Compilation

_ZERO = 1e-13
# An evolution is joined only with gates on a pair of at most so many amplitudes.
_MOST_AMPLITUDES = 256


def join_evolutions(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each G†·exp(ipD)·G as one evolution on the pair of G, where that takes fewer entanglers.

    G and G† stay, side by side, for merging to cancel.
    """
    operations = circuit.operations
    wires = _indices_by_qudit(operations)
    joined_before: dict[int, Operation] = {}  # The new evolutions, by the index of their G.
    replaced: set[int] = set()
    for qudit, wire in wires.items():
        stops = [index for index in wire if not operations[index].is_local]
        for first, middle, last in zip(stops, stops[1:], stops[2:], strict=False):
            if first in joined_before:
                continue
            joined = _join_sandwich(_Sandwich(qudit, first, middle, last), circuit, wires, compilation)
            if joined is None:
                continue
            joined_before[first] = joined
            replaced.add(middle)
            passed = [operations[index] for index in [first, *_indices_between(wire, first, middle)]]
            compilation.log.note_rewrite([operations[middle], *reversed(passed)], [joined, *passed])

    result: list[Operation] = []
    for index, operation in enumerate(operations):
        if index in joined_before:
            result.append(joined_before[index])
        if index not in replaced:
            result.append(operation)
    return circuit.with_operations(result)


class _Sandwich(NamedTuple):
    """The indices of three operations that have only fixed one-qudit gates between them on the wire of `qudit`."""

    qudit: int
    first: int
    middle: int
    last: int


def _join_sandwich(
    sandwich: _Sandwich, circuit: Circuit, wires: dict[int, list[int]], compilation: Compilation
) -> Evolution | None:
    """Return the evolution on a pair that can go before a sandwich in place of its middle, if that pays.

    Let G be the gates on the pair before the middle exp(ipD). Then exp(ipD)·G = G·exp(ip·G†DG), and the last factor is
    an evolution if G†DG is diagonal.
    """
    qudit, first, middle, last = sandwich
    operations = circuit.operations
    dimensions = circuit.dimensions
    opening = operations[first]
    evolution = operations[middle]
    closing = operations[last]
    if not isinstance(opening, Gate) or not isinstance(closing, Gate) or set(opening.involved) != set(closing.involved):
        return None
    if not isinstance(evolution, Evolution) or evolution.entangles:
        return None
    pair = opening.involved
    shape = [dimensions[member] for member in pair]
    if math.prod(shape) > _MOST_AMPLITUDES:
        return None
    inside: set[int] = set()
    for member in pair:
        inside.update(_indices_between(wires[member], first, last))
    between = sorted(inside - {middle})
    if not all(operations[index].is_local for index in between):
        return None

    before = _matrix_on_pair([operations[index] for index in (first, *between) if index < middle], pair, dimensions)
    partner_axis = 1 - pair.index(qudit)
    phases = np.expand_dims(evolution.phases, partner_axis) + np.zeros(shape)  # The diagonal of D, as (d₁, d₂).
    generator = before.conj().T @ (phases.reshape(-1, 1) * before)
    if np.abs(generator - np.diag(generator.diagonal())).max() > _ZERO:
        return None

    supports = tuple(
        span_levels(d, occupied_levels(support, d)) for d, support in zip(shape, opening.supports, strict=False)
    )
    unit_step = Unitary(pair, np.diag(np.exp(1j * generator.diagonal().real)), tol=_ZERO, source=evolution.source)
    joined = Evolution.of(unit_step.replace(supports=supports), evolution.power)
    fixed_product = _matrix_on_pair([operations[index] for index in (first, *between, last)], pair, dimensions)
    rest = unit_step.replace(matrix=fixed_product, supports=supports)
    entanglers_joined = compilation.estimate_entanglers(joined) + compilation.estimate_entanglers(rest)
    entanglers_apart = compilation.estimate_entanglers(opening) + compilation.estimate_entanglers(closing)
    return joined if entanglers_joined < entanglers_apart else None


def _indices_by_qudit(operations: Sequence[Operation]) -> dict[int, list[int]]:
    """Return the wire of each qudit: the indices of the operations on it, in rising order."""
    wires = defaultdict(list)
    for index, operation in enumerate(operations):
        for qudit in operation.involved:
            wires[qudit].append(index)
    return wires


def _indices_between(wire: list[int], first: int, last: int) -> list[int]:
    """Return the indices i of a wire with first < i < last."""
    return wire[bisect_right(wire, first) : bisect_left(wire, last)]


def _matrix_on_pair(gates: Sequence[Operation], pair: tuple[int, ...], dimensions: Sequence[int]) -> Matrix:
    return multiply_gates([gate for gate in gates if isinstance(gate, Gate)], pair, dimensions)


def synthesise_evolutions(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each one-qudit evolution as virtual phases, or as one pulse where that is cheaper."""
    basis = compilation.machine.basis
    replacements: dict[int, list[Operation]] = {}
    if basis not in FIXED_ANGLE_BASES:
        for qudit, wire in _indices_by_qudit(circuit.operations).items():
            replacements |= _find_pulses_on_wire(circuit.operations, wire, compilation.workspaces[qudit].graph)
    operations: list[Operation] = []
    for index, operation in enumerate(circuit.operations):
        operations += replacements.get(index, [operation])
    return circuit.with_operations(rewrite_operations(operations, lambda operation: [_as_phases(operation, basis)]))


def _as_phases(operation: Operation, basis: str) -> Operation:
    """Return a one-qudit evolution as parameterised virtual phases, and any other operation as it is."""
    if not isinstance(operation, Evolution) or operation.entangles:
        return operation
    rates = operation.phases
    if basis == "r":  # An empty level may have whichever phase costs no pulse.
        support = operation.supports[0] if operation.supports else None
        used_levels = occupied_levels(support, len(rates))
        is_used = np.isin(range(len(rates)), used_levels)
        rates = np.where(is_used, rates, rates[used_levels].mean())
    return build_parameterised_phases(operation.qudits[0], _scale_rates(operation.power, rates))


def _scale_rates(power: float, rates: Iterable[float]) -> list[float]:
    """Return the phase p·Dₖ of each level k, where a rate Dₖ that is only rounding noise counts as zero."""
    return [power * rate if abs(rate) > _ZERO else 0.0 for rate in rates]


def _find_pulses_on_wire(
    operations: Sequence[Operation], wire: Sequence[int], graph: TransitionGraph
) -> dict[int, list[Operation]]:
    """Return what replaces the operations of one qudit, by index, so that evolutions become pulses where that pays."""
    runs: list[list[int]] = [[]]  # The fixed one-qudit gates before, between and after the stops.
    stops: list[int] = []
    for index in wire:
        if operations[index].is_local:
            runs[-1].append(index)
        else:
            runs.append([])
            stops.append(index)

    replacements: dict[int, list[Operation]] = {}
    carried: Operation | None = None  # The fixed gate that the previous pulse has left for the next run.
    for position, stop in enumerate(stops):
        before = [operations[index] for index in runs[position]]
        after = [operations[index] for index in runs[position + 1]]
        pulse_and_gate = _as_pulse(operations[stop], before if carried is None else [carried, *before], after, graph)
        if not pulse_and_gate:
            carried = None
            continue
        # The whole run before the evolution has moved behind the pulse.
        if carried is not None:
            replacements[stops[position - 1]].pop()
        for index in runs[position]:
            replacements[index] = []
        replacements[stop] = pulse_and_gate
        carried = pulse_and_gate[-1]
    return replacements


def _as_pulse(
    evolution: Operation, before: Sequence[Operation], after: Sequence[Operation], graph: TransitionGraph
) -> list[Operation]:
    """Return a parameterised pulse and a fixed gate that replace an evolution and the run before it, or nothing.

    With the products A of `before` and B of `after`, B·exp(ipD)·A = B·A·exp(ip·A†DA). The last factor is one pulse and
    phases if A†DA couples just two levels, which have an allowed transition and equal diagonal entries. It is taken if
    this pulse and B·A cost no more than A and B.
    """
    if not isinstance(evolution, Evolution) or evolution.entangles or not before or len(graph.groups) > 1:
        return []
    product_before = _multiply_run(before, graph.size)  # A
    product_after = _multiply_run(after, graph.size)  # B
    generator = product_before.conj().T @ (evolution.phases[:, None] * product_before)
    coupled_levels = np.argwhere(np.abs(np.triu(generator, 1)) > _ZERO).tolist()
    if len(coupled_levels) != 1:
        return []
    a, b = coupled_levels[0]
    if (a, b) not in graph.costs or np.ptp(generator.diagonal().real[[a, b]]) > _ZERO:
        return []

    tol = max(gate.tol for gate in before if isinstance(gate, Gate))

    def pulse_cost(matrix: Matrix) -> float:
        return graph.cost(solve_checked_gate(matrix, graph, tol, Options()).pulses)

    cost_apart = pulse_cost(product_before) + pulse_cost(product_after)
    cost_as_pulse = graph.costs[a, b] + pulse_cost(product_after @ product_before)
    if cost_as_pulse > cost_apart + _ZERO:
        return []
    solution = _exponentiate(generator, a, b, evolution.power, has_virtual_z=basis_of(graph) != "r")
    pulse = Parameterised.of(Pulses(evolution.qudits, solution))
    return [pulse.replace(supports=before[0].supports), Unitary(evolution.qudits, product_before, tol=tol)]


def _exponentiate(generator: Matrix, a: int, b: int, power: float, *, has_virtual_z: bool) -> Solution:
    """Return exp(ipH) as a pulse and phases, where p is `power` and the (d, d) generator H couples only a and b.

    The pulse has θ = 2p·|H[b, a]| and φ = arg(-H[b, a]), and level k gets the phase p·H[k, k]. R(θ + 2π) is R(θ) with
    the phase π on its two levels, so θ is reduced to at most π. Without virtual phases, it has to go up to 2π.
    """
    theta = 2 * abs(generator[b, a]) * power
    assert isinstance(theta, LinearExpression)
    period = math.tau if has_virtual_z else 2 * math.tau
    reduced_theta = theta.reduced("size", period)
    phi = float(np.angle(-generator[b, a])) + math.pi * theta.reduced("sign", period)
    phases = _scale_rates(power, generator.diagonal().real)
    if has_virtual_z:
        turns = theta.reduced("turns", period)
        phases[a] += math.pi * turns
        phases[b] += math.pi * turns
    return Solution([(a, b, reduced_theta, phi)], phases, range(len(generator)))


def _multiply_run(run: Sequence[Operation], dimension: int) -> Matrix:
    """Return the product of one-qudit gates, of which the first acts first."""
    total = np.eye(dimension, dtype=np.complex128)
    for gate in run:
        assert isinstance(gate, Gate)
        total = gate.matrix @ total
    return total


def replace_parameterised_phases(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit for the basis "r", which has no virtual Z.

    Phases that depend on parameters are tracked in a frame, past pulses and CEx gates. Where they can go no further,
    they become π pulses.
    """
    tracker = _PhaseCarrier(circuit.dimensions, compilation)
    for operation in circuit.operations:
        tracker.add(operation)
    for qudit in range(len(circuit.dimensions)):
        tracker.flush(qudit)
    return circuit.with_operations(tracker.operations)


class _PhaseCarrier:
    """Carries parameterised phases forward through a circuit. A qudit's frame is the phase that each level is owed.

    Attributes:
        operations: The circuit so far.
    """

    def __init__(self, dimensions: Sequence[int], compilation: Compilation) -> None:
        self._graphs = [space.graph for space in compilation.workspaces]
        self._footprints = Footprints(dimensions)
        self._frames = [[0.0] * dimension for dimension in dimensions]
        self.operations: list[Operation] = []

    def add(self, outer: Operation) -> None:
        """Add the next operation, which may be under a condition, as it acts in the present frames."""
        operation = strip_conditions(outer)
        conditions = conditions_of(outer)
        gate = operation.gate if isinstance(operation, Parameterised) else operation
        is_parameterised = gate is not operation
        has_free_phase = isinstance(gate, Native) and gate.gate.has_free_phase
        lets_frames_pass = has_free_phase or isinstance(gate, Pulses | Barrier)
        if not operation.is_local and not lets_frames_pass:
            for qudit, footprint in self._footprints.of(operation).items():
                if not isinstance(gate, Gate) or self._differs_within(qudit, footprint.mixed):
                    self.flush(qudit)

        frame = self._frames[gate.qudits[-1]]
        if isinstance(gate, Pulses) and (any(frame) or is_parameterised):
            operation = self._pass_pulses(gate, is_parameterised=is_parameterised, is_conditional=bool(conditions))
        elif isinstance(gate, Native) and has_free_phase and any(frame):
            operation = Parameterised.of(gate.replace(gate=gate.gate.in_frame(frame)))
        self.operations.append(add_conditions(conditions, operation))

    def flush(self, qudit: int) -> None:
        """Add the π pulses that give a qudit the phases that it is owed."""
        frame = self._frames[qudit]
        self._frames[qudit] = [0.0] * len(frame)
        if any(frame):
            pulses = Pulses((qudit,), _as_pi_pulses(frame, self._graphs[qudit]))
            self.operations.append(Parameterised.of(pulses))

    def _differs_within(self, qudit: int, groups: Iterable[Sequence[int]]) -> bool:
        """Return whether two levels of any one group are owed different phases."""
        frame = self._frames[qudit]
        for group in groups:
            differences = [frame[level] - frame[group[0]] for level in group]
            if not all(is_negligible(difference, 0.0) for difference in differences):
                return True
        return False

    def _pass_pulses(self, gate: Pulses, *, is_parameterised: bool, is_conditional: bool) -> Operation:
        """Return pulses with each φ shifted by the frame, and take their parameterised phases into the frame."""
        qudit = gate.qudits[0]
        frame = self._frames[qudit]
        pulses = [
            (a, b, theta, wrap_if_numeric(phi + frame[a] - frame[b])) for a, b, theta, phi in gate.solution.pulses
        ]
        phases = gate.solution.phases
        if is_parameterised and is_conditional:  # The frame must be the same whether this is played or not.
            pi_pulses = _as_pi_pulses(phases, self._graphs[qudit])
            pulses += [(a, b, theta, phi + frame[a] - frame[b]) for a, b, theta, phi in pi_pulses.pulses]
            phases = pi_pulses.phases
        elif is_parameterised:
            self._frames[qudit] = abbreviate([owed + phase for owed, phase in zip(frame, phases, strict=True)])
            phases = [0.0] * len(phases)
        return Parameterised.of(Pulses(gate.qudits, Solution(pulses, phases, range(len(phases)))))


def _as_pi_pulses(phases: Sequence[float], graph: TransitionGraph) -> Solution:
    """Return phases as a global one and pairs of pulses. R(π, 0)·R(π, α - π) has the phases α and -α.

    Along a spanning tree, each leaf gets its phase in turn, and its parent is then owed that much more.
    """
    mean = sum(phases) / len(phases)
    owed = [phase - mean for phase in phases]
    pulses: list[Pulse] = []
    for group in graph.groups:
        root = levels_in(group)[0]
        tree = find_gathering_tree(graph, group, root, group)
        links = tree.links if tree else ()
        for leaf, parent in links:
            angle = owed[leaf] if leaf < parent else -owed[leaf]
            if not is_negligible(angle, _ZERO):
                a, b = sorted((leaf, parent))
                pulses.append((a, b, math.pi, angle - math.pi))
                pulses.append((a, b, math.pi, 0.0))
            owed[parent] += owed[leaf]
        if len(graph.groups) > 1 and not is_negligible(owed[root], _ZERO):
            raise TAQRError(f"The basis 'r' cannot sweep a phase between the groups {describe_groups(graph.groups)}.")
    return Solution(pulses, [mean] * len(phases), range(len(phases)))
