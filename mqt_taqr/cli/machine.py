"""The machine that --device, --levels, --coupling, --entangler and the figures describe."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from .. import files
from ..errors import TAQRError
from ..graphs.reading import costed_edges, levels_and_edges, numbered_alike
from ..machines.coupling import Coupling, named_pairs
from ..machines.device import Costs, Device, build_device, with_calibration, without_calibration
from ..machines.entangler import Entangler
from ..machines.machine import Machine
from .arguments import ChosenDevice, chosen_device, exists, load_graphs, refuse_missing_file, takes_its_size
from .options import MachineFlags


def load_machine(
    flags: MachineFlags, sizes: Sequence[int] = (), *, whole: bool = False, held: Sequence[int] | None = None
) -> Machine:
    """Return the machine for qudits of these dimensions: as many levels each, or its `whole` devices.

    A device without a size takes that of its qudit. Each qudit starts on the first of its --levels. To check a compiled
    circuit, `sizes` are its dimensions, and `held` those of its source.
    """
    if flags.machine is not None:
        return flags.machine_file[0]
    devices, known = [], dict[tuple[ChosenDevice, int], Device]()
    for index, (chosen, size, own) in enumerate(zip(load_devices(flags, sizes), sizes, held or sizes, strict=True)):
        if len(chosen.used) < own:
            given = f"--levels lists {len(chosen.used)}" if chosen.levels else f"{chosen.name} has {len(chosen.used)}"
            raise TAQRError(f"Qudit {index} has {own} levels, but {given}.")
        size = len(chosen.graph) if whole else min(size, len(chosen.graph))
        if max(chosen.used[:own]) >= size:
            raise TAQRError(f"--levels puts qudit {index} on levels past its own {size}. That needs --spare-levels.")
        if (chosen, size) not in known:
            known[chosen, size] = _device(chosen, size, flags.basis)
        devices.append(known[chosen, size])
    coupling = Coupling.of(coupled_pairs(flags.coupling, len(sizes)), len(sizes))
    return Machine(devices, _entangler(flags), coupling.pairs, basis=flags.basis, serial=flags.serial)


def load_devices(flags: MachineFlags, sizes: Sequence[int | None]) -> list[ChosenDevice]:
    """Return the device of each qudit. Equal labels name the same level in all of them."""
    names, levels = _for_each(flags.devices, len(sizes), "--device"), _for_each(flags.levels, len(sizes), "--levels")
    load = cache(load_graphs)  # A pipe can be read only once.
    graphs = []
    for qudit, (name, size) in enumerate(zip(map(str, names), sizes, strict=True)):
        ions = list(load(name, flags.columns, size if takes_its_size(name) else None).values())
        if 1 < len(ions) < len(sizes):
            raise TAQRError(f"{name} has {len(ions)} ions, but the circuit has {len(sizes)} qudits.")
        graphs.append(ions[qudit if len(ions) > 1 else 0])
    alike = dict(zip(distinct := list(dict.fromkeys(graphs)), numbered_alike(distinct), strict=True))
    choose = cache(lambda name, graph, own: chosen_device(name, alike[graph], own, flags))
    return list(map(choose, names, graphs, levels))


def _for_each(values: Sequence[str], count: int, option: str) -> Sequence[str | None]:
    if len(values) not in (0, 1, count):
        raise TAQRError(f"Give {option} once for all qudits, or once for each of the {count}; got {len(values)}.")
    return values if len(values) == count else [values[0] if values else None] * count


def _device(chosen: ChosenDevice, size: int, basis: str) -> Device:
    """Return the first levels of a device, with --pi-time and --error as its calibration."""
    mapping = [level for level in dict.fromkeys([*chosen.used, *range(size)]) if level < size]
    graph = with_calibration(without_calibration(chosen.graph), chosen.pi_time, chosen.error, size)
    graph.graph["pumped"] = mapping[0]
    # Errors are minimised if they are given, as in a machine file. Only a weight comes before them.
    minimises_duration = chosen.weight is not None or chosen.error is None
    costs = Costs(
        "weight" if chosen.weight is not None else None,
        "pi_time" if chosen.pi_time is not None and minimises_duration else None,
    )
    if chosen.weight is not None:
        edges = [edge for edge in levels_and_edges(chosen.graph)[1] if edge[1] < size]
        graph.add_weighted_edges_from(costed_edges(edges, chosen.weight))
    return build_device(graph, mapping, basis, costs, size=size)


def coupled_pairs(text: str | None, count: int) -> list[tuple[int, int]] | None:
    """Return the pairs that --coupling stands for."""
    if text is None or re.fullmatch("all|line|ring|grid.*", text):
        return named_pairs(text or "all", count)
    pairs = [re.fullmatch(r"\s*([0-9]{1,9})-([0-9]{1,9})\s*", part) for part in text.split(",")]
    if not all(pairs):
        raise TAQRError(f"--coupling takes line, ring, grid, or pairs of qudits such as 0-1,1-2; got {text!r}.")
    return [(int(pair[1]), int(pair[2])) for pair in filter(None, pairs)]


def _entangler(flags: MachineFlags) -> Entangler | None:
    """Return the entangler of a name or a matrix file. A name wins over a file."""
    if (text := flags.entangler) is None:
        return None
    gate: Any = text
    try:
        Entangler(text)
    except TAQRError:
        if not exists(text):
            refuse_missing_file(text)
            raise
        gate = files.read_matrix(text)
    return Entangler(gate, duration=flags.entangler_time, error=flags.entangler_error)
