"""Random experiments and machines, and an experiment as each framework writes it. `replay.py` defines the steps."""

import math
import re
from functools import reduce

import cirq
import networkx as nx
import numpy as np
import qiskit
import sympy
from mqt.qudits.quantum_circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from scipy.linalg import expm

import mqt_taqr as taqr
from tests.generators import KINDS, close_to, diagonal_gate, haar, random_gate
from tests.oracle import ms_matrix
from tests.replay import applied


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def shift(d, by=1):
    return np.roll(np.eye(d), by, axis=0)


def fourier(d):
    return np.fft.ifft(np.eye(d), norm="ortho")


def gate(qudits, matrix, *controls):
    return "gate", tuple(qudits), np.asarray(matrix, complex), controls


def csum(dims, a, b):
    j, k = np.divmod(np.arange(dims[a] * dims[b]), dims[b])
    return gate((a, b), np.eye(len(j))[:, j * dims[b] + (j + k) % dims[b]])


def random_gate_step(rng, dims):
    a, *others = rng.permutation(len(dims)).tolist()
    local = pick(rng, [fourier(dims[a]), shift(dims[a]), random_gate(rng, dims[a], rng.choice(KINDS))])
    if not others or rng.random() < 0.45:
        return gate([a], local)
    b, size = others[0], dims[a] * dims[others[0]]
    angle = pick(rng, [math.pi / 2, math.pi, rng.uniform(0, 6)]) + pick(rng, [0, 0, 10 ** -rng.uniform(6, 12)])
    match rng.choice(["controlled"] * 3 + ["csum", "csum", "diagonal", "ms", "swap", "close", "dense"]):
        case "controlled":
            return gate([a], local, *((q, int(rng.integers(dims[q]))) for q in others[: pick(rng, [1, 1, 2, 3])]))
        case "diagonal":
            return gate([a, b], diagonal_gate(rng, size))
        case "ms":
            return gate([a, b], ms_matrix([dims[a], dims[b]], angle))
        case "close" if size <= 6:
            return gate([a, b], close_to(rng, csum(dims, a, b)[2], 10 ** -rng.uniform(8, 13)))
        case "swap" if dims[a] == dims[b]:
            swap = np.eye(size)[np.arange(size).reshape(dims[a], -1).T.ravel()]
            return gate([a, b], swap, *((q, 1) for q in others[1 : pick(rng, [1, 1, 2])] if size == 4))
        case "dense" if size <= 4:
            return gate([a, b], haar(rng, size))
    return csum(dims, a, b)


def random_experiment(rng, dims, *, is_unitary, most_steps=8):
    steps, keys = [], {}
    for _ in range(rng.integers(1, most_steps + 1)):
        qudit, some = int(rng.integers(len(dims))), rng.permutation(len(dims))[: rng.integers(1, 4)].tolist()
        match rng.choice(
            ["gate"] * 9 + ["barrier"] + ["measure", "measure", "reset", "wait", "if", "if"] * (not is_unitary)
        ):
            case "measure" if len(keys) < 3:
                keys[key := f"k{len(keys)}"] = dims[qudit]
                steps.append(("measure", qudit, key))
            case "reset":
                steps.append(("reset", qudit))
            case "barrier" | "wait" as kind:
                steps.append((str(kind), some))
            case "if" if keys:
                key, inner = pick(rng, list(keys)), ("reset", qudit) if rng.random() < 0.1 else None
                steps.append(("if", key, int(rng.integers(keys[key])), inner or random_gate_step(rng, dims)))
            case _:
                steps.append(random_gate_step(rng, dims))
    final = [("measure", qudit, f"end{qudit}") for qudit in range(len(dims)) if not is_unitary and rng.random() < 0.4]
    return steps + final


def random_device(rng, size, *, is_calibrated):
    graph = pick(rng, [nx.path_graph(size), nx.star_graph(size - 1), nx.cycle_graph(size), nx.complete_graph(size)])
    graph = nx.relabel_nodes(graph, dict(enumerate([0, 1, *(2 + rng.permutation(size - 2)).tolist()])))
    for a, b, data in graph.edges(data=True) if is_calibrated else ():
        data.update(pi_time=rng.uniform(5, 30), error=rng.uniform(1e-4, 4e-3))
        data["shifts"] = {level: rng.normal() for level in range(size) if level not in (a, b) and rng.random() < 0.3}
    if is_calibrated:
        graph.graph.update(coherence_time=rng.uniform(1e3, 1e5), readout_error=rng.uniform(0, 0.02))
    graph.graph["pumped"] = int(rng.integers(size)) if rng.random() < 0.25 else 0
    return graph


