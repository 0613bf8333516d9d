"""What a calibration leaves out or marks as dead.

A value that some qudits or pairs have and others lack is *assumed*: it counts as the worst that the machine gives. A
transition or a coupler with an error of 1 is *dead*, and is never played.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .coupling import Pair
from .device import Device, price_again

if TYPE_CHECKING:
    from .machine import Machine

_MOST_NAMED = 12


def assume_worst_values(devices: Sequence[Device]) -> tuple[Device, ...]:
    """Return the devices, each with the worst value of the others for any that it lacks."""
    distinct = list(dict.fromkeys(devices))
    if len(distinct) == 1:
        return tuple(devices)
    worst = _find_worst_values([device for device in distinct if not device.is_broken])
    filled = {device: _fill_gaps(device, worst) for device in distinct}
    return tuple(filled[device] for device in devices)


def _find_worst_values(devices: Sequence[Device]) -> dict[str, float]:
    """Return the worst of each calibration value that any device has, by the name that users give it."""
    given: dict[str, list[float]] = defaultdict(list)
    for device in devices:
        for a, b, _ in device.graph.edges:
            if device.pi_times:
                given["pi_time"].append(device.pi_times[a, b])
            if device.errors:
                given["error"].append(device.errors[a, b])
        for name in ("coherence_time", "readout_time", "reset_time"):
            if getattr(device, name) is not None:
                given[name].append(getattr(device, name))
        if device.has_readout_errors:
            given["readout_error"].append(device.readout_error_on(range(device.size)))
    return {name: min(values) if name == "coherence_time" else max(values) for name, values in given.items()}


def _fill_gaps(device: Device, worst: dict[str, float]) -> Device:
    transitions = [(a, b) for a, b, _ in device.graph.edges]
    changes: dict[str, Any] = {}
    assumed = []
    for name, value in worst.items():
        if name in ("pi_time", "error"):
            attribute = f"{name}s"
            is_missing = bool(transitions) and not getattr(device, attribute)
            filling: object = dict.fromkeys(transitions, value)
        else:
            attribute = name
            is_missing = _lacks_qudit_value(device, name)
            filling = value
        if is_missing:
            changes[attribute] = filling
            assumed.append(name)
    if not assumed:
        return device
    return price_again(replace(device, **changes, assumed=(*device.assumed, *assumed)))


def _lacks_qudit_value(device: Device, name: str) -> bool:
    if name == "readout_error":
        return not device.has_readout_errors
    # An infinite coherence time is given, although the device holds it as None.
    return getattr(device, name) is None and device.description.graph.get(name) is None


def describe_assumed_values(machine: Machine, qudits: Iterable[int], pairs: Iterable[Pair]) -> list[str]:
    """Return a sentence on each value that is assumed for any of these qudits or pairs."""
    places: dict[tuple[str, str], list[object]] = defaultdict(list)  # By the name of the value, and the kind of place.
    for qudit in sorted(qudits):
        for name in machine.devices[qudit].assumed:
            places[name, "machine qudit"].append(qudit)
    for pair in sorted(pairs):
        for name in machine.links.of(*pair).assumed:
            places[f"entangler's {name}", "pair"].append(pair)
    return [
        f"The {name} of {_list_places(kind, where)} is not given, and is assumed to be the machine's worst."
        for (name, kind), where in places.items()
    ]


def describe_dead_parts(machine: Machine) -> str:
    """Return a sentence that names the broken qudits and all that is dead, or "" if there are none."""
    broken: list[object] = []
    transitions: list[object] = []
    for qudit, device in enumerate(machine.devices):
        if device.is_broken:
            broken.append(qudit)
        else:
            transitions += [f"{transition} of qudit {qudit}" for transition in device.dead]
    parts: dict[str, Sequence[object]] = {"qudit": broken, "transition": transitions, "coupler": machine.links.dead}
    if isinstance(machine.entangler, dict):
        parts["direction"] = [pair for pair in sorted(machine.entangler) if machine.links.is_dead_direction(*pair)]
    named = [_list_places(kind, where) for kind, where in parts.items() if where]
    if not named:
        return ""
    return f"What has an error of 1 is never used: {'; '.join(named)}."


def _list_places(kind: str, places: Sequence[object]) -> str:
    """Return a text such as "pair (0, 1)" or "pairs (0, 1), (1, 2)"."""
    if len(places) == 1:
        return f"{kind} {places[0]}"
    text = f"{kind}s {', '.join(map(str, places[:_MOST_NAMED]))}"
    if len(places) > _MOST_NAMED:
        text += f" and {len(places) - _MOST_NAMED} more"
    return text
