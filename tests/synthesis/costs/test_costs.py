"""Durations, bases and error budgets."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import mqt_taqr as taqr
from benchmarks.sections.costs import WORK, time_step
from mqt_taqr.devices import ba137, line, star
from mqt_taqr.gates import fourier, haar, shift
from tests.generators import kinds, random_gate, rngs, weighted_graph
from tests.oracle import placement, pulse, rebuild

ANGLES = {"sx+z": {np.pi / 2}, "sx+x+z": {np.pi / 2, np.pi}}
bases = st.sampled_from(["r+z", "sx+z", "sx+x+z", "r"])
methods = st.sampled_from(["static", "adaptive", "search"])


def timed_graph(rng, d):
    graph = weighted_graph(rng, d)
    nx.set_edge_attributes(graph, {edge: float(rng.choice([0, 3, 10, 55])) for edge in graph.edges}, "slow")
    return graph


def price(result, graph, weight=None, pi_time=None, basis="r+z", **_):
    """Return what any result costs under these options, by the documented formula."""

    def value(source, a, b):
        return graph.edges[a, b][source] if isinstance(source, str) else source

    total, weight = 0, weight if weight is not None else (1 if pi_time is None else 0)
    for a, b, theta, _ in result.rotations:
        is_whole = basis not in ANGLES or any(abs(theta - angle) < 2e-10 for angle in ANGLES[basis])
        for angle in [theta] if is_whole else [np.pi / 2] * 2:
            total += value(weight, a, b) + value(pi_time or 0, a, b) * angle / np.pi
    return total


def checked(gate, graph, levels=None, **options):
    """Decompose, and assert all that the options promise of one result."""
    narrow = {"width": 4} if options.pop("narrow", False) and options.get("method") == "search" else {}
    result = taqr.decompose(gate, graph, levels=levels, **options, **narrow)
    used, basis = levels or list(range(len(gate))), options.get("basis", "r+z")
    played = (placement(result.mapping).T @ rebuild(result.rotations, result.phases))[np.ix_(used, used)]
    infidelity = 1 - abs(np.vdot(gate, played)) ** 2 / len(gate) ** 2
    assert result.infidelity == pytest.approx(infidelity, abs=1e-13)
    assert result.infidelity <= options.get("infidelity", 0)
    assert options.get("infidelity") or np.abs(played - gate).max() <= 2e-9
    for a, b, theta, phi in result.rotations:
        assert a < b
        assert graph.has_edge(a, b)
        assert theta in ANGLES[basis] if basis in ANGLES else 0 < theta <= np.pi
        assert -np.pi < phi <= np.pi
    most = len(graph) * (len(graph) - 1) // 2
    assert len(result.rotations) <= {"r+z": most, "r": most + 2 * (len(graph) - 1)}.get(basis, 2 * most)
    assert basis != "r" or len(set(result.phases)) == 1
    assert result.cost == pytest.approx(price(result, graph, **options))
    if options.get("pi_time") is None:
        assert result.duration is None
    else:
        assert result.duration == pytest.approx(price(result, graph, pi_time=options["pi_time"]))
    return result


@pytest.mark.slow
@pytest.mark.parametrize("title", WORK)
def test_target(title):
    work = WORK[title]
    gates = work.gates()
    if len(gates) > 1000:  # The benchmark runs all the Cliffords.
        gates = gates[::11]
    for method, most in work.targets.items():
        if most is not None:
            assert np.mean([checked(gate, work.graph, method=method, **work.options).cost for gate in gates]) <= most


@pytest.mark.slow
@settings(max_examples=200)
@given(
    rngs,
    st.integers(1, 6),
    kinds,
    bases,
    st.sampled_from([None, "time", 2]),
    st.sampled_from([None, "slow", 1]),
    st.booleans(),
    st.booleans(),
)
def test_no_option_makes_a_result_dearer(rng, d, kind, basis, weight, pi_time, relabel, on_some_levels):
    graph = timed_graph(rng, d)
    levels = rng.permutation(d)[: rng.integers(1, d + 1)].tolist() if on_some_levels else None
    gate = random_gate(rng, len(levels or graph), kind)
    options = {
        "basis": basis,
        "weight": weight,
        "pi_time": pi_time,
        "relabel": relabel,
        "levels": levels,
        "narrow": True,
    }
    costs = []
    for method in ("static", "adaptive", "search"):
        costs.append(checked(gate, graph, method=method, **options).cost)
        simpler = (
            [] if method == "static" or basis == "r" else [{"pi_time": None}, {"basis": "r+z"}, {"relabel": False}]
        )
        for change in simpler:
            other = checked(gate, graph, method=method, **options | change)
            assert costs[-1] <= price(other, graph, **options) + 1e-7
    assert costs[2] - 1e-7 <= costs[1] <= costs[0] + 1e-7


@given(rngs, st.integers(2, 9), st.sampled_from([None, "slow"]))
def test_generic_gates(rng, d, pi_time):
    graph, gate = timed_graph(rng, d), random_gate(rng, d, "dense")
    assert len(checked(gate, graph, basis="sx+z").rotations) == d * (d - 1)
    assert len(checked(gate, graph, basis="r").rotations) <= d * (d - 1) // 2 + d - 1
    assert len(checked(gate, graph, pi_time=pi_time).rotations) == d * (d - 1) // 2


@pytest.mark.parametrize("basis", ["sx+z", "sx+x+z", "r"])
def test_the_square_scheme(basis):
    checked(haar(5), line(5), method="square", basis=basis, pi_time=2, infidelity=0.01)


@pytest.mark.parametrize(
    ("gate", "basis", "count"),
    [
        (pulse(3, 0, 1, np.pi / 2, 0.3), "sx+z", 1),
        (pulse(3, 0, 1, 1.0, 0.3), "sx+z", 2),
        (shift(3), "sx+z", 4),
        (shift(3), "sx+x+z", 2),
        (shift(3) * [1, 1j, np.exp(0.3j)], "r", 2),
        (np.exp(0.4j) * pulse(3, 1, 2, 1.0, 0.3), "r", 1),
        (np.diag([1j, -1j, 1]), "r", 2),
        (np.exp(2j) * np.eye(3), "r", 0),
    ],
)
def test_counts_in_a_basis(gate, basis, count):
    assert len(checked(gate, line(3), basis=basis).rotations) == count


def test_a_rounded_gate_keeps_its_half_pulses():
    assert len(taqr.decompose(fourier(3).astype(np.complex64), line(3), basis="sx+z").rotations) == 4


def test_phases_between_groups_that_are_not_connected():
    graph, special = (
        nx.Graph([(0, 1), (2, 3)]),
        [gate / np.sqrt(np.linalg.det(gate)) for gate in (haar(2, 1), haar(2, 2))],
    )
    assert len(checked(1j * block_diag(*special), graph, basis="r").rotations) == 4
    checked(block_diag(*special), graph, basis="r", infidelity=0.2)
    with pytest.raises(taqr.TAQRError, match=r"no virtual phases.*not connected.*\{0, 1\}, \{2, 3\}"):
        taqr.decompose(np.diag([1, 1, 1, 1j]), graph, basis="r")


def test_a_name_a_number_and_a_function_agree():
    graph = star(5)
    nx.set_edge_attributes(graph, 2.5, "same")
    nx.set_edge_attributes(graph, {edge: edge[1] for edge in graph.edges}, "upper")
    for option in ("weight", "pi_time"):
        assert taqr.decompose(haar(5), graph, **{option: 2.5}) == taqr.decompose(haar(5), graph, **{option: "same"})
        by_function = taqr.decompose(haar(5), graph, **{option: lambda a, b, attributes: b})
        assert by_function == taqr.decompose(haar(5), graph, **{option: "upper"})
    assert taqr.decompose_many([haar(5)], graph, weight=2.5)[0].cost == 25


@settings(max_examples=40)
@given(rngs, st.integers(1, 5), kinds, methods, bases, st.booleans(), st.booleans())
def test_a_larger_budget_never_gives_more_pulses(rng, d, kind, method, basis, relabel, on_some_levels):
    graph = timed_graph(rng, d)
    levels = rng.permutation(d)[: rng.integers(1, d + 1)].tolist() if on_some_levels else None
    gate, costs = (
        random_gate(rng, len(levels or graph), kind),
        [{}, {"weight": "time"}, {"pi_time": "slow"}][rng.integers(3)],
    )
    results = [
        checked(
            gate, graph, levels, method=method, basis=basis, relabel=relabel, infidelity=budget, narrow=True, **costs
        )
        for budget in (0, 1e-9, 1e-2, 0.4)
    ]
    assert all(len(more.rotations) >= len(fewer.rotations) for more, fewer in itertools.pairwise(results))
    assert all(result.cost <= results[0].cost for result in results)


def test_own_gates_only_drop_their_small_pulses():
    (gate,) = time_step(line(20), 0.05)
    counts = [len(checked(gate, line(20), infidelity=budget).rotations) for budget in (0, 1e-4, 1e-3, 0.5)]
    assert counts[0] > counts[1] >= counts[2] > counts[3] == 0


def test_a_few_levels_of_a_large_device_are_refitted():
    (gate,) = time_step(line(4), 0.05)
    assert len(checked(gate, ba137(), [0, 7, 1, 6], infidelity=1e-4).rotations) == 3


@given(rngs, st.integers(1, 8), kinds, bases, st.sampled_from([None, "slow"]))
def test_states(rng, d, kind, basis, pi_time):
    graph, state, start = timed_graph(rng, d), random_gate(rng, d, kind)[:, 0], int(rng.integers(d))
    result = taqr.prepare_state(state, graph, start=start, basis=basis, pi_time=pi_time)
    assert np.abs(rebuild(result.rotations, result.phases)[:, start] - state).max() <= 1e-9
    assert basis not in ANGLES or {rotation.theta for rotation in result.rotations} <= ANGLES[basis]
    assert basis != "r" or (len(set(result.phases)) == 1 and len(result.rotations) <= d - 1)
    plain = taqr.prepare_state(state, graph, start=start)
    assert result.cost <= price(plain, graph, basis=basis, pi_time=pi_time) + 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pi_time": "missing"}, r"Edge \(0, 1\) has no attribute 'missing'.*pi_time"),
        ({"pi_time": -1}, "pi_time must be"),
        ({"pi_time": True}, "pi_time must be"),
        ({"weight": [1]}, "weight must be"),
        ({"pi_time": lambda a, b, attributes: None}, r"Edge \(0, 1\) has pi_time = None"),
        ({"basis": "sx"}, r"Unknown basis 'sx'.*sx\+z"),
        ({"infidelity": 1}, "infidelity must be"),
        ({"infidelity": float("nan")}, "infidelity must be"),
    ],
)
def test_bad_option(options, message):
    with pytest.raises(taqr.TAQRError, match=message):
        taqr.decompose(haar(3), line(3), **options)