def random_entangler(rng, graphs, name, *, is_calibrated):
    figures = {"duration": rng.uniform(50, 300), "error": rng.uniform(0.005, 0.05)} if is_calibrated else {}
    if name == "ms":
        common = sorted(set.intersection(*({tuple(sorted(edge)) for edge in graph.edges} for graph in graphs)))
        levels = pick(rng, [(0, 1), pick(rng, common)])
        shifts = {n: rng.normal() for n in range(min(map(len, graphs))) if n not in levels and rng.random() < 0.3}
        return taqr.Entangler("ms", levels, pick(rng, [None, None, math.pi / 2]), shifts=shifts, **figures)
    return taqr.Entangler(name, shifts={1: rng.normal()} if rng.random() < 0.2 else None, **figures)


def random_machine(rng, dims):
    """Return a machine on which a circuit of these dimensions can be placed anywhere."""
    count, size = len(dims) + pick(rng, [0, 0, 1]), max(dims) + pick(rng, [0, 0, 1, 1, 2])
    is_calibrated, names = rng.random() < 0.5, ["cex", "ms", "ms", "ls", "cz", "csum"]
    graphs = [random_device(rng, size, is_calibrated=is_calibrated) for _ in range(count)]
    coupling = pick(rng, [nx.complete_graph, nx.path_graph, nx.path_graph, nx.cycle_graph])(count)
    pairs = list(nx.relabel_nodes(coupling, dict(enumerate(rng.permutation(count).tolist()))).edges)
    name, basis = pick(rng, names), pick(rng, ["r+z", "r+z", "r+z", "sx+z", "sx+x+z"])
    mappings = [rng.permutation(size).tolist() for _ in graphs] if rng.random() < 0.2 else None
    options = {"mappings": mappings, "basis": basis, "serial": bool(rng.random() < 0.2)}
    if rng.random() < 0.6 or count == 1:
        entangler = random_entangler(rng, graphs, name, is_calibrated=is_calibrated)
        return taqr.Machine(graphs, entangler, pairs if 0 < len(pairs) < math.comb(count, 2) else None, **options)
    each = {
        pair: random_entangler(rng, graphs, pick(rng, [name, name, pick(rng, names)]), is_calibrated=is_calibrated)
        for pair in pairs
    }
    return taqr.Machine(graphs, each, **options)


def with_times(machine):
    """Return a machine on which every gate has a time, as a schedule with a wait needs. Known times stay."""
    graphs = [nx.Graph(graph) for graph in machine.graphs]
    for graph in graphs:
        for _, _, data in graph.edges(data=True):
            data.setdefault("pi_time", 10.0)
    return rebuilt(machine, graphs, lambda old: {"duration": 100.0} if old.duration is None else {})


def rebuilt(machine, graphs, changes_of, **options):
    """Return a machine with other graphs and options, and with some changes to each of its entanglers."""

    def changed(old):
        names = ("gate", "levels", "angle", "duration", "error", "shifts")
        return taqr.Entangler(**{name: getattr(old, name) for name in names} | changes_of(old))

    entangler = machine.entangler
    if isinstance(entangler, dict):
        entangler = {pair: changed(old) for pair, old in entangler.items()}
    elif entangler is not None:
        entangler = changed(entangler)
    options = {"mappings": machine.mappings, "basis": machine.basis, "serial": machine.serial} | options
    return taqr.Machine(graphs, entangler, machine.coupling, **options)


def with_lab_figures(rng, machine):
    """Return a machine that also has times of readout and control, and perhaps confusion, points or the basis "r"."""
    machine = with_times(machine)
    graphs = [nx.Graph(graph) for graph in machine.graphs]
    has_confusion = rng.random() < 0.3
    for graph in graphs:
        graph.graph.update(readout_time=rng.uniform(1, 300), reset_time=rng.uniform(1, 50))
        if has_confusion:
            weights = np.diag(rng.uniform(2, 100, len(graph))) + rng.random((len(graph), len(graph)))
            graph.graph["confusion"] = weights / weights.sum(axis=1, keepdims=True)
    points = [(0, 40), (rng.uniform(0.8, 3), 240)] if rng.random() < 0.5 else None

    def changes_of(old):
        return {"duration": points} if points and old.gate in ("ms", "ls") and old.angle is None else {}

    times = {name: pick(rng, [None, rng.uniform(0.01, 3)]) for name in ("feedback_time", "dead_time", "clock")}
    return rebuilt(machine, graphs, changes_of, basis=pick(rng, [machine.basis, machine.basis, "r"]), **times)


def machine_for(rng, steps, dims):
    """Return a random machine on which an experiment has a schedule."""
    machine = random_machine(rng, dims)
    return with_times(machine) if any(step[0] == "wait" for step in steps) else machine


