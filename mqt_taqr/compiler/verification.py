"""Checking a compiled circuit against its source, on states, so that no full matrix is needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from mqt.qudits.quantum_circuit.gates import R, VirtRz

from ..circuits.circuit import Circuit, Operation
from ..circuits.comparison import distance
from ..circuits.native_gate import NativeGate
from ..errors import TAQRError
from ..machines.natives import EntanglerLike
from ..machines.natives.entangler import warn_of_doubts
from ..names import DEFAULT_ATOL
from ..stages.choices import on_machine
from ..synthesis.checks import CHECK_TOLERANCE, Matrix, rounding_allowance
from ..synthesis.costs.bases import has_angle
from ..synthesis.options import Options, check_flag, check_levels
from ..validation import is_finite_number
from .hardware import read_coupling, read_qudits
from .host_gates import check_backend, check_circuit
from .preparation import as_operation
from .provenance import check_levels_are_known, layout_of
from .reading import CheckingReader, as_native

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.simulation.backends.backendv2 import Backend

# What an infidelity may pass its limit by, so that an exact circuit meets a limit of 0.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Report:
    """What `verify` found. It is true if `ok`.

    Attributes:
        error: The largest distance between the two circuits' outputs, from 0 to 2, global phase included.
        forbidden: The places in the compiled circuit's `instructions` of pulses that are on no allowed transition,
            of such CEx gates if CEx is the entangler, and of gates on qudits that are not coupled.
        non_native: The places of one-qudit gates other than the `R` and `VirtRz` gates of the basis, and if an
            entangler is named, of entangling gates that are of another kind or daggered.
        pulses: The number of pulses on each qudit.
        tolerance: The largest error that counts as right.
        entanglers: The number of gates on several qudits.
        infidelity: 1 - |tr(U†W)|²/n² on the states that were tried, which ignores a global phase.
        max_infidelity: The largest infidelity that counts as right, or None if the error is judged.
    """

    error: float
    forbidden: tuple[int, ...]
    non_native: tuple[int, ...]
    pulses: tuple[int, ...]
    tolerance: float = CHECK_TOLERANCE
    entanglers: int = 0
    infidelity: float = 0.0
    max_infidelity: float | None = None

    @property
    def ok(self) -> bool:
        """Whether the error or the infidelity is within its limit, and no gate is forbidden or not native."""
        limit = self.max_infidelity
        is_close = self.error <= self.tolerance if limit is None else self.infidelity <= limit + _ROUNDING
        return bool(is_close) and not self.forbidden and not self.non_native

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        entanglers = f", {self.entanglers} entanglers" if self.entanglers > 0 else ""
        figure = f"error {self.error:.1e}" if self.max_infidelity is None else f"infidelity {self.infidelity:.1e}"
        return (
            f"{'ok' if self else 'FAILED'}: {figure}, {len(self.forbidden)} forbidden and "
            f"{len(self.non_native)} non-native gates, pulses per qudit {list(self.pulses)}{entanglers}"
        )


def verify(
    original: QuantumCircuit,
    compiled: QuantumCircuit,
    backend: Backend,
    *,
    from_ground: bool = False,
    tolerance: float | None = None,
    entangler: EntanglerLike = None,
    basis: str = "r+z",
    infidelity: float | None = None,
) -> Report:
    """Check any compiler's output: is it the original circuit, and can the backend play it?

    Both circuits are run on the same three random states, which do not change from call to call. If the compiled
    circuit has the larger dimensions of the backend, its spare levels start empty and must end empty.

    Args:
        original: The circuit on logical levels.
        compiled: The circuit on physical levels. Its `mappings` and any `layout` are the final placement.
        backend: The backend as it was before compiling, which gives the initial placement. LocAdaPass changes its
            backend, so pass a fresh one here.
        from_ground: Compare only the states reached from logical level 0 of every qudit.
        tolerance: The largest error that counts as right. By default it is 1e-8, plus an allowance for each rounded
            gate of the original: √d times the magnitude up to which its entries count as zero.
        entangler: The native entangler, as in `optimize`. With None, any entangling gate is accepted.
        basis: The pulses that the device has, as in `decompose`.
        infidelity: Judge the whole circuit by 1 - |tr(U†W)|²/n² in place of `tolerance`, and allow it to be this much.
            Up to 2048 amplitudes that is exact, and beyond it is estimated from the three states.

    Raises:
        TAQRError: If the circuits have different qudits, or a state has more than 2²² amplitudes (11 ququarts)
            on the levels in use.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> gate = circuit.csum([0, 1])
        >>> backend = taqr.FakeBackend([taqr.devices.star(3)] * 2)
        >>> report = taqr.verify(circuit, taqr.optimize(circuit, backend, entangler="cz"), backend, entangler="cz")
        >>> print(report.ok, report.entanglers)
        True 1
    """
    return _compare(original, (), compiled, backend, from_ground, tolerance, entangler, basis, infidelity)


def verify_state(
    state: Matrix,
    sizes: Sequence[int],
    compiled: QuantumCircuit,
    backend: Backend,
    **options: Any,  # noqa: ANN401
) -> Report:
    """Check that a circuit prepares a state of qudits with these dimensions. The options are those of `verify`."""
    empty, preparation = as_operation(state, sizes)
    return _compare(empty, [preparation], compiled, backend, from_ground=True, **options)


def _compare(
    original: QuantumCircuit,
    further: Sequence[Operation],
    compiled: QuantumCircuit,
    backend: Backend,
    from_ground: bool = False,
    tolerance: float | None = None,
    entangler: EntanglerLike = None,
    basis: str = "r+z",
    infidelity: float | None = None,
) -> Report:
    """Do the work of `verify`, with `further` operations after the original that no gate can express."""
    check_circuit(original, "original")
    check_circuit(compiled, "compiled")
    check_backend(backend)
    check_flag(from_ground, "from_ground")
    if tolerance is not None and not (is_finite_number(tolerance) and tolerance >= 0):
        raise TAQRError(f"tolerance must be a finite number, 0 or more; got {tolerance!r}.")
    if infidelity is not None and tolerance is not None:
        raise TAQRError("Give tolerance or infidelity, not both.")
    options, sizes = Options(basis=basis, infidelity=0.0 if infidelity is None else infidelity), compiled.dimensions
    has_spare = list(sizes) != list(original.dimensions)
    if len(sizes) == original.num_qudits:
        qudits = read_qudits(backend, original, range(len(sizes)), options, whole=has_spare)
    if len(sizes) != original.num_qudits or sizes != [qudit.graph.size for qudit in qudits.values()]:
        raise TAQRError(f"The original circuit has the dimensions {original.dimensions}, the compiled one {sizes}.")
    native, coupling = on_machine(entangler, qudits, read_coupling(backend))
    check_levels_are_known(original, qudits)
    initial = [qudit.mapping for qudit in qudits.values()]
    wanted = CheckingReader(original, DEFAULT_ATOL, strict=True).on_logical_levels(original.instructions, qudits)
    wanted = wanted.with_operations([*wanted.operations, *further])
    reader = CheckingReader(compiled, DEFAULT_ATOL, strict=False)
    layout = layout_of(compiled)
    final = (
        initial
        if compiled.mappings is None
        else _checked_mappings(compiled.mappings, [sizes[place] for place in layout])
    )
    played = Circuit(tuple(sizes), list(map(reader.operation, compiled.instructions)), final, layout=layout)

    found = distance(wanted, played, initial, from_ground=from_ground, on_all_states=infidelity is not None)
    if tolerance is None:
        rounded = [operation for operation in wanted.operations if operation.tol > DEFAULT_ATOL]
        tolerance = CHECK_TOLERANCE + sum(rounding_allowance(len(gate.matrix), gate.tol) for gate in rounded)

    forbidden, non_native, pulses = [], [], [0] * len(sizes)
    graphs, entanglers = {index: qudit.graph for index, qudit in qudits.items()}, []
    for place, (gate, operation) in enumerate(zip(compiled.instructions, played.operations, strict=True)):
        if operation.is_local:
            is_native = isinstance(gate, VirtRz) or (isinstance(gate, R) and has_angle(basis, gate.theta))
            is_forbidden = isinstance(gate, R) and (gate.lev_a, gate.lev_b) not in graphs[operation.qudits[0]].costs
            pulses[operation.qudits[0]] += isinstance(gate, R)
        else:
            form = native and as_native(gate, operation, native, sizes)
            is_native = native is None or (form is not None and not gate.dagger)
            is_forbidden = not all(coupling.joins(*pair) for pair in combinations(operation.involved, 2))
            if native and form and isinstance(form.gate, NativeGate):
                is_forbidden |= native.is_forbidden(form.gate, [graphs[index] for index in form.qudits])
            entanglers.append(form or operation)
        if not is_native:
            non_native.append(place)
        if is_forbidden:
            forbidden.append(place)
    if basis == "r":
        non_native = sorted([*non_native, *_relative_phases(compiled, played)])
    if native is not None:
        warn_of_doubts(entanglers, graphs, native)
    places = tuple(forbidden), tuple(non_native)
    return Report(found.error, *places, tuple(pulses), float(tolerance), len(entanglers), found.infidelity, infidelity)


def _relative_phases(compiled: QuantumCircuit, played: Circuit) -> list[int]:
    """Return the places of the `VirtRz` gates that do not add up, with their neighbours, to a global phase."""
    runs: list[list[list[int]]] = [[[]] for _ in played.sizes]
    for place, (gate, operation) in enumerate(zip(compiled.instructions, played.operations, strict=True)):
        for qudit in operation.involved:
            if operation.is_local and isinstance(gate, VirtRz):
                runs[qudit][-1].append(place)
            elif runs[qudit][-1]:
                runs[qudit].append([])
    places = []
    for run in filter(None, chain(*runs)):
        diagonal = np.prod([played.operations[place].matrix.diagonal() for place in run], axis=0)
        places += run if np.abs(diagonal - diagonal[0]).max() > CHECK_TOLERANCE else []
    return places


def _checked_mappings(mappings: Sequence[Sequence[int]], sizes: list[int]) -> list[tuple[int, ...]]:
    if [len(mapping) for mapping in mappings] != sizes:
        raise TAQRError(f"The compiled circuit's mappings {mappings} do not fit its dimensions {sizes}.")
    return [check_levels(levels, len(levels), f"The mapping of qudit {index}") for index, levels in enumerate(mappings)]
