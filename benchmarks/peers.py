"""Every method under comparison, behind one call that times it and checks its output."""

from __future__ import annotations

import os
import time
from importlib.metadata import version
from importlib.util import find_spec

import networkx as nx
import numpy as np

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches
from mqt_taqr.cli.trials import Trial, measure_pass
from mqt_taqr.cli.workers import run_with_time_limit

from .report import Settings, time_best

PASSES = {"static": "TAQRStaticPass", "adaptive": "TAQRPass", "search": "TAQRSearchPass"}
# The options of Qiskit's `transpile` in every comparison.
LEVEL_3 = {"optimization_level": 3, "seed_transpiler": 0, "qubits_initially_zero": False}
LINES_ONLY = "lines only"  # Why ffsim has no result on any other graph.
_PACKAGES = {"QSearch": "bqskit", "ffsim": "ffsim"}


def is_installed(method: str) -> bool:
    """Return whether a method is installed."""
    return method not in _PACKAGES or find_spec(_PACKAGES[method]) is not None


def name_with_version(peer: str) -> str:
    """Return a peer's name, with its version if it is installed."""
    return f"{peer} {version(peer.lower())}" if find_spec(peer.lower()) else peer


def deviation_up_to_phase(matrix: np.ndarray, wanted: np.ndarray) -> float:
    """Return max |e^{iα}·M - W| with α = arg tr(M†W), for a peer's matrix M that ignores the global phase of W."""
    global_phase = np.exp(1j * np.angle(np.vdot(matrix, wanted)))
    return float(np.abs(matrix * global_phase - wanted).max())


def measure(method: str, unitary: np.ndarray, graph: nx.Graph, settings: Settings) -> Trial | str:
    """Return a method's measurement, or why there is none."""
    if not is_installed(method):
        return "not installed"
    if method == "ffsim":
        is_line = nx.utils.edges_equal(graph.edges, nx.path_graph(len(graph)).edges)
        return run_with_time_limit(settings.limit, _measure_ffsim, unitary) if is_line else LINES_ONLY
    if method == "QSearch":
        time.sleep(2)  # The last run's server needs a moment to free its ports.
        return run_with_time_limit(settings.qsearch_limit, _measure_qsearch, unitary, graph)
    if method == "search, relabel":
        return _measure_relabelled(unitary, graph)
    return run_with_time_limit(settings.limit, measure_pass, PASSES.get(method, method), unitary, graph)


def _measure_relabelled(unitary: np.ndarray, graph: nx.Graph) -> Trial:
    empty_caches("synthesis.search")
    start = time.perf_counter()
    result = taqr.decompose(unitary, graph, method="search", relabel=True)
    seconds = time.perf_counter() - start
    rebuilt = result.to_matrix()[list(result.mapping)]
    return Trial(len(result.rotations), np.abs(rebuilt - unitary).max(), seconds)


def _measure_ffsim(unitary: np.ndarray) -> Trial:
    from ffsim.linalg import givens_decomposition

    (seconds,) = time_best(20, lambda: givens_decomposition(unitary))
    rotations, diagonal = givens_decomposition(unitary)
    matrix = np.eye(len(unitary), dtype=complex)
    for cos, sin, i, j in rotations:
        givens = np.conj([[cos, sin], [-np.conj(sin), cos]])
        matrix[[i, j]] = givens @ matrix[[i, j]]
    rebuilt = diagonal[:, None] * matrix
    return Trial(len(rotations), np.abs(rebuilt - unitary).max(), seconds)


def _measure_qsearch(unitary: np.ndarray, graph: nx.Graph) -> Trial:
    """Run BQSKit with the gate set and the settings of the paper's appendix, on a server of its own on localhost."""
    import bqskit
    from bqskit import compiler, passes
    from bqskit.ir import gates, opt

    d = len(unitary)
    pulses = [gates.EmbeddedGate(gates.U1qGate(), [d], sorted(edge)) for edge in graph.edges]
    phases = [gates.EmbeddedGate(gates.U1Gate(), [d], [0, level]) for level in range(1, d)]
    fit = opt.instantiaters.Minimization(opt.cost.HilbertSchmidtCostGenerator(), opt.minimizers.LBFGSMinimizer())
    layers = passes.SingleQuditLayerGenerator(None, allow_repeats=False)
    steps = [
        passes.SetTargetPass(bqskit.qis.UnitaryMatrix(unitary, [d])),
        passes.SetModelPass(compiler.MachineModel(1, gate_set=phases + pulses, radixes=[d])),
        passes.QSearchSynthesisPass(layer_generator=layers, max_layer=d * d, instantiate_options={"method": fit}),
        passes.ScanningGateRemovalPass(instantiate_options={"min_iters": 10, "max_iters": 1000, "multistarts": 2}),
    ]
    with compiler.Compiler(num_workers=os.cpu_count(), runtime_log_level=40) as server:
        start = time.perf_counter()
        circuit = server.compile(bqskit.Circuit(1, [d]), steps)
        seconds = time.perf_counter() - start
    count = sum(operation.gate in pulses for operation in circuit)
    return Trial(count, deviation_up_to_phase(circuit.get_unitary().numpy, unitary), seconds)
