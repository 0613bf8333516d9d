"""Whole circuits, fits and routes beside Qiskit, BQSKit and OpenQudit."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from itertools import combinations, product
from statistics import median
from typing import Any

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.stages.layout.router import Dependencies, Node, Route, Router, Swap

from ..peers import error_apart_from_a_phase, named
from ..report import Headline, Settings, best_times, duration, table
from .algorithms import afresh, checked

Pairs = Sequence[tuple[int, int]]
Fit = Callable[[np.ndarray], tuple[int, float, float]]


def _qubit_algorithms() -> list[tuple[str, Any]]:
    import qiskit
    from qiskit import synthesis
    from qiskit.circuit import library

    def alone(gate: qiskit.circuit.Gate) -> qiskit.QuantumCircuit:
        circuit = qiskit.QuantumCircuit(gate.num_qubits)
        circuit.append(gate, circuit.qubits)
        return circuit

    formula = "(a | b | ~c) & (~a | d | e) & (b | ~d | f) & (c | ~e | ~f)"
    return [
        ("Toffoli", alone(library.CCXGate())),
        ("Toffoli", alone(library.MCXGate(9))),
        ("Adder of Cuccaro et al.", synthesis.adder_ripple_c04(4)),
        ("Adder of Vedral et al.", synthesis.adder_ripple_v95(3)),
        ("Multiplier", synthesis.multiplier_cumulative_h18(2)),
        ("Grover step, one answer", library.grover_operator(alone(library.PhaseOracleGate("a & ~b & c & d & ~e & f")))),
        ("Grover step, 3-SAT", library.grover_operator(alone(library.PhaseOracleGate(formula)))),
        ("Fourier transform", synthesis.synth_qft_full(8, do_swaps=False)),
        ("Quantum volume", library.quantum_volume(6, seed=0)),
    ]


def qubit_algorithms(settings: Settings) -> Iterator[str | Headline]:
    """Qubit algorithms, beside Qiskit."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    from qiskit import transpile

    from mqt_taqr.interop.qiskit import from_qiskit

    def ours(circuit: object, backend: taqr.FakeBackend) -> QuantumCircuit:
        return afresh(from_qiskit(circuit), backend, entangler="cex", spare_levels=True)

    options = {"basis_gates": ["cx", "u"], "optimization_level": 3, "seed_transpiler": 0}
    rows = []
    for name, circuit in settings.some(_qubit_algorithms(), "Qubit algorithms"):
        backend = taqr.FakeBackend([taqr.devices.line(3)] * circuit.num_qubits)
        runs = partial(ours, circuit, backend), partial(transpile, circuit, qubits_initially_zero=False, **options)
        report = checked(taqr.verify(from_qiskit(circuit), runs[0](), backend, entangler="cex"), name)
        count = runs[1]().count_ops()["cx"]
        rows.append([name, circuit.num_qubits, report.entanglers, count, *best_times(settings.rounds(5), *runs)])
        if (name, circuit.num_qubits) == ("Toffoli", 10):
            yield Headline("Toffoli gate on 10 qubits", f"{report.entanglers} CEx on qutrits", f"Qiskit: {count} CX")
    settings.data(
        "qubit_algorithms", ["circuit", "qubits", "entanglers", "qiskit_cx", "seconds", "qiskit_seconds"], rows
    )
    yield (
        f"The circuits are from the library of {named('Qiskit')}. Ours is `from_qiskit` and `optimize` with "
        "`spare_levels=True`, on qutrits whose levels form a line. Qiskit's is `transpile` at level 3, to CX on "
        "qubits. Both couple all pairs, and neither assumes an input. The last two circuits have no Toffoli gates, "
        "so a spare level gains nothing there."
    )
    header = ["Circuit", "Qubits", "Our CEx", "Qiskit's CX", "Our time", "Qiskit's time"]
    yield table(header, [[*row[:4], *map(duration, row[4:])] for row in rows])
    if (wins := sum(row[5] < row[4] for row in rows)) > 0:
        yield f"**Qiskit is faster on {wins} of these {len(rows)}.**"


