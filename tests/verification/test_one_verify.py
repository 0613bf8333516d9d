"""`verify` knows a program's options, takes any description of the hardware, and judges by what it was given."""

import networkx as nx
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.devices import line, star
from mqt_taqr.verification import comparison

MACHINE = taqr.Machine([star(3)] * 2, "ms")


@pytest.fixture
def qasm(tmp_path):
    """Return a function that writes statements on two qutrits to a new file."""

    def write(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.qasm"
        path.write_text(f"DITQASM 2.0; qreg q [2][3,3]; {text}".replace(";", ";\n"))
        return path

    return write


@pytest.fixture(params=["on states", "too large"])
def any_size(request, monkeypatch):
    if request.param == "too large":
        monkeypatch.setattr(comparison, "MAX_SIMULATED", 0)


def bell():
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.h(0)
    circuit.csum([0, 1])
    return circuit


def pumped(graph, level):
    graph = nx.Graph(graph)
    graph.graph["pumped"] = level
    return graph


GATES = "h q[0]; rxy (0,2,0.7,0.2) q[0]; csum q[0], q[1]; barrier; ls (0.004) q[0], q[1]; barrier; h q[1];"


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize(
    "options",
    [{"measure": True}, {"from_ground": True}, {"infidelity": 1e-3}, {"measure": True, "from_ground": True}],
    ids=str,
)
def test_the_options_of_a_program_are_known(qasm, options):
    program = taqr.compile(qasm(GATES), MACHINE, **options)
    report = taqr.verify(qasm(GATES), program, MACHINE)
    assert report.ok
    assert report == program.verify()
    assert not taqr.verify(qasm(GATES.replace("0.7", "0.70001")), program, MACHINE)
    assert not taqr.verify(qasm(GATES + "x q[1];"), program, MACHINE)
    assert taqr.verify(qasm(GATES), program, taqr.Machine([line(3)] * 2, "ms")).forbidden
    assert taqr.verify(qasm(GATES), program, taqr.Machine([star(3)] * 2, "cz")).non_native


@pytest.mark.usefixtures("any_size")
def test_a_program_from_the_ground_state_needs_its_pumped_level(qasm):
    program = taqr.compile(qasm(GATES), MACHINE, from_ground=True)
    assert not taqr.verify(qasm(GATES), program, taqr.Machine([pumped(star(3), 1)] * 2, "ms"))


@pytest.mark.usefixtures("any_size")
def test_a_program_with_parameters(qasm):
    def circuit(angle, declaration="input float t;"):
        return qasm(f"{declaration} h q[0]; ls ({angle}) q[0], q[1]; rxy (0,1,{angle},0) q[1];")

    program = taqr.compile(circuit("t"), MACHINE)
    assert taqr.verify(circuit("t"), program, MACHINE) == program.verify()
    assert not taqr.verify(circuit("2*t"), program, MACHINE)
    assert not taqr.verify(circuit("s", "input float s;"), program, MACHINE)
    assert not taqr.verify(circuit(0.3, ""), program, MACHINE)

    bound = program.bind([0.3])
    assert taqr.verify(circuit("t"), bound, MACHINE)
    assert taqr.verify(circuit(0.3, ""), bound, MACHINE)
    assert not taqr.verify(circuit(0.31, ""), bound, MACHINE)


@pytest.mark.usefixtures("any_size")
def test_an_equal_circuit_with_other_gates_is_accepted(qasm):
    program = taqr.compile(qasm("h q[0]; csum q[0], q[1];"), MACHINE)
    assert taqr.verify(qasm("h q[0];" + "csum q[0], q[1];" * 4), program, MACHINE)


@pytest.mark.parametrize("options", [{}, {"from_ground": True}, {"spare_levels": True, "from_ground": True}], ids=str)
@pytest.mark.parametrize(
    "machine",
    [
        taqr.Machine([star(3)] * 4, "cz", [(0, 1), (1, 2), (2, 3)]),
        taqr.Machine([star(5)] * 2, "ms"),
        taqr.Machine([pumped(line(4), 2)] * 3, "ms"),
        taqr.Machine([star(4)] * 2, "cex", mappings=[[1, 0, 2], [2, 1, 0]]),
    ],
    ids=["more qudits", "more levels", "pumped", "mappings"],
)
def test_a_machine_stands_for_a_backend(machine, options):
    compiled = taqr.optimize(bell(), machine, **options)
    from_ground = options.get("from_ground", False)
    assert taqr.verify(bell(), compiled, machine, from_ground=from_ground)
    compiled.r(0, [0, 1, 0.1, 0.0])
    assert not taqr.verify(bell(), compiled, machine, from_ground=from_ground)


def test_a_machine_without_an_entangler_takes_one():
    machine = taqr.Machine([star(3)] * 2)
    compiled = taqr.optimize(bell(), machine, entangler="ms")
    assert taqr.verify(bell(), compiled, machine, entangler="ms")
    assert taqr.verify(bell(), compiled, machine, entangler="cz").non_native


def test_a_ground_state_beyond_the_levels_of_a_circuit_is_refused():
    compiled = taqr.optimize(bell(), MACHINE, from_ground=True)
    with pytest.raises(taqr.TAQRError, match="pumped to level 3"):
        taqr.verify(bell(), compiled, taqr.Machine([pumped(star(4), 3)] * 2, "ms"), from_ground=True)


@pytest.mark.parametrize("options", [{}, {"from_ground": True, "measure": True}], ids=str)
def test_a_backend_stands_for_a_machine(options):
    backend = taqr.FakeBackend([star(4)] * 3, [[2, 0, 1, 3]] * 3)
    program = taqr.compile(bell(), backend, **options)
    assert taqr.verify(bell(), program, backend)
    assert not taqr.verify(bell(), program, taqr.FakeBackend([line(4)] * 3, [[2, 0, 1, 3]] * 3))


def test_the_final_measurements_of_mqt_qudits_are_left_out(qasm, tmp_path):
    stored = tmp_path / "stored.qasm"
    stored.write_text(taqr.compile(bell(), MACHINE).to_mqt().to_qasm())
    gates = "h q[0]; csum q[0], q[1];"
    report = taqr.verify(qasm(gates), stored, MACHINE)
    assert report.ok
    assert not report.lacks_measurements

    measured = qasm(f"creg c [1]; {gates} measure q[1] -> c[0];")
    report = taqr.verify(measured, stored, MACHINE)
    assert report.ok
    assert "were not compared" in str(report)
    assert not taqr.verify(measured, taqr.compile(bell(), MACHINE), MACHINE)


@pytest.mark.parametrize("spare_levels", [False, True])
def test_a_stored_circuit_waits_on_the_levels_that_it_was_loaded_to(qasm, tmp_path, spare_levels):
    machine = taqr.Machine([line(4)] * 2, "cz")
    source = qasm("h q[0]; wait (5 us) q[0]; csum q[0], q[1]; wait (5 us) q[1]; h q[1];")
    program = taqr.compile(source, machine, from_ground=True, spare_levels=spare_levels)
    taqr.files.write_circuit(program, tmp_path / "stored.qasm")
    assert taqr.verify(source, tmp_path / "stored.qasm", machine, from_ground=True)


def test_a_file_that_has_lost_its_measurements_is_wrong(tmp_path):
    gates = "DITQASM 2.0;\nqreg q [1][2];\nrxy (0, 1, 1.0, 0.0) q[0];\n"
    (tmp_path / "source.qasm").write_text(gates + "creg c [1];\nmeasure q[0] -> c[0];\n")
    (tmp_path / "compiled.qasm").write_text(gates)
    machine = taqr.Machine([taqr.devices.line(2)])
    assert not taqr.verify(tmp_path / "source.qasm", tmp_path / "compiled.qasm", machine)


def test_a_report_calls_the_numerical_distance_a_deviation():
    program = taqr.compile(bell(), MACHINE)
    report = program.verify()
    assert str(report).startswith(f"ok: deviation {report.error:.1e} (tolerance 1e-08), ")
    assert "No deviation is above 2" in taqr.verify(bell(), program, MACHINE, tolerance=2).finding
