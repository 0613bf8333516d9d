"""Textbook algorithms on 15 to 27 qubits, in the small gates that OpenQASM files have.

The algorithms and their sizes follow the medium set of QASMBench (Li et al., arXiv:2005.13018), without its longest
circuits. They are not that suite's files, and their gates may differ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import RXGate, RYGate


def list_textbook_circuits() -> dict[str, QuantumCircuit]:
    """Return the circuits by name, without measurements."""
    return {
        "Multiplier": _multiplier(),
        "Phase estimation": _phase_estimation(),
        "Neural network": _neural_network(16),
        "Shor's code": _shor_code(),
        "Adder": _adder(),
        "Fourier transform": _fourier_transform(18),
        "Square root": _square_root(),
        "Bernstein-Vazirani": _bernstein_vazirani(19),
        "Memory": _memory(),
        "Cat state": _ghz_state(22),
        "GHZ state": _ghz_state(23),
        "Swap test": _swap_test(12, RXGate),
        "Nearest neighbour": _swap_test(12, RYGate),
        "Ising step": _ising_step(26),
        "W state": _w_state(27),
    }


def _multiplier() -> QuantumCircuit:
    """Return a product of three bits by three: each bit of one factor copies the other, which is added and erased."""
    carries, copy, total = [0, 3, 6], [1, 4, 7], [2, 5, 8]
    first, second = [12, 13, 14], [9, 10, 11]
    circuit = QuantumCircuit(15)
    circuit.x([*first[:2], *second[:2]])
    for shift, control in enumerate(first):
        copying = QuantumCircuit(15)
        for bit in range(3 - shift):
            copying.ccx(control, second[bit], copy[bit + shift])
        circuit.compose(copying, inplace=True)
        for bit in (0, 1):
            circuit.ccx(copy[bit], total[bit], carries[bit + 1])
            circuit.cx(copy[bit], total[bit])
            circuit.ccx(carries[bit], total[bit], carries[bit + 1])
        circuit.cx([copy[2], carries[2]], total[2])
        for bit in (1, 0):
            circuit.ccx(carries[bit], total[bit], carries[bit + 1])
            circuit.cx(copy[bit], total[bit])
            circuit.ccx(copy[bit], total[bit], carries[bit + 1])
            circuit.cx([copy[bit], carries[bit]], total[bit])
        circuit.compose(copying, inplace=True)
    return circuit


def _conjunction(count: int, controls: Sequence[int], ancillas: Sequence[int]) -> QuantumCircuit:
    """Return a ladder of Toffoli gates that leaves the AND of the controls in the last ancilla."""
    circuit = QuantumCircuit(count)
    so_far = controls[0]
    for control, ancilla in zip(controls[1:], ancillas, strict=True):
        circuit.ccx(so_far, control, ancilla)
        so_far = ancilla
    return circuit


def _phase_estimation() -> QuantumCircuit:
    """Return a phase with six controls, and the inverse Fourier transform on ten qubits."""
    ladder = _conjunction(15, [10, 5, 4, 3, 2], range(11, 15))
    circuit = QuantumCircuit(15)
    circuit.h(range(10))
    circuit.x([10, 12, 14])
    circuit.compose(ladder, inplace=True)
    circuit.cp(0.3, 1, 14)
    circuit.compose(ladder.inverse(), inplace=True)
    for high in range(10):
        for low in range(high):
            circuit.cp(-math.pi / 2 ** (high - low), high, low)
        circuit.h(high)
    return circuit


def _neural_network(count: int) -> QuantumCircuit:
    """Return five layers on a ring. Each block is three couplings of three CX gates, and all have the same angles."""
    rng = np.random.default_rng(0)
    block = QuantumCircuit(2)
    for _ in range(3):
        for control, target in ((0, 1), (1, 0), (0, 1)):
            block.u(*rng.uniform(-3, 3, 3), control)
            block.rx(rng.uniform(-3, 3), target)
            block.rz(rng.uniform(-3, 3), target)
            block.cx(control, target)
        block.ry(rng.uniform(-3, 3), [0, 1])
    circuit = QuantumCircuit(count)
    for layer in range(5):
        for qubit in range(layer % 2, count, 2):
            circuit.compose(block, [qubit, (qubit + 1) % count], inplace=True)
    return circuit


def _shor_code() -> QuantumCircuit:
    """Return the encoding in nine qubits, and one round of its eight stabilisers."""
    blocks = (0, 3, 6)
    circuit = QuantumCircuit(17)
    circuit.h(0)
    circuit.cx(0, [3, 6])
    circuit.h(blocks)
    for first in blocks:
        circuit.cx(first, [first + 1, first + 2])
    for ancilla, qubit in enumerate((0, 1, 3, 4, 6, 7), start=9):
        circuit.cx([qubit, qubit + 1], ancilla)
    circuit.h(range(9))
    for qubit in range(6):
        circuit.cx(qubit, 15)
        circuit.cx(qubit + 3, 16)
    circuit.h(range(9))
    return circuit


def _adder() -> QuantumCircuit:
    """Return two ripple-carry adders of four bits, after Cuccaro et al. The carry of the first enters the second."""
    circuit = QuantumCircuit(18)
    circuit.x([2, 10, 11, 12, 13, 14, 15, 17])
    for carry_in, first, carry_out in ((0, 2, 1), (1, 6, 0)):
        carries = [carry_in, *range(first, first + 4)]
        steps = [(carry, addend + 8, addend) for carry, addend in pairwise(carries)]
        for carry, total, addend in steps:
            circuit.cx(addend, [total, carry])
            circuit.ccx(carry, total, addend)
        circuit.cx(carries[-1], carry_out)
        for carry, total, addend in reversed(steps):
            circuit.ccx(carry, total, addend)
            circuit.cx(addend, carry)
            circuit.cx(carry, total)
    return circuit


def _fourier_transform(count: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    for high in range(count):
        for low in range(high):
            angle = math.pi / 2 ** (high - low + 1)
            circuit.p(angle, high)
            circuit.cx(high, low)
            circuit.p(-angle, low)
            circuit.cx(high, low)
            circuit.p(angle, low)
        circuit.h(high)
    return circuit


def _square_root() -> QuantumCircuit:
    """Return six rounds of Grover's search for a root in the field of 64 elements, where squaring is linear."""
    squaring = QuantumCircuit(18)
    squaring.cx([0, 1, 2, 3, 3, 4, 4, 5, 5], [6, 8, 10, 6, 7, 8, 9, 10, 11])
    squaring.x([6, 8, 9, 10, 11])
    is_root = _conjunction(18, [11, 10, 9, 8, 7, 6], range(13, 18))
    is_ones = _conjunction(18, range(5), range(13, 17))
    circuit = QuantumCircuit(18)
    circuit.h(range(6))
    for _ in range(6):
        circuit.compose(squaring, inplace=True)
        circuit.reset(range(13, 18))
        circuit.compose(is_root, inplace=True)
        circuit.cx(17, 12)
        circuit.compose(is_root.inverse(), inplace=True)
        circuit.z(12)
        circuit.compose(squaring.inverse(), inplace=True)

        circuit.h(range(6))
        circuit.x(range(6))
        circuit.compose(is_ones, inplace=True)
        circuit.h(5)
        circuit.cx(16, 5)
        circuit.h(5)
        circuit.compose(is_ones.inverse(), inplace=True)
        circuit.x(range(6))
        circuit.h(range(6))
    return circuit


