"""The constructions for a unitary on two qudits, and the table of their recognisers.

Each construction is a product of *factors*, which are one-qudit gates and gates in diagonal form. The entanglers of a
factor are counted without building it, so the `least` of each candidate is its number of entanglers.

A list of factors is in the order in which they are applied, and its product is the gate, global phase included. Each
factor is a `local_gate`, a `Unitary` on one qudit with the other as its control, or a `DiagonalForm`. A recogniser
passes such lists to `GateOnPair.make_candidates`; `_as_clifford` is a short model. A gate that is native or has a
diagonal form meets only `_RECOGNISERS_IF_DIAGONAL`, and any other gate only `_RECOGNISERS`.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from ..caches import cached, cached_by
from ..circuits.circuit import count_entanglers, join_local_gates, renumbered, total_angle
from ..circuits.cliffords.tableau import is_prime
from ..circuits.matrices.precision import local_tolerance
from ..circuits.matrices.structure import DiagonalForm, Factor, controlled_form, eigenbasis, find_diagonal_form
from ..circuits.native_gate import SMALL, FewLevelGate
from ..circuits.operations import Gate, Unitary, invert_gates, local_gate
from ..errors import TAQRError
from ..graphs.graph import TransitionGraph
from ..machines.natives.entangler import NativeEntangler, find_native_form
from ..names import DEFAULT_ATOL
from ..synthesis.checks import NOISE_MARGIN, PRINTED, Matrix
from ..synthesis.options import Options
from .algebra.cliffords import coupling_graph, find_clifford_networks
from .algebra.gadgets import Classes, remove_stray_phases
from .algebra.multiplexors import Box, find_multiplexors
from .algebra.sums import find_conserved_sums
from .algebra.symmetries import find_hidden_frames
from .candidates import Candidate, Lowered, Recogniser
from .diagonal import DiagonalGate
from .factors.recursion import factorise_recursively
from .factors.two_level import factorise_sparse_pair
from .factors.two_qubits import factorise_two_qubits
from .prices import Price
from .pulses import confine_gates, defer_pulses

# The pulses of so many ways with equally few entanglers are counted. That is slow from `_LONG` entanglers on, so then
# fewer ways are compared, and from `_VERY_LONG` on none.
_MOST_WAYS = 8
_WAYS_IF_LONG = 4
_LONG = 5
_VERY_LONG = 100
# Total angles within this factor count as equal, so that a slightly longer way can save many pulses.
_SAME_ANGLE = 1.2
# The recursion has many factors, whose deviations add up.
_RECURSION_TOL = 1e-12

Graphs: TypeAlias = tuple[TransitionGraph, ...]


@dataclass(frozen=True, eq=False)
class GateOnPair:
    """A unitary on the qudits 0 and 1, with all that its constructions depend on.

    Attributes:
        tensor: The gate, with the axes (output 0, output 1, input 0, input 1).
        graphs: The transitions of the two qudits.
        entangler: The native entangler.
        tol: The magnitude up to which an entry or a phase counts as zero.
        price: What its gates cost, if that is known.
    """

    tensor: Matrix
    graphs: Graphs
    entangler: NativeEntangler
    tol: float
    price: Price | None = None

    @cached_property
    def form(self) -> DiagonalForm | None:
        """The gate as a diagonal gate between one-qudit gates, if it is one."""
        return find_diagonal_form(self.tensor, self.tol)

    @cached_property
    def diagonal(self) -> Candidate | None:
        """The candidate for a gate that is native as it stands or has a diagonal form. Other gates have none."""
        diagonal = None
        if self.form:
            diagonal = DiagonalGate(self.form, self.graphs, self.entangler, self.tol)
        is_product = diagonal is not None and diagonal.entanglers == 0
        # A gate that is native as it stands needs no pulses. Native gates on few levels are left to the diagonal form.
        may_be_native = not is_product and not issubclass(self.entangler.gate_type, FewLevelGate)
        if may_be_native and (native := find_native_form(self.tensor, self.entangler, self.tol)):
            return Candidate.from_count(1, lambda: [native])
        if diagonal is None or diagonal.entanglers == math.inf:
            return None
        return Candidate.from_count(diagonal.entanglers, lambda: self._choose_way(diagonal))

    @property
    def is_on_qubits(self) -> bool:
        """Whether both qudits have two levels."""
        return self.tensor.shape == (2, 2, 2, 2)

    @property
    def may_gain_from_recursion(self) -> bool:
        """Whether the recursion could win. Without zeros a fit is far shorter, and on two qubits KAK is minimal."""
        return not self.is_on_qubits and bool(np.abs(self.tensor).min() <= self.tol)

    def without_prices(self) -> GateOnPair:
        """Return the gate without the costs that its factorisations hardly depend on, so that pairs can share those.

        In a forest, a level has only one way to another. Costs could then change no more than the order of the factors.
        """
        graphs = [graph.unweighted if graph.is_forest else graph for graph in self.graphs]
        return GateOnPair(self.tensor, self.entangler.graphs_for_plans(graphs), self.entangler, self.tol)

    def make_candidates(self, factorisations: Iterable[Iterable[Factor]], most: float) -> Iterator[Candidate]:
        """Yield a candidate for each factorisation that takes no more entanglers than `most` or an earlier one."""
        for factors in factorisations:
            if candidate := count_factors(factors, self.graphs, self.entangler, self.tol, most):
                most = candidate.least
                yield candidate

    def _choose_way(self, gate: DiagonalGate) -> list[Gate]:
        """Return a diagonal gate's cheapest way: by the calibration, or by entanglers, total angle and pulses."""
        ways = self._build_shortest_ways(gate)
        if (price := self.price) and len(ways) > 1:
            return min(ways, key=lambda way: price.of(Lowered.of(way), self.graphs))
        fewest = count_entanglers(ways[0])
        ways = [way for way in ways if count_entanglers(way) == fewest]
        least_angle = min(total_angle(way) for way in ways)
        ways = [way for way in ways if total_angle(way) <= _SAME_ANGLE * least_angle]
        if len(ways) == 1:
            return ways[0]
        options = Options(atol=min(self.tol, NOISE_MARGIN * PRINTED))
        return min(ways, key=lambda way: defer_pulses(way, self.graphs, options).cost)

    def _build_shortest_ways(self, gate: DiagonalGate) -> list[list[Gate]]:
        """Return a few of the shortest ways that stay within the connected groups of levels.

        Raises:
            TAQRError: If there is none.
        """
        ways: list[list[Gate]] = []
        errors = []
        for operations in islice(gate.ways(), _MOST_WAYS):
            try:
                ways.append(confine_gates(operations, self.graphs, self.tol))
            except TAQRError as error:
                errors.append(error)
            fewest = count_entanglers(ways[0]) if ways else math.inf
            has_tried_all_as_short = len(ways) + len(errors) >= gate.count_ways_within(fewest)
            enough_ways = _WAYS_IF_LONG if fewest < _VERY_LONG else 1
            has_enough_long_ones = fewest >= _LONG and len(ways) >= enough_ways
            if has_tried_all_as_short or has_enough_long_ones:
                break
        if not ways:
            raise errors[0]
        return ways


