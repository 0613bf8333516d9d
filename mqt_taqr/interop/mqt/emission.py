"""Building native gates.

The constructors of MQT Qudits check what we know, and take three times as long as finding the pulse. So gates are
copied from one that the host built. That is checked against the constructors on import, and a host release for which
it would give other gates gets the constructors.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.gates import R, VirtRz

from ...caches import cached
from ...synthesis.costs.phases import NEGLIGIBLE_PHASE
from ...synthesis.kernel import Pulse
from .provenance import mark

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit.gate import Gate

_Turn = tuple[int, float]  # The level and the angle of a VirtRz.


def native_gates(
    circuit: QuantumCircuit, qudit: int, mapping: tuple[int, ...], pulses: Iterable[Pulse], phases: Sequence[float] = ()
) -> list[Gate]:
    """Return an `R` for each pulse, then a `VirtRz` for each phase that is not zero, all marked with `mapping`."""
    # VirtRz(φ) is exp(-iφ).
    turns = [(level, -phase) for level, phase in enumerate(phases) if abs(phase) > NEGLIGIBLE_PHASE]
    build = _copied if COPIES_ARE_FAITHFUL else _constructed
    return build(circuit, qudit, mapping, pulses, turns)


def _constructed(
    circuit: QuantumCircuit, qudit: int, mapping: tuple[int, ...], pulses: Iterable[Pulse], turns: Iterable[_Turn]
) -> list[Gate]:
    size = len(mapping)
    gates: list[Gate] = [R(circuit, f"R{size}", qudit, [*pulse], size) for pulse in pulses]
    gates += [VirtRz(circuit, f"VirtRz{size}", qudit, [*turn], size) for turn in turns]
    return [mark(gate, {qudit: mapping}) for gate in gates]


def _copied(
    circuit: QuantumCircuit, qudit: int, mapping: tuple[int, ...], pulses: Iterable[Pulse], turns: Iterable[_Turn]
) -> list[Gate]:
    blank_r, blank_z = _blanks(qudit, mapping)
    new, copy_r, copy_z = object.__new__, blank_r.copy, blank_z.copy  # Looked up once, since this is the hot loop.
    gates: list[Gate] = []
    for a, b, theta, phi in pulses:
        pulse = new(R)
        pulse.__dict__ = copy_r()
        pulse.parent_circuit, pulse._params = circuit, [a, b, theta, phi]
        pulse.lev_a = pulse.original_lev_a = a
        pulse.lev_b = pulse.original_lev_b = b
        pulse.theta, pulse.phi = theta, phi
        gates.append(pulse)
    for level, phi in turns:
        turn = new(VirtRz)
        turn.__dict__ = copy_z()
        turn.parent_circuit, turn._params = circuit, [level, phi]
        turn.lev_a, turn.phi = level, phi
        gates.append(turn)
    return gates


@cached(1024)
def _blanks(qudit: int, mapping: tuple[int, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the attributes of an `R` and a `VirtRz` on this qudit. A qudit of one level never gets the `R`."""
    (pulse,) = _constructed(QuantumCircuit(), qudit, mapping if len(mapping) > 1 else (0, 1), [(0, 1, 1.0, 1.0)], [])
    (turn,) = _constructed(QuantumCircuit(), qudit, mapping, [], [(0, 1.0)])
    return vars(pulse), vars(turn)


def _copies_are_faithful() -> bool:
    sample = QuantumCircuit(2, [2, 5], 0), 1, (0, 1, 2, 4, 3), [(2, 4, math.pi / 2, 0.3)], [(3, math.pi / 4)]
    try:
        return [*map(vars, _copied(*sample))] == [*map(vars, _constructed(*sample))]
    except (AttributeError, TypeError, ValueError):
        return False


COPIES_ARE_FAITHFUL = _copies_are_faithful()
