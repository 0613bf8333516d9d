"""CZ, CSum and LS act on a device's first levels. The compiler finds the levels and places on which that works."""

import networkx as nx
import pytest

import mqt_taqr as taqr
from mqt_taqr import Machine, TAQRError
from mqt_taqr.devices import line, star
from mqt_taqr.verification import comparison
from tests.experiments import as_cirq, fourier, gate, shift
from tests.replay import distance


def device(size, edges, pumped=0):
    graph = nx.empty_graph(size)
    graph.add_edges_from(edges)
    graph.graph["pumped"] = pumped
    return graph


def increment(size, target, control):
    return gate([target], shift(size), (control, 1))


@pytest.fixture
def check(monkeypatch):
    """Return a function that compiles, replays the result, and has each step of the compiler audited too."""
    monkeypatch.setattr(comparison, "MAX_SIMULATED", 0)

    def compile_and_check(steps, dims, machine, **options):
        program = taqr.compile(as_cirq(steps, dims), machine, **options)
        assert distance(steps, dims, program, from_ground=options.get("from_ground", False)) < 1e-7
        assert program.verify()

    return compile_and_check


@pytest.mark.parametrize("entangler", ["cz", "csum"])
@pytest.mark.parametrize("from_ground", [False, True])
def test_a_qudit_fills_its_device_together_with_the_pumped_level(check, entangler, from_ground):
    steps = [gate([0], fourier(2)), increment(2, 1, 0)]
    machine = Machine([star(3), device(3, [(0, 1), (1, 2)], pumped=1)], entangler)
    check(steps, [2, 2], machine, spare_levels=False, from_ground=from_ground)


def test_the_pumped_level_is_used_where_the_better_places_are_not_coupled(check):
    machine = Machine([line(2), star(3), line(2), line(2)], "csum", [(0, 1), (1, 2)])
    check([increment(2, 1, 0), increment(2, 0, 2)], [2, 2, 2], machine, spare_levels=False)


def test_two_levels_too_many_are_still_refused():
    with pytest.raises(TAQRError, match="Give spare_levels=True"):
        taqr.compile(as_cirq([increment(2, 1, 0)], [2, 2]), Machine([line(4)] * 2, "cz"), spare_levels=False)


@pytest.mark.parametrize("place", [None, [0, 1]])
def test_the_pumped_level_joins_the_levels_that_ls_needs(check, place):
    machine = Machine([device(4, [(0, 3), (1, 3), (1, 2)]), line(3)], "ls")
    check([gate([0], fourier(3)), increment(3, 1, 0)], [3, 3], machine, spare_levels=False, place=place)


def test_a_connected_device_whose_first_levels_are_split_gets_the_qudit_without_gates(check):
    split = device(5, [(0, 4), (1, 4), (1, 2), (3, 4)])
    check([gate([0], fourier(3))], [3, 3], Machine([split, line(3)], "ls"), spare_levels=False)


def test_a_control_may_lie_on_levels_that_are_not_connected(check):
    machine = Machine([device(3, [(1, 2)], pumped=2), line(3)], "cz")
    check([increment(2, 1, 0)], [2, 2], machine)


def test_a_control_on_a_split_device_may_save_the_swap_through_it(check):
    machine = Machine([line(2), line(2), device(3, [(0, 2)]), line(3)], "csum", [(0, 1), (1, 2), (2, 3)])
    check([increment(2, 1, 2), increment(2, 0, 2)], [2, 2, 2], machine)
