"""Telling what a file holds, before a reader is chosen for it."""

from __future__ import annotations

import re
from enum import Enum, auto
from pathlib import Path

from ..errors import TAQRError
from .storage import PathLike, is_circuit, read_text

# Every machine file has a line `format = 1` and a section [[qudits]]. Either is enough, so that a file that lacks the
# other still goes to the reader that can say so. This matches `format = 1` and `[[qudits]]  # the ions`.
_LINE_OF_MACHINE = re.compile(r"(?im)^[ \t]*(format[ \t]*=[ \t]*[0-9]+|\[\[?qudits\]\]?)[ \t]*(#.*)?$")


class FileKind(Enum):
    """What a file holds. `OTHER` stands for a matrix, a state, a device, a JSON or CSV pulse list, and all else."""

    CIRCUIT = auto()
    MACHINE = auto()
    OTHER = auto()


def detect_file_kind(path: PathLike) -> FileKind:
    """Return whether a file holds a circuit in QASM, a machine in TOML, or something else.

    The suffixes .qasm and .toml decide, and for any other name the content does. This raises no error: a file that is
    missing or is not text is `OTHER`, and its reader will say what is wrong. So is a pipe, which can be read only once.
    """
    file = Path(path)
    try:
        if not file.is_file():
            return FileKind.OTHER
        if file.suffix.lower() == ".qasm":
            return FileKind.CIRCUIT
        if file.suffix.lower() == ".toml":
            return FileKind.MACHINE
        text = read_text(file, keep_circuits=True)
    except (OSError, TAQRError):
        return FileKind.OTHER
    if is_circuit(text):
        return FileKind.CIRCUIT
    if _LINE_OF_MACHINE.search(text):
        return FileKind.MACHINE
    return FileKind.OTHER
