"""The passes that `QuditCompiler.compile` knows by name."""

from __future__ import annotations

import copyreg
from abc import ABCMeta
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes

from ..errors import TAQRError, warn
from ..synthesis.options import DEFAULT_ATOL, Options
from .host_gates import GateName, is_local
from .placement import Placement, read_qudits
from .provenance import check_levels_are_known, is_relabelled
from .taqr_pass import TAQRPass

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend

_BUILT_IN = {"TAQRPass": "adaptive", "TAQRStaticPass": "static", "TAQRSearchPass": "search"}


class _PresetType(ABCMeta):
    """The type of the classes that `_preset_pass` makes. They have no name to be pickled by, so they are made again."""


class _NamedPass(TAQRPass):
    """The pass as `QuditCompiler.compile` builds it: from the backend alone, and anew for each circuit."""

    preset: ClassVar[Options]

    def __init__(self, backend: Backend, vrz_prop: bool = False) -> None:
        self.backend, self._options = backend, self.preset
        self._checked_circuit = False

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return the native gates, after a look at the circuit for what `compile` would get wrong."""
        gates = super().transpile_gate(gate)
        if not self._checked_circuit:
            self._checked_circuit = True
            self._check_history(gate.parent_circuit)
            self._check_unseen_gates(gate.parent_circuit)
        return gates

    def _check_history(self, circuit: QuantumCircuit) -> None:
        if circuit.mappings is None:
            return
        check_levels_are_known(circuit, read_qudits(self.backend, circuit, range(circuit.num_qudits), self._options))
        if is_relabelled(circuit):
            warn(
                "The circuit was compiled with relabel=True, and QuditCompiler.compile replaces its mappings by the "
                "backend's. TAQRPass(backend).transpile(circuit) keeps them."
            )

    def _check_unseen_gates(self, circuit: QuantumCircuit) -> None:
        """Warn if `compile` would leave a gate on the wrong levels, or a one-qudit gate undecomposed."""
        unseen = [gate for gate in circuit.instructions if gate.gate_type is not GateTypes.SINGLE]
        if not unseen:
            return
        indices = {index for gate in unseen for index in gate.reference_lines}
        placement = Placement(circuit, read_qudits(self.backend, circuit, indices, self._options), self._options.atol)
        for gate in unseen:
            if is_local(gate):
                problem = "counts as a gate on several qudits, so QuditCompiler.compile does not decompose it."
            elif placement.misplaces(gate):
                problem = (
                    "names logical levels that this backend maps to other physical ones. "
                    "QuditCompiler.compile leaves it so, unless an Ent pass restates it."
                )
            else:
                continue
            warn(f"{GateName(gate)} {problem} TAQRPass(backend).transpile(circuit) is right for the whole circuit.")
            return


@cache
def _preset_pass(options: Options) -> type:
    # `compile` ignores a one-qudit pass without "Loc" in the name of its class.
    return _PresetType("LocTAQRPass", (_NamedPass,), {"preset": options, "__module__": __name__})


def _reduce_preset(preset_class: Any) -> tuple[Any, ...]:  # noqa: ANN401
    return _preset_pass, (preset_class.preset,)


copyreg.pickle(_PresetType, _reduce_preset)


def register(name: str, *, method: str = "adaptive", weight: str | None = None, atol: float = DEFAULT_ATOL) -> None:
    """Make `name` a pass for `QuditCompiler.compile`: `TAQRPass` with these options.

    Registering one of your own names again replaces it.

    Raises:
        TAQRError: If an option is invalid, or the name belongs to MQT Qudits or to this package.
    """
    if not isinstance(name, str) or not name:
        raise TAQRError(f"A pass name must be a non-empty string; got {name!r}.")
    passes: dict[str, Any] = QuditCompiler.passes_enabled
    if name in _BUILT_IN or (name in passes and not isinstance(passes[name], _PresetType)):
        raise TAQRError(f"The pass name {name!r} is taken; choose another.")
    passes[name] = _preset_pass(Options(method, weight, atol))


def register_built_in_passes() -> None:
    """Add the names that `import mqt_taqr` promises."""
    passes: dict[str, Any] = QuditCompiler.passes_enabled
    passes.update({name: _preset_pass(Options(method)) for name, method in _BUILT_IN.items()})
