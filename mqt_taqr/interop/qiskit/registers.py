"""The names of a circuit's qubits and bits, and the layout that Qiskit's transpiler may have given it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import qiskit

from ...circuits.conditions import Bit
from ...errors import TAQRError


class Registers(NamedTuple):
    """The quantum and the classical registers that give a circuit its names."""

    quantum: Sequence[qiskit.QuantumRegister]
    classical: Sequence[qiskit.ClassicalRegister]


def name_qubit_runs(qubits: Sequence[Any], registers: Sequence[qiskit.QuantumRegister]) -> list[tuple[str, int]]:
    """Return a name and a length for each run of qubits.

    A register keeps its name if it is such a run, and overlaps no earlier one. Other runs are called q, q_, and so on.
    """
    index = {qubit: position for position, qubit in enumerate(qubits)}
    name_of: dict[Any, str] = {}
    for register in registers:
        if not register.size or any(qubit in name_of for qubit in register):
            continue
        first = index[register[0]]
        if list(register) == list(qubits[first : first + register.size]):
            name_of |= dict.fromkeys(register, register.name)

    taken = {register.name for register in registers}
    runs = []
    for name, run in groupby(qubits, name_of.get):
        if name is None:
            name = _find_unused_name("q", taken)
            taken.add(name)
        runs.append((name, len(list(run))))
    return runs


def name_clbits(clbits: Sequence[Any], registers: Sequence[qiskit.ClassicalRegister]) -> dict[Any, Bit]:
    """Return the key and the column of each clbit. Clbits outside any register are under the key "bits"."""
    bits: dict[Any, Bit] = {}
    for register in registers:
        for column, clbit in enumerate(register):
            if clbit in bits:
                raise TAQRError(f"The registers {bits[clbit][0]} and {register.name} share a bit. Give it to only one.")
            bits[clbit] = (register.name, column)
    key = _find_unused_name("bits", [register.name for register in registers])
    loose = [clbit for clbit in clbits if clbit not in bits]
    return bits | {clbit: (key, column) for column, clbit in enumerate(loose)}


def _find_unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def refuse_moved_qubits(circuit: qiskit.QuantumCircuit) -> None:
    """Refuse a circuit whose qubits Qiskit has moved. Only its measurements would say which qubit is which."""
    layout = circuit.layout
    if layout is None:
        return
    if layout.final_layout is None and layout.initial_index_layout() == list(range(circuit.num_qubits)):
        return  # OpenQASM's physical qubits have such a layout, on which the methods below fail.
    start = layout.initial_index_layout(filter_ancillas=True)
    end = layout.final_index_layout()
    if start != end or start != list(range(len(start))):
        raise TAQRError(
            f"Qiskit has transpiled this circuit, so that the original qubits start on {start} and end on {end}. "
            "Give the circuit as it was before, or give it with its measurements to mqt_taqr.compile. To number the "
            "qubits as they are now, give QuantumCircuit(circuit.qubits, circuit.clbits).compose(circuit)."
        )
