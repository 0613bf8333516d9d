"""Programs with so many parameters that their frames and times have partial sums."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr.circuits.parameters import linear
from mqt_taqr.circuits.parameters.linear import LinearExpression, Values, abbreviate
from tests.replay_openqasm import read_openqasm

COUNT = 14
NAMES = [f"p{index:02}" for index in range(COUNT)]


@pytest.fixture
def deep_sums(monkeypatch):
    """Let a few parameters make partial sums of several depths."""
    monkeypatch.setattr(linear, "_MOST_TERMS", 2)


def compile_lines(lines, folder, **options):
    inputs = [f"input float {name};" for name in NAMES]
    path = folder / "circuit.qasm"
    path.write_text("\n".join(["DITQASM 2.0;", *inputs, "qreg q [1][3];", *lines]), encoding="utf-8")
    device = nx.Graph([(0, 1, {"pi_time": 1.0}), (1, 2, {"pi_time": 2.0})])
    return taqr.compile(path, taqr.Machine([device], **options))


def pulse(a, b, theta, phi):
    generator = np.zeros((3, 3), complex)
    generator[b, a] = np.exp(1j * phi)
    return expm(-0.5j * theta * (generator + generator.conj().T))


def phase(level, phi):
    return np.diag(np.exp(-1j * phi * np.eye(3)[level]))


def matrix_of(rows):
    matrix = np.eye(3)
    for row in rows:
        (levels,) = row.levels
        matrix = (pulse(*levels, row.theta, row.phi) if row.name == "R" else phase(*levels, row.phi)) @ matrix
    return matrix


def test_a_long_total_keeps_few_terms_and_cancels_in_any_order():
    rng = np.random.default_rng(0)
    values = Values((f"x{index}", value) for index, value in enumerate(rng.normal(size=500)))
    names = list(values)
    total = 0.5
    for name in names:
        (total,) = abbreviate([total + LinearExpression({name: 0.1})])
        assert len(total.terms) <= 36
    assert values.of(total) == pytest.approx(0.5 + 0.1 * sum(values[name] for name in names))
    total = pickle.loads(pickle.dumps(total))
    for name in rng.permutation(names).tolist():
        assert isinstance(total, LinearExpression)
        (total,) = abbreviate([total - LinearExpression({name: 0.1})])
    assert type(total) is float
    assert total == 0.5


@pytest.mark.usefixtures("deep_sums")
@pytest.mark.parametrize("options", [{}, {"basis": "r"}, {"clock": 0.01}])
def test_the_table_and_its_openqasm_are_right(options, tmp_path):
    point = np.random.default_rng(1).uniform(-9, 9, COUNT)
    lines = []
    expected = np.eye(3)
    for index, (name, value) in enumerate(zip(NAMES, point, strict=True)):
        lower = index % 2
        lines += [f"rxy ({lower},{lower + 1},{name},0) q[0];", f"virtrz (1,{name}) q[0];"]
        expected = phase(1, value) @ pulse(lower, lower + 1, value, 0) @ expected
    program = compile_lines(lines, tmp_path, **options)
    assert program.verify()

    bound = program.bind(point).schedule.operations
    taqr.files.write_schedule(program, tmp_path / "table.qasm")
    text = (tmp_path / "table.qasm").read_text(encoding="utf-8")
    played = read_openqasm(text, program.machine, dict(zip(NAMES, point, strict=True))).operations
    assert np.allclose(matrix_of(bound), expected)
    assert np.allclose(matrix_of(played), expected)
    assert [row.start for row in played] == pytest.approx([row.start for row in bound], abs=1e-9)
    swept_phi = program.sweep([point])[0, :, 1]
    assert np.allclose(np.exp(1j * swept_phi), np.exp(1j * np.array([row.phi for row in bound])))


@pytest.mark.usefixtures("deep_sums")
@pytest.mark.parametrize("basis", ["r+z", "r"])
def test_phases_that_are_undone_take_no_row(basis, tmp_path):
    forwards = [f"virtrz (2,{name}) q[0];\nrxy (0,1,0.3,0) q[0];" for name in NAMES]
    backwards = [f"virtrz (2,-{name}) q[0];\nrxy (0,1,0.3,1) q[0];" for name in reversed(NAMES)]
    rows = compile_lines(forwards + backwards, tmp_path, basis=basis).schedule.operations
    assert not any(isinstance(row.phi, LinearExpression) for row in rows)
