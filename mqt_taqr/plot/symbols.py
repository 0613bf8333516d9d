"""What a picture shows of each operation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..circuits.circuit import Circuit
from ..circuits.experiment import Barrier, Opaque, Wait, conditions_of, unconditional
from ..circuits.operations import Gate, Preparation, Unitary
from ..circuits.parameters.operations import Evolution
from ..programs.as_played import name_native_gates
from ..programs.scheduling import ScheduledGate, steps_of


class Symbol(NamedTuple):
    """A gate in a picture.

    Attributes:
        boxes: The text in the box on each target.
        dots: The text in the dot on each control.
        turn: For a pulse, θ/π.
        is_virtual: Whether it is a virtual phase, which takes no time.
        is_barrier: Whether it is a barrier, which takes none either.
        is_conditional: Whether it is played only under a condition.
    """

    boxes: Mapping[int, str]
    dots: Mapping[int, str]
    turn: float | None = None
    is_virtual: bool = False
    is_barrier: bool = False
    is_conditional: bool = False

    @property
    def qudits(self) -> list[int]:
        """All its qudits in rising order."""
        return sorted([*self.boxes, *self.dots])


def symbols_of(circuit: Circuit) -> Iterator[Symbol]:
    """Yield the symbols of a circuit. A matrix is a box whatever it holds, unless it is the output of a compiler."""
    for outer, known in zip(circuit.operations, name_native_gates(circuit).operations, strict=True):
        operation, source, is_conditional = unconditional(outer), outer.source, bool(conditions_of(outer))
        if isinstance(operation, Unitary) and source and source.mappings and not source.is_daggered:
            outer, operation = known, unconditional(known)
        gate = operation.gate or operation if isinstance(operation, Opaque) else operation
        if isinstance(gate, Evolution):
            names = ",".join(map(str, getattr(gate.power, "terms", ())))
            dots = {qudit: str(level) for qudit, level in gate.gate.controls}
            yield Symbol(dict.fromkeys(gate.gate.qudits, f"D\n{names[:6]}"), dots, is_conditional=is_conditional)
        elif isinstance(gate, Barrier) and not isinstance(gate, Wait):
            yield Symbol(dict.fromkeys(gate.qudits, ""), {}, is_virtual=True, is_barrier=True)
        elif isinstance(gate, Unitary | Preparation | Opaque) or (source and source.is_daggered):
            controls = {qudit: str(level) for qudit, level in gate.controls} if isinstance(gate, Gate) else {}
            yield Symbol(
                dict.fromkeys(gate.qudits, source.label if source else "U"), controls, is_conditional=is_conditional
            )
        else:
            rows = (row for step in steps_of(gate, None) for row in step.rows)
            yield from (symbol_of(row)._replace(is_conditional=is_conditional) for row in rows)


def symbol_of(gate: ScheduledGate) -> Symbol:
    """Return the symbol of a row of a schedule."""
    return _symbol(gate)._replace(is_conditional=gate.condition is not None)


def _symbol(gate: ScheduledGate) -> Symbol:
    levels = {qudit: ",".join(map(str, own)) for qudit, own in zip(gate.qudits, gate.levels, strict=True)}
    first, last = gate.qudits[0], gate.qudits[-1]
    match gate.name:
        case "R":
            return Symbol(levels, {}, turn=None if math.isnan(gate.theta or 0.0) else abs(gate.theta or 0.0) / math.pi)
        case "VirtRz":
            return Symbol({first: ""}, {}, is_virtual=True)
        case "CEx":
            return Symbol({last: f"CEx\n{levels[last]}"}, {first: levels[first]})
        case "Measure" | "Reset" | "Wait":
            return Symbol({first: {"Measure": "M", "Reset": "|0⟩", "Wait": "wait"}[gate.name]}, {})
        case "CSum":
            return Symbol({last: "+"}, {first: ""})
    name = "U" if gate.name == "matrix" else gate.name
    return Symbol({qudit: name if text in ("", "0,1") else f"{name}\n{text}" for qudit, text in levels.items()}, {})
