"""The comments that say where a compiled circuit holds its levels and its qudits. Other readers pass over them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...circuits.circuit import Circuit, Location
from ...circuits.operations import Operation, Sites
from ...circuits.packing import Groups
from ...errors import TAQRError
from ...synthesis.options import check_levels
from ...validation import is_integer

FORMATS = ("1", "2")
FORMAT_NOTE = "// mqt_taqr circuit, format {}"

_FORMAT = re.compile(FORMAT_NOTE.format("(.*)"))
# The start of a note: "// levels of q[0]: " or "// layout: ".
_SUBJECT = r"// (?:(?P<kind>levels|mapping|digits) of (?P<qudit>[^:]{1,200})|(?P<order>layout|start)) ?: ?"
# // mapping of q[0]: [0, 2, 1]   or   // levels of q[0]: logical
_NOTE = re.compile(_SUBJECT + r"(?:\[(?P<values> ?[0-9]{1,9}(?: ?, ?[0-9]{1,9})* ?)\]|logical)")
# // groups: [[0, 1], [2, 3]]
_GROUPS = re.compile(r"// groups ?: ?(\[.*)")
# // key of key0: "q(0)", 2 times
_KEY = re.compile(r'// key of (?P<register>\w+): (?P<key>"(?:[^"\\]|\\.)*")(?:, (?P<times>[1-9][0-9]{0,8}) times)?')


class RegisterKey(NamedTuple):
    """The measurement key that a classical register stands for, and how often that is measured."""

    key: str
    times: int


class NoteWriter:
    """Writes the notes of a circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._names = circuit.qudit_names()
        self._levels: dict[int, tuple[int, ...] | None] = {}  # As last noted. None stands for logical levels.

    def write_start(self) -> Iterator[str]:
        """Yield the layout and the mappings that the circuit starts from, if they are known."""
        layout = [qudit for qudit, _ in self._circuit.start]
        if layout != sorted(layout):
            yield f"// start: {layout}"
        if self._circuit.groups:
            yield f"// groups: {json.dumps(self._circuit.groups)}"
        for qudit, levels in sorted(self._circuit.start):
            yield from self._write_if_changed(qudit, levels)

    def write_levels(self, operation: Operation, mappings: Sites) -> Iterator[str]:
        """Yield the levels that an operation names, where they differ from those of the ones before it."""
        for qudit in operation.involved:
            levels = tuple(mappings[qudit]) if qudit in mappings else None
            yield from self._write_if_changed(qudit, levels)

    def write_digits(self, qudit: int, levels: Sequence[int]) -> Iterator[str]:
        """Yield the level of each digit before a measurement or a reset, unless each is the level of its number."""
        if list(levels) != list(range(len(levels))):
            yield f"// digits of {self._names[qudit]}: {list(levels)}"

    def write_end(self) -> Iterator[str]:
        """Yield the final mappings and the final layout, by the physical qudit that each qudit started on."""
        start_layout = [qudit for qudit, _ in self._circuit.start]
        if not start_layout:
            start_layout = list(range(len(self._circuit.end)))
        by_start = sorted(zip(start_layout, self._circuit.end, strict=True))
        ends = [location for _, location in by_start]
        for name, (_, levels) in zip(self._names, ends, strict=False):
            yield f"// mapping of {name}: {[int(level) for level in levels]}"
        layout = [qudit for qudit, _ in ends]
        if layout != sorted(layout):
            yield f"// layout: {layout}"

    def _write_if_changed(self, qudit: int, levels: tuple[int, ...] | None) -> Iterator[str]:
        if self._levels.get(qudit) != levels:
            self._levels[qudit] = levels
            yield f"// levels of {self._names[qudit]}: {'logical' if levels is None else list(levels)}"


def write_key_note(register: str, key: str, shape: Sequence[int]) -> Iterator[str]:
    """Yield the key that a register stands for, if that is no plain name or is measured several times."""
    is_repeated = len(shape) > 1
    if register == key and not is_repeated:
        return
    # Readers join blanks, and split at semicolons.
    text = json.dumps(key).replace(" ", r"\u0020").replace(";", r"\u003b")
    note = f"// key of {register}: {text}"
    if is_repeated:
        note += f", {shape[0]} times"
    yield note


