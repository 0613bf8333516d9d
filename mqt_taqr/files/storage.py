"""Bytes in and out: the size limit, text encodings, and writing all or nothing."""

from __future__ import annotations

import codecs
import json
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import TAQRError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


class PlacedError(TAQRError):
    """An error at a known place in a file."""

    def __init__(self, message: str, line: int | None = None, cell: int | None = None) -> None:
        super().__init__(message)
        self.place = "".join(f", {name} {number}" for name, number in (("line", line), ("cell", cell)) if number)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name, and any line and cell, in front of errors."""
    as_path(path)
    try:
        yield
    except TAQRError as error:
        raise TAQRError(f"{path}{error.place if isinstance(error, PlacedError) else ''}: {error}") from None
    except OSError as error:
        raise TAQRError(f"{path}: {error.strerror or error}.") from None


def as_path(path: object) -> Path:
    """Return an argument as a path; refuse what is none."""
    if not isinstance(path, str | os.PathLike):
        raise TAQRError(f"path must be the name of a file; got {type(path).__name__}. Are the arguments in order?")
    return Path(path)


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, unless it is past the limit."""
    with Path(path).open("rb") as file:
        # A pipe has no size, so the reading is capped too.
        if os.fstat(file.fileno()).st_size <= MAX_BYTES and len(data := file.read(MAX_BYTES + 1)) <= MAX_BYTES:
            return data
    raise TAQRError(f"The file is larger than the limit of {MAX_BYTES >> 20} MiB.")


def decode(data: bytes) -> tuple[str, bool]:
    """Return a file's text with plain line ends, and whether its code page had to be assumed."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TAQRError("This is a workbook or an archive. Save the sheet as CSV, or the array as .npy.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    assumed = False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise TAQRError(f"The file is not text, or is damaged: byte {error.start} is not {encoding}.") from None
        # Latin-1 stands in for the five bytes that Windows-1252 lacks, so that different labels stay different.
        text = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
        text, assumed = data.decode("latin-1").translate(dict(enumerate(text))), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # One spelling for accents; and no code fences or // lines, which come with pasting. Line numbers stay.
    text = re.sub(r"(?m)^ *(```\w* *|//.*)$", "", unicodedata.normalize("NFC", text))
    if _CONTROL.search(text):
        raise TAQRError("The file is not text: it holds control characters.")
    if not text.strip():
        raise TAQRError("The file is empty.")
    return text, assumed


def parse_json(text: str) -> Any:  # noqa: ANN401
    """Return the value of a JSON text."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise PlacedError(f"This is not valid JSON: {error.msg} at column {error.colno}.", error.lineno) from None
    except (RecursionError, ValueError) as error:
        raise TAQRError(f"This JSON cannot be read: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice.")
    return members


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only when all are complete."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with naming(path):
                # A pipe or /dev/stdout must not be replaced, even if it leads to a file. A folder fails here.
                if path.parent in (Path("/dev"), Path("/dev/fd")) or (path.exists() and not path.is_file()):
                    with path.open("ab") as stream:
                        stream.write(content)
                    continue
                staged[path] = path.resolve().with_name(f".{uuid.uuid4().hex}.tmp")
                staged[path].write_bytes(content)
                if path.exists():
                    shutil.copymode(path, staged[path])
        for path, temporary in staged.items():
            with naming(path):
                temporary.replace(path.resolve())
    finally:
        for temporary in staged.values():
            if temporary.exists():
                temporary.unlink()
