"""Speed, as ratios of timings taken side by side."""

from __future__ import annotations

import compileall
import math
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
from typing import NamedTuple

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
from mqt_taqr.graphs.trees import find_gathering_tree
from mqt_taqr.interop.mqt.comparison import build_one_gate_circuit
from mqt_taqr.kernels import STATUS
from mqt_taqr.synthesis.methods.static import scheme_of
from mqt_taqr.synthesis.search.method import count_searches

from ..peers import is_installed, name_with_version
from ..published import SEARCH_TARGETS, paper_table
from ..report import Headline, Settings, format_duration, format_table, time_best

_DEVICES = {"line": taqr.devices.line, "star": taqr.devices.star, "bipartite": taqr.devices.bipartite}


class _PassRow(NamedTuple):
    """The time of the default pass on a Haar gate. The fields are the columns of the data file."""

    graph: str
    levels: int
    seconds: float
    time_over_floor: float
    locqrpass_over_ours: float


class LocFloorPass(CompilerPass):
    """Builds as many host gates as a generic gate needs, and computes nothing."""

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return d(d-1)/2 pulses and d phases."""
        circuit = gate.parent_circuit
        d = gate.dimensions
        pulses = [R(circuit, "R", 0, [0, 1, 1.0, 0.5], d) for _ in range(d * (d - 1) // 2)]
        phases = [VirtRz(circuit, "VirtRz", 0, [level, 1.0], d) for level in range(d)]
        return pulses + phases

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return the circuit as `compile` does."""
        return QuditCompiler().compile(self.backend, circuit, ["LocFloorPass"])


def _time_passes(rounds: int, graph: nx.Graph, circuits: list[QuantumCircuit], *names: str) -> list[float]:
    """Return each named pass's best time, as a mean over the circuits."""
    backend = taqr.FakeBackend([graph])
    totals = np.zeros(len(names))
    for circuit in circuits:
        runs = [partial(QuditCompiler().compile, backend, circuit, [name]) for name in names]
        totals += time_best(rounds, *runs)
    return (totals / len(circuits)).tolist()


