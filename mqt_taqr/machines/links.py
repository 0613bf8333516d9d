"""The entangler of each pair of a machine's qudits, checked against their devices."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import Any, NamedTuple

import numpy as np

from ..circuits.experiment import strip_conditions
from ..circuits.operations import Native, Operation
from ..errors import TAQRError
from ..validation import check_calibration_value
from .coupling import Coupling, Pair, check_pair
from .device import LEAST_LOSS, Device, loss_of
from .entangler import Entangler, Figure, as_entangler
from .natives import ENTANGLERS
from .natives.entangler import SAME_ANGLE, NativeEntangler
from .natives.ls import LSEntangler
from .natives.matrix import FixedGate, MatrixEntangler, check_entangles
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
        """Return what a gate adds to -ln(1 - error) of a program, if that is known. Without θ, it is a typical one.

        The loss is -ln(1 - error) + duration·idling, and at least `LEAST_LOSS`, for each part that θ is split into.
        """
        parts = 1
        if theta is not None:
            parts = self.count_parts(theta)
            theta /= parts
        error = self.error(theta)
        duration = self.duration(theta)
        if error is None and not (duration and self.idling):
            return None
        gate_loss = loss_of(error or 0.0)
        idling_loss = (duration or 0.0) * self.idling
        return parts * max(gate_loss + idling_loss, LEAST_LOSS)

    def count_parts(self, theta: float) -> int:
        """Return into how many equal gates one of the angle θ is split, so that none is past the calibration."""
        if math.isnan(theta):  # It depends on a parameter.
            return 1
        return max(math.ceil((theta - SAME_ANGLE) / self.entangler.largest_angle), 1)

    @property
    def has_informative_losses(self) -> bool:
        """Whether losses rank the ways to implement a gate better than a count of entanglers does."""
        if self.entangler.largest_angle < math.inf:
            return True
        depends_on_angle = callable(self.entangler.error) or (callable(self.entangler.duration) and self.idling > 0)
        return self.loss() is not None and (self.has_pulse_losses or depends_on_angle)

    def duration(self, theta: float | None) -> float | None:
        """Return how long a gate lasts, if that is known."""
        return _evaluate_calibration(self.entangler.duration, self.entangler.angle or theta, "duration", math.inf)

    def error(self, theta: float | None) -> float | None:
        """Return the probability that a gate fails, if that is known."""
        return _evaluate_calibration(self.entangler.error, self.entangler.angle or theta, "error", 1.0)


def _evaluate_calibration(calibration: Figure, theta: float | None, name: str, most: float) -> float | None:
    """Return an entangler's duration or error, which `name` says, for the angle θ. It may be at most `most`."""
    theta = math.pi / 2 if theta is None else theta  # A typical gate, for an estimate.
    if isinstance(calibration, Sequence):
        angles, values = zip(*calibration, strict=True)
        return float(np.interp(theta, angles, values))
    if not callable(calibration):
        return calibration
    subject = f"The entangler's {name} at θ = {theta:g}"
    try:
        value = calibration(theta)
    except Exception as error:  # The function is the user's, and may raise anything.
        raise TAQRError(f"{subject} could not be computed. Its function raised {error!r}.") from error
    return check_calibration_value(value, subject, most)


