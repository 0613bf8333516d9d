"""Gates on qudits that are not coupled."""

import math
from itertools import pairwise

import networkx as nx
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import Machine, TAQRError
from mqt_taqr.devices import line


@pytest.mark.parametrize("options", [{"spare_levels": True}, {"from_ground": True}, {}])
@pytest.mark.parametrize("angle", [0.7, math.pi])
def test_a_daggered_ms_gate_without_an_entangler(options, angle):
    circuit, graph = QuantumCircuit(3, [2] * 3, 0), nx.Graph([(0, 1)])
    graph.add_node(2)
    circuit.ms([0, 2], [angle])
    circuit.ms([0, 2], [angle]).dag()
    circuit.ms([0, 2], [angle]).dag()
    backend = taqr.FakeBackend([graph] * 3, coupling=[(0, 1), (1, 2)])
    compiled = taqr.optimize(circuit, backend, **options)
    assert taqr.verify(circuit, compiled, backend, from_ground="from_ground" in options)


def test_a_gate_on_three_qudits_is_not_left_on_uncoupled_pairs():
    circuit = QuantumCircuit(3, [2] * 3, 0)
    circuit.x(2).control([0, 1], [1, 1])
    with pytest.raises(TAQRError, match="give an entangler"):
        taqr.optimize(circuit, taqr.FakeBackend([line(2)] * 3, coupling=[(0, 1), (1, 2)]))


def test_a_long_line_needs_one_swap():
    circuit = QuantumCircuit(2000, [2] * 2000, 0)
    circuit.csum([0, 2])
    program = taqr.compile(circuit, Machine([line(2)] * 2000, "cz", pairwise(range(2000))), place=range(2000))
    assert {qudit for row in program.schedule.operations for qudit in row.qudits} == {0, 1, 2}
