"""How many starts a fit makes, and what it shows of them."""

import math

import networkx as nx
import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches
from mqt_taqr.devices import line
from mqt_taqr.entangling.fits import descent, fitting
from mqt_taqr.entangling.fits.watching import watch_fits
from tests.oracle import check_lowered


def one_gate(matrix):
    circuit = QuantumCircuit(2, [math.isqrt(len(matrix))] * 2, 0)
    circuit.cu_two([0, 1], np.asarray(matrix, complex))
    return circuit


def swap(d):
    return np.eye(d * d).reshape(d, d, -1).swapaxes(0, 1).reshape(d * d, -1)


@pytest.fixture
def starts(monkeypatch):
    """The entanglers of each start that is made."""
    made = []

    def descend(ansatz, *arguments):
        made.append(len(ansatz.slots))
        return descent.descend(ansatz, *arguments)

    monkeypatch.setattr(fitting, "descend", descend)
    empty_caches()
    return made


def test_counts_that_miss_by_far_get_few_starts(starts):
    machine = taqr.Machine([line(3)] * 2, taqr.Entangler("ls", angle=math.pi / 2))
    assert taqr.compile(one_gate(swap(3)), machine).entanglers <= 8
    assert starts.count(4) + starts.count(5) <= 8


def test_a_gate_that_needs_more_than_a_general_one_soon_moves_on(starts):
    circuit, backend = one_gate(swap(3)), taqr.FakeBackend([line(3)] * 2)
    assert check_lowered(taqr.optimize(circuit, backend, entangler="cex"), circuit, backend, "cex")[0] <= 9
    assert 1 <= starts.count(7) <= 4


def test_near_misses_get_further_starts():
    machine = taqr.Machine([line(4)] * 2, "cz")
    assert [taqr.compile(one_gate(taqr.gates.haar(4, seed)), machine).entanglers for seed in range(3)] == [3, 3, 3]


def test_another_calibration_takes_no_further_step(monkeypatch):
    def compile_with(error):
        graph = line(3)
        nx.set_edge_attributes(graph, error, "error")
        return taqr.compile(one_gate(taqr.gates.haar(9)), taqr.Machine([graph] * 2, taqr.Entangler("cz", error=error)))

    first = compile_with(1e-3)
    monkeypatch.delattr(descent, "NormalEquations")
    assert compile_with(2e-3).entanglers == first.entanglers == 6


def test_only_a_long_fit_is_reported(starts):
    reports = []
    with watch_fits(reports.append):
        taqr.compile(one_gate(taqr.gates.haar(9)), taqr.Machine([line(3)] * 2, "cex"))
    assert starts
    assert not reports


def test_progress_shows_a_long_fit(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    empty_caches()
    machine = taqr.Machine([line(4)] * 2, taqr.Entangler("ms", angle=math.pi / 2))
    taqr.compile(one_gate(swap(4)), machine, progress=True)
    assert "Lowering: fit of " in capsys.readouterr().err


def test_a_fit_that_saves_nothing_is_not_taken(monkeypatch, starts):
    circuit = QuantumCircuit(2, [3, 3], 0)
    for step in range(8):
        circuit.cx([0, 1], [0, 1, 1, 0.0])
        circuit.r(0, [step % 2, step % 2 + 1, 1.0, 0.3])
        circuit.r(1, [1, 2, 0.7, 0.1 * step])
    monkeypatch.setattr(fitting.FitTask, "_tries_general_count_again", lambda *_: False)  # The fit then takes 8.
    machine = taqr.Machine([line(3)] * 2, "cex")
    merged, apart = (taqr.compile(circuit, machine, merge=merge) for merge in (True, False))
    empty_caches()
    assert set(starts) == {8}
    assert (merged.entanglers, merged.pulses) == (8, apart.pulses)


@pytest.mark.parametrize(
    ("d", "levels", "entangler", "most"), [(2, 4, "csum", 2), (3, 3, taqr.Entangler("ms", angle=math.pi / 2), 8)]
)
def test_a_swap_gets_more_starts_where_only_a_fit_is_short(d, levels, entangler, most):
    assert taqr.compile(one_gate(swap(d)), taqr.Machine([line(levels)] * 2, entangler)).entanglers <= most
