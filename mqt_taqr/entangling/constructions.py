"""The constructions for a unitary on two qudits. Each is a product of gates in diagonal form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

import numpy as np

from ..caches import cached
from ..circuits.circuit import count_entanglers, joined, renumbered, total_angle
from ..circuits.cliffords.tableau import is_prime
from ..circuits.matrices.precision import local_tolerance
from ..circuits.matrices.structure import DiagonalForm, Factor, controlled_form, diagonal_form, eigenbasis
from ..circuits.native_gate import FewLevelGate
from ..circuits.operations import Gate, Unitary, local, undone
from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..machines.natives.entangler import NativeEntangler, native_form
from ..names import DEFAULT_ATOL
from ..synthesis.checks import NOISE_MARGIN, PRINTED, Matrix
from ..synthesis.options import Options
from .algebra.cliffords import clifford_networks, coupled
from .algebra.gadgets import Classes, without_stray_phases
from .algebra.multiplexors import Box, multiplexors
from .algebra.sums import with_conserved_sums
from .algebra.symmetries import in_own_frames
from .candidates import Lowered
from .diagonal import DiagonalGate
from .factors.recursion import diagonal_factors
from .factors.two_level import pair_factorisations
from .factors.two_qubits import qubit_factorisations
from .prices import Price
from .pulses import confined, deferred


def gadget_factorisations(form: DiagonalForm, tol: float, most: float, csum: float) -> Iterator[list[Factor]]:
    """Yield ways to play a gate in diagonal form by sums, unless those must take more than `most` entanglers.

    `csum` is what a CSum gate takes. For a prime d, so does every sum over all levels.
    """
    form = without_stray_phases(form)
    classes = Classes(form.table, tol)
    if classes.table.shape == form.table.shape and is_prime(len(form.table)):
        most /= csum
    for lift in range(2 if most >= 2 else 0):  # A sum has to be undone.
        if (gates := classes.walk(lift, 1)) and sum(gate.entangles for gate in gates) <= most:
            yield [
                *map(local, (0, 1), form.before),
                *_factors(gates, form.table.shape),
                *map(local, (0, 1), form.after),
            ]


def sum_factorisations(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield ways to play a Clifford gate, or a gate that is a multiplexor once a sum that it conserves is a control."""
    sizes = tensor.shape[:2]
    if sizes[0] == sizes[1] > 2:  # Two qubits have a construction for any gate.
        for gates in clifford_networks(tensor.reshape(sizes[0] ** 2, -1), sizes[0], coupled(2, None), tol):
            yield list(_factors(gates, sizes))
    sums, inner = with_conserved_sums(tensor, tol) or ([], tensor)
    for target, boxes, permutation in multiplexors(inner, tol):
        middle = [_controlled(box, sizes[1 - target], target, tol) for box in boxes]
        last = [] if permutation is None else [local(1 - target, permutation)]
        yield [*_factors(sums, sizes), *middle, *last, *_factors(undone(sums), sizes)]


