"""The entangler of each pair of a machine's qudits, checked against their devices."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, combinations
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ..circuits.experiment import strip_conditions
from ..circuits.operations import Native, Operation
from ..errors import TAQRError
from ..validation import check_calibration_value
from .coupling import Coupling, Pair, check_pair
from .device import ASSUMED_SURCHARGE, LEAST_LOSS, Device, loss_of
from .entangler import Entangler, Figure, as_entangler
from .natives import ENTANGLERS
from .natives.entangler import SAME_ANGLE, NativeEntangler
from .natives.ls import LSEntangler
from .natives.matrix import FixedGate, MatrixEntangler, check_entangles
from .natives.ms import MSEntangler
from .natives.one_way import restrict_direction


class Link(NamedTuple):
    """What an ordered pair of qudits can play.

    Attributes:
        native: Its gates, on physical levels.
        entangler: Their calibration.
        shifts: For each of the two qudits, each level on which a gate leaves a phase, with that phase.
        idling: The sum of 1/T over the two qudits, where T is the coherence time.
        has_pulse_losses: Whether the costs of pulses on both qudits are losses too.
        assumed_duration: The machine's longest, if the entangler has none.
        assumed_error: The machine's largest, if the entangler has none.
    """

    native: NativeEntangler
    entangler: Entangler
    shifts: tuple[tuple[tuple[int, float], ...], ...]
    idling: float
    has_pulse_losses: bool
    assumed_duration: Figure = None
    assumed_error: Figure = None

    @property
    def assumed(self) -> list[str]:
        """The names of the calibration values that were not given, and are the worst of its machine."""
        values = {"duration": self.assumed_duration, "error": self.assumed_error}
        return [name for name, value in values.items() if value is not None]

    def loss(self, theta: float | None = None) -> float | None:
        """Return what a gate adds to -ln(1 - error) of a program, if that is known. Without θ, it is a typical one.

        The loss is -ln(1 - error) + duration·idling, and at least `LEAST_LOSS`, for each part that θ is split into.
        """
        parts = 1
        if theta is None and self.entangler.largest_angle < math.pi / 2 and self.error(None) == 1:
            theta = math.pi / 2  # The typical gate is played in parts that work.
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

    def rank(self) -> tuple[float, bool, float]:
        """Return a key that is lower for the better of two links: by loss, by whether it is assumed, and by time."""
        return self.loss() or 0.0, bool(self.assumed), self.duration(None) or 0.0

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
        figure = self.assumed_duration if self.entangler.duration is None else self.entangler.duration
        return _evaluate_calibration(figure, self.entangler.angle or theta, "duration")

    def error(self, theta: float | None) -> float | None:
        """Return the probability that a gate fails, if that is known."""
        figure = self.assumed_error if self.entangler.error is None else self.entangler.error
        return _evaluate_calibration(figure, self.entangler.angle or theta, "error")


def _evaluate_calibration(calibration: Figure, theta: float | None, name: str) -> float | None:
    """Return an entangler's "duration" or "error", which `name` says, for the angle θ."""
    if calibration is None or isinstance(calibration, float | int):
        return calibration
    theta = math.pi / 2 if theta is None else theta  # A typical gate, for an estimate.
    if isinstance(calibration, Sequence):
        angles, values = zip(*calibration, strict=True)
        return float(np.interp(theta, angles, values))
    subject = f"The entangler's {name} at θ = {theta:g}"
    try:
        value = calibration(theta)
    except Exception as error:  # The function is the user's, and may raise anything.
        raise TAQRError(f"{subject} could not be computed. Its function raised {error!r}.") from error
    return check_calibration_value(value, subject, 1.0 if name == "error" else math.inf)


def _typical_value(entangler: Entangler, name: str) -> float | None:
    """Return the "duration" or the "error" of an entangler's typical gate, if it has one."""
    return _evaluate_calibration(getattr(entangler, name), entangler.angle, name)


def is_dead(entangler: Entangler | None) -> bool:
    """Return whether an entangler always fails, even at a small angle if it has a free one."""
    if entangler is None or _typical_value(entangler, "error") != 1:
        return False
    return _evaluate_calibration(entangler.error, entangler.angle or math.pi / 64, "error") == 1


