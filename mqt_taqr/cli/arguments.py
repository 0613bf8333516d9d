"""What GATE, STATE and DEVICE stand for."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from .. import devices, files, gates
from ..errors import TAQRError, suggestion
from ..files.kinds import FileKind, file_kind
from ..files.storage import naming, split_member
from ..graphs.attributes import attribute_name
from ..names import DEFAULT_ATOL, DEVICE_SYNONYMS, GATE_ALIASES, GATE_SYNONYMS
from ..synthesis.checks import Matrix, check_unitary
from ..synthesis.decomposer import Decomposer
from ..validation import MAX_LEVELS, check_size
from .levels import parse_levels
from .options import MachineFlags

_NAME = re.compile(r"([^:]+)((?::[0-9]{1,9})*)")
_FILE_NAME = re.compile(r"\w\.[A-Za-z]\w{0,4}(:.*)?$(?<!\d\.[ij])|^[\w.~]*/[A-Za-z_][^,;()]*$")


@dataclass(frozen=True, eq=False)
class ChosenDevice:
    """One qudit's device as it has been loaded, with the options whose meaning depends on it."""

    name: str
    graph: nx.Graph[int]
    levels: list[int] | None
    weight: str | float | None
    pi_time: str | float | None
    error: str | float | None

    @property
    def used(self) -> list[int]:
        """The levels that a gate acts on, in its order."""
        return self.levels or list(range(len(self.graph)))

    def decomposer(self, keywords: Mapping[str, Any]) -> Decomposer:
        """Return what decomposes gates for this device, with further keyword arguments of `decompose`."""
        given = {"levels": self.levels, "weight": self.weight, "pi_time": self.pi_time}
        return Decomposer.of(self.graph, {**keywords, **given})


def load_device(flags: MachineFlags, size: int | None = None) -> ChosenDevice:
    """Return the device of a command for one qudit. Without chosen levels, one that has no size takes `size`."""
    graph = load_graph(flags.device, flags.columns, None if flags.levels else size)
    return chosen_device(flags.device, graph, flags.levels[-1] if flags.levels else None, flags)


def chosen_device(name: str, graph: nx.Graph[int], levels: str | None, flags: MachineFlags) -> ChosenDevice:
    """Return a graph with its --levels and its figures."""
    figures = (_edge_value(text, graph, flags.columns) for text in (flags.weight, flags.pi_time, flags.error))
    return ChosenDevice(name, graph, None if levels is None else parse_levels(levels, graph), *figures)


def load_gate(gate: str, flags: MachineFlags, default_size: int | None = None) -> tuple[Matrix, ChosenDevice]:
    """Return a checked gate, or a stack, and its device. Whichever lacks a dimension takes the other's."""
    name, dimensions = _split_name(gate, [*gates.NAMES, *GATE_ALIASES], "gate")
    if len(dimensions) > 1:
        raise TAQRError(f"A gate takes one dimension, as in F:6; got {gate!r}.")
    matrix = None
    if name is None:
        matrix = files.read_matrix(gate)
    elif dimensions or gates.has_one_size(name):
        matrix = gates.named(name, *dimensions)
    chosen = load_device(flags, default_size if matrix is None else matrix.shape[-1])
    if matrix is None:
        return gates.named(str(name), len(chosen.used)), chosen
    _check_fit(gate, matrix.shape[-1], flags, chosen)
    if matrix.ndim == 2:
        return _checked(matrix, f"{gate}: The matrix"), chosen
    return np.array([_checked(member, f"{gate}: Matrix {index}") for index, member in enumerate(matrix)]), chosen


def load_state(state: str, flags: MachineFlags) -> tuple[Matrix, ChosenDevice]:
    """Return the amplitudes of one qudit's STATE, and their device."""
    chosen = None if takes_its_size(flags.device) else load_device(flags)
    amplitudes = read_amplitudes(state, None if chosen is None else len(chosen.used))
    try:
        check_size(len(amplitudes), "the state")
        chosen = chosen or load_device(flags, len(amplitudes))
        _check_fit(state, len(amplitudes), flags, chosen)
    except TAQRError as error:
        is_larger = len(amplitudes) > (MAX_LEVELS if chosen is None else len(chosen.used) ** 2 - 1)
        if is_larger:
            raise TAQRError(f"{error} For several qudits, give --entangler.") from None
        raise
    return amplitudes, chosen


def read_amplitudes(state: str, size: int | None) -> Matrix:
    """Return the amplitudes that STATE lists or names the file of. `size` is how many are expected, if known."""
    from ..files.matrices.states import parse_state, read_state

    if exists(state):
        return read_state(state, size)
    if _lists_amplitudes(state) and not _FILE_NAME.search(state):
        with naming("STATE"):
            return parse_state(state, size)
    refuse_missing_file(state)
    raise TAQRError(
        f"{state!r} is neither a file nor amplitudes such as 0.6,0,0.8j.{suggestion(state, _files_beside(state))}"
    )


def is_circuit_file(text: str) -> bool:
    """Return whether an argument names a circuit in QASM. A pipe, which can be read only once, is taken for none."""
    return not _is_gate_name(text) and file_kind(text) is FileKind.CIRCUIT


def is_machine_file(device: str) -> bool:
    """Return whether an argument that may be a device's name or a file is a machine file."""
    name, _ = _split_name(device, devices.__all__, "device")
    return name is None and file_kind(device) is FileKind.MACHINE


