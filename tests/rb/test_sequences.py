import itertools
import pickle
from collections import Counter
from functools import reduce

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

import mqt_taqr as taqr
from mqt_taqr.caches import empty_caches
from mqt_taqr.devices import bipartite, ca40, line, star
from mqt_taqr.gates import fourier, haar
from mqt_taqr.rb.designs import random_gate
from mqt_taqr.synthesis.decomposer import Decomposer
from mqt_taqr.synthesis.search import method
from tests.oracle import placement, pulse, rebuild


def matrix_of(result):
    return rebuild(result.rotations, result.phases)


def played_gates(d, count):
    (sequence,) = taqr.rb.sequences(line(d), [count], 1)
    return np.array([matrix_of(gate) for gate in sequence.gates[:-1]])


def check_sequence(sequence, graph, levels=None):
    block = np.ix_(*[levels or list(graph)] * 2)
    by_gates = reduce(lambda total, gate: matrix_of(gate) @ total, sequence.gates, np.eye(len(graph)))
    for matrix in (by_gates, matrix_of(sequence.pulses)):
        assert np.abs(matrix - np.eye(len(graph)))[block].max() < 1e-9
    assert sequence.pulses.mapping == tuple(range(len(graph)))
    unmerged = [rotation[:3] for gate in sequence.gates for rotation in gate.rotations]
    assert [rotation[:3] for rotation in sequence.pulses.rotations] == unmerged
    assert all(graph.has_edge(a, b) and -np.pi < phi <= np.pi for a, b, _, phi in sequence.pulses.rotations)
    assert sequence.pulses.cost == pytest.approx(sum(gate.cost for gate in sequence.gates))


@pytest.mark.parametrize("d", [*range(2, 13), 16, 25, 27])
def test_every_sequence_is_the_identity(d):
    found = list(taqr.rb.sequences(star(d), [0, 1, 7], 2))
    assert [(sequence.length, len(sequence.gates)) for sequence in found[::2]] == [(0, 1), (1, 2), (7, 8)]
    for sequence in found:
        check_sequence(sequence, star(d))


def test_a_long_sequence_stays_exact():
    check_sequence(next(taqr.rb.sequences(line(3), [10_000], 1)), line(3))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "static"},
        {"method": "search"},
        {"relabel": True},
        {"pi_time": lambda a, b, _: a + b},
        {"basis": "sx+z"},
        {"basis": "r"},
        {"levels": [4, 1, 3]},
        {"levels": [4, 1, 3], "relabel": True, "basis": "r"},
    ],
    ids=lambda options: "-".join(options),
)
def test_options_with_an_interleaved_gate(options):
    levels = options.get("levels", list(range(5)))
    gate = haar(len(levels), seed=3)
    for sequence in taqr.rb.sequences(ca40(5), [4], 2, interleave=gate, **options):
        check_sequence(sequence, ca40(5), levels)
        assert len(sequence.gates) == 9
        assert (sequence.pulses.duration is not None) == ("pi_time" in options)
        if options.get("basis") == "sx+z":
            assert {rotation.theta for rotation in sequence.pulses.rotations} == {np.pi / 2}
        if options.get("basis") == "r":
            assert len(set(sequence.pulses.phases)) == 1
        # On the levels where they stand by then, every second gate is the user's.
        placed = np.eye(5)[:, levels]
        for index, result in enumerate(sequence.gates[:-1]):
            before, placed = placed, placement(result.mapping) @ placed
            if index % 2 == 1:
                assert np.abs(placed.T @ matrix_of(result) @ before - gate).max() < 1e-9


def test_a_rounded_interleaved_gate_warns_once_and_is_undone():
    with pytest.warns(taqr.TAQRWarning, match="interleaved") as caught:
        typed = list(taqr.rb.sequences(star(3), [5], 2, interleave=fourier(3).round(3)))
    assert len(caught) == 1
    (printed,) = taqr.rb.sequences(star(5), [50], 1, interleave=fourier(5).round(7))
    check_sequence(typed[1], star(3))
    check_sequence(printed, star(5))


def test_a_budget_shows_in_the_sequence():
    (sequence,) = taqr.rb.sequences(star(6), [3], 1, infidelity=0.02)
    assert all(gate.infidelity <= 0.02 for gate in sequence.gates)
    reached = 1 - abs(np.trace(matrix_of(sequence.pulses)) / 6) ** 2
    assert 0 < sequence.pulses.infidelity == pytest.approx(reached)


@pytest.mark.slow
@pytest.mark.parametrize("d", range(2, 10))
def test_the_frame_potential_is_two(d):
    gates = played_gates(d, 2000).reshape(2000, -1)
    overlaps = np.abs(gates.conj() @ gates.T)[np.triu_indices(2000, 1)]
    assert np.mean(overlaps**4) == pytest.approx(2, abs=0.05)


