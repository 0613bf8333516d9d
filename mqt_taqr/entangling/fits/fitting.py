"""Which ansatzes and starts a fit tries: random ones, or a warm start from a similar gate earlier in the circuit."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Collection, Hashable, Sequence
from functools import cached_property, reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import polar

from ...caches import cached_by
from ...circuits.circuit import total_angle
from ...circuits.operations import Gate
from ...machines.natives.entangler import NativeEntangler
from ...synthesis.checks import Matrix
from ...synthesis.kernel import infidelity_of
from ..frames import Isometry
from .ansatz import Ansatz, Point
from .descent import HASTY, IMPATIENT, PATIENT, Patience, descend
from .families import AnsatzFamily, count_parameters, shared_family
from .watching import report_start


class _FitLimits(NamedTuple):
    """The most `amplitudes` and real `parameters` of a gate that is fitted."""

    amplitudes: int
    parameters: int


_DEFAULT_LIMITS = _FitLimits(amplitudes=100, parameters=27**2)
_SEARCH_LIMITS = _FitLimits(amplitudes=256, parameters=36**2)
# An isometry with at most this many parameters is so quick to fit that its counts are tried from below by default.
_SMALL = 130
# The work that each part of a fit may take: fewer entanglers than a general gate takes, as many, and smaller angles.
# A unit is about a second.
_DEFAULT_WORK = 0.4
_SEARCH_WORK = 15.0
# From this much work on, a fit is shown as progress.
_LONG_WORK = 0.2
_TYPICAL_STEPS = 30
# The constants of `_deserves_another_start`.
_STARTS_FOR_ONE = 4
_STARTS_TIMES_ENTANGLERS = 32
_PROMISE = 20.0
# If an entangler acts on all levels or has a fixed angle, a fit is often the only short way, even for a SWAP. Then the
# starts that could save most, and those that miss narrowly, are made so many times.
_PERSISTENCE = 3
_NEAR_MISS = 0.05
# The largest entry of W - U that is accepted follows the gate's tolerance, between these bounds.
_FINEST = 1e-12
_COARSEST = 1e-10
# The starts with the least number of entanglers. Small fits are quick, and often trapped.
_START_BUDGET = 100
_FEWEST_STARTS = 3
_MOST_STARTS = 25
# How many entanglers to add, for each further start in turn.
_EXTRA_ENTANGLERS = (1, 1, 2, 4, 8, 16, 32, 64)
# A search: the starts for each count, the most starts for the count just under the best, and its rounds.
_STARTS_FOR_EACH = 4
_STARTS_UNDER_BEST = 48
_ROUNDS = 8
# For a gate at the distance s from a product, every second start has the angles min(factor·√s, _MAX_START_ANGLE).
_ANGLE_FACTORS = (3.0, 8.0, 1.5, 20.0)
_MAX_START_ANGLE = 1.0
# So many fits from those starts are compared by their total angle, on gates with at most so many parameters.
_COMPARED_FITS = 2
_MAX_COMPARED_PARAMETERS = 16**2
# Warm starts: how many fits are remembered and tried, and how far their gates may be, as a share of a gate's norm.
_REMEMBERED = 32
_WARM_TRIES = 2
_SIMILAR = 0.5
# An entry below this is part of a gate's pattern of zeros.
_ZERO = 1e-13


class Effort(NamedTuple):
    """Whether to search for fewer entanglers than a general gate takes, and the infidelity that may be spent on it."""

    search: bool = False
    infidelity: float = 0.0

    @property
    def tries_long_shots(self) -> bool:
        """Whether starts are made even if they are unlikely to succeed."""
        return self.search or self.infidelity > 0


class Fit(NamedTuple):
    """An ansatz, and the point at which it is the gate."""

    ansatz: Ansatz
    point: Point

    @property
    def entanglers(self) -> int:
        """The number of its entanglers."""
        return len(self.ansatz.slots)

    @property
    def angle(self) -> float:
        """The sum of the free angles of its entanglers."""
        return total_angle(self.operations())

    def operations(self) -> list[Gate]:
        """Return its circuit."""
        return self.ansatz.operations(self.point)


class _Attempt(NamedTuple):
    """What came of one start.

    Attributes:
        fit: The fit, or None if it is not good enough.
        work: The work that it took.
        miss: The distance between a column of the gate and that of the circuit, as a root mean square.
    """

    fit: Fit | None
    work: float
    miss: float


class FitTask:
    """The fit of one isometry.

    Args:
        isometry: The gate.
        entangler: The native entangler.
        tol: The magnitude up to which an entry counts as zero.
        effort: How hard to try.
        pairs: The pairs of its qudits that may be entangled, the lower first. By default all may.

    Attributes:
        is_possible: Whether the gate is small enough, and its levels are connected.
    """

    def __init__(
        self,
        isometry: Isometry,
        entangler: NativeEntangler,
        tol: float,
        effort: Effort,
        pairs: Collection[tuple[int, int]] | None = None,
    ) -> None:
        self.isometry = isometry
        self.effort = effort
        self._entangler = entangler
        self._tol = tol
        if pairs is None:
            pairs = list(combinations(range(len(isometry.dimensions)), 2))
        self._pairs = tuple(pairs)

        amplitudes = math.prod(isometry.dimensions)
        inputs = math.prod(states.shape[1] for states in isometry.inputs)
        self._freedom = count_parameters(amplitudes, inputs)
        limits = _SEARCH_LIMITS if effort.search else _DEFAULT_LIMITS
        is_small_enough = amplitudes <= limits.amplitudes and self._freedom <= limits.parameters
        is_coupled = all(entangler.joins(*pair) for pair in self._pairs)
        self.is_possible = isometry.is_connected and min(isometry.dimensions) > 1 and is_small_enough and is_coupled

        # The work that may go into trying fewer entanglers than a general gate takes.
        self._work = 0.0
        if effort.tries_long_shots:
            self._work = _SEARCH_WORK
        elif self._freedom <= _SMALL and (inputs < amplitudes or not entangler.has_constructions):
            self._work = _DEFAULT_WORK
        self._persistence = 1 if entangler.has_constructions and entangler.shrinks else _PERSISTENCE
        # For progress: the starts and the work so far.
        self._starts_made = 0
        self._work_done = 0.0

    @cached_property
    def family(self) -> AnsatzFamily:
        """The ansatzes for gates of this shape."""
        graphs = self._entangler.graphs_for_plans(self.isometry.graphs)
        return shared_family(graphs, self._entangler, self.isometry.states, self._pairs)

    @cached_property
    def _plain_family(self) -> AnsatzFamily:
        """The `family` without the costs of pulses. Its counts are the same, and all calibrated pairs share them."""
        graphs = tuple(graph.unweighted for graph in self.isometry.graphs)
        return shared_family(graphs, self._entangler, self.isometry.states, self._pairs)

    @cached_property
    def target(self) -> Matrix:
        """The columns to reach."""
        return self.isometry.columns()

    @cached_property
    def parameter_bound(self) -> float:
        """The fewest entanglers that a general gate of this shape can take. For a large gate, it is a rough bound."""
        if self.is_possible:
            return self._plain_family.parameter_bound
        dimensions = self.isometry.dimensions
        without_entanglers = sum(d * d for d in dimensions)
        gain = self._entangler.most_parameters(max(dimensions))
        return (self._freedom - without_entanglers) // gain

    @property
    def general(self) -> int:
        """The entanglers that a general gate of this shape takes."""
        return len(self._plain_family.general.slots)

    @cached_property
    def least_by_counting(self) -> float:
        """A quick lower bound on the entanglers of `run`, which needs no test of the rank of a Jacobian."""
        if not self._work:
            return self.parameter_bound
        if self.effort.infidelity > 0:
            return 0
        # An entangler multiplies the operator Schmidt rank between one qudit and the others by at most its own.
        needs = []
        for qudit in range(len(self.isometry.dimensions)):
            rank = int(np.linalg.matrix_rank(_split_off(self.isometry.core, qudit), 10 * self._tol))
            needs.append(math.ceil(math.log(rank) / math.log(self._plain_family.schmidt_rank) - 1e-9))
        return max(*needs, math.ceil(sum(needs) / 2))  # Each entangler serves two qudits.

    @property
    def least(self) -> float:
        """A number of entanglers that `run` will not fall below."""
        return self.least_by_counting if self._work else self.general

    @property
    def failure(self) -> str:
        """Why there is no fit, as a sentence."""
        if self.is_possible:
            return f"No fit in up to {self.general + _EXTRA_ENTANGLERS[-1]} of these entanglers was found."
        by_default = math.isqrt(_DEFAULT_LIMITS.parameters)
        with_search = math.isqrt(_SEARCH_LIMITS.parameters)
        return (
            f"With this entangler it has to be fitted, which is limited to {by_default} amplitudes, "
            f"or {with_search} with the method 'search', on connected levels."
        )

    def _key_of_run(self, most: float) -> Hashable:
        """Return all that `run` depends on. Calibrated pairs that choose the same levels then share their fits."""
        shapes = self.isometry.core.shape, self.isometry.states
        return self._entangler, self.family.gates, shapes, self.target.tobytes(), self._tol, self.effort, most

    @cached_by(_key_of_run, 256)
    def run(self, most: float) -> Fit | None:
        """Return a fit from random starts in at most `most` entanglers, or None if none is found."""
        fit = None
        if self.effort.tries_long_shots:
            fit = self._search_from_below(int(min(most, self.general - 1)))
        elif self._work:
            fit = self._fit_from_below(int(min(most, self.general - 1)))
        if fit is None and most >= self.parameter_bound:
            fit = self._fit_as_general_gate(most)
        if fit is None:
            return None
        return self._reduce_angle(fit)

    def run_from(self, warm_start: Fit) -> Fit | None:
        """Return a fit that starts from that of a similar gate. A search also tries it with a few entanglers less."""
        fit = self._attempt_from(warm_start.ansatz, warm_start.point, PATIENT).fit
        if fit and self._work:
            starts = _RandomStarts(self, self._work / 10)
            return starts.try_downwards(fit.entanglers - 1, _STARTS_FOR_EACH) or fit
        return fit

    def attempt(self, ansatz: Ansatz, start: int, rng: np.random.Generator, patience: Patience) -> _Attempt:
        """Descend from a random point, for the start with this number. Odd starts have small angles."""
        if not ansatz.free_layers or start % 2 == 0:
            point = ansatz.random_point(rng)
        else:
            # A weak gate is mostly made of commutators of its entanglers, so their angles go with its square root.
            gates, strength = self._nearest_product
            factor = _ANGLE_FACTORS[start // 2 % len(_ANGLE_FACTORS)]
            angle = min(factor * math.sqrt(strength), _MAX_START_ANGLE)
            point = ansatz.small_angle_point(rng, gates, angle)
        return self._attempt_from(ansatz, point, patience)

    def _attempt_from(self, ansatz: Ansatz, point: Point, patience: Patience) -> _Attempt:
        """Descend from a point, and accept the result if it is exact or within the allowed infidelity."""
        self._starts_made += 1
        if self._work_done + _TYPICAL_STEPS * ansatz.work > _LONG_WORK:
            report_start(len(ansatz.slots), self._starts_made)
        descent = descend(ansatz, point, self.target, patience)
        work = descent.steps * ansatz.work
        self._work_done += work
        miss = float(np.linalg.norm(descent.columns - self.target)) / math.sqrt(self.target.shape[1])
        is_exact = np.abs(descent.columns - self.target).max() <= np.clip(self._tol, _FINEST, _COARSEST)
        # The margin is for the rounding of the pulses.
        is_close = infidelity_of(descent.columns, self.target) <= self.effort.infidelity * (1 - 1e-6) - 1e-14
        if is_exact or is_close:
            return _Attempt(Fit(ansatz, descent.point), work, miss)
        return _Attempt(None, work, miss)

    def _fit_as_general_gate(self, most: float) -> Fit | None:
        """Try as many entanglers as a general gate needs, and add more until a fit succeeds."""
        rng = np.random.default_rng(0)
        if self.general > most:
            return None
        # Steps towards a gate near the identity may crawl and still arrive. Those towards a permutation do not.
        is_permutation = np.count_nonzero(np.abs(self.target) > _ZERO) == self.target.shape[1]
        patience = HASTY if is_permutation and not self.effort.tries_long_shots else PATIENT
        failures: list[_Attempt] = []
        while self._tries_general_count_again(failures):
            attempt = self.attempt(self.family.general, len(failures), rng, patience)
            if attempt.fit:
                return attempt.fit
            failures.append(attempt)
        for start, extra in enumerate(_EXTRA_ENTANGLERS, len(failures)):
            if self.general + extra > most:
                break
            ansatz = self.family.lengthen_general(extra)
            attempt = self.attempt(ansatz, start, rng, PATIENT)
            for _ in range(self._persistence - 1):
                if not attempt.fit and attempt.miss < _NEAR_MISS:
                    attempt = self.attempt(ansatz, start, rng, PATIENT)
            if attempt.fit:
                return attempt.fit
        return None

    def _tries_general_count_again(self, failures: Sequence[_Attempt]) -> bool:
        """Return whether to make another start with as many entanglers as a general gate takes.

        A general gate succeeds sooner or later. One with zeros is special, and often needs more entanglers.
        """
        if len(failures) >= np.clip(_START_BUDGET // math.isqrt(self._freedom), _FEWEST_STARTS, _MOST_STARTS):
            return False
        if self.effort.tries_long_shots:
            return True
        if np.abs(self.target).min() < _ZERO:
            return _deserves_another_start(self.general, failures)
        return len(failures) < _FEWEST_STARTS or sum(failure.work for failure in failures) < _DEFAULT_WORK

    def _fit_from_below(self, most: int) -> Fit | None:
        """Return the first fit found from the lower bound upwards, with as many starts as each count deserves."""
        rng = np.random.default_rng(0)
        work_left = self._work
        for entanglers in range(int(self.least_by_counting), most + 1):
            failures: list[_Attempt] = []
            while work_left > 0 and _deserves_another_start(entanglers, failures, self._persistence):
                start = len(failures)
                attempt = self.attempt(self.family.draw(entanglers, start, rng), start, rng, HASTY)
                if attempt.fit:
                    return attempt.fit
                failures.append(attempt)
                work_left -= attempt.work
        return None

    def _search_from_below(self, most: int) -> Fit | None:
        """Try each number of entanglers from the lower bound upwards, and then try again just under the best."""
        starts = _RandomStarts(self, self._work)
        best = starts.try_upwards(most, 0, keep=1 / 3)
        is_slow = starts.work_left < self._work / 3 and self._freedom > _DEFAULT_LIMITS.parameters / 2
        if best is None and is_slow and most + 1 == self.general:
            return None  # A start is so slow that a few more would be a lottery.
        rounds = _ROUNDS if self.effort.search else 2
        for round_number in range(1, rounds):
            if best:
                most = best.entanglers - 1
            if round_number == 1:
                shorter = starts.try_downwards(most, _STARTS_UNDER_BEST)
            else:
                shorter = starts.try_upwards(most, round_number, keep=0)
            best = shorter or best
        return best

    def _reduce_angle(self, fit: Fit) -> Fit:
        """Return the fit with the least total angle among this one and a few that start from small angles."""
        if not fit.ansatz.free_layers or self._freedom > _MAX_COMPARED_PARAMETERS:
            return fit
        rng = np.random.default_rng(1)
        fits = [fit]
        work_left = _SEARCH_WORK if self.effort.tries_long_shots else _DEFAULT_WORK
        for odd_start in range(1, 4 * len(_ANGLE_FACTORS), 2):
            rival = self.attempt(fit.ansatz, odd_start, rng, PATIENT)
            if rival.fit:
                fits.append(rival.fit)
            work_left -= rival.work
            if len(fits) > _COMPARED_FITS or work_left <= 0:
                break
        return min(fits, key=lambda fit: fit.angle)

    @cached_property
    def _nearest_product(self) -> tuple[list[Matrix], float]:
        """One-qudit gates whose product is close to the gate, and the square root of its infidelity.

        Each is the unitary nearest to that qudit's leading operator in the operator Schmidt decomposition.
        """
        tensor = self.isometry.as_unitary()
        gates = []
        for qudit, dimension in enumerate(self.isometry.dimensions):
            operators, _, _ = np.linalg.svd(_split_off(tensor, qudit), full_matrices=False)
            unitary, _ = polar(operators[:, 0].reshape(dimension, dimension))
            gates.append(unitary)
        columns = reduce(np.kron, gates)[:, self.isometry.states]
        global_phase = np.angle(np.vdot(columns, self.target))
        gates[0] = gates[0] * np.exp(1j * global_phase)
        return gates, math.sqrt(infidelity_of(columns, self.target))


def _deserves_another_start(entanglers: int, failures: Sequence[_Attempt], persistence: int = 1) -> bool:
    """Return whether another start with k entanglers is worth its work, after these have failed.

    It can save one entangler in k + 1, and its work grows with k, so k gets at most 32/k starts. A count that can
    succeed nearly always shows it by a near miss, so k also gets at most 20/(k²·miss), for the nearest miss so far.
    A single entangler leaves few minima to be trapped in. For two, which save a third or more, both limits are
    multiplied by `persistence`.
    """
    start = len(failures) + 1
    if start == 1:
        return True
    if entanglers <= 1:
        return start <= _STARTS_FOR_ONE
    nearest_miss = min(failure.miss for failure in failures)
    outlay = start * entanglers / (persistence if entanglers == 2 else 1)
    return outlay <= _STARTS_TIMES_ENTANGLERS and outlay * entanglers * nearest_miss <= _PROMISE


def _split_off(tensor: Matrix, qudit: int) -> Matrix:
    """Return a gate as a matrix whose rows are one qudit's (output, input), and whose columns are all other axes."""
    moved = np.moveaxis(tensor, (qudit, tensor.ndim // 2 + qudit), (0, 1))
    return moved.reshape(moved.shape[0] * moved.shape[1], -1)


class _RandomStarts:
    """Random starts, within a limit of work. A gate with structure has many local minima, so it takes many."""

    def __init__(self, task: FitTask, work: float) -> None:
        self.work_left = work
        self._total_work = work
        self._task = task
        self._rng = np.random.default_rng(0)

    def try_upwards(self, most: int, round_number: int, keep: float) -> Fit | None:
        """Return the first fit found from the fewest entanglers up to `most`, and `keep` this share of the work."""
        first_start = round_number * _STARTS_FOR_EACH
        for entanglers in range(int(self._task.least_by_counting), most + 1):
            for start in range(first_start, first_start + _STARTS_FOR_EACH):
                if self.work_left <= keep * self._total_work:
                    return None
                if fit := self._attempt(entanglers, start):
                    return fit
        return None

    def try_downwards(self, entanglers: int, starts: int) -> Fit | None:
        """Return the last fit found from so many entanglers downwards, with so many starts for each number."""
        best = None
        failures = 0
        while self.work_left > 0 and failures < starts and entanglers >= self._task.least_by_counting:
            if fit := self._attempt(entanglers, failures):
                best = fit
                entanglers -= 1
                failures = 0
            else:
                failures += 1
        return best

    def _attempt(self, entanglers: int, start: int) -> Fit | None:
        ansatz = self._task.family.draw(entanglers, start, self._rng)
        attempt = self._task.attempt(ansatz, start, self._rng, IMPATIENT)
        self.work_left -= attempt.work
        return attempt.fit


class _WarmStart(NamedTuple):
    """The columns of an earlier gate, and its fit."""

    target: Matrix
    fit: Fit


class WarmStarts:
    """The latest fits of one circuit, from which those of similar gates can start."""

    def __init__(self) -> None:
        self._starts: dict[AnsatzFamily, deque[_WarmStart]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))

    def add(self, task: FitTask, fit: Fit) -> None:
        """Remember a fit."""
        self._starts[task.family].append(_WarmStart(task.target, fit))

    def try_fit(self, task: FitTask, most: float) -> Fit | None:
        """Return a fit in at most `most` entanglers that starts from the most similar gate's, if that succeeds."""

        def distance(start: _WarmStart) -> float:
            return float(np.linalg.norm(start.target - task.target))

        usable = []
        for start in self._starts[task.family]:
            if start.fit.entanglers > most:
                continue
            # More entanglers than most gates need are a matter of structure, which the zeros show.
            if start.fit.entanglers <= task.general or _have_same_zeros(task.target, start.target):
                usable.append(start)
        usable.sort(key=distance)
        for start in usable[:_WARM_TRIES]:
            is_similar = distance(start) <= _SIMILAR * np.linalg.norm(task.target)
            if is_similar and (fit := task.run_from(start.fit)):
                return fit
        return None


def _have_same_zeros(first: Matrix, second: Matrix) -> bool:
    """Return whether two matrices have zeros, and in the same entries."""
    zeros = np.abs(first) < _ZERO
    return bool(zeros.any()) and np.array_equal(zeros, np.abs(second) < _ZERO)
