"""The compiler pass, which works gate by gate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self, cast

from mqt.qudits.compiler import CompilerPass
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes
from mqt.qudits.quantum_circuit.gate import Gate

from ...circuits.circuit import Circuit
from ...circuits.matrices.precision import gate_tolerance
from ...circuits.operations import Gate as OwnGate
from ...circuits.operations import Source
from ...circuits.sources import on_logical_levels, refuse_parameters, with_input_rules
from ...errors import TAQRError
from ...graphs.reading import EdgeValue
from ...machines.entangler import Entangler, EntanglerLike, as_entangler
from ...machines.machine import Machine, check_hardware
from ...names import DEFAULT_ATOL
from ...synthesis.checks import check_unitary
from ...synthesis.costs.bases import with_few_phases
from ...synthesis.options import Options, check_flag
from ...synthesis.solving.playable import solve
from .emission import native_gates
from .hardware import (
    clear_owed_phases,
    entangler_and_options,
    machine_for,
    owed_phases,
    read_coupling,
    read_qudit,
    with_backend,
    with_marked_levels,
)
from .host_gates import GateName, check_circuit, check_qudits, own_matrix
from .provenance import is_marked
from .reading import read
from .writing import as_circuit, as_gates

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit


class TAQRPass(CompilerPass):
    """Turns each one-qudit gate into `R` gates on the backend's transitions, followed by `VirtRz` gates.

    A pass can be pickled.

    Args:
        backend: A backend with a level graph for each qudit, or a `Machine`, as in `optimize`.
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
        entangler, self._options = entangler_and_options(backend, entangler, options)
        self._entangler: object = entangler
        if isinstance(entangler, Mapping):
            self._entangler = {pair: as_entangler(own) for pair, own in entangler.items()}
        elif entangler is not None:
            self._entangler = as_entangler(entangler)
        if infidelity > 0 and entangler is not None:
            raise TAQRError(
                "infidelity is a budget for each one-qudit gate here, and cannot be combined with entangler. "
                "optimize takes a budget for entangling gates."
            )

    @classmethod
    def _of_options(cls, backend: Any, options: Options, entangler: object) -> Self:  # noqa: ANN401
        """Return a pass for arguments that have been checked."""
        taqr_pass = cls.__new__(cls)
        taqr_pass.backend, taqr_pass._options, taqr_pass._entangler = backend, options, entangler
        return taqr_pass

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return the gates on physical levels that do what `gate` does on logical ones."""
        try:
            circuit = gate.parent_circuit
        except AttributeError:
            raise TAQRError(f"gate must be a gate of a circuit; got {type(gate).__name__}.") from None
        return self._compile_gate(gate, circuit, circuit)

    def _compile_gate(self, gate: Gate, circuit: QuantumCircuit, parent: QuantumCircuit) -> list[Gate]:
        """Return the gates for one gate of `circuit`. They belong to `parent`."""
        if gate.gate_type is GateTypes.SINGLE and not is_marked(gate):
            # What the stages do, for the commonest case, without their overhead.
            index, name, options = cast("int", gate.target_qudits), GateName(gate, circuit), self._options
            dimensions = circuit.dimensions
            if not 0 <= index < len(dimensions):
                check_qudits(gate, len(dimensions), name)
            size = dimensions[index]
            qudit, owed = read_qudit(self.backend, index, size, options)
            if owed is None and qudit.mapping:
                atol = gate_tolerance(options.atol, len(circuit.instructions))
                matrix, tol = check_unitary(own_matrix(gate, name), size, atol, name, "the qudit")
                solution = solve(qudit.physical_gate(matrix, qudit.mapping, tol, name), qudit.graph, tol, options)
                pulses, phases = with_few_phases(solution.pulses, solution.phases, qudit.graph)
                return native_gates(parent, index, qudit.mapping, pulses, phases)
        check_qudits(gate, circuit.num_qudits, GateName(gate, circuit))
        # If the gate has to be routed, any other qudit may be swapped too.
        lines, coupling = gate.reference_lines, read_coupling(self.backend)
        is_fixed = isinstance(self._entangler, dict) or (
            isinstance(self._entangler, Entangler) and self._entangler._fixed
        )
        is_alone = not is_fixed and all(coupling.joins(*pair) for pair in combinations(lines, 2))
        machine = machine_for(
            self.backend, circuit.dimensions, self._entangler, self._options, only=lines if is_alone else None
        )
        return as_gates(self._run_stages(circuit, [gate], machine), parent)

    def _play_owed_phases(self, circuit: QuantumCircuit, parent: QuantumCircuit) -> list[Gate]:
        """Return the gates for all phases that the backend owes on the qudits of `circuit`."""
        machine = machine_for(self.backend, circuit.dimensions, None, self._options)
        return as_gates(self._run_stages(circuit, [], machine), parent)

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a new circuit on physical levels, with `mappings` set. Gates are compiled one by one, never merged.

        Without `entangler`, a CEx or a control is restated on physical levels. Around any other entangling gate, pulses
        bring the levels that it acts on to where it expects them, and back.
        """
        circuit = with_marked_levels(check_circuit(circuit, "circuit"), self.backend)
        machine = machine_for(self.backend, circuit.dimensions, self._entangler, self._options)
        owed = owed_phases(self.backend, machine)
        return as_circuit(self._run_stages(circuit, None, machine), circuit, owed)

    def _run_stages(self, circuit: QuantumCircuit, gates: Sequence[Gate] | None, machine: Machine) -> Circuit:
        """Compile some gates of a circuit, or all, and mark any owed phases as played."""
        # The stages take longer to import than all that one-qudit gates need.
        from ...programs.compiling import compile_gate_by_gate

        source = refuse_parameters(read(circuit, gates))
        dimensions = tuple(device.size for device in machine.devices)  # A qudit that was not read has one level.
        if gates is not None:
            source = source._replace(dimensions=dimensions, start=(), end=())
        source = with_backend(source, circuit, self.backend, machine)
        if gates and len(source.operations) == 2 and all(gate.is_local for gate in source.operations):
            # The phases that are owed join a lone gate.
            source = with_input_rules(on_logical_levels(source), self._options.atol, len(circuit.instructions))
            owed, gate = cast("list[OwnGate]", source.operations)
            joined = gate.as_unitary(dimensions).replace(matrix=gate.matrix @ owed.matrix, source=Source(gate.name))
            source = source.with_operations([joined])
        compiled = compile_gate_by_gate(source, machine, self._options, len(circuit.instructions))
        for index, owed_now in enumerate(owed_phases(self.backend, machine)):
            if owed_now is not None:
                clear_owed_phases(self.backend, index, dimensions[index])
        return compiled
