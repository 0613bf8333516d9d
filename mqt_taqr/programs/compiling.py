"""From a circuit and a machine to a program."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..circuits.circuit import Circuit
from ..circuits.conditions import with_physical_conditions
from ..circuits.experiment import Measurement
from ..circuits.operations import Source
from ..circuits.sources import on_logical_levels, refuse_kept, with_gates_kept, with_input_rules
from ..errors import TAQRError
from ..frameworks import adapter, framework_of
from ..garbage import seldom_collected
from ..machines.machine import Machine
from ..stages.compilation import entangled_pairs
from ..stages.layout.suitability import Suitability
from ..stages.options import CompileOptions
from ..stages.pipeline import compiled
from ..synthesis.options import Options, check_flag
from .program import Program
from .reading import read_source


def compile(
    circuit: Any,  # noqa: ANN401
    machine: Machine,
    *,
    method: str = "adaptive",
    from_ground: bool = False,
    measure: bool = False,
    place: Sequence[int] | None = None,
    relabel: bool = False,
    merge: bool = True,
    spare_levels: bool = True,
    infidelity: float = 0.0,
    progress: bool = False,
) -> Program:
    """Return the program that plays an experiment on a machine, with the least error found.

    Without a calibration, that means few entanglers and then few pulses.

    The experiment may have measurements, resets, waits, barriers, and conditions on earlier measurements. No gate
    merges or moves across one of those. The circuit is left as it was.

    Args:
        circuit: A circuit of MQT Qudits, Cirq or Qiskit, or the path of a file. Cirq's qudits are sorted.
        machine: The machine. Those of its qudits that the circuit does not use must start in their `pumped` level.
        method: As in `decompose`. "search" also looks for fewer entanglers, which can take half a minute for a gate.
        from_ground: Every qudit starts in its `pumped` level, and the program loads logical level 0 from there. Up to
            the first barrier or wait, each gate is then compiled only for the states that can occur.
        measure: Measure every qudit at the end, under the key "m".
        place: The machine's qudit for each qudit of the circuit. By default the compiler chooses.
        relabel: Let qudits and levels end anywhere, as `Program.end` reports. A qudit whose last operation is a
            measurement always may. Others end as they started.
        merge: Join or cancel neighbouring entangling gates where that saves entanglers.
        spare_levels: Use the levels that a device has beyond its qudit, as bridges and as flags for gates with several
            controls. They must start empty, and end empty.
        infidelity: The most that 1 - |tr(U†W)|²/n² may be for each merged entangling gate U, which is played as W. It
            is spent on fewer entanglers.
        progress: Show a progress bar on standard error.

    Raises:
        TAQRError: If an option is invalid, an operation cannot be compiled, or the circuit does not fit the machine.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> gates = circuit.h(0), circuit.csum([0, 1])
        >>> program = taqr.compile(circuit, taqr.Machine([taqr.devices.star(3)] * 2, "ms"), measure=True)
        >>> print(program.entanglers, program.verify().ok)
        1 True
    """
    if framework_of(circuit) == "mqt" and isinstance(machine, Machine):
        circuit = adapter("interop.mqt.hardware").with_marked_levels(circuit, machine)
    source = read_source(circuit)
    if not isinstance(machine, Machine):
        advice = " Machine.from_backend makes one of a backend." * ("energy_level_graphs" in dir(machine))
        raise TAQRError(f"machine must be a Machine; got {type(machine).__name__}.{advice}")
    check_flag(measure, "measure")
    options = CompileOptions(
        Options(method), from_ground, relabel, merge, spare_levels, infidelity, progress, "relabel"
    )
    source = on_logical_levels(refuse_kept(source))
    return compile_source(with_measurement(source) if measure else source, machine, options, place)


def compile_source(
    source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None, *, keeps: bool = False
) -> Program:
    """Compile a circuit on logical levels. With `keeps`, its entangling gates keep the form of their framework."""
    source = with_input_rules(with_gates_kept(source) if keeps else source, options.pulses.atol)
    with seldom_collected():
        try:
            return _program_on(source, machine, options, place)
        except TAQRError:
            if place is not None or all(len(device.graph.groups) == 1 for device in machine.devices):
                raise
            # Only lowering tells whether the gates of a qudit stay inside the connected groups of its device.
            for places in Suitability(source, machine, options).alternatives():
                with suppress(TAQRError):
                    return _program_on(source, machine, options, places)
            raise


def _program_on(source: Circuit, machine: Machine, options: CompileOptions, place: Sequence[int] | None) -> Program:
    circuit = compiled(source, machine, options, place)
    if circuit.keys:  # A condition that could not be written down is refused now, and not when it is first needed.
        list(with_physical_conditions(circuit.operations))
    return Program(source, circuit, machine, options, place)


def can_keep_gates(source: Circuit, machine: Machine) -> bool:
    """Return whether entangling gates can keep their form. On more levels, or on other qudits, they cannot."""
    links = machine.links
    if links.given is not None or source.sizes != tuple(device.size for device in machine.devices):
        return False
    return links.coupling.pairs is None or entangled_pairs(source) <= links.coupling.pairs


def with_measurement(source: Circuit) -> Circuit:
    """Return a circuit that ends by measuring every qudit, under the key "m"."""
    if "m" in source.keys:
        raise TAQRError("measure=True needs the key 'm', which the circuit has already.")
    places, levels = zip(*source.end, strict=True) if source.end else ((), ())
    last = Measurement(places, tuple(("m", n) for n in range(len(places))), levels, source=Source("The measurement"))
    return source._replace(operations=[*source.operations, last], keys={**source.keys, "m": (len(places),)})