def _our_fit(unitary: np.ndarray) -> tuple[int, float, float]:
    """Return the entanglers, the error and the time."""
    circuit, backend = QuantumCircuit(2, [3, 3], 0), taqr.FakeBackend([taqr.devices.star(3)] * 2)
    circuit.cu_two([0, 1], unitary)
    start = time.perf_counter()
    compiled = afresh(circuit, backend, entangler="cz")
    seconds = time.perf_counter() - start
    report = checked(taqr.verify(circuit, compiled, backend, entangler="cz"), "A Haar gate")
    return report.entanglers, report.error, seconds


def _openqudit_fit(unitary: np.ndarray) -> tuple[int, float, float]:
    from openqudit import expressions
    from openqudit.circuit import QuditCircuit
    from openqudit.instantiation import DefaultInstantiater, InstantiationTarget

    phases = [f"e^(i*2*π*{j * k % 3}/3)" if j * k else "1" for j, k in product(range(3), repeat=2)]
    lines = [
        "[" + ",".join(phase if row == column else "0" for column in range(9)) + "]" for row, phase in enumerate(phases)
    ]
    cz, circuit = expressions.UnitaryExpression(f"CZ<3,3>() {{ [{','.join(lines)}] }}"), QuditCircuit([3, 3])
    for layer in range(7):
        for qudit in range(2):
            circuit.append(expressions.ParameterizedUnitary(3), qudit)
        if layer < 6:
            circuit.append(cz, [0, 1])
    start = time.perf_counter()
    found = DefaultInstantiater().instantiate(circuit, InstantiationTarget(unitary))
    seconds = time.perf_counter() - start
    return 6, error_apart_from_a_phase(np.reshape(circuit.kraus_ops(found.params), (9, 9)), unitary), seconds


def _bqskit_fit(server: object, unitary: np.ndarray) -> tuple[int, float, float]:
    import bqskit

    start = time.perf_counter()
    circuit = bqskit.compile(bqskit.qis.UnitaryMatrix(unitary, [3, 3]), compiler=server, seed=0)
    seconds = time.perf_counter() - start
    count = sum(operation.num_qudits == 2 for operation in circuit)
    return count, error_apart_from_a_phase(circuit.get_unitary().numpy, unitary), seconds


def _repeated(fit: Fit, unitary: np.ndarray, rounds: int) -> tuple[int, float, float]:
    """Return the most entanglers, the worst error and the best time."""
    counts, errors, times = zip(*(fit(unitary) for _ in range(rounds)), strict=True)
    return max(counts), max(errors), min(times)


def fits_beside_peers(settings: Settings) -> Iterator[str | Headline]:
    """Fits, beside OpenQudit and BQSKit."""
    fits: dict[str, Fit] = {"mqt_taqr": _our_fit}
    with ExitStack() as stack:
        if find_spec("openqudit"):
            fits["OpenQudit"] = _openqudit_fit
        if find_spec("bqskit") and not settings.smoke:
            from bqskit.compiler import Compiler

            fits["BQSKit"] = partial(_bqskit_fit, stack.enter_context(Compiler(runtime_log_level=40)))
        for fit in fits.values():
            fit(taqr.gates.haar(9, 99))  # Imports and the server's start are not timed.
        results, rounds = [], settings.rounds(3)
        for seed in settings.some(range(10), "Fits"):
            results.append({name: _repeated(fit, taqr.gates.haar(9, seed), rounds) for name, fit in fits.items()})
    rows = [[seed, name, *result] for seed, own in enumerate(results) for name, result in own.items()]
    link = settings.data("fits_beside_peers", ["seed", "compiler", "entanglers", "error", "seconds"], rows)
    peers = " and ".join(map(named, list(fits)[1:])) or "no peer"
    yield (
        f"{len(results)} Haar gates on two qutrits, beside {peers}. Ours is all of `optimize` to CZ, down to pulses "
        "and with empty caches. OpenQudit fits the same circuit of 6 CZ. BQSKit's `compile` makes CSUM gates, on a "
        f"server that is already running. Each compiler gets {rounds} runs on each gate, and its best time counts. "
        f"The peers' errors leave out the global phase. {link} has each gate."
    )
    times = {name: median(own[name][2] for own in results) for name in fits}
    worst = {name: np.max([own[name] for own in results], axis=0) for name in fits}
    ratios = {name: f"{seconds / times['mqt_taqr']:.0f}" for name, seconds in times.items()}
    yield table(
        ["Compiler", "Most entanglers", "Worst error", "Median time", "Time over ours"],
        [[name, int(worst[name][0]), f"{worst[name][1]:.0e}", duration(times[name]), ratios[name]] for name in fits],
    )
    beside = "; ".join(f"{name}: {int(worst[name][0])} in {duration(times[name])}" for name in list(fits)[1:])
    yield Headline("Haar gate on 2 qutrits", f"{int(worst['mqt_taqr'][0])} CZ in {duration(times['mqt_taqr'])}", beside)


