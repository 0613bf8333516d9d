"""The way in: `compile`, `verify` and `schedule`.

Each reads a circuit of any framework into a `Circuit`, and any hardware into a `Machine`, and hands those on:
`compile` to the stages in `stages/pipeline.py`, which make a `Program`; `verify` to `verification/`; and `schedule` to
`programs/`. One gate on one qudit takes the shorter way of `decompose`, in `synthesis/`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from .circuits.circuit import Circuit, trivial_locations
from .circuits.sources import refuse_opaque, refuse_parameters, restore_logical_levels
from .errors import TAQRError
from .files.sources import read_any_circuit
from .frameworks import framework_of
from .graphs.reading import EdgeValue
from .machines.entangler import EntanglerLike
from .machines.machine import Machine, as_machine, check_hardware
from .programs.as_played import GateValue, GivenCalibration, complete_machine, schedule_as_played
from .programs.compiling import compile_circuit, prepare_source
from .programs.program import Program, layout_of, verify_program
from .programs.scheduling import Layout, Schedule, refuse_unbound_rows
from .programs.stored_check import verify_schedule
from .stages.compilation import Compilation
from .stages.options import CompileOptions
from .stages.pipeline import all_stages
from .synthesis.options import Options, check_flag
from .verification.checking import verify_circuit
from .verification.inputs import (
    drop_final_measurements,
    has_stock_measurements,
    list_interpretations,
    refuse_random_gates,
    set_native_gates,
)
from .verification.locations import check_qudit_count
from .verification.packing import add_check_of_packing, pack_for_check
from .verification.report import Criteria, Report


def compile(
    circuit: Any,  # noqa: ANN401
    machine: Any,  # noqa: ANN401
    *,
    method: str = "adaptive",
    from_ground: bool = False,
    measure: bool = False,
    place: Sequence[int] | None = None,
    pack: bool | Sequence[Sequence[int]] = False,
    relabel: bool = False,
    merge: bool = True,
    spare_levels: bool = True,
    infidelity: float = 0.0,
    progress: bool = False,
) -> Program:
    """Return the program that plays an experiment on a machine, with the least error found.

    Without a calibration, that means few entanglers and then few pulses.

    The experiment may have measurements, resets, waits, barriers, and conditions on earlier measurements. No gate
    merges or moves across one of those. The circuit is left as it was. If it measures, logical level 0 of each qudit
    starts on the `pumped` level, unless the machine's `mappings` fix another.

    Args:
        circuit: A circuit of MQT Qudits, Cirq or Qiskit, or the path of a file. Cirq's qudits are sorted.
        machine: A `Machine`, or a backend of MQT Qudits. Those of its qudits that the circuit does not use must start
            in their `pumped` level.
        method: As in `decompose`. "search" also looks for fewer entanglers, which can take half a minute for a gate.
        from_ground: Every qudit starts in its `pumped` level, and the program loads logical level 0 from there. Up to
            the first barrier or wait, each gate is then compiled only for the states that can occur.
        measure: Measure every qudit at the end, under the key "m".
        place: The machine's qudit for each qudit of the circuit. By default the compiler chooses.
        pack: Hold several qudits of the circuit in one larger qudit. A list gives the groups, each with its most
            significant member first, and True chooses them. `place` then has an entry for each group. A member may be
            measured or reset only where all members end, or be reset where all start with a reset.
        relabel: Let qudits and levels end anywhere, as `Program.end` reports. Otherwise each digit is measured on the
            level that has held it throughout, and only a qudit whose last operation is a measurement may end elsewhere.
        merge: Join or cancel neighbouring entangling gates where that saves entanglers.
        spare_levels: Use the levels that a device has beyond its qudit, as bridges and as ancilla levels for gates with
            several controls. They must start empty, and end empty.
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
    source = _read_source(circuit, machine, "circuit")
    options = CompileOptions(
        Options(method),
        from_ground=from_ground,
        relabel=relabel,
        merge=merge,
        spare_levels=spare_levels,
        infidelity=infidelity,
        progress=progress,
        measure=measure,
        moves_measured=True,
        is_decoded=True,
    )
    return compile_circuit(source, as_machine(machine), options, place, pack)


