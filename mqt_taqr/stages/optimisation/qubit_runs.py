"""Multiplying the one-qubit gates that follow one another, so that the later stages have fewer gates to look at."""

from __future__ import annotations

from ...circuits.circuit import Circuit
from ...circuits.operations import Operation, Unitary
from ...synthesis.checks import Matrix
from ..compilation import Compilation


def join_qubit_runs(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return a circuit on logical levels with each run of gates on a qubit as one gate.

    With virtual Z gates, that product is one rotation, and costs no more than its parts. On more levels it may, so
    `synthesise_pulses` compares the two. On a device that is not connected, each gate has to be checked by itself.
    """
    if compilation.machine.basis == "r" or any(len(device.graph.groups) > 1 for device in compilation.machine.devices):
        return circuit
    operations: list[Operation] = []
    runs: dict[int, list[Unitary]] = {}  # The gates of each run, by its index in `operations`.
    open_runs: dict[int, list[Unitary]] = {}  # The run that each qubit is in.
    for operation in circuit.operations:
        if isinstance(operation, Unitary) and len(operation.matrix) == 2 and operation.is_local:
            (qubit,) = operation.qudits
            if qubit in open_runs:
                open_runs[qubit].append(operation)
                continue
            open_runs[qubit] = runs[len(operations)] = [operation]
        else:
            for qudit in operation.involved:
                open_runs.pop(qudit, None)
        operations.append(operation)

    products: dict[tuple[int, ...], Matrix] = {}  # Equal runs get one object, by which the stages know them again.
    for index, run in runs.items():
        if len(run) == 1:
            continue
        key = tuple([id(gate.matrix) for gate in run])
        if key not in products:
            product = run[0].matrix
            for gate in run[1:]:
                product = gate.matrix.dot(product)
            products[key] = product
        tol = max([gate.tol for gate in run])
        operations[index] = Unitary(run[0].qudits, products[key], tol=tol, source=run[0].source)
    return circuit.with_operations(operations)
