"""Compiling a whole circuit of MQT Qudits, or one that prepares a state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mqt.qudits.quantum_circuit import QuantumCircuit
from numpy.typing import ArrayLike

from ...circuits.circuit import Circuit
from ...circuits.sources import build_preparation, refuse_parameters
from ...errors import TAQRError
from ...garbage import collect_seldom
from ...graphs.reading import EdgeValue
from ...machines.entangler import EntanglerLike
from ...machines.machine import Machine, check_hardware
from ...programs.compiling import compile_circuit
from ...stages.options import CompileOptions
from ...synthesis.checks import as_numeric_array
from ...validation import check_amplitudes, is_integer
from .hardware import (
    Hardware,
    build_machine,
    check_pumped_levels,
    count_levels,
    mark_levels,
    owed_phases,
    prepend_owed_phases,
    resolve_entangler_and_options,
)
from .host_gates import check_circuit
from .reading import read
from .writing import write_circuit


def optimize(
    circuit: QuantumCircuit,
    backend: Hardware,
    *,
    method: str = "adaptive",
    weight: EdgeValue = None,
    relabel: bool = False,
    from_ground: bool = False,
    entangler: EntanglerLike = None,
    pi_time: EdgeValue = None,
    basis: str = "r+z",
    merge: bool = True,
    spare_levels: bool = False,
    infidelity: float = 0.0,
    progress: bool = False,
) -> QuantumCircuit:
    """Return an equal circuit on physical levels, with native one-qudit gates and few pulses.

    This is `compile` for a backend, on its first qudits and with its mappings. The circuit and
    the backend are left as they were.

    Args:
        circuit: A circuit on logical levels, or one that this package has compiled.
        backend: A backend with a level graph for each qudit, which also gives the initial mappings. If it has a
            `coupling`, qudits are brought together by SWAP gates. It may also be a `Machine`, with its own entangler,
            basis, calibration and pumped levels.
        method: As in `compile`.
        weight: As in `TAQRPass`.
        relabel: Let the levels end on other physical levels than they started on, as `mappings` then reports. With
            a coupling map, the qudits may also end on other physical qudits, as `layout` reports.
        from_ground: As in `compile`, but every qudit starts in logical level 0.
        entangler: The native gate that every entangling gate is lowered to: "cex", "ms", "ls", "cz" or "csum"; MS on
            another transition, as in "ms:0,5"; one fixed matrix; or a dictionary from ordered pairs of qudits to
            matrices. None keeps the entangling gates in their order, with a CEx or a control restated on physical
            levels.
        pi_time: As in `decompose`. Only one-qudit pulses are counted.
        basis: As in `TAQRPass`.
        merge: As in `compile`, if there is an `entangler`. One-qudit gates merge either way.
        spare_levels: As in `compile`. The result then has the backend's dimensions.
        infidelity: As in `compile`, if there is an `entangler`.
        progress: As in `compile`.

    Raises:
        TAQRError: If a gate, the backend or an option is invalid.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> gate = circuit.csum([0, 1])
        >>> backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
        >>> compiled = taqr.optimize(circuit, backend, entangler="ms")
        >>> print(sorted({type(gate).__name__ for gate in compiled.instructions}))
        ['MS', 'R', 'VirtRz']
    """
    check_circuit(circuit, "circuit")
    check_hardware(backend, "backend")
    circuit = mark_levels(circuit, backend)
    with collect_seldom():
        source = read(circuit)
        options = CompileOptions.of(
            progress=progress,
            relabel=relabel,
            from_ground=from_ground,
            merge=merge,
            spare_levels=spare_levels,
            method=method,
            weight=weight,
            pi_time=pi_time,
            basis=basis,
            infidelity=infidelity,
        )
        return _compile_for_hardware(circuit, source, backend, entangler, options)


def _compile_for_hardware(
    circuit: QuantumCircuit, source: Circuit, backend: Hardware, entangler: EntanglerLike, options: CompileOptions
) -> QuantumCircuit:
    """Compile `source`, which is in our own form, for the first qudits of some hardware.

    The result is a circuit of MQT Qudits, with the registers of `circuit`.
    """
    entangler, pulse_options = resolve_entangler_and_options(backend, entangler, options.pulses)
    options = replace(options, pulses=pulse_options, keeps_gates=True)
    machine = build_machine(backend, source.dimensions, entangler, pulse_options, whole=options.spare_levels)
    if options.from_ground and isinstance(backend, Machine):
        check_pumped_levels(machine, backend)
    source = prepend_owed_phases(refuse_parameters(source), circuit, backend, machine)
    layout = range(len(source.dimensions))
    program = compile_circuit(source, machine, options, layout)
    return write_circuit(program.compiled, circuit, owed_phases(backend, machine))


def prepare_circuit(
    state: ArrayLike,
    backend: Hardware,
    *,
    entangler: EntanglerLike = "cex",
    dimensions: Sequence[int] | None = None,
    **options: Any,  # noqa: ANN401
) -> QuantumCircuit:
    """Return a playable circuit that takes logical level 0 of every qudit to a state, global phase included.

    Args:
        state: Up to 2²⁰ amplitudes with norm 1, in which the first qudit is the most significant. It may also have an
            axis for each qudit. The input rules are those of `prepare_state`.
        backend: A backend or a `Machine`, as in `optimize`.
        entangler: The native entangler, as in `optimize`. The default gives way to that of a `Machine`.
        dimensions: The number of levels of each qudit. By default they are the axes of the state, or else the numbers
            of levels of the backend's first graphs, or of their short mappings.
        **options: Any other keyword arguments of `optimize`.

    Raises:
        TAQRError: If an argument is invalid, or the state would take more than 100,000 controlled gates.

    Example:
        >>> backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
        >>> compiled = taqr.prepare_circuit(np.eye(3) / np.sqrt(3), backend, entangler="ms")
        >>> print(sum(gate.qasm_tag == "ms" for gate in compiled.instructions))
        1
    """
    check_hardware(backend, "backend")
    array = as_numeric_array(state, "The state")
    check_amplitudes(array.size)
    dimensions = _infer_dimensions(array.shape, backend) if dimensions is None else list(dimensions)
    are_positive = all(is_integer(dimension) and dimension > 0 for dimension in dimensions)
    if not dimensions or not are_positive or math.prod(dimensions) != array.size:
        raise TAQRError(f"The dimensions {dimensions} do not fit a state of {array.size} amplitudes.")
    if entangler is None or not options.pop("from_ground", True):
        raise TAQRError("prepare_circuit needs an entangler, and always starts from the ground state.")
    is_default_entangler = isinstance(entangler, str) and entangler == "cex"
    if is_default_entangler and isinstance(backend, Machine) and backend.entangler is not None:
        entangler = None  # The default gives way to the machine's own.

    empty = QuantumCircuit(len(dimensions), [int(dimension) for dimension in dimensions], 0)
    source = build_preparation(array, dimensions)
    compile_options = CompileOptions.of(from_ground=True, **options)
    return _compile_for_hardware(empty, source, backend, entangler, compile_options)


def _infer_dimensions(shape: tuple[int, ...], backend: Hardware) -> list[int]:
    """Return the dimensions of the qudits that a state of this shape is on.

    They are its axes, unless it is a vector. A vector is on the backend's first k qudits, for the largest k at which
    the product of their dimensions is its length. Only the levels that their mappings name are counted at first, and
    if no k fits, all their levels.
    """
    long_axes = [length for length in shape if length > 1]
    if len(long_axes) > 1:
        return list(shape)
    amplitudes = math.prod(shape)
    level_counts = count_levels(backend)
    for dimensions in (level_counts.named, level_counts.whole):
        for qudit_count in range(len(dimensions), 0, -1):
            if math.prod(dimensions[:qudit_count]) == amplitudes:
                return dimensions[:qudit_count]
    raise TAQRError(
        f"The state has {amplitudes} amplitudes, but the backend's qudits have {level_counts.whole} levels. "
        "Give dimensions, or a state with an axis for each qudit."
    )