def verify(
    original: Any,  # noqa: ANN401
    compiled: Any,  # noqa: ANN401
    backend: Any,  # noqa: ANN401
    *,
    from_ground: bool = False,
    tolerance: float | None = None,
    entangler: EntanglerLike = None,
    basis: str = "r+z",
    infidelity: float | None = None,
) -> Report:
    """Check any compiler's output: is it the original circuit, and can the backend play it?

    Both circuits are run on the same random states, which do not change from call to call. Spare levels start empty
    and must end empty. The report's `finding` says what has been shown, and if no check applies, it is not ok. The
    manual's page on checks has the methods.

    A `Program` is checked with the options that it was compiled with, but against the circuit and the machine that are
    given here.

    Args:
        original: The circuit on logical levels, of any kind that `compile` takes.
        compiled: The circuit on physical levels, whose `mappings` and any `layout` say how it ends; a `Program`; or a
            `Schedule` or its file, whose rows are played with the machine's shifts and checked against its times.
        backend: The backend as it was before compiling, which gives the initial placement. LocAdaPass changes its
            backend, so pass a fresh one here. It may also be a `Machine`, whose own entangler and basis hold.
        from_ground: Compare only the states reached from logical level 0 of every qudit.
        tolerance: The largest deviation that counts as right, by default 1e-8. A gate that is rounded to six or
            more digits adds √d times the magnitude up to which its entries count as zero, and all add at most 1e-3. A
            coarser gate adds nothing, since it stands for one exact unitary. With 2 or more nothing could fail, so
            the report is not ok.
        entangler: The native entangler, as in `optimize`. With None, any entangling gate is accepted.
        basis: The pulses that the device has, as in `decompose`.
        infidelity: Judge the whole circuit by 1 - |tr(U†W)|²/n² in place of `tolerance`, and allow it to be this much.
            Up to 2048 amplitudes that is exact, and beyond it is estimated from random states. Without it, each gate
            of a `Program` is held to the budget that it was compiled with.

    Raises:
        TAQRError: If the circuits have different qudits.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> gate = circuit.csum([0, 1])
        >>> backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
        >>> report = taqr.verify(circuit, taqr.optimize(circuit, backend, entangler="cz"), backend, entangler="cz")
        >>> print(report.ok, report.entanglers)
        True 1
    """
    criteria = Criteria(from_ground, tolerance, infidelity)
    source = _read_source(original, backend, "original")
    refuse_random_gates(source)
    if isinstance(compiled, Program):
        return _verify_program(source, compiled, as_machine(backend, "backend"), entangler, basis, criteria)

    source = restore_logical_levels(refuse_parameters(source))
    if table := _as_schedule(compiled):
        machine = set_native_gates(as_machine(backend, "backend"), entangler, basis)
        return verify_schedule(source, table, machine, criteria)
    compiled_circuit = refuse_parameters(read_any_circuit(compiled, "compiled"))
    refuse_random_gates(compiled_circuit)
    packed = None
    if compiled_circuit.groups:
        packed = pack_for_check(source, compiled_circuit.groups)
        source = packed.circuit
    machine = _read_machine(backend, source, compiled_circuit, entangler, basis, from_ground)
    if not isinstance(backend, Machine):
        from .interop.mqt.hardware import prepend_owed_phases  # MQT Qudits is slow to import.

        source = prepend_owed_phases(source, original, backend, machine)
    lacks_measurements = False
    if has_stock_measurements(compiled_circuit, source, framework_of(compiled)):
        lacks_measurements = bool(source.keys)
        source = drop_final_measurements(source)
        compiled_circuit = drop_final_measurements(compiled_circuit)
    report = verify_circuit(list_interpretations(source), compiled_circuit, machine, criteria)
    return add_check_of_packing(replace(report, lacks_measurements=lacks_measurements), packed)


def schedule(
    circuit: Any,  # noqa: ANN401
    backend: Any,  # noqa: ANN401
    *,
    pi_time: EdgeValue = None,
    entangler_time: GateValue = None,
    error: EdgeValue = None,
    entangler_error: GateValue = None,
    serial: bool = False,
) -> Schedule:
    """Return when each gate of a playable circuit starts, how long the circuit lasts, and how often it fails.

    It is the table that `Program.schedule` gives, with the error of `Program.error`, for the machine that these
    arguments describe. So each gate starts as late as it can, and virtual phases are folded into the later gates.

    Args:
        circuit: A circuit of pulses, virtual phases and one kind of native entangler, as `optimize` returns it for
            MQT Qudits or for Cirq; the path of its file; or a `Program`.
        backend: Its backend, or a `Machine`, whose calibration counts where none is given here.
        pi_time: How long a π pulse lasts, given as `weight` is in `decompose`. A pulse lasts pi_time·θ/π.
        entangler_time: How long an entangler lasts: one number, or a function of the framework's gate.
        error: The probability that a pulse fails, given like `pi_time`.
        entangler_error: The probability that an entangler fails, given like `entangler_time`.
        serial: Start each gate after the one before it, as a machine with one beam must.

    Raises:
        TAQRError: If the circuit is not native, or a value is given for only one of its two kinds of gate.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> gate = circuit.csum([0, 1])
        >>> backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
        >>> compiled = taqr.optimize(circuit, backend, entangler="cz")
        >>> print(taqr.schedule(compiled, backend, pi_time=0, entangler_time=600).duration)
        600.0
    """
    check_flag(serial, "serial")
    check_hardware(backend, "backend")
    compiled_circuit = circuit.compiled if isinstance(circuit, Program) else read_any_circuit(circuit)
    compiled_circuit = refuse_opaque(refuse_parameters(compiled_circuit))
    if isinstance(backend, Machine):
        machine = backend
    else:
        from .interop.mqt.hardware import build_uncalibrated_machine  # MQT Qudits is slow to import.

        machine = build_uncalibrated_machine(backend, compiled_circuit.dimensions)
    given = GivenCalibration(pi_time, entangler_time, error, entangler_error)
    machine = complete_machine(compiled_circuit, machine, given, serial=serial)
    layout = Layout(compiled_circuit.start, compiled_circuit.end, compiled_circuit.keys)
    if isinstance(circuit, Program):
        layout = layout_of(circuit)
    return schedule_as_played(compiled_circuit, machine, given, layout)


