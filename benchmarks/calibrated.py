"""Circuits for calibrated machines, and circuits of Qiskit's library for coupling maps."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy.linalg import expm

import mqt_taqr as taqr
from mqt_taqr.machines.coupling import list_named_pairs

from .circuits import read_targets

DATA = Path(__file__).parent / "data"


def _ghz(circuit: QuantumCircuit) -> None:
    circuit.h(0)
    for pair in pairwise(range(circuit.num_qudits)):
        circuit.csum(list(pair))


def _fourier_transform(circuit: QuantumCircuit) -> None:
    products = np.outer(range(3), range(3)).ravel()
    for a in range(circuit.num_qudits):
        circuit.h(a)
        for b in range(a + 1, circuit.num_qudits):
            phases = np.exp(2j * np.pi * products / 3 ** (b - a + 1))
            circuit.cu_two([a, b], np.diag(phases))


def _ising_steps(circuit: QuantumCircuit) -> None:
    z = np.diag([1.0, 0, -1])
    x = (np.eye(3, k=1) + np.eye(3, k=-1)) / np.sqrt(2)
    for _ in range(3):
        for pair in pairwise(range(circuit.num_qudits)):
            circuit.cu_two(list(pair), expm(-0.3j * np.kron(z, z)))
        for qudit in range(circuit.num_qudits):
            circuit.cu_one(qudit, expm(-0.3j * x))


_QUTRIT_WORKLOADS = {"GHZ circuit": _ghz, "Fourier transform": _fourier_transform, "Ising steps": _ising_steps}


class ErrorCase(NamedTuple):
    """A row of `data/machine_targets.csv`."""

    machine: str
    workload: str
    qudits: int
    target: float

    def __str__(self) -> str:
        return f"{self.workload} on {self.machine}"

    def circuit(self) -> QuantumCircuit:
        """Return the workload, on qutrits."""
        circuit = QuantumCircuit(self.qudits, [3] * self.qudits, 0)
        _QUTRIT_WORKLOADS[self.workload](circuit)
        return circuit

    def compiled(self, **options: Any) -> taqr.Program:  # noqa: ANN401
        """Return its program."""
        machine = taqr.files.read_machine(DATA / f"{self.machine}.toml")
        return taqr.compile(self.circuit(), machine, relabel=True, **options)


def read_error_cases() -> list[ErrorCase]:
    """Return the workloads, each with the least error that trying all layouts and levels has given."""
    rows = read_targets("machine_targets.csv")
    return [ErrorCase(machine, workload, qudits, float(target)) for machine, workload, qudits, target in rows]


def _bernstein_vazirani(count: int) -> Any:  # noqa: ANN401
    import qiskit

    circuit = qiskit.QuantumCircuit(count)
    circuit.x(count - 1)
    circuit.h(range(count))
    secret_ones = [qubit for qubit in range(count - 1) if qubit % 4 != 2]
    circuit.cx(secret_ones, count - 1)
    circuit.h(range(count - 1))
    return circuit


def _swap_test(count: int) -> Any:  # noqa: ANN401
    import qiskit

    half = (count - 1) // 2
    circuit = qiskit.QuantumCircuit(2 * half + 1)
    for qubit in range(1, 2 * half + 1):
        circuit.ry(0.1 * qubit, qubit)
    circuit.h(0)
    for qubit in range(1, half + 1):
        circuit.cswap(0, qubit, qubit + half)
    circuit.h(0)
    return circuit


def _w_state(count: int) -> Any:  # noqa: ANN401
    import qiskit

    circuit = qiskit.QuantumCircuit(count)
    circuit.x(0)
    for qubit in range(count - 1):
        circuit.cry(2 * math.acos(1 / math.sqrt(count - qubit)), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit


def list_qubit_workloads() -> dict[str, Callable[[int], Any]]:
    """Return what builds each circuit of Qiskit on about so many qubits."""
    from qiskit import synthesis

    return {
        "Adder of Cuccaro et al.": lambda count: synthesis.adder_ripple_c04((count - 2) // 2, "full"),
        "Adder of Vedral et al.": lambda count: synthesis.adder_ripple_v95((count - 1) // 3, "full"),
        "Adder of Draper": lambda count: synthesis.adder_qft_d00(count // 2, "fixed"),
        "Fourier transform": synthesis.synth_qft_full,
        "Bernstein-Vazirani": _bernstein_vazirani,
        "Swap test": _swap_test,
        "W state": _w_state,
    }


def list_timed_workloads() -> dict[str, Callable[[int], Any]]:
    """Return `list_qubit_workloads`, and what builds longer circuits, some in CX gates as OpenQASM files have them."""
    long_circuits = {
        "Reversible gates": _reversible,
        "Ising steps": _qubit_ising_steps,
        "Ansatz": _ansatz,
        "Multiplier": _multiplier,
        "Fourier transform in CX": _fourier_transform_in_cx,
        "Neural network": _neural_network,
    }
    return list_qubit_workloads() | long_circuits


def _multiplier(count: int) -> Any:  # noqa: ANN401
    """Return a product by shifts and sums: each bit of one factor copies the other, which is added and then erased."""
    from qiskit import QuantumCircuit, synthesis

    width = count // 5
    first, second, copy, total = (list(range(start * width, (start + 1) * width)) for start in range(4))
    carries = range(4 * width, 5 * width)
    circuit = QuantumCircuit(5 * width)
    circuit.x([first[0], first[-1], second[0]])
    for shift, control in enumerate(first):
        length = width - shift
        copying = QuantumCircuit(circuit.num_qubits)
        for bit in range(length):
            copying.ccx(control, second[bit], copy[bit])
        adder = synthesis.adder_ripple_v95(length, "fixed").decompose(["Carry", "Carry_dg", "Sum"])
        circuit.compose(copying, inplace=True)
        circuit.compose(adder, [*copy[:length], *total[shift:], *carries][: adder.num_qubits], inplace=True)
        circuit.compose(copying, inplace=True)
    return circuit


def _fourier_transform_in_cx(count: int) -> Any:  # noqa: ANN401
    from qiskit import synthesis

    return synthesis.synth_qft_full(count, do_swaps=False).decompose("cp")


def _neural_network(count: int) -> Any:  # noqa: ANN401
    """Return layers of general gates on neighbours, each as three CX gates between random rotations."""
    from qiskit import QuantumCircuit

    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(count)
    for qubit in [*range(0, count - 1, 2), *range(1, count - 1, 2)] * 4:
        for _ in range(3):
            circuit.u(*rng.uniform(-3, 3, 3), qubit)
            circuit.u(*rng.uniform(-3, 3, 3), qubit + 1)
            circuit.cx(qubit, qubit + 1)
    return circuit


def _ansatz(count: int) -> Any:  # noqa: ANN401
    from qiskit.circuit import library

    circuit = library.efficient_su2(count, reps=4)
    angles = np.random.default_rng(0).uniform(-3, 3, circuit.num_parameters)
    return circuit.assign_parameters(angles)


def _reversible(count: int) -> Any:  # noqa: ANN401
    from qiskit import QuantumCircuit

    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(count)
    gate_of_width = {1: circuit.x, 2: circuit.cx, 3: circuit.ccx}
    for width in rng.integers(1, 4, 30 * count):
        qubits = rng.choice(count, width, replace=False).tolist()
        gate_of_width[width](*qubits)
    return circuit


def _qubit_ising_steps(count: int) -> Any:  # noqa: ANN401
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(count)
    for _ in range(10):
        for qubit in [*range(0, count - 1, 2), *range(1, count - 1, 2)]:
            circuit.rzz(0.3, qubit, qubit + 1)
        circuit.rx(0.2, range(count))
    return circuit


def draw_calibrated_qubits(count: int, seed: int) -> tuple[taqr.Machine, Any]:
    """Return a grid of qubits with random errors of CZ and of readout, as our machine and as a target of Qiskit."""
    rng = np.random.default_rng(seed)
    cz_errors = {pair: float(rng.lognormal(math.log(0.004), 0.7)) for pair in list_named_pairs("grid", count)}
    readout_errors = rng.lognormal(math.log(0.01), 0.7, count).tolist()
    graphs = [nx.Graph([(0, 1)], readout_error=error) for error in readout_errors]
    entanglers = {pair: taqr.Entangler("cz", error=error) for pair, error in cz_errors.items()}
    return taqr.Machine(graphs, entanglers), _build_qiskit_target(cz_errors, readout_errors)


def _build_qiskit_target(cz_errors: dict[tuple[int, int], float], readout_errors: list[float]) -> Any:  # noqa: ANN401
    """Return a target with perfect one-qubit gates, and with CZ in both directions on each pair."""
    from qiskit.circuit import Measure, Parameter, library
    from qiskit.transpiler import InstructionProperties, Target

    qubits = range(len(readout_errors))
    cz_properties = {}
    for (a, b), error in cz_errors.items():
        cz_properties[a, b] = InstructionProperties(error=error)
        cz_properties[b, a] = InstructionProperties(error=error)
    readout_properties = {(qubit,): InstructionProperties(error=readout_errors[qubit]) for qubit in qubits}

    target = Target(num_qubits=len(qubits))
    u_gate = library.UGate(Parameter("a"), Parameter("b"), Parameter("c"))
    target.add_instruction(u_gate, {(qubit,): None for qubit in qubits})
    target.add_instruction(library.CZGate(), cz_properties)
    target.add_instruction(Measure(), readout_properties)
    return target


def compute_qiskit_error(target: Any, circuit: Any) -> float:  # noqa: ANN401
    """Return 1 - Π(1 - e) over the errors e of the CZ gates and measurements in a transpiled circuit."""
    success = 1.0
    for instruction in circuit.data:
        if instruction.name in ("cz", "measure"):
            qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
            success *= 1 - target[instruction.name][qubits].error
    return 1 - success
