"""Reading --device, --levels, --coupling, --entangler and the calibration values as arguments of `Machine`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

import networkx as nx

from .. import files
from ..errors import TAQRError
from ..graphs.reading import number_levels_alike, read_edge_costs, read_levels_and_edges
from ..machines.coupling import Pair, list_named_pairs
from ..machines.device import Costs, Device, add_calibration, build_device, remove_calibration
from ..machines.entangler import Entangler
from ..machines.machine import Machine
from ..machines.natives import ENTANGLERS
from .arguments import ChosenDevice, choose_device, lacks_dimension, names_file, refuse_missing_file
from .options import MachineFlags


def load_machine(
    flags: MachineFlags,
    dimensions: Sequence[int] = (),
    *,
    whole: bool = False,
    only_listed: bool = False,
    source_dimensions: Sequence[int] | None = None,
) -> Machine:
    """Return the machine for qudits of these dimensions: as many levels each, or its `whole` devices.

    A device without a dimension takes that of its qudit. Each qudit starts on the first of its --levels. To check a
    compiled circuit, `dimensions` are its dimensions, and `source_dimensions` those of its source. With
    `only_listed`, a device holds no qudit that is larger than its --levels, and its other levels are spare.
    """
    if flags.machine is not None:
        machine, _ = flags.machine_file
        return machine
    if source_dimensions is None:
        source_dimensions = dimensions
    build_once = cache(_build_device)  # Equal qudits share one device.
    devices = []
    for qudit, chosen in enumerate(load_devices(flags, dimensions)):
        level_count = len(chosen.graph)
        if not whole:
            level_count = min(level_count, dimensions[qudit])
        _check_holds_qudit(chosen, level_count, qudit, source_dimensions[qudit])
        devices.append(build_once(chosen, level_count, flags.basis, only_listed))
    coupling = _parse_coupling(flags.coupling, len(dimensions))
    return Machine(devices, _load_entangler(flags), coupling, basis=flags.basis, serial=flags.serial)


def count_named_qudits(flags: MachineFlags) -> int | None:
    """Return for how many qudits there is a --device, a --levels or an ion, or None if one stands for all."""
    count = max(len(flags.devices), len(flags.levels))
    if count == 1:
        count = len(flags.load_ions(flags.devices[0], None))
    return count if count > 1 else None


def load_devices(flags: MachineFlags, dimensions: Sequence[int | None]) -> list[ChosenDevice]:
    """Return the device of each qudit. Equal labels name the same level in all of them."""
    names = _spread_over_qudits(flags.devices, len(dimensions), "--device")
    levels: Sequence[str | None] = [None] * len(dimensions)
    if flags.levels:
        levels = _spread_over_qudits(flags.levels, len(dimensions), "--levels")

    graphs = []
    for qudit, name in enumerate(names):
        dimension = dimensions[qudit] if lacks_dimension(name) else None
        ions = flags.load_ions(name, dimension)
        if len(ions) == 1:
            graphs.append(ions[0])
        elif len(ions) >= len(dimensions):
            graphs.append(ions[qudit])
        else:
            raise TAQRError(f"{name} has {len(ions)} ions, but the circuit has {len(dimensions)} qudits.")
    distinct_graphs = list(dict.fromkeys(graphs))
    renumbered = dict(zip(distinct_graphs, number_levels_alike(distinct_graphs), strict=True))

    @cache
    def choose_once(name: str, graph: nx.Graph[int], qudit_levels: str | None) -> ChosenDevice:
        return choose_device(name, renumbered[graph], qudit_levels, flags)

    return list(map(choose_once, names, graphs, levels))


def _spread_over_qudits(values: Sequence[str], count: int, option: str) -> Sequence[str]:
    """Return the value of an option for each of `count` qudits."""
    if len(values) == count:
        return values
    if len(values) == 1:
        return [values[0]] * count
    raise TAQRError(f"Give {option} once for all qudits, or once for each of the {count}; got {len(values)}.")


def _check_holds_qudit(chosen: ChosenDevice, level_count: int, qudit: int, dimension: int) -> None:
    """Refuse a device whose first `level_count` levels do not include a level for each of the qudit's."""
    if len(chosen.used_levels) < dimension:
        source = "--levels lists" if chosen.levels else f"{chosen.name} has"
        raise TAQRError(f"Qudit {qudit} has {dimension} levels, but {source} {len(chosen.used_levels)}.")
    if max(chosen.used_levels[:dimension]) >= level_count:
        raise TAQRError(f"--levels puts qudit {qudit} on levels past its own {level_count}. That needs --spare-levels.")


def _build_device(chosen: ChosenDevice, level_count: int, basis: str, only_listed: bool) -> Device:
    """Return the first `level_count` levels of a device, with --pi-time and --error as its only calibration.

    The cost of a pulse is --weight, to which --pi-time adds as in `decompose`. Without a weight it comes from --error,
    as in a machine file; without that it is --pi-time; and otherwise pulses are counted.
    """
    mapping = [level for level in chosen.used_levels if level < level_count]
    if not only_listed:
        mapping += [level for level in range(level_count) if level not in mapping]
    graph = add_calibration(remove_calibration(chosen.graph), chosen.pi_time, chosen.error, level_count)
    graph.graph["pumped"] = mapping[0]

    pi_time = None if chosen.pi_time is None else "pi_time"
    if chosen.weight is not None:
        _, edges = read_levels_and_edges(chosen.graph)
        edges_in_use = [(a, b, attributes) for a, b, attributes in edges if b < level_count]
        graph.add_weighted_edges_from(read_edge_costs(edges_in_use, chosen.weight))
        costs = Costs("weight", pi_time)
    elif chosen.error is not None:
        costs = Costs()
    else:
        costs = Costs(pi_time=pi_time)
    return build_device(graph, mapping, basis, costs, size=level_count)


def _parse_coupling(text: str | None, count: int) -> list[Pair] | None:
    """Return the pairs of `count` qudits that --coupling stands for, or None if all are coupled."""
    if text is None:
        return None
    if re.fullmatch("(?i)all|line|ring|grid.*", text):
        return list_named_pairs(text.lower(), count)
    pairs = []
    for part in text.split(","):
        pair = re.fullmatch(r"\s*([0-9]{1,9})-([0-9]{1,9})\s*", part)
        if pair is None:
            raise TAQRError(f"--coupling takes line, ring, grid, or pairs of qudits such as 0-1,1-2; got {text!r}.")
        pairs.append((int(pair[1]), int(pair[2])))
    return pairs


def _load_entangler(flags: MachineFlags) -> Entangler | None:
    """Return the entangler of a name or a matrix file. A name wins over a file."""
    text = flags.entangler
    if text is None:
        return None
    is_name = text.partition(":")[0] in ENTANGLERS
    if not is_name and names_file(text):
        return Entangler(files.read_matrix(text), duration=flags.entangler_time, error=flags.entangler_error)
    refuse_missing_file(text)
    return Entangler(text, duration=flags.entangler_time, error=flags.entangler_error)
