"""What a picture shows of each operation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..circuits.circuit import Circuit
from ..circuits.experiment import Barrier, Opaque, Wait, conditions_of, strip_conditions
from ..circuits.operations import Gate, Operation, Preparation, Unitary
from ..circuits.parameters.linear import LinearExpression
from ..circuits.parameters.operations import Evolution
from ..programs.as_played import name_native_gates
from ..programs.scheduling import ScheduledGate, split_into_steps

_BOX_TEXTS = {"Measure": "M", "Reset": "|0⟩", "Wait": "wait"}


class Symbol(NamedTuple):
    """A gate in a picture.

    Attributes:
        boxes: The text in the box on each target.
        dots: The text in the dot on each control.
        angle_over_pi: For a pulse whose θ is a number, θ/π.
        is_virtual: Whether it is a virtual phase, which takes no time.
        is_barrier: Whether it is a barrier, which takes none either.
        is_conditional: Whether it is applied only under a condition.
    """

    boxes: Mapping[int, str]
    dots: Mapping[int, str]
    angle_over_pi: float | None = None
    is_virtual: bool = False
    is_barrier: bool = False
    is_conditional: bool = False

    @property
    def qudits(self) -> list[int]:
        """All its qudits in rising order."""
        return sorted([*self.boxes, *self.dots])


def list_symbols(circuit: Circuit) -> list[Symbol]:
    """Return the symbols of a circuit. A matrix is a box whatever it holds, unless it is the output of a compiler."""
    symbols = []
    with_native_names = name_native_gates(circuit)
    for operation, as_native in zip(circuit.operations, with_native_names.operations, strict=True):
        source = operation.source
        is_compiled = source is not None and source.mappings and not source.is_daggered
        gate = strip_conditions(operation)
        if is_compiled and isinstance(gate, Unitary):
            gate = strip_conditions(as_native)
        if isinstance(gate, Opaque) and gate.gate is not None:
            gate = gate.gate
        symbols += _list_symbols_of_gate(gate, operation)
    return symbols


def _list_symbols_of_gate(gate: Operation, operation: Operation) -> list[Symbol]:
    """Return the symbols of the bare `gate` inside an `operation`, which gives it a label and any conditions."""
    source = operation.source
    is_conditional = bool(conditions_of(operation))
    is_daggered = source is not None and source.is_daggered
    if isinstance(gate, Evolution):
        parameters = ",".join(map(str, gate.power.terms)) if isinstance(gate.power, LinearExpression) else ""
        boxes = dict.fromkeys(gate.gate.qudits, f"D\n{parameters[:6]}")
        return [Symbol(boxes, _label_controls(gate.gate), is_conditional=is_conditional)]
    if isinstance(gate, Barrier) and not isinstance(gate, Wait):
        return [Symbol(dict.fromkeys(gate.qudits, ""), dots={}, is_virtual=True, is_barrier=True)]
    if isinstance(gate, Unitary | Preparation | Opaque) or is_daggered:
        boxes = dict.fromkeys(gate.qudits, source.label if source else "U")
        return [Symbol(boxes, _label_controls(gate), is_conditional=is_conditional)]

    symbols = []
    for step in split_into_steps(gate, None):
        symbols += [choose_symbol(row)._replace(is_conditional=is_conditional) for row in step.rows]
    return symbols


def _label_controls(operation: Operation) -> dict[int, str]:
    """Return the level of each control, as the text for its dot."""
    if not isinstance(operation, Gate):
        return {}
    return {qudit: str(level) for qudit, level in operation.controls}


def choose_symbol(gate: ScheduledGate) -> Symbol:
    """Return the symbol of a row of a schedule."""
    return _choose_unconditional_symbol(gate)._replace(is_conditional=gate.condition is not None)


def _choose_unconditional_symbol(gate: ScheduledGate) -> Symbol:
    level_texts = {}
    for qudit, levels in zip(gate.qudits, gate.levels, strict=True):
        level_texts[qudit] = ",".join(map(str, levels))

    if gate.name == "R":
        theta = gate.theta or 0.0
        if isinstance(theta, LinearExpression):  # The angle has no value yet, and so no colour.
            return Symbol(level_texts, dots={})
        return Symbol(level_texts, dots={}, angle_over_pi=abs(theta) / math.pi)
    if gate.name == "VirtRz":
        return Symbol({gate.qudits[0]: ""}, dots={}, is_virtual=True)
    if gate.name in _BOX_TEXTS:
        return Symbol({gate.qudits[0]: _BOX_TEXTS[gate.name]}, dots={})
    if gate.name == "CEx":
        control, target = gate.qudits
        return Symbol({target: f"CEx\n{level_texts[target]}"}, dots={control: level_texts[control]})
    if gate.name == "CSum":
        control, target = gate.qudits
        return Symbol({target: "+"}, dots={control: ""})

    name = "U" if gate.name == "matrix" else gate.name
    boxes = {}
    for qudit, text in level_texts.items():
        boxes[qudit] = name if text in ("", "0,1") else f"{name}\n{text}"
    return Symbol(boxes, dots={})
