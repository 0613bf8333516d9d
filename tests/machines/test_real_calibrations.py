"""Calibrations with dead parts, gaps and two directions, and the choices that they decide."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import sympy

import mqt_taqr as taqr
from tests.experiments import Evolution, as_cirq, csum, fourier, gate, shift
from tests.replay import distance

RING = [(0, 1), (1, 2), (2, 3), (0, 3)]
Z = np.diag([1, -1])


def device(size=2, error=1e-4, pi_time=None, **values):
    graph = nx.path_graph(size)
    graph.graph.update(values)
    for name, value in (("error", error), ("pi_time", pi_time)):
        if value is not None:
            nx.set_edge_attributes(graph, value, name)
    return graph


def compiled(steps, dims, machine, **options):
    program = taqr.compile(as_cirq(steps, dims), machine, **options)
    assert distance(steps, dims, program) < 1e-7
    assert program.verify()
    return program


def played(program, name=None):
    rows = program.schedule.operations
    return [row for row in rows if row.name == name or (name is None and len(row.qudits) == 2)]


def cycle_of_gates(d=2, rounds=1):
    steps = [gate([qudit], fourier(d)) for qudit in range(4)]
    for _ in range(rounds):
        steps += [csum([d] * 4, a, b) for a, b in RING] + [
            gate([qudit], np.diag(1j ** np.arange(d))) for qudit in (0, 1)
        ]
    return steps + [("measure", qudit, f"m{qudit}") for qudit in range(4)]


@pytest.mark.parametrize("place", [None, range(4)])
@pytest.mark.parametrize("error", [1.0, 0.3])
@pytest.mark.parametrize(("d", "name"), [(2, "cz"), (2, "ms"), (3, "csum")])
def test_a_dead_or_poor_coupler_is_gone_round(d, name, error, place):
    healthy = {pair: taqr.Entangler(name, error=0.01) for pair in RING[1:]}
    machine = taqr.Machine([device(d)] * 4, {(0, 1): taqr.Entangler(name, error=error), **healthy})
    program = compiled(cycle_of_gates(d), [d] * 4, machine, place=place)
    without = taqr.compile(as_cirq(cycle_of_gates(d), [d] * 4), taqr.Machine([device(d)] * 4, healthy), place=place)
    assert {0, 1} not in [set(row.qudits) for row in played(program)]
    assert program.error <= 1.1 * without.error
    assert machine.coupling == sorted(RING)


@pytest.mark.parametrize("error", [0.03, 0.07, 0.15])
@pytest.mark.parametrize("poor", RING)
def test_a_detour_is_taken_that_pays_only_after_merging(poor, error):
    steps = []
    for qudit in range(4):
        steps += [gate([qudit], fourier(2)), csum([2] * 4, qudit, (qudit + 1) % 4)]
    entanglers = {pair: taqr.Entangler("cz", error=error if pair == poor else 0.01) for pair in RING}
    program = compiled(steps, [2] * 4, taqr.Machine([device()] * 4, entanglers))
    del entanglers[poor]
    assert program.error <= 1.01 * compiled(steps, [2] * 4, taqr.Machine([device()] * 4, entanglers)).error


@pytest.mark.parametrize(
    ("coupling", "poor", "pairs"),
    [
        (["01", "12", "34", "45", "03", "14"], "25", "03 01 14 12 25 34 45 02 21 02 13 45 53"),
        (["01", "12", "25", "45", "03", "14"], "34", "03 01 14 12 25 34 45 02 21 02 13 45 53"),
        (["01", "12", "34", "04"], "23", "03 14 01 13 34 01 04 12 23 34"),
    ],
)
def test_the_way_home_avoids_a_poor_coupler(coupling, poor, pairs):
    def read(text):
        return int(text[0]), int(text[1])

    dims = [2] * (int(max(pairs)) + 1)
    steps = []
    for a, b in map(read, pairs.split()):
        steps += [gate([a], fourier(2)), gate([a, b], np.diag(np.exp(0.4j * np.array([1, -1, -1, 1]))))]
    healthy = {read(pair): taqr.Entangler("ms", error=0.01) for pair in coupling}
    without = taqr.compile(as_cirq(steps, dims), taqr.Machine([device()] * len(dims), healthy))
    machine = taqr.Machine([device()] * len(dims), {**healthy, read(poor): taqr.Entangler("ms", error=0.1)})
    assert compiled(steps, dims, machine).error <= 1.1 * without.error


@pytest.mark.parametrize(
    "error",
    [[(0, 0.002), (math.pi / 4, 0.01), (1.0, 1.0), (math.pi, 1.0)], lambda theta: 0.01 if theta < 0.8 else 1.0],
)
def test_no_angle_is_played_that_always_fails(error):
    machine = taqr.Machine([device()] * 2, taqr.Entangler("ms", error=error))
    program = compiled([csum([2, 2], 0, 1)], [2, 2], machine)
    assert [row.theta for row in played(program)] == pytest.approx([math.pi / 4] * 2)
    assert program.error < 0.03


@pytest.mark.parametrize("poor", [(0, 1), (0, 2), (1, 2)])
def test_the_basis_of_a_parameter_avoids_the_poorer_pair(poor):
    raising = np.eye(8, k=7)
    steps = [("gate", (0, 1, 2), Evolution(raising + raising.T, (2, 2, 2), sympy.Symbol("t")), ())]
    entanglers = {
        pair: taqr.Entangler("cz", error=0.016 if pair == poor else 0.01) for pair in [(0, 1), (0, 2), (1, 2)]
    }
    program = taqr.compile(as_cirq(steps, [2] * 3), taqr.Machine([device()] * 3, entanglers), place=range(3))
    assert program.verify()
    assert program.error < 0.075


def test_a_clifford_network_is_built_without_a_poor_coupler():
    pairs = [(3, 1), (5, 0), (4, 0), (5, 1), (4, 5), (4, 1), (4, 2), (1, 3), (3, 2), (5, 3), (4, 1), (1, 4)]
    steps = [csum([2] * 6, a, b) for a, b in pairs]
    healthy = {pair: taqr.Entangler("cex", error=0.01) for pair in [(0, 1), (0, 5), (2, 3), (3, 4), (4, 5)]}
    without = taqr.compile(as_cirq(steps, [2] * 6), taqr.Machine([device()] * 6, healthy))
    machine = taqr.Machine([device()] * 6, {**healthy, (1, 2): taqr.Entangler("cex", error=0.15)})
    assert compiled(steps, [2] * 6, machine).error <= 1.1 * without.error


def test_a_qudit_without_pulses_leaves_the_best_device_to_another():
    machine = taqr.Machine([device(error=1e-2), device(error=1e-4)], "cz")
    steps = [gate([0], fourier(2)), gate([0], fourier(2)), gate([1], fourier(2))]
    assert compiled(steps, [2, 2], machine).error < 2e-4
    assert compiled([*steps[1:], gate([1], fourier(2))], [2, 2], machine).error < 2e-4


def test_a_slightly_worse_coupler_is_played():
    entanglers = {pair: taqr.Entangler("cz", error=0.02 if pair == (0, 1) else 0.01) for pair in RING}
    assert compiled(cycle_of_gates(), [2] * 4, taqr.Machine([device()] * 4, entanglers)).entanglers == 4


def test_a_dead_transition_is_never_played():
    triangle = nx.Graph([(0, 1, {"error": 1.0}), (0, 2, {"error": 0.9}), (1, 2, {"error": 0.9})])
    steps = [gate([0], fourier(3)), csum([3, 3], 0, 1)]
    for machine in (taqr.Machine([triangle] * 2, "ms"), taqr.Machine([triangle] * 2, "cex", weight=1)):
        rows = compiled(steps, [3, 3], machine).schedule.operations
        assert not any((0, 1) in row.levels for row in rows)


@pytest.mark.parametrize("broken", [device(error=1.0), device(readout_error=1.0)])
@pytest.mark.parametrize("coupling", [None, RING])
def test_a_broken_qudit_is_never_used(broken, coupling):
    machine = taqr.Machine([device(), broken, device(), device()], "ms", coupling)
    steps = [csum([2] * 3, a, b) for a, b in ((0, 1), (1, 2), (0, 2))]
    assert all(1 not in row.qudits for row in compiled(steps, [2] * 3, machine).schedule.operations)
    with pytest.raises(taqr.TAQRError, match="qudit 1, which is broken"):
        taqr.compile(as_cirq(steps, [2] * 3), machine, place=[0, 1, 2])
    with pytest.raises(taqr.TAQRError, match="never used: qudit 1"):
        taqr.compile(as_cirq(steps, [2] * 4), machine)


def test_a_pair_whose_ms_transition_is_dead_is_dead_too():
    ion = nx.Graph([(0, 1, {"error": 1.0}), (0, 2, {"error": 0.0}), (1, 2, {"error": 0.0})])
    machine = taqr.Machine([ion, device(3), device(3)], "ms:0,1")
    assert {qudit for qudit, _ in compiled([csum([2, 2], 0, 1)], [2, 2], machine).start} == {1, 2}


def test_what_cannot_be_avoided_is_named():
    circuit = as_cirq([gate([0], fourier(3)), csum([3, 3], 0, 1)], [3, 3])
    with pytest.raises(taqr.TAQRError, match=r"never used: coupler \(0, 1\)"):
        taqr.compile(circuit, taqr.Machine([device(3)] * 2, taqr.Entangler("cz", error=1)))
    cut = nx.Graph([(0, 1, {"error": 0.0}), (1, 2, {"error": 1.0})])
    with pytest.raises(taqr.TAQRError, match=r"transitions \(1, 2\) of qudit 0, \(1, 2\) of qudit 1"):
        taqr.compile(circuit, taqr.Machine([cut] * 2, "cz"))


def test_a_table_fails_once_its_coupler_has_died():
    circuit = as_cirq([csum([2, 2], 0, 1)], [2, 2])
    monday, tuesday = (taqr.Machine([device()] * 2, taqr.Entangler("cz", error=error)) for error in (0.01, 1))
    assert taqr.verify(circuit, taqr.compile(circuit, monday).schedule, tuesday).forbidden


@pytest.mark.parametrize(
    ("name", "values"),
    [("error", {"error": 0.01}), ("readout_error", {"readout_error": 0.1}), ("coherence_time", {"coherence_time": 50})],
)
def test_a_missing_value_is_the_worst_and_loses_a_tie(name, values):
    known = device(**{"error": None, "pi_time": 1.0, **values})
    machine = taqr.Machine([device(error=None, pi_time=1.0), known])
    circuit = as_cirq([gate([0], shift(2)), ("measure", 0, "m")], [2])
    chosen, forced = taqr.compile(circuit, machine), taqr.compile(circuit, machine, place=[0])
    assert chosen.start[0].qudit == 1
    assert forced.error == pytest.approx({"error": 0.01, "readout_error": 0.1}.get(name, -math.expm1(-1 / 50)))
    assert f"The {name} of machine qudit 0 is not given" in str(forced)
    assert "assumed" not in str(chosen)


def test_an_infinite_coherence_time_is_no_gap():
    machine = taqr.Machine([device(error=None, pi_time=1.0, coherence_time=time) for time in (50, math.inf)])
    program = taqr.compile(as_cirq([gate([0], shift(2))], [2]), machine)
    assert (program.start[0].qudit, program.error) == (1, 0)


def test_so_is_that_of_a_pair_but_no_row_is_timed_by_it():
    entanglers = {(0, 1): "cz", (1, 2): taqr.Entangler("cz", duration=3, error=0.02)}
    entanglers[2, 3] = taqr.Entangler("cz", duration=9, error=1)
    machine = taqr.Machine([device(error=0.0, pi_time=0.0)] * 4, entanglers)
    circuit = as_cirq([gate([1], Z, (0, 1))], [2, 2])
    assert {qudit for qudit, _ in taqr.compile(circuit, machine).start} == {1, 2}
    forced = taqr.compile(circuit, machine, place=[0, 1])
    assert (forced.error, forced.duration, forced.schedule.duration) == (pytest.approx(0.02), 3, None)
    assert "The entangler's error of pair (0, 1) is not given" in str(forced)


def test_a_file_keeps_gaps_dead_parts_and_directions(tmp_path):
    (tmp_path / "pairs.csv").write_text("control,target,error\n0,1,0.02\n1,0,0.01\n1,2,\n2,3,1\n3,2,1\n")
    qudits = "[[qudits]]\ncount = 3\ntransitions = [[0, 1, 1, 0.1], [1, 2, 1, 1]]\n[[qudits]]\ndevice = 'line:3'\n"
    (tmp_path / "a.toml").write_text(f"format = 1\n[entangler]\ngate = 'cex'\npairs = 'pairs.csv'\n{qudits}")
    taqr.files.write_machine(taqr.files.read_machine(tmp_path / "a.toml"), tmp_path / "b.toml")
    machine = taqr.files.read_machine(tmp_path / "b.toml")
    errors = {pair: entangler.error for pair, entangler in machine.entangler.items()}
    assert errors == {(0, 1): 0.02, (1, 0): 0.01, (1, 2): None, (2, 3): 1}
    assert [graph.edges[1, 2].get("error") for graph in machine.graphs] == [1, 1, 1, None]


@pytest.mark.parametrize("dearer", [0.03, 1.0])
@pytest.mark.parametrize("cheaper", [(0, 1), (1, 0)])
@pytest.mark.parametrize(("d", "name"), [(2, "cex"), (3, "csum"), (3, "cz"), (3, "ms"), (2, "ls")])
def test_the_cheaper_direction_is_used(d, name, cheaper, dearer):
    entanglers = {cheaper: taqr.Entangler(name, error=0.01), cheaper[::-1]: taqr.Entangler(name, error=dearer)}
    steps = [csum([d, d], 0, 1), ("barrier", [0, 1]), csum([d, d], 1, 0)]
    program = compiled(steps, [d, d], taqr.Machine([device(d)] * 2, entanglers), place=[0, 1])
    assert {(row.qudits, row.error) for row in played(program)} == {(cheaper, 0.01)}


@pytest.mark.parametrize("cheaper", [(0, 1), (1, 0)])
@pytest.mark.parametrize("name", ["cex", "ms", "csum"])
def test_and_so_it_is_with_a_parameter(name, cheaper):
    entanglers = {cheaper: taqr.Entangler(name, error=0.01), cheaper[::-1]: taqr.Entangler(name, error=0.02)}
    steps = [("gate", (0, 1), Evolution(np.kron(Z, Z), (2, 2), sympy.Symbol("t")), ())]
    program = taqr.compile(as_cirq(steps, [2, 2]), taqr.Machine([device()] * 2, entanglers), place=[0, 1])
    assert {row.qudits for row in played(program)} == {cheaper}
    assert program.verify()


def test_the_dearer_direction_is_used_where_it_takes_fewer_gates():
    entanglers = {(0, 1): taqr.Entangler("cex", error=0.011), (1, 0): taqr.Entangler("cex", error=0.01)}
    flip = gate([1], [[0, -1j, 0], [-1j, 0, 0], [0, 0, 1]], (0, 2))
    program = compiled([flip], [3, 3], taqr.Machine([device(3)] * 2, entanglers), place=[0, 1])
    assert [row.qudits for row in played(program)] == [(0, 1)]


def test_the_directions_of_a_pair_must_have_one_gate():
    with pytest.raises(taqr.TAQRError, match="two entanglers"):
        taqr.Machine([device()] * 2, {(0, 1): "cz", (1, 0): "cex"})


def test_long_entanglers_go_to_long_lived_qudits():
    devices = [device(error=1e-4, pi_time=10, coherence_time=1e4)] * 2
    devices += [device(error=2e-3, pi_time=10, coherence_time=1e6)] * 2
    steps = [csum([2, 2], 0, 1), ("barrier", [0, 1])] * 4
    program = compiled(steps, [2, 2], taqr.Machine(devices, taqr.Entangler("cex", duration=250, error=2e-3)))
    assert {qudit for qudit, _ in program.start} == {2, 3}


@pytest.mark.parametrize("count", [8, 14])
def test_a_qudit_that_meets_all_others_walks_along_a_path(count):
    pairs = nx.convert_node_labels_to_integers(nx.hexagonal_lattice_graph(3, 3)).edges
    rng = np.random.default_rng(count)
    machine = taqr.Machine(
        [device()] * 30, {pair: taqr.Entangler("cz", error=rng.uniform(4, 6) / 1000) for pair in pairs}
    )
    steps = []
    for qudit in range(count - 1):
        steps += [gate([count - 1], Z, (qudit, 1)), gate([count - 1], fourier(2) @ np.diag([1, 1j**0.3]))]
    program = taqr.compile(as_cirq(steps, [2] * count), machine, relabel=True)
    assert program.entanglers <= 2 * (count - 1) - 2
    assert program.verify()


@pytest.mark.parametrize(("coherence_time", "entanglers", "depth"), [(1e9, 17, 17), (50, 18, 10)])
def test_many_controls_take_one_chain_or_two_by_the_error(coherence_time, entanglers, depth):
    devices = [device(3, pi_time=0.04, coherence_time=coherence_time)] * 10
    machine = taqr.Machine(devices, taqr.Entangler("cex", duration=0.3, error=0.005), list(pairwise(range(10))))
    program = taqr.compile(as_cirq([gate([9], Z, *((qudit, 1) for qudit in range(9)))], [2] * 10), machine)
    assert (program.entanglers, program.entangler_depth) == (entanglers, depth)
    assert program.verify()


def test_a_spare_level_is_left_alone_where_it_costs_more():
    toffoli = [gate([2], shift(2), (0, 1), (1, 1))]
    stranded = taqr.Machine([taqr.devices.line(size) for size in (2, 2, 3)], "ms", [(0, 1), (0, 2)])
    assert compiled(toffoli, [2] * 3, stranded).entanglers <= 9
    in_ls = taqr.Machine([taqr.devices.line(4)] * 3, "ls")
    assert compiled([gate([2], shift(3), (0, 1), (1, 1))], [3] * 3, in_ls).entanglers <= 9
    poor = nx.Graph([(0, 1, {"error": 1e-4}), (1, 2, {"error": 0.2})])
    program = compiled(toffoli, [2] * 3, taqr.Machine([poor] * 3, taqr.Entangler("ms", error=0.005)))
    assert program.error < 0.05