class NoteReader:
    """Reads the notes of a circuit while that is built. `qudit_named` finds a qudit, and `dimensions` grows with them.

    Attributes:
        has_format: Whether the file has named its format, as those that we write do.
    """

    def __init__(self, dimensions: Sequence[int], qudit_named: Callable[[str], int]) -> None:
        self._dimensions = dimensions
        self._qudit_named = qudit_named
        self.has_format = False
        self._is_ours = False  # Whether it has named its format or noted levels. Until then, only mappings count.
        # The mapping of each qudit: at this line, as first noted, and at the end.
        self._levels: dict[int, tuple[int, ...]] = {}
        self._initial: dict[int, tuple[int, ...]] = {}
        self._final: dict[int, tuple[int, ...]] = {}
        self._digits: dict[int, tuple[int, ...]] = {}  # For the next measurement or reset of each qudit.
        self._orders: dict[str, tuple[int, ...]] = {}  # The notes "start" and "layout".
        self._keys: dict[str, RegisterKey] = {}
        self._groups: Groups = ()

    def read(self, comment: str) -> None:
        """Take in a comment, if it is a note."""
        if note := _FORMAT.fullmatch(comment):
            self._read_format(note[1])
        elif note := _KEY.fullmatch(comment):
            self._read_key(note)
        elif self._is_ours and (note := _GROUPS.fullmatch(comment)):
            self._read_groups(note[1])
        elif (note := _NOTE.fullmatch(comment)) and (note["values"] or note["kind"] == "levels"):
            self._read_list(note)
        elif self._is_ours and (re.match(_SUBJECT, comment) or re.match(r"// key of \w+:", comment)):
            raise TAQRError("This note on the placement is damaged. Expected a list such as [0, 2, 1].")

    def _read_format(self, version: str) -> None:
        if version not in FORMATS:
            raise TAQRError(f"Expected a circuit of format {' or '.join(FORMATS)}; this one has {version[:20]!r}.")
        self._is_ours = True
        self.has_format = True

    def _read_groups(self, text: str) -> None:
        try:
            groups = tuple(map(tuple, json.loads(text)))
        except (TypeError, ValueError, RecursionError):
            groups = ()
        members = [member for group in groups for member in group]
        is_partition = all(groups) and all(map(is_integer, members)) and sorted(members) == list(range(len(members)))
        if not is_partition or not 0 < len(groups) <= len(self._dimensions):
            raise TAQRError("This note on the groups is damaged. Expected each qudit once, as in [[0, 1], [2, 3]].")
        self._groups = groups

    def _read_key(self, note: re.Match[str]) -> None:
        try:
            key = json.loads(note["key"])
        except ValueError:
            raise TAQRError("This note on a key is damaged. Expected a text as JSON writes it.") from None
        self._keys[note["register"]] = RegisterKey(key, int(note["times"] or 1))

    def _read_list(self, note: re.Match[str]) -> None:
        """Take in a note that lists levels or qudits, or that returns a qudit to its logical levels."""
        kind = note["kind"]
        if kind == "levels":
            self._is_ours = True
        if not self._is_ours and kind != "mapping":  # Pulse lists have that one.
            return
        values = [int(number) for number in note["values"].split(",")] if note["values"] else []
        if note["order"]:
            self._orders[note["order"]] = _check_permutation(values, len(self._dimensions), f"The {note['order']}")
            return
        qudit = self._qudit_named(note["qudit"])
        dimension = self._dimensions[qudit]
        if kind == "digits":
            self._digits[qudit] = check_levels(values, dimension, "The note on digits")
        elif kind == "mapping":
            if len(values) in self._dimensions:  # The qudit may end on a device of another dimension.
                dimension = len(values)
            self._final[qudit] = _check_permutation(values, dimension, "The mapping")
        elif values:
            self._levels[qudit] = _check_permutation(values, dimension, "The levels")
            self._initial.setdefault(qudit, self._levels[qudit])
        else:
            self._levels.pop(qudit, None)

    def find_key(self, register: str) -> RegisterKey:
        """Return the key of a classical register. Without a note, that is its name, and it is measured once."""
        return self._keys.get(register, RegisterKey(register, 1))

    def current_mappings(self, qudits: Sequence[int]) -> Sites | None:
        """Return the mappings that hold for an operation at this line, if it is on physical levels."""
        known = {qudit: self._levels[qudit] for qudit in qudits if qudit in self._levels}
        if 0 < len(known) < len(qudits):
            raise TAQRError("The notes put some qudits of this gate on physical levels, and others on logical ones.")
        return known or None

    def take_digits(self, qudit: int) -> tuple[int, ...]:
        """Return the level of each digit, for the measurement or the reset at this line. A note counts only once."""
        return self._digits.pop(qudit, tuple(range(self._dimensions[qudit])))

    def attach_layout(self, circuit: Circuit) -> Circuit:
        """Return the circuit with its start and its end."""
        if not self._final and not self._orders:
            return circuit
        identities = {qudit: tuple(range(dimension)) for qudit, dimension in enumerate(self._dimensions)}
        initial = self._initial
        if not self._is_ours:  # A pulse list starts from the identity.
            initial = identities
            circuit = circuit.with_operations(_with_mappings(operation, identities) for operation in circuit.operations)

        # The final layout and the final mappings go by the physical qudit that each qudit started on.
        final_layout = self._complete_order("layout")
        final_mappings = []
        for qudit, identity in identities.items():
            unchanged = initial.get(qudit, identity)
            final_mappings.append(self._final.get(qudit, unchanged))
        if [self._dimensions[qudit] for qudit in final_layout] != [len(mapping) for mapping in final_mappings]:
            raise TAQRError(f"The layout {final_layout} moves a qudit to one of another dimension.")

        start = []
        end = []
        for qudit in self._complete_order("start"):
            # A physical qudit with no note on its levels had the same mapping from the start.
            last_mapping = final_mappings[final_layout.index(qudit)]
            start.append(Location(qudit, initial.get(qudit, last_mapping)))
            end.append(Location(final_layout[qudit], final_mappings[qudit]))
        return circuit._replace(start=start, end=end, groups=self._groups)

    def _complete_order(self, kind: str) -> list[int]:
        """Return the qudits in the note "start" or "layout", followed by those that it does not cover."""
        noted = self._orders.get(kind, ())
        return [*noted, *range(len(noted), len(self._dimensions))]


def _with_mappings(operation: Operation, mappings: Mapping[int, Sequence[int]]) -> Operation:
    """Return an operation whose source says that it acts on the physical levels of these mappings."""
    source = operation.source
    if source is not None:
        source = source._replace(mappings={qudit: mappings[qudit] for qudit in operation.involved})
    return operation.replace(source=source)


def _check_permutation(values: list[int], length: int, subject: str) -> tuple[int, ...]:
    if len(values) != length:
        raise TAQRError(f"{subject} must have {length} entries; got {len(values)}.")
    return check_levels(values, length, subject)
