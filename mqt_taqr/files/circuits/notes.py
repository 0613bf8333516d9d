"""The comments that say where a compiled circuit holds its levels and its qudits. Other readers pass over them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from ...circuits.circuit import Circuit, Location
from ...circuits.operations import Operation, Sites
from ...errors import TAQRError
from ...synthesis.options import check_levels

FORMATS = ("1", "2")
FORMAT_NOTE = "// mqt_taqr circuit, format {}"

_FORMAT = re.compile(FORMAT_NOTE.format("(.*)"))
_SUBJECT = r"// (?:(?P<kind>levels|mapping|digits) of (?P<qudit>[^:]{1,200})|(?P<whole>layout|start)) ?: ?"
_NOTE = re.compile(_SUBJECT + r"(?:\[(?P<values> ?[0-9]{1,9}(?: ?, ?[0-9]{1,9})* ?)\]|logical)")
_KEY = re.compile(r'// key of (?P<register>\w+): (?P<key>"(?:[^"\\]|\\.)*")(?:, (?P<times>[1-9][0-9]{0,8}) times)?')


class NoteWriter:
    """Writes the notes of a circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._names = circuit, circuit.qudit_names()
        self._levels: dict[int, tuple[int, ...] | None] = {}

    def at_start(self) -> Iterator[str]:
        """Yield the placement that the circuit starts from, if it is known."""
        if (places := [place for place, _ in self._circuit.start]) != sorted(places):
            yield f"// start: {places}"
        for qudit, levels in sorted(self._circuit.start):
            yield from self._changed(qudit, levels)

    def before(self, operation: Operation, mappings: Sites) -> Iterator[str]:
        """Yield the levels that an operation names, where they differ from those of the ones before it."""
        for qudit in operation.involved:
            yield from self._changed(qudit, tuple(mappings[qudit]) if qudit in mappings else None)

    def digits(self, qudit: int, levels: Sequence[int]) -> Iterator[str]:
        """Yield the level of each digit before a measurement or a reset, unless each is the level of its number."""
        if list(levels) != list(range(len(levels))):
            yield f"// digits of {self._names[qudit]}: {list(levels)}"

    def at_end(self) -> Iterator[str]:
        """Yield the final placement, by the qudit that each one started on."""
        places = [place for place, _ in self._circuit.start] or range(len(self._circuit.end))
        final = [last for _, last in sorted(zip(places, self._circuit.end, strict=True))]
        for name, (_, levels) in zip(self._names, final, strict=False):
            yield f"// mapping of {name}: {[int(level) for level in levels]}"
        if (layout := [place for place, _ in final]) != sorted(layout):
            yield f"// layout: {layout}"

    def _changed(self, qudit: int, levels: tuple[int, ...] | None) -> Iterator[str]:
        if self._levels.get(qudit) != levels:
            self._levels[qudit] = levels
            yield f"// levels of {self._names[qudit]}: {'logical' if levels is None else list(levels)}"


