"""The passes that `QuditCompiler.compile` knows by name, and our wrapper of that method.

By itself, `compile` shows a pass only the gates of one type, and leaves all others on logical levels. A pass cannot
mend that, since it may never be called. So a call that names one of our passes goes to `PassRunner`.
"""

from __future__ import annotations

import copyreg
import functools
from abc import ABCMeta
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes

from ...errors import TAQRError
from ...graphs.reading import EdgeValue
from ...machines.machine import Machine
from ...names import DEFAULT_ATOL
from ...synthesis.options import Options
from .hardware import entangler_and_options
from .host_gates import check_circuit
from .pass_runner import PassRunner
from .taqr_pass import TAQRPass

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend

# `compile` gives a pass the gates of one type, by the first of these words that is in the name of its class.
_GATE_TYPES = {"Loc": GateTypes.SINGLE, "Ent": GateTypes.TWO, "Multi": GateTypes.MULTI}
_DEFAULTS = Options()
_BUILT_IN = {
    "TAQRPass": ("Loc", _DEFAULTS),
    "TAQRStaticPass": ("Loc", Options("static")),
    "TAQRSearchPass": ("Loc", Options("search")),
    "TAQREntPass": ("Ent", _DEFAULTS),
    "TAQRMultiPass": ("Multi", _DEFAULTS),
}


class _PresetType(ABCMeta):
    """The type of the classes that `_preset_pass` makes. They have no name to be pickled by, so they are made again."""


class _NamedPass(TAQRPass):
    """The pass as `QuditCompiler.passes_enabled` holds it: a class that is built from the backend alone."""

    keyword: ClassVar[str]
    preset: ClassVar[Options]

    def __init__(self, backend: Backend, vrz_prop: bool = False) -> None:
        self.backend = backend
        machine_entangler, self._options = entangler_and_options(backend, None, self.preset)
        self._entangler = None if self.keyword == "Loc" else machine_entangler or "cex"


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
    """Add the names that `import mqt_taqr` promises, and wrap `QuditCompiler.compile`."""
    passes: dict[str, Any] = QuditCompiler.passes_enabled
    passes.update({name: _preset_pass(*preset) for name, preset in _BUILT_IN.items()})
    host_compile = QuditCompiler.compile

    @functools.wraps(host_compile)
    def compile(
        self: QuditCompiler, backend: Backend, circuit: QuantumCircuit, passes_names: list[str]
    ) -> QuantumCircuit:
        names = list(passes_names)
        if not any(isinstance(self.passes_enabled.get(name), _PresetType) for name in names):
            return host_compile(self, backend, circuit, names)
        return _run_passes(backend, circuit, [self.passes_enabled[name] for name in names])

    QuditCompiler.compile = compile  # type: ignore[method-assign]


def _run_passes(backend: Backend, circuit: QuantumCircuit, pass_classes: Iterable[Any]) -> QuantumCircuit:
    """Compile a circuit with the last of these passes for each type of gate."""
    last_passes = {}
    for pass_class in pass_classes:
        for keyword, gate_type in _GATE_TYPES.items():
            if keyword in str(pass_class):
                last_passes[gate_type] = pass_class
                break
    if isinstance(backend, Machine) and not all(isinstance(last, _PresetType) for last in last_passes.values()):
        raise TAQRError("The passes of MQT Qudits need a backend. Give machine.to_backend(), or name only our passes.")
    options = _DEFAULTS
    lowered_types: set[GateTypes] = set()
    foreign_passes = {}
    for gate_type, pass_class in last_passes.items():
        if not isinstance(pass_class, _PresetType):
            foreign_passes[gate_type] = pass_class(backend)
        elif gate_type is GateTypes.SINGLE:
            options = pass_class.preset  # type: ignore[attr-defined]
        else:
            lowered_types.add(gate_type)
    return PassRunner(backend, check_circuit(circuit, "circuit"), options, lowered_types, foreign_passes).run()