def framed_factorisations(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield the same for a structure that one-qudit gates around the gate have hidden."""
    if framed := in_own_frames(tensor, tol):
        before, inner, after = framed
        for factors in sum_factorisations(inner, tol):
            yield [*map(local, (0, 1), before), *factors, *map(local, (0, 1), after)]


def _controlled(box: Box, control_size: int, target: int, tol: float) -> DiagonalForm:
    (basis, phases), identity = eigenbasis(box.gate, tol), np.eye(control_size, dtype=np.complex128)
    table = np.outer(np.isin(range(control_size), box.levels[0]), phases)
    form = DiagonalForm((identity, basis.conj().T), table, (identity, basis))
    return form if target == 1 else form.exchanged()


def _factors(gates: Iterable[Unitary], sizes: tuple[int, ...]) -> Iterator[Factor]:
    for gate in gates:
        if gate.is_local:
            yield gate
        else:
            form = _form_of(gate.matrix.tobytes(), tuple(sizes[qudit] for qudit in gate.qudits))
            yield form if gate.qudits == (0, 1) else form.exchanged()


@cached(256)
def _form_of(entries: bytes, sizes: tuple[int, ...]) -> DiagonalForm:
    """Return the form of a sum or of a controlled Pauli gate, which always has one."""
    form = diagonal_form(np.frombuffer(entries, np.complex128).reshape(sizes * 2), 1e-12)
    assert form is not None
    return form


# Ways with equally few entanglers whose pulses are counted. A long one is slow, and gets fewer rivals.
_MAX_CANDIDATES, _CANDIDATES_IF_LONG, _LONG = 8, 4, 5
# Total angles within this factor count as equal, so that a slightly longer way can save many pulses.
_SAME_ANGLE = 1.2
# The recursion has many factors, whose errors add up.
_RECURSION_TOL = 1e-12

Graphs: TypeAlias = tuple[TransitionGraph, ...]


class Plan(NamedTuple):
    """A way to play a gate, which has been counted but not yet built.

    Attributes:
        entanglers: How many it takes.
        build: Returns its operations. It raises `TAQRError` if levels that it needs are not connected.
    """

    entanglers: float
    build: Callable[[], list[Gate]]


def plan_of(
    factors: Iterable[Factor], graphs: Graphs, entangler: NativeEntangler, tol: float, most: float = math.inf
) -> Plan | None:
    """Return the plan that plays these factors in turn, or None as soon as they take more than `most` entanglers."""
    factors, total = list(factors), 0.0
    if sum(bool(f.controls) if isinstance(f, Unitary) else bool(f.table.any()) for f in factors) > most + 1:
        return None  # Hardly any of them is a product.
    steps: list[DiagonalGate | Unitary] = []
    for factor in factors:
        if isinstance(factor, Unitary) and factor.is_local:
            steps.append(factor)
            continue
        steps.append(gate := DiagonalGate(_as_form(factor, graphs, tol), graphs, entangler, tol))
        total += gate.entanglers
        if total > most or total == math.inf:
            return None

    def build() -> list[Gate]:
        return joined(part for step in steps for part in ([step] if isinstance(step, Unitary) else next(step.ways())))

    return Plan(total, build)


def gadget_plan(form: DiagonalForm, graphs: Graphs, entangler: NativeEntangler, tol: float, most: float) -> Plan | None:
    """Return the shortest plan that plays a gate in diagonal form by sums, unless it takes more than `most`."""
    ways = gadget_factorisations(form, tol, most, _csum_count(graphs, entangler)) if most > 1 else ()
    plans = filter(None, (plan_of(factors, graphs, entangler, tol, most) for factors in ways))
    return min(plans, key=lambda plan: plan.entanglers, default=None)


@cached(128)
def _csum_count(graphs: Graphs, entangler: NativeEntangler) -> float:
    """Return the entanglers of a CSum gate, which has the table 2π·jk/d; or 1 if these qudits have none."""
    if (size := graphs[0].size) != graphs[1].size:
        return 1
    form = DiagonalForm.of(math.tau / size * np.outer(range(size), range(size)))
    return max(DiagonalGate(form, graphs, entangler, DEFAULT_ATOL).entanglers, 1)


def _as_form(factor: Factor, graphs: Graphs, tol: float) -> DiagonalForm:
    if isinstance(factor, DiagonalForm):
        return factor
    ((control, level),) = factor.controls
    form = controlled_form(graphs[control].size, level, factor.matrix, tol)
    return form if control == 0 else form.exchanged()


class Constructions:
    """The plans for one unitary on the qudits 0 and 1. Each is worked out when it is first asked for.

    Args:
        tensor: The gate, with the axes (output 0, output 1, input 0, input 1).
        graphs: The transitions of the two qudits.
        entangler: The native entangler.
        tol: The magnitude up to which an entry or a phase counts as zero.
        price: What its gates cost, if that is known.
    """

    def __init__(
        self, tensor: Matrix, graphs: Graphs, entangler: NativeEntangler, tol: float, price: Price | None = None
    ) -> None:
        self._tensor, self._graphs, self._entangler, self._tol, self._price = tensor, graphs, entangler, tol, price

    @cached_property
    def _form(self) -> DiagonalForm | None:
        return diagonal_form(self._tensor, self._tol)

    @cached_property
    def diagonal(self) -> Plan | None:
        """The plan for a diagonal gate between one-qudit gates, or for a native gate, if this is one."""
        gate = self._form and DiagonalGate(self._form, self._graphs, self._entangler, self._tol)
        # A gate that is native as it stands needs no pulses. One on few levels is read as such.
        may_be_native = not issubclass(self._entangler.gate_type, FewLevelGate) and not (gate and gate.entanglers == 0)
        if may_be_native and (native := native_form(self._tensor, self._entangler, self._tol)):
            return Plan(1, lambda: [native])
        return Plan(gate.entanglers, lambda: self._cheapest(gate)) if gate and gate.entanglers < math.inf else None

    def plans(self, most: float) -> Iterator[Plan]:
        """Yield the plans that its structure allows. Those for a sparse gate take at most `most` entanglers."""
        # `most` is infinite if the gate is too large for a fit. A fit is short enough without a search for frames.
        tries_frames = most == math.inf and all(len(graph.groups) == 1 for graph in self._graphs)
        if self.diagonal:
            yield self.diagonal
            most = min(most, self.diagonal.entanglers - 1)
            if plan := self._form and gadget_plan(self._form, self._graphs, self._entangler, self._tol, most):
                most = plan.entanglers - 1
                yield plan
        else:
            for factors in chain(
                *(find(self._tensor, self._tol) for find in (qubit_factorisations, swap_factorisations))
            ):
                if plan := plan_of(factors, self._graphs, self._entangler, self._tol):
                    most = min(most, plan.entanglers)
                    yield plan
            framed = framed_factorisations(self._tensor, self._tol) if tries_frames else ()
            for factors in chain(sum_factorisations(self._tensor, self._tol), framed):
                if plan := plan_of(factors, self._graphs, self._entangler, self._tol, most):
                    most = plan.entanglers
                    yield plan
        for turns in pair_factorisations(self._tensor, self._tol, most) if most > 1 else ():
            if plan := plan_of(turns, self._graphs, self._entangler, self._tol, most):
                most = plan.entanglers
                yield plan

    def recursion(self, most: float = math.inf) -> Plan | None:
        """Return the plan that works for any gate, unless it takes more than `most` entanglers."""
        tol = local_tolerance(self._tol) if self._tol > DEFAULT_ATOL else min(self._tol, _RECURSION_TOL)
        first = plan_of(diagonal_factors(self._tensor, tol), self._graphs, self._entangler, tol, most)
        forms = diagonal_factors(self._tensor.transpose(1, 0, 3, 2), tol)
        entangler, most = self._entangler.on((1, 0)), first.entanglers - 1 if first else most
        second = plan_of(forms, self._graphs[::-1], entangler, tol, most)
        return Plan(second.entanglers, lambda: renumbered(second.build(), (1, 0))) if second else first

    @property
    def may_gain_from_recursion(self) -> bool:
        """Whether the recursion could win. Without zeros a fit is far shorter, and on two qubits KAK is minimal."""
        return self._tensor.shape != (2, 2, 2, 2) and bool(np.abs(self._tensor).min() <= self._tol)

    def _cheapest(self, gate: DiagonalGate) -> list[Gate]:
        """Return the cheapest way: by the calibration, or else by entanglers, then total angle, then pulses."""
        playable: list[list[Gate]] = []
        errors = []
        for operations in islice(gate.ways(), _MAX_CANDIDATES):
            try:
                playable.append(confined(operations, self._graphs, self._tol))
            except TAQRError as error:
                errors.append(error)
            count = count_entanglers(playable[0]) if playable else math.inf
            if len(playable) + len(errors) >= gate.ways_within(count) or (
                count >= _LONG and len(playable) >= _CANDIDATES_IF_LONG
            ):
                break
        if not playable:
            raise errors[0]
        if (price := self._price) and len(playable) > 1:
            return min(playable, key=lambda way: price.of(Lowered.of(way), self._graphs))
        playable = [way for way in playable if count_entanglers(way) == count]
        least = min(map(total_angle, playable))
        small = [way for way in playable if total_angle(way) <= _SAME_ANGLE * least]
        options = Options(atol=min(self._tol, NOISE_MARGIN * PRINTED))
        return small[0] if len(small) == 1 else min(small, key=lambda way: deferred(way, self._graphs, options).cost)


def swap_factorisations(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield ways to play a gate that is a SWAP after a gate in diagonal form. That gate merges into the first CZ.

    With CZ = diag(ω^{jk}) and the Fourier gate F, three rounds of CZ and then F ⊗ F make a SWAP. Any factor m of jk
    serves that is prime to d, if F has it too. With m = -1, a CZ before the SWAP cancels the first round's.
    """
    size = len(tensor)
    if tensor.shape[1] != size or not (form := diagonal_form(tensor.transpose(1, 0, 2, 3), tol)):
        return
    for factor in (m for m in range(1, size) if np.gcd(m, size) == 1):
        table = 2 * np.pi / size * (factor * np.outer(range(size), range(size)) % size)
        fourier = np.exp(1j * table) / np.sqrt(size)
        rounds: list[Factor] = [DiagonalForm(form.before, form.table + table, [fourier] * 2)]
        rounds += [DiagonalForm(DiagonalForm.of(table).before, table, [fourier] * 2)] * 2
        yield [*rounds, local(0, form.after[1]), local(1, form.after[0])]
