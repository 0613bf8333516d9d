"""What the compiler chooses by itself, the machine can play: transitions for MS, levels, places and records."""

import cirq
import networkx as nx
import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit

import mqt_taqr as taqr
from benchmarks.options import draw_circuit, draw_machine
from mqt_taqr import Entangler, Machine, TAQRError
from mqt_taqr.devices import ba137, bipartite, line, rb87, star
from tests.experiments import as_cirq, csum, fourier, gate, shift
from tests.oracle import check_lowered
from tests.replay import distance


def device(size, edges, pumped=0):
    """Return a device. An edge may have its error as a third entry."""
    graph = nx.empty_graph(size)
    for a, b, *error in edges:
        graph.add_edge(a, b, **({"error": error[0]} if error else {}))
    graph.graph["pumped"] = pumped
    return graph


def checked(steps, dims, machine, **options):
    program = taqr.compile(as_cirq(steps, dims), machine, **options)
    assert distance(steps, dims, program, from_ground=options.get("from_ground", False)) < 1e-7
    assert program.verify()
    return program


def driven(program):
    """Return the transitions of each MS gate, in the order of the qudits."""
    rows = [row for row in program.schedule.operations if row.name == "MS"]
    return {row.levels if row.qudits[0] < row.qudits[1] else row.levels[::-1] for row in rows}


@pytest.mark.parametrize(
    ("graphs", "mappings", "wanted"),
    [
        ([rb87(), rb87()], None, ((0, 3), (0, 3))),
        ([ba137(), star(3)], None, ((0, 6), (0, 1))),
        ([rb87(), rb87()], [[2, 6, 1], [7, 2, 5]], ((2, 6), (2, 7))),
        ([device(4, [(0, 2, 1e-2), (0, 3, 1e-3), (1, 2, 1e-4)])] * 2, None, ((0, 3), (0, 3))),
    ],
)
def test_a_bare_ms_drives_a_transition(graphs, mappings, wanted):
    program = checked([csum([3, 3], 0, 1)], [3, 3], Machine(graphs, "ms", mappings=mappings), place=[0, 1])
    assert driven(program) == {wanted}


def test_the_choice_avoids_levels_with_a_shift():
    machine = Machine([rb87()] * 2, Entangler("ms", shifts={3: 0.2}))
    assert driven(checked([csum([2, 2], 0, 1)], [2, 2], machine)) == {((0, 4), (0, 4))}


def test_each_entry_point_chooses_the_same_transition():
    circuit, backend = QuantumCircuit(2, [3, 3], 0), taqr.FakeBackend([device(3, [(0, 2), (1, 2)])] * 2)
    circuit.csum([0, 1])
    weighted = taqr.optimize(circuit, backend, entangler="ms", weight=lambda a, b, data: 1.0 + a)
    for compiled in (weighted, taqr.TAQRPass(backend, entangler="ms").transpile(circuit)):
        check_lowered(compiled, circuit, backend, "ms:1,2")
        assert taqr.verify(circuit, compiled, backend, entangler="ms")
    source = as_cirq([csum([3, 3], 0, 1)], [3, 3])
    compiled = taqr.interop.cirq.optimize(source, graphs=bipartite(3), entangler="ms")
    assert compiled == taqr.interop.cirq.optimize(source, graphs=bipartite(3), entangler="ms:1,2")
    assert np.allclose(cirq.unitary(compiled), cirq.unitary(source))


def test_ms_without_a_transition_is_refused():
    with pytest.raises(TAQRError, match="levels 0 and 1, which are no transition"):
        Machine([rb87()] * 2, "ms:0,1")
    circuit = QuantumCircuit(2, [2, 2], 0)
    circuit.ms([0, 1], [0.7])
    with pytest.raises(TAQRError, match="transition"):
        taqr.optimize(circuit, taqr.FakeBackend([rb87()] * 2), entangler="ms")


@pytest.mark.parametrize("name", ["duration", "error"])
def test_a_function_must_take_the_angle(name):
    for function in (lambda: 0.1, lambda theta, pair: 0.1, lambda *, theta: 0.1):
        with pytest.raises(TAQRError, match="function of θ alone"):
            Entangler("ms", **{name: function})
    with pytest.raises(TAQRError, match="AttributeError"):
        Machine([line(2)] * 2, Entangler("ms", **{name: lambda gate: gate.theta}))


def test_a_function_of_a_schedule_must_take_the_gate():
    circuit, backend = QuantumCircuit(2, [2, 2], 0), taqr.FakeBackend([line(2)] * 2)
    circuit.ms([0, 1], [0.7])
    with pytest.raises(TAQRError, match="entangler_time must be a number or a function of one gate"):
        taqr.schedule(circuit, backend, pi_time=1, entangler_time=lambda: 1)