def _our_route(machine: nx.Graph, gates: Pairs) -> Route:
    return Router([3] * len(machine), list(machine.edges)).route(Dependencies([*map(Node, gates)]))


def _our_swaps(machine: nx.Graph, gates: Pairs) -> int:
    route, held = _our_route(machine, gates), list(range(len(machine)))  # The qudit in each place.
    for step in route:
        a, b = step.places if isinstance(step, Swap) else map(held.index, gates[step])
        assert machine.has_edge(a, b)
        if isinstance(step, Swap):
            held[a], held[b] = held[b], held[a]
    return len(route) - len(gates)


def _sabre(machine: nx.Graph, gates: Pairs, heuristic: str) -> Callable[[], Any]:
    """Return a call of `SabreSwap`. Building its circuit and its coupling map is not part of that."""
    import qiskit
    from qiskit.transpiler import CouplingMap, PassManager, passes

    circuit, coupling = qiskit.QuantumCircuit(len(machine)), CouplingMap(list(machine.to_directed().edges))
    for pair in gates:
        circuit.cx(*pair)
    return lambda: PassManager(passes.SabreSwap(coupling, heuristic, seed=0, trials=8)).run(circuit)


def _sabre_swaps(machine: nx.Graph, gates: Pairs, heuristic: str) -> int:
    return _sabre(machine, gates, heuristic)().count_ops().get("swap", 0)


def routing(settings: Settings) -> Iterator[str | Headline]:
    """Routing, beside SabreSwap."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    machines = {f"line of {count}": nx.path_graph(count) for count in (6, 16)}
    machines |= {f"ring of {count}": nx.cycle_graph(count) for count in (10, 16)}
    machines |= {f"grid of {n}×{n}": nx.convert_node_labels_to_integers(nx.grid_2d_graph(n, n)) for n in (3, 4)}
    rows, rng = [], np.random.default_rng(0)
    for name, machine in settings.some(machines.items(), "Routing"):
        every = list(combinations(range(len(machine)), 2))
        circuits = {
            f"{n} random gates": [[every[k] for k in rng.integers(len(every), size=n)] for _ in range(3)]
            for n in (30, 200)
        }
        for work, own in (circuits | {"each pair once": [every]}).items():
            ours = sum(_our_swaps(machine, gates) for gates in own)
            theirs = sum(min(_sabre_swaps(machine, gates, rule) for rule in ("decay", "lookahead")) for gates in own)
            runs = partial(_our_route, machine, own[0]), _sabre(machine, own[0], "decay")
            times = best_times(settings.rounds(5), *runs)
            rows.append([name, work, ours, theirs, *times])
    link = settings.data("routing", ["machine", "circuits", "swaps", "sabre_swaps", "seconds", "sabre_seconds"], rows)
    slower = [row[4] / row[5] for row in rows]
    yield (
        "The number of our SWAP gates over that of Qiskit's `SabreSwap`, from the same start and with qudits that may "
        "end anywhere. `SabreSwap` has 8 trials, and the better of its heuristics `decay` and `lookahead` counts. "
        "Random circuits are summed over three seeds. **Above 1, Qiskit wins.** We take "
        f"{median(slower):.1f} times its time in the median, and {max(slower):.1f} at worst. {link} has the counts."
    )
    ratios = [ours / theirs for _, _, ours, theirs, *_ in rows]
    cells = [
        [rows[start][0], *(f"{ratio:.2f}" for ratio in ratios[start : start + 3])] for start in range(0, len(rows), 3)
    ]
    yield table(["Machine", *(row[1].capitalize() for row in rows[:3])], cells)
    yield Headline(
        "SWAP gates of a route", f"{min(ratios):.2f} to {max(ratios):.2f} times as many", "Qiskit's `SabreSwap`"
    )
