"""Building native gates.

The host's constructors validate what we already know, and take three times as long as finding the pulse. So gates are
copied from one that the host built. That is checked against the constructors on import, and a host release for which
it would give other gates gets the constructors.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.gates import R, VirtRz

from ..synthesis.kernel import Pulse
from ..synthesis.phases import NEGLIGIBLE_PHASE

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit.gate import Gate


def native_gates(
    circuit: QuantumCircuit, qudit: int, pulses: Iterable[Pulse], phases: Sequence[float] = ()
) -> list[Gate]:
    """Return an `R` for each pulse, then a `VirtRz` for each phase that is not zero."""
    # VirtRz(φ) is exp(-iφ).
    turns = [(level, -phase) for level, phase in enumerate(phases) if abs(phase) > NEGLIGIBLE_PHASE]
    build = _copied if COPIES_ARE_FAITHFUL else _constructed
    return build(circuit, qudit, circuit.dimensions[qudit], pulses, turns)


def _constructed(
    circuit: QuantumCircuit, qudit: int, size: int, pulses: Iterable[Pulse], turns: Iterable[tuple[int, float]]
) -> list[Gate]:
    gates: list[Gate] = [R(circuit, f"R{size}", qudit, [*pulse], size) for pulse in pulses]
    return gates + [VirtRz(circuit, f"VirtRz{size}", qudit, [*turn], size) for turn in turns]


def _copied(
    circuit: QuantumCircuit, qudit: int, size: int, pulses: Iterable[Pulse], turns: Iterable[tuple[int, float]]
) -> list[Gate]:
    blank_r, blank_z = _blanks(qudit, size)
    gates: list[Gate] = []
    for a, b, theta, phi in pulses:
        pulse = object.__new__(R)
        pulse.__dict__ = blank_r.copy()
        pulse.parent_circuit, pulse._params = circuit, [a, b, theta, phi]
        pulse.lev_a = pulse.original_lev_a = a
        pulse.lev_b = pulse.original_lev_b = b
        pulse.theta, pulse.phi = theta, phi
        gates.append(pulse)
    for level, phi in turns:
        turn = object.__new__(VirtRz)
        turn.__dict__ = blank_z.copy()
        turn.parent_circuit, turn._params = circuit, [level, phi]
        turn.lev_a, turn.phi = level, phi
        gates.append(turn)
    return gates


@lru_cache(maxsize=1024)
def _blanks(qudit: int, size: int) -> list[dict[str, Any]]:
    """Return the attributes of an `R` and a `VirtRz` on this qudit. A qudit of one level never gets the `R`."""
    gates = _constructed(QuantumCircuit(), qudit, max(size, 2), [(0, 1, 1.0, 1.0)], [])
    return [vars(gate) for gate in gates + _constructed(QuantumCircuit(), qudit, size, [], [(0, 1.0)])]


def _copies_are_faithful() -> bool:
    sample = QuantumCircuit(2, [2, 5], 0), 1, 5, [(2, 4, math.pi / 2, 0.3)], [(3, math.pi / 4)]
    try:
        return [*map(vars, _copied(*sample))] == [*map(vars, _constructed(*sample))]
    except (AttributeError, TypeError, ValueError):
        return False


COPIES_ARE_FAITHFUL = _copies_are_faithful()
