"""The one description of a machine."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import networkx as nx

from ..errors import TAQRError, unknown
from ..frameworks import adapter
from ..graphs.reading import GraphLike, as_networkx, is_graph
from ..names import BASES
from ..synthesis.options import check_flag
from ..validation import MAX_QUDITS
from .coupling import Coupling, Pair, checked_pair
from .device import Device, calibrated
from .entangler import Entangler, EntanglerLike, Level, as_entangler
from .links import Links


class Machine:
    """All that a machine can do, and what it costs. It does not change once it is made.

    All figures are optional. Times may be in any one unit, which is taken to be µs where nothing names it.

    Args:
        graphs: For each qudit, the transitions between its physical levels, as in `decompose`. They are copied. An edge
            may have a `pi_time`, an `error`, and `shifts`: a pulse multiplies level k by exp(-i·shifts[k]·θ/π). A graph
            may have a `coherence_time`, a `readout_error`, and as `pumped` the level that it starts in, by default 0.
        entangler: The native gate of all coupled pairs: an `Entangler`, or only its name or its matrix. A dictionary
            gives each pair its own, and couples no others. A named gate plays in both directions. With None,
            entangling gates are left as matrices.
        coupling: The pairs of qudits that can be entangled. The default couples all.
        mappings: For each qudit, the levels or labels that must hold its logical levels at the start, or None. By
            default the compiler chooses.
        basis: The pulses that the machine has, as in `decompose`.
        serial: Whether it plays only one gate at a time, as a machine with one beam does.

    Raises:
        TAQRError: If an argument is invalid, or two contradict each other. The message names the qudit or the pair.

    Example:
        >>> print(taqr.Machine([taqr.devices.star(3)] * 3, "ms", coupling=[(0, 1), (1, 2)]))
        Machine(3 qudits of 3 levels, ms on 2 pairs)
    """

    def __init__(
        self,
        graphs: Iterable[GraphLike],
        entangler: EntanglerLike = None,
        coupling: Iterable[Sequence[int]] | None = None,
        mappings: Sequence[Sequence[Level] | None] | None = None,
        basis: str = "r+z",
        serial: bool = False,
    ) -> None:
        listed = (
            list(graphs) if isinstance(graphs, Iterable) and not isinstance(graphs, nx.Graph | str | Mapping) else []
        )
        if not listed or not is_graph(listed[0]):
            raise TAQRError("Machine takes a list with one graph for each qudit, such as [graph] * 3.")
        if len(listed) > MAX_QUDITS:
            raise TAQRError(f"A machine may have {MAX_QUDITS:,} qudits; got {len(listed):,}.")
        if not isinstance(basis, str) or basis not in BASES:
            raise unknown("basis", basis, BASES)
        levels = [None] * len(listed) if mappings is None else list(mappings) if isinstance(mappings, Iterable) else []
        if len(levels) != len(listed):
            raise TAQRError(f"Expected one mapping for each of the {len(listed)} graph(s); got {len(levels)}.")
        known: dict[tuple[int, int], tuple[nx.Graph[int], Device]] = {}
        for qudit, (graph, mapping) in enumerate(zip(listed, levels, strict=True)):
            try:
                if (id(graph), id(mapping)) not in known:
                    copy = nx.freeze(as_networkx(graph))
                    known[id(graph), id(mapping)] = copy, calibrated(copy, mapping, basis)
            except TAQRError as error:
                raise TAQRError(f"Qudit {qudit}: {error}") from None
        copies, devices = zip(*(known[id(a), id(b)] for a, b in zip(listed, levels, strict=True)), strict=True)
        self._set_up(devices, entangler, Coupling.of(coupling, len(devices)), basis, serial)
        self._graphs: tuple[nx.Graph[int], ...] = copies

    @classmethod
    def _of_devices(
        cls, devices: Sequence[Device], entangler: object, coupling: Coupling, basis: str, serial: bool = False
    ) -> Self:
        """Return a machine whose devices have the costs that a caller's own options give them.

        It may be part of a larger one, so any pairs beyond its devices are left out, as are those that are not coupled.
        """
        machine, qudits = cls.__new__(cls), range(len(devices))
        if isinstance(entangler, Mapping):
            pairs = {checked_pair(pair, "A key of the entangler"): as_entangler(own) for pair, own in entangler.items()}
            entangler = {pair: own for pair, own in pairs.items() if max(pair) in qudits and coupling.joins(*pair)}
            coupling = Coupling()
        coupling = coupling.renumbered(qudits)
        machine._set_up(devices, entangler, coupling, basis, serial)
        return machine

    def _set_up(
        self, devices: Sequence[Device], entangler: object, coupling: Coupling, basis: str, serial: bool
    ) -> None:
        check_flag(serial, "serial")
        self.devices, self.links = tuple(devices), Links(devices, entangler, coupling)
        self._basis, self._serial = basis, bool(serial)
        units = {device.time_unit: qudit for qudit, device in enumerate(devices) if device.time_unit}
        if len(units) > 1:
            listed = " and ".join(f"{unit} on qudit {qudit}" for unit, qudit in units.items())
            raise TAQRError(f"The π-times of the qudits have different units: {listed}.")
        self.time_unit = next(iter(units), None)

    @classmethod
    def from_backend(
        cls,
        backend: Any,  # noqa: ANN401
        entangler: EntanglerLike = None,
        *,
        basis: str = "r+z",
        serial: bool = False,
    ) -> Self:
        """Return the machine that has the graphs, the mappings and any coupling map of a backend of MQT Qudits."""
        graphs, mappings, coupling = adapter("interop.mqt.hardware").described(backend)
        return cls(graphs, entangler, coupling, mappings, basis, serial)

    def to_backend(self) -> Any:  # noqa: ANN401
        """Return a `FakeBackend` with these graphs, mappings and coupled pairs."""
        mappings = [device.mapping or range(device.size) for device in self.devices]
        return adapter("interop.mqt.fake_backend").FakeBackend(self.graphs, mappings, self.coupling)

    @property
    def graphs(self) -> tuple[nx.Graph[int], ...]:
        """The transitions of each qudit."""
        return self._graphs

    @property
    def entangler(self) -> Entangler | dict[Pair, Entangler] | None:
        """The entangler of all coupled pairs, or that of each."""
        given = self.links.given
        return dict(given) if isinstance(given, dict) else given

    @property
    def coupling(self) -> list[Pair] | None:
        """The pairs that can be entangled, each with the lower qudit first; or None if all can."""
        pairs = self.links.coupling.pairs
        return None if pairs is None else sorted(pairs)

    @property
    def mappings(self) -> list[tuple[int, ...] | None] | None:
        """The levels that are fixed on each qudit, or None if the compiler chooses all."""
        mappings = [device.mapping for device in self.devices]
        return mappings if any(mappings) else None

    @property
    def basis(self) -> str:
        """The pulses that it has."""
        return self._basis

    @property
    def serial(self) -> bool:
        """Whether it plays only one gate at a time."""
        return self._serial

    def __repr__(self) -> str:
        count, given, pairs = len(self.devices), self.links.given, self.links.coupling.pairs
        sizes = " or ".join(map(str, sorted({device.size for device in self.devices})))
        every = given.values() if isinstance(given, dict) else [given] if given else []
        gates = " or ".join(sorted({entangler._name for entangler in every})) or "any gate"
        where = "all pairs" if pairs is None else f"{len(pairs)} pair{'s' * (len(pairs) != 1)}"
        return f"Machine({count} qudit{'s' * (count != 1)} of {sizes} levels, {gates} on {where})"
