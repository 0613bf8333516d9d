"""Moving the final measurements to the end, where they are made at one time and no SWAP follows them."""

from __future__ import annotations

from ..circuits.circuit import Circuit
from ..circuits.conditions import Bit
from ..circuits.experiment import Measurement, at_one_time
from ..circuits.operations import Operation
from .compilation import Compilation


def measure_last(circuit: Circuit, compilation: Compilation) -> Circuit:
    """Return the circuit with one last `Measurement` for all that nothing depends on."""
    if not circuit.keys:
        return circuit
    final: list[Measurement] = []
    others: list[Operation] = []
    later_qudits, later_keys, final_bits = set[int](), set[str](), set[Bit]()
    for operation in reversed(circuit.operations):
        is_free = later_qudits.isdisjoint(operation.involved) and later_keys.isdisjoint(operation.keys)
        if isinstance(operation, Measurement) and is_free and final_bits.isdisjoint(operation.bits):
            final.append(operation)
            final_bits.update(operation.bits)
        else:
            others.append(operation)
            later_keys.update(operation.keys)
        later_qudits.update(operation.involved)
    return circuit.with_operations([*reversed(others), *([at_one_time(final[::-1])] if final else [])])
