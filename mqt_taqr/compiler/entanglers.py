"""What a gate on several qudits does to the levels of each, and how it is restated on other levels."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from mqt.qudits.quantum_circuit.gates import LS, MS, CEx, CSum, R, RandU, Rz, VirtRz

from ..errors import TAQRError
from ..graphs.connectivity import levels_in, linked_groups
from ..synthesis.checks import Matrix, check_finite, numeric_array
from .host_gates import GateName, check_parameters, controls_of, copy_into, own_matrix, parameters_of, targets_of

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate

_NOISE = 1e-13
# Gates whose matrix follows from their parameters, so that equal ones can share an `Action`.
_PARAMETRIC = (CEx, CSum, LS, MS, R, Rz, VirtRz)


class Footprint(NamedTuple):
    """How a gate sees one of its qudits.

    Attributes:
        touched: The levels that it tells apart. Any unitary on the others commutes with the gate.
        mixed: The groups of levels that it mixes. A phase that is common to each group commutes with the gate.
        restatable: Whether the gate names its levels on this qudit, so that it can be told to use others.
    """

    touched: tuple[int, ...]
    mixed: tuple[tuple[int, ...], ...]
    restatable: bool

    def moved(self, sites: Sequence[int]) -> Footprint:
        """Return the footprint once each level is restated as `sites[level]`."""
        mixed = tuple(tuple(sites[level] for level in group) for group in self.mixed)
        return Footprint(tuple(sites[level] for level in self.touched), mixed, self.restatable)


class Action:
    """What a gate does to its qudits, derived from its matrix."""

    def __init__(self, gate: Gate, circuit: QuantumCircuit) -> None:
        self._gate = gate
        self._name = GateName(gate, circuit)
        self.targets = targets_of(gate)
        self._sizes = [circuit.dimensions[qudit] for qudit in self.targets]
        controls = controls_of(gate)
        self.controls = dict(zip(controls.indices, controls.ctrl_states, strict=False)) if controls else {}
        check_parameters(gate, self._name)
        named = list(self.controls.items())
        if isinstance(gate, CEx):
            (control, target), (_, high, level, _) = gate.reference_lines, parameters_of(gate)
            named = [(control, level), (target, high)]
        for qudit, level in named:
            if not 0 <= level < circuit.dimensions[qudit]:
                raise TAQRError(f"{self._name} names level {level}, which qudit {qudit} does not have.")
        # RandU draws a new matrix at each look. MQT Qudits builds a reversed MS or LS of mixed sizes in one order
        # and applies it in the other. Assuming nothing about these is right whichever matrix is meant.
        self._opaque = isinstance(gate, RandU) or (isinstance(gate, MS | LS) and gate.dimensions != self._sizes)

    @cached_property
    def tensor(self) -> Matrix:
        """The matrix without controls, with an output axis and then an input axis for each target."""
        if isinstance(self._gate, RandU):
            raise TAQRError(f"{self._name} has no fixed matrix: MQT Qudits draws a new one each time.")
        matrix = numeric_array(own_matrix(self._gate, self._name), self._name)
        size = math.prod(self._sizes)
        if matrix.shape != (size, size):
            raise TAQRError(f"{self._name} must be a {size}×{size} matrix; got shape {matrix.shape}.")
        check_finite(matrix, self._name)
        return matrix.astype(np.complex128).reshape(self._sizes * 2)

    @cached_property
    def footprints(self) -> dict[int, Footprint]:
        """The footprint on each qudit."""
        found = {qudit: Footprint((level,), (), True) for qudit, level in self.controls.items()}
        if isinstance(self._gate, CEx):
            (control, target), (low, high, level, _) = self._gate.reference_lines, parameters_of(self._gate)
            return {control: Footprint((level,), (), True), target: Footprint((low, high), ((low, high),), True)}
        for axis, (qudit, size) in enumerate(zip(self.targets, self._sizes, strict=True)):
            everything = tuple(range(size))
            found[qudit] = Footprint(everything, (everything,), False) if self._opaque else self._footprint(axis)
        return found

    def _footprint(self, axis: int) -> Footprint:
        size = self._sizes[axis]
        # blocks[a, b] is ⟨a|U|b⟩ for two levels of this qudit: an operator on the other qudits, flattened.
        blocks = np.moveaxis(self.tensor, (axis, axis + len(self._sizes)), (0, 1)).reshape(size, size, -1)
        coupled = np.abs(blocks).max(axis=2) > _NOISE
        groups = [levels_in(group) for group in linked_groups(coupled)]
        # Unmixed levels are alike if the other qudits undergo the same thing whichever of them is occupied.
        unmixed = [group[0] for group in groups if len(group) == 1]
        alike = [[b for b in unmixed if np.abs(blocks[a, a] - blocks[b, b]).max() <= _NOISE] for a in unmixed]
        unseen = max(reversed(alike), key=len, default=[])
        touched = tuple(level for level in range(size) if level not in unseen)
        return Footprint(touched, tuple(tuple(group) for group in groups if len(group) > 1), False)

    def is_unchanged_by(self, mappings: Mapping[int, Sequence[int]]) -> bool:
        """Return whether the matrix stays the same when the levels of these targets are permuted."""
        if self._opaque:
            return False
        orders = [mappings.get(qudit, range(size)) for qudit, size in zip(self.targets, self._sizes, strict=True)]
        return bool(np.abs(self.tensor[np.ix_(*orders, *orders)] - self.tensor).max() <= _NOISE)


class Actions:
    """The actions of a circuit's gates. Equal gates share one, because MQT Qudits is slow to build a matrix."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit = circuit
        self._known: dict[Hashable, Action] = {}

    def of(self, gate: Gate) -> Action:
        """Return a gate's action."""
        if type(gate) not in _PARAMETRIC or isinstance(parameters := parameters_of(gate), np.ndarray):
            return Action(gate, self._circuit)
        controls = controls_of(gate)
        levels = tuple(controls.ctrl_states) if controls else ()
        key = (type(gate), tuple(gate.reference_lines), levels, tuple(parameters or ()), gate.dagger)
        if key not in self._known:
            self._known[key] = Action(gate, self._circuit)
        return self._known[key]


def restated(gate: Gate, sites: Mapping[int, Sequence[int]], circuit: QuantumCircuit) -> Gate:
    """Return a copy for `circuit`, with each level that the gate names on qudit q replaced by `sites[q][level]`."""

    def site(qudit: int, level: int) -> int:
        return sites[qudit][level] if qudit in sites else level

    if isinstance(gate, CEx):
        (control, target), (a, b, level, phi) = gate.reference_lines, parameters_of(gate)
        a, b = site(target, a), site(target, b)
        if a > b:
            a, b, phi = b, a, -phi % math.tau  # Swapping the levels conjugates the phase.
        moved = CEx(circuit, gate._name, [control, target], [a, b, site(control, level), phi], list(gate.dimensions))
        moved.dagger = gate.dagger
        return moved
    copy = copy_into(circuit, gate)
    if controls := controls_of(copy):
        # Not through Gate.control, which checks each level against the wrong qudit's dimension.
        controls.ctrl_states = [site(*control) for control in zip(controls.indices, controls.ctrl_states, strict=False)]
    return copy