def _find_worst_figure(entanglers: Iterable[Entangler], name: str) -> Figure:
    """Return the largest "duration" or "error" of those entanglers that are not dead, or None if none has any."""
    having = [entangler for entangler in entanglers if getattr(entangler, name) is not None and not is_dead(entangler)]
    if not having:
        return None
    worst = max(having, key=lambda entangler: _typical_value(entangler, name) or 0.0)
    figure: Figure = getattr(worst, name)
    return figure if worst.angle is None else _typical_value(worst, name)


class Links:
    """The links of one machine. If all pairs are coupled they are too many to list, so each is made when asked for.

    Attributes:
        given: The entangler of all pairs, or that of each, or None.
        given_coupling: The pairs that were given as coupled.
        dead: Those of them that cannot be used, since something that they need has an error of 1.
        coupling: The pairs that can be entangled.
    """

    def __init__(self, devices: Sequence[Device], given: Any, coupling: Coupling) -> None:  # noqa: ANN401
        self._devices = devices
        self._known: dict[Pair, Link] = {}
        self._of_kind: dict[Hashable, Link] = {}
        self._losses: dict[Pair, float] = {}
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
        self.given_coupling = self.coupling
        self._samples = self._list_samples()
        # Building a link checks it, so an entangler that does not fit the devices is refused at once.
        for pair in self.samples():
            self.of(*pair)
        self.dead: list[Pair] = []
        self._leave_out_dead_pairs()
        self._samples = self._list_samples()

    def _leave_out_dead_pairs(self) -> None:
        """Set `dead`, and take those pairs and the pairs of broken qudits out of `coupling`."""
        pairs: Iterable[Pair] | None = self.coupling.pairs
        if pairs is None:
            if not any(self._is_dead_pair(*pair) for pair in self.samples()):
                return  # Without routing, it is enough that no layout uses a broken qudit.
            pairs = combinations(range(len(self._devices)), 2)
        alive = []
        for a, b in sorted(pairs):
            if self._is_dead_pair(a, b):
                self.dead.append((a, b))
            elif not self._devices[a].is_broken and not self._devices[b].is_broken:
                alive.append((a, b))
        self.coupling = Coupling(frozenset(alive))

    def _is_dead_pair(self, a: int, b: int) -> bool:
        """Return whether a pair's entangler is dead in each direction that it has, or drives a dead transition."""
        if self.given is None:
            return False
        if is_dead(self.of(a, b).entangler) and is_dead(self.of(b, a).entangler):
            return True
        for qudit, driven in zip((a, b), self.of(a, b).native.driven, strict=True):
            device = self._devices[qudit]
            if driven in device.dead and not device.is_broken:
                return True
        return False

    def is_dead_direction(self, a: int, b: int) -> bool:
        """Return whether a coupled pair has an entangler from qudit a to qudit b whose error is 1."""
        return self.has(a, b) and is_dead(self.of(a, b).entangler)

    def without(self, pairs: Collection[Pair]) -> Links:
        """Return the links without some coupled pairs, each with the lower qudit first."""
        assert self.coupling.pairs is not None
        smaller = copy.copy(self)
        smaller.coupling = Coupling(self.coupling.pairs.difference(pairs))
        vars(smaller).pop("_pairs_of", None)  # It is cached.
        return smaller

    @property
    def entanglers(self) -> list[Entangler]:
        """All entanglers that were given."""
        if isinstance(self.given, dict):
            return list(self.given.values())
        return [] if self.given is None else [self.given]

    def samples(self) -> list[Pair]:
        """Return the coupled pairs, or if all qudits are coupled, a few pairs that stand for the rest.

        Those few hold every qudit, and every combination of two dimensions. `without` leaves them as they are.
        """
        return self._samples

    def _list_samples(self) -> list[Pair]:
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
            kind = self._kind_of(a, b)
            if kind not in self._of_kind:
                self._of_kind[kind] = self._build_link(a, b)
            self._known[a, b] = self._of_kind[kind]
        return self._known[a, b]

    def _kind_of(self, a: int, b: int) -> Hashable:
        """Return a key that ordered pairs share if they have the same devices and the same entangler."""
        if isinstance(self.given, Entangler) and self.given.levels is None:
            return self._devices[a], self._devices[b], a < b
        return a, b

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
        losses = [self.cheaper_direction(a, b).loss() for a, b in self.samples()]
        known_losses = [loss for loss in losses if loss is not None]
        if not known_losses:
            return None
        return sum(known_losses) / len(known_losses)

    @cached_property
    def typical_duration(self) -> float:
        """The mean duration of a typical gate, or 0 if none is given."""
        durations = [self.cheaper_direction(a, b).duration(None) or 0.0 for a, b in self.samples()]
        return fmean(durations) if durations else 0.0

    def loss(self, a: int, b: int) -> float:
        """Return the loss of a typical gate on a coupled pair, for comparing pairs. If no pair has one, it is 1."""
        if not self.given:
            return 1.0
        if (a, b) not in self._losses:
            link = self.cheaper_direction(a, b)
            pair_loss = link.loss() or self.typical_loss or 1.0
            self._losses[a, b] = pair_loss + ASSUMED_SURCHARGE * len(link.assumed)
        return self._losses[a, b]

    def cheaper_direction(self, a: int, b: int) -> Link:
        """Return the link of a coupled pair from a to b, or that from b to a if it is better."""
        return self.of(b, a) if self.is_better_backwards(a, b) else self.of(a, b)

    def is_better_backwards(self, a: int, b: int) -> bool:
        """Return whether a pair has a calibration for each direction, and that from b to a has the smaller loss."""
        if not isinstance(self.given, dict) or (a, b) not in self.given or (b, a) not in self.given:
            return False
        return self.of(b, a).rank() < self.of(a, b).rank()

    @cached_property
    def has_uneven_directions(self) -> bool:
        """Whether any pair is better in one direction than in the other."""
        return isinstance(self.given, dict) and any(self.is_better_backwards(a, b) for a, b in self.given)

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

        if entangler._fixed is not None and backwards is not None and backwards._fixed is None:
            raise TAQRError(f"The pair {given_pair} has two entanglers: a matrix, and a named gate.")
        if entangler._fixed is None:
            native = self._build_named(entangler, given_pair)
            direction = (0, 1) if given_pair == (a, b) else (1, 0)
            native = native.on(direction)
            if backwards and backwards != entangler and not self._is_same_gate(native, backwards, (b, a)):
                raise TAQRError(
                    f"The pair {given_pair} has two entanglers. Its directions may differ in their calibration, but "
                    "only a matrix has another gate for each."
                )
        else:
            subject = f"The entangler of {given_pair}" if isinstance(self.given, dict) else "The entangler"
            forward_gate = self._check_matrix(forwards, a, b, subject)
            backward_gate = self._check_matrix(backwards, b, a, subject)
            native = MatrixEntangler(forward_gate, backward_gate)
        has_dead_direction = forwards and backwards and is_dead(forwards) != is_dead(backwards)
        if has_dead_direction and not native.gate_type.is_symmetric:
            native = restrict_direction(native, forwards=is_dead(backwards))

        driven_on_a, driven_on_b = native.driven
        shifts = self._read_shifts(entangler, a, driven_on_a), self._read_shifts(entangler, b, driven_on_b)
        devices = self._devices[a], self._devices[b]
        idling = sum(device.decay_rate for device in devices)
        has_pulse_losses = all(device.has_losses for device in devices)
        assumed_duration = self._worst["duration"] if entangler.duration is None else None
        assumed_error = self._worst["error"] if entangler.error is None else None
        return Link(native, entangler, shifts, idling, has_pulse_losses, assumed_duration, assumed_error)

    @cached_property
    def _worst(self) -> dict[str, Figure]:
        """The worst "duration" and "error" that any pair has."""
        return {name: _find_worst_figure(self.entanglers, name) for name in ("duration", "error")}

    def _is_same_gate(self, native: NativeEntangler, backwards: Entangler, pair: Pair) -> bool:
        """Return whether the entangler that is given for a pair is a named one from the other side."""
        return backwards._fixed is None and native == self._build_named(backwards, pair).on((1, 0))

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
        if (low, high) not in device.transitions:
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
