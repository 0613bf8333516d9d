"""The constructions, through `optimize`, against matrices rebuilt from the formulas."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import block_diag

import mqt_taqr as taqr
from benchmarks.workloads import ENTANGLER_TARGETS, controlled_gate
from mqt_taqr.caches import empty_caches
from mqt_taqr.devices import line, star
from mqt_taqr.entangling import lowerer
from mqt_taqr.entangling.fits import descent
from tests.generators import close_to, diagonal_gate, haar, kinds, random_gate, rngs, weighted_graph
from tests.oracle import check_lowered, circuit_matrix

entanglers = st.sampled_from(["cex", "ms"])
both = pytest.mark.parametrize("entangler", ["cex", "ms"])
dimensions = st.integers(2, 6)


def lowered(circuit, entangler, graphs=None, mappings=None, atol=1e-9):
    """Return the numbers of entanglers and pulses."""
    backend = taqr.FakeBackend(graphs or [star(d) for d in circuit.dimensions], mappings)
    return check_lowered(taqr.optimize(circuit, backend, entangler=entangler), circuit, backend, entangler, atol=atol)


def custom(matrix, *dims):
    circuit = QuantumCircuit(len(dims), list(dims), 0)
    (circuit.cu_two if len(dims) == 2 else circuit.cu_multi)(list(range(len(dims))), np.asarray(matrix, complex))
    return circuit


def anywhere(rng, circuit, entangler):
    """Return the number of entanglers on random graphs, under random mappings."""
    dims = circuit.dimensions
    return lowered(circuit, entangler, [weighted_graph(rng, d) for d in dims], [rng.permutation(d) for d in dims])[0]


def disguised(rng, matrix, a, b):
    before, after = (np.kron(haar(rng, a), haar(rng, b)) for _ in range(2))
    return custom(after @ matrix @ before, a, b)


@pytest.mark.slow
@pytest.mark.parametrize("case", ENTANGLER_TARGETS, ids=lambda case: "-".join(map(str, case)))
def test_target(case):
    compiled = taqr.optimize(case.circuit(), case.backend(), entangler=case.entangler)
    count, pulses = check_lowered(compiled, case.circuit(), case.backend(), case.entangler)
    assert count <= ENTANGLER_TARGETS[case][0]
    assert pulses <= ENTANGLER_TARGETS[case][1]


@settings(max_examples=40)
@given(rngs, st.integers(2, 8), entanglers)
def test_csum_in_any_disguise(rng, d, entangler):
    circuit = QuantumCircuit(2, [d, d], 0)
    circuit.csum([0, 1])
    most = d * (d // 2) if entangler == "cex" else (d // 2) ** 2
    assert anywhere(rng, circuit, entangler) <= most
    assert anywhere(rng, disguised(rng, circuit_matrix(circuit), d, d), entangler) <= most


@given(rngs, dimensions, dimensions, entanglers)
def test_diagonal_gates(rng, a, b, entangler):
    most = max(a, b) * (min(a, b) - 1) if entangler == "cex" else (a - 1) * (b - 1)
    assert anywhere(rng, disguised(rng, diagonal_gate(rng, a * b), a, b), entangler) <= most


@given(rngs, dimensions, st.integers(2, 5), kinds, entanglers)
def test_controlled_gates(rng, a, b, kind, entangler):
    blocks = [np.eye(b)] * a
    blocks[rng.integers(a)] = random_gate(rng, b, kind)
    most = 2 * (b - 1) if entangler == "cex" else min(a - 1, 4) * (b - 1)
    assert anywhere(rng, custom(block_diag(*blocks), a, b), entangler) <= most


@given(rngs, st.integers(1, 6), dimensions, entanglers)
def test_a_product_costs_no_entangler(rng, a, b, entangler):
    assert anywhere(rng, disguised(rng, np.eye(a * b), a, b), entangler) == 0


@pytest.mark.slow
@given(rngs, dimensions, dimensions, entanglers, st.booleans())
def test_a_native_gate_costs_one(rng, a, b, entangler, daggered):
    circuit, angle = QuantumCircuit(2, [a, b], 0), float(rng.uniform(0.1, 6))
    levels = [0, int(rng.integers(1, b)), int(rng.integers(a))]
    gate = circuit.cx([0, 1], [*levels, angle]) if entangler == "cex" else circuit.ms([0, 1], [angle])
    if daggered:
        gate.dag()
    for form in (circuit, custom(circuit_matrix(circuit), a, b)):
        count, pulses = lowered(form, entangler)
        assert count == 1
        assert pulses == 0 or (2 in (a, b) and pulses <= 2)  # On a qubit, angles 2π apart differ by flips.
    assert anywhere(rng, circuit, entangler) == 1
    assert anywhere(rng, disguised(rng, circuit_matrix(circuit), a, b), entangler) == 1


def test_a_cex_on_a_forbidden_pair_moves_to_a_transition():
    circuit = QuantumCircuit(2, [3, 4], 0)
    circuit.cx([0, 1], [2, 3, 1, 0.4])
    assert lowered(circuit, "cex") == (1, 2)


@pytest.mark.parametrize(("d", "entangler", "most"), [(3, "cex", 4), (3, "ms", 4), (5, "cex", 8)])
def test_ls(d, entangler, most):
    circuit = QuantumCircuit(2, [d, d], 0)
    circuit.ls([0, 1], [0.7])
    assert lowered(circuit, entangler, [line(d)] * 2)[0] <= most


@pytest.mark.parametrize(("a", "b", "entangler", "count"), [(2, 5, "cex", 5), (4, 3, "cex", 9), (3, 2, "ms", 3)])
def test_mixed_dimensions_are_fitted_at_the_parameter_count(a, b, entangler, count):
    assert lowered(custom(taqr.gates.haar(a * b), a, b), entangler)[0] == count


@pytest.mark.slow
@both
@pytest.mark.parametrize("distance", [1e-2, 1e-5, 1e-8, 1e-10, 1e-11])
@pytest.mark.parametrize("near", ["identity", "CSum"])
def test_gates_close_to_a_structured_one(entangler, distance, near):
    gate = np.eye(9) if near == "identity" else block_diag(*(taqr.gates.shift(3, step) for step in range(3)))
    assert lowered(custom(close_to(np.random.default_rng(0), gate, distance), 3, 3), entangler)[0] <= 11


@both
def test_a_fit_that_fails_leaves_the_recursion(entangler, monkeypatch):
    monkeypatch.setattr(descent, "_MAX_STEPS", 1)
    empty_caches()
    assert lowered(custom(taqr.gates.haar(9, 7), 3, 3), entangler)[0] > 20
    empty_caches()


@pytest.mark.slow
@both
@pytest.mark.parametrize(("a", "b"), [(6, 6), (7, 4), (2, 13), (2, 14)])
@pytest.mark.filterwarnings("ignore:.*has no structure")
def test_own_gates_take_the_recursion(entangler, a, b):
    count = anywhere(np.random.default_rng(0), custom(taqr.gates.haar(a * b), a, b), entangler)
    assert count <= 4 * max(a, b) ** 3


def test_a_repeated_gate_is_solved_once():
    empty_caches()
    circuit = QuantumCircuit(3, [3] * 3, 0)
    for pair in ([0, 1], [1, 2], [0, 2], [0, 1]):
        circuit.cu_two(pair, taqr.gates.haar(9))
    assert lowered(circuit, "cex")[0] == 4 * 7
    assert lowerer._shared_lowering.cache_info().misses == 1


def test_the_fit_is_seeded():
    backend, texts = taqr.FakeBackend([star(3)] * 2), set()
    for _ in range(2):
        empty_caches()
        texts.add(taqr.optimize(custom(taqr.gates.haar(9), 3, 3), backend, entangler="ms").to_qasm())
    assert len(texts) == 1


@both
def test_a_rounded_gate_keeps_its_structure(entangler):
    circuit = custom(
        np.kron(taqr.gates.fourier(3), np.eye(3)) @ np.diag(np.exp(2j * np.pi / 3 * np.outer(*[range(3)] * 2).ravel())),
        3,
        3,
    )
    rounded = custom(circuit_matrix(circuit).astype(np.complex64), 3, 3)
    assert lowered(rounded, entangler, atol=1e-6)[0] == lowered(circuit, entangler)[0]
    backend = taqr.FakeBackend([star(3)] * 2)
    assert taqr.verify(rounded, taqr.optimize(rounded, backend, entangler=entangler), backend, entangler=entangler)


@settings(max_examples=30)
@given(rngs, st.integers(2, 4), kinds, entanglers)
def test_several_controls_on_any_levels(rng, count, kind, entangler):
    dims = rng.integers(2, 5 if count == 2 else 4, count + 1).tolist()
    circuit = QuantumCircuit(count + 1, dims, 0)
    target, *controls = rng.permutation(count + 1).tolist()
    gate = circuit.cu_one(target, random_gate(rng, dims[target], kind)).control(controls, [0] * count)
    gate.control_info["controls"].ctrl_states = [int(rng.integers(dims[qudit])) for qudit in controls]
    assert anywhere(rng, circuit, entangler) <= 12 * count**3


@pytest.mark.parametrize(("count", "most"), [(2, 4), (4, 16), (8, 64), (16, 256)])
def test_a_rotation_with_n_controls_takes_n_squared(count, most):
    circuit, backend = controlled_gate(count).set_instructions([]), taqr.FakeBackend([line(3)] * (count + 1))
    circuit.r(count, [0, 2, 0.7, 0.1]).control(list(range(count)), [2] * count)
    compiled = taqr.optimize(circuit, backend, entangler="cex")
    assert compiled.to_qasm().count("\ncx") == most
    assert count > 8 or taqr.verify(circuit, compiled, backend, entangler="cex")


@both
def test_structure_on_three_qudits(entangler):
    rng = np.random.default_rng(0)
    toffoli, fredkin = np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]], np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]]
    assert anywhere(rng, custom(toffoli, 2, 2, 2), entangler) <= 6
    assert anywhere(rng, custom(fredkin, 2, 2, 2), entangler) <= 12
    assert anywhere(rng, custom(diagonal_gate(rng, 12), 2, 3, 2), entangler) <= 40
    assert anywhere(rng, custom(np.kron(np.kron(haar(rng, 2), haar(rng, 3)), haar(rng, 2)), 2, 3, 2), entangler) == 0
    assert anywhere(rng, custom(np.kron(haar(rng, 3), haar(rng, 4)), 3, 2, 2), entangler) == 3


def test_weights_choose_the_transitions():
    graph = nx.complete_graph(3)
    nx.set_edge_attributes(graph, {(0, 1): 50, (0, 2): 1, (1, 2): 1}, "time")
    backend = taqr.FakeBackend([graph] * 2)
    for gate in (taqr.gates.haar(9), block_diag(np.eye(6), taqr.gates.haar(3))):
        compiled = taqr.optimize(custom(gate, 3, 3), backend, weight="time", entangler="cex")
        check_lowered(compiled, custom(gate, 3, 3), backend, "cex")
        assert "rxy (0, 1" not in compiled.to_qasm()
        assert "cx (0, 1" not in compiled.to_qasm()


@both
def test_disconnected_graphs(entangler):
    graphs = [[(0, 1), (2, 3)]] * 2
    circuit = QuantumCircuit(2, [4, 4], 0)
    circuit.ms([0, 1], [0.7]).dag()
    assert lowered(circuit, entangler, graphs)[0] <= 4
    for add_gate in (lambda: circuit.csum([0, 1]), lambda: circuit.cu_two([0, 1], taqr.gates.haar(16))):
        circuit.set_instructions([])
        add_gate()
        with pytest.raises(taqr.TAQRError, match=r"Gate 0 .* cannot be lowered.*groups: \{0, 1\}, \{2, 3\}"):
            lowered(circuit, entangler, graphs)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: custom(taqr.gates.haar(343), 7, 7, 7), r"Gate 0 \(CUm.* on qudits 0, 1, 2 .*limit is 256"),
        (lambda: custom(taqr.gates.haar(289), 17, 17), "Gate 0 .*289 amplitudes.*limit is 256"),
        (lambda: custom(np.eye(1089), 33, 33), "Gate 0 .*1,089 amplitudes.*1024"),
        (lambda: custom(np.ones((4, 4)), 2, 2), "Gate 0 .*not unitary"),
    ],
)
def test_refused(make, message):
    with pytest.raises(taqr.TAQRError, match=message):
        lowered(make(), "cex")
