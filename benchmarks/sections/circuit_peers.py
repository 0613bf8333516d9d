"""Whole circuits, fits and routes beside Qiskit, BQSKit and OpenQudit."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from itertools import combinations, product
from statistics import median
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.stages.layout.router import Dependencies, Node, Route, Router, Swap

from ..compiling import optimize_afresh, require_ok
from ..peers import LEVEL_3, deviation_up_to_phase, name_with_version
from ..report import Headline, Settings, format_duration, format_table, time_best

Pairs = Sequence[tuple[int, int]]


class _AlgorithmRow(NamedTuple):
    """A qubit algorithm by us and by Qiskit. The fields are the columns of the data file."""

    circuit: str
    qubits: int
    entanglers: int
    qiskit_cx: int
    seconds: float
    qiskit_seconds: float


class _FitResult(NamedTuple):
    """How a compiler did on a Haar gate on two qutrits."""

    entanglers: int
    deviation: float
    seconds: float


class _RoutingRow(NamedTuple):
    """The routes of some circuits by us and by `SabreSwap`. The fields are the columns of the data file."""

    machine: str
    circuits: str
    swaps: int
    sabre_swaps: int
    seconds: float
    sabre_seconds: float


_Fitter = Callable[[np.ndarray], _FitResult]


def _build_qubit_algorithms() -> list[tuple[str, Any]]:
    """Return circuits of Qiskit's library, each after its name."""
    import qiskit
    from qiskit import synthesis
    from qiskit.circuit import library

    def as_circuit(gate: qiskit.circuit.Gate) -> qiskit.QuantumCircuit:
        circuit = qiskit.QuantumCircuit(gate.num_qubits)
        circuit.append(gate, circuit.qubits)
        return circuit

    formula = "(a | b | ~c) & (~a | d | e) & (b | ~d | f) & (c | ~e | ~f)"
    one_answer_oracle = as_circuit(library.PhaseOracleGate("a & ~b & c & d & ~e & f"))
    three_sat_oracle = as_circuit(library.PhaseOracleGate(formula))
    return [
        ("Toffoli", as_circuit(library.CCXGate())),
        ("Toffoli", as_circuit(library.MCXGate(9))),
        ("Adder of Cuccaro et al.", synthesis.adder_ripple_c04(4)),
        ("Adder of Vedral et al.", synthesis.adder_ripple_v95(3)),
        ("Multiplier", synthesis.multiplier_cumulative_h18(2)),
        ("Grover step, one answer", library.grover_operator(one_answer_oracle)),
        ("Grover step, 3-SAT", library.grover_operator(three_sat_oracle)),
        ("Fourier transform", synthesis.synth_qft_full(8, do_swaps=False)),
        ("Quantum volume", library.quantum_volume(6, seed=0)),
    ]


