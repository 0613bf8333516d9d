"""The comments that say where a compiled circuit holds its levels and its qudits. Other readers pass over them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ...compiler.provenance import initial_mappings, layout_of, mark, marks_of, set_final_mappings
from ...errors import TAQRError
from ...synthesis.options import check_levels

if TYPE_CHECKING:
    from ...compiler.host_gates import HostCircuit, HostGate

FORMAT_VERSION = 1
FORMAT_NOTE = f"// mqt_taqr circuit, format {FORMAT_VERSION}"

_FORMAT = re.compile(r"// mqt_taqr circuit, format (.*)")
_SUBJECT = r"// (?:(?P<kind>levels|mapping) of (?P<qudit>[^:]{1,200})|layout) ?: ?"
_NOTE = re.compile(_SUBJECT + r"(?:\[(?P<values> ?[0-9]{1,9}(?: ?, ?[0-9]{1,9})* ?)\]|logical)")


class NoteWriter:
    """Writes the notes of a circuit whose qudits have these names."""

    def __init__(self, circuit: HostCircuit, names: Sequence[str]) -> None:
        self._circuit, self._names = circuit, names
        self._levels: dict[int, tuple[int, ...] | None] = {}

    def at_start(self) -> Iterator[str]:
        """Yield the placement that the circuit starts from, if it is known."""
        for qudit, levels in enumerate(initial_mappings(self._circuit)):
            yield from self._changed(qudit, levels)

    def before(self, gate: HostGate) -> Iterator[str]:
        """Yield the levels that a gate names, where they differ from those of the gates before it."""
        for qudit in gate.reference_lines:
            yield from self._changed(qudit, marks_of(gate).get(qudit))

    def at_end(self) -> Iterator[str]:
        """Yield the final placement."""
        for name, mapping in zip(self._names, self._circuit.mappings or [], strict=False):
            yield f"// mapping of {name}: {[int(level) for level in mapping]}"
        if (layout := layout_of(self._circuit)) != sorted(layout):
            yield f"// layout: {layout}"

    def _changed(self, qudit: int, levels: tuple[int, ...] | None) -> Iterator[str]:
        if self._levels.get(qudit) != levels:
            self._levels[qudit] = levels
            yield f"// levels of {self._names[qudit]}: {'logical' if levels is None else list(levels)}"


class NoteReader:
    """Reads the notes of a circuit while that is built. `qudit_named` finds a qudit."""

    def __init__(self, circuit: HostCircuit, qudit_named: Callable[[str], int]) -> None:
        self._circuit, self._qudit_named = circuit, qudit_named
        self._is_ours = False
        self._levels: dict[int, tuple[int, ...]] = {}
        self._initial: dict[int, tuple[int, ...]] = {}
        self._final: dict[int, tuple[int, ...]] = {}
        self._layout: tuple[int, ...] = ()

    def read(self, comment: str) -> None:
        """Take in a comment, if it is a note."""
        if found := _FORMAT.fullmatch(comment):
            if found[1] != str(FORMAT_VERSION):
                raise TAQRError(f"Expected a circuit of format {FORMAT_VERSION}; this one has {found[1][:20]!r}.")
            self._is_ours = True
            return
        found = _NOTE.fullmatch(comment)
        if found is None or (found["values"] is None and found["kind"] != "levels"):
            if self._is_ours and re.match(_SUBJECT, comment):
                raise TAQRError("This note on the placement is damaged. Expected a list such as [0, 2, 1].")
            return
        if not self._is_ours and found["kind"] != "mapping":  # Pulse lists have that one.
            return
        values = [int(value) for value in (found["values"] or "").split(",") if value]
        if found["kind"] is None:
            self._layout = _permutation(values, self._circuit.num_qudits, "The layout")
            return
        qudit = self._qudit_named(found["qudit"])
        levels = values and _permutation(values, self._circuit.dimensions[qudit], f"The {found['kind']}")
        if not levels:
            self._levels.pop(qudit, None)
        elif found["kind"] == "mapping":
            self._final[qudit] = tuple(levels)
        else:
            self._levels[qudit] = tuple(levels)
            self._initial.setdefault(qudit, tuple(levels))

    def apply_to(self, gate: HostGate) -> None:
        """Mark a gate with the levels that hold at its place."""
        known = {qudit: self._levels[qudit] for qudit in gate.reference_lines if qudit in self._levels}
        if len(known) == len(gate.reference_lines):
            mark(gate, known)
        elif known:
            raise TAQRError("The notes put some qudits of this gate on physical levels, and others on logical ones.")

    def finish(self) -> None:
        """Give the circuit its final placement."""
        circuit, count = self._circuit, self._circuit.num_qudits
        if not self._final and not self._layout:
            return
        plain = [tuple(range(size)) for size in circuit.dimensions]
        final = [self._final.get(qudit, self._initial.get(qudit, plain[qudit])) for qudit in range(count)]
        if not self._is_ours:  # A pulse list starts from the identity.
            self._initial = dict(enumerate(plain))
            for gate in circuit.instructions:
                mark(gate, {qudit: plain[qudit] for qudit in gate.reference_lines})
        layout = [*self._layout, *range(len(self._layout), count)]
        if [circuit.dimensions[place] for place in layout] != circuit.dimensions:
            raise TAQRError(f"The layout {layout} moves a qudit to one of another dimension.")
        initial = [self._initial.get(place, final[layout.index(place)]) for place in range(count)]
        set_final_mappings(circuit, initial, final, layout, [None] * count)


def _permutation(values: list[int], size: int, subject: str) -> tuple[int, ...]:
    if len(values) != size:
        raise TAQRError(f"{subject} must have {size} entries; got {len(values)}.")
    return check_levels(values, size, subject)
