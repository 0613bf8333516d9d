"""Playing an experiment and a schedule by the documented formulas, with nothing from mqt_taqr.

An experiment is a list of steps:
("gate", targets, matrix, controls), ("measure", qudit, key), ("reset", qudit), ("barrier", qudits), ("wait", qudits)
or ("if", key, digit, step). A run is a list of branches, each a record and a state that is not normalised.
"""

import ast
import csv
import math
import operator
import re
from collections import defaultdict
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from tests.oracle import exchange_matrix, ms_matrix, pulse


def applied(state, qudits, matrix, controls=()):
    state = state.copy()
    where = [slice(None)] * state.ndim
    for qudit, level in controls:
        where[qudit] = slice(level, level + 1)
    view = np.moveaxis(state[tuple(where)], qudits, range(len(qudits)))
    view[...] = (matrix @ view.reshape(len(matrix), -1)).reshape(view.shape)
    return state


def outcomes(state, qudit, to=None):
    """Yield each level that a qudit can be found in, and the state after that. With `to`, it is then moved there."""
    for level, part in enumerate(np.moveaxis(state, qudit, 0)):
        if np.linalg.norm(part) > 1e-7:
            after = np.zeros_like(state)
            np.moveaxis(after, qudit, 0)[level if to is None else to] = part
            yield level, after


def run_experiment(steps, state):
    def after(step, record, state):
        match step:
            case ("gate", qudits, matrix, controls):
                return [(record, applied(state, qudits, matrix, controls))]
            case ("measure", qudit, key):
                return [(record | {(key, 0): level}, new) for level, new in outcomes(state, qudit)]
            case ("reset", qudit):
                return [(record, new) for _, new in outcomes(state, qudit, 0)]
            case ("if", key, digit, inner) if record[key, 0] == digit:
                return after(inner, record, state)
        return [(record, state)]

    branches = [({}, state)]
    for step in steps:
        branches = [new for old in branches for new in after(step, *old)]
    return branches


OPERATORS = {
    ast.Add: operator.add,
    ast.Mult: operator.mul,
    ast.Mod: operator.mod,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: lambda value, listed: value in listed,
    ast.NotIn: lambda value, listed: value not in listed,
}


def holds(condition, record):
    """Evaluate a condition, which is written as in Python, or one that is a function of the record already."""

    def value(node):
        match node:
            case ast.BoolOp(ast.And(), parts):
                return all(map(value, parts))
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                return OPERATORS[type(sign)](value(left), value(right))
            case ast.Subscript(ast.Name(key) | ast.Constant(key), ast.Constant(bit)):
                return record.get((key, bit), 0)
            case ast.Tuple(parts) | ast.List(parts):
                return tuple(map(value, parts))
        return node.value

    if callable(condition):
        return condition(record)
    return not condition or value(ast.parse(condition, mode="eval").body)


def read_table(path):
    """Return the rows of a CSV file, by the documented columns."""

    def number(text, kind=float):
        return kind(text) if text else None

    rows = []
    with path.open(encoding="utf-8", newline="") as file:
        for cells in csv.DictReader(file):
            sides = [side for side in ("", "second_") if cells[side + "qudit"]]
            levels = [
                tuple(int(cells[side + end]) for end in ("lev_a", "lev_b") if cells[side + end]) for side in sides
            ]
            numbers = {name: number(cells[name]) for name in ("start", "duration", "theta", "phi", "second_phi")}
            row = SimpleNamespace(name=cells["operation"], levels=tuple(levels), **numbers)
            row.qudits = tuple(int(cells[side + "qudit"]) for side in sides)
            row.key, row.bit = cells["key"], number(cells["bit"], int)
            row.condition, row.end = cells["condition"].removeprefix("'"), row.start + row.duration
            rows += [row] if row.name else []
    return SimpleNamespace(operations=rows)


def duration_on(machine, row):
    """Return how long a row other than a wait takes, by the machine's figures."""
    graph = machine.graphs[row.qudits[0]]
    if row.name == "R":
        return graph.edges[row.levels[0]]["pi_time"] * row.theta / math.pi
    if len(row.qudits) == 1:
        return graph.graph.get({"Measure": "readout_time", "Reset": "reset_time"}.get(row.name), 0)
    given = entangler_of(machine, row.qudits).duration
    if isinstance(given, tuple):
        assert row.theta <= given[-1][0] + 1e-9
        return np.interp(row.theta, *zip(*given, strict=True))
    return given


def check_times(plan, machine):
    """Assert that each row lasts what the machine says, and keeps its dead time, its feedback time and its clock."""
    free_at, known_at = {}, {}
    for row in sorted(plan.operations, key=lambda row: round(row.start, 7)):
        assert row.name == "Wait" or math.isclose(row.duration, duration_on(machine, row), abs_tol=1e-9)
        assert not machine.clock or abs(math.remainder(row.start, machine.clock)) < 1e-7
        for key, bit in re.findall(r"(\w+)\[(\d+)\]", row.condition or ""):
            assert row.start >= known_at.get((key, int(bit)), 0) - 1e-7
        for qudit in row.qudits if row.name != "VirtRz" else ():
            assert row.start >= free_at.get(qudit, 0) - 1e-7
            free_at[qudit] = row.end + (machine.dead_time or 0)
        if row.name == "Measure":
            known_at[row.key, row.bit] = row.end + (machine.feedback_time or 0)


def entangler_of(machine, qudits):
    given = machine.entangler
    return given.get(qudits) or given[qudits[::-1]] if isinstance(given, dict) else given


