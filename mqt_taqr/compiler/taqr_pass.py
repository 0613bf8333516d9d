"""The compiler pass, which works gate by gate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, cast

from mqt.qudits.compiler import CompilerPass
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gate import Gate

from ..errors import TAQRError
from ..graphs.reading import EdgeValue
from ..names import DEFAULT_ATOL
from ..synthesis.costs.bases import with_few_phases
from ..synthesis.kernel import Solution
from ..synthesis.options import Options, check_flag
from ..synthesis.solving.playable import solve
from .emission import native_gates
from .hardware import Qudit, clear_owed_phases, read_qudit
from .host_gates import GateName, check_backend, check_circuit, empty_copy, own_matrix
from .placement import LocalGate, Placement, read_qudits
from .provenance import check_levels_are_known, owed_phases, physical_levels, set_final_mappings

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
        entangler: "cex" or "ms" lowers every entangling gate to that native one. None keeps them whole.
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
        entangler: str | None = None,
        pi_time: EdgeValue = None,
        basis: str = "r+z",
        infidelity: float = 0.0,
    ) -> None:
        check_backend(backend)
        check_flag(vrz_prop, "vrz_prop")
        super().__init__(backend)
        self._options = Options(
            method, weight, atol, entangler=entangler, pi_time=pi_time, basis=basis, infidelity=infidelity
        )

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return the gates on physical levels that do what `gate` does on logical ones."""
        try:
            circuit = gate.parent_circuit
        except AttributeError:
            raise TAQRError(f"gate must be a gate of a circuit; got {type(gate).__name__}.") from None
        if gate.gate_type is not GateTypes.SINGLE:
            qudits = read_qudits(self.backend, circuit, gate.reference_lines, self._options)
            return self._transpile([gate], circuit, qudits, circuit)
        # What `_transpile` does, for the commonest case, without its overhead.
        index, name = cast("int", gate.target_qudits), GateName(gate)
        qudit = read_qudit(self.backend, index, circuit.dimensions[index], self._options)
        sites = physical_levels(gate, index, qudit)
        matrix, tol = qudit.physical_gate(own_matrix(gate, name), sites, self._options.atol, name)
        if qudit.owed is not None and (owed := owed_phases(circuit, index, qudit)) is not None:
            matrix = matrix * owed
        solution = solve(matrix, qudit.graph, tol, self._options)
        if qudit.owed is not None:
            clear_owed_phases(self.backend, index, qudit.graph.size)
        return _as_gates(solution, circuit, index, qudit)

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a new circuit on physical levels, with `mappings` set. Gates are compiled one by one, never merged.

        Without `entangler`, a CEx or a control is restated on physical levels. Around any other entangling gate, pulses
        bring the levels that it acts on to where it expects them, and back.
        """
        check_circuit(circuit, "circuit")
        qudits = read_qudits(self.backend, circuit, range(circuit.num_qudits), self._options)
        check_levels_are_known(circuit, qudits)
        result = empty_copy(circuit)
        result.set_instructions(self._transpile(circuit.instructions, circuit, qudits, result))
        return set_final_mappings(result, circuit, qudits, [qudit.identity for qudit in qudits.values()])

    def _transpile(
        self, gates: Iterable[Gate], source: QuantumCircuit, qudits: Mapping[int, Qudit], result: QuantumCircuit
    ) -> list[Gate]:
        compiled = []
        for step in Placement(source, qudits, self._options).place(gates):
            if isinstance(step, LocalGate):
                qudit = qudits[step.qudit]
                compiled += _as_gates(step.gate.alone(qudit.graph, self._options), result, step.qudit, qudit)
            else:
                compiled.append(step.on_physical_levels(result, qudits))
        for index, qudit in qudits.items():
            if qudit.owed is not None:
                clear_owed_phases(self.backend, index, qudit.graph.size)
        return compiled


def _as_gates(solution: Solution, circuit: QuantumCircuit, index: int, qudit: Qudit) -> list[Gate]:
    pulses, phases = with_few_phases(solution.pulses, solution.phases, qudit.graph)
    return native_gates(circuit, index, qudit.mapping, pulses, phases)