def qubit_algorithms(settings: Settings) -> Iterator[str | Headline]:
    """Qubit algorithms, beside Qiskit."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    rows = []
    for name, circuit in settings.select(_build_qubit_algorithms(), "Qubit algorithms"):
        row = _measure_algorithm(name, circuit, settings.limit_rounds(5))
        rows.append(row)
        if name == "Toffoli" and row.qubits == 10:
            beside = f"Qiskit: {row.qiskit_cx} CX"
            yield Headline("Toffoli gate on 10 qubits", f"{row.entanglers} CEx on qutrits", beside)
    settings.write_data("qubit_algorithms", _AlgorithmRow._fields, rows)
    yield (
        f"The circuits are from the library of {name_with_version('Qiskit')}. Ours is `from_qiskit` and `optimize` "
        "with `spare_levels=True`, on qutrits whose levels form a line. Qiskit's is `transpile` at level 3, to CX on "
        "qubits. Both couple all pairs, and neither assumes an input. The last two circuits have no Toffoli gates, "
        "so a spare level gains nothing there."
    )
    cells = []
    for row in rows:
        times = [format_duration(row.seconds), format_duration(row.qiskit_seconds)]
        cells.append([row.circuit, row.qubits, row.entanglers, row.qiskit_cx, *times])
    yield format_table(["Circuit", "Qubits", "Our CEx", "Qiskit's CX", "Our time", "Qiskit's time"], cells)
    qiskit_wins = sum(row.qiskit_seconds < row.seconds for row in rows)
    if qiskit_wins > 0:
        yield f"**Qiskit is faster on {qiskit_wins} of these {len(rows)}.**"


def _measure_algorithm(name: str, circuit: Any, rounds: int) -> _AlgorithmRow:  # noqa: ANN401
    """Compile a circuit of Qiskit for qutrits, and let Qiskit transpile it for qubits."""
    from qiskit import transpile

    from mqt_taqr.interop.qiskit import from_qiskit

    backend = taqr.FakeBackend([taqr.devices.line(3)] * circuit.num_qubits)

    def run_ours() -> QuantumCircuit:
        return optimize_afresh(from_qiskit(circuit), backend, entangler="cex", spare_levels=True)

    run_qiskit = partial(transpile, circuit, basis_gates=["cx", "u"], **LEVEL_3)
    report = taqr.verify(from_qiskit(circuit), run_ours(), backend, entangler="cex")
    require_ok(report, name)
    qiskit_cx = run_qiskit().count_ops()["cx"]
    seconds, qiskit_seconds = time_best(rounds, run_ours, run_qiskit)
    return _AlgorithmRow(name, circuit.num_qubits, report.entanglers, qiskit_cx, seconds, qiskit_seconds)


def _fit_with_taqr(unitary: np.ndarray) -> _FitResult:
    backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.cu_two([0, 1], unitary)
    start = time.perf_counter()
    compiled = optimize_afresh(circuit, backend, entangler="cz")
    seconds = time.perf_counter() - start
    report = taqr.verify(circuit, compiled, backend, entangler="cz")
    require_ok(report, "A Haar gate")
    return _FitResult(report.entanglers, report.error, seconds)


def _write_openqudit_cz() -> str:
    """Return CZ = diag(exp(2πi·jk/3)) on two qutrits, in the language of OpenQudit."""
    rows = []
    for index, (j, k) in enumerate(product(range(3), repeat=2)):
        entries = ["0"] * 9
        entries[index] = f"e^(i*2*π*{j * k % 3}/3)" if j * k else "1"
        rows.append(f"[{','.join(entries)}]")
    return f"CZ<3,3>() {{ [{','.join(rows)}] }}"


def _fit_with_openqudit(unitary: np.ndarray) -> _FitResult:
    """Fit an ansatz of six CZ gates, with a general gate on each qutrit before, between and after them."""
    from openqudit import expressions
    from openqudit.circuit import QuditCircuit
    from openqudit.instantiation import DefaultInstantiater, InstantiationTarget

    entanglers = 6
    cz = expressions.UnitaryExpression(_write_openqudit_cz())
    ansatz = QuditCircuit([3, 3])
    for layer in range(entanglers + 1):
        for qudit in range(2):
            ansatz.append(expressions.ParameterizedUnitary(3), qudit)
        if layer < entanglers:
            ansatz.append(cz, [0, 1])
    start = time.perf_counter()
    solution = DefaultInstantiater().instantiate(ansatz, InstantiationTarget(unitary))
    seconds = time.perf_counter() - start
    matrix = np.reshape(ansatz.kraus_ops(solution.params), (9, 9))
    return _FitResult(entanglers, deviation_up_to_phase(matrix, unitary), seconds)


def _fit_with_bqskit(server: object, unitary: np.ndarray) -> _FitResult:
    import bqskit

    start = time.perf_counter()
    circuit = bqskit.compile(bqskit.qis.UnitaryMatrix(unitary, [3, 3]), compiler=server, seed=0)
    seconds = time.perf_counter() - start
    entanglers = sum(operation.num_qudits == 2 for operation in circuit)
    return _FitResult(entanglers, deviation_up_to_phase(circuit.get_unitary().numpy, unitary), seconds)


def _combine_fits(results: Sequence[_FitResult], combine_times: Callable[[list[float]], float]) -> _FitResult:
    """Return the most entanglers, the worst deviation, and the time that `combine_times` makes of all."""
    return _FitResult(
        entanglers=max(result.entanglers for result in results),
        deviation=max(result.deviation for result in results),
        seconds=combine_times([result.seconds for result in results]),
    )


def _measure_fits(settings: Settings, rounds: int) -> dict[str, list[_FitResult]]:
    """Return for each installed compiler, ours first, its result on the Haar gate of each seed from 0."""
    fitters: dict[str, _Fitter] = {"mqt_taqr": _fit_with_taqr}
    with ExitStack() as stack:
        if find_spec("openqudit"):
            fitters["OpenQudit"] = _fit_with_openqudit
        if find_spec("bqskit") and not settings.smoke:
            from bqskit.compiler import Compiler

            server = stack.enter_context(Compiler(runtime_log_level=40))
            fitters["BQSKit"] = partial(_fit_with_bqskit, server)
        for fit in fitters.values():
            fit(taqr.gates.haar(9, 99))  # Imports and the server's start are not timed.

        results: dict[str, list[_FitResult]] = {name: [] for name in fitters}
        for seed in settings.select(range(10), "Fits"):
            for name, fit in fitters.items():
                gate = taqr.gates.haar(9, seed)
                runs = [fit(gate) for _ in range(rounds)]
                results[name].append(_combine_fits(runs, min))
    return results


def fits_beside_peers(settings: Settings) -> Iterator[str | Headline]:
    """Fits, beside OpenQudit and BQSKit."""
    rounds = settings.limit_rounds(3)
    results = _measure_fits(settings, rounds)
    gate_count = len(results["mqt_taqr"])
    rows = [[seed, name, *results[name][seed]] for seed, name in product(range(gate_count), results)]
    link = settings.write_data("fits_beside_peers", ["seed", "compiler", *_FitResult._fields], rows)
    peers = [name for name in results if name != "mqt_taqr"]
    peer_names = " and ".join(map(name_with_version, peers)) or "no peer"
    yield (
        f"{gate_count} Haar gates on two qutrits, beside {peer_names}. Ours is all of `optimize` to CZ, down to pulses "
        "and with empty caches. OpenQudit fits the same circuit of 6 CZ. BQSKit's `compile` makes CSUM gates, on a "
        f"server that is already running. Each compiler gets {rounds} runs on each gate, and its best time counts. "
        f"The peers' deviations leave out the global phase. {link} has each gate."
    )

    overall = {name: _combine_fits(fits, median) for name, fits in results.items()}
    ours = overall["mqt_taqr"]
    cells = []
    for name, result in overall.items():
        ratio = result.seconds / ours.seconds
        cells.append(
            [name, result.entanglers, f"{result.deviation:.0e}", format_duration(result.seconds), f"{ratio:.0f}"]
        )
    yield format_table(["Compiler", "Most entanglers", "Worst deviation", "Median time", "Time over ours"], cells)
    beside = [f"{name}: {overall[name].entanglers} in {format_duration(overall[name].seconds)}" for name in peers]
    yield Headline(
        "Haar gate on 2 qutrits", f"{ours.entanglers} CZ in {format_duration(ours.seconds)}", "; ".join(beside)
    )


def _route(machine: nx.Graph, gates: Pairs) -> Route:
    router = Router([3] * len(machine), list(machine.edges))
    return router.route(Dependencies([Node(pair) for pair in gates]))


def _count_our_swaps(machine: nx.Graph, gates: Pairs) -> int:
    """Return the SWAP gates of our route, and check that it uses only coupled pairs."""
    route = _route(machine, gates)
    occupants = list(range(len(machine)))  # The qudit on each physical qudit.
    for step in route:
        if isinstance(step, Swap):
            a, b = step.physical_qudits
            occupants[a], occupants[b] = occupants[b], occupants[a]
        else:
            a, b = (occupants.index(qudit) for qudit in gates[step])
        assert machine.has_edge(a, b)
    return len(route) - len(gates)


def _prepare_sabre(machine: nx.Graph, gates: Pairs, heuristic: str) -> Callable[[], Any]:
    """Return a call of `SabreSwap`. Building its circuit and its coupling map is not part of that."""
    import qiskit
    from qiskit.transpiler import CouplingMap, PassManager, passes

    coupling = CouplingMap(list(machine.to_directed().edges))
    circuit = qiskit.QuantumCircuit(len(machine))
    for pair in gates:
        circuit.cx(*pair)
    return lambda: PassManager(passes.SabreSwap(coupling, heuristic, seed=0, trials=8)).run(circuit)


def _count_sabre_swaps(machine: nx.Graph, gates: Pairs) -> int:
    """Return the SWAP gates of `SabreSwap`, with the better of two of its heuristics."""
    counts = []
    for heuristic in ("decay", "lookahead"):
        run = _prepare_sabre(machine, gates, heuristic)
        counts.append(run().count_ops().get("swap", 0))
    return min(counts)


def _draw_circuits(qudits: int, rng: np.random.Generator) -> dict[str, list[Pairs]]:
    """Return three circuits each of 30 and of 200 random pairs, and one with every pair, under their titles."""
    all_pairs = list(combinations(range(qudits), 2))
    circuits_by_title = {}
    for length in (30, 200):
        circuits = []
        for _ in range(3):
            circuits.append([all_pairs[index] for index in rng.integers(len(all_pairs), size=length)])
        circuits_by_title[f"{length} random gates"] = circuits
    circuits_by_title["each pair once"] = [all_pairs]
    return circuits_by_title


def _measure_routes(settings: Settings) -> list[_RoutingRow]:
    machines = {f"line of {count}": nx.path_graph(count) for count in (6, 16)}
    machines |= {f"ring of {count}": nx.cycle_graph(count) for count in (10, 16)}
    machines |= {f"grid of {n}×{n}": nx.convert_node_labels_to_integers(nx.grid_2d_graph(n, n)) for n in (3, 4)}
    rng = np.random.default_rng(0)
    rows = []
    for name, machine in settings.select(machines.items(), "Routing"):
        for title, circuits in _draw_circuits(len(machine), rng).items():
            swaps = sum(_count_our_swaps(machine, gates) for gates in circuits)
            sabre_swaps = sum(_count_sabre_swaps(machine, gates) for gates in circuits)
            run_ours = partial(_route, machine, circuits[0])
            run_sabre = _prepare_sabre(machine, circuits[0], "decay")
            seconds, sabre_seconds = time_best(settings.limit_rounds(5), run_ours, run_sabre)
            rows.append(_RoutingRow(name, title, swaps, sabre_swaps, seconds, sabre_seconds))
    return rows


def routing(settings: Settings) -> Iterator[str | Headline]:
    """Routing, beside SabreSwap."""
    if find_spec("qiskit") is None:
        yield "Qiskit is not installed."
        return
    rows = _measure_routes(settings)
    link = settings.write_data("routing", _RoutingRow._fields, rows)
    slowdowns = [row.seconds / row.sabre_seconds for row in rows]
    yield (
        "The number of our SWAP gates over that of Qiskit's `SabreSwap`, from the same start and with qudits that may "
        "end anywhere. `SabreSwap` has 8 trials, and the better of its heuristics `decay` and `lookahead` counts. "
        "Random circuits are summed over three seeds. **Above 1, Qiskit wins.** We take "
        f"{median(slowdowns):.1f} times its time in the median, and {max(slowdowns):.1f} at worst. "
        f"{link} has the counts."
    )

    ratios = [row.swaps / row.sabre_swaps for row in rows]
    cells_by_machine = defaultdict(list)
    for row, ratio in zip(rows, ratios, strict=True):
        cells_by_machine[row.machine].append(f"{ratio:.2f}")
    titles = dict.fromkeys(row.circuits.capitalize() for row in rows)
    yield format_table(["Machine", *titles], [[machine, *cells] for machine, cells in cells_by_machine.items()])
    span = f"{min(ratios):.2f} to {max(ratios):.2f} times as many"
    yield Headline("SWAP gates of a route", span, "Qiskit's `SabreSwap`")
