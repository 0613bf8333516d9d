import networkx as nx
import numpy as np
import pytest
import qutip
import sympy
from hypothesis import given
from scipy import sparse
from scipy.linalg import block_diag, polar

import mqt_taqr as taqr
from benchmarks.workloads import pulse_product
from mqt_taqr.devices import bipartite, line, star
from mqt_taqr.gates import fourier, haar, hadamards, shift
from tests.generators import rngs
from tests.oracle import check, pulse


@pytest.mark.parametrize(
    "dtype", [bool, np.uint8, int, np.float16, float, np.complex64, np.clongdouble, object, ">c16"]
)
def test_any_numeric_dtype(dtype):
    assert taqr.decompose(shift(4).real.astype(dtype), star(4)) == taqr.decompose(shift(4), star(4))


def test_any_container():
    gate = fourier(3)
    read_only = gate.copy()
    read_only.flags.writeable = False
    strided = np.repeat(gate, 2, axis=1)[:, ::2]
    for form in (gate.tolist(), gate.view(np.matrix), read_only, read_only, strided, np.asfortranarray(gate)):
        assert taqr.decompose(form, line(3)) == taqr.decompose(gate, line(3))
        assert np.array_equal(form, gate)


def test_single_precision():
    assert check(taqr.decompose(haar(4).astype(np.complex64), star(4)), haar(4), star(4), atol=1e-5) == 6


@pytest.mark.parametrize("blur", [lambda gate: gate.astype(np.complex64), lambda gate: gate.round(8)])
def test_structure_survives_printing(blur):
    rng = np.random.default_rng(0)
    cases = [(fourier(6), bipartite(6)), (pulse(5, 0, 2, 1, 1) @ pulse(5, 0, 1, 1, 2), star(5))]
    for gate, graph in cases + [(pulse_product(rng, line(6), 5), line(6)) for _ in range(20)]:
        assert check(taqr.decompose(blur(gate), graph), gate, graph, atol=1e-5) == taqr.decompose(gate, graph).cost


@given(rngs)
def test_typed_digits_give_the_nearest_unitary(rng):
    typed = haar(4, rng).round(3)
    with pytest.warns(taqr.TAQRWarning, match=r"nearest unitary, at a distance of 0\.000\d") as caught:
        result = taqr.decompose(typed, star(4))
    assert caught[0].filename == __file__
    check(result, polar(typed)[0], star(4))


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (1.1 * np.eye(3), "not unitary.*0.21"),
        (np.zeros((3, 3)), "not unitary"),
        (1e200 * haar(3), "not unitary"),
        (np.diag([1, np.nan, 1]), r"nan.*\[1, 1\]"),
        (np.diag([1, 1, np.inf]), r"inf.*\[2, 2\]"),
        (np.ones((3, 2)), r"square.*\(3, 2\)"),
        (np.ones(3), "square"),
        (np.eye(4), "4×4.*3 levels"),
        ([[1, 0], [0]], "rectangular"),
        ([["1", "0", "0"]] * 3, "numbers"),
        (None, "numbers"),
        (np.broadcast_to(0.0, (10**5, 10**5)), "limit is 1024"),
    ],
)
def test_bad_matrix(gate, message):
    with pytest.raises(taqr.TAQRError, match=message) as caught:
        taqr.decompose(gate, line(3))
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("method", ["static", "adaptive"])
def test_disconnected_graph(method):
    graph, gate = [(0, 1), (2, 3), (3, 4)], block_diag(hadamards(2), haar(3))
    assert check(taqr.decompose(gate, graph, method=method), gate, graph) == 4
    with pytest.raises(taqr.TAQRError, match=r"levels 0 and 3.*\{0, 1\}, \{2, 3, 4\}"):
        taqr.decompose(pulse(5, 0, 3, 1, 0), graph, method=method)


@pytest.mark.parametrize("data", [{}, {"t": -1}, {"t": np.nan}, {"t": np.inf}, {"t": "3"}, {"t": None}, {"t": [1]}])
def test_bad_weight(data):
    with pytest.raises(taqr.TAQRError, match=r"Edge \(1, 2\).*'t'"):
        taqr.decompose(np.eye(3), [(0, 1, {"t": 1}), (1, 2, data)], weight="t")


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.path_graph([1, 2, 3]), "levels 0 to 2"),
        (nx.path_graph("abc"), "levels 0 to 2"),
        ([(0, 1), (2, 2)], "itself"),
        ([(0, 1), (1, -2)], "whole numbers"),
        ([(0, 1.5)], "whole numbers"),
        ([0, 1, 2], "An edge is"),
        ([], "no levels"),
        ("star", "networkx graph"),
        ([(0, 10**12)], "limit is 1024"),
    ],
)
def test_bad_graph(graph, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.decompose(np.eye(3), graph)


def test_one_edge_with_two_weights():
    with pytest.raises(taqr.TAQRError, match="twice"):
        taqr.decompose(np.eye(2), [(0, 1, 2.0), (1, 0, 3.0)], weight="weight")


def test_numpy_edges_give_plain_integers():
    assert check(taqr.decompose(haar(3), np.array([[0, 1], [1, 2]])), haar(3), line(3)) == 3


@pytest.mark.parametrize("option", [{"method": "best"}, {"atol": -1}, {"atol": np.nan}, {"atol": 1}, {"weight": len}])
def test_bad_option(option):
    with pytest.raises(taqr.TAQRError, match=next(iter(option))):
        taqr.decompose(np.eye(3), line(3), **option)


def test_a_changed_graph_is_read_again():
    graph = line(3)
    assert taqr.decompose(pulse(3, 0, 2, 1, 0), graph).cost == 3
    graph.add_edge(0, 2)
    assert taqr.decompose(pulse(3, 0, 2, 1, 0), graph).cost == 1


FOREIGN = {
    "sparse array": sparse.csr_array,
    "sparse matrix": sparse.coo_matrix,
    "QuTiP": lambda array: qutip.Qobj(array),
    "SymPy": lambda array: sympy.Matrix(array),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_matrices_of_other_libraries(kind):
    convert = FOREIGN[kind]
    assert check(taqr.decompose(convert(fourier(4)), star(4)), fourier(4), star(4)) == 5
    assert check(taqr.decompose_many([convert(fourier(4))], star(4))[0], fourier(4), star(4)) == 5
    assert np.allclose(taqr.prepare_state(convert(haar(4)[:, :1]), star(4)).to_matrix()[:, 0], haar(4)[:, 0])


def test_exact_and_symbolic_entries():
    exact = sympy.Matrix([[1, sympy.I], [sympy.I, 1]]) / sympy.sqrt(2)
    assert check(taqr.decompose(exact, line(2)), pulse(2, 0, 1, np.pi / 2, np.pi), line(2), atol=1e-15) == 1
    with pytest.raises(taqr.TAQRError, match="array of numbers"):
        taqr.decompose(exact * sympy.Symbol("x"), line(2))


def test_a_huge_sparse_matrix_is_refused_before_it_is_made_dense():
    with pytest.raises(taqr.TAQRError, match="limit is 1024"):
        taqr.decompose(sparse.identity(1_000_000), line(2))
