"""The stages for one-qudit gates that have parameters. They become virtual phases, or pulses with `LinearExpression` angles."""

from __future__ import annotations

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.experiment import Barrier, conditions_of, rewritten, unconditional, under
from ..circuits.footprints import Footprints
from ..circuits.matrices.supports import occupied, of_levels
from ..circuits.operations import Gate, Native, Operation, Pulses, Unitary
from ..circuits.parameters.linear import LinearExpression, wrapped
from ..circuits.parameters.operations import Evolution, Parameterised, swept_phases
from ..circuits.simulation import matrix_on
from ..errors import TAQRError
from ..graphs.connectivity import describe_groups, levels_in
from ..graphs.graph import TransitionGraph
from ..graphs.trees import gathering_tree
from ..synthesis.checks import Matrix
from ..synthesis.costs.prices import FIXED_ANGLE_BASES, basis_of
from ..synthesis.kernel import Pulse, Solution
from ..synthesis.options import Options
from ..synthesis.solving.playable import solve
from .compilation import Compilation

_ZERO, _MOST_AMPLITUDES = 1e-13, 256


def join_evolutions(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each G†·exp(ipD)·G as one evolution on the pair of G, where that takes fewer entanglers.

    G and G† stay, side by side, for merging to cancel.
    """
    operations, dimensions, wires = list(circuit.operations), circuit.dimensions, _wires(circuit.operations)
    ahead: dict[int, Operation] = {}
    moved = set()
    for qudit, numbers in wires.items():
        stops = [number for number in numbers if not operations[number].is_local]
        for first, middle, last in zip(stops, stops[1:], stops[2:], strict=False):
            gate, evolution, other = operations[first], operations[middle], operations[last]
            is_between = isinstance(gate, Gate) and isinstance(other, Gate) and {*gate.involved} == {*other.involved}
            if not is_between or not isinstance(evolution, Evolution) or evolution.entangles or first in ahead:
                continue
            pair, spans = gate.involved, (wires[own] for own in gate.involved)
            between = sorted({n for own in spans for n in own[bisect(own, first) : bisect(own, last - 1)]} - {middle})
            if math.prod(dimensions[own] for own in pair) > _MOST_AMPLITUDES or not all(
                operations[n].is_local for n in between
            ):
                continue
            before = _on_pair([operations[n] for n in (first, *between) if n < middle], pair, dimensions)
            whole = _on_pair([operations[n] for n in (first, *between, last)], pair, dimensions)
            phases = np.expand_dims(evolution.phases, 1 - pair.index(qudit)) + np.zeros(
                [dimensions[own] for own in pair]
            )
            generator = before.conj().T @ (phases.reshape(-1, 1) * before)
            if np.abs(generator - np.diag(generator.diagonal())).max() > _ZERO:
                continue
            known = tuple(
                of_levels(dimensions[q], occupied(s, dimensions[q])) for q, s in zip(pair, gate.supports, strict=False)
            )
            unit = Unitary(pair, np.diag(np.exp(1j * generator.diagonal().real)), tol=_ZERO, source=evolution.source)
            joined = Evolution.of(unit.replace(supports=known), evolution.power)
            rest = unit.replace(matrix=whole, supports=known)
            if sum(map(compilation.estimate, (joined, rest))) < sum(map(compilation.estimate, (gate, other))):
                ahead[first] = joined
                moved.add(middle)
                passed = [operations[n] for n in numbers[bisect(numbers, first) - 1 : bisect(numbers, middle - 1)]]
                compilation.log.note([evolution, *passed[::-1]], [joined, *passed])
    listed = ([ahead[n], old] if n in ahead else [old] * (n not in moved) for n, old in enumerate(operations))
    return circuit.with_operations(operation for own in listed for operation in own)


def _wires(operations: Sequence[Operation]) -> dict[int, list[int]]:
    """Return the numbers of the operations on each qudit."""
    wires = defaultdict(list)
    for number, operation in enumerate(operations):
        for qudit in operation.involved:
            wires[qudit].append(number)
    return wires


def _on_pair(gates: Sequence[Operation], pair: tuple[int, ...], dimensions: Sequence[int]) -> Matrix:
    return matrix_on([gate for gate in gates if isinstance(gate, Gate)], pair, dimensions)


def play_evolutions(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with each one-qudit evolution as virtual phases, or as one pulse where that is cheaper."""
    operations, wires = list(circuit.operations), _wires(circuit.operations)
    instead: dict[int, list[Operation]] = {}
    for qudit, numbers in wires.items() if compilation.machine.basis not in FIXED_ANGLE_BASES else ():
        runs, others = [list[int]()], list[int]()
        for number in numbers:
            if operations[number].is_local:
                runs[-1].append(number)
            else:
                runs.append([])
                others.append(number)
        for number, before, after in zip(others, runs, runs[1:], strict=False):
            first, second = ([instead.get(own, [operations[own]])[-1] for own in run] for run in (before, after))
            if found := _as_pulse(operations[number], first, second, compilation.workspaces[qudit].graph):
                instead |= {own: instead.get(own, [])[:-1] for own in before} | {number: found}
                after.insert(0, number)  # Its last gate is now part of the next run.

    def as_phases(operation: Operation) -> list[Operation]:
        if not isinstance(operation, Evolution) or operation.entangles:
            return [operation]
        phases, used = operation.phases, occupied(next(iter(operation.supports), None), len(operation.phases))
        if compilation.machine.basis == "r":  # An empty level may have whichever phase costs no pulse.
            phases = np.where(np.isin(range(len(phases)), used), phases, phases[used].mean())
        return [swept_phases(operation.qudits[0], [operation.power * (own * (abs(own) > _ZERO)) for own in phases])]

    operations = [new for number, old in enumerate(operations) for new in instead.get(number, [old])]
    return circuit.with_operations(rewritten(operations, as_phases))


def _as_pulse(
    operation: Operation, before: Sequence[Operation], after: Sequence[Operation], graph: TransitionGraph
) -> list[Operation]:
    """Return B·exp(ipD)·A as a pulse exp(ip·A†DA), phases and then A, if that is one and is no dearer; or nothing."""
    if not isinstance(operation, Evolution) or operation.entangles or not before:
        return []
    first, second = (_product(run, graph.size) for run in (before, after))
    generator = first.conj().T @ (operation.phases[:, None] * first)
    pairs = [(int(a), int(b)) for a, b in np.argwhere(np.abs(np.triu(generator, 1)) > _ZERO)]
    if len(pairs) != 1 or pairs[0] not in graph.costs or np.ptp(generator.diagonal().real[list(pairs[0])]) > _ZERO:
        return []
    (a, b), tol = pairs[0], max(gate.tol for gate in before if isinstance(gate, Gate))
    if len(graph.groups) > 1:
        return []
    costs = [graph.cost(solve(own, graph, tol, Options()).pulses) for own in (first, second, second @ first)]
    if graph.costs[a, b] + costs[2] > costs[0] + costs[1] + _ZERO:
        return []
    # R(θ + 2π) is R(θ) with the phase π on its two levels. Without virtual phases, θ has to go up to 2π.
    theta, has_phases = 2 * abs(generator[b, a]) * operation.power, basis_of(graph) != "r"
    assert isinstance(theta, LinearExpression)
    size, sign, turns = (theta.reduced(part, math.tau * (2 - has_phases)) for part in ("size", "sign", "turns"))
    phases = [operation.power * (own * (abs(own) > _ZERO)) for own in generator.diagonal().real]
    for level in (a, b):
        phases[level] += math.pi * turns * has_phases
    pulse = (a, b, size, float(np.angle(-generator[b, a])) + math.pi * sign)
    swept = Parameterised.of(Pulses(operation.qudits, Solution([pulse], phases, range(graph.size))))
    return [swept.replace(supports=before[0].supports), Unitary(operation.qudits, first, tol=tol)]


def _product(run: Sequence[Operation], size: int) -> Matrix:
    total = np.eye(size, dtype=np.complex128)
    for gate in run:
        assert isinstance(gate, Gate)
        total = gate.matrix @ total
    return total


def without_swept_phases(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit for the basis "r": `LinearExpression` phases pass pulses and CEx gates, and become π pulses at last."""
    frames = [[0.0] * size for size in circuit.dimensions]
    footprints, result = Footprints(circuit.dimensions), list[Operation]()

    def settled(qudit: int) -> Iterator[Operation]:
        frame, frames[qudit] = frames[qudit], [0.0] * circuit.dimensions[qudit]
        if any(frame):
            yield Parameterised.of(Pulses((qudit,), _as_pi_pulses(frame, compilation.workspaces[qudit].graph)))

    for outer in circuit.operations:
        operation, conditions = unconditional(outer), conditions_of(outer)
        gate = operation.gate if isinstance(operation, Parameterised) else operation
        has_phase = isinstance(gate, Native) and gate.gate.has_free_phase
        for qudit, footprint in footprints.of(operation).items() if not operation.is_local else ():
            stops = not isinstance(gate, Gate) or any(len({frames[qudit][n] for n in g}) > 1 for g in footprint.mixed)
            result += settled(qudit) if stops and not has_phase and not isinstance(gate, Pulses | Barrier) else ()
        frame = frames[gate.qudits[-1]]
        if isinstance(gate, Pulses) and (any(frame) or operation is not gate):
            pulses = [(a, b, theta, wrapped(phi + frame[a] - frame[b])) for a, b, theta, phi in gate.solution.pulses]
            phases = gate.solution.phases
            if operation is not gate and conditions:  # The frame must be the same whether this is played or not.
                more, phases, *_ = _as_pi_pulses(phases, compilation.workspaces[gate.qudits[0]].graph)
                pulses += [(a, b, theta, phi + frame[a] - frame[b]) for a, b, theta, phi in more]
            elif operation is not gate:
                frames[gate.qudits[0]], phases = (
                    [old + new for old, new in zip(frame, phases, strict=True)],
                    [0.0] * len(phases),
                )
            operation = Parameterised.of(Pulses(gate.qudits, Solution(pulses, phases, range(len(phases)))))
        elif isinstance(gate, Native) and has_phase and any(frame):
            operation = Parameterised.of(gate.replace(gate=gate.gate.in_frame(frame)))
        result.append(under(conditions, operation))
    return circuit.with_operations([*result, *(gate for qudit in range(len(frames)) for gate in settled(qudit))])


def _as_pi_pulses(phases: Sequence[float], graph: TransitionGraph) -> Solution:
    """Return phases as a global one and pairs of pulses. R(π, 0)·R(π, α - π) has the phases α and -α."""
    mean, pulses = sum(phases) / len(phases), list[Pulse]()
    rest = [phase - mean for phase in phases]
    for group in graph.groups:
        tree = gathering_tree(graph, group, root := levels_in(group)[0], group)
        for leaf, parent in tree.links if tree else ():
            if (
                isinstance(angle := rest[leaf] if leaf < parent else -rest[leaf], LinearExpression)
                or abs(angle) > _ZERO
            ):
                a, b = sorted((leaf, parent))
                pulses += [(a, b, math.pi, angle - math.pi), (a, b, math.pi, 0.0)]
            rest[parent] += rest[leaf]
        if len(graph.groups) > 1 and not abs(rest[root]) <= _ZERO:
            raise TAQRError(f"The basis 'r' cannot sweep a phase between the groups {describe_groups(graph.groups)}.")
    return Solution(pulses, [mean] * len(phases), range(len(phases)))
