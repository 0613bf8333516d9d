"""Random circuits of basis states with every kind of condition, whose records the frameworks' simulators tell."""

import os
from itertools import pairwise

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from qiskit.circuit.classical import expr
from qiskit_aer import AerSimulator

import mqt_taqr as taqr
import mqt_taqr.interop.cirq
from mqt_taqr.devices import star
from tests.experiments import pick

seeds = pytest.mark.parametrize("seed", range(int(os.environ.get("DIFFERENTIAL_CASES", "60")) // 3))


def cirq_condition(rng, key, width, times):
    whole, digit = sympy.Symbol(key), sympy.IndexedBase(key)[int(rng.integers(width))]
    index, number = int(rng.integers(-times, times)), int(rng.integers(4))
    return pick(
        rng,
        [
            cirq.KeyCondition(cirq.MeasurementKey(key), index),
            cirq.BitMaskKeyCondition(key, index, number, bool(rng.integers(2)), pick(rng, [None, 1, 2, 3])),
            *map(cirq.SympyCondition, [sympy.Eq(whole, number), whole > number, sympy.Ne(digit, number % 3)]),
        ],
    )


def cirq_circuit(rng, d):
    qids, widths, times = cirq.LineQid.range(3, dimension=d), {"a": 1, "b c": 2}, {}
    shift = cirq.XPowGate(dimension=d)
    circuit = cirq.Circuit(cirq.IdentityGate(qid_shape=[d]).on_each(qids))
    for _ in range(14):
        a, b = (qids[q] for q in rng.choice(3, 2, replace=False))
        op = pick(rng, [shift(a), shift(a), shift(a).controlled_by(b), cirq.reset(a)])
        if rng.random() < 0.3:
            key = pick(rng, list(widths))
            op = cirq.measure(*[a, b][: widths[key]], key=key, invert_mask=(rng.random() < 0.3,))
            times[key] = times.get(key, 0) + 1
        elif times and rng.random() < 0.7:
            keys = [pick(rng, list(times)) for _ in range(pick(rng, [1, 1, 2]))]
            op = op.with_classical_controls(*(cirq_condition(rng, key, widths[key], times[key]) for key in keys))
        circuit.append(cirq.Moment(op))
    return circuit + cirq.Moment(cirq.measure(*qids, key="end"))


def qiskit_condition(rng, register):
    first, second, number = pick(rng, register), pick(rng, register), int(rng.integers(4))
    return pick(
        rng,
        [
            *[(register, number), (first, number % 2), expr.not_equal(register, number), expr.less(register, number)],
            *[expr.bit_xor(first, second), expr.logic_or(expr.logic_not(first), second)],
            expr.equal(expr.bit_and(expr.bit_not(register), 2), number & 2),
        ],
    )


def qiskit_circuit(rng):
    registers = [qiskit.ClassicalRegister(size, name) for size, name in ((2, "a"), (2, "b"), (3, "end"))]
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(3, "q"), *registers)

    def add(depth):
        a, b = rng.choice(3, 2, replace=False).tolist()
        match pick(rng, ["x", "x", "cx", "swap", "reset"] + ["if"] * 3 * (depth < 2) + ["measure"] * 3 * (not depth)):
            case "measure":
                circuit.measure(a, int(rng.integers(4)))
            case "if":
                with circuit.if_test(qiskit_condition(rng, pick(rng, registers[:2]))) as otherwise:
                    add(depth + 1)
                if rng.random() < 0.5:
                    with otherwise:
                        add(depth + 1)
            case name:
                getattr(circuit, name)(*[a, b][: 2 if name in ("cx", "swap") else 1])

    for _ in range(14):
        add(0)
    circuit.measure(range(3), registers[2])
    return circuit


def listed(records):
    return {key: np.ravel(digits).tolist() for key, digits in records.items()}


def run(circuit):
    return cirq.Simulator(dtype=np.complex128).run(circuit).records


def check_each_way_out(circuit, d, rng, path, wanted):
    mappings = [rng.permutation(d + 1).tolist() for _ in range(3)]
    machine = taqr.Machine([star(d + 1)] * 3, pick(rng, ["cex", "ms"]), list(pairwise(range(3))), mappings)
    program = taqr.compile(circuit, machine, from_ground=True, relabel=bool(rng.integers(2)))
    assert program.verify()
    found = listed(program.simulate(1))
    assert found == {key: wanted[key] for key in found}
    assert not any(any(digits) for key, digits in wanted.items() if key not in found)
    taqr.files.write_circuit(program, path)
    again = taqr.compile(path, taqr.Machine([star(d + 1)] * 3, "cex", mappings=mappings[::-1]))
    assert again.verify()
    assert listed(again.simulate(1)) == found
    assert listed(program.decode(run(program.to_cirq()))) == found


@seeds
def test_conditions_of_cirq(seed, tmp_path):
    rng, d = np.random.default_rng(seed), 2 + seed % 2
    circuit = cirq_circuit(rng, d)
    wanted = listed(run(circuit))
    check_each_way_out(circuit, d, rng, tmp_path / "out.qasm", wanted)
    enlarged = taqr.interop.cirq.optimize(circuit, graphs=star(d + 1), entangler="ms", spare_levels=True)
    assert listed(run(enlarged)) == wanted


@seeds
def test_conditions_of_qiskit(seed, tmp_path):
    rng = np.random.default_rng(seed)
    circuit = qiskit_circuit(rng)
    (memory,) = AerSimulator().run(circuit, shots=1).result().get_counts()
    wanted = {own.name: list(map(int, bits)) for own, bits in zip(circuit.cregs, memory[::-1].split(), strict=True)}
    check_each_way_out(circuit, 2, rng, tmp_path / "out.qasm", wanted)
