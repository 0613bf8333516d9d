"""Reading a circuit. MQT Qudits' own reader drops parameters and passes text to `eval`, so it is never used."""

from __future__ import annotations

import re
from pathlib import Path

from ...compiler.host_gates import HostCircuit
from ...compiler.instructions import Instruction, add_gate, add_register, kind_of, new_circuit
from ...errors import TAQRError, suggestion, warn
from ...validation import MAX_GATES, MAX_LEVELS, MAX_QUDITS
from ..storage import PathLike, PlacedError, as_path, decode, naming, read_bytes
from .notes import NoteReader
from .parameters import Matrices, parameters_in
from .statements import Statement, statements

_NUMBERS = r"\[ ?([0-9]{1,9}(?: ?, ?[0-9]{1,9})*+) ?\]"
_PLACE = re.compile(r"(?P<register>\w+)(?: ?\[ ?(?P<index>[0-9]{1,9}) ?\])?")
_REGISTER = re.compile(rf"(?P<kind>[qc]reg) (?P<name>\w+) ?\[ ?(?P<count>[0-9]{{1,9}}) ?\](?: ?{_NUMBERS})?")
_GATE = re.compile(r"(?P<name>\w++) ?(?:\((?P<parameters>.*)\))? ?(?P<qudits>[^()]*)")
_CONTROLS = re.compile(rf"((?:\w+ ?\[ ?[0-9]+ ?\] ?,? ?)++){_NUMBERS}")
_NOT_UNITARY = {
    "reset": "A reset is no gate, and cannot be compiled. Divide the circuit there.",
    "if": "A gate under a classical condition cannot be compiled. Use a control, or divide the circuit there.",
    **dict.fromkeys(("gate", "opaque"), "DITQASM has no definitions of gates. Give a matrix, or use OpenQASM 2."),
}


def read_circuit(path: PathLike) -> HostCircuit:
    """Return the MQT Qudits circuit in a DITQASM file, or with the extra `qiskit` in an OpenQASM 2 file.

    Final measurements are accepted and left out. A circuit that `write_circuit` wrote comes back with its `mappings`
    and its `layout`. Nothing in the file is executed or unpickled.

    Raises:
        TAQRError: If a line is not understood in full or has lost its meaning, or if the circuit has a reset, a
            condition or a measurement before a gate. The message names the line.
    """
    with naming(path):
        text = decode(read_bytes(path), keep_circuits=True)[0]
        first = next((statement for statement in statements(text) if not statement.text.startswith("//")), None)
        if first is not None and first.text.startswith("OPENQASM"):
            from .openqasm import read_openqasm

            return read_openqasm(text, first)
        reader = _Reader(as_path(path).resolve().parent)
        for statement in statements(text):
            try:
                reader.read(statement)
            except TAQRError as error:
                raise PlacedError(str(error), statement.line) from None
        return reader.finished()


