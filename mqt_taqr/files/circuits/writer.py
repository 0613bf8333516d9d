"""Writing a circuit as DITQASM. MQT Qudits' own writer loses controls, daggers and matrices."""

from __future__ import annotations

import hashlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...compiler.host_gates import GateName, HostCircuit, check_circuit
from ...compiler.instructions import Instruction, instructions_of
from ...errors import TAQRError
from ...validation import is_finite_number, is_integer
from ..storage import PathLike, as_path, check_is_text_name, write_all
from .notes import FORMAT_NOTE, NoteWriter


def write_circuit(circuit: HostCircuit, path: PathLike) -> None:
    """Write an MQT Qudits circuit as DITQASM, so that `read_circuit` returns the same circuit.

    Each distinct matrix goes into a `.npy` file beside the text, whose name ends in a hash of its content. The
    `mappings` and the `layout` of a compiled circuit stand in comments. On any error, no file is changed.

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


def circuit_files(circuit: HostCircuit, path: Path) -> dict[Path, bytes]:
    """Return the content of each matrix file, and last that of the text."""
    check_circuit(circuit, "circuit")
    labels = [str(register.label) for register in circuit.quantum_registers]
    if not labels or len(set(labels)) < len(labels) or not all(re.fullmatch(r"\w+", label) for label in labels):
        raise TAQRError(f"The registers need different names of letters, digits and underscores; got {labels}.")
    names = ["{}[{}]".format(*circuit.inverse_sitemap[index]) for index in range(circuit.num_qudits)]
    notes, files = NoteWriter(circuit, names), {}

    def written(parameter: Any) -> str:  # noqa: ANN401
        if isinstance(parameter, np.ndarray):
            stream = io.BytesIO()
            np.save(stream, np.ascontiguousarray(parameter))
            stem, digest = re.sub(r"[^\w-]", "_", path.stem[:60]), hashlib.sha256(stream.getvalue()).hexdigest()
            files[path.resolve().with_name(name := f"{stem}_{digest[:12]}.npy")] = stream.getvalue()
            return name
        if isinstance(parameter, str):  # The type of a Gell-Mann matrix, of which any other is the diagonal one.
            return parameter if parameter in ("ms", "s", "a") else "d"
        if not is_finite_number(parameter):
            raise TAQRError(f"has the parameter {parameter!r}, which is no finite number.")
        return str(int(parameter) if is_integer(parameter) else float(parameter))

    lines = ["DITQASM 2.0;", FORMAT_NOTE]
    for label, register in zip(labels, circuit.quantum_registers, strict=True):
        sizes = ",".join(str(circuit.dimensions[index]) for index in register.local_sitemap.values())
        lines.append(f"qreg {label} [{register.size}][{sizes}];")
    lines += [f"creg meas[{len(names)}];", *notes.at_start()]
    for gate, instruction in zip(circuit.instructions, instructions_of(circuit), strict=True):
        try:
            lines += [*notes.before(gate), _line(instruction, list(map(written, instruction.parameters)), names)]
        except TAQRError as error:
            raise TAQRError(f"{GateName(gate, circuit)} {error}") from None
    lines += [*notes.at_end(), *(f"measure {name} -> meas[{index}];" for index, name in enumerate(names))]
    return files | {path: "\n".join([*lines, ""]).encode()}


def _line(instruction: Instruction, parameters: list[str], names: list[str]) -> str:
    words = [instruction.name, *([f"({', '.join(parameters)})"] if parameters else [])]
    words.append(", ".join(names[qudit] for qudit in instruction.targets))
    if instruction.controls:
        words += ["ctl", *(names[qudit] for qudit, _ in instruction.controls)]
        words.append(str([int(level) for _, level in instruction.controls]))
    return " ".join(words) + ";"
