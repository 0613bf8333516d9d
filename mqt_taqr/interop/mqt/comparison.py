"""Running passes of MQT Qudits by their names, and reading what they return, for `taqr compare`."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.gates import R

from ...circuits.circuit import Circuit, Location, trivial_locations
from ...circuits.operations import Unitary
from ...synthesis.checks import Matrix
from ...verification.checking import verify_circuit
from ...verification.inputs import machine_of_one_qudit
from ...verification.report import Criteria, Report
from .fake_backend import FakeBackend
from .host_gates import is_local
from .reading import read

# Only this package imports MQT Qudits, so the command takes the type of its circuits from here.
__all__ = [
    "QuantumCircuit",
    "build_one_gate_circuit",
    "count_entangling_gates",
    "list_pulse_transitions",
    "run_passes",
    "verify_pulses",
]


def build_one_gate_circuit(unitary: Matrix) -> QuantumCircuit:
    """Return a circuit of one qudit and this gate."""
    circuit = QuantumCircuit(1, [len(unitary)], 0)
    circuit.cu_one(0, unitary)
    return circuit


def run_passes(circuit: QuantumCircuit, backend: FakeBackend, passes: Sequence[str]) -> QuantumCircuit:
    """Return what one call of `QuditCompiler.compile` makes of a circuit."""
    return QuditCompiler().compile(backend, circuit, list(passes))


def list_pulse_transitions(circuit: QuantumCircuit) -> list[tuple[int, int]]:
    """Return the two levels of each pulse, which is an `R` gate without a control."""
    return [(gate.lev_a, gate.lev_b) for gate in circuit.instructions if isinstance(gate, R) and is_local(gate)]


def count_entangling_gates(circuit: QuantumCircuit) -> int:
    """Return the number of gates on several qudits."""
    return sum(not is_local(gate) for gate in circuit.instructions)


def verify_pulses(compiled: QuantumCircuit, unitary: Matrix, graph: nx.Graph[int]) -> Report:
    """Check what a pass made of one gate as a pulse list is checked: by the largest entry of the difference."""
    (mapping,) = compiled.mappings or []
    pulses = read(compiled)._replace(start=trivial_locations([len(unitary)]), end=[Location(0, tuple(mapping))])
    source = Circuit(pulses.dimensions, [Unitary((0,), unitary)])
    return verify_circuit([source], pulses, machine_of_one_qudit(graph), Criteria(by_entries=True))
