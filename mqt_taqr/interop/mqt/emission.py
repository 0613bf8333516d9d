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

_VirtualZ = tuple[int, float]  # The level and the angle of a VirtRz. A plain tuple, since this is the hot loop.


def build_native_gates(
    circuit: QuantumCircuit, qudit: int, mapping: tuple[int, ...], pulses: Iterable[Pulse], phases: Sequence[float] = ()
) -> list[Gate]:
    """Return an `R` for each pulse, then a `VirtRz` for each phase that is not zero, all marked with `mapping`."""
    # VirtRz(φ) is exp(-iφ).
    virtual_zs = [(level, -phase) for level, phase in enumerate(phases) if abs(phase) > NEGLIGIBLE_PHASE]
    build = _build_by_copying if COPIES_ARE_FAITHFUL else _build_by_constructors
    return build(circuit, qudit, mapping, pulses, virtual_zs)


def _build_by_constructors(
    circuit: QuantumCircuit,
    qudit: int,
    mapping: tuple[int, ...],
    pulses: Iterable[Pulse],
    virtual_zs: Iterable[_VirtualZ],
) -> list[Gate]:
    """Return marked gates that the constructors of MQT Qudits have built."""
    dimension = len(mapping)
    gates: list[Gate] = [R(circuit, f"R{dimension}", qudit, [*pulse], dimension) for pulse in pulses]
    gates += [VirtRz(circuit, f"VirtRz{dimension}", qudit, [*virtual_z], dimension) for virtual_z in virtual_zs]
    return [mark(gate, {qudit: mapping}) for gate in gates]


def _build_by_copying(
    circuit: QuantumCircuit,
    qudit: int,
    mapping: tuple[int, ...],
    pulses: Iterable[Pulse],
    virtual_zs: Iterable[_VirtualZ],
) -> list[Gate]:
    """Return the gates of `_build_by_constructors`, by copying a blank gate's attributes and setting what differs."""
    blank_pulse, blank_virtual_z = _build_blank_attributes(qudit, mapping)
    # These are looked up once, since this is the hot loop.
    allocate = object.__new__
    copy_blank_pulse = blank_pulse.copy
    copy_blank_virtual_z = blank_virtual_z.copy

    gates: list[Gate] = []
    for a, b, theta, phi in pulses:
        pulse = allocate(R)
        pulse.__dict__ = copy_blank_pulse()
        pulse.parent_circuit = circuit
        pulse._params = [a, b, theta, phi]
        pulse.lev_a = pulse.original_lev_a = a
        pulse.lev_b = pulse.original_lev_b = b
        pulse.theta = theta
        pulse.phi = phi
        gates.append(pulse)
    for level, phi in virtual_zs:
        virtual_z = allocate(VirtRz)
        virtual_z.__dict__ = copy_blank_virtual_z()
        virtual_z.parent_circuit = circuit
        virtual_z._params = [level, phi]
        virtual_z.lev_a = level
        virtual_z.phi = phi
        gates.append(virtual_z)
    return gates


@cached(1024)
def _build_blank_attributes(qudit: int, mapping: tuple[int, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the attributes of an `R` and a `VirtRz` on this qudit. A qudit of one level never gets the `R`."""
    pulse_mapping = mapping if len(mapping) > 1 else (0, 1)
    (pulse,) = _build_by_constructors(QuantumCircuit(), qudit, pulse_mapping, pulses=[(0, 1, 1.0, 1.0)], virtual_zs=[])
    (virtual_z,) = _build_by_constructors(QuantumCircuit(), qudit, mapping, pulses=[], virtual_zs=[(0, 1.0)])
    return vars(pulse), vars(virtual_z)


def _are_copies_faithful() -> bool:
    """Return whether copying gives the same attributes as the constructors of the installed MQT Qudits, on a sample."""
    circuit = QuantumCircuit(2, [2, 5], 0)
    mapping = (0, 1, 2, 4, 3)
    pulses = [(2, 4, math.pi / 2, 0.3)]
    virtual_zs = [(3, math.pi / 4)]
    try:
        copies = _build_by_copying(circuit, 1, mapping, pulses, virtual_zs)
        originals = _build_by_constructors(circuit, 1, mapping, pulses, virtual_zs)
        return [vars(gate) for gate in copies] == [vars(gate) for gate in originals]
    except (AttributeError, TypeError, ValueError):
        return False


COPIES_ARE_FAITHFUL = _are_copies_faithful()
