"""Writing a machine file that needs no other."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import networkx as nx

from ...errors import TAQRError
from ...graphs.reading import read_graph
from ...machines.device import Device
from ...machines.entangler import Entangler
from ...machines.machine import Machine, as_machine
from ...validation import is_finite_number
from ..storage import PathLike, as_path, check_is_text_name, write_all
from .reader import FORMAT


def write_machine(machine: Machine, path: PathLike) -> None:
    """Write a machine as TOML, with all its transitions and figures. On any error, the file is left as it was.

    Raises:
        TAQRError: If the duration or the error of an entangler is a function, which a file cannot hold.

    Example:
        >>> taqr.files.write_machine(taqr.Machine([taqr.devices.line(3)] * 2, "cz"), "lab.toml")
        >>> print(taqr.files.read_machine("lab.toml"))
        Machine(2 qudits of 3 levels, cz on all pairs)
    """
    machine = as_machine(machine)
    check_is_text_name(target := as_path(path))
    given = machine.entangler
    head = {"format": FORMAT, "basis": machine.basis, "serial": machine.serial, "time_unit": machine.time_unit}
    parts = [_lines(head | {"coupling": None if isinstance(given, dict) and given else machine.coupling})]
    if isinstance(given, Entangler):
        parts.append(f"[entangler]\n{_lines(_of_entangler(given))}")
    for text, alike in groupby(map(_of_qudit, machine.devices, machine.graphs)):
        parts.append(f"[[qudits]]\n{_lines({'count': len(list(alike))})}{text}")
    for pair, own in given.items() if isinstance(given, dict) else ():
        parts.append(f"[[pairs]]\n{_lines({'qudits': pair, **_of_entangler(own)})}")
    write_all({target: "\n".join(parts).encode()})


def _of_entangler(entangler: Entangler) -> dict[str, Any]:
    values = entangler._values()
    for name in (name for name, value in values.items() if callable(value)):
        raise TAQRError(f"The entangler's {name} is a function, which a machine file cannot hold.")
    if any(isinstance(level, str) and level.isdigit() for level in entangler.shifts):
        raise TAQRError("The entangler's shifts name a level by a label of digits, which a file takes for its number.")
    if not isinstance(gate := entangler.gate, str):
        return {"matrix": {"real": gate.real.tolist(), "imag": gate.imag.tolist()}, **values}
    return {"gate": gate, **values}


def _of_qudit(device: Device, graph: nx.Graph[int]) -> str:
    values = {
        "levels": device.labels if any(device.labels) else device.size,
        "coherence_time": device.coherence_time,
        "readout_error": device.readout_error,
        "pumped": device.pumped or None,
        "mapping": device.mapping,
    }
    return f"{_lines(values)}transitions = [\n{''.join(_transitions(device, graph))}]\n"


def _transitions(device: Device, graph: nx.Graph[int]) -> Iterator[str]:
    weights = {}
    if device.costs.weight is not None:
        weights = read_graph(graph, device.costs.weight).costs
    for a, b, _ in device.graph.edges:
        sensitivity = graph.edges[a, b].get("sensitivity", "none")
        values = {
            "pi_time": device.pi_times.get((a, b)),
            "error": device.errors.get((a, b)),
            "shifts": device.shifts.get((a, b)),
            "sensitivity": float(sensitivity) if is_finite_number(sensitivity) else None,
            "weight": weights.get((a, b)),
        }
        given = {key: value for key, value in values.items() if value is not None}
        is_short = list(given) == list(values)[: len(given)] and len(given) <= 2
        yield f"  {_value([a, b, *given.values()] if is_short else {'levels': [a, b], **given})},\n"


def _lines(values: Mapping[str, object]) -> str:
    return "".join(f"{key} = {_value(value)}\n" for key, value in values.items() if value is not None)


def _value(value: object) -> str:
    """Return a value in TOML, which writes numbers, texts and lists as JSON does."""
    if isinstance(value, Mapping):
        keys = [str(key) if str(key).isalnum() and str(key).isascii() else _value(str(key)) for key in value]
        return f"{{ {', '.join(f'{key} = {_value(own)}' for key, own in zip(keys, value.values(), strict=True))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=int)