class _Reader:
    """Builds a circuit, one statement at a time."""

    def __init__(self, folder: Path) -> None:
        self._circuit, self._matrices = new_circuit([]), Matrices(folder)
        self._notes = NoteReader(self._circuit, self._qudit)
        self._registers: dict[str, dict[str, range]] = {"qreg": {}, "creg": {}}
        self._measured: dict[int, int] = {}  # The line of each qudit's measurement.

    def read(self, statement: Statement) -> None:
        text = statement.text
        word = re.split(r"\W", text[:20])[0]
        if text.startswith("//"):
            self._notes.read(text)
        elif word == "DITQASM":
            if text not in ("DITQASM 2.0", "DITQASM 2") or self._circuit.num_qudits:
                raise TAQRError("Expected the header DITQASM 2.0, once and before the registers.")
        elif word in _NOT_UNITARY:
            raise TAQRError(_NOT_UNITARY[word])
        elif word in self._registers:
            self._add_register(text)
        elif word == "measure":
            self._measure(text.removeprefix(word), statement.line)
        elif word == "barrier":
            listed = text.removeprefix(word)
            named = (qudit for part in listed.split(",") for qudit in self._places(part, "qreg"))
            for qudit in named if listed else range(self._circuit.num_qudits):
                self._add(Instruction(word, [qudit]))
        elif text != 'include "qelib1.inc"':
            self._add_gate(statement)

    def finished(self) -> HostCircuit:
        if not self._circuit.num_qudits:
            raise TAQRError("Expected a circuit in DITQASM, with a register such as qreg q [2][3,3];")
        self._notes.finish()
        return self._circuit

    def _add_register(self, text: str) -> None:
        found = _REGISTER.fullmatch(text)
        if found is None or (found["kind"] == "creg" and found[4]):
            raise TAQRError("Expected a register such as qreg q [2][3,3] or creg c [2].")
        name, count, own = found["name"], int(found["count"]), self._registers[found["kind"]]
        first = self._circuit.num_qudits if found["kind"] == "qreg" else 0
        if name in own:
            raise TAQRError(f"There is a register {name[:40]!r} already.")
        own[name] = range(first, first + count)
        if found["kind"] == "qreg":
            if not 0 < count <= MAX_QUDITS - first:
                raise TAQRError(
                    f"A register needs a qudit, and a circuit may have {MAX_QUDITS:,}; got {first + count}."
                )
            sizes = _numbers(found[4]) if found[4] else [2] * count
            if len(sizes) != count or not all(0 < size <= MAX_LEVELS for size in sizes):
                raise TAQRError(f"Expected {count} dimension(s), each from 1 to {MAX_LEVELS}; got {sizes[:20]}.")
            add_register(self._circuit, name, sizes)

    def _places(self, text: str, kind: str) -> range:
        """Return the qudits or the bits that `q` or `q[0]` stands for."""
        found, own = _PLACE.fullmatch(text.strip()), self._registers[kind]
        if found is None:
            raise TAQRError(f"Expected a place such as q[0]; got {text.strip()[:40]!r}. Is a comma or a ; missing?")
        name, index = found.groups()
        if name not in own:
            raise TAQRError(f"No {kind} {name[:40]!r} is declared above.{suggestion(name, own)}")
        if index is not None and int(index) >= len(own[name]):
            raise TAQRError(f"{name}[{index}] is past the end of {name}, which has {len(own[name])} place(s).")
        return own[name] if index is None else own[name][int(index) : int(index) + 1]

    def _qudit(self, text: str) -> int:
        places = self._places(text, "qreg")
        if "[" not in text:
            raise TAQRError(f"A gate acts on single qudits, such as {text.strip()}[0], and not on a whole register.")
        return places[0]

    def _measure(self, text: str, line: int) -> None:
        source, arrow, target = text.partition("->")
        qudits = self._places(source, "qreg")
        if not arrow or len(self._places(target, "creg")) != len(qudits):
            raise TAQRError("Expected a measurement such as measure q[0] -> c[0], with as many places on each side.")
        self._measured |= dict.fromkeys(qudits, line)

    def _add_gate(self, statement: Statement) -> None:
        found = _GATE.fullmatch(statement.text)
        if found is None:
            raise TAQRError(f"Expected a gate such as rxy (0, 1, pi/2, 0) q[0]; got {statement.text[:40]!r}.")
        name, kind = found["name"], kind_of(found["name"])
        if statement.file is None:
            parameters = parameters_in(found["parameters"], name, kind.parameters)
        elif kind.parameters == ("matrix",) and found["parameters"] is None:
            parameters = [self._matrices.named(statement.file)]
        else:
            raise TAQRError("A gate has one matrix, and no other parameters. Is a ; missing?")
        on, *controlled = re.split(r"(?<=[\] ])ctl ", found["qudits"], maxsplit=1)
        targets = [self._qudit(part) for part in on.split(",")]
        controls = self._controls(controlled[0], targets) if controlled else []
        if statement.file and targets != sorted(targets):
            warn(f"Line {statement.line}: MQT Qudits applies a matrix in rising order of qudit, and so it is read.")
        for qudit in self._measured.keys() & {*targets, *dict(controls)}:
            raise TAQRError(
                f"This gate follows the measurement in line {self._measured[qudit]}. Only final measurements can be "
                "compiled; divide the circuit there."
            )
        self._add(Instruction(name, targets, parameters, controls))

    def _controls(self, text: str, targets: list[int]) -> list[tuple[int, int]]:
        found = _CONTROLS.fullmatch(text)
        qudits = [self._qudit(place[0]) for place in _PLACE.finditer(found[1])] if found else []
        if found is None or len(qudits) != len(levels := _numbers(found[2])):
            raise TAQRError("Expected controls and a level for each, as in x q[1] ctl q[0] q[2] [2, 1].")
        if set(qudits) & set(targets):
            raise TAQRError(
                "The gate's target stands in the place of its control, as to_qasm and save_to_file write it, so the "
                "control is lost. Put it back by hand, or write the circuit with mqt_taqr.files.write_circuit."
            )
        return list(zip(qudits, levels, strict=True))

    def _add(self, instruction: Instruction) -> None:
        if len(self._circuit.instructions) >= MAX_GATES:
            raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")
        self._notes.apply_to(add_gate(self._circuit, instruction))


def _numbers(text: str) -> list[int]:
    return [int(number) for number in text.split(",")]
