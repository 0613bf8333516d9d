"""The output of other compilers, which does not say whether a gate names logical or physical levels.

The passes of MQT Qudits emit both kinds, and some emit wrong gates. But each new gate keeps the circuit that it was
compiled from. So we try each interpretation (logical or physical) on a random state, and take the one that does what
that circuit does.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ...circuits.circuit import Location, renumbered
from ...circuits.operations import Gate as GateOperation
from ...circuits.operations import local_gate
from ...circuits.simulation import simulate
from ...circuits.sources import refuse_opaque, refuse_parameters, restore_logical_levels
from ...errors import TAQRError, TooLargeError
from ...synthesis.checks import Matrix
from ...verification.comparison import MAX_SIMULATED
from .host_gates import GateName, is_local
from .provenance import History, history_of, is_marked, locations_of, mark, set_locations
from .reading import read

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

Mappings: TypeAlias = Mapping[int, tuple[int, ...]]
"""For some qudits, the physical level of each logical level."""

# The passes of MQT Qudits leave out phases below 1e-4, and those add up.
_MOST_DEVIATION_FROM_ORIGINAL = 1e-2


class Agreement(NamedTuple):
    """How well some gates W do what others, U, do to a random state ψ.

    Attributes:
        deviation: The least ‖exp(i·phase)·Wψ - Uψ‖.
        phase: The global phase that W lacks.
    """

    deviation: float
    phase: float


def infer_marks(circuit: QuantumCircuit, hardware_mappings: Mappings) -> QuantumCircuit:
    """Return a compiled circuit, or a copy of it, in which every gate is marked whose kind of level matters.

    Args:
        circuit: A circuit that has `mappings`.
        hardware_mappings: How the hardware at hand maps its levels. `LocAdaPass` reports only where the levels end, so
            this is a guess at where they start.

    Raises:
        TAQRError: If that cannot be known.
    """
    unmarked = [gate for gate in circuit.instructions if not is_marked(gate)]
    history = history_of(circuit)
    if history is not None:
        _check_history(circuit, history, unmarked)

    end = {qudit: tuple(levels) for qudit, levels in enumerate(circuit.mappings or [])}
    starts = [end]
    if history is None:
        starts.append({qudit: hardware_mappings.get(qudit, levels) for qudit, levels in end.items()})
    remapped: set[int] = set()
    for start in starts:
        remapped.update(qudit for qudit, levels in start.items() if list(levels) != sorted(levels))
    in_doubt = [gate for gate in unmarked if remapped.intersection(gate.reference_lines)]
    if not in_doubt:
        return circuit
    known = _find_best_interpretation(circuit, starts, end)
    if known is None:
        raise TAQRError(
            f"The circuit has mappings, as if compiled, and it is not known whether {GateName(in_doubt[0], circuit)} "
            "names logical or physical levels. Compile the original circuit. If the gates that are not from mqt_taqr "
            "all name logical levels, you can also set circuit.mappings = None."
        )
    return known


def _check_history(circuit: QuantumCircuit, history: History, unmarked: Sequence[Gate]) -> None:
    """Refuse a circuit that was changed after we compiled it, if that leaves its levels unknown."""
    _, reported_end = locations_of(circuit)
    if reported_end != history.end:
        raise TAQRError(
            "The circuit's mappings or its layout were changed after it was compiled, so its levels are unknown. "
            "Compile the original circuit."
        )
    if unmarked and history.start != history.end:
        raise TAQRError(
            f"{GateName(unmarked[0], circuit)} was added to a circuit that was compiled with relabel=True, so its "
            "levels are unknown. Add it to the original circuit, and compile that."
        )


def _find_best_interpretation(
    circuit: QuantumCircuit, starts: Sequence[Mappings], end: Mappings
) -> QuantumCircuit | None:
    """Return a marked copy of a circuit that does what its original does, if there is one.

    The circuit may start in any of the mappings `starts`, and ends in `end`.
    """
    original = _find_original(circuit)
    if original is None:
        return None
    starts = [start for start in starts if _are_permutations(start, circuit.dimensions)]
    if not _are_permutations(end, circuit.dimensions):
        return None
    best = None
    least_distance = math.inf
    try:
        wanted = read_logical_gates(original, original.instructions)
        for interpretation, start in _generate_interpretations(circuit, starts, end):
            actual = read_logical_gates(interpretation, interpretation.instructions) + build_relabelling(start, end)
            deviation, phase = compare_gates(actual, wanted, circuit.dimensions)
            # Two interpretations can differ by a global phase alone, as for a clock gate under a cyclic mapping.
            distance = deviation + abs(phase)
            if deviation <= _MOST_DEVIATION_FROM_ORIGINAL and distance < least_distance:
                best = interpretation
                least_distance = distance
    except TAQRError:  # A gate has no matrix, or the state is too large.
        return None
    return best


def _find_original(circuit: QuantumCircuit) -> QuantumCircuit | None:
    """Return the circuit on logical levels that a compiler has made this one from, if its gates still know that."""
    parents = {id(gate.parent_circuit): gate.parent_circuit for gate in circuit.instructions}
    originals = [
        parent for parent in parents.values() if parent.mappings is None and parent.dimensions == circuit.dimensions
    ]
    # The gates of `set_initial_state` belong to a shorter copy of the original.
    return max(originals, key=lambda original: len(original.instructions), default=None)


def _are_permutations(mappings: Mappings, dimensions: Sequence[int]) -> bool:
    """Return whether each qudit has a mapping that permutes its levels."""
    for qudit, dimension in enumerate(dimensions):
        physical_levels = mappings.get(qudit, ())
        if sorted(physical_levels) != list(range(dimension)):
            return False
    return True


def _generate_interpretations(
    circuit: QuantumCircuit, starts: Sequence[Mappings], end: Mappings
) -> Iterator[tuple[QuantumCircuit, Mappings]]:
    """Yield a marked copy of a circuit for each way to read it, with the mappings that it then starts in.

    One pass sees to the one-qudit gates and another to the rest, so each of the two kinds has its own kind of level.
    """
    for start in starts:
        for local_mappings, entangler_mappings in product([start, identity_mappings(start)], repeat=2):
            gates = []
            for gate in circuit.instructions:
                mappings = local_mappings if is_local(gate) else entangler_mappings
                gates.append(copy_with_mark(gate, mappings))
            interpretation = copy.copy(circuit).set_instructions(gates)
            set_locations(interpretation, _list_locations(start), _list_locations(end), [None] * circuit.num_qudits)
            yield interpretation, start


def _list_locations(mappings: Mappings) -> list[Location]:
    return [Location(qudit, levels) for qudit, levels in mappings.items()]


def identity_mappings(mappings: Mappings) -> Mappings:
    """Return the identity on the same qudits, which is the mark of a gate that names logical levels."""
    return {qudit: tuple(range(len(levels))) for qudit, levels in mappings.items()}


def copy_with_mark(gate: Gate, mappings: Mappings) -> Gate:
    """Return a gate as one that names the physical levels of these mappings, unless it has a mark already."""
    if is_marked(gate):
        return gate
    gate_mappings = {qudit: mappings[qudit] for qudit in gate.reference_lines if qudit in mappings}
    return mark(copy.copy(gate), gate_mappings)


def read_logical_gates(circuit: QuantumCircuit, gates: Sequence[Gate]) -> list[GateOperation]:
    """Return what some gates on the qudits of a circuit do to its logical levels."""
    source = refuse_parameters(read(circuit, gates))
    source = restore_logical_levels(refuse_opaque(source))
    return [operation for operation in source.operations if isinstance(operation, GateOperation)]


def build_relabelling(start: Mappings, end: Mappings) -> list[GateOperation]:
    """Return the permutations that take a state from the logical levels of `start` to those of `end`."""
    gates: list[GateOperation] = []
    for qudit, final_levels in end.items():
        rows = [start[qudit].index(level) for level in final_levels]
        if rows != sorted(rows):
            gates.append(local_gate(qudit, np.eye(len(rows), dtype=np.complex128)[rows]))
    return gates


def compare_gates(
    actual: Sequence[GateOperation], wanted: Sequence[GateOperation], dimensions: Sequence[int]
) -> Agreement:
    """Compare two lists of gates, on the qudits that they involve.

    Raises:
        TooLargeError: If those have too many amplitudes.
    """
    involved: set[int] = set()
    for gate in [*actual, *wanted]:
        involved.update(gate.involved)
    qudits = sorted(involved)
    shape = [dimensions[qudit] for qudit in qudits]
    if math.prod(shape) > MAX_SIMULATED:
        raise TooLargeError(f"Gates on more than {MAX_SIMULATED:,} amplitudes cannot be compared.")
    rng = np.random.default_rng(0)
    state: Matrix = rng.normal(size=(*shape, 1)) + 1j * rng.normal(size=(*shape, 1))
    state /= np.linalg.norm(state)
    axes = {qudit: axis for axis, qudit in enumerate(qudits)}
    actual_state = simulate(renumbered(actual, axes), state)
    wanted_state = simulate(renumbered(wanted, axes), state)
    phase = float(np.angle(np.vdot(actual_state, wanted_state)))
    deviation = float(np.linalg.norm(np.exp(1j * phase) * actual_state - wanted_state))
    return Agreement(deviation, phase)
