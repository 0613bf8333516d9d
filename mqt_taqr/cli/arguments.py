"""What GATE, DEVICE and --levels stand for."""

from __future__ import annotations

import inspect
import re
from collections.abc import Sequence

import networkx as nx
import numpy as np

from .. import devices, files, gates
from ..errors import TAQRError
from ..files.devices.headings import attribute_name
from ..files.storage import split_member
from ..synthesis.checks import Matrix, check_unitary
from ..synthesis.options import DEFAULT_ATOL, check_levels
from ..validation import MAX_LEVELS

_NAME = re.compile(r"([^:]+)((?::[0-9]{1,9})*)")


def parse_levels(text: str) -> list[int]:
    """Return the levels in a text such as `0,5-28`."""
    levels: list[int] = []
    for part in re.split(r"[,\s]+", text.strip()):
        found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part)
        if not found or not int(found[1]) <= int(found[2] or found[1]) < MAX_LEVELS:
            raise TAQRError(f"--levels takes levels and rising ranges, such as 0,5-28; got {part!r}.")
        levels += range(int(found[1]), int(found[2] or found[1]) + 1)
    return levels


def is_number(text: str) -> bool:
    """Return whether --weight or --pi-time may be a number."""
    return re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text) is not None


def edge_value_of(text: str | None, graph: nx.Graph[int]) -> str | float | None:
    """Return the attribute or the number that --weight or --pi-time stands for. A column's name wins."""
    if text is None:
        return None
    name = attribute_name(text)
    return float(text) if is_number(text) and not nx.get_edge_attributes(graph, name) else name


def load(
    gate: str,
    device: str,
    *,
    levels: list[int] | None = None,
    columns: Sequence[str] = (),
    default_size: int | None = None,
) -> tuple[Matrix, nx.Graph[int]]:
    """Return a checked gate, or a stack, and its device. Whichever lacks a dimension takes the other's."""
    name, sizes = _split_name(gate, gates.NAMES, "gate")
    if len(sizes) > 1:
        raise TAQRError(f"A gate takes one dimension, as in F:6; got {gate!r}.")
    matrix = None
    if name is None:
        matrix = files.read_matrix(gate)
    elif sizes or gates.has_one_size(name):
        matrix = gates.named(name, *sizes)
    gate_size = default_size if matrix is None else matrix.shape[-1]
    graph = _load_device(device, columns, None if levels else gate_size)
    size = len(graph) if levels is None else len(check_levels(levels, len(graph), "--levels"))
    if matrix is None:
        return gates.named(str(name), size), graph
    if matrix.shape[-1] != size:
        room = (
            f"{device} has {size}. Give a device of that size, or choose --levels"
            if levels is None
            else f"--levels lists {size}"
        )
        raise TAQRError(f"{gate} has {matrix.shape[-1]} levels, but {room}.")
    if matrix.ndim == 2:
        return _checked(matrix, f"{gate}: The matrix"), graph
    return np.array([_checked(member, f"{gate}: Matrix {index}") for index, member in enumerate(matrix)]), graph


def _checked(matrix: Matrix, subject: str) -> Matrix:
    """Raise errors and warnings now, under the file's name. A printed matrix keeps the noise that sets its zero."""
    nearest, tol = check_unitary(matrix, len(matrix), DEFAULT_ATOL, subject)
    return matrix if tol > DEFAULT_ATOL else nearest


def _load_device(device: str, columns: Sequence[str], size: int | None) -> nx.Graph[int]:
    name, sizes = _split_name(device, devices.__all__, "device")
    if name is None:
        # A pipe can be read only once, so the cells of only one column are checked here, and the other's values later.
        return files.read_device(device, weight=columns[0] if columns else None)
    if columns:
        raise TAQRError(f"The device {device} has no attribute {columns[0]!r}; give a number, or a device file.")
    build = getattr(devices, name)
    parameters = list(inspect.signature(build).parameters.values())
    if len(sizes) > len(parameters):
        raise TAQRError(f"The device is written {device_usage(name)}; got {device!r}.")
    if not sizes and parameters and parameters[0].default is inspect.Parameter.empty:
        if size is None:
            raise TAQRError(f"The device {name} needs a number of levels, as in {name}:6.")
        sizes = [size]
    graph: nx.Graph[int] = build(*sizes)
    return graph


def device_usage(name: str) -> str:
    """Return how a named device is written, such as `bipartite:d[:p]`."""
    parameters = inspect.signature(getattr(devices, name)).parameters.values()
    parts = [f":{size.name}" if size.default is size.empty else f"[:{size.name}]" for size in parameters]
    return name + "".join(parts)


def _split_name(text: str, names: tuple[str, ...] | list[str], kind: str) -> tuple[str | None, list[int]]:
    """Return the known name and its numbers, or None for a file. A name wins; ./F is a file."""
    found = _NAME.fullmatch(text)
    for name in names:
        if found and found[1].lower() == name.lower():
            return name, [int(number) for number in found[2].split(":")[1:]]
    try:
        split_member(text)[0].stat()
    except OSError:
        raise TAQRError(f"{text!r} is neither a file nor a {kind}: NAME or NAME:d, from {', '.join(names)}.") from None
    return None, []