def whole_matrix(step, dims):
    """Return the sorted qudits of a gate, and its matrix on those with its controls."""

    _, targets, matrix, controls = step
    qudits = sorted([*targets, *dict(controls)])
    shape = [dims[qudit] for qudit in qudits]
    identity = np.eye(math.prod(shape), dtype=complex).reshape(*shape, -1)
    inner = [(qudits.index(qudit), level) for qudit, level in controls]
    return qudits, applied(identity, [qudits.index(qudit) for qudit in targets], matrix, inner).reshape(
        math.prod(shape), -1
    )


def as_mqt(steps, dims):
    circuit = QuantumCircuit(len(dims), list(dims), 0)
    for step in steps:
        if step[0] == "barrier":
            taqr.barrier(circuit, step[1])
            continue
        qudits, matrix = whole_matrix(step, dims)
        name = {1: "cu_one", 2: "cu_two"}.get(len(qudits), "cu_multi")
        getattr(circuit, name)(qudits if len(qudits) > 1 else qudits[0], matrix)
    return circuit


def as_cirq(steps, dims):
    qids = cirq.LineQid.for_qid_shape(dims)

    def op(step):
        match step:
            case ("gate", targets, matrix, controls):
                own = (
                    matrix
                    if isinstance(matrix, cirq.Gate)
                    else cirq.MatrixGate(matrix, qid_shape=[dims[q] for q in targets])
                )
                plain = own.on(*(qids[q] for q in targets))
                return plain.controlled_by(*(qids[q] for q, _ in controls), control_values=[n for _, n in controls])
            case ("measure", qudit, key):
                return cirq.measure(qids[qudit], key=key)
            case ("reset", qudit):
                return cirq.reset(qids[qudit])
            case ("if", key, digit, inner):
                return op(inner).with_classical_controls(sympy.Eq(sympy.Symbol(key), digit))
        return cirq.wait(*(qids[q] for q in step[1]), micros=7 * (step[0] == "wait"))

    return cirq.Circuit([cirq.IdentityGate(qid_shape=[qid.dimension]).on(qid) for qid in qids], map(op, steps))


def as_qiskit(steps, dims):
    registers = {step[2]: qiskit.ClassicalRegister(1, step[2]) for step in steps if step[0] == "measure"}
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(len(dims), "q"), *registers.values())

    def add(step):
        match step:
            case ("gate", targets, matrix, controls):
                own = UnitaryGate(matrix)
                if controls:
                    state = sum(level << place for place, (_, level) in enumerate(controls))
                    own = own.control(len(controls), ctrl_state=state, annotated=True)
                circuit.append(own, [*dict(controls), *targets[::-1]])
            case ("measure", qudit, key):
                circuit.measure(qudit, registers[key][0])
            case ("reset", qudit):
                circuit.reset(qudit)
            case ("barrier", qudits):
                circuit.barrier(qudits)
            case ("wait", qudits):
                circuit.delay(7, qudits, "us")
            case ("if", key, digit, inner):
                with circuit.if_test((registers[key], digit)):
                    add(inner)

    for step in steps:
        add(step)
    return circuit


def random_case(seed, folder):
    """Return the steps and dimensions of an experiment, that as a circuit, a machine, and options for `compile`."""
    rng = np.random.default_rng(seed)
    framework = pick(rng, ["mqt", "file", "cirq", "cirq", "qiskit"])
    dims = rng.choice([2] if framework == "qiskit" else pick(rng, [[2], [3], [2, 3], [2, 3, 4]]), rng.integers(1, 5))
    dims = dims[: 4 if max(dims) == 2 else 3].tolist()
    steps = random_experiment(rng, dims, is_unitary=framework in ("mqt", "file") or rng.random() < 0.2)
    circuit = {"cirq": as_cirq, "qiskit": as_qiskit}.get(framework, as_mqt)(steps, dims)
    if framework == "file":
        taqr.files.write_circuit(circuit, circuit := folder / "circuit.qasm")
        circuit.write_text(re.sub(r"(?m)^(measure|creg) .*\n", "", circuit.read_text()))
    machine = machine_for(rng, steps, dims)
    options = {name: bool(rng.random() < 0.4) for name in ("from_ground", "relabel")}
    options |= {"merge": bool(rng.random() < 0.8), "method": pick(rng, ["adaptive"] * 6 + ["static"])}
    if rng.random() < 0.3:
        options["place"] = rng.permutation(len(machine.graphs))[: len(dims)].tolist()
    if rng.random() < 0.5 and all(len(graph) == size for graph in machine.graphs for size in dims):
        options["spare_levels"] = False
    return steps, dims, circuit, machine, options