class Links:
    """The links of one machine. If all pairs are coupled they are too many to list, so each is made when asked for.

    Attributes:
        given: The entangler of all pairs, or that of each, or None.
        coupling: The pairs that can be entangled.
    """

    def __init__(self, devices: Sequence[Device], given: Any, coupling: Coupling) -> None:  # noqa: ANN401
        self._devices = devices
        self._known: dict[Pair, Link] = {}
        self.coupling = coupling
        self.given: Entangler | dict[Pair, Entangler] | None = None
        if isinstance(given, Mapping):
            self.given = {}
            for key, entangler in given.items():
                pair = check_pair(key, "A key of the entangler")
                self.given[pair] = as_entangler(entangler)
            self.coupling = _derive_coupling(self.given, coupling, len(devices))
        elif given is not None:
            self.given = as_entangler(given)
        # Building a link checks it, so an entangler that does not fit the devices is refused at once.
        for pair in self.samples():
            self.of(*pair)

    @property
    def entanglers(self) -> list[Entangler]:
        """All entanglers that were given."""
        if isinstance(self.given, dict):
            return list(self.given.values())
        return [] if self.given is None else [self.given]

    def samples(self) -> list[Pair]:
        """Return the coupled pairs, or if all qudits are coupled, a few pairs that stand for the rest.

        Those few hold every qudit, and every combination of two dimensions.
        """
        if self.given is None:
            return []
        if self.coupling.pairs is not None:
            return sorted(self.coupling.pairs)
        first_of_dimension: dict[int, int] = {}
        for qudit, device in enumerate(self._devices):
            first_of_dimension.setdefault(device.size, qudit)
        between_dimensions = list(combinations(first_of_dimension.values(), 2))
        with_qudit_zero = [(0, qudit) for qudit in range(1, len(self._devices))]
        return between_dimensions + with_qudit_zero

    def of(self, a: int, b: int) -> Link:
        """Return the link from one qudit to another. They must be coupled, unless all pairs have one entangler."""
        if (a, b) not in self._known:
            self._known[a, b] = self._build_link(a, b)
        return self._known[a, b]

    def has(self, a: int, b: int) -> bool:
        """Return whether two qudits have a link: they are coupled, and the machine has an entangler."""
        return self.given is not None and self.coupling.joins(a, b)

    def natives(self, qudit: int) -> list[NativeEntangler]:
        """Return the kinds of entangler that a qudit has, as their qudit 0."""
        return list(self._natives[qudit])

    @cached_property
    def _natives(self) -> list[dict[NativeEntangler, None]]:
        """The kinds of entangler of each qudit, as the keys of a dictionary, which keeps them in order."""
        natives: list[dict[NativeEntangler, None]] = [{} for _ in self._devices]
        for a, b in self.samples():
            natives[a][self.of(a, b).native] = None
            natives[b][self.of(b, a).native] = None
        return natives

    def driven(self, qudit: int) -> list[int]:
        """Return the levels of a qudit that its entanglers always drive."""
        levels = []
        for native in self.natives(qudit):
            for level in native.driven[0]:
                if level < self._devices[qudit].size and level not in levels:
                    levels.append(level)
        return levels

    @cached_property
    def typical_loss(self) -> float | None:
        """The mean loss of the pairs that have one."""
        losses = [self.of(a, b).loss() for a, b in self.samples()]
        known_losses = [loss for loss in losses if loss is not None]
        if not known_losses:
            return None
        return sum(known_losses) / len(known_losses)

    def loss(self, a: int, b: int) -> float:
        """Return the loss of a typical gate on a coupled pair. If no pair has one, it is 1."""
        pair_loss = self.of(a, b).loss() if self.given else None
        return pair_loss or self.typical_loss or 1.0

    def check_transitions(self, operations: Iterable[Operation]) -> None:
        """Refuse an MS gate on a qudit that has no transition for it. Other gates may still use such a qudit."""
        if self.given is None:
            return
        for gate in map(strip_conditions, operations):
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
        dimensions = self._dimensions_of(a, b)
        adjacent_pairs = sorted(self._pairs_of[a] + self._pairs_of[b])
        for low, high in chain(adjacent_pairs, self.coupling.pairs or ()):
            for pair in ((low, high), (high, low)):
                link = self.of(*pair)
                if not link.native.has_fixed_dimensions or self._dimensions_of(*pair) == dimensions:
                    return link
        # No pair is similar, so this link has no gate in either direction.
        return Link(MatrixEntangler(None, None), Entangler("cz"), shifts=((), ()), idling=0.0, has_pulse_losses=False)

    def _dimensions_of(self, a: int, b: int) -> tuple[int, int]:
        return self._devices[a].size, self._devices[b].size

    @cached_property
    def _pairs_of(self) -> dict[int, list[Pair]]:
        """The coupled pairs that each qudit is in."""
        pairs_of = defaultdict(list)
        for pair in self.coupling.pairs or ():
            for qudit in pair:
                pairs_of[qudit].append(pair)
        return pairs_of

    def _build_link(self, a: int, b: int) -> Link:
        """Return the link from qudit a to qudit b, checked against their devices."""
        forwards = self._given_entangler(a, b)
        backwards = self._given_entangler(b, a)
        entangler = forwards or backwards
        assert entangler is not None
        given_pair = self._given_order(a, b)

        is_named = entangler._fixed is None or (backwards is not None and backwards._fixed is None)
        if is_named:
            if forwards and backwards and forwards != backwards:
                raise TAQRError(f"The pair {given_pair} has two entanglers. Only a matrix has one for each direction.")
            native = self._build_named(entangler, given_pair)
            direction = (0, 1) if given_pair == (a, b) else (1, 0)
            native = native.on(direction)
        else:
            subject = f"The entangler of {given_pair}" if isinstance(self.given, dict) else "The entangler"
            forward_gate = self._check_matrix(forwards, a, b, subject)
            backward_gate = self._check_matrix(backwards, b, a, subject)
            native = MatrixEntangler(forward_gate, backward_gate)

        driven_on_a, driven_on_b = native.driven
        shifts = self._read_shifts(entangler, a, driven_on_a), self._read_shifts(entangler, b, driven_on_b)
        devices = self._devices[a], self._devices[b]
        idling = sum(1 / (device.coherence_time or math.inf) for device in devices)
        has_pulse_losses = all(device.has_losses for device in devices)
        return Link(native, entangler, shifts, idling, has_pulse_losses)

    def _given_entangler(self, a: int, b: int) -> Entangler | None:
        """Return the entangler that was given for the direction from qudit a to qudit b, if any."""
        if isinstance(self.given, dict):
            return self.given.get((a, b))
        # Between unequal qudits, the other direction of a matrix would be another gate.
        if a < b or self._devices[a].size == self._devices[b].size:
            return self.given
        return None

    def _given_order(self, a: int, b: int) -> Pair:
        """Return two qudits in the order that their entangler's levels refer to: that of its key, or else rising."""
        if not isinstance(self.given, dict):
            return min(a, b), max(a, b)
        return (a, b) if (a, b) in self.given else (b, a)

    def _check_matrix(self, entangler: Entangler | None, a: int, b: int, subject: str) -> FixedGate | None:
        """Return the matrix of an entangler from qudit a to qudit b, if there is one. It must entangle them."""
        if entangler is None or entangler._fixed is None:
            return None
        check_entangles(entangler._fixed, self._devices[a].size, self._devices[b].size, subject)
        return entangler._fixed

    def _build_named(self, entangler: Entangler, pair: Pair) -> NativeEntangler:
        """Return the native entangler that a name stands for on a pair of qudits."""
        if entangler.gate == "ms":
            return self._build_ms(entangler, pair)
        if entangler.gate == "ls":
            return LSEntangler(entangler.angle)
        return ENTANGLERS[entangler.gate]()

    def _build_ms(self, entangler: Entangler, pair: Pair) -> MSEntangler:
        """Return MS with the transition that it drives on each qudit of a pair."""
        a, b = pair
        levels = entangler.levels
        if levels is None:
            transitions = self._default_transition(entangler, a), self._default_transition(entangler, b)
            return MSEntangler(transitions, entangler.angle, replaces_default=transitions != ((0, 1), (0, 1)))

        if not isinstance(levels[0], tuple):  # One transition for all qudits.
            levels_of_a = levels_of_b = levels
        elif not isinstance(self.given, dict) and len(levels) == len(self._devices):
            levels_of_a = levels[a]
            levels_of_b = levels[b]
        elif len(levels) == 2:
            levels_of_a, levels_of_b = levels
        else:
            raise TAQRError(f"The entangler of {pair} has {len(levels)} transitions; give one, or one for each qudit.")
        transitions = self._check_transition(a, levels_of_a), self._check_transition(b, levels_of_b)
        return MSEntangler(transitions, entangler.angle)

    def _default_transition(self, entangler: Entangler, qudit: int) -> Pair:
        """Return what MS drives if no levels are named: 0 and 1, or if those are no transition, the best that is."""
        device = self._devices[qudit]
        if (0, 1) in device.graph.costs or not device.graph.edges:  # `check_transitions` refuses the latter.
            return 0, 1
        shifted = {level for level, phase in self._read_shifts(entangler, qudit, ()) if phase}
        return device.choose_transition(avoiding=shifted)

    def _check_transition(self, qudit: int, given: Sequence[Any]) -> Pair:
        """Return two levels that are given by number or by label as a transition of a qudit, with the lower first."""
        device = self._devices[qudit]
        for level in given:
            if not isinstance(level, str) and level >= device.size:
                may_have_more = device.beyond or not device.labels
                advice = " If its device has more, give spare_levels=True." if may_have_more else ""
                raise TAQRError(f"MS is to drive level {level}, but qudit {qudit} has {device.size} levels.{advice}")
        low, high = sorted(device.level(level, f"On qudit {qudit}, MS") for level in given)
        if (low, high) not in device.graph.costs:
            raise TAQRError(
                f"MS is to drive the levels {low} and {high}, which are no transition of qudit {qudit}. "
                "Name a transition that it has, or give 'ms' without levels."
            )
        return low, high

    def _read_shifts(self, entangler: Entangler, qudit: int, driven: Sequence[int]) -> tuple[tuple[int, float], ...]:
        """Return each physical level of a qudit that an entangler shifts, with its phase. None may be `driven`."""
        device = self._devices[qudit]
        subject = f"On qudit {qudit}, a shift of the entangler"
        shifts = {device.level(level, subject): phase for level, phase in entangler.shifts.items()}
        for level in driven:
            if shifts.get(level):
                raise TAQRError(f"{subject} names level {level}, which MS drives. Shifts are for the other levels.")
        return tuple(shifts.items())


def _derive_coupling(gates: Mapping[Pair, Entangler], coupling: Coupling, count: int) -> Coupling:
    """Return the pairs that a dictionary couples, which any coupling map must agree with."""
    for pair in gates:
        if max(pair) >= count:
            raise TAQRError(f"The entangler has the pair {pair}, but there are only {count} qudit(s).")
    entangled = Coupling.of(list(gates))
    if coupling.pairs is None or coupling.pairs == entangled.pairs:
        return entangled
    assert entangled.pairs is not None
    pair = min(entangled.pairs.symmetric_difference(coupling.pairs))
    if entangled.joins(*pair):
        raise TAQRError(f"The pair {pair} has an entangler, but is not in coupling.")
    raise TAQRError(f"The pair {pair} is coupled, but has no entangler.")
