"""Reading a machine file."""

from __future__ import annotations

import tomllib
from typing import Any

import networkx as nx

from ...errors import TAQRError
from ...graphs.reading import number_levels_alike
from ...machines.attributes import MACHINE_KEYS
from ...machines.machine import Machine
from ...units import time_symbol
from ...validation import MAX_QUDITS, is_integer
from ..storage import PathLike, as_path, name_in_errors, name_part_in_errors, read_text
from . import sections
from .entanglers import read_coupled_pairs, read_entanglers
from .qudits import QuditEntry, read_qudits
from .sections import Context

FORMAT = 1
_KEYS = ("format", "basis", "serial", "time_unit", *MACHINE_KEYS, "coupling", "entangler", "qudits", "pairs")


def read_machine(path: PathLike) -> Machine:
    """Return the machine in a TOML file, which may point to the lab's own tables.

    The manual's page on machines lists its keys.

    Raises:
        TAQRError: If a key is unknown, a level is missing or a value is out of range. The message names it.
    """
    machine, _ = read_machine_with_paths(path)
    return machine


def read_machine_with_paths(path: PathLike) -> tuple[Machine, list[str]]:
    """Return a machine, and the paths of the tables that its file points to."""
    with name_in_errors(path):
        content = sections.lower_keys(_read_toml(path))
        _check_format(content)  # First, since a later format may have other keys.
        content = sections.read_known_keys(content, _KEYS)
        time_unit = _read_time_unit(content)
        context = Context(as_path(path).resolve().parent, time_unit)
        return _build_machine(content, context), context.paths


def _read_toml(path: PathLike) -> dict[str, Any]:
    try:
        text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
        return tomllib.loads(text)
    except TAQRError:  # It is a ValueError too, and already names its cause.
        raise
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise TAQRError(f"This is not valid TOML: {error}") from None


def _check_format(content: dict[str, Any]) -> None:
    if not is_integer(content.get("format")) or content["format"] != FORMAT:
        problem = f"has format {content['format']!r:.20}" if "format" in content else "has no format"
        raise TAQRError(f"A machine file starts with the line format = {FORMAT}; this one {problem}.")


def _read_time_unit(content: dict[str, Any]) -> str | None:
    if "time_unit" not in content:
        return None
    unit = time_symbol(sections.read_name(content["time_unit"], "time_unit"))
    if unit is None:
        raise TAQRError(f"time_unit must be s, ms, us, ns or ps; got {content['time_unit']!r}.")
    return unit


def _build_machine(content: dict[str, Any], context: Context) -> Machine:
    qudits = _read_all_qudits(content, context)
    graphs = number_levels_alike([qudit.graph for qudit in qudits])
    for index, (graph, qudit) in enumerate(zip(graphs, qudits, strict=True)):
        is_renumbered = graph is not qudit.graph
        if is_renumbered and "confusion" in graph.graph:
            raise TAQRError(f"Qudit {index} lists its labels in a new order, so its confusion has no clear order.")
        if is_renumbered and _names_level_by_number(qudit):
            raise TAQRError(f"Qudit {index} lists its labels in a new order, so name its levels by those.")

    coupling = read_coupled_pairs(content, len(graphs))
    entangler = read_entanglers(content, coupling, len(graphs), context)
    control_times = {key: context.read_time(content[key], key) for key in MACHINE_KEYS if key in content}
    if context.time_unit:  # It is known only once all times are read.
        for graph in graphs:
            graph.graph["units"] = {"pi_time": context.time_unit}
    mappings = [qudit.mapping for qudit in qudits]
    basis = sections.read_name(content.get("basis", "r+z"), "basis")
    has_weights = any(nx.get_edge_attributes(graph, "weight") for graph in graphs)
    weight = "weight" if has_weights else None
    return Machine(
        graphs, entangler, coupling, mappings, basis, content.get("serial", False), weight=weight, **control_times
    )


def _read_all_qudits(content: dict[str, Any], context: Context) -> list[QuditEntry]:
    qudits: list[QuditEntry] = []
    for number, section in enumerate(sections.read_sections(content.get("qudits", []), "qudits"), 1):
        with name_part_in_errors(f"Section {number} of [[qudits]]"):
            qudits += read_qudits(section, context)
            if len(qudits) > MAX_QUDITS:
                raise TAQRError(f"A machine may have {MAX_QUDITS:,} qudits.")
    if not qudits:
        raise TAQRError("A machine needs a section [[qudits]].")
    return qudits


def _names_level_by_number(qudit: QuditEntry) -> bool:
    """Return whether the pumped level, the mapping or the shifts of a qudit use a number, and not a label."""
    levels = [qudit.graph.graph.get("pumped")]
    if isinstance(qudit.mapping, list):
        levels += qudit.mapping
    for shifts in nx.get_edge_attributes(qudit.graph, "shifts").values():
        levels += shifts.keys()
    return any(map(is_integer, levels))
