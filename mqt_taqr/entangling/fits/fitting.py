"""Which templates and starts a fit tries: random ones, or that of a similar gate earlier in the circuit."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Collection
from functools import cached_property, reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import polar

from ...circuits.circuit import total_angle
from ...machines.natives.entangler import NativeEntangler
from ...synthesis.checks import Matrix
from ...synthesis.kernel import infidelity_of
from ..frames import Isometry
from .ansatz import Ansatz, Point
from .descent import descend
from .families import Layouts, layouts_for

# How many earlier fits are remembered, and how far their gates may be, as a share of a gate's norm.
_REMEMBERED, _SIMILAR = 32, 0.5
_ZERO = 1e-13


STARTS_FOR_EACH = 4


class Starts:
    """Random starts, within a limit of work. A gate with structure has many local minima, so it takes many."""

    def __init__(self, task: FitTask, work: float) -> None:
        self._task, self._total, self.work, self._rng = task, work, work, np.random.default_rng(0)

    def ascending(self, most: int, turn: int, keep: float) -> Fit | None:
        """Return the first fit found among the counts from the least upwards, and `keep` this share of the work."""
        for count, start in product(range(int(self._task.least_by_counting), most + 1), range(STARTS_FOR_EACH)):
            if self.work <= keep * self._total:
                break
            if fit := self._attempt(count, turn * STARTS_FOR_EACH + start):
                return fit
        return None

    def descending(self, count: int, starts: int) -> Fit | None:
        """Return the last fit found among the counts from this one downwards, with so many starts for each."""
        best, failures = None, 0
        while self.work > 0 and failures < starts and count >= self._task.least_by_counting:
            fit, failures = self._attempt(count, failures), failures + 1
            if fit:
                best, count, failures = fit, count - 1, 0
        return best

    def _attempt(self, count: int, start: int) -> Fit | None:
        template = self._task.layouts.varied(count, start, self._rng)
        fit, work = self._task.attempt(template, start, self._rng, impatient=True)
        self.work -= work
        return fit


# The most amplitudes and real parameters that are fitted, by default and with the search.
_LIMITS = {False: (100, 27**2), True: (256, 36**2)}
# An isometry with at most this many parameters is so quick to fit that its counts are tried from below by default.
_SMALL = 130
# The work that trying counts from below may take, by default and with the search. A unit is about a second.
_WORK = {False: 0.4, True: 15.0}
# The largest entry of W - U that is accepted follows the gate's tolerance, between these bounds.
_FINEST, _COARSEST = 1e-12, 1e-10
# The starts with the least number of entanglers. Small fits are quick, and often trapped.
_START_BUDGET, _FEWEST_STARTS, _MOST_STARTS = 100, 3, 25
# How many entanglers to add, for each further start in turn.
_EXTRA_ENTANGLERS = (1, 1, 2, 4, 8, 16, 32, 64)
# From below: the most starts for the count just under the best, and the rounds of a search.
_STARTS_UNDER_BEST, _ROUNDS = 48, 8
# For a gate at the distance s from a product, every second start has the angles min(factor·√s, _MAX_START_ANGLE).
_ANGLE_FACTORS, _MAX_START_ANGLE = (3.0, 8.0, 1.5, 20.0), 1.0
# So many fits from those starts are compared by their total angle, on gates with at most so many parameters.
_COMPARED_FITS = 2
_MAX_COMPARED_PARAMETERS = 16**2


class Effort(NamedTuple):
    """Whether to search for fewer entanglers than a general gate takes, and the infidelity that may be spent on it."""

    search: bool = False
    infidelity: float = 0.0


class Fit(NamedTuple):
    """A template, and the point at which it is the gate."""

    template: Ansatz
    point: Point

    @property
    def entanglers(self) -> int:
        """How many it has."""
        return len(self.template.slots)

    @property
    def angle(self) -> float:
        """The sum of their free angles."""
        return total_angle(self.template.operations(self.point))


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
        self._isometry, self._entangler, self._tol, self.effort = isometry, entangler, tol, effort
        self._pairs = tuple(combinations(range(len(isometry.dimensions)), 2) if pairs is None else pairs)
        size, width = math.prod(isometry.dimensions), math.prod(own.shape[1] for own in isometry.inputs)
        self._freedom = width * (2 * size - width)
        most_amplitudes, most_freedom = _LIMITS[effort.search]
        self.is_possible = isometry.is_connected and min(isometry.dimensions) > 1
        self.is_possible &= size <= most_amplitudes and self._freedom <= most_freedom
        self.is_possible &= all(entangler.joins(*pair) for pair in self._pairs)
        is_wanted = effort.search or effort.infidelity > 0
        is_quick = (width < size or not entangler.has_constructions) and self._freedom <= _SMALL
        self._work = _WORK[is_wanted] if is_wanted or is_quick else 0.0

    @cached_property
    def layouts(self) -> Layouts:
        """The templates for gates of this shape."""
        return layouts_for(self._isometry.graphs, self._entangler, self._isometry.states, self._pairs)

    @cached_property
    def target(self) -> Matrix:
        """The columns to reach."""
        return self._isometry.columns()

    @cached_property
    def parameter_bound(self) -> float:
        """The fewest entanglers that a general gate of this shape can take. For a large gate, it is a rough bound."""
        if self.is_possible:
            return self.layouts.parameter_bound
        dimensions = self._isometry.dimensions
        return (self._freedom - sum(d * d for d in dimensions)) // self._entangler.most_parameters(max(dimensions))

    @property
    def general(self) -> int:
        """The entanglers that a general gate of this shape takes."""
        return len(self.layouts.general.slots)

    @cached_property
    def least_by_counting(self) -> float:
        """A quick lower bound on the entanglers of `run`, which needs no test of the rank of a Jacobian."""
        if not self._work:
            return self.parameter_bound
        if self.effort.infidelity > 0:
            return 0
        # An entangler multiplies the operator Schmidt rank between one qudit and the others by at most its own.
        core, count = self._isometry.core, len(self._isometry.dimensions)
        needs = []
        for axis in range(count):
            matrix = np.moveaxis(core, (axis, count + axis), (0, 1)).reshape(
                core.shape[axis] * core.shape[count + axis], -1
            )
            rank = int(np.linalg.matrix_rank(matrix, 10 * self._tol))
            needs.append(math.ceil(math.log(rank) / math.log(self.layouts.schmidt_rank) - 1e-9))
        return max(*needs, math.ceil(sum(needs) / 2))

    @property
    def least(self) -> float:
        """A number of entanglers that `run` will not fall below."""
        return self.least_by_counting if self._work else self.general

    @property
    def failure(self) -> str:
        """Why there is no fit, as a sentence."""
        if self.is_possible:
            return f"No fit in up to {self.general + _EXTRA_ENTANGLERS[-1]} of these entanglers was found."
        return (
            f"With this entangler it has to be fitted, which is limited to {math.isqrt(_LIMITS[False][1])} amplitudes, "
            f"or {math.isqrt(_LIMITS[True][1])} with the method 'search', on connected levels."
        )

    def run(self, most: float) -> Fit | None:
        """Return a fit in at most `most` entanglers, or None if none is found."""
        fit = self._from_below(int(min(most, self.general - 1))) if self._work else None
        fit = fit or (self._in_general(most) if most >= self.parameter_bound else None)
        return fit and self._with_least_angle(fit)

    def continued(self, earlier: Fit) -> Fit | None:
        """Return a fit that starts from that of a similar gate. A search also tries it with a few entanglers less."""
        fit = self._attempt(*earlier)[0]
        if fit and self._work:
            starts = Starts(self, self._work / 10)
            return starts.descending(fit.entanglers - 1, STARTS_FOR_EACH) or fit
        return fit

    def attempt(
        self, template: Ansatz, start: int, rng: np.random.Generator, *, impatient: bool
    ) -> tuple[Fit | None, float]:
        """Return the fit from a random start if it is good enough, and its work. Odd starts have small angles."""
        if not template.free or start % 2 == 0:
            return self._attempt(template, template.random_point(rng), impatient=impatient)
        # A weak gate is mostly made of commutators of its entanglers, so their angles go with its square root.
        gates, strength = self._nearest_product
        angle = min(_ANGLE_FACTORS[start // 2 % len(_ANGLE_FACTORS)] * math.sqrt(strength), _MAX_START_ANGLE)
        return self._attempt(template, template.small_angle_point(rng, gates, angle), impatient=impatient)

    def _attempt(self, template: Ansatz, start: Point, *, impatient: bool = False) -> tuple[Fit | None, float]:
        point, columns, steps = descend(template, start, self.target, impatient=impatient)
        is_exact = np.abs(columns - self.target).max() <= np.clip(self._tol, _FINEST, _COARSEST)
        # The margin is for the rounding of the pulses.
        is_close = infidelity_of(columns, self.target) <= self.effort.infidelity * (1 - 1e-6) - 1e-14
        return Fit(template, point) if is_exact or is_close else None, steps * template.work

    def _in_general(self, most: float) -> Fit | None:
        """Try as many entanglers as a generic gate needs, and add more until a fit succeeds."""
        rng, starts = (
            np.random.default_rng(0),
            np.clip(_START_BUDGET // math.isqrt(self._freedom), _FEWEST_STARTS, _MOST_STARTS),
        )
        for start, extra in enumerate([*[0] * starts, *_EXTRA_ENTANGLERS]):
            if self.general + extra > most:
                break
            if fit := self.attempt(self.layouts.longer(extra), start, rng, impatient=False)[0]:
                return fit
        return None

    def _from_below(self, most: int) -> Fit | None:
        """Try each number of entanglers from the lower bound upwards, and then try again just under the best."""
        starts = Starts(self, self._work)
        best = starts.ascending(most, 0, keep=1 / 3)
        if (
            not best
            and starts.work < self._work / 3
            and most + 1 == self.general
            and self._freedom > _LIMITS[False][1] / 2
        ):
            return None  # A start is so slow that a few more would be a lottery.
        for turn in range(1, _ROUNDS if self.effort.search else 2):
            most = best.entanglers - 1 if best else most
            found = starts.descending(most, _STARTS_UNDER_BEST) if turn == 1 else starts.ascending(most, turn, keep=0)
            best = found or best
        return best

    def _with_least_angle(self, fit: Fit) -> Fit:
        """Return the fit with the least total angle among this one and a few that start from small angles."""
        if not fit.template.free or self._freedom > _MAX_COMPARED_PARAMETERS:
            return fit
        rng, fits = np.random.default_rng(1), [fit]
        for start in range(1, 4 * len(_ANGLE_FACTORS), 2):
            fits += filter(None, self.attempt(fit.template, start, rng, impatient=False)[:1])
            if len(fits) > _COMPARED_FITS:
                break
        return min(fits, key=lambda fit: fit.angle)

    @cached_property
    def _nearest_product(self) -> tuple[list[Matrix], float]:
        """One-qudit gates whose product is close to the gate, and how far it is from them."""
        tensor, count = self._isometry.as_unitary(), len(self._isometry.dimensions)
        gates = []
        for axis, size in enumerate(self._isometry.dimensions):
            blocks = np.moveaxis(tensor, (axis, count + axis), (0, 1)).reshape(size * size, -1)
            gates.append(polar(np.linalg.svd(blocks, full_matrices=False)[0][:, 0].reshape(size, size))[0])
        columns = reduce(np.kron, gates)[:, self._isometry.states]
        gates[0] = gates[0] * np.exp(1j * np.angle(np.vdot(columns, self.target)))
        return gates, math.sqrt(infidelity_of(columns, self.target))


class WarmStarts:
    """The latest fits of one circuit, from which those of similar gates can start."""

    def __init__(self) -> None:
        self._fits: dict[Layouts, deque[tuple[Matrix, Fit]]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))

    def add(self, task: FitTask, fit: Fit) -> None:
        """Remember a fit."""
        self._fits[task.layouts].append((task.target, fit))

    def continued(self, task: FitTask, most: float) -> Fit | None:
        """Return a fit in at most `most` entanglers that starts from the most similar gate's, if that succeeds."""
        zeros = np.abs(task.target) < _ZERO
        earlier = [
            (float(np.linalg.norm(old - task.target)), fit)
            for old, fit in self._fits[task.layouts]
            # More entanglers than most gates need are a matter of structure, which the zeros show.
            if fit.entanglers <= most
            and (fit.entanglers <= task.general or (zeros.any() and np.array_equal(zeros, np.abs(old) < _ZERO)))
        ]
        for distance, fit in sorted(earlier, key=lambda pair: pair[0])[:2]:
            if distance <= _SIMILAR * np.linalg.norm(task.target) and (found := task.continued(fit)):
                return found
        return None
