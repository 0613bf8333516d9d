"""The compiler pass, which works gate by gate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, cast

from mqt.qudits.compiler import CompilerPass
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gate import Gate

from ..circuits.circuit import Circuit
from ..circuits.matrices.precision import gate_tolerance
from ..errors import TAQRError
from ..graphs.reading import EdgeValue
from ..machines.coupling import Coupling
from ..machines.natives import EntanglerLike, native_entangler
from ..names import DEFAULT_ATOL
from ..stages.choices import on_machine
from ..stages.job import Job
from ..stages.pipeline import compile_circuit
from ..synthesis.checks import check_unitary
from ..synthesis.costs.bases import with_few_phases
from ..synthesis.options import Options, check_flag
from ..synthesis.solving.playable import solve
from .emission import native_gates
from .hardware import clear_owed_phases, needs_routing, read_coupling, read_qudit, read_qudits
from .host_gates import GateName, check_backend, check_circuit, check_qudits, own_matrix
from .provenance import check_levels_are_known, is_marked
from .reading import reader_for
from .writing import as_circuit, as_gates

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend


class TAQRPass(CompilerPass):
    """Turns each one-qudit gate into `R` gates on the backend's transitions, followed by `VirtRz` gates.

    A pass can be pickled.

    Args:
        backend: A backend with a level graph for each qudit.
        vrz_prop: Accepted as `LocAdaPass` accepts it, and without effect. That pass leaves a gate's phases in the
            backend for the next gate; this one always plays them, so that its output is exact by itself. `optimize`
            carries phases forward.
        method: As in `decompose`.
        weight: As in `decompose`; a function gets physical levels. With neither this nor `pi_time`, the pulse count is
            minimised, and ties are broken by `sensitivity` if every edge has one.
        atol: Entries up to this magnitude count as zero.
        entangler: As in `optimize`. Each gate is lowered by itself.
        pi_time: As in `decompose`.
        basis: As in `decompose`. In "r", a gate's global phase is an equal `VirtRz` on every level.
        infidelity: As in `decompose`, for each one-qudit gate. It cannot be combined with `entangler`.
    """

    def __init__(
        self,
        backend: Backend,
        vrz_prop: bool = False,
        *,
        method: str = "adaptive",
        weight: EdgeValue = None,
        atol: float = DEFAULT_ATOL,
        entangler: EntanglerLike = None,
        pi_time: EdgeValue = None,
        basis: str = "r+z",
        infidelity: float = 0.0,
    ) -> None:
        check_backend(backend)
        check_flag(vrz_prop, "vrz_prop")
        super().__init__(backend)
        self._options = Options(method, weight, atol, pi_time=pi_time, basis=basis, infidelity=infidelity)
        self._entangler = native_entangler(entangler)
        if infidelity > 0 and entangler is not None:
            raise TAQRError(
                "infidelity is a budget for each one-qudit gate here, and cannot be combined with entangler. "
                "optimize takes a budget for entangling gates."
            )

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return the gates on physical levels that do what `gate` does on logical ones."""
        try:
            circuit = gate.parent_circuit
        except AttributeError:
            raise TAQRError(f"gate must be a gate of a circuit; got {type(gate).__name__}.") from None
        if gate.gate_type is GateTypes.SINGLE and not is_marked(gate):
            # What the stages do, for the commonest case, without their overhead.
            index, name, options = cast("int", gate.target_qudits), GateName(gate), self._options
            sizes = circuit.dimensions
            if not 0 <= index < len(sizes):
                check_qudits(gate, len(sizes), name)
            size = sizes[index]
            qudit = read_qudit(self.backend, index, size, options)
            if qudit.owed is None:
                atol = gate_tolerance(options.atol, len(circuit.instructions))
                matrix, tol = check_unitary(own_matrix(gate, name), size, atol, name, "the qudit")
                solution = solve(qudit.physical_gate(matrix, tol, name), qudit.graph, tol, options)
                pulses, phases = with_few_phases(solution.pulses, solution.phases, qudit.graph)
                return native_gates(circuit, index, qudit.mapping, pulses, phases)
        check_qudits(gate, circuit.num_qudits, GateName(gate))
        job = self._job(circuit, gate.reference_lines, [gate])
        return as_gates(self._compiled([gate], circuit, job), job, circuit)

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a new circuit on physical levels, with `mappings` set. Gates are compiled one by one, never merged.

        Without `entangler`, a CEx or a control is restated on physical levels. Around any other entangling gate, pulses
        bring the levels that it acts on to where it expects them, and back.
        """
        check_circuit(circuit, "circuit")
        job = self._job(circuit, range(circuit.num_qudits))
        check_levels_are_known(circuit, job.qudits)
        return as_circuit(self._compiled(circuit.instructions, circuit, job), job, circuit)

    def _job(self, circuit: QuantumCircuit, indices: Iterable[int], gates: Sequence[Gate] | None = None) -> Job:
        """Return the job for gates on some qudits. If those have to be routed, any other may be swapped too."""
        coupling, indices = read_coupling(self.backend), list(indices)
        if not needs_routing(circuit, coupling, gates) and (self._entangler is None or len(indices) <= 2):
            coupling = Coupling()
        is_fixed = self._entangler is not None and not self._entangler.has_constructions
        everything = coupling.pairs is not None or is_fixed
        qudits = read_qudits(self.backend, circuit, range(circuit.num_qudits) if everything else indices, self._options)
        entangler, coupling = on_machine(self._entangler, qudits, coupling)
        return Job(tuple(circuit.dimensions), qudits, self._options, entangler, coupling, gate_by_gate=True)

    def _compiled(self, gates: Sequence[Gate], circuit: QuantumCircuit, job: Job) -> Circuit:
        logical = reader_for(circuit, job).on_logical_levels(gates, job.qudits)
        if len(job.qudits) == len(gates) == 1:  # The phases that are owed join a lone gate.
            *owed, gate = logical.operations
            if owed:
                logical = logical.with_operations([gate._replace(gate=gate.matrix @ owed[0].matrix)])
        compiled = compile_circuit(logical, job)
        for index, qudit in job.qudits.items():
            if qudit.owed is not None:
                clear_owed_phases(self.backend, index, circuit.dimensions[index])
        return compiled