def _is_gate_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None and text.split(":")[0] in gates.NAMES


def _lists_amplitudes(text: str) -> bool:
    return re.search(r"[,;\[{]|[0-9)] ", text) is not None


def is_state(text: str) -> bool:
    """Return whether an argument that may be a gate or a state is a state."""
    from ..files.matrices.states import holds_state

    if not exists(text):
        return _lists_amplitudes(text)
    if not split_member(text)[0].is_file() or _is_gate_name(text):
        return False  # A pipe can be read only once.
    with suppress(TAQRError):
        files.read_matrix(text)
        return False
    return holds_state(text)


def refuse_missing_file(text: str) -> None:
    """Refuse an argument that looks like the name of a file."""
    if _FILE_NAME.search(text):
        raise TAQRError(f"{text}: No such file.{suggestion(text, _files_beside(text))}")


def _check_fit(name: str, size: int, flags: MachineFlags, chosen: ChosenDevice) -> None:
    if size == len(chosen.used):
        return
    if chosen.levels is not None:
        raise TAQRError(f"{name} has {size} levels, but --levels lists {len(chosen.used)}.")
    raise TAQRError(
        f"{name} has {size} levels, but {flags.device} has {len(chosen.used)}. "
        "Give a device of that size, or choose --levels."
    )


def _checked(matrix: Matrix, subject: str) -> Matrix:
    """Raise errors and warnings now, under the file's name. A printed matrix keeps the noise that sets its zero."""
    nearest, tol = check_unitary(matrix, len(matrix), DEFAULT_ATOL, subject)
    return matrix if tol > DEFAULT_ATOL else nearest


def _edge_value(text: str | None, graph: nx.Graph[int], columns: Sequence[str]) -> str | float | None:
    """Return the attribute or the number that --weight or --pi-time stands for. A column's name wins."""
    if text is None:
        return None
    name = attribute_name(text)
    return float(text) if text not in columns and not nx.get_edge_attributes(graph, name) else name


def load_graph(device: str, columns: Sequence[str], size: int | None) -> nx.Graph[int]:
    """Return a named device or the one in a file, which must have these columns."""
    name, dimensions = _split_name(device, devices.__all__, "device")
    if name is None:
        _refuse_machine_file(device)
        # A pipe can be read only once, so the cells of only one column are checked here, and the other's values later.
        return files.read_device(device, weight=columns[0] if columns else None)
    if columns:
        raise TAQRError(f"The device {device} has no attribute {columns[0]!r}; give a number, or a device file.")
    if len(dimensions) > len(_parameters(name)):
        raise TAQRError(f"The device is written {device_usage(name)}; got {device!r}.")
    if not dimensions and _needs_size(name):
        if size is None:
            raise TAQRError(f"The device {name} needs a number of levels, as in {name}:6.")
        dimensions = [size]
    graph: nx.Graph[int] = getattr(devices, name)(*dimensions)
    return graph


def load_graphs(device: str, columns: Sequence[str], size: int | None) -> dict[str, nx.Graph[int]]:
    """Return a device under "", or that of each ion of a table."""
    from ..files.devices.reader import read_devices

    if _split_name(device, devices.__all__, "device")[0] is None:
        _refuse_machine_file(device)
        return read_devices(device, columns[0] if columns else None)
    return {"": load_graph(device, columns, size)}


def _refuse_machine_file(device: str) -> None:
    if file_kind(device) is FileKind.MACHINE:
        raise TAQRError(f"--device takes a device, but {device} is a machine file, which goes with --machine.")


def _parameters(device_name: str) -> list[inspect.Parameter]:
    return list(inspect.signature(getattr(devices, device_name)).parameters.values())


def _needs_size(device_name: str) -> bool:
    return any(parameter.default is parameter.empty for parameter in _parameters(device_name))


def takes_its_size(device: str) -> bool:
    """Return whether a device is named without the dimension that it needs."""
    name, dimensions = _split_name(device, devices.__all__, "device")
    return name is not None and not dimensions and _needs_size(name)


def device_usage(name: str) -> str:
    """Return how a named device is written, such as `bipartite:d[:p]`."""
    parts = [f":{size.name}" if size.default is size.empty else f"[:{size.name}]" for size in _parameters(name)]
    return name + "".join(parts)


def _split_name(text: str, names: Sequence[str], kind: str) -> tuple[str | None, list[int]]:
    """Return the known name and its numbers, or None for a file. A name wins over a file."""
    found = _NAME.fullmatch(text)
    for name in names:
        if found and found[1].lower() == name.lower():
            return name, [int(number) for number in found[2].split(":")[1:]]
    if exists(text):
        return None, []
    refuse_missing_file(text)
    synonyms = GATE_SYNONYMS if kind == "gate" else DEVICE_SYNONYMS
    near = suggestion(found[1] if found else text, names, synonyms) or suggestion(text, _files_beside(text))
    raise TAQRError(f"{text!r} is neither a file nor a {kind}: NAME or NAME:d, from {', '.join(names)}.{near}")


def exists(text: str) -> bool:
    """Return whether an argument names a file, or a member of one."""
    with suppress(OSError):
        split_member(text)[0].stat()
        return True
    return False


def _files_beside(text: str) -> list[str]:
    with suppress(OSError):
        return [str(path) for path in Path(text).parent.iterdir() if path.is_file()]
    return []
