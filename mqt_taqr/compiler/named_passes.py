"""The passes that `QuditCompiler.compile` knows by name."""

from __future__ import annotations

import copyreg
import weakref
from abc import ABCMeta
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes

from ..circuits.experiment import Kept
from ..circuits.sources import on_logical_levels, refuse_parameters, with_gates_kept
from ..errors import TAQRError, warn
from ..graphs.reading import EdgeValue
from ..names import DEFAULT_ATOL
from ..stages.keeping import Keeper
from ..synthesis.options import Options
from .hardware import machine_for
from .host_gates import GateName, check_qudits, is_local
from .provenance import check_levels_are_known, is_marked, is_relabelled
from .reading import read
from .taqr_pass import TAQRPass

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate
    from mqt.qudits.simulation.backends.backendv2 import Backend

# `compile` gives a pass the gates of one type, by a word in the name of its class.
_GATE_TYPES = {"Loc": GateTypes.SINGLE, "Ent": GateTypes.TWO, "Multi": GateTypes.MULTI}
_BUILT_IN = {
    "TAQRPass": ("Loc", Options()),
    "TAQRStaticPass": ("Loc", Options("static")),
    "TAQRSearchPass": ("Loc", Options("search")),
    "TAQREntPass": ("Ent", Options()),
    "TAQRMultiPass": ("Multi", Options()),
}


class _Team:
    """Our passes in one call of `compile`, which builds all its passes before it runs any."""

    one_qudit_options = Options()

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.gate_types: list[GateTypes] = []
        self.started = False


# Only its passes keep a team alive, so a call that has ended leaves none behind.
_newest_team: ContextVar[Callable[[], _Team | None]] = ContextVar("newest_team", default=lambda: None)


def _join_team(backend: Backend, gate_type: GateTypes) -> _Team:
    team = _newest_team.get()()
    if team is None or team.started or team.backend is not backend:
        team = _Team(backend)
        _newest_team.set(weakref.ref(team))
    team.gate_types.append(gate_type)
    return team


class _PresetType(ABCMeta):
    """The type of the classes that `_preset_pass` makes. They have no name to be pickled by, so they are made again."""


class _NamedPass(TAQRPass):
    """The pass as `QuditCompiler.compile` builds it: from the backend alone, and anew for each circuit."""

    keyword: ClassVar[str]
    preset: ClassVar[Options]

    def __init__(self, backend: Backend, vrz_prop: bool = False) -> None:
        self.backend, self._options = backend, self.preset
        self._team = _join_team(backend, _GATE_TYPES[self.keyword])
        self._entangler = None if self.keyword == "Loc" else "cex"
        if self._entangler is None:
            self._team.one_qudit_options = self.preset  # As in `compile`, the last one counts.

    def transpile_gate(self, gate: Gate) -> list[Gate]:
        """Return the native gates, after a look at the circuit for what `compile` would get wrong."""
        if self._options is self.preset and self._entangler is not None:
            # Its pulses are played by the same device. An error budget is only for the circuit's own one-qudit gates.
            self._options = replace(self._team.one_qudit_options, infidelity=0.0)
        gates = super().transpile_gate(gate)
        if not self._team.started:
            self._team.started = True
            circuit = gate.parent_circuit
            if circuit.mappings is not None:
                self._check_history(circuit)
            if len(circuit.instructions) > 1:
                self._check_unseen_gates(circuit)
        return gates

    def _check_history(self, circuit: QuantumCircuit) -> None:
        check_levels_are_known(circuit, machine_for(self.backend, circuit.dimensions, None, self._options)._devices)
        if is_relabelled(circuit):
            warn(
                "The circuit was compiled with relabel=True, and QuditCompiler.compile replaces its mappings by the "
                "backend's. TAQRPass(backend).transpile(circuit) keeps them."
            )

    def _check_unseen_gates(self, circuit: QuantumCircuit) -> None:
        """Warn if `compile` would leave a gate on the wrong levels, or a one-qudit gate undecomposed."""
        # Another compiler's pass may well see to the one-qudit gates.
        seen = (GateTypes.SINGLE, *self._team.gate_types)
        unseen = [gate for gate in circuit.instructions if gate.gate_type not in seen]
        if not unseen:
            return
        for gate in unseen:
            check_qudits(gate, circuit.num_qudits, GateName(gate))
        indices = {index for gate in unseen for index in gate.reference_lines}
        devices = machine_for(self.backend, circuit.dimensions, None, self._options, only=indices)._devices
        remapped, keeper = {index for index in indices if devices[index].remapped}, Keeper(devices, self._options.atol)

        def is_misplaced(gate: Gate) -> bool:
            (kept,) = with_gates_kept(on_logical_levels(refuse_parameters(read(circuit, [gate])))).operations
            return isinstance(kept, Kept) and keeper.misplaces(kept)

        for gate in unseen:
            if is_local(gate):
                problem = "counts as a gate on several qudits, so QuditCompiler.compile does not decompose it."
            elif (remapped.intersection(gate.reference_lines) or is_marked(gate)) and is_misplaced(gate):
                problem = (
                    "names logical levels that this backend maps to other physical ones. "
                    "QuditCompiler.compile leaves it so, unless another pass restates it."
                )
            else:
                continue
            warn(f"{GateName(gate)} {problem} Add TAQREntPass and TAQRMultiPass, or use TAQRPass(backend).transpile.")
            return


