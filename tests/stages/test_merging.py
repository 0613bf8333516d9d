"""Joining and cancelling entanglers, through `optimize`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from benchmarks.circuits import cases
from benchmarks.options import draw_circuit, draw_machine
from mqt_taqr.caches import empty_caches
from mqt_taqr.devices import star
from mqt_taqr.entangling.fits import fitting
from tests.generators import add_local_gate, add_lowerable_entangler, haar, random_circuit, rngs
from tests.oracle import check_lowered

both = pytest.mark.parametrize("entangler", ["cex", "ms"])


def count(circuit, entangler, backend=None, **options):
    backend = backend or taqr.FakeBackend([star(d) for d in circuit.dimensions])
    compiled = taqr.optimize(circuit, backend, entangler=entangler, **options)
    return check_lowered(compiled, circuit, backend, entangler, atol=1e-8)[0]


@pytest.mark.slow
@settings(max_examples=30)
@given(rngs, st.sampled_from(["cex", "ms"]), st.booleans())
def test_merging_is_right_and_never_costs_an_entangler(rng, entangler, relabel):
    circuit, graphs, mappings = random_circuit(rng, add_lowerable_entangler, largest=3, most_gates=16)
    backend = taqr.FakeBackend(graphs, mappings)
    assert count(circuit, entangler, backend, relabel=relabel) <= count(circuit, entangler, backend, merge=False)


@settings(max_examples=40)
@given(rngs, st.sampled_from(["cex", "ms"]))
def test_circuits_of_gates_that_often_commute(rng, entangler):
    circuit = QuantumCircuit(4, [3, 3, 2, 3], 0)
    for _ in range(20):
        pair = sorted(rng.choice(4, 2, replace=False).tolist())
        add = [
            lambda: circuit.csum(pair),  # noqa: B023
            lambda: circuit.csum(pair).dag(),  # noqa: B023
            lambda: circuit.ls(pair, [float(rng.choice([1, 2 * np.pi - 1]))]),  # noqa: B023
            lambda: circuit.x(pair[0]),  # noqa: B023
            lambda: circuit.h(pair[1]),  # noqa: B023
        ]
        add[rng.choice(5, p=[0.3, 0.3, 0.25, 0.1, 0.05])]()
    assert count(circuit, entangler) <= count(circuit, entangler, merge=False)


@settings(max_examples=30)
@given(rngs, st.sampled_from(["cex", "ms"]))
def test_a_circuit_and_its_inverse_cancel(rng, entangler):
    circuit = QuantumCircuit(3, [3, 2, 3], 0)
    for _ in range(6):
        add_local_gate(rng, circuit, int(rng.integers(3)))
        pair = sorted(rng.choice(3, 2, replace=False).tolist())
        circuit.csum(pair) if rng.random() < 0.5 else circuit.cu_two(pair, haar(rng, 9 if pair == [0, 2] else 6))
    circuit.set_instructions(circuit.instructions + [gate.dag() for gate in circuit.copy().instructions[::-1]])
    assert count(circuit, entangler) == 0


@both
def test_the_parts_stay_when_they_are_cheaper_and_no_fit_runs(entangler, monkeypatch):
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.csum([0, 1])
    circuit.cu_one(0, taqr.gates.haar(3))
    circuit.csum([0, 1])
    empty_caches()
    monkeypatch.delattr(fitting, "descend")
    assert count(circuit, entangler) == {"cex": 6, "ms": 2}[entangler]


def test_only_the_product_is_fitted(monkeypatch):
    (case,) = [case for case in cases("merging") if (case.workload, case.entangler) == ("ten Haar gates", "cex")]
    targets, fitted = [], fitting.FitTask.run
    monkeypatch.setattr(fitting.FitTask, "run", lambda *arguments: targets.append(arguments) or fitted(*arguments))
    empty_caches()
    assert (count(case.circuit(), "cex"), len(targets)) == (7, 1)


@both
def test_a_gate_moves_forwards_when_the_later_one_cannot_move_back(entangler):
    circuit = QuantumCircuit(3, [3] * 3, 0)
    circuit.csum([0, 1])
    circuit.csum([0, 2])
    circuit.cu_two([0, 1], taqr.gates.haar(9))
    assert count(circuit, entangler) == {"cex": 3 + 7, "ms": 1 + 5}[entangler]


def test_a_long_run_on_one_pair_stays_exact():
    circuit, rng = QuantumCircuit(2, [2, 2], 0), np.random.default_rng(0)
    for _ in range(500):
        circuit.cu_two([0, 1], haar(rng, 4))
    assert count(circuit, "cex") == 3


def test_a_product_that_cannot_be_played_leaves_its_parts():
    circuit = QuantumCircuit(2, [4, 4], 0)
    for angle in (0.3, 0.9):
        circuit.ms([0, 1], [angle])
        circuit.r(0, [0, 1, 0.4, 0.2])
    assert count(circuit, "ms", taqr.FakeBackend([[(0, 1), (2, 3)]] * 2)) == 2


def test_merge_must_be_a_flag():
    with pytest.raises(taqr.TAQRError, match="merge must be True or False"):
        taqr.optimize(QuantumCircuit(1, [2], 0), taqr.FakeBackend([star(2)]), merge="no")


def test_a_product_is_compared_with_its_parts_as_they_would_be_played():
    # Here the parts of a product lose their known inputs, and then take 15 entanglers in place of 6.
    rng = np.random.default_rng(33)
    circuit = draw_circuit(rng)
    machine = draw_machine(rng, circuit.dimensions)
    assert taqr.compile(circuit, machine).error <= 1.1 * taqr.compile(circuit, machine, merge=False).error
