"""Writing a circuit as DITQASM. MQT Qudits' own writer loses controls, daggers and matrices."""

from __future__ import annotations

import hashlib
import io
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...circuits.circuit import Circuit
from ...circuits.conditions import Bit, map_conditions_to_levels
from ...circuits.experiment import Barrier, Measurement, Reset, Wait, conditions_of, strip_conditions
from ...circuits.operations import Gate, Operation
from ...circuits.sources import refuse_parameters
from ...errors import TAQRError
from ...frameworks import framework_of
from ...interop.instructions import Instruction, write_instructions, write_under_original_name
from ...programs.program import Program
from ...validation import is_integer
from ..sources import read_any_circuit
from ..storage import PathLike, as_path, check_is_text_name, write_all
from .notes import FORMAT_NOTE, NoteWriter, write_key_note


def write_circuit(circuit: Any, path: PathLike) -> None:  # noqa: ANN401
    """Write a `Program`, or a circuit of MQT Qudits, Cirq or Qiskit, as DITQASM that reads back as the same circuit.

    Each distinct matrix goes into a `.npy` file beside the text, whose name ends in a hash of its content. Where a
    compiled circuit holds its qudits and levels stands in comments. Measurements are written as they are. MQT Qudits
    has none, so its circuits end as in its own files, by measuring each qudit. On any error, no file is changed.

    Example:
        >>> circuit = QuantumCircuit(2, [3, 3], 0)
        >>> gate = circuit.cx([0, 1], [0, 2, 2, 0.7])
        >>> taqr.files.write_circuit(circuit, "circuit.qasm")
        >>> print(taqr.files.read_circuit("circuit.qasm").instructions[0].phi)
        0.7
    """
    target = as_path(path)
    check_is_text_name(target)
    write_all(render_circuit_files(circuit, target))


def render_circuit_files(given: object, path: Path) -> dict[Path, bytes]:
    """Return the content of each matrix file, and last that of the text."""
    is_mqt_circuit = framework_of(given) == "mqt"
    if is_mqt_circuit:
        from ...interop.mqt.instructions import read_with_names

        circuit = read_with_names(given)  # type: ignore[arg-type]
    else:
        circuit = refuse_parameters(read_any_circuit(given))
    if not circuit.dimensions:
        raise TAQRError("The circuit has no qudits.")
    circuit = circuit._replace(registers=_name_qudit_registers(circuit))

    writer = _DitqasmWriter(circuit, path, is_program=isinstance(given, Program))
    body: list[str] = []
    for operation in map_conditions_to_levels(circuit.operations):
        body += writer.write_operation(operation)
    start = list(writer.notes.write_start())
    end = list(writer.notes.write_end())
    if is_mqt_circuit:
        start.insert(0, f"creg meas[{len(circuit.dimensions)}];")
        end += [f"measure {name} -> meas[{index}];" for index, name in enumerate(circuit.qudit_names())]

    has_start_note = any(line.startswith("// start") for line in start)
    version = 1 if is_mqt_circuit and not has_start_note else 2
    lines = ["DITQASM 2.0;", FORMAT_NOTE.format(version), *writer.write_declarations(), *start, *body, *end]
    text = "\n".join(lines) + "\n"
    return writer.files | {path: text.encode()}


def _name_qudit_registers(circuit: Circuit) -> list[tuple[str, int]]:
    """Return the registers of qudits, with a new name for each that DITQASM cannot spell or tell from another."""
    given_names = [name for name, _ in circuit.named_registers()]
    registers: dict[str, int] = {}
    for name, length in circuit.named_registers():
        if name in registers or not re.fullmatch(r"\w+", name):
            name = f"register{len(registers)}"
            while name in given_names or name in registers:
                name += "_"
        registers[name] = length
    return list(registers.items())


def _name_classical_registers(circuit: Circuit) -> dict[str, str]:
    """Return the register of each measurement key. It is named like the key, if DITQASM can spell that."""
    keys = list(circuit.keys)
    for operation in circuit.operations:
        keys.extend(operation.keys)
    registers: dict[str, str] = {}
    for key in dict.fromkeys(keys):
        if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) and key not in ("and", "in", "not"):
            registers[key] = key
            continue
        name = f"key{len(registers)}"
        while name in keys or name in registers.values():
            name += "_"
        registers[key] = name
    return registers


def _count_tested_columns(circuit: Circuit, key: str) -> int:
    """Return how long a register must be for the conditions that read its key; at least 1."""
    count = 1
    for operation in circuit.operations:
        for condition in conditions_of(operation):
            for tested_key, column in condition.bits:
                if tested_key == key:
                    count = max(count, column + 1)
    return count


