"""Bytes in and out: the size limit, text encodings, and writing all or nothing."""

from __future__ import annotations

import json
import math
import os
import re
import shutil
import stat
import unicodedata
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import TAQRError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 64 << 20
_BINARY_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".docx", ".npy", ".npz", ".mat", ".h5",
                    ".hdf5", ".pkl", ".pickle", ".png", ".jpg", ".svg", ".pdf", ".zip", ".gz")  # fmt: skip
_NOT_CONTROL = bytes([*range(0x09, 0x0E), *range(0x20, 0x100)])
# The header "DITQASM 2.0;" or "OPENQASM 3;".
_CIRCUIT = re.compile(r"^[ \t]*(DIT|OPEN)QASM[ \t]+[0-9.]+[ \t]*;", re.MULTILINE)
# A line "```python" or "// note".
_PASTED_LINE = re.compile(r"(?m)^ *(```\w* *|//.*)$")


class PositionedError(TAQRError):
    """An error at a known position in a file. `position` follows the file's name, as in ", line 3, cell 2"."""

    def __init__(self, message: str, line: int | None = None, cell: int | None = None) -> None:
        super().__init__(message)
        self.position = ""
        if line:
            self.position += f", line {line}"
        if cell:
            self.position += f", cell {cell}"


@contextmanager
def name_in_errors(path: PathLike) -> Iterator[None]:
    """Put the file's name, and any line and cell, in front of errors."""
    as_path(path)
    try:
        yield
    except TAQRError as error:
        position = error.position if isinstance(error, PositionedError) else ""
        raise TAQRError(f"{path}{position}: {error}") from None
    except OSError as error:
        raise TAQRError(f"{path}: {error.strerror or error}.") from None


@contextmanager
def name_part_in_errors(part: str) -> Iterator[None]:
    """Put the name of a part of a file, such as a section or a row, in front of errors."""
    try:
        yield
    except TAQRError as error:
        raise TAQRError(f"{part}: {error}") from None


def as_path(path: object) -> Path:
    """Return an argument as a path; refuse what is none."""
    if not isinstance(path, str | os.PathLike):
        raise TAQRError(f"path must be the name of a file; got {type(path).__name__}. Are the arguments in order?")
    return Path(path)


def split_member(path: PathLike) -> tuple[Path, str | None]:
    """Return the file and the NAME in a path such as `gates.npz:NAME`. A file that has the whole name wins."""
    whole = as_path(path)
    file, colon, member = os.fspath(path).rpartition(":")
    if colon and not os.path.exists(whole) and os.path.isfile(file):  # noqa: PTH110, PTH113 (pathlib's can raise)
        return Path(file), member
    return whole, None


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, unless it is past the limit."""
    with Path(path).open("rb") as file:
        # A pipe has no size, so the reading is capped too.
        if os.fstat(file.fileno()).st_size <= MAX_BYTES:
            data = file.read(MAX_BYTES + 1)
            if len(data) <= MAX_BYTES:
                return data
    raise TAQRError(f"The file is larger than the limit of {MAX_BYTES >> 20} MiB.")


def check_unpacked_size(size: int) -> None:
    """Refuse a compressed file whose content is past the limit."""
    if size > MAX_BYTES:
        raise TAQRError(f"Unpacked, the file is larger than the limit of {MAX_BYTES >> 20} MiB.")


def read_text(path: PathLike, *, keep_circuits: bool = False) -> str:
    """Return the text in a file, as `decode_text` does."""
    return decode_text(read_bytes(path), keep_circuits=keep_circuits)


def decode_text(data: bytes, *, keep_circuits: bool = False) -> str:
    """Return a file's text with plain line ends.

    A circuit in QASM is refused, or with `keep_circuits` returned with its comments.
    """
    text = _decode_characters(data)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = unicodedata.normalize("NFC", text)  # One spelling for accents.
    if keep_circuits and (is_circuit(text) or "qreg" in text or "qubit" in text):
        return text
    if is_circuit(text):
        raise TAQRError(
            "This is a circuit in QASM, not a matrix, a device or a JSON pulse list. "
            "Give it to taqr compile, or read it with mqt_taqr.files.read_circuit."
        )
    if "`" in text or "/" in text:  # Code fences and // lines come with pasting. Line numbers stay.
        text = _PASTED_LINE.sub("", text)
    control_characters = text.encode().translate(None, delete=_NOT_CONTROL)
    if control_characters:
        raise TAQRError("The file is not text: it holds control characters.")
    if not text or text.isspace():
        raise TAQRError("The file is empty.")
    return text


def is_circuit(text: str) -> bool:
    """Return whether a text is QASM."""
    return _CIRCUIT.search(text, endpos=10_000) is not None


def _decode_characters(data: bytes) -> str:
    """Return the characters of a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    from charset_normalizer import from_bytes

    encodings = ["utf_8", "utf_16", "utf_32", "cp1252"]
    if b"\0" in data:  # UTF-16 without a byte-order mark. Any bytes at all would pass for that, but as Chinese.
        encodings += ["utf_16_le", "utf_16_be"]
    readings = from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)
    if not readings:
        raise TAQRError("The file is not text in UTF-8, UTF-16, UTF-32 or Windows-1252. Save it as UTF-8.")
    # The library ranks readings by how much they look like a language. In a short table, it would turn − into âˆ’.
    # So a reading with a byte-order mark comes first, and Windows-1252 last.
    best = min(readings, key=lambda reading: (not reading.bom, reading.encoding == "cp1252"))
    return str(best)


