"""Binary files that hold arrays or sheets: .npy, .npz, .mat and .xlsx. They are told apart by content."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import TAQRError
from .matlab import is_matlab, read_matlab
from .storage import PathLike, check_unpacked_size, decode_text, read_bytes, split_member
from .workbooks import read_sheets

Content: TypeAlias = str | NDArray[Any]
"""An array, or text. A sheet comes as text with tabs between its cells."""

_NUMBER_KINDS = "biufc"
_MAX_AXES = 4
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_NOT_READ = {
    b"MATLAB 7.3": "a MATLAB 7.3 file, which is not read. Save it with save(file, 'U', '-v7')",
    b"\x89HDF": "an HDF5 file, which is not read. Save the array as .npy",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or an encrypted one, which is not read. Save it as .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive, which is not read. Unpack it first",
}


def read_content(path: PathLike, fits: Callable[[NDArray[Any]], bool]) -> Content:
    """Return what a file holds.

    Args:
        path: The file. If it holds several arrays or sheets, `file:NAME` picks one.
        fits: Whether an array has a shape that the caller could use. Others are not candidates.
    """
    file, member = split_member(path)
    data = read_bytes(file)
    for signature, description in _NOT_READ.items():
        if data.startswith(signature):
            raise TAQRError(f"This is {description}.")
    if is_matlab(data):
        with _parsing("MATLAB file"):
            members: dict[str, Content] = dict(read_matlab(data))
    elif data.startswith(_ZIP_SIGNATURES):
        with _parsing("archive or workbook"):
            members = _read_zip(data, member)
    elif member is not None:
        raise TAQRError(f"Only .npz, .mat and .xlsx files have named parts, so {member!r} cannot be picked.")
    elif data.startswith(np.lib.format.MAGIC_PREFIX):
        return read_npy(data)
    else:
        return decode_text(data)
    return _pick_member(members, member, fits, file.name)


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """Report any failure of another library's parser as a damaged file. They raise errors of every type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except TAQRError:
        raise
    except Exception as error:
        raise TAQRError(f"The {kind} is damaged ({type(error).__name__}).") from None


def _pick_member(
    members: dict[str, Content], wanted: str | None, fits: Callable[[NDArray[Any]], bool], file: str
) -> Content:
    """Return the wanted array or sheet of a file, or else the only one that the caller could use."""
    if wanted is not None:
        if wanted not in members:
            raise TAQRError(f"There is no array or sheet {wanted!r}; the file has {_join_names(members)}.")
        return members[wanted]
    candidates = [name for name, content in members.items() if isinstance(content, str) or fits(content)]
    if len(candidates) > 1:
        raise TAQRError(
            f"The file holds several candidates: {_join_names(candidates)}. "
            f"Pick one by adding its name to the path, as in {file}:{candidates[0]}"
        )
    if candidates:
        return members[candidates[0]]
    if len(members) != 1:
        raise TAQRError(f"No array or sheet of a fitting shape was found; the file has {_join_names(members)}.")
    (only_member,) = members.values()  # The caller will say what is wrong with its shape.
    return only_member


def _join_names(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names)) or "none"


def read_npy(data: bytes) -> NDArray[Any]:
    """Return the numbers in a .npy file."""
    stream = io.BytesIO(data)
    with _parsing(".npy file"):
        try:
            array = np.load(stream, allow_pickle=False)
        except ValueError:
            raise TAQRError("The .npy file is damaged, or holds pickled objects, which are never loaded.") from None
    if not _holds_numbers(array):
        raise TAQRError("The .npy file holds no vector, matrix or stack of numbers.")
    if stream.read(1):
        raise TAQRError("The .npy file goes on after its array. Save several arrays as one stack, or as .npz.")
    return np.asarray(array)


def _holds_numbers(array: object) -> bool:
    if not isinstance(array, np.ndarray):
        return False
    return array.dtype.kind in _NUMBER_KINDS and array.size > 0 and array.ndim <= _MAX_AXES


def _read_zip(data: bytes, wanted: str | None) -> dict[str, Content]:
    """Return the sheets of an .xlsx workbook or the arrays of an .npz file, by name. Both are zip archives."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(sum(entry.file_size for entry in archive.infolist()))
        if archive.testzip() is not None:
            raise zipfile.BadZipFile
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return dict(read_sheets(data, archive, wanted))
    if not all(name.endswith(".npy") for name in names):
        raise TAQRError("This archive is neither .npz nor .xlsx. Save an .ods or .xlsb workbook as .xlsx or CSV.")
    return dict(_read_npz(data, wanted))


def _read_npz(data: bytes, wanted: str | None) -> dict[str, NDArray[Any]]:
    """Return the arrays of numbers in an intact .npz file. Its other members, such as notes, are no candidates."""
    arrays = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as members:
        for name in members:
            try:
                array = members[name]
            except ValueError:  # NumPy refuses pickled objects.
                array = None
            if _holds_numbers(array):
                arrays[name] = array
            elif name == wanted or len(members) == 1:
                raise TAQRError(f"{name!r} is no vector, matrix or stack of numbers. Pickled objects are never loaded.")
    return arrays
