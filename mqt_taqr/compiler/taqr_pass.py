"""The compiler pass, and its names in `QuditCompiler`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, cast

from mqt.qudits.compiler import CompilerPass, QuditCompiler
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes

from ..errors import TAQRError, warn
from ..synthesis.methods import solve
from ..synthesis.options import DEFAULT_ATOL, Options
from .emission import native_gates
from .hardware import clear_owed_phases, read_qudit
from .host_gates import GateName, empty_copy, own_matrix
from .placement import LocalGate, Placement, read_qudits

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend


class TAQRPass(CompilerPass):
    """Turns each one-qudit gate into `R` gates on the backend's transitions, followed by `VirtRz` gates.

    Args:
        backend: A backend with a level graph for each qudit.
        method: As in `decompose`.
        weight: The edge attribute to minimise the sum of. Without it the pulse count is minimised, and ties are
            broken by `sensitivity` if every edge has one.
        atol: Entries up to this magnitude count as zero.
    """

    def __init__(
        self, backend: Backend, *, method: str = "adaptive", weight: str | None = None, atol: float = DEFAULT_ATOL
    ) -> None:
        super().__init__(backend)
        self._options = Options(method, weight, atol)

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return the gates on physical levels that do what `gate` does on logical ones."""
        circuit, options = gate.parent_circuit, self._options
        if gate.gate_type is not GateTypes.SINGLE:
            return self._transpile([gate], circuit, gate.reference_lines, circuit)[0]
        # What `_transpile` does, for the one case that `QuditCompiler.compile` asks for, without its overhead.
        index, name = cast("int", gate.target_qudits), GateName(gate)
        qudit = read_qudit(self.backend, index, circuit.dimensions[index], options)
        if qudit.remapped:
            self._on_remapped_qudit(circuit)
        matrix, tol = qudit.physical_gate(own_matrix(gate, name), options.atol, name)
        if qudit.owed is not None:
            matrix = matrix * qudit.owed
        pulses, phases, _ = solve(matrix, qudit.graph, tol, options)
        if qudit.owed is not None:
            clear_owed_phases(self.backend, index, qudit.graph.size)
        return native_gates(circuit, index, pulses, phases)

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a new circuit on physical levels, with `mappings` set. Gates are compiled one by one, never merged.

        A CEx or a control is restated on physical levels. Around any other entangling gate, pulses bring the levels
        that it acts on to where it expects them, and back.
        """
        result = empty_copy(circuit)
        gates, mappings = self._transpile(circuit.instructions, circuit, range(circuit.num_qudits), result)
        return result.set_instructions(gates).set_mapping(mappings)

    def _transpile(
        self, gates: Iterable[Gate], source: QuantumCircuit, indices: Iterable[int], result: QuantumCircuit
    ) -> tuple[list[Gate], list[list[int]]]:
        qudits = read_qudits(self.backend, source, indices, self._options)
        compiled = []
        for step in Placement(source, qudits, self._options.atol).place(gates):
            if isinstance(step, LocalGate):
                pulses, phases, _ = solve(step.matrix, qudits[step.qudit].graph, step.tol, self._options)
                compiled += native_gates(result, step.qudit, pulses, phases)
            else:
                compiled.append(step.on_physical_levels(result))
        for index, qudit in qudits.items():
            if qudit.owed is not None:
                clear_owed_phases(self.backend, index, qudit.graph.size)
        return compiled, [list(qudit.mapping) for qudit in qudits.values()]

    def _on_remapped_qudit(self, circuit: QuantumCircuit) -> None:
        """Do nothing: whoever calls this class directly can hand it the entangling gates too."""


class LocTAQRPass(TAQRPass):
    """The pass as `QuditCompiler.compile` builds it, which ignores a one-qudit pass without "Loc" in its class name."""

    preset: ClassVar[Options]
    built_in: ClassVar[bool]

    def __init__(self, backend: Backend) -> None:
        self.backend, self._options = backend, self.preset
        self._checked_entanglers = False

    def _on_remapped_qudit(self, circuit: QuantumCircuit) -> None:
        """Warn once if `compile`, which never shows us an entangling gate, would leave one on the wrong levels."""
        if self._checked_entanglers:
            return
        self._checked_entanglers = True
        entanglers = [gate for gate in circuit.instructions if gate.gate_type is not GateTypes.SINGLE]
        indices = {index for gate in entanglers for index in gate.reference_lines}
        placement = Placement(circuit, read_qudits(self.backend, circuit, indices, self._options), self._options.atol)
        if stranded := next(filter(placement.misplaces, entanglers), None):
            warn(
                f"{GateName(stranded)} names logical levels that this backend maps to other physical ones. "
                "QuditCompiler.compile leaves it so, unless an Ent pass restates it. "
                "TAQRPass(backend).transpile(circuit) is right for the whole circuit."
            )


def register(name: str, *, method: str = "adaptive", weight: str | None = None, atol: float = DEFAULT_ATOL) -> None:
    """Make `name` a pass for `QuditCompiler.compile`: `TAQRPass` with these options.

    Registering one of your own names again replaces it.

    Raises:
        TAQRError: If an option is invalid, or the name belongs to the host or to this package.
    """
    if not isinstance(name, str) or not name:
        raise TAQRError(f"A pass name must be a non-empty string; got {name!r}.")
    if name in QuditCompiler.passes_enabled and getattr(QuditCompiler.passes_enabled[name], "built_in", True):
        raise TAQRError(f"The pass name {name!r} is taken; choose another.")
    _add_pass(name, Options(method, weight, atol), built_in=False)


def register_built_in_passes() -> None:
    """Add the names that `import mqt_taqr` promises."""
    for name, method in (("TAQRPass", "adaptive"), ("TAQRStaticPass", "static"), ("TAQRSearchPass", "search")):
        _add_pass(name, Options(method), built_in=True)


def _add_pass(name: str, options: Options, *, built_in: bool) -> None:
    passes: dict[str, Any] = QuditCompiler.passes_enabled
    attributes = {"preset": options, "built_in": built_in, "__module__": __name__}
    passes[name] = type(LocTAQRPass.__name__, (LocTAQRPass,), attributes)
