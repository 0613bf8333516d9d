"""The compiler pass, which works gate by gate.

`transpile` sends a whole circuit through the stages of the compiler (`mqt_taqr.stages`), with merging turned off.
`transpile_gate` does so for one gate, except that a plain one-qudit gate takes the shortcut `_synthesise_directly`. So
an option must have the same effect on both routes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self, cast

from mqt.qudits.compiler import CompilerPass
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gate import Gate

from ...circuits.circuit import Circuit
from ...circuits.matrices.precision import gate_tolerance
from ...circuits.operations import Gate as GateOperation
from ...circuits.operations import Source
from ...circuits.sources import apply_input_rules, refuse_parameters, restore_logical_levels
from ...errors import TAQRError
from ...graphs.reading import EdgeValue
from ...machines.entangler import Entangler, EntanglerLike, as_entangler
from ...machines.machine import Machine, check_hardware
from ...names import DEFAULT_ATOL
from ...synthesis.checks import check_unitary
from ...synthesis.costs.bases import reduce_virtual_phases
from ...synthesis.options import Options, check_flag
from ...synthesis.solving.playable import solve_checked_gate
from .emission import build_native_gates
from .hardware import (
    build_machine,
    clear_owed_phases,
    mark_levels,
    owed_phases,
    prepend_owed_phases,
    read_coupling,
    read_qudit,
    resolve_entangler_and_options,
)
from .host_gates import GateName, check_circuit, check_qudits, matrix_on_targets
from .provenance import is_marked
from .reading import read
from .writing import write_circuit, write_gates

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit


class TAQRPass(CompilerPass):
    """Turns each one-qudit gate into `R` gates on the backend's transitions, followed by `VirtRz` gates.

    A pass can be pickled.

    Args:
        backend: A backend with a level graph for each qudit, or a `Machine`, as in `optimize`.
        vrz_prop: Accepted as `LocAdaPass` accepts it, and without effect. That pass leaves a gate's phases in the
            backend for the next gate; this one always emits them, so that its output is exact by itself. `optimize`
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
        backend: Any,  # noqa: ANN401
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
        check_hardware(backend, "backend")
        check_flag(vrz_prop, "vrz_prop")
        super().__init__(backend)
        options = Options(method, weight, atol, pi_time=pi_time, basis=basis, infidelity=infidelity)
        entangler, self._options = resolve_entangler_and_options(backend, entangler, options)
        self._entangler: object = entangler
        if isinstance(entangler, Mapping):
            self._entangler = {pair: as_entangler(gate) for pair, gate in entangler.items()}
        elif entangler is not None:
            self._entangler = as_entangler(entangler)
        if infidelity > 0 and entangler is not None:
            raise TAQRError(
                "infidelity is a budget for each one-qudit gate here, and cannot be combined with entangler. "
                "optimize takes a budget for entangling gates."
            )

    @classmethod
    def _of_options(cls, backend: Any, options: Options, entangler: object) -> Self:  # noqa: ANN401
        """Return a pass for options and an entangler that have been checked, without running `__init__`."""
        taqr_pass = cls.__new__(cls)
        taqr_pass.backend = backend
        taqr_pass._options = options
        taqr_pass._entangler = entangler
        return taqr_pass

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return the gates on physical levels that do what `gate` does on logical ones."""
        try:
            circuit = gate.parent_circuit
        except AttributeError:
            raise TAQRError(f"gate must be a gate of a circuit; got {type(gate).__name__}.") from None
        return self._compile_gate(gate, circuit, circuit)

    def _compile_gate(self, gate: Gate, circuit: QuantumCircuit, parent: QuantumCircuit) -> list[Gate]:
        """Return the gates on physical levels for one gate of `circuit`, with `parent` as their `parent_circuit`."""
        if gate.gate_type is GateTypes.SINGLE and not is_marked(gate):
            native_gates = self._synthesise_directly(gate, circuit, parent)
            if native_gates is not None:
                return native_gates
        check_qudits(gate, circuit.num_qudits, GateName(gate, circuit))
        qudits = self._select_qudits_to_read(gate)
        machine = build_machine(self.backend, circuit.dimensions, self._entangler, self._options, only=qudits)
        compiled = self._run_stages(circuit, [gate], machine)
        return write_gates(compiled, parent)

    def _synthesise_directly(self, gate: Gate, circuit: QuantumCircuit, parent: QuantumCircuit) -> list[Gate] | None:
        """Return the pulses and phases of a one-qudit gate on logical levels, or None if it needs the stages.

        This is the commonest case, so it does what the stages would do without their overhead. They are needed if the
        backend owes phases on the qudit, or has no mapping for it. They also refuse a broken qudit.
        """
        options = self._options
        name = GateName(gate, circuit)
        qudit = cast("int", gate.target_qudits)
        dimensions = circuit.dimensions
        if not 0 <= qudit < len(dimensions):
            check_qudits(gate, len(dimensions), name)
        dimension = dimensions[qudit]
        device, owed = read_qudit(self.backend, qudit, dimension, options)
        if owed is not None or not device.mapping or device.is_broken:
            return None

        atol = gate_tolerance(options.atol, len(circuit.instructions))
        logical_matrix, tol = check_unitary(matrix_on_targets(gate, name), dimension, atol, name, "the qudit")
        physical_matrix = device.physical_gate(logical_matrix, device.mapping, tol, name)
        solution = solve_checked_gate(physical_matrix, device.graph, tol, options)
        pulses, phases = reduce_virtual_phases(solution.pulses, solution.phases, device.graph)
        return build_native_gates(parent, qudit, device.mapping, pulses, phases)

    def _select_qudits_to_read(self, gate: Gate) -> list[int] | None:
        """Return the qudits of the backend that are needed to compile a gate: its own, or None for all.

        If the gate has to be routed, any other qudit may be swapped too. A fixed matrix, or an entangler for each pair,
        is checked against the whole machine.
        """
        coupling = read_coupling(self.backend)
        if isinstance(self._entangler, dict):
            return None
        if isinstance(self._entangler, Entangler) and self._entangler._fixed is not None:
            return None
        qudits = gate.reference_lines
        if all(coupling.joins(a, b) for a, b in combinations(qudits, 2)):
            return qudits
        return None

    def _compile_owed_phases(self, circuit: QuantumCircuit, parent: QuantumCircuit) -> list[Gate]:
        """Return the gates for all phases that the backend owes on the qudits of `circuit`."""
        machine = build_machine(self.backend, circuit.dimensions, None, self._options)
        compiled = self._run_stages(circuit, [], machine)
        return write_gates(compiled, parent)

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a new circuit on physical levels, with `mappings` set. Gates are compiled one by one, never merged.

        Without `entangler`, a CEx or a control is restated on physical levels. Around any other entangling gate, pulses
        bring the levels that it acts on to where it expects them, and back.
        """
        circuit = mark_levels(check_circuit(circuit, "circuit"), self.backend)
        machine = build_machine(self.backend, circuit.dimensions, self._entangler, self._options)
        owed = owed_phases(self.backend, machine)
        compiled = self._run_stages(circuit, None, machine)
        return write_circuit(compiled, circuit, owed)

    def _run_stages(self, circuit: QuantumCircuit, gates: Sequence[Gate] | None, machine: Machine) -> Circuit:
        """Compile these `gates` of a circuit, or for None the whole circuit, without merging any.

        Phases that the backend owes on the machine's qudits are compiled in front, and then cleared in the backend.
        """
        # The stages take longer to import than all that one-qudit gates need.
        from ...programs.compiling import compile_gate_by_gate

        gate_count = len(circuit.instructions)
        dimensions = tuple(device.size for device in machine.devices)  # A qudit that was not read has one level.
        source = refuse_parameters(read(circuit, gates))
        if gates is not None:
            source = source._replace(dimensions=dimensions, start=(), end=())
        source = prepend_owed_phases(source, circuit, self.backend, machine)
        if gates and _is_local_gate_after_owed_phases(source):
            source = _merge_owed_phases(source, self._options.atol, gate_count)
        compiled = compile_gate_by_gate(source, machine, self._options, gate_count)
        for qudit, owed in enumerate(owed_phases(self.backend, machine)):
            if owed is not None:
                clear_owed_phases(self.backend, qudit, dimensions[qudit])
        return compiled


def _is_local_gate_after_owed_phases(source: Circuit) -> bool:
    """Return whether the source of one gate has become two one-qudit operations: owed phases, and that gate."""
    return len(source.operations) == 2 and all(operation.is_local for operation in source.operations)


def _merge_owed_phases(source: Circuit, atol: float, gate_count: int) -> Circuit:
    """Return a circuit of owed phases D and then a one-qudit gate U as the single gate U·D."""
    checked = apply_input_rules(restore_logical_levels(source), atol, gate_count)
    phases, gate = cast("list[GateOperation]", checked.operations)
    unitary = gate.as_unitary(source.dimensions)
    merged = unitary.replace(matrix=gate.matrix @ phases.matrix, source=Source(gate.name))
    return checked.with_operations([merged])