_PRESETS: dict[tuple[str, Options], type] = {}  # No cache: a class must keep its identity.


def _preset_pass(keyword: str, options: Options) -> type:
    attributes = {"keyword": keyword, "preset": options, "__module__": __name__}
    return _PRESETS.setdefault((keyword, options), _PresetType(f"{keyword}TAQRPass", (_NamedPass,), attributes))


def _reduce_preset(preset_class: Any) -> tuple[Any, ...]:  # noqa: ANN401
    return _preset_pass, (preset_class.keyword, preset_class.preset)


copyreg.pickle(_PresetType, _reduce_preset)


def register(
    name: str,
    *,
    method: str = "adaptive",
    weight: EdgeValue = None,
    atol: float = DEFAULT_ATOL,
    pi_time: EdgeValue = None,
    basis: str = "r+z",
    infidelity: float = 0.0,
) -> None:
    """Make `name` a pass for `QuditCompiler.compile`: `TAQRPass` with these options.

    Registering one of your own names again replaces it.

    Raises:
        TAQRError: If an option is invalid, or the name belongs to MQT Qudits or to this package.

    Example:
        >>> from mqt.qudits.compiler import QuditCompiler
        >>> taqr.register("HalfPulses", basis="sx+z")
        >>> circuit = QuantumCircuit(1, [2], 0)
        >>> gate = circuit.x(0)
        >>> compiled = QuditCompiler().compile(taqr.FakeBackend([[(0, 1)]]), circuit, ["HalfPulses"])
        >>> print(compiled.to_qasm().count("rxy"))
        2
    """
    if not isinstance(name, str) or not name:
        raise TAQRError(f"A pass name must be a non-empty string; got {name!r}.")
    passes: dict[str, Any] = QuditCompiler.passes_enabled
    if name in _BUILT_IN or (name in passes and not isinstance(passes[name], _PresetType)):
        raise TAQRError(f"The pass name {name!r} is taken; choose another.")
    passes[name] = _preset_pass(
        "Loc", Options(method, weight, atol, pi_time=pi_time, basis=basis, infidelity=infidelity)
    )


def register_built_in_passes() -> None:
    """Add the names that `import mqt_taqr` promises."""
    passes: dict[str, Any] = QuditCompiler.passes_enabled
    passes.update({name: _preset_pass(*preset) for name, preset in _BUILT_IN.items()})