class _DitqasmWriter:
    """Writes the lines of one circuit.

    Attributes:
        notes: The writer of its notes.
        files: The content of the file of each matrix that was written so far.
    """

    def __init__(self, circuit: Circuit, path: Path, *, is_program: bool) -> None:
        self._circuit = circuit
        self._path = path
        self._is_program = is_program
        self._qudit_names = circuit.qudit_names()
        self._register_of_key = _name_classical_registers(circuit)
        self.notes = NoteWriter(circuit)
        self.files: dict[Path, bytes] = {}

    def write_declarations(self) -> Iterator[str]:
        """Yield the registers of qudits, and then the classical ones."""
        first = 0
        for register, length in self._circuit.named_registers():
            dimensions = self._circuit.dimensions[first : first + length]
            yield f"qreg {register} [{length}][{','.join(map(str, dimensions))}];"
            first += length
        for key, register in self._register_of_key.items():
            shape = self._circuit.keys.get(key)
            if not shape:
                shape = (_count_tested_columns(self._circuit, key),)
            yield f"creg {register}[{math.prod(shape)}];"
            yield from write_key_note(register, key, shape)

    def write_operation(self, operation: Operation) -> Iterator[str]:
        """Yield the notes and the statements of an operation. Each statement repeats its condition, if it has one."""
        bare_operation = strip_conditions(operation)
        condition_text = " and ".join(condition.text(self._format_bit) for condition in conditions_of(operation))
        if not self._is_program:
            source = bare_operation.source
            mappings = None if source is None else source.mappings
            yield from self.notes.write_levels(bare_operation, mappings or {})
        for line in self._write_statements(bare_operation):
            if line.startswith("//"):
                yield line
            elif condition_text:
                yield f"if ({condition_text}) {line};"
            else:
                yield f"{line};"

    def _write_statements(self, operation: Operation) -> Iterator[str]:
        """Yield the statements of an operation without their semicolons, after any notes on its digits."""
        dimensions = self._circuit.dimensions
        if isinstance(operation, Wait):
            unit = f" {operation.unit.replace('µ', 'u')}" if operation.unit else ""
            times = ", ".join(f"{duration}{unit}" for duration in operation.durations)
            yield f"wait ({times}) {self._format_qudits(operation.qudits)}"
        elif isinstance(operation, Barrier):
            yield f"barrier {self._format_qudits(operation.qudits)}"
        elif isinstance(operation, Reset):
            qudit = operation.qudits[0]
            name = self._qudit_names[qudit]
            yield from self.notes.write_digits(qudit, operation.levels)
            yield f"reset ({operation.to}) {name}" if operation.to else f"reset {name}"
        elif isinstance(operation, Measurement):
            yield from self._write_measurement(operation)
        elif self._is_program and isinstance(operation, Gate):
            yield from map(self._format_gate, write_instructions(operation, dimensions))
        else:
            yield from map(self._format_gate, write_under_original_name(operation, dimensions))

    def _write_measurement(self, measurement: Measurement) -> Iterator[str]:
        for qudit, levels in zip(measurement.qudits, measurement.levels, strict=True):
            yield from self.notes.write_digits(qudit, levels)
        bits = [self._format_bit(bit) for bit in measurement.bits]
        if measurement is self._circuit.operations[-1]:  # Any reader knows this form, and they stay simultaneous.
            for qudit, bit in zip(measurement.qudits, bits, strict=True):
                yield f"measure {self._qudit_names[qudit]} -> {bit}"
        else:
            yield f"measure {self._format_qudits(measurement.qudits)} -> {', '.join(bits)}"

    def _format_bit(self, bit: Bit) -> str:
        key, column = bit
        return f"{self._register_of_key[key]}[{column}]"

    def _format_qudits(self, qudits: Sequence[int]) -> str:
        return ", ".join(self._qudit_names[qudit] for qudit in qudits)

    def _format_gate(self, instruction: Instruction) -> str:
        """Return a statement such as `rxy (0, 1, 3.14, 0.0) q[1] ctl q[0] [2]`."""
        words = [instruction.name]
        if instruction.parameters:
            parameters = ", ".join(map(self._format_parameter, instruction.parameters))
            words.append(f"({parameters})")
        words.append(self._format_qudits(instruction.targets))
        if instruction.controls:
            words.append("ctl")
            words += [self._qudit_names[qudit] for qudit, _ in instruction.controls]
            words.append(str([int(level) for _, level in instruction.controls]))
        return " ".join(words)

    def _format_parameter(self, parameter: Any) -> str:  # noqa: ANN401
        if isinstance(parameter, np.ndarray):
            return self._add_matrix_file(parameter)
        if isinstance(parameter, str):  # The type of a Gell-Mann matrix, of which any other is the diagonal one.
            return parameter if parameter in ("ms", "s", "a") else "d"
        if is_integer(parameter):
            return str(int(parameter))
        return str(float(parameter))

    def _add_matrix_file(self, matrix: NDArray[Any]) -> str:
        """Add the file of a matrix to `files`, and return its name, which ends in a hash of its content."""
        stream = io.BytesIO()
        np.save(stream, np.ascontiguousarray(matrix))
        content = stream.getvalue()
        stem = re.sub(r"[^\w-]", "_", self._path.stem[:60])
        digest = hashlib.sha256(content).hexdigest()
        name = f"{stem}_{digest[:12]}.npy"
        self.files[self._path.resolve().with_name(name)] = content
        return name
