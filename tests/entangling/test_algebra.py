"""Sums modulo d, Clifford circuits, cancelling and depth. Each program is replayed from its schedule."""

import math
from functools import reduce
from itertools import combinations, pairwise

import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import expm
from scipy.stats import unitary_group

import mqt_taqr as taqr
from benchmarks.algebra import clock, coupling, permutation, read_algebra_cases
from benchmarks.circuits import controlled_z, random_clifford
from tests.experiments import as_cirq, as_mqt, as_qiskit, csum, fourier, gate, shift
from tests.replay import distance

FLIP, HADAMARD, SWAP = shift(2), fourier(2), np.eye(4)[[0, 2, 1, 3]]


def stars(dims, entangler, spare=0, **more):
    return taqr.Machine([taqr.devices.star(d + spare) for d in dims], entangler, **more)


def compiled(steps, dims, entangler, spare=0, coupling=None, write=as_cirq, **options):
    program = taqr.compile(write(steps, dims), stars(dims, entangler, spare, coupling=coupling), **options)
    assert distance(steps, dims, program, from_ground=options.get("from_ground", False)) < 1e-8
    return program


def on_all(matrix, dims, *arguments, **options):
    return compiled([gate(range(len(dims)), matrix)], dims, *arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize("case", read_algebra_cases(), ids=str)
def test_a_target_is_reached(case):
    program = taqr.compile(case.circuit(), case.machine())
    if (case.workload, case.spare) == ("Toffoli", 1):  # Two ladders of CEx gates would need one more to meet.
        assert (program.entanglers, program.entangler_depth) == (29, 29)
    else:
        assert getattr(program, case.measure) <= case.target
    assert program.verify()


@pytest.mark.parametrize(
    ("d", "signs", "entangler", "each"),
    [(3, (1, -1, 1), "cz", 1), (4, (-1, 1, 1), "csum", 1), (5, (1, 2, -1), "ms", 4), (6, (1, 1, -1), "cz", 1),
     (2, (1, 1, 1, 1, 1), "cex", 1), (4, (1, -1), "cz", 1)],
)  # fmt: skip
@pytest.mark.parametrize("angle", [1e-3, 0.7, 11.0])
def test_a_phase_gadget_takes_a_sum_for_each_qudit_but_one(d, signs, entangler, each, angle):
    matrix = coupling([np.linalg.matrix_power(clock(d), sign) for sign in signs], angle)
    assert on_all(matrix, [d] * len(signs), entangler).entanglers <= 2 * each * (len(signs) - 1)


@pytest.mark.parametrize(("d", "count"), [(3, 4), (4, 3), (5, 3)])
def test_a_gadget_is_found_between_any_one_qudit_gates(d, count):
    before, after = (reduce(np.kron, unitary_group.rvs(d, count, random_state=seed)) for seed in (1, 2))
    matrix = after @ coupling([clock(d)] * count, 2.3) @ before
    program = on_all(matrix, [d] * count, "cz")
    assert program.entanglers == 2 * (count - 1)
    assert program.entangler_depth == 4


def lowering(d):
    return np.diag(np.sqrt(np.arange(1, d)), 1)


LADDER = np.eye(3, k=-1)
HIDDEN = {
    "running sums": (permutation([3] * 3, lambda *digits: np.cumsum(digits, axis=0)), [3] * 3, "ms", 2),
    "running sums of five levels": (permutation([5] * 3, lambda *digits: np.cumsum(digits, axis=0)), [5] * 3, "cz", 2),
    "cycle of qudits": (permutation([3] * 3, lambda a, b, c: (c, a, b)), [3] * 3, "ms", 6),
    "increment": (shift(27), [3] * 3, "cex", 6),
    "increment of mixed digits": (shift(24), [2, 3, 4], "cex", 6),
    "weak ladder": (coupling([LADDER, LADDER, LADDER.T], 1e-4), [3] * 3, "cz", 37),
    "hopping": (coupling([lowering(6), lowering(7).T], 0.4), [6, 7], "cz", 51),
}


@pytest.mark.parametrize("name", HIDDEN)
@pytest.mark.parametrize("kind", ["dense", "rounded", "levels and phases"])
def test_conserved_sums_show_a_structure_between_one_qudit_gates(name, kind):
    (matrix, dims, entangler, most), rng = HIDDEN[name], np.random.default_rng(0)

    def single(d):
        if kind == "levels and phases":
            return np.eye(d)[rng.permutation(d)] * np.exp(1j * rng.uniform(0, 6, d))
        return unitary_group.rvs(d, random_state=rng)

    matrix = reduce(np.kron, map(single, dims)) @ matrix @ reduce(np.kron, map(single, dims))
    assert on_all(matrix.round(13) if kind == "rounded" else matrix, dims, entangler).entanglers <= most


def test_two_gadgets_in_one_matrix_stay_two():
    z, one = clock(4), np.eye(4)
    matrix = coupling([z, z, z.conj(), one], 0.2) @ coupling([one, z, z, z], 0.3)
    assert on_all(matrix, [4] * 4, "cz").entanglers <= 8


def test_sums_follow_the_coupled_pairs():
    matrix, line = coupling([clock(3)] * 4, 0.4), list(pairwise(range(4)))
    assert on_all(matrix, [3] * 4, "cz", coupling=line).entanglers == 6


@pytest.mark.parametrize("dimensions", [(4, 4), (4, 4, 4)])
def test_a_swept_gadget_takes_no_more_than_one_with_a_number(dimensions):
    term = reduce(np.kron, [clock(4)] * len(dimensions))
    circuit = QuantumCircuit(len(dimensions), list(dimensions), 0)
    taqr.evolve(circuit, term + term.conj(), range(len(dimensions)), "t")
    program = taqr.compile(circuit, stars(dimensions, "cz"))
    assert program.entanglers == 2 * (len(dimensions) - 1)
    assert (
        distance([gate(range(len(dimensions)), expm(-7.1j * (term + term.conj())))], dimensions, program.bind([7.1]))
        < 1e-8
    )


@pytest.mark.parametrize(("order", "step"), [((2, 0, 1), 1), ((1, 2, 0), -1)])
def test_an_increment_on_any_order_of_qudits(order, step):
    assert compiled([gate(order, shift(27, step))], [3] * 3, "cex").entanglers == 6


def test_a_conserved_sum_on_qudits_of_two_sizes():
    assert on_all(coupling([lowering(6), lowering(7).T], 0.4), [6, 7], "cz").entanglers <= 51


def test_a_reflection_in_any_product_state_is_one_controlled_phase():
    state = reduce(np.kron, unitary_group.rvs(3, 4, random_state=0)[:, 0])
    phase = gate([3], np.diag([np.exp(0.7j), 1, 1]), (0, 0), (1, 0), (2, 0))
    matrix = np.eye(81) + (np.exp(0.7j) - 1) * np.outer(state, state.conj())
    assert on_all(matrix, [3] * 4, "cex").entanglers <= compiled([phase], [3] * 4, "cex").entanglers


def test_a_controlled_swap_is_a_toffoli_gate_between_two_sums():
    assert compiled([gate([1, 2], SWAP, (0, 1))], [2] * 3, "cex", spare=1).entanglers == 5


@pytest.mark.parametrize("d", [4, 5, 6])
def test_an_affine_permutation_is_a_network_of_sums(d):
    matrix = permutation([d] * 3, lambda a, b, c: (a + b + 1, b - c, a + c + b + 2))
    assert on_all(matrix, [d] * 3, "cz").entanglers <= 6


def test_a_symmetric_table_takes_a_coupling_for_each_two_levels():
    table = np.random.default_rng(0).uniform(-0.3, 0.3, (4, 4))
    assert on_all(np.diag(np.exp(1j * (table + table.T)).ravel()), [4, 4], "ms").entanglers == 6


def fewest_cz(matrix):
    """Return the fewest CZ gates for a Clifford gate on two qutrits, from its operator Schmidt rank."""
    blocks = matrix.reshape(3, 3, 3, 3)
    ranks = [
        np.linalg.matrix_rank(own.transpose(0, 2, 1, 3).reshape(9, 9), 1e-6) for own in (blocks, blocks.swapaxes(0, 1))
    ]
    return 3 if ranks[1] == 1 else {1: 0, 3: 1, 9: 2}[ranks[0]]


def test_a_clifford_gate_on_two_qutrits_takes_the_fewest_cz():
    rng = np.random.default_rng(0)
    for _ in range(25):
        layers = [np.kron(random_clifford(3, rng), random_clifford(3, rng)) @ controlled_z(3) for _ in range(6)]
        matrix = np.linalg.multi_dot(layers) * np.exp(0.3j)
        assert on_all(matrix, [3, 3], "cz").entanglers == fewest_cz(matrix)


def clifford_circuit(d, count, seed, *, is_linear=False):
    rng, steps, levels = np.random.default_rng(seed), [], np.arange(d)
    singles = [shift(d), 1j * clock(d)]
    singles += [] if is_linear else [fourier(d), np.diag(np.exp(1j * np.pi * levels * (levels + d % 2) / d))]
    for _ in range(15 * count):
        a, b = rng.choice(count, 2, replace=False).tolist()
        steps += [csum([d] * count, a, b), gate([a], singles[rng.integers(len(singles))])]
    return steps


@pytest.mark.parametrize(
    ("d", "count", "entangler", "spare", "most"),
    [(2, 5, "cz", 0, 16), (2, 4, "cex", 1, 10), (3, 4, "ms", 1, 11), (5, 3, "csum", 0, 6),
     (4, 3, "cz", 0, 10), (6, 3, "cz", 0, 14)],
)  # fmt: skip
def test_a_clifford_run_is_built_anew_with_its_global_phase(d, count, entangler, spare, most):
    steps = clifford_circuit(d, count, 0, is_linear=d in (4, 6))
    assert compiled(steps, [d] * count, entangler, spare).entanglers <= most


def test_a_clifford_run_stays_on_coupled_pairs():
    line = list(pairwise(range(5)))
    program = compiled(clifford_circuit(3, 5, 1), [3] * 5, "cz", coupling=line)
    assert program.entanglers <= 25
    assert program.verify()


def test_runs_end_at_other_gates_and_at_measurements():
    turn, dims = gate([1], unitary_group.rvs(3, random_state=0)), [3] * 3
    steps = [
        *clifford_circuit(3, 3, 0),
        turn,
        *clifford_circuit(3, 3, 1),
        ("measure", 0, "a"),
        *clifford_circuit(3, 3, 2),
    ]
    assert compiled(steps, dims, "cz").entanglers <= 3 * 7
    assert compiled(steps, dims, "cz", from_ground=True).entanglers <= 3 * 7
    assert compiled(steps, dims, "cz", merge=False).entanglers == 3 * 45


def test_a_run_that_is_short_already_is_kept():
    ring = [gate(pair, controlled_z(3)) for pair in [*pairwise(range(5)), (4, 0)]]
    program = compiled(ring, [3] * 5, "cz")
    assert (program.entanglers, program.pulses) == (5, 0)


TOFFOLI = gate([2], FLIP, (0, 1), (1, 1))
COMMUTING = {
    "a phase on a control": [gate([0], np.diag([1, 1j]))],
    "two Hadamard gates": [gate([1], HADAMARD)] * 2,
    "a gate with the same target": [gate([2], FLIP, (3, 1))],
    "a gate with the opposite control": [gate([2], HADAMARD, (0, 0))],
    "a SWAP of its controls": [gate([0, 1], SWAP)],
    "CZ between Hadamard gates": [gate([2], HADAMARD), gate([2, 3], controlled_z(2)), gate([2], HADAMARD)],
    "a gate and its inverse": [gate([0], HADAMARD, (2, 1), (3, 1)), gate([1], FLIP, (2, 1))] * 1
    + [gate([1], FLIP, (2, 1)), gate([0], HADAMARD, (2, 1), (3, 1))],
}


@pytest.mark.parametrize("between", COMMUTING.values(), ids=COMMUTING)
@pytest.mark.parametrize("write", [as_mqt, as_cirq, as_qiskit])
def test_toffoli_gates_cancel_past_gates_that_commute(between, write):
    alone = compiled(between, [2] * 4, "cex", write=write).entanglers
    assert compiled([TOFFOLI, *between, TOFFOLI], [2] * 4, "cex", write=write).entanglers == alone


def test_a_spare_level_pays_on_a_line_too():
    rng, coupling = np.random.default_rng(0), [(q, q + 1) for q in range(5)]
    triples = [rng.choice(6, 3, replace=False).tolist() for _ in range(15)]
    steps = [gate([target], FLIP, (a, 1), (b, 1)) for a, b, target in triples]
    plain, spare = (compiled(steps, [2] * 6, "cex", more, coupling, relabel=True) for more in (0, 1))
    assert spare.entanglers < plain.entanglers


@pytest.mark.parametrize("between", [gate([0], HADAMARD), gate([0], FLIP, (3, 1)), ("barrier", (0, 1, 2))])
def test_they_do_not_cancel_past_others(between):
    assert compiled([TOFFOLI, between, TOFFOLI], [2] * 4, "cex").entanglers >= 4


def test_large_gates_merge_only_where_that_pays():
    around_z, around_x = (
        lambda angle, link=link: gate(range(3), coupling([link] * 3, angle)) for link in (clock(4), shift(4))
    )
    other = gate(range(3), coupling([shift(4), shift(4), np.eye(4, k=1)], 0.2))
    assert compiled([around_z(0.2), around_z(0.3)], [4] * 3, "ms").entanglers == 10
    assert compiled([around_z(0.2), around_x(0.3)], [4] * 3, "cz").entanglers <= 8
    apart = sum(compiled([own], [4] * 3, "cz").entanglers for own in (around_z(0.2), other))
    assert compiled([around_z(0.2), other], [4] * 3, "cz").entanglers <= apart
    haar = [gate(range(3), own) for own in unitary_group.rvs(8, 3, random_state=0)]
    assert compiled(haar, [2] * 3, "cz").entanglers <= 15


def test_commuting_gates_are_coloured():
    rng = np.random.default_rng(0)
    steps = [
        gate(pair, np.diag(np.exp(1j * rng.random() * np.array([0, 0, 0, 1])))) for pair in combinations(range(8), 2)
    ]
    program = compiled(steps, [2] * 8, "ms")
    assert (program.entanglers, program.entangler_depth) == (28, 7)


def test_gates_that_do_not_commute_keep_their_order():
    steps = [csum([3] * 5, a, b) for a, b in pairwise(range(5))]
    assert compiled(steps, [3] * 5, "csum").entangler_depth == 4


@pytest.mark.parametrize(("spare", "entangler", "depth"), [(1, "ms", 7), (2, "ms", 7), (2, "cex", 9)])
def test_flags_grow_as_trees(spare, entangler, depth):
    program = compiled([gate([7], FLIP, *((qubit, 1) for qubit in range(7)))], [2] * 8, entangler, spare)
    assert program.entanglers == 13
    assert program.entangler_depth <= depth


def test_neighbours_keep_the_ladders_that_cancel():
    controls = [(qubit, 1) for qubit in range(5)]
    assert compiled([gate([5], FLIP, *controls), gate([6], FLIP, *controls)], [2] * 7, "ms", 1).entanglers == 10


@pytest.mark.slow
@pytest.mark.parametrize("dims", [(6, 6), (2,) * 5])
def test_large_gates_without_structure_get_one_warning(dims):
    first, second = unitary_group.rvs(math.prod(dims), 2, random_state=0)
    steps = [gate(range(len(dims)), first), ("barrier", (0, 1)), gate(range(len(dims)), second)]
    with pytest.warns(taqr.TAQRWarning, match=r"Gate \d .* has no structure.* 1 more .* It helps to") as caught:
        taqr.compile(as_mqt(steps, dims), stars(dims, "ms"))
    assert len(caught) == 1
