"""What GATE, STATE and DEVICE stand for."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from .. import devices, files, gates
from ..errors import TAQRError, suggest_name
from ..files.kinds import FileKind, detect_file_kind
from ..files.storage import name_in_errors, split_member
from ..graphs.attributes import attribute_name
from ..names import DEFAULT_ATOL, DEVICE_SYNONYMS, GATE_ALIASES, GATE_SYNONYMS
from ..synthesis.checks import Matrix, check_unitary
from ..synthesis.decomposer import Decomposer
from ..validation import MAX_LEVELS, check_level_count
from .levels import parse_levels
from .options import MachineFlags

# A name with any dimensions, as in bipartite:6:2.
_NAME = re.compile(r"([^:]+)((?::[0-9]{1,9})*)")
# Text with a suffix, as in gate.npy or gates.npz:first but not in the number 1.j; or a path, as in data/gate.
_FILE_NAME = re.compile(r"\w\.[A-Za-z]\w{0,4}(:.*)?$(?<!\d\.[ij])|^[\w.~]*/[A-Za-z_][^,;()]*$")


class _ParsedName(NamedTuple):
    """An argument such as `star:6`. The name is None if the argument is a file."""

    name: str | None
    dimensions: list[int]


@dataclass(frozen=True, eq=False)
class ChosenDevice:
    """One qudit's device as it has been loaded, with the options whose meaning depends on it.

    `levels` is None without --levels. `weight`, `pi_time` and `error` are each the name of an edge attribute, one
    number for all transitions, or None.
    """

    name: str
    graph: nx.Graph[int]
    levels: list[int] | None
    weight: str | float | None
    pi_time: str | float | None
    error: str | float | None

    @property
    def used_levels(self) -> list[int]:
        """The levels that a gate acts on, in its order."""
        return self.levels or list(range(len(self.graph)))

    def build_decomposer(self, keywords: Mapping[str, Any]) -> Decomposer:
        """Return what decomposes gates for this device, with further keyword arguments of `decompose`."""
        given = {"levels": self.levels, "weight": self.weight, "pi_time": self.pi_time}
        return Decomposer.of(self.graph, {**keywords, **given})


def load_device(flags: MachineFlags, dimension: int | None = None) -> ChosenDevice:
    """Return the device of a command for one qudit. Without --levels, a name that lacks a dimension takes this one."""
    levels = flags.levels[-1] if flags.levels else None
    graph = load_graph(flags.device, flags.columns, dimension if levels is None else None)
    return choose_device(flags.device, graph, levels, flags)


def choose_device(name: str, graph: nx.Graph[int], levels: str | None, flags: MachineFlags) -> ChosenDevice:
    """Return a graph with its --levels and its calibration values."""
    return ChosenDevice(
        name,
        graph,
        levels=None if levels is None else parse_levels(levels, graph),
        weight=_parse_edge_value(flags.weight, graph, flags.columns),
        pi_time=_parse_edge_value(flags.pi_time, graph, flags.columns),
        error=_parse_edge_value(flags.error, graph, flags.columns),
    )


def load_gate(gate: str, flags: MachineFlags, default_dimension: int | None = None) -> tuple[Matrix, ChosenDevice]:
    """Return a checked gate, or a stack, and its device. Whichever lacks a dimension takes the other's."""
    name, dimensions = _parse_name(gate, [*gates.NAMES, *GATE_ALIASES], GATE_SYNONYMS, "gate")
    if len(dimensions) > 1:
        raise TAQRError(f"A gate takes one dimension, as in F:6; got {gate!r}.")
    matrix = None
    if name is None:
        matrix = files.read_matrix(gate)
    elif dimensions or gates.has_fixed_dimension(name):
        matrix = gates.named(name, *dimensions)
    chosen = load_device(flags, default_dimension if matrix is None else matrix.shape[-1])
    if matrix is None:
        return gates.named(str(name), len(chosen.used_levels)), chosen
    _check_fit(gate, matrix.shape[-1], flags, chosen)
    if matrix.ndim == 2:
        return _check_gate(matrix, f"{gate}: The matrix"), chosen
    stack = [_check_gate(member, f"{gate}: Matrix {index}") for index, member in enumerate(matrix)]
    return np.array(stack), chosen


