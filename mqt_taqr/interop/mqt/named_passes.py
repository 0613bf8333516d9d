"""The passes that `QuditCompiler.compile` knows by name, and our wrapper of that method.

By itself, `compile` shows a pass only the gates of one type, and leaves all others on logical levels. A pass cannot
mend that, since it may never be called. So a call that names one of our passes goes to `PassRunner`.
"""

from __future__ import annotations

import copyreg
import functools
from abc import ABCMeta
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from mqt.qudits.compiler import QuditCompiler
from mqt.qudits.quantum_circuit.components.extensions.gate_types import GateTypes

from ...errors import TAQRError
from ...graphs.reading import EdgeValue
from ...machines.machine import Machine
from ...names import DEFAULT_ATOL
from ...synthesis.options import Options
from .hardware import resolve_entangler_and_options
from .host_gates import check_circuit
from .pass_runner import PassRunner
from .taqr_pass import TAQRPass

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend

# `compile` gives a pass the gates of one type, by the first of these words that is in the name of its class.
_GATE_TYPES = {"Loc": GateTypes.SINGLE, "Ent": GateTypes.TWO, "Multi": GateTypes.MULTI}
_DEFAULT_OPTIONS = Options()


class _Preset(NamedTuple):
    """What a pass name stands for.

    Attributes:
        prefix: What the name of its class starts with. It is a key of `_GATE_TYPES`, and so says which gates it gets.
        options: How it decomposes one-qudit gates.
    """

    prefix: str
    options: Options


_BUILT_IN = {
    "TAQRPass": _Preset("Loc", _DEFAULT_OPTIONS),
    "TAQRStaticPass": _Preset("Loc", Options(method="static")),
    "TAQRSearchPass": _Preset("Loc", Options(method="search")),
    "TAQREntPass": _Preset("Ent", _DEFAULT_OPTIONS),
    "TAQRMultiPass": _Preset("Multi", _DEFAULT_OPTIONS),
}


class _PresetType(ABCMeta):
    """The type of the classes that `_find_pass_class` makes. No module lists them, so `pickle` makes them again."""


class _NamedPass(TAQRPass):
    """The pass as `QuditCompiler.passes_enabled` holds it: a class that is built from the backend alone.

    So each `_Preset` has a subclass of its own, which holds the prefix and the options.
    """

    prefix: ClassVar[str]
    preset_options: ClassVar[Options]

    def __init__(self, backend: Backend, vrz_prop: bool = False) -> None:
        self.backend = backend
        machine_entangler, self._options = resolve_entangler_and_options(backend, None, self.preset_options)
        if self.prefix == "Loc":
            self._entangler = None
        else:
            self._entangler = machine_entangler or "cex"


# A cache could forget an entry, and a class must keep its identity. So this is a plain dictionary.
_PASS_CLASSES: dict[tuple[str, Options], type] = {}


def _find_pass_class(prefix: str, options: Options) -> type:
    """Return the one subclass of `_NamedPass` with this prefix and these options. The first call makes it."""
    attributes = {"prefix": prefix, "preset_options": options, "__module__": __name__}
    pass_class = _PresetType(f"{prefix}TAQRPass", (_NamedPass,), attributes)
    return _PASS_CLASSES.setdefault((prefix, options), pass_class)


def _is_ours(pass_class: object) -> bool:
    """Return whether an entry of `QuditCompiler.passes_enabled` is built into this package, or is from `register`."""
    return isinstance(pass_class, _PresetType)


def _reduce_preset(preset_class: Any) -> tuple[Any, ...]:  # noqa: ANN401
    """Tell `pickle` how to make the class of a named pass again."""
    return _find_pass_class, (preset_class.prefix, preset_class.preset_options)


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
    if name in _BUILT_IN or (name in passes and not _is_ours(passes[name])):
        raise TAQRError(f"The pass name {name!r} is taken; choose another.")
    options = Options(method, weight, atol, pi_time=pi_time, basis=basis, infidelity=infidelity)
    passes[name] = _find_pass_class("Loc", options)


def register_built_in_passes() -> None:
    """Add the names that `import mqt_taqr` promises, and wrap `QuditCompiler.compile`."""
    passes: dict[str, Any] = QuditCompiler.passes_enabled
    for name, preset in _BUILT_IN.items():
        passes[name] = _find_pass_class(preset.prefix, preset.options)
    host_compile = QuditCompiler.compile

    @functools.wraps(host_compile)
    def compile(
        self: QuditCompiler, backend: Backend, circuit: QuantumCircuit, passes_names: list[str]
    ) -> QuantumCircuit:
        names = list(passes_names)
        if not any(_is_ours(self.passes_enabled.get(name)) for name in names):
            return host_compile(self, backend, circuit, names)
        return _run_passes(backend, circuit, [self.passes_enabled[name] for name in names])

    QuditCompiler.compile = compile  # type: ignore[method-assign]


def _choose_last_passes(pass_classes: Iterable[Any]) -> dict[GateTypes, Any]:
    """Return the pass that each type of gate goes to. As in MQT Qudits, that is the last one named for the type."""
    last_passes = {}
    for pass_class in pass_classes:
        for prefix, gate_type in _GATE_TYPES.items():
            if prefix in str(pass_class):
                last_passes[gate_type] = pass_class
                break
    return last_passes


def _run_passes(backend: Backend, circuit: QuantumCircuit, pass_classes: Iterable[Any]) -> QuantumCircuit:
    """Compile a circuit with the last of these passes for each type of gate."""
    last_passes = _choose_last_passes(pass_classes)
    if isinstance(backend, Machine) and not all(map(_is_ours, last_passes.values())):
        raise TAQRError("The passes of MQT Qudits need a backend. Give machine.to_backend(), or name only our passes.")
    options = _DEFAULT_OPTIONS
    lowered_types: set[GateTypes] = set()
    foreign_passes = {}
    for gate_type, pass_class in last_passes.items():
        if not _is_ours(pass_class):
            foreign_passes[gate_type] = pass_class(backend)
        elif gate_type is GateTypes.SINGLE:
            options = pass_class.preset_options
        else:
            lowered_types.add(gate_type)
    circuit = check_circuit(circuit, "circuit")
    return PassRunner(backend, circuit, options, lowered_types, foreign_passes).run()