def random_wide_case(seed):
    """Return the same for four or five qubits, with many gates that have several controls."""
    rng = np.random.default_rng(seed)
    dims = [2] * int(rng.integers(4, 6))
    steps = random_experiment(rng, dims, is_unitary=rng.random() < 0.5, most_steps=6)
    for _ in range(rng.integers(2, 6)):
        target, *controls = rng.permutation(len(dims))[: pick(rng, [3, 3, 4, 5])].tolist()
        matrix = pick(rng, [shift(2), shift(2), np.diag([1, -1]), haar(rng, 2)])
        step = gate([target], matrix, *((qudit, int(rng.random() < 0.8)) for qudit in controls))
        place = int(rng.integers(len(steps) + 1))
        keys = [old[2] for old in steps[:place] if old[0] == "measure"]
        steps.insert(place, ("if", keys[0], 1, step) if keys and rng.random() < 0.3 else step)
    options = {name: bool(rng.random() < 0.4) for name in ("from_ground", "relabel")} | {"merge": rng.random() < 0.8}
    return steps, dims, pick(rng, [as_cirq, as_qiskit])(steps, dims), machine_for(rng, steps, dims), options


class Evolution(cirq.Gate):
    """exp(-i·angle·H), as a user would write it."""

    def __init__(self, hamiltonian, shape, angle):
        self.hamiltonian, self.shape, self.angle = hamiltonian, tuple(shape), angle

    def _qid_shape_(self):
        return self.shape

    def _is_parameterized_(self):
        return cirq.is_parameterized(self.angle)

    def _parameter_names_(self):
        return cirq.parameter_names(self.angle)

    def _resolve_parameters_(self, resolver, recursive):
        return Evolution(self.hamiltonian, self.shape, resolver.value_of(self.angle, recursive))

    def _unitary_(self):
        return None if self._is_parameterized_() else expm(-1j * self.angle * self.hamiltonian)


def random_hamiltonian(rng, shape):
    def one(size):
        pair, dense = np.zeros((size, size)), rng.normal(size=(size, size))
        pair[tuple(rng.choice(size, 2, replace=False))] = 1
        return pick(rng, [np.diag(rng.normal(size=size)), np.diag(np.arange(size)), pair + pair.T, dense + dense.T])

    size = math.prod(shape)
    kinds = [reduce(np.kron, map(one, shape)), np.diag(rng.integers(-1, 2, size) + np.eye(size)[0] / 2)]
    return pick(rng, [*kinds, kinds[0], one(size)] if size <= 6 else kinds)


def random_sweep(seed):
    """Return what gives an experiment's steps for some values, its dimensions, and the arguments of `compile`."""
    rng, symbols = np.random.default_rng(seed), sympy.symbols("a b c")
    dims = rng.choice(pick(rng, [[2], [3], [2, 3]]), rng.integers(1, 4)).tolist()
    steps = random_experiment(rng, dims, is_unitary=rng.random() < 0.5, most_steps=4)
    for _ in range(rng.integers(1, 4)):
        qudits = rng.permutation(len(dims))[: pick(rng, [1, 1, 2, 2, 3])].tolist()
        controls = [(qudit, int(rng.integers(dims[qudit]))) for qudit in qudits[pick(rng, [1, 3, 3]) :]]
        shape = [dims[qudit] for qudit in qudits[: len(qudits) - len(controls)]]
        angle = pick(rng, [1, -0.7]) * pick(rng, symbols) + pick(rng, [0, 0, 0.4, symbols[0] / 3])
        step = "gate", qudits[: len(shape)], Evolution(random_hamiltonian(rng, shape), shape, angle), controls
        place = int(rng.integers(len(steps) + 1))
        keys = [old[2] for old in steps[:place] if old[0] == "measure"]
        steps.insert(place, ("if", keys[0], 1, step) if keys and rng.random() < 0.5 else step)

    def resolved(step, values):
        if step[0] == "if":
            return *step[:3], resolved(step[3], values)
        is_swept = step[0] == "gate" and isinstance(step[2], Evolution)
        return gate(step[1], cirq.unitary(cirq.resolve_parameters(step[2], values)), *step[3]) if is_swept else step

    machine = machine_for(rng, steps, dims)
    if rng.random() < 0.25:
        machine = taqr.Machine(machine.graphs, machine.entangler, machine.coupling, machine.mappings, "r")
    options = {name: bool(rng.random() < 0.5) for name in ("from_ground", "relabel", "merge")}
    return lambda values: [resolved(step, values) for step in steps], dims, as_cirq(steps, dims), machine, options
