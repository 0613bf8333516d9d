"""What a machine's calibration decides: places, levels, routes and entanglers."""

import math
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest
import qiskit

import mqt_taqr as taqr
from benchmarks.calibrated import list_qubit_workloads, read_error_cases
from mqt_taqr import Entangler, Machine
from mqt_taqr.devices import ca40, line, star
from mqt_taqr.machines.coupling import list_named_pairs
from tests.experiments import as_cirq, as_mqt, csum, fourier, gate, shift
from tests.generators import haar
from tests.oracle import circuit_matrix
from tests.replay import distance


def checked(steps, dims, machine, **options):
    program = taqr.compile(as_cirq(steps, dims), machine, **options)
    assert distance(steps, dims, program, from_ground=options.get("from_ground", False)) < 1e-8
    return program


def places(program):
    return [location.qudit for location in program.start]


def device(errors, **whole):
    return nx.Graph([(a, b, {"error": error}) for (a, b), error in errors.items()], **whole)


def swap(d):
    return np.eye(d * d)[np.arange(d * d).reshape(d, d).T.ravel()]


@pytest.mark.slow
@pytest.mark.parametrize("case", read_error_cases(), ids=str)
def test_target(case):
    program = case.compiled()
    assert program.error <= 1.03 * case.target
    assert program.verify()
    if case.machine == "ions":  # The whole ring of transmons would take long.
        whole = gate(range(case.qudits), circuit_matrix(case.circuit()))
        assert distance([whole], [3] * case.qudits, program) < 1e-8


@pytest.mark.parametrize("shape", ["line", "ring", "grid"])
@pytest.mark.parametrize("seed", range(3))
def test_a_scrambled_chain_needs_no_swap(shape, seed):
    order = np.random.default_rng(seed).permutation(10).tolist()
    circuit = as_mqt([csum([3] * 10, a, b) for a, b in pairwise(order)], [3] * 10)
    program = taqr.compile(circuit, Machine([line(3)] * 10, "cz", list_named_pairs(shape, 10)))
    assert program.entanglers == 9
    assert program.verify()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_choice_is_close_to_the_best_of_all_places(seed):
    rng, dims = np.random.default_rng(seed), [2, 2, 2]
    graphs = [
        device(
            {(0, 1): rng.uniform(0, 0.004)}, readout_error=rng.uniform(0, 0.03), coherence_time=rng.uniform(1e4, 1e5)
        )
        for _ in range(5)
    ]
    pairs = list_named_pairs(["all", "ring", "grid"][seed % 3], 5) or combinations(range(5), 2)
    machine = Machine(graphs, {pair: Entangler("ms", duration=200, error=rng.uniform(0.005, 0.05)) for pair in pairs})
    steps = [gate([0, 1], haar(rng, 4)), csum(dims, 1, 2), ("measure", 2, "c")]
    circuit = as_cirq(steps, dims)
    every = [taqr.compile(circuit, machine, place=place, relabel=True).error for place in permutations(range(5), 3)]
    assert checked(steps, dims, machine, relabel=True).error <= 1.02 * min(every)


def test_a_qudit_that_waits_long_gets_the_longest_coherence():
    graphs = [nx.Graph([(0, 1, {"pi_time": 1})], coherence_time=time) for time in (100, 100, 1e5)]
    steps = [gate([0], fourier(2)), ("wait", [0]), gate([0], fourier(2))]
    assert places(checked(steps, [2], Machine(graphs))) == [2]


def test_a_large_qudit_gets_a_large_device():
    machine = Machine([line(2), line(3), line(2), line(4), line(3)], "cex", list_named_pairs("line", 5))
    assert places(checked([csum([4, 3], 0, 1)], [4, 3], machine)) == [3, 4]


def test_the_levels_have_the_best_transitions_unless_they_are_fixed():
    graph = device({(0, 1): 0.01, (1, 2): 0.01, (2, 3): 1e-4, (3, 4): 1e-4, (4, 5): 0.02})
    steps = [gate([0], haar(np.random.default_rng(0), 3))]
    assert set(checked(steps, [3], Machine([graph])).start[0].levels) == {2, 3, 4}
    assert checked(steps, [3], Machine([graph], mappings=[[1, 0, 2]])).start[0].levels == (1, 0, 2)


def test_the_levels_include_those_that_ms_drives():
    graph = device({(0, 1): 1e-4, (0, 2): 1e-4, (0, 3): 1e-3, (0, 4): 1e-2})
    program = checked([csum([3, 3], 0, 1)], [3, 3], Machine([graph] * 2, Entangler("ms", (0, 4), error=0.01)))
    assert [location.levels for location in program.start] == [(0, 1, 4)] * 2


@pytest.mark.parametrize("pumped", [0, 2, "S1/2 m=+1/2"])
def test_logical_0_is_loaded_from_the_pumped_level(pumped):
    graph = nx.Graph(ca40(), pumped=pumped)
    machine = Machine([graph], mappings=[[3, 4, 5]])
    program = taqr.compile(as_mqt([gate([0], shift(3))], [3]), machine, from_ground=True)
    first, last = program.schedule.operations[0], [row for row in program.schedule.operations if row.name == "R"][-1]
    assert (2 if pumped else 0) in first.levels[0]
    assert 4 in last.levels[0]
    assert program.verify()


