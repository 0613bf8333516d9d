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
from mqt_taqr.cli.workers import within

from .report import Settings, best_times

PASSES = {"static": "TAQRStaticPass", "adaptive": "TAQRPass", "search": "TAQRSearchPass"}
_PACKAGES = {"QSearch": "bqskit", "ffsim": "ffsim"}


def available(method: str) -> bool:
    """Return whether a method is installed."""
    return method not in _PACKAGES or find_spec(_PACKAGES[method]) is not None


def named(peer: str) -> str:
    """Return a peer's name, with its version if it is installed."""
    return f"{peer} {version(peer.lower())}" if find_spec(peer.lower()) else peer


def error_apart_from_a_phase(matrix: np.ndarray, wanted: np.ndarray) -> float:
    """Return the largest entry of the difference, for a peer that does not aim for the global phase."""
    return float(np.abs(matrix * np.exp(1j * np.angle(np.vdot(matrix, wanted))) - wanted).max())


def measure(method: str, unitary: np.ndarray, graph: nx.Graph, settings: Settings) -> Trial | str:
    """Return a method's measurement, or why there is none."""
    if not available(method):
        return "not installed"
    if method == "ffsim":
        on_line = nx.utils.edges_equal(graph.edges, nx.path_graph(len(graph)).edges)
        return within(settings.limit, _ffsim, unitary) if on_line else "lines only"
    if method == "QSearch":
        time.sleep(2)  # The last run's server needs a moment to free its ports.
        return within(settings.qsearch_limit, _qsearch, unitary, graph)
    if method == "search, relabel":
        return _relabelled(unitary, graph)
    return within(settings.limit, measure_pass, PASSES.get(method, method), unitary, graph)


def _relabelled(unitary: np.ndarray, graph: nx.Graph) -> Trial:
    empty_caches("synthesis.search")
    start = time.perf_counter()
    result = taqr.decompose(unitary, graph, method="search", relabel=True)
    seconds = time.perf_counter() - start
    return Trial(len(result.rotations), np.abs(result.to_matrix()[list(result.mapping)] - unitary).max(), seconds)


def _ffsim(unitary: np.ndarray) -> Trial:
    from ffsim.linalg import givens_decomposition

    (seconds,) = best_times(20, lambda: givens_decomposition(unitary))
    rotations, diagonal = givens_decomposition(unitary)
    matrix = np.eye(len(unitary), dtype=complex)
    for cos, sin, i, j in rotations:
        matrix[[i, j]] = np.conj([[cos, sin], [-np.conj(sin), cos]]) @ matrix[[i, j]]
    return Trial(len(rotations), np.abs(diagonal[:, None] * matrix - unitary).max(), seconds)


def _qsearch(unitary: np.ndarray, graph: nx.Graph) -> Trial:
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
    return Trial(count, error_apart_from_a_phase(circuit.get_unitary().numpy, unitary), seconds)