FAR_PAIR = device(4, [(0, 1, 3e-3), (1, 2, 3e-3), (2, 3, 1e-4)])
SPLIT = device(3, [(0, 1)])
BELL = [gate([0], fourier(2)), csum([2, 2], 0, 1)]
QUTRITS = [gate([0], fourier(3)), csum([3, 3], 0, 1)]


@pytest.mark.parametrize(
    ("steps", "dims", "machine", "options"),
    [
        ([*BELL, ("reset", 0), *BELL], [2, 2], Machine([FAR_PAIR] * 2, "cex"), {"spare_levels": False}),
        (BELL, [2, 2], Machine([FAR_PAIR] * 2, "cex"), {"spare_levels": False, "from_ground": True}),
        (BELL, [2, 2], Machine([line(3), line(2), line(2)], "cz"), {"spare_levels": False}),
        (BELL, [2, 2], Machine([device(4, [(0, 1), (1, 2), (2, 3)], 3)] * 2, "ls"), {"spare_levels": False}),
        (QUTRITS, [3, 3], Machine([SPLIT, line(3), line(3)], "cex"), {}),
        ([gate([0], fourier(3))], [3], Machine([device(5, [(0, 1), (2, 3), (3, 4)]), line(2)], "cz"), {}),
        ([gate([0], np.diag([1, 1j, -1])), gate([1], fourier(3))], [3, 3], Machine([line(3), SPLIT], "cex"), {}),
        (
            QUTRITS,
            [3, 3],
            Machine([line(3), SPLIT, line(3), line(3)], "cex", [(0, 1), (1, 2), (2, 3), (0, 3)]),
            {"place": [0, 2]},
        ),
    ],
    ids=["reset", "ground", "cz", "ls", "split place", "split levels", "gates decide", "route"],
)
def test_levels_and_places_are_chosen_among_those_that_work(steps, dims, machine, options):
    checked(steps, dims, machine, **options)


def test_a_circuit_that_fits_nowhere_is_still_refused():
    with pytest.raises(TAQRError, match="not connected"):
        taqr.compile(as_cirq([gate([0], shift(3))], [3]), Machine([SPLIT] * 2))


MEASURED_UNDER_CONDITIONS = """DITQASM 2.0;
qreg q [3][2,2,2];
creg c [4];
h q[0];
measure q[0] -> c[0];
x q[1];
if (c[0] == 1) measure q[1] -> c[1];
measure q[1] -> c[2];
if (c[1] == 1) measure q[2] -> c[2];
if (c[1] == 0 and c[2] == 1) x q[2];
x q[1];
cx q[1], q[0];
measure q[2] -> c[3];
"""


@pytest.mark.parametrize(
    "machine",
    [
        Machine([FAR_PAIR] * 3, "cex"),
        Machine([line(2)] * 3, "cz", mappings=[[0, 1], [1, 0], [0, 1]]),
        Machine([line(3)] * 3, "ms", [(0, 2), (1, 2)], mappings=[[2, 1], [2, 0], [1, 2]]),
    ],
    ids=["calibrated", "exchanged", "routed"],
)
def test_a_measurement_under_a_condition_can_be_run_and_written(machine, tmp_path):
    (path := tmp_path / "source.qasm").write_text(MEASURED_UNDER_CONDITIONS)
    program = taqr.compile(path, machine, place=range(3))
    assert program.verify()
    outcomes = {(0, 0, 1, 1), (1, 1, 0, 0)}
    assert set(map(tuple, program.simulate(40, noise=False, seed=0)["c"].tolist())) == outcomes
    for name in ("schedule.csv", "schedule.json"):
        taqr.files.write_schedule(program, tmp_path / name)
    taqr.files.write_circuit(program, written := tmp_path / "program.qasm")
    assert taqr.verify(path, written, machine)


@pytest.mark.parametrize(
    ("seed", "restriction"),
    [
        (72, {"merge": False}),  # Two ladders share qudits, but not at their ends, and so are better as trees.
        (176, {"place": range(5)}),  # The shortest Clifford network uses other pairs than the circuit does.
    ],
)
def test_the_default_is_as_good_as_with_less_freedom(seed, restriction):
    rng = np.random.default_rng(seed)
    circuit = draw_circuit(rng)
    machine = draw_machine(rng, circuit.dimensions)
    program = taqr.compile(circuit, machine, measure=True)
    assert program.verify()
    assert program.error <= 1.05 * taqr.compile(circuit, machine, measure=True, **restriction).error
