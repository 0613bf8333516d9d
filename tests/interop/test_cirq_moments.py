"""Within a moment, Cirq's simulator applies the operations in the order in which they are listed."""

from itertools import permutations

import cirq
import pytest

import mqt_taqr as taqr
from mqt_taqr.devices import line
from mqt_taqr.interop.cirq import optimize, to_pulses

Q = cirq.LineQubit.range(4)


def subcircuit(op):
    return cirq.CircuitOperation(cirq.FrozenCircuit(op))


def flip(qubit):
    return cirq.PhasedXZGate(x_exponent=1, z_exponent=0.3, axis_phase_exponent=0.1)(qubit).with_classical_controls("k")


MOMENTS = [
    [cirq.measure(Q[0], key="k"), flip(Q[2]), flip(Q[3])],
    [cirq.measure(Q[0], key="k"), cirq.measure(Q[1], key="k"), flip(Q[2])],
    [cirq.measure(Q[0], key="k"), subcircuit(cirq.measure(Q[1], key="k")), subcircuit(flip(Q[2]))],
]


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("ops", [order for moment in MOMENTS for order in permutations(moment)])
def test_a_condition_reads_what_the_simulator_reads(ops, nested):
    moment = subcircuit(cirq.Moment(ops)) if nested else cirq.Moment(ops)
    first = cirq.Moment(cirq.X(Q[0]), cirq.measure(Q[1], key="k"))
    circuit = cirq.Circuit(first, moment, cirq.Moment(cirq.measure(*Q, key="out")))
    wanted = cirq.Simulator().run(circuit).records

    outcome = taqr.compile(circuit, taqr.Machine([line(2)] * 4, "cz")).simulate(1)
    for key in ("k", "out"):
        assert outcome[key].ravel().tolist() == wanted[key].ravel().tolist()
    deep = cirq.TransformerContext(deep=True)
    for rewritten in (to_pulses(circuit, graphs=line(2), context=deep), optimize(circuit, graphs=line(2))):
        records = cirq.Simulator().run(rewritten).records
        for key in ("k", "out"):
            assert records[key].tolist() == wanted[key].tolist()


def test_the_measurements_of_a_moment_stay_simultaneous_around_a_condition():
    circuit = cirq.Circuit(cirq.Moment(cirq.measure(Q[0], key="k"), flip(Q[2]), cirq.measure(Q[1], key="other")))
    compiled = taqr.compile(circuit, taqr.Machine([line(2)] * 3, "cz")).to_cirq()
    assert cirq.measurement_key_names(compiled[0]) == {"k", "other"}


def test_no_wait_is_taken_for_the_identity():
    class Idle(cirq.WaitGate):
        pass

    machine = taqr.Machine([line(2)] * 2, "cz")
    compiled = taqr.compile(cirq.Circuit(Idle(cirq.Duration(nanos=50))(Q[0])), machine).to_cirq()
    assert [op.gate.duration.total_nanos() for op in compiled.all_operations() if hasattr(op.gate, "duration")] == [50]
    with pytest.raises(taqr.TAQRError, match="wait inside a gate"):
        taqr.compile(cirq.Circuit(cirq.wait(Q[0], nanos=50).controlled_by(Q[1])), machine)
