"""Speed, as ratios of timings taken side by side."""

from __future__ import annotations

import compileall
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean, mean

import networkx as nx
import numpy as np
from mqt.qudits.compiler import CompilerPass, QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.gate import Gate
from mqt.qudits.quantum_circuit.gates import R, VirtRz
from scipy.stats import unitary_group

import mqt_taqr as taqr
from mqt_taqr import devices
from mqt_taqr.caches import empty_caches
from mqt_taqr.graphs.connectivity import removable_levels
from mqt_taqr.graphs.reading import read_graph
from mqt_taqr.graphs.trees import gathering_tree
from mqt_taqr.interop.mqt.comparison import one_gate_circuit
from mqt_taqr.kernels import STATUS
from mqt_taqr.synthesis.methods.static import scheme_of
from mqt_taqr.synthesis.search.method import searches_run

from ..peers import available, named
from ..published import SEARCH_TARGETS, paper_table
from ..report import Headline, Settings, best_times, duration, table

_DEVICES = {"line": taqr.devices.line, "star": taqr.devices.star, "bipartite": taqr.devices.bipartite}


class LocFloorPass(CompilerPass):
    """Builds as many host gates as a generic gate needs, and computes nothing."""

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return d(d-1)/2 pulses and d phases."""
        circuit, d = gate.parent_circuit, gate.dimensions
        pulses = [R(circuit, "R", 0, [0, 1, 1.0, 0.5], d) for _ in range(d * (d - 1) // 2)]
        return pulses + [VirtRz(circuit, "VirtRz", 0, [level, 1.0], d) for level in range(d)]

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return the circuit as `compile` does."""
        return QuditCompiler().compile(self.backend, circuit, ["LocFloorPass"])


def _compile_times(rounds: int, graph: nx.Graph, circuits: list[QuantumCircuit], *names: str) -> list[float]:
    """Return each pass's time a circuit."""
    backend, totals = taqr.FakeBackend([graph]), [0.0] * len(names)
    for circuit in circuits:
        runs = [partial(QuditCompiler().compile, backend, circuit, [name]) for name in names]
        totals = [total + taken for total, taken in zip(totals, best_times(rounds, *runs), strict=True)]
    return [total / len(circuits) for total in totals]