def test_a_route_passes_through_unused_qudits_and_avoids_a_bad_pair():
    errors = dict.fromkeys(list_named_pairs("ring", 5), 0.001) | {(0, 1): 0.3}
    machine = Machine([line(2)] * 5, {pair: Entangler("cz", error=error) for pair, error in errors.items()})
    program = checked([csum([2, 2], 0, 1)], [2, 2], machine, place=[0, 2])
    assert all(set(row.qudits) != {0, 1} for row in program.schedule.operations)


def test_a_qubit_is_routed_through_a_device_that_holds_a_qutrit():
    dims, machine = [2, 3, 2], Machine([line(3)] * 3, "cex", [(0, 1), (1, 2)])
    checked([gate([0], fourier(2)), csum(dims, 0, 2), csum(dims, 0, 1)], dims, machine, place=[0, 1, 2])


def test_each_pair_drives_its_own_transition():
    graph = ca40(4)
    labels = [graph.nodes[level]["label"] for level in (2, 3)]
    machine = Machine([graph] * 3, {(0, 1): Entangler("ms", (0, 1)), (1, 2): Entangler("ms", labels)})
    program = checked([csum([3] * 3, 0, 1), csum([3] * 3, 1, 2)], [3] * 3, machine)
    driven = {tuple(sorted(row.qudits)): row.levels for row in program.schedule.operations if row.name == "MS"}
    assert driven == {(0, 1): ((0, 1), (0, 1)), (1, 2): ((2, 3), (2, 3))}


@pytest.mark.parametrize("graph", [star(3), ca40()], ids=len)
def test_csum_takes_three_ms_gates_of_one_angle(graph):
    program = checked(
        [csum([3, 3], 0, 1)], [3, 3], Machine([graph] * 2, Entangler("ms", angle=math.pi / 2)), method="search"
    )
    assert [row.theta for row in program.schedule.operations if row.name == "MS"] == [math.pi / 2] * 3


def test_the_calibration_decides_between_a_fit_and_a_construction():
    steps = [gate([0, 1], np.diag(np.exp(1j * np.random.default_rng(0).uniform(-3, 3, 9))))]
    programs = [
        checked(
            steps,
            [3, 3],
            Machine([device(dict.fromkeys([(0, 1), (1, 2)], pulse))] * 2, Entangler("cex", error=0.01)),
            method="search",
        )
        for pulse in (1e-6, 0.02)
    ]
    assert programs[0].entanglers < programs[1].entanglers
    assert programs[0].pulses > programs[1].pulses


def test_a_swap_of_the_circuit_is_left_out_only_if_its_qudits_may_move():
    steps, machine = [gate([0], shift(3)), gate([0, 1], swap(3)), gate([1], fourier(3))], Machine([line(3)] * 2, "cz")
    measured = [*steps, ("measure", 0, "a"), ("measure", 1, "b")]
    assert checked(steps, [3, 3], machine).entanglers == 3
    assert checked(steps, [3, 3], machine, relabel=True).entanglers == 0
    assert checked(measured, [3, 3], machine).entanglers == 0
    assert checked([("barrier", [0, 1]), *measured], [3, 3], machine).entanglers == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", list_qubit_workloads())
@pytest.mark.parametrize("shape", ["line", "grid"])
def test_beside_qiskit_on_a_coupling_map(name, shape):
    circuit = list_qubit_workloads()[name](10)
    pairs = list_named_pairs(shape, circuit.num_qubits)
    program = taqr.compile(circuit, Machine([line(3)] * circuit.num_qubits, "cex", pairs), relabel=True)
    options = {"basis_gates": ["cx", "u"], "optimization_level": 3, "seed_transpiler": 0}
    theirs = qiskit.transpile(circuit, coupling_map=[[*pair[::step]] for pair in pairs for step in (1, -1)], **options)
    assert program.entanglers <= 1.15 * theirs.count_ops()["cx"]
    assert program.verify()


def test_a_program_says_what_was_chosen():
    program = read_error_cases()[0].compiled(measure=True)
    text = str(program)
    assert "The entangler depth is 3." in text
    assert all(
        f"machine qudit {place}, levels {', '.join(map(str, levels))}" in text for place, levels in program.start
    )
    shares = [int(word.strip("%,.")) for word in text.split() if "%" in word]
    assert len(shares) == 4
    assert sum(shares) == pytest.approx(100, abs=2)
    marks = {text.get_text() for text in taqr.plot.machine(program).texts}
    assert {f"q{qudit}: {', '.join(map(str, levels))}" for qudit, (_, levels) in enumerate(program.start)} <= marks


@pytest.mark.parametrize(
    "pairs", [None, [], list_named_pairs("grid", 20), list_named_pairs("ring", 20), [(0, n) for n in range(1, 20)]]
)
def test_any_machine_is_drawn(pairs):
    assert len(taqr.plot.machine(Machine([line(2)] * 20, "cz", pairs)).texts) == 20
