"""Any native entangler, and a coupling map."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from benchmarks.circuits import NATIVE_MATRICES, controlled_z, spin_step
from mqt_taqr.devices import ba137, line, star
from mqt_taqr.gates import haar
from mqt_taqr.stages.layout.router import Dependencies, Node, Router, Swap, with_meetings
from tests.entangling.test_lowering import anywhere, custom, disguised, lowered
from tests.entangling.test_structure import swap
from tests.generators import add_local_gate, diagonal_gate, rngs, weighted_graph
from tests.oracle import check_columns, check_lowered, circuit_matrix, infidelity
from tests.stages.test_known_inputs import any_circuit, random_state

NAMED = ["cz", "csum", "ls"]
named = st.sampled_from(NAMED)


@pytest.mark.slow
@settings(max_examples=30)
@given(rngs, st.integers(2, 9), st.integers(2, 9), st.booleans(), named)
def test_diagonal_gates_at_any_size(rng, a, b, equal, entangler):
    b = a if equal else b
    large = max(a, b)
    is_prime = all(large % factor for factor in range(2, large))
    most = (1 if a == b else 2) * (a - 1) * (b - 1) if entangler == "ls" else large if is_prime else 2 * large + 4
    assert anywhere(rng, disguised(rng, diagonal_gate(rng, a * b), a, b), entangler) <= most


@settings(max_examples=60)
@given(rngs, st.integers(2, 8), st.integers(2, 8), named)
def test_a_native_gate_costs_one_and_no_pulse(rng, a, b, entangler):
    circuit = QuantumCircuit(2, [a, b], 0)
    if entangler == "cz":
        circuit.cu_two([0, 1], np.diag(np.exp(2j * np.pi / max(a, b) * np.outer(range(a), range(b)).ravel())))
    else:
        circuit.csum([0, 1] if a <= b else [1, 0]) if entangler == "csum" else circuit.ls(
            [0, 1], [float(rng.uniform(1, 5))]
        )
    assert lowered(circuit, entangler) == (1, 0)
    assert anywhere(rng, disguised(rng, circuit_matrix(circuit), a, b), entangler) == 1


@pytest.mark.slow
@pytest.mark.parametrize("entangler", NAMED)
@pytest.mark.filterwarnings("ignore:.*has no structure")
def test_a_large_dense_gate(entangler):
    assert lowered(custom(haar(36), 6, 6), entangler)[0] <= 1100


@settings(max_examples=25)
@given(rngs, st.sampled_from([*NAMED, "ms:1,0"]), st.booleans(), st.booleans())
def test_random_circuits_with_every_option(rng, entangler, from_ground, spare):
    circuit, entangler = any_circuit(rng), entangler.replace("ms:1,0", "ms")
    dims = circuit.dimensions
    backend = taqr.FakeBackend(
        [weighted_graph(rng, d + spare) for d in dims], [rng.permutation(d + spare) for d in dims]
    )
    options = {"entangler": entangler, "from_ground": from_ground}
    compiled = taqr.optimize(circuit, backend, spare_levels=spare, relabel=rng.random() < 0.5, **options)
    check_lowered(compiled, circuit, backend, entangler, atol=1e-8, from_ground=from_ground)
    assert taqr.verify(circuit, compiled, backend, **options)


@settings(max_examples=20)
@given(rngs, st.booleans())
def test_ms_on_a_named_transition(rng, from_ground):
    circuit = any_circuit(rng)
    graphs = [weighted_graph(rng, 4) for _ in circuit.dimensions]
    for graph in graphs:
        graph.add_edges_from([(1, 2), (1, 3)])
    backend = taqr.FakeBackend(graphs, [rng.permutation(4) for _ in circuit.dimensions])
    options = {"entangler": "ms:1,3", "from_ground": from_ground}
    compiled = taqr.optimize(circuit, backend, spare_levels=True, **options)
    check_lowered(compiled, circuit, backend, "ms:1,3", atol=1e-8, from_ground=from_ground)
    report = taqr.verify(circuit, compiled, backend, **options)
    assert report.ok
    assert len(taqr.verify(circuit, compiled, backend, entangler="ms:1,2").non_native) == report.entanglers


@pytest.mark.filterwarnings("error::mqt_taqr.TAQRWarning")
def test_barium_ions_on_their_own_transition():
    circuit, backend = QuantumCircuit(2, [3, 3], 0), taqr.FakeBackend([ba137()] * 2, [[0, 28, 19]] * 2)
    circuit.csum([1, 0])
    low, high = min(ba137().edges)
    name = f"ms:{low},{high}"
    compiled = pickle.loads(pickle.dumps(taqr.optimize(circuit, backend, entangler=name, spare_levels=True)))
    assert check_lowered(compiled, circuit, backend, name)[0] == 1
    assert taqr.verify(circuit, compiled, backend, entangler=name)
    assert len(pickle.dumps(compiled)) < 100_000


@pytest.mark.slow
@pytest.mark.parametrize("entangler", [*NAMED, NATIVE_MATRICES["fixed MS"], haar(9)], ids=range(5))
def test_states_budgets_and_flags(entangler):
    backend, state = taqr.FakeBackend([star(3)] * 3), random_state(np.random.default_rng(0), [3] * 3, "dense")
    compiled = taqr.prepare_circuit(state, backend, entangler=entangler)
    assert check_columns(compiled, state.reshape(-1, 1), [3] * 3, backend, entangler)[0] <= 5
    step = custom(spin_step(0.1), 3, 3)
    assert (
        infidelity(taqr.optimize(step, backend, entangler=entangler, infidelity=1e-2), step, backend, entangler) <= 1e-2
    )
    toffoli = QuantumCircuit(3, [2] * 3, 0)
    toffoli.x(2).control([0, 1], [1, 1])
    compiled = taqr.optimize(toffoli, backend, entangler=entangler, spare_levels=True)
    assert check_lowered(compiled, toffoli, backend, entangler)[0] <= 12


@pytest.mark.slow
def test_a_matrix_for_each_pair_in_its_direction():
    entangler, backend = {(1, 0): haar(6, 1), (1, 2): haar(9, 2)}, taqr.FakeBackend([star(2), star(3), star(3)])
    circuit = QuantumCircuit(3, [2, 3, 3], 0)
    circuit.csum([0, 2])
    circuit.cu_two([1, 2], haar(9, 2))
    for compiled in (
        taqr.optimize(circuit, backend, entangler=entangler),
        taqr.TAQRPass(backend, entangler=entangler).transpile(circuit),
    ):
        check_lowered(compiled, circuit, backend, entangler)
        assert taqr.verify(circuit, compiled, backend, entangler=entangler)
        assert taqr.verify(circuit, compiled, backend, entangler={(1, 0): haar(6, 1), (2, 1): haar(9, 2)}).non_native


def test_the_fixed_gate_itself_costs_one():
    rng = np.random.default_rng(0)
    assert lowered(custom(haar(9), 3, 3), haar(9)) == (1, 0)
    assert lowered(disguised(rng, NATIVE_MATRICES["fixed MS"], 3, 3), NATIVE_MATRICES["fixed MS"])[0] == 1


@pytest.mark.parametrize(
    ("entangler", "d", "message"),
    [
        (np.ones((9, 9)), 3, "entangler is not unitary"),
        (haar(4), 3, "must be 9×9"),
        (np.ones((4, 9)), 3, "square"),
        (np.kron(haar(3), haar(3, 1)), 3, "cannot entangle.*product"),
        (swap(3), 3, "cannot entangle.*SWAP"),
        ({(0, 0): haar(9)}, 3, "two different qudits"),
        (haar(49), 7, "has to be fitted"),
        ("ms:0,5", 3, "level 5, but qudit 0 has 3"),
        ("ms:1,1", 3, "Unknown entangler"),
    ],
    ids=range(9),
)
def test_refused_entanglers(entangler, d, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.optimize(custom(controlled_z(d), d, d), taqr.FakeBackend([star(d)] * 2), entangler=entangler)


def coupled_circuit(rng):
    count, d = int(rng.integers(3, 6)), int(rng.choice([2, 2, 3]))
    circuit = QuantumCircuit(count, [d] * count, 0)
    for _ in range(rng.integers(1, 7)):
        first, second, third = rng.permutation(count)[:3].tolist()
        add_local_gate(rng, circuit, first)
        circuit.csum([first, second]) if rng.random() < 0.8 else circuit.x(first).control([second, third], [1, 1])
    coupling = [(qudit, int(rng.integers(qudit))) for qudit in range(1, count)]
    return circuit, coupling + [(0, count - 1)] * (rng.random() < 0.3)


@pytest.mark.slow
@settings(max_examples=25)
@given(rngs, st.sampled_from(["cex", "ms", *NAMED]), st.booleans(), st.booleans(), st.booleans())
def test_routing(rng, entangler, relabel, from_ground, spare):
    circuit, coupling = coupled_circuit(rng)
    dimensions = [d + (spare and d == 2) for d in circuit.dimensions]
    backend = taqr.FakeBackend(
        [weighted_graph(rng, d) for d in dimensions], [rng.permutation(d) for d in dimensions], coupling
    )
    options = {"entangler": entangler, "from_ground": from_ground}
    compiled = taqr.optimize(circuit, backend, relabel=relabel, spare_levels=spare, merge=rng.random() < 0.7, **options)
    assert relabel or compiled.layout == list(range(circuit.num_qudits))
    check_lowered(compiled, circuit, backend, entangler, atol=1e-8, from_ground=from_ground)
    assert taqr.verify(circuit, compiled, backend, **options)


@settings(max_examples=8)
@given(rngs)
def test_a_routed_circuit_compiles_again_and_the_passes_route_too(rng):
    circuit, coupling = coupled_circuit(rng)
    dims = circuit.dimensions
    backend = taqr.FakeBackend([star(d) for d in dims], [rng.permutation(d) for d in dims], coupling)
    once = taqr.optimize(circuit, backend, entangler="cz", relabel=True)
    twice = taqr.optimize(once, backend, entangler="cex", relabel=True)
    check_lowered(twice, circuit, backend, "cex", atol=1e-8)
    assert taqr.verify(once, twice, backend)
    by_passes = QuditCompiler().compile(backend, circuit, ["TAQRPass", "TAQREntPass", "TAQRMultiPass"])
    check_lowered(by_passes, circuit, backend, "cex", atol=1e-8)


def ends_of_a_line(dims, coupling=None):
    circuit = QuantumCircuit(len(dims), dims, 0)
    circuit.csum([0, len(dims) - 1])
    return circuit, taqr.FakeBackend(
        [line(d) for d in dims], coupling=coupling or list(itertools.pairwise(range(len(dims))))
    )


def test_without_an_entangler_a_swap_is_a_matrix():
    circuit, backend = ends_of_a_line([3, 3, 3])
    compiled = taqr.optimize(circuit, backend)
    assert [gate.reference_lines[1] - gate.reference_lines[0] for gate in compiled.instructions] == [1, 1, 1]
    assert np.allclose(circuit_matrix(compiled), circuit_matrix(circuit))


def test_a_swap_joins_the_gate_beside_it():
    circuit, backend = QuantumCircuit(3, [3] * 3, 0), ends_of_a_line([3, 3, 3])[1]
    circuit.cu_two([0, 1], haar(9))
    circuit.csum([0, 2])
    compiled = taqr.optimize(circuit, backend, entangler="cz", relabel=True)
    assert check_lowered(compiled, circuit, backend, "cz")[0] == 6 + 1


def test_verify_reports_an_uncoupled_pair_and_follows_the_layout():
    circuit, backend = ends_of_a_line([3, 3, 3])
    assert taqr.verify(circuit, circuit, backend).forbidden == (0,)
    compiled = taqr.optimize(circuit, backend, entangler="cz", relabel=True)
    assert taqr.verify(circuit, compiled, backend)
    compiled.layout = [0, 1, 2]
    assert not taqr.verify(circuit, compiled, backend)


def test_qudits_of_other_dimensions():
    circuit, backend = ends_of_a_line([3, 3, 2])
    check_lowered(taqr.optimize(circuit, backend, entangler="cex"), circuit, backend, "cex")
    with pytest.raises(taqr.TAQRError, match=r"qudits 0 and 2.*another dimension"):
        taqr.optimize(*ends_of_a_line([3, 2, 3]), entangler="cex")
    with pytest.raises(taqr.TAQRError, match=r"qudits 0 and 2.*no coupled pairs"):
        taqr.optimize(*ends_of_a_line([3, 3, 3], [(0, 1)]), entangler="cex")


@pytest.mark.parametrize("coupling", [[(0, 2)], [(1, 1)], [0, 1], "line", [(0, 1, 2)]])
def test_a_bad_coupling_map(coupling):
    with pytest.raises(taqr.TAQRError, match="coupling"):
        taqr.FakeBackend([line(2)] * 2, coupling=coupling)


@given(rngs, st.integers(3, 12))
def test_every_qudit_gets_home_on_any_map(rng, count):
    graph = nx.connected_watts_strogatz_graph(
        count, int(rng.choice([2, 2, min(4, count)])), 0.4, seed=int(rng.integers(99))
    )
    gates = [tuple(rng.choice(count, 2, replace=False).tolist()) for _ in range(12)]
    qudit_on, played = list(range(count)), []
    for step in Router([2] * count, list(graph.edges)).route(Dependencies([*map(Node, gates)]), range(count)):
        a, b = step.physical_qudits if isinstance(step, Swap) else map(qudit_on.index, gates[step])
        assert graph.has_edge(a, b)
        if isinstance(step, Swap):
            qudit_on[a], qudit_on[b] = qudit_on[b], qudit_on[a]
        else:
            played.append(step)
    assert qudit_on == list(range(count))
    assert all(not set(gates[a]) & set(gates[b]) for a, b in itertools.combinations(played, 2) if a > b)
    assert sorted(played) == list(range(12))


@pytest.mark.parametrize(("first", "flagged", "target"), list(itertools.permutations([0, 2, 5])))
def test_a_qudit_is_not_swapped_while_it_holds_a_flag(first, flagged, target):
    gates = [Node((first, flagged)), Node((flagged, target), 1, (1, 0)), Node((first, flagged), 1, (0, 1))]
    route = Router([3] * 6, list(itertools.pairwise(range(6)))).route(Dependencies(with_meetings(gates)))
    assert route[-3:] == [0, 1, 2]
    assert all(isinstance(step, Swap) for step in route[:-3])