def load_state(state: str, flags: MachineFlags) -> tuple[Matrix, ChosenDevice]:
    """Return the amplitudes of one qudit's STATE, and their device."""
    chosen = None
    dimension = None
    if not lacks_dimension(flags.device):
        chosen = load_device(flags)
        dimension = len(chosen.used_levels)
    amplitudes = read_amplitudes(state, dimension)
    try:
        check_level_count(len(amplitudes), "the state")
        chosen = chosen or load_device(flags, len(amplitudes))
        _check_fit(state, len(amplitudes), flags, chosen)
    except TAQRError as error:
        fewest_for_several_qudits = MAX_LEVELS + 1 if chosen is None else len(chosen.used_levels) ** 2
        if len(amplitudes) >= fewest_for_several_qudits:
            raise TAQRError(f"{error} For several qudits, give --entangler.") from None
        raise
    return amplitudes, chosen


def read_amplitudes(state: str, count: int | None) -> Matrix:
    """Return the amplitudes that STATE lists or names the file of. `count` is how many are expected, if known."""
    from ..files.matrices.states import parse_state, read_state

    if names_file(state):
        return read_state(state, count)
    if _lists_amplitudes(state) and not _FILE_NAME.search(state):
        with name_in_errors("STATE"):
            return parse_state(state, count)
    refuse_missing_file(state)
    suggestion = suggest_name(state, _list_files_beside(state))
    raise TAQRError(f"{state!r} is neither a file nor amplitudes such as 0.6,0,0.8j.{suggestion}")


def is_circuit_file(text: str) -> bool:
    """Return whether an argument names a circuit in QASM. A pipe, which can be read only once, is taken for none."""
    return not _is_gate_name(text) and detect_file_kind(text) is FileKind.CIRCUIT


def is_machine_file(device: str) -> bool:
    """Return whether an argument that may be a device's name or a file is a machine file."""
    return _parse_device_name(device).name is None and detect_file_kind(device) is FileKind.MACHINE


def _is_gate_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None and text.split(":")[0] in gates.NAMES


def _lists_amplitudes(text: str) -> bool:
    """Return whether a text has a separator, a bracket, or a space after a number."""
    return re.search(r"[,;\[{]|[0-9)] ", text) is not None


def is_state(text: str) -> bool:
    """Return whether an argument that may be a gate or a state is a state."""
    from ..files.matrices.states import holds_state

    if not names_file(text):
        return _lists_amplitudes(text)
    path, _ = split_member(text)
    if not path.is_file() or _is_gate_name(text):
        return False  # A pipe can be read only once.
    with suppress(TAQRError):
        files.read_matrix(text)
        return False
    return holds_state(text)


def refuse_missing_file(text: str) -> None:
    """Refuse an argument that looks like the name of a file."""
    if _FILE_NAME.search(text):
        raise TAQRError(f"{text}: No such file.{suggest_name(text, _list_files_beside(text))}")


def _check_fit(name: str, dimension: int, flags: MachineFlags, chosen: ChosenDevice) -> None:
    """Refuse a gate or a state whose dimension is not the number of levels in use."""
    if dimension == len(chosen.used_levels):
        return
    if chosen.levels is not None:
        raise TAQRError(f"{name} has {dimension} levels, but --levels lists {len(chosen.used_levels)}.")
    raise TAQRError(
        f"{name} has {dimension} levels, but {flags.device} has {len(chosen.used_levels)}. "
        "Give a device of that size, or choose --levels."
    )


def _check_gate(matrix: Matrix, subject: str) -> Matrix:
    """Raise errors and warnings now, under the file's name. A printed matrix keeps the noise that sets its zero."""
    nearest, tol = check_unitary(matrix, len(matrix), DEFAULT_ATOL, subject)
    return matrix if tol > DEFAULT_ATOL else nearest


