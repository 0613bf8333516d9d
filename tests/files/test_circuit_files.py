import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit, QuantumRegister
from scipy.linalg import block_diag

import mqt_taqr as taqr
from mqt_taqr.files import read_circuit, write_circuit
from tests.generators import add_lowerable_entangler, random_circuit
from tests.oracle import check_lowered, circuit_matrix, exchange_matrix, ms_matrix, pulse

STORED = Path(__file__).parent.parent / "data" / "circuit_format1" / "compiled.qasm"
HEAD = "DITQASM 2.0;\nqreg q [2][3,3];\ncreg c [2];\n"
EVERYTHING = """DITQASM 2.0;
// mqt_taqr circuit, format 1
qreg a [2][3,2]; qreg b [1][3];
creg c [3];
/* one of each */ h a[0]; s a[0]; x a[1]; z b[0];
rxy (0, 2, pi/2, -sqrt(2)) a[0]; rz (1, 2, 0.3) b[0]; virtrz (1, 2*pi/3) a[1]; rh (0, 1) b[0];
noisex (0, 1) a[0]; noisey (1, 2) b[0]; pm (2, 0, 1) a[0];
barrier a, b[0];
csum a[0], b[0]; cx a[1], a[0]; cx (0, 2, 2, 0.7) a[0], b[0]; ls (1) a[0], b[0]; ms (-0.4) a[0], a[1];
cutwo (ms, 0, 2, 0, 2, 1.1) a[0], b[0];
x b[0] ctl a[0] a[1] [2, 1];
// mapping of b[0]: [1, 0, 2]
measure a[0] -> c[0];
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "circuit.qasm").write_text(text, encoding="utf-8")
        return read_circuit(tmp_path / "circuit.qasm")

    return read_text


def through_a_file(circuit, folder):
    write_circuit(circuit, folder / "circuit.qasm")
    return read_circuit(folder / "circuit.qasm")


def simulated(circuit):
    return np.ravel(circuit.simulate())


@given(st.integers(0, 2**32))
@settings(max_examples=60)
def test_a_random_circuit_comes_back(tmp_path_factory, seed):
    circuit, _, _ = random_circuit(np.random.default_rng(seed), largest=4)
    again = through_a_file(circuit, tmp_path_factory.mktemp("circuit"))
    assert again.dimensions == circuit.dimensions
    assert np.abs(circuit_matrix(again) - circuit_matrix(circuit)).max() < 1e-12
    controlled = [gate for gate in circuit.instructions if gate.control_info["controls"]]
    if all(len(gate.reference_lines) == circuit.num_qudits for gate in controlled):  # The host fails on some others.
        assert np.abs(simulated(again) - simulated(circuit)).max() < 1e-8


@pytest.mark.parametrize("entangler", ["cex", "ms", "ms:0,2", "ls", "cz", "csum", taqr.gates.haar(9)], ids=str)
def test_a_compiled_circuit_comes_back_with_its_placement(tmp_path, entangler):
    circuit = QuantumCircuit(3, [3, 3, 3], 0)
    circuit.h(0)
    circuit.csum([0, 2])
    circuit.x(1)
    backend = taqr.FakeBackend([taqr.devices.star(3)] * 3, [[1, 0, 2], [0, 1, 2], [2, 0, 1]], [(0, 1), (1, 2)])
    compiled = taqr.optimize(circuit, backend, entangler=entangler, relabel=True)
    again = through_a_file(compiled, tmp_path)
    assert (again.mappings, again.layout) == (compiled.mappings, compiled.layout)
    assert again.layout != [0, 1, 2]
    check_lowered(again, circuit, backend, entangler, atol=1e-8)
    assert taqr.verify(circuit, again, backend, entangler=entangler)
    check_lowered(taqr.optimize(again, backend, entangler=entangler), circuit, backend, entangler, atol=1e-8)


@given(st.integers(0, 2**32))
@settings(max_examples=25)
def test_a_file_compiles_again_as_its_circuit_does(tmp_path_factory, seed):
    circuit, graphs, mappings = random_circuit(np.random.default_rng(seed), add_lowerable_entangler, 3, 6)
    backend = taqr.FakeBackend(graphs, mappings)
    again = through_a_file(taqr.optimize(circuit, backend, relabel=True), tmp_path_factory.mktemp("circuit"))
    check_lowered(taqr.optimize(again, backend, entangler="cex"), circuit, backend, "cex", atol=1e-8)


def test_a_stored_circuit_still_opens():
    stored = read_circuit(STORED)
    assert (stored.mappings, stored.layout) == ([[1, 0, 2], [1, 0, 2], [1, 0, 2]], [0, 2, 1])
    circuit = QuantumCircuit(3, [3, 3, 3], 0)
    circuit.h(0)
    circuit.csum([0, 2])
    check_lowered(stored, circuit, taqr.FakeBackend([taqr.devices.star(3)] * 3, [[1, 0, 2]] * 3), "cz")


def test_parameters_are_kept(read):
    circuit = read(HEAD + "cx (0, 2, 2, 0.7) q[0], q[1];\nrxy (2, 1, 3*pi/4, -(1+1)/4) q[1];\nms (-1) q[0], q[1];")
    wanted = ms_matrix([3, 3], -1) @ np.kron(np.eye(3), pulse(3, 1, 2, 0.75 * np.pi, -0.5))
    assert np.allclose(circuit_matrix(circuit), wanted @ exchange_matrix([3, 3], 0, 2, 2, 0.7))


def test_every_instruction_is_read_and_written(read, tmp_path):
    circuit = read(EVERYTHING)
    assert (circuit.dimensions, circuit.mappings) == ([3, 2, 3], [[0, 1, 2], [0, 1], [1, 0, 2]])
    assert len(circuit.instructions) == 21
    again = through_a_file(circuit, tmp_path)
    assert list(map(type, again.instructions)) == list(map(type, circuit.instructions))
    assert np.allclose(circuit_matrix(again), circuit_matrix(circuit))
    assert np.allclose(circuit_matrix(pickle.loads(pickle.dumps(again))), circuit_matrix(circuit))


def test_the_gates_without_a_unitary_are_read_too(read):
    kinds = [type(gate).__name__ for gate in read(HEAD + "gell (0, 1, s) q[0]; rdu q[0], q[1];").instructions]
    assert kinds == ["GellMann", "RandU"]


def test_a_control_means_what_it_says(read):
    wanted = block_diag(np.eye(6), np.roll(np.eye(3), 1, axis=0))
    assert np.allclose(circuit_matrix(read(HEAD + "x q[1] ctl q[0] [2];")), wanted)


def test_a_file_of_the_host_is_read_after_it_has_moved(tmp_path):
    circuit = QuantumCircuit(QuantumRegister("left", 1, [3]))
    circuit.append(QuantumRegister("right", 2, [2, 3]))
    circuit.cu_one(0, taqr.gates.haar(3))
    circuit.cu_two([0, 1], taqr.gates.haar(6))
    circuit.cu_multi([0, 1, 2], taqr.gates.haar(18))
    circuit.cx([0, 2], [0, 2, 2, 0.7])
    circuit.pm(2, [2, 0, 1])
    circuit.r(0, [0, 2, 0.1, -0.2])
    circuit.virtrz(1, [1, 0.1])
    circuit.ms([0, 2], [0.3])
    (first := tmp_path / "a (b), c").mkdir()
    name = Path(circuit.save_to_file("saved", str(first))).name
    assert np.allclose(circuit_matrix(read_circuit(first / name)), circuit_matrix(circuit))
    shutil.move(first, tmp_path / "moved")
    assert np.allclose(circuit_matrix(read_circuit(tmp_path / "moved" / name)), circuit_matrix(circuit))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit: circuit.cu_one(0, np.eye(3)), "matrix is missing.*write_circuit"),
        (lambda circuit: circuit.x(1).control([0], [2]), "control is lost.*write_circuit"),
    ],
)
def test_what_to_qasm_loses_is_refused(read, add, message):
    circuit = QuantumCircuit(2, [3, 3], 0)
    add(circuit)
    with pytest.raises(taqr.TAQRError, match=rf"line 4: .*{message}"):
        read(circuit.to_qasm())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("h q[0]; reset q[0];", "reset is no gate"),
        ("if (c == 1) x q[0];", "classical condition"),
        ("measure q[0] -> c[0]; x q[1] ctl q[0] [1];", "follows the measurement in line 4"),
        ("gate mine a { x a; }", "no definitions"),
        ("rxy (0, 1, __import__('os').getcwd(), 0) q[0];", "Expected a gate|is no angle"),
        ("rxy (0, 1, 1) q[0];", "takes the parameters"),
        ("rxy (0, 3, 1, 1) q[0];", "names level 3"),
        ("rxy (1, 1, 1, 1) q[0];", "twice"),
        ("rxy (0, 1.5, 1, 1) q[0];", "whole number"),
        ("rxy (0, 1, 1e999, 1) q[0];", "is no angle"),
        ("rxy (0, 1, 2i, 1) q[0];", "real number"),
        ("h (1) q[0];", "no parameters"),
        ("h q[2];", "past the end"),
        ("h p[0];", "No qreg 'p'"),
        ("h q;", "whole register"),
        ("h q[0] h q[1];", "missing"),
        ("h q[0]", "semicolon"),
        ("csum q[0], q[0];", "one qudit twice"),
        ("csum q[0];", "acts on 2"),
        ("cnot q[0], q[1];", "Unknown gate 'cnot'.*cx"),
        ("x q[1] ctl q[0] [3];", "names level 3"),
        ("x q[1] ctl q[0] [1, 1];", "a level for each"),
        ("pm (0, 1) q[0];", "each of the levels"),
        ("cuone (absent.npy) q[0];", "no file 'absent.npy'"),
        ("qreg q [1][2];", "already"),
        ("qreg p [2][2];", "Expected 2 dimension"),
        ("qreg p [5000];", "may have 4,096"),
        ("qreg p [1][2000];", "from 1 to 1024"),
        ("/* open", "never closed"),
        ("// mqt_taqr circuit, format 3", "format 1 or 2"),
        ("// mapping of q[0]: [0, 0, 1]", "mapping"),
    ],
)
def test_a_bad_line_is_named(read, line, message):
    with pytest.raises(taqr.TAQRError, match=rf"circuit.qasm, line 4: .*({message})"):
        read(HEAD + line)


def test_a_note_on_a_key_must_precede_its_use(read):
    with pytest.raises(taqr.TAQRError, match="note on the key of late must stand"):
        read(HEAD + 'creg late[1];\nmeasure q[0] -> late[0];\n// key of late: "a b"\n')


@pytest.mark.parametrize(
    ("content", "message"),
    [(np.array([[{}]]), "gate.npy"), (np.eye(2), "3×3 matrix"), (np.full((3, 3), np.nan), "NaN")],
    ids=["pickled", "small", "nan"],
)
def test_a_bad_matrix_is_refused(read, tmp_path, content, message):
    np.save(tmp_path / "gate.npy", content)
    with pytest.raises(taqr.TAQRError, match=rf"line 4: .*{message}"):
        read(HEAD + "cuone (gate.npy) q[0];")


def test_a_matrix_on_falling_qudits_is_read_only_where_its_meaning_is_known(read, tmp_path):
    np.save(tmp_path / "gate.npy", matrix := taqr.gates.haar(9))
    line = "cutwo (gate.npy) q[1], q[0];"
    with pytest.raises(taqr.TAQRError, match=r"line 4: .*rising order"):
        read(HEAD + line)
    assert np.allclose(circuit_matrix(read(f"{HEAD}// mqt_taqr circuit, format 2\n{line}")), matrix)

    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.cu_two([1, 0], matrix)
    assert np.allclose(simulated(read_circuit(circuit.save_to_file("saved", str(tmp_path)))), simulated(circuit))


def symmetric_gate(name, dimensions, theta):
    if name == "ms":
        return ms_matrix(dimensions, theta)
    return np.diag([np.exp(-1j * theta * (j == k)) for j in range(dimensions[0]) for k in range(dimensions[1])])


@pytest.mark.parametrize("name", ["ms", "ls"])
@pytest.mark.parametrize("dimensions", [[3, 2], [2, 4]], ids=str)
def test_ms_and_ls_are_symmetric_on_mixed_dimensions(read, tmp_path, name, dimensions):
    wanted, head = symmetric_gate(name, dimensions, 0.7), f"DITQASM 2.0;\nqreg q [2]{dimensions};\n"
    for qudits in ("q[0], q[1]", "q[1], q[0]"):
        assert np.allclose(circuit_matrix(read(f"{head}{name} (0.7) {qudits};")), wanted)
    write_circuit(tmp_path / "circuit.qasm", tmp_path / "copy.qasm")
    assert np.allclose(circuit_matrix(read_circuit(tmp_path / "copy.qasm")), wanted)

    (tmp_path / "swept.qasm").write_text(f"{head}input float t;\n{name} (t) q[1], q[0];")
    machine = taqr.Machine([taqr.devices.line(size) for size in dimensions], "cex")
    program = taqr.compile(tmp_path / "swept.qasm", machine).bind({"t": 0.7})
    assert taqr.verify(tmp_path / "circuit.qasm", program, machine)


@pytest.mark.parametrize("name", ["ms", "ls"])
def test_a_reversed_gate_of_the_host_stays_what_the_host_simulates(read, tmp_path, name):
    circuit = QuantumCircuit(2, [3, 2], 0)
    circuit.h(0)
    circuit.h(1)
    getattr(circuit, name)([1, 0], [0.7])
    assert np.allclose(simulated(through_a_file(circuit, tmp_path)), simulated(circuit))
    assert "q[1], q[0]" not in (tmp_path / "circuit.qasm").read_text()
    for version in (1, 2):
        head = f"DITQASM 2.0;\n// mqt_taqr circuit, format {version}\nqreg q [2][3,2];\n"
        stored = read(f"{head}h q[0];\nh q[1];\n{name} (0.7) q[1], q[0];")
        assert np.allclose(simulated(stored), simulated(circuit))


@pytest.mark.parametrize("line", ["measure Q[0] -> c[0];", "measure q[0] -> C[0];", "if (c == 0) measure Q -> c;"])
def test_a_measurement_needs_its_registers_where_it_counts(tmp_path, line):
    (path := tmp_path / "circuit.qasm").write_text(f"{HEAD}x q[0];\n{line}")
    machine = taqr.Machine([taqr.devices.line(3)] * 2, "cz")
    program = taqr.compile(QuantumCircuit(2, [3, 3], 0), machine)
    for call in (lambda: taqr.compile(path, machine), lambda: taqr.verify(path, program, machine)):
        with pytest.raises(taqr.TAQRError, match=r"line 5: No .reg '[QC]' is declared"):
            call()


def test_a_stray_measurement_is_left_out_only_at_the_end(read):
    assert len(read(HEAD + "x q[0];\nmeasure r[0] -> meas[0];").instructions) == 1
    with pytest.raises(taqr.TAQRError, match="line 5: This follows the measurement in line 4"):
        read(HEAD + "measure r[0] -> meas[0];\nx q[0];")


@pytest.mark.parametrize("angle", ["sqrt((t + 10000)^2)", "t + 1e-20*t*t", "t + exp(-(t - 50)^2)", "1/t", "i*t"])
def test_an_angle_that_is_not_linear_is_refused(tmp_path, angle):
    (path := tmp_path / "circuit.qasm").write_text(f"{HEAD}input float t;\nrxy (0, 1, {angle}, 0) q[0];")
    with pytest.raises(taqr.TAQRError, match="not linear"):
        taqr.compile(path, taqr.Machine([taqr.devices.line(3)] * 2))


def test_a_linear_angle_has_its_value(tmp_path):
    text = f"{HEAD}input float t;\ninput float u;\nrxy (0, 1, 1 - (2 t - u)/sqrt(4) + -u*3, 0) q[0];"
    (path := tmp_path / "circuit.qasm").write_text(text)
    machine = taqr.Machine([taqr.devices.line(3)] * 2)
    program = taqr.compile(path, machine).bind({"t": 0.3, "u": 0.1})
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.r(0, [0, 1, 0.45, 0.0])
    assert taqr.verify(circuit, program, machine)


@pytest.mark.parametrize("entangler", ["cex", "ms"])
def test_nothing_merges_across_a_barrier(read, entangler):
    backend, counts = taqr.FakeBackend([taqr.devices.star(3)] * 2), []
    for middle in ("", "barrier q;", "barrier q[0];"):
        circuit = read(f"{HEAD}h q[0]; cx (0, 1, 1, 0) q[0], q[1]; {middle} cx (0, 1, 1, pi) q[0], q[1]; h q[0];")
        counts.append(check_lowered(taqr.optimize(circuit, backend, entangler=entangler), circuit, backend, entangler))
    assert counts[0][0] == 0 < counts[1][0] == counts[2][0]

    twice = read(HEAD + "rxy (0, 1, 1, 0) q[0]; barrier; rxy (0, 1, -1, 0) q[0];")
    assert check_lowered(taqr.optimize(twice, backend, entangler=entangler), twice, backend, entangler) == (0, 2)
    assert check_lowered(taqr.TAQRPass(backend).transpile(twice), twice, backend, entangler) == (0, 2)


def test_a_failed_write_changes_nothing(tmp_path):
    circuit = QuantumCircuit(1, [2], 0)
    circuit.cu_one(0, taqr.gates.haar(2))
    circuit.virtrz(0, [0, float("nan")])
    with pytest.raises(taqr.TAQRError, match="Gate 1"), warnings.catch_warnings(action="ignore"):
        write_circuit(circuit, tmp_path / "circuit.qasm")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("frequency", [1e-5, 1e10, 4e14])
def test_a_steep_or_shallow_angle_is_linear(tmp_path, frequency):
    text = f"DITQASM 2.0;\ninput float t;\nqreg q [2][2,2];\nls (2*pi*{frequency}*t) q[0], q[1];\n"
    (tmp_path / "steep.qasm").write_text(text)
    program = taqr.compile(tmp_path / "steep.qasm", taqr.Machine([taqr.devices.line(2)] * 2, "ls"), place=[0, 1])
    matrix = circuit_matrix(program.bind([0.25 / frequency]).to_mqt())
    assert np.allclose(matrix, np.diag([-1j, 1, 1, -1j]))


def test_a_register_whose_name_cannot_be_written_gets_another(tmp_path):
    circuit = QuantumCircuit(QuantumRegister("two words", 1, [3]))
    circuit.append(QuantumRegister("register0", 1, [2]))
    circuit.csum([1, 0])
    write_circuit(circuit, tmp_path / "renamed.qasm")
    renamed = read_circuit(tmp_path / "renamed.qasm")
    assert [register.label for register in renamed.quantum_registers] == ["register0_", "register0"]
    assert np.allclose(circuit_matrix(renamed), circuit_matrix(circuit))


def test_names_of_gates_in_any_letter_case(tmp_path):
    gates = "rxy (0, 2, 1, 0.5) q[0]; gell (0, 1, s) q[1]; csum q[0], q[1]; cutwo (ms, 0, 2, 0, 2, 0.3) q[0], q[1];"
    written = []
    for spelled in (gates, gates.upper().replace("Q[", "q[")):
        (tmp_path / "in.qasm").write_text(f"DITQASM 2.0; qreg q [2][3,3]; {spelled}")
        taqr.files.write_circuit(tmp_path / "in.qasm", tmp_path / "out.qasm")
        written.append((tmp_path / "out.qasm").read_text())
    assert written[0] == written[1]
    assert "rxy (0, 2, 1" in written[1]