def key_note(register: str, key: str, shape: Sequence[int]) -> Iterator[str]:
    """Yield the key that a register stands for, if that is no plain name or is measured several times."""
    if register != key or len(shape) > 1:
        text = re.sub(r"[ ;]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(key))
        yield f"// key of {register}: {text}" + f", {shape[0]} times" * (len(shape) > 1)


class NoteReader:
    """Reads the notes of a circuit while that is built. `qudit_named` finds a qudit, and `dimensions` grows with them.

    Attributes:
        has_format: Whether the file has named its format, as those that we write do.
        keys: For some registers, the key that each stands for and how often that is measured.
    """

    def __init__(self, dimensions: Sequence[int], qudit_named: Callable[[str], int]) -> None:
        self._dimensions, self._qudit_named = dimensions, qudit_named
        self._is_ours = False
        self.has_format = False
        self._levels: dict[int, tuple[int, ...]] = {}
        self._initial: dict[int, tuple[int, ...]] = {}
        self._final: dict[int, tuple[int, ...]] = {}
        self._digits: dict[int, tuple[int, ...]] = {}
        self._orders: dict[str, tuple[int, ...]] = {}
        self.keys: dict[str, tuple[str, int]] = {}

    def read(self, comment: str) -> None:
        """Take in a comment, if it is a note."""
        if found := _FORMAT.fullmatch(comment):
            if found[1] not in FORMATS:
                raise TAQRError(f"Expected a circuit of format {' or '.join(FORMATS)}; this one has {found[1][:20]!r}.")
            self._is_ours = True
            self.has_format = True
        elif found := _KEY.fullmatch(comment):
            try:
                self.keys[found["register"]] = json.loads(found["key"]), int(found["times"] or 1)
            except ValueError:
                raise TAQRError("This note on a key is damaged. Expected a text as JSON writes it.") from None
        elif (found := _NOTE.fullmatch(comment)) and (found["values"] or found["kind"] == "levels"):
            self._is_ours |= found["kind"] == "levels"
            if self._is_ours or found["kind"] == "mapping":  # Pulse lists have that one.
                self._take(
                    found["kind"] or found["whole"],
                    found["qudit"],
                    [int(n) for n in (found["values"] or "").split(",") if n],
                )
        elif self._is_ours and (re.match(_SUBJECT, comment) or re.match(r"// key of \w+:", comment)):
            raise TAQRError("This note on the placement is damaged. Expected a list such as [0, 2, 1].")

    def _take(self, kind: str, name: str | None, values: list[int]) -> None:
        if name is None:
            self._orders[kind] = _permutation(values, len(self._dimensions), f"The {kind}")
            return
        qudit = self._qudit_named(name)
        if kind == "digits":
            self._digits[qudit] = check_levels(values, self._dimensions[qudit], "The note on digits")
        elif not values:
            self._levels.pop(qudit, None)
        elif kind == "mapping":  # The qudit may end on a device of another size.
            self._final[qudit] = _permutation(
                values, len(values) if len(values) in self._dimensions else self._dimensions[qudit], "The mapping"
            )
        else:
            self._levels[qudit] = _permutation(values, self._dimensions[qudit], "The levels")
            self._initial.setdefault(qudit, self._levels[qudit])

    def mappings(self, qudits: Sequence[int]) -> Sites | None:
        """Return the mappings that hold for an operation at this place, if it is on physical levels."""
        known = {qudit: self._levels[qudit] for qudit in qudits if qudit in self._levels}
        if 0 < len(known) < len(qudits):
            raise TAQRError("The notes put some qudits of this gate on physical levels, and others on logical ones.")
        return known or None

    def digits(self, qudit: int) -> tuple[int, ...]:
        """Return the level of each digit, for the measurement or the reset at this place."""
        return self._digits.pop(qudit, tuple(range(self._dimensions[qudit])))

    def finished(self, circuit: Circuit) -> Circuit:
        """Return the circuit with its start and its end."""
        if not self._final and not self._orders:
            return circuit
        count, plain = len(self._dimensions), {qudit: tuple(range(size)) for qudit, size in enumerate(self._dimensions)}
        if not self._is_ours:  # A pulse list starts from the identity.
            self._initial = plain
            circuit = circuit.with_operations(_marked(operation, plain) for operation in circuit.operations)
        places, layout = (
            [*(own := self._orders.get(kind, ())), *range(len(own), count)] for kind in ("start", "layout")
        )
        final = [self._final.get(qudit, self._initial.get(qudit, plain[qudit])) for qudit in range(count)]
        if [self._dimensions[place] for place in layout] != list(map(len, final)):
            raise TAQRError(f"The layout {layout} moves a qudit to one of another dimension.")
        start = [Location(place, self._initial.get(place, final[layout.index(place)])) for place in places]
        return circuit._replace(start=start, end=[Location(layout[place], final[place]) for place in places])


def _marked(operation: Operation, mappings: Mapping[int, Sequence[int]]) -> Operation:
    own = {qudit: mappings[qudit] for qudit in operation.involved}
    return operation.replace(source=operation.source and operation.source._replace(mappings=own))


def _permutation(values: list[int], size: int, subject: str) -> tuple[int, ...]:
    if len(values) != size:
        raise TAQRError(f"{subject} must have {size} entries; got {len(values)}.")
    return check_levels(values, size, subject)