def _bernstein_vazirani(count: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    circuit.x(count - 1)
    circuit.h(range(count))
    circuit.barrier()
    circuit.cx(range(count - 1), count - 1)
    circuit.barrier()
    circuit.h(range(count - 1))
    return circuit


def _memory() -> QuantumCircuit:
    """Return a bucket brigade, which reads one of eight bits by an address of three."""
    addressing = QuantumCircuit(20)
    for address, router, child in ((2, 3, 7), (1, 3, 5), (1, 7, 9), (0, 3, 4), (0, 5, 6), (0, 7, 8), (0, 9, 10)):
        addressing.ccx(address, router, child)
        addressing.cx(child, router)
    circuit = QuantumCircuit(20)
    circuit.x([1, 3, 11, 13, 16])
    circuit.compose(addressing, inplace=True)
    for cell in range(8):
        circuit.ccx(3 + cell, 11 + cell, 19)
    circuit.compose(addressing.inverse(), inplace=True)
    return circuit


def _ghz_state(count: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    circuit.h(0)
    for control, target in pairwise(range(count)):
        circuit.cx(control, target)
    return circuit


def _swap_test(width: int, rotation: Callable[[float], Gate]) -> QuantumCircuit:
    """Return the test of the overlap of two product states, each made by random rotations of one kind."""
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(2 * width + 1)
    for qubit in range(1, 2 * width + 1):
        circuit.append(rotation(rng.uniform(-3, 3)), [qubit])
    circuit.h(0)
    for qubit in range(1, width + 1):
        circuit.cswap(0, qubit, qubit + width)
    circuit.h(0)
    return circuit


def _ising_step(count: int) -> QuantumCircuit:
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(count)
    circuit.h(range(count))
    for qubit in [*range(0, count - 1, 2), *range(1, count - 1, 2)]:
        angle = rng.uniform(-2, 2)
        circuit.rz(angle, qubit)
        circuit.rz(-2 * angle, qubit + 1)
        circuit.cx(qubit, qubit + 1)
        circuit.rz(angle, qubit + 1)
        circuit.cx(qubit, qubit + 1)
    circuit.h(range(count))
    circuit.rz(0.2, range(count))
    circuit.h(range(count))
    return circuit


def _w_state(count: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    circuit.x(0)
    for qubit in range(1, count):
        angle = math.acos(1 / math.sqrt(count - qubit + 1))
        circuit.ry(-angle, qubit)
        circuit.cz(qubit - 1, qubit)
        circuit.ry(angle, qubit)
    for qubit in range(1, count):
        circuit.cx(qubit, qubit - 1)
    return circuit