def _parse_edge_value(text: str | None, graph: nx.Graph[int], columns: Sequence[str]) -> str | float | None:
    """Return the attribute or the number that --weight, --pi-time or --error stands for. A column's name wins."""
    if text is None:
        return None
    name = attribute_name(text)
    if text in columns or nx.get_edge_attributes(graph, name):
        return name
    return float(text)


def load_graph(device: str, columns: Sequence[str], dimension: int | None) -> nx.Graph[int]:
    """Return a named device or the one in a file, which must have these columns."""
    name, dimensions = _parse_device_name(device)
    if name is None:
        _refuse_machine_file(device)
        # A pipe can be read only once, so the cells of only one column are checked here, and the other's values later.
        return files.read_device(device, weight=columns[0] if columns else None)
    if columns:
        raise TAQRError(f"The device {device} has no attribute {columns[0]!r}; give a number, or a device file.")
    if len(dimensions) > len(_list_parameters(name)):
        raise TAQRError(f"The device is written {describe_usage(name)}; got {device!r}.")
    if not dimensions and _needs_dimension(name):
        if dimension is None:
            raise TAQRError(f"The device {name} needs a number of levels, as in {name}:6.")
        dimensions = [dimension]
    graph: nx.Graph[int] = getattr(devices, name)(*dimensions)
    return graph


def load_graphs(device: str, columns: Sequence[str], dimension: int | None) -> dict[str, nx.Graph[int]]:
    """Return a device under "", or that of each ion of a table."""
    from ..files.devices.reader import read_devices

    if _parse_device_name(device).name is None:
        _refuse_machine_file(device)
        return read_devices(device, columns[0] if columns else None)
    return {"": load_graph(device, columns, dimension)}


def _refuse_machine_file(device: str) -> None:
    if detect_file_kind(device) is FileKind.MACHINE:
        raise TAQRError(f"--device takes a device, but {device} is a machine file, which goes with --machine.")


def _list_parameters(device_name: str) -> list[inspect.Parameter]:
    return list(inspect.signature(getattr(devices, device_name)).parameters.values())


def _needs_dimension(device_name: str) -> bool:
    return any(parameter.default is parameter.empty for parameter in _list_parameters(device_name))


def lacks_dimension(device: str) -> bool:
    """Return whether a device is named without the dimension that it needs."""
    name, dimensions = _parse_device_name(device)
    return name is not None and not dimensions and _needs_dimension(name)


def describe_usage(name: str) -> str:
    """Return how a named device is written, such as `bipartite:d[:p]`."""
    usage = name
    for parameter in _list_parameters(name):
        is_required = parameter.default is parameter.empty
        usage += f":{parameter.name}" if is_required else f"[:{parameter.name}]"
    return usage


def _parse_device_name(text: str) -> _ParsedName:
    return _parse_name(text, devices.__all__, DEVICE_SYNONYMS, "device")


def _parse_name(text: str, names: Sequence[str], synonyms: Mapping[str, str], kind: str) -> _ParsedName:
    """Return which of `names` a text is, in any letter case, with its dimensions. A name wins over a file."""
    typed_name = text
    match = _NAME.fullmatch(text)
    if match:
        typed_name = match[1]
        numbers = match[2].split(":")[1:]
        for name in names:
            if name.lower() == typed_name.lower():
                return _ParsedName(name, [int(number) for number in numbers])
    if names_file(text):
        return _ParsedName(None, [])
    refuse_missing_file(text)
    hint = suggest_name(typed_name, names, synonyms) or suggest_name(text, _list_files_beside(text))
    raise TAQRError(f"{text!r} is neither a file nor a {kind}: NAME or NAME:d, from {', '.join(names)}.{hint}")


def names_file(text: str) -> bool:
    """Return whether an argument names a file, or a member of one."""
    with suppress(OSError):
        path, _ = split_member(text)
        path.stat()
        return True
    return False


def _list_files_beside(text: str) -> list[str]:
    with suppress(OSError):
        return [str(path) for path in Path(text).parent.iterdir() if path.is_file()]
    return []