def _as_diagonal(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise a native gate, or a diagonal gate between one-qudit gates."""
    if gate.diagonal:
        yield gate.diagonal


def _as_phase_gadgets(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise a gate in diagonal form whose phases depend on a few sums of its levels."""
    if gate.form and (candidate := by_phase_gadgets(gate.form, gate.graphs, gate.entangler, gate.tol, most)):
        yield candidate


def _as_two_qubits(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise any gate on two qubits, by its KAK decomposition. It is so short that `most` is ignored."""
    for factors in factorise_two_qubits(gate.tensor, gate.tol):
        yield from gate.make_candidates([factors], math.inf)


def _as_swap(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise a SWAP after a gate in diagonal form. Its candidates are kept even if they take more than `most`."""
    for factors in _factorise_swap(gate.tensor, gate.tol):
        yield from gate.make_candidates([factors], math.inf)


def _as_clifford(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise a Clifford gate."""
    return gate.make_candidates(_factorise_clifford(gate.tensor, gate.tol), most)


def _as_multiplexor(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise a gate on one qudit that depends on the other's level, or on a sum that the gate conserves."""
    return gate.make_candidates(_factorise_multiplexor(gate.tensor, gate.tol), most)


def _in_hidden_frames(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise a Clifford gate or a multiplexor that one-qudit gates around it have hidden."""
    is_connected = all(len(graph.groups) == 1 for graph in gate.graphs)
    if is_connected and (framed := find_hidden_frames(gate.tensor, gate.tol)):
        before, inner, after = framed
        of_inner = chain(_factorise_clifford(inner, gate.tol), _factorise_multiplexor(inner, gate.tol))
        factorisations = (_between(before, factors, after) for factors in of_inner)
        yield from gate.make_candidates(factorisations, most)


def as_two_level_rotations(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Recognise a sparse gate, as rotations between two basis states."""
    if most > 1:
        yield from gate.make_candidates(factorise_sparse_pair(gate.tensor, gate.tol, most), most)


# For a gate that is not native and has no diagonal form. The order breaks ties.
_RECOGNISERS: tuple[Recogniser[GateOnPair], ...] = (
    _as_two_qubits,
    _as_swap,
    _as_clifford,
    _as_multiplexor,
    _in_hidden_frames,
    as_two_level_rotations,
)
# For the other gates. A later entry must take fewer entanglers than all before it.
_RECOGNISERS_IF_DIAGONAL: tuple[Recogniser[GateOnPair], ...] = (
    _as_diagonal,
    _as_phase_gadgets,
    as_two_level_rotations,
)


def find_candidates(gate: GateOnPair, most: float) -> Iterator[Candidate]:
    """Yield the candidates that a gate's structure allows. Each one limits the search for the later ones.

    Args:
        gate: The gate.
        most: The most entanglers with which a construction could beat a fit, or infinity if there is no fit.
    """
    if gate.diagonal:
        # The diagonal form is the simplest structure, and gives way only to a candidate with fewer entanglers.
        for recognise in _RECOGNISERS_IF_DIAGONAL:
            for candidate in recognise(gate, most):
                most = min(most, candidate.least - 1)
                yield candidate
        return
    yield from _find_without_diagonal_form(gate.without_prices(), most)


def _key_of_search(gate: GateOnPair, most: float) -> Hashable:
    """Return all that a search for candidates depends on, or None if the gate is too large to remember them."""
    if gate.tensor.size > SMALL**2:
        return None
    return gate.tensor.tobytes(), gate.graphs, gate.entangler, gate.tol, most


@cached_by(_key_of_search, 256)  # The pairs of a calibrated machine differ only in their prices.
def _find_without_diagonal_form(gate: GateOnPair, most: float) -> list[Candidate]:
    """Return the candidates of `_RECOGNISERS`."""
    candidates = []
    has_fit = most < math.inf
    for recognise in _RECOGNISERS:
        if has_fit and recognise is _in_hidden_frames:
            continue  # A fit is short enough without this slow search.
        found = list(recognise(gate, most))
        candidates += found
        most = min([most, *(candidate.least for candidate in found)])
        if found and recognise is _as_two_qubits and gate.entangler.has_constructions:
            break  # KAK is minimal.
    return candidates


def by_recursion(gate: GateOnPair, most: float = math.inf) -> Candidate | None:
    """Return the candidate that works for any gate, unless it takes more than `most` entanglers.

    Either qudit can be the control, and qudit 1 is chosen if that takes fewer entanglers.
    """
    return _count_recursion(gate.without_prices(), most)


@cached_by(_key_of_search, 256)
def _count_recursion(gate: GateOnPair, most: float) -> Candidate | None:
    tol = min(gate.tol, _RECURSION_TOL)
    if gate.tol > DEFAULT_ATOL:
        tol = local_tolerance(gate.tol)
    forwards = count_factors(factorise_recursively(gate.tensor, tol), gate.graphs, gate.entangler, tol, most)
    if forwards:
        most = forwards.least - 1
    exchanged = factorise_recursively(gate.tensor.transpose(1, 0, 3, 2), tol)
    backwards = count_factors(exchanged, gate.graphs[::-1], gate.entangler.on((1, 0)), tol, most)
    if backwards:
        return backwards.rewrite(lambda operations: renumbered(operations, (1, 0)))
    return forwards


def by_phase_gadgets(
    form: DiagonalForm, graphs: Graphs, entangler: NativeEntangler, tol: float, most: float
) -> Candidate | None:
    """Return the shortest candidate that implements a diagonal form by sums, unless it takes more than `most`."""
    if most <= 1:
        return None
    candidates = []
    for factors in _factorise_into_gadgets(form, graphs, entangler, tol, most):
        if candidate := count_factors(factors, graphs, entangler, tol, most):
            candidates.append(candidate)
    return min(candidates, key=lambda candidate: candidate.least, default=None)


def count_factors(
    factors: Iterable[Factor], graphs: Graphs, entangler: NativeEntangler, tol: float, most: float
) -> Candidate | None:
    """Return the candidate that applies these factors in turn, or None if they take more than `most` entanglers."""
    factors = list(factors)
    if sum(map(_may_entangle, factors)) > most + 1:
        return None  # A quick guess: nearly every factor that may entangle takes an entangler.
    steps: list[DiagonalGate | Unitary] = []
    entanglers = 0.0
    for factor in factors:
        if isinstance(factor, Unitary) and factor.is_local:
            steps.append(factor)
            continue
        diagonal = DiagonalGate(_as_form(factor, graphs, tol), graphs, entangler, tol)
        steps.append(diagonal)
        entanglers += diagonal.entanglers
        if entanglers > most or entanglers == math.inf:
            return None
    return Candidate.from_count(entanglers, lambda: _build_steps(steps))


def _may_entangle(factor: Factor) -> bool:
    """Return whether a factor has a control, or a table of phases that are not all zero."""
    if isinstance(factor, Unitary):
        return bool(factor.controls)
    return bool(factor.table.any())


def _build_steps(steps: Iterable[DiagonalGate | Unitary]) -> list[Gate]:
    """Return the native gates of these steps, with each diagonal gate in its shortest way."""
    operations: list[Gate] = []
    for step in steps:
        if isinstance(step, Unitary):
            operations.append(step)
        else:
            operations += next(step.ways())
    return join_local_gates(operations)


@cached(128)
def _count_csum_entanglers(graphs: Graphs, entangler: NativeEntangler) -> float:
    """Return the entanglers of a CSum gate, which has the table 2π·jk/d; or 1 if these qudits have none."""
    dimension = graphs[0].size
    if graphs[1].size != dimension:
        return 1
    form = DiagonalForm.of(math.tau / dimension * np.outer(range(dimension), range(dimension)))
    return max(DiagonalGate(form, graphs, entangler, DEFAULT_ATOL).entanglers, 1)


def _as_form(factor: Factor, graphs: Graphs, tol: float) -> DiagonalForm:
    """Return a factor in diagonal form. If it is not in that form yet, it must be a gate with one control."""
    if isinstance(factor, DiagonalForm):
        return factor
    ((control, level),) = factor.controls
    entries = np.asarray(factor.matrix, np.complex128).tobytes()
    return _form_of_controlled(control, graphs[control].size, level, entries, tol)


@cached(256)  # Most constructions are made of a few controlled Pauli gates.
def _form_of_controlled(control: int, dimension: int, level: int, entries: bytes, tol: float) -> DiagonalForm:
    """Return the gate with these entries, which acts if the `control`, of this dimension, is in some level."""
    flat = np.frombuffer(entries, np.complex128)
    form = controlled_form(dimension, level, flat.reshape(math.isqrt(len(flat)), -1), tol)
    return form if control == 0 else form.exchanged()


def _factorise_swap(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield the factors of a SWAP after a gate in diagonal form. That gate merges into the first CZ.

    With CZ = diag(ω^{jk}) and the Fourier gate F, three rounds of CZ and then F ⊗ F make a SWAP. Any factor m of jk
    serves that is prime to d, if F has it too. With m = -1, a CZ before the SWAP cancels the first round's.
    """
    dimension = len(tensor)
    if tensor.shape[1] != dimension:
        return
    form = find_diagonal_form(tensor.transpose(1, 0, 2, 3), tol)
    if form is None:
        return
    level_products = np.outer(range(dimension), range(dimension))
    for m in range(1, dimension):
        if math.gcd(m, dimension) > 1:
            continue
        table = 2 * np.pi / dimension * (m * level_products % dimension)
        fourier = np.exp(1j * table) / np.sqrt(dimension)
        first_round = DiagonalForm(form.before, form.table + table, [fourier, fourier])
        identities = DiagonalForm.of(table).before
        later_round = DiagonalForm(identities, table, [fourier, fourier])
        yield [first_round, later_round, later_round, local_gate(0, form.after[1]), local_gate(1, form.after[0])]


def _factorise_into_gadgets(
    form: DiagonalForm, graphs: Graphs, entangler: NativeEntangler, tol: float, most: float
) -> Iterator[list[Factor]]:
    """Yield a diagonal form as sums and one-qudit phases, unless those must take more than `most` entanglers.

    For a prime d, every sum over all levels takes what a CSum gate does.
    """
    form = remove_stray_phases(form)
    classes = Classes(form.table, tol)
    most_sums = most
    if classes.table.shape == form.table.shape and is_prime(len(form.table)):
        most_sums = most / _count_csum_entanglers(entangler.graphs_for_plans(graphs), entangler)
    if most_sums < 2:  # A sum has to be undone.
        return
    for lift in range(2):
        gates = classes.walk(lift, down_to=1)
        if gates and sum(gate.entangles for gate in gates) <= most_sums:
            yield _between(form.before, _as_factors(gates, form.table.shape), form.after)


def _factorise_clifford(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield the factors of each network for a Clifford gate."""
    dimensions = tensor.shape[:2]
    dimension = dimensions[0]
    if dimensions[1] != dimension or dimension <= 2:  # Two qubits have a construction for any gate.
        return
    matrix = tensor.reshape(dimension**2, -1)
    for gates in find_clifford_networks(matrix, dimension, coupling_graph(2, None), tol):
        yield _as_factors(gates, dimensions)


def _factorise_multiplexor(tensor: Matrix, tol: float) -> Iterator[list[Factor]]:
    """Yield the factors of a gate that is a multiplexor, once any sum that it conserves has been made a control."""
    dimensions = tensor.shape[:2]
    sums: list[Unitary] = []
    inner = tensor
    if conserved := find_conserved_sums(tensor, tol):
        sums, inner = conserved
    for target, boxes, permutation in find_multiplexors(inner, tol):
        control = 1 - target
        factors = _as_factors(sums, dimensions)
        factors += [_form_of_box(box, dimensions[control], target, tol) for box in boxes]
        if permutation is not None:
            factors.append(local_gate(control, permutation))
        factors += _as_factors(invert_gates(sums), dimensions)
        yield factors


def _between(before: Iterable[Matrix], factors: Iterable[Factor], after: Iterable[Matrix]) -> list[Factor]:
    """Return factors with a one-qudit gate on each qudit before them, and another after them."""
    first = [local_gate(qudit, matrix) for qudit, matrix in enumerate(before)]
    last = [local_gate(qudit, matrix) for qudit, matrix in enumerate(after)]
    return [*first, *factors, *last]


def _form_of_box(box: Box, control_dimension: int, target: int, tol: float) -> DiagonalForm:
    """Return the diagonal form of a gate on the target that acts if the other qudit is in any of a box's levels."""
    basis, phases = eigenbasis(box.gate, tol)
    identity = np.eye(control_dimension, dtype=np.complex128)
    is_in_box = np.isin(range(control_dimension), box.levels[0])
    form = DiagonalForm((identity, basis.conj().T), np.outer(is_in_box, phases), (identity, basis))
    return form if target == 1 else form.exchanged()


def _as_factors(gates: Iterable[Unitary], dimensions: tuple[int, ...]) -> list[Factor]:
    """Return one-qudit gates as they are, and sums or controlled Pauli gates in diagonal form."""
    factors: list[Factor] = []
    forms: dict[Unitary, DiagonalForm] = {}  # A walk has the same sum many times.
    for gate in gates:
        if gate.is_local:
            factors.append(gate)
            continue
        if gate not in forms:
            gate_dimensions = tuple(dimensions[qudit] for qudit in gate.qudits)
            form = _form_of_sum(gate.matrix.tobytes(), gate_dimensions)
            forms[gate] = form if gate.qudits == (0, 1) else form.exchanged()
        factors.append(forms[gate])
    return factors


@cached(256)
def _form_of_sum(entries: bytes, dimensions: tuple[int, ...]) -> DiagonalForm:
    """Return the form of a sum or of a controlled Pauli gate, which always has one."""
    tensor = np.frombuffer(entries, np.complex128).reshape(dimensions * 2)
    form = find_diagonal_form(tensor, 1e-12)
    assert form is not None
    return form
