"""What has an error of 1 is never played, on any way through the package."""

import math

import cirq
import networkx as nx
import pytest
from matplotlib.figure import Figure
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr

CZ = taqr.Entangler("cz", duration=10, error=0.01)


def triangle(dead=(), key="error", always=1, **values):
    graph = nx.complete_graph(3)
    for edge in graph.edges:
        graph.edges[edge].update({key: always if edge in dead else always / 1000, "pi_time": 2})
    graph.graph.update(values)
    return graph


def build_circuit():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.r(0, [0, 1, 0.4, 0.1])
    circuit.csum([0, 1])
    return circuit


def list_transitions(circuit):
    return {(gate.lev_a, gate.lev_b) for gate in circuit.instructions if gate.qasm_tag == "rxy"}


@pytest.mark.parametrize("gate", ["cz", "ms", "ls"])
def test_a_symmetric_gate_is_scheduled_in_its_living_direction(gate):
    works, dead = taqr.Entangler(gate, error=0.01), taqr.Entangler(gate, error=1)
    machine = taqr.Machine([triangle()] * 2, {(0, 1): dead, (1, 0): works})
    circuit = build_circuit()
    table = taqr.schedule(taqr.optimize(circuit, machine), machine)
    assert {row.qudits for row in table.operations if len(row.qudits) == 2} == {(1, 0)}
    assert taqr.verify(circuit, table, machine).ok

    report = taqr.verify(circuit, table, taqr.Machine([triangle()] * 2, {(0, 1): works, (1, 0): dead}))
    assert report.forbidden
    assert "direction whose error is 1" in report.finding


def test_other_errors_do_not_revive_what_is_dead():
    compiled = taqr.optimize(build_circuit(), taqr.Machine([triangle()] * 2, CZ))
    with pytest.raises(taqr.TAQRError, match=r"never used: transitions \(0, 1\) of qudit 0"):
        taqr.schedule(compiled, taqr.Machine([triangle([(0, 1)])] * 2, CZ), error=0.001)
    with pytest.raises(taqr.TAQRError, match=r"never used: coupler \(0, 1\)"):
        taqr.schedule(compiled, taqr.Machine([triangle()] * 2, taqr.Entangler("cz", error=1)), entangler_error=0.1)


@pytest.mark.parametrize("weight", [None, "pi_time"])
@pytest.mark.parametrize(("key", "always"), [("error", 1), ("error (%)", 100)])
def test_a_backend_never_plays_a_dead_transition(key, always, weight):
    backend = taqr.FakeBackend([triangle([(0, 1)], key, always)] * 2, [[2, 0, 1]] * 2)
    circuit = build_circuit()
    circuit.h(1)
    assert list_transitions(taqr.optimize(circuit, backend, entangler="cz", weight=weight)) == {(0, 2), (1, 2)}
    assert list_transitions(taqr.TAQRPass(backend, weight=weight).transpile(circuit)) == {(0, 2), (1, 2)}


def test_cirq_never_plays_a_dead_transition():
    qutrit = cirq.LineQid(0, 3)
    circuit = cirq.Circuit(cirq.MatrixGate(taqr.gates.fourier(3), qid_shape=(3,)).on(qutrit))
    compiled = taqr.interop.cirq.optimize(circuit, graphs=triangle([(0, 1)]))
    assert all(cirq.unitary(op)[0, 1] == 0 for op in compiled.all_operations())


def test_a_backend_lacks_the_dead_pairs_of_its_machine():
    machine = taqr.Machine([triangle()] * 3, {(0, 1): taqr.Entangler("cz", error=1), (1, 2): CZ, (0, 2): CZ})
    assert machine.to_backend().coupling == [(0, 2), (1, 2)]


def test_a_qudit_that_cannot_be_read_is_refused_everywhere():
    circuit = build_circuit()
    program = taqr.compile(circuit, taqr.Machine([triangle()] * 2, CZ))
    machine = taqr.Machine([triangle(readout_error=1), triangle()], CZ)
    for compiled in (program, program.schedule, program.to_mqt()):
        assert taqr.verify(circuit, compiled, machine).forbidden
    with pytest.raises(taqr.TAQRError, match="never used: qudit 0"):
        taqr.schedule(program, machine)
    with pytest.raises(taqr.TAQRError, match="broken qudit"):
        taqr.TAQRPass(machine).transpile(circuit)
    with pytest.raises(taqr.TAQRError, match="broken qudit"):
        taqr.TAQRPass(machine).transpile_gate(circuit.instructions[0])


def test_gaps_in_a_file_survive_writing_it(tmp_path):
    (tmp_path / "ion.csv").write_text("source,target,error,pi_time\n0,1,1,\n0,2,0.01,2\n1,2,0.01,3\n")
    path = tmp_path / "lab.toml"
    path.write_text('format = 1\n[[qudits]]\ndevice = "ion.csv"\ncount = 3\ncoherence_time = [50, nan, inf]\n')
    for _ in range(2):
        machine = taqr.files.read_machine(path)
        assert [device.decay_rate for device in machine.devices] == [1 / 50, 1 / 50, 0]
        assert machine.devices[0].dead == ((0, 1),)
        assert machine.graphs[2].graph["coherence_time"] == math.inf
        taqr.files.write_machine(machine, path)


def test_dead_parts_stay_out_of_the_colours_of_a_map():
    dead = taqr.Entangler("cz", error=1)
    graphs = [triangle([(0, 1)]), triangle(), triangle(), triangle(readout_error=1)]
    machine = taqr.Machine(graphs, {(0, 1): dead, (1, 0): CZ, (1, 2): dead, (2, 3): CZ})
    pairs, qudits, unusable, broken = taqr.plot.machine(machine, ax=Figure().subplots()).collections
    assert pairs.get_clim() == (0, 0.01)
    assert qudits.get_clim() == pytest.approx((0, 0.001))
    assert len(unusable.get_segments()) == 2
    assert len(broken.get_offsets()) == 1
