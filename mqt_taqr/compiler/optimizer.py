"""Compiling a whole circuit of MQT Qudits."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..circuits.job import Job
from ..circuits.pipeline import compile_circuit
from ..graphs.reading import EdgeValue
from ..synthesis.options import Options, check_flag
from .hardware import read_qudits
from .host_gates import check_backend, check_circuit
from .provenance import check_levels_are_known
from .reading import reader_for
from .writing import as_circuit

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend


def optimize(
    circuit: QuantumCircuit,
    backend: Backend,
    *,
    method: str = "adaptive",
    weight: EdgeValue = None,
    relabel: bool = False,
    from_ground: bool = False,
    entangler: str | None = None,
    pi_time: EdgeValue = None,
    basis: str = "r+z",
    merge: bool = True,
) -> QuantumCircuit:
    """Return an equal circuit on physical levels, with native one-qudit gates and few pulses.

    It never takes more entanglers than `TAQRPass.transpile`, and unless gates have merged, its pulses never cost more.
    The circuit and the backend are left as they were.

    Args:
        circuit: A circuit on logical levels, or one that this package has compiled.
        backend: A backend with a level graph for each qudit, which also gives the initial mappings.
        method: As in `decompose`.
        weight: As in `TAQRPass`.
        relabel: Let the levels end on other physical levels than they started on, as `mappings` then reports.
        from_ground: Every qudit starts in logical level 0, so only the final state has to agree.
        entangler: "cex" or "ms" lowers every entangling gate to that native one. None keeps the entangling gates in
            their order, with a CEx or a control restated on physical levels.
        pi_time: As in `decompose`. Only one-qudit pulses are counted.
        basis: As in `TAQRPass`.
        merge: With an `entangler`, join or cancel neighbouring entangling gates wherever that saves entanglers. False
            lowers each by itself, for an experiment that must play them all.

    Raises:
        TAQRError: If a gate, the backend or an option is invalid.
    """
    check_circuit(circuit, "circuit")
    check_backend(backend)
    options = Options(method, weight, relabel=relabel, entangler=entangler, pi_time=pi_time, basis=basis)
    check_flag(from_ground, "from_ground")
    check_flag(merge, "merge")
    job = Job(read_qudits(backend, circuit, range(circuit.num_qudits), options), options, merge, from_ground)
    reader = reader_for(circuit, options.atol, lowers=job.entangler is not None)
    check_levels_are_known(circuit, job.qudits)
    return as_circuit(compile_circuit(reader.on_logical_levels(circuit.instructions, job.qudits), job), job, circuit)