def parse_json(text: str) -> Any:  # noqa: ANN401
    """Return the value of a JSON text."""
    try:
        return json.loads(text, object_pairs_hook=_refuse_repeated_keys)
    except json.JSONDecodeError as error:
        raise PositionedError(f"This is not valid JSON: {error.msg} at column {error.colno}.", error.lineno) from None
    except (RecursionError, ValueError) as error:
        raise TAQRError(f"This JSON cannot be read: {error}") from None


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("an object has the same key twice.")
    return members


def check_is_text_name(path: Path) -> None:
    """Refuse to write text under a name that another program would open as its own format."""
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise TAQRError(
            f"{path} would hold text, and no {path.suffix} file. Use .csv, which spreadsheets open, or .json."
        )


def check_is_writable(path: Path) -> None:
    """Refuse to write a file that is write-protected, or whose folder is."""
    with name_in_errors(path):
        if not _is_stream(path):
            _refuse_protected(path)
            _refuse_protected(path.resolve().parent)


def _refuse_protected(path: Path) -> None:
    # Renaming replaces a file whatever its mode, and the superuser has access to everything, so the mode is read too.
    if not path.exists():
        return
    if path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK):
        return
    subject = "The folder" if path.is_dir() else "The file"
    raise TAQRError(f"{subject} is write-protected, so nothing was written. Choose another name, or make it writable.")


def _is_stream(path: Path) -> bool:
    """Return whether a path must not be replaced, as a pipe or /dev/stdout must not, even if it leads to a file."""
    return path.parent in (Path("/dev"), Path("/dev/fd")) or (path.exists() and not path.is_file())


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only when all are complete."""
    for path in contents:
        check_is_writable(path)
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with name_in_errors(path):
                if _is_stream(path):  # A folder fails here.
                    with path.open("ab") as stream:
                        stream.write(content)
                    continue
                staged[path] = path.resolve().with_name(f".{uuid.uuid4().hex}.tmp")
                staged[path].write_bytes(content)
                if path.exists():
                    shutil.copymode(path, staged[path])
        for path, temporary in staged.items():
            with name_in_errors(path):
                temporary.replace(path.resolve())
    finally:
        for temporary in staged.values():
            if temporary.exists():
                temporary.unlink()


@contextmanager
def fill_new_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder to fill. Its files appear in `path`, which must be new or empty, only if all goes well."""
    with name_in_errors(path):
        if path == Path("-"):
            raise TAQRError("Several files cannot go to standard output. Name a folder.")
        target = path.resolve()
        existed = target.exists()
        if existed and (not target.is_dir() or any(target.iterdir())):
            raise TAQRError("This must be a new folder or an empty one, so that nothing is overwritten or mixed up.")
        parent = target if existed else target.parent
        _refuse_protected(parent)
        staging = parent / f".{uuid.uuid4().hex}.tmp"
        staging.mkdir()
    moved: list[Path] = []
    try:
        yield staging
        with name_in_errors(path):
            if existed:  # It may be someone's working directory, so it is filled and not replaced.
                for file in list(staging.iterdir()):
                    moved.append(file.rename(target / file.name))
            else:
                staging.rename(target)
    except BaseException:
        for file in moved:
            file.unlink()
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)