def default_pass(settings: Settings) -> Iterator[str | Headline]:
    """Speed of the default pass."""
    QuditCompiler.passes_enabled["LocFloorPass"] = LocFloorPass
    rows = []
    for d, device in settings.select(product((6, 8, 16, 32), _DEVICES), "The default pass"):
        graph = _DEVICES[device](d)
        circuits = [build_one_gate_circuit(taqr.gates.haar(d, seed)) for seed in range(5)]
        ours, floor = _time_passes(settings.limit_rounds(100), graph, circuits, "TAQRPass", "LocFloorPass")
        ours_beside_host, host = _time_passes(
            settings.limit_rounds(400 // d), graph, circuits[:2], "TAQRPass", "LocQRPass"
        )
        rows.append(_PassRow(device, d, ours, ours / floor, host / ours_beside_host))
    link = settings.write_data("default_pass", _PassRow._fields, rows)
    yield (
        "Haar gates through `compile`. The floor is a pass that only builds the same number of gates by "
        "the constructors of MQT Qudits; ours copies them from a blank, and so can go below it. The table "
        f"shows stars, and {link} also has lines and bipartite graphs."
    )
    cells = []
    for row in rows:
        if row.graph == "star":
            comparisons = [f"{row.time_over_floor:.2f}", f"{row.locqrpass_over_ours:.1f}"]
            cells.append([row.levels, format_duration(row.seconds), *comparisons])
    yield format_table(["Levels", "Our time", "Our time over the floor", "LocQRPass's time over ours"], cells)

    ratios = {}
    for case in settings.select(paper_table(), "The default pass on the paper's cases"):
        circuits = [build_one_gate_circuit(case.unitary())]
        ours, host = _time_passes(settings.limit_rounds(100), case.graph(), circuits, "TAQRPass", "LocQRPass")
        ratios[case] = host / ours
    closest = min(ratios, key=ratios.get)
    yield (
        f"On the paper's cases it is {geometric_mean(ratios.values()):.1f} times faster than LocQRPass as a geometric "
        f"mean, and {ratios[closest]:.2f} times in the closest case, {closest}. It caches no results."
    )
    yield Headline("Speed on those gates", f"{geometric_mean(ratios.values()):.1f} times as fast", "LocQRPass")


def batches(settings: Settings) -> Iterator[str | Headline]:
    """Plain matrices, beside ffsim."""
    if not is_installed("ffsim"):
        yield "ffsim is not installed."
        return
    from ffsim.linalg import givens_decomposition

    def decompose_each_with_ffsim(stack: np.ndarray) -> list[object]:
        return list(map(givens_decomposition, stack))

    rows = []
    for d in settings.select((4, 6, 8, 32, 256), "Plain matrices"):
        is_small = d <= 8
        stack = unitary_group.rvs(d, 5000 if is_small else 2, random_state=0)
        graph = taqr.devices.line(d)
        run_ours = partial(taqr.decompose, stack[0], graph)
        run_ffsim = partial(givens_decomposition, stack[0])
        ours, theirs = time_best(settings.limit_rounds(8000 // d), run_ours, run_ffsim)
        ratio_alone = f"{ours / theirs:.2f}"
        if not is_small:
            rows.append([d, format_duration(ours), ratio_alone, "", ""])
            continue

        run_ours = partial(taqr.decompose_many, stack, graph)
        run_ffsim = partial(decompose_each_with_ffsim, stack)
        our_stack, their_stack = time_best(settings.limit_rounds(10), run_ours, run_ffsim)
        ratio_in_stack = f"{our_stack / their_stack:.2f}"
        rows.append([d, format_duration(ours), ratio_alone, format_duration(our_stack / len(stack)), ratio_in_stack])
        # The headline is that of the largest gates which are timed in a stack.
        summary = f"{ratio_alone} times alone, and {ratio_in_stack} in a stack"
        headline = Headline(f"Time on a line of {d} levels", summary, "ffsim")
    yield (
        "Haar gates on a line, input checks included, beside the `givens_decomposition` of "
        f"{name_with_version('ffsim')}. A stack has 5,000 gates. **Above 1, ffsim wins.** We run with {STATUS}."
    )
    yield format_table(["Levels", "`decompose`", "Over ffsim", "`decompose_many`, for each gate", "Over ffsim"], rows)
    yield headline


def _build_scheme(graph: nx.Graph) -> None:
    """Build the static scheme of a graph without the help of any cache."""
    removable_levels.cache_clear()
    find_gathering_tree.cache_clear()
    scheme_of.__wrapped__(read_graph(graph))


def large_qudits(settings: Settings) -> Iterator[str]:
    """Large qudits."""
    small_d = 25
    large_d = 50 if settings.smoke else 250
    rows = []
    for name, device in settings.select({**_DEVICES, "complete": nx.complete_graph}.items(), "Large qudits"):
        graphs = [device(small_d), device(large_d)]
        runs = [partial(taqr.decompose, taqr.gates.haar(len(graph)), graph) for graph in graphs]
        small_seconds, large_seconds = time_best(settings.limit_rounds(10), *runs)
        # A Haar gate takes d(d-1)/2 pulses.
        small_per_pulse = small_seconds / math.comb(small_d, 2)
        large_per_pulse = large_seconds / math.comb(large_d, 2)
        builds = [partial(_build_scheme, graph) for graph in graphs]
        small_build, large_build = time_best(settings.limit_rounds(5), *builds)
        small_bound, large_bound = (len(graph) ** 2 + graph.size() * len(graph) for graph in graphs)
        rows.append(
            [
                name,
                format_duration(small_per_pulse),
                f"{large_per_pulse / small_per_pulse:.2f}",
                format_duration(large_build),
                f"{large_build / small_build:.0f}",
                f"{large_bound / small_bound:.0f}",
            ]
        )
    yield (
        "`decompose` on Haar gates takes a constant time for each pulse. Building the scheme of a graph with d levels "
        "and T transitions happens once, and grows no faster than d² + Td."
    )
    header = [
        "Graph",
        f"Time per pulse at d={small_d}",
        f"Time per pulse at d={large_d}, over that at d={small_d}",
        f"Time of the scheme at d={large_d}",
        f"That time, over that at d={small_d}",
        f"d² + Td at d={large_d}, over that at d={small_d}",
    ]
    yield format_table(header, rows)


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
    times = time_best(settings.limit_rounds(15), *runs)
    rows = []
    for title, seconds in zip(commands, times, strict=True):
        rows.append([title, format_duration(seconds), f"{seconds / times[0]:.2f}"])
    yield format_table(["New process", "Time", "Time over that of the first row"], rows)


def large_files(settings: Settings) -> Iterator[str]:
    """Large files."""
    gate = taqr.gates.haar(400)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "gate.txt"
        for title, matrix in settings.select({"complex": gate, "real": gate.real}.items(), "Large files"):
            np.savetxt(path, matrix)
            read_ours = partial(taqr.files.read_matrix, path)
            read_numpy = partial(np.loadtxt, path, matrix.dtype)
            ours, numpy = time_best(settings.limit_rounds(5), read_ours, read_numpy)
            rows.append([f"400×400, {title}", format_duration(ours), f"{ours / numpy:.1f}"])
        path.write_text(("0 " * 3000 + "\n") * 3000)
        (refusal,) = time_best(settings.limit_rounds(3), partial(_read_refused_file, path))
    yield format_table(["`numpy.savetxt` file", "Time of `read_matrix`", "Over that of `numpy.loadtxt`"], rows)
    yield f"A 3000×3000 table, which is past the limit of levels, is refused in {format_duration(refusal)}."


def _read_refused_file(path: Path) -> None:
    with suppress(taqr.TAQRError):
        taqr.files.read_matrix(path)


def shared_searches(settings: Settings) -> Iterator[str]:
    """Gates that differ by phases."""
    rng = np.random.default_rng(0)
    ratios = {}
    for case in settings.select(SEARCH_TARGETS, "Gates that differ by phases"):
        search = partial(taqr.decompose, graph=case.graph(), method="search")
        first_times = []
        second_times = []
        for _ in range(settings.limit_rounds(3)):
            before, after = np.exp(2j * np.pi * rng.random((2, case.d)))
            empty_caches("synthesis.search")
            gate = case.unitary()
            with_phases = after[:, None] * gate * before
            first, second = time_best(1, partial(search, gate), partial(search, with_phases))
            first_times.append(first)
            second_times.append(second)
        ratios[case] = min(second_times) / min(first_times)
    worst = max(ratios, key=ratios.get)
    yield (
        "After a search for U, one for D₁·U·D₂ with random diagonal D₁ and D₂ takes "
        f"{geometric_mean(ratios.values()):.3f} of the time, as a geometric mean over the structured gates above. "
        f"The worst case is {worst}, with {ratios[worst]:.3f}."
    )


def benchmarking_sequences(settings: Settings) -> Iterator[str]:
    """Sequences for randomised benchmarking."""
    count = 1 if settings.smoke else 100
    rows = []
    for method in settings.select(("static", "adaptive", "search"), "Benchmarking sequences"):
        empty_caches("synthesis.search")
        start = time.perf_counter()
        sequences = list(taqr.rb.sequences(devices.bipartite(5), [100], count, method=method))
        seconds = time.perf_counter() - start
        pulse_counts = []
        for sequence in sequences:
            *random_gates, _inverse = sequence.gates
            pulse_counts += [len(gate.rotations) for gate in random_gates]
        pulses = mean(pulse_counts)
        rows.append([method, f"{100 * count / seconds:,.0f}", f"{pulses:.2f}", count_searches()])
    yield (
        f"{100 * count:,} random Clifford gates on `bipartite(5)`, in sequences of 100, in one process and from empty "
        "caches. The time includes drawing the gates, inverting each sequence and carrying the phases."
    )
    yield format_table(["Method", "Gates per second", "Pulses per gate", "Searches run"], rows)
