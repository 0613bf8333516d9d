"""What a picture shows of each gate of a circuit of MQT Qudits."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from ..circuits.sketch import Symbol, symbol_of
from ..errors import TAQRError
from .host_gates import GateName, check_circuit, check_qudits, controls_of, parameters_of
from .provenance import is_marked
from .scheduling import Describer

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

_NAMES = {"CustomOne": "U", "CustomTwo": "U", "CustomMulti": "U", "LargeMatrix": "U", "Perm": "P", "RandU": "?"}
_NAMES |= {"NoiseX": "X", "NoiseY": "Y", "GellMann": "λ", "VirtRz": "Rz"}
_ON_TWO_LEVELS = ("R", "Rh", "Rz", "NoiseX", "NoiseY", "GellMann")


def sketch(circuit: QuantumCircuit) -> tuple[list[str], list[Symbol]]:
    """Return the name of each wire, and a symbol for each gate."""
    check_circuit(circuit, "circuit")
    describer, symbols = Describer(circuit), []
    for gate in circuit.instructions:
        check_qudits(gate, circuit.num_qudits, GateName(gate, circuit))
        described = None
        # A matrix of the user's own is a box, whatever it holds.
        if is_marked(gate) or not type(gate).__name__.startswith("Custom"):
            with suppress(TAQRError):
                described = describer.native(gate)
        symbols.append(_logical(gate) if described is None else symbol_of(described))
    names = ["{}[{}]".format(*circuit.inverse_sitemap[index]) for index in range(circuit.num_qudits)]
    return [f"{name}, d={size}" for name, size in zip(names, circuit.dimensions, strict=True)], symbols


def _logical(gate: Gate) -> Symbol:
    kind, data = type(gate).__name__, controls_of(gate)
    controls = {qudit: str(level) for qudit, level in zip(data.indices, data.ctrl_states, strict=False)} if data else {}
    targets = [qudit for qudit in gate.reference_lines if qudit not in controls]
    text = _NAMES.get(kind, kind) + "†" * gate.dagger
    if kind == "Barrier":
        return Symbol({targets[0]: ""}, {}, is_virtual=True, is_barrier=True)
    if kind == "CSum":
        return Symbol({targets[1]: "−" if gate.dagger else "+"}, {targets[0]: ""})
    if kind == "CEx":
        a, b, level, _ = parameters_of(gate)
        return Symbol({targets[1]: f"{text}\n{a},{b}"}, {targets[0]: str(level)})
    if kind in _ON_TWO_LEVELS or kind == "VirtRz":
        text += f"\n{gate.lev_a}" if kind == "VirtRz" else f"\n{gate.lev_a},{gate.lev_b}"
    return Symbol(dict.fromkeys(targets, text), controls)
