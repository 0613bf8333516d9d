"""Writing a machine file that needs no other."""

from __future__ import annotations

import json
import math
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
    """Write a machine as TOML, with all its calibration values. On any error, the file is left as it was.

    Raises:
        TAQRError: If the duration or the error of an entangler is a function, which a file cannot hold.

    Example:
        >>> taqr.files.write_machine(taqr.Machine([taqr.devices.line(3)] * 2, "cz"), "lab.toml")
        >>> print(taqr.files.read_machine("lab.toml"))
        Machine(2 qudits of 3 levels, cz on all pairs)
    """
    machine = as_machine(machine)
    target = as_path(path)
    check_is_text_name(target)
    write_all({target: _format_machine(machine).encode()})


def _format_machine(machine: Machine) -> str:
    """Return the text of a machine file. Equal qudits that follow each other share a section."""
    entangler_of_pair = machine.entangler if isinstance(machine.entangler, dict) else {}
    head: dict[str, object] = {
        "format": FORMAT,
        "basis": machine.basis,
        "serial": machine.serial,
        "time_unit": machine.time_unit,
        **machine.control_times._asdict(),
    }
    if not entangler_of_pair:  # Otherwise the sections [[pairs]] say which qudits are coupled.
        head["coupling"] = machine.coupling
    sections = [_format_lines(head)]
    if isinstance(machine.entangler, Entangler):
        sections.append("[entangler]\n" + _format_lines(_describe_entangler(machine.entangler)))
    qudit_texts = map(_format_qudit, machine.given_devices, machine.graphs)
    for text, equal_qudits in groupby(qudit_texts):
        count = len(list(equal_qudits))
        sections.append(f"[[qudits]]\ncount = {count}\n{text}")
    for pair, entangler in entangler_of_pair.items():
        sections.append("[[pairs]]\n" + _format_lines({"qudits": pair, **_describe_entangler(entangler)}))
    return "\n".join(sections)


def _describe_entangler(entangler: Entangler) -> dict[str, Any]:
    """Return the keys and the values of an entangler's section."""
    values = entangler._values()
    for name, value in values.items():
        if callable(value):
            raise TAQRError(f"The entangler's {name} is a function, which a machine file cannot hold. Give points.")
    if any(isinstance(level, str) and level.isdigit() for level in entangler.shifts):
        raise TAQRError("The entangler's shifts name a level by a label of digits, which a file takes for its number.")
    gate = entangler.gate
    if isinstance(gate, str):
        return {"gate": gate, **values}
    return {"matrix": {"real": gate.real.tolist(), "imag": gate.imag.tolist()}, **values}


def _format_qudit(device: Device, graph: nx.Graph[int]) -> str:
    """Return the lines of a section [[qudits]] that follow its count."""
    values = {
        "levels": device.labels if any(device.labels) else device.size,
        "coherence_time": math.inf if graph.graph.get("coherence_time") == math.inf else device.coherence_time,
        "readout_error": device.readout_error,
        "readout_time": device.readout_time,
        "reset_time": device.reset_time,
        "confusion": None if device.confusion is None else device.confusion.tolist(),
        "pumped": device.pumped or None,
        "mapping": device.mapping,
    }
    transitions = "".join(_format_transitions(device, graph))
    return f"{_format_lines(values)}transitions = [\n{transitions}]\n"


def _format_transitions(device: Device, graph: nx.Graph[int]) -> Iterator[str]:
    """Yield a line for each transition: the list [a, b, pi_time, error] or its start if that will do, or a table."""
    weights = {}
    if device.costs.weight is not None:
        weights = read_graph(graph, device.costs.weight).costs
    for a, b in device.transitions:
        sensitivity = graph.edges[a, b].get("sensitivity", "none")
        values = {
            "pi_time": device.pi_times.get((a, b)),
            "error": device.errors.get((a, b)),
            "shifts": device.shifts.get((a, b)),
            "sensitivity": float(sensitivity) if is_finite_number(sensitivity) else None,
            "weight": weights.get((a, b)),
            "columns": {
                name: value for name, value in device.columns.get((a, b), {}).items() if name != device.costs.weight
            }
            or None,
        }
        given = {key: value for key, value in values.items() if value is not None}
        if list(given) in ([], ["pi_time"], ["pi_time", "error"]):
            text = _format_value([a, b, *given.values()])
        else:
            text = _format_value({"levels": [a, b], **given})
        yield f"  {text},\n"


def _format_lines(values: Mapping[str, object]) -> str:
    """Return a line `key = value` for each value that is not None."""
    return "".join(f"{key} = {_format_value(value)}\n" for key, value in values.items() if value is not None)


def _format_value(value: object) -> str:
    """Return a value in TOML, which writes finite numbers, texts and lists as JSON does."""
    if isinstance(value, Mapping):
        entries = [f"{_format_key(str(key))} = {_format_value(member)}" for key, member in value.items()]
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_format_value, value)) + "]"
    if value == math.inf:
        return "inf"
    return json.dumps(value, ensure_ascii=False, default=int)


def _format_key(key: str) -> str:
    """Return a key in TOML, in quotes unless it has only ASCII letters and digits."""
    return key if key.isalnum() and key.isascii() else _format_value(key)
