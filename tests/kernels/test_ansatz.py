"""The compiled arithmetic of fits beside its plain twin."""

import math
import pickle

import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from mqt_taqr import kernels
from mqt_taqr.caches import empty_caches
from mqt_taqr.entangling.fits import families
from mqt_taqr.entangling.fits.ansatz import Ansatz, Point, make_ansatz

pytestmark = pytest.mark.skipif(kernels.givens is None, reason=kernels.STATUS)


def compile_haar(dimensions, entangler):
    circuit = QuantumCircuit(len(dimensions), dimensions, 0)
    gate = taqr.gates.haar(math.prod(dimensions))
    (circuit.cu_two if len(dimensions) == 2 else circuit.cu_multi)(list(range(len(dimensions))), gate)
    empty_caches()
    return taqr.compile(circuit, taqr.Machine([taqr.devices.line(d) for d in dimensions], entangler))


def longest_ansatz(monkeypatch, dimensions, entangler):
    made = []
    monkeypatch.setattr(families, "make_ansatz", lambda *arguments: made.append(make_ansatz(*arguments)) or made[-1])
    compile_haar(dimensions, entangler)
    whole = [ansatz for ansatz in made if list(ansatz.dimensions) == dimensions]
    return max(whole, key=lambda ansatz: len(ansatz.slots))


@pytest.mark.parametrize("entangler", ["cex", "ms", "ls", "csum"])
@pytest.mark.parametrize("dimensions", [[3, 3], [2, 3, 2]], ids=len)
def test_both_give_the_same_products_derivatives_and_moves(monkeypatch, entangler, dimensions):
    slots = longest_ansatz(monkeypatch, dimensions, entangler).slots
    rng = np.random.default_rng(0)
    for inputs in [(0,), (0, 1, 3, 4), tuple(range(math.prod(dimensions)))]:
        compiled, plain = make_ansatz(tuple(dimensions), slots, inputs), Ansatz(dimensions, slots, inputs)
        assert type(compiled) is not Ansatz
        point = Point(plain.random_point(rng).gates, rng.uniform(0.1, 0.5, len(slots)))
        products = plain.products(point)
        assert np.allclose(compiled.products(point), products, rtol=0, atol=1e-13)
        for turning in (False, True):
            jacobian = plain.jacobian(point, products, turning=turning)
            assert np.allclose(compiled.jacobian(point, products, turning=turning), jacobian, rtol=0, atol=1e-12)
            for size in (1e-9, 0.1, 30):
                change = size * rng.normal(size=len(jacobian))
                moved, expected = (ansatz.move(point, change, turning=turning) for ansatz in (compiled, plain))
                assert np.array_equal(moved.angles, expected.angles)
                for pair in zip(moved.gates, expected.gates, strict=True):
                    assert np.allclose(*pair, rtol=0, atol=1e-11)


@pytest.mark.parametrize("entangler", ["cex", "ms"])
def test_both_fit_with_as_many_entanglers(monkeypatch, entangler):
    compiled = compile_haar([2, 3], entangler)
    monkeypatch.setattr(kernels, "givens", None)
    plain = compile_haar([2, 3], entangler)
    empty_caches()
    assert compiled.entanglers == plain.entanglers


def test_a_huge_step_leaves_the_gates_unitary_and_one_that_is_no_number_ends(monkeypatch):
    ansatz = longest_ansatz(monkeypatch, [2, 3], "cex")
    point = ansatz.random_point(np.random.default_rng(0))
    change = np.random.default_rng(0).normal(size=len(ansatz.jacobian(point, ansatz.products(point))))
    for gates in ansatz.move(point, 1e12 * change).gates:
        assert np.allclose(gates @ gates.conj().swapaxes(1, 2), np.eye(gates.shape[1]), rtol=0, atol=1e-13)
    for value in (np.inf, np.nan):
        assert len(ansatz.move(point, value * change).gates) == 2


def test_the_kernel_checks_its_shapes(monkeypatch):
    ansatz = longest_ansatz(monkeypatch, [2, 3], "ms")
    point = ansatz.random_point(np.random.default_rng(0))
    products = ansatz.products(point)
    assert np.array_equal(pickle.loads(pickle.dumps(ansatz)).products(point), products)
    for call in [
        lambda: ansatz.products(Point(point.gates[::-1], point.angles)),
        lambda: ansatz.products(Point(point.gates, point.angles[1:])),
        lambda: ansatz.jacobian(point, products[1:]),
        lambda: ansatz.move(point, np.zeros(3)),
    ]:
        with pytest.raises(ValueError, match="not fit the ansatz"):
            call()