def trace_stages(circuit: Any, machine: Machine, *, relabel: bool = False) -> Iterator[tuple[str, Circuit]]:  # noqa: ANN401
    """Yield the name of each stage, and the circuit after it, for a look at the compiler. No layout is chosen."""
    options = CompileOptions(relabel=relabel, spare_levels=True)
    current = _read_source(circuit, machine, "circuit")
    compilation = Compilation(current, machine, trivial_locations(current.dimensions), options)
    for stage in all_stages(compilation):
        current = stage(current, compilation)
        yield stage.__name__, current


def _read_source(circuit: Any, hardware: Any, name: str) -> Circuit:  # noqa: ANN401
    """Return a circuit that is to be compiled for some hardware, or that a compiled one is compared with."""
    if isinstance(circuit, Program):
        raise TAQRError(f"{name} is a Program, which is compiled already. Give the circuit that it came from.")
    if framework_of(circuit) == "mqt":
        from .interop.mqt.hardware import mark_levels  # MQT Qudits is slow to import.

        check_hardware(hardware, "machine" if name == "circuit" else "backend")
        circuit = mark_levels(circuit, hardware)
    return read_any_circuit(circuit, name)


def _verify_program(
    circuit: Circuit, program: Program, machine: Machine, entangler: EntanglerLike, basis: str, criteria: Criteria
) -> Report:
    """Compare a program with a circuit, which is read with the options that the program was compiled with."""
    options = program.options
    if "m" in circuit.keys:  # It has the measurement already.
        options = replace(options, measure=False)
    source = prepare_source(circuit, program.machine, options, len(circuit.operations))
    packed = None
    if program.packed is not None:
        packed = pack_for_check(source, program.groups)
        source = packed.circuit
    from_ground = criteria.from_ground or options.from_ground
    machine = _read_machine(machine, source, program.compiled, entangler, basis, from_ground)
    report = verify_program(program, source, machine, criteria)
    return add_check_of_packing(report, packed, program.packed and program.packed.packing)


def _as_schedule(compiled: Any) -> Schedule | None:  # noqa: ANN401
    """Return a schedule as it is, the schedule in a file, or None for anything else."""
    if isinstance(compiled, Schedule):
        refuse_unbound_rows(compiled)
        return compiled
    if framework_of(compiled) != "file":
        return None
    from .files.schedule_reading import is_schedule_file, read_one_schedule

    return read_one_schedule(compiled) if is_schedule_file(compiled) else None


def _read_machine(
    hardware: Any,  # noqa: ANN401
    source: Circuit,
    compiled_circuit: Circuit,
    entangler: EntanglerLike,
    basis: str,
    from_ground: bool,
) -> Machine:
    """Return the machine to check a compiled circuit against.

    A `Machine` is kept if the circuit has the dimensions of its first devices. Otherwise it is the part of the hardware
    that `optimize` would use.
    """
    check_qudit_count(source, compiled_circuit)
    check_hardware(hardware, "backend")
    if isinstance(hardware, Machine):
        dimensions = tuple(device.size for device in hardware.devices)
        if dimensions[: len(compiled_circuit.dimensions)] == compiled_circuit.dimensions:
            return set_native_gates(hardware, entangler, basis)
    from .interop.mqt.verifying import build_machine_for_check  # MQT Qudits is slow to import.

    return build_machine_for_check(hardware, source, compiled_circuit, entangler, basis, from_ground=from_ground)
