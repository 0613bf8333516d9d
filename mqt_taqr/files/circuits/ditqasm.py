"""Reading DITQASM: its text is divided into statements, and those become operations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...circuits.circuit import Circuit
from ...circuits.conditions import Bit, Condition, Readings, equal_to
from ...circuits.experiment import Barrier, Measurement, Reset, Wait, unconditional, under
from ...circuits.matrices.precision import check_lowerable
from ...circuits.operations import Gate, Operation, Source, as_matrix
from ...circuits.parameters.evolutions import NOT_LINEAR, Target, evolutions_of, swept_pulse, turned
from ...circuits.parameters.linear import LinearExpression, Values
from ...errors import TAQRError, suggestion
from ...interop.instructions import (
    Instruction,
    check_instruction,
    is_garbled_by_host,
    label_of,
    operation_of,
    signature_of,
)
from ...synthesis.checks import Matrix
from ...units import time_symbol
from ...validation import MAX_GATES, MAX_LEVELS, MAX_QUDITS, check_figure
from ..matrices.expressions import FUNCTIONS, value_of
from ..storage import PlacedError
from .notes import NoteReader
from .parameters import Matrices, is_saved_by_host, parameters_in

# MQT Qudits writes the path of a matrix without quotes, so it may hold anything, even what would start a comment.
_PIECE = re.compile(
    r"""(?P<comment>//[^\n]*)
      | (?P<block>/\*.*?(?:\*/|\Z))
      | (?P<end>;)
      | \b(?P<custom>(?i:cuone|cutwo|cumulti))[ \t]*\((?P<file>[^\n]{1,4096}?\.npy["']?)[ \t]*\)""",
    re.VERBOSE | re.DOTALL,
)
_NUMBERS = r"\[ ?([0-9]{1,9}(?: ?, ?[0-9]{1,9})*+) ?\]"
_PLACE = re.compile(r"(?P<register>\w+)(?: ?\[ ?(?P<index>[0-9]{1,9}) ?\])?")
_REGISTER = re.compile(rf"(?P<kind>[qc]reg) (?P<name>\w+) ?\[ ?(?P<count>[0-9]{{1,9}}) ?\](?: ?{_NUMBERS})?")
_GATE = re.compile(r"(?P<name>\w++) ?(?:\((?P<parameters>.*)\))? ?(?P<qudits>[^()]*)")
_CONTROLS = re.compile(rf"((?:\w+ ?\[ ?[0-9]+ ?\] ?,? ?)++){_NUMBERS}")
_IF = re.compile(r"if ?\((?P<condition>(?:[^()]++|\([^()]*+\))*+)\) ?(?P<rest>\w.*)")
_EQUALITY = re.compile(r"(?P<bits>[^=!]+?) ?(?P<sign>[=!])= ?(?P<number>[0-9]{1,300})")
_MEMBERSHIP = re.compile(r"\((?P<bits>[^()]+)\) (?P<negated>not )?in \[(?P<values>(?:\([0-9, ]{1,20000}\),? ?)*+)\]")
_INPUT = re.compile(r"input (?:(?:float|angle)(?: ?\[ ?64 ?\])? )?([A-Za-z_][A-Za-z0-9_]{0,99})")
_DURATION = re.compile(r"([0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?) ?([^\W\d]*)")


class Statement(NamedTuple):
    """The text up to a semicolon with single blanks, or a comment with its //. A `file` is cut out of the text."""

    line: int
    text: str
    file: str | None = None


class Line(NamedTuple):
    """A statement as a message names it."""

    number: int
    word: str

    def __str__(self) -> str:
        return f"Line {self.number} ({self.word})"


def error_at(operation: Operation, reason: str) -> TAQRError:
    """Return an error about an operation, which names its line if it was read from DITQASM."""
    if isinstance(operation.name, Line):
        return PlacedError(reason, operation.name.number)
    return TAQRError(f"{operation.name}: {reason}")


def read_ditqasm(text: str, folder: Path, *, gates_only: bool) -> Circuit:
    """Return the circuit in a text. Its matrices are in files, by default in this folder.

    MQT Qudits skips measurements unread, and its own examples end with *stray* ones, of a register that they do not
    declare. Those are passed over only with `gates_only`, for a caller that leaves out final measurements anyway.
    """
    reader = _Reader(folder, gates_only=gates_only)
    for statement in _statements(text):
        try:
            reader.read(statement)
        except TAQRError as error:
            raise PlacedError(str(error), statement.line) from None
    return reader.finished()


def _statements(text: str) -> Iterator[Statement]:
    """Yield the statements, and the comments that stand between them."""
    if text.count(";") > MAX_GATES or text.count("//") + text.count("/*") > MAX_GATES:
        raise PlacedError(f"A circuit may have {MAX_GATES:,} statements, and as many comments.")
    line, start, first_line, file = 1, 0, 0, None
    parts: list[str] = []
    for piece in _PIECE.finditer(text):
        code = text[start : piece.start()] + (piece["custom"] or "")
        if not first_line and code.strip():
            first_line = line + code[: len(code) - len(code.lstrip())].count("\n")
        parts.append(code)
        line, start = line + text.count("\n", start, piece.end()), piece.end()
        if piece["block"] and not piece["block"][2:].endswith("*/"):
            raise PlacedError("This comment is never closed with */.", line - piece["block"].count("\n"))
        if piece["comment"] and not first_line:
            yield Statement(line, " ".join(piece["comment"].split()))
        elif piece["file"]:
            if file is not None:
                raise PlacedError("A semicolon is missing after this statement.", first_line)
            file = piece["file"].strip().strip("\"'")
        elif piece["end"]:
            if first_line:
                yield Statement(first_line, " ".join(" ".join(parts).split()), file)
            parts, first_line, file = [], 0, None
    rest = text[start:]
    if first_line or rest.strip():
        last_line = first_line or line + rest[: len(rest) - len(rest.lstrip())].count("\n")
        raise PlacedError("This is no statement: it does not end with a semicolon.", last_line)


class _Reader:
    """Builds a circuit, one statement at a time."""

    def __init__(self, folder: Path, *, gates_only: bool) -> None:
        self._dimensions: list[int] = []
        self._operations: list[Operation] = []
        self._registers: dict[str, dict[str, range]] = {"qreg": {}, "creg": {}}
        self._matrices, self._notes, self._readings = (
            Matrices(folder),
            NoteReader(self._dimensions, self._qudit),
            Readings(),
        )
        self._radix: dict[Bit, int] = {}  # The dimension of the qudit that each bit was last read from.
        self._inputs: set[str] = set()
        self._gates_only = gates_only
        self._stray_line: int | None = None

    def read(self, statement: Statement) -> None:
        text = statement.text
        word = re.split(r"\W", text[:20])[0]
        if text.startswith("//"):
            self._notes.read(text)
        elif word == "DITQASM":
            if text not in ("DITQASM 2.0", "DITQASM 2") or self._dimensions:
                raise TAQRError("Expected the header DITQASM 2.0, once and before the registers.")
        elif word in ("gate", "opaque"):
            raise TAQRError("DITQASM has no definitions of gates. Give a matrix, or use OpenQASM.")
        elif word == "input":
            found = _INPUT.fullmatch(text)
            if found is None or value_of(found[1]) is not None or found[1].lower() in FUNCTIONS:
                raise TAQRError("Expected a parameter such as input float gamma, not named like a constant.")
            self._inputs.add(found[1])
        elif word in self._registers:
            self._add_register(text)
        elif text != 'include "qelib1.inc"':
            conditions: tuple[Condition, ...] = ()
            if word == "if":
                if not (found := _IF.fullmatch(text)):
                    raise TAQRError("Expected a condition such as if (c[0] == 1) x q[1].")
                conditions = tuple(map(self._condition, found["condition"].split(" and ")))
                statement = statement._replace(text=found["rest"])
            for operation in self._operations_of(statement):
                self._operations.append(under(conditions, operation))
                self._readings.note(self._operations[-1])
            if len(self._operations) > MAX_GATES:
                raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")

    def finished(self) -> Circuit:
        if not self._dimensions:
            raise TAQRError("Expected a circuit in DITQASM, with a register such as qreg q [2][3,3];")
        measured, keys = {key for own in map(unconditional, self._operations) for key in own.keys}, {}
        for name, columns in self._registers["creg"].items():
            key, times = self._notes.keys.get(name, (name, 1))
            if len(columns) % times or key in keys:
                raise TAQRError(f"The note on the key of {name} does not fit the registers.")
            keys[key] = (times, len(columns) // times)[times == 1 :]
        if late := measured - keys.keys():
            raise TAQRError(f"The note on the key of {min(late)[:40]} must stand once, before that register is used.")
        registers = [(name, len(places)) for name, places in self._registers["qreg"].items()]
        keys = {key: shape for key, shape in keys.items() if key in measured}
        return self._notes.finished(
            Circuit(
                tuple(self._dimensions),
                self._operations,
                keys=keys,
                registers=registers,
                parameters=tuple(sorted(self._inputs)),
            )
        )

    def _add_register(self, text: str) -> None:
        found = _REGISTER.fullmatch(text)
        if found is None or (found["kind"] == "creg" and found[4]):
            raise TAQRError("Expected a register such as qreg q [2][3,3] or creg c [2].")
        name, count, own = found["name"], int(found["count"]), self._registers[found["kind"]]
        first = len(self._dimensions) if found["kind"] == "qreg" else 0
        if name in own:
            raise TAQRError(f"There is a register {name[:40]!r} already.")
        own[name] = range(first, first + count)
        if found["kind"] == "creg":
            if count > MAX_GATES:
                raise TAQRError(f"A register may have {MAX_GATES:,} bits; got {count}.")
            return
        if not 0 < count <= MAX_QUDITS - first:
            raise TAQRError(f"A register needs a qudit, and a circuit may have {MAX_QUDITS:,}; got {first + count}.")
        dimensions = _numbers(found[4]) if found[4] else [2] * count
        if len(dimensions) != count or not all(0 < size <= MAX_LEVELS for size in dimensions):
            raise TAQRError(f"Expected {count} dimension(s), each from 1 to {MAX_LEVELS}; got {dimensions[:20]}.")
        self._dimensions += dimensions

    def _places(self, text: str, kind: str) -> tuple[str, range]:
        """Return the register, and the qudits or the columns that `q` or `q[0]` stands for."""
        found, own = _PLACE.fullmatch(text.strip()), self._registers[kind]
        if found is None:
            raise TAQRError(f"Expected a place such as q[0]; got {text.strip()[:40]!r}. Is a comma or a ; missing?")
        name, index = found.groups()
        if name not in own:
            raise TAQRError(f"No {kind} {name[:40]!r} is declared above.{suggestion(name, own)}")
        if index is not None and int(index) >= len(own[name]):
            raise TAQRError(f"{name}[{index}] is past the end of {name}, which has {len(own[name])} place(s).")
        return name, own[name] if index is None else own[name][int(index) : int(index) + 1]

    def _qudit(self, text: str) -> int:
        _, places = self._places(text, "qreg")
        if "[" not in text:
            raise TAQRError(f"A gate acts on single qudits, such as {text.strip()}[0], and not on a whole register.")
        return places[0]

    def _qudits(self, text: str) -> tuple[int, ...]:
        return tuple(qudit for part in text.split(",") for qudit in self._places(part, "qreg")[1])

    def _bits(self, text: str) -> tuple[Bit, ...]:
        places = (self._places(part, "creg") for part in text.split(","))
        return tuple((self._notes.keys.get(name, (name,))[0], column) for name, columns in places for column in columns)

    def _condition(self, text: str) -> Condition:
        """Return a condition on the levels that were read as one on digits."""
        if found := _EQUALITY.fullmatch(text.strip()):
            bits = self._bits(found["bits"])
            equal = equal_to(bits, [self._radix.get(bit, 2) for bit in bits], int(found["number"]))
            return self._readings.on_digits(equal if found["sign"] == "=" else equal.opposite())
        if found := _MEMBERSHIP.fullmatch(text.strip()):
            bits = self._bits(found["bits"])
            values = {
                tuple(map(int, re.findall("[0-9]{1,9}", own))) for own in re.findall(r"\([^)]*\)", found["values"])
            }
            if all(len(own) == len(bits) for own in values):
                return self._readings.on_digits(Condition(bits, frozenset(values), bool(found["negated"])))
        raise TAQRError("Expected a condition such as c == 2, c[0] != 1 or (c[0], c[1]) in [(0, 1), (1, 0)].")

    def _operations_of(self, statement: Statement) -> list[Operation]:
        found = _GATE.fullmatch(statement.text)
        if found is None:
            raise TAQRError(f"Expected a gate such as rxy (0, 1, pi/2, 0) q[0]; got {statement.text[:40]!r}.")
        name, parameters, listed = found.groups()
        word = name.lower()

        def source(qudits: Sequence[int]) -> Source:
            return Source(Line(statement.line, word), mappings=self._notes.mappings(qudits))

        if word in ("measure", "barrier") and parameters is not None:
            raise TAQRError(f"{word} takes no parameters.")
        if word == "measure":
            return self._measurement(listed, statement.line)
        if word == "barrier":
            qudits = tuple(dict.fromkeys(self._qudits(listed) if listed else range(len(self._dimensions))))
            return [Barrier(qudits, source=source(qudits))] * bool(qudits)
        if self._stray_line is not None:
            raise TAQRError(f"This follows the measurement in line {self._stray_line}, whose qreg is not declared.")
        if word == "wait":
            return [_wait(qudits := self._qudits(listed), parameters or "").replace(source=source(qudits))]
        if word == "reset":
            (to,), qudits = parameters_in(parameters or "0", word, ("level",)), self._qudits(listed)
            if not all(0 <= to < self._dimensions[qudit] for qudit in qudits):
                raise TAQRError(f"reset names level {to}, which its qudit does not have.")
            return [Reset((qudit,), self._notes.digits(qudit), to, source=source([qudit])) for qudit in qudits]
        instruction = self._instruction(word, parameters, listed, statement)
        own = source([*dict(instruction.controls), *instruction.targets])
        if any(isinstance(value, LinearExpression) for value in instruction.parameters):
            return _parameterised_operations(instruction, self._dimensions, own)
        return [
            operation_of(
                instruction,
                self._dimensions,
                own._replace(gate=instruction, label=label_of(word, instruction.parameters)),
            )
        ]

    def _is_stray_measurement(self, text: str) -> bool:
        measured, arrow, _ = text.partition("->")
        found = _PLACE.fullmatch(measured.strip())
        return bool(arrow) and found is not None and found["register"] not in self._registers["qreg"]

    def _measurement(self, text: str, line: int) -> list[Operation]:
        if self._gates_only and self._is_stray_measurement(text):
            self._stray_line = self._stray_line or line
            return []
        measured, arrow, target = text.partition("->")
        qudits, bits = self._qudits(measured), self._bits(target) if arrow else ()
        if not len(qudits) == len(bits) == len(set(qudits)) == len(set(bits)):
            raise TAQRError("Expected a measurement such as measure q[0] -> c[0], with as many places on each side.")
        self._radix |= {bit: self._dimensions[qudit] for bit, qudit in zip(bits, qudits, strict=True)}
        source = Source(Line(line, "measure"), mappings=self._notes.mappings(qudits))
        return [Measurement(qudits, bits, tuple(map(self._notes.digits, qudits)), source=source)]

    def _instruction(self, name: str, given: str | None, listed: str, statement: Statement) -> Instruction:
        roles = signature_of(name).parameters
        if statement.file is None:
            parameters = parameters_in(given, name, roles, self._inputs)
        elif roles == ("matrix",) and given is None:
            parameters = [self._matrices.named(statement.file)]
        else:
            raise TAQRError("A gate has one matrix, and no other parameters. Is a ; missing?")
        on, *controlled = re.split(r"(?<=[\] ])ctl ", listed, maxsplit=1)
        targets = [self._qudit(part) for part in on.split(",")]
        instruction = Instruction(
            name, targets, parameters, self._controls(controlled[0], targets) if controlled else []
        )
        check_instruction(instruction, self._dimensions)
        if targets == sorted(targets):
            return instruction
        if statement.file is not None:
            if not self._notes.has_format and not is_saved_by_host(statement.file):
                raise TAQRError(
                    "A matrix needs its qudits in rising order. MQT Qudits applies it in that order however they are "
                    "listed, which may not be what this line means. List them so, with the matrix's factors to match."
                )
            return instruction._replace(targets=sorted(targets))
        # Files of ours that hold such a line were written for the gate that MQT Qudits simulates.
        if is_garbled_by_host(instruction, self._dimensions) and not self._notes.has_format:
            return instruction._replace(targets=sorted(targets))
        return instruction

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


def _parameterised_operations(instruction: Instruction, dimensions: Sequence[int], source: Source) -> list[Operation]:
    """Return what a checked instruction does, whose last parameter or two are `LinearExpression`."""
    name, _, parameters, controls = instruction

    def at(angle: float) -> Gate:
        gate = operation_of(instruction._replace(parameters=[*parameters[:-1], angle]), dimensions, source)
        if not isinstance(gate, Gate):
            raise TAQRError("It is too large to have a parameter.")
        return gate

    qudits = tuple(instruction.targets) if name == "rxy" else at(0.0).qudits
    target = Target(qudits, tuple(dimensions[qudit] for qudit in qudits), tuple(controls), source)
    check_lowerable(target.dimensions[0] * target.dimensions[-1] ** (len(qudits) - 1), "A gate with a parameter")
    if name == "rxy":
        return swept_pulse(min(parameters[:2]), max(parameters[:2]), parameters[2], parameters[3], target)
    if name == "cx":
        return turned([at(0.0)], parameters[1], parameters[-1], target.one(1))

    def matrix_at(point: Mapping[str, float]) -> Matrix:
        return as_matrix(at(Values(point.items()).of(parameters[-1])).on_targets(dimensions))

    assert isinstance(parameters[-1], LinearExpression)
    if (found := evolutions_of(matrix_at, list(map(str, parameters[-1].terms)), target)) is None:
        raise TAQRError(NOT_LINEAR)
    return found


def _wait(qudits: tuple[int, ...], text: str) -> Wait:
    times = [found for part in text.split(",") if (found := _DURATION.fullmatch(part.strip()))]
    units = {found[2] for found in times}
    is_whole = len(times) == text.count(",") + 1 and len(times) in (1, len(qudits)) and len(set(qudits)) == len(qudits)
    if not is_whole or len(units) > 1 or ((unit := units.pop()) and not time_symbol(unit)):
        raise TAQRError("Expected a wait such as wait (50 us) q[0], with one time or one for each qudit, in one unit.")
    durations = [check_figure(float(found[1]), "A wait") for found in times]
    return Wait(qudits, tuple(durations * (len(qudits) // len(times))), time_symbol(unit))


def _numbers(text: str) -> list[int]:
    return [int(number) for number in text.split(",")]