def up_to_phase(gate):
    first = gate.flat[np.flatnonzero(np.abs(gate) > 1e-6)[0]]
    return (np.round(gate * abs(first) / first, 6) + 0.0).tobytes()


@pytest.mark.parametrize(("d", "order", "draws"), [(2, 24, 2000), (3, 216, 5000), (4, 11520, 30_000)])
def test_each_clifford_is_equally_likely(d, order, draws):
    rng = np.random.default_rng(0)
    counts = list(Counter(up_to_phase(random_gate(d, rng)) for _ in range(draws)).values())
    assert len(counts) <= order
    assert chisquare(counts + [0] * (order - len(counts))).pvalue > 0.001


@pytest.mark.parametrize(("p", "n"), [(2, 1), (7, 1), (2, 3), (3, 2), (5, 2)])
def test_the_gates_of_a_prime_power_are_cliffords(p, n):
    x, z = np.roll(np.eye(p), 1, axis=0), np.diag(np.exp(2j * np.pi * np.arange(p) / p))
    power = np.linalg.matrix_power
    one_digit = [power(x, a) @ power(z, b) for a in range(p) for b in range(p)]
    paulis = np.array([reduce(np.kron, parts) for parts in itertools.product(one_digit, repeat=n)])
    for gate in played_gates(p**n, 3):
        images = (gate @ paulis @ gate.conj().T).reshape(len(paulis), -1)
        assert np.allclose(np.abs(images.conj() @ paulis.reshape(len(paulis), -1).T).max(axis=1), p**n)


def test_a_seed_fixes_each_sequence_by_itself():
    first = list(taqr.rb.sequences(star(4), [2, 5, 2], 2, seed=7))
    assert first == list(taqr.rb.sequences(iter(star(4).edges), np.array([2, 5, 2]), 2, seed=7))
    assert len({sequence.pulses for sequence in first}) == 6
    assert first[2] == next(taqr.rb.sequences(star(4), [5], 1, seed=7))
    assert first[2] != next(taqr.rb.sequences(star(4), [5], 1, seed=8))
    assert first[2].gates[:5] == next(taqr.rb.sequences(star(4), [5], 1, 7, fourier(4))).gates[:10:2]


def test_sequences_come_one_at_a_time():
    assert next(taqr.rb.sequences(star(3), [1, 10**12], 10**12)).length == 1


def test_a_search_runs_once_for_each_class():
    empty_caches("synthesis.search")
    next(taqr.rb.sequences(bipartite(5), [300], 1, method="search", width=2))
    assert 0 < method.count_searches() <= 24


def test_a_decomposer_keeps_its_graph_in_another_process():
    decomposer = Decomposer.of(star(4), {"pi_time": lambda a, b, _: b, "basis": "sx+z"})
    copy = pickle.loads(pickle.dumps(decomposer))
    assert copy.graph is decomposer.graph
    assert copy(haar(4)) == decomposer(haar(4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lengths": 5}, "lengths must be a list"),
        ({"lengths": []}, "lengths is empty"),
        ({"lengths": [1, 2.5]}, "Each length"),
        ({"count": 0}, "count must"),
        ({"seed": None}, "seed must"),
        ({"interleave": np.eye(3)}, "interleaved gate is 3×3"),
        ({"interleave": np.ones((4, 4))}, "interleaved gate is not unitary"),
        ({"graph": line(1)}, "at least 2 levels"),
        ({"graph": nx.Graph([(0, 1), (2, 3)])}, "Connected groups: {0, 1}, {2, 3}"),
        ({"method": "square"}, "needs a line"),
        ({"entangler": "ms"}, "Unknown option 'entangler'"),
    ],
)
def test_bad_arguments_fail_at_once(arguments, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.rb.sequences(**{"graph": star(4), "lengths": [1], "count": 1} | arguments)


def noisy_survival(sequence, d, noise):
    state = np.diag(np.eye(d)[0]).astype(complex)
    for rotation in sequence.pulses.rotations:
        matrix = pulse(d, *rotation)
        state = (1 - noise) * matrix @ state @ matrix.conj().T + noise * np.eye(d) / d
    return state[0, 0].real


@pytest.mark.slow
def test_known_noise_comes_back_and_the_search_has_less():
    rng, noise, errors = np.random.default_rng(0), 0.004, {}
    for name in ("static", "search"):
        found = list(taqr.rb.sequences(bipartite(5), [1, 4, 12, 30, 70, 150], 12, method=name))
        survival = [rng.binomial(1000, noisy_survival(sequence, 5, noise)) / 1000 for sequence in found]
        decay = taqr.rb.fit([sequence.length for sequence in found], survival, 5)
        p = np.mean([(1 - noise) ** len(gate.rotations) for sequence in found for gate in sequence.gates[:-1]])
        assert abs(decay.error - 0.8 * (1 - p)) < 2 * decay.stderr < 0.06 * decay.error
        errors[name] = decay.error
    assert errors["search"] < 0.92 * errors["static"]