def row_matrix(row, machine):
    """Return what a row does on this machine, with its shifts. Assert that the machine can play it."""
    graphs = [machine.graphs[qudit] for qudit in row.qudits]
    dimensions = list(map(len, graphs))
    if row.name == "VirtRz":
        return np.diag(np.exp(-1j * row.phi * (np.arange(dimensions[0]) == row.levels[0][0])))
    if row.name == "R":
        shifts = graphs[0].edges[row.levels[0]].get("shifts", {})
        phases = np.array([shifts.get(level, 0.0) * row.theta / math.pi for level in range(dimensions[0])])
        angles = {"sx+z": [0.5], "sx+x+z": [0.5, 1]}.get(machine.basis, [row.theta / math.pi])
        assert np.isclose(row.theta / math.pi, angles).any()
        return np.exp(-1j * phases)[:, None] * pulse(dimensions[0], *row.levels[0], row.theta, row.phi)

    assert machine.coupling is None or tuple(sorted(row.qudits)) in machine.coupling
    entangler, (j, k) = entangler_of(machine, row.qudits), np.divmod(np.arange(math.prod(dimensions)), dimensions[1])
    assert row.name.lower() == (entangler.gate if isinstance(entangler.gate, str) else "matrix")
    assert entangler.angle is None or math.isclose(row.theta, entangler.angle)
    match row.name:
        case "CEx":
            assert graphs[1].has_edge(*row.levels[1])
            matrix = exchange_matrix(dimensions, *row.levels[1], row.levels[0][0], row.phi)
        case "MS":
            for graph, driven in zip(graphs, row.levels, strict=True):
                assert graph.has_edge(*driven)
                has_default = graph.has_edge(0, 1) and graph.edges[0, 1].get("error") != 1
                given = entangler.levels or ((0, 1) if has_default else driven)
                assert not isinstance(given[0], int) or set(driven) == set(given)
            turn = np.exp(1j * (row.phi * (j == row.levels[0][1]) + row.second_phi * (k == row.levels[1][1])))
            matrix = turn[:, None] * ms_matrix(dimensions, row.theta, row.levels) * turn.conj()
        case "LS":
            matrix = np.diag(np.exp(-1j * row.theta * (j == k)))
        case "CZ":
            matrix = np.diag(np.exp(2j * math.pi * j * k / max(dimensions)))
        case "CSum":
            matrix = np.eye(len(j))[:, j * dimensions[1] + (j + k) % dimensions[1]]
        case _:
            matrix = row.matrix
    phases = np.array([entangler.shifts.get(a, 0.0) + entangler.shifts.get(b, 0.0) for a, b in zip(j, k, strict=True)])
    return np.exp(-1j * phases)[:, None] * matrix


def run_schedule(plan, machine, state):
    """Play the rows in the order of their times."""
    rows = sorted(plan.operations, key=lambda row: round(row.start, 7))
    for qudit in range(len(machine.graphs)):
        for earlier, later in pairwise(row for row in rows if qudit in row.qudits):
            assert earlier.end <= later.start + 1e-6

    def after(row, matrix, record, state):
        if not holds(row.condition, record) or row.name == "Wait":
            return [(record, state)]
        if row.name == "Measure":
            return [(record | {(row.key, row.bit): level}, new) for level, new in outcomes(state, *row.qudits)]
        if row.name == "Reset":
            pumped = machine.graphs[row.qudits[0]].graph.get("pumped", 0)
            return [(record, new) for _, new in outcomes(state, *row.qudits, pumped)]
        return [(record, applied(state, row.qudits, matrix))]

    branches = [({}, state)]
    for row in rows:
        matrix = None if row.name in ("Measure", "Reset", "Wait") else row_matrix(row, machine)
        branches = [new for old in branches for new in after(row, matrix, *old)]
    return branches


def on_machine(state, locations, machine):
    """Return a state with each qudit at its location, and the machine's other qudits in their pumped levels."""
    levels = dict(locations)
    for place, graph in enumerate(machine.graphs):
        levels.setdefault(place, [graph.graph.get("pumped", 0)])
    result = np.zeros([len(graph) for graph in machine.graphs], complex)
    result.transpose(list(levels))[np.ix_(*levels.values())] = state.reshape([len(own) for own in levels.values()])
    return result


def distance(steps, dims, program, *, from_ground=False, rng=None, table=None):
    """Return how far a program, or a `table` of it, is from an experiment: in its mixed state for each record."""
    machine, rng = program.machine, rng or np.random.default_rng(0)
    state = rng.normal(size=dims) + 1j * rng.normal(size=dims)
    if from_ground:
        state = np.eye(1, state.size).reshape(dims).astype(complex)
    state /= np.linalg.norm(state)
    start = on_machine(np.ones(()), [], machine) if from_ground else on_machine(state, program.start, machine)
    for place, levels in program.start if machine.mappings else ():
        assert machine.mappings[place][: len(levels)] == levels
    wanted = [(record, on_machine(own, program.end, machine)) for record, own in run_experiment(steps, state)]
    played = run_schedule(table or program.schedule, machine, start)
    if all(step[0] in ("gate", "barrier", "wait") for step in steps):
        return np.linalg.norm(played[0][1] - wanted[0][1])

    groups = defaultdict(list)
    for record, own in wanted:
        groups[frozenset(record.items())].append((1, own.ravel()))
    for record, own in played:
        digits = program.decode({key: [[level]] for (key, _), level in record.items()})
        groups[frozenset(((key, 0), digit.item()) for key, digit in digits.items())].append((-1, own.ravel()))
    # Σ ±|ψ⟩⟨ψ| has the norm of R·diag(±1)·R†, where the states are the columns of Q·R.
    total = 0.0
    for group in groups.values():
        signs, states = zip(*group, strict=True)
        r = np.linalg.qr(np.transpose(states), mode="r")
        total += np.linalg.norm((r * signs) @ r.conj().T)
    return total
