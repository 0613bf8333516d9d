"""Writing a circuit as DITQASM. MQT Qudits' own writer loses controls, daggers and matrices."""

from __future__ import annotations

import hashlib
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.conditions import Bit, with_physical_conditions
from ...circuits.experiment import Barrier, Measurement, Reset, Wait, conditions_of, unconditional
from ...circuits.operations import Gate, Operation
from ...circuits.sources import refuse_parameters
from ...errors import TAQRError
from ...frameworks import framework_of
from ...interop.instructions import Instruction, instructions_of, written_as
from ...programs.program import Program
from ...validation import is_integer
from ..sources import read_any_circuit
from ..storage import PathLike, as_path, check_is_text_name, write_all
from .notes import FORMAT_NOTE, NoteWriter, key_note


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
    write_all(circuit_files(circuit, target))


def circuit_files(given: object, path: Path) -> dict[Path, bytes]:
    """Return the content of each matrix file, and last that of the text."""
    if is_host := framework_of(given) == "mqt":
        from ...interop.mqt.instructions import read_with_names

        circuit = read_with_names(given)  # type: ignore[arg-type]
    else:
        circuit = refuse_parameters(read_any_circuit(given))
    if not circuit.dimensions:
        raise TAQRError("The circuit has no qudits.")
    circuit = circuit._replace(registers=_writable_registers(circuit))
    writer = _Writer(circuit, path, is_program=isinstance(given, Program))
    body = [line for operation in with_physical_conditions(circuit.operations) for line in writer.lines(operation)]
    start, end = list(writer.notes.at_start()), list(writer.notes.at_end())
    if is_host:
        start.insert(0, f"creg meas[{len(circuit.dimensions)}];")
        end += [f"measure {name} -> meas[{index}];" for index, name in enumerate(circuit.qudit_names())]
    version = 1 if is_host and not any(line.startswith("// start") for line in start) else 2
    lines = ["DITQASM 2.0;", FORMAT_NOTE.format(version), *writer.declarations(), *start, *body, *end, ""]
    return writer.files | {path: "\n".join(lines).encode()}


def _writable_registers(circuit: Circuit) -> list[tuple[str, int]]:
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


class _Writer:
    """Writes the lines of one circuit, and collects the files of its matrices."""

    def __init__(self, circuit: Circuit, path: Path, *, is_program: bool) -> None:
        self._circuit, self._path, self._is_program = circuit, path, is_program
        self._names, self.notes, self.files = circuit.qudit_names(), NoteWriter(circuit), dict[Path, bytes]()
        self._registers: dict[str, str] = {}
        keys = [*circuit.keys, *(key for operation in circuit.operations for key in operation.keys)]
        for key in dict.fromkeys(keys):
            name = (
                key
                if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) and key not in ("and", "in", "not")
                else f"key{len(self._registers)}"
            )
            while name != key and (name in keys or name in self._registers.values()):
                name += "_"
            self._registers[key] = name

    def declarations(self) -> Iterator[str]:
        circuit, first = self._circuit, 0
        for label, length in circuit.named_registers():
            yield f"qreg {label} [{length}][{','.join(map(str, circuit.dimensions[first : first + length]))}];"
            first += length
        for key, name in self._registers.items():
            tested = (
                column for op in circuit.operations for own in conditions_of(op) for k, column in own.bits if k == key
            )
            shape = circuit.keys.get(key) or (1 + max(tested, default=0),)
            yield from [f"creg {name}[{math.prod(shape)}];", *key_note(name, key, shape)]

    def lines(self, outer: Operation) -> Iterator[str]:
        operation, condition = unconditional(outer), " and ".join(own.text(self._bit) for own in conditions_of(outer))
        if not self._is_program:
            yield from self.notes.before(operation, (operation.source and operation.source.mappings) or {})
        for line in self._statements(operation):
            yield line if line.startswith("//") else f"if ({condition}) {line};" if condition else f"{line};"

    def _bit(self, bit: Bit) -> str:
        return f"{self._registers[bit[0]]}[{bit[1]}]"

    def _statements(self, operation: Operation) -> Iterator[str]:
        names, dimensions = [self._names[qudit] for qudit in operation.qudits], self._circuit.dimensions
        if isinstance(operation, Wait):
            unit = f" {operation.unit.replace('µ', 'u')}" if operation.unit else ""
            yield f"wait ({', '.join(f'{duration}{unit}' for duration in operation.durations)}) {', '.join(names)}"
        elif isinstance(operation, Barrier):
            yield f"barrier {', '.join(names)}"
        elif isinstance(operation, Reset):
            yield from self.notes.digits(operation.qudits[0], operation.levels)
            yield f"reset ({operation.to}) {names[0]}" if operation.to else f"reset {names[0]}"
        elif isinstance(operation, Measurement):
            for qudit, levels in zip(operation.qudits, operation.levels, strict=True):
                yield from self.notes.digits(qudit, levels)
            bits = list(map(self._bit, operation.bits))
            if operation is self._circuit.operations[-1]:  # Any reader knows this form, and they stay simultaneous.
                yield from (f"measure {name} -> {bit}" for name, bit in zip(names, bits, strict=True))
            else:
                yield f"measure {', '.join(names)} -> {', '.join(bits)}"
        elif self._is_program and isinstance(operation, Gate):
            yield from map(self._gate, instructions_of(operation, dimensions))
        else:
            yield from map(self._gate, written_as(operation, dimensions))

    def _gate(self, instruction: Instruction) -> str:
        name, targets, parameters, controls = instruction
        words = [name, *([f"({', '.join(map(self._parameter, parameters))})"] if parameters else [])]
        words.append(", ".join(self._names[qudit] for qudit in targets))
        if controls:
            words += ["ctl", *(self._names[qudit] for qudit, _ in controls), str([int(level) for _, level in controls])]
        return " ".join(words)

    def _parameter(self, parameter: Any) -> str:  # noqa: ANN401
        if isinstance(parameter, np.ndarray):
            stream = io.BytesIO()
            np.save(stream, np.ascontiguousarray(parameter))
            stem, digest = re.sub(r"[^\w-]", "_", self._path.stem[:60]), hashlib.sha256(stream.getvalue()).hexdigest()
            self.files[self._path.resolve().with_name(name := f"{stem}_{digest[:12]}.npy")] = stream.getvalue()
            return name
        if isinstance(parameter, str):  # The type of a Gell-Mann matrix, of which any other is the diagonal one.
            return parameter if parameter in ("ms", "s", "a") else "d"
        return str(int(parameter) if is_integer(parameter) else float(parameter))