def default_pass(settings: Settings) -> Iterator[str | Headline]:
    """Speed of the default pass."""
    QuditCompiler.passes_enabled["LocFloorPass"] = LocFloorPass
    rows = []
    for d, device in settings.some(product((6, 8, 16, 32), _DEVICES), "The default pass"):
        graph, circuits = _DEVICES[device](d), [one_gate_circuit(taqr.gates.haar(d, seed)) for seed in range(5)]
        ours, floor = _compile_times(settings.rounds(100), graph, circuits, "TAQRPass", "LocFloorPass")
        beside, host = _compile_times(settings.rounds(400 // d), graph, circuits[:2], "TAQRPass", "LocQRPass")
        rows.append([device, d, ours, ours / floor, host / beside])
    link = settings.data("default_pass", ["graph", "levels", "seconds", "time_over_floor", "locqrpass_over_ours"], rows)
    yield (
        "Haar gates through `compile`. The floor is a pass that only builds the same number of gates by "
        "the constructors of MQT Qudits; ours copies them from a blank, and so can go below it. The table "
        f"shows stars, and {link} also has lines and bipartite graphs."
    )
    cells = [[d, duration(ours), f"{low:.2f}", f"{host:.1f}"] for name, d, ours, low, host in rows if name == "star"]
    yield table(["Levels", "Our time", "Our time over the floor", "LocQRPass's time over ours"], cells)
    ratios = {}
    for case in settings.some(paper_table(), "The default pass on the paper's cases"):
        circuits = [one_gate_circuit(case.unitary())]
        ours, host = _compile_times(settings.rounds(100), case.graph(), circuits, "TAQRPass", "LocQRPass")
        ratios[case] = host / ours
    closest = min(ratios, key=ratios.get)
    yield (
        f"On the paper's cases it is {geometric_mean(ratios.values()):.1f} times faster than LocQRPass as a geometric "
        f"mean, and {ratios[closest]:.2f} times in the closest case, {closest}. It caches no results."
    )
    yield Headline("Speed on those gates", f"{geometric_mean(ratios.values()):.1f} times as fast", "LocQRPass")


def batches(settings: Settings) -> Iterator[str | Headline]:
    """Plain matrices, beside ffsim."""
    if not available("ffsim"):
        yield "ffsim is not installed."
        return
    from ffsim.linalg import givens_decomposition

    rows = []
    for d in settings.some((4, 6, 8, 32, 256), "Plain matrices"):
        stack, graph = unitary_group.rvs(d, 5000 if d <= 8 else 2, random_state=0), taqr.devices.line(d)
        singles = partial(taqr.decompose, stack[0], graph), partial(givens_decomposition, stack[0])
        one, theirs = best_times(settings.rounds(8000 // d), *singles)
        rows.append([d, duration(one), f"{one / theirs:.2f}", "", ""])
        if d <= 8:
            runs = (
                partial(taqr.decompose_many, stack, graph),
                lambda stack=stack: list(map(givens_decomposition, stack)),
            )
            many, loop = best_times(settings.rounds(10), *runs)
            rows[-1][3:] = duration(many / len(stack)), f"{many / loop:.2f}"
    yield (
        f"Haar gates on a line, input checks included, beside the `givens_decomposition` of {named('ffsim')}. A stack "
        f"has 5,000 gates. **Above 1, ffsim wins.** We run with {STATUS}."
    )
    yield table(["Levels", "`decompose`", "Over ffsim", "`decompose_many`, for each gate", "Over ffsim"], rows)
    d, _, alone, _, in_a_stack = rows[:3][-1]
    yield Headline(f"Time on a line of {d} levels", f"{alone} times alone, and {in_a_stack} in a stack", "ffsim")


def _build_scheme(graph: nx.Graph) -> None:
    removable_levels.cache_clear()
    gathering_tree.cache_clear()
    scheme_of.__wrapped__(read_graph(graph))


def large_qudits(settings: Settings) -> Iterator[str]:
    """Large qudits."""
    dimensions, rows = (25, 50 if settings.smoke else 250), []
    for name, device in settings.some({**_DEVICES, "complete": nx.complete_graph}.items(), "Large qudits"):
        graphs = [device(d) for d in dimensions]
        runs = [partial(taqr.decompose, taqr.gates.haar(len(graph)), graph) for graph in graphs]
        times = best_times(settings.rounds(10), *runs)
        small, large = (taken / (d * (d - 1) / 2) for taken, d in zip(times, dimensions, strict=True))
        builds = best_times(settings.rounds(5), *(partial(_build_scheme, graph) for graph in graphs))
        bounds = [len(graph) ** 2 + graph.size() * len(graph) for graph in graphs]
        growth = f"{builds[1] / builds[0]:.0f}", f"{bounds[1] / bounds[0]:.0f}"
        rows.append([name, duration(small), f"{large / small:.2f}", duration(builds[1]), *growth])
    yield (
        "`decompose` on Haar gates takes a constant time for each pulse. Building the scheme of a graph with d levels "
        "and T transitions happens once, and grows no faster than d² + Td."
    )
    at, over = f"at d={dimensions[1]}", f"over that at d={dimensions[0]}"
    header = [
        "Graph",
        f"Time per pulse at d={dimensions[0]}",
        f"Time per pulse {at}, {over}",
        f"Time of the scheme {at}",
    ]
    yield table([*header, f"That time, {over}", f"d² + Td {at}, {over}"], rows)


def start_up(settings: Settings) -> Iterator[str]:
    """Start-up time."""
    commands = {
        '`python -c "import mqt.qudits.compiler"`': ["-c", "import mqt.qudits.compiler"],
        '`python -c "import mqt_taqr"`': ["-c", "import mqt_taqr"],
        '`python -c "import mqt_taqr, mqt.qudits.compiler"`': ["-c", "import mqt_taqr, mqt.qudits.compiler"],
        "`taqr --help`": ["-m", "mqt_taqr", "--help"],
        "`taqr decompose F --device ca40`": ["-m", "mqt_taqr", "decompose", "F", "--device", "ca40"],
    }
    compileall.compile_dir(Path(taqr.__file__).parent, quiet=1)  # As pip does when it installs the package.
    runs = [partial(subprocess.check_output, [sys.executable, *arguments]) for arguments in commands.values()]
    times = best_times(settings.rounds(15), *runs)
    rows = [[title, duration(taken), f"{taken / times[0]:.2f}"] for title, taken in zip(commands, times, strict=True)]
    yield table(["New process", "Time", "Time over that of the first row"], rows)


def large_files(settings: Settings) -> Iterator[str]:
    """Large files."""
    gate, rows = taqr.gates.haar(400), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "gate.txt"
        for title, matrix in settings.some({"complex": gate, "real": gate.real}.items(), "Large files"):
            np.savetxt(path, matrix)
            readers = partial(taqr.files.read_matrix, path), partial(np.loadtxt, path, matrix.dtype)
            ours, numpy = best_times(settings.rounds(5), *readers)
            rows.append([f"400×400, {title}", duration(ours), f"{ours / numpy:.1f}"])
        path.write_text(("0 " * 3000 + "\n") * 3000)
        (refusal,) = best_times(settings.rounds(3), partial(_refuse, path))
    yield table(["`numpy.savetxt` file", "Time of `read_matrix`", "Over that of `numpy.loadtxt`"], rows)
    yield f"A 3000×3000 table, which is past the limit of levels, is refused in {duration(refusal)}."


def _refuse(path: Path) -> None:
    with suppress(taqr.TAQRError):
        taqr.files.read_matrix(path)


def shared_searches(settings: Settings) -> Iterator[str]:
    """Gates that differ by phases."""
    rng, ratios = np.random.default_rng(0), {}
    for case in settings.some(SEARCH_TARGETS, "Gates that differ by phases"):
        search = partial(taqr.decompose, graph=case.graph(), method="search")
        firsts, seconds = [], []
        for _ in range(settings.rounds(3)):
            before, after = np.exp(2j * np.pi * rng.random((2, case.d)))
            empty_caches("synthesis.search")
            gates = case.unitary(), after[:, None] * case.unitary() * before
            first, second = best_times(1, *(partial(search, gate) for gate in gates))
            firsts.append(first)
            seconds.append(second)
        ratios[case] = min(seconds) / min(firsts)
    worst = max(ratios, key=ratios.get)
    yield (
        "After a search for U, one for D₁·U·D₂ with random diagonal D₁ and D₂ takes "
        f"{geometric_mean(ratios.values()):.3f} of the time, as a geometric mean over the structured gates above. "
        f"The worst case is {worst}, with {ratios[worst]:.3f}."
    )


def benchmarking_sequences(settings: Settings) -> Iterator[str]:
    """Sequences for randomised benchmarking."""
    count, rows = settings.rounds(100), []
    for method in settings.some(("static", "adaptive", "search"), "Benchmarking sequences"):
        empty_caches("synthesis.search")
        start = time.perf_counter()
        found = list(taqr.rb.sequences(devices.bipartite(5), [100], count, method=method))
        seconds = time.perf_counter() - start
        pulses = mean(len(gate.rotations) for sequence in found for gate in sequence.gates[:-1])
        rows.append([method, f"{100 * count / seconds:,.0f}", f"{pulses:.2f}", searches_run()])
    yield (
        f"{100 * count:,} random Clifford gates on `bipartite(5)`, in sequences of 100, in one process and from empty "
        "caches. The time includes drawing the gates, inverting each sequence and carrying the phases."
    )
    yield table(["Method", "Gates per second", "Pulses per gate", "Searches run"], rows)
