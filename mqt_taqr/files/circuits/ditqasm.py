"""Reading DITQASM: each statement declares something, or becomes operations."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...circuits.circuit import Circuit
from ...circuits.condition_texts import parse_sum_or_membership
from ...circuits.conditions import Bit, Condition, Readings, require_number
from ...circuits.experiment import Barrier, Measurement, Reset, Wait, add_conditions, strip_conditions
from ...circuits.matrices.precision import check_lowerable
from ...circuits.operations import Gate, Operation, Source, as_matrix
from ...circuits.parameters.evolutions import (
    NOT_LINEAR,
    GateTarget,
    build_parameterised_pulse,
    conjugate_by_phase,
    decompose_into_evolutions,
)
from ...circuits.parameters.linear import LinearExpression, Values
from ...circuits.parameters.texts import parse_linear
from ...errors import TAQRError, suggest_name
from ...interop.instructions import (
    Instruction,
    check_instruction,
    find_signature,
    format_label,
    interpret_instruction,
    is_garbled_by_host,
)
from ...notation.expressions import FUNCTIONS, try_evaluate
from ...synthesis.checks import Matrix
from ...units import time_symbol
from ...validation import MAX_GATES, MAX_LEVELS, MAX_QUDITS, check_calibration_value
from ..storage import PositionedError
from .notes import NoteReader
from .parameters import MatrixFiles, is_saved_by_host, parse_parameters
from .statements import Statement, split_statements

# [3, 3, 4]
_NUMBERS = r"\[ ?(?P<numbers>[0-9]{1,9}(?: ?, ?[0-9]{1,9})*+) ?\]"
# q or q[0]
_OPERAND = re.compile(r"(?P<register>\w+)(?: ?\[ ?(?P<index>[0-9]{1,9}) ?\])?")
# qreg q [2][3,3] or creg c [2]
_REGISTER = re.compile(rf"(?P<kind>[qc]reg) (?P<name>\w+) ?\[ ?(?P<count>[0-9]{{1,9}}) ?\](?: ?{_NUMBERS})?")
# rxy (0, 1, pi/2, 0) q[0]
_GATE = re.compile(r"(?P<name>\w++) ?(?:\((?P<parameters>.*)\))? ?(?P<operands>[^()]*)")
# The ctl of x q[1] ctl q[0] q[2] [2, 1], and what follows it.
_CTL = re.compile(r"(?<=[\] ])ctl ")
_CONTROLS = re.compile(rf"(?P<qudits>(?:\w+ ?\[ ?[0-9]+ ?\] ?,? ?)++){_NUMBERS}")
# if (c[0] == 1) x q[1]
_IF = re.compile(r"if ?\((?P<condition>(?:[^()]++|\((?:[^()]++|\([^()]*+\))*+\))*+)\) ?(?P<rest>\w.*)")
# c == 2 or c[0] != 1
_EQUALITY = re.compile(r"(?P<bits>[^=!%]+?) ?(?P<sign>[=!])= ?(?P<number>[0-9]{1,300})")
# input float[64] gamma
_INPUT = re.compile(r"input (?:(?:float|angle)(?: ?\[ ?64 ?\])? )?(?P<name>[A-Za-z_][A-Za-z0-9_]{0,99})")
# 50 us or 1.5e3
_DURATION = re.compile(r"(?P<number>[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?) ?(?P<unit>[^\W\d]*)")


class LineName(NamedTuple):
    """A statement as a message names it."""

    number: int
    word: str

    def __str__(self) -> str:
        return f"Line {self.number} ({self.word})"


def error_at(operation: Operation, reason: str) -> TAQRError:
    """Return an error about an operation, which names its line if it was read from DITQASM."""
    if isinstance(operation.name, LineName):
        return PositionedError(reason, operation.name.number)
    return TAQRError(f"{operation.name}: {reason}")


def read_ditqasm(text: str, folder: Path, *, gates_only: bool) -> Circuit:
    """Return the circuit in a text. Its matrices are in files, by default in this folder.

    MQT Qudits skips measurements unread, and its own examples end with *stray* ones, of a register that they do not
    declare. Those are passed over only with `gates_only`, for a caller that leaves out final measurements anyway.
    """
    reader = _DitqasmReader(folder, gates_only=gates_only)
    for statement in split_statements(text):
        try:
            reader.read(statement)
        except TAQRError as error:
            raise PositionedError(str(error), statement.line) from None
    return reader.finish()


class _DitqasmReader:
    """Builds a circuit, one statement at a time."""

    def __init__(self, folder: Path, *, gates_only: bool) -> None:
        self._gates_only = gates_only
        self._dimensions: list[int] = []
        self._operations: list[Operation] = []
        # By name, the qudits of each qreg and the columns of each creg.
        self._registers: dict[str, dict[str, range]] = {"qreg": {}, "creg": {}}
        self._inputs: set[str] = set()
        self._matrices = MatrixFiles(folder)
        self._notes = NoteReader(self._dimensions, self._parse_qudit)
        self._readings = Readings()
        self._radix: dict[Bit, int] = {}  # The dimension of the qudit that each bit was last read from.
        self._stray_line: int | None = None  # The line of the first stray measurement.

    def read(self, statement: Statement) -> None:
        """Take in the next statement or comment."""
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
            self._add_input(text)
        elif word in ("qreg", "creg"):
            self._add_register(text)
        elif word == "if":
            self._add_conditional(statement)
        elif text != 'include "qelib1.inc"':
            self._add_operations(statement, conditions=())

    def finish(self) -> Circuit:
        """Return the circuit, once all statements are read."""
        if not self._dimensions:
            raise TAQRError("Expected a circuit in DITQASM, with a register such as qreg q [2][3,3];")
        circuit = Circuit(
            tuple(self._dimensions),
            self._operations,
            keys=self._find_key_shapes(),
            registers=[(name, len(qudits)) for name, qudits in self._registers["qreg"].items()],
            parameters=tuple(sorted(self._inputs)),
        )
        return self._notes.attach_layout(circuit)

    def _find_key_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of each measured key: (columns,), or (times, columns) if it is measured several times."""
        shapes: dict[str, tuple[int, ...]] = {}
        for register, columns in self._registers["creg"].items():
            key, times = self._notes.find_key(register)
            if len(columns) % times or key in shapes:
                raise TAQRError(f"The note on the key of {register} does not fit the registers.")
            if times == 1:
                shapes[key] = (len(columns),)
            else:
                shapes[key] = (times, len(columns) // times)
        measured: set[str] = set()
        for operation in self._operations:
            measured.update(strip_conditions(operation).keys)
        noted_late = measured - shapes.keys()
        if noted_late:
            raise TAQRError(
                f"The note on the key of {min(noted_late)[:40]} must stand once, before that register is used."
            )
        return {key: shape for key, shape in shapes.items() if key in measured}

    def _add_input(self, text: str) -> None:
        declaration = _INPUT.fullmatch(text)
        if declaration is None or _is_reserved(declaration["name"]):
            raise TAQRError("Expected a parameter such as input float gamma, not named like a constant.")
        self._inputs.add(declaration["name"])

    def _add_register(self, text: str) -> None:
        declaration = _REGISTER.fullmatch(text)
        if declaration is None or (declaration["kind"] == "creg" and declaration["numbers"]):
            raise TAQRError("Expected a register such as qreg q [2][3,3] or creg c [2].")
        name = declaration["name"]
        count = int(declaration["count"])
        if name in self._registers[declaration["kind"]]:
            raise TAQRError(f"There is a register {name[:40]!r} already.")
        if declaration["kind"] == "qreg":
            self._add_qudits(name, count, declaration["numbers"])
            return
        if count > MAX_GATES:
            raise TAQRError(f"A register may have {MAX_GATES:,} bits; got {count}.")
        self._registers["creg"][name] = range(count)

    def _add_qudits(self, register: str, count: int, listed_dimensions: str | None) -> None:
        """Add a register of qudits, which are qubits unless their dimensions are listed."""
        first = len(self._dimensions)
        if not 0 < count <= MAX_QUDITS - first:
            raise TAQRError(f"A register needs a qudit, and a circuit may have {MAX_QUDITS:,}; got {first + count}.")
        dimensions = _parse_numbers(listed_dimensions) if listed_dimensions else [2] * count
        if len(dimensions) != count or not all(0 < dimension <= MAX_LEVELS for dimension in dimensions):
            raise TAQRError(f"Expected {count} dimension(s), each from 1 to {MAX_LEVELS}; got {dimensions[:20]}.")
        self._registers["qreg"][register] = range(first, first + count)
        self._dimensions.extend(dimensions)  # In place, because the reader of notes holds this list too.

    def _add_conditional(self, statement: Statement) -> None:
        parts = _IF.fullmatch(statement.text)
        if parts is None:
            raise TAQRError("Expected a condition such as if (c[0] == 1) x q[1].")
        conditions = tuple(self._parse_condition(text) for text in parts["condition"].split(" and "))
        self._add_operations(statement._replace(text=parts["rest"]), conditions)

    def _add_operations(self, statement: Statement, conditions: tuple[Condition, ...]) -> None:
        for bare_operation in self._parse_operations(statement):
            operation = add_conditions(conditions, bare_operation)
            self._operations.append(operation)
            self._readings.note(operation)
        if len(self._operations) > MAX_GATES:
            raise TAQRError(f"A circuit may have {MAX_GATES:,} gates.")

    def _parse_operand(self, text: str, kind: str) -> tuple[str, range]:
        """Return the register, and the qudits or the columns that `q` or `q[0]` stands for."""
        operand = _OPERAND.fullmatch(text.strip())
        if operand is None:
            raise TAQRError(f"Expected a place such as q[0]; got {text.strip()[:40]!r}. Is a comma or a ; missing?")
        name = operand["register"]
        registers = self._registers[kind]
        if name not in registers:
            raise TAQRError(f"No {kind} {name[:40]!r} is declared above.{suggest_name(name, registers)}")
        members = registers[name]
        if operand["index"] is None:
            return name, members
        index = int(operand["index"])
        if index >= len(members):
            raise TAQRError(f"{name}[{operand['index']}] is past the end of {name}, which has {len(members)} place(s).")
        return name, members[index : index + 1]

    def _parse_qudit(self, text: str) -> int:
        _, qudits = self._parse_operand(text, "qreg")
        if "[" not in text:
            raise TAQRError(f"A gate acts on single qudits, such as {text.strip()}[0], and not on a whole register.")
        return qudits[0]

    def _parse_qudits(self, text: str) -> tuple[int, ...]:
        """Return the qudits in a list such as `q[0], a`, which may name whole registers."""
        qudits: list[int] = []
        for operand in text.split(","):
            _, members = self._parse_operand(operand, "qreg")
            qudits.extend(members)
        return tuple(qudits)

    def _parse_bits(self, text: str) -> tuple[Bit, ...]:
        """Return the bits in a list such as `c[0], m`, which may name whole registers."""
        bits: list[Bit] = []
        for operand in text.split(","):
            register, columns = self._parse_operand(operand, "creg")
            key = self._notes.find_key(register).key
            bits.extend((key, column) for column in columns)
        return tuple(bits)

    def _parse_condition(self, text: str) -> Condition:
        """Return a condition on the levels that were read as one on digits."""
        if condition := parse_sum_or_membership(text, self._parse_bits):
            return self._readings.on_digits(condition)
        if equality := _EQUALITY.fullmatch(text.strip()):
            bits = self._parse_bits(equality["bits"])
            radices = [self._radix.get(bit, 2) for bit in bits]
            condition = require_number(bits, radices, int(equality["number"]))
            if equality["sign"] == "!":
                condition = condition.opposite()
            return self._readings.on_digits(condition)
        raise TAQRError(
            "Expected a condition such as c == 2, c[0] != 1, (c[0], c[1]) in [(0, 1), (1, 0)] "
            "or (c[0] + 2*c[1]) % 3 == 1."
        )

    def _parse_operations(self, statement: Statement) -> list[Operation]:
        """Return the operations of a statement that has no condition."""
        parts = _GATE.fullmatch(statement.text)
        if parts is None:
            raise TAQRError(f"Expected a gate such as rxy (0, 1, pi/2, 0) q[0]; got {statement.text[:40]!r}.")
        word = parts["name"].lower()
        parameters = parts["parameters"]
        operands = parts["operands"]
        line = LineName(statement.line, word)

        if word in ("measure", "barrier") and parameters is not None:
            raise TAQRError(f"{word} takes no parameters.")
        if word == "measure":
            return self._parse_measurement(operands, line)
        if word == "barrier":
            return self._parse_barrier(operands, line)
        if self._stray_line is not None:
            raise TAQRError(f"This follows the measurement in line {self._stray_line}, whose qreg is not declared.")
        if word == "wait":
            qudits = self._parse_qudits(operands)
            wait = _parse_wait(qudits, parameters or "", self._inputs)
            return [wait.replace(source=self._make_source(line, qudits))]
        if word == "reset":
            return self._parse_resets(parameters, operands, line)
        instruction = self._parse_instruction(word, parameters, operands, statement.file)
        return self._make_gates(instruction, line)

    def _make_source(self, line: LineName, qudits: Sequence[int]) -> Source:
        return Source(line, mappings=self._notes.current_mappings(qudits))

    def _make_gates(self, instruction: Instruction, line: LineName) -> list[Operation]:
        control_qudits = [qudit for qudit, _ in instruction.controls]
        source = self._make_source(line, [*control_qudits, *instruction.targets])
        if any(isinstance(value, LinearExpression) for value in instruction.parameters):
            return _make_parameterised_gates(instruction, self._dimensions, source)
        source = source._replace(gate=instruction, label=format_label(line.word, instruction.parameters))
        return [interpret_instruction(instruction, self._dimensions, source)]

    def _parse_barrier(self, operands: str, line: LineName) -> list[Operation]:
        """Return a barrier on the listed qudits, or on all that are declared so far."""
        listed = self._parse_qudits(operands) if operands else range(len(self._dimensions))
        qudits = tuple(dict.fromkeys(listed))
        if not qudits:
            return []
        return [Barrier(qudits, source=self._make_source(line, qudits))]

    def _parse_resets(self, parameters: str | None, operands: str, line: LineName) -> list[Operation]:
        """Return a reset of each listed qudit, to the level 0 unless another is given."""
        (level,) = parse_parameters(parameters or "0", "reset", ("level",))
        qudits = self._parse_qudits(operands)
        if not all(0 <= level < self._dimensions[qudit] for qudit in qudits):
            raise TAQRError(f"reset names level {level}, which its qudit does not have.")
        resets: list[Operation] = []
        for qudit in qudits:
            digits = self._notes.take_digits(qudit)
            resets.append(Reset((qudit,), digits, level, source=self._make_source(line, [qudit])))
        return resets

    def _is_stray_measurement(self, text: str) -> bool:
        """Return whether a measurement is of a register that is not declared."""
        measured, arrow, _ = text.partition("->")
        operand = _OPERAND.fullmatch(measured.strip())
        return bool(arrow) and operand is not None and operand["register"] not in self._registers["qreg"]

    def _parse_measurement(self, text: str, line: LineName) -> list[Operation]:
        if self._gates_only and self._is_stray_measurement(text):
            if self._stray_line is None:
                self._stray_line = line.number
            return []
        measured, arrow, target = text.partition("->")
        qudits = self._parse_qudits(measured)
        bits = self._parse_bits(target) if arrow else ()
        has_repeats = len(set(qudits)) < len(qudits) or len(set(bits)) < len(bits)
        if len(qudits) != len(bits) or has_repeats:
            raise TAQRError("Expected a measurement such as measure q[0] -> c[0], with as many places on each side.")
        for bit, qudit in zip(bits, qudits, strict=True):
            self._radix[bit] = self._dimensions[qudit]
        source = self._make_source(line, qudits)
        digits = tuple(self._notes.take_digits(qudit) for qudit in qudits)
        return [Measurement(qudits, bits, digits, source=source)]

    def _parse_instruction(self, name: str, parameter_text: str | None, operands: str, file: str | None) -> Instruction:
        """Return a checked gate. `file` is that of its matrix, if it has one."""
        roles = find_signature(name).parameters
        if file is None:
            parameters = parse_parameters(parameter_text, name, roles, self._inputs)
        elif roles == ("matrix",) and parameter_text is None:
            parameters = [self._matrices.read(file)]
        else:
            raise TAQRError("A gate has one matrix, and no other parameters. Is a ; missing?")
        target_text, *after_ctl = _CTL.split(operands, maxsplit=1)
        targets = [self._parse_qudit(operand) for operand in target_text.split(",")]
        controls = self._parse_controls(after_ctl[0], targets) if after_ctl else []
        instruction = Instruction(name, targets, parameters, controls)
        check_instruction(instruction, self._dimensions)
        if targets == sorted(targets):
            return instruction
        return self._reorder_targets(instruction, file)

    def _reorder_targets(self, instruction: Instruction, file: str | None) -> Instruction:
        """Return what a gate means whose targets are not listed in rising order."""
        in_rising_order = instruction._replace(targets=sorted(instruction.targets))
        if file is not None:
            if not self._notes.has_format and not is_saved_by_host(file):
                raise TAQRError(
                    "A matrix needs its qudits in rising order. MQT Qudits applies it in that order however they are "
                    "listed, which may not be what this line means. List them so, with the matrix's factors to match."
                )
            return in_rising_order
        # Files of ours that hold such a line were written for the gate that MQT Qudits simulates.
        if is_garbled_by_host(instruction, self._dimensions) and not self._notes.has_format:
            return in_rising_order
        return instruction

    def _parse_controls(self, text: str, targets: list[int]) -> list[tuple[int, int]]:
        """Return the qudit and the level of each control."""
        expected = "Expected controls and a level for each, as in x q[1] ctl q[0] q[2] [2, 1]."
        parts = _CONTROLS.fullmatch(text)
        if parts is None:
            raise TAQRError(expected)
        qudits = [self._parse_qudit(operand[0]) for operand in _OPERAND.finditer(parts["qudits"])]
        levels = _parse_numbers(parts["numbers"])
        if len(qudits) != len(levels):
            raise TAQRError(expected)
        if set(qudits) & set(targets):
            raise TAQRError(
                "The gate's target stands in the place of its control, as to_qasm and save_to_file write it, so the "
                "control is lost. Put it back by hand, or write the circuit with mqt_taqr.files.write_circuit."
            )
        return list(zip(qudits, levels, strict=True))


def _make_parameterised_gates(instruction: Instruction, dimensions: Sequence[int], source: Source) -> list[Operation]:
    """Return what a checked instruction does, whose last parameter or two are `LinearExpression`."""
    *leading_parameters, angle = instruction.parameters

    def gate_at(value: float) -> Gate:
        gate = interpret_instruction(instruction._replace(parameters=[*leading_parameters, value]), dimensions, source)
        if not isinstance(gate, Gate):
            raise TAQRError("It is too large to have a parameter.")
        return gate

    def matrix_at(point: Mapping[str, float]) -> Matrix:
        value = Values(point.items()).of(angle)
        return as_matrix(gate_at(value).on_targets(dimensions))

    qudits = tuple(instruction.targets) if instruction.name == "rxy" else gate_at(0.0).qudits
    target = GateTarget(qudits, tuple(dimensions[qudit] for qudit in qudits), tuple(instruction.controls), source)
    joint_dimension = target.dimensions[0] * target.dimensions[-1] ** (len(qudits) - 1)
    check_lowerable(joint_dimension, "A gate with a parameter")
    if instruction.name == "rxy":
        a, b, theta, phi = instruction.parameters
        return build_parameterised_pulse(min(a, b), max(a, b), theta, phi, target)
    if instruction.name == "cx":
        upper_level = instruction.parameters[1]
        return conjugate_by_phase([gate_at(0.0)], upper_level, angle, target.one(1))

    assert isinstance(angle, LinearExpression)
    evolutions = decompose_into_evolutions(matrix_at, [str(name) for name in angle.terms], target)
    if evolutions is None:
        raise TAQRError(NOT_LINEAR)
    return evolutions


def _parse_wait(qudits: tuple[int, ...], text: str, inputs: Collection[str]) -> Wait:
    """Return the wait for a text such as `50 us` or `t/2 us`, or one with a time for each qudit."""
    expected = "Expected a wait such as wait (50 us) q[0], with one time or one for each qudit, in one unit."
    durations = []
    units = set()
    for part in map(str.strip, text.split(",")):
        if time := _DURATION.fullmatch(part):
            durations.append(check_calibration_value(float(time["number"]), "A wait"))
            units.add(time["unit"])
            continue
        expression, _, unit = part.rpartition(" ")
        if not time_symbol(unit) or unit in inputs:
            expression = part
            unit = ""
        if not any(word in inputs for word in re.findall(r"\w+", expression)):
            raise TAQRError(expected)
        duration = parse_linear(expression, inputs, "duration")
        is_constant = not isinstance(duration, LinearExpression)
        durations.append(check_calibration_value(duration, "A wait") if is_constant else duration)
        units.add(unit)
    if len(durations) not in (1, len(qudits)) or len(set(qudits)) < len(qudits) or len(units) > 1:
        raise TAQRError(expected)
    (unit,) = units
    if unit and not time_symbol(unit):
        raise TAQRError(expected)
    if len(durations) == 1:
        durations *= len(qudits)
    return Wait(qudits, tuple(durations), time_symbol(unit))


def _parse_numbers(text: str) -> list[int]:
    return [int(number) for number in text.split(",")]


def _is_reserved(name: str) -> bool:
    """Return whether a name is that of a constant or a function, such as pi or sqrt."""
    return try_evaluate(name) is not None or name.lower() in FUNCTIONS
