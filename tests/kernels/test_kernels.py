"""The compiled kernels beside their plain twins, and with inputs that they must not trust."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr import kernels
from mqt_taqr.kernels import sabre as sabre_in_use
from mqt_taqr.stages.layout.router import Dependencies, Node, Router
from mqt_taqr.synthesis.result import Rotation

from ..oracle import check

pytestmark = pytest.mark.skipif(kernels.givens is None, reason=kernels.STATUS)
DEVICES = [taqr.devices.line, taqr.devices.star, taqr.devices.ring, taqr.devices.bipartite, nx.complete_graph]


def both_ways(monkeypatch, work):
    compiled = work()
    with monkeypatch.context() as plain:
        plain.setenv("TAQR_KERNELS", "0")
        for name, module in zip(("givens", "sabre"), kernels._load(), strict=False):
            plain.setattr(kernels, name, module)
        return compiled, work()


def gates_of(d):
    block = np.eye(d, dtype=complex)
    block[1:3, 1:3] = taqr.gates.haar(2, d)
    rounded = taqr.gates.haar(d, 1).round(8)
    return [taqr.gates.haar(d), taqr.gates.fourier(d), taqr.gates.shift(d) + 0j, np.eye(d) * 1j, block, rounded]


def assert_same(first, second):
    assert [pulse[:2] for pulse in first.rotations] == [pulse[:2] for pulse in second.rotations]
    assert np.allclose([pulse.theta for pulse in first.rotations], [pulse.theta for pulse in second.rotations])
    assert np.allclose(first.to_matrix(), second.to_matrix(), rtol=0, atol=1e-7)
    assert (first.cost, first.mapping, first.duration) == (second.cost, second.mapping, second.duration)


@pytest.mark.parametrize("device", DEVICES, ids=lambda device: device.__name__)
@pytest.mark.parametrize("d", [3, 4, 7, 25])
def test_both_give_the_same_pulses(monkeypatch, device, d):
    graph, gates = device(d), gates_of(d)
    for method in ("static", "adaptive"):
        for gate in gates:
            assert_same(*both_ways(monkeypatch, lambda: taqr.decompose(gate, graph, method=method)))  # noqa: B023
    for pair in zip(*both_ways(monkeypatch, lambda: taqr.decompose_many(gates, graph)), strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("machine", [nx.path_graph(7), nx.cycle_graph(9), nx.balanced_tree(2, 3)], ids=len)
@pytest.mark.parametrize("home", [False, True])
def test_both_find_the_same_route(monkeypatch, machine, home):
    rng, count = np.random.default_rng(0), len(machine)
    gates = [rng.choice(count, 2, replace=False).tolist() for _ in range(60)]
    router = Router([3] * count, list(machine.edges), {pair: rng.uniform(0.5, 2) for pair in machine.edges})
    compiled, plain = both_ways(
        monkeypatch, lambda: router.route(Dependencies([*map(Node, gates)]), range(count * home))
    )
    assert compiled == plain


def test_any_layout_in_memory_is_read():
    gate, line = taqr.gates.haar(5), taqr.devices.line(5)
    unaligned = np.frombuffer(b"." + gate.tobytes(), np.complex128, offset=1).reshape(5, 5)
    spread = np.zeros((10, 15), complex)
    spread[::2, ::3] = gate
    for own in (gate.T, gate[::-1, ::-1], spread[::2, ::3], unaligned, gate.astype(">c16")):
        check(taqr.decompose(own, line), np.array(own, complex), line)
        for result in taqr.decompose_many(np.broadcast_to(own, (3, 5, 5)), line):
            check(result, np.array(own, complex), line)


def spoilt(value):
    gate = taqr.gates.haar(4)
    gate[1, 2] = value
    return gate


@pytest.mark.parametrize(
    "gate",
    [
        *map(spoilt, [np.nan, np.inf, 1e300, 2]),
        *(np.zeros(shape, complex) for shape in [(4, 4), (0, 0), (4, 0), (4, 3), (3, 4), (4,), (4, 4, 4), ()]),
        *(taqr.gates.haar(4) * scale for scale in (1e-200, 0.5, 1e200)),
        taqr.gates.haar(5),
        np.broadcast_to(0.5 + 0j, (4, 4)),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_wrong_gate_gets_the_same_error(monkeypatch, gate):
    def messages():
        with pytest.raises(taqr.TAQRError) as one:
            taqr.decompose(gate, taqr.devices.line(4))
        with pytest.raises(taqr.TAQRError) as many:
            taqr.decompose_many(gate[None], taqr.devices.line(4))
        return str(one.value), str(many.value)

    compiled, plain = both_ways(monkeypatch, messages)
    assert compiled == plain


def test_a_graph_that_was_changed_is_read_again():
    gate = taqr.gates.haar(4)
    for edge in [(0, 1), (2, 3)]:
        graph = taqr.devices.ring(4)
        taqr.decompose(gate, graph)
        graph.remove_edge(*edge)
        check(taqr.decompose(gate, graph), gate, graph)


def test_a_stack_gets_its_angles_to_the_last_digits():
    on_edges = np.pi / 16 * np.arange(-15, 17)
    phases = np.concatenate([np.linspace(-3.14, 3.14, 2001), on_edges, on_edges - 1e-9, [1e-200]])
    stack = np.exp(1j * phases)[:, None, None] * np.eye(2)
    batch = taqr.decompose_many(stack, taqr.devices.line(2))
    assert np.abs(batch.phases - phases[:, None]).max() <= 1e-15
    assert not batch.theta.any()
    negated = [np.diag([complex(-1, imaginary)] * 2) for imaginary in (0.0, -0.0, -1e-20)]
    assert (taqr.decompose_many(negated, taqr.devices.line(2)).phases == np.pi).all()


def test_the_kernels_check_their_indices():
    givens, matrix = kernels.givens, taqr.gates.haar(3)
    for step in [(3, 0, 1), (0, 3, 1), (0, 1, -1)]:
        with pytest.raises(IndexError):
            givens.rotate(matrix, [step], 1e-10, [])
    for rows, steps in [([], []), ([0, 0], []), ([0, 1], [(0, 1, 2)]), ([0, 1], [(-1, 0, 1)]), ([0, 1], [(0, 1, 1)])]:
        with pytest.raises(ValueError, match=r"scheme|empty"):
            givens.CompiledScheme(rows, steps, 1e-10, 1e-12, Rotation)
    scheme = givens.CompiledScheme([0, 1], [(1, 0, 1)], 1e-10, 1e-12, Rotation)
    for stack, angles, done in [((2, 3, 3), (2, 4), 2), ((2, 2, 2), (2, 3), 2), ((2, 2, 2), (2, 4), 1)]:
        with pytest.raises(ValueError, match="shapes"):
            scheme.decompose_stack(np.zeros(stack, complex), np.zeros(angles), np.zeros(done, np.uint8))
    router = Router([2] * 3, [(0, 1), (1, 2)])
    for gates, start in [([(0, 7)], [0, 1, 2]), ([(0, 2)], [0, 1]), ([(0, 2)], [0, 1, 9])]:
        with pytest.raises(IndexError):
            sabre_in_use.Walk(router, Dependencies([*map(Node, gates)])).route(start, 0)


def test_kernels_that_were_built_from_other_sources_are_not_used(tmp_path):
    shutil.copytree(Path(kernels.__file__).parent, tmp_path / "kernels")
    with (tmp_path / "kernels" / "sabre.py").open("a", encoding="utf-8") as source:
        source.write("# A change.\n")
    printed = subprocess.check_output([sys.executable, "-c", "import kernels; print(kernels.STATUS)"], cwd=tmp_path)
    assert b"have changed" in printed


@pytest.mark.skipif(os.name == "nt", reason="Windows sends no SIGINT")
def test_ctrl_c_stops_a_long_batch():
    script = """
import numpy as np, signal, mqt_taqr as taqr
signal.signal(signal.SIGINT, signal.default_int_handler)
stack, graph = np.broadcast_to(taqr.gates.haar(200), (3000, 200, 200)), taqr.devices.line(200)
print(len(taqr.decompose_many(stack[:1], graph)), flush=True)
taqr.decompose_many(stack, graph)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(0.3)
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate()[1]
