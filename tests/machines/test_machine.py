"""What a machine accepts, and what its errors name."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import Entangler, Machine, TAQRError
from mqt_taqr.devices import ca40, line, star
from tests.experiments import as_mqt, csum, fourier, gate
from tests.oracle import check_lowered

THREE = [star(3)] * 3


def with_figures(graph, edge=None, **whole):
    graph = nx.Graph(graph, **whole)
    graph.edges[0, 1].update(edge or {})
    return graph


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Machine(star(3)), "one graph for each qudit"),
        (lambda: Machine(THREE, "sm"), "Unknown entangler 'sm'"),
        (lambda: Machine(THREE, "ms", [(0, 3)]), r"pair \(0, 3\), but there are only 3"),
        (lambda: Machine(THREE, "ms", [(1, 1)]), r"two different qudits.*\(1, 1\)"),
        (lambda: Machine(THREE, {(0, 1): "cz"}, [(0, 1), (1, 2)]), r"\(1, 2\) is coupled, but has no entangler"),
        (lambda: Machine(THREE, {(0, 1): "cz", (0, 2): "cz"}, [(0, 1)]), r"\(0, 2\) has an entangler, but is not"),
        (lambda: Machine(THREE, {(0, 1): "cz", (1, 0): "ms"}), r"\(0, 1\) has two entanglers"),
        (lambda: Machine(THREE, Entangler("ms", (1, 2))), "levels 1 and 2, which are no transition of qudit 0"),
        (lambda: Machine([star(6), star(3)], "ms:0,5"), "level 5, but qudit 1 has 3"),
        (lambda: Machine(THREE, Entangler("ms", ("S", "D"))), "qudit 0, MS names the level 'S'"),
        (lambda: Machine(THREE, Entangler("ms", shifts={1: 0.1})), "level 1, which MS drives"),
        (lambda: Machine(THREE, np.eye(9)), "entangle"),
        (lambda: Machine(THREE, np.diag([1, 1, 1, -1])), "4×4"),
        (lambda: Machine(THREE, mappings=[None, [0, 3], None]), "Qudit 1: The mapping names level 3"),
        (lambda: Machine(THREE, mappings=[[0, 1]]), "one mapping for each of the 3"),
        (lambda: Machine([star(3), with_figures(star(3), pumped=3)]), "Qudit 1: pumped names level 3"),
        (lambda: Machine([with_figures(star(3), {"error": 0.1})]), r"Qudit 0: The transition \(0, 2\) has no error"),
        (lambda: Machine([with_figures(line(2), {"error": 1.5})]), r"error of the transition \(0, 1\)"),
        (lambda: Machine([with_figures(line(2), coherence_time=0)]), "coherence_time"),
        (lambda: Machine([with_figures(line(2), coherence_time=np.ones(2))]), "coherence_time"),
        (lambda: Machine([with_figures(line(2), readout_error=-1)]), "readout_error"),
        (lambda: Machine([with_figures(line(3), {"shifts": {1: 0.2}})]), "level 1, which it drives"),
        (lambda: Entangler("cz", angle=1), "Only 'ms' and 'ls' have an angle"),
        (lambda: Entangler("cz", levels=(0, 1)), "does not go with 'cz'"),
        (lambda: Entangler("ms", error=2), "error"),
        (lambda: taqr.compile(QuantumCircuit(4, [3] * 4, 0), Machine(THREE)), "none is left for qudit 3"),
        (lambda: taqr.compile(QuantumCircuit(2, [3, 4], 0), Machine(THREE)), "Qudit 1 has 4 levels"),
        (lambda: taqr.compile(QuantumCircuit(2, [3, 3], 0), Machine(THREE), place=[1, 1]), "qudit 1 twice"),
        (lambda: taqr.compile(QuantumCircuit(2, [3, 3], 0), Machine(THREE), place=[1, 3]), "names qudit 3"),
        (lambda: taqr.compile(QuantumCircuit(1, [3], 0), THREE), "must be a Machine, or a backend"),
        (
            lambda: taqr.compile(
                as_mqt([csum([3] * 3, 0, 2)], [3] * 3), Machine(THREE, "cz", [(0, 1)]), place=[0, 1, 2]
            ),
            "needs the qudits 0 and 2, which no coupled pairs connect",
        ),
    ],
)
def test_a_contradiction_is_named(make, message):
    with pytest.raises(TAQRError, match=message):
        make()


def test_a_machine_keeps_its_own_copy():
    graph = star(3)
    machine = Machine([graph])
    graph.remove_edge(0, 2)
    assert machine.graphs[0].has_edge(0, 2)


def test_a_backend_gives_the_same_machine_back():
    machine = Machine([ca40(4), star(3), line(3)], "ms", [(0, 1), (2, 1)], [[1, 0, 3, 2], [0, 2, 1], [0, 1, 2]])
    again = Machine.from_backend(backend := machine.to_backend(), entangler="ms")
    assert (again.coupling, again.mappings) == (machine.coupling, machine.mappings)
    assert all(a.edges == b.edges for a, b in zip(again.graphs, machine.graphs, strict=True))
    circuit = as_mqt([gate([0], fourier(4)), csum([4, 3, 3], 2, 0)], [4, 3, 3])
    program = taqr.compile(circuit, again, place=[0, 1, 2])
    assert check_lowered(program.to_mqt(), circuit, backend, "ms") == (program.entanglers, program.pulses)


def test_the_error_follows_its_formula():
    graph = nx.Graph([(0, 1, {"pi_time": 10, "error": 0.01})], coherence_time=1000, readout_error=0.02)
    machine = Machine([graph] * 2, Entangler("cz", duration=100, error=0.05))
    steps = [gate([0], np.eye(2)[::-1]), gate([0, 1], np.diag([1, 1, 1, -1]))]
    program = taqr.compile(as_mqt(steps, [2, 2]), machine, measure=True)
    assert (program.entanglers, program.pulses, program.entangler_depth) == (1, 1, 1)
    assert program.duration == pytest.approx(110)
    assert program.error == pytest.approx(1 - 0.99 * 0.95 * 0.98**2 * math.exp(-(110 + 100) / 1000))
    assert taqr.compile(as_mqt(steps, [2, 2]), Machine([line(2)] * 2, "cz")).error is None


def test_a_program_can_be_pickled():
    program = taqr.compile(as_mqt([csum([3, 3], 0, 1)], [3, 3]), Machine(THREE, "ms"), measure=True)
    again = pickle.loads(pickle.dumps(program))
    assert again.schedule == program.schedule
    assert again.verify()
