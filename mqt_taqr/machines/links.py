"""The entangler of each pair of a machine's qudits, checked against their devices."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import Any, NamedTuple

from ..circuits.experiment import unconditional
from ..circuits.operations import Native, Operation
from ..errors import TAQRError
from ..validation import check_figure
from .coupling import Coupling, Pair, checked_pair
from .device import LEAST_LOSS, Device, loss_of
from .entangler import Entangler, Figure, as_entangler
from .natives import ENTANGLERS
from .natives.entangler import NativeEntangler
from .natives.ls import LSEntangler
from .natives.matrix import MatrixEntangler, check_entangles
from .natives.ms import MSEntangler


class Link(NamedTuple):
    """What an ordered pair of qudits can play.

    Attributes:
        native: Its gates, on physical levels.
        entangler: Their calibration.
        shifts: For each of the two qudits, each level on which a gate leaves a phase, with that phase.
        idling: The sum of 1/T over the two qudits, where T is the coherence time.
        has_pulse_losses: Whether the costs of pulses on both qudits are losses too.
    """

    native: NativeEntangler
    entangler: Entangler
    shifts: tuple[tuple[tuple[int, float], ...], ...]
    idling: float
    has_pulse_losses: bool

    def loss(self, theta: float | None = None) -> float | None:
        """Return what a gate adds to -ln(1 - error) of a program, if that is known. Without θ, it is a typical one."""
        error, duration = self.error(theta), self.duration(theta)
        if error is None and not (duration and self.idling):
            return None
        return max(loss_of(error or 0.0) + (duration or 0.0) * self.idling, LEAST_LOSS)

    @property
    def tells_ways_apart(self) -> bool:
        """Whether its losses say more of the ways to play a gate than their numbers of entanglers do."""
        depends_on_angle = callable(self.entangler.error) or (callable(self.entangler.duration) and self.idling > 0)
        return self.loss() is not None and (self.has_pulse_losses or depends_on_angle)

    def duration(self, theta: float | None) -> float | None:
        """Return how long a gate lasts, if that is known."""
        return _value(self.entangler.duration, self.entangler.angle or theta, "duration", math.inf)

    def error(self, theta: float | None) -> float | None:
        """Return the probability that a gate fails, if that is known."""
        return _value(self.entangler.error, self.entangler.angle or theta, "error", 1.0)


def _value(figure: Figure, theta: float | None, name: str, most: float) -> float | None:
    if not callable(figure):
        return figure
    theta = math.pi / 2 if theta is None else theta  # A typical gate, for an estimate.
    subject = f"The entangler's {name} at θ = {theta:g}"
    try:
        value = figure(theta)
    except Exception as error:  # The function is the user's, and may raise anything.
        raise TAQRError(f"{subject} could not be computed. Its function raised {error!r}.") from error
    return check_figure(value, subject, most)


class Links:
    """The links of one machine. If all pairs are coupled they are too many to list, so each is made when asked for.

    Attributes:
        given: The entangler of all pairs, or that of each, or None.
        coupling: The pairs that can be entangled.
    """

    def __init__(self, devices: Sequence[Device], given: Any, coupling: Coupling) -> None:  # noqa: ANN401
        self._devices, self.coupling = devices, coupling
        self._known: dict[Pair, Link] = {}
        self.given: Entangler | dict[Pair, Entangler] | None = None
        if isinstance(given, Mapping):
            self.given = {
                checked_pair(pair, "A key of the entangler"): as_entangler(own) for pair, own in given.items()
            }
            self.coupling = _coupling_of(self.given, coupling, len(devices))
        elif given is not None:
            self.given = as_entangler(given)
        for pair in self.samples():
            self.of(*pair)

    @property
    def entanglers(self) -> list[Entangler]:
        """All entanglers that were given."""
        if isinstance(self.given, dict):
            return list(self.given.values())
        return [] if self.given is None else [self.given]

    def samples(self) -> list[Pair]:
        """Return coupled pairs that show each qudit with each entangler that it has, and each two sizes."""
        if self.given is None:
            return []
        if self.coupling.pairs is not None:
            return sorted(self.coupling.pairs)
        first = {device.size: qudit for qudit, device in reversed(list(enumerate(self._devices)))}
        return [*combinations(sorted(first.values()), 2), *((0, qudit) for qudit in range(1, len(self._devices)))]

    def of(self, a: int, b: int) -> Link:
        """Return the link from one qudit to another. They must be coupled, unless all pairs have one entangler."""
        if (a, b) not in self._known:
            self._known[a, b] = self._link(a, b)
        return self._known[a, b]

    def natives(self, qudit: int) -> list[NativeEntangler]:
        """Return the kinds of entangler that a qudit has, as their qudit 0."""
        return list(self._natives[qudit])

    @cached_property
    def _natives(self) -> list[dict[NativeEntangler, None]]:
        found: list[dict[NativeEntangler, None]] = [{} for _ in self._devices]
        for a, b in self.samples():
            found[a][self.of(a, b).native] = found[b][self.of(b, a).native] = None
        return found

    def driven(self, qudit: int) -> list[int]:
        """Return the levels of a qudit that its entanglers always drive."""
        levels = (level for native in self.natives(qudit) for level in native.driven[0])
        return [level for level in dict.fromkeys(levels) if level < self._devices[qudit].size]

    @cached_property
    def typical_loss(self) -> float | None:
        """The mean loss of the pairs that have one."""
        known = [loss for pair in self.samples() if (loss := self.of(*pair).loss()) is not None]
        return sum(known) / len(known) if known else None

    def loss(self, a: int, b: int) -> float:
        """Return the loss of a typical gate on a coupled pair. If no pair has one, it is 1."""
        return (self.given and self.of(a, b).loss()) or self.typical_loss or 1.0

    def check_transitions(self, operations: Iterable[Operation]) -> None:
        """Refuse an MS gate on a qudit that has no transition for it. Other gates may still use such a qudit."""
        if self.given is None:
            return
        for gate in map(unconditional, operations):
            if not isinstance(gate, Native):
                continue
            for qudit, levels in zip(gate.qudits, gate.gate.driven, strict=True):
                device = self._devices[qudit]
                if levels and levels not in device.graph.costs:
                    advice = " Its device has further levels, so give spare_levels=True." if device.beyond else ""
                    raise TAQRError(
                        f"{gate.gate.name} needs a transition to drive, but qudit {qudit} has none among its "
                        f"{device.size} levels.{advice}"
                    )

    def nearest(self, a: int, b: int) -> Link:
        """Return the link of two qudits. If routing has yet to join them, they borrow that of a similar pair."""
        if self.coupling.joins(a, b):
            return self.of(a, b)
        dimensions = [self._devices[qudit].size for qudit in (a, b)]
        for c, d in chain(sorted([*self._pairs_of[a], *self._pairs_of[b]]), self.coupling.pairs or ()):
            for pair in ((c, d), (d, c)):
                link = self.of(*pair)
                if not link.native.has_fixed_dimensions or [self._devices[q].size for q in pair] == dimensions:
                    return link
        return Link(MatrixEntangler(None, None), Entangler("cz"), ((), ()), 0.0, False)

    @cached_property
    def _pairs_of(self) -> dict[int, list[Pair]]:
        found = defaultdict(list)
        for pair in self.coupling.pairs or ():
            for qudit in pair:
                found[qudit].append(pair)
        return found

    def _link(self, a: int, b: int) -> Link:
        given, dimensions = self.given, (self._devices[a].size, self._devices[b].size)
        assert given is not None
        if isinstance(given, dict):
            forwards, backwards = given.get((a, b)), given.get((b, a))
            order = (a, b) if forwards else (b, a)
        else:  # Between unequal qudits, the other direction of a matrix would be another gate.
            forwards, backwards = (
                given if is_given or dimensions[0] == dimensions[1] else None for is_given in (a < b, b < a)
            )
            order = min(a, b), max(a, b)
        entangler = forwards or backwards
        assert entangler is not None
        subject = f"The entangler of {order}" if isinstance(given, dict) else "The entangler"
        if entangler._fixed is None or (backwards and backwards._fixed is None):
            if forwards and backwards and forwards != backwards:
                raise TAQRError(f"The pair {order} has two entanglers. Only a matrix has one for each direction.")
            native = self._named(entangler, order).on((0, 1) if order == (a, b) else (1, 0))
        else:
            there, back = (own._fixed if own else None for own in (forwards, backwards))
            for gate, (first, second) in ((there, dimensions), (back, dimensions[::-1])):
                if gate:
                    check_entangles(gate, first, second, subject)
            native = MatrixEntangler(there, back)
        return Link(
            native,
            entangler,
            tuple(self._shifts(entangler, q, own) for q, own in zip((a, b), native.driven, strict=True)),
            sum(1 / (self._devices[qudit].coherence_time or math.inf) for qudit in (a, b)),
            self._devices[a].has_losses and self._devices[b].has_losses,
        )

    def _named(self, entangler: Entangler, pair: Pair) -> NativeEntangler:
        if entangler.gate == "ls":
            return LSEntangler(entangler.angle)
        if entangler.gate != "ms":
            return ENTANGLERS[entangler.gate]()
        levels = entangler.levels
        if levels is None:
            first, second = (self._default_transition(entangler, qudit) for qudit in pair)
            return MSEntangler((first, second), entangler.angle, replaces_default={first, second} != {(0, 1)})
        if not isinstance(levels[0], tuple):
            levels = (levels, levels)
        elif not isinstance(self.given, dict) and len(levels) == len(self._devices):
            levels = levels[pair[0]], levels[pair[1]]
        elif len(levels) != 2:
            raise TAQRError(f"The entangler of {pair} has {len(levels)} transitions; give one, or one for each qudit.")
        first, second = (self._transition(entangler, qudit, own) for qudit, own in zip(pair, levels, strict=True))
        return MSEntangler((first, second), entangler.angle)

    def _default_transition(self, entangler: Entangler, qudit: int) -> Pair:
        """Return what MS drives if no levels are named: 0 and 1, or if those are no transition, the best that is."""
        device = self._devices[qudit]
        if (0, 1) in device.graph.costs or not device.graph.edges:  # `check_transitions` refuses the latter.
            return 0, 1
        shifted = {level for level, phase in self._shifts(entangler, qudit, ()) if phase}
        return device.best_transition(avoiding=shifted)

    def _transition(self, entangler: Entangler, qudit: int, given: Sequence[Any]) -> Pair:
        device = self._devices[qudit]
        for level in (level for level in given if not isinstance(level, str) and level >= device.size):
            advice = " If its device has more, give spare_levels=True." if device.beyond or not device.labels else ""
            raise TAQRError(f"MS is to drive level {level}, but qudit {qudit} has {device.size} levels.{advice}")
        low, high = sorted(device.level(level, f"On qudit {qudit}, MS") for level in given)
        if (low, high) not in device.graph.costs:
            raise TAQRError(
                f"MS is to drive the levels {low} and {high}, which are no transition of qudit {qudit}. "
                "Name a transition that it has, or give 'ms' without levels."
            )
        return low, high

    def _shifts(self, entangler: Entangler, qudit: int, driven: Sequence[int]) -> tuple[tuple[int, float], ...]:
        subject = f"On qudit {qudit}, a shift of the entangler"
        shifts = {self._devices[qudit].level(level, subject): phase for level, phase in entangler.shifts.items()}
        for level in (level for level in driven if shifts.get(level)):
            raise TAQRError(f"{subject} names level {level}, which MS drives. Shifts are for the other levels.")
        return tuple(shifts.items())


def _coupling_of(gates: Mapping[Pair, Entangler], coupling: Coupling, count: int) -> Coupling:
    """Return the pairs that a dictionary couples, which any coupling map must agree with."""
    for pair in (pair for pair in gates if max(pair) >= count):
        raise TAQRError(f"The entangler has the pair {pair}, but there are only {count} qudit(s).")
    own = Coupling.of(list(gates))
    for pair in sorted((own.pairs or frozenset()) ^ coupling.pairs if coupling.pairs is not None else ()):
        problem = "has an entangler, but is not in coupling" if own.joins(*pair) else "is coupled, but has no entangler"
        raise TAQRError(f"The pair {pair} {problem}.")
    return own
