import numpy as np
import pytest
from scipy.linalg import expm

import mqt_taqr as taqr
from benchmarks.published import timed_ba137
from mqt_taqr import devices, gates


def test_selection_rules():
    assert sorted(devices.yb171().edges) == [(0, 1), (0, 2), (0, 3)]
    assert sorted(devices.ring(4).edges) == [(0, 1), (0, 3), (1, 2), (2, 3)]
    assert sorted(devices.bipartite(4).edges) == [(0, 2), (0, 3), (1, 2), (1, 3)]
    assert [sorted(devices.ca40()[level]) for level in (0, 2)] == [[1, 3, 4, 5, 6], [1, 3, 4, 5, 7]]
    assert devices.ca40().nodes[6]["label"] == "D5/2 m=-5/2"
    assert (len(devices.rb87()), devices.rb87().size()) == (8, 9)
    assert devices.ba137().size() == sum("pi_time" in data for *_, data in timed_ba137().edges(data=True)) == 80


def test_named_gates():
    assert sorted(gates.NAMES) == sorted([*gates._OF_ANY_DIMENSION, *gates._OF_FIXED_DIMENSION])
    x = np.array([[0, 1], [1, 0]])
    assert np.allclose(gates.named("f", 5), np.fft.ifft(np.eye(5), norm="ortho"))
    assert np.allclose(gates.named("RXX"), expm(-0.25j * np.pi * np.kron(x, x)))
    assert np.allclose(gates.named("z", 4), np.diag([1, 1j, -1, -1j]))
    assert np.array_equal(gates.named("I", 3), np.eye(3))
    for alias, name in [("H", "F"), ("qft", "F"), ("Fourier", "F"), ("X", "X+1")]:
        assert np.array_equal(gates.named(alias, 3), gates.named(name, 3))
    assert gates.named("X+1", 3)[1, 0] == gates.named("X-1", 3)[0, 1] == gates.named("CX")[1, 3] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: devices.ca40(9), "2 to 8"),
        (lambda: devices.line(2.5), "whole number"),
        (lambda: devices.bipartite(2), "3 to 1024"),
        (lambda: gates.named("CX", 5), "4 levels"),
        (lambda: gates.named("Hn", 6), "power of 2"),
        (lambda: gates.named("F"), "needs a dimension"),
        (lambda: gates.named("T"), "Unknown gate"),
    ],
)
def test_bad_request(call, message):
    with pytest.raises(taqr.TAQRError, match=message):
        call()
